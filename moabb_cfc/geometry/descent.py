"""A quick approach to the Riemannian mean, in single precision, with no matrix decomposed.

Logarithms come from products (`logarithm`), and the Hessian from a model that L-BFGS corrects.
A step gains about one digit, at a fifth to a third of the cost of a step of Newton's method.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from moabb_cfc.cache import Array
from moabb_cfc.geometry.logarithm import near_logs
from moabb_cfc.geometry.matrices import (
    adjoint,
    diagonals,
    inverse_cholesky,
    mean_eigenvalue,
    single,
    sum_of_products,
)
from moabb_cfc.geometry.rough_mean import midpoint
from moabb_cfc.threads import chunks, thread_map

_MAX_STEPS = 6
_COARSEST = 1e-2  # The accuracy of the logarithms, however little is asked.
_POWER_STEPS, _POWER_MARGIN = 6, 1.25
_FEWEST_ROWS, _SMALLEST_SPLIT = 16, 16


@dataclass(frozen=True)
class Cluster:
    """A mean, the squared distances to it, and how far off a distance from that mean may be."""

    mean: Array
    squared_distances: Array
    error: float


def _inner(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real)


def _inverted(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log-determinants, by Schur complements, so that products do the work."""
    if matrices.shape[-1] <= _SMALLEST_SPLIT:
        roots = inverse_cholesky(matrices)
        return adjoint(roots) @ roots, -2 * np.log(diagonals(roots).real).sum(axis=1)
    half = matrices.shape[-1] // 2
    first, log_first = _inverted(matrices[:, :half, :half])
    gain = first @ matrices[:, :half, half:]
    second, log_second = _inverted(matrices[:, half:, half:] - matrices[:, half:, :half] @ gain)
    corner = -gain @ second
    inverses = np.block([[first - corner @ adjoint(gain), corner], [adjoint(corner), second]])
    return inverses, log_first + log_second


def _bottoms(inverses: Array, root: Array) -> Array:
    """About the least eigenvalue of each matrix as seen from root · rootᴴ, by power iteration."""
    root = single(root)
    rows = np.random.default_rng(0).standard_normal(inverses.shape[:2]).astype(inverses.dtype)
    for _ in range(_POWER_STEPS):
        rows = ((rows @ adjoint(root))[:, None] @ inverses)[:, 0] @ root
        lengths = np.linalg.norm(rows, axis=1)
        rows /= lengths[:, None]
    return 1 / (_POWER_MARGIN * lengths)


class _Shapes:
    """Matrices without their sizes, whose mean and distances are those of numbers."""

    def __init__(self, matrices: Array) -> None:
        levels = mean_eigenvalue(matrices)
        self.matrices = single(matrices, 1 / levels[:, None, None])
        self.inverses, log_determinants = _inverted(self.matrices)
        self.log_levels = log_determinants.astype(float) / matrices.shape[-1]
        self.log_sizes = self.log_levels + np.log(levels)

    def guess(self) -> Array:
        """The midpoint of the arithmetic and harmonic means, up to its size."""
        levels, double = single(np.exp(self.log_levels)), np.result_type(self.matrices, float)
        arithmetic = np.tensordot(1 / levels, self.matrices, 1).astype(double)
        return midpoint(arithmetic, np.tensordot(levels, self.inverses, 1).astype(double))

    def logs(self, root: Array, accuracy: float) -> tuple[Array, float]:
        """Traceless logarithms, as seen from root · rootᴴ of determinant 1, and their accuracy."""
        inverse, bottoms = np.linalg.inv(root), _bottoms(self.inverses, root)
        left, right = single(inverse), single(adjoint(inverse))
        logs = np.empty_like(self.matrices)

        def fill(part: slice) -> float:
            whitened = left @ self.matrices[part] @ right
            logs[part], error = near_logs(whitened, bottoms[part], accuracy)
            return error

        errors = thread_map(fill, chunks(len(logs), 4 * logs[0].nbytes))
        levels = mean_eigenvalue(logs)
        # The determinants tell what the traces must be, which checks all that was estimated.
        error = np.maximum(np.mean(errors), np.abs(levels - self.log_levels).mean())
        if not error <= 3 * _COARSEST:
            raise FloatingPointError("Rounding has spoilt the logarithms.")
        diagonals(logs)[...] -= levels[:, None]
        return logs, float(error)


class _Curvature:
    """An estimate of the Hessian.

    Between log-eigenvalues that are x apart, it is x/2 · coth(x/2). For normal x of variance v
    that averages about √(1 + v/6), and the mean squared logarithm gives v for each direction.
    """

    def __init__(self, logs: Array, gradient: Array) -> None:
        spread = sum_of_products(logs, logs) / len(logs) - gradient @ gradient
        variances, self._axes = np.linalg.eigh(spread)
        self._weights = np.sqrt(1 + (variances[:, None] + variances) / 6)
        #: Each step so far, and the fall of the gradient over it.
        self.secants: list[tuple[Array, Array]] = []

    def step(self, gradient: Array) -> Array:
        """The inverse Hessian times the gradient: L-BFGS's two loops."""
        shares = []
        for step, fall in reversed(self.secants):
            shares.append(_inner(step, gradient) / _inner(step, fall))
            gradient = gradient - shares[-1] * fall
        axes = self._axes
        found = axes @ (adjoint(axes) @ gradient @ axes / self._weights) @ adjoint(axes)
        for (step, fall), share in zip(self.secants, reversed(shares), strict=True):
            found += (share - _inner(fall, found) / _inner(step, fall)) * step
        diagonals(found)[...] -= mean_eigenvalue(found)
        return (found + adjoint(found)) / 2


def descend(matrices: Array, tolerance: float, start: Array | None = None) -> Cluster | None:
    """The mean to `tolerance`, or as near as this gets.

    None means that the matrices are too small to gain, or too unlike for single precision.
    """
    if matrices.shape[-1] < _FEWEST_ROWS:
        return None
    try:
        with np.errstate(all="ignore"):
            return _descend(_Shapes(matrices), tolerance, start)
    except (FloatingPointError, ValueError):  # The second: rounding left a matrix indefinite.
        return None


def _descend(shapes: _Shapes, tolerance: float, start: Array | None) -> Cluster:
    size = shapes.matrices.shape[-1]
    root = np.linalg.cholesky(shapes.guess() if start is None else start)
    root /= np.exp(np.log(diagonals(root).real).mean())
    accuracy = min(tolerance / size**0.5, _COARSEST)
    last = None
    for _ in range(_MAX_STEPS):
        logs, blur = shapes.logs(root, accuracy)
        gradient = logs.mean(axis=0).astype(root.dtype)
        if last is None:
            curvature = _Curvature(logs, gradient)
        elif _inner(last[0], last[1] - gradient) > 0:
            curvature.secants.append((last[0], last[1] - gradient))
        step = curvature.step(gradient)
        last, root = (step, gradient), root @ expm(step / 2)
        # Both factors are well above those met on EEG.
        unfinished, floor = 0.1 * float(np.linalg.norm(step)), 0.25 * blur * np.sqrt(size)
        if unfinished <= max(tolerance - floor, floor):
            break
    flat = logs.reshape(len(logs), -1)
    moved = _inner(step, gradient) - 2 * np.vecdot(flat, single(step).ravel()).real
    squared = np.maximum(np.vecdot(flat, flat).real + moved, 0)
    log_size = shapes.log_sizes.mean()
    return Cluster(
        np.exp(log_size) * root @ adjoint(root),
        squared + size * (shapes.log_sizes - log_size) ** 2,
        unfinished + floor,
    )
