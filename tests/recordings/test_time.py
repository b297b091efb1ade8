"""Rates, times and losses, from clocks and counts as recorders write them."""

import numpy as np
import pandas as pd
import pytest
from samples import heard

import moabb_cfc as cfc
from moabb_cfc.recordings import clock
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.recording import Recording

COUNT = np.arange(256 * 40)
SECONDS = COUNT / 256
#: Twelve samples arrive together, and are stamped a millisecond apart.
BURSTS = 1e3 * np.ceil((COUNT + 1) / 12) * 12 / 256 + COUNT % 12


def opened(folder, columns, above="", **hints):
    table = pd.DataFrame(
        np.random.default_rng(0).normal(size=(len(COUNT), 2)), columns=["C3", "C4"]
    )
    (folder / "a.csv").write_text(above + table.assign(**columns).to_csv(index=False))
    return Recording(folder / "a.csv", Hints(**hints))


def breaks(recording):
    return [marker.sample for marker in recording.markers if marker.is_break]


@pytest.mark.parametrize(
    ("columns", "sfreq", "losses", "is_doubted"),
    [
        ({"time": SECONDS + 700 * (COUNT >= 5000)}, 256, [5000], False),
        ({"time": SECONDS - 19 * (COUNT >= 5000)}, 256, [5000], False),
        ({"time": np.where(np.isin(COUNT, [0, 99, COUNT[-1]]), 1e6, SECONDS)}, 256, [], False),
        ({"time": (COUNT + COUNT // 50) / 256}, 256, list(COUNT[50::50]), False),
        ({"time_ms": COUNT}, 1000, [], False),
        ({"time": 4 * COUNT}, 250, [], True),
        ({"timestamp": COUNT, "Time (us)": (1e6 * SECONDS).round()}, 256, [], False),
        ({"timestamp": 1.7e12 + BURSTS.round()}, 256, [], True),
        ({"timestamp": 1.7e9 + COUNT // 256}, 256, [], True),
        ({"Time (min)": SECONDS / 60}, 256, [], False),
        ({"lsl_ts": SECONDS, "sample": COUNT % 7, "packet": COUNT * 2 // 15}, 256, [], False),
        ({"unnamed": 1.7e9 + SECONDS + 2 * (COUNT >= 5000)}, 256, [5000], False),
        ({"TIME_STAMP_s": COUNT // 256, "TIME_STAMP_ms": (1e3 * SECONDS) % 1000}, 256, [], True),
        ({"time": (COUNT / 800).round(3)}, 800, [], True),
        ({"time": (COUNT / 512).round(3) + 60 * (COUNT >= 5000)}, 512, [5000], True),
    ],
    ids=range(15),
)
def test_a_clock_gives_its_rate_and_its_gaps(tmp_path, columns, sfreq, losses, is_doubted):
    found = opened(tmp_path, columns)
    assert (found.sfreq, breaks(found)) == (sfreq, losses)
    assert ("sfreq" in " ".join(found.notes)) == is_doubted


@pytest.mark.parametrize(
    "stamps",
    [
        COUNT,
        COUNT % 256,
        COUNT // 2,
        1e3 + COUNT,
        1.7e12 + 1.1 * BURSTS,
        COUNT / 10,
        0,
        2 * COUNT % 256,
        SECONDS / 60,
    ],
)
def test_a_counter_or_an_unsure_clock_gives_no_rate(tmp_path, stamps):
    with pytest.raises(ValueError, match=r"a\.csv.*--sfreq"):
        opened(tmp_path, {"timestamp": stamps})
    assert opened(tmp_path, {"timestamp": stamps}, sfreq=256).sfreq == 256


@pytest.mark.parametrize(
    "above", ["# Sample_Frequency_(Hz) =,256\n", "title:a, sampling rate:eeg_256;mot_64\n"]
)
def test_a_stated_rate_counts_unless_a_steady_clock_denies_it(tmp_path, above):
    found = opened(tmp_path, {"timestamp": COUNT + 9 * (COUNT >= 70)}, above)
    assert (found.sfreq, breaks(found)) == (256, [70])
    with pytest.raises(ValueError, match="states 256 Hz, but its clock gives 128 Hz"):
        opened(tmp_path, {"time": COUNT / 128}, above)


@pytest.mark.parametrize(
    "cycle",
    [
        np.arange(256),
        np.arange(1, 256, 2),
        np.arange(100, 200).repeat(2),
        np.arange(101).repeat(2)[1:],
        np.append(0, np.arange(101, 201).repeat(2)),
    ],
    ids=["Cyton", "Daisy", "Ganglion 3", "Ganglion 2", "Ganglion 2 without motion"],
)
def test_every_boards_count_shows_its_losses_and_no_others(cycle):
    count = np.resize(cycle, 4000)
    assert clock.skips(count[51:]) == []
    for at, n_lost in ((1000, 1), (1500, 40), (2 * len(cycle) - 2, 6)):
        found = clock.skips(np.delete(count, at + np.arange(n_lost)))
        assert found and np.abs(np.subtract(found, at)).max() <= 2


def test_a_clock_that_drifts_and_jitters_places_every_sample(rng):
    true = 50 + SECONDS * 0.999 + 3 * (COUNT >= 4000)
    line = heard(clock.timeline, true + rng.normal(0, 0.002, len(true)), 256)[0]
    assert line.losses == [4000]
    assert np.quantile(np.abs(line.times - true), 0.95) < 1 / 256


@pytest.mark.parametrize(("n_channels", "n_more"), [(4, 3), (8, 3), (8, 5), (16, 3)])
def test_an_old_openbci_file_has_its_boards_channels_and_its_pauses(
    tmp_path, rng, n_channels, n_more
):
    table = pd.DataFrame(10 * rng.normal(size=(2000, n_channels + n_more)), COUNT[:2000] % 256)
    table.iloc[:, 1] = np.append(0, np.full(1999, -187500.02))
    # A whole turn of the counter is lost, which only the clock shows.
    seconds = (COUNT[:2000] + 256 * (COUNT[:2000] >= 900)) / 250
    rows = table.assign(time=[f"12:00:{second:06.3f}" for second in seconds]).to_csv(header=False)
    (tmp_path / "a.txt").write_text(f"%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz\n{rows}")
    found = Recording(tmp_path / "a.txt")
    assert (found.types, found.bads, breaks(found)) == (["eeg"] * n_channels, {1}, [900])


def test_of_several_stated_rates_none_is_believed(tmp_path):
    with pytest.raises(ValueError, match="no single sampling rate"):
        opened(tmp_path, {}, "# Original sampling rate: 1000 Hz, downsampled to 256 Hz\n")


def test_a_drift_that_changes_moves_no_sample():
    seconds = np.arange(256 * 1200) / 256
    true = seconds + 5e-5 * np.abs(seconds - 500)
    assert np.abs(clock.timeline(true, 256).times - true).max() < 0.25 / 256


@pytest.mark.parametrize("name", ["index", ""])
def test_rows_that_were_taken_out_of_a_data_frame_leave_a_break(tmp_path, name):
    assert breaks(opened(tmp_path, {}, sfreq=256)) == []
    table = pd.read_csv(tmp_path / "a.csv").drop(range(3000, 3100))
    table.rename_axis(name or None).to_csv(tmp_path / "a.csv")
    assert breaks(Recording(tmp_path / "a.csv", Hints(sfreq=256))) == [3000]


def test_a_cut_trial_that_may_lack_its_first_rows_is_dropped(tmp_path):
    trial, signal = COUNT // 512, np.random.default_rng(0).normal(size=len(COUNT))
    labels = np.array(["a", "b"])[trial % 2]
    table = pd.DataFrame(
        {"time": SECONDS + 3 * trial, "C3": signal, "trial": trial + 1, "label": labels}
    )
    table.drop(range(1024, 1064)).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "manifest.csv").write_text("subject,file\n1,a.csv\n")
    dataset = cfc.LocalRecordings(tmp_path / "manifest.csv", {"a": "a", "b": "b"}, (0, 1))
    with pytest.warns(UserWarning, match="samples were lost"):
        _, y, _ = cfc.FixedRateMotorImagery().get_data(dataset)
    assert list(y) == list(np.delete(labels[::512], 2))
