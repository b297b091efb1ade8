"""Score pipelines on real EEG beside TS-LR: all subjects, then those set aside; then CAPM.

DATA is a folder of real recordings, laid out as docs/architecture.md describes. A stopped run
resumes.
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
from moabb_cfc.studies.capm import AS_PRINTED, TABLE_I

SUBJECTS_2B = (1, 3, 5, 7, 9)
HANDS = {"left_hand": 1, "right_hand": 2}
PIPELINES = (
    *("TS-LR", "TS-LR-CV", "FB-TS-LR", "MultiView", "MultiKernel"),
    *("MK-Power", "MK-Connectivity", "MK-Coupling", "MK-Evoked", "MK-All"),
    *("CSP-LDA", "CFC-Fusion", "FUCONE", "CAPM-AP"),
)
#: Its 600 settings take hours on 64 channels, so by default it runs on one column only.
ACM, FOR_ACM = "ACM+TS+SVM", "2b, new sessions"
#: The settings for several recordings were revised after a first scoring, so their two columns are
#: not untouched, and stay out of the headline.
HEADLINE = ("PhysioNet", "Peterson", "2b")


def set_aside(subjects: list[int]) -> list[int]:
    """Every third subject, from the second on. None of them guided the MK pipelines' design."""
    return subjects[1::3]


def sessions_2b(folder: Path, subject: int) -> list[tuple[Any, Any]]:
    """Five sessions of (120, 3, 1000) trials in microvolts, with labels 1 (left) and 2."""
    files = [loadmat(path) for path in sorted(folder.glob(f"bci_iv_2b/B0{subject}*.mat"))]
    return [(file["data"].T, file["label"].ravel()) for file in files]


def manifest_2b(source: Path, target: Path) -> Path:
    """Save the trials as epoched FIF files, with a manifest that any command takes."""
    manifest, rows = target / "manifest.csv", []
    if manifest.exists():
        return manifest
    target.mkdir(parents=True, exist_ok=True)
    info = mne.create_info(["C3", "Cz", "C4"], 250, "eeg")
    for subject in SUBJECTS_2B:
        for index, (trials, labels) in enumerate(sessions_2b(source, subject)):
            events = np.c_[1000 * np.arange(len(labels)), 0 * labels, labels].astype(int)
            epochs = mne.EpochsArray(1e-6 * trials, info, events, event_id=HANDS, verbose="error")
            rows.append((subject, f"{index}{'train' if index < 3 else 'test'}"))
            epochs.save(target / "{}-{}-epo.fif".format(*rows[-1]), overwrite=True, verbose="error")
    table = pd.DataFrame(rows, columns=["subject", "session"])
    table["file"] = ["{}-{}-epo.fif".format(*row) for row in rows]
    table.to_csv(manifest, index=False)
    return manifest


def manifest_workload(source: Path, target: Path) -> Path:
    """Save each block of 25 s as a FIF file. Rest and arithmetic take turns."""
    manifest, rows = target / "manifest.csv", []
    if manifest.exists():
        return manifest
    target.mkdir(parents=True, exist_ok=True)
    for path in sorted(source.glob("workload/sub*.npz")):
        with np.load(path) as file:
            blocks = zip(file["data"].astype(float), file["label"], strict=True)
        for run, (block, label) in enumerate(blocks):
            raw = mne.io.RawArray(1e-6 * block, mne.create_info(32, 128, "eeg"), verbose="error")
            raw.set_annotations(mne.Annotations(0, 25, label))
            rows.append((int(path.stem[3:]), run, f"{path.stem}-{run}_raw.fif"))
            raw.save(target / rows[-1][2], overwrite=True, verbose="error")
    pd.DataFrame(rows, columns=["subject", "run", "file"]).to_csv(manifest, index=False)
    return manifest


def link_data(source: Path, target: Path) -> None:
    """MOABB writes beside its data, so it gets links in a folder of its own."""
    for file in source.rglob("*.edf"):
        link = target / file.relative_to(source)
        link.parent.mkdir(parents=True, exist_ok=True)
        link.unlink(missing_ok=True)
        link.symlink_to(file)
    os.environ.update(MNE_DATA=str(target), MOABB_DOWNLOAD_PROVIDER="upstream")


