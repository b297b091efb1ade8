"""Caveats come from what the folds and the pipelines do, whatever they are called."""

import mne
import numpy as np
import pytest
from moabb.evaluations import WithinSessionEvaluation
from samples import SIDES, heard, manifest_of, noise_recording, shipped
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, scale

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.evaluation.metrics import chance
from moabb_cfc.reporting.caveats import caveats_of
from moabb_cfc.reporting.comparison_text import in_words

PARADIGM = "FixedRateLeftRightImagery"


def run(folder, dataset, pipelines="TS-LR", protocol=None, **options):
    settings = {"protocol": protocol, "contexts": {PARADIGM: options}, "output": folder}
    scores, said = heard(cfc.benchmark, pipelines, include_datasets=[dataset], **settings)
    return scores, said, compare(scores, {}, None)[0]


def labelled(folder, labels):
    raw = noise_recording(len(labels), gain=1)
    names = np.array(list(SIDES))[labels]
    raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, names))
    return cfc.LocalRecordings(manifest_of(folder, (1, raw)), SIDES)


@pytest.mark.parametrize(
    ("protocol", "leaks"),
    [("shuffled", "blocks"), ("contiguous", "blocks"), ("whole-blocks", "no")],
)
def test_any_folds_that_cut_a_block_are_flagged(tmp_path, protocol, leaks):
    dataset = labelled(tmp_path, np.repeat([0, 1] * 3, 10))
    scores, said, found = run(tmp_path, dataset, protocol=protocol)
    assert scores["leaks"].item() == leaks
    assert (
        ("in blocks" in said) == any("Leakage" in c for c in caveats_of(found)) == (leaks != "no")
    )


@pytest.mark.parametrize("protocol", ["shuffled", "whole-blocks"])
@pytest.mark.parametrize("source", ["option", "long trials"])
def test_trials_that_share_samples_are_flagged_where_folds_part_them(tmp_path, source, protocol):
    options = {"overlap": 50, "tmax": 2} if source == "option" else {"tmin": -2, "tmax": 3}
    dataset = labelled(tmp_path, np.tile([0, 0, 1, 1], 10))
    _, said, found = run(tmp_path, dataset, protocol=protocol, **options)
    is_parted = protocol == "shuffled"
    assert ("overlap" in said) == any("overlap" in c for c in caveats_of(found)) == is_parted


def test_trials_that_only_touch_are_not_flagged(tmp_path):
    scores, *_ = run(tmp_path, labelled(tmp_path, np.tile([0, 0, 1, 1], 10)), tmin=-2, tmax=2)
    assert scores["leaks"].item() == "no"


def test_stock_moabb_warns_of_any_splitter_that_shuffles_blocks(tmp_path):
    evaluation = WithinSessionEvaluation(
        paradigm=cfc.FixedRateLeftRightImagery(),
        datasets=[labelled(tmp_path, np.repeat([0, 1] * 3, 10))],
        cv_class=StratifiedShuffleSplit,
        hdf5_path=str(tmp_path),
    )
    assert "in blocks" in heard(evaluation.process, {"TS-LR": shipped("TS-LR")})[1]


def power(X):
    return np.log(X.var(axis=2))


def test_a_pipeline_that_reads_other_test_trials_is_named_whatever_its_name(tmp_path):
    models = {
        "Innocent": [FunctionTransformer(scale), LogisticRegression()],
        "Not recentred": [LogisticRegression()],
        "Random": [DummyClassifier(strategy="stratified")],
    }
    pipelines = [
        {
            "name": n,
            "paradigms": [PARADIGM],
            "pipeline": make_pipeline(FunctionTransformer(power), *m),
        }
        for n, m in models.items()
    ]
    dataset = cfc.SimulatedEEG("power", 1, n_channels=3)
    *_, found = run(tmp_path, dataset, [*pipelines, "TS-LR-Recentered", "TS-LR"])
    (caveat,) = [each for each in caveats_of(found) if "test recording" in each]
    assert set(caveat.split(" read all")[0].split(", ")) == {"Innocent", "TS-LR-Recentered"}


def test_the_bands_that_a_pipeline_reads_are_recorded(tmp_path):
    dataset = cfc.SimulatedEEG("pac", 1, n_channels=3)
    *_, found = run(tmp_path, dataset, ["TS-LR", "ThetaAlpha", "BetaGamma", "PA", "MK-Power"])
    assert found.bands == {
        "TS-LR": ((8, 32),),
        "ThetaAlpha": ((4, 13),),
        "BetaGamma": ((13, 90),),
        "PA": ((4, 8), (30, 90)),
        "MK-Power": ((1, 90),),
    }
    assert found.baseline == "MK-Power"


def test_always_answering_the_larger_class_is_judged_as_chance(tmp_path):
    lazy = {"name": "Lazy", "paradigms": [PARADIGM], "pipeline": make_pipeline(DummyClassifier())}
    dataset = labelled(tmp_path, np.tile([0, 1, 0, 0], 10))
    scores, _, found = run(tmp_path, dataset, [lazy], scorer="accuracy")
    assert scores[["score", "chance", "balanced_accuracy"]].iloc[0].tolist() == [0.75, 0.75, 0.5]
    assert in_words(found)[0] == "Lazy scores 50.0 % balanced accuracy."
    assert any("gets 75.0 % accuracy" in caveat for caveat in caveats_of(found))


@pytest.mark.parametrize(
    ("metric", "level"),
    [("roc_auc", 0.5), ("balanced_accuracy", 0.5), ("f1", 0.4), ("matthews_corrcoef", 0)],
)
def test_the_chance_level_follows_the_metric(metric, level):
    assert chance(metric, (30, 10)) == pytest.approx(level)
