"""Class distinctiveness (ClassDis; Lotte and Jeunet 2018), and selection by it."""

from collections.abc import Callable, Hashable, Sequence
from itertools import chain, compress
from typing import TypeVar

import numpy as np

from moabb_cfc.compute.threads import thread_map
from moabb_cfc.geometry.matrices import inverse_cholesky, whitened_log_eigenvalues
from moabb_cfc.geometry.mean import TOLERANCE, Cluster, cluster, mean_and_logs
from moabb_cfc.geometry.screening import approximate_cluster
from moabb_cfc.type_aliases import Array

Block = TypeVar("Block", bound=Hashable)

#: A screened score within this share of the best one is a near-tie. The screening's errors must
#: stay below half of it, which `benchmark_scripts/screening.py` checks.
NEAR_TIE = 0.01
#: The accuracy of the class means in screening, and in a near-tie.
_SCREENING, _EXACT = 1e-3, 1e-6
#: The errors of an approximate mean average out over its eigenvalues, so they need this many.
_FEWEST_ROWS = 32


def distinctiveness(
    candidates: Sequence[Sequence[Block]],
    matrices_of: Callable[[Block], Array],
    codes: Array,
    side_by_side: bool = True,
) -> Array:
    """ClassDis, with exponent 1, of each candidate: a block-diagonal matrix named by its blocks.

    Speed-up, screening: all candidates are first scored with approximate class means. If others
    come near the best, all of those are scored again with exact means, in double precision. So the
    winner is that of the exact scores. Every block is handled once, however many candidates share
    it. `side_by_side` gives each thread a block, which is quicker, but takes memory for each.
    """
    clusters: dict[Block, list[Cluster]] = {}

    def screen(block: Block) -> list[Cluster]:
        matrices = matrices_of(block)
        return [_screened_cluster(matrices[codes == k]) for k in range(codes.max() + 1)]

    def solve(block: Block) -> list[Cluster]:
        matrices = matrices_of(block)
        starts = enumerate(clusters[block])
        return [cluster(matrices[codes == k], _EXACT, start.mean) for k, start in starts]

    def scores_after(method: Callable[[Block], list[Cluster]], chosen: list[bool]) -> Array:
        blocks = list(dict.fromkeys(chain(*compress(candidates, chosen))))
        solved = thread_map(method, blocks) if side_by_side else list(map(method, blocks))
        clusters.update(zip(blocks, solved, strict=True))
        return np.array([class_dis([clusters[b] for b in candidate]) for candidate in candidates])

    scores = scores_after(screen, [True] * len(candidates))
    is_near_best = list(scores >= (1 - NEAR_TIE) * scores.max())
    n_near_best = len(set(map(tuple, compress(candidates, is_near_best))))
    return scores_after(solve, is_near_best) if n_near_best > 1 else scores


def _screened_cluster(matrices: Array) -> Cluster:
    is_large = matrices.shape[-1] >= _FEWEST_ROWS
    approximate = approximate_cluster(matrices, _SCREENING) if is_large else None
    return approximate or cluster(matrices, _SCREENING)


def class_dis(blocks: list[list[Cluster]]) -> float:
    """The distance between the class means over the spread within the classes.

    With Gₖ the mean of class k, dₖ the mean distance of its matrices from Gₖ, and G the mean of the
    Gₖ::

        two classes:   δ(G₁, G₂) / ((d₁ + d₂) / 2)
        more classes:  Σₖ δ(Gₖ, G) / Σₖ dₖ

    `blocks` has a cluster for each diagonal block and class. Squared distances add up over blocks.
    """
    by_class = list(zip(*blocks, strict=True))
    within = sum(np.sqrt(sum(c.squared_distances for c in parts)).mean() for parts in by_class)
    between = np.sqrt(sum(_between([c.mean for c in block]) for block in blocks)).sum()
    if len(by_class) == 2:
        within /= 2
    if within < TOLERANCE:  # A class's trials are all alike, as in a flat band.
        return np.inf if between > np.sqrt(TOLERANCE) else 0.0
    return between / within


def squared_distance(first: Array, second: Array) -> float:
    """The Riemannian δ²(A, B) = Σ log² λ, over the eigenvalues λ of B⁻¹ A."""
    return float(np.sum(whitened_log_eigenvalues(first, inverse_cholesky(second)) ** 2))


def _between(means: list[Array]) -> Array:
    """The squared distance between two means, or from each of more to their own mean."""
    if len(means) == 2:
        return np.array([squared_distance(*means)])
    return np.linalg.norm(mean_and_logs(np.array(means))[1], axis=(1, 2)) ** 2
