"""Gains that something else explains: the waveform, bursts, or the eyes."""

import mne
import numpy as np
import pandas as pd
import pytest

import moabb_cfc as cfc
from moabb_cfc.analysis.answers import answers
from moabb_cfc.analysis.comparison import compare

RATE, N_TRIALS = 128, 48
TIMES = np.arange(3 * RATE * N_TRIALS) / RATE
CHANNELS = ["F7", "F8", "C3", "C4", "P7", "P8"]


def asked(folder, plant, channels=CHANNELS):
    """The answers for one subject, with a trial of 2 s every 3 s."""
    rng = np.random.default_rng(0)
    y, data = rng.permutation(N_TRIALS) % 2, rng.normal(size=(len(channels), len(TIMES)))
    plant(data, y.repeat(3 * RATE), rng)
    raw = mne.io.RawArray(1e-5 * data, mne.create_info(channels, RATE, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations(3 * np.arange(N_TRIALS) + 0.5, 0, np.array(["a", "b"])[y]))
    return cfc.ask(raw, folder, n_splits=6).set_index("question")


def ripple(first):
    """A response that comes a quarter of a cycle earlier on one side."""

    def plant(data, on, rng):
        for channel, is_late in ((first, on), (first + 1, 1 - on)):
            t = TIMES % 3 - 1 - 0.04 * is_late
            data[channel] += 3 * np.cos(2 * np.pi * 6 * t) * np.exp(-0.5 * (t / 0.1) ** 2)

    return plant


def blinks(data, on, rng):
    t = TIMES % 3 - rng.uniform(0.8, 2.2, N_TRIALS).repeat(3 * RATE)
    data[:2] += 6 * on * np.exp(-0.5 * (t / 0.08) ** 2)


def bursts(data, on, rng):
    """Gamma waxes and wanes at a pace of its own, which is near that of the theta beneath it."""
    paces, shifts = rng.uniform(5.8, 6.2, (2, N_TRIALS)), rng.uniform(0, 7, (2, N_TRIALS))
    theta, own = np.cos(2 * np.pi * paces.repeat(3 * RATE, 1) * TIMES + shifts.repeat(3 * RATE, 1))
    gamma = mne.filter.filter_data(rng.normal(size=len(on)), RATE, 38, 52, verbose="error")
    data[2] += 3 * theta + 3 * gamma * (1 + 0.7 * on * own) / np.sqrt(1 + on * 0.7**2 / 2)


def test_a_lag_within_the_evoked_response_is_not_credited_to_connectivity(tmp_path):
    found = asked(tmp_path, ripple(4))
    assert list(found.query("p < 0.05").index) == ["above chance"]
    assert found.loc["connectivity", "difference"] > 20
    assert "evoked response" in found.loc["connectivity", "answer"]
    assert "eye" not in " ".join([*found["answer"], *found["caveats"]])


@pytest.mark.parametrize(("plant", "sign"), [(ripple(0), "the evoked response"), (blinks, "power")])
def test_an_answer_that_rests_on_the_eyes_says_so(tmp_path, plant, sign):
    row = asked(tmp_path, plant).loc["above chance"]
    assert "Yes, but it may rest on eye movements" in row["answer"]
    assert f"{sign} differs at F" in row["caveats"]


def test_without_a_channel_by_the_eyes_they_are_not_ruled_out(tmp_path):
    found = asked(tmp_path, ripple(0), CHANNELS[2:])
    assert "eye movements cannot be ruled out" in found.loc["above chance", "caveats"]


def test_bursts_are_not_credited_to_coupling(tmp_path):
    row = asked(tmp_path, bursts).loc["coupling"]
    assert row["difference"] > 20 and row["p"] == 1 and "bursts may explain" in row["answer"]


@pytest.mark.parametrize(
    ("waves", "every", "is_credited"), [(60, 75, True), (72, 71, False), (75, 88, True)]
)
def test_a_gain_counts_if_the_waveform_gains_little_or_is_beaten(rng, waves, every, is_credited):
    means = {"Power": 60, "Connectivity": 75, "Coupling": 60, "Evoked": waves, "All": every}
    rows = [
        {"subject": subject, "pipeline": f"MK-{name}", "score": rng.normal(mean, 3) / 100}
        for name, mean in means.items()
        for subject in range(10)
    ]
    (found,) = compare(pd.DataFrame(rows).assign(dataset="D", metric="roc_auc"), {}, None)
    assert answers(found)[1].is_yes == is_credited
