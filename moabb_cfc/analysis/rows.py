"""Tables with several rows for one pipeline and session: folds, learning curves and bands.

Rows of different conditions are compared apart. All others are averaged, and none is dropped.
"""

from collections.abc import Iterator

import pandas as pd

#: What one score is about.
CELL = ["subject", "session", "pipeline"]
#: The columns in which MOABB, the FUCONE authors and our runner record a condition.
TRAINING_CONDITIONS = ("data_size", "train_datasets", "freqband")
CONDITIONS = (*TRAINING_CONDITIONS, "fmin", "fmax", "options")
#: Columns that differ between any two rows, and so say nothing of their conditions.
_INCIDENTAL = r"score.*|time|carbon_emission|codecarbon.*|unnamed: \d+|index|paradigm"


def varying_columns(rows: pd.DataFrame, within: list[str]) -> list[str]:
    """The columns whose values differ between rows that agree `within` these columns."""
    counts = rows.astype(str).groupby(within).nunique(dropna=False).max()
    return list(counts.index[(counts > 1) & ~counts.index.str.fullmatch(_INCIDENTAL)])


def by_condition(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of each condition, with its description in the column "setting"."""
    columns = [name for name in varying_columns(rows, [*CELL, "paradigm"]) if name in CONDITIONS]
    if not columns:
        yield rows.assign(setting="")
        return
    keys = [_curve_steps(rows) if name == "data_size" else name for name in columns]
    for _, part in rows.groupby(keys, sort=False, dropna=False):
        yield part.assign(setting=", ".join(f"{name} {_range(part[name])}" for name in columns))


def _curve_steps(rows: pd.DataFrame) -> pd.Series:
    """Each row's point on a learning curve.

    A curve over shares of the trials has other sizes in a session with more trials. So if all
    sessions have the same number of sizes, the first sizes are one point, the second the next.
    """
    sizes = rows.groupby(["subject", "session"])["data_size"]
    return sizes.rank("dense") if sizes.nunique().nunique() == 1 else rows["data_size"]


def _range(values: pd.Series) -> str:
    """Such as "alpha", "16 to 18" or "none"."""
    texts = [f"{v:g}" if isinstance(v, float) else str(v) for v in values.dropna().sort_values()]
    return " to ".join(dict.fromkeys(texts[:1] + texts[-1:])) or "none"
