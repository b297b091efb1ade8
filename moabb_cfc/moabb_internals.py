"""All that leans on the insides of MOABB 1.7, each use with its reason. Nothing is patched.

Each is looked up when it is needed. If one is missing or has changed, an error
says so, or a warning where the scores do not depend on it.

Our classes also fill in three hooks, as MOABB's own subclasses do: `_get_single_subject_data` of a
dataset, and `_get_raw_pipelines` and `_get_events_pipeline` of a paradigm.
"""

import copy
import inspect
import os
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib import import_module
from itertools import dropwhile, takewhile
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

import mne
import moabb
import pandas as pd
from mne import Info
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.evaluations.base import BaseEvaluation
from moabb.paradigms.base import BaseParadigm
from sklearn.base import BaseEstimator

#: The attributes of an evaluation that are known to move no score, or that have a key of their own.
_HARMLESS = (
    "paradigm datasets results hdf5_path n_jobs verbose emissions save_model cache_config cv "
    "search _cv_explicit_keys"
)
_OURS = f"{Path(__file__).parent}{os.sep}"
#: The calls, innermost first, through which MOABB loads trials only to take folds from them.
_FOLD_CALLS = ["_load_data", "_evaluate_parallel_dataset"]


def _changed(name: str, outcome: str = "this cannot run") -> str:
    return (
        f"MOABB {moabb.__version__} lacks or has changed {name}, which moabb-cfc relies on, so "
        f"{outcome}. Upgrade moabb-cfc, or install moabb==1.7.2."
    )


def _inside(owner: Any, name: str, *parameters: str) -> Any:
    """An attribute of an object or of a module, which must still take these parameters."""
    try:
        member = getattr(import_module(owner) if isinstance(owner, str) else owner, name)
    except (ImportError, AttributeError) as error:
        raise ImportError(_changed(name)) from error
    if parameters and not inspect.signature(member).parameters.keys() >= set(parameters):
        raise ImportError(_changed(name))
    return member


def _call(owner: Any, name: str, /, *arguments: Any, **options: Any) -> Any:
    function = _inside(owner, name)
    try:
        inspect.signature(function).bind(*arguments, **options)
    except TypeError as error:
        raise ImportError(_changed(name)) from error
    return function(*arguments, **options)


def _callers() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield frame


