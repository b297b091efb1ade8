"""The interval and the test of a mean, on which every claim of a report rests."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from moabb_cfc.direct.search import LEVEL
from moabb_cfc.type_aliases import Array

# Means of equal scores can differ in the last bits, which would break ties at random.
DECIMALS = 7
_MOST_SUBSETS = 2**20


class Estimate(NamedTuple):
    """A mean, its 95 % interval, and the p-values of its being above and below zero.

    Each p is doubled and adjusted like the interval, so `above` < 0.05 just where `low` > 0. An
    end of the interval is infinite if the sample is too small to bound the mean.
    """

    mean: float
    low: float
    high: float
    above: float
    below: float
    #: Whether the values were too alike for a t-test alone.
    is_exact: bool = False

    @property
    def p(self) -> float:
        """Two-sided."""
        return min(self.above, self.below)


def nadeau_bengio_factor(n_folds: int) -> float:
    """How much the variance of a mean grows if its parts are folds that train on each other.

    This is the correction of Nadeau and Bengio (2003): 1/k + 1/(k - 1) in place of 1/k.
    """
    return 1 + n_folds / (n_folds - 1) if n_folds > 1 else 1


def estimate(
    values: ArrayLike,
    n_tests: int = 1,
    inflation: float = 1,
    least_sd: float | None = None,
    is_discrete: bool = False,
) -> Estimate:
    """A t interval, one of `n_tests` that hold together (Bonferroni), with its variance inflated.

    Where the values are so alike that their spread says nothing, it is taken to be `least_sd` or
    more. If that is unknown, the exact test of random signs must agree. So it must for under
    five values with `is_discrete`, such as scores of whole blocks, which drift takes to 0 or 100.

    Parameters
    ----------
    values : array-like of shape (units,)
        One value for each subject or fold.
    n_tests : int, default=1
    inflation : float, default=1
        The factor of the variance, for units that share training trials.
    least_sd : float or None, default=None
    is_discrete : bool, default=False
    """
    sample = np.round(np.asarray(values, dtype=float), DECIMALS)
    count, mean, tail = len(sample), float(sample.mean()), LEVEL / 2 / n_tests
    if count < 2:
        return Estimate(mean, -math.inf, math.inf, 1, 1)
    is_degenerate = _is_degenerate(sample) or (is_discrete and count < 5)
    sd = max(sample.std(ddof=1), (least_sd or 0) * is_degenerate, 1e-12)
    t = stats.t(count - 1, scale=sd * math.sqrt(inflation / count))
    low, high, above, below = mean - t.isf(tail), mean + t.isf(tail), t.sf(mean), t.cdf(mean)
    is_exact = is_degenerate and least_sd is None
    if is_exact:
        floor, p_above = random_signs(sample, tail)
        ceiling, p_below = random_signs(-sample, tail)
        low, high = min(low, floor), max(high, -ceiling)
        above, below = max(above, p_above), max(below, p_below)
    above, below = (min(1.0, 2 * n_tests * float(p)) for p in (above, below))
    return Estimate(mean, round(low, DECIMALS), round(high, DECIMALS), above, below, is_exact)


def ranking_estimate(score: float, variance: float, n_tests: int = 1) -> Estimate:
    """The ROC-AUC above chance (50), in points, whose variance at chance is known.

    The interval is Wilson's (1927), which narrows towards either end of the scale, as it should.
    """
    share, tail = score / 100, LEVEL / 2 / n_tests
    reach, z = 4 * variance * stats.norm.isf(tail) ** 2, (share - 0.5) / math.sqrt(variance)
    centre = (share + reach / 2) / (1 + reach)
    half = math.sqrt(max(reach * share * (1 - share), 0) + reach**2 / 4) / (1 + reach)
    above, below = (min(1.0, 2 * n_tests * float(stats.norm.sf(side))) for side in (z, -z))
    return Estimate(
        score - 50, 100 * (centre - half) - 50, 100 * (centre + half) - 50, above, below
    )


def _is_degenerate(sample: Array) -> bool:
    """Few distinct values, or half of them zero; but not so many that they are normal anyway."""
    counts = np.unique(sample, return_counts=True)[1]
    is_coarse = len(counts) <= min(4, len(sample) // 2) or np.mean(sample == 0) >= 0.5
    return bool(is_coarse) and math.prod((counts + 1).tolist()) <= _MOST_SUBSETS


def random_signs(sample: Array, tail: float = LEVEL) -> tuple[float, float]:
    """The exact one-sided test that the mean is above zero: its lower bound, and its p-value.

    Flipping some signs fails to lower the mean just where those values' own mean is 0 or less. So
    the means of all subsets give both the test and its inverse (Hartigan 1969).
    """
    sums, sizes, chances = np.zeros(1), np.zeros(1), np.ones(1)
    for value, count in zip(*np.unique(sample, return_counts=True), strict=True):
        taken = np.arange(count + 1)
        sums, sizes = np.add.outer(sums, taken * value).ravel(), np.add.outer(sizes, taken).ravel()
        chances = np.outer(chances, stats.binom.pmf(taken, count, 0.5)).ravel()
    means = np.append(-np.inf, np.round(sums[1:] / sizes[1:], DECIMALS))
    order = np.argsort(means)
    bound = means[order][np.searchsorted(np.cumsum(chances[order]), tail)]
    return float(bound), min(1.0, float(chances[means <= 0].sum()))
