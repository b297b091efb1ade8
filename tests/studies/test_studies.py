import numpy as np
import pandas as pd
import pytest
from moabb.datasets.bnci.base import _convert_run_bbci2003
from scipy.io import loadmat, savemat

from moabb_cfc.cli import main
from moabb_cfc.studies.catalogue import STUDIES
from moabb_cfc.studies.sedation import FEATURE_SETS


@pytest.mark.parametrize(
    ("study", "n_pipelines", "printed"),
    [
        ("eusipco2023", 6, ["91.9", "χ²(5) = 75.4"]),
        ("bci-meeting2023", 4, ["84.4", "Repeated-measures ANOVA: F(3, 12)"]),
        ("mlsp2025", 8 * 37, ["69.7", "66.2", "Bradley-Terry", "too few"]),
        ("capm2021", 8, ["72.5", "CAPM-AP as printed", "p (Wilcoxon)", "no reproduction"]),
    ],
)
def test_each_study_runs_on_a_replica_and_says_so(tmp_path, capsys, study, n_pipelines, printed):
    assert main(["reproduce", study, "--replica", "--output", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    for text in [*printed, "simulated replica"]:
        assert text in output
    assert "simulated replica" in (tmp_path / "report.html").read_text()
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores["pipeline"].nunique() == n_pipelines
    assert scores["dataset"].str.startswith("Simulated").all()


def test_the_sedation_study_has_six_singles_and_every_subset_with_covariance():
    assert len(set(FEATURE_SETS)) == 6 + 2**5 - 1


def test_the_real_capm_study_plans_the_papers_data():
    jobs = STUDIES["capm2021"].plan(None, False)
    plans = {
        (
            j.task.dataset.code,
            j.folding.protocol,
            j.task.paradigm.tmax,
            j.units[0].candidate.estimator.sfreq,
        )
        for j in jobs
    }
    assert plans == {
        ("BNCI2014-004", "test-sessions", 3, 250),
        ("BNCI2003-004", "shuffled", 3.5, 100),
    }
    assert len(jobs) == 9 + 5


def test_moabb_drops_the_unlabelled_trials_of_iva(tmp_path):
    marks = {
        "pos": [[10, 20, 30]],
        "y": [[1, 2, np.nan]],
        "className": np.array(["right", "foot"], object),
    }
    savemat(tmp_path / "aa.mat", {"cnt": np.zeros((100, 1)), "mrk": marks, "nfo": {"fs": 100}})
    raw, _ = _convert_run_bbci2003(loadmat(tmp_path / "aa.mat"), ["C3"], ["eeg"])
    assert list(raw.annotations.description) == ["right_hand", "feet"]


def test_the_demo_finds_each_planted_effect(tmp_path, capsys):
    assert main(["demo", "--output", str(tmp_path)]) == 0
    assert capsys.readouterr().out.count("(simulated data)") == 3
    means = pd.read_csv(tmp_path / "scores.csv").pivot_table("score", "dataset", "pipeline")
    assert means.loc["SimulatedEEG-pac", "PA"] > 0.7 > 0.6 > means.loc["SimulatedEEG-pac", "TS-LR"]
    assert means.loc["SimulatedEEG-lag", "FUCONE"] > 0.9
    assert means.loc["SimulatedEEG-power", "TS-LR"] > 0.85
    assert (tmp_path / "report.html").exists()
