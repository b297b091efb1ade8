"""The regularised Riemannian distance classifier (Huang et al. 2021, eq. 12-14)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.linear_model import lars_path_gram

from moabb_cfc.geometry.embedding import positives
from moabb_cfc.geometry.matrices import adjoint, check_matrices, inverse_cholesky, safe_log
from moabb_cfc.models.classifier import MarginClassifier
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_number
from moabb_cfc.validation.trials import check_labels


def side_means(matrices: Array, is_positive: Array) -> Array:
    """The arithmetic means of the negative and of the positive trials."""
    return np.array([matrices[~is_positive].mean(axis=0), matrices[is_positive].mean(axis=0)])


def distance_terms(matrices: Array, means: Array, sizes: Sequence[int]) -> list[Array]:
    """D of eq. 13 for the leading rows and columns of each of `sizes`; eigenvalues ascend.

    The whitener is triangular, so whitening once serves every leading block.
    """
    whiteners = inverse_cholesky(means)[:, None]
    whitened = whiteners @ matrices @ adjoint(whiteners)
    squares = (safe_log(np.linalg.eigvalsh(whitened[..., :m, :m])) ** 2 for m in sizes)
    return [negative - positive for negative, positive in squares]


def regression_weights(terms: Array, signs: Array, penalties: Array, l1_ratio: float) -> Array:
    """b of eq. 14 for each λ in `penalties`: (..., trials, terms) -> (..., penalties, terms).

    Given b's signs the solution is linear, so signs are guessed and corrected for all problems
    at once. In the rare case that this cycles, the exact lasso path takes over.
    """
    size = terms.shape[-1]
    shape, identity = (*terms.shape[:-2], len(penalties), size), np.eye(size)
    ridges = (penalties * (1 - l1_ratio))[:, None, None] * identity
    systems = ((terms.mT @ terms)[..., None, :, :] + ridges).reshape(-1, size, size)
    targets = np.broadcast_to(signs[..., None, :] @ terms, shape).reshape(-1, size)
    l1 = np.broadcast_to(penalties[:, None] * l1_ratio, shape).reshape(-1, size)
    patterns = np.sign(targets) * (np.abs(targets) > l1)
    weights, unsettled = np.zeros_like(patterns), np.arange(len(patterns))
    for _ in range(12 if l1_ratio < 1 else 0):
        pending = (array[unsettled] for array in (systems, targets, l1, patterns))
        weights[unsettled], revised = _solve_with_signs(*pending)
        is_changed = (revised != patterns[unsettled]).any(axis=1)
        patterns[unsettled] = revised
        if not len(unsettled := unsettled[is_changed]):
            break
    for index in unsettled:
        weights[index] = lars_path_gram(
            targets[index], systems[index], n_samples=1, alpha_min=l1[index, 0], method="lasso"
        )[2][:, -1]
    return weights.reshape(shape)


def _solve_with_signs(
    systems: Array, targets: Array, l1: Array, patterns: Array
) -> tuple[Array, Array]:
    """The weights if their signs were `patterns`, and the signs that they speak for."""
    active = patterns != 0
    reduced = np.where(active[:, :, None] & active[:, None, :], systems, np.eye(active.shape[1]))
    weights = np.linalg.solve(reduced, ((targets - l1 * patterns) * active)[..., None])[..., 0]
    residual = targets - (systems @ weights[..., None])[..., 0]
    entering = np.sign(residual) * (np.abs(residual) > l1)
    return weights, np.where(active, patterns * (weights * patterns > 0), entering)


@dataclass(eq=False, repr=False)
class RegularisedDistance(MarginClassifier):
    """Minimum distance to arithmetic class means, with a learned weight on each eigenvalue.

    It classifies (trials, rows, rows). A matrix C is compared with the arithmetic means G₊ of the
    second class and G₋ of the first, through eigenvalues λᵢ in ascending order::

        dᵢ = log² λᵢ(G₋⁻¹ C) - log² λᵢ(G₊⁻¹ C)
        margin = Σᵢ bᵢ dᵢ

    With the training trials' terms d as the rows of D, their labels z = ±1 and r = `l1_ratio`, the
    weights b minimise::

        ‖z - D b‖² / 2 + penalty ((1 - r) ‖b‖² / 2 + r ‖b‖₁)

    If that sets them all to zero, equal weights are used, with a warning. More than two classes are
    handled one against the rest.

    Parameters
    ----------
    penalty : float or None, default=20.0
        The strength of the penalty. None gives every eigenvalue the weight 1, which makes the
        margin a difference of squared Riemannian distances.
    l1_ratio : float, default=0.01
        The share of the penalty that is L1, from 0 (ridge) to 1 (lasso).

    Attributes
    ----------
    coef_ : array of shape (problems, rows)
        The weights b: one row for two classes, else one a class.
    means_ : array of shape (problems, 2, rows, rows)
        G₋ and G₊: the mean of the other classes, and of the class.
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_rows_ : int
        The size of the matrices seen in `fit`.

    See Also
    --------
    BlockMDM : Riemannian class means, and equal weights.
    CAPM : This classifier after wavelets and a graph embedding.

    References
    ----------
    - Huang, Cai, Wang and Ma (2021). Amplitude-phase information measurement on Riemannian manifold
      for motor imagery-based BCI. IEEE Signal Processing Letters.
      https://doi.org/10.1109/LSP.2021.3087099
    - Zou and Hastie (2005). Regularization and variable selection via the elastic net. Journal of
      the Royal Statistical Society B 67(2). https://doi.org/10.1111/j.1467-9868.2005.00503.x

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import RegularisedDistance, TrialCovariances
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 256))
    >>> y = np.arange(40) % 2
    >>> X[y == 1, 0] *= 4  # The first channel is louder in class 1.
    >>> matrices = TrialCovariances().fit_transform(X)
    >>> model = RegularisedDistance().fit(matrices[:36], y[:36])
    >>> model.predict(matrices[36:]).tolist()
    [0, 1, 0, 1]
    >>> model.coef_.shape
    (1, 4)
    """

    penalty: float | None = 20.0
    l1_ratio: float = 0.01

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find the class means, and learn the eigenvalues' weights.

        Parameters
        ----------
        X : array of shape (trials, rows, rows)
            Symmetric or Hermitian positive definite matrices.
        y : array of shape (trials,)
            The labels, of two or more classes.

        Returns
        -------
        self
            The fitted estimator.
        """
        matrices = check_matrices(self, X, fitting=True)
        self.classes_, codes = check_labels(self, y, len(matrices))
        sides = [codes == code for code in positives(len(self.classes_))]
        self.means_ = np.array([side_means(matrices, side) for side in sides])
        self.coef_ = np.ones((len(sides), matrices.shape[-1]))
        if self.penalty is None:
            return self
        penalty = np.array([check_number("penalty", self.penalty, 0, above=True)])
        l1_ratio = check_number("l1_ratio", self.l1_ratio, 0, 1)
        for row, side, terms in zip(self.coef_, sides, self._terms(matrices), strict=True):
            (weights,) = regression_weights(terms, 2.0 * side - 1, penalty, l1_ratio)
            if weights.any():
                row[:] = weights
            else:
                warnings.warn(
                    f"penalty={self.penalty:g} sets every weight to zero, so equal weights (MDRM) "
                    "are used instead. Lower the penalty."
                )
        return self

    def _terms(self, matrices: Array) -> list[Array]:
        return [distance_terms(matrices, means, [matrices.shape[-1]])[0] for means in self.means_]

    def decision_function(self, X: ArrayLike) -> Array:
        """Compute the weighted differences of squared distances.

        Parameters
        ----------
        X : array of shape (trials, rows, rows)
            Of the size seen in `fit`.

        Returns
        -------
        margins : array of shape (trials,) or (trials, classes)
            For two classes one value, positive for the second. For more, one for each of
            `classes_`.
        """
        terms = self._terms(check_matrices(self, X, fitting=False))
        margins = np.einsum("knm,km->nk", terms, self.coef_)
        return margins[:, 0] if margins.shape[1] == 1 else margins
