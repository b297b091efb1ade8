"""MNE's own files, continuous or epoched."""

import re
from pathlib import Path

import mne

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.epoched import contents_of
from moabb_cfc.recordings.markers import Marker


def read(path: Path, hints: Hints) -> Contents:
    """The content decides, whatever the file is called."""
    try:
        contents = Contents.of(mne.io.read_raw_fif(path))
    except ValueError as error:
        if "No raw data" not in str(error):
            raise
        contents = contents_of(mne.read_epochs(path, proj=False))
    contents.markers = list(map(_decoded, contents.markers))
    return contents


def _decoded(marker: Marker) -> Marker:
    """FIF's texts are Latin-1. MNE writes any other letter as &#24038;, and reads it back so."""
    name = re.sub(r"&#(\d{3,6});", lambda match: chr(int(match[1])), marker.name)
    if name == marker.name:
        return marker
    return marker._replace(name=name, aliases=(*marker.aliases, marker.name))
