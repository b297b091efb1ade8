"""Text tables with a row a sample, and a column of markers or labels."""

import re
from bisect import bisect
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from moabb_cfc.recordings.channels import SIGNALS, kind_by_name
from moabb_cfc.recordings.clock import loss_markers
from moabb_cfc.recordings.contents import Contents, Epoch, Hints, prefix_of, raw_of
from moabb_cfc.recordings.markers import BREAK, JOINED, Marker, canonical
from moabb_cfc.recordings.montage import is_electrode
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.epochs import (
    TRIAL,
    epochs_of,
    late_starts,
    losses_within,
    numbers_trials,
    starts_of,
)
from moabb_cfc.recordings.tables.text import MOST_FAULTY, Table, numbers_of, read_columns
from moabb_cfc.recordings.tables.time_columns import (
    Timing,
    clock_of,
    counted_losses,
    is_clock,
    removed_rows,
    stated_rate,
    sure_losses,
    timing,
)
from moabb_cfc.recordings.triggers import holds_codes
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, listing

#: A column with more kinds of value than this is no column of labels.
_MOST_LABELS = 100
#: A table's only markers may be so many numbered blocks.
_FEW_BLOCKS = 12
_OF_CHANNELS = r"ch(annel)?s?([ _]?(name|label|id))?|electrode|sensor|variable"
_ABOUT_MARKERS = r"(event|marker)[ _]?(date|duration)s?"
#: So many markers may follow each other in rows of their own.
_MOST_ROWS = 10


def read(path: Path, hints: Hints) -> Contents:
    """Whatever recorder wrote it."""
    return contents_of(read_columns(path), hints)


def contents_of(table: Table, hints: Hints, board_count: str | None = None) -> Contents:
    """Sort the columns into the clock, markers and channels, and the rows into samples or not.

    The column `board_count` is no channel, and is believed even beside a steady clock.
    """
    signals, labels = _sorted_columns(table.columns.drop(columns=board_count or []), hints)
    is_empty, is_faulty = _rows_without_samples(signals, hints)
    if len(kept := np.flatnonzero(~(is_empty | is_faulty))) < 3:
        raise ValueError("it has too few whole rows of samples.")
    stated = stated_rate(table)
    clock = clock_of(table, hints.sfreq or stated)
    time = timing(clock and clock._replace(seconds=clock.seconds[kept]), hints.sfreq, stated)
    rows = table.columns.iloc[kept].drop(columns=list(hints.channel_types), errors="ignore")
    counted = counted_losses(rows, bool(clock)) if board_count or not time.is_steady else []
    time = time._replace(losses=sure_losses(time, counted))
    numbering = [name for name in labels if numbers_trials(labels[name].iloc[kept])]
    # OpenViBE, which names its clock so, numbers its buffers as epochs.
    trials = None if clock and re.match(r"Time:\d+Hz", clock.name) else next(iter(numbering), None)
    epochs = epochs_of(rows, labels.iloc[kept], trials, time)
    time = time._replace(
        losses=time.losses + losses_within(epochs, time) + late_starts(epochs, time)
    )
    markers, is_lost = [], is_empty | is_faulty
    for name, column in labels.items():
        markers += _markers(
            column.iloc[kept], labels[trials or name].iloc[kept], time.sfreq, epochs
        )
        for row, length, text in _between_samples(column, kept):
            at = int(np.searchsorted(kept, row))
            at = _nearest(clock.seconds[row], at, time) if clock and is_empty[row] else at
            index = max(bisect([epoch.start for epoch in epochs], at), bool(epochs)) - 1
            markers += _split(Marker(at, text, source=name, epoch=index))
            is_lost[row] &= is_faulty[row] or length > _MOST_ROWS
    gone = set(np.searchsorted(kept, np.flatnonzero(is_lost)).tolist())
    gone &= set(time.losses) if time.is_steady else gone  # Else such a row stood for no sample.
    losses = ({*time.losses} - {epoch.start for epoch in epochs} | gone) - {0, len(kept)}
    markers = [marker for marker in markers if hints.marker_column in (None, marker.source)]
    spare = [marker for marker in markers if marker.source in numbering]
    if len(spare) == len(markers) <= _FEW_BLOCKS:
        spare = []
    markers = [marker for marker in markers if not (spare and marker.source in numbering)]
    everywhere = " ".join(re.findall(r"(?i)units?\W+(\w+)", table.preamble))
    factors = [prefix_of(f"{name} {table.units.get(name, everywhere)}") for name in signals]
    raw = raw_of((signals.to_numpy()[kept] * factors).T, list(signals), time.sfreq)
    markers += loss_markers(sorted(losses))
    cuts = set() if time.is_steady else {*removed_rows(rows)} - {epoch.start for epoch in epochs}
    markers += [Marker(at, BREAK) for at in sorted(cuts - losses)]
    return Contents(raw, markers, epochs=epochs, spare=spare, has_unit=False)


