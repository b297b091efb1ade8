"""Whether two classes differ in how they were recorded: in reference, sensor noise or mains."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats

from moabb_cfc.compute.quotients import ratio
from moabb_cfc.direct.mains import line
from moabb_cfc.direct.measures import CHANNEL_ENVELOPES, WANDERING, band_power
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.recording_traits import RecordingTraits
from moabb_cfc.direct.search import p_of
from moabb_cfc.direct.spectra import Band, Spectra
from moabb_cfc.direct.subject_spectra import SubjectSpectra
from moabb_cfc.epoching.blocks import CUES, SINGLE_TRIALS
from moabb_cfc.type_aliases import Array

#: A trait differs below this p-value. It is loose, since a missed confound is the worse error.
_TRAIT_ALPHA = 0.1
#: A reference changes the common mode by this factor or more, in most of the bands.
#: The smaller factor is enough if MNE marks only one class as re-referenced.
_REFERENCE_FACTOR, _MARKED_REFERENCE_FACTOR = 2, 1.1
#: Noise is suspected if the zero-lag coherence falls by this share of what the finding does.
#: The share is small, since the search has selected a finding whose fall is large by chance too.
_IN_STEP = 0.2
#: A lower zero-lag coherence than this may be only the error of its estimate.
_LEAST_ZERO_LAG = 0.15
#: Noise that left less than this share of the zero-lag coherence would show in power.
_LEAST_LEFT_BY_NOISE = 0.2
#: Without coupling, the length of a vector is this share of its root mean square (Rayleigh's law).
_VARIABLE_PHASE_AT_CHANCE = np.sqrt(np.pi) / 2
#: A line is set against the power within this many Hz, and differs below this p-value.
_AROUND_A_LINE, _LINE_ALPHA = 6, 0.01
#: A line has this many times the power of the frequencies to either side of it.
_LEAST_PROMINENCE = 1.5


def _traits_by_class(
    stored_spectra: Sequence[SubjectSpectra],
    classes: Sequence[str],
    trait: Callable[[SubjectSpectra, RecordingTraits], float],
) -> list[Array]:
    """For each class, the trait of each subject who has that class."""
    return [
        np.array([trait(s, s.header["traits"][name]) for s in stored_spectra if name in s.labels])
        for name in classes
    ]


def _differs(first: Array, second: Array, stored_spectra: Sequence[SubjectSpectra]) -> bool:
    """By a t-test over subjects. With under three of them, the caller goes by the size alone."""
    if min(len(first), len(second)) < 3:
        return True
    is_paired = len(first) == len(second) == len(stored_spectra)
    with warnings.catch_warnings(action="ignore"):  # Equal values give a p-value of NaN or 0.
        test = stats.ttest_rel(first, second) if is_paired else stats.ttest_ind(first, second)
    return bool(test.pvalue < _TRAIT_ALPHA)


def reference_differs(
    stored_spectra: Sequence[SubjectSpectra], classes: Sequence[str], bands: Sequence[Band]
) -> bool:
    """Whether two classes seem to have different references.

    `stored_spectra` are those of the subjects who have both classes or, in groups, either class.
    """
    if not bands or {s.header["design"] for s in stored_spectra} <= {SINGLE_TRIALS, CUES}:
        return False  # The classes take turns within one recording.
    first, second = _traits_by_class(stored_spectra, classes, lambda _, of: of["is_rereferenced"])
    is_marked = abs(first.mean() - second.mean()) > 0.5
    factor = _MARKED_REFERENCE_FACTOR if is_marked else _REFERENCE_FACTOR

    def has_changed(band: Band) -> bool:
        shares = _traits_by_class(
            stored_spectra, classes, lambda _, of: of["common_mode"][band.name]
        )
        first, second = map(np.log, shares)
        is_large = abs(first.mean() - second.mean()) > np.log(factor)
        return is_large and _differs(first, second, stored_spectra)

    return sum(map(has_changed, bands)) > len(bands) / 2


def classes_with_line(stored_spectra: Sequence[SubjectSpectra], hertz: int) -> list[str]:
    """The classes in which far more subjects have a strong line than in another class."""
    classes = sorted({name for stored in stored_spectra for name in stored.header["classes"]})
    has_line = _traits_by_class(stored_spectra, classes, lambda _, traits: hertz in traits["mains"])
    shares = [values.mean() for values in has_line]
    return [name for name, share in zip(classes, shares, strict=True) if share - min(shares) > 0.5]


def line_differs(peak: PeakStatistics, band: Band, hertz: int) -> bool:
    """Whether a line stands out more in one class than in the other, at a finding's channels."""
    around = Band(max(band.low, hertz - _AROUND_A_LINE), min(band.high, hertz + _AROUND_A_LINE))

    def shares(_: object, spectra: Spectra) -> Array:
        part = line(spectra, around, hertz)
        return ratio(np.vecdot(part, part).real, band_power(spectra, around))[:, None]

    def is_there(index: int) -> bool:
        prominences = [_prominence(spectra, around, hertz) for spectra in peak.of_class(index)]
        return bool(np.quantile(prominences, 0.75) > _LEAST_PROMINENCE)

    # The sidebands of a coupled rhythm change that share too, but make no peak.
    return (is_there(0) or is_there(1)) and p_of(peak.scores_of(shares)) < _LINE_ALPHA


def _prominence(spectra: Spectra, around: Band, hertz: int) -> float:
    """The power at a frequency, over that on its stronger side."""
    power = np.square(np.abs(spectra.of(around))).mean(axis=(0, 1))
    index = min(round(hertz * spectra.seconds) - spectra.span(around).start, len(power) - 1)
    sides = [side for side in (power[: max(index - 1, 0)], power[index + 2 :]) if len(side)]
    return float(ratio(power[max(index, 0)], max(map(np.mean, sides)))) if sides else 0


def noisier_class(peak: PeakStatistics, power_differs: bool) -> str | None:
    """The class in which sensor noise may have weakened a finding between subjects or sessions.

    Noise lowers every relation of a channel. So the channel's zero-lag coherence with its
    neighbours falls in step with the finding.
    """
    band, stored_spectra = peak.measure.whole.bands[-1].name, [s.stored for s in peak.subjects]

    def zero_lag(stored: SubjectSpectra, traits: RecordingTraits) -> float:
        return float(np.mean([traits["zero_lag"][band][stored.keys.index(k)] for k in peak.keys]))

    levels = peak.mean_levels - (_VARIABLE_PHASE_AT_CHANCE if peak.measure.kind == WANDERING else 0)
    weaker, stronger = np.argsort(np.abs(levels))
    coherences = _traits_by_class(stored_spectra, peak.classes, zero_lag)
    low, high = (np.minimum(coherences[index], 0.999) for index in (weaker, stronger))
    if high.mean() < _LEAST_ZERO_LAG or not levels[stronger]:
        return None
    left = low.mean() / high.mean()
    if left < _LEAST_LEFT_BY_NOISE and not power_differs:
        return None
    if peak.measure.kind == CHANNEL_ENVELOPES:  # It reads only what the channels do not share.
        left = (1 - high.mean() ** 2) / (1 - low.mean() ** 2)
    is_in_step = 1 - left > _IN_STEP * (1 - levels[weaker] / levels[stronger])
    is_lower = _differs(np.arctanh(low), np.arctanh(high), stored_spectra)
    return peak.classes[weaker] if is_in_step and is_lower else None
