"""What a run checks before it starts, and what it records of the trials that it really used."""

import os
import re

import pytest
from samples import heard

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.evaluation import executors

FIXED, BANK = "FixedRateLeftRightImagery", "CrossFrequencyLeftRightImagery"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(pipelines, contexts=None, effect="power", sfreq=250, **options):
    dataset = cfc.SimulatedEEG(effect, 1, n_trials=24, n_channels=2, sfreq=sfreq)
    return cfc.benchmark(pipelines, include_datasets=[dataset], contexts=contexts, **options)


@pytest.mark.parametrize("command", ["ask", "run --pipelines PA"])
@pytest.mark.parametrize(
    "text",
    [
        "",
        "# Nothing yet.",
        f"{BANK}: {{}}",
        f"{BANK}: {{notch: 50}}",
        f"{BANK}: {{subjects: [1]}}",
        f"{BANK}: {{datasets: []}}",
    ],
)
def test_contexts_that_name_no_data_start_no_download(tmp_path, capsys, command, text):
    (tmp_path / "study.yml").write_text(text)
    assert main([*command.split(), "--contexts", "study.yml"]) == 2
    assert "Name the data" in capsys.readouterr().err


def test_an_empty_list_of_datasets_is_not_all_of_them():
    with pytest.raises(ValueError, match="Name the data"):
        cfc.benchmark("PA", contexts={BANK: {"datasets": []}})
    with pytest.raises(ValueError, match="Name the data"):
        cfc.differences(contexts={})


@pytest.mark.parametrize("closed", ["benchmark", "results"])
def test_a_folder_that_cannot_store_scores_is_refused_before_any_fit(monkeypatch, closed):
    monkeypatch.setattr(os, "access", lambda folder, mode: folder.name != closed)
    monkeypatch.setattr(executors, "run_here", None)
    with pytest.raises(PermissionError, match=f"{closed} cannot be written to"):
        run("TS-LR")


@pytest.mark.parametrize(
    ("pipeline", "contexts", "bands", "fmax"),
    [
        ("BetaGamma", None, "13 to 30; 30 to 60.8", 60.8),
        ("BetaGamma", {BANK: {"resample": 100}}, "13 to 30; 30 to 47.5", 47.5),
        ("TS-LR", {FIXED: {"fmax": 100}}, "8 to 60.8", 60.8),
    ],
)
@pytest.mark.usefixtures("empty_figure_files")
def test_the_bands_are_recorded_as_they_were_cut(tmp_path, pipeline, contexts, bands, fmax):
    scores = run(pipeline, contexts, sfreq=128, plot=True)
    assert (scores["bands"].item(), scores["fmax"].item()) == (bands, pytest.approx(fmax))
    assert f"ends at {fmax} Hz" in (tmp_path / "benchmark/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("contexts", "expected"),
    [
        (None, [("", "24")]),
        ({BANK: {"tmax": 2}, FIXED: {"tmax": 6}}, [(FIXED, "21"), (BANK, "24")]),
    ],
)
@pytest.mark.usefixtures("empty_figure_files")
def test_trials_are_counted_once_or_for_each_paradigm(tmp_path, contexts, expected):
    run(["TS-LR", "ThetaAlpha"], contexts, paradigms=[FIXED, BANK], plot=True)
    page = (tmp_path / "benchmark/report.html").read_text("utf-8")
    assert re.findall(r"(?:Under (\w+), )?(\d+) trials were kept", page) == expected


@pytest.mark.usefixtures("empty_figure_files")
def test_a_pipeline_gets_the_names_of_the_paradigms_own_bands(tmp_path):
    bank = {"slow": [4, 8], "middle": [13, 20], "fast": [30, 60]}
    scores = run(["PA", "CFC-Fusion", "MK-Coupling"], {BANK: {"filters": bank}}, "pac", plot=True)
    assert scores["score"].min() > 0.7
    assert "slow+fast" in (tmp_path / "benchmark/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("filters", "bands"),
    [
        ([[4, 8], [8, 13], [13, 30], [30, 90], [90, 110]], "13 to 30; 30 to 90"),  # By name.
        ([[1, 4], [4, 8], [8, 13], [13, 25], [25, 45]], "13 to 25; 25 to 45"),  # By position.
    ],
)
def test_a_pipeline_that_names_its_bands_reads_those(filters, bands):
    assert heard(run, "BetaGamma", {BANK: {"filters": filters}})[0]["bands"].item() == bands
