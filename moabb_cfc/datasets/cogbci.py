"""The N-back task of the COG-BCI database."""

import copy
import warnings
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne import Info
from mne.io import BaseRaw
from moabb.datasets.metadata import schema

from moabb_cfc.datasets import cogbci_files
from moabb_cfc.datasets import cogbci_layout as layout
from moabb_cfc.datasets.annotation import JOIN, annotated_raw
from moabb_cfc.datasets.dataset import Dataset, chosen_sessions
from moabb_cfc.recordings.montage import set_standard_positions
from moabb_cfc.storage.files import data_folder
from moabb_cfc.type_aliases import Array, Subject
from moabb_cfc.validation.arguments import check_names, listing

_FILES = {"0-back": "zeroBACK", "1-back": "oneBACK", "2-back": "twoBACK"}
_EVENTS = {task: level + 1 for level, task in enumerate(_FILES)}
_DOI = "10.5281/zenodo.7413650"
_WINDOW = 2
_DUPLICATE_SUBJECTS = {27: 17, 28: 25}
_MARGIN = 4  # Seconds kept around a block for filters to settle; blocks are 9 s or more apart.
_SHARED = "F3 Fz F4 FC5 FC1 FC2 FC6 C3 C4 CP5 CP1 CP2 CP6 P3 Pz P4"

Block = tuple[Array, list[tuple[int, str]]]  # Samples, and the marks within them.


