"""Cross-validation schemes: those that a user names, and those that the trial table calls for."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from moabb_cfc.datasets.design import GROUPS, WITHIN
from moabb_cfc.datasets.identity import provenance
from moabb_cfc.epoching.blocks import CUES
from moabb_cfc.evaluation.protocols import OF_GROUPS, PROTOCOLS
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.evaluation.transfer import TRANSFER_SOURCES
from moabb_cfc.type_aliases import Names
from moabb_cfc.validation.arguments import check_name, check_names, check_number, listing

_COUNTED = ("shuffled", "contiguous", "whole-blocks", "by-cue", "leave-one-subject-out", OF_GROUPS)
EVALUATIONS = ("WithinSession", "CrossSession", "CrossSubject")


@dataclass(frozen=True)
class CVScheme:
    """An evaluation with its protocol and MOABB's settings for it."""

    evaluation: str
    protocol: str
    n_splits: int | None
    random_state: int
    optuna: bool
    #: Whether the user named it. If not, `protocol` holds only for trials that are independent.
    is_asked: bool = True
    #: Whose recordings a session may start from, and how many of its first trials calibrate.
    transfer: str | None = None
    n_trials: int | None = None
    #: If it is not named: the most folds, and whether to score even a class that is a single block.
    most_splits: int = 5
    may_leak: bool = True

    @property
    def is_within(self) -> bool:
        return self.evaluation == "WithinSession"

    @property
    def label(self) -> str:
        """The protocol's name in results, with the number of folds where that was changed."""
        if self.transfer:
            plain = (
                f"first-{self.n_trials}" if self.n_trials else replace(self, transfer=None).label
            )
            return f"{plain}-beside-{self.transfer}"
        if self.n_splits and self.protocol == "leave-one-subject-out":
            return f"{self.n_splits}-fold-by-subject"
        if self.n_splits in (None, 5):
            return self.protocol
        return f"{self.protocol}-{self.n_splits}-fold"


def cv_schemes(
    evaluations: Names | None = None,
    protocols: Names | None = None,
    n_splits: int | None = None,
    random_state: int = 42,
    optuna: bool = False,
    transfer: str | None = None,
) -> list[CVScheme]:
    """Each protocol with its evaluation; an evaluation that is given none gets MOABB's.

    The parameters are those of `benchmark`.
    """
    names = check_names("protocol", protocols, PROTOCOLS) if protocols else []
    implied = [PROTOCOLS[name][0] for name in names]
    asked = check_names("evaluation", evaluations, EVALUATIONS) if evaluations else implied
    for name, evaluation in zip(names, implied, strict=True):
        if evaluation not in asked:
            raise ValueError(
                f"The protocol {name!r} belongs to {evaluation}, not to {listing(asked)}. Choose "
                "another protocol, or leave out the evaluation."
            )
    for evaluation in asked or ["WithinSession"]:
        if evaluation not in implied:
            names.append(next(name for name, (kind, _) in PROTOCOLS.items() if kind == evaluation))
    if n_splits is not None:
        if not check_number("n_splits", n_splits, 2).is_integer():
            raise ValueError(f"n_splits must be a whole number, not {n_splits!r}.")
        if fixed := [name for name in names if name not in _COUNTED]:
            warnings.warn(
                f"n_splits does not apply to {listing(fixed)}, where the data set the number of "
                "folds."
            )
    counts = {name: n_splits if name in _COUNTED else None for name in names}
    if transfer is not None:
        check_name("transfer", transfer, TRANSFER_SOURCES)
        if len(names) > 1 or PROTOCOLS[names[0]][0] != "WithinSession":
            raise ValueError(
                "The option transfer needs exactly one protocol, of the evaluation WithinSession, "
                f"but got {listing(names)}."
            )
    settings = random_state, optuna, bool(evaluations or protocols), transfer
    return [CVScheme(PROTOCOLS[name][0], name, counts[name], *settings) for name in names]


def suited(task: Task, schemes: Sequence[CVScheme]) -> list[CVScheme]:
    """Where a class is a whole subject or session, only folds of subjects are fair."""
    kind, code = task.design.kind, task.dataset.code
    if kind != WITHIN and any(scheme.transfer for scheme in schemes):
        raise ValueError(
            f"The option transfer needs every class in each session, but each session of {code} "
            "has only one class."
        )
    if kind == WITHIN and any(scheme.protocol == OF_GROUPS for scheme in schemes):
        raise ValueError(
            f"The protocol {OF_GROUPS!r} needs each subject to have only one class, but the "
            f"subjects of {code} have several. Choose another protocol."
        )
    if kind == WITHIN or not task.candidates:
        # Published and simulated data keep MOABB's folds, so that scores can be set beside its own.
        keeps = provenance(task.dataset) != "own"
        return [
            replace(s, is_asked=True) if keeps and s.protocol == "shuffled" else s for s in schemes
        ]
    if unfit := [
        scheme.label
        for scheme in schemes
        if scheme.is_asked and scheme.evaluation != "CrossSubject"
    ]:
        raise ValueError(
            f"The classes of {code} differ between {kind}. With {listing(unfit)}, a model would "
            "learn to recognise recordings instead of classes. Use the evaluation CrossSubject, or "
            "leave out both the evaluation and the protocol."
        )
    if kind == GROUPS and (centring := [c.name for c in task.candidates if c.recentres]):
        warnings.warn(
            "Re-centring each subject separately would remove the difference between the groups. "
            f"For {listing(centring)}, the subjects of a fold are therefore re-centred together."
        )
    protocol = OF_GROUPS if kind == GROUPS else "leave-one-subject-out"
    if any(scheme.is_asked and scheme.protocol != protocol for scheme in schemes):
        warnings.warn(
            f"The classes of {code} differ between {kind}, so the folds are {protocol}, instead of "
            "the protocol that you asked for."
        )
    fitted = (
        replace(w, evaluation="CrossSubject", protocol=protocol, is_asked=True) for w in schemes
    )
    return list(dict.fromkeys(fitted))


def fewest_blocks(table: pd.DataFrame) -> pd.Series:
    """For each subject and session of the trial table, the blocks of the class that has fewest."""
    blocks = table.groupby(["subject", "session", "label"], sort=False)["block"].nunique()
    return blocks.unstack(fill_value=0).min(axis=1)


def chosen_scheme(scheme: CVScheme, table: pd.DataFrame) -> CVScheme:
    """The folds for one subject, whose used trials are in `table`, if the user has named none."""
    if scheme.is_asked:
        return scheme
    counts = fewest_blocks(table)
    has_cues = (table["design"] == CUES).all()
    has_blocks = table.duplicated(["subject", "block"]).any() or any(table["shares_samples_with"])
    if has_blocks and not has_cues and (counts.max() > 1 or not scheme.may_leak):
        scheme = replace(scheme, protocol="whole-blocks")
    elif has_cues and scheme.protocol != "shuffled":
        scheme = replace(scheme, protocol="by-cue")
    if scheme.n_splits or scheme.protocol == "shuffled":
        return scheme
    # A session that was cut short must not decide for the others.
    fewest = min(counts[counts > 2], default=counts.max())
    return replace(scheme, n_splits=int(max(2, min(fewest, scheme.most_splits))))
