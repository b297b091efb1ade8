"""The answers of `ask`, as a page of their own and for the terminal."""

import textwrap
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from moabb_cfc.analysis.answers import GAINS, PIPELINES, Answer, location
from moabb_cfc.analysis.ask_result import AskResult
from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.direct.findings import NO_EVIDENCE, Differences
from moabb_cfc.direct.measures import QUESTIONS
from moabb_cfc.direct.search import LEVEL
from moabb_cfc.direct.selection import Finding
from moabb_cfc.reporting import figures
from moabb_cfc.reporting import finding_text as words
from moabb_cfc.reporting.answer_figure import answer_figure, gain_table
from moabb_cfc.reporting.answer_text import POWER_INCLUDES, answer_notes, answer_reply, scope
from moabb_cfc.reporting.caveats import SIMULATED
from moabb_cfc.reporting.chart import plain_style
from moabb_cfc.reporting.comparison_text import metric_name
from moabb_cfc.reporting.data_notes import data_groups, first_remarks
from moabb_cfc.reporting.finding_figures import finding_figure
from moabb_cfc.reporting.finding_rows import rows_of
from moabb_cfc.reporting.limits import design_text, limits_of
from moabb_cfc.reporting.methods_text import REFERENCES, methods_paragraphs
from moabb_cfc.reporting.model_figures import pair_maps, scalp_maps, unplaced
from moabb_cfc.reporting.no_finding_text import detectable_text, no_finding_texts, obstacle_texts
from moabb_cfc.reporting.page import Item, Section, text_table, write_page
from moabb_cfc.reporting.results_text import ask_results_paragraphs
from moabb_cfc.reporting.words import Reply, p_text, plain
from moabb_cfc.reporting.writing import page_context
from moabb_cfc.storage.records import RunDetails
from moabb_cfc.validation.arguments import plural

_QUESTION = "Does coupling or connectivity help?"
_DIRECT_QUESTION = "Does coupling or connectivity differ?"
#: The findings of a question that get a picture. The table has them all.
_MOST_PICTURED = 4


def _title(result: AskResult) -> str:
    task = result.task
    code = f"{task.dataset.code} (simulated data)" if result.simulated else task.dataset.code
    return f"{code} · {' / '.join(sorted(task.paradigm.used_events(task.dataset)))}"


def _under(result: AskResult, comparison: Comparison) -> str:
    """The protocol, in front of an answer, if there are several."""
    return f"Under {comparison.label('protocol')}: " if len(result.decoded) > 1 else ""


def _replies(result: AskResult) -> list[Reply]:
    replies = []
    for comparison, given in result.decoded:
        for answer in given:
            reply = answer_reply(answer, comparison, result.test)
            replies.append(reply._replace(question=_under(result, comparison) + reply.question))
    if test := result.test:
        second = min(len(replies), 1)  # Whether the classes differ at all comes first.
        replies[second:second] = [_direct_reply(test, question) for question in QUESTIONS]
    return replies


def _scope(result: AskResult) -> str:
    """Whom the answers are about."""
    count = result.tables.counted["subject"].nunique()
    said = [f"Scope: {plural(count, 'subject')}.", design_text(result)]
    said += [_under(result, comparison) + scope(comparison) for comparison, _ in result.decoded]
    return " ".join(said)


def _direct_reply(test: Differences, name: str) -> Reply:
    question, asked = test.questions[name], f"Does {name} differ between the classes?"
    if question.findings:
        _, verdict, evidence, details = words.finding_reply(test, name)
        return Reply(asked, verdict, evidence, " ".join([details, *obstacle_texts(test, name)]))
    said = no_finding_texts(test, name)
    if question.verdict != NO_EVIDENCE:
        return Reply(asked, "Cannot be tested.", said[0], " ".join(said[1:]))
    evidence = f"The search gives {p_text(question.p)}."
    if question.sensitivity:
        evidence += f" {detectable_text(question.sensitivity)}"
    return Reply(asked, "No evidence.", evidence, " ".join(said))


def _notes(result: AskResult) -> list[str]:
    said = [SIMULATED] if result.simulated else []
    for comparison, given in result.decoded:
        said += answer_notes(comparison, given, result.test)
    said += words.order_warnings(result.test) if result.test else []
    return list(dict.fromkeys(said + limits_of(result)))


def result_text(result: AskResult) -> str:
    """The answers, wrapped for a terminal."""
    lines = [
        *map(str, _replies(result)),
        _scope(result),
        *(f"Note: {note}" for note in _notes(result)),
    ]
    wrapped = (textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)
    return "\n".join([_title(result), *wrapped])


def measures_summary(table: pd.DataFrame) -> str:
    """For each measure of measures.csv, the number of subjects in whom it is significant."""
    said = []
    for (code, provenance), rows in table.groupby(["dataset", "provenance"], sort=False):
        smallest = rows.groupby(["measure", "label", "subject"], sort=False)["p_corrected"].min()
        by_class = smallest.groupby(["measure", "label"], sort=False)
        counts = by_class.agg(lambda p: f"{(p < LEVEL).sum()} of {p.count()}").unstack(sort=False)
        title = f"{code} (simulated data)" if provenance == "simulated" else code
        said.append(f"{title}: the subjects who have a value with p_corrected below {LEVEL}")
        said.append(text_table(counts.rename_axis("Measure").reset_index()))
    return "\n".join([*said, "These p-values do not compare the classes. `moabb-cfc ask` does."])


