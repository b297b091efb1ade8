"""A look at a study, which ends with a command that runs as it is, or else with a question."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from moabb_cfc.recordings.channels import SIGNALS, channel_keys
from moabb_cfc.recordings.class_markers import Matched, chosen
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.formats import FOLDERS, WAY_OUT
from moabb_cfc.recordings.inspection.classes import MOST_CLASSES, SHORTEST_BLOCK, guess_classes
from moabb_cfc.recordings.inspection.overview import Inspected, overview
from moabb_cfc.recordings.layouts.bids import read_bids
from moabb_cfc.recordings.layouts.entry import Entry, natural
from moabb_cfc.recordings.layouts.folder import guess_entries, search
from moabb_cfc.recordings.layouts.manifest import write_manifest
from moabb_cfc.recordings.markers import NO_LABEL, by_source, canonical, spoken
from moabb_cfc.recordings.shell_quoting import command_line
from moabb_cfc.validation.arguments import listing

_OF_CLASSES = "group|label|condition|diagnos|treatment|drug|status"
_LONGEST_TRIAL = 4
#: Markers without a length start blocks if this many seconds usually pass until the next one.
_LONG_GAP = 25

Events = Mapping[str, Sequence[str]]


def describe(
    path: Path, hints: Hints, flags: Sequence[str], manifest: Path | None, events: Events
) -> str:
    """Rates, channels and markers, and what to do next.

    `flags` are the hints as the user typed them, and `events` are the classes, if the user has
    named them. Unless `path` is a BIDS root, a manifest is written: to `manifest`, or to a free
    name in the working folder.
    """
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    if (path / "dataset_description.json").is_file():
        entries = read_bids(path)
        recordings, faults = _inspect_all(entries, hints, path)
        paragraphs = [*overview(path, recordings), faults]
        recordings, choice, remarks = _choose_in_bids(recordings, entries)
        paragraphs += [remarks, _next_step(path, recordings, [*choice, *flags], events)]
        return "\n\n".join(filter(None, paragraphs))
    if path.is_file() or path.suffix.lower() in FOLDERS:
        recordings, faults, doubts = [Inspected(Entry(str(path), 1, "1", "1", path), hints)], "", ""
    else:
        recordings, faults = _inspect_all(search(path), hints, path)
        has_classes = len(guess_classes(recordings).candidates) > 1
        entries, doubts = guess_entries([r.file for r in recordings], path, has_classes)
        for recording, entry in zip(recordings, entries, strict=True):
            recording.entry = entry
    manifest, text = write_manifest([recording.entry for recording in recordings], manifest)
    wrote = f"Wrote {manifest}. Check its subjects, sessions and runs, which are guessed:"
    paragraphs = [*overview(path, recordings), faults, wrote, text.rstrip("\n"), doubts]
    return "\n\n".join(filter(None, [*paragraphs, _next_step(manifest, recordings, flags, events)]))


def _inspect_all(entries: list[Entry], hints: Hints, folder: Path) -> tuple[list[Inspected], str]:
    recordings, faults = [], []
    for entry in entries:
        try:
            recordings.append(Inspected(entry, hints))
        except (ValueError, MemoryError) as error:
            faults.append(f"Left out: {error}")
    if not recordings:
        reasons = " ".join(faults[:3] or [WAY_OUT])
        raise ValueError(f"{folder} holds no recording that can be read. {reasons}")
    return recordings, "\n".join(faults)


def _choose_in_bids(
    recordings: list[Inspected], entries: list[Entry]
) -> tuple[list[Inspected], list[str], str]:
    """The recordings to suggest, the flags that choose them, and what to say of the choice."""

    def values(column: str) -> list[str]:
        return sorted({r.entry.cells[column] for r in recordings} - {""}, key=natural)

    def having(column: str, *wanted: str) -> list[Inspected]:
        return [recording for recording in recordings if recording.entry.cells[column] in wanted]

    def n_trials(some: list[Inspected]) -> float:
        guess = guess_classes(some)
        names = [canonical(texts[0]) for texts in guess.events.values()] or list(guess.candidates)
        return sum(guess.candidates[name] for name in names) / len(some) if names[1:] else 0

    lines = [f"{c.title()}s: {listing(values(c))}" for c in ("task", "session", "run") if values(c)]
    flags, tasks = [], values("task")
    if tasks[1:] and (n_trials(recordings) or _likely_labels(recordings) != "task"):
        tasks = [max(tasks, key=lambda task: n_trials(having("task", task)))]
        recordings, flags = having("task", *tasks), ["--tasks", *tasks]
        lines.append(f"The command takes the task {tasks[0]}; --tasks chooses another.")
    runs, usual = values("run"), n_trials(recordings)
    short = [run for run in runs if n_trials(having("run", run)) < usual / 2]
    if 0 < len(short) < len(runs) and not having("run", ""):
        runs = [run for run in runs if run not in short]
        recordings, flags = having("run", *runs), [*flags, "--runs", *runs]
        lines.append(
            f"Run {listing(short)} has under half the usual trials, as a practice run would, so "
            "the command leaves it out."
        )
    read = {recording.file for recording in recordings}
    wanted = (e for e in entries if e.cells["task"] in ("", *tasks) and e.cells["run"] not in short)
    if unread := {entry.subject for entry in wanted if entry.path not in read}:
        recordings = [r for r in recordings if r.entry.subject not in unread]
        flags += ["--subjects", *dict.fromkeys(str(r.entry.subject) for r in recordings)]
        lines.append(f"The command leaves out the subjects with such files: {listing(unread)}.")
    return recordings, flags, "\n".join(lines)


def _likely_labels(recordings: list[Inspected]) -> str | None:
    """The column of BIDS's tables or names that most likely gives whole recordings a class."""
    entries = [recording.entry for recording in recordings]
    columns = dict.fromkeys(name for entry in entries for name in entry.cells)
    meant = [name for name in columns if re.search(_OF_CLASSES, name)]
    for column in filter(columns.__contains__, [*meant, "task", "session"]):
        people: dict[str, set[Any]] = {}
        for entry in entries:
            people.setdefault(entry.cells.get(column, "").casefold(), set()).add(entry.subject)
        sets = [who for value, who in people.items() if value not in ("", NO_LABEL)]
        if not 2 <= len(sets) <= MOST_CLASSES or min(map(len, sets)) < 2:
            continue
        is_apart = sum(map(len, sets)) == len(set.union(*sets))
        if is_apart or len(set.intersection(*sets)) >= max(2, len(set.union(*sets)) / 2):
            return column
    return None


