"""Blocks: the smallest sets of trials that must stay together in a fold or a permutation."""

from itertools import combinations

import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset
from scipy import sparse, stats
from scipy.sparse.csgraph import connected_components

from moabb_cfc.datasets.dataset import design_of
from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.datasets.published import loader_of
from moabb_cfc.type_aliases import Array

#: The values of the trial table's column "design", besides those of `datasets.design`.
SINGLE_TRIALS, BLOCKS, RECORDINGS, CUES = "single trials", "blocks", "recordings", "cues"
#: The designs in which the trials of a block follow each other in time.
BLOCKED = (BLOCKS, RECORDINGS, PAIRED, GROUPS)
RUNS_TEST_ALPHA = 0.01


def find_blocks(dataset: BaseDataset, trials: pd.DataFrame, pairs: Array) -> tuple[str, Array]:
    """One subject's design, and each trial's block.

    Parameters
    ----------
    dataset : MOABB dataset
        A design that it declares is believed.
    trials : DataFrame
        The used trials in the order of their recording, with the columns session, run and label,
        and perhaps cue.
    pairs : array of shape (pairs, 2)
        The positions of the trials that share samples.

    Returns
    -------
    design : str
    blocks : array of shape (trials,)
        Numbered from 0, in the order of their first trials.
    """
    labels = trials["label"].to_numpy()
    sessions, runs = (group_numbers(trials, by) for by in (["session"], ["session", "run"]))
    if (design := design_of(dataset).kind) != WITHIN:
        links = [links_within(sessions)]
    elif "cue" in trials:
        design, links = CUES, [links_within(group_numbers(trials, ["session", "run", "cue"]))]
    elif getattr(dataset, "one_recording_per_class", False):
        design, links = RECORDINGS, [links_within(group_numbers(trials, ["session", "label"]))]
    else:
        links = []
        for rows in _rows_in_blocks(dataset, labels, sessions, runs):
            # The sum parts a stretch at the end of a session.
            links.append(rows[links_within(stretches(labels[rows], runs[rows]) + sessions[rows])])
        design = BLOCKS if links else SINGLE_TRIALS
    # A permutation gives a block one label. Trials of two classes that share samples are kept
    # apart by the folds instead; see `leakage.Dependence.purged`.
    links.append(pairs[labels[pairs[:, 0]] == labels[pairs[:, 1]]])
    return design, connected(len(trials), *links)


def _rows_in_blocks(
    dataset: BaseDataset, labels: Array, sessions: Array, runs: Array
) -> list[Array]:
    """All trials if their classes come in blocks; else the trials of any two classes that do.

    Two classes may come in blocks while a third, such as rest, lies between their trials.
    """
    everything = np.arange(len(labels))
    if getattr(dataset, "block_design", False) or _has_own_runs(labels, sessions, runs):
        return [everything]
    # MOABB's loaders may sort a run's trials by class, as that of Cho2017 does.
    if loader_of(dataset) is not None and dataset.paradigm != "rstate":
        return []
    if runs_test(labels, runs) < RUNS_TEST_ALPHA:
        return [everything]
    subsets = [everything[np.isin(labels, two)] for two in combinations(np.unique(labels), 2)]
    alpha = RUNS_TEST_ALPHA / max(len(subsets), 1)
    return [rows for rows in subsets if runs_test(labels[rows], runs[rows]) < alpha]


def runs_test(labels: Array, runs: Array) -> float:
    """The one-sided p-value that the class changes too seldom within the runs for a random order.

    This is the test of Wald and Wolfowitz (1940) for any number of classes (Barton and David
    1957), summed over the runs, by the normal approximation with a correction for continuity.

    Examples
    --------
    >>> runs_test(np.arange(40) // 5 % 2, np.zeros(40)) < 0.001
    True
    """
    shortfall = variance = 0.0
    for run in np.unique(runs):
        own = labels[runs == run]
        counts, n = np.unique(own, return_counts=True)[1].astype(float), len(own)
        if len(counts) > 1:
            squares, cubes = (counts**2).sum(), (counts**3).sum()
            shortfall += n - squares / n - np.count_nonzero(own[1:] != own[:-1])
            variance += (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / n**2 / (n - 1)
    return float(stats.norm.sf((shortfall - 0.5) / np.sqrt(variance))) if variance > 0 else 1.0


def _has_own_runs(labels: Array, sessions: Array, runs: Array) -> bool:
    """Whether some class has a session's runs to itself, with two or more trials in each."""
    trials = pd.DataFrame({"run": runs, "is_mixed": in_mixed_runs(labels, runs)})
    classes = trials.groupby([sessions, labels])
    has_several = classes.size() >= 2 * classes["run"].nunique()
    return bool((has_several & ~classes["is_mixed"].any()).any())


def in_mixed_runs(labels: Array, runs: Array) -> Array:
    """Whether each trial's run has more than one class.

    Parameters
    ----------
    labels, runs : array of shape (trials,)
        Each trial's class, and the number of its run. The result has the same shape.
    """
    return pd.Series(labels).groupby(runs).transform("nunique").to_numpy() > 1


def stretches(labels: Array, runs: Array) -> Array:
    """Number each unbroken stretch of one class in a session.

    A new run starts a new stretch, unless both runs hold that class alone: files that only divide
    one state are no repeats of it.

    Parameters
    ----------
    labels, runs : array of shape (trials,)
        Each trial's class, and the number of its run. The result has the same shape.

    Examples
    --------
    >>> stretches(np.array(list("aabbbb")), np.array([0, 0, 0, 1, 2, 2])).tolist()
    [0, 0, 1, 2, 2, 2]
    """
    is_mixed = in_mixed_runs(labels, runs)
    is_new_run = (runs[1:] != runs[:-1]) & (is_mixed[1:] | is_mixed[:-1])
    return np.append(0, np.cumsum((labels[1:] != labels[:-1]) | is_new_run))


def group_numbers(table: pd.DataFrame, columns: list[str]) -> Array:
    """For each row, the number of its values in these columns, in the order of appearance."""
    return table.groupby(columns, sort=False).ngroup().to_numpy()


def links_within(groups: Array) -> Array:
    """(trials, 2): each trial's position, and that of the first trial of its group."""
    _, firsts, members = np.unique(groups, return_index=True, return_inverse=True)
    return np.column_stack([np.arange(len(groups)), firsts[members]])


def connected(n_trials: int, *links: Array) -> Array:
    """Number the sets of trials that any chain of these (links, 2) joins, in order of appearance.

    Examples
    --------
    >>> connected(5, np.array([[0, 3]]), np.array([[3, 4]])).tolist()
    [0, 1, 2, 0, 0]
    """
    ends = np.concatenate(links).T
    graph = sparse.coo_matrix((np.ones(ends.shape[1]), tuple(ends)), (n_trials, n_trials))
    return pd.factorize(connected_components(graph, directed=False)[1])[0]
