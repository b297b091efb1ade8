"""What our paradigms add to MOABB's interface: chosen data, cleaning, and our epoching."""

import inspect
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm
from numpy.typing import ArrayLike
from sklearn.pipeline import Pipeline

from moabb_cfc.datasets.catalogue import (
    DatasetSpecs,
    as_specs,
    check_events,
    make_dataset,
    narrow_subjects,
)
from moabb_cfc.datasets.dataset import Dataset, design_of
from moabb_cfc.datasets.design import WITHIN
from moabb_cfc.datasets.own_data.stock_route import NOT_FOR_STOCK
from moabb_cfc.datasets.published import CORRECTION, corrected, loader_of
from moabb_cfc.epoching.context import find_context
from moabb_cfc.epoching.leakage import safe_subjects, stock_caveats
from moabb_cfc.epoching.loading import load
from moabb_cfc.epoching.plan import EpochingPlan, Step, annotation_step
from moabb_cfc.epoching.trial_cache import CacheOptions
from moabb_cfc.epoching.trial_table import with_blocks
from moabb_cfc.moabb_internals import BenchmarkCall, Listing, running_benchmark
from moabb_cfc.paradigms.long_runs import announce
from moabb_cfc.paradigms.matching import check_pipeline
from moabb_cfc.paradigms.new_trials import TrialLayout, layout_of, new_trials
from moabb_cfc.paradigms.options import check_options
from moabb_cfc.paradigms.process_pipeline import (
    check_output,
    hand_over,
    load_raws,
    output_of,
    process_pipeline,
    take_apart,
    with_additional,
)
from moabb_cfc.paradigms.result_key import Ledger, scores_key
from moabb_cfc.paradigms.stock_benchmark import check_call
from moabb_cfc.preprocessing.cleaning import cleaning_of
from moabb_cfc.preprocessing.decomposition import iclabel
from moabb_cfc.preprocessing.filters import check_finite, reachable
from moabb_cfc.recordings.channels import chosen_channels
from moabb_cfc.recordings.drop_logs import remarks
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.storage.records import CleaningRecord, DropLog
from moabb_cfc.type_aliases import Array, CleaningSpec, Held, Options, Subject
from moabb_cfc.validation.arguments import check_name, listing

_STOCK_OPTIONS = ("tmin", "tmax", "baseline", "scorer", "overlap", "reject_by_annotation")


