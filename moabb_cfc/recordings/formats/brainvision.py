"""BrainVision files (Core Data Format 1.0, whose SamplingInterval is in microseconds)."""

import re
from pathlib import Path

import mne

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.notes import note

_ROUND_RATES = [2**power for power in range(7, 15)]


def read(path: Path, hints: Hints) -> Contents:
    """OpenViBE cuts the sampling interval to whole microseconds, which is put right."""
    contents = Contents.of(mne.io.read_raw_brainvision(path))
    sfreq = float(contents.signals.info["sfreq"])
    for rate in [] if sfreq.is_integer() else _ROUND_RATES:
        if any(abs(1e6 / sfreq - cut(1e6 / rate)) < 1e-6 for cut in (int, round)):
            cause = "its sampling interval was rounded"
            note(f"The recording reads as {sfreq:.2f} Hz because {cause}; {rate} Hz is used.")
            contents.sfreq = float(rate)
    return contents


def companions(path: Path) -> list[Path]:
    """The files of samples and of markers that the header names."""
    named = re.findall(rb"^(?:Data|Marker)File=(.+?)\s*$", path.read_bytes(), re.M)
    return [path.parent / n.decode(code, "replace") for n in named for code in ("utf-8", "latin-1")]
