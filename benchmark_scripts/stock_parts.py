"""The same methods as a careful user would write them from the libraries: speed.py's baseline.

Whatever needs no labels is computed once: each trial's transforms, covariances and connectivity,
each training set's tangent spaces, and CAPM's wavelets and distances. The fusion also reuses the
bands that PA, dPAC and crossFB selected.
"""

from collections.abc import Callable
from itertools import combinations, product
from typing import Any, Self

import numpy as np
import scipy.linalg
import xxhash
from mne_connectivity import spectral_connectivity_epochs
from numpy.typing import NDArray
from pyriemann.classification import class_distinctiveness
from pyriemann.geometry.covariance import covariances
from pyriemann.geometry.distance import pairwise_distance
from pyriemann.tangentspace import TangentSpace
from scipy.signal import fftconvolve, hilbert
from sklearn.base import BaseEstimator, ClassifierMixin, TransformerMixin
from sklearn.linear_model import ElasticNet, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold, cross_val_predict
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, StandardScaler

Array = NDArray[Any]
MEASURES = ["coh", "imcoh", "plv", "pli", "wpli"]
PAIRS = [(low, high) for high in (3, 4) for low in range(high)]


#: What has been computed, by a name and the content of its input.
KNOWN: dict[Any, Any] = {}


def _key(name: Any, *arrays: Array) -> Any:
    return name, *(xxhash.xxh3_128(np.ascontiguousarray(a).data).digest() for a in arrays)


def once(name: Any, compute: Callable[..., Any], *arrays: Array) -> Any:
    if (key := _key(name, *arrays)) not in KNOWN:
        KNOWN[key] = compute(*arrays)
    return KNOWN[key]


def once_a_trial(name: Any, compute: Callable[[Array], Array], X: Array) -> Array:
    keys = [_key(name, trial) for trial in X]
    if new := [index for index, key in enumerate(keys) if key not in KNOWN]:
        KNOWN.update(zip((keys[index] for index in new), compute(X[new]), strict=True))
    return np.array([KNOWN[key] for key in keys])


class SharedTangentSpace(TransformerMixin, BaseEstimator):
    """pyRiemann's, fitted once for all the pipelines that have the same matrices."""

    def fit(self, X: Array, y: Any = None) -> Self:
        self.space_ = once("mean", TangentSpace().fit, X)
        return self

    def transform(self, X: Array) -> Array:
        return once(_key("vectors", self.space_.reference_), self.space_.transform, X).copy()


def _oas(matrices: Array, n_times: int) -> Array:
    """scikit-learn's shrinkage, for covariances that are already computed."""
    size = matrices.shape[-1]
    level = np.trace(matrices, axis1=1, axis2=2)[:, None, None] / size
    squares = (matrices**2).mean(axis=(1, 2), keepdims=True)
    amount = np.minimum((squares + level**2) / ((n_times + 1) * (squares - level**2 / size)), 1)
    return (1 - amount) * matrices + amount * level * np.eye(size)


