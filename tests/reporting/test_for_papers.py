"""What a reader sees first in a report, and what goes from it into a paper."""

import base64
import html
import re

import mne
import numpy as np
import pandas as pd
import pytest
from injections import Planted
from samples import SIDES, heard, manifest_of, noise_recording
from scipy import stats

import moabb_cfc as cfc
from moabb_cfc.reporting import chart, figures


def words(markup):
    text = re.sub(r"(?s)<(style|nav|title).*?</\1>|<[^>]+>", " ", markup)
    return " ".join(html.unescape(text).split())


def group(page, title):
    return words(re.search(rf"(?s)<summary> {title} </summary>(.*?)</div>", page)[1])


def scores(gains, names=("TS-LR", "mine")):
    """`gains` has each dataset's gain of the second pipeline in each subject."""
    rows = [
        {"dataset": code, "subject": subject, "pipeline": name, "score": 0.6 + subject / 999 + gain}
        for code, by_subject in gains.items()
        for subject, its_gain in enumerate(by_subject)
        for name, gain in zip(names, (0, its_gain), strict=True)
    ]
    return pd.DataFrame(rows).assign(metric="roc_auc", evaluation="WithinSession")


def epochs(names, sfreq=250):
    rng = np.random.default_rng(0)
    codes = rng.permutation([1, 2] * 15)
    data = 1e-5 * rng.normal(size=(30, len(names), sfreq))
    data[3, :, 50:150] = 0
    events = np.column_stack([2 * sfreq * np.arange(30), 0 * codes, codes])
    info = mne.create_info(names, sfreq, "eeg")
    return mne.EpochsArray(data, info, events, event_id={"rest": 1, "task": 2}, verbose="error")


