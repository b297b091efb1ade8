"""What a leaderboard run will cost, from a short rehearsal on noise of each dataset's shape."""

import time
import tracemalloc
import warnings
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset

from moabb_cfc.compute import cache
from moabb_cfc.datasets.annotation import annotated_raw
from moabb_cfc.datasets.published import Facts
from moabb_cfc.epoching.context import EvaluationContext, reads_lazily
from moabb_cfc.epoching.loading import load
from moabb_cfc.epoching.rehearsal import FOLDS, Model, rehearse_folds, time_fold, varied
from moabb_cfc.evaluation.job_trials import plan_of
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.type_aliases import Array

_FEWEST_TRIALS = 20
# What MOABB's loaders take, about: seconds a file, bytes of samples a second, and copies of them.
_SECONDS_A_RUN, _BYTES_A_SECOND, _COPIES = 0.1, 2.5e8, 1.5


@dataclass(frozen=True)
class Cost:
    """One subject's seconds, and its bytes of scratch space and of memory beyond Python's own."""

    seconds: float
    scratch: float
    memory: float


class Noise(BaseDataset):
    """A short recording with a dataset's channels, rate, classes and pace."""

    def __init__(self, task: Task, facts: Facts, n_trials: int, seconds: float) -> None:
        events = task.paradigm.used_events(task.dataset)
        super().__init__([1], 1, events, "Noise", task.dataset.interval, "imagery")
        self.facts, self.n_trials, self.seconds = facts, n_trials, seconds

    def data_path(self, *args: Any, **kwargs: Any) -> list[str]:
        return []

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, BaseRaw]]:
        sfreq, names = self.facts.sfreq, list(self.event_id)
        step = round(sfreq * self.seconds / self.n_trials)
        size = (self.facts.n_channels, step * self.n_trials + round(sfreq * self.interval[1]) + 1)
        marks = [(step * index, names[index % len(names)]) for index in range(self.n_trials)]
        info = mne.create_info(size[0], sfreq, "eeg")
        return {"0": {"0": annotated_raw(np.random.default_rng(0).random(size), info, marks)}}


def _memory(models: list[Model], X: Array, n_classes: int) -> tuple[int, int]:
    """The bytes in which one fold of `X` works, and the bytes that it leaves in the cache."""
    cache.store.clear()
    tracemalloc.start()
    try:
        time_fold(models, varied(X, len(X)), n_classes)
        return tracemalloc.get_traced_memory()[1] - cache.store.n_bytes, cache.store.n_bytes
    finally:
        tracemalloc.stop()


def rehearse(task: Task, facts: Facts, share: float) -> Cost:
    """The cost of one subject, of whose runs this `share` is read."""
    seconds = share * facts.seconds
    n_classes = len(task.paradigm.used_events(task.dataset))
    n_trials, n_sessions = facts.n_trials * n_classes, task.dataset.n_sessions
    count = min(n_trials, max(_FEWEST_TRIALS, FOLDS * n_classes))
    noise = Noise(task, facts, count, seconds * count / n_trials)
    with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
        plan = plan_of(task.paradigm, noise)
        if plan is None:
            raise ValueError(
                f"The cost of {task.paradigm_name} cannot be estimated, because that paradigm "
                "makes its own trials."
            )
        start = time.perf_counter()
        X = load(plan, [1], EvaluationContext()).drain()
        cutting = (time.perf_counter() - start) * n_trials / count
        models = [(candidate.estimator, candidate.grid) for candidate in task.candidates]
        working, kept = (size * n_trials / count for size in _memory(models, X, n_classes))
        fitting = rehearse_folds(models, X, n_classes, n_trials)
    recording, trials = 8 * facts.n_channels * facts.sfreq * seconds, X[0].nbytes * n_trials
    reading = _SECONDS_A_RUN * share * facts.n_runs + recording / _BYTES_A_SECOND
    lazy = all(reads_lazily(c.estimator, c.grid, task.paradigm.scoring) for c in task.candidates)
    cached = min(FOLDS * kept * n_sessions * len(task.dataset.subject_list), cache.capacity())
    loading = _COPIES * n_sessions * recording + min(2 * trials, 2**29)
    memory = cached + max(loading, working + trials * (not lazy))
    return Cost(n_sessions * (reading + cutting + fitting), n_sessions * trials, memory)
