"""Figures 1 and 2 of Huang et al. (2021), which look inside one subject's model."""

import warnings
from itertools import product

import numpy as np
from sklearn.model_selection import StratifiedKFold

from moabb_cfc.evaluation.job_trials import trials_of
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.features.covariance import unit_power
from moabb_cfc.features.wavelet import WaveletTransform
from moabb_cfc.geometry.embedding import GraphEmbedding
from moabb_cfc.models.mdm import squared_distances
from moabb_cfc.models.regularised_distance import RegularisedDistance, side_means
from moabb_cfc.reporting.chart import TWO_COLUMNS, Chart
from moabb_cfc.reporting.figures import BLUE, GREY, ORANGE, literal
from moabb_cfc.reporting.page import Item
from moabb_cfc.type_aliases import Array

_SIGMAS, _RATIOS = (None, 1, 100), (0.01, 0.1, 0.5, 0.9)
_PENALTIES = (1e-4, 1e-3, 1e-2, 0.1, 1, 10, 20, 50, 100)


def inner_figures(job: Job) -> list[Item]:
    """Both figures, trained on the first two thirds of each class and tested on the rest."""
    with trials_of(job) as trials:
        X, sfreq = np.asarray(trials), trials.runs[0].sfreq
    classes, y = np.unique(trials.labels, return_inverse=True)
    *_, (train, test) = StratifiedKFold(3).split(y, y)
    signals = unit_power(WaveletTransform(sfreq).fit_transform(X))
    embedded = {}
    for sigma in _SIGMAS:
        graph = GraphEmbedding(graph_weight=0.1 if sigma else 0, sigma=sigma or 1)
        embedded[sigma] = graph.fit(signals[train], y[train]).transform(signals)
    who = f"subject {job.subjects[0]} of {job.task.dataset.code}"
    first = f"As figure 1: test trials' Riemannian distances to the class means, for {who}."
    second = (
        f"As figure 2: accuracy by penalty and share of L1, for {who}. The paper has its best at "
        "20 and 0.01. No score in this report was chosen from this figure."
    )
    return [
        Item("figure-1-distances", first, _distance_figure(embedded, y, train, test, classes)),
        Item("figure-2-penalties", second, _penalty_figure(embedded[100], y, train, test)),
    ]


def _distance_figure(
    embedded: dict[int | None, Array], y: Array, train: Array, test: Array, classes: Array
) -> Chart:
    figure = Chart(TWO_COLUMNS, 2.7)
    panels = figure.subplots(1, len(embedded), sharex=True, sharey=True)
    for axes, (sigma, matrices) in zip(panels, embedded.items(), strict=True):
        means = side_means(matrices[train], y[train] == 1)
        points = np.sqrt(squared_distances(matrices[test], means)).T
        for code, (colour, marker) in enumerate(((BLUE, "o"), (ORANGE, "^"))):
            cloud = points[:, y[test] == code]
            axes.scatter(*cloud, s=14, color=colour, marker=marker, label=literal(classes[code]))
            distances = {"to_first_class": cloud[0], "to_second_class": cloud[1]}
            figure.record(f"sigma {sigma}", {"class": classes[code]} | distances)
        axes.axline((points.mean(),) * 2, slope=1, color=GREY, linewidth=1)
        axes.set_title(f"Graph, sigma {sigma}" if sigma else "No graph", size="medium")
    figure.supxlabel(f"Distance to {literal(classes[0])}", size="medium")
    panels[0].set_ylabel(f"Distance to {literal(classes[1])}")
    panels[-1].legend(handletextpad=0)
    return figure


def _penalty_figure(matrices: Array, y: Array, train: Array, test: Array) -> Chart:
    with warnings.catch_warnings(action="ignore"):  # The largest penalties may leave no weight.
        models = [
            RegularisedDistance(penalty, ratio).fit(matrices[train], y[train])
            for ratio, penalty in product(_RATIOS, _PENALTIES)
        ]
    figure = Chart(TWO_COLUMNS, 2.7)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, title, rows in zip(panels, ("Training", "Test"), (train, test), strict=True):
        scores = [100 * model.score(matrices[rows], y[rows]) for model in models]
        for ratio, line in zip(_RATIOS, np.reshape(scores, (len(_RATIOS), -1)), strict=True):
            axes.semilogx(_PENALTIES, line, marker=".", label=f"L1 share {ratio}")
            figure.record(title, {"l1_share": ratio, "penalty": _PENALTIES, "accuracy": line})
        axes.set(title=f"{title} trials", xlabel="Penalty")
    panels[0].set_ylabel("Accuracy (%)")
    panels[0].legend()
    return figure
