"""What our paradigms add to MOABB's: chosen data, cleaning, sound keys, and one read a file."""

import copy
import functools
import warnings
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from moabb.datasets.bids_interface import StepType
from moabb.datasets.preprocessing import (
    FixedPipeline,
    NamedFunctionTransformer,
    SetRawAnnotations,
)
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.checks import check_number
from moabb_cfc.datasets.catalogue import as_list, check_events, make_dataset, narrow_subjects
from moabb_cfc.datasets.dataset import Dataset, dataset_key
from moabb_cfc.fingerprint import fingerprint
from moabb_cfc.names import check_name, listing
from moabb_cfc.paradigms.assembly import Run, assemble
from moabb_cfc.paradigms.caller import Caller, find_caller
from moabb_cfc.paradigms.leakage import evaluation_caveats, safe_subjects
from moabb_cfc.paradigms.steps import Step
from moabb_cfc.preprocessing.cleaning import clean_session, cleaning_of
from moabb_cfc.preprocessing.decomposition import iclabel
from moabb_cfc.preprocessing.filters import check_finite, reachable
from moabb_cfc.version import __version__

_NOT_SETTINGS = ("subjects", "dataset_specs", "cleaning_log_", "channels_", "_said")


class Paradigm(BaseParadigm):
    """Comes before a stock paradigm among a class's bases, and keeps its trials and scoring."""

    #: Whether trials get a last axis of bands.
    _bank = False

    def _choose(self, subjects: Any, datasets: Any, cleaning: Any) -> None:
        check_number("tmin", self.tmin, -3600)
        if self.tmax is not None:
            check_number("tmax", self.tmax, self.tmin, above=True)
        self.subjects, self.dataset_specs = subjects, datasets
        self.cleaning = cleaning_of(cleaning)
        self.cleaning_log_: list[dict[str, Any]] = []
        self.channels_: dict[Any, Any] = {}
        self._said: set[str] = set()

    def _warn_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            warnings.warn(message, stacklevel=2)

    def _default_datasets(self) -> list[Any]:
        raise NotImplementedError

    def _filter(self, raw: Any, band: Sequence[float]) -> Any:
        """MOABB's own IIR band-pass, in place."""
        return raw.filter(*band, method="iir", picks="data", verbose=False)

    def _prepare(self, raw: Any, dataset: Any) -> Any:
        """Work on the continuous signal that all bands share."""
        return raw

    def _for_dataset(self, dataset: Any) -> Any:
        """This paradigm, with any defaults that depend on the dataset filled in."""
        return self

    def _for_raw(self, raw: Any) -> Any:
        """This paradigm, with any settings that depend on the recording filled in."""
        return self

    def _extra_metadata(self, events: Any) -> dict[str, Any]:
        return {}

    def _read_only(self) -> Sequence[str] | None:
        """The channels that a dataset needs to read; None is all."""
        return None if self.cleaning or self.interpolate_missing_channels else self.channels

    @property
    def datasets(self) -> list[Any]:
        """The datasets to run on, narrowed by the options `datasets` and `subjects`."""
        if self.dataset_specs is None:
            return narrow_subjects(self._default_datasets(), self.subjects)
        chosen = [make_dataset(spec) for spec in as_list(self.dataset_specs)]
        check_events(self.events if hasattr(self, "n_classes") else None, chosen)
        for dataset in chosen:
            self._check_valid(dataset)
        return narrow_subjects(chosen, self.subjects)

    def _check_valid(self, dataset: Any) -> None:
        if not self.is_valid(dataset):
            raise ValueError(
                f"{type(self).__name__} cannot use {dataset.code}, a dataset of the kind "
                f"{dataset.paradigm!r} with the events {listing(dataset.event_id)}."
            )
        if self.cleaning is not None:
            iclabel()  # A missing extra must show before anything is downloaded.

    def _key(self, dataset: Any, caller: Caller) -> str:
        self.used_events(dataset)  # MOABB's MotorImagery settles n_classes here.
        subjects = dataset.subject_list if caller.across_subjects else None
        data = dataset_key(dataset, dataset.subject_list)
        return fingerprint([__version__, paradigm_settings(self), data, subjects, caller.settings])

    def _band(self, raw: Any, band: Sequence[float]) -> Any:
        """Filter in place, within reach of the rate at which the trials will end up."""
        sfreq = min(raw.info["sfreq"], self.resample or np.inf)
        low, high = reachable(band, sfreq)
        if high != band[1]:
            self._warn_once(
                f"The band {low:g}-{band[1]:g} Hz reaches the Nyquist frequency of data at "
                f"{sfreq:g} Hz, so it is cut to {low:g}-{high:g} Hz."
            )
        return self._filter(raw, (low, high))

    def _get_raw_pipelines(self) -> list[Any]:
        return [
            NamedFunctionTransformer(
                functools.partial(self._band, band=band), display_name="Filter"
            )
            for band in self.filters
        ]

    def make_process_pipelines(
        self,
        dataset: Any,
        return_epochs: bool = False,
        return_raws: bool = False,
        postprocess_pipeline: Any = None,
    ) -> list[Any]:
        """For arrays, a single pipeline that yields all bands: evaluations use only the first."""
        key = self._key(dataset, find_caller(self)) + fingerprint(postprocess_pipeline)
        settled = self._for_dataset(dataset)
        annotate = SetRawAnnotations(dataset.event_id, interval=dataset.interval)
        prepare = Step(key).calling(functools.partial(settled._prepared, dataset=dataset))
        steps = [(StepType.RAW, annotate), (StepType.RAW, prepare)]
        if not (return_epochs or return_raws):
            cut = functools.partial(settled._cut, dataset=dataset, then=postprocess_pipeline)
            return [FixedPipeline([*steps, (StepType.ARRAY, Step(key).calling(cut))])]
        stock = BaseParadigm.make_process_pipelines(
            settled, dataset, return_epochs, return_raws, postprocess_pipeline
        )
        # Of the steps of one type, only the last reaches MOABB's key.
        return [
            FixedPipeline(
                [*steps, each.steps[1], (StepType.RAW, Step(f"{key}{i}")), *each.steps[2:]]
            )
            for i, each in enumerate(stock)
        ]

    def _prepared(self, raw: Any, dataset: Any) -> Any:
        channels = self._for_raw(raw).channels
        if channels is not None and not self.interpolate_missing_channels:
            for name in channels:
                check_name(f"{dataset.code} channel", name, raw.ch_names)
            triggers = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, stim=True)]
            raw.pick(list(dict.fromkeys([*channels, *triggers])))
        check_finite(raw.load_data())
        return self._prepare(raw, dataset)

    def _cut(self, raw: Any, dataset: Any, then: Any) -> dict[str, Any] | None:
        to_epochs = self._for_raw(raw)._get_epochs_pipeline(False, False, dataset)
        trials = np.empty(0)
        for index, band in enumerate(self.filters):
            source = raw if index == len(self.filters) - 1 else raw.copy()
            epochs = to_epochs.transform(self._band(source, band))
            if not len(epochs):
                return None
            data = epochs.get_data(copy=False)
            if not index:
                trials = np.empty((*data.shape, len(self.filters)))
            np.multiply(data, dataset.unit_factor, out=trials[..., index])
        trials = trials if self._bank else trials[..., 0]
        if then is not None:
            return {"X": then.transform(trials), "events": epochs.events}
        return {"X": trials, "events": epochs.events, "channels": tuple(epochs.ch_names)}

    def get_data(
        self,
        dataset: Any,
        subjects: Sequence[Any] | None = None,
        return_epochs: bool = False,
        return_raws: bool = False,
        cache_config: Any = None,
        postprocess_pipeline: Any = None,
        process_pipelines: list[Any] | None = None,
        additional_metadata: Any = None,
        n_jobs: int = 1,
    ) -> tuple[Any, Any, pd.DataFrame]:
        """Trials in microvolts, their labels and their metadata, as from any MOABB paradigm.

        Afterwards `cleaning_log_` lists what cleaning did (unless `n_jobs` is above 1), and
        `channels_` has the channel names of each (subject, session).
        """
        self._check_valid(dataset)
        caller = find_caller(self)
        subjects = safe_subjects(dataset, subjects, caller)
        pipelines = process_pipelines or self.make_process_pipelines(
            dataset, return_epochs, return_raws, postprocess_pipeline
        )
        settled = self._for_dataset(dataset)
        self.cleaning_log_ = []
        source = self._source(dataset, settled, caller)
        if return_epochs or return_raws:
            return BaseParadigm.get_data(
                settled,
                source,
                subjects,
                return_epochs,
                return_raws,
                cache_config,
                None,
                pipelines,
                additional_metadata,
                n_jobs,
            )
        if additional_metadata:
            raise ValueError("Our paradigms give additional_metadata only with return_epochs=True.")
        runs = settled._runs(source, source.get_data(subjects, cache_config, pipelines[0], n_jobs))
        if not runs:
            raise ValueError(f"{dataset.code} has no whole trial for the subject(s) {subjects}.")
        X, self.channels_ = assemble(runs, caller.scope)
        metadata = pd.concat([run.metadata for run in runs], ignore_index=True)
        labels = np.concatenate([run.labels for run in runs])
        for caveat in evaluation_caveats(dataset, caller, labels, metadata):
            self._warn_once(caveat)
        return X, labels, metadata

    def _source(self, dataset: Any, settled: Any, caller: Caller) -> Any:
        """The dataset as it should be read: narrowed, and cleaned a session at a time."""
        if isinstance(dataset, Dataset):
            dataset = dataset._narrowed(list(settled.used_events(dataset)), settled._read_only())
        if self.cleaning is None:
            return dataset
        cleaned = copy.copy(dataset)
        cleaned._get_single_subject_data = functools.partial(self._clean, dataset, caller)
        return cleaned

    def _clean(self, dataset: Any, caller: Caller, subject: Any) -> dict[str, dict[str, Any]]:
        assert self.cleaning is not None
        sessions = dataset._get_single_subject_data(subject)
        for session, runs in sessions.items():
            # The protocol holds out the last run that has trials of our classes.
            used = [name for name, raw in runs.items() if self._has_trials(raw, dataset)]
            held_out = used[-1:] if caller.holds_out_last_block and len(used) > 1 else []
            for record in clean_session(runs, self.cleaning, held_out):
                self.cleaning_log_.append({"subject": subject, "session": session, **record})
                if record["reference"] is None:
                    self._warn_once(
                        f"{dataset.code} has no right mastoid (TP10, M2 or A2), so cleaning skips "
                        "that reference."
                    )
        return sessions

    def _has_trials(self, raw: Any, dataset: Any) -> bool:
        return bool(len(self._get_events_pipeline(dataset).transform(raw)))

    def _runs(self, dataset: Any, data: dict[Any, Any]) -> list[Run]:
        to_labels = self.make_labels_pipeline(dataset)
        runs = []
        for subject, sessions in data.items():
            for session, results in sessions.items():
                for name, result in results.items():
                    if result is None:
                        continue
                    columns = {"subject": subject, "session": session, "run": name}
                    columns |= self._extra_metadata(result["events"])
                    metadata = pd.DataFrame(columns, index=range(len(result["events"])))
                    labels = np.array(to_labels.transform(result["events"]))
                    runs.append(Run(result["X"], labels, metadata, result.get("channels")))
        return runs


def paradigm_settings(paradigm: Any) -> list[Any]:
    """All that decides a paradigm's trials and scoring; which data it lists does not."""
    settings = {name: v for name, v in vars(paradigm).items() if name not in _NOT_SETTINGS}
    return [type(paradigm), sorted(settings.items())]
