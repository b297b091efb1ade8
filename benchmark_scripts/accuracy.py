"""Score every shipped pipeline on real EEG, beside TS-LR; then CAPM beside its paper.

DATA is a folder of real recordings, laid out as docs/architecture.md describes.
"""

import argparse
import os
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from moabb.datasets import PhysionetMI
from scipy import stats
from scipy.io import loadmat
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import moabb_cfc as cfc
from moabb_cfc.datasets.dataset import JOIN, Dataset, annotated_raw
from moabb_cfc.studies.capm import AS_PRINTED, TABLE_I

SUBJECTS_2B = (1, 3, 5, 7, 9)


def sessions_2b(folder: Path, subject: int) -> list[tuple[Any, Any]]:
    """Five sessions of (120, 3, 1000) trials in microvolts, with labels 1 (left) and 2."""
    files = [loadmat(path) for path in sorted(folder.glob(f"bci_iv_2b/B0{subject}*.mat"))]
    return [(file["data"].T, file["label"].ravel()) for file in files]


class Epoched2b(Dataset):
    """A copy of BCI Competition IV 2b that is already cut into 4 s trials and band-passed."""

    def __init__(self, folder: Path) -> None:
        events = {"left_hand": 1, "right_hand": 2}
        super().__init__(SUBJECTS_2B, 5, events, "Epoched2b", [0.5, 3], "imagery")
        self.folder = folder

    def data_path(self, subject: int, *args: Any, **kwargs: Any) -> list[Path]:
        return [self.folder]

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        sessions = {}
        for index, (trials, labels) in enumerate(sessions_2b(self.folder, subject)):
            names = [*(list(self.event_id)[label - 1] for label in labels), *[JOIN] * len(labels)]
            marks = list(zip([1000 * i for i in range(len(labels))] * 2, names, strict=True))
            info = mne.create_info(["C3", "Cz", "C4"], 250, "eeg")
            raw = annotated_raw(1e-6 * np.hstack(trials), info, marks)
            sessions[f"{index}{'train' if index < 3 else 'test'}"] = {"0": raw}
        return sessions


class MentalArithmetic(cfc.MentalArithmetic):
    """One minute of each class, so that chance accuracy is one half."""

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        sessions = super()._get_single_subject_data(subject)
        for raw in sessions["0"].values():
            raw.set_annotations(raw.annotations[:30])
        return sessions


def link_data(source: Path, target: Path) -> None:
    """MOABB writes beside its data, so it gets links in a folder of its own."""
    for file in source.rglob("*.edf"):
        link = target / file.relative_to(source)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(file)
    os.environ.update(MNE_DATA=str(target), MOABB_DOWNLOAD_PROVIDER="upstream")


def all_pipelines(data: Path, output: Path, pipelines: Any, n_jobs: int) -> None:
    """Print each pipeline's mean, and its paired difference from TS-LR with a 95 % interval."""
    physionet = PhysionetMI(subjects=[1, 2, 3, 4, 5])
    physionet.feet_runs = []
    runs: dict[str, dict[str, Any]] = {
        "PhysioNet": {"include_datasets": [physionet]},
        "Arithmetic": {
            "include_datasets": [MentalArithmetic(range(1, 11))],
            "evaluations": ["CrossSubject"],
        },
        "2b": {
            "include_datasets": [Epoched2b(data)],
            "protocol": "test-sessions",
            "contexts": {"FixedRateLeftRightImagery": {"scorer": "accuracy"}},
        },
    }
    cells, gains = {}, {}
    for name, options in runs.items():
        scores = cfc.benchmark(pipelines, output=output / name, n_jobs=n_jobs, plot=True, **options)
        table = 100 * scores.pivot_table("score", "subject", "pipeline")
        gaps = table.sub(table["TS-LR"], axis=0)
        reach = stats.t.isf(0.025, len(table) - 1) * gaps.sem()
        gains[name] = gaps.mean()
        cells[name] = {
            p: f"{table[p].mean():.1f} ({gaps[p].mean():+.1f} ± {reach[p]:.1f})" for p in table
        }
    mean = pd.DataFrame(gains).mean(axis=1).sort_values(ascending=False)
    summary = (
        pd.DataFrame(cells).loc[mean.index].assign(**{"Mean gain": mean.map("{:+.1f}".format)})
    )
    print_markdown(summary)


def capm_table(data: Path) -> None:
    """Print accuracy on sessions 4-5 of 2b, 0.5 to 3 s at 250 Hz, with no further filter."""
    tangent = (cfc.TangentVectors(), LogisticRegression())
    models = {
        "CAPM-AP": cfc.CAPM(250),
        "CAPM-AP, `normalise=False`": cfc.CAPM(250, normalise=False),
        "CAPM-AP as printed": cfc.CAPM(250).set_params(**AS_PRINTED),
        "MultiView": cfc.MultiViewEnsemble(250),
        "TS-LR": make_pipeline(cfc.TrialCovariances(), *tangent),
    }
    table = {}
    for subject in SUBJECTS_2B:
        X, y = map(np.concatenate, zip(*sessions_2b(data, subject), strict=True))
        X = X[..., 125:750]
        table[f"S{subject}"] = {"CAPM-AP in the paper": TABLE_I[subject]} | {
            name: 100 * model.fit(X[:360], y[:360]).score(X[360:], y[360:])
            for name, model in models.items()
        }
    scores = pd.DataFrame(table)
    print_markdown(scores.assign(Mean=scores.mean(axis=1)).map("{:.1f}".format))


def print_markdown(table: pd.DataFrame) -> None:
    rows = [["Pipeline", *table], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--output", type=Path, default=Path("benchmark/accuracy"))
    parser.add_argument("--pipelines", nargs="+", help="beside TS-LR; default: all")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    data, output = arguments.data.absolute(), arguments.output.absolute()
    link_data(data / "mne_data", output / "mne_data")
    pipelines = arguments.pipelines and list(dict.fromkeys(["TS-LR", *arguments.pipelines]))
    all_pipelines(data, output, pipelines, arguments.jobs)
    capm_table(data)


if __name__ == "__main__":
    main()
