"""The rows of a table of samples, whatever stands above or between them.

The file is never held in memory as text. Each step reads its lines again, in blocks.
"""

import re
from array import array
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.numbers import number_in
from moabb_cfc.storage.tables import encoding_of, iterate_cells, plain_text, split_cells
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import plural

#: With a larger share of faulty rows, a table is not what we take it for.
MOST_FAULTY = 0.05
#: ASCII's unit separator stands between the cells of a row, which then need no quotation marks.
CELL_END = "\x1f"
#: The header is within the top lines. The separator and the width are told from the first lines.
_TOP_LINES, _FIRST_LINES = 100, 1000
_BLOCK_CHARACTERS, _SAMPLED_ROWS, _MOST_CHANNELS = 2**18, 500, 300
#: The bytes that it takes to analyse a row's time and markers, beside 8 for each of its cells.
_BYTES_A_ROW = 120
_UNIT = r"[\[(].*[\])]|(milli|micro|nano|[mnuµμ])?(v|volts?|s|secs?|seconds?)|g|hz|a\.?u\.?|-?"
#: A spreadsheet's errors, such as #N/A, are no comments.
_COMMENT = re.compile(r"%|#(?!N/A|[A-Z/0]+[!?])")
_TYPESET_MINUS = re.compile(r'(?<![^\s,;|"eE])[\u2212\u2013](?=[\d.,])')

Cells = list[str]


