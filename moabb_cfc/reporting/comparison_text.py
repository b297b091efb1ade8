"""A comparison in words: its title, who wins, and how surely."""

import numpy as np
import pandas as pd

from moabb_cfc.analysis.baselines import covers
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.inference import LEVEL
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS
from moabb_cfc.reporting.words import interval_text, p_text
from moabb_cfc.validation.arguments import listing, plural

_METRICS = {
    **dict.fromkeys(("roc_auc", "roc_auc_ovo", "roc_auc_ovr"), "ROC-AUC"),
    **dict.fromkeys(("", "custom"), "score"),
    "balanced_accuracy": "balanced accuracy",
}


def metric_name(comparison: Comparison) -> str:
    """Such as "ROC-AUC"."""
    return _METRICS.get(comparison.metric, comparison.metric)


def title_of(comparison: Comparison) -> str:
    """Its dataset, classes, protocol and condition."""
    label = comparison.label
    parts = [f"{label('dataset')} (simulated data)" if comparison.simulated else label("dataset")]
    parts += [label("classes") or label("task"), label("protocol") or label("evaluation")]
    return " · ".join(filter(None, [*parts, label("setting")]))


def summary_table(comparison: Comparison) -> pd.DataFrame:
    """A row for each pipeline: its mean and spread over subjects, and its gap to the baseline."""
    table = pd.DataFrame({"Mean": comparison.table.mean(), "SD": comparison.table.std()})
    names = {"difference": "Difference", "low": "95 % low", "high": "95 % high"}
    names |= {"p_t": "p (t, Bonferroni)", "p_wilcoxon": "p (Wilcoxon)", "wins": "Wins"}
    for column in filter(comparison.differences.__contains__, names):
        table[names[column]] = comparison.differences[column].replace([-np.inf, np.inf], np.nan)
    estimates = (comparison.above_chance(name, len(table)) for name in table.index)
    if p_values := [estimate.above for estimate in estimates if estimate]:
        table["p (above chance)"] = p_values
    return table.rename_axis("Pipeline").reset_index()


def in_words(comparison: Comparison) -> tuple[str, str]:
    """The headline; then the tests behind it."""
    if comparison.table.empty:
        return "No comparison is possible.", "No subject has a score from every pipeline."
    means = comparison.table.mean()
    leaders = list(means.index[means.round(7) == round(means.iloc[0], 7)])
    unit = " %" if comparison.scale == 100 else ""
    score = f"{means.iloc[0]:.1f}{unit} {metric_name(comparison)}".removesuffix(" score")
    if comparison.baseline is None:
        alone = "There is no other pipeline to compare it with."
        return f"{leaders[0]} scores {score}.", f"{alone} {_against_chance(comparison)}"
    verb = "scores highest" if len(leaders) == 1 else "tie for the highest score"
    result = f"{listing(leaders)} {verb} ({score})"
    kind = "plain covariance" if comparison.is_plain else "the baseline"
    role = f"{kind} ({comparison.baseline})"
    gap = f"{abs(means[comparison.rival] - means[comparison.baseline]):.1f} points"
    if comparison.baseline not in leaders:
        fair = covers(comparison.bands[comparison.baseline], comparison.bands[comparison.rival])
        headline = f"{result}, {gap} above {role}{'' if fair else ', which read other bands'}."
    elif len(leaders) > 1:
        headline = f"Nothing beats {role}: {result}."
    else:
        headline = f"Nothing beats {role}: {result}; {comparison.rival} is {gap} behind."
    return headline, f"{_against_baseline(comparison)} {_against_chance(comparison)}"


def scope_text(comparison: Comparison) -> str:
    """Whom and what a comparison is about."""
    who = plural(len(comparison.table), "subject")
    kinds = {
        "WithinSession": "Each model was trained and tested within one session.",
        "CrossSession": "Each model was tested on a session that it was not trained on.",
        "CrossSubject": "Each model was tested on subjects that it was not trained on.",
    }
    data = f"{'simulated ' if comparison.simulated else ''}dataset {comparison.label('dataset')}"
    evaluation = kinds.get(comparison.label("evaluation"), "")
    return f"Scope: {who} of the {data}. {evaluation}".strip()


def _against_baseline(comparison: Comparison) -> str:
    row, count = comparison.differences.loc[comparison.rival], len(comparison.independent)
    share = f"{row['wins']:.0f} of {plural(count, 'subject')}"
    wins = f"{row.name} beats {comparison.baseline} on {share}."
    if count < FEWEST_SUBJECTS:
        return f"{wins} That is too few subjects for a test, which needs {FEWEST_SUBJECTS}."
    outcome = "is significant" if row["p_t"] < LEVEL else "could be chance"
    test = "the larger of a t-test and a permutation test" if row["is_exact"] else "paired t-test"
    adjusted = f", corrected for {comparison.n_tests} comparisons" if comparison.n_tests > 1 else ""
    interval = interval_text(row["low"], row["high"])
    return f"{wins} The difference {outcome}: {interval}, {p_text(row['p_t'])} ({test}{adjusted})."


def _against_chance(comparison: Comparison) -> str:
    if np.isnan(comparison.chance):
        return "The chance level is unknown: the table does not give it, or the number of classes."
    best, level = comparison.table.columns[0], f"The chance level is {comparison.chance:.1f}"
    if comparison.scale == 100:
        level += " %"
    result = comparison.above_chance(best, comparison.table.shape[1])
    if result is None or comparison.units is None:
        return f"{level}; these scores are too few to test against it."
    is_over_folds = comparison.units.kind == "folds"
    scope = " The test is over folds, so it is for these subjects only." if is_over_folds else ""
    outcome = "is above it" if result.above < LEVEL else "cannot be shown to be above it"
    return f"{level}, and {best} {outcome} ({p_text(result.above)}).{scope}"
