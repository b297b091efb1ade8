"""One file's rate, channels and markers, whatever its format, with known quirks put right."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import mne
import numpy as np
from mne import BaseEpochs, Info

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.recordings import triggers
from moabb_cfc.recordings.channels import (
    ON_SCALP,
    SIGNALS,
    behaviours,
    kind_by_name,
    looks_at,
)
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.formats import read_contents, suffix_of
from moabb_cfc.recordings.formats.openvibe import pin_names
from moabb_cfc.recordings.layouts.bids_sidecars import apply_sidecars
from moabb_cfc.recordings.layouts.in_memory import held_contents
from moabb_cfc.recordings.markers import OF_RESPONSES, RESPONSES, WITH_RESPONSES, by_source
from moabb_cfc.recordings.montage import (
    channel_key,
    is_electrode,
    set_standard_positions,
)
from moabb_cfc.recordings.notes import collecting, note
from moabb_cfc.recordings.units import channel_scales
from moabb_cfc.storage.tables import CodePageError
from moabb_cfc.type_aliases import Array, Held
from moabb_cfc.validation.arguments import check_name, listing, unknown
from moabb_cfc.validation.unusable import UnusableRecordingError

#: Channels that sum up all other trigger lines, by MNE's convention.
_COMPOSITES = ("STI 014", "STI101")
#: Why a channel is left out, as the channel table says it, and the note that goes with that.
MARKED_BAD = "marked as bad"
_BY_NAME = "its name is that of an eye, heart, muscle or auxiliary channel"
_CODES, _FLAT = "it holds codes or counts", "flat, railed or empty"
_NOTES = {
    _BY_NAME: "Not used as EEG, because of their names: {}. channel_types overrules that.",
    _CODES: "Not used as EEG, for holding codes or counts: {}.",
    _FLAT: "Left out, for being flat, railed or empty: {}.",
}
#: Errors whose own text says what is wrong with the file.
_EXPLAINED = (OSError, CodePageError, UnusableRecordingError)


class Recording:
    """Samples are read only by `read`. What there is to say of the file is in `notes`."""

    def __init__(
        self, source: Path | Held, hints: Hints | None = None, bids_root: Path | None = None
    ) -> None:
        self.path = source if isinstance(source, Path) else None
        self.notes: list[str] = []
        hints = hints or Hints()
        with self._reading():
            contents = read_contents(self.path, hints) if self.path else held_contents(source)
            if self.path and bids_root:
                apply_sidecars(contents, self.path, bids_root)
            self.signals, self.epochs = contents.signals, contents.epochs
            self._is_biosemi = contents.is_biosemi
            self.markers, self.spare = contents.markers, contents.spare
            self.event_id, self._onsets = contents.event_id, contents.onsets
            info = self.signals.info
            self.sfreq = float(contents.sfreq or info["sfreq"])
            if hints.sfreq and hints.sfreq != self.sfreq:
                note(
                    f"The recording states {self.sfreq:g} Hz; {hints.sfreq:g} Hz is used, as asked."
                )
                self.sfreq = hints.sfreq
            self.names = self._own_names(hints)
            #: For each channel that is not to be used, by its index, the reason.
            self.left_out = {info["ch_names"].index(bad): MARKED_BAD for bad in info["bads"]}
            self.bads = set(self.left_out)
            looks = looks_at(partial(self._stretch, list(range(len(self.names)))), self.n_times)
            self._sort_channels(hints, looks)
            self._give_names(hints)
            self._note_other_signals()
            is_signal = np.isin(self.types, [kind for kind in SIGNALS if kind != "csd"])
            is_signal[list(self.bads)] = False
            self._scales = channel_scales(looks, self.sfreq, is_signal, contents.units)
            self.sources = list(filter(None, by_source(self.markers + self.spare)))
            if hints.marker_column is not None:
                self._choose_source(hints.marker_column)
        self.markers.sort()

    @property
    def n_times(self) -> int:
        """The number of samples, in all epochs together if there are any."""
        return self.epochs[-1].stop if self.is_epochs else self.signals.n_times

    @property
    def is_epochs(self) -> bool:
        """Whether its signals are MNE's Epochs. The epochs of a table of samples are not."""
        return isinstance(self.signals, BaseEpochs)

    @property
    def projectors(self) -> list[str]:
        """The names of the file's projectors that `read` applies."""
        return [proj["desc"] for proj in self.signals.info["projs"] if not proj["active"]]

    def onset(self, sample: int, epoch: int) -> float:
        """A marker's time in seconds. As in MNE's events, it counts from the recorder's start."""
        if self._onsets:
            return self._onsets[epoch] + (sample - self.epochs[epoch].zero) / self.sfreq
        return (getattr(self.signals, "first_samp", 0) + sample) / self.sfreq

    @property
    def span(self) -> tuple[float, float] | None:
        """If there are epochs, the usual times of their first and last samples."""
        if not self.epochs:
            return None
        times = sorted((stop - 1 - zero, start - zero) for start, stop, zero in self.epochs)
        last, first = times[len(times) // 2]
        return first / self.sfreq, last / self.sfreq

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """Keep the readers' notes, and name the file in their errors."""
        name = str(self.path or "the recording")
        try:
            with collecting(self.notes, name):
                yield
        except MemoryError as error:
            if name in str(error):  # A reader has estimated the need.
                raise
            raise MemoryError(f"{name} does not fit in memory, or is damaged.") from error
        except Exception as error:  # Libraries fail on a damaged file in any way they like.
            is_plain = type(error) is ValueError or isinstance(error, _EXPLAINED)
            kind = f"it may be damaged, or no {suffix_of(Path(name))} file"
            reason = str(error) if is_plain else f"{kind} ({type(error).__name__}: {error})."
            raise ValueError(f"{name} cannot be read: {reason}") from error

    def _choose_source(self, asked: str) -> None:
        """A file with one source may stand beside files with several, and keeps it."""
        is_pooled, asked = asked.endswith(WITH_RESPONSES), asked.removesuffix(WITH_RESPONSES)
        alike = [name for name in self.sources if name.casefold() == asked.casefold()]
        source = asked if asked in alike or not alike else alike[0]
        if not alike and asked not in self.names and self.sources:
            if len(self.sources) == 1 and not re.search(RESPONSES, self.sources[0]):
                note(
                    f"The recording has no markers from {asked}, so those from {self.sources[0]} "
                    "are used."
                )
                return
            note(unknown("source of markers", asked, self.sources))
        responses = [m for m in self.markers + self.spare if m.source == source + OF_RESPONSES]
        self.markers = [m for m in self.markers if m.source == source or not m.is_event]
        self.markers += [marker for marker in self.spare if marker.source == source]
        if is_pooled:
            self.markers += [marker._replace(source=source) for marker in responses]
        elif responses:
            note(
                f"Rows of {source} whose kind of event names a response are left out. If they are "
                f"trials too, give marker_column {source}{WITH_RESPONSES}."
            )
        self.spare = []

    def _own_names(self, hints: Hints) -> list[str]:
        names = list(self.signals.ch_names)
        rename = pin_names(names) | dict(hints.rename)
        if hints.channel_names is not None and len(hints.channel_names) == len(names):
            names = list(hints.channel_names)
        # Some EDF writers pad names with dots.
        return [rename.get(name, name.rstrip(".") or name) for name in names]

    def _give_names(self, hints: Hints) -> None:
        """Names for the EEG channels alone can be given only once it is known which those are."""
        given, eeg = (
            hints.channel_names,
            [i for i, kind in enumerate(self.types) if kind in SIGNALS],
        )
        if given is not None and len(given) != len(self.names):
            if len(given) != len(eeg):
                raise ValueError(
                    f"channel_names has {len(given)} names, but it has {len(eeg)} EEG channels: "
                    f"{listing(self.names[index] for index in eeg)}."
                )
            for index, name in zip(eeg, given, strict=True):
                self.names[index], self.types[index] = name, _kind(name, self.types[index])
                if self.types[index] not in SIGNALS:
                    self.left_out[index] = _BY_NAME
        if repeated := {name for name in self.names if self.names.count(name) > 1}:
            raise ValueError(f"several of its channels would be called {listing(repeated)}.")

    def _sort_channels(self, hints: Hints, looks: Array) -> None:
        """Set `types` and `bads`, and add the markers of every channel that holds codes."""
        for name in hints.channel_types:
            check_name("channel in channel_types:", name, self.names)
        declared = self.signals.get_channel_types()
        if "misc" in declared and set(declared) <= {"misc", "stim"} and not hints.channel_types:
            note(
                "The recording's channels have no type, which MNE calls misc, so they are taken "
                "for EEG."
            )
            declared = ["eeg" if kind == "misc" else kind for kind in declared]
        self.types = [
            hints.channel_types.get(name) or _kind(name, kind)
            for name, kind in zip(self.names, declared, strict=True)
        ]
        lines: dict[str, Array] = {}
        for index, behaviour in enumerate(behaviours(looks)):
            name, kind = self.names[index], self.types[index]
            is_stated = name in hints.channel_types or declared[index] == "stim"
            if declared[index] in SIGNALS and kind not in (*SIGNALS, "stim") and not is_stated:
                self.left_out[index] = _BY_NAME
            if kind == "stim" and (is_stated or behaviour == "still"):
                if not self.epochs:
                    lines[name] = self._samples([index])[0]
            elif is_stated or (behaviour == "signal" if kind in SIGNALS else kind != "stim"):
                continue
            elif behaviour != "still":
                self.types[index] = "misc"
                self.left_out[index] = _CODES if kind in SIGNALS else _BY_NAME
            elif not is_electrode(name) and triggers.holds_codes(
                signal := self._samples([index])[0]
            ):
                self.types[index], lines[name] = "stim", signal
                self.left_out[index] = _CODES
            elif index not in self.bads:
                self.bads.add(index)
                self.left_out[index] = _FLAT
        if not self.epochs:
            self._decode(lines, hints.trigger_mask)

    def _note_other_signals(self) -> None:
        """Name the channels that are left out because of their name or their type."""
        for reason, text in _NOTES.items():
            if names := [self.names[k] for k, why in self.left_out.items() if why == reason]:
                note(text.format(listing(names)))
        if len(kinds := sorted(set(self.types).intersection(SIGNALS))) > 1:
            note(
                f"The recording has signals of the kinds {listing(kinds)}. Choose with --channels."
            )
        picks = mne.pick_types(self.signals.info, meg=True, fnirs=True, ref_meg=False)
        if kinds := sorted({self.types[pick] for pick in picks} - set(SIGNALS)):
            note(
                f"The recording's channels of the kinds {listing(kinds)} are used only if "
                "--channels names them."
            )

    def _decode(self, lines: dict[str, Array], mask: int | None) -> None:
        """A marker also answers to its channel's name alone."""
        composite = {name: line for name, line in lines.items() if name in _COMPOSITES}
        active = {name: line for name, line in (composite or lines).items() if np.ptp(line) != 0}
        for name, line in active.items():
            if (codes := triggers.whole_codes(line)) is None:
                note(f"The trigger channel {name} holds no whole numbers, so is not decoded.")
                continue
            for marker in triggers.decode(codes, self.sfreq, self._is_biosemi, mask):
                self.markers.append(marker._replace(aliases=(*marker.aliases, name), source=name))

    def _stretch(self, picks: list[int], start: int, stop: int) -> Array:
        """(channels, times). The samples of epochs are counted through all epochs."""
        if not self.is_epochs:
            return self.signals.get_data(picks, start, stop, verbose="error")
        size = len(self.signals.times)
        first, last = start // size, (stop - 1) // size
        epochs = self.signals.get_data(copy=False)[first : last + 1, picks]
        return np.hstack(list(epochs))[:, start - first * size : stop - first * size]

    def _samples(self, picks: list[int]) -> Array:
        data = np.empty((len(picks), self.n_times))
        # Older MNE stages all of a BDF's channels to read a few, so read that format in pieces.
        # Samples that are in memory would be copied twice if they were read at once.
        step = 2**14 if self._is_biosemi or self.signals.preload else self.n_times
        for start in range(0, self.n_times, step):
            stop = min(start + step, self.n_times)
            data[:, start:stop] = self._stretch(picks, start, stop)
        return data

    def read(self, only: Sequence[str] | None = None) -> tuple[Array, Info]:
        """The samples as (channels, times) in volts, and their info.

        Trigger channels are left out. If the file has all channels of `only`, the others are too.
        """
        keys, wanted = list(map(channel_key, self.names)), list(map(channel_key, only or ()))
        is_plain = wanted and all(keys.count(key) == 1 for key in wanted)
        picks = list(map(keys.index, wanted)) if is_plain else list(range(len(keys)))
        picks = [pick for pick in picks if self.types[pick] != "stim"]
        needed = 24 * len(picks) * self.n_times
        check_memory(f"Reading {self.path or 'a recording'}", needed, "Pick channels.")
        with self._reading():
            data = self._projected(picks)
        data *= self._scales[picks, None]
        return data, self._info(picks)

    def _projected(self, picks: list[int]) -> Array:
        """The samples after any projectors, which MNE too applies when it cuts epochs."""
        if not (waiting := self.projectors):
            return self._samples(picks)
        info = self.signals.info.copy()
        note(f"The recording's projectors are applied, as MNE does by default: {listing(waiting)}.")
        info["bads"] = [info["ch_names"][index] for index in self.bads]
        identity = mne.EvokedArray(np.eye(len(self.names)), info, verbose="error")
        projector = identity.apply_proj(verbose="error").data
        mixed = np.flatnonzero((projector != np.eye(len(projector))).any(axis=0)).tolist()
        data, rows = self._samples(picks), np.isin(picks, mixed)
        if rows.any():
            data[rows] = projector[picks][rows][:, mixed] @ self._samples(mixed)
        return data

    def _info(self, picks: list[int]) -> Info:
        old, types = self.signals.info, [self.types[pick] for pick in picks]
        info = mne.create_info([self.names[pick] for pick in picks], self.sfreq, types)
        info["bads"] = [self.names[pick] for pick in picks if pick in self.bads]
        places = {
            self.names[pick]: old["chs"][pick]["loc"][:3]
            for pick, kind in zip(picks, types, strict=True)
            if kind == "eeg" and np.nan_to_num(old["chs"][pick]["loc"][:3]).any()
        }
        if places:
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            info.set_montage(montage, on_missing="ignore", verbose="error")
        elif set(types).intersection(ON_SCALP):
            set_standard_positions(info, self.names)
        return info


def _kind(name: str, declared: str) -> str:
    """Many formats call every channel EEG, or all others miscellaneous."""
    named = kind_by_name(name)
    return named if declared in ("eeg", "misc") and named != "eeg" else declared
