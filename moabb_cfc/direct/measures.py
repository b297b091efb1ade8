"""What is measured in each trial. Each gives (trials, parts, locations).

A location is a channel, or a pair of channels in the order of `numpy.triu_indices`. The parts are
the real and imaginary ones of a vector, or else a single one.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.compute.quotients import phasors, ratio
from moabb_cfc.direct.spectra import Band, Spectra, standardised
from moabb_cfc.features.band_selection import coupled_pairs
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.bands import BANDS, FILTERS

STEADY, WANDERING = "steady phase", "wandering phase"
#: Where subjects are the units, the length of each one's mean vector. Its trials' vectors are in
#: the unit of a modulation depth.
OWN_PHASE = "each subject's own phase"
BAND_ENVELOPES, CHANNEL_ENVELOPES = "envelopes of two bands", "envelopes of two channels"
LAG, POWER, BURSTS = "lag", "power", "bursts"
#: The measures that answer each question.
QUESTIONS = {
    "connectivity": (LAG, CHANNEL_ENVELOPES),
    "coupling": (STEADY, OWN_PHASE, WANDERING, BAND_ENVELOPES),
}
#: Samples a second for each Hz of the highest band. Amplitudes then alias only beyond all phases.
OVERSAMPLING = 1.4
_MOST_LOCATIONS = 20_000
#: A phase lag is also sought in parts of a band: at most this wide in Hz, and at most this many.
WIDEST_PART, MOST_PARTS = 9, 6


class Measure(NamedTuple):
    """A kind of measure in one band, or in a slow and a fast one."""

    kind: str
    bands: tuple[Band, ...]
    #: If the measure reads only a part of a band, the whole band.
    part_of: Band | None = None

    @property
    def is_of_pairs(self) -> bool:
        return self.kind in QUESTIONS["connectivity"]

    @property
    def whole(self) -> "Measure":
        """The same kind of measure in whole bands."""
        return Measure(self.kind, (self.part_of,)) if self.part_of else self

    @property
    def band_name(self) -> str:
        """Such as "alpha" or "theta-gamma"."""
        return "-".join(map(str, self.whole.bands))


def is_usual(bands: Sequence[Band]) -> bool:
    """Whether they are the default bank, as far as a recording allows."""
    usual = [(low, name) for (low, _), name in zip(FILTERS, BANDS, strict=True)]
    return len(bands) > 2 and [(band.low, band.name) for band in bands] == usual[-len(bands) :]


def searched_pairs(bands: Sequence[Band]) -> list[tuple[Band, Band]]:
    """The usual bank's pairs are the papers'. Of a user's own bands, any two that lie apart."""
    if is_usual(bands):
        return [(bands[slow], bands[fast]) for slow, fast in coupled_pairs(len(bands))]
    return [(slow, fast) for fast in bands for slow in bands if slow.high <= fast.low]


def lags_in_parts(band: Band) -> list[Measure]:
    """The phase lag in equal parts of a wide band.

    A delay τ gives an imaginary cross-spectrum that goes as sin(2πfτ). At 23 ms, that is positive
    in the lower half of beta and negative in the upper half, so its sum over beta is zero.
    """
    count = min(math.ceil((band.high - band.low) / WIDEST_PART), MOST_PARTS)
    edges = np.linspace(band.low, band.high, count + 1).tolist() if count > 1 else []
    return [Measure(LAG, (Band(low, high),), band) for low, high in pairwise(edges)]


