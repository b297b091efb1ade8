"""Products between the signals, phases and amplitudes of a filter bank's bands."""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.compute.threads import chunks
from moabb_cfc.features.covariance import centre
from moabb_cfc.features.sub_bands import LATE, stretch_of
from moabb_cfc.geometry.matrices import adjoint, diagonals
from moabb_cfc.type_aliases import Array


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


class _Band:
    """One band of some channels, (trials, channels, times), whose transform is taken once."""

    def __init__(self, signals: Array) -> None:
        self._signals = np.ascontiguousarray(signals)
        # No cached_property: in Python 3.11 all instances, and so all threads, share its lock.
        self._transform: tuple[Array, Array] | None = None

    def _polar(self) -> tuple[Array, Array]:
        if self._transform is None:
            imaginary = quadrature(self._signals)
            self._transform = imaginary, np.sqrt(self._signals**2 + imaginary**2)
        return self._transform

    def rows(self, kind: str) -> list[Array]:
        """Two arrays for "phase", else one."""
        real = self._signals
        if kind == "signal":
            return [centre(real)]
        if kind == "late":
            return [centre(stretch_of(real, LATE))]
        imaginary, amplitude = self._polar()
        if kind == "analytic":
            return [centre(real) + 1j * imaginary]
        if kind == "modulation":  # The amplitude of a constant varies by rounding alone.
            return [_unit_norm(centre(amplitude)) * (np.ptp(real, axis=-1, keepdims=True) > 0)]
        if kind == "amplitude":
            return [centre(amplitude)]
        if kind == "direct":
            return [centre(_unit_norm(amplitude))]
        if kind == "envelope":
            return [_unit_norm(amplitude)]
        if not amplitude.all():  # The phase of 0 is 0, as in numpy.angle.
            real, amplitude = (np.where(amplitude > 0, part, 1) for part in (real, amplitude))
        if kind == "phasor":
            return [(real + 1j * imaginary) / (amplitude * np.sqrt(real.shape[-1]))]
        return [centre(real / amplitude), centre(imaginary / amplitude)]


def _rows_of(trials: Array, wanted: Sequence[Rows]) -> list[Array]:
    """Each group's (trials, rows, times), made in groups of channels that fit the cache."""
    n_trials, n_channels, n_times, _ = trials.shape
    whole: list[Array] = []
    for channels in chunks(n_channels, 64 * n_trials * n_times):
        bands = {band: _Band(trials[:, channels, :, band]) for band in {r.band for r in wanted}}
        made = [bands[band].rows(kind) for kind, band in wanted]
        whole = whole or _allocate(
            [((n_trials, len(rows), n_channels, rows[0].shape[2]), rows[0].dtype) for rows in made]
        )
        for target, rows in zip(whole, made, strict=True):
            np.stack(rows, axis=1, out=target[:, :, channels])
    return [rows.reshape(n_trials, -1, rows.shape[-1]) for rows in whole]


def _allocate(layouts: list[tuple[tuple[int, ...], np.dtype]]) -> list[Array]:
    """Empty arrays in one piece of memory, which the system hands over far quicker than many."""
    ends = np.cumsum([math.prod(shape) * dtype.itemsize for shape, dtype in layouts])
    pieces = np.split(np.empty(ends[-1], np.uint8), ends[:-1])
    return [p.view(dtype).reshape(shape) for p, (shape, dtype) in zip(pieces, layouts, strict=True)]


def pair_products(trials: Array, pairs: Sequence[tuple[Rows, Rows]]) -> list[Array]:
    """For each two groups of rows, their (trials, rows, rows) product."""
    wanted = list(dict.fromkeys(chain(*pairs)))
    rows = dict(zip(wanted, _rows_of(trials, wanted), strict=True))

    def product(first: Rows, second: Rows) -> Array:
        sums = rows[first] @ adjoint(rows[second])
        return sums if first.kind in ("phasor", "envelope") else sums / rows[first].shape[2]

    return [product(*pair) for pair in pairs]


def imaginary_coherence(products: Array) -> Array:
    """From the products of analytic rows; 0 for a flat channel."""
    sizes = np.sqrt(diagonals(products).real) + np.finfo(float).tiny ** 0.5
    return products.imag / (sizes[:, :, None] * sizes[:, None])
