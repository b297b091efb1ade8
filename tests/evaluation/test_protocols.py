import numpy as np
import pandas as pd
import pytest
from moabb.evaluations import CrossSessionSplitter, WithinSessionSplitter

import moabb_cfc as cfc


def folds(name, y, **columns):
    metadata = pd.DataFrame(
        {"subject": 1, "session": "0", "run": "0"} | columns, index=range(len(y))
    )
    splitter = CrossSessionSplitter if name == "test-sessions" else WithinSessionSplitter
    found = list(splitter(**cfc.protocol(name)).split(np.array(y), metadata))
    assert all(sorted([*train, *test]) == list(range(len(y))) for train, test in found)
    return [test.tolist() for _, test in found]


def test_block_protocols_hold_out_whole_runs_in_recording_order():
    y, runs = list("aabb" * 3), np.repeat(["8", "9", "10"], 4)
    every = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
    assert folds("last-block", y, run=runs) == every[2:]
    assert folds("leave-one-block-out", y, run=runs) == folds("contiguous", y, run=runs) == every


def test_contiguous_folds_cut_each_class_in_time():
    expected = [[2 * k, 2 * k + 1, 10 + k] for k in range(5)]
    assert folds("contiguous", list("a" * 10 + "b" * 5), run=list("0" * 10 + "1" * 5)) == expected


def test_a_class_that_is_one_recording_cannot_be_held_out_by_block():
    with pytest.raises(ValueError, match="evaluate across subjects"):
        folds("leave-one-block-out", list("aabb"), run=list("0011"))


def test_a_cues_two_trials_share_a_fold():
    found = folds("by-cue", list("ri" * 51), cue=np.repeat(range(51), 2))
    assert sorted(map(len, found)) == [20, 20, 20, 20, 22]
    assert all(set(test) == {row ^ 1 for row in test} for test in found)


def test_sessions_named_test_are_the_test_set():
    sessions = np.repeat(["0train", "1train", "2test", "3test"], 2)
    assert folds("test-sessions", list("ab" * 4), session=sessions) == [[4, 5, 6, 7]]


@pytest.mark.slow
@pytest.mark.parametrize("cleaning", [None, {"threshold": 0.2}])
def test_drift_fools_shuffling_but_not_the_block_protocols(tmp_path, cleaning):
    dataset = cfc.SimulatedEEG("drift", 16, n_trials=48, n_channels=12, sfreq=128)
    with pytest.warns(UserWarning, match="shuffled folds") as caught:
        scores = cfc.benchmark(
            "TS-LR",
            paradigms=["FixedRateWorkload"],
            contexts={"FixedRateWorkload": {"cleaning": cleaning}},
            include_datasets=[dataset],
            protocol=["shuffled", "last-block", "leave-one-block-out", "contiguous"],
            output=tmp_path,
        )
    means = scores.groupby("protocol")["score"].mean()
    assert sum("shuffled folds" in str(each.message) for each in caught) == 1
    assert means.pop("shuffled") > 0.85
    # A block is right or wrong almost as a whole, so chance has a spread of about 0.08 here.
    assert means.to_numpy() == pytest.approx(0.5, abs=0.17)
