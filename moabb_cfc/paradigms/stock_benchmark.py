"""Whether a call of stock `moabb.benchmark` compares its pipelines fairly.

MOABB runs each paradigm alone. Ours keep the options of a dataset object and take `subjects`, and
MOABB's own do neither, so the pipelines of one folder can be scored on different data.
"""

import warnings
from collections import defaultdict
from itertools import combinations

import moabb.paradigms
from moabb.datasets.base import BaseDataset
from moabb.datasets.fake import FakeDataset
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.datasets.dataset import Dataset, dataset_settings, declared_rate
from moabb_cfc.datasets.published import corrected
from moabb_cfc.moabb_internals import BenchmarkCall
from moabb_cfc.paradigms.matching import (
    OTHER_KINDS,
    TASK_OPTIONS,
    check_pipeline,
    family,
    fitting_paradigm,
    usual_paradigm,
)
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.validation.arguments import first_step, listing

#: For each paradigm's name, its datasets by code.
Listings = dict[str, dict[str, BaseDataset]]
_SAME_CONTEXTS = "Give both paradigms the same options in the contexts."
_ONLY_OURS = (
    "MOABB's own paradigms always take whole datasets, and lack some of our options. Add a "
    "paradigm of moabb-cfc to each pipeline. Then run only the paradigms of moabb-cfc, with the "
    "same options."
)


def check_call(call: BenchmarkCall, asking: BaseParadigm) -> None:
    """Refuse pipelines that would get the wrong trials, and warn of an unfair comparison.

    Each of our paradigms calls this function in turn, as `asking`. The checks run only for the
    first of them, so that no warning is repeated.
    """
    names = [name for name in call.pipelines_of if hasattr(moabb.paradigms, name)]
    if list(filter(_is_ours, names))[:1] != [type(asking).__name__]:
        return
    paradigms = {
        name: getattr(moabb.paradigms, name)(**call.options_of.get(name) or {}) for name in names
    }
    listings = {name: _datasets_of(paradigm, call) for name, paradigm in paradigms.items()}
    for name, paradigm in paradigms.items():
        for title, pipeline in call.pipelines_of[name].items():
            # MOABB's own pipelines under its own paradigms are not ours to refuse.
            if _is_ours(name) or package_of(type(first_step(pipeline))) == "moabb_cfc":
                for dataset in listings[name].values():
                    sfreq = paradigm.resample or declared_rate(dataset)
                    check_pipeline(title, pipeline, paradigm, sfreq)
    for first, second in combinations(names, 2):
        differences = _data_differences(listings[first], listings[second])
        if second in family(first):
            differences += _option_differences(paradigms[first], paradigms[second], call)
            _warn_of_other_bands(paradigms[first], paradigms[second], call)
        if differences:
            advice = _SAME_CONTEXTS if _is_ours(first) and _is_ours(second) else _ONLY_OURS
            warnings.warn(
                f"{first} and {second} get {' and '.join(differences)}, so their scores cannot be "
                f"compared. {advice} Or use moabb_cfc.benchmark, which gives the same data to all "
                "pipelines."
            )
    _warn_of_skipped_pipelines(call, listings)


def _is_ours(paradigm_name: str) -> bool:
    return hasattr(getattr(moabb.paradigms, paradigm_name, None), "listed_datasets")


def _datasets_of(paradigm: BaseParadigm, call: BenchmarkCall) -> dict[str, BaseDataset]:
    listed = (
        paradigm.listed_datasets(call)
        if hasattr(paradigm, "listed_datasets")
        else paradigm.datasets
    )
    listed = listed + [dataset for dataset in call.instances if isinstance(dataset, FakeDataset)]
    return {d.code: d for d in listed if call.includes(d.code) and paradigm.is_valid(d)}


