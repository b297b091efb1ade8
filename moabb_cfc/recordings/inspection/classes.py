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
    r"|^(3276[89]|3277\d|3328[12])$"
)
_OF_CUES = "cue|stim|trig|marker|event|label|class|condition|type|status|annotations"
MOST_CLASSES = 6
#: A marker that comes this often in a session may be a class, unless it is rare beside the others.
_ENOUGH = 8
#: In seconds: a block lasts at least this long, and a trial with a task at least this long.
SHORTEST_BLOCK, _SHORTEST_TASK = 8, 1.5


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


class _Merit(NamedTuple):
    """How likely a source is to hold the classes. An earlier field outweighs the later ones."""

    has_classes: bool
    is_named_for_cues: bool
    has_few_markers: bool


_Sources = dict[str, list[Marker]]


class _Track(NamedTuple):
    """The events of one source in one recording, each under its one spelling in the study."""

    recording: Inspected
    markers: list[Marker]
    names: list[str]


def guess_classes(recordings: Sequence[Inspected]) -> Guess:
    """Each recording's likeliest source is used; a spare source only if no other has classes."""
    sources = [_sources(recording.markers) for recording in recordings]
    spare = [_sources(recording.spare) for recording in recordings]
    merits, spare_merits = _merits(recordings, sources), _merits(recordings, spare)
    if is_spare := not _has_classes(merits) and _has_classes(spare_merits):
        sources, merits = spare, spare_merits
    best = [max(own, key=merits.__getitem__, default="") for own in sources]
    rivals, is_shared = set(), False
    for own, name in zip(sources, best, strict=True):
        for other in own.keys() - {name}:
            is_shared |= not _spellings(own[other]).isdisjoint(_spellings(own[name]))
            is_as_likely = merits[other] == merits[name] and merits[name].has_classes
            if is_as_likely and not _agree(own[other], own[name]):
                rivals |= {name, other}
    tracks = _tracks(recordings, [own.get(k, []) for own, k in zip(sources, best, strict=True)])
    candidates = _frequent(tracks)
    classes = [] if rivals else _classes(tracks, candidates)
    used = {name for name, track in zip(best, tracks, strict=True) if {*track.names} & {*classes}}
    source = min(used) if len(used) == 1 and (is_spare or is_shared) else None
    markers = [_typed(tracks, name, is_shared and not source) for name in classes]
    events = dict(zip(_labels(classes), markers, strict=True))
    return Guess(events, candidates, source, sorted(rivals))


def _sources(markers: list[Marker]) -> _Sources:
    return by_source(marker for marker in markers if marker.is_event)


def _merits(recordings: Sequence[Inspected], sources: list[_Sources]) -> dict[str, _Merit]:
    merits = {}
    for name in dict.fromkeys(name for own in sources for name in own):
        tracks = _tracks(recordings, [own.get(name, []) for own in sources])
        count = len(_without_housekeeping(_frequent(tracks)))
        is_of_cues = not re.search(RESPONSES, name)
        has_classes = is_of_cues and 1 < count <= 2 * MOST_CLASSES
        is_named = is_of_cues and bool(re.search(_OF_CUES, name, re.I))
        merits[name] = _Merit(has_classes, is_named, count <= MOST_CLASSES)
    return merits


def _has_classes(merits: dict[str, _Merit]) -> bool:
    return any(merit.has_classes for merit in merits.values())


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
    fewest = min(most, max(2, most / 10, min(_ENOUGH, most / MOST_CLASSES)))
    totals = sum(sessions.values(), Counter[str]())
    return Counter({name: totals[name] for name in peaks if peaks[name] >= fewest})


def _without_housekeeping(names: Collection[str]) -> list[str]:
    return sorted(name for name in names if not re.search(_HOUSEKEEPING, spoken(name), re.I))


def _classes(tracks: list[_Track], counts: Counter[str]) -> list[str]:
    """The classes among the frequent markers; none if another reading is plausible too."""
    names = _without_housekeeping(counts)
    sessions: dict[object, list[str]] = {}
    for track in tracks:
        sessions.setdefault(track.recording.session, []).extend(
            n for n in track.names if n in names
        )
    if mixed := [own for own in sessions.values() if len(set(own)) > 1]:
        fullest = max(mixed, key=len)  # Another session may be a baseline.
        names = sorted(set(fullest))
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
    sizes, together = [counts[name] for name in names], [{*t.names} & {*names} for t in tracks]
    is_one_task = max(map(len, together)) in (1, len(names))
    is_balanced = len(names) == 2 or min(sizes) >= 0.6 * max(sizes)
    # A marker such as "baseline" or "stop" may be a class after all.
    others = {name for name in counts if counts[name] >= min(sizes) / 2}
    others -= set(_without_housekeeping(counts))
    is_complete = not any(_are_alternatives(tracks, [*names, name]) for name in others)
    is_cue = _are_alternatives(tracks, names) or _take_turns(tracks, names)
    return names if is_one_task and is_balanced and is_complete and is_cue else []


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
    is_as_late = not changes or np.quantile(changes, 0.2) >= 0.6 * np.quantile(repeats, 0.2)
    return bool(is_as_late and short >= 0.35 * long)


def _take_turns(tracks: list[_Track], names: list[str]) -> bool:
    """Whether markers that never repeat are classes in a fixed order, as rest and task may be."""
    repeats, changes = _gaps(tracks, names)
    short, long = np.quantile(repeats + changes or [0], (0.2, 0.8), method="nearest")
    if short >= SHORTEST_BLOCK or (all(track.recording.epochs for track in tracks) and short > 0):
        return True
    are_words = not any(spoken(name).lstrip("-").isdecimal() for name in names)
    return len(names) == 2 and bool(short >= (_SHORTEST_TASK if are_words else 0.75 * long))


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
