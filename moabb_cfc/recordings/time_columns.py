"""The columns of a table that tell the time or count samples, and the rate that they give."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from moabb_cfc.recordings import clock
from moabb_cfc.recordings.clock import GIVE_RATE, SLOWEST, Timeline
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.table_text import Table
from moabb_cfc.type_aliases import Array

_CLOCK = r"(.*[ _])?((date)?times?|time ?stamps?|t|secs?|seconds|ms|millis)([ _:(\[].*)?"
_COUNTER = r"(.*[ _.])?(counter|(sample|packet|package)s?[ _]?(index|n[ou]\w*|count|id)?)"
#: The seconds in each unit, by its spellings.
_UNITS = {
    "s|secs?|seconds?": 1,
    "ms|msecs?|milli.*": 1e-3,
    "[uµμ]s|micro.*": 1e-6,
    "ns|nano.*": 1e-9,
}
_STATED = r"(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bs(?:rate|freq))[ _(\[]*(?:hz)?[)\]=:,;\t ]*"
_STATED = rf"(?:{_STATED}(?:eeg_)?|time:(?=\d+hz))(\d+(?:\.\d+)?) ?(k?)"
#: A clock with no unit is given the one, if any, that puts its rate in this range.
_LIKELY_HERTZ = (50, 5000)
#: Times of arrival cannot place a loss of fewer seconds.
_BRIEF = 0.25


class Timing(NamedTuple):
    """A table's rate, and the rows before which time is missing or starts again."""

    sfreq: float
    losses: list[int]
    #: If there is a clock: each row's time as it is written, in seconds, and as it was.
    stamps: Array | None = None
    line: Timeline | None = None
    is_steady: bool = False


def is_clock(name: str) -> bool:
    """Whether a column is named for times."""
    return bool(re.fullmatch(_CLOCK, name, re.I))


def numbers_of(column: pd.Series) -> Array:
    """NaN where a cell holds none."""
    if not pd.api.types.is_numeric_dtype(column):
        column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
    values = column.to_numpy(float)
    return np.where(np.abs(values) < 1e30, values, np.nan)


def seconds_of(table: Table, sfreq: float | None) -> Array | None:
    """Each row's time, by the steadiest clock whose unit is known. NaN where it has none."""
    found = [_seconds(table, name, sfreq) for name in table.columns if is_clock(name)]
    clocks = [(times, guess) for times, guess in found if times is not None]
    if not clocks:
        return None

    def merit(each: tuple[Array, str]) -> tuple[bool, bool, float]:
        times = each[0][np.isfinite(each[0])]
        return (
            bool(clock.steady_rate(times)),
            not each[1],
            round(float(np.mean(np.diff(times) > 0)), 1),
        )

    times, guess = max(clocks, key=merit)
    if guess and not sfreq:
        note(f"{guess} If the rate is another, give sfreq.")
    return times


def _seconds(table: Table, name: str, sfreq: float | None) -> tuple[Array | None, str]:
    """A column's times, and what to say if their unit is not stated."""
    column, words = table.columns[name], re.split(r"[\W_]+", f"{name} {table.units.get(name, '')}")
    stated = [unit for text, unit in _UNITS.items() for w in words if re.fullmatch(text, w, re.I)]
    if np.isfinite(values := numbers_of(column)).mean() < 0.5:
        values, stated = _dates(column.astype(str)), [1]
    known = values[np.isfinite(values)]
    steps, ahead = np.diff(known), known[4:] - known[:-4]
    if len(known) < max(len(values) / 2, 5) or (ahead > 0).sum() <= 3 * (ahead < 0).sum():
        return None, ""
    step = np.median(steps[steps > 0]) * np.mean(steps > 0)  # Several rows may share a stamp.
    since_1970 = [unit for unit in _UNITS.values() if 1e9 < np.median(known) * unit < 4e9]
    for unit in stated or [*since_1970, 1]:
        if step * unit <= 1 / SLOWEST:
            return values * unit, ""
    if not stated and not _counts_by_one(known):
        for unit in _UNITS.values():
            if _LIKELY_HERTZ[0] <= 1 / (step * unit) <= _LIKELY_HERTZ[1]:
                rate = 1 / (step * unit)
                return values * unit, f"The column {name} states no unit, and gives {rate:.0f} Hz."
    return (values / step / sfreq, name) if sfreq and not _is_count(known) else (None, "")


