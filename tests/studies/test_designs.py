"""Groups of people, paired sessions and cues, from the input to the answers."""

import shlex

import mne
import mne_bids
import numpy as np
import pandas as pd
import pytest
from moabb.evaluations import CrossSubjectEvaluation
from samples import heard, noise_recording, shipped
from scipy import stats
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import moabb_cfc as cfc
from moabb_cfc.analysis.groups import chance_spread
from moabb_cfc.analysis.inference import ranking_estimate
from moabb_cfc.cli import main
from moabb_cfc.direct.design import design_of
from moabb_cfc.evaluation.metrics import subject_scores

TWO = {"theta": (4, 8), "gamma": (30, 60)}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def person(seed, gain=1, depth=0, phase=0, seconds=20, names=("C3", "C4")):
    """At rest, with gains of its own. C3 is `gain` times as loud, and its gamma follows theta."""
    rng, times = np.random.default_rng(seed), np.arange(128 * seconds) / 128
    data = rng.normal(size=(len(names), len(times)))
    cycle = 2 * np.pi * 6 * times + np.cumsum(rng.normal(0, 0.1, len(times)))
    gamma = mne.filter.filter_data(rng.normal(size=len(times)), 128, 38, 52)
    modulation = (1 + depth * np.cos(cycle - phase)) / np.sqrt(1 + depth**2 / 2)
    data[0] = gain * (data[0] + 2 * np.cos(cycle) + 4 * gamma * modulation)
    data *= 1e-5 * rng.lognormal(0, 0.1, (len(names), 1))
    return mne.io.RawArray(data, mne.create_info(list(names), 128, "eeg"))


def manifest(rows, columns="subject,label"):
    for index, (*_, raw) in enumerate(rows):
        raw.save(f"{index}_raw.fif", overwrite=True)
    lines = [",".join([*map(str, row[:-1]), f"{k}_raw.fif"]) for k, row in enumerate(rows)]
    with open("m.csv", "w") as file:  # noqa: PTH123
        file.write("\n".join([f"{columns},file", *lines]))
    return "m.csv"


def test_the_mean_of_the_subjects_scores_is_their_roc_auc(rng):
    subjects = rng.permutation(np.repeat(np.arange(9), np.arange(1, 10)))
    y, outputs = (subjects < 4).astype(int), rng.normal(size=(len(subjects), 1))
    means = [outputs[subjects == subject].mean() for subject in range(9)]
    scores = list(subject_scores(outputs, subjects, y).values())
    assert np.mean(scores) == pytest.approx(roc_auc_score(np.arange(9) < 4, means))


@pytest.mark.parametrize(("sizes", "n_folds"), [((8, 8), 4), ((5, 14), 2), ((6, 6, 6), 3)])
def test_the_variance_at_chance_is_that_of_a_cross_validated_model(sizes, n_folds, rng):
    y = np.repeat(np.arange(len(sizes)), sizes)
    folds = np.concatenate([np.arange(size) % n_folds for size in sizes])
    means = []
    for X in rng.normal(size=(150, len(y), 30)):
        scores = []
        for test in (folds == fold for fold in range(n_folds)):
            X -= X[~test].mean(axis=0)
            centres = np.array([X[~test & (y == k)].mean(axis=0) for k in range(len(sizes))])
            outputs = X[test] @ centres.T
            scores += subject_scores(outputs, np.flatnonzero(test), y[test]).values()
        means.append(np.mean(scores))
    rows = pd.DataFrame({"subject": range(len(y)), "group": y, "fold": folds})
    assert 0.55 < np.var(means) / chance_spread(rows).variance < 1.25


def test_the_interval_of_a_ranking_is_wilsons():
    expected = stats.binomtest(17, 20).proportion_ci(method="wilson")
    found = ranking_estimate(85, 0.25 / 20)
    np.testing.assert_allclose([found.low, found.high], 100 * np.array(expected) - 50)
    assert found.above == pytest.approx(2 * stats.norm.sf(0.35 / np.sqrt(0.25 / 20)))


def test_groups_in_a_manifest_are_told_apart_by_subjects(capsys):
    rows = [(k, "Patient" if k % 2 else "control", person(k, depth=k % 2)) for k in range(1, 11)]
    rows += [(11, "NA", person(11))]
    assert main(shlex.split(f"ask --manifest {manifest(rows)} --bands theta=4-8 gamma=30-60")) == 0
    said = " ".join(capsys.readouterr().out.split())
    assert "Design: groups of people (5 Patient, 5 control)" in said
    assert "Left out, for lack of a class: subject 11" in said
    scores = pd.read_csv("answer/scores.csv")
    assert set(scores.groupby(["pipeline", "fold"])["group"].nunique()) == {2}
    assert scores.groupby("pipeline").size().tolist() == [10] * 5
    found = pd.read_csv("answer/differences.csv").set_index("question").loc[["coupling"]].iloc[0]
    assert (found["channels"], found["direction"]) == ("C3", "deeper in Patient")
    assert found["p"] == pytest.approx(2 / 252)  # However many trials there are.