@plain_style()
def write_ask_page(results: Sequence[AskResult], details: RunDetails, folder: Path) -> Path:
    """Write report.html, with the answers alone."""
    title = _QUESTION if any(result.decoded for result in results) else _DIRECT_QUESTION
    context = page_context(title, [], details)
    context["citations"] = REFERENCES | context["citations"]
    return write_page(ask_sections(results, details), context, folder)


def ask_sections(results: Sequence[AskResult], details: RunDetails) -> list[Section]:
    """For each task: its answers, its findings, its decoders' gains, its trials and its methods."""
    sections = []
    for result in results:
        code, replies = result.task.dataset.code, _replies(result)
        groups = {"The answers in full": [Item("", str(reply)) for reply in replies]}
        for question in QUESTIONS if result.test else ():
            groups[f"How {question} differs"] = _findings(result.test, question)
        for comparison, given in result.decoded:
            under = f", under {comparison.label('protocol')}" if len(result.decoded) > 1 else ""
            groups[f"Decoding{under}"] = _gains(comparison, given)
            for question in (answer.question for answer in given if answer.is_yes):
                if question in GAINS:
                    groups[f"Where the gain from {question} lies{under}"] = _where(
                        comparison, question
                    )
        groups |= data_groups(code, details)
        groups["Results"] = [Item("", paragraph) for paragraph in ask_results_paragraphs(result)]
        groups["Methods"] = [Item("", paragraph) for paragraph in methods_paragraphs(result)]
        caveats = list(dict.fromkeys([*_notes(result), *first_remarks(code, details)]))
        caveats.sort(key=POWER_INCLUDES.__eq__)  # A definition is less urgent than any warning.
        title, figure = f"Answers: {_title(result)}", answer_figure(result)
        sections.append(
            Section(title, groups, replies, _scope(result), figure, caveats, result.simulated)
        )
    return sections


def _findings(test: Differences | None, question: str) -> list[Item]:
    if test is None:
        return []
    findings, items = test.questions[question].findings, []
    if peak := test.questions[question].described:
        figure, caption = finding_figure(test, peak)
        caption = f"This figure describes {words.title_of(test, peak)}. It is not a test. {caption}"
        items.append(Item(f"{question}-description", caption, figure))
    for number, finding in enumerate(findings[:_MOST_PICTURED], 1):
        items.append(Item("", f"Finding {number}. {words.paragraph(test, finding)}"))
        figure, caption = finding_figure(test, finding.peak, finding)
        items.append(Item(f"{question}-finding-{number}", caption, figure))
        caption = (
            f"Each subject's {words.unit_of(finding.peak)} in {' and in '.join(finding.classes)}"
        )
        name = f"{question}-finding-{number}-subjects"
        items.append(Item(name, caption, _subject_table(finding), folded=True))
    if findings[_MOST_PICTURED:]:
        rows = pd.DataFrame(rows_of(test)).query("question == @question")
        shown = rows[
            ["verdict", "scope", "measure", "band", "channels", "classes", "direction", "p"]
        ]
        shown = shown.rename(columns=str.capitalize).rename(columns={"P": "p value"})
        caption = f"All {len(findings)} findings. differences.csv has their sizes and cautions."
        items.append(Item(f"{question}-findings", caption, shown))
    return items


def _subject_table(finding: Finding) -> pd.DataFrame:
    peak = finding.peak
    table = pd.DataFrame(peak.levels, columns=["First class", "Second class"])
    table.insert(0, "Subject", [subject.stored.header["subject"] for subject in peak.subjects])
    return table.assign(**{"p alone": peak.p_alone}) if peak.can_show_alone else table


def _gains(comparison: Comparison, answers: list[Answer]) -> list[Item]:
    table = gain_table(answers)
    drawn = figures.differences(table, f"Gain in {metric_name(comparison)} (points)")
    shown = table.reset_index()
    shown.columns = ["Gain", "Points", "95 % low", "95 % high", "p value"]
    scores = comparison.table[list(PIPELINES)].T.add_prefix("Subject ").rename_axis("Pipeline")
    return [
        Item("gains", "Each gain, with its 95 % interval if the data support one.", drawn),
        Item(
            "gains",
            "The gains as a table. Each p-value is twice the one-sided p-value",
            shown,
            folded=True,
        ),
        Item("scores-by-subject", "Every subject's scores", scores.reset_index(), folded=True),
    ]


def _where(comparison: Comparison, question: str) -> list[Item]:
    if (where := location(comparison, question)) is None:
        return []
    pairs, names = where.pairs, where.channels
    strongest = {"Each channel's strongest pair": (pairs.max(axis=0) + pairs.max(axis=1)) / 2}
    bands = figures.bars(where.shares.rename(plain), "Share of the weight")
    scalp = scalp_maps(strongest, names, None if where.on_scalp else unplaced(names), signed=False)
    note = "These figures come from one training fold of each subject. They are not tests."
    between = pair_maps({where.title: pairs}, names)
    return [
        Item("", note),
        Item(f"{question}-bands", "The share of the decoder's weight in each band.", bands),
        Item(f"{question}-pairs", "The pattern for each pair of channels.", between),
        Item(f"{question}-scalp", "The strongest pair of each channel.", scalp),
    ]
