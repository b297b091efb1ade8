import html
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import mne
import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster
from samples import SIDES, heard, manifest_of, noise_recording
from scipy import stats
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline

import moabb_cfc as cfc
from moabb_cfc.analysis.answers import PIPELINES, answers
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.cli import main
from moabb_cfc.epoching import sessions
from moabb_cfc.evaluation.runner import Execution
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.reporting.answer_text import answer_reply
from moabb_cfc.studies import ask_jobs
from moabb_cfc.studies.ask_tasks import tasks_to_ask


def test_one_subjects_coupling_is_found_placed_and_tested_over_its_folds(tmp_path, capsys):
    command = "ask --dataset SimulatedEEG-pac --subjects 1 --output".split()
    assert main([*command, str(tmp_path)]) == 0
    said = " ".join(capsys.readouterr().out.split())
    for text in ("theta phase with gamma amplitude", "this subject only", "evoked", "simulated"):
        assert text in said
    assert "within C3" in said or "within C4" in said
    found = pd.read_csv(tmp_path / "answer.csv").set_index("question")
    assert (found["p"] < 0.05).to_dict() == {
        "above chance": True,
        "connectivity": False,
        "coupling": True,
    }
    assert "alpha coherence with a phase lag was injected" in said
    scores = 100 * pd.read_csv(tmp_path / "scores.csv").set_index("pipeline")["score"]
    gain = scores["MK-Coupling"] - scores["MK-Power"]
    assert found.loc["coupling", "difference"] == pytest.approx(gain)
    verdicts = pd.read_csv(tmp_path / "differences.csv").groupby("question")["verdict"].first()
    assert verdicts.to_dict() == {"connectivity": "no evidence", "coupling": "beyond power"}
    page = html.unescape((tmp_path / "report.html").read_text("utf-8"))
    methods = page.partition("<summary> Methods </summary>")[2]
    for text in ("60 trials", "from 0 to 2 s", "gamma 30-90 Hz", "999 random", "10 folds of cons"):
        assert text in methods
    assert not re.search("Bradley|meta-analysis|Where the gain from connectivity", page)
    assert len(list(tmp_path.glob("figures/answers-*_coupling-[bps]*.pdf"))) == 3


def test_three_classes_are_judged_by_pairs_from_python(tmp_path):
    classes = ("left_hand", "right_hand", "feet")
    dataset = cfc.SimulatedEEG("lag", 1, n_trials=54, n_channels=2, classes=classes, sfreq=128)
    found = cfc.ask(dataset, tmp_path, paradigms="CrossFrequencyMotorImagery", n_splits=4)
    assert set(found["metric"]) == {"ROC-AUC"}
    assert list(found.query("p < 0.05")["question"]) == ["above chance", "connectivity"]


def picked(dataset, **options):
    """The protocols that `ask` gives to the subjects."""
    contexts = {"CrossFrequencyLeftRightImagery": options} if options else None
    (task,) = match_tasks("MK-Power", Selection(dataset), None, contexts)
    cheap = replace(task.candidates[0], estimator=make_pipeline(DummyClassifier()))
    with tempfile.TemporaryDirectory() as folder:
        outcome, _ = ask_jobs.run_questions(
            [replace(task, candidates=[cheap])], ask_jobs.Folds(), Execution(Path(folder))
        )
    return " + ".join(outcome.scores["protocol"].unique())


def one_block_each(folder, *subjects):
    raws = [noise_recording(40, seed) for seed in subjects]
    for raw in raws:
        raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, np.repeat(list(SIDES), 20)))
    return cfc.LocalRecordings(manifest_of(folder, *zip(subjects, raws, strict=True)), SIDES)


def test_the_folds_suit_the_design(tmp_path):
    small = {"n_channels": 2, "sfreq": 128}
    assert picked(cfc.SimulatedEEG("none", 5, **small)) == "contiguous"
    assert picked(cfc.SimulatedEEG("none", 1, **small)) == "contiguous-10-fold"
    assert picked(cfc.SimulatedEEG("none", 1, n_trials=12, **small)) == "contiguous-6-fold"
    assert picked(cfc.SimulatedEEG("drift", 5, **small)) == "whole-blocks-3-fold"
    assert picked(cfc.SimulatedEEG("none", 5, **small), overlap=50, tmax=2) == "whole-blocks"
    assert picked(one_block_each(tmp_path, 1, 2)) == "leave-one-subject-out"


def test_one_block_of_each_class_in_one_subject_is_refused(tmp_path):
    with pytest.raises(ValueError, match="cannot be told from drift"):
        cfc.ask(one_block_each(tmp_path, 1), tmp_path)


