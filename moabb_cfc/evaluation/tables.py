"""The trial table and the channel table of a whole run, from the drop logs beside its scores."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from moabb_cfc.epoching.trial_table import FORMAT, channel_table, trial_table
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.storage.records import DropLog, Duplicate, ScoreRecord, UnusedChannels


class Tables(NamedTuple):
    """The trials and the channels of one dataset under one paradigm, and their runs' logs."""

    trials: pd.DataFrame
    channels: pd.DataFrame
    logs: list[DropLog]

    @property
    def used(self) -> pd.DataFrame:
        """The trials that were not excluded."""
        return self.trials[self.trials["reason"] == ""]

    @property
    def counted(self) -> pd.DataFrame:
        """The trials in use, without those of any subject who repeats another."""
        return self.used[self.used["duplicate_of"] == ""]

    @property
    def duplicates(self) -> dict[str, str]:
        """For each subject who repeats another, that other subject, both as text."""
        pairs = self.trials[["subject", "duplicate_of"]].drop_duplicates().astype(str)
        return {subject: original for subject, original in pairs.to_numpy() if original}


#: By the dataset's code and the paradigm's name.
TablesByTask = dict[tuple[str, str], Tables]


def tables_of(records: Sequence[ScoreRecord], jobs: Sequence[Job]) -> TablesByTask:
    """The tables of each task of these jobs. Many of the `records` have the same run's log."""
    task_of = {key: job.task for job in jobs for key in job.keys}
    logs: dict[tuple[str, str], dict[str, DropLog]] = {}
    for record in records:
        task = task_of[record["key"]]
        of_task = logs.setdefault((task.dataset.code, task.paradigm_name), {})
        for log in record["details"].get("trials", ()):
            first = of_task.setdefault(repr([log["subject"], log["session"], log["run"]]), log)
            # A model of several sessions or subjects may leave out further channels.
            first["channels"] = max(first["channels"], log["channels"], key=_n_unused)
    listed = {task: list(of_task.values()) for task, of_task in logs.items() if of_task}
    return {t: Tables(trial_table(own), channel_table(own), own) for t, own in listed.items()}


def _n_unused(channels: dict[str, list[str]]) -> int:
    return sum(map(bool, channels.get("reason", ())))


def csv_tables(tables: TablesByTask) -> dict[str, pd.DataFrame]:
    """The content of trials.csv and channels.csv. Paradigms with the same table share its rows."""
    trials = {}
    for task, own in tables.items():
        partners = [" ".join(map(str, numbers)) for numbers in own.trials["shares_samples_with"]]
        trials[task] = own.trials.drop(columns="sample").assign(shares_samples_with=partners)
    channels = {task: own.channels for task, own in tables.items()}
    return {"trials.csv": _once_each(trials), "channels.csv": _once_each(channels)}


def _once_each(tables: dict[tuple[str, str], pd.DataFrame]) -> pd.DataFrame:
    paradigms: dict[tuple[str, str], list[str]] = {}
    for (code, paradigm), table in tables.items():
        paradigms.setdefault((code, table.to_csv()), []).append(paradigm)
    parts = [
        tables[code, names[0]].assign(dataset=code, paradigm="; ".join(names))
        for (code, _), names in paradigms.items()
    ]
    return pd.concat(parts, ignore_index=True).assign(format_version=FORMAT)


def unused_channels(tables: TablesByTask) -> list[UnusedChannels]:
    """The channel tables' reasons, for details.json."""
    summary = []
    for code in dict.fromkeys(code for code, _ in tables):
        channels = pd.concat([own.channels for task, own in tables.items() if task[0] == code])
        for reason, rows in channels[channels["reason"] != ""].groupby("reason", sort=False):
            names, runs = (
                rows["channel"].unique().tolist(),
                rows.groupby(["subject", "session", "run"]),
            )
            summary.append(
                UnusedChannels(dataset=code, reason=reason, channels=names, n_runs=runs.ngroups)
            )
    return summary


def duplicates(tables: TablesByTask) -> list[Duplicate]:
    """The trial tables' duplicate subjects, for details.json."""
    found = {(task[0], *pair) for task, own in tables.items() for pair in own.duplicates.items()}
    return [Duplicate(dataset=code, subject=a, original=b) for code, a, b in sorted(found)]
