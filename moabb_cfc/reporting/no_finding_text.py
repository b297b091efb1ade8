"""What a question without a finding means: what was searched, and what could have been found."""

from itertools import combinations

import numpy as np

from moabb_cfc.datasets.design import WITHIN
from moabb_cfc.direct.findings import EMPTY_BANDS, FEW_PERMUTATIONS, ONE_CHANNEL, Differences
from moabb_cfc.direct.measures import LAG, searched_pairs
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.sensitivity import Sensitivity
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
        said += [_not_searched(test, name), _sensitivity(question.sensitivity)]
        if test.floor > _FEW:
            units = "blocks" if test.design == WITHIN else "subjects"
            said.append(
                f"With so few {units}, no p can be below {test.floor:.2g}, and nearly all must "
                "show it."
            )
    said += obstacle_texts(test, name)
    return [*said, _description(test, question.described)] if question.described else said


def _not_searched(test: Differences, name: str) -> str:
    unread = [f"anything in {listing(lost)}"] if (lost := test.left_out + test.empty) else []
    if name == "connectivity":
        unread += ["relations without a phase lag", "relations between different bands"]
        return f"It covered {listing(test.bands)}. Not searched: {'; '.join(unread)}."
    searched = searched_pairs(test.bands)
    if others := [pair for pair in combinations(test.bands, 2) if pair not in searched]:
        unread.insert(0, f"the pairs {listing(f'{slow}-{fast}' for slow, fast in others)}")
    unread.append("coupling from the phase of one channel to the amplitude of another")
    pairs = ", ".join(f"{slow}-{fast}" for slow, fast in searched)
    return f"It covered {pairs}, within each channel. Not searched: {'; '.join(unread)}."


def _sensitivity(sensitivity: Sensitivity) -> str:
    measure, whole_band, source = sensitivity
    if measure.kind == LAG:
        injected, unit, where = f"lagged coherence in {measure.band_name}", "coherence", "two"
    else:
        injected, unit, where = f"{measure.band_name} coupling", "depth", "one"
    if np.isnan(whole_band):
        return (
            f"That says little: injected into the whole band of these recordings, even the fullest "
            f"{injected} is not found four times in five."
        )
    needed = f"a {unit} of {source:.2g}" if np.isfinite(source) else f"more than the fullest {unit}"
    return (
        f"As a check, {injected} was injected into these recordings, alike in all subjects. In the "
        f"whole band at {where} electrode{'s' if where == 'two' else ''}, a {unit} of "
        f"{whole_band:.2g} (on a scale to 1) is found four times in five. That is the best case: a "
        f"source that is as strong as the background needs {needed}."
    )


def _description(test: Differences, peak: PeakStatistics) -> str:
    return (
        f"The classes lie furthest apart in {title_of(test, peak)}: {levels_text(test, peak)}. "
        "That is the largest of many differences, and is no evidence. measures.csv has all values."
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
            said.append(f"An earlier filter has emptied {listing(test.empty)}.")
        else:
            said.append("The trials are too short for the bands, or the bands are too few.")
    return said
