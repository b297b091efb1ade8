"""Elastic-net logistic regression by a semismooth Newton method on the dual.

The objective is scikit-learn's, C · Σ loss + (1 - r)/2 · ‖w‖² + r · ‖w‖₁, with a free intercept.
The dual has one unknown a trial and class, so a step costs little when trials are few. It needs
a strictly convex penalty, which the lasso and the intercept lack: an outer proximal-point loop
adds one, centred on the last solution, and lets it fade (after Li, Sun and Toh 2018).
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg
from sklearn.exceptions import ConvergenceWarning

from moabb_cfc.cache import Array

_LARGEST_SMALL_SOLVE, _LARGEST_DIRECT_SOLVE = 500, 2500
# The proximal weight, relative to the loss's curvature. Below the last, rounding takes over.
_FIRST_PULL, _LAST_PULL, _FADE = 0.1, 1e-8, 0.1
_ROUNDING_FLOOR = 1e-5


@dataclass(frozen=True)
class Linear:
    """Fitted logits: one column for two classes, else one a class."""

    coef: Array
    intercept: Array

    def logits(self, features: Array) -> Array:
        return features @ self.coef.T + self.intercept

    def probabilities(self, features: Array) -> Array:
        """(trials, classes)."""
        return np.exp(log_probabilities(self.logits(features)))


def log_probabilities(logits: Array) -> Array:
    """(trials, classes), where a single column of logits stands for two classes."""
    if logits.shape[1] == 1:
        return -np.logaddexp(0, np.hstack([logits, -logits]))
    shifted = logits - logits.max(axis=1, keepdims=True)
    return shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class _Iterate:
    logits: Array
    probabilities: Array  # One column a logit.
    weights: Array  # The primal point that these logits imply.
    dual: float


class _Problem:
    """The data. The intercept is a last feature, which bears no penalty."""

    def __init__(self, features: Array, codes: Array, C: float) -> None:
        self.offset = features.mean(axis=0)
        # One row a feature, so that the active ones are quick to gather.
        self.rows = np.empty((features.shape[1] + 1, len(features)))
        np.subtract(features.T, self.offset[:, None], out=self.rows[:-1])
        self.rows[-1] = 1
        targets = np.eye(codes.max() + 1)[codes]
        self.targets = targets[:, 1:] if targets.shape[1] == 2 else targets
        self.C = C
        curvature = C * np.einsum("ij,ij->i", self.rows, self.rows)[:, None]
        self.curvature = np.where(curvature > 0, curvature, 1)
        self.penalised = np.r_[np.ones(features.shape[1]), 0][:, None]

    def probabilities(self, logits: Array) -> tuple[Array, float]:
        """One column a logit, and the negative entropy."""
        logs = log_probabilities(logits)
        full = np.exp(logs)
        return full[:, -logits.shape[1] :], float(np.vdot(full, logs))

    def violation(self, weights: Array, l1: Array, l2: Array) -> tuple[float, float]:
        """The largest subgradient relative to what its feature could reach, and the residual."""
        residual = self.probabilities(self.rows.T @ weights)[0] - self.targets
        gradient = self.C * (self.rows @ residual) + l2 * weights
        excess = np.where(
            weights == 0, np.abs(gradient) - l1, np.abs(gradient + l1 * np.sign(weights))
        )
        size = min(max(float(np.linalg.norm(residual)), 1e-4), 1)
        return float((excess / np.sqrt(self.C * self.curvature)).max()) / size, size

    def solve(
        self, l1_ratio: float, weights: Array, tol: float, max_iter: int
    ) -> tuple[Array, int]:
        l1, l2 = l1_ratio * self.penalised, (1 - l1_ratio) * self.penalised
        logits = self.rows.T @ weights
        pull, n_steps, stalls = _FIRST_PULL, 0, 0
        violation, size = self.violation(weights, l1, l2)
        lowest = violation
        while violation > tol and n_steps < max_iter and stalls < 3:
            inner = _Proximal(self, l1, l2, weights, pull * self.curvature)
            budget = min(max_iter - n_steps, 50)
            point, used = inner.minimise(logits, min(violation, 1) * size, budget)
            logits, weights, n_steps = point.logits, point.weights, n_steps + used
            violation, size = self.violation(weights, l1, l2)
            pull = max(pull * _FADE, _LAST_PULL * size**2)
            # With next to no penalty on separable data, rounding sets a floor above tol.
            stalls += 0.9 * lowest <= violation < _ROUNDING_FLOOR
            lowest = min(lowest, violation)
        if violation > tol and stalls < 3:
            warnings.warn(
                f"The elastic net stopped after {n_steps} steps with an optimality error of "
                f"{violation:.1e}, above tol={tol:g}. Standardise the features, or raise max_iter.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return weights, n_steps


class _Proximal:
    """The problem plus pull/2 · (w - anchor)², whose dual is smooth enough for Newton."""

    def __init__(self, problem: _Problem, l1: Array, l2: Array, anchor: Array, pull: Array) -> None:
        self.problem, self.l1 = problem, l1
        self.shift = pull * anchor
        self.ridge = l2 + pull

    def at(self, logits: Array) -> _Iterate:
        problem = self.problem
        probabilities, negentropy = problem.probabilities(logits)
        drive = problem.rows @ (problem.C * (problem.targets - probabilities)) + self.shift
        shrunk = drive - np.minimum(np.maximum(drive, -self.l1), self.l1)
        weights = shrunk / self.ridge
        dual = problem.C * negentropy + float(np.vdot(shrunk, weights)) / 2
        return _Iterate(logits, probabilities, weights, dual)

    def minimise(self, logits: Array, violation: float, max_iter: int) -> tuple[_Iterate, int]:
        """Take Newton steps until the error is well below the outer loop's `violation`."""
        point = self.at(logits)
        for step in range(max_iter):
            mismatch = point.logits - self.problem.rows.T @ point.weights
            implied = self.problem.probabilities(point.logits - mismatch)[0]
            if step and np.linalg.norm(implied - point.probabilities) <= 0.1 * violation:
                return point, step
            moved = self._search(point, self._newton(point, mismatch))
            if moved is None:
                return point, step + 1
            point = moved
        return point, max_iter

    def _search(self, point: _Iterate, direction: Array) -> _Iterate | None:
        slack = 1e-13 * (1 + abs(point.dual))
        length = 1.0
        while length > 1e-9:
            moved = self.at(point.logits + length * direction)
            if moved.dual <= point.dual + slack:
                return moved
            length /= 2
        return None

    def _newton(self, point: _Iterate, mismatch: Array) -> Array:
        """Solve (I + K · R Rᵀ) d = -mismatch: K the active features' kernel, R Rᵀ the loss's."""
        p = point.probabilities
        if p.shape[1] == 1:
            roots = np.sqrt(self.problem.C * p * (1 - p))[:, :, None]
        else:
            roots = (np.eye(p.shape[1]) - p[:, :, None]) * np.sqrt(self.problem.C * p)[:, None, :]
        bases = []
        for weights in point.weights.T:
            active = np.flatnonzero((weights != 0) | (self.l1[:, 0] == 0))
            basis = self.problem.rows[active]
            basis /= np.sqrt(self.ridge[active])
            bases.append(basis)
        right = -np.einsum("nka,nk->an", roots, mismatch)
        steps = _weight_steps(bases, roots, right)
        return -mismatch - np.column_stack([s @ b for s, b in zip(steps, bases, strict=True)])


