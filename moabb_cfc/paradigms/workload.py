"""Paradigms for mental states that last for blocks: N-back, arithmetic, and the like."""

import copy
from collections.abc import Sequence
from typing import Any

from mne.io import BaseRaw
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm

from moabb_cfc.datasets.catalogue import RECORDED, DatasetSpec
from moabb_cfc.datasets.published import corrected
from moabb_cfc.paradigms.filtering import FilterBank, FixedRate
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.type_aliases import CleaningSpec, Filters, Scoring
from moabb_cfc.validation.arguments import check_names


class _Workload(Paradigm):
    dataset_interval: Sequence[float] = (0.0, 0.0)

    def _set_up(
        self,
        events: Sequence[str] | None,
        n_classes: int | None,
        channels: Sequence[str] | str | None,
        include_cz: bool,
        stock: dict[str, Any],
    ) -> None:
        self._check_stock(stock)
        if isinstance(channels, str) and channels != "all":
            raise ValueError(f"channels must be a list of names or 'all', not {channels!r}.")
        if events is not None and (len(set(events)) < 2 or n_classes not in (None, len(events))):
            raise ValueError(
                f"events must name two or more classes, but it is {events}. If n_classes is set, "
                "it must equal the number of events."
            )
        BaseParadigm.__init__(self, filters=[], events=events, channels=channels, **stock)
        self.n_classes, self.include_cz = n_classes, include_cz

    def _default_datasets(self) -> list[BaseDataset]:
        published = (dataset() for dataset in RECORDED if dataset.is_published)
        return list(filter(self.is_valid, published))

    def is_valid(self, dataset: BaseDataset) -> bool:
        """Whether the dataset has the classes asked for, as lasting states."""
        names = set(corrected(dataset).event_id)
        enough = len(names) >= (self.n_classes or 2) and names >= set(self.events or ())
        return enough and dataset.paradigm in ("rstate", "imagery")

    def check_valid(self, dataset: BaseDataset) -> None:
        names = corrected(dataset).event_id
        check_names(f"{dataset.code} event", self.events or names, names)
        super().check_valid(dataset)

    def used_events(self, dataset: BaseDataset) -> dict[str, int]:
        """`events`, else the dataset's usual classes, else its first `n_classes`."""
        dataset = corrected(dataset)
        names = self.events or getattr(dataset, "default_events", None) or ()
        if not set(dataset.event_id) >= set(names) or len(names) < (self.n_classes or 2):
            names = list(dataset.event_id)[: self.n_classes]
        return {name: dataset.event_id[name] for name in names}

    @property
    def scoring(self) -> Scoring:
        """Accuracy, unless `scorer` is set."""
        return "accuracy" if self.scorer is None else self.scorer

    def for_dataset(self, dataset: BaseDataset) -> BaseParadigm:
        settled = copy.copy(self)
        usual = getattr(dataset, "default_channels", None)
        chosen = usual if self.channels is None else self.channels
        settled.channels = None if chosen in (None, "all") else list(chosen)
        settled.dataset_interval = dataset.interval
        return settled

    def read_only(self) -> Sequence[str] | None:
        return None if self.include_cz else super().read_only()

    def for_raw(self, raw: BaseRaw) -> BaseParadigm:
        settled = copy.copy(self)
        if self.include_cz and self.channels and "Cz" in raw.ch_names:
            settled.channels = list(dict.fromkeys([*self.channels, "Cz"]))
        # MNE includes the last sample, which would belong to the next window too.
        end = (
            self.dataset_interval[1] - self.dataset_interval[0] if self.tmax is None else self.tmax
        )
        settled.tmax = end - 1 / raw.info["sfreq"]
        return settled