def answered(power, coupling, **columns):
    table = {name: coupling if name in ("MK-Coupling", "MK-All") else power for name in PIPELINES}
    rows = [
        {"subject": subject, "pipeline": name, "score": score / 100}
        for name, scores in table.items()
        for subject, score in enumerate(scores)
    ]
    (found,) = compare(
        pd.DataFrame(rows).assign(**{"dataset": "D", "metric": "roc_auc"} | columns), {}, None
    )
    return {
        answer.question: SimpleNamespace(
            **vars(answer), is_yes=answer.is_yes, text=str(answer_reply(answer, found, None))
        )
        for answer in answers(found)
    }


def test_over_subjects_the_interval_is_students(rng):
    power = rng.uniform(60, 80, 12)
    richer = power + rng.normal(2, 2, 12)
    test, found = stats.ttest_rel(richer, power), answered(power, richer)["coupling"]
    assert (found.low, found.high, found.p) == pytest.approx(
        (*test.confidence_interval(), test.pvalue), rel=1e-4
    )


@pytest.mark.parametrize(("power", "reason"), [(80, "mostly tie"), (99, "ceiling")])
def test_where_no_gain_could_show_there_is_no_bound(rng, power, reason):
    found = answered([power] * 8, power + rng.uniform(-0.5, 0.5, 8))["coupling"]
    assert reason in found.text and np.isnan([found.low, found.high]).all()


def test_a_lucky_score_of_power_does_not_cut_the_interval_of_a_gain():
    power, richer = np.array([20, 95, 30, 90, 45, 60, 10, 70]), 100 - np.arange(8) / 2
    assert answered(power, richer)["coupling"].high == 50 > 100 - power.mean()
    gaps = richer - power
    widened = stats.sem(gaps) * np.sqrt(1 + 8 / 7)  # Nadeau and Bengio's factor.
    found = answered(power, richer, evaluation="CrossSubject")["coupling"]
    assert found.high == pytest.approx(stats.t.interval(0.95, 7, gaps.mean(), widened)[1])


def test_across_subjects_power_below_chance_does_not_raise_the_interval(rng):
    richer = 90 + rng.normal(0, 3, 8)
    found = answered(10 + rng.normal(0, 3, 8), richer, evaluation="CrossSubject")["coupling"]
    assert found.difference > 75 and found.is_yes and 0 <= found.low < 5


def test_rising_from_below_chance_to_chance_is_no_gain(rng):
    noise = rng.normal(0, 3, (2, 10))
    found = answered(35 + noise[0], 50 + noise[1] - noise[1].mean())["coupling"]
    assert 5 < found.low < found.difference < found.high  # It is still the gain's own interval.
    assert not found.is_yes


def test_a_loss_is_never_a_yes(rng):
    power = rng.uniform(70, 90, 10)
    assert answered(power, power - rng.uniform(4, 6, 10))["coupling"].p == 1


