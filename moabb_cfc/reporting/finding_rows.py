"""The findings of the direct test, as the rows of differences.csv. Format 1."""

from typing import Any

import numpy as np

from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.direct.peak_statistics import PeakStatistics
from moabb_cfc.direct.selection import Finding
from moabb_cfc.reporting import finding_text as words
from moabb_cfc.reporting.no_finding_text import no_finding_texts

#: New columns go at the end, so that those of earlier releases keep their positions.
COLUMNS = [
    *("question", "verdict", "p", "measure", "band", "channels", "classes", "direction", "size"),
    *("first_class", "second_class", "subjects_showing", "subjects", "caution"),
    *("weakest_detectable", "p_power", "not_evoked", "hertz", "other_channels", "finding"),
    *("dataset", "design", "limits", "scope", "p_population", "mean", "low", "high"),
    *("prevalence_low", "weakest_detectable_source"),
]
_MOST_LISTED = 10


def rows_of(test: Differences) -> list[dict[str, Any]]:
    """A row for each finding, and one for a question that has none."""
    rows = []
    for name in QUESTIONS:
        question = test.questions[name]
        _, whole_band, source = question.sensitivity or (None, np.nan, np.nan)
        shared = {
            "question": name,
            "weakest_detectable": round(whole_band, 3),
            "weakest_detectable_source": round(source, 3),
        }
        rows += [shared | _row(test, finding) for finding in question.findings]
        if not question.findings:
            row = {
                "verdict": question.verdict,
                "p": question.p,
                "p_population": question.p_population,
                "subjects": len(test.stored_spectra),
                "classes": " / ".join(test.classes),
                "caution": " ".join(no_finding_texts(test, name)),
            }
            rows.append(
                shared | row | (_levels(test, peak) if (peak := question.described) else {})
            )
    return rows


def _levels(test: Differences, peak: PeakStatistics) -> dict[str, Any]:
    first, second = peak.mean_levels.astype(float).round(4)
    return {
        "measure": peak.measure.kind,
        "band": peak.measure.band_name,
        "hertz": " and ".join(band.hertz for band in peak.measure.bands),
        "channels": "-".join(test.names[key] for key in peak.keys),
        "classes": " / ".join(peak.classes),
        "first_class": first,
        "second_class": second,
        "subjects": len(peak.subjects),
    }


def _row(test: Differences, finding: Finding) -> dict[str, Any]:
    others = ["-".join(test.names[key] for key in keys) for keys in finding.locations[1:]]
    more = f" and {len(others) - _MOST_LISTED} more" if len(others) > _MOST_LISTED else ""
    effect = finding.effect
    return _levels(test, finding.peak) | {
        "verdict": finding.controls.verdict,
        "p": finding.p,
        "direction": words.direction(test, finding),
        "size": round(finding.size, 3),
        "subjects_showing": finding.n_showing,
        "caution": " ".join(words.cautions(finding) + words.order_warnings(test, finding.classes)),
        "p_power": finding.controls.p_power,
        "not_evoked": round(finding.controls.surviving, 3),
        "other_channels": ", ".join(others[:_MOST_LISTED]) + more,
        "finding": words.sentence(test, finding),
        "scope": effect.scope,
        "p_population": effect.p,
        "mean": round(effect.mean, 4),
        "low": round(effect.low, 4),
        "high": round(effect.high, 4),
        "prevalence_low": round(finding.prevalence_low, 3),
    }
