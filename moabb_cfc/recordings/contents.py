"""What every format's reader takes and gives. Whatever a reader wants said, it warns of."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw

from moabb_cfc.recordings.channels import SIGNALS
from moabb_cfc.recordings.markers import Marker, annotation_markers
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, check_number

#: EEG whose standard deviation is above this is not in volts.
LOUDEST_VOLTS = 0.05
_CHANNEL_TYPES = (*SIGNALS, "eog", "emg", "ecg", "stim", "misc")


@dataclass
class Hints:
    """What the user knows and a file may not say; `LocalRecordings` describes each."""

    rename: Mapping[str, str] = field(default_factory=dict)
    sfreq: float | None = None
    channel_names: Sequence[str] | None = None
    channel_types: Mapping[str, str] = field(default_factory=dict)
    marker_column: str | None = None
    stream: str | None = None
    trigger_mask: int | None = None
    #: The column of epochs' metadata that names them, in place of their events.
    metadata_column: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.channel_names, str):
            raise ValueError(f"channel_names must be a list of names, not {self.channel_names!r}.")
        for kind in self.channel_types.values():
            check_name("channel type", kind, _CHANNEL_TYPES)
        if self.channel_names is not None:
            self.channel_names = list(map(str, self.channel_names))
        if self.sfreq is not None:
            self.sfreq = check_number("sfreq", self.sfreq, 0, above=True)
        if self.trigger_mask is not None:
            self.trigger_mask = int(check_number("trigger_mask", self.trigger_mask, 1))


@dataclass
class Contents:
    """An MNE recording, whose samples may still be on disk, and its markers."""

    raw: BaseRaw
    markers: list[Marker]
    #: The true rate, where the recording's own is wrong.
    sfreq: float | None = None
    #: For a file of epochs: their start and end, in seconds from each one's marker.
    span: tuple[float, float] | None = None

    @classmethod
    def of(cls, raw: BaseRaw) -> "Contents":
        """A recording whose markers are its annotations."""
        return cls(raw, annotation_markers(raw))


def raw_of(samples: Array, names: Sequence[str], sfreq: float, types: Any = "eeg") -> BaseRaw:
    """A recording of (channels, times) in no stated unit: microvolts, unless they are tiny."""
    data = np.array(samples, dtype=float)
    with warnings.catch_warnings(action="ignore"):  # A channel may be empty.
        steps = np.nanmedian(np.abs(np.diff(data[:, :100_000])), axis=1)
    if np.any(steps > 0) and np.median(steps[steps > 0]) > LOUDEST_VOLTS / 50:
        data *= 1e-6
    return mne.io.RawArray(data, mne.create_info(list(names), sfreq, types), verbose="error")
