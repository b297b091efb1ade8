"""Completing a run's account with what the cut kept and dropped."""

from collections import Counter

from mne.io import BaseRaw

from moabb_cfc.epoching.cutting import DropLog
from moabb_cfc.epoching.plan import EpochingPlan
from moabb_cfc.epoching.runs import Origin, Run
from moabb_cfc.preprocessing.passband import passband
from moabb_cfc.recordings.accounts import account_of
from moabb_cfc.recordings.annotation import JOIN
from moabb_cfc.recordings.markers import LOSS
from moabb_cfc.storage.records import Account

_REASONS = {
    LOSS: "samples were lost",
    JOIN: "across a break",
    "TOO_SHORT": "past the recording's end",
    "NO_DATA": "before the recording's start",
    "DROP DUPLICATE": "another marker at the same time",
}


def _reason(causes: tuple[str, ...]) -> str:
    cause = causes[0].removeprefix(f"{JOIN} ")  # The joins of a dropout carry its name.
    return _REASONS.get(cause, f"in a span marked {cause}")


def settle(
    plan: EpochingPlan, raw: BaseRaw, origin: Origin, run: Run | None, log: DropLog
) -> Account:
    """The account of one run."""
    account: Account = {"file": None, "markers": {}, "offered": {}, "dropped": {}, "notes": []}
    account |= account_of(raw)
    kept = Counter(plan.labels(run.events) if run else [])
    dropped = Counter(account["dropped"]) + Counter(_reason(tuple(why)) for why in log if why)
    classes = plan.paradigm.used_events(plan.dataset)
    for label, count in account["offered"].items():
        if label not in classes:
            dropped[f"{label} is no class of the paradigm"] += count
    # A paradigm may pass over events before MNE sees them.
    offered = sum(count for label, count in account["offered"].items() if label in classes)
    dropped += Counter({"no room for the paradigm's trial": offered - len(log)})
    lost = [label for label in account["offered"] if label in classes and not kept[label]]
    notes = account["notes"] + [f"No trial of {label} is left." for label in lost]
    account |= {"kept": dict(kept), "dropped": dict(dropped), "notes": notes}
    if run and plan.bank:
        account["passband"] = passband(raw, [n for n in run.channels if n in raw.ch_names])
    return {"subject": origin.subject, "session": origin.session, "run": origin.run, **account}
