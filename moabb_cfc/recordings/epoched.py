"""Epochs laid end to end, with a break between each two that no filter crosses."""

import warnings

import mne
import numpy as np
import pandas as pd
from mne import BaseEpochs

from moabb_cfc.recordings.contents import Contents, Hints
from moabb_cfc.recordings.markers import BREAK, NO_LABEL, Marker, canonical
from moabb_cfc.validation.arguments import check_name

# Each end is held for this many samples, so that a trial may reach it without touching the break.
_MARGIN = 2


def laid_out(epochs: BaseEpochs, hints: Hints, were_one_recording: bool) -> Contents:
    """Each epoch has a marker at its time 0, which answers to its name, tags and code."""
    if not len(epochs):
        raise ValueError("it has no epoch left.")
    if dropped := sum(bool(set(why) - {"IGNORED"}) for why in epochs.drop_log):
        warnings.warn(f"{dropped} epoch(s) had already been dropped.")
    sfreq, n_times = epochs.info["sfreq"], len(epochs.times)
    gaps = np.diff(np.sort(epochs.events[:, 0])) / getattr(epochs, "_raw_sfreq", sfreq)
    # Epochs made from an array are numbered 0, 1, 2... and say nothing of their times.
    if were_one_recording and np.any((gaps * sfreq > 2) & (gaps < 0.9 * n_times / sfreq)):
        warnings.warn("Its epochs overlap in time, so shuffled folds share samples.")
    picks = [index for index, kind in enumerate(epochs.get_channel_types()) if kind != "stim"]
    # An epoch that was cropped may no longer hold its time 0, which still needs a sample.
    first, last = round(epochs.tmin * sfreq), round(epochs.tmax * sfreq)
    margins = _MARGIN + max(first, 0), _MARGIN + max(-last, 0)
    data = np.pad(epochs.get_data(picks), [(0, 0), (0, 0), margins], "edge")
    raw = mne.io.RawArray(np.hstack(list(data)), mne.pick_info(epochs.info, picks), verbose="error")
    zero, period = margins[0] - first, data.shape[2]
    markers = [Marker(index * period, BREAK) for index in range(1, len(data))]
    for index, (name, *tags) in enumerate(
        _names(epochs, hints.metadata_column, were_one_recording)
    ):
        markers.append(Marker(index * period + zero, name, 0, tuple(tags), is_code=True))
    return Contents(raw, markers, span=(epochs.tmin, epochs.tmax))


def _names(epochs: BaseEpochs, column: str | None, has_codes: bool) -> list[list[str]]:
    """What each epoch is called, and what else it answers to."""
    if column is None:
        names = {code: name for name, code in epochs.event_id.items()}
        codes = epochs.events[:, 2]
        return [[names[c], *names[c].split("/"), *[str(c)] * has_codes] for c in codes]
    table = {} if epochs.metadata is None else epochs.metadata
    check_name("column of its metadata:", column, table)
    return [
        [NO_LABEL if pd.isna(value) else canonical(value) or NO_LABEL] for value in table[column]
    ]
