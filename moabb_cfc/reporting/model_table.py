"""What a fitted model relies on, as a table."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from mne import Info
from sklearn.base import BaseEstimator

from moabb_cfc.reporting.model_figures import named_explanation
from moabb_cfc.storage.records import Explanation
from moabb_cfc.validation.trials import TrialsLike

_COLUMNS = ["kind", "name", "channel", "other_channel", "value"]


def importances(
    model: BaseEstimator, X: TrialsLike, channels: Sequence[str] | Info | None = None
) -> pd.DataFrame:
    """The numbers behind `plot_model`, with one row for each bar, channel or pair of channels.

    Parameters
    ----------
    model : fitted estimator or pipeline
    X : array or mne.Epochs
        Trials as the model takes them, usually its training trials.
    channels : list of str, mne.Info or None, default=None
        The channels' names. Without them, channels are numbered from 0. Epochs bring their own.

    Returns
    -------
    table : pandas.DataFrame
        The columns are kind, name, channel, other_channel and value. The kind is a key of
        `plot_model`'s result, and says what the value is::

            "bands"    the class distinctiveness of the bands in `name`
            "views"    a branch's or a view's share of the decision
            "regions"  the weight of the scalp regions around `channel`
            "scalp"    the correlation of `channel`'s log power with the model's output
            "pairs"    that of a measure between `channel` (the map's row) and `other_channel`
            "spectra"  a frequency's share in the amplitude that one of CAPM's filters picks up

        For two classes, a positive correlation goes with the second class. For more classes, and
        for coupling, the value is a magnitude. The name of a map starts with "Unused" if its branch
        has the weight 0: the measure may follow the output, but the model does not read it.

    References
    ----------
    Haufe et al. (2014), NeuroImage 87, 96. https://doi.org/10.1016/j.neuroimage.2013.10.067

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import FUCONE, importances
    >>> X = np.random.default_rng(0).normal(size=(40, 3, 256))
    >>> y = np.arange(40) % 2
    >>> X[y == 1, 0] *= 4  # C3 is louder in class 1.
    >>> table = importances(FUCONE(sfreq=128).fit(X, y), X, ["C3", "Cz", "C4"])
    >>> table.query("kind == 'scalp'").nlargest(1, "value")["channel"].item()
    'C3'
    """
    rows = _rows(named_explanation(model, X, channels))
    return pd.DataFrame(rows, columns=_COLUMNS, dtype=object).astype({"value": float})


def _rows(relied: Explanation) -> Iterator[tuple[str, str, Any, Any, float]]:
    def channel(index: int) -> str | int:
        return relied["channels"][index] if relied["channels"] else index

    for feature, scores in relied["bands"].items():
        for bands, score in scores.items():
            yield "bands", bands if feature == "bands" else f"{feature}: {bands}", None, None, score
    if len(relied["weights"]) > 1:
        for name, share in relied["weights"].items():
            yield "views", name, None, None, share
    for kind, maps in (("regions", relied.get("regions", {})), ("scalp", relied["patterns"])):
        for name, values in maps.items():
            for index, value in enumerate(np.asarray(values)):
                yield kind, name, channel(index), None, value
    for name, matrix in relied["pairs"].items():
        for (row, column), value in np.ndenumerate(matrix):
            yield "pairs", name, channel(row), channel(column), value
    for name, shares in relied.get("spectra", {}).items():
        for frequency, share in zip(relied["frequencies"], np.asarray(shares), strict=True):
            yield "spectra", f"{name}: {frequency:g} Hz", None, None, share
