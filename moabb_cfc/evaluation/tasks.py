"""Matching pipelines to the paradigms and datasets of a task."""

import copy
import inspect
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import moabb.paradigms
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.datasets.catalogue import (
    DatasetSpecs,
    as_specs,
    check_events,
    make_dataset,
    narrow_subjects,
)
from moabb_cfc.datasets.dataset import Dataset, design_of, with_subjects
from moabb_cfc.datasets.design import GROUPS, WITHIN, StudyDesign
from moabb_cfc.datasets.fetching import accepting
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.datasets.published import corrected
from moabb_cfc.evaluation.pipelines import Candidate, load_candidates
from moabb_cfc.evaluation.transfer import with_transfer
from moabb_cfc.moabb_internals import needs_epochs
from moabb_cfc.paradigms.filtering import FilterBank
from moabb_cfc.paradigms.matching import (
    OTHER_KINDS,
    TASK_OPTIONS,
    check_pipeline,
    family,
    fitting_paradigm,
    usual_paradigm,
)
from moabb_cfc.paradigms.options import check_options
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.storage.tables import read_yaml
from moabb_cfc.type_aliases import Contexts, Names, Options, PipelineSpecs, Subject
from moabb_cfc.validation.arguments import as_list, check_name, construct, listing, named
from moabb_cfc.validation.bands import BANDS


@dataclass
class Task:
    """Pipelines that one paradigm feeds from one dataset."""

    dataset: BaseDataset
    paradigm_name: str
    paradigm: BaseParadigm
    options: dict[str, Any]
    candidates: list[Candidate] = field(default_factory=list)
    design: StudyDesign = field(default_factory=StudyDesign)
    #: The default bands that `ask` has left out, since a recording's rate is too low for them.
    unreachable_bands: tuple[str, ...] = ()

    def needs_epochs(self, candidate: Candidate) -> bool:
        """Whether a pipeline reads Epochs and the classes' names, as those for SSVEP do."""
        return needs_epochs(candidate.estimator, candidate.name, self.dataset)

    def check(self, candidate: Candidate, sfreq: float | None) -> None:
        """Refuse a pipeline that expects other trials, or another rate, than it would get."""
        check_pipeline(candidate.name, candidate.estimator, self.paradigm, sfreq)


def _paradigm_classes() -> dict[str, Any]:
    members = inspect.getmembers(moabb.paradigms, inspect.isclass)
    return {n: c for n, c in members if issubclass(c, BaseParadigm) and not n.startswith("Base")}


def read_contexts(contexts: Contexts | None) -> dict[str, dict[str, Any]]:
    """Each paradigm's options, from a YAML file or a mapping."""
    is_file = isinstance(contexts, str | Path)
    content = read_yaml(Path(str(contexts)), "contexts file") if is_file else contexts
    if content is None:
        return {}
    if not isinstance(content, Mapping):
        raise ValueError(
            f"The contexts must map paradigm names to options, but they are {content!r}. "
            "`moabb-cfc list contexts` prints a template."
        )
    for name, options in content.items():
        check_name("paradigm in the contexts:", name, _paradigm_classes())
        if not isinstance(options or {}, Mapping):
            raise ValueError(f"{name}'s options must be 'option: value' lines, not {options!r}.")
    return {name: dict(options or {}) for name, options in content.items()}


def _make_paradigm(name: str, options: dict[str, Any]) -> BaseParadigm:
    check_name("paradigm", name, _paradigm_classes())
    options = copy.deepcopy(options)
    if name == "MotorImagery" and options.get("events"):
        options.setdefault("n_classes", len(options["events"]))
    return construct(_paradigm_classes()[name], options)


@dataclass(frozen=True)
class _Context:
    """A paradigm's options, and apart from them, the data that its context picks."""

    options: dict[str, Any]
    datasets: DatasetSpecs | None
    subjects: Sequence[Subject] | None


def check_codes(datasets: Sequence[BaseDataset]) -> None:
    """Scores are told apart by their dataset's code."""
    codes = [dataset.code for dataset in datasets]
    if len(set(codes)) < len(codes):
        raise ValueError(
            f"Each dataset needs a code of its own, but the codes are {listing(codes)}. Remove the "
            "repeated dataset, or give it another code."
        )


