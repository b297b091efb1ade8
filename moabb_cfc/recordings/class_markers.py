"""Which of a recording's markers are those of the classes, and from which source they come."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np

from moabb_cfc.recordings.markers import ANNOTATIONS, EPOCHS, JOINED, Marker, by_source, canonical
from moabb_cfc.validation.arguments import as_list, listing

#: Markers that are closer than this many seconds are at the same time.
SIMULTANEOUS = 0.02
#: Markers, each with its class.
Matched = list[tuple[Marker, str]]


def _classes_by_marker(events: Mapping[str, Any]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for label, names in events.items():
        for name in as_list(names):
            if labels.setdefault(canonical(name), label) != label:
                raise ValueError(f"events gives the marker {name!r} to two classes.")
    return labels


def _find(markers: Sequence[Marker], name: str, sought: Collection[str]) -> list[list[Marker]]:
    """Each source's markers of this name, or of SOURCE/NAME; or else those that answer to it.

    Another letter case is the last resort. A marker that is `sought` by its own name is not taken
    for another.
    """
    spellings = {text: canonical(text) for m in markers for text in (m.name, *m.aliases)}
    found = []
    for source, own in by_source(markers).items():
        typed = (name, _unescaped(name))
        names = {*typed, *(canonical(text.removeprefix(f"{source}/")) for text in typed)}
        free = [m for m in own if spellings[m.name] not in sought]
        # As in MNE, "left" and "fast/left" both select the epochs called "left/fast/repeat".
        tagged = [m for m in free if any(_has_tags(m, tags) for tags in names)]
        named = [m for m in own if spellings[m.name] in names]
        folded = {text.casefold() for text in names}
        found.append(
            named + [m for m in tagged if m.source == EPOCHS and spellings[m.name] not in names]
            or [m for m in free if not names.isdisjoint(map(spellings.get, m.aliases))]
            or [m for m in free if spellings[m.name].casefold() in folded]
            or [m for m in tagged if m.source == ANNOTATIONS]
        )
    return list(filter(None, found))


def _unescaped(name: str) -> str:
    """A marker as it is, from the way in which we print a character that a terminal cannot show."""
    escape = r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5}|[trn])"
    return re.sub(escape, lambda match: match[0].encode().decode("unicode_escape"), name)


def _has_tags(marker: Marker, tags: str) -> bool:
    return set(tags.split("/")) <= set(marker.name.split("/"))


def matching(markers: Sequence[Marker], events: Mapping[str, Any]) -> Matched:
    """All markers that could be those of our classes."""
    labels = _classes_by_marker(events)
    found = ((own, labels[name]) for name in labels for own in _find(markers, name, labels))
    return sorted((marker, label) for own, label in found for marker in own)


def chosen(
    markers: Sequence[Marker], events: Mapping[str, Any], sfreq: float, notes: list[str]
) -> Matched:
    """The markers of our classes, each name's from one source. Doubts are added to `notes`.

    Several sources may have a name only if they tell of the same events.
    """
    labels, matched, sources = _classes_by_marker(events), Matched(), set()
    by_name = {name: _find(markers, name, labels) for name in labels}
    n_names = Counter(own[0].source for found in by_name.values() for own in found)
    for (name, found), label in zip(by_name.items(), labels.values(), strict=True):
        best = max(
            found, key=lambda own: (n_names[own[0].source], len(own), own[0].length), default=[]
        )
        if not all(_are_among(own, best, sfreq) for own in found):
            rivals = listing(f"{own[0].source!r} ({len(own)})" for own in found)
            raise ValueError(
                f"the marker {name!r} comes from several sources, at other times: {rivals}. Choose "
                f"one with marker_column (--marker-column), or write SOURCE/{name}."
            )
        matched += [(marker, label) for marker in best]
        if len(kinds := sorted(set(_full_names(best, name)))) > 1:
            notes.append(f"The marker {name!r} takes all of {listing(kinds)}; {kinds[0]!r} is one.")
        if best and not name.startswith(best[0].source):
            sources.add(frozenset(own[0].source for own in found))
    if sources and not frozenset.intersection(*sources):
        names = listing(sorted(frozenset.union(*sources)))
        notes.append(
            f"The markers of the recording's classes come from different sources: {names}."
        )
    notes += _near_misses(markers, matched)
    return sorted(matched)


def _full_names(markers: list[Marker], name: str) -> Iterator[str]:
    """The names that tell apart the kinds of event that answer to `name`."""
    for marker in markers:
        if marker.is_code:
            yield from (text for text in marker.aliases[:1] if text.endswith(f"/{marker.name}"))
        elif name in marker.aliases:
            yield full if (full := f"{marker.name}/{name}") in marker.aliases else marker.name


def _are_among(markers: list[Marker], others: list[Marker], sfreq: float) -> bool:
    samples, reach = np.array([m.sample for m in markers]), max(1, SIMULTANEOUS * sfreq)
    known = sorted(marker.sample for marker in others)
    ends = np.searchsorted(known, samples + reach, "right")
    return bool((ends > np.searchsorted(known, samples - reach)).all())


def _near_misses(markers: Sequence[Marker], matched: Matched) -> Iterator[str]:
    """Markers that differ from a class's in case or spacing, are joined to it, or are mistyped."""
    used = Counter((marker.source, marker.name) for marker, _ in matched)
    others = Counter((m.source, m.name) for m in markers if (m.source, m.name) not in used)
    for (source, name), usual in used.items():
        plain, digits = re.sub(r"[\W_]", "", name.casefold()), re.findall(r"-?\d+", name)
        for (its_source, other), count in others.items():
            text = other.casefold()
            is_near = re.findall(r"-?\d+", text) == digits and (
                "" != re.sub(r"[\W_]", "", text) == plain
                or (
                    4 * count < usual
                    and SequenceMatcher(None, text, name.casefold()).ratio() > 0.74
                )
            )
            if its_source == source and (
                is_near or name in re.split(JOINED, other) or other.startswith(f"{name}/")
            ):
                yield f"The marker {other!r} is nearly {name!r}, but is in no class."
