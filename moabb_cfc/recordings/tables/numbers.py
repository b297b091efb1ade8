"""Numbers and dates as people and spreadsheets write them."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import listing

#: A number without thousands separators, such as -4200,5 or 1.2e-05.
PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.I)
#: A number with them, such as 4,200.5 or 4 200,5. The text 4,200 matches both patterns.
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'\u2019 \u2009\u202f])\d{3}((?P=mark)\d{3})*"
    r"((?!(?P=mark))[.,]\d+)?"
)
#: The time of day within a date, as in 2024-01-08 10:00:00 or 20240108T100000.
TIME_OF_DAY = re.compile(r"\d:\d\d:\d\d|\dT\d{6}")


def number_in(text: str, decimal_marks: str = ".,") -> float:
    """The value of a cell, or NaN. In 4,200 the comma parts thousands, unless it is listed."""
    grouped, plain = _GROUPED.fullmatch(text), PLAIN.fullmatch(text)
    if grouped and not (plain and grouped["mark"] in decimal_marks):
        text = text.replace(grouped["mark"], "")
    elif not plain:
        return np.nan
    return float(text.replace(",", "."))


def decimal_marks_of(columns: Mapping[str, Collection[str]], usual: str = ".") -> str:
    """The decimal marks that a table uses, from the distinct cells of some of its rows.

    One cell such as 0,125 or 4,200.5 settles the question. Whole numbers beside 1,012 settle it
    too, since a format with three decimals would write 987 as 987,000. Otherwise the mark is
    taken for a decimal mark, with a note unless it is the `usual` one for such a file.
    """
    certain: set[str] = set()
    doubtful: dict[str, str] = {}
    has_thousands = False
    for name, cells in columns.items():
        for cell in cells:
            grouped, plain = _GROUPED.fullmatch(cell), PLAIN.fullmatch(cell)
            if grouped and plain:
                doubtful[name] = grouped["mark"]
            elif grouped:
                has_thousands = True
                certain |= set(cell) - {grouped["mark"]}
            elif plain:
                certain |= set(cell)
        n_whole = sum(cell.lstrip("+-").isdecimal() for cell in cells)
        has_thousands |= name in doubtful and n_whole >= 3
    certain &= set(".,")
    if not (certain or has_thousands):
        certain = set(doubtful.values())
        for mark in certain - {usual}:
            note(
                f"In {listing(doubtful)}, a number such as 4{mark}200 is read as 4.2. If 4200 is "
                "meant, save the table without thousands separators."
            )
    return "".join(mark for mark in ".," if mark in certain)


def seconds_of(dates: pd.Series) -> Array:
    """Dates, or times of day, as seconds since 1970."""
    texts = dates.astype(str).str.replace(r"^(?=\d+:\d+:)", "2000-01-01 ", regex=True)
    texts = texts.str.replace(r"(:\d+:\d+)[,:](?=\d)", r"\1.", regex=True)
    for form in ("ISO8601", "mixed"):
        parsed = pd.to_datetime(texts, errors="coerce", format=form, utc=True)
        if parsed.notna().mean() > 0.5:
            break
    return (parsed - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)
