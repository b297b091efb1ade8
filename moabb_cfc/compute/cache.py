"""An in-memory store for the results of pure functions, shared by folds and pipelines.

A key holds the content of every input and all parameters, so a hit returns what the call would
have computed, and nothing can pass from one fit into another. Each process has its own store.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable

import numpy as np
import xxhash

from moabb_cfc.type_aliases import Array

SETTING = "MOABB_CFC_CACHE_MB"
_DEFAULT_MB = 512
_ENTRY_BYTES = 500  # The key, the array headers and the dictionary slot.


def capacity() -> int:
    """The most bytes that the store may hold; 0 switches it off."""
    text = os.environ.get(SETTING, "").strip() or str(_DEFAULT_MB)
    if not text.isdecimal():
        raise ValueError(
            f"{SETTING} must be a whole number of megabytes, not {text!r}. The value 0 turns the "
            "cache off."
        )
    return int(text) * 2**20


def digest(array: Array) -> bytes:
    """A 128-bit hash of an array's type, shape and values."""
    state = xxhash.xxh3_128(f"{array.dtype.str}{array.shape}".encode())
    state.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return state.digest()


class Store:
    """Tuples of arrays by key; the least recently used go first."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[Array, ...]] = OrderedDict()
        self._lock = threading.Lock()
        self.n_bytes = 0

    def get(self, key: Hashable) -> tuple[Array, ...] | None:
        """The stored arrays, which are read-only, or None."""
        with self._lock:
            if key in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)

    def put(self, key: Hashable, arrays: tuple[Array, ...], limit: int) -> None:
        """Store copies of `arrays`, then shrink to `limit` bytes."""
        if _size(arrays) > limit:
            return
        copies = tuple(np.array(array) for array in arrays)
        for array in copies:
            array.flags.writeable = False
        with self._lock:
            if key not in self._entries:
                self._entries[key] = copies
                self.n_bytes += _size(copies)
            while self.n_bytes > limit:
                self.n_bytes -= _size(self._entries.popitem(last=False)[1])

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.n_bytes = 0


def _size(arrays: tuple[Array, ...]) -> int:
    return _ENTRY_BYTES + sum(array.nbytes for array in arrays)


store = Store()


def remember(
    inputs: tuple[str | bytes | Array, ...], compute: Callable[[], tuple[Array, ...]]
) -> tuple[Array, ...]:
    """Return `compute()`, which must depend on nothing but `inputs`.

    For work that an estimator's methods do, one of them is its `fingerprint.settings_key`.
    """
    limit = capacity()

    def fresh() -> tuple[Array, ...]:
        # In the layout of a stored copy, so that later rounding is the same with or without a hit.
        return tuple(map(np.ascontiguousarray, compute()))

    if not limit:
        return fresh()
    key = tuple(digest(part) if isinstance(part, np.ndarray) else part for part in inputs)
    if (stored := store.get(key)) is not None:
        return tuple(array.copy() for array in stored)
    result = fresh()
    store.put(key, result, limit)
    return result