@pytest.mark.slow
def test_a_seeded_part_of_the_decoders_calibration():
    script = Path(__file__).parents[2] / "benchmark_scripts" / "decoder_calibration.py"
    options = "--subjects 6 --seed 0 --only Drift gamma Classes Coupling".split()
    done = subprocess.run([sys.executable, script, *options], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "| Coupling | **6/6, 1/1** | 0/6, 0/1 | **6/6, 1/1** |" in done.stdout


def files_of(folder, classes, subjects=(1, 2)):
    """A file for each item of `classes`, which names the classes that the file mixes."""
    rows = [
        (subject, noise_recording(8, 10 * subject + run, classes=dict.fromkeys(own)))
        for subject in subjects
        for run, own in enumerate(classes)
    ]
    manifest = manifest_of(folder, *rows)
    return cfc.LocalRecordings(manifest, {name: name for own in classes for name in own})


@pytest.mark.parametrize(
    ("classes", "folds"),
    [
        ("aaabbb", "leave-one-subject-out"),
        ("ababab", "whole-blocks-3-fold"),
        (["a", "bc", "bc"], "leave-one-subject-out"),
    ],
)
def test_files_of_one_class_are_blocks_only_where_the_classes_take_turns(tmp_path, classes, folds):
    assert picked(files_of(tmp_path, classes)) == folds


def test_each_dataset_is_asked_about_its_own_task():
    tasks = tasks_to_ask(Selection(["BNCI2014-004", "BNCI2014-002"]), None, None)
    assert [task.paradigm_name for task in tasks] == [
        "CrossFrequencyLeftRightImagery",
        "CrossFrequencyMotorImagery",
    ]


def test_two_datasets_of_one_code_are_refused():
    with pytest.raises(ValueError, match="a code of its own"):
        tasks_to_ask(Selection([small(2), small(2)]), None, None)


@pytest.mark.usefixtures("empty_figure_files")
def test_a_report_that_replaces_the_findings_says_so(tmp_path):
    cfc.ask(small(1), tmp_path, n_splits=2)
    with pytest.warns(UserWarning, match="Run ask again"):
        cfc.report(tmp_path, tmp_path)


@pytest.mark.parametrize("scores", [[100, 99], [100, 100, 99], [100] * 5])
def test_a_few_blocks_that_nearly_tie_prove_nothing(scores):
    found = answered(scores, scores, dataset="COGBCI", evaluation="CrossSubject")["above chance"]
    assert not found.is_yes
    assert "no score could be told from chance" in found.text


def test_a_stronger_effect_in_five_blocks_a_class_is_a_yes_too(tmp_path):
    def asked(gain):
        raw = noise_recording(20, gain=1)
        raw.set_annotations(mne.Annotations(1 + 8 * np.arange(10), 8, list(SIDES) * 5))
        is_louder = (raw.times - 1) // 8 % 2
        raw.apply_function(lambda signal: signal * gain**is_louder, picks=[0])
        dataset = cfc.LocalRecordings(manifest_of(tmp_path, (1, raw)), SIDES, windows=True)
        return cfc.ask(dataset, tmp_path).iloc[0]

    for row in map(asked, (1.3, 3)):
        assert (
            row["p"] < 0.05 and "may be drift" in row["answer"] and "same order" in row["caveats"]
        )


@pytest.fixture
def reads(monkeypatch):
    """The subjects that have been read."""
    subjects, read = [], sessions.read_subject
    monkeypatch.setattr(sessions, "read_subject", lambda d, s: subjects.append(s) or read(d, s))
    return subjects


def small(count=3):
    return cfc.SimulatedEEG("lag", count, n_trials=24, n_channels=2, sfreq=128)


@pytest.mark.usefixtures("empty_figure_files")
def test_each_subject_is_read_once_and_only_what_is_lost_is_read_again(reads, tmp_path):
    def tables():
        cfc.ask(small(), tmp_path, n_splits=2)
        return [(tmp_path / name).read_bytes() for name in ("answer.csv", "differences.csv")]

    first = tables()
    assert tables() == first and reads == [1, 2, 3]
    next(tmp_path.glob("results/*.npz")).write_bytes(b"cut off")
    assert tables() == first and len(reads) == 4


@pytest.mark.usefixtures("empty_figure_files")
def test_each_subject_gets_its_own_folds_and_all_get_one_answer(reads, tmp_path):
    raws = [noise_recording(48, seed) for seed in range(3)]
    for raw, length in zip(raws[1:], (8, 24), strict=True):
        labels = np.array(list(SIDES))[np.arange(48) // length % 2]
        raw.set_annotations(mne.Annotations(raw.annotations.onset, 0, labels))
    answers, said = heard(cfc.ask, raws, tmp_path, bands={"theta": (4, 8), "beta": (15, 30)})
    scores = pd.read_csv(tmp_path / "scores.csv").groupby("subject")["protocol"].first()
    assert scores.to_dict() == {1: "contiguous-10-fold", 2: "whole-blocks-3-fold"}
    assert list(answers["protocol"]) == ["contiguous-10-fold + whole-blocks-3-fold"] * 3
    assert reads == [1, 2, 3]
    for text in (said, answers["caveats"][0], (tmp_path / "report.html").read_text("utf-8")):
        assert "Left out of the scores: subject 3" in text and "two blocks of each" in text
    assert "in blocks in 2 of 3 subjects" in (tmp_path / "report.html").read_text("utf-8")
    assert "+ whole-blocks" in cfc.report(tmp_path, tmp_path / "again").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.usefixtures("empty_figure_files")
def test_cores_and_a_cluster_give_the_serial_answers(tmp_path):
    def tables(name, **options):
        cfc.ask(small(), tmp_path / name, n_splits=2, **options)
        return [pd.read_csv(tmp_path / name / each) for each in ("answer.csv", "differences.csv")]

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        others = tables("cores", n_jobs=2) + tables("dask", scheduler=cluster.scheduler_address)
    for table, expected in zip(others, 2 * tables("serial"), strict=True):
        pd.testing.assert_frame_equal(table, expected)
