"""The work that speed.py measures, on simulated EEG of the papers' sizes.

Each function sets up, and returns the work. `ours` chooses between moabb-cfc and stock parts.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import moabb
import numpy as np
import stock_parts
from moabb.pipelines.utils import parse_pipelines_from_directory
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.pipeline import make_pipeline

import moabb_cfc as cfc

Work = Callable[[], Any]
FUSIONS = ("E-FF", "R-FF", "EW-FC", "ES-FC", "RW-FC", "RS-FC", "ERW-FC", "ERS-FC")


def shipped(name: str) -> Any:
    return parse_pipelines_from_directory(cfc.pipelines_path(name))[0]["pipeline"]


def _n_back(n_trials: int = 276, n_channels: int = 17) -> Any:
    return cfc.SimulatedEEG("pac", 1, 1, n_trials, n_channels, sfreq=500, strength=0.5)


def _trials(paradigm: Any, dataset: Any, count: int | None = None) -> tuple[Any, Any]:
    X, labels, _ = paradigm.get_data(dataset)
    return X[:count], np.unique(labels[:count], return_inverse=True)[1]


def _sedation() -> tuple[Any, Any]:
    return _trials(cfc.SedationImagery(), cfc.SimulatedSedation(1), 102)


def _stock_benchmark(pipelines: dict[str, Any], paradigm: str, dataset: Any) -> Work:
    # One session, simulated ahead: copying it stands in for reading a file.
    name, runs = next(iter(dataset._get_single_subject_data(1).items()))
    dataset._get_single_subject_data = lambda _: {name: {k: raw.copy() for k, raw in runs.items()}}

    def work() -> Any:
        with tempfile.TemporaryDirectory() as folder:
            scores = moabb.benchmark(
                [{"name": n, "paradigms": [paradigm], "pipeline": p} for n, p in pipelines.items()],
                ["WithinSession"],
                results=folder,
                output=folder,
                n_jobs=1,
                include_datasets=[dataset],
            )
        return scores.groupby("pipeline")["score"].mean().to_numpy()

    return work


def eusipco(ours: bool) -> Work:
    """276 trials of 17 channels, 2 s at 500 Hz."""
    stock = stock_parts.eusipco_pipelines()
    pipelines = {name: shipped(name) for name in stock} if ours else stock
    return _stock_benchmark(pipelines, "CrossFrequencyWorkload", _n_back())


def fusions(ours: bool) -> Work:
    """102 trials of 40 channels, 1.5 s at 128 Hz. Both sides have our solver."""
    features = ["cov", *stock_parts.MEASURES]
    pipelines = {
        name: shipped(name)[-1].set_params(features=features)
        if ours
        else stock_parts.Fusion(name, cfc.ElasticNetLogistic)
        for name in FUSIONS
    }
    return _stock_benchmark(pipelines, "SedationImagery", cfc.SimulatedSedation(1))


def pa_fit(ours: bool, n_trials: int = 220, n_channels: int = 17) -> Work:
    """The result is the seven ClassDis scores, after the index of the best."""
    X, y = _trials(cfc.CrossFrequencyWorkload(), _n_back(n_trials, n_channels), n_trials)

    def work() -> Any:
        stock_parts.KNOWN.clear()
        model = cfc.PhaseAmplitudeCovariances() if ours else stock_parts.SelectedCovariances("PA")
        scores = model.fit(X, y).scores_
        values = list(scores.values()) if isinstance(scores, dict) else scores
        return np.r_[np.argmax(values), values]

    return work


def connectivity(ours: bool) -> Work:
    X, _ = _sedation()
    model = cfc.Connectivity(stock_parts.MEASURES, sfreq=128)
    return lambda: model.fit_transform(X) if ours else stock_parts.connectivity(X)


def capm(ours: bool, n_trials: int = 360) -> Work:
    """As 2b: 3 channels, 2.5 s at 250 Hz. The result is every candidate's held-out error."""
    dataset = cfc.SimulatedEEG("power", 1, 1, n_trials, 3, strength=0.7)
    X, y = _trials(cfc.CAPMImagery(tmax=2.496), dataset)
    if ours:
        return lambda: np.nan_to_num(list(cfc.CAPM(250).fit(X, y).cv_errors_.values()), posinf=9)
    return lambda: np.nan_to_num(stock_parts.capm_search(X, y, 250), posinf=9)


def one_trial(ours: bool) -> Work:
    """200 trials, one at a time."""
    X, y = _trials(cfc.CrossFrequencyWorkload(), _n_back())
    model = shipped("CFC-Fusion") if ours else stock_parts.eusipco_pipelines()["CFC-Fusion"]
    model.fit(X[200:], y[200:])

    def work() -> Any:
        stock_parts.KNOWN.clear()
        return np.concatenate([model.decision_function(trial[None]) for trial in X[:200]])

    return work


def elastic_net(ours: bool) -> Work:
    """82 trials of 1,640 standardised tangent features. The result is the objective."""
    X, y = _sedation()
    matrices = [Covariances("oas").transform(X[:82]), cfc.Connectivity().fit_transform(X[:82])]
    F = np.hstack(
        [TangentSpace().fit_transform(cfc.NearestSPD().fit_transform(m)) for m in matrices]
    )
    F, y = (F - F.mean(axis=0)) / F.std(axis=0), y[:82]

    def work() -> Any:
        model = (cfc.ElasticNetLogistic() if ours else stock_parts.saga()).fit(F, y)
        penalty = 0.85 / 2 * (model.coef_**2).sum() + 0.15 * np.abs(model.coef_).sum()
        return log_loss(y, model.predict_proba(F), normalize=False) + penalty

    return work


def fit_imagery(name: str, n_trials: int = 230, n_channels: int = 22) -> Work:
    """One fit, and one prediction of a quarter as many trials, of 2 s at 128 Hz."""
    dataset = cfc.SimulatedEEG("power", 1, 1, n_trials, n_channels, sfreq=128)
    X, y = _trials(cfc.FixedRateLeftRightImagery(), dataset, n_trials)
    stock = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression())
    model = stock if name == "stock TS-LR" else shipped(name)
    return lambda: len(model.fit(X, y).predict(X[: n_trials // 4]))


def study(n_jobs: int) -> Work:
    """CFC-Fusion on 6 subjects, through our runner."""

    def work() -> None:
        with tempfile.TemporaryDirectory() as folder:
            dataset = cfc.SimulatedEEG("pac", 6, 1, 180, 16)
            cfc.benchmark("CFC-Fusion", include_datasets=[dataset], output=folder, n_jobs=n_jobs)

    return work


def runner(n_subjects: int) -> Work:
    """The result is the whole process's peak memory in MB."""
    import resource  # Not on Windows.

    def work() -> float:
        with tempfile.TemporaryDirectory() as folder:
            dataset = cfc.SimulatedEEG("pac", n_subjects, 1, 120, 16)
            cfc.benchmark(["ThetaAlpha", "TS-LR"], include_datasets=[dataset], output=Path(folder))
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    return work
