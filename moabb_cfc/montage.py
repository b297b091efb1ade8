"""Standard electrode positions, by channel name."""

import functools
from collections.abc import Sequence
from typing import Any

import mne

BIOSEMI_ABC = tuple(f"{bank}{pin}" for bank in "ABCD" for pin in range(1, 33))


@functools.cache
def _standard(abc: bool) -> Any:
    if abc:
        return mne.channels.make_standard_montage("biosemi128")
    # MNE 1.13 renamed this montage, and deprecated its old name.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


def set_standard_positions(info: Any, all_names: Sequence[str] | None = None) -> None:
    """Place the channels of `info` that have a 10-05 name, or belong to a 128-channel ABC cap.

    `all_names` are those of the whole cap, if `info` has only some of them.
    """
    names = set(all_names or info["ch_names"])
    if "A3" in names and (not names & set(BIOSEMI_ABC[96:]) or "E1" in names):
        return  # BioSemi pins of another cap: C3, say, is not the 10-05 site.
    known = _standard("A3" in names)
    spelled = {name.casefold() for name in known.ch_names}
    if sum(name.casefold() in spelled for name in info["ch_names"]):
        info.set_montage(known, match_case=False, on_missing="ignore", verbose="error")