def tasks(data: Path, output: Path) -> dict[str, dict[str, Any]]:
    """The arguments of `benchmark` for each column. Every score is a ROC-AUC."""
    grasp = {"right_hand": "OVTK_GDF_Right", "rest": "OVTK_GDF_Tongue"}
    peterson = cfc.LocalRecordings(
        data / "peterson2020", grasp, (0, 4), code="Peterson2020", runs=[1, 2, 3, 4]
    )
    graz = cfc.LocalRecordings(
        manifest_2b(data, output / "2b-files"), {n: n for n in HANDS}, (0, 3.99), code="BCI-IV-2b"
    )
    states = {"rest": "Relax", "arithmetic": "Arithmetic"}
    blocks = manifest_workload(data, output / "workload-files")
    workload = cfc.LocalRecordings(blocks, states, (0, 2), code="SAM-40", windows=True)
    return {
        "PhysioNet": {"include_datasets": [PhysionetMI(subjects=list(range(1, 15)))]},
        "Peterson": {
            "include_datasets": [peterson],
            "contexts": {"FixedRateMotorImagery": {"scorer": "roc_auc"}},
        },
        "2b": {"include_datasets": [graz]},
        "2b, new sessions": {"include_datasets": [graz], "protocol": "test-sessions"},
        "Arithmetic": {
            "include_datasets": [cfc.MentalArithmetic(range(1, 11))],
            "evaluations": ["CrossSubject"],
            "contexts": {"FixedRateWorkload": {"scorer": "roc_auc"}},
        },
        "Workload": {
            "include_datasets": [workload],
            "protocol": "leave-one-block-out",
            "contexts": {"FixedRateMotorImagery": {"scorer": "roc_auc"}},
        },
    }


def scored(pipelines: Any, output: Path, **options: Any) -> pd.DataFrame:
    """Percent, with a row for each subject and a column for each pipeline."""
    scores = cfc.benchmark(pipelines, output=output, plot=True, **options)
    assert set(scores["metric"]) == {"roc_auc"}
    scores["subject"] = scores["subject"].astype(int)
    return 100 * scores.pivot_table("score", "subject", "pipeline")


def gain(gaps: pd.Series) -> str:
    """The mean, and half the width of its 95 % t interval."""
    return f"{gaps.mean():+.1f} ± {stats.t.isf(0.025, len(gaps) - 1) * gaps.sem():.1f}"


def print_all_subjects(tables: dict[str, pd.DataFrame]) -> None:
    cells = {
        name: {p: f"{own[p].mean():.1f} ({gain(own[p] - own['TS-LR'])})" for p in own}
        | {"TS-LR": f"{own['TS-LR'].mean():.1f}"}
        for name, own in tables.items()
    }
    order = pd.concat(tables).mean().sort_values(ascending=False).index
    print_markdown(pd.DataFrame(cells).loc[order].fillna(""))


def print_set_aside(table: pd.DataFrame) -> None:
    """MultiKernel's gain over each opponent, on the subjects that both have."""
    rows = {}
    for name in table.columns.intersection(["TS-LR", "TS-LR-CV", ACM, "MultiView", "CAPM-AP"]):
        gaps = (table["MultiKernel"] - table[name]).dropna()
        rows[name] = {
            "Subjects": str(len(gaps)),
            "Gain of MultiKernel": gain(gaps),
            "Wins": str((gaps > 0).sum()),
        } | {
            column: f"{gaps[column].mean():+.1f}" if column in gaps else ""
            for column in table.index.unique(0)
        }
    print_markdown(pd.DataFrame(rows).T)


def capm_table(data: Path) -> None:
    """Print accuracy on sessions 4-5 of 2b, 0.5 to 3 s at 250 Hz, with no further filter."""
    tangent = (cfc.TangentVectors(), LogisticRegression())
    models = {
        "CAPM-AP": cfc.CAPM(250),
        "CAPM-AP, `normalise=False`": cfc.CAPM(250, normalise=False),
        "CAPM-AP as printed": cfc.CAPM(250).set_params(**AS_PRINTED),
        "MultiKernel": cfc.MultiKernelClassifier(250),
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


def print_markdown(table: pd.DataFrame, corner: str = "Pipeline") -> None:
    rows = [[corner, *table], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    print("\n".join(f"| {' | '.join(row)} |" for row in rows), end="\n\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--output", type=Path, default=Path("benchmark/accuracy"))
    parser.add_argument("--pipelines", nargs="+", default=PIPELINES, help="for every column")
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    data, output = arguments.data.absolute(), arguments.output.absolute()
    link_data(data / "mne_data", output / "mne_data")
    names = list(dict.fromkeys(["TS-LR", "MultiKernel", *arguments.pipelines]))
    tables = {}
    for name, options in tasks(data, output).items():
        adds_acm = name == FOR_ACM and arguments.pipelines == PIPELINES
        own = [*names, ACM] if adds_acm else list(names)
        tables[name] = scored(own, output / name, n_jobs=arguments.jobs, **options)
    print_all_subjects(tables)
    print_set_aside(
        pd.concat({n: tables[n].loc[set_aside(list(tables[n].index))] for n in HEADLINE})
    )
    capm_table(data)


if __name__ == "__main__":
    main()
