"""The two usual pictures of phase-amplitude coupling, for a user's signal and for the report."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from moabb_cfc.direct.comodulogram import PHASE_DEGREES, amplitude_by_phase, comodulogram, tapered
from moabb_cfc.direct.mains import strong_lines
from moabb_cfc.direct.spectra import Band
from moabb_cfc.reporting.chart import ONE_COLUMN, TWO_COLUMNS, Chart, plain_style
from moabb_cfc.reporting.figures import BLUE, GREY, ORANGE, literal, tidy
from moabb_cfc.type_aliases import Array
from moabb_cfc.validation.arguments import check_name
from moabb_cfc.validation.bands import checked_bands

_COLOURS = (BLUE, ORANGE, "tab:green", "tab:purple", "tab:brown", "tab:pink", "tab:olive")
#: The mains drifts, so it is sought in pieces of this length.
_MAINS_SECONDS = 2


@plain_style()
def plot_coupling(
    recording: mne.io.BaseRaw | mne.BaseEpochs,
    channel: str,
    phase: Sequence[float] = (4, 8),
    amplitude: Sequence[float] = (30, 90),
) -> dict[str, Figure]:
    """Draw one channel's comodulogram, and its fast amplitude over its slow phase.

    Parameters
    ----------
    recording : Raw or mne.Epochs
        Not yet filtered into bands. Each kind of event in Epochs is drawn as a class of its own.
        The signal is drawn as it is, so remove a strong mains line first.
    channel : str
        The channel's name.
    phase : (float, float), default=(4, 8)
        The slow band in Hz, for the amplitude over phase.
    amplitude : (float, float), default=(30, 90)
        The fast band in Hz. It ends at the Nyquist frequency at the latest.

    Returns
    -------
    figures : dict of matplotlib.figure.Figure
        "comodulogram" shows the vector length, which is half the depth of `measures`. In "amplitude
        by phase", 0 degrees is the peak of the slow wave. Save either with its ``savefig``.

    See Also
    --------
    comodulogram : The numbers of the first figure, for frequencies of your choice.
    measures : Depths, preferred phases and p-values for all channels.

    References
    ----------
    Tort et al. (2010), Journal of Neurophysiology 104, 1195. https://doi.org/10.1152/jn.00106.2010

    Examples
    --------
    >>> import mne, numpy as np
    >>> from moabb_cfc import plot_coupling
    >>> cycle = 2 * np.pi * np.arange(5000) / 250
    >>> signal = np.cos(6 * cycle) + (1 + 0.5 * np.cos(6 * cycle)) * np.cos(70 * cycle)
    >>> raw = mne.io.RawArray([signal], mne.create_info(["Cz"], 250, "eeg"), verbose=False)
    >>> list(plot_coupling(raw, "Cz"))
    ['comodulogram', 'amplitude by phase']
    """
    classes, sfreq = _signals(recording, channel), recording.info["sfreq"]
    edges = [checked_bands([band])[0] for band in (phase, amplitude)]
    slow, fast = (Band(low, high) for low, high in edges)
    if not slow.high <= fast.low < sfreq / 2:
        raise ValueError(
            f"amplitude ({fast}) must start above phase ({slow}), and below the Nyquist frequency "
            f"({sfreq / 2:g} Hz)."
        )
    fast = fast._replace(high=min(fast.high, sfreq / 2))
    for name, trials in classes.items():
        _check_signal(trials, sfreq, fast, f"{channel} in {name}" if name != channel else name)
    maps = {name: comodulogram(trials, sfreq) for name, trials in classes.items()}
    first = next(iter(maps.values()))
    overview = Chart(ONE_COLUMN if len(maps) == 1 else TWO_COLUMNS, 2.7)
    panels = overview.subplots(1, len(maps), sharey=True, squeeze=False)[0]
    draw_comodulograms(panels, maps, first.columns.tolist(), first.index.tolist())
    profiles = {}
    for name, trials in classes.items():
        spectra, margin = tapered(trials, sfreq)
        profiles[name] = amplitude_by_phase(spectra, slow, fast, margin=margin)
    by_phase = Chart(ONE_COLUMN, 2.5)
    draw_amplitude_by_phase(by_phase.subplots(), profiles, slow, fast)
    for figure in (overview, by_phase):
        figure.find_fonts()
    return {"comodulogram": overview, "amplitude by phase": by_phase}


def _signals(recording: Any, channel: str) -> dict[str, Array]:
    """The channel's (trials, times) signal in each class."""
    if not isinstance(recording, mne.io.BaseRaw | mne.BaseEpochs):
        raise ValueError(
            f"recording must be a Raw or mne.Epochs, not {type(recording).__name__}. Wrap an array "
            "in mne.io.RawArray or mne.EpochsArray."
        )
    check_name("channel", channel, recording.ch_names)
    pick = [recording.ch_names.index(channel)]
    if isinstance(recording, mne.io.BaseRaw):
        return {channel: recording.get_data(pick, reject_by_annotation="omit", verbose=False)}
    trials = recording.copy().drop_bad(verbose=False)
    signals, codes = trials.get_data(pick, verbose=False)[:, 0], trials.events[:, 2]
    return {name: signals[codes == code] for name, code in trials.event_id.items() if code in codes}


