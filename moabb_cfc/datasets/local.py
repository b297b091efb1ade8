"""A lab's own recordings as a MOABB dataset."""

import copy
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, Self

import numpy as np

from moabb_cfc.datasets.dataset import Dataset, subject_name
from moabb_cfc.datasets.design import WITHIN, StudyDesign, recognised
from moabb_cfc.datasets.own_data import label_leakage
from moabb_cfc.datasets.own_data.collection import (
    USUAL_INTERVAL,
    Collection,
    events_of,
    labelled,
    plain_labels,
)
from moabb_cfc.datasets.own_data.flat_stretches import exclude_flat_trials
from moabb_cfc.datasets.own_data.hand_over import hand_over, respell
from moabb_cfc.datasets.own_data.stock_route import for_stock, in_order_of
from moabb_cfc.datasets.own_data.trial_marks import Marks, Windows
from moabb_cfc.datasets.own_data.trial_rules import TrialRules, no_marker
from moabb_cfc.recordings.channels import SIGNALS
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.drop_logs import NOT_A_CLASS, drop_log_of
from moabb_cfc.recordings.formats import companions, is_sought, is_table
from moabb_cfc.recordings.layouts.bids import meant_tasks, read_bids
from moabb_cfc.recordings.layouts.entry import Entry
from moabb_cfc.recordings.layouts.in_memory import content_of, held_entries, holds_recordings
from moabb_cfc.recordings.layouts.manifest import read_manifest
from moabb_cfc.recordings.markers import inventory
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.storage.files import signatures
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.type_aliases import Events, Held, Labels, Recordings, Subject
from moabb_cfc.validation.arguments import as_list, check_name, check_number, listing, named

#: What is worked out from the recordings on first use.
_DERIVED = ("_collection", "_recordings", "_recognised", "_contents", "_complete")


