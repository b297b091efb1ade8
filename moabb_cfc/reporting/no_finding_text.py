"""What a question without a finding means: what was searched, and what could have been found."""

from itertools import combinations

import numpy as np

from moabb_cfc.datasets.design import WITHIN
from moabb_cfc.direct.findings import EMPTY_BANDS, FEW_PERMUTATIONS, ONE_CHANNEL, Differences
from moabb_cfc.direct.measures import LAG, searched_pairs
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.sensitivity import SOURCE_TARGET_POWER, Sensitivity
from moabb_cfc.epoching.blocks import RECORDINGS
from moabb_cfc.reporting.finding_text import levels_text, title_of
from moabb_cfc.validation.arguments import listing

TWO_CHANNELS = "It takes two channels."
#: The permutations of the labels are few if no p-value can be below this.
_FEW = 0.01


def no_finding_texts(test: Differences, name: str) -> list[str]:
    """The sentences that go with the verdict "no evidence" or "untestable"."""
    question, said = test.questions[name], []
    if question.sensitivity:
        said += [_not_searched(test, name), sensitivity_text(question.sensitivity)]
        if test.floor > _FEW:
            units = "blocks" if test.design == WITHIN else "subjects"
            said.append(
                f"With so few {units}, no p can be below {test.floor:.2g}. An effect is found only "
                f"if nearly all {units} show it."
            )
    said += obstacle_texts(test, name)
    return [*said, _description(test, question.described)] if question.described else said


def _not_searched(test: Differences, name: str) -> str:
    unread = [f"anything in {listing(lost)}"] if (lost := test.left_out + test.empty) else []
    if name == "connectivity":
        unread += ["relations without a phase lag", "relations between different bands"]
        return f"The search covered {listing(test.bands)}. Not searched: {'; '.join(unread)}."
    searched = searched_pairs(test.bands)
    if others := [pair for pair in combinations(test.bands, 2) if pair not in searched]:
        unread.insert(0, f"the pairs {listing(f'{slow}-{fast}' for slow, fast in others)}")
    unread.append("coupling from the phase of one channel to the amplitude of another")
    pairs = ", ".join(f"{slow}-{fast}" for slow, fast in searched)
    return f"The search covered {pairs}, within each channel. Not searched: {'; '.join(unread)}."


def injected_unit(sensitivity: Sensitivity) -> str:
    """What the size of the injected effect is called."""
    return "coherence" if sensitivity.measure.kind == LAG else "depth"


def detectable_text(sensitivity: Sensitivity) -> str:
    """In one short sentence, how much a negative result says."""
    whole_band, unit = sensitivity.weakest, injected_unit(sensitivity)
    if np.isnan(whole_band):
        return "These data could not have shown even a strong effect."
    return f"At best, these data could have shown a {unit} of {whole_band:.2g} (on a scale to 1)."


def sensitivity_text(sensitivity: Sensitivity) -> str:
    """The result of the sensitivity analysis."""
    measure, whole_band, source = sensitivity
    unit = injected_unit(sensitivity)
    effect = "coherence with a phase lag" if measure.kind == LAG else "coupling"
    injected = f"{measure.band_name} {effect}"
    check = f"As a sensitivity analysis, {injected} was injected into these recordings."
    if np.isnan(whole_band):
        return (
            f"{check} Even the strongest effect is not found four times in five, so the negative "
            "result says little."
        )
    where = "two electrodes" if measure.kind == LAG else "one electrode"
    needed = f"a {unit} of {source:.2g}" if np.isfinite(source) else f"more than the largest {unit}"
    return (
        f"{check} A {unit} can range from 0 to 1. In the best case, the whole band at {where} "
        f"carries the effect in all subjects. Then a {unit} of {whole_band:.2g} is found four "
        "times in five. In a harder case, only one source carries the effect, and that source is "
        f"as strong as the rest of the EEG. Then the test needs {needed} to find the effect "
        f"{SOURCE_TARGET_POWER:.0%} of the time."
    )


def _description(test: Differences, peak: PeakStatistics) -> str:
    return (
        f"The classes lie furthest apart in {title_of(test, peak)}: {levels_text(test, peak)}. "
        "That is only the largest of many differences, so it is no evidence of an effect. "
        "measures.csv has all values."
    )


def obstacle_texts(test: Differences, question: str) -> list[str]:
    """Why a question could not be tested, for each two classes for which it could not."""
    said = []
    for cause, (first, second), floor in test.questions[question].obstacles:
        if cause == FEW_PERMUTATIONS:
            is_whole = test.stored_spectra[0].header["design"] == RECORDINGS
            more = (
                f"more {'sessions' if is_whole else 'blocks'} or " if test.design == WITHIN else ""
            )
            said.append(
                f"The labels of {first} and {second} can be arranged in too few ways: no effect "
                f"could get a p below {floor:.2g}. It takes {more}more subjects."
            )
        elif cause == ONE_CHANNEL:
            said.append(TWO_CHANNELS)
        elif cause == EMPTY_BANDS:
            said.append(f"An earlier filter has removed all signal in {listing(test.empty)}.")
        else:
            said.append("The trials are too short for the bands, or the bands are too few.")
    return said
