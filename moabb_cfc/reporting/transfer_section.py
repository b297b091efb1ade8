"""Scores by the number of calibration trials, with and without transfer."""

from collections.abc import Sequence

import pandas as pd

from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.inference import estimate
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.evaluation.transfer import ALONE, WITH_TRANSFER
from moabb_cfc.reporting.chart import ONE_COLUMN, Chart
from moabb_cfc.reporting.comparison_text import metric_name, title_of
from moabb_cfc.reporting.figures import BLUE, GREY, ORANGE, tidy
from moabb_cfc.reporting.page import Item, Section
from moabb_cfc.reporting.words import Reply

_TRIALS = "Calibration trials"


def transfer_curves(comparisons: Sequence[Comparison]) -> list[tuple[Comparison, pd.DataFrame]]:
    """For each task that was scored with transfer, one of its comparisons, and a row for each."""
    curves: dict[tuple[str, ...], list[Comparison]] = {}
    for point in comparisons:
        if point.transfer and {ALONE, WITH_TRANSFER} <= set(point.table) and len(point.table):
            labels = map(point.label, ("dataset", "task", "classes", "metric"))
            curves.setdefault((*labels, point.transfer), []).append(point)
    tables = ((own[0], pd.DataFrame(map(_point, own))) for own in curves.values())
    return [(first, table.sort_values(_TRIALS, ignore_index=True)) for first, table in tables]


def _point(comparison: Comparison) -> dict[str, float]:
    table = comparison.independent
    gain = estimate(table[WITH_TRANSFER] - table[ALONE], inflation=comparison.inflation)
    return {
        _TRIALS: round(comparison.rows["calibration"].astype(float).mean()),
        "Subjects": len(table),
        "Alone": table[ALONE].mean(),
        "With transfer": table[WITH_TRANSFER].mean(),
        "Gain": gain.mean,
    } | ({"95 % low": gain.low, "95 % high": gain.high} if len(table) >= FEWEST_SUBJECTS else {})


def curve_title(comparison: Comparison) -> str:
    """What a curve is about."""
    whose = {"subjects": "other people's recordings", "sessions": "earlier sessions"}
    start = whose.get(comparison.transfer, "other recordings")
    return f"{title_of(comparison).rpartition(' · ')[0]} · starting from {start}"


def transfer_sections(comparisons: Sequence[Comparison]) -> list[Section]:
    """A curve and its table for each task."""
    sections = []
    for first, table in transfer_curves(comparisons):
        caption = f"{metric_name(first)} of {ALONE}, trained alone and with transfer."
        gains = f"The gain from transfer. It has a t interval from {FEWEST_SUBJECTS} subjects on."
        points = table[[_TRIALS, "Alone", "With transfer"]].to_numpy()
        steps = "; ".join(f"from {a:.1f} to {b:.1f} % with {n:.0f} trials" for n, a, b in points)
        scope = (
            "For each point, the first trials of each class in a session train the model, and all "
            "later trials test it. The last point uses the protocol's own folds. The points may "
            "differ in their test trials and subjects, so compare the two lines point by point."
        )
        section = Section(curve_title(first), scope=scope, simulated=first.simulated)
        section.replies = [Reply("", f"Transfer changes the score {steps}.")]
        section.figure = Item("calibration-curve", caption, _curve(table, first))
        section.groups = {"Gains and their intervals": [Item("calibration-curve", gains, table)]}
        sections.append(section)
    return sections


def _curve(table: pd.DataFrame, comparison: Comparison) -> Chart:
    figure = Chart(ONE_COLUMN, 2.5)
    axes = figure.subplots()
    for name, colour, marker in (("With transfer", BLUE, "o"), ("Alone", ORANGE, "s")):
        axes.plot(table[_TRIALS], table[name], color=colour, marker=marker, label=name)
    axes.axhline(comparison.chance, color=GREY, linestyle="--", linewidth=1.2, label="chance")
    tidy(axes, xlabel=_TRIALS, xticks=table[_TRIALS], ylabel=f"{metric_name(comparison)} (%)")
    figure.legend(loc="outside lower center", ncols=3)
    figure.record(metric_name(comparison), table)
    return figure