def _weight_steps(bases: list[Array], roots: Array, right: Array) -> list[Array]:
    """Bᵀ (I + B Bᵀ)⁻¹ right for B = Rᵀ · basesᵀ, class by class, from the cheaper side."""
    n_active = sum(len(basis) for basis in bases)
    n_dual = right.size

    def to_weights(dual: Array) -> list[Array]:
        spread = np.einsum("nka,an->kn", roots, dual.reshape(right.shape))
        return [basis @ column for basis, column in zip(bases, spread, strict=True)]

    def apply(dual: Array) -> Array:
        logits = [step @ basis for step, basis in zip(to_weights(dual), bases, strict=True)]
        return dual + np.einsum("nka,kn->an", roots, np.array(logits)).ravel()

    size = min(n_active, n_dual)
    if size > _LARGEST_SMALL_SOLVE:
        # Conjugate gradients cost time linear in the trials, and win if the penalty is strong.
        # They get about half the time that a direct solve would take, where there can be one.
        must = size > _LARGEST_DIRECT_SOLVE
        operator = LinearOperator((n_dual, n_dual), matvec=apply, dtype=float)
        dual, failed = cg(operator, right.ravel(), rtol=1e-6, maxiter=2000 if must else size // 30)
        if must or not failed:
            return to_weights(dual)
    if n_active < n_dual:
        loss = roots @ roots.mT
        system = np.block(
            [[(a * loss[:, i, j]) @ b.T for j, b in enumerate(bases)] for i, a in enumerate(bases)]
        )
        system.flat[:: n_active + 1] += 1
        steps = np.linalg.solve(system, np.concatenate(to_weights(right)))
        return np.split(steps, np.cumsum([len(basis) for basis in bases])[:-1])
    system = np.eye(n_dual)
    for basis, root in zip(bases, np.ascontiguousarray(roots.transpose(1, 2, 0)), strict=True):
        half = ((basis.T @ basis)[:, None] * root).reshape(-1, n_dual)
        system += (root[:, :, None] * half).reshape(n_dual, n_dual)
    return to_weights(np.linalg.solve(system, right.ravel()))


def logistic_path(
    features: Array,
    codes: Array,
    C: float,
    l1_ratios: Sequence[float],
    tol: float = 1e-7,
    max_iter: int = 1000,
) -> tuple[list[Linear], int]:
    """One model for each ratio, each started from the last, and the Newton steps taken in all."""
    problem = _Problem(features, codes, C)
    weights = np.zeros((len(problem.rows), problem.targets.shape[1]))
    models, n_steps = [], 0
    for l1_ratio in l1_ratios:
        weights, used = problem.solve(l1_ratio, weights, tol, max_iter)
        intercept = weights[-1] - problem.offset @ weights[:-1]
        if len(intercept) > 1:
            intercept -= intercept.mean()
        models.append(Linear(weights[:-1].T.copy(), intercept))
        n_steps += used
    return models, n_steps
