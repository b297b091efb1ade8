"""Re-centring, for use across sessions and subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pyriemann.transfer import TLCenter, encode_domains
from sklearn.base import BaseEstimator, TransformerMixin

from moabb_cfc.compute.cache import remember
from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.geometry.matrices import (
    adjoint,
    check_matrices,
    join_blocks,
    matrix_power,
    split_blocks,
)
from moabb_cfc.geometry.mean import rough_mean
from moabb_cfc.geometry.shrinkage import fill_flat, typical_level
from moabb_cfc.geometry.tangent import fit_tangent, to_tangent
from moabb_cfc.type_aliases import Array

_SMALLEST_RECORDING = 4


def recording_indices(recordings: ArrayLike | None, n_trials: int) -> Array:
    """The index of each trial's recording; None is a single recording."""
    names = np.zeros(n_trials) if recordings is None else np.asarray(recordings)
    if names.shape != (n_trials,):
        raise ValueError(
            f"subjects has shape {names.shape}, but X has {n_trials} trials. Give one entry for "
            "each trial."
        )
    return np.unique(names, return_inverse=True)[1]


def _domains(recordings: ArrayLike | None, n_trials: int) -> Array:
    domains = recording_indices(recordings, n_trials)
    if (smallest := np.bincount(domains).min()) < _SMALLEST_RECORDING:
        raise ValueError(
            f"Re-centring needs at least {_SMALLEST_RECORDING} trials of a recording at once, but "
            f"got {smallest}. Pass the whole recording, or switch re-centring off."
        )
    return domains


def centre_recordings(vectors: Array, recordings: ArrayLike | None = None) -> Array:
    """Subtract each recording's mean vector."""
    domains = _domains(recordings, len(vectors))
    means = np.array([vectors[domains == k].mean(axis=0) for k in range(domains.max() + 1)])
    return vectors - means[domains]


@default_settings()
def recentre(matrices: Array, recordings: ArrayLike | None = None) -> Array:
    """Move each recording's Riemannian mean to the identity."""
    domains = _domains(recordings, len(matrices))
    # pyRiemann reads the domains from encoded labels; blank ones stand in for the classes.
    _, encoded = encode_domains(matrices, np.zeros(len(matrices), dtype=int), domains)
    if np.iscomplexobj(matrices):
        # Its whitening is real. A + iB as [[A, -B], [B, A]] keeps means and square roots.
        size = matrices.shape[-1]
        real = np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])
        real = TLCenter(target_domain="").fit_transform(real, encoded)
        centred = real[:, :size, :size] + 1j * real[:, size:, :size]
    else:
        centred = TLCenter(target_domain="").fit_transform(matrices, encoded)
    return (centred + adjoint(centred)) / 2


class TangentMap:
    """One matrix type of a fusion on its way to vectors, re-centred if asked."""

    def __init__(self, recenter: bool) -> None:
        self.recenter = recenter

    def fit_transform(self, matrices: Array, recordings: ArrayLike | None = None) -> Array:
        if self.recenter:
            matrices = recentre(matrices, recordings)
        self.whitener, vectors = fit_tangent(matrices)
        return vectors

    def transform(self, matrices: Array) -> Array:
        return to_tangent(recentre(matrices) if self.recenter else matrices, self.whitener)


class NearMeanMap(TangentMap):
    """A tangent map with a stand-in for flat trials, at a point near the mean.

    Any such point serves a linear model as well, at a quarter of the cost.
    """

    def fit_transform(self, matrices: Array, recordings: ArrayLike | None = None) -> Array:
        self.level = typical_level(matrices)
        filled = fill_flat(matrices, self.level)
        ready = recentre(filled, recordings) if self.recenter else filled
        key = ("near_mean", ready)
        (self.whitener,) = remember(key, lambda: (matrix_power(rough_mean(ready), -0.5),))
        return to_tangent(ready, self.whitener)

    def transform(self, matrices: Array) -> Array:
        return super().transform(fill_flat(matrices, self.level))


