"""Three questions, answered from the scores of the MK pipelines.

They read the same bands on the same folds, and differ by one group of views each.
"""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from moabb_cfc.analysis.comparison import Comparison, Units
from moabb_cfc.analysis.eyes import sign_of_eyes
from moabb_cfc.analysis.inference import LEVEL, Estimate, estimate
from moabb_cfc.direct.controls import EVOKED
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import BAND_ENVELOPES
from moabb_cfc.models.multi_kernel import AT_ANY_PHASE
from moabb_cfc.type_aliases import Array

ABOVE_CHANCE = "above chance"
POWER, WITH_EVOKED, ALL = "MK-Power", "MK-Evoked", "MK-All"
#: The pipeline that adds each group of views to power.
GAINS = {"connectivity": "MK-Connectivity", "coupling": "MK-Coupling"}
PIPELINES = (POWER, *GAINS.values(), WITH_EVOKED, ALL)
#: Power is at the ceiling from this score on.
CEILING = 95
#: Two pipelines tie if half the units differ by less than this many points, or if the richer one
#: gives its further views less than this share of its weight.
_TIE, _UNUSED = 1, 0.1
#: Coarse scores can mostly tie, and yet lie further apart than this on average.
_LARGEST_TIE = 10
#: The evoked response may explain a gain if its own gain is this share of it. From so many points
#: on, the score above chance rests on it in part.
EVOKED_GAIN_RATIO, _EVOKED_POINTS = 0.5, 2
#: A gain rests on coupling at any phase if those views have this share of the group's weight.
_ANY_PHASE_SHARE = 0.4


class Decision(Enum):
    """How a question was decided."""

    YES = auto()
    #: The scores are all above chance, but are too few for a test. The direct test says yes.
    YES_BY_DIRECT_TEST = auto()
    NO_EVIDENCE = auto()
    #: The subjects or folds are so few that no score could be significant.
    TOO_FEW_UNITS = auto()
    ONE_CHANNEL = auto()
    TOO_FEW_BANDS = auto()
    #: The richer pipeline gains, but is not above chance itself.
    AT_CHANCE = auto()
    #: A confound may give the gain: the evoked response (two kinds of evidence), or bursts.
    EVOKED_BY_DECODER = auto()
    EVOKED_BY_DIRECT_TEST = auto()
    BURSTS = auto()
    #: The scores are alike by construction, so their small spread bounds nothing.
    CEILING = auto()
    TIE = auto()
    VIEWS_UNUSED = auto()


@dataclass(frozen=True)
class Answer:
    """A gain in points, with its 95 % interval, which is NaN if the data support none.

    The gain and its p-value are NaN too if the data hold nothing that could give a gain.
    """

    question: str
    decision: Decision
    difference: float
    p: float
    low: float = np.nan
    high: float = np.nan

    @property
    def is_yes(self) -> bool:
        return self.p < LEVEL


def answers(comparison: Comparison, test: Differences | None = None) -> list[Answer]:
    """Whether the classes differ, and whether connectivity and coupling add to power.

    Parameters
    ----------
    comparison : Comparison
        The scores of all of `PIPELINES`.
    test : Differences or None, default=None
        The direct test of the same trials, which can name a confound of a gain.
    """
    score = comparison.above_chance(ALL) if ALL in comparison.table else None
    if comparison.units is None or score is None or not set(PIPELINES) <= set(comparison.table):
        raise ValueError(
            f"{comparison.label('dataset')} cannot be tested. That takes the scores of all five MK "
            "pipelines, a known chance level, and at least two folds or subjects."
        )
    gains = (_gain(comparison, comparison.units, question, test) for question in GAINS)
    return [_above_chance(comparison, comparison.units, score, test), *gains]


def _bounded(
    question: str, decision: Decision, gain: Estimate, least: float, most: float
) -> Answer:
    """An answer whose interval is cut to what scores from 0 to 100 allow."""
    low, high = max(gain.low, min(least, gain.mean)), min(gain.high, max(most, gain.mean))
    return Answer(question, decision, gain.mean, gain.above, low, high)


def _above_chance(
    comparison: Comparison, units: Units, score: Estimate, test: Differences | None
) -> Answer:
    room = -comparison.chance, 100 - comparison.chance
    if score.above < LEVEL:
        return _bounded(ABOVE_CHANCE, Decision.YES, score, *room)
    if test and (units.table[ALL] > 0).all() and test.p_of_any < LEVEL:
        return Answer(ABOVE_CHANCE, Decision.YES_BY_DIRECT_TEST, score.mean, test.p_of_any)
    if threshold(comparison) > 100 or (score.is_exact and 2 * 0.5 ** len(units.table) >= LEVEL):
        return Answer(ABOVE_CHANCE, Decision.TOO_FEW_UNITS, score.mean, score.above)
    return _bounded(ABOVE_CHANCE, Decision.NO_EVIDENCE, score, *room)


