"""Checked trials and labels, as every estimator takes them."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property
from typing import Protocol, TypeAlias, TypeVar

import numpy as np
from mne import BaseEpochs
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.model_selection import RepeatedStratifiedKFold, StratifiedKFold
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from moabb_cfc.compute import cache
from moabb_cfc.compute.threads import chunks, thread_map
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_number, check_rate, plural
from moabb_cfc.validation.epochs import is_epochs, read_epochs
from moabb_cfc.validation.units import check_rate_of_fit, factor_to_unit_of_fit, typical_amplitude

Tag = TypeVar("Tag", bound=Hashable)
Folds = list[tuple[Array, Array]]

_LAYOUTS = {3: "(trials, channels, times)", 4: "(trials, channels, times, bands)"}
_PARADIGMS = {3: "a FixedRate paradigm", 4: "a CrossFrequency paradigm"}


class Samples(Protocol):
    """An array, or trials on disk that are read as they are asked for."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Array]: ...
    def __getitem__(self, rows: Array, /) -> Array: ...


class Trials:
    """Trials, never written to, that compute each one's features only once.

    They know their channels' names and their rate if they came from Epochs or from a paradigm.
    """

    def __init__(
        self, data: Samples, channels: Sequence[str] | None = None, sfreq: float | None = None
    ) -> None:
        self.data, self.channels, self.sfreq = data, channels, sfreq

    @property
    def n_channels(self) -> int:
        return self.data.shape[1]

    @property
    def n_times(self) -> int:
        return self.data.shape[2]

    def __len__(self) -> int:
        return len(self.data)

    @cached_property
    def _digests(self) -> list[bytes]:
        if hasattr(self.data, "digests"):  # Trials on disk need not be read again to be known.
            return self.data.digests()
        return [cache.digest(trial) for trial in self.data]

    @cached_property
    def amplitude(self) -> float:
        """The typical size of the signals, from the first, the middle and the last trial."""
        return typical_amplitude(self.data[np.unique([0, len(self) // 2, len(self) - 1])])

    @property
    def key(self) -> bytes:
        """Identifies these trials, in this order, for `cache.remember`."""
        return b"".join(self._digests) if cache.capacity() else b""

    def floats(self, rows: Array | None = None) -> Array:
        """The chosen trials (default: all) as finite doubles."""
        values = np.asarray(self.data if rows is None else self.data[rows], dtype=float)
        finite = np.isfinite(values)
        if not finite.all():
            where = np.argwhere(~finite)[0]
            trial = where[0] if rows is None else rows[where[0]]
            kind = "NaN" if np.isnan(values[tuple(where)]) else "infinity"
            raise ValueError(
                f"X contains {kind} in trial {trial}, channel {where[1]}, sample {where[2]} "
                "(counted from 0). Drop the trial or interpolate the channel."
            )
        return values

    def mapped(self, compute: Callable[[Array], Sequence[Array]]) -> list[Array]:
        """As `features`, for what depends on a fit, and so is not worth keeping."""
        rows = np.arange(len(self))
        parts = chunks(len(self), 32 * self.n_channels * self.n_times)
        results = thread_map(lambda part: compute(self.floats(rows[part])), parts)
        return [np.concatenate(parts) for parts in zip(*results, strict=True)]

    def features(
        self, tags: Sequence[Tag], compute: Callable[[Array, list[Tag]], Sequence[Array]]
    ) -> list[Array]:
        """One array per tag, with a row per trial.

        `compute(trials, tags)` must treat each trial alone, and a tag must name the feature with
        all its parameters: the cache is keyed by the tag, the function and the trial's content.
        """
        # A lone trial is an online prediction, which will not come again.
        limit = cache.capacity() if len(self) > 1 else 0
        results: dict[Tag, Array] = {}
        # Their reprs tell apart tags that compare as equal: 1 and True, or tuples of two kinds.
        keys = {tag: (compute.__module__, compute.__qualname__, repr(tag)) for tag in tags}

        def keep(tag: Tag, index: int, row: Array) -> None:
            if tag not in results:  # setdefault is atomic, so threads agree on one array.
                results.setdefault(tag, np.empty((len(self), *row.shape), row.dtype))
            results[tag][index] = row

        lacking: dict[tuple[Tag, ...], list[int]] = {}
        for index in range(len(self)):
            missing = []
            for tag in dict.fromkeys(tags):
                if limit and (stored := cache.store.get((keys[tag], self._digests[index]))):
                    keep(tag, index, stored[0])
                else:
                    missing.append(tag)
            if missing:
                lacking.setdefault(tuple(missing), []).append(index)

        def fill(job: tuple[tuple[Tag, ...], list[int]]) -> None:
            wanted, indices = job
            computed = compute(self.floats(np.array(indices)), list(wanted))
            for tag, result in zip(wanted, computed, strict=True):
                for index, row in zip(indices, result, strict=True):
                    keep(tag, index, row)
                    if limit:
                        cache.store.put((keys[tag], self._digests[index]), (row,), limit)

        jobs = [
            (wanted, indices[part])
            for wanted, indices in lacking.items()
            for part in chunks(len(indices), 32 * self.n_channels * self.n_times)
        ]
        thread_map(fill, jobs)
        return [results[tag] for tag in tags]


#: What an estimator takes as X: an array, MNE's epochs, or trials that are left on disk.
TrialsLike: TypeAlias = ArrayLike | BaseEpochs | Trials


def check_trials(
    estimator: BaseEstimator, X: TrialsLike, *, fitting: bool, bands: Sequence[str] | None = None
) -> Trials:
    """Check the layout of `X`; record it when fitting, and hold `X` to it afterwards."""
    owner = type(estimator).__name__
    if not fitting:
        check_is_fitted(estimator, "n_channels_")
    trials = as_trials(X, None if fitting else getattr(estimator, "ch_names_", None))
    data = trials.data
    ndim = 3 if bands is None else 4
    if len(data.shape) != ndim:
        raise ValueError(
            f"X has shape {data.shape}, but {owner} needs {ndim} dimensions, {_LAYOUTS[ndim]}, "
            f"as {_PARADIGMS[ndim]} gives."
        )
    if bands is not None and data.shape[3] != len(bands):
        advice = (
            "To use your own bands, pass their names to the estimator as band_names. "
            "moabb_cfc.benchmark does this for you."
        )
        if data.shape[3] == 1:
            advice = (
                "MOABB's FilterBank paradigms pass only their first band to evaluations: use a "
                "CrossFrequency paradigm, such as CrossFrequencyLeftRightImagery."
            )
        raise ValueError(
            f"X has {plural(data.shape[3], 'band')}, but {owner} needs {len(bands)} "
            f"({', '.join(bands)}). " + advice
        )
    if min(data.shape[:2]) < 1 or data.shape[2] < 2:
        raise ValueError(
            f"X has shape {data.shape}, but {owner} needs at least 1 trial, 1 channel and "
            "2 samples."
        )
    if trials.sfreq:
        check_rate(owner, estimator, trials.sfreq, "X is sampled at")
    if fitting:
        estimator.n_channels_, estimator.ch_names_ = data.shape[1], trials.channels
        estimator.sfreq_, estimator.amplitude_ = trials.sfreq, trials.amplitude
        return trials
    if data.shape[1] != estimator.n_channels_:
        raise ValueError(
            f"X has {data.shape[1]} channels, but {owner} was fitted on {estimator.n_channels_}."
        )
    check_rate_of_fit(estimator, trials.sfreq)
    factor = factor_to_unit_of_fit(estimator, trials.amplitude, in_volts=is_epochs(X))
    return (
        trials if factor == 1 else Trials(factor * trials.floats(), trials.channels, trials.sfreq)
    )


def as_trials(X: TrialsLike, channels: Sequence[str] | None = None) -> Trials:
    """Any input as Trials. Of Epochs, it takes `channels` by name, else the brain's good ones."""
    if isinstance(X, Trials):
        return X
    names, sfreq = None, None
    if is_epochs(X):
        parts, names, sfreq = read_epochs(X, channels)
        X = parts[0] if len(parts) == 1 else np.concatenate(parts)
    data = np.asarray(X.get_data(copy=False) if hasattr(X, "get_data") else X)
    if data.dtype.kind not in "fiu":
        raise ValueError(f"X must hold real numbers, but its type is {data.dtype}.")
    return Trials(data, names, sfreq)


def check_labels(
    estimator: BaseEstimator, y: ArrayLike | None, n_trials: int
) -> tuple[Array, Array]:
    """Return the classes, and each trial's index among them."""
    owner = type(estimator).__name__
    if y is None:
        raise ValueError(f"{owner} learns from labels, so it requires y to be passed.")
    labels = np.asarray(y)
    if labels.shape != (n_trials,):
        raise ValueError(f"y has shape {labels.shape}, but X has {n_trials} trials.")
    check_classification_targets(labels)
    classes, codes = np.unique(labels, return_inverse=True)
    if len(classes) < 2:
        raise ValueError(f"y has 1 class ({classes[0]}), but {owner} needs at least 2.")
    return classes, codes


def check_class_sizes(estimator: BaseEstimator, codes: Array, needed: int) -> int:
    """Return the size of the smallest class, which must be at least `needed`."""
    smallest = int(np.bincount(codes).min())
    if smallest < needed:
        raise ValueError(
            f"The smallest class has {plural(smallest, 'training trial')}, but "
            f"{type(estimator).__name__} needs at least {needed} in each class."
        )
    return smallest


def inner_folds(
    estimator: BaseEstimator, codes: Array, n_splits: int, n_repeats: int = 1, random_state: int = 0
) -> Folds:
    """Stratified folds of the training set; fewer than `n_splits` if a class is smaller.

    A single repeat keeps the recording order, so that neighbouring trials share a fold.
    """
    check_number("cv", n_splits, 2)
    n_splits = min(n_splits, check_class_sizes(estimator, codes, 2))
    if n_repeats == 1:
        return list(StratifiedKFold(n_splits).split(codes, codes))
    options = {"n_splits": n_splits, "n_repeats": n_repeats, "random_state": random_state}
    return list(RepeatedStratifiedKFold(**options).split(codes, codes))
