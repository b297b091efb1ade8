"""Products between the signals, phases and amplitudes of a filter bank's bands."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.cache import Array
from moabb_cfc.features.covariance import centre
from moabb_cfc.features.sub_bands import LATE, stretch_of
from moabb_cfc.geometry.matrices import adjoint
from moabb_cfc.trials import Trials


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
_QUICK_FACTORS = 2 * 3 * 5 * 7 * 11 * 13 * 17 * 19 * 23


def quadrature(signals: Array) -> Array:
    """The imaginary part of `scipy.signal.hilbert`, from real transforms of a quick length."""
    n_times = signals.shape[-1]
    length, gains = _hilbert_filter(n_times)
    spectrum = fft.rfft(signals, length)
    spectrum *= gains
    return fft.irfft(spectrum, length, overwrite_x=True)[..., :n_times]


@lru_cache(maxsize=8)
def _hilbert_filter(n_times: int) -> tuple[int, Array | complex]:
    """The length to transform at, and the gains there.

    MOABB's trials have lengths such as 4001, which is prime, and slow to transform. The Hilbert
    transform is a circular convolution, so any length that holds its kernel twice will do.
    """
    if _QUICK_FACTORS**20 % n_times == 0:
        # The inverse transform drops what is now imaginary at 0 Hz and at the Nyquist frequency.
        return n_times, -1j
    length = fft.next_fast_len(2 * n_times - 1, real=True)
    kernel = fft.irfft(np.full(n_times // 2 + 1, -1j), n_times)
    lags = np.arange(1 - n_times, n_times)
    wrapped = np.zeros(length)
    wrapped[lags] = kernel[lags]
    return length, fft.rfft(wrapped)


def _unit_norm(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1)


class _Bank:
    """A chunk of (trials, channels, times, bands), whose every part is computed at most once."""

    def __init__(self, trials: Array) -> None:
        self._trials = trials
        self._signals: dict[int, Array] = {}
        self._analytic: dict[int, tuple[Array, Array, Array]] = {}
        self._rows: dict[Rows, Array] = {}

    def _signal(self, band: int) -> Array:
        if band not in self._signals:
            self._signals[band] = np.ascontiguousarray(self._trials[..., band])
        return self._signals[band]

    def _polar(self, band: int) -> tuple[Array, Array, Array]:
        if band not in self._analytic:
            real = self._signal(band)
            imaginary = quadrature(real)
            self._analytic[band] = real, imaginary, np.sqrt(real * real + imaginary * imaginary)
        return self._analytic[band]

    def _make(self, kind: str, band: int) -> Array:
        n_times = self._trials.shape[2]
        if kind == "signal":
            return centre(self._signal(band))
        if kind == "late":
            return centre(stretch_of(self._signal(band), LATE))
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
        for rows in {first, second} - self._rows.keys():
            self._rows[rows] = self._make(*rows)
        product = self._rows[first] @ adjoint(self._rows[second])
        is_gram = first.kind in ("phasor", "envelope")
        return product if is_gram else product / self._rows[first].shape[2]


def pair_products(trials: Array, pairs: Sequence[tuple[Rows, Rows]]) -> list[Array]:
    """For each two groups of rows, their (trials, rows, rows) product."""
    bank = _Bank(trials)
    return [bank.product(*pair) for pair in pairs]


class Products:
    """The products of some stacks with themselves. A shared block is made and held once."""

    def __init__(self, trials: Trials, stacks: Sequence[Stack]) -> None:
        pairs = self.pairs_of(stacks)
        self._blocks = dict(zip(pairs, trials.features(pairs, pair_products), strict=True))

    @staticmethod
    def pairs_of(stacks: Sequence[Stack]) -> list[tuple[Rows, Rows]]:
        """The distinct blocks on and above the diagonals."""
        return list(dict.fromkeys(p for s in stacks for p in combinations_with_replacement(s, 2)))

    def __getitem__(self, stack: Stack) -> Array:
        """(trials, rows, rows), unshrunk."""
        return np.block([[self._block(a, b) for b in stack] for a in stack])

    def _block(self, first: Rows, second: Rows) -> Array:
        if (first, second) in self._blocks:
            return self._blocks[first, second]
        return adjoint(self._blocks[second, first])
