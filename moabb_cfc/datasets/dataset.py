"""What our datasets tell paradigms and the runner, beyond MOABB's interface."""

import copy
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from moabb.datasets.base import BaseDataset

from moabb_cfc.datasets.design import StudyDesign
from moabb_cfc.type_aliases import Subject
from moabb_cfc.validation.arguments import check_name


class Dataset(BaseDataset):
    """A MOABB dataset that can read less than all of itself."""

    #: Trials of a class come in long stretches, so that shuffled folds leak drift.
    block_design = False
    simulated = False
    #: Each cue has a rest before it and an imagery after it, as `SedationImagery` expects.
    rests_before_cues = False
    #: What the workload paradigms use unless told otherwise; None is all.
    default_events: Sequence[str] | None = None
    default_channels: Sequence[str] | None = None
    #: Subjects whose recordings repeat another's.
    duplicate_of: dict[int, int] = {}

    _only_events: Sequence[str] | None = None
    _only_channels: Sequence[str] | None = None
    _only_session: str | None = None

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

    def _files(self, subject: Any, root: Path | None, force: bool) -> list[Path]:
        return []

    def _narrowed(
        self, events: Sequence[str], channels: Sequence[str] | None, session: str | None
    ) -> Self:
        """A copy that may skip other classes' files, other channels and other sessions."""
        narrow = copy.copy(self)
        narrow._only_events, narrow._only_channels, narrow._only_session = events, channels, session
        return narrow

    @property
    def _design(self) -> StudyDesign:
        return StudyDesign()

    def _rates(self) -> set[float]:
        """Those of the subjects' recordings, if they can be told without reading any samples."""
        return set()

    def _holding(self, subjects: Sequence[Subject]) -> Self:
        """What another process needs, to read these subjects."""
        return self

    def _refresh(self) -> None:
        """Forget any list of files, which may have changed since an earlier run."""

    def _session_names(self, subject: Subject) -> list[str]:
        """The sessions that can be read one by one; none if they come only together."""
        return []

    def _origin(self, subjects: Sequence[Subject]) -> Any:
        """What says which files these subjects have, without downloading any."""
        return None


def design_of(dataset: BaseDataset) -> StudyDesign:
    """Only a lab's own recordings may have their classes in sessions or subjects of their own."""
    return dataset._design if isinstance(dataset, Dataset) else StudyDesign()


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