class CrossFrequencyWorkload(_Workload, FilterBank):
    """Workload in five bands, scored by accuracy: (trials, channels, times, bands).

    A dataset may declare its default classes and channels. For the N-back data, these are the
    choices of Yamamoto et al. (2023). The artefact cleaning of that paper is applied only if you
    set `cleaning`.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    events : list of str or None, default=None
        The classes, such as ``["0-back", "1-back", "2-back"]``.
    n_classes : int or None, default=None
        The number of classes. ``n_classes=3`` is a short way to ask for all three N-back levels.
    channels : list of str, "all" or None, default=None
        None is the dataset's default channels, or all if it declares none.
    include_cz : bool, default=False
        Add Cz for the subjects who have it, as Yamamoto et al. (2023) do.
    filters : list of [low, high] or None, default=None
        The bands in Hz, lowest first. None is 1-4, 4-8, 8-13, 13-30 and 30-90.
    notch : float or None, default=None
        The mains (power line) frequency to remove, in Hz. It lies inside the default gamma band.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options resample, tmin, tmax, baseline, scorer, overlap and reject_by_annotation.

    References
    ----------
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043

    Examples
    --------
    >>> from moabb_cfc import CrossFrequencyWorkload, SimulatedEEG
    >>> classes = ["0-back", "2-back"]
    >>> dataset = SimulatedEEG("pac", n_subjects=1, n_trials=6, n_channels=3, classes=classes)
    >>> paradigm = CrossFrequencyWorkload(events=classes)
    >>> X, y, metadata = paradigm.get_data(dataset)
    >>> X.shape  # (trials, channels, times, bands)
    (6, 3, 500, 5)
    """

    def __init__(
        self,
        *,
        subjects: Sequence[int | str] | None = None,
        datasets: Sequence[DatasetSpec] | None = None,
        events: Sequence[str] | None = None,
        n_classes: int | None = None,
        channels: Sequence[str] | str | None = None,
        include_cz: bool = False,
        filters: Filters | None = None,
        notch: float | None = None,
        cleaning: CleaningSpec | None = None,
        **stock: Any,
    ) -> None:
        self._set_up(events, n_classes, channels, include_cz, stock)
        self._choose(subjects, datasets, cleaning)
        self._set_bank(filters, notch)


class FixedRateWorkload(_Workload, FixedRate):
    """Workload in one band at 128 Hz, scored by accuracy: (trials, channels, times).

    The default band, 4 to 40 Hz, starts at theta and ends below the mains frequency. A dataset may
    declare its default classes and channels.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    events : list of str or None, default=None
        The classes, such as ``["0-back", "1-back", "2-back"]``.
    n_classes : int or None, default=None
        The number of classes. ``n_classes=3`` is a short way to ask for all three N-back levels.
    channels : list of str, "all" or None, default=None
        None is the dataset's default channels, or all if it declares none.
    include_cz : bool, default=False
        Add Cz for the subjects who have it, as Yamamoto et al. (2023) do.
    fmin : float, default=4
        The band's lower edge in Hz.
    fmax : float, default=40
        The band's upper edge in Hz.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options tmin, tmax, baseline, scorer, overlap and reject_by_annotation.

    References
    ----------
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> from moabb_cfc import FixedRateWorkload, SimulatedEEG
    >>> classes = ["0-back", "2-back"]
    >>> dataset = SimulatedEEG("power", n_subjects=1, n_trials=6, n_channels=3, classes=classes)
    >>> paradigm = FixedRateWorkload(events=classes)
    >>> X, y, metadata = paradigm.get_data(dataset)
    >>> X.shape  # (trials, channels, times), at 128 Hz
    (6, 3, 256)
    """

    def __init__(
        self,
        *,
        subjects: Sequence[int | str] | None = None,
        datasets: Sequence[DatasetSpec] | None = None,
        events: Sequence[str] | None = None,
        n_classes: int | None = None,
        channels: Sequence[str] | str | None = None,
        include_cz: bool = False,
        fmin: float = 4,
        fmax: float = 40,
        cleaning: CleaningSpec | None = None,
        **stock: Any,
    ) -> None:
        self._set_up(events, n_classes, channels, include_cz, stock)
        self._choose(subjects, datasets, cleaning)
        self._set_band(fmin, fmax)
