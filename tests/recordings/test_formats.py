"""One recording in every format that can be written, and real files as labs have them."""

import shutil

import mne
import mne_bids
import numpy as np
import pandas as pd
import pybv
import pytest
from replicas import edf_bytes, eeglab_files, write_bdf, xdf_bytes
from samples import SIDES, heard, listed, noise_recording

import moabb_cfc as cfc
from moabb_cfc.recordings.recording import Recording

NAMES = ["C3", "C4", "Cz", "Fz"]
CODES = {"left_hand": 1, "right_hand": 2}
LABELS = "".join(f"<channel><label>{name}</label></channel>" for name in NAMES)
EEG = {"name": "amp", "type": "EEG", "nominal_srate": 128, "desc": f"<channels>{LABELS}</channels>"}


def parts(raw):
    """Microvolts, each trial's first sample and code, and a trigger line."""
    starts = (128 * raw.annotations.onset).astype(int)
    codes = [CODES[name] for name in raw.annotations.description]
    line = np.zeros(raw.n_times, int)
    line[starts[:, None] + np.arange(5)] = np.array(codes)[:, None]
    return 1e6 * raw.get_data(), starts, codes, line


def write_all(raw, folder):
    """Each file's name, with the options that it needs."""
    data, starts, codes, line = parts(raw)
    marks = list(zip(starts, map(str, codes), strict=True))
    numbered = raw.copy().set_annotations(mne.Annotations(starts / 128, 0, list(map(str, codes))))
    for name in ("a_raw.fif", "b_raw.fif.gz"):
        numbered.save(folder / name)
    spelled = [f"EEG {name.upper()}-REF" for name in NAMES]
    (folder / "c.edf").write_bytes(edf_bytes(data, spelled, 128, [(s / 128, t) for s, t in marks]))
    (folder / "d.edf").write_bytes(edf_bytes(np.vstack([data, line]), [*NAMES, "Ch 9"], 128))
    write_bdf(folder / "e.bdf", data, NAMES, 128, line + 0x1CFF00)
    events = np.column_stack([starts, codes])
    options = {"sfreq": 128, "ch_names": NAMES, "folder_out": folder, "events": events}
    pybv.write_brainvision(data=raw.get_data(), fname_base="f", **options)
    files = eeglab_files("g", data, NAMES, 128, [(*mark, 0) for mark in marks])
    for suffix, content in zip((".set", ".fdt"), files, strict=True):
        (folder / f"g{suffix}").write_bytes(content)
    stamps = 5000 + raw.times + np.random.default_rng(0).normal(0, 5e-4, raw.n_times)
    cues = {"name": "cues", "type": "Markers"}, 5000 + starts / 128, [f"{c}.000" for c in codes], 77
    (folder / "h.xdf").write_bytes(xdf_bytes(cues, (EEG, stamps, data.T, -3)))
    table = pd.DataFrame(data.T, columns=NAMES)
    table.assign(time=raw.times, marker=line).to_csv(folder / "i.csv", index=False)
    spreadsheet = {"sep": ";", "decimal": ",", "encoding": "utf-16"}
    table.assign(Cue=np.where(line, line, np.nan)).to_csv(folder / "j.txt", **spreadsheet)
    table.assign(last=line).to_csv(folder / "k.tsv", sep="\t", header=False, index=False)
    board = pd.DataFrame({"Sample Index": np.arange(raw.n_times) % 256})
    board = board.join(table.set_axis([f"EXG Channel {k}" for k in range(4)], axis=1))
    board = board.assign(
        **{"Accel Channel 0": line / 7, "Timestamp": 1.6e9, "Marker Channel": line}
    )
    header = "%OpenBCI Raw EXG Data\n%Number of channels = 4\n%Sample Rate = 128 Hz\n"
    (folder / "l.txt").write_text(header + board.to_csv(index=False).replace(",", ", "))
    options = {name: {} for name in "a_raw.fif b_raw.fif.gz c.edf d.edf e.bdf f.vhdr g.set".split()}
    named = {"channel_names": NAMES}
    return options | {
        "h.xdf": {},
        "i.csv": {},
        "j.txt": {"sfreq": 128},
        "k.tsv": named | {"sfreq": 128},
        "l.txt": named,
    }


def trials(source, events=CODES, **options):
    paradigm = cfc.FixedRateLeftRightImagery()
    (X, labels, _), said = heard(paradigm.get_data, cfc.LocalRecordings(source, events, **options))
    return X, list(labels), paradigm, said


