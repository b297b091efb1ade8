"""One measure at one location, where subjects are the units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.cohort import Cohort
from moabb_cfc.direct.measures import normalised
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.search import Subject
from moabb_cfc.direct.spectra import Spectra
from moabb_cfc.type_aliases import Array


@dataclass(frozen=True)
class CohortPeakStatistics(PeakStatistics):
    """Its scores have a first axis of one: all subjects together."""

    sample: Cohort

    def values_of(self, spectra: Spectra) -> Array:
        return normalised(spectra, [self.measure])[0]

    def _summaries(self, trials: Sequence[Array], kind: str = "") -> Array:
        """The cohort's values, from those of the trials of the subjects who have this location."""
        found = {
            id(subject): subject.summary(np.where(signal, values.T, np.nan).T, kind)
            for (subject, _, signal), values in zip(self._readings, trials, strict=True)
        }
        blank = np.full_like(next(iter(found.values())), np.nan)
        return np.array([found.get(id(subject), blank) for subject in self.sample.subjects])

    def _measured(self, spectra: Sequence[Spectra]) -> Array:
        return self._summaries(list(map(self.values_of, spectra)), self.measure.kind)

    @cached_property
    def summaries(self) -> Array:
        """(the cohort's subjects, 4, parts, 1), as `Cohort` takes them."""
        return self._measured(self.spectra)

    def scores_of(self, compute: Callable[[Subject, Spectra], Array]) -> Array:
        values = self._summaries(list(map(compute, self.subjects, self.spectra)))
        return self.sample.scores(values)[None]

    @cached_property
    def scores(self) -> Array:
        if not self.subjects:
            return np.zeros((1, len(self.sample.permutations), 1, 1))
        return self.sample.scores(self.summaries)[None]

    def relative_power(self) -> list[Array]:
        """People differ less in a channel's power over their other channels', or other bands'."""
        every = np.array(list(self.sample.power.values()))[:, :, :2]
        bands = [list(self.sample.power).index(band) for band in self.measure.whole.bands]
        locations, scores = list(map(self.sample.keys.index, self.keys)), []
        for axis in (axis for axis in (0, 4) if every.shape[axis] > 1):
            usual = np.nansum(every, axis, keepdims=True)
            relative = every - ratio(usual, np.isfinite(every).sum(axis, keepdims=True))
            scores += [self.sample.scores(relative[band][..., locations])[None] for band in bands]
        return scores

    def _sides(self, summaries: Array) -> tuple[Array, Array]:
        """Two (subjects, parts): the groups' values, or none and the paired differences."""
        own = self.sample.own(summaries)[..., 0]
        has, is_second = np.isfinite(own).all(axis=1), self.sample.permutations[0]
        return own[has & ~is_second], own[has & is_second]

    def difference(self, spectra: Sequence[Spectra]) -> Array:
        return self._mean_difference(self._measured(spectra))

    def _mean_difference(self, summaries: Array) -> Array:
        first, second = self._sides(summaries)
        return second.mean(axis=0) - (first.mean(axis=0) if len(first) else 0)

    def size(self, of_mean: bool = False) -> float:
        """Cohen's d, in standard deviations between subjects, or of their differences."""
        sides = [side for side in self._sides(self.summaries) if len(side)]
        squares = sum(np.square(side - side.mean(axis=0)).sum(axis=0) for side in sides)
        spread = np.sqrt(squares / (sum(map(len, sides)) - len(sides)))
        return float(np.linalg.norm(ratio(self._mean_difference(self.summaries), spread)))

    @cached_property
    def _units(self) -> Array:
        return np.ones(1)

    @property
    def can_show_alone(self) -> bool:
        return False

    @property
    def agrees(self) -> Array:
        """Whether each subject goes the common way, or is on its own group's side of the middle."""
        (first, second), gap = self._sides(self.summaries), self._mean_difference(self.summaries)
        middle = first.mean(axis=0) + gap / 2 if len(first) else 0
        return np.append((first - middle) @ gap < 0, (second - middle) @ gap > 0)

    def influential_subject(self) -> None:
        """One subject raises the spread as much as the mean, and so cannot carry a finding."""

    @property
    def gaps(self) -> Array:
        return np.diff(self.mean_levels)

    @cached_property
    def is_a_turn(self) -> bool:
        means = [
            np.mean([self.depths(spectra).mean() for spectra in self.of_class(k)]) for k in (0, 1)
        ]
        return bool(abs(self.gaps[0]) < abs(means[1] - means[0]) / 2)
