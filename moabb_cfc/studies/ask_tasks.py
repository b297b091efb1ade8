"""The tasks of `ask`: the MK pipelines on each dataset, in the bands that the user wants."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from moabb_cfc.analysis.answers import PIPELINES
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
from moabb_cfc.type_aliases import Contexts, Filters, Names
from moabb_cfc.validation.arguments import as_list
from moabb_cfc.validation.bands import FILTERS


class Signals(NamedTuple):
    """What to read of each recording. What is None follows the paradigm and its context."""

    bands: Filters | None = None
    notch: float | None = None
    channels: Names | None = None


def tasks_to_ask(
    data: Selection,
    paradigms: Names | None,
    contexts: Contexts | None,
    signals: Signals | None = None,
) -> list[Task]:
    """The MK pipelines on the task asked for, or else on each dataset's own usual task."""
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
    task = with_options(task, options)
    if len(names := task.paradigm.band_names) < 2:
        raise ValueError(f"Coupling takes at least two bands, but there is only {names[0]}.")
    models = [clone(each.estimator) for each in task.candidates]
    for model in models:
        model[-1].set_params(band_names=tuple(names))
    pairs = zip(task.candidates, models, strict=True)
    return replace(task, candidates=[replace(each, estimator=model) for each, model in pairs])


def _ordered(bands: Any) -> Any:
    """Lowest first."""
    values = list(bands.values()) if isinstance(bands, Mapping) else as_list(bands)
    if {np.shape(band) for band in values} != {(2,)}:
        raise ValueError(f"bands must give each band's name its low and high edge, not {bands!r}.")
    if isinstance(bands, Mapping):
        return dict(sorted(bands.items(), key=lambda item: tuple(item[1])))
    return sorted(map(tuple, values))
