"""The unit of each channel: as its file states it, or else as the size of its signal shows it."""

import re
from collections.abc import Sequence

import numpy as np

from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array

#: The volts in each unit, by its spellings. A bare V counts only in brackets, as in "C3 (V)".
_VOLTS = {
    r"(?<![a-z])(m|milli)v(olts?)?(?![a-z\d])": 1e-3,
    r"(?<![a-z])([uµμ]|mu|micro-?)v(olts?)?(?![a-z\d])": 1e-6,
    r"(?<![a-z])(n|nano)v(olts?)?(?![a-z\d])": 1e-9,
    r"[\[(]v[\])]|(?<![a-z])volts?(?![a-z])": 1,
}
#: In volts. A signal without a unit is in microvolts if it is larger than the first size. A stated
#: unit is overruled only if the signal is larger than the second size, or smaller than the third.
_LARGEST, _LARGEST_STATED, _SMALLEST_STATED = 0.004, 0.05, 4e-9


def volts_in(text: str) -> float:
    """The volts in the unit that a text names, such as 0.001 for "C3 (mV)"; else NaN."""
    return next((v for unit, v in _VOLTS.items() if re.search(unit, text, re.I)), np.nan)


def channel_scales(
    excerpts: Array, sfreq: float, is_signal: Array, stated: Sequence[float] | None
) -> Array:
    """For each channel, the factor that takes its values to volts.

    `excerpts` is (channels, excerpts, times). `stated` has the volts in each channel's unit, or NaN
    if the file states none. It is None if MNE has read the file, and has applied its units.
    """
    scales = np.ones(len(excerpts)) if stated is None else np.array(stated, float)
    is_stated = np.isfinite(scales)
    judged = ~is_stated & is_signal if (~is_stated & is_signal).any() else ~is_stated
    scales[~is_stated] = 1e-6 if _size(excerpts[judged], sfreq) > _LARGEST else 1
    size = _size((excerpts * scales[:, None, None])[is_stated & is_signal], sfreq)
    if size > _LARGEST_STATED:
        note(
            "The recording's unit is missing or wrong, as no EEG is so large. Volts are read as "
            "microvolts."
        )
        scales[is_stated] *= 1e-6
    elif stated is not None and 0 < size <= _SMALLEST_STATED:
        note("The recording's unit is wrong, as no EEG is so small. Microvolts are read as volts.")
        scales[is_stated] *= 1e6
    return scales


def _size(excerpts: Array, sfreq: float) -> float:
    """The size of a usual channel's signal, from second differences over 0.1 or 0.2 s.

    Those hold no offset, no drift, and little of the mains at 50 or 60 Hz.
    """
    lags = {min(round(sfreq * seconds), excerpts.shape[2] // 3) for seconds in (0.1, 0.2)} - {0}
    sizes = []
    for lag in lags if len(excerpts) else ():
        second = excerpts[..., 2 * lag :] - 2 * excerpts[..., lag:-lag] + excerpts[..., : -2 * lag]
        sizes.append(float(np.median(np.quantile(np.abs(second), 0.75, axis=(1, 2)))))
    return min(sizes, default=0)
