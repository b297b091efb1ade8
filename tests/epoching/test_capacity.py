"""Memory follows a session, and scratch space is checked first and removed afterwards."""

import errno
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import tracemalloc
from types import SimpleNamespace

import psutil
import pytest
from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
from samples import SIDES, manifest_of, noise_recording
from sklearn.dummy import DummyClassifier

import moabb_cfc as cfc
from moabb_cfc.epoching import loading
from moabb_cfc.storage.scratch import SETTING, Scratch, scratch_place

SESSION_BYTES = 8 * 60 * 8 * 501 * 5
#: A process that holds a scratch folder. It skips our `__init__.py`, which imports all of MOABB.
HOLDER = """
import importlib.util, sys
sys.modules["moabb_cfc"] = importlib.util.module_from_spec(importlib.util.find_spec("moabb_cfc"))
from moabb_cfc.storage.scratch import Scratch

scratch = Scratch()
print(flush=True)
input()
"""


@pytest.fixture(autouse=True)
def place(tmp_path, monkeypatch):
    monkeypatch.setenv(SETTING, str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def evaluate(folder, dataset, kind=WithinSessionEvaluation, model=None, **options):
    paradigm = cfc.CrossFrequencyLeftRightImagery()
    evaluation = kind(paradigm, [dataset], hdf5_path=folder, overwrite=True, **options)
    return evaluation.process({"model": model or DummyClassifier()})


def peak(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_memory_does_not_grow_with_the_subjects_and_the_disk_is_left_clean(tmp_path, place):
    few, many = (peak(lambda n=n: evaluate(tmp_path, cfc.SimulatedEEG("pac", n))) for n in (2, 6))
    assert many < few + SESSION_BYTES / 2
    assert not list(place.iterdir())


@pytest.mark.filterwarnings("ignore:The band 30-90")
def test_a_labs_sessions_are_read_one_at_a_time(tmp_path, monkeypatch):
    manifest = manifest_of(tmp_path, *[(1, noise_recording(10, seed)) for seed in range(3)])
    manifest.write_text(
        "subject,session,file\n" + "".join(f"1,{k},{k}_raw.fif\n" for k in range(3))
    )
    sizes, load = [], cfc.LocalRecordings._get_single_subject_data
    monkeypatch.setattr(
        cfc.LocalRecordings,
        "_get_single_subject_data",
        lambda *given: (found := load(*given), sizes.append(list(found)))[0],
    )
    assert len(evaluate(tmp_path, cfc.LocalRecordings(manifest, SIDES))) == 3
    assert sizes == [["0"], ["1"], ["2"]]


def test_what_cannot_fit_is_refused_before_any_trial_is_cut(tmp_path, monkeypatch, place):
    dataset = cfc.SimulatedEEG("pac", 100)
    monkeypatch.setattr(loading, "cut", None)
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=50 * SESSION_BYTES))
        with pytest.raises(
            OSError, match=rf"100 subject.* {100 * SESSION_BYTES / 2**20:.0f} MB.*{SETTING}"
        ):
            evaluate(tmp_path, dataset)
    assert not list(place.iterdir())
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(total=150 * SESSION_BYTES)
    )
    with pytest.raises(MemoryError, match=r"for 2 workers.*fewer jobs"):
        evaluate(tmp_path, dataset, CrossSubjectEvaluation, n_jobs=2)
    with pytest.raises(MemoryError, match="fewer subjects, fewer channels"):
        cfc.CrossFrequencyLeftRightImagery().get_data(cfc.SimulatedEEG("pac", 200))


