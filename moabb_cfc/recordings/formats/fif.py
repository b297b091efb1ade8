"""MNE's own files, continuous or epoched."""

from pathlib import Path

import mne

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.epoched import contents_of


def read(path: Path, hints: Hints) -> Contents:
    """The content decides, whatever the file is called."""
    try:
        return Contents.of(mne.io.read_raw_fif(path))
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
    return contents_of(mne.read_epochs(path, proj=False))
