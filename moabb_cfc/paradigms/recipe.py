"""What a paradigm, ours or MOABB's, asks to have done to a dataset's recordings."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from moabb.datasets.preprocessing import SetRawAnnotations
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.cache import Array
from moabb_cfc.preprocessing.cleaning import Cleaning

_ROUTE = ("get_data", "make_process_pipelines", "_get_array_pipeline")


def _no_columns(events: Array) -> dict[str, Array]:
    return {}


@dataclass(frozen=True)
class Recipe:
    """The paradigm supplies the filters and the epoching, through MOABB's hooks."""

    paradigm: Any
    dataset: Any
    #: Transformers of each whole recording, before it is filtered.
    steps: Sequence[Any]
    #: Whether trials get a last axis of bands.
    bank: bool
    cleaning: Cleaning | None = None
    #: The channels that the dataset needs to read; None is all.
    read_only: Sequence[str] | None = None
    #: The paradigm with any settings that depend on the recording filled in.
    settle: Callable[[Any], Any] | None = None
    #: Further columns of metadata, from a run's events.
    columns: Callable[[Array], dict[str, Array]] = _no_columns
    warn: Callable[[str], None] = warnings.warn

    def paradigm_for(self, raw: Any) -> Any:
        """The paradigm as it applies to this recording."""
        return self.settle(raw) if self.settle else self.paradigm

    def codes(self, raw: Any) -> Array:
        """The class of each of our markers in a recording."""
        return self.paradigm._get_events_pipeline(self.dataset).transform(raw)[:, 2]


def stock_recipe(paradigm: Any, dataset: Any) -> Recipe | None:
    """The recipe of one of MOABB's paradigms; None for a subclass with a route of its own."""
    if any(getattr(type(paradigm), name) is not getattr(BaseParadigm, name) for name in _ROUTE):
        return None
    paradigm.prepare_process(dataset)
    annotate = SetRawAnnotations(dataset.event_id, interval=dataset.interval)
    return Recipe(paradigm, dataset, [annotate], bank=len(paradigm.filters) > 1)
