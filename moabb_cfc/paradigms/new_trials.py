"""A paradigm's trials from a recording that belongs to no dataset, and has no labels."""

import copy
import warnings
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from mne import BaseEpochs
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from numpy.typing import ArrayLike

from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.epoching.cutting import cut
from moabb_cfc.epoching.loading import clean
from moabb_cfc.epoching.plan import EpochingPlan, Step
from moabb_cfc.epoching.runs import Origin, Run
from moabb_cfc.moabb_internals import replace_events, usual_channels
from moabb_cfc.preprocessing.passband import emptied_bands, passband
from moabb_cfc.recordings.drop_logs import attach
from moabb_cfc.recordings.epoched import with_margins
from moabb_cfc.recordings.montage import channel_key, find_channels, set_standard_positions
from moabb_cfc.storage.records import Columns
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_number, listing, named, rates_differ
from moabb_cfc.validation.units import MICROVOLTS_PER_VOLT


class TrialLayout(NamedTuple):
    """What new trials must share with the trials that a paradigm has loaded."""

    channels: tuple[str, ...]
    channel_types: tuple[str, ...]
    sfreq: float
    interval: tuple[float, ...]
    counts_from_the_marker: bool
    unit_factor: float


def layout_of(runs: Sequence[Run], dataset: BaseDataset, from_marker: bool) -> TrialLayout | None:
    """The layout of these runs; None if their channels differ."""
    if len({run.channels for run in runs}) > 1 or not runs[0].channels:
        return None
    run, interval = runs[0], tuple(dataset.interval)
    types = tuple(run.info.get_channel_types(list(run.channels)))
    return TrialLayout(run.channels, types, run.sfreq, interval, from_marker, dataset.unit_factor)


@default_settings()
def new_trials(
    paradigm: Any,
    recording: BaseRaw | BaseEpochs,
    onsets: ArrayLike | None,
    interval: Sequence[float] | None,
) -> Array:
    """See `Paradigm.get_trials`."""
    if not isinstance(recording, BaseRaw | BaseEpochs):
        raise TypeError(
            f"recording must be an mne.io.Raw or mne.Epochs, not {type(recording).__name__}. "
            "mne.io.RawArray and mne.EpochsArray make one from an array in volts."
        )
    if isinstance(recording, BaseRaw) == (onsets is None):
        raise ValueError(
            "Give onsets, in seconds, if the recording is a Raw. Leave out onsets if the recording "
            "is an Epochs object."
        )
    start, end = _interval(paradigm, recording, interval)
    paradigm, layout = copy.copy(paradigm), paradigm.trial_layout
    if layout and layout.counts_from_the_marker:
        start, end = 0, end - start
    if isinstance(recording, BaseRaw):
        raw, times = recording.copy(), _checked_onsets(onsets, recording)
        # As in get_data, where MOABB drops the other annotations, such as the joins of recordings.
        is_bad = [text.lower().startswith("bad") for text in raw.annotations.description]
        raw.annotations.delete(np.flatnonzero(np.logical_not(is_bad)))
    else:
        raw, times = _checked_epochs(paradigm, recording, start, end), np.zeros(0)
        if paradigm.filters == [[recording.info["highpass"], recording.info["lowpass"]]]:
            paradigm.band_pass = lambda raw, band: raw  # These epochs have been through it already.
    dataset = SimpleNamespace(code="recording", interval=[start, end], return_all_modalities=False)
    if layout:
        _take_channels_of_layout(paradigm, raw, dataset)
    run, rows = _cut_at(paradigm.for_dataset(dataset), dataset, raw, times)
    if layout and rates_differ(rate := layout.sfreq, run.sfreq):
        raise ValueError(
            f"The recording gives trials at {run.sfreq:g} Hz, but get_data gave trials at "
            f"{rate:g} Hz. Pass recording.copy().load_data().resample({rate:g})."
        )
    _warn_of_earlier_filters(paradigm, recording, run)
    factor = layout.unit_factor if layout else MICROVOLTS_PER_VOLT
    return factor * np.asarray(run.samples)[rows]


def _interval(
    paradigm: Any, recording: BaseRaw | BaseEpochs, interval: Sequence[float] | None
) -> Sequence[float]:
    if interval is not None:
        if np.shape(interval) != (2,):
            raise ValueError(f"interval must be a start and an end in seconds, not {interval!r}.")
        start = check_number("The interval's start", interval[0], -3600)
        return start, check_number("The interval's end", interval[1], start, above=True)
    if paradigm.trial_layout:
        return paradigm.trial_layout.interval
    if paradigm.tmax is not None:
        return 0, paradigm.tmax
    if isinstance(recording, BaseEpochs):
        return 0 if paradigm.tmin else recording.tmin, recording.tmax
    raise ValueError(
        "Give interval, the start and the end of a trial in seconds after its onset. Use the "
        "interval of the training dataset, such as interval=(0, 3)."
    )


def _checked_onsets(onsets: ArrayLike | None, raw: BaseRaw) -> Array:
    times = np.atleast_1d(np.asarray(onsets))
    if times.ndim > 1 or not times.size or times.dtype.kind not in "fiu" or np.isnan(times).any():
        raise ValueError(
            "onsets must be a list of times in seconds. For MNE's events, pass "
            '(events[:, 0] - raw.first_samp) / raw.info["sfreq"].'
        )
    marked = raw.annotations.onset
    are_on_markers = np.isin(np.round(times + raw.first_time, 3), marked.round(3)).all()
    if np.isin(times, marked).all() and not are_on_markers:
        warnings.warn(
            "These onsets equal those of raw.annotations. Annotation times count from "
            f"{raw.first_time:g} s before the first sample, but onsets must count from the first "
            "sample. If you took the onsets from raw.annotations, subtract raw.first_time."
        )
    return times


