"""Reading MOABB's result tables, and the details that our runs store beside them."""

import json
import math
import re
from contextlib import suppress
from pathlib import Path

import pandas as pd

from moabb_cfc.evaluation.details import FORMAT
from moabb_cfc.storage.records import RunDetails
from moabb_cfc.storage.tables import read_table, whole_number
from moabb_cfc.validation.arguments import listing, named

_REQUIRED = ("dataset", "subject", "pipeline", "score")
_COUNTS = ("n_classes", "channels", "samples", "samples_test", "data_size")
_OPTIONAL = (*_COUNTS, "chance", "balanced_accuracy")
_NUMBERS = ("score", "time", "n_sessions", "fmin", "fmax", *_OPTIONAL)
_MISSING = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_BANDS: dict[str, tuple[float, float]] = {
    "CrossFrequency": (1, 90),
    "FixedRateWorkload": (4, 40),
    "SedationImagery": (8, 30),
    "CAPMImagery": (7, 30),
}
_MEGABYTES = 200


def read_scores(path: Path) -> pd.DataFrame:
    """A CSV file of MOABB's results, as pandas or a spreadsheet saved it."""
    rows = []
    for line, cells in read_table(path, "results table", _REQUIRED, _MEGABYTES):
        for column in _REQUIRED[:3]:
            if not cells[column]:
                raise ValueError(f"{path}, line {line}: the {column} is empty.")
        where = f"{path}, line {line}"
        numbers = {name: _number(cells[name], name, where) for name in _NUMBERS if name in cells}
        rows.append({**cells, **numbers})
    return pd.DataFrame(rows)


def _number(text: str, column: str, where: str) -> float:
    if text.casefold() in _MISSING:
        return math.nan
    # No spreadsheet groups the thousands in a CSV file, so a lone comma is a decimal one.
    try:
        value = float(text.replace(",", ".").replace("\u2212", "-").removesuffix("%"))
    except ValueError:
        value = math.inf
    if math.isinf(value):
        raise ValueError(f"{where}: the {column} {text!r} is not a number.")
    return value / 100 if text.endswith("%") else value


def checked_scores(scores: pd.DataFrame) -> pd.DataFrame:
    """A copy with text labels, and with the optional columns present."""
    scores = scores.rename(columns=lambda name: str(name).casefold())
    if repeated := list(scores.columns[scores.columns.duplicated()].unique()):
        raise ValueError(
            f"The results have several columns called {listing(repeated)}. Names that differ only "
            "in upper and lower case count as the same name. Rename or drop all but one of these "
            "columns."
        )
    if lacking := [column for column in _REQUIRED if column not in scores]:
        raise ValueError(
            f"The results lack the {named('column', lacking)}. A table of results needs the "
            f"columns {listing(_REQUIRED)}."
        )
    if not scores["score"].notna().any():
        raise ValueError("The results hold no score.")
    table = scores.reset_index(drop=True).astype({"score": float})
    labels = ("session", "paradigm", "evaluation", "protocol", "metric", "classes", "options")
    if "protocols" in table:  # Our runner chose other folds for some subjects than for others.
        pooled = table["protocols"].replace("", None)
        table["protocol"] = pooled.fillna(table["protocol"]) if "protocol" in table else pooled
    for column in _OPTIONAL:
        table[column] = pd.to_numeric(table.get(column, math.nan), errors="coerce")
    for column in (
        *_REQUIRED[:3],
        *labels,
        "bands",
        "leaks",
        "provenance",
        "design",
        "group",
        "fold",
        "helped_by",
    ):
        values = table[column] if column in table else [None] * len(table)
        table[column] = ["" if pd.isna(value) else str(value) for value in values]
    for column in ("subject", "session", "fold"):
        table[column] = [t if (n := whole_number(t)) is None else str(n) for t in table[column]]
    settings = list(zip(table["paradigm"], table["options"], strict=True))
    bands = {setting: asked_band(*setting) for setting in set(settings)}
    usual = pd.DataFrame([bands[setting] for setting in settings], columns=["fmin", "fmax"])
    return table.assign(**table.reindex(columns=usual.columns).astype(float).fillna(usual))


def asked_band(paradigm: str, options: str) -> tuple[float, float]:
    """The range of frequencies that a row's options, or else its paradigm's name, ask for."""
    given = dict(option.partition("=")[::2] for option in options.split("; "))
    edges = list(map(float, re.findall(r"(?<![\w.])\d+\.?\d*", given.get("filters", ""))))
    usual = (band for start, band in _BANDS.items() if paradigm.startswith(start))
    low, high = next(usual, (8, 32))
    with suppress(ValueError):
        low, high = float(given.get("fmin", low)), float(given.get("fmax", high))
    return (min(edges), max(edges)) if edges else (low, high)


def read_details(scores_path: Path) -> RunDetails:
    """The details.json that belongs to a run's scores.csv; empty for any other table."""
    path = scores_path.with_name("details.json")
    if scores_path.name not in ("scores.csv", "scores.new.csv") or not path.is_file():
        return {}
    try:
        details = json.loads(path.read_bytes())
        version = details["format"]
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged. Run the command that wrote it again.") from error
    if version != FORMAT:
        raise ValueError(
            f"{path} has format {version}, but this release reads format {FORMAT}. Use the release "
            "of moabb-cfc that wrote the file, or compute the scores again."
        )
    return details
