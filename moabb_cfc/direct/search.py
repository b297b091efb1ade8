"""The permutation test, corrected for all channels, bands and measures that it searches.

Each subject's measure is set against its labels. The subjects are pooled twice: by the sum, for an
effect that they share, and by the sum of squares, for one whose phase or sign is each subject's
own. The largest result of each kind of measure and of pooling is standardised by its permutations,
and the largest of those is the statistic (Nichols and Holmes 2002). Significant results are then
taken out, and the others are tested again (Westfall and Young 1993).
"""

import zlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.compute.threads import chunks, thread_map
from moabb_cfc.direct.class_means import CLIP, SD_OF_MAD, by_class
from moabb_cfc.direct.design import Design
from moabb_cfc.direct.measures import OWN_PHASE, Measure, measured, normalised
from moabb_cfc.direct.spectra import Spectra
from moabb_cfc.direct.subject_spectra import SubjectSpectra
from moabb_cfc.type_aliases import Array

LEVEL = 0.05
#: Permutations that give the same statistic may differ by rounding.
TIE = 1e-4
#: Among few permutations, an effect spreads the maxima itself, and so would hide however strong it
#: grew. Noise spreads them less: the larger of two |z| has an SD of 0.6, and of more, less again.
MAX_NULL_SD = 0.7
#: The step-down test can take out this many locations of each measure and pooling. Any others stay
#: in the maximum, which is conservative, and saves keeping all permutations of all locations.
_MOST_TAKEN_OUT = 50


class Subject(NamedTuple):
    """One subject's trials of two classes, with their true and their shuffled labels."""

    stored: SubjectSpectra
    classes: tuple[str, str]
    design: Design
    #: (permutations, trials), as `Design` gives them; first, the true one.
    permutations: Array
    contrasts: Array

    def spectra(self, keys: Sequence[str] | None = None) -> Spectra:
        return self.stored.spectra(self.classes, keys)

    def scores(self, values: Array) -> Array:
        """(permutations, parts, locations): z scores of how much higher the second class is."""
        scaled = unit_variance(self.design, clipped(self.design, values))
        return (self.contrasts @ scaled.reshape(len(values), -1)).reshape(-1, *values.shape[1:])

    def summary(self, values: Array, kind: str = "") -> Array:
        """`by_class`, allowing for runs and trends if the classes differ within sessions."""
        contrast = self.contrasts[0] if len(self.contrasts) else None
        return by_class(values, self.design.is_second, kind, contrast)

    def trial_values(self, measures: Sequence[Measure]) -> list[Array]:
        """Each measure of each trial. On the way, its `summaries` are made and kept."""
        both = in_chunks(self.spectra(), measures, _measured_and_normalised)
        pairs = zip(both[len(measures) :], measures, strict=True)
        self.stored.summaries[self._key(measures)] = [self.summary(v, m.kind) for v, m in pairs]
        return both[: len(measures)]

    def summaries(self, measures: Sequence[Measure]) -> list[Array]:
        """The `summary` of each measure's normalised values."""
        if self._key(measures) not in self.stored.summaries:
            self.trial_values(measures)
        return self.stored.summaries[self._key(measures)]

    def _key(self, measures: Sequence[Measure]) -> tuple[str | Measure | None, ...]:
        """Among several groups, summaries are the same whichever other one a subject meets."""
        classes = (name if name in self.stored.header["classes"] else None for name in self.classes)
        return (*classes, *measures)


def _measured_and_normalised(spectra: Spectra, measures: Sequence[Measure]) -> list[Array]:
    values = measured(spectra, measures)
    return values + normalised(spectra, measures, dict(zip(measures, values, strict=True)))


def subjects_of(
    stored_spectra: Iterable[SubjectSpectra], classes: tuple[str, str], count: int
) -> list[Subject]:
    """Those who have both classes in one session, each with `count` shuffles of its own."""
    subjects = []
    for stored in (one for one in stored_spectra if set(classes) <= set(one.header["classes"])):
        design = stored.design(classes)
        rng = np.random.default_rng(zlib.crc32(stored.header["subject"].encode()))
        permutations = design.permutations(count, rng)
        if (contrasts := design.contrasts(permutations))[0].any():
            subjects.append(Subject(stored, classes, design, permutations, contrasts))
    return subjects


def smallest_p(subjects: Sequence[Subject]) -> float:
    """The share of permutations that are the true one or its mirror image: no p can be lower."""
    agreement = np.mean([subject.contrasts @ subject.contrasts[0] for subject in subjects], axis=0)
    return float(np.mean(np.abs(agreement) > 1 - TIE))


