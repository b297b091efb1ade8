"""Time whole runs here and at an earlier commit, on one core, and check that the scores agree.

Run it in a git clone. PhysioNet's first subject is downloaded if it is not in MNE_DATA.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import generated
from measure import measure
from moabb.datasets import PhysionetMI

import moabb_cfc as cfc

ROOT = Path(__file__).absolute().parents[1]
ROWS = {
    "CFC-Fusion": "a simulated session of Lee2019's shape",
    "FUCONE": "a real PhysioNet subject",
    "CAPM-AP": "a real PhysioNet subject",
}


def prepare(pipeline: str) -> Any:
    dataset: Any = generated.like_lee(1, 1)
    if pipeline != "CFC-Fusion":
        dataset = PhysionetMI(subjects=[1])
        dataset.feet_runs = []
        dataset.get_data()  # Any download is no part of the work.

    def work() -> float:
        with tempfile.TemporaryDirectory() as folder:
            return cfc.benchmark(pipeline, include_datasets=[dataset], output=folder)[
                "score"
            ].item()

    return work


def measured(pipeline: str, source: Path | str) -> list[float]:
    """Seconds, megabytes and the score, with the package in `source`."""
    command = [sys.executable, __file__, "--here", pipeline]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(source)})
    return json.loads(printed.splitlines()[-1])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default="d5c2053", help="a commit; default: release 0.1.0")
    parser.add_argument("--only", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--here", choices=ROWS, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        print(json.dumps(measure(partial(prepare, arguments.here), 1)[:3]))
        return 0
    print(
        "| Work | Then (s) | Now (s) | Gain | Peak MB, then / now | Scores |\n" + "|---" * 6 + "|"
    )
    gaps = []
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", arguments.against])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(earlier)
        for pipeline in arguments.only:
            then, now = measured(pipeline, earlier), measured(pipeline, ROOT)
            gaps.append(abs(then[2] - now[2]))
            print(
                f"| `{pipeline}`, {ROWS[pipeline]} | {then[0]:.1f} | {now[0]:.1f} "
                f"| {then[0] / now[0]:.1f}x "
                f"| {then[1]:.0f} / {now[1]:.0f} | {'Equal' if gaps[-1] < 1e-9 else 'DIFFER'} |",
                flush=True,
            )
    return int(max(gaps) >= 1e-9)


if __name__ == "__main__":
    sys.exit(main())