def _sorted_columns(table: pd.DataFrame, hints: Hints) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Channels, and markers: columns named so, of text, or of a few codes that seldom change."""
    if (asked := hints.marker_column) is not None:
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
        is_numbering = is_still and re.fullmatch(TRIAL, name, re.I)
        if name in hints.channel_types and name != asked:
            signals[name] = values
            continue
        if is_text and column.nunique() > 1 and re.fullmatch(_OF_CHANNELS, name, re.I):
            raise ValueError(
                f"its column {name} names a channel for each row. Pivot it, so that a row is a "
                "sample of all channels."
            )
        if is_named or is_codes or is_numbering or (is_few and is_text) or column.dtype == bool:
            codes, texts = pd.factorize(column)
            labels[name] = np.array([*map(canonical, texts), ""], object)[codes]
        elif not is_text:
            signals[name] = values
            if np.isnan(values).mean() <= MOST_FAULTY and len(
                bad := column[np.isnan(values)].dropna()
            ):
                note(f"{bad.iloc[0]!r}, in row {bad.index[0] + 1} of {name}, is no number.")
    if not signals:
        raise ValueError(f"none of its columns ({listing(table.columns)}) holds numbers like -1.5.")
    return pd.DataFrame(signals, table.index), pd.DataFrame(labels, table.index, dtype=object)


def _rows_without_samples(signals: pd.DataFrame, hints: Hints) -> tuple[Array, Array]:
    """The rows that have no EEG, and those that lack some of it."""
    names = [n for n in signals if hints.channel_types.get(n, kind_by_name(n)) in SIGNALS]
    is_missing = signals[names or list(signals)].isna().to_numpy()
    shares = is_missing.mean(axis=0)
    is_missing = is_missing[:, shares <= np.median(shares) + MOST_FAULTY]
    is_empty = is_missing.mean(axis=1) > 0.6  # A column that numbers the rows has no gaps.
    return is_empty, is_missing.any(axis=1) & ~is_empty


def _markers(
    column: pd.Series, trials: pd.Series, sfreq: float, epochs: list[Epoch]
) -> list[Marker]:
    """Each stretch of one value. 0 is nothing only where it fills the rows between markers.

    A label that changes only with the number of the `trials` starts anew with each.
    """
    texts, starts = column.to_numpy(), starts_of(column)
    if starts <= starts_of(trials):
        starts |= {at for at in starts_of(trials) if trials.iloc[at] not in ("", "0")}
    firsts = [epoch.start for epoch in epochs]
    edges = sorted({*starts, *firsts, len(texts)})
    spans = [(at, stop - at, texts[at]) for at, stop in pairwise(edges) if texts[at]]
    lengths = [length for _, length, text in spans if text != "0"]
    are_labels = bool(lengths) and (np.median(lengths) > sfreq / 2 or edges[:-1] == firsts)
    if column.value_counts().idxmax() == "0" and not are_labels:
        spans = [span for span in spans if span[2] != "0"]
    counts, markers = Counter(bisect(firsts, at) - 1 for at, _, _ in spans), []
    for at, length, text in spans:
        index = bisect(firsts, at) - 1
        if epochs and at == firsts[index] and counts[index] == 1:  # It names the whole epoch.
            at, length = epochs[index].zero, epochs[index].stop - epochs[index].zero
        markers += _split(Marker(at, text, length, source=str(column.name), epoch=index))
    return markers


def _split(marker: Marker) -> list[Marker]:
    """A marker for each of the codes that are joined in one cell, as in 769:33282."""
    parts = [canonical(part) for part in re.split(JOINED, marker.name)]
    if not all(part.isdecimal() for part in parts):
        return [marker]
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
