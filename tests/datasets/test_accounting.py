"""Nothing of a lab's recordings is lost or chosen in silence."""

import shlex
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from moabb.paradigms import MotorImagery
from replicas import edf_bytes
from samples import SIDES, heard, listed, manifest_of, noise_recording

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.datasets.own_data.flat_stretches import FLAT


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def load(source, events=SIDES, paradigm=None, **options):
    paradigm = paradigm or cfc.FixedRateWorkload()
    (X, labels, _), said = heard(paradigm.get_data, cfc.LocalRecordings(source, events, **options))
    return X, list(labels), paradigm.trial_log_, said


def test_every_marker_is_a_trial_or_has_its_reason_in_the_report(tmp_path):
    raw = noise_recording(20)
    first, other = (
        raw.annotations.description[0],
        min(set(SIDES) - {raw.annotations.description[1]}),
    )
    added = {4.5: first, 8: other, 13: "boundary", 16.5: "BAD_blink", 83.5: first}
    raw.annotations.append(list(added), [0, 0, 0, 0.5, 0], list(added.values()))
    dataset = cfc.LocalRecordings(manifest_of(tmp_path, (1, raw)), SIDES)
    for _ in range(2):  # The second run finds its score stored.
        scores, said = heard(cfc.benchmark, "TS-LR", include_datasets=[dataset], plot=True)
        assert scores["samples"].item() == 17
        assert "0_raw.fif: 2 markers gave no trial: a marker of another class" in said
    (row,) = pd.read_csv(*Path("benchmark").glob("tables/*_trials.csv")).to_dict("records")
    assert dict(each.rsplit(": ", 1) for each in row["Dropped"].split("; ")) == {
        "a marker of another class at the same time": "2",
        "duplicates, within 1.8 s of one of their class (see min_gap)": "1",
        "across a break": "1",
        "in a span marked BAD_blink": "1",
        "past the recording's end": "1",
    }
    assert "boundary: 1" in row["Markers found"]
    assert "17 trials were kept and 6 dropped" in (tmp_path / "benchmark/report.html").read_text(
        "utf-8"
    )


def test_a_remark_that_files_share_is_made_once(tmp_path, rng):
    for subject in range(5):
        marks = [(2 + 3 * k, "ab"[k % 2]) for k in range(10)]
        content = edf_bytes(20 * rng.normal(size=(2, 128 * 33)), ["C3", "C4"], 128, marks, unit="")
        (tmp_path / f"{subject}.edf").write_bytes(content)
    (tmp_path / "m.csv").write_text("subject,file\n" + "".join(f"{s},{s}.edf\n" for s in range(5)))
    dataset = cfc.LocalRecordings("m.csv", {"a": "a", "b": "b"})
    said = heard(cfc.benchmark, "TS-LR", include_datasets=[dataset])[1]
    assert said.count("microvolts") == 1
    assert "0.edf, 1.edf, 2.edf and 2 more files" in said


@pytest.mark.parametrize(
    "names", [("good", "bad"), ("Edge", "BAD_mood"), ("boundary", "très bien")]
)
def test_a_class_and_its_marker_may_have_any_name(tmp_path, names):
    source = manifest_of(tmp_path, (1, noise_recording(10, classes=names)))
    events = {name: name for name in names}
    assert sorted(load(source, events)[1]) == sorted(names * 5)
    config = {"name": "a", "paradigms": ["MotorImagery"], "pipeline": cfc.MultiViewEnsemble(128)}
    dataset = cfc.LocalRecordings(source, events)
    assert cfc.benchmark(config, include_datasets=[dataset])["samples"].item() == 10
    if "boundary" not in names:
        with pytest.raises(ValueError, match="for a bad span or a join"):
            MotorImagery().get_data(dataset)


