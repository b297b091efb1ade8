"""What a "yes" and a "no" of the direct test mean."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from injections import SFREQ, Planted, tested
from scipy import stats

from moabb_cfc.direct.class_means import by_class
from moabb_cfc.direct.measures import LAG, Measure
from moabb_cfc.direct.population import fewest_subjects, prevalence_bound
from moabb_cfc.direct.search import Peaks, StepDown
from moabb_cfc.reporting.finding_figures import finding_figure
from moabb_cfc.reporting.finding_rows import rows_of
from moabb_cfc.reporting.finding_text import finding_reply

pytestmark = pytest.mark.filterwarnings("ignore:.*must be an abbreviation")


def study(plant, strengths, **options):
    """A subject for each strength, on two channels."""
    left, options = iter(strengths), {"names": ["C3", "C4"], "n_trials": 40} | options
    return tested(Planted(lambda run: plant(run, next(left)), len(strengths), **options))


def first_row(test, question):
    return pd.DataFrame(rows_of(test)).query("question == @question").iloc[0]


def deeper_by(run, gap):
    run.couple(0.3 + gap * (run.on - 0.5), gain=5)


def test_a_shared_effect_holds_for_the_population_and_its_interval_has_the_truth():
    gaps = np.linspace(0.2, 0.4, 8)
    test = study(deeper_by, gaps)
    row, finding = first_row(test, "coupling"), test.questions["coupling"].findings[0]
    assert (row["scope"], row["direction"]) == ("population", "deeper in right_hand")
    assert row["p"] <= row["p_population"] < 0.05
    assert finding.effect.by_subject == pytest.approx(0.9 * gaps, abs=0.08)
    assert row["mean"] == pytest.approx(row["second_class"] - row["first_class"], abs=0.005)
    plain = stats.ttest_1samp(finding.effect.by_subject, 0).confidence_interval()
    assert 0 < row["low"] < plain.low and max(plain.high, 0.3) < row["high"]
    reply = str(finding_reply(test, "coupling"))
    assert reply.startswith("Yes, beyond power.")
    assert "The finding holds for the population" in reply
    figure, _ = finding_figure(test, finding.peak, finding)
    (axes,) = (axes for axes in figure.axes if "minus" in axes.get_ylabel())
    drawn = axes.collections[0].get_offsets()[:, 1].tolist()
    assert drawn == pytest.approx(sorted(finding.effect.by_subject))


@pytest.mark.parametrize(
    "gaps", [[0.5, 0.5, *[0] * 8], [0.4, 0.35, 0.3, 0.3, 0.25, 0.2, -0.2, -0.25, -0.3, -0.3]]
)
def test_an_effect_of_a_few_or_of_both_signs_gets_no_yes_and_no_direction(gaps):
    test = study(deeper_by, gaps)
    row = first_row(test, "coupling")
    assert row["scope"] == "some subjects" and row["p"] < 0.05 < row["p_population"]
    assert row["low"] < 0 < row["high"] and "of the subjects, and in" in row["direction"]
    assert row["prevalence_low"] < np.mean(np.array(gaps) != 0)
    assert (row["prevalence_low"] > 0.5) == all(gaps)
    assert str(finding_reply(test, "coupling")).startswith("In some subjects")


def test_a_louder_source_with_less_coherence_is_not_called_as_coherent():
    test = study(lambda run, _: run.lag(0.9 - 0.5 * run.on, gain=2 + 4 * run.on), range(3))
    row = pd.DataFrame(rows_of(test)).query("measure == 'lag' and band == 'alpha'").iloc[0]
    assert row["mean"] < -0.3 and row["direction"] == "C3 leads C4 more in left_hand"


def test_five_subjects_are_too_few_for_a_population():
    row = first_row(study(deeper_by, [0.4] * 5), "coupling")
    assert row["scope"] == "these subjects" and row["mean"] == pytest.approx(0.36, abs=0.06)
    assert row[["p_population", "low", "high"]].isna().all()
    assert [fewest_subjects(level) for level in (0.05, 0.05 / 3, 1 / 16)] == [6, 7, 6]


def test_a_preferred_phase_of_each_subjects_own_still_holds_for_the_population():
    test = study(lambda run, phase: run.couple(0.4 * run.on, 0, phase, 5), np.arange(8) * np.pi / 4)
    row = first_row(test, "coupling")
    assert (row["scope"], row["direction"]) == ("population", "deeper in right_hand")


def test_a_shared_change_of_phase_is_measured_as_the_change_of_the_vector():
    test = study(lambda run, _: run.couple(0.3, phase=np.pi * run.on, gain=5), range(7))
    row = first_row(test, "coupling")
    assert row["scope"] == "population" and "another phase" in row["direction"]
    assert row["mean"] == pytest.approx(2 * row["first_class"], abs=0.03)


@pytest.mark.parametrize("count", [0, 1, 4, 14])
def test_the_prevalence_is_clopper_and_pearsons_bound_less_the_false_positives(count):
    p_alone = np.where(np.arange(14) < count, 0.01, 0.5)
    share = stats.binomtest(count, 14, alternative="greater").proportion_ci().low
    assert prevalence_bound(p_alone, 1) == pytest.approx(max(0, (share - 0.05) / 0.95))
    assert prevalence_bound(p_alone, 10) <= prevalence_bound(p_alone, 1)


def test_a_class_that_is_commoner_in_one_run_does_not_inherit_that_runs_level(rng):
    runs = np.arange(400) // 200
    is_second = rng.random(400) < np.where(runs, 0.75, 0.25)
    values = (rng.normal(size=400) + runs + 0.5 * is_second).astype("f4")[:, None]
    contrast = is_second - np.array([is_second[runs == run].mean() for run in runs])
    slope = np.linalg.lstsq(np.c_[is_second, runs, 1 - runs], values)[0][0, 0]
    adjusted, plain = (np.diff(by_class(values, is_second, "", c)[:2, 0]) for c in (contrast, None))
    assert adjusted == pytest.approx(slope, abs=0.02) and plain > slope + 0.3


def stepped_down(lengths):
    return StepDown({Measure(LAG, ()): Peaks.of(np.array([lengths] * 2))}, 0.05)


def test_a_strong_effect_does_not_hide_a_weaker_one(rng):
    lengths = np.abs(rng.normal(size=(1000, 30)))
    lengths[:, 0] *= 4  # An effect spreads its own permutations.
    lengths[0, :2] = 20, 4.5
    search = stepped_down(lengths)
    (p,) = search.p.values()
    assert np.flatnonzero(p[0] < 0.05).tolist() == [0, 1]
    assert search.null.p(LAG, np.array([4.5, 4.5]))[0] > 0.2


def test_the_step_down_holds_its_level_beside_a_true_effect(rng):
    def has_false_finding():
        lengths = np.abs(rng.normal(size=(200, 80)))
        lengths[0, :10] += 6
        (p,) = stepped_down(lengths).p.values()
        return (p[0, 10:] < 0.05).any()

    assert 0.02 < np.mean([has_false_finding() for _ in range(500)]) < 0.075


@pytest.mark.parametrize(
    ("band", "edges", "seconds"),
    [("beta", (14, 29), 0.0233), ("beta", (14, 29), 0.046), ("gamma", (32, 74), 0.024)],
)
def test_a_delay_whose_sign_cancels_across_a_band_is_found_once(band, edges, seconds):
    def delayed(run, _):
        first, other = (run.rhythm(*edges).real for _ in range(2))
        turns = np.exp(-2j * np.pi * np.fft.rfftfreq(len(first), 1 / SFREQ) * seconds)
        later, share = np.fft.irfft(np.fft.rfft(first) * turns), 0.6 * run.on
        run.data[:2] += [first, share * later + np.sqrt(1 - share**2) * other]

    rows = pd.DataFrame(rows_of(study(delayed, range(3)))).query("measure == 'lag'")
    assert rows["band"].iloc[0] == band and rows["band"].is_unique
    low, high = map(float, rows["hertz"].iloc[0].removesuffix(" Hz").split("-"))
    assert high - low < 9


def test_a_no_says_what_was_not_searched_and_what_a_source_would_need():
    test = study(lambda run, _: None, range(2))
    coupling, connectivity = first_row(test, "coupling"), first_row(test, "connectivity")
    assert "Not searched: the pairs delta-theta, delta-alpha, theta-alpha" in coupling["caution"]
    assert "phase of one channel to the amplitude of another" in coupling["caution"]
    assert "relations without a phase lag" in connectivity["caution"]
    for row in (coupling, connectivity):
        assert "whole band" in row["caution"]
        assert 1.5 < row["weakest_detectable_source"] / row["weakest_detectable"] < 5


def test_one_block_of_each_class_is_described_and_not_tested():
    row = first_row(study(deeper_by, [0.5], order=np.arange(40) // 20), "coupling")
    assert (row["verdict"], row["band"], row["channels"]) == ("untestable", "theta-gamma", "C3")
    assert np.isnan(row["p"]) and "no evidence" in row["caution"]
    assert [row["first_class"], row["second_class"]] == pytest.approx([0.05, 0.5], abs=0.07)


@pytest.mark.slow
def test_a_seeded_part_of_the_benchmark(real_data):
    script = Path(__file__).parents[2] / "benchmark_scripts" / "population_calibration.py"
    options = ["--studies", "2", "--channels", "4", "--only", "2 of 14", "coupled source", "noise"]
    done = subprocess.run(
        [sys.executable, script, real_data, *options], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" | 2/2 | ") >= 3
