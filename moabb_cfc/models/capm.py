"""Common amplitude-phase measurement (Huang et al. 2021, doi:10.1109/LSP.2021.3087099)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.compute.threads import serial_blas, thread_map
from moabb_cfc.features.covariance import covariances, unit_power
from moabb_cfc.features.wavelet import FREQUENCIES, check_size, wavelets_of
from moabb_cfc.geometry.embedding import Graph, check_graph_weights, positives, split_filters
from moabb_cfc.geometry.matrices import adjoint, batched, gram
from moabb_cfc.geometry.shrinkage import fill_flat, shrink
from moabb_cfc.geometry.spatial import csp_filters
from moabb_cfc.models.classifier import MarginClassifier
from moabb_cfc.models.regularised_distance import (
    RegularisedDistance,
    distance_terms,
    regression_weights,
    side_means,
)
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_number, check_numbers
from moabb_cfc.validation.trials import Trials, TrialsLike, check_labels, check_trials, inner_folds

_PENALTIES = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 20.0, 50.0, 100.0)


@dataclass(eq=False, repr=False)
class CAPM(MarginClassifier):
    """Common amplitude-phase measurement: wavelets, a graph embedding and a weighted distance.

    It classifies (trials, channels, times). Morlet wavelets, exp(2πi f t - (t / w)²) / (√π w),
    split each channel into rows Y, whose covariance P = Y Yᴴ / (T - 1) over T samples is then
    shrunk.

    The filters W are the eigenvectors u with the largest λ below. R₊ and R₋ are the sums of P over
    each class, and V sums over the pairs n, r of neighbouring trials within a class::

        V = Σₙᵣ exp(-δ(Pₙ, Pᵣ) / sigma) (Yₙ - Yᵣ) (Yₙ - Yᵣ)ᴴ / (T - 1)
        (R₊ - R₋ - g V) u = λ (R₊ + R₋) u

    A trial's C = Wᴴ P W is compared with the classes' arithmetic means G₊ and G₋, one eigenvalue at
    a time in ascending order. The weights b are an elastic-net regression of the labels, ±1, on the
    terms d::

        dᵢ = log² λᵢ(G₋⁻¹ C) - log² λᵢ(G₊⁻¹ C)
        margin = Σᵢ bᵢ dᵢ

    Where `n_components`, `graph_weight` or `penalty` has several values, those with the least
    squared error of the margin on held-out trials are used. More than two classes are handled one
    against the rest, with one choice of values for all.

    The defaults are a working reading of the paper. As printed, which scores near chance, it is
    ``CAPM(sfreq, scaled=False, filters="largest", graph_weight=None, normalise=False)``.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz.
    representation : {"amplitude-phase", "amplitude", "phase"}, default="amplitude-phase"
        What is kept of the wavelets' output: the complex values, their modulus, or their angle over
        the full circle.
    n_components : int or sequence of int, default=(4, 6, ..., 16)
        The number of filters. There are never more than rows.
    graph_weight : float, None or a sequence of them, default=(0.0, 0.1)
        The trace of g V as a share of that of R₊ + R₋. None is the published g = 1, which outweighs
        the classes.
    penalty : float or sequence of float, default=(1e-4, 1e-3, ..., 10, 20, 50, 100)
        The strength of the penalty on b.
    l1_ratio : float, default=0.01
        The share of that penalty that is L1, from 0 (ridge) to 1 (lasso).
    filters : {"per-class", "largest"}, default="per-class"
        "per-class" takes every other filter from the problem with R₊ and R₋ swapped, so that half
        favour each side. "largest" is as published: all favour the same class.
    n_neighbors : int, default=5
        Two trials of a class are joined if each is among this many nearest to the other, by the
        Riemannian distance δ between their covariances.
    sigma : float, default=100.0
        The width of the edges' weights, exp(-δ / sigma).
    freqs : sequence of float, default=(7, 9, ..., 29)
        The wavelets' centre frequencies f, in Hz.
    bandwidth : float, default=1.0
        The squared width of a wavelet's envelope. A larger value gives longer wavelets, which pass
        narrower bands.
    scaled : bool, default=True
        Make the envelope's width w = √bandwidth / f seconds, as MATLAB's ``cmor`` does. False is
        the published w = √bandwidth, whose bands are so narrow that they miss most of the spectrum
        between `freqs`.
    shrinkage : float, default=0.01
        The weight s, from 0 to 1, that moves each covariance toward its mean eigenvalue times the
        identity. Neighbouring wavelets overlap, so without it their covariances are singular.
    cv : int, default=5
        The number of stratified folds of the search; fewer if a class is smaller.
    n_repeats : int, default=5
        How often the trials are shuffled and split into those folds. With 1 they keep their order.
    random_state : int, default=0
        The seed of the shuffles.
    normalise : bool, default=True
        Scale each trial's rows to a mean power of 1, as classical CSP does, so that loud trials and
        sessions do not rule the arithmetic means. The paper does not.
    max_channels : int, default=10
        The cost grows with the cube of channels times frequencies, so more channels than this are
        first reduced to common spatial patterns of the training trials: 6, or 2 a class if that is
        more, and at most this many.

    Attributes
    ----------
    best_params_ : dict
        The chosen graph_weight, n_components and penalty.
    cv_errors_ : dict
        The held-out squared error of each (graph_weight, n_components, penalty). It is empty if
        there was no choice.
    filters_ : array of shape (problems, channels · frequencies, n_components)
        W in terms of the input's channels; one problem for two classes, else one a class.
    spatial_filters_ : array of shape (problems, n_components, channels)
        The norm of each channel's weights in a filter, signed by the real part of the first.
    spectral_filters_ : array of shape (problems, n_components, channels, frequencies)
        Each channel's weights, divided by its spatial weight.
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    WaveletTransform : The first step.
    GraphEmbedding : The second step.
    RegularisedDistance : The third step.
    CSPClassifier : The methods with which the paper compares it.

    References
    ----------
    - Huang, Cai, Wang and Ma (2021). Amplitude-phase information measurement on Riemannian manifold
      for motor imagery-based BCI. IEEE Signal Processing Letters.
      https://doi.org/10.1109/LSP.2021.3087099

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import CAPM
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 256))
    >>> y = np.arange(40) % 2
    >>> X[y == 1, 0] *= 4  # The first channel is louder in class 1.
    >>> model = CAPM(sfreq=128, n_components=4, n_repeats=1).fit(X[:36], y[:36])
    >>> model.predict(X[36:]).tolist()
    [0, 1, 0, 1]
    >>> model.spectral_filters_.shape
    (1, 4, 4, 12)
    """

    sfreq: float
    representation: str = "amplitude-phase"
    n_components: int | Sequence[int] = (4, 6, 8, 10, 12, 14, 16)
    graph_weight: float | Sequence[float | None] | None = (0.0, 0.1)
    penalty: float | Sequence[float] = _PENALTIES
    l1_ratio: float = 0.01
    filters: str = "per-class"
    n_neighbors: int = 5
    sigma: float = 100.0
    freqs: Sequence[float] = FREQUENCIES
    bandwidth: float = 1.0
    scaled: bool = True
    shrinkage: float = 0.01
    cv: int = 5
    n_repeats: int = 5
    random_state: int = 0
    normalise: bool = True
    max_channels: int = 10

    @serial_blas()
    def fit(self, X: TrialsLike, y: ArrayLike) -> Self:
        """Search the parameters, then fit to all the trials.

        Parameters
        ----------
        X : array of shape (trials, channels, times), or mne.Epochs
            The training trials.
        y : array of shape (trials,)
            The labels, of two or more classes.

        Returns
        -------
        self
            The fitted estimator.
        """
        trials = check_trials(self, X, fitting=True)
        self.classes_, codes = check_labels(self, y, len(trials))
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        self.reduction_ = None
        if trials.n_channels > check_number("max_channels", self.max_channels, 1):
            count = min(self.max_channels, max(6, 2 * len(self.classes_)))
            self.reduction_ = csp_filters(covariances(trials, "oas"), codes, count)
        graph = Graph(self.input_signals(trials), codes, self)
        weight, size, penalty = self._search(graph)
        self.best_params_ = {"graph_weight": weight, "n_components": size, "penalty": penalty}
        self.level_ = graph.level
        rows = np.arange(len(codes))
        scatter = None if weight == 0 else graph.scatter(rows)
        self.embeddings_, self.classifiers_ = [], []
        (by_class,) = graph.filters(rows, scatter, [weight], size)
        for code, filters in zip(positives(len(self.classes_)), by_class, strict=True):
            embedded = graph.embedded(filters)
            self.embeddings_.append(filters)
            classifier = RegularisedDistance(penalty, self.l1_ratio)
            self.classifiers_.append(classifier.fit(embedded, codes == code))
        self._expose_filters(trials.n_channels)
        return self

    def input_signals(self, trials: Trials) -> Array:
        if self.reduction_ is not None:
            trials = Trials(self.reduction_.T @ trials.floats())
        wavelets = wavelets_of(self)
        check_size(trials, wavelets)

        def signals(part: Array) -> Array:
            rows = wavelets.apply(part)
            return unit_power(rows) if self.normalise else rows

        return batched(signals, trials.floats())

    def _expose_filters(self, n_channels: int) -> None:
        filters = np.array(self.embeddings_)
        if self.reduction_ is not None:
            # Exact for the complex rows, which are linear in the channels; else a guide.
            filters = np.kron(self.reduction_, np.eye(len(self.freqs))) @ filters
        self.filters_ = filters
        spatial, spectral = zip(*(split_filters(w, n_channels) for w in filters), strict=True)
        self.spatial_filters_, self.spectral_filters_ = np.array(spatial), np.array(spectral)

    def _search(self, graph: Graph) -> tuple[float | None, int, float]:
        weights = check_graph_weights(self.graph_weight)
        wanted = check_numbers("n_components", self.n_components, 1)
        sizes = sorted({min(int(size), graph.signals.shape[1]) for size in wanted})
        penalties = check_numbers("penalty", self.penalty, 0, above=True)
        grid = list(product(weights, sizes, penalties))
        self.cv_errors_: dict[tuple[float | None, int, float], float] = {}
        if len(grid) == 1:
            return grid[0]
        n_repeats = int(check_number("n_repeats", self.n_repeats, 1))
        folds = inner_folds(self, graph.codes, self.cv, n_repeats, self.random_state)
        needs_graph = any(weight != 0 for weight in weights)
        scatters = [graph.scatter(train) if needs_graph else None for train, _ in folds]

        sides = graph.codes == np.array(positives(len(self.classes_)))[:, None]
        held_out = np.array([np.isin(np.arange(len(graph.codes)), test) for _, test in folds])

        def terms_of(fold: int) -> list[Array]:
            """For each size, (weights, problems, trials, size)."""
            train = folds[fold][0]
            filters = graph.filters(train, scatters[fold], weights, max(sizes))
            by_problem = [
                distance_terms(matrices, side_means(matrices[train], side[train]), sizes)
                for embedded in graph.embedded(filters)
                for matrices, side in zip(embedded, sides, strict=True)
            ]
            shape = (len(weights), *sides.shape, -1)
            return [np.reshape(terms, shape) for terms in zip(*by_problem, strict=True)]

        by_size = map(np.array, zip(*thread_map(terms_of, range(len(folds))), strict=True))
        score = partial(self._errors, sides=sides, held_out=held_out, penalties=np.array(penalties))
        errors = np.stack(thread_map(score, by_size), axis=1).ravel()
        self.cv_errors_ = dict(zip(grid, errors.tolist(), strict=True))
        return grid[errors.argmin()]

    def _errors(self, terms: Array, sides: Array, held_out: Array, penalties: Array) -> Array:
        """(folds, weights, problems, trials, size) -> held-out errors, (weights, penalties)."""
        signs, tested = 2.0 * sides - 1, held_out[:, None, None, :, None]
        b = regression_weights(terms * ~tested, signs, penalties, self.l1_ratio)
        squares = ((terms @ b.mT - signs[..., None]) ** 2).mean(axis=3, where=tested)
        # A candidate with no weights would predict one class; it must lose to any other.
        return np.where(b.any(axis=-1), squares, np.inf).mean(axis=(0, 2))

    def decision_function(self, X: TrialsLike) -> Array:
        """Compute the weighted differences of squared distances.

        Parameters
        ----------
        X : array of shape (trials, channels, times), or mne.Epochs
            With the channels seen in `fit`.

        Returns
        -------
        margins : array of shape (trials,) or (trials, classes)
            For two classes one value, positive for the second. For more, one for each of
            `classes_`.
        """
        signals = self.input_signals(check_trials(self, X, fitting=False))
        matrices = fill_flat(shrink(batched(gram, signals), self.shrinkage), self.level_)
        margins = [
            classifier.decision_function(adjoint(filters) @ matrices @ filters)
            for filters, classifier in zip(self.embeddings_, self.classifiers_, strict=True)
        ]
        return margins[0] if len(margins) == 1 else np.column_stack(margins)