def test_all_classes_given_are_scored_and_one_that_a_paradigm_leaves_out_is_named(tmp_path):
    classes = [*SIDES, "feet"]
    source = manifest_of(tmp_path, (1, noise_recording(18, classes=classes)))
    assert (
        main(
            [
                "run",
                "--manifest",
                str(source),
                "--pipelines",
                "TS-LR",
                "--events",
                *(f"{c}={c}" for c in classes),
            ]
        )
        == 0
    )
    assert pd.read_csv("benchmark/scores.csv")[["samples", "n_classes"]].to_numpy().tolist() == [
        [18, 3]
    ]
    said = load(source, {c: c for c in classes}, cfc.FixedRateLeftRightImagery())[3]
    assert "6 markers gave no trial: feet is no class" in said


@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
def test_a_marked_dropout_costs_only_its_trial_and_an_unmarked_one_is_named(tmp_path, value):
    raw = noise_recording(8).apply_function(lambda x: x + 0.02)
    paradigm = cfc.CrossFrequencyLeftRightImagery(filters=[[8, 13]])
    whole = load(manifest_of(tmp_path, (1, raw)), SIDES, paradigm)[0]
    raw[:, 128 * 13 : 128 * 15] = value
    if value:
        with pytest.raises(
            ValueError, match=r"0_raw\.fif: Channel C3 holds NaN or infinity from 13"
        ):
            load(manifest_of(tmp_path, (1, raw)))
    raw.annotations.append(13, 2, "BAD_dropout")
    X, _, (log,), _ = load(manifest_of(tmp_path, (1, raw)), SIDES, paradigm)
    assert log["dropped"] == {"in a span marked BAD_dropout" if value else FLAT: 1}
    np.testing.assert_allclose(X, np.delete(whole, 2, 0), atol=0.05)


def with_channel(raw, name, values):
    return raw.add_channels(
        [mne.io.RawArray(1e-6 * values[None], mne.create_info([name], 128, "eeg"))]
    )


def pulses(raw, length):
    line = np.zeros(raw.n_times)
    for note in raw.annotations:
        line[int(128 * note["onset"]) :][:length] = 1 + 2 * (note["description"] == "left_hand")
    return line


