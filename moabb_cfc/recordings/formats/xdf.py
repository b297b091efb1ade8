"""XDF files, as Lab Streaming Layer's recorder writes them. pyxdf reads the chunks and clocks.

The XDF wiki defines the format under "Specifications", and the channels under "EEG Meta-Data".
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from moabb_cfc.recordings.channels import kind_by_name
from moabb_cfc.recordings.clock import (
    GIVE_RATE,
    Timeline,
    loss_markers,
    rate_of,
    steady_rate,
    timeline,
)
from moabb_cfc.recordings.contents import Contents, Hints, raw_of
from moabb_cfc.recordings.markers import JOINED, Marker, canonical, stretches
from moabb_cfc.recordings.notes import note
from moabb_cfc.recordings.tables.numbers import number_in
from moabb_cfc.recordings.units import volts_in
from moabb_cfc.validation.arguments import check_name, listing

Stream = dict[str, Any]

_TYPES = {"eeg": "eeg", "exg": "eeg", "signal": "eeg"}  # The last is OpenViBE's word.
_TYPES |= {kind: kind for kind in ("eog", "emg", "ecg", "ecog", "seeg", "dbs")}


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        note(record.getMessage())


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
    is_chosen = hints.marker_column in [_field(stream, "name") for stream in streams]
    streams = _rejoined([stream for stream in streams if len(stream["time_stamps"])])
    eeg = _eeg_stream(streams, hints.stream)
    if not eeg.get("footer"):
        note("The file has no footer, so it was cut off. The samples up to the cut are used.")
    if len(eeg["time_stamps"]) < 3:
        raise ValueError(f"its stream {eeg['name']!r} has too few samples.")
    sfreq = hints.sfreq or _rate(eeg) or rate_of(eeg["time_stamps"])
    if (
        not hints.sfreq
        and abs((steady := steady_rate(eeg["time_stamps"]) or sfreq) / sfreq - 1) > 0.05
    ):
        raise ValueError(f"it states {sfreq:g} Hz, but its clock gives {steady:g} Hz. {GIVE_RATE}")
    line = timeline(eeg["time_stamps"], sfreq)
    if line.restarts:
        raise ValueError(
            f"the clock of {eeg['name']!r} goes back after {line.restarts[0] / sfreq:.1f} s, so "
            "the markers cannot be placed. Make a Raw of each part in Python, and pass those."
        )
    markers = [m for stream in streams if _has_markers(stream) for m in _markers(stream, line)]
    markers = [
        m for m in markers if m.source == hints.marker_column or not (is_chosen and m.is_event)
    ]
    markers += loss_markers(sorted({*line.losses, *eeg["joins"]}))
    names, types, units = _channels(eeg)
    raw = raw_of(eeg["time_series"].T, names, sfreq, types)
    return Contents(raw, markers, units=[volts_in(f"({unit})") for unit in units])


def _remove_offset(stream: Stream) -> None:
    """A stream may declare how late it stamps its samples, which pyxdf leaves to its caller.

    The field is desc/synchronization/offset_mean, in seconds ("Time Synchronization" in LSL's
    manual).
    """
    text = _field(_described(stream, "synchronization"), "offset_mean").strip() or "0"
    offset, name = number_in(text), _field(stream, "name")
    if np.isnan(offset):
        note(
            f"The recording's stream {name!r} has the offset_mean {text!r}, which is no number and "
            "is ignored."
        )
    elif offset:
        stream["time_stamps"] = stream["time_stamps"] - offset
        note(f"The recording's stream {name!r} declares a delay of {offset:g} s, which is removed.")


def _rejoined(streams: list[Stream]) -> list[Stream]:
    """A stream that was started again goes on as one. Others that share a `name` are numbered."""

    def form(stream: Stream) -> list[Any]:
        fields = ("name", "type", "channel_count", "channel_format")
        return [_rate(stream), _channels(stream), *(_field(stream, field) for field in fields)]

    joined: list[Stream] = []
    for stream in streams:
        _remove_offset(stream)
        if not np.all(np.abs(stream["time_stamps"]) < 1e12):
            raise ValueError(f"its stream {_field(stream, 'name')!r} has stamps that are no times.")
    for stream in sorted(streams, key=lambda part: np.median(part["time_stamps"][:3])):
        stamps, name = stream["time_stamps"], _field(stream, "name")
        alike = (other for other in joined if form(other) == form(stream))
        if earlier := next((e for e in alike if e["time_stamps"][-1] < stamps[0] + 0.25), None):
            earlier["joins"].append(len(earlier["time_stamps"]))
            for part in ("time_stamps", "time_series"):
                earlier[part] = np.concatenate([earlier[part], stream[part]])
        else:
            count = sum(_field(other, "name") == name for other in joined)
            joined.append(stream | {"name": f"{name}-{count + 1}" if count else name, "joins": []})
    return joined


def _field(node: Any, name: str) -> str:
    return str(((node.get("info", node).get(name) or [""])[0]) or "")


def _described(stream: Stream, name: str) -> dict[str, Any]:
    """A section of a stream's description; empty if there is none."""
    try:
        section = stream["info"]["desc"][0][name][0]
    except (TypeError, KeyError, IndexError):
        return {}
    return section if isinstance(section, dict) else {}


