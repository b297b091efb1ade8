"""A user's own bands and channels, and what is said of their limits."""

import shlex

import mne
import numpy as np
import pandas as pd
import pytest
from samples import SIDES, heard, manifest_of, noise_recording

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.datasets.catalogue import narrow_subjects
from moabb_cfc.preprocessing.passband import passband, passband_of


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recording(sfreq=500, seconds=2, names=("F7", "T7"), kinds="seeg", n_trials=20):
    data = np.random.default_rng(0).normal(0, 1e-5, (len(names), sfreq * seconds * (n_trials + 2)))
    raw = mne.io.RawArray(data, mne.create_info(list(names), sfreq, kinds))
    onsets = seconds * np.arange(1, n_trials + 1)
    return raw.set_annotations(mne.Annotations(onsets, 0, ["a", "b"] * (n_trials // 2)))


def test_slow_waves_are_set_against_every_faster_band():
    raw = recording(seconds=8, names=["F7"])
    slow = np.cos(2 * np.pi * 0.75 * raw.times)
    depth = 0.8 * (raw.times // 8 % 2 == 0)
    spindles = raw.copy().filter(10, 16, picks="all").get_data()[0]
    raw.apply_function(lambda x: x + 1e-5 * slow + 3 * np.roll(spindles, 999) * (1 + depth * slow))
    bands = {"ripple": (150, 200), "spindle": (10, 16), "slow": (0.5, 1), "gamma": (30, 90)}
    table = cfc.differences(raw, interval=(0, 8), bands=bands).set_index("question")
    found = table.loc[["coupling"]].iloc[0]
    assert (found["band"], found["direction"]) == ("slow-spindle", "deeper in b")
    assert "eyes" not in found["caution"]  # Inside the skull, F7 is only a name.
    assert table.loc["connectivity", "verdict"] == "untestable"


def test_each_limit_of_a_band_is_said():
    raw = recording()
    raw.apply_function(lambda x: x + 5e-5 * np.sin(2 * np.pi * 50 * raw.times), picks="all")
    raw = mne.io.RawArray(raw.filter(None, 100).get_data(), recording().info).set_annotations(
        raw.annotations
    )  # The file does not state its filter.
    bands = {"slow": (0.5, 2), "beta": (14, 30), "thin": (35, 40), "hum": (40, 90), "r": (150, 200)}
    table, said = heard(cfc.differences, raw, bands=bands)
    for note in (
        "too short for the slow end of slow: 2 cycles at 0.5 Hz take 4 s",
        "thin is too narrow to carry a modulation faster than 2.5 Hz, so coupling to beta may",
        "The mains lies in hum, at 50 Hz",
        "so r is empty. The direct test left it out",
    ):
        assert note in said
        assert note in table["limits"][0]
    assert not heard(cfc.differences, recording(), bands={"a": (4, 8), "b": (20, 45)})[1]


@pytest.mark.parametrize(("low", "high"), [(None, None), (None, 40), (8, 30), (4, None)])
def test_an_earlier_filter_is_found_in_a_steep_spectrum_with_a_rhythm(low, high, rng):
    data = np.cumsum(rng.normal(size=(3, 20_000)), axis=1) + 30 * np.sin(np.arange(20_000) / 4)
    raw = mne.io.RawArray(data, mne.create_info(3, 250, "eeg")).filter(low, high)
    found = passband(raw, raw.ch_names)
    assert 0.5 * (low or 0) <= found[0] <= (low or 0)
    assert (high or 125) <= found[1] <= 1.3 * (high or 125)


def test_the_notch_reaches_the_highest_band():
    raw = recording()
    raw.apply_function(lambda x: x + 1e-3 * np.sin(2 * np.pi * 150 * raw.times), picks="all")
    paradigm = cfc.CrossFrequencyMotorImagery(filters=[(4, 8), (120, 180)], notch=50)
    assert paradigm.get_data(cfc.LocalRecordings(raw))[0][..., 1].std() < 20


def test_signals_of_every_kind_are_read_and_can_be_chosen():
    kinds = ["eeg", "ecog", "ecog", "seeg", "dbs", "ecg"]
    dataset = cfc.LocalRecordings(recording(names=list("abcdef"), kinds=kinds))
    for chosen, expected in ((None, "abcde"), (["ECoG"], "bc"), (["dbs", "a"], "ea")):
        paradigm = cfc.FixedRateMotorImagery(channels=chosen)
        paradigm.get_data(dataset)
        assert list(paradigm.channels_.values()) == [tuple(expected)]


def test_one_channel_is_answered_but_for_connectivity(tmp_path, capsys):
    manifest_of(tmp_path, *((k, noise_recording(seed=k)) for k in (1, 2, 3)))
    events = " ".join(f"{name}={name}" for name in SIDES)
    line = f"ask --manifest manifest.csv --events {events} --channels c3 --subjects 2-3 --notch 50"
    assert main(shlex.split(f"{line} --n-splits 2 --bands 4-8 g=20-45")) == 0
    assert capsys.readouterr().out.count("Cannot be tested. It takes two channels.") == 2
    scores = pd.read_csv("answer/scores.csv").query("pipeline == 'MK-All'")
    assert scores[["subject", "channels", "score"]].to_numpy().tolist() == [[2, 1, 1], [3, 1, 1]]
    assert set(scores["bands"]) == {"4 to 8; 20 to 45"}


@pytest.mark.parametrize(
    ("bands", "message"),
    [
        ("theta=4-8", "at least two bands"),
        ("a=8-4 b=9-20", "upper edge"),
        ("a=4-8 a=9-20", "two bands called a"),
        ("theta 4 8", "NAME=LOW-HIGH"),
    ],
)
def test_bad_bands_are_named(bands, message, capsys):
    assert main(shlex.split(f"ask --dataset SimulatedEEG-pac --bands {bands}")) == 2
    assert message in capsys.readouterr().err


def test_subjects_take_ranges():
    def chosen(dataset, *subjects):
        return narrow_subjects([dataset], subjects)[0].subject_list

    dataset = cfc.SimulatedEEG(n_subjects=12)
    assert chosen(dataset, "1-3", "5,10-11", 7) == [1, 2, 3, 5, 7, 10, 11]
    assert heard(chosen, dataset, "11-20") == (
        [11, 12],
        "Of the subjects 11-20, there are only 11, 12. The other numbers are ignored.",
    )
    with pytest.raises(ValueError, match="No dataset has the subject"):
        chosen(dataset, "5-3")
    named = cfc.LocalRecordings(dict.fromkeys(["1", "2", "1-2"], recording()))
    assert chosen(named, "1-2") == ["1-2"]


def test_a_default_band_above_the_nyquist_frequency_is_left_out_with_a_note():
    table = cfc.differences([noise_recording(seed=1), noise_recording(seed=2).resample(50)])
    assert table["p"].notna().all()
    assert "rate is too low for gamma" in table["limits"][0]
    assert set(pd.read_csv("differences/measures.csv").query("measure == 'lag'")["band"]) == {
        *("delta", "theta", "alpha", "beta")
    }


def test_a_band_is_called_empty_only_if_it_is_left_out():
    filtered, stated = noise_recording().filter(8, 30), noise_recording()
    with stated.info._unlock():
        stated.info["highpass"] = 8.0
    limits = cfc.differences(filtered)["limits"][0]
    assert "theta is empty. The direct test left it out" in limits
    assert set(pd.read_csv("differences/measures.csv")["band"]) == {"alpha", "beta", "alpha-beta"}
    limits = cfc.differences(stated)["limits"][0]
    assert "empty" not in limits and "states a filter that weakens theta" in limits


def test_a_dip_of_one_frequency_is_no_filter(rng):
    edges = [passband_of(rng.normal(size=(1, 1024)), 128) for _ in range(200)]
    assert max(low for low, _ in edges) < 1 and min(high for _, high in edges) == 64
