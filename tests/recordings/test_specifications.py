"""Rules of the binary formats that their libraries leave to us."""

import pickle

import mne
import numpy as np
import pytest
from layouts import NAMES, Planted
from replicas import eeglab_epochs, xdf_bytes
from samples import SIDES, heard, listed, noise_recording

import moabb_cfc as cfc
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.recordings.triggers import decode

#: Fixation, a warning, and one of two tasks, without any gap. 3 is also 1 OR 2.
CODES = np.concatenate([np.zeros(9), *(np.repeat([1, 3, k], [64, 32, 200]) for k in [2, 4] * 3)])
CODES = CODES.astype(int)
COUNTS = np.random.default_rng(0).integers(-200, 200, (5, len(CODES)))


def bci2000(path, *parameters, stimulus=CODES, target=0 * CODES, **hints):
    """Its states lie across the borders of their bytes."""
    rows = np.zeros(len(CODES), [("signal", "<i2", 5), ("states", "<u4")])
    clock = np.arange(len(CODES)) % 256
    rows["signal"], rows["states"] = COUNTS.T, 1 | stimulus << 1 | target << 14 | clock << 22
    states = [
        "Running 1 0 0 0",
        "StimulusCode 13 0 0 1",
        "TargetCode 8 0 1 6",
        "SourceTime 8 0 2 6",
    ]
    if not any("SamplingRate" in line for line in parameters):
        parameters += ("int SamplingRate= 128",)
    lines = [
        "HeaderLen= 1024 SourceCh= 5 StatevectorLen= 4",
        "[ State Vector Definition ]",
        *states,
    ]
    lines += ["[ Parameter Definition ]", *(f"Source {line} // a 1 b" for line in parameters), ""]
    (path / "a.dat").write_bytes("\r\n".join(lines).ljust(1024).encode() + rows.tobytes())
    return Recording(path / "a.dat", Hints(**hints))


def onsets(recording):
    return [[marker.sample, int(marker.name)] for marker in recording.markers]


def found_by_mne(codes):
    raw = mne.io.RawArray([codes], mne.create_info(["STI"], 128, "stim"), verbose="error")
    return mne.find_events(raw, consecutive=True, verbose="error")[:, ::2].tolist()


@pytest.mark.parametrize(
    ("listed_names", "names"),
    [
        ("3 C3 C4 EOG % % %", ["C3", "C4", "EOG", "EEG4", "EEG5"]),
        ("5 C3/A2 % Left%20arm Cz Pz", ["C3/A2", "EEG2", "Left arm", "Cz", "Pz"]),
        ("{ a b } C3 C4 x", ["C3", "C4", "EEG3", "EEG4", "EEG5"]),
        ("0", [f"EEG{number}" for number in range(1, 6)]),
    ],
)
def test_bci2000_names_as_many_channels_as_it_lists(tmp_path, listed_names, names):
    assert bci2000(tmp_path, f"list ChannelNames= {listed_names}").names == names


def test_bci2000s_values_have_prefixes_and_its_counts_have_offsets(tmp_path):
    gains, offsets = "5 0.1 0.1uV 100nV 1e-4mV .1muV 1 % %", "5 0 10 -20 0 0"
    parameters = f"list SourceChGain= {gains}", f"list SourceChOffset= {offsets}"
    found = bci2000(tmp_path, *parameters, "float SamplingRate= 1.2kHz")
    np.testing.assert_allclose(1e7 * found.read()[0].T, COUNTS.T - [0, 10, -20, 0, 0], atol=1e-9)
    assert (found.sfreq, found.notes) == (1200, [])


def test_a_gain_that_is_no_voltage_costs_no_other_channel(tmp_path):
    found = bci2000(tmp_path, "list SourceChGain= 5 0.1 0.1 0.1 auto 0.001g")
    np.testing.assert_allclose(1e7 * found.read()[0][:3], COUNTS[:3], atol=1e-9)
    assert "no gain in volts" in found.notes[0]


def test_a_bci2000_state_is_a_number_and_target_code_counts_too(tmp_path):
    expected, others = found_by_mne(CODES), np.roll(CODES, 5) * (np.arange(len(CODES)) > 9)
    assert onsets(bci2000(tmp_path)) == expected
    assert onsets(bci2000(tmp_path, stimulus=0 * CODES, target=CODES)) == expected
    for source in (None, "StimulusCode", "STI 014"):
        assert onsets(bci2000(tmp_path, target=others, marker_column=source)) == expected
    found = bci2000(tmp_path, target=others, marker_column="TargetCode")
    assert onsets(found) == found_by_mne(others) and "SourceTime" not in found.sources


def test_a_sequence_that_every_trial_of_a_class_has_is_no_button():
    markers, said = heard(decode, CODES, 128, False, None)
    assert ([[m.sample, int(m.name)] for m in markers], said) == (found_by_mne(CODES), "")


@pytest.mark.parametrize(("eeg_lag", "marker_lag"), [(0.15, 0), (0, 0.05), (0.03, -0.02)])
def test_an_xdf_streams_declared_offset_is_removed(tmp_path, eeg_lag, marker_lag):
    p, lag = Planted.drawn(np.random.default_rng(0)), "<synchronization><offset_mean>{}"
    lag += "</offset_mean></synchronization>"
    eeg = {"name": "amp", "type": "EEG", "nominal_srate": p.sfreq, "desc": lag.format(eeg_lag)}
    stamps, cues = (
        np.arange(p.data.shape[1]) / p.sfreq,
        {"name": "m", "desc": lag.format(marker_lag)},
    )
    streams = (
        (eeg, stamps + eeg_lag, p.data.T, 0),
        (cues, stamps[p.cues] + marker_lag, ["1"] * 10, 0),
    )
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(*streams))
    assert [marker.sample for marker in Recording(tmp_path / "a.xdf").markers] == list(p.cues)


@pytest.mark.parametrize("name", ["a.set", "a-epo.fif"])
def test_a_boundary_inside_an_epoch_costs_that_trial_only(tmp_path, name):
    raw = noise_recording(8, names=NAMES)
    events, codes = mne.events_from_annotations(raw)
    labels = list(raw.annotations.description)
    raw.annotations.append([12.5, 19.5], 0, "boundary")  # The second is before its trial.
    epochs = mne.Epochs(raw, events, codes, -1, 2, None, preload=True)
    if name == "a.set":
        own = [[(label, 0)] for label in labels]
        own[2].append(("boundary", 0.5))
        own[4].insert(0, ("boundary", -0.5))
        eeglab_epochs(tmp_path / name, epochs, own)
    else:
        epochs.save(tmp_path / name)
    dataset = cfc.LocalRecordings(listed(tmp_path / name), SIDES)
    (_, y, _), said = heard(cfc.FixedRateLeftRightImagery().get_data, dataset)
    assert list(y) == labels[:2] + labels[3:] and "across a break" in said


def test_a_dataset_that_the_last_release_pickled_finds_its_classes(tmp_path):
    noise_recording(8).save(tmp_path / "a_raw.fif")
    dataset = cfc.LocalRecordings(listed(tmp_path / "a_raw.fif"), SIDES, windows=True)
    assert dataset.subject_list == [1]
    stored = pickle.dumps(dataset, protocol=0)
    for new, old in [
        (b"recordings.layouts.entry", b"recordings.manifest"),
        (b"datasets.own_data.collection", b"recordings.collection"),
        (b"datasets.own_data.trial_marks", b"recordings.trial_marks"),
    ]:
        assert new in stored
        stored = stored.replace(new, old)
    assert pickle.loads(stored).windows == dataset.windows
