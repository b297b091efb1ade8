"""The text files of OpenBCI's recorder, with a header of columns (version 5 on) or without."""

import re
from pathlib import Path

import numpy as np

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.samples import contents_of
from moabb_cfc.recordings.tables.text import Table, numbers_of, read_columns
from moabb_cfc.recordings.triggers import holds_codes

#: The channels of a Ganglion, a Cyton, and a Cyton with Daisy.
_BOARDS = (4, 8, 16)


def recognises(path: Path) -> bool:
    """Whether a text file starts as the recorder's do."""
    with path.open("rb") as file:
        return b"%OpenBCI" in file.read(20)


def read(path: Path, hints: Hints) -> Contents:
    """A row is the board's count, its channels, motion and auxiliary pins, and times of arrival."""
    table = read_columns(path)
    count, *names = table.columns
    clocks = [name for name in names if _is_time(table, name)]
    stated = re.search(r"^%Number of channels *= *(\d{1,3})", table.preamble, re.M)
    fitting = [size for size in _BOARDS if size <= len(names) - len(clocks)]
    n_channels = sum("EXG" in name for name in names) or int(stated[1] if stated else 0)
    if not 0 < (n_channels := n_channels or max(fitting, default=0)) <= len(names):
        raise ValueError(
            f"its {len(names) + 1} columns do not hold a count and a board's channels."
        )
    new = {count: "Sample Index"} | {name: f"Time {name}" for name in clocks}
    new |= {name: f"Channel {number}" for number, name in enumerate(names[:n_channels], 1)}
    # The user may name one of the others as markers.
    new |= {
        name: name
        for name in names[n_channels:]
        if "marker" in name.casefold() or name == hints.marker_column
    }
    for name in (name for name in names if name not in new):
        values = numbers_of(table.columns[name])
        if np.mean(np.diff(values) != 0) < 0.05 and holds_codes(values):
            note(f"Its column {name} may hold markers. To use them, give it as marker_column.")
    columns = table.columns[list(new)].rename(columns=new)
    return contents_of(table._replace(columns=columns), hints, board_count="Sample Index")


def _is_time(table: Table, name: str) -> bool:
    column = table.columns[name]
    return ":" in str(column.iloc[1]) or bool(numbers_of(column)[1] > 1e9)
