"""Figures of scores. None touches pyplot, so none needs a display or changes its state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

BLUE, ORANGE, GREY = "#1f6fb2", "#c8570a", "#8a929b"
_WIDTH = 5.6


@contextmanager
def plain_style() -> Iterator[None]:
    """Matplotlib's defaults, whatever MOABB or the user has set."""
    with matplotlib.style.context(["default", {"svg.hashsalt": "moabb-cfc"}]):
        yield


def tidy(axes: Any, **settings: Any) -> None:
    """Set labels and limits, and leave the frame open at the top and the right."""
    axes.set(**settings)
    axes.spines[["top", "right"]].set_visible(False)


def literal(text: object, longest: int = 34) -> str:
    """A user's text as matplotlib must have it: not mathematics, and not endless."""
    # A legend would hide a name that starts with an underscore.
    shown = f" {text}" if str(text).startswith("_") else str(text)
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def rows_figure(
    names: Sequence[object], label: str, marked: object = None, longest: int = 34
) -> tuple[Figure, Any]:
    """Axes with one row for each name, from the top down; `marked` is in bold."""
    figure = Figure((_WIDTH, 0.9 + 0.25 * len(names)), layout="constrained")
    axes = figure.subplots()
    axes.set_yticks(range(len(names)), [literal(name, longest) for name in names])
    for tick, name in zip(axes.get_yticklabels(), names, strict=True):
        tick.set_fontweight("bold" if name == marked else "normal")
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel=literal(label, 60))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    axes.grid(axis="x", color="#e4e7ea")
    axes.set_axisbelow(True)
    return figure, axes


def distributions(table: pd.DataFrame, metric: str, baseline: str | None, chance: float) -> Figure:
    """A dot for each subject, a bar at each pipeline's mean, and a line at the chance level."""
    figure, axes = rows_figure(list(table.columns), metric, baseline)
    if np.isfinite(chance):
        axes.axvline(chance, color=GREY, linestyle="--", linewidth=1.2)
        place = axes.get_xaxis_transform()
        axes.text(chance, 1.01, "chance", transform=place, ha="center", va="bottom", size=8)
    offsets = np.linspace(-0.22, 0.22, len(table)) if len(table) > 1 else np.zeros(1)
    for row, (name, scores) in enumerate(table.items()):
        colour = ORANGE if name == baseline else BLUE
        axes.scatter(scores, row + offsets, s=14, color=colour, alpha=0.6, linewidths=0)
        axes.plot([scores.mean()] * 2, [row - 0.36, row + 0.36], color="black", linewidth=1.6)
    return figure


def paired(table: pd.DataFrame, name: str, baseline: str) -> Figure:
    """Each subject's score under `name` against the baseline's."""
    figure = Figure((_WIDTH, 4.2), layout="constrained")
    axes = figure.subplots()
    values = table[[baseline, name]].to_numpy()
    margin = 0.08 * np.ptp(values) or 1
    limits = (values.min() - margin, values.max() + margin)
    axes.plot(limits, limits, color=GREY, linewidth=1)
    axes.scatter(*values.T, color=BLUE, alpha=0.8, linewidths=0)
    for subject, point in zip(table.index, values, strict=True):
        if len(table) <= 15:
            axes.annotate(literal(subject, 10), point, (4, 3), textcoords="offset points", size=8)
    tidy(axes, xlim=limits, ylim=limits, xlabel=literal(baseline), ylabel=literal(name), aspect=1)
    return figure


def differences(table: pd.DataFrame, label: str) -> Figure:
    """Mean gaps, with their intervals if there are any."""
    figure, axes = rows_figure(list(table.index), label)
    axes.axvline(0, color=ORANGE, linewidth=1.2)
    if "low" in table:
        axes.hlines(range(len(table)), table["low"], table["high"], color=BLUE, linewidth=1.4)
    axes.scatter(table["difference"], range(len(table)), color=BLUE, s=22, zorder=3)
    return figure


def bars(values: pd.Series, label: str, marked: object = None, longest: int = 34) -> Figure:
    """One bar for each value."""
    figure, axes = rows_figure(list(values.index), label, marked, longest)
    colours = [ORANGE if name == marked else BLUE for name in values.index]
    axes.barh(range(len(values)), values, color=colours, height=0.65)
    return figure


def side_by_side(means: pd.DataFrame, label: str, chance: float) -> Figure:
    """For each row, a marker for each column, and a line at the chance level."""
    figure, axes = rows_figure(list(means.index), label)
    styles = zip(means.items(), (BLUE, ORANGE, GREY), "o^s", strict=False)
    for (name, values), colour, marker in styles:
        axes.scatter(values, range(len(means)), 22, colour, marker=marker, label=literal(name))
    axes.axvline(chance, color=GREY, linestyle="--", linewidth=1.2, label="chance")
    figure.legend(loc="outside upper left", ncols=4, frameon=False, fontsize=8)
    return figure
