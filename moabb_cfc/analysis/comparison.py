"""Results cut into like-for-like comparisons, each with its answer in words."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import pandas as pd

from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS, paired_differences
from moabb_cfc.datasets.cogbci import COGBCI
from moabb_cfc.evaluation.tasks import TASK_OPTIONS, family
from moabb_cfc.names import check_name, listing

#: Plain covariance pipelines, ours and MOABB's, by letters and digits; the first present is used.
_PLAIN = ("tslr", "tangentspacelr", "tsel", "singlecov", "rsfccov")
#: Band-power baselines; the best of those present is used.
_BAND_POWER = ("thetaalpha", "betagamma", "thetaalphamdm")
_METRICS = {"roc_auc": "ROC-AUC", "": "score", "custom": "score"}
_BLOCK_DESIGNS = ("COGBCI", "MentalArithmetic", "SimulatedEEG-drift")


@dataclass
class Comparison:
    """Pipelines on one dataset, task and protocol."""

    rows: pd.DataFrame
    #: Subjects by pipelines, best first, in points; only sessions that all pipelines have count.
    table: pd.DataFrame
    baseline: str | None
    is_plain: bool
    scale: int
    caveats: list[str] = field(default_factory=list)

    def label(self, column: str) -> str:
        """The value of a column that all rows share."""
        return str(self.rows[column].iloc[0])

    def band(self, pipeline: str) -> tuple[float, float]:
        """The lowest and the highest frequency that a pipeline was given, in Hz."""
        row = self.rows[self.rows["pipeline"] == pipeline].iloc[0]
        return row["fmin"], row["fmax"]

    @property
    def simulated(self) -> bool:
        return self.label("dataset").startswith(("Simulated", "Fake"))

    @property
    def metric(self) -> str:
        return _METRICS.get(self.label("metric"), self.label("metric"))

    @property
    def title(self) -> str:
        parts = [self.label("dataset") + " (simulated data)" * self.simulated]
        parts += [self.label("classes") or self.label("task")]
        parts += [self.label("protocol") or self.label("evaluation")]
        return " · ".join(filter(None, parts))

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Every other pipeline minus the baseline; empty if there is nothing to compare."""
        return (
            pd.DataFrame()
            if self.baseline is None
            else paired_differences(self.table, self.baseline)
        )

    @property
    def rival(self) -> str:
        """The best pipeline other than the baseline."""
        return str(self.differences.index[0])

    def answer(self) -> tuple[str, str]:
        """Who wins and by how much; then, with what confidence."""
        n_subjects = len(self.table)
        if not n_subjects:
            return "No comparison is possible.", "No subject has a score from every pipeline."
        means = self.table.mean()
        leaders = list(means.index[means.round(7) == round(means.iloc[0], 7)])
        verb = "scores highest" if len(leaders) == 1 else "tie for the highest score"
        score = f"{means.iloc[0]:.1f}{' %' if self.scale == 100 else ''} {self.metric}"
        if self.baseline is None:
            return f"{leaders[0]} scores {score}.", "There is no other pipeline to compare it with."
        role = "plain covariance" if self.is_plain else "the reference"
        row = self.differences.loc[self.rival]
        lead = f"{listing(leaders)} {verb} ({score})"
        gap = f"{abs(row['difference']):.1f} points"
        if self.baseline in leaders and len(leaders) > 1:
            headline = f"Nothing beats {role} ({self.baseline}): {lead}."
        elif self.baseline in leaders:
            headline = (
                f"Nothing beats {role} ({self.baseline}): {lead}; {self.rival} is {gap} behind."
            )
        else:
            headline = f"{lead}, {gap} above {role} ({self.baseline})."
        wins = (
            f"{self.rival} beats {self.baseline} on {row['wins']:.0f} of {n_subjects} subject(s)."
        )
        if n_subjects < FEWEST_SUBJECTS:
            return (
                headline,
                f"{wins} That is too few subjects for a test, which needs {FEWEST_SUBJECTS}.",
            )
        count = len(self.differences)
        verdict = "is significant" if row["p_t"] < 0.05 else "could be chance"
        adjusted = f", Bonferroni over {count} comparisons" if count > 1 else ""
        return headline, (
            f"{wins} The difference {verdict}: 95 % interval {row['low']:+.1f} to "
            f"{row['high']:+.1f} points, {p_text(row['p_t'])} (paired t{adjusted})."
        )

    def summary(self) -> pd.DataFrame:
        """One row a pipeline: its mean and spread over subjects, and its gap to the baseline."""
        table = pd.DataFrame({"Mean": self.table.mean(), "SD": self.table.std()})
        names = {
            "difference": "Difference",
            "low": "95 % low",
            "high": "95 % high",
            "p_t": "p (t, Bonferroni)",
            "p_wilcoxon": "p (Wilcoxon)",
            "wins": "Wins",
        }
        for column in filter(self.differences.__contains__, names):
            table[names[column]] = self.differences[column]
        return table.rename_axis("Pipeline").reset_index()


