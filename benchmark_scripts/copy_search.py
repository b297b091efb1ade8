"""The cost of the search for crops and copies, at the usual number of trials and at ten times it.

The trials are simulated. The search is timed as a part of loading them, in one process.
"""

import time
from collections.abc import Callable
from typing import Any
from unittest import mock

import mne
import numpy as np

import moabb_cfc as cfc
from moabb_cfc.epoching import loading
from moabb_cfc.epoching.context import EvaluationContext

N_CHANNELS, SFREQ, SECONDS, N_ROUNDS = 32, 250, 2, 3
SIZES = (200, 2000)
#: So many trials are rescaled copies of others. The search must find exactly these.
N_COPIES = 10
_STEPS = ("signature_of", "add_blocks")


def _dataset(n_trials: int) -> cfc.LocalRecordings:
    rng = np.random.default_rng(0)
    samples = 1e-5 * rng.normal(size=(n_trials, N_CHANNELS, SECONDS * SFREQ))
    labels = 1 + rng.permutation(n_trials) % 2
    samples[-N_COPIES:], labels[-N_COPIES:] = 3 * samples[:N_COPIES], labels[:N_COPIES]
    events = np.column_stack([np.arange(n_trials), np.zeros(n_trials, int), labels])
    info = mne.create_info(N_CHANNELS, SFREQ, "eeg")
    return cfc.LocalRecordings(mne.EpochsArray(samples, info, events))


def _timed(function: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        result = function(*arguments)
        seconds.append(time.process_time() - start)
        return result

    return timed


def _load(dataset: cfc.LocalRecordings) -> tuple[float, float]:
    """The CPU time of loading the trials, and the part of it that the search takes."""
    plan = cfc.CrossFrequencyMotorImagery().epoching_plan(dataset)
    total: list[float] = []
    search: list[float] = []
    steps: dict[str, Any] = {name: _timed(getattr(loading, name), search) for name in _STEPS}
    with mock.patch.multiple(loading, **steps):
        trials = _timed(loading.load, total)(plan, dataset.subject_list, EvaluationContext())
    if (n_found := trials.table["shares_samples_with"].map(bool).sum()) != 2 * N_COPIES:
        raise SystemExit(f"{n_found} trials share samples, but {2 * N_COPIES} should.")
    return sum(total), sum(search)


def main() -> None:
    mne.set_log_level("error")
    print("| Simulated trials | Loading (s) | Of which the search (s) | Share |")
    print("|---|---|---|---|")
    for n_trials in SIZES:
        dataset = _dataset(n_trials)
        total, search = min(_load(dataset) for _ in range(N_ROUNDS))
        print(f"| {n_trials} | {total:.2f} | {search:.2f} | {search / total:.0%} |")


if __name__ == "__main__":
    main()
