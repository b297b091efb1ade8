"""Whether coupling between bands, and not only their power, carries the class."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.model_selection import BaseCrossValidator, check_cv, cross_val_score
from sklearn.pipeline import Pipeline

from moabb_cfc.features.split_bands import SplitBands
from moabb_cfc.type_aliases import Array, Scoring
from moabb_cfc.validation.arguments import check_number


class SurrogateResult(NamedTuple):
    """The real trials' score, the surrogates' scores, and the p-value."""

    score: float
    surrogate_scores: Array
    pvalue: float


def surrogate_test(
    estimator: BaseEstimator,
    X: ArrayLike,
    y: ArrayLike,
    *,
    n_surrogates: int = 99,
    cv: int | BaseCrossValidator | Iterable[tuple[Array, Array]] = 5,
    groups: ArrayLike | None = None,
    scoring: Scoring | None = None,
    random_state: int | None = 0,
) -> SurrogateResult:
    """Compare a pipeline's score with its scores once phase no longer predicts amplitude.

    To make a surrogate, we subtract each class's evoked response, flip the sign of a random half of
    the trials in all channels and bands, and add the evoked response back. The flip shifts every
    phase by half a cycle relative to the amplitudes. It keeps everything else: evoked responses,
    power and its time course, and the covariance within and between bands. A Gaussian signal of any
    spectrum is equally likely with either sign, so the false positive rate is correct for any
    pipeline. The whole pipeline is fitted again to each surrogate.

    The strength of the coupling in each trial is kept too. The test therefore finds coupling with a
    fixed preferred phase, which is what our pipelines use. It misses a model that uses only the
    strength of the coupling. An oscillation with an asymmetric shape counts as coupling.

    Parameters
    ----------
    estimator : scikit-learn classifier
        It must take filter-bank trials, or start with `SplitBands`.
    X : array of shape (trials, channels, times, bands)
        The trials. They have no axis of bands if the estimator starts with `SplitBands`.
    y : array of shape (trials,)
        The class of each trial.
    n_surrogates : int, default=99
        The smallest p-value is 1 / (n_surrogates + 1).
    cv : int, splitter or iterable of (train, test), default=5
        The folds; a number gives stratified ones. All surrogates get the real trials' folds.
    groups : array of shape (trials,) or None, default=None
        Each trial's group, for a splitter that needs it.
    scoring : str, callable or None, default=None
        A scorer of scikit-learn's. None is the estimator's own score.
    random_state : int or None, default=0
        The seed that chooses the trials to flip.

    Returns
    -------
    result : (score, surrogate_scores, pvalue)
        A small p-value says that coupling adds to the score.

    References
    ----------
    - Canolty et al. (2006). High gamma power is phase-locked to theta oscillations in human
      neocortex. Science 313, 1626. https://doi.org/10.1126/science.1128115
    - Yamamoto, Mellot, Chevallier and Lotte (2023). Novel SPD matrix representations considering
      cross-frequency coupling for EEG classification using Riemannian geometry. EUSIPCO.
      https://doi.org/10.23919/EUSIPCO58844.2023.10290043

    Examples
    --------
    Theta phase modulates gamma amplitude in one class. With 19 surrogates, 0.05 is the smallest
    possible p-value.

    >>> from sklearn.pipeline import make_pipeline
    >>> import moabb_cfc as cfc
    >>> dataset = cfc.SimulatedEEG("pac", n_subjects=1, n_trials=36, n_channels=2)
    >>> X, y, _ = cfc.CrossFrequencyLeftRightImagery().get_data(dataset)
    >>> model = make_pipeline(cfc.PhaseAmplitudeCovariances(("theta", "gamma")), cfc.BlockMDM())
    >>> score, surrogate_scores, pvalue = cfc.surrogate_test(model, X, y, n_surrogates=19, cv=2)
    >>> print(pvalue)
    0.05
    """
    trials = np.asarray(X)
    splits_itself = isinstance(estimator, Pipeline) and isinstance(estimator[0], SplitBands)
    if not splits_itself and (trials.ndim != 4 or trials.shape[3] < 2):
        raise ValueError(
            f"X has shape {trials.shape}, but the surrogate test needs (trials, channels, times, "
            "bands) with at least 2 bands, as a CrossFrequency paradigm gives."
        )
    count = int(check_number("n_surrogates", n_surrogates, 1))
    folds = list(check_cv(cv, y, classifier=True).split(trials, y, groups))
    rng = np.random.default_rng(random_state)

    def score(data: Array) -> float:
        scores = cross_val_score(estimator, data, y, cv=folds, scoring=scoring, error_score="raise")
        return float(scores.mean())

    classes, codes = np.unique(y, return_inverse=True)
    evoked = [trials[codes == code].mean(axis=0) for code in range(len(classes))]

    def flipped() -> Array:
        surrogate = trials.astype(evoked[0].dtype)
        for trial in np.flatnonzero(rng.random(len(trials)) < 0.5):
            surrogate[trial] = 2 * evoked[codes[trial]] - trials[trial]
        return surrogate

    observed = score(trials)
    null = np.array([score(flipped()) for _ in range(count)])
    p_value = float((1 + np.sum(null >= observed - 1e-12)) / (1 + count))
    return SurrogateResult(observed, null, p_value)
