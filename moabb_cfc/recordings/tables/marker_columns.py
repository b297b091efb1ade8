"""The markers of a table: in the rows of samples, in rows of their own, or with their own times."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moabb_cfc.recordings.contents import Epoch
from moabb_cfc.recordings.markers import JOINED, Marker, canonical, stretches
from moabb_cfc.recordings.tables.epochs import starts_of
from moabb_cfc.recordings.tables.time_columns import Clock, Timing
from moabb_cfc.type_aliases import Array

#: So many markers may follow each other in rows of their own.
_MOST_ROWS = 10


class TimedMarker(NamedTuple):
    """A marker that stands in one row, and may belong to another. NaN is an unknown time."""

    row: int
    name: str
    source: str
    seconds: float = np.nan
    duration: float = 0
    #: Whether its time is surer than its row. A time of arrival is not.
    is_exact: bool = False


def column_markers(
    name: str, texts: Array, trials: Array, sfreq: float, epochs: list[Epoch]
) -> list[Marker]:
    """Each stretch of one value. 0 is nothing only where it fills the rows between markers.

    A label that changes only with the number of the `trials` starts anew with each.
    """
    starts = starts_of(texts)
    if starts <= starts_of(trials):
        starts |= {at for at in starts_of(trials) if trials[at] not in ("", "0")}
    firsts = [epoch.start for epoch in epochs]
    edges = sorted({*starts, *firsts, len(texts)})
    spans = [(at, stop - at, texts[at]) for at, stop in pairwise(edges) if texts[at]]
    lengths = [length for _, length, text in spans if text != "0"]
    are_labels = bool(lengths) and (np.median(lengths) > sfreq / 2 or edges[:-1] == firsts)
    if _commonest(texts) == "0" and not are_labels:
        spans = [span for span in spans if span[2] != "0"]
    counts, markers = Counter(bisect(firsts, at) - 1 for at, _, _ in spans), []
    for at, length, text in spans:
        index = bisect(firsts, at) - 1
        if epochs and at == firsts[index] and counts[index] == 1:  # It names the whole epoch.
            at, length = epochs[index].zero, epochs[index].stop - epochs[index].zero
        markers += _split(Marker(at, text, length, source=name, epoch=index))
    return markers


def _commonest(texts: Array) -> str:
    return str(Counter(texts).most_common(1)[0][0])


def _split(marker: Marker) -> list[Marker]:
    """A marker for each of the codes that are joined in one cell, as in 769:33282.

    Each also answers to the whole cell, in case that is one code with a thousands separator.
    """
    parts = [canonical(part) for part in re.split(JOINED, marker.name)]
    if not all(part.isdecimal() for part in parts):
        return [marker]
    aliases = marker.name, re.sub(r",(?=\d{3}\b)", "", marker.name)
    return [marker._replace(name=part, aliases=aliases, is_code=True) for part in parts]


def marker_rows(eeg: list[Array], labels: Iterable[Array]) -> Array:
    """The rows of zeros that only carry a marker. Most of that column's markers must be in one."""
    is_zero = np.ones(len(eeg[0]), bool)
    for column in eeg:
        is_zero &= column == 0
    is_marker_row = np.zeros_like(is_zero)
    if not 0 < is_zero.mean() < 0.5:
        return is_marker_row
    for texts in labels:
        is_marked = (texts != _commonest(texts)) & (texts != "")
        if 2 * np.sum(is_marked & is_zero) > np.sum(is_marked):
            is_marker_row |= is_marked & is_zero
    return is_marker_row


def markers_between_samples(
    labels: Mapping[str, Array], clock: Clock | None, is_empty: Array, is_faulty: Array
) -> tuple[list[TimedMarker], Array]:
    """The markers in rows that are no samples, and which of those rows may be lost samples."""
    is_lost, markers = is_empty | is_faulty, []
    gaps = [(start, start + length) for start, length, is_gap in stretches(is_lost) if is_gap]
    for name, texts in labels.items():
        for start, stop in gaps:
            ongoing = {"", *texts[max(start - 1, 0) : start], *texts[stop : stop + 1]}
            for row in (row for row in range(start, stop) if texts[row] not in ongoing):
                seconds = clock.seconds[row] if clock and is_empty[row] else np.nan
                markers.append(TimedMarker(row, texts[row], name, seconds))
                is_lost[row] &= is_faulty[row] or stop - start > _MOST_ROWS
    return markers, is_lost


def placed(marker: TimedMarker, row: int, time: Timing, starts: list[int]) -> list[Marker]:
    """A marker at its sample. `row` is the next sample, and `starts` are those of any epochs."""
    at, stamps, line = row, time.stamps, time.line
    if stamps is not None and line is not None and not np.isnan(marker.seconds):
        beside = np.clip([row, row - 1], 0, len(stamps) - 1)
        apart = np.abs(stamps[beside] - marker.seconds)
        if marker.is_exact and (starts or line.restarts):  # A time alone tells no sample.
            at = row + round((marker.seconds - stamps[beside[0]]) * time.sfreq)
        elif marker.is_exact:
            at = row = line.sample_at(marker.seconds)
        elif apart.min() <= (1 / time.sfreq if time.is_steady else 1) or line.restarts:
            at = row = int(beside[apart.argmin()])
        else:
            at = row = line.sample_at(marker.seconds)
    epoch = max(bisect(starts, row), bool(starts)) - 1
    length = round(marker.duration * time.sfreq)
    return _split(Marker(at, marker.name, length, source=marker.source, epoch=epoch))
