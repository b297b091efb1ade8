"""What a paradigm, ours or MOABB's, asks to have done to a dataset's recordings."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm
from sklearn.base import BaseEstimator

from moabb_cfc.datasets.annotation import safe_name
from moabb_cfc.datasets.dataset import Dataset
from moabb_cfc.moabb_internals import events_step, has_own_route, own_step
from moabb_cfc.preprocessing.cleaning import Cleaning
from moabb_cfc.recordings.drop_logs import drop_log_of
from moabb_cfc.storage.fingerprint import fingerprint
from moabb_cfc.type_aliases import Array, Held

#: Which data a paradigm lists, and what it has noted of its last load.
_NOT_SETTINGS = (
    "subjects dataset_specs cleaning_log_ trial_log_ channels_ _said _n_found _ledgers "
    "trial_layout had_other_layouts"
)


class Step(BaseEstimator):
    """One of our steps in MOABB's process pipelines: a function of one run, under a key.

    MOABB keys results and caches by the repr of the steps' parameters, so `key` has to stand for
    all that the function depends on, and the function itself is kept out of that repr.
    """

    def __init__(self, key: str) -> None:
        self.key = key

    def calling(self, function: Callable[[Any], Any]) -> Self:
        self.function = function
        return self

    def fit(self, X: Any, y: Any = None) -> Self:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True

    def transform(self, X: Any, y: Any = None) -> Any:
        return self.function(X)


@dataclass(frozen=True)
class EpochingPlan:
    """The paradigm supplies the filters and the epoching, through MOABB's hooks."""

    paradigm: BaseParadigm
    dataset: BaseDataset
    #: Transformers of each whole recording, before it is filtered.
    steps: Sequence[BaseEstimator]
    #: Whether trials get a last axis of bands.
    bank: bool
    cleaning: Cleaning | None = None
    #: The channels that the dataset needs to read; None is all.
    read_only: Sequence[str] | None = None
    #: The paradigm with any settings that depend on the recording filled in.
    for_raw: Callable[[Any], Any] | None = None
    #: Further columns of metadata, from a run's events.
    columns: Callable[[Array], dict[str, Array]] = lambda events: {}
    warn: Callable[[str], None] = warnings.warn
    #: Whether epoched recordings can stay Epochs. If not, the dataset adapts them to a Raw.
    takes_epochs: bool = False

    def paradigm_for(self, recording: Held) -> BaseParadigm:
        """The paradigm as it applies to this recording."""
        return self.for_raw(recording) if self.for_raw else self.paradigm

    def events(self, recording: Held) -> Array:
        """MNE's events, of shape (trials, 3), for the trials that the paradigm is to cut."""
        if isinstance(recording, BaseRaw):
            return find_events(self.paradigm, self.dataset).transform(recording)
        trials = self.trials_in_epochs(recording)
        codes = trials["label"].map(self.paradigm.used_events(self.dataset))
        return np.column_stack([trials["sample"], np.zeros(len(trials)), codes]).astype(int)

    def trials_in_epochs(self, epochs: Held) -> pd.DataFrame:
        """The rows of the epochs' drop log that are to be cut, with their markers' samples."""
        trials = offered_trials(epochs)
        return trials[trials["label"].isin(list(self.paradigm.used_events(self.dataset)))]

    def labels(self, events: Array) -> list[str]:
        """The names of these events' classes."""
        return self.paradigm.make_labels_pipeline(self.dataset).transform(events)


def offered_trials(recording: Held) -> pd.DataFrame:
    """The trials that a dataset has listed in a recording's drop log, and has not excluded.

    The column `sample` is each marker's. In Epochs, samples are counted through all epochs.
    """
    columns = ["onset", "label", "reason", "epoch", "time"]
    trials = pd.DataFrame(drop_log_of(recording).get("trials"), columns=columns)
    trials = trials[trials["reason"] == ""]
    samples = (trials["time"].astype(float) - recording.times[0]) * recording.info["sfreq"]
    if not isinstance(recording, BaseRaw):
        samples += trials["epoch"] * len(recording.times)
    return trials.assign(sample=samples.round().astype(int))


def paradigm_key(paradigm: BaseParadigm) -> str:
    """A key for all that decides a paradigm's trials and scoring."""
    settings = [item for item in vars(paradigm).items() if item[0] not in _NOT_SETTINGS.split()]
    return fingerprint([type(paradigm), sorted(settings)], type(paradigm).__name__)


def _safe_names(event_id: dict[str, Any], dataset: BaseDataset) -> dict[str, Any]:
    """Our datasets give a class another name in annotations if MNE would misread its own."""
    is_ours = isinstance(dataset, Dataset)
    return {safe_name(name) if is_ours else name: code for name, code in event_id.items()}


def annotation_step(dataset: BaseDataset) -> BaseEstimator:
    """MOABB's first step, which turns events into annotations of the trials' length."""
    return own_step("SetRawAnnotations", _safe_names(dataset.event_id, dataset), dataset)


def find_events(paradigm: BaseParadigm, dataset: BaseDataset) -> BaseEstimator:
    """The paradigm's step from a recording to its events."""
    step = events_step(paradigm, dataset)
    if hasattr(step, "event_id"):
        step.event_id = _safe_names(step.event_id, dataset)
    return step


def stock_plan(paradigm: BaseParadigm, dataset: BaseDataset) -> EpochingPlan | None:
    """The plan of one of MOABB's paradigms; None for a subclass with a route of its own."""
    if has_own_route(paradigm):
        return None
    paradigm.prepare_process(dataset)
    is_bank = len(paradigm.filters) > 1
    return EpochingPlan(paradigm, dataset, [annotation_step(dataset)], is_bank)
