"""What the evaluation that is asking for data will do with it."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from joblib import effective_n_jobs
from moabb import evaluations
from moabb.evaluations.base import BaseEvaluation
from moabb.paradigms.base import BaseParadigm
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import get_routing_for_object

from moabb_cfc.geometry.recentring import Recenter
from moabb_cfc.moabb_internals import (
    RunningEvaluation,
    evaluation_settings,
    results_folder,
    running_evaluation,
    splitter_of,
)
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.type_aliases import Scoring
from moabb_cfc.validation.arguments import first_step

_SCOPES = {
    evaluations.WithinSessionEvaluation: ("subject", "session"),
    evaluations.CrossSessionEvaluation: ("subject",),
    evaluations.WithinSubjectEvaluation: ("subject",),
}


@dataclass(frozen=True)
class EvaluationContext:
    """The defaults describe a direct call to `get_data`."""

    #: The metadata columns within which trials meet in a fit; empty if any two may.
    scope: tuple[str, ...] = ()
    across_subjects: bool = False
    groups_subjects: bool = False
    #: Its splitter, if that may part the trials of one subject.
    splitter: Any = None
    holds_out_last_block: bool = False
    #: The pipelines that stock MOABB is about to fit across sessions that they would tell apart.
    pooling: tuple[str, ...] = ()
    #: Whether it takes nothing from the trials but the rows of folds, and how many at a time.
    takes_folds: bool = False
    n_workers: int = 1
    #: Whether all its pipelines read a fold from the disk piece by piece.
    reads_lazily: bool = False
    pipelines: Mapping[str, Any] = field(default_factory=dict)
    #: What stock MOABB is running; None for a direct call, and under our runner.
    running: RunningEvaluation | None = None
    #: All of the evaluation that may move a score.
    settings: list[Any] = field(default_factory=list)
    #: The folder of MOABB's stored scores.
    results: Path | None = None


def reads_lazily(pipeline: BaseEstimator, grid: Any, scoring: Scoring) -> bool:
    """Whether only one of our filter-bank transformers sees the trials, a few at a time."""
    first = first_step(pipeline)
    scorers = scoring.values() if isinstance(scoring, dict) else [scoring]
    is_ours = package_of(type(first)) == "moabb_cfc" and hasattr(first, "band_names")
    is_cached = getattr(pipeline, "memory", None) is not None
    return is_ours and not (grid or is_cached) and all(isinstance(s, str) for s in scorers)


def recentres(pipeline: BaseEstimator) -> bool:
    """Whether one of its steps moves each recording's mean to the origin."""
    return any(
        isinstance(value, Recenter) or (name.endswith("recenter") and value is True)
        for name, value in pipeline.get_params().items()
    )


def takes_subjects(pipeline: BaseEstimator) -> bool:
    """Whether its fit asks for the recording of each trial."""
    with config_context(enable_metadata_routing=True):
        return bool(get_routing_for_object(pipeline).consumes("fit", {"subjects"}))


def find_context(paradigm: BaseParadigm) -> EvaluationContext:
    """Describe the evaluation of `paradigm` that is running in this thread, if any."""
    if (running := running_evaluation(paradigm)) is None:
        return EvaluationContext()
    evaluation = running.evaluation
    across = isinstance(evaluation, evaluations.CrossSubjectEvaluation)
    if across and evaluation.n_splits and not evaluation.cv_class:
        raise ValueError(
            "With n_splits, MOABB 1.7's CrossSubjectEvaluation does not work correctly. If it has "
            "a random seed, it fails. Without a seed, it assigns the score of a whole fold to the "
            "fold's first subject. Use moabb_cfc.benchmark, or leave out n_splits."
        )
    context = describe(evaluation, running.pipelines, running.grids, running.takes_folds)
    return replace(context, running=running)


def describe(
    evaluation: BaseEvaluation,
    pipelines: Mapping[str, Any],
    grids: Mapping[str, Any],
    takes_folds: bool,
) -> EvaluationContext:
    """What an evaluation of these pipelines, with these grids, will do.

    Parameters
    ----------
    evaluation : MOABB evaluation
    pipelines, grids : dict
        The estimators and their parameter grids, by the pipeline's name.
    takes_folds : bool
        Whether the caller reads one fold at a time, as our runner does.
    """
    within = isinstance(evaluation, evaluations.WithinSessionEvaluation)
    scoring = evaluation.paradigm.scoring
    lazy = all(reads_lazily(model, grids.get(name), scoring) for name, model in pipelines.items())
    return EvaluationContext(
        scope=next((scope for kind, scope in _SCOPES.items() if isinstance(evaluation, kind)), ()),
        across_subjects=not isinstance(evaluation, tuple(_SCOPES)),
        groups_subjects=evaluation.groups not in (None, "subject"),
        # A copy, lest trying it advance a random state.
        splitter=copy.deepcopy(splitter_of(evaluation))
        if isinstance(evaluation, tuple(_SCOPES))
        else None,
        holds_out_last_block=getattr(evaluation.cv_class, "holds_out_last_block", False),
        pooling=()
        if within
        else tuple(n for n, model in pipelines.items() if takes_subjects(model)),
        takes_folds=takes_folds,
        n_workers=effective_n_jobs(evaluation.n_jobs),
        reads_lazily=takes_folds and lazy and not getattr(evaluation, "trialwise", False),
        pipelines=pipelines,
        settings=[type(evaluation), evaluation_settings(evaluation), sorted(grids.items())],
        results=results_folder(evaluation),
    )
