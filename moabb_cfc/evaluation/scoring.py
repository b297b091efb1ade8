"""Running one job on MOABB's evaluation classes, and handing over each score as it finishes."""

import gc
import time
import traceback
from base64 import b64encode
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import mne
import numpy as np
import pandas as pd
from sklearn import clone, config_context
from sklearn.base import BaseEstimator
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import LabelEncoder

from moabb_cfc.compute.sklearn_settings import default_settings
from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.epoching.blocks import BLOCKED
from moabb_cfc.epoching.context import reads_lazily, takes_subjects
from moabb_cfc.epoching.leakage import Dependence
from moabb_cfc.epoching.loading import NoTrialsError
from moabb_cfc.epoching.trial_set import Form, TrialSet
from moabb_cfc.epoching.trial_table import with_blocks
from moabb_cfc.evaluation.details import bands_held, explanation_record, task_columns
from moabb_cfc.evaluation.job_trials import evaluation_of, trials_of
from moabb_cfc.evaluation.jobs import Extract, Job, Unit
from moabb_cfc.evaluation.metrics import chance, fold_scores, metric_of, subject_scores
from moabb_cfc.evaluation.pipelines import Candidate
from moabb_cfc.evaluation.probing import bands_read, needs_no_probe, reads_other_test_trials
from moabb_cfc.evaluation.schemes import chosen_scheme
from moabb_cfc.evaluation.transfer import WITH_TRANSFER, SourceModels, first_trials, uses_transfer
from moabb_cfc.moabb_internals import grid_search, splitter_of
from moabb_cfc.models.explanation import selections, standard_outputs
from moabb_cfc.storage.records import Explanation, Place, ScoreDetails, ScoreRecord, Unscored
from moabb_cfc.type_aliases import Array, Subject
from moabb_cfc.validation.arguments import listing
from moabb_cfc.validation.unusable import is_unusable

_EXPLAINED_TRIALS = 500
#: A fold must keep this share of its training trials after the overlapping ones are removed.
_LEAST_UNPURGED = 0.25
_NO_TRIALS = "No trial is left; trials.csv has the reasons."

Cell = tuple[Subject, str]  # A subject and a session: what one score is about.
Sink = Callable[[ScoreRecord], None]


@dataclass(frozen=True)
class Failure:
    """Something that could not be scored."""

    what: str
    message: str
    trace: str = ""

    @classmethod
    def caught(cls, what: object, error: BaseException) -> "Failure":
        """Describe an exception."""
        trace = "".join(traceback.format_exception(error))
        return cls(str(what), f"{type(error).__name__}: {error}", trace)


@dataclass
class _Tally:
    """One cell's results, fold by fold."""

    folds: list[dict[str, float]] = field(default_factory=list)
    selected: list[dict[str, str]] = field(default_factory=list)
    explanation: Explanation | None = None
    leaks: set[str] = field(default_factory=set)
    bands: str = ""
    tested: Counter[Any] = field(default_factory=Counter)


def _joined(sessions: pd.Series) -> str:
    return "+".join(sessions.unique())


