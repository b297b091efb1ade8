"""The findings of the direct test, as sentences."""

import numpy as np

from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.controls import (
    BEYOND_POWER,
    EVOKED,
    EYES,
    HARMONIC,
    MAINS,
    MIN_NON_EVOKED_SHARE,
    MUSCLE,
    NOISE,
    REFERENCE,
    Sign,
)
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import (
    BAND_ENVELOPES,
    CHANNEL_ENVELOPES,
    LAG,
    OWN_PHASE,
    STEADY,
    WANDERING,
)
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.population import POPULATION, SOME_SUBJECTS, THESE_SUBJECTS, fewest_subjects
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.direct.selection import Finding
from moabb_cfc.reporting.words import Reply, p_text
from moabb_cfc.validation.arguments import listing, plural

#: What each measure is called, what it does more of, and the unit of its level.
_WORDS = {
    STEADY: ("coupling of {0} phase with {1} amplitude", "deeper", "depth"),
    OWN_PHASE: (
        "coupling of {0} phase with {1} amplitude, at each subject's preferred phase,",
        "deeper",
        "depth",
    ),
    WANDERING: (
        "coupling of {0} phase with {1} amplitude, with a variable preferred phase,",
        "stronger",
        "vector length over chance",
    ),
    BAND_ENVELOPES: ("the correlation of {0} and {1} amplitudes", "higher", "correlation"),
    LAG: ("the phase lag in {0}", "{0} leads {1} more", "imaginary coherence"),
    CHANNEL_ENVELOPES: ("the relation of {0} amplitudes", "closer", "envelope relation"),
}
SUSPECTS = {EYES: "the eyes", MUSCLE: "muscle", MAINS: "mains", HARMONIC: "a harmonic"}
SUSPECTS |= {REFERENCE: "the reference", NOISE: "sensor noise"}
_SPREADS = {
    WITHIN: "of single trials",
    GROUPS: "between subjects",
    PAIRED: "of the subjects' differences",
}
#: A lag reverses if each class has this share of the difference on its own side of zero. Two
#: coherences are alike within this share of their mean.
_REVERSED, _ALIKE = 0.25, 0.1


def unit_of(peak: PeakStatistics) -> str:
    """What the levels of its measure are."""
    return _WORDS[peak.measure.kind][2]


def _names(test: Differences, keys: tuple[str, ...]) -> list[str]:
    return [test.names[key] for key in keys]


def title_of(test: Differences, peak: PeakStatistics) -> str:
    """Such as "the phase lag in alpha between C1 and C4"."""
    names, measure = _names(test, peak.keys), peak.measure
    where = f"between {names[0]} and {names[1]}" if names[1:] else f"at {names[0]}"
    part = f" ({measure.bands[0].hertz})" if measure.part_of else ""
    kind = STEADY if measure.kind == OWN_PHASE and len(peak.subjects) == 1 else measure.kind
    return f"{_WORDS[kind][0].format(*measure.whole.bands)}{part} {where}"


def levels_text(test: Differences, peak: PeakStatistics) -> str:
    """Such as "depth 0.02 in rest and 0.31 in task"."""
    (first, second), levels = peak.classes, peak.mean_levels
    text = f"{unit_of(peak)} {levels[0]:z.2f} in {first} and {levels[1]:z.2f} in {second}"
    if peak.measure.kind == LAG and not peak.measure.part_of:
        text += f", positive if {test.names[peak.keys[0]]} leads"
    return text


def direction(test: Differences, finding: Finding) -> str:
    """Which way it goes if the subjects agree, and else how many go each way."""
    peak, classes, effect = finding.peak, finding.classes, finding.effect
    if finding.measure.kind == STEADY and peak.is_a_turn and not effect.is_of_depth:
        return f"at another phase in {classes[0]} than in {classes[1]}"
    names, more, sign = _names(test, peak.keys), _WORDS[finding.measure.kind][1], 1
    if finding.measure.part_of:  # With a long delay, the sign does not say which channel leads.
        more = "higher imaginary coherence"
    elif finding.measure.kind == LAG:
        first, second = peak.mean_levels
        if finding.subjects_agree and (said := _reversal(names, classes, first, second)):
            return said
        # A lagged signal can grow in every subject, while its coherence stays as it was.
        is_alike = abs(second - first) < _ALIKE * abs(first + second) / 2
        if is_alike and effect.scope != POPULATION and peak.agrees.all():
            stronger = classes[int(peak.scores[:, 0, 0, 0].sum() * (first + second) > 0)]
            return f"the lagged signal is stronger in {stronger}, at much the same coherence"
        sign = 1 if first + second > 0 else -1
    more, gaps = more.format(*names[::sign]), sign * effect.by_subject
    if finding.subjects_agree:
        return f"{more} in {classes[int(sign * effect.mean > 0)]}"
    counts = [int((gaps < 0).sum()), int((gaps > 0).sum())]
    higher = int(counts[1] > counts[0])
    rest = f"in {classes[1 - higher]} for {counts[1 - higher]}"
    return f"{more} in {classes[higher]} for {counts[higher]} of the subjects, and {rest}"


