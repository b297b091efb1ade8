"""Attempts to explain a finding away, as Aru et al. (2015) ask of any claim of coupling."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from moabb_cfc.compute.quotients import phasors, ratio
from moabb_cfc.direct.cohort_peak import CohortPeakStatistics
from moabb_cfc.direct.confounds import line_differs, noisier_class
from moabb_cfc.direct.mains import lines_in, strong_shares
from moabb_cfc.direct.measures import (
    BAND_ENVELOPES,
    BURSTS,
    CHANNEL_ENVELOPES,
    OVERSAMPLING,
    POWER,
    Measure,
    band_power,
    measured,
)
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.search import Subject, p_of
from moabb_cfc.direct.spectra import Band, Spectra
from moabb_cfc.recordings.montage import is_electrode
from moabb_cfc.type_aliases import Array

BEYOND_POWER, WITH_POWER, EVOKED = "beyond power", "with power", "evoked"
EYES, MUSCLE, MAINS, HARMONIC = "eyes", "muscle", "mains", "harmonic"
REFERENCE, NOISE = "reference", "noise"
#: A finding is evoked if less than this share of it is left without the classes' evoked responses.
MIN_NON_EVOKED_SHARE = 0.7
_LEAST_LEFT = 0.3
#: Power counts below this p, or if it differs by this share of what the finding does. A few blocks
#: cannot show that even a large difference of power is more than drift, nor rule it out.
POWER_ALPHA, POWER_SIZE_RATIO = 0.01, 0.6
#: People and sessions differ far more in power than in coupling, so there it counts below this p.
POWER_ALPHA_BETWEEN_SUBJECTS = 0.1
#: A trial this many times as strong as the median one counts less in an evoked response.
_OUTLYING = 4
FOREHEAD = re.compile(r"fp[12z]|af[3-9z]|af10|f[7-9]|f10|ft9|ft10|nz")
_RIM = re.compile(r"fp[12z]|(af|f|ft|t|tp|p|po)([7-9]|10)|t[3-6]|[oi][12z]|[am][12]")
FASTEST_EYES, _SLOWEST_MUSCLE = 8, 20
#: A channel stands out with this many times the median channel's power, among this many or more.
_LOUD, FEWEST_CHANNELS = 4, 4
_MOST_HARMONICS, _LEAST_LOCKING = 12, 0.05


class Sign(NamedTuple):
    """What points to an artefact. Each kind of artefact fills in its own fields."""

    channel: str = ""
    band: Band | None = None
    #: Whether the channel lies where that artefact is strongest, and whether blinks differ there.
    is_near: bool = False
    has_blinks: bool = False
    #: The channel's power over the median channel's, if that stands out.
    loudness: float | None = None
    #: The frequency of the mains and its share of the band's power; the order of a harmonic.
    hertz: float = 0
    share: float = 0
    order: int = 0
    #: Whether it differs between the classes, and the class that has more of it, if that is known.
    differs: bool = False
    label: str = ""


class Controls(NamedTuple):
    """What was found when a finding was put to the test."""

    verdict: str
    #: Whether power differs in its bands and channels, and the share that is not evoked.
    p_power: float
    surviving: float
    #: What else it may be, such as `EYES` or `REFERENCE`, with the sign of that.
    suspects: dict[str, Sign]
    power_differs: bool


def controls(peak: PeakStatistics, reference_differs: bool) -> Controls:
    """The verdict, and what else the finding looks like.

    A reference, sensor noise and the mains change the power at a sensor. So a finding goes with
    power if one of them differs between the classes, even where the test of power shows nothing.
    """
    size = peak.size_of(peak.scores)
    power = peak.scores_of(lambda _, spectra: _power(peak.measure, spectra))
    power = np.concatenate([power, *peak.relative_power()], axis=3)
    if peak.measure.kind == CHANNEL_ENVELOPES:
        # Neighbours share most of their power. A weak source beneath one of them hardly changes
        # that, but dilutes the rest, which is all that this measure reads.
        unshared = peak.scores_of(lambda _, spectra: _unshared(peak.measure, spectra))
        if peak.size_of(unshared) > size:
            power = np.concatenate([power, unshared], axis=3)
    p_power, surviving, verdict = p_of(power), _surviving(peak), BEYOND_POWER
    alpha = POWER_ALPHA_BETWEEN_SUBJECTS if isinstance(peak, CohortPeakStatistics) else POWER_ALPHA
    power_differs = p_power < alpha or peak.size_of(power) > POWER_SIZE_RATIO * size
    suspects = {}
    if reference_differs:
        suspects[REFERENCE] = Sign(differs=True)
    elif isinstance(peak, CohortPeakStatistics) and (label := noisier_class(peak, power_differs)):
        suspects[NOISE] = Sign(differs=True, label=label)
    suspects |= dict(_suspects(peak))
    if surviving < MIN_NON_EVOKED_SHARE:
        verdict = EVOKED
    elif power_differs or any(sign.differs for sign in suspects.values()):
        verdict = WITH_POWER
    return Controls(verdict, p_power, surviving, suspects, power_differs)


def _power(measure: Measure, spectra: Spectra) -> Array:
    """Envelopes also go together more when either comes in bursts. Coupling makes bursts itself."""
    kinds = [POWER, BURSTS] if measure.kind in (BAND_ENVELOPES, CHANNEL_ENVELOPES) else [POWER]
    wanted = [Measure(kind, (band,)) for kind in kinds for band in measure.bands]
    return np.concatenate(measured(spectra, wanted), axis=2)


def _unshared(measure: Measure, spectra: Spectra) -> Array:
    """The logarithm of the share of two channels' power that they do not have in common."""
    first, second = spectra.of(*measure.bands).swapaxes(0, 1)
    common = ratio(
        np.vecdot(first, second).real ** 2, band_power(spectra, *measure.bands).prod(axis=1)
    )
    return np.log(np.maximum(1 - common, 1e-6))[:, None, None]