class COGBCI(Dataset):
    """N-back workload: 29 subjects, 3 sessions, 62 or 63 EEG channels, 500 Hz.

    Run k holds block k of every task, so a fold that holds out one run holds out one block of each
    class. Filters are applied to each task separately. Each task is a single recording in a
    session, so only an evaluation across sessions or subjects can tell workload from the recording.

    By default, the workload paradigms take 0-back against 2-back, on the 16 channels of Yamamoto
    et al. (2023) that all subjects have. Subjects 1 to 9 have no Cz.

    Parameters
    ----------
    subjects : list of int or None, default=None
        From 1 to 29.
    sessions : list of int or str, or None, default=None
        From 1 (S1) to 3.
    tasks : list of str or None, default=None
        Any of "0-back", "1-back" and "2-back". Other tasks' files are neither fetched nor read.
    drop_first : int, default=2
        The number of trials to drop at the start of each block. In those trials, the memory load of
        the 2-back task has not yet built up.
    exclude_duplicates : bool, default=False
        Leave out subjects 27 and 28, some of whose recordings repeat those of 17 and 25.

    References
    ----------
    - Hinss, Jahanpour, Somon, Pluchon, Dehais and Roy (2022). COG-BCI database, version 4. Licence:
      CC BY 4.0. https://doi.org/10.5281/zenodo.7413650
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043

    Examples
    --------
    Creating the dataset downloads nothing. The files are fetched when the trials are first needed.

    >>> from moabb_cfc import COGBCI, CrossFrequencyWorkload
    >>> dataset = COGBCI(subjects=[1, 2], tasks=["0-back", "2-back"])
    >>> dataset.subject_list, dataset.n_sessions, list(dataset.event_id)
    ([1, 2], 3, ['0-back', '2-back'])
    >>> X, y, metadata = CrossFrequencyWorkload().get_data(dataset)  # doctest: +SKIP
    """

    block_design = True
    one_recording_per_class = True
    is_published = True
    default_events = ("0-back", "2-back")
    default_channels = tuple(_SHARED.split())
    duplicate_of = _DUPLICATE_SUBJECTS

    METADATA = schema.DatasetMetadata(
        acquisition=schema.AcquisitionMetadata(
            sampling_rate=layout.SFREQ,
            channel_types={"eeg": 62, "ecg": 1},  # Those that all subjects have.
            reference="Fpz",
            line_freq=50.0,
        ),
        participants=schema.ParticipantMetadata(n_subjects=29),
        experiment=schema.ExperimentMetadata(
            "rstate", events=_EVENTS, n_classes=3, class_labels=list(_EVENTS), trial_duration=2.0
        ),
        documentation=schema.DocumentationMetadata(
            doi=_DOI,
            investigators=["Hinss", "Jahanpour", "Somon", "Pluchon", "Dehais", "Roy"],
            country="FR",
            repository="Zenodo",
            data_url=cogbci_files.RECORD,
            license="CC BY 4.0",
            publication_year=2022,
        ),
        sessions_per_subject=3,
        runs_per_session=layout.N_BLOCKS,
        sessions=["1", "2", "3"],
        data_structure=schema.DataStructureMetadata(
            n_trials_per_class=dict.fromkeys(_EVENTS, layout.N_BLOCKS * layout.N_TRIALS),
            n_blocks=layout.N_BLOCKS,
        ),
    )

    #: Channels that a stock paradigm is to leave out.
    bad_channels: Sequence[str] = ()

    def __init__(
        self,
        subjects: Sequence[int] | None = None,
        sessions: Sequence[int | str] | None = None,
        tasks: Sequence[str] | None = None,
        drop_first: int = 2,
        exclude_duplicates: bool = False,
    ) -> None:
        self.sessions = list(map(int, chosen_sessions(sessions, self.METADATA.sessions)))
        self.tasks = sorted(check_names("task", _FILES if tasks is None else tasks, _FILES))
        if not isinstance(drop_first, int) or not 0 <= drop_first < layout.N_TRIALS:
            raise ValueError(f"drop_first must be a whole number below 48, not {drop_first!r}.")
        self.drop_first = drop_first
        super().__init__(
            subjects=list(range(1, 30)),
            sessions_per_subject=len(self.sessions),
            events={task: _EVENTS[task] for task in self.tasks},
            code="COGBCI",
            interval=[0, _WINDOW],
            paradigm="rstate",
            doi=_DOI,
            selected_subjects=subjects,
        )
        if exclude_duplicates:
            self.subject_list: list[int] = [
                s for s in self.subject_list if s not in _DUPLICATE_SUBJECTS
            ]

    def get_data(self, subjects: list[Any] | None = None, *args: Any, **options: Any) -> Any:
        """The recordings by subject, session and run, as from any MOABB dataset.

        MOABB's own paradigms stack all subjects. So Cz is marked as bad if only some have it.
        """
        dataset, asked = self, set(subjects or self.subject_list)
        if asked & layout.WITHOUT_CZ and asked - layout.WITHOUT_CZ:
            warnings.warn(
                "COGBCI's subjects 1 to 9 have no Cz. Cz is marked as bad in the other subjects, "
                "so that all subjects have the same channels."
            )
            dataset = copy.copy(self)
            dataset.bad_channels = ["Cz"]
        return super(COGBCI, dataset).get_data(subjects, *args, **options)

    def data_origin(self, subjects: Sequence[Subject]) -> Any:
        root = data_folder("COGBCI").resolve()  # A user's own folders come before their archives.
        return [root, [sorted(root.glob(f"sub-{subject:02}*")) for subject in subjects]]

    def session_names(self, subject: Subject) -> list[str]:
        only = self.request and self.request.session
        return [str(session) for session in self.sessions if only in (None, str(session))]

    def _wanted(self) -> dict[str, str]:
        wanted = (self.request and self.request.events) or self.tasks
        return {task: _FILES[task] for task in self.tasks if task in wanted}

    def _members(self, subject: int) -> list[str]:
        names = list(self._wanted().values())
        return [e for s in self.session_names(subject) for e in cogbci_files.members(s, names)]

    def _files(self, subject: int, root: Path | None, force: bool) -> list[Path]:
        """The files of the chosen sessions and tasks, or the user's archive that holds them."""
        return cogbci_files.locate(subject, self._members(subject), root, force)

    def needs_download(self, subject: int) -> bool:
        return cogbci_files.needs_download(subject, self._members(subject))

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, BaseRaw]]:
        return {name: self._session(subject, name) for name in self.session_names(subject)}

    def _session(self, subject: int, session: str) -> dict[str, Any]:
        tasks, where = self._wanted(), f"COGBCI subject {subject}, S{session}"
        with cogbci_files.session_files(subject, session, list(tasks.values())) as files:
            raws = [
                layout.open_checked(file, subject, task, f"{where}, {task}")
                for file, task in zip(files, tasks, strict=True)
            ]
            if len(rates := {raw.info["sfreq"] for raw in raws}) > 1:
                raise ValueError(f"{where} has files of several rates: {listing(rates)} Hz.")
            shared = set.intersection(*(set(raw.ch_names) for raw in raws))
            names = [name for name in layout.CHANNELS if name in shared]
            names += sorted(shared.difference(names))
            if self.request and self.request.channels and shared >= set(self.request.channels):
                names = list(self.request.channels)
            blocks = [
                self._blocks(raw, names, task, f"{where}, {task}")
                for raw, task in zip(raws, tasks, strict=True)
            ]
        types = ["ecg" if name.startswith("ECG") else "eeg" for name in names]
        info = mne.create_info(names, raws[0].info["sfreq"], types)
        set_standard_positions(info)  # The archives' own positions do not fit their labels.
        info["bads"] = [name for name in self.bad_channels if name in names]
        runs = ([block for block in run if block] for run in zip_longest(*blocks))
        return {str(index): _join(run, info) for index, run in enumerate(runs)}

    def _blocks(self, raw: BaseRaw, names: list[str], task: str, where: str) -> list[Block]:
        sfreq = raw.info["sfreq"]
        samples = np.round(raw.annotations.onset * sfreq).astype(int).tolist()
        marks = list(zip(samples, raw.annotations.description, strict=True))
        length, margin = round(_WINDOW * sfreq), round(_MARGIN * sfreq)
        data = raw.get_data(picks=names)
        blocks = []
        for onsets in layout.trial_onsets(marks, sfreq, task, where):
            start, stop = max(onsets[0] - margin, 0), min(onsets[-1] + length + margin, raw.n_times)
            inside = [(s - start, task) for s in onsets[self.drop_first :] if s + length <= stop]
            # The boundary at 0 s, whose duration spans the whole file, marks nothing.
            breaks = (sample for sample, text in marks if text == "boundary")
            inside += [(sample - start, JOIN) for sample in breaks if start < sample < stop]
            part = data[:, start:stop]
            blocks.append((part - part.mean(axis=1, keepdims=True), inside))
        return blocks


def _join(blocks: list[Block], info: Info) -> BaseRaw:
    marks, offset = [], 0
    for data, inside in blocks:
        marks += [(offset, JOIN)] if offset else []
        marks += [(offset + sample, text) for sample, text in inside]
        offset += data.shape[1]
    return annotated_raw(np.hstack([data for data, _ in blocks]), info.copy(), marks)
