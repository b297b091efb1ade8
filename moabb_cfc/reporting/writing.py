"""From a table of scores to report.html."""

import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from moabb_cfc.analysis.comparison import Comparison, compare
from moabb_cfc.analysis.leaderboard import FILE_NAMES, Standing, published, standing
from moabb_cfc.analysis.results import read_details, read_scores
from moabb_cfc.evaluation.pipelines import shipped
from moabb_cfc.reporting.caveats import caveats_of
from moabb_cfc.reporting.chart import plain_style
from moabb_cfc.reporting.comparison_text import in_words, summary_table, title_of
from moabb_cfc.reporting.leaderboard_section import leaderboard_sections
from moabb_cfc.reporting.page import Section, text_table, write_page
from moabb_cfc.reporting.sections import comparison_section, meta_sections
from moabb_cfc.reporting.transfer_section import curve_title, transfer_curves, transfer_sections
from moabb_cfc.storage.files import newest, remove
from moabb_cfc.storage.libraries import versions
from moabb_cfc.storage.records import RunDetails
from moabb_cfc.storage.tables import read_yaml, write_table
from moabb_cfc.validation.arguments import listing

_ALWAYS_CITED = {
    "https://doi.org/10.1088/1741-2552/aadea0": "MOABB",
    "https://doi.org/10.3389/fnins.2013.00267": "MNE-Python",
    "https://doi.org/10.5281/zenodo.593816": "pyRiemann",
}


def report(
    scores: pd.DataFrame | str | Path,
    output: str | Path,
    *,
    baseline: str | None = None,
    leaderboard: Sequence[str | Path] = (),
) -> Path:
    """Write a self-contained report.html, with its figures and tables beside it as files.

    Parameters
    ----------
    scores : DataFrame or path
        Any MOABB results table, or the output folder of a run.
    output : path
        The folder to write to.
    baseline : str or None, default=None
        The pipeline to compare with. None looks for a plain covariance one, such as TS-LR.
    leaderboard : sequence of path, default=()
        Newer leaderboard tables in MOABB's format, under MOABB's file names.

    Returns
    -------
    path : Path
        The page.

    References
    ----------
    Jayaram and Barachant (2018), MOABB, Journal of Neural Engineering 15, 066011.
    https://doi.org/10.1088/1741-2552/aadea0

    Examples
    --------
    These scores are invented.

    >>> import tempfile, pandas as pd
    >>> from moabb_cfc import report
    >>> scores = pd.DataFrame({"subject": [1, 2, 3], "score": [0.62, 0.81, 0.7]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(scores.assign(dataset="Example", pipeline="TS-LR"), folder).name
    'report.html'
    """
    details: RunDetails = {}
    if not isinstance(scores, pd.DataFrame):
        path = newest(Path(scores, "scores.csv")) if Path(scores).is_dir() else Path(scores)
        scores, details = read_scores(path), read_details(path)
    if (findings := Path(output, "differences.csv")).exists():
        warnings.warn(f"The report beside {findings} is replaced. Run ask again to have it back.")
    return write_report(compare(scores, details, baseline), details, Path(output), leaderboard)


@plain_style()
def write_report(
    comparisons: Sequence[Comparison],
    details: RunDetails,
    folder: Path,
    leaderboard: Sequence[str | Path] = (),
    first: Callable[[], list[Section]] = list,
    last: Callable[[], list[Section]] = list,
) -> Path:
    """Write the page between the sections of `first` and `last`, and any leaderboard rows."""
    board = published(leaderboard)
    standings = [standing(comparison, board) for comparison in comparisons]
    sections = [comparison_section(comparison, board, details) for comparison in comparisons]
    for task, ending in FILE_NAMES.items():
        path = folder / "tables" / f"within_session_mi_{ending}.csv"
        ranks = [s for s in standings if isinstance(s, Standing) and s.task == task]
        ranked = [rank.export().set_index("Pipeline") for rank in ranks]
        if ranked:
            write_table(pd.concat(ranked, axis=1).sort_index(axis=1).reset_index(), path)
        elif "leaderboard" in details:
            remove(path)  # It would be an earlier run's.
    boards = leaderboard_sections(comparisons, details, board)
    parts = [
        *first(),
        *transfer_sections(comparisons),
        *boards,
        *sections,
        *meta_sections(comparisons),
        *last(),
    ]
    return write_page(parts, page_context("Pipeline comparison", comparisons, details), folder)


def page_context(
    title: str, comparisons: Sequence[Comparison], details: RunDetails
) -> dict[str, Any]:
    """What a page says besides its sections."""
    used = details.get("versions")
    opening = "Scored with" if used else "The table records no versions. Reported with"
    releases = listing(f"{name} {number}" for name, number in (used or versions()).items())
    return {
        "title": title,
        "failures": details.get("failures", []),
        "versions": f"{opening} {releases}.",
        "citations": _citations(comparisons, details),
    }


def _citations(comparisons: Sequence[Comparison], details: RunDetails) -> dict[str, str]:
    """Each source, with what it is the source of."""
    names = {name for comparison in comparisons for name in comparison.rows["pipeline"]}
    files = {name: path for name, path in shipped().items() if name in names}
    ours = {name: read_yaml(path, "pipeline").get("citations", []) for name, path in files.items()}
    users: dict[str, list[str]] = {}
    for name, sources in details.get("citations", ours).items():
        for source in sources:
            users.setdefault(source, []).append(name)
    return {source: listing(names) for source, names in users.items()} | _ALWAYS_CITED


def terminal_summary(comparisons: Sequence[Comparison], longest: int = 40) -> str:
    """Each comparison's table, answer and caveats, as plain text."""
    blocks = []
    for comparison in comparisons:
        left_out = ["p (Wilcoxon)", "Wins", "p (above chance)"]
        table = summary_table(comparison).drop(columns=left_out, errors="ignore")
        lines = [title_of(comparison), *([text_table(table.head(longest))] if len(table) else [])]
        lines += [f"... and {len(table) - longest} more"] if len(table) > longest else []
        lines += [*in_words(comparison), *(f"Note: {caveat}" for caveat in caveats_of(comparison))]
        blocks.append("\n".join(lines))
    blocks += [
        f"{curve_title(c)}\n{text_table(table)}" for c, table in transfer_curves(comparisons)
    ]
    return "\n\n".join(blocks)
