"""EEGLAB's .set files, continuous or epoched ("EEGLAB Data Structures", under EEG.event)."""

from pathlib import Path

import mne
import numpy as np
from mne.io import BaseRaw
from pymatreader import read_mat

from moabb_cfc.recordings.contents import Contents, Epoch, Hints
from moabb_cfc.recordings.epoched import contents_of, is_inside, is_locking, locked
from moabb_cfc.recordings.markers import ANNOTATIONS, EPOCHS, WITHIN, Marker, canonical


def open_eeglab(path: Path, verbose: str | None = "error") -> BaseRaw:
    """Open a continuous file without reading its samples, and never with another recording's."""
    raw = mne.io.read_raw_eeglab(path, verbose=verbose)
    named, beside = Path(raw.filenames[0]), path.with_suffix(".fdt")
    if named.suffix == ".fdt" and beside.exists() and not named.samefile(beside):
        raise ValueError(
            f"{path} names {named.name} as its samples, but {beside.name} is there too, so one of "
            "them was renamed or copied. Move this recording to a folder of its own."
        )
    return raw


def read(path: Path, hints: Hints) -> Contents:
    """An epoch's event at time 0 names it, and that event's other fields are its metadata."""
    try:
        return Contents.of(open_eeglab(path, verbose=None))
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    # MNE joins the names of an epoch's events, and keeps neither their times nor their fields.
    contents = contents_of(mne.read_epochs_eeglab(path))
    contents.event_id, contents.onsets = {}, []  # MNE makes both up for this format.
    fields, epochs = _event_fields(path, contents.epochs), contents.epochs
    # EEGLAB's pop_epoch drops an epoch that holds a boundary event, but other tools keep it.
    typed = [event._replace(is_code=False) for event in fields.pop("type", [])]
    spans = [event for event in typed if not event.is_event]
    if events := [event._replace(is_code=True) for event in typed if event.is_event]:
        contents.markers = locked([event._replace(source=EPOCHS) for event in events], epochs)
        contents.spare = [e._replace(source=WITHIN) for e in events if not is_locking(e, epochs)]
        contents.spare += [marker for field in fields.values() for marker in locked(field, epochs)]
    contents.markers += [
        span._replace(source=ANNOTATIONS) for span in spans if is_inside(span, epochs)
    ]
    return contents


def _event_fields(path: Path, epochs: list[Epoch]) -> dict[str, list[Marker]]:
    """Each field of the events, as markers.

    Latencies count from 1, with the epochs end to end. A boundary lies halfway between two samples.
    """
    content = read_mat(path, ["EEG", "event"])
    table = content.get("EEG", content).get("event")
    if not isinstance(table, dict) or np.ndim(table.get("latency", 0)) != 1:
        return {}
    samples = [int(np.floor(latency - 0.5)) for latency in table.pop("latency")]
    numbers = table.pop("epoch", [1 + sample // epochs[0].stop for sample in samples])
    return {
        field: [
            Marker(sample, canonical(value), 0, (), True, field, int(number) - 1)
            for sample, number, value in zip(samples, numbers, values, strict=True)
            if np.ndim(value) == 0 and 0 < number <= len(epochs)
        ]
        for field, values in table.items()
        if field not in ("duration", "urevent")
    }


def companions(path: Path) -> list[Path]:
    """The files that may hold its samples."""
    return [] if path.with_suffix(".fdt").exists() else list(path.parent.glob("*.fdt"))
