"""A first look at a recording, a folder of them or a BIDS root, with a command to go on from."""

import csv
import io
import textwrap
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.drop_logs import remarks
from moabb_cfc.recordings.formats import FOLDERS, WAY_OUT, is_sought
from moabb_cfc.recordings.inspection.classes import (
    guess_entries,
    likely_classes,
    likely_cut,
    likely_labels,
    likely_source,
)
from moabb_cfc.recordings.layouts.bids import natural, read_bids
from moabb_cfc.recordings.layouts.manifest import Entry
from moabb_cfc.recordings.markers import by_source, canonical, counted, inventory
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.recordings.shell_quoting import command_line
from moabb_cfc.storage.files import write_text
from moabb_cfc.validation.arguments import listing

_MOST_LISTED = 100


class _Look(Recording):
    """A recording without its samples, which may be large."""

    def __init__(self, entry: Entry, hints: Hints) -> None:
        assert entry.path is not None
        super().__init__(entry.path, hints, entry.bids_root)
        self.file = entry.path
        self.entry, self.seconds = entry, self.n_times / self.sfreq
        events = (marker for marker in self.markers if marker.is_event and marker.epoch < 0)
        if outside := [marker for marker in events if not 0 <= marker.sample < self.n_times]:
            self.notes.append(
                f"These markers lie outside the recording, and give no trial: {inventory(outside)}."
            )
        del self.signals


def describe(path: Path, hints: Hints, flags: Sequence[str], manifest: Path | None) -> str:
    """Rates, channels and markers. `flags` are the hints as the user typed them.

    A folder's manifest is written, to `manifest` or to a free name in the working folder.
    """
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    is_file = path.is_file() or path.suffix.lower() in FOLDERS
    is_bids = (path / "dataset_description.json").is_file()
    lines: list[str]
    if is_file:
        looks, lines = [_Look(Entry(str(path), 1, "1", "1", path), hints)], []
    else:
        looks, lines = _look_at_all(read_bids(path) if is_bids else _search(path), hints, path)
    lines = [*_summary(path, looks), *lines, ""]
    flags = [*_narrow(looks), *flags]
    if is_bids:
        looks, choice, said = _choose_in_bids(looks)
        return "\n".join([*lines, *said, *_command(path, looks, [*choice, *flags])])
    text = _manifest_text(looks, (manifest or Path("manifest.csv")).parent)
    if is_file and manifest is None:
        manifest = Path("manifest.csv")
        lines += ["Save this as manifest.csv, and add a line for each other file:", "", text]
    else:
        manifest = _write(text, manifest)
        lines.append(f"Wrote {manifest}. Check its subjects, sessions and runs, which are guessed:")
        lines += ["", text]
    return "\n".join([*lines, *_command(manifest, looks, flags)])


def _search(folder: Path) -> list[Entry]:
    files = list(filter(is_sought, folder.rglob("*")))
    files = [f for f in files if not any(p.startswith(".") for p in f.relative_to(folder).parts)]
    files = [f for f in files if not any(parent.suffix.lower() in FOLDERS for parent in f.parents)]
    files.sort(key=lambda file: natural(str(file)))
    return [Entry(str(folder), 1, "1", "1", file) for file in files]


def _look_at_all(entries: list[Entry], hints: Hints, folder: Path) -> tuple[list[_Look], list[str]]:
    looks, faults = [], []
    for entry in entries:
        try:
            looks.append(_Look(entry, hints))
        except ValueError as error:
            faults.append(f"Left out: {error}")
    if not looks:
        raise ValueError(
            " ".join([f"{folder} holds no recording that can be read.", *(faults[:3] or [WAY_OUT])])
        )
    if not entries[0].bids_root:
        has_classes = len(likely_classes([look.markers for look in looks])) > 1
        guessed = guess_entries([look.file for look in looks], folder, has_classes)
        for look, entry in zip(looks, guessed, strict=True):
            look.entry = entry
    return looks, ["", *faults] * bool(faults)


