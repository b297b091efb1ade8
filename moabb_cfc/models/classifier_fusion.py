"""Fusion of classifiers (Marissens Cueva et al. 2025), and FUCONE (Corsi et al. 2022)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.compute.cache import remember
from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.features.connectivity import Measure, measure
from moabb_cfc.models.branches import Branch, Feature, apply_branches, features_of, fit_branches
from moabb_cfc.models.classifier import ProbabilisticClassifier, shares
from moabb_cfc.models.logistic_solver import Linear, logistic_path
from moabb_cfc.storage.fingerprint import settings_key
from moabb_cfc.storage.libraries import package_of
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name, check_number
from moabb_cfc.validation.trials import Folds, TrialsLike, check_labels, check_trials, inner_folds


class _TwoLevels(ProbabilisticClassifier):
    """An elastic net on each branch, and a second level fitted to their out-of-fold output."""

    __metadata_request__fit = {"subjects": True}

    C: float
    l1_ratio: float
    cv: int

    def _branches(self) -> dict[str, Branch]:
        raise NotImplementedError

    def _is_stacked(self) -> bool:
        return True

    def fit(self, X: TrialsLike, y: ArrayLike, subjects: ArrayLike | None = None) -> Self:
        """Fit an elastic net to each matrix, and learn how to join them.

        Parameters
        ----------
        X : array of shape (trials, channels, times), or mne.Epochs
            The training trials.
        y : array of shape (trials,)
            The labels, of two or more classes.
        subjects : array of shape (trials,) or None, default=None
            The recording of each trial, for re-centring. None is a single recording.

        Returns
        -------
        self
            The fitted estimator.
        """
        trials = check_trials(self, X, fitting=True)
        self.classes_, codes = check_labels(self, y, len(trials))
        check_number("C", self.C, 0, above=True)
        check_number("l1_ratio", self.l1_ratio, 0, 1)
        folds = inner_folds(self, codes, self.cv)
        is_stacked = self._is_stacked()
        self.branches_ = self._branches()
        vectors = fit_branches(self.branches_, trials, codes, subjects)
        with serial_blas():
            fits = [self._first_level(part, codes, folds) for part in vectors]
        self.models_ = [Linear(coef, intercept) for coef, intercept, _ in fits]
        held_out = [probabilities for *_, probabilities in fits]
        accuracies = [
            float(np.mean(probabilities.argmax(axis=1) == codes)) for probabilities in held_out
        ]
        self.cv_scores_ = dict(zip(self.branches_, accuracies, strict=True))
        self.stacker_ = self._logistic(_stack(held_out), codes) if is_stacked else None
        if self.stacker_ is None:
            self.weights_ = shares(self.branches_, accuracies)
        else:
            sizes = np.abs(self.stacker_.coef).sum(axis=0).reshape(len(fits), -1).sum(axis=1)
            self.weights_ = shares(self.branches_, sizes)
        self._note_missed_classes(self._join(held_out))
        return self

    def _logistic(self, vectors: Array, codes: Array, near: Linear | None = None) -> Linear:
        return logistic_path(vectors, codes, self.C, [self.l1_ratio], near=near)[0][0]

    def _first_level_key(self) -> str:
        """Our own fusions share their first levels; a user's subclass may fit them otherwise."""
        if package_of(type(self)) == "moabb_cfc":
            return repr((float(self.C), float(self.l1_ratio), self.cv))
        return settings_key(self)

    def _first_level(self, vectors: Array, codes: Array, folds: Folds) -> tuple[Array, ...]:
        """A branch's coefficients, intercept, and out-of-fold probabilities."""

        def compute() -> tuple[Array, ...]:
            held_out = np.empty((len(codes), len(self.classes_)))
            model = self._logistic(vectors, codes)
            for train, test in folds:
                fold_model = self._logistic(vectors[train], codes[train], near=model)
                held_out[test] = fold_model.probabilities(vectors[test])
            return model.coef, model.intercept, held_out

        return remember(("first_level", vectors, codes, self._first_level_key()), compute)

    def predict_proba(self, X: TrialsLike) -> Array:
        """Join the branches' probabilities.

        Parameters
        ----------
        X : array of shape (trials, channels, times), or mne.Epochs
            With the channels seen in `fit`.

        Returns
        -------
        probabilities : array of shape (trials, classes)
            The columns follow `classes_`.
        """
        trials = check_trials(self, X, fitting=False)
        vectors = apply_branches(self.branches_, trials)
        return self._join(list(map(Linear.probabilities, self.models_, vectors)))

    def _join(self, votes: list[Array]) -> Array:
        if self.stacker_ is not None:
            return self.stacker_.probabilities(_stack(votes))
        weights = list(self.weights_.values())
        return np.average(votes, axis=0, weights=weights if any(weights) else None)


