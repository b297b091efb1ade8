"""Arrays on disk, in a folder that does not outlive its process."""

import math
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import uuid
import weakref
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import psutil

from moabb_cfc.compute.memory import size_text
from moabb_cfc.storage.files import data_folder, naming, setting
from moabb_cfc.type_aliases import Array

SETTING = "MOABB_CFC_SCRATCH"
_RESERVE = 2**26  # A disk that we fill to the last byte would fail the scores' own files.
#: It outlasts any signal that can be ignored, as batch systems send theirs to all of a job. Its
#: input closes when the owner ends, however that happens. A worker may still be writing then.
_JANITOR = """
import contextlib, shutil, signal, sys
for number in signal.valid_signals():
    with contextlib.suppress(OSError, ValueError):
        signal.signal(number, signal.SIG_IGN)
print(flush=True)
sys.stdin.buffer.read()
for attempt in range(3):
    shutil.rmtree(sys.argv[1], True)
"""


def scratch_place() -> Path:
    """Where scratch folders go: the setting, else the temporary folder, unless that is memory."""
    if chosen := setting(SETTING):
        return chosen.absolute()
    temporary = Path(tempfile.gettempdir()).resolve()
    mounts = [m for m in psutil.disk_partitions(all=True) if temporary.is_relative_to(m.mountpoint)]
    nearest = max(mounts, key=lambda mount: len(mount.mountpoint), default=None)
    return data_folder().absolute() if nearest and nearest.fstype == "tmpfs" else temporary


def size_of(folder: Path) -> int:
    """The bytes in a folder's files."""
    return sum(file.stat().st_size for file in folder.glob("*"))


def check_space(what: str, n_bytes: float, folder: Path, remedy: str, more: int = 0) -> None:
    """Raise unless the folder can grow to `n_bytes`, and by `more` bytes from its present size."""
    free = shutil.disk_usage(folder).free
    held = size_of(folder) if max(n_bytes, more) > free - _RESERVE else 0
    if (need := max(n_bytes, held + more)) > held + free - _RESERVE:
        raise OSError(
            f"{what} would need about {size_text(need)} on disk, and another {size_text(_RESERVE)} "
            f"must stay free, but {folder.parent} has {size_text(held + free)} free. {remedy}"
        )


class Scratch:
    """A folder that goes with `close`, with the last reference, or with this process.

    A watching process removes it after a kill. If that is killed too, the next Scratch on the same
    node does. A copy in another process can use the folder, and does not own it.
    """

    def __init__(self) -> None:
        place, prefix = scratch_place(), f"moabb-cfc-scratch-{_node()}-"
        self.folder = place / f"{prefix}{os.getpid()}-{uuid.uuid4().hex[:8]}"
        janitor = subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _JANITOR, str(self.folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Out of reach of a kill of our group.
        )
        self.close = weakref.finalize(self, _remove, self.folder, janitor)
        assert janitor.stdout is not None
        janitor.stdout.readline()  # From now on it ignores signals.
        for folder in place.glob(f"{prefix}*"):
            with suppress(ValueError):  # It is not named as ours are.
                if not psutil.pid_exists(int(folder.name.split("-")[-2])):
                    shutil.rmtree(folder, ignore_errors=True)
        try:
            self.folder.mkdir(0o700, parents=True)
        except OSError as error:
            raise OSError(
                f"Trials cannot be kept in {place} ({error}). Set {SETTING} to a writable folder."
            ) from error

    def __getstate__(self) -> dict[str, Any]:
        return {"folder": self.folder}


def _node() -> str:
    """Names the processes whose numbers mean the same as ours: one boot of one host or container.

    A lock would not tell whether a folder is in use, as many shared disks lock on one node only.
    """
    facts = [socket.gethostname()]
    with suppress(OSError):
        facts.append(Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii"))
        facts.append(str(Path("/proc/self/ns/pid").readlink()))
    return uuid.uuid5(uuid.NAMESPACE_DNS, " ".join(facts)).hex[:12]


def _remove(folder: Path, janitor: "subprocess.Popen[bytes]") -> None:
    shutil.rmtree(folder, ignore_errors=True)
    janitor.kill()
    janitor.communicate()


@dataclass(frozen=True)
class DiskArray:
    """Trials in a file, which is open only while it is read or written.

    Memory maps would hold a file handle each, and count every page read as the process's memory.
    """

    path: Path
    shape: tuple[int, ...]
    dtype: str = "<f8"

    @classmethod
    def create(cls, folder: Path, shape: tuple[int, ...], dtype: str = "<f8") -> "DiskArray":
        """An array whose values are yet to be written."""
        path = folder / f"{uuid.uuid4().hex}.bin"
        path.touch()
        return cls(path, shape, dtype)

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize

    def _seek(self, file: IO[bytes], trial: int, channel: int = 0) -> None:
        per_trial = self.nbytes // len(self)
        file.seek(int(trial) * per_trial + (channel and channel * per_trial // self.shape[1]))

    def write(self, values: Array, first_channel: int = 0) -> None:
        """Store all trials of the channels from `first_channel` on."""
        with naming(self.path), self.path.open("rb+") as file:
            for trial in range(len(values)):
                self._seek(file, trial, first_channel)
                file.write(_bytes_of(np.ascontiguousarray(values[trial], self.dtype)))

    def read(self, trials: Array, out: Array) -> None:
        """Fill `out`, which is contiguous, with these trials."""
        with self.path.open("rb") as file:
            for index, trial in enumerate(trials):
                self._seek(file, trial)
                target = _bytes_of(out[index : index + 1])
                if file.readinto(target) != len(target):
                    raise OSError(f"{self.path} was cut short while its trials were in use.")


def _bytes_of(array: Array) -> memoryview:
    return array.reshape(-1).view(np.uint8).data