def _next_step(
    study: Path, recordings: list[Inspected], flags: Sequence[str], given: Events
) -> str:
    """A command, if one would run and its classes are not in doubt. Otherwise a question."""
    if obstacle := _obstacle(recordings):
        return obstacle
    guess, column = guess_classes(recordings), _likely_labels(recordings)
    events, source = (given, None) if given else (guess.events, guess.source)
    flags = ["--marker-column", source, *flags] if source else flags
    other = f" To compare by {column} instead, give ask --labels {column}." if column else ""
    command = "ask"
    if events:
        trials = [_trials(recording, events, source) for recording in recordings]
        pairs = [f"{label}={marker}" for label, markers in events.items() for marker in markers]
        choice = ["--events", *pairs, *_likely_cut(recordings, trials)]
        advice = "These classes and times are a guess. Check them, and give the classes your names."
        advice = ("The times are a guess. Check them." if given else advice) + other
        if _fewest_blocks(recordings, trials, events) < 2 or len(events) < 2:
            command = "measures"
            advice += " A test needs two classes with two blocks each, so this only describes them."
    elif guess.rivals:
        return (
            f"Which source has the classes: {listing(guess.rivals)}? Run inspect again, and name "
            f"that source with --marker-column.{other}"
        )
    elif column and len(guess.candidates) < 2:
        advice, choice = (
            f"No markers look like classes, but the {column} does.",
            ["--labels", column],
        )
    else:
        return _question(guess.candidates) + other
    study_text = f"./{study}" if str(study).startswith("-") else study
    output = "answer" if command == "ask" else command
    words = ["moabb-cfc", command, "--manifest", study_text, *choice, *flags, "--output", output]
    return f"{advice}\n\n{command_line(words)}"


