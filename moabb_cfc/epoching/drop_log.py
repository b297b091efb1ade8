"""One run's rows of the trial table and of the channel table, once its trials are cut."""

from collections import Counter

import numpy as np
import pandas as pd
from mne import Info

from moabb_cfc.datasets.annotation import JOIN
from moabb_cfc.datasets.own_data.trial_marks import OUTSIDE_EPOCH
from moabb_cfc.epoching.epoch_cutting import DropReasons
from moabb_cfc.epoching.plan import EpochingPlan, offered_trials
from moabb_cfc.epoching.runs import Origin, Run
from moabb_cfc.preprocessing.passband import passband
from moabb_cfc.recordings.channels import SIGNALS, channel_keys
from moabb_cfc.recordings.drop_logs import drop_log_of
from moabb_cfc.recordings.markers import LOSS
from moabb_cfc.recordings.recording import MARKED_BAD
from moabb_cfc.storage.records import Columns, DropLog
from moabb_cfc.type_aliases import Held

#: Why the channels of a run without trials are not used.
NO_TRIAL = "no trial"
_REASONS = {
    LOSS: "samples were lost",
    JOIN: "across a break",
    OUTSIDE_EPOCH: OUTSIDE_EPOCH,
    "TOO_SHORT": "past the recording's end",
    "NO_DATA": "before the recording's start",
    "DROP DUPLICATE": "another marker at the same time",
}


def channel_columns(info: Info) -> Columns:
    """The channels of a recording, before any is left out."""
    names = list(info["ch_names"])
    reasons = [MARKED_BAD if name in info["bads"] else "" for name in names]
    return {"channel": names, "type": info.get_channel_types(), "reason": reasons}


def completed_log(
    plan: EpochingPlan,
    recording: Held,
    origin: Origin,
    channels: Columns,
    run: Run | None,
    reasons: DropReasons,
) -> DropLog:
    """The dataset's drop log of a recording, with what `cut` has kept and dropped.

    `channels` are the recording's `channel_columns`, and `run` and `reasons` come from `cut`.
    """
    log: DropLog = {"file": None, "markers": {}, "offered": {}, "notes": [], "channels": channels}
    log |= drop_log_of(recording)
    trials = _trials(plan, recording, run, reasons)
    kept = Counter(trials["label"][trials["reason"] == ""])
    classes = plan.paradigm.used_events(plan.dataset)
    lost = [label for label in log["offered"] if label in classes and not kept[label]]
    log |= {
        "trials": trials.to_dict("list"),
        "channels": _with_unused(log["channels"], run),
        "kept": dict(kept),
        "dropped": dict(Counter(filter(None, trials["reason"]))),
        "notes": log["notes"] + [f"No trial of {label} is left." for label in lost],
    }
    if run and plan.bank:
        present = [name for name in run.channels if name in recording.ch_names]
        log["passband"] = passband(recording, present)
    return {"subject": origin.subject, "session": origin.session, "run": origin.run, **log}


def _reason(causes: tuple[str, ...]) -> str:
    if not causes:
        return ""
    cause = causes[0].removeprefix(f"{JOIN} ")  # The joins of a dropout carry its name.
    return _REASONS.get(cause, f"in a span marked {cause}")


def _trials(
    plan: EpochingPlan, recording: Held, run: Run | None, reasons: DropReasons
) -> pd.DataFrame:
    """The paradigm's events, and the dataset's other trials, in the order of their onsets.

    The column `sample` is that of a trial's event, by which the trial is found in its `Run`.
    """
    events = plan.events(recording) if reasons else np.empty((0, 3), int)
    sfreq, offered = recording.info["sfreq"], offered_trials(recording)
    cut = pd.DataFrame({"sample": events[:, 0], "onset": events[:, 0] / sfreq})
    cut["label"], cut["reason"] = plan.labels(events), [_reason(tuple(why)) for why in reasons]
    if run and (columns := plan.columns(run.events)):
        cut = cut.join(pd.DataFrame(columns, cut.index[cut["reason"] == ""], dtype="Int64"))
    listed = pd.DataFrame(
        drop_log_of(recording).get("trials"), columns=["onset", "label", "reason"]
    )
    if len(offered) and len(cut):  # The dataset knows the onsets in the user's own recording.
        nearest = offered.iloc[_nearest(offered["sample"], cut["sample"])]
        cut["onset"] += (nearest["onset"] - nearest["sample"] / sfreq).to_numpy()
    classes = plan.paradigm.used_events(plan.dataset)
    for label, trials in offered.groupby("label"):
        if label not in classes:
            listed.loc[trials.index, "reason"] = f"{label} is no class of the paradigm"
            continue
        # A paradigm may move its events within the interval, or pass over some before MNE does.
        own, is_lost = cut["sample"][cut["label"] == label], np.ones(len(trials), bool)
        if len(own):
            gaps = own.to_numpy()[_nearest(own, trials["sample"])] - trials["sample"]
            is_lost = gaps.abs() > sfreq * np.abs(plan.dataset.interval).max()
        listed.loc[trials.index[is_lost], "reason"] = "no room for the paradigm's trial"
    excluded = listed[listed["reason"] != ""].assign(sample=-1)
    table = pd.concat([cut, excluded], ignore_index=True) if len(excluded) else cut
    return table.assign(onset=table["onset"].round(6)).sort_values("onset", kind="stable")


def _nearest(samples: pd.Series, targets: pd.Series) -> np.ndarray:
    """For each target, the position of the nearest of the samples."""
    unique, positions = np.unique(samples, return_index=True)
    return positions[pd.Index(unique).get_indexer(targets, method="nearest")]


def _with_unused(channels: Columns, run: Run | None) -> Columns:
    """A reason for each channel that the run's trials lack, and none for the others."""
    reasons = []
    for name, kind, reason in zip(*channels.values(), strict=True):
        if run and name in run.channels:
            reasons.append("")
        elif kind not in SIGNALS:
            reasons.append(reason or f"its type is {kind}")
        else:
            reasons.append(reason or ("not among the chosen channels" if run else NO_TRIAL))
    return channels | {"reason": reasons}


def note_unshared_channels(log: DropLog, run: Run) -> None:
    """Give a reason to the channels that `run` has lost in `runs.matched`."""
    channels = log["channels"]
    shared = channel_keys(run.channels, run.info.get_channel_types())
    keys = channel_keys(channels["channel"], channels["type"])
    for index, (name, key) in enumerate(zip(channels["channel"], keys, strict=True)):
        if not (channels["reason"][index] or key in shared or name in run.channels):
            channels["reason"][index] = "missing or bad in a recording that shares its model"
