"""The mains in a band. A strong line swamps the band's amplitude, and so hides any coupling."""

import numpy as np
from scipy import fft

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.spectra import Band, Spectra
from moabb_cfc.type_aliases import Array

_LINES = (50, 60, 100, 120, 150, 180, 200, 240, 250)
#: A line's amplitude and phase may follow a parabola through a trial.
_TERMS = 3
#: A line is strong with this share of its band's power, if that is thrice what noise would give.
_STRONG = 0.15


def lines_in(band: Band) -> list[int]:
    """The frequencies in a band at which the mains of any country could lie."""
    return [hertz for hertz in _LINES if band.low <= hertz < band.high]


def line(spectra: Spectra, band: Band, hertz: float, n_times: int = 0) -> Array:
    """What a sinusoid explains of a band's coefficients, with all that leaks from its frequency.

    It takes the trials' true `n_times` to leave no click at their ends.
    """
    n_times = n_times or 8 * spectra.values.shape[2]
    times = np.arange(n_times) / n_times
    waves = np.vander(times, _TERMS).T * np.exp(2j * np.pi * hertz * spectra.seconds * times)
    peaks = np.ascontiguousarray(fft.rfft([*waves.real, *waves.imag])[:, spectra.span(band)])
    values = np.ascontiguousarray(spectra.of(band))
    basis = np.linalg.qr(peaks.view(float).T)[0].astype(values.real.dtype)
    return (values.view(basis.dtype) @ basis @ basis.T).view(values.dtype)


def strong_shares(spectra: Spectra, band: Band, hertz: float) -> Array:
    """Each channel's share of the band's power at a line in the median trial; 0 unless strong."""
    part, whole = line(spectra, band, hertz), spectra.of(band)
    shares = np.median(ratio(np.vecdot(part, part).real, np.vecdot(whole, whole).real), axis=0)
    return shares * (shares > max(_STRONG, 3 * _TERMS / whole.shape[2]))


def strong_lines(spectra: Spectra, band: Band) -> list[int]:
    """The lines in a band that are strong in a third of the channels."""
    shares = {hertz: strong_shares(spectra, band, hertz) for hertz in lines_in(band)}
    return [hertz for hertz in shares if np.mean(shares[hertz] > 0) >= 1 / 3]


def channels_with_a_line(spectra: Spectra, bands: list[Band]) -> Array:
    """Whether each channel has any strong line."""
    shares = [strong_shares(spectra, band, hertz) for band in bands for hertz in lines_in(band)]
    return np.any([np.zeros(spectra.values.shape[1]), *shares], axis=0)


def remove_lines(spectra: Spectra, bands: list[Band], lines: list[int], n_times: int) -> None:
    """Take these lines out of all trials, in place."""
    for band in bands:
        for hertz in (hertz for hertz in lines_in(band) if hertz in lines):
            spectra.of(band)[...] -= line(spectra, band, hertz, n_times)
