"""Classifiers that weigh many views of a trial by their evidence, so a useless one costs little."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import softmax

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.compute.threads import serial_blas
from moabb_cfc.features import formulas
from moabb_cfc.features.band_rows import Rows, imaginary_coherence, pair_products
from moabb_cfc.features.band_selection import check_band_names, coupled_pairs
from moabb_cfc.features.covariance import centre
from moabb_cfc.features.sub_bands import (
    EARLY,
    LATE,
    SubBand,
    band_covariances,
    power_over_time,
    stretch_of,
)
from moabb_cfc.features.waveform import SpectrumWhitener, WaveWhitener, fast_spectra, slow_waves
from moabb_cfc.features.wavelet import spanning_wavelets
from moabb_cfc.geometry.matrices import diagonals, gram, matrix_power, unit_level
from moabb_cfc.geometry.mean import rough_mean
from moabb_cfc.geometry.neighbourhood import Neighbourhood
from moabb_cfc.geometry.recentring import NearMeanMap, centre_recordings, recording_indices
from moabb_cfc.geometry.shrinkage import fill_flat, shrink, typical_level
from moabb_cfc.models.classifier import ProbabilisticClassifier
from moabb_cfc.models.evidence import View, weigh
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_band, check_names, check_number
from moabb_cfc.validation.bands import BANDS
from moabb_cfc.validation.trials import Trials, TrialsLike, check_labels, check_trials

GROUPS = ("power", "connectivity", "coupling", "evoked")
#: The end of the names of views that read how strong a coupling is, and not its preferred phase.
AT_ANY_PHASE = ", at any phase"
FAST_EVOKED = "Waveform of the fast bands"
_SHRINKAGE, _WAVELET_SHRINKAGE, _WHITENING_SHRINKAGE = 0.003, 0.01, 0.05
#: Classes differ in their evoked response far more often than in phase lags or coupling.
_EVOKED_LOG_ODDS = -2
_REGIONS = "Power in single regions of the scalp"
_AFTER_CUE = ", after the first fifth"
_N_FINE_BANDS, _N_STEPS, _N_PRINCIPAL = 8, 5, 8

#: A block's name, and its matrices or vectors.
NamedBlock = tuple[str, Array]


class _MultiKernel(ProbabilisticClassifier):
    """Subclasses give blocks of matrices or vectors, and say which of them make which view."""

    __metadata_request__fit = {"subjects": True}

    recenter: bool

    def _trials(self, X: TrialsLike, fitting: bool) -> Trials:
        return check_trials(self, X, fitting=fitting)

    def _learn_layout(self, trials: Trials) -> Array:
        """Learn what the blocks need, without labels; return covariances that show the layout."""
        raise NotImplementedError

    def _named_blocks(self, trials: Trials) -> Iterator[NamedBlock]:
        raise NotImplementedError

    def _views(self, layout: Neighbourhood) -> list[View]:
        raise NotImplementedError

    @serial_blas()
    def fit(self, X: TrialsLike, y: ArrayLike, subjects: ArrayLike | None = None) -> Self:
        """Weigh the views, and fit the linear model.

        Parameters
        ----------
        X : array of shape (trials, channels, times) or (trials, channels, times, bands)
            Filter-bank estimators take the second layout. The others take the first, or
            `mne.Epochs`.
        y : array of shape (trials,)
            The labels, of two or more classes.
        subjects : array of shape (trials,) or None, default=None
            The recording of each trial. With several, the fit is more cautious, and is calibrated
            on whole recordings that are left out. None is a single recording.

        Returns
        -------
        self
            The fitted estimator.
        """
        trials = self._trials(X, fitting=True)
        self.classes_, codes = check_labels(self, y, len(trials))
        recordings = recording_indices(subjects, len(codes))
        what = f"The views of {len(trials)} trials of {trials.n_channels} channels"
        check_memory(what, 300 * len(trials) * trials.n_channels**2, "Pick fewer channels.")
        layout = Neighbourhood(self._learn_layout(trials))
        self.maps_: dict[str, NearMeanMap] = {}

        def fit_map(name: str, matrices: Array) -> Array:
            self.maps_[name] = NearMeanMap(self.recenter)
            return self.maps_[name].fit_transform(matrices, recordings)

        views = self._views(layout)
        self.model_ = weigh(
            self.view_features(trials, fit_map, recordings), views, codes, recordings
        )
        self.weights_: dict[str, float] = {}  # Views that share a name count as one here.
        self.group_weights_ = dict.fromkeys((view.group for view in views), 0.0)
        for view, weight in zip(views, self.model_.weights.tolist(), strict=True):
            self.weights_[view.name] = self.weights_.get(view.name, 0) + weight
            self.group_weights_[view.group] += weight
        region_weights = self.model_.weights[[view.name == _REGIONS for view in views]]
        self.regions_ = region_weights @ (layout.regions / layout.regions.sum(axis=0))
        return self

    def view_features(
        self, trials: Trials, to_vectors: Callable[[str, Array], Array], recordings: Array | None
    ) -> dict[str, Array]:
        blocks = {}
        for name, values in self._named_blocks(trials):
            if values.ndim == 2:
                blocks[name] = centre_recordings(values, recordings) if self.recenter else values
                continue
            blocks[name] = to_vectors(name, values)
            if name.startswith("lag"):  # The real parts come first, and are covariance again.
                blocks[name] = blocks[name][:, len(values[0]) * (len(values[0]) + 1) // 2 :].copy()
        return blocks

    @serial_blas()
    def predict_proba(self, X: TrialsLike) -> Array:
        """Compute probabilities, calibrated on training trials that were left out in turn.

        Parameters
        ----------
        X : array of shape (trials, channels, times) or (trials, channels, times, bands)
            Filter-bank estimators take the second layout. The others take the first, or
            `mne.Epochs`.

        Returns
        -------
        probabilities : array of shape (trials, classes)
            The columns follow `classes_`.
        """
        return softmax(self.logits(X), axis=1)

    def logits(self, X: TrialsLike) -> Array:
        trials = self._trials(X, fitting=False)
        blocks = self.view_features(trials, lambda name, m: self.maps_[name].transform(m), None)
        return self.model_.logits(blocks)


def _regions(layout: Neighbourhood, blocks: Sequence[str]) -> list[View]:
    factors = map(layout.within, layout.regions)
    return [View(_REGIONS, "power", dict.fromkeys(blocks, factor)) for factor in factors]


def _hertz(band: Sequence[float]) -> str:
    return f"{band[0]:.0f}-{band[1]:.0f} Hz"


@dataclass(eq=False, repr=False)
class MultiKernelClassifier(_MultiKernel):
    """Covariances, spectra and wavelets of single-band trials, weighed by their evidence.

    It classifies (trials, channels, times), with one set of defaults from 2 to 128 channels. The
    method is this package's own; the references describe its parts.

    Each view v is a set of features, and gives a centred linear kernel Kᵥ, scaled so that its
    diagonal averages 1. The standardised class indicators Y of the n training trials are modelled
    as a Gaussian process::

        K = Σᵥ wᵥ Kᵥ,    λ = n / 300
        f(x) = k(x)ᵀ (K + λI)⁻¹ Y
        p(x) = softmax(s f(x) + b)

    Here k(x) is the kernel between a new trial and the training trials, and the slope s and offsets
    b are calibrated on training trials that are left out in turn. The weights w maximise the
    marginal likelihood of Y, the evidence, under a wide prior, and are then moved 30 % of the way
    back to the prior's. So there is no inner cross-validation. If `subjects` names several
    recordings, 90 % of that weight stays with the prior, λ in f is ten times as large, each
    recording gets an intercept, and calibration leaves out whole recordings.

    The views are:

    - Tangent vectors of covariances, in which entries between nearby channels count most. They
      cover the whole band and three parts of it; the whole band and the lower two parts after the
      trial's first fifth; and the whole band from an eighth to half of the trial.
    - From 9 channels on, four of those covariances within each region of the scalp. Nearness is
      told from the signals, so no positions are needed.
    - The log power of each whitened channel in 8 bands, and its course over 5 steps of time in 3
      bands.
    - Tangent vectors of the wavelet covariances of up to 8 principal components, for phase lags.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz.
    fmin : float, default=8.0
        The lower end of the range that the narrower bands divide, in Hz.
    fmax : float, default=32.0
        Its upper end, in Hz. The default range's three parts are 8-13, 13-20 and 20-32 Hz.
    recenter : bool, default=False
        Move each recording's mean to the origin, for use across sessions or subjects. In training,
        `subjects` names the recordings. Afterwards each batch counts as one recording, so pass a
        whole one: a trial's result then depends on the others.

    Attributes
    ----------
    weights_ : dict
        Each view's weight, under a name in plain words. They sum to 1.
    regions_ : array of shape (channels,)
        The mean weight of the scalp regions around each channel; 0 up to 8 channels.
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    CrossFrequencyMultiKernel : The same model for filter-bank trials.
    MultiViewEnsemble : Three views with equal votes.

    References
    ----------
    - Rasmussen and Williams (2006). Gaussian processes for machine learning. MIT Press.
      https://doi.org/10.7551/mitpress/3206.001.0001
    - Barachant, Bonnet, Congedo and Jutten (2013). Classification of covariance matrices using a
      Riemannian-based kernel for BCI applications. Neurocomputing 112.
      https://doi.org/10.1016/j.neucom.2012.12.039

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import MultiKernelClassifier
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 256))
    >>> y = np.arange(40) % 2
    >>> X[y == 1, 0] *= 4  # The first channel is louder in class 1.
    >>> model = MultiKernelClassifier(sfreq=128).fit(X[:36], y[:36])
    >>> model.predict(X[36:]).tolist()
    [0, 1, 0, 1]
    >>> round(sum(model.weights_.values()), 6)
    1.0
    """

    sfreq: float
    fmin: float = 8.0
    fmax: float = 32.0
    recenter: bool = False

    def _edges(self, shares: Any) -> list[tuple[float, float]]:
        return list(pairwise((self.fmin * (self.fmax / self.fmin) ** np.asarray(shares)).tolist()))

    def sub_bands(self) -> dict[str, SubBand]:
        """With the default range, the three bands are 8-13, 13-20 and 20-32 Hz."""
        bands = [None, *self._edges([0, 0.35, 0.66, 1])]
        titles = [f"Covariance, {_hertz(band) if band else 'whole band'}" for band in bands]
        parts = {t: SubBand(float(self.sfreq), b) for t, b in zip(titles, bands, strict=True)}
        late = {title + _AFTER_CUE: parts[title]._replace(stretch=LATE) for title in titles[:3]}
        return parts | late | {f"{titles[0]}, first half": parts[titles[0]]._replace(stretch=EARLY)}

    def _even_bands(self, count: int) -> list[tuple[float, float]]:
        return self._edges(np.linspace(0, 1, count + 1))

    def _learn_layout(self, trials: Trials) -> Array:
        check_number("fmax", self.fmax, check_number("fmin", self.fmin, 0, above=True), above=True)
        check_band(self.sfreq, self.fmin, self.fmax)
        whole = band_covariances(trials, list(self.sub_bands().values()))[0]
        whole = fill_flat(whole, typical_level(whole))
        self.whitener_ = matrix_power(rough_mean(shrink(whole, _WHITENING_SHRINKAGE)), -0.5)
        self.components_ = np.linalg.eigh(unit_level(whole).mean(axis=0))[1][:, -_N_PRINCIPAL:]
        return shrink(whole, _SHRINKAGE)

    def _named_blocks(self, trials: Trials) -> Iterator[NamedBlock]:
        parts = self.sub_bands()
        covariances = band_covariances(trials, list(parts.values()))
        for name, matrices in zip(parts, covariances, strict=True):
            yield name, shrink(matrices, _SHRINKAGE)
        wavelets = spanning_wavelets(self.sfreq, self.fmin, self.fmax * 15 / 16, trials.n_channels)
        bands = self._even_bands(_N_FINE_BANDS)

        def projected(part: Array) -> list[Array]:
            rows = wavelets.apply(centre(self.components_.T @ part))
            power = power_over_time(self.whitener_ @ part, self.sfreq, bands, _N_STEPS)
            return [gram(rows), gram(stretch_of(rows, LATE)), power]

        whole, late, power = trials.mapped(projected)
        yield "wavelets", shrink(whole, _WAVELET_SHRINKAGE)
        yield "late wavelets", shrink(late, _WAVELET_SHRINKAGE)
        # Whitened signals have a power near 1, and a flat channel must not reach minus infinity.
        power += 1e-6
        yield "spectra", np.log(power[:, :, 1:].mean(axis=2)).reshape(len(power), -1)
        broad = np.add.reduceat(power, [0, 3, 6], axis=1)
        yield "course", np.log(broad).reshape(len(power), -1)

    def _views(self, layout: Neighbourhood) -> list[View]:
        names, halves = list(self.sub_bands()), self._even_bands(_N_FINE_BANDS // 2)
        masks = np.repeat(np.eye(len(halves)), 2 * self.n_channels_, axis=1)
        spectra = zip((f"Spectrum, {_hertz(band)}" for band in halves), masks, strict=True)
        return [
            *(View(name, "power", {name: layout.pairs}, "covariance") for name in names),
            *_regions(layout, names[3:7]),
            View("Spectrum of each channel", "power", {"spectra": 1}),
            *(View(name, "power", {"spectra": mask}, "spectrum") for name, mask in spectra),
            View("Course of power over the trial", "power", {"course": 1}),
            View("Wavelet covariance", "power", {"wavelets": 1}),
            View(f"Wavelet covariance{_AFTER_CUE}", "power", {"late wavelets": 1}),
        ]


@dataclass(eq=False, repr=False)
class CrossFrequencyMultiKernel(_MultiKernel):
    """Power, connectivity, coupling and evoked response in a filter bank, weighed by evidence.

    It classifies (trials, channels, times, bands). The method is this package's own; the references
    describe its parts.

    Each view v is a set of features, and gives a centred linear kernel Kᵥ, scaled so that its
    diagonal averages 1. The standardised class indicators Y of the n training trials are modelled
    as a Gaussian process::

        K = Σᵥ wᵥ Kᵥ,    λ = n / 300
        f(x) = k(x)ᵀ (K + λI)⁻¹ Y
        p(x) = softmax(s f(x) + b)

    Here k(x) is the kernel between a new trial and the training trials, and the slope s and offsets
    b are calibrated on training trials that are left out in turn. Within a group of views, the
    weights w maximise the marginal likelihood of Y, the evidence, under a wide prior, and are then
    moved 30 % of the way back to the prior's. If `subjects` names several recordings, 90 % of that
    weight stays with the prior, λ in f is ten times as large, each recording gets an intercept, and
    calibration leaves out whole recordings.

    The groups' shares are a posterior mean, with prior odds of 400 to 1 against connectivity or
    coupling as a whole, and of 7 to 1 against the evoked response. Each feature of these groups is
    also tried alone beside power. It gets a variance that follows its posterior probability, at
    prior odds of 20 to 1 that a group has no such feature. An uninformative group therefore gets
    almost no weight, but one informative pair of channels among thousands is still found. λ in f
    grows by 5u², where u is the larger of these groups' share and a single feature's probability.

    With a band's signal x, analytic signal z, phase φ and centred amplitude a over T samples, the
    groups' features are::

        "power"         the tangent vector of cov(x)
        "connectivity"  the imaginary part of the tangent vector of cov(z); imaginary coherence
        "coupling"      Σₜ aₖ(t) exp(iφⱼ(t)) / (√T ‖aₖ‖) for all j and k; its length for j = k
        "evoked"        Σ x, whitened: of the slow bands in time, and of the fast ones by frequency

    Parameters
    ----------
    groups : sequence of str, default=("power", "connectivity", "coupling")
        "power" covers each band, and regions of the scalp. It includes the zero-lag relations
        between channels, and is always used. "connectivity" holds the relations with a phase lag,
        and leaves out the lowest of three or more bands. "coupling" pairs the amplitude of each of
        the two highest bands with the phase of every band below it. "evoked", which `MK-All` adds
        to the default, uses the evoked response, and treats the two highest bands as its fast
        bands. It needs trials of equal length.
    recenter : bool, default=False
        Move each recording's mean to the origin, for use across sessions or subjects. In training,
        `subjects` names the recordings. Afterwards each batch counts as one recording, so pass a
        whole one: a trial's result then depends on the others.
    band_names : sequence of str, default=("delta", "theta", "alpha", "beta", "gamma")
        The names of the bands along the last axis, lowest first.

    Attributes
    ----------
    group_weights_ : dict
        The weight of each group. They sum to 1.
    weights_ : dict
        Each view's weight, under a name in plain words. They sum to 1.
    regions_ : array of shape (channels,)
        The mean weight of the scalp regions around each channel; 0 up to 8 channels.
    classes_ : array of shape (classes,)
        The labels, sorted.
    n_channels_ : int
        The number of channels seen in `fit`.

    See Also
    --------
    MultiKernelClassifier : The same model for single-band trials.
    ask : Compares this model with and without each group.

    References
    ----------
    - Rasmussen and Williams (2006). Gaussian processes for machine learning. MIT Press.
      https://doi.org/10.7551/mitpress/3206.001.0001
    - Barachant, Bonnet, Congedo and Jutten (2013). Classification of covariance matrices using a
      Riemannian-based kernel for BCI applications. Neurocomputing 112.
      https://doi.org/10.1016/j.neucom.2012.12.039
    - Liang, Paulo, Molina, Clyde and Berger (2008). Mixtures of g priors for Bayesian variable
      selection. Journal of the American Statistical Association 103(481).
      https://doi.org/10.1198/016214507000001337
    - Özkurt and Schnitzler (2011). A critical note on the definition of phase-amplitude
      cross-frequency coupling. Journal of Neuroscience Methods 201(2).
      https://doi.org/10.1016/j.jneumeth.2011.08.014

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import CrossFrequencyMultiKernel
    >>> X = np.random.default_rng(0).normal(size=(40, 4, 200, 5))
    >>> y = np.arange(40) % 2
    >>> X[..., 4] *= 1 + np.tanh(X[..., 1]) * (2 * y - 1)[:, None, None]  # Theta drives gamma.
    >>> model = CrossFrequencyMultiKernel().fit(X[:36], y[:36])
    >>> model.predict(X[36:]).tolist()
    [0, 1, 0, 1]
    >>> max(model.group_weights_, key=model.group_weights_.get)
    'coupling'
    """

    groups: Sequence[str] = GROUPS[:3]
    recenter: bool = False
    band_names: Sequence[str] = BANDS

    def _trials(self, X: TrialsLike, fitting: bool) -> Trials:
        return check_trials(self, X, fitting=fitting, bands=check_band_names(self.band_names))

    def _groups(self) -> Sequence[str]:
        return check_names("group", self.groups, GROUPS)

    def evoked_signals(
        self, trials: Trials, part: Callable[..., list[Array]] = slow_waves
    ) -> Array:
        """Slow are all bands but the two highest, which is up to alpha, and at least one."""
        return trials.features([max(len(self.band_names) - 2, 1)], part)[0]

    def _middle(self) -> list[int]:
        """The two bands below the highest: alpha and beta."""
        return list(range(len(self.band_names)))[-3:-1] or [0]

    def _products(self) -> dict[str, tuple[Rows, Rows]]:
        """The rows whose product makes each block."""
        groups, bands = self._groups(), self.band_names
        pairs = {f"power {band}": (Rows(formulas.signal, k),) * 2 for k, band in enumerate(bands)}
        pairs |= {f"late {bands[k]}": (Rows(formulas.late_signal, k),) * 2 for k in self._middle()}
        if "connectivity" in groups:
            indices = range(len(bands) > 2, len(bands))
            pairs |= {f"lag {bands[k]}": (Rows(formulas.analytic, k),) * 2 for k in indices}
        for low, high in coupled_pairs(len(bands)) if "coupling" in groups else []:
            name = f"{bands[low]} phase with {bands[high]} amplitude"
            pairs[name] = Rows(formulas.phasor, low), Rows(formulas.modulation, high)
        return pairs

    def pair_views(self) -> Iterator[tuple[View, str, tuple[Rows, Rows]]]:
        """Each view of connectivity or coupling, with the bands that it reads and its rows."""
        for name, rows in self._products().items():
            if rows[0].formula is formulas.analytic:
                band = self.band_names[rows[0].band]
                yield View(f"Lagged connectivity, {band}", "connectivity", {name: 1}), band, rows
            elif rows[0].formula is formulas.phasor:
                yield View(f"Coupling, {name}", "coupling", {name: 1}), name, rows

    def _learn_layout(self, trials: Trials) -> Array:
        if "evoked" in self._groups():
            self._n_times, self._slow = trials.n_times, WaveWhitener(self.evoked_signals(trials))
            self._fast = SpectrumWhitener(self.evoked_signals(trials, fast_spectra))
        tags = [(Rows(formulas.signal, band),) * 2 for band in self._middle()]
        summed = np.sum(trials.features(tags, pair_products), axis=0)
        return shrink(fill_flat(summed, typical_level(summed)), _SHRINKAGE)

    def _named_blocks(self, trials: Trials) -> Iterator[NamedBlock]:
        tags = self._products()
        products = dict(zip(tags, trials.features(list(tags.values()), pair_products), strict=True))
        summed = sum(products[f"power {self.band_names[band]}"] for band in self._middle())
        yield "together", shrink(np.asarray(summed), _SHRINKAGE)
        for name, (first, second) in tags.items():
            values = products.pop(name)
            if first == second:
                yield name, shrink(values, _SHRINKAGE)
            else:
                yield name, values.reshape(len(values), -1).view(float)
                yield name + AT_ANY_PHASE, np.abs(diagonals(values))
            if first.formula is formulas.analytic:
                rows, columns = np.triu_indices(trials.n_channels, 1)
                yield f"coherence of {name}", imaginary_coherence(values)[:, rows, columns]
        if "evoked" in self._groups():
            if trials.n_times != self._n_times:
                raise ValueError(
                    f"X has trials of {trials.n_times} samples, but the evoked response was "
                    f"learned on {self._n_times} samples. Cut and resample the new trials in the "
                    "same way as the training trials."
                )
            waves = self._slow.transform(self.evoked_signals(trials))
            yield from zip(("waveform", "smooth waveform"), waves, strict=True)
            yield "fast waveform", self._fast.transform(self.evoked_signals(trials, fast_spectra))

    def _views(self, layout: Neighbourhood) -> list[View]:
        bands, nearby = self.band_names, layout.pairs
        middle = [bands[band] for band in self._middle()]
        views = [
            *(View(f"Power, {b}", "power", {f"power {b}": nearby}, "band") for b in bands),
            *(
                View(f"Power, {b}{_AFTER_CUE}", "power", {f"late {b}": nearby}, "band")
                for b in middle
            ),
            View(f"Power, {' and '.join(middle)} together", "power", {"together": nearby}),
            View("Covariance of all channels and bands", "power", {f"power {b}": 1 for b in bands}),
            *_regions(layout, ["together", *(f"late {band}" for band in middle)]),
        ]
        same_channel = np.repeat(np.eye(self.n_channels_).ravel(), 2)
        for view, *_ in self.pair_views():
            (block,) = view.parts
            if view.group == "connectivity":
                views += [view, replace(view, parts={f"coherence of {block}": 1})]
                continue
            # Coupling within a channel is the usual kind, so it gets views of its own.
            length = View(view.name + AT_ANY_PHASE, view.group, {block + AT_ANY_PHASE: 1})
            views += [view, replace(view, parts={block: same_channel}), length]
        if "evoked" in self._groups():
            evoked = partial(View, group="evoked", log_odds=_EVOKED_LOG_ODDS)
            views += [evoked("Waveform", parts={b: 1}) for b in ("waveform", "smooth waveform")]
            views.append(evoked(FAST_EVOKED, parts={"fast waveform": 1}))
            moments = ({"smooth waveform": mask} for mask in self._slow.windows())
            views += [evoked("Waveform at single moments", parts=moment) for moment in moments]
        return views
