"""Pictures of what a fitted model relies on."""

from collections.abc import Mapping, Sequence
from typing import Any

import mne
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from mne import Info
from numpy.typing import ArrayLike
from scipy.spatial import KDTree
from sklearn.base import BaseEstimator

from moabb_cfc.models.explanation import UNUSED, explain
from moabb_cfc.recordings.montage import set_standard_positions
from moabb_cfc.reporting.chart import ONE_COLUMN, TWO_COLUMNS, Chart, plain_style
from moabb_cfc.reporting.figures import BLUE, ORANGE, bars, literal, tidy
from moabb_cfc.reporting.words import plain
from moabb_cfc.storage.records import Explanation
from moabb_cfc.validation.epochs import is_epochs
from moabb_cfc.validation.trials import TrialsLike, as_trials

_CORRELATION = "Correlation with the model's output"
_FEWEST_FOR_A_MAP = 6
#: In metres around an electrode. It leaves no gap between those of the 10-20 system.
_PAINTED_RADIUS = 0.032


@plain_style()
def plot_model(
    model: BaseEstimator, X: TrialsLike, channels: Sequence[str] | Info | None = None
) -> dict[str, Figure]:
    """Draw what a fitted pipeline relies on.

    Parameters
    ----------
    model : fitted estimator or pipeline
    X : array or mne.Epochs
        Trials as the model takes them, usually its training trials.
    channels : list of str, mne.Info or None, default=None
        The channels' 10-05 or BioSemi ABC names, or their positions. Without them, scalp patterns
        are drawn as bars. Epochs bring their own names.

    Returns
    -------
    figures : dict of matplotlib.figure.Figure
        Those that apply to the model, of "bands" (each choice's class distinctiveness), "views"
        (each one's share), "regions" (the weight of scalp regions), "scalp" (patterns of power),
        "pairs" (coupling and connectivity between channels) and "spectra" (CAPM's filters). The
        maps "scalp" and "pairs" show correlations with the model's output, never its weights; for
        two classes, positive means the second class. A branch with the weight 0 is marked "Unused".

    See Also
    --------
    importances : The same numbers as a table.

    References
    ----------
    Haufe et al. (2014), NeuroImage 87, 96. https://doi.org/10.1016/j.neuroimage.2013.10.067

    Examples
    --------
    In these simulated trials, C3 is stronger in the second class.

    >>> import numpy as np
    >>> from sklearn.pipeline import make_pipeline
    >>> from moabb_cfc import BlockMDM, TrialCovariances, plot_model
    >>> X, y = np.random.default_rng(0).normal(size=(20, 2, 128)), np.arange(20) % 2
    >>> X[y == 1, 0] *= 2
    >>> model = make_pipeline(TrialCovariances(), BlockMDM()).fit(X, y)
    >>> list(plot_model(model, X, ["C3", "C4"]))
    ['scalp']
    """
    info = channels if isinstance(channels, mne.Info) and not is_epochs(X) else None
    figures = draw_explanation(named_explanation(model, X, channels), info)
    for figure in figures.values():
        figure.find_fonts()
    return dict(figures)


def named_explanation(
    model: BaseEstimator, X: TrialsLike, channels: Sequence[str] | Info | None
) -> Explanation:
    """`explain`, with the channel names that the user gave for an array."""
    if is_epochs(X) or channels is None:
        return explain(model, X)
    names = list(channels["ch_names"] if isinstance(channels, mne.Info) else channels)
    if names and len(names) != (count := as_trials(X).n_channels):
        raise ValueError(f"channels has {len(names)} names, but X has {count} channels.")
    return explain(model, X) | {"channels": names}


def draw_explanation(relied: Explanation, info: Info | None = None) -> dict[str, Chart]:
    """The figures of `explain`'s result, which may be a mean over subjects."""
    figures = {}
    if not relied.get("on_scalp", True):
        info = unplaced(relied["channels"])
    if relied["bands"]:
        figures["bands"] = _band_scores(relied["bands"])
    if len(relied["weights"]) > 1:
        shares = pd.Series(relied["weights"]).rename(plain)
        shares.index = [name if share else UNUSED.format(name) for name, share in shares.items()]
        figures["views"] = bars(shares, "Share of the decision")
    if relied.get("regions"):
        regions, names = relied["regions"], relied["channels"]
        figures["regions"] = scalp_maps(regions, names, info, "Weight", signed=False)
    if relied["patterns"]:
        figures["scalp"] = scalp_maps(relied["patterns"], relied["channels"], info)
    if relied["pairs"]:
        figures["pairs"] = pair_maps(relied["pairs"], relied["channels"])
    if relied.get("spectra"):
        figures["spectra"] = filter_spectra(relied["spectra"], relied["frequencies"])
    return figures


