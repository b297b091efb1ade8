"""Three questions, answered from the scores of the MK pipelines.

They read the same bands on the same folds, and differ by one group of views each.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from moabb_cfc.analysis.comparison import Comparison, Units
from moabb_cfc.analysis.eyes import UNWATCHED, is_unwatched, sign_of_eyes
from moabb_cfc.analysis.finding_words import order_warnings
from moabb_cfc.analysis.inference import LEVEL, Estimate, estimate, interval_text, p_text
from moabb_cfc.analysis.verdict import SHARED_TRAINING, band_caveat, design_caveat
from moabb_cfc.direct.controls import BEYOND_POWER, EVOKED
from moabb_cfc.direct.findings import ONE_CHANNEL, Differences
from moabb_cfc.direct.measures import BAND_ENVELOPES
from moabb_cfc.models.multi_kernel import AT_ANY_PHASE
from moabb_cfc.type_aliases import Array

POWER, WAVES, ALL = "MK-Power", "MK-Evoked", "MK-All"
#: The pipeline that adds each group of views to power.
GAINS = {"connectivity": "MK-Connectivity", "coupling": "MK-Coupling"}
PIPELINES = (POWER, *GAINS.values(), WAVES, ALL)
_POWER_INCLUDES = (
    '"Power" here is all of each band\'s covariance, and so includes relations between channels '
    "that have no lag. Connectivity means those that have one."
)
_UNCHECKED = (
    "The direct test does not confirm the gain from {}, so its controls were not run. A sharp "
    "waveform, the eyes or muscle could each give such a gain."
)
#: Power is at the ceiling from this score on.
_CEILING = 95
#: Two pipelines tie if half the units differ by less than this many points, or if the richer one
#: gives its further views less than this share of its weight.
_TIE, _UNUSED = 1, 0.1
#: Coarse scores can mostly tie, and yet lie further apart than this on average.
_LARGEST_TIE = 10
#: The waveform may explain a gain if its own is this share of it. From so many points on, the lead
#: over chance rests on it in part.
_AS_GOOD, _COUNTS = 0.5, 2
#: A gain rests on coupling at any phase if those views have this share of the group's weight.
_RESTS = 0.4


@dataclass(frozen=True)
class Answer:
    """A gain in points, with its 95 % interval, which is NaN if the data support none."""

    question: str
    difference: float
    low: float
    high: float
    p: float
    text: str

    @property
    def is_yes(self) -> bool:
        return self.p < LEVEL


def answers(comparison: Comparison, test: Differences | None = None) -> list[Answer]:
    """Whether the classes differ, and whether connectivity and coupling add to power."""
    units = comparison.units
    lead = comparison.above_chance(ALL) if ALL in comparison.table else None
    if units is None or lead is None or not set(PIPELINES) <= set(comparison.table):
        raise ValueError(
            f"{comparison.title} cannot be tested. That takes the scores of all five MK pipelines, "
            "a known chance level, and at least two folds or subjects."
        )
    gains = (_gain(comparison, units, question, test) for question in GAINS)
    return [_above_chance(comparison, units, lead, test), *gains]


def _bounded(question: str, gain: Estimate, floor: float, ceiling: float, text: str) -> Answer:
    """A score cannot leave its scale, whatever the interval says."""
    low, high = max(gain.low, min(floor, gain.mean)), min(gain.high, max(ceiling, gain.mean))
    text = text.replace("{evidence}", f"{interval_text(low, high)}, {p_text(gain.above)}")
    return Answer(question, gain.mean, low, high, gain.above, text)


def _above_chance(
    comparison: Comparison, units: Units, lead: Estimate, test: Differences | None
) -> Answer:
    chance, asked = comparison.chance, "Can the classes be told apart?"
    score = (
        f"The score is {chance + lead.mean:.1f} % {comparison.metric}, where chance is {chance:.1f}"
    )
    count = f"{len(units.table)} {units.kind}"
    doubts = ["be drift"] * bool(test and test.fixed_orders)
    doubts += ["rest on eye movements"] * bool(_eyes(comparison, test))
    yes = f"Yes, but it may {' or '.join(doubts)}." if doubts else "Yes."
    groups, needed = comparison.groups, _bar(comparison)
    if lead.above < LEVEL:
        text = f"{yes} {score}: a lead of {lead.mean:.1f} points ({{evidence}})."
        if _uses_waveform(comparison):
            power, waves = chance + units.table[[POWER, WAVES]].mean()
            text += f" Power alone scores {power:.1f} %, and with the waveform {waves:.1f}."
    elif test and (units.table[ALL] > 0).all() and (p := test.p_of_any) < LEVEL:
        # Few scores that are all high can be too alike, or too unlike, for a test of their mean.
        text = (
            f"{asked} {yes} {score}. All {count} are above chance. They are too few for an "
            f"interval, but the direct test tells the classes apart ({p_text(p)})."
        )
        return Answer("above chance", lead.mean, np.nan, np.nan, p, text)
    elif needed > 100 or (lead.is_exact and 2 * 0.5 ** len(units.table) >= LEVEL):
        few = f"With only {count} like these, no score could be told from chance."
        text = f"{asked} Cannot be tested. {score}. {few}"
        return Answer("above chance", lead.mean, np.nan, np.nan, lead.above, text)
    else:
        text = f"No evidence. {score} ({{evidence}})."
        if groups:
            text += f" With {count}, only a score above {needed:.0f} % could be told from chance."
        if groups and test and (p := test.p_of_any) < LEVEL:
            text += f" The direct test, which includes power, does find a difference ({p_text(p)})."
        elif test and any(each.findings for each in test.questions.values()):
            text += " That is for single trials; the direct test can find a weaker difference."
    return _bounded("above chance", lead, -chance, 100 - chance, f"{asked} {text}")


def _uses_waveform(comparison: Comparison) -> bool:
    assert comparison.units is not None
    leads = comparison.units.table.mean()
    return bool(leads[WAVES] - leads[POWER] > _COUNTS)


def _eyes(comparison: Comparison, test: Differences | None) -> str:
    assert comparison.units is not None
    power, every = comparison.units.table[[POWER, ALL]].mean()
    uses = _uses_waveform(comparison), bool(power > every / 2)
    return sign_of_eyes(comparison.explanation(ALL), test, *uses)


def _gain(comparison: Comparison, units: Units, question: str, test: Differences | None) -> Answer:
    gaps = units.table[GAINS[question]] - units.table[POWER]
    gain = estimate(gaps, inflation=units.inflation, is_lumpy=comparison.is_lumpy)
    power, asked = comparison.chance + units.table[POWER].mean(), f"Does {question} add to power?"
    change = f"from {power:.1f} to {power + gain.mean:.1f} %"
    lead = comparison.above_chance(GAINS[question])
    if obstacle := _obstacle(comparison, question, test):
        return Answer(
            question, gain.mean, np.nan, np.nan, 1, f"{asked} Cannot be tested. {obstacle}"
        )
    best = estimate(
        100 - comparison.chance - units.table[POWER], 1, units.inflation, None, comparison.is_lumpy
    )
    if power < _CEILING and (_bar(comparison) > 100 or min(best.above, gain.above) >= LEVEL):
        few = f"with {len(gaps)} {units.kind} like these, not even 100 % would be a sure gain"
        text = f"{asked} Cannot be tested. The score goes {change}, but {few}."
        return Answer(
            question, gain.mean, np.nan, np.nan, max(gain.above, lead.above if lead else 0), text
        )
    if gain.above < LEVEL and lead and lead.above >= LEVEL:
        interval = interval_text(gain.low, min(gain.high, 100 - power))
        text = (
            f"No evidence. The score goes {change} ({interval}), but "
            f"even then it cannot be shown to be above chance ({p_text(lead.above)})."
        )
        gain = gain._replace(above=lead.above)
    elif gain.above < LEVEL and (rival := _rival(comparison, units, question, test)):
        text = f"{asked} Not shown. The score goes {change}, but {rival}."
        return Answer(question, gain.mean, np.nan, np.nan, 1, text)
    elif gain.above < LEVEL:
        text = f"Yes. It adds {gain.mean:.1f} points, {change} ({{evidence}})."
        if (beyond := _beyond_waveform(comparison, units, question)) is not None:
            text += f" The waveform gives much of that: all views add {beyond.mean:.1f} to it."
        text += _place(comparison, question)
    elif reason := _why_unbounded(comparison, question, gaps, power, gain):
        text = f"{asked} {reason.format(change=change)}"
        return Answer(question, gain.mean, np.nan, np.nan, gain.above, text)
    else:
        text = (
            f"No evidence. The score goes {change} ({{evidence}}). That interval is for these two "
            "pipelines; another decoder may gain more."
        )
    return _bounded(question, gain, -power, 100 - power, f"{asked} {text}")


def _beyond_waveform(comparison: Comparison, units: Units, question: str) -> Estimate | None:
    """The gain of all views over the waveform, if that gains enough to explain the question's."""
    power, richer, waves = units.table[[POWER, GAINS[question], WAVES]].mean()
    if waves - power < _AS_GOOD * (richer - power):
        return None
    gaps = units.table[ALL] - units.table[WAVES]
    return estimate(gaps, inflation=units.inflation, is_lumpy=comparison.is_lumpy)