def _median(values: Array) -> Array:
    ordered = np.sort(
        values, axis=0
    )  # For few trials and many locations, far quicker than NumPy's.
    return (ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def clipped(design: Design, values: Array, usual: Array | None = None) -> Array:
    """Less each session's median, and with its outliers pulled in. No label is read.

    The median and the limits are those of the `usual` values, if these are given.
    """
    result, usual = np.empty_like(values), values if usual is None else usual
    for rows in (design.sessions == session for session in np.unique(design.sessions)):
        centre = _median(usual[rows])
        limit = CLIP * SD_OF_MAD * _median(np.abs(usual[rows] - centre))
        result[rows] = np.minimum(np.maximum(values[rows] - centre, -limit), limit)
    return result


def unit_variance(design: Design, values: Array, usual: Array | None = None) -> Array:
    """Centred in each stratum, and divided by each session's spread, or by that of the `usual`."""
    centred = design.centred(values)
    usual = centred if usual is None else design.centred(usual)
    for rows in (design.sessions == session for session in np.unique(design.sessions)):
        centred[rows] = ratio(centred[rows], np.sqrt(np.square(usual[rows]).mean(axis=0)))
    return centred


def pooled(scores: Array) -> Array:
    """(subjects, ..., parts, locations) to (2, ..., locations): shared and individual effects."""
    return lengths_of(scores.sum(axis=0), np.square(scores).sum(axis=0), len(scores))


def lengths_of(sums: Array, squares: Array, counts: Array | int) -> Array:
    """The same from the sums of scores and of their squares, over `counts` subjects a location."""
    return np.sqrt([np.square(sums).sum(axis=-2) / np.maximum(counts, 1), squares.sum(axis=-2)])


class Peaks(NamedTuple):
    """A measure's results in both poolings, as far as the step-down test needs them."""

    #: (2, locations), under the true labels.
    observed: Array
    #: The strongest locations, and their (2, permutations, strongest) results.
    strongest: Array
    permuted: Array
    #: (2, permutations): the maximum over all other locations.
    others: Array

    @classmethod
    def of(cls, lengths: Array) -> "Peaks":
        """From (2, permutations, locations) results, which are overwritten."""
        observed = lengths[:, 0].copy()
        strongest = np.unique(np.argsort(-observed)[:, :_MOST_TAKEN_OUT])
        permuted = lengths[..., strongest]
        lengths[..., strongest] = 0
        return cls(observed, strongest, permuted, lengths.max(axis=2))

    def maxima(self, is_taken_out: Array | None = None) -> Array:
        """(2, permutations): the maximum over all locations that are not taken out."""
        kept = slice(None) if is_taken_out is None else ~is_taken_out[self.strongest]
        return np.maximum(self.others, self.permuted[..., kept].max(axis=2, initial=0))


class Null:
    """The distribution of the largest result of a whole search, over several kinds of measure."""

    def __init__(self, kinds_and_maxima: Sequence[tuple[str, Array]]) -> None:
        self._scales = {}
        largest = []
        for kind in dict(kinds_and_maxima):
            maxima = np.max([values for name, values in kinds_and_maxima if name == kind], axis=0)
            spread = np.minimum(maxima.std(axis=1, dtype=float), MAX_NULL_SD)
            # With two blocks a subject, every permutation has the same sum of squares.
            self._scales[kind] = maxima.mean(axis=1), spread * (spread > TIE * maxima.mean(axis=1))
            largest.append(self.standardised(kind, maxima).max(axis=0))
        self._largest = np.sort(np.max(largest, axis=0))

    def standardised(self, kind: str, lengths: Array) -> Array:
        """(2, ...) pooled results, in standard deviations of that kind's largest."""
        centre, spread = self._scales[kind]
        return np.where(spread > 0, ratio(lengths.T - centre, spread), -np.inf).T

    def p(self, kind: str, lengths: Array) -> Array:
        """Their p-values, corrected for the whole search."""
        below = np.searchsorted(self._largest, self.standardised(kind, lengths) - 10 * TIE)
        return np.maximum(len(self._largest) - below, 1) / len(self._largest)

    def threshold(self, kind: str, level: float) -> float:
        """The result that a shared effect of this kind must exceed to get a p below `level`."""
        centre, spread = self._scales[kind]
        return float(centre[0] + spread[0] * np.quantile(self._largest, 1 - level, method="higher"))


class StepDown:
    """The corrected p-values of a search, in which a strong effect does not hide a weaker one.

    A strong effect raises the maximum of the permutations that resemble the true labels. So the
    locations that are significant are taken out of the maximum, until no further one is.

    Parameters
    ----------
    peaks : dict
        The results of each measure that was searched.
    level : float
        A location is significant if its p-value is below this.
    """

    def __init__(self, peaks: dict[Measure, Peaks], level: float) -> None:
        #: The distribution for the whole search.
        self.null = null = Null([(m.kind, peak.maxima()) for m, peak in peaks.items()])
        #: For each measure, (2, locations) p-values and (locations,) standardised results.
        self.p = {m: null.p(m.kind, peak.observed) for m, peak in peaks.items()}
        self.strengths = {
            m: null.standardised(m.kind, peak.observed).max(axis=0) for m, peak in peaks.items()
        }
        n_found = 0
        while len(found := self._significant_p(level)) > n_found:
            n_found, is_found = len(found), {m: p.min(axis=0) < level for m, p in self.p.items()}
            null = Null([(m.kind, peak.maxima(is_found[m])) for m, peak in peaks.items()])
            for measure, peak in peaks.items():
                anew = np.maximum(null.p(measure.kind, peak.observed), found.max())
                self.p[measure] = np.where(is_found[measure], self.p[measure], anew)

    def _significant_p(self, level: float) -> Array:
        every = np.concatenate([p.min(axis=0) for p in self.p.values()])
        return every[every < level]

    @property
    def smallest_p(self) -> float:
        return float(min(p.min() for p in self.p.values()))


def p_of(scores: Array) -> float:
    """The p-value of (subjects, permutations, parts, locations), corrected for these locations."""
    peaks = Peaks.of(pooled(scores))
    return float(Null([("any", peaks.maxima())]).p("any", peaks.observed).min())


@dataclass(frozen=True)
class Sample:
    """The subjects in whom two classes are compared, and the keys of all their channels."""

    subjects: list[Subject]
    keys: list[str]

    def smallest_p(self) -> float:
        """The lowest that any effect could reach."""
        return smallest_p(self.subjects)

    def order_imbalance(self) -> list[float]:
        """As `Design` gives it, for all subjects."""
        return [value for subject in self.subjects for value in subject.design.order_imbalance()]

    def locations(self, measure: Measure) -> list[tuple[str, ...]]:
        """The channel or the pair of channels at each location."""
        if not measure.is_of_pairs:
            return [(key,) for key in self.keys]
        return [
            (self.keys[a], self.keys[b])
            for a, b in np.transpose(np.triu_indices(len(self.keys), 1))
        ]

    def _columns(self, measure: Measure, keys: list[str]) -> Array | slice:
        """Where a subject's locations are among all. Both have their channels in sorted order."""
        has = np.isin(self.keys, keys)
        if measure.is_of_pairs:
            has = np.outer(has, has)[np.triu_indices(len(has), 1)]
        return slice(None) if has.all() else np.flatnonzero(has)

    def search(self, measures: Sequence[Measure]) -> dict[Measure, Peaks]:
        """Pool these measures at every location. One subject is in memory at a time."""
        totals: dict[Measure, tuple[Array, Array, Array]] = {}
        for subject in self.subjects:
            for measure, values in zip(measures, subject.trial_values(measures), strict=True):
                # One channel has no pair. The sum of squares covers each subject's own phase.
                if not values.size or measure.kind == OWN_PHASE:
                    continue
                scores = subject.scores(values)
                if measure not in totals:
                    shape = (*scores.shape[:2], len(self.locations(measure)))
                    totals[measure] = (
                        np.zeros(shape, "f4"),
                        np.zeros(shape, "f4"),
                        np.zeros(shape[2], "f4"),
                    )
                sums, squares, counts = totals[measure]
                columns = self._columns(measure, subject.stored.keys)
                sums[..., columns] += scores
                squares[..., columns] += np.square(scores, out=scores)
                counts[columns] += 1
        return {measure: Peaks.of(lengths_of(*total)) for measure, total in totals.items()}


def in_chunks(
    spectra: Spectra, measures: Sequence[Measure], measure: Callable[..., list[Array]]
) -> list[Array]:
    """The measures of all trials, taken a few at a time."""
    parts = chunks(len(spectra), 6 * spectra.values[0].nbytes)
    results = thread_map(lambda part: measure(spectra[part], measures), parts)
    return [np.concatenate(parts) for parts in zip(*results, strict=True)]
