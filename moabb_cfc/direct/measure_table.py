"""The content of measures.csv: coupling and connectivity in each subject and class. Format 1.

The p-values come from surrogates in which a random half of the trials change their sign. For
coupling, that is a trial turned upside down: its slow phase moves by half a cycle, and its
amplitudes stay. Unlike a shift in time, this also undoes the coupling of a very regular rhythm. For
a phase lag, it is a trial in which the other channel leads.
"""

import zlib
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np
import pandas as pd

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.direct.measures import (
    LAG,
    OWN_PHASE,
    Measure,
    mean_depth,
    normalised,
    searched_pairs,
)
from moabb_cfc.direct.population import fewest_subjects
from moabb_cfc.direct.search import LEVEL, TIE, in_chunks
from moabb_cfc.direct.subject_spectra import StudySpectra, SubjectSpectra
from moabb_cfc.type_aliases import Array

PER = ("class", "trial")
COUPLING = "coupling"
N_SURROGATES = 999
#: Trials change their sign as the subjects of a paired test do, so a p-value takes as many.
FEWEST_TRIALS = fewest_subjects(LEVEL)
_DECIMALS = {"value": 5, "phase": 1}


@serial_blas()
def measure_table(study: StudySpectra, per: str = "class") -> pd.DataFrame:
    """A row for each subject, class or trial, measure, band, and channel or pair of channels."""
    within = [Measure(OWN_PHASE, pair) for pair in searched_pairs(study.bands)]
    between = [Measure(LAG, (band,)) for band in study.bands]
    rows_of = _class_rows if per == "class" else _trial_rows
    tables: list[pd.DataFrame] = []
    for stored in study.stored_spectra:
        if measures := within + (between if len(stored.keys) > 1 else []):
            locations = _locations([study.names[key] for key in stored.keys], measures)
            tables += rows_of(stored, measures, locations)
    return pd.concat(tables, ignore_index=True).round(_DECIMALS) if tables else pd.DataFrame()


def _locations(channels: list[str], measures: Sequence[Measure]) -> pd.DataFrame:
    """The columns that say what each of a subject's values is."""
    rows = []
    for measure in measures:
        name = COUPLING if measure.kind == OWN_PHASE else measure.kind
        pairs = combinations(channels, 2) if measure.is_of_pairs else product(channels, [None])
        labels = name, measure.band_name
        rows += [(*labels, *pair) for pair in pairs]
    return pd.DataFrame(rows, columns=["measure", "band", "channel", "other_channel"])


def _trial_values(stored: SubjectSpectra, label: str, measures: Sequence[Measure]) -> list[Array]:
    """Each measure's (trials, locations) values in one class. Those of coupling are complex."""
    values = in_chunks(stored.spectra([label]), measures, normalised)
    return [
        parts[:, 0] + 1j * parts[:, 1] if parts.shape[1] > 1 else parts[:, 0] for parts in values
    ]


def _degrees(values: Array) -> Array:
    return np.angle(values, deg=True) if np.iscomplexobj(values) else np.full(values.shape, np.nan)


def _trial_rows(
    stored: SubjectSpectra, measures: Sequence[Measure], locations: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    origins = pd.DataFrame(stored.header["origins"])
    for label in stored.header["classes"]:
        values = _trial_values(stored, label, measures)
        trials = origins[stored.labels == label].assign(label=label)
        trials.insert(0, "subject", stored.header["subject"])
        lengths = [np.abs(part) if np.iscomplexobj(part) else part for part in values]
        yield trials.merge(locations, "cross").assign(
            value=np.hstack(lengths, dtype=float).ravel(),
            phase=np.hstack(list(map(_degrees, values)), dtype=float).ravel(),
            p=np.nan,
            p_corrected=np.nan,
        )


def _class_rows(
    stored: SubjectSpectra, measures: Sequence[Measure], locations: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    """`p_corrected` allows for all of the subject's rows, by the surrogates' maximum."""
    rng = np.random.default_rng(zlib.crc32(stored.header["subject"].encode()))
    is_independent = np.array(stored.header["is_independent"])
    tables, maxima = [], np.zeros(1 + N_SURROGATES)
    for label in stored.header["classes"]:
        tested = is_independent[stored.labels == label]
        signs = rng.choice(np.array([-1, 1], np.float32), (1 + N_SURROGATES, tested.sum()))
        signs[0] = 1
        columns = []
        for values in _trial_values(stored, label, measures):
            statistic, p, largest = _sign_test(values[tested], signs)
            columns.append([*_means(values), p, statistic])
            maxima = np.maximum(maxima, largest)
        count, value, phase, p, statistic = np.concatenate(columns, axis=1, dtype=float)
        subject = pd.DataFrame(
            {"subject": stored.header["subject"], "label": label}, locations.index
        )
        rows = locations.assign(value=value, phase=phase, p=p, n_trials=count.astype(int))
        tables.append((subject.join(rows), statistic))
    for table, statistic in tables:
        n_above = len(maxima) - np.searchsorted(np.sort(maxima), (1 - TIE) * statistic)
        corrected = np.where(table["p"].isna(), np.nan, n_above / len(maxima))
        table.insert(table.columns.get_loc("p") + 1, "p_corrected", corrected)
        yield table


def _means(values: Array) -> tuple[Array, Array, Array]:
    """The number of trials with a signal, their mean value, and their preferred phase."""
    count = np.isfinite(values).sum(axis=0)
    mean = np.nansum(values, axis=0) / np.maximum(count, 1)
    mean[count == 0] = np.nan
    return count, mean_depth(values) if np.iscomplexobj(values) else mean, _degrees(mean)


def _sign_test(values: Array, signs: Array) -> tuple[Array, Array, Array]:
    """Each location's statistic and p-value, and each surrogate's largest statistic.

    The statistic is the size of the trials' sum, over the standard deviation that random signs give
    to it or, for a vector, to one of its two parts.
    """
    is_testable = np.isfinite(values).sum(axis=0) >= FEWEST_TRIALS
    known = np.nan_to_num(values) * is_testable
    n_parts = 2 if np.iscomplexobj(values) else 1
    sums = np.abs(signs @ ratio(known, np.linalg.norm(known, axis=0) / n_parts**0.5))
    p = np.count_nonzero(sums >= (1 - TIE) * sums[0], axis=0) / len(sums)
    return sums[0].copy(), np.where(is_testable, p, np.nan), sums.max(axis=1)
