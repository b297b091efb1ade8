"""What MOABB's `cache_config` keeps under our paradigms: a subject's finished trials. Format 1.

MOABB's own caches are not used. That of arrays forgets channel names, that of recordings rounds
them to 16 bits and skips cleaning, and none notices a changed file. Whichever of the three is asked
for, the trials are stored as they are: a folder a subject, with `index.json` written last.
"""

import json
import shutil
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import mne
import numpy as np
from moabb.datasets.base import CacheConfig

from moabb_cfc.datasets.identity import dataset_key
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.plan import EpochingPlan, Step, paradigm_key
from moabb_cfc.epoching.runs import Origin, Run
from moabb_cfc.epoching.sessions import has_changed
from moabb_cfc.epoching.trial_set import TrialSet
from moabb_cfc.storage.files import checksum, data_folder, locked, read_json, write_text
from moabb_cfc.storage.fingerprint import fingerprint, plain_key
from moabb_cfc.storage.libraries import environment
from moabb_cfc.storage.scratch import DiskArray, check_space
from moabb_cfc.type_aliases import Subject
from moabb_cfc.validation.arguments import construct

CacheOptions: TypeAlias = CacheConfig | dict[str, Any]

FORMAT = 1


def cache_config_of(option: Any) -> CacheConfig:
    """Read MOABB's `cache_config`, naming any option that it does not have."""
    return construct(CacheConfig, option) if isinstance(option, dict) else CacheConfig.make(option)


def through_cache(
    config: CacheConfig,
    plan: EpochingPlan,
    subject: Subject,
    context: EvaluationContext,
    compute: Callable[[], TrialSet],
) -> TrialSet:
    """Return `compute()`, from the cache and into it as `config` says."""
    saves = config.save_raw or config.save_epochs or config.save_array
    erases = config.overwrite_raw or config.overwrite_epochs or config.overwrite_array
    if not (config.use or saves or erases):
        return compute()
    inserted = [step for step in plan.steps if not isinstance(step, Step)]
    key = plain_key(
        environment(),
        paradigm_key(plan.paradigm),
        dataset_key(plan.dataset, [subject]),
        subject,
        fingerprint(inserted, "the trials of these process_pipelines"),
        plan.cleaning and context.holds_out_last_block,
    )
    folder = Path(config.path or data_folder()).expanduser().absolute() / "moabb-cfc-trials" / key
    if erases:
        shutil.rmtree(folder, ignore_errors=True)
    if config.use and (trials := _read(folder)).runs and not has_changed(trials.sources, plan):
        return trials
    trials = compute()
    if saves:
        try:
            with locked(folder):
                # Another process may be using what it has just stored.
                if _read(folder).sources != trials.sources:
                    _write(folder, trials)
        except OSError as error:
            warnings.warn(f"The trials cannot be cached: {error}")
    return trials


def _write(folder: Path, trials: TrialSet) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    size = sum(run.samples.nbytes for run in trials.runs)
    check_space("They", size, folder, "Give cache_config another path.")
    runs = []
    for run in trials.runs:
        stored = DiskArray.create(folder, run.samples.shape)
        if isinstance(run.samples, DiskArray):
            shutil.copyfile(run.samples.path, stored.path)
        else:
            stored.write(run.samples)
        mne.io.write_info(_info_file(stored), run.info)
        arrays = {"samples": [stored.path.name, stored.shape], "events": run.events.tolist()}
        runs.append(vars(run) | arrays | {"info": None, "checksum": checksum(stored.path)})
    index = {"format": FORMAT, "runs": runs, "accounts": trials.drop_logs}
    index |= {"cleaning": trials.cleaning, "sources": trials.sources}
    write_text(folder / "index.json", json.dumps(index))


def _read(folder: Path) -> TrialSet:
    """An empty set if the entry is absent, damaged or of another format."""
    with suppress(Exception):  # MNE fails on a damaged file in any way it likes.
        index = read_json(folder / "index.json", FORMAT)
        runs = [_run(folder, run) for run in index["runs"]]
        return TrialSet(runs, index["accounts"], index["cleaning"], index["sources"])
    return TrialSet()


def _run(folder: Path, entry: dict[str, Any]) -> Run:
    name, shape = entry["samples"]
    samples = DiskArray(folder / Path(name).name, tuple(shape))
    if samples.path.stat().st_size != samples.nbytes:
        raise ValueError(f"{samples.path} is cut off.")
    if "checksum" in entry and checksum(samples.path) != entry["checksum"]:
        raise ValueError(f"{samples.path} is damaged.")
    info = mne.io.read_info(_info_file(samples), verbose="error")
    info = mne.Info(info | {"sfreq": entry["sfreq"]})  # FIF keeps the rate in single precision.
    origin, channels, baseline = Origin(*entry["origin"]), entry["channels"], entry["baseline"]
    timing = entry["sfreq"], entry["tmin"], baseline and tuple(baseline)
    events = np.array(entry["events"])
    return Run(origin, samples, tuple(channels), *timing, events, info, entry["clock"])


def _info_file(samples: DiskArray) -> Path:
    return samples.path.with_name(f"{samples.path.stem}-info.fif")
