"""A point near the Riemannian mean, in closed form."""

import numpy as np

from moabb_cfc.cache import Array
from moabb_cfc.geometry.matrices import adjoint, diagonals, inverse_cholesky, matrix_power
from moabb_cfc.threads import serial_blas


@serial_blas()
def rough_mean(matrices: Array) -> Array:
    """The midpoint of robust arithmetic and harmonic means, at the mean's known determinant."""
    inverse_roots = inverse_cholesky(matrices)
    log_levels = -2 * np.log(diagonals(inverse_roots).real).mean(axis=1)
    return midpoint(matrices, adjoint(inverse_roots) @ inverse_roots, log_levels)


def midpoint(matrices: Array, inverses: Array, log_levels: Array) -> Array:
    """`rough_mean`, given each matrix's inverse and the mean logarithm of its eigenvalues."""
    root = np.linalg.cholesky(_robust_sum(matrices, np.exp(-log_levels)))
    inverse_harmonic = _robust_sum(inverses, np.exp(log_levels))
    guess = root @ matrix_power(adjoint(root) @ inverse_harmonic @ root, -0.5) @ adjoint(root)
    return guess * np.exp(log_levels.mean() - np.linalg.slogdet(guess)[1] / len(guess))


def _robust_sum(matrices: Array, weights: Array) -> Array:
    """A weighted sum in which a matrix counts less the further it sticks out (as Tyler's)."""
    flat = matrices.reshape(len(matrices), -1)

    def total() -> Array:
        summed = (weights.astype(flat.dtype) @ flat).reshape(matrices.shape[1:])
        return summed.astype(np.result_type(flat, float))

    for _ in range(2):
        weights = 1 / np.abs(flat @ np.linalg.inv(total()).T.ravel().astype(flat.dtype))
    return total()
