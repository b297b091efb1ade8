"""What the evaluation that is asking for data will do with it.

MOABB tells a paradigm nothing of its evaluation, and leaves the folds, the seed and the grids out
of its result key. Short of patching MOABB, the only way to keep scores fresh, to clean test blocks
apart and to warn of leaks is to read the evaluation from the call stack. Nothing is changed there.
"""

import inspect
from dataclasses import dataclass, field
from typing import Any

from moabb.evaluations import (
    CrossSessionEvaluation,
    CrossSubjectEvaluation,
    WithinSessionEvaluation,
)
from moabb.evaluations.base import BaseEvaluation

_FOLD_SETTINGS = ("cv_class", "cv_kwargs", "groups", "n_splits", "random_state", "optuna")


@dataclass(frozen=True)
class Caller:
    """The defaults describe a direct call to `get_data`."""

    #: The metadata columns within which trials meet in a fit; empty if any two may.
    scope: tuple[str, ...] = ()
    across_subjects: bool = False
    groups_subjects: bool = False
    shuffles: bool = False
    holds_out_last_block: bool = False
    #: Whether stock MOABB is about to fit a re-centring pipeline across recordings.
    recentres: bool = False
    #: All that moves a score, and that MOABB's key omits.
    settings: list[Any] = field(default_factory=list)


def _recentres(pipeline: Any) -> bool:
    return any(
        type(value).__name__ == "Recenter" or (name.endswith("recenter") and value is True)
        for name, value in pipeline.get_params().items()
    )


def find_caller(paradigm: Any) -> Caller:
    """Describe the evaluation of `paradigm` that is running in this thread, if any."""
    evaluation, grids, pipelines = None, None, None
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_varnames[:1] == ("self",):
            owner = frame.f_locals.get("self")
            if isinstance(owner, BaseEvaluation) and getattr(owner, "paradigm", None) is paradigm:
                evaluation, grids = owner, frame.f_locals.get("param_grid") or grids
                pipelines = frame.f_locals.get("pipelines") or pipelines
        frame = frame.f_back
    if evaluation is None:
        return Caller()
    within = isinstance(evaluation, WithinSessionEvaluation)
    per_subject = ("subject",) if isinstance(evaluation, CrossSessionEvaluation) else ()
    stratified = evaluation.cv_class is None or evaluation.cv_class.__name__ == "StratifiedKFold"
    return Caller(
        scope=("subject", "session") if within else per_subject,
        across_subjects=isinstance(evaluation, CrossSubjectEvaluation),
        groups_subjects=evaluation.groups not in (None, "subject"),
        shuffles=within and stratified and evaluation.cv_kwargs.get("shuffle", True),
        holds_out_last_block=getattr(evaluation.cv_class, "holds_out_last_block", False),
        recentres=not within and any(map(_recentres, (pipelines or {}).values())),
        settings=[
            *(getattr(evaluation, name) for name in _FOLD_SETTINGS),
            sorted((grids or {}).items()),
        ],
    )
