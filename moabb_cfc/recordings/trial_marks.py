"""From a recording's markers to trials, with a count of those that give none."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from moabb_cfc.recordings.markers import Marker, canonical, find
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.type_aliases import Options
from moabb_cfc.validation.arguments import as_list

#: Markers of two classes that are closer than this many seconds contradict each other.
_SIMULTANEOUS = 0.02
#: The first sample, the end and the class of each.
Blocks = list[tuple[int, int, str]]


@dataclass
class Marks:
    """(sample, class) of each trial, the markers that they came from, and the others' fate."""

    trials: list[tuple[int, str]] = field(default_factory=list)
    used: set[Marker] = field(default_factory=set)
    dropped: Counter[str] = field(default_factory=Counter)
    is_windowed: bool = False

    def keep(self, trials: Sequence[tuple[int, str]], reason: str) -> None:
        """Keep these, and book the rest under `reason`."""
        self.dropped += Counter({reason: len(self.trials) - len(trials)})
        self.trials = list(trials)


@dataclass(frozen=True)
class Windows:
    """How labelled blocks are cut: seconds between windows, and a block's span from its marker."""

    step: float | None = None
    block: Sequence[float] | None = None


def matching(markers: Sequence[Marker], events: Mapping[str, Any]) -> list[tuple[Marker, str]]:
    """The markers of our classes, each with its class."""
    labels: dict[str, str] = {}
    for label, names in events.items():
        for name in as_list(names):
            if labels.setdefault(canonical(name), label) != label:
                raise ValueError(f"events gives the marker {name!r} to two classes.")
    return sorted((m, label) for name, label in labels.items() for m in find(markers, name, labels))


def mark_trials(
    recording: Recording,
    events: Options,
    interval: Sequence[float],
    min_gap: float,
    windows: Windows | None,
) -> Marks:
    """Trials that lie within the recording, and that no other marker contradicts or repeats."""
    matched, sfreq = matching(recording.markers, events), recording.sfreq
    marks = Marks(sorted({(m.sample, label) for m, label in matched}), {m for m, _ in matched})
    if windows is None:
        marks.keep(_undisputed(marks.trials, sfreq), "a marker of another class at the same time")
        reason = f"duplicates, within {min_gap:g} s of one of their class (see min_gap)"
        marks.keep(_apart(marks.trials, min_gap * sfreq), reason)
    else:
        step = windows.step or interval[1] - interval[0]
        _cut_blocks(marks, _blocks(matched, recording, windows), sfreq, interval, step)
    # MNE would move a trial that starts before the recording to its first sample.
    first = min(0, interval[0]) * sfreq
    marks.keep([t for t in marks.trials if t[0] + first >= 0], "before the recording's start")
    end = recording.raw.n_times - max(0, interval[0]) * sfreq
    marks.keep([t for t in marks.trials if t[0] < end], "past the recording's end")
    return marks


def _undisputed(trials: list[tuple[int, str]], sfreq: float) -> list[tuple[int, str]]:
    samples, reach = [sample for sample, _ in trials], max(1, _SIMULTANEOUS * sfreq)
    starts = np.searchsorted(samples, np.subtract(samples, reach))
    stops = np.searchsorted(samples, np.add(samples, reach), "right")
    rivals = ({label for _, label in trials[a:b]} for a, b in zip(starts, stops, strict=True))
    return [trial for trial, classes in zip(trials, rivals, strict=True) if len(classes) == 1]


def _apart(trials: list[tuple[int, str]], gap: float) -> list[tuple[int, str]]:
    kept, last = [], dict[str, float]()
    for sample, label in trials:
        if sample - last.get(label, -np.inf) >= gap:
            kept.append((sample, label))
            last[label] = sample
    return kept


def _blocks(matched: list[tuple[Marker, str]], recording: Recording, windows: Windows) -> Blocks:
    """A block is as the user says, else its epoch or its marker's length, else up to the next."""
    others = [m.sample for m in recording.markers if not (m.is_bad or m.is_break)]
    blocks, sfreq = set(), recording.sfreq
    for marker, label in matched:
        if windows.block is not None:
            start, stop = (marker.sample + round(time * sfreq) for time in windows.block)
        elif recording.span:
            first, last = (marker.sample + round(time * sfreq) for time in recording.span)
            start, stop = max(first, marker.sample), last + 1
        elif marker.length > sfreq / 2:
            start, stop = marker.sample, marker.sample + marker.length
        else:
            later = (sample for sample in others if sample > marker.sample + _SIMULTANEOUS * sfreq)
            start, stop = marker.sample, min(later, default=recording.raw.n_times)
        blocks.add((start, stop, label))
    return sorted(blocks)


def _cut_blocks(
    marks: Marks, blocks: Blocks, sfreq: float, interval: Sequence[float], step: float
) -> None:
    """Windows lie wholly inside their block. The first starts `interval[0]` into it, if later."""
    begin, end = (round(time * sfreq) for time in interval)
    trials = set()
    for start, stop, label in blocks:
        onsets = np.arange(start - min(begin, 0), stop - end + 0.5, step * sfreq).round()
        trials |= {(int(onset), label) for onset in onsets}
        marks.dropped += Counter({"a block shorter than a window": int(not len(onsets))})
    marks.trials, marks.is_windowed = sorted(trials), True
    sole = [
        (at, label)
        for at, label in marks.trials
        if not any(a < at + end and at + begin < b and kind != label for a, b, kind in blocks)
    ]
    marks.keep(sole, "a block of another class at the same time")