def _checked_epochs(paradigm: Any, epochs: BaseEpochs, start: float, end: float) -> BaseEpochs:
    """A copy as a dataset would hand it over, with a trial at the time 0 of each epoch."""
    for option in ("cleaning", "interpolate_missing_channels"):
        if getattr(paradigm, option):
            raise ValueError(f"{option} needs the continuous recording: pass a Raw with onsets.")
    first = start + paradigm.tmin
    last = end if paradigm.tmax is None else start + paradigm.tmax
    for time in filter(None, paradigm.baseline or ()):
        first, last = min(first, start + time), max(last, start + time)
    data, sfreq = epochs.copy().get_data(verbose="error"), epochs.info["sfreq"]
    n_lacking = round((last - epochs.tmax) * sfreq)
    if round((epochs.tmin - first) * sfreq) > 0 or n_lacking > 1:
        raise ValueError(
            f"A trial needs {first:g} to {last:g} s, but the epochs have {epochs.tmin:g} to "
            f"{epochs.tmax:g} s. Cut longer epochs, or give the interval in the epochs' own times."
        )
    if len(data) != len(epochs.events) or not len(data):
        raise ValueError(
            f"MNE keeps {len(data)} of these {len(epochs.events)} epochs. Call drop_bad() first, "
            "and see drop_log for the reasons."
        )
    padded, count = with_margins(data, epochs.info, epochs.tmin), len(data)
    trials: Columns = {"label": ["trial"] * count, "reason": [""] * count, "time": [0] * count}
    attach(padded, {"trials": trials | {"epoch": list(range(count))}})
    return padded


def _take_channels_of_layout(paradigm: Any, raw: BaseRaw, dataset: Any) -> None:
    """Give the paradigm the channels of its last `get_data`, and the recording their types."""
    loaded = paradigm.trial_layout.channels
    if paradigm.had_other_layouts:
        warnings.warn(
            "This paradigm has loaded trials with different channels, rates or intervals. "
            "get_trials uses the settings of the last call of get_data, which gave the channels "
            f"{listing(loaded)}. If that call did not load the model's training trials, make a new "
            "paradigm and load the training trials with it."
        )
    good = {channel_key(name) for name in raw.ch_names if name not in raw.info["bads"]}
    if lacking := [name for name in loaded if channel_key(name) not in good]:
        raise ValueError(
            f"get_data gave trials with {listing(lacking)}, which the recording lacks or marks as "
            "bad. Rename or interpolate those channels, or train without them. For unrelated "
            "data, make a new paradigm."
        )
    keys = set(map(channel_key, loaded))
    further = [name for name in usual_channels(raw.info, dataset) if channel_key(name) not in keys]
    if further and paradigm.channels is None:
        paradigm.warn_once(
            f"{listing(further)}: left out of the new trials, because the trials from get_data do "
            "not have these channels."
        )
    paradigm.channels, paradigm.include_cz = list(loaded), False
    # MNE does not filter a channel of the type "misc", which is the default of create_info.
    names = find_channels("channel", loaded, raw.ch_names)
    types = dict(zip(names, paradigm.trial_layout.channel_types, strict=True))
    raw.set_channel_types(types, on_unit_change="ignore", verbose="error")


def _warn_of_earlier_filters(paradigm: Any, raw: BaseRaw, run: Run) -> None:
    """The paradigm's bands need frequencies that an earlier band-pass may have removed."""
    lowest, highest = passband(raw if raw.preload else raw.copy(), run.channels)
    kept = max(lowest, raw.info["highpass"]), min(highest, raw.info["lowpass"])
    bands = [paradigm.reachable_band(raw, band) for band in paradigm.filters]
    if empty := emptied_bands(bands, kept):
        warnings.warn(
            f"The recording has been filtered before, which removed most of {listing(empty)}. "
            "Pass the unfiltered recording, unless the training data were filtered in the same way."
        )


def _cut_at(paradigm: Any, dataset: Any, raw: BaseRaw, times: Array) -> tuple[Run, Array]:
    """The trials at these times, in the order of time, and the row that belongs to each time."""

    def samples(raw: BaseRaw) -> Array:
        return raw.first_samp + np.round(times * raw.info["sfreq"]).astype(int)

    def events(raw: BaseRaw) -> Array:
        return np.array([(sample, 0, 1) for sample in np.unique(samples(raw))])

    paradigm.used_events = lambda dataset: {"trial": 1}
    replace_events(paradigm, Step("onsets").calling(events))
    plan = EpochingPlan(
        paradigm,
        dataset,
        [],
        paradigm.has_filter_bank,
        paradigm.cleaning,
        for_raw=paradigm.for_raw,
        warn=paradigm.warn_once,
    )
    runs = {"0": raw.load_data(verbose="error") if isinstance(raw, BaseRaw) else raw}
    if paradigm.cleaning is not None and raw.get_montage() is None:
        set_standard_positions(raw.info)
    clean(plan, "new", "0", runs, hold_out=False)
    raw = paradigm.prepared(runs["0"], dataset)
    run, drop_log = cut(plan, raw, Origin("new", "0", "0"), np.empty)
    is_raw = isinstance(raw, BaseRaw)
    rows = np.unique(samples(raw), return_inverse=True)[1] if is_raw else np.arange(len(raw))
    if run is None or len(run) <= rows.max():
        lost = [time for time, row in zip(times, rows, strict=True) if run is None or drop_log[row]]
        raise ValueError(
            f"There is no whole trial at the {named('onset', np.round(lost, 3))}. A trial must lie "
            f"within the recording's {raw.times[-1]:.1f} s, and outside any span that is marked "
            "bad. Leave out such onsets."
        )
    return run, rows