class Selection:
    """The data that a run asks for. None leaves the choice to each paradigm's context.

    If that names no dataset either, a paradigm runs on all that it lists. As MOABB would download
    them all, this takes `allows_defaults`.
    """

    def __init__(
        self,
        include: DatasetSpecs | None,
        subjects: Sequence[Subject] | None = None,
        exclude: DatasetSpecs | None = None,
        accept: bool = False,
        allows_defaults: bool = False,
    ) -> None:
        if include is not None and exclude is not None:
            raise ValueError("Give include_datasets or exclude_datasets, not both.")
        self.included = None if include is None else list(map(make_dataset, as_specs(include)))
        self._by_code = {make_dataset(s).code for s in as_specs(include) if isinstance(s, str)}
        self._excluded = {make_dataset(spec).code for spec in as_list(exclude or [])}
        self.subjects, self.accept, self.allows_defaults = subjects, accept, allows_defaults

    def datasets(self, paradigm: BaseParadigm, context: _Context) -> list[BaseDataset]:
        """Instances and the context's own datasets keep their options."""
        named = [make_dataset(spec) for spec in as_specs(context.datasets)]
        if self.included is None:
            listed = named or self._defaults(paradigm, context)
            chosen = [dataset for dataset in listed if dataset.code not in self._excluded]
        else:
            with_options = {
                dataset.code: dataset for dataset in named if dataset.code in self._by_code
            }
            chosen = [with_options.get(dataset.code, dataset) for dataset in self.included]
        check_events(context.options.get("events"), chosen)
        if self.included is None and (unfit := [d.code for d in named if not paradigm.is_valid(d)]):
            raise ValueError(f"{type(paradigm).__name__} cannot use {listing(unfit)}.")
        check_codes(chosen)
        for dataset in filter(lambda spec: isinstance(spec, Dataset), chosen):
            dataset.refresh()
        valid = [accepting(d) if self.accept else d for d in chosen if paradigm.is_valid(d)]
        return narrow_subjects(valid, context.subjects if self.subjects is None else self.subjects)

    def _defaults(self, paradigm: BaseParadigm, context: _Context) -> list[BaseDataset]:
        listed = paradigm.listed_datasets() if isinstance(paradigm, Paradigm) else paradigm.datasets
        is_local = all(isinstance(dataset, LocalRecordings) for dataset in listed)
        if context.datasets is not None or not (self.allows_defaults or is_local):
            raise ValueError(
                "No data were named. Name the data with --dataset or --manifest, or pass the "
                "datasets in Python. You can also name the data in the contexts: give "
                f"{type(paradigm).__name__} an entry such as `datasets: "
                f"[{listed[0].code if listed else 'CODE'}]`."
            )
        return list(map(corrected, listed))


def match_tasks(
    pipelines: PipelineSpecs,
    selection: Selection,
    paradigms: Names | None,
    given: Contexts | None,
    transfer: bool = False,
) -> list[Task]:
    """Give each pipeline the paradigm asked for or, if it does not name that, a relative."""
    candidates, contexts = load_candidates(pipelines), read_contexts(given)
    candidates = with_transfer(candidates) if transfer else candidates
    paradigms = as_list(paradigms or [name for name in contexts if contexts[name]]) or None
    if paradigms is None and selection.included:
        paradigms = _paradigms_of(candidates, selection.included)
    asked = list(paradigms or dict.fromkeys(p for c in candidates for p in c.paradigms))
    tasks: dict[tuple[str, str], Task] = {}
    for name in asked:
        context = _context(name, name, contexts)
        for dataset in selection.datasets(_make_paradigm(name, context.options), context):
            for candidate in candidates:
                relatives = family(name) if paradigms else [name]
                used = next(
                    (relative for relative in relatives if relative in candidate.paradigms), None
                )
                if used is None or (used != name and used in asked):
                    continue
                if (dataset.code, used) not in tasks:
                    options = _context(used, name, contexts).options
                    tasks[dataset.code, used] = _task(dataset, used, options)
                _add(tasks[dataset.code, used], candidate)
    _check_all_used(list(tasks.values()), candidates, asked, selection)
    for task in tasks.values():
        names = getattr(task.paradigm, "band_names", BANDS)
        task.candidates = [candidate.with_bands(names) for candidate in task.candidates]
    return list(tasks.values())


def _paradigms_of(
    candidates: Sequence[Candidate], datasets: Sequence[BaseDataset]
) -> list[str] | None:
    """The datasets' usual task, if they share one that the pipelines can run; else None."""
    usual = list(dict.fromkeys(map(usual_paradigm, datasets)))
    named = {name for candidate in candidates for name in candidate.paradigms}
    return usual if len(usual) == 1 and named.intersection(family(usual[0])) else None


def _context(used: str, asked: str, contexts: dict[str, dict[str, Any]]) -> _Context:
    """The options of `used`, after those of its task that any relative's context gives."""
    options: dict[str, Any] = {}
    for relative in reversed(family(asked)):
        given = contexts.get(relative, {})
        options |= {k: given[k] for k in f"{TASK_OPTIONS} subjects datasets".split() if k in given}
    options |= contexts.get(used, {})
    datasets, subjects = options.pop("datasets", None), options.pop("subjects", None)
    return _Context(options, datasets, subjects)


