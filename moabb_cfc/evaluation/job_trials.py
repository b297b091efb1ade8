"""A job's evaluation, as MOABB would set it up, and its trials."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace

import mne
import numpy as np
from moabb import evaluations
from moabb.datasets.base import BaseDataset
from moabb.evaluations.base import BaseEvaluation
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.datasets.fetching import counting_failures
from moabb_cfc.datasets.published import for_classes
from moabb_cfc.epoching.context import describe
from moabb_cfc.epoching.leakage import safe_subjects
from moabb_cfc.epoching.loading import load
from moabb_cfc.epoching.plan import EpochingPlan, stock_plan
from moabb_cfc.epoching.runs import Origin, Run
from moabb_cfc.epoching.sessions import has_changed
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.epoching.trial_table import ORIGIN, logs_of_labels, trial_table, used_rows
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.evaluation.protocols import protocol
from moabb_cfc.evaluation.transfer import SUBJECTS
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.records import Sources


def evaluation_of(job: Job) -> BaseEvaluation:
    """MOABB's evaluation, for its splitter and its grid search; its own loop is not used."""
    scheme, dataset = job.scheme, job.task.dataset
    options = protocol(scheme.protocol)
    if scheme.evaluation == "CrossSubject" and getattr(dataset, "duplicate_of", None):
        options["groups"] = lambda rows: rows["subject"].replace(dataset.duplicate_of).to_numpy()
    with tempfile.TemporaryDirectory() as unused:  # MOABB creates its results file regardless.
        return getattr(evaluations, f"{scheme.evaluation}Evaluation")(
            paradigm=job.task.paradigm,
            datasets=[dataset],
            # Folds of subjects are not shuffled, and scikit-learn then refuses a seed.
            random_state=scheme.random_state if scheme.is_within else None,
            n_splits=scheme.n_splits,
            optuna=scheme.optuna,
            hdf5_path=unused,
            **options,
        )


@contextmanager
def trials_of(job: Job, n_jobs: int = 1) -> Iterator[TrialSet]:
    """The job's trials, on disk while the context lasts. `n_jobs` processes cut them."""
    dataset = job.task.dataset
    classes = list(job.task.paradigm.used_events(dataset))
    needed = for_classes(dataset, classes)
    with mne.use_log_level("error"), counting_failures(job.run, needed, job.subjects):
        trials = _load(job, n_jobs)
    with closing(trials.scratch) if trials.scratch else nullcontext():
        yield trials


def plan_of(paradigm: BaseParadigm, dataset: BaseDataset) -> EpochingPlan | None:
    """None for a user's paradigm that makes its trials by a route of its own."""
    if isinstance(paradigm, Paradigm) and type(paradigm).get_data is Paradigm.get_data:
        return paradigm.epoching_plan(dataset)
    return stock_plan(paradigm, dataset)


def _load(job: Job, n_jobs: int) -> TrialSet:
    paradigm, dataset = job.task.paradigm, job.task.dataset
    if (plan := plan_of(paradigm, dataset)) is None:
        return _by_its_own_route(job)
    candidates = {unit.candidate.name: unit.candidate for unit in job.units}
    pipelines = {name: candidate.estimator for name, candidate in candidates.items()}
    grids = {name: candidate.grid for name, candidate in candidates.items()}
    context = describe(evaluation_of(job), pipelines, grids, takes_folds=True)
    context = replace(context, n_workers=job.n_workers)
    if transfer := job.scheme.transfer:  # Sessions meet in a fit, as they do across them.
        scope = () if transfer == SUBJECTS else ("subject",)
        context = replace(context, scope=scope, across_subjects=not scope, groups_subjects=False)
    subjects = safe_subjects(dataset, job.subjects, context)
    return load(plan, subjects, context, job.cache_config, n_jobs=n_jobs)


def _by_its_own_route(job: Job) -> TrialSet:
    """A user's paradigm that makes its trials itself gives a bare array, which is held whole."""
    X, labels, metadata = job.task.paradigm.get_data(job.task.dataset, job.subjects)
    metadata, labels = metadata.reset_index(drop=True), np.asarray(labels)
    origin = Origin(*metadata.iloc[0][ORIGIN])
    sfreq = job.task.paradigm.resample or np.nan
    run = Run(origin, np.asarray(X), (), sfreq, 0, None, np.zeros((len(X), 3)), None)
    content = plain_key(run.samples, labels.tolist(), metadata.to_csv())
    logs = logs_of_labels(job.task.dataset, labels, metadata)
    table = used_rows(trial_table(logs), metadata, np.arange(len(labels)))
    return TrialSet([run], logs, [], {"trials": content}, labels, metadata, table)


@default_settings()
def is_outdated(job: Job, sources: Sources, known: dict[str, bool]) -> bool:
    """Whether the job's data are no longer those that a stored score was made from.

    `known` keeps the answers of one run, since a user's loader has to be run for each.
    """
    with mne.use_log_level("error"):
        if (plan := plan_of(job.task.paradigm, job.task.dataset)) is None:
            return sources != _by_its_own_route(job).sources
        reading = plan.dataset.code, plan.paradigm.used_events(plan.dataset), plan.read_only
        if (key := repr([*reading, plan.cleaning, sorted(sources.items())])) not in known:
            known[key] = has_changed(sources, plan)
        return known[key]
