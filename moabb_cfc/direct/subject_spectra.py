"""All that the direct test needs of one subject, as a job stores it. Format 4.

It is an .npz file. "about" is JSON, and "trials" has a row each of classes, sessions, runs and
blocks. Each channel's Fourier coefficients are an entry of their own, in half precision, so that a
finding's channels can be read alone. They take about a twentieth of the filter bank's space.
"""

import io
import json
import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
import pandas as pd
from scipy import fft

from moabb_cfc.compute.threads import chunks
from moabb_cfc.direct.design import Design, design_of
from moabb_cfc.direct.mains import channels_with_a_line, remove_lines
from moabb_cfc.direct.measures import band_power
from moabb_cfc.direct.recording_traits import RecordingTraits, recording_traits
from moabb_cfc.direct.spectra import Band, Spectra
from moabb_cfc.epoching.blocks import group_numbers
from moabb_cfc.epoching.runs import Run
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.paradigms.filtering import FilterBank
from moabb_cfc.preprocessing.filters import reachable
from moabb_cfc.preprocessing.passband import confirmed_passband
from moabb_cfc.recordings.channels import INSIDE, channel_keys
from moabb_cfc.storage.records import DropLog
from moabb_cfc.type_aliases import Array

FORMAT = 4
_LARGEST = 2**15  # Half precision reaches 65504.
#: A band with fewer coefficients has next to no course in time.
_FEWEST_BINS = 2


class SpectraHeader(TypedDict):
    """What a subject's stored spectra say of themselves."""

    format: int
    subject: str
    classes: list[str]
    channels: list[str]
    #: The keys of the channels, and of those inside the skull.
    keys: list[str]
    inside: list[str]
    #: The bands that can be tested; those that the trials' length or rate do not allow; and those
    #: that an earlier filter has emptied.
    bands: list[Band]
    left_out: list[Band]
    empty: list[Band]
    #: What earlier filters have left of each run: as its spectrum shows, and as its file states.
    passbands: list[list[float]]
    stated_bands: list[list[float]]
    #: The lines of the mains that were removed, in Hz.
    mains: list[int]
    #: The keys of the channels in which a strong line is left, since too few channels have it.
    mains_left: list[str]
    #: How each class was recorded.
    traits: dict[str, RecordingTraits]
    #: The columns session, run, trial and onset of the trial table.
    origins: dict[str, list[Any]]
    #: Whether each trial belongs to a set in which no two trials of a class share samples.
    is_independent: list[bool]
    #: A trial's first and last sample after its marker, and its length, in seconds.
    window: list[float]
    seconds: float
    #: The subject's design, as the trial table has it.
    design: str
    #: Whether its sessions are numbered.
    is_ordered: bool
    #: Each channel's unit in its entry, and its median power in each band.
    scales: list[float]
    power: list[list[float]]


class SubjectSpectra:
    """One subject's stored spectra, whose coefficients are read only while they are needed."""

    def __init__(self, source: Path | bytes) -> None:
        self._source = source
        with self._opened() as entries:
            self.header: SpectraHeader = json.loads(entries["about"].item())
            codes, self._sessions, self._runs, self._blocks = entries["trials"]
        self.labels = np.array(self.header["classes"])[codes]
        self.bands = [Band(*band) for band in self.header["bands"]]
        #: Channels are matched between subjects by these.
        self.keys = self.header.get("keys", self.header["channels"])  # Format 2 has none.
        self.names = dict(zip(self.keys, self.header["channels"], strict=True))
        #: Its classes' means, for the test over subjects. `Subject` fills and reads them.
        self.summaries: dict[Any, list[Array]] = {}

    def _opened(self) -> np.lib.npyio.NpzFile:
        return np.load(self._source if isinstance(self._source, Path) else io.BytesIO(self._source))

    def design(self, classes: Sequence[str]) -> Design:
        """That of the trials of two classes."""
        rows = np.isin(self.labels, classes)
        locations = self._sessions[rows], self._runs[rows], self._blocks[rows]
        return design_of(self.labels[rows] == classes[1], *locations, self.header["design"])

    def spectra(self, classes: Sequence[str], keys: Sequence[str] | None = None) -> Spectra:
        """Those of the trials of these classes, in these channels or in all."""
        rows = np.isin(self.labels, classes)
        picks = range(len(self.keys)) if keys is None else list(map(self.keys.index, keys))
        with self._opened() as entries:
            parts = np.stack([entries[str(pick)][rows] for pick in picks], axis=1, dtype=np.float32)
        scales = np.array(self.header["scales"], np.float32)[picks, None]
        return Spectra(parts.view(np.complex64) * scales, self.header["seconds"])


class StudySpectra:
    """The stored spectra of a dataset's subjects, with their classes, channels and bands."""

    def __init__(self, stored_spectra: Sequence[SubjectSpectra]) -> None:
        self.stored_spectra = stored_spectra
        headers = [stored.header for stored in stored_spectra]
        self.classes = sorted({name for header in headers for name in header["classes"]})
        self.names = {
            key: name for stored in stored_spectra[::-1] for key, name in stored.names.items()
        }
        by_name = [{band.name: band for band in stored.bands} for stored in stored_spectra]
        shared = (name for name in by_name[0] if all(name in bands for bands in by_name))
        #: The bands that all subjects have, each as far up as all their rates allow.
        self.bands = [min(bands[name] for bands in by_name) for name in shared]
        #: The bands of which some subject's trials hold too little, or that a filter has emptied.
        self.left_out = sorted({Band(*band) for header in headers for band in header["left_out"]})
        emptied = {Band(*band) for header in headers for band in header["empty"]}
        self.empty = sorted(emptied - set(self.left_out))


