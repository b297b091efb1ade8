"""Each channel and trial is used, or is listed with the reason why not."""

import mne
import numpy as np
import pytest
from samples import SIDES, listed, noise_recording
from trial_inputs import NAMES, cut, loaded, noise_epochs


def test_trials_in_a_dropout_are_excluded_as_flat():
    raw = noise_recording(20)
    raw[:, 128 * 41 : 128 * 59] = 0
    found = loaded(raw, SIDES)
    excluded = found.trials[found.trials["reason"] != ""]
    assert list(excluded["onset"]) == [40, 44, 48, 52, 56] and len(found.X) == 15
    assert excluded["reason"].str.contains("flat").all() and "flat" in found.warnings


def test_a_channel_that_is_flat_in_some_trials_is_named_and_the_trials_stay():
    raw = noise_recording(20)
    raw[1, 128 * 39 : 128 * 59] = 0
    found = loaded(raw, SIDES)
    assert found.X.shape[:2] == (20, 4)
    assert "Flat in some trials, which are kept: C4." in found.warnings


@pytest.mark.parametrize("form", ["Raw", "Epochs", "file of epochs"])
def test_projectors_are_applied_as_by_mne(tmp_path, form):
    held = noise_recording(12) if form == "Raw" else cut(noise_recording(12))
    held.add_proj(mne.compute_proj_raw(noise_recording(4, seed=1), n_eeg=1))
    expected, source = loaded(held.copy().apply_proj(), SIDES).X, held
    assert np.linalg.matrix_rank(expected[0], 1e-3) == 3
    if form == "file of epochs":
        held.save(tmp_path / "a-epo.fif", fmt="double")
        source = listed(tmp_path / "a-epo.fif")
    np.testing.assert_allclose(loaded(source, SIDES).X, expected, atol=1e-4)
    assert not held.info["projs"][0]["active"]


@pytest.mark.parametrize("tags", [["go/left", "go/right"], ["left/go", "stop"], ["left", "right"]])
def test_tags_select_the_epochs_that_mne_selects(rng, tags):
    names = ["go/left", "go/left/late", "go/right/early", "go/right/late", "stop/left"]
    epochs = noise_epochs(rng, rng.permutation(np.repeat(names, [3, 4, 5, 6, 7])))
    found = loaded(epochs, dict(zip("ab", tags, strict=True)))
    assert [np.sum(found.y == label) for label in "ab"] == [len(epochs[tag]) for tag in tags]


def test_classes_follow_their_names_where_the_subjects_codes_differ(rng):
    labels = [rng.permutation(["left", "right"] * 6 + extra) for extra in ([], ["blink"] * 3)]
    first, second = (noise_epochs(rng, own) for own in labels)
    assert first.event_id["left"] == second.event_id["blink"]
    found = loaded([first, second], first.event_id)
    assert list(found.y) == [label for label in np.concatenate(labels) if label != "blink"]


@pytest.mark.parametrize(
    ("names", "kind"),
    [(["LOC-lh", "LOC-rh", "V1-lh"], "eeg"), (["A1-A2", "M1-M2", "LOC1", "T3"], "seeg")],
)
def test_brain_regions_and_depth_channels_are_used_under_their_own_names(rng, names, kind):
    found = loaded(noise_epochs(rng, ["a", "b"] * 6, names, kind))
    assert found.channels["reason"].to_dict() == dict.fromkeys(names, "")
    assert found.X.shape[1] == len(names)


def test_each_channel_that_is_left_out_has_a_reason_of_its_own():
    raw = noise_recording(12, names=[*NAMES, "LOC", "MEG 0111", "Oz"])
    raw.set_channel_types({"MEG 0111": "mag"}, on_unit_change="ignore").info["bads"] = ["Oz"]
    found = loaded(raw, SIDES)
    reasons = found.channels["reason"]
    assert list(reasons.index) == raw.ch_names
    assert list(reasons.index[reasons == ""]) == NAMES and found.X.shape[1] == 4
    assert "name" in reasons["LOC"] and "mag" in reasons["MEG 0111"] and "bad" in reasons["Oz"]


def test_untyped_epochs_are_taken_for_eeg_and_the_user_is_told():
    typed, untyped = (
        loaded(noise_epochs(np.random.default_rng(0), ["a", "b"] * 6, kinds=kind))
        for kind in ("eeg", "misc")
    )
    np.testing.assert_array_equal(untyped.X, typed.X)
    assert "taken for EEG" in untyped.warnings and "taken for EEG" not in typed.warnings


def test_both_pieces_of_advice_on_epochs_without_eeg_can_be_followed(rng):
    epochs, types = noise_epochs(rng, ["a", "b"] * 6, kinds="emg"), dict.fromkeys(NAMES, "eeg")
    with pytest.raises(ValueError, match=r"set_channel_types.*channel_types of LocalRecordings"):
        loaded(epochs)
    by_option = loaded(epochs, channel_types=types).X
    assert by_option.shape[:2] == (12, 4)
    by_mne = loaded(epochs.set_channel_types(types, on_unit_change="ignore")).X
    np.testing.assert_allclose(by_option, by_mne)
