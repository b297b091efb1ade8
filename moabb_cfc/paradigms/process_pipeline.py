"""MOABB's process pipeline as a way into our epoching, and its result as MOABB wants it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, Literal

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.cutting import cut
from moabb_cfc.epoching.loading import clean, prepared
from moabb_cfc.epoching.plan import EpochingPlan, Step, find_events
from moabb_cfc.epoching.runs import Origin
from moabb_cfc.epoching.sessions import sessions_of
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.moabb_internals import band_filters, process_steps
from moabb_cfc.recordings.drop_logs import drop_log_of, remarks
from moabb_cfc.storage.records import CleaningRecord
from moabb_cfc.type_aliases import Array, Subject
from moabb_cfc.validation.arguments import check_rate

Output = Literal["array", "epochs", "raw"]


def output_of(return_epochs: bool, return_raws: bool) -> Output:
    """What MOABB's two flags ask for."""
    if return_epochs and return_raws:
        raise ValueError("Select only return_epochs or return_raws, not both.")
    return "epochs" if return_epochs else "raw" if return_raws else "array"


def process_pipeline(
    plan: EpochingPlan, output: Output, key: str, postprocess_pipeline: Pipeline | None
) -> Pipeline:
    """The plan's steps, the cut, and any post-processing."""
    steps = [("raw", step) for step in plan.steps]
    steps.append((output, Step(key).calling(partial(_cut_alone, plan, output))))
    if postprocess_pipeline is not None:
        if output != "array":
            raise ValueError("postprocess_pipeline needs arrays, not return_epochs or return_raws.")
        then = Step(key).calling(lambda run: run | {"X": postprocess_pipeline.transform(run["X"])})
        steps.append(("array", then))
    return process_steps(steps)


@default_settings()
def _cut_alone(plan: EpochingPlan, output: Output, raw: BaseRaw) -> Any:
    """One run by itself, as ``dataset.get_data(process_pipeline=...)`` asks for it."""
    if plan.cleaning is not None:
        raise ValueError("The option cleaning needs a whole session: call the paradigm's get_data.")
    if output == "raw":
        return _filtered(plan, raw)
    if (run := cut(plan, raw, Origin("?", "?", "?"), np.empty)[0]) is None:
        return None
    trials = TrialSet([run], factor=plan.dataset.unit_factor).take(np.arange(len(run)), output)
    return trials if output == "epochs" else {"X": trials, "events": run.events}


def take_apart(pipelines: Sequence[Any], output: Output) -> tuple[EpochingPlan, list[Any]]:
    """The plan, with the steps before the cut, and the steps after it.

    Users may have inserted their own on either side.
    """
    steps = [step for _, step in pipelines[0].steps] if len(pipelines) == 1 else []
    for index, step in enumerate(steps):
        cutter = getattr(step, "function", None)
        if isinstance(cutter, partial) and (cutter.func, *cutter.args[1:]) == (_cut_alone, output):
            plan = cutter.args[0]
            takes_epochs = plan.takes_epochs and steps[:index] == list(plan.steps)
            plan = replace(plan, steps=steps[:index], takes_epochs=takes_epochs and output != "raw")
            return plan, steps[index + 1 :]
    raise ValueError(
        "process_pipelines must come from this paradigm's make_process_pipelines, with the same "
        "return_epochs and return_raws. You may insert steps into them."
    )


def check_output(
    output: Output, plan: EpochingPlan, context: EvaluationContext, after: list[Any]
) -> None:
    """Refuse, before any work, a form that cannot be cut into folds or put together again."""
    if output == "raw" and context.results:
        raise ValueError("An evaluation cannot split whole recordings: leave return_raws off.")
    if output == "epochs" and len(plan.paradigm.filters) > 1 and (context.results or after):
        raise ValueError(
            "With return_epochs, each band of a filter bank becomes a separate epoch. Folds and "
            "later steps would mistake these epochs for separate trials. Use arrays, or a "
            "single-band paradigm."
        )


def hand_over(trials: TrialSet, output: Output, context: EvaluationContext) -> Any:
    """The trials as the caller gets them."""
    # An array does not tell its rate, so hold our estimators to it while it is known.
    for (name, model), sfreq in product(context.pipelines.items(), {r.sfreq for r in trials.runs}):
        check_rate(name, model, sfreq, "the trials are at")
    if output == "epochs":
        is_ragged = len({(run.shape, run.channels) for run in trials.runs}) > 1
        is_whole = not (context.takes_folds or is_ragged)
        return trials.all_epochs() if is_whole else trials.for_folds("epochs")
    if not context.takes_folds and len({run.shape for run in trials.runs}) == 1:
        return trials.drain()
    is_bank = all(run.channels for run in trials.runs) and len(trials.shape) == 4
    return trials.for_folds("lazy" if context.reads_lazily and is_bank else "array")


def with_additional(metadata: pd.DataFrame, dataset: BaseDataset, columns: Any) -> pd.DataFrame:
    """The metadata with MOABB's `additional_metadata`: "all" of the dataset's columns, or some."""
    parts = []
    for origin, rows in metadata.groupby(list(Origin._fields), sort=False):
        more = dataset.get_additional_metadata(**Origin(*origin)._asdict())
        lacking = set() if columns == "all" else set(columns) - set(() if more is None else more)
        if more is None or len(more) != len(rows) or lacking:
            raise ValueError(
                f"additional_metadata={columns!r} needs those columns with a row for each of the "
                f"{len(rows)} trials of {Origin(*origin)}, which {dataset.code} does not have."
            )
        more = more if columns == "all" else more[list(columns)]
        parts.append(rows.assign(**{n: more[n].to_numpy() for n in more if n not in rows}))
    return pd.concat(parts)


@default_settings()
def load_raws(
    plan: EpochingPlan, subjects: Sequence[Subject], after: Sequence[BaseEstimator]
) -> tuple[list[Any], Array, pd.DataFrame, list[CleaningRecord]]:
    """Filtered recordings, their trials' labels, a row of metadata each, and their cleaning."""
    raws, labels, origins, cleaning, drop_logs = [], [], [], [], []
    to_events = find_events(plan.paradigm, plan.dataset)
    for subject in subjects:
        for session, runs, _ in sessions_of(plan, subject, {}):
            cleaning += clean(plan, subject, session, runs, hold_out=False)
            for name, raw in prepared(plan, runs):
                labels += plan.labels(to_events.transform(raw))
                raws.append(_filtered(plan, raw, after))
                origins.append(Origin(subject, session, name))
                drop_logs.append(drop_log_of(raw))
    for remark in remarks(drop_logs):
        plan.warn(remark)
    return raws, np.array(labels), pd.DataFrame(origins), cleaning


def _filtered(plan: EpochingPlan, raw: BaseRaw, after: Sequence[BaseEstimator] = ()) -> BaseRaw:
    bands = [band.transform(raw.copy()) for band in band_filters(plan.paradigm)]
    for step in after:
        bands = list(map(step.transform, bands))
    return bands if len(bands) > 1 else bands[0]
