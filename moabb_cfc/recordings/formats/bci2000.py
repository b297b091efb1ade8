"""BCI2000's .dat files, as its Technical Reference describes them.

The pages are "BCI2000 File Format", "Parameter Definition" and "State Definition". MNE's reader
is not used: it passes over the gains, the names, the rate's prefix and all states but one.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.recordings.contents import Contents, Hints, raw_of
from moabb_cfc.recordings.markers import Marker, stretches
from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "mu": 1e-6, "µ": 1e-6, "m": 1e-3, "": 1}
_PREFIXES |= {"k": 1e3, "M": 1e6, "G": 1e9}
#: The states that name a trial's class. The first that has any markers is used by default.
_CUES = ("StimulusCode", "TargetCode")
#: Earlier releases used MNE's name for StimulusCode.
_MNE_NAME = "STI 014"
#: Another state is a source of markers if it changes less often than this in a second.
_MOST_CHANGES = 4


def header_length(path: Path) -> int:
    """0 for any other file. Several recorders call their samples .dat."""
    if path.suffix.lower() != ".dat" or not path.is_file():
        return 0
    with path.open("rb") as file:
        match = re.match(rb"(BCI2000V= *[\d.]+ +)?HeaderLen= *(\d+)", file.read(60))
    return int(match[2]) if match else 0


def read(path: Path, hints: Hints) -> Contents:
    """After the header, each sample has a value for each channel, and then the states' bytes."""
    if (length := header_length(path)) >= path.stat().st_size:
        raise ValueError("it ends within its header.")
    with path.open("rb") as file:
        header = file.read(length).decode("latin-1")
    rows = _rows(path, header.partition("\n")[0], length)
    n_channels = rows["signal"].shape[1]
    rate = re.search(r"\sSamplingRate= *(\S+)", header)
    sfreq = _quantity(rate[1] if rate else "", "Hz", 1)
    if not (len(rows) and n_channels and 0 < sfreq < 1e7):
        raise ValueError(f"it has {len(rows)} samples of {n_channels} channels at {sfreq:g} Hz.")
    gains = [_quantity(text, "V", 1e-6) for text in _listed(header, "SourceChGain")[:n_channels]]
    if 0 < len(gains) < n_channels or np.isnan(gains).any():
        note(
            "The recording's SourceChGain gives some channels no gain in volts, so their scale may "
            "be wrong."
        )
    signal = rows["signal"].T.astype(float)
    for channel, offset in zip(signal, _listed(header, "SourceChOffset"), strict=False):
        channel -= np.nan_to_num(_quantity(offset, "", 1))
    given = dict(enumerate(_listed(header, "ChannelNames")))
    names = [given.get(index) or f"EEG{index + 1}" for index in range(n_channels)]
    sources = {}
    for state, values in _states(header, rows["states"]):
        if state in _CUES and hints.trigger_mask:
            values &= hints.trigger_mask
        if state == _CUES[0] and hints.marker_column == _MNE_NAME:
            state = _MNE_NAME
        if state in (*_CUES, _MNE_NAME) or np.mean(np.diff(values) != 0) * sfreq < _MOST_CHANGES:
            # A state is one number that software sets, so each new value is an event.
            events = [(at, str(code), size) for at, size, code in stretches(values) if code]
            sources[state] = [Marker(*event, is_code=True, source=state) for event in events]
    markers = next((sources.pop(state) for state in _CUES if sources.get(state)), [])
    spare = [marker for others in sources.values() for marker in others]
    units = gains + [1e-6] * (n_channels - len(gains))
    return Contents(raw_of(signal, names, sfreq), markers, spare=spare, units=units)


def _rows(path: Path, first_line: str, offset: int) -> Array:
    """The first line says how large a sample is. Without DataFormat, its values are int16."""
    fields = {name.casefold(): value for name, value in re.findall(r"(\w+)= *(\S+)", first_line)}
    form = _FORMATS.get(fields.get("dataformat", "int16"))
    sizes = [fields.get(name, "") for name in ("sourcech", "statevectorlen")]
    if not (form and all(size.isdecimal() for size in sizes)):
        raise ValueError(f"its first line does not describe its samples: {first_line.strip()!r}.")
    row = np.dtype([("signal", form, (int(sizes[0]),)), ("states", "u1", (int(sizes[1]),))])
    count, rest = divmod(path.stat().st_size - offset, row.itemsize)
    if rest:
        note("The file's last sample is incomplete, so the recording was cut off.")
    check_memory(f"Reading {path}", count * (row.itemsize + 8 * int(sizes[0])), "Use shorter runs.")
    return np.fromfile(path, row, count, offset=offset)


def _listed(header: str, parameter: str) -> list[str]:
    """A list's values follow their number, or their labels in brackets. "%" is an empty text."""
    match = re.search(rf"\s{parameter}= *(?:(\d+)|[\[{{(<]([^\]}})>]*).)(.*)", header)
    if not match:
        return []
    count = int(match[1]) if match[1] else len(match[2].split())
    values = re.split(r"\s//", match[3])[0].split()[:count]
    return ["" if value in ("%", "%0", "%00") else unquote(value) for value in values]


def _quantity(text: str, unit: str, bare: float) -> float:
    """The value of a text such as 1.2kHz or 0.1muV, or NaN. `bare` is the default unit."""
    number = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    if not (match := re.fullmatch(rf"({number})(?:({'|'.join(_PREFIXES)})(?i:{unit}))?", text)):
        return np.nan
    return float(match[1]) * (bare if match[2] is None else _PREFIXES[match[2]])


def _states(header: str, vectors: Array) -> Iterator[tuple[str, Array]]:
    """A state's line has its name, its bits, its first value, its byte and its bit."""
    section = header.partition("State Vector Definition")[2].partition("Parameter Definition")[0]
    for name, *numbers in re.findall(r"^(\S+) +(\d+) +\S+ +(\d+) +(\d+)", section, re.M):
        n_bits, byte, bit = map(int, numbers)
        values = np.zeros(len(vectors), np.int64)
        for index, column in enumerate(vectors[:, byte : byte + (bit + n_bits + 7) // 8].T[:7]):
            values |= column.astype(np.int64) << 8 * index
        yield name, (values >> bit) & (2 ** min(n_bits, 56) - 1)
