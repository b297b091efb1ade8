"""Functional connectivity within single trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.features import spectral
from moabb_cfc.features.envelope import envelope_correlation
from moabb_cfc.features.spectral import Windows
from moabb_cfc.features.transformer import TrialTransformer
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_band, check_names, check_number
from moabb_cfc.validation.trials import Trials

_ENVELOPES = ("aec", "aec_orth")
METHODS = (*spectral.MULTITAPER, "instantaneous", *_ENVELOPES, *spectral.DELEGATED)
_ONE_WINDOW_IS_ENOUGH = ("coh", "cohy", "imcoh", "signed_imcoh", "instantaneous")


class Measure(NamedTuple):
    """A method with all that its value depends on."""

    method: str
    windows: Windows | None


def measure(
    method: str, sfreq: float, fmin: float, fmax: float, window: float, step: float
) -> Measure:
    """Check a method's settings, given in hertz and seconds."""
    check_band(sfreq, fmin, fmax)
    if method in _ENVELOPES:
        return Measure(method, None)
    length = round(check_number("window", window, 16 / sfreq) * sfreq)
    stride = round(check_number("step", step, 1 / sfreq) * sfreq)
    windows = Windows(float(sfreq), float(fmin), float(fmax), length, stride)
    if not len(windows.bins):
        raise ValueError(
            f"A window of {window:g} s has no frequency between {fmin:g} and {fmax:g} Hz. "
            "Lengthen the window, or widen the band."
        )
    return Measure(method, windows)


def connectivity(trials: Trials, measures: Sequence[Measure]) -> list[Array]:
    """(trials, channels, channels) for each measure."""
    if trials.n_channels < 2:
        raise ValueError("Connectivity needs at least 2 channels, but X has 1.")
    for method, windows in measures:
        if windows is None:
            continue
        single = method in _ONE_WINDOW_IS_ENOUGH
        needed = windows.length + (0 if single else windows.step)
        if trials.n_times < needed:
            reason = (
                "one window" if single else "two windows (with one window, it is 1 for any signal)"
            )
            raise ValueError(
                f"Trials last {trials.n_times / windows.sfreq:g} s at sfreq={windows.sfreq:g}, but "
                f"{method} needs {reason}. That takes {needed / windows.sfreq:g} s. Shorten window "
                "or step."
            )
    return trials.features(measures, _compute)


def _compute(trials: Array, measures: list[Measure]) -> list[Array]:
    matrices: dict[Measure, Array] = {}
    for wanted in measures:
        method, windows = wanted
        if wanted in matrices:
            continue
        if windows is None:
            matrices[wanted] = envelope_correlation(trials, method == "aec_orth")
        elif method == "instantaneous":
            matrices[wanted] = spectral.instantaneous_coherence(trials, windows)
        elif method in spectral.DELEGATED:
            matrices[wanted] = spectral.delegated_measure(trials, method, windows)
        else:
            alike = (other for other in measures if other.windows == windows)
            group = [other for other in alike if other.method in spectral.MULTITAPER]
            results = spectral.multitaper_measures(trials, [m.method for m in group], windows)
            matrices.update(zip(group, results, strict=True))
    return [matrices[wanted] for wanted in measures]