def _reversal(names: list[str], classes: tuple[str, str], first: float, second: float) -> str:
    """Which channel leads in each class, if that is not the same one; else empty."""
    if first * second < 0 and min(abs(first), abs(second)) > _REVERSED * abs(second - first):
        leaders = names if first > 0 else names[::-1]
        return f"{leaders[0]} leads in {classes[0]}, and {leaders[1]} in {classes[1]}"
    return ""


def _claim(test: Differences, finding: Finding) -> str:
    title, (first, second) = title_of(test, finding.peak), finding.classes
    between = f" between {first} and {second}" if len(test.classes) > 2 else ""
    return f"{title[0].upper()}{title[1:]} differs{between}: {direction(test, finding)}"


def sentence(test: Differences, finding: Finding) -> str:
    """What differs, which way, by how much, how surely, and in whom."""
    return f"{_claim(test, finding)} ({p_text(finding.p)}). {_size_text(test, finding)}"


def paragraph(test: Differences, finding: Finding) -> str:
    """A finding in full: its `sentence`, for whom it holds, and what the controls say."""
    return " ".join([sentence(test, finding), scope_text(test, finding), verdict_text(finding)])


def _size_text(test: Differences, finding: Finding) -> str:
    """How large a finding is, and in whom it shows."""
    peak = finding.peak
    size = f"The effect size is {finding.size:.2f} standard deviations {_SPREADS[test.design]}"
    size += f" ({levels_text(test, peak)})." if finding.subjects_agree else ", in either direction."
    said = [size] if finding.effect.scope == THESE_SUBJECTS else [size, _mean_text(finding)]
    if len(peak.subjects) > 1:
        how = "is significant" if peak.can_show_alone else "has this direction"
        share = f"{finding.n_showing} of {len(peak.subjects)} subjects"
        if test.design == GROUPS:
            said.append(f"The values of {share} lie on their own group's side of the midpoint.")
        else:
            said.append(f"The difference {how} in {share}, each taken alone.")
    if (percent := np.floor(100 * finding.prevalence_low)) > 0:
        said.append(
            f"From that count, at least {percent:.0f} % of people would show a difference here, in "
            "one direction or the other (95 % confidence)."
        )
    return " ".join(said)


def _mean_text(finding: Finding) -> str:
    effect, (first, second) = finding.effect, finding.classes
    what = f"the mean difference in {unit_of(finding.peak)} ({second} minus {first})"
    if finding.measure.kind == STEADY and not effect.is_of_depth and effect.scope == POPULATION:
        what = f"the mean change of the coupling vector from {first} to {second}"
    interval = f"95 % interval {effect.low:+z.3f} to {effect.high:+z.3f}"
    return f"Over subjects, {what} is {effect.mean:+z.3f} ({interval}, {p_text(effect.p)})."


def order_warnings(test: Differences, classes: tuple[str, str] | None = None) -> list[str]:
    """For blocks of these two classes, or of any, that always come in the same order."""
    unit = "run" if test.design == WITHIN else "subject"
    return [
        f"The classes come in the same order: on average, {later} is later than {earlier} in "
        f"{count} of {plural(total, unit)}. Drift, fatigue or practice would look like a "
        "difference."
        for earlier, later, count, total in test.fixed_orders
        if classes is None or {earlier, later} == set(classes)
    ]


def cautions(finding: Finding) -> list[str]:
    """What the controls have against it."""
    verdict, p_power, surviving, suspects, power_differs = finding.controls
    is_of_envelopes = finding.measure.kind in (BAND_ENVELOPES, CHANNEL_ENVELOPES)
    power = "Power, or its variation over time," if is_of_envelopes else "Power"
    said = []
    if verdict == EVOKED:
        said.append(
            f"The finding may come from the evoked response: only {100 * max(surviving, 0):.0f} % "
            "of the effect remains after each class's evoked response is subtracted, and we "
            f"require {100 * MIN_NON_EVOKED_SHARE:.0f} %."
        )
    elif power_differs:
        how = f"differs there too ({p_text(p_power)})"
        if p_power >= LEVEL:
            how = f"has an effect of a similar size there (not significant, {p_text(p_power)})"
        said.append(
            f"{power} {how}, so the relation may be unchanged, "
            "and only easier to measure in the class with the stronger signal."
        )
    elif p_power < LEVEL:
        said.append(
            f"{power} is borderline there ({p_text(p_power)}), but its effect is much smaller."
        )
    if verdict == BEYOND_POWER and isinstance(finding.peak, CohortPeakStatistics):
        said.append(
            "Power varies widely between recordings, so a small power difference may be hidden."
        )
    if np.isnan(surviving):
        said.append("The trials are too few to rule out an evoked response.")
    said += [_suspect_text(finding, kind, sign) for kind, sign in suspects.items()]
    if subject := finding.peak.influential_subject():
        said.append(
            f"The finding depends on subject {subject}. The others together do not show it."
        )
    return said


