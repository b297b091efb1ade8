"""The recordings of a BIDS folder, their order in time, and which of its tasks are meant."""

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from moabb_cfc.recordings.layouts.bids_sidecars import entities
from moabb_cfc.recordings.layouts.bids_tables import in_time_order, scan_times, session_cells
from moabb_cfc.recordings.layouts.entry import Entry, moabb_names, natural, subject_names
from moabb_cfc.recordings.markers import NO_LABEL
from moabb_cfc.validation.arguments import listing

_SUFFIXES = {".vhdr", ".edf", ".bdf", ".set", ".mefd"}
#: BIDS does not allow these for EEG, but some datasets have them.
_SUFFIXES |= {".fif", ".gdf", ".xdf", ".cnt", ".mff", ".cdt"}
#: A task is judged by this many of its files.
_EVIDENCE = 8


def read_bids(root: Path, session_order: Sequence[str] = ()) -> list[Entry]:
    """Every EEG recording or else every intracranial one, with its subject's and session's cells.

    BIDS gives the order of sessions and runs only by their acq_time. Sessions without a time are
    in the order of the numbers in their labels, or else in `session_order`.
    """
    files = sorted(
        _recordings(root, "eeg") or _recordings(root, "ieeg"), key=lambda f: natural(f.name)
    )
    if not files:
        raise ValueError(f"{root} has no recording such as sub-01/eeg/sub-01_task-a_eeg.edf.")
    runs: dict[tuple[str, str], list[Path]] = {}
    for file in files:
        runs.setdefault((entities(file)["sub"], entities(file).get("ses", "")), []).append(file)
    labels = list(dict.fromkeys(subject for subject, _ in runs))
    subjects = dict(zip(labels, subject_names(labels), strict=True))
    if len(set(subjects.values())) < len(labels):
        raise ValueError(
            f"{root} has two subjects whose labels differ only in zeros or letter case."
        )
    cells, times = dict(zip(runs, session_cells(root, list(runs)), strict=True)), {}
    for key, own in runs.items():
        scans = scan_times(own[0].parents[1])
        runs[key] = in_time_order({file: scans.get(file.stem, "") for file in own}) or own
        stated = cells[key].get("acq_time", NO_LABEL)
        times[key] = scans.get(runs[key][0].stem, "") if stated == NO_LABEL else stated
    names, entries = _session_names(root, times, session_order), []
    for (subject, session), own in runs.items():
        for run, file in enumerate(own):
            named = {name: entities(file).get(name, "") for name in ("run", "task")}
            named = cells[subject, session] | {"session": session} | named
            place = subjects[subject], names[subject, session], str(run)
            entries.append(Entry(str(root), *place, file, named, root))
    return entries


def _session_names(
    root: Path, times: dict[tuple[str, str], str], asked: Sequence[str]
) -> dict[tuple[str, str], str]:
    """MOABB's name for each (subject, session). It starts with the session's place in time."""
    by_subject: dict[str, dict[str, str]] = {}
    for (subject, session), time in times.items():
        by_subject.setdefault(subject, {})[session.casefold() or "0"] = time
    timed = {subject: in_time_order(own) for subject, own in by_subject.items()}
    usual = sorted({label for own in by_subject.values() for label in own}, key=natural)
    is_numbered = len({re.sub(r"\d+", "", label) for label in usual}) == 1  # As day1 and day2 are.
    if not is_numbered:
        for order in [[name.casefold() for name in asked], *sorted(timed.values(), key=len)]:
            usual = _reordered(usual, order)
    for subject, stated in by_subject.items():
        # Anonymised sessions often all have one date, which says nothing.
        has_times = len(set(stated.values())) > 1
        if len(stated) > 1 and not timed[subject] and (has_times or not (is_numbered or asked)):
            advice = "correct acq_time" if is_numbered else "list them in order with --sessions"
            warnings.warn(
                f"{root} does not give each session of sub-{subject} an acq_time of the form "
                f"2024-01-08T10:00:00. Sessions without one are taken in the order "
                f"{listing(usual)}. If that is wrong, {advice}."
            )
            break
    names = {}
    for subject, session in times:
        order = _reordered(usual, timed[subject])
        names[subject, session] = moabb_names(order, order)[order.index(session.casefold() or "0")]
    return names


def _reordered(labels: list[str], order: Sequence[str]) -> list[str]:
    """The labels that `order` has change places among themselves. The other labels stay."""
    moved = iter(label for label in dict.fromkeys(order) if label in labels)
    return [next(moved) if label in order else label for label in labels]


def _recordings(root: Path, kind: str) -> list[Path]:
    pattern = f"{kind}/sub-*_{kind}.*"
    paths = [*root.glob(f"sub-*/{pattern}"), *root.glob(f"sub-*/ses-*/{pattern}")]
    # MNE goes on from the first part of a split recording to its other parts.
    paths = [file for file in paths if not re.search(r"_split-0*([2-9]|[1-9]\d)", file.name)]
    return [file for file in paths if file.suffix.lower() in _SUFFIXES]


def meant_tasks(entries: Sequence[Entry], classes_of: Callable[[Entry], set[str]]) -> list[str]:
    """The tasks that have our classes, if no two share one: those would be two experiments."""
    files: dict[str, list[Entry]] = {}
    for entry in entries:
        files.setdefault(entry.cells["task"], []).append(entry)
    if len(files) == 1:
        return list(files)
    by_task = {
        task: set().union(*map(classes_of, runs[:: -(-len(runs) // _EVIDENCE)]))
        for task, runs in files.items()
    }
    ours = [task for task, classes in by_task.items() if classes]
    if not ours:
        raise ValueError(
            f"None of the tasks of {entries[0].where} ({listing(files)}) has these markers. "
            "`moabb-cfc inspect` lists those that there are."
        )
    if sum(map(len, by_task.values())) > len(set().union(*by_task.values())):
        raise ValueError(
            f"The tasks {listing(ours)} of {entries[0].where} share markers or labels, but may be "
            "different experiments. Choose with tasks (--tasks); name several to pool them."
        )
    return ours
