"""Where data lives, and writes that are whole or absent."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import mne


def setting(name: str) -> Path | None:
    """A folder named in the environment or in MNE's config file, which is never written to."""
    value = mne.get_config(name)
    return Path(value).expanduser() if value else None


def data_folder(sign: str | None = None) -> Path:
    """MNE_DATASETS_<sign>_PATH, else MNE_DATA, else ~/mne_data."""
    own = setting(f"MNE_DATASETS_{sign}_PATH") if sign else None
    return own or setting("MNE_DATA") or Path.home() / "mne_data"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file's path, and move that file to `path` if no error occurs."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())
