import numpy as np
import pandas as pd
import pytest
from moabb.datasets.bnci.base import _convert_run_bbci2003
from pyriemann.geometry.distance import distance_riemann
from samples import spd
from scipy import stats
from scipy.io import loadmat, savemat

from moabb_cfc.analysis.comparison import compare
from moabb_cfc.cli import _parser, main
from moabb_cfc.models.mdm import squared_distances
from moabb_cfc.studies.capm import TABLE_I, WINNERS
from moabb_cfc.studies.catalogue import STUDIES
from moabb_cfc.studies.sedation import FEATURE_SETS


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "n_pipelines", "printed"),
    [
        ("eusipco2023", 6, ["91.9", "χ²(5) = 75.4", "Shapiro-Wilk", "delta+gamma", "Across"]),
        ("bci-meeting2023", 4, ["84.4", "Repeated-measures ANOVA: F(3, 12)", "Across sessions"]),
        ("mlsp2025", 8 * 37, ["69.7", "Bradley-Terry"]),
        (
            "capm2021",
            8,
            ["72.5", "CAPM-AP as printed", "0.072", "IVa: is CAPM-AP better", "no reproduction"],
        ),
    ],
)
def test_each_study_runs_on_a_replica_and_says_so(tmp_path, capsys, study, n_pipelines, printed):
    # The tests of the sedation study have their own test, so its 296 pipelines fit one subject.
    subjects = ["--subjects", "1"] if study == "mlsp2025" else []
    assert main(["reproduce", study, "--replica", "--output", str(tmp_path), *subjects]) == 0
    output = capsys.readouterr().out
    for text in [*printed, "simulated replica"]:
        assert text in output
    assert "simulated replica" in (tmp_path / "report.html").read_text()
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert scores["pipeline"].nunique() == n_pipelines
    assert scores["dataset"].str.startswith("Simulated").all()
    assert ("too few for the paper" in output) == bool(subjects)
    drawn = {"mlsp2025": 4, "capm2021": 4}.get(study, 0)
    assert len(list(tmp_path.glob("figures/beside-*figure-*.pdf"))) == drawn


def beside(study, table, details=None, **columns):
    """The study's tables for these scores in percent, with a row a subject."""
    table = table.set_axis(range(1, len(table) + 1)).rename_axis("subject") / 100
    scores = table.reset_index().melt("subject", var_name="pipeline", value_name="score")
    found = compare(scores.assign(session="0", n_classes=2, **columns), details or {}, None)
    items = STUDIES[study].beside_the_paper(found)
    return {i.name: i.content for i in items if isinstance(i.content, pd.DataFrame)}


def test_the_capm_papers_own_rows_give_its_p_value():
    table = pd.DataFrame({"CAPM-AP": list(TABLE_I.values()), "CSP-F": WINNERS["1st"]})
    found = beside("capm2021", table, dataset="BNCI2014-004", protocol="test-sessions")
    assert found["2b-tests"]["p (Wilcoxon)"].item() == pytest.approx(0.072, abs=5e-4)
    first = found["2b-competition"].query("Against == 'Competition, 1st'")
    assert first["p (Wilcoxon)"].tolist() == pytest.approx([0.072] * 2, abs=5e-4)
    means = found["2b-accuracy"]["Mean"][:4].round(1).tolist()
    assert means == [80.0, 79.3, 72.8, 81.3]  # Table I's last column.


def test_four_wins_and_a_middling_loss_on_iva_give_the_papers_five_in_32():
    table = pd.DataFrame({"CAPM-AP": [81, 82, 77, 84, 85], "APCSP-F": 80})
    found = beside("capm2021", table, dataset="BNCI2003-004", protocol="shuffled")
    assert found["iva-tests"]["p (Wilcoxon)"].item() == pytest.approx(5 / 32)


def test_the_distances_of_figure_1_are_pyriemanns(rng):
    matrices = spd(rng, 4, 3, complex_=True)
    expected = [[distance_riemann(a, b) for b in matrices[2:]] for a in matrices[:2]]
    assert pytest.approx(np.square(expected)) == squared_distances(matrices[2:], matrices[:2]).T


