"""The content of answer.csv, differences.csv and measures.csv. Format 1 of each."""

from collections.abc import Sequence

import pandas as pd

from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.datasets.identity import provenance
from moabb_cfc.direct.measure_table import measure_table
from moabb_cfc.direct.subject_spectra import StudySpectra
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.reporting.answer_text import answer_notes, answer_reply
from moabb_cfc.reporting.caveats import SIMULATED
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.finding_rows import COLUMNS, rows_of
from moabb_cfc.reporting.limits import limits_of

_NUMBERS = ("question", "difference", "low", "high", "p")
_LABELS = ("dataset", "classes", "task", "protocol")


def answer_table(results: Sequence[AskResult]) -> pd.DataFrame:
    """A row for each question about the decoders."""
    rows = []
    for result in results:
        for comparison, given in result.decoded:
            caveats = answer_notes(comparison, given, result.test) + limits_of(result)
            shared = {name: comparison.label(name) for name in _LABELS}
            shared |= {"metric": metric_name(comparison), "caveats": " ".join(caveats)}
            for answer in given:
                row = {name: getattr(answer, name) for name in _NUMBERS}
                row["answer"] = str(answer_reply(answer, comparison, result.test))
                rows.append(row | shared | {"design": result.design})
    return pd.DataFrame(rows)


def differences_table(results: Sequence[AskResult]) -> pd.DataFrame:
    """A row for each finding of the direct test, and one for each question that has none."""
    rows = []
    for result in results:
        shared = {"dataset": result.task.dataset.code, "design": result.design}
        shared["limits"] = " ".join(limits_of(result))
        for row in rows_of(result.test) if result.test else []:
            if result.simulated:
                row["caution"] = f"{row['caution']} {SIMULATED}".strip()
            rows.append(row | shared)
    return pd.DataFrame(rows, columns=COLUMNS)


def values_table(studies: Sequence[tuple[Task, StudySpectra]], per: str = "class") -> pd.DataFrame:
    """The values of each subject, with a row for each class or for each trial."""
    tables = [
        measure_table(study, per).assign(
            dataset=task.dataset.code, provenance=provenance(task.dataset)
        )
        for task, study in studies
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
