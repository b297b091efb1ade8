"""What a fitted model relies on, as arrays.

Weights are hard to read: a large one may only cancel noise. The maps here are patterns (Haufe et
al. 2014): the correlation, over trials, between a measure of the signal and the model's output.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline, make_pipeline

from moabb_cfc.features.band_products import Products
from moabb_cfc.features.band_rows import Stack, imaginary_coherence, pair_products
from moabb_cfc.features.band_selection import BandSelector
from moabb_cfc.features.connectivity import Connectivity, Measure, connectivity
from moabb_cfc.features.cross_frequency import (
    BandLocking,
    CrossFrequencyCovariances,
    DirectPACCovariances,
    HermitianPACCovariances,
    PhaseAmplitudeCovariances,
)
from moabb_cfc.features.cross_frequency_fusion import CrossFrequencyFusion
from moabb_cfc.features.split_bands import SplitBands
from moabb_cfc.geometry.matrices import diagonals
from moabb_cfc.models.capm import CAPM
from moabb_cfc.models.classifier import contributions, shares
from moabb_cfc.models.csp import CSPClassifier
from moabb_cfc.models.multi_kernel import AT_ANY_PHASE, FAST_EVOKED, CrossFrequencyMultiKernel
from moabb_cfc.storage.records import Explanation
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.bands import BANDS
from moabb_cfc.validation.trials import Trials, TrialsLike, as_trials

WAVEFORM = "Slow waveform (excess)"
UNUSED = "Unused (weight 0): {}"
_GROUP_MAPS = {
    "connectivity": "Lagged connectivity",
    "coupling": "Coupling of phase (rows) with amplitude",
}


def _steps(model: BaseEstimator) -> list[BaseEstimator]:
    model = getattr(model, "best_estimator_", model)
    if not isinstance(model, Pipeline):
        return [model]
    return [inner for _, step in model.steps for inner in _steps(step)]


def _selectors(model: BaseEstimator) -> Iterator[tuple[str, BandSelector]]:
    for step in _steps(model):
        if isinstance(step, CrossFrequencyFusion):
            yield from step.transformers_.items()
        elif isinstance(step, BandSelector):
            yield "bands", step


def selections(model: BaseEstimator) -> dict[str, str]:
    """What a fitted model chose for itself."""
    chosen = {
        name: _chosen_bands(selector) for name, selector in _selectors(model) if selector.scores_
    }
    last = _steps(model)[-1]
    if isinstance(last, CSPClassifier) and last.band_:
        n_tied = len(getattr(last, "best_bands_", ()))  # Older pickles lack it.
        chosen["band"] = "a tie" if n_tied > 1 else "{}-{} Hz".format(*last.band_)
    if isinstance(last, CAPM):
        chosen |= {name: str(value) for name, value in last.best_params_.items()}
    return chosen


def _chosen_bands(selector: BandSelector) -> str:
    """Such as "theta+gamma". A band that only came first among exact ties is called "any"."""
    best = max(selector.scores_.values())
    tied = [bands for bands, score in selector.scores_.items() if score == best]
    return "+".join(
        names[0] if len(set(names)) == 1 else "any" for names in zip(*tied, strict=True)
    )


def model_outputs(model: BaseEstimator, X: TrialsLike) -> Array:
    """(trials, columns) of the finest that a model gives: margins, probabilities or classes."""
    method = next(m for m in ("decision_function", "predict_proba", "predict") if hasattr(model, m))
    values = np.asarray(getattr(model, method)(X))
    return values.reshape(len(values), -1)


def standard_outputs(model: BaseEstimator, X: TrialsLike) -> Array:
    """(trials, columns), standardised: one column for two classes, else one a class."""
    values = model_outputs(model, X)
    values = (values if is_graded(model) else values == model.classes_).astype(float)
    return _standardised(values[:, 1:] if values.shape[1] == 2 else values)


def is_graded(model: BaseEstimator) -> bool:
    """Whether a model gives anything finer than a class."""
    return hasattr(model, "decision_function") or hasattr(model, "predict_proba")


def _standardised(values: Array) -> Array:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 1e-12, spread, np.inf)


def _pattern(measures: Array, outputs: Array) -> Array:
    """Signed for two classes; a magnitude for more, or for a complex measure."""
    correlations = np.tensordot(outputs.T, _standardised(measures), axes=1) / len(outputs)
    if len(correlations) == 1 and not np.iscomplexobj(correlations):
        return correlations[0]
    return np.sqrt((np.abs(correlations) ** 2).mean(axis=0))


def _log_power(power: Array) -> Array:
    return np.log(np.maximum(power, 1e-12 * power.max() + np.finfo(float).tiny))


def explain(model: BaseEstimator, X: TrialsLike) -> Explanation:
    """Band scores, view weights, scalp patterns and regions, maps of pairs, and CAPM's spectra."""
    steps, selectors = _steps(model), dict(_selectors(model))
    trials = as_trials(X, getattr(steps[0], "ch_names_", None))
    if isinstance(steps[0], SplitBands):  # The later steps read its bands, of the same channels.
        later_steps, bands = make_pipeline(*steps[1:]), steps[0].transform(X)
        return explain(later_steps, bands) | {"channels": list(trials.channels or [])}
    outputs, weights = standard_outputs(model, X), _weights(steps, X)
    (power,) = trials.features(["power"], _power)
    powers = {"Power": power}
    if power.ndim == 3:
        names = next((step.band_names for step in steps if hasattr(step, "band_names")), BANDS)
        count = trials.data.shape[3]
        names = names if len(names) == count else [f"band {i + 1}" for i in range(count)]
        powers = {f"{name} power": power[..., i] for i, name in enumerate(names)}
    # Channels keep their meaning only if nothing comes before the step that pairs them.
    pairs = {
        UNUSED.format(title) if weights.get(branch) == 0 else title: values
        for branch, title, values in _pair_measures(steps[0], trials)
    }
    explanation: Explanation = {
        "bands": {
            name: {"+".join(choice): score for choice, score in selector.scores_.items()}
            for name, selector in selectors.items()
            if selector.scores_
        },
        "weights": weights,
        "patterns": {name: _pattern(_log_power(x), outputs) for name, x in powers.items()},
        "pairs": {name: _pattern(values, outputs) for name, values in pairs.items()},
        "channels": list(trials.channels or []),
    }
    if len(steps) == 1 and np.any(getattr(steps[0], "regions_", 0)):
        explanation["regions"] = {"Weight of each channel's regions": steps[0].regions_}
    if len(steps) == 1 and isinstance(steps[0], CrossFrequencyMultiKernel):
        explanation |= _groups(steps[0], trials, outputs)
        fast = steps[0].weights_.get(FAST_EVOKED, 0)
        if steps[0].group_weights_.get("evoked", 0) > 2 * fast:
            by_step = _pattern(steps[0].evoked_signals(trials), outputs)
            sizes = np.sqrt(np.square(by_step).mean(axis=1))
            sizes -= sizes.min()  # Chance gives every channel a size, which would fill the map.
            explanation["patterns"] = {**explanation["patterns"], WAVEFORM: sizes}
    if len(steps) == 1 and isinstance(steps[0], CAPM):
        explanation["frequencies"] = list(map(float, steps[0].freqs))
        explanation["spectra"] = _capm_spectra(steps[0], trials)
    return explanation


