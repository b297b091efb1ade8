"""A Results paragraph for a paper, with each estimate, its interval, its sample and its p-value."""

import numpy as np

from moabb_cfc.analysis.answers import (
    ABOVE_CHANCE,
    POWER,
    WITH_EVOKED,
    Answer,
    Decision,
    mean_scores,
)
from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.reporting import finding_text
from moabb_cfc.reporting.answer_text import answer_reply, units_text
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.methods_text import folds_text
from moabb_cfc.reporting.no_finding_text import obstacle_texts, sensitivity_text
from moabb_cfc.reporting.words import p_text
from moabb_cfc.validation.arguments import plural

_SIMULATED = "These results come from simulated data."
#: A paragraph has at most this many findings of a question, or pipelines. The tables have them all.
_MOST_FINDINGS, _MOST_PIPELINES = 4, 8


def _estimate(value: float, low: float, high: float, p: float, sample: str) -> str:
    interval = (
        f"95 % CI {low:z.1f} to {high:z.1f}" if np.isfinite([low, high]).all() else "no interval"
    )
    return f"{value:z.1f} points ({interval}, {p_text(p)}, n = {sample})"


def ask_results_paragraphs(result: AskResult) -> list[str]:
    """The sample; a paragraph for each finding of the direct test; and the decoders' gains."""
    used, test = result.tables.counted, result.test
    counts = ", ".join(f"{n} {label}" for label, n in used.groupby("label").size().items())
    sample = [_SIMULATED] if result.simulated else []
    sample.append(
        f"The analysis included {plural(used['subject'].nunique(), 'subject')} and "
        f"{plural(len(used), 'trial')} ({counts})."
    )
    paragraphs = [" ".join(sample + (finding_text.order_warnings(test) if test else []))]
    if test:
        paragraphs += [text for name in QUESTIONS for text in _direct_results(test, name)]
    for comparison, answers in result.decoded:
        paragraphs.append(" ".join(_decoder_result(a, comparison, test) for a in answers))
    return paragraphs


def _direct_results(test: Differences, name: str) -> list[str]:
    question = test.questions[name]
    if not question.findings and np.isnan(question.p):
        return [
            " ".join([f"{name.capitalize()} could not be tested.", *obstacle_texts(test, name)])
        ]
    if not question.findings:
        text = f"No difference in {name} was found (smallest corrected {p_text(question.p)})."
        return [
            f"{text} {sensitivity_text(question.sensitivity)}" if question.sensitivity else text
        ]
    count = f"The test of {name} gave {plural(len(question.findings), 'finding')}."
    if question.findings[_MOST_FINDINGS:]:
        count += f" The first {_MOST_FINDINGS} follow, and differences.csv has them all."
    return [count, *(finding_text.paragraph(test, f) for f in question.findings[:_MOST_FINDINGS])]


def _decoder_result(answer: Answer, comparison: Comparison, test: Differences | None) -> str:
    if np.isnan(answer.difference):
        return f"A gain from {answer.question} could not be tested."
    sample = units_text(comparison)
    estimate = _estimate(answer.difference, answer.low, answer.high, answer.p, sample)
    if answer.question == ABOVE_CHANCE:
        power, evoked = mean_scores(comparison)[[POWER, WITH_EVOKED]]
        against_chance = f"Its difference from chance was {estimate}."
        if answer.decision is Decision.YES_BY_DIRECT_TEST:
            against_chance = (
                f"Its own test could not show that it was above chance (n = {sample}), but the "
                f"direct test found a difference between the classes ({p_text(answer.p)})."
            )
        return (
            f"On {folds_text(comparison)}, the decoder with all features reached "
            f"{comparison.chance + answer.difference:.1f} % {metric_name(comparison)}. "
            f"{against_chance} Power alone reached {power:.1f} %, and power with the evoked "
            f"response reached {evoked:.1f} %."
        )
    change = f"Adding {answer.question} to power changed the score by"
    if answer.decision in (Decision.YES, Decision.NO_EVIDENCE):
        return f"{change} {estimate}."
    reply = answer_reply(answer, comparison, test)
    reason = reply.evidence if answer.decision is Decision.CEILING else reply.details
    return f"{change} {answer.difference:z.1f} points (n = {sample}). {reason}"


def comparison_results_text(comparison: Comparison) -> str:
    """Each pipeline's mean, and its difference from the baseline."""
    table, baseline = comparison.table, comparison.baseline
    unit, said = (
        " %" if comparison.scale == 100 else "",
        [_SIMULATED] if comparison.simulated else [],
    )
    names = [n for rank, n in enumerate(table) if rank < _MOST_PIPELINES or n == baseline]
    means = [
        f"{table[name].mean():.1f}{unit} for {name}"
        + (f" (SD {table[name].std():.1f})" if len(table) > 1 else "")
        for name in names
    ]
    said.append(
        f"The mean {metric_name(comparison)} over {plural(len(table), 'subject')} was "
        f"{', '.join(means)}."
    )
    if len(comparison.independent) < len(table):
        said.append("In the following tests, subjects who repeat each other were averaged.")
    if best := comparison.above_chance(names[0], table.shape[1]):
        ends = np.array([best.low, best.high])
        if comparison.scale == 100 and np.isfinite(ends).all():
            ends = ends.clip(-comparison.chance, 100 - comparison.chance)
        estimate = _estimate(best.mean, ends[0], ends[1], best.above, units_text(comparison))
        said.append(f"The difference between {names[0]} and chance was {estimate}.")
    if baseline and (count := len(comparison.independent)) >= FEWEST_SUBJECTS:
        for name, row in comparison.differences.loc[[n for n in names if n != baseline]].iterrows():
            estimate = _estimate(row["difference"], row["low"], row["high"], row["p_t"], str(count))
            said.append(f"The difference between {name} and {baseline} was {estimate}.")
    elif baseline:
        said.append("The subjects were too few for a test between the pipelines.")
    if len(names) < table.shape[1]:
        said.append("The table of scores has the other pipelines.")
    return " ".join(said)