class Rows:
    """Iterating gives each row below the header, with `CELL_END` between its cells.

    Every row has a cell for each column. The cells of a faulty row are empty.

    Attributes
    ----------
    names, units : list of str
        The columns' names, and any row of units. Without a header, the names are Channel 1, ...
    separator : str or None
        What parts the cells in the file. None stands for spaces.
    preamble : str
        Comments, titles and the header.
    sample : list of list of str
        The cells of some rows from all over the table.
    count : int
        The number of rows.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._encoding = path, encoding_of(path, "table")
        self._check_size()
        try:
            self._survey()
        except UnicodeDecodeError:
            note("The table is not in UTF-8, and is read as Latin-1.")
            self._encoding = "latin-1"
            self._survey()

    def __iter__(self) -> Iterator[str]:
        rows, width = islice(self._all_rows(), self._first, None), len(self.names)
        for row, its_width in zip(rows, self._widths, strict=False):
            yield row + CELL_END * (width - its_width) if its_width else CELL_END * (width - 1)

    def _check_size(self) -> None:
        """Estimate the numbers of rows and columns from the start of the file."""
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            start = file.read(_BLOCK_CHARACTERS) + "\n"
        lines = start.splitlines()
        n_bytes = len(start.encode(self._encoding, "replace"))
        n_rows = len(lines) * self._path.stat().st_size / n_bytes
        needed = n_rows * (8 * _separator_and_width(lines)[1] + _BYTES_A_ROW)
        remedy = "Split it into several runs, or convert it to EDF or FIF, which are read in parts."
        check_memory(f"Reading {self._path}", needed, remedy)

    def _survey(self) -> None:
        lines = list(islice(self._lines(), _FIRST_LINES))
        if not lines:
            raise ValueError("it has no rows of samples.")
        self.separator, width = _separator_and_width(lines)
        self._is_turned = len(lines) < _FIRST_LINES and width > max(len(lines), _MOST_CHANNELS)
        width = self._count_channels(lines) if self._is_turned else width
        del lines
        top = [row.split(CELL_END) for row in islice(self._all_rows(), _TOP_LINES)]
        names, self.units, self._first = _header(top, width)
        self.preamble = "\n".join([*self._comments, *map(",".join, top[: self._first])])
        names = names or self._commented_header(width)
        self._widths = self._sound_widths(self._measure_rows(), width, len(names))
        self.count = len(self._widths)
        self.names = _column_names(names, max(max(self._widths), len(names)))
        is_split = self.separator == "," and any(self.sample[-1][width - 1 : width])
        if self._first and len(names) < width and is_split:
            note(
                f"The table's header names {len(names)} of its {width} columns. Numbers with "
                "commas, such as 4,200 or 1,5, would be misread. If it has any, save it with "
                "semicolons."
            )

    def _lines(self) -> Iterator[str]:
        """A single empty row parts trials. Several amid the others are samples without values."""
        empty: list[str] = []
        has_begun = False
        self._comments: list[str] = []
        with self._path.open(encoding=self._encoding) as file:
            while block := "".join(file.readlines(_BLOCK_CHARACTERS)):
                block = plain_text(block, self._path, "table")
                block = block if block.isascii() else _TYPESET_MINUS.sub("-", block)
                for line in block.split("\n"):
                    if not line.strip(" \t,;"):
                        if line.strip(" "):
                            empty.append(line)
                    elif line[0] in "%#" and _COMMENT.match(line):
                        if len(self._comments) < _TOP_LINES:
                            self._comments.append(line)
                    else:
                        if has_begun and len(empty) > 1:
                            yield from empty
                        empty, has_begun = [], True
                        yield line

    def _all_rows(self) -> Iterator[str]:
        separator = self.separator
        if self._is_turned:
            channels = [iterate_cells(line, separator) for line in self._lines()]
            return map(CELL_END.join, zip(*channels, strict=True))
        return (
            line.replace(separator, CELL_END)
            if separator and '"' not in line
            else CELL_END.join(split_cells(line, separator))
            for line in self._lines()
        )

    def _count_channels(self, lines: list[str]) -> int:
        """The width of a table that has a row for each channel."""
        lengths = {sum(1 for _ in iterate_cells(line, self.separator)) for line in lines}
        if len(lengths) > 1 or len(lines) > _MOST_CHANNELS:
            raise ValueError(
                f"it has {len(lines)} rows of up to {max(lengths)} cells. Save it with a row for "
                "each sample, and a column for each channel."
            )
        note(
            f"The table is far wider than it is long, so its {len(lines)} rows are read as "
            "channels."
        )
        return len(lines)

    def _commented_header(self, width: int) -> Cells:
        """NumPy writes its header as a comment."""
        if self._first or not (self._comments and self.separator):
            return []
        last = self._comments[-1]
        cells = [cell.strip() for cell in split_cells(last[1:], self.separator)]
        is_header = len(set(cells)) == width and not re.search("[=:]", last)
        return cells if is_header and not _count_numbers(cells) else []

    def _measure_rows(self) -> Array:
        """The number of cells in each row. On the way, `sample` gets evenly spaced rows."""
        widths, sampled, step = array("i"), [], 1
        for index, row in enumerate(islice(self._all_rows(), self._first, None)):
            widths.append(row.count(CELL_END) + 1)
            if index % step == 0:
                sampled.append(row)
                if len(sampled) == 2 * _SAMPLED_ROWS:
                    sampled, step = sampled[::2], 2 * step
        self.sample = [row.split(CELL_END) for row in sampled]
        return np.array(widths)

    def _sound_widths(self, widths: Array, usual: int, named: int) -> Sequence[int]:
        """0 for each faulty row. The last cells of a row may be left out when they are empty."""
        if len(widths) > 2 and widths[-1] < usual <= widths[-2]:
            note("The table's last row is incomplete, so the recording was cut off.")
            widths = widths[:-1]
        if len(widths) < 3:
            raise ValueError("it has too few rows of samples.")
        alike = np.bincount(widths)[widths]
        is_sound = (min(usual, named or usual) <= widths) & (widths <= max(usual, named))
        is_sound |= (alike >= 3) & ((widths == usual + 1) | (alike > MOST_FAULTY * len(widths)))
        if len(odd := np.flatnonzero(~is_sound)):
            first = next(islice(self._all_rows(), self._first + odd[0], None))[:60]
            first = first.replace(CELL_END, self.separator or " ")
            rows = plural(len(odd), "row")
            fault = f"has {rows} without the usual {usual} cells, of which the first is {first!r}"
            if len(odd) > max(MOST_FAULTY * len(widths), 1):
                raise ValueError(f"it {fault}. Give each row a cell for each column.")
            note(f"The table {fault}. Trials that contain such a row are excluded.")
        return array("i", np.where(is_sound, widths, 0).astype(np.intc).tobytes())


def _separator_and_width(lines: list[str]) -> tuple[str | None, int]:
    """What parts the cells, which is None for spaces, and the usual number of cells."""
    some = lines[len(lines) // 4 :: len(lines) // 30 + 1]
    separator = next((s for s in "\t;|," if 2 * sum(s in line for line in some) > len(some)), None)
    widths = sorted(sum(1 for _ in iterate_cells(line, separator)) for line in some)
    return separator, widths[len(some) // 2]


def _count_numbers(cells: Cells) -> int:
    return sum(not np.isnan(number_in(cell)) for cell in cells)


def _header(top: list[Cells], width: int) -> tuple[Cells, Cells, int]:
    """The columns' names and units, if they are given, and the first row of samples."""
    top = [[cell.strip() for cell in row] for row in top]
    first = next((index for index, row in enumerate(top) if _count_numbers(row) > width / 3), None)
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
            unnamed = [""] if is_shifted else []
            return unnamed + row, unnamed + units, max([index, *below]) + 1
    return [], [], first


def _column_names(given: Cells, count: int) -> Cells:
    names: Cells = []
    for index in range(count):
        name = given[index] if index < len(given) else f"Channel {index + 1}"
        name = base = name or f"Unnamed: {index}"
        for repeat in range(1, count):
            if name not in names:
                break
            name = f"{base}.{repeat}"
        names.append(name)
    return names
