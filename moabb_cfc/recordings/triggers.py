"""Event codes from a trigger channel, as hardware sends them."""

from collections import Counter

import numpy as np

from moabb_cfc.recordings.markers import Marker, stretches
from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array

#: The lines of a port switch within this many seconds of each other, or within one sample.
_SETTLING = 0.003
#: A button is down for less than this many seconds.
_PRESS = 1
#: No amplifier's rail is a smaller number, of counts or of microvolts.
_RAIL = 1000

State = tuple[int, int, int]  # Its first sample, its length and its code.


def whole_codes(signal: Array) -> Array | None:
    """The channel as whole numbers, which a reader may have scaled as microvolts; else None."""
    values = np.nan_to_num(signal).clip(-(2**53), 2**53)
    values = values * 1e6 if np.abs(values).max() < 0.5 else values
    codes = values.round()
    return codes.astype(np.int64) if np.abs(values - codes).max() < 0.2 else None


def holds_codes(signal: Array) -> bool:
    """Whether a channel that seldom changes holds codes, and is no electrode at its rail."""
    codes = whole_codes(signal[1:])  # A recorder's first sample is often 0.
    levels, counts = np.unique([] if codes is None else codes, return_counts=True)
    if not 1 < len(levels) <= 256:
        return False
    usual, spread = abs(levels[counts.argmax()]), np.ptp(levels)
    rests_at_top = usual >= max(_RAIL, 0.999 * np.abs(levels).max())
    is_railed = rests_at_top and (spread >= _RAIL or counts.max() > 0.9 * len(signal))
    return not (is_railed or (len(levels) <= 3 and spread > 0xFFFF))


def decode(codes: Array, sfreq: float, is_biosemi: bool, mask: int | None) -> list[Marker]:
    """A marker for each code that was sent."""
    sent = codes
    if mask is not None:
        codes = codes & mask
    elif is_biosemi or not 0 <= codes.min() <= 0xFFFF:
        codes = codes & 0xFFFF  # Above bit 15, BioSemi reports on the amplifier.
    stuck = np.bitwise_and.reduce(codes) & 0xFF00  # Lines that are not wired may idle high.
    if is_biosemi or (codes == stuck).any():
        codes = codes & ~stuck
    states = _settled(stretches(codes), max(1, round(_SETTLING * sfreq)))
    levels, counts = np.unique(codes, return_counts=True)
    has_zero = levels[counts.argmax()] in (0xFF, 0xFFFF)  # Its lines idle high.
    states = _without_buttons(states, 0 if 0 in levels else levels[counts.argmax()], _PRESS * sfreq)
    return [
        Marker(start, str(code), length, (str(sent[start + length - 1]),), is_code=True)
        for start, length, code in states
        if (code or has_zero) and not (is_biosemi and start == 0)
    ]


def _settled(states: list[State], brief: int) -> list[State]:
    """Drop the codes that a port passes through while its lines switch one after another."""
    kept: list[State] = []
    passing: list[State] = []
    skipped = 0
    for start, length, code in states:
        if length <= brief and code:
            passing.append((start, length, code))
            continue
        before = kept[-1][2] if kept else 0
        # On the way, each line is as it was or as it will be.
        if passing and all(not (value ^ before) & ~(before ^ code) for *_, value in passing):
            skipped += 1
            start, length = passing[0][0], start + length - passing[0][0]
        else:
            kept += passing
        kept.append((start, length, code))
        passing = []
    if skipped:
        note(
            "The recording's trigger lines do not switch together; the codes passed on the way are "
            "ignored."
        )
    return kept + passing


def _programmed(states: list[State]) -> set[tuple[int, ...]]:
    """The sequences of three codes that software sends, such as 1, 3, 2 for each trial of a class.

    A button overlaps only the odd cue, and for a different time on each occasion.
    """
    spans: dict[tuple[int, ...], list[int]] = {}
    for first, middle, last in zip(states, states[1:], states[2:], strict=False):
        spans.setdefault((first[2], middle[2], last[2]), []).append(middle[1])
    counts = Counter(code for *_, code in states)
    return {
        codes
        for codes, own in spans.items()
        if len(own) > 1 and (2 * len(own) > counts[codes[2]] or np.ptp(own) <= 0.1 * min(own))
    }


def _without_buttons(states: list[State], idle: int, press: float) -> list[State]:
    """A code is one event, although another line comes and goes while it is held."""
    kept: list[State] = []
    latest: dict[int, int] = {}  # Where each code was last kept.
    returns, programmed = 0, _programmed(states)
    for index, (start, length, code) in enumerate(states):
        before = states[index - 2][2] if index > 1 else idle
        since, span, both = states[index - 1] if index > 1 else (0, 0, idle)
        if idle not in (code, before, both) and span < press and both & code == code:
            if before == code and span < (held := kept[latest[code]])[1]:
                kept[latest[code]] = (held[0], start + length - held[0], code)
                returns += 1
                continue
            is_sum = both == before | code and not before & code
            if is_sum and (before, both, code) not in programmed:  # A button was down as it came.
                start, length = since, span + length
                note("Some codes arrive while a button is down. To ignore that, set trigger_mask.")
        latest[code] = len(kept)
        kept.append((start, length, code))
    if returns:
        note(
            "Another trigger line comes and goes on top of held codes, whose return is no new "
            "event. To ignore such lines altogether, set trigger_mask."
        )
    return kept
