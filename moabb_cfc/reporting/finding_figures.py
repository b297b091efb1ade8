"""A finding in the pictures that its field expects, with the spectra beside them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.patches import Circle
from numpy.typing import ArrayLike
from scipy.ndimage import uniform_filter1d

from moabb_cfc.compute.quotients import phasors
from moabb_cfc.compute.threads import thread_map
from moabb_cfc.direct.comodulogram import amplitude_by_phase, grid, trial_vectors
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import OWN_PHASE, STEADY, WANDERING
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.direct.selection import Finding
from moabb_cfc.direct.spectra import Spectra
from moabb_cfc.reporting.chart import TWO_COLUMNS, Chart
from moabb_cfc.reporting.coupling_figures import draw_amplitude_by_phase, draw_comodulograms
from moabb_cfc.reporting.figures import BLUE, GREY, ORANGE, literal, tidy
from moabb_cfc.reporting.finding_text import unit_of
from moabb_cfc.reporting.model_figures import positioned
from moabb_cfc.type_aliases import Array

_COLOURS = (BLUE, ORANGE)
_MOST_EDGES, _MOST_NAMED = 40, 12
_CONTINUED = "the second panel of a pair"
#: A comodulogram takes a few hundred transforms a trial, so it shows at most about this many.
_MOST_TRIALS = 600
#: The centre of the head in MNE's coordinates, and the share of a hemisphere that a cap covers.
_CENTRE, _RIM = (0, 0.015, 0.04), 1.2


def finding_figure(
    test: Differences, peak: PeakStatistics, finding: Finding | None = None
) -> tuple[Chart, str]:
    """The figure and its caption. Without a `finding`, the peak is only described."""
    is_coupling = peak.measure.kind in (STEADY, OWN_PHASE, WANDERING)
    has_effects = finding is not None and len(finding.effect.by_subject) > 1
    has_levels = not is_coupling or (len(peak.subjects) > 1 and not has_effects)
    has_edges = finding is not None and peak.measure.is_of_pairs
    count = 1 + sum([3 if is_coupling else 0, has_edges, has_levels, has_effects])
    n_rows = 1 if count <= 4 and not is_coupling else 2
    n_columns = 3 if is_coupling else count
    figure, captions = Chart(TWO_COLUMNS, 2.1 * n_rows), []
    panels = (figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count))
    if is_coupling:
        captions.append(_by_phase(next(panels), peak, bool(finding and finding.is_shared)))
        captions.append(_comodulograms([next(panels), next(panels)], test, peak))
    if finding and has_edges:
        captions.append(_edges(next(panels), test, finding))
    if has_levels:
        captions.append(draw_levels(next(panels), peak))
    if finding and has_effects:
        captions.append(_effects(next(panels), finding))
    captions.append(_spectra(next(panels), test, peak))
    return figure, " ".join(f"({letter}) {text}" for letter, text in _lettered(figure, captions))


def _lettered(figure: Chart, captions: list[str]) -> Iterator[tuple[str, str]]:
    """Put a letter over each caption's panel. The two comodulograms share a caption."""
    panels = [axes for axes in figure.axes if axes.get_label() not in ("<colorbar>", _CONTINUED)]
    for letter, axes, caption in zip("abcdef", panels, captions, strict=False):
        axes.set_title(letter, loc="left", weight="bold")
        yield letter, caption


def _by_phase(axes: Any, peak: PeakStatistics, is_shared: bool) -> str:
    slow, fast = peak.measure.bands
    profiles: dict[str, list[Array]] = {name: [] for name in peak.classes}
    aligned = ""
    for classes in peak.by_class():
        depths = [peak.depths(spectra) if len(spectra) else np.zeros(1) for spectra in classes]
        turns: list[Array] = [np.ones(1), np.ones(1)]
        if peak.measure.kind == WANDERING:
            turns, aligned = list(map(phasors, depths)), "trial"
        elif peak.measure.kind == OWN_PHASE and len(peak.subjects) > 1:
            turns, aligned = [phasors(depth.mean(keepdims=True)) for depth in depths], "subject"
        elif not is_shared and len(peak.subjects) > 1:
            deeper = max((depth.mean(keepdims=True) for depth in depths), key=np.abs)
            turns, aligned = [phasors(deeper)] * 2, "subject"
        for name, spectra, turn in zip(peak.classes, classes, turns, strict=True):
            if len(spectra):  # A subject of a group has only one class.
                profiles[name].append(amplitude_by_phase(spectra, slow, fast, turn))
    means = {name: np.mean(of_subjects, axis=0) for name, of_subjects in profiles.items()}
    draw_amplitude_by_phase(axes, means, slow, fast)
    shift = f" The curve of each {aligned} is shifted to its own preferred phase. That shift alone"
    shift += " produces a peak, so compare the heights of the two peaks."
    return "The fast amplitude at each phase of the slow wave." + (shift if aligned else "")


