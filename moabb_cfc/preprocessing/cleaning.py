"""The cleaning chain of Yamamoto et al. (2023), for all the runs of a session at once.

Conditions are often separate files. Cleaning each alone would stamp the label on the data, so
runs share one decomposition, which reads no labels.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
from mne import Info
from mne.io import BaseRaw

from moabb_cfc.preprocessing import decomposition
from moabb_cfc.preprocessing.cleaning_cache import cached
from moabb_cfc.preprocessing.filters import between_joins, check_finite
from moabb_cfc.storage.records import CleaningRecord, Component
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, check_number, construct

_MASTOIDS = ("TP10", "M2", "A2")
_ARTEFACTS = ("muscle", "eye", "heart")
_FEWEST_CHANNELS = 12
LOW_PASS = 90
_METHODS = {"sobi": decomposition.sobi, "infomax": decomposition.infomax}


@dataclass(frozen=True)
class Cleaning:
    """The options of the chain."""

    method: str = "sobi"
    threshold: float = 0.95

    def __post_init__(self) -> None:
        check_name("cleaning method", self.method, _METHODS)
        check_number("threshold", self.threshold, 0, 1)


def cleaning_of(option: Any) -> Cleaning | None:
    """Read a paradigm's `cleaning`: off, on, a method's name, or a mapping of options."""
    if option is None or option is False:
        return None
    if isinstance(option, Mapping):
        return construct(Cleaning, option)
    return Cleaning() if option is True else Cleaning(option)


def clean_session(
    runs: Mapping[str, BaseRaw], options: Cleaning, held_out: Sequence[str] = ()
) -> list[CleaningRecord]:
    """Clean the runs in place, and return a record of each decomposition.

    The runs `held_out` get a decomposition of their own, and no say in which channels are bad.
    """
    first = next(iter(runs.values()))
    names = [first.ch_names[pick] for pick in mne.pick_types(first.info, eeg=True, exclude=())]
    info = mne.pick_info(first.info, [first.ch_names.index(name) for name in names])
    placed = np.array([np.isfinite(c["loc"][:3]).all() and c["loc"][:3].any() for c in info["chs"]])
    if placed.sum() < _FEWEST_CHANNELS:
        raise ValueError(
            f"Cleaning needs at least {_FEWEST_CHANNELS} EEG channels with positions, but the "
            f"recording has {placed.sum()}. With fewer channels, ICLabel gives confident labels "
            "even to noise. Set a montage if positions are missing, or turn cleaning off."
        )
    for name, raw in runs.items():
        if raw.info["sfreq"] != info["sfreq"] or not set(names) <= set(raw.ch_names):
            raise ValueError(
                "Cleaning needs the same sampling rate and channels in all runs of a session, but "
                f"run {name} differs."
            )
        check_finite(raw)
        if broken := [bad for bad in raw.info["bads"] if bad in names]:
            # A bad channel gets no weight, but even that would spread its NaN to the others.
            raw.load_data().apply_function(_finite_or_zero, broken, verbose="error")
        raw.load_data().filter(1, None, picks=names, verbose="error")
    training = [name for name in runs if name not in held_out]
    marked = {name for raw in runs.values() for name in raw.info["bads"]}
    # On an ABC cap, A2 is a site on the crown.
    mastoids = [m for m in _MASTOIDS if m in names and m not in marked and "A3" not in names]
    mastoid = mastoids[0] if mastoids else None
    outliers = _outliers([runs[name] for name in training], names, mastoid)
    bads = [n for n, known in zip(names, placed, strict=True) if known and n in outliers | marked]
    prepare = _interpolation(info, placed, bads)
    records, layout = [], [names, placed, [c["loc"][:3] for c in info["chs"]], info["sfreq"]]
    for part in filter(None, (training, list(held_out))):
        raws = [runs[name] for name in part]
        segments = [prepare @ piece for raw in raws for piece in _pieces(raw, names)]
        decompose = partial(_decompose, segments, info, placed, options)
        fit = cached(options, layout, segments, decompose)
        operator = np.array(fit.pop("operator")) @ prepare
        for raw in raws:
            _apply(raw, names, operator, bads)
        records.append(CleaningRecord(runs=part, reference=mastoid, interpolated=bads) | fit)
    return records


def _finite_or_zero(signal: Array) -> Array:
    return np.where(np.isfinite(signal), signal, 0)


def _pieces(raw: BaseRaw, names: list[str]) -> list[Array]:
    """The centred stretches between a run's joins."""
    pieces = [raw.get_data(names, part.start, part.stop) for part in between_joins(raw)]
    return [piece - piece.mean(axis=1, keepdims=True) for piece in pieces]


