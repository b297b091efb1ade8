"""Complex Morlet representations of trials, and their covariances (Huang et al. 2021, eq. 1)."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from sklearn.base import BaseEstimator

from moabb_cfc.compute.memory import check_memory
from moabb_cfc.features.transformer import TrialTransformer
from moabb_cfc.geometry.matrices import batched, gram
from moabb_cfc.geometry.shrinkage import fill_flat, shrink, typical_level
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_band, check_name, check_number
from moabb_cfc.validation.trials import Trials

FREQUENCIES = tuple(range(7, 30, 2))
_REPRESENTATIONS = ("amplitude-phase", "amplitude", "phase")


class Wavelets(NamedTuple):
    """A bank of wavelets, and what is kept of their output."""

    sfreq: float
    representation: str
    freqs: tuple[float, ...]
    bandwidth: float
    scaled: bool

    def apply(self, trials: Array) -> Array:
        """(trials, C, T) -> (trials, C · K, T): the K frequencies of each channel in turn."""
        n_times = trials.shape[-1]
        responses = _responses(self, n_times)
        spectra = fft.fft(trials, responses.shape[-1])[:, :, None] * responses
        rows = fft.ifft(spectra, overwrite_x=True)[..., :n_times].reshape(len(trials), -1, n_times)
        if self.representation == "amplitude":
            return np.abs(rows)
        # Adding 0 turns -0 into 0, whose angle is 0 and not π.
        return np.angle(rows + 0) if self.representation == "phase" else rows


def spanning_wavelets(sfreq: float, fmin: float, fmax: float, n_channels: int) -> Wavelets:
    """Six wavelets over a range; on few channels up to 12, narrowed to overlap alike."""
    count = int(np.clip(36 // n_channels, 6, 12))
    freqs = tuple(np.geomspace(fmin, fmax, count).tolist())
    return Wavelets(float(sfreq), "amplitude-phase", freqs, (count / 6) ** 2, True)


def wavelets_of(estimator: BaseEstimator) -> Wavelets:
    """Check and collect an estimator's wavelet parameters."""
    check_name("representation", estimator.representation, _REPRESENTATIONS)
    if np.ndim(estimator.freqs) != 1 or not len(estimator.freqs):
        raise ValueError(f"freqs must be a list of frequencies in Hz, not {estimator.freqs!r}.")
    freqs = tuple(check_number("Each of freqs", f, 0, above=True) for f in estimator.freqs)
    check_band(estimator.sfreq, min(freqs), max(freqs))
    bandwidth = check_number("bandwidth", estimator.bandwidth, 0, above=True)
    return Wavelets(
        float(estimator.sfreq), estimator.representation, freqs, bandwidth, bool(estimator.scaled)
    )


@lru_cache(maxsize=16)
def _responses(wavelets: Wavelets, n_times: int) -> Array:
    """The wavelets' spectra, long enough that the convolution does not wrap around."""
    freqs = np.array(wavelets.freqs)[:, None]
    widths = np.sqrt(wavelets.bandwidth) / (freqs if wavelets.scaled else np.ones_like(freqs))
    # The envelope is below 1e-15 past six widths.
    reach = min(int(6 * widths.max() * wavelets.sfreq) + 1, n_times - 1)
    lags = np.arange(-reach, reach + 1)
    times = lags / wavelets.sfreq
    kernels = np.zeros((len(freqs), fft.next_fast_len(n_times + reach)), dtype=complex)
    kernels[:, lags] = np.exp(2j * np.pi * freqs * times - (times / widths) ** 2)
    return fft.fft(kernels / (np.sqrt(np.pi) * widths * wavelets.sfreq))


def check_size(trials: Trials, wavelets: Wavelets) -> None:
    """Refuse a wavelet representation that cannot fit in memory."""
    n_rows = trials.n_channels * len(wavelets.freqs)
    n_bytes = 16 * len(trials) * n_rows * (6 * n_rows + 2 * trials.n_times)
    what = f"{len(trials)} trials of {n_rows} wavelet rows"
    check_memory(what, n_bytes, "Pick fewer channels or frequencies.")


