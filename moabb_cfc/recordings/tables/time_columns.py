"""The columns of a table that tell the time or count samples, and the rate that they give."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from moabb_cfc.recordings import clock
from moabb_cfc.recordings.clock import GIVE_RATE, SLOWEST, Timeline
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.columns import Table
from moabb_cfc.type_aliases import Array

_CLOCK = r"(.*[ _])?((date)?times?|time ?stamps?|ts?|secs?|seconds|ms|millis)([ _.:(\[].*)?"
_COUNTER = (
    r"(eeg\.)?counter|(sample|packet|package)s?[ _]?(index|n[ou]\w*|count\w*|id)?|(Channel 1|0)"
)
#: The seconds in each unit, by its spellings.
_UNITS = {
    "s|secs?|seconds?": 1,
    "ms|msecs?|milli.*": 1e-3,
    "[uµμ]s|micro.*": 1e-6,
    "ns|nano.*": 1e-9,
}
_UNITS |= {"mins?|minutes?": 60}
_STATED = (
    r"(?:(?:sampl(?:e|ing)[ _]?(?:rate|freq[a-z]*)|\bs(?:rate|freq))[ _(\[]*(?:hz)?[)\]=:,;\t ]*"
    r"(?:eeg_)?|sampled to |time:(?=\d+hz))(\d+(?:\.\d+)?) ?(k?)"
)
#: A clock with no unit is given the one, if any, that puts its rate in this range.
_LIKELY_HERTZ = (50, 5000)
#: Times of arrival cannot place a loss of fewer seconds.
_BRIEF = 0.25


class Clock(NamedTuple):
    """Each row's time, or NaN, and the seconds that its column is taken to count, if not stated."""

    name: str
    seconds: Array
    assumed: float | None = None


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


def is_counter(name: str) -> bool:
    """Whether it is named for a count of samples or packets, or is the first and has no name."""
    return bool(re.fullmatch(_COUNTER, name, re.I))


def clock_of(table: Table, sfreq: float | None) -> Clock | None:
    """The steadiest column of times whose unit is known. Unix times need no name."""

    def merit(found: Clock) -> tuple[bool, bool, bool, float]:
        times = found.seconds[np.isfinite(found.seconds)]
        is_fraction = times.min() >= 0 and times.max() < 1  # Another column has the whole seconds.
        rises = round(float(np.mean(np.diff(times) > 0)), 1)
        return not is_fraction, bool(clock.steady_rate(times)), not found.assumed, rises

    names = [
        name
        for name, values in table.numbers.items()
        if is_clock(name) or name in table.dates or _since_1970(values[:9])
    ]
    clocks = list(filter(None, (_clock(table, name, sfreq) for name in names)))
    return max(clocks, key=merit) if clocks[1:] else next(iter(clocks), None)


def _since_1970(values: Array) -> list[float]:
    return [unit for unit in _UNITS.values() if unit <= 1 and 1e9 < values[-1] * unit < 4e9]


