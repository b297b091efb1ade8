import numpy as np
import pytest
from samples import simulated
from scipy.signal import welch

from moabb_cfc import SimulatedEEG


def signal(subject=1, **options):
    return SimulatedEEG("none", **options)._get_single_subject_data(subject)["0"]["0"]


def test_the_seed_and_the_subject_alone_decide_the_signal():
    first = signal().get_data()
    assert (signal(n_subjects=2).get_data() == first).all()
    assert (signal(seed=1).get_data() != first).all()
    assert (signal(2).get_data() != first).all()


def test_the_background_is_1_over_f_and_neighbours_share_it():
    raw = signal(n_channels=32, n_trials=180)
    frequencies, power = welch(raw.get_data("Oz")[0], 250, nperseg=500)
    band = (frequencies >= 2) & (frequencies <= 20)
    assert np.polyfit(np.log(frequencies[band]), np.log(power[band]), 1)[0] == pytest.approx(
        -1, abs=0.2
    )
    near, far = np.corrcoef(raw.get_data(["Oz", "O1", "Fp1"]))[0, 1:]
    assert near > 0.4 > 0.1 > abs(far)


@pytest.mark.parametrize("effect", ["power", "pac", "direction", "locking", "lag"])
def test_only_the_power_effect_changes_band_power(effect):
    X, y = simulated(effect, bank=True, n_trials=360, n_channels=2, sfreq=128)
    ratios = X[y == 0].var(axis=(0, 2)) / X[y == 1].var(axis=(0, 2))
    assert (np.abs(np.log(ratios)).max() > 0.25) == (effect == "power")
