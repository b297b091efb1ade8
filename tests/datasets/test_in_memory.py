"""MNE's objects as a dataset; files without a class; bad channels under a stock paradigm."""

import pickle
import shlex

import mne
import numpy as np
import pandas as pd
import pytest
from moabb.paradigms import LeftRightImagery
from samples import SIDES, heard, listed, manifest_of, noise_recording

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.evaluation.tasks import Selection
from moabb_cfc.studies.ask_jobs import _spectra_jobs
from moabb_cfc.studies.ask_tasks import tasks_to_ask


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def epochs_of(seed=0, tmin=0, tmax=2, **options):
    return mne.Epochs(noise_recording(10, seed), tmin=tmin, tmax=tmax, baseline=None, **options)


def trials(*arguments, **options):
    dataset = cfc.LocalRecordings(*arguments, **options)
    return cfc.CrossFrequencyMotorImagery(filters=[(8, 30)]).get_data(dataset)


@pytest.mark.parametrize(("tmin", "tmax"), [(0, 2), (-0.5, 1), (0.5, 2), (-2, -0.5)])
def test_every_epoch_is_a_whole_trial_and_stays_as_it_was(tmin, tmax):
    epochs = epochs_of(tmin=tmin, tmax=tmax)
    X, labels, _ = trials(epochs)
    assert not epochs.preload
    expected = epochs.load_data().filter(8, 30).get_data(units="uV")
    assert labels.tolist() == noise_recording(10).annotations.description.tolist()
    assert X.shape[:3] == expected.shape
    # MNE pads an epoch's ends otherwise than a recording's.
    assert np.corrcoef(X[..., 32:-32, 0].ravel(), expected[..., 32:-32].ravel())[0, 1] > 0.999


def test_a_raw_gives_the_trials_of_its_file(tmp_path):
    raw = noise_recording().crop(1)
    before = raw.get_data()
    np.testing.assert_allclose(trials(raw)[0], trials(manifest_of(tmp_path, (1, raw)), SIDES)[0])
    np.testing.assert_array_equal(raw.get_data(), before)


def test_classes_come_from_metadata_in_memory_and_in_a_file(tmp_path):
    epochs = epochs_of(metadata=pd.DataFrame({"Dose": [1.0, 2.0, np.nan, 2.0, 1.0] * 2}))
    epochs.save("a-epo.fif")
    for source in (epochs, listed(tmp_path / "a-epo.fif")):
        assert "".join(trials(source, labels="Dose")[1]) == "12211221"
    with pytest.raises(ValueError, match="Did you mean 'Dose'"):
        trials(epochs, labels="dos")


def test_subjects_sessions_and_runs_come_from_the_nesting():
    given = {
        "ann": {"pre": [epochs_of(), epochs_of(1)], "post": epochs_of(2)},
        "bo": {"post": epochs_of()},
    }
    places = trials(given)[2].drop_duplicates().to_numpy().tolist()
    assert places == [
        ["ann", "0pre", "0"],
        ["ann", "0pre", "1"],
        ["ann", "1post", "0"],
        ["bo", "1post", "0"],
    ]
    with pytest.raises(ValueError, match="subject 2 is a str"):
        trials([epochs_of(), "b.fif"])


def test_an_edit_in_place_is_scored_anew():
    epochs = epochs_of(preload=True)
    assert cfc.benchmark("TS-LR", include_datasets=epochs)["score"].item() == 1
    epochs.get_data(copy=False)[:] = epochs.get_data()[0]
    assert cfc.benchmark("TS-LR", include_datasets=epochs)["score"].item() == 0.5


def test_a_worker_is_sent_its_own_subject_alone():
    dataset = cfc.LocalRecordings([epochs_of(k, preload=True) for k in range(4)])
    job = _spectra_jobs(*tasks_to_ask(Selection(dataset), None, None))[2]
    sent = pickle.dumps(job.to_send())
    assert len(sent) < 0.4 * len(pickle.dumps(job))
    both = (dataset, pickle.loads(sent).task.dataset)
    np.testing.assert_array_equal(*(cfc.FixedRateMotorImagery().get_data(d, [3])[0] for d in both))


def test_a_format_that_is_not_read_points_to_python(tmp_path, capsys):
    (tmp_path / "a.npz").write_bytes(b"PK")
    assert main(["inspect", "a.npz"]) == 2
    assert "mne.Epochs" in capsys.readouterr().err


def baseline():
    return noise_recording(2, classes=["eyes closed"])


