"""The direct test where each class is other people, or another session of the same people.

A person or a session is easy to recognise, so its trials are no evidence for its class. Each is
reduced to one value a measure, and whole subjects are permuted: between the groups, or between
their own two conditions. Where the classes differ within sessions, the paired test is run too, and
says whether a finding holds for the population.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.measures import OWN_PHASE, POWER, Measure, normalised
from moabb_cfc.direct.search import CLIP, SD_OF_MAD, Peaks, Sample, Subject, in_chunks, pooled
from moabb_cfc.direct.spectra import Band
from moabb_cfc.direct.subject_spectra import SubjectSpectra
from moabb_cfc.type_aliases import Array


@dataclass(frozen=True)
class Cohort(Sample):
    """Values are (subjects, 4, ...): each class's mean, and then each mean's sampling variance.

    They are NaN where a subject lacks a class or a location.
    """

    is_paired: bool
    #: (permutations, subjects), first the true one: who is of the second group, or whose two
    #: conditions are as they were.
    permutations: Array
    #: Each band's (subjects, 4, 1, channels) logarithms of power, once they have been searched.
    power: dict[Band, Array] = field(default_factory=dict)

    def smallest_p(self) -> float:
        agreement = (self.permutations == self.permutations[0]).mean(axis=1)
        return float(np.isin(agreement, (0, 1)).mean())

    def order_imbalance(self) -> list[float]:
        """Of each subject's sessions. Those with names have no known order."""
        known = self.is_paired and all(e.stored.header["is_ordered"] for e in self.subjects)
        designs = [subject.design for subject in self.subjects] if known else []
        ranks = ([np.unique(d.sessions[d.is_second == k]).mean() for k in (0, 1)] for d in designs)
        return [float(np.sign(second - first)) for first, second in ranks]

    def sparse(self) -> list[str]:
        """The channels that under half of a group, or of the pairs, have."""
        if not self.power:
            return []
        has, labels = (
            np.isfinite(self.own(next(iter(self.power.values())))[:, 0]),
            self.permutations[0],
        )
        shares = np.min([has[labels == side].mean(axis=0) for side in set(labels)], axis=0)
        return [key for key, share in zip(self.keys, shares, strict=True) if share < 0.5]

    def own(self, values: Array) -> Array:
        """(subjects, ...): each one's value, or its difference between the conditions."""
        if self.is_paired:
            return values[:, 1] - values[:, 0]
        return values[np.arange(len(values)), self.permutations[0].astype(int)]

    def differences(self, values: Array, rows: slice) -> tuple[Array, Array, Array]:
        """The second class's mean less the first's, with its variance and degrees of freedom.

        Each has the shape (permutations, values of one subject), for these rows of `permutations`.
        """
        own, labels = self.own(values), self.permutations[rows].astype(np.float32)
        noise = np.nansum(values[:, 2:], axis=1) * np.isfinite(own)
        flat = (array.reshape(len(own), -1) for array in (own, noise))
        with np.errstate(divide="ignore", invalid="ignore"):
            return (_paired_difference if self.is_paired else _group_difference)(labels, *flat)

    def scores(self, values: Array, rows: slice = slice(None)) -> Array:
        """(permutations, ...): z scores of how much higher the second class is."""
        difference, variance, freedom = self.differences(values, rows)
        with np.errstate(divide="ignore", invalid="ignore"):
            # With few subjects, the largest t of a search is far out by chance. As a z, locations
            # that fewer subjects have are on one scale with the others (Wallace 1959).
            z = np.sqrt(freedom * np.log1p(difference**2 / (variance * freedom)))
        z[~np.isfinite(z)] = 0
        return np.copysign(z, difference).reshape(-1, *values.shape[2:])

    def summaries(self, measures: Sequence[Measure]) -> dict[Measure, Array]:
        """Each measure's values at all locations. One subject's trials are in memory at a time."""
        values: dict[Measure, Array] = {}
        for index, subject in enumerate(self.subjects if measures else []):
            for measure, summary in zip(measures, _summaries(subject, measures), strict=True):
                if summary.size:  # One channel has no pair.
                    if measure not in values:
                        shape = (
                            len(self.subjects),
                            *summary.shape[:2],
                            len(self.locations(measure)),
                        )
                        values[measure] = np.full(shape, np.nan, "f4")
                    columns = self._columns(measure, subject.stored.keys)
                    values[measure][index][..., columns] = summary
        return values

    def search(self, measures: Sequence[Measure]) -> dict[Measure, Peaks]:
        values = self.summaries(measures)
        self.power.update({m.bands[0]: value for m, value in values.items() if m.kind == POWER})
        return {m: Peaks.of(pooled(self.scores(value)[None])) for m, value in values.items()}


def _summaries(subject: Subject, measures: Sequence[Measure]) -> list[Array]:
    """Among several groups, they are the same whichever other one a subject is set against."""
    stored = subject.stored
    own = [name if name in stored.header["classes"] else None for name in subject.classes]
    if (key := (*own, *measures)) not in stored.summaries:
        trials = zip(in_chunks(subject.spectra(), measures, normalised), measures, strict=True)
        stored.summaries[key] = [summary_of(subject, values, m.kind) for values, m in trials]
    return stored.summaries[key]


def summary_of(subject: Subject, values: Array, kind: str = "") -> Array:
    """`by_class`, allowing for runs and trends if the subject's classes differ within sessions."""
    contrast = subject.contrasts[0] if len(subject.contrasts) else None
    return by_class(values, subject.design.is_second, kind, contrast)


