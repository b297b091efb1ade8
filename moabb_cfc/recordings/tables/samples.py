"""Text tables with a row for each sample, and columns of channels, times and markers."""

import re
from bisect import bisect
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from moabb_cfc.recordings.channels import SIGNALS, kind_by_name
from moabb_cfc.recordings.clock import loss_markers
from moabb_cfc.recordings.contents import Contents, Hints, raw_of
from moabb_cfc.recordings.markers import BREAK, Marker
from moabb_cfc.recordings.montage import is_electrode
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.columns import Table
from moabb_cfc.recordings.tables.epochs import TRIAL, epochs_losses, epochs_of, numbers_trials
from moabb_cfc.recordings.tables.marker_columns import (
    TimedMarker,
    column_markers,
    marker_rows,
    markers_between_samples,
    placed,
)
from moabb_cfc.recordings.tables.rows import MOST_FAULTY
from moabb_cfc.recordings.tables.time_columns import (
    clock_of,
    counted_losses,
    is_clock,
    removed_rows,
    stated_rate,
    sure_losses,
    timing,
)
from moabb_cfc.recordings.triggers import holds_codes
from moabb_cfc.recordings.units import volts_in
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, listing

#: A column with more kinds of value than this is no column of labels.
_MOST_LABELS = 100
#: A table's only markers may be so many numbered blocks.
_FEW_BLOCKS = 12
_OF_CHANNELS = r"ch(annel)?s?([ _]?(name|label|id))?|electrode|sensor|variable"
_ABOUT_MARKERS = r"(event|marker)[ _]?(date|duration)s?"


def contents_of(
    table: Table,
    hints: Hints,
    *,
    board_count: str | None = None,
    auxiliary: Collection[str] = (),
    timed_markers: Iterable[TimedMarker] = (),
) -> Contents:
    """Sort the columns into the clock, markers and channels, and the rows into samples or not.

    A recorder's own reader may add what its format defines. The column `board_count` is no channel,
    and is believed even beside a steady clock. The `auxiliary` columns are channels, but no EEG.
    """
    hints = replace(hints, channel_types=dict.fromkeys(auxiliary, "misc") | {**hints.channel_types})
    signals, labels = _sorted_columns(table, hints, board_count)
    eeg = [name for name in signals if hints.channel_types.get(name, kind_by_name(name)) in SIGNALS]
    columns = [table.numbers[name] for name in eeg or signals]
    is_marker_row = marker_rows(columns, labels.values())
    for column in table.numbers.values():
        column[is_marker_row & (column == 0)] = np.nan
    is_empty, is_faulty = _rows_without_samples(columns)
    is_kept = ~(is_empty | is_faulty)
    if (n_rows := int(is_kept.sum())) < 3:
        raise ValueError("it has too few whole rows of samples.")
    stated = stated_rate(table)
    clock = clock_of(table, hints.sfreq or stated)
    timed, is_lost = markers_between_samples(labels, clock, is_empty, is_faulty)
    table.keep_rows(is_kept)
    labels = {name: column[is_kept] for name, column in labels.items()}
    clock = clock and clock._replace(seconds=clock.seconds[is_kept])
    time = timing(clock, hints.sfreq, stated)
    others = {name: v for name, v in table.numbers.items() if name not in hints.channel_types}
    counted = counted_losses(others, bool(clock)) if board_count or not time.is_steady else []
    time = time._replace(losses=sure_losses(time, counted))
    numbering = [name for name in labels if numbers_trials(name, labels[name])]
    trials = next(iter(numbering), None)
    epochs = epochs_of(n_rows, others, labels, trials, time)
    starts, losses = [epoch.start for epoch in epochs], time.losses + epochs_losses(epochs, time)
    markers: list[Marker] = []
    for name, column in labels.items():
        markers += column_markers(name, column, labels[trials or name], time.sfreq, epochs)
    removed = np.flatnonzero(~is_kept).tolist()
    for marker in (*timed, *timed_markers):
        markers += placed(marker, marker.row - bisect(removed, marker.row - 1), time, starts)
    gone = {row - index for index, row in enumerate(removed) if is_lost[row]}
    gone &= set(losses) if time.is_steady else gone  # Else such a row stood for no sample.
    losses = sorted(({*losses} - {*starts} | gone) - {0, n_rows})
    cuts = set() if time.is_steady else {*removed_rows(others)} - {*starts, *losses}
    markers, spare = _usual_and_spare(markers, numbering, hints.marker_column)
    markers += loss_markers(losses) + [Marker(at, BREAK) for at in sorted(cuts)]
    everywhere = " ".join(re.findall(r"(?i)(?:units?\W+|\bin )(\w+)", table.preamble))
    units = [volts_in(f"{name} ({table.units.get(name, everywhere)})") for name in signals]
    types = ["misc" if name in auxiliary else "eeg" for name in signals]
    raw = raw_of(table.into_array(signals), signals, time.sfreq, types)
    return Contents(raw, markers, epochs=epochs, spare=spare, units=units)


