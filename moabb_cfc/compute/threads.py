"""Spread batches of small matrices over cores.

BLAS threads slow matrices of EEG size down, so the threads that BLAS is allowed go to whole
batches instead. The usual limits (OMP_NUM_THREADS, joblib, threadpoolctl) therefore hold.
"""

import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

#: The variables through which users and joblib limit a process's threads.
LIMITS = ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CHUNK_BYTES = 2**22  # Smaller chunks would keep threads waiting for their turns in Python.
# The BLAS limit is global to the process: only the outermost caller may change and restore it.
_outermost = threading.Lock()
_held = threading.local()  # What that caller freed, for its own nested calls.


@functools.cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _asked() -> int:
    """The threads allowed where threadpoolctl sees no BLAS, as with Apple's Accelerate."""
    texts = (os.environ.get(name, "").partition(",")[0].strip() for name in LIMITS)
    return min((int(text) for text in texts if text.isdecimal() and int(text)), default=cpu_count())


@contextmanager
def serial_blas() -> Iterator[int]:
    """Hold BLAS to one thread, and yield the number of threads that this frees."""
    if not _outermost.acquire(blocking=False):
        yield getattr(_held, "n_threads", 1)
        return
    try:
        allowed = (
            min((library.num_threads for library in _blas().lib_controllers), default=0) or _asked()
        )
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
        n_workers = min(n_threads, len(work))
        share = (_held, "n_threads", n_threads // n_workers)  # For each worker's own nested calls.
        pool = ThreadPoolExecutor(n_workers, initializer=setattr, initargs=share)
        try:
            futures = [pool.submit(function, item) for item in work]
            wait(futures, return_when=FIRST_EXCEPTION)  # Waking for each result would delay them.
            return [future.result() for future in futures]
        finally:
            pool.shutdown(cancel_futures=True)


def chunks(n_items: int, item_bytes: int) -> list[slice]:
    """Cut a batch into like slices that fit the processor's cache: one, or an even number."""
    count = -(-n_items // max(1, _CHUNK_BYTES // max(item_bytes, 1)))
    count = min(count + count % 2 * (count > 1), n_items)
    return [slice(i * n_items // count, (i + 1) * n_items // count) for i in range(count)]
