"""Finding crops and copies of trials from their samples, where names and onsets show nothing.

The detectors read a few channels of each trial before it is filtered. The first finds trials that
share a stretch of samples, at any shift. The second finds whole trials that are filtered, resampled
or re-referenced copies, and the third finds such copies after a short delay. None depends on a
channel's offset or gain.
"""

import zlib
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from moabb_cfc.compute.quotients import phasors
from moabb_cfc.compute.threads import chunks
from moabb_cfc.epoching.runs import Run
from moabb_cfc.recordings.channels import channel_keys
from moabb_cfc.type_aliases import Array, Held
from moabb_cfc.validation.units import MICROVOLTS_PER_VOLT

#: So many channels of each run are kept, and so many of those that the runs share are compared.
_KEPT_CHANNELS, COMPARED_CHANNELS = 8, 4
#: Differences are taken between samples that lie about this many seconds apart.
_STEP = 1 / 64
#: A hash holds 16 angles between consecutive differences, each in one of 16 levels.
_BITS, _VALUES_IN_A_HASH = 4, 16
#: A hash that occurs more often than this comes from a repetitive signal.
_MOST_REPEATS = 32
#: Two trials are compared in full if so many equal hashes give the same shift between them.
_FEWEST_VOTES = 4
#: They share samples if their phases at all frequencies correlate this well where they overlap.
#: Without a shift, an evoked response could do that too, so there the phases must be equal.
_SHARED, _EQUAL = 0.7, 1 - 1e-6
#: A short overlap has few frequencies, which a rhythm's harmonics can fill. So the threshold
#: starts at 1, and falls by this much for each sample of the overlap until it reaches `_SHARED`.
_EASING = 1 / 512
#: A glitch sets the phases at all frequencies, and two glitches look alike. So each half of an
#: overlap must agree this well, and the ripples of a delayed copy's spectrum must correlate.
_IN_EACH_HALF, _SAME_RIPPLES = 0.55, 0.3
HERTZ = np.arange(8, 30.1, 0.5)
#: A copy's phases correlate this well with the original's, and far better than do those of the
#: fifth most similar trial. Strong evoked responses make all trials of a class similar.
COPY, _DISTINCT, _MAX_SIMILAR_TRIALS = 0.9, 0.7, 5
#: Where fewer than this share of the trials are distinct, similar trials are no sign of a copy.
MOSTLY = 0.9
#: Copies come in numbers. Fewer similar trials than these, or than this share, are chance.
FEWEST_COPIES, _LEAST_SHARE = 4, 0.02
#: The delays in seconds at which a copy is sought, and among how many candidates for each trial.
_DELAYS, _CANDIDATES = np.arange(-0.3, 0.301, 0.01), 16
#: A delayed copy's phases correlate this well at some delay. That is a sign of a copy only where
#: those of a typical other candidate correlate less than `UNRELATED`.
DELAYED_COPY, UNRELATED = 0.8, 0.55
#: Among so many delays a chance match is likelier, so more pairs and longer trials are needed.
_FEWEST_DELAYED, _LEAST_DELAYED_SHARE, _SHORTEST_FOR_DELAYS = 8, 0.08, 0.9


class Signature(NamedTuple):
    """What the detectors need of one run's trials."""

    keys: list[str]
    #: (trials, channels, times), without their means, and their rate in Hz.
    samples: Array
    sfreq: float

    def in_channels(self, keys: Sequence[str]) -> Array:
        """The samples of these channels, with zeros in one that the run lacks."""
        samples = np.zeros((len(self.samples), len(keys), self.samples.shape[2]), np.float32)
        for index, key in enumerate(keys):
            if key in self.keys:
                samples[:, index] = self.samples[:, self.keys.index(key)]
        return samples

    def spectra(self, keys: Sequence[str]) -> Array:
        """(trials, channels, frequencies): Fourier coefficients from 8 to 30 Hz."""
        times = np.arange(self.samples.shape[2]) / self.sfreq
        waves = np.hanning(len(times))[:, None] * np.exp(-2j * np.pi * times[:, None] * HERTZ)
        waves[:, 0.45 * self.sfreq < HERTZ] = 0
        return (self.in_channels(keys) @ waves.astype(np.complex64).view("f4")).view(np.complex64)


def signature_of(recording: Held, run: Run) -> Signature:
    """That of a run's trials, from the Raw or the Epochs that they were cut from."""
    keys = channel_keys(run.channels, run.info.get_channel_types())
    names = {
        k: name for k, name in zip(keys, run.channels, strict=True) if name in recording.ch_names
    }
    # Runs that list their channels in other orders then keep the same ones.
    keys = sorted(names, key=lambda key: zlib.crc32(key.encode()))[:_KEPT_CHANNELS]
    starts = run.events[:, 0] - getattr(recording, "first_samp", 0) + round(run.tmin * run.clock)
    times = starts[:, None] + np.arange(round((run.shape[1] - 1) / run.sfreq * run.clock))
    samples = np.empty((len(run), len(keys), times.shape[1]), np.float32)
    for index, key in enumerate(keys):
        trials = recording.get_data([recording.ch_names.index(names[key])]).take(times, mode="clip")
        centred = np.nan_to_num(trials - trials.mean(axis=1, keepdims=True))
        samples[:, index] = MICROVOLTS_PER_VOLT * centred
    return Signature(keys, samples, run.clock)