def _surviving(peak: PeakStatistics) -> float:
    """The share that is left without the evoked responses; NaN if the trials are too few to tell.

    Means are removed only here: in the search, one artefact would mark a whole class. The mean of
    few trials also takes a part of each with it. So does a mean with alternating signs, which has
    no evoked response, and that is the yardstick.
    """
    observed, shares = peak.difference(peak.spectra), []
    for sign in (1, -1):
        pairs = zip(peak.subjects, peak.spectra, strict=True)
        remains = peak.difference([_without_mean(*pair, sign) for pair in pairs])
        shares.append(float(np.vdot(remains, observed) / np.vdot(observed, observed)))
    return shares[0] / min(shares[1], 1) if shares[1] > _LEAST_LEFT else np.nan


def _without_mean(subject: Subject, spectra: Spectra, sign: int) -> Spectra:
    """Each trial less the evoked response of its class and session. Artefacts weigh less."""
    values, design = spectra.values.copy(), subject.design
    power = sum(
        ratio(power, np.median(power, axis=0))
        for power in (band_power(spectra, band) for band in subject.stored.bands)
    ) / len(subject.stored.bands)
    weights = _OUTLYING / np.maximum(np.max(power, axis=1), _OUTLYING)
    groups = 2 * design.sessions + design.is_second
    for rows in (groups == group for group in np.unique(groups)):
        signs = sign ** np.arange(rows.sum())[:, None, None]
        values[rows] -= signs * np.average(signs * values[rows], 0, weights[rows])
    return Spectra(values, spectra.seconds)


