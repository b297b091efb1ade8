"""The Riemannian (Karcher) mean by Newton's method.

A step costs one eigendecomposition a matrix, as in pyRiemann's gradient descent. The same
eigenvectors give the Hessian for a few matrix products, so a few steps replace dozens.

Seen from a point P, let log(P^-1/2 C P^-1/2) = U diag(λ) Uᴴ. Half the squared distance to C has
that logarithm as its negative gradient. Its Hessian multiplies entry (i, j) of a direction, in the
basis U, by x/2 · coth(x/2) with x = λ_i - λ_j (Ferreira, Xavier, Costeira and Barroso 2013,
IEEE Journal of Selected Topics in Signal Processing 7(4), 634).
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from sklearn.exceptions import ConvergenceWarning

from moabb_cfc.compute.threads import chunks, serial_blas, thread_map
from moabb_cfc.geometry.matrices import (
    adjoint,
    diagonals,
    inverse_cholesky,
    matrix_power,
    safe_log,
    single,
    sum_of_products,
)
from moabb_cfc.type_aliases import Array

TOLERANCE = 1e-8
_MAX_STEPS = 60
_ENTRY_TOLERANCE = 1e-9  # For a typical entry of a logarithm.


class Cluster(NamedTuple):
    """A mean, and the squared distances to it."""

    mean: Array
    squared_distances: Array


class _Spectra:
    """Eigendecompositions of a chunk of matrices, as seen from a point."""

    def __init__(self, matrices: Array, whitener: Array) -> None:
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener)
        self.log_values = safe_log(values)
        self.rows = np.ascontiguousarray(adjoint(vectors))
        self.log_sum = sum_of_products(self.rows, self.log_values[..., None] * self.rows)
        self._curvature: tuple[Array, Array, Array] | None = None

    def _rotated(self, direction: Array) -> tuple[Array, Array, Array]:
        """The direction in each eigenbasis, the Hessian's eigenvalues there, and the bases."""
        if self._curvature is None:
            # Single precision is enough: an error in the Hessian can cost a further step, but the
            # mean is where the gradient vanishes, and that is computed in double precision.
            weights = hessian_eigenvalues(single(self.log_values))
            self._curvature = single(self.rows), single(adjoint(self.rows)), weights
        rows, columns, weights = self._curvature
        return rows @ direction.astype(rows.dtype) @ columns, weights, rows

    def hessian_sum(self, direction: Array) -> Array:
        rotated, weights, rows = self._rotated(direction)
        return sum_of_products(rows, (rotated * weights) @ rows)

    def squared_distances_after(self, step: Array) -> Array:
        """Squared distances from the end of `step`, to second order."""
        rotated, weights, _ = self._rotated(step)
        slope = np.einsum("nii,ni->n", rotated.real, self.log_values)
        curvature = np.einsum("nij,nij->n", np.abs(rotated) ** 2, weights)
        return np.maximum((self.log_values**2).sum(axis=1) - 2 * slope + curvature, 0)

    def logs_after(self, step: Array, rotation: Array) -> Array:
        """The logarithms from the end of `step`, to first order, in the basis `rotation`."""
        inner = self.rows @ -step @ adjoint(self.rows) * hessian_eigenvalues(self.log_values)
        diagonals(inner)[...] += self.log_values
        rows = self.rows @ adjoint(rotation)
        return adjoint(rows) @ inner @ rows


def hessian_eigenvalues(log_values: Array) -> Array:
    """The eigenvalues of a squared distance's Hessian: x/2 · coth(x/2), for each two x apart."""
    half = log_values / 2
    gaps = np.abs(half[:, :, None] - half[:, None, :])
    gaps += 1e-8
    return np.divide(gaps, np.tanh(gaps), out=gaps)


class _Point:
    """A candidate for the mean, with the derivatives of the mean squared distance there."""

    def __init__(self, matrices: Array, position: Array) -> None:
        self.position = position
        self.whitener = matrix_power(position, -0.5)
        self.n_matrices = len(matrices)
        parts = chunks(len(matrices), 2 * matrices[0].nbytes)
        self.parts = thread_map(lambda part: _Spectra(matrices[part], self.whitener), parts)
        self.gradient = np.sum([part.log_sum for part in self.parts], axis=0) / self.n_matrices
        self.gradient_norm = float(np.linalg.norm(self.gradient))

    def newton_step(self, accuracy: float) -> Array:
        """Solve Hessian · step = gradient by conjugate gradients, to a residual of `accuracy`."""
        step = np.zeros_like(self.gradient)
        residual = direction = self.gradient
        power = self.gradient_norm**2
        for _ in range(25):
            if power <= accuracy**2:
                break
            sums = thread_map(lambda part, d=direction: part.hessian_sum(d), self.parts)  # type: ignore[misc]
            image = sum(sums, np.zeros_like(step)) / self.n_matrices
            length = power / np.vdot(direction, image).real
            step = step + length * direction
            residual = residual - length * image
            previous, power = power, np.vdot(residual, residual).real
            direction = residual + power / previous * direction
        return (step + adjoint(step)) / 2

    def root_after(self, step: Array) -> Array:
        """A square root, though not the symmetric one, of the end of `step`."""
        return self.position @ self.whitener @ expm(step / 2)

    def after(self, step: Array) -> Array:
        root = self.root_after(step)
        return root @ adjoint(root)


