"""How much the scores of groups of people vary by chance. Each subject counts once.

A subject's score is the share of its fold's subjects of other groups that a model ranks on the
right side of it. A fold's mean is then the ROC-AUC of its subjects (DeLong et al. 1988).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

#: Two subjects of different folds each train the model that tests the other, which would double the
#: variance of a linear score. That of ranks grows 1.6 to 1.9 times, for 5 to 40 subjects a group.
CV_VARIANCE_INFLATION = 1.8


class ChanceSpread(NamedTuple):
    """The variance of the mean score at chance, and how many times that of independent scores."""

    variance: float
    inflation: float


def chance_spread(rows: pd.DataFrame) -> ChanceSpread:
    """From a table with each subject's group and fold."""
    counts = pd.crosstab(*rows.drop_duplicates("subject")[["fold", "group"]].to_numpy().T)
    sizes, n_groups = counts.to_numpy().clip(1), counts.shape[1]
    weights = sizes.sum(axis=1) / sizes.sum()
    pairs = list(combinations(sizes.T, 2)) or [(sizes[:, 0], sizes[:, 0])]
    # Mann and Whitney's variance. That of several groups' mean is at most this share of a pair's.
    of_folds = (
        np.mean([(m + n + 1) / (12 * m * n) for m, n in pairs], axis=0) * 2 / max(n_groups, 2)
    )
    variance = float(weights**2 @ of_folds * CV_VARIANCE_INFLATION)
    n_others = (sizes.sum(axis=1, keepdims=True) - sizes).clip(1)
    of_one = np.average((n_others + 2) / (12 * n_others), weights=sizes)
    return ChanceSpread(variance, float(variance * sizes.sum() / of_one))
