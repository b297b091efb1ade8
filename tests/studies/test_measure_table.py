"""The table of `measures`, against closed forms and other libraries; and `plot_coupling`."""

import shlex

import mne
import numpy as np
import pandas as pd
import pytest
from mne_connectivity import spectral_connectivity_epochs
from samples import heard, manifest_of, noise_recording
from scipy import stats
from scipy.signal import hilbert
from tensorpac.methods import mean_vector_length

import moabb_cfc as cfc
from moabb_cfc.cli import main

SFREQ, BANDS = 250, {"theta": (4, 8), "gamma": (60, 100)}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raw_of(*signals):
    info = mne.create_info(["C3", "C4", "Cz", "Pz"][: len(signals)], SFREQ, "eeg")
    return mne.io.RawArray(1e-5 * np.array(signals), info, verbose=False)


def regular(rng, depth, degrees=0, seconds=40):
    """A rhythm of exactly 6 Hz, whose coupling any shift in time would keep."""
    cycle = 2 * np.pi * np.arange(seconds * SFREQ) / SFREQ
    amplitude = 1 + depth * np.cos(6 * cycle - np.radians(degrees))
    return np.cos(6 * cycle) + amplitude * np.cos(80 * cycle) + rng.normal(0, 0.05, len(cycle))


def band_noise(rng, low, high, seconds=120):
    signal = mne.filter.filter_data(rng.normal(size=seconds * SFREQ), SFREQ, low, high)
    return hilbert(signal / signal.std())


def coupling(data, **options):
    return cfc.measures(data, bands=BANDS, **options).query("measure == 'coupling'")


def test_each_channel_gets_its_depth_and_its_preferred_phase(rng):
    depths, degrees = [0.2, 0.5, 0.9], [0, 90, -135]
    rows = coupling(raw_of(*(regular(rng, *pair) for pair in zip(depths, degrees, strict=True))))
    assert rows["channel"].tolist() == ["C3", "C4", "Cz"] and set(rows["label"]) == {"all"}
    assert rows["value"].tolist() == pytest.approx(depths, abs=0.01)
    assert rows["phase"].tolist() == pytest.approx(degrees, abs=2)
    assert (rows["p_corrected"] < 0.01).all()


def test_coupling_is_twice_tensorpacs_vector_length_of_the_relative_amplitude(rng):
    theta, gamma = band_noise(rng, 5.5, 6.5), band_noise(rng, 75, 85)
    signal = theta.real + (1 + 0.4 * np.cos(np.angle(theta))) * gamma.real
    slow, fast = (hilbert(mne.filter.filter_data(signal, SFREQ, *b)) for b in BANDS.values())
    relative = np.abs(fast) / np.abs(fast).mean() - 1
    expected = 2 * mean_vector_length(np.angle(slow)[None, None], relative[None, None]).item()
    assert coupling(raw_of(signal), interval=(0, 6))["value"].item() == pytest.approx(
        expected, 0.06
    )


def test_the_lag_is_the_imaginary_coherence_of_mne_connectivity(rng):
    source, noise = hilbert(rng.normal(size=120 * SFREQ)), rng.normal(size=(2, 120 * SFREQ))
    raw = raw_of(source.real + noise[0], (source * np.exp(-1j)).real + noise[1])
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    options = {"method": "imcoh", "indices": ([0], [1]), "fmin": 60, "fmax": 100, "faverage": True}
    expected = spectral_connectivity_epochs(epochs, **options).get_data().item()
    row = cfc.measures(epochs, bands=BANDS).query("measure == 'lag' and band == 'gamma'").iloc[0]
    assert (row["channel"], row["other_channel"]) == ("C3", "C4")
    assert row["value"] == pytest.approx(expected, abs=0.01)
    assert row["value"] == pytest.approx(np.sin(1) / 2, abs=0.02)


@pytest.mark.parametrize("overlap", [0, 1.5])
def test_without_coupling_the_p_values_are_uniform_even_if_trials_overlap(overlap, rng):
    noise = np.cumsum(rng.normal(size=(8, 4, 40 * SFREQ)), axis=2)
    raws = [raw_of(*(rng.normal(size=(4, 4)) @ signals)) for signals in noise]
    epochs = [mne.make_fixed_length_epochs(raw, 2, overlap=overlap, preload=True) for raw in raws]
    table, _ = heard(cfc.measures, epochs)
    assert stats.kstest(table["p"][::3], "uniform").pvalue > 0.001
    assert (table.groupby("subject")["p_corrected"].min() < 0.05).sum() <= 2
    assert (table["p_corrected"] >= table["p"]).mean() > 0.99


def test_the_trials_average_to_their_class_and_can_be_found_in_the_trial_table():
    raw = noise_recording()
    classes, trials = cfc.measures(raw, "a"), cfc.measures(raw, "b", per="trial")
    columns = ["label", "band", "channel", "other_channel"]
    means = trials.query("measure == 'lag'").groupby(columns)["value"].mean()
    expected = classes.query("measure == 'lag'").set_index(columns)["value"]
    pd.testing.assert_series_equal(means, expected.sort_index(), atol=1e-4)
    columns = ["trial", "onset", "label"]
    listed = pd.read_csv("b/trials.csv")[columns].to_numpy().tolist()
    assert sorted(trials[columns].drop_duplicates().to_numpy().tolist()) == listed