def _power(trials: Array, _: Any) -> list[Array]:
    by_band = np.ascontiguousarray(np.moveaxis(trials, 2, -1))  # Time is quickest as the last axis.
    return [by_band.var(axis=-1)]


def _groups(model: CrossFrequencyMultiKernel, trials: Trials, outputs: Array) -> Explanation:
    """Each group's weights by band, and the size of its views' patterns, averaged with those."""
    weights: dict[str, dict[str, float]] = {}
    maps: dict[str, Any] = {}
    for view, bands, rows in model.pair_views():
        (values,) = trials.features([rows], pair_products)
        if view.group == "connectivity":
            by_ending = {"": imaginary_coherence(values)}
        else:
            by_ending = {"": values, AT_ANY_PHASE: np.abs(values) * np.eye(trials.n_channels)}
        for ending, measure in by_ending.items():
            weight = model.weights_.get(view.name + ending, 0)  # Older pickles have fewer views.
            weights.setdefault(view.group, {})[bands + ending] = weight
            if total := model.group_weights_[view.group]:
                title, pattern = _GROUP_MAPS[view.group], abs(_pattern(measure, outputs))
                maps[title] = maps.get(title, 0) + weight / total * pattern
    return {"groups": weights, "pairs": maps}


def _pair_measures(step: BaseEstimator, trials: Trials) -> Iterator[tuple[str, str, Array]]:
    """Each measure that a step reads: its branch, its title, and (trials, channels, channels)."""
    for branch, selector in _selectors(step):
        for title, values in _band_measures(selector, trials).items():
            yield branch, title, values
    features = [branch.feature for branch in getattr(step, "branches_", {}).values()]
    features += step.measures_ if isinstance(step, Connectivity) else []
    if measures := [feature for feature in features if isinstance(feature, Measure)]:
        for measure, values in zip(measures, connectivity(trials, measures), strict=True):
            yield measure.method, measure.method, values


