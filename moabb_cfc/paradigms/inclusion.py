"""The dataset objects that a user gives to stock `moabb.benchmark`.

Of `include_datasets`, MOABB reads only the codes, and looks for them among a paradigm's own. So our
paradigms read the objects from the call stack, and list them with their options.
"""

import inspect
from collections.abc import Callable, Sequence
from typing import Any

import moabb
from moabb.datasets.base import BaseDataset


class Listing(list[Any]):
    """A paradigm's datasets. MOABB adds simulated ones, and stops at the first that is unfit."""

    def __init__(self, datasets: Sequence[BaseDataset], suits: Callable[[Any], bool]) -> None:
        super().__init__(datasets)
        self._suits = suits

    def __add__(self, others: list[Any]) -> list[Any]:
        listed = {dataset.code for dataset in self}
        return [*self, *(d for d in others if d.code not in listed and self._suits(d))]


def benchmark_request() -> tuple[list[Any], bool] | None:
    """The running benchmark's dataset objects, and whether it names its paradigms."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not inspect.unwrap(moabb.benchmark).__code__:
        frame = frame.f_back
    if frame is None:
        return None
    given = frame.f_locals["include_datasets"] or []
    return [d for d in given if isinstance(d, BaseDataset)], bool(frame.f_locals["paradigms"])
