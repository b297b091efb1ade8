"""The findings of the direct test, as sentences and as the rows of differences.csv. Format 1."""

from typing import Any

import numpy as np

from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.controls import (
    BEYOND_POWER,
    EVOKED,
    EYES,
    HARMONIC,
    MAINS,
    MUSCLE,
    WITH_POWER,
    Sign,
)
from moabb_cfc.direct.findings import (
    EMPTY_BANDS,
    FEW_PERMUTATIONS,
    NO_EVIDENCE,
    ONE_CHANNEL,
    Differences,
    Finding,
    Question,
)
from moabb_cfc.direct.measures import (
    BAND_ENVELOPES,
    CHANNEL_ENVELOPES,
    LAG,
    OWN_PHASE,
    QUESTIONS,
    STEADY,
    WANDERING,
)
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.epoching.blocks import RECORDINGS
from moabb_cfc.reporting.words import p_text
from moabb_cfc.validation.arguments import listing

COLUMNS = (
    "question verdict p measure band channels classes direction size first_class second_class "
    "subjects_showing subjects caution weakest_detectable p_power not_evoked hertz other_channels "
    "finding"
)
#: What each measure is called, what it does more of, and the unit of its level.
_WORDS = {
    STEADY: ("coupling of {0} phase with {1} amplitude", "deeper", "depth"),
    OWN_PHASE: (
        "coupling of {0} phase with {1} amplitude, at each subject's own phase,",
        "deeper",
        "depth",
    ),
    WANDERING: (
        "coupling of {0} phase with {1} amplitude, at a phase that wanders,",
        "stronger",
        "vector length over chance",
    ),
    BAND_ENVELOPES: ("the correlation of {0} and {1} amplitudes", "higher", "correlation"),
    LAG: ("the lag in {0}", "{0} leads {1} more", "imaginary coherence"),
    CHANNEL_ENVELOPES: ("the relation of {0} amplitudes", "closer", "envelope relation"),
}
SUSPECTS = {EYES: "the eyes", MUSCLE: "muscle", MAINS: "mains", HARMONIC: "a harmonic"}
TWO_CHANNELS = "It takes two channels."
_SPREADS = {
    WITHIN: "of single trials",
    GROUPS: "between subjects",
    PAIRED: "of the subjects' differences",
}
_MOST_LISTED = 10
#: A lag reverses if each class has this share of the difference on its own side of zero. Two
#: coherences are alike within this share of their mean.
_REVERSED, _ALIKE = 0.25, 0.1
#: The arrangements of the labels are few if no p-value can be below this.
_FEW = 0.01


def unit_of(finding: Finding) -> str:
    """What the levels of its measure are."""
    return _WORDS[finding.measure.kind][2]


def _names(test: Differences, keys: tuple[str, ...]) -> list[str]:
    return [test.names[key] for key in keys]


def title_of(test: Differences, finding: Finding) -> str:
    """Such as "the lag in alpha between C1 and C4"."""
    names = _names(test, finding.peak.keys)
    where = f"between {names[0]} and {names[1]}" if names[1:] else f"at {names[0]}"
    return f"{_WORDS[finding.measure.kind][0].format(*finding.measure.bands)} {where}"


def _is_alike(finding: Finding) -> bool:
    """Whether the subjects' mean says what they show."""
    return finding.is_shared or len(finding.peak.subjects) == 1


def _direction(test: Differences, finding: Finding) -> str:
    """Which way it goes: the pooled scores' way if it is shared, else each subject's levels'."""
    peak, classes = finding.peak, finding.classes
    if finding.measure.kind == STEADY and peak.is_a_turn:
        return f"at another phase in {classes[0]} than in {classes[1]}"
    names, gaps = _names(test, peak.keys), peak.gaps
    if _is_alike(finding) and finding.measure.kind != STEADY:  # A vector's scores have no sign.
        gaps = peak.scores[:, 0, 0, 0]
    if finding.measure.kind == LAG:
        first, second = peak.mean_levels
        score = gaps.sum() if test.design == WITHIN else None
        if _is_alike(finding) and (said := _odd_lag(names, classes, first, second, score)):
            return said
        names, gaps = (names, gaps) if first + second > 0 else (names[::-1], -gaps)
    more = _WORDS[finding.measure.kind][1].format(*names)
    counts = [int((gaps < 0).sum()), int((gaps > 0).sum())]
    higher = int(gaps.sum() > 0 if finding.is_shared else counts[1] > counts[0])
    if finding.is_shared or not counts[1 - higher]:
        return f"{more} in {classes[higher]}"
    rest = f"in {classes[1 - higher]} for {counts[1 - higher]}"
    return f"{more} in {classes[higher]} for {counts[higher]} of the subjects, and {rest}"


