"""Programs written against a release keep working, and what it stored still opens."""

import functools
import gzip
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import release
import sklearn
from moabb.datasets import AlexMI
from samples import SIDES, shipped

import moabb_cfc as cfc
from moabb_cfc.datasets import fetching
from moabb_cfc.direct.subject_spectra import SubjectSpectra
from moabb_cfc.epoching import trial_cache
from moabb_cfc.preprocessing import cleaning, cleaning_cache
from moabb_cfc.storage.scores import Store

RELEASED = Path(__file__).with_name("released")
RECORDS = {
    folder.name: json.loads((folder / "record.json").read_text())
    for folder in sorted(RELEASED.iterdir())
}
#: The changelog names these as corrected. Their new fits need only resemble the old ones.
CORRECTED = {"0.2.0": ("MK-Connectivity", "MK-Coupling", "MK-All")}
#: Its covariance branch was reduced by mistake, so its new fits differ. Old pickles must not.
REFITTED = "FUCONE-Reduced"
#: Before 1.9, scikit-learn's LDA divided by fewer trials, which scales the CSP pipelines' outputs.
HAS_OLD_LDA = sklearn.__version__.startswith("1.8")
every_release = pytest.mark.parametrize("version", RECORDS)
since_0_2 = pytest.mark.parametrize("version", [name for name in RECORDS if name != "0.1.0"])

interface = functools.cache(release.interface)
seeded_trials = functools.cache(release.seeded_trials)
wide_trials = functools.cache(release.wide_trials)
unshipped_models = functools.cache(release.unshipped_models)


def every(kind):
    pairs = [(version, name) for version, record in RECORDS.items() for name in record[kind]]
    return pytest.mark.parametrize(("version", "name"), pairs)


def copy_of(version, name, folder):
    return Path(shutil.copytree(RELEASED / version / name, folder / name))


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def trials_for(version, name):
    paradigms = RECORDS[version]["pipelines"].get(name)
    return seeded_trials(release.paradigm_for(paradigms)) if paradigms else wide_trials()


@functools.cache
def outputs_of_a_new_fit(name):
    X, y = trials_for(max(RECORDS), name)
    model = unshipped_models().get(name)
    return release.outputs(release.fitted(shipped(name) if model is None else model, X, y), X)


@functools.cache
def pickles(version):
    return pickle.loads(gzip.decompress((RELEASED / version / "models.pickle.gz").read_bytes()))


@every("signatures")
def test_a_public_name_keeps_its_arguments_their_order_and_their_defaults(version, name):
    old, new = RECORDS[version]["signatures"][name], interface()["signatures"][name]
    was_required = {each[0] for each in old if each[2] == "required"}  # A default breaks no call.
    new = [[*each[:2], "required"] if each[0] in was_required else each for each in new]
    positional = [each for each in old if each[1] == "POSITIONAL_OR_KEYWORD"]
    assert new[: len(positional)] == positional
    assert [each for each in old if each not in new] == []
    assert [each for each in new if each not in old and each[2] == "required"] == []


@every_release
def test_commands_keep_their_flags_and_pipelines_their_paradigms(version):
    for kind in ("flags", "pipelines"):
        for name, old in RECORDS[version][kind].items():
            assert set(old) <= set(interface()[kind][name])
    assert set(RECORDS[version]["paradigms"]) <= set(interface()["paradigms"])


@every("outputs")
def test_a_pipeline_keeps_its_outputs(version, name):
    expected = RECORDS[version]["outputs"][name]
    if name == REFITTED:
        assert np.abs(np.subtract(outputs_of_a_new_fit(name), expected)).max() > 0.01
        assert np.corrcoef(outputs_of_a_new_fit(name), expected)[0, 1] > 0.95
    elif name in CORRECTED.get(version, ()) or (name.startswith("CSP-") and HAS_OLD_LDA):
        assert np.corrcoef(outputs_of_a_new_fit(name), expected)[0, 1] > 0.99
    else:
        np.testing.assert_allclose(outputs_of_a_new_fit(name), expected, rtol=0, atol=1e-4)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@every("outputs")
def test_a_pickled_model_loads_and_keeps_its_outputs(version, name):
    found = release.outputs(pickle.loads(pickles(version)[name]), trials_for(version, name)[0])
    np.testing.assert_allclose(found, RECORDS[version]["outputs"][name], rtol=0, atol=1e-4)


@every_release
def test_a_stored_run_still_gives_its_report(version, tmp_path):
    page = cfc.report(RELEASED / version / "run", tmp_path).read_text("utf-8")
    number = RECORDS[version].get("version", version)
    for text in ("What PA relies on", "theta+gamma", f"moabb-cfc {number}"):
        assert text in page


