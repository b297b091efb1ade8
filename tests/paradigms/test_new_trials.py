"""From a recording without labels to a prediction."""

import pickle

import mne
import numpy as np
import pytest
from moabb.datasets import PhysionetMI
from samples import SIDES, heard, manifest_of, noise_recording

import moabb_cfc as cfc
from moabb_cfc.registration import PARADIGMS

INTERVAL = (0, 2)


@pytest.fixture
def raw():
    return noise_recording(n_trials=6)


@pytest.fixture
def trained(raw, tmp_path):
    """A paradigm that has loaded the recording, and its trials."""
    paradigm = cfc.FixedRateLeftRightImagery()
    dataset = cfc.LocalRecordings(manifest_of(tmp_path, (1, raw)), events=SIDES, interval=INTERVAL)
    X, _, _ = paradigm.get_data(dataset)
    return pickle.loads(pickle.dumps(paradigm)), X


def unlabelled(raw):
    return raw.copy().set_annotations(None), raw.annotations.onset


@pytest.mark.parametrize("options", [{}, {"tmin": 0.25, "tmax": 1.5, "channels": ["Cz", "C3"]}])
@pytest.mark.parametrize("name", [name for name in PARADIGMS if "Sedation" not in name])
def test_trials_of_a_raw_equal_those_of_get_data(name, options):
    dataset = cfc.SimulatedEEG("power", 1, 1, n_trials=12, n_channels=3, sfreq=250)
    paradigm = getattr(cfc, name)(**options)
    X, _, metadata = paradigm.get_data(dataset)
    raw = dataset.get_data()[1]["0"][metadata["run"][0]]
    expected = X[metadata["run"] == metadata["run"][0]]
    recording, onsets = unlabelled(raw)
    before = recording.get_data()
    assert paradigm.get_trials(recording, onsets) == pytest.approx(expected, abs=1e-9)
    fresh = getattr(cfc, name)(**options).get_trials(recording, onsets, dataset.interval)
    assert fresh == pytest.approx(expected, abs=1e-9)
    assert (recording.get_data() == before).all()


@pytest.mark.parametrize("name", ["CrossFrequencyLeftRightImagery", "FixedRateLeftRightImagery"])
def test_trials_of_a_real_file_equal_those_of_get_data(real_data, name):
    paradigm = getattr(cfc, name)()
    X, _, metadata = paradigm.get_data(physionet(), [1])
    raw = mne.io.read_raw(next(real_data.rglob("S001R04.edf")))
    onsets = raw.annotations.onset[raw.annotations.description != "T0"]
    assert paradigm.get_trials(raw, onsets) == pytest.approx(X[metadata["run"] == "0"], abs=1e-9)


def physionet():
    dataset = PhysionetMI()
    dataset.feet_runs = []
    return dataset


def test_trials_follow_the_order_of_the_onsets(trained, raw):
    paradigm, X = trained
    order = [3, 0, 0, 5]
    assert paradigm.get_trials(raw, raw.annotations.onset[order]) == pytest.approx(X[order])


def test_channels_are_matched_by_name(trained, raw):
    paradigm, X = trained
    recording, onsets = unlabelled(raw)
    recording.reorder_channels(raw.ch_names[::-1]).rename_channels(str.upper)
    assert paradigm.get_trials(recording, onsets) == pytest.approx(X)
    with pytest.raises(ValueError, match="trials with Cz, which the recording lacks"):
        paradigm.get_trials(recording.drop_channels("CZ"), onsets)


def test_long_epochs_give_nearly_the_trials_of_the_raw(trained, raw):
    paradigm, X = trained
    epochs = mne.Epochs(raw, tmin=-2, tmax=3.9, baseline=None, preload=True)
    assert paradigm.get_trials(epochs) == pytest.approx(X, abs=1e-3 * X.std())
    assert paradigm.get_trials(epochs[2]) == pytest.approx(paradigm.get_trials(epochs)[2:3])
    with pytest.raises(ValueError, match="Cut longer epochs"):
        paradigm.get_trials(epochs.crop(0.5, 2))


def test_another_rate_is_refused_and_the_advice_works(raw, tmp_path):
    paradigm = cfc.CrossFrequencyLeftRightImagery(filters=[(8, 13), (13, 30)])
    dataset = cfc.LocalRecordings(manifest_of(tmp_path, (1, raw)), events=SIDES, interval=INTERVAL)
    X, _, _ = paradigm.get_data(dataset)
    faster, onsets = unlabelled(raw.copy().resample(256))
    with pytest.raises(ValueError, match=r"at 256 Hz.*resample\(128\)"):
        paradigm.get_trials(faster, onsets)
    assert paradigm.get_trials(faster.resample(128), onsets) == pytest.approx(X, abs=0.01 * X.std())


