"""Every way from recordings to a model gives the same trials."""

import os

import mne
import moabb
import numpy as np
import pandas as pd
import pytest
from moabb.datasets.base import BaseDataset
from moabb.datasets.bids_interface import StepType
from moabb.evaluations import CrossSubjectEvaluation, WithinSessionEvaluation
from samples import SIDES, manifest_of, noise_recording
from sklearn import config_context
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import moabb_cfc as cfc
from moabb_cfc.epoching import cutting

# The spy that records trials writes to a file, so it cannot be described.
pytestmark = pytest.mark.filterwarnings("ignore:No stored result is used")

NAMES = ["C3", "C4", "Cz", "Fz", "Pz", "Oz", "F3"]
BANDS = [[4, 8], [8, 13]]


class Recorder(DummyClassifier):
    """Saves what it is tested on, from whichever process."""

    def __init__(self, folder=None, *, strategy="prior", random_state=None, constant=None):
        super().__init__(strategy=strategy, random_state=random_state, constant=constant)
        self.folder = folder

    def fit(self, X, y):
        return super().fit(np.zeros(len(y)), y)

    def predict_proba(self, X):
        data = X.get_data(units="uV") if isinstance(X, mne.BaseEpochs) else X
        np.save(f"{self.folder}/{os.urandom(8).hex()}.npy", data)
        return super().predict_proba(np.zeros(len(data)))


def seen_by(folder, run):
    folder.mkdir()
    run(Recorder(str(folder)))
    return np.unique(np.concatenate([np.load(f) for f in folder.iterdir()]).round(6), axis=0)


def scrambled(tmp_path, seed):
    """Two subjects of two runs, each with its own order and a bad channel; and the clean truth."""
    rng = np.random.default_rng(seed)
    raws = [noise_recording(6, seed=10 * seed + index, names=NAMES) for index in range(4)]
    orders = [rng.permutation(NAMES).tolist() for _ in raws]
    bads = rng.choice(NAMES, 4).tolist()
    files = [raw.copy().reorder_channels(order) for raw, order in zip(raws, orders, strict=True)]
    for raw, bad in zip(files, bads, strict=True):
        raw.apply_function(lambda x: np.nan * x, [bad]).info["bads"] = [bad]
    kept = [name for name in orders[0] if name not in bads]
    dataset = cfc.LocalRecordings(
        manifest_of(tmp_path, *zip((1, 1, 2, 2), files, strict=True)), SIDES
    )
    return dataset, [raw.pick(kept) for raw in raws], kept


def by_hand(raws, band, **method):
    trials = []
    for raw in raws:
        signal = 1e6 * mne.filter.filter_data(raw.get_data(), 128, *band, **method)
        trials += [signal[:, at : at + 257] for at in (128 * raw.annotations.onset).astype(int)]
    return np.array(trials)


