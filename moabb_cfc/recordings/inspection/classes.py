"""Guesses at a lab's classes, trial length and file layout, for a person to check."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from moabb_cfc.recordings.layouts.manifest import Entry
from moabb_cfc.recordings.markers import NO_LABEL, RESPONSES, Marker, by_source, canonical, spoken
from moabb_cfc.recordings.recording import Recording

#: Markers that run an experiment, and say nothing of what its subject is to do.
_HOUSEKEEPING = (
    r"beep|start|begin|stop|(?<![a-z])(end|rt|iti|isi|sync|train|blank)(?![a-z])|cross|fixation"
    r"|feedback|baseline|correct|response|button|experiment|segment|pause|break|ready|blink|clench"
    r"|^(3276[89]|3277\d|3328[12])$"
)
_OF_CLASSES = "group|label|condition|diagnos|treatment|drug|status"
_OF_CUES = "cue|stim|trig|marker|event|label|class|condition|type|status"
_FEWEST, _MOST_CLASSES = 3, 6
_LONGEST_TRIAL, _SHORTEST_BLOCK = 4, 8
_PARTS = {
    "subject": r"(?:sub(?:j|ject)?|participant|vp|p|s)",
    "session": r"(?:ses(?:s|sion)?|day|visit)",
    "run": r"(?:run|block|r)",
}


def likely_classes(recordings: Sequence[Sequence[Marker]]) -> dict[str, str]:
    """The markers that most likely start trials, by the names that they suggest."""
    usable = (m for markers in recordings for m in markers if m.is_event)
    counts = Counter(m.name for m in usable)
    most = max(counts.values(), default=0)
    fewest = max(min(_FEWEST, most), most / 10)
    for name, count in list(counts.items()):
        if count < fewest or re.search(_HOUSEKEEPING, spoken(name), re.I):
            del counts[name]
    # A marker that comes with every trial is about as frequent as all the classes together.
    while len(counts) > 2:
        name, most = counts.most_common(1)[0]
        rarer = [count for count in counts.values() if count < 0.75 * most]
        if len(rarer) < 2 or not 0.8 * most <= sum(rarer) <= 1.1 * most:
            break
        del counts[name]
    names = sorted(name for name, _ in counts.most_common(_MOST_CLASSES))
    words = [re.sub(r"\W+", "_", spoken(name).casefold()).strip("_") for name in names]
    sides = {re.sub("_(hand|fist|arm)$", "", word) for word in words}
    if {"left", "right"} <= sides:
        words = [re.sub("^(left|right)(_(hand|fist|arm))?$", r"\1_hand", word) for word in words]
    if len(set(words)) < len(words) or not all(words):
        words = [str(number) for number in range(1, len(words) + 1)]
    labels = [f"class_{word}" if word[0].isdigit() else word for word in words]
    return dict(zip(labels, names, strict=True))


def likely_source(recordings: Sequence[Recording]) -> str | None:
    """The source that most likely has the classes: a spare one only if no other has two."""
    for markers in ([r.markers for r in recordings], [r.spare for r in recordings]):
        merits = {}
        for source, own in by_source(m for each in markers for m in each).items():
            names, count = likely_classes([own]).values(), len({m.name for m in own})
            n_trials = sum(marker.name in names for marker in own)
            if len(names) > 1 and n_trials >= _FEWEST * len(names):
                is_fit = not re.search(RESPONSES, source)
                is_named = bool(re.search(_OF_CUES, source, re.I))
                merits[source] = is_fit, is_named, count <= _MOST_CLASSES, n_trials
        if merits:
            return max(merits, key=merits.__getitem__)
    return None


def likely_labels(entries: Sequence[Entry]) -> str | None:
    """The column of BIDS's tables or names that most likely gives whole recordings a class."""
    columns = dict.fromkeys(name for entry in entries for name in entry.cells)
    meant = [name for name in columns if re.search(_OF_CLASSES, name)]
    for column in filter(columns.__contains__, [*meant, "task", "session"]):
        people: dict[str, set[Any]] = {}
        for entry in entries:
            people.setdefault(entry.cells.get(column, "").casefold(), set()).add(entry.subject)
        sets = [who for value, who in people.items() if value not in ("", NO_LABEL)]
        if not 2 <= len(sets) <= _MOST_CLASSES or min(map(len, sets)) < 2:
            continue
        is_apart = sum(map(len, sets)) == len(set.union(*sets))
        if is_apart or len(set.intersection(*sets)) >= max(2, len(set.union(*sets)) / 2):
            return column
    return None


