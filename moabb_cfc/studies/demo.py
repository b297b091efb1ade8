"""An offline tour on simulated EEG, through stock moabb.benchmark."""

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

from moabb_cfc.analysis.answers import PIPELINES, POWER
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.analysis.inquiry import inquiries_of
from moabb_cfc.evaluation.pipelines import pipelines_path
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection
from moabb_cfc.registration import PARADIGMS
from moabb_cfc.reporting.ask_page import ask_sections, inquiry_text
from moabb_cfc.reporting.writing import write_report
from moabb_cfc.storage.files import remove
from moabb_cfc.storage.tables import write_table
from moabb_cfc.studies.ask import write_tables
from moabb_cfc.studies.ask_jobs import run_questions
from moabb_cfc.studies.ask_tasks import tasks_to_ask

_PIPELINES = (*PIPELINES, "PA", "CFC-Fusion", "TS-LR", "FUCONE")
_PARADIGMS = ["CrossFrequencyLeftRightImagery", "FixedRateLeftRightImagery"]
_EFFECTS = {"power": 0.8, "pac": 0.8, "lag": 0.35}
INTRODUCTION = (
    "Three simulated datasets of 6 subjects. Their classes differ by band power alone, by "
    "phase-amplitude coupling (pac) alone, or by the sign of a phase lag alone."
)


def demo(output: Path) -> str:
    """Write the scores, the answers and report.html to `output`; return the text to print."""
    output.mkdir(parents=True, exist_ok=True)
    datasets = [{"code": f"SimulatedEEG-{effect}", "strength": s} for effect, s in _EFFECTS.items()]
    parts = [_score(dataset) for dataset in tqdm(datasets, desc="Scoring", unit="dataset")]
    scores = pd.concat(parts, ignore_index=True)
    scores = scores.assign(protocol="shuffled", metric="roc_auc", classes="left_hand / right_hand")
    write_table(scores, output / "scores.csv")
    remove(output / "details.json")  # It would describe an earlier scores.csv.
    tasks = tasks_to_ask(Selection(datasets), None, None)
    _, surveys = run_questions(tasks, None, Execution(output))
    inquiries = inquiries_of(tasks, surveys, compare(scores, {}, None))
    write_tables(inquiries, output)
    # The answers have the gains of the MK pipelines; the rest of the page sets the papers' beside.
    others = compare(scores[~scores["pipeline"].isin(PIPELINES[1:])], {}, POWER)
    write_report(others, {}, output, first=partial(ask_sections, inquiries, {}))
    return "\n\n".join(map(inquiry_text, inquiries))


def _score(dataset: dict[str, object]) -> pd.DataFrame:
    with (
        tempfile.TemporaryDirectory() as scratch,
        redirect_stdout(io.StringIO()),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", module="moabb|h5py")  # Nothing that a user could mend.
        for name in _PIPELINES:
            shutil.copy(pipelines_path(name), scratch)
        contexts = Path(scratch, "contexts.yaml")
        contexts.write_text(yaml.safe_dump({name: {"datasets": [dataset]} for name in PARADIGMS}))
        places = {"results": scratch, "output": scratch, "contexts": str(contexts)}
        return moabb.benchmark(scratch, ["WithinSession"], _PARADIGMS, n_jobs=1, **places)
