"""A lab's recording as MOABB wants it: trials, breaks and bad spans as annotations."""

from bisect import bisect
from collections.abc import Callable, Sequence

import mne
import numpy as np
from mne import Info
from mne.io import BaseRaw

from moabb_cfc.datasets.own_data.trial_marks import Marks
from moabb_cfc.recordings.channels import signal_picks
from moabb_cfc.recordings.contents import Epoch
from moabb_cfc.recordings.epoched import MARGIN
from moabb_cfc.recordings.markers import stretches
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.type_aliases import Array

# Of the annotations that stop MNE's filters at a join, the one that MOABB does not erase.
JOIN = "BAD_ACQ_SKIP"
#: All channels at one value for more samples than this are no signal.
_HELD = 4


def annotated(
    recording: Recording, data: Array, info: Info, marks: Marks
) -> tuple[BaseRaw, list[float]]:
    """A Raw of (channels, times), and the time in it of each trial's marker.

    The file's breaks and bad spans are carried over, so that no trial and no filter crosses one.
    Epochs are laid end to end, which adapts them to the steps that take only a Raw.
    """
    others = [marker for marker in recording.markers if marker not in marks.used]
    spans = set(marks.flat_spans)
    for m in (m for m in others if m.is_bad and -m.length <= m.sample < data.shape[1]):
        start, stop = max(m.sample, 0), min(m.sample + m.length, data.shape[1])
        spans.add((start, stop, m.name.rpartition("/")[2] or m.name))
    joins = [(m.sample, JOIN) for m in others if m.is_break] + _bridge_dropouts(data, info, spans)
    trials = [(sample, safe_name(label)) for sample, label in marks.trials]
    if recording.epochs:
        data, shift, between = _spaced(data, recording.epochs, marks)
        trials = [(sample + shift(sample + marks.lead), name) for sample, name in trials]
        joins = [(at + shift(at), name) for at, name in joins] + [(at, JOIN) for at in between]
        spans = {(a + shift(a), b + shift(max(a, b - 1)), name) for a, b, name in spans}
    raw = annotated_raw(data, info, trials + joins)
    for start, stop, name in sorted(spans):
        # Whatever the recorder calls it, MNE goes by how the name begins.
        text = name if name.casefold().startswith("bad") else f"BAD_{name}"
        raw.annotations.append(start / info["sfreq"], (stop - start) / info["sfreq"], text)
    return raw, [sample / info["sfreq"] for sample, _ in trials]


def _spaced(
    data: Array, epochs: Sequence[Epoch], marks: Marks
) -> tuple[Array, Callable[[int], int], list[int]]:
    """Epochs with room between them, how far that moves a sample, and the joins that part them.

    The ends are held for long enough that every trial's marker has a sample.
    """
    starts, samples = [epoch.start for epoch in epochs], [sample for sample, _ in marks.trials]
    before, after = -min([0, *samples]), max(0, max(samples, default=0) + 1 - data.shape[1])
    parts = [np.pad(data[:, a:b], [(0, 0), (MARGIN, MARGIN)], "edge") for a, b, _ in epochs]
    parts = [data[:, :1].repeat(before, axis=1), *parts, data[:, -1:].repeat(after, axis=1)]
    joins = np.cumsum([part.shape[1] for part in parts]).tolist()
    return np.hstack(parts), lambda at: before + MARGIN * (2 * bisect(starts, at) - 1), joins


def _bridge_dropouts(
    data: Array, info: Info, spans: set[tuple[int, int, str]]
) -> list[tuple[int, str]]:
    """Fill in the marked stretches that hold no signal, and return a named join at each edge."""
    eeg, joins = signal_picks(info), []
    for start, stop, name in spans if len(eeg) else ():
        start, stop = max(start - 1, 0), stop + 1  # Its edges may have been rounded inwards.
        part = data[eeg, start:stop]
        is_empty = np.asarray(~np.isfinite(part).all(axis=0))
        repeats = np.asarray((part[:, 1:] == part[:, :-1]).all(axis=0))
        is_held = np.append(repeats, False) | np.append(False, repeats)
        for at, length, is_lost in stretches(is_empty | is_held):
            if is_lost and (length > _HELD or is_empty[at : at + length].any()):
                first, last = start + at, start + at + length
                # Filters stop at the joins, but a notch or a resampling should meet no step.
                before = data[:, max(first - 1, 0), None]
                data[:, first:last] = np.where(np.isfinite(before), before, 0)
                joins += [(first, f"{JOIN} {name}"), (last, f"{JOIN} {name}")]
    return joins


def safe_name(label: str) -> str:
    """A class's name as an annotation: MNE would take "bad" for a bad span, "edge" for a join."""
    return f"class {label}" if label.casefold().startswith(("bad", "edge")) else label


def annotated_raw(data: Array, info: Info, marks: Sequence[tuple[int, str]]) -> BaseRaw:
    """A Raw of `data`, in volts, with an annotation at each (sample, description)."""
    raw = mne.io.RawArray(data, info, verbose="error")
    # A repeated join, or one at either end, would leave MNE's filters an empty stretch.
    joins = {at: text for at, text in marks if text.startswith(JOIN) and 0 < at < raw.n_times}
    marks = sorted({*joins.items(), *(mark for mark in marks if not mark[1].startswith(JOIN))})
    onsets = np.array([sample for sample, _ in marks]) / info["sfreq"]
    return raw.set_annotations(mne.Annotations(onsets, 0, [text for _, text in marks]))
