import shlex
import subprocess
import sys

import pandas as pd
import pytest
from replicas import write_fif

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.evaluation.pipelines import shipped
from moabb_cfc.evaluation.tasks import read_contexts


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_scores_only_the_pipelines_named_and_reports(tmp_path, capsys):
    command = (
        "run --dataset SimulatedEEG-pac --paradigm CrossFrequencyWorkload --pipelines PA TS-LR"
    )
    assert main([*command.split(), "--subjects", "1", "2", "--output", "mes résultats"]) == 0
    scores = pd.read_csv(tmp_path / "mes résultats/scores.csv")
    assert list(scores["pipeline"]) == ["PA", "PA", "TS-LR", "TS-LR"]
    assert set(scores["protocol"]) == {"shuffled"}
    assert "PA scores highest" in capsys.readouterr().out
    assert "theta+gamma" in (tmp_path / "mes résultats/report.html").read_text()


def test_what_inspect_prints_can_be_run_and_a_failure_exits_with_1(tmp_path, capsys):
    write_fif(tmp_path / "a, b.fif", cfc.SimulatedEEG("power", n_channels=3))
    assert main(["inspect", "a, b.fif"]) == 0
    lines = capsys.readouterr().out.splitlines()
    start = lines.index("subject,session,run,file")
    (tmp_path / "bad.fif").write_text("no recording")
    (tmp_path / "manifest.csv").write_text("\n".join([*lines[start : start + 2], "2,1,1,bad.fif"]))
    assert main(shlex.split(lines[-1])[1:]) == 1
    assert "subject 2" in capsys.readouterr().err
    assert len(pd.read_csv("answer/scores.csv")) == 5
    assert "The run is incomplete" in (tmp_path / "answer/report.html").read_text()


def test_list_shows_the_names_and_a_usable_template(tmp_path, capsys):
    assert main(["list"]) == 0
    names = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line}
    assert {"CFC-Fusion", "COGBCI", "SedationImagery", "last-block", "mlsp2025"} < names
    assert main(["list", "contexts"]) == 0
    (tmp_path / "contexts.yml").write_text(capsys.readouterr().out, encoding="utf-16")
    assert read_contexts("contexts.yml")["FixedRateWorkload"] == {}


@pytest.mark.parametrize(
    ("command", "contexts", "message"),
    [
        ("run --dataset COGBIC --pipelines PA", "", "Did you mean 'COGBCI'"),
        ("run --dataset COGBCI --pipelines PA --subjects 30", "", "No dataset has the subject"),
        ("run --pipelines PA", "", "Name the data"),
        ("reproduce eusipco", "", "Did you mean 'eusipco2023'"),
        ("download SedationMI", "", "not public"),
        ("report nothing.csv", "", "does not exist"),
        ("run --pipelines PA --contexts c.yml", "CrossFrequencyWorkload:\n\tnotch: 50", "line 2"),
        ("run --pipelines PA --contexts c.yml", "CAPMImagery: {}\nCAPMImagery: {}", "is repeated"),
        (
            "run --pipelines PA --contexts c.yml",
            "CrossFrequencyWorkload: {notch: fifty}",
            "'fifty'",
        ),
        ("run --pipelines PA --contexts c.yml", "a: &a [*a, *a]", "100,000 values"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(tmp_path, capsys, command, contexts, message):
    (tmp_path / "c.yml").write_text(contexts)
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err


def test_a_missing_extra_is_named_before_any_download(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert main(["reproduce", "eusipco2023"]) == 2
    assert "[clean] extra" in capsys.readouterr().err


def test_the_list_of_pipelines_starts_with_those_to_try_and_gives_each_a_purpose(capsys):
    assert main(["list", "pipelines"]) == 0
    lines = capsys.readouterr().out.splitlines()
    names = [line.split()[0] for line in lines if line.startswith("  ")]
    assert names[:2] == ["MultiKernel", "TS-LR"]
    assert sorted(names) == sorted(shipped())
    assert "Others" not in lines


@pytest.mark.slow
def test_a_reader_that_leaves_early_is_no_error():
    command = [sys.executable, "-m", "moabb_cfc", "list"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"pipe" not in process.stderr.read().lower()
    assert process.returncode == 0
