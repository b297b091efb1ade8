"""The frequencies that an earlier filter has left in a recording, told from its spectrum.

Files seldom state their filters truly. A filter leaves a cliff, which no brain's spectrum has.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import periodogram

from moabb_cfc.preprocessing.filters import segments
from moabb_cfc.type_aliases import Array, Held

_LONGEST_SECONDS, _MOST_PIECES, _MOST_CHANNELS, _FEWEST_SAMPLES = 8, 16, 8, 64
#: A cliff is a fall of this many decibels within half an octave, after which power stays down.
_CLIFF = 25
#: The edge is where this much of it is behind.
_EDGE = 12
_FASTEST_HIGH_PASS, _FASTEST_DRIFT = 30, 1
#: A filter's cliff lies beyond its stated edge, by up to this factor.
_TRANSITION = 2
#: An upper edge above this share of the sampling rate is only the Nyquist frequency.
_NO_CLIFF = 0.49


def passband(recording: Held, names: Sequence[str]) -> list[float]:
    """The lowest and highest frequency that the channels hold; 0 and Nyquist's if unfiltered."""
    parts = segments(recording, names[:: -(-len(names) // _MOST_CHANNELS)])
    sfreq = recording.info["sfreq"]
    length = min(max(part.shape[1] for part in parts), round(_LONGEST_SECONDS * sfreq))
    starts = ((part, at) for part in parts for at in range(0, part.shape[1] - length + 1, length))
    pieces = [part[:, at : at + length] for part, at in starts]
    return passband_of(np.concatenate(pieces[:: -(-len(pieces) // _MOST_PIECES)]), sfreq)


def confirmed_passband(
    found: Sequence[float], stated: Sequence[float] | None, sfreq: float
) -> list[float]:
    """The passband that was found, with a file's stated edge wherever a cliff bears that out.

    Between the two lies only the filter's skirt. For example, a high-pass at 8 Hz has its cliff
    near 6.5 Hz, and what it leaves of theta is the lower end of the alpha rhythm.
    """
    low, high = found
    if stated and low < stated[0] <= _TRANSITION * low:
        low = stated[0]
    if stated and stated[1] < high < min(_TRANSITION * stated[1], _NO_CLIFF * sfreq):
        high = stated[1]
    return [low, high]


def emptied_bands(bands: Iterable[Sequence[float]], kept: Sequence[float]) -> list[str]:
    """The bands of which less than half lies within the passband `kept`, such as "1-4 Hz"."""
    return [
        f"{low:g}-{high:g} Hz"
        for low, high in bands
        if min(high, kept[1]) - max(low, kept[0]) < (high - low) / 2
    ]


def passband_of(pieces: Array, sfreq: float) -> list[float]:
    """The same for signals of the shape (pieces, times)."""
    if pieces.shape[1] < _FEWEST_SAMPLES:
        return [0, sfreq / 2]
    hertz, power = periodogram(np.nan_to_num(pieces), sfreq, "blackmanharris")
    decibels = 10 * np.log10(np.median(power, axis=0) + 1e-300)
    return [low := _low_edge(hertz, decibels), _high_edge(hertz, decibels, max(2, 1.5 * low))]


def _high_edge(hertz: Array, decibels: Array, lowest: float) -> float:
    level = median_filter(decibels, 2 * max(4, round(2 / hertz[1])) + 1)  # Less lines and notches.
    onwards = np.maximum.accumulate(level[::-1])[::-1]
    before = np.interp(hertz / np.sqrt(2), hertz, onwards)
    # The fall beyond a strong rhythm is as steep, but has the spectrum's usual level at its foot.
    usual = np.minimum.accumulate(np.where(hertz >= lowest, level, np.inf))
    before = np.minimum(before, np.interp(hertz / np.sqrt(2), hertz, usual))
    feet = np.flatnonzero((before - onwards > _CLIFF) & (hertz > 10))
    if not len(feet):
        return float(hertz[-1])
    return float(hertz[np.argmax(onwards < before[feet[0]] - _EDGE)].round(1))


def _low_edge(hertz: Array, decibels: Array) -> float:
    """Unfiltered signals are stronger at a low frequency than at those above it."""
    slow = np.flatnonzero(hertz <= _FASTEST_HIGH_PASS)[3:]  # Any offset spreads over the first.
    above = np.array([np.median(decibels[index : 3 * index]) for index in slow])
    # One frequency can dip that far by chance. A filter also empties the octave below it.
    below = np.array([np.median(decibels[max(index // 2, 3) : index + 1]) for index in slow])
    is_empty = above - np.maximum(decibels[slow], below) > _CLIFF
    # A gap between two rhythms is no filter either. Only drift may be strong below a high-pass.
    strongest = np.maximum.accumulate(np.where(hertz > _FASTEST_DRIFT, decibels, -np.inf)[slow])
    if not (is_empty := is_empty & (strongest < above - _EDGE)).any():
        return 0
    foot = slow[is_empty][-1]
    return float(hertz[foot + np.argmax(decibels[foot:] > above[is_empty][-1] - _EDGE)].round(1))
