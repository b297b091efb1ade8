"""The one figure that stands beside the answers of `ask`."""

from typing import Any

import pandas as pd

from moabb_cfc.analysis.answers import Answer
from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.direct.sensitivity import Sensitivity
from moabb_cfc.reporting.chart import ONE_COLUMN, Chart
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.figures import GREY, draw_differences, name_rows, tidy
from moabb_cfc.reporting.finding_figures import draw_levels
from moabb_cfc.reporting.no_finding_text import injected_unit
from moabb_cfc.reporting.page import Item

_ROWS = {
    "above chance": "All features over chance",
    "connectivity": "Connectivity over power",
    "coupling": "Coupling over power",
}


def gain_table(answers: list[Answer]) -> pd.DataFrame:
    """A row for each gain that was estimated."""
    table = pd.DataFrame(map(vars, answers), index=[_ROWS[answer.question] for answer in answers])
    return table[["difference", "low", "high", "p"]].dropna(subset="difference")


def answer_figure(result: AskResult) -> Item | None:
    """Each question's main finding, or else what the test could find; and the decoders' gains."""
    test = result.test
    questions = [name for name in QUESTIONS if test and _has_a_panel(test, name)]
    heights = ([1.9] if questions else []) + ([1.2] if result.decoded else [])
    if not heights:
        return None
    figure, captions = Chart(ONE_COLUMN, sum(heights)), []
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if test and questions:
        panels = rows[0].subplots(1, len(questions), squeeze=False)[0]
        by_caption: dict[str, list[str]] = {}
        for axes, name in zip(panels, questions, strict=True):
            by_caption.setdefault(_draw_question(axes, test, name), []).append(name)
        captions += [f"{' and '.join(names).capitalize()}: {c}" for c, names in by_caption.items()]
    if result.decoded:
        comparison, answers = result.decoded[0]
        table, label = gain_table(answers), f"Gain in {metric_name(comparison)} (points)"
        axes = rows[-1].subplots()
        name_rows(axes, list(table.index), label)
        draw_differences(axes, table, label)
        under = f" under {comparison.label('protocol')}" if result.decoded[1:] else ""
        captions.append(f"Decoding{under}: each gain, with its 95 % interval if it has one.")
    return Item("answer", " ".join(captions), figure)


def _has_a_panel(test: Differences, name: str) -> bool:
    question = test.questions[name]
    return bool(question.findings or question.described or question.sensitivity)


def _draw_question(axes: Any, test: Differences, name: str) -> str:
    question = test.questions[name]
    axes.set_title(name.capitalize())
    if peak := question.findings[0].peak if question.findings else question.described:
        shown = draw_levels(axes, peak, name)
        which = "the main finding" if question.findings else "the largest difference (untested)"
        return f"{which}, as {shown[0].lower()}{shown[1:]}"
    assert question.sensitivity is not None
    _draw_sensitivity(axes, question.sensitivity, name)
    return "no difference was found. The bars show the weakest effect that the test would find."


def _draw_sensitivity(axes: Any, sensitivity: Sensitivity, name: str) -> None:
    """A full, pale bar means that not even the strongest effect would be found."""
    _, whole_band, source = sensitivity
    sizes = pd.Series({"Whole\nband": whole_band, "One\nsource": source})
    bars = axes.bar(sizes.index, sizes.fillna(1), 0.6, color=GREY)
    for bar, is_out_of_reach in zip(bars, sizes.isna(), strict=True):
        bar.set_alpha(0.3 if is_out_of_reach else 1)
    axes.bar_label(bars, ["over 1" if pd.isna(size) else f"{size:.2g}" for size in sizes], size=7)
    unit = injected_unit(sensitivity)
    tidy(axes, ylabel=f"Detectable {unit}", ylim=(0, 1.15), yticks=(0, 0.5, 1))
    columns = {"name": ["whole band", "one source"], "value": sizes.to_numpy()}
    axes.get_figure(root=True).record(f"{name}: weakest detectable {unit}", columns)
