"""Event markers, whatever the recorder calls them."""

import re
from collections import Counter
from typing import Any

import mne
import numpy as np

from moabb_cfc.cache import Array
from moabb_cfc.names import listing

Marks = list[tuple[int, str]]

# OpenViBE writes these codes to GDF files, and their names to EDF and BrainVision files.
_GDF = {
    "start_of_trial": 768,
    "left": 769,
    "right": 770,
    "foot": 771,
    "tongue": 772,
    "down": 774,
    "up": 780,
    "feedback_continuous": 781,
    "feedback_discrete": 782,
    "beep": 785,
    "cross_on_screen": 786,
    "end_of_trial": 800,
    "end_of_session": 1010,
}
_FIRST_LABEL = 0x8100


def canonical(marker: object) -> str:
    """One spelling for 770, "770", "OVTK_GDF_Right" and "Stimulus/OVTK_GDF_Right"."""
    text = str(marker).strip().removeprefix("Stimulus/")
    folded = text.casefold()
    if number := re.fullmatch(r"(?:S +|S(?=\d{3}))?(\d+)(?:\.0)?", text):
        return str(int(number[1]))
    if label := re.fullmatch(r"ovtk_stimulationid_label_([0-9a-f]{2})", folded):
        return str(_FIRST_LABEL + int(label[1], 16))
    if folded.startswith("ovtk_gdf_"):
        return str(_GDF.get(folded.removeprefix("ovtk_gdf_"), text))
    return text


def read_markers(raw: Any, is_bdf: bool) -> Marks:
    """(sample, name) of every annotation and of every change on a trigger channel."""
    annotations = raw.annotations
    samples = np.round((annotations.onset - raw.first_time) * raw.info["sfreq"]).astype(int)
    marks = list(zip(samples.tolist(), map(str, annotations.description), strict=True))
    for pick in mne.pick_types(raw.info, stim=True, exclude=()):
        marks += _trigger_changes(raw.get_data(picks=[pick])[0].round().astype(np.int64), is_bdf)
    return sorted(set(marks))


def _trigger_changes(values: Array, is_bdf: bool) -> Marks:
    before = 0
    if is_bdf:
        # Above bit 15 BioSemi reports on the amplifier, and unused trigger lines may idle high.
        values = values & 0xFFFF & ~(np.bitwise_and.reduce(values) & 0xFF00)
        before = values[0]
    changes = np.flatnonzero((np.diff(values, prepend=before) != 0) & (values != 0))
    return [(int(sample), str(values[sample])) for sample in changes]


def inventory(marks: Marks) -> str:
    """The names of the markers with their counts, for a message."""
    return listing(f"{name!r} ({n})" for name, n in Counter(m for _, m in marks).most_common())
