"""Checks, spectral functions and block structure of symmetric and Hermitian matrices."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import get_blas_funcs
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from moabb_cfc.compute.threads import chunks, thread_map
from moabb_cfc.type_aliases import Array

_NOT_DEFINITE = (
    "X holds a matrix that is not positive definite. Apply shrinkage to the matrices, or put "
    "NearestSPD before this step."
)
_FEWEST_ROWS_TO_SKIP_ZEROS = 100


def adjoint(matrices: Array) -> Array:
    """The conjugate transpose of each matrix."""
    return matrices.conj().mT if np.iscomplexobj(matrices) else matrices.mT


def diagonals(matrices: Array) -> Array:
    """A view of each matrix's diagonal, which can be written to."""
    return np.einsum("...ii->...i", matrices)


def single(matrices: Array) -> Array:
    """Real or complex matrices in single precision and C order."""
    return np.ascontiguousarray(matrices, np.complex64 if np.iscomplexobj(matrices) else np.float32)


def sum_of_products(left: Array, right: Array) -> Array:
    """Σₙ leftₙᴴ rightₙ, as one matrix product."""
    size = left.shape[-1]
    return adjoint(left.reshape(-1, size)) @ right.reshape(-1, size)


def congruence(triangle: Array, matrices: Array, is_lower: bool) -> Array:
    """W C Wᴴ for each matrix C, where W is triangular.

    For large matrices, BLAS's triangular product saves time by skipping the zeros of W. Small ones
    would lose more than that, because other threads must wait during each such call.
    """
    if len(triangle) < _FEWEST_ROWS_TO_SKIP_ZEROS:
        tall = (triangle @ matrices).reshape(-1, len(triangle))
        return (tall @ adjoint(triangle)).reshape(matrices.shape)
    result = np.array(matrices, triangle.dtype, order="C")
    # BLAS reads columns, so it sees each array transposed. It overwrites the matrix.
    multiply = partial(get_blas_funcs("trmm", [result]), 1, triangle.T, lower=not is_lower)
    for matrix in result:
        multiply(matrix.T, side=1, overwrite_b=True)
        multiply(matrix.T, trans_a=2, overwrite_b=True)
    return result


def gram(rows: Array) -> Array:
    """Y Yᴴ / (T - 1) for each trial, without centring."""
    if not np.iscomplexobj(rows):
        return rows @ rows.mT / (rows.shape[-1] - 1)
    # NumPy computes only half of a real Y Yᵀ, but all of a complex Y Yᴴ.
    size, parts = rows.shape[-2], gram(np.concatenate([rows.real, rows.imag], axis=-2))
    cross = parts[..., size:, :size]
    return parts[..., :size, :size] + parts[..., size:, size:] + 1j * (cross - cross.mT)


def rebuild(values: Array, vectors: Array) -> Array:
    """The matrices with these eigenvalues and eigenvectors (in columns)."""
    return (vectors * values[..., None, :]) @ adjoint(vectors)


def matrix_power(matrices: Array, exponent: float) -> Array:
    """A real power of positive definite matrices."""
    values, vectors = np.linalg.eigh(matrices)
    return rebuild(np.exp(exponent * safe_log(values)), vectors)


def safe_log(values: Array) -> Array:
    """Logarithms of ascending eigenvalues, of which rounding may have pushed some to zero."""
    largest = values[..., -1:]
    if (largest <= 0).any() or (values[..., :1] < -1e-8 * largest).any():
        raise ValueError(_NOT_DEFINITE)
    return np.log(np.maximum(values, 1e-16 * largest))


def batched(function: Callable[[Array], Array], batch: Array) -> Array:
    """Apply a function that treats each item alone to cache-sized chunks, on all allowed cores."""
    parts = thread_map(lambda part: function(batch[part]), chunks(len(batch), 4 * batch[0].nbytes))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def inverse_cholesky(matrices: Array) -> Array:
    """L⁻¹ for each C = L Lᴴ, at a fraction of the cost of a general inverse."""
    try:
        roots = np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        raise ValueError(_NOT_DEFINITE) from None
    _invert_lower(roots)
    return roots


