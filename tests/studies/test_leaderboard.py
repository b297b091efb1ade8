import html
import re
from pathlib import Path

import pandas as pd
import pytest
from moabb.datasets.base import BaseDataset
from stand_ins import published_files, serve

from moabb_cfc.analysis.leaderboard import FILE_NAMES, published
from moabb_cfc.cli import main


@pytest.fixture
def one_subject_each(monkeypatch, tmp_path):
    """MOABB's datasets as if they had been published with their first subject alone."""
    set_up = BaseDataset.__init__

    def first_only(self, *args, **options):
        set_up(self, *args, **options)
        self.subject_list = self.subject_list[:1]

    monkeypatch.setattr(BaseDataset, "__init__", first_only)
    monkeypatch.chdir(tmp_path)


def page():
    return html.unescape(Path("leaderboard/report.html").read_text("utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("table", FILE_NAMES)
@pytest.mark.usefixtures("empty_figure_files")
def test_every_dataset_of_a_table_is_run_and_ranked(
    one_subject_each, server, monkeypatch, tmp_path, capsys, table
):
    board = published().query("task == @table")
    columns = sorted(board["dataset"].unique())
    for name in columns:
        server.files |= published_files(name, [1], tmp_path)
    serve(server, monkeypatch, {})
    assert (
        main(["leaderboard", "--pipelines", "Single-Cov", "--table", table, "--accept-licence"])
        == 0
    )
    headline = f"Over {len(columns)} of the table's {len(columns)} datasets, "
    assert headline in capsys.readouterr().out
    assert page().index(headline) < page().index('href="#part2"')
    exported = pd.read_csv(f"leaderboard/tables/within_session_mi_{FILE_NAMES[table]}.csv")
    assert list(exported) == ["Pipeline", *(f":class:`{name}`" for name in columns)]
    assert set(exported["Pipeline"]) == {"`Single-Cov`_", "`TS-LR`_"}
    rows = pd.read_csv(
        *Path("leaderboard").glob("tables/moabb-leaderboard-*_leaderboard.csv")
    ).set_index("Pipeline")
    assert rows["Mean"]["TS+LR"] == pytest.approx(board.query("pipeline == 'TS+LR'")["mean"].mean())
    assert rows["Rank"]["TS-LR"] == 1  # The planted effect is far stronger than a real one.
    assert "may not be comparable" in page()


@pytest.mark.slow
def test_a_failing_dataset_costs_only_itself_and_wider_bands_are_marked(
    one_subject_each, server, monkeypatch, tmp_path, capsys
):
    serve(server, monkeypatch, published_files("BNCI2014_004", [1], tmp_path))
    command = "leaderboard --pipelines ThetaAlpha --datasets BNCI2014-004 Shin2017A Cho2017".split()
    assert main(command) == 1
    printed = capsys.readouterr()
    assert "Over 1 of the table's 10 datasets" in printed.out
    assert "ThetaAlpha † ranks" in printed.out
    assert "TS-LR †" not in printed.out
    assert "There is no score for Shin2017A, Cho2017" in printed.out
    assert "--accept-licence" in printed.err
    first = page()
    assert main(["report", "leaderboard"]) == 0
    assert page().partition("<h2")[0] == first.partition("<h2")[0]


def test_a_dry_run_reads_nothing_and_counts_what_is_done(
    one_subject_each, server, monkeypatch, tmp_path, capsys
):
    serve(server, monkeypatch, published_files("BNCI2014_004", [1], tmp_path))
    command = "leaderboard --pipelines TS-LR --datasets BNCI2014_004".split()
    assert main([*command, "--dry-run"]) == 0
    # 5 sessions of 144 trials, 3 channels and 577 samples.
    assert "0 of 1 subjects     50 MB    10 MB" in capsys.readouterr().out
    assert not server.requests
    assert not (tmp_path / "leaderboard").exists()
    assert main(command) == main([*command, "--dry-run"]) == 0
    (line,) = [n for n in capsys.readouterr().out.splitlines() if n.startswith("  All")]
    assert line.split()[1:9] + line.split()[-2:] == "1 of 1 subjects 0 MB 0 MB 0 s".split()


def test_some_real_subjects_get_scores_and_the_reason_for_no_rank(real_data, tmp_path, capsys):
    command = "leaderboard --pipelines TS-LR --datasets PhysionetMI --subjects 1 2 3 --output"
    assert main([*command.split(), str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert "it covers 3 subjects, not the 109 published" in printed
    column = published().query("task == 'left-right' and dataset == 'PhysionetMI'")
    for name, mean in column[["pipeline", "mean"]].to_numpy():
        assert re.search(rf"{re.escape(name)} +published +all +{mean:.1f} ", printed)
    assert "cannot be ranked" in printed
    assert f"{100 * pd.read_csv(tmp_path / 'scores.csv')['score'].mean():.1f}" in printed


def test_a_dataset_of_another_table_is_refused(capsys):
    assert main("leaderboard --pipelines PA --datasets AlexMI".split()) == 2
    assert "Unknown dataset of the table 'left-right': 'AlexMI'" in capsys.readouterr().err