def find_copies(signatures: Sequence[Signature], expected: Array) -> Array:
    """The pairs of one subject's trials that share samples, or of which one copies the other.

    Parameters
    ----------
    signatures : sequence of Signature
        Those of the subject's runs. Their trials are numbered through all runs.
    expected : array of shape (pairs, 3)
        Two trials that overlap according to their onsets, and the shift in samples between them.

    Returns
    -------
    pairs : array of shape (pairs, 2)
    """
    counts = Counter(key for signature in signatures for key in signature.keys)
    keys = [key for key, _ in counts.most_common(COMPARED_CHANNELS)]
    trials = [trial for signature in signatures for trial in signature.in_channels(keys)]
    shifts = np.unique(np.vstack([_likely_shifts(signatures, keys), expected]), axis=0).tolist()
    pairs = [(a, b) for a, b, shift in shifts if _share_samples(trials[a], trials[b], shift)]
    spectra = np.concatenate([signature.spectra(keys) for signature in signatures])
    for view in _views(spectra):
        similar = _similar_pairs(phase_vectors(view))
        if len(similar) >= max(FEWEST_COPIES, _LEAST_SHARE * len(view)):
            pairs += similar
    seconds = min(signature.samples.shape[2] / signature.sfreq for signature in signatures)
    for view in _views(spectra) if seconds >= _SHORTEST_FOR_DELAYS else ():
        delayed = _delayed_pairs(view)
        if len(delayed) >= max(_FEWEST_DELAYED, _LEAST_DELAYED_SHARE * len(view)):
            pairs += delayed
    return np.array(pairs, int).reshape(-1, 2)


