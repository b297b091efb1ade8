"""What COG-BCI's N-back files are documented to hold, and how a file differs from that."""

import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from mne.io import BaseRaw

from moabb_cfc.recordings.formats.eeglab import open_eeglab
from moabb_cfc.recordings.markers import canonical
from moabb_cfc.validation.arguments import listing

SFREQ = 500.0
N_BLOCKS, N_TRIALS = 3, 48
_SMALLEST_MICROVOLTS = 0.01
WITHOUT_CZ = set(range(1, 10))
_ORDER = (
    "Fp1 Fz F3 F7 FT9 FC5 FC1 C3 T7 ECG1 CP5 CP1 Pz P3 P7 O1 Oz O2 P4 P8 TP10 CP6 CP2 FCz C4 T8 "
    "FT10 FC6 FC2 F4 F8 Fp2 AF7 AF3 AFz F1 F5 FT7 FC3 C1 C5 TP7 CP3 P1 P5 PO7 PO3 POz PO4 PO8 P6 "
    "P2 CPz CP4 TP8 C6 C2 FC4 FT8 F6 AF8 AF4 F2 Cz"
)
CHANNELS = _ORDER.split()
#: A marker's code is 6, then the N of N-back, then one of these endings.
_BLOCK_EDGES, _TRIAL_ONSETS = ("11", "12"), ("21", "22", "23")
_OTHER_ENDINGS = ("0", "1", "31", "32", "33")


def open_checked(file: Path, subject: int, task: str, where: str) -> BaseRaw:
    """Open a file. Refuse one that would give wrong trials, and warn of any other difference."""
    try:
        raw = open_eeglab(file)
    except Exception as error:  # EEGLAB's reader may fail with any exception.
        raise ValueError(
            f"{where}: {file.name} cannot be read as a continuous EEGLAB file: {error}"
        ) from error
    # EEGLAB may store the codes as numbers, which MNE then spells as "6221.0".
    raw.annotations.rename({text: canonical(text) for text in set(raw.annotations.description)})
    samples, n_bytes = Path(raw.filenames[0]), 4 * raw.info["nchan"] * raw.n_times
    if samples.suffix == ".fdt" and (size := samples.stat().st_size) != n_bytes:
        raise ValueError(
            f"{where}: {samples.name} has {size} bytes, but its header describes {n_bytes}. "
            "Unpack or download the archive again."
        )
    if raw.info["sfreq"] != SFREQ:
        warnings.warn(f"{where} is sampled at {raw.info['sfreq']:g} Hz, not at {SFREQ:g} Hz.")
    expected = [name for name in CHANNELS if name != "Cz" or subject not in WITHOUT_CZ]
    if missing := [name for name in expected if name not in raw.ch_names]:
        warnings.warn(f"{where} lacks the documented channels {listing(missing)}.")
    if extra := [name for name in raw.ch_names if name not in expected]:
        warnings.warn(f"{where} has the undocumented channels {listing(extra)}.")
    documented = _codes(task, *_BLOCK_EDGES, *_TRIAL_ONSETS, *_OTHER_ENDINGS) | {"boundary"}
    if others := Counter(text for text in raw.annotations.description if text not in documented):
        counts = listing(f"{text} ({count})" for text, count in others.items())
        warnings.warn(f"{where} has undocumented markers, which are ignored: {counts}.")
    spread = np.median(raw.get_data(stop=round(SFREQ)).std(axis=1)) * 1e6
    if 0 < spread < _SMALLEST_MICROVOLTS:
        warnings.warn(f"{where} varies by only {spread:.1g} µV. It may be stored in volts, not µV.")
    return raw


def _codes(task: str, *endings: str) -> set[str]:
    return {f"6{task[0]}{ending}" for ending in endings}


def trial_onsets(
    marks: list[tuple[int, str]], sfreq: float, task: str, where: str
) -> list[list[int]]:
    """Each block's trial onsets, from (sample, code) pairs. A doubled marker does no harm."""
    edges, onsets = _codes(task, *_BLOCK_EDGES), _codes(task, *_TRIAL_ONSETS)
    blocks: list[list[int]] = [[]]
    for sample, text in marks:
        if text in edges:
            blocks.append([])
        elif text in onsets and sample not in blocks[-1]:
            blocks[-1].append(sample)
    blocks = [block for block in blocks if block]
    if not blocks:
        found = listing(sorted({text for _, text in marks}))
        raise ValueError(
            f"{where} has no trial marker. The trial markers are {listing(sorted(onsets))}, but "
            f"the file has only {found}."
        )
    counts = [len(block) for block in blocks]
    if counts != [N_TRIALS] * N_BLOCKS:
        extra = " The three longest blocks are used." if len(blocks) > N_BLOCKS else ""
        warnings.warn(
            f"{where} has blocks of {counts} trials, but 3 blocks of 48 trials are expected.{extra}"
        )
    gaps = np.concatenate([np.diff(block) for block in blocks]) / sfreq
    if len(gaps) and not 1.9 <= np.median(gaps) <= 2.7:
        warnings.warn(f"{where} has a trial every {np.median(gaps):.2f} s, not every 2 or 2.5 s.")
    return sorted(sorted(blocks, key=len, reverse=True)[:N_BLOCKS])
