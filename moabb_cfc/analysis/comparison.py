"""Results cut into like-for-like comparisons."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from moabb_cfc.analysis import baselines, inference
from moabb_cfc.analysis.groups import ChanceSpread, chance_spread
from moabb_cfc.analysis.results import checked_scores
from moabb_cfc.analysis.rows import by_condition
from moabb_cfc.analysis.statistics import FEWEST_SUBJECTS, paired_differences
from moabb_cfc.datasets.catalogue import declared_facts
from moabb_cfc.datasets.dataset import Dataset
from moabb_cfc.datasets.design import GROUPS
from moabb_cfc.evaluation.transfer import ALONE, N_GROUPS, SUBJECTS
from moabb_cfc.paradigms.matching import family
from moabb_cfc.storage.records import Explanation, ModelDetails, RunDetails
from moabb_cfc.validation.arguments import check_name

_MOST_PIPELINES, _MOST_COMPARISONS = 1000, 200
#: For tables that do not say what their data are: our simulated datasets' codes, and MOABB's.
_SIMULATED = r"SimulatedEEG-\w+|SimulatedSedation|Fake(Dataset|VirtualReality).*|.+-\d+-\d+--.+--.+"
#: Classes are unbalanced if the largest has this much more than an equal share.
_IMBALANCE = 0.03
#: At chance, the ROC-AUC of n trials has this variance, in points, over n; accuracy has less.
_CHANCE_VARIANCE = 100**2 / 3


class Units(NamedTuple):
    """The scores that a test takes as its sample: a row a unit, and a column a pipeline."""

    table: pd.DataFrame
    #: "subjects", or "folds" where there are too few of those.
    kind: str
    inflation: float
    n_trials: float


@dataclass
class Comparison:
    """Pipelines on one dataset, task and protocol."""

    rows: pd.DataFrame
    #: Subjects by pipelines, best first, in points; only sessions that all pipelines have count.
    table: pd.DataFrame
    baseline: str | None
    is_plain: bool
    scale: int
    #: Subjects and sessions by pipelines, with gaps where a pipeline has no score.
    cells: pd.DataFrame
    #: The column of `rows` that the table holds.
    judged: str = "score"
    n_tests: int = 1
    in_blocks: bool = False
    #: What our runner recorded of each pipeline.
    models: dict[str, ModelDetails] = field(default_factory=dict)
    #: For each subject who repeats another, that other subject.
    duplicates: dict[str, str] = field(default_factory=dict)

    def label(self, column: str) -> str:
        """The value of a column that all rows share."""
        return str(self.rows[column].iloc[0])

    def band(self, pipeline: str) -> tuple[float, float]:
        """The lowest and the highest frequency that a pipeline was given, in Hz."""
        row = self.rows[self.rows["pipeline"] == pipeline].iloc[0]
        return row["fmin"], row["fmax"]

    @cached_property
    def bands(self) -> dict[str, baselines.Bands]:
        """The frequencies that each pipeline read."""
        return {name: baselines.bands_of(rows) for name, rows in self.rows.groupby("pipeline")}

    def explanation(self, pipeline: str) -> Explanation | None:
        """What a pipeline relied on, over all subjects, if that was recorded."""
        return self.models[pipeline]["explanation"] if pipeline in self.models else None

    @property
    def n_channels(self) -> float:
        """The most that any score had."""
        return float(self.rows["channels"].max())

    @property
    def simulated(self) -> bool:
        provenance, code = self.label("provenance"), self.label("dataset")
        return provenance == "simulated" if provenance else bool(re.fullmatch(_SIMULATED, code))

    @property
    def known_code(self) -> str:
        """The dataset's code, unless that is only the name that a user gave to their own data."""
        return "" if self.label("provenance") == "own" else self.label("dataset")

    @cached_property
    def facts(self) -> Dataset | type[Dataset]:
        """What the dataset declares of its design, if it is one of ours."""
        return declared_facts(self.known_code)

    @property
    def transfer(self) -> str:
        """Whose recordings any of the pipelines started from."""
        return str(self.rows["helped_by"].max())

    @property
    def metric(self) -> str:
        """The name of the scorer whose values the table holds."""
        return self.label("metric") if self.judged == "score" else self.judged

    @cached_property
    def chances(self) -> pd.Series:
        """Each subject's chance level, in the table's unit; NaN where it is unknown."""
        metric, share = self.metric, 1 / _n_classes(self.rows)
        if metric.startswith("roc_auc"):
            levels = pd.Series(50.0, self.rows.index)
        elif metric == "balanced_accuracy":
            levels = 100 * share
        else:
            assumed = 100 * share if metric in ("accuracy", "") else np.nan
            levels = (self.scale * self.rows["chance"]).fillna(assumed)
        return levels.groupby(self.rows["subject"]).mean().reindex(self.table.index)

    @property
    def chance(self) -> float:
        """The mean chance level."""
        return float(self.chances.mean(skipna=False))

    def once_each(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table by subject, with those who are known to repeat each other averaged."""
        return table.groupby(lambda name: self.duplicates.get(name, name), sort=False).mean()

    @cached_property
    def independent(self) -> pd.DataFrame:
        """The table that tests take, in which nobody counts twice."""
        return self.once_each(self.table)

    @cached_property
    def groups(self) -> ChanceSpread | None:
        """For groups of people, how much their score varies by chance."""
        if self.label("design") != GROUPS or self.table.empty:
            return None
        return chance_spread(self.rows[self.rows["subject"].isin(self.table.index)])

    @property
    def inflation(self) -> float:
        """What the variance over subjects is multiplied by, as they train each other's models."""
        if self.transfer == SUBJECTS:
            return inference.nadeau_bengio_factor(min(len(self.table), N_GROUPS))
        if self.label("evaluation") != "CrossSubject":
            return 1
        if self.groups:
            return self.groups.inflation
        count, _, rest = self.label("protocol").partition("-")
        return inference.nadeau_bengio_factor(
            int(count) if rest == "fold-by-subject" else len(self.table)
        )

    @cached_property
    def units(self) -> Units | None:
        """The sample less its chance level, or None if nothing can be tested."""
        table = self.once_each(self.table.sub(self.chances, axis=0))
        across = self.label("evaluation") == "CrossSubject"
        if table.empty or table.isna().any(axis=None):
            return None
        if len(table) >= FEWEST_SUBJECTS or (across and len(table) > 1):
            count = self.rows["samples" if self.is_within else "samples_test"].min()
            return Units(table, "subjects", self.inflation, count)
        present = set(self.table.index)
        repeats = {copy for copy, original in self.duplicates.items() if original in present}
        scores = [
            (cell["subject"], cell["session"], fold, name, self.scale * score)
            for name, model in self.models.items()
            for cell in model.get("folds", [])
            if cell["subject"] not in repeats
            for fold, score in enumerate(cast(list[float], cell.get(self.judged, [])))
        ]
        long = pd.DataFrame(scores, columns=["subject", "session", "fold", "pipeline", "score"])
        folds = long.pivot_table("score", ["subject", "session", "fold"], "pipeline")
        folds = folds.reindex(columns=self.table.columns).dropna()
        folds = folds.sub(self.chances, axis=0, level="subject").dropna() if len(folds) else folds
        if len(folds) < 2:
            return None
        sizes = folds.groupby(["subject", "session"] if self.is_within else "subject").size()
        inflation = max(map(inference.nadeau_bengio_factor, sizes))
        return Units(folds, "folds", inflation, self.rows["samples_test"].min())

    @property
    def is_within(self) -> bool:
        return self.label("evaluation") in ("WithinSession", "")

    @property
    def is_discrete(self) -> bool:
        """Whether a unit's score may hang on a few recordings or blocks, and not on many trials."""
        return self.in_blocks or not self.is_within

    def above_chance(self, pipeline: str, n_tests: int = 1) -> inference.Estimate | None:
        """A pipeline's score above the chance level, as one of `n_tests` estimates."""
        if (units := self.units) is None:
            return None
        if self.groups:
            score = self.table[pipeline].mean()
            return inference.ranking_estimate(score, self.groups.variance, n_tests)
        # Trials of one block are not independent, so their number says nothing of the spread.
        is_known = units.n_trials > 0 and not self.in_blocks and self.scale == 100
        # Cross-validation doubles the variance, unless the inflation has allowed for that.
        variance = _CHANCE_VARIANCE * (2 if units.inflation == 1 else 1)
        least_sd = np.sqrt(variance / units.n_trials) if is_known else None
        scores = units.table[pipeline]
        return inference.estimate(scores, n_tests, units.inflation, least_sd, self.is_discrete)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Every other pipeline minus the baseline; empty if there is nothing to compare."""
        if self.baseline is None:
            return pd.DataFrame()
        return paired_differences(self.independent, self.baseline, self.n_tests, self.inflation)

    @property
    def rival(self) -> str:
        """The best pipeline other than the baseline."""
        return str(self.differences.index[0])


def _n_classes(rows: pd.DataFrame) -> pd.Series:
    named = rows["classes"].str.count(" / ").replace(0, np.nan) + 1
    sides = rows["task"].str.contains("LeftRight").map({True: 2.0, False: np.nan})
    return rows["n_classes"].where(rows["n_classes"] > 1).fillna(named).fillna(sides)


def compare(scores: pd.DataFrame, details: RunDetails, baseline: str | None) -> list[Comparison]:
    """Check a results table, and split it by dataset, task, metric, protocol and condition.

    `details` are those of our runner, or empty. `baseline` is a pipeline's name; None chooses one.
    """
    table = checked_scores(scores)
    if (count := table["pipeline"].nunique()) > _MOST_PIPELINES:
        raise ValueError(
            f"The results have {count} pipelines, but a report takes at most {_MOST_PIPELINES}. "
            "Split the table."
        )
    if baseline is not None:
        check_name("baseline", baseline, table["pipeline"].unique())
    tasks = [min(family(name), key=len).removeprefix("FixedRate") for name in table["paradigm"]]
    columns = ["dataset", "task", "classes", "metric", "evaluation", "protocol"]
    groups = table.assign(task=tasks).groupby(columns, sort=False)
    parts = [part for _, rows in groups for part in by_condition(rows)]
    if len(parts) > _MOST_COMPARISONS:
        raise ValueError(
            f"The results have {len(parts)} combinations of datasets, protocols and conditions, "
            f"but a report takes at most {_MOST_COMPARISONS}. Split the table, and report each "
            "part."
        )
    return [_comparison(rows, baseline, details) for rows in parts]


def _comparison(rows: pd.DataFrame, asked: str | None, details: RunDetails) -> Comparison:
    shared = rows.groupby("pipeline")["paradigm"].transform("nunique") > 1
    qualified = rows["pipeline"] + " (" + rows["paradigm"] + ")"
    rows = rows.assign(pipeline=rows["pipeline"].mask(shared, qualified))
    scale = 100 if rows["score"].abs().max() <= 1 else 1
    is_unbalanced = (rows["chance"] - 1 / _n_classes(rows)).mean() > _IMBALANCE
    has_balanced = rows.dropna(subset="score")["balanced_accuracy"].notna().all()
    judged = "balanced_accuracy" if is_unbalanced and has_balanced else "score"
    cells = rows.pivot_table(judged, ["subject", "session"], "pipeline", sort=False)
    table = scale * cells.dropna().groupby("subject", sort=False).mean()
    table = table[table.mean().round(7).sort_values(ascending=False, kind="stable").index]
    result = Comparison(rows, table, None, False, scale, cells, judged)
    asked = asked or (ALONE if result.transfer and ALONE in table else None)
    result.baseline, result.is_plain, result.n_tests = baselines.choose(table, result.bands, asked)
    is_recorded = result.label("dataset") in details.get("block_designs", ())
    result.in_blocks = is_recorded or bool(result.label("design")) or result.facts.block_design
    scored = set(zip(rows["dataset"], rows["paradigm"], rows["protocol"], strict=True))
    for model in details.get("models", []):
        if (model["dataset"], model["paradigm"], model["protocol"]) in scored:
            result.models[model["pipeline"]] = model
    result.duplicates = {str(a): str(b) for a, b in result.facts.duplicate_of.items()}
    for found in details.get("duplicates", []):
        if found["dataset"] == result.label("dataset"):
            result.duplicates[str(found["subject"])] = str(found["original"])
    return result
