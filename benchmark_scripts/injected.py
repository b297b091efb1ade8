"""Real EEG under random labels, with an effect or a confound injected in one class.

Everything is injected in the continuous recording, before any filter of ours. An added source lies
beneath one electrode, and reaches the others by its distance.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne
import numpy as np
from scipy.signal import hilbert

from moabb_cfc.datasets.annotation import annotated_raw
from moabb_cfc.datasets.dataset import Dataset
from moabb_cfc.datasets.design import GROUPS, PAIRED
from moabb_cfc.recordings.montage import set_standard_positions, standard_names
from moabb_cfc.type_aliases import Array

N_PEOPLE, SFREQ = 14, 160
#: A trial of 2 s every 3 s. Its class holds from half a second before it to half a second after.
_PERIOD, _N_TRIALS, _BLOCK = 3 * SFREQ, 40, 5
_EIGHT = "C3 C4 Cz Fz Pz T7 T8 Oz"
_MORE = "Fp1 Fp2 AF3 AF4 F7 F3 F4 F8 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 P7 P3 P4 P8 PO3 PO4 O1 O2"
_THETA, _ALPHA, _BETA, _GAMMA, _MAINS = (4, 8), (8, 13), (13, 30), (30, 76), (59, 61)


@functools.cache
def _recording(data: Path, person: int, run: int) -> tuple[Array, Any]:
    (file,) = (data / "mne_data/MNE-eegbci-data").rglob(f"S{person:03d}R{run:02d}.edf")
    raw = mne.io.read_raw_edf(file, verbose="error")
    info = mne.create_info(standard_names(raw.ch_names), SFREQ, "eeg")
    set_standard_positions(info)
    return raw.get_data(stop=_PERIOD * _N_TRIALS).astype(np.float32), info


@dataclass
class Run:
    """A recording in which something is being injected. `on` is 1 during the second class."""

    data: Array
    info: Any
    on: Array
    rng: np.random.Generator
    #: Which of PhysioNet's people it is, from 1.
    person: int = 0

    def band(self, channel: str, band: tuple[float, float]) -> Array:
        """The analytic signal of a band of a real channel."""
        return _analytic(self.data[self.info.ch_names.index(channel)], band)

    def rhythm(self, band: tuple[float, float]) -> Array:
        """A new analytic signal, whose real part has a variance of 1."""
        signal = _analytic(self.rng.normal(size=len(self.on)), band)
        return signal / signal.real.std()

    def level(self, channel: str, band: tuple[float, float]) -> float:
        """A channel's usual amplitude in a band."""
        return float(np.median(np.abs(self.band(channel, band))) / 1.18)

    def change(self, channel: str, by: Array) -> None:
        self.data[self.info.ch_names.index(channel)] += by

    def add_source(self, channel: str, signal: Array) -> None:
        places = np.array([channel["loc"][:3] for channel in self.info["chs"]])
        distances = np.linalg.norm(places - places[self.info.ch_names.index(channel)], axis=1)
        self.data += np.exp(-0.5 * (distances[:, None] / 0.035) ** 2) * signal


def _analytic(signal: Array, band: tuple[float, float]) -> Array:
    spectrum, hertz = np.fft.rfft(signal), np.fft.rfftfreq(len(signal), 1 / SFREQ)
    return hilbert(np.fft.irfft(spectrum * (hertz >= band[0]) * (hertz < band[1]), len(signal)))


def coupling(run: Run, depth: float, variable_phase: bool = False) -> None:
    """C3's own gamma, but for the mains, follows its own theta, at the same power."""
    shifts = run.rng.uniform(0, 2 * np.pi, _N_TRIALS).repeat(_PERIOD) * variable_phase
    gain = 1 + depth * np.cos(np.angle(run.band("C3", _THETA)) + shifts)
    gamma = (run.band("C3", _GAMMA) - run.band("C3", _MAINS)).real
    run.change("C3", run.on * gamma * (gain / np.sqrt(1 + depth**2 / 2) - 1))


def lag(run: Run, coherence: float) -> None:
    """Part of C4's alpha is replaced by C3's, a quarter cycle later, at the same power."""
    first, second = run.band("C3", _ALPHA), run.band("C4", _ALPHA).real
    mixed = (
        np.sqrt(1 - coherence**2) * second
        + coherence * first.imag * second.std() / first.real.std()
    )
    run.change("C4", run.on * (mixed * second.std() / mixed.std() - second))


def delay(run: Run, coherence: float, seconds: float = 0.023) -> None:
    """A source of beta beneath C4 follows one beneath C3, each as strong as the background."""
    first, other = run.rhythm(_BETA), run.rhythm(_BETA).real
    turns = np.exp(-2j * np.pi * np.fft.fftfreq(len(first), 1 / SFREQ) * seconds)
    _add_pair(run, _BETA, first.real, np.fft.ifft(np.fft.fft(first) * turns).real, other, coherence)


def lagged_sources(run: Run, coherence: float) -> None:
    """The same in alpha, with a phase lag of a quarter cycle."""
    first, other = run.rhythm((9, 12)), run.rhythm((9, 12)).real
    _add_pair(run, _ALPHA, first.real, first.imag, other, coherence)


