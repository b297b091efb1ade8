"""A difference in how the classes were recorded is named, and is not "beyond power"."""

import mne
import numpy as np
import pytest
from injections import NAMES, SFREQ, Planted, Run, tested

import moabb_cfc as cfc
from moabb_cfc.direct.confounds import classes_with_line

pytestmark = [
    pytest.mark.usefixtures("empty_figure_files"),
    pytest.mark.filterwarnings("ignore:.*must be an abbreviation"),
]
BANDS = {"alpha": (8, 13), "gamma": (30, 60)}


def person(seed, noise=1, turn=0.8):
    """Gamma that travels over the channels. Seeds 2k and 2k + 1 have the same gains and alpha."""
    run, traits = Run(np.random.default_rng(seed), np.zeros(20)), np.random.default_rng(seed // 2)
    wave = run.rhythm(30, 60) * np.exp(-1j * np.array([0, turn, 0.1, 0.2]))[:, None]
    alpha = traits.lognormal(1, 0.5) * run.rhythm(8, 13).real
    data = traits.lognormal(0, 0.6) * (noise * run.data + wave.real + alpha)
    return mne.io.RawArray(1e-5 * data, mne.create_info(NAMES, SFREQ, "eeg"), verbose=False)


def compared(second, folder, design="groups"):
    """The connectivity rows of plain recordings against those that `second` makes."""
    pairs = [(person(2 * k), second(2 * k + 1)) for k in range(7)]
    if design == "groups":
        data, labels = [raw for pair in pairs for raw in pair], ["a", "b"] * 7
    else:
        data, labels = {k: {"a": a, "b": b} for k, (a, b) in enumerate(pairs)}, "session"
    table = cfc.differences(data, folder, labels=labels, bands=BANDS)
    return table.query("question == 'connectivity'")


def unmarked_average(seed):
    return person(seed).apply_function(lambda data: data - data.mean(axis=0), channel_wise=False)


@pytest.mark.parametrize(
    ("second", "design"),
    [
        (unmarked_average, "groups"),
        (unmarked_average, "paired"),
        (lambda seed: person(seed).set_eeg_reference(["Fp1", "T7"], verbose=False), "groups"),
    ],
)
def test_another_reference_is_named(second, design, tmp_path):
    rows = compared(second, tmp_path, design)
    assert set(rows["verdict"]) == {"with power"}
    assert rows["caution"].str.contains("may be the reference").all()
    assert "different references" in rows["limits"].iloc[0]


def test_more_sensor_noise_in_one_group_is_named(tmp_path):
    row = compared(lambda seed: person(seed, noise=1.3), tmp_path).iloc[0]
    assert row["verdict"] == "with power" and "sensor noise in b" in row["caution"]


def test_a_true_change_of_the_lag_is_taken_for_neither(tmp_path):
    row = compared(lambda seed: person(seed, turn=0.4), tmp_path).iloc[0]
    assert row["scope"] == "population" and row["mean"] < -0.15
    assert "noise" not in row["caution"]
    assert "reference" not in row["limits"]


def with_line(size):
    def plant(run):
        phases = 2 * np.pi * 50.03 * run.times + np.arange(4)[:, None]
        run.data += size * run.on * np.cos(phases)

    return tested(Planted(plant, 3, (np.random.default_rng(0).random(60) < 0.35).astype(int)))


def test_a_strong_line_in_the_rarer_class_is_removed_and_named():
    test = with_line(2)
    assert classes_with_line(test.stored_spectra, 50) == ["right_hand"]
    assert test.questions["connectivity"].verdict != "beyond power"


def test_a_line_that_is_too_weak_to_be_removed_is_named_in_the_finding():
    test = with_line(0.25)
    controls = test.questions["connectivity"].findings[0].controls
    assert not test.stored_spectra[0].header["mains"]
    assert (controls.verdict, controls.suspects["mains"].hertz) == ("with power", 50)


def test_the_sidebands_of_a_coupled_rhythm_are_no_line():
    def plant(run):
        theta, depth = run.rhythm(5, 7), 0.6 * run.on
        gain = (1 + depth * np.cos(np.angle(theta))) / np.sqrt(1 + depth**2 / 2)
        run.data[0] += 2 * (theta.real + gain * run.rhythm(52, 55).real)

    assert (
        "mains" not in tested(Planted(plant, 4)).questions["coupling"].findings[0].controls.suspects
    )


def test_one_average_reference_is_the_same_whether_or_not_mne_marks_it(tmp_path):
    marked = (person(seed).set_eeg_reference(verbose=False) for seed in range(4))
    people = [*marked, *map(unmarked_average, range(4, 8))]
    table = cfc.differences(people, tmp_path, labels=list("aaaabbbb"), bands=BANDS)
    assert "reference" not in table["limits"][0]
