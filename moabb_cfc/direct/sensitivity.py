"""What the test could have found: effects injected in the user's own trials, under shuffled labels.

An injected effect changes one location among thousands, so only that location is measured anew.
It must stand out from the rest of the search, and from the other permutations of its own labels.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from moabb_cfc.compute.quotients import phasors, ratio
from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.direct.class_means import by_class
from moabb_cfc.direct.cohort import Cohort
from moabb_cfc.direct.mains import line, lines_in, strong_shares
from moabb_cfc.direct.measures import (
    LAG,
    OVERSAMPLING,
    STEADY,
    Measure,
    band_power,
    coupling_vectors,
    depth_vectors,
    searched_pairs,
)
from moabb_cfc.direct.search import (
    TIE,
    Null,
    Sample,
    Subject,
    clipped,
    lengths_of,
    pooled,
    unit_variance,
)
from moabb_cfc.direct.spectra import Band, Spectra, standardised
from moabb_cfc.type_aliases import Array

#: The share of injections that must be found: in a whole band, and in an added source. The
#: second share is higher, since real sources differ from the injected one in width and place.
TARGET_POWER, SOURCE_TARGET_POWER = 0.8, 0.95
_STRENGTHS = np.append(0, np.geomspace(0.008, 1, 15)).astype(np.float32)
_N_SITES, N_DRAWS = 8, 200
_SITE_OF_DRAW = np.arange(N_DRAWS) % _N_SITES
_THETA, _ALPHA = 6, 10
#: A frequency has been filtered out if its amplitude is below this share of its band's high ones.
_FILTERED = 0.05
#: Each subject, its (trials, strengths, parts, sites), and whether it has each site.
Injections = Iterator[tuple[Subject, Array, Array]]


class Sensitivity(NamedTuple):
    """The weakest injected effects that are found; NaN if even a strength of 1 is not."""

    measure: Measure
    #: In all that an electrode records in the band.
    weakest: float
    #: In an added source that has as much power in the band as the recording.
    weakest_source: float


@serial_blas()
def sensitivity(
    question: str, sample: Sample, bands: Sequence[Band], null: Null, level: float
) -> Sensitivity:
    """Inject coupling, or a phase lag, in one class of every subject, at the same phase in all."""
    inject: Callable[..., Array] = _lagged
    measure = Measure(LAG, (_nearest(bands, _ALPHA),))
    if question == "coupling":
        pairs = searched_pairs(bands)
        slower = [slow for slow, fast in pairs if fast == pairs[-1][1]]
        inject, measure = _coupled, Measure(STEADY, (_nearest(slower, _THETA), pairs[-1][1]))
    inject, weakest = partial(inject, is_normalised=isinstance(sample, Cohort)), []
    for rng, target in ((None, TARGET_POWER), (np.random.default_rng(0), SOURCE_TARGET_POWER)):
        injections = _injections(sample, measure, partial(inject, rng=rng))
        weakest.append(_weakest(_found(sample, injections, null, measure, level), target))
    return Sensitivity(measure, *weakest)


def _found(
    sample: Sample, injections: Injections, null: Null, measure: Measure, level: float
) -> Array:
    """The share of the draws that are found, at each strength."""
    lengths = _by_subject(sample, injections) if isinstance(sample, Cohort) else _pooled(injections)
    observed = np.diagonal(lengths, axis1=1, axis2=3)  # Each draw under the labels it was given.
    p_own = ((lengths >= (1 - TIE) * observed[:, None]).sum(axis=1) - 1) / (N_DRAWS - 1)
    return (np.maximum(null.p(measure.kind, observed), p_own).min(axis=0) < level).mean(axis=1)


def _weakest(found: Array, target: float) -> float:
    if found[-1] < target:
        return np.nan
    above = max(np.flatnonzero(found < target), default=0) + 1
    return float(np.interp(target, found[above - 1 : above + 1], _STRENGTHS[above - 1 : above + 1]))


def _nearest(bands: Sequence[Band], hertz: float) -> Band:
    return min(bands, key=lambda band: abs(np.log(band.low * band.high / hertz**2)))


def _sites(sample: Sample, size: int) -> list[list[str]]:
    """Channels spread over the subjects' lists; a pair's second is half a list away."""
    caps = [subject.stored.keys for subject in sample.subjects if len(subject.stored.keys) >= size]
    sites = []
    for index in range(_N_SITES):
        keys = caps[index * len(caps) // _N_SITES]
        first = index * len(keys) // _N_SITES
        sites.append([keys[first], keys[(first + len(keys) // 2) % len(keys)]][:size])
    return sites


def _injections(sample: Sample, measure: Measure, inject: Callable[..., Array]) -> Injections:
    """The draws take the sites in turn. As in the search, a site counts in those who have it."""
    sites = _sites(sample, 1 + measure.is_of_pairs)
    for subject in sample.subjects:
        has = [set(site) <= set(subject.stored.keys) for site in sites]
        if any(has):
            stand_in = sites[has.index(True)]  # It is read for a missing site, and not counted.
            read = [site if there else stand_in for site, there in zip(sites, has, strict=True)]
            spectra = map(subject.spectra, zip(*read, strict=True))
            yield subject, inject(*spectra, *measure.bands), np.array(has)


def _pooled(injections: Injections) -> Array:
    """(2, permutations, strengths, draws). Draw k has the labels of permutation k."""
    sums, squares, counts = np.zeros(1, "f4"), np.zeros(1, "f4"), np.zeros(N_DRAWS)
    for subject, injected, has in injections:
        scores = _scores(subject, injected) * has[_SITE_OF_DRAW]
        sums, squares, counts = sums + scores, squares + scores**2, counts + has[_SITE_OF_DRAW]
    return lengths_of(sums, squares, counts)


def _by_subject(cohort: Cohort, injections: Injections) -> Array:
    """The same where whole subjects or sessions are given the effect."""
    found = {
        id(subject): by_class(
            np.where(has & injected[:, :1].any(2, keepdims=True), injected, np.nan),
            subject.design.is_second,
        )
        for subject, injected, has in injections
    }
    blank = np.full_like(next(iter(found.values())), np.nan)
    values = np.array([found.get(id(subject), blank) for subject in cohort.subjects])[
        ..., _SITE_OF_DRAW
    ]
    shuffled = slice(1, N_DRAWS + 1)
    seconds = cohort.permutations[shuffled].T
    is_injected = np.stack([seconds ^ cohort.is_paired, seconds] * 2, axis=1)[:, :, None, None]
    return pooled(cohort.scores(np.where(is_injected, values, values[:, :, :1]), shuffled)[None])


def _source(spectra: Spectra, bands: Sequence[Band], rng: np.random.Generator) -> Spectra:
    """Gaussian rhythms with each channel's median power in each band.

    A rhythm fills the middle third of its band, or of what an earlier filter has left of that.
    """
    source = Spectra(np.zeros_like(spectra.values), spectra.seconds)
    for band in bands:
        sizes = np.median(np.abs(spectra.of(band)), axis=0).max(axis=0)
        first, last = np.flatnonzero(sizes >= _FILTERED * np.quantile(sizes, 0.9))[[0, -1]]
        third = (last + 1 - first) // 3
        middle = source.of(band)[..., first + third : last + 1 - third]
        scale = np.sqrt(np.median(band_power(spectra, band), axis=0) / (2 * middle.shape[2]))
        middle[...] = scale[:, None] * (rng.normal(size=(*middle.shape, 2)) @ [1, 1j])
    return source


def _coupled(
    spectra: Spectra, slow: Band, fast: Band, is_normalised: bool, rng: np.random.Generator | None
) -> Array:
    """(trials, strengths, 2, sites), with a fast amplitude times 1 + depth cos φ.

    Without `rng`, that is the amplitude of the recording. With it, a source is added to all trials,
    and its own slow rhythm modulates its own fast one.
    """
    n_times = spectra.n_times(OVERSAMPLING * fast.high)
    if rng:
        modulated = _source(spectra, (slow, fast), rng)
        spectra = Spectra(spectra.values + modulated.values, spectra.seconds)
    else:
        modulated = Spectra(spectra.values.copy(), spectra.seconds)
        for hertz in lines_in(fast):  # The mains is not modulated.
            is_strong = strong_shares(spectra, fast, hertz) > 0
            modulated.of(fast)[...] -= line(spectra, fast, hertz) * is_strong[:, None]
    phases, signal = phasors(spectra.analytic(slow, n_times)), spectra.analytic(fast, n_times)
    product = modulated.analytic(fast, n_times) * _running_phases(modulated, slow, n_times).real
    # What lies beyond the band's edges is lost, as in a recording.
    sidebands = Spectra(fft.fft(product), spectra.seconds).analytic(fast, n_times)
    amplitudes = (np.abs(signal + depth * sidebands) for depth in _STRENGTHS)
    if is_normalised:
        return np.stack([depth_vectors(phases, amplitude) for amplitude in amplitudes], axis=1)
    return np.stack([coupling_vectors(phases, standardised(a)) for a in amplitudes], axis=1)


def _running_phases(spectra: Spectra, slow: Band, n_times: int) -> Array:
    """exp(iφ) with the trials laid end to end, as in a recording.

    A real rhythm runs on past a trial's ends, so the phase that the test finds in one trial is not
    quite the one that drives the coupling. Injecting with the test's own would flatter it.
    """
    signals = spectra.analytic(Band(0, 2 * slow.high), n_times).swapaxes(0, 1)
    joined = Spectra(fft.fft(signals.reshape(1, len(signals), -1)), len(spectra) * spectra.seconds)
    running = joined.analytic(slow, len(spectra) * n_times)
    return phasors(running.reshape(signals.shape).swapaxes(0, 1))


def _lagged(
    sites: Spectra,
    partners: Spectra,
    band: Band,
    is_normalised: bool,
    rng: np.random.Generator | None,
) -> Array:
    """(trials, strengths, 1, sites). A follower keeps its power, of which a share c² now follows
    a leader by a quarter cycle, so that their lagged coherence grows by c.

    Without `rng`, these two are the recordings of a site and of its partner. With it, they are two
    sources that are added to those recordings in all trials.
    """
    recorded = np.array([sites.of(band), partners.of(band)])
    if rng:
        background = recorded
        leader, follower = (_source(spectra, [band], rng).of(band) for spectra in (sites, partners))
    else:
        background, (leader, follower) = np.zeros_like(recorded), recorded
    power = np.median(np.vecdot(recorded, recorded).real, axis=1)
    delayed = -1j * np.sqrt(ratio(power[1], power[0]))[:, None] * leader
    coherences = _STRENGTHS[:, None, None, None]
    first = background[0] + leader
    second = background[1] + np.sqrt(1 - coherences**2) * follower + coherences * delayed
    lags = np.vecdot(second, first).imag
    if is_normalised:
        lags = ratio(lags, np.linalg.norm(first, axis=-1) * np.linalg.norm(second, axis=-1))
    return lags.swapaxes(0, 1)[:, :, None]


def _scores(subject: Subject, injected: Array) -> Array:
    """(permutations, strengths, parts, draws)."""
    values = clipped(subject.design, injected, injected[:, :1])[..., _SITE_OF_DRAW]
    shuffled = slice(1, N_DRAWS + 1)
    mixed = np.where(subject.permutations[shuffled].T[:, None, None], values, values[:, :1])
    return np.tensordot(subject.contrasts[shuffled], unit_variance(subject.design, mixed), 1)
