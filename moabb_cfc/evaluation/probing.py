"""What a fitted model does with test trials, found by showing it a few. It moves no score."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from moabb_cfc.models.explanation import is_graded, model_outputs
from moabb_cfc.models.multi_kernel import CrossFrequencyMultiKernel
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.trials import TrialsLike

_FEW, _REPEATS = 6, 4


def _outputs(model: BaseEstimator, X: TrialsLike) -> Array:
    with warnings.catch_warnings(action="ignore"):  # They would be about the probe, not the data.
        return model_outputs(model, X)


def _agree(first: Array, second: Array) -> bool:
    if first.dtype.kind != "f":
        return np.array_equal(first, second)
    return np.allclose(first, second, rtol=0, atol=1e-4 * np.abs(first).max())


def needs_no_probe(model: BaseEstimator) -> bool:
    """Whether it is one of the decoders of `ask`, which read every band, and each trial alone."""
    only = model[0] if isinstance(model, Pipeline) and len(model) == 1 else model
    return type(only) is CrossFrequencyMultiKernel and not only.recenter


def reads_other_test_trials(
    model: BaseEstimator, take: Callable[[Array], Any], test: Array
) -> bool:
    """Whether some trials' outputs depend on which other trials are tested with them."""
    # A class label seldom flips, so a model that gives nothing finer is shown the whole fold.
    rows = test[:: max(1, len(test) // _FEW)][:_FEW] if is_graded(model) else test
    half = len(rows) // 2
    if not half:
        return False
    try:
        together = _outputs(model, take(rows))
        apart = np.concatenate([_outputs(model, take(part)) for part in np.split(rows, [half])])
    except Exception:  # It has just scored the whole fold, so it needs more trials at a time.
        return True
    # A model that guesses also differs between calls, but may repeat a few outputs by chance.
    repeats = (_agree(together, _outputs(model, take(rows))) for _ in range(_REPEATS))
    return not _agree(together, apart) and all(repeats)


def bands_read(model: BaseEstimator, trials: Array) -> list[int]:
    """The bands of two filter-bank trials that move the output; all, if that cannot be told."""
    every = list(range(trials.shape[3]))
    probes = np.repeat(trials[:1], len(every) + 1, axis=0)
    for band in every:
        probes[band, ..., band] = 1.1 * trials[-1, ..., band]
    try:
        *changed, usual = _outputs(model, probes)
    except Exception:
        return every
    if usual.dtype.kind != "f" or np.isin(usual, (0, 1)).all():
        return every
    return [b for b in every if not np.allclose(changed[b], usual, rtol=1e-9, atol=0)] or every