def paired_cohort(sample: Sample, count: int) -> Cohort:
    """The subjects of a test within sessions, with `count` exchanges of their two classes."""
    true = np.ones(len(sample.subjects), bool)
    return Cohort(sample.subjects, sample.keys, True, _permutations(true, count, True))


def cohort_of(
    stored_spectra: Sequence[SubjectSpectra], classes: tuple[str, str], count: int, is_paired: bool
) -> Cohort:
    """Those who have both classes if they are paired, else either."""
    have = (
        s for s in stored_spectra if len(set(classes) & set(s.header["classes"])) == 1 + is_paired
    )
    nothing = np.empty(0)  # No subject's trials are permuted.
    subjects = [
        Subject(stored, classes, stored.design(classes), nothing, nothing) for stored in have
    ]
    true = np.array([subject.design.is_second.any() for subject in subjects], bool)
    keys = sorted({key for subject in subjects for key in subject.stored.keys})
    return Cohort(subjects, keys, is_paired, _permutations(true, count, is_paired))


def _permutations(true: Array, count: int, is_paired: bool) -> Array:
    """If there are no more than `count`, every one comes equally often, and p-values are exact."""
    rng, size = np.random.default_rng(0), len(true)
    if (2**size if is_paired else math.comb(size, true.sum())) > count:
        tiled = np.tile(true, (count, 1))
        drawn = rng.random(tiled.shape) < 0.5 if is_paired else rng.permuted(tiled, axis=1)
        return np.vstack([true, drawn])
    if is_paired:
        every = np.array(list(product([True, False], repeat=size)), bool)
    else:
        every = np.array([np.isin(range(size), c) for c in combinations(range(size), true.sum())])
    every = rng.permutation(np.tile(every, (-(-(count + 1) // len(every)), 1)))
    return np.roll(every, -(every == true).all(axis=1).argmax(), axis=0)


def by_class(
    values: Array, is_second: Array, kind: str = "", contrast: Array | None = None
) -> Array:
    """One subject's mean in each class, with outliers pulled in, and then each mean's variance.

    Parameters
    ----------
    values : array of shape (trials, parts, ...)
    is_second : array of shape (trials,)
        Whether each trial is of the second class.
    kind : str, default=""
        The kind of measure. For `OWN_PHASE`, the mean vector's length is returned.
    contrast : array of shape (trials,) or None, default=None
        The labels, less each run's mean and any trend. The two means then differ by the slope of a
        regression on it, so that a class that is commoner in one run does not inherit its level.

    Returns
    -------
    summary : array of shape (4, parts, ...)
    """
    means, noises, residuals = [], [], np.empty_like(values)
    for rows in (~is_second, is_second):
        trials = values[rows]
        centre = _median(trials)
        limit = CLIP * SD_OF_MAD * _median(np.abs(trials - centre))
        away, count = (trials - centre).clip(-limit, limit), _count(trials)
        shift = ratio(np.nansum(away, axis=0), count)
        residuals[rows] = np.nan_to_num(away - shift)
        means.append(centre + shift)
        noises.append(ratio(np.square(residuals[rows]).sum(axis=0), count * (count - 1)))
    if contrast is not None:
        correction = np.tensordot(contrast, residuals, 1) / (contrast @ is_second)
        means = [means[0] - correction / 2, means[1] + correction / 2]
    mean, noise = np.array(means), np.array(noises)
    if kind == OWN_PHASE:  # Noise lengthens the mean vector, and the more with fewer trials.
        square = (mean**2 - noise).sum(axis=1, keepdims=True)
        mean, noise = np.sign(square) * np.sqrt(np.abs(square)), noise.mean(1, keepdims=True)
    return np.concatenate([mean, noise], dtype=np.float32)


def _count(values: Array) -> Array:
    return np.isfinite(values).sum(axis=0, dtype=np.float32)


def _median(values: Array) -> Array:
    """Of the values that are there, which sort before the others."""
    if not len(values):
        return np.full(values.shape[1:], np.nan, np.float32)
    ordered, count = np.sort(values, axis=0), _count(values).astype(int)[None]
    upper, lower = (np.take_along_axis(ordered, k, 0)[0] for k in (count // 2, (count - 1) // 2))
    return (upper + lower) / 2


def _t_parts(sums: Array, squares: Array, noise: Array, count: Array) -> tuple[Array, Array]:
    """A mean and its variance. Subjects who seem more alike than their trials' noise allows are so
    by chance, and among thousands of locations such flukes would be the largest results."""
    mean = sums / count
    spread = np.maximum((squares - count * mean**2) / (count - 1), noise / count)
    return mean, np.where(count > 1, np.maximum(spread, 1e-6 * squares / count), np.nan) / count


def _paired_difference(labels: Array, gaps: Array, noise: Array) -> tuple[Array, Array, Array]:
    count, gaps = _count(gaps), np.nan_to_num(gaps)
    sums = (2 * labels - 1) @ gaps
    mean, variance = _t_parts(sums, np.square(gaps).sum(axis=0), noise.sum(axis=0), count)
    return mean, variance, count[None] - 1


def _group_difference(labels: Array, values: Array, noise: Array) -> tuple[Array, Array, Array]:
    """Welch's variance. A pooled one would be fooled by a smaller group that varies more."""
    has = np.isfinite(values).astype(np.float32)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / has.sum(axis=0))
    parts = [
        [rows @ term for term in (centred, centred**2, noise, has)] for rows in (1 - labels, labels)
    ]
    (first, v), (second, w) = (_t_parts(*sums) for sums in parts)
    share, (m, n) = v / (v + w), (sums[-1] for sums in parts)
    return second - first, v + w, 1 / (share**2 / (m - 1) + (1 - share) ** 2 / (n - 1))
