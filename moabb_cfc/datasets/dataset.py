"""What our datasets tell paradigms and the runner, beyond MOABB's interface."""

import copy
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, Self

from moabb.datasets.base import BaseDataset, CacheConfig
from moabb.evaluations import WithinSessionEvaluation, WithinSubjectEvaluation

from moabb_cfc.datasets.design import StudyDesign
from moabb_cfc.moabb_internals import running_evaluation
from moabb_cfc.storage.files import data_folder
from moabb_cfc.storage.fingerprint import plain_key
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.type_aliases import Subject
from moabb_cfc.validation.arguments import as_list, check_name, check_names, check_rate, first_step

#: What is known to change no recording: who else is listed, a licence's acceptance, and lookups.
_NO_SETTING = "subject_list|_?(all|asked)_subjects|accept|metadata"
#: What ours derive from their other settings or from their files, or count in their `data_origin`.
_DERIVED = "n_sessions|_held|_collection|_recordings|_recognised|_contents|_complete"


class ReadRequest(NamedTuple):
    """The part of a dataset that is needed. None is all."""

    events: Sequence[str] | None = None
    channels: Sequence[str] | None = None
    session: str | None = None
    #: Whether epoched recordings may come as Epochs, where MOABB expects a Raw.
    takes_epochs: bool = False


class Dataset(BaseDataset):
    """A MOABB dataset that can read less than all of itself."""

    #: Trials of a class come in long stretches, so that shuffled folds leak drift.
    block_design = False
    #: A session has one recording of each class, even if our runs mix their blocks.
    one_recording_per_class = False
    simulated = False
    #: Anyone can download it.
    is_published = False
    #: Each cue has a rest before it and an imagery after it, as `SedationImagery` expects.
    rests_before_cues = False
    #: What the workload paradigms use unless told otherwise; None is all.
    default_events: Sequence[str] | None = None
    default_channels: Sequence[str] | None = None
    #: Subjects whose recordings repeat another's.
    duplicate_of: dict[int, int] = {}

    #: What one of our paradigms, or our runner, needs of it. It is None under stock MOABB.
    request: ReadRequest | None = None

    def data_path(
        self,
        subject: Subject,
        path: str | Path | None = None,
        force_update: bool = False,
        update_path: bool | None = None,
        verbose: bool | str | None = None,
    ) -> list[Path]:
        """The subject's files. A published dataset's are downloaded, if absent or damaged."""
        check_name(f"{self.code} subject", subject, self.subject_list)
        return self._files(subject, Path(path) if path else None, force_update)

    def get_data(
        self,
        subjects: list[Any] | None = None,
        cache_config: CacheConfig | dict[str, Any] | None = None,
        process_pipeline: Any = None,
        n_jobs: int = 1,
    ) -> dict[Subject, Any]:
        """The recordings by subject, session and run, as from any MOABB dataset."""
        if self.request is None:  # Our paradigms make these checks themselves.
            self._check_stock_evaluation()
        if cache_config is not None:
            # MOABB's cache knows a dataset by its code alone, so each variant gets its own folder.
            config = CacheConfig.make(cache_config)
            key = plain_key(type(self), dataset_settings(self), self.data_origin(self.all_subjects))
            folder = Path(config.path or data_folder()).expanduser() / "moabb-cfc-variants" / key
            cache_config = replace(config, path=folder)
        return super().get_data(subjects, cache_config, process_pipeline, n_jobs)

    def _check_stock_evaluation(self) -> None:
        if (running := running_evaluation()) is None:
            return
        paradigm = running.evaluation.paradigm
        for sfreq in [paradigm.resample] if paradigm.resample else self.sampling_rates():
            for name, model in running.pipelines.items():
                try:
                    check_rate(name, model, sfreq, f"{type(paradigm).__name__} gives trials at")
                except ValueError as error:
                    if package_of(type(first_step(model))) == "moabb_cfc":
                        raise
                    warnings.warn(f"{error} If an earlier step resamples, ignore this warning.")
        within = WithinSessionEvaluation | WithinSubjectEvaluation
        if self.one_recording_per_class and isinstance(running.evaluation, within):
            warnings.warn(one_recording_caveat(self.code))

    def _files(self, subject: Any, root: Path | None, force: bool) -> list[Path]:
        return []

    def needs_download(self, subject: Any) -> bool:
        """Whether some of the subject's files are not on disk yet."""
        return False

    def narrowed(self, request: ReadRequest) -> Self:
        """A copy that may skip other classes' files, other channels and other sessions."""
        narrow = copy.copy(self)
        narrow.request = request
        return narrow

    @property
    def study_design(self) -> StudyDesign:
        """Whether the classes differ within sessions, between sessions or between subjects."""
        return StudyDesign()

    def sampling_rates(self) -> set[float]:
        """Those of the subjects' recordings, if they can be told without reading any samples."""
        rate = declared_rate(self)
        return {rate} if rate else set()

    def holding(self, subjects: Sequence[Subject]) -> Self:
        """What another process needs, to read these subjects."""
        return self

    def refresh(self) -> None:
        """Forget any list of files, which may have changed since an earlier run."""

    def session_names(self, subject: Subject) -> list[str]:
        """The sessions that can be read one by one; none if they come only together."""
        return []

    def data_origin(self, subjects: Sequence[Subject]) -> Any:
        """What says which files these subjects have, without downloading any."""
        return None


