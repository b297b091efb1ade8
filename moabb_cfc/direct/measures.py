"""What is measured in each trial. Each gives (trials, parts, locations).

A location is a channel, or a pair of channels in the order of `numpy.triu_indices`. The parts are
the real and imaginary ones of a vector, or else a single one.
"""

import math
from collections.abc import Sequence
from itertools import chain, pairwise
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
_MOST_LOCATIONS = 12_000
#: A phase lag is also sought in parts of a band: at most this wide in Hz, and at most this many.
_WIDEST_PART, _MOST_PARTS = 9, 6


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
    count = min(math.ceil((band.high - band.low) / _WIDEST_PART), _MOST_PARTS)
    edges = np.linspace(band.low, band.high, count + 1).tolist() if count > 1 else []
    return [Measure(LAG, (Band(low, high),), band) for low, high in pairwise(edges)]


def families(
    bands: Sequence[Band], n_channels: int, by_subject: bool = False
) -> list[list[Measure]]:
    """All that is searched, in groups whose permutations fit in memory together."""
    kinds = [kind for kind in QUESTIONS["coupling"] if by_subject or kind != OWN_PHASE]
    within = [Measure(kind, pair) for pair in searched_pairs(bands) for kind in kinds]
    within += [Measure(POWER, (band,)) for band in bands]
    between = [Measure(kind, (band,)) for band in bands for kind in QUESTIONS["connectivity"]]
    between += [measure for band in bands for measure in lags_in_parts(band)]
    size = max(1, 2 * _MOST_LOCATIONS // n_channels**2)
    groups = [between[start : start + size] for start in range(0, len(between), size)]
    return [within + groups[0], *groups[1:]]


def measured(spectra: Spectra, measures: Sequence[Measure]) -> list[Array]:
    """Each measure of each trial."""
    pairs = dict.fromkeys(measure.bands for measure in measures if len(measure.bands) == 2)
    coupling = _coupling(spectra, list(pairs)) if pairs else {}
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


def _coupling(spectra: Spectra, pairs: list[tuple[Band, ...]]) -> dict[Measure, Array]:
    n_times = spectra.n_times(OVERSAMPLING * max(fast.high for _, fast in pairs))
    signals = {band: spectra.analytic(band, n_times) for band in dict.fromkeys(chain(*pairs))}
    envelopes = {band: np.abs(signal) for band, signal in signals.items()}
    amplitudes = {band: standardised(envelope) for band, envelope in envelopes.items()}
    phases = {slow: phasors(signals[slow]) for slow in {slow for slow, _ in pairs}}
    of_phases = {slow: np.abs(fft.fft(phase)) ** 2 for slow, phase in phases.items()}
    of_amplitudes = {fast: np.abs(fft.fft(amplitudes[fast])) ** 2 for fast in {p[1] for p in pairs}}
    values: dict[Measure, Array] = {}
    for slow, fast in pairs:
        vectors = coupling_vectors(phases[slow], amplitudes[fast])
        # A vector's length grows with burstiness. Its mean square over all circular shifts of the
        # amplitude does so too, and is a sum over the two periodograms (Parseval).
        shifted = np.sqrt(np.vecdot(of_phases[slow], of_amplitudes[fast])) / n_times**2
        correlations = np.vecdot(amplitudes[slow], amplitudes[fast]) / n_times
        values[Measure(STEADY, (slow, fast))] = vectors
        values[Measure(OWN_PHASE, (slow, fast))] = depth_vectors(phases[slow], envelopes[fast])
        values[Measure(WANDERING, (slow, fast))] = ratio(
            np.hypot(*vectors.swapaxes(0, 1)), shifted
        )[:, None]
        values[Measure(BAND_ENVELOPES, (slow, fast))] = correlations[:, None]
    return values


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


def normalised(spectra: Spectra, measures: Sequence[Measure]) -> list[Array]:
    """Each measure of each trial, in a unit that compares between people; NaN at flat channels.

    Coupling is a modulation depth. A phase lag is imaginary coherence, since people's signals
    differ many times over in size.
    """
    wanted = [m._replace(kind=OWN_PHASE) if m.kind == STEADY else m for m in measures]
    has_signal = spectra.has_signal
    both_have_signal = _upper(has_signal[:, :, None] & has_signal[:, None])
    results = []
    for measure, values in zip(wanted, measured(spectra, wanted), strict=True):
        if measure.kind == LAG:
            roots = np.sqrt(band_power(spectra, measure.bands[0]))
            values = ratio(values, _upper(roots[:, :, None] * roots[:, None]))
        is_known = both_have_signal if measure.is_of_pairs else has_signal[:, None]
        results.append(np.where(is_known, values, np.nan))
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
