"""The study of Huang et al. (2021), on BCI Competitions IV (2b) and III (IVa)."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from moabb.datasets import BNCI2003_004, BNCI2014_004
from sklearn import clone

from moabb_cfc.analysis import statistics
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.datasets.catalogue import narrow_subjects
from moabb_cfc.datasets.simulated import SimulatedEEG
from moabb_cfc.evaluation.jobs import Job, plan_jobs
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.evaluation.schemes import cv_schemes
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.reporting import figures
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.model_figures import filter_spectra
from moabb_cfc.reporting.page import Item
from moabb_cfc.studies.capm_figures import inner_figures
from moabb_cfc.studies.study import Study, too_few
from moabb_cfc.type_aliases import Subject

_PIPELINES = ("CAPM-AP", "CAPM-A", "CAPM-P", "CSP-L", "CSP-F", "APCSP-M", "APCSP-F")
AS_PRINTED = {"scaled": False, "filters": "largest", "graph_weight": None, "normalise": False}
#: Table I: CAPM-AP on subjects 1 to 9 of 2b.
TABLE_I = dict(enumerate((72.5, 65.5, 56.5, 98.0, 92.0, 82.0, 83.0, 94.0, 88.0), 1))
#: Table I: the competition's three best entries.
WINNERS = {
    "1st": (70.0, 60.5, 61.0, 97.5, 93.0, 80.5, 78.0, 92.5, 87.0),
    "2nd": (71.0, 60.5, 57.0, 97.0, 85.5, 81.0, 80.5, 92.0, 89.0),
    "3rd": (59.5, 56.0, 56.0, 88.5, 78.5, 74.5, 69.0, 92.5, 80.5),
}
_AW = 4  # The subject of IVa whom the paper's figures show.
_GAINS = {("CSP-F", "CSP-L"): 7.19, ("APCSP-F", "APCSP-M"): 8.45}
_IVA_CHANNELS = ["FC3", "C5", "C3", "C1", "CP3", "FC4", "C2", "C4", "C6", "CP4"]
_IVA_LIMIT = (
    "For IVa, MOABB has the labels of the competition's training trials only (168, 224, 84, 56 and "
    "28 of each subject's 280 trials). The paper tests on the other trials. We cross-validate "
    "within the labelled trials, so these results are no reproduction of the paper's."
)


def _pipelines(sfreq: float, replica: bool) -> list[dict[str, Any]]:
    candidates = load_candidates(_PIPELINES)
    models: list[Any] = [(c.name, c.estimator[-1], {}, c.citations) for c in candidates]
    models.append(("CAPM-AP as printed", models[0][1], AS_PRINTED, models[0][3]))
    shorter = {"n_repeats": 1, "cv": 2} if replica else {}
    return [
        {
            "name": name,
            "paradigms": ["CAPMImagery"],
            "pipeline": clone(model).set_params(sfreq=sfreq, **changes, **shorter),
            "citations": citations,
        }
        for name, model, changes, citations in models
    ]


def _plan(subjects: Sequence[Subject] | None, replica: bool) -> list[Job]:
    two_b, four_a = BNCI2014_004(), BNCI2003_004()
    options: list[dict[str, Any]] = [
        {"tmin": 0.5, "tmax": 3.0},
        {"tmin": 0.5, "tmax": 3.5, "channels": _IVA_CHANNELS},
    ]
    if replica:
        sessions = ["0train", "1train", "2train", "3test", "4test"]
        two_b = SimulatedEEG("power", 5, sessions, n_trials=12, n_channels=3)
        four_a = SimulatedEEG("lag", 5, 1, 24, 3, sfreq=100, classes=("right_hand", "feet"))
        options = [{"tmin": 0.5}] * 2
    chosen = {dataset.code: dataset for dataset in narrow_subjects([two_b, four_a], subjects)}
    runs = zip((two_b, four_a), (250, 100), options, ("test-sessions", "shuffled"), strict=True)
    jobs = []
    for dataset, sfreq, context, protocol in (run for run in runs if run[0].code in chosen):
        data, contexts = Selection(chosen[dataset.code]), {"CAPMImagery": context}
        tasks = match_tasks(_pipelines(sfreq, replica), data, "CAPMImagery", contexts)
        jobs += plan_jobs(tasks, cv_schemes(protocols=protocol))
    return jobs


def _beside_the_paper(comparisons: list[Comparison]) -> list[Item]:
    items = []
    for comparison in comparisons:
        is_2b = comparison.label("protocol") == "test-sessions"
        items += _two_b(comparison.table) if is_2b else _four_a(comparison)
        if (few := too_few(comparison)) or "CAPM-AP" not in comparison.table:
            items += few
            continue
        name, table = "2b" if is_2b else "IVa", comparison.table
        printed = (
            ""
            if is_2b
            else " The paper has p = 0.312 against APCSP-F, and p = 0.156 against APCSP."
        )
        caption = (
            f"{name}: is CAPM-AP better than each other pipeline? The tests are one-sided and not "
            f"adjusted for multiple comparisons, as in the paper.{printed}"
        )
        items.append(Item(f"{name.lower()}-tests", caption, _paired_tests(table, "CAPM-AP")))
    return items


def _paired_tests(table: pd.DataFrame, name: str) -> pd.DataFrame:
    gaps = table.drop(columns=name).rsub(table[name], axis=0)
    rows = [(other, gap.mean(), statistics.wilcoxon(gap, "greater")) for other, gap in gaps.items()]
    return pd.DataFrame(rows, columns=["Against", "Lead", "p (Wilcoxon)"])


def _two_b(table: pd.DataFrame) -> list[Item]:
    theirs = pd.DataFrame(WINNERS, index=list(map(str, TABLE_I))).add_prefix("Competition, ")
    paper = theirs.assign(**{"CAPM-AP, the paper": list(TABLE_I.values())})
    rows = pd.concat([paper.loc[table.index], table], axis=1).T
    rows = rows.add_prefix("S").assign(Mean=rows.mean(axis=1)).rename_axis("Pipeline")
    tests = [_paired_tests(paper, "CAPM-AP, the paper").assign(Of="The paper's CAPM-AP")]
    if "CAPM-AP" in table and len(table) >= statistics.FEWEST_SUBJECTS:
        both = pd.concat([theirs.loc[table.index], table["CAPM-AP"]], axis=1)
        tests.append(_paired_tests(both, "CAPM-AP").assign(Of="Our CAPM-AP"))
    caption = (
        "2b: one-sided tests against the winners of the competition. The paper has p = 0.072 "
        "against the first place."
    )
    return [
        Item("2b-accuracy", "2b: accuracy (%) on sessions 4 and 5.", rows.reset_index()),
        Item("2b-competition", caption, pd.concat(tests).set_index("Of").reset_index()),
    ]


def _four_a(comparison: Comparison) -> list[Item]:
    table, means = comparison.table, comparison.table.mean()
    pairs = [(a, b) for a, b in _GAINS if {a, b} <= set(table)]
    gains = [(f"{a} over {b}", _GAINS[a, b], means[a] - means[b]) for a, b in pairs]
    gained = pd.DataFrame(gains, columns=["Gain", "Paper", "Ours"])
    drawn = figures.distributions(
        table, f"{metric_name(comparison)} (%)", "CAPM-AP", comparison.chance
    )
    items = [
        Item("iva-gains", f"IVa: gains in percentage points. {_IVA_LIMIT}", gained),
        Item("figure-3-accuracy", "As figure 3: IVa, with one dot for each subject.", drawn),
    ]
    if relied := comparison.explanation("CAPM-AP"):
        caption = "As figure 4: what CAPM-AP's leading filters pick up, averaged over subjects."
        spectra = filter_spectra(relied["spectra"], relied["frequencies"])
        items.append(Item("figure-4-spectra", caption, spectra))
    return items


def _illustrate(jobs: list[Job]) -> list[Item]:
    """The paper's subject if it was run; else the last one that was."""
    shown = [j for j in jobs if j.scheme.protocol == "shuffled" and j.subjects == [_AW]]
    return inner_figures((shown or jobs)[-1])


_TITLE = "Huang et al., IEEE Signal Processing Letters 2021"
CAPM_STUDY = Study(_TITLE, _plan, _beside_the_paper, illustrate=_illustrate)
