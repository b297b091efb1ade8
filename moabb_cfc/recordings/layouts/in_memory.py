"""MNE's objects in place of files: one, or a list or a mapping of them by subject."""

from collections.abc import Iterator, Mapping
from typing import Any

from mne import BaseEpochs
from mne.io import BaseRaw

from moabb_cfc.compute.cache import digest
from moabb_cfc.recordings.contents import Contents
from moabb_cfc.recordings.epoched import contents_of
from moabb_cfc.recordings.layouts.entry import Entry, moabb_names, subject_names
from moabb_cfc.type_aliases import Held

_DIGESTED_VALUES = 2**22


def holds_recordings(value: Any) -> bool:
    """Whether it is Epochs or a Raw, or begins with one at any depth."""
    if isinstance(value, Mapping):
        return "manifest" not in value and holds_recordings(list(value.values()))
    if isinstance(value, list | tuple):
        return bool(value) and holds_recordings(value[0])
    return isinstance(value, BaseRaw | BaseEpochs)


def held_entries(recordings: Any) -> list[Entry]:
    """A subject is an object, a list of runs, or a mapping of either by session."""
    if not isinstance(recordings, Mapping):
        listed = recordings if isinstance(recordings, list | tuple) else [recordings]
        recordings = dict(enumerate(listed, 1))
    subjects = subject_names(list(map(str, recordings)))
    if len(set(subjects)) < len(subjects):
        raise ValueError(f"Two of the subjects {list(recordings)} have much the same name.")
    rows = [
        (subject, *row)
        for subject, value in zip(subjects, recordings.values(), strict=True)
        for row in _runs(f"subject {subject}", value)
    ]
    sessions = moabb_names([cells.get("session", "0") for _, cells, *_ in rows])
    return [
        Entry("In memory", subject, session, cells.get("run", "0"), None, cells, held=held)
        for (subject, cells, held), session in zip(rows, sessions, strict=True)
    ]


def _runs(subject: str, value: Any) -> Iterator[tuple[dict[str, str], Held]]:
    """Each recording of a subject, after its session and run if it has any."""
    has_sessions = isinstance(value, Mapping)
    for session, runs in value.items() if has_sessions else [(0, value)]:
        has_runs = isinstance(runs, list | tuple)
        for run, held in enumerate(runs if has_runs and runs else [runs]):
            cells = {"session": str(session)} if has_sessions else {}
            cells |= {"run": str(run)} if has_runs else {}
            if not isinstance(held, BaseRaw | BaseEpochs):
                name = ", ".join([subject, *map(" ".join, cells.items())])
                raise ValueError(f"{name} is a {type(held).__name__}, not mne.Epochs or a Raw.")
            yield cells, held


def held_contents(held: Held) -> Contents:
    """As a reader would give them. The object is not changed."""
    return Contents.of(held) if isinstance(held, BaseRaw) else contents_of(loaded(held))


def content_of(held: Held) -> list[Any]:
    """All of a recording that trials depend on, for a key."""
    info = held.info
    parts: list[Any] = [[c[name] for name in ("ch_name", "kind", "loc")] for c in info["chs"]]
    parts += [info[name] for name in ("sfreq", "highpass", "lowpass", "projs", "dig")]
    parts.append(list(info["bads"]))
    if isinstance(held, BaseRaw):
        notes, step = held.annotations, -(-_DIGESTED_VALUES // len(held.ch_names))
        starts = range(0, held.n_times, step)
        parts += [digest(held.get_data(None, at, at + step, verbose="error")) for at in starts]
        return [*parts, held.first_samp, notes.onset, notes.duration, notes.description.tolist()]
    epochs = loaded(held)
    parts += [None if epochs.metadata is None else epochs.metadata.to_csv(), epochs.event_id]
    if spans := epochs.annotations:  # They may hold a break within an epoch.
        parts += [spans.onset, spans.description.tolist()]
    return [*parts, epochs.tmin, epochs.events, list(map(digest, epochs.get_data(copy=False)))]


def loaded(epochs: BaseEpochs) -> BaseEpochs:
    """With their samples. Reading them drops the bad ones, which is not to happen to a user's."""
    if epochs.preload:
        return epochs
    epochs = epochs.copy()
    epochs.drop_bad(verbose="error")  # In MNE 1.11, this may return None.
    return epochs.load_data()
