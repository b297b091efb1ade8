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
from moabb_cfc.reporting.words import Reply, interval_text, p_text

POWER_INCLUDES = (
    'Here, "power" means the whole covariance matrix of each band. It therefore includes relations '
    'between channels that have no phase lag. "Connectivity" means relations with a phase lag.'
)
_UNCHECKED = (
    "The direct test does not confirm the gain from {}, so its controls for artefacts were not "
    "run. A sharp evoked response, eye movements or muscle activity could produce such a gain."
)
_UNWATCHED = (
    "The evoked response helps to tell the classes apart, and eye movements can produce an evoked "
    "response too. No channel has the name of a site next to the eyes, so eye movements cannot be "
    "ruled out."
)
_CHANGE = "The score goes {change}"
_NO_BOUND = (
    "The decoder uses {question} only if the training trials give strong evidence for it. So this "
    "result sets no bound on what {question} could add."
)
#: The verdict, the evidence and the details of an answer about a gain, by how it was decided.
_GAINS = {
    Decision.YES: ("Yes.", "It adds {gain:.1f} points, {change} ({interval}, {p}).", ""),
    Decision.NO_EVIDENCE: (
        "No evidence.",
        _CHANGE + " ({interval}, {p}).",
        "That interval is for these two pipelines. Another decoder may gain more.",
    ),
    Decision.TOO_FEW_UNITS: (
        "Cannot be tested.",
        _CHANGE + ".",
        "With only {units} like these, not even a rise to 100 % would be significant.",
    ),
    Decision.ONE_CHANNEL: ("Cannot be tested.", TWO_CHANNELS, ""),
    Decision.TOO_FEW_BANDS: ("Cannot be tested.", "{obstacle}", ""),
    Decision.AT_CHANCE: (
        "No evidence.",
        _CHANGE + " ({interval}).",
        "Even with {question}, the score is not significantly above chance ({p}).",
    ),
    Decision.EVOKED_BY_DECODER: (
        "Not shown.",
        _CHANGE + ", but the evoked response may explain that.",
        "Power with the evoked response scores {evoked:.1f} %, and all features together score "
        "{every:.1f} %.",
    ),
    Decision.EVOKED_BY_DIRECT_TEST: (
        "Not shown.",
        _CHANGE + ", but the evoked response may explain that.",
        "The direct test shows that this {question} goes with the evoked response.",
    ),
    Decision.BURSTS: (
        "Not shown.",
        _CHANGE + ", but bursts may explain that.",
        "The gain comes from the strength of coupling regardless of its phase, and bursts of "
        "activity raise that strength too. The direct test controls for bursts, and does not "
        "confirm the coupling.",
    ),
    Decision.CEILING: (
        "Cannot be answered.",
        "Power alone is at the ceiling, so there is no room for a gain.",
        _CHANGE + ".",
    ),
    Decision.TIE: ("No evidence.", _CHANGE + ", and the two pipelines mostly tie.", _NO_BOUND),
    Decision.VIEWS_UNUSED: ("No evidence.", _CHANGE + ".", _NO_BOUND),
}


def answer_reply(answer: Answer, comparison: Comparison, test: Differences | None) -> Reply:
    """The question and its answer. `comparison` and `test` are those that gave the answer."""
    if answer.question == ABOVE_CHANCE:
        return Reply("Can the classes be told apart?", *_above_chance(answer, comparison, test))
    return Reply(f"Does {answer.question} add to power?", *_gain(answer, comparison, test))


def units_text(comparison: Comparison) -> str:
    """The sample of a test, such as "14 subjects" or "10 folds"."""
    assert comparison.units is not None
    return f"{len(comparison.units.table)} {comparison.units.kind}"


def _above_chance(answer: Answer, comparison: Comparison, test: Differences | None) -> list[str]:
    chance, units = comparison.chance, units_text(comparison)
    score = f"The score is {chance + answer.difference:.1f} % {metric_name(comparison)}"
    score += f", where chance is {chance:.1f}"
    statistics = f"{interval_text(answer.low, answer.high)}, {p_text(answer.p)}"
    evidence = f"{score}: a difference of {answer.difference:z.1f} points ({statistics})."
    doubts = ["be drift"] if test and test.fixed_orders else []
    if eye_movements(comparison, test):
        doubts.append("rest on eye movements")
    yes = f"Yes, but it may {' or '.join(doubts)}." if doubts else "Yes."
    details = []
    if answer.decision is Decision.YES:
        if uses_evoked_response(comparison):
            power, evoked = mean_scores(comparison)[[POWER, WITH_EVOKED]]
            details.append(
                f"Power alone scores {power:.1f} %, and with the evoked response {evoked:.1f} %."
            )
        return [yes, evidence, *details]
    if answer.decision is Decision.YES_BY_DIRECT_TEST:
        few = (
            f"All {units} are above chance. They are too few for an interval, but the direct test "
            f"tells the classes apart ({p_text(answer.p)})."
        )
        return [yes, f"{score}.", few]
    if answer.decision is Decision.TOO_FEW_UNITS:
        few = f"With only {units} like these, no score could be told from chance."
        return ["Cannot be tested.", f"{score}. {few}"]
    if comparison.groups:
        needed = threshold(comparison)
        details.append(
            f"With {units}, only a score above {needed:.0f} % could be told from chance."
        )
    if comparison.groups and test and (p := test.p_of_any) < LEVEL:
        details.append(
            f"The direct test, which includes power, does find a difference ({p_text(p)})."
        )
    elif test and any(question.findings for question in test.questions.values()):
        details.append(
            "This score is for single trials. The direct test pools all trials, so it can find a "
            "weaker difference."
        )
    return ["No evidence.", evidence, " ".join(details)]


