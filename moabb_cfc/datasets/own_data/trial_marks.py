"""From a recording's markers to trials, with a count of those that give none."""

from bisect import bisect
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise

import numpy as np

from moabb_cfc.recordings.class_markers import SIMULTANEOUS, Matched, chosen
from moabb_cfc.recordings.drop_logs import NOT_A_CLASS
from moabb_cfc.recordings.markers import LOSS, Marker
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.type_aliases import Options

OUTSIDE_EPOCH = "its epoch does not hold the interval"
#: The first sample, the end and the class of each.
Blocks = list[tuple[int, int, str]]


@dataclass
class Marks:
    """(sample, class) of each trial, and (sample, class, reason) of each one that is excluded."""

    trials: list[tuple[int, str]] = field(default_factory=list)
    #: The markers that they came from.
    used: set[Marker] = field(default_factory=set)
    excluded: list[tuple[int, str, str]] = field(default_factory=list)
    is_windowed: bool = False
    #: The samples from a marker to its trial's start.
    lead: int = 0
    #: In an epoched recording, the number of each trial's epoch, by the trial's sample.
    epoch_of: dict[int, int] = field(default_factory=dict)
    #: The start, the end and the name of each flat stretch that has cost a trial.
    flat_spans: list[tuple[int, int, str]] = field(default_factory=list)

    @property
    def dropped(self) -> Counter[str]:
        """The number of excluded trials, by reason."""
        return Counter(reason for *_, reason in self.excluded)

    def keep(self, trials: Sequence[tuple[int, str]], reason: str) -> None:
        """Keep these trials, and exclude the others for this reason."""
        self.excluded += [(*trial, reason) for trial in sorted({*self.trials} - {*trials})]
        self.trials = list(trials)


@dataclass(frozen=True)
class Windows:
    """How labelled blocks are cut: seconds between windows, and a block's span from its marker."""

    step: float | None = None
    block: Sequence[float] | None = None


def mark_trials(
    recording: Recording,
    events: Options,
    interval: Sequence[float],
    min_gap: float,
    windows: Windows | None,
) -> Marks:
    """Trials that lie within the recording, and that no other marker contradicts or repeats.

    Each epoch is a recording of its own.
    """
    sfreq = recording.sfreq
    matched = chosen(recording.markers, events, sfreq, recording.notes)
    begin, end = (round(time * sfreq) for time in interval)
    marks = Marks([], {marker for marker, _ in matched}, [], windows is not None, begin)
    sources = {marker.source for marker in marks.used}
    ends = sorted(m.sample for m in recording.markers if m.source in sources and m.is_event)
    gaps = [m for m in recording.markers if (m.is_break or m.name == LOSS) and m not in marks.used]
    for index, group in groupby(sorted(matched, key=_epoch_of), _epoch_of):
        own = list(group)
        first, stop = recording.epochs[index][:2] if index >= 0 else (0, recording.n_times)
        part = Marks(sorted({(marker.sample, label) for marker, label in own}))
        if windows is None:
            part.keep(_undisputed(part.trials, sfreq), "a marker of another class at the same time")
            reason = f"duplicates, within {min_gap:g} s of one of their class (see min_gap)"
            part.keep(_apart(part.trials, min_gap * sfreq), reason)
            _drop_untimed(part, [m for m in gaps if first - 1 <= m.sample < stop], begin, end)
        else:
            blocks = [_block(marker, ends, stop, sfreq, windows) for marker, _ in own]
            if index >= 0:
                blocks = [(max(start, first), min(last, stop)) for start, last in blocks]
            named = sorted({(*block, label) for block, (_, label) in zip(blocks, own, strict=True)})
            _cut_blocks(part, named, sfreq, interval, windows.step or interval[1] - interval[0])
        if index >= 0:
            part.keep(
                [t for t in part.trials if first - begin <= t[0] <= stop - end], OUTSIDE_EPOCH
            )
        else:  # MNE would move a trial that starts before the recording to its first sample.
            part.keep(
                [t for t in part.trials if t[0] + min(0, begin) >= 0],
                "before the recording's start",
            )
            part.keep(
                [t for t in part.trials if t[0] + max(0, begin) < stop], "past the recording's end"
            )
        marks.trials += part.trials
        marks.excluded += part.excluded
        marks.epoch_of |= {sample: index for sample, *_ in part.trials + part.excluded}
    in_use = {marker.epoch for marker in marks.used}
    for marker in recording.markers:
        if marker.epoch >= 0 and marker.epoch not in in_use and marker.is_event:
            in_use.add(marker.epoch)
            marks.excluded.append((marker.sample, marker.name, NOT_A_CLASS))
            marks.epoch_of[marker.sample] = marker.epoch
    if windows is None and not recording.epochs and _may_hide_repeats(matched, end):
        recording.notes.append(
            "Some of its labels last twice as long as others, and may be several trials, of which "
            "only the first is cut. Number them in a column called trial, or give windows."
        )
    return marks


