"""From the stored spectra of a dataset's subjects to what differs between its classes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.datasets.design import PAIRED, WITHIN
from moabb_cfc.direct.cohort import Cohort, cohort_of, paired_cohort
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.confounds import reference_differs
from moabb_cfc.direct.measures import (
    LAG,
    OWN_PHASE,
    POWER,
    QUESTIONS,
    Measure,
    families,
    searched_pairs,
)
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.population import PopulationTest
from moabb_cfc.direct.search import LEVEL, Peaks, Sample, StepDown, subjects_of
from moabb_cfc.direct.selection import Finding, findings_of
from moabb_cfc.direct.sensitivity import Sensitivity, sensitivity
from moabb_cfc.direct.spectra import Band
from moabb_cfc.direct.subject_spectra import StudySpectra, SubjectSpectra

NO_EVIDENCE, UNTESTABLE = "no evidence", "untestable"
#: Why a question cannot be tested.
FEW_PERMUTATIONS, ONE_CHANNEL = "few permutations", "one channel"
EMPTY_BANDS, FEW_BANDS = "empty bands", "few bands"
#: The permutations for two classes, and the most for any number.
_FEWEST, _MOST = 999, 3999
#: Classes come in a fixed order if one is the later in this share of the runs that have blocks,
#: and in this share of all. Among many subjects, a random order will look like blocks in a few.
_MOSTLY, _OFTEN = 0.8, 1 / 3


class Obstacle(NamedTuple):
    """Why two classes cannot be tested, with the smallest p-value that their permutations allow."""

    cause: str
    classes: tuple[str, str]
    floor: float


@dataclass
class Question:
    """All that was found for one question, the weightiest first."""

    p: float = np.nan
    #: The smallest p-value of a mean effect over subjects.
    p_population: float = np.nan
    findings: list[Finding] = field(default_factory=list)
    #: For each two classes, a function that injects effects into their trials.
    injections: list[Callable[[], Sensitivity]] = field(default_factory=list)
    #: Why it could not be tested, for all classes or for some.
    obstacles: list[Obstacle] = field(default_factory=list)
    #: If the permutations are too few for a test: the largest difference, which is only described.
    described: PeakStatistics | None = None

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        """That of the two classes for which it is worst."""
        by_classes = (injection() for injection in self.injections)
        return max(
            by_classes, key=lambda found: np.nan_to_num(found.weakest, nan=np.inf), default=None
        )

    @property
    def verdict(self) -> str:
        if self.findings:
            return self.findings[0].controls.verdict
        return UNTESTABLE if np.isnan(self.p) else NO_EVIDENCE


class Differences(StudySpectra):
    """The direct test of a dataset's classes, each two of them apart, with Bonferroni's correction.

    Besides those of `QUESTIONS`, `questions` has "power", which gets a p-value alone.

    Parameters
    ----------
    stored_spectra : sequence of SubjectSpectra
        One for each subject.
    design : str, default="within sessions"
        Where the classes differ, as `datasets.design` names it.
    """

    @serial_blas()
    def __init__(self, stored_spectra: Sequence[SubjectSpectra], design: str = WITHIN) -> None:
        super().__init__(stored_spectra)
        self.design = design
        pairs = list(combinations(self.classes, 2))
        self.n_permutations = min(max(_FEWEST, 200 * len(pairs) - 1), _MOST)
        self.questions = {name: Question() for name in (*QUESTIONS, POWER)}
        #: For two classes in blocks: the earlier, the later, and in how many of how many runs.
        self.fixed_orders: list[tuple[str, str, int, int]] = []
        #: Where subjects are the units, the channels that too few of them have.
        self.sparse: list[str] = []
        #: The smallest p-value that the permutations allow, for the worst two classes tested.
        self.floor = 0.0
        #: The pairs of classes that seem to have different references.
        self.other_references: list[tuple[str, str]] = []
        self.n_pairs = len(pairs)
        for classes in pairs:
            self._compare(classes)
        for question in self.questions.values():
            question.findings.sort(key=lambda finding: finding.rank)

    @property
    def p_of_any(self) -> float:
        """The p-value that the classes differ in anything that was searched, power included."""
        tested = [question.p for question in self.questions.values() if not np.isnan(question.p)]
        return min(1, len(tested) * min(tested)) if tested else 1

    def _sample(self, classes: tuple[str, str]) -> Sample:
        if self.design != WITHIN:
            return cohort_of(
                self.stored_spectra, classes, self.n_permutations, self.design == PAIRED
            )
        subjects = subjects_of(self.stored_spectra, classes, self.n_permutations)
        return Sample(
            subjects, sorted({key for subject in subjects for key in subject.stored.keys})
        )

    def _note_order(self, sample: Sample, classes: tuple[str, str]) -> None:
        order_imbalance = sample.order_imbalance()
        for sign, order in ((1, classes), (-1, classes[::-1])):
            count = order_imbalance.count(sign)
            if count >= max(
                1, _MOSTLY * np.isfinite(order_imbalance).sum(), _OFTEN * len(order_imbalance)
            ):
                self.fixed_orders.append((order[0], order[1], count, len(order_imbalance)))

    def _search(self, sample: Sample) -> tuple[float, dict[Measure, Peaks]]:
        """The smallest possible p-value, and the search's results if that can be significant."""
        floor = min(1, self.n_pairs * sample.smallest_p()) if sample.subjects else 1
        peaks: dict[Measure, Peaks] = {}
        if floor < LEVEL and self.bands:
            for family in families(self.bands, len(sample.keys)):
                peaks |= sample.search(family)
        return floor, peaks

    def _compare(self, classes: tuple[str, str]) -> None:
        sample, level = self._sample(classes), LEVEL / self.n_pairs
        self._note_order(sample, classes)
        if reference_differs([subject.stored for subject in sample.subjects], classes, self.bands):
            self.other_references.append(classes)
        floor, peaks = self._search(sample)
        if peaks:
            self.floor = max(self.floor, floor)
        if isinstance(sample, Cohort):
            self.sparse = sorted({*self.sparse, *(self.names[key] for key in sample.sparse())})
            cohort, cohort_peaks = sample, peaks
        else:
            cohort = paired_cohort(sample, self.n_permutations)
            cohort_peaks = self._search(cohort)[1] if peaks else {}
            for subject in sample.subjects:  # No other two classes can use them.
                subject.stored.summaries.clear()
        for name, question in self.questions.items():
            if not (search := _step_down(peaks, name, level)):
                question.obstacles.append(self._obstacle(name, classes, floor))
                if floor >= LEVEL and name in QUESTIONS and self.n_pairs == 1:
                    question.described = _largest_difference(cohort, name, self.bands)
                continue
            p = min(1, self.n_pairs * search.smallest_p)
            question.p = float(np.fmin(question.p, p))
            if name not in QUESTIONS:
                continue
            if over_subjects := _step_down(cohort_peaks, name, level):
                p_population = np.clip(self.n_pairs * over_subjects.smallest_p, p, 1)
                question.p_population = float(np.fmin(question.p_population, p_population))
            population = PopulationTest(cohort, over_subjects, self.n_pairs)
            is_confounded = classes in self.other_references
            question.findings += findings_of(sample, search, population, is_confounded)
            question.injections.append(
                partial(sensitivity, name, sample, self.bands, search.null, level)
            )

    def _obstacle(self, question: str, classes: tuple[str, str], floor: float) -> Obstacle:
        if floor >= LEVEL:
            cause = FEW_PERMUTATIONS
        elif question == "connectivity" and self.bands:
            cause = ONE_CHANNEL
        else:
            cause = EMPTY_BANDS if self.empty else FEW_BANDS
        return Obstacle(cause, classes, floor)


def _step_down(peaks: dict[Measure, Peaks], question: str, level: float) -> StepDown | None:
    """The test of a question's measures; None if none of them was searched."""
    kinds = QUESTIONS.get(question, (POWER,))
    searched = {measure: peak for measure, peak in peaks.items() if measure.kind in kinds}
    return StepDown(searched, level) if searched else None


def _largest_difference(cohort: Cohort, question: str, bands: list[Band]) -> PeakStatistics | None:
    """Where the classes' mean depths, or their imaginary coherences, lie furthest apart."""
    if question == "coupling":
        measures = [Measure(OWN_PHASE, pair) for pair in searched_pairs(bands)]
    else:
        measures = [Measure(LAG, (band,)) for band in bands]
    gaps = {
        measure: np.nan_to_num(np.abs(cohort.differences(values, slice(1))[0][0]))
        for measure, values in cohort.summaries(measures).items()
    }
    if not any(gap.any() for gap in gaps.values()):
        return None
    measure = max(gaps, key=lambda measure: gaps[measure].max())
    keys = cohort.locations(measure)[gaps[measure].argmax()]
    return CohortPeakStatistics(cohort, measure, keys)
