"""A look at a study, which ends with a command that runs as it is, or else with a question."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from moabb_cfc.recordings.class_markers import Matched, chosen, matching
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.formats import FOLDERS, WAY_OUT
from moabb_cfc.recordings.inspection.classes import MOST_CLASSES, guess_classes
from moabb_cfc.recordings.inspection.overview import Inspected, overview
from moabb_cfc.recordings.layouts.bids import read_bids
from moabb_cfc.recordings.layouts.entry import Entry, natural
from moabb_cfc.recordings.layouts.folder import guess_entries, search
from moabb_cfc.recordings.layouts.manifest import is_manifest, read_manifest, write_manifest
from moabb_cfc.recordings.markers import NO_LABEL, canonical, spoken
from moabb_cfc.recordings.shell_quoting import command_line
from moabb_cfc.validation.arguments import listing

#: The usual names for a column of labels, and words that its name may contain.
_LABELS, _OF_LABELS = ("label", "group", "condition"), "group|label|cond|diagnos|treat|drug|status"
#: In seconds.
_LONGEST_TRIAL, _SHORTEST_BLOCK = 4, 8
#: Markers without a length start blocks if this many seconds usually pass until the next one.
_LONG_GAP = 25

Events = Mapping[str, Sequence[str]]


def describe(
    path: Path, hints: Hints, flags: Sequence[str], manifest: Path | None, events: Events
) -> str:
    """Rates, channels and markers, and what to do next.

    `flags` are the hints as the user typed them, and `events` are the classes, if the user has
    named them. Unless `path` is a BIDS root or a manifest, a manifest is written: to `manifest`,
    or to a free name in the working folder.
    """
    if not path.exists():
        raise FileNotFoundError(f"There is no file or folder {path}.")
    is_bids = (path / "dataset_description.json").is_file()
    if is_bids or is_manifest(path):
        entries = read_bids(path) if is_bids else read_manifest(path)
        recordings, faults = _inspect_all(entries, hints, path)
        paragraphs = [*overview(path, recordings), faults]
        if is_bids:
            for column, choose in (("task", _choose_tasks), ("run", _choose_runs)):
                values, remark = choose(recordings, events)
                paragraphs.append(remark)
                if values:
                    flags = [*flags, f"--{column}s", *values]
                    entries = [entry for entry in entries if entry.cells[column] in values]
                    recordings = [r for r in recordings if r.entry.cells[column] in values]
        read = {recording.file for recording in recordings}
        if faulty := {entry.subject for entry in entries if entry.path not in read}:
            recordings = [r for r in recordings if r.entry.subject not in faulty]
            flags = [*flags, "--subjects", *dict.fromkeys(str(r.entry.subject) for r in recordings)]
            paragraphs.append(
                f"The command leaves out the subjects of those files: {listing(faulty)}."
            )
        return "\n\n".join(filter(None, [*paragraphs, _next_step(path, recordings, flags, events)]))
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


def _inspect_all(entries: list[Entry], hints: Hints, study: Path) -> tuple[list[Inspected], str]:
    recordings, faults = [], []
    for entry in entries:
        try:
            recording = Inspected(entry, hints)
        except (ValueError, MemoryError) as error:
            faults.append(f"Left out: {error}")
            continue
        if recording.eeg:
            recordings.append(recording)
        else:
            faults.append(f"Left out: {entry.path} has no usable EEG channel. See --channel-types.")
    if not recordings:
        reasons = " ".join(faults[:3] or [WAY_OUT])
        raise ValueError(f"{study} holds no recording that can be read. {reasons}")
    return recordings, "\n".join(faults)


def _n_trials(recordings: list[Inspected], events: Events) -> float:
    """The mean number of markers that could start a trial. It is 0 without two classes."""
    if events:
        return float(np.mean([len(matching(r.markers, events)) for r in recordings]))
    guess = guess_classes(recordings)
    counts = [guess.candidates[canonical(texts[0])] for texts in guess.events.values()]
    counts = counts or list(guess.candidates.values())
    return sum(counts) / len(recordings) if len(counts) > 1 else 0


def _grouped(recordings: list[Inspected], column: str) -> dict[str, list[Inspected]]:
    groups: dict[str, list[Inspected]] = {}
    for recording in sorted(recordings, key=lambda r: natural(r.entry.cells[column])):
        groups.setdefault(recording.entry.cells[column], []).append(recording)
    return groups


def _choose_tasks(recordings: list[Inspected], events: Events) -> tuple[list[str], str]:
    """The BIDS task with the most trials. No task is chosen if each task may be a class."""
    tasks = _grouped(recordings, "task")
    counts = {task: _n_trials(members, events) for task, members in tasks.items()}
    best = max(tasks, key=lambda task: (counts[task], len(tasks[task])))
    remark = f"Tasks: {listing(tasks)}."
    found = {label for r in tasks[best] for _, label in matching(r.markers, events)}
    has_a_class_each = _n_trials(recordings, events) or _label_columns(recordings) == ["task"]
    if len(tasks) == 1 or len(found) < len(events) or (has_a_class_each and not counts[best]):
        return [], remark
    return [best], f"{remark} The command takes {best}. To take another, change its --tasks."


def _choose_runs(recordings: list[Inspected], events: Events) -> tuple[list[str], str]:
    """The BIDS runs that are no practice runs, if there are any practice runs."""
    runs, usual = _grouped(recordings, "run"), _n_trials(recordings, events)
    sessions = listing(filter(None, _grouped(recordings, "session")))
    remark = f"Sessions: {sessions}. Runs: {listing(filter(None, runs))}."
    short = [run for run, members in runs.items() if _n_trials(members, events) < usual / 2]
    if "" in runs or len(short) in (0, len(runs)):
        return [], remark
    remark += (
        f" Run {listing(short)} has under half the usual trials, as a practice run would, so the "
        "command leaves it out."
    )
    return [run for run in runs if run not in short], remark


def _label_columns(recordings: list[Inspected]) -> list[str]:
    """The columns that could give whole recordings a class. A usual name rules out the others."""
    entries, fit = [recording.entry for recording in recordings], []
    names = dict.fromkeys(name for entry in entries for name in entry.cells)
    meant = [name for name in names if re.search(_OF_LABELS, name)]
    for column in [*meant, "task", "session"]:
        people: dict[str, set[Any]] = {}
        for entry in entries:
            people.setdefault(entry.cells.get(column, "").casefold(), set()).add(entry.subject)
        sets = [who for value, who in people.items() if value not in ("", NO_LABEL)]
        if 2 <= len(sets) <= MOST_CLASSES and min(map(len, sets)) > 1:
            is_apart = sum(map(len, sets)) == len(set.union(*sets))
            if is_apart or len(set.intersection(*sets)) >= max(2, len(set.union(*sets)) / 2):
                fit.append(column)
    return (
        [name for name in _LABELS if name in fit][:1] or [n for n in fit if n in meant] or fit[:1]
    )


def _next_step(
    study: Path, recordings: list[Inspected], flags: Sequence[str], given: Events
) -> str:
    """A command, if one would run and its classes are not in doubt. Otherwise a question."""
    if obstacle := _obstacle(recordings):
        return obstacle
    guess, columns = guess_classes(recordings), _label_columns(recordings)
    events, source = (given, None) if given else (guess.events, guess.source)
    flags = ["--marker-column", source, *flags] if source else flags
    other = (
        f" To compare by {' or '.join(columns)}, give that to ask as --labels." if columns else ""
    )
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
    elif len(columns) == 1 and (len(guess.candidates) < 2 or columns == ["label"]):
        advice, choice = (
            f"The classes seem to be in the column {columns[0]}.",
            ["--labels", *columns],
        )
    else:
        return _question(study, guess.candidates) + other
    study_text = f"./{study}" if str(study).startswith("-") else study
    output = "answer" if command == "ask" else command
    words = ["moabb-cfc", command, "--manifest", study_text, *choice, *flags, "--output", output]
    return f"{advice}\n\n{command_line(words)}"


def _question(study: Path, candidates: Counter[str]) -> str:
    if len(candidates) > 1:
        names = listing(f"{name!r} ({count})" for name, count in candidates.most_common())
        return (
            f"Which markers start the trials that you want to compare? The frequent ones are "
            f"{names}. Run inspect again, and name them: --events NAME=MARKER NAME=MARKER."
        )
    table = study / "participants.tsv" if study.is_dir() else study
    return (
        "No two markers look like classes. Is each file one condition, or one group's? Then add a "
        f"column called label to {table}, and run inspect on {study}. A test needs at least two "
        "subjects for each label. If one person has several labels, give that person one subject "
        "and several sessions. If rare markers are the classes, name them with --events. To "
        "describe recordings that have no classes, use the command measures."
    )


def _obstacle(recordings: list[Inspected]) -> str:
    """Why no command would run, if that is so."""
    if not recordings or not all(recording.eeg for recording in recordings):
        return "No subject has usable EEG channels in every file. See --channel-types."
    sessions: dict[object, list[Inspected]] = {}
    for recording in recordings:
        runs = sessions.setdefault(recording.session, [])
        runs.append(recording)
        if recording.sfreq != runs[0].sfreq or not set.intersection(*(run.eeg for run in runs)):
            return (
                f"{recording.entry.name} and {runs[0].entry.name} are runs of one session. But "
                "they have different rates, or share no channel. Give each file a session of "
                "its own in the manifest, and run inspect on the manifest. If they only name the "
                "same channels differently, run inspect again with --channel-names or --rename."
            )
    return ""


def _trials(recording: Inspected, events: Events, source: str | None) -> Matched:
    """The markers that the suggested command would use in this recording."""
    of_source = [m for m in recording.markers + recording.spare if m.source == source]
    try:
        return chosen(of_source or recording.markers, events, recording.sfreq, [])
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
    if length >= _SHORTEST_BLOCK or (length < 1 and np.median(gaps or [0]) >= _LONG_GAP):
        return ["--windows", "--interval", "0", "2"]
    if starts:
        start = np.ceil(10 * np.median(starts)) / 10
        end = np.floor(10 * np.percentile(gaps, 10)) / 10
        start = max(0, start) if end > 0 else start
    else:
        length = length if length >= 1 else np.percentile(gaps or [2], 10)
        start, end = 0, np.floor(10 * length + 0.5) / 10
    return ["--interval", f"{start:g}", f"{min(end, start + _LONGEST_TRIAL):g}"]
