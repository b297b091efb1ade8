"""Trials in which the signal stands still, as it does during an amplifier's dropout."""

import numpy as np
from mne import Info

from moabb_cfc.datasets.own_data.trial_marks import Marks
from moabb_cfc.recordings.channels import signal_picks
from moabb_cfc.recordings.markers import stretches
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import listing

FLAT = "all channels are flat in it"
#: A stretch is flat if no channel changes its value for this many seconds.
_SHORTEST = 0.1


def exclude_flat_trials(data: Array, info: Info, marks: Marks, length: int) -> list[str]:
    """Exclude each trial that overlaps a stretch in which all signals are flat.

    `data` is (channels, times), and a trial has `length` samples. The result is a note on the
    channels that are flat in some other trials, if there are any. Those trials stay.
    """
    picks = signal_picks(info)
    if not len(picks):
        return []
    is_held = np.ones(data.shape[1] - 1, bool)
    for pick in picks:
        is_held &= (data[pick, 1:] == data[pick, :-1]) & np.isfinite(data[pick, 1:])
    for start, n_steps, is_flat in stretches(is_held):
        if is_flat and n_steps >= _SHORTEST * info["sfreq"]:
            earliest, latest = start - length + 1 - marks.lead, start + n_steps - marks.lead
            clear = [trial for trial in marks.trials if not earliest < trial[0] < latest]
            if len(clear) < len(marks.trials):
                marks.keep(clear, FLAT)
                marks.flat_spans.append((start, start + n_steps + 1, "flat"))
    trials = (data[:, sample + marks.lead :][:, :length] for sample, _ in marks.trials)
    counts = sum(
        ((trial == trial[:, :1]).all(axis=1)[picks] for trial in trials), np.zeros(len(picks), int)
    )
    if not counts.any():
        return []
    names = listing(info["ch_names"][pick] for pick in picks[counts > 0])
    return [
        f"Flat in some trials, which are kept: {names}. An effect there may be missed. To leave "
        "such a channel out, mark it as bad, or name the others in channels."
    ]