def _band_measures(selector: BandSelector, trials: Trials) -> dict[str, Array]:
    """What a filter-bank transformer's matrices say of each two channels, by title."""
    bands, stack = selector.bands_, selector.stacks_[0]
    if isinstance(selector, PhaseAmplitudeCovariances | HermitianPACCovariances):
        return {"{} phase (rows) to {} amplitude".format(*bands): _coupling(trials, stack)}
    if isinstance(selector, BandLocking):
        return {f"{bands[0]} phase locking": np.abs(Products(trials, [stack])[stack])}
    if isinstance(selector, DirectPACCovariances):
        return {f"{bands[1]} amplitude correlation": _correlations(trials, stack)[0, 0]}
    if not isinstance(selector, CrossFrequencyCovariances):
        return {}
    blocks = _correlations(trials, stack)
    by_title = {f"{band} correlation": blocks[index, index] for index, band in enumerate(bands)}
    if len(bands) == 2:  # The maps between more bands would be too many to read.
        by_title["{} (rows) with {}".format(*bands)] = blocks[0, 1]
    return by_title


def _correlations(trials: Trials, stack: Stack) -> Array:
    """Between the groups of rows of a stack: (groups, groups, trials, channels, channels)."""
    products = Products(trials, [stack])[stack]
    spreads = np.sqrt(diagonals(products))
    spreads[spreads == 0] = 1
    correlations = products / spreads[:, :, None] / spreads[:, None]
    sides = (len(stack), trials.n_channels) * 2
    return correlations.reshape(-1, *sides).transpose(1, 3, 0, 2, 4)


def _coupling(trials: Trials, stack: Stack) -> Array:
    """The block of a model's matrices that pairs phases with amplitudes, as complex numbers."""
    products, size = Products(trials, [stack])[stack], trials.n_channels
    block = products[:, :-size, -size:]
    if np.iscomplexobj(block):
        return block
    spreads = np.sqrt(diagonals(products)[:, None, -size:])
    return (block[:, :size] + 1j * block[:, size:]) / np.where(spreads > 0, spreads, 1)


def _weights(steps: list[BaseEstimator], X: TrialsLike) -> dict[str, float]:
    if isinstance(getattr(steps[-1], "weights_", None), dict):
        return steps[-1].weights_
    if isinstance(steps[0], CrossFrequencyFusion) and hasattr(steps[-1], "coef_"):
        vectors = steps[0].transform(X)
        for step in steps[1:-1]:
            vectors = step.transform(vectors)
        if vectors.shape[1] == sum(steps[0].sizes_.values()):
            return contributions(vectors, np.atleast_2d(steps[-1].coef_), steps[0].sizes_)
    return {}


def _capm_spectra(model: CAPM, trials: Trials) -> dict[str, Array]:
    """For the two leading filters, each frequency's share in what the filter picks up."""
    signals = model.input_signals(trials)
    spectra = {}
    for index, weights in enumerate(model.embeddings_[0].T[:2], 1):
        source = weights.conj() @ signals
        pattern = np.einsum("nrt,nt->r", signals, source.conj()).reshape(-1, len(model.freqs))
        amplitude = np.linalg.norm(pattern, axis=0)
        spectra[f"Filter {index}"] = np.array(list(shares(model.freqs, amplitude).values()))
    return spectra
