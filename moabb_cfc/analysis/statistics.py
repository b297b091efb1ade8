"""The papers' tests. Each takes a table with a row for each subject and a column for each pipeline.

The statistics libraries are imported where they are used: they would slow every worker's start.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from moabb.analysis.meta_analysis import compute_dataset_statistics, find_significant_differences
from scipy import stats

from moabb_cfc.cache import Array

#: Below this, no rank test can come near 0.05, and normality cannot be judged.
FEWEST_SUBJECTS = 5
# Means of equal scores can differ in the last bits, which would break ties at random.
_DECIMALS = 7


class Test(NamedTuple):
    """An omnibus test."""

    name: str
    statistic: str
    p: float


def friedman(table: pd.DataFrame) -> Test:
    """Friedman's test, with the correction for ties; it needs three pipelines."""
    chi2, p = stats.friedmanchisquare(*table.round(_DECIMALS).to_numpy().T)
    return Test("Friedman", f"χ²({table.shape[1] - 1}) = {chi2:.2f}", p)


def durbin_conover(table: pd.DataFrame) -> pd.DataFrame:
    """Unadjusted p-values of all pairs, as follow Friedman's test."""
    from scikit_posthocs import posthoc_conover_friedman

    # If all subjects rank alike there is no error variance, and differing ranks get p = 0.
    with np.errstate(divide="ignore", invalid="ignore"):
        p = posthoc_conover_friedman(table.round(_DECIMALS).to_numpy()).to_numpy()
    ranks = table.round(_DECIMALS).rank(axis=1).sum().to_numpy()
    p = np.where(np.isnan(p), ranks[:, None] == ranks, p)
    return pd.DataFrame(p, index=table.columns, columns=table.columns)


def repeated_measures_anova(table: pd.DataFrame) -> Test:
    """One-way repeated-measures ANOVA, with no correction for sphericity."""
    from statsmodels.stats.anova import AnovaRM

    subject, pipeline = np.indices(table.shape).reshape(2, -1)
    long = pd.DataFrame({"subject": subject, "pipeline": pipeline, "y": table.to_numpy().ravel()})
    f, numerator, denominator, p = (
        AnovaRM(long, "y", "subject", ["pipeline"]).fit().anova_table.iloc[0]
    )
    return Test("Repeated-measures ANOVA", f"F({numerator:.0f}, {denominator:.0f}) = {f:.2f}", p)


def paired_differences(table: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Each other pipeline minus `reference`.

    `low` and `high` bound 95 % intervals that hold for all these comparisons at once (Bonferroni),
    so they stay valid for whichever pipeline turns out best. `p_t` is adjusted likewise;
    `p_wilcoxon` is not. With too few subjects there are only `difference` and `wins`.
    """
    others = table.drop(columns=reference)
    n_subjects, n_tests = others.shape
    rows = {}
    for name, scores in others.items():
        differences = (scores - table[reference]).round(_DECIMALS).to_numpy()
        rows[name] = {"difference": differences.mean(), "wins": int((differences > 0).sum())}
        if n_subjects >= FEWEST_SUBJECTS:
            rows[name] |= _paired_tests(differences, n_tests)
    return pd.DataFrame.from_dict(rows, orient="index")


def _paired_tests(differences: Array, n_tests: int) -> dict[str, float]:
    if not differences.any():
        return {"low": 0.0, "high": 0.0, "p_t": 1.0, "p_wilcoxon": 1.0}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # Equal differences have no variance.
        test = stats.ttest_1samp(differences, 0)
        low, high = test.confidence_interval(1 - 0.05 / n_tests)
        wilcoxon = stats.wilcoxon(differences).pvalue
    return {"low": low, "high": high, "p_t": min(test.pvalue * n_tests, 1), "p_wilcoxon": wilcoxon}


def bradley_terry(table: pd.DataFrame, prior: float = 0.01) -> pd.Series:
    """Strengths that sum to 1, from who beats whom on each row; a tie is half a win.

    `prior` is that many wins for each pipeline over each other, so that one which always or never
    wins keeps a finite strength.
    """
    import choix

    scores = table.round(_DECIMALS).to_numpy()
    wins = np.full((table.shape[1],) * 2, float(prior))
    for row in scores:
        wins += (np.sign(row[:, None] - row) + 1) / 2
    np.fill_diagonal(wins, 0)
    strengths = np.exp(choix.ilsr_pairwise_dense(wins, max_iter=10_000))
    return pd.Series(strengths / strengths.sum(), index=table.columns)


def meta_analysis(tables: dict[str, pd.DataFrame], reference: str) -> pd.DataFrame:
    """MOABB's combined effect and one-sided p-value of each pipeline over `reference`."""
    long = pd.concat(
        table.round(_DECIMALS)
        .rename_axis(index="subject", columns="pipeline")
        .melt(ignore_index=False, value_name="score")
        .reset_index()
        .assign(dataset=name)
        for name, table in tables.items()
    )
    with np.errstate(invalid="ignore"):
        # From 14 subjects on, MOABB's permutations would be random; Wilcoxon's test is repeatable.
        p, effects = find_significant_differences(compute_dataset_statistics(long, perm_cutoff=14))
    return pd.DataFrame({"effect": effects[reference], "p": p[reference]}).drop(index=reference)