def _add_pair(
    run: Run, band: tuple[float, float], first: Array, later: Array, other: Array, coherence: float
) -> None:
    share, levels = coherence * run.on, [run.level(channel, band) for channel in ("C3", "C4")]
    run.add_source("C3", levels[0] * first)
    run.add_source("C4", levels[1] * (share * later + np.sqrt(1 - share**2) * other))


def source_like_background(run: Run, depth: float) -> None:
    """A source with C3's power in theta and in gamma, whose own theta modulates its own gamma."""
    theta, modulation = run.rhythm((5, 7)), depth * run.on
    gain = (1 + modulation * np.cos(np.angle(theta))) / np.sqrt(1 + modulation**2 / 2)
    gamma = (run.band("C3", _GAMMA) - run.band("C3", _MAINS)).real.std() * run.rhythm((40, 55)).real
    run.add_source("C3", run.level("C3", _THETA) * theta.real + gain * gamma)


def mains(run: Run) -> None:
    """A line at 50 Hz in one class, with a third of the power of gamma."""
    phases = 2 * np.pi * 50.03 * np.arange(len(run.on)) / SFREQ
    phases = phases + run.rng.normal(0, 0.5, (len(run.data), 1))
    run.data += run.on * 0.8 * run.level("C3", _GAMMA) * np.cos(phases)


def _travelling_wave(run: Run) -> None:
    """Lagged gamma that all people have in both classes, for a confound to act on."""
    source = 2 * run.level("C3", _GAMMA) * run.rhythm(_GAMMA)
    run.add_source("C3", source.real)
    run.add_source("C4", (source * np.exp(-0.8j)).real)


def average_reference(run: Run) -> None:
    _travelling_wave(run)
    run.data -= run.on * run.data.mean(axis=0)


def sensor_noise(run: Run) -> None:
    """White noise in every channel of one class, with C3's own power in gamma."""
    size = run.level("C3", _GAMMA) * np.sqrt(SFREQ / 2 / (_GAMMA[1] - _GAMMA[0]))
    _travelling_wave(run)
    run.data += run.on * size * run.rng.normal(size=run.data.shape)


def envelopes(run: Run, spread: float) -> None:
    """Beta at C3 and C4 waxes and wanes in both classes, but together in one only."""
    first, second = (np.exp(spread * run.rhythm((0.5, 2)).real - spread**2) for _ in range(2))
    run.change("C3", run.band("C3", _BETA).real * (first - 1))
    run.change("C4", run.band("C4", _BETA).real * (np.where(run.on, first, second) - 1))


def weaker_coupled_source(run: Run) -> None:
    theta = run.rhythm((5, 7))
    gamma = run.rhythm((40, 55)).real * (1 + 0.7 * np.cos(np.angle(theta)))
    source = run.level("C3", _THETA) * theta.real + run.level("C3", _GAMMA) * gamma
    run.add_source("C3", source * (1 - run.on / 2))


def weaker_lagged_pair(run: Run) -> None:
    source = run.level("C3", _ALPHA) * run.rhythm((9, 12)) * (1 - run.on / 2)
    run.add_source("C3", source.real)
    run.add_source("C4", source.imag)


def reversed_lag(run: Run) -> None:
    """Of two sources of alpha, one leads in the first class, and the other in the second."""
    source = 0.22 * run.level("C3", _ALPHA) * run.rhythm((9, 12))
    run.add_source("C3", source.real)
    run.add_source("C4", source.imag * (2 * run.on - 1))


def coupled_source(run: Run, depth: float, variable_phase: bool = False) -> None:
    """A source of gamma follows C3's theta in one class. Its power is the same in both."""
    shifts = run.rng.uniform(0, 2 * np.pi, _N_TRIALS).repeat(_PERIOD) * variable_phase
    gain = 1 + depth * run.on * np.cos(np.angle(run.band("C3", _THETA)) + shifts)
    gamma = 2 * run.level("C3", _GAMMA) * run.rhythm((35, 55)).real
    run.add_source("C3", gamma * gain / np.sqrt(1 + run.on * depth**2 / 2))


def stronger_alpha(run: Run) -> None:
    run.add_source("C3", 0.5 * run.on * run.level("C3", _ALPHA) * run.rhythm((9, 12)).real)


def slow_wave(run: Run) -> None:
    """Like a P300, with a latency that varies by 30 ms."""
    peaks = run.rng.normal(0.85, 0.03, _N_TRIALS).repeat(_PERIOD)
    times = np.arange(len(run.on)) % _PERIOD / SFREQ - peaks
    run.add_source(
        "Pz", 1.5 * run.on * run.level("Pz", _THETA) * np.exp(-0.5 * (times / 0.07) ** 2)
    )


def flicker(run: Run) -> None:
    """A steady-state response at 20 Hz, whose phase is the class."""
    phase = 2 * np.pi * 20 * np.arange(len(run.on)) / SFREQ + np.pi * run.on
    run.add_source("Oz", 0.25 * run.level("Oz", _BETA) * np.cos(phase))


