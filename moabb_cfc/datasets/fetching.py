"""Reading a subject of one of MOABB's datasets, which downloads it the first time.

MOABB's loaders take no lock, do not retry, and ask their mirror even for files that are on disk.
Only the loader knows what it needs, so a subject counts as fetched once it has been read whole. A
note of its files says so. Format 1.
"""

import copy
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from moabb.datasets.base import BaseDataset
from moabb.datasets.compound_dataset.base import CompoundDataset

from moabb_cfc.datasets import published
from moabb_cfc.datasets.compound import with_compound_codes
from moabb_cfc.datasets.dataset import Dataset, dataset_settings
from moabb_cfc.datasets.identity import data_folders
from moabb_cfc.downloads import transfer
from moabb_cfc.moabb_internals import asks_for_licence, process_steps, without_mirror
from moabb_cfc.storage.files import data_folder, locked, naming, read_json, write_text
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.type_aliases import Sessions, Subject

FORMAT = 1
_MOST_FAILURES = 2
#: The downloads that have failed in a row, by run and dataset.
_failures: Counter[tuple[str, str]] = Counter()


def accepting(dataset: BaseDataset) -> BaseDataset:
    """The dataset with its licence accepted, if it asks for that."""
    if hasattr(dataset, "accept"):
        dataset = copy.copy(dataset)
        dataset.accept = True
    return dataset


def fetch(dataset: BaseDataset, subject: Subject) -> None:
    """Make sure that a subject can be read with no network."""
    if isinstance(dataset, Dataset):
        dataset.data_path(subject)
        return
    with locked(_note(dataset, subject).parent, or_not=True):
        if not _noted_files(dataset, subject):
            _first_read(dataset, subject)


def read_subject(dataset: BaseDataset, subject: Subject) -> Sessions:
    """The recordings, untouched. One process at a time may download, and the others wait for it."""
    if isinstance(dataset, CompoundDataset):
        # Reading sets a compound's event codes to those of the member, so a copy is read.
        return with_compound_codes(_read(copy.copy(dataset), subject), dataset, int(subject))
    if published.loader_of(dataset) is None:
        return _read(dataset, subject)
    if not downloaded_files(dataset, subject):
        with locked(_note(dataset, subject).parent, or_not=True):
            if not downloaded_files(dataset, subject):
                return _first_read(dataset, subject)
    return _read(without_mirror(dataset), subject)


@contextmanager
def counting_failures(
    run: str, dataset: BaseDataset, subjects: Sequence[Subject]
) -> Iterator[None]:
    """Read subjects in this context. In one `run`, a host that keeps failing is given up."""
    tally = run, dataset.code
    absent = [other for other in subjects if _failures[tally] and needs_download(dataset, other)]
    if absent and _failures[tally] >= _MOST_FAILURES:
        raise transfer.DownloadError(
            f"Subject {absent[0]} is not on disk. Its download was not tried, because other "
            f"downloads of {dataset.code} have just failed. Run again later."
        )
    try:
        yield
    except transfer.DownloadError:
        _failures[tally] += 1
        raise
    if absent:
        del _failures[tally]


def needs_download(dataset: BaseDataset, subject: Subject) -> bool:
    if isinstance(dataset, Dataset):
        return dataset.needs_download(subject)
    return published.loader_of(dataset) is not None and not downloaded_files(dataset, subject)


def downloaded_files(dataset: BaseDataset, subject: Subject) -> list[Path]:
    """A subject's files, if they are known and all on disk. Nothing is downloaded."""
    return published.files_on_disk(dataset, subject) or _noted_files(dataset, subject)


def _read(dataset: BaseDataset, subject: Subject) -> Sessions:
    # MOABB's caches are left out: they keep neither channel names nor a recording's precision.
    return dict(dataset.get_data([subject], None, process_steps([]))[subject])


def _first_read(dataset: BaseDataset, subject: Subject) -> Sessions:
    facts = published.facts_of(dataset)
    published.clear_leftovers(dataset)
    is_direct = facts and (facts.ignores_mirror or published.files_on_disk(dataset, subject))
    source = without_mirror(dataset) if is_direct else dataset
    slot = transfer.connection(transfer.ZENODO) if facts and facts.on_zenodo else nullcontext()
    try:
        with slot, naming(data_folder(facts.sign if facts else None)):
            what = f"{dataset.code} subject {subject}"
            sessions = transfer.retry(what, lambda: _read(source, subject))
    except AttributeError as error:
        if not asks_for_licence(dataset, error):
            raise
        raise ValueError(
            f"{dataset.code} is downloaded only once you accept its licence (see "
            f"https://doi.org/{dataset.doi}): add --accept-licence, or pass accept=True."
        ) from None
    # With no note, as in a read-only folder, the subject is known by its recordings instead.
    with suppress(Exception):
        files = published.files_on_disk(dataset, subject)
        files = files if facts else _named(dataset.data_path(subject))
        note = {"format": FORMAT, "files": [str(file.absolute()) for file in files]}
        write_text(_note(dataset, subject), json.dumps(note))
    return sessions


def _named(paths: Any) -> list[Path]:
    """The files in what `data_path` returns: a file, a folder, or any nesting of them."""
    if isinstance(paths, list | tuple | dict):
        parts = paths.values() if isinstance(paths, dict) else paths
        return [file for part in parts for file in _named(part)]
    return [file for file in (Path(paths), *Path(paths).rglob("*")) if file.is_file()]


def _note(dataset: BaseDataset, subject: Subject) -> Path:
    # By the loader's module, as datasets that share one may share their archives, and so a lock.
    module = (published.loader_of(dataset) or type(dataset)).__module__
    key = plain_key(dataset_settings(dataset), data_folders(dataset), subject)
    return data_folder() / "moabb-cfc-fetched" / module / f"{key}.fetched"


def _noted_files(dataset: BaseDataset, subject: Subject) -> list[Path]:
    note = read_json(_note(dataset, subject), FORMAT)
    files = list(map(Path, note.get("files", ())))
    return files if all(map(Path.exists, files)) else []