@dataclass(eq=False, repr=False)
class Connectivity(TrialTransformer):
    """Functional connectivity within each trial, as a symmetric matrix with a unit diagonal.

    It maps (trials, channels, times) to (trials, channels, channels), or for a list of methods to
    (trials, methods, channels, channels).

    A trial is cut into windows, which are treated as mne-connectivity treats epochs. Let Sⱼₖ be the
    multitaper cross-spectrum of two channels in one window, with a half-bandwidth of 4 bins. Let
    ⟨·⟩ be the mean over windows, and [·] the mean over frequencies from `fmin` to `fmax`::

        "coh"            [ |⟨Sⱼₖ⟩| / √(⟨Sⱼⱼ⟩ ⟨Sₖₖ⟩) ]
        "signed_imcoh"   [ Im⟨Sⱼₖ⟩ / √(⟨Sⱼⱼ⟩ ⟨Sₖₖ⟩) ] for j > k, mirrored
        "imcoh"          the modulus of "signed_imcoh"
        "plv"            [ |⟨Sⱼₖ / |Sⱼₖ|⟩| ]
        "pli"            [ |⟨sign Im Sⱼₖ⟩| ]
        "wpli"           [ |⟨Im Sⱼₖ⟩| / ⟨|Im Sⱼₖ|⟩ ]
        "instantaneous"  [ (Re⟨Sⱼₖ⟩)² / (⟨Sⱼⱼ⟩ ⟨Sₖₖ⟩) ], with one Hann taper

    Envelope correlations take the analytic signal z of the whole trial, in whatever band it holds::

        "aec"            corr(|zⱼ|, |zₖ|)
        "aec_orth"       |corr(|Im(zⱼ conj(zₖ))| / |zₖ|, |zₖ|)|, averaged over both directions

    The phase measures need two windows, since one gives 1 for any signal. Only "signed_imcoh"
    depends on the order of channels. The matrices need not be positive definite: put `NearestSPD`
    before a Riemannian step.

    Parameters
    ----------
    method : str or sequence of str, default="plv"
        A name above, or mne-connectivity's "ciplv", "cohy" (as a modulus), "dpli" (folded about
        0.5), "pli2_unbiased", "ppc" or "wpli2_debiased". The first six names above share one
        spectral pass.
    sfreq : float, default=128.0
        The trials' sampling rate, in Hz. The default is that of the FixedRate paradigms.
    fmin : float, default=8.0
        The lowest frequency, in Hz.
    fmax : float, default=30.0
        The highest frequency, in Hz.
    window : float, default=0.5
        The length of a window, in seconds; at least 16 samples.
    step : float, default=0.25
        The time from one window's start to the next, in seconds.

    Attributes
    ----------
    measures_ : list
        Each method with its windows, whose lengths are in samples.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    NearestSPD : Makes these matrices positive definite.
    FeatureFusion : Classifies connectivity together with covariance.

    References
    ----------
    - Marissens Cueva, Mannino, Corsi, Lotte, Rimbert and Bougrain (2025). Riemannian fusions of
      EEG-based features for motor imagery detection under propofol sedation. IEEE MLSP.
      https://hal.science/hal-05247041
    - Nolte, Bai, Wheaton, Mari, Vorbach and Hallett (2004). Identifying true brain interaction from
      EEG data using the imaginary part of coherency. Clinical Neurophysiology 115(10).
      https://doi.org/10.1016/j.clinph.2004.04.029
    - Stam, Nolte and Daffertshofer (2007). Phase lag index: assessment of functional connectivity
      from multi channel EEG and MEG with diminished bias from common sources. Human Brain Mapping
      28(11). https://doi.org/10.1002/hbm.20346
    - Vinck, Oostenveld, van Wingerden, Battaglia and Pennartz (2011). An improved index of
      phase-synchronization for electrophysiological data in the presence of volume-conduction,
      noise and sample-size bias. NeuroImage 55(4). https://doi.org/10.1016/j.neuroimage.2011.01.055
    - Hipp, Hawellek, Corbetta, Siegel and Engel (2012). Large-scale cortical correlation structure
      of spontaneous oscillatory activity. Nature Neuroscience 15(6).
      https://doi.org/10.1038/nn.3101

    Examples
    --------
    Two copies of a signal are fully coherent, but have no phase lag.

    >>> import numpy as np
    >>> from moabb_cfc import Connectivity
    >>> X = np.random.default_rng(0).normal(size=(10, 4, 192))
    >>> X[:, 1] = X[:, 0]
    >>> matrices = Connectivity(["coh", "wpli"], sfreq=128).fit_transform(X)
    >>> matrices.shape
    (10, 2, 4, 4)
    >>> matrices[0, :, 0, 1].round(3).tolist()
    [1.0, 0.0]
    """

    method: str | Sequence[str] = "plv"
    sfreq: float = 128.0
    fmin: float = 8.0
    fmax: float = 30.0
    window: float = 0.5
    step: float = 0.25

    def _learn(self, trials: Trials, y: ArrayLike | None) -> Array:
        self.measures_ = [
            measure(method, self.sfreq, self.fmin, self.fmax, self.window, self.step)
            for method in check_names("connectivity method", self.method, METHODS)
        ]
        return self._apply(trials)

    def _apply(self, trials: Trials) -> Array:
        matrices = connectivity(trials, self.measures_)
        return matrices[0] if isinstance(self.method, str) else np.stack(matrices, axis=1)
