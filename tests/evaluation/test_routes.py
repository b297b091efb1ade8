"""Every combination of evaluation, protocol and fold count that the manual offers."""

import warnings

import moabb
import pytest
from moabb import evaluations
from moabb.datasets.fake import FakeDataset
from samples import SIDES, by_score_key, manifest_of, noise_recording, shipped
from sklearn.dummy import DummyClassifier

import moabb_cfc as cfc
from moabb_cfc.evaluation.pipelines import load_candidates
from moabb_cfc.evaluation.protocols import PROTOCOLS
from moabb_cfc.registration import PARADIGMS

EVALUATIONS = ["WithinSession", "CrossSession", "CrossSubject"]
#: The number of scores and, given the number of folds, the trials that each one tests at a time.
EXPECTED = {
    "shuffled": (6, lambda k: 30 // (k or 5)),
    "last-block": (6, lambda k: 10),
    "leave-one-block-out": (6, lambda k: 10),
    "contiguous": (6, lambda k: 30 // (k or 5)),
    "whole-blocks": (6, lambda k: 30 // (k or 5)),
    "by-cue": (6, lambda k: 30 // (k or 5)),
    "leave-one-session-out": (6, lambda k: 30),
    "test-sessions": (3, lambda k: 30),
    "leave-one-subject-out": (6, lambda k: 30),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:n_splits does not apply")
@pytest.mark.parametrize("n_splits", [None, 2, 3])
@pytest.mark.parametrize("protocol", [name for name in PROTOCOLS if name != "stratified-subjects"])
def test_each_protocol_and_fold_count_runs_and_agrees_with_moabb(tmp_path, protocol, n_splits):
    by_cue = protocol == "by-cue"
    sessions = ["0train", "1test"]
    dataset = cfc.SimulatedEEG("power", 3, sessions, 30, n_channels=2, sfreq=128, strength=0.4)
    name, options = "FixedRateLeftRightImagery", {}
    if by_cue:  # Its cues are far apart, so that no rest overlaps the imagery before it.
        dataset = cfc.SimulatedSedation(3, n_cues=15)
        name, options = "SedationImagery", {"channels": ["D19", "B22"]}
    ours = cfc.benchmark(
        "TS-LR",
        paradigms=[name],
        contexts={name: options},
        include_datasets=[dataset],
        protocol=protocol,
        n_splits=n_splits,
        output=tmp_path,
    )
    count, tested = EXPECTED[protocol]
    assert (len(ours), set(ours["samples_test"])) == (count, {tested(n_splits)})
    kind = getattr(evaluations, f"{PROTOCOLS[protocol][0]}Evaluation")
    stock = kind(
        PARADIGMS[name](**options),
        [dataset],
        42,
        hdf5_path=tmp_path,
        n_splits=n_splits,
        **cfc.protocol(protocol),
    )
    model = {"TS-LR": shipped("TS-LR")}
    if n_splits and protocol == "leave-one-subject-out":
        assert set(ours["samples"]) == ({60, 120} if n_splits == 2 else {120})
        with pytest.raises(ValueError, match=r"With n_splits.*Use moabb_cfc\.benchmark"):
            stock.process(model)
    else:
        expected = by_score_key(stock.process(model)).to_dict()
        assert by_score_key(ours).to_dict() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_splits": 1}, "n_splits must be a number of at least 2"),
        ({"n_splits": 7, "evaluations": ["CrossSubject"]}, "n_splits=7 needs at least 7 subjects"),
        (
            {"include_datasets": [FakeDataset(["Target", "NonTarget"], paradigm="p300")]},
            "Its usual paradigm is P300, which none of these pipelines names",
        ),
    ],
)
def test_a_route_that_does_not_exist_is_refused(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        cfc.benchmark(
            "TS-LR", **{"include_datasets": ["SimulatedEEG-pac"], "output": tmp_path} | options
        )


def test_a_session_of_one_block_costs_only_itself(tmp_path):
    manifest = manifest_of(tmp_path, *[(1, noise_recording(10, seed)) for seed in range(3)])
    manifest.write_text("subject,session,file\n1,1,0_raw.fif\n1,2,1_raw.fif\n1,2,2_raw.fif\n")
    options = {"include_datasets": [cfc.LocalRecordings(manifest, SIDES)], "output": tmp_path}
    with pytest.warns(UserWarning, match=r"Left out of the scores: subject 1 .session 1."):
        assert cfc.benchmark("TS-LR", protocol="last-block", **options)["session"].tolist() == ["2"]


def objects(folder):
    manifest = manifest_of(folder, *[(1, noise_recording(10, seed)) for seed in range(4)])
    rows = "".join(f"{k // 2},{k % 2},{k}_raw.fif\n" for k in range(4))
    manifest.write_text("subject,session,file\n" + rows)
    return {
        "local": cfc.LocalRecordings(manifest, SIDES),
        "simulated": cfc.SimulatedEEG("pac", 2, 2, n_trials=12, n_channels=2),
        "sedation": cfc.SimulatedSedation(2, n_cues=5),
    }


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("kind", "paradigms"),
    [
        ("local", {"FixedRateWorkload", "FixedRateLeftRightImagery", "FixedRateMotorImagery"}),
        ("simulated", {"FixedRateWorkload", "FixedRateLeftRightImagery", "FixedRateMotorImagery"}),
        ("sedation", {"FixedRateWorkload", "FixedRateMotorImagery", "SedationImagery"}),
    ],
)
def test_stock_benchmark_takes_our_objects_under_every_paradigm_that_suits(
    tmp_path, kind, paradigms
):
    config = {"name": "a", "paradigms": load_candidates("TS-LR")[0].paradigms}
    scores = moabb.benchmark(
        [config | {"pipeline": DummyClassifier()}],
        include_datasets=[objects(tmp_path)[kind]],
        results=tmp_path,
        output=tmp_path,
        n_jobs=1,
    )
    counts = scores.groupby(["paradigm", "evaluation"]).size().to_dict()
    assert counts == {(name, each): 4 for name in paradigms for each in EVALUATIONS}


def test_stock_benchmark_keeps_the_options_of_a_published_datasets_object(tmp_path, real_data):
    for dataset, paradigm in (
        (moabb.datasets.PhysionetMI(subjects=[2]), "FixedRateLeftRightImagery"),
        (cfc.MentalArithmetic([2]), "FixedRateWorkload"),
    ):
        options = {"results": tmp_path, "output": tmp_path, "n_jobs": 1}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*in blocks")
            scores = moabb.benchmark(
                cfc.pipelines_path("TS-LR"),
                EVALUATIONS[:1],
                [paradigm],
                include_datasets=[dataset],
                **options,
            )
        assert scores["subject"].tolist() == ["2"]


def test_the_protocol_for_groups_is_refused_where_subjects_have_every_class(tmp_path):
    options = {"protocol": "stratified-subjects", "output": tmp_path}
    with pytest.raises(ValueError, match="each subject to have only one class"):
        cfc.benchmark("TS-LR", include_datasets="SimulatedEEG-power", **options)
