"""A fold's scores, and what a model that never looks at the trials would get."""

import functools
import warnings

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.dummy import DummyClassifier
from sklearn.metrics import check_scoring, get_scorer

from moabb_cfc.type_aliases import Array, Scoring
from moabb_cfc.validation.trials import TrialsLike


def metric_of(scoring: Scoring) -> str:
    """The name of the metric in the column "score"."""
    first = next(iter(scoring)) if isinstance(scoring, dict | list) else scoring
    return first if isinstance(first, str) else "custom"


def fold_scores(
    model: BaseEstimator, scoring: Scoring, X: TrialsLike, y: Array
) -> dict[str, float]:
    """MOABB's columns for one metric or several; with accuracy, its balanced form too."""
    is_accuracy = scoring == "accuracy"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "y_pred contains classes not in y_true|A single label")
        # Two metrics in one scorer share their predictions.
        asked = [scoring, "balanced_accuracy"] if is_accuracy else scoring
        values = check_scoring(model, asked)(model, X, y)
        if is_accuracy:
            scores = {"score": values.pop("accuracy"), **values}
        elif isinstance(values, dict):
            scores = {"score": next(iter(values.values()))}
            scores |= {f"score_{name}": value for name, value in values.items()}
        else:
            scores = {"score": values}
        if metric_of(scoring) == "accuracy" and not is_accuracy:
            scores["balanced_accuracy"] = get_scorer("balanced_accuracy")(model, X, y)
    if not np.isfinite(list(scores.values())).all():
        raise ValueError("A fold's score is undefined; its test trials may all be of one class.")
    return {name: float(value) for name, value in scores.items()}


def subject_scores(outputs: Array, subjects: Array, y: Array) -> dict[int, float]:
    """For each subject, the share of those of other classes that lie on the right side of it.

    A subject's output is its trials' mean. `outputs` has a column a class, or one for two classes.
    """
    table = pd.DataFrame(np.hstack([-outputs, outputs]) if outputs.shape[1] == 1 else outputs)
    means, codes = table.groupby(subjects).mean(), pd.Series(y).groupby(subjects).first()
    if not np.isfinite(outputs).all():
        raise ValueError(
            "A fold's score is undefined, because the model's outputs are not finite (NaN or "
            "infinity)."
        )
    scores = {}
    for subject, code in codes.items():
        contrasts = {other: (means[code] - means[other]).round(9) for other in set(codes) - {code}}
        wins = [
            np.sign(contrast[subject] - contrast[codes == k]).mean()
            for k, contrast in contrasts.items()
        ]
        scores[subject] = float(np.mean(wins) + 1) / 2
    return scores


@functools.cache
def chance(metric: str, counts: tuple[int, ...]) -> float:
    """The best score of a constant answer on classes of these sizes; NaN for an unknown metric."""
    y = np.repeat(np.arange(len(counts)), counts)
    guesses = [DummyClassifier(strategy="constant", constant=k) for k in range(len(counts))]
    try:
        with warnings.catch_warnings(action="ignore"):
            return max(get_scorer(metric)(g.fit(y, y), y, y) for g in [DummyClassifier(), *guesses])
    except ValueError:
        return np.nan