def test_channels_of_codes_counts_and_motion_are_no_features_whatever_their_names(tmp_path, rng):
    raw = noise_recording(20, gain=1)
    count = np.arange(raw.n_times)
    extra = {
        "E5": 1000 * pulses(raw, 8),
        "E6": pulses(raw, 256) / 3,
        "E7": count % 256,
        "E8": count / 128,
    }
    extra["E9"] = np.repeat(rng.normal(size=raw.n_times // 16), 16)
    for name, values in extra.items():
        with_channel(raw, name, values)
    X, _, _, said = load(manifest_of(tmp_path, (1, raw)))
    assert X.shape[1] == 4
    assert all(name in said for name in extra)
    assert (
        load(tmp_path / "manifest.csv", channel_types={"E9": "eeg", "Fz": "eog"})[0].shape[1] == 4
    )


@pytest.mark.parametrize(
    ("length", "size", "is_telling"), [(8, 500, True), (256, 50, True), (8, 0, False)]
)
def test_a_noisy_channel_that_gives_the_class_away_is_named(
    tmp_path, rng, length, size, is_telling
):
    raw = noise_recording(20)
    with_channel(raw, "Pz", size * pulses(raw, length) + rng.normal(size=raw.n_times))
    assert (
        "plainly visible in channel Pz" in load(manifest_of(tmp_path, (1, raw)))[3]
    ) == is_telling


def test_channel_names_match_across_case_and_prefixes(tmp_path):
    first = noise_recording(6, names=("C3", "C4", "ch9"))
    second = first.copy().rename_channels({"C3": "EEG C3-REF", "C4": "c4", "ch9": "CH9"})
    source = manifest_of(tmp_path, (1, first), (2, second.reorder_channels(second.ch_names[::-1])))
    for channels in (None, ["EEG C4-REF", "CH9"]):
        X, *_, said = load(source, SIDES, cfc.FixedRateWorkload(channels=channels))
        assert X.shape[1] == len(channels or "abc")
        assert (X[:6] == X[6:]).all()
        assert "channel" not in said


@pytest.mark.parametrize(
    ("notes", "options", "expected"),
    [
        (([2, 20], [9, 6], ["a", "b"]), {}, "aaaabbb"),
        (([2, 20], [9, 6], ["a", "b"]), {"step": 1}, "a" * 8 + "b" * 5),
        (([2, 8, 20], 0, ["a", "end", "b"]), {}, "aaa" + "b" * 6),
        (([2, 20], 0, ["a", "b"]), {"block": (1, 7)}, "aaabbb"),
        (([2, 8], [8, 8], ["a", "b"]), {}, "aaabbb"),
    ],
)
def test_blocks_are_cut_into_windows(tmp_path, notes, options, expected):
    source = manifest_of(tmp_path, (1, noise_recording(7).set_annotations(mne.Annotations(*notes))))
    assert "".join(load(source, {"a": "a", "b": "b"}, windows=True, **options)[1]) == expected


def test_a_file_without_markers_is_one_block_by_its_label(tmp_path):
    manifest_of(tmp_path, *[(1, noise_recording(1, seed).set_annotations(None)) for seed in (0, 1)])
    (tmp_path / "m.csv").write_text("subject,file,label\n1,0_raw.fif,low\n1,1_raw.fif,high\n")
    assert load("m.csv", {"a": "low", "b": "high"}, windows=True)[1] == list("aaaabbbb")


def to_bids(task="mi", run=1, session=None, seed=0):
    where = mne_bids.BIDSPath("01", session, task, run=run, root="bids", datatype="eeg")
    ids = {"left_hand": 1, "right_hand": 2}
    mne_bids.write_raw_bids(
        noise_recording(10, seed), where, event_id=ids, allow_preload=True, format="BrainVision"
    )
    return where.copy().update(suffix="events", extension=".tsv").fpath


@pytest.mark.parametrize(
    ("edit", "count"),
    [
        (lambda t: t.assign(value=t["value"] + 10 * (t.index % 2)), 20),
        (lambda t: t.assign(trial_type=t["trial_type"].str.capitalize()), 20),
        (lambda t: t.assign(trial_type="cue"), 10),
        (None, 10),
    ],
)
def test_a_bids_run_gives_its_trials_or_is_named(edit, count):
    to_bids()
    table = to_bids(run=2, seed=1)
    edit(pd.read_csv(table, sep="\t")).to_csv(
        table, sep="\t", index=False
    ) if edit else table.unlink()
    _, labels, _, said = load("bids")
    assert (len(labels), "run-2" in said) == (count, count < 20)


def test_bids_tasks_are_pooled_only_if_named_and_sessions_and_runs_can_be_chosen():
    for task, run, session in np.ndindex(2, 2, 2):
        to_bids(("imagery", "execution")[task], run + 1, ("pre", "post")[session])
    with pytest.raises(ValueError, match=r"tasks execution, imagery .* share markers"):
        load("bids")
    assert len(load("bids", tasks=["imagery", "execution"])[1]) == 80
    (log,) = load("bids", tasks="imagery", sessions=["pre"], runs=["02"])[2]
    assert log["file"] == "sub-01_ses-pre_task-imagery_run-2_eeg.vhdr"
    with pytest.raises(ValueError, match="Did you mean 'imagery'"):
        load("bids", tasks=["imagry"])


def test_inherited_sidecars_are_heeded_and_a_change_to_them_is_scored(tmp_path):
    events = to_bids()
    events.rename(tmp_path / "bids/task-mi_events.tsv")
    next(events.parent.glob("*_channels.tsv")).unlink()
    dataset = cfc.LocalRecordings("bids", SIDES)
    assert cfc.benchmark("TS-LR", include_datasets=[dataset])["channels"].item() == 4
    rows = "Name\tType\tStatus\nC3\tEEG\tgood\nC4\tEEG\tn/a\nCz\tHEOG\tgood\nFz\tEEG\tbad\n"
    (tmp_path / "bids/task-mi_channels.tsv").write_text(rows)
    (tmp_path / "bids/task-other_channels.tsv").write_text(rows.replace("C3\tEEG", "C3\tEMG"))
    assert cfc.benchmark("TS-LR", include_datasets=[dataset])["channels"].item() == 2


def test_a_changed_manifest_is_read_again_by_the_same_object(tmp_path):
    dataset = cfc.LocalRecordings(manifest_of(tmp_path, (1, noise_recording(10))), SIDES)
    assert cfc.benchmark("TS-LR", include_datasets=[dataset])["samples"].item() == 10
    manifest_of(tmp_path, (1, noise_recording(10)), (1, noise_recording(10, 1)))
    assert cfc.benchmark("TS-LR", include_datasets=[dataset])["samples"].item() == 20


def test_inspect_writes_a_whole_manifest_for_a_folder_and_replaces_none(tmp_path, capsys):
    for subject, session, run in np.ndindex(2, 2, 2):
        folder = tmp_path / f"my data/P{subject + 1:02d}/day{session + 1}"
        folder.mkdir(parents=True, exist_ok=True)
        raw = noise_recording(6, run, classes=("Left Fist", "Right Fist"))
        raw.annotations.append(raw.annotations.onset - 1, 0, "7")
        raw.save(folder / f"run{run + 1}_raw.fif")
    (tmp_path / "my data/notes.txt").write_text("Tired today.")
    (tmp_path / "manifest.csv").write_text("mine")
    assert main(["inspect", "my data"]) == 0
    printed = capsys.readouterr().out
    assert "notes.txt cannot be read" in printed
    assert (tmp_path / "manifest.csv").read_text() == "mine"
    table = pd.read_csv("manifest-2.csv")
    assert (table[["subject", "session", "run"]].to_numpy() - 1).tolist() == list(
        map(list, np.ndindex(2, 2, 2))
    )
    assert '--events "left_hand=Left Fist" "right_hand=Right Fist" --interval 0 4 ' in printed


def test_peterson_runs_from_its_root_by_the_suggested_command_without_noise(real_data, capfd):
    assert main(["inspect", str(real_data / "peterson2020")]) == 0
    command = capfd.readouterr().out.splitlines()[-1]
    assert "right=OVTK_GDF_Right tongue=OVTK_GDF_Tongue --interval 0 4 --runs 1 2 3 4" in command
    words = shlex.split(command)[2:]
    assert main(["run", *words, "--pipelines", "TS-LR"]) == 0
    said = [line for line in capfd.readouterr().err.splitlines() if line and "Scoring" not in line]
    assert all(line.startswith("Warning: sub-0") for line in said) and len(said) <= 2
    scores = pd.read_csv("answer/scores.csv")
    assert scores["samples"].tolist() == [150, 160, 160, 160, 160]
    assert scores["score"].mean() > 0.85


def test_the_commands_flags_reach_the_dataset(tmp_path, capsys):
    raw = noise_recording(10)
    labels = np.repeat(["low", "high"] * 2, raw.n_times // 4)
    pd.DataFrame(raw.get_data().T).assign(load=labels, mood="fine").to_csv("a.csv", index=False)
    flags = "--sfreq 128 --channel-names C3 C4 Cz Fz --channel-types Fz=eog --marker-column load"
    flags += " --windows --step 1 --block 1 9 --kind rstate --code Mine --protocol contiguous"
    flags += " --events a=low b=high --pipelines TS-LR"
    assert main(["run", "--manifest", str(listed(tmp_path / "a.csv")), *flags.split()]) == 0
    row = pd.read_csv("benchmark/scores.csv").iloc[0]
    assert (row["dataset"], row["paradigm"], row["channels"]) == ("Mine", "FixedRateWorkload", 3)
    assert main("run --dataset COGBCI --runs 1 --pipelines TS-LR".split()) == 2
    assert "--runs belongs to --manifest" in capsys.readouterr().err
