"""Standard electrode positions, by channel name."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import mne
from mne import Info

from moabb_cfc.validation.arguments import check_name

BIOSEMI_ABC = tuple(f"{bank}{pin}" for bank in "ABCD" for pin in range(1, 33))
#: Tables add to the name of a site, as in "RAW_TP9" and "C3 (uV)". Case folding makes µ Greek.
_AROUND_A_SITE = r"^raw_|[ _]*[\[(_ ]([mnuμ]|milli|micro|nano)?v(olts?)?[\])]?$"


@functools.cache
def _standard(abc: bool) -> Any:
    if abc:
        return mne.channels.make_standard_montage("biosemi128")
    # MNE 1.13 renamed this montage, and deprecated its old name.
    renamed = "colin27_1005" in mne.channels.get_builtin_montages()
    return mne.channels.make_standard_montage("colin27_1005" if renamed else "standard_1005")


@functools.cache
def _spellings() -> dict[str, str]:
    return {name.casefold(): name for name in _standard(False).ch_names}


def channel_key(name: str) -> str:
    """The same text for C3, c3.., EEG C3-REF and C3-A2, but not for the bipolar C3-P3 or A1-A2."""
    core = re.sub(r"^eeg[ ._:-]*(?=.)", "", name.casefold().strip(" ."))
    if (site := re.sub(_AROUND_A_SITE, "", core)) in _spellings():
        return site
    if re.fullmatch(r"[am][12] ?[-_:] ?[am][12]", core):
        return core
    bare = re.sub(r" ?[-_:] ?(ref|le|ar|avg|av|car|[am][12]|a1a2|m1m2)\.*$", "", core)
    return bare if bare in _spellings() or core.endswith("ref") else core


def is_electrode(name: str) -> bool:
    """Whether a channel is named after a site of the 10-05 system."""
    return channel_key(name) in _spellings()


def standard_names(names: Sequence[str]) -> list[str]:
    """The 10-05 spelling of each name that has one, unless two channels would then share it."""
    keys = list(map(channel_key, names))
    pairs = zip(names, keys, strict=True)
    return [_spellings().get(key, name) if keys.count(key) == 1 else name for name, key in pairs]


def find_channels(kind: str, wanted: Sequence[str], names: Sequence[str]) -> list[str]:
    """The names among `names` that `wanted` mean, however either is spelled."""
    keys, matches = list(map(channel_key, names)), []
    for name in wanted:
        if name not in names and keys.count(channel_key(name)) == 1:
            name = names[keys.index(channel_key(name))]
        check_name(kind, name, names)
        matches.append(name)
    return matches


def set_standard_positions(info: Info, all_names: Sequence[str] | None = None) -> None:
    """Place the channels of `info` that have a 10-05 name, or belong to a 128-channel ABC cap.

    `all_names` are those of the whole cap, if `info` has only some of them.
    """
    names = set(all_names or info["ch_names"])
    if "A3" in names and (not names & set(BIOSEMI_ABC[96:]) or "E1" in names):
        return  # BioSemi pins of another cap: C3, say, is not the 10-05 site.
    known = _standard("A3" in names)
    spelled = {name.casefold() for name in known.ch_names}
    given = list(info["ch_names"])
    standard = standard_names(given)
    if any(name.casefold() in spelled for name in standard):
        mne.rename_channels(info, dict(zip(given, standard, strict=True)), verbose="error")
        info.set_montage(known, match_case=False, on_missing="ignore", verbose="error")
        mne.rename_channels(info, dict(zip(standard, given, strict=True)), verbose="error")
