"""The paradigm of the sedation study (Marissens Cueva et al. 2025, hal-05247041)."""

import copy
import math
from collections.abc import Sequence
from typing import Any

import mne
import numpy as np
from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm
from sklearn.base import BaseEstimator

from moabb_cfc.datasets.catalogue import DatasetSpec
from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.datasets.published import corrected
from moabb_cfc.datasets.sedation import REST_LEAD, SedationMI
from moabb_cfc.epoching.plan import Step
from moabb_cfc.moabb_internals import own_step
from moabb_cfc.paradigms.filtering import FIXED_RATE, FilterBank
from moabb_cfc.preprocessing.filters import resample
from moabb_cfc.type_aliases import Array, CleaningSpec, Filters, Scoring
from moabb_cfc.validation.bands import checked_bands

_ELECTRODES = (
    "C17 B26 A23 D23 C10 B29 B24 B16 B5 A21 A8 D26 D21 D10 C32 C21 C12 C3 B31 B22 B18 B3 A32 A19 "
    "A5 A6 D28 D19 D12 D3 C25 C23 C2 B20 B2 A3 D16 D14 D2 A1"
)
_REST, _IMAGERY = 1, 2
#: A filter bank has at least this many samples for each cycle of its highest frequency.
_SAMPLES_A_CYCLE = 2.5


class SedationImagery(FilterBank):
    """Imagery (0.5 to 2 s after each cue) against rest (2 to 0.5 s before it), by accuracy.

    The continuous signal is resampled to 128 Hz, then filtered by MNE's default FIR filter. Each
    cue gives two trials. They have the same value in the metadata column "cue", and the protocol
    "by-cue" keeps them in the same fold.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    cue : str, default="right_hand"
        The dataset's event that starts an imagery. The dataset's own rest events are not used.
    channels : list of str, "all" or None, default=None
        None is the 40 electrodes of Marissens Cueva et al. (2025), by their BioSemi ABC names.
    fmin : float, default=8
        The band's lower edge in Hz.
    fmax : float, default=30
        The band's upper edge in Hz.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    scorer : str, callable, list, dict or None, default=None
        One or more of scikit-learn's scorers, in place of accuracy.
    filters : list of [low, high] or None, default=None
        Bands in Hz, lowest first, in place of `fmin` and `fmax`. Trials then have a last axis of
        bands, and a sampling rate that is high enough for those bands. `ask` sets this option.
    notch : float or None, default=None
        The mains frequency to remove.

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
    >>> X.shape  # 2 sessions of 2 cues, with 2 trials for each cue
    (8, 40, 192)
    >>> y[:2].tolist()  # The two trials of the first cue.
    ['rest', 'right_hand']
    """

    def __init__(
        self,
        *,
        subjects: Sequence[int | str] | None = None,
        datasets: Sequence[DatasetSpec] | None = None,
        cue: str = "right_hand",
        channels: Sequence[str] | str | None = None,
        fmin: float = 8,
        fmax: float = 30,
        cleaning: CleaningSpec | None = None,
        scorer: Scoring | None = None,
        filters: Filters | None = None,
        notch: float | None = None,
    ) -> None:
        chosen = _ELECTRODES.split() if channels is None else channels
        BaseParadigm.__init__(
            self,
            filters=checked_bands([(fmin, fmax)]),
            events=["rest", cue],
            tmin=0.5,
            tmax=2 - 1 / FIXED_RATE,
            channels=None if chosen == "all" else list(chosen),
            resample=FIXED_RATE if filters is None else None,
            scorer=scorer,
        )
        self.cue, self._bank = cue, filters is not None
        self._set_bank(self.filters if filters is None else filters, notch)
        self._choose(subjects, datasets, cleaning)

    def _default_datasets(self) -> list[BaseDataset]:
        return [dataset for dataset in [SedationMI()] if dataset.is_present()]

    def is_valid(self, dataset: BaseDataset) -> bool:
        """Whether the dataset has the cue."""
        cues = set(corrected(dataset).event_id) - {"rest"}
        return dataset.paradigm == "imagery" and self.cue in cues

    def is_meant_for(self, dataset: BaseDataset) -> bool:
        # Any imagery dataset has the cue, but few have the paper's electrodes.
        return getattr(dataset, "rests_before_cues", False) or self.channels != _ELECTRODES.split()

    @property
    def takes_epochs(self) -> bool:
        """Its trials lie on both sides of a cue, and are found by MOABB's step on a Raw."""
        return False

    def used_events(self, dataset: BaseDataset) -> dict[str, int]:
        """The two classes."""
        return {"rest": _REST, self.cue: _IMAGERY}

    @property
    def scoring(self) -> Scoring:
        """Accuracy, unless `scorer` is set."""
        return "accuracy" if self.scorer is None else self.scorer

    def _prepare(self, raw: BaseRaw, dataset: BaseDataset) -> BaseRaw:
        # By now the cues are annotations, which resampling keeps better than a trigger channel.
        triggers = [raw.ch_names[pick] for pick in mne.pick_types(raw.info, stim=True)]
        raw, top = raw.drop_channels(triggers), max(high for _, high in self.filters)
        rate = self.resample or FIXED_RATE * math.ceil(_SAMPLES_A_CYCLE * top / FIXED_RATE)
        is_kept = self._bank and raw.info["sfreq"] <= rate
        return super()._prepare(raw if is_kept else resample(raw, rate), dataset)

    def for_raw(self, raw: BaseRaw) -> BaseParadigm:
        settled = copy.copy(self)
        settled.tmax = 2 - 1 / raw.info["sfreq"] if self._bank else self.tmax
        return settled

    def _counts_from_the_marker(self, dataset: BaseDataset) -> bool:
        # MOABB's datasets have the cue where the interval starts; a lab's own, at the marker.
        return isinstance(dataset, LocalRecordings)

    def _get_events_pipeline(self, dataset: BaseDataset) -> BaseEstimator:
        find_cues = own_step("RawToEvents", {self.cue: dataset.event_id[self.cue]}, dataset)

        def both_trials(raw: BaseRaw) -> Array:
            rate = raw.info["sfreq"]
            offset, lead = round(dataset.interval[0] * rate), round(REST_LEAD * rate)
            cues = find_cues.transform(raw)[:, 0]
            if self._counts_from_the_marker(dataset):
                cues = cues - offset
            start = cues - raw.first_samp + offset
            whole = cues[(start >= 2 * rate) & (start + 2 * rate <= raw.n_times)]
            rows = [row for cue in whole for row in ((cue - lead, 0, _REST), (cue, 0, _IMAGERY))]
            return np.array(rows, dtype=int).reshape(-1, 3)

        return Step(self.cue).calling(both_trials)

    def extra_metadata(self, events: Array) -> dict[str, Any]:
        # The lead in samples, from the cues that have kept both their trials.
        is_rest, gaps = events[:, 2] == _REST, np.diff(events[:, 0])
        lead = min(gaps[is_rest[:-1] & ~is_rest[1:] & (gaps > 0)], default=0)
        cues = events[:, 0] + lead * is_rest
        return {"cue": np.unique(cues, return_inverse=True)[1]}
