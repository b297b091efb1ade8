"""A quick approach to the Riemannian mean, in single precision, with no matrix decomposed.

Logarithms come from products (`logarithm`), and the Hessian from a model that L-BFGS corrects.
A step gains about one digit, at a fifth to a third of the cost of a step of Newton's method.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from moabb_cfc.cache import Array
from moabb_cfc.geometry.logarithm import near_logs
from moabb_cfc.geometry.matrices import (
    adjoint,
    diagonals,
    inverses_and_log_levels,
    mean_eigenvalue,
    single,
    sum_of_products,
)
from moabb_cfc.geometry.rough_mean import midpoint
from moabb_cfc.threads import chunks, thread_map

_MAX_STEPS = 6
_COARSEST = 1e-2  # The accuracy of the logarithms, however little is asked.
_POWER_STEPS, _POWER_MARGIN = 6, 1.25
_FEWEST_ROWS = 16


@dataclass(frozen=True)
class Cluster:
    """A mean, the squared distances to it, and how far off a distance from that mean may be."""

    mean: Array
    squared_distances: Array
    error: float


def _inner(first: Array, second: Array) -> float:
    return float(np.vdot(first, second).real)


class _Curvature:
    """An estimate of the Hessian.

    Between log-eigenvalues that are x apart, it is x/2 · coth(x/2). For normal x of variance v
    that averages about √(1 + v/6), and the mean squared logarithm gives v for each direction.
    """

    def __init__(self, logs: Array, gradient: Array) -> None:
        spread = sum_of_products(logs, logs) / len(logs) - gradient @ gradient
        variances, self._axes = np.linalg.eigh(spread)
        self._weights = np.sqrt(1 + (variances[:, None] + variances) / 6)
        self._secants: list[tuple[Array, Array]] = []

    def learn(self, step: Array, fall: Array) -> None:
        """Take note of a step, and of the gradient's fall over it."""
        if _inner(step, fall) > 0:
            self._secants.append((step, fall))

    def step(self, gradient: Array) -> Array:
        """The inverse Hessian times the gradient: L-BFGS's two loops."""
        shares = []
        for step, fall in reversed(self._secants):
            shares.append(_inner(step, gradient) / _inner(step, fall))
            gradient = gradient - shares[-1] * fall
        axes = self._axes
        found = axes @ (adjoint(axes) @ gradient @ axes / self._weights) @ adjoint(axes)
        for (step, fall), share in zip(self._secants, reversed(shares), strict=True):
            found += (share - _inner(fall, found) / _inner(step, fall)) * step
        diagonals(found)[...] -= mean_eigenvalue(found)
        return (found + adjoint(found)) / 2


class _Walk:
    """The steps toward the mean of some matrices. It keeps none of them, and so is small.

    Sizes are set aside: their mean and distances are those of numbers. The mean of the shapes
    that remain is root · rootᴴ, of determinant 1.
    """

    def __init__(self, shapes: Array) -> None:
        inverses, self.log_levels = inverses_and_log_levels(shapes)
        levels, double = single(np.exp(self.log_levels)), np.result_type(shapes, float)
        arithmetic = np.tensordot(1 / levels, shapes, 1).astype(double)
        root = np.linalg.cholesky(
            midpoint(arithmetic, np.tensordot(levels, inverses, 1).astype(double))
        )
        self.root = root / np.exp(np.log(diagonals(root).real).mean())
        self._bottoms = _bottoms(inverses, single(self.root))
        self._last: tuple[Array, Array] | None = None

    def step(self, shapes: Array, accuracy: float) -> tuple[Array, float, float]:
        """The squared distances after a step, and the errors due to stopping and to `accuracy`."""
        logs, blur = self._logs(shapes, accuracy)
        gradient = logs.mean(axis=0).astype(self.root.dtype)
        if self._last is None:
            self._curvature = _Curvature(logs, gradient)
        else:
            self._curvature.learn(self._last[0], self._last[1] - gradient)
        step = self._curvature.step(gradient)
        self._last, self.root = (step, gradient), self.root @ expm(step / 2)
        self._bottoms /= np.exp(np.linalg.norm(step @ step) ** 0.5)
        flat = logs.reshape(len(logs), -1)
        moved = _inner(step, gradient) - 2 * np.vecdot(flat, single(step).ravel()).real
        squared = np.maximum(np.vecdot(flat, flat).real + moved, 0)
        # Both factors are over three times the worst met on EEG.
        return squared, 0.1 * float(np.linalg.norm(step)), 0.25 * blur * len(step) ** 0.5

    def _logs(self, shapes: Array, accuracy: float) -> tuple[Array, float]:
        """Traceless logarithms, as seen from here, and how accurate they are."""
        inverse = np.linalg.inv(self.root)
        left, right, logs = single(inverse), single(adjoint(inverse)), np.empty_like(shapes)

        def fill(part: slice) -> float:
            with np.errstate(all="ignore"):
                whitened = left @ shapes[part] @ right
                logs[part], error = near_logs(whitened, self._bottoms[part], accuracy)
            return error

        errors = thread_map(fill, chunks(len(logs), 4 * logs[0].nbytes))
        levels = mean_eigenvalue(logs)
        # The determinants tell what the traces must be, which checks all that was estimated.
        error = np.maximum(np.mean(errors), np.abs(levels - self.log_levels).mean())
        if not error <= 3 * _COARSEST:
            raise FloatingPointError("Rounding has spoilt the logarithms.")
        diagonals(logs)[...] -= levels[:, None]
        return logs, float(error)


def _bottoms(inverses: Array, root: Array) -> Array:
    """About the least eigenvalue of each matrix as seen from root · rootᴴ, by power iteration."""
    rows = single(np.random.default_rng(0).standard_normal(inverses.shape[:2]))
    for _ in range(_POWER_STEPS):
        rows = ((rows @ adjoint(root))[:, None] @ inverses)[:, 0] @ root
        lengths = np.linalg.norm(rows, axis=1)
        rows /= lengths[:, None]
    return 1 / (_POWER_MARGIN * lengths)


class Descent:
    """The approach to one mean. Each call, with the same matrices, goes on from the last."""

    def __init__(self) -> None:
        self._walk: _Walk | None = None
        self._has_failed = False

    def reach(self, matrices: Array, tolerance: float) -> Cluster | None:
        """The mean to `tolerance`, or as near as single precision gets.

        None means that the matrices are too small to gain, or too unlike for that precision.
        """
        if matrices.shape[-1] >= _FEWEST_ROWS and not self._has_failed:
            # The second: rounding has left a matrix indefinite.
            with suppress(FloatingPointError, ValueError), np.errstate(all="ignore"):
                return self._reach(matrices, tolerance)
        self._has_failed = True
        return None

    def _reach(self, matrices: Array, tolerance: float) -> Cluster:
        size, levels = matrices.shape[-1], mean_eigenvalue(matrices)
        shapes = single(matrices, 1 / levels[:, None, None])
        walk = self._walk = self._walk or _Walk(shapes)
        # Only for large matrices is a product dear enough to be worth its digit.
        accuracy = min(tolerance / size**0.5, 5e-5 * size, _COARSEST)
        for _ in range(_MAX_STEPS):
            squared, unfinished, floor = walk.step(shapes, accuracy)
            if unfinished <= max(tolerance - floor, floor):
                break
        log_sizes = walk.log_levels + np.log(levels)
        return Cluster(
            np.exp(log_sizes.mean()) * walk.root @ adjoint(walk.root),
            squared + size * (log_sizes - log_sizes.mean()) ** 2,
            unfinished + floor,
        )
