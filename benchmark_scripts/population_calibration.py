"""What `scope`, the intervals and the stated sensitivity are worth, with effects in real EEG.

DATA is the folder of real recordings. Each study has PhysioNet's 14 people, with 40 trials of 2 s
in a session, new labels and a new injection. It exits with 1 if a row misses its floor or ceiling.
"""

import argparse
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import design_calibration
import injected
import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import moabb_cfc as cfc
from moabb_cfc.datasets.design import GROUPS, PAIRED, WITHIN
from moabb_cfc.direct.confounds import classes_with_line
from moabb_cfc.direct.controls import BEYOND_POWER
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import (
    LAG,
    OWN_PHASE,
    QUESTIONS,
    STEADY,
    Measure,
    families,
    normalised,
)
from moabb_cfc.direct.population import POPULATION
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.direct.selection import Finding

Injection = Callable[..., None]
PEOPLE = np.arange(1, injected.N_PEOPLE + 1)
FOUND, BEYOND, NAMED = "Found", "Beyond power", "Reference, noise or mains named"
OF_POPULATION, COVERS, PREVALENT = "`population`", "Interval covers", "`prevalence_low` > 0"
COLUMNS = (FOUND, BEYOND, NAMED, OF_POPULATION, COVERS, PREVALENT)


class Row(NamedTuple):
    """An injection, the question that it concerns, and the range of some columns' shares."""

    inject: Injection | None
    question: str | None
    limits: dict[str, tuple[float, float]]
    design: str = WITHIN
    #: Whether the injection takes the strength that a study without it states for a source.
    is_at_stated_size: bool = False


def in_first(count: int, run: injected.Run) -> None:
    if run.person <= count:
        injected.coupling(run, 0.5)


def of_varying_depth(mean: float, sd: float, run: injected.Run) -> None:
    """A subject whose depth comes out negative has the coupling in the first class."""
    depth = run.rng.normal(mean, sd)
    injected.coupling(run if depth > 0 else replace(run, on=1 - run.on), abs(depth))


_RARE, _USUAL, _NEAR_LEVEL = (0, 0.1), (0.9, 1), (0, LEVEL)
ROWS = {
    "Nothing": Row(None, None, {FOUND: _NEAR_LEVEL}),
    "Depth 0.5 in 2 of 14 subjects": Row(partial(in_first, 2), "coupling", {OF_POPULATION: _RARE}),
    "Depth 0.5 in 7 of 14 subjects": Row(partial(in_first, 7), "coupling", {PREVALENT: _USUAL}),
    "Depths with a mean of 0 and an SD of 0.15": Row(
        partial(of_varying_depth, 0, 0.15), "coupling", {OF_POPULATION: _RARE}
    ),
    "Depth 0.08 in all": Row(
        partial(of_varying_depth, 0.08, 0), "coupling", {OF_POPULATION: _USUAL}
    ),
    "Depths with a mean of 0.05 and an SD of 0.04": Row(
        partial(of_varying_depth, 0.05, 0.04), "coupling", {}
    ),
    "Beta sources, coherence 0.6 at a delay of 23 ms": Row(
        partial(injected.delay, coherence=0.6), "connectivity", {FOUND: _USUAL}
    ),
    "A coupled source of the stated size": Row(
        injected.source_like_background, "coupling", {FOUND: (0.8, 1)}, is_at_stated_size=True
    ),
    "Lagged sources of the stated size": Row(
        injected.lagged_sources, "connectivity", {FOUND: (0.8, 1)}, is_at_stated_size=True
    ),
    "Mains in one class": Row(injected.mains, None, {BEYOND: _NEAR_LEVEL}),
    "Groups: nothing": Row(None, None, {FOUND: _NEAR_LEVEL}, GROUPS),
    "Groups: an average reference in one": Row(
        injected.average_reference, "connectivity", {BEYOND: _NEAR_LEVEL}, GROUPS
    ),
    "Groups: more sensor noise in one": Row(
        injected.sensor_noise, "connectivity", {BEYOND: _NEAR_LEVEL}, GROUPS
    ),
    "Groups: depth 0.1 in one": Row(partial(of_varying_depth, 0.1, 0), "coupling", {}, GROUPS),
    "Paired sessions: nothing": Row(None, None, {FOUND: _NEAR_LEVEL}, PAIRED),
    "Paired sessions: depth 0.08 in one": Row(
        partial(of_varying_depth, 0.08, 0), "coupling", {}, PAIRED
    ),
}


def study(
    data: Path, inject: Injection | None, design: str, n_channels: int, seed: int
) -> Differences:
    """The direct test of all 14 people."""
    setting, subjects = (data, inject, n_channels, False, seed), PEOPLE
    if design == WITHIN:
        dataset = injected.InjectedEEG(*setting)
    else:
        dataset = injected.InjectedBetween(*setting, design=design)
        subjects = 2 * PEOPLE + np.random.default_rng(seed).permutation(PEOPLE) % 2
    dataset.n_runs = 2 if design == PAIRED else 1
    read = design_calibration.spectra_reader(dataset, cfc.CrossFrequencyMotorImagery())
    return Differences(list(map(read, subjects.tolist())), design)


