"""What we know of the leaderboard's datasets before reading them, and where MOABB needs help.

Shapes are from MOABB's loaders and its summary table. Lengths of recordings and sizes of downloads
are round figures, worked out from those shapes and the files' formats.
"""

import copy
import fnmatch
import os
import shutil
import warnings
import zipfile
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain, product
from pathlib import Path

import moabb.datasets
from moabb.datasets.base import BaseDataset, LocalBIDSDataset
from moabb.datasets.compound_dataset.base import CompoundDataset
from moabb.datasets.fake import FakeDataset

from moabb_cfc.datasets.dataset import Dataset, ReadRequest
from moabb_cfc.moabb_internals import without_feet_runs
from moabb_cfc.storage.files import data_folder
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.type_aliases import Subject


@dataclass(frozen=True)
class Facts:
    """A dataset's size, and where MOABB keeps it."""

    n_channels: int
    sfreq: int
    #: A session's trials of one class, its runs, and its length in seconds.
    n_trials: int
    n_runs: int
    seconds: int
    #: The download, for one subject.
    megabytes: int
    #: MNE_DATASETS_<sign>_PATH names its place, in which `folder` holds files with these names.
    sign: str
    folder: str
    files: tuple[str, ...]
    on_zenodo: bool = False
    #: Whether its loader goes to the publisher even if MOABB has fetched its mirror's copy.
    ignores_mirror: bool = False
    #: The files that only some subjects have, such as those of a further session.
    further: Mapping[int, tuple[str, ...]] = field(default_factory=dict)


def _bnci(number: str, stem: str, parts: Iterable[str] = "TE") -> tuple[str, str, tuple[str, ...]]:
    return "BNCI", "MNE-bnci-data", tuple(f"{number}/{stem}{part}.mat" for part in parts)


_GENERAL = ("BaseDataset", "BaseBIDSDataset")
CORRECTION = (
    "MOABB 1.7.2 gives BNCI2015_004 another study's classes, and cuts its trials mostly before the "
    "cue. moabb-cfc corrects both: it uses the classes word_ass, subtraction, navigation, "
    "right_hand and feet, and trials from 3 to 10 s."
)
_RIGHT_CLASSES = {
    "math": "word_ass", "letter": "subtraction", "rotation": "navigation", "count": "right_hand",
    "baseline": "feet",
}  # fmt: skip
FACTS = {
    "AlexMI": Facts(
        16, 512, 20, 1, 520, 17, "ALEXEEG", "MNE-alexeeg-data", ("subject{s}.raw.fif",), True
    ),
    "BNCI2014_001": Facts(22, 250, 72, 6, 2320, 85, *_bnci("001-2014", "A{s:02d}")),
    "BNCI2014_002": Facts(15, 512, 80, 8, 1780, 65, *_bnci("002-2014", "S{s:02d}")),
    "BNCI2014_004": Facts(3, 250, 72, 1, 2200, 50, *_bnci("004-2014", "B{s:02d}")),
    "BNCI2015_001": Facts(
        13, 512, 100, 1, 2200, 150, *_bnci("001-2015", "S{s:02d}", "AB"),
        further=dict.fromkeys(range(8, 12), ("001-2015/S{s:02d}C.mat",)),
    ),
    "BNCI2015_004": Facts(30, 256, 40, 1, 2800, 140, *_bnci("004-2015", "{letter}", [""])),
    "Cho2017": Facts(64, 512, 100, 1, 1400, 200, "GIGADB", "MNE-gigadb-data", ("s{s:02d}.mat",)),
    "GrosseWentrup2009": Facts(
        128, 500, 150, 1, 3000, 770, "MUNICHMI", "MNE-munichmi-data",
        ("subject{s}.set", "subject{s}.fdt"), on_zenodo=True,
    ),
    "Lee2019_MI": Facts(
        62, 1000, 50, 1, 1400, 1150, "LEE2019-MI", "MNE-lee2019-mi-data",
        ("sess{session:02d}_subj{s:02d}_EEG_MI.mat",),
    ),
    "PhysionetMI": Facts(
        64, 160, 23, 6, 750, 15, "EEGBCI", "MNE-eegbci-data", ("S{s:03d}R{run:02d}.edf",)
    ),
    "Schirrmeister2017": Facts(
        128, 500, 240, 2, 6700, 1700, "SCHIRRMEISTER2017", "MNE-schirrmeister2017-data",
        ("train/{s}.edf", "test/{s}.edf"),
    ),
    "Shin2017A": Facts(
        30, 200, 10, 1, 600, 200, "BBCIFNIRS", "MNE-eegfnirs-data",
        tuple(f"subject {{s:02d}}/with occular artifact/{name}.mat" for name in ("cnt", "mrk")),
        ignores_mirror=True,
    ),
    "Weibo2014": Facts(
        60, 200, 80, 1, 4760, 420, "WEIBO", "MNE-weibo-2014", ("subject_{s}.mat",),
        ignores_mirror=True,
    ),
    "Zhou2016": Facts(
        14, 250, 50, 2, 1600, 35, "ZHOU2016", "MNE-BIDS-zhou2016",
        ("sub-{s}/*/eeg/*_eeg.edf", "sub-{s}/*/eeg/*_events.tsv", "16534752.json"),
        on_zenodo=True, ignores_mirror=True,
    ),
}  # fmt: skip


