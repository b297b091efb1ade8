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

from moabb_cfc.direct.class_means import count_known
from moabb_cfc.direct.measures import POWER, Measure
from moabb_cfc.direct.search import Peaks, Sample, Subject, pooled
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
            for measure, summary in zip(measures, subject.summaries(measures), strict=True):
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


def _t_parts(sums: Array, squares: Array, noise: Array, count: Array) -> tuple[Array, Array]:
    """A mean and its variance. Subjects who seem more alike than their trials' noise allows are so
    by chance, and among thousands of locations such flukes would be the largest results."""
    mean = sums / count
    spread = np.maximum((squares - count * mean**2) / (count - 1), noise / count)
    return mean, np.where(count > 1, np.maximum(spread, 1e-6 * squares / count), np.nan) / count


def _paired_difference(labels: Array, gaps: Array, noise: Array) -> tuple[Array, Array, Array]:
    count, gaps = count_known(gaps), np.nan_to_num(gaps)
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
