"""A classifier that starts from a model of other people's recordings."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_softmax, softmax

from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.geometry.matrices import matrix_power
from moabb_cfc.geometry.recentring import NearMeanMap
from moabb_cfc.models.classifier import ProbabilisticClassifier, shares
from moabb_cfc.models.multi_kernel import MultiKernelClassifier
from moabb_cfc.recordings.montage import channel_key
from moabb_cfc.storage.fingerprint import fingerprint
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import listing, plural
from moabb_cfc.validation.trials import Trials, TrialsLike, check_labels, check_trials

#: The factors that the others' logits may get, and their prior probabilities.
_FACTORS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3])
_PRIOR = np.array([0.1, 0.05, 0.1, 0.3, 0.2, 0.15, 0.1])
#: With so many trials, a person's own logits count half. A model of a few is far too sure.
_HALFWAY = 40


@dataclass(eq=False, repr=False)
class TransferClassifier(ProbabilisticClassifier):
    """Transfer from source subjects, combined with a model of a new subject's few trials.

    It classifies (trials, channels, times). `fit` takes the new person's n calibration trials, and
    fits a `MultiKernelClassifier` to them, with logits g. The source's logits f are computed after
    re-centring on those trials, and on no others, so a prediction does not depend on its batch::

        p(x) = softmax(a f(x) + b g(x)),    b = n / (n + 40)

    The factor a is a posterior mean between 0 and 3, under a prior that favours 1. Its evidence is
    the likelihood of the calibration labels, with each trial left out of g in turn. Ten trials are
    little evidence, so a source that is confidently wrong does harm until there are a few dozen.

    If both the source trials and the new trials have channel names, as `mne.Epochs` do, the
    channels are matched by name. If the channels differ, there is a warning, and the source model
    uses the channels that both have.

    Parameters
    ----------
    source : MultiKernelClassifier
        With ``recenter=True``, and fitted to other people's or other sessions' trials, with
        `subjects` naming each recording. It is never changed, and it stays fitted in a clone.

    Attributes
    ----------
    weights_ : dict
        The shares of the two models in the spread of the calibration trials' logits.
    own_ : MultiKernelClassifier
        The model of the person's own trials.
    classes_ : array of shape (classes,)
        The labels, sorted. If either side numbers its classes from 0, they are paired in order.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any.

    See Also
    --------
    MultiKernelClassifier : The source model, and the model of the new subject.

    References
    ----------
    - Zanini, Congedo, Jutten, Said and Berthoumieu (2018). Transfer learning: a Riemannian geometry
      framework with applications to brain-computer interfaces. IEEE Transactions on Biomedical
      Engineering 65(5). https://doi.org/10.1109/TBME.2017.2742541

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import MultiKernelClassifier, TransferClassifier
    >>> X = np.random.default_rng(0).normal(size=(68, 4, 256))
    >>> y = np.arange(68) % 2
    >>> X[y == 1, 0] *= 2  # In everyone, the first channel is louder in class 1.
    >>> source = MultiKernelClassifier(128, recenter=True)
    >>> source = source.fit(X[:60], y[:60], subjects=np.arange(60) // 20)
    >>> TransferClassifier(source).fit(X[60:64], y[60:64]).predict(X[64:]).tolist()
    [0, 1, 0, 1]
    """

    source: MultiKernelClassifier

    def __sklearn_clone__(self) -> Self:
        return type(self)(self.source)

    def __repr__(self, N_CHAR_MAX: int = 700) -> str:
        # MOABB keys a score by this text, so it has to show what the source has learned.
        learned = fingerprint(self.source, follow_paths=False)[:16]
        return f"{type(self).__name__}(source=<{self.source!r}, fit {learned}>)"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The source alone: it is fitted, so its own parameters cannot be set."""
        return super().get_params(deep=False)

    @serial_blas()
    def fit(self, X: TrialsLike, y: ArrayLike) -> Self:
        """Fit the person's own model, re-centre the source on these trials, and weigh the two.

        Parameters
        ----------
        X : array of shape (trials, channels, times), or mne.Epochs
            The new person's calibration trials, filtered and cut as the source's were.
        y : array of shape (trials,)
            Their labels, of two or more of the source's classes.

        Returns
        -------
        self
            The fitted estimator.
        """
        source = self.source
        if not (isinstance(source, MultiKernelClassifier) and source.recenter):
            raise ValueError(
                f"The option source must be a MultiKernelClassifier(recenter=True), not {source}."
            )
        if not hasattr(source, "model_"):
            raise ValueError("The option source must be fitted to other people's trials first.")
        trials = check_trials(self, X, fitting=True)
        self.classes_, codes = check_labels(self, y, len(trials))
        self.own_ = MultiKernelClassifier(source.sfreq, source.fmin, source.fmax).fit(trials, codes)
        self._picks, theirs = _shared_channels(trials, source)
        self._reader = _on_channels(source, theirs, self.own_, self._picks)
        self._coef = _coefficients(source, theirs, _columns(self.classes_, source.classes_))
        self._maps = {name: NearMeanMap(False) for name in source.maps_}
        others = self._others(trials, NearMeanMap.fit_transform)
        # Midway between the classes, however many trials each has.
        self._centre = np.mean([others[codes == k].mean(axis=0) for k in set(codes)], axis=0)
        rows, own = self.own_.model_.held_out
        others, self._own_factor = others[rows] - self._centre, len(codes) / (len(codes) + _HALFWAY)
        logs = log_softmax(_FACTORS[:, None, None] * others + self._own_factor * own, axis=2)
        evidence = logs[:, np.arange(len(rows)), codes[rows]].sum(axis=1)
        self._factor = float(softmax(evidence + np.log(_PRIOR)) @ _FACTORS)
        spreads = [
            np.diff(logits).std() for logits in (self._factor * others, self._own_factor * own)
        ]
        self.weights_ = shares(["The others' model", "The person's own model"], spreads)
        return self

    def _others(self, trials: Trials, project: Callable[[NearMeanMap, Array], Array]) -> Array:
        """The source's logits, but for a constant. `project` fits the maps, or applies them."""
        if self._picks != list(range(trials.n_channels)):
            trials = Trials(trials.floats()[:, self._picks])
        blocks = self._reader.view_features(
            trials, lambda name, m: project(self._maps[name], m), None
        )
        return np.sum([blocks[name] @ coef for name, coef in self._coef.items()], axis=0)

    @serial_blas()
    def predict_proba(self, X: TrialsLike) -> Array:
        """Compute probabilities, each trial's from that trial alone.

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
        others = self._factor * (self._others(trials, NearMeanMap.transform) - self._centre)
        return softmax(others + self._own_factor * self.own_.logits(trials), axis=1)


def _columns(ours: Array, theirs: Array) -> list[int]:
    """The source's column for each of our classes. MOABB hands over labels as numbers from 0."""
    known, numbers = theirs.tolist(), list(range(len(theirs)))
    are_numbered = any(
        classes.dtype != bool and classes.tolist() == numbers for classes in (ours, theirs)
    )
    if len(ours) == len(theirs) and are_numbered:
        return numbers
    if lacking := [label for label in ours.tolist() if label not in known]:
        raise ValueError(
            f"The source knows the classes {listing(known)}, not {listing(lacking)}. Fit the "
            "source model to trials of all the classes in y."
        )
    return [known.index(label) for label in ours.tolist()]


def _shared_channels(trials: Trials, source: MultiKernelClassifier) -> tuple[list[int], list[int]]:
    """Their places among the person's channels and among the source's, in the source's order."""
    names, known = trials.channels, getattr(source, "ch_names_", None)
    if not (names and known):
        if trials.n_channels != source.n_channels_:
            raise ValueError(
                f"X has {trials.n_channels} channels, but the source has {source.n_channels_}. To "
                "match the channels by name, fit both the source model and this model to "
                "mne.Epochs."
            )
        return (list(range(trials.n_channels)),) * 2
    keys = (
        [names, known]
        if set(names) == set(known)
        else [[*map(channel_key, n)] for n in (names, known)]
    )
    theirs = [index for index, key in enumerate(keys[1]) if key in keys[0]]
    if not theirs:
        raise ValueError(
            f"X has none of the source's channels. The source model has {listing(known)}, and X "
            f"has {listing(names)}. Rename the channels so that they match."
        )
    if len(theirs) < max(len(names), len(known)):
        warnings.warn(
            f"The caps differ: the source has {len(known)} channels, and X has {len(names)}. The "
            f"source model uses only the {plural(len(theirs), 'channel')} that both have: "
            f"{listing(known[k] for k in theirs)}."
        )
    return [keys[0].index(keys[1][index]) for index in theirs], theirs


def _on_channels(
    source: MultiKernelClassifier, theirs: list[int], own: MultiKernelClassifier, ours: list[int]
) -> MultiKernelClassifier:
    """A copy that makes uncentred features of those channels, in the person's unit."""
    reader = copy.copy(source)
    usual = matrix_power(source.whitener_, -2)[np.ix_(theirs, theirs)]
    level = np.trace(np.linalg.solve(usual, matrix_power(own.whitener_, -2)[np.ix_(ours, ours)]))
    reader.whitener_ = matrix_power(usual * level / len(ours), -0.5)
    reader.components_, reader.recenter = source.components_[theirs], False
    return reader


def _coefficients(
    source: MultiKernelClassifier, channels: list[int], classes: list[int]
) -> dict[str, Array]:
    """Those of some channels. Symmetric whitening keeps an entry tied to its electrodes."""
    count, kept = source.n_channels_, {}
    is_shared = np.isin(np.arange(count), channels)
    pairs = np.outer(is_shared, is_shared)[np.triu_indices(count)]
    for name, coef in source.model_.coef.items():
        if name in source.sub_bands():
            kept[name] = coef[pairs][:, classes]
        elif name not in source.maps_:  # Powers, with the channels last.
            kept[name] = coef[np.resize(is_shared, len(coef))][:, classes]
        elif is_shared.all():  # Principal components need the whole cap.
            kept[name] = coef[:, classes]
    return kept
