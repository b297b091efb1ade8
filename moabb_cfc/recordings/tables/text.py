"""From the text of a table of samples to its columns, whatever stands above or between its rows."""

import csv
import io
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from moabb_cfc.recordings.notes import note
from moabb_cfc.storage.tables import CodePageError, read_text
from moabb_cfc.type_aliases import Array

#: With a larger share of faulty rows, a table is not what we take it for.
MOST_FAULTY = 0.05
_MEGABYTES, _TOP, _MOST_CHANNELS = 2000, 100, 300
_NUMBER = r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?"
_UNIT = r"[\[(].*[\])]|(milli|micro|nano|[mnuµμ])?(v|volts?|s|secs?|seconds?)|g|hz|a\.?u\.?|-?"
#: A spreadsheet's errors, such as #N/A, are none.
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
_EMPTY = ["", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "null"]


class Table(NamedTuple):
    """Without a header, the columns are Channel 1, ..."""

    columns: pd.DataFrame
    #: By column, from a row below the header.
    units: dict[str, str]
    #: Comments, titles and the header.
    preamble: str


def read_columns(path: Path) -> Table:
    """A row that cannot be matched to the columns is left empty."""
    try:
        text = read_text(path, "table", _MEGABYTES)
    except CodePageError:
        text = read_text(path, "table", _MEGABYTES, "latin-1")
        note("It is not in UTF-8, and is read as Latin-1.")
    lines = [line for line in text.split("\n") if line.strip(" ")]
    comments = [line for line in lines[:_TOP] if _COMMENT.match(line)]
    lines = _without_spacers([line for line in lines if not _COMMENT.match(line)])
    if not lines:
        raise ValueError("it has no rows of samples.")
    some = lines[len(lines) // 4 :: len(lines) // 30 + 1]
    separator = next((s for s in "\t;|," if 2 * sum(s in line for line in some) > len(some)), None)
    width = sorted(len(_cells(line, separator)) for line in some)[len(some) // 2]
    if width > max(len(lines), _MOST_CHANNELS):
        lines, separator, width = _turned(lines, separator), "\t", len(lines)
    names, units, first = _header([_cells(line, separator) for line in lines[:_TOP]], width)
    if not first and comments:  # NumPy writes its header as a comment.
        last = [cell.strip() for cell in _cells(comments[-1][1:], separator)]
        is_header = separator and len(set(last)) == width and not re.search("[=:]", comments[-1])
        names = last if is_header and not any(re.fullmatch(_NUMBER, c) for c in last) else []
    rows, n_columns = _evened(lines[first:], separator, width, len(names))
    table = pd.read_csv(
        io.StringIO("\n".join(rows)),
        sep=separator or r"\s+",
        names=range(n_columns),
        decimal="," if separator != "," and re.search(r"\d,\d", "\n".join(rows[-_TOP:])) else ".",
        skipinitialspace=True,
        index_col=False,
        keep_default_na=False,
        na_values=_EMPTY,
        low_memory=False,
    )
    table.columns = _names(names, n_columns)
    preamble = "\n".join(comments + lines[:first])
    return Table(table, dict(zip(table, units, strict=False)), preamble)


def numbers_of(column: pd.Series) -> Array:
    """NaN where a cell holds none."""
    if not pd.api.types.is_numeric_dtype(column):
        column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    values = column.to_numpy(float)
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' not in line:
        return line.split(separator)
    try:
        return next(
            csv.reader(
                [line.strip(" ")], delimiter=separator or " ", skipinitialspace=True, strict=True
            )
        )
    except csv.Error:
        return []


def _without_spacers(lines: list[str]) -> list[str]:
    """An empty row by itself parts trials. Several amid the others are samples without values."""
    filled = [index for index, line in enumerate(lines) if line.strip(" \t,;")]
    spacers = {before + 1 for before, after in pairwise(filled) if after - before == 2}
    inside = range(filled[0], filled[-1] + 1) if filled else ()
    return [lines[index] for index in inside if index not in spacers]


def _turned(lines: list[str], separator: str | None) -> list[str]:
    rows = [_cells(line, separator) for line in lines]
    lengths = sorted(set(map(len, rows)))
    if len(lengths) > 1 or len(rows) > _MOST_CHANNELS:
        raise ValueError(
            f"it has {len(rows)} rows of up to {lengths[-1]} cells. Save it with a row for each "
            "sample, and a column for each channel."
        )
    note(f"It has far more columns than rows, so its {len(rows)} rows are read as channels.")
    return ["\t".join(cells) for cells in zip(*rows, strict=True)]


def _header(top: list[list[str]], width: int) -> tuple[list[str], list[str], int]:
    """The columns' names and units, if they are given, and the first row of samples."""
    top = [[cell.strip() for cell in row] for row in top]
    numbers = [sum(bool(re.fullmatch(_NUMBER, cell, re.I)) for cell in row) for row in top]
    first = next((index for index, count in enumerate(numbers) if count > width / 3), None)
    if first is None:
        raise ValueError("it is no table of samples: its rows hold few numbers.")
    opening, following = top[0], "".join(top[min(1, len(top) - 1)])
    is_counting = opening[1:3] in (["0", "1"], ["1", "2"]) and "." not in "".join(opening)
    if is_counting and ("." in following or opening[2:4] in (["1", "2"], ["2", "3"])):
        first = max(first, 1)  # The header numbers the columns.
    for index in reversed(range(first)):
        row = top[index]
        is_units = index > 0 and all(re.fullmatch(_UNIT, cell, re.I) for cell in row)
        if not is_units and len(row) >= width - 1 and len(set(row) - {""}) > (width - 1) / 2:
            # R leaves its column of row numbers unnamed.
            starts = [cells[:1] for cells in top[first : first + 3]]
            is_shifted = len(row) < len(top[first]) and starts == [["1"], ["2"], ["3"]]
            # Rows of markers may come before the first sample, and have a time.
            below = [k for k in range(index + 1, first) if not re.match(r"-?\d", "".join(top[k]))]
            units = top[below[0]] if below else []
            return [""] * is_shifted + row, [""] * is_shifted + units, max([index, *below]) + 1
    return [], [], first


def _evened(
    rows: list[str], separator: str | None, usual: int, named: int
) -> tuple[list[str], int]:
    """The rows, and the number of columns. The last, as of markers, may be left out when empty."""
    widths = np.array([len(_cells(row, separator)) for row in rows], int)
    if len(rows) > 2 and widths[-1] < usual <= widths[-2]:
        note("Its last row is incomplete, so the recording was cut off.")
        rows, widths = rows[:-1], widths[:-1]
    if len(rows) < 3:
        raise ValueError("it has too few rows of samples.")
    alike = np.bincount(widths)[widths]
    is_sound = (min(usual, named or usual) <= widths) & (widths <= max(usual, named))
    is_sound |= (alike >= 3) & ((widths == usual + 1) | (alike > MOST_FAULTY * len(rows)))
    odd = np.flatnonzero(~is_sound | (widths == 0))
    if len(odd):
        fault = (
            f"{len(odd)} row(s), first {rows[odd[0]][:60]!r}, do not have the usual {usual} cells"
        )
        if len(odd) > max(MOST_FAULTY * len(rows), 1):
            raise ValueError(f"{fault}. Give each row a cell for each column.")
        note(f"{fault}, and count as lost.")
    for index in odd:
        rows[index], widths[index] = "nan", 1
    n_columns = max(widths.max(), named)
    rows[0] += f"{separator or ' '}nan" * (n_columns - widths[0])  # pandas counts the columns here.
    return rows, n_columns


def _names(given: list[str], count: int) -> list[str]:
    names: list[str] = []
    for index in range(count):
        name = given[index] if index < len(given) else f"Channel {index + 1}"
        name = base = name or f"Unnamed: {index}"
        for repeat in range(1, count):
            if name not in names:
                break
            name = f"{base}.{repeat}"
        names.append(name)
    return names