def _clock(table: Table, name: str, sfreq: float | None) -> Clock | None:
    values, words = table.numbers[name], re.split(r"[\W_]+", f"{name} {table.units.get(name, '')}")
    stated = [unit for text, unit in _UNITS.items() for w in words if re.fullmatch(text, w, re.I)]
    stated = [1] if name in table.dates else stated
    known = values[np.isfinite(values)]
    n_later, n_earlier = np.sum(known[4:] > known[:-4]), np.sum(known[4:] < known[:-4])
    if len(known) < max(len(values) / 2, 5) or n_later <= 3 * n_earlier:
        return None
    steps = np.diff(known)
    step = np.median(steps[steps > 0]) * np.mean(steps > 0)  # Several rows may share a stamp.
    for unit in stated or _since_1970(known[: len(known) // 2]):
        if step * unit <= 1 / SLOWEST:
            return Clock(name, values * unit)
    # Steps of 2 are more likely milliseconds than counts, unless they wrap around.
    if _is_count(known) and (step < 1.5 or (known.min() >= 0 and known.max() < 256)):
        return None
    units: list[float] = [1] if step <= 1 / SLOWEST else []
    units += [u for u in _UNITS.values() if _LIKELY_HERTZ[0] <= 1 / (step * u) <= _LIKELY_HERTZ[1]]
    if units and not stated:
        return Clock(name, values * units[0], units[0])
    return Clock(name, values / step / sfreq, 1 / step / sfreq) if sfreq else None


def _is_count(values: Array) -> bool:
    """Whether whole numbers mostly rise by one or two, with each sample or packet."""
    moves = (steps := np.diff(values))[steps != 0]
    if not ((values == values.round()).all() and len(moves) > max(len(values) / 40, 2)):
        return False
    return bool(np.median(moves) in (1, 2) and np.mean(moves == np.median(moves)) > 0.8)


def counted_losses(columns: Mapping[str, Array], has_clock: bool) -> list[int]:
    """The rows before which a count misses samples. A disorderly count shows none."""
    for name in (
        name for name in columns if is_counter(name) or (is_clock(name) and not has_clock)
    ):
        if (count := _filled(columns[name])) is None or not _is_count(count.round()):
            continue
        losses, tops = clock.skips(count), count[:-1][np.diff(count) < 0]
        wraps_alike = len(tops) < 4 or np.mean(tops == count.max()) > 0.5
        if wraps_alike and len(losses) < 0.2 * np.count_nonzero(np.diff(count)):
            return losses
    return []


def removed_rows(columns: Mapping[str, Array]) -> list[int]:
    """Where a data frame's index shows that rows were taken out, as between trials they may be."""
    names = [name for name in columns if name.casefold() in ("index", "unnamed: 0")]
    return counted_losses({"counter": columns[names[0]]}, has_clock=False) if names else []


def stated_rate(table: Table) -> float | None:
    """The rate that is written above the rows, if only one is."""
    matches = re.findall(_STATED, table.preamble, re.I)
    rates = {float(number) * (1000 if kilo else 1) for number, kilo in matches}
    return rate if len(rates) == 1 and SLOWEST <= (rate := rates.pop()) <= 1e6 else None


def timing(found: Clock | None, asked: float | None, stated: float | None) -> Timing:
    """The rate is the user's, else the file's, else its clock's."""
    if found is None or (stamps := _filled(found.seconds)) is None:
        if not (sfreq := asked or stated):
            raise ValueError(
                "it states no single sampling rate, and has no column of times whose unit is "
                f"certain. {GIVE_RATE}"
            )
        return Timing(sfreq, [])
    steady = clock.steady_rate(stamps)
    sfreq = asked or stated or clock.rate_of(stamps)
    if steady and abs(steady / sfreq - 1) > clock.DRIFT:
        if not asked:
            raise ValueError(
                f"it states {sfreq:g} Hz, but its clock gives {steady:g} Hz. {GIVE_RATE}"
            )
        note(f"The recording's clock gives {steady:g} Hz; {sfreq:g} Hz is used, as asked.")
    if found.assumed and not (asked or stated):
        doubt = f"column {found.name} states no unit, and would give {sfreq:g} Hz."
        if sfreq > _LIKELY_HERTZ[1]:
            raise ValueError(f"its {doubt} {GIVE_RATE}")
        if found.assumed != 1:
            note(f"The recording's {doubt} If that is wrong, give sfreq.")
    if steady and np.ptp(np.diff(stamps)) < 0.3 / steady:  # Every step is regular.
        return Timing(sfreq, [], stamps, Timeline(stamps, [], steady), is_steady=True)
    line = clock.timeline(stamps, steady or sfreq)
    return Timing(sfreq, line.losses, stamps, line, bool(steady))


def sure_losses(time: Timing, counted: list[int]) -> list[int]:
    """Those that a count shows, and those of the clock that its jitter leaves a place."""
    gaps = np.diff(time.line.times if time.line else [], prepend=0)
    sure = [at for at in time.losses if time.is_steady or not 0 < gaps[at] <= _BRIEF]
    if len(sure) < len(time.losses) and not counted:
        note(
            f"The recording's uneven time stamps suggest losses of under {_BRIEF:g} s, which "
            "cannot be placed. No trial is dropped for them, but they disturb phases."
        )
    return sorted({*counted, *sure})


def _filled(values: Array) -> Array | None:
    if np.isfinite(values).all():
        return values
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) > 2 else None
