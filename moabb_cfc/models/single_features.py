"""The evidence that one feature among thousands tells the labels more than a kernel does.

A kernel spreads its prior over all features of a view. One pair of channels among 2,016 is then
lost in the rest, however plain it is. So each feature is also tried alone, beside the baseline.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from moabb_cfc.type_aliases import Array

#: The variances that the noise may have, beside a kernel whose diagonal averages 1.
NOISE_VARIANCES = np.geomspace(0.01, 30, 15)
#: The prior log odds that a single feature of a group matters.
_PRIOR_LOG_ODDS = -3
#: Features share the odds by this power of their posterior, as an effect seldom has only one.
_TEMPERING = 0.5


def log_evidences(values: Array, rotated: Array) -> Array:
    """For each noise variance, of labels in the basis of a kernel with these eigenvalues."""
    variances = values + NOISE_VARIANCES[:, None]
    data_fit = (np.square(rotated).sum(axis=1) / variances).sum(axis=1)
    return -(rotated.size * np.log(data_fit) + rotated.shape[1] * np.log(variances).sum(axis=1)) / 2


class Baseline:
    """A kernel on some trials, beside which features are tried."""

    def __init__(self, rows: Array, kernel: Array, labels: Array) -> None:
        self.rows, (self.values, self.vectors) = rows, np.linalg.eigh(kernel)
        self.noise = NOISE_VARIANCES[log_evidences(self.values, self.vectors.T @ labels).argmax()]
        labels = self._whitened(labels, self.noise)
        self.labels = labels / np.linalg.norm(labels, axis=0)

    def _whitened(self, columns: Array, noise: float) -> Array:
        return (self.vectors / np.sqrt(self.values + noise)).T @ columns

    def log_factors(self, block: Array) -> Array:
        """Each feature's log Bayes factor against the kernel, under Zellner's prior (g = n)."""
        features, (n, n_columns) = self._whitened(block[self.rows], self.noise), self.labels.shape
        sizes = np.einsum("nd,nd->d", features, features)
        explained = np.square(self.labels.T @ features) / np.where(sizes > 1e-14, sizes, np.inf)
        logs = -(n * np.log1p(-explained * n / (n + 1)) + np.log1p(n)) / 2
        # The indicators of k classes hold k - 1 independent columns.
        return logs.mean(axis=0) * max(n_columns - 1, 1)

    def precisions(self, features: Array, noise: float) -> Array:
        """How well these trials pin each feature's coefficient down."""
        return np.square(self._whitened(features[self.rows], noise)).sum(axis=0)


def posterior_odds(
    blocks: Mapping[str, Array],
    priors: Mapping[str, Array],
    baselines: Sequence[Baseline],
    trust: float,
) -> dict[str, Array]:
    """The odds that a feature matters, dealt to the features of `priors`, which sum to 1.

    The Bayes factors count to the power of `trust`.
    """
    factors = [np.sum([b.log_factors(blocks[name]) for b in baselines], axis=0) for name in priors]
    logs = trust * np.concatenate(factors) + np.log(np.concatenate(list(priors.values())) + 1e-300)
    most = np.log(sum(len(baseline.rows) for baseline in baselines))
    odds = np.exp(min(logsumexp(logs) + _PRIOR_LOG_ODDS, most)) * softmax(_TEMPERING * logs)
    return dict(zip(priors, np.split(odds, np.cumsum(list(map(len, factors)))[:-1]), strict=True))


def variances_for(odds: Array, block: Array, baselines: Sequence[Baseline], noise: float) -> Array:
    """The prior variances under which a lone feature's coefficient is shrunk by its probability."""
    variances, used = np.zeros(len(odds)), np.flatnonzero(odds > 1e-4)
    features = block[:, used]
    precisions = np.sum([baseline.precisions(features, noise) for baseline in baselines], axis=0)
    variances[used] = odds[used] / np.where(precisions > 1e-14, precisions, np.inf)
    return variances