def _keys(run: Run) -> list[str]:
    return channel_keys(run.channels, run.info.get_channel_types())


def spectra_file(paradigm: FilterBank, trials: TrialSet) -> bytes:
    """The file of one subject's filter-bank trials. A run is flat in a channel that it lacks."""
    first, slowest = trials.runs[0], min(run.sfreq for run in trials.runs)
    names, kinds = dict[str, str](), dict[str, str]()
    for run in trials.runs[::-1]:
        names |= dict(zip(_keys(run), run.channels, strict=True))
        kinds |= dict(zip(_keys(run), run.info.get_channel_types(), strict=True))
    keys = sorted(names)
    named = zip(paradigm.filters, paradigm.band_names, strict=True)
    bands = [Band(*reachable(band, slowest), name) for band, name in named]
    spectra = _spectra(trials, keys, bands)
    left_out = [band for band in bands if spectra.of(band).shape[2] < _FEWEST_BINS]
    used = [log for log in trials.drop_logs if "passband" in log]
    held = [confirmed_passband(log["passband"], log.get("stated_band"), slowest) for log in used]
    held = held or [[0, slowest / 2]]
    empty = [b for b in bands if all(b.high <= low or b.low >= high for low, high in held)]
    empty = [band for band in empty if band not in left_out]
    bands = [band for band in bands if band not in left_out + empty]
    traits = _traits(spectra, bands, trials, used)
    # A line that one class alone has is taken out of all trials too.
    mains = sorted({hertz for of_class in traits.values() for hertz in of_class["mains"]})
    remove_lines(spectra, bands, mains, first.shape[1])
    values = spectra.values.view(np.float32)
    scales = np.abs(values).max(axis=(0, 2)) / _LARGEST
    entries: dict[str, Any] = {
        str(k): (values[:, k] / (s or 1)).astype(np.float16) for k, s in enumerate(scales)
    }

    table = trials.table
    classes, codes = np.unique(trials.labels, return_inverse=True)
    groups = (group_numbers(table, by) for by in (["session"], ["session", "run"], ["block"]))
    header = SpectraHeader(
        format=FORMAT,
        subject=str(first.origin.subject),
        classes=classes.tolist(),
        channels=[names[key] for key in keys],
        keys=keys,
        inside=[key for key in keys if kinds[key] in INSIDE],
        bands=bands,
        left_out=left_out,
        empty=empty,
        passbands=held,
        stated_bands=[log["stated_band"] for log in used if log.get("stated_band")],
        mains=mains,
        mains_left=list(compress(keys, channels_with_a_line(spectra, bands))),
        traits=traits,
        origins=table[["session", "run", "trial", "onset"]].to_dict("list"),
        is_independent=_is_independent(table),
        window=[first.tmin, first.tmin + (first.shape[1] - 1) / first.sfreq],
        seconds=spectra.seconds,
        design=table["design"].iloc[0],
        is_ordered=bool(table["session"].str.isdecimal().all()),
        scales=scales.tolist(),
        power=[list(map(_median_unless_flat, band_power(spectra, band).T)) for band in bands],
    )
    rows = np.array([codes, *groups])
    np.savez(file := io.BytesIO(), about=json.dumps(header), trials=rows, **entries)
    return file.getvalue()


def _traits(
    spectra: Spectra, bands: list[Band], trials: TrialSet, logs: list[DropLog]
) -> dict[str, RecordingTraits]:
    rereferenced = {(log["session"], log["run"]) for log in logs if log.get("is_rereferenced")}
    runs = zip(trials.table["session"], trials.table["run"], strict=True)
    is_rereferenced = np.array([run in rereferenced for run in runs])
    rows = {str(name): trials.labels == name for name in np.unique(trials.labels)}
    return {
        name: recording_traits(spectra[own], bands, bool(is_rereferenced[own].any()))
        for name, own in rows.items()
    }


def _is_independent(table: pd.DataFrame) -> list[bool]:
    """Take the trials in order, and pass over any that shares samples with one of its class."""
    taken: dict[int, str] = {}
    for trial, label, partners in table[["trial", "label", "shares_samples_with"]].to_numpy():
        if all(taken.get(partner) != label for partner in partners):
            taken[trial] = label
    return [trial in taken for trial in table["trial"]]


def _spectra(trials: TrialSet, keys: list[str], bands: list[Band]) -> Spectra:
    """Each frequency comes from the band that holds it, whose filter has a gain of 1 there.

    So the cut ends of a strong slow rhythm do not leak into a weak fast one. The unit is that in
    which a typical coefficient is 1, so that no product leaves the range of single precision.
    """
    seconds = trials.runs[0].shape[1] / trials.runs[0].sfreq
    n_bins = int(max(band.high for band in bands) * seconds) + 1
    spectra = Spectra(np.zeros((len(trials), len(keys), n_bins), np.complex64), seconds)
    start = 0
    for run in trials.runs:
        locations = list(map(keys.index, _keys(run)))
        for part in chunks(len(run), 8 * math.prod(run.shape)):
            rows = start + np.arange(len(run))[part]
            signals = np.moveaxis(trials.array(rows), 3, 0).astype(np.float32, order="C")
            for band, coefficients in zip(bands, fft.rfft(signals, norm="forward"), strict=True):
                span = spectra.span(band)
                spectra.values[rows[:, None], locations, span] = coefficients[..., span]
        start += len(run)
    typical = _median_unless_flat(np.abs(spectra.values).mean(axis=2).ravel())
    return Spectra(spectra.values / (typical or 1), seconds)


def _median_unless_flat(sizes: Array) -> float:
    return float(np.median(sizes[sizes > 0])) if sizes.any() else 0
