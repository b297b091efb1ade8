"""Finding crops and copies of trials from their samples, where names and onsets show nothing.

Two detectors read a few channels of each trial before it is filtered. One finds trials that share
a stretch of samples, at any shift. The other finds whole trials that are filtered, resampled or
re-referenced copies. Neither depends on a channel's offset or gain.
"""

import zlib
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from moabb_cfc.compute.threads import chunks
from moabb_cfc.epoching.runs import Run
from moabb_cfc.recordings.channels import channel_keys
from moabb_cfc.type_aliases import Array, Held, Subject
from moabb_cfc.validation.units import MICROVOLTS_PER_VOLT

#: So many channels of each run are kept, and so many of those that the runs share are compared.
_KEPT_CHANNELS, _COMPARED_CHANNELS = 8, 4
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
_HERTZ = np.arange(8, 30.1, 0.5)
#: A copy's phases correlate this well with the original's, and far better than do those of the
#: fifth most similar trial. Strong evoked responses make all trials of a class similar.
_COPY, _DISTINCT, _RIVAL = 0.9, 0.7, 5
#: Where fewer than this share of the trials are distinct, similar trials are no sign of a copy.
_MOSTLY = 0.9
#: Copies come in numbers. Fewer similar trials than these, or than this share, are chance.
_FEWEST_COPIES, _LEAST_SHARE = 4, 0.02
_FINGERPRINTS_OF_A_RUN = 8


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
        waves = np.hanning(len(times))[:, None] * np.exp(-2j * np.pi * times[:, None] * _HERTZ)
        waves[:, 0.45 * self.sfreq < _HERTZ] = 0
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
    keys = [key for key, _ in counts.most_common(_COMPARED_CHANNELS)]
    trials = [trial for signature in signatures for trial in signature.in_channels(keys)]
    shifts = np.unique(np.vstack([_likely_shifts(signatures, keys), expected]), axis=0).tolist()
    pairs = [(a, b) for a, b, shift in shifts if _share_samples(trials[a], trials[b], shift)]
    spectra = np.concatenate([signature.spectra(keys) for signature in signatures])
    # A new reference leaves the channels' differences, and a low-pass at 20 Hz the lower half.
    for view in (spectra, np.diff(spectra, axis=1), spectra[..., : len(_HERTZ) // 2]):
        similar = _similar_pairs(_phases(view))
        if len(similar) >= max(_FEWEST_COPIES, _LEAST_SHARE * len(view)):
            pairs += similar
    return np.array(pairs, int).reshape(-1, 2)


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
    spectra = np.fft.rfft(rises * np.hanning(length + 1)[1:-1])
    products = spectra[0] * spectra[1].conj()
    agreement = np.cos(np.angle(products[products != 0])).sum() / max(np.count_nonzero(products), 1)
    return bool(abs(agreement) > (_SHARED if shift else _EQUAL))


def _phases(spectra: Array) -> Array:
    """(trials, features) of unit length, whose products are the correlations of the phases."""
    phasors = (spectra / np.where(spectra == 0, 1, np.abs(spectra))).reshape(len(spectra), -1)
    vectors = phasors.astype(np.complex64).view(np.float32)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)


def _is_distinct(correlations: Array) -> Array:
    """Whether few trials resemble each row's. A row has its own trial too."""
    return (correlations > _DISTINCT).sum(axis=1) <= _RIVAL


def _similar_pairs(phases: Array) -> list[tuple[int, int]]:
    pairs, n_distinct = set[tuple[int, int]](), 0
    for part in chunks(len(phases), 4 * len(phases)):
        correlations = np.abs(phases[part] @ phases.T)  # A copy may have the opposite sign.
        is_distinct = _is_distinct(correlations)
        rows, columns = np.nonzero((correlations > _COPY) & is_distinct[:, None])
        pairs |= set(zip((rows + part.start).tolist(), columns.tolist(), strict=True))
        n_distinct += is_distinct.sum()
    if n_distinct < _MOSTLY * len(phases):
        return []
    return [(a, b) for a, b in sorted(pairs) if a < b and (b, a) in pairs]


def fingerprints(signature: Signature) -> dict[str, list[str]]:
    """By channel, the phases of a few of a run's trials, as a hexadecimal digit each.

    The trials are chosen by their content, so that a copy in another order gives the same ones.
    """
    spectra = signature.spectra(signature.keys[:_COMPARED_CHANNELS])
    phases = _phases(spectra)
    order = np.argsort(phases @ np.random.default_rng(0).normal(size=phases.shape[1]))
    order = order[: 4 * _FINGERPRINTS_OF_A_RUN]
    is_distinct = _is_distinct(np.abs(phases[order] @ phases.T))
    chosen = order[is_distinct & (is_distinct.mean() >= _MOSTLY)][:_FINGERPRINTS_OF_A_RUN]
    digits = np.round(np.angle(spectra[chosen]) * 8 / np.pi).astype(int) % 16
    by_channel = zip(signature.keys, digits.swapaxes(0, 1), strict=False)
    return {key: ["".join(map("{:x}".format, row)) for row in rows] for key, rows in by_channel}


def duplicate_subjects(
    prints: Mapping[Subject, Sequence[Mapping[str, list[str]]]],
) -> dict[Subject, Subject]:
    """For each subject whose trials repeat those of an earlier one, that earlier subject.

    `prints` has, for each subject, the `fingerprints` of each run.
    """
    decoded = {subject: _decoded(runs) for subject, runs in prints.items() if runs}
    duplicates: dict[Subject, Subject] = {}
    for earlier, later in combinations(decoded, 2):
        keys = sorted(decoded[earlier].keys() & decoded[later].keys())
        if keys and later not in duplicates:
            first, second = (np.stack([decoded[s][k] for k in keys], 1) for s in (earlier, later))
            is_copy = np.abs(_phases(first) @ _phases(second).T) > _COPY
            if min(is_copy.any(axis=0).sum(), is_copy.any(axis=1).sum()) >= _FEWEST_COPIES:
                duplicates[later] = duplicates.get(earlier, earlier)
    return duplicates


def _decoded(runs: Sequence[Mapping[str, list[str]]]) -> dict[str, Array]:
    """(trials, frequencies) in each channel that all of a subject's runs have."""
    phasors = {}
    for key in set(runs[0]).intersection(*runs):
        digits = [[int(digit, 16) for digit in text] for run in runs for text in run[key]]
        phasors[key] = np.exp(1j * np.pi / 8 * np.reshape(digits, (-1, len(_HERTZ))))
    return {key: values for key, values in phasors.items() if len(values)}
