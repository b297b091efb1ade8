"""The frequencies that each pipeline read, and the baseline that is fairest to compare with."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

#: Ranges in Hz, in order, that do not touch.
Bands = tuple[tuple[float, float], ...]

#: Plain covariance pipelines, ours and MOABB's, by letters and digits.
_PLAIN = ("tslrcv", "tslr", "tangentspacelr", "tsel", "singlecov", "rsfccov")
#: Covariances of a filter bank, with their bands for the tables that do not record any.
_BAND_POWER = {
    "mkpower": "",
    "thetaalpha": "4 to 13",
    "thetaalphamdm": "4 to 13",
    "betagamma": "13 to 90",
}


class Baseline(NamedTuple):
    """The pipeline that the others are set against."""

    name: str | None
    is_plain: bool
    #: The comparisons among which the scores themselves chose the one that is headlined.
    n_tests: int


def letters(name: str) -> str:
    """A name without its case and punctuation."""
    return re.sub("[^a-z0-9]", "", name.casefold())


def bands_of(rows: pd.DataFrame) -> Bands:
    """All that one pipeline read, in any of its rows; failing a record, all that it was given."""
    first = rows.iloc[0]
    recorded = "; ".join(rows["bands"].unique()).strip("; ")
    text = recorded or _BAND_POWER.get(letters(first["pipeline"]), "")
    ranges = re.findall(r"(\d+\.?\d*) to (\d+\.?\d*|inf)", text) or [first[["fmin", "fmax"]]]
    merged: list[tuple[float, float]] = []
    for low, high in sorted((float(low), float(high)) for low, high in ranges):
        if merged and low <= merged[-1][1]:
            low, end = merged.pop()
            high = max(high, end)
        merged.append((low, high))
    return tuple(merged)


def covers(wider: Bands, narrower: Bands) -> bool:
    """Whether every frequency of the second is in the first."""
    return all(any(a <= low and high <= b for a, b in wider) for low, high in narrower)


def choose(table: pd.DataFrame, bands: Mapping[str, Bands], asked: str | None) -> Baseline:
    """The one asked for; else the best plain one, if possible on the best other one's bands.

    The table's columns are in order of score.
    """
    names = list(table.columns)
    if len(names) < 2 or table.empty:
        return Baseline(None, False, 1)
    plain = [name for name in names if letters(name) in (*_PLAIN, *_BAND_POWER)]
    others, pairs = len(names) - 1, len(names) * (len(names) - 1) // 2
    if asked in names:
        return Baseline(asked, asked in plain, others)
    if not plain:
        return Baseline(names[1], False, pairs)
    rival_bands = bands[next((name for name in names if name not in plain), plain[0])]
    same = [name for name in plain if bands[name] == rival_bands]
    wider = [name for name in plain if covers(bands[name], rival_bands)]
    chosen = (same or wider or plain)[0]
    return Baseline(chosen, True, min(pairs, len(plain) * others))
