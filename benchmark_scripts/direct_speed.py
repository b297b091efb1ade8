"""Time the direct test beside the same search from tensorpac, mne-connectivity and mne.stats.

Both sides start from the same real recordings, with a phase lag and coupling injected in them, and
must find both. The stock side has no variable phase, no controls and no injections, and pools only
one way, all of which favours it. It needs `pip install tensorpac`.
"""

import argparse
import logging
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import injected
import mne
import numpy as np
from mne_connectivity import envelope_correlation, spectral_connectivity_time
from tensorpac import Pac
from threadpoolctl import threadpool_limits

import moabb_cfc as cfc
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.subject_spectra import SubjectSpectra, spectra_file
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.loading import load
from moabb_cfc.features.band_selection import coupled_pairs
from moabb_cfc.type_aliases import Array

BANDS = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 76)]
SUBJECTS = range(1, 7)


class Held(injected.InjectedEEG):
    """Recordings that are made once, so that neither side pays for the injection."""

    held: dict[int, Any] = {}

    def _get_single_subject_data(self, subject: int) -> Any:
        if subject not in self.held:
            self.held[subject] = super()._get_single_subject_data(subject)
        return {"0": {name: raw.copy() for name, raw in self.held[subject]["0"].items()}}


def both(run: injected.Run) -> None:
    injected.coupling(run, 0.5)
    injected.lag(run, 0.5)


def ours(dataset: Held) -> list[float]:
    paradigm = cfc.CrossFrequencyMotorImagery()
    trials = (
        load(paradigm.epoching_plan(dataset), [subject], EvaluationContext())
        for subject in SUBJECTS
    )
    test = Differences(
        [SubjectSpectra(spectra_file(paradigm, subject_trials)) for subject_trials in trials]
    )
    return [test.questions[name].p for name in ("connectivity", "coupling")]


def _epochs(raws: list[Any], band: Any = None) -> tuple[Array, Array]:
    parts = []
    for raw in (raw.copy().filter(*band).apply_hilbert() if band else raw for raw in raws):
        events, _ = mne.events_from_annotations(raw)
        parts.append(mne.Epochs(raw, events, tmin=0, tmax=2, baseline=None, preload=True))
    return np.concatenate([p.get_data() for p in parts]), np.concatenate(
        [p.events[:, 2] for p in parts]
    )


def _stock_measures(raws: list[Any]) -> tuple[Array, Array, Array]:
    """One subject's labels, and its trials' connectivity and coupling."""
    (X, labels), analytic = _epochs(raws), [_epochs(raws, band)[0] for band in BANDS]
    lower = np.tril_indices(X.shape[1], -1)
    # One wavelet a band, with the band's width, is the least that mne-connectivity can be asked.
    centres, widths = np.mean(BANDS, axis=1), np.diff(BANDS)[:, 0]
    options = {"sfreq": injected.SFREQ, "mode": "cwt_morlet", "n_cycles": 1.5 * centres / widths}
    lags = spectral_connectivity_time(X, centres, "cohy", indices=lower, **options).get_data().imag
    envelopes = [envelope_correlation(z).get_data("dense")[:, *lower] for z in analytic]
    pac, coupling = Pac(idpac=(1, 0, 0), verbose=False), []
    for slow, fast in coupled_pairs(len(BANDS)):
        phase, amplitude = np.angle(analytic[slow]), np.abs(analytic[fast])
        amplitude = amplitude / amplitude.mean(axis=2, keepdims=True) - 1
        rows = (array.reshape(1, -1, X.shape[2]) for array in (phase, amplitude))
        coupling.append(pac.fit(*rows, verbose=False).reshape(len(X), -1))
    return (
        labels,
        np.concatenate([lags, *envelopes], axis=2).reshape(len(X), -1),
        np.hstack(coupling),
    )


def stock(dataset: Held) -> list[float]:
    signed: list[list[Array]] = [[], []]
    for subject in SUBJECTS:
        labels, *measures = _stock_measures(
            list(dataset._get_single_subject_data(subject)["0"].values())
        )
        for pooled, values in zip(signed, measures, strict=True):
            pooled.append(
                (labels - labels.mean())[:, None] * (values - values.mean(0)) / values.std(0)
            )
    return [
        float(mne.stats.permutation_t_test(np.vstack(contrasts), 1000, seed=0)[1].min())
        for contrasts in signed
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--channels", nargs="+", type=int, default=[32, 64])
    arguments = parser.parse_args()
    logging.getLogger("moabb").setLevel("ERROR")
    logging.getLogger("tensorpac").disabled = True
    print("| Six subjects of 80 trials | Stock (s) | Ours (s) | Gain |\n|---|---|---|---|")
    largest_p = 0.0
    with threadpool_limits(1), mne.use_log_level("error"), warnings.catch_warnings(action="ignore"):
        for count in arguments.channels:
            dataset, seconds = Held(arguments.data, both, count, False, 0), []
            Held.held.clear()
            dataset.get_data(list(SUBJECTS))
            for side in (stock, ours):
                start = time.process_time()
                largest_p = max(largest_p, *side(dataset))
                seconds.append(time.process_time() - start)
            cells = [f"{duration:.1f}" for duration in seconds]
            print(
                f"| {count} channels | {' | '.join(cells)} | **{seconds[0] / seconds[1]:.1f}x** |",
                flush=True,
            )
    return int(largest_p >= 0.05)


if __name__ == "__main__":
    sys.exit(main())
