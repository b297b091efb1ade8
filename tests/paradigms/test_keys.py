"""No stored score or cached trial outlives a change to what it was made from."""

import os
import shutil

import mne
import numpy as np
import pandas as pd
import pytest
from moabb.datasets import PhysionetMI
from moabb.datasets.base import BaseDataset
from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
from moabb.evaluations.protocols import CrossSubjectMode
from samples import noise_recording, shipped
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import moabb_cfc as cfc

FIXED = "FixedRateLeftRightImagery"
CHOICE = {"channels": [0, 1]}


class Folder(BaseDataset):
    """A user's own loader, which finds its files by itself."""

    def __init__(self, folder):
        super().__init__([1], 1, {"left_hand": 1, "right_hand": 2}, "Folder", [0, 2], "imagery")
        self.folder = folder

    def data_path(self, *args, **kwargs):
        raise AssertionError("This might download.")

    def _get_single_subject_data(self, subject):
        files = sorted(self.folder.glob("*.fif"))
        return {"0": {str(run): mne.io.read_raw(file) for run, file in enumerate(files)}}


def ours(folder, model, dataset, **options):
    config = {"name": "model", "paradigms": [FIXED], "pipeline": model}
    return cfc.benchmark(config, include_datasets=[dataset], output=folder, **options).iloc[0]


def stock(folder, model, dataset, **options):
    evaluation = WithinSessionEvaluation(
        cfc.FixedRateLeftRightImagery(), [dataset], 42, hdf5_path=folder, **options
    )
    return evaluation.process({"model": model}).iloc[0]


@pytest.fixture
def dataset(tmp_path):
    (tmp_path / "data").mkdir()
    noise_recording(30).save(tmp_path / "data/a_raw.fif")
    return Folder(tmp_path / "data")


def picking(function, last=None, **arguments):
    steps = FunctionTransformer(function, kw_args=arguments), cfc.TrialCovariances()
    return make_pipeline(*steps, cfc.TangentVectors(), last or LogisticRegression())


def take(X, channels):
    return X[:, np.asarray(channels)]


def by_global(channels, folder):
    CHOICE["channels"] = channels
    return picking(lambda X: X[:, CHOICE["channels"]])


def by_long_series(channels, folder):
    """Its repr leaves out the middle."""
    series = pd.Series([0] * 500 + channels + [0] * 500)
    return picking(lambda X, series: take(X, series[500:502]), series=series)


def by_file(channels, folder):
    np.save(folder / "channels.npy", channels)
    return picking(lambda X: X[:, np.load(f"{folder}/{'channels'}.npy")])


def by_environment(channels, folder):
    os.environ["MOABB_CFC_TEST_CHANNEL"] = str(channels[0])
    return picking(lambda X: X[:, int(os.environ["MOABB_CFC_TEST_CHANNEL"]) :][:, :2])


def by_frozen_model(channels, folder):
    trained = LogisticRegression().fit([[1, 0, -1], [-1, 0, 1]], [channels[0], 2 - channels[0]])
    trained.classes_ = np.arange(2)
    return picking(take, FrozenEstimator(trained), channels=[0, 1])


@pytest.mark.filterwarnings("ignore:No stored result", "ignore:.*lambda function")
@pytest.mark.parametrize("run", [ours, stock])
@pytest.mark.parametrize(
    "make", [by_global, by_long_series, by_file, by_environment, by_frozen_model]
)
def test_a_changed_pipeline_gets_its_own_score(tmp_path, dataset, run, make):
    assert run(tmp_path, make([0, 1], tmp_path), dataset)["score"] == 1
    assert run(tmp_path, make([2, 3], tmp_path), dataset)["score"] < 0.8


@pytest.mark.parametrize("run", [ours, stock])
@pytest.mark.parametrize("cached", [False, True])
def test_a_changed_or_added_file_is_scored_and_an_unchanged_one_is_not(
    tmp_path, dataset, run, cached
):
    config = {"use": cached, "save_array": cached, "path": tmp_path / "cache"}
    first, again = (run(tmp_path, shipped("TS-LR"), dataset, cache_config=config) for _ in range(2))
    assert (first["score"], first["time"]) == (1, again["time"])
    file = tmp_path / "data/a_raw.fif"
    before = file.stat()
    noise_recording(30, gain=1).save(file, overwrite=True)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run(tmp_path, shipped("TS-LR"), dataset, cache_config=config)["score"] < 0.8
    shutil.copy(file, tmp_path / "data/b_raw.fif")
    assert run(tmp_path, shipped("TS-LR"), dataset, cache_config=config)["samples"] == 60


@pytest.mark.parametrize("run", [ours, stock])
def test_the_files_of_moabbs_own_datasets_count_too(tmp_path, real_data, run):
    dataset = PhysionetMI(subjects=[1])
    dataset.feet_runs = []
    first, again = (run(tmp_path, shipped("TS-LR"), dataset) for _ in range(2))
    assert first["time"] == again["time"]
    (file,) = tmp_path.rglob("S001R04.edf")
    file.unlink()
    shutil.copy(next(tmp_path.rglob("S005R04.edf")), file)
    assert run(tmp_path, shipped("TS-LR"), dataset)["score"] != first["score"]


@pytest.mark.parametrize(
    "change",
    [{"cs_mode": CrossSubjectMode.TRAIN_TRIALWISE}, {"error_score": 0}, {"return_epochs": True}],
)
def test_every_setting_of_an_evaluation_counts_unless_it_is_harmless(tmp_path, change):
    def seconds(**options):
        dataset = cfc.SimulatedEEG("power", 2, n_trials=12, n_channels=3)
        evaluation = CrossSubjectEvaluation(
            cfc.FixedRateLeftRightImagery(), [dataset], hdf5_path=tmp_path, **options
        )
        return evaluation.process({"model": shipped("TS-LR")})["time"].tolist()

    assert seconds() == seconds(n_jobs=2) != seconds(**change)


def test_adding_a_plain_pipeline_keeps_the_stored_scores_of_the_others(tmp_path, dataset):
    first = stock(tmp_path, shipped("TS-LR"), dataset)
    evaluation = WithinSessionEvaluation(
        cfc.FixedRateLeftRightImagery(), [dataset], 42, hdf5_path=tmp_path
    )
    both = evaluation.process({"model": shipped("TS-LR"), "other": shipped("MultiView")})
    assert both.set_index("pipeline")["time"]["model"] == first["time"]


def test_a_damaged_or_overwritten_cache_is_made_again(tmp_path, dataset):
    config = {"use": True, "save_array": True, "path": tmp_path / "cache"}
    paradigm = cfc.FixedRateLeftRightImagery()
    X = paradigm.get_data(dataset, cache_config=config)[0]
    for pattern, more in (
        ("*.bin", {}),
        ("index.json", {}),
        ("*.fif", {}),
        ("none", {"overwrite_raw": True}),
    ):
        (old,) = (tmp_path / "cache").rglob("*.bin")
        for file in (tmp_path / "cache").rglob(pattern):
            file.write_bytes(file.read_bytes()[:50])
        assert (paradigm.get_data(dataset, cache_config=config | more)[0] == X).all()
        assert not old.exists()
