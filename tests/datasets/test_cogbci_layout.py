"""Files of noise in COG-BCI's layout, and files that differ from that layout."""

import numpy as np
import pandas as pd
import pytest
from replicas import COG_CHANNELS, COG_TASKS, eeglab_files, n_back_events
from samples import heard

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.reporting.caveats import caveats_of

pytestmark = pytest.mark.filterwarnings("ignore:COGBCI subject")


@pytest.fixture
def write(tmp_path, monkeypatch, rng):
    """Write a session of noise. Each file has its own gains for the channels, whatever its task."""
    monkeypatch.setenv("MNE_DATASETS_COGBCI_PATH", str(tmp_path / "own"))

    def session(
        subject=1,
        name=1,
        names=None,
        sfreq=500,
        gap=2,
        count=48,
        levels=(0,),
        shift=0,
        scale=1,
        code=str,
    ):
        folder = tmp_path / f"own/sub-{subject:02d}/ses-S{name}/eeg"
        folder.mkdir(parents=True, exist_ok=True)
        names = names or COG_CHANNELS.split()
        for level in levels:
            events, n_times = n_back_events(level + shift, [count] * 3, gap)
            data = rng.standard_normal((len(names), n_times), np.float32)
            events = [(at, code(text), length) for at, text, length in events]
            data *= scale * np.exp(0.2 * rng.normal(size=(len(names), 1)))
            header, samples = eeglab_files(COG_TASKS[level], data, names, sfreq, events)
            (folder / f"{COG_TASKS[level]}.set").write_bytes(header)
            (folder / f"{COG_TASKS[level]}.fdt").write_bytes(samples)
        return folder

    return session


def read(subject=1, tasks=("0-back",)):
    return heard(cfc.COGBCI([subject], [1], tasks).get_data)[1]


@pytest.mark.parametrize("code", [str, lambda text: float(text) if text.isdecimal() else text])
def test_a_file_as_documented_gets_no_warning(write, code):
    write(code=code)
    assert read() == ""


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"sfreq": 250}, "S1, 0-back is sampled at 250 Hz, not at 500 Hz"),
        ({"gap": 1}, "a trial every 1.00 s, not every 2 or 2.5 s"),
        ({"names": COG_CHANNELS.split()[2:]}, "lacks the documented channels Fp1, Fz."),
        ({"names": ["Fz", "Cz", "EOG"]}, "has the undocumented channels Cz, EOG."),
        ({"subject": 10}, "subject 10, S1, 0-back lacks the documented channels Cz."),
        ({"scale": 1e-6}, "varies by only 1e-06 µV. It may be stored in volts"),
        ({}, "blocks of [4, 4, 4] trials, but 3 blocks of 48"),
    ],
)
def test_each_difference_is_named(write, options, expected):
    write(count=4, **options)
    assert expected in read(options.get("subject", 1))


def test_files_that_would_give_wrong_trials_are_refused(write):
    folder = write(count=4, names=["Fz"], shift=1)
    with pytest.raises(ValueError, match=r"no trial marker.* 6021, 6022, 6023, .*only 611, 6111"):
        read()
    write(count=4, names=["Fz"])
    write(count=4, names=["Fz"], levels=[2], sfreq=250)
    with pytest.raises(ValueError, match="S1 has files of several rates"):
        read(tasks=["0-back", "2-back"])
    (folder / "zeroBACK.fdt").write_bytes(bytes(400))
    with pytest.raises(ValueError, match=r"zeroBACK\.fdt has 400 bytes, but its header describes"):
        read()
    (folder / "zeroBACK.set").write_text("<html>")
    with pytest.raises(ValueError, match=r"subject 1, S1, 0-back: zeroBACK\.set cannot be read"):
        read()


def test_noise_scores_high_within_a_session_and_the_scores_and_the_report_say_why(write, tmp_path):
    for name in (1, 2, 3):
        write(name=name, names=cfc.COGBCI.default_channels, count=10, levels=(0, 2))
    protocols = ["last-block", "whole-blocks", "leave-one-session-out"]
    options = {"include_datasets": [cfc.COGBCI([1])], "protocol": protocols, "output": tmp_path}
    scores, said = heard(cfc.benchmark, "TS-LR", **options)
    within = scores["evaluation"] == "WithinSession"
    assert scores["score"][within].min() > 0.95
    assert set(scores["leaks"][within]) == {"only-block"}
    assert set(scores["leaks"][~within]) == {"no"}
    assert said.count("a single recording in a session") == 1
    for table in (scores, scores.assign(leaks="no")):  # The second is as earlier releases wrote it.
        warned = [
            any("any split" in c for c in caveats_of(each)) for each in compare(table, {}, None)
        ]
        assert warned == [True, True, False]


def test_ask_takes_a_recording_and_not_a_block_as_its_unit(write, tmp_path):
    for name in (1, 2, 3):
        write(name=name, names=["C3", "C4"], count=6, levels=(0, 2))
    answers = cfc.ask(cfc.COGBCI([1]), tmp_path, channels=["C3", "C4"])
    assert set(answers["protocol"]) == {"leave-one-session-out"}
    # Three pairs of recordings can be labelled in eight ways, and two of those are the truth.
    assert not (pd.read_csv(tmp_path / "differences.csv")["p"] < 0.2).any()
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Each recording counts once" in page and "more sessions or more subjects" in page
