"""Zero-phase FIR filters for a Raw, or for each of some Epochs alone."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import mne
import numpy as np
from mne.io import BaseRaw
from scipy.signal import firwin, oaconvolve

from moabb_cfc.recordings.channels import signal_picks
from moabb_cfc.type_aliases import Array, Held
from moabb_cfc.validation.unusable import UnusableRecordingError

_HIGHEST = 0.95  # Of the Nyquist frequency: what is left is the filter's transition band.


def is_reachable(band: Sequence[float], sfreq: float) -> bool:
    """Whether any of a band lies far enough below the Nyquist frequency to be filtered."""
    return band[0] < _HIGHEST * sfreq / 2


def reachable(
    band: Sequence[float], sfreq: float, warn: Callable[[str], None] | None = None
) -> tuple[float, float]:
    """The band, cut below the Nyquist frequency if it reaches that far. `warn` is told of a cut."""
    low, high = band
    top = _HIGHEST * sfreq / 2
    if not is_reachable(band, sfreq):
        raise ValueError(
            f"The band {low:g}-{high:g} Hz is beyond the Nyquist frequency, {sfreq / 2:g} Hz, of "
            f"data at {sfreq:g} Hz. Use lower bands."
        )
    if high < sfreq / 2:
        return low, high
    if warn:
        warn(
            f"The band {low:g}-{high:g} Hz reaches the Nyquist frequency of data at {sfreq:g} Hz, "
            f"so it is cut to {low:g}-{top:g} Hz."
        )
    return low, top


def band_pass(recording: Held, band: Sequence[float]) -> Held:
    """MNE's default FIR filter, in place. Epochs are padded as a Raw is."""
    return recording.filter(*band, picks="data", pad="reflect_limited", verbose="error")


def mains_lines(sfreq: float, frequency: float | None, highest: float = 0) -> Array:
    """The mains and its harmonics up to 100 Hz, or to `highest`, as far as the rate allows."""
    top = min(_HIGHEST * sfreq / 2, max(highest, 100) + 1)
    return np.arange(frequency, top, frequency) if frequency else np.empty(0)


def remove_mains(recording: Held, frequency: float | None, highest: float = 0) -> Held:
    """Notch out the `mains_lines`, in place."""
    lines = mains_lines(recording.info["sfreq"], frequency, highest)
    if not len(lines):
        return recording
    if isinstance(recording, BaseRaw):
        return recording.notch_filter(lines, picks="data", verbose="error")
    notch = partial(mne.filter.notch_filter, Fs=recording.info["sfreq"], freqs=lines)
    return recording.apply_function(notch, picks="data", channel_wise=False, verbose="error")


def short_band_pass(recording: Held, band: Sequence[float], order: int) -> Held:
    """One pass of a Hamming-window FIR filter of even `order`, less its delay, in place."""
    taps = firwin(order + 1, band, pass_zero=False, fs=recording.info["sfreq"])

    def convolve(signal: Array) -> Array:
        # So short a filter lets some 0 Hz through, and offsets can dwarf the EEG.
        padded = np.pad(signal - signal.mean(), order // 2, mode="reflect")
        return oaconvolve(padded, taps, mode="valid")

    def by_stretch(signal: Array) -> Array:
        return np.concatenate([convolve(signal[part]) for part in parts])

    parts = between_joins(recording) if isinstance(recording, BaseRaw) else [slice(None)]
    return recording.apply_function(by_stretch, picks="data", verbose="error")


def between_joins(raw: BaseRaw) -> list[slice]:
    """The stretches of a recording at whose ends MNE's filters stop."""
    notes = zip(raw.annotations.onset - raw.first_time, raw.annotations.description, strict=True)
    joins = [onset for onset, text in notes if text.lower().startswith(("edge", "bad_acq_skip"))]
    edges = sorted({0, raw.n_times, *raw.time_as_index(joins, use_rounding=True).tolist()})
    return [slice(*pair) for pair in pairwise(edges)]


def segments(recording: Held, names: Sequence[str]) -> list[Array]:
    """The (channels, times) of each epoch, or of each stretch between the joins of a Raw."""
    data = recording.get_data([recording.ch_names.index(name) for name in names])
    return [data[:, part] for part in between_joins(recording)] if data.ndim == 2 else list(data)


def resample(raw: Held, sfreq: float) -> Held:
    """MNE's resampling, in place, but of each stretch between joins by itself."""
    if not isinstance(raw, BaseRaw):
        return raw.resample(sfreq, verbose="error")
    ratio, parts = sfreq / raw.info["sfreq"], between_joins(raw)
    pieces = [
        mne.filter.resample(raw.get_data(None, part.start, part.stop), ratio, npad="auto")
        for part in (parts if len(parts) > 1 else [])
    ]
    raw.resample(sfreq, verbose="error")
    for part, piece in zip(parts, pieces, strict=False):
        start, stop = round(part.start * ratio), min(round(part.stop * ratio), raw.n_times)
        if piece.shape[1] and stop > start:  # Its length may have been rounded the other way.
            raw[:, start:stop] = np.pad(piece, [(0, 0), (0, 1)], "edge")[:, : stop - start]
    return raw


def check_finite(recording: Held) -> None:
    """Name a NaN before a filter smears it over the recording."""
    for pick in signal_picks(recording.info):
        if not len(faults := np.argwhere(~np.isfinite(recording.get_data(picks=[pick])))):
            continue
        fault = f"Channel {recording.ch_names[pick]} holds NaN or infinity"
        if isinstance(recording, BaseRaw):
            fault += f" from {recording.times[faults[0, 1]]:.2f} s on. Mark that span as bad"
        else:
            fault += f" in epoch {faults[0, 0] + 1} of {len(recording)}. Drop that epoch"
        raise UnusableRecordingError(f"{fault}, repair it, or leave the channel out.")
