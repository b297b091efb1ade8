"""Figures of scores. None touches pyplot, so none needs a display or changes its state."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from moabb_cfc.reporting.chart import ONE_COLUMN, Chart

BLUE, ORANGE, GREY = "#1f6fb2", "#c8570a", "#8a929b"
#: A longer name of a row is wrapped, to leave room for the data in one column of a journal.
_LINE_LENGTH = 24


def tidy(axes: Any, **settings: Any) -> None:
    """Set labels and limits, and leave the frame open at the top and the right."""
    axes.set(**settings)
    axes.spines[["top", "right"]].set_visible(False)


def literal(text: object, longest: int = 34) -> str:
    """A user's text as matplotlib must have it: not mathematics, and not endless."""
    shown = "".join(" " if letter < " " else letter for letter in str(text))
    shown = f" {shown}" if shown.startswith("_") else shown  # A legend would hide such a name.
    if len(shown) > longest:
        # Names often differ only at their ends, as "grid_01" and "grid_02" do.
        shown = f"{shown[: (longest - 1) // 2]}…{shown[-(longest // 2) :]}"
    return shown.replace("$", r"\$")


def _wrapped(name: object) -> str:
    lines = textwrap.wrap(str(name), _LINE_LENGTH) or [""]
    if len(lines) > 3:
        lines = [lines[0], f"{lines[1][:-1]}…", lines[-1]]
    return "\n".join(map(literal, lines))


def rows_figure(names: Sequence[object], label: str, marked: object = None) -> tuple[Chart, Any]:
    """A figure with the axes of `name_rows`."""
    n_lines = max((_wrapped(name).count("\n") + 1 for name in names), default=1)
    figure = Chart(ONE_COLUMN, 0.85 + (0.06 + 0.13 * n_lines) * len(names))
    axes = figure.subplots()
    name_rows(axes, names, label, marked)
    return figure, axes


def name_rows(axes: Any, names: Sequence[object], label: str, marked: object = None) -> None:
    """Give the axes one row for each name, from the top down. The name `marked` is in bold."""
    axes.set_yticks(range(len(names)), [_wrapped(name) for name in names])
    for tick, name in zip(axes.get_yticklabels(), names, strict=True):
        tick.set_fontweight("bold" if name == marked else "normal")
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=literal(label, 34))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#e4e7ea")
    axes.set_axisbelow(True)


def distributions(table: pd.DataFrame, metric: str, baseline: str | None, chance: float) -> Chart:
    """A dot for each subject, a bar at each pipeline's mean, and a line at the chance level."""
    figure, axes = rows_figure(list(table.columns), metric, baseline)
    if np.isfinite(chance):
        axes.axvline(chance, color=GREY, linestyle="--", linewidth=1)
        place = axes.get_xaxis_transform()
        axes.text(chance, 1.01, "chance", transform=place, ha="center", va="bottom", size=7)
    offsets = np.linspace(-0.22, 0.22, len(table)) if len(table) > 1 else np.zeros(1)
    for row, (name, scores) in enumerate(table.items()):
        colour = ORANGE if name == baseline else BLUE
        axes.scatter(scores, row + offsets, s=10, color=colour, alpha=0.6, linewidths=0)
        axes.plot([scores.mean()] * 2, [row - 0.36, row + 0.36], color="black", linewidth=1.3)
        points = {"pipeline": name, "subject": table.index, "score": scores.to_numpy()}
        figure.record(metric, points | {"chance": chance})
    return figure


def paired(table: pd.DataFrame, name: str, baseline: str) -> Chart:
    """Each subject's score under `name` against the baseline's."""
    figure = Chart(ONE_COLUMN, 3)
    axes = figure.subplots()
    values = table[[baseline, name]].to_numpy()
    margin = 0.08 * np.ptp(values) or 1
    limits = (values.min() - margin, values.max() + margin)
    axes.plot(limits, limits, color=GREY, linewidth=1)
    axes.scatter(values[:, 0], values[:, 1], s=16, color=BLUE, alpha=0.8, linewidths=0)
    for subject, point in zip(table.index, values, strict=True):
        if len(table) <= 15:
            axes.annotate(literal(subject, 10), point, (3, 2), textcoords="offset points", size=7)
    tidy(axes, xlim=limits, ylim=limits, xlabel=literal(baseline), ylabel=literal(name), aspect=1)
    for pipeline in (baseline, name):
        points = {"pipeline": pipeline, "subject": table.index, "score": table[pipeline].to_numpy()}
        figure.record(f"{name} against {baseline}", points)
    return figure


def differences(table: pd.DataFrame, label: str) -> Chart:
    """A figure of `draw_differences`."""
    figure, axes = rows_figure(list(table.index), label)
    draw_differences(axes, table, label)
    return figure


def draw_differences(axes: Any, table: pd.DataFrame, label: str) -> None:
    """Mean differences on named rows, with their intervals if there are any."""
    axes.axvline(0, color=ORANGE, linewidth=1)
    if "low" in table:
        axes.hlines(range(len(table)), table["low"], table["high"], color=BLUE, linewidth=1.2)
    axes.scatter(table["difference"], range(len(table)), color=BLUE, s=16, zorder=3)
    shown = table.filter(["difference", "low", "high"]).rename_axis("name").reset_index()
    axes.get_figure(root=True).record(label, shown)


def bars(values: pd.Series, label: str, marked: Sequence[object] = ()) -> Chart:
    """One bar for each value. The bars of the names `marked` are orange."""
    figure, axes = rows_figure(list(values.index), label)
    colours = [ORANGE if name in marked else BLUE for name in values.index]
    axes.barh(range(len(values)), values, color=colours, height=0.65)
    figure.record(label, {"name": values.index, "value": values.to_numpy()})
    return figure


def side_by_side(means: pd.DataFrame, label: str, chance: float) -> Chart:
    """For each row, a marker for each column, and a line at the chance level."""
    figure, axes = rows_figure(list(means.index), label)
    styles = zip(means.items(), (BLUE, ORANGE, "#1c2229"), "o^s", strict=False)
    for (name, values), colour, marker in styles:
        axes.scatter(values, range(len(means)), 16, colour, marker=marker, label=literal(name))
        figure.record(label, {"name": means.index, "series": name, "value": values.to_numpy()})
    axes.axvline(chance, color=GREY, linestyle="--", linewidth=1, label="chance")
    figure.legend(loc="outside lower center", ncols=4, handletextpad=0.2, columnspacing=0.8)
    return figure
