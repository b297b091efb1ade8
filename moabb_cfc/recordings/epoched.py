"""Epochs, each with its own time, its locking event and what else is known of it."""

from collections.abc import Sequence
from itertools import groupby

import mne
import numpy as np
import pandas as pd
from mne import BaseEpochs, Info

from moabb_cfc.recordings.channels import signal_picks
from moabb_cfc.recordings.contents import Contents, Epoch
from moabb_cfc.recordings.markers import EPOCHS, NO_LABEL, Marker, canonical
from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array


def contents_of(epochs: BaseEpochs, were_one_recording: bool = True) -> Contents:
    """Each has a marker at its time 0, which answers to its name, tags and code."""
    if not len(epochs):
        raise ValueError("it has no epoch left.")
    if dropped := sum(bool(set(why) - {"IGNORED"}) for why in epochs.drop_log):
        note(f"{dropped} epoch(s) had already been dropped.")
    sfreq, size = epochs.info["sfreq"], len(epochs.times)
    gaps = np.diff(np.sort(epochs.events[:, 0])) / getattr(epochs, "_raw_sfreq", sfreq)
    # Epochs made from an array are numbered 0, 1, 2... and say nothing of their times.
    if were_one_recording and np.any((gaps * sfreq > 2) & (gaps < 0.9 * size / sfreq)):
        note("Its epochs overlap in time, so shuffled folds share samples.")
    picks = [index for index, kind in enumerate(epochs.get_channel_types()) if kind != "stim"]
    data = np.hstack(list(epochs.get_data(picks)))
    raw = mne.io.RawArray(data, mne.pick_info(epochs.info, picks), verbose="error")
    first, names = round(epochs.tmin * sfreq), {c: name for name, c in epochs.event_id.items()}
    places = [Epoch(at, at + size, at - first) for at in range(0, data.shape[1], size)]
    markers = [
        locking(places, index, names[code], EPOCHS, [str(code)])
        for index, code in enumerate(epochs.events[:, 2])
    ]
    spare = [
        locking(places, index, NO_LABEL if is_missing else canonical(value) or NO_LABEL, str(name))
        for name, column in ({} if epochs.metadata is None else epochs.metadata).items()
        for index, (value, is_missing) in enumerate(zip(column, pd.isna(column), strict=True))
    ]
    return Contents(raw, markers, epochs=places, spare=spare)


def locking(
    epochs: Sequence[Epoch], index: int, name: str, source: str, aliases: Sequence[str] = ()
) -> Marker:
    """A marker at an epoch's time 0, which lasts to its end."""
    _, stop, zero = epochs[index]
    return Marker(zero, name, stop - zero, (*name.split("/"), *aliases), True, source, index)


def is_locking(event: Marker, epochs: Sequence[Epoch]) -> bool:
    """Whether an event is at its epoch's time 0, but for rounding."""
    return abs(event.sample - epochs[event.epoch].zero) <= 1


def locked(events: Sequence[Marker], epochs: Sequence[Epoch]) -> list[Marker]:
    """One source's events at time 0, which also answer to their epochs' other events.

    If epochs have no event there, as when they were cropped, all their events name them.
    """
    timed = {event.epoch for event in events if is_locking(event, epochs)}
    are_timed, markers = 2 * len(timed) > len({event.epoch for event in events}), []
    for index, group in groupby(sorted(events, key=lambda e: e.epoch), key=lambda e: e.epoch):
        own = list(group)
        joined = "/".join(event.name for event in own)
        later = [event.name for event in own if not is_locking(event, epochs)]
        markers += [
            locking(epochs, index, e.name, e.source, [*e.aliases, joined, *later])
            for e in own
            if is_locking(e, epochs) or not are_timed
        ]
    return markers


def check_finite(data: Array, info: Info, epochs: Sequence[Epoch], file: str) -> None:
    """Name a NaN by its epoch, while that is known."""
    for pick in signal_picks(info) if epochs else ():
        if not (is_finite := np.isfinite(data[pick])).all():
            number = sum(epoch.start <= is_finite.argmin() for epoch in epochs)
            raise ValueError(
                f"{file}: channel {info['ch_names'][pick]} holds NaN or infinity in epoch {number} "
                f"of {len(epochs)}. Drop that epoch, repair it, or leave the channel out."
            )
