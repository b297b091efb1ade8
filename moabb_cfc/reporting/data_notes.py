"""What became of a dataset's subjects, trials and channels."""

from itertools import islice

import pandas as pd

from moabb_cfc.recordings.drop_logs import drop_log_key, remarks
from moabb_cfc.reporting.page import Item
from moabb_cfc.storage.records import DropLog, RunDetails
from moabb_cfc.validation.arguments import named, plural

_MOST_REMARKS = 6


def subject_notes(code: str, details: RunDetails) -> list[str]:
    """A dataset's duplicate subjects, and the subjects or sessions that have no score."""
    said = [
        f"Subject {found['subject']} is a duplicate: some or all of its trials are copies of those "
        f"of subject {found['original']}. The tests count the two once."
        for found in details.get("duplicates", [])
        if found["dataset"] == code
    ]
    unscored: dict[str, dict[str, None]] = {}
    for why in details.get("unscored", []):
        if why["dataset"] == code:
            session = f" (session {why['session']})" if why["session"] else ""
            unscored.setdefault(why["reason"], {})[f"{why['subject']}{session}"] = None
    for reason, subjects in unscored.items():
        said.append(f"Left out of the scores: {named('subject', subjects)}. {reason}")
    return said


def _drop_logs(code: str, details: RunDetails) -> list[DropLog]:
    """A dataset's drop logs. Those that differ only in a filter bank's passband count once."""
    drop_logs = (log for log in details.get("trials", []) if log["dataset"] == code)
    return list({drop_log_key(log): log for log in drop_logs}.values())


def first_remarks(code: str, details: RunDetails) -> list[str]:
    """What there is to say of a dataset's subjects and files; `data_groups` has any more."""
    of_files = islice(remarks(_drop_logs(code, details)), _MOST_REMARKS)
    return [*subject_notes(code, details), *of_files]


def data_groups(code: str, details: RunDetails) -> dict[str, list[Item]]:
    """What became of a dataset's trials and channels, and how they were cleaned."""
    trials, channels = _trials(_drop_logs(code, details)), _channels(code, details)
    return {"Trials": trials, "Channels": channels, "Cleaning": _cleaning(code, details)}


def _channels(code: str, details: RunDetails) -> list[Item]:
    rows = [
        {"Reason": row["reason"], "Channels": ", ".join(row["channels"]), "Runs": row["n_runs"]}
        for row in details.get("channels", [])
        if row["dataset"] == code
    ]
    caption = "The channels that were not used. channels.csv has each run's channels."
    return [Item("unused-channels", caption, pd.DataFrame(rows))] if rows else []


def _trials(drop_logs: list[DropLog]) -> list[Item]:
    def counts(numbers: dict[str, int]) -> str:
        return "; ".join(f"{name}: {count}" for name, count in numbers.items())

    # Paradigms that cut trials of other lengths may keep different ones.
    is_divided = len({(a["subject"], a["session"], a["run"]) for a in drop_logs}) < len(drop_logs)
    rows = [
        {
            "File or run": log["file"] or f"run {log['run']}",
            "Subject": str(log["subject"]),
            "Session": log["session"],
            "Paradigm": ", ".join(log.get("paradigms", ())) if is_divided else "",
            "Kept": counts(dict(sorted(log["kept"].items()))),
            "Dropped": counts(log["dropped"]),
            "Markers found": counts(log["markers"]),
        }
        for log in drop_logs
    ]
    if not rows:
        return []
    groups: dict[str, list[DropLog]] = {}
    for log in drop_logs:
        for paradigm in log.get("paradigms", [""]) if is_divided else [""]:
            groups.setdefault(paradigm, []).append(log)
    totals = []
    for paradigm, group in groups.items():
        kept, lost = (sum(sum(a[kind].values()) for a in group) for kind in ("kept", "dropped"))
        trials = f"{plural(kept, 'trial')} {'was' if kept == 1 else 'were'} kept"
        total = f"{trials} and {lost} dropped, in {plural(len(group), 'run')}."
        totals.append(f"Under {paradigm}, {total}" if paradigm else total)
    table = pd.DataFrame(rows).replace("", None).dropna(axis=1, how="all")
    caption = "Each file's trials, and why any were dropped. trials.csv has each trial."
    return [
        Item("", " ".join(totals)),
        *(Item("", remark) for remark in islice(remarks(drop_logs), _MOST_REMARKS, None)),
        Item("trials", caption, table, folded=len(rows) > 12),
    ]


def _cleaning(code: str, details: RunDetails) -> list[Item]:
    rows = [
        {
            "Subject": str(entry["subject"]),
            "Session": entry["session"],
            "Runs": ", ".join(entry["runs"]),
            "Interpolated": ", ".join(entry["interpolated"]),
            "Components": entry["n_components"],
            "Removed": ", ".join(log["label"] for log in entry["removed"]),
        }
        for entry in details.get("cleaning", [])
        if entry["dataset"] == code
    ]
    caption = "What each decomposition changed"
    return [Item("cleaning", caption, pd.DataFrame(rows), folded=True)] if rows else []