@pytest.fixture(scope="module")
def asked(tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("ask"), epochs(["C3", "Pz", "C4", "HEOG"], 150)
    answers = heard(cfc.ask, data.drop([7, 8], verbose="error"), folder, notch=50)[0]
    return (folder / "report.html").read_text("utf-8"), answers


def test_the_answers_their_scope_and_a_figure_come_within_350_words(asked):
    page = asked[0]
    first = words(page[: page.index("</figure>")])
    assert len(first.split()) <= 350 and first.count("?") == 1 + 5
    assert "Scope: 1 subject." in first and "(s)" not in words(page)


def test_every_link_of_the_contents_leads_to_details_that_are_folded(asked):
    page = asked[0]
    targets = re.findall(r'href="#([^"]+)"', page)
    assert len(targets) > 6 and all(page.count(f'id="{target}"') == 1 for target in targets)
    assert '<details class="group"><summary> Methods' in page


def test_the_methods_say_what_was_done_to_these_epochs(asked):
    methods = group(asked[0], "Methods")
    for fact in (
        "sampling rate of 150 Hz",
        "3 channels (C3, Pz, C4)",
        "HEOG (its name",
        "This analysis excluded 1 further trial (all channels are flat in it: 1)",
        "An earlier step had dropped 2 epochs.",
        "Each epoch was notch-filtered at 50 Hz",
        "gamma 30-71.25 Hz",
        "folds of consecutive trials",
        f"mne {mne.__version__}",
    ):
        assert fact in methods
    assert "each recording was" not in methods


def test_the_methods_of_a_benchmark_say_how_its_trials_were_prepared(tmp_path):
    recording = noise_recording().resample(256, verbose="error")
    recording.set_eeg_reference(projection=True, verbose="error")
    without_classes = noise_recording(seed=1, classes=["pause"]).resample(256, verbose="error")
    manifest = manifest_of(tmp_path, (1, recording), (1, without_classes))
    dataset = cfc.LocalRecordings(manifest, events=SIDES, interval=(0.5, 2))
    contexts = {"FixedRateMotorImagery": {"baseline": [0, 0.25]}}
    options = {"include_datasets": [dataset], "contexts": contexts, "output": tmp_path / "out"}
    heard(cfc.benchmark, "TS-LR", "WithinSession", list(contexts), tmp_path / "kept", **options)
    page = heard(cfc.report, tmp_path / "out/scores.csv", tmp_path / "report")[0]
    methods = group(page.read_text("utf-8"), "Methods")
    for fact in (
        "1 session and 20 trials for each subject",
        "sampling rate of 256 Hz",
        "4 channels (C3, C4, Cz, Fz)",
        "IIR filter (8-32 Hz)",
        "from 0.5 to 2 s after their marker",
        "baseline, from 0.5 to 0.75 s,",
        "resampled to 128 Hz",
        "were applied (Average EEG reference)",
        "1 run that gave no trial",
        "the scores of 1 subject",
        "tested against chance",
    ):
        assert fact in methods
    assert "did not change the reference" not in methods and "channels were left" not in methods


def test_the_methods_give_the_part_of_a_block_and_only_the_notches_that_fit(tmp_path):
    manifest = manifest_of(tmp_path, (1, noise_recording()))
    windows = {"interval": (0, 1), "windows": True, "block": (0.5, 3.5)}
    dataset = cfc.LocalRecordings(manifest, events=SIDES, **windows)
    heard(cfc.differences, dataset, tmp_path / "out", notch=50)
    methods = group((tmp_path / "out/report.html").read_text("utf-8"), "Methods")
    assert "trials of 1 s, one every 1 s. Blocks lasted from 0.5 to 3.5 s" in methods
    assert "notch-filtered at 50 Hz, then" in methods  # At 128 Hz, there is no line at 100 Hz.


def test_the_direct_tests_p_value_is_not_given_as_the_decoders(tmp_path):
    dataset = Planted(lambda run: run.lag(0.8 * run.on, gain=3), n_subjects=2, n_trials=30)
    answers = heard(cfc.ask, dataset, tmp_path, evaluations="CrossSubject")[0]
    results = group((tmp_path / "report.html").read_text("utf-8"), "Results")
    assert (
        f"direct test found a difference between the classes (p = {answers['p'][0]:.3f})" in results
    )
    assert "difference from chance was" not in results


def test_a_coupling_figure_of_one_subject_shows_the_injected_depths(tmp_path):
    dataset = Planted(lambda run: run.couple(0.4 * run.on, phase=2, gain=9), n_subjects=1)
    heard(cfc.differences, dataset, tmp_path, paradigms="CrossFrequencyMotorImagery")
    shown = pd.read_csv(next(tmp_path.glob("figures/*_answer.csv")))
    depths = shown[shown["panel"] == "coupling: depth"].groupby("class")["value"].mean()
    assert depths.to_dict() == pytest.approx({"left_hand": 0, "right_hand": 0.4}, abs=0.08)


def test_long_names_that_differ_only_at_their_ends_stay_distinct():
    names = [f"{'tangent space with a long name ' * 4}{number}" for number in (1, 2)]
    axes = figures.rows_figure(names, "Score")[1]
    assert len({tick.get_text() for tick in axes.get_yticklabels()}) == 2
    assert len({figures.literal(name) for name in names}) == 2


def test_the_results_have_the_figures_of_the_table(asked):
    page, answers = asked
    results, row = group(page, "Results"), answers.iloc[0]
    assert "1 subject and 27 trials" in results
    assert f"(95 % CI {row['low']:.1f} to {row['high']:.1f}, p = {row['p']:.3f}, n = " in results


def test_one_channel_gets_neither_figures_nor_methods_for_connectivity(tmp_path):
    answers = heard(cfc.ask, epochs(["Cz"]), tmp_path, bands={"a": (4, 8), "b": (15, 35)})[0]
    by_question = answers.set_index("question")[["difference", "low", "high", "p"]]
    assert by_question.loc["connectivity"].isna().all()
    assert np.isfinite(by_question.loc["coupling", "p"])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Connectivity over power" not in words(page)
    assert not re.search("Connectivity was measured|imaginary", group(page, "Methods"))


def test_each_figure_has_a_journals_width_and_the_data_that_it_shows(tmp_path):
    table = scores({"A": np.random.default_rng(0).normal(0.03, 0.02, 9)})
    page = cfc.report(table, tmp_path).read_text("utf-8")
    files = sorted(tmp_path.glob("figures/*.svg"))
    assert len(files) == page.count("<img") > 2
    for file in files:
        assert re.search(r'width="(252|518\.4)pt"', file.read_text("utf-8"))  # 3.5 or 7.2 inches.
        assert b"/Type3" not in file.with_suffix(".pdf").read_bytes()
        assert len(pd.read_csv(file.with_suffix(".csv"))) > 0
    shown = pd.read_csv(next(tmp_path.glob("figures/*scores-by-subject.csv")))
    wide = 100 * table.pivot(index="subject", columns="pipeline", values="score")
    np.testing.assert_allclose(shown.pivot(index="subject", columns="pipeline")["score"], wide)
    low, high = stats.ttest_rel(wide["mine"], wide["TS-LR"]).confidence_interval()
    assert f"(95 % CI {low:.1f} to {high:.1f}, p " in group(page, "Results")
    assert "two-sided paired t-test" in group(page, "Methods")


def test_names_in_any_script_stay_text_and_a_missing_font_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(chart, "_font_with", lambda _: None)
    names = ("左手 $x$", "<راست>")
    path, said = heard(cfc.report, scores({"A": [0.1, 0.2]}, names), tmp_path)
    image = base64.b64decode(re.search(r"base64,([\w+/=]+)", path.read_text("utf-8"))[1]).decode()
    assert set(names) <= set(map(html.unescape, re.findall(r">([^<]+)</text>", image)))
    assert "No installed font has the letters of '左手" in said


def test_a_meta_analysis_shows_no_significant_gain_beside_a_loss(tmp_path):
    rng = np.random.default_rng(0)
    gains = {"Big": rng.normal(0.01, 0.008, 52)}
    gains |= {code: rng.normal(-0.1, 0.02, 9) for code in ("Small", "Other")}
    page = cfc.report(scores(gains), tmp_path).read_text("utf-8")
    row = pd.read_csv(next(tmp_path.glob("tables/*meta*.csv"))).iloc[0]
    assert row["Effect"] < 0 and np.isnan(row["p value"])
    assert row["Points on Big"] == pytest.approx(100 * gains["Big"].mean())
    assert "The datasets disagree about mine" in page