class SelectedCovariances(TransformerMixin, BaseEstimator):
    """PA, dPAC or crossFB, with selection by pyRiemann's ClassDis."""

    def __init__(self, kind: str) -> None:
        self.kind = kind

    @property
    def _pairs(self) -> list[tuple[int, int]]:
        return list(combinations(range(5), 2)) if self.kind == "crossFB" else PAIRS

    def _rows(self, X: Array, pairs: list[tuple[int, int]]) -> Any:
        if self.kind == "crossFB":
            yield from (np.concatenate([X[..., low], X[..., high]], axis=1) for low, high in pairs)
            return
        analytic = {band: hilbert(X[..., band]) for band in {b for pair in pairs for b in pair}}
        sizes = {band: np.abs(signal) for band, signal in analytic.items()}
        phasors = {low: analytic[low] / sizes[low] for low in {low for low, _ in pairs}}
        for low, high in pairs:
            if self.kind == "PA":
                yield np.concatenate([phasors[low].real, phasors[low].imag, sizes[high]], axis=1)
            else:
                norms = np.linalg.norm(sizes[high], axis=2, keepdims=True)
                yield np.abs(sizes[high] * phasors[low]) / norms

    def _covariances(self, X: Array, pairs: list[tuple[int, int]]) -> Array:
        """(trials, pairs, rows, rows)."""
        return np.stack([covariances(rows, "scm") for rows in self._rows(X, pairs)], axis=1)

    def _all(self, X: Array) -> Array:
        return once_a_trial(self.kind, lambda new: self._covariances(new, self._pairs), X)

    def _scales(self, matrices: Array) -> Array:
        size = matrices.shape[-1]
        if self.kind != "PA":
            return np.ones((size, size))
        variance = np.median(np.einsum("nii->ni", matrices)[:, 2 * size // 3 :].mean(axis=1))
        scales = np.repeat([1, 1, (2 * variance) ** -0.5], size // 3)
        return np.outer(scales, scales)

    def fit(self, X: Array, y: Array) -> Self:
        self.fit_transform(X, y)
        return self

    def fit_transform(self, X: Array, y: Array) -> Array:
        candidates = self._all(X).swapaxes(0, 1)
        matrices = [
            _oas(candidate * self._scales(candidate), X.shape[2]) for candidate in candidates
        ]
        self.scores_ = [once("ClassDis", class_distinctiveness, stack, y) for stack in matrices]
        self.best_ = int(np.argmax(self.scores_))
        self.scales_ = self._scales(candidates[self.best_])
        return matrices[self.best_]

    def transform(self, X: Array) -> Array:
        if len(X) == 1:  # Online, no other candidate will be needed.
            matrices = self._covariances(X, [self._pairs[self.best_]])[:, 0]
        else:
            matrices = self._all(X)[:, self.best_]
        return _oas(matrices * self.scales_, X.shape[2])


def _band_covariances(X: Array, band: int) -> Array:
    return once_a_trial("oas", lambda new: covariances(new, "oas"), X[..., band])


def eusipco_pipelines() -> dict[str, Any]:
    """The six pipelines of the paper's Table I."""

    def band(index: int) -> Any:
        own = FunctionTransformer(_band_covariances, kw_args={"band": index})
        return make_pipeline(own, SharedTangentSpace())

    def selected(kind: str) -> Any:
        return make_pipeline(SelectedCovariances(kind), SharedTangentSpace())

    kinds = ("PA", "dPAC", "crossFB")
    features = {
        "ThetaAlpha": make_union(band(1), band(2)),
        "BetaGamma": make_union(band(3), band(4)),
        **{kind: selected(kind) for kind in kinds},
        "CFC-Fusion": make_union(*map(selected, kinds)),
    }
    return {n: make_pipeline(f, StandardScaler(), RidgeClassifier()) for n, f in features.items()}


def connectivity(X: Array) -> Array:
    """(trials, measures, channels, channels) for 128 Hz trials."""
    results = []
    for trial in X:
        windows = np.array([trial[:, s : s + 64] for s in range(0, trial.shape[1] - 63, 32)])
        found = spectral_connectivity_epochs(
            windows, method=MEASURES, sfreq=128, fmin=8, fmax=30, faverage=True, verbose="error"
        )
        lower = np.abs([connectivity.get_data("dense")[..., 0] for connectivity in found])
        results.append(lower + lower.mT + np.eye(len(trial)))
    return np.array(results)


def _repair(matrices: Array) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    floored = np.maximum(values, 1e-6 * np.abs(values).max(axis=1, keepdims=True))
    return (vectors * floored[:, None]) @ vectors.mT


def _repaired(matrices: Array) -> Array:
    return once_a_trial("repair", _repair, matrices)


def _flatten(matrices: Array) -> Array:
    return matrices[:, *np.triu_indices(matrices.shape[1])]


def saga(l1_ratio: float = 0.15) -> Any:
    """The only elastic-net solver that scikit-learn has, left to reach its default tolerance."""
    return LogisticRegression(l1_ratio=l1_ratio, solver="saga", max_iter=10**5, random_state=0)


class Fusion(ClassifierMixin, BaseEstimator):
    """One of the eight fusions, by its name, on covariance and the five measures.

    `solver` is the class of its elastic nets.
    """

    def __init__(self, name: str, solver: Any) -> None:
        self.name = name
        self.solver = solver

    def _matrices(self, X: Array) -> list[Array]:
        return [covariances(X, "cov"), *once_a_trial("measures", connectivity, X).swapaxes(0, 1)]

    def _branch(self, index: int) -> Any:
        if self.name in ("EW-FC", "ES-FC") or (self.name.startswith("ER") and index):
            return make_pipeline(FunctionTransformer(_flatten), StandardScaler())
        scaler = [StandardScaler()] if self.name == "E-FF" else []
        return make_pipeline(FunctionTransformer(_repaired), SharedTangentSpace(), *scaler)

    def fit(self, X: Array, y: Array) -> Self:
        self.classes_ = np.unique(y)
        net = self.solver
        self.branches_ = [self._branch(index) for index in range(6)]
        parts = [b.fit_transform(m) for b, m in zip(self.branches_, self._matrices(X), strict=True)]
        if self.name.endswith("FF"):
            grid = {"l1_ratio": [0, 0.25, 0.5, 0.75, 1]}
            self.final_ = GridSearchCV(net(), grid, cv=5).fit(np.hstack(parts), y)
            return self
        self.models_ = [net().fit(part, y) for part in parts]
        held_out = [cross_val_predict(net(), p, y, cv=5, method="predict_proba") for p in parts]
        self.weights_ = [np.mean(probabilities.argmax(axis=1) == y) for probabilities in held_out]
        if self.name.endswith("S-FC"):
            self.final_ = net().fit(np.array(held_out)[..., 1].T, y)
        return self

    def predict(self, X: Array) -> Array:
        parts = [b.transform(m) for b, m in zip(self.branches_, self._matrices(X), strict=True)]
        if self.name.endswith("FF"):
            return self.final_.predict(np.hstack(parts))
        votes = np.array([m.predict_proba(p) for m, p in zip(self.models_, parts, strict=True)])
        if self.name.endswith("S-FC"):
            return self.final_.predict(votes[..., 1].T)
        return np.average(votes, axis=0, weights=self.weights_).argmax(axis=1)


def capm_search(X: Array, y: Array, sfreq: float) -> Array:
    """The held-out squared error of each (graph weight, M, λ) of CAPM's default search."""
    t = np.arange(-round(sfreq), round(sfreq) + 1) / sfreq
    bank = [f * np.exp(2j * np.pi * f * t - (f * t) ** 2) for f in range(7, 30, 2)]
    Y = np.stack([fftconvolve(X, w[None, None], "same", axes=2) for w in bank], axis=2)
    Y = Y.reshape(len(X), -1, X.shape[2])
    Y /= np.sqrt((np.abs(Y) ** 2).mean(axis=(1, 2), keepdims=True))
    P = Y @ Y.conj().mT
    P = 0.99 * P + 0.01 * np.trace(P[0]).real / len(P[0]) * np.eye(len(P[0]))
    distances = np.full((len(X), len(X)), np.inf)
    for label in (0, 1):
        distances[np.ix_(y == label, y == label)] = pairwise_distance(P[y == label])
    np.fill_diagonal(distances, np.inf)
    z = 2.0 * y - 1
    penalties = (1e-4, 1e-3, 1e-2, 0.1, 1, 10, 20, 50, 100)
    scores = []
    for train, test in RepeatedStratifiedKFold(n_splits=5, n_repeats=5, random_state=0).split(X, y):
        V = _graph_scatter(Y[train], distances[np.ix_(train, train)])
        total, contrast = P[train].sum(axis=0), np.tensordot(z[train], P[train], axes=1)
        V *= np.trace(total).real / np.trace(V).real
        for weight, size in product((0, 0.1), range(4, 17, 2)):
            sides = [scipy.linalg.eigh(s * contrast - weight * V, total)[1] for s in (1, -1)]
            W = np.hstack([vectors[:, -size // 2 :] for vectors in sides])
            D = _distance_terms(W.conj().T @ P @ W, train, y)
            for penalty in penalties:
                model = ElasticNet(
                    penalty / len(train), l1_ratio=0.01, fit_intercept=False, max_iter=10**5
                )
                margins = model.fit(D[train], z[train]).predict(D[test])
                scores.append(np.mean((margins - z[test]) ** 2) if margins.any() else np.inf)
    return np.reshape(scores, (25, -1)).mean(axis=0)


def _graph_scatter(Y: Array, distances: Array) -> Array:
    near = np.zeros(distances.shape, dtype=bool)
    np.put_along_axis(near, np.argsort(distances, axis=1)[:, :5], True, axis=1)
    V = np.zeros((Y.shape[1],) * 2, dtype=complex)
    for n, r in np.argwhere(np.triu(near & near.T)):
        difference = Y[n] - Y[r]
        V += 2 * np.exp(-distances[n, r] / 100) * difference @ difference.conj().T
    return V


def _distance_terms(P: Array, train: Array, y: Array) -> Array:
    squares = []
    for label in (0, 1):
        whitener = np.linalg.inv(np.linalg.cholesky(P[train][y[train] == label].mean(axis=0)))
        squares.append(np.log(np.linalg.eigvalsh(whitener @ P @ whitener.conj().T)) ** 2)
    return squares[0] - squares[1]
