"""A linear model over several views of the same trials, each weighed by its evidence.

Each view gives a linear kernel, centred and scaled to a mean diagonal of 1. The labels are a
Gaussian process whose covariance is a weighted sum of those kernels and the identity, and the
weights maximise its marginal likelihood under a wide prior on their logarithms. In every group of
views but the first, single features may earn further variance.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, product

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.optimize import minimize
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import log_softmax, logsumexp, softmax

from moabb_cfc.compute.cache import remember
from moabb_cfc.models.single_features import (
    NOISE_VARIANCES,
    Baseline,
    log_evidences,
    posterior_odds,
    variances_for,
)
from moabb_cfc.type_aliases import Array

#: Features by name, (trials, features) each.
Blocks = Mapping[str, Array]

_PRIOR_SD = 3
#: The ridge is the number of trials over this, which shrinks the features' covariance by the same
#: amount at any size. Left to the evidence, it is far too large on a few dozen trials: the model
#: then follows the class means, and no longer discounts the directions in which artefacts vary.
_TRIALS_A_RIDGE = 300
#: The share of a group's weight that stays as the prior has it, since the best weights for a few
#: trials are noisy. It is larger over several recordings, as the next one will differ from them.
_SHRINKAGE, _SHRINKAGE_ACROSS = 0.3, 0.9
#: Over several recordings, trials are far from independent, and a model that fits them closely
#: learns the recordings. So the ridge is this much larger, and each recording gets an intercept of
#: this variance.
_ACROSS = 10
#: There, a single feature's log evidence counts this much, as it may not hold in a new recording.
_TRUST_ACROSS = 0.3
#: The prior log odds that a second or third further group matters too.
_EACH_MORE = -3
#: The shares that further groups may have together.
_SHARES = (0.2, 0.5, 0.8, 0.97)
#: Where further groups take over, the first one's views would only fit the noise that is left. So
#: the ridge grows by this, times the square of their share, or of a single feature's probability.
_FURTHER_NOISE = 5
#: The evidence is summed over this many sets of at most so many trials, to bound its cubic cost.
_N_SETS, _SET_SIZE = 3, 200
_LARGEST_DIRECT = 1000


@dataclass(frozen=True)
class View:
    """Some blocks, with a factor for each feature. Views of one `family` share a prior weight."""

    name: str
    group: str
    parts: Mapping[str, Array | float]
    family: str | None = None
    #: The prior log odds that its group adds to the first. They are low, as the weights within a
    #: group are fitted to the same labels, which lends even noise a few units of evidence.
    log_odds: float = -6


@dataclass(frozen=True)
class Weighed:
    """The fitted model: each view's weight, and logits that are linear in the blocks."""

    weights: Array
    coef: dict[str, Array]
    intercept: Array
    #: Some training trials, and their logits from models without them. Older pickles have none.
    held_out: tuple[Array, ...] = ()

    def logits(self, blocks: Blocks) -> Array:
        """(trials, classes)."""
        return sum((blocks[name] @ coef for name, coef in self.coef.items()), self.intercept)


def weigh(blocks: Blocks, views: Sequence[View], codes: Array, recordings: Array | None) -> Weighed:
    """Fit to training blocks, and centre them in place. The first view's group is the baseline."""
    means = {name: block.mean(axis=0) for name, block in blocks.items()}
    for name, block in blocks.items():
        block -= means[name]
    spreads = {name: np.einsum("nd,nd->d", b, b) / len(b) for name, b in blocks.items()}
    variances = [_variances(view, spreads) for view in views]
    targets = np.eye(codes.max() + 1)[codes]
    targets = (targets - targets.mean(axis=0)) / targets.std(axis=0)
    groups = None
    if recordings is not None and len(np.unique(recordings)) > 1:
        groups = np.unique(recordings, return_inverse=True)[1]
    shrinkage = _SHRINKAGE if groups is None else _SHRINKAGE_ACROSS
    sets = _sets(targets > 0)
    labels = [targets[rows, : 1 if targets.shape[1] == 2 else None] for rows in sets]
    weights, first = _view_weights(blocks, views, variances, sets, labels, shrinkage)
    prior = {name: np.zeros(block.shape[1]) for name, block in blocks.items()}
    for weight, by_block in zip(weights, variances, strict=True):
        for name, variance in by_block.items():
            prior[name] += weight * variance
    noise = 0.0
    if (is_further := np.array([view.group != views[0].group for view in views])).any():
        tried = zip(sets, first, labels, strict=True)
        baselines = [Baseline(r, k + _intercepts(r, groups), y) for r, k, y in tried]
        noise, earned = _single_features(
            blocks, views, baselines, weights[is_further].sum(), groups
        )
        for index, name, variance in earned:
            prior[name] += variance
            weights[index] += variance @ spreads[name]
        weights /= weights.sum()
    rows = _subsample(len(codes), _LARGEST_DIRECT)
    kernel = _kernel(blocks, prior, rows)
    kernel[np.diag_indices(len(rows))] += noise
    duals = _duals(blocks, prior, kernel, targets, groups, noise)
    outputs = _held_out(kernel, targets[rows], None if groups is None else groups[rows])
    slope, offsets = _calibration(outputs, codes[rows], codes)
    coef = {name: slope * prior[name][:, None] * (b.T @ duals) for name, b in blocks.items()}
    intercept = offsets - sum(means[name] @ coef[name] for name in coef)
    return Weighed(weights, coef, intercept, (rows, slope * outputs + offsets))


