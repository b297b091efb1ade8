"""Set MK-All beside simple specialists, on simulated effects injected in real EEG.

DATA is a folder of real recordings, laid out as docs/architecture.md describes. It exits with 1 if
MK-All is over 5 points below the best specialist, or 2 below MK-Power where only power differs.
"""

import argparse
import logging
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import injected
import numpy as np
import pandas as pd
from accuracy import print_markdown
from joblib import Parallel, delayed
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import hilbert
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import moabb_cfc as cfc
from moabb_cfc.models.multi_kernel import GROUPS
from moabb_cfc.type_aliases import Array

THETA, ALPHA, GAMMA = 1, 2, 4
Specialists = dict[str, tuple[Any, Array]]


def plain(name: str, features: Array) -> Specialists:
    """A logistic regression on all of some features, and on the best few."""
    features = features.reshape(len(features), -1)
    return {
        f"{name}, {k}": (
            make_pipeline(StandardScaler(), SelectKBest(k=k), LogisticRegression()),
            features,
        )
        for k in ("all", 1, 5)
    }


def for_lags(X: Array) -> Specialists:
    signals = hilbert(X[..., ALPHA])
    signals /= np.linalg.norm(signals, axis=2, keepdims=True)
    rows, columns = np.triu_indices(X.shape[1], 1)
    return plain("coherence", (signals @ signals.conj().mT).imag[:, rows, columns])


def for_coupling(X: Array) -> Specialists:
    phases, sizes = np.angle(hilbert(X[..., THETA])), np.abs(hilbert(X[..., GAMMA]))
    vectors = (np.exp(1j * phases) * (sizes / sizes.mean(axis=2, keepdims=True) - 1)).mean(axis=2)
    return plain("vector", vectors.view(float)) | plain("length", np.abs(vectors))


def for_responses(X: Array, n_bands: int = 3, step: int = 4) -> Specialists:
    waves = X[..., :n_bands].sum(axis=3)[..., ::step]
    xdawn = make_pipeline(
        XdawnCovariances(2, estimator="oas"), TangentSpace(), LogisticRegression()
    )
    lda = make_pipeline(SelectKBest(k=100), LinearDiscriminantAnalysis("lsqr", "auto"))
    return plain("wave", waves) | {"xDAWN": (xdawn, waves), "LDA": (lda, waves.reshape(len(X), -1))}


#: What is injected, and its specialists. Where there are none, MK-Power is the opponent.
EFFECTS: dict[str, tuple[Any, Callable[[Array], Specialists] | None]] = {
    "A phase lag between two channels": (partial(injected.lag, coherence=0.4), for_lags),
    "A phase lag between two sources": (injected.reversed_lag, for_lags),
    "Coupling at a fixed phase": (partial(injected.coupled_source, depth=0.4), for_coupling),
    "Coupling at a variable phase": (
        partial(injected.coupled_source, depth=0.7, variable_phase=True),
        for_coupling,
    ),
    "A response, earlier on one side": (injected.evoked, for_responses),
    "A slow wave in one class": (injected.slow_wave, for_responses),
    "A steady-state response at 20 Hz": (
        injected.flicker,
        partial(for_responses, n_bands=4, step=2),
    ),
    "Alpha power alone": (injected.stronger_alpha, None),
}


def scores(data: Path, effect: str, n_channels: int, subject: int, seed: int) -> dict[str, float]:
    """ROC-AUC in percent, over five folds of 80 trials."""
    logging.getLogger("moabb").setLevel("ERROR")
    inject, specialists = EFFECTS[effect]
    with warnings.catch_warnings(action="ignore"):
        dataset = injected.InjectedEEG(data, inject, n_channels, False, seed)
        X, y, _ = cfc.CrossFrequencyMotorImagery().get_data(dataset, [subject])
        models = specialists(X) if specialists else {}
        models["MK-All"] = cfc.CrossFrequencyMultiKernel(GROUPS), X
        models["MK-Power"] = cfc.CrossFrequencyMultiKernel(["power"]), X
        return {
            name: 100 * cross_val_score(model, inputs, y, scoring="roc_auc").mean()
            for name, (model, inputs) in models.items()
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    people = range(6, injected.N_PEOPLE)  # PhysioNet's 7 to 14. The others guided the design.
    cells, is_met = dict[str, dict[str, str]](), True
    for effect, (_, specialists) in EFFECTS.items():
        for n_channels in (8, 32, 64):
            one = partial(scores, arguments.data, effect, n_channels, seed=arguments.seed)
            means = pd.DataFrame(Parallel(arguments.jobs)(map(delayed(one), people))).mean()
            ours, best = means["MK-All"], means.drop("MK-All").max()
            is_met &= ours >= best - (5 if specialists else 2)
            cell = f"{ours:.1f}, {best:.1f}, {means['MK-Power']:.1f}"
            cells.setdefault(effect, {})[f"{n_channels} channels"] = cell
    print_markdown(pd.DataFrame(cells).T, "Injected")
    return int(not is_met)


if __name__ == "__main__":
    sys.exit(main())