def _summary(path: Path, looks: list[_Look]) -> list[str]:
    rates = listing(f"{rate:g}" for rate in sorted({look.sfreq for look in looks}))
    size = f"{sum(look.seconds for look in looks):.1f} s"
    if len(looks) > 1:
        subjects = {look.entry.subject for look in looks}
        size = f"{len(looks)} recordings of {len(subjects)} subject(s), {size}"
    spans = {look.span for look in looks if look.span}
    epochs = "".join(f", epochs from {start:g} to {end:g} s" for start, end in spans)
    lines = [f"{path}: {rates} Hz, {size}{epochs}", ""]
    held = Counter(pair for look in looks for pair in zip(look.types, look.names, strict=True))
    for kind in dict.fromkeys(kind for kind, _ in held):
        counts = {name: n for (its_kind, name), n in held.items() if its_kind == kind}
        names = [name + f" (in {n} files)" * (n < len(looks)) for name, n in counts.items()]
        text = f"{len(names)} {kind} channel(s): {', '.join(names)}"
        lines += textwrap.wrap(text, 96, subsequent_indent="  ")
    sources = by_source(marker for look in looks for marker in look.markers if marker.source)
    for source, markers in sources.items():
        lines += ["", f"Markers from {source} (count, name):"]
        for name, number in counted(markers).most_common(_MOST_LISTED):
            lines += [
                f"{number:7d}  {name}" + f"  (= {canonical(name)})" * (canonical(name) != name)
            ]
        more = len(counted(markers)) - _MOST_LISTED
        lines += [f"    ...  and {more} rarer ones"] * (more > 0)
    lines += ["", "There are no markers."] * (not sources)
    if spare := by_source(marker for look in looks for marker in look.spare):
        lines += ["", "--marker-column chooses among those sources, and these:"]
    for source, markers in spare.items():
        number = len(counted(markers))
        lines.append(f"  {source}: " + (inventory(markers) if number <= 12 else f"{number} values"))
    notes = list(remarks({"file": k.entry.name, "notes": k.notes, "dropped": {}} for k in looks))
    return [*lines, *[""] * bool(notes), *notes]


def _narrow(looks: list[_Look]) -> list[str]:
    """Keep the likeliest source's markers, and give the flags that it takes to choose it."""
    source, is_needed = likely_source(looks), False
    for look in looks:
        own = by_source(look.markers + look.spare).get(source or "?", [])
        others = {canonical(m.name).casefold() for m in look.markers if m.source != source}
        is_needed |= source in by_source(look.spare) or any(
            canonical(m.name).casefold() in others for m in own
        )
        named = counted(look.markers)
        look.markers = own or [
            m if m.name in named else m._replace(name=f"{m.source}/{m.name}") for m in look.markers
        ]
    return ["--marker-column", str(source)] * is_needed


def _choose_in_bids(looks: list[_Look]) -> tuple[list[_Look], list[str], list[str]]:
    """The recordings to suggest, the flags that choose them, and what to say of the choice."""

    def values(column: str) -> list[str]:
        return sorted({look.entry.cells[column] for look in looks} - {""}, key=natural)

    def n_trials(chosen: list[_Look]) -> float:
        classes = likely_classes([look.markers for look in chosen]).values()
        return float(np.median([sum(m.name in classes for m in look.markers) for look in chosen]))

    def having(column: str, value: str) -> list[_Look]:
        return [look for look in looks if look.entry.cells[column] == value]

    said = [f"{c.title()}s: {listing(values(c))}" for c in ("task", "session", "run") if values(c)]
    flags = []
    is_by_task = len(_classes(looks)) < 2 and likely_labels([k.entry for k in looks]) == "task"
    if len(values("task")) > 1 and not is_by_task:
        task = max(values("task"), key=lambda name: n_trials(having("task", name)))
        looks, flags = having("task", task), ["--tasks", task]
    usual = n_trials(looks)
    if short := [run for run in values("run") if n_trials(having("run", run)) < usual / 2]:
        flags += ["--runs", *(run for run in values("run") if run not in short)]
        said.append(
            f"Run {listing(short)} has under half the usual trials, as a practice run would, so "
            "the command leaves it out."
        )
    return looks, flags, [*said, ""]


