"""The decoders' answers as sentences, and what to know before quoting them."""

import numpy as np

from moabb_cfc.analysis.answers import (
    ABOVE_CHANCE,
    ALL,
    CEILING,
    GAINS,
    POWER,
    WITH_EVOKED,
    Answer,
    Decision,
    eye_movements,
    gain_beyond_evoked,
    location,
    mean_scores,
    threshold,
    uses_evoked_response,
)
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.eyes import is_unwatched
from moabb_cfc.analysis.inference import LEVEL
from moabb_cfc.direct.controls import BEYOND_POWER, EVOKED
from moabb_cfc.direct.findings import Differences
from moabb_cfc.models.explanation import WAVEFORM
from moabb_cfc.reporting.caveats import SHARED_TRAINING, band_caveat, caveats_of, design_caveat
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.finding_text import SUSPECTS, order_warnings
from moabb_cfc.reporting.no_finding_text import TWO_CHANNELS, obstacle_texts
from moabb_cfc.reporting.words import interval_text, p_text

_POWER_INCLUDES = (
    '"Power" here is all of each band\'s covariance, and so includes relations between channels '
    "that have no lag. Connectivity means those that have one."
)
_UNCHECKED = (
    "The direct test does not confirm the gain from {}, so its controls were not run. A sharp "
    "waveform, the eyes or muscle could each give such a gain."
)
_UNWATCHED = (
    "The waveform helps to tell the classes apart, and a glance or a blink is a waveform too. No "
    "channel is named as lying next to the eyes, so eye movements cannot be ruled out."
)
_NO_BOUND = (
    "The richer decoder uses {question} only on strong evidence, so this sets no bound on what it "
    "could add."
)
#: The answer to a question about a gain, by how it was decided.
_GAINS = {
    Decision.YES: "Yes. It adds {gain:.1f} points, {change} ({interval}, {p}).",
    Decision.NO_EVIDENCE: (
        "No evidence. The score goes {change} ({interval}, {p}). That interval is for these two "
        "pipelines; another decoder may gain more."
    ),
    Decision.TOO_FEW_UNITS: (
        "Cannot be tested. The score goes {change}, but with {units} like these, not even 100 % "
        "would be a sure gain."
    ),
    Decision.ONE_CHANNEL: f"Cannot be tested. {TWO_CHANNELS}",
    Decision.TOO_FEW_BANDS: "Cannot be tested.",
    Decision.AT_CHANCE: (
        "No evidence. The score goes {change} ({interval}), but even then it cannot be shown to "
        "be above chance ({p})."
    ),
    Decision.EVOKED_BY_DECODER: (
        "Not shown. The score goes {change}, but the waveform takes it to {evoked:.1f}, and all "
        "views to {every:.1f}."
    ),
    Decision.EVOKED_BY_DIRECT_TEST: (
        "Not shown. The score goes {change}, but by the direct test, that {question} goes with "
        "the evoked response."
    ),
    Decision.BURSTS: (
        "Not shown. The score goes {change}, but the gain rests on the strength of coupling at any "
        "phase, which mere bursts raise too. The direct test allows for bursts, and does not "
        "confirm it."
    ),
    Decision.CEILING: (
        "Cannot be answered. Power alone is at the ceiling, with no room for a gain: the score "
        "goes {change}."
    ),
    Decision.TIE: "No evidence. The score goes {change}, and the two pipelines mostly tie. "
    + _NO_BOUND,
    Decision.VIEWS_UNUSED: "No evidence. The score goes {change}. " + _NO_BOUND,
}


def answer_text(answer: Answer, comparison: Comparison, test: Differences | None) -> str:
    """The question and its answer. `comparison` and `test` are those that gave the answer."""
    if answer.question == ABOVE_CHANCE:
        return f"Can the classes be told apart? {_above_chance(answer, comparison, test)}"
    return f"Does {answer.question} add to power? {_gain(answer, comparison, test)}"


def _units(comparison: Comparison) -> str:
    assert comparison.units is not None
    return f"{len(comparison.units.table)} {comparison.units.kind}"


