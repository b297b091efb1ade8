"""Which reader a file gets, and which other files belong to it."""

from collections.abc import Callable
from pathlib import Path

import mne

from moabb_cfc.recordings import brainvision, edf, eeglab, fif, openbci, table, xdf
from moabb_cfc.recordings.contents import Contents, Hints

_READERS: dict[str, Callable[[Path, Hints], Contents]] = {
    ".bdf": edf.read,
    ".csv": table.read,
    ".edf": edf.read,
    ".fif": fif.read,
    ".set": eeglab.read,
    ".tsv": table.read,
    ".txt": table.read,
    ".vhdr": brainvision.read,
    ".xdf": xdf.read,
    ".xdfz": xdf.read,
}
#: Recordings that are folders.
FOLDERS = (".mff", ".ds", ".mefd")
#: The EEG formats that a search of a folder takes. A manifest may name any that MNE reads.
SOUGHT = (*_READERS, ".gdf", ".ahdr", ".cnt", ".cdt", ".mff", ".nedf", ".nxe", ".lay")


def suffix_of(path: Path) -> str:
    """The file's type, whether or not it is compressed."""
    return (path.with_suffix("") if path.suffix == ".gz" else path).suffix.lower()


def read_contents(path: Path, hints: Hints) -> Contents:
    """Our reader for the file's type, else MNE's."""
    reader = _READERS.get(suffix_of(path))
    if reader is table.read and openbci.recognises(path):
        reader = openbci.read
    return reader(path, hints) if reader else Contents.of(mne.io.read_raw(path))


def companions(path: Path) -> list[Path]:
    """A recording's file, with those that hold its samples or markers."""
    stem = path.name.partition(".")[0]
    files = {file for file in path.parent.iterdir() if file.name.partition(".")[0] == stem}
    named = {".vhdr": brainvision.companions, ".set": eeglab.companions}.get(suffix_of(path))
    files.update(named(path) if named else path.glob("*"))
    return sorted(file for file in files if file.is_file())
