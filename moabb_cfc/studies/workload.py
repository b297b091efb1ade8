"""The two N-back studies of Yamamoto et al. (2023)."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from moabb_cfc.analysis import statistics
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.datasets.cogbci import COGBCI
from moabb_cfc.datasets.dataset import Dataset
from moabb_cfc.datasets.published import for_classes
from moabb_cfc.datasets.simulated import SimulatedEEG
from moabb_cfc.evaluation.jobs import Job, plan_jobs
from moabb_cfc.evaluation.schemes import cv_schemes
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.reporting.page import Item
from moabb_cfc.reporting.words import p_text
from moabb_cfc.studies.study import Study, too_few
from moabb_cfc.type_aliases import Subject
from moabb_cfc.validation.arguments import listing

Printed = dict[str, tuple[float, float]]

_TABLE_I: Printed = {
    "ThetaAlpha": (73.58, 15.5),
    "BetaGamma": (87.56, 18.2),
    "PA": (88.27, 11.0),
    "dPAC": (74.06, 16.1),
    "crossFB": (88.53, 10.9),
    "CFC-Fusion": (91.90, 9.75),
}
_PAIRS = {
    **{(name, "ThetaAlpha"): "<0.001" for name in ("PA", "crossFB", "CFC-Fusion")},
    ("CFC-Fusion", "BetaGamma"): "0.034",
    ("dPAC", "BetaGamma"): "<0.001",
    ("PA", "dPAC"): "<0.001",
    **{("CFC-Fusion", name): "<0.001" for name in ("PA", "dPAC", "crossFB")},
}
#: For how many of the paper's 29 subjects each pair was selected.
_SELECTED = {
    "PA": {"beta+gamma": 29},
    "dPAC": {"delta+gamma": 10, "theta+gamma": 10, "alpha+gamma": 5, "beta+gamma": 4},
    "crossFB": {"beta+gamma": 29},
}
_ABSTRACT: Printed = {
    "ThetaAlpha-MDM": (74.1, 15.1),
    "PAC-MDM": (76.6, 20.6),
    "BP-MDM": (78.5, 21.4),
    "PAC-BP-MDM": (84.4, 18.4),
}
_ONE_RECORDING = (
    "In COG-BCI, each N-back level is one recording in a session. The paper's protocol trains and "
    "tests on blocks of the same recordings, so it cannot tell workload from the recording. Across "
    "sessions, a model is tested on recordings that it has not seen."
)


def _dataset(replica: bool, n_sessions: int) -> Dataset:
    if not replica:
        return COGBCI(sessions=range(1, n_sessions + 1))
    sessions, classes = min(n_sessions, 2), COGBCI.default_events
    return SimulatedEEG("pac", 5, sessions, 36, n_channels=12, classes=classes, blocks=True)


def _plan(printed: Printed, subjects: Sequence[Subject] | None, replica: bool) -> list[Job]:
    """The paper's protocol in session 1; and across sessions, if all three can be had."""
    name = "CrossFrequencyWorkload"
    contexts = {name: {"cleaning": "sobi", "include_cz": True}}
    within, across = (
        match_tasks(list(printed), Selection(_dataset(replica, count), subjects), name, contexts)
        for count in (1, 3)
    )
    jobs = plan_jobs(within, cv_schemes(protocols="last-block"))
    needed = for_classes(across[0].dataset, COGBCI.default_events)
    try:
        for subject in needed.subject_list:
            needed.data_path(subject)
    except OSError as error:
        warnings.warn(f"The scores across sessions are left out, as a file is missing. {error}")
        return jobs
    return jobs + plan_jobs(across, cv_schemes("CrossSession"))


