"""The trials of one run, with all that says what they are; and matching runs by channel name."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeVar

import mne
import numpy as np
from mne import Info

from moabb_cfc.recordings.channels import channel_keys
from moabb_cfc.storage.scratch import DiskArray
from moabb_cfc.type_aliases import Array, Subject
from moabb_cfc.validation.arguments import listing, plural

Name = TypeVar("Name", bound=Hashable)


class Origin(NamedTuple):
    """Where a run belongs in its dataset."""

    subject: Subject
    session: str
    run: str

    def __str__(self) -> str:
        return f"subject {self.subject}, session {self.session}, run {self.run}"


@dataclass(frozen=True)
class Run:
    """Trials in volts, (trials, channels, times) or with a last axis of bands."""

    origin: Origin
    samples: Array | DiskArray
    channels: tuple[str, ...]
    sfreq: float
    tmin: float
    baseline: tuple[float, float] | None
    #: MNE's events, a row a trial, and its description of the channels.
    events: Array
    info: Info
    #: The rate at which `events` count samples, which resampling leaves as it was.
    clock: float = np.nan
    #: If it shares only some with its fellows: where `channels` are in `samples`, and their length.
    shared: tuple[list[int], int] | None = None

    def __len__(self) -> int:
        return len(self.events)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of one trial, as it is handed over."""
        stored = self.samples.shape[1:]
        return stored if self.shared is None else (len(self.channels), self.shared[1], *stored[2:])

    def read(self, trials: Array, out: Array) -> None:
        """Fill `out` with these of its trials."""
        if self.shared is not None:
            whole, stored = replace(self, shared=None), np.empty((1, *self.samples.shape[1:]))
            for index in range(len(trials)):
                whole.read(trials[index : index + 1], stored)
                out[index] = stored[0, self.shared[0], : self.shared[1]]
        elif isinstance(self.samples, DiskArray):
            self.samples.read(trials, out)
        else:
            np.take(self.samples, trials, 0, out, mode="clip")  # "raise" would stage a copy.


def write_channels(samples: Array | DiskArray, values: Array, first: int = 0) -> None:
    """Store all trials of the channels from `first` on."""
    if isinstance(samples, DiskArray):
        samples.write(values, first)
    else:
        (samples[:, first : first + values.shape[1]] if values.ndim > 1 else samples)[:] = values


def complete_run_groups(classes: Mapping[Name, Collection[Hashable]]) -> list[list[Name]]:
    """Join runs, given in order with their classes, until each group has every class.

    A run that lacks a class, as when a session was interrupted, joins the runs after it or, at
    the end, the group before it.

    Examples
    --------
    >>> complete_run_groups({"0": "ab", "1": "a", "2": "b", "3": "ab", "4": "a"})
    [['0'], ['1', '2'], ['3', '4']]
    """
    every = {label for labels in classes.values() for label in labels}
    groups: list[list[Name]] = []
    pending: list[Name] = []
    for name in (name for name, labels in classes.items() if len(labels)):
        pending.append(name)
        if {label for run in pending for label in classes[run]} == every:
            groups.append(pending)
            pending = []
    return [*groups[:-1], groups[-1] + pending] if groups else []


def matched(runs: Sequence[Run], depth: int, warn: Callable[[str], None]) -> list[Run]:
    """Give the same channels and length to runs whose origins start with `depth` equal parts."""
    runs = _spelled_alike(runs)
    groups: dict[tuple[Any, ...], list[Run]] = {}
    for run in runs:
        groups.setdefault(run.origin[:depth], []).append(run)
    shared = {key: _shared(group, warn) for key, group in groups.items()}
    return [_narrowed(run, *shared[run.origin[:depth]]) for run in runs]


def _narrowed(run: Run, channels: tuple[str, ...], n_times: int) -> Run:
    if (channels, n_times) == (run.channels, run.shape[1]):
        return run
    picks = list(map(run.channels.index, channels))
    info = mne.pick_info(run.info, picks, verbose="error")
    return replace(run, channels=channels, info=info, shared=(picks, n_times))


def _spelled_alike(runs: Sequence[Run]) -> list[Run]:
    """Give channels that differ only in letter case or prefix the spelling that came first."""
    first: dict[str, str] = {}
    respelled = []
    for run in runs:
        keys = channel_keys(run.channels, run.info.get_channel_types())
        names = tuple(map(first.setdefault, keys, run.channels))
        if names != run.channels:
            mne.rename_channels(run.info, dict(zip(run.channels, names, strict=True)))
        respelled.append(replace(run, channels=names))
    return respelled


def _shared(runs: list[Run], warn: Callable[[str], None]) -> tuple[tuple[str, ...], int]:
    first, sets = runs[0], [set(run.channels) for run in runs]
    common = set.intersection(*sets)
    if not common:
        raise ValueError(
            "The recordings that are used together have no channel in common. The first of them is "
            f"{first.origin}. Give the channels the same names in all recordings, and interpolate "
            "the channels that are marked as bad."
        )
    if dropped := sorted(set.union(*sets) - common):
        warn(
            "Recordings that are used together differ in their channels, or in which channels are "
            f"marked as bad. The analysis keeps the {plural(len(common), 'channel')} that all "
            f"recordings have. Left out: {listing(dropped)}."
        )
    shortest, longest = (pick(runs, key=lambda run: run.shape[1]) for pick in (min, max))
    if longest.shape[1] - shortest.shape[1] > 1:  # Resampling rounds differently for each rate.
        raise ValueError(
            f"{shortest.origin} is at {shortest.sfreq:g} Hz, but {longest.origin} at "
            f"{longest.sfreq:g} Hz. Trials of different sampling rates cannot be joined. Set the "
            "paradigm's option resample, for example in the contexts, or load the recordings "
            "separately."
        )
    return tuple(name for name in first.channels if name in common), shortest.shape[1]
