"""Which of a search's significant results are reported as findings, and in what order."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from moabb_cfc.direct.cohort import Cohort
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.controls import BEYOND_POWER, EVOKED, HARMONIC, WITH_POWER, Controls, controls
from moabb_cfc.direct.measures import (
    CHANNEL_ENVELOPES,
    LAG,
    OWN_PHASE,
    STEADY,
    WANDERING,
    Measure,
)
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.population import POPULATION, MeanEffect, PopulationTest, prevalence_bound
from moabb_cfc.direct.search import LEVEL, Sample, StepDown

_VERDICTS = (BEYOND_POWER, WITH_POWER, EVOKED)
#: A measure that follows from these others is no further finding at the same location.
_IMPLIED = {OWN_PHASE: [STEADY], WANDERING: [STEADY, OWN_PHASE], CHANNEL_ENVELOPES: [LAG]}


@dataclass(frozen=True)
class Finding:
    """The peak of one measure in one band or pair of bands, between two classes."""

    peak: PeakStatistics
    #: Corrected for the whole search of its question.
    p: float
    #: Whether it is significant with one sign or phase for all subjects.
    is_shared: bool
    #: All significant locations of this measure, from the peak down, as channels' keys.
    locations: list[tuple[str, ...]]
    strength: float
    controls: Controls
    effect: MeanEffect

    @property
    def measure(self) -> Measure:
        return self.peak.measure

    @property
    def rank(self) -> tuple[int, bool, bool, float]:
        """Those that the controls could not explain come first, and then those of a population."""
        has_suspects = bool(self.controls.suspects.keys() - {HARMONIC})
        verdict = _VERDICTS.index(self.controls.verdict)
        return verdict, has_suspects, self.effect.scope != POPULATION, -self.strength

    @cached_property
    def subjects_agree(self) -> bool:
        """Whether one direction describes the subjects.

        It does if all of them go that way. It does too if the population's mean goes that way, and
        no more subjects than by chance show the opposite on their own.
        """
        gaps = self.effect.by_subject
        if self.effect.scope != POPULATION:
            return len(set(np.sign(gaps))) == 1
        if not self.peak.can_show_alone:
            return True
        n_opposed = np.sum((self.peak.p_alone < LEVEL) & (gaps * self.effect.mean < 0))
        return bool(stats.binom.sf(n_opposed - 1, len(gaps), LEVEL / 2) >= LEVEL / 5)

    @property
    def size(self) -> float:
        """Cohen's d: the subjects' mean if they agree, and else their root mean square."""
        return self.peak.size(of_mean=self.is_shared and self.subjects_agree)

    @property
    def n_showing(self) -> int:
        """The subjects who show it alone: in the common direction, if there is one."""
        return self.peak.n_showing(self.is_shared and self.subjects_agree)

    @property
    def prevalence_low(self) -> float:
        """NaN if a subject cannot be tested alone."""
        if not self.peak.can_show_alone:
            return np.nan
        return prevalence_bound(self.peak.p_alone, len(self.locations))

    @property
    def classes(self) -> tuple[str, str]:
        return self.peak.classes


def findings_of(
    sample: Sample, search: StepDown, population: PopulationTest, has_other_reference: bool
) -> Iterator[Finding]:
    """A finding for each measure and band that has a significant location.

    Its peak is the strongest location whose mean over subjects is significant too, if there is one.
    """
    significant: dict[Measure, list[int]] = {}
    for measure, strengths in search.strengths.items():
        p_population = np.broadcast_to(population.p(measure), strengths.shape)
        order = np.lexsort([-strengths, ~(p_population < LEVEL)])
        is_significant = population.n_pairs * search.p[measure].min(axis=0) < LEVEL
        if is_significant.any():
            significant[measure] = order[is_significant[order]].tolist()
    for measure, indices in significant.items():
        if _is_implied(measure, significant, search):
            continue
        every = sample.locations(measure)
        locations, first = [every[index] for index in indices], indices[0]
        if isinstance(sample, Cohort):
            peak: PeakStatistics = CohortPeakStatistics(sample, measure, locations[0])
        else:
            peak = PeakStatistics(sample, measure, locations[0])
        p_shared, p_individual = (population.n_pairs * search.p[measure][:, first]).tolist()
        p = min(p_shared, p_individual)
        yield Finding(
            peak,
            p,
            is_shared=p_shared < LEVEL,
            locations=locations,
            strength=float(search.strengths[measure][first]),
            controls=controls(peak, has_other_reference),
            effect=population.mean_effect(peak, first, p),
        )


def _is_implied(measure: Measure, significant: dict[Measure, list[int]], search: StepDown) -> bool:
    """Whether another finding already says what this measure's peak would say.

    Of the parts of a band, only the strongest is reported, and only where the whole band is silent.
    """
    peak = significant[measure][0]
    kinds = [LAG] if measure.part_of else _IMPLIED.get(measure.kind, [])
    for other, indices in significant.items():
        if other == measure or other.kind not in kinds or other.whole.bands != measure.whole.bands:
            continue
        if measure.part_of and other.part_of:
            if search.strengths[other][indices[0]] > search.strengths[measure][peak]:
                return True
        elif peak in indices:
            return True
    return False