@pytest.mark.slow
def test_across_subjects_each_is_loaded_once_however_many_workers_there_are(tmp_path, place):
    class SimulatedEEG(cfc.SimulatedEEG):
        def _get_single_subject_data(self, subject):
            (tmp_path / f"load {subject} {time.time_ns()}").touch()
            return super()._get_single_subject_data(subject)

    options = {"include_datasets": [SimulatedEEG("power", 2, n_channels=3)], "output": tmp_path}
    assert len(cfc.benchmark(["TS-LR", "CSP-LDA"], ["CrossSubject"], n_jobs=2, **options)) == 4
    assert len(list(tmp_path.glob("load *"))) == 2
    assert not list(place.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
@pytest.mark.parametrize("janitor_too", [False, True])
def test_scratch_goes_after_a_kill(place, janitor_too):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], start_new_session=True, **pipes) as owner:
        owner.stdout.readline()
        (folder,) = place.iterdir()
        Scratch().close()
        assert folder.exists()  # It is in use, so that sweep spared it.
        for janitor in psutil.Process(owner.pid).children() if janitor_too else []:
            janitor.kill()
        os.killpg(owner.pid, signal.SIGKILL)
    if janitor_too:
        assert folder.exists()
        Scratch().close()
    for _ in range(600):
        time.sleep(0.05 * folder.exists())
    assert not list(place.iterdir())


@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGUSR1"])
def test_scratch_goes_when_a_batch_system_signals_every_process(place, name):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER], **pipes) as owner:
        owner.stdout.readline()
        assert list(place.iterdir())
        for process in [*psutil.Process(owner.pid).children(), owner]:
            process.send_signal(getattr(signal, name))
    for _ in range(600):
        time.sleep(0.05 * any(place.iterdir()))
    assert not list(place.iterdir())


def test_another_nodes_folder_stays_although_no_process_here_has_its_number(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "another-node")
        theirs = Scratch()
    ours = Scratch()
    monkeypatch.setattr(psutil, "pid_exists", lambda pid: False)
    Scratch().close()
    assert (theirs.folder.exists(), ours.folder.exists()) == (True, False)


def test_a_disk_that_fills_up_later_is_named_with_the_need_of_all(tmp_path, monkeypatch, place):
    def usage(_):
        others = 2**30 * (len(list(place.rglob("*.bin"))) > 4)
        return SimpleNamespace(free=2**30 - others)

    monkeypatch.setattr(shutil, "disk_usage", usage)
    need = f"need about {10 * SESSION_BYTES / 2**20:.0f} MB on disk.*{re.escape(str(place))} has"
    with pytest.raises(OSError, match=need):
        evaluate(tmp_path, cfc.SimulatedEEG("pac", 10))
    assert not list(place.iterdir())


def test_a_quota_is_named_although_the_disk_has_room(tmp_path, monkeypatch, place):
    def refuse(*_):
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr("moabb_cfc.storage.scratch.DiskArray._seek", refuse)
    need = f"need about {10 * SESSION_BYTES / 2**20:.0f} MB.*{re.escape(str(place))} took.*quota"
    with pytest.raises(OSError, match=need):
        evaluate(tmp_path, cfc.SimulatedEEG("pac", 10))
    assert not list(place.iterdir())


def test_the_need_is_that_of_the_trials_and_not_of_a_faster_recording(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    n_bytes = 8 * 2 * 50 * (2 * 10) * 40 * 192  # Sessions, subjects, trials, channels and samples.
    dataset = cfc.SimulatedSedation(50, n_cues=10, sfreq=512)
    with pytest.raises(OSError, match=f"need about {n_bytes / 2**20:.0f} MB"):
        WithinSessionEvaluation(cfc.SedationImagery(), [dataset], hdf5_path=tmp_path).process(
            {"model": DummyClassifier()}
        )


def test_a_temporary_folder_in_memory_is_passed_over(tmp_path, monkeypatch):
    monkeypatch.delenv(SETTING)
    root = SimpleNamespace(mountpoint=tmp_path.anchor, fstype="tmpfs")
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: [root])
    assert scratch_place() == tmp_path / "mne_data"


def test_an_unusable_place_is_named(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv(SETTING, str(tmp_path / "file"))
    with pytest.raises(OSError, match=f"Set {SETTING} to a writable folder"):
        Scratch()
