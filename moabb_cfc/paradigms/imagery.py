"""Motor imagery paradigms with the trials, order, folds and scoring of MOABB's own."""

import logging
from collections.abc import Sequence
from typing import Any

from mne.io import BaseRaw
from moabb.datasets import BNCI2015_004
from moabb.datasets.base import BaseDataset
from moabb.paradigms import LeftRightImagery, MotorImagery

from moabb_cfc.datasets.catalogue import DatasetSpec, DatasetSpecs
from moabb_cfc.datasets.published import corrected
from moabb_cfc.datasets.sedation import SedationMI
from moabb_cfc.paradigms.filtering import FilterBank, FixedRate
from moabb_cfc.paradigms.paradigm import Paradigm
from moabb_cfc.preprocessing.filters import short_band_pass
from moabb_cfc.type_aliases import CleaningSpec, Filters, Scoring, Subject
from moabb_cfc.validation.arguments import listing
from moabb_cfc.validation.bands import checked_bands


def _is_news(record: logging.LogRecord) -> bool:
    return record.msg != "Choosing from all possible events"


class _Imagery(Paradigm):
    """Lists the datasets of its stock counterpart, and passes that one's options on."""

    _counterpart: Any
    _n_found = 0

    def _set_up(
        self,
        subjects: Sequence[Subject] | None,
        datasets: DatasetSpecs | None,
        cleaning: CleaningSpec | None,
        stock: dict[str, Any],
    ) -> None:
        classes = ("events", "n_classes") if self._counterpart is MotorImagery else ()
        self._check_stock(stock, "channels", *classes)
        for option in ("channels", "events"):
            if isinstance(stock.get(option), str):
                raise ValueError(f"{option} must be a list of names, not {stock[option]!r}.")
        if stock.get("events") and stock.get("n_classes") is None:
            stock["n_classes"] = len(stock["events"])  # MOABB would fail for want of it.
        log = logging.getLogger("moabb.paradigms.motor_imagery")
        log.addFilter(_is_news)
        try:
            self._counterpart.__init__(self, **stock)
        finally:
            log.removeFilter(_is_news)
        self._choose(subjects, datasets, cleaning)

    def is_valid(self, dataset: BaseDataset) -> bool:
        """Whether the dataset is of imagery, and has the classes asked for."""
        return self._counterpart.is_valid(self, corrected(dataset))

    def used_events(self, dataset: BaseDataset) -> dict[str, int]:
        """The counterpart's classes; with n_classes=2 and no events, the dataset's first two."""
        dataset = corrected(dataset)
        if self._counterpart is not MotorImagery or self.events is not None:
            return self._counterpart.used_events(self, dataset)
        # MOABB would keep the first dataset's count in n_classes, and hold the next ones to it.
        names = list(dataset.event_id)
        if self.n_classes == 2 < len(names):
            self.warn_once(
                f"n_classes=2 takes {names[0]} and {names[1]} from {dataset.code}, and leaves out "
                f"{listing(names[2:])}. To choose other classes, use the option events."
            )
            names = names[:2]
        self._n_found = len(names)
        return {name: dataset.event_id[name] for name in names}

    @property
    def scoring(self) -> Scoring:
        """As the counterpart's: ROC-AUC for two classes, else accuracy, unless `scorer` is set."""
        is_binary = self.scorer is None and self._n_found == 2
        return "roc_auc" if is_binary else self._counterpart.scoring.fget(self)

    def _default_datasets(self) -> list[BaseDataset]:
        listed = {d.code: corrected(d) for d in self._counterpart.datasets.fget(self)}
        # MOABB goes by the wrong classes of BNCI2015_004. A lab's sedation recordings join in only
        # if they are there.
        for more in (corrected(BNCI2015_004()), *filter(SedationMI.is_present, [SedationMI()])):
            listed[more.code] = more if self.is_valid(more) else None
        return list(filter(None, listed.values()))


