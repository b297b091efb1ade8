"""Multichannel EEG with a 1/f background, volume conduction, and one injected class effect."""

from collections.abc import Sequence

import mne
import numpy as np
from scipy import fft

from moabb_cfc.recordings.montage import set_standard_positions
from moabb_cfc.type_aliases import Array

EFFECTS = ("power", "pac", "direction", "locking", "lag", "drift", "none")
_SPREAD = 0.035  # Metres over which a source's potential falls to 60 %.
_VOLTS = 1e-5
_THETA, _MU, _BROAD, _GAMMA = (5, 7), (9, 13), (8, 30), (36, 54)


class Head:
    """A seeded subject: electrodes, and sources that each reach many of them."""

    def __init__(self, names: Sequence[str], sfreq: float, rng: np.random.Generator) -> None:
        self.info = mne.create_info(list(names), sfreq, "eeg")
        set_standard_positions(self.info)
        self.rng = rng
        self._positions = np.array([channel["loc"][:3] for channel in self.info["chs"]])
        self._background = self._lead_field(np.arange(len(names) + 8) % len(names), 0.015)

    def _lead_field(self, beneath: Array, scatter: float) -> Array:
        sources = self._positions[beneath] + self.rng.normal(0, scatter, (len(beneath), 3))
        distances = np.linalg.norm(self._positions[:, None] - sources, axis=-1)
        return np.exp(-0.5 * (distances / _SPREAD) ** 2)

    def _frequencies(self, n_times: int) -> Array:
        return fft.rfftfreq(fft.next_fast_len(n_times), 1 / self.info["sfreq"])

    def _noise(self, gains: Array, n_rows: int, n_times: int) -> Array:
        """Analytic Gaussian noise with this amplitude spectrum; the real part has unit variance."""
        spectrum = self.rng.normal(size=(n_rows, len(gains), 2)).view(complex)[..., 0] * gains
        analytic = fft.ifft(spectrum, fft.next_fast_len(n_times))[:, :n_times]
        return analytic / analytic.real.std(axis=1, keepdims=True)

    def _rhythms(self, band: tuple[float, float], n_rows: int, n_times: int) -> Array:
        frequencies = self._frequencies(n_times)
        return self._noise((frequencies >= band[0]) & (frequencies <= band[1]), n_rows, n_times)

    def record(self, effect: str, states: Array, sites: Sequence[int], strength: float) -> Array:
        """(channels, times) in volts, for the class index `states` of each sample.

        The effect's two sources lie beneath the channels `sites`.
        """
        n_times = len(states)
        frequencies = self._frequencies(n_times)
        pink = (frequencies > 0) / np.sqrt(np.maximum(frequencies, 1))
        sources = self._noise(pink, self._background.shape[1], n_times).real
        if effect == "drift":
            stretch = np.cumsum(np.diff(states, prepend=states[0]) != 0)
            steps = self.rng.normal(0, 0.3 * strength, (len(sources), stretch[-1] + 1))
            sources = sources * np.exp(steps)[:, stretch]
        scalp = self._background @ sources
        scalp /= np.linalg.norm(self._background, axis=1).mean()
        scalp += self._lead_field(np.array(sites), 0) @ self._injected(effect, states) * strength
        return _VOLTS * (scalp + 0.2 * self.rng.normal(size=scalp.shape))

    def _injected(self, effect: str, states: Array) -> Array:
        """(2, times): sources whose spectra depend on the class for "power" only."""
        n_times = len(states)
        if effect in ("pac", "direction"):
            theta = self._rhythms(_THETA, 4, n_times)  # Two are recorded, and two are not.
            phases = np.angle(theta)
            if effect == "pac":
                shifted = phases[:2] + 2 * np.pi * states / max(states.max(), 1)
                drivers = np.where(states > 0, shifted, phases[2:])
            else:
                drivers = np.where([states == 1, states == 0], phases[1::-1], phases[2:])
            gamma = self._rhythms(_GAMMA, 2, n_times).real * (1 + 0.9 * np.cos(drivers))
            return 1.5 * theta[:2].real + 0.7 * gamma
        if effect in ("locking", "lag"):
            first, free = self._rhythms(_BROAD, 2, n_times)
            # A quarter-cycle shift is uncorrelated with the original, so covariance is blind to it.
            options = [free.real, first.imag, -first.imag]
            second = np.choose((states + (effect == "lag")) % 3, options)
            return np.array([first.real, second])
        mu = self._rhythms(_MU, 2, n_times).real
        if effect == "power":
            mu = mu * np.where([states == 1, states == 0], 0.6, 1)
        return 0.7 * mu
