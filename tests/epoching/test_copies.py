"""Crops and copies are found from the samples, and clean data raise no alarm."""

import mne
import numpy as np
import pytest
from samples import SIDES, noise_recording
from trial_inputs import cut, epochs_from, loaded, pairs_in

COPIES = {(k, k + 20) for k in range(20)}


def test_crops_that_mne_has_joined_form_one_block_for_each_trial():
    raw = noise_recording(20)
    crops = [
        mne.Epochs(raw, tmin=start, tmax=start + 2, baseline=None, preload=True)
        for start in (0, 0.375, 1)
    ]
    found = loaded(mne.concatenate_epochs([each.shift_time(0, False) for each in crops]))
    assert list(found.trials["block"]) == 3 * list(range(1, 21))
    assert "share samples" in found.warnings


def test_crops_that_were_resampled_after_the_cut_form_one_block_for_each_trial():
    raw = noise_recording(20)
    crops = [
        mne.Epochs(raw, tmin=start, tmax=start + 2, baseline=None, preload=True).resample(100)
        for start in (0, 0.1, 0.2)
    ]
    found = loaded(mne.concatenate_epochs([crop.shift_time(0, False) for crop in crops]))
    assert list(found.trials["block"]) == 3 * list(range(1, 21))


def test_one_recording_in_two_formats_is_one_set_of_blocks(tmp_path):
    raw = noise_recording(20)
    raw.save(tmp_path / "a_raw.fif")
    mne.export.export_raw(tmp_path / "b.edf", raw)
    (tmp_path / "both.csv").write_text("subject,file\n1,a_raw.fif\n1,b.edf\n")
    found = loaded(tmp_path / "both.csv", SIDES)
    assert pairs_in(found.trials) == COPIES
    assert list(found.trials["block"]) == 2 * list(range(1, 21))


CHANGES = {
    "rescaled": lambda raw: raw.apply_function(lambda x: 3 * x + 1e-4),
    "inverted": lambda raw: raw.apply_function(np.negative),
    "band-passed": lambda raw: raw.filter(4, 35),
    "low-passed": lambda raw: raw.filter(None, 20),
    "resampled": lambda raw: raw.resample(200),
    "re-referenced": lambda raw: raw.set_eeg_reference(),
    "reordered": lambda raw: raw.reorder_channels(raw.ch_names[::-1]),
    "causally filtered": lambda raw: raw.filter(1, 40, phase="minimum"),
    "delayed": lambda raw: raw.filter(1, 40).apply_function(lambda x: np.roll(x, 5)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_each_trial_of_a_changed_copy_is_paired_with_its_original(change):
    raw = noise_recording(20)
    assert pairs_in(loaded({1: [raw, CHANGES[change](raw.copy())]}, SIDES).trials) == COPIES


@pytest.mark.parametrize("change", [name for name in CHANGES if name != "resampled"])
def test_a_person_who_is_listed_twice_is_named_as_a_duplicate(change):
    first, other = noise_recording(20, 0), noise_recording(20, 1)
    found = loaded({"a": first, "b": other, "c": CHANGES[change](first.copy())}, SIDES)
    originals = found.trials.groupby("subject")["duplicate_of"].agg(set)
    assert originals.to_dict() == {"a": {""}, "b": {""}, "c": {"a"}}
    assert "Subject c of LocalRecordings is a duplicate" in found.warnings


def test_a_subjects_trials_in_another_order_are_a_duplicate_too(rng):
    epochs = cut(noise_recording(40))
    order = rng.permutation(40)
    labels = np.array(list(epochs.event_id))[epochs.events[order, 2] - 1]
    copy = epochs_from(1e6 * epochs.get_data()[order], labels, epochs.ch_names)
    assert list(loaded([epochs, copy]).trials["duplicate_of"]) == 40 * [""] + 40 * [1]


@pytest.mark.parametrize("seed", range(3))
def test_glitches_on_strong_mains_are_no_copies(seed):
    rng = np.random.default_rng(seed)
    mains = np.sin(2 * np.pi * (50 * np.arange(257) / 128 + rng.random((60, 1))))
    glitches = np.arange(257) == rng.integers(100, 156, (60, 1))
    shared = 50 * mains + 300 * glitches * (rng.random((60, 1)) < 0.25)
    data = shared[:, None] + rng.normal(0, 2, (60, 4, 257))
    assert not pairs_in(loaded(epochs_from(data, rng.permutation(60) % 2)).trials)


def response(kind, codes, rng):
    """(trials, times): what each trial holds besides noise, at a root mean square of 1."""
    times, codes = np.arange(257) / 128, codes[:, None]
    if kind == "evoked":
        delays = times - 0.9 - 0.1 * codes
        waves = np.exp(-((delays / 0.04) ** 2)) * np.cos(2 * np.pi * 12 * delays)
    elif kind == "broadband evoked":
        waves = np.random.default_rng(7).normal(size=(2, 257))[codes[:, 0]]
    else:
        lags = rng.random(codes.shape) if kind == "free steady state" else 0
        waves = sum(
            np.sin(2 * np.pi * k * (12 + 3 * codes) * (times + lags)) / k for k in (1, 2, 3)
        )
    return waves / waves.std()


@pytest.mark.parametrize(("strength", "seed"), [(1, 0), (3, 0), (10, 5), (30, 2), (100, 2)])
@pytest.mark.parametrize(
    "kind", ["evoked", "broadband evoked", "locked steady state", "free steady state"]
)
def test_a_strong_response_that_all_trials_and_subjects_share_is_no_copy(kind, strength, seed):
    rng, subjects = np.random.default_rng(seed), []
    for _ in range(2):
        codes = rng.permutation(40) % 2
        shared = strength * response(kind, codes, rng)[:, None] * np.c_[[1, 0.8, -0.6, 0.5]]
        data = 3 * (shared + rng.normal(size=shared.shape))
        subjects.append(epochs_from(data, np.array(list(SIDES))[codes]))
    table = loaded(subjects).trials
    assert len(table) == 80 and not any(table["shares_samples_with"])
    assert set(table["duplicate_of"]) == {""}