def families(bands: Sequence[Band], n_channels: int) -> list[list[Measure]]:
    """All that is searched, in groups whose permutations fit in memory together."""
    kinds = QUESTIONS["coupling"]
    within = [Measure(kind, pair) for pair in searched_pairs(bands) for kind in kinds]
    within += [Measure(POWER, (band,)) for band in bands]
    between = [Measure(kind, (band,)) for band in bands for kind in QUESTIONS["connectivity"]]
    between += [measure for band in bands for measure in lags_in_parts(band)]
    size = max(1, 2 * _MOST_LOCATIONS // n_channels**2)
    groups = [between[start : start + size] for start in range(0, len(between), size)]
    return [within + groups[0], *groups[1:]]


def measured(spectra: Spectra, measures: Sequence[Measure]) -> list[Array]:
    """Each measure of each trial."""
    of_two_bands = [measure for measure in measures if len(measure.bands) == 2]
    coupling = _coupling(spectra, of_two_bands) if of_two_bands else {}
    return [
        coupling[m] if m in coupling else _OF_A_BAND[m.kind](spectra, *m.bands) for m in measures
    ]


def coupling_vectors(phases: Array, amplitudes: Array) -> Array:
    """The mean of exp(iφ) times the standardised amplitude (after Canolty et al. 2006)."""
    return (
        np.stack([np.vecdot(part, amplitudes) for part in (phases.real, phases.imag)], axis=1)
        / (amplitudes.shape[-1])
    )


def depth_vectors(phases: Array, amplitudes: Array) -> Array:
    """The vector d exp(iθ), for an amplitude that goes as 1 + d cos(φ - θ)."""
    mean = amplitudes.mean(axis=-1, keepdims=True)
    return 2 * coupling_vectors(phases, ratio(amplitudes - mean, mean))


def mean_depth(vectors: Array) -> Array:
    """The length of the mean of complex (trials, ...) vectors, less what noise adds to it."""
    count = np.isfinite(vectors).sum(axis=0)
    mean = np.nansum(vectors, axis=0) / np.maximum(count, 1)
    noise = ratio(np.nansum(np.abs(vectors - mean) ** 2, axis=0), count * (count - 1))
    return np.where(count > 0, np.sqrt(np.maximum(np.abs(mean) ** 2 - noise, 0)), np.nan)


def _coupling(spectra: Spectra, measures: list[Measure]) -> dict[Measure, Array]:
    """Each band's signals are made once, and only if a measure needs them."""
    n_times = spectra.n_times(OVERSAMPLING * max(measure.bands[1].high for measure in measures))
    signal = cache(lambda band: spectra.analytic(band, n_times))
    phase, envelope = cache(lambda b: phasors(signal(b))), cache(lambda b: np.abs(signal(b)))
    amplitude = cache(lambda band: standardised(envelope(band)))
    vector = cache(lambda slow, fast: coupling_vectors(phase(slow), amplitude(fast)))
    periodogram = cache(lambda of, band: np.abs(fft.fft(of(band))) ** 2)

    def depth(slow: Band, fast: Band) -> Array:
        """The amplitude's standard deviation over its mean gives the unit of `depth_vectors`."""
        variation = ratio(np.vecdot(envelope(fast), amplitude(fast)), envelope(fast).sum(axis=2))
        return 2 * variation[:, None] * vector(slow, fast)

    def length(slow: Band, fast: Band) -> Array:
        """A vector's length grows with burstiness. Its mean square over all circular shifts of the
        amplitude does so too, and is a sum over the two periodograms (Parseval)."""
        shifted = np.sqrt(np.vecdot(periodogram(phase, slow), periodogram(amplitude, fast)))
        return ratio(np.hypot(*vector(slow, fast).swapaxes(0, 1)), shifted / n_times**2)[:, None]

    def correlation(slow: Band, fast: Band) -> Array:
        return np.vecdot(amplitude(slow), amplitude(fast))[:, None] / n_times

    of_kind: dict[str, Callable[..., Array]] = {STEADY: vector, OWN_PHASE: depth}
    of_kind |= {WANDERING: length, BAND_ENVELOPES: correlation}
    return {measure: of_kind[measure.kind](*measure.bands) for measure in measures}


def _upper(matrices: Array) -> Array:
    rows, columns = np.triu_indices(size := matrices.shape[-1], 1)
    return matrices.reshape(len(matrices), 1, -1).take(rows * size + columns, axis=2)


def _lag(spectra: Spectra, band: Band) -> Array:
    """The imaginary cross-spectrum (Nolte et al. 2004); positive if the first channel leads.

    Independent sources add nothing to it. Divided by the channels' power, as coherence is, it would
    move whenever an unrelated source did.
    """
    coefficients = spectra.of(band)
    products = np.ascontiguousarray(coefficients.imag) @ np.ascontiguousarray(coefficients.real).mT
    return _upper(products - products.mT)


def normalised(
    spectra: Spectra, measures: Sequence[Measure], known: dict[Measure, Array] | None = None
) -> list[Array]:
    """Each measure of each trial, in a unit that compares between people; NaN at flat channels.

    Coupling is a modulation depth. A phase lag is imaginary coherence, since people's signals
    differ many times over in size. `known` may hold the results of `measured`, to save that work.
    """
    wanted = [m._replace(kind=OWN_PHASE) if m.kind == STEADY else m for m in measures]
    has_signal = spectra.has_signal
    both_have_signal = _upper(has_signal[:, :, None] & has_signal[:, None])
    known, results = known or dict(zip(wanted, measured(spectra, wanted), strict=True)), []
    for measure in wanted:
        values = known[measure]
        if measure.kind == LAG:
            roots = np.sqrt(band_power(spectra, measure.bands[0]))
            values = ratio(values, _upper(roots[:, :, None] * roots[:, None]))
        is_live = both_have_signal if measure.is_of_pairs else has_signal[:, None]
        results.append(np.where(is_live, values, np.nan))
    return results


def _channel_envelopes(spectra: Spectra, band: Band) -> Array:
    """How far one channel's power rises with the other's amplitude, in either direction.

    Only the part that is a quarter cycle out of phase counts (after Hipp et al. 2012), as one
    source reaches all channels at once. With u = exp(iφ) of the first channel, that part's power is
    Im(z ū)² = (|z|² - Re(z² ū²)) / 2, so that all pairs come from matrix products.
    """
    signals = spectra.baseband(band, spectra.n_times(1.5 * (band.high - band.low)))
    amplitudes = np.abs(signals)
    weights, doubled = standardised(amplitudes), phasors(signals) ** 2
    squares, power = (signals**2).view(amplitudes.dtype).mT, amplitudes**2
    weighted = weights @ power.mT - (weights * doubled).view(amplitudes.dtype) @ squares
    whole = power.sum(axis=2)[:, None]
    plain = whole - doubled.view(amplitudes.dtype) @ squares
    directed = ratio(weighted, plain * (plain > 1e-4 * whole))  # Else the two are one signal.
    return _upper(directed + directed.mT) / 2


def band_power(spectra: Spectra, band: Band) -> Array:
    """(trials, channels)."""
    return np.vecdot(spectra.of(band), spectra.of(band)).real


def _log_power(spectra: Spectra, band: Band) -> Array:
    return np.log(band_power(spectra, band) + 1e-30)[:, None]


def _bursts(spectra: Spectra, band: Band) -> Array:
    """How unevenly a band's power is spread over the trial."""
    amplitudes = np.abs(spectra.baseband(band, spectra.n_times(3 * (band.high - band.low))))
    return ratio(amplitudes.std(axis=2), amplitudes.mean(axis=2))[:, None]


_OF_A_BAND = {LAG: _lag, CHANNEL_ENVELOPES: _channel_envelopes, POWER: _log_power, BURSTS: _bursts}
