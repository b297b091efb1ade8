"""Simulated subjects with an injected effect, and their direct test."""

import mne
import numpy as np
from scipy.signal import hilbert

import moabb_cfc as cfc
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.subject_spectra import SubjectSpectra, spectra_file
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.loading import load

SFREQ, NAMES = 160, ["C3", "C4", "Fp1", "T7"]


class Run:
    """White noise with a trial every 3 s, and `on`, the class of each sample."""

    def __init__(self, rng, labels):
        self.rng, self.on = rng, np.repeat(labels, 3 * SFREQ)
        self.data = rng.normal(size=(len(NAMES), len(self.on)))
        self.times = np.arange(len(self.on)) / SFREQ

    def rhythm(self, low, high):
        noise = self.rng.normal(size=len(self.on))
        signal = mne.filter.filter_data(noise, SFREQ, low, high, verbose="error")
        return hilbert(signal / signal.std())

    def couple(self, depth, channel=0, phase=0, gain=1):
        theta = self.rhythm(5, 7)
        modulation = (1 + depth * np.cos(np.angle(theta) - phase)) / np.sqrt(1 + depth**2 / 2)
        self.data[channel] += gain * 2 * (theta.real + self.rhythm(40, 55).real * modulation)

    def lag(self, coherence, gain=1):
        first, other = self.rhythm(9, 12), self.rhythm(9, 12).real
        self.data[0] += gain * first.real
        self.data[1] += gain * (coherence * first.imag + np.sqrt(1 - coherence**2) * other)


class Planted(cfc.SimulatedEEG):
    def __init__(self, plant, n_subjects=3, order=None, names=NAMES, seed=0, **options):
        super().__init__("none", n_subjects, seed=seed, **options)
        self.plant, self.order, self.names = plant, order, names

    def _get_single_subject_data(self, subject):
        rng = np.random.default_rng([self.seed, subject])
        labels = rng.permutation(self.n_trials) % len(self.event_id)
        run = Run(rng, labels := labels if self.order is None else self.order)
        self.plant(run)
        names = self.names(subject) if callable(self.names) else self.names
        data = 1e-5 * run.data[list(map(NAMES.index, names))]
        raw = mne.io.RawArray(data, mne.create_info(names, SFREQ, "eeg"), verbose="error")
        onsets, classes = 3 * np.arange(len(labels)) + 0.5, np.array(list(self.event_id))
        return {"0": {"0": raw.set_annotations(mne.Annotations(onsets, 0, classes[labels]))}}


def tested(dataset):
    paradigm = cfc.CrossFrequencyMotorImagery()
    trials = (
        load(paradigm.epoching_plan(dataset), [each], EvaluationContext())
        for each in dataset.subject_list
    )
    return Differences([SubjectSpectra(spectra_file(paradigm, each)) for each in trials])


tested.__test__ = False