def p_text(p: float) -> str:
    """A p-value as papers print it."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"


def comparisons(
    scores: pd.DataFrame, baseline: str | None = None, block_designs: tuple[str, ...] = ()
) -> list[Comparison]:
    """Split checked scores wherever the dataset, task, metric or protocol differs."""
    if baseline is not None:
        check_name("baseline", baseline, scores["pipeline"].unique())
    tasks = [
        sorted(family(name), key=len)[0].removeprefix("FixedRate") for name in scores["paradigm"]
    ]
    columns = ["dataset", "task", "classes", "metric", "evaluation", "protocol"]
    groups = scores.assign(task=tasks).groupby(columns, sort=False)
    return [_comparison(rows, baseline, block_designs) for _, rows in groups]


def _comparison(
    rows: pd.DataFrame, baseline: str | None, block_designs: tuple[str, ...]
) -> Comparison:
    shared = rows.groupby("pipeline")["paradigm"].transform("nunique") > 1
    rows = rows.assign(
        pipeline=rows["pipeline"].mask(shared, rows["pipeline"] + " (" + rows["paradigm"] + ")")
    )
    rows = rows.drop_duplicates(["subject", "session", "pipeline", "score"])
    scale = 100 if rows["score"].abs().max() <= 1 else 1
    cells = rows.pivot_table("score", ["subject", "session"], "pipeline", sort=False)
    whole = cells.dropna()
    table = scale * whole.groupby("subject", sort=False).mean()
    table = table[table.mean().round(7).sort_values(ascending=False, kind="stable").index]
    result = Comparison(rows, table, *_baseline(table, baseline), scale)
    if rows.duplicated(["subject", "session", "pipeline"]).any():
        result.caveats.append(
            "Some pipelines have several scores for one session; they are averaged."
        )
    if unscored := sorted(set(rows["pipeline"]) - set(cells.columns)):
        result.caveats.append(f"There is no score at all for {listing(unscored)}.")
    if lost := sorted({subject for subject, _ in cells.index.difference(whole.index)}):
        result.caveats.append(
            f"Sessions of subject(s) {listing(lost)} lack a pipeline's score and are left out."
        )
    result.caveats += _design_caveats(result, block_designs)
    return result


def _baseline(table: pd.DataFrame, asked: str | None) -> tuple[str | None, bool]:
    if table.shape[1] < 2 or table.empty:
        return None, False
    plain = {re.sub("[^a-z0-9]", "", name.casefold()): name for name in table.columns}
    found = [plain[key] for key in _PLAIN if key in plain]
    found += [name for key, name in plain.items() if key in _BAND_POWER]
    if asked in table.columns:
        return asked, asked in found
    return (found[0], True) if found else (table.columns[1], False)


def _design_caveats(comparison: Comparison, block_designs: tuple[str, ...]) -> list[str]:
    dataset, protocol = comparison.label("dataset"), comparison.label("protocol")
    within = comparison.label("evaluation") in ("WithinSession", "")
    caveats = []
    if comparison.simulated:
        caveats.append("The data are simulated. These scores say nothing about real EEG.")
    if comparison.baseline is not None and not comparison.is_plain:
        caveats.append(f"The reference, {comparison.baseline}, is not a plain covariance pipeline.")
    if dataset == "MentalArithmetic" and within:
        caveats.append(
            "Leakage: each class is a single recording, so within-session scores are inflated "
            "under any split. Rank methods on this dataset across subjects only."
        )
    elif (
        dataset in _BLOCK_DESIGNS + block_designs
        and within
        and protocol.split("-")[0] in ("shuffled", "")
    ):
        caveats.append(
            "Leakage: the classes come in blocks, so shuffled folds let a model score on slow "
            "drift. Use the protocol leave-one-block-out."
        )
    if "Sedation" in dataset and within and not protocol.startswith("by-cue"):
        caveats.append("Leakage: a cue's rest and imagery can fall in different folds. Use by-cue.")
    subjects = set(comparison.table.index)
    if dataset == "COGBCI" and any(
        {str(a), str(b)} <= subjects for a, b in COGBCI.duplicate_of.items()
    ):
        caveats.append(
            "Subjects 27 and 28 may repeat 17 and 25, so not all subjects are independent."
        )
    settings = [
        {each for each in text.split("; ") if each.partition("=")[0] in TASK_OPTIONS.split()}
        for text in comparison.rows["options"].unique()
    ]
    if differing := sorted(set.union(*settings) - set.intersection(*settings)):
        caveats.append(f"Not like for like: only some pipelines ran with {listing(differing)}.")
    if comparison.rows["options"].str.contains("cleaning=").any():
        caveats.append("Cleaning was fitted without labels, but it saw the test trials' signals.")
    if recentred := [name for name in comparison.table if re.search("recent(er|re)", name, re.I)]:
        caveats.append(
            f"{listing(recentred)} read all of a test recording's trials, without labels."
        )
    return caveats
