"""Several cross-frequency matrices as one vector."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.features import cross_frequency
from moabb_cfc.features.band_products import Products
from moabb_cfc.features.band_selection import check_band_names
from moabb_cfc.features.transformer import TrialTransformer
from moabb_cfc.geometry.recentring import TangentMap
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_names
from moabb_cfc.validation.bands import BANDS
from moabb_cfc.validation.trials import Trials, TrialsLike, check_trials

_FEATURES = {
    "pa": cross_frequency.PhaseAmplitudeCovariances,
    "dpac": cross_frequency.DirectPACCovariances,
    "crossfb": cross_frequency.CrossFrequencyCovariances,
    "hpac": cross_frequency.HermitianPACCovariances,
    "plv": cross_frequency.BandLocking,
}


@dataclass(eq=False, repr=False)
class CrossFrequencyFusion(TrialTransformer):
    """The tangent vectors of several matrices of filter-bank trials, side by side.

    It maps (trials, channels, times, bands) to (trials, entries). Each kind of matrix C selects its
    own bands by class distinctiveness, and is mapped at its own Riemannian mean G::

        v = [v₁, v₂, ...],    vₖ = upper(log(Gₖ^-½ Cₖ Gₖ^-½))

    Here upper lists the upper triangle, with √2 on the entries off the diagonal. With a band's
    signal x, Hilbert phase φ and amplitude a, over T samples of M channels, the kinds are::

        feature    matrix                                       entries
        "pa"       covariance of [cos φ; sin φ; a]              3M (3M + 1) / 2
        "dpac"     covariance of a / ‖a‖                        M (M + 1) / 2
        "crossfb"  covariance of two bands, [x₁; x₂]            M (2M + 1)
        "hpac"     Gram matrix of [exp(iφ) / √T; a / ‖a‖]       4M²
        "plv"      |Σₜ exp(i(φⱼ - φₖ))| / T in one band         M (M + 1) / 2

    The default is the published fusion, with (7M + 3)M entries. Standardise them before a
    classifier.

    Parameters
    ----------
    features : sequence of str, default=("pa", "dpac", "crossfb")
        Any of "pa", "dpac", "crossfb", "hpac" and "plv".
    recenter : bool, default=False
        Move each recording's mean to the origin, for use across sessions or subjects. In training,
        `subjects` names the recordings. Afterwards each batch counts as one recording, so pass a
        whole one: a trial's result then depends on the others.
    band_names : sequence of str, default=("delta", "theta", "alpha", "beta", "gamma")
        The names of the bands along the last axis, lowest first.

    Attributes
    ----------
    transformers_ : dict
        Each feature's fitted transformer, with its `bands_` and `scores_`.
    sizes_ : dict
        The number of entries that each feature adds.
    n_channels_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    PhaseAmplitudeCovariances : The matrix "pa".
    DirectPACCovariances : The matrix "dpac".
    CrossFrequencyCovariances : The matrix "crossfb".
    HermitianPACCovariances : The matrix "hpac".

    References
    ----------
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import CrossFrequencyFusion
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 200, 5))
    >>> y = np.arange(40) % 2
    >>> fusion = CrossFrequencyFusion().fit(X, y)
    >>> fusion.sizes_
    {'pa': 78, 'dpac': 10, 'crossfb': 36}
    >>> fusion.transform(X).shape
    (40, 124)
    """

    __metadata_request__fit = {"subjects": True}

    features: Sequence[str] = ("pa", "dpac", "crossfb")
    recenter: bool = False
    band_names: Sequence[str] = BANDS

    def fit(
        self, X: TrialsLike, y: ArrayLike | None = None, subjects: ArrayLike | None = None
    ) -> Self:
        """Select each matrix's bands, and learn its mean.

        Parameters
        ----------
        X : array of shape (trials, channels, times, bands)
            The training trials.
        y : array of shape (trials,) or None, default=None
            The labels. Only a transformer that chooses its bands needs them.
        subjects : array of shape (trials,) or None, default=None
            The recording of each trial, for re-centring. None is a single recording.

        Returns
        -------
        self
            The fitted estimator.
        """
        self.fit_transform(X, y, subjects)
        return self

    @serial_blas()
    def fit_transform(
        self, X: TrialsLike, y: ArrayLike | None = None, subjects: ArrayLike | None = None
    ) -> Array:
        """Learn from training trials, and return their vectors.

        Parameters
        ----------
        X : array of shape (trials, channels, times, bands)
            The training trials.
        y : array of shape (trials,) or None, default=None
            The labels. Only a transformer that chooses its bands needs them.
        subjects : array of shape (trials,) or None, default=None
            The recording of each trial, for re-centring. None is a single recording.

        Returns
        -------
        vectors : array of shape (trials, entries)
            The features' entries in turn, as many as `sizes_` says.
        """
        trials = check_trials(self, X, fitting=True, bands=self._bank())
        names = check_names("feature", self.features, _FEATURES)
        self.transformers_ = {name: _FEATURES[name](band_names=self.band_names) for name in names}
        self.maps_ = {name: TangentMap(self.recenter) for name in names}
        stacks = [
            s for transformer in self.transformers_.values() for s in transformer.candidate_stacks()
        ]
        products, vectors = Products(trials, stacks), {}
        for name, transformer in self.transformers_.items():
            check_trials(transformer, trials, fitting=True, bands=self.band_names)
            matrices = transformer.learn_from(products, y)
            vectors[name] = self.maps_[name].fit_transform(matrices, subjects)
        self.sizes_ = {name: part.shape[1] for name, part in vectors.items()}
        return np.hstack(list(vectors.values()))

    def _bank(self) -> Sequence[str]:
        return check_band_names(self.band_names)

    def _apply(self, trials: Trials) -> Array:
        # One pass over the trials serves all features, which may share a band's transform.
        stacks = [
            stack for transformer in self.transformers_.values() for stack in transformer.stacks_
        ]
        products = Products(trials, stacks).hold()
        vectors = [
            self.maps_[name].transform(transformer.assemble(products))
            for name, transformer in self.transformers_.items()
        ]
        return np.hstack(vectors)
