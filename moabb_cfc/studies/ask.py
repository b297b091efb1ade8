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

    `ask` scores the five MK (multi-kernel) pipelines by ROC-AUC, and runs the direct test of
    `differences`. To resume a stopped run, repeat the call.

    The folds are chosen from the design of the study. Usually, each fold of a subject is a
    continuous stretch of time. If the trials come in blocks or share samples, the folds hold out
    whole blocks. If a class is a single block in most subjects, the folds hold out sessions or
    subjects. For groups of people and for paired sessions, the folds hold out subjects.

    A subject who cannot be scored is named in a warning and in `caveats`.

    Parameters
    ----------
    datasets : mne.Epochs, Raw, code, dataset, mapping or a list of them, default=None
        The data. A list or a dict of MNE objects is one dataset, with one entry for each subject.
        Any other mapping has a "code" or a "manifest", and the dataset's options. Each dataset gets
        its own answers. None takes the datasets that `contexts` names.
    output : path, default="./answer/"
        Receives answer.csv, differences.csv, measures.csv, report.html, scores.csv, trials.csv and
        channels.csv.
    events : list, dict or None, default=None
        Only for MNE objects. A list names the events or labels to use as classes. A dict maps each
        class to its events or labels. None uses all of them.
    labels : str, list, dict or None, default=None
        Only for MNE objects, if the classes do not come from the events. Give a column of the
        epochs' metadata, or "session", or one label for each subject.
    cues : list or None, default=None
        The events that start trials, if each subject or session has one label. None uses all
        epochs, or cuts a Raw into windows.
    interval : (float, float) or None, default=None
        Only for MNE objects: the start and end of a trial in seconds. None is a whole epoch, or 2 s
        of a Raw.
    bands : dict or None, default=None
        Two or more bands in Hz, such as ``{"beta": (13, 30), "high gamma": (70, 170)}``. None is
        delta to gamma, from 1 to 90 Hz.
    notch : float or None, default=None
        The mains (power line) frequency in Hz. It is removed together with its harmonics.
    channels : list of str or None, default=None
        Channel names, or channel types such as "ecog". None uses the channels of the dataset's
        paper if it declares them, and otherwise all signal channels.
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
        The number of folds. None gives up to 5 folds, or up to 10 if there are fewer than five
        subjects.
    overwrite : bool, default=False
        Compute all scores again, instead of reusing stored ones.
    n_jobs : int, default=1
        The number of worker processes. -1 uses all cores.
    scheduler : str or None, default=None
        The address of a Dask scheduler to run on.

    Returns
    -------
    answers : DataFrame
        One row for each question. `difference` is the gain in ROC-AUC, in percentage points. `low`
        and `high` bound its 95 % interval; they are NaN if the data are too few for an interval.
        The answer is yes if `p` is below 0.05. `answer` states the result as a sentence.

    References
    ----------
    - Rasmussen and Williams (2006). Gaussian processes for machine learning. MIT Press.
      https://doi.org/10.7551/mitpress/3206.001.0001
    - Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a
      primer with examples. Human Brain Mapping 15(1). https://doi.org/10.1002/hbm.1058

    Examples
    --------
    In this simulation, the classes differ only in theta-gamma coupling.

    >>> import tempfile
    >>> from moabb_cfc import SimulatedEEG, ask
    >>> dataset = SimulatedEEG("pac", n_subjects=1, n_trials=60, n_channels=2)
    >>> bands = {"theta": (4, 8), "gamma": (30, 90)}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     answers = ask(dataset, folder, bands=bands, notch=50)
    >>> for question, p in zip(answers["question"], answers["p"]):
    ...     print(question, "yes" if p < 0.05 else "no evidence", sep=": ")
    above chance: yes
    connectivity: no evidence
    coupling: yes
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

    This is the direct test of `ask`: it compares the measures themselves, and trains no classifier.
    It searches all channels and bands for phase-amplitude coupling with a fixed or a variable
    preferred phase, for phase lags between channels (imaginary coherence), and for correlations
    between amplitude envelopes.

    The class labels are permuted in a way that respects the design of the study, and each p-value
    is corrected for the whole search. Each finding is then checked against other explanations:
    power, the evoked response, eye movements, muscle activity, mains noise and harmonics.

    Parameters
    ----------
    datasets : mne.Epochs, Raw, code, dataset, mapping or a list of them, default=None
        The data. A list or a dict of MNE objects is one dataset, with one entry for each subject.
        Any other mapping has a "code" or a "manifest", and the dataset's options. Each dataset is
        tested separately. None takes the datasets that `contexts` names.
    output : path, default="./differences/"
        Receives differences.csv, measures.csv, report.html, trials.csv and channels.csv.
    events : list, dict or None, default=None
        Only for MNE objects. A list names the events or labels to use as classes. A dict maps each
        class to its events or labels. None uses all of them.
    labels : str, list, dict or None, default=None
        Only for MNE objects, if the classes do not come from the events. Give a column of the
        epochs' metadata, or "session", or one label for each subject.
    cues : list or None, default=None
        The events that start trials, if each subject or session has one label. None uses all
        epochs, or cuts a Raw into windows.
    interval : (float, float) or None, default=None
        Only for MNE objects: the start and end of a trial in seconds. None is a whole epoch, or 2 s
        of a Raw.
    bands : dict or None, default=None
        Two or more bands in Hz, such as ``{"beta": (13, 30), "high gamma": (70, 170)}``. None is
        delta to gamma, from 1 to 90 Hz.
    notch : float or None, default=None
        The mains (power line) frequency in Hz. It is removed together with its harmonics.
    channels : list of str or None, default=None
        Channel names, or channel types such as "ecog". None uses the channels of the dataset's
        paper if it declares them, and otherwise all signal channels.
    subjects : list or None, default=None
        Only these subjects of each dataset.
    paradigms : str, list of str or None, default=None
        The task, as a CrossFrequency paradigm. None is each dataset's usual one.
    contexts : path, dict or None, default=None
        Each paradigm's options, such as its `filters`.
    overwrite : bool, default=False
        Read and filter the recordings again, instead of reusing their stored spectra.
    n_jobs : int, default=1
        The number of worker processes. -1 uses all cores.
    scheduler : str or None, default=None
        The address of a Dask scheduler to run on.

    Returns
    -------
    differences : DataFrame
        One row for each finding, and one for each `question` that has no finding. `verdict` is
        "beyond power", "with power", "evoked", "no evidence" or "untestable". `measure`, `band`,
        `channels`, `classes`, `direction` and `size` say what differs. `caution` says what you
        should know before you quote the finding. `scope` says for whom the finding holds:
        "population", "some subjects" or "these subjects". `mean` is the mean difference over
        subjects, with the interval `low` to `high` and the p-value `p_population`.
        `weakest_detectable` is the weakest injected effect that the test finds four times in five
        in these recordings.

    See Also
    --------
    measures : The values of each subject and class.

    References
    ----------
    - Canolty et al. (2006). High gamma power is phase-locked to theta oscillations in human
      neocortex. Science 313, 1626. https://doi.org/10.1126/science.1128115
    - Nolte et al. (2004). Identifying true brain interaction from EEG data using the imaginary part
      of coherency. Clinical Neurophysiology 115, 2292. https://doi.org/10.1016/j.clinph.2004.04.029
    - Nichols and Holmes (2002). Nonparametric permutation tests for functional neuroimaging: a
      primer with examples. Human Brain Mapping 15(1). https://doi.org/10.1002/hbm.1058

    Examples
    --------
    In this simulation, the classes differ only in theta-gamma coupling.

    >>> import tempfile
    >>> from moabb_cfc import SimulatedEEG, differences
    >>> dataset = SimulatedEEG("pac", n_subjects=1, n_trials=24, n_channels=2)
    >>> bands = {"theta": (4, 8), "gamma": (30, 90)}
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = differences(dataset, folder, bands=bands, notch=50)
    >>> row = table.query("question == 'coupling'").iloc[0]
    >>> print(row["band"], row["verdict"], sep=": ")
    theta-gamma: beyond power
    """
    given = as_datasets(datasets, events=events, labels=labels, cues=cues, interval=interval)
    signals = Signals(bands, notch, channels)
    tasks = tasks_to_ask(Selection(given, subjects), paradigms, contexts, signals)
    if (earlier := Path(output, "answer.csv")).exists():
        warnings.warn(
            f"The report beside {earlier} came from ask, and this run replaces it. Run ask again "
            "to restore that report."
        )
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
