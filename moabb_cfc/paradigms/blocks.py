"""The blocks that a protocol can hold out: runs, joined until each has every class."""

from collections.abc import Collection, Hashable, Mapping
from typing import TypeVar

import numpy as np

from moabb_cfc.cache import Array

Name = TypeVar("Name", bound=Hashable)


def whole_blocks(classes: Mapping[Name, Collection[Hashable]]) -> list[list[Name]]:
    """Group runs, given in order with their classes.

    A run that lacks a class, as when a session was interrupted, joins the runs after it or, at
    the end, the block before it.

    Examples
    --------
    >>> whole_blocks({"0": "ab", "1": "a", "2": "b", "3": "ab", "4": "a"})
    [['0'], ['1', '2'], ['3', '4']]
    """
    every = {label for labels in classes.values() for label in labels}
    blocks: list[list[Name]] = []
    pending: list[Name] = []
    for name in (name for name, labels in classes.items() if len(labels)):
        pending.append(name)
        if {label for run in pending for label in classes[run]} == every:
            blocks.append(pending)
            pending = []
    return [*blocks[:-1], blocks[-1] + pending] if blocks else []


def stretches(labels: Array, runs: Array) -> Array:
    """Number each unbroken stretch of one class within a run.

    Examples
    --------
    >>> stretches(np.array(list("aabbb")), np.array([0, 0, 0, 1, 1])).tolist()
    [0, 0, 1, 2, 2]
    """
    return np.append(0, np.cumsum((labels[1:] != labels[:-1]) | (runs[1:] != runs[:-1])))
