"""Trials as Fourier coefficients, from which any band's analytic signal is one transform away."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.type_aliases import Array


class Band(NamedTuple):
    """A range in Hz, without its upper edge."""

    low: float
    high: float
    name: str = ""

    @property
    def hertz(self) -> str:
        return f"{self.low:.3g}-{self.high:.3g} Hz"

    def __str__(self) -> str:
        return self.name or self.hertz


@dataclass(frozen=True)
class Spectra:
    """(trials, channels, frequencies) from 0 Hz up, of trials that last `seconds`.

    Bands are cut from them with sharp edges. So two bands share no coefficient, and in Gaussian
    noise of any spectrum they are independent; the skirts of two filters would overlap.
    """

    values: Array
    seconds: float

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: slice | Array | tuple[slice | Array, ...]) -> "Spectra":
        return Spectra(self.values[index], self.seconds)

    @property
    def has_signal(self) -> Array:
        """(trials, channels): whether a channel is not flat."""
        return np.asarray(self.values.any(axis=2))

    def span(self, band: Band) -> slice:
        """Where a band's coefficients are."""
        first, stop = (int(np.ceil(edge * self.seconds - 1e-6)) for edge in band[:2])
        return slice(max(first, 1), min(stop, self.values.shape[2]))

    def of(self, band: Band) -> Array:
        """A band's coefficients."""
        return self.values[..., self.span(band)]

    def analytic(self, band: Band, n_times: int) -> Array:
        """A band's analytic signal, at `n_times` even steps through each trial."""
        return fft.ifft(
            np.pad(self.of(band), [(0, 0), (0, 0), (self.span(band).start, 0)]), n_times
        )

    def baseband(self, band: Band, n_times: int) -> Array:
        """The same, shifted down to 0 Hz: amplitudes and phase differences need few samples."""
        return fft.ifft(self.of(band), n_times)

    def n_times(self, hertz: float) -> int:
        """A quick number of samples a trial, at this rate or a little more."""
        return fft.next_fast_len(int(hertz * self.seconds) + 2)


def standardised(signals: Array) -> Array:
    """With a mean of 0 and a variance of 1 over time."""
    centred = signals - signals.mean(axis=-1, keepdims=True)
    return ratio(centred, np.sqrt(np.vecdot(centred, centred) / signals.shape[-1])[..., None])
