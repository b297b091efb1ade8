"""Setting results beside MOABB's published tables, where that is fair."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from moabb.datasets.base import BaseDataset

from moabb_cfc.analysis.baselines import letters
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.rows import CELL
from moabb_cfc.datasets.catalogue import make_dataset
from moabb_cfc.storage.tables import read_table
from moabb_cfc.validation.arguments import listing

CREDIT = "Chevallier et al. (2024), arXiv:2404.15319"
#: The pipeline of ours that is the published TS+LR.
YARDSTICK = "TS-LR"
#: How MOABB's file names end, by task.
FILE_NAMES = {
    "left-right": "left_vs_right_hand",
    "hand-feet": "right_hand_vs_feet",
    "all": "all_classes",
}
_CLASSES = {"left_hand / right_hand": "left-right", "feet / right_hand": "hand-feet"}
_CELL = re.compile(r"\**(\d+(?:[.,]\d+)?) *(?:±|\+/?-) *(\d+(?:[.,]\d+)?)\**")
# Options that define the task or the method; any other changes the trials.
_HARMLESS = ("events", "n_classes", "scorer", "filters", "notch", "fmin", "fmax", "resample")


def published(newer: Sequence[str | Path] = ()) -> pd.DataFrame:
    """Our figures; a table in MOABB's format replaces those of its task and datasets."""
    board = pd.read_csv(Path(__file__).with_suffix(".csv"), comment="#")
    known = {letters(name): name for name in board["dataset"]}
    for path in newer:
        table = _read_moabb_table(Path(path))
        table["dataset"] = [known.get(letters(name), name) for name in table["dataset"]]
        replaced = board["task"].isin(table["task"]) & board["dataset"].isin(table["dataset"])
        board = pd.concat([board[~replaced], table], ignore_index=True)
    return board


def _read_moabb_table(path: Path) -> pd.DataFrame:
    task = next((task for task, ending in FILE_NAMES.items() if ending in path.name), None)
    if task is None:
        raise ValueError(
            f"The task of {path} is unknown. The task is read from the file's name, so the name "
            f"must contain one of {listing(FILE_NAMES.values())}, as MOABB's file names do."
        )
    rows = []
    for line, cells in read_table(path, "leaderboard", ("pipeline",), 10, fold_case=False):
        pipeline = _unmarked(cells.pop("pipeline"))
        for dataset, cell in cells.items():
            if match := _CELL.fullmatch(cell):
                mean, sd = (float(number.replace(",", ".")) for number in match.groups())
                rows.append([task, _unmarked(dataset), pipeline, mean, sd])
            elif re.match(r"\**\d", cell) and (dataset.startswith(":class:") or "±" in cell):
                raise ValueError(
                    f"{path}, line {line}: {cell!r} is not of the form 81.2±10.3 (mean ± standard "
                    "deviation)."
                )
    if not rows:
        raise ValueError(f"{path} has no score of the form 81.2±10.3 (mean ± standard deviation).")
    return pd.DataFrame(rows, columns=["task", "dataset", "pipeline", "mean", "sd"])


def _unmarked(text: str) -> str:
    """The name within reStructuredText's :class:`name` or `name`_."""
    return match[1] if (match := re.search("`(.+)`", text)) else text


@dataclass(frozen=True)
class Standing:
    """Our pipelines' figures and ranks for one column of the leaderboard."""

    task: str
    dataset: str
    ours: pd.DataFrame
    theirs: pd.DataFrame

    def export(self) -> pd.DataFrame:
        """Our rows as MOABB's tables have them."""
        cells = [f"{mean:.2f}±{sd:.2f}" for mean, sd in self.ours[["mean", "sd"]].to_numpy()]
        names = [f"`{name}`_" for name in self.ours.index]
        return pd.DataFrame({"Pipeline": names, f":class:`{self.dataset}`": cells})


def published_column(comparison: Comparison, board: pd.DataFrame) -> pd.DataFrame:
    """The published figures for a comparison's dataset and task, best first; there may be none."""
    dataset = _dataset(comparison)
    task = _task(comparison, sorted(dataset.event_id)) if dataset else None
    theirs = board[(board["task"] == task) & (board["dataset"] == type(dataset).__name__)]
    return theirs.sort_values("mean", ascending=False)


def _dataset(comparison: Comparison) -> BaseDataset | None:
    try:
        return make_dataset(comparison.known_code)
    except ValueError:
        return None


#: Why a comparison cannot be ranked: a code, with the value that differs from the published one.
Mismatches = dict[str, Any]


def standing(comparison: Comparison, board: pd.DataFrame) -> Standing | Mismatches:
    """Where the pipelines rank in the `published` table, or all that keeps them from a rank."""
    dataset = _dataset(comparison)
    name = type(dataset).__name__
    if dataset is None or name not in set(board["dataset"]):
        return {"dataset": comparison.known_code}
    task, theirs = _task(comparison, sorted(dataset.event_id)), published_column(comparison, board)
    mismatches: Mismatches = {"classes": comparison.label("dataset")} if theirs.empty else {}
    mismatches |= _protocol_mismatches(comparison, task)
    everyone = set(map(str, dataset.subject_list))
    rows = comparison.rows.dropna(subset="score")
    sessions = rows.groupby(["subject", "pipeline"])["session"].nunique().unstack(fill_value=0)
    if set(comparison.table.index) != everyone:
        mismatches["subjects"] = len(comparison.table), len(everyone)
    elif sessions.to_numpy().min() < dataset.n_sessions:
        mismatches["sessions"] = dataset.n_sessions
    if mismatches:
        return mismatches
    assert task is not None
    # As MOABB does, pool sessions and subjects.
    scores = comparison.scale * rows.groupby(CELL)["score"].mean()
    ours = scores.groupby("pipeline").agg(mean="mean", sd="std")
    ours = ours.sort_values("mean", ascending=False)
    ours["rank"] = [1 + int((theirs["mean"] > round(mean, 2)).sum()) for mean in ours["mean"]]
    return Standing(task, name, ours, theirs)


def _task(comparison: Comparison, events: list[str]) -> str | None:
    if classes := comparison.label("classes"):
        every = classes == " / ".join(events) and len(events) > 2
        return "all" if every else _CLASSES.get(classes)
    if comparison.label("task") == "LeftRightImagery":
        return "left-right"
    # MOABB's own tables do not name the classes, but all of them can be told by their number.
    counts = set(comparison.rows["n_classes"])
    if comparison.label("task") != "MotorImagery" or counts != {len(events)}:
        return None
    return "all" if len(events) > 2 else _CLASSES.get(" / ".join(events))


def _protocol_mismatches(comparison: Comparison, task: str | None) -> Mismatches:
    mismatches: Mismatches = {"transfer": comparison.transfer} if comparison.transfer else {}
    metric = "accuracy" if task == "all" else "roc_auc"
    if task and comparison.label("metric") not in (metric, ""):
        mismatches["metric"] = comparison.label("metric"), metric
    evaluation, protocol = comparison.label("evaluation"), comparison.label("protocol")
    if evaluation != "WithinSession" or protocol not in ("shuffled", ""):
        mismatches["protocol"] = protocol or evaluation
    if comparison.label("setting") or comparison.rows["data_size"].notna().any():
        mismatches["conditions"] = comparison.label("setting")
    options = {option for text in comparison.rows["options"] for option in text.split("; ")} - {""}
    if changed := sorted(option for option in options if option.partition("=")[0] not in _HARMLESS):
        mismatches["options"] = changed
    return mismatches
