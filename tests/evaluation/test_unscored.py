"""One subject who cannot be scored is listed, and one who is a duplicate counts once."""

import json

import numpy as np
import pytest
from samples import heard
from trial_inputs import epochs_from, noise_epochs

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.evaluation import executors
from moabb_cfc.evaluation.jobs import parts_of

LABELS = np.tile(["a", "b"], 15)
FAULTS = {
    "no epoch left": lambda epochs: epochs.drop(range(len(epochs))),
    "Flat and railed": lambda epochs: epochs_from(0 * epochs.get_data(), LABELS),
    "do not hold the interval": lambda epochs: epochs.crop(0, 1),
    "holds NaN": lambda epochs: epochs.apply_function(
        lambda x: np.where(x > 3e-5, np.nan, x), picks="C3"
    ),
    "too few trials": lambda epochs: epochs[:4],
}


def scored(source, output, **folds):
    dataset = cfc.LocalRecordings(source, {"a": "a", "b": "b"}, interval=(0, 2))
    return heard(cfc.benchmark, "TS-LR", include_datasets=[dataset], output=output, **folds)


@pytest.mark.parametrize("reason", FAULTS)
def test_the_other_subjects_are_scored_and_the_reason_is_given(rng, tmp_path, reason):
    first, second = noise_epochs(rng, LABELS), noise_epochs(rng, LABELS)
    scores, said = scored([first, FAULTS[reason](second.copy())], tmp_path)
    assert set(scores["subject"]) == {"1"}
    assert reason in said
    repaired, _ = scored([first, second], tmp_path)
    assert set(repaired["subject"]) == {"1", "2"}


def test_a_job_that_workers_would_share_lists_its_unusable_subject_too(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(executors, "parts_of", lambda job, _: parts_of(job, 2))
    source = [noise_epochs(rng, LABELS), FAULTS["holds NaN"](noise_epochs(rng, LABELS))]
    options = {"include_datasets": [cfc.LocalRecordings(source)], "output": tmp_path, "n_jobs": 2}
    scores, said = heard(cfc.benchmark, ["TS-LR", "MK-Power"], **options)
    assert list(scores["subject"]) == ["1", "1"] and "holds NaN" in said


def test_a_duplicate_adds_no_folds_to_the_sample_of_a_few_subjects(rng, tmp_path):
    first, second = noise_epochs(rng, LABELS), noise_epochs(rng, LABELS)
    scores, _ = scored([first, second, first.copy()], tmp_path)
    (comparison,) = compare(scores, json.loads((tmp_path / "details.json").read_text()), None)
    assert len(comparison.units[0]) == 2 * 5


def test_a_fold_that_copies_leave_with_few_training_trials_is_refused(rng, tmp_path):
    rows = np.append(np.arange(30), np.arange(26))
    epochs = epochs_from(rng.normal(0, 10, (30, 4, 257))[rows], LABELS[rows])
    with pytest.raises(cfc.IncompleteRunError, match="Use the protocol whole-blocks"):
        scored(epochs, tmp_path, protocol="contiguous", n_splits=2)
    assert len(scored(epochs, tmp_path, protocol="whole-blocks", n_splits=2)[0]) == 1