def test_one_recording_of_each_state_gets_its_values(rng):
    states = {"=awake": raw_of(regular(rng, 0)), 'deep, "N3"': raw_of(regular(rng, 0.6))}
    rows = coupling(list(states.values()), labels=list(states))
    assert rows["value"].tolist() == pytest.approx([0, 0.6], abs=0.01)
    assert pd.read_csv("measures/measures.csv")["label"].tolist() == ["'=awake", 'deep, "N3"']
    sessions = {"rat": dict(zip(["pre", "post"], states.values(), strict=True))}
    assert set(coupling(sessions, labels="session")["label"]) == {"pre", "post"}


def test_a_remark_in_a_resting_recording_is_no_class(rng):
    raw = raw_of(regular(rng, 0.5)).set_annotations(mne.Annotations(1, 0, "Recording start"))
    table, said = heard(cfc.measures, raw, bands=BANDS)
    assert table[["label", "n_trials"]].to_numpy().tolist() == [["all", 19]]
    assert "too few to start trials" in said


def test_the_mains_is_named_whether_it_is_removed_or_left(rng):
    hum, clean = 5 * np.cos(2 * np.pi * 60.02 * np.arange(40 * SFREQ) / SFREQ), regular(rng, 0.5)
    bands = {"theta": (4, 8), "gamma": (40, 95)}
    table, said = heard(cfc.measures, raw_of(clean + hum), bands=bands)
    assert "60 Hz was removed" in said and table["value"].item() == pytest.approx(0.5, abs=0.02)
    one_of_four = raw_of(clean + hum, *(regular(rng, depth) for depth in (0, 0.1, 0.2)))
    assert "is left at C3" in heard(cfc.measures, one_of_four, bands=bands)[1]
    assert "notch_filter(60)" in heard(cfc.plot_coupling, one_of_four, "C3")[1]
    table, said = heard(cfc.measures, one_of_four, bands=bands, notch=60)
    assert "is left" not in said and table["value"][0] == pytest.approx(0.5, abs=0.03)


def test_too_few_trials_get_no_p_value(rng):
    table, said = heard(cfc.measures, raw_of(regular(rng, 0.5)), bands=BANDS, interval=(0, 10))
    assert table["p"].isna().all() and "needs at least 6 trials" in said


def test_a_comparison_of_one_class_points_to_measures():
    with pytest.raises(ValueError, match="use measures"):
        cfc.differences(noise_recording(), events=["left_hand"])
    assert set(cfc.measures(noise_recording(), events=["left_hand"])["label"]) == {"left_hand"}


@pytest.mark.usefixtures("empty_figure_files")
def test_the_command_and_the_direct_test_write_the_same_table(tmp_path, capsys):
    manifest_of(tmp_path, (1, noise_recording()))
    events = {name: name for name in ("left_hand", "right_hand")}
    line = "measures --manifest manifest.csv --events left_hand=left_hand right_hand=right_hand"
    assert main(shlex.split(line)) == 0
    assert "0 of 1" in capsys.readouterr().out
    cfc.differences(cfc.LocalRecordings("manifest.csv", events))
    first, second = (pd.read_csv(f"{name}/measures.csv") for name in ("measures", "differences"))
    pd.testing.assert_frame_equal(first, second)


def test_the_hippocampus_has_its_published_coupling(real_data):
    raw = mne.io.read_raw(real_data / "intracranial/hippocampus_raw.fif.gz", verbose="error")
    bands = {"theta": (6, 10), "gamma": (60, 100), "HFO": (120, 160)}
    table = heard(cfc.measures, raw, bands=bands, interval=(0, 4))[0].set_index(["band", "channel"])
    for band, deeper, other in (("theta-gamma", "HG", "HFO"), ("theta-HFO", "HFO", "HG")):
        assert table["value"][band, deeper] > 1.3 * table["value"][band, other]
        assert table["p_corrected"][band, deeper] == 0.001
        assert abs(table["phase"][band, deeper]) > 150  # At the trough of this electrode's theta.


def test_the_figures_show_each_class(rng):
    signals = np.concatenate([regular(rng, 0), regular(rng, 0.5, 90)])
    events = np.c_[np.arange(20) * 4 * SFREQ, np.zeros(20, int), np.repeat([1, 2], 10)]
    epochs = mne.Epochs(raw_of(signals), events, {"a$": 1, "b": 2}, 0, 3.996, baseline=None)
    figures = cfc.plot_coupling(epochs, "C3", amplitude=(60, 100))
    flat, deep, _ = figures["amplitude by phase"].axes[0].lines
    expected = 1 + 0.5 * np.cos(np.radians(deep.get_xdata() - 90))
    assert deep.get_ydata() == pytest.approx(expected, abs=0.03)
    assert flat.get_ydata() == pytest.approx(1, abs=0.02)
    peaks = [axes.collections[0].get_array().max() for axes in figures["comodulogram"].axes[:2]]
    assert peaks[1] > 0.2 > peaks[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((np.ones(999), "C3"), "RawArray"), ((None, "C33"), "C3"), ((None, "C3", (4, 40)), "above")],
)
def test_the_figures_name_bad_input(arguments, message, rng):
    recording = raw_of(regular(rng, 0)) if arguments[0] is None else arguments[0]
    with pytest.raises(ValueError, match=message):
        cfc.plot_coupling(recording, *arguments[1:])