def _comodulograms(panels: list[Any], test: Differences, peak: PeakStatistics) -> str:
    rhythm, is_steady = peak.measure.bands[0], peak.measure.kind != WANDERING
    lowest = min(max(2, test.bands[0].low), (rhythm.low + rhythm.high) / 2)
    slow, fast = grid(lowest, max(band.high for band in test.bands), max(25, rhythm.high))
    step = -(-sum(map(len, peak.spectra)) // _MOST_TRIALS)
    shown = [peak.of_class(index)[::step] for index in (0, 1)]

    def lengths(spectra: Spectra) -> Array:
        vectors = trial_vectors(spectra, slow, fast)
        return np.abs(vectors.mean(axis=0)) if is_steady else np.abs(vectors).mean(axis=0)

    maps = np.array([np.mean(thread_map(lengths, subjects), axis=0) for subjects in shown])
    maps[:, ~np.outer(_in_a_band(test, fast), _in_a_band(test, slow))] = np.nan
    panels[1].set_label(_CONTINUED)
    draw_comodulograms(panels, dict(zip(peak.classes, maps, strict=True)), slow, fast)
    some = ", for some of the subjects" if len(shown[0]) < len(peak.of_class(0)) else ""
    return (
        f"The comodulogram of each class{some}. It is blank outside the analysed bands, and where "
        "the slow and the fast frequencies are too close to separate."
    )


def _in_a_band(test: Differences, hertz: ArrayLike) -> Array:
    values = np.asarray(hertz)
    return np.any([(b.low - 0.1 <= values) & (values <= b.high + 0.1) for b in test.bands], axis=0)


def _effects(axes: Any, finding: Finding) -> str:
    effect, peak = finding.effect, finding.peak
    order = np.argsort(effect.by_subject)
    is_clear = peak.p_alone[order] < LEVEL if peak.can_show_alone else np.zeros(len(order), bool)
    fills = np.where(is_clear, GREY, "white").tolist()
    axes.scatter(
        np.linspace(0, 1, len(order)), effect.by_subject[order], 12, fills, edgecolors=GREY
    )
    axes.plot([1.3, 1.3], [effect.low, effect.high], color="black")
    axes.scatter(1.3, effect.mean, 18, "black", marker="D")
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set_xticks([0.5, 1.3], ["Subjects", "Mean"])
    first, second = (literal(name, 12) for name in peak.classes)
    tidy(axes, ylabel=f"{unit_of(peak).capitalize()}\n{second} minus {first}", xlim=(-0.1, 1.5))
    subjects = [subject.stored.header["subject"] for subject in peak.subjects]
    name = f"{unit_of(peak)}: {peak.classes[1]} minus {peak.classes[0]}"
    axes.figure.record(name, {"subject": subjects, "value": effect.by_subject})
    axes.figure.record(
        f"{name}, mean", [{"value": effect.mean, "low": effect.low, "high": effect.high}]
    )
    interval = " with its 95 % interval" if np.isfinite(effect.low) else ""
    filled = (
        " A dot is filled if that subject's own test is significant." if peak.can_show_alone else ""
    )
    return f"Each subject's difference, in order of size, and their mean{interval}.{filled}"


def draw_levels(axes: Any, peak: PeakStatistics, panel: str = "levels") -> str:
    """Draw the measure in each class, and return a caption."""
    record, panel = axes.get_figure(root=True).record, f"{panel}: {unit_of(peak)}"
    unit, names = unit_of(peak).capitalize(), [literal(name, 13) for name in peak.classes]
    if len(peak.subjects) == 1:
        trials = [peak.trial_levels(spectra) for spectra in next(peak.by_class())]
        axes.locator_params(axis="x", nbins=4)
        axes.hist(trials, 20, color=_COLOURS, label=names, histtype="stepfilled", alpha=0.55)
        axes.margins(y=0.35)  # Room for the legend.
        axes.legend(loc="upper right", borderpad=0, labelspacing=0.2, handlelength=1)
        tidy(axes, xlabel=unit, ylabel="Trials")
        for name, values in zip(peak.classes, trials, strict=True):
            record(panel, {"class": name, "value": values})
        return "The values of the single trials in each class."
    axes.plot(peak.levels.T, color=GREY, linewidth=0.7)
    subjects = [subject.stored.header["subject"] for subject in peak.subjects]
    for place, colour in enumerate(_COLOURS):
        axes.scatter([place] * len(peak.levels), peak.levels[:, place], 10, colour, zorder=3)
        record(
            panel,
            {"subject": subjects, "class": peak.classes[place], "value": peak.levels[:, place]},
        )
    axes.set_xticks([0, 1], names)
    tidy(axes, ylabel=unit, xlim=(-0.4, 1.4))
    return "The mean of each subject in each class."


def _layout(names: list[str], is_inside: bool) -> tuple[Array, bool]:
    """Where each channel is seen from above, if all have a standard name; else, around a ring."""
    info, placed = positioned(names, None)
    if is_inside or len(placed) < len(names):
        return _RIM * np.exp(2j * np.pi * np.arange(len(names)) / len(names)), False
    x, y, z = (np.array([channel["loc"][:3] for channel in info["chs"]]) - _CENTRE).T
    return np.arctan2(np.hypot(x, y), z) / (np.pi / 2) * np.exp(1j * np.arctan2(y, x)), True


def _edges(axes: Any, test: Differences, finding: Finding) -> str:
    keys = finding.peak.sample.keys
    is_inside = any(stored.header["inside"] for stored in test.stored_spectra)
    layout, is_scalp = _layout([test.names[key] for key in keys], is_inside)
    places, shown = dict(zip(keys, layout, strict=True)), finding.locations[:_MOST_EDGES]
    if is_scalp:
        axes.add_patch(Circle((0, 0), _RIM, fill=False, color=GREY))
        axes.plot(
            [-0.14, 0, 0.14], [_RIM - 0.01, _RIM + 0.16, _RIM - 0.01], color=GREY, linewidth=1
        )
    axes.scatter(layout.real, layout.imag, 6, GREY)
    for rank, edge in reversed(list(enumerate(shown))):
        ends = np.array([places[key] for key in edge])
        axes.plot(
            ends.real, ends.imag, color=GREY if rank else "black", linewidth=1 if rank else 2.5
        )
    for key in keys if len(keys) <= _MOST_NAMED else shown[0]:
        where = (places[key].real, places[key].imag)
        axes.annotate(
            literal(test.names[key], 10),
            where,
            (0, 6),
            textcoords="offset points",
            ha="center",
            size=7,
        )
    pairs = [[test.names[key] for key in edge] for edge in shown]
    axes.figure.record(
        "significant pairs", pd.DataFrame(pairs, columns=["channel", "other_channel"])
    )
    axes.set(aspect=1, xlim=(-1.5, 1.5), ylim=(-1.45, 1.5))
    axes.set_axis_off()
    some = (
        f"The {len(shown)} strongest of {len(finding.locations)}"
        if finding.locations[_MOST_EDGES:]
        else "All"
    )
    caption = f"{some} significant pairs of channels. The strongest pair is black."
    if not is_scalp:
        caption += " The channels have no known positions, so they are drawn in a ring."
    return caption


def _spectra(axes: Any, test: Differences, peak: PeakStatistics) -> str:
    """The median trial of each subject, in decibels, averaged over subjects and over 1 Hz."""
    low, high = test.bands[0].low, max(band.high for band in test.bands)
    hertz = np.geomspace(low, high, 150)[:-1]

    def decibels(spectra: Spectra) -> Array:
        power = np.median(np.square(np.abs(spectra.values)).mean(axis=1), axis=0)
        held = np.flatnonzero(power > 0)
        smooth = uniform_filter1d(10 * np.log10(power[held]), max(1, round(spectra.seconds)))
        return np.interp(hertz, held / spectra.seconds, smooth) if len(held) else hertz * np.nan

    classes = map(peak.of_class, (0, 1))
    means = np.array([np.mean(list(map(decibels, subjects)), axis=0) for subjects in classes])
    means[:, ~_in_a_band(test, hertz)] = np.nan
    for name, colour, curve in zip(
        peak.classes, _COLOURS, means - np.nanmax(means, initial=-999), strict=True
    ):
        axes.semilogx(hertz, curve, color=colour, label=literal(name, 20))
        axes.figure.record("power (dB)", {"class": name, "hertz": hertz, "value": curve})
    for band in peak.measure.bands:
        axes.axvspan(band.low, band.high, color=GREY, alpha=0.15, linewidth=0)
    edges = sorted({edge for band in test.bands for edge in band[:2]})
    axes.set_xticks(edges, [f"{edge:.3g}" for edge in edges], size=7)
    axes.minorticks_off()
    axes.legend()
    tidy(axes, xlabel="Frequency (Hz)", ylabel="Power (dB)")
    return f"The power spectrum at {' and '.join(test.names[key] for key in peak.keys)}."
