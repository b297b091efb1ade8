"""What the fits of a cross-validation will cost, from a short rehearsal on a few trials."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn import clone
from sklearn.base import BaseEstimator
from sklearn.model_selection import ParameterGrid

from moabb_cfc.compute import cache
from moabb_cfc.type_aliases import Array

#: An estimator, and its grid of settings or None.
Model = tuple[BaseEstimator, Any]

FOLDS, _INNER_FOLDS = 5, 3


def rehearse_folds(
    models: Sequence[Model], X: Array, n_classes: int, n_trials: int, patience: float = 2
) -> float:
    """The seconds that five folds of `n_trials` trials like `X` will take.

    The rehearsal is repeated on more trials, until a fold takes half of `patience` seconds.

    Parameters
    ----------
    models : sequence of Model
    X : array of shape (trials, channels, times) or (trials, channels, times, bands)
    n_classes, n_trials : int
    patience : float, default=2
    """
    count, earlier = len(X), (0, 0.0)
    while True:
        trials = varied(X, count)
        cache.store.clear()
        seconds = later = time_fold(models, trials, n_classes)
        # Later folds are faster, if what the first one cached still fits at the full size.
        if seconds < patience and cache.store.n_bytes * n_trials / count < cache.capacity():
            later = time_fold(models, trials, n_classes, fold=1)
        total = seconds + (FOLDS - 1) * later
        if count >= n_trials or seconds >= patience / 2 or trials.nbytes > 2**27:
            break
        earlier, count = (count, total), min(3 * count, n_trials)
    cache.store.clear()
    slope = max((total - earlier[1]) / (count - earlier[0]), total / count / 4)
    return total + slope * (n_trials - count)


def varied(X: Array, count: int) -> Array:
    """Trials whose covariances differ about as those of real ones do."""
    rng = np.random.default_rng(0)
    size = X.shape[1]
    mixings = np.eye(size) + rng.normal(0, 0.3 / np.sqrt(size), (count, size, size))
    trials = [m @ X[i % len(X)].reshape(size, -1) for i, m in enumerate(mixings)]
    return np.reshape(trials, (count, *X.shape[1:]))


def time_fold(models: Sequence[Model], X: Array, n_classes: int, fold: int = 0) -> float:
    """The seconds of one of five folds of `X`, with made-up labels."""
    y = np.arange(len(X)) % n_classes
    test = np.arange(len(X)) // n_classes % FOLDS == fold
    train, seconds = X[~test], 0.0
    for estimator, settings in models:
        grid = ParameterGrid(settings or {})
        start = time.perf_counter()
        model = clone(estimator).set_params(**grid[len(grid) // 2])
        model.fit(train, y[~test]).predict(X[test])
        # Each setting of a grid is fitted to two thirds of the trials, three times.
        fits = 1 + (_INNER_FOLDS - 1) * len(grid) * bool(settings)
        seconds += fits * (time.perf_counter() - start)
    return seconds


def duration_text(seconds: float) -> str:
    """Such as "40 s", "12 min" or "7.1 h"."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
