"""Plain spatial covariances of single-band trials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.features.transformer import TrialTransformer
from moabb_cfc.geometry.matrices import mean_eigenvalue
from moabb_cfc.geometry.shrinkage import fill_flat, oas, shrink, typical_level
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name
from moabb_cfc.validation.trials import Trials

ESTIMATORS = ("cov", "oas", "lwf")


def centre(rows: Array) -> Array:
    """Remove each row's mean. A constant row becomes exactly zero, not rounding noise."""
    shifted = rows - rows[..., :1]
    shifted -= shifted.mean(axis=-1, keepdims=True)
    return shifted


def unit_power(trials: Array) -> Array:
    """Scale each trial to a mean square of 1; a flat trial stays as it is."""
    power = np.einsum("nct,nct->n", trials, trials.conj()).real / trials[0].size
    return trials / np.sqrt(np.where(power > 0, power, 1))[:, None, None]


def _estimate(rows: Array, estimator: str) -> Array:
    size, n_times = rows.shape[-2:]
    biased = rows @ rows.mT / n_times
    if estimator == "cov":
        return biased * (n_times / (n_times - 1))
    if estimator == "oas":
        return oas(biased, n_times)
    squares = (biased**2).sum(axis=(1, 2))
    spread = squares - size * mean_eigenvalue(biased) ** 2
    noise = (((rows**2).sum(axis=1) ** 2).mean(axis=1) - squares) / n_times
    amount = np.divide(noise, spread, out=np.zeros_like(spread), where=spread > 0)
    return shrink(biased, np.clip(amount, 0, 1))


def covariances(trials: Trials, estimator: str) -> Array:
    """(trials, channels, channels), equal to pyRiemann's estimator of the same name."""
    check_name("covariance estimator", estimator, ESTIMATORS)
    tags = [("covariance", estimator)]
    return trials.features(tags, lambda part, _: [_estimate(centre(part), estimator)])[0]


@dataclass(eq=False, repr=False)
class TrialCovariances(TrialTransformer):
    """The spatial covariance of each trial, with or without shrinkage.

    It maps (trials, channels, times) to (trials, channels, channels). For a trial X of M channels
    and T samples, with each channel's mean removed, and its columns xₜ::

        S = X Xᵀ / T
        C = (1 - s) S + s (tr S / M) I
        D = tr(S²) - (tr S)² / M

        "oas":  s = (tr(S²) + (tr S)²) / ((T + 1) D), at most 1
        "lwf":  s = (Σₜ ‖xₜ‖⁴ / T - tr(S²)) / (T D), at most 1
        "cov":  C = X Xᵀ / (T - 1)

    The values are pyRiemann's. Here the input is checked, and a flat trial gets a stand-in.

    Parameters
    ----------
    estimator : {"oas", "lwf", "cov"}, default="oas"
        Oracle approximating shrinkage, Ledoit-Wolf shrinkage, or the sample covariance.

    Attributes
    ----------
    level_ : float
        The median over training trials of the mean eigenvalue. The zero matrix of a flat trial is
        replaced by this multiple of the identity.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    TangentVectors : Turns these matrices into vectors.
    WaveletCovariances : Covariances by frequency, which keep phase lags.

    References
    ----------
    - Chen, Wiesel, Eldar and Hero (2010). Shrinkage algorithms for MMSE covariance estimation. IEEE
      Transactions on Signal Processing 58(10). https://doi.org/10.1109/TSP.2010.2053029
    - Ledoit and Wolf (2004). A well-conditioned estimator for large-dimensional covariance
      matrices. Journal of Multivariate Analysis 88(2).
      https://doi.org/10.1016/S0047-259X(03)00096-4

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import TrialCovariances
    >>> X = np.random.default_rng(0).normal(size=(10, 4, 200))
    >>> matrices = TrialCovariances("cov").fit_transform(X)
    >>> matrices.shape
    (10, 4, 4)
    >>> np.allclose(matrices[0], np.cov(X[0]))
    True
    """

    estimator: str = "oas"

    def _learn(self, trials: Trials, y: ArrayLike | None) -> Array:
        matrices = covariances(trials, self.estimator)
        self.level_ = typical_level(matrices)
        return fill_flat(matrices, self.level_)

    def _apply(self, trials: Trials) -> Array:
        return fill_flat(covariances(trials, self.estimator), self.level_)
