"""From filter-bank trials to groups of rows, and to the products between those groups."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.compute.threads import chunks
from moabb_cfc.features import formulas
from moabb_cfc.geometry.matrices import adjoint, diagonals
from moabb_cfc.type_aliases import Array


class Rows(NamedTuple):
    """A group of rows: one of `formulas`, and the position of the band to which it is applied.

    A user's formula takes a second band too. Models from earlier releases name this class in their
    pickles, and pass it two values.
    """

    formula: Callable[..., Array]
    band: int
    second_band: int | None = None

    @property
    def bands(self) -> tuple[int, ...]:
        return (self.band,) if self.second_band is None else (self.band, self.second_band)


#: The groups of rows that make one matrix, from top to bottom.
Stack = tuple[Rows, ...]
#: These formulas read only the real part, so their bands need no Hilbert transform.
_READ_THE_REAL_PART = (formulas.signal, formulas.late_signal)
_QUICK_FACTORS = 2 * 3 * 5 * 7 * 11 * 13 * 17 * 19 * 23


def pair_products(trials: Array, pairs: Sequence[tuple[Rows, Rows]]) -> list[Array]:
    """X Yᴴ / T for each two groups of rows X and Y, as (trials, rows of X, rows of Y).

    `trials` is (trials, channels, times, bands), with T times.
    """
    rows = _make_rows(trials, list(dict.fromkeys(chain(*pairs))))
    return [_product(rows[first], rows[second]) / rows[first].shape[-1] for first, second in pairs]


def _product(first: Array, second: Array) -> Array:
    """X Yᴴ. NumPy would make a real Y complex, which doubles the work."""
    if np.iscomplexobj(first) and not np.iscomplexobj(second):
        return (second @ np.ascontiguousarray(first.mT).view(second.dtype)).view(first.dtype).mT
    return first @ adjoint(second)


def _make_rows(trials: Array, groups: list[Rows]) -> dict[Rows, Array]:
    """Apply each group's formula. A band's analytic signal is made once, for all its groups."""

    @lru_cache(maxsize=1)
    def real(band: int) -> Array:
        return np.ascontiguousarray(trials[..., band])

    @lru_cache(maxsize=2)
    def analytic(band: int) -> Array:
        return analytic_signal(real(band))

    # The operating system hands over one large piece of memory far quicker than many small ones.
    rows, buffers = {}, np.empty((len(groups), *trials.shape[:3]))
    for group, buffer in zip(sorted(groups, key=lambda group: group.band), buffers, strict=True):
        source = real if group.formula in _READ_THE_REAL_PART else analytic
        values = group.formula(*map(source, group.bands))
        if (values.shape, values.dtype) == (buffer.shape, buffer.dtype):
            buffer[:] = values
            values = buffer
        rows[group] = values
    return rows


def analytic_signal(signals: Array) -> Array:
    """`scipy.signal.hilbert` of (trials, channels, times), in groups that fit the cache."""
    z = np.empty(signals.shape, complex)
    for channels in chunks(signals.shape[1], 8 * signals[:, 0].nbytes):
        z.real[:, channels] = signals[:, channels]
        z.imag[:, channels] = quadrature(signals[:, channels])
    return z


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


def imaginary_coherence(products: Array) -> Array:
    """From the products of analytic rows; 0 for a flat channel."""
    sizes = np.sqrt(diagonals(products).real) + np.finfo(float).tiny ** 0.5
    return products.imag / (sizes[:, :, None] * sizes[:, None])
