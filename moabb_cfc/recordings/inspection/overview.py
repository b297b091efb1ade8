"""What a study's recordings hold: their rates, channels and markers, as text."""

import textwrap
from collections import Counter
from pathlib import Path

from moabb_cfc.recordings.channels import SIGNALS, channel_keys
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.drop_logs import remarks
from moabb_cfc.recordings.layouts.entry import Entry
from moabb_cfc.recordings.markers import by_source, canonical, counted, inventory
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.validation.arguments import listing, plural

_MOST_LISTED, _MOST_IN_A_LINE = 100, 12


class Inspected(Recording):
    """A recording with its entry in the study, and without its samples, which may be large."""

    def __init__(self, entry: Entry, hints: Hints) -> None:
        assert entry.path is not None
        super().__init__(entry.path, hints, entry.bids_root)
        self.entry, self.file, self.seconds = entry, entry.path, self.n_times / self.sfreq
        events = (marker for marker in self.markers if marker.is_event and marker.epoch < 0)
        if outside := [marker for marker in events if not 0 <= marker.sample < self.n_times]:
            self.notes.append(
                f"These markers lie outside the recording, and give no trial: {inventory(outside)}."
            )
        keys = enumerate(channel_keys(self.names, self.types))
        #: The channels that would be used, in the form in which recordings are matched.
        self.eeg = {key for k, key in keys if self.types[k] in SIGNALS and k not in self.bads}
        del self.signals

    @property
    def session(self) -> tuple[int | str, str]:
        """The subject and the session that it belongs to."""
        return self.entry.subject, self.entry.session


def overview(path: Path, recordings: list[Inspected]) -> list[str]:
    """Paragraphs on the study's size, its channels, its markers and the readers' notes."""
    rates = listing(f"{rate:g}" for rate in sorted({recording.sfreq for recording in recordings}))
    size = f"{sum(recording.seconds for recording in recordings):.1f} s"
    if len(recordings) > 1:
        subjects = {recording.entry.subject for recording in recordings}
        size = f"{len(recordings)} recordings of {plural(len(subjects), 'subject')}, {size}"
    spans = {recording.span for recording in recordings if recording.span}
    epochs = "".join(f", epochs from {start:g} to {end:g} s" for start, end in spans)
    notes = remarks({"file": r.entry.name, "notes": r.notes, "dropped": {}} for r in recordings)
    heading = f"{path}: {rates} Hz, {size}{epochs}"
    return [heading, _channels(recordings), *_markers(recordings), "\n".join(notes)]


def _channels(recordings: list[Inspected]) -> str:
    counts = Counter(pair for r in recordings for pair in zip(r.types, r.names, strict=True))
    by_type: dict[str, list[str]] = {}
    for (kind, name), count in counts.items():
        text = name if count == len(recordings) else f"{name} (in {count} files)"
        by_type.setdefault(kind, []).append(text)
    texts = (
        f"{plural(len(names), f'{kind} channel')}: {', '.join(names)}"
        for kind, names in by_type.items()
    )
    return "\n".join(textwrap.fill(text, 96, subsequent_indent="  ") for text in texts)


def _markers(recordings: list[Inspected]) -> list[str]:
    paragraphs = []
    for source, markers in by_source(m for r in recordings for m in r.markers if m.source).items():
        counts, lines = counted(markers), [f"Markers from {source} (count, name):"]
        for name, count in counts.most_common(_MOST_LISTED):
            code = "" if canonical(name) == name else f"  (= {canonical(name)})"
            lines.append(f"{count:7d}  {name}{code}")
        if len(counts) > _MOST_LISTED:
            lines.append(f"    ...  and {len(counts) - _MOST_LISTED} rarer ones")
        paragraphs.append("\n".join(lines))
    lines = ["--marker-column chooses among those sources, and these:"]
    for source, markers in by_source(m for r in recordings for m in r.spare).items():
        count = len(counted(markers))
        values = inventory(markers) if count <= _MOST_IN_A_LINE else f"{count} values"
        lines.append(f"  {source}: {values}")
    return [*(paragraphs or ["There are no markers."]), "\n".join(lines) if lines[1:] else ""]