def _advance(matrices: Array, point: _Point, step: Array) -> _Point | None:
    """Take the longest part of `step` that lowers the gradient; None if rounding forbids any."""
    for length in (1, 0.5, 0.25, 0.1):
        moved = _Point(matrices, point.after(length * step))
        if moved.gradient_norm < (1 - 0.1 * length) * point.gradient_norm:
            return moved
    return None


@serial_blas()
def mean_and_logs(matrices: Array, start: Array | None = None) -> tuple[Array, Array]:
    """The mean M of (n, d, d) matrices, and log(M^-1/2 · C · M^-1/2) for each of them."""
    size = matrices.shape[-1]
    point = _Point(matrices, rough_mean(matrices) if start is None else start)
    tolerance = _ENTRY_TOLERANCE * size
    last_step = np.zeros_like(point.gradient)
    for _ in range(_MAX_STEPS):
        norm = point.gradient_norm
        # What a first-order update would miss; the factor is above those met on EEG.
        if 0.1 * np.linalg.norm(point.gradient @ point.gradient) <= tolerance:
            last_step = point.newton_step(tolerance)
            break
        moved = _advance(matrices, point, point.newton_step(norm * min(0.01, 0.01 * norm)))
        if moved is None:
            break
        point = moved
    if point.gradient_norm > 1e-3 and not last_step.any():
        warnings.warn(
            f"The Riemannian mean stopped at a gradient of {point.gradient_norm:.1e} before it "
            "converged, because the matrices are nearly singular. Apply more shrinkage to the "
            "matrices.",
            ConvergenceWarning,
        )
    root = point.root_after(last_step)
    mean = root @ adjoint(root)
    rotation = matrix_power(mean, -0.5) @ root
    logs = thread_map(lambda part: part.logs_after(last_step, rotation), point.parts)
    return mean, np.concatenate(logs)


@serial_blas()
def cluster(matrices: Array, tolerance: float, start: Array | None = None) -> Cluster:
    """Find the mean to `tolerance`, taking the last step without decomposing anew."""
    point = _Point(matrices, rough_mean(matrices) if start is None else start)
    for _ in range(_MAX_STEPS):
        gradient = point.gradient_norm
        accuracy = max(min(0.05 * tolerance, 0.01 * gradient), 1e-5 * gradient)
        step = point.newton_step(accuracy)
        # Newton's error is second order in the step; the factor is well above those met on EEG.
        error = 0.03 * float(np.linalg.norm(step @ step)) + accuracy
        moved = _advance(matrices, point, step) if error > tolerance else None
        if moved is None:
            break
        point = moved
    squared = np.concatenate([part.squared_distances_after(step) for part in point.parts])
    return Cluster(point.after(step), squared)


@serial_blas()
def rough_mean(matrices: Array) -> Array:
    """A point near the Riemannian mean, at a fraction of the cost."""
    return midpoint_of_means(matrices, *inverses_and_levels(matrices), n_reweightings=2)


def inverses_and_levels(matrices: Array) -> tuple[Array, Array]:
    """Each matrix's inverse, and the mean of the logarithms of its eigenvalues."""
    inverses, log_levels = np.empty_like(matrices), np.empty(len(matrices), matrices.real.dtype)

    def fill(part: slice) -> None:
        inverse_roots = inverse_cholesky(matrices[part])
        log_levels[part] = -2 * np.log(diagonals(inverse_roots).real).mean(axis=1)
        np.matmul(adjoint(inverse_roots), inverse_roots, out=inverses[part])

    thread_map(fill, chunks(len(matrices), 2 * matrices[0].nbytes))
    return inverses, log_levels


def midpoint_of_means(
    matrices: Array, inverses: Array, log_levels: Array, n_reweightings: int
) -> Array:
    """The midpoint of robust arithmetic and harmonic means, at the mean's known determinant."""
    arithmetic = _robust_sum(matrices, np.exp(-log_levels), n_reweightings)
    inverse_harmonic = _robust_sum(inverses, np.exp(log_levels), n_reweightings)
    guess = _midpoint(arithmetic, inverse_harmonic)
    return guess * np.exp(log_levels.mean() - np.linalg.slogdet(guess)[1] / len(guess))


def _midpoint(first: Array, inverse_of_second: Array) -> Array:
    """The Riemannian mean of two matrices."""
    root = np.linalg.cholesky(first)
    return root @ matrix_power(adjoint(root) @ inverse_of_second @ root, -0.5) @ adjoint(root)


def _robust_sum(matrices: Array, weights: Array, n_reweightings: int) -> Array:
    """A weighted sum in which a matrix counts less the further it sticks out (as Tyler's)."""
    flat = matrices.reshape(len(matrices), -1)
    for _ in range(n_reweightings):
        total = (weights @ flat).reshape(matrices.shape[1:])
        weights = 1 / np.abs(flat @ np.linalg.inv(total).T.ravel())
    return (weights @ flat).reshape(matrices.shape[1:]).astype(np.result_type(matrices, float))
