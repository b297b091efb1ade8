"""Coupling as a function of both frequencies, and as a function of the slow phase."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft

from moabb_cfc.compute.quotients import phasors, ratio
from moabb_cfc.direct.measures import OVERSAMPLING, depth_vectors
from moabb_cfc.direct.spectra import Band, Spectra
from moabb_cfc.features.covariance import centre
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_number, check_numbers

#: Each end of a trial is tapered for this long, but for no more than this share of the trial.
_TAPER_SECONDS, _TAPER_SHARE = 1, 0.1
#: The centres of the 18 bins of phase that Tort et al. (2010) use.
PHASE_DEGREES = np.arange(-170, 180, 20)


def comodulogram(
    signal: ArrayLike,
    sfreq: float,
    phases: Sequence[float] | None = None,
    amplitudes: Sequence[float] | None = None,
) -> pd.DataFrame:
    """How strongly the phase at each slow frequency modulates the amplitude at each fast one.

    The measure is the normalised vector length, with the phase φ and the amplitude a::

        | mean over trials and times of (a / mean(a) - 1) exp(iφ) |

    The measure is d / 2 for an amplitude that varies as 1 + d cos φ. The phase at the frequency f
    is taken from the band f ± f/6, or f ± 1 Hz if that is wider. The amplitude at the frequency F
    is taken from the band F ± F/5. That band is widened, if necessary, to reach as far to each side
    as the highest frequency of the phase band, because a narrower band cannot contain the
    modulation. The first and last tenth of each trial, up to a second each, are tapered and left
    out of the mean.

    Parameters
    ----------
    signal : array of shape (times,) or (trials, times)
        One channel, not yet filtered into bands.
    sfreq : float
        Its rate in Hz.
    phases : sequence of float or None, default=None
        The slow frequencies in Hz. None is 12 from 2 to 25.
    amplitudes : sequence of float or None, default=None
        The fast frequencies in Hz. None is 20 from 15 to 200, or to 90 % of the Nyquist frequency.

    Returns
    -------
    lengths : DataFrame
        A row for each of `amplitudes`, and a column for each of `phases`. A cell is NaN where its
        two bands would overlap.

    References
    ----------
    Canolty et al. (2006), Science 313, 1626. https://doi.org/10.1126/science.1128115

    Examples
    --------
    >>> import numpy as np
    >>> from moabb_cfc import comodulogram
    >>> cycle = 2 * np.pi * np.arange(5000) / 500
    >>> signal = np.cos(6 * cycle) + (1 + 0.5 * np.cos(6 * cycle)) * np.cos(70 * cycle)
    >>> print(comodulogram(signal, 500, [6], [70]).loc[70, 6].round(2))
    0.25
    """
    trials, top = (
        np.atleast_2d(np.asarray(signal, float)),
        check_number("sfreq", sfreq, 0, above=True) / 2,
    )
    if trials.ndim != 2 or trials.shape[1] < 2 or not np.isfinite(trials).all():
        shapes = f"(times,) or (trials, times), but has shape {np.shape(signal)}"
        raise ValueError(f"signal must be finite, and {shapes}.")
    usual = grid(2, min(0.9 * top, 200))
    slow = usual[0] if phases is None else check_numbers("phases", phases, 0, top, above=True)
    fast = (
        usual[1]
        if amplitudes is None
        else check_numbers("amplitudes", amplitudes, 0, top, above=True)
    )
    spectra, margin = tapered(trials, sfreq)
    lengths = np.abs(trial_vectors(spectra, slow, fast, margin).mean(axis=0))
    return pd.DataFrame(lengths, pd.Index(fast, name="amplitude"), pd.Index(slow, name="phase"))


def tapered(trials: Array, sfreq: float) -> tuple[Spectra, float]:
    """The spectra of (trials, times) signals, and the share of each end that was tapered.

    The transform joins a trial's ends, and that step would be all there is in a weak band.
    """
    seconds = trials.shape[1] / sfreq
    margin = min(_TAPER_SHARE, _TAPER_SECONDS / seconds)
    ramp = np.minimum(np.arange(trials.shape[1]) / (margin * trials.shape[1]), 1)
    taper = np.sin(np.pi / 2 * np.sin(np.pi / 2 * np.minimum(ramp, ramp[::-1])) ** 2) ** 2
    return Spectra(fft.rfft(centre(trials) * taper)[:, None], seconds), margin


def amplitude_by_phase(
    spectra: Spectra, slow: Band, fast: Band, turns: Array | complex = 1, margin: float = 0
) -> Array:
    """The first channel's fast amplitude over its mean, at each slow phase of `PHASE_DEGREES`.

    Parameters
    ----------
    spectra : Spectra
    slow, fast : Band
    turns : complex or array of shape (trials,), default=1
        exp(iθ) of the phase that is drawn at 0 degrees.
    margin : float, default=0
        The share of the trial that is left out at each end.
    """
    n_times = spectra.n_times(max(OVERSAMPLING * fast.high, len(PHASE_DEGREES) * slow.high))
    kept = slice(ends := round(margin * n_times), n_times - ends)
    phases, amplitudes = (spectra.analytic(band, n_times)[:, 0, kept] for band in (slow, fast))
    amplitudes = ratio(np.abs(amplitudes), np.abs(amplitudes).mean(axis=1, keepdims=True))
    angles = np.angle(phases * np.conj(turns).reshape(-1, 1))
    bins = np.linspace(-np.pi - 1e-6, np.pi + 1e-6, len(PHASE_DEGREES) + 1)
    return ratio(np.histogram(angles, bins, weights=amplitudes)[0], np.histogram(angles, bins)[0])


def grid(
    lowest: float, highest: float, fastest_phase: float = 25
) -> tuple[list[float], list[float]]:
    """The slow and the fast frequencies for signals that span this range."""
    slow = np.geomspace(lowest, max(min(fastest_phase, highest / 3), 1.5 * lowest), 12)
    return slow.round(1).tolist(), np.linspace(min(15, highest / 3), highest, 20).round(1).tolist()


def trial_vectors(
    spectra: Spectra, slow: Sequence[float], fast: Sequence[float], margin: float = 0
) -> Array:
    """(trials, fast, slow): the first channel's complex vectors, without a share at each end.

    Parameters
    ----------
    spectra : Spectra
    slow, fast : sequence of float
        The frequencies of the phase and of the amplitude, in Hz.
    margin : float, default=0
        The share of the trial that is left out at each end.
    """
    vectors = np.full((len(spectra), len(fast), len(slow)), np.nan, complex)
    for column, hertz in enumerate(slow):
        half = max(1, hertz / 6)
        rhythm = Band(hertz - half, hertz + half)
        n_times = spectra.n_times(4 * max(rhythm.high, max(fast) / 5))
        kept = slice(ends := round(margin * n_times), n_times - ends)
        phases = phasors(spectra.analytic(rhythm, n_times)[..., kept])
        for row, middle in enumerate(fast):
            reach = max(rhythm.high, middle / 5)
            band = Band(middle - reach, middle + reach)
            if band.low >= rhythm.high and spectra.of(band).size:
                amplitudes = np.abs(spectra.baseband(band, n_times)[..., kept])
                vectors[:, row, column] = depth_vectors(phases, amplitudes)[..., 0] @ [1, 1j] / 2
    return vectors
