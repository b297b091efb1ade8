"""Our paradigms under stock MOABB, and the behaviours of MOABB that they are built around."""

import inspect
import warnings

import moabb
import numpy as np
import pytest
from moabb.analysis.results import get_digest
from moabb.datasets import PhysionetMI, download, utils
from moabb.datasets.fake import FakeDataset
from moabb.evaluations import WithinSessionEvaluation
from moabb.pipelines.utils import create_pipeline_from_config
from replicas import write_fif
from samples import by_score_key, shipped, stock_benchmark
from sklearn import get_config
from sklearn.dummy import DummyClassifier

import moabb_cfc as cfc

BANK = "CrossFrequencyLeftRightImagery"
FITS = []


class Spy(DummyClassifier):
    def fit(self, X, y):
        FITS.append({"X": X, "y": y, "routing": get_config()["enable_metadata_routing"]})
        return super().fit(X, y)


def spy(paradigm, **extra):
    FITS.clear()
    return [{"name": "Spy", "paradigms": [paradigm], "pipeline": Spy(), **extra}]


def small(effect="power", **options):
    return {
        "code": f"SimulatedEEG-{effect}",
        "n_subjects": 1,
        "n_trials": 12,
        "n_channels": 3,
    } | options


def test_moabb_passes_only_the_first_band_of_its_own_bank_but_all_of_ours(tmp_path):
    fake = [FakeDataset(["left_hand", "right_hand"], 1, 1, 1, "imagery", n_events=10, duration=60)]
    for paradigm, n_bands in (("FilterBankLeftRightImagery", 1), (BANK, 5)):
        stock_benchmark(tmp_path, spy(paradigm), {paradigm: {}}, include_datasets=fake)
        assert FITS[0]["X"].shape[3] == n_bands


def test_moabb_gives_microvolts_under_metadata_routing_and_shuffles(tmp_path):
    dataset = small(n_trials=60, blocks=True)
    with pytest.warns(UserWarning, match="leave-one-block-out") as caught:
        stock_benchmark(tmp_path, spy(BANK), {BANK: {"datasets": [dataset]}})
    assert sum("shuffled folds" in str(each.message) for each in caught) == 1
    assert type(FITS[0]["X"]) is np.ndarray
    assert 0.5 < FITS[0]["X"].std() < 50
    assert FITS[0]["routing"]
    stretches = np.diff(np.flatnonzero(np.diff(FITS[0]["y"], prepend=9, append=9)))
    assert (stretches % 10 != 0).sum() > 2


def test_moabbs_own_key_ignores_later_bands():
    def key(filters):
        paradigm = moabb.paradigms.FilterBankLeftRightImagery(filters)
        return get_digest(paradigm.make_process_pipelines(PhysionetMI())[0])

    assert key([[8, 12], [12, 16]]) == key([[8, 12], [20, 30]])


@pytest.mark.parametrize(
    ("options", "arguments", "extra"),
    [
        ({"filters": [[1, 4], [4, 8], [8, 13], [13, 30], [30, 45]]}, {}, {}),
        ({"notch": 50}, {}, {}),
        ({"scorer": "accuracy"}, {}, {}),
        ({"cleaning": "sobi"}, {}, {}),
        ({"datasets": [small(n_channels=12, seed=1)]}, {}, {}),
        ({}, {"n_splits": 3}, {}),
        ({}, {}, {"param_grid": {"strategy": ["prior"]}}),
    ],
)
def test_any_change_is_recomputed_and_no_change_is_not(tmp_path, options, arguments, extra):
    first = {"datasets": [small(n_channels=12)]}
    for n_fits in (5, 0):
        stock_benchmark(tmp_path, spy(BANK), {BANK: first})
        assert len(FITS) == n_fits
    scores = stock_benchmark(tmp_path, spy(BANK, **extra), {BANK: first | options}, **arguments)
    assert FITS
    assert len(scores) == 1


@pytest.mark.slow
def test_more_subjects_add_rows_within_sessions_and_renew_them_across_subjects(tmp_path):
    for evaluation, n_fits in (("WithinSession", 15), ("CrossSubject", 5)):
        for count in (2, 5):
            options = {"datasets": [small(n_subjects=5)], "subjects": list(range(1, count + 1))}
            scores = stock_benchmark(tmp_path, spy(BANK), {BANK: options}, evaluations=[evaluation])
        assert (len(scores), len(FITS)) == (5, n_fits)


def test_another_protocol_on_moabbs_evaluation_is_recomputed_without_a_warning(tmp_path):
    dataset = cfc.SimulatedEEG("drift", 1, n_trials=12)
    for name, n_fits in (("last-block", 1), ("leave-one-block-out", 3)):
        FITS.clear()
        options = {"hdf5_path": tmp_path, **cfc.protocol(name)}
        with warnings.catch_warnings():
            warnings.filterwarnings("error", ".*shuffled folds")
            WithinSessionEvaluation(cfc.FixedRateWorkload(), [dataset], **options).process(
                {"Spy": Spy()}
            )
        assert len(FITS) == n_fits


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Recordings that are used together")
def test_subjects_with_other_rates_and_channels_score_as_they_do_alone(tmp_path):
    dataset = cfc.SimulatedEEG("power", n_trials=60, n_channels=4)
    write_fif(tmp_path / "a.fif", dataset, 1)
    write_fif(tmp_path / "b.fif", dataset, 2, channels=["C4", "C3", "Fz"], sfreq=200)
    (tmp_path / "manifest.csv").write_text("subject,file\n1,a.fif\n2,b.fif\n")
    local = {"manifest": str(tmp_path / "manifest.csv"), "events": {n: n for n in dataset.event_id}}
    together = stock_benchmark(tmp_path, ["ThetaAlpha"], {BANK: {"datasets": [local]}})
    alone = cfc.benchmark("ThetaAlpha", include_datasets=[local], output=tmp_path)
    assert by_score_key(together).to_dict() == pytest.approx(by_score_key(alone).to_dict())
    assert list(alone["channels"]) == [4, 3]
    with pytest.raises(cfc.IncompleteRunError, match=r"sampling rates.*resample"):
        cfc.benchmark("ThetaAlpha", ["CrossSubject"], include_datasets=[local], output=tmp_path)
    with pytest.warns(UserWarning, match="Left out: Cz"):
        across = cfc.benchmark("TS-LR", ["CrossSubject"], include_datasets=[local], output=tmp_path)
    assert across["score"].min() > 0.7  # Channels were matched by name, not by position.