def _stack(votes: list[Array]) -> Array:
    """The second level's input. Of two probabilities one is redundant, as in scikit-learn."""
    return np.hstack([vote[:, 1:] if vote.shape[1] == 2 else vote for vote in votes])


@dataclass(eq=False, repr=False)
class ClassifierFusion(_TwoLevels):
    """An elastic net for each matrix of a trial, joined by a weighted vote or by stacking.

    It classifies (trials, channels, times). Each branch k turns one matrix P of a trial into a
    vector, from which an elastic-net logistic regression gives probabilities pₖ::

        Riemannian:  v = upper(log(G^-½ P G^-½))
        Euclidean:   v = the upper triangle of P, standardised

        "vote":      p = Σₖ aₖ pₖ / Σₖ aₖ
        "stack":     p = logistic regression on [p₁, p₂, ...]

    In a Riemannian branch, P is first made positive definite, G is the training mean, and upper
    lists the upper triangle with √2 off the diagonal. The accuracies aₖ, and the probabilities from
    which the stack learns, are out-of-fold within the training trials.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz.
    features : sequence of str, default=("cov", "plv")
        The matrices of a trial. Covariances are "cov" (the sample covariance), "oas" and "lwf"
        (shrunk). Connectivities are "coh", "imcoh", "signed_imcoh", "plv", "pli", "wpli",
        "instantaneous", "aec", "aec_orth", "ciplv", "cohy", "dpli", "pli2_unbiased", "ppc" and
        "wpli2_debiased".
    space : {"mixed", "riemann", "euclid"}, default="mixed"
        Which branches are Riemannian: all for "riemann" (R in the pipelines' names), none for
        "euclid" (E), and the covariances alone for "mixed" (ER).
    combine : {"vote", "stack"}, default="vote"
        The weighted vote (W in the pipelines' names), or a second elastic net (S).
    C : float, default=1.0
        The inverse strength of every elastic net's penalty.
    l1_ratio : float, default=0.15
        The share of that penalty that is L1, from 0 (ridge) to 1 (lasso).
    cv : int, default=5
        The number of stratified folds that give the out-of-fold probabilities; fewer if a class is
        smaller.
    fmin : float, default=8.0
        The lowest frequency of the connectivity measures, in Hz.
    fmax : float, default=30.0
        Their highest frequency, in Hz.
    window : float, default=0.5
        The length, in seconds, of the windows into which connectivity measures cut a trial.
    step : float, default=0.25
        The time from one window's start to the next, in seconds.
    recenter : bool, default=False
        Move each recording's mean to the origin, for use across sessions or subjects. In training,
        `subjects` names the recordings. Afterwards each batch counts as one recording, so pass a
        whole one: a trial's result then depends on the others.

    Attributes
    ----------
    weights_ : dict
        Each branch's share of the vote, or of the stack's absolute coefficients.
    cv_scores_ : dict
        Each branch's out-of-fold accuracy.
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    FeatureFusion : One classifier on all the vectors.
    FUCONE : A stack of covariance and two coherences.
    Connectivity : The measures' formulas.

    References
    ----------
    - Marissens Cueva, Mannino, Corsi, Lotte, Rimbert and Bougrain (2025). Riemannian fusions of
      EEG-based features for motor imagery detection under propofol sedation. IEEE MLSP.
      https://hal.science/hal-05247041

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import ClassifierFusion
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 256))
    >>> y = np.arange(40) % 2
    >>> X[y == 1, 0] *= 4  # The first channel is louder in class 1.
    >>> model = ClassifierFusion(sfreq=128, combine="stack").fit(X[:36], y[:36])
    >>> model.predict(X[36:]).tolist()
    [0, 1, 0, 1]
    >>> max(model.weights_, key=model.weights_.get)
    'cov'
    """

    sfreq: float
    features: Sequence[str] = ("cov", "plv")
    space: str = "mixed"
    combine: str = "vote"
    C: float = 1.0
    l1_ratio: float = 0.15
    cv: int = 5
    fmin: float = 8.0
    fmax: float = 30.0
    window: float = 0.5
    step: float = 0.25
    recenter: bool = False

    def _is_stacked(self) -> bool:
        check_name("combine", self.combine, ("vote", "stack"))
        return self.combine == "stack"

    def _branches(self) -> dict[str, Branch]:
        check_name("space", self.space, ("mixed", "riemann", "euclid"))
        branches = {}
        for name, feature in features_of(self).items():
            flat = isinstance(feature, Measure) if self.space == "mixed" else self.space == "euclid"
            branches[name] = Branch(
                feature, riemannian=not flat, standardise=flat, recenter=self.recenter
            )
        return branches


