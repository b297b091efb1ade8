"""Trials from Epochs. Each epoch is filtered alone, and its trials are cut from it."""

from collections.abc import Iterator, Sequence
from typing import Any

import mne
import numpy as np
from mne import BaseEpochs
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.datasets.own_data.trial_marks import OUTSIDE_EPOCH
from moabb_cfc.epoching.plan import EpochingPlan, find_events
from moabb_cfc.moabb_internals import band_filters, epoching_steps
from moabb_cfc.preprocessing.bank import Bank
from moabb_cfc.type_aliases import Array

#: For each event, the reasons why it gave no trial.
DropReasons = Sequence[Sequence[str]]
#: The trials as (trials, channels, times, bands), the last band's Epochs, and the reasons.
Bands = tuple[Array | None, Any, DropReasons]


def bands_of_epochs(plan: EpochingPlan, paradigm: BaseParadigm, epochs: BaseEpochs) -> Bands:
    """The trials in the paradigm's channels, with the times that MOABB would give them."""
    sfreq, size, origin = epochs.info["sfreq"], len(epochs.times), plan.dataset.interval[0]
    baseline = paradigm.baseline and tuple(origin + time for time in paradigm.baseline)
    end = plan.dataset.interval[1] if paradigm.tmax is None else origin + paradigm.tmax
    times = [origin + paradigm.tmin, end, *(baseline or ())]
    first, last = round(min(times) * sfreq), round(max(times) * sfreq)
    events, numbers = plan.events(epochs), plan.trials_in_epochs(epochs)["epoch"].to_numpy()
    starts, n_times = events[:, 0] - numbers * size + first, last - first + 1
    fits = (starts >= 0) & (starts + n_times <= size)
    reasons = [() if is_inside else (OUTSIDE_EPOCH,) for is_inside in fits]
    if not fits.any():
        return None, None, reasons
    picks = [epochs.ch_names.index(name) for name in paradigm.channels]
    info = mne.pick_info(epochs.info, picks, verbose="error")
    info["temp"] = None  # MNE would copy the drop log with the info, for each band.
    part = mne.EpochsArray(epochs.get_data(picks), info, proj=False, verbose="error")
    _, *finishing = epoching_steps(paradigm, plan.dataset, find_events(paradigm, plan.dataset))
    bands = []
    for windows in _filtered(plan, paradigm, part, numbers[fits], starts[fits], n_times):
        options = {"baseline": baseline, "proj": False, "verbose": "error"}
        trials = mne.EpochsArray(windows, info, events[fits], first / sfreq, **options)
        for step in finishing:  # MOABB's cropping and resampling.
            trials = step.transform(trials)
        bands.append(trials.get_data(copy=False))
    return np.stack(bands, axis=-1), trials, reasons


def _filtered(
    plan: EpochingPlan,
    paradigm: BaseParadigm,
    epochs: BaseEpochs,
    numbers: Array,
    starts: Array,
    n_times: int,
) -> Iterator[Array]:
    """Each band's (trials, channels, times). Trial k starts at `starts[k]` in `numbers[k]`."""
    if plan.bank:
        edges = [paradigm.reachable_band(epochs, band) for band in paradigm.filters]
        data, bank = epochs.get_data(copy=False), Bank(edges, epochs.info["sfreq"], n_times)
        yield from np.moveaxis(bank.trials([data[k] for k in numbers], starts), 3, 0)
        return
    for band in band_filters(paradigm):
        data = band.transform(epochs.copy()).get_data(copy=False)
        yield np.array(
            [data[k, :, at : at + n_times] for k, at in zip(numbers, starts, strict=True)]
        )
