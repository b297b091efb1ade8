"""The unshrunk matrices of stacked rows, put together from blocks that stacks share."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.features.band_rows import Rows, Stack, pair_products
from moabb_cfc.geometry.matrices import adjoint
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.trials import Trials

# Blocks beyond this are made when they are needed, and then let go.
_HELD_BYTES = 2**31


class Products:
    """The products X Xᴴ / T of some stacks. Nothing is computed until it is asked for.

    Speed-up, shared blocks: the matrix of stacked rows consists of the products between its groups
    of rows. Candidates that have a group in common, such as one band's phase, share that block.
    """

    def __init__(self, trials: Trials, stacks: Sequence[Stack]) -> None:
        self.trials = trials
        pairs = (pair for stack in stacks for pair in combinations_with_replacement(stack, 2))
        self._pairs = list(dict.fromkeys(pairs))
        self._blocks: dict[tuple[Rows, Rows], Array] = {}
        self._block_bytes = sum(self._bytes([a], [b]) for a, b in self._pairs)
        self.largest_bytes = max(self._bytes(stack, stack) for stack in stacks)

    def _bytes(self, *sides: Sequence[Rows]) -> int:
        height, width = (sum(len(rows.bands) for rows in side) for side in sides)
        return 8 * len(self.trials) * height * width * self.trials.n_channels**2

    @property
    def can_be_held(self) -> bool:
        return self._block_bytes <= _HELD_BYTES

    def hold(self) -> "Products":
        """Make all blocks in one pass over the trials, so that they share each band's transform."""
        if not self._blocks:
            n_trials, n_channels = len(self.trials), self.trials.n_channels
            if n_trials > 1:
                check_memory(
                    f"Cross-frequency matrices of {n_trials} trials and {n_channels} channels",
                    2 * self._block_bytes + 7 * self.largest_bytes,
                    "Pick fewer channels, or name the bands instead of 'auto'.",
                )
            blocks = self.trials.features(self._pairs, pair_products)
            self._blocks = dict(zip(self._pairs, blocks, strict=True))
        return self

    def of(self, stacks: Sequence[Stack]) -> "Products":
        """Products that hold at least these of its stacks."""
        return self if self._blocks else Products(self.trials, stacks).hold()

    def __getitem__(self, stack: Stack) -> Array:
        """(trials, rows, rows), as a new array."""
        held = self.of([stack])
        return np.block([[held.product_of(a, b) for b in stack] for a in stack])

    def product_of(self, first: Rows, second: Rows) -> Array:
        if (first, second) in self._blocks:
            return self._blocks[first, second]
        return adjoint(self._blocks[second, first])
