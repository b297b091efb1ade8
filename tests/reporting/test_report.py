import base64
import csv
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from samples import simulated

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.analysis.leaderboard import published, standing
from moabb_cfc.analysis.results import read_scores
from moabb_cfc.cli import main
from moabb_cfc.reporting import figures
from moabb_cfc.reporting.caveats import caveats_of
from moabb_cfc.reporting.comparison_text import in_words
from moabb_cfc.reporting.leaderboard_section import mismatch_text
from moabb_cfc.reporting.sections import meta_sections

STEM = "bnci2014-004-leftrightimagery-withinsession"


def results(gains=None, n_subjects=9, **columns):
    """As stock moabb.benchmark gives them, for 2b."""
    gains = gains or {"TS-LR": 0, "New": 0.05}
    rng = np.random.default_rng(0)
    rows = [
        {"subject": s, "session": f"{k}train", "pipeline": name, "time": 0.1}
        | {"score": 0.7 + 0.02 * s + gain + 0.001 * rng.normal()}
        for s in range(1, n_subjects + 1)
        for k in range(5)
        for name, gain in gains.items()
    ]
    stock = {
        "dataset": "BNCI2014-004",
        "paradigm": "LeftRightImagery",
        "evaluation": "WithinSession",
    }
    return pd.DataFrame(rows).assign(**stock | columns)


def only(scores, baseline=None):
    (comparison,) = compare(scores, {}, baseline)
    return comparison


def test_the_page_opens_with_the_answer_and_needs_nothing_else(tmp_path):
    page = cfc.report(results(), tmp_path).read_text()
    assert page.index(
        "New scores highest (85.0 %), 5.0 points above plain covariance"
    ) < page.index("<h2")
    assert "on 9 of 9 subjects. The difference is significant" in page
    assert all(
        link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    assert (tmp_path / f"figures/{STEM}_best-against-baseline.pdf").read_bytes().startswith(b"%PDF")
    assert "New & 85.0" in (tmp_path / f"tables/{STEM}_mean-scores.tex").read_text()
    assert pd.read_csv(tmp_path / f"tables/{STEM}_mean-scores.csv")["Difference"][
        0
    ] == pytest.approx(5, abs=0.1)


def test_the_subject_is_the_unit_so_twenty_sessions_are_too_few(tmp_path):
    page = cfc.report(results(n_subjects=4), tmp_path).read_text()
    assert "too few subjects for a test" in page
    assert not re.search(r"p (=|&lt;|\()", re.sub(r'src="[^"]*"', "", page))


@pytest.mark.parametrize(
    ("scores", "expected"),
    [
        (results({"TS-LR": 0, "New": -0.02}), "Nothing beats plain covariance (TS-LR)"),
        (results({"A": 0, "B": 0.02}), "above the baseline (A)"),
        (results({"A": 0}), "no other pipeline"),
        (results({"A": 0, "B": 0, "C": 0}, score=1.0), "A, B, C tie"),
        (results().drop(index=0), "Sessions of subject 1 lack"),
        (results(dataset="COGBCI"), "Leakage: the classes come in blocks"),
        (results(dataset="MentalArithmetic", protocol="contiguous"), "inflated under any split"),
        (results(dataset="SimulatedEEG-pac"), "The data are simulated"),
        (results(options=["tmax=1", ""] * 45), "Not like for like"),
    ],
    ids=range(9),
)
def test_awkward_results_are_put_plainly(tmp_path, scores, expected):
    assert expected in cfc.report(scores, tmp_path).read_text()


def test_tasks_and_protocols_are_never_pooled():
    parts = [results(), results(evaluation="CrossSubject"), results(paradigm="MotorImagery")]
    relative = results({"PA": 0}, paradigm="CrossFrequencyLeftRightImagery")
    found = compare(pd.concat([*parts, relative]), {}, None)
    assert [each.table.shape[1] for each in found] == [3, 2, 2]


def test_users_text_stays_text(tmp_path):
    scores = results({"<script>": 0, "=1+1": 0.01, "$\\x_%": 0.02}, n_subjects=5)
    scores["subject"] = scores["subject"].astype(str).replace({"1": "<script>", "2": "@a"})
    page = cfc.report(scores, tmp_path).read_text()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    cells = [
        c for file in tmp_path.glob("tables/*.csv") for row in csv.reader(file.open()) for c in row
    ]
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert r"\$\textbackslash{}x\_\%" in (tmp_path / f"tables/{STEM}_mean-scores.tex").read_text()


def test_a_formula_like_name_survives_a_run_and_its_report(tmp_path):
    config = {
        "name": "=1+1",
        "paradigms": ["FixedRateLeftRightImagery"],
        "pipeline": cfc.FUCONE(128),
    }
    cfc.benchmark(config, include_datasets=["SimulatedEEG-lag"], subjects=[1], output=tmp_path)
    assert ",'=1+1," in (tmp_path / "scores.csv").read_text()
    assert main(["report", str(tmp_path)]) == 0
    assert "What =1+1 relies on" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig"},
        {"sep": "\t", "encoding": "utf-16"},
    ],
)
def test_a_saved_table_gives_the_same_comparison(tmp_path, options):
    results().rename(columns=str.title).to_csv(tmp_path / "data.csv", **options)
    pd.testing.assert_frame_equal(
        only(read_scores(tmp_path / "data.csv")).table, only(results()).table
    )


