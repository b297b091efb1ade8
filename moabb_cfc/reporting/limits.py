"""What the bands, the channels and the design of a study keep `ask` from seeing."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pandas as pd

from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.datasets.design import GROUPS, PAIRED
from moabb_cfc.direct.confounds import classes_with_line
from moabb_cfc.direct.controls import FEWEST_CHANNELS
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.mains import lines_in
from moabb_cfc.direct.measures import is_usual, searched_pairs
from moabb_cfc.direct.spectra import Band
from moabb_cfc.direct.subject_spectra import StudySpectra
from moabb_cfc.epoching.blocks import BLOCKS, CUES, RECORDINGS
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.features.band_selection import coupled_pairs
from moabb_cfc.recordings.montage import channel_key, is_electrode
from moabb_cfc.reporting.data_notes import subject_notes
from moabb_cfc.validation.arguments import listing, named, plural

_FEWEST_CYCLES, _MOST_NAMED = 2, 8
#: An earlier filter is worth a word if it leaves less than this share of a band.
_MOST = 0.8


def limits_of(result: AskResult) -> list[str]:
    """What the subjects, the design, the channels and the bands keep the answers from seeing."""
    said = subject_notes(result.task.dataset.code, result.details)
    if test := result.test:
        said += _design_notes(result, test)
        for comparison, _ in result.decoded:
            said += _channel_notes(comparison, test)
    return said + band_notes(result)


def _classes_by_subject(result: AskResult) -> pd.Series:
    """Where subjects are the units: each one's classes, if it has as many as the design takes."""
    used = result.tables.used
    classes = result.tables.counted.groupby("subject", sort=False)["label"].unique()
    needed = used["label"].nunique() if PAIRED in result.designs else 1
    return classes[classes.map(len) == needed]


def design_text(result: AskResult) -> str:
    """The design, as the trial table has it."""
    designs, classes = result.designs, _classes_by_subject(result)
    if GROUPS in designs:
        counts = sorted(Counter(names[0] for names in classes).items())
        sizes = listing(f"{count} {name}" for name, count in counts)
        return f"Design: groups of people ({sizes}). Each subject counts once."
    if PAIRED in designs:
        paired = f"paired within {len(classes)} subjects"
        return f"Design: one condition a session, {paired}. Each subject counts once."
    if CUES in designs:
        return "Design: rest against imagery around each cue. A cue's two trials stay together."
    if RECORDINGS in designs:
        return "Design: each session has one recording of every class. Each recording counts once."
    of_subjects = result.tables.used.groupby("subject")["design"].first()
    how = "in blocks" if BLOCKS in designs else "trial by trial"
    if len(designs) > 1:
        how += f" in {(of_subjects == BLOCKS).sum()} of {len(of_subjects)} subjects, and trial by"
        how += " trial in the others"
    return f"Design: each session has every class, {how}."


def _design_notes(result: AskResult, test: Differences) -> Iterator[str]:
    """What else than the classes may differ."""
    task = result.task
    counted = {*map(str, _classes_by_subject(result).index), *result.tables.duplicates}
    lost = [subject for subject in task.design.sessions if str(subject) not in counted]
    if left_out := [*task.design.left_out, *lost]:
        yield f"Left out, for lack of a class: {named('subject', left_out)}."
    for first, second in test.other_references:
        yield (
            f"The recordings of {first} and of {second} seem to have different references, which "
            "alone would change every measure and score. Give all of them the same reference, as "
            'raw.set_eeg_reference("average") does.'
        )
    if test.sparse:
        yield (
            f"Under half of a class's subjects have a signal at {listing(test.sparse)}, so the "
            "direct test would miss a difference there."
        )
    if task.design.kind == GROUPS:
        yield (
            "Whatever else differs between the groups, such as age, medication, the site or the "
            "amplifier, would look like a difference too."
        )
    if PAIRED in result.designs and not result.tables.used["session"].str.isdecimal().all():
        yield (
            "The sessions are not numbered, so their order is unknown. If one condition always "
            "came later, time or practice would look like a difference."
        )
    if CUES in result.designs:
        yield "Only imagery trials come after a cue, so a response to the cue counts as imagery."
    scalp = {
        key
        for stored in test.stored_spectra
        for key in stored.keys
        if key not in stored.header["inside"]
    }
    if unplaced := sorted(test.names[key] for key in scalp if not is_electrode(test.names[key])):
        can = "is checked for eye and muscle artefacts only by the channel's power"
        cannot = "cannot be checked for eye and muscle artefacts"
        how = can if len(test.names) >= FEWEST_CHANNELS else cannot
        yield (
            f"The position of {plural(len(unplaced), 'channel')} is unknown. For example, "
            f"{unplaced[0]} is not a name of the 10-05 system. A finding at such a channel {how}."
        )


