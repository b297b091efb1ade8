"""The jobs of `ask`: each subject is loaded once, for its spectra and for its decoders."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.datasets.design import WITHIN
from moabb_cfc.datasets.identity import dataset_key
from moabb_cfc.direct.subject_spectra import FORMAT, SubjectSpectra, spectra_file
from moabb_cfc.epoching.plan import paradigm_key
from moabb_cfc.evaluation.jobs import Extract, Job, plan_jobs
from moabb_cfc.evaluation.runner import Execution, Outcome, run
from moabb_cfc.evaluation.schemes import CVScheme, cv_schemes, fewest_blocks
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.libraries import environment
from moabb_cfc.type_aliases import Names

#: With few subjects the folds are the sample, so there are more of them.
_FOLDS, _FOLDS_FOR_FEW = 5, 10


class Folds(NamedTuple):
    """The folds that a user has asked for. What is None follows the trial table."""

    evaluations: Names | None = None
    protocol: Names | None = None
    n_splits: int | None = None


def run_questions(
    tasks: Sequence[Task], folds: Folds | None, execution: Execution
) -> tuple[Outcome, list[list[SubjectSpectra]]]:
    """Run the decoders, unless `folds` is None, and store the spectra for the direct test.

    Returns
    -------
    outcome : Outcome
    spectra : list of list of SubjectSpectra
        For each task, those of its subjects. A duplicate of another subject is left out.
    """
    spectra_jobs = list(map(_spectra_jobs, tasks))
    schemes = [_schemes(task, folds) if folds else [] for task in tasks]
    outcome = run(list(chain(*map(_with_decoders, spectra_jobs, schemes))), execution)
    if folds and not (folds.evaluations or folds.protocol):
        across = [_scheme_across(task, outcome, folds.n_splits) for task in tasks]
        if any(across):
            schemes = [[new] if new else old for new, old in zip(across, schemes, strict=True)]
            jobs = list(chain(*map(_with_decoders, spectra_jobs, schemes)))
            if execution.overwrite:
                execution.store.discard(u.key for j in jobs if j.scheme in across for u in j.units)
            outcome = run(jobs, replace(execution, overwrite=False))
    return outcome, [_stored_spectra(jobs, outcome) for jobs in spectra_jobs]


def _schemes(task: Task, folds: Folds) -> list[CVScheme]:
    """Those that were named. Within sessions, each subject's table chooses an unnamed protocol."""
    schemes = cv_schemes(*folds)
    if folds.protocol or task.design.kind != WITHIN:
        return schemes
    most = _FOLDS_FOR_FEW if len(task.dataset.subject_list) < FEWEST_SUBJECTS else _FOLDS
    unnamed = replace(schemes[0], evaluation="WithinSession", protocol="contiguous", is_asked=False)
    unnamed = replace(
        unnamed, n_splits=folds.n_splits, most_splits=most, may_leak=bool(folds.evaluations)
    )
    return [unnamed if scheme.is_within else scheme for scheme in schemes]


def _scheme_across(task: Task, outcome: Outcome, n_splits: int | None) -> CVScheme | None:
    """Folds across sessions or subjects, if in most subjects a class is a single block."""
    tables = outcome.tables.get((task.dataset.code, task.paradigm_name))
    if task.design.kind != WITHIN or tables is None or tables.used.empty:
        return None
    by_subject = fewest_blocks(tables.used).groupby("subject")
    if (by_subject.max() < 2).mean() <= 0.5:
        return None
    if (by_subject.size() > 1).all():
        return cv_schemes(["CrossSession"])[0]
    if len(task.dataset.subject_list) < 2:
        raise ValueError(
            f"In {task.dataset.code}, a class is a single block or trial. With one session of one "
            "subject, a difference between such classes cannot be told from drift. Add subjects, "
            "or add sessions that each have every class. If the trials have only been sorted by "
            "class, give them in the order in which they were recorded. To get each class's values "
            "without a test, use measures."
        )
    return cv_schemes(["CrossSubject"], None, n_splits)[0]


def _spectra_jobs(task: Task) -> list[Job]:
    """A job for each subject, with nothing to score as yet."""
    if task.options.get("scorer") is None:  # Unbalanced classes must not raise a score.
        is_binary = len(task.paradigm.used_events(task.dataset)) == 2
        task.paradigm.scorer = "roc_auc" if is_binary else "roc_auc_ovo"
    setting = plain_key("spectra", FORMAT, environment(), paradigm_key(task.paradigm))
    jobs = []
    for job in plan_jobs([replace(task, candidates=[])], cv_schemes(protocols="contiguous")):
        key = plain_key(setting, dataset_key(task.dataset, job.subjects), job.subjects)
        jobs.append(replace(job, task=task, extract=Extract(key, spectra_file)))
    return jobs


def _with_decoders(spectra_jobs: list[Job], schemes: list[CVScheme]) -> list[Job]:
    """A subject's spectra are made by a job that scores it, if that job has the same trials."""
    left, jobs = {job.subjects[0]: job for job in spectra_jobs}, []
    for job in plan_jobs([spectra_jobs[0].task], schemes) if schemes else []:
        # Pooled sessions keep only their shared channels, and cleaning takes a last block apart.
        is_alike = job.scheme.is_within and job.scheme.protocol != "last-block"
        if is_alike and (alone := left.pop(job.subjects[0], None)):
            job = replace(job, extract=alone.extract)
        jobs.append(job)
    return [*jobs, *left.values()]


def _stored_spectra(jobs: list[Job], outcome: Outcome) -> list[SubjectSpectra]:
    code = jobs[0].task.dataset.code
    repeats = {d["subject"] for d in outcome.details["duplicates"] if d["dataset"] == code}
    keys = [key for job in jobs if str(job.subjects[0]) not in repeats for key in job.keys]
    return [SubjectSpectra(outcome.files[key]) for key in keys if key in outcome.files]