class LocalRecordings(Dataset):
    """A lab's recordings, listed in a manifest, kept in a BIDS folder, or held in memory.

    The files may be XDF, tables of samples, OpenBCI's, epoched FIF or EEGLAB, or any that
    ``mne.io.read_raw`` reads. Nothing is read until subjects or data are asked for.

    Parameters
    ----------
    manifest : path, mne.Epochs, Raw, or a list or dict of those
        A table with the columns subject, session, run and file (session and run may be left out),
        whose paths start at its own folder; or the root of a BIDS dataset; or MNE's objects, by
        subject. A subject may then be a list of runs, or a dict of sessions.
    events : dict, list or None, default=None
        For each class, the marker or markers that start its trials, as names or codes:
        ``{"left_hand": 769, "right_hand": "OVTK_GDF_Right"}``; or else its labels. A list names
        each class after its marker. None takes every label, or every event of epochs or of a Raw.
    interval : (float, float) or None, default=(0, 2)
        A trial's start and end in seconds after its marker. If it is left out or None, epochs are
        taken whole if they are in memory, or do not hold those two seconds.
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
    tasks, sessions, runs : list or None, default=None
        Use only these, as the BIDS file names or the manifest's columns call them. BIDS tasks that
        share markers are pooled only if all are named. If BIDS sessions have neither an acq_time
        nor numbers, `sessions` also gives their order in time.
    windows : bool, default=False
        Take each marker as the start of a block, and cut that into trials of `interval`'s length.
        A block is as long as its marker or label, or else lasts until the next marker. A file
        without markers is one block, named by the manifest's label column or by its BIDS task.
    step : float or None, default=None
        Seconds from one window to the next. None is a window's length.
    block : (float, float) or None, default=None
        A block's start and end in seconds after its marker, in place of the above.
    sfreq : float or None, default=None
        The sampling rate in Hz, for files that lack it or have it wrong.
    channel_names : list of str or None, default=None
        Names for the EEG channels, or for all channels, in the files' order.
    channel_types : dict or None, default=None
        "eeg", "ecog", "seeg", "dbs", "eog", "emg", "ecg", "stim" or "misc" for any channel that is
        taken for another. The first four are signals.
    marker_column : str or None, default=None
        The source of the markers: a column of a table, of BIDS's events or of epochs' metadata, a
        stream, or a trigger channel. It is needed if several have a class's marker.
    stream : str or None, default=None
        The name of the EEG stream, for XDF files with several.
    trigger_mask : int or None, default=None
        The bits of a trigger channel that carry the codes, such as 0x7F.
    labels : str, dict, list or None, default=None
        Classes that do not come from markers: a column of the manifest, of BIDS's participants or
        sessions, or of the epochs' metadata; "session" or "task"; or a label for each subject. None
        is the column that has the `events`, if no marker does; without those, a table's "label",
        "group" or "condition".
    cues : list or None, default=None
        The markers that start the trials of a labelled recording. None takes all its epochs, or
        cuts all of a continuous one into windows.

    See Also
    --------
    ask : Test whether coupling or connectivity differs between the classes.
    benchmark : Score pipelines on the recordings.

    References
    ----------
    Pernet et al. (2019), EEG-BIDS, Scientific Data 6, 103. https://doi.org/10.1038/s41597-019-0104-8

    Examples
    --------
    For files, give the path of a manifest or of a BIDS folder. Here a simulated Raw stands in.

    >>> import mne, numpy as np
    >>> from moabb_cfc import FixedRateLeftRightImagery, LocalRecordings
    >>> noise = 1e-5 * np.random.default_rng(0).normal(size=(2, 128 * 20))
    >>> raw = mne.io.RawArray(noise, mne.create_info(["C3", "C4"], 128, "eeg"), verbose=False)
    >>> raw = raw.set_annotations(mne.Annotations([2, 6, 10, 14], 0, ["769", "770"] * 2))
    >>> dataset = LocalRecordings(raw, {"left_hand": 769, "right_hand": 770}, interval=(0, 2))
    >>> X, labels, metadata = FixedRateLeftRightImagery().get_data(dataset)
    >>> X.shape
    (4, 2, 257)
    """

    # What an instance lacks if an earlier release pickled it.
    _held: list[Entry] | None = None
    labels: Labels | None = None
    cues: Sequence[int | str] | None = None
    #: False in the copies that `uncompared` makes.
    _is_compared = True

    def __init__(
        self,
        manifest: str | Path | Recordings,
        events: Events | None = None,
        interval: Sequence[float] | None = USUAL_INTERVAL,
        paradigm: str = "imagery",
        code: str = "LocalRecordings",
        subjects: Sequence[int | str] | None = None,
        rename: Mapping[str, str] | None = None,
        min_gap: float | None = None,
        *,
        tasks: Sequence[str] | None = None,
        sessions: Sequence[int | str] | None = None,
        runs: Sequence[int | str] | None = None,
        windows: bool = False,
        step: float | None = None,
        block: Sequence[float] | None = None,
        sfreq: float | None = None,
        channel_names: Sequence[str] | None = None,
        channel_types: Mapping[str, str] | None = None,
        marker_column: str | None = None,
        stream: str | None = None,
        trigger_mask: int | None = None,
        labels: Labels | None = None,
        cues: Sequence[int | str] | None = None,
    ) -> None:
        check_name("paradigm", paradigm, ("imagery", "rstate"))
        if not re.fullmatch("[A-Za-z0-9-]+", code):
            raise ValueError(f"code may hold letters, digits and dashes only, not {code!r}.")
        is_held = holds_recordings(manifest)
        self._held = held_entries(manifest) if is_held else None
        self.manifest = None if is_held else _path(manifest)
        self.events, self.cues = events_of(events), cues
        self.labels = plain_labels(labels, not isinstance(manifest, list | tuple))
        self.rename = dict(rename or {})
        self.min_gap = None if min_gap is None else check_number("min_gap", min_gap, 0)
        asked = {"task": tasks, "session": sessions, "run": runs}
        self.chosen = {column: as_list(v) for column, v in asked.items() if v is not None}
        if not windows and (step is not None or block is not None):
            raise ValueError(
                "The options step and block need the option windows, which cuts blocks."
            )
        for name, span in {"interval": interval, "block": block}.items():
            if span is not None:
                _check_span(name, span)
        step = None if step is None else check_number("step", step, 0, above=True)
        self.windows = Windows(step, block) if windows else None
        self.block_design = bool(windows)
        types = dict(channel_types or {})
        self.hints = Hints({}, sfreq, channel_names, types, marker_column, stream, trigger_mask)
        kinds = dict.fromkeys(SIGNALS, True)
        super().__init__([], 1, {}, type(self).__name__, [], paradigm, return_all_modalities=kinds)
        self.code, self._asked_subjects = code, subjects
        self._asked_interval = (
            None if interval is None or interval is USUAL_INTERVAL else list(interval)
        )
        # MOABB stores these; here they are looked up on first use.
        del self.subject_list, self.n_sessions, self.event_id, self.interval

    @cached_property
    def event_id(self) -> dict[str, int]:
        """The classes, numbered."""
        return {label: k for k, label in enumerate(self.events or self._collection.events, 1)}

    @cached_property
    def interval(self) -> list[float]:
        """A trial's start and end, in seconds after its marker."""
        return self._asked_interval or self._collection.interval(self._recordings)

    def _read_manifest(self) -> list[Entry]:
        if self._held or self.manifest is None:
            return self._held or []
        if self.manifest.is_file() and is_sought(self.manifest) and not is_table(self.manifest):
            raise ValueError(
                f"{self.manifest} is a recording, but a manifest is needed. "
                "`moabb-cfc inspect FILE` writes one."
            )
        if not self.manifest.is_dir():
            return read_manifest(self.manifest)
        if not (self.manifest / "dataset_description.json").is_file():
            raise ValueError(
                f"{self.manifest} is a folder, but not a BIDS dataset. Name the manifest itself; "
                "`moabb-cfc inspect FOLDER` writes one."
            )
        return read_bids(self.manifest, list(map(str, self.chosen.get("session", ()))))

    def uncompared(self) -> Self:
        """A copy whose classes are only described, so that any subject may have any of them.

        If there are neither markers nor labels, each whole recording is of the class "all".
        """
        dataset = copy.copy(self)
        dataset._is_compared = False  # noqa: SLF001
        dataset.refresh()
        if len(dataset.event_id) < 2:  # The workload paradigms insist on two classes.
            dataset.paradigm = "imagery"
        return dataset

    def refresh(self) -> None:
        if any(entry.held is None for entry in self._held or ()):
            return  # A worker's copy could not look at all subjects again.
        derived = ["event_id"] if self.events is None else []
        for name in (*_DERIVED, *derived):
            self.__dict__.pop(name, None)

    @cached_property
    def _collection(self) -> Collection:
        entries, labels = self._read_manifest(), self.labels
        if not (labels is None or isinstance(labels, str)):
            entries, labels = labelled(entries, labels), "label"
        for column, wanted in self.chosen.items():
            keys = [subject_name(entry.cells.get(column, "")).casefold() for entry in entries]
            for name in wanted:
                if subject_name(name).casefold() not in keys:
                    valid = dict.fromkeys(entry.cells.get(column) for entry in entries)
                    check_name(
                        f"{column} of {self.manifest or self.code}:", str(name), filter(None, valid)
                    )
            chosen = {subject_name(name).casefold() for name in wanted}
            entries = [entry for entry, key in zip(entries, keys, strict=True) if key in chosen]
        hints = replace(self.hints, rename=self.rename)
        collection = Collection(
            entries, hints, self._sought(), labels, self.cues, bool(self.windows)
        )
        return collection if self._is_compared else collection.uncompared()

    @cached_property
    def _recordings(self) -> list[Entry]:
        entries = self._collection.entries
        if entries[0].bids_root and "task" not in self.chosen:
            tasks = meant_tasks(entries, self._collection.classes_of)
            if others := {entry.cells["task"] for entry in entries}.difference(tasks):
                warnings.warn(
                    f"{self.manifest}: none of the markers occurs in "
                    f"{named('task', sorted(others))}, so only {listing(tasks)} is used."
                )
            entries = [entry for entry in entries if entry.cells["task"] in tasks]
        return entries

    def _classes_by_session(self) -> Iterator[tuple[Subject, str, set[str]]]:
        """Each session's classes, from the markers and labels alone, as they are asked for."""
        for subject in self.all_subjects:
            for session in self.session_names(subject):
                runs = (entry for entry in self._entries(subject) if entry.session == session)
                yield subject, session, set().union(*map(self._collection.classes_of, runs))

    @cached_property
    def _recognised(self) -> StudyDesign | None:
        """None if no recording has any class."""
        sessions = self._classes_by_session()
        if self._is_compared:
            return recognised(sessions)
        return StudyDesign() if any(classes for *_, classes in sessions) else None

    @cached_property
    def _complete(self) -> set[tuple[Subject, str]]:
        """The first two sessions that have markers of every class."""
        sessions = self._classes_by_session()
        return set(islice((row[:2] for row in sessions if row[2] >= set(self.event_id)), 2))

    @property
    def study_design(self) -> StudyDesign:
        return self._recognised or StudyDesign()

    @cached_property
    def all_subjects(self) -> list[int | str]:
        """The subjects in the manifest."""
        return list(dict.fromkeys(entry.subject for entry in self._recordings))

    @cached_property
    def subject_list(self) -> list[int | str]:
        """The subjects in use."""
        by_name = {subject_name(subject): subject for subject in self.all_subjects}
        wanted = list(map(subject_name, self._asked_subjects or by_name))
        for name in wanted:
            check_name(f"subject of {self.manifest or self.code}:", name, by_name)
        return [subject for name, subject in by_name.items() if name in wanted]

    @cached_property
    def n_sessions(self) -> int:
        """The most sessions that a subject has."""
        return max(len({e.session for e in self._entries(s)}) for s in self.all_subjects)

    def _entries(self, subject: Subject) -> list[Entry]:
        def order(entry: Entry) -> list[int]:
            return [int(re.split(r"\D", name)[0]) for name in (entry.session, entry.run)]

        return sorted((e for e in self._recordings if e.subject == subject), key=order)

    def session_names(self, subject: Subject) -> list[str]:
        return list(dict.fromkeys(entry.session for entry in self._entries(subject)))

    def data_origin(self, subjects: Sequence[Subject]) -> Any:
        """The manifest's rows, and their files with the files' companions, or their content."""
        entries = list(chain(*map(self._entries, subjects)))
        columns = ("cue", "label", self._collection.label_column or "")
        rows = [[e.session, e.run, e.path, *map(e.cells.get, columns)] for e in entries]
        if self._held:
            return rows, [self._contents[entry.key] for entry in entries]
        files = (file for subject in subjects for file in self._files(subject, None, False))
        return rows, signatures(chain(*map(companions, files)))

    @cached_property
    def _contents(self) -> dict[Any, str]:
        held = (entry for entry in self._held or () if entry.held is not None)
        return {entry.key: plain_key(content_of(entry.held)) for entry in held}

    def sampling_rates(self) -> set[float]:
        entries = [e for e in self._recordings if e.subject in self.subject_list]
        return {header.sfreq for header in self._collection.headers(entries)}

    def holding(self, subjects: Sequence[Subject]) -> Self:
        if not self._held:
            return self
        entries = [e if e.subject in subjects else replace(e, held=None) for e in self._recordings]
        # What takes all subjects' recordings to work out must be known before they are left out.
        names = ("event_id", "interval", "_recognised", "_contents", "_complete")
        known = {name: getattr(self, name) for name in names}
        light, collection = copy.copy(self), copy.copy(self._collection)
        collection.entries = entries
        light.__dict__.update(known, _held=entries, _recordings=entries, _collection=collection)
        return light

    def _files(self, subject: Subject, root: Path | None, force: bool) -> list[Path]:
        return [entry.path for entry in self._entries(subject) if entry.path and not self._held]

    def _get_single_subject_data(self, subject: int | str) -> dict[str, dict[str, Held]]:
        only, entries = self.request and self.request.session, self._entries(subject)
        names = [name for name in self.session_names(subject) if only in (None, name)]
        sessions = {n: self._session([e for e in entries if e.session == n]) for n in names}
        if self.request:
            return sessions
        first = self._collection.headers(self._entries(self.all_subjects[0]))
        return for_stock(sessions, list(self.event_id), self.study_design, list(first))

    def _session(self, entries: list[Entry]) -> dict[str, Held]:
        opened = list(map(self._collection.open, entries))
        marks = list(map(self._trials, entries, opened))
        self._check_classes(entries[0], opened[0], marks)
        runs, measures = {}, label_leakage.Measures()
        as_epochs = bool(self.request and self.request.takes_epochs)
        for entry, mark in zip(entries, marks, strict=True):
            recording = opened.pop(0)  # It may hold all of a file's samples.
            data, info = recording.read(self._channels(recording))
            if self.request:
                respell(recording, info)
            length = round(self.interval[1] * recording.sfreq) - mark.lead
            recording.notes += exclude_flat_trials(data, info, mark, length)
            label_leakage.measure(measures, data, info, mark.trials, self.interval)
            if not mark.used:
                recording.notes.append(self._why_no_trial(entry, recording))
            runs[entry.run] = hand_over(recording, data, info, mark, self._name(entry), as_epochs)
        if telling := label_leakage.leaking_channels(measures):
            note = (
                f"The class is plainly visible in {named('channel', telling)}, which no brain "
                "signal explains. Such a channel may hold markers or muscle activity. Leave it out "
                "with channel_types."
            )
            for run in runs.values():
                drop_log_of(run)["notes"].insert(0, note)
        return runs

    def _check_classes(self, first: Entry, recording: Recording, marks: list[Marks]) -> None:
        """Exclude a session that lacks a class. Raise an error if no session has all classes."""
        classes = {label for mark in marks for _, label in mark.trials}
        lacking = [label for label in self.event_id if label not in classes]
        is_baseline = self._recognised and not any(mark.used for mark in marks)
        is_enough = not lacking or (classes and not self._is_compared)
        if is_enough or is_baseline or self.study_design.kind != WITHIN:
            return
        why = sum((mark.dropped for mark in marks), Counter[str]())
        del why[NOT_A_CLASS]
        if self.request and self._complete - {(first.subject, first.session)}:
            recording.notes.append(f"The recording's markers are: {inventory(recording.markers)}.")
            for mark in marks:
                mark.keep([], f"its session has no trial of {listing(lacking)}")
            return
        if self.cues is not None and not classes:
            raise no_marker(first, recording, {"cues": self.cues}, why)
        if label := self._collection.label_of(first, recording.markers):
            has = "no trial" if not classes else f"only {listing(classes)}"
            fates = "".join(f" {count} gave none: {fate}." for fate, count in why.items())
            labels = {self._collection.label_of(entry, []) for entry in self._recordings}
            raise ValueError(
                f"{first.where}: the session of {first.name}, labelled {label!r}, has {has} "
                f"of the classes {listing(self.event_id)}.{fates} Either every session has them "
                f"all, or each has one. The labels are: {listing(sorted(filter(None, labels)))}."
            )
        wanted = {label: v for label, v in self._markers(first).items() if label in lacking}
        raise no_marker(first, recording, wanted, why)

    def _name(self, entry: Entry) -> str:
        """A file's path from the manifest's folder, if it lies there; else the entry's name."""
        if entry.path and self.manifest and not entry.bids_root:
            with suppress(ValueError):
                return entry.path.relative_to(self.manifest.parent).as_posix()
        return entry.name

    def _why_no_trial(self, entry: Entry, recording: Recording) -> str:
        facts = []
        if label := self._collection.label_of(entry, recording.markers):
            facts.append(f"label is {label!r}")
        if self.cues or not label:
            facts.append(f"markers are: {inventory(recording.markers)}")
        return f"The recording gives no trial, as its {' and its '.join(facts)}."

    def _channels(self, recording: Recording) -> Sequence[str] | None:
        """Our route pairs channels by name. Stock paradigms go by position, and need one order."""
        if self.request:
            return self.request.channels
        return in_order_of(next(self._collection.headers(self._recordings)), recording)

    def _sought(self) -> Mapping[str, Any] | None:
        """The classes that have markers of their own."""
        return self.events

    def _markers(self, entry: Entry) -> Mapping[str, Any]:
        return self._collection.events

    def _trials(self, entry: Entry, recording: Recording) -> Marks:
        rules = TrialRules(self.interval, self.min_gap, self.windows, self.cues)
        label = self._collection.label_of(entry, recording.markers)
        return rules.marks(entry, recording, self._markers(entry), label)


def _path(manifest: Any) -> Path:
    if not isinstance(manifest, str | os.PathLike):
        raise ValueError(f"manifest must be a path, mne.Epochs or a Raw, not {type(manifest)}.")
    return Path(manifest).expanduser().absolute()


def _check_span(name: str, span: Any) -> None:
    if np.shape(span) != (2,):
        raise ValueError(f"{name} must be a start and an end in seconds, not {span!r}.")
    start = check_number(f"The {name}'s start", span[0], -3600)
    check_number(f"The {name}'s end", span[1], start, above=True)
