"""Channels that tell a trial's class more plainly than a brain does."""

from itertools import combinations

import numpy as np
from mne import Info

from moabb_cfc.recordings.channels import signal_picks
from moabb_cfc.type_aliases import Array

_FEWEST_TRIALS = 5
#: How many standard deviations apart two classes' levels, and how many times their amplitudes, are.
_LEVELS_APART, _TIMES_LOUDER = 10, 10
#: A pulse is this many times a trial's usual deviation.
_PULSE = 20

Measures = dict[str, list[tuple[str, Array]]]


def measure(
    measures: Measures, data: Array, info: Info, trials: list[tuple[int, str]], span: list[float]
) -> None:
    """Add each trial's class, level, spread, peak and usual deviation to those of each channel."""
    picks = signal_picks(info)
    start, stop = (round(time * info["sfreq"]) for time in span)
    for sample, label in trials:
        trial = data[picks, max(sample + start, 0) : sample + stop]
        if trial.shape[1] == stop - start and np.isfinite(trial).all():
            away = np.abs(trial - np.median(trial, axis=1, keepdims=True))
            rows = np.array([trial.mean(1), trial.std(1), away.max(1), np.median(away, axis=1)]).T
            for pick, row in zip(picks, rows, strict=True):
                measures.setdefault(info["ch_names"][pick], []).append((label, row))


def leaking_channels(measures: Measures) -> list[str]:
    """The channels on which two classes never overlap, in a way that no rhythm explains."""
    names = []
    for name, trials in measures.items():
        labels, rows = (np.array(each) for each in zip(*trials, strict=True))
        classes = [rows[labels == label] for label in np.unique(labels)]
        large = [of_class.T for of_class in classes if len(of_class) >= _FEWEST_TRIALS]
        pairs = combinations(large, 2)
        if any(_exceeds(a, b) or _exceeds(b, a) for a, b in pairs):
            names.append(name)
    return names


def _exceeds(high: Array, low: Array) -> bool:
    level, spread, peak, usual = high
    return bool(
        level.min() - low[0].max() > _LEVELS_APART * max(level.std(), low[0].std())
        or (spread.min() > low[1].max() and np.median(spread) > _TIMES_LOUDER * np.median(low[1]))
        or (peak.min() > low[2].max() and (peak > _PULSE * usual).all())
    )
