"""A run's drop log: how it travels with the recording, and what a user is told of it."""

from collections import Counter
from collections.abc import Iterable, Iterator

from moabb_cfc.storage.records import DropLog
from moabb_cfc.type_aliases import Held
from moabb_cfc.validation.arguments import listing, plural

#: The reason for epochs of other events. The user chose that, so there is no warning.
NOT_A_CLASS = "its event is none of the classes"
_NAMED_FILES = 3


def drop_log_of(recording: Held) -> DropLog:
    """The log that a dataset has attached to a Raw or to Epochs; empty for most datasets."""
    attached = recording.info.get("temp")
    return attached.get("drop_log", {}) if isinstance(attached, dict) else {}


def attach(recording: Held, log: DropLog) -> None:
    """Send a drop log along with a Raw or with Epochs."""
    recording.info["temp"] = {"drop_log": log}


def drop_log_key(log: DropLog) -> str:
    """A text that is equal for two paradigms' logs of a run, if both kept as many trials."""
    names = ("dataset", "subject", "session", "run", "kept", "dropped", "notes")
    return repr([log.get(name) for name in names])


def _files(names: Iterable[str]) -> str:
    files = list(dict.fromkeys(names))
    if len(files) <= _NAMED_FILES:
        return listing(files)
    return f"{listing(files[:_NAMED_FILES])} and {plural(len(files) - _NAMED_FILES, 'more file')}"


def remarks(logs: Iterable[DropLog]) -> Iterator[str]:
    """What a user must hear of their own recordings: each thing once, with its files."""
    notes: dict[str, list[str]] = {}
    losses: dict[str, Counter[str]] = {}
    for log in filter(None, logs):
        file = log.get("file") or f"subject {log['subject']}, run {log['run']}"
        for note in log["notes"]:
            notes.setdefault(note, []).append(file)
        for reason, count in log["dropped"].items():
            if log.get("file") and reason != NOT_A_CLASS:
                losses.setdefault(reason, Counter())[file] += count
    for reason, counts in losses.items():
        yield f"{_files(counts)}: {plural(counts.total(), 'marker')} gave no trial: {reason}."
    yield from (f"{_files(files)}: {note}" for note, files in notes.items())