@pytest.mark.filterwarnings("ignore:Recordings that are used together", "ignore:.*marks .* as bad")
@pytest.mark.parametrize("seed", range(2))
def test_every_route_gives_the_same_trials(tmp_path, monkeypatch, seed):
    dataset, raws, kept = scrambled(tmp_path, seed)
    expected = by_hand(raws, (8, 32), method="iir")
    paradigm = cfc.FixedRateLeftRightImagery()
    found = {"array": paradigm.get_data(dataset)[0]}
    assert set(paradigm.channels_.values()) == {tuple(kept)}
    epochs = paradigm.get_data(dataset, return_epochs=True)[0]
    assert (epochs.ch_names, epochs.info["sfreq"]) == (kept, 128)
    found["epochs"] = epochs.get_data(units="uV")
    found["post"] = paradigm.get_data(dataset, postprocess_pipeline=FunctionTransformer())[0]
    named = cfc.FixedRateLeftRightImagery(channels=[*kept, *sorted(set(NAMES) - set(kept))])
    found["named"] = named.get_data(dataset)[0]
    for kind in ("raw", "epochs", "array"):
        config = {"use": True, f"save_{kind}": True, "path": tmp_path / kind}
        found[f"into {kind}"] = paradigm.get_data(dataset, cache_config=config)[0]
        with monkeypatch.context() as patch:
            patch.setattr("moabb_cfc.epoching.loading.sessions_of", None)
            found[f"from {kind}"] = paradigm.get_data(dataset, cache_config=config)[0]
            cached = paradigm.get_data(dataset, cache_config=config, return_epochs=True)[0]
            found[f"epochs from {kind}"] = cached.get_data(kept, units="uV")
    monkeypatch.setattr(cutting, "_GROUP_BYTES", 1)
    found["a channel at a time"] = paradigm.get_data(dataset)[0]
    for route, trials in found.items():
        np.testing.assert_allclose(trials, expected, atol=1e-9, err_msg=route)

    def stock(**options):
        return lambda model: CrossSubjectEvaluation(
            paradigm, [dataset], hdf5_path=tmp_path, overwrite=True, **options
        ).process({"model": model})

    def ours(name, **options):
        return lambda model: cfc.benchmark(
            {"name": "model", "paradigms": [name], "pipeline": model},
            ["CrossSubject"],
            include_datasets=[dataset],
            output=tmp_path,
            **options,
        )

    config = {"use": True, "save_array": True, "path": tmp_path / "stock"}
    evaluations = {
        "stock": stock(),
        "stock epochs": stock(return_epochs=True),
        "runner": ours("FixedRateLeftRightImagery"),
        "stock paradigm": ours("LeftRightImagery", cache_config=config),
        "stock paradigm, cached": ours("LeftRightImagery", cache_config=config),
    }
    for route, run in evaluations.items():
        trials = seen_by(tmp_path / f"seen {route}", run)
        np.testing.assert_allclose(trials, np.unique(expected.round(6), axis=0), atol=2e-6)


@pytest.mark.filterwarnings("ignore:Recordings that are used together")
def test_a_bank_read_from_disk_piece_by_piece_scores_as_the_array_does(tmp_path):
    dataset, raws, _ = scrambled(tmp_path, 2)
    bank = "CrossFrequencyLeftRightImagery"
    X, y, _ = getattr(cfc, bank)(filters=BANDS).get_data(dataset)
    np.testing.assert_allclose(X, np.stack([by_hand(raws, band) for band in BANDS], 3), atol=1e-9)
    steps = cfc.CrossFrequencyCovariances(band_names=("theta", "alpha")), cfc.BlockMDM()
    model = make_pipeline(*steps)
    scores = cfc.benchmark(
        {"name": "model", "paradigms": [bank], "pipeline": model},
        ["CrossSubject"],
        contexts={bank: {"filters": BANDS, "scorer": "accuracy"}},
        include_datasets=[dataset],
        output=tmp_path,
    )
    halves = [slice(0, 12), slice(12, 24)]
    expected = [model.fit(X[a], y[a]).score(X[b], y[b]) for b, a in (halves, halves[::-1])]
    assert scores["score"].tolist() == expected


def test_cleaning_runs_on_every_route(tmp_path):
    dataset = cfc.SimulatedEEG("pac", 1, n_trials=12, n_channels=12)
    config = {"save_raw": True, "use": True, "path": tmp_path}
    dataset.get_data(cache_config=config)
    paradigm = cfc.FixedRateLeftRightImagery(cleaning="sobi")
    with pytest.warns(UserWarning, match="no right mastoid"):
        X, log = paradigm.get_data(dataset)[0], paradigm.cleaning_log_
    assert np.abs(X.mean(axis=1)).max() < 1e-9  # Cleaning ends in the average reference.
    for _ in range(2):
        assert (paradigm.get_data(dataset, cache_config=config)[0] == X).all()
        assert paradigm.cleaning_log_ == log
    assert (1e6 * paradigm.get_data(dataset, return_epochs=True)[0].get_data() == X).all()
    raws = paradigm.get_data(dataset, return_raws=True)[0]
    assert np.abs(raws[0].get_data().mean(axis=0)).max() < 1e-15
    with pytest.raises(ValueError, match="cleaning needs a whole session"):
        dataset.get_data(process_pipeline=paradigm.make_process_pipelines(dataset)[0])


