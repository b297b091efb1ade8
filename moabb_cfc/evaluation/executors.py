"""Where jobs run: here, on local cores, or on a Dask cluster."""

import gc
import json
import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import psutil
from joblib import cpu_count
from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor
from threadpoolctl import threadpool_limits

from moabb_cfc.compute.threads import LIMITS
from moabb_cfc.evaluation.job_trials import trials_of
from moabb_cfc.evaluation.jobs import Job, parts_of
from moabb_cfc.evaluation.scoring import Failure, run_job
from moabb_cfc.moabb_internals import settle_config
from moabb_cfc.storage.records import ScoreRecord
from moabb_cfc.storage.scores import Store
from moabb_cfc.validation.unusable import is_unusable

Tick = Callable[[], None]
_POLL = 0.25


def run_here(jobs: Sequence[Job], store: Store, tick: Tick) -> list[Failure]:
    """One job after another, in this process."""

    def sink(record: ScoreRecord) -> None:
        store.put(record)
        tick()

    with _older_objects_frozen():
        return [failure for job in jobs for failure in run_job(job, sink)]


@contextmanager
def _older_objects_frozen() -> Iterator[None]:
    """Garbage is collected after each job. That need not search all of the libraries' objects."""
    if gc.get_freeze_count():  # The caller has frozen objects, and must be the one to thaw them.
        yield
        return
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent and psutil.pid_exists(parent):
            time.sleep(_POLL)
        os._exit(1)

    warnings.simplefilter("ignore", FutureWarning)  # Each worker would repeat them for each file.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _run_in_worker(job: Job, store: Store, n_threads: int) -> list[Failure]:
    with threadpool_limits(n_threads):
        return run_job(job, store.put)


def run_on_cores(jobs: Sequence[Job], store: Store, tick: Tick, n_workers: int) -> list[Failure]:
    """Jobs in worker processes, which share the cores between them and store their own scores."""
    settle_config()
    n_parts, at_once = max(n_workers // len(jobs), 1), min(n_workers, len(jobs))
    failures: list[Failure] = []
    parts: list[Job] = []
    with ExitStack() as shared:
        for job in jobs:
            pieces = parts_of(job, n_parts)
            try:
                # Where workers divide a job, its trials are cut once, and they all read those.
                cut = trials_of(replace(job, n_workers=n_workers), n_workers)
                trials = job.trials or (shared.enter_context(cut) if pieces[1:] else None)
            except Exception as error:
                if is_unusable(error):
                    parts.append(job)  # Its worker lists the subject with the reason.
                else:
                    failures.append(Failure.caught(job, error))
            else:
                parts += [replace(piece, trials=trials, n_workers=at_once) for piece in pieces]
        return failures + (_run_parts(parts, store, tick, n_workers) if parts else [])


def _run_parts(parts: Sequence[Job], store: Store, tick: Tick, n_workers: int) -> list[Failure]:
    failures, lost = _run_pool(parts, store, tick, min(n_workers, len(parts)))
    # A worker that dies takes the whole pool's jobs with it: alone, only the culprit dies again.
    for part in lost:
        more, lost_again = _run_pool([part], store, tick, 1)
        message = "Its worker process died, perhaps because memory ran out. Try fewer jobs."
        failures += more + [Failure(str(job), message) for job in lost_again]
    return failures


def _run_pool(
    parts: Sequence[Job], store: Store, tick: Tick, n_workers: int
) -> tuple[list[Failure], list[Job]]:
    failures: list[Failure] = []
    lost: list[Job] = []
    waiting = list(reversed(parts))
    n_threads = max(1, cpu_count() // n_workers)
    start, limits = partial(_start_worker, os.getpid()), dict.fromkeys(LIMITS, str(n_threads))
    while waiting:
        pool = ProcessPoolExecutor(n_workers, initializer=start, env=limits)
        running: dict[Future[list[Failure]], Job] = {}
        try:
            while waiting or running:
                while waiting and len(running) < n_workers:
                    future = pool.submit(_run_in_worker, waiting[-1].to_send(), store, n_threads)
                    running[future] = waiting.pop()
                for future in wait(running, _POLL, FIRST_COMPLETED).done:
                    failures += future.result()
                    del running[future]
                tick()
        except BrokenProcessPool:
            lost += running.values() or [waiting.pop()]
        finally:
            pool.shutdown(kill_workers=bool(running))
    return failures, lost


def _run_on_dask_worker(job: Job, queue: Any) -> list[Failure]:
    # Not restored afterwards: the worker's other threads may be running jobs too.
    threadpool_limits(1)
    os.environ.update(dict.fromkeys(LIMITS, "1"))
    return run_job(job, lambda record: queue.put(json.dumps(record)))


def run_on_dask(jobs: Sequence[Job], store: Store, tick: Tick, address: str) -> list[Failure]:
    """Jobs on a cluster. Scores come back one by one, so workers need not see the output folder.

    Dask itself runs a dead worker's jobs again elsewhere.
    """
    try:
        import distributed
    except ImportError as error:
        raise ImportError("A scheduler needs Dask: install moabb-cfc's [dask] extra.") from error
    failures = []
    with distributed.Client(address, set_as_default=False) as client:
        queue = distributed.Queue(client=client)
        running = {
            client.submit(_run_on_dask_worker, job.to_send(), queue, pure=False): job
            for job in jobs
        }
        while running:
            time.sleep(_POLL)
            finished = [future for future in running if future.done()]
            for text in queue.get(batch=True):
                store.put(json.loads(text))
            tick()
            for future in finished:
                job = running.pop(future)
                try:
                    failures += future.result()
                except Exception as error:
                    failures.append(Failure.caught(job, error))
        queue.close()
    return failures
