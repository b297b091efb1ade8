"""The direct test where each class is other people, or another session of the same people.

A person or a session is easy to recognise, so its trials are no evidence for its class. Each is
reduced to one value a measure, and whole subjects are permuted: between the groups, or between
their own two conditions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product

import numpy as np

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.measures import (
    OWN_PHASE,
    POWER,
    Measure,
    band_power,
    coherent,
    has_signal,
    measured,
)
from moabb_cfc.direct.search import CLIP, SD_OF_MAD, Peaks, Sample, Subject, in_chunks, pooled
from moabb_cfc.direct.spectra import Band, Spectra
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

    def scores(self, values: Array, rows: slice = slice(None)) -> Array:
        """(permutations, ...): z scores of how much higher the second class is."""
        own, labels = self.own(values), self.permutations[rows].astype(np.float32)
        noise = np.nansum(values[:, 2:], axis=1) * np.isfinite(own)
        flat = (array.reshape(len(own), -1) for array in (own, noise))
        with np.errstate(divide="ignore", invalid="ignore"):
            t, freedom = (_paired_t if self.is_paired else _welch_t)(labels, *flat)
            # With few subjects, the largest t of a search is far out by chance. As a z, locations
            # that fewer subjects have are on one scale with the others (Wallace 1959).
            z = np.sign(t) * np.sqrt(freedom * np.log1p(t**2 / freedom))
        return np.nan_to_num(z, posinf=0, neginf=0).reshape(-1, *own.shape[1:])

    def search(self, measures: Sequence[Measure]) -> dict[Measure, Peaks]:
        """One subject's trials are in memory at a time."""
        values: dict[Measure, Array] = {}
        for index, subject in enumerate(self.subjects):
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
        self.power.update({m.bands[0]: value for m, value in values.items() if m.kind == POWER})
        return {m: Peaks.of(pooled(self.scores(value)[None])) for m, value in values.items()}


def _summaries(subject: Subject, measures: Sequence[Measure]) -> list[Array]:
    """Among several groups, they are the same whichever other one a subject is set against."""
    stored, is_second = subject.stored, subject.design.is_second
    own = [name if name in stored.header["classes"] else None for name in subject.classes]
    if (key := (*own, *measures)) not in stored.summaries:
        trials = zip(in_chunks(subject.spectra(), measures, between_people), measures, strict=True)
        stored.summaries[key] = [by_class(values, is_second, m.kind) for values, m in trials]
    return stored.summaries[key]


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


def between_people(spectra: Spectra, measures: Sequence[Measure]) -> list[Array]:
    """Each measure of each trial; NaN where a channel is flat.

    People's signals differ many times over in size, so a lag is divided by its channels' power.
    """
    results = []
    for measure, values in zip(measures, measured(spectra, measures), strict=True):
        values = coherent(measure, values, band_power(spectra, measure.bands[0]))
        results.append(np.where(has_signal(spectra, measure)[:, None], values, np.nan))
    return results


def by_class(values: Array, is_second: Array, kind: str = "") -> Array:
    """(4, parts, ...): one subject's values, from (trials, parts, ...) with outliers pulled in."""
    means, noises = [], []
    for trials in (values[~is_second], values[is_second]):
        centre = _median(trials)
        limit = CLIP * SD_OF_MAD * _median(np.abs(trials - centre))
        away, count = np.nan_to_num((trials - centre).clip(-limit, limit)), _count(trials)
        shift = ratio(away.sum(axis=0), count)
        mean, noise = (
            centre + shift,
            ratio(np.square(away).sum(axis=0) - count * shift**2, count * (count - 1)),
        )
        if kind == OWN_PHASE:  # Noise lengthens the mean vector, and the more with fewer trials.
            square = (mean**2 - noise).sum(axis=0, keepdims=True)
            mean, noise = np.sign(square) * np.sqrt(np.abs(square)), noise.mean(0, keepdims=True)
        means.append(mean)
        noises.append(noise)
    return np.array(means + noises, np.float32)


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


def _paired_t(labels: Array, gaps: Array, noise: Array) -> tuple[Array, Array]:
    count, gaps = _count(gaps), np.nan_to_num(gaps)
    sums = (2 * labels - 1) @ gaps
    mean, variance = _t_parts(sums, np.square(gaps).sum(axis=0), noise.sum(axis=0), count)
    return mean / np.sqrt(variance), count - 1


def _welch_t(labels: Array, values: Array, noise: Array) -> tuple[Array, Array]:
    """A plain difference of means would be fooled by a smaller group that varies more."""
    has = np.isfinite(values).astype(np.float32)
    centred = np.nan_to_num(values - np.nansum(values, axis=0) / has.sum(axis=0))
    parts = [
        [rows @ term for term in (centred, centred**2, noise, has)] for rows in (1 - labels, labels)
    ]
    (first, v), (second, w) = (_t_parts(*sums) for sums in parts)
    share, (m, n) = v / (v + w), (sums[-1] for sums in parts)
    return (second - first) / np.sqrt(v + w), 1 / (share**2 / (m - 1) + (1 - share) ** 2 / (n - 1))
