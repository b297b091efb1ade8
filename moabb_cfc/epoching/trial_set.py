"""Trials of several runs, and the forms in which a model gets them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Literal

import mne
import numpy as np
import pandas as pd
from mne import BaseEpochs

from moabb_cfc.compute.cache import digest
from moabb_cfc.compute.memory import check_memory
from moabb_cfc.compute.threads import thread_map
from moabb_cfc.epoching.runs import Run
from moabb_cfc.storage.records import CleaningRecord, DropLog, Sources
from moabb_cfc.storage.scratch import Scratch
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.trials import Trials

#: How a model gets trials: MOABB's array in microvolts, `mne.Epochs`, or `Trials` left on disk.
Form = Literal["array", "epochs", "lazy"]


@dataclass(eq=False, repr=False)
class TrialSet:
    """The trials of some subjects, of which only those asked for come into memory.

    It stands in for the array in MOABB's evaluations, which take nothing but the rows of a fold
    from it. A copy for another process holds no samples, only their files' names. Sessions that
    never meet in a fit may differ in shape.
    """

    runs: list[Run] = field(default_factory=list)
    #: How the runs came about.
    drop_logs: list[DropLog] = field(default_factory=list)
    cleaning: list[CleaningRecord] = field(default_factory=list)
    sources: Sources = field(default_factory=dict)
    #: A row a trial, once all subjects are in.
    labels: Array = field(default_factory=lambda: np.empty(0))
    metadata: pd.DataFrame = None
    #: Each trial's row of the trial table.
    table: pd.DataFrame = None
    #: From volts to the unit of arrays.
    factor: float = 1
    #: What indexing gives.
    form: Form = "array"
    scratch: Scratch | None = None
    #: Of the runs' trials, those that this set holds; None is all.
    chosen: Array | None = None
    _digests: dict[int, bytes] = field(default_factory=dict)

    def extend(self, other: "TrialSet") -> None:
        """Add another subject, before any trial is read."""
        self.runs += other.runs
        self.drop_logs += other.drop_logs
        self.cleaning += other.cleaning
        self.sources |= other.sources

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum([0, *map(len, self.runs)])

    @cached_property
    def _rows(self) -> Array:
        return np.arange(self._starts[-1]) if self.chosen is None else self.chosen

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self), *self.run_of(0).shape)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, rows: Any) -> Any:
        return self.take(np.arange(len(self))[np.asarray(rows)], self.form)

    def __iter__(self) -> Iterator[Array]:
        return (self.array(row)[0] for row in np.arange(len(self))[:, None])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        check_memory(f"{len(self)} trials", 8 * math.prod(self.shape), "Use fewer channels.")
        return np.asarray(self.array(np.arange(len(self))), dtype)

    def run_of(self, row: int) -> Run:
        """The run that holds a trial."""
        return self.runs[np.searchsorted(self._starts, self._rows[row], "right") - 1]

    def for_folds(self, form: Form) -> "TrialSet":
        """The trials alone. All else would be most of each copy that is sent to a worker."""
        runs = self.runs if form == "epochs" else [replace(run, info=None) for run in self.runs]
        return TrialSet(runs, factor=self.factor, form=form, scratch=self.scratch)

    def take(self, rows: Array, form: Form) -> Any:
        """These trials, as a model is to get them."""
        if form == "lazy" and len(rows):
            fold, run = replace(self, form="array", chosen=self._rows[rows]), self.run_of(rows[0])
            return Trials(fold, run.channels, run.sfreq)
        return self._epochs(rows) if form == "epochs" else self.array(rows)

    def _stretches(self, rows: Array) -> Iterator[tuple[Run, Array, slice]]:
        """For each stretch of `rows` within one run: the run, its own rows, and their place."""
        rows = self._rows[rows]
        owners = np.searchsorted(self._starts, rows, "right") - 1
        for start, stop in pairwise(np.flatnonzero(np.diff(owners, prepend=-1, append=-1))):
            run, first = self.runs[owners[start]], self.runs[owners[0]]
            if (run.channels, run.shape) != (first.channels, first.shape):
                raise ValueError(
                    f"A fold joins {first.origin} and {run.origin}, which differ in their channels "
                    "or sampling rates. Set the paradigm's options channels and resample, so that "
                    "all recordings match."
                )
            yield run, rows[start:stop] - self._starts[owners[start]], slice(start, stop)

    def array(self, rows: Array, scaled: bool = True) -> Array:
        """These trials in MOABB's unit or, unless `scaled`, in volts."""
        first = self.run_of(rows[0] if len(rows) else 0)
        out = np.empty((len(rows), *first.shape), first.samples.dtype)
        for run, trials, place in self._stretches(rows):
            run.read(trials, out[place])
        return self._scaled(out) if scaled else out

    def _scaled(self, volts: Array) -> Array:
        return volts if self.factor == 1 else np.multiply(volts, self.factor, out=volts)

    def digests(self) -> list[bytes]:
        """The digest of each trial's content, which no fold has to read again."""

        def digest_of(row: int) -> bytes:
            if (trial := self._rows[row]) not in self._digests:
                self._digests[trial] = digest(self.array(np.array([row]))[0])
            return self._digests[trial]

        return thread_map(digest_of, range(len(self)))

    def drain(self) -> Array:
        """All trials as one array. Each run is let go once copied, so none is held twice."""
        out = np.empty(self.shape, self.runs[0].samples.dtype)
        for start, stop in pairwise(self._starts):
            self.runs.pop(0).read(np.arange(stop - start), out[start:stop])
        return self._scaled(out)

    def _epochs(self, rows: Array) -> BaseEpochs:
        """As MOABB does, a bank's bands follow each other within each run."""
        data, first = self.array(rows, scaled=False), self.run_of(rows[0])
        n_bands = data.shape[3] if data.ndim == 4 else 1
        stretches = list(self._stretches(rows))
        if data.ndim == 4:
            bands = [data[place, ..., band] for *_, place in stretches for band in range(n_bands)]
            data = np.concatenate(bands)
        events, offset = [], 0
        for run, trials, _ in stretches:
            for _ in range(n_bands):  # MNE wants each event at a later sample than the last.
                events.append(run.events[trials] + [offset, 0, 0])
                offset = events[-1][:, 0].max() + round(10 * run.sfreq) + data.shape[2]
        joined, info = np.concatenate(events), first.info
        names = {str(code): int(code) for code in np.unique(joined[:, 2])}
        epochs = mne.EpochsArray(data, info, joined, first.tmin, names, proj=False, verbose="error")
        epochs.baseline = first.baseline  # It has been applied.
        return epochs

    def all_epochs(self) -> BaseEpochs:
        """All trials as Epochs that carry their metadata."""
        epochs = self._epochs(np.arange(len(self)))
        repeats = len(epochs) // len(self)
        rows = [np.tile(np.arange(*span), repeats) for span in pairwise(self._starts)]
        with mne.use_log_level("error"):
            epochs.metadata = self.metadata.iloc[np.concatenate(rows)].reset_index(drop=True)
        return epochs
