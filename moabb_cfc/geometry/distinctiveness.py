"""Class distinctiveness (ClassDis; Lotte and Jeunet 2018), and selection by it."""

from collections.abc import Callable, Hashable, Sequence
from typing import TypeVar

import numpy as np

from moabb_cfc.cache import Array
from moabb_cfc.geometry.matrices import inverse_cholesky, whitened_log_eigenvalues
from moabb_cfc.geometry.mean import TOLERANCE, Cluster, cluster, mean_and_logs
from moabb_cfc.threads import thread_map

Block = TypeVar("Block", bound=Hashable)

# The estimated error that a class mean may keep when its candidate cannot win. The true error of
# the score is then about 1e-4 of its value, and 1e-3 at worst.
_SCREENING = 0.02


def distinctiveness(
    candidates: Sequence[Sequence[Block]],
    matrices_of: Callable[[Block], Array],
    codes: Array,
    side_by_side: bool = True,
) -> Array:
    """ClassDis, with exponent 1, of each candidate: a block-diagonal matrix named by its blocks.

    Every block is handled once, however many candidates share it. All are screened first; those
    whose error bars reach the leader's are solved in full, so the winner is the exact one.
    `side_by_side` gives each thread a block, which is quicker, but takes memory for each.
    """
    found: dict[Block, list[Cluster]] = {}

    def solve(blocks: Sequence[Block], tolerance: float) -> None:
        def one(block: Block) -> list[Cluster]:
            matrices = matrices_of(block)
            return [
                cluster(
                    matrices[codes == code],
                    tolerance,
                    start=found[block][code].mean if block in found else None,
                )
                for code in range(codes.max() + 1)
            ]

        distinct = list(dict.fromkeys(blocks))
        solved = thread_map(one, distinct) if side_by_side else list(map(one, distinct))
        found.update(zip(distinct, solved, strict=True))

    def scores_and_errors() -> Array:
        return np.array([_ratio([found[block] for block in blocks]) for blocks in candidates]).T

    solve([block for blocks in candidates for block in blocks], _SCREENING)
    scores, errors = scores_and_errors()
    rivals = np.flatnonzero(scores + errors >= (scores - errors).max()).tolist()
    if len({tuple(candidates[index]) for index in rivals}) > 1:
        solve([block for index in rivals for block in candidates[index]], TOLERANCE)
        scores, _ = scores_and_errors()
    return scores


def _ratio(blocks: list[list[Cluster]]) -> tuple[float, float]:
    """ClassDis from each block's class clusters, and how far the means' errors could move it."""
    by_class = list(zip(*blocks, strict=True))
    within = sum(np.sqrt(sum(c.squared_distances for c in parts)).mean() for parts in by_class)
    error = sum(np.linalg.norm([c.error for c in parts]) for parts in by_class)
    squared = sum(_between([c.mean for c in block]) for block in blocks)
    between = np.sqrt(squared).sum()
    if len(by_class) == 2:
        within /= 2
    if within == 0:
        return (np.inf if between > 0 else 0.0), 0.0
    return between / within, error / within


def _between(means: list[Array]) -> Array:
    """The squared distance between two means, or from each of more to their own mean."""
    if len(means) == 2:
        logs = whitened_log_eigenvalues(means[0], inverse_cholesky(means[1]))
        return (logs**2).sum(keepdims=True)
    return np.linalg.norm(mean_and_logs(np.array(means))[1], axis=(1, 2)) ** 2