def _channel_notes(comparison: Comparison, test: Differences) -> Iterator[str]:
    """One model for all subjects can read only the channels that all have."""
    record = comparison.explanation("MK-Power")
    if record and record["channels"] and comparison.label("evaluation") == "CrossSubject":
        read = set(map(channel_key, record["channels"]))
        if lost := [name for name in test.names.values() if channel_key(name) not in read]:
            yield (
                f"The decoders did not read {listing(sorted(lost))}, which some recording lacks or "
                "has as bad. To keep such channels, interpolate them first."
            )


def frequency_notes(task: Task, study: StudySpectra) -> list[str]:
    """Bands that are too fast, too slow, emptied or too narrow, or that still hold the mains."""
    held = [_shared(stored.header["passbands"]) for stored in study.stored_spectra]
    usual = Band(*np.median([band[:2] for band in held], axis=0))
    return [
        *_short(task, study),
        *_emptied(study, held),
        *_narrow(study, usual),
        *_mains_left(study),
    ]


def band_notes(result: AskResult) -> list[str]:
    """The `frequency_notes`, any mains that was removed, and what the decoders do not read."""
    if not (test := result.test):
        return []
    said = chain(frequency_notes(result.task, test), _mains(result.task, test))
    every = sorted([*test.bands, *test.left_out, *test.empty])
    read = {(every[slow], every[fast]) for slow, fast in coupled_pairs(len(every))}
    unread = [f"{slow}-{fast}" for slow, fast in set(searched_pairs(test.bands)) - read]
    limit = (
        f"The decoders do not use {listing(sorted(unread))} coupling. The direct test covers it."
    )
    return [*said, limit] if result.decoded and unread else list(said)


def _short(task: Task, test: StudySpectra) -> Iterator[str]:
    if task.unreachable_bands:
        lost = listing(task.unreachable_bands)
        yield f"A recording's rate is too low for {lost}, which was left out for all subjects."
    seconds = min(stored.header["seconds"] for stored in test.stored_spectra)
    for band in test.left_out:
        is_whole = [*band[:2]] in map(list, task.paradigm.filters)
        why = "The trials are too short" if is_whole else "A recording's rate is too low"
        yield f"{why} for {band}, which the direct test left out."
    for band in test.bands:
        if band.low * seconds < 0.98 * _FEWEST_CYCLES:
            yield (
                f"Trials of {seconds:.2g} s are too short for the slow end of {band}: "
                f"{_FEWEST_CYCLES} cycles at {band.low:g} Hz take "
                f"{_FEWEST_CYCLES / band.low:.2g} s. Coupling to its phase may be missed."
            )


def _shared(passbands: list[list[float]]) -> Band:
    """The frequencies that all of these passbands hold."""
    lows, highs = zip(*passbands, [0, np.inf], strict=True)
    return Band(max(lows), min(highs))


def _width(band: Band, held: Band) -> float:
    return max(min(band.high, held.high) - max(band.low, held.low), 0)