@pytest.mark.slow
def test_two_rates_in_either_order_give_the_same_scores(tmp_path):
    datasets = [small(sfreq=128, n_trials=24), small("pac", sfreq=250, n_trials=24)]
    scores = []
    for order in (datasets, datasets[::-1]):
        contexts = {BANK: {"datasets": order}, "FixedRateLeftRightImagery": {"datasets": order}}
        scores.append(stock_benchmark(tmp_path, ["PA", "FUCONE"], contexts, overwrite=True))
    assert len(scores[0]) == 4
    assert by_score_key(scores[0]).equals(by_score_key(scores[1]))


@pytest.mark.filterwarnings("ignore:Some recordings of")
def test_duplicated_subjects_are_never_on_both_sides(tmp_path, monkeypatch):
    monkeypatch.setattr(cfc.SimulatedEEG, "duplicate_of", {3: 1})
    contexts = {BANK: {"datasets": [small(n_subjects=3)]}}
    with pytest.warns(UserWarning, match="The duplicate subjects are left out"):
        stock = stock_benchmark(tmp_path, spy(BANK), contexts, evaluations=["CrossSubject"])
    assert sorted(stock["subject"]) == ["1", "2"]
    ours = cfc.benchmark(spy(BANK), ["CrossSubject"], contexts=contexts, output=tmp_path)
    assert ours.set_index("subject")["samples"].to_dict() == {"1": 12, "2": 24, "3": 12}


def test_stock_paradigms_list_nothing_of_ours():
    assert not [each for each in utils.dataset_list if each.__module__.startswith("moabb_cfc")]
    assert "SedationMI" not in [each.code for each in moabb.paradigms.MotorImagery().datasets]
    assert moabb.paradigms.CrossFrequencyWorkload is cfc.CrossFrequencyWorkload


def test_a_contexts_own_dataset_comes_before_an_object_of_the_same_code(tmp_path):
    options = {"datasets": [small(n_subjects=2)]}
    asked = cfc.MentalArithmetic([1])
    asked.code = "SimulatedEEG-power"
    assert len(stock_benchmark(tmp_path, spy(BANK), {BANK: options}, include_datasets=[asked])) == 2


def test_moabb_stores_nothing_until_every_subject_is_done(tmp_path, monkeypatch):
    contexts = {BANK: {"datasets": [small(n_subjects=2)]}}
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(
            DummyClassifier,
            "fit",
            lambda s, X, y, fit=DummyClassifier.fit: (1 / (8 - len(FITS)), fit(s, X, y))[1],
        )
        stock_benchmark(tmp_path, spy(BANK), contexts)
    stock_benchmark(tmp_path, spy(BANK), contexts)
    assert len(FITS) == 10


def test_moabbs_limits_on_yaml_contexts_searches_and_downloads(tmp_path):
    nested = {"name": "DummyClassifier", "from": "sklearn.dummy"}
    step = {
        "name": "BaggingClassifier",
        "from": "sklearn.ensemble",
        "parameters": {"estimator": nested},
    }
    assert create_pipeline_from_config([step])[0].estimator == nested
    with pytest.raises(KeyError, match="LeftRightImagery"):
        stock_benchmark(tmp_path, spy("LeftRightImagery"), {}, paradigms=None)
    with pytest.raises(ValueError, match="paradigm must be one of"):
        utils.dataset_search("rstate")
    assert '"verify", False' in inspect.getsource(download)


def test_ts_lr_equals_the_leaderboards_stock_parts():
    stock = create_pipeline_from_config(
        [
            {
                "name": "Covariances",
                "from": "pyriemann.estimation",
                "parameters": {"estimator": "oas"},
            },
            {"name": "TangentSpace", "from": "pyriemann.tangentspace"},
            {"name": "LogisticRegression", "from": "sklearn.linear_model"},
        ]
    )
    X, y, _ = cfc.FixedRateLeftRightImagery().get_data(cfc.SimulatedEEG("power", 1))
    expected = stock.fit(X[:40], y[:40]).predict_proba(X[40:])
    assert shipped("TS-LR").fit(X[:40], y[:40]).predict_proba(X[40:]) == pytest.approx(
        expected, abs=1e-6
    )


@pytest.mark.parametrize("name", ["TS-LR-Recentered", "MultiKernel"])
def test_a_model_that_needs_sessions_warns_where_moabb_pools_them(tmp_path, name):
    contexts = {"FixedRateLeftRightImagery": {"datasets": [small(sessions=3)]}}
    with pytest.warns(UserWarning, match=f"does not tell {name} .*pools the sessions"):
        stock_benchmark(tmp_path, [name], contexts, evaluations=["CrossSession"])
