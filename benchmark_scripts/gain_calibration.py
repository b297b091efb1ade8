"""How often the 95 % interval of a decoder's gain covers the truth, in paired sessions.

DATA is the folder of real recordings. Each study has 8 of PhysioNet's 14 people, with a phase lag
injected into one of their two sessions. The truth is the mean gain over all studies. It exits with
1 if fewer than 90 % of the intervals cover it.
"""

import argparse
import logging
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import injected
import numpy as np
from joblib import Parallel, delayed

import moabb_cfc as cfc
from moabb_cfc.analysis.answers import Answer, answers
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.datasets.design import PAIRED
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection
from moabb_cfc.studies.ask_jobs import Folds, run_questions
from moabb_cfc.studies.ask_tasks import Signals, tasks_to_ask

BANDS = {"alpha": (8, 13), "beta": (13, 30)}
N_SUBJECTS, COHERENCE = 8, 0.4


def gain(data: Path, n_channels: int, seed: int) -> Answer:
    """The answer to "Does connectivity add to power?" in one study."""
    logging.getLogger("moabb").setLevel("ERROR")
    inject, rng = partial(injected.lag, coherence=COHERENCE), np.random.default_rng(seed)
    source = injected.InjectedBetween(data, inject, n_channels, False, seed, design=PAIRED)
    people = 1 + rng.permutation(injected.N_PEOPLE)[:N_SUBJECTS]
    recordings = {}
    for subject in (2 * people + np.arange(N_SUBJECTS) % 2).tolist():
        sessions = source._get_single_subject_data(subject).items()
        recordings[subject] = {name: list(runs.values()) for name, runs in sessions}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        data_set = Selection(cfc.LocalRecordings(recordings))
        tasks = tasks_to_ask(data_set, None, None, Signals(BANDS))
        outcome, _ = run_questions(tasks, Folds(), Execution(Path(folder)))
    return answers(compare(outcome.scores, outcome.details, None)[0])[1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--studies", type=int, default=40)
    parser.add_argument("--channels", nargs="+", type=int, default=[4])
    parser.add_argument("--seed", type=int, default=12)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    print("| Channels | Mean gain | Studies with an interval | It covers |\n|---|---|---|---|")
    has_failed = False
    for count in given.channels:
        seeds = range(1000 * given.seed, 1000 * given.seed + given.studies)
        gains = Parallel(given.jobs)(delayed(gain)(given.data, count, seed) for seed in seeds)
        truth = np.mean([answer.difference for answer in gains])
        covers = [a.low <= truth <= a.high for a in gains if np.isfinite(a.low)]
        print(f"| {count} | {truth:.1f} | {len(covers)}/{len(gains)} | {sum(covers)} |", flush=True)
        has_failed |= sum(covers) < 0.9 * len(covers)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