class _Scoring:
    """A job's folds, from MOABB's splitter, scored one pipeline and one test set at a time."""

    def __init__(self, job: Job, trials: TrialSet, sources: SourceModels | None = None) -> None:
        self.job, self.trials, self.paradigm = job, trials, job.task.paradigm
        self.sources = sources
        self.evaluation = evaluation_of(job)
        self.y, self.metadata = trials.labels, trials.metadata
        self.design = job.task.design
        if self.design.kind != WITHIN:  # A subject's sessions are scored, and centred, together.
            names = self.metadata.groupby("subject")["session"]
            self.metadata = self.metadata.assign(session=names.transform(_joined))
        sessions = self.metadata.groupby(["subject", "session"], sort=False)
        self.cells: dict[Cell, Array] = sessions.indices
        self.dependence = Dependence(trials.table)
        #: Why the protocol cannot split a session.
        self.faults: dict[Cell, str] = {}
        self.recordings = self.metadata.groupby(["subject", "session"]).ngroup().to_numpy()
        needed = len(set(self.y)) if self.design.kind == PAIRED else 1
        scorable = [cell for cell, rows in self.cells.items() if len(set(self.y[rows])) >= needed]
        # Folds that test the same cells make up those cells' scores.
        self.rounds: dict[tuple[Cell, ...], list[tuple[Array, Array]]] = {}
        for train, test in self._folds():
            if tested := tuple(cell for cell in scorable if np.isin(self.cells[cell], test).any()):
                self.rounds.setdefault(tested, []).append((train, test))
        scored = {cell for tested in self.rounds for cell in tested}
        self.sessions = {
            subject: [cell[1] for cell in self.cells if cell[0] == subject and cell in scored]
            for subject in job.subjects
        }

    def _folds(self) -> Iterator[tuple[Array, Array]]:
        """MOABB's folds. A session that the protocol cannot split costs only itself."""
        within = self.job.scheme.is_within
        parts = list(self.cells.values()) if within else [np.arange(len(self.y))]
        metadata = with_blocks(self.metadata, self.trials.table)
        for rows in parts:
            if self.sources and not len(self.sources.rows_for(rows[0])):
                continue
            try:
                yield from self._split(rows, metadata.iloc[rows].reset_index())
            except ValueError as error:
                tested = self.metadata.iloc[rows][["subject", "session"]].drop_duplicates()
                self.faults |= dict.fromkeys(tested.itertuples(index=False, name=None), str(error))

    def _split(self, rows: Array, metadata: pd.DataFrame) -> list[tuple[Array, Array]]:
        """The folds of these trials. Only MOABB's shuffled folds may train on tested samples."""
        scheme, y = self.job.scheme, self.y[rows]
        counts = listing(f"{n} of {name}" for name, n in Counter(y.tolist()).items())
        if scheme.n_trials:
            folds = list(first_trials(y, scheme.n_trials))
        else:
            try:
                folds = list(splitter_of(self.evaluation).split(y, metadata))
            except ValueError as error:
                if "n_splits=" not in str(error):  # That is scikit-learn's word for too few trials.
                    raise
                raise ValueError(f"There are too few trials for the folds: {counts}.") from error
        folds = [(rows[train], rows[test]) for train, test in folds]
        needs_all = scheme.is_within and metric_of(self.paradigm.scoring).startswith("roc_auc")
        for index, (train, test) in enumerate(folds):
            if len(set(self.y[train])) < 2 or (needs_all and set(self.y[test]) != set(y)):
                raise ValueError(f"There are too few trials for {len(folds)} folds: {counts}.")
            if scheme.protocol != "shuffled":
                folds[index] = self.dependence.purged(train, test), test
            if set(self.y[folds[index][0]]) != set(self.y[train]):
                raise ValueError(
                    "The training trials of a class are all copies or crops of test trials, so "
                    "none is left to train on. List each recording only once."
                )
            if len(folds[index][0]) < _LEAST_UNPURGED * len(train):
                raise ValueError(
                    "Most training trials share samples with test trials, so too few are left to "
                    "train on. Use the protocol whole-blocks, or shorter trials."
                )
        return folds

    def _unscored(self, subject: Subject) -> list[Unscored]:
        """Why a subject, or some of its sessions, get no score."""
        scheme = self.job.scheme
        if scheme.n_trials:  # Its sessions may just be too short for so many calibration trials.
            return []
        faults = {cell[1]: fault for cell, fault in self.faults.items() if cell[0] == subject}
        if not (faults or self.sessions[subject]):
            has_trials = any(cell[0] == subject for cell in self.cells)
            faults = {"": "There is nothing to test on." if has_trials else _NO_TRIALS}
        return [_unscored(self.job, subject, session, why) for session, why in faults.items()]

    def stream(self, sink: Sink) -> list[Failure]:
        failures = []
        for unit in self.job.units:
            if not self.sessions[unit.subject]:
                why = self._unscored(unit.subject)
                sink(_without_score(self.job, unit.key, self.trials, unit.subject, why))
        for tested, folds in self.rounds.items():
            for candidate in self.job.task.candidates:
                wanted = {
                    (subject, session): unit
                    for subject, session in tested
                    for unit in self.job.units
                    if unit.subject == subject and unit.candidate.name == candidate.name
                    if self.sessions[subject].index(session) not in unit.done
                }
                try:
                    tallies = self._score(candidate, folds, list(wanted)) if wanted else {}
                except Exception as error:
                    what = f"{self.job}, {candidate.name}, testing {tested[0][0]}/{tested[0][1]}"
                    failures.append(Failure.caught(what, error))
                    continue
                for cell, tally in tallies.items():
                    sink(self._record(wanted[cell], cell, tally))
        return failures

    def _score(
        self, candidate: Candidate, folds: list[tuple[Array, Array]], cells: list[Cell]
    ) -> dict[Cell, _Tally]:
        tallies = {cell: _Tally() for cell in cells}
        trials, form = self.trials, self._form(candidate)
        for train, test in folds:
            first = trials.run_of(train[0])
            self.job.task.check(candidate, first.sfreq)
            encoder = LabelEncoder().fit(self.y[train])
            encode = np.asarray if form == "epochs" else encoder.transform
            model, seconds = self._fit(candidate, train, form, encode(self.y[train]))
            n_trials = len(train) + len(test) if self.job.scheme.is_within else len(train)
            fit = {"time": seconds, "samples": n_trials, "channels": first.shape[0]}
            fit |= {"calibration": len(train)} if self.sources else {}
            ranked, explained = self._ranked(model, test, form, encoder), None
            for cell, tally in tallies.items():
                rows = test[np.isin(test, self.cells[cell])]
                if ranked:
                    scores = {"score": ranked[self.recordings[rows[0]]]}
                else:
                    X, y = trials.take(rows, form), encode(self.y[rows])
                    scores = fold_scores(model, self.paradigm.scoring, X, y)
                n_classes = len(set(self.y[test if ranked else rows]))
                scores |= {"samples_test": len(rows), "n_classes": n_classes}
                tally.folds.append(scores | fit)
                tally.selected.append(selections(model))
                tally.tested.update(self.y[rows].tolist())
                tally.leaks.update(self.dependence.leaks(train, rows))
                if len(tally.folds) == 1:
                    self._probe(tally, model, rows, form)
                if len(tally.folds) == 1 and self.sessions[cell[0]][0] == cell[1]:
                    shown = train[:: -(-len(train) // _EXPLAINED_TRIALS)]
                    tally.explanation = explained = explained or explanation_record(
                        model, trials.take(shown, form), first, encoder.classes_
                    )
        return tallies

    def _ranked(
        self, model: BaseEstimator, test: Array, form: Form, encoder: LabelEncoder
    ) -> dict[int, float]:
        """In groups of people, each test subject's score. A model gets the fold as one batch, so
        that no re-centring takes a subject's own mean away."""
        if self.design.kind != GROUPS:
            return {}
        outputs = standard_outputs(model, self.trials.take(test, form))
        return subject_scores(outputs, self.recordings[test], encoder.transform(self.y[test]))

    def _probe(self, tally: _Tally, model: BaseEstimator, test: Array, form: Form) -> None:
        trials, bands = self.trials, bands_held(self.paradigm, self.trials.run_of(test[0]))
        if not needs_no_probe(model):
            if reads_other_test_trials(model, partial(trials.take, form=form), test):
                tally.leaks.add("test-trials")
            if len(bands) > 1 and trials.run_of(test[0]).shape[2:] == (len(bands),):
                bands = [bands[index] for index in bands_read(model, trials.array(test[[0, -1]]))]
        tally.bands = "; ".join(f"{low:g} to {np.fmin(high, np.inf):g}" for low, high in bands)

    def _form(self, candidate: Candidate) -> Form:
        if self.job.task.needs_epochs(candidate):
            return "epochs"
        is_lazy = reads_lazily(candidate.estimator, candidate.grid, self.paradigm.scoring)
        return "lazy" if is_lazy and self.trials.runs[0].channels else "array"

    def _fit(self, candidate: Candidate, rows: Array, form: Form, y: Array) -> tuple[Any, float]:
        model, X = clone(candidate.estimator), self.trials.take(rows, form)
        if self.sources and candidate.name == WITH_TRANSFER:
            model.source = self.sources.fitted(model.source, rows)
        if candidate.grid:
            inner = StratifiedKFold(3, shuffle=True, random_state=self.job.scheme.random_state)
            model = grid_search(self.evaluation, model, candidate.grid, inner)
        asks = takes_subjects(model) and not (self.design.kind == GROUPS and candidate.recentres)
        with config_context(enable_metadata_routing=True):
            start = time.perf_counter()
            model.fit(X, y, **({"subjects": self.recordings[rows]} if asks else {}))
        return model, time.perf_counter() - start

    def _is_of(self, log: Place, cell: Cell) -> bool:
        """A session that gets no score has its drop logs kept with the subject's others."""
        is_unscored = log["session"] not in self.sessions[cell[0]]
        return log["subject"] == cell[0] and (log["session"] == cell[1] or is_unscored)

    def _record(self, unit: Unit, cell: Cell, tally: _Tally) -> ScoreRecord:
        subject, session = cell
        folds = pd.DataFrame(tally.folds)
        row = folds.mean().to_dict()
        row |= {name: int(row[name]) for name in ("samples", "samples_test", "channels")}
        row |= {"n_classes": int(folds["n_classes"].max())}
        row |= {"subject": str(subject), "session": session, "pipeline": unit.candidate.name}
        counts = tuple(count for _, count in sorted(tally.tested.items()))
        row |= {"chance": chance(metric_of(self.paradigm.scoring), counts)}
        row |= {"bands": tally.bands, "leaks": "; ".join(sorted(tally.leaks)) or "no"}
        if uses_transfer(unit.candidate.estimator):
            is_ours = self.sources and unit.candidate.name == WITH_TRANSFER
            row |= {"helped_by": self.job.scheme.transfer if is_ours else "its source"}
        if self.design.kind == GROUPS:
            fold = next(k for k, tested in enumerate(self.rounds, 1) if cell in tested)
            row |= {"chance": 0.5, "group": self.design.group_of(subject), "fold": fold}
        designs = self.trials.table["design"].iloc[self.cells[cell]]
        return {
            "key": unit.key,
            "index": self.sessions[subject].index(session),
            "count": len(self.sessions[subject]),
            "row": row | task_columns(self.job, self.trials.run_of(self.cells[cell][0])),
            "sources": self.trials.sources,
            "details": {
                "in_blocks": bool(designs.isin(BLOCKED).any()),
                "folds": folds.filter(["score", "balanced_accuracy"]).to_dict("list"),
                "selected": tally.selected,
                "explanation": tally.explanation,
                "trials": [a for a in self.trials.drop_logs if self._is_of(a, cell)],
                "cleaning": [r for r in self.trials.cleaning if self._is_of(r, cell)],
                "unscored": self._unscored(subject),
            },
        }


def _score_all(job: Job, trials: TrialSet, sink: Sink) -> list[Failure]:
    """Each number of calibration trials has its own folds, and all share the sources."""
    sources = SourceModels(job.scheme.transfer, trials) if job.scheme.transfer else None
    job = replace(job, scheme=chosen_scheme(job.scheme, trials.table))
    failures = []
    for count in dict.fromkeys(unit.n_trials for unit in job.units):
        units = [unit for unit in job.units if unit.n_trials == count]
        part = replace(job, scheme=replace(job.scheme, n_trials=count), units=units)
        failures += _Scoring(part, trials, sources).stream(sink)
    return failures


def _extract(job: Job, extract: Extract, trials: TrialSet, sink: Sink) -> list[Failure]:
    try:
        content = b64encode(extract.make(job.task.paradigm, trials)).decode()
    except Exception as error:
        return [Failure.caught(job, error)]
    sink(_without_score(job, extract.key, trials, job.subjects[0]) | {"file": content})
    return []


def _unscored(job: Job, subject: Subject, session: str, reason: str) -> Unscored:
    place: Unscored = {"dataset": job.task.dataset.code, "subject": subject, "session": session}
    return place | {"protocol": job.scheme.label, "reason": reason}


def _without_score(
    job: Job, key: str, trials: TrialSet, subject: Subject, unscored: Sequence[Unscored] = ()
) -> ScoreRecord:
    """What there is to say of a subject's recordings all the same."""
    details = ScoreDetails(
        trials=[log for log in trials.drop_logs if log["subject"] == subject],
        cleaning=[record for record in trials.cleaning if record["subject"] == subject],
        unscored=list(unscored),
    )
    return ScoreRecord(key=key, index=0, count=1, row=None, details=details, sources=trials.sources)


@default_settings()
def run_job(job: Job, sink: Sink) -> list[Failure]:
    """Score a job's units. What fails is returned, and stops nothing else."""
    try:
        source = nullcontext(job.trials) if job.trials else trials_of(job)
        with source as trials, mne.use_log_level("error"):
            failures = _extract(job, job.extract, trials, sink) if job.extract else []
            return failures + _score_all(job, trials, sink)
    except Exception as error:
        has_others = len(job.task.dataset.subject_list) > len(job.subjects)
        if has_others and isinstance(error, NoTrialsError):
            trials, reason = error.trials, _NO_TRIALS
        elif has_others and is_unusable(error) and isinstance(job.task.dataset, LocalRecordings):
            # The job's key covers such a dataset's files, so a repaired file is read again.
            trials, reason = TrialSet(), str(error)
        else:
            return [Failure.caught(job, error)]
        why = [_unscored(job, job.subjects[0], "", reason)]
        for key in job.keys:
            sink(_without_score(job, key, trials, job.subjects[0], why))
        return []
    finally:
        gc.collect()  # MNE's objects hold cycles, and a subject's samples with them.