def _above_chance(answer: Answer, comparison: Comparison, test: Differences | None) -> str:
    chance, units = comparison.chance, _units(comparison)
    score = f"The score is {chance + answer.difference:.1f} % {metric_name(comparison)}"
    score += f", where chance is {chance:.1f}"
    evidence = f"{interval_text(answer.low, answer.high)}, {p_text(answer.p)}"
    doubts = ["be drift"] if test and test.fixed_orders else []
    if eye_movements(comparison, test):
        doubts.append("rest on eye movements")
    yes = f"Yes, but it may {' or '.join(doubts)}." if doubts else "Yes."
    if answer.decision is Decision.YES:
        text = f"{yes} {score}: a lead of {answer.difference:.1f} points ({evidence})."
        if uses_evoked_response(comparison):
            power, evoked = mean_scores(comparison)[[POWER, WITH_EVOKED]]
            text += f" Power alone scores {power:.1f} %, and with the waveform {evoked:.1f}."
        return text
    if answer.decision is Decision.YES_BY_DIRECT_TEST:
        return (
            f"{yes} {score}. All {units} are above chance. They are too few for an interval, but "
            f"the direct test tells the classes apart ({p_text(answer.p)})."
        )
    if answer.decision is Decision.TOO_FEW_UNITS:
        few = f"With only {units} like these, no score could be told from chance."
        return f"Cannot be tested. {score}. {few}"
    text = f"No evidence. {score} ({evidence})."
    if comparison.groups:
        needed = threshold(comparison)
        text += f" With {units}, only a score above {needed:.0f} % could be told from chance."
    if comparison.groups and test and (p := test.p_of_any) < LEVEL:
        text += f" The direct test, which includes power, does find a difference ({p_text(p)})."
    elif test and any(question.findings for question in test.questions.values()):
        text += " That is for single trials; the direct test can find a weaker difference."
    return text


def _gain(answer: Answer, comparison: Comparison, test: Differences | None) -> str:
    question = answer.question
    power, evoked, every = mean_scores(comparison)[[POWER, WITH_EVOKED, ALL]]
    text = _GAINS[answer.decision].format(
        question=question,
        gain=answer.difference,
        change=f"from {power:.1f} to {power + answer.difference:.1f} %",
        interval=interval_text(answer.low, answer.high),
        p=p_text(answer.p),
        units=_units(comparison),
        evoked=evoked,
        every=every,
    )
    if answer.decision is Decision.TOO_FEW_BANDS and test:
        text += f" {obstacle_texts(test, question)[0]}"
    elif answer.decision is Decision.EVOKED_BY_DECODER:
        room = f"leaves no room for {question} to show" if evoked >= CEILING else "may be all of it"
        text += f" So the evoked response {room}."
        if test and test.questions[question].verdict == BEYOND_POWER:
            text += f" The direct test does find {question} beyond it."
    elif answer.decision is Decision.YES:
        if (beyond := gain_beyond_evoked(comparison, question)) is not None:
            text += f" The waveform gives much of that: all views add {beyond.mean:.1f} to it."
        text += _location(comparison, question)
    return text


def _location(comparison: Comparison, question: str) -> str:
    if (where := location(comparison, question)) is None:
        return ""
    text = f" Most weight is on {where.shares.idxmax()}"
    if not where.channels:
        return text + "."
    rows = np.unravel_index(where.pairs.argmax(), where.pairs.shape)
    first, second = (where.channels[row] for row in rows)
    pair = f"within {first}" if first == second else f"between {first} and {second}"
    return f"{text}, and the pattern is strongest {pair}."


def scope(comparison: Comparison) -> str:
    """What the intervals are over, and so whom the answers are about."""
    assert comparison.units is not None
    if comparison.units.kind == "subjects":
        return f"The decoders are judged over {_units(comparison)}, and so by their average."
    n_subjects = len(comparison.table)
    who = "this subject" if n_subjects == 1 else f"these {n_subjects} subjects"
    return (
        f"The decoders are judged over {_units(comparison)}, allowing for the trials that those "
        f"share. That holds for {who} only."
    )


def answer_notes(
    comparison: Comparison, given: list[Answer], test: Differences | None
) -> list[str]:
    """The comparison's caveats, but for those on bands and on the report's tests; and ours."""
    of_report = (band_caveat(comparison), design_caveat(comparison), SHARED_TRAINING)
    said = [caveat for caveat in caveats_of(comparison) if caveat not in of_report]
    said += order_warnings(test) if test else []
    if given[0].is_yes and (eyes := eye_movements(comparison, test)):
        pattern = "the waveform" if eyes[0] == WAVEFORM else eyes[0]
        said.append(
            f"The scores may rest on eye movements: {pattern} differs at {eyes[1]}, next to the "
            "eyes, about as much as anywhere. Leaving out the frontal channels, or cleaning, would "
            "test that."
        )
    elif given[0].is_yes and uses_evoked_response(comparison):
        said += [_UNWATCHED] if is_unwatched(comparison.explanation(ALL)) else []
    for answer in given:
        if answer.is_yes and answer.question in GAINS:
            said += _doubts_of_gain(answer.question, test)
    return [*said, _POWER_INCLUDES]


def _doubts_of_gain(question: str, test: Differences | None) -> list[str]:
    if not (findings := test.questions[question].findings if test else []):
        return [_UNCHECKED.format(question)]
    causes = [SUSPECTS[kind] for kind in findings[0].controls.suspects]
    if any(finding.controls.verdict == EVOKED for finding in findings):
        causes.append("the evoked response")
    if not causes:
        return []
    return [f"By the direct test, the gain from {question} may be {' or '.join(causes)}."]