class Paradigm(BaseParadigm):
    """Comes before a stock paradigm among a class's bases, and keeps its trials and scoring."""

    _bank = False
    #: What the trials of the last `get_data` were like, if they were all alike.
    trial_layout: TrialLayout | None = None
    #: Whether an earlier `get_data` gave trials of another layout.
    had_other_layouts = False

    def _check_stock(self, stock: Options, *further: str) -> None:
        """Name any option that is neither ours nor one of MOABB's that we pass on."""
        ours = inspect.signature(type(self)).parameters.keys() - {"stock"}
        of_bank = ["resample"] if self._bank else []
        valid = [*_STOCK_OPTIONS, *of_bank, *further, *sorted(ours)]
        for option in stock:
            check_name(f"{type(self).__name__} option", option, valid)

    def _choose(
        self,
        subjects: Sequence[Subject] | None,
        datasets: DatasetSpecs | None,
        cleaning: CleaningSpec | None,
    ) -> None:
        check_options(self)
        self.subjects, self.dataset_specs = subjects, datasets
        self.cleaning = cleaning_of(cleaning)
        self.cleaning_log_: list[CleaningRecord] = []
        self.trial_log_: list[DropLog] = []
        self.channels_: dict[Any, Any] = {}
        self._said: set[str] = set()
        self._ledgers: dict[str, Ledger] = {}

    def warn_once(self, message: str) -> None:
        """Warn, unless this paradigm has said the same before."""
        if message not in self._said:
            self._said.add(message)
            warnings.warn(message)

    def _default_datasets(self) -> list[BaseDataset]:
        raise NotImplementedError

    #: What a Methods paragraph calls `band_pass`.
    filter_name = "MOABB's zero-phase IIR filter"

    def band_pass(self, raw: BaseRaw, band: Sequence[float]) -> BaseRaw:
        """MOABB's own IIR band-pass, in place."""
        return raw.filter(*band, method="iir", picks="data", verbose=False)

    def _prepare(self, raw: BaseRaw, dataset: BaseDataset) -> BaseRaw:
        """Work on the continuous signal that all bands share."""
        return raw

    def for_dataset(self, dataset: BaseDataset) -> BaseParadigm:
        """This paradigm, with any defaults that depend on the dataset filled in."""
        return self

    def for_raw(self, raw: BaseRaw) -> BaseParadigm:
        """This paradigm, with any settings that depend on the recording filled in."""
        return self

    def extra_metadata(self, events: Any) -> dict[str, Any]:
        """Further columns of metadata, from a run's events of shape (trials, 3)."""
        return {}

    def read_only(self) -> Sequence[str] | None:
        """The channels that a dataset needs to read; None is all."""
        return None if self.cleaning or self.interpolate_missing_channels else self.channels

    @property
    def has_filter_bank(self) -> bool:
        """Whether trials get a last axis of bands."""
        return self._bank

    @property
    def takes_epochs(self) -> bool:
        """Whether its steps work on Epochs. Cleaning and MOABB's own steps need a Raw."""
        needs_raw = self.cleaning or self.overlap is not None or self.interpolate_missing_channels
        return package_of(type(self)) == "moabb_cfc" and not needs_raw

    @property
    def datasets(self) -> list[BaseDataset]:
        """The datasets to run on, narrowed by the options `datasets` and `subjects`."""
        if call := running_benchmark():
            check_call(call, self)
        return self.listed_datasets(call)

    def listed_datasets(self, call: BenchmarkCall | None = None) -> list[BaseDataset]:
        """Those of `datasets`, within this `call` of stock moabb.benchmark if there is one."""
        if self.dataset_specs is None:
            chosen = self._default_datasets()
        else:
            chosen = [make_dataset(spec) for spec in as_specs(self.dataset_specs)]
            check_events(self.events if hasattr(self, "n_classes") else None, chosen)
            for dataset in chosen:
                self.check_valid(dataset)
        if call is None:
            return narrow_subjects(chosen, self.subjects)
        given, is_named = call.instances, bool(call.paradigms)

        def suits(dataset: BaseDataset) -> bool:
            return self.is_valid(dataset) and (is_named or self.is_meant_for(dataset))

        listed = {dataset.code: dataset for dataset in chosen}
        # An object of the call replaces a bare code, but not an entry with options of its own.
        specs = zip(as_specs(self.dataset_specs), chosen, strict=False)
        with_options = {dataset.code for spec, dataset in specs if not isinstance(spec, str)}
        for dataset in filter(suits, map(corrected, given)):
            if dataset.code not in listed and loader_of(dataset) and not is_named:
                continue  # MOABB's datasets go to the paradigms that list them.
            if dataset.code not in with_options:
                listed[dataset.code] = dataset
        return Listing(narrow_subjects(list(listed.values()), self.subjects), suits)

    def is_meant_for(self, dataset: BaseDataset) -> bool:
        """Whether to run on a valid dataset although nobody asked for this paradigm."""
        return True

    def _counts_from_the_marker(self, dataset: BaseDataset) -> bool:
        """Whether `tmin` and `tmax` count from the marker, and not from the interval's start."""
        return False

    def check_valid(self, dataset: BaseDataset) -> None:
        """Refuse a dataset that this paradigm cannot use."""
        if not self.is_valid(dataset):
            raise ValueError(
                f"{type(self).__name__} cannot use {dataset.code}, a dataset of the kind "
                f"{dataset.paradigm!r} with the events {listing(dataset.event_id)}."
            )
        if self.cleaning is not None:
            iclabel()  # A missing extra must show before anything is downloaded.

    def reachable_band(self, raw: BaseRaw, band: Sequence[float]) -> tuple[float, float]:
        """The band, within reach of the rate at which the trials will end up."""
        sfreq = min(raw.info["sfreq"], self.resample or np.inf)
        return reachable(band, sfreq, self.warn_once)

    def _get_raw_pipelines(self) -> list[Any]:
        return [Step("filter").calling(partial(self._band, band)) for band in self.filters]

    def _band(self, band: Sequence[float], raw: BaseRaw) -> BaseRaw:
        return self.band_pass(raw, self.reachable_band(raw, band))

    def epoching_plan(self, dataset: BaseDataset) -> EpochingPlan:
        """What is to be done to this dataset's recordings."""
        given, dataset = dataset, corrected(dataset)
        if dataset is not given:
            self.warn_once(CORRECTION)
        self.used_events(dataset)  # The scoring may depend on the dataset's classes.
        settled = self.for_dataset(dataset)
        prepare = Step("prepare").calling(partial(settled.prepared, dataset=dataset))
        return EpochingPlan(
            settled,
            dataset,
            [annotation_step(dataset), prepare],
            self._bank,
            self.cleaning,
            settled.read_only(),
            settled.for_raw,
            settled.extra_metadata,
            self.warn_once,
            self.takes_epochs,
        )

    def make_process_pipelines(
        self,
        dataset: BaseDataset,
        return_epochs: bool = False,
        return_raws: bool = False,
        postprocess_pipeline: Pipeline | None = None,
    ) -> list[Any]:
        """A single pipeline that yields all bands: evaluations use only the first."""
        output, context = output_of(return_epochs, return_raws), find_context(self)
        if isinstance(dataset, Dataset):
            dataset.refresh()
        if output == "array" and postprocess_pipeline is None:
            for name, pipeline in context.pipelines.items():
                check_pipeline(name, pipeline, self, self.resample)
        plan = self.epoching_plan(dataset)
        key = scores_key(plan, context, postprocess_pipeline)
        if context.results:
            self._ledgers[dataset.code] = ledger = Ledger(context.results, key, plan)
            key = f"{key} {ledger.token}"
        plan.steps[-1].key = key
        return [process_pipeline(plan, output, key, postprocess_pipeline)]

    def prepared(self, raw: Held, dataset: BaseDataset) -> Held:
        """A Raw or Epochs after the work that all bands share, in place."""
        channels = self.for_raw(raw).channels
        if channels is not None and not self.interpolate_missing_channels:
            channels = chosen_channels(f"{dataset.code} channel", channels, raw.info)
            triggers = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, stim=True)]
            raw.pick(list(dict.fromkeys([*channels, *triggers])))
        check_finite(raw.load_data() if isinstance(raw, BaseRaw) else raw)
        return self._prepare(raw, dataset)

    def get_data(
        self,
        dataset: BaseDataset,
        subjects: Sequence[Subject] | None = None,
        return_epochs: bool = False,
        return_raws: bool = False,
        cache_config: CacheOptions | None = None,
        postprocess_pipeline: Pipeline | None = None,
        process_pipelines: list[Any] | None = None,
        additional_metadata: Any = None,
        n_jobs: int = 1,
    ) -> tuple[Any, Any, pd.DataFrame]:
        """Trials in microvolts, their labels and their metadata, as from any MOABB paradigm.

        Afterwards `trial_log_` says for each run which trials were kept and why others were not,
        `cleaning_log_` what cleaning did, and `channels_` has the channel names of each (subject,
        session).
        """
        self.check_valid(dataset)
        context, output = find_context(self), output_of(return_epochs, return_raws)
        subjects = safe_subjects(dataset, subjects, context)
        if context.results and (kind := design_of(dataset).kind) != WITHIN:
            raise ValueError(f"{dataset.code}: {NOT_FOR_STOCK.format(kind)}")
        if isinstance(dataset, Dataset) and not process_pipelines:
            dataset.refresh()
        if not process_pipelines:
            usual = process_pipeline(self.epoching_plan(dataset), output, "", postprocess_pipeline)
            process_pipelines = [usual]
        plan, after = take_apart(process_pipelines, output)
        plan = replace(plan, dataset=corrected(dataset))
        check_output(output, plan, context, after)
        if output == "raw":
            raws, labels, metadata, self.cleaning_log_ = load_raws(plan, subjects, after)
            return raws, labels, metadata
        trials = load(
            plan, subjects, context, cache_config, after=after, form=output, n_jobs=n_jobs
        )
        if context.results and dataset.code in self._ledgers:
            self._ledgers[dataset.code].add(trials.sources)
        if additional_metadata:
            trials.metadata = with_additional(trials.metadata, dataset, additional_metadata)
        self.cleaning_log_, self.trial_log_ = trials.cleaning, trials.drop_logs
        self.channels_ = {run.origin[:2]: run.channels or None for run in trials.runs}
        layout = layout_of(trials.runs, dataset, self._counts_from_the_marker(dataset))
        self.had_other_layouts |= self.trial_layout not in (None, layout)
        self.trial_layout = layout
        if context.running:
            trials.metadata = with_blocks(trials.metadata, trials.table)
        for remark in chain(remarks(trials.drop_logs), stock_caveats(dataset, context, trials)):
            self.warn_once(remark)
        if context.running:
            announce(context.running, dataset, trials)
        return hand_over(trials, output, context), trials.labels, trials.metadata

    def get_trials(
        self,
        recording: BaseRaw | mne.BaseEpochs,
        onsets: ArrayLike | None = None,
        interval: Sequence[float] | None = None,
    ) -> Array:
        """The array that this paradigm gives a pipeline, from new data without labels.

        The paradigm remembers the channels, the sampling rate and the interval of its last
        `get_data`. It takes the same channels by name and in the same order, and refuses trials at
        another rate. So load the training trials last, and save the paradigm with the model.

        Parameters
        ----------
        recording : mne.io.Raw or mne.Epochs
            In volts, and not yet band-passed. It is not changed. From a Raw, the trials equal those
            of `get_data`. Each epoch is filtered alone, so its trial differs from those near the
            ends. Epochs that extend a few seconds beyond the interval avoid that. With `cleaning`,
            the decomposition is fitted anew, to this recording alone.
        onsets : array of shape (trials,) or None, default=None
            For a Raw, the time of each trial's marker, in seconds from the first sample.
        interval : (float, float) or None, default=None
            The start and the end of a trial, in seconds after its marker, as in `dataset.interval`.
            The paradigm's `tmin` and `tmax` count from its start. None is the interval of the last
            `get_data`. Before any such call, it is from 0 to `tmax`, or else the whole epoch.

        Returns
        -------
        X : array of shape (trials, channels, times) or (trials, channels, times, bands)
            In the unit of `get_data`, usually microvolts. There is one trial for each onset or
            epoch, in the given order.
        """
        return new_trials(self, recording, onsets, interval)
