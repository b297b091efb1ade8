"""From a request to scores.csv and a report."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from moabb_cfc.analysis.comparison import Comparison, compare
from moabb_cfc.datasets.catalogue import DatasetSpecs
from moabb_cfc.epoching.leakage import leak_warnings
from moabb_cfc.epoching.trial_cache import CacheOptions
from moabb_cfc.evaluation.jobs import plan_jobs
from moabb_cfc.evaluation.pipelines import pipelines_path
from moabb_cfc.evaluation.runner import Execution, Outcome, run
from moabb_cfc.evaluation.schemes import cv_schemes
from moabb_cfc.evaluation.tables import csv_tables
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.recordings.drop_logs import remarks
from moabb_cfc.reporting.data_notes import subject_notes
from moabb_cfc.reporting.writing import write_report
from moabb_cfc.storage.files import remove, write_text
from moabb_cfc.storage.tables import write_table
from moabb_cfc.type_aliases import Contexts, Names, PipelineSpecs, Subject
from moabb_cfc.validation.arguments import plural


class IncompleteRunError(RuntimeError):
    """Raised at the end of a run in which some scores could not be computed.

    The other scores are stored. After you fix the cause, the same call computes only the rest.

    Attributes
    ----------
    scores : DataFrame
        The scores that were computed.

    Examples
    --------
    The second pipeline fails, because its classifier cannot read trials with three dimensions.

    >>> import tempfile
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.svm import SVC
    >>> from moabb_cfc import IncompleteRunError, SimulatedEEG, benchmark
    >>> dataset = SimulatedEEG("power", n_subjects=1, n_trials=12, n_channels=2)
    >>> bad = {"name": "SVC", "paradigms": ["LeftRightImagery"], "pipeline": make_pipeline(SVC())}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     try:
    ...         benchmark(["TS-LR", bad], include_datasets=[dataset], output=folder)
    ...     except IncompleteRunError as error:
    ...         print(error.scores["pipeline"].tolist())
    ['TS-LR']
    """

    scores: pd.DataFrame


@contextmanager
def recorded(outcome: Outcome, output: Path) -> Iterator[None]:
    """Warn of what the run found, and write its tables, for the context to report on.

    If anything failed, it ends in an IncompleteRunError, with the tracebacks in failures.log.
    """
    for warning in _warnings(outcome):  # Here, for all workers and for stored scores too.
        warnings.warn(warning)
    for name, table in csv_tables(outcome.tables).items() if outcome.tables else ():
        write_table(table, output / name)
    if len(outcome.scores):
        remove(output / "report.html")  # It describes the scores being replaced.
        write_table(outcome.scores, output / "scores.csv")
        write_text(output / "details.json", json.dumps(outcome.details))
    try:
        yield
    except ValueError:
        _check_complete(outcome, output)  # A failure would be the cause, and the better message.
        raise
    _check_complete(outcome, output)


def _warnings(outcome: Outcome) -> Iterator[str]:
    yield from remarks(outcome.details["trials"])
    for code in dict.fromkeys(code for code, _ in outcome.tables):
        yield from (f"{code}: {note}" for note in subject_notes(code, outcome.details))
        leaks = outcome.scores["leaks"][outcome.scores["dataset"] == code]
        yield from leak_warnings(code, {kind for text in leaks for kind in text.split("; ")})


def write_comparisons(
    outcome: Outcome, output: Path, baseline: str | None = None
) -> list[Comparison]:
    """Write the report. A baseline without any score is passed over."""
    scored = baseline if baseline in set(outcome.scores["pipeline"]) else None
    comparisons = compare(outcome.scores, outcome.details, scored)
    write_report(comparisons, outcome.details, output)
    return comparisons


def _check_complete(outcome: Outcome, output: Path) -> None:
    log = output / "failures.log"
    if not outcome.failures:
        remove(log)
        return
    write_text(log, "\n".join(f"{f.what}\n{f.trace or f.message}" for f in outcome.failures))
    lines = [f"  {failure.what}: {failure.message}" for failure in outcome.failures[:10]]
    error = IncompleteRunError(
        f"{plural(len(outcome.failures), 'part')} of the run failed. The output holds "
        f"{plural(len(outcome.scores), 'score')}. Fix the causes below, then run the same command "
        f"again to compute the missing scores. See {log} for details.\n" + "\n".join(lines)
    )
    error.scores = outcome.scores
    raise error


def benchmark(
    pipelines: PipelineSpecs | None = None,
    evaluations: Names | None = None,
    paradigms: Names | None = None,
    results: str | Path | None = None,
    overwrite: bool = False,
    output: str | Path = "./benchmark/",
    suffix: str = "",
    n_jobs: int = 1,
    plot: bool = False,
    contexts: Contexts | None = None,
    include_datasets: DatasetSpecs | None = None,
    exclude_datasets: DatasetSpecs | None = None,
    n_splits: int | None = None,
    cache_config: CacheOptions | None = None,
    optuna: bool = False,
    codecarbon_config: None = None,
    *,
    subjects: Sequence[Subject] | None = None,
    protocol: Names | None = None,
    scheduler: str | None = None,
    random_state: int = 42,
    transfer: str | None = None,
) -> pd.DataFrame:
    """Score pipelines as ``moabb.benchmark`` does, but one subject at a time and resumably.

    The scores are stored as they finish, so a stopped run resumes if you repeat the call. Unlike
    ``moabb.benchmark``, this function can split the trials by any of our protocols.

    Parameters
    ----------
    pipelines : name, path, dict or a list of them, default=None
        Names of our pipelines, YAML files, folders of them, or MOABB's dictionaries. None is all
        of ours. A pipeline file can run code: use only those that you trust.
    evaluations : list of str or None, default=None
        Any of "WithinSession", "CrossSession" and "CrossSubject". None is that of `protocol`, or
        "WithinSession".
    paradigms : list of str or None, default=None
        The tasks to run. If a pipeline does not name one of these paradigms, it runs under another
        paradigm of the same task that it does name, on the same folds. None takes the paradigms
        that have options in `contexts`. If there are none, it takes the usual task of
        `include_datasets`. Without those, it takes all paradigms that the pipelines name.
    results : path or None, default=None
        The folder of stored scores. None is "results" in `output`.
    overwrite : bool, default=False
        Compute this run's scores again, instead of reusing stored ones. Other stored scores stay.
    output : path, default="./benchmark/"
        Receives scores.csv, trials.csv, channels.csv and details.json.
    suffix : str, default=""
        Keeps this run's stored scores in a folder of their own.
    n_jobs : int, default=1
        The number of worker processes. -1 uses all cores.
    plot : bool, default=False
        Write report.html too.
    contexts : path, dict or None, default=None
        Each paradigm's options. Options that define the task also apply to the other paradigms of
        that task.
    include_datasets, exclude_datasets : list or None, default=None
        Codes, instances (whose options are kept), or mappings with a "code" or a "manifest".
    n_splits : int or None, default=None
        The number of folds. None gives five folds within a session, and one fold for each subject
        across subjects.
    cache_config : dict, CacheConfig or None, default=None
        MOABB's options for a cache on disk, which here keeps each subject's finished trials.
    optuna : bool, default=False
        Search a pipeline's param_grid with Optuna, instead of trying all of it.
    codecarbon_config : None
        Emissions are not tracked; use ``moabb.benchmark`` for that.
    subjects : list or None, default=None
        Only these subjects of each dataset.
    protocol : str, list of str or None, default=None
        The folds, such as "whole-blocks". None is MOABB's own for each evaluation. If `evaluations`
        is None too, a subject of your own whose trials come in blocks gets "whole-blocks".
    scheduler : str or None, default=None
        The address of a Dask scheduler to run on.
    random_state : int, default=42
        The seed of the folds; MOABB's by default.
    transfer : {"subjects", "sessions"} or None, default=None
        Also score MultiKernel with and without transfer. The source of the transfer is the other
        subjects, or a subject's earlier sessions. All pipelines are then also scored after training
        on each session's first 10, 20, 40 and 80 trials. With `transfer`, ``pipelines=None`` runs
        no other pipelines.

    Returns
    -------
    scores : DataFrame
        A row for each pipeline, subject and session: MOABB's columns, with the protocol, the
        metric, the chance level, the bands read and any leaks.

    Raises
    ------
    IncompleteRunError
        At the end, if a file or a pipeline failed. A subject who has too few trials or blocks for
        the folds is only named in a warning, unless that holds for all subjects.

    References
    ----------
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> import tempfile
    >>> from moabb_cfc import SimulatedEEG, benchmark
    >>> dataset = SimulatedEEG("power", n_subjects=1, n_trials=24, n_channels=3)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     scores = benchmark(["TS-LR"], include_datasets=[dataset], output=folder)
    >>> row = scores.iloc[0]
    >>> print(row["pipeline"], row["metric"], row["score"] > 0.9)
    TS-LR roc_auc True
    """
    if codecarbon_config is not None:
        raise ValueError("codecarbon_config is not supported here. Use moabb.benchmark for it.")
    schemes = cv_schemes(evaluations, protocol, n_splits, random_state, optuna, transfer)
    selection = Selection(include_datasets, subjects, exclude_datasets, allows_defaults=True)
    specs = ([] if transfer else pipelines_path()) if pipelines is None else pipelines
    tasks = match_tasks(specs, selection, paradigms, contexts, bool(transfer))
    jobs = plan_jobs(tasks, schemes, cache_config)
    store = Path(results or Path(output, "results"), suffix)
    outcome = run(jobs, Execution(Path(output), overwrite, n_jobs, scheduler, store))
    with recorded(outcome, Path(output)):
        if plot and len(outcome.scores):
            write_comparisons(outcome, Path(output))
    return outcome.scores
