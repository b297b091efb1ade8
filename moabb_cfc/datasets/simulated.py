"""Simulated datasets. Their codes say so, wherever a score appears."""

from collections.abc import Sequence

import numpy as np
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.datasets.fake import FakeDataset

from moabb_cfc.datasets.annotation import annotated_raw
from moabb_cfc.datasets.dataset import Dataset
from moabb_cfc.datasets.sedation import SESSIONS, paired_trials
from moabb_cfc.datasets.simulator import EFFECTS, Head
from moabb_cfc.recordings.montage import BIOSEMI_ABC
from moabb_cfc.validation.arguments import check_name, check_number

_CHANNELS = (
    "C3 C4 Cz Fz Pz F3 F4 P3 P4 FC5 FC6 CP5 CP6 FC1 FC2 CP1 CP2 Fp1 Fp2 O1 O2 T7 T8 F7 F8 P7 P8 Oz "
    "C1 C2 C5 C6 FC3 FC4 CP3 CP4 FCz CPz AF3 AF4 PO3 PO4 F1 F2 F5 F6 P1 P2 P5 P6 FT7 FT8 TP7 TP8 "
    "AF7 AF8 PO7 PO8 AFz POz Fpz Iz TP9 TP10"
)
_RUNS = 3


class _Simulated(Dataset, FakeDataset):
    """A FakeDataset by descent, as those are the only instances that moabb.benchmark keeps."""

    simulated = True

    def __init__(
        self, code: str, n_subjects: int, n_sessions: int, classes: Sequence[str], seed: int
    ) -> None:
        self.seed = seed
        subjects = range(1, int(check_number("n_subjects", n_subjects, 1, 10_000)) + 1)
        events = {label: index for index, label in enumerate(classes, 1)}
        BaseDataset.__init__(self, subjects, n_sessions, events, code, [0, 2], "imagery")


