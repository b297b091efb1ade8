"""Does coupling or connectivity help on these data?"""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from moabb_cfc.analysis.ask_result import AskResult, ask_results
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.datasets.catalogue import DatasetSpecs
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection, Task
from moabb_cfc.reporting.ask_page import write_ask_page
from moabb_cfc.reporting.ask_tables import answer_table, differences_table, values_table
from moabb_cfc.reporting.limits import band_notes
from moabb_cfc.storage.files import remove
from moabb_cfc.storage.tables import write_table
from moabb_cfc.studies.ask_jobs import Folds, run_questions
from moabb_cfc.studies.ask_tasks import Signals, as_datasets, tasks_to_ask
from moabb_cfc.studies.benchmark import recorded
from moabb_cfc.type_aliases import Contexts, Events, Filters, Labels, Names, Subject


def ask(
    datasets: DatasetSpecs | None = None,
    output: str | Path = "./answer/",
    *,
    events: Events | None = None,
    labels: Labels | None = None,
    cues: Sequence[int | str] | None = None,
    interval: Sequence[float] | None = None,
    bands: Filters | None = None,
    notch: float | None = None,
    channels: Names | None = None,
    subjects: Sequence[Subject] | None = None,
    paradigms: Names | None = None,
    contexts: Contexts | None = None,
    evaluations: Names | None = None,
    protocol: Names | None = None,
    n_splits: int | None = None,
    overwrite: bool = False,
    n_jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Can the classes be told apart? Does connectivity add to power? Does coupling?

    It scores the five MK pipelines by ROC-AUC, and runs the direct test of `differences`. Each
    subject's folds follow from its trials: stretches of time, or whole blocks if the trials come
    in blocks or share samples. If a class is a single block in most subjects, the folds hold out
    sessions or subjects. For groups of people and for paired sessions, they hold out subjects.
    A subject who cannot be scored is named in a warning and in `caveats`. A stopped run resumes.

    Parameters
    ----------
    datasets : mne.Epochs, Raw, code, dataset, mapping or a list of them, default=None
        A list or a dict of MNE's objects is one dataset, by subject. Any other mapping has a "code"
        or a "manifest", and the dataset's options. Each dataset gets its own answers.
        None takes those that `contexts` names.
    output : path, default="./answer/"
        Receives answer.csv, differences.csv, measures.csv, report.html, scores.csv, trials.csv and
        channels.csv.
    events : list, dict or None, default=None
        For MNE's objects: the events or labels that are classes, or each class's. None is all.
    labels : str, list, dict or None, default=None
        For MNE's objects, classes in place of their events: a column of the epochs' metadata,
        "session", or one label a subject.
    cues : list or None, default=None
        With one label a subject or session, the events that start trials. None is all epochs, or
        windows of a Raw.
    interval : (float, float) or None, default=None
        For MNE's objects: a trial in seconds. None is a whole epoch, or 2 s of a Raw.
    bands : dict or None, default=None
        Two or more, in Hz, such as ``{"beta": (13, 30), "high gamma": (70, 170)}``. None is delta
        to gamma, from 1 to 90 Hz.
    notch : float or None, default=None
        The mains frequency, to remove with its harmonics.
    channels : list of str or None, default=None
        Names, or kinds such as "ecog". None is all signals, or those of the dataset's paper.
    subjects : list or None, default=None
        Only these subjects of each dataset.
    paradigms : str, list of str or None, default=None
        The task. None is each dataset's usual one.
    contexts : path, dict or None, default=None
        Each paradigm's options.
    evaluations : str, list of str or None, default=None
        "WithinSession", "CrossSession" or "CrossSubject". None follows the design.
    protocol : str, list of str or None, default=None
        The folds, such as "whole-blocks". None follows the design.
    n_splits : int or None, default=None
        The number of folds. None is up to 5 or, with fewer than five subjects, up to 10.
    overwrite : bool, default=False
        Compute stored scores anew.
    n_jobs : int, default=1
        Worker processes; -1 is one a core.
    scheduler : str or None, default=None
        The address of a Dask scheduler to run on.

    Returns
    -------
    answers : DataFrame
        A row a question. `difference` is the gain in points, from 0 to 100; `low` and `high` bound
        its 95 % interval, or are NaN where the data support none; the answer is yes if `p` is below
        0.05; `answer` is the sentence.
    """
    given = as_datasets(datasets, events=events, labels=labels, cues=cues, interval=interval)
    signals = Signals(bands, notch, channels)
    tasks = tasks_to_ask(Selection(given, subjects), paradigms, contexts, signals)
    execution = Execution(Path(output), overwrite, n_jobs, scheduler)
    with asking(tasks, Folds(evaluations, protocol, n_splits), execution) as results:
        _warn_of_bands(results if bands else [])
        return answer_table(results)


def differences(
    datasets: DatasetSpecs | None = None,
    output: str | Path = "./differences/",
    *,
    events: Events | None = None,
    labels: Labels | None = None,
    cues: Sequence[int | str] | None = None,
    interval: Sequence[float] | None = None,
    bands: Filters | None = None,
    notch: float | None = None,
    channels: Names | None = None,
    subjects: Sequence[Subject] | None = None,
    paradigms: Names | None = None,
    contexts: Contexts | None = None,
    overwrite: bool = False,
    n_jobs: int = 1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Does coupling differ between the classes? Does connectivity?

    This is the direct test of `ask`, without its decoders. It searches all channels and bands for
    coupling at a steady or wandering phase, for lags, and for relations between envelopes. Labels
    are permuted as the design allows, and each p-value is corrected for the whole search. Each
    finding is then checked against power, the evoked response, eyes, muscle, mains and harmonics.

    Parameters
    ----------
    datasets : mne.Epochs, Raw, code, dataset, mapping or a list of them, default=None
        A list or a dict of MNE's objects is one dataset, by subject. Any other mapping has a "code"
        or a "manifest", and the dataset's options. Each dataset is tested alone.
        None takes those that `contexts` names.
    output : path, default="./differences/"
        Receives differences.csv, measures.csv, report.html, trials.csv and channels.csv.
    events : list, dict or None, default=None
        For MNE's objects: the events or labels that are classes, or each class's. None is all.
    labels : str, list, dict or None, default=None
        For MNE's objects, classes in place of their events: a column of the epochs' metadata,
        "session", or one label a subject.
    cues : list or None, default=None
        With one label a subject or session, the events that start trials. None is all epochs, or
        windows of a Raw.
    interval : (float, float) or None, default=None
        For MNE's objects: a trial in seconds. None is a whole epoch, or 2 s of a Raw.
    bands : dict or None, default=None
        Two or more, in Hz, such as ``{"beta": (13, 30), "high gamma": (70, 170)}``. None is delta
        to gamma, from 1 to 90 Hz.
    notch : float or None, default=None
        The mains frequency, to remove with its harmonics.
    channels : list of str or None, default=None
        Names, or kinds such as "ecog". None is all signals, or those of the dataset's paper.
    subjects : list or None, default=None
        Only these subjects of each dataset.
    paradigms : str, list of str or None, default=None
        The task, as a CrossFrequency paradigm. None is each dataset's usual one.
    contexts : path, dict or None, default=None
        Each paradigm's options, such as its `filters`.
    overwrite : bool, default=False
        Read and filter the recordings anew, although their spectra are stored.
    n_jobs : int, default=1
        Worker processes; -1 is one a core.
    scheduler : str or None, default=None
        The address of a Dask scheduler to run on.

    Returns
    -------
    differences : DataFrame
        A row for each finding, and one for each `question` that has none. `verdict` is "beyond
        power", "with power", "evoked", "no evidence" or "untestable". `measure`, `band`,
        `channels`, `classes`, `direction` and `size` say what differs, and `caution` what to know
        before you quote it. `scope` says whom it holds for: "population", "some subjects" or "these
        subjects". `mean` is the mean difference over subjects, with the interval `low` to `high`
        and the p-value `p_population`. `weakest_detectable` is the weakest injected effect that the
        test finds four times in five in these recordings.

    See Also
    --------
    measures : The values of each subject and class.
    """
    given = as_datasets(datasets, events=events, labels=labels, cues=cues, interval=interval)
    signals = Signals(bands, notch, channels)
    tasks = tasks_to_ask(Selection(given, subjects), paradigms, contexts, signals)
    if (earlier := Path(output, "answer.csv")).exists():
        warnings.warn(f"The report beside {earlier} is replaced. Run ask again to have it back.")
    with asking(tasks, None, Execution(Path(output), overwrite, n_jobs, scheduler)) as results:
        _warn_of_bands(results if bands else [])
        return differences_table(results)


def _warn_of_bands(results: list[AskResult]) -> None:
    for note in (note for result in results for note in band_notes(result)):
        warnings.warn(note)


@contextmanager
def asking(
    tasks: list[Task], folds: Folds | None, execution: Execution
) -> Iterator[list[AskResult]]:
    """Run all that is not stored, and write the tables and the report. No `folds`, no decoders."""
    outcome, stored_spectra = run_questions(tasks, folds, execution)
    with recorded(outcome, execution.output):
        comparisons = compare(outcome.scores, outcome.details, None) if len(outcome.scores) else []
        results = ask_results(tasks, stored_spectra, comparisons, outcome)
        write_tables(results, execution.output, has_decoders=folds is not None)
        if results:
            write_ask_page(results, outcome.details, execution.output)
        yield results


def write_tables(results: list[AskResult], output: Path, has_decoders: bool = True) -> None:
    """Write the CSV files. One that has no row is removed, so that no stale file stays."""
    studies = [(result.task, result.test) for result in results if result.test]
    tables = {
        "differences.csv": differences_table(results),
        "measures.csv": values_table(studies),
    }
    tables |= {"answer.csv": answer_table(results)} if has_decoders else {}
    for name, table in tables.items():
        write_table(table, output / name) if len(table) else remove(output / name)
