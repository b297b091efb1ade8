"""What a reader must know before trusting a comparison."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from moabb_cfc.analysis.comparison import Comparison
from moabb_cfc.analysis.leaks import leaks_of
from moabb_cfc.analysis.results import asked_band
from moabb_cfc.analysis.rows import CELL, CONDITIONS, TRAINING_CONDITIONS, varying_columns
from moabb_cfc.datasets.design import PAIRED
from moabb_cfc.datasets.published import CORRECTION
from moabb_cfc.epoching.leakage import leak_texts
from moabb_cfc.paradigms.matching import TASK_OPTIONS
from moabb_cfc.registration import PARADIGMS
from moabb_cfc.reporting.words import bands_text
from moabb_cfc.validation.arguments import listing, named

SIMULATED = "The data are simulated. These scores say nothing about real EEG."
SHARED_TRAINING = (
    "Each subject's data help to train the models of the other subjects, so the scores are not "
    "independent. The intervals and t-tests correct for that. The rank tests and the ANOVA do not."
)
#: What MOABB records of the data that a pipeline was given.
_SIZES = ["channels", "samples", "n_classes"]


def caveats_of(comparison: Comparison) -> list[str]:
    """Those of its design, which has any leaks; of its rows; and of its data and tests."""
    of_rows = _row_caveats(comparison.rows, comparison.cells)
    simulated = [SIMULATED] if comparison.simulated else []
    return [*simulated, *_design_caveats(comparison), *of_rows, *_data_caveats(comparison)]


def _row_caveats(rows: pd.DataFrame, cells: pd.DataFrame) -> Iterator[str]:
    """What was averaged or left out on the way from `rows` to `cells`, the sessions' scores."""
    counts = rows.groupby(CELL).size()
    if counts.max() > 1:
        number = counts.max() if counts.nunique() == 1 else f"{counts.min()} to {counts.max()}"
        text = f"A pipeline has {number} rows for one session, and their scores are averaged."
        if varying := varying_columns(rows, CELL):
            text += (
                f" These rows differ in {listing(varying)}. If one of those columns is a "
                "condition, and not a fold or its result, add its value to the pipeline's name."
            )
        yield text
    if mixed := [name for name in varying_columns(rows, ["pipeline"]) if name in CONDITIONS]:
        yield f"Not like for like: a pipeline's subjects or sessions differ in {listing(mixed)}."
    # The bands and the options of two pipelines have caveats of their own.
    between = [name for name in varying_columns(rows, ["dataset"]) if name in TRAINING_CONDITIONS]
    sizes = rows.groupby(CELL)[_SIZES].max().groupby(["subject", "session"]).nunique().max()
    between += list(sizes.index[sizes > 1])
    if between := [name for name in between if name not in mixed]:
        yield f"Not like for like: the pipelines differ in {listing(between)}."
    if n_empty := rows["score"].isna().sum():
        yield f"{n_empty} of the {len(rows)} rows have no score, and are left out."
    if unscored := sorted(set(rows["pipeline"]) - set(cells.columns)):
        yield f"There is no score at all for {listing(unscored)}."
    if lost := sorted({subject for subject, _ in cells.index.difference(cells.dropna().index)}):
        yield f"Sessions of {named('subject', lost)} lack a pipeline's score, and are left out."


def _data_caveats(comparison: Comparison) -> Iterator[str]:
    """Those that come from the data, the metric, the baseline and the tests."""
    rows = comparison.rows
    yield from filter(None, [design_caveat(comparison)])
    if comparison.judged != "score":
        yield (
            f"The classes are unbalanced: always answering the largest gets "
            f"{100 * rows['chance'].mean():.1f} % accuracy. So this report judges by balanced "
            "accuracy, the mean of the classes' recalls. scores.csv has both."
        )
    elif rows["chance"].isna().any() and _may_be_accuracy(comparison):
        yield (
            "The table does not record the classes' sizes. If this is accuracy and the classes are "
            "unbalanced, the true chance level is higher: it is the share of the largest class."
        )
    if comparison.baseline is not None:
        if not (comparison.is_plain or comparison.transfer):
            yield f"The baseline, {comparison.baseline}, is not a plain covariance pipeline."
        yield from filter(None, [band_caveat(comparison)])
    if len(comparison.independent) < len(comparison.table):
        copies = comparison.duplicates
        yield (
            f"Subjects {listing(copies)} may repeat {listing(copies.values())}, so the tests count "
            "each pair once."
        )
    if not comparison.label("evaluation") and not comparison.label("protocol"):
        yield (
            "The table does not name its evaluation, so it is taken to be within sessions. If it "
            "was not, add the column evaluation with the value CrossSession or CrossSubject."
        )
    if comparison.inflation > 1:
        yield SHARED_TRAINING


