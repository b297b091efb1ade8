"""The published protocol on all the datasets of one of MOABB's leaderboard tables."""

import shutil
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
from joblib import cpu_count, effective_n_jobs
from threadpoolctl import threadpool_limits
from tqdm.auto import tqdm

from moabb_cfc.analysis.leaderboard import FILE_NAMES, YARDSTICK, published
from moabb_cfc.compute.memory import memory_limit, size_text
from moabb_cfc.datasets.catalogue import make_dataset
from moabb_cfc.datasets.published import FACTS, files_on_disk, for_classes
from moabb_cfc.epoching.rehearsal import duration_text
from moabb_cfc.evaluation.jobs import Job, plan_jobs, remaining
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.schemes import cv_schemes
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.reporting.page import text_table
from moabb_cfc.storage.files import data_folder
from moabb_cfc.storage.scratch import scratch_place
from moabb_cfc.studies.cost import rehearse
from moabb_cfc.validation.arguments import check_name, listing

_TASKS: dict[str, tuple[str, dict[str, Any]]] = {
    "left-right": ("FixedRateLeftRightImagery", {}),
    "hand-feet": ("FixedRateMotorImagery", {"events": ["right_hand", "feet"]}),
    "all": ("FixedRateMotorImagery", {}),
}


def plan_leaderboard(pipelines: Sequence[str], table: str, data: Selection) -> list[Job]:
    """Check the request. Small datasets come first, so that an early stop has most to show."""
    check_name("table", table, FILE_NAMES)
    columns = list(published().query("task == @table")["dataset"].unique())
    chosen = list(data.included or map(make_dataset, columns))
    for dataset in chosen:
        check_name(f"dataset of the table {table!r}:", type(dataset).__name__, columns)
    chosen.sort(
        key=lambda dataset: FACTS[type(dataset).__name__].megabytes * len(dataset.subject_list)
    )
    has_yardstick = YARDSTICK in {candidate.name for candidate in load_candidates(pipelines)}
    paradigm, options = _TASKS[table]
    specs = [*pipelines] if has_yardstick else [*pipelines, YARDSTICK]
    data = Selection(chosen, data.subjects, None, data.accept)
    jobs = plan_jobs(match_tasks(specs, data, paradigm, {paradigm: options}), cv_schemes())
    for dataset in {job.task.dataset.code: job.task.dataset for job in jobs}.values():
        on_disk = (files_on_disk(dataset, subject) for subject in dataset.subject_list)
        if not (getattr(dataset, "accept", True) or all(on_disk)):
            warnings.warn(f"{dataset.code} cannot be downloaded without --accept-licence.")
    return jobs


def estimates(jobs: Sequence[Job], execution: Execution) -> pd.DataFrame:
    """For each dataset, what is there, and the bytes and seconds that the rest will take."""
    keys = [] if execution.overwrite else [unit.key for job in jobs for unit in job.units]
    left = Counter(id(job.task) for job in remaining(jobs, *execution.store.progress(keys)))
    tasks = {id(job.task): job.task for job in jobs}.values()
    n_workers, python = effective_n_jobs(execution.n_jobs), psutil.Process().memory_info().rss
    rows = []
    for task in tqdm(tasks, desc="Rehearsing on noise", leave=False):
        name, subjects = type(task.dataset).__name__, task.dataset.subject_list
        needed = for_classes(task.dataset, task.paradigm.used_events(task.dataset))
        share = 1 if needed is task.dataset else 0.5
        on_disk = sum(bool(files_on_disk(needed, subject)) for subject in subjects)
        row = {"dataset": name, "subjects": len(subjects), "on_disk": on_disk}
        row["download"] = FACTS[name].megabytes * 2**20 * share * (len(subjects) - on_disk)
        if count := left[id(task)]:
            busy = min(n_workers, count)
            with threadpool_limits(max(1, cpu_count() // n_workers)):
                cost = rehearse(task, FACTS[name], share)
            row["scratch"], row["memory"] = busy * cost.scratch, busy * cost.memory
            row["seconds"] = count * cost.seconds / min(busy, cpu_count())
        rows.append(row)
    totals = dict.fromkeys(["subjects", "on_disk", "download", "scratch", "memory"], "max")
    table = pd.DataFrame(rows, columns=["dataset", *totals, "seconds"]).fillna(0)
    table = table.groupby("dataset", sort=False).agg(totals | {"seconds": "sum"})
    table["memory"] += python * (1 + n_workers * (n_workers > 1))
    return table


def estimates_text(table: pd.DataFrame) -> str:
    """The estimates with their totals, and what this machine lacks for them."""
    whole = table.sum()
    whole[["scratch", "memory"]] = table[["scratch", "memory"]].max()
    shown = pd.DataFrame(
        {
            "Dataset": name,
            "On disk": f"{row['on_disk']:.0f} of {row['subjects']:.0f} subjects",
            **{kind.title(): size_text(row[kind]) for kind in ("download", "scratch", "memory")},
            "Time": duration_text(row["seconds"]),
        }
        for name, row in [*table.iterrows(), ("All", whole)]
    )
    lines = [
        text_table(shown),
        "",
        "These are estimates; no data was read. Time and memory come from a short test run on "
        "noise on this machine. The time does not include downloads, or scores that are already "
        "stored.",
    ]
    places = {"download": data_folder(), "scratch": scratch_place()}
    room = {kind: (_free(place), f"free in {place}") for kind, place in places.items()}
    for kind, (has, where) in (room | {"memory": (memory_limit(), "on this machine")}).items():
        if whole[kind] > has:
            worst = table.index[table[kind] > has]
            lines.append(
                f"Too little room for the {kind} of "
                f"{listing(worst) if len(worst) else 'all datasets together'}: {size_text(has)} is "
                f"{where}. Use fewer --jobs or --datasets, or use a larger disk or machine."
            )
    return "\n".join(lines)


def _free(place: Path) -> int:
    existing = next((folder for folder in (place, *place.parents) if folder.exists()), None)
    return shutil.disk_usage(existing).free if existing else 0
