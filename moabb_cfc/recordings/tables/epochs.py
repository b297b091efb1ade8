"""The trials that a table of samples was cut into, by their numbers or by their own clock."""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd

from moabb_cfc.recordings.clock import timeline
from moabb_cfc.recordings.contents import Epoch
from moabb_cfc.recordings.markers import stretches
from moabb_cfc.recordings.tables.time_columns import Timing, is_clock, is_counter
from moabb_cfc.type_aliases import Array

TRIAL = (
    r"(trial|epoch|segment|sweep|rep|repetition)s?[ _.-]?"
    r"(id|(this|thistrial)?n[or]?|num|number|count(er)?|index|idx|#)?\.?"
)
#: In seconds. Shorter pieces are a recorder's buffers, and longer ones are runs.
_SHORTEST, _LONGEST = 0.3, 30
#: A clock that starts less long before 0 has only an offset.
_BASELINE = 0.05


def numbers_trials(name: str, column: Array) -> bool:
    """Whether it is named so, and takes new values or counts upwards, as classes do not."""
    values = [text for _, _, text in stretches(column) if text not in ("", "0")]
    if len(set(values)) < 3 or not re.fullmatch(TRIAL, name, re.I):
        return False
    rises = np.diff(pd.to_numeric(values, errors="coerce")) == 1
    return len(set(values)) == len(values) or bool(rises.mean() > 0.75)


def starts_of(column: Array) -> set[int]:
    """The rows at which a column takes another value."""
    return {at for at, _, _ in stretches(column)}


def epochs_of(
    n_rows: int,
    columns: Mapping[str, Array],
    labels: Mapping[str, Array],
    trials: str | None,
    time: Timing,
) -> list[Epoch]:
    """None if the table is one recording. `trials` is the one of the `labels` that numbers them."""
    steps = np.diff([] if time.stamps is None else time.stamps, prepend=0)
    jumps = {at for at in time.losses if len(steps) and abs(steps[at]) > _SHORTEST / 2}
    counts = [columns[name] for name in columns if is_clock(name) or is_counter(name)]
    # Only a trial's own time goes back to before 0.
    baselines = {at for count in counts for at in _restarts(count) if count[at] < 0}
    starts = jumps | baselines
    if trials:
        starts = starts_of(labels[trials]) | baselines | {at for at in jumps if steps[at] < 0}
    elif time.stamps is not None:
        starts -= _inside_trials(sorted({0, *starts, n_rows}), time.stamps, time.sfreq)
    edges = sorted({0, *starts, n_rows})
    inner, lengths = set(edges[1:-1]), np.diff(edges) / time.sfreq
    is_alike = np.abs(lengths / np.median(lengths) - 1) < 0.02
    counts += [column for column in columns.values() if _counts_up_to_0(column)]
    if not inner:  # The file may be one trial.
        zero = max((_zero(count) for count in counts if count[0] < 0), default=0)
        is_trial = zero > _BASELINE * time.sfreq and lengths[0] <= _LONGEST
        return [Epoch(0, n_rows, zero)] if is_trial else []
    if np.median(lengths) < _SHORTEST:
        return []
    starts_anew = time.stamps is not None and np.ptp(time.stamps[edges[:-1]]) < 2 / time.sfreq
    is_cut = starts_anew or is_alike.mean() > 0.7
    others = [column for name, column in labels.items() if name != trials]
    if not (
        len(inner & (baselines | jumps if trials else baselines)) > 0.7 * len(inner)
        or (trials and _are_whole_trials(others, edges, all(is_alike), time))
        or (not trials and len(inner) > 1 and is_cut and lengths.max() <= _LONGEST)
    ):
        return []
    own = next((c for c in counts if len(inner & _restarts(c)) > 0.7 * len(inner)), None)
    return [Epoch(a, b, a + (0 if own is None else _zero(own[a:b]))) for a, b in pairwise(edges)]


def epochs_losses(epochs: list[Epoch], time: Timing) -> list[int]:
    """The losses that show only once the epochs are known."""
    return _losses_within(epochs, time) + _late_starts(epochs, time)


def _losses_within(epochs: list[Epoch], time: Timing) -> list[int]:
    """By each one's own stamps. Among all, a piece between a restart and a loss seems misdated."""
    if time.stamps is None or time.line is None or not time.is_steady:
        return []
    parts = [(start, time.stamps[start:stop]) for start, stop, _ in epochs if stop - start > 10]
    return [start + at for start, own in parts for at in timeline(own, time.line.sfreq).losses]


def _late_starts(epochs: list[Epoch], time: Timing) -> list[int]:
    """A loss in each odd one that is shorter than the rest, if no clock says which end it lacks."""
    if len(epochs) < 5 or any(epoch.zero != epoch.start for epoch in epochs):
        return []
    starts, stops, _ = np.array(epochs).T
    if time.stamps is not None and abs(np.median(np.diff(time.stamps[starts]))) < 1 / time.sfreq:
        return []
    excess = stops - starts - np.median(stops - starts)
    _, kinds, counts = np.unique(excess, return_inverse=True, return_counts=True)
    is_odd = (excess < -1) & (counts[kinds] < 3)
    return (starts[is_odd] + 1).tolist() if np.mean(abs(excess) <= 1) >= 0.8 else []


def _inside_trials(edges: list[int], stamps: Array, sfreq: float) -> set[int]:
    """The jumps that are losses, as the pieces on both sides take no longer than a usual one."""
    usual, triples = (
        np.median(np.diff(edges)) / sfreq,
        zip(edges, edges[1:], edges[2:], strict=False),
    )
    return {
        at
        for start, at, stop in triples
        if stamps[at] > stamps[at - 1] and stamps[stop - 1] - stamps[start] < 1.02 * usual
    }


def _counts_up_to_0(column: Array) -> bool:
    """Whether it starts below 0 in even steps, as a trial's own time does, whatever its name."""
    if not column[0] < 0:
        return False
    usual = np.median(steps := np.diff(column))
    return bool(np.mean(np.abs(steps - usual) < 0.3 * usual) > 0.95)


def _restarts(count: Array) -> set[int]:
    """The rows at which a clock goes back, further than two rows take it on, and stays there."""
    falls = np.flatnonzero(count[2:-1] < np.minimum(count[:-3], count[1:-2])) + 2
    return {int(at) for at in falls if count[at + 1] < count[at - 2] and count[at] < count[at - 1]}


def _are_whole_trials(
    labels: Iterable[Array], edges: list[int], is_even: bool, time: Timing
) -> bool:
    """Where no clock jumps, numbered trials may have been joined, or be part of a recording.

    A recording has rows before or between them, and they do not all begin with their label.
    """
    for column in labels:
        is_marked = column[edges[:-1]] != ""
        changes = starts_of(column)
        is_filled = len(changes) > 1 and changes <= set(edges)
        if is_marked.all() and (is_filled or (is_even and "0" not in set(column[edges[:-1]]))):
            return True
    return is_even and time.stamps is None


def _zero(own: Array) -> int:
    """The row at which an epoch's own clock, in any unit, is at 0, or starts at 1."""
    steps = np.diff(own)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else np.inf
    step = np.mean(steps[(steps >= 0) & (steps < 1.9 * usual)]) if usual < np.inf else usual
    rows = (
        np.flatnonzero(own >= 0)[:5] if (own >= 0).any() else np.flatnonzero(np.isfinite(own))[-5:]
    )
    zero = round(np.median(rows - own[rows] / step)) if len(rows) else 0
    return 0 if zero == -1 or zero < -2 * len(own) else zero
