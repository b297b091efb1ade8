"""Joining the trials of runs whose channels or rates may differ."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from moabb_cfc.cache import Array
from moabb_cfc.names import listing


@dataclass(frozen=True)
class Run:
    """The trials of one run. `channels` is None if they came from MOABB's own cache."""

    trials: Array
    labels: Array
    metadata: pd.DataFrame
    channels: tuple[str, ...] | None

    def __str__(self) -> str:
        first = self.metadata.iloc[0]
        return f"subject {first['subject']}, session {first['session']}, run {first['run']}"


class RaggedTrials:
    """Trials whose shape differs between sessions that never meet in a fit.

    MOABB's evaluations only take the rows of a fold from it, and those make a plain array.
    """

    def __init__(self, runs: Sequence[Run]) -> None:
        self._trials = [trial for run in runs for trial in run.trials]
        self.shape = (len(self._trials), *self._trials[0].shape)

    def __len__(self) -> int:
        return len(self._trials)

    def __getitem__(self, rows: Any) -> Array:
        return np.array([self._trials[row] for row in np.arange(len(self))[rows]])


def assemble(runs: list[Run], scope: Sequence[str]) -> tuple[Any, dict[Any, Any]]:
    """Join runs, matching channels by name within each `scope` of the metadata.

    Returns the trials, and the channel names of each (subject, session).
    """
    groups: dict[tuple[Any, ...], list[int]] = {}
    for index, run in enumerate(runs):
        groups.setdefault(tuple(run.metadata.iloc[0][list(scope)]), []).append(index)
    for indices in groups.values():
        for index, run in zip(indices, _matched([runs[i] for i in indices]), strict=True):
            runs[index] = run
    channels = {tuple(run.metadata.iloc[0][["subject", "session"]]): run.channels for run in runs}
    if len({run.trials.shape[1:] for run in runs}) > 1:
        return RaggedTrials(runs), channels
    return np.concatenate([run.trials for run in runs]), channels


def _matched(runs: list[Run]) -> list[Run]:
    named = [run.channels for run in runs if run.channels is not None]
    if len(set(named)) > 1 and len(named) == len(runs):
        shared = tuple(name for name in named[0] if all(name in each for each in named))
        if not shared:
            raise ValueError(f"The recordings from {runs[0]} on have no channel in common.")
        if dropped := sorted({name for each in named for name in each}.difference(shared)):
            warnings.warn(
                f"Recordings that are used together differ in their channels, so the {len(shared)} "
                f"that all have are kept. Left out: {listing(dropped)}.",
                stacklevel=2,
            )
        runs = [
            replace(run, trials=run.trials[:, [own.index(n) for n in shared]], channels=shared)
            for run, own in zip(runs, named, strict=True)
        ]
    lengths = {run.trials.shape[2] for run in runs}
    if max(lengths) - min(lengths) == 1:  # Resampling from different rates rounds differently.
        runs = [replace(run, trials=run.trials[:, :, : min(lengths)]) for run in runs]
    for run in runs:
        if run.trials.shape[1:] != runs[0].trials.shape[1:]:
            raise ValueError(
                f"Trials of {runs[0]} have shape {runs[0].trials.shape[1:]}, but those of {run} "
                f"{run.trials.shape[1:]}: their sampling rates or channels differ. Set the "
                "paradigm's resample or channels, or load them apart."
            )
    return runs
