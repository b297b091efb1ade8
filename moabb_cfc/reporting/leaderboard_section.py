"""Our rows inside one of MOABB's published tables, and their rank over its datasets."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.leaderboard import (
    CREDIT,
    YARDSTICK,
    Mismatches,
    Standing,
    published,
    published_column,
    standing,
)
from moabb_cfc.reporting.figures import bars
from moabb_cfc.reporting.page import Item, Section, text_table
from moabb_cfc.reporting.words import Reply
from moabb_cfc.storage.records import RunDetails
from moabb_cfc.validation.arguments import listing, plural

_TITLES = {
    "left-right": "left against right hand",
    "hand-feet": "right hand against feet",
    "all": "all classes",
}
_PUBLISHED_YARDSTICK = "TS+LR"
#: Other folds and a rate of 128 Hz move a dataset's mean by less than this many points.
_AGREEMENT = 3
_BAND = (8, 32)
_WHY_NO_RANK = (
    "A published figure is a mean over all of a dataset's subjects. Subjects differ far more than "
    "pipelines do, so a mean over some of them cannot be ranked against it."
)
OUTSIDE_THE_BAND = (
    "A pipeline marked † used frequencies outside 8-32 Hz, while the published pipelines used only "
    "that band. Slow waves and gamma contain eye and muscle activity, which can raise a score."
)


_MISMATCHES: dict[str, Callable[[Any], str]] = {
    "dataset": lambda code: f"the leaderboard has no column for {code or 'your own data'}",
    "classes": lambda code: (
        f"the classes are not known to be those of a leaderboard task on {code}"
    ),
    "transfer": lambda _: "a pipeline used transfer from other recordings",
    "metric": lambda names: "the metric is {}, not {}".format(*names),
    "protocol": lambda name: (
        f"the protocol is {name or 'not recorded'}, not five shuffled folds within a session"
    ),
    "conditions": lambda _: "the table has several conditions, or the points of a learning curve",
    "options": lambda options: f"the trials are not the published ones ({listing(options)})",
    "subjects": lambda counts: (
        f"it covers {plural(counts[0], 'subject')}, not the {counts[1]} published"
    ),
    "sessions": lambda count: f"some subjects lack some of the {count} sessions",
}


def mismatch_text(mismatches: Mismatches) -> str:
    """Why a comparison cannot be ranked."""
    return "; ".join(_MISMATCHES[code](value) for code, value in mismatches.items())


def marked(comparison: Comparison, pipeline: str) -> str:
    """The pipeline's name, with a dagger if its band reaches beyond the published one."""
    low, high = comparison.band(pipeline)
    return pipeline if _BAND[0] <= low <= high <= _BAND[1] else f"{pipeline} †"


def leaderboard_sections(
    comparisons: Sequence[Comparison], details: RunDetails, board: pd.DataFrame
) -> list[Section]:
    """The section of a leaderboard run; else one for each table with several ranked datasets."""
    standings = [(comparison, standing(comparison, board)) for comparison in comparisons]
    asked = details.get("leaderboard", {})
    sections = []
    for task in _TITLES:
        ranked = [(c, s) for c, s in standings if isinstance(s, Standing) and s.task == task]
        if task != asked.get("table") and len(ranked) < 2:
            continue
        unranked = [(c, s) for c, s in standings if isinstance(s, dict) and asked]
        section = Section(f"MOABB leaderboard: {_TITLES[task]}", {"": []})
        section.replies = [Reply("", "No dataset is complete, so there is no rank.")]
        section.scope = _WHY_NO_RANK
        if ranked:
            _rank(section, ranked, board.loc[board["task"] == task, "dataset"].nunique())
        section.caveats += [
            f"{comparison.label('dataset')} is not ranked: {mismatch_text(reasons)}."
            for comparison, reasons in unranked
        ]
        scored = {comparison.label("dataset") for comparison in comparisons}
        if failed := [code for code in asked.get("datasets", ()) if code not in scored]:
            section.caveats.append(f"There is no score for {listing(failed)}.")
        for comparison, _ in unranked:
            section.groups[""] += beside_published(comparison, board)
        shown = [comparison for comparison, _ in [*ranked, *unranked]]
        if any(marked(run, name) != name for run in shown for name in run.table):
            section.caveats.append(OUTSIDE_THE_BAND)
        sections.append(section)
    return sections


