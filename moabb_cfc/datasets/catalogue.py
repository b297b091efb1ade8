"""Datasets by code: ours, MOABB's, and those that a mapping describes."""

import functools
import inspect
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import moabb.datasets
from moabb.datasets.base import BaseDataset

from moabb_cfc.datasets.cogbci import COGBCI
from moabb_cfc.datasets.dataset import Dataset, dataset_settings, subject_name, with_subjects
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.datasets.mental_arithmetic import MentalArithmetic
from moabb_cfc.datasets.published import corrected
from moabb_cfc.datasets.sedation import SedationMI
from moabb_cfc.datasets.simulated import SimulatedEEG, SimulatedSedation
from moabb_cfc.datasets.simulator import EFFECTS
from moabb_cfc.moabb_internals import deprecated_names
from moabb_cfc.recordings.layouts.in_memory import holds_recordings
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.type_aliases import Options, Recordings, Subject
from moabb_cfc.validation.arguments import as_list, check_name, construct, listing, named, unknown

#: A code, an instance, a mapping with a "code" or a "manifest" and any options, or MNE's objects.
DatasetSpec: TypeAlias = str | BaseDataset | Options | Recordings
DatasetSpecs: TypeAlias = DatasetSpec | Sequence[DatasetSpec]

#: Our datasets of real EEG, which are registered with MOABB.
RECORDED = (COGBCI, MentalArithmetic, SedationMI)
OURS = {kind.__name__: kind for kind in (*RECORDED, SimulatedEEG, SimulatedSedation)}
_SIMULATED = {f"SimulatedEEG-{effect}": effect for effect in EFFECTS}


@functools.cache
def _stock() -> dict[str, Callable[..., Any]]:
    """MOABB's datasets, by class name and by code."""
    deprecated = deprecated_names()
    factories: dict[str, Callable[..., Any]] = {}
    classes: list[tuple[str, Any]] = inspect.getmembers(moabb.datasets, inspect.isclass)
    for name, factory in classes:
        if BaseDataset in factory.__mro__[1:] and name not in deprecated and "Fake" not in name:
            factories[name] = factories[factory().code] = factory
    return factories


def make_dataset(spec: DatasetSpec) -> BaseDataset:
    """A dataset from an instance, a code, or a mapping of "code" or "manifest" and options."""
    if isinstance(spec, BaseDataset):
        return corrected(spec)
    if holds_recordings(spec):
        return LocalRecordings(spec)
    if not isinstance(spec, str | Mapping):
        raise ValueError(
            "A dataset must be given as its code, as a MOABB dataset, as mne.Epochs or as a Raw, "
            f"not as a {type(spec).__name__}."
        )
    options = dict(spec) if isinstance(spec, Mapping) else {"code": spec}
    # SedationMI takes a manifest too, but no events.
    if "manifest" in options and ("events" in options or options.get("code") != "SedationMI"):
        return construct(LocalRecordings, options)
    code = str(options.pop("code", None))
    if code in _SIMULATED:
        return construct(SimulatedEEG, {"effect": _SIMULATED[code], **options})
    factory = OURS.get(code) or _stock().get(code)
    if factory is None:
        raise ValueError(unknown("dataset", code, {**OURS, **_SIMULATED, **_stock()}))
    return corrected(construct(factory, options))


def declared_facts(code: str) -> Dataset | type[Dataset]:
    """What one of our datasets declares of its design. For any other code, the defaults."""
    return SimulatedEEG(_SIMULATED[code]) if code in _SIMULATED else OURS.get(code, Dataset)


def has_default_options(dataset: BaseDataset) -> bool:
    """Whether its code alone gives the same dataset, apart from a choice among its subjects."""
    try:
        usual = make_dataset(dataset.code)
    except ValueError:
        return False
    if dataset.all_subjects != usual.all_subjects:
        return False
    return plain_key(dataset_settings(dataset)) == plain_key(dataset_settings(usual))


def as_specs(specs: DatasetSpecs | None) -> list[Any]:
    """One dataset or several, as a list. A list of MNE's objects is one dataset's subjects."""
    return [] if specs is None else [specs] if holds_recordings(specs) else as_list(specs)


def check_events(events: Sequence[str] | None, datasets: Sequence[BaseDataset]) -> None:
    """Name a misspelt class, which MOABB's MotorImagery would pass over."""
    known = list(dict.fromkeys(name for dataset in datasets for name in dataset.event_id))
    for event in (events or ()) if datasets else ():
        check_name("event", event, known)


def narrow_subjects(
    datasets: Sequence[BaseDataset], subjects: Sequence[Subject] | None
) -> list[Any]:
    """Copies of the datasets that have any of `subjects`, listing only those; None is all."""
    if subjects is None:
        return list(datasets)
    wanted = _without_ranges(as_list(subjects), [s for d in datasets for s in d.subject_list])
    narrowed = [with_subjects(dataset, wanted) for dataset in datasets]
    listed = {subject_name(s) for dataset in narrowed for s in dataset.subject_list}
    absent = [subject for subject in wanted if subject_name(subject) not in listed]
    if datasets and (absent or not wanted):
        has = "; ".join(
            f"{dataset.code} has {listing(dataset.subject_list)}" for dataset in datasets[:3]
        )
        raise ValueError(f"No dataset has the {named('subject', absent)}. {has}.")
    return [dataset for dataset in narrowed if dataset.subject_list]


def _without_ranges(asked: list[Any], listed: list[Subject]) -> list[Any]:
    """ "1-14" is those of 1 to 14 that there are, unless a subject has that very name."""
    names, subjects = set(map(subject_name, listed)), list[Any]()
    numbers = sorted(int(name) for name in names if name.isdecimal())
    for item in asked:
        is_list = isinstance(item, str) and item not in names
        for part in filter(None, map(str.strip, item.split(","))) if is_list else [item]:
            ends = is_list and re.fullmatch(r"(\d+)[-\u2013](\d+)", part)
            within = [n for n in numbers if int(ends[1]) <= n <= int(ends[2])] if ends else []
            if ends and 0 < len(within) <= int(ends[2]) - int(ends[1]):
                warnings.warn(
                    f"Of the subjects {part}, there are only {listing(within)}. The other numbers "
                    "are ignored."
                )
            subjects.extend(within or [part])
    return subjects
