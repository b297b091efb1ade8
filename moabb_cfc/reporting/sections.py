"""What the report says about each comparison."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from moabb_cfc.analysis import statistics
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.inference import LEVEL
from moabb_cfc.analysis.leaderboard import CREDIT, Standing, published_column, standing
from moabb_cfc.reporting import figures
from moabb_cfc.reporting.caveats import caveats_of
from moabb_cfc.reporting.comparison_text import (
    in_words,
    metric_name,
    scope_text,
    summary_table,
    title_of,
)
from moabb_cfc.reporting.data_notes import data_groups, first_remarks
from moabb_cfc.reporting.leaderboard_section import (
    OUTSIDE_THE_BAND,
    beside_published,
    marked,
    mismatch_text,
)
from moabb_cfc.reporting.methods_text import comparison_methods
from moabb_cfc.reporting.model_figures import draw_explanation
from moabb_cfc.reporting.page import Item, Section
from moabb_cfc.reporting.results_text import comparison_results_text
from moabb_cfc.reporting.words import Reply, plain
from moabb_cfc.storage.records import ModelDetails, RunDetails
from moabb_cfc.validation.arguments import listing, plural

_MOST_DRAWN = 40
_MOST_EXPLAINED = 4
_PICTURED = ("bands", "weights", "regions", "patterns", "pairs", "spectra")
#: For each picture of a model, the end of its file's name, and its caption.
_PICTURES = {
    "bands": (
        "band-choice",
        "How well each choice of bands separates the classes. The best is orange.",
    ),
    "views": ("view-weights", "How much each group of features contributes to the decision."),
    "regions": ("scalp-regions", "The model's weight on the regions around each channel."),
    "scalp": ("scalp-patterns", "How each channel's power correlates with the model's output."),
    "pairs": ("channel-pairs", "How each pair's features correlate with the model's output."),
    "spectra": ("filter-spectra", "The spectrum of the signal from CAPM's two leading filters."),
}


def comparison_section(comparison: Comparison, board: pd.DataFrame, details: RunDetails) -> Section:
    """Scores, tests, selections, pictures of the models, and the leaderboard."""
    code = comparison.label("dataset")
    caveats = [*caveats_of(comparison), *first_remarks(code, details)]
    section = Section(title_of(comparison), caveats=caveats, simulated=comparison.simulated)
    section.replies = [Reply("", *in_words(comparison))]
    if comparison.table.empty:
        return section
    section.scope, section.figure = scope_text(comparison), _distributions(comparison)
    best_first = [comparison.models[n] for n in comparison.table if n in comparison.models]
    section.groups = {
        "Scores": _scores(comparison),
        "Ranking and tests": _tests(comparison),
        "Selected bands and settings": _selections(best_first),
        **_explanations(best_first),
        **data_groups(code, details),
        "MOABB leaderboard": _leaderboard(comparison, board),
        "Results": [Item("", comparison_results_text(comparison))],
        "Methods": [Item("", text) for text in comparison_methods(comparison, details)],
    }
    return section


def _drawn(comparison: Comparison) -> list[str]:
    """The best pipelines, as many as a figure can hold, and the baseline."""
    names = comparison.table.columns
    return [n for rank, n in enumerate(names) if rank < _MOST_DRAWN or n == comparison.baseline]


def _metric_label(comparison: Comparison) -> str:
    return metric_name(comparison) + (" (%)" if comparison.scale == 100 else "")


def _distributions(comparison: Comparison) -> Item:
    table, metric = comparison.table[_drawn(comparison)], _metric_label(comparison)
    caption = "Each dot is one subject, and each black line is a pipeline's mean."
    if comparison.baseline:
        caption += " The baseline is orange."
    if table.shape[1] < comparison.table.shape[1]:
        caption += f" Only the best {_MOST_DRAWN} pipelines are drawn."
    dots = figures.distributions(table, metric, comparison.baseline, comparison.chance)
    return Item("scores-by-subject", caption, dots)


def _scores(comparison: Comparison) -> list[Item]:
    table, baseline, drawn = comparison.table, comparison.baseline, _drawn(comparison)
    against = f" Differences and wins are counted against {baseline}." if baseline else ""
    caption = f"{_metric_label(comparison)} over {plural(len(table), 'subject')}.{against}"
    items = [Item("mean-scores", caption, summary_table(comparison))]
    if baseline is not None:
        gaps = comparison.differences.loc[[name for name in drawn if name != baseline]]
        lines = ", with simultaneous 95 % intervals" if "low" in gaps else ""
        figure = figures.differences(gaps, f"Points above {baseline}")
        items.append(
            Item(
                "differences-from-baseline", f"The mean difference from {baseline}{lines}.", figure
            )
        )
        caption = f"Each dot is one subject. Above the line, {comparison.rival} beats {baseline}."
        figure = figures.paired(table, comparison.rival, baseline)
        items.append(Item("best-against-baseline", caption, figure))
    by_subject = table.T.add_prefix("Subject ").rename_axis("Pipeline").reset_index()
    return [*items, Item("scores-by-subject", "Every subject's scores", by_subject, folded=True)]


def _tests(comparison: Comparison) -> list[Item]:
    table = comparison.independent
    if table.shape[1] < 2:
        return []
    strengths = statistics.bradley_terry(table).sort_values(ascending=False, kind="stable")
    drawn = strengths[strengths.index.isin(_drawn(comparison))]
    ranking = strengths.rename_axis("Pipeline").reset_index(name="Strength")
    caption = "The Bradley-Terry ranking. A pipeline is strong if it beats others in many subjects."
    bars = figures.bars(drawn, "Strength", [comparison.baseline])
    items = [Item("ranking", caption, bars), Item("ranking", "The strengths", ranking, folded=True)]
    if len(table) < statistics.FEWEST_SUBJECTS:
        few = (
            f"No test is run on {plural(len(table), 'subject')}. The ranking is only a description."
        )
        return [*items, Item("", few)]
    tests = statistics.omnibus_tests(table)
    if tests.empty:
        return [*items, Item("", "All pipelines score the same on every subject.")]
    caption = "Do the pipelines differ at all? Each subject counts as one observation."
    items.append(Item("omnibus-tests", caption, tests))
    if table.shape[1] > 2:
        pairs = statistics.durbin_conover(table) * math.comb(table.shape[1], 2)
        pairs = pairs.clip(upper=1).loc[drawn.index, drawn.index].add_prefix("p vs ")
        caption = "Durbin-Conover tests, with Bonferroni's correction over all pairs"
        pairs = pairs.rename_axis("Pipeline").reset_index()
        items.append(Item("durbin-conover", caption, pairs, folded=True))
    return items


def _selections(models: list[ModelDetails]) -> list[Item]:
    rows = []
    for model in models:
        for name, counts in model["selected"].items():
            often = ", ".join(f"{choice} ({n})" for choice, n in Counter(counts).most_common(4))
            rows.append((model["pipeline"], plain(name), often))
    table = pd.DataFrame(rows, columns=["Pipeline", "Choice", "Most often (folds)"])
    caption = "These settings were chosen on the training trials of each fold."
    if table.iloc[:, -1].str.contains(r"\bany\b").any():
        caption += ' "any" means that several bands had exactly the same score.'
    return [Item("selected-settings", caption, table)] if rows else []


def _explanations(models: list[ModelDetails]) -> dict[str, list[Item]]:
    """The best pipeline, and the best to show each further kind of picture."""
    groups: dict[str, list[Item]] = {}
    shown: set[str] = set()
    for model in models:
        relied = model["explanation"] or {}
        kinds = set(filter(relied.get, _PICTURED))
        if kinds <= shown or len(groups) == _MOST_EXPLAINED:
            continue
        shown |= kinds
        classes = relied["classes"]
        sign = f" Positive values go with {classes[1]}." if len(classes) == 2 else ""
        who = plural(relied["n_subjects"], "subject")
        note = f"The figures show the mean over {who}, from one training fold of each.{sign}"
        groups[f"What {model['pipeline']} relies on"] = items = [Item("", note)]
        for kind, figure in draw_explanation(relied).items():
            ending, caption = _PICTURES[kind]
            items.append(Item(f"{model['pipeline'][:30]}-{ending}", caption, figure))
    return groups


def _leaderboard(comparison: Comparison, board: pd.DataFrame) -> list[Item]:
    ranked = standing(comparison, board)
    if not isinstance(ranked, Standing):
        reasons = Item("", f"Not comparable, so there is no rank: {mismatch_text(ranked)}.")
        has_column = len(published_column(comparison, board)) > 0
        items = beside_published(comparison, board) if has_column else []
        if items and any(marked(comparison, name) != name for name in comparison.table):
            items.append(Item("", OUTSIDE_THE_BAND))
        return [reasons, *items]
    ours = ranked.ours.rename(index=lambda name: marked(comparison, name))
    daggers = any(ours.index != ranked.ours.index)
    ours = ours.reset_index().assign(source="this run")
    both = pd.concat([ours, ranked.theirs.assign(source="published")])
    both = both.sort_values("mean", ascending=False)[["pipeline", "mean", "sd", "rank", "source"]]
    both.columns = ["Pipeline", "Mean", "SD", "Rank", "Source"]
    caption = f"Ranks are against the {len(ranked.theirs)} pipelines published by {CREDIT}."
    if not comparison.label("protocol"):
        caption += " The table records no metric, folds or options: MOABB's defaults are assumed."
    if daggers:
        caption += f" {OUTSIDE_THE_BAND}"
    return [Item("leaderboard", caption, both, marks=both["Source"] == "this run")]


def meta_sections(comparisons: Sequence[Comparison]) -> list[Section]:
    """MOABB's meta-analysis over the datasets that share a task, a protocol and a baseline."""
    groups: dict[tuple[Any, ...], list[Comparison]] = {}
    for one in comparisons:
        if one.baseline is not None and len(one.table) >= statistics.FEWEST_SUBJECTS:
            shared_by = map(one.label, ("task", "evaluation", "protocol", "setting"))
            groups.setdefault((one.baseline, one.simulated, *shared_by), []).append(one)
    sections = []
    for (baseline, simulated, *labels), group in groups.items():
        shared = [n for n in _drawn(group[0]) if all(n in member.table for member in group)]
        if len(shared) > 1:
            title = " · ".join(filter(None, ["MOABB's meta-analysis", *labels]))
            items = _meta_analysis(group, shared, baseline)
            sections.append(Section(title, {"Combined effects": items}, simulated=simulated))
    return sections