def _is_moabbs(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("moabb.")


class RunningEvaluation(NamedTuple):
    """One of MOABB's evaluations, and what its `process` was given."""

    evaluation: BaseEvaluation
    pipelines: Mapping[str, BaseEstimator]
    grids: Mapping[str, Any]
    #: Whether it takes nothing from the trials but the rows of folds.
    takes_folds: bool
    #: The names of the pipelines that lack a stored score.
    unscored: list[str]


def running_evaluation(paradigm: BaseParadigm | None = None) -> RunningEvaluation | None:
    """This thread's evaluation of `paradigm`, or of any paradigm.

    MOABB tells a paradigm nothing of its evaluation, and leaves the folds, the seed and the grids
    out of its result key. Short of patching it, only the call stack lets us keep scores fresh, keep
    trials on disk, clean test blocks apart and warn of leaks. The variables of a user's own
    functions are never read, as their names may mean anything.
    """
    frames = list(dropwhile(lambda f: f.f_code.co_filename.startswith(_OURS), _callers()))
    scopes = [frame.f_locals for frame in frames if _is_moabbs(frame)]
    scopes = [scope for scope in scopes if isinstance(scope.get("self"), BaseEvaluation)]
    scopes = [s for s in scopes if paradigm in (None, getattr(s["self"], "paradigm", None))]
    if not scopes:
        return None
    _inside(BaseEvaluation, "process", "pipelines", "param_grid")
    given = {name: value for scope in scopes for name, value in scope.items() if value is not None}
    in_moabb = takewhile(_is_moabbs, frames)
    calls = [frame.f_code.co_qualname.removeprefix("BaseEvaluation.") for frame in in_moabb]
    changed = [name for name in _FOLD_CALLS if not hasattr(BaseEvaluation, name)]
    if set(_FOLD_CALLS) <= set(calls) and calls[:2] != _FOLD_CALLS:
        changed = _FOLD_CALLS[:1]
    # Only our paradigms keep trials on disk. A dataset is called through a stock paradigm's frames.
    if changed and paradigm is not None:
        warnings.warn(_changed(changed[0], "all trials are held in memory"))
    pipelines, grids = given.get("pipelines", {}), given.get("param_grid", {})
    unscored = list(given.get("run_pipes", pipelines))
    return RunningEvaluation(given["self"], pipelines, grids, calls[:2] == _FOLD_CALLS, unscored)


class BenchmarkCall(NamedTuple):
    """The arguments of a running `moabb.benchmark`, and what it has read from their files."""

    pipelines: str | list[Any]
    paradigms: Sequence[str] | None
    contexts: str | None
    include_datasets: Sequence[str | BaseDataset] | None
    exclude_datasets: Sequence[str | BaseDataset] | None
    #: Each pipeline's "name", "pipeline" and "paradigms", whether or not the pipeline will run.
    configs: Sequence[Mapping[str, Any]]
    #: For each paradigm that will run: its pipelines by name, and its options.
    pipelines_of: Mapping[str, Mapping[str, BaseEstimator]]
    options_of: Mapping[str, Mapping[str, Any]]

    @property
    def instances(self) -> list[BaseDataset]:
        """The datasets that were given as objects. MOABB reads only their codes."""
        return [
            dataset for dataset in self.include_datasets or () if isinstance(dataset, BaseDataset)
        ]

    def includes(self, code: str) -> bool:
        """Whether the call runs on a dataset, if a paradigm lists it."""
        named = self.include_datasets or self.exclude_datasets or ()
        is_named = code in [getattr(dataset, "code", dataset) for dataset in named]
        return is_named if self.include_datasets else not is_named


def running_benchmark() -> BenchmarkCall | None:
    """This thread's call of `moabb.benchmark`. A paradigm is told nothing of that either."""
    renamed = {
        "configs": "pipeline_configs",
        "pipelines_of": "prdgms_from_pipelines",
        "options_of": "context_params",
    }
    names = [renamed.get(field, field) for field in BenchmarkCall._fields]
    for frame in _callers():
        if frame.f_code is inspect.unwrap(moabb.benchmark).__code__:
            if not set(frame.f_locals) >= set(names):
                raise ImportError(_changed("benchmark"))
            return BenchmarkCall(*(frame.f_locals[name] for name in names))
    return None


def add_to_catalogues(dataset: type[BaseDataset], summary: Mapping[str, Any]) -> None:
    """Enter a dataset in MOABB's catalogue of metadata, and its `summary` in MOABB's table.

    `dataset_list` stays as it is, since the stock paradigms take their default datasets from it.
    """
    try:
        catalogue = _inside("moabb.datasets.metadata", "DATASET_METADATA_CATALOG")
        _call(catalogue, "_ensure").setdefault(dataset.__name__, dataset.METADATA)
        rows = _inside("moabb.datasets.base", "_summary_table")
        is_number = {column: pd.api.types.is_numeric_dtype(rows[column]) for column in summary}
        row = {column: cell if is_number[column] else str(cell) for column, cell in summary.items()}
        rows.loc[dataset.__name__] = row
        table, _ = _call("moabb.datasets.base", "format_row", pd.Series(row), horizontal=False)
    except ImportError:
        warnings.warn(_changed("its catalogues", f"they do not list {dataset.__name__}"))
        return
    dataset._summary_table = dict(summary)
    dataset.__doc__ = (dataset.__doc__ or "").replace("\n\n", f"\n\n{table}\n\n", 1)


class Listing(list[Any]):
    """A paradigm's datasets. `moabb.benchmark` adds simulated ones, and stops at an unfit one."""

    def __init__(self, datasets: Sequence[BaseDataset], suits: Callable[[Any], bool]) -> None:
        super().__init__(datasets)
        self._suits = suits

    def __add__(self, others: list[Any]) -> list[Any]:
        listed = {dataset.code for dataset in self}
        return [*self, *(d for d in others if d.code not in listed and self._suits(d))]


def evaluation_settings(evaluation: BaseEvaluation) -> list[tuple[str, Any]]:
    """All of an evaluation that may move a score, for the key that MOABB leaves it out of."""
    return sorted(item for item in vars(evaluation).items() if item[0] not in _HARMLESS.split())


def results_folder(evaluation: BaseEvaluation) -> Path:
    """Where it stores its scores, so that what they were made from can lie beside them."""
    return Path(_inside(_inside(evaluation, "results"), "filepath")).parent


def splitter_of(evaluation: BaseEvaluation) -> Any:
    """Its splitter, so that our runner and our leak checks have exactly MOABB's folds."""
    if (splitter := _call(evaluation, "_create_splitter")) is None:
        raise ImportError(_changed("_create_splitter"))
    return splitter


def grid_search(evaluation: BaseEvaluation, model: BaseEstimator, grid: Any, folds: Any) -> Any:
    """`model` within MOABB's search, by grid or by Optuna, so that it selects as there."""
    options = {"param_grid": {"": grid}, "name": "", "grid_clf": model, "inner_cv": folds}
    return _call(evaluation, "_grid_search", **options)


def needs_epochs(model: BaseEstimator, name: str, dataset: BaseDataset) -> bool:
    """Whether a pipeline has one of MOABB's SSVEP steps or, on such data, a name that it lists."""
    kinds = (kind for step in (model, *model.get_params().values()) for kind in type(step).__mro__)
    if any(k.__module__.startswith("moabb.") and k.__name__.startswith("SSVEP_") for k in kinds):
        return True
    return dataset.paradigm == "ssvep" and _call("moabb.benchmark", "_ppl_needs_epochs", name)


def band_filters(paradigm: BaseParadigm) -> list[BaseEstimator]:
    """A paradigm's filters. We call its hooks one by one, since it would pass on one band only."""
    return _call(paradigm, "_get_raw_pipelines")


def events_step(paradigm: BaseParadigm, dataset: BaseDataset) -> BaseEstimator:
    """Its step from a recording to events, by which we count and label trials."""
    return _call(paradigm, "_get_events_pipeline", dataset)


def replace_events(paradigm: BaseParadigm, step: Any) -> None:
    """Make `step` the paradigm's step from a recording to events. Pass a copy of the paradigm."""
    _inside(BaseParadigm, "_get_events_pipeline")
    paradigm._get_events_pipeline = lambda _: step


def epoching_steps(paradigm: BaseParadigm, dataset: BaseDataset, events: Any) -> list[Any]:
    """Its cut at these `events`, then any cropping and resampling, so that trials are MOABB's."""
    paradigm = copy.copy(paradigm)
    replace_events(paradigm, events)
    options = {"return_epochs": True, "return_raws": False, "dataset": dataset}
    return [step for _, step in _call(paradigm, "_get_epochs_pipeline", **options).steps]


def has_own_route(paradigm: BaseParadigm) -> bool:
    """Whether a subclass makes its trials otherwise than from those hooks, and must be obeyed."""
    names = ("get_data", "make_process_pipelines", "_get_array_pipeline")
    return any(_inside(type(paradigm), n) is not _inside(BaseParadigm, n) for n in names)


def own_step(name: str, event_id: dict[str, Any], dataset: BaseDataset) -> BaseEstimator:
    """Its step from markers to annotations or events, so that we find the trials that it does."""
    return _call("moabb.datasets.preprocessing", name, event_id, interval=dataset.interval)


def annotate_classes(raw: BaseRaw, event_id: dict[str, Any]) -> BaseRaw:
    """Its annotation of each marker with the name of its class, in place."""
    step = _call("moabb.datasets.preprocessing", "SetRawAnnotations", event_id, interval=[0, 0])
    return step.transform(raw)


def process_steps(steps: Sequence[tuple[str, BaseEstimator]]) -> Any:
    """A process pipeline as its datasets take one. Each step gives "raw", "epochs" or "array"."""
    kind = _inside("moabb.datasets.bids_interface", "StepType")
    return _call("moabb.datasets.preprocessing", "FixedPipeline", [(kind(k), s) for k, s in steps])


def pipeline_from_yaml(steps: Any) -> BaseEstimator:
    """Its reading of a file's steps, so that a file means the same under our runner."""
    return _call("moabb.pipelines.utils", "create_pipeline_from_config", steps)


def dataset_folder(sign: str, folder: Path | None = None) -> Path:
    """Its place for a dataset's files: `folder`, else MNE_DATASETS_<sign>_PATH, else MNE_DATA."""
    return Path(_call("moabb.datasets.download", "get_dataset_path", sign, folder))


def settle_config() -> None:
    """Have it write MNE's config file now. It does so on first use, where workers would collide."""
    if mne.get_config("MNE_DATA") is None:
        dataset_folder("moabb_cfc")


def apply_step(step: BaseEstimator, value: Any) -> Any:
    """A step's result; None for a recording without events, which MOABB tells by a message."""
    return _call("moabb.datasets.base", "apply_step", step, value)


def usual_channels(info: Info, dataset: BaseDataset) -> list[str]:
    """The channels that MOABB takes if none are named. We cut them a few at a time."""
    module, modalities = "moabb.datasets._channel_pick", dataset.return_all_modalities
    picks = _call(module, "pick_channels_for_modalities", info, modalities)
    return [info["ch_names"][pick] for pick in picks]


def without_mirror(dataset: BaseDataset) -> BaseDataset:
    """A copy that does not ask MOABB's mirror, which it would even for files that are on disk."""
    if not hasattr(dataset, hook := "_prefetch_nemar_sourcedata"):
        warnings.warn(_changed(hook, "data on disk may still need a network"))
    quiet = copy.copy(dataset)
    setattr(quiet, hook, lambda *subjects, **options: None)
    return quiet


def without_feet_runs(physionet: BaseDataset) -> BaseDataset:
    """A copy of PhysionetMI that skips half of its files, for which it has no option."""
    physionet = copy.copy(physionet)
    physionet.feet_runs = []
    return physionet


def asks_for_licence(dataset: BaseDataset, error: AttributeError) -> bool:
    """Whether a loader failed for want of `accept`, which it tells by a message alone."""
    return not getattr(dataset, "accept", True) and "accept" in str(error)


def deprecated_names() -> set[str]:
    """The old names of its datasets, which warn when they are built."""
    return {alias[0] for alias in _inside("moabb.utils", "aliases_list")}
