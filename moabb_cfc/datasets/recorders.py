"""Recordings as amplifiers and their software write them, with the known quirks put right."""

import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np

from moabb_cfc.cache import Array
from moabb_cfc.checks import check_memory
from moabb_cfc.datasets.markers import read_markers
from moabb_cfc.montage import BIOSEMI_ABC, set_standard_positions
from moabb_cfc.names import check_name

_NOT_EEG = {
    "misc": r"EXG? ?\d+|GSR\d|Erg\d|Resp|Plet|Temp|Ana\d"
    r"|(Trig(ger)?|Status|Sti|Stim|Markers?|Events?)[ _]?\d*",
    "eog": r"[HV]?EOG.*",
    "ecg": r"E[CK]G.*",
    "emg": r"EMG.*",
}
_ROUND_RATES = [2**power for power in range(7, 15)]
_LOUDEST_VOLTS = 0.05


def open_eeglab(path: Path) -> Any:
    """Open a .set file without reading its samples, and never with another recording's."""
    raw = mne.io.read_raw_eeglab(path, verbose="error")
    named, beside = Path(raw.filenames[0]), path.with_suffix(".fdt")
    if named.suffix == ".fdt" and beside.exists() and not named.samefile(beside):
        raise ValueError(
            f"{path} names {named.name} as its samples, but {beside.name} is there too, so one of "
            "them was renamed or copied. Move this recording to a folder of its own."
        )
    return raw


def companions(path: Path) -> list[Path]:
    """A recording's file, with those that hold its samples, markers or BIDS events."""
    stem = path.name.partition(".")[0].removesuffix("_eeg")
    stems = (stem, f"{stem}_eeg", f"{stem}_events", f"{stem}_channels")
    files = {file for file in path.parent.iterdir() if file.name.partition(".")[0] in stems}
    if path.suffix.lower() == ".vhdr":
        named = re.findall(r"^(?:Data|Marker)File=(.+?)\s*$", path.read_text("latin-1"), re.M)
        files.update(path.parent / name for name in named)
    if path.suffix.lower() == ".set" and not path.with_suffix(".fdt").exists():
        files.update(path.parent.glob("*.fdt"))
    return sorted(file for file in files if file.is_file())


def open_raw(path: Path) -> Any:
    """Open a GDF, EDF, BDF, BrainVision, EEGLAB or FIF file without reading its samples."""
    suffix = "".join(path.suffixes[-2:] if path.suffix == ".gz" else path.suffixes[-1:]).lower()
    check_name("file type", suffix, (".gdf", ".edf", ".bdf", ".vhdr", ".set", ".fif", ".fif.gz"))
    try:
        return open_eeglab(path) if suffix == ".set" else mne.io.read_raw(path, verbose="error")
    except Exception as error:  # The readers fail on a damaged file in any way they like.
        raise ValueError(f"{path} cannot be read as {suffix}: {error!r}") from error


class Recording:
    """One file's true rate, channels and markers. Samples are read only by `read`."""

    def __init__(
        self, path: Path, rename: Mapping[str, str] | None = None, raw: Any = None
    ) -> None:
        self.path = path
        self.raw = open_raw(path) if raw is None else raw
        self.sfreq = self._true_rate()
        self.markers = read_markers(self.raw, path.suffix.lower() == ".bdf")
        self.names = self._names(rename or {})
        self.types = list(map(_type_of, self.names, self.raw.get_channel_types()))

    def _true_rate(self) -> float:
        """OpenViBE cuts BrainVision's sampling interval to whole microseconds."""
        sfreq = float(self.raw.info["sfreq"])
        if self.path.suffix.lower() != ".vhdr" or sfreq.is_integer():
            return sfreq
        for rate in _ROUND_RATES:
            if any(abs(1e6 / sfreq - cut(1e6 / rate)) < 1e-6 for cut in (int, round)):
                warnings.warn(
                    f"{self.path} reads as {sfreq:.2f} Hz because its sampling interval was "
                    f"rounded; {rate} Hz is used.",
                    stacklevel=2,
                )
                return float(rate)
        return sfreq

    def _names(self, rename: Mapping[str, str]) -> list[str]:
        names = list(self.raw.ch_names)
        # OpenViBE's BioSemi driver numbers the cap's pins, and calls the external ones EX 1, ...
        if any(re.fullmatch(r"EX \d", name) for name in names):
            rename = numbered_pins() | dict(rename)
        # Some EDF writers pad names with dots.
        return [rename.get(name, name.rstrip(".") or name) for name in names]

    def read(self, only: Sequence[str] | None = None) -> tuple[Array, Any]:
        """Samples in volts, and their info. Trigger channels are left out, as are, if the file
        has all of `only`, the other channels."""
        wanted = only if only and set(only) <= set(self.names) else self.names
        picks = [self.names.index(name) for name in wanted]
        picks = [pick for pick in picks if self.types[pick] != "stim"]
        check_memory(f"Reading {self.path}", 24 * len(picks) * self.raw.n_times, "Pick channels.")
        data = np.empty((len(picks), self.raw.n_times))
        # Older MNE stages all of a BDF's channels to read a few, so read that format in pieces.
        step = 2**14 if self.path.suffix.lower() == ".bdf" else self.raw.n_times
        for start in range(0, self.raw.n_times, step):
            stop = min(start + step, self.raw.n_times)
            data[:, start:stop] = self.raw.get_data(picks, start, stop, verbose="error")
        types = [self.types[pick] for pick in picks]
        eeg = [row for row, kind in zip(data, types, strict=True) if kind == "eeg"]
        if eeg and np.median([row.std() for row in eeg]) > _LOUDEST_VOLTS:
            warnings.warn(
                f"{self.path} does not state its unit, and is far too large for volts; it is read "
                "as microvolts.",
                stacklevel=2,
            )
            data *= 1e-6
        return data, self._info(picks, types)

    def _info(self, picks: list[int], types: list[str]) -> Any:
        old = self.raw.info
        info = mne.create_info([self.names[pick] for pick in picks], self.sfreq, types)
        info["bads"] = [self.names[pick] for pick in picks if old["ch_names"][pick] in old["bads"]]
        places = {
            self.names[pick]: old["chs"][pick]["loc"][:3]
            for pick, kind in zip(picks, types, strict=True)
            if kind == "eeg" and np.nan_to_num(old["chs"][pick]["loc"][:3]).any()
        }
        if places:
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            info.set_montage(montage, on_missing="ignore", verbose="error")
        else:
            set_standard_positions(info, self.names)
        return info


def numbered_pins() -> dict[str, str]:
    """ "Channel 1" ... "Channel 128" -> "A1" ... "D32"."""
    return {f"Channel {number}": name for number, name in enumerate(BIOSEMI_ABC, 1)}


def _type_of(name: str, declared: str) -> str:
    if declared != "eeg":
        return declared
    matches = (kind for kind, pattern in _NOT_EEG.items() if re.fullmatch(pattern, name, re.I))
    return next(matches, "eeg")
