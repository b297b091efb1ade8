"""One reader for each format; which reader a file gets; and which other files belong to it.

Each reader returns `Contents`. A rule about one format stands in that format's module.
"""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import mne

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.formats import (
    bci2000,
    brainvision,
    edf,
    eeglab,
    fif,
    mind_monitor,
    openbci,
    openvibe,
    xdf,
)
from moabb_cfc.recordings.tables.columns import read_table_of_samples
from moabb_cfc.recordings.tables.samples import contents_of


def _read_text(path: Path, hints: Hints) -> Contents:
    """Several recorders write text tables, and only a table's content tells which one wrote it."""
    table = read_table_of_samples(path)
    for recorder in (openbci, openvibe, mind_monitor):
        if recorder.recognises(table):
            return recorder.read(table, hints)
    return contents_of(table, hints)


_READERS: dict[str, Callable[[Path, Hints], Contents]] = {
    **dict.fromkeys((".bdf", ".edf"), edf.read),
    **dict.fromkeys((".csv", ".tsv", ".txt"), _read_text),
    **dict.fromkeys((".xdf", ".xdfz"), xdf.read),
    ".fif": fif.read,
    ".set": eeglab.read,
    ".vhdr": brainvision.read,
}
#: The formats whose headers name other files.
_NAMED_IN: dict[str, Callable[[Path], Iterable[Path]]] = {
    **dict.fromkeys((".vhdr", ".ahdr"), brainvision.companions),
    ".set": eeglab.companions,
    ".lay": lambda path: path.parent.glob("*.dat"),
}
_SIDECARS = r"(^|_)((events|channels|electrodes)\.tsv|(i?eeg|events|coordsystem)\.json)$"
#: Recordings that are folders.
FOLDERS = (".mff", ".ds", ".mefd")
#: The EEG formats that a search of a folder takes. A manifest may name any that MNE reads.
_SOUGHT = (*_READERS, ".gdf", ".ahdr", ".cnt", ".cdt", ".mff", ".nedf", ".nxe", ".lay")
WAY_OUT = (
    "For a format that is not read, make mne.Epochs or a Raw of it in Python, and pass those to "
    "moabb_cfc.ask."
)


def suffix_of(path: Path) -> str:
    """The file's type, whether or not it is compressed."""
    return (path.with_suffix("") if path.suffix == ".gz" else path).suffix.lower()


def is_sought(path: Path) -> bool:
    """Whether a search of a folder takes it."""
    return suffix_of(path) in _SOUGHT or bool(bci2000.header_length(path))


def is_table(path: Path) -> bool:
    """Whether its name is that of a text table."""
    return _READERS.get(suffix_of(path)) is _read_text


def read_contents(path: Path, hints: Hints) -> Contents:
    """Our reader for the file's type, else MNE's."""
    if reader := bci2000.read if bci2000.header_length(path) else _READERS.get(suffix_of(path)):
        return reader(path, hints)
    try:
        return Contents.of(mne.io.read_raw(path))
    except Exception as error:
        if suffix_of(path) in _SOUGHT or isinstance(error, MemoryError):
            raise
        kind = f"a {suffix_of(path)} file" if suffix_of(path) else "a file"
        raise ValueError(f"neither we nor MNE can read {kind} such as this. {WAY_OUT}") from error


def companions(path: Path) -> list[Path]:
    """A recording's file, with any that may hold its samples, markers or channels."""
    stem, suffix = path.name.partition(".")[0], suffix_of(path)
    # FIF goes on in a_raw-1.fif, or in BIDS's split-02.
    alike = re.sub(r"split\\?-\d+", r"split-\\d+", re.escape(stem)) + r"(-\d+\.fif.*|\..*)?"
    files = {file for file in path.parent.iterdir() if re.fullmatch(alike, file.name)}
    files.update(_NAMED_IN[suffix](path) if suffix in _NAMED_IN else path.rglob("*"))
    for folder in path.parents[:4] if stem.startswith("sub-") else ():  # BIDS inherits sidecars.
        files.update(file for file in folder.iterdir() if re.search(_SIDECARS, file.name))
    return sorted(file for file in files if file.is_file())