def _rank(section: Section, ranked: list[tuple[Comparison, Standing]], n_datasets: int) -> None:
    def side_by_side(tables: list[pd.DataFrame], column: str) -> pd.DataFrame:
        columns = {s.dataset: t[column] for (_, s), t in zip(ranked, tables, strict=True)}
        return pd.DataFrame(columns).dropna().sort_index(axis=1)

    scored = [s.ours.rename(index=partial(marked, c)) for c, s in ranked]
    others = [s.theirs.set_index("pipeline") for _, s in ranked]
    ours, theirs = side_by_side(scored, "mean").round(2), side_by_side(others, "mean")
    parts = []
    for means, tables, source in ((ours, scored, "this run"), (theirs, others, "published")):
        overall = means.mean(axis=1)
        cells = means.map("{:.1f}".format) + "±" + side_by_side(tables, "sd").map("{:.1f}".format)
        ranks = [1 + int((theirs.mean(axis=1) > mean + 1e-9).sum()) for mean in overall]
        summary = {"Pipeline": means.index, "Source": source, "Rank": ranks, "Mean": overall}
        parts.append(pd.concat([pd.DataFrame(summary), cells], axis=1))
    table = pd.concat(parts).sort_values("Mean", ascending=False, kind="stable")
    metric = "accuracy" if ranked[0][1].task == "all" else "ROC-AUC"
    places = [
        f"{row.Pipeline} ranks {row.Rank} of {len(theirs) + 1} ({row.Mean:.1f} %)"
        for row in table[table["Source"] == "this run"].itertuples()
    ]
    best = theirs.mean(axis=1)
    verdict = f"Over {len(ranked)} of the table's {n_datasets} datasets, {listing(places)}."
    evidence = f"The best published pipeline is {best.idxmax()} ({best.max():.1f} %)."
    section.replies = [Reply("", verdict, evidence)]
    section.scope = (
        f"Each pipeline is ranked against the {len(theirs)} published ones, by its mean {metric} "
        "over these datasets. A rank is not a statistical test. A test would need the published "
        "score of each subject, which is not available."
    )
    caption = f"Mean ± SD over sessions, in percent. The published rows are from {CREDIT}."
    is_ours = table["Source"] == "this run"
    section.groups[""].append(Item("leaderboard", caption, table, marks=is_ours))
    section.figure = _figure(table, is_ours)
    if YARDSTICK in ours.index and _PUBLISHED_YARDSTICK in theirs.index:
        _yardstick(section, ours.loc[YARDSTICK], theirs.loc[_PUBLISHED_YARDSTICK])


def _figure(table: pd.DataFrame, is_ours: pd.Series) -> Item:
    names = np.where(is_ours, table["Pipeline"] + " (this run)", table["Pipeline"])
    means = pd.Series(table["Mean"].to_numpy(float), names)
    caption = "The mean scores of this run (orange), and the published ones (blue)."
    return Item("leaderboard", caption, bars(means, "Mean score (%)", list(names[is_ours])))


def _yardstick(section: Section, ours: pd.Series, theirs: pd.Series) -> None:
    gaps = ours - theirs
    rows = {f"{YARDSTICK}, this run": ours, f"{_PUBLISHED_YARDSTICK}, published": theirs}
    table = pd.DataFrame(rows | {"Difference": gaps}).T.rename_axis("Pipeline").reset_index()
    caption = "Is this run comparable? These two are the same method, so they should nearly agree."
    section.groups[""].append(Item("yardstick", caption, table))
    if far := list(gaps.index[gaps.abs() > _AGREEMENT]):
        section.caveats.append(
            f"{YARDSTICK} is more than {_AGREEMENT} points from the published "
            f"{_PUBLISHED_YARDSTICK} on {listing(far)}, so the run may not be comparable there."
        )


def beside_published(comparison: Comparison, board: pd.DataFrame) -> list[Item]:
    """Scores that cannot be ranked, above the published figures for their dataset and task."""
    theirs, code = published_column(comparison, board), comparison.label("dataset")
    rows = [
        (marked(comparison, name), "this run", str(len(scores)), scores.mean(), scores.std())
        for name, scores in comparison.table.items()
    ]
    for name, mean, sd in theirs[["pipeline", "mean", "sd"]].to_numpy():
        rows.append((name, "published", "all", mean, sd))
    table = pd.DataFrame(rows, columns=["Pipeline", "Source", "Subjects", "Mean", "SD"])
    caption = f"{code}, in percent, with no rank. The published rows are from {CREDIT}."
    return [Item("unranked", caption, table, marks=table["Source"] == "this run")]


def leaderboard_text(comparisons: Sequence[Comparison], details: RunDetails) -> str:
    """The section as plain text, with the published rows of a ranking left to the page."""
    blocks = []
    for section in leaderboard_sections(comparisons, details, published()):
        blocks.append("\n".join([section.title, *map(str, section.replies), section.scope]))
        for item in section.groups[""]:
            assert isinstance(item.content, pd.DataFrame)
            table = item.content
            if item.name != "unranked":  # A column a dataset is too wide for a terminal.
                table = table if item.marks is None else table[item.marks]
                turned = table.drop(columns="Source", errors="ignore").set_index("Pipeline")
                table = turned.astype(object).T.rename_axis("").reset_index()
            blocks.append(f"{item.caption}\n{text_table(table)}")
        blocks.append("\n".join(f"Note: {caveat}" for caveat in section.caveats))
    return "\n\n".join(filter(None, blocks))
