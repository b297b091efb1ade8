"""A lab's own recordings as a MOABB dataset."""

import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import mne_bids
import numpy as np

from moabb_cfc.cache import Array
from moabb_cfc.checks import check_number
from moabb_cfc.datasets.dataset import JOIN, Dataset, annotated_raw, check_subject, subject_name
from moabb_cfc.datasets.manifest import Entry, read_bids, read_manifest
from moabb_cfc.datasets.markers import Marks, canonical, inventory
from moabb_cfc.datasets.recorders import Recording, companions
from moabb_cfc.names import check_name, listing


class LocalRecordings(Dataset):
    """GDF, EDF, BDF, BrainVision, EEGLAB or FIF files, listed in a manifest, or a BIDS folder.

    Nothing is read until subjects or data are asked for.

    Parameters
    ----------
    manifest : path
        A table with the columns subject, session, run and file (session and run may be left out),
        whose paths start at its own folder; or the root of a BIDS dataset.
    events : dict
        For each class, the marker or markers that start its trials, as names or codes:
        ``{"left_hand": 769, "right_hand": "OVTK_GDF_Right"}``.
    interval : (float, float), default=(0, 2)
        A trial's start and end in seconds after its marker.
    paradigm : {"imagery", "rstate"}, default="imagery"
        MOABB's name for the kind of task; "rstate" for workload.
    code : str, default="LocalRecordings"
        The dataset's name in results: letters, digits and dashes.
    subjects : list or None, default=None
        The subjects to use, of those in the manifest.
    rename : dict or None, default=None
        New names for channels.
    min_gap : float or None, default=None
        A marker that follows one of its class sooner than this many seconds is a duplicate, such
        as a trigger's falling edge. None is 90 % of a trial's length.
    """

    def __init__(
        self,
        manifest: str | Path,
        events: Mapping[str, Any],
        interval: Sequence[float] = (0, 2),
        paradigm: str = "imagery",
        code: str = "LocalRecordings",
        subjects: Sequence[int | str] | None = None,
        rename: Mapping[str, str] | None = None,
        min_gap: float | None = None,
    ) -> None:
        check_name("paradigm", paradigm, ("imagery", "rstate"))
        if not isinstance(events, Mapping) or not events:
            raise ValueError(f"events must map each class to its marker, not be {events!r}.")
        if np.shape(interval) != (2,):
            raise ValueError(f"interval must be a start and an end in seconds, not {interval!r}.")
        start = check_number("A trial's start", interval[0], -3600)
        length = check_number("A trial's end", interval[1], start, above=True) - start
        if not re.fullmatch("[A-Za-z0-9-]+", code):
            raise ValueError(f"code may hold letters, digits and dashes only, not {code!r}.")
        self.manifest = Path(manifest).expanduser().absolute()
        self.events = {str(label): markers for label, markers in events.items()}
        self.rename = dict(rename or {})
        self.min_gap = 0.9 * length if min_gap is None else check_number("min_gap", min_gap, 0)
        event_id = {label: index for index, label in enumerate(self.events, 1)}
        super().__init__([], 1, event_id, type(self).__name__, list(interval), paradigm)
        self.code = code
        self._asked_subjects = subjects
        # MOABB stores these; here they are looked up in the manifest on first use.
        del self.subject_list, self._all_subjects, self.n_sessions

    def _read_manifest(self) -> list[Entry]:
        if not self.manifest.is_dir():
            return read_manifest(self.manifest)
        if not (self.manifest / "dataset_description.json").is_file():
            raise ValueError(
                f"{self.manifest} is a folder, but not a BIDS dataset. Name the manifest itself; "
                "`moabb-cfc inspect FILE` prints one to start from."
            )
        return read_bids(self.manifest)

    @cached_property
    def _recordings(self) -> list[Entry]:
        return self._read_manifest()

    @cached_property
    def _all_subjects(self) -> list[int | str]:
        return list(dict.fromkeys(entry.subject for entry in self._recordings))

    @cached_property
    def subject_list(self) -> list[int | str]:
        """The subjects in use."""
        by_name = {subject_name(subject): subject for subject in self._all_subjects}
        wanted = list(map(subject_name, self._asked_subjects or by_name))
        for name in wanted:
            check_name(f"subject of {self.manifest}:", name, by_name)
        return [subject for name, subject in by_name.items() if name in wanted]

    @cached_property
    def n_sessions(self) -> int:
        """The most sessions that a subject has."""
        return max(len({e.session for e in self._entries(s)}) for s in self._all_subjects)

    def _entries(self, subject: Any) -> list[Entry]:
        def order(entry: Entry) -> list[int]:
            return [int(re.split(r"\D", name)[0]) for name in (entry.session, entry.run)]

        return sorted((e for e in self._recordings if e.subject == subject), key=order)

    def _session_names(self, subject: Any) -> list[str]:
        # In a BIDS folder, only its markers tell whether a session has our task.
        entries = self._entries(subject)
        return list(dict.fromkeys(entry.session for entry in entries if not entry.bids_path))

    def _origin(self, subjects: Sequence[Any]) -> Any:
        """The manifest's rows, and the size and date of their files and the files' companions."""
        origin = []
        for entry in (entry for subject in subjects for entry in self._entries(subject)):
            files = companions(entry.path)
            stats = [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
            origin.append([entry.session, entry.run, entry.path, entry.cells.get("cue"), stats])
        return origin

    def data_path(
        self,
        subject: int | str,
        path: Any = None,
        force_update: bool = False,
        update_path: Any = None,
        verbose: Any = None,
    ) -> list[Path]:
        """The subject's files. Nothing is ever downloaded."""
        check_subject(self, subject)
        return [entry.path for entry in self._entries(subject)]

    def _get_single_subject_data(self, subject: int | str) -> dict[str, dict[str, Any]]:
        entries, opened = self._open_all(subject)
        trials = list(map(self._trials, entries, opened))
        sessions: dict[str, dict[str, Any]] = {}
        for entry, recording, marks in zip(entries, opened, trials, strict=True):
            found = {
                label
                for other, others in zip(entries, trials, strict=True)
                for _, label in others
                if other.session == entry.session
            }
            if lacking := [label for label in self.event_id if label not in found]:
                raise _no_marker(entry, recording, {k: self._markers(entry)[k] for k in lacking})
            data, info = recording.read(self._channels(entry, recording))
            sessions.setdefault(entry.session, {})[entry.run] = _annotated(
                data, info, marks, recording
            )
        return sessions

    def _open_all(self, subject: Any) -> tuple[list[Entry], list[Recording]]:
        """A subject's files, less those of a BIDS folder's other tasks, which lack our markers."""
        entries = [e for e in self._entries(subject) if self._only_session in (None, e.session)]
        every = [(entry, self._open(entry)) for entry in entries]
        wanted = {canonical(m) for markers in self.events.values() for m in _several(markers)}
        ours = [
            (entry, recording)
            for entry, recording in every
            if not entry.bids_path or wanted & {canonical(m) for _, m in recording.markers}
        ] or every
        return [entry for entry, _ in ours], [recording for _, recording in ours]

    @cached_property
    def _first_names(self) -> list[str]:
        for entry in self._recordings:
            with suppress(ValueError):  # That file's own subject reports it.
                return self._open(entry).names
        return []

    def _channels(self, entry: Entry, recording: Recording) -> Sequence[str] | None:
        """Our paradigms pair channels by name. Stock ones do so by position, and need one order."""
        if self._only_events is not None:
            return self._only_channels
        if set(recording.names) == set(self._first_names):
            return self._first_names
        warnings.warn(
            f"{entry.where}: {entry.path.name} has other channels than the first file. A stock "
            "paradigm pairs channels by position, so give it `channels`.",
            stacklevel=2,
        )
        return None

    def _open(self, entry: Entry) -> Recording:
        try:
            bids = entry.bids_path and mne_bids.read_raw_bids(entry.bids_path, verbose="error")
            return Recording(entry.path, self.rename, bids)
        except ValueError as error:
            raise ValueError(f"{entry.where}: {error}") from error

    def _markers(self, entry: Entry) -> Mapping[str, Any]:
        return self.events

    def _trials(self, entry: Entry, recording: Recording) -> Marks:
        """(sample, class) of each trial."""
        labels: dict[str, str] = {}
        for label, markers in self._markers(entry).items():
            for marker in _several(markers):
                if labels.setdefault(canonical(marker), label) != label:
                    raise ValueError(f"events gives the marker {marker!r} to two classes.")
        matched = [
            (s, labels[canonical(m)]) for s, m in recording.markers if canonical(m) in labels
        ]
        if not matched:
            raise _no_marker(entry, recording, self._markers(entry))
        trials, last = [], dict.fromkeys(labels.values(), -np.inf)
        for sample, label in sorted(set(matched)):
            if sample - last[label] >= self.min_gap * recording.sfreq:
                trials.append((sample, label))
                last[label] = sample
        if doubled := len(set(matched)) - len(trials):
            warnings.warn(
                f"{entry.where}: {doubled} marker(s) follow one of their class within "
                f"{self.min_gap:g} s, and are ignored as duplicates. Set min_gap to keep them.",
                stacklevel=2,
            )
        # MNE would move a trial that starts before the recording to its first sample.
        return [each for each in trials if each[0] + self.interval[0] * recording.sfreq >= 0]


def _several(markers: Any) -> Sequence[Any]:
    return markers if isinstance(markers, list | tuple) else [markers]


def _no_marker(entry: Entry, recording: Recording, wanted: Mapping[str, Any]) -> ValueError:
    sought = listing(f"{marker!r} ({label})" for label, marker in wanted.items())
    return ValueError(
        f"{entry.where}: {entry.path.name} has no marker {sought}. It has: "
        f"{inventory(recording.markers)}."
    )


def _annotated(data: Array, info: Any, trials: Marks, recording: Recording) -> Any:
    """Carry over the file's breaks and bad spans too, so that no trial crosses one."""
    breaks = ("boundary", "edge", "new segment")
    joins = [(at, JOIN) for at, text in recording.markers if text.lower().startswith(breaks)]
    raw, source = annotated_raw(data, info, trials + joins), recording.raw
    stretch = source.info["sfreq"] / recording.sfreq
    for note in source.annotations:
        if note["description"].lower().startswith("bad"):
            onset = note["onset"] - source.first_time
            raw.annotations.append(onset * stretch, note["duration"] * stretch, note["description"])
    return raw
