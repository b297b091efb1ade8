"""Spread batches of small matrices over cores.

BLAS threads slow matrices of EEG size down, so the threads that BLAS is allowed go to whole
batches instead. The usual limits (OMP_NUM_THREADS, joblib, threadpoolctl) therefore hold.
"""

import functools
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_CHUNK_BYTES = 2**20
# The BLAS limit is global to the process: only the outermost caller may change and restore it.
_outermost = threading.Lock()
_held = threading.local()  # What that caller freed, for its own nested calls.


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number of threads that this frees."""
    if not _outermost.acquire(blocking=False):
        yield getattr(_held, "n_threads", 1)
        return
    try:
        allowed = min((library.num_threads for library in _blas().lib_controllers), default=1)
        if allowed == 1:
            yield 1
        else:
            with _blas().limit(limits=1):
                _held.n_threads = allowed
                yield allowed
    finally:
        _held.n_threads = 1
        _outermost.release()


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map in order. The result does not depend on the number of threads."""
    work = list(items)
    with serial_blas() as n_threads:
        if n_threads == 1 or len(work) < 2:
            return [function(item) for item in work]
        with ThreadPoolExecutor(min(n_threads, len(work))) as pool:
            return list(pool.map(function, work))


def chunks(n_items: int, item_bytes: int) -> list[slice]:
    """Cut a batch into slices that fit the processor's cache."""
    size = max(1, _CHUNK_BYTES // max(item_bytes, 1))
    return [slice(start, start + size) for start in range(0, n_items, size)]