@dataclass(eq=False, repr=False)
class Recenter(TransformerMixin, BaseEstimator):
    """Move the Riemannian mean of each recording's matrices to the identity.

    It maps (trials, rows, rows) to the same shape. With G the mean of a recording's matrices, each
    matrix C of that recording becomes::

        G^-½ C G^-½

    `transform` finds G from all the matrices that it is given, and from nothing else, so a
    prediction depends on the other trials of the batch. It never reads labels. Give it one whole
    recording at a time, with all its classes and at least 4 trials, as MOABB's cross-session and
    cross-subject evaluations do. In training, `subjects` names each trial's recording: our runner
    passes sessions, while stock MOABB passes subjects at most.

    Parameters
    ----------
    blocks : sequence of int or None, default=None
        For block-diagonal matrices, the blocks' relative sizes, such as ``(3, 1, 1)``. Entries
        outside the blocks must be zero. None takes each matrix whole.

    Attributes
    ----------
    n_rows_ : int
        The size of the matrices seen in `fit`.

    See Also
    --------
    TangentVectors : The usual next step.

    References
    ----------
    - Zanini, Congedo, Jutten, Said and Berthoumieu (2018). Transfer learning: a Riemannian geometry
      framework with applications to brain-computer interfaces. IEEE Transactions on Biomedical
      Engineering 65(5). https://doi.org/10.1109/TBME.2017.2742541

    Examples
    --------
    Two recordings that differ only in gain become alike.

    >>> import numpy as np
    >>> from moabb_cfc import Recenter, TrialCovariances
    >>> X = np.random.default_rng(0).normal(size=(10, 3, 100))
    >>> matrices = TrialCovariances().fit_transform(np.concatenate([X, 5 * X]))
    >>> centred = Recenter().fit_transform(matrices, subjects=[1] * 10 + [2] * 10)
    >>> np.allclose(centred[:10], centred[10:], atol=1e-6)
    True
    """

    __metadata_request__fit = {"subjects": True}

    blocks: Sequence[int] | None = None

    def fit(
        self, X: ArrayLike, y: ArrayLike | None = None, subjects: ArrayLike | None = None
    ) -> Self:
        """Record the matrices' size; nothing else is kept.

        Parameters
        ----------
        X : array of shape (trials, rows, rows)
            Symmetric or Hermitian positive definite matrices.
        y : array of shape (trials,) or None, default=None
            Ignored.
        subjects : array of shape (trials,) or None, default=None
            Ignored here; `fit_transform` uses it.

        Returns
        -------
        self
            The fitted estimator.
        """
        check_matrices(self, X, fitting=True)
        return self

    def fit_transform(
        self, X: ArrayLike, y: ArrayLike | None = None, subjects: ArrayLike | None = None
    ) -> Array:
        """Re-centre the training matrices, each on the mean of its recording.

        Parameters
        ----------
        X : array of shape (trials, rows, rows)
            Symmetric or Hermitian positive definite matrices.
        y : array of shape (trials,) or None, default=None
            Ignored.
        subjects : array of shape (trials,) or None, default=None
            The recording of each trial. None is a single recording.

        Returns
        -------
        matrices : array of shape (trials, rows, rows)
            Each recording's mean is the identity.
        """
        return self._recentre(check_matrices(self, X, fitting=True), subjects)

    def transform(self, X: ArrayLike) -> Array:
        """Re-centre the matrices of one recording on their own mean.

        Parameters
        ----------
        X : array of shape (trials, rows, rows)
            At least 4 matrices, of the size seen in `fit`.

        Returns
        -------
        matrices : array of shape (trials, rows, rows)
            Their mean is the identity.
        """
        return self._recentre(check_matrices(self, X, fitting=False), None)

    def _recentre(self, matrices: Array, subjects: ArrayLike | None) -> Array:
        return join_blocks([recentre(b, subjects) for b in split_blocks(matrices, self.blocks)])
