"""The direct test finds what is planted, and is not fooled by what only looks like it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from injections import NAMES, SFREQ, Planted, tested
from moabb.datasets import PhysionetMI
from samples import listed
from scipy import stats

import moabb_cfc as cfc
from moabb_cfc.direct.design import design_of
from moabb_cfc.direct.findings import Differences
from moabb_cfc.direct.subject_spectra import SubjectSpectra, spectra_file
from moabb_cfc.epoching.context import EvaluationContext
from moabb_cfc.epoching.loading import load

pytestmark = pytest.mark.filterwarnings("ignore:.*must be an abbreviation")


def first_row(dataset, question, folder):
    table = cfc.differences(dataset, folder, paradigms="CrossFrequencyMotorImagery")
    assert set(table["question"]) == {"connectivity", "coupling"}
    return table.query("question == @question").iloc[0]


def wandering(run):
    run.couple(0.8 * run.on, phase=run.rng.uniform(0, 7, 60).repeat(3 * SFREQ))


def envelopes(run, channel, band):
    first, second = (np.exp(0.7 * run.rhythm(0.5, 2).real) for _ in range(2))
    run.data[0] += first * run.rhythm(16, 26).real
    run.data[channel] += np.where(run.on, first, second) * run.rhythm(*band).real


@pytest.mark.parametrize(
    ("plant", "question", "expected"),
    [
        (lambda r: r.couple(0.4 * r.on), "coupling", "steady phase|theta-gamma|C3|deeper in right"),
        (
            lambda r: r.couple(0.5, phase=2 * r.on),
            "coupling",
            "steady|theta-gamma|C3|another phase",
        ),
        (wandering, "coupling", "wandering phase|theta-gamma|C3|stronger in right"),
        (
            lambda r: envelopes(r, 0, (40, 55)),
            "coupling",
            "two bands|beta-gamma|C3|higher in right",
        ),
        (lambda r: r.lag(0.5 * r.on), "connectivity", "lag|alpha|C3-C4|C3 leads C4 more in right"),
        (
            lambda r: r.lag(-0.5 * (1 - r.on)),
            "connectivity",
            "lag|alpha|C3-C4|C4 leads C3 more in left",
        ),
        (
            lambda r: envelopes(r, 1, (16, 26)),
            "connectivity",
            "two channels|beta|C3-C4|closer in right",
        ),
    ],
)
def test_each_kind_is_found_with_its_place_and_direction(plant, question, expected, tmp_path):
    row = first_row(Planted(plant), question, tmp_path)
    assert (row["verdict"], row["subjects_showing"]) == ("beyond power", 3)
    said = row[["measure", "band", "channels", "direction"]]
    assert all(part in text for part, text in zip(expected.split("|"), said, strict=True)), said
    assert "simulated" in row["caution"]
    assert len(list(tmp_path.glob(f"figures/*_{question}-finding-1.pdf"))) == 1


def test_the_levels_are_the_planted_ones():
    (finding, *_) = (
        tested(Planted(lambda r: r.lag(0.5 * r.on, gain=5))).questions["connectivity"].findings
    )
    assert finding.peak.levels.mean(axis=0) == pytest.approx([0, 0.5], abs=0.06)
    (finding, *_) = (
        tested(Planted(lambda r: r.couple(0.4 * r.on, gain=9))).questions["coupling"].findings
    )
    assert finding.peak.levels.mean(axis=0) == pytest.approx([0, 0.4], abs=0.06)


def evoked(run):
    for channel, is_late in enumerate((run.on, 1 - run.on)):
        t = run.times % 3 - 0.9 - 0.025 * is_late
        run.data[channel] += 2.5 * np.cos(2 * np.pi * 7 * t) * np.exp(-0.5 * (t / 0.06) ** 2)


def sawtooth(run):
    phase = np.angle(run.rhythm(9, 11))
    sharp, soft = (
        sum(np.cos(k * p) for k in (4, 5, 6)) for p in (phase, np.angle(run.rhythm(9, 11)))
    )
    run.data[0] += 2 * np.cos(phase) + np.where(run.on, sharp, soft) / 2


@pytest.mark.parametrize(
    ("plant", "question", "verdict", "caution"),
    [
        (lambda r: r.couple(0.8, gain=0.5 - r.on / 4), "coupling", "with power", "Power differs"),
        (lambda r: r.lag(0.8, gain=1 - r.on / 2), "connectivity", "with power", "Power differs"),
        (evoked, "connectivity", "evoked", "evoked response is subtracted"),
        (lambda r: r.couple(0.5 * r.on, channel=2), "coupling", "beyond power", "the eyes: Fp1"),
        (lambda r: r.couple(0.5 * r.on, channel=3), "coupling", "beyond power", "muscle: T7"),
        (sawtooth, "coupling", "beyond power", "a harmonic"),
    ],
)
@pytest.mark.usefixtures("empty_figure_files")
def test_the_verdict_and_the_caution_follow_from_the_data(
    plant, question, verdict, caution, tmp_path
):
    row = first_row(Planted(plant), question, tmp_path)
    assert row["verdict"] == verdict
    assert caution in row["caution"]


def test_a_clean_finding_gets_no_suspect_and_power_elsewhere_does_not_count():
    def plant(run):
        run.couple(0.4 * run.on, gain=0.5)
        run.data[1] += 2 * run.on * run.rhythm(40, 55).real

    controls = tested(Planted(plant)).questions["coupling"].findings[0].controls
    assert (controls.verdict, controls.suspects) == ("beyond power", {})


def test_a_sign_that_is_each_subjects_own_is_found_and_one_subject_alone_is_named(tmp_path):
    signs = iter([1, -1, 1, -1])
    finding = (
        tested(Planted(lambda r: r.lag(0.4 * next(signs) * r.on), 4))
        .questions["connectivity"]
        .findings[0]
    )
    assert not finding.is_shared and finding.peak.n_showing(False) == 4
    strengths = iter([0, 0.9, 0, 0])
    test = tested(Planted(lambda r: r.lag(next(strengths) * r.on), 4, seed=1))
    assert test.questions["connectivity"].findings[0].peak.influential_subject() == "2"


def test_of_three_classes_those_that_differ_are_named(tmp_path):
    dataset = Planted(lambda r: r.lag(0.6 * (r.on == 2)), classes=("a", "b", "c"))
    table = cfc.differences(dataset, tmp_path).query("measure == 'lag' and band == 'alpha'")
    assert sorted(table["classes"]) == ["a / c", "b / c"]


def test_channels_are_matched_by_name_and_one_channel_has_no_connectivity():
    names = {1: NAMES, 2: ["T7", "C4", "C3"], 3: ["C4", "Fp1"], 4: ["C3"]}.get
    finding = (
        tested(Planted(lambda r: r.lag(0.5 * r.on), 4, names=names))
        .questions["connectivity"]
        .findings[0]
    )
    assert (finding.locations, finding.is_shared, len(finding.peak.subjects)) == (
        [("c3", "c4")],
        True,
        2,
    )
    test = tested(Planted(lambda r: r.couple(0.5 * r.on), 1, names=["C3"]))
    assert [test.questions[q].verdict for q in ("connectivity", "coupling")] == [
        "untestable",
        "beyond power",
    ]


def test_a_loud_mains_is_removed_and_hides_no_coupling():
    def with_mains(size):
        def plant(run):
            run.couple(0.4 * run.on)
            run.data += size * np.cos(2 * np.pi * 59.97 * run.times + run.rng.uniform(0, 7, (4, 1)))

        return tested(Planted(plant, 1))

    quiet, loud = tests = with_mains(0), with_mains(100)
    assert [each.stored_spectra[0].header["mains"] for each in (quiet, loud)] == [[], [60]]
    first, second = (each.questions["coupling"].findings[0].peak.levels for each in tests)
    assert second == pytest.approx(first, abs=0.04)


def test_a_flat_channel_and_a_copied_one_change_nothing():
    def plant(run):
        run.lag(0.5 * run.on)
        run.data[2], run.data[3] = 0, run.data[1]

    assert tested(Planted(plant)).questions["connectivity"].verdict == "beyond power"


def test_few_blocks_are_untestable_and_a_fixed_order_is_warned_of(tmp_path):
    def blocks(count):
        return Planted(lambda r: r.lag(0.9 * r.on), 1, np.arange(6 * count) // 6 % 2)

    assert first_row(blocks(6), "connectivity", tmp_path)["verdict"] == "untestable"
    row = first_row(blocks(10), "connectivity", tmp_path)
    assert row["p"] == pytest.approx(2 / 252, abs=0.006)
    assert "same order" in row["caution"]


@pytest.mark.parametrize("coherence", [0.5, 0.95])
def test_one_block_a_class_is_tested_over_subjects_however_strong(coherence):
    test = tested(Planted(lambda r: r.lag(coherence * r.on), 7, np.arange(40) // 20))
    finding = test.questions["connectivity"].findings[0]
    assert (finding.controls.verdict, finding.p) == ("beyond power", test.floor)
    assert finding.peak.size() > 1 and finding.peak.n_showing(True) == 7


def test_a_counterbalanced_order_is_no_fixed_one():
    order = np.repeat([int(letter == "B") for letter in "ABBABAABBAABABBAAB"], 3)
    assert tested(Planted(lambda r: r.lag(0), 1, order)).fixed_orders == []


def test_one_streaky_order_among_random_ones_is_no_fixed_order():
    streaky = tested(Planted(lambda r: None, 1, np.arange(60) // 10 % 2))
    others = tested(Planted(lambda r: None, 4)).stored_spectra[1:]
    assert streaky.fixed_orders and not Differences([*streaky.stored_spectra, *others]).fixed_orders


def test_a_class_that_grows_commoner_does_not_go_with_drift():
    order = np.random.default_rng(4).random(90) < np.linspace(0.15, 0.85, 90)

    def p(coherence):
        plant = lambda r: r.lag(coherence(r), gain=3)  # noqa: E731
        return tested(Planted(plant, 4, order.astype(int))).questions["connectivity"].p

    assert p(lambda r: 0.9 * r.times / r.times[-1]) > 0.05 > p(lambda r: 0.3 * r.on)


def test_a_channel_that_one_session_lacks_counts_in_the_others():
    class Twice(Planted):
        def _get_single_subject_data(self, subject):
            sessions = [super()._get_single_subject_data(subject)["0"]]
            sessions.append(super()._get_single_subject_data(subject + 9)["0"])
            sessions[0]["0"].info["bads"] = ["C3"]
            return dict(zip("01", sessions, strict=True))

    def plant(run):
        run.couple(0.4 * run.on, gain=9)

    dataset, paradigm = Twice(plant, 1), cfc.CrossFrequencyMotorImagery()
    trials = load(
        paradigm.epoching_plan(dataset), [1], EvaluationContext(scope=("subject", "session"))
    )
    test = Differences([SubjectSpectra(spectra_file(paradigm, trials))])
    found, whole = (
        each.questions["coupling"].findings[0].peak for each in (test, tested(Planted(plant)))
    )
    assert found.keys == ("c3",) and found.levels[0] == pytest.approx([0, 0.4], abs=0.07)
    assert found.size() == pytest.approx(whole.size(), rel=0.35)


def test_the_size_is_cohens_d():
    test = tested(Planted(lambda r: r.lag(0.9 * r.on, gain=3), 1, n_trials=120))
    peak = test.questions["connectivity"].findings[0].peak
    first, second = (peak.values_of(each) for each in next(peak.by_class()))
    expected = (second.mean() - first.mean()) / np.sqrt((first.var() + second.var()) / 2)
    assert expected > 2.2 and peak.size() == pytest.approx(expected, rel=0.07)


def test_a_fast_finding_by_the_eyes_is_suspect_if_slow_waves_differ_there():
    def suspects(size):
        def plant(run):
            beta = run.rhythm(16, 22)
            gamma = run.rhythm(50, 56).real * (1 + 0.8 * run.on * np.cos(np.angle(beta)))
            run.data[2] += 2 * (beta.real + gamma) + size * run.on * run.rhythm(1, 3).real

        return tested(Planted(plant)).questions["coupling"].findings[0].controls.suspects

    assert "eyes" in suspects(1) and "eyes" not in suspects(0)


def test_few_trials_do_not_make_coupling_evoked():
    test = tested(Planted(lambda r: r.couple(0.8 * r.on), 8, n_trials=8))
    assert test.questions["coupling"].findings[0].controls.surviving == pytest.approx(1, abs=0.2)


@pytest.mark.usefixtures("empty_figure_files")
def test_a_reversed_lag_is_called_one(tmp_path):
    row = first_row(Planted(lambda r: r.lag(r.on - 0.5)), "connectivity", tmp_path)
    assert row["direction"] == "C4 leads in left_hand, and C3 in right_hand"
    assert row["first_class"] < 0 < row["second_class"]


def test_subjects_who_share_no_channel_lend_each_other_no_sensitivity():
    def weakest(names):
        test = tested(Planted(lambda r: None, 4, names=names))
        return test.questions["coupling"].sensitivity.weakest

    assert weakest(lambda subject: [NAMES[subject - 1]]) > 1.7 * weakest(["C3"])


@pytest.mark.parametrize("order", ["single trials", "blocks"])
def test_labels_move_within_a_run_and_blocks_move_whole(rng, order):
    runs, blocks = np.arange(48) // 24, np.arange(48) // 4
    is_second = blocks % 2 == 1 if order == "blocks" else rng.permutation(48) % 2 == 1
    design = design_of(
        is_second, 0 * runs, runs, blocks if order == "blocks" else np.arange(48), order
    )
    labels = design.permutations(300, rng)
    assert (labels[0] == is_second).all() and len(np.unique(labels, axis=0)) > 150
    assert (labels[:, :24].sum(axis=1) == is_second[:24].sum()).all()
    assert (labels == labels[:, 4 * blocks]).all() == (order == "blocks")


def test_a_copy_in_another_run_gets_its_originals_label(rng):
    is_second, runs = np.tile(rng.permutation(20) % 2 == 1, 2), np.arange(40) // 20
    design = design_of(is_second, 0 * runs, runs, np.arange(40) % 20, "single trials")
    labels = design.permutations(100, rng)
    assert (labels[:, :20] == labels[:, 20:]).all() and len(np.unique(labels, axis=0)) > 90


def test_random_blocks_are_seldom_called_a_fixed_order_and_a_cycle_always_is(rng):
    def imbalance(order):
        is_second, zeros = np.repeat(order, 4) == 1, np.zeros(4 * len(order), int)
        blocks = np.cumsum(np.diff(is_second, prepend=is_second[0]))
        return design_of(is_second, zeros, zeros, blocks, "blocks").order_imbalance()[0]

    assert np.mean([imbalance(rng.permutation(40) % 2) != 0 for _ in range(200)]) < 0.05
    assert [imbalance(order) for order in ([0, 1] * 20, [1, 0] * 2, [0, 1, 1, 0])] == [1, -1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("order", [None, np.arange(60) // 4 % 2], ids=["mixed", "stretches"])
def test_under_no_effect_but_a_slow_wander_the_p_values_are_not_too_small(order):
    def wander(run):
        run.lag(
            0.9
            * np.tanh(
                np.repeat(np.convolve(run.rng.normal(size=64), [0.5] * 5, "valid"), 3 * SFREQ)
            )
        )

    tests = (tested(Planted(wander, 1, order, seed=seed)) for seed in range(60))
    p = [test.questions[name].p for test in tests for name in ("connectivity", "coupling")]
    assert stats.kstest(p, "uniform", alternative="greater").pvalue > 0.01


@pytest.mark.slow
def test_the_weakest_effect_that_it_reports_is_found_about_four_times_in_five():
    weakest = (
        tested(Planted(lambda r: r.lag(0, 5), 1)).questions["connectivity"].sensitivity.weakest
    )

    def share(strength):
        tests = (tested(Planted(lambda r: r.lag(strength * r.on, 5), 1, seed=s)) for s in range(30))
        return np.mean([test.questions["connectivity"].p < 0.05 for test in tests])

    assert share(weakest / 2) < 0.45 < 0.6 < share(weakest) < 0.97


def rows(table, *columns):
    return set(table[list(columns)].itertuples(index=False, name=None))


def test_physionet_has_its_lag_over_the_motor_cortex_and_no_coupling_beyond_power(
    real_data, tmp_path
):
    table = cfc.differences(PhysionetMI(), tmp_path, subjects=range(1, 15))
    assert tuple(table.iloc[0][["measure", "band", "channels"]]) == ("lag", "alpha", "C1-C4")
    assert ("coupling", "beyond power") not in rows(table, "question", "verdict")


@pytest.mark.usefixtures("empty_figure_files")
def test_petersons_lag_goes_with_power(real_data, tmp_path):
    events = {"grasp": "OVTK_GDF_Right", "rest": "OVTK_GDF_Tongue"}
    dataset = cfc.LocalRecordings(real_data / "peterson2020", events, (0, 4), runs=[1, 2, 3, 4])
    table = cfc.differences(dataset, tmp_path)
    assert ("lag", "alpha", "C4-P4", "with power") in rows(
        table, "measure", "band", "channels", "verdict"
    )
    assert "beyond power" not in set(table["verdict"])


@pytest.mark.usefixtures("empty_figure_files")
def test_the_ecogs_beta_modulates_gamma_more_at_rest(real_data, tmp_path):
    (file := tmp_path / "fingers_raw.fif.gz").write_bytes(
        (real_data / "intracranial" / file.name).read_bytes()
    )
    types = dict.fromkeys(["M1a", "M1b", "S1"], "eeg")
    dataset = cfc.LocalRecordings(
        listed(file), {"rest": "rest", "move": "move"}, (0.4, 2), channel_types=types
    )
    found = rows(cfc.differences(dataset, tmp_path), "measure", "band", "direction", "verdict")
    assert ("steady phase", "beta-gamma", "deeper in rest", "with power") in found


def test_a_seeded_part_of_the_calibration(real_data):
    script = Path(__file__).parents[2] / "benchmark_scripts" / "calibration.py"
    options = "--groups 2 --channels 8 --only lagged evoked coherence".split()
    done = subprocess.run(
        [sys.executable, script, real_data, *options], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("/4, ") == 2
