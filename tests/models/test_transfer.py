"""Starting from other people's recordings: the estimator, and the runs that score it."""

import pickle

import mne
import numpy as np
import pandas as pd
import pytest
from samples import auc, heard, mixed_noise
from sklearn import clone
from sklearn.metrics import roc_auc_score

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.analysis.leaderboard import published, standing
from moabb_cfc.cli import main
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.evaluation.transfer import first_trials
from moabb_cfc.reporting.leaderboard_section import mismatch_text

NAMES = "C3 C4 Cz Fz Pz F3 F4 P3 P4 Oz".split()


def person(seed, n_trials=40, channel=0, gain=1.15):
    """Everyone has gains of their own, and class 1 is a little louder at one channel."""
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(n_trials, len(NAMES), 128)), np.arange(n_trials) % 2
    X[y == 1, channel] *= gain
    return X * rng.lognormal(0, 0.5, (len(NAMES), 1)), y


def as_epochs(X, names=NAMES):
    return mne.EpochsArray(1e-6 * X, mne.create_info(list(names), 128, "eeg"), verbose="error")


@pytest.fixture(scope="module")
def source():
    X, y = map(np.concatenate, zip(*map(person, range(8)), strict=True))
    model = cfc.MultiKernelClassifier(128, recenter=True)
    return model.fit(as_epochs(X), np.array(["left", "right"])[y], subjects=np.arange(320) // 40)


def scored(model, X, y, count):
    return roc_auc_score(y[count:], model.fit(X[:count], y[:count]).predict_proba(X[count:])[:, 1])


def gains(source, count, **options):
    people = [person(100 + seed, count + 150, **options) for seed in range(3)]
    models = cfc.TransferClassifier(source), cfc.MultiKernelClassifier(128)
    helped, alone = (np.mean([scored(m, *each, count) for each in people]) for m in models)
    return helped - alone


def test_others_help_someone_like_them_and_yield_to_someone_unlike(source):
    assert gains(source, 10) > 0.1
    assert gains(source, 40, channel=5, gain=1.4) > -0.02
    assert gains(source, 40, gain=0.7) > -0.02


def test_it_keeps_its_source_through_clone_and_pickle_and_never_changes_it(source):
    before, (X, y) = pickle.dumps(source), person(50)
    assert auc(cfc.TransferClassifier(source), X, y) > 0.6
    model = clone(cfc.TransferClassifier(source)).fit(X[:10], y[:10])
    again = pickle.loads(pickle.dumps(model))
    np.testing.assert_array_equal(again.predict_proba(X), model.predict_proba(X))
    assert pickle.dumps(source) == before


def test_a_prediction_depends_on_neither_its_batch_nor_the_unit(source):
    X, y = person(50, 16)
    expected = cfc.TransferClassifier(source).fit(X[:10], y[:10]).predict_proba(X[10:])
    model = cfc.TransferClassifier(source).fit(1e-6 * X[:10], y[:10])
    alone = [model.predict_proba(1e-6 * trial[None])[0] for trial in X[10:]]
    np.testing.assert_allclose(alone, expected, atol=1e-5)


def test_channels_are_matched_by_name_and_another_cap_is_named(source):
    X, y = person(50, 160)
    expected = cfc.TransferClassifier(source).fit(X[:10], y[:10]).predict_proba(X[10:])
    turned = as_epochs(X[:, ::-1], [f"EEG {name}-REF" for name in NAMES[::-1]])
    model, said = heard(cfc.TransferClassifier(source).fit, turned[:10], y[:10])
    np.testing.assert_allclose(model.predict_proba(turned[10:]), expected, atol=1e-5)
    assert not said
    other = as_epochs(X[:, [4, 9, 0, 2]], ["Pz", "T7", "C3", "Cz"])
    score, said = heard(scored, cfc.TransferClassifier(source), other, y, 10)
    assert "uses only the 3 channels that both have: C3, Cz, Pz" in said
    assert score > 0.75 > scored(cfc.MultiKernelClassifier(128), other, y, 10)


def test_what_cannot_be_matched_is_refused(source):
    X, y = person(50, 10)
    for model, trials, labels, message in (
        (cfc.MultiKernelClassifier(128).fit(X, y), X, y, "recenter=True"),
        (clone(source), X, y, "must be fitted"),
        (source, X[:, :4], y, "X has 4 channels, but the source has 10"),
        (source, as_epochs(X, "abcdefghij"), y, "none of the source's channels"),
        (source, X, np.array(["left", "feet"])[y], "knows the classes left, right, not feet"),
        (source, as_epochs(X).resample(100), y, "sfreq=128"),
    ):
        with pytest.raises(ValueError, match=message):
            cfc.TransferClassifier(model).fit(trials, labels)


def test_a_person_may_have_only_some_of_the_sources_classes(rng):
    X, y = mixed_noise(rng, 120, 3, 128), np.array(list("abc") * 40)
    for channel, label in enumerate("abc"):
        X[y == label, channel] *= 3
    source = cfc.MultiKernelClassifier(128, recenter=True).fit(X[:90], y[:90])
    X, y = X[90:][y[90:] != "a"], y[90:][y[90:] != "a"]
    model = cfc.TransferClassifier(source).fit(X[:4], y[:4])
    assert list(model.predict(X[4:])) == list(y[4:])
    assert model.weights_["The others' model"] > 0.5


def test_calibration_trials_come_from_the_start_and_only_later_ones_test():
    ((train, test),) = first_trials(np.array(list("aaabababbaab")), 4)
    assert (train.tolist(), test.tolist()) == ([0, 1, 3, 5], list(range(6, 12)))
    assert not list(first_trials(np.array(list("ab" * 3)), 4))
    assert not list(first_trials(np.array(list("aaaaabbbbb")), 4))


@pytest.fixture
def helpers_seen(monkeypatch):
    """The number of trials, and the recordings, that each source was fitted to."""
    seen, fit = [], cfc.MultiKernelClassifier.fit

    def spy(self, X, y, subjects=None):
        seen.extend([(len(y), set(subjects))] if self.recenter else [])
        return fit(self, X, y, subjects)

    monkeypatch.setattr(cfc.MultiKernelClassifier, "fit", spy)
    return seen


def test_each_subject_is_helped_by_others_only_and_sources_do_not_grow_in_number(
    tmp_path, monkeypatch, helpers_seen
):
    monkeypatch.setattr("moabb_cfc.evaluation.transfer.N_GROUPS", 2)
    people = [person(seed, 20, channel=seed, gain=3) for seed in range(4)]
    epochs = [
        mne.EpochsArray(1e-6 * X, as_epochs(X).info, np.c_[200 * np.arange(20), 0 * y, y])
        for X, y in people
    ]
    options = {"include_datasets": epochs, "output": tmp_path, "n_splits": 2}
    scores = cfc.benchmark(transfer="subjects", **options)
    assert helpers_seen == [(40, {2, 3}), (40, {0, 1})]
    assert scores.groupby(["protocol", "pipeline"]).size().to_dict() == {
        (f"{protocol}-beside-subjects", name): 4
        for protocol in ("first-10", "shuffled-2-fold")
        for name in ("MultiKernel", "Transfer")
    }
    assert set(scores["pipeline"][scores["helped_by"] == "subjects"]) == {"Transfer"}
    alone = scores.query("pipeline == 'MultiKernel' and protocol.str.startswith('shuffled')")
    assert list(alone["score"]) == list(cfc.benchmark("MultiKernel", **options)["score"])


def test_a_session_is_helped_by_earlier_ones_and_the_report_draws_the_curve(
    tmp_path, helpers_seen, capsys
):
    options = "code: SimulatedEEG-power, n_subjects: 1, sessions: 3, n_trials: 24, n_channels: 3"
    (tmp_path / "c.yml").write_text(f"FixedRateLeftRightImagery:\n  datasets: [{{{options}}}]")
    command = ["run", "--contexts", str(tmp_path / "c.yml"), "--output", str(tmp_path)]
    assert main([*command, "--transfer", "sessions", "--n-splits", "2"]) == 0
    assert helpers_seen == [(24, {0}), (48, {0, 1})]
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert set(scores["session"]) == {1, 2}
    curve = pd.read_csv(*tmp_path.glob("tables/*calibration-curve.csv"))
    means = 100 * scores.pivot_table("score", "calibration", "pipeline")
    np.testing.assert_allclose(curve[["Alone", "With transfer"]], means)
    assert len(list(tmp_path.glob("figures/*calibration-curve.pdf"))) == 1
    assert main([*command, "--transfer"]) == main(command) == 2
    errors = capsys.readouterr().err
    assert "transfer needs several subjects" in errors and "--pipelines" in errors


def test_a_users_own_source_is_in_the_key_and_keeps_its_scores_off_the_leaderboard(tmp_path):
    dataset = cfc.SimulatedEEG("power", 1, n_trials=20, n_channels=3)
    X, y, _ = cfc.FixedRateLeftRightImagery().get_data(dataset)
    sources = [cfc.MultiKernelClassifier(128, recenter=True).fit(X, each) for each in (y, y[::-1])]
    configs = [
        {
            "name": "Mine",
            "paradigms": ["FixedRateLeftRightImagery"],
            "pipeline": cfc.TransferClassifier(s),
        }
        for s in sources
    ]
    assert len({each.key for each in load_candidates(configs)}) == 2
    scores = cfc.benchmark(configs[0], include_datasets=[dataset], output=tmp_path)
    (found,) = compare(scores.assign(dataset="BNCI2014-004", provenance="published"), {}, None)
    assert "a pipeline used transfer from other recordings" in mismatch_text(
        standing(found, published())
    )


def test_a_run_with_help_resumes(tmp_path):
    options = {"include_datasets": [cfc.SimulatedEEG("power", 2, n_trials=20, n_channels=2)]}
    options |= {"transfer": "subjects", "output": tmp_path, "n_splits": 2}
    # The times agree too, so nothing was fitted again.
    pd.testing.assert_frame_equal(cfc.benchmark(**options), cfc.benchmark(**options))
