"""Every input gives one trial table, and the folds that follow from it part no samples."""

from collections import Counter
from itertools import combinations

import mne
import numpy as np
import pandas as pd
import pytest
from samples import SIDES, heard, manifest_of, noise_recording
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline
from trial_inputs import NAMES, cut, epochs_from, loaded, pairs_in

import moabb_cfc as cfc
from moabb_cfc.epoching.trial_table import trial_table

#: The first samples of each fold's training trials, and then of its test trials.
SEEN = []


class Witness(DummyClassifier):
    def fit(self, X, y):
        SEEN.append([X[:, 0, :8]])
        return super().fit(np.zeros(len(y)), y)

    def predict_proba(self, X):
        if len(SEEN[-1]) == 1:  # Later calls only probe the fitted model.
            SEEN[-1].append(X[:, 0, :8])
        return super().predict_proba(np.zeros(len(X)))


def folds_of(dataset, protocol, folder):
    """The rows that a model was really fitted to and tested on, fold by fold; and the scores."""
    SEEN.clear()
    name = "FixedRateMotorImagery"
    witness = {"name": "Witness", "paradigms": [name], "pipeline": make_pipeline(Witness())}
    options = {"include_datasets": [dataset], "output": folder, "results": folder}
    scores, _ = heard(cfc.benchmark, [witness], paradigms=[name], protocol=protocol, **options)
    (X, *_), _ = heard(cfc.FixedRateMotorImagery().get_data, dataset)
    rows = {trial[0, :8].tobytes(): row for row, trial in enumerate(X)}
    assert len(rows) == len(X)
    return [[[rows[t.tobytes()] for t in side] for side in fold] for fold in SEEN], scores


def crops(rng):
    """Two runs of crops and copies of 30 trials, each at its own gain; and the trial of each."""
    signals, labels = rng.normal(0, 10, (30, 4, 400)), rng.permutation(list(SIDES) * 15)
    origins = rng.permutation(np.repeat(np.arange(30), rng.integers(1, 4, 30)))
    starts = rng.choice([0, 0, 19, 64, 101, 128], len(origins))
    data = np.array([signals[k, :, s : s + 257] for k, s in zip(origins, starts, strict=True)])
    data *= rng.uniform(0.5, 2, (len(data), 1, 1))
    halves = np.array_split(np.arange(len(data)), 2)
    runs = [epochs_from(data[half], labels[origins[half]]) for half in halves]
    return cfc.LocalRecordings({1: runs}, SIDES), 1000 * origins + starts


def overlapping_trials(rng):
    """A Raw in which some trials begin before the last has ended, whatever their classes."""
    starts = 128 + np.cumsum(rng.choice([70, 150, 240, 400, 500], 50))
    data = rng.normal(0, 1e-5, (4, starts[-1] + 512))
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 128, "eeg"))
    raw.set_annotations(mne.Annotations(starts / 128, 0, rng.permutation(list(SIDES) * 25)))
    return cfc.LocalRecordings(raw, SIDES, min_gap=0), starts


def n_shared(folds, starts):
    """The pairs of a training trial and a test trial that have samples in common."""
    return sum((abs(starts[train][:, None] - starts[test]) < 256).sum() for train, test in folds)


@pytest.mark.parametrize(
    ("seed", "make", "protocol"),
    [
        (0, crops, None),
        (1, crops, "whole-blocks"),
        (2, crops, "contiguous"),
        (3, crops, "leave-one-block-out"),
        (4, crops, "last-block"),
        (5, overlapping_trials, None),
        (6, overlapping_trials, "contiguous"),
    ],
)
def test_no_sample_lies_on_both_sides_of_a_fold(tmp_path, seed, make, protocol):
    dataset, starts = make(np.random.default_rng(seed))
    folds, scores = folds_of(dataset, protocol, tmp_path)
    assert folds and n_shared(folds, starts) == 0
    assert list(scores["leaks"]) == ["no"]
    if protocol != "last-block":
        assert sorted(row for _, test in folds for row in test) == list(range(len(starts)))


