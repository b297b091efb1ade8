"""Markers and their sources, epochs' events, units, and the faults of tables."""

import shlex
import warnings
from concurrent.futures import ThreadPoolExecutor

import layouts
import mne
import numpy as np
import pandas as pd
import pytest
from layouts import NAMES, Planted
from replicas import bci2000_bytes, edf_bytes, eeglab_epochs, xdf_bytes
from samples import heard, listed
from scipy.io import savemat

import moabb_cfc as cfc
from moabb_cfc.cli import main
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.recording import Recording

CODES = {"1": 1, "2": 2}


@pytest.fixture
def p(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Planted.drawn(np.random.default_rng(3))


def load(path, events=CODES, **options):
    dataset = cfc.LocalRecordings(path if path.is_dir() else listed(path), events, **options)
    (_, labels, _), said = heard(cfc.FixedRateWorkload().get_data, dataset)
    return list(map(int, labels)), said


def as_table(p, path, **columns):
    time = np.arange(p.data.shape[1]) / p.sfreq
    table = pd.DataFrame({"time": time, **dict(zip(NAMES, p.data, strict=True)), **columns})
    table.to_csv(path, index=False)
    return path


def as_xdf(p, path, stamps=None, **streams):
    stamps = np.arange(p.data.shape[1]) / p.sfreq if stamps is None else stamps
    eeg = {"name": "amp", "type": "EEG", "nominal_srate": p.sfreq}, stamps, p.data.T, 0
    rest = [({"name": name}, at / p.sfreq, rows, 0) for name, (at, rows) in streams.items()]
    path.write_bytes(xdf_bytes(eeg, *rest))
    return path


def with_keys(p, path):
    if path.suffix == ".csv":
        return as_table(p, path, Keys=p.line(p.keys), Cues=p.line())
    if path.suffix == ".xdf":
        texts = list(map(str, p.codes))
        return as_xdf(p, path, Keys=(p.keys, texts), Cues=(p.cues, texts))
    info = mne.create_info([*NAMES, "Keys", "Cues"], p.sfreq, ["eeg"] * 4 + ["stim"] * 2)
    mne.io.RawArray(np.vstack([1e-6 * p.data, p.line(p.keys), p.line()]).astype(float), info).save(
        path
    )
    return path


@pytest.mark.parametrize("name", ["a.csv", "a.xdf", "a_raw.fif"])
def test_of_two_sources_the_user_chooses_and_inspect_suggests_the_cues(p, tmp_path, capsys, name):
    path = with_keys(p, tmp_path / name)
    with pytest.raises(
        ValueError, match=rf"{name}.*'Cues' \(5\), 'Keys' \(5\)|'Keys' \(5\), 'Cues'"
    ):
        load(path)
    assert load(path, marker_column="Cues")[0] == list(p.codes)
    assert load(path, {"1": "Cues/1", "2": "Cues/2"})[0] == list(p.codes)
    with pytest.raises(ValueError, match="Did you mean 'Cues'"):
        load(path, marker_column="Cuse")
    assert main(["inspect", name]) == 0
    printed = capsys.readouterr().out
    assert "Markers from Keys" in printed
    assert "class_1=1 class_2=2 --interval 0 4 --marker-column Cues" in printed


def test_sources_that_agree_need_no_choice_and_classes_from_two_are_pointed_out(p, tmp_path):
    path = as_table(p, tmp_path / "a.csv", marker=p.line(), ttl=p.line(p.cues + 1))
    assert load(path) == (list(p.codes), "")
    as_table(p, path, marker=p.line(codes=1), ttl=p.line(p.keys, codes=2))
    assert "different sources: marker, ttl" in load(path, interval=(0, 1))[1]


def test_a_marker_streams_channels_are_sources_of_their_own(p, tmp_path):
    rows = np.column_stack([p.codes, 3 - p.codes])
    path = as_xdf(p, tmp_path / "a.xdf", markers=(p.cues, rows))
    with pytest.raises(ValueError, match="'markers Channel 2'"):
        load(path)
    assert load(path, marker_column="markers")[0] == list(p.codes)


@pytest.mark.parametrize("idle", ["", -1, "none"])
def test_0_is_a_class_where_something_else_means_no_marker(p, tmp_path, idle):
    path = as_table(p, tmp_path / "a.csv", marker=p.line(idle=idle, codes=p.codes - 1))
    assert load(path, {"1": 0, "2": 1})[0] == list(p.codes)


@pytest.mark.parametrize(
    ("typed", "is_near"),
    [("Left", True), ("left.", True), ("lefft", True), ("left;key", True), ("rest", False)],
)
def test_a_marker_that_nearly_names_a_class_is_pointed_out(p, tmp_path, typed, is_near):
    marker = p.line(idle="", codes=np.array(["left", "right"])[p.codes - 1])
    marker[p.keys[0]] = typed
    labels, said = load(as_table(p, tmp_path / "a.csv", marker=marker), {"1": "left", "2": "right"})
    assert (len(labels), f"{typed!r} is nearly 'left'" in said) == (10, is_near)


def test_inspect_points_out_markers_outside_the_recording(p, tmp_path, capsys):
    as_xdf(p, tmp_path / "a.xdf", cues=(p.cues + 30 * p.sfreq, ["go"] * 10))
    assert main(["inspect", "a.xdf"]) == 0
    assert "outside the recording, and give no trial: 'go' (5)" in capsys.readouterr().out


def test_an_xdf_clock_that_goes_back_or_denies_the_rate_is_refused(p, tmp_path):
    samples = np.arange(p.data.shape[1])
    as_xdf(p, tmp_path / "a.xdf", samples / p.sfreq - 2 * (samples >= 20 * p.sfreq))
    with pytest.raises(ValueError, match=r"goes back after 20\.0 s"):
        Recording(tmp_path / "a.xdf")
    with pytest.raises(ValueError, match=rf"its clock gives {2 * p.sfreq} Hz"):
        Recording(as_xdf(p, tmp_path / "a.xdf", samples / p.sfreq / 2))


def test_a_column_of_bids_events_is_offered_by_the_error_and_by_inspect(p, tmp_path, capsys):
    hands = np.array(["left", "right"])[p.codes - 1]
    stem = layouts.bids_stem(tmp_path, onset=p.cues / p.sfreq, trial_type="cue", hand=hands)
    stem.with_name(f"{stem.name}_eeg.edf").write_bytes(edf_bytes(p.data, NAMES, p.sfreq))
    events = {"1": "left", "2": "right"}
    with pytest.raises(ValueError, match="'hand' has them"):
        load(tmp_path / "bids", events)
    assert load(tmp_path / "bids", events, labels="hand")[0] == list(p.codes)
    assert main(["inspect", "bids"]) == 0
    assert "right_hand=right --interval 0 4 --marker-column hand" in capsys.readouterr().out


def epochs_of(p, start, end):
    raw = mne.io.RawArray(1e-6 * p.data, mne.create_info(NAMES, p.sfreq, "eeg"))
    events = np.column_stack([p.cues, 0 * p.cues, p.codes])
    return mne.Epochs(raw, events, None, start, end, None, preload=True)


def test_an_epoch_has_its_locking_events_class_whatever_else_it_holds(p, tmp_path):
    names = np.array(["left", "right"])
    events = [[(names[k], 0), (("hit", "miss")[k], 0.5), (names[1 - k], 2.5)] for k in p.codes - 1]
    eeglab_epochs(path := tmp_path / "a.set", epochs_of(p, -1, 3), events)
    assert load(path, {"1": "left", "2": "right"}) == (list(p.codes), "")
    assert load(path, {"1": "LEFT", "2": "RIGHT"}, marker_column="shout")[0] == list(p.codes)
    later = {"1": "hit", "2": "miss"}
    assert "although hit, miss come at other times" in load(path, later, interval=(0, 3))[1]
    with pytest.raises(ValueError, match="do not hold the interval"):
        load(path, later, interval=(0, 3), marker_column="within-epochs")


def test_a_tag_selects_epochs_as_in_mne_and_a_nan_is_named_by_its_epoch(p, tmp_path):
    epochs = epochs_of(p, 0, 2)
    epochs.events[np.flatnonzero(p.codes == 1)[:2], 2] = 3
    epochs.event_id = {"left": 1, "right": 2, "left/fast": 3}
    epochs.save(path := tmp_path / "a-epo.fif")
    assert load(path, {"1": "left", "2": "right"})[0] == list(p.codes)
    epochs.get_data(copy=False)[6, 2, 9] = np.nan
    epochs.save(path, overwrite=True)
    with pytest.raises(ValueError, match="Cz holds NaN or infinity in epoch 7 of 10"):
        load(path)


@pytest.mark.parametrize("onsets", [np.arange(7), 5 * np.arange(10)], ids=["few", "reordered"])
def test_bids_events_that_do_not_fit_the_epochs_are_refused(p, tmp_path, onsets):
    stem = layouts.bids_stem(tmp_path, onset=onsets, trial_type=np.sort(p.codes)[: len(onsets)])
    eeglab_epochs(f"{stem}_eeg.set", epochs_of(p, -1, 2), [[(str(code), 0)] for code in p.codes])
    with pytest.raises(ValueError, match="do not match its 10 epochs"):
        load(tmp_path / "bids")


def test_inspect_suggests_an_interval_that_late_epochs_hold(p, tmp_path, capsys):
    epochs_of(p, 0.52, 2.52).save("a-epo.fif")
    assert main(["inspect", "a-epo.fif"]) == 0
    assert shlex.split(capsys.readouterr().out.splitlines()[-1])[-4:-2] == ["0.6", "2.5"]


def test_repeats_of_a_label_are_parted_by_trial_numbers_or_pointed_out(p, tmp_path):
    p.data, codes = p.data[:, : 20 * p.sfreq], np.array([1, 1, 2, 1, 2, 2, 2, 1, 2, 1])
    labels, numbers = np.repeat([codes, np.arange(10)], 2 * p.sfreq, axis=1)
    path = as_table(p, tmp_path / "a.csv", label=labels, trial=numbers)
    assert load(path) == (list(codes), "")
    assert "may be several trials" in load(as_table(p, path, label=labels), interval=(0, 1.9))[1]


def test_openvibes_buffers_are_no_epochs(p, tmp_path):
    path = as_table(p, tmp_path / "a.csv", Epoch=np.arange(p.data.shape[1]) // 128, Event=p.line())
    path.write_text(path.read_text().replace("time", f"Time:{p.sfreq}Hz"))
    assert load(path) == (list(p.codes), "")


@pytest.mark.parametrize(
    ("unit", "size"), [("", 1), ("", 1e-6), (" (mV)", 1e-3), ("_nanovolts", 1e3)]
)
@pytest.mark.parametrize("drift", [0, 5e5])
def test_no_offset_drift_or_mains_changes_the_unit(p, tmp_path, unit, size, drift):
    time = np.arange(p.data.shape[1]) / p.sfreq
    microvolts = p.data + drift * (np.exp(-time / 20) + 0.004 * np.sin(2 * np.pi * 50 * time))
    table = pd.DataFrame(size * microvolts.T, columns=[name + unit for name in NAMES])
    table.assign(time=time).to_csv("a.csv", index=False)
    np.testing.assert_allclose(Recording(tmp_path / "a.csv").read()[0], 1e-6 * microvolts)
    raw = mne.io.RawArray(1e-6 * microvolts, mne.create_info(NAMES, p.sfreq, "eeg"))
    np.testing.assert_allclose(Recording(raw).read()[0], 1e-6 * microvolts)


@pytest.mark.parametrize(
    "levels", [[0, 187500, 187500], [-187500, 187500, -187500], [0, 0, 8388607], [4095, 0, 4095]]
)
def test_a_railed_electrode_is_a_bad_channel(p, tmp_path, levels):
    rail = np.repeat(levels, p.data.shape[1] // 3)
    found = Recording(as_table(p, tmp_path / "a.csv", E5=rail))
    assert (found.types, found.bads, found.markers) == (["eeg"] * 5, {4}, [])


def test_channels_in_rows_are_turned(p, tmp_path):
    pd.DataFrame(p.data, NAMES).to_csv("a.csv", header=False)
    found = Recording(tmp_path / "a.csv", Hints(sfreq=p.sfreq))
    assert (found.names, "rows are read as channels" in found.notes[0]) == (NAMES, True)
    np.testing.assert_allclose(found.read()[0], 1e-6 * p.data)


def test_a_marker_column_may_start_late_and_a_broken_row_costs_its_trial(p, tmp_path):
    lines = as_table(p, path := tmp_path / "a.csv", marker=p.line()).read_text().splitlines()
    lines[:13] = [line.rpartition(",")[0] for line in lines[:13]]
    lines[p.cues[3] + 9] += lines[p.cues[3] + 10]
    path.write_text("\n".join(lines))
    labels, said = load(path)
    assert labels == list(np.delete(p.codes, 3))
    assert "1 row without" in said


def test_a_mat_file_is_sent_to_python_and_only_bci2000s_dat_is_sought(p, tmp_path, capsys):
    savemat("a.mat", {"eeg": p.data})
    (tmp_path / "a.dat").write_bytes(p.data.tobytes())
    assert main(["inspect", "a.mat"]) == main(["inspect", "."]) == 2
    errors = capsys.readouterr().err.splitlines()
    assert ".mat file" in errors[0]
    assert all("mne.Epochs" in error and "a.dat" not in error for error in errors)


def test_notes_stay_with_their_files_among_threads(p, tmp_path):
    content = edf_bytes(p.data, NAMES, p.sfreq)
    (tmp_path / "whole.edf").write_bytes(content)
    (tmp_path / "cut.edf").write_bytes(content[:-5000])

    def notes(name):
        # Others' work changes the warning filters and MNE's level of logging meanwhile.
        heard(mne.filter.filter_data, p.data[:, :100], p.sfreq, 1, 30, verbose="warning")
        return Recording(tmp_path / name).notes

    names = ["whole.edf", "cut.edf"] * 20
    expected = list(map(notes, names[:2]))
    assert (expected[0], "cut off" in expected[1][0]) == ([], True)
    with warnings.catch_warnings(), mne.use_log_level("error"), ThreadPoolExecutor(4) as pool:
        assert list(pool.map(notes, names)) == expected * 20


def test_a_flag_beside_every_cue_or_a_key_in_another_case_takes_no_class(p, tmp_path):
    path = as_table(p, tmp_path / "a.csv", marker=p.line(), correct=p.line(codes=1))
    with pytest.raises(ValueError, match=r"several sources.*'correct' \(10\), 'marker' \(5\)"):
        load(path)
    names = np.array(["Left", "Right"])[p.codes - 1]
    as_table(p, path, cue=p.line(None, "", names), key=p.line(p.keys, "", np.char.lower(names)))
    with pytest.raises(ValueError, match="several sources"):
        load(path, {"1": "left", "2": "right"})


def test_bids_responses_that_share_the_cues_values_are_a_source_of_their_own(p, tmp_path):
    onsets, kinds = np.append(p.cues, p.keys) / p.sfreq, np.repeat(["cue", "response"], 10)
    stem = layouts.bids_stem(tmp_path, onset=onsets, trial_type=kinds, value=np.tile(p.codes, 2))
    stem.with_name(f"{stem.name}_eeg.edf").write_bytes(edf_bytes(p.data, NAMES, p.sfreq))
    with pytest.raises(ValueError, match="'trial_type-of-responses'"):
        load(tmp_path / "bids")
    assert load(tmp_path / "bids", marker_column="value")[0] == list(p.codes)


def test_a_file_with_one_source_keeps_it_unless_that_is_of_responses(p, tmp_path):
    rows = p.cues, list(map(str, p.codes))
    labels, said = load(as_xdf(p, tmp_path / "a.xdf", lsl=rows), marker_column="marker")
    assert (labels, "those from lsl are used" in said) == (list(p.codes), True)
    with pytest.raises(ValueError, match="Unknown source of markers 'marker'"):
        load(as_xdf(p, tmp_path / "a.xdf", Keyboard=rows), marker_column="marker")


@pytest.mark.parametrize("clocks", [["time"], ["sample"], ["running time", "time"]])
@pytest.mark.parametrize("is_numbered", [True, False])
def test_a_trials_own_count_gives_its_time_0_in_any_unit(p, tmp_path, clocks, is_numbered):
    own = np.concatenate([np.arange(-100, 300 + 50 * k) for k in range(4)])
    table = pd.DataFrame(p.data.T[: len(own)], columns=NAMES)
    table[clocks[0]], table[clocks[-1]] = np.arange(len(own)) / 200, own
    table["label"] = np.where(own == -100, "go", "")
    table = table.assign(trial=np.cumsum(own == -100)) if is_numbered else table
    table.to_csv("a.csv", index=False)
    found = Recording(tmp_path / "a.csv", Hints(sfreq=200))
    assert [marker.sample for marker in found.markers] == np.flatnonzero(own == 0).tolist()
    assert [epoch.start for epoch in found.epochs] == np.flatnonzero(own == -100).tolist()


def test_numbered_trials_of_a_running_recording_keep_their_baselines(p, tmp_path):
    p.cues = p.sfreq * (4 + 5 * np.arange(10))
    numbers = np.searchsorted(p.cues, np.arange(p.data.shape[1]), "right")
    for marker in (p.line(), np.append("", p.codes)[numbers]):
        path = as_table(p, tmp_path / "a.csv", trial=numbers, marker=marker)
        assert load(path, interval=(-0.5, 2)) == (list(p.codes), "")


def test_joined_trials_can_be_left_uncut_as_the_error_advises(p, tmp_path):
    numbers = np.arange(p.data.shape[1]) // (6 * p.sfreq)
    path = as_table(p, tmp_path / "a.csv", trial=numbers, label=1 + numbers % 2)
    with pytest.raises(ValueError, match="channel type misc"):
        load(path, interval=(-0.5, 2))
    assert load(path, interval=(-0.5, 2), channel_types={"trial": "misc"})[0] == [2, 1] * 4


@pytest.mark.parametrize("cells", ["#N/A,1.5,2.5,3.5,0", ",,,,", ",,,,0"])
def test_rows_without_values_cost_their_trial_where_there_is_no_clock(p, tmp_path, cells):
    table = pd.DataFrame(p.data.T, columns=NAMES).assign(marker=p.line())
    lines = table.to_csv(index=False).splitlines()
    lines[p.cues[3] + 9 : p.cues[3] + 12] = [cells] * 3
    (tmp_path / "a.csv").write_text("\n".join(lines))
    assert load(tmp_path / "a.csv", sfreq=p.sfreq)[0] == list(np.delete(p.codes, 3))


def test_rs_row_numbers_shift_no_name_and_a_long_table_is_refused(p, tmp_path):
    table = pd.DataFrame(p.data.T, 1 + np.arange(p.data.shape[1]), NAMES)
    table.to_csv("a.csv", index_label=False)
    found = Recording(tmp_path / "a.csv", Hints(sfreq=p.sfreq))
    assert (found.names[1:], found.types) == (NAMES, ["misc", *["eeg"] * 4])
    epochs_of(p, 0, 1).to_data_frame(long_format=True).to_csv("a.csv", index=False)
    with pytest.raises(ValueError, match="Pivot it"):
        Recording(tmp_path / "a.csv")


def test_bci2000s_names_and_gains_are_heeded(p, tmp_path):
    more = "Source floatlist SourceChGain= 4 0.1 0.1 2muV 0.001mV\r\nSource list ChannelNames= 4 "
    content = bci2000_bytes(p.data, p.sfreq, p.line(), more + " ".join(NAMES))
    (tmp_path / "a.dat").write_bytes(content)
    data, info = Recording(tmp_path / "a.dat").read()
    assert info.ch_names == NAMES
    np.testing.assert_allclose(1e6 * data.T, p.data.T * [0.1, 0.1, 2, 1], rtol=1e-6)


def test_a_chosen_column_without_markers_is_not_replaced_by_another(p, tmp_path):
    path = as_table(p, tmp_path / "a.csv", marker=0, ttl=p.line())
    assert Recording(path, Hints(marker_column="marker")).markers == []


def test_a_few_numbered_blocks_may_be_the_classes(p, tmp_path):
    path = as_table(p, tmp_path / "a.csv", segment=1 + np.arange(p.data.shape[1]) // (18 * p.sfreq))
    assert load(path, windows=True)[0] == [1] * 9 + [2] * 9


def test_a_markers_own_row_is_no_lost_sample_where_there_is_no_clock(p, tmp_path):
    lines = pd.DataFrame(p.data.T, columns=NAMES).assign(note="").to_csv(index=False).splitlines()
    for cue, code in zip(p.cues[::-1], p.codes[::-1], strict=True):
        lines.insert(cue + 1, f",,,,go {code}")
    (tmp_path / "a.csv").write_text("\n".join(lines))
    found = Recording(tmp_path / "a.csv", Hints(sfreq=p.sfreq))
    assert [marker.sample for marker in found.markers] == list(p.cues)


def as_bids(p, folder, **events):
    stem = layouts.bids_stem(folder, **events)
    stem.with_name(f"{stem.name}_eeg.edf").write_bytes(edf_bytes(p.data, NAMES, p.sfreq))
    return folder / "bids"


@pytest.mark.parametrize("kind", ["trial_type", "event_type"])
def test_bids_rows_that_are_taken_for_responses_are_pointed_out_and_can_be_had(p, tmp_path, kind):
    kinds = {kind: ["error"] * 6 + ["correct"] * 4}
    root = as_bids(p, tmp_path, onset=p.cues / p.sfreq, hand=p.codes, **kinds)
    labels, said = load(root, marker_column="hand")
    assert (labels, "hand-with-responses" in said) == (list(p.codes[:6]), True)
    assert load(root, marker_column="hand-with-responses")[0] == list(p.codes)


def test_a_name_that_takes_several_kinds_of_event_is_pointed_out(p, tmp_path):
    samples, kinds = np.append(p.cues, p.keys), np.repeat(["cue", "end"], 10)
    codes = np.tile(p.codes, 2)
    root = as_bids(p, tmp_path, onset=samples / p.sfreq, trial_type=kinds, hand=codes)
    assert "takes all of cue/1, end/1" in load(root, marker_column="hand")[1]
    assert load(root, {"1": "cue/1", "2": "cue/2"}, marker_column="hand") == (list(p.codes), "")
    texts = [f"{kind}:{code}" for kind, code in zip(kinds, codes, strict=True)]
    path = as_xdf(p, tmp_path / "a.xdf", lsl=(samples, texts))
    assert "takes all of cue:1, end:1" in load(path)[1]


def test_a_slow_wave_that_rises_through_0_is_no_trials_time(p, tmp_path):
    p.data = p.data[:, : 10 * p.sfreq]
    p.data[0] = 50 * np.sin(np.arange(10 * p.sfreq) / p.sfreq - 0.5)
    assert Recording(as_table(p, tmp_path / "a.csv")).epochs == []


def test_a_negative_code_and_numpys_header_are_read(p, tmp_path):
    line = p.line(codes=2 * p.codes - 3).astype(float)
    rows = np.column_stack([np.arange(len(line)) / p.sfreq, p.data.T, line])
    np.savetxt("a.csv", rows, delimiter=",", header=",".join(["time", *NAMES, "marker"]))
    assert load(tmp_path / "a.csv", {"1": -1, "2": 1}) == (list(p.codes), "")


@pytest.mark.parametrize(
    ("name", "first", "n_trials"),
    [("time", -100, 1), ("latency", -100, 1), ("latency", -100, 4), ("time", 0, 4)],
)
def test_a_trials_own_time_is_heeded_alone_unnamed_or_from_0(p, tmp_path, name, first, n_trials):
    own = np.concatenate([np.arange(first, 300 + 50 * k) for k in range(n_trials)])
    table = pd.DataFrame(p.data.T[: len(own)], columns=NAMES).assign(label="go")
    table[name] = own / 200
    if name != "time":
        table = table.assign(trial=np.cumsum(own == first), label=np.cumsum(own == first) % 2 + 7)
    table.to_csv("a.csv", index=False)
    found = Recording(tmp_path / "a.csv", Hints(sfreq=200, marker_column="label"))
    assert [marker.sample for marker in found.markers] == np.flatnonzero(own == 0).tolist()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_loss_inside_a_cut_trial_costs_it_and_starts_no_other(p, tmp_path, restarts):
    rows = (p.cues[:, None] + np.arange(4 * p.sfreq)).ravel()
    table = pd.DataFrame(p.data.T[rows], columns=NAMES)
    samples = rows - restarts * p.cues.repeat(4 * p.sfreq)
    table = table.assign(time=samples / p.sfreq, label=p.codes.repeat(4 * p.sfreq))
    table[~np.isin(rows, p.cues[3] + np.arange(20, 90))].to_csv("a.csv", index=False)
    assert load(tmp_path / "a.csv")[0] == list(np.delete(p.codes, 3))