def _sorted_columns(
    table: Table, hints: Hints, board_count: str | None
) -> tuple[list[str], dict[str, Array]]:
    """Channels, and markers: columns named so, of text, or of a few codes that seldom change."""
    if (asked := hints.marker_column) is not None:
        check_name("marker_column", asked, table.numbers)
    signals, labels = [], {}
    for name, values in table.numbers.items():
        is_time = name in table.dates or is_clock(name) or re.fullmatch(_ABOUT_MARKERS, name, re.I)
        is_number, texts = ~np.isnan(values), table.texts.get(name)
        is_word = np.zeros_like(is_number) if texts is None else (texts.codes >= 0) & ~is_number
        is_empty = not (is_number.any() or is_word.any())
        if is_empty or name == board_count or (is_time and name != asked):
            continue
        is_still = _is_still(values)
        is_text = is_word.sum() > (0 if is_still else is_number.sum())
        n_values = len(set(table.labels(name)) - {""}) if is_still or is_text else np.inf
        is_few = n_values <= _MOST_LABELS
        is_codes = is_few and is_still and not is_electrode(name) and holds_codes(values)
        is_named = name == asked or kind_by_name(name) == "stim"
        is_numbering = is_still and re.fullmatch(TRIAL, name, re.I)
        if name in hints.channel_types and name != asked:
            signals.append(name)
        elif is_text and n_values > 1 and re.fullmatch(_OF_CHANNELS, name, re.I):
            raise ValueError(
                f"its column {name} names a channel for each row. Pivot it, so that a row is a "
                "sample of all channels."
            )
        elif is_named or is_codes or is_numbering or (is_few and is_text):
            labels[name] = table.labels(name)
        else:
            row = int(is_word.argmax())
            fault = f"{'' if texts is None else texts[row]!r}, in row {row + 1} of {name},"
            if is_text:
                note(f"{fault} is no number, so that column is used only if it is marker_column.")
                continue
            signals.append(name)
            if is_word.any() and np.mean(~is_number) <= MOST_FAULTY:
                note(f"{fault} is no number.")
    if not signals:
        raise ValueError(f"none of its columns ({listing(table.numbers)}) holds numbers like -1.5.")
    return signals, labels


def _is_still(values: Array) -> bool:
    """Whether a column seldom changes its value. An empty cell counts as 0."""
    filled = np.where(np.isnan(values), 0, values)
    return bool(np.mean(filled[1:] != filled[:-1]) < 0.05)


def _rows_without_samples(eeg: list[Array]) -> tuple[Array, Array]:
    """The rows that have no EEG, and those that lack some of it."""
    shares = [np.isnan(column).mean() for column in eeg]
    most = np.median(shares) + MOST_FAULTY
    filled = [column for column, share in zip(eeg, shares, strict=True) if share <= most]
    n_missing = sum((np.isnan(column) for column in filled), np.zeros(len(eeg[0]), np.int16))
    is_empty = n_missing > 0.6 * len(filled)  # A column that numbers the rows has no gaps.
    return is_empty, (n_missing > 0) & ~is_empty


def _usual_and_spare(
    markers: list[Marker], numbering: list[str], asked: str | None
) -> tuple[list[Marker], list[Marker]]:
    """The numbers of trials are spare markers, unless a few numbers are all the markers."""
    markers = [marker for marker in markers if asked in (None, marker.source)]
    spare = [marker for marker in markers if marker.source in numbering]
    if len(spare) == len(markers) <= _FEW_BLOCKS:
        return markers, []
    return [marker for marker in markers if marker.source not in numbering], spare
