"""All that `ask` has learned of one task, from the decoders and from the direct test."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from moabb_cfc.analysis.answers import Answer, answers, notes
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.finding_words import COLUMNS, rows_of
from moabb_cfc.analysis.limits import band_notes, channel_notes, design_notes
from moabb_cfc.analysis.verdict import SIMULATED
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.survey import Survey
from moabb_cfc.evaluation.details import provenance
from moabb_cfc.evaluation.tasks import Task
from moabb_cfc.paradigms.sedation import SedationImagery


@dataclass(frozen=True)
class Inquiry:
    """`decoded` has the answers under each protocol. `test` is None if no subject was surveyed."""

    task: Task
    test: Differences | None
    decoded: list[tuple[Comparison, list[Answer]]]

    @property
    def simulated(self) -> bool:
        return provenance(self.task.dataset) == "simulated"

    @property
    def band_notes(self) -> list[str]:
        return band_notes(self.task, self.test, bool(self.decoded)) if self.test else []

    @property
    def limits(self) -> list[str]:
        """What the design, the channels and the bands keep both kinds of answer from seeing."""
        if not self.test:
            return []
        unread = (note for each, _ in self.decoded for note in channel_notes(each, self.test))
        return [*design_notes(self.task, self.test), *unread, *self.band_notes]

    @property
    def design(self) -> str:
        return "cues" if isinstance(self.task.paradigm, SedationImagery) else self.task.design.kind

    @property
    def title(self) -> str:
        classes = " / ".join(sorted(self.task.paradigm.used_events(self.task.dataset)))
        return f"{self.task.dataset.code}{' (simulated data)' * self.simulated} · {classes}"


def inquiries_of(
    tasks: Sequence[Task], surveys: Sequence[list[Survey]], comparisons: Sequence[Comparison]
) -> list[Inquiry]:
    """Run each task's direct test, and answer from its scores. One with neither is left out."""
    inquiries = []
    for task, surveyed in zip(tasks, surveys, strict=True):
        test, decoded = Differences(surveyed, task.design.kind) if surveyed else None, []
        for comparison in comparisons:
            paradigms = set(comparison.rows["paradigm"])
            if comparison.label("dataset") == task.dataset.code and task.paradigm_name in paradigms:
                try:
                    decoded.append((comparison, answers(comparison, test)))
                except ValueError as fault:
                    warnings.warn(str(fault))
        inquiries += [Inquiry(task, test, decoded)] if test or decoded else []
    return inquiries


def answer_table(inquiries: Sequence[Inquiry]) -> pd.DataFrame:
    """The content of answer.csv."""
    labels = ("dataset", "classes", "task", "protocol")
    return pd.DataFrame(
        {**vars(answer), **{name: comparison.label(name) for name in labels}}
        | {"metric": comparison.metric}
        | {"caveats": " ".join(notes(comparison, given, each.test) + each.limits)}
        | {"design": each.design}
        for each in inquiries
        for comparison, given in each.decoded
        for answer in given
    ).rename(columns={"text": "answer"})


def differences_table(inquiries: Sequence[Inquiry]) -> pd.DataFrame:
    """The content of differences.csv."""
    rows = []
    for each in inquiries:
        for row in rows_of(each.test) if each.test else []:
            caution = " ".join([row["caution"], *[SIMULATED] * each.simulated]).strip()
            about = {"dataset": each.task.dataset.code, "design": each.design}
            rows.append(row | about | {"caution": caution, "limits": " ".join(each.limits)})
    return pd.DataFrame(rows, columns=[*COLUMNS.split(), "dataset", "design", "limits"])
