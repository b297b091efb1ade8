"""A lab's recording as MOABB wants it: trials, breaks and bad spans as annotations."""

import mne
import numpy as np
from mne import Info
from mne.io import BaseRaw

from moabb_cfc.cache import Array
from moabb_cfc.datasets.dataset import JOIN, annotated_raw, safe_name
from moabb_cfc.datasets.trial_marks import Marks
from moabb_cfc.recordings.markers import stretches
from moabb_cfc.recordings.recording import Recording

#: All channels at one value for more samples than this are no signal.
_HELD = 4


def annotated(recording: Recording, data: Array, info: Info, marks: Marks) -> BaseRaw:
    """Carry over the file's breaks and bad spans, so that no trial and no filter crosses one."""
    others = [marker for marker in recording.markers if marker not in marks.used]
    spans = {
        (
            max(m.sample, 0),
            min(m.sample + m.length, data.shape[1]),
            m.name.rpartition("/")[2] or m.name,
        )
        for m in others
        if m.is_bad and m.sample + m.length >= 0 and m.sample < data.shape[1]
    }
    joins = [(m.sample, JOIN) for m in others if m.is_break] + _bridge_dropouts(data, info, spans)
    trials = [(sample, safe_name(label)) for sample, label in marks.trials]
    raw = annotated_raw(data, info, trials + joins)
    for start, stop, name in sorted(spans):
        # Whatever the recorder calls it, MNE goes by how the name begins.
        text = name if name.casefold().startswith("bad") else f"BAD_{name}"
        raw.annotations.append(start / info["sfreq"], (stop - start) / info["sfreq"], text)
    return raw


def _bridge_dropouts(
    data: Array, info: Info, spans: set[tuple[int, int, str]]
) -> list[tuple[int, str]]:
    """Fill in the marked stretches that hold no signal, and return a named join at each edge."""
    eeg, joins = mne.pick_types(info, eeg=True), []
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
