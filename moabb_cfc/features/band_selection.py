"""The common course of the filter-bank transformers: select bands, then estimate and shrink."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.compute.cache import remember
from moabb_cfc.features.band_products import Products
from moabb_cfc.features.band_rows import Stack
from moabb_cfc.features.transformer import TrialTransformer
from moabb_cfc.geometry.distinctiveness import distinctiveness
from moabb_cfc.geometry.matrices import join_blocks
from moabb_cfc.geometry.shrinkage import fill_flat, oas, typical_level
from moabb_cfc.storage.fingerprint import settings_key
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_names
from moabb_cfc.validation.trials import Trials, check_class_sizes, check_labels

Choice = tuple[int, ...]


def check_band_names(names: Sequence[str]) -> Sequence[str]:
    """Return the names of a bank's bands, which must be distinct."""
    if isinstance(names, str) or len(set(names)) != len(names):
        raise ValueError(f"band_names must be a list of distinct names, not {names!r}.")
    return names


def coupled_pairs(n_bands: int) -> list[Choice]:
    """Each of the two highest bands, for the amplitude, with each band below it for the phase."""
    return [(low, high) for high in range(max(n_bands - 2, 1), n_bands) for low in range(high)]


class BandSelector(TrialTransformer):
    """Subclasses list their `_choices` of bands, and the diagonal blocks (`_stacks`) of each."""

    band_names: Sequence[str]

    def _choices(self) -> list[Choice]:
        raise NotImplementedError

    def _stacks(self, choice: Choice) -> list[Stack]:
        raise NotImplementedError

    def _row_scales(self, stack: Stack, products: Array) -> Array | None:
        """Factors for the rows, learned from the training trials' products."""
        return None

    def _regularise(self, products: Array, n_times: int) -> Array:
        return oas(products, n_times, out=products)

    @property
    def stacks_(self) -> list[Stack]:
        """The rows of the chosen bands. This hides what earlier releases stored under the name."""
        return self._stacks(self._named(self.bands_))

    def _bank(self) -> Sequence[str]:
        return check_band_names(self.band_names)

    def _named(self, bands: Any) -> Choice:
        """The positions of bands that the user named."""
        if isinstance(bands, str) or not np.iterable(bands):
            raise ValueError(
                f"Bands must be 'auto' or a list of names such as ('alpha', 'beta'), not {bands!r}."
            )
        names = list(self.band_names)
        return tuple(names.index(band) for band in check_names("band", bands, names))

    def _coupled_pairs(self, pair: Any) -> list[Choice]:
        """`pair`, or for "auto" all `coupled_pairs`."""
        if isinstance(pair, str) and pair == "auto":
            return coupled_pairs(len(self.band_names))
        choice = self._named(pair)
        if len(choice) != 2 or choice[0] > choice[1]:
            raise ValueError(
                f"pair must be a lower band for the phase, then a higher one for the amplitude "
                f"(in the order {', '.join(self.band_names)}), not {list(pair)}."
            )
        return [choice]

    def _combinations(self, bands: Any, size: int) -> list[Choice]:
        if isinstance(bands, str) and bands == "auto":
            return list(combinations(range(len(self.band_names)), size))
        return [self._named(bands)]

    def candidate_stacks(self) -> list[Stack]:
        choices = self._choices()
        if not choices:
            raise ValueError(
                f"The bands {list(self.band_names)} are too few to choose from. Use a filter bank "
                "with more bands."
            )
        return [stack for choice in choices for stack in self._stacks(choice)]

    def _learn(self, trials: Trials, y: ArrayLike | None) -> Array:
        return self.learn_from(Products(trials, self.candidate_stacks()), y)

    def learn_from(self, products: Products, y: ArrayLike | None) -> Array:
        """`products` has all the candidates' stacks, and may have those of other selectors too."""
        choices = self._choices()
        names = [tuple(self.band_names[band] for band in choice) for choice in choices]
        self.scores_: dict[tuple[str, ...], float] = {}
        best = 0
        if len(choices) > 1:
            if not products.can_be_held:
                products = Products(products.trials, self.candidate_stacks())
            scores = self._score(products, y, choices)
            self.scores_ = dict(zip(names, scores.tolist(), strict=True))
            best = int(scores.argmax())
        self.bands_ = names[best]
        chosen, n_times = products.of(self.stacks_), products.trials.n_times
        fits = [self._fit_block(stack, chosen[stack], n_times) for stack in self.stacks_]
        blocks, self.row_scales_, self.levels_ = zip(*fits, strict=True)
        return join_blocks(blocks)

    def _score(self, products: Products, y: ArrayLike | None, choices: list[Choice]) -> Array:
        """ClassDis of each choice."""
        trials = products.trials
        _, codes = check_labels(self, y, len(trials))
        check_class_sizes(self, codes, 2)
        candidates = [self._stacks(choice) for choice in choices]

        def block(stack: Stack) -> Array:
            return self._fit_block(stack, products[stack], trials.n_times)[0]

        def compute() -> tuple[Array]:
            if products.can_be_held:
                products.hold()
            return (distinctiveness(candidates, block, codes, products.largest_bytes < 2**25),)

        return remember((settings_key(self), repr(candidates), trials.key, codes), compute)[0]

    def _fit_block(
        self, stack: Stack, products: Array, n_times: int
    ) -> tuple[Array, Array | None, float]:
        scales = self._row_scales(stack, products)
        block = self._block(products, scales, n_times)
        level = typical_level(block)
        return fill_flat(block, level), scales, level

    def _block(self, products: Array, scales: Array | None, n_times: int) -> Array:
        """This overwrites `products`, which are large."""
        if scales is not None:
            products *= np.outer(scales, scales)
        return self._regularise(products, n_times)

    def _apply(self, trials: Trials) -> Array:
        return self.assemble(Products(trials, self.stacks_).hold())

    def assemble(self, products: Products) -> Array:
        n_times = products.trials.n_times
        learned = zip(self.stacks_, self.row_scales_, self.levels_, strict=True)
        blocks = [
            fill_flat(self._block(products[stack], scales, n_times), level)
            for stack, scales, level in learned
        ]
        return join_blocks(blocks)


class PairSelector(BandSelector):
    """A selector of a lower band for the phase, and a higher band for the amplitude."""

    pair: str | Sequence[str]

    @property
    def pair_(self) -> tuple[str, ...]:
        """The names of the lower band and the higher band."""
        return self.bands_

    def _choices(self) -> list[Choice]:
        return self._coupled_pairs(self.pair)