def _suspect_text(finding: Finding, kind: str, sign: Sign) -> str:
    if kind == REFERENCE:
        return "It may be the reference, which seems to differ between the classes."
    if kind == NOISE:
        return (
            f"It may be sensor noise in {sign.label}, or another reference: the zero-lag coherence "
            "of these channels falls by a similar factor."
        )
    if kind == MAINS and sign.differs:
        return (
            f"It may be mains, which the paradigm's notch removes: a line at {sign.hertz} Hz "
            "differs between the classes there."
        )
    if kind == MAINS:
        share = f"{sign.share:.0%} of the {sign.band} power there is at {sign.hertz} Hz"
        return f"It may be mains, which the paradigm's notch removes: {share}."
    if kind == HARMONIC:
        slow, fast = finding.measure.bands
        locking = f"{fast} is locked to {sign.order} times the phase of {slow}"
        return f"It may be a harmonic, which comes from the shape of one rhythm: {locking}."
    reasons = []
    if sign.is_near:
        reasons.append("is next to the eyes" if kind == EYES else "is at the rim of the cap")
    if sign.loudness:
        reasons.append(f"has {sign.loudness:.1f} times the median channel's {sign.band} power")
    blinks = ", and its slow waves differ too" if sign.has_blinks else ""
    return f"It may be {SUSPECTS[kind]}: {sign.channel} {' and '.join(reasons)}{blinks}."


def verdict_text(finding: Finding) -> str:
    """The controls that it passed, and those that it did not."""
    passed = "The effect remains after each class's evoked response is subtracted"
    if finding.controls.verdict != BEYOND_POWER or np.isnan(finding.controls.surviving):
        return " ".join(cautions(finding))
    if finding.controls.p_power >= LEVEL:
        passed += f", and power shows no difference there ({p_text(finding.controls.p_power)})"
    return " ".join([f"{passed}.", *cautions(finding)])


def finding_reply(test: Differences, name: str) -> Reply:
    """The answer to a question that has findings, with the weightiest of them."""
    findings = test.questions[name].findings
    first = findings[0]
    evidence = f"{_claim(test, first)} ({p_text(first.p)}). {scope_text(test, first)}"
    said = [_size_text(test, first), verdict_text(first)]
    if findings[1:]:
        n_ocular = sum(EYES in finding.controls.suspects for finding in findings)
        ocular = f", of which {n_ocular} may be the eyes" if n_ocular else ""
        said.append(f"The report has {len(findings)} findings{ocular}.")
    if len(test.classes) > 2:
        pairs = sorted({" against ".join(finding.classes) for finding in findings})
        said.append(f"The classes that differ: {listing(pairs)}.")
    return Reply("", _verdict(test, first), evidence, " ".join(said))


def _verdict(test: Differences, finding: Finding) -> str:
    """Only a finding of the population, or of too few subjects to tell, gets a "Yes"."""
    controls = finding.controls
    suspects = [SUSPECTS[kind] for kind in controls.suspects]
    yes = "In some subjects" if finding.effect.scope == SOME_SUBJECTS else "Yes"
    if controls.verdict == EVOKED:
        return "Only with the evoked response."
    if order_warnings(test, finding.classes):
        return f"{yes}, but it may be drift."
    if controls.power_differs:
        also = f", and it may be {suspects[0]}" if suspects else ""
        return f"{yes}, but so does power{also}."
    return f"{yes}, but it may be {suspects[0]}." if suspects else f"{yes}, beyond power."


def scope_text(test: Differences, finding: Finding) -> str:
    """For whom a finding holds."""
    count = len(finding.peak.subjects)
    who = "this subject" if count == 1 else f"these {count} subjects"
    return {
        POPULATION: f"The finding holds for the population that {who} come from.",
        SOME_SUBJECTS: "The finding is not shown for the population's mean.",
        THESE_SUBJECTS: (
            f"The finding holds for {who} only. A test of the population's mean needs at least "
            f"{fewest_subjects(LEVEL / test.n_pairs)} subjects."
        ),
    }[finding.effect.scope]