class SimulatedEEG(_Simulated):
    """Seeded EEG in which the classes differ in one known way, at sources beneath C3 and C4.

    Parameters
    ----------
    effect : str, default="pac"
        How the classes differ.

        - "power": the mu rhythm weakens on one side.
        - "pac": theta phase modulates gamma amplitude in one class, and not in the other.
        - "direction": the phase at C3 modulates the amplitude at C4, or the reverse.
        - "locking": the two sources are independent, or locked at a phase lag of 90°.
        - "lag": the phase lag is 90° in both classes, but the class decides which source leads.
        - "drift": there is no effect, but the background changes from block to block.
        - "none": there is no effect.
    n_subjects : int, default=6
        The number of subjects.
    sessions : int or sequence of str, default=1
        The number of sessions, or their MOABB names.
    n_trials : int, default=60
        Trials in a session, over three runs; rounded up to equal numbers of each class.
    n_channels : int, default=8
        From 2 to 64.
    sfreq : float, default=250.0
        The sampling rate in Hz.
    classes : sequence of str, default=("left_hand", "right_hand")
        Two or three names.
    blocks : bool, default=False
        Give each run one block of each class, instead of mixing them. "drift" always does.
    strength : float, default=1.0
        The size of the effect's sources, relative to the background.
    seed : int, default=0
        The same seed gives the same recordings.

    Examples
    --------
    >>> from moabb_cfc import FixedRateLeftRightImagery, SimulatedEEG
    >>> dataset = SimulatedEEG("lag", n_subjects=2, n_trials=6, n_channels=3)
    >>> dataset.code
    'SimulatedEEG-lag'
    >>> X, y, metadata = FixedRateLeftRightImagery().get_data(dataset)
    >>> X.shape  # 6 trials for each of 2 subjects
    (12, 3, 257)
    """

    def __init__(
        self,
        effect: str = "pac",
        n_subjects: int = 6,
        sessions: int | Sequence[str] = 1,
        n_trials: int = 60,
        n_channels: int = 8,
        sfreq: float = 250.0,
        classes: Sequence[str] = ("left_hand", "right_hand"),
        blocks: bool = False,
        strength: float = 1.0,
        seed: int = 0,
    ) -> None:
        check_name("effect", effect, EFFECTS)
        check_number("The number of classes", len(classes), 2, 3)
        self.effect = effect
        self.sessions = list(map(str, range(sessions) if isinstance(sessions, int) else sessions))
        self.n_trials = int(check_number("n_trials", n_trials, 1, 10_000))
        self.n_channels = int(check_number("n_channels", n_channels, 2, 64))
        self.sfreq = check_number("sfreq", sfreq, 100, 4096)
        self.block_design = blocks or effect == "drift"
        self.strength = check_number("strength", strength, 0)
        super().__init__(f"SimulatedEEG-{effect}", n_subjects, len(self.sessions), classes, seed)

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, BaseRaw]]:
        rng = np.random.default_rng([self.seed, subject])
        head = Head(_CHANNELS.split()[: self.n_channels], self.sfreq, rng)
        return {s: {str(run): self._run(head) for run in range(_RUNS)} for s in self.sessions}

    def _run(self, head: Head) -> BaseRaw:
        labels = list(self.event_id)
        each = -(-self.n_trials // (_RUNS * len(labels)))
        order = np.repeat(head.rng.permutation(len(labels)), each)
        if not self.block_design:
            head.rng.shuffle(order)
        # A trial every 3 s; its class holds from half a second before it to half a second after.
        period, lead = round(3 * self.sfreq), round(0.5 * self.sfreq)
        states = np.pad(np.repeat(order, period), period, mode="edge")
        marks = [(period * (i + 1) + lead, labels[code]) for i, code in enumerate(order)]
        data = head.record(self.effect, states, (0, 1), self.strength)
        return annotated_raw(data, head.info.copy(), marks)


class SimulatedSedation(_Simulated):
    """Simulated EEG with the protocol of `SedationMI`. It says nothing about propofol.

    The mu rhythm beneath D19 (C3) weakens for 2 s after each cue; its sources are fainter in the
    second session.

    Parameters
    ----------
    n_subjects : int, default=6
        The number of subjects.
    n_cues : int, default=51
        The number of cues in a session. Each cue gives one rest trial and one imagery trial.
    sfreq : float, default=128.0
        The sampling rate in Hz.
    seed : int, default=0
        The same seed gives the same recordings.

    References
    ----------
    - Marissens Cueva, Mannino, Corsi, Lotte, Rimbert and Bougrain (2025). Riemannian fusions of
      EEG-based features for motor imagery detection under propofol sedation. IEEE MLSP.
      https://hal.science/hal-05247041

    Examples
    --------
    >>> from moabb_cfc import SedationImagery, SimulatedSedation
    >>> dataset = SimulatedSedation(n_subjects=1, n_cues=2)
    >>> X, y, metadata = SedationImagery().get_data(dataset)
    >>> metadata["session"].unique().tolist()
    ['0awake', '1propofol']
    """

    rests_before_cues = True

    def __init__(
        self, n_subjects: int = 6, n_cues: int = 51, sfreq: float = 128.0, seed: int = 0
    ) -> None:
        self.n_cues = int(check_number("n_cues", n_cues, 1, 1000))
        self.sfreq = check_number("sfreq", sfreq, 100, 4096)
        super().__init__("SimulatedSedation", n_subjects, 2, ("rest", "right_hand"), seed)

    def _get_single_subject_data(self, subject: int) -> dict[str, dict[str, BaseRaw]]:
        head = Head(BIOSEMI_ABC, self.sfreq, np.random.default_rng([self.seed, subject]))
        sites = [BIOSEMI_ABC.index(name) for name in ("D19", "B22")]
        sessions = {}
        for index, (name, strength) in enumerate(zip(SESSIONS, (1, 0.7), strict=True)):
            cues = (np.cumsum(head.rng.uniform(8, 10, self.n_cues)) * self.sfreq).astype(int)
            states = np.full(cues[-1] + round(5 * self.sfreq), 2)
            states[cues[:, None] + np.arange(round(2 * self.sfreq))] = 1
            data = head.record("power", states, sites, strength)
            marks = paired_trials(cues.tolist(), self.sfreq, len(states))
            sessions[f"{index}{name}"] = {"0": annotated_raw(data, head.info.copy(), marks)}
        return sessions
