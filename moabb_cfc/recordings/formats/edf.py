"""EDF and BDF files, which may be discontinuous (EDF+, section 2.2.4, on the times of records)."""

import re
from pathlib import Path

import mne
import numpy as np

from moabb_cfc.recordings.clock import Timeline, loss_markers
from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.markers import ANNOTATIONS, Marker, annotation_markers
from moabb_cfc.recordings.notes import note


def read(path: Path, hints: Hints) -> Contents:
    """MNE joins the records of an EDF+D file, and leaves its markers at their clock times."""
    starts, encoding = _record_starts(path), "utf8"
    try:
        raw = mne.io.read_raw(path)
    except Exception as error:
        if not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        raw = mne.io.read_raw(path, encoding=(encoding := "latin1"))
        note("The recording's annotations are not in UTF-8, and are read as Latin-1.")
    is_biosemi = path.suffix.lower() == ".bdf"
    if len(starts) < 2:
        return Contents(raw, annotation_markers(raw), is_biosemi=is_biosemi)
    sfreq, size = raw.info["sfreq"], raw.n_times // len(starts)
    losses = size * (np.flatnonzero(np.diff(starts) > (size + 0.5) / sfreq) + 1)
    line = Timeline(np.add.outer(starts, np.arange(size) / sfreq).ravel(), losses.tolist(), sfreq)
    # The recording's own are cropped to its joined length.
    notes = mne.read_annotations(path, encoding=encoding)
    rows = zip(notes.onset + starts[0], notes.description, notes.duration * sfreq, strict=True)
    markers = [
        Marker(line.sample_at(at), str(text), round(length), source=ANNOTATIONS)
        for at, text, length in rows
    ]
    return Contents(raw, markers + loss_markers(line.losses), is_biosemi=is_biosemi)


def _record_starts(path: Path) -> list[float]:
    """The time of each record, with which its annotations begin; none if the file is continuous."""
    with path.open("rb") as file:
        header = file.read(256)
        n_signals, width = _number(header[252:256]), 3 if header[0] == 255 else 2
        fields = file.read(256 * max(n_signals, 0))
        sizes = [width * _number(fields[216 * n_signals + 8 * i :][:8]) for i in range(n_signals)]
        if min(sizes, default=0) < 0 or not 0 < sum(sizes) <= (
            room := path.stat().st_size - file.tell()
        ):
            raise ValueError("it holds no whole record of samples.")
        if _number(header[236:244]) != (count := room // sum(sizes)):
            note("The file has another number of records than it states, so it was cut off.")
        labels = [fields[16 * i :][:16] for i in range(n_signals)]
        index = next((i for i, label in enumerate(labels) if b"Annotations" in label), None)
        if header[195:197] != b"+D" or index is None:
            return []
        records = (file.read(sum(sizes))[sum(sizes[:index]) :] for _ in range(count))
        times = [re.match(rb"[-+]\d{1,12}(\.\d*)?(?=\x14)", record) for record in records]
    starts = [float(time[0]) for time in times if time]
    if len(starts) < count or np.any(np.diff(starts) <= 0):
        raise ValueError("it is discontinuous, but its records do not each state a later time.")
    return starts


def _number(field: bytes) -> int:
    if not (match := re.match(rb" *-?\d+", field)):
        raise ValueError(f"it is damaged, or no EDF file: its header has {field!r} for a number.")
    return int(match[0])
