"""Which channels are signals of the brain, by their names and by what they hold."""

import re
from collections.abc import Callable, Sequence

import mne
import numpy as np
from mne import Info

from moabb_cfc.recordings.montage import channel_key, find_channels
from moabb_cfc.type_aliases import Array

#: MNE's kinds of channel that are signals: on the scalp, and inside the skull.
ON_SCALP, INSIDE = ("eeg", "csd"), ("ecog", "seeg", "dbs")
SIGNALS = (*ON_SCALP, *INSIDE)
_EDGE, _END = r"(?<![a-z])", r"(?![a-z])"
_KINDS = {
    "stim": r"trig|marker|^status|^sti(m|mulus|mulation)?(?![a-z])|^events?(?![a-z])"
    r"|^event(id|code)|^(label|class|condition)s?$|^(din|ttl)\d*$",
    "eog": rf"eog|{_EDGE}([hv]eo[lrug]?|[lr]oc|eye\w*|gaze\w*|pupil\w*|[ils]o[12]){_END}",
    "ecg": r"e[ck]g",
    "emg": rf"emg|{_EDGE}(chin|muscle){_END}",
    "misc": r"^(exg? ?\d+|[xyz]|[xyz]_dir|mot\..*|[ce]q[._].*|pow\..*)$|raw_?cq"
    r"|deltatime|accel|gyro|timestamp"
    rf"|{_EDGE}(acc[xyz]?|mag[xyz]|quat\w*|imu|motion|aux|ana(log)?|digital|other|erg|gsr|eda|resp\w*"
    r"|plet\w*|ppg|pulse|spo2|temp|photo\w*|counter|index|samples?|packet\w*|time|battery"
    rf"|interpolated|validation\w*){_END}",
}
#: MNE ends the name of a brain region so. "LOC-lh" is then no eye channel.
_HEMISPHERES = ("-lh", "-rh", "_lh", "_rh", ".lh", ".rh")
_N_LOOKS, _LOOK = 8, 1024
#: A channel holds still if it moves at under this share of the steps at which the liveliest does.
_STILL = 0.25


def signal_picks(info: Info) -> Array:
    """The signals that are not marked bad."""
    return mne.pick_types(info, **dict.fromkeys(SIGNALS, True))


def chosen_channels(what: str, wanted: Sequence[str], info: Info) -> list[str]:
    """The channels that `wanted` mean, each by a name however it is spelled, or by a kind."""
    names, kinds = info["ch_names"], info.get_channel_types()
    chosen: list[str] = []
    for name in wanted:
        of_kind = [n for n, kind in zip(names, kinds, strict=True) if kind == name.casefold()]
        chosen += of_kind if of_kind and name not in names else find_channels(what, [name], names)
    return list(dict.fromkeys(chosen))


def channel_keys(names: Sequence[str], kinds: Sequence[str]) -> list[str]:
    """A text for each channel, by which it is matched between recordings.

    Inside the skull a name is no site of the 10-05 system, so only its letter case is ignored.
    """
    pairs = zip(names, kinds, strict=True)
    keys = [name.casefold() if kind in INSIDE else channel_key(name) for name, kind in pairs]
    return [key if keys.count(key) == 1 else name for name, key in zip(names, keys, strict=True)]


def kind_by_name(name: str) -> str:
    """MNE's type for a channel that its file calls EEG."""
    if name.casefold().endswith(_HEMISPHERES):
        return "eeg"
    return next((kind for kind, words in _KINDS.items() if re.search(words, name, re.I)), "eeg")


def looks_at(read: Callable[[int, int], Array], n_times: int) -> Array:
    """(channels, looks, times) of a few short stretches. `read` takes a start and a stop."""
    length = min(_LOOK, n_times)
    starts = np.unique(np.linspace(0, n_times - length, _N_LOOKS).astype(int))
    looks = [read(start, start + length) for start in starts]
    return np.nan_to_num(np.stack(looks, axis=1), posinf=0, neginf=0)


def behaviours(looks: Array) -> list[str]:
    """For each channel: "signal", "still" or "counter"."""
    steps = np.diff(looks).reshape(len(looks), -1)
    moves = (steps != 0).mean(axis=1)
    counts = list(map(_counts, steps))
    signals = (move for move, is_counter in zip(moves, counts, strict=True) if not is_counter)
    liveliest = max(signals, default=1)
    return [
        "counter" if is_counter else "still" if share <= _STILL * liveliest else "signal"
        for share, is_counter in zip(moves, counts, strict=True)
    ]


def _counts(steps: Array) -> bool:
    """Whether a channel only ever rises, but for wrapping around or a clock's corrections."""
    moving = steps[steps != 0]
    return len(moving) > max(20, 0.02 * len(steps)) and (moving > 0).mean() > 0.93
