"""A user's own steps after the cut, applied a run at a time once channels are matched."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mne
import numpy as np
from sklearn.base import BaseEstimator

from moabb_cfc.epoching.capacity import Capacity
from moabb_cfc.epoching.runs import Run, write_channels
from moabb_cfc.epoching.trial_set import Form, TrialSet


def postprocess(
    run: Run, factor: float, steps: Sequence[BaseEstimator], form: Form, capacity: Capacity
) -> Run:
    """As in MOABB, each step gets and returns Epochs, or a dict of "X" and "events"."""
    trials = TrialSet([run], factor=factor).take(np.arange(len(run)), form)
    if form == "epochs":
        trials.events = run.events.copy() if len(trials) == len(run) else trials.events
    result: Any = trials if form == "epochs" else {"X": trials, "events": run.events}
    for step in steps:
        result = step.transform(result)
    if isinstance(result, mne.BaseEpochs):
        values, names = result.get_data(), tuple(result.ch_names)
        run = replace(run, events=result.events, sfreq=result.info["sfreq"], tmin=result.tmin)
        run = replace(run, baseline=result.baseline, info=result.info)
    else:
        # The steps may have made anything of the channels and the rate.
        values, names = np.asarray(result["X"]), ()
        run = replace(run, events=result["events"], sfreq=np.nan)
    if values.dtype.kind not in "biufc" or values.shape[:1] != (len(run),):
        raise ValueError(
            "postprocess_pipeline, and any step added to process_pipelines, must return one row of "
            f"numbers for each trial. For {len(run)} trials, the result was an array of type "
            f"{values.dtype} and shape {values.shape}."
        )
    samples = capacity.allocate(values.shape, values.dtype.str)
    write_channels(samples, values)
    return replace(run, samples=samples, channels=names, shared=None)
