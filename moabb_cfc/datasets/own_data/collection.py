"""A lab's recordings taken together: what their classes are, and where those are written."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from moabb_cfc.recordings.class_markers import matching
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.layouts.bids_sidecars import table_markers
from moabb_cfc.recordings.layouts.entry import Entry, natural
from moabb_cfc.recordings.markers import NO_LABEL, Marker, canonical, counted, inventory
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.validation.arguments import as_list, listing, named, plural, unknown

#: The columns that are meant for classes. By default, the first that is there names them.
_OF_CLASSES = ("label", "group", "condition")
_MISSING = ("", NO_LABEL, "na", "nan", "#n/a")
_MOST_CLASSES = 12
#: A marker that comes less often than this in every recording is a remark, such as "start".
_FEWEST_CUES = 3


class UsualInterval(tuple[float, float]):
    """The default, which yields to epochs, as the same times do not if a user asks for them."""


USUAL_INTERVAL = UsualInterval((0, 2))


class RecordingHeader(NamedTuple):
    """What a recording holds, but for its samples."""

    markers: list[Marker]
    span: tuple[float, float] | None
    names: list[str]
    bads: set[str]
    sfreq: float
    #: For MNE's epochs, the code of each event.
    event_id: Mapping[str, int] = {}


Look = RecordingHeader  # The name in the pickles of earlier releases.


@dataclass
class Collection:
    """`given_events`, `labels` and `cues` are as `LocalRecordings` takes them."""

    entries: list[Entry]
    hints: Hints
    given_events: Mapping[str, Any] | None
    labels: str | None
    cues: Sequence[int | str] | None
    is_windowed: bool
    fewest_classes: int = 2
    _headers: dict[Any, RecordingHeader | None] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update({"_headers": {}} | state)  # An earlier release had none.

    def uncompared(self) -> "Collection":
        """The same with one class allowed, which is "all" if nothing names any."""
        collection = replace(self, fewest_classes=1)
        if self.given_events or self.labels or self.label_column:
            return collection
        headers = list(self.headers(self.entries))
        events = [[marker for marker in header.markers if marker.is_event] for header in headers]
        if self.cues is None and any(events):
            most = max(count for markers in events for count in counted(markers).values())
            if most >= _FEWEST_CUES or self.is_windowed or any(header.span for header in headers):
                return collection
            warnings.warn(
                f"The markers are too few to start trials: {inventory(list(chain(*events)))}. So "
                "each whole recording is cut into windows. To use the markers, name them in "
                "events. To cut the spans that they start, also give windows to LocalRecordings."
            )
        entries = [replace(entry, cells=entry.cells | {"label": "all"}) for entry in self.entries]
        return replace(collection, entries=entries)

    def open(self, entry: Entry) -> Recording:
        """A recording, with markers that mean the same as in the others."""
        recording = self._read(entry)
        recording.markers = self._unambiguous(recording.markers, recording.span)
        self._by_name("cues", self.cues or [])
        return recording

    def _unambiguous(self, markers: list[Marker], span: object) -> list[Marker]:
        """MNE numbers each recording's events from 1, so if one is called "1", a code is not it."""
        aliases = {alias for marker in markers for alias in marker.aliases if alias.isdecimal()}
        sought = {
            canonical(m) for each in (*self.events.values(), self.cues) for m in as_list(each)
        }
        doubtful = aliases & sought - {canonical(marker.name) for marker in markers}
        if not (span and doubtful):
            return markers
        doubtful &= {
            canonical(m.name) for header in self.headers(self.entries) for m in header.markers
        }
        return [
            m._replace(aliases=tuple(a for a in m.aliases if a not in doubtful)) for m in markers
        ]

    def _read(self, entry: Entry) -> Recording:
        """A column of labels that the entries lack is sought among the markers' sources."""
        column = self._source_of_labels
        if column and self.hints.marker_column not in (None, column):
            raise ValueError(f"labels={column!r} and marker_column both name a source. Give one.")
        try:
            hints = replace(self.hints, marker_column=column or self.hints.marker_column)
            recording = Recording(
                entry.path if entry.held is None else entry.held, hints, entry.bids_root
            )
        except ValueError as error:
            raise ValueError(f"{entry.where}: {error}") from error
        if column and column.casefold() not in map(str.casefold, recording.sources):
            known = [*self._columns, *recording.sources]
            raise ValueError(f"{entry.where}: {unknown('column of labels', column, known)}")
        names, bads = recording.names, {recording.names[index] for index in recording.bads}
        self._headers[entry.key] = RecordingHeader(
            list(recording.markers),
            recording.span,
            names,
            bads,
            recording.sfreq,
            recording.event_id,
        )
        return recording

    @property
    def _source_of_labels(self) -> str | None:
        return None if self._column(self.labels or "") else self.labels

    def headers(self, entries: Sequence[Entry]) -> Iterator[RecordingHeader]:
        """Those of the entries that can be read. The others' own subjects report them."""
        for entry in entries:
            if entry.key not in self._headers:
                self._headers[entry.key] = None
                with suppress(ValueError):
                    self._read(entry)
            yield from filter(None, [self._headers[entry.key]])

    @cached_property
    def _columns(self) -> list[str]:
        names = dict.fromkeys(name for entry in self.entries for name in entry.cells)
        return [name for name in names if name not in ("", "file", "subject", "cue", "version")]

    def _column(self, name: str) -> str | None:
        return name.casefold() if name.casefold() in self._columns else None

    def _values(self, column: str) -> list[str]:
        """Letter case tells no two labels apart."""
        cells = (entry.cells.get(column, "") for entry in self.entries[::-1])
        values = {canonical(text).casefold(): text for text in cells}
        return [text for key, text in values.items() if key not in _MISSING]

    @cached_property
    def label_column(self) -> str | None:
        """The column that gives each whole recording its class; None if markers give classes."""
        if self.labels or self.given_events is None:
            names = [self.labels] if self.labels else list(filter(self._values, _OF_CLASSES))
            return next(filter(None, map(self._column, names)), None)
        columns = list(filter(self._has_every_class, self._columns))
        headers = self.headers(self.entries)
        if not columns or any(matching(header.markers, self.given_events) for header in headers):
            return None
        if meant := [name for name in _OF_CLASSES if name in columns]:
            self._check_is_no_code(meant[0])
            return meant[0]
        if columns[1:]:
            raise ValueError(
                f"{self.entries[0].where}: the classes could come from the columns "
                f"{listing(columns)}. Choose with labels (--labels)."
            )
        if columns != ["task"] or not self.is_windowed:
            warnings.warn(f"No marker has the classes, so they come from the column {columns[0]}.")
        return columns[0]

    def _check_is_no_code(self, column: str) -> None:
        """Among files with markers, a number is more likely a mistyped marker than a group."""
        markers = [marker for header in self.headers(self.entries) for marker in header.markers]
        markers = [marker for marker in markers if marker.is_event]
        words = [value for value in self._values(column) if not canonical(value).isdecimal()]
        if markers and self._lacking(words) and not (self.is_windowed and column == "label"):
            raise ValueError(
                f"{self.entries[0].where}: no recording has a marker of the classes. There are: "
                f"{inventory(markers)}. If you mean the column {column}, give labels "
                f"(--labels {column})."
            )

    def _has_every_class(self, column: str) -> bool:
        # A marker's code that is mistyped must not be taken for a session's number, or for a sex.
        values = [v for v in self._values(column) if column in _OF_CLASSES or not v.isdecimal()]
        return not self._lacking(values)

    def _lacking(self, labels: list[str]) -> list[str]:
        """The classes that were asked for, and that have none of these labels."""
        events = self.given_events or {}
        present = {name for _, name in matching([Marker(0, label) for label in labels], events)}
        return [name for name in events if name not in present]

    @cached_property
    def events(self) -> dict[str, Any]:
        """Each class's markers or labels: as given, or else all that there are."""
        first = self.entries[0]
        if self.given_events is not None:
            if (column := self.label_column) and (lacking := self._lacking(self._values(column))):
                raise ValueError(
                    f"{first.where}: no recording has the label of {listing(lacking)}. The labels "
                    f"are {listing(self._values(column))}, and events chooses among those. To "
                    "choose the markers that start trials, use cues (--cues)."
                )
            if self.label_column:
                return dict(self.given_events)
            given = self.given_events.items()
            return {label: self._by_name(label, markers) for label, markers in given}
        if self.label_column:
            names = self._values(self.label_column)
            found = f"the column {self.label_column} has: {listing(names)}"
        else:
            if not (self._read(first).span or first.held is not None or self.labels):
                raise ValueError(
                    f"{first.where}: name the classes' markers with events (--events), or a column "
                    f"of labels (--labels). `moabb-cfc inspect` shows how. {first.name} has: "
                    f"{inventory(next(self.headers([first])).markers)}."
                )
            markers = [m for header in self.headers(self.entries) for m in header.markers]
            markers = [m for m in markers if m.is_event and m.name != NO_LABEL]
            names, found = list(counted(markers)), f"there are: {inventory(markers)}"
        if not self.fewest_classes <= len(names) <= _MOST_CLASSES:
            alone = " To describe a single class, use measures." if len(names) < 2 else ""
            raise ValueError(
                f"{first.where}: it takes {self.fewest_classes} to {_MOST_CLASSES} classes, but "
                f"{found}. Choose them with events, or take them from labels: a column of the "
                f"table or of the epochs' metadata, or one label a subject.{alone}"
            )
        return {name: name for name in sorted(names, key=natural)}

    def _by_name(self, label: str, markers: Any) -> Any:
        """A class's markers, without any code that means other events in other recordings.

        MNE numbers the annotations of each recording anew, so one more kind shifts the codes.
        """
        codes = {int(text) for text in map(canonical, as_list(markers)) if text.isdecimal()}
        first = next(self.headers(self.entries), None) if codes else None
        if not (first and first.event_id):
            return markers
        pairs = {pair for header in self.headers(self.entries) for pair in header.event_id.items()}
        codes -= {int(name) for name, _ in pairs if name.isdecimal()}  # Those are names.
        names = sorted({name for name, code in pairs if code in codes})
        if not (shifted := [name for name, code in pairs if name in names and code not in codes]):
            return markers
        if label in names and len(as_list(markers)) == 1:
            return label
        raise ValueError(
            f"The recordings number their events differently: {markers} means {listing(names)}, "
            f"and {shifted[0]} has another code elsewhere. In events, give each class the name of "
            f"its event, as in {{{label!r}: {names[0]!r}}}."
        )

    def label_of(self, entry: Entry, markers: Sequence[Marker]) -> str | None:
        """The label of a whole recording; None if its markers give its classes."""
        if self.label_column:
            is_asked = self.labels or self.given_events is None
            return entry.cells.get(self.label_column) or (NO_LABEL if is_asked else None)
        # Among files with markers, one without is a single block.
        label = entry.cells.get("label") or (entry.bids_root and entry.cells["task"]) or None
        return str(label) if self.is_windowed and label and not self._classes(markers) else None

    def _classes(self, markers: Sequence[Marker]) -> set[str]:
        return {label for _, label in matching(markers, self.events)}

    def classes_of(self, entry: Entry) -> set[str]:
        """The classes in a recording, from a table where one shows any."""
        markers: list[Marker] = []
        if self.cues is not None or not (self.label_column and self.label_of(entry, [])):
            if (
                entry.path
                and entry.bids_root
                and not (self.hints.marker_column or self._source_of_labels)
            ):
                with suppress(ValueError):
                    markers = table_markers(entry.path, entry.bids_root, 1)[0]
            if self.cues is not None or not self._classes(markers):
                for header in self.headers([entry]):
                    markers = self._unambiguous(header.markers, header.span)
        if self.cues is not None and not matching(markers, {"cue": self.cues}):
            return set()
        label = self.label_of(entry, markers)
        return self._classes([Marker(0, label)] if label else markers)

    def interval(self, entries: Sequence[Entry]) -> list[float]:
        """The usual trial; or all that epochs share, if they are in memory or do not hold that."""
        first, (start, end) = next(self.headers(entries), None), USUAL_INTERVAL
        if not (first and first.span):
            return [start, end]
        if entries[0].held is None and first.span[0] <= start and first.span[1] > 0.99 * end:
            return [start, end]
        starts, ends = zip(
            *(header.span for header in self.headers(entries) if header.span), strict=True
        )
        return [float(max(starts)), float(min(ends))]


