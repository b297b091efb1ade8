"""Tables of samples as people, spreadsheets and recorders save them."""

import csv
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from moabb_cfc.compute import memory
from moabb_cfc.recordings.contents import Hints
from moabb_cfc.recordings.montage import standard_names
from moabb_cfc.recordings.recording import Recording
from moabb_cfc.recordings.tables import columns, rows

NAMES, COUNT = ["C3", "C4", "Cz"], 2560
CUES = 64 + 300 * np.arange(8)
TIMES = np.arange(COUNT) / 128


@pytest.fixture
def microvolts(rng):
    return rng.normal(0, 20, (COUNT, 3)).round(2)


@pytest.fixture(autouse=True)
def _in_many_blocks(monkeypatch):
    monkeypatch.setattr(rows, "_BLOCK_CHARACTERS", 2**14)
    monkeypatch.setattr(columns, "_BLOCK_CELLS", 2**12)


def markers(idle=""):
    column = np.full(COUNT, idle, object)
    column[CUES] = ["1", "2"] * 4
    return column


def written(path, header, cells, separator=",", **hints):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=separator).writerows([header, *cells])
    return Recording(path, Hints(**hints))


def events(recording):
    return [(marker.sample, marker.name) for marker in recording.markers]


def signals(recording):
    return 1e6 * recording.read()[0].T


TRUE_EVENTS = list(zip(CUES, ["1", "2"] * 4, strict=True))


@pytest.mark.parametrize("offsets", [[4200, 0, 0], [1000, 0, -1000], [2e6, -3e4, 999]], ids=str)
@pytest.mark.parametrize("decimals", [0, 2, 3])
@pytest.mark.parametrize("marks", [",.", ".,", "\u202f,", "'.", "\xa0,"], ids=ascii)
def test_thousands_separators_and_typeset_minus_signs_give_the_same_numbers(
    tmp_path, microvolts, offsets, decimals, marks
):
    values, locale = (microvolts + offsets).round(decimals), str.maketrans(",.-", f"{marks}\u2212")
    cells = [[f"{value:,.{decimals}f}".translate(locale) for value in row] for row in values]
    cells = [[f"{time}".translate(locale), *row] for time, row in zip(TIMES, cells, strict=True)]
    found = written(tmp_path / "a.csv", ["time", *NAMES], cells, ",;"[marks[1] == ","])
    np.testing.assert_allclose(signals(found), values, atol=1e-6)
    assert found.notes == []


@pytest.mark.parametrize("mark", ",.")
def test_whole_numbers_beside_1012_settle_its_meaning_without_a_clock(tmp_path, microvolts, mark):
    values = (microvolts + np.array([1000, 0, 0])).round()
    cells = [[f"{value:,.0f}".replace(",", mark) for value in row] for row in values]
    found = written(tmp_path / "a.csv", NAMES, cells, ";", sfreq=128)
    np.testing.assert_allclose(signals(found), values, atol=1e-6)


def test_numbers_that_nothing_settles_or_that_commas_split_are_pointed_out(tmp_path, microvolts):
    cells = [[f"{value:,.0f}" for value in row] for row in microvolts + 4200]
    assert "In C3, C4, Cz" in written(tmp_path / "a.csv", NAMES, cells, ";", sfreq=128).notes[0]
    split = [[*row[0].split(","), "1.5", "2.5"] for row in cells]
    assert "names 3 of its 4" in written(tmp_path / "a.csv", NAMES, split, sfreq=128).notes[0]


@pytest.mark.parametrize("gain", [1, 500])
@pytest.mark.parametrize("units", [["V", "V", "V"], ["V", "mV", "µV"], ["volts", "nV", "uV"]])
def test_a_stated_unit_is_believed_and_is_no_part_of_a_sites_name(
    tmp_path, microvolts, units, gain
):
    sizes = {"V": 1e6, "volts": 1e6, "mV": 1e3, "µV": 1, "uV": 1, "nV": 1e-3}
    header = [f"{name} ({unit})" for name, unit in zip(NAMES, units, strict=True)]
    values = gain * microvolts / [sizes[unit] for unit in units]
    found = written(tmp_path / "a.csv", header, values, sfreq=128)
    np.testing.assert_allclose(signals(found), gain * microvolts)
    assert (standard_names(found.names), found.notes) == (NAMES, [])


@pytest.mark.parametrize(("unit", "size"), [("V", 1), ("uV", 1e-6)])
def test_a_unit_that_is_a_million_times_off_is_overruled_aloud(tmp_path, microvolts, unit, size):
    found = written(
        tmp_path / "a.csv", [f"{n} [{unit}]" for n in NAMES], size * microvolts, sfreq=9
    )
    np.testing.assert_allclose(signals(found), microvolts)
    assert "wrong, as no EEG" in found.notes[0]


@pytest.mark.parametrize("idle", ["", 0])
@pytest.mark.parametrize("stamp", ["of the cue", "zero", "no clock"])
def test_rows_of_zeros_that_carry_a_marker_are_no_samples(tmp_path, microvolts, stamp, idle):
    cells = [[time, *row, idle] for time, row in zip(5 + TIMES, microvolts + 800, strict=True)]
    for cue, code in TRUE_EVENTS[::-1]:
        cells.insert(cue, [0 if stamp == "zero" else 5 + cue / 128, 0, 0, 0, code])
    first = int(stamp == "no clock")
    header, cells = ["time", *NAMES, "marker"][first:], [row[first:] for row in cells]
    found = written(tmp_path / "a.csv", header, cells, sfreq=128)
    np.testing.assert_allclose(signals(found), microvolts + 800)
    assert np.abs([at for at, _ in events(found)] - CUES).max() <= 1


