"""Small inputs for the tests of the trial table, and the tables that they give."""

from typing import NamedTuple

import mne
import numpy as np
import pandas as pd
from samples import heard

import moabb_cfc as cfc
from moabb_cfc.epoching.trial_table import channel_table, trial_table

NAMES = ["C3", "C4", "Cz", "Pz"]


def epochs_from(data, labels, names=NAMES, kinds="eeg", sfreq=128):
    """Microvolts as Epochs whose events tell nothing of the trials' times."""
    classes, codes = np.unique(labels, return_inverse=True)
    events = np.column_stack([np.arange(len(codes)), 0 * codes, codes + 1])
    event_id = {str(name): code for code, name in enumerate(classes, 1)}
    info = mne.create_info(list(names), sfreq, kinds)
    return mne.EpochsArray(1e-6 * data, info, events, event_id=event_id)


def noise_epochs(rng, labels, names=NAMES, kinds="eeg"):
    return epochs_from(rng.normal(0, 10, (len(labels), len(names), 257)), labels, names, kinds)


def cut(raw):
    """MNE's epochs of the two seconds after each annotation."""
    return mne.Epochs(raw, tmin=0, tmax=2, baseline=None, preload=True)


class Loaded(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    trials: pd.DataFrame
    channels: pd.DataFrame
    warnings: str


def loaded(source, events=None, **options):
    """What a paradigm makes of these recordings."""
    paradigm = cfc.FixedRateMotorImagery()
    (X, y, _), said = heard(paradigm.get_data, cfc.LocalRecordings(source, events, **options))
    logs = paradigm.trial_log_
    return Loaded(X, y, trial_table(logs), channel_table(logs).set_index("channel"), said)


def pairs_in(table):
    """The rows of one subject's trial table that it says share samples, the earlier one first."""
    partners = enumerate(table["shares_samples_with"])
    return {(row, other - 1) for row, others in partners for other in others if row < other - 1}
