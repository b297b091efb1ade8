"""The memory that reading a table of samples takes, as a multiple of the size of its file.

The tables are simulated. A usual one lasts 10 minutes at 250 Hz, and a large one ten times as long.
Each is read in a process of its own, whose peak resident memory is measured.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import measure

from moabb_cfc.recordings.recording import Recording

SFREQ, MINUTES = 250, (10, 100)
#: The channels, the decimals, and whether the clock is of uneven dates, as a headset's is.
KINDS = {
    "16 channels, 3 decimals": (16, 3, False),
    "64 channels, whole numbers": (64, 0, False),
    "4 channels, 3 decimals": (4, 3, False),
    "4 channels, 3 decimals, uneven dates": (4, 3, True),
}


def _write(path: Path, minutes: int, n_channels: int, decimals: int, has_dates: bool) -> None:
    rng, rows = np.random.default_rng(0), np.arange(60 * minutes * SFREQ)
    values = rng.normal(0, 20, (SFREQ * 10, n_channels))
    texts = [",".join(f"{value:.{decimals}f}" for value in row) for row in values]
    times: Any = np.char.mod("%.3f", rows / SFREQ)
    if has_dates:
        arrivals = np.ceil((rows + 1) / 12) * 12 / SFREQ + rows % 12 / 1000
        times = (pd.Timestamp("2024-01-08") + pd.to_timedelta(arrivals.round(3), "s")).astype(str)
    markers = np.where(rows % 1000 == 10, 1 + rows // 1000 % 2, 0)
    with path.open("w") as file:
        print("time", *(f"E{number}" for number in range(n_channels)), "marker", sep=",", file=file)
        for row, time, marker in zip(rows, times, markers, strict=True):
            file.write(f"{time},{texts[row % len(texts)]},{marker}\n")


def _ours(path: Path) -> Callable[[], int]:
    return lambda: len(Recording(path).markers)


def _with_samples(path: Path) -> Callable[[], int]:
    return lambda: len(Recording(path).read()[0])


def _with_pandas(path: Path) -> Callable[[], int]:
    return lambda: int(pd.read_csv(path)["marker"].astype(bool).sum())


def main() -> None:
    print("| Simulated table | Minutes | File (MB) | Read | With a copy | `pandas.read_csv` |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, kind in KINDS.items():
            for minutes in MINUTES:
                _write(path, minutes, *kind)
                size = path.stat().st_size / 2**20
                ours, plain = (measure(partial(read, path), 1) for read in (_ours, _with_pandas))
                if ours.result != plain.result:
                    raise SystemExit(f"We found {ours.result} markers, and pandas {plain.result}.")
                copied = measure(partial(_with_samples, path), 1)
                ratios = (f"{run.megabytes / size:.1f}" for run in (ours, copied, plain))
                cells = [name, minutes, f"{size:.0f}", *ratios]
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
