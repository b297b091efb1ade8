"""The facts that a Methods paragraph states about the data, from the trial table and the task."""

from collections.abc import Sequence
from dataclasses import asdict

from moabb.paradigms.base import BaseParadigm

from moabb_cfc.epoching.drop_log import NO_TRIAL
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.evaluation.tables import Tables, TablesByTask
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.paradigms.filtering import FilterBank
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.preprocessing.filters import mains_lines, reachable
from moabb_cfc.recordings.drop_logs import NOT_A_CLASS
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.storage.records import DropLog, Preparation

_RATES = ("recorded_rate", "filtered_rate", "trial_rate")


def preparations(tables: TablesByTask, jobs: Sequence[Job]) -> list[Preparation]:
    """One record for each task whose trials we cut. A user's paradigm may cut its own."""
    tasks = {(job.task.dataset.code, job.task.paradigm_name): job.task for job in jobs}
    return [
        _preparation(tasks[key], of_task)
        for key, of_task in tables.items()
        if len(of_task.used) and any("window" in log for log in of_task.logs)
    ]


def _preparation(task: Task, tables: Tables) -> Preparation:
    paradigm, dataset = task.paradigm, task.dataset
    logs = [log for log in tables.logs if "window" in log]
    by_subject, reasons = tables.counted.groupby("subject"), tables.trials["reason"]
    channels = dict(list(tables.channels.groupby("reason", sort=False)))
    good, cleaning = channels.pop(""), getattr(paradigm, "cleaning", None)
    channels.pop(NO_TRIAL, None)
    windows, step = getattr(dataset, "windows", None), None
    if any(log.get("is_windowed") for log in logs):
        step = float(getattr(windows, "step", None) or dataset.interval[1] - dataset.interval[0])
    block, window = getattr(windows, "block", None), [float(time) for time in logs[0]["window"]]
    return Preparation(
        dataset=dataset.code,
        paradigm=task.paradigm_name,
        n_sessions=by_subject["session"].nunique().tolist(),
        n_trials=by_subject.size().tolist(),
        classes=sorted(set(tables.used["label"])),
        designs=sorted(set(tables.used["design"])),
        channels=good["channel"].unique().tolist(),
        n_channels=good.groupby(["subject", "session", "run"]).size().unique().tolist(),
        unused_channels={why: rows["channel"].unique().tolist() for why, rows in channels.items()},
        excluded=reasons[~reasons.isin(["", NOT_A_CLASS])].value_counts().to_dict(),
        n_runs_without_trials=sum(not log["kept"] for log in tables.logs),
        dropped_before=sum(log.get("dropped_before", 0) for log in tables.logs),
        n_sharing_samples=int((tables.trials["shares_samples_with"].map(len) > 0).sum()),
        rates={key: sorted({log[key] for log in logs}) for key in _RATES},  # type: ignore[literal-required]
        has_recordings=not all(log.get("is_epoched") for log in logs),
        has_epochs=any(log.get("is_epoched") for log in logs),
        cleaning=asdict(cleaning) if cleaning else {},
        interpolates=bool(paradigm.interpolate_missing_channels),
        projectors=sorted({name for log in logs for name in log.get("projectors", [])}),
        notch=_notches(paradigm, logs),
        filter=_filter_name(paradigm),
        bands=_bands(paradigm, logs),
        window=window,
        step=step,
        block=[float(time) for time in block] if block else None,
        baseline=_baseline(task, window),
    )


def _baseline(task: Task, window: list[float]) -> list[float] | None:
    """In seconds after the marker. MOABB counts from the start of the dataset's interval."""
    if task.paradigm.baseline is None:
        return None
    origin, times = task.dataset.interval[0], zip(task.paradigm.baseline, window, strict=True)
    return [edge if time is None else float(origin + time) for time, edge in times]


def _notches(paradigm: BaseParadigm, logs: list[DropLog]) -> list[float]:
    if not isinstance(paradigm, FilterBank):
        return []
    rate, highest = max(log["filtered_rate"] for log in logs), max(b[1] for b in paradigm.filters)
    return mains_lines(rate, paradigm.notch, highest).tolist()


def _filter_name(paradigm: BaseParadigm) -> str:
    if package_of(type(paradigm)) not in ("moabb", "moabb_cfc"):
        return f"the filter of the paradigm {type(paradigm).__name__}"
    return getattr(paradigm, "filter_name", Paradigm.filter_name)


def _bands(paradigm: BaseParadigm, logs: list[DropLog]) -> list[tuple[str, float, list[float]]]:
    """Our paradigms cut a band below the Nyquist frequency."""
    rates = {min(log["filtered_rate"], log["trial_rate"]) for log in logs}
    names = (
        paradigm.band_names if len(paradigm.filters) > 1 and isinstance(paradigm, Paradigm) else []
    )
    bands = []
    for index, (low, high) in enumerate(paradigm.filters):
        tops = {high or rate / 2 for rate in rates}
        if isinstance(paradigm, Paradigm):
            tops = {reachable((low, high), rate)[1] for rate in rates if low < rate / 2} or tops
        bands.append((names[index] if names else "", float(low or 0), sorted(map(float, tops))))
    return bands