def bursts(run: Run) -> None:
    """Beta and gamma of the same mean power, steady in one class and in bursts in the other."""
    gain = np.exp(0.8 * run.rhythm((0.5, 3)).real)
    source = sum(run.level("C3", band) * run.rhythm(band).real for band in (_BETA, _GAMMA))
    run.add_source("C3", source * np.where(run.on, gain / np.sqrt(np.mean(gain**2)), 1))


def shifted_alpha(run: Run) -> None:
    source = np.where(run.on, run.rhythm((10.5, 12.5)).real, run.rhythm((8.5, 10.5)).real)
    run.add_source("Pz", 1.5 * run.level("Pz", _ALPHA) * source)


def muscle(run: Run) -> None:
    twitches = np.exp(0.6 * run.rhythm((0.5, 6)).real)
    run.add_source("T7", run.on * run.level("T7", _GAMMA) * twitches * run.rhythm((20, 78)).real)


def evoked(run: Run) -> None:
    """A response on both sides that comes 25 ms earlier on one, and varies from trial to trial."""
    size = 3 * run.level("C3", _THETA) * run.rng.normal(1, 0.3, _N_TRIALS).repeat(_PERIOD)
    times = np.arange(len(run.on)) % _PERIOD / SFREQ - run.rng.normal(0.8, 0.01, _N_TRIALS).repeat(
        _PERIOD
    )
    for channel, is_late in (("C3", run.on), ("C4", 1 - run.on)):
        t = times - 0.025 * is_late
        run.add_source(channel, size * np.cos(2 * np.pi * 7 * t) * np.exp(-0.5 * (t / 0.06) ** 2))


def drift(run: Run) -> None:
    """A lagged pair of sources that grows through the run, whatever the class."""
    source = run.level("C3", _ALPHA) * run.rhythm((9, 12)) * np.linspace(0, 1.5, len(run.on))
    run.add_source("C3", source.real)
    run.add_source("C4", source.imag)


class InjectedEEG(Dataset):
    """Subjects of 80 trials in two runs. Each has a PhysioNet person's EEG, and its own labels."""

    simulated = True
    n_runs = 2

    def __init__(
        self,
        data: Path,
        inject: Callable[[Run], None] | None,
        n_channels: int,
        blocks: bool,
        seed: int,
    ) -> None:
        super().__init__(
            range(1, 10_000), 1, {"off": 1, "on": 2}, type(self).__name__, [0, 2], "imagery"
        )
        self.data, self.inject, self.n_channels, self.seed = data, inject, n_channels, seed
        self.block_design = blocks

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        rng = np.random.default_rng([self.seed, subject])
        runs = rng.permutation([4, 8, 12])[: self.n_runs]
        return {"0": {str(run): self._run(subject % N_PEOPLE + 1, run, rng) for run in runs}}

    def _run(self, person: int, number: int, rng: np.random.Generator) -> Any:
        length = _BLOCK if self.block_design else 1
        labels = rng.permutation(np.arange(_N_TRIALS // length) % 2).repeat(length)
        return self._injected(person, number, labels, rng)

    def _injected(self, person: int, number: int, labels: Array, rng: np.random.Generator) -> Any:
        data, info = _recording(self.data, person, number)
        names = [*_EIGHT.split(), *_MORE.split(), *info.ch_names]
        picks = [
            info.ch_names.index(name) for name in list(dict.fromkeys(names))[: self.n_channels]
        ]
        info = mne.pick_info(info, picks)
        run = Run(data[picks].astype(float), info, labels.repeat(_PERIOD), rng, person)
        if self.inject:
            self.inject(run)
        marks = [(k * _PERIOD + SFREQ // 2, ("off", "on")[label]) for k, label in enumerate(labels)]
        return annotated_raw(run.data, info, marks)


class InjectedBetween(InjectedEEG):
    """Each person twice: subject 2k + 1 is "on", or else has the "on" session last; 2k is not."""

    def __init__(self, *arguments: Any, design: str, fewer: bool = False) -> None:
        super().__init__(*arguments)
        self.design, self.fewer = design, fewer

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, Any]]:
        person, is_on = subject // 2 % N_PEOPLE + 1, subject % 2
        rng = np.random.default_rng([self.seed, person])
        runs, sessions = rng.permutation([4, 8, 12])[: self.n_runs], dict[str, dict[str, Any]]()
        for index, run in enumerate(runs):
            label = is_on if self.design == GROUPS else int(is_on == index)
            raw = self._injected(person, run, np.full(_N_TRIALS, label), rng)
            if self.design == PAIRED:  # These runs are of one day. On another, the gains differ.
                raw.apply_function(lambda signal: signal * rng.lognormal(0, 0.2), verbose="error")
            raw = raw.crop(0, 30) if self.fewer and label else raw
            sessions.setdefault(f"{index * (self.design == PAIRED)}day", {})[str(run)] = raw
        return sessions


class InjectedAtCues(InjectedEEG):
    """Twenty cues in each of two runs, with "on" after each cue and rest before it."""

    def _run(self, person: int, number: int, rng: np.random.Generator) -> Any:
        return self._injected(person, number, np.arange(_N_TRIALS) % 2, rng)