def test_a_sample_that_is_0_by_chance_stays(tmp_path, microvolts):
    microvolts[CUES[0]] = 0
    cells = np.column_stack([microvolts, markers(0)])
    found = written(tmp_path / "a.csv", [*NAMES, "marker"], cells, sfreq=128)
    assert (found.n_times, events(found)) == (COUNT, TRUE_EVENTS)


def test_a_marker_keeps_its_text_in_every_block_of_the_file(tmp_path, microvolts):
    texts, column = ["1.10", "1.1", '"Come', "1.10", "1.1", 'here."', "1.1", "1.10"], markers()
    column[CUES] = texts
    lines = [f"{a},{b},{c},{text}" for (a, b, c), text in zip(microvolts, column, strict=True)]
    (tmp_path / "a.csv").write_text("\n".join(["C3,C4,Cz,marker", *lines]))
    found = Recording(tmp_path / "a.csv", Hints(sfreq=128))
    assert (events(found), found.notes) == (list(zip(CUES, texts, strict=True)), [])


def test_a_column_of_ever_new_texts_is_named_as_unused(tmp_path, microvolts):
    cells = [[*row, f"id{number}"] for number, row in enumerate(microvolts)]
    assert "of uuid" in written(tmp_path / "a.csv", [*NAMES, "uuid"], cells, sfreq=128).notes[0]


@pytest.mark.parametrize("delay", [0, 64])
@pytest.mark.parametrize("source", [None, "Event Id"])
def test_an_openvibe_event_is_at_its_event_date(tmp_path, microvolts, delay, source):
    late = {cue + delay: [code, cue / 128, 0] for cue, code in TRUE_EVENTS}
    late[CUES[1] + delay] = ["9:2", f"{(CUES[1] - 30) / 128}:{CUES[1] / 128}", "0:1.5"]
    cells = [[k / 128, k // 32, *row, *late.get(k, [""] * 3)] for k, row in enumerate(microvolts)]
    header = ["Time:128Hz", "Epoch", *NAMES, "Event Id", "Event Date", "Event Duration"]
    found = written(tmp_path / "a.csv", header, cells, marker_column=source)
    assert events(found) == sorted([*TRUE_EVENTS, (CUES[1] - 30, "9")])
    assert (found.names, found.epochs, found.markers[2].length) == (NAMES, [], 192)


def mind_monitor(path, rng, seconds):
    sites = ["TP9", "AF7", "AF8", "TP10"]
    table = {"TimeStamp": pd.Timestamp("2024-01-08") + pd.to_timedelta(seconds.round(3), "s")}
    for kind in ("Delta", "Theta", "Alpha", "Beta", "Gamma", "RAW", "HSI"):
        values = rng.normal(800, 20, (4, COUNT)) if kind == "RAW" else rng.random((4, COUNT))
        values = np.repeat([[1, 2]] * 4, COUNT // 2, 1) if kind == "HSI" else values
        table |= {f"{kind}_{site}": row for site, row in zip(sites, values, strict=True)}
    pd.DataFrame(table | {"HeadBandOn": 1, "Elements": markers()}).to_csv(path, index=False)
    return path


def test_mind_monitors_band_powers_are_no_eeg(tmp_path, rng):
    found = Recording(mind_monitor(tmp_path / "a.csv", rng, TIMES / 2))
    eeg = [name for name, kind in zip(found.names, found.types, strict=True) if kind == "eeg"]
    assert (standard_names(eeg), found.sfreq) == (["TP9", "AF7", "AF8", "TP10"], 256)
    assert events(found) == TRUE_EVENTS
    with pytest.raises(ValueError, match="Recording Interval to Constant"):
        Recording(mind_monitor(tmp_path / "a.csv", rng, 128 * TIMES))


def test_eight_columns_are_a_ganglions_or_a_cytons_by_the_rate_or_by_the_user(tmp_path, rng):
    def count(rate, **hints):
        table = pd.DataFrame(rng.normal(0, 20, (COUNT, 8)), np.arange(COUNT) % 256)
        top = f"%OpenBCI Raw EEG Data\n%Sample Rate = {rate} Hz\n"
        (tmp_path / "a.txt").write_text(top + table.to_csv(header=False))
        return len(Recording(tmp_path / "a.txt", Hints(**hints)).names)

    assert (count(200), count(250), count(1600, channel_names=list("abcd"))) == (4, 8, 4)
    with pytest.raises(ValueError, match=r"Ganglion's 4 channels or a Cyton's 8.*--channel-names"):
        count(1600)


def test_a_table_takes_three_times_its_size_or_is_refused_unread(tmp_path, rng, monkeypatch):
    table = pd.DataFrame(rng.normal(0, 20, (40_000, 16)).round(3)).add_prefix("E")
    table.assign(time=table.index / 250, marker=0).to_csv(path := tmp_path / "a.csv", index=False)
    Recording(path)  # Its imports are not to count.
    tracemalloc.start()
    Recording(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * path.stat().st_size
    monkeypatch.setattr(memory, "memory_limit", lambda: peak / 2)
    monkeypatch.setattr(rows.Rows, "_lines", lambda _: pytest.fail("It was read."))
    with pytest.raises(MemoryError, match=r"a\.csv would need about 1\d MB"):
        Recording(path)