class _CrossFrequencyImagery(_Imagery, FilterBank):
    def __init__(
        self,
        *,
        subjects: Sequence[int | str] | None = None,
        datasets: Sequence[DatasetSpec] | None = None,
        filters: Filters | None = None,
        notch: float | None = None,
        cleaning: CleaningSpec | None = None,
        **stock: Any,
    ) -> None:
        self._set_up(subjects, datasets, cleaning, stock)
        self._set_bank(filters, notch)


class _FixedRateImagery(_Imagery, FixedRate):
    def __init__(
        self,
        *,
        subjects: Sequence[int | str] | None = None,
        datasets: Sequence[DatasetSpec] | None = None,
        fmin: float = 8,
        fmax: float = 32,
        cleaning: CleaningSpec | None = None,
        **stock: Any,
    ) -> None:
        self._set_up(subjects, datasets, cleaning, stock)
        self._set_band(fmin, fmax)


class CrossFrequencyLeftRightImagery(_CrossFrequencyImagery, LeftRightImagery):
    """MOABB's LeftRightImagery in five bands: (trials, channels, times, bands).

    Each band is a zero-phase FIR filter of the continuous signal, at the native rate.
    It scores ROC-AUC.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    filters : list of [low, high] or None, default=None
        The bands in Hz, lowest first. None is 1-4, 4-8, 8-13, 13-30 and 30-90.
    notch : float or None, default=None
        The mains (power line) frequency to remove, in Hz. It lies inside the default gamma band.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options channels, resample, tmin, tmax, baseline, scorer, overlap and
        reject_by_annotation.

    References
    ----------
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> from moabb_cfc import CrossFrequencyLeftRightImagery, SimulatedEEG
    >>> dataset = SimulatedEEG("pac", n_subjects=1, n_trials=6, n_channels=3)
    >>> X, y, metadata = CrossFrequencyLeftRightImagery().get_data(dataset)
    >>> X.shape  # (trials, channels, times, bands)
    (6, 3, 501, 5)
    """

    _counterpart = LeftRightImagery


class CrossFrequencyMotorImagery(_CrossFrequencyImagery, MotorImagery):
    """MOABB's MotorImagery in five bands: (trials, channels, times, bands).

    Each band is a zero-phase FIR filter of the continuous signal, at the native rate.
    It scores ROC-AUC for two classes, and accuracy for more.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    filters : list of [low, high] or None, default=None
        The bands in Hz, lowest first. None is 1-4, 4-8, 8-13, 13-30 and 30-90.
    notch : float or None, default=None
        The mains (power line) frequency to remove, in Hz. It lies inside the default gamma band.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options events, n_classes, channels, resample, tmin, tmax, baseline, scorer, overlap
        and reject_by_annotation.

    References
    ----------
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> from moabb_cfc import CrossFrequencyMotorImagery, SimulatedEEG
    >>> classes = ["right_hand", "feet"]
    >>> dataset = SimulatedEEG("pac", n_subjects=1, n_trials=6, n_channels=3, classes=classes)
    >>> paradigm = CrossFrequencyMotorImagery(events=classes, filters=[[4, 8], [30, 45]])
    >>> X, y, metadata = paradigm.get_data(dataset)
    >>> X.shape  # (trials, channels, times, bands)
    (6, 3, 501, 2)
    """

    _counterpart = MotorImagery


class FixedRateLeftRightImagery(_FixedRateImagery, LeftRightImagery):
    """MOABB's LeftRightImagery at 128 Hz, for pipelines that need to know the rate.

    Trials are (trials, channels, times), after MOABB's IIR band-pass. It scores ROC-AUC.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    fmin : float, default=8
        The band's lower edge in Hz.
    fmax : float, default=32
        The band's upper edge in Hz.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options channels, tmin, tmax, baseline, scorer, overlap and reject_by_annotation.

    References
    ----------
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> from moabb_cfc import FixedRateLeftRightImagery, SimulatedEEG
    >>> dataset = SimulatedEEG("power", n_subjects=1, n_trials=6, n_channels=3)
    >>> X, y, metadata = FixedRateLeftRightImagery().get_data(dataset)
    >>> X.shape  # (trials, channels, times), at 128 Hz
    (6, 3, 257)
    """

    _counterpart = LeftRightImagery


