"""A block design is told from a random order of the classes."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats
from trial_inputs import loaded, noise_epochs

from moabb_cfc.epoching.blocks import RUNS_TEST_ALPHA, runs_test


@pytest.mark.parametrize("classes", ["ab", "abc"])
def test_blocks_of_five_trials_are_found(rng, classes):
    blocks = np.arange(60) // 5
    table = loaded(noise_epochs(rng, np.array(list(classes))[blocks % len(classes)])).trials
    assert set(table["design"]) == {"blocks"} and list(table["block"]) == list(blocks + 1)


@pytest.mark.parametrize("order", ["random", "alternating"])
def test_trials_in_a_random_or_alternating_order_stand_alone(rng, order):
    labels = ["a", "b"] * 30
    table = loaded(
        noise_epochs(rng, rng.permutation(labels) if order == "random" else labels)
    ).trials
    assert set(table["design"]) == {"single trials"} and list(table["block"]) == list(range(1, 61))


def test_rest_between_the_trials_does_not_hide_the_blocks_of_two_other_classes(rng):
    labels = np.full(80, "rest")
    labels[::2] = np.array(["a", "b"])[np.arange(40) // 5 % 2]
    table = loaded(noise_epochs(rng, labels)).trials
    assert list(table["block"][::2].factorize()[0]) == list(np.arange(40) // 5)
    assert table["block"][1::2].is_unique


@pytest.mark.parametrize("order", ["aaabbbb", "aabbbcc", "abacbca"])
def test_the_runs_test_has_the_mean_and_variance_of_all_possible_orders(order):
    orders = np.array([list(order), *set(permutations(order))])
    observed, *changes = (orders[:, 1:] != orders[:, :-1]).sum(axis=1)
    expected = stats.norm.cdf(observed + 0.5, np.mean(changes), np.std(changes))
    assert runs_test(orders[0], np.zeros(7)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("counts", "n_runs"), [((20, 20), 1), ((80, 20), 1), ((15, 15, 15, 15), 1), ((8, 7), 3)]
)
def test_about_one_random_order_in_a_hundred_is_taken_for_blocks(rng, counts, n_runs):
    labels = np.tile(np.repeat(np.arange(len(counts)), counts), (n_runs, 1))
    runs = np.repeat(np.arange(n_runs), sum(counts))
    p = np.array([runs_test(rng.permuted(labels, axis=1).ravel(), runs) for _ in range(2000)])
    # The number of changes is discrete, so the test may fall short of its level.
    assert 0 < np.sum(p < RUNS_TEST_ALPHA) <= stats.binom.ppf(0.999, 2000, 0.01)
