"""What every format's reader takes and gives. Whatever else it has to say is a note."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import mne
import numpy as np
from mne.io import BaseRaw

from moabb_cfc.recordings.channels import SIGNALS
from moabb_cfc.recordings.markers import Marker, annotation_markers
from moabb_cfc.type_aliases import Array, Held
from moabb_cfc.validation.arguments import check_name, check_number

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


class Epoch(NamedTuple):
    """Its first sample, its end and its time 0, counted through all epochs. 0 may lie outside."""

    start: int
    stop: int
    zero: int


@dataclass
class Contents:
    """A Raw, whose samples may still be on disk, or Epochs; and the markers."""

    signals: Held
    markers: list[Marker]
    #: The true rate, where the recording's own is wrong.
    sfreq: float | None = None
    epochs: list[Epoch] = field(default_factory=list)
    #: Markers that count only if their source is asked for, as those of epochs' metadata do.
    spare: list[Marker] = field(default_factory=list)
    #: The volts in each channel's unit, or NaN if none is stated. None if MNE has applied them.
    units: list[float] | None = None
    #: Whether its trigger channel is a BDF's Status, which also reports on the amplifier.
    is_biosemi: bool = False
    #: For MNE's epochs: the code of each event, and each epoch's onset in its recording.
    event_id: dict[str, int] = field(default_factory=dict)
    onsets: list[float] = field(default_factory=list)

    @classmethod
    def of(cls, raw: BaseRaw) -> "Contents":
        """A recording whose markers are its annotations."""
        return cls(raw, annotation_markers(raw))


def raw_of(samples: Array, names: Sequence[str], sfreq: float, types: Any = "eeg") -> BaseRaw:
    """A recording of (channels, times), in the unit that they have."""
    info = mne.create_info(list(names), sfreq, types)
    return mne.io.RawArray(np.asarray(samples, dtype=float), info, verbose="error")
