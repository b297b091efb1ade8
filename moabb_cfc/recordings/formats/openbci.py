"""The text files of the OpenBCI GUI, with a header of columns (version 5 on) or without.

OpenBCI's documentation describes the boards under "Ganglion Data Format" and "Cyton Data Format".
"""

import re

import numpy as np

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.columns import Table
from moabb_cfc.recordings.tables.samples import contents_of
from moabb_cfc.recordings.tables.time_columns import stated_rate
from moabb_cfc.recordings.triggers import holds_codes

#: The channels of a Ganglion, a Cyton, and a Cyton with Daisy.
_GANGLION, _CYTON, _DAISY = 4, 8, 16
#: The channels that each board's usual rate implies.
_BY_RATE: dict[float | None, int] = {200: _GANGLION, 250: _CYTON}


def recognises(table: Table) -> bool:
    """Whether a text file starts as the recorder's do."""
    return table.preamble.startswith("%OpenBCI")


def read(table: Table, hints: Hints) -> Contents:
    """A row is the board's count, its channels, motion and auxiliary pins, and times of arrival."""
    count, *names = table.numbers
    clocks = [name for name in names if name in table.dates or table.numbers[name][1] > 1e9]
    n_channels = _count_channels(table, [name for name in names if name not in clocks], hints)
    new = {count: "Sample Index"} | {name: f"Time {name}" for name in clocks}
    new |= {name: f"Channel {number}" for number, name in enumerate(names[:n_channels], 1)}
    for name in names[n_channels:]:
        values = table.numbers[name]
        if "marker" in name.casefold() or name == hints.marker_column:
            new[name] = name
        elif name not in new and np.mean(np.diff(values) != 0) < 0.05 and holds_codes(values):
            note(
                f"The recording's column {name} may hold markers. To use them, give it as "
                "marker_column."
            )
    table.choose(new)
    return contents_of(table, hints, board_count="Sample Index")


def _count_channels(table: Table, names: list[str], hints: Hints) -> int:
    """Eight columns may be a Cyton's channels, or a Ganglion's with four auxiliary columns."""
    names = [name for name in names if not np.isnan(table.numbers[name]).all()]
    stated = re.search(r"^%Number of channels *= *(\d{1,3})", table.preamble, re.M)
    count = sum("EXG" in name for name in names) or int(stated[1] if stated else 0)
    if not count and _CYTON <= len(names) < _CYTON + 3:  # A Cyton adds three columns of motion.
        count = _GANGLION if "Ganglion" in table.preamble else _BY_RATE.get(stated_rate(table), 0)
        if not (count := len(hints.channel_names or ()) or count):
            raise ValueError(
                "it may hold a Ganglion's 4 channels or a Cyton's 8. Name the EEG channels with "
                "channel_names (--channel-names)."
            )
    count = count or max((n for n in (_GANGLION, _CYTON, _DAISY) if n <= len(names)), default=0)
    if not 0 < count <= len(names):
        raise ValueError(f"its {len(table.numbers)} columns do not hold a board's channels.")
    return count
