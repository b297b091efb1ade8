"""How each class of one subject was recorded, as far as its spectra show that.

A reference, sensor noise and the mains all change coupling and connectivity. If one of them
differs between the classes, so do the measures, with no difference in the brain.
"""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.mains import strong_lines
from moabb_cfc.direct.spectra import Band, Spectra
from moabb_cfc.type_aliases import Array

#: Under an average reference, the channels' mean has no power. It counts as having this share.
_LEAST_COMMON_MODE = 1e-3


class RecordingTraits(TypedDict):
    """The traits of one subject's trials of one class. The dicts have an entry for each band."""

    #: The power of the channels' mean, over their mean power. Another reference changes it.
    common_mode: dict[str, float]
    #: Each channel's highest zero-lag coherence with another channel. Sensor noise lowers it.
    zero_lag: dict[str, list[float]]
    #: The strong lines of the mains, in Hz.
    mains: list[int]
    #: Whether MNE says that a new reference was applied.
    is_rereferenced: bool


def recording_traits(
    spectra: Spectra, bands: Sequence[Band], is_rereferenced: bool
) -> RecordingTraits:
    """The traits of these trials, which must still have their mains."""
    return RecordingTraits(
        common_mode={band.name: _common_mode(spectra.of(band)) for band in bands},
        zero_lag={band.name: _zero_lag(spectra.of(band)).round(4).tolist() for band in bands},
        mains=[hertz for band in bands for hertz in strong_lines(spectra, band)],
        is_rereferenced=is_rereferenced,
    )


def _common_mode(coefficients: Array) -> float:
    total, power = coefficients.sum(axis=1), np.vecdot(coefficients, coefficients).real
    shares = ratio(np.vecdot(total, total).real, (power > 0).sum(axis=1) * power.sum(axis=1))
    return max(float(np.median(shares)), _LEAST_COMMON_MODE)


def _zero_lag(coefficients: Array) -> Array:
    parts = np.ascontiguousarray(coefficients).view(coefficients.real.dtype)
    parts = ratio(parts, np.linalg.norm(parts, axis=2, keepdims=True)).astype(float)
    coherence = (parts @ parts.mT).mean(axis=0)
    np.fill_diagonal(coherence, 0)
    return np.abs(coherence).max(axis=1)