def test_coupling_at_each_subjects_own_phase_is_found():
    people = [person(k, depth=0.8 * (k % 2), phase=np.pi * k / 6) for k in range(12)]
    table = cfc.differences(people, labels=["flat", "deep"] * 6, bands=TWO).set_index("question")
    found = table.loc[["coupling"]].iloc[0]
    assert (found["measure"], found["direction"]) == ("each subject's own phase", "deeper in deep")
    assert table.loc["connectivity", "verdict"] == "no evidence"


def test_three_against_three_cannot_be_tested():
    people = [person(k, depth=k % 2, seconds=10) for k in range(6)]
    table = cfc.differences(people, labels=["a", "b"] * 3, bands=TWO)
    assert set(table["verdict"]) == {"untestable"}


def test_re_centring_keeps_the_groups_difference():
    people = [person(k, gain=1 + k % 2, seconds=10) for k in range(12)]
    dataset = cfc.LocalRecordings(people, labels=["a", "b"] * 6)
    steps = make_pipeline(cfc.TrialCovariances(), cfc.Recenter(), *shipped("TS-LR")[1:])
    model = {"name": "Centred", "paradigms": ["FixedRateMotorImagery"], "pipeline": steps}
    scores, said = heard(cfc.benchmark, [model], include_datasets=dataset, plot=True)
    assert scores["score"].tolist() == [1] * 12
    assert "are therefore re-centred together" in said
    page = cfc.report("benchmark", "again").read_text()
    assert "Design: groups of people (6 a, 6 b)" in page
    assert "is above it (p = 0.046)" in page  # Three folds of 2 and 2: z = √(9 * 12 / 15 / 1.8).


def test_paired_sessions_give_a_score_a_subject_and_warn_of_their_order():
    rows = [
        (k, session, label, person(10 * k + session, depth=session - 1, seconds=12))
        for k in range(1, 8)
        for session, label in ((1, "none"), (2, "drug"))
    ]
    spoilt = person(1, seconds=12).set_annotations(mne.Annotations(0, 12, "BAD"))
    rows += [(8, 1, "none", person(2, seconds=12)), (8, 2, "drug", spoilt)]
    del rows[13]
    dataset = cfc.LocalRecordings(manifest(rows, "subject,session,label"))
    answers, said = heard(cfc.ask, dataset, bands=TWO)
    assert "for lack of a class: subject 7" in said
    assert "for lack of a class: subjects 7, 8" in answers["caveats"][0]
    assert set(answers["design"]) == {"paired sessions"}
    scores = pd.read_csv("answer/scores.csv").query("pipeline == 'MK-Coupling'")
    assert scores["subject"].tolist() == [1, 2, 3, 4, 5, 6]
    assert scores["score"].min() > 0.9
    found = pd.read_csv("answer/differences.csv").set_index("question").loc[["coupling"]].iloc[0]
    assert (found["direction"], found["p"]) == ("deeper in drug", 2 / 64)
    assert "drug is later than none in 6 of 6 subjects" in found["caution"]


def test_bids_participants_give_the_labels_and_cues_the_trials(tmp_path, capsys):
    for subject in "1234":
        where = mne_bids.BIDSPath(subject, task="see", root="bids", datatype="eeg")
        raw = noise_recording(6, classes=["picture"])
        mne_bids.write_raw_bids(raw, where, allow_preload=True, format="BrainVision")
    table = "participant_id\tsex\tDiagnosis\nsub-1\t1\tA\nsub-2\t2\tA\nsub-3\t1\tC\nsub-4\t2\tC\n"
    (tmp_path / "bids/participants.tsv").write_text(table)

    def labels(*arguments, **options):
        dataset = cfc.LocalRecordings("bids", *arguments, **options)
        return "".join(cfc.FixedRateMotorImagery().get_data(dataset)[1])

    assert labels({"a": "A", "c": "C"}, cues=["picture"]) == "a" * 12 + "c" * 12
    assert labels(labels="sex", interval=(0, 10)) == "11221122"
    with pytest.raises(ValueError, match="has no marker 2"):  # Codes are not taken for a sex.
        labels({"a": 1, "c": 2})
    with pytest.raises(ValueError, match="Did you mean 'diagnosis'"):
        labels(labels="diagnose")
    assert main(["inspect", "bids"]) == 0
    assert "ask --manifest bids --labels diagnosis" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        ("aabb", {"protocol": "shuffled"}, "would learn to recognise recordings"),
        ("aaab", {}, "3 of a, 1 of b"),
        ("aabb", {"subjects": [1, 2]}, "2 of a, 0 of b"),
        ("aab", {}, "3 labels for 4 subject"),
        (
            "aabb",
            {"contexts": {"FixedRateMotorImagery": {"scorer": "f1"}}},
            "always scored by ROC-AUC",
        ),
    ],
)
def test_what_would_not_count_subjects_is_refused(labels, options, message):
    dataset = cfc.LocalRecordings([person(k, seconds=6) for k in range(4)], labels=list(labels))
    with pytest.raises(ValueError, match=message):
        cfc.benchmark("TS-LR", include_datasets=dataset, **options)


