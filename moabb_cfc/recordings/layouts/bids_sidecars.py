"""The sidecars of a recording in a BIDS folder, its own and those that it inherits.

BIDS 1.10 defines them under "The Inheritance Principle", "Events" and "Electroencephalography".
"""

import re
from pathlib import Path

import mne_bids
import numpy as np

from moabb_cfc.recordings.channels import SIGNALS
from moabb_cfc.recordings.contents import Contents
from moabb_cfc.recordings.epoched import is_locking, locked
from moabb_cfc.recordings.layouts.bids_tables import table_rows
from moabb_cfc.recordings.markers import (
    OF_RESPONSES,
    RESPONSES,
    WITHIN,
    Marker,
    by_source,
    canonical,
)
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.numbers import decimal_marks_of, number_in

_TYPES = {"trig": "stim"} | {kind: kind for kind in (*SIGNALS, "ecg", "emg")}
_TYPES |= dict.fromkeys(("eog", "heog", "veog"), "eog")
_NO_VALUE = ("", "n/a", "N/A", "NaN", "nan")
_NAMING = ("trial_type", "value", "stim_type")


def entities(path: Path) -> dict[str, str]:
    """{"sub": "01", "task": "mi"} for sub-01_task-mi_eeg.edf."""
    return dict(re.findall(r"(?:^|_)([a-z]+)-([A-Za-z0-9+]+)(?=_)", path.name))


def sidecar(path: Path, root: Path, kind: str) -> Path | None:
    """The table that applies: in the nearest folder, with most of the recording's entities."""
    wanted = entities(path).items()
    for folder in path.parents[: len(path.relative_to(root).parts)]:
        files = [f for f in folder.glob(f"*{kind}.tsv") if entities(f).items() <= wanted]
        files = [f for f in files if f.name.rpartition("_")[2] == f"{kind}.tsv"]
        if files:
            return max(files, key=lambda file: (len(entities(file)), file.name))
    return None


def table_markers(path: Path, root: Path, sfreq: float) -> tuple[list[Marker], list[Marker]]:
    """The events table's rows under their trial_type or value, and under each other column.

    Responses are a source of their own in a column where they share values with other rows.
    The other columns' markers also answer to KIND/VALUE, by their row's kind of event.
    """
    file, markers, spare = sidecar(path, root, "events"), [], []
    listed = table_rows(file, "onset")
    if len(rows := [row for row in listed if row.cells["onset"] not in _NO_VALUE]) < len(listed):
        note("Some rows of the recording's table of events have no onset, and give no trial.")
    times = {name: {cells.get(name, "") for _, cells in rows} for name in ("onset", "duration")}
    marks = decimal_marks_of(times) or "."  # BIDS prescribes the point.
    kinds = [cells.get("trial_type", cells.get("event_type", "")) for _, cells in rows]
    are_responses = [bool(re.search(RESPONSES, kind)) for kind in kinds]
    pairs: tuple[set[tuple[str, str]], ...] = set(), set()
    for (_, cells), is_response in zip(rows, are_responses, strict=True):
        pairs[is_response].update(pair for pair in cells.items() if pair[1] not in _NO_VALUE)
    shared = {column for column, _ in pairs[0] & pairs[1]}
    shared |= set(_NAMING[:1]) if shared.intersection(_NAMING) else set()
    for (line, cells), kind, is_response in zip(rows, kinds, are_responses, strict=True):
        texts = cells.pop("onset"), cells.pop("duration", "")
        try:
            onset, length = (
                0 if t in _NO_VALUE else round(sfreq * number_in(t, marks)) for t in texts
            )
        except (ValueError, OverflowError):
            raise ValueError(f"{file}, line {line}: {texts} is no onset and duration.") from None
        sources = {c: c + OF_RESPONSES if is_response and c in shared else c for c in cells}
        usual = [column for column in _NAMING if column in cells]
        if names := [cells[column] for column in usual if cells[column] not in _NO_VALUE]:
            aliases = *names[1:], "/".join(names[:2])
            markers.append(Marker(onset, names[0], length, aliases, source=sources[usual[0]]))
        spare += [
            Marker(onset, text, length, (f"{kind}/{text}",), True, sources[column])
            for column, text in cells.items()
            if text not in _NO_VALUE and column not in ("sample", *usual[:1])
        ]
    return markers, spare


