"""How often the decoders of `ask` claim what is not there, and find what is, on simulated EEG.

Each scenario scores many independent subjects as `ask` would score one. Each subject is then
answered alone, and in groups of six. It exits with 1 if false claims exceed 5 % beyond chance.
"""

import argparse
import gc
import logging
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from scipy import stats

import moabb_cfc as cfc
from moabb_cfc.analysis.answers import POWER, answers
from moabb_cfc.analysis.comparison import Comparison, compare
from moabb_cfc.analysis.inference import LEVEL
from moabb_cfc.direct.findings import Differences
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection
from moabb_cfc.studies.ask_jobs import Folds, run_questions
from moabb_cfc.studies.ask_tasks import tasks_to_ask

GROUP = 6
SIZE: dict[str, Any] = {"n_trials": 60, "n_channels": 4, "sfreq": 200}
BANDS = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13), "beta": (13, 30), "gamma": (50, 70)}
CLAIMS = ("above chance", "connectivity", "coupling", "report")


class BandPower(cfc.SimulatedEEG):
    """One class has more power in one band, at one channel, and differs in nothing else."""

    band = BANDS["alpha"]

    def _run(self, head: Any) -> Any:
        raw = super()._run(head)
        own = mne.filter.filter_data(raw.get_data(0), self.sfreq, *self.band, verbose="error")[0]
        cues = raw.annotations[raw.annotations.description == "right_hand"].onset
        is_on = (np.abs(raw.times[:, None] - cues - 1) < 1.5).any(axis=1)
        return raw.apply_function(lambda signal: signal + 0.3 * own * is_on, picks=[0])


class Unbalanced(cfc.SimulatedEEG):
    """Three trials of one class to one of the other."""

    def _run(self, head: Any) -> Any:
        raw = super()._run(head)
        rows = np.flatnonzero(raw.annotations.description == "right_hand")
        raw.annotations.delete(head.rng.permutation(rows)[len(rows) // 3 :])
        return raw


def scenarios(n: int, seed: int) -> Iterator[tuple[str, Any, set[str]]]:
    """Each one's name, its dataset of `n` subjects, and the claims that are true of it."""
    seeds = iter(range(100 * seed, 100 * seed + 100))

    def made(effect: str, kind: Any = cfc.SimulatedEEG, **options: Any) -> Any:
        return kind(effect, n, seed=next(seeds), **SIZE | options)

    yield "No effect", made("none"), set()
    yield "No effect, across subjects", made("none", n_trials=30), set()
    yield "Drift between blocks", made("drift"), set()
    yield "Classes of 3 to 1", made("none", Unbalanced, n_trials=90), set()
    for name, band in BANDS.items():
        dataset = made("none", BandPower)
        dataset.band = band
        yield f"Power only, {name}", dataset, {"above chance"}
    yield "Lag", made("lag", strength=0.2), {"above chance", "connectivity", "report"}
    yield "Coupling", made("pac", strength=0.45), {"above chance", "coupling", "report"}


def scored(dataset: Any, subjects: list[int], output: Path, n_jobs: int, across: bool) -> Any:
    """The outcome and the spectra, on the folds that `ask` picks for the first subject alone."""

    def run(chosen: list[int], folds: Folds) -> Any:
        tasks = tasks_to_ask(Selection(dataset, chosen), None, None)
        return run_questions(tasks, folds, Execution(output, n_jobs=n_jobs))

    if across:
        return run(subjects, Folds("CrossSubject"))
    label = run(subjects[:1], Folds())[0].scores["protocol"][0]
    protocol, count = re.findall(r"^(.+?)(?:-(\d+)-fold)?$", label)[0]
    return run(subjects, Folds(None, protocol, int(count or 5)))


def claims(found: Comparison, test: Differences) -> dict[str, bool]:
    """What `ask` says yes to; and whether the report calls any pipeline better than MK-Power."""
    said = {answer.question: answer.is_yes for answer in answers(found, test)}
    if "low" in found.differences:
        said["report"] = bool((found.differences["low"] > 0).any())
    return said


def trials(name: str, dataset: Any, output: Path, n_jobs: int) -> Iterator[dict[str, Any]]:
    """The claims of each single subject, and of each group."""
    everyone, across = list(dataset.subject_list), "across" in name
    groups = [everyone[i : i + GROUP] for i in range(0, len(everyone) - GROUP + 1, GROUP)]
    whole = None if across else scored(dataset, everyone, output, n_jobs, False)
    for subjects in groups + ([] if across else [[subject] for subject in everyone]):
        outcome, (stored_spectra,) = whole or scored(dataset, subjects, output, n_jobs, True)
        scores = outcome.scores[outcome.scores["subject"].astype(int).isin(subjects)]
        (found,) = compare(scores, outcome.details, POWER)
        test = Differences(
            [spectra for spectra in stored_spectra if int(spectra.header["subject"]) in subjects]
        )
        for claim, is_made in claims(found, test).items():
            yield {"scenario": name, "size": len(subjects), "claim": claim, "made": is_made}


def print_table(rows: pd.DataFrame) -> None:
    """Claims made, for single subjects and then for groups; true claims are in bold."""
    print(f"| Simulated data | {' | '.join(CLAIMS)} |\n{'|---' * (len(CLAIMS) + 1)}|")
    for name, own in rows.groupby("scenario", sort=False):
        cells = []
        for claim in CLAIMS:
            part = own[own["claim"] == claim]
            text = ", ".join(f"{m.sum()}/{len(m)}" for _, m in part.groupby("size")["made"])
            cells.append(f"**{text}**" if part["true"].any() else text)
        print(f"| {name} | {' | '.join(cells)} |")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=60, help="for each scenario")
    parser.add_argument("--only", nargs="+", default=[""], help="words in the scenarios' names")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    logging.getLogger("moabb").setLevel("ERROR")  # It wants each class named after its code.
    gc.freeze()  # The runner collects garbage after each job, and need not search the libraries.
    found = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for name, dataset, true in scenarios(arguments.subjects, arguments.seed):
            if any(word in name for word in arguments.only):
                made = trials(name, dataset, Path(folder), arguments.jobs)
                found += [row | {"true": row["claim"] in true} for row in made]
    rows = pd.DataFrame(found)
    print_table(rows)
    false = rows[~rows["true"]].groupby(["size", "claim"])["made"].agg(["sum", "count"])
    print("\nFalse claims, by the number of subjects:", false, sep="\n")
    too_many = stats.binom.sf(false["sum"] - 1, false["count"], LEVEL) < 0.01
    never_found = ~rows[rows["true"]].groupby(["scenario", "claim"])["made"].any()
    return int(too_many.any() or never_found.any())


if __name__ == "__main__":
    sys.exit(main())