def test_the_sedation_contrasts_are_paired_tests_of_the_best_of_each_kind(rng):
    fusions = ("E-FF", "R-FF", "EW-FC", "ES-FC", "RW-FC", "RS-FC", "ERW-FC", "ERS-FC")
    names = [f"{fusion} {'+'.join(each)}" for fusion in fusions for each in FEATURE_SETS]
    table = pd.DataFrame(60 + rng.normal(size=(22, len(names))), columns=names)
    best = {"E-FF cov+pli": 9, "ERW-FC cov+plv": 7, "R-FF cov+coh": 2, "RW-FC cov": 1}
    table[list(best)] += list(best.values())
    found = beside("mlsp2025", table, dataset="SedationMI awake")["awake-contrasts"]
    pairs = [
        ("E-FF cov+pli", "ERW-FC cov+plv", 62 * 186),
        ("E-FF cov+pli", "R-FF cov+coh", 31 * 31),
        ("RW-FC cov", "EW-FC coh", 1),
    ]
    for (a, b, count), (_, row) in zip(pairs, found.iterrows(), strict=True):
        assert (row["First"], row["Second"]) == (a, b)
        p = stats.ttest_rel(table[a], table[b]).pvalue
        assert row["p value"] == pytest.approx(min(1, count * p), rel=1e-4)


def test_eusipcos_normality_check_and_selected_bands(rng):
    names = ["ThetaAlpha", "BetaGamma", "PA", "dPAC", "crossFB", "CFC-Fusion"]
    table = pd.DataFrame(rng.uniform(60, 99, (12, 6)), columns=names)
    labels = {"dataset": "D", "protocol": "last-block", "paradigm": "CrossFrequencyWorkload"}
    model = labels | {"pipeline": "PA", "selected": {"bands": {"theta+gamma": 12}}}
    found = beside("eusipco2023", table, {"models": [model]}, **labels)
    checked = found["normality"].set_index("Pipeline")
    assert checked.loc["PA"].tolist() == pytest.approx(list(stats.shapiro(table["PA"])))
    bands = found["bands"].set_index(["Pipeline", "Bands"])
    assert bands.loc["PA"].to_numpy().tolist() == [[29, 0], [0, 12]]
    assert bands.loc["dPAC", "Paper"].sum() == 29


def test_the_sedation_study_has_six_singles_and_every_subset_with_covariance():
    assert len(set(FEATURE_SETS)) == 6 + 2**5 - 1


def test_the_real_capm_study_plans_the_papers_data():
    jobs = STUDIES["capm2021"].plan(None, False)
    plans = {
        (
            j.task.dataset.code,
            j.scheme.protocol,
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


@pytest.mark.slow
def test_the_demo_finds_each_planted_effect(tmp_path, capsys):
    assert main(["demo", "--output", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert len((printed.out + printed.err).splitlines()) <= 45
    assert "(simulated data)" in printed.out
    rows = {line.split()[0]: line.split()[1:4] for line in printed.out.splitlines() if line}
    assert (rows["connectivity"], rows["coupling"]) == (["no", "no", "yes"], ["no", "yes", "no"])
    assert _parser().parse_args(printed.out.splitlines()[-1].split()[1:]).pipelines
    means = pd.read_csv(tmp_path / "scores.csv").pivot_table("score", "dataset", "pipeline")
    for name in ("PA", "dPAC", "crossFB", "FUCONE"):
        expected = [means.loc[f"SimulatedEEG-{effect}", name] for effect in ("power", "pac", "lag")]
        assert list(map(float, rows[name])) == pytest.approx(100 * np.array(expected), abs=0.051)
    assert means.loc["SimulatedEEG-pac", "PA"] > 0.7 > 0.6 > means.loc["SimulatedEEG-pac", "TS-LR"]
    assert means.loc["SimulatedEEG-lag", "FUCONE"] > 0.9
    assert means.loc["SimulatedEEG-power", "TS-LR"] > 0.85
    said = pd.read_csv(tmp_path / "answer.csv").query("p < 0.05").groupby("dataset")["question"]
    assert said.agg(list).to_dict() == {
        "SimulatedEEG-lag": ["above chance", "connectivity"],
        "SimulatedEEG-pac": ["above chance", "coupling"],
        "SimulatedEEG-power": ["above chance"],
    }
    assert "Does coupling add to power? Yes" in (tmp_path / "report.html").read_text()
