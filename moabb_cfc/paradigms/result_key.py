"""The key under which stock MOABB stores the scores of our paradigms."""

import json
import uuid
import warnings
from pathlib import Path
from typing import Any

from sklearn import clone, get_config
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline

from moabb_cfc.datasets.identity import dataset_key
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.plan import EpochingPlan, paradigm_key
from moabb_cfc.epoching.sessions import has_changed
from moabb_cfc.storage.files import locked, read_json, write_text
from moabb_cfc.storage.fingerprint import fingerprint, plain_key
from moabb_cfc.storage.libraries import SCORING, environment, package_of
from moabb_cfc.storage.records import Sources
from moabb_cfc.validation.arguments import listing

LEDGER_FORMAT = 1
_DISPLAY_SETTINGS = ("display", "print_changed_only")


def scores_key(
    plan: EpochingPlan, context: EvaluationContext, postprocess_pipeline: Pipeline | None
) -> str:
    """A key for all that moves a score, and that MOABB's own key, a repr, leaves out."""
    names = {repr(pipeline.get_params()): name for name, pipeline in context.pipelines.items()}
    if merged := [name for name in context.pipelines if name not in names.values()]:
        warnings.warn(
            "MOABB identifies a pipeline by the text of its parameters, so it cannot tell "
            f"{listing(merged)} from another pipeline of this run. It stores the scores of both "
            "under one name. Use moabb_cfc.benchmark, which keeps the pipelines apart."
        )
    unclear = [
        fingerprint(clone(pipeline), f"the pipeline {name}, or those run with it")
        for name, pipeline in context.pipelines.items()
        if not _repr_says_all(clone(pipeline))
    ]
    settings = {name: v for name, v in get_config().items() if name not in _DISPLAY_SETTINGS}
    # An evaluation's ledger follows each subject, so that adding one keeps the others' scores.
    subjects = plan.dataset.subject_list if context.across_subjects or not context.results else []
    return plain_key(
        environment(),
        paradigm_key(plan.paradigm),
        dataset_key(plan.dataset, subjects),
        subjects,
        fingerprint([context.settings, settings], "this evaluation"),
        fingerprint(postprocess_pipeline, "this postprocess_pipeline"),
        sorted(unclear),
    )


def _repr_says_all(value: Any) -> bool:
    """Whether a value is a known library's estimator of plain parameters, or such a parameter.

    These stay out of our key, so that adding one to a run keeps the others' stored scores.
    """
    if type(value) in (list, tuple, dict):
        return all(map(_repr_says_all, value.items() if isinstance(value, dict) else value))
    if not isinstance(value, BaseEstimator):
        is_plain = type(value) in (type(None), bool, int, float, str)
        return is_plain and fingerprint(value) == fingerprint(value, follow_paths=False)
    if package_of(type(value)) not in (*SCORING, "moabb_cfc") or clone(value) is value:
        return False
    parameters = value.get_params(deep=False)
    return vars(value).keys() <= parameters.keys() and _repr_says_all(parameters)


class Ledger:
    """The sources of the scores that MOABB stores under one key. Format 1.

    MOABB wants its key before any data is read, when the sources are not yet known. So the key gets
    a token, which is renewed if a source has changed since, or if the ledger is lost.
    """

    def __init__(self, results: Path, key: str, plan: EpochingPlan) -> None:
        self.path = results / "moabb-cfc-sources" / f"{key}.json"
        with locked(self.path):
            self.token, sources = self._read()
            if not self.token or has_changed(sources, plan):
                self.token = uuid.uuid4().hex
                self._write({})

    def add(self, sources: Sources) -> None:
        """Note what has been read."""
        with locked(self.path):
            token, known = self._read()
            if token == self.token:
                self._write(sources | known)

    def _read(self) -> tuple[str, Sources]:
        content = read_json(self.path, LEDGER_FORMAT)
        return (content.get("token", ""), content["sources"]) if "sources" in content else ("", {})

    def _write(self, sources: Sources) -> None:
        content = {"format": LEDGER_FORMAT, "token": self.token, "sources": sources}
        write_text(self.path, json.dumps(content))
