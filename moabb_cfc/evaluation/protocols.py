"""Ways to split a recording, for MOABB's own evaluation classes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, LeaveOneGroupOut, StratifiedKFold

from moabb_cfc.epoching.blocks import group_numbers, stretches
from moabb_cfc.epoching.runs import complete_run_groups
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, listing

OF_GROUPS = "stratified-subjects"


class _Grouped(LeaveOneGroupOut):
    """Inherits only so that MOABB, which looks for scikit-learn's mark, hands over the groups."""

    #: What a session must have, and what to do if it has not.
    _NEEDS = (
        "at least two runs, each with every class. If each class is a single recording, evaluate "
        "across subjects"
    )

    def _tests(self, y: Array, groups: Array) -> list[Array]:
        raise NotImplementedError

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield (train, test) indices, each with every class."""
        labels = np.asarray(y)
        for test in self._tests(labels, np.asarray(groups)):
            for side in (test, ~test):
                if lacking := set(labels.tolist()) - set(labels[side].tolist()):
                    raise ValueError(
                        f"A fold would have no trial of {listing(sorted(lacking))}. This protocol "
                        f"needs {self._NEEDS}."
                    )
            yield np.flatnonzero(~test), np.flatnonzero(test)

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """The number of folds, which depends on the groups."""
        if groups is None:
            raise ValueError("The number of folds depends on the groups.")
        return len(self._tests(np.asarray(y), np.asarray(groups)))


def _run_groups(y: Array, runs: Array) -> list[Array]:
    """A mask of the trials of each run, or of each group of runs that has every class."""
    groups = complete_run_groups({run: set(y[runs == run].tolist()) for run in pd.unique(runs)})
    return [np.isin(runs, group) for group in groups]


class _LeaveOneBlockOut(_Grouped):
    def _tests(self, y: Array, groups: Array) -> list[Array]:
        return _run_groups(y, groups)


class _LastBlock(_Grouped):
    holds_out_last_block = True  # Cleaning reads this, and decomposes that block apart.

    def _tests(self, y: Array, groups: Array) -> list[Array]:
        return _run_groups(y, groups)[-1:]


class _Contiguous(_Grouped):
    _NEEDS = "as many trials of each class in a session as it has folds"

    def __init__(self, n_splits: int = 5) -> None:
        self.n_splits = n_splits

    def _tests(self, y: Array, groups: Array) -> list[Array]:
        runs, masks = [y[groups == run] for run in pd.unique(groups)], _run_groups(y, groups)
        if len(masks) > 1 and all(np.sum(run[1:] != run[:-1]) < len(set(run)) for run in runs):
            # Each run is one stretch of each class. A cut within a stretch would leak its state.
            parts = np.array_split(np.array(masks), min(self.n_splits, len(masks)))
            return [np.logical_or.reduce(part) for part in parts]
        folds = StratifiedKFold(self.n_splits).split(y, y)
        return [np.isin(np.arange(len(y)), test) for _, test in folds]


class _WholeBlocks(_Contiguous):
    """`groups` has a column of runs, and one of the trial table's blocks."""

    _NEEDS = (
        "at least two blocks of each class in a session, because the effect of a single block "
        "cannot be told from slow drift. If you have fewer blocks, evaluate across sessions or "
        "across subjects"
    )

    def _tests(self, y: Array, groups: Array) -> list[Array]:
        runs, blocks = groups.T if groups.ndim == 2 else (groups, np.arange(len(y)))
        if len(np.unique(blocks)) == len(y):  # It was named for trials that form no blocks.
            blocks = stretches(y, runs)
        by_class = [np.unique(blocks[y == label]) for label in np.unique(y)]
        count = max(2, min(self.n_splits, *map(len, by_class)))
        folds = zip(*(np.array_split(rows, count) for rows in by_class), strict=True)
        return [np.isin(blocks, np.concatenate(fold)) for fold in folds]


class _TestSessions(_Grouped):
    _NEEDS = "every class in the training sessions and in the test sessions"

    def _tests(self, y: Array, groups: Array) -> list[Array]:
        test = np.array(["test" in session for session in groups])
        if test.all() or not test.any():
            raise ValueError(
                "The protocol 'test-sessions' needs some sessions with 'test' in their name and "
                f"some without, but the sessions are {pd.unique(groups).tolist()}."
            )
        return [test]


