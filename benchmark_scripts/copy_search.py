"""The cost of the search for crops and copies, at the usual number of trials and at ten times it.

The trials are simulated. Each size is loaded with and without the search, in one process.
"""

import time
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


def _dataset(n_trials: int) -> cfc.LocalRecordings:
    rng = np.random.default_rng(0)
    samples = 1e-5 * rng.normal(size=(n_trials, N_CHANNELS, SECONDS * SFREQ))
    labels = 1 + rng.permutation(n_trials) % 2
    samples[-N_COPIES:], labels[-N_COPIES:] = 3 * samples[:N_COPIES], labels[:N_COPIES]
    events = np.column_stack([np.arange(n_trials), np.zeros(n_trials, int), labels])
    info = mne.create_info(N_CHANNELS, SFREQ, "eeg")
    return cfc.LocalRecordings(mne.EpochsArray(samples, info, events))


def _load(dataset: cfc.LocalRecordings) -> tuple[float, int]:
    """The least CPU time of loading the trials, and how many of them share samples."""
    plan, seconds = cfc.CrossFrequencyMotorImagery().epoching_plan(dataset), []
    for _ in range(N_ROUNDS):
        start = time.process_time()
        table = loading.load(plan, dataset.subject_list, EvaluationContext()).table
        seconds.append(time.process_time() - start)
    return min(seconds), int(table["shares_samples_with"].map(bool).sum())


def main() -> None:
    mne.set_log_level("error")
    print("| Simulated trials | Loading without the search (s) | With it (s) | Ratio |")
    print("|---|---|---|---|")
    for n_trials in SIZES:
        dataset = _dataset(n_trials)
        with_search, n_found = _load(dataset)
        with mock.patch.object(loading, "provenance", return_value="published"):
            without, n_unsought = _load(dataset)
        if (n_found, n_unsought) != (2 * N_COPIES, 0):
            raise SystemExit(f"{n_found} trials share samples, but {2 * N_COPIES} should.")
        print(f"| {n_trials} | {without:.2f} | {with_search:.2f} | {with_search / without:.2f} |")


if __name__ == "__main__":
    main()
