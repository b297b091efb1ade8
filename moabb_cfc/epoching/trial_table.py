"""The trial table and the channel table, which folds, permutations and the report all read.

Each run's rows are kept in its drop log, and are stored with its scores and its cached trials.
The manual describes the columns, under "The trial table". Format 1.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
from moabb.datasets.base import BaseDataset

from moabb_cfc.epoching.blocks import RECORDINGS, find_blocks
from moabb_cfc.epoching.copies import Signature, find_copies
from moabb_cfc.epoching.duplicate_subjects import duplicate_subjects, fingerprints
from moabb_cfc.epoching.runs import Origin, Run
from moabb_cfc.storage.records import DropLog
from moabb_cfc.type_aliases import Array, Subject

FORMAT = 1
_COPIES = (
    "Some of its trials share samples with other trials, as crops or copies of one recording do. "
    "Such trials form one block. The column shares_samples_with of trials.csv names them. "
    "Heavily processed copies can be missed, so list each recording once if you can."
)
ORIGIN = list(Origin._fields)
TRIAL_COLUMNS = [
    *ORIGIN,
    *("trial", "onset", "label", "block", "reason", "design", "shares_samples_with"),
    *("duplicate_of", "source"),
]


def trial_table(logs: Sequence[DropLog]) -> pd.DataFrame:
    """A row for each trial, used or excluded, in these runs of one dataset and paradigm."""
    duplicates = duplicates_in(logs)
    table = _joined(logs, "trials").reindex(columns=[*TRIAL_COLUMNS, "sample"])
    originals = pd.Series(
        [duplicates.get(subject, "") for subject in table["subject"]], None, object
    )
    return table.assign(block=table["block"].astype("Int64"), duplicate_of=originals)


def channel_table(logs: Sequence[DropLog]) -> pd.DataFrame:
    """A row for each channel of each of these runs, with the reason if it was not used."""
    columns = [*ORIGIN, "channel", "type", "reason", "source"]
    return _joined(logs, "channels").reindex(columns=columns)


def duplicates_in(logs: Sequence[DropLog]) -> dict[Subject, Subject]:
    """For each subject who repeats another among these runs, that other subject."""
    prints: dict[Subject, list[dict[str, list[str]]]] = {log["subject"]: [] for log in logs}
    for log in logs:
        if "fingerprints" in log:
            prints[log["subject"]].append(log["fingerprints"])
    declared = {log["subject"]: log["duplicate_of"] for log in logs if "duplicate_of" in log}
    return duplicate_subjects(prints) | {a: b for a, b in declared.items() if b in prints}


def _joined(logs: Sequence[DropLog], part: Literal["trials", "channels"]) -> pd.DataFrame:
    rows = []
    for log in logs:
        shared = {"subject": log["subject"], "session": log["session"], "run": log["run"]}
        shared["source"] = log["file"] or ""
        columns = log[part]
        rows += [
            shared | dict(zip(columns, row, strict=True))
            for row in zip(*columns.values(), strict=True)
        ]
    return pd.DataFrame(rows)


def used_rows(table: pd.DataFrame, metadata: pd.DataFrame, samples: Array) -> pd.DataFrame:
    """The table's row for each trial of an array, by the trial's origin and its event's sample.

    Parameters
    ----------
    table : DataFrame
        The trial table, with its excluded trials.
    metadata : DataFrame
        MOABB's columns subject, session and run, with a row for each trial of the array.
    samples : array of shape (trials,)
        The first column of those trials' events.
    """
    trials = metadata[ORIGIN].assign(sample=samples)
    used = table[table["reason"] == ""].drop_duplicates([*ORIGIN, "sample"])
    return trials.merge(used, "left", [*ORIGIN, "sample"])


def with_blocks(metadata: pd.DataFrame, table: pd.DataFrame) -> pd.DataFrame:
    """MOABB's metadata with the column "block", which our protocols read.

    Whole recordings are left out, since no fold within a session can hold one out.
    """
    is_usable = table["block"].notna().all() and not (table["design"] == RECORDINGS).any()
    return metadata.assign(block=table["block"].to_numpy(int)) if is_usable else metadata


def add_blocks(
    dataset: BaseDataset,
    logs: Sequence[DropLog],
    runs: Sequence[Run],
    signatures: Sequence[Signature] = (),
) -> None:
    """Number one subject's trials, and enter the design, the blocks and the shared samples.

    Parameters
    ----------
    dataset : MOABB dataset
    logs : sequence of DropLog
        Those of all the subject's runs, in order. They are changed in place.
    runs : sequence of Run
        The runs that have trials. Without any, overlaps are not sought.
    signatures : sequence of Signature, default=()
        One for each of `runs`, if copies are to be sought in the samples.
    """
    table = _joined(logs, "trials")
    if table.empty:
        return
    table["trial"] = np.arange(1, len(table) + 1)
    is_used = (table["reason"] == "").to_numpy()
    pairs = _shared_samples(table, logs, runs, signatures) if runs else np.empty((0, 2), int)
    design, blocks = "", np.full(len(table), None)
    if is_used.any():
        design, numbers = find_blocks(dataset, table[is_used], np.cumsum(is_used)[pairs] - 1)
        blocks[is_used] = (numbers + 1).tolist()
    partners: list[list[int]] = [[] for _ in range(len(table))]
    for row, other in np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).tolist():
        partners[row].append(other + 1)
    table = table.assign(design=design, block=blocks, shares_samples_with=partners)
    start = 0
    for log in logs:
        rows = table[start : start + len(log["trials"]["label"])]
        log["trials"] |= rows[["trial", "design", "block", "shares_samples_with"]].to_dict("list")
        start += len(rows)
        if log["subject"] in getattr(dataset, "duplicate_of", {}):
            log["duplicate_of"] = dataset.duplicate_of[log["subject"]]


def logs_of_labels(dataset: BaseDataset, labels: Array, metadata: pd.DataFrame) -> list[DropLog]:
    """The logs of trials of which only the labels and MOABB's metadata are known.

    Parameters
    ----------
    dataset : MOABB dataset
    labels, metadata : array of shape (trials,), and DataFrame
        As a paradigm's `get_data` returns them.
    """
    trials = metadata.filter([*ORIGIN, "cue"]).assign(
        label=labels, reason="", sample=metadata.index
    )
    logs: list[DropLog] = []
    for _, of_subject in trials.groupby("subject", sort=False):
        first = len(logs)
        for _, rows in of_subject.groupby(["session", "run"], sort=False):
            log: DropLog = rows[ORIGIN].to_dict("records")[0]
            log |= {"file": None, "markers": {}, "dropped": {}, "notes": [], "channels": {}}
            log["trials"] = rows.drop(columns=ORIGIN).to_dict("list")
            logs.append(log | {"kept": rows["label"].value_counts().to_dict()})
        add_blocks(dataset, logs[first:], [])
    return logs


def _shared_samples(
    table: pd.DataFrame,
    logs: Sequence[DropLog],
    runs: Sequence[Run],
    signatures: Sequence[Signature],
) -> Array:
    """(pairs, 2): the table's rows that share samples, by their events and by any signatures."""
    metadata = pd.DataFrame([run.origin for run in runs for _ in range(len(run))])
    trials = used_rows(table, metadata, np.concatenate([run.events[:, 0] for run in runs]))
    rows, onsets = trials["trial"].to_numpy() - 1, trials["onset"].to_numpy()
    starts = np.cumsum([0, *map(len, runs)])
    overlaps, expected = [], [np.empty((0, 3), int)]
    for run, start in zip(runs, starts, strict=False):
        overlaps.append(start + _overlaps(run, run.events[:, 0])[:, :2])
        # The onsets of epochs may be made up, so only the samples can confirm such an overlap.
        samples = np.round(onsets[start : start + len(run)] * run.clock)
        if np.ptp(samples) > 2 * len(run):  # MNE numbers the epochs of an array 0, 1, 2.
            expected.append(_overlaps(run, samples) + np.array([start, start, 0]))
    pairs = np.concatenate(overlaps)
    if signatures:
        found = find_copies(signatures, np.concatenate(expected))
        found = np.array(sorted({*map(tuple, np.sort(found))} - {*map(tuple, np.sort(pairs))}), int)
        pairs = np.vstack([pairs, found.reshape(-1, 2)])
        log_of = {(log["session"], log["run"]): log for log in logs}
        for run, signature, start in zip(runs, signatures, starts, strict=False):
            log = log_of[run.origin[1:]]
            log["fingerprints"] = fingerprints(signature)
            if ((found >= start) & (found < start + len(run))).any():
                log["notes"].append(_COPIES)
    return rows[pairs]


def _overlaps(run: Run, samples: Array) -> Array:
    """(pairs, 3): two of a run's trials that overlap if they start there, and their shift."""
    # Trials that follow each other directly share their one edge sample, which tells nothing.
    reach, order = (run.shape[1] - 2) / run.sfreq * run.clock, np.argsort(samples, kind="stable")
    ordered = samples[order]
    ends = np.searchsorted(ordered, ordered + reach)
    pairs = [(a, b) for a, end in enumerate(ends) for b in range(a + 1, end)]
    earlier, later = np.array(pairs, int).reshape(-1, 2).T
    shifts = (ordered[later] - ordered[earlier]).astype(int)
    return np.column_stack([order[earlier], order[later], shifts])