@pytest.mark.parametrize("seed", range(2))
def test_every_continuous_format_gives_the_same_trials(tmp_path, seed):
    raw = noise_recording(8, seed)
    signal = 1e6 * mne.filter.filter_data(raw.get_data(), 128, 8, 32, method="iir")
    expected = [signal[:, start : start + 257] for start in parts(raw)[1]]
    where = mne_bids.BIDSPath("01", task="mi", root=tmp_path / "bids", datatype="eeg")
    mne_bids.write_raw_bids(raw, where, event_id=CODES, allow_preload=True, format="BrainVision")
    for name, options in (write_all(raw, tmp_path) | {"bids": {}}).items():
        source = tmp_path / name if name == "bids" else listed(tmp_path / name)
        X, labels, paradigm, said = trials(source, **options)
        np.testing.assert_allclose(X, expected, atol=0.05, err_msg=name)
        assert labels == list(raw.annotations.description)
        assert set(paradigm.channels_.values()) == {tuple(NAMES)}
        assert ("Not used as EEG" in said) == (name in ("d.edf", "j.txt")), (name, said)


@pytest.mark.parametrize("name", ["a-epo.fif", "renamed.fif", "b.set"])
@pytest.mark.parametrize(
    "paradigm", [cfc.FixedRateLeftRightImagery, cfc.CAPMImagery, cfc.CrossFrequencyLeftRightImagery]
)
def test_epochs_give_their_trials_and_no_filter_crosses_their_joins(tmp_path, name, paradigm):
    raw = noise_recording(6).resample(256)
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), -0.5, 2, None, preload=True)
    found = []
    for gain in (1, 1000):
        epochs._data[2] *= gain
        if name.endswith(".set"):
            epochs.export(tmp_path / name, overwrite=True)
        else:
            epochs.save(tmp_path / name, overwrite=True, verbose="error")
        X, labels, _ = paradigm().get_data(cfc.LocalRecordings(listed(tmp_path / name), SIDES))
        assert list(labels) == list(raw.annotations.description)
        found.append(X)
    np.testing.assert_allclose(np.delete(found[1], 2, 0), np.delete(found[0], 2, 0), atol=1e-9)
    np.testing.assert_allclose(found[1][2], 1000 * found[0][2], atol=0.1)
    if paradigm is cfc.CAPMImagery:  # Its filter is short, so a trial's middle is as if continuous.
        raw.save(tmp_path / "whole_raw.fif")
        whole = paradigm().get_data(cfc.LocalRecordings(listed(tmp_path / "whole_raw.fif"), SIDES))[
            0
        ]
        np.testing.assert_allclose(found[0][..., :-30], whole[..., :-30], atol=0.2)
    with pytest.raises(
        ValueError, match=r"last from -0\.5 to 2 s, so they do not hold .* 0 to 3 s"
    ):
        trials(listed(tmp_path / name), SIDES, interval=(0, 3))


@pytest.mark.parametrize("name", ["a.xdf", "a.csv", "a.edf"])
def test_lost_samples_cost_their_trial_and_shift_no_other(tmp_path, name):
    raw = noise_recording(8)
    data, starts, codes, line = parts(raw)
    kept = np.delete(np.arange(raw.n_times), np.arange(128) + starts[2] + 128)
    if name == "a.xdf":
        cues = {"name": "cues"}, starts / 128, list(map(str, codes)), 0
        bursts = np.ceil(raw.times[kept] * 32) / 32 - 1.5 / 128  # Four samples arrive at once.
        (tmp_path / name).write_bytes(xdf_bytes((EEG, bursts, data.T[kept], 0), cues))
    elif name == "a.csv":
        table = pd.DataFrame(data.T, columns=NAMES).assign(Timestamp=1e3 * raw.times, Event=line)
        table.iloc[kept].to_csv(tmp_path / name, index=False)
    else:
        content = edf_bytes(data, NAMES, 128, zip(starts / 128, map(str, codes), strict=True))
        size, gone = (len(content) - 1536) // 36, 1536 + (len(content) - 1536) // 36 * 13
        content = content[:236] + b"35".ljust(8) + content[244:gone] + content[gone + size :]
        (tmp_path / name).write_bytes(content.replace(b"EDF+C", b"EDF+D"))
    X, labels, paradigm, said = trials(listed(tmp_path / name))
    raw.save(tmp_path / "whole_raw.fif")
    whole, every, *_ = trials(listed(tmp_path / "whole_raw.fif"), SIDES)
    assert labels == every[:2] + every[3:]
    np.testing.assert_allclose(X, np.delete(whole, 2, 0), atol=0.05)
    assert paradigm.trial_log_[0]["dropped"] == {"samples were lost": 1}
    assert f"{name}: 1 marker gave no trial: samples were lost" in said


