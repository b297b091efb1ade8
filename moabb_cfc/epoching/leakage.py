"""Whether a fold parts trials that belong together, read from the trial table."""

import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset

from moabb_cfc.epoching.blocks import BLOCKS, CUES, RECORDINGS, group_numbers
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.type_aliases import Array, Subject
from moabb_cfc.validation.arguments import check_name, listing, named

#: The kinds of leak that the column "leaks" of scores.csv names, and what each one means.
_LEAKS = {
    "only-block": (
        "Leakage: the classes come in blocks, and a class is a single block or a single recording "
        "in a session. A model can then recognise the recording instead of the class, so scores "
        "within a session are inflated under any split, even on noise. Use the evaluation "
        "CrossSession or, if there is only one session, CrossSubject."
    ),
    "blocks": (
        "Leakage: the classes come in blocks, and these folds put trials of one block in both the "
        "training set and the test set, as shuffled folds do. A model can then score from slow "
        "drift alone. Use the protocol whole-blocks or, if there are several runs, "
        "leave-one-block-out."
    ),
    "windows": (
        "Leakage: trials overlap or are copies, so these folds test on samples that they also "
        "train on. That inflates scores, even on noise. Use the protocol whole-blocks, which is "
        "available in moabb-cfc run and in moabb_cfc.benchmark."
    ),
    "cues": (
        "Leakage: a cue's rest and imagery can fall in different folds, although the two trials "
        "are neighbours in time. That can bias the scores. Use the protocol by-cue."
    ),
}


def leak_texts(kinds: Collection[str]) -> list[str]:
    """What to say of these kinds of leak. Where a class is a single block, no protocol helps."""
    needless = {"blocks"} if "only-block" in kinds else set()
    return [text for kind, text in _LEAKS.items() if kind in set(kinds) - needless]


def leak_warnings(code: str, kinds: Collection[str]) -> list[str]:
    """The same as warnings about a dataset. Parted cues lower a score, and get no warning."""
    return [f"{code}: {text}" for text in leak_texts(set(kinds) - {"cues"})]


class Dependence:
    """Which trials belong together. `table` has the trial table's row for each used trial."""

    def __init__(self, table: pd.DataFrame) -> None:
        blocks, alone = group_numbers(table, ["subject", "block"]), -1 - np.arange(len(table))
        design = table["design"].to_numpy()
        in_blocks = np.isin(design, [BLOCKS, RECORDINGS])
        # A recording's parts in different runs are different stretches of time.
        parts = group_numbers(table, ["subject", "block", "run"])
        counts = table.groupby(["subject", "session", "label"])["block"].transform("nunique")
        self._groups = {
            "blocks": np.select([design == RECORDINGS, in_blocks], [parts, blocks], alone),
            "only-block": np.where(in_blocks & (counts == 1), blocks, alone),
            "cues": np.where(design == CUES, blocks, alone),
        }
        trials = list(zip(table["subject"], table["trial"], strict=True))
        row_of = {trial: row for row, trial in enumerate(trials)}
        pairs = [
            (row, row_of[subject, other])
            for row, (subject, _) in enumerate(trials)
            for other in table["shares_samples_with"].iat[row]
            if (subject, other) in row_of
        ]
        self._pairs = np.array(pairs, int).reshape(-1, 2)
        self._subjects, self._people = pd.factorize(table["subject"])[0], people_of(table)

    def _sharing_samples(self, train: Array, test: Array) -> Array:
        """Whether each training trial shares samples with a test trial."""
        return np.isin(train, self._pairs[np.isin(self._pairs[:, 0], test), 1])

    def leaks(self, train: Array, test: Array) -> set[str]:
        """The kinds of leak in one fold, given as the rows of its two sides."""
        groups = self._groups.items()
        kinds = {kind for kind, group in groups if np.isin(group[test], group[train]).any()}
        return kinds | {"windows"} if self._sharing_samples(train, test).any() else kinds

    def purged(self, train: Array, test: Array) -> Array:
        """The training rows, without those that share samples with a test trial or repeat it."""
        is_tested = np.isin(self._subjects[train], self._subjects[test])
        is_duplicate = np.isin(self._people[train], self._people[test]) & ~is_tested
        return train[~(self._sharing_samples(train, test) | is_duplicate)]


def people_of(table: pd.DataFrame) -> Array:
    """For each row of the trial table, a number that a subject and its duplicates share."""
    originals = table["duplicate_of"].where(table["duplicate_of"] != "", table["subject"])
    return pd.factorize(originals)[0]


def safe_subjects(
    dataset: BaseDataset, subjects: Sequence[Subject] | None, context: EvaluationContext
) -> list[Any]:
    """The subjects to load, less declared duplicates that a fold would part from the original.

    Parameters
    ----------
    dataset : MOABB dataset
    subjects : sequence or None
        The subjects that were asked for. None means all.
    context : EvaluationContext
    """
    chosen = list(dataset.subject_list if subjects is None else subjects)
    for subject in chosen:
        check_name(f"{dataset.code} subject", subject, dataset.subject_list)
    declared = getattr(dataset, "duplicate_of", {}).items()
    if not (duplicates := {a: b for a, b in declared if {a, b} <= set(chosen)}):
        return chosen
    drop = context.across_subjects and not context.groups_subjects
    remedy = "Pass exclude_duplicates=True to the dataset to leave the duplicate subjects out."
    if drop:
        remedy = (
            "The duplicate subjects are left out, because this evaluation would otherwise train "
            "and test on the same recording."
        )
    warnings.warn(
        f"Some recordings of {dataset.code} {named('subject', duplicates)} repeat those of "
        f"{named('subject', duplicates.values())}. {remedy}"
    )
    return [subject for subject in chosen if not (drop and subject in duplicates)]


def stock_caveats(
    dataset: BaseDataset, context: EvaluationContext, trials: TrialSet
) -> Iterator[str]:
    """What to warn of under stock MOABB, whose results have no column for leaks."""
    kinds: set[str] = set()
    # If the trials cannot be split, the evaluation is about to say so itself.
    with suppress(ValueError, KeyError, TypeError), warnings.catch_warnings(action="ignore"):
        if context.splitter is not None and len(trials.labels) == len(trials):
            dependence = Dependence(trials.table)
            for train, test, *_ in context.splitter.split(trials.labels, trials.metadata):
                kinds |= dependence.leaks(train, test)
    yield from leak_warnings(dataset.code, kinds)
    if not getattr(dataset, "duplicate_of", None):
        repeats = trials.table[["subject", "duplicate_of"]].dropna().drop_duplicates()
        for subject, original in repeats[repeats["duplicate_of"] != ""].to_numpy():
            yield (
                f"Subject {subject} of {dataset.code} is a duplicate: its trials are copies of "
                f"those of subject {original}. Leave one of the two out."
            )
    if context.pooling and dataset.n_sessions > (1 if context.across_subjects else 2):
        yield (
            f"MOABB does not tell {listing(context.pooling)} which session each training trial "
            "comes from. The model, or its re-centring, therefore pools the sessions, and its "
            "scores differ from those of moabb_cfc.benchmark. Use moabb_cfc.benchmark, which keeps "
            "the sessions apart as the model needs."
        )
