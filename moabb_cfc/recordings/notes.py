"""What there is to say of the file that is being read, kept apart from other threads' files."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import mne

from moabb_cfc.validation.arguments import plural

#: Libraries' warnings of what does not touch the signals, or of what we handle.
_HARMLESS = (
    "naming conventions|head radius|Not setting position|'boundary' events|measurement date"
    "|patient information|different (high|low)pass|filter cutoff|Data will be preloaded"
    "|No coordinate information|Online software filter|will be the first|Number of records"
    "|has multiple events"
)
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)
# Python's warning filters, MNE's log level and pyxdf's buffer belong to the whole process.
_ONE_READER = threading.RLock()


def note(text: str) -> None:
    """Say this of the file that this thread is reading."""
    if (notes := _NOTES.get()) is None:
        warnings.warn(text)
    elif text not in notes:
        notes.append(text)


@contextmanager
def collecting(notes: list[str], name: str) -> Iterator[None]:
    """Add to `notes` ours, and what libraries warn of in this thread about the file `name`."""
    with _ONE_READER, warnings.catch_warnings(action="always"), mne.use_log_level("warning"):
        show = warnings.showwarning

        def route(message: Any, category: type[Warning], *where: Any) -> None:
            text = " ".join(str(message).replace(name, "it").split())
            text = re.sub(r"(\d+) (\w+)\(s\)", lambda match: plural(int(match[1]), match[2]), text)
            if _NOTES.get() is None:
                show(message, category, *where)
            elif category in (UserWarning, RuntimeWarning) and not re.search(_HARMLESS, text):
                note(text)

        warnings.showwarning = route  # type: ignore[assignment]
        token = _NOTES.set(notes)
        try:
            yield
        finally:
            _NOTES.reset(token)