def test_a_cell_that_is_no_number_is_located(tmp_path):
    (tmp_path / "data.csv").write_text("dataset,subject,pipeline,score\nA,1,B,0.5\nA,2,B,high\n")
    with pytest.raises(ValueError, match="line 3: the score 'high'"):
        cfc.report(tmp_path / "data.csv", tmp_path)


def test_a_matching_result_is_ranked_and_exported_in_a_form_that_reads_back(tmp_path):
    # Above 80 on 2b: ACM+TS+SVM, FilterBank+SVM, CSP+LDA and TS+LR.
    assert standing(only(results()), published()).ours["rank"].to_dict() == {"New": 1, "TS-LR": 5}
    cfc.report(results(), tmp_path)
    exported = tmp_path / "tables/within_session_mi_left_vs_right_hand.csv"
    assert exported.read_text().startswith("Pipeline,:class:`BNCI2014_004`\n`New`_,85.0")
    newer = standing(only(results({"Other": 0.02})), published([exported]))
    assert (newer.ours["rank"].item(), list(newer.theirs["pipeline"])) == (2, ["New", "TS-LR"])


@pytest.mark.parametrize(
    ("scores", "reason"),
    [
        (results(n_subjects=8), "8 subjects, not the 9"),
        (results().query("session != '0train'"), "lack some of the 5 sessions"),
        (results(metric="accuracy"), "metric is accuracy"),
        (results(protocol="contiguous"), "protocol is contiguous"),
        (results(evaluation="CrossSession"), "protocol is CrossSession"),
        (results(classes="rest / right_hand"), "classes"),
        (results(options="tmin=0.5"), "tmin=0.5"),
        (results(dataset="COGBCI"), "no column"),
    ],
    ids=range(8),
)
def test_any_mismatch_is_given_instead_of_a_rank(scores, reason):
    found = standing(only(scores), published())
    assert len(found) == 1 and reason in mismatch_text(found)


def test_a_report_states_draws_and_tests_the_chance_level(tmp_path, monkeypatch):
    drawn, draw = [], figures.distributions
    monkeypatch.setattr(figures, "distributions", lambda *a: drawn.append(draw(*a)) or drawn[-1])
    scores = results(paradigm="MotorImagery", n_classes=4)
    page = cfc.report(scores, tmp_path).read_text()
    assert "The chance level is 25.0 %, and New is above it (p &lt; 0.001)" in page
    assert "does not record the classes&#39; sizes" in page
    assert list(drawn[0].axes[0].lines[0].get_xdata()) == [25, 25]