def loader_of(dataset: BaseDataset) -> type | None:
    """The class of MOABB's that reads a published dataset; None for any other dataset."""
    if isinstance(dataset, FakeDataset | LocalBIDSDataset | CompoundDataset):
        return None
    moabbs = (kind for kind in type(dataset).__mro__ if package_of(kind) == "moabb")
    return next((kind for kind in moabbs if kind.__name__ not in _GENERAL), None)


def facts_of(dataset: BaseDataset) -> Facts | None:
    """Its facts, if it is one of the leaderboard's."""
    return FACTS.get(getattr(loader_of(dataset), "__name__", ""))


def corrected(dataset: BaseDataset) -> BaseDataset:
    """The dataset itself or, if it is BNCI2015_004 with MOABB's mistake, a copy without it.

    The right classes and times are those of Scherer et al. (2015), of MOABB up to 1.2, and of the
    leaderboard. An interval that the user has set stays.
    """
    if isinstance(dataset, moabb.datasets.BNCI2015_004):
        names = {_RIGHT_CLASSES.get(name, name): code for name, code in dataset.event_id.items()}
        interval = [3, 10] if list(dataset.interval) == [0, 4] else dataset.interval
        if names != dataset.event_id or interval is not dataset.interval:
            dataset = copy.copy(dataset)
            dataset.event_id, dataset.interval = names, interval
    members = dataset.subjects_list if isinstance(dataset, CompoundDataset) else ()
    if any(corrected(member) is not member for member, *_ in members):
        warnings.warn(
            f"{CORRECTION} This correction cannot be applied inside the compound dataset "
            f"{dataset.code}. Set these classes and this interval on that member yourself."
        )
    return dataset


def for_classes(dataset: BaseDataset, classes: Collection[str]) -> BaseDataset:
    """A dataset that may skip the files without these classes, such as half of PhysionetMI's."""
    if isinstance(dataset, Dataset):
        return dataset.narrowed(ReadRequest(list(classes)))
    if type(dataset) is moabb.datasets.PhysionetMI and set(classes) <= {"left_hand", "right_hand"}:
        return without_feet_runs(dataset)
    return dataset


def _folder(facts: Facts) -> Path:
    return data_folder(facts.sign) / facts.folder


def files_on_disk(dataset: BaseDataset, subject: Subject) -> list[Path]:
    """The files of a subject of a leaderboard dataset; none unless they are all there."""
    facts = facts_of(dataset)
    if facts is None or _leftovers(facts):
        return []
    runs = [*getattr(dataset, "hand_runs", [0]), *getattr(dataset, "feet_runs", [])]
    letter = "ACDEFGHJL"[int(subject) % 9 - 1]
    patterns = {
        pattern.format(s=subject, run=run, session=session, letter=letter)
        for pattern in facts.files + facts.further.get(int(subject), ())
        for run, session in product(runs, getattr(dataset, "sessions", [0]))
    }
    folders = os.walk(_folder(facts), followlinks=True)
    held = [f"{at}/{name}" for at, _, names in folders for name in names]
    matches = [fnmatch.filter(held, f"*/{pattern}") for pattern in patterns]
    return [Path(file) for file in chain(*matches)] if all(matches) else []


def _leftovers(facts: Facts) -> list[Path]:
    """Archives that a loader deletes once it has unpacked them: it is at work, or was stopped."""
    return [*_folder(facts).glob("EEG.zip"), *_folder(facts).glob("data[0-9].zip*")]


def clear_leftovers(dataset: BaseDataset) -> None:
    """Finish or undo an unpacking that was stopped, on which MOABB's loader would fail for good."""
    facts = facts_of(dataset)
    for path in _leftovers(facts) if facts else []:
        if path.name == "EEG.zip" and zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                archive.extractall(path.with_suffix(""))
        shutil.rmtree(path) if path.is_dir() else path.unlink()
