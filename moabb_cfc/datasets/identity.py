"""What says which data a dataset holds, before any is read."""

import os
import re
from collections.abc import Sequence
from pathlib import Path, PurePath
from typing import Any

import mne
from moabb.datasets.base import BaseDataset, LocalBIDSDataset
from moabb.datasets.fake import FakeDataset

from moabb_cfc.datasets.dataset import Dataset, dataset_settings
from moabb_cfc.datasets.published import facts_of, loader_of
from moabb_cfc.recordings.formats import companions
from moabb_cfc.storage.files import data_folder, setting, signatures
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.libraries import package_of, users_methods
from moabb_cfc.type_aliases import Subject

#: Each FakeDataset sets one too, with "--" in its name.
_OWN_FOLDER = re.compile("MNE_DATASETS_(?!.*--).+_PATH")
#: What we read of any dataset on the way from its recordings to a score.
_FACTS = (
    "code event_id interval paradigm unit_factor return_all_modalities block_design simulated "
    "default_events default_channels duplicate_of one_recording_per_class"
)


def data_folders(dataset: BaseDataset) -> list[str]:
    """Where one of MOABB's datasets is kept or, if we do not know its setting, where it may be."""
    if facts := facts_of(dataset):
        return [str(data_folder(facts.sign).resolve())]
    usual, names = (
        data_folder().resolve(),
        filter(_OWN_FOLDER.fullmatch, mne.get_config() | os.environ),
    )
    named = {name: folder.resolve() for name in sorted(names) if (folder := setting(name))}
    return [str(usual), *(f"{name}={folder}" for name, folder in named.items() if folder != usual)]


def has_known_loader(dataset: BaseDataset) -> bool:
    """Whether only our code or MOABB's makes its recordings, and from files that can be named."""
    code = [type(dataset), *filter(callable, vars(dataset).values())]
    if users_methods(type(dataset)) or not {*map(package_of, code)} <= {"moabb", "moabb_cfc"}:
        return False
    return isinstance(dataset, Dataset | LocalBIDSDataset) or loader_of(dataset) is not None


def provenance(dataset: BaseDataset) -> str:
    """What the data are, whatever the dataset is called: "simulated", "published" or "own"."""
    if isinstance(dataset, FakeDataset) or getattr(dataset, "simulated", False):
        return "simulated"
    is_published = loader_of(dataset) or getattr(dataset, "is_published", False)
    return "published" if is_published else "own"


def dataset_key(dataset: BaseDataset, subjects: Sequence[Subject]) -> str:
    """A key for the data of these subjects, whichever other subjects the dataset lists.

    A lab's files count here. Downloads, and whatever an unknown loader gives, are known only once
    they are read; see `epoching.sessions`. Such a loader's plain settings merely keep apart the
    results of its variants.
    """
    settings = dataset_settings(dataset)
    if not has_known_loader(dataset):
        facts = [getattr(dataset, name, None) for name in _FACTS.split()]
        return plain_key(type(dataset).__qualname__, facts, list(filter(_is_plain, settings)))
    if isinstance(dataset, Dataset):
        return plain_key(type(dataset), settings, dataset.data_origin(subjects))
    if not isinstance(dataset, LocalBIDSDataset):
        return plain_key(type(dataset), settings, data_folders(dataset))
    files = (file for subject in subjects for file in dataset.data_path(subject))
    held = signatures(companion for file in files for companion in companions(file))
    return plain_key(type(dataset), settings, Path(dataset.bids_root).resolve(), held)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return all(map(_is_plain, value.items() if isinstance(value, dict) else value))
    return isinstance(value, str | int | float | PurePath | None)
