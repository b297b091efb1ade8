"""Peak memory and scratch space on simulated data of the real datasets' shapes.

Each row runs in a process of its own. Its memory is the sum over that process and its workers,
imports included. The whole script needs 20 GB of scratch space.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import generated
import moabb
import psutil

import moabb_cfc as cfc

BANK = "CrossFrequencyLeftRightImagery"


def stock(pipeline: str, n_subjects: int, n_jobs: int) -> None:
    moabb.benchmark(
        cfc.pipelines_path(pipeline),
        ["WithinSession"],
        [BANK],
        include_datasets=[generated.like_lee(n_subjects)],
        n_jobs=n_jobs,
    )


def runner() -> None:
    cfc.benchmark("CFC-Fusion", include_datasets=[generated.like_schirrmeister()])


ROWS: dict[str, Callable[[], None]] = {
    "lee-2": partial(stock, "ThetaAlpha", 1, 1),
    "lee-20": partial(stock, "ThetaAlpha", 10, 1),
    "lee-2-workers": partial(stock, "ThetaAlpha", 1, 2),
    "lee-20-workers": partial(stock, "ThetaAlpha", 10, 2),
    "lee-2-fusion": partial(stock, "CFC-Fusion", 1, 2),
    "schirrmeister": runner,
}


def measure(row: str) -> str:
    """Run a row, and watch it from outside."""
    memory = disk = 0
    with tempfile.TemporaryDirectory() as folder:
        scratch, log = Path(folder, "scratch"), Path(folder, "log")
        command = [sys.executable, Path(__file__).absolute(), "--here", row]
        settings = os.environ | {"MOABB_CFC_SCRATCH": str(scratch)}
        start = time.perf_counter()
        with log.open("wb") as output:
            child = psutil.Popen(
                command, cwd=folder, env=settings, stdout=output, stderr=subprocess.STDOUT
            )
            while child.poll() is None:
                with suppress(psutil.Error, FileNotFoundError):
                    family = [child, *child.children(recursive=True)]
                    memory = max(memory, sum(process.memory_info().rss for process in family))
                    disk = max(disk, sum(file.stat().st_size for file in scratch.glob("*/*")))
                time.sleep(0.05)
        if child.returncode or any(scratch.iterdir()):
            sys.exit(f"{row} failed, or left its scratch files:\n{log.read_text('utf-8')}")
    seconds = time.perf_counter() - start
    return f"| {row} | {memory / 2**30:.2f} | {disk / 2**30:.1f} | {seconds:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--here", choices=ROWS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        ROWS[arguments.here]()
        return
    print("| Simulated data | Peak memory (GB) | Scratch (GB) | Seconds |\n|---|---|---|---|")
    for row in arguments.only:
        print(measure(row), flush=True)


if __name__ == "__main__":
    main()
