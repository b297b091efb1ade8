"""Time moabb-cfc against the same methods from stock parts, and check that the results agree.

Both sides run here, with the same threads, each in a fresh process. All data is simulated.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import workloads
from measure import Floor, floor_seconds, measure


class Row(NamedTuple):
    """One comparison."""

    title: str
    prepare: Callable[[bool], workloads.Work]
    #: The largest difference between the two sides' results that counts as agreement.
    tolerance: float
    floor: Floor
    #: Short work is repeated with the cache off, and the best time counts.
    repeats: int = 0


_SELECTION = [(7 * 220, 51, "values"), (10 * 220, 34, "values"), (2 * 220, 17, "values")]
_TANGENT = [(276, 51, "vectors"), (276, 34, "vectors"), (5 * 276, 17, "vectors")]
_FUSIONS = [(6 * 6 * 102, 40, "vectors")]
ROWS = {
    "eusipco": Row(
        "Six EUSIPCO pipelines, 5 folds", workloads.eusipco, 1e-6, 5 * (_SELECTION + _TANGENT)
    ),
    "fusions": Row("Eight fusions, with the same solver", workloads.fusions, 1e-6, _FUSIONS),
    "pa": Row("One fit of PA with selection", workloads.pa_fit, 1e-3, _SELECTION[:1], 2),
    "connectivity": Row("Five connectivity measures", workloads.connectivity, 1e-8, [], 3),
    "capm": Row(
        "CAPM with its full search",
        workloads.capm,
        0.005,
        [(25 * 2 * 2 * 360, size, "complex values") for size in range(4, 17, 2)],
        1,
    ),
    "online": Row(
        "200 single trials through CFC-Fusion",
        workloads.one_trial,
        1e-6,
        [(200, size, "vectors") for size in (51, 34, 17)],
        3,
    ),
    "elastic-net": Row("One elastic net, against saga", workloads.elastic_net, 0, [], 3),
}


def compare(name: str, threads: int) -> bool:
    """Print one row of the table, and return whether the two sides agree."""
    row = ROWS[name]
    ours = measure(partial(row.prepare, True), threads, max(row.repeats, 1), cache=not row.repeats)
    stock = measure(partial(row.prepare, False), threads, row.repeats)
    cold = min(ours.seconds, ours.again) if row.repeats else ours.seconds
    baseline = min(stock.seconds, stock.again)
    gap = np.asarray(ours.result - stock.result)
    # The elastic net's result is its objective, where lower is better.
    largest = float(gap if name == "elastic-net" else np.abs(gap).max())
    floor = floor_seconds(row.floor) / threads
    cells = [
        row.title,
        f"{baseline:.4g}",
        f"{cold:.3g}",
        f"**{baseline / cold:.1f}x**",
        "" if row.repeats else f"{ours.again:.3g} s, {baseline / ours.again:.0f}x",
        f"{stock.megabytes:.0f} / {ours.megabytes:.0f}",
        f"{cold / floor:.1f}x" if floor else "",
        f"{largest:.1e}" + (" DISAGREES" if largest > row.tolerance else ""),
    ]
    print("|", " | ".join(cells), "|", flush=True)
    return largest <= row.tolerance


def growth() -> None:
    """Ten times the trials, and the largest case."""
    print("\n| Ten times the trials | Time | Memory |\n|---|---|---|")
    cases: dict[str, tuple[Callable[..., workloads.Work], int]] = {
        "PA": (partial(workloads.pa_fit, True), 120),
        "ERS-FC": (partial(workloads.fit_imagery, "ERS-FC"), 240),
        "MultiKernel": (partial(workloads.fit_imagery, "MultiKernel"), 400),
        "CAPM": (partial(workloads.capm, True), 120),
    }
    for name, (prepare, count) in cases.items():
        small, large = (
            measure(partial(prepare, n), 1, 3, cache=False) for n in (count, 10 * count)
        )
        print(
            f"| {name}, {count} to {10 * count} | {large.again / small.again:.1f}x "
            f"| {small.megabytes:.0f} to {large.megabytes:.0f} MB |",
            flush=True,
        )
    big = measure(partial(workloads.pa_fit, True, 500, 64), 2)
    print(f"\nPA, 64 channels, 500 trials, 2 threads: {big.megabytes:.0f} MB beyond its input.")
    few, many = (measure(partial(workloads.runner, n), 1, cache=False).result for n in (4, 40))
    print(f"The runner's peak, cache off: {few:.0f} MB for 4 subjects, {many:.0f} MB for 40.")


def cores() -> None:
    """The gain from a second core."""
    print("\n| Work | Gain from a second core |\n|---|---|")
    for name in ("eusipco", "fusions", "pa", "capm"):
        row = ROWS[name]
        one, two = (
            measure(partial(row.prepare, True), n, row.repeats, not row.repeats) for n in (1, 2)
        )
        print(f"| {row.title} | {one.again / two.again:.2f}x |", flush=True)
    one, two = (measure(partial(workloads.study, n), n) for n in (1, 2))
    print(f"| Six subjects with `--jobs 2` | {one.seconds / two.seconds:.2f}x |", flush=True)


def multi_kernel() -> None:
    """MultiKernel's cost beside that of plain covariance from stock parts."""
    for n_trials in (36, 160):
        ours, stock = (
            measure(partial(workloads.fit_imagery, name, n_trials, 64), 1, 3, False).again
            for name in ("MultiKernel", "stock TS-LR")
        )
        print(f"MultiKernel, 64 channels, {n_trials} trials: {ours / stock:.1f}x stock TS-LR.")


def main() -> int:
    extras = {"growth": growth, "cores": cores, "multi-kernel": multi_kernel}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*ROWS, *extras], default=[*ROWS, *extras])
    parser.add_argument("--threads", type=int, default=1, help="for both sides of the main table")
    arguments = parser.parse_args()
    print(
        "| Work (simulated data) | Stock (s) | Ours, cold (s) | Gain | Warm "
        "| Peak MB, stock / ours | Ours over the floor | Largest difference |"
    )
    print("|---" * 8 + "|")
    agreements = [compare(name, arguments.threads) for name in arguments.only if name in ROWS]
    for name in filter(extras.__contains__, arguments.only):
        extras[name]()
    return 0 if all(agreements) else 1


if __name__ == "__main__":
    sys.exit(main())
