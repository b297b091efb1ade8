"""Finding one person who is listed twice, from fingerprints of a few trials of each run."""

from collections.abc import Mapping, Sequence
from itertools import combinations, pairwise

import numpy as np

from moabb_cfc.epoching.copies import (
    COMPARED_CHANNELS,
    COPY,
    DELAYED_COPY,
    FEWEST_COPIES,
    HERTZ,
    MOSTLY,
    UNRELATED,
    Signature,
    are_distinct,
    delayed_correlations,
    phase_vectors,
)
from moabb_cfc.type_aliases import Array, Subject

#: By signal, a text for each trial, with the phase at each frequency as a hexadecimal digit.
Fingerprints = dict[str, list[str]]
_N_TRIALS = 8
#: A signal's name starts with its kind: a channel in the trials that are chosen by their content,
#: a channel in the run's first trials, or the difference of two channels in those first trials.
_CHOSEN, _FIRST, _DIFFERENCE = "chosen:", "first:", "difference:"


def fingerprints(signature: Signature) -> Fingerprints:
    """Those of a run's first trials, and of trials that a copy in another order would give too."""
    keys, spectra = signature.keys, signature.spectra(signature.keys)
    phases = phase_vectors(spectra[:, :COMPARED_CHANNELS])
    order = np.argsort(phases @ np.random.default_rng(0).normal(size=phases.shape[1]))
    order = order[: 4 * _N_TRIALS]
    is_distinct = are_distinct(np.abs(phases[order] @ phases.T))
    chosen = order[is_distinct & (is_distinct.mean() >= MOSTLY)][:_N_TRIALS]
    prints = _encoded(_CHOSEN, keys[:COMPARED_CHANNELS], spectra[chosen, :COMPARED_CHANNELS])
    if is_distinct.mean() >= MOSTLY:
        first, pairs = spectra[:_N_TRIALS], [f"{a}-{b}" for a, b in pairwise(keys)]
        prints |= _encoded(_FIRST, keys, first) | _encoded(_DIFFERENCE, pairs, np.diff(first, 1, 1))
    return prints


def duplicate_subjects(prints: Mapping[Subject, Sequence[Fingerprints]]) -> dict[Subject, Subject]:
    """For each subject whose trials repeat those of an earlier one, that earlier subject.

    `prints` has, for each subject, the `fingerprints` of each run.
    """
    decoded = {
        subject: _decoded(runs, (_CHOSEN,)) | _decoded(runs[:1], (_FIRST, _DIFFERENCE))
        for subject, runs in prints.items()
        if runs
    }
    duplicates: dict[Subject, Subject] = {}
    for earlier, later in combinations(decoded, 2):
        if later not in duplicates and _is_duplicate(decoded[earlier], decoded[later]):
            duplicates[later] = duplicates.get(earlier, earlier)
    return duplicates


def _is_duplicate(earlier: Mapping[str, Array], later: Mapping[str, Array]) -> bool:
    for kind in (_CHOSEN, _FIRST, _DIFFERENCE):
        names = sorted(name for name in earlier.keys() & later.keys() if name.startswith(kind))
        if not names:
            continue
        first, second = (np.stack([signals[n] for n in names], 1) for signals in (earlier, later))
        if kind == _CHOSEN:
            matches = [np.abs(phase_vectors(first) @ phase_vectors(second).T) > COPY]
        else:  # A low-pass at 20 Hz leaves the lower half.
            widths = (len(HERTZ), len(HERTZ) // 2)
            matches = [_delayed_matches(first[..., :n], second[..., :n]) for n in widths]
        if any(min(m.any(axis=0).sum(), m.any(axis=1).sum()) >= FEWEST_COPIES for m in matches):
            return True
    return False


def _delayed_matches(first: Array, second: Array) -> Array:
    """(trials, trials): whether the two are copies at some delay, and resemble no other trial."""
    correlations = delayed_correlations(first[:, None], second[None])
    is_match = correlations > DELAYED_COPY
    is_alone = is_match.sum(axis=0) * is_match.sum(axis=1, keepdims=True) == 1
    return is_match & is_alone & (np.median(correlations) < UNRELATED)


def _encoded(kind: str, names: Sequence[str], spectra: Array) -> Fingerprints:
    """A signal that is flat has no phases, and is left out."""
    digits = np.round(np.angle(spectra) * 8 / np.pi).astype(int) % 16
    return {
        kind + name: ["".join(map("{:x}".format, row)) for row in digits[:, index]]
        for index, name in enumerate(names)
        if spectra[:, index].any() or not len(spectra)
    }


def _decoded(runs: Sequence[Fingerprints], kinds: tuple[str, ...]) -> dict[str, Array]:
    """(trials, frequencies) in each signal of these kinds that all of these runs have."""
    phasors = {}
    for name in set(runs[0]).intersection(*runs):
        texts = [text for run in runs for text in run[name]]
        if texts and name.startswith(kinds):
            digits = np.array([[int(digit, 16) for digit in text] for text in texts])
            phasors[name] = np.exp(1j * np.pi / 8 * digits).astype(np.complex64)
    return phasors
