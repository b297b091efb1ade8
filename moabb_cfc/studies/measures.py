"""How much coupling and connectivity is there, in each subject and class?"""

import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from moabb_cfc.datasets.catalogue import DatasetSpecs
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.direct.measure_table import FEWEST_TRIALS, PER
from moabb_cfc.direct.subject_spectra import StudySpectra
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection
from moabb_cfc.reporting.ask_tables import values_table
from moabb_cfc.reporting.limits import frequency_notes
from moabb_cfc.storage.tables import write_table
from moabb_cfc.studies.ask_jobs import run_questions
from moabb_cfc.studies.ask_tasks import Signals, as_datasets, tasks_to_ask
from moabb_cfc.studies.benchmark import recorded
from moabb_cfc.type_aliases import Contexts, Events, Filters, Labels, Names, Subject
from moabb_cfc.validation.arguments import check_name, listing


def measures(
    datasets: DatasetSpecs | None = None,
    output: str | Path = "./measures/",
    *,
    per: str = "class",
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
    """Coupling and connectivity in each subject, class, band and channel, as a tidy table.

    Coupling is the modulation depth d of an amplitude that varies as 1 + d cos(φ - θ). Here φ is
    the phase of a slower band in the same channel, and θ is the preferred phase. The measure named
    "lag" is the imaginary coherence of two channels, which is positive if the first channel leads
    in phase.

    The classes are not compared, so one class is enough. Each value is tested against surrogate
    data, in which a random half of the trials change their sign.

    Parameters
    ----------
    datasets : mne.Epochs, Raw, code, dataset, mapping or a list of them, default=None
        The data. A list or a dict of MNE objects is one dataset, with one entry for each subject.
        Any other mapping has a "code" or a "manifest", and the dataset's options. A recording
        without markers or labels is cut into windows, whose class is "all". None takes the datasets
        that `contexts` names.
    output : path, default="./measures/"
        Receives measures.csv, trials.csv and channels.csv.
    per : {"class", "trial"}, default="class"
        Whether a row is the mean of a subject's trials of one class, or a single trial.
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
        Two or more bands in Hz, such as ``{"theta": (6, 10), "gamma": (60, 100)}``. None is delta
        to gamma, from 1 to 90 Hz.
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
    measures : DataFrame
        `subject`, `label`, `measure`, `band`, `channel` and `other_channel` say what `value` is.
        For the measure "coupling", `phase` is θ in degrees: 0 is the peak of the slow wave, and 90
        its falling flank. `p` is uncorrected, and `p_corrected` allows for all rows of the subject.
        A row of a single trial has `session`, `run`, `trial` and `onset`, and no p-value.

    See Also
    --------
    differences : Tests whether the classes differ.
    plot_coupling : Draws one channel's coupling.

    References
    ----------
    Canolty et al. (2006), Science 313, 1626. https://doi.org/10.1126/science.1128115

    Nolte et al. (2004), Clinical Neurophysiology 115, 2292.
    https://doi.org/10.1016/j.clinph.2004.04.029

    Examples
    --------
    >>> import tempfile, mne, numpy as np
    >>> from moabb_cfc import measures
    >>> cycle = 2 * np.pi * np.arange(10_000) / 250
    >>> signal = np.cos(6 * cycle) + (1 + 0.5 * np.cos(6 * cycle - np.pi / 2)) * np.cos(80 * cycle)
    >>> signal += np.random.default_rng(0).normal(0, 0.05, len(signal))
    >>> raw = mne.io.RawArray([1e-5 * signal], mne.create_info(["Cz"], 250, "eeg"), verbose=False)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table = measures(raw, folder, bands={"theta": (4, 8), "gamma": (65, 95)})
    >>> row = table.query("measure == 'coupling'").iloc[0]
    >>> print(row["band"], round(row["value"], 2), round(row["phase"]), row["p"])
    theta-gamma 0.5 90 0.001
    """
    given = as_datasets(datasets, events=events, labels=labels, cues=cues, interval=interval)
    execution = Execution(Path(output), overwrite, n_jobs, scheduler)
    signals = Signals(bands, notch, channels)
    return measuring(Selection(given, subjects), paradigms, contexts, signals, execution, per)


def measuring(
    data: Selection,
    paradigms: Names | None,
    contexts: Contexts | None,
    signals: Signals,
    execution: Execution,
    per: str,
) -> pd.DataFrame:
    """Store the spectra that are not stored, and write measures.csv."""
    check_name("per", per, PER)
    if data.included:
        data.included = [
            dataset.uncompared() if isinstance(dataset, LocalRecordings) else dataset
            for dataset in data.included
        ]
    tasks = tasks_to_ask(data, paradigms, contexts, signals, compares=False)
    outcome, stored_spectra = run_questions(tasks, None, execution)
    with recorded(outcome, execution.output):
        pairs = zip(tasks, stored_spectra, strict=True)
        studies = [(task, StudySpectra(spectra)) for task, spectra in pairs if spectra]
        for task, study in studies:
            for note in frequency_notes(task, study):
                warnings.warn(note)
            if lines := {hertz for s in study.stored_spectra for hertz in s.header["mains"]}:
                warnings.warn(
                    f"A strong spectral peak at {listing(sorted(lines))} Hz was removed as mains "
                    "(power line) noise."
                )
        if (table := values_table(studies, per)).empty:
            raise ValueError(
                "There is nothing to measure. Coupling needs two frequency bands that are present "
                "in the trials, and connectivity needs two channels."
            )
        if per == "class" and (table["p"].isna() & table["value"].notna()).any():
            warnings.warn(
                f"Some rows have no p-value. A p-value needs at least {FEWEST_TRIALS} trials that "
                "share no samples. See the column n_trials, and trials.csv."
            )
        write_table(table, execution.output / "measures.csv")
    return table
