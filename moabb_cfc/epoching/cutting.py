"""Filtering a recording and cutting its trials, a few channels at a time."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import mne
import numpy as np
from mne import Info
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.epoching.epoch_cutting import Bands, DropReasons, bands_of_epochs
from moabb_cfc.epoching.plan import EpochingPlan, find_events
from moabb_cfc.epoching.runs import Origin, Run, write_channels
from moabb_cfc.moabb_internals import apply_step, band_filters, epoching_steps, usual_channels
from moabb_cfc.preprocessing.bank import Bank
from moabb_cfc.preprocessing.filters import between_joins
from moabb_cfc.recordings.channels import SIGNALS, chosen_channels
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.storage.scratch import DiskArray
from moabb_cfc.type_aliases import Array, Held
from moabb_cfc.validation.arguments import listing
from moabb_cfc.validation.unusable import UnusableRecordingError

Allocate = Callable[[tuple[int, ...]], Array | DiskArray]

_GROUP_BYTES = 2**28
#: Trials that, with their margins, cover a recording more often than this are filtered with it.
_DENSEST = 4


def trial_bytes(plan: EpochingPlan, recording: Held) -> float:
    """About how large the trials of a Raw or of Epochs will be."""
    paradigm = plan.paradigm_for(recording)
    kinds = recording.get_channel_types()
    named = (kinds.count(name) or 1 for name in paradigm.channels or ())
    count = sum(named) or len(usual_channels(recording.info, plan.dataset))
    return count * _channel_bytes(plan, paradigm, recording)


def _channel_bytes(plan: EpochingPlan, paradigm: BaseParadigm, recording: Held) -> float:
    seconds = _end(paradigm, plan.dataset) - paradigm.tmin
    n_times = seconds * (paradigm.resample or recording.info["sfreq"]) + 1
    return 8 * len(plan.events(recording)) * n_times * len(paradigm.filters)


def _end(paradigm: BaseParadigm, dataset: BaseDataset) -> float:
    return dataset.interval[1] - dataset.interval[0] if paradigm.tmax is None else paradigm.tmax


def _good_channels(
    plan: EpochingPlan, paradigm: BaseParadigm, raw: Held, origin: Origin
) -> list[str]:
    if paradigm.channels is not None and paradigm.interpolate_missing_channels:
        return list(paradigm.channels)  # The bad ones are interpolated with the missing ones.
    if (asked := paradigm.channels) is None:
        asked = usual_channels(raw.info, plan.dataset)
    names = chosen_channels(f"{plan.dataset.code} channel", asked, raw.info)
    bads = [name for name in names if name in raw.info["bads"]]
    if len(bads) == len(names):
        where = f"{plan.dataset.code}, {origin},"
        kinds = listing(sorted(set(raw.get_channel_types())))
        advice = (
            f" Its channel types are: {kinds}. To use MEG channels, put mag or grad in the option "
            "channels. To use other channels, declare them as EEG, with MNE's set_channel_types or "
            "with the option channel_types of LocalRecordings."
        )
        if bads or "eeg" in raw.get_channel_types():
            advice = " Flat and railed (saturated) channels count as bad."
        raise UnusableRecordingError(f"{where} has no EEG channel that is not bad.{advice}")
    if bads and paradigm.channels is not None:
        plan.warn(
            f"{plan.dataset.code} marks {listing(bads)} as bad in some recordings. Bad channels "
            "are left out of those recordings, although the paradigm's option channels names them."
        )
    return [name for name in names if name not in bads]


def cut(
    plan: EpochingPlan, recording: Held, origin: Origin, allocate: Allocate
) -> tuple[Run | None, DropReasons]:
    """Filter a recording, and cut its trials.

    Parameters
    ----------
    plan : EpochingPlan
    recording : mne.io.Raw or mne.Epochs
        It has been through the plan's steps, and is not changed.
    origin : Origin
    allocate : callable
        It takes a shape, and gives the space for the trials.

    Returns
    -------
    run : Run or None
        None if no trial is left.
    reasons : sequence of sequences of str
        For each of `plan.events(recording)`, why it gave no trial; empty if it gave one.
    """
    paradigm = copy.copy(plan.paradigm_for(recording))
    if paradigm.baseline is not None:  # MNE reads None as the trial's edge; MOABB cannot.
        edges = (paradigm.tmin, _end(paradigm, plan.dataset))
        given = zip(paradigm.baseline, edges, strict=True)
        paradigm.baseline = tuple(edge if time is None else time for time, edge in given)
    names, info = _good_channels(plan, paradigm, recording, origin), recording.info
    # Projectors and interpolation mix channels, and a user's own paradigm may.
    separable = package_of(type(paradigm)) in ("moabb", "moabb_cfc") and not (
        info["projs"] or paradigm.interpolate_missing_channels
    )
    if isinstance(recording, BaseRaw):
        recording.load_data()
        n_times = recording.n_times
        is_bank = separable and plan.bank
        shortcut = _around_trials(plan, paradigm, recording, names) if is_bank else None
        bands = shortcut or partial(_bands, paradigm, plan.dataset, recording, separable)
    else:
        n_times = len(recording) * len(recording.times)
        bands = partial(bands_of_epochs, plan, paradigm, recording)
    per_channel = 16 * n_times + 2 * _channel_bytes(plan, paradigm, recording)
    size = max(1, int(_GROUP_BYTES // per_channel)) if separable else len(names)
    samples = None
    for first in range(0, len(names), size):
        paradigm.channels = names[first : first + size]
        values, epochs, reasons = bands()
        if values is None:
            return None, reasons
        values = values if plan.bank else values[..., 0]
        if samples is None:
            samples = allocate((len(values), len(names), *values.shape[2:]))
        write_channels(samples, values, first)
    assert samples is not None
    kept = _info_at(recording, names, epochs.info) if separable else epochs.info
    timing = epochs.info["sfreq"], epochs.tmin, epochs.baseline
    return Run(origin, samples, tuple(names), *timing, epochs.events, kept, info["sfreq"]), reasons


def _around_trials(
    plan: EpochingPlan, paradigm: BaseParadigm, raw: BaseRaw, names: list[str]
) -> Callable[[], Bands] | None:
    """A quicker way to `_bands`, if our bank's trials are a plain cut."""
    is_plain = paradigm.baseline is None and paradigm.resample is None
    skips = any(
        length and text.lower().startswith(("edge", "bad_acq_skip"))
        for text, length in zip(raw.annotations.description, raw.annotations.duration, strict=True)
    )  # MNE leaves such a span unfiltered.
    is_ours = package_of(type(paradigm)) == "moabb_cfc"
    if not (is_ours and is_plain) or skips or set(raw.get_channel_types(names)) - set(SIGNALS):
        return None
    paradigm.channels = names[:1]  # MOABB still decides which trials there are.
    to_epochs = epoching_steps(paradigm, plan.dataset, find_events(paradigm, plan.dataset))[0]
    epochs = apply_step(to_epochs, _part(raw, names[:1]))
    if epochs is None or not len(epochs):
        return None
    sfreq, n_times, stretches = raw.info["sfreq"], len(epochs.times), between_joins(raw)
    starts = epochs.events[:, 0] - raw.first_samp + round(epochs.tmin * sfreq)
    spans = [stretches[i] for i in np.searchsorted([s.stop for s in stretches], starts, "right")]
    bank = Bank([paradigm.reachable_band(raw, band) for band in paradigm.filters], sfreq, n_times)
    # MNE gives margins to each stretch too, and is slow at many short ones, such as epochs.
    whole = raw.n_times + 2 * bank.margin * (len(stretches) - 1)
    is_dense = len(starts) * bank.length > _DENSEST * whole
    if is_dense or (starts + n_times > [span.stop for span in spans]).any():
        return None

    def bands() -> Bands:
        data, firsts = raw.get_data(paradigm.channels), starts - [span.start for span in spans]
        return bank.trials([data[:, span] for span in spans], firsts), epochs, epochs.drop_log

    return bands


