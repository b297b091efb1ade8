"""The rate, each sample's time, and where some were lost, from stamps in seconds or from counts."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, median_filter

from moabb_cfc.recordings.markers import BREAK, LOSS, Marker
from moabb_cfc.recordings.notes import note
from moabb_cfc.type_aliases import Array

#: A clock may run this much slow. Beyond that, samples are taken to be missing.
DRIFT = 0.01
#: No EEG is recorded at fewer hertz.
SLOWEST = 20
GIVE_RATE = "Give sfreq (--sfreq)."
_STRETCH_SECONDS = 5
#: In seconds: a longer step is a pause, and no jitter takes a clock further back.
_PAUSE, _SETBACK = 1.5, 0.5
_COMMON_RATES = np.append(np.outer((100, 125, 128, 150), 2 ** np.arange(7)), (160, 220, 5000))


class Timeline(NamedTuple):
    """Each sample's time in seconds, and the samples before which others are missing."""

    times: Array
    losses: list[int]
    sfreq: float
    #: The samples at which the clock goes far back for good. Times then tell no sample.
    restarts: tuple[int, ...] = ()

    def sample_at(self, time: float) -> int:
        """The nearest sample; beyond either end, the one that there would have been."""
        after = int(np.searchsorted(self.times, time).clip(1, len(self.times) - 1))
        nearest = after - int(time - self.times[after - 1] < self.times[after] - time)
        return nearest + round((time - np.clip(time, self.times[0], self.times[-1])) * self.sfreq)


def loss_markers(losses: list[int]) -> list[Marker]:
    """A join at each loss, within a bad span, since a marker from the gap lands beside it."""
    if losses:
        note(
            "The recording has pauses, or samples were lost; the trials that they touch are "
            "dropped."
        )
    return [m for at in losses for m in (Marker(at, BREAK), Marker(at - 1, LOSS, 2))]


def _runs_on(steps: Array) -> Array:
    """Whether each step is neither a pause nor a restart."""
    return (steps > -_SETBACK / 2) & (steps <= _PAUSE)


def steady_rate(stamps: Array) -> float | None:
    """The rate of a clock that takes one step a sample, but for gaps. None if it does not."""
    steps = np.diff(stamps)
    steps = steps[_runs_on(steps)]
    if not len(steps) or not 0 < (usual := np.median(steps)) <= 1 / SLOWEST:
        return None
    # In whole milliseconds, the steps of 800 Hz look like those of 1000 Hz with losses.
    is_tick = np.isclose(usual, (0.001, 0.01), rtol=0.001, atol=0).any()
    is_regular = (steps > usual / 2) & (steps < 1.5 * usual)
    odd = steps[(steps < 0.7 * usual) | (steps > 1.3 * usual)] / usual
    n_uneven = len(odd) if is_tick else np.sum(np.abs(odd - np.maximum(odd.round(), 1)) > 0.3)
    # Samples that arrive in bursts are stamped briskly, and most of the time passes between.
    if n_uneven > 0.01 * len(steps) or 2 * steps.sum(where=is_regular) < steps.sum():
        return None
    return float(1 / steps.mean(where=is_regular))


def _mean_rate(stamps: Array) -> float:
    """Samples a second over a typical stretch, measured from one burst's start to another's."""
    steps = np.diff(stamps)
    runs_on = _runs_on(steps)
    if not runs_on.any() or (mean := steps[runs_on].mean()) <= 0:
        return 0
    clock = np.cumsum(np.where(runs_on, steps, mean))
    edges = np.flatnonzero(runs_on & (steps > 0.99 * mean))
    lag = max(1, int(len(edges) * min(0.25, 2 * _STRETCH_SECONDS / clock[-1])))
    seconds = (clock[edges[lag:]] - clock[edges[:-lag]]) / (edges[lag:] - edges[:-lag])
    return float(1 / np.median(seconds)) if len(seconds) and np.median(seconds) > 0 else 0


def rate_of(stamps: Array) -> float:
    """A steady clock's rate. An uneven one is believed only if it gives a common rate."""
    steady = steady_rate(stamps)
    rate = steady or _mean_rate(stamps)
    common = float(_COMMON_RATES[np.abs(_COMMON_RATES - rate).argmin()])
    if steady:
        whole = round(rate) if abs(rate - round(rate)) < 0.05 else rate
        return common if abs(rate / common - 1) < 0.001 else float(whole)
    if abs(rate / common - 1) > DRIFT / 2:
        raise ValueError(
            f"it states no sampling rate, and its time stamps, which give about {rate:.3g} Hz, are "
            f"too uneven or too far apart to be sure of one. {GIVE_RATE}"
        )
    note(
        f"The recording's time stamps are uneven, and give {common:g} Hz. If that is wrong, give "
        "sfreq."
    )
    return common