def _views(spectra: Array) -> list[Array]:
    """A new reference leaves the channels' differences, and a low-pass at 20 Hz the lower half."""
    return [spectra, np.diff(spectra, axis=1), spectra[..., : len(HERTZ) // 2]]


def _hashes(samples: Array, step: int) -> Array:
    """(trials, times): a hash of the signals' shape from each time on."""
    rises = samples[..., step:] - samples[..., :-step]
    turns = np.arctan2(rises[..., step:], rises[..., :-step]) / (2 * np.pi)
    # The offset keeps the angles of small whole numbers, such as 45°, off the levels' edges.
    levels = (2**_BITS * (turns + 1) + 0.45).astype(np.uint8) % 2**_BITS
    length = _VALUES_IN_A_HASH // samples.shape[1]
    hashes = np.zeros((len(samples), max(levels.shape[2] - step * (length - 1), 0)), np.uint64)
    for channel, position in np.ndindex(samples.shape[1], length):
        hashes <<= np.uint64(_BITS)
        hashes |= levels[:, channel, position * step :][:, : hashes.shape[1]]
    return hashes


def _likely_shifts(signatures: Sequence[Signature], keys: list[str]) -> Array:
    """(pairs, 3): two trials, and by how many samples the second starts later, by equal hashes."""
    parts, first = [], 0
    for signature in signatures:
        step = max(1, round(_STEP * signature.sfreq))
        hashes = _hashes(signature.in_channels(keys), step)
        # At high rates the hashes are thinned by their value, so that two crops keep the same ones.
        trials, times = np.nonzero(hashes % np.uint64(65521) % np.uint64(-(-step // 2)) == 0)
        parts.append((hashes[trials, times], first + trials, times))
        first += len(hashes)
    hashes, trials, times = map(np.concatenate, zip(*parts, strict=True))
    _, groups, sizes = np.unique(hashes, return_inverse=True, return_counts=True)
    rows = np.flatnonzero((sizes[groups] > 1) & (sizes[groups] <= _MOST_REPEATS))
    rows = rows[np.argsort(groups[rows], kind="stable")]
    groups, trials, times = groups[rows], trials[rows], times[rows]
    shape, votes = (first, first, 2 * times.max(initial=0) + 1), []
    for gap in range(1, _MOST_REPEATS):
        a = np.flatnonzero((groups[gap:] == groups[:-gap]) & (trials[gap:] != trials[:-gap]))
        shifts = times[a] - times[a + gap] + shape[2] // 2
        votes.append(np.ravel_multi_index((trials[a], trials[a + gap], shifts), shape))
    candidates, counts = np.unique(np.concatenate(votes), return_counts=True)
    candidates = candidates[np.argsort(-counts, kind="stable")][: np.sum(counts >= _FEWEST_VOTES)]
    best = candidates[np.unique(candidates // shape[2], return_index=True)[1]]
    return np.column_stack(np.unravel_index(best, shape)) - [0, 0, shape[2] // 2]


def _share_samples(first: Array, second: Array, shift: int) -> bool:
    """Whether two (channels, times) trials are the same signal wherever they would overlap.

    All frequencies count alike, so that a strong rhythm cannot pass for a match.
    """
    first, second = first[:, max(shift, 0) :], second[:, max(-shift, 0) :]
    length = min(first.shape[1], second.shape[1])
    rises = np.diff([first[:, :length], second[:, :length]]).astype(float)
    if length < 3 or not rises.any():
        return False
    if _agreement(rises) <= (max(_SHARED, 1 - _EASING * length) if shift else _EQUAL):
        return False
    return all(_agreement(half) > _IN_EACH_HALF for half in np.array_split(rises, 2, axis=-1))


def _agreement(pair: Array) -> float:
    """The correlation of the phases of (2, channels, times), at all frequencies and either sign."""
    spectra = np.fft.rfft(pair * np.hanning(pair.shape[-1] + 2)[1:-1])
    products = spectra[0] * spectra[1].conj()
    return float(abs(phasors(products).real.sum()) / max(np.count_nonzero(products), 1))


def phase_vectors(spectra: Array) -> Array:
    """(trials, features) of unit length, whose products are the correlations of the phases."""
    vectors = phasors(spectra).reshape(len(spectra), -1).astype(np.complex64).view(np.float32)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)


def are_distinct(correlations: Array) -> Array:
    """Whether few trials resemble each row's. A row has its own trial too."""
    return (correlations > _DISTINCT).sum(axis=1) <= _MAX_SIMILAR_TRIALS


def _similar_pairs(phases: Array) -> list[tuple[int, int]]:
    pairs, n_distinct = set[tuple[int, int]](), 0
    for part in chunks(len(phases), 4 * len(phases)):
        correlations = np.abs(phases[part] @ phases.T)  # A copy may have the opposite sign.
        is_distinct = are_distinct(correlations)
        rows, columns = np.nonzero((correlations > COPY) & is_distinct[:, None])
        pairs |= set(zip((rows + part.start).tolist(), columns.tolist(), strict=True))
        n_distinct += is_distinct.sum()
    if n_distinct < MOSTLY * len(phases):
        return []
    return [(a, b) for a, b in sorted(pairs) if a < b and (b, a) in pairs]


def delayed_correlations(first: Array, second: Array) -> Array:
    """(..., channels, frequencies) twice to (...): the phases' correlation at the best delay."""
    products = phasors(first * second.conj())
    turns = np.exp(2j * np.pi * HERTZ[: first.shape[-1], None] * _DELAYS).astype(np.complex64)
    counts = np.maximum(np.count_nonzero(products, axis=(-2, -1)), 1)
    return np.abs(products.sum(axis=-2) @ turns).max(axis=-1) / counts


def _delayed_pairs(spectra: Array) -> list[tuple[int, int]]:
    """The pairs in which one trial is the other a little later, as after a causal filter."""
    if len(spectra) <= _CANDIDATES or not spectra.size:
        return []
    # A delay turns all phase steps between frequencies alike, so their correlation keeps its size.
    steps = phasors(spectra[..., 4:] * spectra[..., :-4].conj()).reshape(len(spectra), -1)
    parts = []
    for part in chunks(len(steps), 16 * (len(steps) + _CANDIDATES * spectra[0].size)):
        likeness = np.abs(steps[part].conj() @ steps.T)
        np.fill_diagonal(likeness[:, part.start :], -1)
        nearest = np.argpartition(-likeness, _CANDIDATES, axis=1)[:, :_CANDIDATES]
        parts.append((nearest, delayed_correlations(spectra[part, None], spectra[nearest])))
    candidates, correlations = map(np.concatenate, zip(*parts, strict=True))
    is_distinct = np.median(correlations, axis=1) < UNRELATED
    if is_distinct.mean() < MOSTLY:
        return []
    rows, columns = np.nonzero((correlations > DELAYED_COPY) & is_distinct[:, None])
    pairs = set(zip(rows.tolist(), candidates[rows, columns].tolist(), strict=True))
    mutual = [(a, b) for a, b in sorted(pairs) if a < b and (b, a) in pairs]
    return [
        (a, b) for a, b in mutual if _ripples(spectra[a]) @ _ripples(spectra[b]) > _SAME_RIPPLES
    ]


def _ripples(spectrum: Array) -> Array:
    """The log amplitudes of (channels, frequencies) without their trend, as one unit vector."""
    levels = np.log(np.where(spectrum == 0, 1, np.abs(spectrum)))
    ripples = (levels[:, 4:] - levels[:, :-4]).ravel()
    ripples -= ripples.mean()
    return ripples / (np.linalg.norm(ripples) or 1)
