"""Cutting a run into jobs, and naming each score by all that affects it."""

import uuid
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.datasets.dataset import Dataset, declared_rate
from moabb_cfc.datasets.identity import dataset_key
from moabb_cfc.epoching.plan import paradigm_key
from moabb_cfc.epoching.trial_cache import CacheOptions
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.evaluation.pipelines import Candidate
from moabb_cfc.evaluation.schemes import CVScheme, suited
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.evaluation.transfer import SIZES, SUBJECTS
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.libraries import environment
from moabb_cfc.type_aliases import Subject


@dataclass(frozen=True)
class Unit:
    """A pipeline on a test subject. `done` has the indices of the scores already stored."""

    key: str
    subject: Subject
    candidate: Candidate
    done: frozenset[int] = frozenset()
    #: Under transfer, the number of calibration trials, if not the folds'.
    n_trials: int | None = None


@dataclass(frozen=True)
class Extract:
    """A file that is made from a job's trials while they are at hand, and stored like a score."""

    key: str
    make: Callable[[BaseParadigm, TrialSet], bytes]


@dataclass(frozen=True)
class Job:
    """Units that need the same data in memory."""

    task: Task
    scheme: CVScheme
    subjects: list[Subject]
    units: list[Unit]
    cache_config: CacheOptions | None
    #: Shared by the jobs that were planned together.
    run: str
    #: The jobs that run at once on this machine, and its trials if they are cut already.
    n_workers: int = 1
    trials: TrialSet | None = None
    extract: Extract | None = None

    @property
    def keys(self) -> list[str]:
        """Those of all that it stores."""
        return [part.key for part in (*self.units, self.extract) if part]

    def to_send(self) -> "Job":
        """Without other subjects' recordings, which a dataset may hold in memory."""
        if not isinstance(self.task.dataset, Dataset):
            return self
        return replace(
            self, task=replace(self.task, dataset=self.task.dataset.holding(self.subjects))
        )

    def __str__(self) -> str:
        who = f"subject {self.subjects[0]}" if len(self.subjects) == 1 else "all subjects"
        what = self.scheme.label if self.scheme.is_asked else self.scheme.evaluation
        if self.extract and not self.units:
            what = "the direct test"
        return f"{self.task.dataset.code}, {who}, {self.task.paradigm_name}, {what}"


def plan_jobs(
    tasks: Sequence[Task], schemes: Sequence[CVScheme], cache_config: CacheOptions | None = None
) -> list[Job]:
    """One job for each subject, task and scheme; across subjects, one job for all subjects.

    `cache_config` has MOABB's options for a cache of trials on disk.
    """
    jobs = []
    libraries, run = environment(), uuid.uuid4().hex
    for task in tasks:
        for candidate in task.candidates:
            task.check(candidate, task.paradigm.resample or declared_rate(task.dataset))
        setting = plain_key(libraries, task.paradigm_name, paradigm_key(task.paradigm))
        for scheme in [
            scheme for scheme in suited(task, schemes) if _applies(scheme, task.dataset)
        ]:
            everyone = list(task.dataset.subject_list)
            across = scheme.evaluation == "CrossSubject" or scheme.transfer == SUBJECTS
            for subjects in [everyone] if across else [[subject] for subject in everyone]:
                data = plain_key(setting, scheme, dataset_key(task.dataset, subjects), subjects)
                units = [
                    Unit(plain_key(data, subject, candidate.key), subject, candidate)
                    for subject, candidate in product(subjects, task.candidates)
                ]
                if scheme.transfer:
                    units = [
                        replace(unit, key=plain_key(unit.key, size), n_trials=size)
                        for unit, size in product(units, (*SIZES, None))
                    ]
                jobs.append(Job(task, scheme, subjects, units, cache_config, run))
    if not jobs:
        raise ValueError(
            "No dataset has the two sessions or subjects that this evaluation needs. CrossSession "
            "needs at least two sessions, and CrossSubject needs at least two subjects."
        )
    return jobs


def _applies(scheme: CVScheme, dataset: BaseDataset) -> bool:
    counts = {"CrossSession": dataset.n_sessions, "CrossSubject": len(dataset.subject_list)}
    if (
        scheme.transfer
        and counts["CrossSubject" if scheme.transfer == SUBJECTS else "CrossSession"] < 2
    ):
        raise ValueError(
            f"The option transfer needs several {scheme.transfer}, but this run has only one from "
            f"{dataset.code}."
        )
    if counts.get(scheme.evaluation, 2) < 2:
        what = "session" if scheme.evaluation == "CrossSession" else "subject"
        warnings.warn(
            f"{scheme.evaluation} skips {dataset.code}: it has one {what}, and this evaluation "
            "needs at least two."
        )
        return False
    if scheme.evaluation == "CrossSubject" and (scheme.n_splits or 0) > counts["CrossSubject"]:
        raise ValueError(
            f"n_splits={scheme.n_splits} needs at least {scheme.n_splits} subjects, but this run "
            f"has {counts['CrossSubject']} from {dataset.code}. Lower n_splits, or add subjects."
        )
    return True


def remaining(jobs: Sequence[Job], stored: dict[str, set[int]], complete: set[str]) -> list[Job]:
    """What is left of the jobs.

    Parameters
    ----------
    jobs : sequence of Job
    stored : dict
        For each unit's key, the indices of the sessions whose scores are stored.
    complete : set of str
        The keys for which everything is stored.
    """
    left = []
    for job in jobs:
        unfinished = (unit for unit in job.units if unit.key not in complete)
        units = [replace(unit, done=frozenset(stored.get(unit.key, ()))) for unit in unfinished]
        extract = job.extract if job.extract and job.extract.key not in complete else None
        left += [replace(job, units=units, extract=extract)] if units or extract else []
    return left


def parts_of(job: Job, n_parts: int) -> list[Job]:
    """A job cut into at most `n_parts`, which need the same trials."""
    size = -(-len(job.units) // n_parts) or 1
    first, *others = [job.units[i : i + size] for i in range(0, len(job.units), size)] or [[]]
    return [replace(job, units=first), *(replace(job, units=u, extract=None) for u in others)]