def test_a_duplicate_subject_never_trains_the_model_that_its_original_tests(tmp_path):
    raws = [noise_recording(12, seed) for seed in (0, 1, 2, 0)]
    raws[3].apply_function(lambda x: 2 * x)
    folds, _ = folds_of(cfc.LocalRecordings(raws, SIDES), "leave-one-subject-out", tmp_path)
    person = np.repeat([0, 1, 2, 0], 12)
    assert {person[test[0]] for _, test in folds} == {0, 1, 2}
    for train, test in folds:
        assert set(person[train]) == {0, 1, 2} - set(person[test])


def test_shuffled_folds_are_kept_if_they_are_asked_for_and_are_said_to_leak(tmp_path, rng):
    dataset, starts = crops(rng)
    folds, scores = folds_of(dataset, "shuffled", tmp_path)
    assert n_shared(folds, starts) > 0
    assert all(len(train) + len(test) == len(starts) for train, test in folds)
    assert list(scores["leaks"]) == ["windows"]
    written = pd.read_csv(tmp_path / "trials.csv")
    assert list(written["trial"]) == list(range(1, len(starts) + 1))
    assert set(written["format_version"]) == {1}


@pytest.mark.parametrize("make", [crops, overlapping_trials])
def test_the_table_names_exactly_the_trials_that_share_samples(rng, make):
    dataset, starts = make(rng)
    paradigm = cfc.FixedRateMotorImagery()
    heard(paradigm.get_data, dataset)
    rows = combinations(range(len(starts)), 2)
    truth = {(a, b) for a, b in rows if abs(starts[a] - starts[b]) < 256}
    assert pairs_in(trial_table(paradigm.trial_log_)) == truth


@pytest.mark.parametrize("seed", range(5))
def test_used_and_excluded_trials_add_up_to_the_trials_of_the_input(seed):
    rng = np.random.default_rng(seed)
    raw = noise_recording(24, seed)
    onsets, labels = raw.annotations.onset.copy(), raw.annotations.description.tolist()
    bad, flat, doubled = np.split(rng.permutation(23)[:9], np.sort(rng.choice(8, 2, False) + 1))
    for onset in onsets[flat].astype(int):
        raw[:, 128 * onset + 64 : 128 * onset + 128] = 0
    raw.annotations.append(onsets[bad] + rng.uniform(0, 1.5, len(bad)), 0.2, "BAD_blink")
    raw.annotations.append(onsets[doubled] + 0.25, 0, [labels[k] for k in doubled])
    found = loaded(raw.crop(0, onsets[-1] + 1), SIDES)
    repeats = [(onsets[k] + 0.25, labels[k]) for k in doubled]
    listed = list(zip(found.trials["onset"], found.trials["label"], strict=True))
    assert listed == sorted([*zip(onsets, labels, strict=True), *repeats])
    used = found.trials[found.trials["reason"] == ""]
    assert list(used["onset"]) == list(np.delete(onsets, [*bad, *flat, 23]))
    assert list(used["label"]) == list(found.y) and len(found.X) == len(used)
    counts = Counter(filter(None, found.trials["reason"]))
    assert sorted(counts.values()) == sorted([len(bad), len(flat), len(doubled), 1])
    assert found.trials["block"].notna().equals(found.trials["reason"] == "")


@pytest.mark.parametrize(("seed", "length"), [(0, 1), (1, 5)])
def test_files_raws_and_epochs_give_the_same_table(tmp_path, seed, length):
    raw = noise_recording(30, seed)
    if length > 1:
        labels = np.array(list(SIDES))[np.arange(30) // length % 2]
        raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, labels))
    raw.info["bads"] = [raw.ch_names[seed]]
    cut(raw).save(tmp_path / "a-epo.fif", fmt="double")
    (tmp_path / "epochs.csv").write_text("subject,file\n1,a-epo.fif\n")
    sources = [raw, manifest_of(tmp_path, (1, raw)), cut(raw), tmp_path / "epochs.csv"]
    first, *others = (loaded(source, SIDES) for source in sources)
    assert list(first.trials["onset"]) == list(raw.annotations.onset)
    assert list(first.trials["label"]) == list(raw.annotations.description)
    assert list(first.trials["block"]) == list(np.arange(30) // length + 1)
    for other in others:
        for part in ("trials", "channels"):
            # "sample" finds a trial within its source, and is not written to trials.csv.
            tables = (getattr(each, part) for each in (first, other))
            pd.testing.assert_frame_equal(
                *(table.drop(columns=["source", "sample"], errors="ignore") for table in tables)
            )
