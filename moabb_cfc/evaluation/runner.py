"""Running what is not yet stored, and collecting the table."""

import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from joblib import effective_n_jobs
from tqdm.auto import tqdm

from moabb_cfc.evaluation import executors
from moabb_cfc.evaluation.details import summarise
from moabb_cfc.evaluation.job_trials import is_outdated
from moabb_cfc.evaluation.jobs import Job, remaining
from moabb_cfc.evaluation.preparation import preparations
from moabb_cfc.evaluation.schemes import CVScheme
from moabb_cfc.evaluation.scoring import Failure
from moabb_cfc.evaluation.tables import TablesByTask, duplicates, tables_of, unused_channels
from moabb_cfc.storage.files import make_output
from moabb_cfc.storage.records import RunDetails, ScoreRecord
from moabb_cfc.storage.scores import Store

_COLUMNS = (
    "score time samples samples_test n_classes subject session channels n_sessions dataset "
    "pipeline paradigm evaluation protocol metric classes fmin fmax options chance bands leaks "
    "provenance"
)


@dataclass(frozen=True)
class Execution:
    """Where a run writes and on what it runs, as `benchmark` describes them."""

    output: Path
    overwrite: bool = False
    n_jobs: int = 1
    scheduler: str | None = None
    results: Path | None = None

    @property
    def store(self) -> Store:
        return Store(self.results or self.output / "results")


@dataclass(frozen=True)
class Outcome:
    """A run's scores, the details behind them, and what failed."""

    scores: pd.DataFrame
    details: RunDetails
    tables: TablesByTask
    failures: list[Failure]
    #: The jobs' extracts, by their keys.
    files: dict[str, Path]


def _with_valid_scores(jobs: Sequence[Job], store: Store) -> tuple[list[Job], list[Failure]]:
    """Discard the stored scores whose data have changed. If that cannot be told, a job fails."""
    index_of = {key: index for index, job in enumerate(jobs) for key in job.keys}
    keys_by_sources: dict[tuple[int, frozenset[tuple[str, str]]], set[str]] = {}
    for record in store.records(index_of):
        group = index_of[record["key"]], frozenset(record.get("sources", {}).items())
        keys_by_sources.setdefault(group, set()).add(record["key"])
    failures, outdated, known = {}, set(), dict[str, bool]()
    for (index, sources), keys in keys_by_sources.items():
        try:
            outdated |= keys if is_outdated(jobs[index], dict(sources), known) else set()
        except Exception as error:
            failures[index] = Failure.caught(jobs[index], error)
    store.discard(outdated)
    return [job for index, job in enumerate(jobs) if index not in failures], [*failures.values()]


def run(jobs: Sequence[Job], execution: Execution) -> Outcome:
    """Compute the scores that the store lacks, and return all that the jobs ask for."""
    store, n_workers = execution.store, effective_n_jobs(execution.n_jobs)
    make_output(execution.output)
    if execution.overwrite:
        store.discard(key for job in jobs for key in job.keys)
    jobs, failures = _with_valid_scores(jobs, store)
    keys = [key for job in jobs for key in job.keys]
    stored, complete = store.progress(keys)
    if left := remaining(jobs, stored, complete):
        make_output(store.folder)
    with tqdm(None, "Scoring", len(keys), unit="score", initial=len(complete), smoothing=0) as bar:
        last = 0.0

        def tick() -> None:
            nonlocal last
            if time.monotonic() - last > 0.5:
                bar.update(len(store.progress(keys)[1]) - bar.n)
                last = time.monotonic()

        if left and execution.scheduler:
            failures += executors.run_on_dask(left, store, tick, execution.scheduler)
        elif sum(len(job.units) or 1 for job in left) > 1 and n_workers > 1:
            failures += executors.run_on_cores(left, store, tick, n_workers)
        else:
            failures += executors.run_here(left, store, tick)
        _, complete = store.progress(keys)
        bar.update(len(complete) - bar.n)
    if not failures and len(complete) < len(set(keys)):
        message = (
            "Scores were removed while this run was in progress. Another run with the option "
            "overwrite may have removed them."
        )
        failures = [Failure(str(store.folder), message)]
    places = {key: place for place, key in enumerate(keys)}
    ordered = sorted(
        store.records(keys), key=lambda record: (places[record["key"]], record["index"])
    )
    failures += _tasks_without_scores(jobs, ordered)
    _pool_chosen_protocols(jobs, ordered)
    rows = pd.DataFrame([record["row"] for record in ordered if record["row"]])
    scores = rows.reindex(columns=list(dict.fromkeys([*_COLUMNS.split(), *rows.columns])))
    details, tables = summarise(ordered, jobs), tables_of(ordered, jobs)
    details["failures"] = [f"{failure.what}: {failure.message}" for failure in failures]
    details |= {"channels": unused_channels(tables), "duplicates": duplicates(tables)}
    details["preparations"] = preparations(tables, jobs)
    files = {record["key"]: store.file(record["key"]) for record in ordered if "file" in record}
    return Outcome(scores, details, tables, failures, files)


def _by_scheme(
    jobs: Sequence[Job], records: Sequence[ScoreRecord]
) -> dict[tuple[str, CVScheme], list[ScoreRecord]]:
    """The records of the scores of each dataset, by the scheme that was planned for them."""
    job_of = {unit.key: job for job in jobs for unit in job.units}
    groups: dict[tuple[str, CVScheme], list[ScoreRecord]] = {}
    for record in records:
        if job := job_of.get(record["key"]):
            groups.setdefault((job.task.dataset.code, job.scheme), []).append(record)
    return groups


def _tasks_without_scores(jobs: Sequence[Job], records: Sequence[ScoreRecord]) -> list[Failure]:
    """A subject who cannot be scored is only listed. If no subject can be, the run has failed."""
    failures = []
    for (code, _), group in _by_scheme(jobs, records).items():
        reasons = [why for record in group for why in record["details"].get("unscored", ())]
        if reasons and not any(record["row"] for record in group):
            what = f"{code}, {reasons[0]['protocol']}"
            failures.append(Failure(what, f"No subject can be scored. {reasons[0]['reason']}"))
    return failures


def _pool_chosen_protocols(jobs: Sequence[Job], records: Sequence[ScoreRecord]) -> None:
    """If the chosen folds differ between subjects, give their rows one name to be pooled by."""
    for (code, scheme), group in _by_scheme(jobs, records).items():
        rows = [record["row"] for record in group if record["row"]]
        # Under transfer, the scores after a session's first trials have a protocol of their own.
        rows = [row for row in rows if not str(row["protocol"]).startswith("first-")]
        if len(names := sorted({str(row["protocol"]) for row in rows})) > 1:
            for row in rows:
                row["protocols"] = " + ".join(names)
        if scheme.protocol == "shuffled" and any("whole-blocks" in name for name in names):
            warnings.warn(
                f"{code} has its classes in blocks, or trials that share samples. MOABB's shuffled "
                "folds would leak information from training to test trials, so the folds hold out "
                "whole blocks instead. To use MOABB's folds anyway, ask for the protocol shuffled."
            )