def _beside_the_paper(
    printed: Printed, tests: Callable[[Comparison], list[Item]], comparisons: list[Comparison]
) -> list[Item]:
    """The paper's means beside ours under both protocols, then its `tests` under its own."""
    rows = pd.DataFrame.from_dict(printed, orient="index", columns=["Paper", "Paper SD"])
    counts, items = ["the paper's 29 subjects"], []
    for comparison in comparisons:
        is_papers = comparison.label("evaluation") != "CrossSession"
        column, table = "Ours" if is_papers else "Across sessions", comparison.table
        rows = rows.assign(**{column: table.mean(), f"{column} SD": table.std()})
        counts.append(f"our {len(table)}" if is_papers else f"{len(table)} across sessions")
        items += tests(comparison) if is_papers else []
    caption = f"Accuracy (%): {listing(counts)}."
    means = Item("paper", caption, rows.rename_axis("Pipeline").reset_index())
    return [means, Item("", _ONE_RECORDING), *items]


def _omnibus(table: pd.DataFrame, name: str, printed: str) -> Item:
    tests = statistics.omnibus_tests(table).set_index("Test")
    if name not in tests.index:
        return Item("", f"{name}: nothing to test. The paper has {printed}.")
    statistic, p = tests.loc[name]
    return Item("", f"{name}: {statistic}, {p_text(p)}. The paper has {printed}.")


def _selected_bands(comparison: Comparison) -> Item:
    rows = []
    for name, printed in _SELECTED.items():
        ours = comparison.models[name]["selected"]["bands"] if name in comparison.models else {}
        pairs = dict.fromkeys([*printed, *ours])
        rows += [(name, pair, printed.get(pair, 0), ours.get(pair, 0)) for pair in pairs]
    caption = (
        "The number of subjects for whom each pair of bands was selected. The paper's formula for "
        "dPAC does not depend on phase, so all of its low bands score the same. We always break "
        "this tie in the same way."
    )
    columns = ["Pipeline", "Bands", "Paper", "Ours"]
    return Item("bands", caption, pd.DataFrame(rows, columns=columns))


def _normality(table: pd.DataFrame) -> Item:
    rows = [
        (name, *(stats.shapiro(scores) if scores.round(7).nunique() > 1 else (np.nan, np.nan)))
        for name, scores in table.items()
    ]
    caption = (
        "Shapiro-Wilk tests of normality, blank where all scores tie. The paper checked it before "
        "it chose Friedman's test, but names neither its check nor the result."
    )
    return Item("normality", caption, pd.DataFrame(rows, columns=["Pipeline", "W", "p value"]))


def _eusipco(comparison: Comparison) -> list[Item]:
    table = comparison.table
    if few := too_few(comparison):
        return [_selected_bands(comparison), *few]
    p = statistics.durbin_conover(table)
    pairs = [(a, b) for a, b in _PAIRS if {a, b} <= set(p)]
    rows = [(f"{a} against {b}", _PAIRS[a, b], p.loc[a, b]) for a, b in pairs]
    caption = "Durbin-Conover tests, unadjusted and over all subjects, as in the paper."
    return [
        _selected_bands(comparison),
        _normality(table),
        _omnibus(table, "Friedman", "χ²(5) = 75.4, p < 0.001"),
        Item("paper-pairs", caption, pd.DataFrame(rows, columns=["Pair", "p (paper)", "p (ours)"])),
    ]


def _bci_meeting(comparison: Comparison) -> list[Item]:
    if few := too_few(comparison):
        return few
    differences = comparison.differences
    items = [_omnibus(comparison.table, "Repeated-measures ANOVA", "p = 0.01")]
    if "PAC-BP-MDM" in differences.index:
        p = p_text(differences.loc["PAC-BP-MDM", "p_t"])
        caption = f"PAC-BP-MDM against {comparison.baseline}: {p} (paired t, Bonferroni)."
        items.append(Item("", f"{caption} The paper has p = 0.01."))
    return items


def _study(title: str, printed: Printed, tests: Callable[[Comparison], list[Item]]) -> Study:
    return Study(title, partial(_plan, printed), partial(_beside_the_paper, printed, tests))


EUSIPCO = _study("Yamamoto et al., EUSIPCO 2023", _TABLE_I, _eusipco)
BCI_MEETING = _study("Yamamoto et al., BCI Meeting 2023", _ABSTRACT, _bci_meeting)
