"""Simulated noise in the shape of MOABB's largest datasets, for measuring time and memory."""

from typing import Any

import mne
import numpy as np
from moabb.datasets.base import BaseDataset
from moabb.datasets.fake import FakeDataset


class Simulated(FakeDataset):
    """Left against right trials of 4 s, in which one channel of each class is a little louder.

    It descends from FakeDataset, as those are the only instances that moabb.benchmark keeps.
    """

    def __init__(
        self,
        like: str,
        n_subjects: int,
        n_sessions: int,
        n_channels: int,
        sfreq: int,
        runs: tuple[int, ...],
        period: int,
    ) -> None:
        self.n_channels, self.sfreq, self.runs, self.period = n_channels, sfreq, runs, period
        events = {"left_hand": 1, "right_hand": 2}
        subjects = range(1, n_subjects + 1)
        BaseDataset.__init__(
            self, subjects, n_sessions, events, f"Simulated-{like}", [0, 4], "imagery"
        )

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        rng = np.random.default_rng(subject)
        return {
            str(session): {str(run): self._run(n, rng) for run, n in enumerate(self.runs)}
            for session in range(self.n_sessions)
        }

    def _run(self, n_trials: int, rng: np.random.Generator) -> Any:
        step = self.period * self.sfreq
        data = rng.standard_normal((self.n_channels + 1, step * (n_trials + 1)))
        data *= 1e-5
        data[-1] = 0
        for trial, side in enumerate(rng.permutation(n_trials) % 2):
            start = trial * step + step // 2
            data[-1, start] = side + 1
            data[side, start : start + 4 * self.sfreq] *= 1.5
        info = mne.create_info(len(data), self.sfreq, ["eeg"] * self.n_channels + ["stim"])
        return mne.io.RawArray(data, info, verbose="error")


def like_lee(n_subjects: int, n_sessions: int = 2) -> Simulated:
    """Lee2019_MI: 62 channels at 1000 Hz, and sessions of 100 trials, 13 s apart."""
    return Simulated("Lee2019", n_subjects, n_sessions, 62, 1000, (100,), 13)


def like_schirrmeister() -> Simulated:
    """A subject of Schirrmeister2017: 128 channels at 500 Hz, and 480 left or right trials.

    They are 14 s apart, as the trials of its other two classes lie between them.
    """
    return Simulated("Schirrmeister2017", 1, 1, 128, 500, (400, 80), 14)
