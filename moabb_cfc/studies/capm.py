"""The study of Huang et al. (2021), on BCI Competitions IV (2b) and III (IVa)."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from moabb.datasets import BNCI2003_004, BNCI2014_004
from sklearn import clone

from moabb_cfc.analysis import statistics
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.page import Item
from moabb_cfc.datasets.catalogue import narrow_subjects
from moabb_cfc.datasets.simulated import SimulatedEEG
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.studies.study import Study, too_few
from moabb_cfc.workflow import plan

_PIPELINES = ("CAPM-AP", "CAPM-A", "CAPM-P", "CSP-L", "CSP-F", "APCSP-M", "APCSP-F")
AS_PRINTED = {"scaled": False, "filters": "largest", "graph_weight": None, "normalise": False}
#: Table I: CAPM-AP on subjects 1 to 9 of 2b.
TABLE_I = dict(enumerate((72.5, 65.5, 56.5, 98.0, 92.0, 82.0, 83.0, 94.0, 88.0), 1))
_GAINS = {("CSP-F", "CSP-L"): 7.19, ("APCSP-F", "APCSP-M"): 8.45}
_IVA_CHANNELS = ["FC3", "C5", "C3", "C1", "CP3", "FC4", "C2", "C4", "C6", "CP4"]
_IVA_LIMIT = (
    "MOABB has labels for the competition's training trials of IVa only (168, 224, 84, 56 and 28 "
    "of each subject's 280), and the paper tests on the others. We cross-validate within the "
    "labelled ones, so these figures are no reproduction."
)


def _pipelines(sfreq: float, replica: bool) -> list[dict[str, Any]]:
    models: list[Any] = [
        (c.name, c.estimator[-1], {}, c.citations) for c in load_candidates(_PIPELINES)
    ]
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


def _plan(subjects: Sequence[Any] | None, replica: bool) -> list[Job]:
    two_b, four_a = BNCI2014_004(), BNCI2003_004()
    options: list[dict[str, Any]] = [
        {"tmin": 0.5, "tmax": 3.0},
        {"tmin": 0.5, "tmax": 3.5, "channels": _IVA_CHANNELS},
    ]
    if replica:
        sessions = ["0train", "1train", "2train", "3test", "4test"]
        two_b = SimulatedEEG("power", 5, sessions, n_trials=12, n_channels=3)
        four_a = SimulatedEEG("lag", 2, 1, 24, 3, sfreq=100, classes=("right_hand", "feet"))
        options = [{"tmin": 0.5}] * 2
    chosen = {each.code: each for each in narrow_subjects([two_b, four_a], subjects)}
    runs = zip((two_b, four_a), (250, 100), options, ("test-sessions", "shuffled"), strict=True)
    return [
        job
        for dataset, sfreq, context, protocol in runs
        if dataset.code in chosen
        for job in plan(
            _pipelines(sfreq, replica),
            paradigms="CAPMImagery",
            contexts={"CAPMImagery": context},
            include_datasets=chosen[dataset.code],
            protocol=protocol,
        )
    ]


def _beside_the_paper(found: list[Comparison]) -> list[Item]:
    items = []
    for comparison in found:
        table = comparison.table
        name = "2b" if comparison.label("protocol") == "test-sessions" else "IVa"
        if name == "2b":
            paper = pd.Series({s: TABLE_I[int(s)] for s in table.index}, name="CAPM-AP, the paper")
            rows = pd.concat([paper, table], axis=1).T
            rows = rows.add_prefix("S").assign(Mean=rows.mean(axis=1)).rename_axis("Pipeline")
            items.append(Item("2b", "2b: accuracy (%) on sessions 4 and 5.", rows.reset_index()))
        else:
            means = table.mean()
            gains = [
                (f"{a} over {b}", gain, means[a] - means[b])
                for (a, b), gain in _GAINS.items()
                if {a, b} <= set(table)
            ]
            items.append(
                Item(
                    "iva",
                    f"IVa: gains in points. {_IVA_LIMIT}",
                    pd.DataFrame(gains, columns=["Gain", "Paper", "Ours"]),
                )
            )
        if (few := too_few(comparison)) or "CAPM-AP" not in table:
            items += few
            continue
        tests = statistics.paired_differences(table, "CAPM-AP")[
            ["difference", "p_wilcoxon"]
        ].reset_index()
        tests.columns = ["Pipeline", "Difference", "p (Wilcoxon)"]
        printed = " The paper has p = 0.312 for APCSP-F." * (name == "IVa")
        items.append(
            Item(f"{name.lower()}-tests", f"{name}: each pipeline minus CAPM-AP.{printed}", tests)
        )
    return items


CAPM_STUDY = Study("Huang et al., IEEE Signal Processing Letters 2021", _plan, _beside_the_paper)
