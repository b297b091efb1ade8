"""Whether a finding holds for the population that the subjects come from, and how large it is.

The pooled test says that some of these subjects have an effect. Here each subject counts once, and
the mean effect is tested over subjects, with a correction for the same search.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import stats

from moabb_cfc.direct.cohort import Cohort
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.measures import OWN_PHASE, STEADY, Measure
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.search import LEVEL, StepDown
from moabb_cfc.type_aliases import Array

POPULATION, SOME_SUBJECTS, THESE_SUBJECTS = "population", "some subjects", "these subjects"


class MeanEffect(NamedTuple):
    """The second class less the first, in the unit of the measure's levels."""

    scope: str
    mean: float
    #: Each subject's own difference. It is empty for groups of people.
    by_subject: Array
    #: The p-value and the 95 % interval allow for the search. They are NaN for too few subjects.
    p: float = np.nan
    low: float = np.nan
    high: float = np.nan
    #: For coupling at a fixed phase: whether the population's depth differs, whatever its phase.
    is_of_depth: bool = False


def fewest_subjects(level: float) -> int:
    """The subjects that a paired test needs. With n of them, no p-value is below 2 / 2ⁿ."""
    return int(np.log2(2 / level)) + 1


@dataclass(frozen=True)
class PopulationTest:
    """The test over subjects of one question, for one of `n_pairs` pairs of classes.

    `search` is None if the subjects are too few.
    """

    cohort: Cohort
    search: StepDown | None
    n_pairs: int

    def p(self, measure: Measure) -> Array | float:
        """The corrected p-value at each location.

        Coupling counts whether the subjects share a preferred phase, or each has its own.
        """
        if self.search is None:
            return np.nan
        p = [self.search.p[variant].min(axis=0) for variant in _variants(measure)]
        return np.minimum(1, self.n_pairs * np.min(p, axis=0))

    def mean_effect(self, peak: PeakStatistics, index: int, p_pooled: float) -> MeanEffect:
        """The effect at a peak, whose location has this `index` in the search.

        The mean is tested only where the pooled test has found something. So its p-value is no
        lower than `p_pooled`, and the two tests together give no more false findings than one.
        """
        level = LEVEL / self.n_pairs
        measure = self._reported(peak, index, level)
        values = CohortPeakStatistics(self.cohort, measure, peak.keys).summaries
        if measure.kind == STEADY:
            values = self._along_mean_change(values, 1 if peak.is_a_turn else peak.gaps.sum())
        mean, variance, freedom = (x.item() for x in self.cohort.differences(values, slice(1)))
        own = self.cohort.own(values).ravel()
        by_subject = own[np.isfinite(own)] if self.cohort.is_paired else np.empty(0)
        if self.search is None or 0 < len(by_subject) < fewest_subjects(level):
            return MeanEffect(THESE_SUBJECTS, mean, by_subject)
        p = float(np.clip(self.n_pairs * self.search.p[measure][:, index].min(), p_pooled, 1))
        # The threshold of the whole search gives intervals that hold at all locations at once.
        z = self.search.null.threshold(measure.kind, level)
        t = max(np.sqrt(freedom * np.expm1(z**2 / freedom)), stats.t.isf(level / 2, freedom))
        low, high = mean - t * np.sqrt(variance), mean + t * np.sqrt(variance)
        if p >= LEVEL:
            return MeanEffect(SOME_SUBJECTS, mean, by_subject, p, min(low, 0), max(high, 0))
        # A later step of the step-down test has a lower threshold, and still settles the sign.
        low, high = (max(low, 0), high) if mean > 0 else (low, min(high, 0))
        return MeanEffect(POPULATION, mean, by_subject, p, low, high, measure.kind == OWN_PHASE)

    def _reported(self, peak: PeakStatistics, index: int, level: float) -> Measure:
        """For coupling, the change of depth, unless the change of the vector is what is shared."""
        variants = _variants(peak.measure)
        if self.search is None or len(variants) == 1:
            return variants[0]
        ordered = variants[::-1] if peak.is_a_turn else variants
        significant = (m for m in ordered if self.search.p[m][:, index].min() < level)
        return next(significant, variants[0])

    def _along_mean_change(self, values: Array, sign: float) -> Array:
        """Summaries of vectors, reduced to their part in the direction of the mean difference."""
        change = self.cohort.differences(values, slice(1))[0][0]
        direction = np.copysign(1, sign) * change / np.linalg.norm(change)
        weights = np.array([direction, direction, direction**2, direction**2])
        return (values * weights[..., None]).sum(axis=2, keepdims=True)


def _variants(measure: Measure) -> list[Measure]:
    return [measure._replace(kind=OWN_PHASE), measure] if measure.kind == STEADY else [measure]


def prevalence_bound(p_alone: Array, n_candidates: int) -> float:
    """The share of the population that has an effect is at least this, with 95 % confidence.

    If that share is g, a subject's own test is significant with a probability of at most
    g + 0.05 (1 - g) (Ince et al. 2021). That probability gets Clopper and Pearson's bound.

    Parameters
    ----------
    p_alone : array of shape (subjects,)
        The p-value of each subject's own test.
    n_candidates : int
        The significant locations, from which this one was selected. Bonferroni's correction allows
        for that choice.
    """
    count = int((p_alone < LEVEL).sum())
    if not count:
        return 0
    lowest = stats.beta.ppf(LEVEL / n_candidates, count, len(p_alone) - count + 1)
    return max(0, float(lowest - LEVEL) / (1 - LEVEL))
