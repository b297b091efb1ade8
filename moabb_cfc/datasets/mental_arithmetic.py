"""PhysioNet's EEG during mental arithmetic."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from moabb.datasets.metadata import schema
from numpy.lib.stride_tricks import sliding_window_view

from moabb_cfc.datasets.annotation import annotated_raw
from moabb_cfc.datasets.dataset import Dataset, chosen_sessions
from moabb_cfc.datasets.own_data.trial_marks import Windows
from moabb_cfc.downloads import transfer
from moabb_cfc.downloads.integrity import is_sound
from moabb_cfc.moabb_internals import dataset_folder
from moabb_cfc.recordings.montage import set_standard_positions
from moabb_cfc.storage.files import data_folder
from moabb_cfc.type_aliases import Array, Subject

_EVENTS = {"rest": 1, "arithmetic": 2}
_NEW_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_WINDOW = 2
_LARGEST_FILE = 2**26
_DOI = "10.3390/data4010014"


class MentalArithmetic(Dataset):
    """Rest against serial subtraction: 36 subjects, 19 channels, 500 Hz (PhysioNet eegmat).

    Each subject has one recording of rest (about 3 minutes) and one of arithmetic (1 minute), cut
    here into 2 s windows. As each class is a single recording, within-session scores are inflated
    under any split: rank methods across subjects only.

    Parameters
    ----------
    subjects : list of int or None, default=None
        From 1 to 36, which are the files 00 to 35.
    sessions : list of int or str, or None, default=None
        There is only the session 0.

    References
    ----------
    - Zyma et al. (2019). Electroencephalograms during mental arithmetic task performance. Data
      4(1). Licence: Open Data Commons Attribution 1.0. https://doi.org/10.3390/data4010014

    Examples
    --------
    Creating the dataset downloads nothing. The files are fetched when the trials are first needed.

    >>> from moabb_cfc import FixedRateWorkload, MentalArithmetic
    >>> dataset = MentalArithmetic(subjects=[1, 2])
    >>> dataset.subject_list, list(dataset.event_id)
    ([1, 2], ['rest', 'arithmetic'])
    >>> X, y, metadata = FixedRateWorkload().get_data(dataset)  # doctest: +SKIP
    """

    block_design = True
    one_recording_per_class = True
    is_published = True
    windows = Windows(_WINDOW, None)
    base_url = "https://physionet.org/files/eegmat/1.0.0/"

    METADATA = schema.DatasetMetadata(
        acquisition=schema.AcquisitionMetadata(500.0, {"eeg": 19}, reference="linked ears"),
        participants=schema.ParticipantMetadata(n_subjects=36),
        experiment=schema.ExperimentMetadata(
            "rstate", events=_EVENTS, n_classes=2, class_labels=list(_EVENTS), trial_duration=2.0
        ),
        documentation=schema.DocumentationMetadata(
            doi=_DOI,
            investigators=["Zyma", "Tukaev", "Seleznov", "Kiyono", "Popov", "Chernykh", "Shpenkov"],
            country="UA",
            repository="PhysioNet",
            data_url="https://physionet.org/content/eegmat/1.0.0/",
            license="ODC-By 1.0",
            publication_year=2019,
        ),
        runs_per_session=2,
        sessions=["0"],
        data_structure=schema.DataStructureMetadata(
            n_trials_per_class={"rest": 90, "arithmetic": 30}, n_blocks=1
        ),
    )

    def __init__(
        self, subjects: Sequence[int] | None = None, sessions: Sequence[int | str] | None = None
    ) -> None:
        chosen_sessions(sessions, self.METADATA.sessions)
        super().__init__(
            subjects=list(range(1, 37)),
            sessions_per_subject=1,
            events=dict(_EVENTS),
            code="MentalArithmetic",
            interval=[0, _WINDOW],
            paradigm="rstate",
            doi=_DOI,
            selected_subjects=subjects,
        )

    def data_origin(self, subjects: Sequence[Subject]) -> Any:
        return data_folder("EEGMAT").resolve()

    def needs_download(self, subject: int) -> bool:
        return not all(file.is_file() for file in _paths(subject, None))

    def _files(self, subject: int, root: Path | None, force: bool) -> list[Path]:
        files = _paths(subject, root)

        def keep(file: Path) -> bool:
            return not force and is_sound(file, _looks_whole)

        missing = [file for file in files if not keep(file)]
        listed = transfer.fetch_text(self.base_url + "SHA256SUMS.txt") if missing else ""
        sums = {name: value for value, name in re.findall(r"([0-9a-f]{64}) +\*?(\S+)", listed)}
        for file in missing:
            if file.name not in sums:
                raise transfer.DownloadError(
                    f"{self.base_url}SHA256SUMS.txt has no checksum for {file.name}. A proxy or a "
                    "login page may have answered instead of the server. Check your network "
                    "connection."
                )
            url = self.base_url + file.name
            transfer.fetch(url, file, "sha256", sums[file.name], _LARGEST_FILE, keep)
        return files

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, BaseRaw]]:
        files = zip(self.data_path(subject), _EVENTS, strict=True)
        runs = {f"{run}{label}": _read(file, label) for run, (file, label) in enumerate(files)}
        return {"0": runs}


def _paths(subject: int, root: Path | None) -> list[Path]:
    root = dataset_folder("EEGMAT", root or data_folder("EEGMAT"))
    folder = root / "MNE-eegmat-data/files/eegmat/1.0.0"
    return [folder / f"Subject{subject - 1:02d}_{part}.edf" for part in (1, 2)]


def _read(file: Path, label: str) -> BaseRaw:
    raw = mne.io.read_raw_edf(file, exclude=["EEG A2-A1", "ECG ECG"], verbose="error")
    names = [name.removeprefix("EEG ") for name in raw.ch_names]
    info = mne.create_info([_NEW_NAMES.get(name, name) for name in names], raw.info["sfreq"], "eeg")
    set_standard_positions(info)
    data = _without_padding(raw.get_data(), info["sfreq"])
    length = round(_WINDOW * info["sfreq"])
    onsets = range(0, data.shape[1] - length + 1, length)
    return annotated_raw(data, info, [(onset, label) for onset in onsets])


def _looks_whole(file: Path) -> bool:
    """MNE reads a cut-off EDF file as a shorter recording, so hold the size to the header."""
    content = file.read_bytes()
    try:
        n_records, n_signals = int(content[236:244]), int(content[252:256])
        counts = content[256 + 216 * n_signals : 256 + 224 * n_signals]
        per_record = sum(int(counts[i : i + 8]) for i in range(0, len(counts), 8))
        return len(content) >= 256 * (n_signals + 1) + 2 * n_records * per_record
    except ValueError:
        return False


def _without_padding(data: Array, sfreq: float) -> Array:
    """Every file ends in 1 to 2 s during which all channels hold one value, then another."""
    start = max(data.shape[1] - round(10 * sfreq), 0)
    still = (np.diff(data[:, start:]) == 0).all(axis=0)
    padding = np.flatnonzero(sliding_window_view(still, 25).all(axis=1))
    return data[:, : start + padding[0]] if len(padding) else data
