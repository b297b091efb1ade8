"""What `mne.Epochs` say about themselves, heeded on their way into an estimator."""

from collections.abc import Sequence
from typing import Any

import mne
from mne import Info

from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import listing


def is_epochs(X: Any) -> bool:
    """Whether X is Epochs, or the list of single ones that scikit-learn's splitters make of it."""
    first = X[0] if isinstance(X, list | tuple) and X else X
    return isinstance(first, mne.BaseEpochs)


def read_epochs(X: Any, fitted: Sequence[str] | None) -> tuple[list[Array], list[str], float]:
    """The samples in parts, their channels and their rate.

    The channels are those `fitted`, by name; without them, the brain's that are not marked bad.
    """
    parts = [X] if isinstance(X, mne.BaseEpochs) else list(X)
    rates = {part.info["sfreq"] for part in parts}
    if len(rates) > 1:
        raise ValueError(f"X holds epochs of several sampling rates: {listing(sorted(rates))} Hz.")
    usable = [_usable(part.info) for part in parts]
    names = list(fitted or (name for name in usable[0] if all(name in good for good in usable)))
    if not names:
        raise ValueError(
            "X has no channel that can be used: every channel is a trigger channel or is marked "
            "bad."
        )
    for part in parts:
        if lacking := [n for n in names if n not in part.ch_names or n in part.info["bads"]]:
            raise ValueError(
                f"The model was fitted on {listing(lacking)}, which X lacks or marks as bad. "
                "Interpolate them, or fit without them."
            )
    data = [part.get_data([part.ch_names.index(name) for name in names]) for part in parts]
    return data, names, rates.pop()


def _usable(info: Info) -> list[str]:
    brain = mne.pick_types(
        info, meg=True, ref_meg=False, eeg=True, csd=True, seeg=True, ecog=True, dbs=True,
        fnirs=True, exclude=(),
    )  # fmt: skip
    kinds = info.get_channel_types()
    # Epochs of muscle or other signals alone are meant as they are.
    picks = brain if len(brain) else [index for index, kind in enumerate(kinds) if kind != "stim"]
    return [info["ch_names"][p] for p in picks if info["ch_names"][p] not in info["bads"]]
