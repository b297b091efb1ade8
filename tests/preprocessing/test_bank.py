import mne
import numpy as np
import pytest
from samples import SIDES, manifest_of, noise_recording
from scipy.signal import hilbert

import moabb_cfc as cfc
from moabb_cfc.epoching import cutting
from moabb_cfc.features.band_rows import quadrature
from moabb_cfc.preprocessing.bank import Bank

BANDS = [(1, 4), (8, 13), (30, 45)]


@pytest.mark.parametrize("size", [60, 170, 2000])
def test_trials_at_any_place_equal_a_cut_of_mnes_filtered_stretch(rng, size):
    data, stretch = 5 + rng.normal(size=(2, size + 30)), slice(10, 10 + size)
    starts = [10, 11, size // 2 - 15, size - 40]
    found = Bank(BANDS, 100, 50).trials([data[:, stretch]] * 4, np.subtract(starts, stretch.start))
    for index, band in enumerate(BANDS):
        whole = mne.filter.filter_data(data[:, stretch], 100, *band, verbose="error")
        expected = np.array([whole[:, start - 10 : start + 40] for start in starts])
        assert found[..., index] == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("tmin", [-0.303, 0, 0.51])
def test_the_shortcut_gives_the_trials_of_the_long_way(tmp_path, monkeypatch, tmin):
    raw = noise_recording().crop(1.5)
    raw.annotations.append([23, 40.5], [0, 1], ["EDGE boundary", "BAD_blink"])
    dataset = cfc.LocalRecordings(manifest_of(tmp_path, (1, raw)), SIDES)
    paradigm = cfc.CrossFrequencyLeftRightImagery(filters=BANDS, tmin=tmin)
    calls, trials = [], Bank.trials
    monkeypatch.setattr(Bank, "trials", lambda *given: calls.append(1) or trials(*given))
    quick = paradigm.get_data(dataset)[0]
    monkeypatch.setattr(cutting, "_DENSEST", 0)
    assert quick == pytest.approx(paradigm.get_data(dataset)[0], abs=1e-10)
    assert (len(calls), len(quick)) == (1, 19)


@pytest.mark.parametrize("n_times", [2, 58, 257, 500, 1001])
def test_the_quadrature_is_scipys_at_any_length(rng, n_times):
    signals = rng.normal(size=(3, n_times))
    assert quadrature(signals) == pytest.approx(hilbert(signals).imag, abs=1e-12)
