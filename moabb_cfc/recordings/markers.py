"""Event markers, whatever the recorder calls them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from mne.io import BaseRaw

from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import listing

#: The names that our readers give to a join, and to the samples on both sides of a loss.
BREAK, LOSS = "boundary", "BAD_lost_samples"
#: The label of what has none, as BIDS writes it.
NO_LABEL = "n/a"
#: The sources that have no name of their own. `WITHIN` are an epoch's events off its time 0.
ANNOTATIONS, EPOCHS, WITHIN = "annotations", "epochs", "within-epochs"

#: What parts the names or codes in one cell, and what the subject's responses are called.
JOINED, RESPONSES = r" *[:;,|+] *", "(?i)key|resp|button|mouse|press|correct|feedback"
#: After a column of BIDS's events: the source of its responses, and that of all its rows.
OF_RESPONSES, WITH_RESPONSES = "-of-responses", "-with-responses"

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


# With EEGLAB's number for a boundary, and the GDF codes of a new segment and of a rejected trial.
_BREAKS = r"(bad[ _])?boundary|edge|new segment|dc correction|discontinuity|(-99|32766)$"
_BADS = r"bad|art[ei]fact|rejected|ovtk_stimulationid_artifact|(1023|33538)$"


class Marker(NamedTuple):
    """An event, with its length in samples and any other names that it answers to."""

    sample: int
    name: str
    length: int = 0
    aliases: tuple[str, ...] = ()
    #: Whether it is a number from a trigger line, where no code has a meaning of its own.
    is_code: bool = False
    #: The stream, column or channel that it comes from.
    source: str = ""
    #: The number of its epoch, if there are any.
    epoch: int = -1

    def _says(self, pattern: str) -> bool:
        # BrainVision puts a type before the text, and either may say it.
        parts = self.name.casefold().split("/")
        return not self.is_code and any(re.match(pattern, part.strip()) for part in parts)

    @property
    def is_break(self) -> bool:
        """Whether the samples before it and after it do not follow each other."""
        return self._says(_BREAKS)

    @property
    def is_bad(self) -> bool:
        """Whether it marks a stretch that is not to be used."""
        return self._says(_BADS) and not self.is_break

    @property
    def is_event(self) -> bool:
        """Whether it is neither of those."""
        return not (self._says(_BADS) or self.is_break)


def canonical(marker: object) -> str:
    """One spelling for 770, "770.00", "OVTK_GDF_Right" and "Stimulus/OVTK_GDF_Right"."""
    text = str(marker).strip().removeprefix("Stimulus/").removeprefix("Comment/")
    folded = text.casefold()
    if number := re.fullmatch(r"(?:S +|S(?=\d{3}))?(-?\d+)(?:\.0+)?", text):
        return str(int(number[1]))
    if label := re.fullmatch(r"ovtk_stimulationid_label_([0-9a-f]{2})", folded):
        return str(_FIRST_LABEL + int(label[1], 16))
    if folded.startswith("ovtk_gdf_"):
        return str(_GDF.get(folded.removeprefix("ovtk_gdf_"), text))
    return text


def spoken(name: str) -> str:
    """A marker's name in words where it is a known code: "beep" for 785."""
    codes = {str(code): word for word, code in _GDF.items()}
    return codes.get(canonical(name), canonical(name))


def by_source(markers: Iterable[Marker]) -> dict[str, list[Marker]]:
    """The markers of each source."""
    sources: dict[str, list[Marker]] = {}
    for marker in markers:
        sources.setdefault(marker.source, []).append(marker)
    return sources


def counted(markers: Sequence[Marker]) -> Counter[str]:
    """How often each name occurs. It is SOURCE/NAME where several sources have it."""
    counts = Counter((marker.source, marker.name) for marker in markers)
    sharing = Counter(name for source, name in counts if source)
    named: Counter[str] = Counter()
    for (source, name), count in counts.items():
        named[f"{source}/{name}" if source and sharing[name] > 1 else name] += count
    return named


def annotation_markers(raw: BaseRaw) -> list[Marker]:
    """The annotations of an MNE recording."""
    notes, sfreq = raw.annotations, raw.info["sfreq"]
    samples = np.round((notes.onset - raw.first_time) * sfreq).astype(int).tolist()
    lengths = np.round(np.nan_to_num(notes.duration) * sfreq).astype(int).tolist()
    rows = zip(samples, map(str, notes.description), lengths, strict=True)
    return [Marker(*row, source=ANNOTATIONS) for row in rows]


def stretches(values: Array) -> list[tuple[int, int, Any]]:
    """The start, length and value of each stretch of equal values."""
    starts = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))
    lengths = np.diff(starts, append=len(values))
    return list(zip(starts.tolist(), lengths.tolist(), values[starts].tolist(), strict=True))


def inventory(markers: Sequence[Marker]) -> str:
    """The names of the markers with their counts, for a message."""
    return listing(f"{name!r} ({count})" for name, count in counted(markers).most_common())