def small(**options):
    return cfc.SimulatedEEG("power", **{"n_subjects": 1, "n_trials": 12, "n_channels": 3} | options)


@pytest.mark.parametrize("options", [{}, {"baseline": (-0.5, 0), "tmax": 1}, {"overlap": 50}])
def test_epochs_and_raws_are_those_of_the_stock_paradigm(options):
    if "baseline" in options and mne.__version__.startswith("1.11"):
        pytest.skip("With MNE 1.11, stock MOABB cannot join Epochs whose baseline is cropped off.")
    ours = cfc.FixedRateLeftRightImagery(**options)
    stock = moabb.paradigms.LeftRightImagery(resample=128, **options)
    found, expected = (each.get_data(small(), return_epochs=True) for each in (ours, stock))
    assert (found[0].get_data() == expected[0].get_data()).all()
    assert (found[0].events[:, 2] == expected[0].events[:, 2]).all()
    for name in ("tmin", "baseline", "ch_names", "event_id"):
        assert getattr(found[0], name) == getattr(expected[0], name)
    assert (found[0].info["highpass"], found[0].info["lowpass"]) == (8, 32)
    pd.testing.assert_frame_equal(found[0].metadata, expected[0].metadata)
    found, expected = (each.get_data(small(), return_raws=True) for each in (ours, stock))
    assert (found[0][2].get_data() == expected[0][2].get_data()).all()
    assert (found[1] == expected[1]).all()
    pd.testing.assert_frame_equal(found[2], expected[2])


def test_a_recording_that_starts_late_with_bad_spans_and_projectors_is_cut_as_by_moabb():
    class Late(BaseDataset):
        def __init__(self, project):
            super().__init__([1], 1, {"left_hand": 1, "right_hand": 2}, "Late", [0, 2], "imagery")
            self.project = project

        def data_path(self, *args, **kwargs):
            return []

        def _get_single_subject_data(self, subject):
            raw = noise_recording(12).set_meas_date(1e9).crop(1.5)
            raw.annotations.append(raw.annotations.onset[3] + 1, 0.2, "BAD_blink")
            if self.project:
                raw.set_eeg_reference(projection=True).apply_proj()
            return {"0": {"0": raw}}

    for dataset in (Late(False), Late(True)):
        expected = moabb.paradigms.LeftRightImagery(resample=128).get_data(dataset)[0]
        found = cfc.FixedRateLeftRightImagery().get_data(dataset)[0]
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("function", "shape"),
    [
        (lambda X: X.var(axis=2), (12, 3)),
        (lambda X: X.mean(axis=(1, 2)), (12,)),
        (lambda X: np.fft.rfft(X)[..., :9], (12, 3, 9)),
    ],
)
def test_post_processing_may_give_any_numbers_a_trial(tmp_path, function, shape):
    paradigm, step = cfc.FixedRateLeftRightImagery(), FunctionTransformer(function)
    expected = function(paradigm.get_data(small())[0])
    found = paradigm.get_data(small(), postprocess_pipeline=step)[0]
    assert found.shape == shape
    np.testing.assert_allclose(found, expected)
    if len(shape) > 1:
        evaluation = WithinSessionEvaluation(paradigm, [small()], hdf5_path=tmp_path)
        run = lambda model: evaluation.process({"model": model}, postprocess_pipeline=step)  # noqa: E731
        np.testing.assert_allclose(
            seen_by(tmp_path / "seen", run), np.unique(expected.round(6), axis=0)
        )


def test_steps_inserted_into_the_process_pipeline_run_and_reach_the_cache_key(tmp_path):
    paradigm = cfc.FixedRateLeftRightImagery()
    options = {"cache_config": {"use": True, "save_array": True, "path": tmp_path}}
    X = paradigm.get_data(small(), **options)[0]
    pipelines = paradigm.make_process_pipelines(small())
    assert (small().get_data([1], None, pipelines[0])[1]["0"]["0"]["X"] == X[:4]).all()
    double = FunctionTransformer(lambda raw: raw.apply_function(lambda x: 2 * x))
    pipelines[0].insert_step(StepType.RAW, double, after=StepType.RAW)
    assert (paradigm.get_data(small(), process_pipelines=pipelines, **options)[0] == 2 * X).all()
    pipelines = paradigm.make_process_pipelines(small(), return_epochs=True)
    pipelines[0].steps.append((StepType.EPOCHS, FunctionTransformer(lambda epochs: epochs[1:])))
    epochs, labels, _ = paradigm.get_data(small(), return_epochs=True, process_pipelines=pipelines)
    assert len(epochs) == len(labels) == 9