def _by_epoch(rows: list[Marker], contents: Contents) -> list[Marker]:
    """With their epochs. Onsets count time with the epochs end to end, or else give their order."""
    starts, stops, zeros = np.array(contents.epochs).T
    onsets = np.unique([row.sample for row in rows])
    nearest = np.searchsorted(zeros, onsets - 1).clip(0, len(zeros) - 1)
    is_at_zero = np.abs(zeros[nearest] - onsets) <= 1
    numbers = np.where(is_at_zero, nearest, np.searchsorted(starts, onsets, "right").clip(1) - 1)
    is_inside = (is_at_zero | ((onsets >= 0) & (onsets < stops[-1]))).all()
    if is_inside and is_at_zero.sum() >= max(0.9 * len(set(numbers)), len(zeros) / 2):
        if unlisted := len(zeros) - is_at_zero.sum():
            note(f"{unlisted} of its epochs have no event at their time 0, and give no trial.")
        return [
            row._replace(epoch=int(numbers[np.searchsorted(onsets, row.sample)])) for row in rows
        ]
    is_end_to_end = is_inside and onsets[-1] >= starts[-1]
    if len(onsets) == len(zeros) and (len(set(numbers)) == len(zeros) or not is_end_to_end):
        order = np.searchsorted(onsets, [row.sample for row in rows]).tolist()
        rows = [r._replace(sample=int(zeros[k]), epoch=k) for r, k in zip(rows, order, strict=True)]
        own = {(canonical(marker.name), marker.epoch) for marker in contents.markers}
        listed = {(canonical(row.name), row.epoch) for row in rows if not row.is_code}
        if not {name for name, _ in own} & {name for name, _ in listed - own}:
            note(
                "The recording's table of events has a row for each epoch, and is matched to them "
                "by order."
            )
            return rows
    raise ValueError(
        f"the {len(onsets)} onsets in its table of events do not match its {len(zeros)} epochs. "
        "Give the table a row for each epoch, in order, or list the file in a manifest."
    )


def _heed_events(contents: Contents, path: Path, root: Path) -> None:
    """The table replaces the file's events. Breaks and bad spans count from either."""
    listed, spare = table_markers(path, root, contents.sfreq or contents.signals.info["sfreq"])
    spans = [marker for marker in contents.markers + listed if not marker.is_event]
    if epochs := contents.epochs if listed or spare else []:
        rows = _by_epoch(listed + spare, contents)
        columns = by_source(row for row in rows if row.is_event)
        usual = [row for source in by_source(listed) for row in columns.pop(source, [])]
        spans = [m for m in contents.markers + rows if not m.is_event]
        later = [row._replace(source=WITHIN) for row in usual if not is_locking(row, epochs)]
        spare = later + [marker for column in columns.values() for marker in locked(column, epochs)]
        listed = locked(usual, epochs)
    if listed:
        contents.markers = [marker for marker in listed if marker.is_event] + spans
    replaced = {WITHIN if listed else "", *by_source(spare)}
    contents.spare = spare + [marker for marker in contents.spare if marker.source not in replaced]


def apply_sidecars(contents: Contents, path: Path, root: Path) -> None:
    """Heed the tables of events, channels and electrodes."""
    raw = contents.signals
    _heed_events(contents, path, root)
    for _, cells in table_rows(sidecar(path, root, "channels"), "name"):
        name, kind = cells["name"], cells.get("type", "n/a").casefold()
        if name not in raw.ch_names:
            note(f"The table of channels names {name}, but the recording has no such channel.")
            continue
        if kind not in _NO_VALUE:
            raw.set_channel_types({name: _TYPES.get(kind, "misc")}, on_unit_change="ignore")
        if cells.get("status", "").casefold() == "bad" and name not in raw.info["bads"]:
            raw.info["bads"] += [name]
    if path.parent.name == "eeg" and any(path.parent.glob("*_electrodes.tsv")):
        _place_electrodes(contents, path, root)


def _place_electrodes(contents: Contents, path: Path, root: Path) -> None:
    """MNE-BIDS knows the coordinate systems."""
    try:
        where = mne_bids.get_bids_path_from_fname(path, check=False).update(root=root)
        montage = mne_bids.read_raw_bids(where, verbose="error").get_montage()
        contents.signals.set_montage(montage, on_missing="ignore", verbose="error")
    except Exception as error:  # It refuses sidecars in many ways, and only cleaning needs these.
        note(f"Standard electrode positions are used, as its own fail: {error}")
