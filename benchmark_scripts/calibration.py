"""How often the direct test is fooled, and how weak an effect it finds, injected in real EEG.

DATA is the folder of real recordings, of which PhysioNet's 14 subjects are used. It exits with 1
if "beyond power" comes more often than 5 % allows, or if an effect of 0.3 is missed in a group.
"""

import argparse
import logging
import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import injected
import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import moabb_cfc as cfc
from moabb_cfc.direct.controls import BEYOND_POWER
from moabb_cfc.direct.findings import UNTESTABLE, Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.direct.subject_spectra import SubjectSpectra, spectra_file
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.loading import load

Injection = Callable[[injected.Run], None]
GROUP = 6


class Setting(NamedTuple):
    """The channels, and whether the classes come in blocks of five trials."""

    n_channels: int
    blocks: bool = False

    def __str__(self) -> str:
        return f"{self.n_channels} channels" + (", blocks" if self.blocks else "")


SETTINGS = [Setting(8), Setting(32), Setting(64), Setting(32, blocks=True)]
CONFOUNDS: dict[str, Injection | None] = {
    "Nothing": None,
    "Drift": injected.drift,
    "The same coupled source, half as strong": injected.weaker_coupled_source,
    "The same lagged pair, half as strong": injected.weaker_lagged_pair,
    "Bursts": injected.bursts,
    "A shifted alpha peak": injected.shifted_alpha,
    "Muscle": injected.muscle,
    "An evoked response, earlier on one side": injected.evoked,
}
#: Each effect's question, and the strength at which the search for the weakest begins.
EFFECTS: dict[str, tuple[Callable[[injected.Run, float], None], str, float]] = {
    "Coupling at a fixed phase (depth)": (injected.coupling, "coupling", 0.05),
    "Coupling at a variable phase (depth)": (
        partial(injected.coupling, variable_phase=True),
        "coupling",
        0.15,
    ),
    "A phase lag (coherence)": (injected.lag, "connectivity", 0.07),
    "A shared envelope (its SD, in log amplitude)": (injected.envelopes, "connectivity", 0.15),
}
STRENGTHS = (0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1.0)


def groups(
    data: Path, inject: Injection | None, setting: Setting, seed: int, size: int
) -> Iterator[list[SubjectSpectra]]:
    """Groups of different people without end, each under labels of its own."""
    logging.getLogger("moabb").setLevel("ERROR")
    warnings.filterwarnings("ignore", "The band .* reaches the Nyquist")
    dataset, paradigm = (
        injected.InjectedEEG(data, inject, *setting, seed),
        cfc.CrossFrequencyMotorImagery(),
    )
    plan = paradigm.epoching_plan(dataset)
    for first in dataset.subject_list[::size]:
        trials = (
            load(plan, [subject], EvaluationContext()) for subject in range(first, first + size)
        )
        yield [SubjectSpectra(spectra_file(paradigm, subject_trials)) for subject_trials in trials]


def claims(stored_spectra: list[SubjectSpectra]) -> list[bool]:
    """For each question, whether anything is found beyond power; none if it is untestable."""
    test = Differences(stored_spectra)
    verdicts = [test.questions[name].verdict for name in QUESTIONS]
    return [] if UNTESTABLE in verdicts else [verdict == BEYOND_POWER for verdict in verdicts]


def false_findings(
    data: Path, name: str, setting: Setting, count: int, seed: int
) -> tuple[list[bool], list[bool]]:
    """Both questions' claims in `count` groups, and in three single subjects of each."""
    in_groups, alone = [], []
    made = groups(data, CONFOUNDS[name], setting, seed, GROUP)
    for stored_spectra in (next(made) for _ in range(count)):
        in_groups += claims(stored_spectra)
        alone += [claim for spectra in stored_spectra[::2] for claim in claims([spectra])]
    return in_groups, alone


def weakest(data: Path, name: str, setting: Setting, count: int, seed: int) -> list[float]:
    """The weakest strength found beyond power 9 times in 10: in groups, and in single subjects."""
    inject, question, start = EFFECTS[name]

    def is_found(strength: float, size: int) -> bool:
        made, misses = groups(data, lambda run: inject(run, strength), setting, seed, size), 0
        for claimed in islice(filter(None, map(claims, made)), count):
            misses += not claimed[list(QUESTIONS).index(question)]
            if misses > count / 10:
                return False
        return True

    found = []
    for size in (GROUP, 1):
        start = next((s for s in STRENGTHS if s >= start and is_found(s, size)), np.inf)
        found.append(start)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--groups", type=int, default=20, help="for each cell")
    parser.add_argument("--only", nargs="+", default=[""], help="words in the rows' names")
    parser.add_argument("--channels", nargs="+", type=int, default=[32], choices=[8, 32, 64])
    parser.add_argument("--seed", type=int, default=4)
    parser.add_argument("--jobs", type=int, default=1)
    arguments = parser.parse_args()
    settings = [setting for setting in SETTINGS if setting.n_channels in arguments.channels]

    def rows(
        title: str, names: list[str], cell: Callable[..., object]
    ) -> Iterator[tuple[str, list]]:
        print(f"\n| {title} | {' | '.join(map(str, settings))} |\n{'|---' * (len(settings) + 1)}|")
        chosen = [name for name in names if any(word in name for word in arguments.only)]
        # Each cell has labels of its own, so that one unlucky draw does not show in a whole column.
        seeds = {name: 1000 * arguments.seed + 10 * index for index, name in enumerate(names)}
        cells = Parallel(arguments.jobs, return_as="generator")(
            delayed(cell)(
                arguments.data,
                name,
                setting,
                arguments.groups,
                seeds[name] + SETTINGS.index(setting),
            )
            for name in chosen
            for setting in settings
        )
        return ((name, [next(cells) for _ in settings]) for name in chosen)

    has_failed = False
    for name, cells in rows("Injected", list(CONFOUNDS), false_findings):
        texts = (", ".join(f"{sum(made)}/{len(made)}" for made in cell) for cell in cells)
        print(f"| {name} | {' | '.join(texts)} |", flush=True)
        for made in map(np.concatenate, zip(*cells, strict=True)):
            has_failed |= stats.binom.sf(made.sum() - 1, len(made), LEVEL) < 0.01
    for name, cells in rows("Weakest found", list(EFFECTS), weakest):
        texts = (", ".join(f"{s:g}" if s <= 1 else "none" for s in cell) for cell in cells)
        print(f"| {name} | {' | '.join(texts)} |", flush=True)
        is_floor = EFFECTS[name][0] in (injected.coupling, injected.lag)
        has_failed |= is_floor and any(in_groups > 0.3 for in_groups, _ in cells)
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
