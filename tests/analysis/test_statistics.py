import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

from moabb_cfc.analysis import statistics
from moabb_cfc.analysis.inference import estimate, nadeau_bengio_factor, random_signs


@pytest.fixture
def table(rng):
    values = 70 + 8 * rng.normal(size=(9, 1)) + 3 * rng.normal(size=(9, 4)) + [0, 1, 4, 6]
    return pd.DataFrame(values, columns=list("abcd"))


def test_friedman_on_a_worked_example():
    # Rank sums 5, 8 and 11 over 4 subjects: 12 / (4 * 3 * 4) * (25 + 64 + 121) - 3 * 4 * 4.
    test = statistics.friedman(pd.DataFrame([[1, 2, 3], [1, 2, 3], [2, 1, 3], [1, 3, 2]]))
    assert test.statistic == "χ²(2) = 4.50"
    assert test.p == pytest.approx(np.exp(-4.5 / 2))


def test_durbin_conover_is_the_least_significant_difference_of_ranks(table):
    ranks = table.round(-1).rank(axis=1)  # With ties.
    residuals = ranks - ranks.mean()
    error = np.sqrt(2 * (residuals**2).sum().sum() / 24 / 9)
    expected = 2 * stats.t.sf(abs(ranks["a"].mean() - ranks["d"].mean()) / error, 24)
    assert statistics.durbin_conover(table.round(-1)).loc["a", "d"] == pytest.approx(expected)


def test_unanimous_subjects_get_the_exact_sign_test_and_ties_a_p_of_one():
    p = statistics.durbin_conover(pd.DataFrame([[1, 1, 3]] * 6))
    assert (p.loc[0, 1], p.loc[0, 2]) == (1, stats.binomtest(6, 6).pvalue)


def test_the_anova_equals_its_sums_of_squares(table):
    effects = table.mean() - table.mean().mean()
    residuals = table.sub(table.mean(axis=1), axis=0) - effects
    f = (9 * (effects**2).sum() / 3) / ((residuals**2).sum().sum() / 24)
    test = statistics.repeated_measures_anova(table)
    assert (test.statistic, test.p) == (f"F(3, 24) = {f:.2f}", pytest.approx(stats.f.sf(f, 3, 24)))


def test_paired_tests_equal_their_definitions(table):
    row, gaps = statistics.paired_differences(table, "a").loc["c"], table["c"] - table["a"]
    error = gaps.std() / 3
    assert row["p_t"] == pytest.approx(3 * 2 * stats.t.sf(gaps.mean() / error, 8))
    assert row["high"] == pytest.approx(gaps.mean() + error * stats.t.isf(0.025 / 3, 8))
    ranks = gaps.abs().rank().to_numpy()
    null = np.array(list(itertools.product([-1, 1], repeat=9))) @ ranks
    assert row["p_wilcoxon"] == pytest.approx(3 * np.mean(abs(null) >= abs(np.sign(gaps) @ ranks)))


def test_too_few_subjects_give_no_p_value(table):
    assert list(statistics.paired_differences(table[:4], "a")) == ["difference", "wins"]


def test_bradley_terry_equals_a_logistic_regression(table):
    pairs = list(itertools.permutations(range(4), 2))
    design = np.array([np.eye(4)[i] - np.eye(4)[j] for i, j in pairs] * 9)
    won = [row[i] > row[j] for row in table.to_numpy() for i, j in pairs]
    strengths = np.exp(
        LogisticRegression(C=1e9, fit_intercept=False, tol=1e-10).fit(design, won).coef_[0]
    )
    found = statistics.bradley_terry(table, prior=0)
    assert found.to_numpy() == pytest.approx(strengths / strengths.sum(), rel=1e-4)


def test_the_meta_analysis_is_stouffers_over_permutation_tests(table):
    tables = {"first": table, "second": table[:6] + 0.0}
    gaps = [each["c"] - each["a"] for each in tables.values()]
    options = {"permutation_type": "samples", "alternative": "greater"}
    p = [stats.permutation_test([each], np.sum, **options).pvalue for each in gaps]
    weights = np.sqrt([9, 6])
    row = statistics.meta_analysis(tables, "a").loc["c"]
    assert row["p"] == pytest.approx(stats.combine_pvalues(p, "stouffer", weights).pvalue)
    assert row["effect"] == pytest.approx(
        np.average([g.mean() / g.std() for g in gaps], weights=weights)
    )


@pytest.mark.parametrize("n", [8, 20])
def test_a_one_sided_test_takes_its_side_from_its_own_statistic(n):
    gaps = np.r_[-0.1 * np.arange(1, n), 25]
    assert statistics.wilcoxon(gaps, "greater") == pytest.approx(
        stats.wilcoxon(gaps, alternative="greater").pvalue
    )
    table = pd.DataFrame({"old": np.zeros(n), "new": gaps})
    assert statistics.meta_analysis({"D": table}, "old").loc["new", "p"] >= 0.5 - 1e-9


@pytest.mark.parametrize("seed", range(10))
def test_random_signs_equal_scipys_permutations_and_their_bound_inverts_them(seed):
    sample = np.random.default_rng(seed).choice([-2.5, 0, 2.5, 5], 9)
    options = {"permutation_type": "samples", "alternative": "greater"}
    bound, p = random_signs(sample)
    assert p == pytest.approx(stats.permutation_test([sample], np.sum, **options).pvalue)
    assert random_signs(sample - bound + 1e-3)[1] < 0.05 <= random_signs(sample - bound - 1e-3)[1]


@pytest.mark.parametrize(
    ("values", "p"), [([2.5] * 5, 2 / 32), ([2.5] * 9, 2 / 512), ([0] * 4 + [2.5] * 4, 2 / 16)]
)
def test_degenerate_differences_get_the_exact_test(values, p):
    found = estimate(values)
    assert found.p == pytest.approx(p)
    assert (found.low > 0) == (p < 0.05)


def test_an_anova_without_error_variance_is_exact():
    table = pd.DataFrame(np.arange(5.0)[:, None] + [0, 2])
    assert statistics.repeated_measures_anova(table).p == pytest.approx(2 / 32)


def test_folds_of_noise_are_called_above_chance_rarely_only_with_the_correction():
    rng, found = np.random.default_rng(0), []
    for _ in range(600):
        # Each fold's signed trials, projected on the mean of all the others.
        folds = rng.normal(size=(10, 30))
        scores = np.einsum("kd,kd->k", folds, folds.sum(axis=0) - folds)
        found.append(
            [estimate(scores, inflation=each).low > 0 for each in (1, nadeau_bengio_factor(10))]
        )
    naive, corrected = np.mean(found, axis=0)
    assert naive > 0.05 > 0.035 > corrected
