"""An offline tour on simulated EEG: the papers' pipelines in stock moabb.benchmark, then `ask`."""

import io
import shutil
import tempfile
import warnings
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path

import moabb
import pandas as pd
import yaml
from tqdm.auto import tqdm

from moabb_cfc.analysis.answers import PIPELINES
from moabb_cfc.analysis.ask_result import ask_results
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.evaluation.pipelines import pipelines_path
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection
from moabb_cfc.registration import PARADIGMS
from moabb_cfc.reporting.ask_page import ask_sections
from moabb_cfc.reporting.caveats import SIMULATED
from moabb_cfc.reporting.figures import side_by_side
from moabb_cfc.reporting.page import Item, Section, text_table
from moabb_cfc.reporting.words import Reply
from moabb_cfc.reporting.writing import write_report
from moabb_cfc.storage.files import make_output, remove
from moabb_cfc.storage.tables import write_table
from moabb_cfc.studies.ask import write_tables
from moabb_cfc.studies.ask_jobs import run_questions
from moabb_cfc.studies.ask_tasks import tasks_to_ask

#: The pipelines that are shown, and what each one reads.
_SHOWN = {
    "TS-LR": "covariance (the baseline)",
    "PA": "phase with amplitude",
    "dPAC": "beta or gamma amplitude (no effect here)",
    "crossFB": "covariance of two bands",
    "CFC-Fusion": "PA, dPAC and crossFB",
    "FUCONE": "covariance and coherences",
}
_PARADIGMS = ["CrossFrequencyLeftRightImagery", "FixedRateLeftRightImagery"]
_EFFECTS = {"power": 0.8, "pac": 0.8, "lag": 0.35}
_EFFECT_NAMES = {"power": "band power", "pac": "phase-amplitude coupling", "lag": "phase lag"}
_LEGEND = {"pac": "coupling", "lag": "phase lag"}
INTRODUCTION = """\
Running the papers' pipelines in stock moabb.benchmark, on three simulated datasets of 6 subjects.
In each dataset, the two classes differ in one way: in band power (power), in phase-amplitude
coupling (pac), or in the sign of a phase lag (lag)."""
NEXT_STEP = """\
Next, score real EEG. This downloads 40 MB of PhysioNet's motor imagery, and takes some minutes:
  moabb-cfc run --dataset PhysionetMI --subjects 1-5 --pipelines TS-LR PA dPAC crossFB FUCONE"""


def demo(output: Path) -> str:
    """Write the scores, the answers and report.html to `output`; return the text to print."""
    make_output(output)
    datasets = [{"code": f"SimulatedEEG-{effect}", "strength": s} for effect, s in _EFFECTS.items()]
    progress = tqdm(datasets, desc="Scoring", unit="dataset", disable=None)
    scores = pd.concat(map(_score, progress), ignore_index=True)
    scores = scores.assign(protocol="shuffled", metric="roc_auc", classes="left_hand / right_hand")
    write_table(scores, output / "scores.csv")
    remove(output / "details.json")  # It would describe an earlier scores.csv.
    tasks = tasks_to_ask(Selection(datasets), None, None)
    outcome, stored_spectra = run_questions(tasks, None, Execution(output))
    results = ask_results(tasks, stored_spectra, compare(scores, {}, None), outcome)
    write_tables(results, output)
    shown = compare(scores[scores["pipeline"].isin(_SHOWN)], {}, None)
    means = pd.DataFrame(dict(zip(_EFFECTS, (part.table.mean() for part in shown), strict=True)))
    means = means.loc[list(_SHOWN)]
    overview = partial(_overview, means)
    write_report(shown, {}, output, first=overview, last=lambda: ask_sections(results, {}))

    means = means.assign(Reads=_SHOWN).rename_axis("Pipeline").reset_index()
    answers = pd.read_csv(output / "answer.csv").query("question != 'above chance'")
    gains = answers.pivot_table("p", "question", "dataset", sort=False) < 0.05
    gains = gains.set_axis(list(_EFFECTS), axis=1).map({True: "yes", False: "no"}.get)
    return "\n".join(
        [
            "Mean ROC-AUC in percent (simulated data). Chance is 50.",
            text_table(means),
            "",
            "The answers of `moabb-cfc ask`: was a gain over band power found? (simulated data)",
            text_table(gains.rename_axis("Gain from").reset_index()),
        ]
    )


def _overview(means: pd.DataFrame) -> list[Section]:
    """Which pipeline detects which effect. `means` is pipelines by effects."""
    replies = [
        Reply(
            f"Which pipeline best detects a difference in {_EFFECT_NAMES[effect]}?",
            f"{' and '.join(scores.index[scores.round(1) == scores.max().round(1)])}.",
            f"The best ROC-AUC is {scores.max():.1f} %. The baseline has {scores['TS-LR']:.1f} %.",
        )
        for effect, scores in means.items()
    ]
    scope = (
        "Scope: three simulated datasets of 6 subjects. In each dataset, the two classes differ in "
        "one way. The tests between the pipelines follow below, for each dataset."
    )
    chart = side_by_side(means.rename(columns=_LEGEND), "ROC-AUC (%)", 50)
    figure = Item("mean-scores", "The mean score of each pipeline on each simulated effect.", chart)
    return [Section("Overview (simulated data)", {}, replies, scope, figure, [SIMULATED], True)]


def _score(dataset: dict[str, object]) -> pd.DataFrame:
    with (
        tempfile.TemporaryDirectory() as scratch,
        redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", module="moabb|h5py")  # Nothing that a user could mend.
        for name in (*_SHOWN, *PIPELINES):
            shutil.copy(pipelines_path(name), scratch)
        contexts = Path(scratch, "contexts.yaml")
        contexts.write_text(yaml.safe_dump({name: {"datasets": [dataset]} for name in PARADIGMS}))
        places = {"results": scratch, "output": scratch, "contexts": str(contexts)}
        return moabb.benchmark(scratch, ["WithinSession"], _PARADIGMS, n_jobs=1, **places)