def events_of(events: Any) -> dict[str, Any] | None:
    """A mapping of classes to markers, from one or from a list of markers."""
    if isinstance(events, list | tuple) and events:
        return {str(name): name for name in events}
    if events is not None and not (isinstance(events, Mapping) and events):
        raise ValueError(f"events must map each class to its marker, not be {events!r}.")
    return events and {str(label): markers for label, markers in events.items()}


def plain_labels(labels: Any, are_subjects_named: bool) -> Any:
    """A pandas Series goes by position, unless both it and the subjects have names."""
    if not isinstance(labels, pd.Series):
        return labels
    is_named = are_subjects_named and not isinstance(labels.index, pd.RangeIndex)
    return labels.to_dict() if is_named else labels.tolist()


def labelled(entries: list[Entry], labels: Any) -> list[Entry]:
    """With a label for each subject, from a mapping by subject or a list in their order."""
    subjects = list(dict.fromkeys(str(entry.subject) for entry in entries))
    if isinstance(labels, Mapping):
        by_subject = {canonical(name).casefold(): label for name, label in labels.items()}
        if lacking := [name for name in subjects if canonical(name).casefold() not in by_subject]:
            raise ValueError(f"labels has no label for {named('subject', lacking)}.")
        labels = [by_subject[canonical(name).casefold()] for name in subjects]
    if len(labels := as_list(labels)) != len(subjects):
        raise ValueError(
            f"labels has {plural(len(labels), 'label')} for {plural(len(subjects), 'subject')}. To "
            "give each epoch a label, put the labels in the epochs' metadata, and name that column."
        )
    texts = [NO_LABEL if pd.isna(label) else str(label) for label in labels]
    of = dict(zip(subjects, texts, strict=True))
    return [replace(e, cells=e.cells | {"label": of[str(e.subject)]}) for e in entries]
