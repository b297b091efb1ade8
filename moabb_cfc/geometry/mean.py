"""The Riemannian (Karcher) mean by Newton's method.

A step costs one eigendecomposition a matrix, as in pyRiemann's gradient descent. The same
eigenvectors give the Hessian for a few matrix products, so three or four steps replace dozens.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from moabb_cfc.cache import Array
from moabb_cfc.geometry.matrices import (
    adjoint,
    inverse_cholesky,
    matrix_power,
    rebuild,
    safe_log,
)
from moabb_cfc.threads import chunks, serial_blas, thread_map

TOLERANCE = 1e-8
_MAX_STEPS = 60


class _Spectra:
    """Eigendecompositions of a chunk of matrices, as seen from a point."""

    def __init__(self, matrices: Array, whitener: Array) -> None:
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener)
        self.log_values = safe_log(values)
        self.rows = np.ascontiguousarray(adjoint(vectors))
        self.log_sum = _sum_of_products(self.rows, self.log_values[..., None] * self.rows)
        self._curvature: tuple[Array, Array, Array] | None = None

    def _rotated(self, direction: Array) -> tuple[Array, Array, Array]:
        """The direction in each eigenbasis, the Hessian's eigenvalues there, and the bases."""
        if self._curvature is None:
            # Single precision is enough: the Hessian sets the speed, not the fixed point.
            rows = self.rows.astype(np.complex64 if np.iscomplexobj(self.rows) else np.float32)
            half = (self.log_values / 2).astype(np.float32)
            gaps = np.abs(half[:, :, None] - half[:, None, :]) + np.float32(1e-6)
            self._curvature = rows, np.ascontiguousarray(adjoint(rows)), gaps / np.tanh(gaps)
        rows, columns, weights = self._curvature
        return rows @ direction.astype(rows.dtype) @ columns, weights, rows

    def hessian_sum(self, direction: Array) -> Array:
        rotated, weights, rows = self._rotated(direction)
        return _sum_of_products(rows, (rotated * weights) @ rows)

    def squared_distances_after(self, step: Array) -> Array:
        """Squared distances from the end of `step`, to second order."""
        rotated, weights, _ = self._rotated(step)
        slope = np.einsum("nii,ni->n", rotated.real, self.log_values)
        bend = np.einsum("nij,nij->n", np.abs(rotated) ** 2, weights)
        return np.maximum((self.log_values**2).sum(axis=1) - 2 * slope + bend, 0)


def _sum_of_products(left: Array, right: Array) -> Array:
    """Σₙ leftₙᴴ rightₙ, as one matrix product."""
    size = left.shape[-1]
    return adjoint(left.reshape(-1, size)) @ right.reshape(-1, size)


class _Point:
    """A candidate for the mean, with the derivatives of the mean squared distance there."""

    def __init__(self, matrices: Array, position: Array) -> None:
        self.position = position
        self.whitener = matrix_power(position, -0.5)
        self.n_matrices = len(matrices)
        self.parts = thread_map(
            lambda part: _Spectra(matrices[part], self.whitener),
            chunks(len(matrices), 2 * matrices[0].nbytes),
        )
        self.gradient = sum(part.log_sum for part in self.parts) / self.n_matrices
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

    def after(self, step: Array) -> Array:
        values, vectors = np.linalg.eigh(step)
        return rebuild(np.exp(values), self.position @ self.whitener @ vectors)


@serial_blas()
def rough_mean(matrices: Array) -> Array:
    """The midpoint of robust arithmetic and harmonic means, at the mean's known determinant."""
    inverse_roots = inverse_cholesky(matrices)
    log_levels = -2 * np.log(np.einsum("nii->ni", inverse_roots).real).mean(axis=1)
    arithmetic = _robust_sum(matrices, np.exp(-log_levels))
    inverse_harmonic = _robust_sum(adjoint(inverse_roots) @ inverse_roots, np.exp(log_levels))
    root = np.linalg.cholesky(arithmetic)
    guess = root @ matrix_power(adjoint(root) @ inverse_harmonic @ root, -0.5) @ adjoint(root)
    return guess * np.exp(log_levels.mean() - np.linalg.slogdet(guess)[1] / len(guess))


def _robust_sum(matrices: Array, weights: Array) -> Array:
    """A weighted sum in which a matrix counts less the further it sticks out (as Tyler's)."""
    flat = matrices.reshape(len(matrices), -1)
    for _ in range(2):
        total = (weights @ flat).reshape(matrices.shape[1:])
        weights = 1 / np.abs(flat @ np.linalg.inv(total).T.ravel())
    return (weights @ flat).reshape(matrices.shape[1:])


def _advance(matrices: Array, point: _Point, step: Array) -> _Point | None:
    """Take the longest part of `step` that lowers the gradient; None if rounding forbids any."""
    for length in (1, 0.5, 0.25, 0.1):
        moved = _Point(matrices, point.after(length * step))
        if moved.gradient_norm < (1 - 0.1 * length) * point.gradient_norm:
            return moved
    return None


@serial_blas()
def mean_and_logs(matrices: Array) -> tuple[Array, Array]:
    """The mean M of (n, d, d) matrices, and log(M^-1/2 · C · M^-1/2) for each of them."""
    point = _Point(matrices, rough_mean(matrices))
    for _ in range(_MAX_STEPS):
        norm = point.gradient_norm
        if norm <= TOLERANCE:
            break
        accuracy = max(norm * min(0.01, 0.003 * norm), 0.3 * TOLERANCE)
        moved = _advance(matrices, point, point.newton_step(accuracy))
        if moved is None:
            break
        point = moved
    if point.gradient_norm > 1e-3:
        warnings.warn(
            f"The Riemannian mean stopped at a gradient of {point.gradient_norm:.1e}: the "
            "matrices are nearly singular. Shrink them more.",
            ConvergenceWarning,
            stacklevel=2,
        )
    logs = thread_map(lambda part: rebuild(part.log_values, adjoint(part.rows)), point.parts)
    return point.position, np.concatenate(logs)


@dataclass(frozen=True)
class Cluster:
    """A mean, the squared distances to it, and an upper estimate of the mean's own error."""

    mean: Array
    squared_distances: Array
    error: float


@serial_blas()
def cluster(matrices: Array, tolerance: float, start: Array | None = None) -> Cluster:
    """Find the mean to `tolerance`, taking the last step without decomposing anew."""
    point = _Point(matrices, rough_mean(matrices) if start is None else start)
    for _ in range(_MAX_STEPS):
        accuracy = max(
            min(0.05 * tolerance, 0.01 * point.gradient_norm), 1e-5 * point.gradient_norm
        )
        step = point.newton_step(accuracy)
        # Newton's error is second order in the step; the factor is well above those met on EEG.
        error = 0.03 * float(np.linalg.norm(step @ step)) + accuracy
        moved = _advance(matrices, point, step) if error > tolerance else None
        if moved is None:
            break
        point = moved
    squared = np.concatenate([part.squared_distances_after(step) for part in point.parts])
    return Cluster(point.after(step), squared, error)