def _variances(view: View, spreads: Blocks) -> dict[str, Array]:
    """The prior variance of each feature that gives the view's kernel a mean diagonal of 1."""
    variances = {}
    for name, factors in view.parts.items():
        squares = np.broadcast_to(np.square(factors), spreads[name].shape)
        # Features have no unit, so a part that varies by rounding alone can be told, and left out.
        total = squares @ spreads[name]
        variances[name] = squares * (total > 1e-14) / max(total * len(view.parts), 1e-14)
    return variances


def _subsample(n_trials: int, most: int) -> Array:
    """Up to `most` trials, in an order that follows no pattern in the labels."""
    if n_trials <= most:
        return np.arange(n_trials)
    return np.random.default_rng(0).permutation(n_trials)[:most]


def _sets(is_of_class: Array) -> list[Array]:
    """The sets of trials whose evidence is summed. One that lacks a class would give none."""
    sample = _subsample(len(is_of_class), _N_SETS * _SET_SIZE)
    sets = np.array_split(sample, -(-len(sample) // _SET_SIZE))
    shares = np.array([is_of_class[rows].mean(axis=0) for rows in sets])
    if len(sample) == len(is_of_class) and (shares < is_of_class.mean(axis=0) / 2).any():
        return np.array_split(np.random.default_rng(0).permutation(sample), len(sets))
    return sets


def _kernel(blocks: Blocks, variances: Blocks, rows: Array) -> Array:
    kernel = np.zeros((len(rows), len(rows)))
    for name, variance in variances.items():
        used = np.flatnonzero(variance > 1e-9 * variance.max(initial=0))
        if 2 * len(used) < len(variance):
            scaled, variance = blocks[name][np.ix_(rows, used)], variance[used]
        else:
            scaled = blocks[name][rows]
        scaled *= np.sqrt(variance)  # In place: fresh memory would cost more than the product.
        kernel += scaled @ scaled.T
    return kernel


def _view_weights(
    blocks: Blocks,
    views: Sequence[View],
    priors: Sequence[Blocks],
    sets: list[Array],
    labels: list[Array],
    shrinkage: float,
) -> tuple[Array, list[Array]]:
    """The weights, and the first group's kernel on each set of trials.

    First within each group, then between groups, so that adding one changes no other's.
    """
    weights, merged = np.zeros(len(views)), []
    groups = np.array([view.group for view in views])
    members = [np.flatnonzero(groups == group).tolist() for group in dict.fromkeys(groups)]
    for indices in members:
        families = [views[i].family or views[i].name for i in indices]
        shares = np.array([families.count(family) ** -0.5 for family in families])
        group = [priors[i] for i in indices]
        weigh_group = partial(
            _within_group, blocks, group, shares / shares.sum(), sets, labels, shrinkage
        )
        # Pipelines that share a group, as those of `ask` share power, weigh it once.
        used = (blocks[name] for name in dict.fromkeys(chain(*group)))
        variances = chain(*(prior.values() for prior in group))
        layout = repr(["group", shrinkage, *map(list, group)])
        weights[indices], *by_set = remember(
            (layout, *sets, *labels, shares, *used, *variances), weigh_group
        )
        merged.append(by_set)
    if len(members) > 1:
        kernels = [np.array(stack) for stack in zip(*merged, strict=True)]
        odds = np.array([views[indices[0]].log_odds for indices in members[1:]])
        for indices, share in zip(members, _group_shares(kernels, labels, odds), strict=True):
            weights[indices] *= share
    return weights, merged[0]


def _intercepts(rows: Array, groups: Array | None) -> Array | float:
    return 1 if groups is None else 1 + _ACROSS * (groups[rows, None] == groups[rows])


def _single_features(
    blocks: Blocks,
    views: Sequence[View],
    baselines: list[Baseline],
    share: float,
    groups: Array | None,
) -> tuple[float, list[tuple[int, str, Array]]]:
    """What the ridge grows by, and the variance that single features earn, by view and block.

    `share` is the weight that the further groups have as wholes. Each view of a group is as likely
    to hold such a feature, so one of few features asks less evidence.
    """
    found, trust = [], 1 if groups is None else _TRUST_ACROSS
    for group in list(dict.fromkeys(view.group for view in views))[1:]:
        parts, priors = {}, dict[str, Array]()
        for index, view in enumerate(views):
            for name, factors in view.parts.items() if view.group == group else ():
                squares = np.broadcast_to(np.square(factors), blocks[name].shape[1])
                parts[index, name] = squares / max(squares.sum(), 1)
                priors[name] = priors.get(name, 0) + parts[index, name]
        if not any(map(len, priors.values())):  # One channel has no pairs.
            continue
        odds = posterior_odds(
            blocks, {n: p / len(parts) for n, p in priors.items()}, baselines, trust
        )
        total = sum(map(np.sum, odds.values()))
        share = max(share, total / (1 + total))
        found += [(i, n, odds[n] * p / (priors[n] + 1e-300)) for (i, n), p in parts.items()]
    noise = _FURTHER_NOISE * share**2
    ridge = noise + _ridge(len(baselines[0].rows), groups)
    return noise, [(i, n, variances_for(o, blocks[n], baselines, ridge)) for i, n, o in found]


def _within_group(
    blocks: Blocks,
    priors: list[Blocks],
    shares: Array,
    sets: list[Array],
    labels: list[Array],
    shrinkage: float,
) -> tuple[Array, ...]:
    """The weights of a group's views, and then their weighted kernel on each set of trials."""
    kernels = [np.array([_kernel(blocks, prior, rows) for prior in priors]) for rows in sets]
    best = _most_evident(kernels, labels, shares, _ridge(len(sets[0]), None))
    weights = (1 - shrinkage) * best + shrinkage * shares
    return weights, *(np.tensordot(weights, stack, 1) for stack in kernels)


def _group_shares(kernels: list[Array], labels: list[Array], log_odds: Array) -> Array:
    """The posterior mean over a few mixtures, of which the first group alone is the likeliest."""
    alone, *subsets = np.array(list(product([0, 1], repeat=len(kernels[0]) - 1)))
    shared = ([1 - share, *(share * on / on.sum())] for on in subsets for share in _SHARES)
    mixtures = np.array([[1, *alone], *shared])
    logs = np.zeros((len(mixtures), len(NOISE_VARIANCES)))
    # A useless kernel of many features is nearly the identity, and would be valued as noise. So
    # here the variance of the noise is integrated out.
    for (i, mixture), (stack, y) in product(enumerate(mixtures), zip(kernels, labels, strict=True)):
        values, vectors = np.linalg.eigh(np.tensordot(mixture, stack, 1) + 1)
        logs[i] += log_evidences(values, vectors.T @ y)
    # A group is no less likely for there being others, so a richer model finds what a plainer does.
    priors = [log_odds[on > 0].max() + _EACH_MORE * (on.sum() - 1) for on in subsets]
    logs[1:] += np.repeat(priors, len(_SHARES))[:, None] - np.log(len(_SHARES))
    return softmax(logsumexp(logs, axis=1)) @ mixtures


def _inverse(matrix: Array) -> tuple[Array, float]:
    """The inverse and the log-determinant of a positive definite matrix."""
    root = dpotrf(matrix, lower=1)[0]
    lower = dpotri(root, lower=1)[0]
    return lower + np.tril(lower, -1).T, 2 * np.log(np.diag(root)).sum()


def _most_evident(kernels: list[Array], labels: list[Array], shares: Array, ridge: float) -> Array:
    """The weights, which sum to 1, with the overall scale at its best for each."""
    centre = np.log(shares)

    def cost(logs: Array) -> tuple[float, Array]:
        weights, total, slopes = softmax(logs), 0.0, np.zeros(len(logs))
        for stack, y in zip(kernels, labels, strict=True):
            flat = stack.reshape(len(stack), -1)
            kernel = (weights @ flat).reshape(stack.shape[1:]) + 1  # The 1 is for the intercept.
            inverse, log_det = _inverse(kernel + ridge * np.eye(len(y)))
            duals = inverse @ y
            data_fit = np.vdot(y, duals)
            total += y.size * np.log(data_fit) + y.shape[1] * log_det
            slopes += flat @ (y.shape[1] * inverse - duals @ duals.T * (y.size / data_fit)).ravel()
        z_scores = (logs - centre) / _PRIOR_SD
        gradient = weights * (slopes - weights @ slopes) / 2 + z_scores / _PRIOR_SD
        return (total + z_scores @ z_scores) / 2, gradient

    options = {"ftol": 0, "gtol": 1e-6, "maxiter": 200, "maxcor": 30}
    return softmax(minimize(cost, centre, jac=True, method="L-BFGS-B", options=options).x)


def _ridge(n_trials: int, groups: Array | None) -> float:
    return n_trials / _TRIALS_A_RIDGE * (1 if groups is None else _ACROSS)


def _times_noise(values: Array, groups: Array | None) -> Array:
    """The covariance of what the views leave unexplained, times (trials, columns) values."""
    noise = _ridge(len(values), groups) * values
    if groups is None:
        return noise
    members = np.eye(groups.max() + 1)[groups]
    return noise + _ACROSS * members @ (members.T @ values)


def _duals(
    blocks: Blocks, prior: Blocks, kernel: Array, targets: Array, groups: Array | None, noise: float
) -> Array:
    if len(kernel) == len(targets):
        return cho_solve(cho_factor(kernel + _times_noise(np.eye(len(kernel)), groups)), targets)

    # The ridge bounds the condition number, so the steps needed do not grow with the trials.
    def matvec(flat: Array) -> Array:
        duals = flat.reshape(targets.shape)
        parts = (b @ (prior[name][:, None] * (b.T @ duals)) for name, b in blocks.items())
        return sum(parts, _times_noise(duals, groups) + noise * duals).ravel()

    system = LinearOperator((targets.size, targets.size), matvec, dtype=float)
    return cg(system, targets.ravel(), rtol=1e-8)[0].reshape(targets.shape)


def _held_out(kernel: Array, targets: Array, groups: Array | None) -> Array:
    """Each trial's output from a model without it, or without its group, in closed form."""
    inverse, _ = _inverse(kernel + 1 + _times_noise(np.eye(len(kernel)), groups))
    duals = inverse @ targets
    if groups is None:
        return targets - duals / np.diag(inverse)[:, None]
    outputs = targets.copy()
    for group in np.unique(groups):
        rows = groups == group
        outputs[rows] -= np.linalg.solve(inverse[np.ix_(rows, rows)], duals[rows])
    return outputs


def _calibration(outputs: Array, codes: Array, all_codes: Array) -> tuple[float, Array]:
    """A positive slope, and offsets near the classes' log shares, that make outputs logits."""
    base = np.log(np.bincount(all_codes) / len(all_codes))
    truth = np.eye(len(base))[codes]

    def cost(values: Array) -> tuple[float, Array]:
        slope, offsets = np.exp(values[0]), values[1:]
        logs = log_softmax(slope * outputs + base + offsets, axis=1)
        errors = np.exp(logs) - truth
        gradient = np.append(slope * np.vdot(errors, outputs), errors.sum(axis=0))
        # Standard normal priors keep the slope finite where the classes never overlap.
        return values @ values / 2 - np.vdot(truth, logs), gradient + values

    start = np.zeros(1 + len(base))
    optimum = minimize(cost, start, jac=True, method="BFGS", options={"gtol": 1e-8}).x
    return float(np.exp(optimum[0])), base + optimum[1:]
