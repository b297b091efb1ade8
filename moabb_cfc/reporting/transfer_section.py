"""Scores by the number of calibration trials, with and without help."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.inference import estimate
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.evaluation.transfer import ALONE, WITH_TRANSFER
from moabb_cfc.reporting.comparison_text import metric_name, title_of
from moabb_cfc.reporting.figures import BLUE, GREY, ORANGE, tidy
from moabb_cfc.reporting.page import Item, Section

_TRIALS = "Calibration trials"


def transfer_curves(comparisons: Sequence[Comparison]) -> list[tuple[Comparison, pd.DataFrame]]:
    """For each task that was scored with help, one of its comparisons, and a row for each."""
    curves: dict[tuple[str, ...], list[Comparison]] = {}
    for each in comparisons:
        if each.transfer and {ALONE, WITH_TRANSFER} <= set(each.table) and len(each.table):
            labels = map(each.label, ("dataset", "task", "classes", "metric"))
            curves.setdefault((*labels, each.transfer), []).append(each)
    tables = ((own[0], pd.DataFrame(map(_point, own))) for own in curves.values())
    return [(first, table.sort_values(_TRIALS, ignore_index=True)) for first, table in tables]


def _point(comparison: Comparison) -> dict[str, float]:
    table = comparison.independent
    gain = estimate(table[WITH_TRANSFER] - table[ALONE], inflation=comparison.inflation)
    return {
        _TRIALS: round(comparison.rows["calibration"].astype(float).mean()),
        "Subjects": len(table),
        "Alone": table[ALONE].mean(),
        "With help": table[WITH_TRANSFER].mean(),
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
        caption = (
            f"{metric_name(first)} of {ALONE} alone, and with help. Fewer trials are "
            "each class's first in a session, and all later ones test; "
            "the last point is the protocol's own folds. "
            "Points may differ in their test trials and subjects, so compare the lines at each."
        )
        figure = Item("calibration-curve", caption, _curve(table, first))
        gains = f"The gain, with its t interval from {FEWEST_SUBJECTS} subjects on."
        groups = {"Calibration": [figure, Item("calibration-curve", gains, table)]}
        points = table[[_TRIALS, "Alone", "With help"]].to_numpy()
        steps = "; ".join(f"from {a:.1f} to {b:.1f} % with {n:.0f} trials" for n, a, b in points)
        answer = (f"Help takes the score {steps}.", "The curve's table has the intervals, if any.")
        sections.append(Section(curve_title(first), groups, answer, simulated=first.simulated))
    return sections


def _curve(table: pd.DataFrame, comparison: Comparison) -> Figure:
    figure = Figure((5.6, 3.4), layout="constrained")
    axes = figure.subplots()
    for name, colour, marker in (("With help", BLUE, "o"), ("Alone", ORANGE, "s")):
        axes.plot(table[_TRIALS], table[name], color=colour, marker=marker, label=name)
    axes.axhline(comparison.chance, color=GREY, linestyle="--", linewidth=1.2, label="chance")
    tidy(axes, xlabel=_TRIALS, xticks=table[_TRIALS], ylabel=f"{metric_name(comparison)} (%)")
    figure.legend(loc="outside upper left", ncols=3, frameon=False, fontsize=8)
    return figure