def test_a_new_report_removes_its_old_files_and_no_others(tmp_path):
    cfc.report(results(), tmp_path)
    for name in ("mine.pdf", "part1-paired.pdf"):
        (tmp_path / "figures" / name).touch()
    cfc.report(results(dataset="../Café/CON"), tmp_path)
    starts = {file.name.split("-")[0] for file in tmp_path.glob("figures/*")}
    assert starts == {"mine.pdf", "cafe"}


def test_figures_do_not_depend_on_matplotlibs_settings(tmp_path):
    def images(folder):
        found = re.findall('base64,([^"]*)', cfc.report(results(), folder).read_text())
        return [re.sub(b"<dc:date>.*</dc:date>", b"", base64.b64decode(each)) for each in found]

    usual = images(tmp_path / "a")
    with matplotlib.rc_context(
        {"font.size": 20, "axes.facecolor": "pink", "savefig.bbox": "tight"}
    ):
        assert images(tmp_path / "b") == usual
        assert matplotlib.rcParams["font.size"] == 20


def test_features_are_labelled_in_plain_words():
    X, y = simulated("lag", n_trials=30, n_channels=3)
    labels = cfc.plot_model(cfc.FUCONE(128).fit(X, y), X)["views"].axes[0].get_yticklabels()
    assert labels[0].get_text() == "Unused (weight 0):\ncovariance, Ledoit-Wolf"


@pytest.mark.parametrize(
    ("others", "baseline", "is_fair"),
    [
        ({"TS-LR": "8 to 32", "BetaGamma": "13 to 30; 30 to 90"}, "BetaGamma", True),
        ({"TS-LR": "8 to 32", "MK-Power": "1 to 90"}, "MK-Power", True),
        ({"TS-LR": "8 to 32", "ThetaAlpha": "4 to 8; 8 to 13"}, "TS-LR", False),
    ],
)
def test_the_baseline_is_one_that_read_the_winners_bands(others, baseline, is_fair):
    scores = results({"New": 0.05} | {name: -0.01 * i for i, name in enumerate(others)})
    found = only(scores.assign(bands=scores["pipeline"].map(others).fillna("30 to 90")))
    assert found.baseline == baseline
    assert ("which read other bands" in in_words(found)[0]) != is_fair
    assert any("The bands differ" in c and "New 30-90 Hz" in c for c in caveats_of(found))


def test_the_baseline_is_the_strongest_plain_pipeline():
    assert only(results({"TS-LR": 0, "TS-EL": 0.04, "New": 0.05})).baseline == "TS-EL"


def test_a_reference_that_the_scores_picked_is_paid_for():
    assert only(results(dict(zip("ABCD", (0, 0.01, 0.02, 0.03), strict=True)))).n_tests == 6


def test_subjects_who_train_each_other_widen_the_interval():
    apart, shared = (only(results(evaluation=e)) for e in ("WithinSession", "CrossSubject"))
    widths = [np.ptp(each.differences.loc["New", ["low", "high"]]) for each in (apart, shared)]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(1 + 9 / 8), rel=1e-4)
    assert any("not independent" in caveat for caveat in caveats_of(shared))


def test_cog_bcis_repeated_subjects_count_once():
    found = only(results(n_subjects=29, dataset="COGBCI"))
    assert (len(found.table), found.differences.loc["New", "wins"]) == (29, 27)


@pytest.mark.parametrize(
    "again",
    [{"classes": "feet / tongue"}, {"dataset": "BNCI2014-004 propofol"}, {"dataset": "Copy"}],
)
def test_the_meta_analysis_counts_nobody_twice(again):
    def p_value(scores):
        (section,) = meta_sections(compare(scores, {}, None))
        return section.groups["Combined effects"][0].content["p value"].item()

    assert p_value(pd.concat([results(), results(**again)])) == pytest.approx(2**-9)
    other = results({"TS-LR": 0, "New": 0.03}, dataset="Other")
    assert p_value(pd.concat([results(), other])) < 2**-12
