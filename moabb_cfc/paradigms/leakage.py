"""Where an evaluation and a dataset make a misleading score together."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from moabb_cfc.cache import Array
from moabb_cfc.datasets.published import loader_of
from moabb_cfc.names import check_name
from moabb_cfc.paradigms.caller import Caller


def safe_subjects(dataset: Any, subjects: Sequence[Any] | None, caller: Caller) -> list[Any]:
    """The subjects to load, less any whose twin would be on the other side of a fold."""
    chosen = list(dataset.subject_list if subjects is None else subjects)
    for subject in chosen:
        check_name(f"{dataset.code} subject", subject, dataset.subject_list)
    twins = {a: b for a, b in getattr(dataset, "duplicate_of", {}).items() if {a, b} <= set(chosen)}
    if not twins:
        return chosen
    drop = caller.across_subjects and not caller.groups_subjects
    remedy = (
        "They are left out, as this evaluation would train on one and test on the other."
        if drop
        else "Pass exclude_duplicates=True to the dataset to leave them out."
    )
    warnings.warn(
        f"Some recordings of {dataset.code} subject(s) {list(twins)} repeat those of "
        f"{list(twins.values())}. {remedy}",
        stacklevel=3,
    )
    return [subject for subject in chosen if not (drop and subject in twins)]


def shuffling_caveat(code: str) -> str:
    """Why shuffled folds overrate a block design, and what to use instead."""
    return (
        f"{code} has its classes in blocks, so shuffled folds leak slow drift and inflate scores. "
        "Use moabb_cfc.benchmark with protocol='leave-one-block-out' or, if each class is a single "
        "recording, a CrossSubject evaluation."
    )


def in_blocks(dataset: Any, labels: Array, metadata: pd.DataFrame) -> bool:
    """Whether the experiment had its classes in blocks, by its own account or by its labels.

    MOABB's loaders may sort a run's trials by class, as Cho2017's does, so there the order says
    nothing of the experiment, and only classes that never share a run count.
    """
    if getattr(dataset, "block_design", False):
        return True
    is_reordered = loader_of(dataset) is not None and dataset.paradigm != "rstate"
    for rows in metadata.groupby(["subject", "session"]).indices.values():
        own = labels[rows]
        if (
            is_reordered
            and pd.Series(own).groupby(metadata["run"].to_numpy()[rows]).nunique().max() > 1
        ):
            continue
        shares = np.unique(own, return_counts=True)[1] / len(own)
        expected = len(own) * (1 - (shares**2).sum())
        if expected >= 8 and np.count_nonzero(own[1:] != own[:-1]) < expected / 3:
            return True
    return False


def evaluation_caveats(
    dataset: Any, caller: Caller, labels: Array, metadata: pd.DataFrame
) -> Iterator[str]:
    """What to warn of, once the trials are known."""
    if caller.shuffles and in_blocks(dataset, labels, metadata):
        yield shuffling_caveat(dataset.code)
    if caller.recentres and dataset.n_sessions > (1 if caller.across_subjects else 2):
        yield (
            "MOABB does not tell a model its training trials' sessions, so re-centring pools "
            "them, which can lower its score. moabb_cfc.benchmark centres each session alone."
        )