def _at_the_injection(finding: Finding) -> bool:
    if finding.measure.kind == LAG:
        return finding.peak.keys == ("c3", "c4")
    is_depth = finding.measure.kind in (STEADY, OWN_PHASE)
    return is_depth and (finding.measure.band_name, finding.peak.keys) == ("theta-gamma", ("c3",))


def _names_a_line(test: Differences) -> bool:
    lines = {hertz for stored in test.stored_spectra for hertz in stored.header["mains"]}
    return any(classes_with_line(test.stored_spectra, hertz) for hertz in lines)


def _plain_differences(test: Differences, question: str) -> dict[Measure, float]:
    """The mean of "on" less that of "off" at the injection, without any selection or clipping.

    Coupling is injected at a phase of 0, so its depth is the first part of its vector.
    """
    keys, every = ["c3"] if question == "coupling" else ["c3", "c4"], families(test.bands, 2)
    kinds = (STEADY, OWN_PHASE) if question == "coupling" else (LAG,)
    measures, means = [measure for measure in every[0] if measure.kind in kinds], []
    for name in test.classes:
        spectra = (s.spectra([name], keys) for s in test.stored_spectra if name in s.labels)
        values = [[v[:, 0].mean() for v in normalised(s, measures)] for s in spectra]
        means.append(np.mean(values, axis=0))
    return dict(zip(measures, means[1] - means[0], strict=True))


def cell(data: Path, name: str, n_channels: int, count: int, seed: int) -> dict[str, list[bool]]:
    """Each column's outcomes. A row without a question counts both questions of each study."""
    row, seeds = ROWS[name], range(1000 * seed, 1000 * seed + count)
    outcomes: dict[str, list[bool]] = {column: [] for column in COLUMNS}
    intervals, differences = [], []
    for index, inject in zip(seeds, _injections(data, row, n_channels, seeds), strict=True):
        test = study(data, inject, row.design, n_channels, index)
        for question in [row.question] if row.question else QUESTIONS:
            findings = test.questions[question].findings
            outcomes[FOUND].append(bool(findings))
            outcomes[BEYOND].append(test.questions[question].verdict == BEYOND_POWER)
            signs = findings[0].controls.suspects.values() if findings else []
            outcomes[NAMED].append(any(sign.differs for sign in signs) or _names_a_line(test))
            outcomes[OF_POPULATION].append(any(f.effect.scope == POPULATION for f in findings))
            if row.design == WITHIN:
                outcomes[PREVALENT].append(any(f.prevalence_low > 0 for f in findings))
            if row.question and (finding := next(filter(_at_the_injection, findings), None)):
                intervals.append((finding.measure, finding.effect))
        if row.question:
            differences.append(_plain_differences(test, row.question))
    for measure, effect in intervals:  # The truth is the mean over studies, found or not.
        truth = float(np.mean([of_study[measure] for of_study in differences]))
        outcomes[COVERS].append(effect.low <= truth <= effect.high)
    return outcomes


def _injections(data: Path, row: Row, n_channels: int, seeds: range) -> Iterator[Injection | None]:
    """The stated size comes from a study without any injection, which is made anew every tenth."""
    strength = np.nan
    for index, seed in enumerate(seeds):
        if not (row.is_at_stated_size and row.inject and row.question):
            yield row.inject
            continue
        if index % 10 == 0:
            question = study(data, None, row.design, n_channels, seed + 500).questions[row.question]
            strength = question.sensitivity.weakest_source if question.sensitivity else np.nan
        yield partial(design_calibration.at_strength, row.inject, strength)


def is_missed(made: list[bool], low: float, high: float) -> bool:
    """A rate that should be at the test's level may exceed that by chance."""
    if (low, high) == _NEAR_LEVEL:
        return bool(stats.binom.sf(sum(made) - 1, len(made), LEVEL) < 0.01)
    return bool(made) and not low <= np.mean(made) <= high


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--studies", type=int, default=40, help="for each row")
    parser.add_argument("--only", nargs="+", default=[""], help="words in the rows' names")
    parser.add_argument("--channels", nargs="+", type=int, default=[4, 32])
    parser.add_argument("--seed", type=int, default=12)
    parser.add_argument("--jobs", type=int, default=1)
    given = parser.parse_args()
    names = [name for name in ROWS if any(word in name for word in given.only)]
    cells: Any = Parallel(given.jobs, return_as="generator")(
        delayed(cell)(
            given.data, name, count, given.studies, 100 * given.seed + [*ROWS].index(name)
        )
        for name in names
        for count in given.channels
    )
    print(f"| Injected | {' | '.join(COLUMNS)} |\n{'|---' * (len(COLUMNS) + 1)}|")
    missed = []
    for name in names:
        by_channels = {count: next(cells) for count in given.channels}
        texts = []
        for column in COLUMNS:
            made = {count: outcomes[column] for count, outcomes in by_channels.items()}
            texts.append(", ".join(f"{sum(m)}/{len(m)}" for m in made.values() if m))
            if limits := (ROWS[name].limits | {COVERS: _USUAL}).get(column):
                is_of_power = (column, limits) == (OF_POPULATION, _USUAL)  # Its floor is for 4.
                judged = [m for count, m in made.items() if count == 4 or not is_of_power]
                missed += [f"{name}: {column}" for m in judged if is_missed(m, *limits)]
        print(f"| {name} | {' | '.join(texts)} |", flush=True)
    print(*(f"Missed: {text}" for text in missed), sep="\n")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
