import mne
import numpy as np
import pandas as pd
import pytest
from moabb import paradigms
from moabb.datasets import PhysionetMI
from moabb.datasets.fake import FakeDataset
from scipy.signal import firwin, lfilter

import moabb_cfc as cfc

BANDS = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 90)]


def small(**options):
    return cfc.SimulatedEEG("power", **{"n_subjects": 1, "n_trials": 12, "n_channels": 3} | options)


def cut(continuous, raw, start, length):
    onsets = np.round((raw.annotations.onset + start) * raw.info["sfreq"]).astype(int)
    return 1e6 * np.array([continuous[:, onset : onset + length] for onset in onsets])


def test_the_bank_is_mnes_fir_on_the_continuous_signal_from_one_read(monkeypatch):
    raw, reads = small()._get_single_subject_data(1)["0"]["0"], []
    monkeypatch.setattr(
        cfc.SimulatedEEG,
        "_get_single_subject_data",
        lambda *_: reads.append(1) or {"0": {"0": raw.copy()}},
    )
    X, _, _ = cfc.CrossFrequencyLeftRightImagery().get_data(small())
    assert len(reads) == 1
    for index, band in enumerate(BANDS):
        expected = cut(mne.filter.filter_data(raw.get_data(), 250, *band), raw, 0, 501)
        np.testing.assert_allclose(X[..., index], expected, atol=1e-10)


def test_capms_filter_has_order_50_and_no_delay():
    raw = small()._get_single_subject_data(1)["0"]["0"]
    centred = raw.get_data() - raw.get_data().mean(axis=1, keepdims=True)
    delayed = lfilter(firwin(51, [7, 30], pass_zero=False, fs=250), 1, centred)
    X, _, _ = cfc.CAPMImagery().get_data(small())
    np.testing.assert_allclose(X[:4], cut(delayed[:, 25:], raw, 0, 501), atol=1e-10)


def test_sedation_cuts_rest_before_and_imagery_after_each_cue():
    dataset, paradigm = cfc.SimulatedSedation(1, n_cues=3), cfc.SedationImagery()
    X, labels, metadata = paradigm.get_data(dataset)
    raw = dataset._get_single_subject_data(1)["0awake"]["0"]
    raw.set_annotations(raw.annotations[1::2])
    filtered = mne.filter.filter_data(raw.get_data(paradigm.channels), 128, 8, 30)
    np.testing.assert_allclose(X[:6][labels[:6] == "rest"], cut(filtered, raw, -2, 192), atol=1e-8)
    np.testing.assert_allclose(X[:6][labels[:6] != "rest"], cut(filtered, raw, 0.5, 192), atol=1e-8)
    assert list(metadata["cue"][:6]) == [0, 0, 1, 1, 2, 2]
    assert len(set(paradigm.channels)) == 40


@pytest.mark.parametrize(
    ("task", "options"),
    [
        ("LeftRightImagery", {}),
        ("LeftRightImagery", {"tmin": 0.5, "tmax": 1.5, "channels": ["C4", "C3"]}),
        ("MotorImagery", {}),
        ("MotorImagery", {"events": ["feet", "right_hand"], "n_classes": 2}),
    ],
)
def test_imagery_keeps_the_stock_trials_order_scoring_and_datasets(task, options):
    dataset = FakeDataset(
        ["left_hand", "right_hand", "feet"], 2, 2, 2, "imagery", seed=1, n_events=12, duration=60
    )
    stock = getattr(paradigms, task)(resample=128, **options)
    X, labels, metadata = stock.get_data(dataset)
    for prefix in ("CrossFrequency", "FixedRate"):
        ours = getattr(cfc, prefix + task)(**options)
        found = ours.get_data(dataset)
        assert found[0].shape[:3] == X.shape
        assert (found[1] == labels).all()
        pd.testing.assert_frame_equal(found[2], metadata)
        assert ours.scoring == stock.scoring
        # MOABB does not know that this one has hand and feet.
        listed = [each.code for each in stock.datasets] + ["BNCI2015-004"] * ("events" in options)
        assert [each.code for each in ours.datasets] == listed
    assert (found[0] == X).all()


def test_real_imagery_trials_equal_stock(real_data):
    dataset = PhysionetMI(subjects=[1])
    expected = paradigms.LeftRightImagery(resample=128).get_data(dataset)
    assert (cfc.FixedRateLeftRightImagery().get_data(dataset)[0] == expected[0]).all()
    assert (cfc.CrossFrequencyLeftRightImagery().get_data(dataset)[1] == expected[1]).all()


def test_epochs_and_moabbs_own_cache_give_the_same_trials(tmp_path):
    paradigm = cfc.CrossFrequencyLeftRightImagery()
    X, _, _ = paradigm.get_data(small())
    epochs, _, _ = paradigm.get_data(small(), return_epochs=True)
    np.testing.assert_allclose(1e6 * epochs.get_data()[4:8], X[:4, ..., 1], atol=1e-10)
    config = {"use": True, "save_array": True, "path": tmp_path}
    for _ in range(2):
        assert (paradigm.get_data(small(), cache_config=config)[0] == X).all()
    assert (paradigm.get_data(small(seed=1), cache_config=config)[0] != X).all()


def test_gamma_is_cut_below_nyquist_with_one_warning():
    with pytest.warns(UserWarning, match="cut to 30-76 Hz") as caught:
        cfc.CrossFrequencyLeftRightImagery().get_data(small(sfreq=160, n_subjects=2))
    assert sum("Nyquist" in str(each.message) for each in caught) == 1


def test_the_notch_removes_the_mains():
    X, _, _ = cfc.CrossFrequencyLeftRightImagery(notch=50).get_data(small(n_trials=60))
    spectrum = (np.abs(np.fft.rfft(X[:, :, :500, 4] * np.hanning(500))) ** 2).mean(axis=(0, 1))
    assert spectrum[100] < 0.2 * spectrum[[90, 110]].mean()


def test_subjects_and_datasets_narrow_the_list_and_defaults_hold_no_simulation():
    options = {"datasets": ["PhysionetMotorImagery", "BNCI2014_004"], "subjects": [4, 20]}
    listed = cfc.FixedRateLeftRightImagery(**options).datasets
    assert [(d.code, d.subject_list) for d in listed] == [
        ("PhysionetMotorImagery", [4, 20]),
        ("BNCI2014-004", [4]),
    ]
    assert [d.code for d in cfc.CrossFrequencyWorkload().datasets] == ["COGBCI", "MentalArithmetic"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"datasets": ["COGBIC"]}, "Did you mean 'COGBCI'"),
        ({"datasets": [small()], "subjects": [99]}, r"No dataset has the subject 99"),
        ({"datasets": [small()], "channels": ["C3", "Czz"]}, "channel 'Czz'. Did you mean 'Cz'"),
        ({"datasets": [small()], "filters": [[1, 4], [130, 150]]}, "beyond the Nyquist frequency"),
        (
            {"datasets": [small()], "events": ["left_hand", "rigth_hand"]},
            "Did you mean 'right_hand'",
        ),
        ({"filters": [[8, 13], [1, 4]]}, "lowest band to the highest"),
        ({"cleaning": "sobbi"}, "Did you mean 'sobi'"),
        ({"subject": [1]}, "Did you mean 'subjects'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        paradigm = cfc.CrossFrequencyWorkload(**options)
        paradigm.get_data(paradigm.datasets[0])
