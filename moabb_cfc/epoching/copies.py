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
from mne.io import BaseRaw

from moabb_cfc.compute.threads import chunks
from moabb_cfc.epoching.runs import Run
from moabb_cfc.recordings.channels import channel_keys
from moabb_cfc.type_aliases import Array, Held, Subject

#: So many channels of each run are kept, and so many of those that the runs share are compared.
_KEPT_CHANNELS, _COMPARED_CHANNELS = 8, 4
#: Differences are taken between samples that lie about this many seconds apart.
_STEP = 1 / 64
#: An angle has 256 levels, of which a hash reads the coarse 16. It holds 16 such values.
_COARSE, _VALUES_IN_A_HASH = 4, 16
#: A hash that occurs more often than this comes from a repetitive signal.
_MOST_REPEATS = 32
#: Two trials are compared in full if so many hashes give one shift, and few give any other.
_FEWEST_VOTES, _CLEAR_MAJORITY = 4, 0.8
#: They share samples if this share of their angles is equal. Shifts of fewer steps than this may
#: be an evoked response's, so there the fine levels must be equal too.
_AGREEMENT, _SMALL_SHIFT = 0.75, 8
_HERTZ = np.arange(8, 30.1, 0.5)
#: A copy's phases correlate this well with the original's, and far better than do those of the
#: fifth most similar trial. Strong evoked responses make all trials of a class similar.
_COPY, _DISTINCT, _RIVAL = 0.9, 0.7, 5
#: Copies come in numbers. Fewer similar trials than these, or than this share, are chance.
_FEWEST_COPIES, _LEAST_SHARE = 4, 0.02
_FINGERPRINTS_OF_A_RUN = 8


class Signature(NamedTuple):
    """What the detectors need of one run's trials."""

    keys: list[str]
    #: (trials, channels, times): the angle between consecutive differences, and the `step` of those.
    angles: Array
    step: int
    #: (trials, channels, frequencies): Fourier coefficients from 8 to 30 Hz.
    spectra: Array


def signature_of(recording: Held, run: Run) -> Signature:
    """That of a run's trials, from the Raw or the Epochs that they were cut from."""
    keys = dict(
        zip(channel_keys(run.channels, run.info.get_channel_types()), run.channels, strict=True)
    )
    present = [key for key in keys if keys[key] in recording.ch_names]
    chosen = sorted(present, key=lambda key: zlib.crc32(key.encode()))[:_KEPT_CHANNELS]
    data = recording.get_data([recording.ch_names.index(keys[key]) for key in chosen])
    data = data if isinstance(recording, BaseRaw) else np.hstack(list(data))
    starts = run.events[:, 0] - getattr(recording, "first_samp", 0) + round(run.tmin * run.clock)
    n_times = round((run.shape[1] - 1) / run.sfreq * run.clock)
    step, times = max(1, round(_STEP * run.clock)), np.arange(n_times) / run.clock
    waves = np.hanning(n_times)[:, None] * np.exp(-2j * np.pi * times[:, None] * _HERTZ)
    waves[:, run.clock * 0.45 < _HERTZ] = 0
    angles, spectra = [], []
    for part in chunks(len(run), 32 * len(data) * n_times):
        trials = data.take(starts[part, None] + np.arange(n_times), 1, mode="clip").swapaxes(0, 1)
        trials = np.nan_to_num(trials - trials.mean(axis=2, keepdims=True))
        rises = trials[..., step:] - trials[..., :-step]
        turns = np.arctan2(rises[..., step:], rises[..., :-step]) / (2 * np.pi)
        # The offset keeps the angles of small whole numbers, such as 45°, off the levels' edges.
        angles.append((256 * turns + 263.3).astype(int).astype(np.uint8))
        spectra.append((trials @ waves.view(float)).view(complex))
    return Signature(chosen, np.concatenate(angles), step, np.concatenate(spectra))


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
    angles = [trial for run in signatures for trial in _in_channels(run, run.angles, keys)]
    steps = [run.step for run in signatures for _ in run.angles]
    shifts = [*_likely_shifts(signatures, keys).tolist(), *expected.tolist()]
    pairs = [(a, b) for a, b, shift in shifts if _agree(angles[a], angles[b], shift, steps[a])]
    spectra = np.concatenate([_in_channels(run, run.spectra, keys) for run in signatures])
    for view in (spectra, np.diff(spectra, axis=1)):  # A new reference leaves the differences.
        similar = _similar_pairs(_phases(view))
        if len(similar) >= max(_FEWEST_COPIES, _LEAST_SHARE * len(view)):
            pairs += similar
    return np.array(pairs, int).reshape(-1, 2)


