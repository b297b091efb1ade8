"""The one way from recordings to trials: read, clean, cut, keep, and match by name.

Arrays, epochs, cached trials and post-processed ones all come this way, as do the trials of
MOABB's own paradigms under our runner.
"""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from mne.io import BaseRaw
from moabb.datasets.base import CacheConfig
from sklearn.base import BaseEstimator
from tqdm.auto import tqdm

from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.datasets.identity import provenance
from moabb_cfc.epoching.capacity import Capacity
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.copies import signature_of
from moabb_cfc.epoching.cutting import cut, trial_bytes
from moabb_cfc.epoching.drop_log import channel_columns, completed_log, note_unshared_channels
from moabb_cfc.epoching.epoch_cutting import DropReasons
from moabb_cfc.epoching.plan import EpochingPlan
from moabb_cfc.epoching.postprocessing import postprocess
from moabb_cfc.epoching.runs import Origin, complete_run_groups, matched
from moabb_cfc.epoching.sessions import sessions_of
from moabb_cfc.epoching.trial_cache import CacheOptions, cache_config_of, through_cache
from moabb_cfc.epoching.trial_set import Form, TrialSet
from moabb_cfc.epoching.trial_table import add_blocks, trial_table, used_rows
from moabb_cfc.moabb_internals import apply_step
from moabb_cfc.preprocessing.cleaning import clean_session
from moabb_cfc.recordings.drop_logs import drop_log_of, remarks
from moabb_cfc.storage.records import CleaningRecord, DropLog
from moabb_cfc.type_aliases import Held, Subject
from moabb_cfc.validation.arguments import named
from moabb_cfc.validation.unusable import UnusableRecordingError

_WORTH_COLLECTING = 2**26
#: The seconds of loading after which a progress bar appears.
_SECONDS_BEFORE_PROGRESS = 20


class NoTrialsError(UnusableRecordingError):
    """The subjects have no trial that can be used. `trials` has their drop logs."""

    def __init__(self, message: str, trials: TrialSet | None = None) -> None:
        super().__init__(message)
        self.trials = TrialSet() if trials is None else trials


@default_settings()
def load(
    plan: EpochingPlan,
    subjects: Sequence[Subject],
    context: EvaluationContext,
    cache_config: CacheOptions | None = None,
    *,
    after: Sequence[BaseEstimator] = (),
    form: Form = "array",
    n_jobs: int = 1,
) -> TrialSet:
    """Read, filter and cut the subjects' trials, and describe them in the trial table.

    Parameters
    ----------
    plan : EpochingPlan
    subjects : sequence of int or str
    context : EvaluationContext
        The trials stay on disk if it takes folds, and in memory otherwise.
    cache_config : dict, CacheConfig or None, default=None
        MOABB's options for a cache on disk.
    after : sequence of transformers, default=()
        A user's steps after the cut. They get each run's trials in this `form`.
    form : {"array", "epochs"}, default="array"
    n_jobs : int, default=1
        The processes that cut subjects.
    """
    config, factor = cache_config_of(cache_config), plan.dataset.unit_factor
    with Capacity(plan.dataset.code, len(subjects), context) as capacity:
        trials = TrialSet(factor=1 if after else factor, scratch=capacity.scratch)
        sizes: Counter[tuple[Subject, str]] = Counter()
        parts = _subjects(plan, subjects, capacity, config, n_jobs)
        if context.running:  # Stock MOABB shows no progress of its own.
            parts = iter(
                tqdm(
                    parts, "Loading", len(subjects), unit="subject", delay=_SECONDS_BEFORE_PROGRESS
                )
            )
        for count, part in enumerate(parts, 1):
            trials.extend(part)
            for run in part.runs:
                sizes[run.origin[:2]] += run.samples.nbytes
            capacity.expect(sizes.total() / count, max(sizes.values(), default=0))
        if not trials.runs:
            nothing = f"{capacity.code} has no whole trial for {named('subject', subjects)}."
            raise NoTrialsError(" ".join([nothing, *remarks(trials.drop_logs)]), trials)
        trials.runs = matched(trials.runs, len(context.scope), plan.warn)
        log_of = {(log["subject"], log["session"], log["run"]): log for log in trials.drop_logs}
        for run in trials.runs:
            if run.shared:
                note_unshared_channels(log_of[run.origin], run)
        if after:
            trials.runs = [postprocess(run, factor, after, form, capacity) for run in trials.runs]
    trials.labels = np.concatenate([plan.labels(run.events) for run in trials.runs])
    rows = []
    for run in trials.runs:
        rows.append(pd.DataFrame(run.origin._asdict() | plan.columns(run.events), range(len(run))))
    trials.metadata = pd.concat(rows, ignore_index=True)
    samples = np.concatenate([run.events[:, 0] for run in trials.runs])
    trials.table = used_rows(trial_table(trials.drop_logs), trials.metadata, samples)
    return trials


