"""Narrower bands and shorter stretches of single-band trials."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft
from scipy.signal import butter, hilbert, sosfiltfilt

from moabb_cfc.features.covariance import centre
from moabb_cfc.geometry.matrices import gram
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.trials import Trials

Band = tuple[float, float]

#: Stretches of a trial, as shares of its length. The first fifth holds the response to the cue.
WHOLE, LATE, EARLY = (0.0, 1.0), (0.2, 1.0), (0.125, 0.5)


class SubBand(NamedTuple):
    """A band, or None for all that the trial has, over a stretch of the trial.

    The filters are zero-phase Butterworth band-passes. Released pipelines differ in theirs, and
    keep them: "cropped" multiplies the spectrum by the gain of order 3, and cuts the result to the
    trial; "ringing" also counts what rings on beyond the trial, and so needs no inverse transform;
    "filtfilt" is SciPy's forward and backward pass of order 4.
    """

    sfreq: float
    band: Band | None
    stretch: tuple[float, float] = WHOLE
    filter: Literal["cropped", "ringing", "filtfilt"] = "cropped"
    analytic: bool = False


def stretch_of(signals: Array, stretch: tuple[float, float]) -> Array:
    """The samples in that share of the last axis; never fewer than two."""
    n_times = signals.shape[-1]
    start = min(int(stretch[0] * n_times), n_times - 2)
    return signals[..., start : max(int(stretch[1] * n_times), start + 2)]


class _Filters:
    """Band-passes of the same trials, which share their forward transform."""

    def __init__(self, trials: Array, sfreq: float) -> None:
        self.centred, self.sfreq, self.n_times = centre(trials), sfreq, trials.shape[-1]
        self._spectra = cache(partial(fft.rfft, self.centred))

    def _passed(self, band: Band, order: int, length: int) -> Array:
        (low, high), hertz = band, fft.rfftfreq(length, 1 / self.sfreq)[1:]
        gains = (1 + ((hertz**2 - low * high) / (hertz * (high - low))) ** (2 * order)) ** -0.5
        return self._spectra(length) * np.append(0, gains)

    def cropped(self, band: Band, order: int = 3) -> Array:
        length = fft.next_fast_len(self.n_times + round(self.sfreq), real=True)
        spectra = self._passed(band, order, length)
        return fft.irfft(spectra, length, overwrite_x=True)[..., : self.n_times]

    def ringing(self, band: Band) -> Array:
        """Real and imaginary parts of the spectrum, whose products are the signal's (Parseval)."""
        return self._passed(band, 3, fft.next_fast_len(2 * self.n_times, True)).view(float)[..., 2:]

    def filtfilt(self, band: Band) -> Array:
        sections = butter(4, band, "bandpass", fs=self.sfreq, output="sos")
        return sosfiltfilt(sections, self.centred, padlen=self.n_times - 1)


def band_covariances(trials: Trials, sub_bands: Sequence[SubBand]) -> list[Array]:
    """Each sub-band's unshrunk (trials, channels, channels)."""
    return trials.features(sub_bands, _covariances)


def _covariances(trials: Array, sub_bands: list[SubBand]) -> list[Array]:
    filters = _Filters(trials, sub_bands[0].sfreq)
    passed = cache(lambda name, band: getattr(filters, name)(band) if band else filters.centred)
    signals = (
        stretch_of(passed(sub_band.filter, sub_band.band), sub_band.stretch)
        for sub_band in sub_bands
    )
    pairs = zip(signals, sub_bands, strict=True)
    return [gram(hilbert(rows) if sub_band.analytic else rows) for rows, sub_band in pairs]


def power_over_time(trials: Array, sfreq: float, bands: Sequence[Band], n_steps: int) -> Array:
    """(trials, bands, steps, channels): mean squares in equal steps of time."""
    steps = [(step / n_steps, (step + 1) / n_steps) for step in range(n_steps)]
    signals = map(partial(_Filters(trials, sfreq).cropped, order=2), bands)
    parts = ([stretch_of(signal, step) for step in steps] for signal in signals)
    powers = [[np.einsum("nct,nct->nc", x, x) / x.shape[-1] for x in band] for band in parts]
    return np.transpose(powers, (2, 0, 1, 3))