def _delays(stamps: Array, sfreq: float) -> tuple[Array, Array]:
    """How late each sample was stamped, less any wrong stamps, and where the clock goes back."""
    delays = stamps - np.arange(len(stamps)) / sfreq
    errors = delays - median_filter(delays, 3, mode="mirror")
    limit = np.clip(2 * np.quantile(np.abs(errors), 0.99), 0.5 / sfreq, _SETBACK / 2)
    np.subtract(delays, errors, out=delays, where=np.abs(errors) > limit)
    del errors
    backwards = -np.diff(delays) - 1 / sfreq
    # Chunks that are stamped as they arrive often overlap, by up to their own length.
    limit = np.clip(4 * np.sort(backwards)[-10:][0], 0.5 / sfreq, _SETBACK / 2)
    if (is_back := backwards > limit).any():
        width = 2 * min(round(sfreq), len(stamps) // 4) + 1
        usual = median_filter(delays, width, mode="mirror")
        is_near = maximum_filter1d(np.append(is_back, False), width)
        delays = np.where(is_near & (np.abs(delays - usual) > limit / 2), usual, delays)
    return delays, -np.diff(delays) - 1 / sfreq > limit


def _usual(lags: Array) -> float:
    return float(np.quantile(lags, (0.49, 0.51)).mean())  # Bursts make the median stepwise.


def timeline(stamps: Array, sfreq: float) -> Timeline:
    """Samples reach a computer late and in bursts, but catch up again. Lost ones never do.

    So the least delay from a sample onwards is the time that has gone missing before it.
    """
    steady = steady_rate(stamps)
    if abs((found := steady or _mean_rate(stamps) or sfreq) / sfreq - 1) > DRIFT:
        cause = ": samples were lost, or the rate is wrong." if found < sfreq else "."
        note(
            f"The recording's rate is taken as {sfreq:g} Hz, but its time stamps give {found:.0f} "
            f"Hz{cause}"
        )
    # An hour of samples makes each array here large, so they are changed in place.
    lags, is_back = _delays(stamps, sfreq)
    backs = np.flatnonzero(is_back) + 1
    setbacks = lags[backs - 1] - lags[backs]
    times = np.zeros(len(stamps))
    times[backs] = -setbacks - 1  # For now, each setback becomes a pause of 1 s.
    lags -= np.cumsum(times, out=times)
    drift = _drift(lags, sfreq, steady)
    lags -= drift * np.arange(len(stamps))
    missing = np.minimum.accumulate(lags[::-1])[::-1]
    lags -= missing
    losses = {*backs.tolist(), *_losses(missing, _usual(lags), sfreq)}
    times += missing
    # A drift may change, as when an amplifier warms up, so each stretch has its own usual lag.
    count = np.arange(len(stamps), dtype=float)
    n_parts = len(stamps) // (2 * round(_STRETCH_SECONDS * sfreq) or 2) or 1
    middles = [part.mean() for part in np.array_split(count, n_parts)]
    times += np.interp(count, middles, [_usual(part) for part in np.array_split(lags, n_parts)])
    times += count * (1 / sfreq + drift)
    restarts = tuple(backs[setbacks > _SETBACK].tolist())
    return Timeline(np.maximum.accumulate(times, out=times), sorted(losses), sfreq, restarts)


def _drift(delays: Array, sfreq: float, steady: float | None) -> float:
    """The seconds by which the clock gains on the amplifier with each sample."""
    drifts, size = [1 / steady - 1 / sfreq] if steady else [], round(_STRETCH_SECONDS * sfreq) or 1
    if len(delays) >= 3 * size:
        least = delays[: len(delays) // size * size].reshape(-1, size).min(axis=1)
        drifts.append(np.median(np.diff(least)) / size)
    return min((drift for drift in drifts if drift < DRIFT / sfreq), default=0)


def _losses(missing: Array, jitter: float, sfreq: float) -> list[int]:
    """The samples before which the missing time grows by more than jitter can explain."""
    steps, reach = np.flatnonzero(np.diff(missing) > max(0.7 / sfreq, jitter / 2)), round(sfreq / 2)
    nearby = missing.take(steps + 1 + reach, mode="clip") - missing.take(steps - reach, mode="clip")
    return (steps[nearby > 2 * jitter] + 1).tolist()


def skips(count: Array) -> list[int]:
    """The samples before which a count misses some.

    Boards count samples or packets, in ones or twos, and wrap around in their own ways. So a number
    is to last and to move on as most numbers do, or else as it mostly does itself.
    """
    starts = np.flatnonzero(np.append(True, count[1:] != count[:-1]))
    if len(starts) < 3:
        return []
    values, lengths, steps = count[starts][:-1], np.diff(starts), np.diff(count[starts])

    def is_usual(observed: Array) -> Array:
        table = pd.DataFrame({"value": values, "observed": observed})
        alike, visits = (table.groupby(by).transform("size") for by in (list(table), "value"))
        return (observed == np.median(observed)) | ((alike > 1) & (2 * alike > visits)).to_numpy()

    wraps = (values == count.max()) & (values + steps == count.min())
    is_whole = is_usual(lengths) | (starts[:-1] == 0)
    return starts[1:][~(is_whole & (is_usual(steps) | wraps))].tolist()