def _bands(paradigm: BaseParadigm, dataset: BaseDataset, raw: BaseRaw, separable: bool) -> Bands:
    """The trials of a Raw in the paradigm's channels, by MOABB's own steps."""
    # Cropping and resampling fail on no epochs, and would take the reasons for that with them.
    to_epochs, *finishing = epoching_steps(paradigm, dataset, find_events(paradigm, dataset))
    filters = band_filters(paradigm)
    for index, band in enumerate(filters):
        source = _part(raw, paradigm.channels) if separable else raw.copy()
        epochs = apply_step(to_epochs, band.transform(source))
        if epochs is None or not len(epochs):
            return None, None, () if epochs is None else epochs.drop_log
        for step in finishing:
            epochs = step.transform(epochs)
        data = epochs.get_data(copy=False)
        if not index:
            values = np.empty((*data.shape, len(filters)))
        values[..., index] = data
    return values, epochs, epochs.drop_log


def _part(raw: BaseRaw, names: list[str]) -> BaseRaw:
    """A copy of these channels and the triggers. `Raw.copy` would copy all, to drop the rest."""
    triggers = mne.pick_types(raw.info, stim=True, exclude=()).tolist()
    picks = list(dict.fromkeys([*map(raw.ch_names.index, names), *triggers]))
    info = mne.pick_info(raw.info, picks, verbose="error")
    part = mne.io.RawArray(raw.get_data(picks), info, raw.first_samp, verbose="error")
    notes = raw.annotations
    shifted = mne.Annotations(notes.onset - raw.first_time, notes.duration, notes.description)
    return part.set_annotations(shifted, verbose="error")


def _info_at(raw: Held, names: list[str], processed: Any) -> Info:
    """The info of these channels, with the rate and the band that they have ended up with."""
    info = mne.pick_info(raw.info, list(map(raw.ch_names.index, names)), verbose="error")
    changed = {key: processed[key] for key in ("sfreq", "highpass", "lowpass")}
    return mne.Info({key: value for key, value in info.items() if key != "temp"} | changed)
