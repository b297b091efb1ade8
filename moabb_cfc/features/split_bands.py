"""A filter bank as a step of a pipeline."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from moabb_cfc.features.covariance import centre
from moabb_cfc.features.transformer import TrialTransformer
from moabb_cfc.preprocessing.bank import Bank
from moabb_cfc.preprocessing.filters import reachable
from moabb_cfc.preprocessing.passband import emptied_bands, passband_of
from moabb_cfc.type_aliases import Array, Filters
from moabb_cfc.validation.arguments import check_number, listing
from moabb_cfc.validation.bands import FILTERS, checked_bands, names_of_bands
from moabb_cfc.validation.trials import Trials


@dataclass(eq=False, repr=False)
class SplitBands(TrialTransformer):
    """Split each trial into bands, so that filter-bank steps work under any paradigm.

    It maps (trials, channels, times) to (trials, channels, times, bands). With hₖ MNE's default
    zero-phase FIR filter for band k, and * the convolution over time::

        X[..., k] = hₖ * (x - mean(x))

    Each trial is filtered alone, and is continued by its mirror image. The filter-bank paradigms
    filter the continuous recording, so their result differs within half a filter's length of each
    end. That is 0.8 s for a band that starts at 8 Hz or lower, and 1.7 s for one from 1 Hz.

    Parameters
    ----------
    sfreq : float
        The trials' sampling rate, in Hz. An array does not state its rate, so it cannot be checked.
    filters : list of [low, high], dict or None, default=None
        The bands in Hz, lowest first, with or without names. None is 1-4, 4-8, 8-13, 13-30 and
        30-90. For other bands, give the next step their `band_names`. Otherwise it calls any five
        bands delta, theta, alpha, beta and gamma.

    Attributes
    ----------
    filters_ : dict
        The lower and upper edge of each band, by name. A band that reaches the Nyquist frequency is
        cut below it.
    n_channels_ : int
        The number of channels seen in `fit`.
    ch_names_ : list of str or None
        Their names, if the trials came with any, as `mne.Epochs` do.

    See Also
    --------
    PhaseAmplitudeCovariances : One of the steps that take the result.
    CrossFrequencyLeftRightImagery : Filters the continuous recording instead.

    References
    ----------
    - Widmann, Schröger and Maess (2015). Digital filter design for electrophysiological data: a
      practical approach. Journal of Neuroscience Methods 250.
      https://doi.org/10.1016/j.jneumeth.2014.08.002

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from moabb_cfc import PhaseAmplitudeCovariances, SplitBands
    >>> X = np.random.default_rng(0).normal(size=(10, 4, 500))
    >>> SplitBands(sfreq=250).fit_transform(X).shape
    (10, 4, 500, 5)
    >>> filters = {"mu": (8, 13), "beta": (13, 32)}
    >>> pa = PhaseAmplitudeCovariances(band_names=list(filters))
    >>> make_pipeline(SplitBands(250, filters), pa).fit_transform(X).shape
    (10, 12, 12)
    """

    sfreq: float
    filters: Filters | None = None

    def _learn(self, trials: Trials, y: ArrayLike | None) -> Array:
        sfreq = check_number("sfreq", self.sfreq, 0, above=True)
        bands = checked_bands(FILTERS if self.filters is None else self.filters)
        self.filters_ = {}
        for name, band in zip(names_of_bands(self.filters, bands), bands, strict=True):
            self.filters_[name] = reachable(band, sfreq, warnings.warn)
        self._warn_of_empty_bands(trials)
        return self._apply(trials)

    def _warn_of_empty_bands(self, trials: Trials) -> None:
        """A paradigm's own band-pass leaves only its residue in the bands outside it."""
        first_trials = trials.floats(np.arange(min(len(trials), 8)))
        kept = passband_of(np.concatenate(first_trials), self.sfreq)
        if empty := emptied_bands(self.filters_.values(), kept):
            warnings.warn(
                f"The trials have been filtered before, which removed most of {listing(empty)}. "
                f"Check that the trials are sampled at sfreq={self.sfreq:g}. Then widen the "
                "paradigm's band (fmin to fmax), or give SplitBands filters that lie inside that "
                "band."
            )

    def _apply(self, trials: Trials) -> Array:
        bank = Bank(list(self.filters_.values()), self.sfreq, trials.n_times)

        def split(part: Array) -> list[Array]:
            return [
                np.concatenate([bank.trials([trial], np.zeros(1, int)) for trial in centre(part)])
            ]

        return trials.mapped(split)[0]
