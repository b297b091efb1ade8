"""XDF files, as Lab Streaming Layer's recorder writes them."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from moabb_cfc.recordings.channels import kind_by_name
from moabb_cfc.recordings.clock import Timeline, loss_markers, timeline
from moabb_cfc.recordings.contents import Contents, Hints, raw_of
from moabb_cfc.recordings.markers import Marker, canonical, stretches
from moabb_cfc.validation.arguments import listing, unknown

Stream = dict[str, Any]

_TYPES = {"eeg": "eeg", "exg": "eeg", "": "eeg", "eog": "eog", "emg": "emg", "ecg": "ecg"}
_TYPES |= {kind: kind for kind in ("ecog", "seeg", "dbs")}


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warnings.warn(record.getMessage())


def read(path: Path, hints: Hints) -> Contents:
    """One EEG stream, with the markers of all marker streams on its clock."""
    import pyxdf

    log, relay = logging.getLogger("pyxdf"), _Relay(logging.ERROR)
    log.addHandler(relay)
    try:
        # pyxdf's dejittering would spread a loss of under a second over the whole recording.
        streams, _ = pyxdf.load_xdf(path, synchronize_clocks=True, dejitter_timestamps=False)
    finally:
        log.removeHandler(relay)
    streams = [stream for stream in streams if len(stream["time_stamps"])]
    eeg = _eeg_stream(streams, hints.stream)
    if not eeg.get("footer"):
        warnings.warn("It has no footer, so the recording was cut off.")
    sfreq = hints.sfreq or _rate(eeg)
    if not sfreq:
        raise ValueError(f"the stream {_field(eeg, 'name')!r} states no rate. Give sfreq.")
    line = timeline(eeg["time_stamps"], sfreq)
    if line.losses:
        warnings.warn("Samples were lost; the trials that they touch are dropped.")
    markers = [m for each in streams if _has_markers(each) for m in _markers(each, line)]
    names, types = _channels(eeg)
    raw = raw_of(eeg["time_series"].T, names, sfreq, types)
    return Contents(raw, markers + loss_markers(line.losses))


def _field(node: Any, name: str) -> str:
    return str(((node.get("info", node).get(name) or [""])[0]) or "")


def _rate(stream: Stream) -> float:
    return float(_field(stream, "nominal_srate") or 0)


def _has_markers(stream: Stream) -> bool:
    if _field(stream, "channel_format") == "string":
        return True
    is_named = "stim" in (kind_by_name(_field(stream, field)) for field in ("name", "type"))
    return is_named or (not _rate(stream) and int(_field(stream, "channel_count")) == 1)


def _eeg_stream(streams: list[Stream], asked: str | None) -> Stream:
    signals = [stream for stream in streams if not _has_markers(stream)]
    names = [_field(stream, "name") for stream in signals]
    if asked is not None and asked not in names:
        raise ValueError(unknown("stream", asked, names))
    if asked is not None:
        chosen = [stream for stream in signals if _field(stream, "name") == asked]
    else:
        chosen = [s for s in signals if _field(s, "type").casefold() in ("eeg", "exg")] or signals
    if len(chosen) != 1:
        named = listing(names)
        raise ValueError(f"it has {len(chosen)} EEG streams, of {named}. Name one as stream.")
    return chosen[0]


def _channels(stream: Stream) -> tuple[list[str], list[str]]:
    count = stream["time_series"].shape[1]
    try:
        described = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (TypeError, KeyError, IndexError):
        described = []
    described = [each or {} for each in described] if len(described) == count else [{}] * count
    names = [_field(each, "label") or f"Channel {i}" for i, each in enumerate(described, 1)]
    return names, [_TYPES.get(_field(each, "type").casefold(), "misc") for each in described]


def _markers(stream: Stream, line: Timeline) -> list[Marker]:
    """A marker also answers to STREAM/NAME."""
    values, stamps = np.asarray(stream["time_series"]), stream["time_stamps"]
    texts = np.array(["/".join(map(canonical, row)) for row in values.tolist()])
    rows = range(len(texts))
    if _rate(stream) and values.dtype.kind != "U":  # It is sampled, like a trigger channel.
        rows = [start for start, _, text in stretches(texts) if text != "0"]  # type: ignore[assignment]
    source = _field(stream, "name")
    return [
        Marker(line.sample_at(stamps[row]), text, 0, (f"{source}/{text}", *text.split("/")))
        for row in rows
        if (text := str(texts[row]))
    ]
