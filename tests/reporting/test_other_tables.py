"""Tables with a row for each fold, for each size of training set, or for each band."""

import numpy as np
import pandas as pd
import pytest
from moabb.evaluations import WithinSessionEvaluation
from moabb.evaluations.splitters import LearningCurveSplitter
from samples import shipped

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.analysis.leaderboard import published, standing
from moabb_cfc.analysis.results import read_scores
from moabb_cfc.reporting.caveats import caveats_of
from moabb_cfc.reporting.comparison_text import title_of
from moabb_cfc.reporting.sections import meta_sections


def table(rng, n_subjects=6, **levels):
    """Every combination of the levels, with scores that often tie."""
    levels = {"subject": range(1, n_subjects + 1), "pipeline": ["TS-LR", "mine"], **levels}
    rows = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    return rows.assign(dataset="Lab", score=rng.integers(2, 5, len(rows)) / 4)


@pytest.mark.parametrize("seed", range(5))
def test_a_pipelines_mean_is_that_of_all_its_rows(seed):
    rows = table(np.random.default_rng(seed), session=["a", "b"], split=range(5))
    for given in (rows, rows.drop(columns="split"), pd.concat([rows, rows])):
        (found,) = compare(given, {}, None)
        expected = 100 * rows.groupby("pipeline")["score"].mean()
        assert found.table.mean().to_dict() == pytest.approx(expected.to_dict())
        assert any("rows for one session" in caveat for caveat in caveats_of(found))


def test_each_band_is_a_comparison_of_its_own(rng, tmp_path):
    rows = table(rng, FreqBand=["delta", "alpha"], split=range(2))
    rows["fmin"] = rows["FreqBand"].map({"delta": 2.0, "alpha": 8.0})
    rows.to_csv(tmp_path / "bands.csv")
    for given in (rows, read_scores(tmp_path / "bands.csv")):
        found = compare(given, {}, None)
        titles = ["Lab · freqband delta, fmin 2", "Lab · freqband alpha, fmin 8"]
        assert [title_of(each) for each in found] == titles
        expected = (
            100 * rows.query("pipeline == 'mine'").groupby("FreqBand", sort=False)["score"].mean()
        )
        assert [each.table["mine"].mean() for each in found] == pytest.approx(list(expected))
    assert len(meta_sections(found)) == 2


def test_rows_that_are_pooled_or_left_out_are_named(rng):
    rows = table(rng, window=[1, 2]).assign(fmax=lambda rows: 30 + rows["subject"])
    rows.loc[0, "score"] = np.nan
    said = " ".join(caveats_of(compare(rows, {}, None)[0]))
    assert "These rows differ in window." in said
    assert "subjects or sessions differ in fmax" in said
    assert "1 of the 24 rows have no score" in said


@pytest.mark.parametrize(
    "column", ["data_size", "FreqBand", "train_datasets", "channels", "samples", "n_classes"]
)
def test_pipelines_that_ran_under_other_conditions_are_named(rng, column):
    rows = table(rng)
    rows[column] = rows["pipeline"].map({"TS-LR": 10, "mine": 40})
    assert f"the pipelines differ in {column.lower()}." in " ".join(
        caveats_of(compare(rows, {}, None)[0])
    )
    assert "like for like" not in " ".join(
        caveats_of(compare(rows.assign(**{column: 10}), {}, None)[0])
    )


def test_sizes_that_differ_only_by_subject_or_fold_are_like_for_like(rng):
    rows = table(rng, split=range(3))
    rows = rows.assign(channels=rows["subject"], samples=30 + rows["subject"] + rows["split"])
    assert "like for like" not in " ".join(caveats_of(compare(rows, {}, None)[0]))


def test_a_curve_over_shares_of_unequal_sessions_has_one_comparison_for_each_share(rng):
    rows = table(rng, share=[0.5, 1])
    rows["data_size"] = rows.pop("share") * (40 + 2 * rows["subject"])
    found = compare(rows, {}, None)
    assert [title_of(each) for each in found] == [
        "Lab · data_size 21 to 26",
        "Lab · data_size 42 to 52",
    ]
    assert [len(each.table) for each in found] == [6, 6]
    assert "subjects or sessions differ in data_size" in " ".join(caveats_of(found[0]))


def test_a_condition_that_is_not_given_is_called_none(rng):
    titles = [title_of(each) for each in compare(table(rng, FreqBand=["mu", np.nan]), {}, None)]
    assert titles == ["Lab · freqband mu", "Lab · freqband none"]


def test_two_columns_of_one_name_are_refused(rng):
    with pytest.raises(ValueError, match="several columns called score"):
        compare(table(rng).assign(Score=1), {}, None)


def test_moabbs_learning_curve_is_compared_at_each_size(tmp_path):
    sizes = {"data_size": {"policy": "per_class", "value": np.array([3, 8])}, "n_perms": 2}
    dataset = cfc.SimulatedEEG("power", 1, n_trials=24, n_channels=2)
    options = {"hdf5_path": tmp_path, "cv_class": LearningCurveSplitter, "cv_kwargs": sizes}
    evaluation = WithinSessionEvaluation(cfc.FixedRateLeftRightImagery(), [dataset], 0, **options)
    scores = evaluation.process({"TS-LR": shipped("TS-LR")})
    expected = 100 * scores.groupby("data_size")["score"].mean()
    found = compare(scores, {}, None)
    assert [each.table.mean().item() for each in found] == pytest.approx(list(expected))
    assert "data_size 16" in cfc.report(scores, tmp_path).read_text("utf-8")


def test_folds_are_averaged_before_ranking_and_a_learning_curve_is_not_ranked(rng):
    labels = {"dataset": "BNCI2014-004", "paradigm": "LeftRightImagery"}
    rows = table(rng, 9, session=range(5), split=range(3))
    rows = rows.assign(**labels, evaluation="WithinSession")
    sessions = rows.query("pipeline == 'mine'").groupby(["subject", "session"])["score"].mean()
    ranked = standing(compare(rows, {}, None)[0], published())
    assert ranked.ours["sd"]["mine"] == pytest.approx(100 * sessions.std())
    (reason,) = standing(compare(rows.assign(data_size=10), {}, None)[0], published())
    assert reason == "conditions"