def test_a_stock_evaluation_refuses_groups():
    dataset = cfc.LocalRecordings([person(k, seconds=6) for k in range(4)], labels=list("aabb"))
    evaluation = CrossSubjectEvaluation(cfc.FixedRateMotorImagery(), [dataset], hdf5_path="r")
    with pytest.raises(ValueError, match="differ between groups"):
        evaluation.process({"TS": shipped("TS-LR")})


def test_only_a_cues_two_trials_are_exchanged(rng):
    is_second, zeros = np.arange(21) % 2 == 1, np.zeros(21, int)
    labels = design_of(is_second, zeros, zeros, np.arange(21) // 2, "cues").permutations(200, rng)
    assert (labels[:, :20:2] != labels[:, 1::2]).all()
    assert not labels[:, 20].any()
    assert len(np.unique(labels, axis=0)) > 150


def test_ask_takes_rest_and_imagery_from_each_cue():
    raw = noise_recording(classes=["right_hand"])
    raw.set_annotations(raw.annotations[::2])
    dataset = cfc.LocalRecordings(raw, {"right_hand": "right_hand"})
    answers = cfc.ask(dataset, paradigms="SedationImagery", bands=TWO, n_splits=2)
    assert answers["difference"][0] == 50
    scores = pd.read_csv("answer/scores.csv")
    assert set(zip(scores["protocol"], scores["leaks"], scores["samples"], strict=True)) == {
        ("by-cue-2-fold", "no", 20)
    }


@pytest.mark.slow
def test_the_ecogs_published_coupling_is_found(real_data):
    raw = mne.io.read_raw(real_data / "intracranial/fingers_raw.fif.gz")
    table = cfc.differences(raw, interval=(0.4, 2), bands={"beta": (13, 30), "high": (70, 170)})
    found = table.query("measure == 'steady phase'").iloc[0]
    assert (found["band"], found["direction"]) == ("beta-high", "deeper in rest")
    assert 1.5 < found["second_class"] / found["first_class"] < 3.5


def test_a_model_does_not_need_its_trials_in_mixed_order(rng):
    X, y = rng.normal(size=(260, 2, 100, 2)), np.arange(260) >= 130
    X[..., 1] *= 1 + np.tanh(X[..., 0]) * y[:, None, None]
    model = cfc.CrossFrequencyMultiKernel(band_names=("slow", "fast")).fit(X, y)
    assert model.group_weights_["coupling"] > 0.15


def test_what_some_subjects_lack_is_said_and_no_gain_is_denied():
    names = ("C3", "C4", "Cz")
    people = [person(k, depth=k // 4, seconds=10, names=names) for k in range(8)]
    for raw in people[:3]:
        raw.info["bads"] = ["Cz"]
    people[0].filter(None, 40)
    people[7].resample(160)
    answers, said = heard(cfc.ask, people, labels=list("aaaabbbb"), bands=TWO)
    assert "the sampling rates 128, 160 Hz" in said
    assert answers["answer"][1:].str.contains("Cannot be").all()
    for note in ("decoders did not read Cz", "have a signal at Cz", "seen in 1 of 8 subjects"):
        assert note in answers["caveats"][0]


def test_events_choose_among_labels_and_cues_among_markers():
    people = [mne.Epochs(noise_recording(4, k), tmin=0, baseline=None) for k in range(4)]
    with pytest.raises(ValueError, match="use cues"):
        cfc.differences(people, labels=list("aabb"), events=["left_hand"])
    dataset = cfc.LocalRecordings(people, labels=list("aabb"), cues=["left_hand"])
    assert "".join(cfc.FixedRateMotorImagery().get_data(dataset)[1]) == "aaaabbbb"


def test_inspect_keeps_apart_the_first_patient_and_the_first_control(tmp_path):
    for group in ("patients", "controls"):
        (tmp_path / "lab" / group).mkdir(parents=True)
        person(0, seconds=4).save(f"lab/{group}/s01_raw.fif")
    assert main(["inspect", "lab"]) == 0
    assert pd.read_csv("manifest.csv")["subject"].tolist() == ["controls-1", "patients-1"]
