"""Which markers are a study's classes, where the names, the order and the times leave no doubt."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from moabb_cfc.recordings.inspection.overview import Inspected
from moabb_cfc.recordings.markers import RESPONSES, Marker, by_source, canonical, spoken

#: Markers that run an experiment, and say nothing of what its subject is to do.
_HOUSEKEEPING = (
    r"beep|start|begin|stop|(?<![a-z])(end|rt|iti|isi|sync|train|blank)(?![a-z])|cross|fixation"
    r"|feedback|baseline|correct|response|button|experiment|segment|pause|break|ready|blink|clench"
    r"|(?<![a-z])(off|offset|done|cue$)(?![a-z])|^(3276[89]|3277\d|3328[12])$"
)
MOST_CLASSES = 6
#: A marker that comes this often in one session is frequent, however frequent the others are.
_ENOUGH = 8
#: Two numbers are about equal if the smaller one is at least this share of the larger one.
_ALIKE = 0.6


class Guess(NamedTuple):
    """What the markers suggest."""

    #: Each class's markers, by the name that they suggest. It is empty if there is any doubt.
    events: dict[str, list[str]]
    #: How often each marker occurs that could be a class.
    candidates: Counter[str]
    #: The source of the markers, if it must be named.
    source: str | None
    #: The sources that could each hold the classes, if there are several.
    rivals: list[str]


_Sources = dict[str, list[Marker]]


class _Track(NamedTuple):
    """The events of one source in one recording, each under its one spelling in the study."""

    recording: Inspected
    markers: list[Marker]
    names: list[str]


def guess_classes(recordings: Sequence[Inspected]) -> Guess:
    """A spare source is used only if no other source has two frequent markers."""
    sources = [_sources(recording.markers) for recording in recordings]
    spare = [_sources(recording.spare) for recording in recordings]
    fit, fit_spare = _with_classes(recordings, sources), _with_classes(recordings, spare)
    if is_spare := bool(fit_spare and not fit):
        sources, fit = spare, fit_spare
    chosen, rivals, is_shared = [], set(), False
    for of_file in sources:
        name = max(of_file, key=fit.__contains__, default="")
        chosen.append(of_file.get(name, []))
        for other in of_file.keys() - {name}:
            is_shared |= not _spellings(of_file[other]).isdisjoint(_spellings(of_file[name]))
            if other in fit and not _agree(of_file[other], of_file[name]):
                rivals |= {name, other}
    tracks = _tracks(recordings, chosen)
    candidates = _frequent(tracks)
    classes = [] if rivals else _classes(tracks, candidates)
    used = {track.markers[0].source for track in tracks if {*track.names} & {*classes}}
    source = min(used) if len(used) == 1 and (is_spare or is_shared) else None
    markers = [_typed(tracks, name, is_shared and not source) for name in classes]
    events = dict(zip(_labels(classes), markers, strict=True))
    return Guess(events, candidates, source, sorted(rivals))


def _sources(markers: list[Marker]) -> _Sources:
    return by_source(marker for marker in markers if marker.is_event)


def _with_classes(recordings: Sequence[Inspected], sources: list[_Sources]) -> set[str]:
    """The sources that have a few frequent markers, and that are not named for responses."""
    fit = set()
    for name in {name for of_file in sources for name in of_file}:
        tracks = _tracks(recordings, [of_file.get(name, []) for of_file in sources])
        count = len(_without_housekeeping(_frequent(tracks)))
        if 1 < count <= 2 * MOST_CLASSES and not re.search(RESPONSES, name):
            fit.add(name)
    return fit


def _typed(tracks: list[_Track], name: str, needs_source: bool) -> list[str]:
    """The fewest spellings that select this marker in every recording."""
    texts = {
        f"{marker.source}/{marker.name}" if needs_source else marker.name
        for track in tracks
        for marker, its_name in zip(track.markers, track.names, strict=True)
        if its_name == name
    }
    longest_first = sorted(sorted(texts), key=len, reverse=True)
    return list({canonical(text): text for text in longest_first}.values())


def _spellings(markers: list[Marker]) -> set[str]:
    return {canonical(name).casefold() for name in {marker.name for marker in markers}}


def _agree(markers: list[Marker], others: list[Marker]) -> bool:
    """Whether two sources tell of the same events, as a name and its code do."""
    if len(markers) != len(others):
        return False
    pairs = list(zip(sorted(markers), sorted(others), strict=True))
    kinds = len({(a.name, b.name) for a, b in pairs})
    is_one_to_one = kinds == len(_spellings(markers)) == len(_spellings(others))
    return is_one_to_one and all(abs(a.sample - b.sample) < 5 for a, b in pairs)


def _tracks(recordings: Sequence[Inspected], markers: list[list[Marker]]) -> list[_Track]:
    """Formats spell a marker differently. Letter case counts only if a recording has both cases."""
    markers = [sorted(own) for own in markers]
    names = [[canonical(marker.name) for marker in own] for own in markers]
    if all(len(set(own)) == len({name.casefold() for name in own}) for own in names):
        first: dict[str, str] = {}
        names = [[first.setdefault(name.casefold(), name) for name in own] for own in names]
    return [_Track(*parts) for parts in zip(recordings, markers, names, strict=True)]


def _frequent(tracks: list[_Track]) -> Counter[str]:
    """The markers that are frequent in some session. Aborted runs therefore have no say."""
    sessions: dict[object, Counter[str]] = {}
    for track in (track for track in tracks if len(track.names) > 1):
        sessions.setdefault(track.recording.session, Counter()).update(track.names)
    peaks: Counter[str] = Counter()
    for counts in sessions.values():
        peaks |= counts
    most = max((peaks[name] for name in _without_housekeeping(peaks)), default=1)
    # The commonest marker may come with every trial, and each class with only a share of them.
    fewest = min(most, np.clip(most / MOST_CLASSES, 2, _ENOUGH))
    totals = sum(sessions.values(), Counter[str]())
    return Counter({name: totals[name] for name in peaks if peaks[name] >= fewest})


def _without_housekeeping(names: Collection[str]) -> list[str]:
    return sorted(name for name in names if not re.search(_HOUSEKEEPING, spoken(name), re.I))


def _classes(tracks: list[_Track], counts: Counter[str]) -> list[str]:
    """The classes among the frequent markers; none if another reading is plausible too."""
    names = _of_the_main_task(tracks, _without_housekeeping(counts))
    names = [name for name in names if not _lies_outside(tracks, name, names)]
    while len(names) > 2 and not _are_alternatives(tracks, names):
        # A marker that comes with every trial is about as frequent as all the classes together.
        commonest = max(names, key=counts.__getitem__)
        rarer = [counts[name] for name in names if counts[name] < 0.9 * counts[commonest]]
        if len(rarer) < 2 or not 0.8 <= sum(rarer) / counts[commonest] <= 1.1:
            break
        names.remove(commonest)
    if not 2 <= len(names) <= MOST_CLASSES:
        return []
    sizes = [counts[name] for name in names]
    is_one_task = max(len({*track.names} & {*names}) for track in tracks) in (1, len(names))
    is_balanced = len(names) == 2 or min(sizes) >= _ALIKE * max(sizes)
    # "baseline" may be a class after all, and so may "left_start" and "right_start".
    others = [name for name in counts if counts[name] >= min(sizes) / 2]
    others = sorted({*others} - {*_without_housekeeping(others)})
    readings = [[*names, name] for name in others]
    starts = [name for name in others if re.search("(?i)start|begin", name)]
    is_doubted = any(_are_alternatives(tracks, reading) for reading in readings)
    is_doubted |= len(starts) > 1 and _are_alternatives(tracks, starts)
    is_cue = _are_alternatives(tracks, names) or _take_turns(tracks, names)
    return names if is_one_task and is_balanced and is_cue and not is_doubted else []


def _of_the_main_task(tracks: list[_Track], names: list[str]) -> list[str]:
    """The markers of the fullest session, since another session may be a baseline.

    There are none if a subject has other markers instead of those, and so did another task.
    """
    sessions: dict[tuple[int | str, str], list[str]] = {}
    for track in tracks:
        sessions.setdefault(track.recording.session, []).extend(
            n for n in track.names if n in names
        )
    if not (mixed := {key: listed for key, listed in sessions.items() if len(set(listed)) > 1}):
        return names
    fullest = max(mixed.values(), key=len)
    took_part = {subject for (subject, _), listed in mixed.items() if {*listed} & {*fullest}}
    did_other = {key[0] for key, listed in mixed.items() if len(listed) >= _ENOUGH} - took_part
    return [] if did_other else sorted(set(fullest))


def _lies_outside(tracks: list[_Track], name: str, names: list[str]) -> bool:
    """Whether a marker comes only before or after the trials, and seldom, as instructions do."""
    is_rare = False
    for track in tracks:
        others = [index for index, own in enumerate(track.names) if own in names and own != name]
        if others and name in track.names[others[0] : others[-1]] and len(others) > _ENOUGH:
            return False
        is_rare |= 0 < 3 * track.names.count(name) <= len(others)
    return is_rare and len(names) > 2


def _gaps(tracks: list[_Track], names: list[str]) -> tuple[list[float], list[float]]:
    """The seconds from each of these markers to the next: if that is the same one, and if not."""
    repeats: list[float] = []
    changes: list[float] = []
    for recording, markers, own in tracks:
        events = [(m.sample, name) for m, name in zip(markers, own, strict=True) if name in names]
        for (start, name), (stop, following) in pairwise(events):
            (repeats if name == following else changes).append((stop - start) / recording.sfreq)
    return repeats, changes


def _are_alternatives(tracks: list[_Track], names: list[str]) -> bool:
    """Whether each trial has one of these markers, and only one.

    Then a marker often follows itself, and does so no later than another one would. A cue and its
    response, in contrast, take turns, and follow each other more closely than trials do.
    """
    repeats, changes = _gaps(tracks, names)
    if not repeats or len(repeats) < len(changes) / 12:
        return False
    short, long = np.quantile(repeats + changes, (0.2, 0.8))
    is_as_late = not changes or np.quantile(changes, 0.2) >= _ALIKE * np.quantile(repeats, 0.2)
    return bool(is_as_late and short >= 0.35 * long)


def _take_turns(tracks: list[_Track], names: list[str]) -> bool:
    """Whether markers that never repeat are classes in a fixed order, as rest and task may be.

    That is believed if they have durations, or if the same two follow each other at an even pace.
    """
    seconds = [
        marker.length / track.recording.sfreq
        for track in tracks
        for marker, name in zip(track.markers, track.names, strict=True)
        if name in names
    ]
    gaps = [gap for kind in _gaps(tracks, names) for gap in kind]
    if np.quantile(seconds, 0.2) >= 1 and min(gaps, default=1) > 0:
        return True
    is_repeated = any(track.names.count(names[0]) > 1 for track in tracks)
    short, long = np.quantile(gaps or [0], (0.2, 0.8))
    return len(names) == 2 and is_repeated and bool(short >= 0.75 * long)


def _labels(names: list[str]) -> list[str]:
    """A name for each class that can be typed, such as left_hand for "Left Fist"."""
    words = []
    for name in names:
        kept = (c if unicodedata.category(c)[0] in "LMN" else " " for c in spoken(name).casefold())
        words.append("_".join("".join(kept).split()))
    if {"left", "right"} <= {re.sub("_(hand|fist|arm)$", "", word) for word in words}:
        words = [re.sub("^(left|right)(_(hand|fist|arm))?$", r"\1_hand", word) for word in words]
    if len(set(words)) < len(words) or not all(words):
        words = [str(number) for number in range(1, len(words) + 1)]
    return [f"class_{word}" if word[0].isdigit() else word for word in words]
