"""EEGLAB's .set files, continuous or epoched."""

from pathlib import Path

import mne
from mne.io import BaseRaw

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.epoched import laid_out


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
    """An epoch with several events has all their names, joined by slashes."""
    try:
        return Contents.of(open_eeglab(path, verbose=None))
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    # MNE numbers these events itself, so their codes and times are not the recording's.
    return laid_out(mne.read_epochs_eeglab(path), hints, were_one_recording=False)


def companions(path: Path) -> list[Path]:
    """The files that may hold its samples."""
    return [] if path.with_suffix(".fdt").exists() else list(path.parent.glob("*.fdt"))
