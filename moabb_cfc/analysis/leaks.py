"""The kinds of leak in a comparison's scores.

Our runner records what each pipeline and its folds did. Only for a table without that record do
the names of datasets, protocols and pipelines stand in for it.
"""

import re

import pandas as pd

from moabb_cfc.analysis.comparison import Comparison


def leaks_of(comparison: Comparison) -> dict[str, set[str]]:
    """For each pipeline, the kinds of leak in its scores."""
    leaks: dict[str, set[str]] = {}
    for _, row in comparison.rows.drop_duplicates(["pipeline", "leaks", "options"]).iterrows():
        within = row["evaluation"] in ("WithinSession", "WithinSubject", "")
        likely = _likely_leaks(row, within, comparison)
        kinds = leaks.setdefault(row["pipeline"], set())
        kinds.update(row["leaks"].split("; ") if row["leaks"] else likely)
        # Earlier releases did not record this leak.
        if within and comparison.facts.one_recording_per_class:
            kinds.add("only-block")
    return leaks


def _likely_leaks(row: pd.Series, within: bool, comparison: Comparison) -> list[str]:
    shuffles = within and row["protocol"].split("-")[0] in ("shuffled", "")
    has_cues = row["paradigm"] == "SedationImagery" or comparison.facts.rests_before_cues
    likely = {
        "blocks": shuffles and comparison.in_blocks,
        "windows": shuffles and re.search(r"overlap=0*\.?0*[1-9]", row["options"]),
        "cues": within and has_cues and "by-cue" not in row["protocol"],
        "test-trials": re.search("recent(er|re)", row["pipeline"], re.I),
    }
    return [kind for kind, holds in likely.items() if holds]
