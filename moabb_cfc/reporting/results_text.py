"""A Results paragraph for a paper, with each estimate, its interval, its sample and its p-value."""

import numpy as np

from moabb_cfc.analysis.answers import ABOVE_CHANCE, POWER, Answer, Decision, mean_scores
from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.reporting import finding_text
from moabb_cfc.reporting.answer_text import answer_reply, units_text
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.no_finding_text import obstacle_texts, sensitivity_text
from moabb_cfc.reporting.words import p_text
from moabb_cfc.validation.arguments import plural

_SIMULATED = "These results come from simulated data."
#: A paragraph has at most this many findings of a question, or pipelines. The tables have them all.
_MOST_FINDINGS, _MOST_PIPELINES = 4, 8


def _with_interval(value: float, low: float, high: float) -> str:
    interval = f"95 % CI {low:z.1f} to {high:z.1f}"
    return f"{value:z.1f} points ({interval if np.isfinite([low, high]).all() else 'no interval'}, "


def ask_results_text(result: AskResult) -> str:
    """The sample, the direct test's findings, and the decoders' gains."""
    used = result.tables.used[result.tables.used["duplicate_of"] == ""]
    counts = ", ".join(f"{n} {label}" for label, n in used.groupby("label").size().items())
    said = [_SIMULATED] if result.simulated else []
    said.append(
        f"The analysis included {plural(used['subject'].nunique(), 'subject')} and "
        f"{plural(len(used), 'trial')} ({counts})."
    )
    if test := result.test:
        said += [_direct_results(test, name) for name in QUESTIONS]
        said += finding_text.order_warnings(test)
    for comparison, answers in result.decoded:
        said += [_decoder_result(answer, comparison, test) for answer in answers]
    return " ".join(said)


def _direct_results(test: Differences, name: str) -> str:
    question = test.questions[name]
    if not question.findings and np.isnan(question.p):
        return " ".join([f"{name.capitalize()} could not be tested.", *obstacle_texts(test, name)])
    if not question.findings:
        text = f"No difference in {name} was found (smallest corrected {p_text(question.p)})."
        return f"{text} {sensitivity_text(question.sensitivity)}" if question.sensitivity else text
    said = [f"The test of {name} gave {plural(len(question.findings), 'finding')}."]
    for finding in question.findings[:_MOST_FINDINGS]:
        said += [finding_text.sentence(test, finding), finding_text.scope_text(test, finding)]
        said.append(finding_text.verdict_text(finding))
    if question.findings[_MOST_FINDINGS:]:
        said.append("The other findings are in differences.csv.")
    return " ".join(said)


def _decoder_result(answer: Answer, comparison: Comparison, test: Differences | None) -> str:
    if np.isnan(answer.difference):
        return f"A gain from {answer.question} could not be tested."
    estimate = _with_interval(answer.difference, answer.low, answer.high)
    sample = f"n = {units_text(comparison)})"
    if answer.question == ABOVE_CHANCE:
        return (
            f"With the protocol {comparison.label('protocol')}, the decoder with all features "
            f"reached {comparison.chance + answer.difference:.1f} % {metric_name(comparison)}. It "
            f"differed from chance by {estimate}{p_text(answer.p)}, {sample}. The decoder with "
            f"power alone reached {mean_scores(comparison)[POWER]:.1f} %."
        )
    change = f"Adding {answer.question} changed the score by"
    if answer.decision in (Decision.YES, Decision.NO_EVIDENCE):
        return f"{change} {estimate}{p_text(answer.p)}, {sample}."
    reply = answer_reply(answer, comparison, test)
    reason = reply.evidence if answer.decision is Decision.CEILING else reply.details
    return f"{change} {answer.difference:z.1f} points ({sample}. {reason}"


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
    if best := comparison.above_chance(names[0], table.shape[1]):
        estimate = _with_interval(best.mean, best.low, best.high)
        said.append(
            f"{names[0]} differed from chance by {estimate}{p_text(best.above)}, "
            f"n = {units_text(comparison)})."
        )
    if baseline and (count := len(comparison.independent)) >= FEWEST_SUBJECTS:
        for name, row in comparison.differences.loc[[n for n in names if n != baseline]].iterrows():
            estimate = _with_interval(row["difference"], row["low"], row["high"])
            said.append(
                f"{name} differed from {baseline} by {estimate}{p_text(row['p_t'])}, n = {count})."
            )
    elif baseline:
        said.append("The subjects were too few for a test between the pipelines.")
    if len(names) < table.shape[1]:
        said.append("The table of scores has the other pipelines.")
    return " ".join(said)