def _invert_lower(lower: Array) -> None:
    half = lower.shape[-1] // 2
    if not half:
        np.reciprocal(lower, out=lower)
        return
    if half <= 20 and lower[..., 0, 0].size <= 2:  # Too little work to repay the calls below.
        lower[...] = np.tril(np.linalg.inv(lower))
        return
    first, second = lower[..., :half, :half], lower[..., half:, half:]
    _invert_lower(first)
    _invert_lower(second)
    lower[..., half:, :half] = -(second @ lower[..., half:, :half] @ first)


def whitened_log_eigenvalues(matrices: Array, whitener: Array) -> Array:
    """Ascending log-eigenvalues of R⁻¹ C, given `inverse_cholesky(R)`; their norm is δ(R, C)."""
    return safe_log(np.linalg.eigvalsh(whitener @ matrices @ adjoint(whitener)))


def mean_eigenvalue(matrices: Array) -> Array:
    """The trace over the size."""
    return np.einsum("...ii->...", matrices).real / matrices.shape[-1]


def unit_level(matrices: Array) -> Array:
    """Scale each matrix to a mean eigenvalue of 1; a zero matrix stays as it is."""
    levels = mean_eigenvalue(matrices)
    return matrices / np.where(levels > 0, levels, 1)[:, None, None]


def check_matrices(estimator: BaseEstimator, X: ArrayLike, *, fitting: bool) -> Array:
    """Check a batch of matrices; record their size when fitting, and hold `X` to it afterwards."""
    owner = type(estimator).__name__
    if not fitting:
        check_is_fitted(estimator, "n_rows_")
    matrices = np.asarray(X, dtype=complex if np.iscomplexobj(X) else float)
    if matrices.ndim != 3 or matrices.shape[1] != matrices.shape[2] or not matrices.size:
        raise ValueError(
            f"X has shape {matrices.shape}, but {owner} needs square matrices, (trials, rows, "
            "rows). Put a covariance or connectivity step before it."
        )
    if not np.isfinite(matrices).all():
        trial, row, _ = np.argwhere(~np.isfinite(matrices))[0]
        raise ValueError(f"X contains NaN or infinity in trial {trial}, row (channel) {row}.")
    skew = np.abs(matrices - adjoint(matrices)).max(axis=(1, 2))
    uneven = np.flatnonzero(skew > 1e-5 * np.abs(matrices).max(axis=(1, 2)))
    if len(uneven):
        raise ValueError(
            f"{owner} needs symmetric or Hermitian matrices, but the matrix of trial {uneven[0]} "
            "is neither."
        )
    if fitting:
        estimator.n_rows_ = matrices.shape[1]
    elif matrices.shape[1] != estimator.n_rows_:
        raise ValueError(
            f"X has matrices of {matrices.shape[1]} rows, but {owner} was fitted on "
            f"{estimator.n_rows_}."
        )
    return matrices


def join_blocks(blocks: Sequence[Array]) -> Array:
    """Place batches of matrices along the diagonal."""
    if len(blocks) == 1:
        return blocks[0]
    edges = np.cumsum([0, *(block.shape[-1] for block in blocks)])
    joined = np.zeros((len(blocks[0]), edges[-1], edges[-1]), dtype=np.result_type(*blocks))
    for block, start, stop in zip(blocks, edges, edges[1:], strict=False):
        joined[:, start:stop, start:stop] = block
    return joined


def split_blocks(matrices: Array, shares: Sequence[int] | None) -> list[Array]:
    """The diagonal blocks, whose sizes are in the proportions `shares`; None is one block."""
    if shares is None:
        return [matrices]
    size = matrices.shape[-1]
    if not len(shares) or min(shares) < 1 or size % sum(shares):
        raise ValueError(
            f"Matrices of {size} rows do not divide into blocks={list(shares)}. The entries of "
            "blocks must be positive, and their sum must divide the number of rows."
        )
    edges = np.cumsum([0, *shares]) * (size // sum(shares))
    blocks = []
    for start, stop in pairwise(edges):
        if matrices[:, start:stop, stop:].any():
            raise ValueError(
                f"X is not block-diagonal with blocks={list(shares)}. Use blocks=None for full "
                "matrices."
            )
        blocks.append(np.ascontiguousarray(matrices[:, start:stop, start:stop]))
    return blocks
