"""What Windows and macOS do otherwise, brought about here on any system."""

import os
import shlex
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.compute import threads
from moabb_cfc.recordings import shell_quoting

AWKWARD = [
    "left_hand=Stimulus/S  7",
    "a&b|c",
    "it's",
    'say "x"',
    "50%PATH%",
    "C:\\a b\\",
    "$HOME",
    "",
]


@pytest.mark.slow
def test_files_that_are_open_in_excel_cost_nothing(tmp_path, monkeypatch, capsys):
    command = f"run --dataset SimulatedEEG-power --pipelines TS-LR --output {tmp_path}".split()
    assert main([*command, "--subjects", "1"]) == 0
    held = {tmp_path / "scores.csv", *tmp_path.glob("tables/*_mean-scores.csv")}

    def refusing(action):
        def guarded(*paths, **options):
            if held.intersection(paths):
                raise PermissionError(13, "The file is being used by another process")
            return action(*paths, **options)

        return guarded

    with monkeypatch.context() as patch:
        for name in ("replace", "unlink"):
            patch.setattr(Path, name, refusing(getattr(Path, name)))
        assert main([*command, "--subjects", "1", "2"]) == 0
        assert f"Scores: {tmp_path / 'scores.new.csv'}" in capsys.readouterr().out
        assert len(pd.read_csv(tmp_path / "scores.new.csv")) == 2
        assert "over 2 subjects" in cfc.report(tmp_path, tmp_path).read_text("utf-8")
    assert main([*command, "--subjects", "1", "2"]) == 0
    assert not list(tmp_path.rglob("*.new.*"))


def test_a_read_only_install_is_found_out_although_os_access_denies_it(monkeypatch):
    installed = Path(cfc.pipelines_path("PA"))

    def refuse(path, *args, **options):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(Path, "touch", refuse)
    copy = Path(cfc.pipelines_path("PA"))
    assert copy != installed
    assert copy.read_bytes() == installed.read_bytes()


def test_a_file_on_a_missing_drive_is_named(tmp_path, monkeypatch):
    (tmp_path / "manifest.csv").write_text("subject,file\n1,Z:/eeg/a.edf\n")
    monkeypatch.setattr(Path, "is_dir", lambda path: False)
    with pytest.raises(FileNotFoundError, match=r"line 2: .*its drive is not there"):
        cfc.LocalRecordings(tmp_path / "manifest.csv", {"a": 1}).get_data()


def test_printed_commands_come_back_from_this_systems_shell_as_they_were():
    code = "import sys; print(sys.argv[1:])"
    line = shell_quoting.command_line([sys.executable, "-c", code, *AWKWARD])
    assert subprocess.check_output(line, shell=True, text=True).strip() == str(AWKWARD)


def test_commands_for_cmd_exe_have_no_single_quotes(monkeypatch):
    assert shlex.split(shell_quoting.command_line(AWKWARD[:3])) == AWKWARD[:3]
    monkeypatch.setattr(shell_quoting, "os", SimpleNamespace(name="nt"))
    expected = r'''"left_hand=Stimulus/S  7" "a&b|c" "it's" "say ""x""" "50"^%"PATH"^% "C:\a b\\"'''
    assert shell_quoting.command_line(AWKWARD[:6]) == expected


@pytest.mark.parametrize(("limit", "expected"), [(None, 6), ("2", 2), ("1", 1)])
def test_threads_are_used_where_no_blas_can_be_seen(monkeypatch, limit, expected):
    unseen = threads.ThreadpoolController().select(user_api="none")
    monkeypatch.setattr(threads, "_blas", lambda: unseen)
    monkeypatch.setattr(threads, "cpu_count", lambda: 6)
    for name in set(threads.LIMITS) & os.environ.keys():
        monkeypatch.delenv(name)
    if limit:
        monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit)
    with threads.serial_blas() as count:
        assert count == expected
