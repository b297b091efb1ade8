"""Programs written against a release keep working, and what it stored still opens."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release

import moabb_cfc as cfc
from moabb_cfc.analysis import report, sections
from moabb_cfc.evaluation.store import Store
from moabb_cfc.preprocessing import cleaning, cleaning_cache

RELEASED = Path(__file__).with_name("released") / "0.1.0"
RECORD = json.loads((RELEASED / "record.json").read_text())

interface = functools.cache(release.interface)
seeded_trials = functools.cache(release.seeded_trials)


@pytest.mark.parametrize("name", RECORD["signatures"])
def test_a_public_name_keeps_its_arguments_their_order_and_their_defaults(name):
    old, new = RECORD["signatures"][name], interface()["signatures"][name]
    positional = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [each for each in old if each not in new] == []
    assert [each for each in new if each not in old and each[2] == "required"] == []


def test_commands_keep_their_flags_and_pipelines_their_paradigms():
    for kind in ("flags", "pipelines"):
        for name, old in RECORD[kind].items():
            assert set(old) <= set(interface()[kind][name])
    assert set(RECORD["paradigms"]) <= set(interface()["paradigms"])


@pytest.mark.parametrize("name", RECORD["outputs"])
def test_a_pipeline_keeps_its_outputs(name):
    trials = seeded_trials(release.paradigm_for(RECORD["pipelines"][name]))
    assert release.outputs(name, *trials) == pytest.approx(RECORD["outputs"][name], abs=1e-4)


def test_a_stored_run_still_gives_its_report(tmp_path):
    page = cfc.report(RELEASED / "run", tmp_path).read_text("utf-8")
    for text in ("What PA relies on", "theta+gamma", "moabb-cfc 0.1.0"):
        assert text in page
    found = report.compare(pd.read_csv(RELEASED / "run/scores.csv"), {}, None)
    assert (found[0].baseline, sections.meta_sections(found)) == ("TS-LR", [])


def test_stored_scores_open_and_stay_beside_the_same_scores_computed_anew(tmp_path):
    folder = Path(shutil.copytree(RELEASED / "run", tmp_path / "run"))
    old = {file: file.read_bytes() for file in folder.glob("results/*")}
    stored = Store(folder / "results").records(file.name[:32] for file in old)
    expected = pd.read_csv(folder / "scores.csv")["score"]
    assert sorted(record["row"]["score"] for record in stored) == pytest.approx(sorted(expected))
    assert list(release.small_run(folder)["score"]) == pytest.approx(list(expected))
    assert {file: file.read_bytes() for file in old} == old


def test_a_decomposition_keeps_its_key(monkeypatch):
    monkeypatch.setattr(cleaning_cache, "version", lambda _: "1")
    layout, samples = [["C3"], [np.arange(3.0)], 250.0], [np.arange(6.0).reshape(1, 6)]
    key = cleaning_cache._key(cleaning.Cleaning(), layout, samples)
    assert key == "2a659994faa7aac177667b65e2fc9ff5"  # As 0.1.0 named this entry.


def test_a_stored_decomposition_is_used(monkeypatch, tmp_path):
    (entry,) = Path(shutil.copytree(RELEASED / "cleaning", tmp_path / "cleaning")).iterdir()
    monkeypatch.setenv("MOABB_CFC_CLEANING_PATH", str(entry.parent))
    # The real key hashes filtered samples, whose last bits differ between machines.
    monkeypatch.setattr(cleaning_cache, "_key", lambda *_: entry.stem)
    monkeypatch.setattr(cleaning, "_decompose", lambda *_: pytest.fail("It was computed anew."))
    assert release.cleaned_power() == pytest.approx(RECORD["cleaned power"], rel=1e-4)


def test_a_manifest_gives_the_same_trials(tmp_path):
    manifest = Path(shutil.copy(RELEASED / "manifest.csv", tmp_path))
    assert release.manifest_rows(manifest) == RECORD["manifest rows"]
