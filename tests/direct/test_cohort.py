"""The direct test with subjects as its units."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from moabb_cfc.direct.class_means import by_class
from moabb_cfc.direct.cohort import Cohort, _permutations
from moabb_cfc.direct.measures import OWN_PHASE


def cohort(is_second, is_paired=False):
    return Cohort([], [], is_paired, _permutations(np.array(is_second, bool), 999, is_paired))


def as_z(result):
    return np.sign(result.statistic) * np.sqrt(
        result.df * np.log1p(result.statistic**2 / result.df)
    )


def test_groups_are_compared_by_welchs_t_among_those_who_have_a_place(rng):
    is_second, values = np.arange(13) < 4, np.zeros((13, 4, 6), "f4")
    values[:, :2] = 5 + rng.normal(size=(13, 1, 6)) * (1 + 3 * is_second)[:, None, None]
    values[[0, 7], :, 2] = np.nan
    groups = cohort(is_second)
    for labels, scores in zip(groups.permutations[:5], groups.scores(values), strict=False):
        sides = values[labels, 0], values[~labels, 0]
        expected = stats.ttest_ind(*sides, equal_var=False, nan_policy="omit")
        np.testing.assert_allclose(scores, as_z(expected), atol=1e-3)


def test_conditions_are_compared_by_the_paired_t(rng):
    values = np.zeros((9, 4, 5), "f4")
    values[:, :2] = rng.normal(size=(9, 2, 5)) + 10 * rng.normal(size=(9, 1, 5))
    values[3, 1, 0] = np.nan
    expected = stats.ttest_rel(values[:, 1], values[:, 0], nan_policy="omit")
    np.testing.assert_allclose(cohort([1] * 9, True).scores(values)[0], as_z(expected), atol=1e-3)


def test_subjects_are_never_more_alike_than_their_noise_allows():
    values = np.ones((8, 4, 1), "f4")
    values[:4, :2], values[:, 2:] = 0, 2  # Each group's mean has a variance of 4 / 4.
    z = cohort([0] * 4 + [1] * 4).scores(values)[0, 0]
    assert z == pytest.approx(np.sqrt(6 * np.log1p(0.5 / 6)), rel=1e-4)


def test_few_subjects_get_every_arrangement_equally_often():
    true = [True] * 4 + [False] * 5
    rows, counts = np.unique(cohort(true).permutations, axis=0, return_counts=True)
    assert len(rows) == len(list(combinations(range(9), 4)))
    assert len(set(counts)) == 1
    assert cohort(true).permutations[0].tolist() == true
    assert cohort([1] * 5, True).smallest_p() == 2 / 32
    assert cohort([0, 0, 0, 1, 1, 1]).smallest_p() == 2 / 20


def test_a_mean_passes_over_flat_trials_and_pulls_in_outliers(rng):
    values = rng.normal(3, 1, (400, 1, 2)).astype("f4")
    values[:50, :, 0], values[50, :, 1] = np.nan, 1e6
    first, second, noise, _ = by_class(values, np.zeros(400, bool))
    np.testing.assert_allclose(first, [[3, 3]], atol=0.15)
    np.testing.assert_allclose(noise, [[1 / 350, 1 / 400]], rtol=0.25)
    assert np.isnan(second).all()


def test_fewer_trials_do_not_look_like_deeper_coupling(rng):
    values = rng.normal(size=(220, 2, 4000)).astype("f4")
    few, many = by_class(values, np.arange(220) >= 20, OWN_PHASE)[:2]
    assert abs(few.mean() - many.mean()) < 0.2 * few.std()