def _check_signal(trials: Array, sfreq: float, fast: Band, name: str) -> None:
    if not (np.isfinite(trials).all() and trials.size and np.ptp(trials)):
        raise ValueError(f"{name} is flat, or has values that are not finite.")
    length = min(trials.shape[1], round(_MAINS_SECONDS * sfreq))
    pieces = trials[:, : trials.shape[1] // length * length].reshape(-1, length)
    if lines := strong_lines(tapered(pieces, sfreq)[0], fast):
        warnings.warn(
            f"{name} has a strong line at {lines[0]} Hz. If that is the mains, it hides the "
            f"coupling. Remove it first, with raw.notch_filter({lines[0]})."
        )


def draw_comodulograms(
    panels: Sequence[Any], maps: Mapping[str, Any], slow: list[float], fast: list[float]
) -> None:
    """Draw each class's (fast, slow) vector lengths in a panel of its own, on one colour scale."""
    limit = np.nanmax(np.array(list(maps.values())), initial=1e-9)
    for axes, (name, values) in zip(panels, maps.items(), strict=True):
        image = axes.pcolormesh(
            np.arange(len(slow)), fast, values, vmin=0, vmax=limit, rasterized=True
        )
        axes.set_xticks(range(0, len(slow), 2), [f"{hertz:.2g}" for hertz in slow[::2]])
        axes.set(title=literal(name, 24), xlabel="Phase (Hz)")
        cells = pd.DataFrame(np.asarray(values), fast, slow).rename_axis(index="amplitude_hz")
        rows = cells.melt(var_name="phase_hz", ignore_index=False).dropna().reset_index()
        axes.figure.record("vector length", rows.assign(**{"class": name}))
    panels[0].set_ylabel("Amplitude (Hz)")
    panels[0].figure.colorbar(image, ax=list(panels), label="Vector length")


def draw_amplitude_by_phase(
    axes: Any, profiles: Mapping[str, Array], slow: Band, fast: Band
) -> None:
    """Draw each class's result of `amplitude_by_phase`."""
    axes.set_prop_cycle(color=_COLOURS)
    for name, profile in profiles.items():
        axes.plot(PHASE_DEGREES, profile, marker=".", label=literal(name, 20))
        curve = {"class": name, "phase_degrees": PHASE_DEGREES, "value": profile}
        axes.figure.record("amplitude / mean", curve)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.margins(y=0.3)  # Room for the legend.
    axes.legend(loc="upper left", borderpad=0, labelspacing=0.2)
    xlabel, ylabel = f"Phase of {literal(slow)} (°)", f"Amplitude of {literal(fast)} / mean"
    tidy(axes, xlabel=xlabel, ylabel=ylabel, xticks=range(-180, 181, 90))
