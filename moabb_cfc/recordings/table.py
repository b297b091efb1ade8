"""Text tables with a row a sample, and a column of markers or labels."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from moabb_cfc.recordings.channels import SIGNALS, kind_by_name
from moabb_cfc.recordings.clock import loss_markers
from moabb_cfc.recordings.contents import Contents, Epoch, Hints, raw_of
from moabb_cfc.recordings.markers import Marker, canonical, stretches
from moabb_cfc.recordings.montage import is_electrode
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.table_text import MOST_FAULTY, Table, read_columns
from moabb_cfc.recordings.time_columns import (
    Timing,
    counter_of,
    is_clock,
    numbers_of,
    seconds_of,
    stated_rate,
    timing,
)
from moabb_cfc.recordings.triggers import holds_codes
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, listing

#: A column with more kinds of value than this is no column of labels.
_MOST_LABELS = 100
#: A table's only markers may be so many numbered blocks.
_FEW_BLOCKS = 12
_TRIAL = r"(trial|epoch|segment|sweep)s?[ _.-]?(id|n[or]?|num|number|index|idx|#)?\.?"
_ABOUT_MARKERS = r"(event|marker)[ _]?(date|duration)s?"
#: In seconds. Shorter pieces are a recorder's buffers, and longer ones are runs.
_SHORTEST_EPOCH, _LONGEST_EPOCH = 0.3, 30


def read(path: Path, hints: Hints) -> Contents:
    """Whatever recorder wrote it."""
    return contents_of(read_columns(path), hints)


def contents_of(table: Table, hints: Hints, hidden: Sequence[str] = ()) -> Contents:
    """Sort the columns into the clock, markers and channels, and the rows into samples or not.

    The `hidden` columns may count samples, and are no channels.
    """
    signals, labels = _sorted_columns(table.columns.drop(columns=[*hidden]), hints.marker_column)
    if signals.empty:
        raise ValueError(f"none of its columns ({listing(table.columns)}) holds samples.")
    is_empty, is_faulty = _rows_without_samples(signals, hints)
    kept = np.flatnonzero(~(is_empty | is_faulty))
    if len(kept) < 3:
        raise ValueError("it has too few whole rows of samples.")
    stated, samples = stated_rate(table), table._replace(columns=table.columns.iloc[kept])
    seconds = seconds_of(table, hints.sfreq or stated)
    count = counter_of(samples, seconds is not None)
    time = timing(None if seconds is None else seconds[kept], count, hints.sfreq, stated)
    numbering = [name for name in labels if _numbers_trials(labels[name].iloc[kept])]
    # OpenViBE, which names its clock so, numbers its buffers as epochs.
    is_buffered = any(re.fullmatch(r"Time:\d+Hz", name) for name in table.columns)
    epochs = _epochs(labels.iloc[kept], next(iter(numbering), None), time, is_buffered)
    markers, is_lost = [], is_empty | is_faulty
    for _, column in labels.items():
        markers += _markers(column.iloc[kept], time.sfreq, epochs)
        for row, length, text in _between_samples(column, kept):
            at = int(np.searchsorted(kept, row))
            at = at if seconds is None or is_faulty[row] else _nearest(seconds[row], at, time)
            markers += _named(Marker(at, text, source=str(column.name)), epochs)
            is_lost[row] &= is_faulty[row] or length > 10
    # A steady clock shows by itself whether a row without samples stood for any.
    gone = np.searchsorted(kept, np.flatnonzero(is_faulty if time.is_steady else is_lost))
    losses = {*time.losses, *gone.tolist()} - {0, len(kept), *(epoch.start for epoch in epochs)}
    signals = signals.iloc[kept] * [_scale(f"{n} {table.units.get(n, '')}") for n in signals]
    spare = [marker for marker in markers if marker.source in numbering]
    if len(spare) == len(markers) <= _FEW_BLOCKS:
        spare = []
    markers = [marker for marker in markers if not (spare and marker.source in numbering)]
    raw = raw_of(signals.to_numpy().T, list(signals), time.sfreq)
    return Contents(raw, markers + loss_markers(sorted(losses)), None, epochs, spare, False)


def _scale(name: str) -> float:
    """Volts and microvolts can be told apart by their size; millivolts and nanovolts cannot."""
    unit = re.search(r"(?<![A-Za-z])(m|n)V(?![A-Za-z])", name)
    return {"m": 1e3, "n": 1e-3}[unit[1]] if unit else 1


def _sorted_columns(table: pd.DataFrame, asked: str | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Channels, and markers: columns named so, of text, or of a few codes that seldom change."""
    if asked is not None:
        check_name("marker_column", asked, table.columns)
    signals, labels = {}, {}
    for name, column in table.dropna(axis=1, how="all").items():
        if name != asked and (is_clock(name) or re.fullmatch(_ABOUT_MARKERS, name, re.I)):
            continue
        values, is_few = numbers_of(column), column.nunique() <= _MOST_LABELS
        is_still = np.mean(np.diff(np.nan_to_num(values)) != 0) < 0.05
        is_text = np.isnan(values[column.notna()]).mean() > (0 if is_still else 0.5)
        is_codes = is_few and is_still and not is_electrode(name) and holds_codes(values)
        is_named = name == asked or kind_by_name(name) == "stim"
        is_numbering = is_still and re.fullmatch(_TRIAL, name, re.I)
        if is_named or is_codes or is_numbering or (is_few and is_text) or column.dtype == bool:
            codes, texts = pd.factorize(column)
            labels[name] = np.array([*map(canonical, texts), ""], object)[codes]
        elif not is_text:
            signals[name] = values
            if np.isnan(values).mean() <= MOST_FAULTY and len(
                bad := column[np.isnan(values)].dropna()
            ):
                note(f"{bad.iloc[0]!r}, in row {bad.index[0] + 1} of {name}, is no number.")
    return pd.DataFrame(signals, table.index), pd.DataFrame(labels, table.index, dtype=object)