def design_caveat(comparison: Comparison) -> str | None:
    """What a score is, if the classes do not differ within sessions."""
    if comparison.groups:
        counts = comparison.rows.groupby("group")["subject"].nunique()
        return (
            f"Design: groups of people ({listing(f'{n} {name}' for name, n in counts.items())}). "
            "Each fold tests whole subjects from every group. The model ranks the subjects of a "
            "fold, so the ROC-AUC says how well it separates subjects, not single trials."
        )
    if comparison.label("design") == PAIRED:
        return (
            "Design: one condition a session, paired within subjects. A model that was trained on "
            "the other subjects tells apart each subject's sessions. Each subject gets one score."
        )
    return None


def band_caveat(comparison: Comparison) -> str | None:
    """Which pipelines read other bands than the baseline did, if any."""
    baseline, bands = comparison.baseline, comparison.bands
    others = [name for name in comparison.table if baseline and bands[name] != bands[baseline]]
    if not (baseline and others):
        return None
    read = [f"{name} {bands_text(bands[name])}" for name in others[:3]]
    more = f", and {len(others) - 3} more differ too" if others[3:] else ""
    return (
        f"The bands differ: {baseline} read {bands_text(bands[baseline])}, but {listing(read)}"
        f"{more}. So a difference in score may come from the bands and not from the method. For "
        "example, gamma contains muscle activity. `moabb-cfc ask` compares on equal bands."
    )


def _may_be_accuracy(comparison: Comparison) -> bool:
    metric = comparison.label("metric")
    may_be = metric == "accuracy" or (not metric and "LeftRight" not in comparison.label("task"))
    return may_be and not np.isnan(comparison.chance)


def _design_caveats(comparison: Comparison) -> Iterator[str]:
    """Leaks, uses of test trials, and settings that differ between the pipelines."""
    rows, leaks, guess = comparison.rows, leaks_of(comparison), ""
    if (rows["leaks"] == "").all():
        guess = " The table does not record this, so it is judged by names."
    yield from (text + guess for text in leak_texts(set().union(*leaks.values())))
    settings = [
        {option for option in text.split("; ") if option.partition("=")[0] in TASK_OPTIONS.split()}
        for text in rows["options"].unique()
    ]
    if differing := sorted(set.union(*settings) - set.intersection(*settings)):
        yield f"Not like for like: only some pipelines ran with {listing(differing)}."
    ours = rows[rows["paradigm"].isin(PARADIGMS)].drop_duplicates(["paradigm", "options", "fmax"])
    for paradigm, options, fmax in ours[["paradigm", "options", "fmax"]].to_numpy():
        if fmax < (asked := asked_band(paradigm, options)[1]):
            yield (
                f"The sampling rate does not allow {asked:g} Hz, so the highest band of {paradigm} "
                f"ends at {fmax:g} Hz."
            )
    is_stock = ~rows["paradigm"].isin(PARADIGMS) & (rows["leaks"] == "")
    if (is_stock & (rows["dataset"] == "BNCI2015-004")).any():
        yield f"If MOABB's own paradigm made these scores, they may be wrong. {CORRECTION}"
    if transferred := sorted(set(rows["pipeline"][rows["helped_by"] != ""])):
        yield f"{listing(transferred)} also learned from the labelled trials of other recordings."
    if rows["options"].str.contains("cleaning=").any():
        yield "Cleaning was fitted without labels, but it saw the test trials' signals."
    if readers := [name for name, leak_kinds in leaks.items() if "test-trials" in leak_kinds]:
        yield (
            f"{listing(readers)} read all of a test recording's trials, without labels, as "
            f"re-centring does. A trial's result there depends on the others.{guess}"
        )
