"""Which labels may be exchanged: those of trials within a run, or of whole blocks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import orth

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.epoching.blocks import (
    BLOCKED,
    CUES,
    RECORDINGS,
    connected,
    in_mixed_runs,
    links_within,
)
from moabb_cfc.recordings.markers import stretches
from moabb_cfc.type_aliases import Array

#: A stretch of one class that is this many times as long as its median one breaks a regular cycle.
_IRREGULAR = 1.75
#: A session of this many units can spare one for a linear trend, a quadratic one, and a cubic one.
_ENOUGH_FOR_TRENDS = (12, 40, 70)


@dataclass(frozen=True)
class Design:
    """One subject's trials of two classes, in order. Units are exchanged within a stratum."""

    is_second: Array
    sessions: Array
    strata: Array
    units: Array
    in_blocks: bool
    #: If trials come in pairs around a cue, each one's pair: only those two are exchanged.
    cues: Array | None = None

    def permutations(self, count: int, rng: np.random.Generator) -> Array:
        """(1 + count, trials): whether each trial is of the second class; first, as it truly is."""
        labels = np.tile(self.is_second, (1 + count, 1))
        strata = self.strata if self.cues is None else self.cues
        for stratum in np.unique(strata):
            rows = np.flatnonzero(strata == stratum)
            _, firsts, members = np.unique(self.units[rows], return_index=True, return_inverse=True)
            labels[1:, rows] = rng.permuted(labels[1:, rows[firsts]], axis=1)[:, members]
        return labels

    def centred(self, values: Array) -> Array:
        """(trials, ...) less each stratum's mean."""
        centred = np.array(values, np.float32)
        for stratum in np.unique(self.strata):
            centred[self.strata == stratum] -= centred[self.strata == stratum].mean(axis=0)
        return centred

    def contrasts(self, labels: Array) -> Array:
        """The permutations with unit length, less each stratum's mean and each session's trend.

        A class that grows commoner, as misses do with fatigue, would else go with any drift.
        """
        contrasts = self.centred(labels.T)
        for rows in (self.sessions == session for session in np.unique(self.sessions)):
            strata = self.strata[rows]
            degree = sum(len(set(self.units[rows])) >= count for count in _ENOUGH_FOR_TRENDS)
            positions = pd.Series(strata).groupby(strata).cumcount().to_numpy()
            trends = pd.DataFrame(np.vander(positions / len(positions), degree + 1)[:, :-1])
            trends -= trends.groupby(strata).transform("mean")
            basis = orth(trends.to_numpy())
            contrasts[rows] -= basis @ (basis.T @ contrasts[rows])
        return np.ascontiguousarray(ratio(contrasts, np.linalg.norm(contrasts, axis=0)).T)

    def order_imbalance(self) -> list[float]:
        """For each stratum: 1 if the second class comes later, and -1 if it comes earlier.

        A class comes later if it does so by a third of the stratum, or in every turn of a regular
        cycle such as ABAB. Otherwise the value is 0, and without blocks it is NaN.
        """
        imbalances = []
        for stratum in np.unique(self.strata):
            is_second = self.is_second[self.strata == stratum]
            if is_second.all() or not is_second.any():
                continue
            gap = np.flatnonzero(is_second).mean() - np.flatnonzero(~is_second).mean()
            _, lengths, classes = np.array(stretches(is_second)).T
            by_class = [lengths[classes == label] for label in (0, 1)]
            is_regular = all(own.max() < _IRREGULAR * np.median(own) for own in by_class)
            least = min(np.median(lengths) / 2 if is_regular else np.inf, len(is_second) / 3)
            imbalances.append(np.sign(gap) * (abs(gap) >= least) if self.in_blocks else np.nan)
        return imbalances


def design_of(is_second: Array, sessions: Array, runs: Array, blocks: Array, design: str) -> Design:
    """What may be exchanged among one subject's trials of two classes.

    Parameters
    ----------
    is_second : array of shape (trials,)
        Whether each trial is of the second class.
    sessions, runs, blocks : arrays of shape (trials,)
        Those columns of the trial table, as numbers from 0.
    design : str
        The subject's value in the table's column "design".
    """
    if design == CUES:
        return Design(is_second, sessions, runs, 2 * blocks + is_second, False, blocks)
    # A run of one class has no other trials to exchange with, so it goes whole, within its session.
    # Such strata are numbered below zero, apart from the runs.
    is_mixed = in_mixed_runs(is_second, runs) & (design != RECORDINGS)
    strata, by_block = np.where(is_mixed, runs, -1 - sessions), links_within(blocks)
    whole_runs = np.where(is_mixed, -1 - np.arange(len(runs)), 2 * runs + is_second)
    units = connected(len(blocks), by_block, links_within(whole_runs))
    # A copy of a trial in another run must get the label that the trial gets.
    joined = connected(len(blocks), by_block, links_within(strata))
    strata = strata[links_within(joined)[:, 1]]
    in_blocks = design in BLOCKED or (not is_mixed.any() and units.max() + 1 < len(units))
    return Design(is_second, sessions, strata, units, bool(in_blocks))