def _rate(stream: Stream) -> float:
    rate = float(_field(stream, "nominal_srate") or 0)
    return rate if 0 < rate < 1e7 else 0


def _has_markers(stream: Stream) -> bool:
    if _field(stream, "channel_format") == "string":
        return True
    is_named = "stim" in (kind_by_name(_field(stream, field)) for field in ("name", "type"))
    is_named &= _field(stream, "type").casefold() not in _TYPES
    return is_named or (not _rate(stream) and int(_field(stream, "channel_count")) == 1)


def _eeg_stream(streams: list[Stream], asked: str | None) -> Stream:
    signals = {stream["name"]: stream for stream in streams if not _has_markers(stream)}
    if asked is not None:
        check_name("stream", asked, signals)
        return signals[asked]
    if not signals:
        raise ValueError(f"it has no samples. Its streams: {listing(s['name'] for s in streams)}.")
    kinds = {name: _TYPES.get(_field(s, "type").casefold()) for name, s in signals.items()}
    names = [name for name, kind in kinds.items() if kind == "eeg"] or list(signals)
    if len(names) > 1:
        raise ValueError(
            f"it has {len(names)} EEG streams, of {listing(signals)}. Name one as stream."
        )
    return signals[names[0]]


def _channels(stream: Stream) -> tuple[list[str], list[str], list[str]]:
    """Their names, their kinds and their units."""
    count = len(stream["time_series"][0])
    listed = _described(stream, "channels").get("channel", [])
    channels = [c if isinstance(c, dict) else {} for c in listed]
    if len(channels) != count:
        channels = [{}] * count
    names = [_field(c, "label") or f"Channel {number}" for number, c in enumerate(channels, 1)]
    kinds = [_field(c, "type").casefold() or "eeg" for c in channels]
    kinds = [_TYPES.get(k, "stim" if kind_by_name(k) == "stim" else "misc") for k in kinds]
    return names, kinds, [_field(c, "unit") for c in channels]


def _markers(stream: Stream, line: Timeline) -> Iterator[Marker]:
    """Each channel is a source. The first has the stream's name, and answers to a whole row too."""
    values, stamps = np.asarray(stream["time_series"]), stream["time_stamps"]
    table = np.array([list(map(canonical, row)) for row in values.tolist()], object)
    # Like a trigger channel. Some streams state a rate, and yet send only their markers.
    is_sampled = values.dtype.kind != "U" and len(stamps) > np.ptp(stamps) * _rate(stream) / 2 > 0
    for index, (name, texts) in enumerate(zip(_channels(stream)[0], table.T, strict=True)):
        source = f"{stream['name']} {name}" if index else stream["name"]
        starts = (start for start, _, text in stretches(texts) if text != "0")
        for row in starts if is_sampled else range(len(texts)):
            if text := texts[row]:
                aliases = () if index else ("/".join(table[row]), *re.split(f"/|{JOINED}", text))
                yield Marker(line.sample_at(stamps[row]), text, 0, aliases, source=source)