@dataclass(eq=False, repr=False)
class FUCONE(_TwoLevels):
    """A stack of covariance, instantaneous coherence and signed imaginary coherence.

    It classifies (trials, channels, times). Let Sⱼₖ be the cross-spectrum of two channels, averaged
    over a trial's windows, and [·] the mean over frequencies from `fmin` to `fmax`. The three
    branches take these matrices::

        "lwf"            the covariance, with Ledoit-Wolf shrinkage
        "instantaneous"  [ (Re Sⱼₖ)² / (Sⱼⱼ Sₖₖ) ], with a Hann taper
        "signed_imcoh"   [ Im Sⱼₖ / √(Sⱼⱼ Sₖₖ) ] for j > k, mirrored, with multitapers

    Each is made positive definite, and goes through the tangent space at its training mean to an
    elastic-net logistic regression. A fourth elastic net learns from their out-of-fold
    probabilities. The sign of the imaginary coherence makes the result depend on the order of
    channels.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz.
    fmin : float, default=8.0
        The lowest frequency of the coherences, in Hz.
    fmax : float, default=35.0
        Their highest frequency, in Hz.
    window : float, default=1.0
        The length of their windows, in seconds.
    step : float, default=0.5
        The time between the imaginary coherence's windows, in seconds. Those of the instantaneous
        coherence overlap by 75 %, as pyRiemann's do.
    reduce_channels : bool, default=False
        In each of the two coherences, rank channels by their number of edges that differ between
        classes (F-test, p < 0.05). Keep the first 10, 20 or 30 %, at least 2, whichever FgMDM
        classifies best. The covariance keeps every channel. The inner folds share this choice, so
        `cv_scores_` is then optimistic.
    C : float, default=1.0
        The inverse strength of every elastic net's penalty.
    l1_ratio : float, default=0.15
        The share of that penalty that is L1, from 0 (ridge) to 1 (lasso).
    cv : int, default=5
        The number of stratified folds that give the out-of-fold probabilities; fewer if a class is
        smaller.
    recenter : bool, default=False
        Move each recording's mean to the origin, for use across sessions or subjects. In training,
        `subjects` names the recordings. Afterwards each batch counts as one recording, so pass a
        whole one: a trial's result then depends on the others.

    Attributes
    ----------
    weights_ : dict
        Each branch's share of the stack's absolute coefficients.
    channels_ : dict
        The indices of the channels that each branch uses.
    cv_scores_ : dict
        Each branch's out-of-fold accuracy.
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    ClassifierFusion : Votes or stacks of any matrices.
    Connectivity : The coherences alone.

    References
    ----------
    - Corsi, Chevallier, De Vico Fallani and Yger (2022). Functional connectivity ensemble method to
      enhance BCI performance (FUCONE). IEEE Transactions on Biomedical Engineering.
      https://doi.org/10.1109/TBME.2022.3154885

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import FUCONE
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 256))
    >>> y = np.arange(40) % 2
    >>> X[y == 1, 0] *= 4  # The first channel is louder in class 1.
    >>> model = FUCONE(sfreq=128).fit(X[:36], y[:36])
    >>> model.predict(X[36:]).tolist()
    [0, 1, 0, 1]
    >>> list(model.weights_)
    ['lwf', 'instantaneous', 'signed_imcoh']
    """

    sfreq: float
    fmin: float = 8.0
    fmax: float = 35.0
    window: float = 1.0
    step: float = 0.5
    reduce_channels: bool = False
    C: float = 1.0
    l1_ratio: float = 0.15
    cv: int = 5
    recenter: bool = False

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        # MOABB's own paradigms key a score by this text. Scores from releases that also reduced the
        # covariance must not be used again.
        text = super().__repr__(N_CHAR_MAX)
        return f"<{text}, reducing the coherences>" if self.reduce_channels else text

    @property
    def channels_(self) -> dict[str, Array]:
        return {
            name: np.arange(self.n_channels_) if branch.channels is None else branch.channels
            for name, branch in self.branches_.items()
        }

    def _branches(self) -> dict[str, Branch]:
        settings = (self.sfreq, self.fmin, self.fmax, self.window)
        imaginary = measure("signed_imcoh", *settings, self.step)
        features: dict[str, Feature] = {
            "lwf": "lwf",
            "instantaneous": measure("instantaneous", *settings, self.window / 4),
            "signed_imcoh": imaginary,
        }
        return {
            name: Branch(
                feature,
                riemannian=True,
                standardise=False,
                recenter=self.recenter,
                reduce=self.reduce_channels and isinstance(feature, Measure),
            )
            for name, feature in features.items()
        }