def _meta_analysis(group: list[Comparison], pipelines: list[str], baseline: str) -> list[Item]:
    tables = statistics.by_cohort([(c.label("dataset"), c.independent[pipelines]) for c in group])
    result = statistics.meta_analysis(tables, baseline).sort_values("effect", ascending=False)
    p = (result["p"] * max(len(result), *(c.n_tests for c in group))).clip(upper=1)
    # The effect comes from means, and p from ranks, so the two can conflict.
    is_contradicted = (result["effect"] <= 0) & (p < LEVEL)
    table = pd.DataFrame({"Effect": result["effect"], "p value": p.mask(is_contradicted)})
    gaps = pd.DataFrame({code: t.mean() - t[baseline].mean() for code, t in tables.items()})
    table = table.join(gaps.add_prefix("Points on ")).rename_axis("Pipeline").reset_index()
    caption = (
        f"Standardised mean difference from {baseline} (Effect), combined over "
        f"{', '.join(tables)}. The p-value tests only whether a pipeline is better than "
        f"{baseline}, with Bonferroni's correction. A subject who appears under several "
        "conditions counts once."
    )
    if any(comparison.inflation > 1 for comparison in group):
        caption += " Subjects train each other's models here, so these p-values are too small."
    items = [Item("meta-analysis", caption, table)]
    if mixed := list(gaps.index[(gaps.max(axis=1) > 0) & (gaps.min(axis=1) < 0)]):
        text = (
            f"The datasets disagree about {listing(mixed)}: the score is above {baseline} on some "
            "datasets, and below it on others. One combined figure hides that."
        )
        items.append(Item("", text))
    if is_contradicted.any():
        text = "A p-value is left out if it indicates a gain while the effect indicates a loss."
        items.append(Item("", text))
    return items
