"""Decompositions on disk, as small JSON files keyed by the samples that they were fitted to."""

import json
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from importlib.metadata import version
from typing import Any

from filelock import FileLock

from moabb_cfc.cache import Array, digest
from moabb_cfc.files import data_folder, setting, write_text
from moabb_cfc.fingerprint import fingerprint
from moabb_cfc.version import __version__

FORMAT = 1


def cached(
    settings: Any, segments: Sequence[Array], compute: Callable[[], dict[str, Any]]
) -> dict[str, Any]:
    """Return `compute()`, which one process runs while any other with the same input waits."""
    versions = [__version__, *map(version, ("mne", "mne-icalabel", "pyriemann"))]
    key = fingerprint([FORMAT, versions, settings, [digest(segment) for segment in segments]])
    folder = setting("MOABB_CFC_CLEANING_PATH") or data_folder() / "moabb-cfc-cleaning"
    path = folder / f"{key}.json"
    with ExitStack() as stack:
        with suppress(OSError):  # A read-only folder can still be read.
            folder.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(OSError, ValueError, KeyError, TypeError):  # Absent or damaged: redo it.
            stored = json.loads(path.read_bytes())
            if stored["format"] == FORMAT:
                return stored["decomposition"]
        result = compute()
        try:
            write_text(path, json.dumps({"format": FORMAT, "decomposition": result}))
        except OSError as error:
            warnings.warn(
                f"The cleaning cannot be cached ({error}). Set MOABB_CFC_CLEANING_PATH to a "
                "writable folder.",
                stacklevel=2,
            )
        return result
