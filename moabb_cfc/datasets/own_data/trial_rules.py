"""How one of a lab's recordings gives trials: by its markers, or else under its label."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from moabb_cfc.datasets.own_data.trial_marks import OUTSIDE_EPOCH, Marks, Windows, mark_trials
from moabb_cfc.recordings.class_markers import matching
from moabb_cfc.recordings.epoched import locking
from moabb_cfc.recordings.formats import is_table
from moabb_cfc.recordings.layouts.entry import Entry
from moabb_cfc.recordings.markers import WITHIN, Marker, by_source, canonical, inventory
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.type_aliases import Options
from moabb_cfc.validation.arguments import as_list, listing, plural
from moabb_cfc.validation.unusable import UnusableRecordingError

_WHOLE = "the whole recording"
_UNCUT = " If its trials are numbered within one recording, give that column the channel type misc."


@dataclass(frozen=True)
class TrialRules:
    """These options are as `LocalRecordings` describes them."""

    interval: Sequence[float]
    min_gap: float | None
    windows: Windows | None
    cues: Sequence[int | str] | None

    def marks(
        self, entry: Entry, recording: Recording, events: Mapping[str, Any], label: str | None
    ) -> Marks:
        """With a `label`, every trial is of the class that has it; if none has, there is none."""
        windows, span, (start, end) = self.windows, recording.span, self.interval
        if label:
            classes = [name for _, name in matching([Marker(0, label)], events)]
            events = {name: self._starts(recording) for name in classes}
            windows = windows or (Windows() if self.cues is None and not span else None)
        elif self.cues is not None:
            raise ValueError(f"{entry.where}: cues are for recordings whose class is a label.")
        if span and windows and not windows.block and end - start > span[1] - max(span[0], 0):
            windows = None  # An epoch holds only one.
        min_gap = 0.9 * (end - start) if self.min_gap is None else self.min_gap
        try:
            marks = mark_trials(recording, events, self.interval, min_gap, windows)
        except ValueError as error:
            raise ValueError(f"{entry.where}: in {entry.name}, {error}") from None
        if span and marks.dropped[OUTSIDE_EPOCH] and not marks.trials:
            advice = _UNCUT if entry.path and is_table(entry.path) else ""
            raise UnusableRecordingError(
                f"{entry.where}: the epochs of {entry.name} last from {span[0]:g} to "
                f"{span[1]:g} s, so they do not hold the interval from {start:g} to {end:g} s from "
                f"their markers.{advice}"
            )
        later = {canonical(marker.name) for marker in recording.spare if marker.source == WITHIN}
        later &= {canonical(name) for names in events.values() for name in as_list(names)}
        if later := later - {canonical(marker.name) for marker in recording.markers}:
            recording.notes.append(
                "The recording's trials start from their epochs' time 0, although "
                f"{listing(sorted(later))} come at other times. To start from those, give "
                f"marker_column {WITHIN}."
            )
        return marks

    def _starts(self, recording: Recording) -> list[Any]:
        """The markers that start a labelled recording's trials, or its one block."""
        if self.cues is not None:
            return as_list(self.cues)
        if epochs := recording.epochs:
            recording.markers += [locking(epochs, k, _WHOLE, "") for k in range(len(epochs))]
            return [_WHOLE]
        if any(marker.is_event for marker in recording.markers) and not self.windows:
            note = "The recording is cut into windows. To start trials at its markers, give cues."
            recording.notes.append(note)
        # MOABB's trials take one sample more, so a window that ends with the file would be lost.
        length = recording.n_times - (self.windows is None)
        recording.markers.append(Marker(0, _WHOLE, length, is_code=True))
        return [_WHOLE]


def no_marker(entry: Entry, recording: Recording, wanted: Options, why: Options) -> ValueError:
    """The error for markers that are `wanted`, by class. `why` counts those that were dropped."""
    sought = listing(f"{marker!r} ({label})" for label, marker in wanted.items())
    fates = [f"{plural(count, 'marker')} gave no trial: {fate}." for fate, count in why.items()]
    kind = "usable marker" if fates else "marker"
    lack = f"{entry.where}: {entry.name} has no {kind} {sought}."
    has = f"It has: {inventory(recording.markers)}."
    others = [
        f"{source!r} has them, if you give that as marker_column (--marker-column)."
        for source, markers in by_source(recording.spare).items()
        if matching(markers, wanted)
    ]
    return ValueError(" ".join([lack, has, *others, *fates, *recording.notes]))