def test_of_two_eeg_streams_one_must_be_named(tmp_path):
    data, times = np.random.default_rng(0).normal(size=(256, 4)), np.arange(256) / 128
    streams = (EEG, times, data, 0), (EEG | {"name": "other", "desc": ""}, times, data[:, :2], 0)
    (tmp_path / "a.xdf").write_bytes(xdf_bytes(*streams, footer=False))
    with pytest.raises(ValueError, match=r"a\.xdf .* 2 EEG streams, of amp, other"):
        Recording(tmp_path / "a.xdf")
    found = Recording(tmp_path / "a.xdf", cfc.LocalRecordings("", CODES, stream="other").hints)
    assert found.names == ["Channel 1", "Channel 2"]
    assert "cut off" in found.notes[0]


@pytest.mark.parametrize(
    ("header", "samples"),
    [
        ("c.edf",) * 2,
        ("e.bdf",) * 2,
        ("f.vhdr", "f.eeg"),
        ("g.set", "g.fdt"),
        ("i.csv",) * 2,
        ("a_raw.fif",) * 2,
        ("h.xdf",) * 2,
    ],
)
def test_a_file_that_was_cut_off_is_named(tmp_path, header, samples):
    write_all(noise_recording(12), tmp_path)
    content = (tmp_path / samples).read_bytes()
    (tmp_path / samples).write_bytes(content[: len(content) // 48 * 32])
    try:
        said = trials(listed(tmp_path / header))[3]
    except ValueError as error:
        said = str(error)
    assert header in said


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("C3,C4\n" + "1.5,2.5\n" * 9, "no single sampling rate.*Give sfreq"),
        ("subject,file\n" + "a,b\n" * 9, "no table of samples"),
        (
            "C3,C4\n" + "1.5,2.5\n" * 40 + "".join("1," * k + "1\n" for k in range(2, 9)),
            "7 rows.* usual 2 cells",
        ),
    ],
    ids=range(3),
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, content, message):
    (tmp_path / "a.csv").write_text(content)
    with pytest.raises(ValueError, match=rf"a\.csv cannot be read.*{message}"):
        Recording(tmp_path / "a.csv")


THREE = {"a": 1, "b": 2, "c": 3}


@pytest.mark.parametrize(
    ("name", "events", "options", "counts", "n_channels", "remark"),
    [
        ("lab_recorder.xdf", THREE, {"interval": (0, 4)}, [5, 5, 5], 13, "flat"),
        ("lab_recorder_gaps.xdf", THREE, {}, [5, 3, 5], 11, "samples were lost"),
        ("imagery-epo.fif", {"a": "Rest", "b": "Left Fist", "c": 3}, {}, [55, 25, 25], 8, ""),
        (
            "labelled_samples.csv",
            {"a": "Left", "b": "Right"},
            {"sfreq": 250, "interval": (0, 8)},
            [5, 5],
            4,
            "give 232 Hz",
        ),
    ],
)
def test_real_files_give_their_counts_or_say_why_not(
    real_data, tmp_path, name, events, options, counts, n_channels, remark
):
    file = shutil.copyfile(real_data / "formats" / name, tmp_path / name)
    paradigm = cfc.FixedRateWorkload()
    (X, *_), said = heard(paradigm.get_data, cfc.LocalRecordings(listed(file), events, **options))
    (log,) = paradigm.trial_log_
    assert [log["offered"][label] for label in events] == counts
    assert log["dropped"] == ({"samples were lost": 30 - 13} if "gaps" in name else {})
    assert X.shape[:2] == (sum(counts), n_channels)
    assert 1 < np.median(X.std(axis=2)) < 100
    assert remark in said


def test_a_real_openbci_file_has_its_channels_and_no_class(real_data):
    found = Recording(real_data / "formats/openbci_gui.txt")
    assert (found.sfreq, found.types, found.n_times) == (250, ["eeg"] * 8, 3000)
    assert found.read()[0][0, 0] == pytest.approx(-5025.05e-6)
    assert all(marker.is_bad or marker.is_break for marker in found.markers)


def test_spaces_around_one_label_do_not_split_its_block(tmp_path, rng):
    table = pd.DataFrame(rng.normal(size=(400, 2)), columns=["C3", "C4"])
    table["label"] = [" Left "] + ["Left"] * 199 + ["Right"] * 200
    table.to_csv(tmp_path / "a.csv", index=False)
    events = {"left_hand": "Left", "right_hand": "Right"}
    dataset = cfc.LocalRecordings(
        listed(tmp_path / "a.csv"), events, (0, 1), windows=True, sfreq=100
    )
    (raw,) = next(iter(dataset.get_data()[1].values())).values()
    assert list(raw.annotations.description).count("left_hand") == 2
