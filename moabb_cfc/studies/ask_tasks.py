"""The tasks of `ask`: the MK pipelines on each dataset, in the bands that the user wants."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from moabb_cfc.analysis.answers import PIPELINES
from moabb_cfc.datasets.catalogue import DatasetSpecs
from moabb_cfc.datasets.dataset import Dataset
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.evaluation.tasks import (
    Selection,
    Task,
    check_codes,
    match_tasks,
    with_options,
)
from moabb_cfc.paradigms.matching import usual_paradigm
from moabb_cfc.paradigms.sedation import SedationImagery
from moabb_cfc.preprocessing.filters import is_reachable
from moabb_cfc.recordings.layouts.in_memory import holds_recordings
from moabb_cfc.type_aliases import Contexts, Filters, Names
from moabb_cfc.validation.arguments import as_list, listing
from moabb_cfc.validation.bands import BANDS, FILTERS


class Signals(NamedTuple):
    """What to read of each recording. What is None follows the paradigm and its context."""

    bands: Filters | None = None
    notch: float | None = None
    channels: Names | None = None


def as_datasets(datasets: Any, **options: Any) -> DatasetSpecs | None:
    """MNE's objects as a dataset with these options. Any other data are returned as they are."""
    if holds_recordings(datasets):
        return LocalRecordings(datasets, code="Recordings", **options)
    if given := [name for name, value in options.items() if value is not None]:
        raise ValueError(
            f"{given[0]} goes with mne.Epochs or a Raw, and cannot be used with other data here. "
            f"For files, pass {given[0]} to LocalRecordings instead."
        )
    return datasets


def tasks_to_ask(
    data: Selection,
    paradigms: Names | None,
    contexts: Contexts | None,
    signals: Signals | None = None,
    compares: bool = True,
) -> list[Task]:
    """The MK pipelines on the task asked for, or else on each dataset's own usual task.

    If the caller `compares` classes, a task must have two of them.
    """
    # The richest goes first: it takes each band's transforms once, and the others find them cached.
    pipelines = [
        # Their files cannot name this paradigm, as stock MOABB would give them its single band.
        {"name": c.name, "pipeline": c.estimator, "paradigms": [*c.paradigms, "SedationImagery"]}
        for c in load_candidates(PIPELINES[::-1])
    ]
    if data.included is None or paradigms or contexts:
        tasks = match_tasks(pipelines, data, paradigms, contexts)
    else:
        check_codes(data.included)
        alone = [(Selection(d, data.subjects, None, data.accept), d) for d in data.included]
        tasks = [
            t for one, d in alone for t in match_tasks(pipelines, one, usual_paradigm(d), None)
        ]
    for task in tasks if compares else ():
        if len(classes := task.paradigm.used_events(task.dataset)) < 2:
            raise ValueError(
                f"A comparison needs at least two classes, but {task.dataset.code} has only "
                f"{listing(classes)}. To describe one class, use measures."
            )
    return [_reading(task, signals or Signals()) for task in tasks]


def _reading(task: Task, signals: Signals) -> Task:
    bands, notch, channels = signals
    options: dict[str, Any] = {
        "notch": notch,
        "filters": None if bands is None else _ordered(bands),
    }
    options["channels"] = None if channels is None else as_list(channels)
    if isinstance(task.paradigm, SedationImagery):
        options["filters"] = options["filters"] or task.options.get("filters") or FILTERS
        if not (task.options.get("channels") or task.paradigm.is_meant_for(task.dataset)):
            options["channels"] = options["channels"] or "all"
    if bands is None and not task.options.get("filters") and (lost := _unreachable_bands(task)):
        usual = zip(BANDS, FILTERS, strict=True)
        options["filters"] = {name: band for name, band in usual if name not in lost}
        task = replace(task, unreachable_bands=lost)
    task = with_options(task, options)
    if len(names := task.paradigm.band_names) < 2:
        raise ValueError(
            f"Coupling needs at least two bands, but there is only {names[0]}. Add a band."
        )
    models = [clone(candidate.estimator) for candidate in task.candidates]
    for model in models:
        model[-1].set_params(band_names=tuple(names))
    pairs = zip(task.candidates, models, strict=True)
    return replace(
        task, candidates=[replace(candidate, estimator=model) for candidate, model in pairs]
    )


def _unreachable_bands(task: Task) -> tuple[str, ...]:
    """The default bands that lie above the Nyquist frequency of any recording."""
    rates = task.dataset.sampling_rates() if isinstance(task.dataset, Dataset) else set()
    slowest = min(*rates, task.paradigm.resample or np.inf, np.inf)
    usual = zip(BANDS, FILTERS, strict=True)
    return tuple(name for name, band in usual if not is_reachable(band, slowest))


def _ordered(bands: Any) -> Any:
    """Lowest first."""
    values = list(bands.values()) if isinstance(bands, Mapping) else as_list(bands)
    if {np.shape(band) for band in values} != {(2,)}:
        raise ValueError(
            "bands must map each band's name to its low and high edge in Hz, as in dict(theta=(4, "
            f"8), gamma=(30, 90)), not {bands!r}."
        )
    if isinstance(bands, Mapping):
        return dict(sorted(bands.items(), key=lambda item: tuple(item[1])))
    return sorted(map(tuple, values))
