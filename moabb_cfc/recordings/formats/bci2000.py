"""BCI2000's .dat files, of which MNE reads the samples and the state StimulusCode."""

import re
from pathlib import Path
from urllib.parse import unquote

import mne

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.notes import note

_VOLTS = {"": 1e-6, "muV": 1e-6, "mV": 1e-3, "V": 1}


def header_length(path: Path) -> int:
    """0 for any other file. Several recorders call their samples .dat."""
    if path.suffix.lower() != ".dat" or not path.is_file() or not hasattr(mne.io, "read_raw_bci2k"):
        return 0
    with path.open("rb") as file:
        match = re.match(rb"(BCI2000V= *[\d.]+ +)?HeaderLen= *(\d+)", file.read(60))
    return int(match[2]) if match else 0


def read(path: Path, hints: Hints) -> Contents:
    """With the header's names and gains, which MNE passes over."""
    if (length := header_length(path)) >= path.stat().st_size:  # MNE would wait for the rest.
        raise ValueError("it ends within its header.")
    with path.open("rb") as file:
        header = file.read(length).decode("latin-1")
    raw = mne.io.read_raw_bci2k(path, preload=True)
    names = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, eeg=True)]

    def listed(parameter: str) -> list[str]:
        match = re.search(rf" {parameter}= *{len(names)}((?: +[^\s/]+){{{len(names)}}})", header)
        return match[1].split() if match else []

    for name, gain in zip(names, listed("SourceChGain"), strict=False):
        if match := re.fullmatch(r"(-?\d*\.?\d+(?:e[-+]?\d+)?)(muV|mV|V|)", gain):
            volts = float(match[1]) * _VOLTS[match[2]]
            raw.apply_function(lambda counts, volts=volts: volts * counts, [name])
    if len(set(given := list(map(unquote, listed("ChannelNames"))))) == len(names):
        raw.rename_channels(dict(zip(names, given, strict=True)))
    if "\nTargetCode " in header:
        note("Its state TargetCode is not read. To use it, make a Raw with annotations in Python.")
    return Contents.of(raw)
