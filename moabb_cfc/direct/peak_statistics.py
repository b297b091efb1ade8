"""One measure at one location, in every subject: how large its difference is, and who shows it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.measures import (
    OWN_PHASE,
    STEADY,
    Measure,
    mean_depth,
    measured,
    normalised,
)
from moabb_cfc.direct.search import (
    LEVEL,
    TIE,
    Sample,
    Subject,
    clipped,
    p_of,
    pooled,
    smallest_p,
    unit_variance,
)
from moabb_cfc.direct.spectra import Spectra
from moabb_cfc.type_aliases import Array

#: The least share of the variance that counts as lying within the classes.
_LEAST_NOISE = 0.01


class _Reading(NamedTuple):
    subject: Subject
    spectra: Spectra
    #: Whether each trial's session has one in every channel.
    has_signal: Array

    @property
    def labels(self) -> Array:
        return self.subject.design.is_second


def _is_live(spectra: Spectra) -> Array:
    """Whether each trial has a signal in every channel."""
    return np.asarray(spectra.has_signal.all(axis=1))


def _read(subject: Subject, keys: tuple[str, ...]) -> _Reading:
    spectra = subject.spectra(keys)
    channels = pd.DataFrame(spectra.has_signal).groupby(subject.design.sessions)
    return _Reading(subject, spectra, channels.transform("any").all(axis=1).to_numpy())


@dataclass(frozen=True)
class PeakStatistics:
    """`keys` are the location's channel or two channels. Only they are read."""

    sample: Sample
    measure: Measure
    keys: tuple[str, ...]

    @cached_property
    def _readings(self) -> list[_Reading]:
        """Those of the subjects who have a signal in these channels, in all their classes."""
        have = (
            subject
            for subject in self.sample.subjects
            if set(self.keys) <= set(subject.stored.keys)
        )
        read = (_read(subject, self.keys) for subject in have)
        return [r for r in read if set(r.labels[_is_live(r.spectra)]) == set(r.labels)]

    @property
    def subjects(self) -> list[Subject]:
        return [reading.subject for reading in self._readings]

    @property
    def classes(self) -> tuple[str, str]:
        return self.sample.subjects[0].classes

    @property
    def spectra(self) -> list[Spectra]:
        return [reading.spectra for reading in self._readings]

    def values_of(self, spectra: Spectra) -> Array:
        """(trials, parts, 1)."""
        return measured(spectra, [self.measure])[0]

    def scores_of(self, compute: Callable[[Subject, Spectra], Array]) -> Array:
        """(subjects, permutations, parts, locations) for any values of the trials."""
        return np.array([s.scores(compute(s, spectra)) for s, spectra, _ in self._readings])

    @cached_property
    def scores(self) -> Array:
        return self.scores_of(lambda _, spectra: self.values_of(spectra))

    def relative_power(self) -> list[Array]:
        """Further scores of power that may explain it."""
        return []

    def difference(self, spectra: Sequence[Spectra]) -> Array:
        """The classes' difference in altered trials, in the unit of the recorded ones."""
        differences = []
        for (subject, recorded, _), altered in zip(self._readings, spectra, strict=True):
            before, after = (
                clipped(subject.design, self.values_of(s)) for s in (recorded, altered)
            )
            scaled = unit_variance(subject.design, after, before)
            differences.append(subject.contrasts[0] @ scaled[..., 0])
        return np.array(differences)

    def of_class(self, index: int) -> list[Spectra]:
        """The trials of the first class or the second, for each subject who has any."""
        return [pair[index] for pair in self.by_class() if len(pair[index])]

    def by_class(self) -> Iterator[tuple[Spectra, Spectra]]:
        """Each subject's trials of the first class and of the second, but for flat trials."""
        for subject, spectra, _ in self._readings:
            is_second = subject.design.is_second
            has_signal = _is_live(spectra)
            yield spectra[~is_second & has_signal], spectra[is_second & has_signal]

    @property
    def can_show_alone(self) -> bool:
        """Whether any one subject has enough blocks or trials for a test of their own."""
        return any(smallest_p([subject]) < LEVEL for subject in self.subjects)

    def n_showing(self, is_shared: bool) -> int:
        """The subjects who show it alone, uncorrected; if it is shared, in its direction.

        If none could, it is those whose difference goes the common way.
        """
        if not self.can_show_alone:
            return int(self.agrees.sum())
        return int(((self.p_alone < LEVEL) & (self.agrees | (not is_shared))).sum())

    @cached_property
    def p_alone(self) -> Array:
        """Each subject's own p-value at this location, two-sided and uncorrected."""
        lengths = np.linalg.norm(self.scores[..., 0], axis=2)
        return (lengths >= (1 - TIE) * lengths[:, :1]).mean(axis=1)

    @property
    def agrees(self) -> Array:
        """Whether each subject's difference goes the way of their sum."""
        observed = self.scores[:, 0, :, 0]
        return observed @ observed.sum(axis=0) > 0

    def influential_subject(self) -> str | None:
        """The subject without whom nothing is left, even uncorrected, if there is one."""
        strongest = np.linalg.norm(self.scores[:, 0, :, 0], axis=1).argmax()
        others = np.delete(self.scores, strongest, axis=0)
        # In few blocks, the others could not reach the level whatever they showed.
        if not len(others) or all(subject.design.in_blocks for subject in self.subjects):
            return None
        return self.subjects[strongest].stored.header["subject"] if p_of(others) >= LEVEL else None

    def size(self, of_mean: bool = False) -> float:
        """Cohen's d. The scores' own unit includes the difference, and would keep it below 2.

        With `of_mean`, it is the subjects' mean, in which opposite effects cancel.
        """
        shares = np.array([len(b) / (len(a) + len(b)) for a, b in self.by_class()])
        correlations = ratio(self.scores.T, self._units) * np.sqrt(shares * (1 - shares))
        within_classes = np.sqrt(np.maximum(1 - correlations**2, _LEAST_NOISE))
        return self.size_of(self.scores / within_classes.T, of_mean)

    @cached_property
    def _units(self) -> Array:
        """Each subject's score for a difference of one standard deviation."""
        return np.array(
            [s.contrasts[0] @ (s.design.is_second & signal) for s, _, signal in self._readings]
        )

    def size_of(self, scores: Array, of_mean: bool = False) -> float:
        """The largest difference at any location, in standard deviations of single trials.

        It is the subjects' mean or, if that is larger, their root mean square, for which signs and
        phases need not agree. From each, what the permutations give is taken off.
        """
        squares = np.square(pooled(ratio(scores.T, self._units).T)) / len(scores)
        squares = squares[:1] if of_mean else squares
        return float(np.sqrt((squares[:, 0] - squares[:, 1:].mean(axis=1)).max(initial=0)))

    @cached_property
    def levels(self) -> Array:
        """(subjects, 2): the measure in each class, in the unit that its field knows."""
        return np.array([list(map(self._level, classes)) for classes in self.by_class()])

    @property
    def mean_levels(self) -> Array:
        return np.nanmean(self.levels, axis=0)

    @property
    def gaps(self) -> Array:
        """How much higher each subject's level is in the second class."""
        return np.diff(self.levels)[:, 0]

    def _level(self, spectra: Spectra) -> float:
        if not len(spectra):
            return np.nan
        if self.measure.kind in (STEADY, OWN_PHASE):
            return float(mean_depth(self.depths(spectra)))
        return self.trial_levels(spectra).mean()

    def trial_levels(self, spectra: Spectra) -> Array:
        """Each trial's measure. A phase lag is imaginary coherence.

        A coupling vector is projected on the mean vector of these trials, so that the mean of the
        values is the depth.
        """
        if self.measure.kind in (STEADY, OWN_PHASE):
            depths = self.depths(spectra)
            return np.real(depths * np.exp(-1j * np.angle(depths.mean())))
        return normalised(spectra, [self.measure])[0][:, 0, 0]

    @cached_property
    def is_a_turn(self) -> bool:
        """Whether coupling with a fixed preferred phase differs more in phase than in depth."""
        means = np.array(
            [[self.depths(spectra).mean() for spectra in pair] for pair in self.by_class()]
        )
        return bool(np.linalg.norm(np.diff(np.abs(means))) < np.linalg.norm(np.diff(means)) / 2)

    def depths(self, spectra: Spectra) -> Array:
        """Each trial's d exp(iθ), for an amplitude that goes as 1 + d cos(φ - θ)."""
        return measured(spectra, [self.measure._replace(kind=OWN_PHASE)])[0][..., 0] @ [1, 1j]
