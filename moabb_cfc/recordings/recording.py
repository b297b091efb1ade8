"""One file's rate, channels and markers, whatever its format, with known quirks put right."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne import Info

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.recordings import bids, triggers
from moabb_cfc.recordings.channels import (
    ON_SCALP,
    SIGNALS,
    behaviours,
    kind_by_name,
    looks_at,
    loudness,
)
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.formats import read_contents, suffix_of
from moabb_cfc.recordings.in_memory import held_contents
from moabb_cfc.recordings.markers import OF_RESPONSES, RESPONSES, WITH_RESPONSES, by_source
from moabb_cfc.recordings.montage import (
    BIOSEMI_ABC,
    channel_key,
    is_electrode,
    set_standard_positions,
)
from moabb_cfc.recordings.notes import collecting, note
from moabb_cfc.storage.tables import CodePageError
from moabb_cfc.type_aliases import Array, Held
from moabb_cfc.validation.arguments import check_name, listing, unknown

#: Channels that sum up all other trigger lines, by MNE's convention.
_COMPOSITES = ("STI 014", "STI101")
#: Louder signals are not in volts. It takes more to overrule a format that has a unit.
_LOUDEST_VOLTS, _LOUDEST_STATED = 0.004, 0.05


class Recording:
    """Samples are read only by `read`. What there is to say of the file is in `notes`."""

    def __init__(
        self,
        path: Path,
        hints: Hints | None = None,
        bids_root: Path | None = None,
        held: Held | None = None,
    ) -> None:
        self.path, self.notes = path, list[str]()
        hints = hints or Hints()
        with self._reading():
            contents = read_contents(path, hints) if held is None else held_contents(held)
            if bids_root is not None:
                bids.apply_sidecars(contents, path, bids_root)
            self.raw, self.epochs = contents.raw, contents.epochs
            self.markers, self.spare = contents.markers, contents.spare
            self.sfreq = float(contents.sfreq or self.raw.info["sfreq"])
            if hints.sfreq and hints.sfreq != self.sfreq:
                note(f"It states {self.sfreq:g} Hz; {hints.sfreq:g} Hz is used, as asked.")
                self.sfreq = hints.sfreq
            self.names = self._own_names(hints)
            self.bads = {self.raw.ch_names.index(name) for name in self.raw.info["bads"]}
            looks = looks_at(self.raw)
            self._sort_channels(hints, looks)
            self._give_names(hints)
            self._scale = self._volts(looks, contents.has_unit)
            self.sources = list(filter(None, by_source(self.markers + self.spare)))
            if hints.marker_column is not None:
                self._choose_source(hints.marker_column)
        self.markers.sort()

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
        try:
            with collecting(self.notes, str(self.path)):
                yield
        except MemoryError as error:
            raise MemoryError(f"{self.path} does not fit in memory, or is damaged.") from error
        except Exception as error:  # Libraries fail on a damaged file in any way they like.
            is_plain = type(error) is ValueError or isinstance(error, OSError | CodePageError)
            kind = f"it may be damaged, or no {suffix_of(self.path)} file"
            reason = str(error) if is_plain else f"{kind} ({type(error).__name__}: {error})."
            raise ValueError(f"{self.path} cannot be read: {reason}") from error

    def _choose_source(self, asked: str) -> None:
        """A file with one source may stand beside files with several, and keeps it."""
        is_pooled, asked = asked.endswith(WITH_RESPONSES), asked.removesuffix(WITH_RESPONSES)
        alike = [name for name in self.sources if name.casefold() == asked.casefold()]
        source = asked if asked in alike or not alike else alike[0]
        if not alike and asked not in self.names and self.sources:
            if len(self.sources) == 1 and not re.search(RESPONSES, self.sources[0]):
                note(f"It has no markers from {asked}, so those from {self.sources[0]} are used.")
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

    def _volts(self, looks: Array, has_unit: bool) -> float:
        """The volts in one of the file's units."""
        in_volts = set(SIGNALS) - {"csd"}
        good = [i for i, kind in enumerate(self.types) if kind in in_volts and i not in self.bads]
        if loudness(looks[good], self.sfreq) <= (_LOUDEST_STATED if has_unit else _LOUDEST_VOLTS):
            return 1
        if has_unit:
            note("It states no unit, and is too large for volts; it is read as microvolts.")
        return 1e-6

    def _own_names(self, hints: Hints) -> list[str]:
        names, rename = list(self.raw.ch_names), dict(hints.rename)
        # OpenViBE's BioSemi driver numbers the cap's pins, and calls the external ones EX 1, ...
        if any(re.fullmatch(r"EX \d", name) for name in names):
            rename = numbered_pins() | rename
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
        if repeated := {name for name in self.names if self.names.count(name) > 1}:
            raise ValueError(f"several of its channels would be called {listing(repeated)}.")

    def _sort_channels(self, hints: Hints, looks: Array) -> None:
        """Set `types` and `bads`, and add the markers of every channel that holds codes."""
        for name in hints.channel_types:
            check_name("channel in channel_types:", name, self.names)
        declared = self.raw.get_channel_types()
        self.types = [
            hints.channel_types.get(name) or _kind(name, kind)
            for name, kind in zip(self.names, declared, strict=True)
        ]
        lines: dict[str, Array] = {}
        not_eeg, flat = list[str](), list[str]()
        for index, behaviour in enumerate(behaviours(looks)):
            name, kind = self.names[index], self.types[index]
            is_stated = name in hints.channel_types or declared[index] == "stim"
            if kind == "stim" and (is_stated or behaviour == "still"):
                lines[name] = self._samples([index])[0]
            elif is_stated or (behaviour == "signal" if kind in SIGNALS else kind != "stim"):
                continue
            elif behaviour != "still":
                self.types[index] = "misc"
                not_eeg += [name] * (kind in SIGNALS)
            elif not is_electrode(name) and triggers.holds_codes(
                signal := self._samples([index])[0]
            ):
                self.types[index], lines[name] = "stim", signal
                not_eeg.append(name)
            elif index not in self.bads:
                self.bads.add(index)
                flat.append(name)
        if not_eeg:
            note(f"Not used as EEG, for holding codes or counts: {listing(not_eeg)}.")
        if flat:
            note(f"Left out, for being flat, railed or empty: {listing(flat)}.")
        if len(kinds := sorted(set(self.types).intersection(SIGNALS))) > 1:
            note(f"It has signals of the kinds {listing(kinds)}; channels chooses among them.")
        if not self.epochs:
            self._decode(lines, hints.trigger_mask)

    def _decode(self, lines: dict[str, Array], mask: int | None) -> None:
        """A marker also answers to its channel's name alone."""
        composite = {name: line for name, line in lines.items() if name in _COMPOSITES}
        active = {name: line for name, line in (composite or lines).items() if np.ptp(line) != 0}
        for name, line in active.items():
            if (codes := triggers.whole_codes(line)) is None:
                note(f"The trigger channel {name} holds no whole numbers, so is not decoded.")
                continue
            for marker in triggers.decode(codes, self.sfreq, suffix_of(self.path) == ".bdf", mask):
                self.markers.append(marker._replace(aliases=(*marker.aliases, name), source=name))

    def _samples(self, picks: list[int]) -> Array:
        data = np.empty((len(picks), self.raw.n_times))
        # Older MNE stages all of a BDF's channels to read a few, so read that format in pieces.
        step = 2**14 if suffix_of(self.path) == ".bdf" else self.raw.n_times
        for start in range(0, self.raw.n_times, step):
            stop = min(start + step, self.raw.n_times)
            data[:, start:stop] = self.raw.get_data(picks, start, stop, verbose="error")
        return data

    def read(self, only: Sequence[str] | None = None) -> tuple[Array, Any]:
        """Samples in volts, and their info. Trigger channels are left out, as are, if the file
        has all of `only`, the other channels."""
        keys, wanted = list(map(channel_key, self.names)), list(map(channel_key, only or ()))
        is_plain = wanted and all(keys.count(key) == 1 for key in wanted)
        picks = list(map(keys.index, wanted)) if is_plain else list(range(len(keys)))
        picks = [pick for pick in picks if self.types[pick] != "stim"]
        check_memory(f"Reading {self.path}", 24 * len(picks) * self.raw.n_times, "Pick channels.")
        with self._reading():
            data = self._samples(picks)
        data *= self._scale
        return data, self._info(picks)

    def _info(self, picks: list[int]) -> Info:
        old, types = self.raw.info, [self.types[pick] for pick in picks]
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


def numbered_pins() -> dict[str, str]:
    """ "Channel 1" ... "Channel 128" -> "A1" ... "D32"."""
    return {f"Channel {number}": name for number, name in enumerate(BIOSEMI_ABC, 1)}