@every_release
def test_stored_scores_open_and_stay_beside_the_same_scores_computed_anew(version, tmp_path):
    folder = copy_of(version, "run", tmp_path)
    old = contents(folder / "results")
    stored = Store(folder / "results").records(file.name[:32] for file in old)
    expected = pd.read_csv(folder / "scores.csv")["score"]
    assert sorted(record["row"]["score"] for record in stored) == pytest.approx(sorted(expected))
    assert list(release.small_run(folder)["score"]) == pytest.approx(list(expected))
    assert old.items() <= contents(folder).items()


def test_a_decomposition_keeps_its_key(monkeypatch):
    monkeypatch.setattr(cleaning_cache, "version", lambda _: "1")
    layout, samples = [["C3"], [np.arange(3.0)], 250.0], [np.arange(6.0).reshape(1, 6)]
    key = cleaning_cache._key(cleaning.Cleaning(), layout, samples)
    assert key == "2a659994faa7aac177667b65e2fc9ff5"  # As 0.1.0 named this entry.


@every_release
def test_a_stored_decomposition_is_used(version, monkeypatch, tmp_path):
    (entry,) = copy_of(version, "cleaning", tmp_path).iterdir()
    monkeypatch.setenv("MOABB_CFC_CLEANING_PATH", str(entry.parent))
    # The real key hashes filtered samples, whose last bits differ between machines.
    monkeypatch.setattr(cleaning_cache, "_key", lambda *_: entry.stem)
    monkeypatch.setattr(cleaning, "_decompose", lambda *_: pytest.fail("It was computed anew."))
    assert release.cleaned_power() == pytest.approx(RECORDS[version]["cleaned power"], rel=1e-4)


@every_release
def test_a_manifest_gives_the_same_trials(version, tmp_path):
    manifest = Path(shutil.copy(RELEASED / version / "manifest.csv", tmp_path))
    assert release.manifest_rows(manifest) == RECORDS[version]["manifest rows"]


@since_0_2
def test_a_report_replaces_the_files_that_it_listed(version, tmp_path):
    folder = copy_of(version, "answer", tmp_path)
    listed = folder / f"tables/{(folder / '.report-files').read_text().split()[-1]}.csv"
    listed.parent.mkdir()
    listed.touch()
    (folder / "differences.csv").unlink(missing_ok=True)
    cfc.report(RELEASED / version / "run", folder)
    assert not listed.exists()


def test_answers_and_findings_keep_their_columns_and_stored_spectra_open(tmp_path):
    folder = copy_of("649392c", "answer", tmp_path)
    stored = contents(folder / "results")
    (old_file,) = folder.glob("results/*.npz")
    release.small_ask(folder)
    assert stored.items() <= contents(folder).items()
    (new_file,) = set(folder.glob("results/*.npz")) - {old_file}
    old, new = (SubjectSpectra(file).spectra(list(SIDES)).values for file in (old_file, new_file))
    np.testing.assert_allclose(new, old, rtol=0, atol=0.05)  # Half precision; typical values are 1.
    for version, name, same in (
        ("0.2.0", "answer.csv", ["question", "difference", "p"]),  # Its bounds were corrected.
        ("649392c", "answer.csv", ["question", "difference", "low", "high", "p"]),
        ("649392c", "differences.csv", ["question", "verdict", "band", "channels"]),
    ):
        old, new = (pd.read_csv(each / name) for each in (RELEASED / version / "answer", folder))
        pd.testing.assert_frame_equal(new[same], old[same], atol=1e-6)
        assert set(old) <= set(new)
    assert list(new)[: old.shape[1]] == list(old)
    # Connectivity is now also sought in parts of a band, which moves its p-value a little.
    assert new["p"].tolist() == [pytest.approx(old["p"][0], abs=0.02), old["p"][1]]


@since_0_2
def test_cached_trials_open_and_they_and_the_ledger_stay_in_place(version, tmp_path):
    folder = copy_of(version, "stock", tmp_path)
    old = {file: content for file, content in contents(folder).items() if file.suffix != ".hdf5"}
    (entry,) = folder.glob("moabb-cfc-trials/*")
    assert [run.samples.shape for run in trial_cache._read(entry).runs] == [(4, 2, 32)] * 3
    assert release.stock_run(folder) == pytest.approx(RECORDS[version]["stock scores"])
    assert old.items() <= contents(folder).items()


@since_0_2
@pytest.mark.skipif(not Path("/data").is_absolute(), reason="the name holds a POSIX path")
def test_a_note_of_a_fetched_subject_keeps_its_name(version, monkeypatch):
    monkeypatch.setenv("MNE_DATA", "/data")
    assert str(fetching._note(AlexMI(), 1)) == RECORDS[version]["fetched note"]