def _rival(comparison: Comparison, units: Units, question: str, test: Differences | None) -> str:
    """What else may give a gain. An evoked response has lags and coupling of its own."""
    asked = test.questions[question] if test else None
    beyond = _beyond_waveform(comparison, units, question)
    if beyond is not None and beyond.above >= LEVEL:
        waves, every = comparison.chance + units.table[[WAVES, ALL]].mean()
        room = f"leaves no room for {question} to show" if waves >= _CEILING else "may be all of it"
        is_found = asked and asked.verdict == BEYOND_POWER
        differs = f". The direct test does find {question} beyond it" * bool(is_found)
        return (
            f"the waveform takes it to {waves:.1f}, and all views to {every:.1f}. So the evoked "
            f"response {room}{differs}"
        )
    if asked and asked.verdict == EVOKED:
        return f"by the direct test, that {question} goes with the evoked response"
    where = location(comparison, question)
    is_of_lengths = where and where.shares.filter(like=AT_ANY_PHASE).sum() > _RESTS
    is_confirmed = not asked or any(f.measure.kind != BAND_ENVELOPES for f in asked.findings)
    if is_of_lengths and not is_confirmed:
        return (
            "the gain rests on the strength of coupling at any phase, which mere bursts raise too. "
            "The direct test allows for bursts, and does not confirm it"
        )
    return ""


