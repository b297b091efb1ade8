"""The manual's examples run, and it leaves out no public name.

Every block marked `python` or `bash` runs, a page's blocks in order. A block whose first line is a
comment with a file's name is saved as that file. Blocks marked `sh` need a network or a cluster,
so only their moabb-cfc arguments are checked.
"""

import importlib
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from replicas import cogbci_archive, sedation_study, write_fif

import moabb_cfc as cfc
from moabb_cfc import cli
from moabb_cfc.cli import arguments
from moabb_cfc.evaluation.pipelines import shipped
from moabb_cfc.evaluation.protocols import PROTOCOLS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def commands(block):
    lines = block.replace("\\\n", " ").splitlines()
    found = (re.search(r"(?:^ *|&& )moabb-cfc (.*)", line) for line in lines)
    return [shlex.split(match[1], comments=True) for match in found if match]


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_the_links_lead_somewhere(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    text = page.read_text(encoding="utf-8")
    for subject, run in ((1, 1), (1, 2), (2, 1)) if ".fif" in text else ():
        (tmp_path / f"s0{subject}").mkdir(exist_ok=True)
        dataset = cfc.SimulatedEEG("power", n_trials=36, n_channels=4, classes=("769", "770"))
        write_fif(tmp_path / f"s0{subject}/run{run}.fif", dataset, subject, str(run))
    if page.name == "datasets.md":  # Its recipe runs on replicas.
        (tmp_path / "sub-01.zip").write_bytes(cogbci_archive(1, sessions=(1, 2)))
        sedation_study(tmp_path, "power", 6, n_cues=10)
        for dataset in ("COGBCI", "SEDATIONMI"):
            monkeypatch.setenv(f"MNE_DATASETS_{dataset}_PATH", str(tmp_path))
    names = {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.S):
        if saved := re.match(r"# (\S+\.(?:yml|csv|py))\n", block):
            (tmp_path / saved[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            importlib.invalidate_caches()
            exec(block, names)
        for script in re.findall(r"^python (\S+)$", block, re.M) if language == "bash" else []:
            subprocess.run([sys.executable, script], check=True)
        for words in commands(block) if language in ("bash", "sh") else []:
            assert cli._parser().parse_args(words).action
            assert language == "sh" or cli.main(words) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists()


def test_every_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    public = [name for name in cfc.__all__ if name != "__version__"]
    assert [
        n
        for n in [*public, *shipped(), *PROTOCOLS]
        if not re.search(f"`{re.escape(n)}[`(]", manual)
    ] == []
    assert [name for name in public if not getattr(cfc, name).__doc__] == []


def test_the_table_of_pipelines_lists_each_file_once():
    text = (ROOT / "docs/pipelines.md").read_text(encoding="utf-8")
    cells = re.findall(r"^\|[^|]*\|([^|]*)\| (?:One|Several) \|", text, re.M)
    assert sorted(re.findall("`(.+?)`", " ".join(cells))) == sorted(shipped())
    assert f"has {len(shipped())} pipelines" in text


def test_every_option_of_the_command_is_documented():
    options = set(
        re.findall(r'"(--[a-z-]+)"', Path(arguments.__file__).read_text(encoding="utf-8"))
    )
    options |= set(map(arguments.flag_of, [*arguments.FILE_OPTIONS, *arguments.TRIAL_OPTIONS]))
    assert options <= set(re.findall("--[a-z-]+", (ROOT / "docs/commands.md").read_text("utf-8")))


def test_the_citation_has_the_packages_version():
    assert f"\nversion: {cfc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
