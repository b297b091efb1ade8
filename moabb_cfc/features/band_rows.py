"""Products between the signals, phases and amplitudes of a filter bank's bands."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.cache import Array
from moabb_cfc.features.covariance import centre
from moabb_cfc.features.sub_bands import LATE, stretch_of
from moabb_cfc.geometry.matrices import adjoint


class Rows(NamedTuple):
    """A group of rows made from one band.

    "signal", "late" (without its first fifth), "analytic", "phase" (cosines, then sines),
    "amplitude" and "direct" (amplitude of unit norm) are centred, and give covariances. "phasor"
    (e^{iφ}), "envelope" and "modulation" (the centred amplitude) have unit norm, and give Gram
    matrices.
    """

    kind: str
    band: int


Stack = tuple[Rows, ...]


def quadrature(signals: Array) -> Array:
    """The imaginary part of `scipy.signal.hilbert`, from real transforms of half the cost."""
    spectrum = fft.rfft(signals)
    spectrum *= -1j
    # The inverse transform drops what is now imaginary at 0 Hz and at the Nyquist frequency.
    return fft.irfft(spectrum, signals.shape[-1], overwrite_x=True)


def _unit_norm(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1)


class _Bank:
    """A chunk of (trials, channels, times, bands), whose every part is computed at most once."""

    def __init__(self, trials: Array) -> None:
        self._trials = trials
        self._analytic: dict[int, tuple[Array, Array, Array]] = {}
        self._rows: dict[Rows, Array] = {}
        self._products: dict[tuple[Rows, Rows], Array] = {}

    def _polar(self, band: int) -> tuple[Array, Array, Array]:
        if band not in self._analytic:
            real = np.ascontiguousarray(self._trials[..., band])
            imaginary = quadrature(real)
            self._analytic[band] = real, imaginary, np.sqrt(real * real + imaginary * imaginary)
        return self._analytic[band]

    def _make(self, kind: str, band: int) -> Array:
        n_times = self._trials.shape[2]
        if kind == "signal":
            return centre(self._trials[..., band])
        if kind == "late":
            return centre(stretch_of(self._trials[..., band], LATE))
        real, imaginary, amplitude = self._polar(band)
        if kind == "analytic":
            return centre(real) + 1j * imaginary
        if kind == "modulation":  # The amplitude of a constant varies by rounding alone.
            return _unit_norm(centre(amplitude)) * (np.ptp(real, axis=-1, keepdims=True) > 0)
        if kind == "amplitude":
            return centre(amplitude)
        if kind == "direct":
            return centre(_unit_norm(amplitude))
        if kind == "envelope":
            return _unit_norm(amplitude)
        if not amplitude.all():  # The phase of 0 is 0, as in numpy.angle.
            real, amplitude = (np.where(amplitude > 0, part, 1) for part in (real, amplitude))
        if kind == "phasor":
            return (real + 1j * imaginary) / (amplitude * np.sqrt(n_times))
        return centre(np.concatenate([real / amplitude, imaginary / amplitude], axis=1))

    def product(self, first: Rows, second: Rows) -> Array:
        if (second, first) in self._products:
            return adjoint(self._products[second, first])
        if (first, second) not in self._products:
            for rows in {first, second} - self._rows.keys():
                self._rows[rows] = self._make(*rows)
            product = self._rows[first] @ adjoint(self._rows[second])
            if first.kind not in ("phasor", "envelope"):
                product /= self._rows[first].shape[2]
            self._products[first, second] = product
        return self._products[first, second]


def pair_products(trials: Array, pairs: Sequence[tuple[Rows, Rows]]) -> list[Array]:
    """For each two groups of rows, their (trials, rows, rows) product."""
    bank = _Bank(trials)
    return [bank.product(*pair) for pair in pairs]


def stack_products(trials: Array, stacks: Sequence[Stack]) -> list[Array]:
    """For each stack of row groups, its (trials, rows, rows) product with itself."""
    bank = _Bank(trials)
    return [np.block([[bank.product(a, b) for b in stack] for a in stack]) for stack in stacks]