def likely_cut(recordings: Sequence[Recording], classes: set[str]) -> list[str]:
    """The flags for trials that end in time, and that lie within their epochs."""
    lasting: list[float] = []
    gaps: list[float] = []
    starts: list[float] = []
    for recording in recordings:
        markers, sfreq = recording.markers, recording.sfreq
        ours = [marker for marker in markers if marker.name in classes]
        lasting += [marker.length / sfreq for marker in ours]
        if epochs := recording.epochs:
            starts += [(epochs[m.epoch].start - m.sample) / sfreq for m in ours]
            gaps += [(epochs[m.epoch].stop - m.sample) / sfreq for m in ours]
            continue
        ends = [m.sample for m in markers if m.name in classes or canonical(m.name) == "800"]
        later = np.searchsorted(ends, [marker.sample + sfreq / 4 for marker in ours])
        pairs = zip(later, ours, strict=True)
        gaps += [(ends[i] - m.sample) / sfreq for i, m in pairs if i < len(ends)]
    if np.median(lasting) >= _SHORTEST_BLOCK:
        return ["--windows", "--interval", "0", "2"]
    if starts:
        start, end = (
            np.ceil(10 * np.median(starts)) / 10,
            np.floor(10 * np.percentile(gaps, 10)) / 10,
        )
        start = max(0, start) if end > 0 else start
    else:
        length = np.median(lasting) if np.median(lasting) >= 1 else np.percentile(gaps or [2], 10)
        start, end = 0, np.floor(10 * length + 0.5) / 10
    return ["--interval", f"{start:g}", f"{min(end, start + _LONGEST_TRIAL):g}"]


def guess_entries(files: Sequence[Path], folder: Path, has_classes: bool) -> list[Entry]:
    """Subjects, sessions and runs from names such as s01/day2/run3.edf or S001R04.edf.

    Failing such names, each subfolder is a subject or, if there are none, each file. Without class
    markers, patients/s01 and controls/s01 may well be two people, and are kept apart.
    """
    texts = [file.relative_to(folder).with_suffix("").as_posix() for file in files]

    def numbers(part: str) -> list[str] | None:
        matches = [re.search(rf"(?<![a-z]){_PARTS[part]}[-_ ]?(\d+)", text, re.I) for text in texts]
        return [str(int(match[1])) for match in matches if match] if all(matches) else None

    runs, sessions = numbers("run"), numbers("session")
    subjects = numbers("subject") or [text.partition("/")[0] for text in texts]
    if not numbers("subject") and not any("/" in text for text in texts) and (runs or sessions):
        ending = re.compile(r"[-_ ]*(run|block|r|ses\w*?|day|visit)[-_ ]?\d+.*", re.I)
        subjects = [ending.sub("", text) or "1" for text in texts]
    tops = [text.partition("/")[0] if "/" in text else "" for text in texts]
    places = list(zip(tops, subjects, strict=True))
    if not (has_classes or sessions) and len(set(places)) > len(set(subjects)):
        subjects = list(map("-".join, places))
    cells = list(zip(subjects, sessions or ["1"] * len(files), strict=True))
    if not runs or len(set(zip(cells, runs, strict=True))) < len(files):
        runs = [str(cells[: index + 1].count(cell)) for index, cell in enumerate(cells)]
    rows = zip(cells, runs, files, strict=True)
    return [Entry(str(folder), *cell, run, file) for cell, run, file in rows]