def _epoch_of(match: tuple[Marker, str]) -> int:
    return match[0].epoch


def _may_hide_repeats(matched: Matched, end: int) -> bool:
    """Whether labels follow each other without a gap, and one class's differ much in length."""
    spans = [
        (a.length, k) for (a, k), (b, _) in pairwise(matched) if a.sample + a.length == b.sample
    ]
    lengths = [[n for n, kind in spans if kind == label] for label in {kind for _, kind in spans}]
    return any(max(own) > 1.9 * max(min(own), end) for own in lengths)


def _drop_untimed(marks: Marks, gaps: list[Marker], begin: int, end: int) -> None:
    """Time that is missing between a marker and its trial would shift the trial."""
    losses = [marker.sample for marker in gaps if marker.name == LOSS]
    breaks = [marker.sample for marker in gaps if marker.is_break]
    for places, (start, stop), reason in (
        (losses, (min(begin, 0) - 1, max(end, 0)), "samples were lost"),
        (breaks, (min(end, 0) + 1, max(begin, 0)), "across a break"),
    ):
        clear = [
            t
            for t in marks.trials
            if bisect(places, t[0] + start - 1) >= bisect(places, t[0] + stop)
        ]
        marks.keep(clear, reason)


def _undisputed(trials: list[tuple[int, str]], sfreq: float) -> list[tuple[int, str]]:
    samples, reach = [sample for sample, _ in trials], max(1, SIMULTANEOUS * sfreq)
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


def _block(
    marker: Marker, ends: list[int], stop: int, sfreq: float, windows: Windows
) -> tuple[int, int]:
    """A block is as the user says, else its marker's length, else up to its source's next."""
    if windows.block is not None:
        start, end = (marker.sample + round(time * sfreq) for time in windows.block)
        return start, end
    if marker.length > sfreq / 2:
        return marker.sample, marker.sample + marker.length
    later = ends[bisect(ends, marker.sample + SIMULTANEOUS * sfreq) :]
    return marker.sample, later[0] if later else stop


def _cut_blocks(
    marks: Marks, blocks: Blocks, sfreq: float, interval: Sequence[float], step: float
) -> None:
    """Windows lie wholly inside their block. The first starts `interval[0]` into it, if later."""
    begin, end = (round(time * sfreq) for time in interval)
    trials = set()
    for start, stop, label in blocks:
        onsets = np.arange(start - min(begin, 0), stop - end + 0.5, step * sfreq).round()
        trials |= {(int(onset), label) for onset in onsets}
        if not len(onsets):
            marks.excluded.append((start, label, "a block shorter than a window"))
    marks.trials = sorted(trials)
    sole = [
        (at, label)
        for at, label in marks.trials
        if not any(a < at + end and at + begin < b and kind != label for a, b, kind in blocks)
    ]
    marks.keep(sole, "a block of another class at the same time")
