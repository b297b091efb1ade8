"""What the reproductions of the papers share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from moabb_cfc.analysis.comparison import Comparison, compare
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.evaluation.jobs import Job
from moabb_cfc.evaluation.runner import Outcome
from moabb_cfc.reporting.chart import plain_style
from moabb_cfc.reporting.page import Item, Section, text_table
from moabb_cfc.reporting.writing import terminal_summary, write_report
from moabb_cfc.validation.arguments import plural

REPLICA = (
    "This ran on a small simulated replica of the study's design, not on its data. Our figures "
    "show only that the study runs; they cannot be compared with the paper's."
)


@dataclass(frozen=True)
class Study:
    """A paper's runs, and how its results are set beside ours."""

    title: str
    #: (subjects or None, whether to use a replica) -> jobs.
    plan: Callable[[Sequence[Any] | None, bool], list[Job]]
    beside_the_paper: Callable[[list[Comparison]], list[Item]]
    #: Whether each session is a condition of its own.
    by_session: bool = False
    #: Figures that need trials, and not only scores, from the jobs that were scored.
    illustrate: Callable[[list[Job]], list[Item]] = lambda _: []

    def report(
        self, jobs: list[Job], outcome: Outcome, output: Path, replica: bool, is_part: bool
    ) -> str:
        """Write the report, and return the text to print."""
        scores = outcome.scores
        if self.by_session:
            scores = scores.assign(dataset=scores["dataset"] + " " + scores["session"].str[1:])
        comparisons = compare(scores, outcome.details, None)
        scored = set(zip(outcome.scores["dataset"], outcome.scores["subject"], strict=True))
        done = [job for job in jobs if (job.task.dataset.code, str(job.subjects[0])) in scored]
        with plain_style():
            items = [Item("", REPLICA)] if replica else []
            items += self.beside_the_paper(comparisons)
            items += self.illustrate(done)
        if is_part:
            items.insert(0, Item("", "Only some of the paper's subjects were asked for."))
        section = Section(f"Beside the paper: {self.title}", {"": items}, simulated=replica)
        write_report(comparisons, outcome.details, output, first=lambda: [section])
        blocks = [terminal_summary(comparisons, longest=12), section.title]
        for item in (item for item in items if not isinstance(item.content, Figure)):
            table = [text_table(item.content)] if isinstance(item.content, pd.DataFrame) else []
            blocks.append("\n".join([item.caption, *table]))
        return "\n\n".join(blocks)


def too_few(comparison: Comparison) -> list[Item]:
    """A plain statement in place of the paper's tests, if they cannot be run."""
    count, n_pipelines = comparison.independent.shape
    if count >= FEWEST_SUBJECTS and n_pipelines > 1:
        return []
    sizes = f"{plural(count, 'subject')} and {plural(n_pipelines, 'pipeline')}"
    return [Item("", f"{sizes} are too few for the paper's tests.")]
