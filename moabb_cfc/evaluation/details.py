"""What is kept beside a score, so that a report can say what it means."""

import warnings
from base64 import b64decode, b64encode
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import chain, product
from typing import Any, Literal

import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm
from sklearn.base import BaseEstimator

from moabb_cfc.datasets.catalogue import has_default_options
from moabb_cfc.datasets.design import WITHIN
from moabb_cfc.datasets.identity import provenance
from moabb_cfc.datasets.published import loader_of
from moabb_cfc.epoching.runs import Run
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.evaluation.metrics import metric_of
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.models.explanation import explain
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.preprocessing.filters import reachable
from moabb_cfc.recordings.channels import INSIDE
from moabb_cfc.recordings.drop_logs import drop_log_key
from moabb_cfc.storage.libraries import package_of, versions
from moabb_cfc.storage.records import (
    Explanation,
    ModelDetails,
    RunDetails,
    ScoreDetails,
    ScoreRecord,
    ScoreRow,
)
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.trials import TrialsLike

Scored = tuple[ScoreRow, ScoreDetails]

FORMAT = 1
_MODEL = ("dataset", "paradigm", "protocol", "pipeline")
#: The parts of a drop log that trials.csv and channels.csv hold, and details.json does not.
_IN_THE_TABLES = ("trials", "channels", "fingerprints")
_TABLES = ("bands", "groups")
_ARRAYS = ("patterns", "pairs", "spectra", "regions")


def bands_held(paradigm: BaseParadigm, run: Run) -> list[tuple[float, float]]:
    """The paradigm's bands in Hz, as far as the sampling rate lets a run's trials hold them."""
    if isinstance(paradigm, Paradigm) and run.channels:
        return [reachable(band, min(run.clock, run.sfreq)) for band in paradigm.filters]
    return [(low or 0, np.fmin(high or np.nan, run.sfreq / 2)) for low, high in paradigm.filters]


def task_columns(job: Job, run: Run) -> ScoreRow:
    """The columns that say which task a score is for. `run` is one of those that it tested."""
    task, bands = job.task, bands_held(job.task.paradigm, run)
    options = [f"{name}={value}" for name, value in task.options.items() if value is not None]
    if _is_modified(task.dataset):
        options.append("dataset=modified")
    return {
        "n_sessions": task.dataset.n_sessions,
        "dataset": task.dataset.code,
        "paradigm": task.paradigm_name,
        "evaluation": job.scheme.evaluation,
        "protocol": job.scheme.label,
        "metric": metric_of(task.paradigm.scoring),
        "classes": " / ".join(sorted(task.paradigm.used_events(task.dataset))),
        "fmin": min(low for low, _ in bands),
        "fmax": max(high for _, high in bands),
        "options": "; ".join(options),
        "provenance": provenance(task.dataset),
    } | ({} if task.design.kind == WITHIN else {"design": task.design.kind})


def _is_modified(dataset: BaseDataset) -> bool:
    """Whether one of MOABB's published datasets has other settings than its defaults."""
    is_moabbs = package_of(type(dataset)) == "moabb" and loader_of(dataset) is not None
    return is_moabbs and not has_default_options(dataset)


def explanation_record(
    model: BaseEstimator, X: TrialsLike, run: Run, classes: Array
) -> Explanation | None:
    """`explain` on training trials that have this run's channels, as it is stored."""
    try:
        record: Any = explain(model, X)
    except Exception as error:  # A user's own model may not lend itself; its score still stands.
        warnings.warn(
            f"The report will have no figure of the model {type(model).__name__}: {error}"
        )
        return None
    for arrays in filter(None, map(record.get, _ARRAYS)):
        for name, values in arrays.items():
            arrays[name] = [values.shape, b64encode(values.astype("<f2").tobytes()).decode()]
    kinds = set(run.info.get_channel_types()) if run.info else set()
    on_scalp = kinds.isdisjoint(INSIDE)
    return record | {
        "channels": list(run.channels),
        "classes": classes.tolist(),
        "on_scalp": on_scalp,
    }