def _manifest_text(looks: list[_Look], folder: Path) -> str:
    rows: list[Sequence[Any]] = [("subject", "session", "run", "file")]
    for look in looks:
        entry, file, base = look.entry, look.file.absolute(), folder.absolute()
        shown = file.relative_to(base) if file.is_relative_to(base) else file
        rows.append((entry.subject, entry.session, entry.run, shown.as_posix()))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _write(text: str, asked: Path | None) -> Path:
    """A manifest that is there may have been edited, and is never replaced."""
    names = (Path(f"manifest{f'-{n}' * (n > 1)}.csv") for n in count(1))
    content = text if text.isascii() else f"\ufeff{text}"  # Excel needs the mark to read UTF-8.
    for path in [asked] if asked else names:
        if not path.exists() or path.read_bytes() == content.encode():
            write_text(path, content)
            return path
    raise FileExistsError(f"{asked} is there already. Give --output another name.")


def _command(source: Path, looks: list[_Look], flags: Sequence[str]) -> list[str]:
    advice = "These classes and times are a guess. Check them, and give the classes your names:"
    column = likely_labels([look.entry for look in looks])
    if len(classes := _classes(looks)) > 1:
        cut = likely_cut(looks, set(classes.values()))
        choice = ["--events", *(f"{label}={marker}" for label, marker in classes.items()), *cut]
        choice += _complete(looks, classes.values())
    elif column:
        advice, choice = (
            f"No markers look like classes, but the {column} does:",
            ["--labels", column],
        )
    else:
        choice = []
        advice = (
            "No two markers look like classes, so there is nothing to score yet. If each file is "
            "one condition or one group's, name that in a manifest column called label. Give one "
            "person's conditions one subject, and a session each. Then run:"
        )
    other = [f"To compare by {column} instead, give --labels {column} for --events."]
    command = ["moabb-cfc", "ask", "--manifest", source, *choice, *flags, "--output", "answer"]
    return [*other * bool(column and len(classes) > 1), advice, "", command_line(command)]


def _by_session(looks: list[_Look], names: Collection[str]) -> dict[tuple[Any, str], Counter[str]]:
    """How often each subject's sessions have these markers."""
    counts: dict[tuple[Any, str], Counter[str]] = {}
    for look in looks:
        place = look.entry.subject, look.entry.cells.get("session", look.entry.session)
        counts.setdefault(place, Counter()).update(m.name for m in look.markers if m.name in names)
    return counts


def _classes(looks: list[_Look]) -> dict[str, str]:
    """The likely classes or, unless each session has just one, those that share most trials."""
    classes = likely_classes([look.markers for look in looks])
    sessions = list(_by_session(looks, classes.values()).values())
    if not (mixed := [set(counts) for counts in sessions if len(counts) > 1]):
        return classes

    def n_trials(names: set[str]) -> int:
        return sum(counts[name] for counts in sessions if names <= set(counts) for name in names)

    shared = set.intersection(*mixed)
    chosen = shared if len(shared) > 1 else max(mixed, key=n_trials)
    return {label: name for label, name in classes.items() if name in chosen}


def _complete(looks: list[_Look], names: Collection[str]) -> list[str]:
    """The flags that leave out any session with only some of the classes."""
    found = {place: len(counts) for place, counts in _by_session(looks, names).items()}
    whole = [place for place, count in found.items() if count == len(names)]
    partial = [place for place, count in found.items() if 0 < count < len(names)]
    for flag, part in (("--sessions", 1), ("--subjects", 0)) if whole and partial else ():
        unfit = {place[part] for place in partial}
        if fit := list(dict.fromkeys(place[part] for place in whole if place[part] not in unfit)):
            return [flag, *map(str, fit)]
    return []
