import numpy as np
import pytest
from mne_connectivity import envelope_correlation, spectral_connectivity_epochs
from pyriemann.estimation import Coherences
from samples import mixed_noise

from moabb_cfc import Connectivity
from moabb_cfc.features.connectivity import METHODS

OFF_DIAGONAL = ~np.eye(5, dtype=bool)


@pytest.fixture
def X(rng):
    return mixed_noise(rng, 3, 5, 333) + 4


@pytest.mark.parametrize(("sfreq", "fmin", "fmax"), [(128, 8, 30), (250, 1, 125), (160, 10, 10)])
@pytest.mark.parametrize(
    "method", ["coh", "imcoh", "signed_imcoh", "plv", "pli", "wpli", "ppc", "ciplv"]
)
def test_measures_equal_mne_connectivitys(X, method, sfreq, fmin, fmax):
    found = Connectivity(method, sfreq, fmin, fmax, 0.5, 0.2).fit_transform(X)
    length, step = round(0.5 * sfreq), round(0.2 * sfreq)
    for trial, matrix in zip(X, found, strict=True):
        windows = [trial[:, s : s + length] for s in range(0, X.shape[2] - length + 1, step)]
        lower = spectral_connectivity_epochs(
            np.array(windows),
            method=method.removeprefix("signed_"),
            sfreq=sfreq,
            fmin=fmin,
            fmax=fmax,
            faverage=True,
            verbose="error",
        ).get_data("dense")[..., 0]
        lower = np.abs(lower) if method == "imcoh" else lower
        assert matrix == pytest.approx(lower + lower.T + np.eye(5), abs=1e-8)


def test_instantaneous_coherence_equals_pyriemanns(X):
    expected = Coherences(128, 0.75, 8, 35, 128, "instantaneous").transform(X).mean(axis=-1)
    found = Connectivity("instantaneous", 128, 8, 35, 1, 0.25).fit_transform(X)
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("method", "orthogonalize"), [("aec", False), ("aec_orth", "pairwise")])
def test_envelope_correlation_equals_mne_connectivitys(X, method, orthogonalize):
    expected = envelope_correlation(X, orthogonalize=orthogonalize).get_data("dense")[..., 0]
    found = Connectivity(method).fit_transform(X)
    assert found[:, OFF_DIAGONAL] == pytest.approx(expected[:, OFF_DIAGONAL], abs=1e-8)


def test_several_methods_at_once_equal_each_alone(X, monkeypatch):
    monkeypatch.setenv("MOABB_CFC_CACHE_MB", "0")
    alone = np.stack([Connectivity(method).fit_transform(X) for method in METHODS], axis=1)
    assert Connectivity(METHODS).fit_transform(X) == pytest.approx(alone, abs=1e-12)


@pytest.mark.parametrize("method", [each for each in METHODS if each != "signed_imcoh"])
def test_channel_order_only_permutes_the_matrix(X, method):
    order = [3, 0, 4, 2, 1]
    expected = Connectivity(method).fit_transform(X)[:, order][:, :, order]
    assert Connectivity(method).fit_transform(X[:, order]) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_flat_and_identical_channels_stay_finite(X, method):
    X[:, 0], X[:, 2], X[1] = 0.1, X[:, 1], 0
    assert np.isfinite(Connectivity(method).fit_transform(X)).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 2.5}, "plv needs two windows"),
        ({"fmax": 70}, "beyond the Nyquist frequency, 64 Hz"),
        ({"fmin": 8.5, "fmax": 9}, "no frequency between"),
        ({"method": "wlpi"}, "Did you mean 'wpli'"),
    ],
)
def test_bad_settings_are_named(X, options, message):
    with pytest.raises(ValueError, match=message):
        Connectivity(**options).fit(X)
