"""The study of Marissens Cueva et al. (2025): 37 sets of features under eight fusions."""

from collections.abc import Sequence
from itertools import combinations

import pandas as pd
from sklearn import clone

from moabb_cfc.analysis import statistics
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.inference import estimate
from moabb_cfc.datasets.sedation import SedationMI
from moabb_cfc.datasets.simulated import SimulatedSedation
from moabb_cfc.evaluation.jobs import Job, plan_jobs
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.evaluation.schemes import cv_schemes
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.reporting import figures
from moabb_cfc.reporting.page import Item
from moabb_cfc.studies.study import Study, too_few
from moabb_cfc.type_aliases import Subject

_FUSIONS = ("E-FF", "R-FF", "EW-FC", "ES-FC", "RW-FC", "RS-FC", "ERW-FC", "ERS-FC")
_UNRANKED = ("EW-FC", "ES-FC")  # The paper leaves these out of its Bradley-Terry ranking.
_FIGURES = {2: ["E-FF", "R-FF"], 4: ["RS-FC", "ERW-FC"]}
_MEASURES = ("coh", "imcoh", "plv", "pli", "wpli")
_SINGLES = ("cov", *_MEASURES)
FEATURE_SETS = [(name,) for name in _SINGLES] + [
    ("cov", *subset) for size in range(1, 6) for subset in combinations(_MEASURES, size)
]
#: The accuracies in the paper's text. "best" is the best set of features under that fusion.
#: For E-FF, awake, the text has both 70.01 (section 3.1.4) and 69.24 (section 3.2).
_PRINTED = {
    "awake": {
        "RW-FC cov": 69.72,
        "EW-FC coh": 62.17,
        "R-FF cov+coh": 58.60,
        "E-FF cov+pli+wpli": 65.83,
        "ERW-FC cov+plv": 69.74,
        "RS-FC cov+imcoh": 68.41,
        "E-FF best (section 3.1.4)": 70.01,
        "E-FF best (section 3.2)": 69.24,
        "ERW-FC best": 69.82,
    },
    "propofol": {
        "RW-FC cov": 66.16,
        "EW-FC coh": 61.23,
        "ERW-FC cov+plv+wpli": 66.36,
        "E-FF best": 66.28,
    },
}


def _plan(subjects: Sequence[Subject] | None, replica: bool) -> list[Job]:
    pipelines = [
        {
            "name": f"{fusion.name} {'+'.join(features)}",
            "paradigms": ["SedationImagery"],
            "pipeline": clone(fusion.estimator[-1]).set_params(features=features),
            "citations": fusion.citations,
        }
        for fusion in load_candidates(_FUSIONS)
        for features in FEATURE_SETS
    ]
    # The replica is small in all but its pipelines, so it takes two folds and four channels.
    small = {"SedationImagery": {"channels": ["D19", "D12", "B22", "A1"]}}
    data = Selection(SimulatedSedation(5, n_cues=6) if replica else SedationMI(), subjects)
    tasks = match_tasks(pipelines, data, "SedationImagery", small if replica else None)
    return plan_jobs(tasks, cv_schemes(protocols="by-cue", n_splits=2 if replica else 5))


def _beside_the_paper(comparisons: list[Comparison]) -> list[Item]:
    return [item for comparison in comparisons for item in _condition(comparison)]


def _condition(comparison: Comparison) -> list[Item]:
    name = comparison.label("dataset").split()[-1]
    # Rows are subjects, and columns are (fusion, features).
    table = comparison.table.set_axis([tuple(c.split()) for c in comparison.table], axis=1)
    table.columns = pd.MultiIndex.from_tuples(table.columns)
    grid = table.mean().unstack(0).reindex(["+".join(s) for s in FEATURE_SETS], columns=_FUSIONS)
    fused = grid.drop(index=list(_SINGLES))
    ours = grid.T.assign(best=fused.max())
    figures_printed = _PRINTED[name].items()
    rows = [(model, value, ours.loc[tuple(model.split()[:2])]) for model, value in figures_printed]
    contests = table.stack(0, future_stack=True)
    contests = contests.drop(index=list(_UNRANKED), level=1, errors="ignore").dropna()
    strengths = statistics.bradley_terry(contests).sort_values(ascending=False)

    def item(kind: str, caption: str, content: pd.DataFrame, folded: bool = True) -> Item:
        return Item(f"{name}-{kind}", f"{name.title()}: {caption}", content, folded)

    printed = pd.DataFrame(rows, columns=["Model", "Paper", "Ours"])
    every = grid.rename_axis("Features").reset_index()
    ranking = strengths.rename_axis("Features").reset_index(name="Strength")
    items = [
        item("paper", "accuracy (%) of the models in the paper's text.", printed, folded=False),
        item("grid", "accuracy (%) of every set of features under every fusion", every),
        item("ranking", "Bradley-Terry ranking; the paper has cov first, then cov+plv", ranking),
    ]
    for number, fusions in _FIGURES.items():
        drawn = figures.side_by_side(grid[fusions], "Accuracy (%)", comparison.chance)
        under = " and ".join(fusions)
        caption = f"As figure {number}, {name}: every set of features under {under}."
        items.append(Item(f"{name}-figure-{number}", caption, drawn))
    if few := too_few(comparison):
        return items + few
    tests = []
    for fusion in fused.dropna(axis=1, how="all"):
        best = fused[fusion].idxmax()
        gaps = statistics.paired_differences(table[fusion].filter([best, *_SINGLES]), best)
        tests += [
            (fusion, best, single, *row[["difference", "p_t"]], min(1, len(fused) * row["p_t"]))
            for single, row in gaps.iterrows()
        ]
    caption = "the paper's contrasts, by paired t-tests, corrected for any choice of the best."
    items.append(item("contrasts", caption, _contrasts(table), folded=False))
    columns = ["Fusion", "Best set", "Single feature", "Difference", "p (as the paper)"]
    caption = (
        "single features against the best set. The paper corrects for the six single features; "
        "the last column also for picking the best set on these scores"
    )
    return [*items, item("tests", caption, pd.DataFrame(tests, columns=[*columns, "p (adjusted)"]))]


def _contrasts(table: pd.DataFrame) -> pd.DataFrame:
    """Each contrast sets the best model of one kind against the best of another."""
    fusions, sets = (table.columns.get_level_values(level) for level in (0, 1))
    is_fused, of_features = ~sets.isin(_SINGLES), fusions.str.endswith("-FF")
    stacked, joined = is_fused & ~of_features, is_fused & of_features
    euclid, riemann = (is_fused & (fusions == name) for name in ("E-FF", "R-FF"))
    cov, coh = (sets == "cov") & (fusions == "RW-FC"), (sets == "coh") & (fusions == "EW-FC")
    kinds = {
        "Feature against classifier fusion": (joined, stacked, "+0.2 awake, not significant"),
        "E-FF against R-FF": (euclid, riemann, "+11.4 awake, significant"),
        "Covariance against coherence": (cov, coh, "+7.6 awake, +4.9 sedated, p < 0.01"),
    }
    rows = []
    for contrast, (first, second, printed) in kinds.items():
        if first.any() and second.any():
            a, b = (table.loc[:, side].mean().idxmax() for side in (first, second))
            gap = estimate(table[a] - table[b], int(first.sum() * second.sum()))
            rows.append((contrast, " ".join(a), " ".join(b), gap.mean, gap.p, printed))
    columns = ["Contrast", "First", "Second", "Difference", "p value", "Paper"]
    return pd.DataFrame(rows, columns=columns)


SEDATION = Study("Marissens Cueva et al., MLSP 2025", _plan, _beside_the_paper, by_session=True)
