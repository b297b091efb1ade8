"""All that `ask` has learned of one task, from the decoders and from the direct test."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

from moabb_cfc.analysis.answers import Answer, answers
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.datasets.identity import provenance
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.subject_spectra import SubjectSpectra
from moabb_cfc.epoching.blocks import CUES
from moabb_cfc.evaluation.runner import Outcome
from moabb_cfc.evaluation.tables import Tables
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.storage.records import RunDetails


@dataclass(frozen=True)
class AskResult:
    """`decoded` has the answers under each protocol. `test` is None if no spectra were made."""

    task: Task
    test: Differences | None
    decoded: list[tuple[Comparison, list[Answer]]]
    tables: Tables
    details: RunDetails

    @property
    def simulated(self) -> bool:
        return provenance(self.task.dataset) == "simulated"

    @property
    def designs(self) -> set[str]:
        """Those of its subjects, as the trial table has them."""
        return set(self.tables.used["design"])

    @property
    def design(self) -> str:
        """The value of the column "design" in answer.csv and differences.csv."""
        return CUES if CUES in self.designs else self.task.design.kind


def ask_results(
    tasks: Sequence[Task],
    stored_spectra: Sequence[list[SubjectSpectra]],
    comparisons: Sequence[Comparison],
    outcome: Outcome,
) -> list[AskResult]:
    """Run each task's direct test, and answer from its scores. A task with neither is left out.

    `stored_spectra` has a list for each task, and `outcome` is that of the run that made them.
    """
    results = []
    for task, spectra in zip(tasks, stored_spectra, strict=True):
        test, decoded = Differences(spectra, task.design.kind) if spectra else None, []
        for comparison in comparisons:
            paradigms = set(comparison.rows["paradigm"])
            if comparison.label("dataset") == task.dataset.code and task.paradigm_name in paradigms:
                try:
                    decoded.append((comparison, answers(comparison, test)))
                except ValueError as fault:
                    warnings.warn(str(fault))
        if test or decoded:
            tables = outcome.tables[task.dataset.code, task.paradigm_name]
            results.append(AskResult(task, test, decoded, tables, outcome.details))
    return results
