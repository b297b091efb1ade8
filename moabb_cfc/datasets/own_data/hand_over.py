"""A user's recording as a paradigm gets it: a Raw or Epochs, with a drop log attached."""

from collections import Counter
from collections.abc import Sequence

import mne
from mne import Info

from moabb_cfc.datasets.annotation import annotated
from moabb_cfc.datasets.own_data.trial_marks import Marks
from moabb_cfc.recordings.channels import INSIDE
from moabb_cfc.recordings.drop_logs import attach
from moabb_cfc.recordings.epoched import n_dropped, with_margins
from moabb_cfc.recordings.markers import counted
from moabb_cfc.recordings.montage import standard_names
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.storage.records import Columns, DropLog
from moabb_cfc.type_aliases import Array, Held


def hand_over(
    recording: Recording, data: Array, info: Info, marks: Marks, file: str, as_epochs: bool
) -> Held:
    """The recording with its trials.

    Parameters
    ----------
    recording : Recording
    data, info : array of shape (channels, times), and mne.Info
        What `recording.read` gave.
    marks : Marks
        Its trials, and the trials that are excluded already.
    file : str
        Its name in messages and tables.
    as_epochs : bool
        Whether the paradigm takes Epochs. A break or a bad span within an epoch takes a Raw even
        so, since MNE's filters and its rejection read such annotations only there.
    """
    held: Held
    if as_epochs and recording.is_epochs and all(marker.is_event for marker in recording.markers):
        epochs, sfreq = recording.epochs, recording.sfreq
        stacked = data.reshape(len(data), len(epochs), -1).swapaxes(0, 1)
        held = with_margins(stacked, info, -epochs[0].zero / sfreq)
        times = [(at - epochs[marks.epoch_of[at]].zero) / sfreq for at, _ in marks.trials]
    else:
        held, times = annotated(recording, data, info, marks)
    own = recording.signals.info
    log: DropLog = {
        "file": file,
        "trials": _trial_columns(recording, marks, times),
        "channels": {
            "channel": list(recording.names),
            "type": list(recording.types),
            "reason": [recording.left_out.get(k, "") for k in range(len(recording.names))],
        },
        "markers": dict(counted(recording.markers)),
        "offered": dict(Counter(label for _, label in marks.trials)),
        "dropped": dict(marks.dropped),
        "is_windowed": marks.is_windowed,
        "dropped_before": n_dropped(recording.signals) if recording.is_epochs else 0,
        "is_epoched": bool(recording.epochs),
        "notes": recording.notes,
        "stated_band": [own["highpass"], own["lowpass"]] if recording.sfreq == own["sfreq"] else [],
        "is_rereferenced": bool(own["custom_ref_applied"]),
        "projectors": recording.projectors,
    }
    attach(held, log)
    return held


def _trial_columns(recording: Recording, marks: Marks, times: Sequence[float]) -> Columns:
    """`time` is where the paradigm finds a trial's marker: in the Raw, or within its `epoch`."""
    rows = [(*trial, "") for trial in marks.trials] + marks.excluded
    epochs = [marks.epoch_of.get(sample, -1) for sample, *_ in rows]
    return {
        "onset": [recording.onset(row[0], epoch) for row, epoch in zip(rows, epochs, strict=True)],
        "label": [label for _, label, _ in rows],
        "reason": [reason for *_, reason in rows],
        "epoch": epochs,
        "time": [*times, *(None for _ in marks.excluded)],
    }


def respell(recording: Recording, info: Info) -> None:
    """Give the scalp channels of both their 10-05 spelling, such as "C3" for "EEG c3-REF"."""
    named = zip(recording.names, standard_names(recording.names), recording.types, strict=True)
    spelling = {name: name if kind in INSIDE else standard for name, standard, kind in named}
    mne.rename_channels(info, {name: spelling[name] for name in info["ch_names"]})
    recording.names = list(spelling.values())