def _data_differences(first: dict[str, BaseDataset], second: dict[str, BaseDataset]) -> list[str]:
    """How the first dataset that differs does so. The other datasets would repeat the same."""
    for code in sorted(first.keys() & second.keys()):
        datasets = first[code], second[code]
        subjects = [dataset.subject_list for dataset in datasets]
        if set(subjects[0]) != set(subjects[1]):
            return [f"different subjects ({'; '.join(map(listing, subjects))}) of {code}"]
        if len({plain_key(dataset_settings(corrected(dataset))) for dataset in datasets}) > 1:
            return [f"different dataset options of {code}"]
    return []


def _option_differences(
    first: BaseParadigm, second: BaseParadigm, call: BenchmarkCall
) -> list[str]:
    """The options of the contexts that give two paradigms of one task different trials."""
    given = _given_options(first, second, call)
    differing = [name for name in TASK_OPTIONS.split() if name in given]
    differing = [name for name in differing if _value(first, name) != _value(second, name)]
    codes = [set(_datasets_of(paradigm, call)) for paradigm in (first, second)]
    if "datasets" in given and codes[0] != codes[1]:
        differing.append("datasets")
    return [f"different values of {listing(differing)}"] if differing else []


def _given_options(first: BaseParadigm, second: BaseParadigm, call: BenchmarkCall) -> set[str]:
    return {name for p in (first, second) for name in call.options_of.get(type(p).__name__) or ()}


def _value(paradigm: BaseParadigm, option: str) -> object:
    """A paradigm's option, in a form in which the order of channels or events does not count."""
    value = getattr(paradigm, option, None)
    return set(value) if value and option in ("channels", "events") else value


def _warn_of_other_bands(first: BaseParadigm, second: BaseParadigm, call: BenchmarkCall) -> None:
    """Warn if the contexts give two single-band paradigms different bands or rates."""
    if len(first.filters) > 1 or len(second.filters) > 1:
        return
    values = [
        {"fmin": p.filters[0][0], "fmax": p.filters[0][1], "resample": p.resample}
        for p in (first, second)
    ]
    given = _given_options(first, second, call)
    if differing := [n for n in values[0] if n in given and values[0][n] != values[1][n]]:
        warnings.warn(
            f"{type(first).__name__} and {type(second).__name__} get different values of "
            f"{listing(differing)}, which may explain a difference in their scores. MOABB's table "
            f"does not record these values, so no report of it can show them. {_SAME_CONTEXTS}"
        )


def _warn_of_skipped_pipelines(call: BenchmarkCall, listings: Listings) -> None:
    """Name the pipelines for MOABB's paradigms that get no score where our paradigms do.

    Pipelines for evoked responses, such as P300 or SSVEP, are not meant for our paradigms' tasks.
    """
    ours = {name: datasets for name, datasets in listings.items() if _is_ours(name)}
    # For each paradigm to add: the pipelines that lack it, and the datasets that they miss.
    skipped: dict[str, tuple[set[str], set[str]]] = defaultdict(lambda: (set(), set()))
    for config in call.configs:
        named = config.get("paradigms", ())
        if all(_is_ours(name) or name.endswith(tuple(OTHER_KINDS.values())) for name in named):
            continue
        scored = {code for name in named for code in listings.get(name, ())}
        for name, datasets in ours.items():
            for code, dataset in datasets.items():
                task = name if call.paradigms else usual_paradigm(dataset)
                fitting = fitting_paradigm(config["pipeline"], task)
                # A pipeline with other data is meant for them, but MOABB never offers it ours.
                is_missed = code not in scored and (isinstance(dataset, Dataset) or not scored)
                if is_missed and fitting not in named:
                    skipped[fitting][0].add(config["name"])
                    skipped[fitting][1].add(code)
    for fitting, (titles, codes) in skipped.items():
        in_call = call.paradigms and fitting not in call.paradigms
        warnings.warn(
            f"There will be no score for {listing(sorted(titles))} on {listing(sorted(codes))}. "
            f"Add {fitting} to the paradigms of each such pipeline"
            f"{', and to those of the call' if in_call else ''}."
        )