def _grid(count: int, columns: int, height: float) -> tuple[Chart, list[Any]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Chart(ONE_COLUMN if columns == 1 else TWO_COLUMNS, 0.2 + height * rows)
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def _band_scores(scores: Mapping[str, Mapping[str, float]]) -> Chart:
    figure, panels = _grid(len(scores), 3, 1.9)
    for axes, (name, values) in zip(panels, scores.items(), strict=True):
        colours = [ORANGE if score == max(values.values()) else BLUE for score in values.values()]
        axes.barh([literal(choice) for choice in values], list(values.values()), color=colours)
        axes.invert_yaxis()
        title = literal(plain(name)) if len(scores) > 1 else ""
        tidy(axes, xlabel="Class distinctiveness", title=title)
        figure.record(plain(name), {"bands": list(values), "value": list(values.values())})
    return figure


def unplaced(names: Sequence[str]) -> Info:
    """Channels that are drawn in a row, whatever they are called."""
    return mne.create_info(list(names), 1, "seeg")


def positioned(names: Sequence[str], info: Info) -> tuple[Any, list[int]]:
    """`info`, or else a standard cap for `names`; and which of its channels have a position."""
    if info is None and names:
        info = mne.create_info(list(names), 1, "eeg")
        set_standard_positions(info)
    chs = [] if info is None else info["chs"]
    return info, [i for i, channel in enumerate(chs) if np.nan_to_num(channel["loc"][:3]).any()]


def scalp_maps(
    patterns: Mapping[str, ArrayLike],
    names: Sequence[str],
    info: Info,
    label: str = "Correlation",
    signed: bool = True,
) -> Chart:
    info, placed = positioned(names, info)
    limit = max(np.abs(values).max() for values in patterns.values()) or 1
    floor = -limit if signed else 0
    as_map = len(placed) >= _FEWEST_FOR_A_MAP
    figure, panels = _grid(len(patterns), 4, 2.2 if len(patterns) == 1 else 1.7)
    for axes, (title, values) in zip(panels, patterns.items(), strict=True):
        axes.set_title(literal(plain(title)))
        values = np.asarray(values)
        figure.record(plain(title), {"channel": names or range(len(values)), "value": values})
        if as_map:
            cap = mne.pick_info(info, placed, verbose="error")
            style = {"vlim": (floor, limit), "cmap": "RdBu_r" if floor else "Reds", "contours": 0}
            image, _ = mne.viz.plot_topomap(values[placed], cap, axes=axes, show=False, **style)
            _blank_far_from_electrodes(image, axes.collections[0].get_offsets())
        else:
            axes.bar(range(len(values)), values, color=BLUE)
            axes.set(ylim=(1.05 * floor, 1.05 * limit))
            _name_ticks(axes.set_xticks, names, len(values), rotation=90)
    if as_map:
        figure.colorbar(image, ax=panels, shrink=0.8, label=label)
    else:
        figure.supylabel(label, size="medium")
    return figure


def _blank_far_from_electrodes(image: AxesImage, electrodes: ArrayLike) -> None:
    """MNE paints the whole head, but far from every electrode the colour is only a guess."""
    values: Any = image.get_array()
    left, right, bottom, top = image.get_extent()
    x, y = np.linspace(left, right, values.shape[1]), np.linspace(bottom, top, values.shape[0])
    distances, _ = KDTree(electrodes).query(np.dstack(np.meshgrid(x, y)))
    image.set_data(np.ma.masked_where(distances > _PAINTED_RADIUS, values))


def _name_ticks(set_ticks: Any, names: Sequence[str], count: int, rotation: int = 0) -> None:
    shown = range(0, count, -(-count // 22))
    labels = [literal(names[index] if names else index, 8) for index in shown]
    set_ticks(shown, labels, size=6, rotation=rotation)


def pair_maps(maps: Mapping[str, ArrayLike], names: Sequence[str]) -> Chart:
    figure, panels = _grid(len(maps), 2, 2.9)
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        matrix = np.asarray(values)
        limit, signed = np.abs(matrix).max() or 1, (matrix < 0).any()
        colours = "RdBu_r" if signed else "Reds"
        image = axes.imshow(matrix, cmap=colours, vmin=-limit if signed else 0, vmax=limit)
        axes.set_title(literal(plain(title), 44))
        _name_ticks(axes.set_xticks, names, len(matrix), rotation=90)
        _name_ticks(axes.set_yticks, names, len(matrix))
        figure.colorbar(image, ax=axes, shrink=0.8, label=_CORRELATION)
        labels = list(names) or range(len(matrix))
        cells = pd.DataFrame(matrix, labels, labels).rename_axis(index="channel")
        rows = cells.melt(var_name="other_channel", ignore_index=False).reset_index()
        figure.record(plain(title), rows)
    return figure


def filter_spectra(spectra: Mapping[str, ArrayLike], frequencies: Sequence[float]) -> Chart:
    figure, (axes,) = _grid(1, 1, 2)
    for name, values in spectra.items():
        axes.plot(frequencies, values, marker="o", label=name)
        figure.record("share of amplitude", {"filter": name, "hertz": frequencies, "value": values})
    tidy(axes, xlabel="Frequency (Hz)", ylabel="Share of amplitude", ylim=(0, None))
    axes.legend()
    return figure
