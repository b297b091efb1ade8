"""The sidecars of a recording in a BIDS folder, its own and those that it inherits."""

import re
import warnings
from pathlib import Path

import mne_bids

from moabb_cfc.recordings.channels import SIGNALS
from moabb_cfc.recordings.contents import Contents
from moabb_cfc.recordings.markers import Marker
from moabb_cfc.storage.tables import Row, read_table

_TYPES = {"trig": "stim"} | {kind: kind for kind in (*SIGNALS, "ecg", "emg")}
_TYPES |= dict.fromkeys(("eog", "heog", "veog"), "eog")
_NO_VALUE = ("", "n/a")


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


def _rows(file: Path, column: str) -> list[Row]:
    if len(file.read_bytes().split(b"\n", 1)[-1].split()) == 0:  # It is a header alone.
        return []
    return read_table(file, "BIDS table", (column,), 100)


def rows_by_name(file: Path, column: str) -> dict[str, dict[str, str]]:
    """A table of participants or of sessions, if it is there, by the names after their prefix."""
    try:
        rows = _rows(file, column) if file.is_file() else []
    except ValueError as error:  # It may well not be needed.
        warnings.warn(f"No labels are taken from a table that cannot be read: {error}")
        return {}
    return {cells.pop(column).split("-", 1)[-1]: cells for _, cells in rows}


def table_markers(path: Path, root: Path, sfreq: float) -> list[Marker] | None:
    """The events table's rows, under their trial_type; they answer to their value too."""
    if (file := sidecar(path, root, "events")) is None:
        return None
    markers = []
    for line, cells in _rows(file, "onset"):
        columns = ("trial_type", "value", "stim_type")
        names = [cells[c] for c in columns if cells.get(c, "") not in _NO_VALUE]
        if not names or cells["onset"] in _NO_VALUE:
            continue
        texts = (cells["onset"], cells.get("duration", ""))
        try:
            onset, length = (0 if t in _NO_VALUE else round(sfreq * float(t)) for t in texts)
        except ValueError as error:
            raise ValueError(f"{file}, line {line}: {error}") from None
        markers.append(Marker(onset, names[0], length, (*names[1:], "/".join(names[:2]))))
    return markers


def apply_sidecars(contents: Contents, path: Path, root: Path) -> None:
    """Heed the tables of events, channels and electrodes."""
    raw = contents.raw
    if (listed := table_markers(path, root, contents.sfreq or raw.info["sfreq"])) is not None:
        # The table replaces the file's events. Breaks and bad spans count from either.
        spans = [m for m in contents.markers if m.is_break or m.is_bad]
        contents.markers = listed + spans if listed else contents.markers
    file = sidecar(path, root, "channels")
    for _, cells in _rows(file, "name") if file else []:
        name, kind = cells["name"], cells.get("type", "n/a").casefold()
        if name not in raw.ch_names:
            warnings.warn(f"Its table of channels names {name}, which it lacks.")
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
        contents.raw.set_montage(montage, on_missing="ignore", verbose="error")
    except Exception as error:  # It refuses sidecars in many ways, and only cleaning needs these.
        warnings.warn(f"Standard electrode positions are used, as its own fail: {error}")
