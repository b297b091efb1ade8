"""Motor imagery awake and under propofol (Marissens Cueva et al. 2025, hal-05247041)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from moabb.datasets.metadata import schema

from moabb_cfc.datasets.dataset import chosen_sessions
from moabb_cfc.datasets.design import StudyDesign
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.datasets.own_data.trial_marks import Marks
from moabb_cfc.recordings.formats.openvibe import NUMBERED_PINS
from moabb_cfc.recordings.layouts.entry import Entry
from moabb_cfc.recordings.layouts.manifest import read_manifest
from moabb_cfc.recordings.markers import inventory
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.storage.files import data_folder, setting

SESSIONS = ("awake", "propofol")
_EVENTS = {"rest": 1, "right_hand": 2}
#: Rest is cut like imagery, this many seconds earlier.
REST_LEAD = 2.5
_HOW = """The recordings of the sedation study are not public, and cannot be downloaded. Their \
file format and event codes are not published either. If you hold them, put them in a folder with \
a manifest.csv such as

    subject,session,run,file,cue
    1,awake,1,s01/awake.gdf,<the marker that starts each imagery>
    1,propofol,1,s01/propofol.gdf,<the same>

and pass SedationMI(folder), or set MNE_DATASETS_SEDATIONMI_PATH to it. `moabb-cfc inspect FILE` \
lists a file's markers. To try the protocol without the data, use SimulatedSedation."""