def _suspects(peak: PeakStatistics) -> Iterator[tuple[str, Sign]]:
    bands, stored = peak.measure.whole.bands, peak.subjects[0].stored
    slow, fast = bands[0], bands[-1]
    scalp = [key for key in peak.keys if key not in stored.header["inside"]]
    for key in scalp:
        for source, band, applies, sites in (
            (EYES, slow, slow.low < FASTEST_EYES, FOREHEAD),
            (MUSCLE, fast, fast.low >= _SLOWEST_MUSCLE, _RIM),
        ):
            name, loudness = stored.names[key], _loudness(peak, key, band)
            is_near = bool(sites.fullmatch(key))
            # A brain rhythm can be as loud, so at a known site far from both that says nothing.
            is_loud = loudness > _LOUD and (is_near or not is_electrode(name))
            if applies and (is_near or is_loud):
                yield source, Sign(name, band, is_near, loudness=loudness if is_loud else None)
    if slow.low >= FASTEST_EYES and (site := _blinking(peak, scalp)):
        yield EYES, Sign(site, is_near=True, has_blinks=True)
    if lines := [sign for hertz in lines_in(fast) if (sign := _mains(peak, fast, hertz))]:
        yield MAINS, max(lines, key=lambda sign: sign.differs)
    if slow != fast and (order := _harmonic(peak)):
        yield HARMONIC, Sign(order=order)


def _mains(peak: PeakStatistics, band: Band, hertz: int) -> Sign | None:
    """A line that is left in a finding's channels, or that differs there between the classes."""
    share = np.median([strong_shares(spectra, band, hertz).max() for spectra in peak.spectra])
    differs = line_differs(peak, band, hertz)
    return Sign(band=band, hertz=hertz, share=share, differs=differs) if share or differs else None


def _blinking(peak: PeakStatistics, keys: list[str]) -> str | None:
    """A channel by the eyes whose slow power differs. A blink's edges reach the faster bands."""
    slowest = Measure(POWER, (Band(0, FASTEST_EYES),))
    for key in filter(FOREHEAD.fullmatch, keys):
        alone = type(peak)(peak.sample, slowest, (key,))
        if p_of(alone.scores) < POWER_ALPHA:
            return peak.subjects[0].stored.names[key]
    return None


def _loudness(peak: PeakStatistics, key: str, band: Band) -> float:
    """A channel's power over the median channel's, in the median subject."""
    ratios = []
    for stored in (subject.stored for subject in peak.subjects):
        if len(stored.keys) >= FEWEST_CHANNELS:
            nearest = np.argmin([abs(other.low - band.low) for other in stored.bands])
            power = np.array(stored.header["power"][nearest])
            ratios.append(ratio(power[stored.keys.index(key)], np.median(power)))
    return float(np.median(ratios)) if ratios else 1


def _harmonic(peak: PeakStatistics) -> int | None:
    """The multiple of the slow phase to which the fast one is locked most, if it plainly is to any.

    A fast rhythm of its own has no phase in common with the slow one; a sharp waveform's parts do.
    """
    slow, fast = peak.measure.bands
    orders = [
        k
        for k in range(2, _MOST_HARMONICS + 1)
        if fast.low < k * slow.high and k * slow.low < fast.high
    ]
    if not orders:
        return None
    locking = np.zeros(len(orders))
    for trials in map(peak.of_class, (0, 1)):
        rayleigh, lengths = np.stack(
            [_locking(spectra, slow, fast, orders) for spectra in trials], 1
        )
        # With no common phase, |Σ v|² / Σ |v|² is exponential, so its sum has a gamma law.
        is_locked = stats.gamma.sf(rayleigh.sum(axis=0), len(trials)) < 1e-3 / len(orders)
        locking = np.maximum(locking, is_locked * lengths.mean(axis=0))
    return orders[locking.argmax()] if locking.max() > _LEAST_LOCKING else None


def _locking(spectra: Spectra, slow: Band, fast: Band, orders: list[int]) -> Array:
    """(2, orders): Rayleigh's statistic over trials, and the length of the mean vector."""
    n_times = spectra.n_times(2 * OVERSAMPLING * fast.high)
    phases, signal = (
        phasors(spectra.analytic(slow, n_times)[:, 0]),
        spectra.analytic(fast, n_times)[:, 0],
    )
    signal = ratio(signal, np.linalg.norm(signal, axis=1, keepdims=True) * np.sqrt(n_times))
    vectors = np.array([np.vecdot(phases**order, signal) for order in orders])
    rayleigh = ratio(np.abs(vectors.sum(axis=1)) ** 2, np.square(np.abs(vectors)).sum(axis=1))
    return np.array([rayleigh, np.abs(vectors.mean(axis=1))])