def _in_channels(signature: Signature, values: Array, keys: list[str]) -> Array:
    """(trials, channels, ...) in these channels, with zeros in one that the run lacks."""
    lacking = np.zeros_like(values[:, 0])
    rows = [values[:, signature.keys.index(k)] if k in signature.keys else lacking for k in keys]
    return np.stack(rows, axis=1)


def _likely_shifts(signatures: Sequence[Signature], keys: list[str]) -> Array:
    """(pairs, 3): two trials, and by how many samples the second starts later, by equal hashes."""
    parts, first = [], 0
    for signature in signatures:
        coarse, step = _in_channels(signature, signature.angles, keys) >> _COARSE, signature.step
        length = _VALUES_IN_A_HASH // len(keys)
        n_windows = max(coarse.shape[2] - step * (length - 1), 0)
        hashes = np.zeros((len(coarse), n_windows), np.uint64)
        for channel, position in np.ndindex(len(keys), length):
            hashes = hashes << np.uint64(4) | coarse[:, channel, position * step :][:, :n_windows]
        # Windows are thinned by their content, so that two crops keep the same ones.
        trials, times = np.nonzero(hashes % np.uint64(65521) % np.uint64(-(-step // 2)) == 0)
        parts.append((hashes[trials, times], first + trials, times))
        first += len(coarse)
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
    pairs = np.unique(candidates // shape[2], return_inverse=True)[1]
    # A periodic signal gives votes to many shifts, a period apart.
    is_clear = counts >= np.maximum(
        _FEWEST_VOTES, _CLEAR_MAJORITY * np.bincount(pairs, counts)[pairs]
    )
    return np.column_stack(np.unravel_index(candidates[is_clear], shape)) - [0, 0, shape[2] // 2]


def _agree(first: Array, second: Array, shift: int, step: int) -> bool:
    """Whether two trials' (channels, times) angles are equal wherever the trials would overlap."""
    first, second = first[:, max(shift, 0) :], second[:, max(-shift, 0) :]
    length = min(first.shape[1], second.shape[1])
    gaps = (first[:, :length] - second[:, :length]).view(np.int8).astype(int)
    tolerance = 0 if abs(shift) < _SMALL_SHIFT * step else 2 ** (_COARSE - 1)
    return length > 0 and bool(np.mean(np.abs(gaps) <= tolerance) >= _AGREEMENT)


def _phases(spectra: Array) -> Array:
    """(trials, features) of unit length, whose products are the correlations of the phases."""
    phasors = (spectra / np.where(spectra == 0, 1, np.abs(spectra))).reshape(len(spectra), -1)
    vectors = phasors.astype(np.complex64).view(np.float32)
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1)


def _is_distinct(correlations: Array) -> Array:
    """Whether few trials resemble each row's. A row has its own trial too."""
    return (correlations > _DISTINCT).sum(axis=1) <= _RIVAL


def _similar_pairs(phases: Array) -> list[tuple[int, int]]:
    pairs = set()
    for part in chunks(len(phases), 4 * len(phases)):
        correlations = np.abs(phases[part] @ phases.T)  # A copy may have the opposite sign.
        rows, columns = np.nonzero((correlations > _COPY) & _is_distinct(correlations)[:, None])
        pairs |= set(zip((rows + part.start).tolist(), columns.tolist(), strict=True))
    return [(a, b) for a, b in sorted(pairs) if a < b and (b, a) in pairs]


def fingerprints(signature: Signature) -> dict[str, list[str]]:
    """By channel, the phases of a few of a run's trials, as a hexadecimal digit each.

    The trials are chosen by their content, so that a copy in another order gives the same ones.
    """
    spectra = signature.spectra[:, :_COMPARED_CHANNELS]
    phases = _phases(spectra)
    order = np.argsort(phases @ np.random.default_rng(0).normal(size=phases.shape[1]))
    order = order[: 4 * _FINGERPRINTS_OF_A_RUN]
    chosen = order[_is_distinct(np.abs(phases[order] @ phases.T))][:_FINGERPRINTS_OF_A_RUN]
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