class FixedRateMotorImagery(_FixedRateImagery, MotorImagery):
    """MOABB's MotorImagery at 128 Hz, for pipelines that need to know the rate.

    Trials are (trials, channels, times), after MOABB's IIR band-pass.
    It scores ROC-AUC for two classes, and accuracy for more.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    fmin : float, default=8
        The band's lower edge in Hz.
    fmax : float, default=32
        The band's upper edge in Hz.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options events, n_classes, channels, tmin, tmax, baseline, scorer, overlap and
        reject_by_annotation.

    References
    ----------
    - Jayaram and Barachant (2018). MOABB: trustworthy algorithm benchmarking for BCIs. Journal of
      Neural Engineering 15(6). https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    >>> from moabb_cfc import FixedRateMotorImagery, SimulatedEEG
    >>> classes = ["right_hand", "feet"]
    >>> dataset = SimulatedEEG("power", n_subjects=1, n_trials=6, n_channels=3, classes=classes)
    >>> paradigm = FixedRateMotorImagery(events=classes)
    >>> X, y, metadata = paradigm.get_data(dataset)
    >>> X.shape  # (trials, channels, times), at 128 Hz
    (6, 3, 257)
    """

    _counterpart = MotorImagery


class CAPMImagery(_Imagery, MotorImagery):
    """The preprocessing of Huang et al. (2021): a FIR band-pass of order 50, at the native rate.

    Trials are (trials, channels, times), and the score is accuracy. None of our YAML pipelines
    names this paradigm, because the pipeline's sfreq has to be set to the sampling rate of each
    dataset.

    Parameters
    ----------
    subjects : list or None, default=None
        Use only these subjects of each dataset. None uses all subjects.
    datasets : list or None, default=None
        The datasets that the paradigm offers to MOABB. Each is a code, an instance, or a mapping
        with a "code" or a "manifest" and the dataset's options.
    fmin : float, default=7
        The band's lower edge in Hz.
    fmax : float, default=30
        The band's upper edge in Hz.
    cleaning : None, "sobi", "infomax" or dict, default=None
        Decompose the signal with this method, and remove the components that ICLabel classifies as
        artefacts. A dict has the keys "method" and "threshold". Cleaning needs the ``[clean]``
        extra.
    **stock
        MOABB's options events, n_classes, channels, tmin, tmax, baseline, scorer, overlap and
        reject_by_annotation.

    References
    ----------
    - Huang, Cai, Wang and Ma (2021). Amplitude-phase information measurement on Riemannian manifold
      for motor imagery-based BCI. IEEE Signal Processing Letters.
      https://doi.org/10.1109/LSP.2021.3087099

    Examples
    --------
    >>> from moabb_cfc import CAPMImagery, SimulatedEEG
    >>> dataset = SimulatedEEG("lag", n_subjects=1, n_trials=6, n_channels=3)
    >>> X, y, metadata = CAPMImagery(n_classes=2).get_data(dataset)
    >>> X.shape  # (trials, channels, times), at the dataset's 250 Hz
    (6, 3, 501)
    """

    _counterpart = MotorImagery

    def __init__(
        self,
        *,
        subjects: Sequence[int | str] | None = None,
        datasets: Sequence[DatasetSpec] | None = None,
        fmin: float = 7,
        fmax: float = 30,
        cleaning: CleaningSpec | None = None,
        **stock: Any,
    ) -> None:
        self._set_up(subjects, datasets, cleaning, {"scorer": "accuracy", **stock})
        self.filters = checked_bands([(fmin, fmax)])

    filter_name = "a FIR filter of order 50 whose delay was removed"

    def band_pass(self, raw: BaseRaw, band: Sequence[float]) -> BaseRaw:
        return short_band_pass(raw, band, order=50)
