"""Zero-phase FIR filters for continuous recordings."""

from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from scipy.signal import firwin, oaconvolve

from moabb_cfc.cache import Array

_HIGHEST = 0.95  # Of the Nyquist frequency: what is left is the filter's transition band.


def reachable(band: Sequence[float], sfreq: float) -> tuple[float, float]:
    """The band, cut below the Nyquist frequency if it reaches that far."""
    low, high = band
    top = _HIGHEST * sfreq / 2
    if low >= top:
        raise ValueError(
            f"The band {low:g}-{high:g} Hz is beyond the Nyquist frequency, {sfreq / 2:g} Hz, of "
            f"data at {sfreq:g} Hz. Give the paradigm lower bands."
        )
    return low, high if high < sfreq / 2 else top


def band_pass(raw: Any, band: Sequence[float]) -> Any:
    """MNE's default FIR filter, in place."""
    return raw.filter(*band, picks="data", verbose="error")


def remove_mains(raw: Any, frequency: float | None) -> Any:
    """Notch out the mains and its harmonics up to 100 Hz, in place."""
    top = min(_HIGHEST * raw.info["sfreq"] / 2, 101)
    lines = np.arange(frequency, top, frequency) if frequency else np.empty(0)
    return raw.notch_filter(lines, picks="data", verbose="error") if len(lines) else raw


def short_band_pass(raw: Any, band: Sequence[float], order: int) -> Any:
    """One pass of a Hamming-window FIR filter of even `order`, less its delay, in place."""
    taps = firwin(order + 1, band, pass_zero=False, fs=raw.info["sfreq"])

    def convolve(signal: Array) -> Array:
        # So short a filter lets some 0 Hz through, and offsets can dwarf the EEG.
        padded = np.pad(signal - signal.mean(), order // 2, mode="reflect")
        return oaconvolve(padded, taps, mode="valid")

    return raw.apply_function(convolve, picks="data", verbose="error")


def check_finite(raw: Any) -> None:
    """Name a NaN before a filter smears it over the recording."""
    for pick in mne.pick_types(raw.info, eeg=True):
        bad = np.flatnonzero(~np.isfinite(raw.get_data(picks=[pick])[0]))
        if len(bad):
            raise ValueError(
                f"Channel {raw.ch_names[pick]} holds NaN or infinity from "
                f"{raw.times[bad[0]]:.2f} s on. Repair it, or leave it out with the paradigm's "
                "channels."
            )