class _StratifiedSubjects(_Grouped):
    """Each group's subjects are assigned to the folds in turn."""

    _NEEDS = "at least two subjects in each group"

    def __init__(self, n_splits: int | None = None) -> None:
        self.n_splits = n_splits

    def _tests(self, y: Array, groups: Array) -> list[Array]:
        members = [pd.unique(groups[y == label]) for label in np.unique(y)]
        if sum(map(len, members)) > len(pd.unique(groups)):
            raise ValueError(
                f"The protocol {OF_GROUPS!r} needs each subject to have only one class, but some "
                "subjects have several. Use leave-one-subject-out."
            )
        # A fold's subjects are ranked against each other, which takes a few of each group.
        count = self.n_splits or min(max(min(map(len, members)) // 2, 2), 5)
        if count > (fewest := min(map(len, members))):
            raise ValueError(
                f"{count} folds need at least {count} subjects in each group, but the smallest "
                f"group has {fewest}. Lower n_splits, or add subjects."
            )
        folds = (np.concatenate([group[k::count] for group in members]) for k in range(count))
        return [np.isin(groups, fold) for fold in folds]


def _cues(metadata: pd.DataFrame) -> Array:
    if "cue" not in metadata:
        raise ValueError("The protocol 'by-cue' needs the paradigm SedationImagery.")
    return group_numbers(metadata, ["block"] if "block" in metadata else ["run", "cue"])


def _runs_and_blocks(metadata: pd.DataFrame) -> Array:
    """MOABB's own paradigms give no blocks."""
    blocks = metadata.get("block", np.arange(len(metadata)))
    return np.column_stack([group_numbers(metadata, ["run"]), blocks])


#: Each protocol's evaluation and arguments. An evaluation's first protocol is MOABB's own.
PROTOCOLS: dict[str, tuple[str, dict[str, Any]]] = {
    "shuffled": ("WithinSession", {}),
    "last-block": ("WithinSession", {"cv_class": _LastBlock, "groups": "run"}),
    "leave-one-block-out": ("WithinSession", {"cv_class": _LeaveOneBlockOut, "groups": "run"}),
    "contiguous": ("WithinSession", {"cv_class": _Contiguous, "groups": "run"}),
    "whole-blocks": ("WithinSession", {"cv_class": _WholeBlocks, "groups": _runs_and_blocks}),
    "by-cue": ("WithinSession", {"cv_class": GroupKFold, "groups": _cues}),
    "leave-one-session-out": ("CrossSession", {}),
    "test-sessions": ("CrossSession", {"cv_class": _TestSessions}),
    "leave-one-subject-out": ("CrossSubject", {}),
    OF_GROUPS: ("CrossSubject", {"cv_class": _StratifiedSubjects}),
}


def protocol(name: str) -> dict[str, Any]:
    """The keyword arguments that make a MOABB evaluation follow a protocol.

    Parameters
    ----------
    name : str
        For ``WithinSessionEvaluation``:

        - "shuffled": MOABB's shuffled folds.
        - "last-block": the last run is the test set, as in Yamamoto et al. (2023).
        - "leave-one-block-out": each run is the test set in turn.
        - "contiguous": each fold is a continuous stretch of time.
        - "whole-blocks": like "contiguous", but the trials of a block stay in one fold.
        - "by-cue": the rest trial and the imagery trial of a cue stay in one fold.

        For ``CrossSessionEvaluation``:

        - "leave-one-session-out": MOABB's folds.
        - "test-sessions": the sessions with "test" in their name are the test set.

        For ``CrossSubjectEvaluation``:

        - "leave-one-subject-out": MOABB's folds.

        The protocol "stratified-subjects", for groups of people, is available only in `benchmark`
        and `ask`.

    Returns
    -------
    options : dict
        Pass them to the evaluation, as in ``WithinSessionEvaluation(..., **options)``.

    References
    ----------
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> from moabb_cfc import protocol
    >>> sorted(protocol("last-block"))
    ['cv_class', 'groups']
    """
    check_name("protocol", name, PROTOCOLS)
    return dict(PROTOCOLS[name][1])
