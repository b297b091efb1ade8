"""Where data lives, whether a file has changed, and writes that are whole or absent."""

import json
import os
import time
import uuid
import warnings
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import mne
import xxhash
from filelock import FileLock, Timeout

_HASHED_BYTES = 2**20
_OPENED_BY_USERS = (".csv", ".html", ".log", ".pdf", ".tex")


def setting(name: str) -> Path | None:
    """A folder named in the environment or in MNE's config file, which is never written to."""
    value = mne.get_config(name)
    return Path(value).expanduser() if value else None


def data_folder(sign: str | None = None) -> Path:
    """MNE_DATASETS_<sign>_PATH, else MNE_DATA, else ~/mne_data."""
    named = setting(f"MNE_DATASETS_{sign}_PATH") if sign else None
    return named or setting("MNE_DATA") or Path.home() / "mne_data"


def is_writable(folder: Path) -> bool:
    """By trying: on Windows, os.access says yes to any folder, and tempfile then tries for ever."""
    if not os.access(folder, os.W_OK):
        return False
    probe = folder / f".{uuid.uuid4().hex}.tmp"
    try:
        probe.touch()
        probe.unlink()
    except OSError:
        return False
    return True


def make_output(folder: Path) -> None:
    """Make a folder for results. One that cannot store them is refused before any work is done."""
    folder.mkdir(parents=True, exist_ok=True)
    if not is_writable(folder):
        raise PermissionError(f"The folder {folder} cannot be written to. Choose another one.")


def _beside(path: Path) -> Path:
    """Where `path` is written while another program holds it: scores.new.csv for scores.csv."""
    return path.with_suffix(f".new{path.suffix}")


def newest(path: Path) -> Path:
    """`path`, or the file beside it if that was written in its place."""
    return _beside(path) if _beside(path).exists() else path


def remove(path: Path) -> None:
    """Delete a file that is out of date, unless it is absent or another program holds it."""
    with suppress(PermissionError):
        path.unlink(missing_ok=True)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Have the system's errors name `path`; that of a full disk names no file by itself."""
    try:
        yield
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = str(path)
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary file's path, and move that file to `path` if no error occurs."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with naming(path):
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
        _move(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _move(temporary: Path, path: Path) -> None:
    """Windows replaces no file that is open: briefly in a virus scanner, or for good in Excel."""
    for wait in (0.1, 0.4, None):
        try:
            temporary.replace(path)
            break
        except PermissionError:
            if wait is not None:
                time.sleep(wait)
            elif path.suffix not in _OPENED_BY_USERS:
                raise
            else:
                temporary.replace(_beside(path))
                warnings.warn(
                    f"{path} is open in another program, so the new file was saved as "
                    f"{_beside(path).name}."
                )
                return
    if path.suffix in _OPENED_BY_USERS:
        remove(_beside(path))


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text, atomically."""
    with replacing(path) as temporary:
        temporary.write_bytes(text.encode())


def read_json(path: Path, version: int) -> dict[str, Any]:
    """A cache's entry of this format. It is empty, and so done anew, if it is absent or damaged."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        if (content := json.loads(path.read_bytes()))["format"] == version:
            return content
    return {}


def signature(path: Path) -> str | None:
    """Text that changes when a file does, or when its name leads to another; None if it is gone."""
    with suppress(OSError, ValueError):
        if path.is_file():
            status = path.stat()
            if status.st_size <= _HASHED_BYTES:
                return f"{path.resolve()} {xxhash.xxh3_128_hexdigest(path.read_bytes())}"
            # Copying tools can keep the time of modification, but not that of the last change.
            return f"{path.resolve()} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
    return None


def signatures(files: Iterable[Path]) -> dict[str, str]:
    """The signature of each file that is there, by its absolute path."""
    return {str(file.absolute()): text for file in files if (text := signature(file))}


@contextmanager
def locked(path: Path, or_not: bool = False, timeout: float = -1) -> Iterator[None]:
    """Let one process at a time make `path`; `or_not` goes ahead where no lock can be written."""
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_name(f".{path.name}.lock"), timeout))
        except OSError as error:
            if isinstance(error, Timeout) or not or_not:
                raise
        yield


def checksum(path: Path) -> int:
    """The CRC-32 of a file's content, by which later damage to the file shows."""
    value = 0
    with path.open("rb") as file:
        while chunk := file.read(2**22):
            value = zlib.crc32(chunk, value)
    return value