class SedationMI(LocalRecordings):
    """Right-hand imagery against rest, awake and sedated, for those who hold the recordings.

    The study has 22 subjects, 128 BioSemi channels at 2048 Hz, and 51 cues a session. Each cue
    gives a "right_hand" trial, 0 to 2 s after it, and a "rest" trial, 2.5 to 0.5 s before it;
    `SedationImagery` keeps the last 1.5 s of each, as the paper does.

    Parameters
    ----------
    folder : path or None, default=None
        The folder of the recordings. None uses the setting MNE_DATASETS_SEDATIONMI_PATH. If that is
        not set, the folder is MNE-sedationmi-data in MNE_DATA.
    manifest : path, default="manifest.csv"
        A table with the columns subject, session ("awake" or "propofol"), run and file; relative to
        `folder`.
    cue : str, int or None, default=None
        The marker that starts each imagery. None reads it from the manifest's cue column.
    subjects : list or None, default=None
        The subjects to use, of those in the manifest.
    sessions : list or None, default=None
        "awake" (or 0), "propofol" (or 1), or both.

    References
    ----------
    - Marissens Cueva, Mannino, Corsi, Lotte, Rimbert and Bougrain (2025). Riemannian fusions of
      EEG-based features for motor imagery detection under propofol sedation. IEEE MLSP.
      https://hal.science/hal-05247041

    Examples
    --------
    The recordings are not public, so only the description of the study is available without them.
    `SimulatedSedation` lets you try the protocol.

    >>> from moabb_cfc import SedationImagery, SedationMI
    >>> SedationMI.METADATA.participants.n_subjects, SedationMI.METADATA.sessions
    (22, ['0awake', '1propofol'])
    >>> dataset = SedationMI("my_recordings", cue="769", sessions=["propofol"])
    >>> X, y, metadata = SedationImagery().get_data(dataset)  # doctest: +SKIP
    """

    rests_before_cues = True

    METADATA = schema.DatasetMetadata(
        acquisition=schema.AcquisitionMetadata(2048.0, {"eeg": 128}, montage="biosemi128"),
        participants=schema.ParticipantMetadata(n_subjects=22),
        experiment=schema.ExperimentMetadata(
            "imagery", events=_EVENTS, n_classes=2, class_labels=list(_EVENTS), trial_duration=2.0
        ),
        documentation=schema.DocumentationMetadata(
            description="Marissens Cueva et al. (2025), https://hal.science/hal-05247041",
            country="FR",
            license="None: the recordings are not public",
            publication_year=2025,
        ),
        sessions_per_subject=2,
        sessions=["0awake", "1propofol"],
        data_structure=schema.DataStructureMetadata(n_trials_per_class=dict.fromkeys(_EVENTS, 51)),
    )

    def __init__(
        self,
        folder: str | Path | None = None,
        manifest: str | Path = "manifest.csv",
        cue: str | int | None = None,
        subjects: Sequence[int | str] | None = None,
        sessions: Sequence[int | str] | None = None,
    ) -> None:
        # Cues are 8 s or more apart, so a marker within 4 s of one is its falling edge or its end.
        options: Any = {"code": "SedationMI", "rename": NUMBERED_PINS, "min_gap": 4}
        if sessions is not None:
            options["sessions"] = [n[1:] for n in chosen_sessions(sessions, self.METADATA.sessions)]
        super().__init__(
            manifest, dict.fromkeys(_EVENTS, cue), (0, 2), subjects=subjects, **options
        )
        self.folder, self.manifest, self.cue = folder, Path(manifest), cue
        # With metadata, MOABB's loader computes with a subject's name, which here may be text.
        self.METADATA = None

    @cached_property
    def all_subjects(self) -> list[int | str]:
        """The subjects in the manifest; without recordings, the numbers of the study's subjects."""
        if self._has_source():
            return super().all_subjects
        return list(range(1, self.metadata.participants.n_subjects + 1))

    @cached_property
    def n_sessions(self) -> int:
        """The most sessions that a subject has."""
        if self._has_source():
            return super().n_sessions
        return len(self.chosen.get("session", SESSIONS))

    def _has_source(self) -> bool:
        return bool(self.folder or setting("MNE_DATASETS_SEDATIONMI_PATH") or self.is_present())

    def _manifest_path(self) -> Path:
        folder = self.folder or setting("MNE_DATASETS_SEDATIONMI_PATH")
        return Path(folder or data_folder() / "MNE-sedationmi-data").expanduser() / str(
            self.manifest
        )

    def is_present(self) -> bool:
        return self._manifest_path().is_file()

    def _read_manifest(self) -> list[Entry]:
        if not self.is_present():
            raise FileNotFoundError(f"There is no {self._manifest_path()}. {_HOW}")
        return read_manifest(self._manifest_path().absolute(), SESSIONS)

    @property
    def _recognised(self) -> StudyDesign | None:
        return None  # Every session is to have its cues.

    def _sought(self) -> Mapping[str, Any]:
        return {"right_hand": self.cue}

    def _markers(self, entry: Entry) -> Mapping[str, Any]:
        return {"right_hand": entry.cells.get("cue") if self.cue is None else self.cue}

    def _trials(self, entry: Entry, recording: Recording) -> Marks:
        if self.cue is None and not entry.cells.get("cue"):
            raise ValueError(
                f"{entry.where}: name the marker that starts each imagery, in a cue column or as "
                f"SedationMI(cue=...). {entry.name} has: {inventory(recording.markers)}."
            )
        marks = super()._trials(entry, recording)
        cues = [sample for sample, _ in marks.trials]
        pairs = paired_trials(cues, recording.sfreq, recording.n_times)
        marks.keep(pairs[1::2], "less than 2.5 s of signal before the cue, or 2 s after it")
        if cues and not pairs:
            raise ValueError(
                f"{entry.where}: no cue of {entry.name} has room for its trials. A cue needs 2.5 s "
                "of signal before it, and 2 s after it."
            )
        marks.trials = pairs
        return marks


def paired_trials(cues: Sequence[int], sfreq: float, n_times: int) -> list[tuple[int, str]]:
    """Rest and imagery for each cue that has room for both."""
    lead = round(REST_LEAD * sfreq)
    whole = [cue for cue in cues if cue >= lead and cue + 2 * sfreq < n_times]
    return [mark for cue in whole for mark in ((cue - lead, "rest"), (cue, "right_hand"))]