def _odd_lag(
    names: list[str], classes: tuple[str, str], first: float, second: float, score: float | None
) -> str | None:
    """For a lag that reverses, or that grows with its signal while the coherence stays alike."""
    if first * second < 0 and min(abs(first), abs(second)) > _REVERSED * abs(second - first):
        leaders = names if first > 0 else names[::-1]
        return f"{leaders[0]} leads in {classes[0]}, and {leaders[1]} in {classes[1]}"
    if score is not None and (second - first) * np.sign(score) < _ALIKE * abs(first + second) / 2:
        stronger = classes[int(score * (first + second) > 0)]
        return f"the lagged signal is stronger in {stronger}, at much the same coherence"
    return None


def sentence(test: Differences, finding: Finding) -> str:
    """What differs, which way, by how much, how surely, and in whom."""
    peak, (first, second) = finding.peak, finding.classes
    title, count = title_of(test, finding), len(peak.subjects)
    levels = peak.mean_levels
    size = f"by {peak.size:.2f} standard deviations {_SPREADS[test.design]}"
    if _is_alike(finding) or finding.measure.kind == STEADY:
        size += f"; {unit_of(finding)} {levels[0]:z.2f} in {first} and {levels[1]:z.2f} in {second}"
        if finding.measure.kind == LAG:
            size += f", positive if {test.names[peak.keys[0]]} leads"
    showing = peak.n_showing(finding.is_shared)
    how = "show it alone" if peak.can_show_alone else "go this way"
    how = "lie on their own group's side" if test.design == GROUPS else how
    who = f" {showing} of {count} subjects {how}." if count > 1 else ""
    between = f" between {first} and {second}" if len(test.classes) > 2 else ""
    claim = f"{title[0].upper()}{title[1:]} differs{between}: {_direction(test, finding)}"
    return f"{claim} ({p_text(finding.p)}; {size}).{who}"


def order_warnings(test: Differences, classes: tuple[str, str] | None = None) -> list[str]:
    """For blocks of these two classes, or of any, that always come in the same order."""
    units = "run(s)" if test.design == WITHIN else "subjects"
    return [
        f"The classes come in the same order: {later} is later than {earlier} in {count} of "
        f"{total} {units}. Drift, fatigue or practice would look like a difference."
        for earlier, later, count, total in test.fixed_orders
        if classes is None or {earlier, later} == set(classes)
    ]


def cautions(finding: Finding) -> list[str]:
    """What the controls have against it."""
    verdict, p_power, surviving, suspects = finding.controls
    is_of_envelopes = finding.measure.kind in (BAND_ENVELOPES, CHANNEL_ENVELOPES)
    power = "Power, or how bursty it is," if is_of_envelopes else "Power"
    said = []
    if verdict == EVOKED:
        said.append(
            f"It goes with the evoked response: {100 * max(surviving, 0):.0f} % of it is left once "
            "each class's mean waveform is removed."
        )
    elif verdict == WITH_POWER:
        how = "differs" if p_power < LEVEL else "may differ"
        said.append(
            f"{power} {how} there too ({p_text(p_power)}), so this may be the same relation, seen "
            "more clearly in one class."
        )
    elif p_power < LEVEL:
        said.append(f"{power} is borderline there ({p_text(p_power)}), but differs much less.")
    if verdict == BEYOND_POWER and isinstance(finding.peak, CohortPeakStatistics):
        said.append("Power varies widely between recordings, so a small difference may be hidden.")
    if np.isnan(surviving):
        said.append("The trials are too few to rule out an evoked response.")
    said += [_suspect_text(finding, kind, sign) for kind, sign in suspects.items()]
    if subject := finding.peak.influential_subject():
        said.append(f"Subject {subject} carries it: the others together do not show it.")
    return said


def _suspect_text(finding: Finding, kind: str, sign: Sign) -> str:
    if kind == MAINS:
        share = f"{sign.share:.0%} of the {sign.band} power there is at {sign.hertz} Hz"
        return f"It may be mains, which the paradigm's notch removes: {share}."
    if kind == HARMONIC:
        slow, fast = finding.measure.bands
        locking = f"{fast} is locked to {sign.order} times the phase of {slow}"
        return f"It may be a harmonic, the shape of one wave and not two rhythms: {locking}."
    reasons = []
    if sign.is_near:
        reasons.append("is next to the eyes" if kind == EYES else "is at the rim of the cap")
    if sign.loudness:
        reasons.append(f"has {sign.loudness:.1f} times the median channel's {sign.band} power")
    blinks = ", and its slow waves differ too" if sign.has_blinks else ""
    return f"It may be {SUSPECTS[kind]}: {sign.channel} {' and '.join(reasons)}{blinks}."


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