def _gain(answer: Answer, comparison: Comparison, test: Differences | None) -> list[str]:
    question = answer.question
    power, evoked, every = mean_scores(comparison)[[POWER, WITH_EVOKED, ALL]]
    values = {
        "question": question,
        "gain": answer.difference,
        "change": f"from {power:.1f} to {power + answer.difference:.1f} %",
        "interval": interval_text(answer.low, answer.high),
        "p": p_text(answer.p),
        "units": units_text(comparison),
        "evoked": evoked,
        "every": every,
        "obstacle": " ".join(obstacle_texts(test, question)[:1] if test else []),
    }
    verdict, evidence, details = (text.format_map(values) for text in _GAINS[answer.decision])
    if answer.decision is Decision.EVOKED_BY_DECODER:
        room = f"leaves no room for {question} to show"
        details += (
            f" So the evoked response {room if evoked >= CEILING else 'may be the whole gain'}."
        )
        if test and test.questions[question].verdict == BEYOND_POWER:
            details += f" The direct test does find {question} beyond the evoked response."
    elif answer.decision is Decision.YES:
        if (beyond := gain_beyond_evoked(comparison, question)) is not None:
            details += (
                " The evoked response gives much of that gain: all features together add only "
                f"{beyond.mean:.1f} points to power with the evoked response."
            )
        details += _location(comparison, question)
    return [verdict, evidence, details.strip()]


def _location(comparison: Comparison, question: str) -> str:
    if (where := location(comparison, question)) is None:
        return ""
    text = f" The decoder gives most weight to {where.shares.idxmax()}"
    if not where.channels:
        return text + "."
    rows = np.unravel_index(where.pairs.argmax(), where.pairs.shape)
    first, second = (where.channels[row] for row in rows)
    pair = f"within {first}" if first == second else f"between {first} and {second}"
    return f"{text}, and its pattern is strongest {pair}."


def scope(comparison: Comparison) -> str:
    """What the intervals are over, and so whom the answers are about."""
    assert comparison.units is not None
    if comparison.units.kind == "subjects":
        return f"The decoders' answers are about the mean of {units_text(comparison)}."
    n_subjects = len(comparison.table)
    who = "this subject" if n_subjects == 1 else f"these {n_subjects} subjects"
    return f"The decoders are judged over {units_text(comparison)}. That holds for {who} only."


def answer_notes(
    comparison: Comparison, given: list[Answer], test: Differences | None
) -> list[str]:
    """The comparison's caveats, but for those on bands and on the report's tests; and ours."""
    of_report = (band_caveat(comparison), design_caveat(comparison), SHARED_TRAINING)
    said = [caveat for caveat in caveats_of(comparison) if caveat not in of_report]
    said += order_warnings(test) if test else []
    if given[0].is_yes and (eyes := eye_movements(comparison, test)):
        pattern = "the evoked response" if eyes[0] == WAVEFORM else eyes[0]
        said.append(
            f"The scores may rest on eye movements: {pattern} differs at {eyes[1]}, next to the "
            "eyes, about as much as at any other channel. To check, leave out the frontal channels "
            "or switch on cleaning, and run the analysis again."
        )
    elif given[0].is_yes and uses_evoked_response(comparison):
        said += [_UNWATCHED] if is_unwatched(comparison.explanation(ALL)) else []
    for answer in given:
        if answer.is_yes and answer.question in GAINS:
            said += _doubts_of_gain(answer.question, test)
    return [*said, POWER_INCLUDES] if comparison.n_channels != 1 else said


def _doubts_of_gain(question: str, test: Differences | None) -> list[str]:
    if not (findings := test.questions[question].findings if test else []):
        return [_UNCHECKED.format(question)]
    causes = [SUSPECTS[kind] for kind in findings[0].controls.suspects]
    if any(finding.controls.verdict == EVOKED for finding in findings):
        causes.append("the evoked response")
    if not causes:
        return []
    return [f"By the direct test, the gain from {question} may be {' or '.join(causes)}."]