def _subjects(
    plan: EpochingPlan,
    subjects: Sequence[Subject],
    capacity: Capacity,
    config: CacheConfig,
    n_jobs: int,
) -> Iterator[TrialSet]:
    """The first subject goes alone, as the evidence of whether all will fit."""

    def one(subject: Subject) -> TrialSet:
        compute = partial(_cut_subject, plan, subject, capacity)
        return through_cache(config, plan, subject, capacity.context, compute)

    yield from map(one, subjects[:1])
    parallel = Parallel(n_jobs if len(subjects) > 2 else 1, return_as="generator")
    yield from parallel(map(delayed(one), subjects[1:]))


def _cut_subject(plan: EpochingPlan, subject: Subject, capacity: Capacity) -> TrialSet:
    trials, signatures = TrialSet(), []
    seeks_copies = provenance(plan.dataset) == "own"
    for session, runs, n_sessions in sessions_of(plan, subject, trials.sources):
        if not capacity.n_bytes:
            size = sum(trial_bytes(plan, recording) for recording in runs.values())
            capacity.expect(n_sessions * size, size)
            capacity.check_disk()
        channels = {name: channel_columns(recording.info) for name, recording in runs.items()}
        rates = {name: float(recording.info["sfreq"]) for name, recording in runs.items()}
        hold_out = capacity.context.holds_out_last_block
        trials.cleaning += clean(plan, subject, session, runs, hold_out)
        for name, recording in prepared(plan, runs):
            origin, run = Origin(subject, session, name), None
            reasons: DropReasons = ()
            if _has_trials(recording):
                with _naming_the_file(drop_log_of(recording)):
                    run, reasons = cut(plan, recording, origin, capacity.allocate)
            log = completed_log(plan, recording, origin, channels[name], run, reasons)
            trials.drop_logs.append(log)
            if run:
                log["recorded_rate"], log["trial_rate"] = rates[name], float(run.sfreq)
                log["filtered_rate"] = float(recording.info["sfreq"])
                log["window"] = [run.tmin, run.tmin + run.shape[1] / run.sfreq - 1 / run.clock]
                trials.runs.append(run)
            if run and seeks_copies:
                signatures.append(signature_of(recording, run))
            n_values = len(recording) * len(recording.ch_names)
            del recording
            if 8 * n_values > _WORTH_COLLECTING:
                gc.collect()  # MNE's objects hold cycles, and a recording's samples with them.
    add_blocks(plan.dataset, trials.drop_logs, trials.runs, signatures)
    return trials


def clean(
    plan: EpochingPlan, subject: Subject, session: str, runs: dict[str, BaseRaw], hold_out: bool
) -> list[CleaningRecord]:
    """Clean a session's runs in place, if the plan asks for it, and say what was done.

    Parameters
    ----------
    plan : EpochingPlan
    subject, session : int or str, and str
    runs : dict of Raw
        The session's runs, by name.
    hold_out : bool
        Whether the last runs are test runs, and so get a decomposition of their own.
    """
    if plan.cleaning is None:
        return []
    groups = complete_run_groups({name: set(plan.events(raw)[:, 2]) for name, raw in runs.items()})
    records = clean_session(runs, plan.cleaning, groups[-1] if hold_out and groups[1:] else [])
    if any(record["reference"] is None for record in records):
        lack = f"{plan.dataset.code} has no right mastoid (TP10, M2 or A2)"
        plan.warn(f"{lack}, so cleaning skips that reference.")
    return [{"subject": subject, "session": session, **record} for record in records]


def prepared(plan: EpochingPlan, runs: dict[str, Held]) -> Iterator[tuple[str, Held]]:
    """Each recording after the plan's steps. It is taken out of `runs`, and so can be freed."""
    for name in list(runs):
        # The first step is MOABB's, which annotates a Raw.
        steps = plan.steps if isinstance(runs[name], BaseRaw) else plan.steps[1:]
        with _naming_the_file(drop_log_of(runs[name])):
            for step in steps:
                runs[name] = apply_step(step, runs[name]) if _has_trials(runs[name]) else runs[name]
        if runs[name] is not None:
            yield name, runs.pop(name)


def _has_trials(raw: Held | None) -> bool:
    """MOABB's first step fails on a recording without any."""
    return raw is not None and drop_log_of(raw).get("offered") != {}


@contextmanager
def _naming_the_file(log: DropLog) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        if not log.get("file"):
            raise
        raise ValueError(f"{log['file']}: {error}") from error
