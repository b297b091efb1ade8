"""Each leaderboard dataset, through MOABB's real loader, on small simulated files."""

import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from moabb.datasets import Weibo2014
from stand_ins import published_files, serve

import moabb_cfc as cfc
from moabb_cfc.analysis.leaderboard import published
from moabb_cfc.cli import main
from moabb_cfc.datasets.catalogue import make_dataset
from moabb_cfc.datasets.fetching import fetch
from moabb_cfc.datasets.published import FACTS, files_on_disk
from moabb_cfc.downloads import transfer


def subjects_on_disk(dataset, subjects):
    return [subject for subject in subjects if files_on_disk(dataset, subject)]


@pytest.fixture
def offer(server, monkeypatch, tmp_path):
    monkeypatch.setattr(transfer, "sleep", lambda seconds: None)
    return lambda name, *subjects: serve(
        server, monkeypatch, published_files(name, subjects, tmp_path)
    )


def test_every_column_has_its_facts_and_its_classes():
    classes = {"left-right": {"left_hand", "right_hand"}, "hand-feet": {"right_hand", "feet"}}
    for task, name in published()[["task", "dataset"]].drop_duplicates().to_numpy():
        assert name in FACTS
        assert classes.get(task, set()) <= set(make_dataset(name).event_id)
    assert make_dataset("BNCI2015_004").interval == [3, 10]


@pytest.mark.slow
@pytest.mark.parametrize("name", FACTS)
def test_after_download_a_run_needs_no_network_and_has_the_stated_shape(
    name, offer, server, monkeypatch, tmp_path
):
    offer(name, 1)
    dataset, facts = make_dataset(name), FACTS[name]
    assert subjects_on_disk(dataset, [1, 2]) == []
    assert main(["download", name, "--subjects", "1", "--accept-licence"]) == 0
    assert subjects_on_disk(dataset, [1, 2]) == [1]
    server.requests.clear()
    monkeypatch.delenv("MOABB_DOWNLOAD_PROVIDER")  # MOABB would now ask its mirror first.
    monkeypatch.setattr("moabb.datasets.download.nemar.download", None)
    paradigm = cfc.CAPMImagery()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*in blocks")
        X, labels, metadata = paradigm.get_data(dataset, [1])
        scores = cfc.benchmark("TS-LR", include_datasets=[name], subjects=[1], output=tmp_path)
    assert not server.requests
    seconds = dataset.interval[1] - dataset.interval[0]
    assert X.shape[1:] == (facts.n_channels, round(seconds * facts.sfreq) + 1)
    assert set(labels) == set(dataset.event_id)
    assert (len(scores), metadata["run"].nunique()) == (dataset.n_sessions, facts.n_runs)
    assert scores["score"].min() > 0.9
    assert "dataset=modified" not in set(scores["options"])


def test_a_subject_with_a_third_session_is_on_disk_only_with_it(tmp_path):
    folder, dataset = tmp_path / "mne_data/MNE-bnci-data/001-2015", make_dataset("BNCI2015_001")
    folder.mkdir(parents=True)
    for parts, expected in (("AB", [1, 2, 3, 4, 5, 6, 7, 12]), ("C", list(range(1, 13)))):
        for name in (f"S{subject:02}{part}.mat" for subject in range(1, 13) for part in parts):
            (folder / name).touch()
        assert subjects_on_disk(dataset, range(1, 13)) == expected


def test_a_licence_is_asked_for_in_one_line(offer, server, capsys):
    offer("Shin2017A", 1)
    assert main(["download", "Shin2017A", "--subjects", "1"]) == 2
    assert "--accept-licence" in capsys.readouterr().err
    assert not server.requests


def test_a_shared_archive_is_fetched_once_and_a_stopped_unpacking_is_mended(
    offer, server, tmp_path
):
    offer("Weibo2014", 1, 2, 3)
    folder = tmp_path / "mne_data/MNE-weibo-2014"
    folder.mkdir()
    (folder / "data0.zip").write_bytes(b"PK")
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda subject: fetch(Weibo2014(), subject), [1, 2, 3]))
    assert len(server.requests) == 1
    assert subjects_on_disk(Weibo2014(), range(1, 11)) == [1, 2, 3]


def test_moabbs_downloads_are_retried_and_a_host_that_stays_down_is_given_up(
    offer, server, tmp_path
):
    offer("AlexMI", 1)
    server.faults = {"subject1.raw.fif": [429, 503], "absent": [503] * 99}
    with pytest.raises(cfc.IncompleteRunError, match=r"Subject 4 .* was not tried") as caught:
        cfc.benchmark("TS-LR", include_datasets=["AlexMI"], output=tmp_path)
    assert list(caught.value.scores["subject"]) == ["1"]
    assert [name for name, _ in server.requests].count("absent") == 2 * 6


def test_a_host_gets_two_connections_at_most():
    counts, busy = [], threading.Semaphore(0)

    def hold(_):
        with transfer.connection("https://zenodo.org/records/1"):
            busy.release()
            time.sleep(0.2)
            counts.append(busy._value)
            busy.acquire()

    with ThreadPoolExecutor(5) as pool:
        list(pool.map(hold, range(5)))
    assert max(counts) == 2


def test_classes_in_runs_of_their_own_are_blocks_whoever_loads_them(offer, tmp_path):
    offer("PhysionetMI", 1)
    contexts = {"FixedRateMotorImagery": {"events": ["right_hand", "feet"]}}
    with pytest.warns(UserWarning, match="classes come in blocks"):
        cfc.benchmark(
            "TS-LR",
            contexts=contexts,
            include_datasets=["PhysionetMI"],
            subjects=[1],
            output=tmp_path,
        )