def _task(dataset: BaseDataset, name: str, options: dict[str, Any]) -> Task:
    # A paradigm each: MOABB's MotorImagery keeps the class count of the first dataset it meets.
    paradigm = _make_paradigm(name, options)
    if isinstance(paradigm, Paradigm):
        paradigm.check_valid(dataset)
    else:
        check_options(paradigm)
        paradigm.prepare_process(dataset)
    classes = paradigm.used_events(dataset)
    if paradigm.scoring == "roc_auc" and len(classes) > 2:
        raise ValueError(
            f"{name} would score ROC-AUC, which needs two classes, but {dataset.code} has "
            f"{listing(classes)}. The option n_classes does not choose among these classes. Name "
            "two events, or set another scorer."
        )
    design = design_of(dataset).among(dataset.code, dataset.subject_list, list(classes))
    if design.left_out:
        warnings.warn(f"Left out, for lack of a class: {named('subject', design.left_out)}.")
        dataset = with_subjects(dataset, list(design.sessions))
    if (
        design.kind != WITHIN
        and not paradigm.resample
        and len(rates := dataset.sampling_rates()) > 1
    ):
        warnings.warn(
            f"{dataset.code} has the sampling rates {listing(f'{r:g}' for r in sorted(rates))} Hz, "
            "so all trials are resampled to the lowest rate. If the classes were recorded at "
            "different rates, that alone can look like a difference between the classes."
        )
        paradigm.resample = min(rates)
    if design.kind == GROUPS:
        if not str(options.get("scorer") or "roc_auc").startswith("roc_auc"):
            raise ValueError(
                f"{dataset.code} has groups of people. Groups are always scored by ROC-AUC, with "
                f"one prediction for each subject. Leave out the scorer {options['scorer']!r}."
            )
        paradigm.scorer = "roc_auc" if len(classes) == 2 else "roc_auc_ovo"
    return Task(dataset, name, paradigm, options, design=design)


def with_options(task: Task, options: Options) -> Task:
    """The task with those of these options that are given, and that its paradigm takes."""
    names = ["channels"]
    if isinstance(task.paradigm, FilterBank):
        names += ["filters", "notch"]
    if not (taken := {name: options[name] for name in names if options.get(name) is not None}):
        return task
    anew = _task(task.dataset, task.paradigm_name, task.options | taken)
    return replace(task, paradigm=anew.paradigm, options=anew.options)


def _add(task: Task, candidate: Candidate) -> None:
    if any(other is candidate for other in task.candidates):
        return
    if any(other.name == candidate.name for other in task.candidates):
        raise ValueError(f"Two pipelines are called {candidate.name!r}. Rename or drop one.")
    if task.needs_epochs(candidate) and len(task.paradigm.filters) > 1:
        raise ValueError(
            f"{candidate.name} needs Epochs (return_epochs), which cannot hold the bands of "
            f"{task.paradigm_name}. Use a single-band paradigm."
        )
    task.candidates.append(candidate)


def _check_all_used(
    tasks: list[Task], candidates: Sequence[Candidate], asked: list[str], selection: Selection
) -> None:
    """What the user named must not drop out in silence."""
    used = {candidate.name for task in tasks for candidate in task.candidates}
    for candidate in candidates:
        relatives = {relative for name in asked for relative in family(name)}
        if candidate.named and not relatives.intersection(candidate.paradigms):
            raise ValueError(
                f"{candidate.name} does not run under {listing(asked)}. Its paradigms are "
                f"{listing(candidate.paradigms)}. To run it on that task, add "
                f"{fitting_paradigm(candidate.estimator, asked[0])} to the pipeline's list "
                "`paradigms`."
            )
    codes = {task.dataset.code for task in tasks}
    for dataset in selection.included or []:
        if dataset.code not in codes:
            usual = usual_paradigm(dataset)
            advice = f"Its usual paradigm is {usual}"
            is_named = any(
                set(family(usual)) & set(candidate.paradigms) for candidate in candidates
            )
            if not is_named and dataset.paradigm in OTHER_KINDS:
                advice += ", which none of these pipelines names"
            elif not is_named:
                fits = (f"{fitting_paradigm(c.estimator, usual)} to {c.name}" for c in candidates)
                advice = f"In the list `paradigms` of each pipeline, add {listing(fits)}"
            raise ValueError(
                f"Nothing can run on {dataset.code} (kind {dataset.paradigm!r}; events "
                f"{listing(dataset.event_id)}) with these pipelines and subjects under "
                f"{listing(asked)}. {advice}."
            )
    idle = [
        candidate.name for candidate in candidates if candidate.named and candidate.name not in used
    ]
    if idle or not tasks:
        raise ValueError(
            f"No dataset suits {listing(idle or asked)}. Name a dataset, and a paradigm that can "
            "read it."
        )
    if skipped := [candidate.name for candidate in candidates if candidate.name not in used]:
        warnings.warn(
            "These pipelines are left out, because their paradigms do not suit this run: "
            f"{listing(skipped)}."
        )
