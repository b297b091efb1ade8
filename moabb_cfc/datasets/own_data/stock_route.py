"""A lab's recordings under MOABB's own paradigms, which pair channels by position."""

import warnings
from collections.abc import Sequence

from moabb_cfc.datasets.annotation import safe_name
from moabb_cfc.datasets.design import WITHIN, StudyDesign
from moabb_cfc.datasets.own_data.collection import RecordingHeader
from moabb_cfc.recordings.drop_logs import drop_log_of, remarks
from moabb_cfc.recordings.montage import channel_key
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.type_aliases import Sessions
from moabb_cfc.validation.arguments import listing

_REMEDY = "A stock paradigm pairs channels by position, unless it is given `channels`."
NOT_FOR_STOCK = (
    "The classes differ between {}. MOABB's own evaluations would score each session by its "
    "trials, which have one class. Use moabb_cfc.ask or moabb_cfc.benchmark."
)


def in_order_of(first: RecordingHeader, recording: Recording) -> Sequence[str] | None:
    """The first file's channels, if this one has the same."""
    if set(map(channel_key, recording.names)) == set(map(channel_key, first.names)):
        return first.names
    recording.notes.append(f"The recording has other channels than the first file. {_REMEDY}")
    return None


def for_stock(
    sessions: Sessions, classes: list[str], design: StudyDesign, first: Sequence[RecordingHeader]
) -> Sessions:
    """A subject's runs that have trials, all with the same bad channels.

    `first` are the first subject's recordings. What our route says of all files is said here.
    """
    if reserved := [label for label in classes if safe_name(label) != label]:
        raise ValueError(
            f"MOABB's own paradigms take the class {listing(reserved)} for a bad span or a "
            "join. Use one of our paradigms or moabb_cfc.benchmark, or another name."
        )
    if design.kind != WITHIN:
        warnings.warn(NOT_FOR_STOCK.format(design.kind))
    raws = [raw for runs in sessions.values() for raw in runs.values()]
    used = [raw for raw in raws if drop_log_of(raw)["offered"]]
    bads = {channel_key(name) for raw in used for name in raw.info["bads"]}
    is_unlike = bads != {channel_key(name) for header in first for name in header.bads}
    for raw in used:
        names, notes = (
            [n for n in raw.ch_names if channel_key(n) in bads],
            drop_log_of(raw)["notes"],
        )
        if more := [name for name in names if name not in raw.info["bads"]]:
            notes.append(f"Left out, as another run has these channels as bad: {listing(more)}.")
        if is_unlike:
            notes.append(f"The recording has other bad channels than the first subject. {_REMEDY}")
        raw.info["bads"] = names
    for remark in remarks(map(drop_log_of, raws)):
        warnings.warn(remark)
    kept = {
        name: {run: raw for run, raw in runs.items() if drop_log_of(raw)["offered"]}
        for name, runs in sessions.items()
    }
    return {name: runs for name, runs in kept.items() if runs}