def _obstacle(comparison: Comparison, question: str, test: Differences | None) -> str:
    if question == "connectivity":
        return ONE_CHANNEL * (comparison.n_channels < 2)
    if test and test.empty and len(test.bands + test.left_out) < 2:
        return test.questions[question].obstacles[0]
    return ""


def _bar(comparison: Comparison) -> float:
    """For groups of people, the lowest score that can be told from chance; else 0."""
    groups = comparison.groups
    return 50 + 100 * stats.norm.isf(LEVEL / 2) * np.sqrt(groups.variance) if groups else 0


def _why_unbounded(
    comparison: Comparison, question: str, gaps: pd.Series, power: float, gain: Estimate
) -> str:
    """Where the scores are alike by construction, their small spread bounds nothing."""
    if power >= _CEILING:
        room = "Power alone is at the ceiling, with no room for a gain: the score goes {change}."
        return f"Cannot be answered. {room}"
    record = comparison.explanation(GAINS[question])
    weight = sum(record["groups"][question].values()) if record and record.get("groups") else 1
    is_tie = (gaps.abs().median() < _TIE or gain.is_exact) and abs(gain.mean) < _LARGEST_TIE
    if is_tie or weight < _UNUSED:
        tie = ", and the two pipelines mostly tie" * bool(is_tie)
        return (
            f"No evidence. The score goes {{change}}{tie}. The richer decoder uses {question} only "
            "on strong evidence, so this sets no bound on what it could add."
        )
    return ""


class Location(NamedTuple):
    """The shares of a group's views, its map of channel pairs, and the channels' names."""

    shares: pd.Series
    title: str
    pairs: Array
    channels: list[str]
    on_scalp: bool


def location(comparison: Comparison, question: str) -> Location | None:
    """Where a gain lies, if the model's explanation was recorded."""
    record = comparison.explanation(GAINS[question])
    if not record or not record["pairs"]:
        return None
    weights, (title, pairs) = pd.Series(record["groups"][question]), *record["pairs"].items()
    channels, on_scalp = record["channels"], record.get("on_scalp", True)
    return Location(weights / (weights.sum() or 1), title, np.array(pairs), channels, on_scalp)


def _place(comparison: Comparison, question: str) -> str:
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
    count, n_subjects = len(comparison.units.table), len(comparison.table)
    if comparison.units.kind == "subjects":
        return f"The decoders are judged over {count} subjects, and so by their average."
    who = "this subject" if n_subjects == 1 else f"these {n_subjects} subjects"
    return (
        f"The decoders are judged over {count} folds, allowing for the trials that those share. "
        f"That holds for {who} only."
    )


def notes(comparison: Comparison, given: list[Answer], test: Differences | None) -> list[str]:
    """The comparison's caveats, but for those on bands and on the report's tests; and ours."""
    of_report = (band_caveat(comparison), design_caveat(comparison), SHARED_TRAINING)
    said = [caveat for caveat in comparison.caveats if caveat not in of_report]
    said += order_warnings(test) if test else []
    if given[0].is_yes and (eyes := _eyes(comparison, test)):
        said.append(
            f"The scores may rest on eye movements: {eyes}. Leaving out the frontal channels, or "
            "cleaning, would test that."
        )
    elif given[0].is_yes and _uses_waveform(comparison):
        said += [UNWATCHED] * is_unwatched(comparison.explanation(ALL))
    for question in (
        answer.question for answer in given if answer.is_yes and answer.question in GAINS
    ):
        findings = test.questions[question].findings if test else []
        causes = list(findings[0].controls.suspects) if findings else []
        causes += ["the evoked response"] * any(f.controls.verdict == EVOKED for f in findings)
        if not findings:
            said.append(_UNCHECKED.format(question))
        elif causes:
            said.append(
                f"By the direct test, the gain from {question} may be {' or '.join(causes)}."
            )
    return [*said, _POWER_INCLUDES]