def test_a_baseline_may_start_and_end_at_the_trials_edges():
    for baseline, span in (([None, 0], slice(0, 65)), ([0, None], slice(64, None))):
        paradigm = cfc.CrossFrequencyLeftRightImagery(tmin=-0.5, baseline=baseline, filters=BANDS)
        X = paradigm.get_data(small(sfreq=128))[0]
        assert np.abs(X[:, :, span].mean(axis=2)).max() < 1e-9 < np.abs(X.mean(axis=2)).max()


def test_the_number_of_classes_follows_each_dataset_unless_it_is_two():
    three, paradigm = small(classes=("feet", *SIDES)), cfc.FixedRateMotorImagery()
    for dataset, scoring in ((three, "accuracy"), (small(), "roc_auc"), (three, "accuracy")):
        assert set(paradigm.get_data(dataset)[1]) == set(dataset.event_id)
        assert paradigm.scoring == scoring
    with pytest.warns(UserWarning, match="leaves out right_hand"):
        assert set(cfc.FixedRateMotorImagery(n_classes=2).get_data(three)[1]) == {
            "feet",
            "left_hand",
        }


def test_additional_metadata_joins_arrays_too():
    class SimulatedEEG(cfc.SimulatedEEG):
        def get_additional_metadata(self, subject, session, run):
            return pd.DataFrame({"run": run, "effort": 10 * int(run) + np.arange(4), "other": 0})

    dataset, paradigm = SimulatedEEG("power", 1, n_trials=12), cfc.FixedRateLeftRightImagery()
    metadata = paradigm.get_data(dataset, additional_metadata=["effort"])[2]
    assert list(metadata) == ["subject", "session", "run", "effort"]
    assert metadata["effort"][[0, 5, 11]].tolist() == [0, 11, 23]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"return_epochs": True, "return_raws": True}, "return_epochs or return_raws"),
        ({"return_epochs": True, "postprocess_pipeline": FunctionTransformer()}, "needs arrays"),
        (
            {"postprocess_pipeline": FunctionTransformer(lambda X: X[1:])},
            "one row of numbers for each trial",
        ),
        ({"cache_config": {"save_arrays": True}}, "Did you mean 'save_array'"),
        ({"additional_metadata": "all"}, "additional_metadata='all' needs"),
        (
            {
                "process_pipelines": moabb.paradigms.LeftRightImagery().make_process_pipelines(
                    small()
                )
            },
            "process_pipelines must come from this paradigm",
        ),
    ],
)
def test_options_that_cannot_work_are_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        cfc.FixedRateLeftRightImagery().get_data(small(), **options)


@pytest.mark.parametrize(
    ("paradigm", "options", "model", "message"),
    [
        (cfc.CrossFrequencyLeftRightImagery, {"return_epochs": True}, Recorder(), "return_epochs"),
        (cfc.FixedRateLeftRightImagery, {"return_raws": True}, Recorder(), "return_raws"),
        (cfc.CAPMImagery, {}, cfc.FUCONE(128), "sfreq=128, but the trials are at 250 Hz"),
    ],
)
def test_an_evaluation_that_cannot_work_is_refused(tmp_path, paradigm, options, model, message):
    with pytest.raises(ValueError, match=message):
        WithinSessionEvaluation(paradigm(), [small()], hdf5_path=tmp_path, **options).process(
            {"model": model}
        )


def test_global_pandas_output_does_not_reach_the_route():
    expected = cfc.FixedRateLeftRightImagery().get_data(small())[0]
    with config_context(transform_output="pandas"):
        assert (cfc.FixedRateLeftRightImagery().get_data(small())[0] == expected).all()
