"""The slow waveform of filter-bank trials, in which an evoked response shows."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from moabb_cfc.geometry.matrices import matrix_power
from moabb_cfc.type_aliases import Array

_N_STEPS = 96
#: The SD of the smoothing in steps, and the length of a window in steps of the smooth copy.
_SMOOTHING, _WINDOW = 2, 4
#: How far the covariances over channels, and over time, are shrunk before they whiten.
_IN_SPACE, _IN_TIME = 0.01, 0.3


def slow_waves(trials: Array, n_bands: Sequence[int]) -> list[Array]:
    """For each number of lowest bands, their sum as (trials, channels, steps of time)."""
    n_times = trials.shape[2]
    edges = np.linspace(0, n_times, min(_N_STEPS, n_times) + 1).astype(int)
    sums = (trials @ (np.arange(trials.shape[3]) < count).astype(float) for count in n_bands)
    return [np.add.reduceat(each, edges[:-1], axis=2) / np.diff(edges) for each in sums]


def _whitener(rows: Array, shrinkage: float) -> Array:
    covariance = rows.T @ rows / len(rows)
    level = np.trace(covariance) / len(covariance) or 1.0
    return matrix_power(
        (1 - shrinkage) * covariance + shrinkage * level * np.eye(len(covariance)), -0.5
    )


class WaveWhitener:
    """Whitens waves over channels and then over time, as learned from some, without labels.

    The background is strong in a few patterns and at the slowest rates, and would hide a response.
    """

    def __init__(self, waves: Array) -> None:
        self.usual = float(np.median(np.linalg.norm(waves, axis=(1, 2)))) or 1.0
        waves = self._quietened(waves)
        waves = waves - waves.mean(axis=0)
        self.in_space = _whitener(np.concatenate(waves.swapaxes(1, 2)), _IN_SPACE)
        self.in_time = _whitener(np.concatenate(self.in_space @ waves), _IN_TIME)

    def _quietened(self, waves: Array) -> Array:
        """No trial is louder than the median one, so a blink cannot outweigh the others."""
        return waves / np.maximum(np.linalg.norm(waves, axis=(1, 2), keepdims=True), self.usual)

    def transform(self, waves: Array) -> list[Array]:
        """The white waves, and a smooth copy at half the steps: (trials, steps * channels) each."""
        white = (self.in_space @ self._quietened(waves) @ self.in_time).swapaxes(1, 2)
        smooth = gaussian_filter1d(white, _SMOOTHING, axis=1)[:, ::2]
        return [each.reshape(len(waves), -1) for each in (white, smooth)]

    def windows(self) -> Array:
        """Masks of the smooth copy, for stretches of time that overlap by half."""
        steps = np.arange(len(self.in_time[::2]))
        starts = steps[: -_WINDOW // 2 : _WINDOW // 2, None]
        return ((steps >= starts) & (steps < starts + _WINDOW)).repeat(len(self.in_space), axis=1)