def _outliers(raws: Sequence[BaseRaw], names: list[str], mastoid: str | None) -> set[str]:
    """Channels whose standard deviation, against the mastoid, is above the mean + 2 SD."""
    others = [name for name in names if name != mastoid]
    power = np.zeros(len(others))
    for raw in raws:
        data = raw.get_data(others) - (raw.get_data([mastoid]) if mastoid else 0)
        power += raw.n_times * data.var(axis=1)
    deviations = np.sqrt(power)
    limit = deviations.mean() + 2 * deviations.std(ddof=1)
    return {name for name, deviation in zip(others, deviations, strict=True) if deviation > limit}


def _interpolation(info: Info, placed: Array, bads: list[str]) -> Array:
    """Spherical interpolation of `bads`, then the average reference, as one matrix.

    The chain ends in that reference and ICLabel expects it. Both decompositions find the same
    sources under any invertible mixing, so it can come first, and it replaces the mastoid's.
    """
    operator = np.eye(len(placed))
    if bads:
        probe = mne.EvokedArray(operator[placed], mne.pick_info(info, np.flatnonzero(placed)))
        probe.info["bads"] = bads
        try:
            probe.interpolate_bads(origin="auto", verbose="error")
        except (ValueError, RuntimeError):  # There are no digitised points to fit a sphere to.
            probe.interpolate_bads(origin=(0, 0, 0.04), verbose="error")
        operator[placed] = probe.data
    return operator - operator[placed].mean(axis=0)


def _decompose(
    segments: list[Array], info: Info, placed: Array, options: Cleaning
) -> CleaningRecord:
    unmixing = _METHODS[options.method]([segment[placed] for segment in segments], info["sfreq"])
    data = np.hstack(segments)
    sources = unmixing @ data[placed]
    # Regression gives the mixing matrix, with a row for channels without a position too.
    patterns = np.linalg.solve(sources @ sources.T, sources @ data.T).T
    seen = mne.pick_info(info, np.flatnonzero(placed))
    seen["bads"] = []
    probabilities = decomposition.label_sources(sources, patterns[placed], seen)
    operator = np.eye(len(placed))
    removed: list[Component] = []
    for index, row in enumerate(probabilities):
        chances = dict(zip(decomposition.CLASSES, row.tolist(), strict=True))
        label = max(_ARTEFACTS, key=chances.__getitem__)
        if chances[label] > options.threshold:
            operator[:, placed] -= np.outer(patterns[:, index], unmixing[index])
            removed.append({"label": label, "probability": round(chances[label], 4)})
    return {"operator": operator.tolist(), "n_components": len(sources), "removed": removed}


def _apply(raw: BaseRaw, names: list[str], operator: Array, repaired: list[str]) -> None:
    picks = [raw.ch_names.index(name) for name in names]
    raw[picks, :] = operator @ raw.get_data(picks)
    raw.info["bads"] = [name for name in raw.info["bads"] if name not in repaired]
    if raw.info["sfreq"] > 2 * LOW_PASS:
        raw.filter(None, LOW_PASS, picks=names, verbose="error")