def _rows_without_samples(signals: pd.DataFrame, hints: Hints) -> tuple[Array, Array]:
    """The rows that have no EEG, and those that lack some of it."""
    names = [n for n in signals if hints.channel_types.get(n, kind_by_name(n)) in SIGNALS]
    is_missing = signals[names or list(signals)].isna().to_numpy()
    shares = is_missing.mean(axis=0)
    is_missing = is_missing[:, shares <= np.median(shares) + MOST_FAULTY]
    is_empty = is_missing.mean(axis=1) > 0.6  # A column that numbers the rows has no gaps.
    return is_empty, is_missing.any(axis=1) & ~is_empty


def _numbers_trials(column: pd.Series) -> bool:
    """Whether it is named so, and takes new values or counts upwards, as classes do not."""
    values = [text for _, _, text in stretches(column.to_numpy()) if text not in ("", "0")]
    if len(set(values)) < 3 or not re.fullmatch(_TRIAL, str(column.name), re.I):
        return False
    rises = np.diff(pd.to_numeric(values, errors="coerce")) == 1
    return len(set(values)) == len(values) or bool(rises.mean() > 0.75)


def _epochs(
    labels: pd.DataFrame, trials: str | None, time: Timing, is_buffered: bool
) -> list[Epoch]:
    """The trials that a table was cut into; none if it is one recording."""
    count, stamps = len(labels), time.stamps
    steps = np.zeros(count) if stamps is None else np.diff(stamps, prepend=0)
    jumps = {at for at in time.losses if abs(steps[at]) > _SHORTEST_EPOCH / 2}
    numbers = stretches(labels[trials].to_numpy()) if trials else []
    starts = {at for at, _, _ in numbers} | {at for at in jumps if not trials or steps[at] < 0}
    edges = sorted({0, *starts, count})
    lengths = np.diff(edges)
    is_alike = bool(np.mean(np.abs(lengths / np.median(lengths) - 1) < 0.02) > 0.7)
    is_cut = len(starts & jumps) > 0.7 * (len(lengths) - 1)
    if len(lengths) < 3 or np.median(lengths) < _SHORTEST_EPOCH * time.sfreq:
        return []
    if not trials:
        is_cut = is_alike and bool(np.median(lengths) <= _LONGEST_EPOCH * time.sfreq)
    elif not (is_cut or is_buffered or sum(text in ("", "0") for *_, text in numbers) > 2):
        # The clock runs on, as it does in a recording, or in trials that were given a new one.
        changes = ({at for at, _, _ in stretches(labels[name].to_numpy())} for name in labels)
        is_labelled = sum(len(each) > 1 and each <= starts for each in changes) > 1
        is_cut = stamps is None or is_alike or is_labelled
    if not is_cut:
        return []
    firsts = np.zeros(len(lengths)) if stamps is None else stamps[edges[:-1]] * time.sfreq
    # A clock that starts again with each trial is at 0 at its cue, unless it starts a sample late.
    is_own = np.mean(steps[edges[1:-1]] < 0) > 0.7 and np.abs(firsts).max() < 60 * time.sfreq
    firsts = np.where(is_own & (firsts.round() != 1), firsts.round(), 0)
    return [
        Epoch(a, b, a - int(first)) for (a, b), first in zip(pairwise(edges), firsts, strict=True)
    ]


