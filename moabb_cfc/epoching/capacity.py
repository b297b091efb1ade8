"""Where trials are kept while they are in use, and whether they will fit."""

import errno
from typing import Self

import numpy as np

from moabb_cfc.compute.memory import check_memory, size_text
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.storage.scratch import SETTING, DiskArray, Scratch, check_space, size_of
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import plural

_LESS = "fewer subjects, fewer channels or a lower sampling rate (the option resample)"
_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DISK_REMEDY = (
    f"Set {SETTING} to a folder on a larger disk, or use {_LESS}. You can also use "
    "moabb_cfc.benchmark. It needs space for only one subject in each running job, unless it "
    "evaluates across subjects."
)


class Capacity:
    """Scratch space for a caller that takes folds, else memory. An error frees that space."""

    def __init__(self, code: str, n_subjects: int, context: EvaluationContext) -> None:
        self.code, self.n_subjects, self.context = code, n_subjects, context
        self.what, self.n_bytes = f"The trials of {plural(n_subjects, 'subject')} of {code}", 0.0
        self.scratch = Scratch() if context.takes_folds else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if error is None or self.scratch is None:
            return
        folder, written = self.scratch.folder, size_of(self.scratch.folder)
        self.scratch.close()
        # A quota, or another program, can fill a disk that seemed to have room.
        if isinstance(error, OSError) and error.errno in _FULL and folder.name in str(error):
            raise OSError(
                f"{self.what} would need about {size_text(max(self.n_bytes, written))} on disk, "
                f"but {folder.parent} took only {size_text(written)} before writing failed: "
                f"{error.strerror}. " + _DISK_REMEDY
            ) from error

    def expect(self, subject_bytes: float, session_bytes: float) -> None:
        """Refuse trials that cannot be handed over: all at once, or a fold to each worker."""
        context, self.n_bytes = self.context, self.n_subjects * subject_bytes
        if self.scratch is None:
            remedy = (
                f"Ask for {_LESS}. Or run an evaluation, which keeps its trials on disk instead of "
                "in memory."
            )
            check_memory(self.what, self.n_bytes + session_bytes, remedy)
        elif not context.reads_lazily:
            of_scope = {0: self.n_bytes, 1: subject_bytes, 2: session_bytes}  # By its columns.
            check_memory(
                f"A fold of {self.code} for {plural(context.n_workers, 'worker')}",
                context.n_workers * of_scope[len(context.scope)],
                f"Use fewer jobs, {_LESS}." if context.n_workers > 1 else f"Use {_LESS}.",
            )

    def check_disk(self, more: int = 0) -> None:
        """Refuse trials that the disk cannot hold: those expected, or `more` bytes than so far."""
        if self.scratch is not None:
            check_space(self.what, self.n_bytes, self.scratch.folder, _DISK_REMEDY, more)

    def allocate(self, shape: tuple[int, ...], dtype: str = "<f8") -> Array | DiskArray:
        """Space for one run's trials."""
        if self.scratch is None:
            return np.empty(shape, dtype)
        array = DiskArray.create(self.scratch.folder, shape, dtype)
        self.check_disk(array.nbytes)
        return array
