"""The columns of a table of samples, as one array of numbers and the few cells that are text."""

import csv
import io
from collections import Counter
from dataclasses import dataclass
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from moabb_cfc.recordings.markers import canonical
from moabb_cfc.recordings.tables.numbers import (
    PLAIN,
    TIME_OF_DAY,
    decimal_marks_of,
    number_in,
    seconds_of,
)
from moabb_cfc.recordings.tables.rows import CELL_END, Cells, Rows
from moabb_cfc.type_aliases import Array

#: A column of markers has at most this many values, unless one value fills most of its rows.
_FEW_VALUES = 20
_BLOCK_CELLS = 2**17
_EMPTY = ["", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "null"]


@dataclass
class Table:
    """A table's columns, by name."""

    #: NaN where a cell holds no number. Each column is a row of `storage`, in the same order.
    numbers: dict[str, Array]
    storage: Array
    #: For the columns that have any, the cells whose text says more than their number.
    texts: dict[str, pd.Categorical]
    #: The columns of dates, whose numbers are seconds since 1970.
    dates: set[str]
    #: From a row below the header.
    units: dict[str, str]
    #: Comments, titles and the header.
    preamble: str

    def labels(self, name: str) -> Array:
        """A column as the names of markers, with "" for an empty cell."""
        codes, values = pd.factorize(self.numbers[name])
        labels = np.array([*map(canonical, values), ""], object)[codes]
        if (texts := self.texts.get(name)) is not None:
            names = np.array(list(map(canonical, texts.categories)), object)
            labels[texts.codes >= 0] = names[texts.codes[texts.codes >= 0]]
        return labels

    def choose(self, new_names: dict[str, str]) -> None:
        """Keep only these columns, under their new names."""
        self.numbers = {new_names[k]: v for k, v in self.numbers.items() if k in new_names}
        self.texts = {new_names[k]: v for k, v in self.texts.items() if k in new_names}
        self.dates = {new_names[name] for name in self.dates if name in new_names}

    def keep_rows(self, is_kept: Array) -> None:
        """Remove the other rows from the numbers, without a copy of the table."""
        count = np.count_nonzero(is_kept)
        for name, column in self.numbers.items():
            column[:count] = column[is_kept]
            self.numbers[name] = column[:count]

    def into_array(self, names: list[str]) -> Array:
        """(columns, rows) of these columns, in the table's own memory. This ends the table."""
        for index, name in enumerate(names):
            self.storage[index, : len(self.numbers[name])] = self.numbers[name]
        return self.storage[: len(names), : len(self.numbers[names[0]])]


def read_table_of_samples(path: Path) -> Table:
    """A row that cannot be matched to the columns is left empty."""
    rows = Rows(path)
    dates, varied, decimal_marks = _survey(rows)
    # In a column of markers, 1.10 may differ from 1.1, so pandas must not take it for a number.
    as_text = {name: object for name in rows.names if name not in varied or name in dates}
    storage = np.empty((len(rows.names), rows.count))
    numbers = dict(zip(rows.names, storage, strict=True))
    texts: dict[str, list[pd.Series]] = {}
    remaining, size = iter(rows), _BLOCK_CELLS // len(rows.names) + 1
    for start in range(0, rows.count, size):
        block = _parsed(list(islice(remaining, size)), rows.names, as_text, decimal_marks)
        block.index += start
        for name, cells in block.items():
            if name in dates:
                values = seconds_of(cells)
            elif pd.api.types.is_numeric_dtype(cells):
                values = cells.to_numpy(float)
            else:
                values, kept = _values_and_texts(cells, decimal_marks, name not in varied)
                texts[name] = [*texts.get(name, []), kept] if len(kept) else texts.get(name, [])
            numbers[name][start : start + size] = np.where(np.abs(values) < 1e30, values, np.nan)
    joined = {name: _joined(parts, rows.count) for name, parts in texts.items() if parts}
    joined = {name: t for name, t in joined.items() if not _are_plain(t.categories, decimal_marks)}
    units = dict(zip(rows.names, rows.units, strict=False))
    return Table(numbers, storage, joined, dates, units, rows.preamble)


def _survey(rows: Rows) -> tuple[set[str], set[str], str]:
    """The columns of dates, the columns with too many values for markers, and the decimal marks."""
    dates, varied = set(), {}
    for name, cells in zip(rows.names, zip_longest(*rows.sample, fillvalue=""), strict=False):
        if 2 * sum(bool(TIME_OF_DAY.search(cell)) for cell in cells) > len(cells):
            dates.add(name)
        counts = Counter(cell.strip() for cell in cells)
        if len(counts) > min(_FEW_VALUES, len(cells) / 4) and 2 * max(counts.values()) < len(cells):
            varied[name] = set(counts)
    return dates, set(varied), decimal_marks_of(varied, "" if rows.separator == ";" else ".")


def _parsed(
    rows: list[str], names: Cells, types: dict[str, type[object]], decimal_marks: str
) -> pd.DataFrame:
    """pandas reads the plain numbers. A column with any other cell stays text."""
    return pd.read_csv(
        io.BytesIO("\n".join([*rows, ""]).encode()),
        sep=CELL_END,
        names=names,
        dtype=types,
        decimal=decimal_marks[:1] or "\x1e",
        quoting=csv.QUOTE_NONE,
        skipinitialspace=True,
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=_EMPTY,
        low_memory=False,
    )


def _values_and_texts(
    cells: pd.Series, decimal_marks: str, may_be_markers: bool
) -> tuple[Array, pd.Series]:
    """The number of each cell, and the cells whose text must be kept too."""
    codes, distinct = pd.factorize(cells)
    texts = [str(text).strip() for text in distinct]
    values = np.array([*(number_in(text, decimal_marks) for text in texts), np.nan])
    is_kept = np.append(np.isnan(values[:-1]), False)  # The code -1 is an empty cell.
    if may_be_markers:
        is_kept[:-1] |= np.array(
            [canonical(t) != canonical(v) for t, v in zip(texts, values, strict=False)], bool
        )
    kept = pd.Series(np.array([*texts, ""], object)[codes], cells.index, object)[is_kept[codes]]
    return values[codes], kept.astype("category")


def _joined(parts: list[pd.Series], count: int) -> pd.Categorical:
    texts = pd.api.types.union_categoricals(parts)
    codes = np.full(count, -1, texts.codes.dtype)
    codes[np.concatenate([part.index for part in parts])] = texts.codes
    return pd.Categorical.from_codes(codes, texts.categories)


def _are_plain(texts: pd.Index, decimal_marks: str) -> bool:
    """Whether all are numbers, so that 1.50 is the marker 1.5, and 1,2 is not two markers."""
    return all(PLAIN.fullmatch(t) and ("," in decimal_marks or "," not in t) for t in texts)