def _question(candidates: Counter[str]) -> str:
    if len(candidates) < 2:
        return (
            "No two markers look like classes. Is each file one condition, or one group's? Then "
            "add a column called label to the manifest, and give one person's conditions the same "
            "subject and a session each. If rare markers are the classes, name them with --events. "
            "The command measures describes recordings that have no classes."
        )
    names = listing(f"{name!r} ({count})" for name, count in candidates.most_common())
    return (
        f"Which markers start the trials that you want to compare? The frequent ones are {names}. "
        "Run inspect again, and name each class's marker with --events NAME=MARKER NAME=MARKER."
    )


def _obstacle(recordings: list[Inspected]) -> str:
    """Why no command would run, if that is so."""
    shared: dict[object, set[str]] = {}
    for recording in recordings:
        keys = zip(channel_keys(recording.names, recording.types), recording.types, strict=True)
        eeg = {
            key for k, (key, kind) in enumerate(keys) if kind in SIGNALS and k not in recording.bads
        }
        if not eeg:
            return f"{recording.entry.name} has no usable EEG channel. See --channel-types."
        shared[recording.session] = shared.get(recording.session, eeg) & eeg
        if not shared[recording.session]:
            return (
                f"{recording.entry.name} shares no channel with the other runs of its session. Do "
                "they name the same channels differently? Then run inspect again with "
                "--channel-names or --rename. Otherwise give that file a session of its own."
            )
    return "" if recordings else "Mend those files, and run inspect again."


def _trials(recording: Inspected, events: Events, source: str | None) -> Matched:
    """The markers that the suggested command would use in this recording."""
    markers = by_source(recording.markers + recording.spare).get(source or "?", recording.markers)
    try:
        return chosen(markers, events, recording.sfreq, [])
    except ValueError as error:
        raise ValueError(f"In {recording.entry.name}, {error}") from None


def _fewest_blocks(recordings: list[Inspected], trials: list[Matched], events: Events) -> int:
    """The least number of separate stretches that a class has, in all sessions together."""
    pairs = zip(recordings, trials, strict=True)
    sequence = [(recording.session, label) for recording, own in pairs for _, label in own]
    counts = Counter(label for (_, label), _ in groupby(sequence))
    if absent := [marker for label in events if not counts[label] for marker in events[label]]:
        raise ValueError(f"No recording has the marker {listing(absent)}.")
    return min(counts.values())


def _likely_cut(recordings: list[Inspected], trials: list[Matched]) -> list[str]:
    """The flags for trials that end in time, and that lie within their epochs."""
    lasting: list[float] = []
    gaps: list[float] = []
    starts: list[float] = []
    for recording, matched in zip(recordings, trials, strict=True):
        ours, sfreq = [marker for marker, _ in matched], recording.sfreq
        lasting += [marker.length / sfreq for marker in ours]
        if epochs := recording.epochs:
            starts += [(epochs[m.epoch].start - m.sample) / sfreq for m in ours]
            gaps += [(epochs[m.epoch].stop - m.sample) / sfreq for m in ours]
            continue
        closing = [m for m in recording.markers if spoken(m.name) == "end_of_trial"]
        ends = sorted(marker.sample for marker in ours + closing)
        later = np.searchsorted(ends, [marker.sample + sfreq / 4 for marker in ours])
        pairs = zip(later, ours, strict=True)
        gaps += [(ends[i] - m.sample) / sfreq for i, m in pairs if i < len(ends)]
    length = np.median(lasting or [0])
    if length >= SHORTEST_BLOCK or (length < 1 and np.median(gaps or [0]) >= _LONG_GAP):
        return ["--windows", "--interval", "0", "2"]
    if starts:
        start = np.ceil(10 * np.median(starts)) / 10
        end = np.floor(10 * np.percentile(gaps, 10)) / 10
        start = max(0, start) if end > 0 else start
    else:
        length = length if length >= 1 else np.percentile(gaps or [2], 10)
        start, end = 0, np.floor(10 * length + 0.5) / 10
    return ["--interval", f"{start:g}", f"{min(end, start + _LONGEST_TRIAL):g}"]
