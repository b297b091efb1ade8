"""A subject's recordings, as few at a time as the dataset allows, and what they are made from.

That is stored with every result, as its sources. For our loaders and MOABB's they are "key of N",
which covers the settings and a lab's files, and each download by its path. Any other loader may
read anything, so its one source is "recordings of N": a digest of all that it gave.
"""

import copy
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from moabb.datasets.base import BaseDataset

from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.datasets.dataset import Dataset, ReadRequest
from moabb_cfc.datasets.fetching import downloaded_files, read_subject
from moabb_cfc.datasets.identity import dataset_key, has_known_loader
from moabb_cfc.datasets.published import for_classes, loader_of
from moabb_cfc.epoching.plan import EpochingPlan
from moabb_cfc.recordings.drop_logs import drop_log_of
from moabb_cfc.recordings.formats import companions
from moabb_cfc.recordings.layouts.in_memory import content_of
from moabb_cfc.storage.files import signature, signatures
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.records import Sources
from moabb_cfc.type_aliases import Held, Subject

_KEY, _RECORDINGS = "key of ", "recordings of "


def sessions_of(
    plan: EpochingPlan, subject: Subject, sources: Sources
) -> Iterator[tuple[str, dict[str, Held], int]]:
    """Each session's name and runs, and the number of sessions. `sources` is filled in.

    Ours are read one by one; MOABB's loaders read a subject's at once.
    """
    dataset, classes = plan.dataset, list(plan.paradigm.used_events(plan.dataset))
    if is_known := has_known_loader(dataset):
        sources[f"{_KEY}{subject}"] = dataset_key(dataset, [subject])
    if isinstance(dataset, Dataset):
        names: list[str | None] = [*dataset.session_names(subject)] or [None]
        request = ReadRequest(classes, plan.read_only, None, plan.takes_epochs and is_known)
        parts = {name: dataset.narrowed(request._replace(session=name)) for name in names}
    else:  # Cleaning learns from all of a session's runs, whatever their classes.
        parts = {None: dataset if plan.cleaning else for_classes(dataset, classes)}
    digests: dict[str, str] = {}
    # A subclass's loader may give them all, whichever is asked for.
    for part in (part for name, part in parts.items() if name not in digests):
        sessions = read_subject(part, subject)
        files = _files(part, subject) if is_known else None
        sources |= signatures(files or ())
        count = max(len(parts), len(sessions))
        for name in [name for name in sessions if name not in digests]:
            digests[name] = _digest(sessions[name]) if files is None else ""
            yield name, {run: _borrowed(raw) for run, raw in sessions.pop(name).items()}, count
    if any(digests.values()):
        sources[f"{_RECORDINGS}{subject}"] = plain_key(digests)


def _borrowed(raw: Held) -> Held:
    """A loader may give the same object again, so ours gets its own markers and channels."""
    ours = copy.copy(raw)
    ours.info = raw.info.copy()
    return ours


def _files(dataset: BaseDataset, subject: Subject) -> list[Path] | None:
    if loader_of(dataset) is None:
        return dataset.data_path(subject)
    files = downloaded_files(dataset, subject)
    return list({path for file in files for path in companions(file)}) or None


def _digest(runs: dict[str, Held]) -> str:
    """A key for all of a session's recordings that trials depend on."""
    return plain_key([[name, content_of(raw), drop_log_of(raw)] for name, raw in runs.items()])


@default_settings()
def has_changed(sources: Sources, plan: EpochingPlan) -> bool:
    """Whether trials that were made from these sources might now come out otherwise.

    A download that is gone has not changed: it may be deleted, and a cluster's client may not see
    the files of its workers.
    """
    dataset, now = copy.copy(plan.dataset), Sources()
    dataset.subject_list = list(dict.fromkeys([*dataset.subject_list, *dataset.all_subjects]))
    for subject in dataset.subject_list:
        try:
            if f"{_RECORDINGS}{subject}" in sources:
                deque(sessions_of(replace(plan, dataset=dataset), subject, now), maxlen=0)
            elif f"{_KEY}{subject}" in sources:
                now[f"{_KEY}{subject}"] = dataset_key(dataset, [subject])
        except Exception:  # One that is no longer listed just counts as changed.
            if subject in plan.dataset.subject_list:
                raise
    files = (name for name in sources if not name.startswith((_KEY, _RECORDINGS)))
    now |= {name: signature(Path(name)) or sources[name] for name in files}
    return not sources.items() <= now.items()
