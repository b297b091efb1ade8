"""Which paradigms share a task, and which of them gives a pipeline the trials that it needs."""

from collections.abc import Sequence

from mne.decoding import CSP
from moabb.datasets.base import BaseDataset
from moabb.paradigms.base import BaseParadigm
from sklearn.base import BaseEstimator

from moabb_cfc.datasets.local import LocalRecordings
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.validation.arguments import check_rate, first_step

#: Paradigms that cut the same trials, and so give the same folds. Each family starts with our
#: single-band paradigm and our filter bank.
_LEFT_RIGHT = (
    "FixedRateLeftRightImagery",
    "CrossFrequencyLeftRightImagery",
    "LeftRightImagery",
    "FilterBankLeftRightImagery",
)
_IMAGERY = ("FixedRateMotorImagery", "CrossFrequencyMotorImagery", "MotorImagery")
_WORKLOAD = ("FixedRateWorkload", "CrossFrequencyWorkload")
_FAMILIES = (_LEFT_RIGHT, _IMAGERY, _WORKLOAD)
#: MOABB's paradigms for the kinds of dataset for which we have none.
OTHER_KINDS = {"p300": "P300", "ssvep": "SSVEP", "cvep": "CVEP"}
#: The options that define a task. Scores can be compared only if these options are the same.
TASK_OPTIONS = (
    "events n_classes tmin tmax baseline channels include_cz scorer overlap reject_by_annotation "
    "cleaning"
)


def family(name: str) -> Sequence[str]:
    """The paradigms of the same task as `name`, itself first."""
    relatives = next((group for group in _FAMILIES if name in group), ())
    return list(dict.fromkeys([name, *relatives]))


def usual_paradigm(dataset: BaseDataset) -> str:
    """The paradigm of a dataset's main task: one of ours or, where we have none, MOABB's."""
    if getattr(dataset, "rests_before_cues", False):
        return "SedationImagery"
    if dataset.paradigm != "imagery":
        return OTHER_KINDS.get(dataset.paradigm, "CrossFrequencyWorkload")
    sides = {"left_hand", "right_hand"} <= set(dataset.event_id)
    # Of a lab's own recordings, every class was asked for.
    sides &= len(dataset.event_id) == 2 or not isinstance(dataset, LocalRecordings)
    return "CrossFrequencyLeftRightImagery" if sides else "CrossFrequencyMotorImagery"


def needs_filter_bank(pipeline: BaseEstimator) -> bool | None:
    """Whether a pipeline's trials must have an axis of bands; None if its first step is unknown."""
    step = first_step(pipeline)
    package = package_of(type(step))
    if package == "moabb":
        return type(step).__name__ in ("FilterBank", "ExtendedSSVEPSignal")
    if package in ("moabb_cfc", "pyriemann") or type(step) is CSP:
        return hasattr(step, "band_names")
    return None


def fitting_paradigm(pipeline: BaseEstimator, name: str) -> str:
    """Our paradigm for this pipeline, with the task of the paradigm `name`."""
    if name == "SedationImagery":
        return name
    default = _WORKLOAD if name == "RestingStateToP300Adapter" else _IMAGERY
    single_band, filter_bank, *_ = next((group for group in _FAMILIES if name in group), default)
    return filter_bank if needs_filter_bank(pipeline) else single_band


def check_pipeline(
    name: str, pipeline: BaseEstimator, paradigm: BaseParadigm, sfreq: float | None
) -> None:
    """Refuse a pipeline that would get the wrong kind of trials or, if known, the wrong rate."""
    source = type(paradigm).__name__
    fitting = fitting_paradigm(pipeline, source)
    gives_bank = getattr(paradigm, "has_filter_bank", len(paradigm.filters) > 1)
    is_known = package_of(type(paradigm)) in ("moabb", "moabb_cfc")
    if is_known and needs_filter_bank(pipeline) == (not gives_bank):
        one_band, bank = "trials of one band", "filter-bank trials"
        needed, given = (one_band, bank) if gives_bank else (bank, one_band)
        advice = f"Replace {source} with {fitting} in the pipeline's paradigms."
        if fitting == source:
            advice = (
                f"{source} gives a filter bank only if its entry in the contexts has the option "
                "`filters`, so the two kinds of pipeline need separate runs."
            )
        raise ValueError(f"{name} needs {needed}, but {source} gives {given}. {advice}")
    if sfreq:
        check_rate(name, pipeline, sfreq, f"{source} gives trials at", fitting)
