"""The recordings of a BIDS folder, and which of its tasks are meant."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from moabb_cfc.recordings.layouts.bids_sidecars import entities, rows_by_name
from moabb_cfc.recordings.layouts.manifest import Entry, moabb_names, subject_names
from moabb_cfc.validation.arguments import listing

_SUFFIXES = (
    ".vhdr",
    ".edf",
    ".bdf",
    ".set",
    ".fif",
    ".gdf",
    ".xdf",
    ".cnt",
    ".mff",
    ".cdt",
    ".mefd",
)
#: A task is judged by this many of its files.
_EVIDENCE = 8


def natural(text: str) -> str:
    """A key that sorts run-2 before run-10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(9), text)


def read_bids(root: Path) -> list[Entry]:
    """Every EEG recording or else every intracranial one, with its subject's and session's rows."""
    files = _recordings(root, "eeg") or _recordings(root, "ieeg")
    files.sort(key=lambda file: natural(file.name))
    if not files:
        raise ValueError(f"{root} has no recording such as sub-01/eeg/sub-01_task-a_eeg.edf.")
    named = list(map(entities, files))
    subjects = subject_names([each["sub"] for each in named])
    sessions = moabb_names([each.get("ses", "0") for each in named])
    people = rows_by_name(root / "participants.tsv", "participant_id")
    visits = {
        name: rows_by_name(root / f"sub-{name}/sub-{name}_sessions.tsv", "session_id")
        for name in {each["sub"] for each in named}
    }
    entries: list[Entry] = []
    for file, entity, subject, session in zip(files, named, subjects, sessions, strict=True):
        run = sum(e.subject == subject and e.session == session for e in entries)
        cells = people.get(entity["sub"], {}) | visits[entity["sub"]].get(entity.get("ses", ""), {})
        cells |= {"session": entity.get("ses", "")} | {
            k: entity.get(k, "") for k in ("run", "task")
        }
        entries.append(Entry(str(root), subject, session, str(run), file, cells, root))
    return entries


def _recordings(root: Path, kind: str) -> list[Path]:
    pattern = f"{kind}/sub-*_{kind}.*"
    paths = [*root.glob(f"sub-*/{pattern}"), *root.glob(f"sub-*/ses-*/{pattern}")]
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