def test_onsets_count_from_the_first_sample(trained, raw):
    paradigm, X = trained
    raw.set_meas_date(0).crop(1)
    found = paradigm.get_trials(raw, raw.annotations.onset - raw.first_time)
    assert found == pytest.approx(X, abs=1e-3 * X.std())
    assert "subtract raw.first_time" in heard(paradigm.get_trials, raw, raw.annotations.onset)[1]


@pytest.mark.parametrize(
    ("onsets", "interval", "message"),
    [
        (None, INTERVAL, "Give onsets"),
        ([4], None, "Give interval"),
        ([4], (2, 1), "interval's end"),
        ([[4, 0, 1]], INTERVAL, "For MNE's events"),
        ([], INTERVAL, "list of times"),
        ([4, 27.5], INTERVAL, r"no whole trial at the onset 27.5"),
        ([-1, 4], INTERVAL, r"no whole trial at the onset -1"),
    ],
)
def test_bad_arguments_are_named(raw, onsets, interval, message):
    with pytest.raises(ValueError, match=message):
        cfc.FixedRateLeftRightImagery().get_trials(raw, onsets, interval)


def test_an_array_is_refused_with_advice():
    with pytest.raises(TypeError, match="RawArray"):
        cfc.FixedRateLeftRightImagery().get_trials(np.zeros((3, 500)), [1], INTERVAL)


@pytest.mark.parametrize("types", [{"C3": "eog"}, dict.fromkeys(["C3", "C4", "Cz", "Fz"], "misc")])
def test_a_channel_is_filtered_whatever_its_type(trained, raw, types):
    paradigm, X = trained
    raw.set_channel_types(types, on_unit_change="ignore")
    assert paradigm.get_trials(raw, raw.annotations.onset) == pytest.approx(X)


@pytest.mark.parametrize("interval", [None, (0.5, 2.5)])
def test_sedation_trials_count_from_the_cue(raw, interval):
    paradigm = cfc.SedationImagery(channels=raw.ch_names)
    X, _, _ = paradigm.get_data(cfc.LocalRecordings(raw, events=SIDES, interval=(0.5, 2.5)))
    cues = raw.annotations.onset[raw.annotations.description == paradigm.cue]
    assert paradigm.get_trials(raw, cues, interval) == pytest.approx(X[1::2])
    assert paradigm.get_trials(raw, cues - 2.5, interval) == pytest.approx(X[::2])


def test_an_earlier_band_pass_gets_a_warning(raw):
    paradigm = cfc.CrossFrequencyLeftRightImagery(filters=[(1, 4), (8, 13), (13, 30)])
    dataset = cfc.LocalRecordings(raw, events=SIDES, interval=INTERVAL)
    own_epochs, _, _ = paradigm.get_data(dataset, return_epochs=True)
    assert not heard(paradigm.get_trials, raw, [4])[1]
    with pytest.warns(UserWarning, match="filtered before, which removed most of 1-4 Hz"):
        paradigm.get_trials(raw.copy().filter(8, 32), [4])
    with pytest.warns(UserWarning, match="filtered before"):
        paradigm.get_trials(own_epochs)


def test_a_later_get_data_with_other_channels_gets_a_warning(trained, raw):
    paradigm, _ = trained
    paradigm.get_data(cfc.LocalRecordings(raw, events=SIDES, interval=INTERVAL))
    assert not heard(paradigm.get_trials, raw, [4])[1]
    reordered = raw.copy().reorder_channels(raw.ch_names[::-1])
    paradigm.get_data(cfc.LocalRecordings(reordered, events=SIDES, interval=INTERVAL))
    with pytest.warns(UserWarning, match="last call of get_data, which gave the channels Fz, Cz"):
        paradigm.get_trials(raw, [4])


def test_a_baseline_is_applied_and_must_lie_within_the_epochs(raw):
    paradigm = cfc.FixedRateLeftRightImagery(baseline=(-1, 0))
    X, _, _ = paradigm.get_data(cfc.LocalRecordings(raw, events=SIDES, interval=INTERVAL))
    assert paradigm.get_trials(raw, raw.annotations.onset) == pytest.approx(X)
    with pytest.raises(ValueError, match="needs -1 to 2 s, but the epochs have 0 to 2 s"):
        paradigm.get_trials(mne.Epochs(raw, tmin=0, tmax=2, baseline=None, preload=True))


def test_cleaning_a_file_without_positions_gives_the_trials_of_get_data(real_data):
    raw = mne.io.read_raw(next(real_data.rglob("S001R04.edf")), preload=True).crop(0, 45)
    raw.pick(raw.ch_names[::4])
    paradigm = cfc.FixedRateLeftRightImagery(cleaning="sobi")
    events = {"left_hand": "T1", "right_hand": "T2"}
    X, _, _ = paradigm.get_data(cfc.LocalRecordings(raw, events=events, interval=INTERVAL))
    onsets = raw.annotations.onset[raw.annotations.description != "T0"]
    assert paradigm.get_trials(raw, onsets) == pytest.approx(X, abs=1e-6 * X.std())