def one_recording_caveat(code: str) -> str:
    """Why no score within a session can be trusted, and what to use instead."""
    return (
        f"{code} has its classes in blocks, and each class is a single recording in a session. A "
        "model can therefore recognise the recording instead of the class, and may score high even "
        "on noise. No protocol within a session prevents this, not even leave-one-block-out. Use "
        "the evaluation CrossSession or, if there is only one session, CrossSubject."
    )


def declared_rate(dataset: BaseDataset) -> float | None:
    """The sampling rate that any MOABB dataset declares, in Hz."""
    metadata = getattr(dataset, "METADATA", None)
    return metadata.acquisition.sampling_rate if metadata else getattr(dataset, "sfreq", None)


def dataset_settings(dataset: BaseDataset) -> list[tuple[str, Any]]:
    """A dataset's attributes, but for those known to change no recording."""
    ignored = f"{_NO_SETTING}|{_DERIVED}" if isinstance(dataset, Dataset) else _NO_SETTING
    held = vars(dataset) | {"event_id": dataset.event_id, "interval": dataset.interval}
    return sorted(item for item in held.items() if not re.fullmatch(ignored, item[0]))


def chosen_sessions(asked: Any, names: Sequence[str]) -> list[str]:
    """The sessions that a user asks for; None is all. "0awake" may be given as 0 or "awake" too."""
    aliases = {part: name for name in names for part in (name, *re.findall(r"\d+|\D+", name))}
    texts = names if asked is None else map(str, as_list(asked))
    return sorted({aliases[text] for text in check_names("session", texts, aliases)})


def design_of(dataset: BaseDataset) -> StudyDesign:
    """Only a lab's own recordings may have their classes in sessions or subjects of their own."""
    return dataset.study_design if isinstance(dataset, Dataset) else StudyDesign()


def with_subjects(dataset: BaseDataset, subjects: Sequence[Subject]) -> BaseDataset:
    """A copy of any MOABB dataset that lists only those of `subjects` that it has."""
    narrow = copy.copy(dataset)
    wanted = {subject_name(subject) for subject in subjects}
    narrow.subject_list = [s for s in dataset.subject_list if subject_name(s) in wanted]
    return narrow


def subject_name(subject: Subject) -> str:
    """One spelling for 1, "1" and "01"."""
    text = str(subject)
    return str(int(text)) if text.isdecimal() else text