def verdict_text(finding: Finding) -> str:
    """The controls that it passed, and those that it did not."""
    passed = "It is still there once each class's mean waveform is removed"
    if finding.controls.verdict != BEYOND_POWER or np.isnan(finding.controls.surviving):
        return " ".join(cautions(finding))
    if finding.controls.p_power >= LEVEL:
        passed += f", and power shows no difference there ({p_text(finding.controls.p_power)})"
    return " ".join([f"{passed}.", *cautions(finding)])


def _sensitivity(question: Question) -> str:
    if question.sensitivity is None:
        return ""
    measure, weakest = question.sensitivity
    slow, fast = measure.bands[0], measure.bands[-1]
    injected = f"lagged coherence in {slow}" if measure.kind == LAG else f"{slow}-{fast} coupling"
    if np.isnan(weakest):
        return (
            f"That says little: planted in these recordings, even the fullest {injected} is not "
            "found four times in five."
        )
    strength = f"{weakest:.2g}" if measure.kind == LAG else f"a depth of {weakest:.2g}"
    return (
        f"As a check, {injected} was planted in these recordings, alike in all subjects. At "
        f"{strength} on a scale to 1, it is found four times in five; less may have been missed."
    )


def headline(test: Differences, name: str) -> str:
    """The answer to a question, with its weightiest finding."""
    question, asked = test.questions[name], f"Does {name} differ between the classes?"
    obstacles = obstacle_texts(test, name)
    if not question.findings:
        if question.verdict != NO_EVIDENCE:
            return f"{asked} Cannot be tested. {obstacles[0]}"
        said = [f"No evidence. The search gives {p_text(question.p)}.", _sensitivity(question)]
        if test.floor > _FEW:
            units = "blocks" if test.design == WITHIN else "subjects"
            said.append(
                f"With so few {units}, no p can be below {test.floor:.2g}, and nearly all must "
                "show it."
            )
        return " ".join([asked, *said, *obstacles])
    first, *others = question.findings
    suspects = [SUSPECTS[kind] for kind in first.controls.suspects]
    if first.controls.verdict == EVOKED:
        opening = "Only with the evoked response."
    elif order_warnings(test, first.classes):
        opening = "Yes, but it may be drift."
    elif first.controls.verdict == WITH_POWER:
        also = f", and it may be {suspects[0]}" if suspects else ""
        opening = f"Yes, but so does power{also}."
    else:
        opening = f"Yes, but it may be {suspects[0]}." if suspects else "Yes, beyond power."
    said = [asked, opening, sentence(test, first), verdict_text(first)]
    if others:
        n_ocular = sum(EYES in finding.controls.suspects for finding in question.findings)
        ocular = f", of which {n_ocular} may be the eyes" if n_ocular else ""
        said.append(f"The report has {len(question.findings)} findings{ocular}.")
    if len(test.classes) > 2:
        pairs = sorted({" against ".join(finding.classes) for finding in question.findings})
        said.append(f"The classes that differ: {listing(pairs)}.")
    return " ".join([*said, *obstacles])


def rows_of(test: Differences) -> list[dict[str, Any]]:
    """A row for each finding, and one for a question that has none."""
    rows = []
    for name in QUESTIONS:
        question = test.questions[name]
        weakest = question.sensitivity.weakest if question.sensitivity else np.nan
        shared = {"question": name, "weakest_detectable": round(weakest, 3)}
        rows += [shared | _row(test, finding) for finding in question.findings]
        if not question.findings:
            caution = " ".join([_sensitivity(question), *obstacle_texts(test, name)]).strip()
            row = {
                "verdict": question.verdict,
                "p": question.p,
                "subjects": len(test.stored_spectra),
            }
            rows.append(shared | row | {"caution": caution, "classes": " / ".join(test.classes)})
    return rows


def _row(test: Differences, finding: Finding) -> dict[str, Any]:
    peak, locations = finding.peak, ["-".join(_names(test, keys)) for keys in finding.locations]
    n_unlisted = len(locations) - 1 - _MOST_LISTED
    more = f" and {n_unlisted} more" if n_unlisted > 0 else ""
    first, second = peak.mean_levels.astype(float).round(4)
    return {
        "verdict": finding.controls.verdict,
        "p": finding.p,
        "measure": finding.measure.kind,
        "band": "-".join(map(str, finding.measure.bands)),
        "channels": locations[0],
        "classes": " / ".join(finding.classes),
        "direction": _direction(test, finding),
        "size": round(peak.size, 3),
        "first_class": first,
        "second_class": second,
        "subjects_showing": peak.n_showing(finding.is_shared),
        "subjects": len(peak.subjects),
        "caution": " ".join(cautions(finding) + order_warnings(test, finding.classes)),
        "p_power": finding.controls.p_power,
        "not_evoked": round(finding.controls.surviving, 3),
        "hertz": " and ".join(band.hertz for band in finding.measure.bands),
        "other_channels": ", ".join(locations[1 : 1 + _MOST_LISTED]) + more,
        "finding": sentence(test, finding),
    }