def _markers(column: pd.Series, sfreq: float, epochs: list[Epoch]) -> list[Marker]:
    """Each stretch of one value. 0 is nothing only where it fills the rows between markers."""
    texts, markers = column.to_numpy(), []
    pieces = epochs or [Epoch(0, len(texts), 0)]
    spans = [(k, span) for k, p in enumerate(pieces) for span in stretches(texts[p.start : p.stop])]
    lengths = [length for _, (_, length, text) in spans if text not in ("", "0")]
    are_labels = bool(lengths) and (np.median(lengths) > sfreq / 2 or len(spans) == len(epochs))
    idle = "0" if column.value_counts().idxmax() == "0" and not are_labels else ""
    for index, (at, length, text) in spans:
        start, stop, zero = pieces[index]
        if text not in ("", idle):
            at, length = (zero, stop - zero) if length == stop - start else (start + at, length)
            marker = Marker(
                at, text, length, source=str(column.name), epoch=index if epochs else -1
            )
            markers += _named(marker, [])
    return markers


def _named(marker: Marker, epochs: list[Epoch]) -> list[Marker]:
    """A marker for each of the codes that are joined in one cell, as in 769:33282."""
    if epochs:
        marker = marker._replace(epoch=max(sum(e.start <= marker.sample for e in epochs) - 1, 0))
    parts = [canonical(part) for part in re.split("[:;,|+]", marker.name)]
    if len(parts) == 1 or not all(part.isdecimal() for part in parts):
        return [marker._replace(is_code=marker.name.isdecimal())]
    return [marker._replace(name=part, aliases=(marker.name,), is_code=True) for part in parts]


def _between_samples(column: pd.Series, kept: Array) -> Iterator[tuple[int, int, str]]:
    """The markers in rows that are no samples: each one's row, its gap's length, and its text."""
    texts, edges = np.append(column.to_numpy(), ""), np.array([-1, *kept, len(column)])
    for index in np.flatnonzero(np.diff(edges) > 1):
        before, after = edges[index : index + 2]
        for row in range(before + 1, after):
            if texts[row] not in ("", texts[before], texts[after]):
                yield row, after - before - 1, texts[row]


def _nearest(seconds: float, following: int, time: Timing) -> int:
    """The sample of a marker that has a row of its own: a neighbour, unless its time is another."""
    if time.stamps is None or time.line is None or np.isnan(seconds):
        return following
    rows = np.clip([following, following - 1], 0, len(time.stamps) - 1)
    apart = np.abs(time.stamps[rows] - seconds)
    is_beside = apart.min() <= (1 / time.sfreq if time.is_steady else 1) or time.line.restarts
    return int(rows[apart.argmin()]) if is_beside else time.line.sample_at(seconds)
