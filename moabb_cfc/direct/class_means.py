"""One subject's trials, reduced to a robust mean for each class."""

import numpy as np

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.measures import OWN_PHASE
from moabb_cfc.type_aliases import Array

#: Trials count up to this many robust standard deviations from the median.
CLIP = 3
SD_OF_MAD = 1.4826


def by_class(
    values: Array, is_second: Array, kind: str = "", contrast: Array | None = None
) -> Array:
    """One subject's mean in each class, with outliers pulled in, and then each mean's variance.

    Parameters
    ----------
    values : array of shape (trials, parts, ...)
    is_second : array of shape (trials,)
        Whether each trial is of the second class.
    kind : str, default=""
        The kind of measure. For `OWN_PHASE`, the mean vector's length is returned.
    contrast : array of shape (trials,) or None, default=None
        The labels, less each run's mean and any trend. The two means then differ by the slope of a
        regression on it, so that a class that is commoner in one run does not inherit its level.

    Returns
    -------
    summary : array of shape (4, parts, ...)
    """
    means, noises, residuals = [], [], np.empty_like(values)
    for rows in (~is_second, is_second):
        trials = values[rows]
        centre = _median(trials)
        limit = CLIP * SD_OF_MAD * _median(np.abs(trials - centre))
        away, count = (trials - centre).clip(-limit, limit), count_known(trials)
        shift = ratio(np.nansum(away, axis=0), count)
        residuals[rows] = np.nan_to_num(away - shift)
        means.append(centre + shift)
        noises.append(ratio(np.square(residuals[rows]).sum(axis=0), count * (count - 1)))
    if contrast is not None:
        correction = np.tensordot(contrast, residuals, 1) / (contrast @ is_second)
        means = [means[0] - correction / 2, means[1] + correction / 2]
    mean, noise = np.array(means), np.array(noises)
    if kind == OWN_PHASE:  # Noise lengthens the mean vector, and the more with fewer trials.
        square = (mean**2 - noise).sum(axis=1, keepdims=True)
        mean, noise = np.sign(square) * np.sqrt(np.abs(square)), noise.mean(1, keepdims=True)
    return np.concatenate([mean, noise], dtype=np.float32)


def count_known(values: Array) -> Array:
    """How many values along the first axis are not NaN."""
    return np.isfinite(values).sum(axis=0, dtype=np.float32)


def _median(values: Array) -> Array:
    """Of the values that are there, which sort before the others."""
    if not len(values):
        return np.full(values.shape[1:], np.nan, np.float32)
    ordered, count = np.sort(values, axis=0), count_known(values).astype(int)[None]
    upper, lower = (np.take_along_axis(ordered, k, 0)[0] for k in (count // 2, (count - 1) // 2))
    return (upper + lower) / 2
