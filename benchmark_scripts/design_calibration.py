"""How often `ask` is fooled, and what it finds, in groups of people, paired sessions and cues.

DATA is the folder of real recordings. It exits with 1 if any row has more false answers than 5 %
allows.
"""

import argparse
import logging
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

import calibration
import injected
import mne
import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.datasets.design import GROUPS, PAIRED
from moabb_cfc.direct.controls import BEYOND_POWER
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.direct.subject_spectra import SubjectSpectra, spectra_file
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.loading import load
from moabb_cfc.validation.bands import FILTERS

CUES = "cues"
DESIGNS = (GROUPS, PAIRED, CUES)
_DRAWS_PER_INJECTION = 4
_FEWER = "A quarter of the trials, and in groups 4 people against 10"
CONFOUNDS = {name: inject for name, inject in calibration.CONFOUNDS.items() if name != "Drift"}
CONFOUNDS[_FEWER] = None


def spectra_reader(dataset: Any, paradigm: Any) -> Callable[[Any], SubjectSpectra]:
    logging.getLogger("moabb").setLevel("ERROR")
    warnings.simplefilter("ignore", UserWarning)
    plan = paradigm.epoching_plan(dataset)
    return cache(
        lambda s: SubjectSpectra(spectra_file(paradigm, load(plan, [s], EvaluationContext())))
    )


def tests(
    data: Path, inject: Any, design: str, n_channels: int, seed: int, fewer: bool = False
) -> Iterator[Differences]:
    """The direct test of PhysioNet's people, again and again under new labels."""
    rng, people = np.random.default_rng(seed), np.arange(1, injected.N_PEOPLE + 1)
    while design == CUES:
        dataset = injected.InjectedAtCues(data, inject, n_channels, False, int(rng.integers(10**6)))
        of = spectra_reader(dataset, cfc.SedationImagery(cue="on", channels="all", filters=FILTERS))
        yield Differences([of(s) for s in rng.choice(people, calibration.GROUP, False).tolist()])
    while True:
        setting = data, inject, n_channels, False, int(rng.integers(10**6))
        between = injected.InjectedBetween(*setting, design=design, fewer=fewer)
        of = spectra_reader(between, cfc.CrossFrequencyMotorImagery())
        for _ in range(_DRAWS_PER_INJECTION):
            is_on = rng.permutation(people) <= (4 if fewer else injected.N_PEOPLE / 2)
            is_on = is_on if design == GROUPS else rng.random(len(people)) < 0.5
            yield Differences(list(map(of, (2 * people + is_on).tolist())), design)


def fooled(data: Path, name: str, design: str, n_channels: int, count: int, seed: int) -> list[Any]:
    """Both questions' false answers. With nothing injected, any finding is one."""
    if design == CUES and name == _FEWER:
        return []
    made = tests(data, CONFOUNDS[name], design, n_channels, seed, name == _FEWER)
    questions = (test.questions[q] for test in islice(made, count) for q in QUESTIONS)
    return [q.verdict == BEYOND_POWER if CONFOUNDS[name] else q.p < LEVEL for q in questions]


def weakest(data: Path, name: str, design: str, n_channels: int, count: int, seed: int) -> float:
    """The weakest strength that is found beyond power four times in five."""
    inject, question, start = calibration.EFFECTS[name]
    for strength in (candidate for candidate in calibration.STRENGTHS if candidate >= start):
        made, misses = (
            tests(data, partial(at_strength, inject, strength), design, n_channels, seed),
            0,
        )
        for test in islice(made, count):
            misses += test.questions[question].verdict != BEYOND_POWER
            if misses > count / 5:
                break
        else:
            return strength
    return np.inf


def at_strength(inject: Callable[..., None], strength: float, run: injected.Run) -> None:
    inject(run, strength)


def at_random(data: Path, design: str, seed: int) -> list[bool]:
    """Whether a decoder, and each direct test, says yes to real recordings labelled at random.

    They are the UCI database's 16 people; or ten people's rest and arithmetic, swapped at random.
    """
    rng, recordings = np.random.default_rng(seed), dict[int, Any]()
    if design == GROUPS:
        labels = rng.permutation(["a", "b"] * 8).tolist()
        dataset = cfc.LocalRecordings(data / "groups/manifest.csv", labels=labels)
    else:
        for subject, file in enumerate(sorted(data.glob("mne_data/MNE-eegmat*/**/*_1.edf"))):
            names = rng.permutation([file.name, file.name.replace("_1.", "_2.")]).tolist()
            raws = (mne.io.read_raw(file.with_name(name), verbose="error") for name in names)
            recordings[subject] = dict(
                zip(
                    "ab",
                    (raw.crop(0, 40).resample(160, verbose="error") for raw in raws),
                    strict=True,
                )
            )
        dataset = cfc.LocalRecordings(recordings, labels="session")
    of = spectra_reader(dataset, cfc.CrossFrequencyMotorImagery())
    test = Differences(list(map(of, dataset.subject_list)), design)
    with tempfile.TemporaryDirectory() as folder:
        scores = cfc.benchmark("MK-All", include_datasets=dataset, output=folder)
    above_chance = compare(scores, {}, None)[0].above_chance("MK-All")
    return [
        bool(above_chance and above_chance.above < LEVEL),
        *(test.questions[q].p < LEVEL for q in QUESTIONS),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument(
        "--draws", type=int, default=20, help="a cell; half for cues, thrice at random"
    )
    parser.add_argument("--channels", type=int, default=32)
    parser.add_argument("--only", nargs="+", default=[""], help="words in the rows' names")
    parser.add_argument("--designs", nargs="+", default=DESIGNS, choices=DESIGNS)
    parser.add_argument("--seed", type=int, default=7)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    parallel, rows = Parallel(given.jobs), []

    def table(title: str, names: list[str], cell: Callable[..., Any]) -> Iterator[tuple[str, Any]]:
        print(f"\n| {title} | {' | '.join(given.designs)} |\n{'|---' * (len(given.designs) + 1)}|")
        for index, name in enumerate(names):
            if any(word in name for word in given.only):
                seed = 100 * given.seed + index
                counts = {d: given.draws // (2 if d == CUES else 1) for d in given.designs}
                cells = ((given.data, name, d, given.channels, n, seed) for d, n in counts.items())
                yield name, parallel(delayed(cell)(*cell_arguments) for cell_arguments in cells)

    for name, cells in table("Injected", list(CONFOUNDS), fooled):
        print(f"| {name} | {' | '.join(f'{sum(c)}/{len(c)}' for c in cells)} |", flush=True)
        rows += cells
    for name, cells in table("Weakest found", list(calibration.EFFECTS), weakest):
        print(
            f"| {name} | {' | '.join(f'{s:g}' if s <= 1 else 'none' for s in cells)} |", flush=True
        )
    print("\n| Labelled at random | Above chance | Connectivity | Coupling |\n|---|---|---|---|")
    for design in (
        d for d in given.designs if d != CUES and any(w in "random" for w in given.only)
    ):
        seeds = 1000 * given.seed + np.arange(3 * given.draws)
        cells = np.transpose(parallel(delayed(at_random)(given.data, design, s) for s in seeds))
        print(f"| {design} | {' | '.join(f'{sum(c)}/{len(c)}' for c in cells)} |", flush=True)
        rows += list(cells)
    return int(any(stats.binom.sf(sum(row) - 1, len(row), LEVEL) < 0.01 for row in rows))


if __name__ == "__main__":
    sys.exit(main())