@dataclass(eq=False, repr=False)
class WaveletTransform(TrialTransformer):
    """Each channel convolved with complex Morlet wavelets.

    For M channels and K frequencies, it maps (trials, channels, times) to (trials, MK, times). The
    rows are the K frequencies of the first channel, then those of the next. For a channel x, taken
    as zero outside the trial, and a frequency f::

        ψ(t) = exp(2πi f t - (t / w)²) / (√π w)
        y(t) = Σᵤ x(u) ψ(t - u) / sfreq

    Times are in seconds, and `bandwidth` and `scaled` set the width w.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz.
    representation : {"amplitude-phase", "amplitude", "phase"}, default="amplitude-phase"
        What is kept of the wavelets' output: the complex values, their modulus, or their angle over
        the full circle.
    freqs : sequence of float, default=(7, 9, ..., 29)
        The wavelets' centre frequencies f, in Hz.
    bandwidth : float, default=1.0
        The squared width of a wavelet's envelope. A larger value gives longer wavelets, which pass
        narrower bands.
    scaled : bool, default=True
        Make the envelope's width w = √bandwidth / f seconds, as MATLAB's ``cmor`` does. False is
        the published w = √bandwidth, whose bands are so narrow that they miss most of the spectrum
        between `freqs`.

    Attributes
    ----------
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    WaveletCovariances : The covariances of these rows.
    GraphEmbedding : Learns filters from these rows.

    References
    ----------
    - Huang, Cai, Wang and Ma (2021). Amplitude-phase information measurement on Riemannian manifold
      for motor imagery-based BCI. IEEE Signal Processing Letters.
      https://doi.org/10.1109/LSP.2021.3087099

    Examples
    --------
    A cosine of amplitude 2 gives a modulus of 1 at its own frequency.

    >>> import numpy as np
    >>> from moabb_cfc import WaveletTransform
    >>> X = 2 * np.cos(2 * np.pi * 10 * np.arange(256) / 128)[None, None]
    >>> rows = WaveletTransform(128, "amplitude", freqs=(5, 10)).fit_transform(X)
    >>> rows.shape
    (1, 2, 256)
    >>> rows[0, :, 128].round(2).tolist()
    [0.0, 1.0]
    """

    sfreq: float
    representation: str = "amplitude-phase"
    freqs: Sequence[float] = FREQUENCIES
    bandwidth: float = 1.0
    scaled: bool = True

    def _apply(self, trials: Trials) -> Array:
        wavelets = wavelets_of(self)
        check_size(trials, wavelets)
        return batched(wavelets.apply, trials.floats())


@dataclass(eq=False, repr=False)
class WaveletCovariances(WaveletTransform):
    """The covariance of each trial's Morlet wavelet rows.

    For M channels and K frequencies, it maps (trials, channels, times) to (trials, MK, MK). The
    rows Y are the K frequencies of each channel x in turn, over T samples, and are not centred::

        ψ(t) = exp(2πi f t - (t / w)²) / (√π w)
        y(t) = Σᵤ x(u) ψ(t - u) / sfreq
        P = Y Yᴴ / (T - 1)
        C = (1 - s) P + s (tr P / (MK)) I

    For "amplitude-phase", C is Hermitian, and holds power by frequency and signed phase lags.
    Otherwise it is real.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz.
    representation : {"amplitude-phase", "amplitude", "phase"}, default="amplitude-phase"
        What is kept of the wavelets' output: the complex values, their modulus, or their angle over
        the full circle.
    freqs : sequence of float, default=(7, 9, ..., 29)
        The wavelets' centre frequencies f, in Hz.
    bandwidth : float, default=1.0
        The squared width of a wavelet's envelope. A larger value gives longer wavelets, which pass
        narrower bands.
    scaled : bool, default=True
        Make the envelope's width w = √bandwidth / f seconds, as MATLAB's ``cmor`` does. False is
        the published w = √bandwidth, whose bands are so narrow that they miss most of the spectrum
        between `freqs`.
    shrinkage : float, default=0.01
        The weight s, from 0 to 1, that moves each covariance toward its mean eigenvalue times the
        identity. Neighbouring wavelets overlap, so without it their covariances are singular.

    Attributes
    ----------
    level_ : float
        The median over training trials of the mean eigenvalue. The zero matrix of a flat trial is
        replaced by this multiple of the identity.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    WaveletTransform : The rows themselves.
    TangentVectors : Turns Hermitian matrices into real vectors.

    References
    ----------
    - Huang, Cai, Wang and Ma (2021). Amplitude-phase information measurement on Riemannian manifold
      for motor imagery-based BCI. IEEE Signal Processing Letters.
      https://doi.org/10.1109/LSP.2021.3087099

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import WaveletCovariances
    >>> X = np.random.default_rng(0).normal(size=(10, 3, 256))
    >>> matrices = WaveletCovariances(sfreq=128).fit_transform(X)
    >>> matrices.shape, matrices.dtype.name
    ((10, 36, 36), 'complex128')
    """

    shrinkage: float = 0.01

    def _shrunk(self, trials: Trials) -> Array:
        wavelets = wavelets_of(self)
        check_size(trials, wavelets)
        amount = check_number("shrinkage", self.shrinkage, 0, 1)
        (matrices,) = trials.features([wavelets], lambda x, _: [gram(wavelets.apply(x))])
        return shrink(matrices, amount)

    def _learn(self, trials: Trials, y: ArrayLike | None) -> Array:
        matrices = self._shrunk(trials)
        self.level_ = typical_level(matrices)
        return fill_flat(matrices, self.level_)

    def _apply(self, trials: Trials) -> Array:
        return fill_flat(self._shrunk(trials), self.level_)