def _gain(comparison: Comparison, units: Units, question: str, test: Differences | None) -> Answer:
    gaps = units.table[GAINS[question]] - units.table[POWER]
    gain, power = _estimate(comparison, gaps), mean_scores(comparison)[POWER]
    richer = comparison.above_chance(GAINS[question])
    p_richer = richer.above if richer else 0
    if question == "connectivity" and comparison.n_channels < 2:
        return Answer(question, Decision.ONE_CHANNEL, np.nan, np.nan)
    if question == "coupling" and test and test.empty and len(test.bands + test.left_out) < 2:
        return Answer(question, Decision.TOO_FEW_BANDS, np.nan, np.nan)
    best = _estimate(comparison, 100 - comparison.chance - units.table[POWER])
    if power < CEILING and (threshold(comparison) > 100 or min(best.above, gain.above) >= LEVEL):
        return Answer(question, Decision.TOO_FEW_UNITS, gain.mean, max(gain.above, p_richer))
    if richer and not comparison.is_within and power < comparison.chance:
        # Folds across subjects share their model's errors, so power can fall below chance in all of
        # them alike. It is then wrong by at least that much, and may truly lie as far above chance.
        low = min(gain.low, richer.low - (comparison.chance - power))
        gain = gain._replace(low=max(low, 0) if max(gain.above, p_richer) < LEVEL else low)
    # The score of power is an estimate, so 100 less that score is no limit: power may have been
    # lucky. Within sessions its true score is at least chance. Across subjects it can be lower.
    room = -100, 100 - (min(power, comparison.chance) if comparison.is_within else 0)
    if gain.above >= LEVEL:
        if decision := _why_unbounded(comparison, question, gaps, gain):
            return Answer(question, decision, gain.mean, gain.above)
        return _bounded(question, Decision.NO_EVIDENCE, gain, *room)
    if p_richer >= LEVEL:
        return _bounded(question, Decision.AT_CHANCE, gain._replace(above=p_richer), *room)
    if decision := _confound(comparison, question, test):
        return Answer(question, decision, gain.mean, 1)
    return _bounded(question, Decision.YES, gain, *room)


def _estimate(comparison: Comparison, gaps: pd.Series) -> Estimate:
    assert comparison.units is not None
    return estimate(gaps, inflation=comparison.units.inflation, is_discrete=comparison.is_discrete)


def mean_scores(comparison: Comparison) -> pd.Series:
    """Each pipeline's mean score over the units of the tests, in points."""
    assert comparison.units is not None
    return comparison.chance + comparison.units.table.mean()


def uses_evoked_response(comparison: Comparison) -> bool:
    """Whether the score above chance rests in part on the evoked response."""
    scores = mean_scores(comparison)
    return bool(scores[WITH_EVOKED] - scores[POWER] > _EVOKED_POINTS)


def eye_movements(comparison: Comparison, test: Differences | None) -> tuple[str, str] | None:
    """A pattern of the full model that peaks next to the eyes, and its channel; else None."""
    power, every = mean_scores(comparison)[[POWER, ALL]] - comparison.chance
    uses = uses_evoked_response(comparison), bool(power > every / 2)
    return sign_of_eyes(comparison.explanation(ALL), test, *uses)


def gain_beyond_evoked(comparison: Comparison, question: str) -> Estimate | None:
    """The gain of all views over the evoked response, if that could explain the question's gain."""
    assert comparison.units is not None
    power, richer, evoked = mean_scores(comparison)[[POWER, GAINS[question], WITH_EVOKED]]
    if evoked - power < EVOKED_GAIN_RATIO * (richer - power):
        return None
    return _estimate(comparison, comparison.units.table[ALL] - comparison.units.table[WITH_EVOKED])


def _confound(comparison: Comparison, question: str, test: Differences | None) -> Decision | None:
    """What else may give a gain. An evoked response has phase lags and coupling of its own."""
    direct = test.questions[question] if test else None
    beyond = gain_beyond_evoked(comparison, question)
    if beyond is not None and beyond.above >= LEVEL:
        return Decision.EVOKED_BY_DECODER
    if direct and direct.verdict == EVOKED:
        return Decision.EVOKED_BY_DIRECT_TEST
    where = location(comparison, question)
    is_of_lengths = where and where.shares.filter(like=AT_ANY_PHASE).sum() > _ANY_PHASE_SHARE
    is_confirmed = not direct or any(f.measure.kind != BAND_ENVELOPES for f in direct.findings)
    return Decision.BURSTS if is_of_lengths and not is_confirmed else None


def threshold(comparison: Comparison) -> float:
    """For groups of people, the lowest score that can be told from chance; else 0."""
    groups = comparison.groups
    return 50 + 100 * stats.norm.isf(LEVEL / 2) * np.sqrt(groups.variance) if groups else 0


def _why_unbounded(
    comparison: Comparison, question: str, gaps: pd.Series, gain: Estimate
) -> Decision | None:
    if mean_scores(comparison)[POWER] >= CEILING:
        return Decision.CEILING
    if (gaps.abs().median() < _TIE or gain.is_exact) and abs(gain.mean) < _LARGEST_TIE:
        return Decision.TIE
    record = comparison.explanation(GAINS[question])
    weight = sum(record["groups"][question].values()) if record and record.get("groups") else 1
    return Decision.VIEWS_UNUSED if weight < _UNUSED else None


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
