"""Features of filter-bank trials in which an evoked response shows.

A slow response is usually brief, and is measured in time. A fast one is usually a steady-state
response, as to a flicker, and is measured by frequency.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from moabb_cfc.geometry.matrices import matrix_power
from moabb_cfc.geometry.shrinkage import shrink
from moabb_cfc.type_aliases import Array

_N_STEPS, _MOST_FREQUENCIES = 96, 160
#: A frequency with less than this share of the strongest one's power lies outside the bands.
_OUTSIDE = 1e-4
#: The SD of the smoothing in steps, and the length of a window in steps of the smooth copy.
_SMOOTHING, _WINDOW = 2, 4
#: How far the covariances over channels, and over time, are shrunk before they whiten.
_IN_SPACE, _IN_TIME = 3e-4, 0.3


def slow_waves(trials: Array, n_bands: Sequence[int]) -> list[Array]:
    """For each number of lowest bands, their sum as (trials, channels, steps of time)."""
    n_times = trials.shape[2]
    edges = np.linspace(0, n_times, min(_N_STEPS, n_times) + 1).astype(int)
    sums = (trials @ (np.arange(trials.shape[3]) < count).astype(float) for count in n_bands)
    return [np.add.reduceat(summed, edges[:-1], axis=2) / np.diff(edges) for summed in sums]


def fast_spectra(trials: Array, n_bands: Sequence[int]) -> list[Array]:
    """For each number of lowest bands, the Fourier coefficients of the sum of all the others."""
    sums = (trials @ (np.arange(trials.shape[3]) >= count).astype(float) for count in n_bands)
    return [fft.rfft(summed) for summed in sums]


def _whitener(rows: Array, shrinkage: float) -> Array:
    covariance = rows.T @ rows / len(rows)
    if not covariance.any():
        return np.eye(len(covariance)) / np.sqrt(shrinkage)
    return matrix_power(shrink(covariance, shrinkage), -0.5)


class _Whitener:
    """Whitens (trials, channels, columns) over channels, as learned from some, without labels.

    The background is strong in a few patterns, and would hide a response.
    """

    def __init__(self, values: Array) -> None:
        self.usual = float(np.median(np.linalg.norm(values, axis=(1, 2)))) or 1.0
        values = self._quietened(values)
        rows = np.concatenate((values - values.mean(axis=0)).swapaxes(1, 2))
        self.in_space = _whitener(rows, _IN_SPACE)

    def _quietened(self, values: Array) -> Array:
        """No trial is louder than the median one, so a blink cannot outweigh the others."""
        norms = np.sqrt(np.vecdot(values, values).sum(axis=1))
        return values / np.maximum(norms, self.usual)[:, None, None]

    def _white(self, values: Array) -> Array:
        return self.in_space @ self._quietened(values)


class SpectrumWhitener(_Whitener):
    """For fast spectra. It keeps the lowest frequencies within the bands, each at one power."""

    def __init__(self, spectra: Array) -> None:
        power = np.median(np.square(np.abs(spectra)).mean(axis=1), axis=0)
        self.kept = np.flatnonzero(power >= _OUTSIDE * power.max())[:_MOST_FREQUENCIES]
        self.sizes = np.sqrt(np.where(power > 0, power, np.inf))[self.kept]
        super().__init__(self._even(spectra))

    def _even(self, spectra: Array) -> Array:
        parts = np.take(spectra, self.kept, axis=2).view(float)
        parts /= self.sizes.repeat(2)
        return parts

    def transform(self, spectra: Array) -> Array:
        """(trials, channels * frequencies * 2)."""
        return self._white(self._even(spectra)).reshape(len(spectra), -1)


class WaveWhitener(_Whitener):
    """For slow waves. It also whitens over time, as the background is strongest at slow rates."""

    def __init__(self, waves: Array) -> None:
        super().__init__(waves)
        white = self._white(waves)
        self.in_time = _whitener(np.concatenate(white - white.mean(axis=0)), _IN_TIME)

    def transform(self, waves: Array) -> list[Array]:
        """The white waves, and a smooth copy at half the steps: (trials, steps * channels) each."""
        white = (self._white(waves) @ self.in_time).swapaxes(1, 2)
        smooth = gaussian_filter1d(white, _SMOOTHING, axis=1)[:, ::2]
        return [version.reshape(len(waves), -1) for version in (white, smooth)]

    def windows(self) -> Array:
        """Masks of the smooth copy, for stretches of time that overlap by half."""
        steps = np.arange(len(self.in_time[::2]))
        starts = steps[: -_WINDOW // 2 : _WINDOW // 2, None]
        return ((steps >= starts) & (steps < starts + _WINDOW)).repeat(len(self.in_space), axis=1)