def _emptied(test: StudySpectra, by_subject: list[Band]) -> Iterator[str]:
    stated = [_shared(stored.header["stated_bands"]) for stored in test.stored_spectra]
    for band in sorted([*test.bands, *test.empty]):
        cut = [
            passband
            for passband in by_subject
            if _width(band, passband) < _MOST * (band.high - band.low)
        ]
        if cut:
            held = Band(
                max(passband.low for passband in cut), min(passband.high for passband in cut)
            )
            width = _width(band, held)
            is_some = len(cut) < len(by_subject)
            some = f" (seen in {len(cut)} of {len(by_subject)} subjects)" if is_some else ""
            edges = [f"below {held.low:.3g} Hz"] if held.low > band.low else []
            edges += [f"above {held.high:.3g} Hz"] if held.high < band.high else []
            left = Band(max(band.low, held.low), min(band.high, held.high)).hertz
            outcome = f"only {left} of {band} is left" if width else f"some runs lack {band}"
            more = ""
            if band in test.empty:
                outcome, more = f"{band} is empty", " The direct test left it out."
            yield (
                f"A recording's own filter has removed the signal {' and '.join(edges)}, so "
                f"{outcome}{some}.{more}"
            )
        elif any(_width(band, edges) < _MOST * (band.high - band.low) for edges in stated):
            yield (
                f"A file states a filter that weakens {band}. Its spectrum shows no steep fall "
                "there, so the band was searched."
            )


def _narrow(test: StudySpectra, held: Band) -> Iterator[str]:
    """A modulation at f puts sidebands at f to either side of the fast rhythm."""
    for fast in test.bands:
        slower = [slow for slow, other in searched_pairs(test.bands) if other == fast]
        reach = _width(fast, held) / 2
        # With the default bands, warn only if the entire slow band is affected.
        edges = {s: s.low if is_usual(test.bands) else (s.low + s.high) / 2 for s in slower}
        if reach and (missed := [slow for slow in slower if edges[slow] > reach]):
            yield (
                f"The band {fast} is too narrow to carry a modulation faster than {reach:.3g} Hz, "
                f"so coupling to {listing(missed)} may be missed. That takes a width of "
                f"{2 * missed[-1].high:.3g} Hz."
            )
    for index, slow in enumerate(test.bands):
        for fast in (band for band in test.bands[index + 1 :] if band.low < slow.high):
            yield f"{slow} and {fast} overlap, so the direct test seeks no coupling between them."


def _mains_left(study: StudySpectra) -> Iterator[str]:
    keys = sorted({key for stored in study.stored_spectra for key in stored.header["mains_left"]})
    if names := [study.names[key] for key in keys]:
        where = listing(names) if len(names) <= _MOST_NAMED else f"{len(names)} channels"
        yield (
            f"In some recordings, a strong line of the mains is left at {where}. It hides coupling "
            "there; notch (--notch) removes it."
        )


def _mains(task: Task, test: Differences) -> Iterator[str]:
    found = {hertz for stored in test.stored_spectra for hertz in stored.header["mains"]}
    for band in test.bands:
        if strong := sorted(found.intersection(lines_in(band))):
            source = 60 if any(hertz % 50 for hertz in strong) else 50
            yield (
                f"The mains lies in {band}, at {listing(strong)} Hz. The direct test took it out, "
                f"but the decoders read it; notch (--notch {source}) removes it for both."
            )
            for hertz in strong:
                if classes := classes_with_line(test.stored_spectra, hertz):
                    yield (
                        f"The line at {hertz} Hz is strong mainly in {listing(classes)}, so a "
                        "decoder may tell the classes apart by the mains alone."
                    )
        elif lines_in(band) and not (task.paradigm.notch or is_usual(test.bands)):
            yield (
                f"The mains or its harmonics may lie in {band}, at {listing(lines_in(band))} Hz. "
                "No strong line was found; notch (--notch) removes a weak one."
            )
