"""The CSV files of OpenViBE 2 and 3, as its box "CSV File Writer" documents them.

A signal's header is `Time:512Hz,Epoch,<channels>,Event Id,Event Date,Event Duration`. An event
stands in the first row that was still unwritten when it arrived, so its time is its Event Date.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.montage import BIOSEMI_ABC
from moabb_cfc.recordings.tables.columns import Table
from moabb_cfc.recordings.tables.marker_columns import TimedMarker
from moabb_cfc.recordings.tables.numbers import number_in
from moabb_cfc.recordings.tables.samples import contents_of

_EVENT_COLUMNS = ("event id", "event date", "event duration")
#: OpenViBE's BioSemi driver numbers the cap's pins, in whatever format it writes.
NUMBERED_PINS = {f"Channel {number}": name for number, name in enumerate(BIOSEMI_ABC, 1)}


def pin_names(names: list[str]) -> dict[str, str]:
    """BioSemi's names for the pins, if the driver's external channels EX 1, ... are there."""
    return NUMBERED_PINS if any(re.fullmatch(r"EX \d", name) for name in names) else {}


def recognises(table: Table) -> bool:
    """Whether it has OpenViBE's clock, or the dates of its events beside a clock in seconds."""
    names = [name.casefold() for name in table.numbers]
    has_events = names[:1] == ["time"] and set(_EVENT_COLUMNS[:2]) <= set(names)
    return has_events or any(re.fullmatch(r"time:\d+hz", name) for name in names)


def read(table: Table, hints: Hints) -> Contents:
    """The column Epoch numbers buffers, which are no trials."""
    names = {name.casefold(): name for name in table.numbers}
    columns = [names[name] for name in _EVENT_COLUMNS if name in names]
    markers, unused = [], {names.get("epoch")} - {hints.marker_column}
    if set(_EVENT_COLUMNS[:2]) <= set(names) and hints.marker_column in (None, columns[0]):
        markers = list(_events(table, columns))
        unused, hints = unused | set(columns), replace(hints, marker_column=None)
    table.choose({name: name for name in table.numbers if name not in unused})
    return contents_of(table, hints, timed_markers=markers)


def _events(table: Table, columns: list[str]) -> Iterator[TimedMarker]:
    """Colons part the events of one row, in each of the three columns."""
    codes, dates, *durations = map(table.labels, columns)
    for row in np.flatnonzero((codes != "") & (codes != "0")).tolist():
        cells = [column[row].split(":") for column in (codes, dates, *durations)]
        if dates[row] and len(cells[1]) != len(cells[0]):
            raise ValueError(f"its events {codes[row]} do not each have a date in {dates[row]!r}.")
        for code, date, *duration in zip_longest(*cells, fillvalue=""):
            length = np.nan_to_num(number_in("".join(duration)))
            yield TimedMarker(row, code, columns[0], number_in(date), length, is_exact=True)
