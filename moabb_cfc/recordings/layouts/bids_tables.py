"""BIDS's tables of participants, sessions and scans (BIDS 1.10, "Modality agnostic files").

MNE-BIDS reads only a participant's age, sex and hand, and no table that a spreadsheet has saved.
"""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TypeVar

import pandas as pd

from moabb_cfc.recordings.layouts.entry import natural
from moabb_cfc.recordings.markers import NO_LABEL
from moabb_cfc.storage.tables import Row, read_table, whole_number
from moabb_cfc.validation.arguments import listing

_MEGABYTES = 100
_SPACED = {name.replace("_", " "): name for name in ("trial_type", "session_id", "acq_time")}
_SESSION_COLUMNS = ("session_id", "session", "ses")

Cells = dict[str, str]
Key = TypeVar("Key")


def table_rows(file: Path | None, column: str) -> list[Row]:
    """The rows of a table that must have this column; none if there is no such file."""
    if file is None or not file.is_file() or file.stat().st_size < len(column):
        return []
    rows = read_table(file, "BIDS table", (column,), _MEGABYTES, may_be_empty=True)
    return [Row(line, {_SPACED.get(k, k): v for k, v in cells.items()}) for line, cells in rows]


def _optional_rows(file: Path, column: str) -> list[Cells]:
    try:
        return [cells for _, cells in table_rows(file, column)]
    except ValueError as error:  # It may well not be needed.
        warnings.warn(f"No labels are taken from a table that cannot be read: {error}")
        return []


def session_cells(root: Path, sessions: Sequence[tuple[str, str]]) -> list[Cells]:
    """For each (subject, session), its cells in the tables of participants and of sessions.

    BIDS wants one row for each participant. A table with a row for each session is read too.
    """
    file, unlisted, disputed, merged = root / "participants.tsv", set(), set(), []
    people = _optional_rows(file, "participant_id")
    is_by_session = len({row["participant_id"] for row in people}) < len(people)
    columns = [name for name in _SESSION_COLUMNS if is_by_session and name in people[0]]
    for subject, session in sessions:
        rows = _rows_for(subject, people, "participant_id")
        if columns and session:
            rows = _rows_for(session, rows, columns[0])
        if people and not rows:
            unlisted.add(f"sub-{subject} ses-{session}" if columns else f"sub-{subject}")
        visits = _optional_rows(root / f"sub-{subject}/sub-{subject}_sessions.tsv", "session_id")
        cells: Cells = {}
        for table in filter(None, (rows, _rows_for(session, visits, "session_id"))):
            for column in sorted(table[0].keys() - {"participant_id", *_SESSION_COLUMNS}):
                values = {row[column] for row in table} - {"", NO_LABEL}
                cells[column] = min(values) if len(values) == 1 else NO_LABEL
                if len(values) > 1:
                    disputed.add(f"{column} of sub-{subject}")
        merged.append(cells)
    if unlisted:
        warnings.warn(
            f"{file} has no row for {listing(sorted(unlisted))}, so it gives them no label. Its "
            f"column participant_id has {listing(row['participant_id'] for row in people)}."
        )
    if disputed:
        warnings.warn(
            "Several rows of participants.tsv or sessions.tsv disagree, so these labels count as "
            f"missing: {listing(sorted(disputed))}. Say which session each row is for, in a column "
            "called session_id."
        )
    return merged


def _rows_for(label: str, rows: list[Cells], column: str) -> list[Cells]:
    """The rows with this label. Failing those, sub-1, SUB_01 and 1 all stand for sub-001."""

    def key(text: str) -> str:
        bare = re.sub(r"^((sub(ject)?|ses(sion)?)[-_ ]?)+", "", text.casefold())
        return natural(bare if (number := whole_number(bare)) is None else str(number))

    return (
        [row for row in rows if row[column] in (f"sub-{label}", f"ses-{label}")]
        or [row for row in rows if key(row[column]) == key(label)]
        or [row for row in rows if row[column].partition("-")[2] == label]
    )


def scan_times(folder: Path) -> dict[str, str]:
    """The acq_time of a session's recordings, by the names of their files without the type."""
    rows = (row for file in folder.glob("*_scans.tsv") for row in _optional_rows(file, "filename"))
    return {Path(row["filename"]).stem: row.get("acq_time", "") for row in rows}


def in_time_order(times: dict[Key, str]) -> list[Key]:
    """The keys in the order of their acq_time. None are given unless each has a time of its own."""
    parsed = pd.to_datetime(list(times.values()), errors="coerce", format="ISO8601", utc=True)
    keys = list(times)
    return [] if parsed.hasnans or not parsed.is_unique else [keys[k] for k in parsed.argsort()]
