"""Scoring with transfer: whose recordings a session starts from, and its first few trials."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from sklearn import clone
from sklearn.base import BaseEstimator

from moabb_cfc.epoching.leakage import people_of
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.evaluation.pipelines import Candidate, load_candidates
from moabb_cfc.models.multi_kernel import MultiKernelClassifier
from moabb_cfc.models.transfer import TransferClassifier
from moabb_cfc.type_aliases import Array

#: The sources of a transfer: other people, or a person's own earlier sessions.
TRANSFER_SOURCES = SUBJECTS, SESSIONS = "subjects", "sessions"
ALONE, WITH_TRANSFER = "MultiKernel", "Transfer"
#: The numbers of calibration trials that are scored beside all of them.
SIZES = (10, 20, 40, 80)
#: The most groups of subjects. Each group has one source model, so the cost is linear.
N_GROUPS = 10
#: A source takes no further recording once it has so many trials, which bounds its memory.
_MOST_TRIALS = 2000


def with_transfer(candidates: list[Candidate]) -> list[Candidate]:
    """With the transfer model, whose source is yet to be fitted, and the same without transfer."""
    (alone,) = load_candidates(ALONE)
    source = clone(alone.estimator[-1]).set_params(recenter=True)
    transferred = Candidate(
        WITH_TRANSFER, TransferClassifier(source), alone.paradigms, None, alone.citations
    )
    return [
        *(candidate for candidate in candidates if candidate.key != alone.key),
        alone,
        transferred,
    ]


def uses_transfer(model: BaseEstimator) -> bool:
    """Whether one of its steps starts from other recordings."""
    return any(
        isinstance(step, TransferClassifier) for step in (model, *model.get_params().values())
    )


def first_trials(labels: Array, count: int) -> Iterator[tuple[Array, Array]]:
    """One fold, if a session has twice as many trials: each class's first, and all after them."""
    classes = np.unique(labels)
    of_each = [np.flatnonzero(labels == label)[: -(-count // len(classes))] for label in classes]
    train = np.sort(np.concatenate(of_each))
    test = np.arange(train[-1] + 1, len(labels))
    if len(labels) >= 2 * count and len(set(labels[test])) == len(classes) > 1:
        yield train, test


class SourceModels:
    """The models that sessions start from. None has seen the session that starts from it."""

    def __init__(self, transfer: str, trials: TrialSet) -> None:
        self.transfer, self.trials = transfer, trials
        self.recordings = (
            trials.metadata.groupby(["subject", "session"], sort=False).ngroup().to_numpy()
        )
        self.people = people_of(trials.table)
        self._fitted: dict[tuple[int, ...], MultiKernelClassifier] = {}

    def rows_for(self, row: int) -> Array:
        """The source trials for the session of this trial."""
        if self.transfer == SESSIONS:
            is_earlier = self.recordings < self.recordings[row]
            return np.flatnonzero(is_earlier & (self.people == self.people[row]))
        groups = self.people * min(N_GROUPS, self.people.max() + 1) // (self.people.max() + 1)
        return np.flatnonzero(groups != groups[row])

    def fitted(self, source: MultiKernelClassifier, train: Array) -> MultiKernelClassifier:
        """The source for these calibration trials, with their classes numbered in order."""
        labels, rows = self.trials.labels, self.rows_for(train[0])
        classes = np.unique(labels[train])
        rows = rows[np.isin(labels[rows], classes)]
        # Everyone's first session comes before anyone's second.
        table = pd.DataFrame({"recording": self.recordings[rows], "person": self.people[rows]})
        sizes = table.groupby(["person", "recording"]).size()
        sizes = sizes.iloc[np.argsort(sizes.groupby("person").cumcount().to_numpy(), kind="stable")]
        taken = sizes[sizes.cumsum() - sizes < _MOST_TRIALS].index.get_level_values("recording")
        rows = rows[np.isin(self.recordings[rows], taken)]
        if lacking := set(classes) - set(labels[rows]):
            raise ValueError(
                f"No other recording has trials of {sorted(map(str, lacking))}, so no source model "
                "can be trained for transfer."
            )
        if (key := tuple(rows.tolist())) not in self._fitted:
            X, y = self.trials.take(rows, "array"), np.searchsorted(classes, labels[rows])
            self._fitted[key] = clone(source).fit(X, y, subjects=self.recordings[rows])
        return self._fitted[key]