def test_files_and_subjects_without_a_class_are_passed_over_and_counted(tmp_path):
    manifest = manifest_of(tmp_path, (1, baseline()), (2, baseline()), (2, noise_recording()))
    dataset = cfc.LocalRecordings(manifest, SIDES)
    scores, said = heard(cfc.benchmark, "TS-LR", include_datasets=dataset, plot=True)
    assert scores[["subject", "samples"]].to_numpy().tolist() == [["2", 20]]
    assert "0_raw.fif, 1_raw.fif: The recording gives no trial" in said
    assert "in 3 runs" in (tmp_path / "benchmark/report.html").read_text()
    assert len(LeftRightImagery().get_data(dataset)[0]) == 20


def test_the_ask_that_inspect_suggests_runs_beside_a_baseline(tmp_path, capsys):
    (tmp_path / "lab").mkdir()
    baseline().save("lab/baseline_raw.fif")
    noise_recording(8, names=["C3", "C4"]).save("lab/task_raw.fif")
    assert main(["inspect", "lab"]) == 0
    suggested = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert suggested[:2] == ["moabb-cfc", "ask"]
    assert main(suggested[1:]) == 0
    assert pd.read_csv("answer/answer.csv")["difference"][0] == 50


def test_a_stock_paradigm_never_stacks_other_channels_in_silence(tmp_path):
    raws = [noise_recording(10) for _ in range(3)]
    for raw, bads in zip(raws, (["C3"], ["Fz"], ["C4", "Cz"]), strict=True):
        raw.info["bads"] = bads
    dataset = cfc.LocalRecordings(manifest_of(tmp_path, *zip((1, 1, 2), raws, strict=True)), SIDES)
    (X, *_), said = heard(LeftRightImagery().get_data, dataset)
    assert X.shape[1] == 2
    np.testing.assert_array_equal(X[:10], X[10:20])
    assert "2_raw.fif: The recording has other bad channels than the first subject" in said


def named(*names):
    raw = noise_recording(len(names), classes=["x"])
    raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, list(names)))
    return mne.Epochs(raw, tmin=0, tmax=1, baseline=None)


def test_mnes_own_numbering_of_events_gives_no_class():
    runs = [named("baseline"), named("0", "2"), named("0", "1", "2")]
    assert "".join(trials([runs], ["1", "2"])[1]) == "212"
    assert "".join(trials(named("b", "a"), {"x": 1, "y": 2})[1]) == "yx"


def test_a_series_of_labels_is_never_shifted():
    people = [named("e") for _ in range(4)]
    assert "".join(trials(people, labels=pd.Series(list("ppcc"), [4, 3, 2, 1]))[1]) == "ppcc"
    with pytest.raises(ValueError, match="6 labels for 4"):
        trials(people, labels=pd.Series(list("ppccpc")))
    by_name = dict(zip("wxyz", people, strict=True))
    assert "".join(trials(by_name, labels=pd.Series(list("ppcc"), list("zyxw")))[1]) == "ccpp"


def test_markers_are_not_taken_for_a_column_with_the_same_numbers(tmp_path):
    runs = baseline(), noise_recording(2, classes=["1", "2"])
    manifest = manifest_of(tmp_path, *((k, raw) for k in range(6) for raw in runs))
    table = pd.read_csv(manifest)
    table.assign(group=1 + table["subject"] % 2).to_csv(manifest, index=False)
    assert len(trials(manifest, {"left": 1, "right": 2})[1]) == 12
    table.assign(group=7 + table["subject"] % 2).to_csv(manifest, index=False)
    with pytest.raises(ValueError, match="--labels group"):
        trials(manifest, {"left": 7, "right": 8})


def test_a_run_without_the_cues_is_passed_over_unless_all_are():
    people = [[baseline(), noise_recording(2, classes=["go"])] for _ in range(2)]
    assert "".join(trials(people, labels=["p", "c"], cues=["go"])[1]) == "ppcc"
    with pytest.raises(ValueError, match=r"has no marker .*og"):
        trials(people, labels=["p", "c"], cues=["og"])


def test_current_density_keeps_its_unit():
    raw = mne.io.RawArray(1e4 * noise_recording().get_data(), mne.create_info(4, 128, "csd"))
    raw.set_annotations(noise_recording().annotations)
    np.testing.assert_allclose(trials(raw)[0], 1e4 * trials(noise_recording())[0], atol=1e-3)


@pytest.mark.parametrize("first", [["open", "shut"], ["rest"]])
def test_inspect_passes_over_a_baseline_session_that_has_markers(first, tmp_path, capsys):
    (tmp_path / "lab").mkdir()
    noise_recording(6, classes=first).save("lab/s1_day1_raw.fif")
    noise_recording(20, classes=["rest", "move"]).save("lab/s1_day2_raw.fif")
    assert main(["inspect", "lab"]) == 0
    command = capsys.readouterr().out.splitlines()[-1]
    assert "--events move=move rest=rest --interval 0 4 " in command
    assert main(shlex.split(command)[1:]) == 0
    assert pd.read_csv("answer/scores.csv")["session"].unique().tolist() == [2]
