"""Whether the decoders' scalp patterns suggest that their score comes from the eyes."""

import numpy as np

from moabb_cfc.direct.controls import FASTEST_EYES, FOREHEAD
from moabb_cfc.direct.findings import Differences
from moabb_cfc.models.explanation import WAVEFORM
from moabb_cfc.recordings.montage import channel_key
from moabb_cfc.storage.records import Explanation

#: The eyes reach many channels clearly, so this share of a pattern's range counts as its peak.
_NEARLY = 0.8


def _is_frontal(record: Explanation) -> list[bool]:
    """At the forehead, or at the temples, where a glance to the side shows."""
    keys = map(channel_key, record["channels"])
    return [bool(FOREHEAD.fullmatch(key)) or key in ("ft7", "ft8") for key in keys]


def is_unwatched(record: Explanation | None) -> bool:
    """Whether the eyes could reach the channels, and yet none of those would show it."""
    return bool(record and record.get("on_scalp", True) and not any(_is_frontal(record)))


def sign_of_eyes(
    record: Explanation | None, test: Differences | None, uses_evoked: bool, uses_power: bool
) -> tuple[str, str] | None:
    """The name of a pattern that peaks next to the eyes, and the channel there; else None.

    It is the evoked response's pattern, or that of a slow band that tells as much as any.
    """
    if not record or not any(is_frontal := _is_frontal(record)):
        return None
    sizes = {name: np.abs(pattern) for name, pattern in record["patterns"].items()}
    evoked = sizes.pop(WAVEFORM, None)
    bands = [*test.bands, *test.left_out] if test and uses_power else []
    slow = [f"{band.name} power" for band in bands if band.low < FASTEST_EYES]
    least = _NEARLY * max(size.max() for size in sizes.values())
    suspects = {WAVEFORM: evoked} if uses_evoked and evoked is not None else {}
    suspects |= {name: size for name, size in sizes.items() if name in slow and size.max() >= least}
    for name, size in suspects.items():
        site = np.where(is_frontal, size, -1).argmax()
        if size[site] - size.min() >= _NEARLY * np.ptp(size):
            return name, record["channels"][site]
    return None
