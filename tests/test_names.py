"""Behaviour follows what a thing is, and never what it is called."""

import moabb
import pandas as pd
import pytest
from moabb.datasets import BNCI2015_004
from moabb.datasets.compound_dataset.base import CompoundDataset
from moabb.evaluations import WithinSessionEvaluation
from samples import SIDES, manifest_of, noise_recording, shipped
from stand_ins import published_files, serve

import moabb_cfc as cfc
from moabb_cfc.analysis.comparison import compare
from moabb_cfc.analysis.leaderboard import published, standing
from moabb_cfc.datasets.catalogue import make_dataset
from moabb_cfc.evaluation.tasks import Selection, match_tasks
from moabb_cfc.reporting.caveats import caveats_of

CODES = "SedationPilot SedationMI SimulatedDriving FakeNews COGBCI MentalArithmetic BNCI2014-004"
HAND_FEET = ["right_hand", "feet"]


@pytest.mark.parametrize("code", CODES.split())
def test_a_labs_dataset_may_have_any_code(code, tmp_path):
    manifest = manifest_of(tmp_path, *[(s, noise_recording(10, s)) for s in (17, 27)])

    def comparison(name):
        spec = {"manifest": manifest, "events": SIDES, "code": name}
        scores = cfc.benchmark("TS-LR", include_datasets=[spec], output=tmp_path / name)
        return compare(scores, {}, None)[0]

    plain, named = comparison("Pilot"), comparison(code)
    assert caveats_of(named) == caveats_of(plain)
    for fact in ("simulated", "in_blocks"):
        assert getattr(named, fact) == getattr(plain, fact)
    assert named.independent.equals(plain.independent)
    assert named.label("paradigm") == "FixedRateLeftRightImagery"
    assert standing(named, published()) == {"dataset": ""}


def test_simulated_data_is_labelled_under_any_code(tmp_path):
    dataset = cfc.SimulatedEEG("power", 1, n_trials=12, n_channels=2)
    dataset.code = "Pilot"
    scores = cfc.benchmark("TS-LR", include_datasets=[dataset], output=tmp_path)
    assert "Pilot (simulated data)" in cfc.report(scores, tmp_path).read_text("utf-8")


def test_a_pipeline_may_have_a_name_that_moabb_keeps_for_ssvep(tmp_path):
    config = {"paradigms": ["CrossFrequencyLeftRightImagery"], "pipeline": shipped("ThetaAlpha")}
    pipelines = [config | {"name": name} for name in ("mine", "not SSVEP CCA")]
    dataset = cfc.SimulatedEEG("power", 1, n_trials=24, n_channels=2, strength=0.3)
    assert cfc.benchmark(pipelines, include_datasets=dataset, output=tmp_path)["score"].std() == 0


def test_bnci2015_004_is_listed_with_its_own_classes_and_times():
    listings = [
        cfc.FixedRateMotorImagery().datasets,
        cfc.CrossFrequencyMotorImagery(events=HAND_FEET).datasets,
        cfc.FixedRateWorkload(events=HAND_FEET, datasets=[BNCI2015_004()]).datasets,
        [task.dataset for task in match_tasks("TS-LR", Selection(BNCI2015_004()), None, None)],
    ]
    for datasets in listings:
        (dataset,) = [each for each in datasets if each.code == "BNCI2015-004"]
        assert (dataset.event_id["feet"], dataset.interval) == (5, [3, 10])
    wrong = cfc.FixedRateMotorImagery(events=["math", "letter"]).datasets
    assert "BNCI2015-004" not in [each.code for each in wrong]


@pytest.mark.slow
def test_an_object_of_bnci2015_004_is_corrected_on_every_route(server, monkeypatch, tmp_path):
    serve(server, monkeypatch, published_files("BNCI2015_004", [1], tmp_path))
    dataset, name = BNCI2015_004([1]), "FixedRateMotorImagery"
    with pytest.warns(UserWarning, match="another study's classes"):
        X, labels, _ = cfc.FixedRateMotorImagery(events=HAND_FEET).get_data(dataset)
    assert (X.shape[2], set(labels)) == (7 * 128, set(HAND_FEET))
    places = {"results": tmp_path, "output": tmp_path, "n_jobs": 1}
    (tmp_path / "contexts.yml").write_text(f"{name}: {{events: {HAND_FEET}}}")
    options = places | {"contexts": str(tmp_path / "contexts.yml"), "include_datasets": [dataset]}
    evaluation = WithinSessionEvaluation(
        cfc.FixedRateMotorImagery(events=HAND_FEET), [dataset], hdf5_path=tmp_path
    )
    with pytest.warns(UserWarning, match="another study's classes"):
        tables = [evaluation.process({"TS-LR": shipped("TS-LR")})]
    for benchmark in (moabb.benchmark, cfc.benchmark):
        tables.append(benchmark(cfc.pipelines_path("TS-LR"), ["WithinSession"], [name], **options))
    assert [table["samples"].tolist() for table in tables] == [[10, 10]] * 3
    assert dataset.interval == [0, 4]  # The user's object is left as it was.


@pytest.mark.parametrize("paradigm", ["MotorImagery", "FixedRateMotorImagery"])
def test_a_report_warns_of_bnci2015_004_under_moabbs_own_paradigm(paradigm):
    row = {"dataset": "BNCI2015-004", "subject": 1, "pipeline": "a", "score": 0.3}
    (comparison,) = compare(pd.DataFrame([row | {"paradigm": paradigm}]), {}, None)
    assert ("another study" in " ".join(caveats_of(comparison))) == (paradigm == "MotorImagery")


def test_bnci2015_004_gets_its_times_after_a_renaming_and_a_warning_in_a_compound():
    renamed = BNCI2015_004()
    renamed.event_id = {"right_hand": 4, "feet": 5}
    assert make_dataset(renamed).interval == [3, 10]
    with pytest.warns(UserWarning, match="another study's classes.*compound dataset Both"):
        make_dataset(CompoundDataset([(BNCI2015_004(), 1, None, None)], "Both", [0, 4]))