def _mean_explanation(explanations: list[Explanation]) -> Explanation:
    """The mean over the subjects that have the first one's channels."""
    alike: list[Any] = [e for e in explanations if e["channels"] == explanations[0]["channels"]]
    mean = alike[0] | {kind: {} for kind in (*_TABLES, "weights", *_ARRAYS)}
    for kind in (*_TABLES, "weights", *_ARRAYS):
        for name in dict.fromkeys(chain(*(entry.get(kind, ()) for entry in alike))):
            values = [entry[kind][name] for entry in alike if name in entry.get(kind, ())]
            if kind in _TABLES:
                mean[kind][name] = pd.DataFrame(values).mean().round(3).to_dict()
                continue
            if kind in _ARRAYS:
                same = [(shape, b64decode(text)) for shape, text in values if shape == values[0][0]]
                values = [np.frombuffer(raw, "<f2").reshape(shape) for shape, raw in same]
            title = name if len(values) == len(alike) else f"{name} (n={len(values)})"
            mean[kind][title] = np.mean(values, axis=0, dtype=float).round(3).tolist()
    return mean | {"n_subjects": len(alike)}


def _model_details(model: tuple[str, ...], scores: list[Scored]) -> ModelDetails:
    selected: dict[str, Any] = defaultdict(Counter)
    for name, choice in (i for _, d in scores for fold in d["selected"] for i in fold.items()):
        selected[name][choice] += 1
    explanations = list(filter(None, (details["explanation"] for _, details in scores)))
    labels: Any = dict(zip(_MODEL, model, strict=True))
    return labels | {
        "selected": dict(selected),
        "folds": [{k: row[k] for k in ("subject", "session")} | d["folds"] for row, d in scores],
        "explanation": _mean_explanation(explanations) if explanations else None,
    }


def _once_each(
    records: Sequence[ScoreRecord],
    task_of: Mapping[str, Task],
    kind: Literal["trials", "cleaning"],
    key: Callable[[Any], str],
) -> list[Any]:
    """Each entry once, with the paradigms under which it came about."""
    entries: dict[str, Any] = {}
    for record in records:
        task = task_of[record["key"]]
        for entry in record["details"].get(kind, ()):
            placed = {"dataset": task.dataset.code, **entry}
            kept = entries.setdefault(key(placed), placed | {"paradigms": []})
            if task.paradigm_name not in kept["paradigms"]:
                kept["paradigms"].append(task.paradigm_name)
    return list(entries.values())


def summarise(records: Sequence[ScoreRecord], jobs: Sequence[Job]) -> RunDetails:
    """The content of details.json: selections, mean explanations, cleaning, versions, sources."""
    scores = [(record["row"], record["details"]) for record in records if record["row"]]
    by_model: dict[tuple[str, ...], list[Scored]] = defaultdict(list)
    for row, details in scores:
        named = row | {"protocol": row.get("protocols", row["protocol"])}
        by_model[tuple(str(named[name]) for name in _MODEL)].append((row, details))
    task_of = {key: job.task for job in jobs for key in job.keys}
    datasets = {job.task.dataset.code: job.task.dataset for job in jobs}
    citations = {c.name: list(c.citations) for job in jobs for c in job.task.candidates}
    citations |= {code: [f"https://doi.org/{d.doi}"] for code, d in datasets.items() if d.doi}
    logs = _once_each(records, task_of, "trials", drop_log_key)
    for log, part in product(logs, _IN_THE_TABLES):
        log.pop(part, None)
    unscored = {repr(why): why for r in records for why in r["details"].get("unscored", ())}
    return {
        "format": FORMAT,
        "versions": versions(),
        "citations": citations,
        "block_designs": sorted({str(row["dataset"]) for row, d in scores if d["in_blocks"]}),
        "cleaning": _once_each(records, task_of, "cleaning", repr),
        "trials": logs,
        "unscored": list(unscored.values()),
        "models": [_model_details(*item) for item in by_model.items()],
    }