def _dates(texts: pd.Series) -> Array:
    """Dates, or times of day, as seconds since 1970."""
    texts = texts.str.replace(r"^(?=\d+:\d+:)", "2000-01-01 ", regex=True)
    texts = texts.str.replace(r"(:\d+:\d+)[,:](?=\d)", r"\1.", regex=True)
    for form in ("ISO8601", "mixed"):
        dates = pd.to_datetime(texts, errors="coerce", format=form, utc=True)
        if dates.notna().mean() > 0.5:
            break
    return (dates - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)


def _counts_by_one(values: Array) -> bool:
    return _is_count(values) and np.median((steps := np.diff(values))[steps > 0]) == 1


def _is_count(values: Array) -> bool:
    """Whether whole numbers mostly rise by one or two, with each sample or packet."""
    moves = (steps := np.diff(values))[steps != 0]
    is_whole = (values == values.round()).all() and len(moves) > max(len(values) / 40, 2)
    return bool(
        is_whole and np.median(moves) in (1, 2) and np.mean(moves == np.median(moves)) > 0.8
    )


def counter_of(table: Table, has_clock: bool) -> Array | None:
    """The column that numbers samples or packets. Without a header, that would be the first."""
    names = [n for n in table.columns if re.fullmatch(_COUNTER, n, re.I) or n == "Channel 1"]
    names += [name for name in table.columns if is_clock(name) and not has_clock]
    counts = (numbers_of(table.columns[name]) for name in names)
    return next((count for count in counts if _is_count(count[np.isfinite(count)])), None)


def stated_rate(table: Table) -> float | None:
    """The rate that is written above the rows."""
    match = re.search(_STATED, table.preamble, re.I)
    rate = float(match[1]) * (1000 if match[2] else 1) if match else 0
    return rate if SLOWEST <= rate <= 1e6 else None


def timing(
    stamps: Array | None, count: Array | None, asked: float | None, stated: float | None
) -> Timing:
    """The rate is the user's, else the file's, else its clock's. A counter only shows losses."""
    count = None if count is None else _filled(count)
    losses = [] if count is None else clock.skips(count)
    if stamps is None or (stamps := _filled(stamps)) is None:
        if not (sfreq := asked or stated):
            raise ValueError(
                "it states no sampling rate, and has no column of times whose unit is certain. "
                f"{GIVE_RATE}"
            )
        return Timing(sfreq, losses)
    steady = clock.steady_rate(stamps)
    if steady and stated and not asked and abs(steady / stated - 1) > clock.DRIFT:
        raise ValueError(f"it states {stated:g} Hz, but its clock gives {steady:g} Hz. {GIVE_RATE}")
    sfreq = asked or stated or clock.rate_of(stamps)
    if steady and abs(steady / sfreq - 1) > clock.DRIFT:
        note(f"Its clock gives {steady:g} Hz; {sfreq:g} Hz is used, as asked.")
    line = clock.timeline(stamps, steady or sfreq)
    gaps = np.diff(line.times, prepend=0)
    sure = [at for at in line.losses if steady or not 0 < gaps[at] <= _BRIEF]
    if len(sure) < len(line.losses) and count is None:
        note(
            f"Its uneven time stamps suggest losses of under {_BRIEF:g} s, which cannot be placed. "
            "No trial is dropped for them, but they disturb phases."
        )
    return Timing(sfreq, sorted({*losses, *sure}), stamps, line, bool(steady))


def _filled(values: Array) -> Array | None:
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) > 2 else None
