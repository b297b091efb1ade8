"""Checks of numbers that users give, and of the memory that they imply."""

import functools
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import psutil


def check_number(
    name: str, value: Any, low: float, high: float = np.inf, *, above: bool = False
) -> float:
    """Return `value`, a finite number from `low` (or `above` it) to `high`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (above and number == low):
        upper = f" and at most {high:g}" if np.isfinite(high) else ""
        lower = "above" if above else "of at least"
        raise ValueError(f"{name} must be a number {lower} {low:g}{upper}, not {value!r}.")
    return number


def check_numbers(
    name: str, values: Any, low: float, high: float = np.inf, *, above: bool = False
) -> list[float]:
    """Return one or several numbers as an ascending list without repeats."""
    given = np.ravel(values).tolist() or [values]
    return sorted({check_number(name, value, low, high, above=above) for value in given})


def check_band(sfreq: Any, fmin: Any, fmax: Any) -> None:
    """Check that a band is ordered, and lies within the Nyquist frequency."""
    nyquist = check_number("sfreq", sfreq, 0, above=True) / 2
    if check_number("fmax", fmax, check_number("fmin", fmin, 0)) > nyquist:
        raise ValueError(
            f"The band {fmin:g}-{fmax:g} Hz reaches beyond the Nyquist frequency, {nyquist:g} Hz "
            f"at sfreq={sfreq:g}. Lower fmax, or correct sfreq."
        )


def size_text(n_bytes: float) -> str:
    """A size for people: "340 MB", "4.9 GB" or "107 GB"."""
    gigabytes = n_bytes / 2**30
    if gigabytes < 1:
        return f"{n_bytes / 2**20:.0f} MB"
    return f"{gigabytes:.{int(gigabytes < 10)}f} GB"


@functools.cache
def _group_limit() -> float:
    """The memory that a container or a batch system allows, which psutil does not see."""
    limits = [np.inf]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text(encoding="utf-8").splitlines():
            own = Path(line.split(":", 2)[-1].lstrip("/"))
            for group in (own, *own.parents):
                for file in (group / "memory.max", "memory" / group / "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):  # It is absent, or says "max".
                        limits.append(int(Path("/sys/fs/cgroup", file).read_bytes()))
    return min(limits)


def memory_limit() -> float:
    """The bytes of memory that this machine has for us."""
    return min(psutil.virtual_memory().total, _group_limit())


def check_memory(what: str, n_bytes: float, remedy: str) -> None:
    """Refuse at once a job that needs more memory than the machine has."""
    total = memory_limit()
    if n_bytes > total:
        raise MemoryError(
            f"{what} would need about {size_text(n_bytes)} of memory, but this machine has "
            f"{size_text(total)}. {remedy}"
        )
