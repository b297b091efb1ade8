"""Epochs, each with its own time, its locking event and what else is known of it."""

from collections.abc import Sequence
from itertools import groupby

import mne
import numpy as np
import pandas as pd
from mne import BaseEpochs, Info

from moabb_cfc.recordings.contents import Contents, Epoch
from moabb_cfc.recordings.markers import ANNOTATIONS, EPOCHS, NO_LABEL, Marker, canonical
from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import plural
from moabb_cfc.validation.unusable import UnusableRecordingError

#: An epoch's ends are held for this many samples. MOABB's trials include the sample at their end,
#: which many recorders leave out.
MARGIN = 2


def contents_of(epochs: BaseEpochs) -> Contents:
    """Loaded epochs with their events, each of which answers to its name, tags and code."""
    if not len(epochs):
        raise UnusableRecordingError("it has no epoch left.")
    if dropped := n_dropped(epochs):
        note(f"An earlier step has already dropped {plural(dropped, 'epoch')}.")
    sfreq, size = epochs.info["sfreq"], len(epochs.times)
    first, names = round(epochs.tmin * sfreq), {c: name for name, c in epochs.event_id.items()}
    places = [Epoch(at, at + size, at - first) for at in range(0, size * len(epochs), size)]
    markers = [
        locking(places, index, names[code], EPOCHS, [str(code)])
        for index, code in enumerate(epochs.events[:, 2])
    ]
    spare = [
        locking(places, index, NO_LABEL if is_missing else canonical(value) or NO_LABEL, str(name))
        for name, column in ({} if epochs.metadata is None else epochs.metadata).items()
        for index, (value, is_missing) in enumerate(zip(column, pd.isna(column), strict=True))
    ]
    markers += _breaks(epochs, places)
    # Events count samples at the rate before any resampling, which MNE keeps only here.
    onsets = epochs.events[:, 0] / getattr(epochs, "_raw_sfreq", sfreq)
    contents = Contents(epochs, markers, epochs=places, spare=spare, onsets=onsets.tolist())
    contents.event_id = dict(epochs.event_id)
    return contents


def n_dropped(epochs: BaseEpochs) -> int:
    """The epochs that were rejected earlier. Those of other events do not count."""
    return sum(bool(set(why) - {"IGNORED"}) for why in epochs.drop_log)


def _breaks(epochs: BaseEpochs, places: Sequence[Epoch]) -> list[Marker]:
    """MNE keeps an epoch that crosses a break, unless the break's name starts with "bad"."""
    names = set(epochs.annotations.description if epochs.annotations else ())
    if not (names := {name for name in names if Marker(0, name).is_break}):
        return []
    sfreq, annotations = epochs.info["sfreq"], epochs.get_annotations_per_epoch()
    breaks = [
        Marker(place.zero + round(time * sfreq), name, source=ANNOTATIONS, epoch=index)
        for index, (place, own) in enumerate(zip(places, annotations, strict=True))
        for time, _, name in own
        if name in names
    ]
    return [marker for marker in breaks if is_inside(marker, places)]


def is_inside(marker: Marker, epochs: Sequence[Epoch]) -> bool:
    """Whether a marker lies within its epoch, after the first sample."""
    return epochs[marker.epoch].start < marker.sample < epochs[marker.epoch].stop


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


def with_margins(data: Array, info: Info, tmin: float) -> BaseEpochs:
    """Epochs of (epochs, channels, times) that start at `tmin`, with a margin at each end."""
    padded = np.pad(data, [(0, 0), (0, 0), (MARGIN, MARGIN)], "edge")
    start = tmin - MARGIN / info["sfreq"]
    return mne.EpochsArray(padded, info, tmin=start, proj=False, verbose="error")
