"""The evidence that one feature among thousands tells the labels more than a kernel does.

A kernel spreads its prior over all features of a view. One pair of channels among 2,016 is then
lost in the rest, however plain it is. So each feature is also tried alone, beside the baseline.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from moabb_cfc.type_aliases import Array

#: The variances that the noise may have, beside a kernel whose diagonal averages 1.
NOISE_VARIANCES = np.geomspace(0.01, 30, 15)
#: The prior log odds that a single feature of a group matters.
_PRIOR_LOG_ODDS = -3
#: Features share the weight by this power of their posterior, as an effect seldom has only one.
_TEMPERING = 0.5


def log_evidences(values: Array, rotated: Array) -> Array:
    """For each noise variance, of labels in the basis of a kernel with these eigenvalues."""
    variances = values + NOISE_VARIANCES[:, None]
    data_fit = (np.square(rotated).sum(axis=1) / variances).sum(axis=1)
    return -(rotated.size * np.log(data_fit) + rotated.shape[1] * np.log(variances).sum(axis=1)) / 2


class Baseline(NamedTuple):
    """A kernel on some trials, as maps that whiten what it leaves unexplained."""

    rows: Array
    #: Under the likeliest noise, and under the noise that the fitted model assumes.
    likeliest: Array
    assumed: Array
    labels: Array

    @classmethod
    def of(cls, rows: Array, kernel: Array, labels: Array, ridge: float) -> "Baseline":
        values, vectors = np.linalg.eigh(kernel)
        noise = NOISE_VARIANCES[log_evidences(values, vectors.T @ labels).argmax()]
        likeliest, assumed = ((vectors / np.sqrt(values + each)).T for each in (noise, ridge))
        labels = likeliest @ labels
        return cls(rows, likeliest, assumed, labels / np.linalg.norm(labels, axis=0))

    def log_factors(self, block: Array) -> Array:
        """Each feature's log Bayes factor against the kernel, under Zellner's prior (g = n)."""
        features, (n, n_columns) = self.likeliest @ block[self.rows], self.labels.shape
        sizes = np.einsum("nd,nd->d", features, features)
        explained = np.square(self.labels.T @ features) / np.where(sizes > 1e-14, sizes, np.inf)
        logs = -(n * np.log1p(-explained * n / (n + 1)) + np.log1p(n)) / 2
        # The indicators of k classes hold k - 1 independent columns.
        return logs.mean(axis=0) * max(n_columns - 1, 1)


def single_variances(
    blocks: Mapping[str, Array], priors: Mapping[str, Array], baselines: Sequence[Baseline]
) -> list[Array]:
    """For each block in `priors`, the prior variance that its features earn on their own.

    `priors` sum to 1. A lone feature's coefficient ends up shrunk by its posterior probability.
    """
    factors = [np.sum([b.log_factors(blocks[name]) for b in baselines], axis=0) for name in priors]
    logs = np.concatenate(factors) + np.log(np.concatenate(list(priors.values())) + 1e-300)
    n_trials = sum(len(each.rows) for each in baselines)
    odds = np.exp(min(logsumexp(logs) + _PRIOR_LOG_ODDS, np.log(n_trials)))
    shares = np.split(odds * softmax(_TEMPERING * logs), np.cumsum(list(map(len, factors)))[:-1])
    for name, share in zip(priors, shares, strict=True):
        share[share < 1e-4] = 0
        used = np.flatnonzero(share)
        whitened = (each.assumed @ blocks[name][np.ix_(each.rows, used)] for each in baselines)
        sizes = np.sum([np.square(each).sum(axis=0) for each in whitened], axis=0)
        share[used] /= np.where(sizes > 1e-14, sizes, np.inf)
    return shares
