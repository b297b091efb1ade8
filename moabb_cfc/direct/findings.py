"""From the stored spectra of a dataset's subjects to what differs between its classes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.datasets.design import PAIRED, WITHIN
from moabb_cfc.direct.cohort import Cohort, cohort_of
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.controls import BEYOND_POWER, EVOKED, HARMONIC, WITH_POWER, Controls, controls
from moabb_cfc.direct.measures import (
    CHANNEL_ENVELOPES,
    LAG,
    OWN_PHASE,
    POWER,
    QUESTIONS,
    STEADY,
    WANDERING,
    Measure,
    families,
)
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.search import LEVEL, Null, Peaks, Sample, subjects_of
from moabb_cfc.direct.sensitivity import Sensitivity, sensitivity
from moabb_cfc.direct.spectra import Band
from moabb_cfc.direct.subject_spectra import SubjectSpectra

NO_EVIDENCE, UNTESTABLE = "no evidence", "untestable"
#: Why a question cannot be tested.
FEW_PERMUTATIONS, ONE_CHANNEL = "few permutations", "one channel"
EMPTY_BANDS, FEW_BANDS = "empty bands", "few bands"
VERDICTS = (BEYOND_POWER, WITH_POWER, EVOKED)
#: The permutations for two classes, and the most for any number.
_FEWEST, _MOST = 999, 3999
#: A measure that follows from these others is no further finding at the same location.
_IMPLIED = {OWN_PHASE: [STEADY], WANDERING: [STEADY, OWN_PHASE], CHANNEL_ENVELOPES: [LAG]}
#: Classes come in a fixed order if one is the later in this share of the runs that have blocks,
#: and in this share of all. Among many subjects, a random order will look like blocks in a few.
_MOSTLY, _OFTEN = 0.8, 1 / 3


class Obstacle(NamedTuple):
    """Why two classes cannot be tested, with the smallest p-value that their permutations allow."""

    cause: str
    classes: tuple[str, str]
    floor: float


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

    @property
    def measure(self) -> Measure:
        return self.peak.measure

    @property
    def rank(self) -> tuple[int, bool, float]:
        """Those that the controls could not explain come first."""
        suspects = self.controls.suspects.keys() - {HARMONIC}
        return VERDICTS.index(self.controls.verdict), bool(suspects), -self.strength

    @property
    def classes(self) -> tuple[str, str]:
        return self.peak.subjects[0].classes


@dataclass
class Question:
    """All that was found for one question, the weightiest first."""

    p: float = np.nan
    findings: list[Finding] = field(default_factory=list)
    #: For each two classes, a function that injects effects into their trials.
    injections: list[Callable[[], Sensitivity]] = field(default_factory=list)
    #: Why it could not be tested, for all classes or for some.
    obstacles: list[Obstacle] = field(default_factory=list)

    @cached_property
    def sensitivity(self) -> Sensitivity | None:
        """That of the two classes for which it is worst."""
        each = (injection() for injection in self.injections)
        return max(each, key=lambda found: np.nan_to_num(found.weakest, nan=np.inf), default=None)

    @property
    def verdict(self) -> str:
        if self.findings:
            return self.findings[0].controls.verdict
        return UNTESTABLE if np.isnan(self.p) else NO_EVIDENCE


class Differences:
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
        self.stored_spectra, self.design = stored_spectra, design
        self.classes = sorted(
            {name for stored in stored_spectra for name in stored.header["classes"]}
        )
        self.names = {
            key: name for stored in stored_spectra[::-1] for key, name in stored.names.items()
        }
        self.bands = shared_bands(stored_spectra)
        #: The bands of which some subject's trials hold too little.
        self.left_out = sorted(
            {Band(*band) for stored in stored_spectra for band in stored.header["left_out"]}
        )
        emptied = {Band(*band) for stored in stored_spectra for band in stored.header["empty"]}
        self.empty = sorted(emptied - set(self.left_out))
        pairs = list(combinations(self.classes, 2))
        self.n_permutations = min(max(_FEWEST, 200 * len(pairs) - 1), _MOST)
        self.questions = {name: Question() for name in (*QUESTIONS, POWER)}
        #: For two classes in blocks: the earlier, the later, and in how many of how many runs.
        self.fixed_orders: list[tuple[str, str, int, int]] = []
        #: Where subjects are the units, the channels that too few of them have.
        self.sparse: list[str] = []
        #: The smallest p-value that the permutations allow, for the worst two classes tested.
        self.floor = 0.0
        for classes in pairs:
            self._compare(classes, len(pairs))
        for question in self.questions.values():
            question.findings.sort(key=lambda each: each.rank)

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

    def _compare(self, classes: tuple[str, str], n_pairs: int) -> None:
        sample = self._sample(classes)
        order_imbalance = sample.order_imbalance()
        for sign, order in ((1, classes), (-1, classes[::-1])):
            count = order_imbalance.count(sign)
            if count >= max(
                1, _MOSTLY * np.isfinite(order_imbalance).sum(), _OFTEN * len(order_imbalance)
            ):
                self.fixed_orders.append((order[0], order[1], count, len(order_imbalance)))
        floor = min(1, n_pairs * sample.smallest_p()) if sample.subjects else 1
        peaks: dict[Measure, Peaks] = {}
        if floor < LEVEL and self.bands:
            self.floor = max(self.floor, floor)
            for family in families(self.bands, len(sample.keys), self.design != WITHIN):
                peaks |= sample.search(family)
        if isinstance(sample, Cohort):
            self.sparse = sorted({*self.sparse, *(self.names[key] for key in sample.sparse())})
        for name, question in self.questions.items():
            searched = {
                m: peak for m, peak in peaks.items() if m.kind in QUESTIONS.get(name, (POWER,))
            }
            if not searched:
                question.obstacles.append(self._obstacle(name, classes, floor))
                continue
            null = Null([(m.kind, peak) for m, peak in searched.items()])
            p = min(null.p(m.kind, peak.observed).min() for m, peak in searched.items())
            question.p = float(np.fmin(question.p, min(1, n_pairs * p)))
            if name in QUESTIONS:
                question.findings += _findings(sample, searched, null, n_pairs)
                level = LEVEL / n_pairs
                question.injections.append(
                    partial(sensitivity, name, sample, self.bands, null, level)
                )

    def _obstacle(self, question: str, classes: tuple[str, str], floor: float) -> Obstacle:
        if floor >= LEVEL:
            cause = FEW_PERMUTATIONS
        elif question == "connectivity" and self.bands:
            cause = ONE_CHANNEL
        else:
            cause = EMPTY_BANDS if self.empty else FEW_BANDS
        return Obstacle(cause, classes, floor)


def shared_bands(stored_spectra: Sequence[SubjectSpectra]) -> list[Band]:
    """The bands that all subjects have, each as far up as all their rates allow."""
    named = [{band.name: band for band in stored.bands} for stored in stored_spectra]
    shared = (name for name in named[0] if all(name in bands for bands in named))
    return [min(bands[name] for bands in named) for name in shared]


def _findings(
    sample: Sample, peaks: dict[Measure, Peaks], null: Null, n_pairs: int
) -> Iterator[Finding]:
    look = (
        partial(CohortPeakStatistics, sample)
        if isinstance(sample, Cohort)
        else partial(PeakStatistics, sample)
    )
    significant: dict[Measure, list[tuple[str, ...]]] = {}
    for measure, (observed, _) in peaks.items():
        p = n_pairs * null.p(measure.kind, observed)
        strengths = null.standardised(measure.kind, observed).max(axis=0)
        order = [k for k in np.argsort(-strengths) if p[:, k].min() < LEVEL]
        every = sample.locations(measure) if order else []
        significant[measure] = [every[k] for k in order]
        causes = (measure._replace(kind=kind) for kind in _IMPLIED.get(measure.kind, ()))
        implied = [location for cause in causes for location in significant.get(cause, ())]
        if order and every[order[0]] not in implied:
            peak, (shared, own) = look(measure, every[order[0]]), p[:, order[0]].tolist()
            where = significant[measure], float(strengths[order[0]])
            yield Finding(peak, min(shared, own), shared < LEVEL, *where, controls(peak))
