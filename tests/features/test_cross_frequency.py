from itertools import combinations

import numpy as np
import pytest
from pyriemann.classification import class_distinctiveness
from pyriemann.geometry.covariance import covariances
from samples import auc, mixed_noise, simulated
from scipy.linalg import block_diag
from scipy.signal import hilbert

import moabb_cfc as cfc

BANDS = ("delta", "theta", "alpha", "beta", "gamma")
PAIRS = [(low, high) for high in (3, 4) for low in range(high)]


@pytest.fixture(params=[200, 201])
def X(rng, request):
    return mixed_noise(rng, 18, 3, request.param, 5)


def oas(*rows):
    return covariances(np.concatenate(rows, axis=1), "oas")


def polar(X, low, high):
    return np.angle(hilbert(X[..., low])), np.abs(hilbert(X[..., high]))


def pa(X, low, high, scale=1):
    phase, amplitude = polar(X, low, high)
    return oas(np.cos(phase), np.sin(phase), amplitude / scale)


def dpac(X, low, high):
    phase, amplitude = polar(X, low, high)
    return oas(
        np.abs(amplitude * np.exp(1j * phase)) / np.linalg.norm(amplitude, axis=2)[..., None]
    )


def cross(X, *bands):
    return oas(*(X[..., band] for band in bands))


def diagonal(*blocks):
    return np.array([block_diag(*each) for each in zip(*blocks, strict=True)])


def power(X, *bands):
    return diagonal(*(cross(X, band) for band in bands))


def both(X, low, high):
    return diagonal(pa(X, low, high), power(X, low, high))


CASES = [
    (lambda bands: cfc.PhaseAmplitudeCovariances(bands, False), pa, PAIRS),
    (cfc.DirectPACCovariances, dpac, PAIRS),
    (cfc.CrossFrequencyCovariances, cross, list(combinations(range(5), 2))),
    (cfc.BandPowerCovariances, power, PAIRS),
    (lambda bands: cfc.PACBandPowerCovariances(bands, False), both, PAIRS),
]


def assert_equal(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-10, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize(("make", "formula", "_"), CASES)
def test_matrices_equal_the_formulas(X, make, formula, _):
    assert_equal(make(("theta", "beta")).fit(X).transform(X), formula(X, 1, 3))


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(("make", "formula", "pairs"), CASES)
def test_selection_equals_pyriemanns(X, make, formula, pairs, n_classes):
    y = np.arange(len(X)) % n_classes
    model = make("auto").fit(X, y)
    scores = np.array([class_distinctiveness(formula(X, *pair), y) for pair in pairs])
    assert list(model.scores_) == [(BANDS[low], BANDS[high]) for low, high in pairs]
    assert list(model.scores_.values()) == pytest.approx(scores, rel=1e-3)
    best = pairs[scores.round(9).argmax()]
    assert model.bands_ == (BANDS[best[0]], BANDS[best[1]])
    assert_equal(model.transform(X), formula(X, *best))


def test_the_amplitude_scale_comes_from_the_training_trials(X):
    train, test = X[:10], 7 * X[10:]
    scale = np.sqrt(2 * np.median(polar(train, 0, 4)[1].var(axis=2).mean(axis=1)))
    model = cfc.PhaseAmplitudeCovariances(("delta", "gamma")).fit(train)
    assert_equal(model.transform(test), pa(test, 0, 4, scale))


def test_crossfb_takes_any_number_of_bands(X):
    assert_equal(cfc.CrossFrequencyCovariances(BANDS).fit_transform(X), cross(X, *range(5)))
    assert len(cfc.CrossFrequencyCovariances(n_bands=4).fit(X, np.arange(18) % 2).scores_) == 5
    own = cfc.CrossFrequencyCovariances(("c", "a"), band_names=("a", "b", "c"))
    assert_equal(own.fit_transform(X[..., :3]), cross(X, 2, 0))


def test_hermitian_pac_holds_equation_4_between_all_channels(X):
    phase, amplitude = polar(X, 1, 4)
    unit = amplitude / np.linalg.norm(amplitude, axis=2, keepdims=True)
    expected = np.exp(1j * phase) @ unit.mT / np.sqrt(X.shape[2])
    assert_equal(
        cfc.HermitianPACCovariances(("theta", "gamma")).fit_transform(X)[:, :3, 3:], expected
    )


def test_the_fused_vector_joins_the_three_tangent_vectors(X):
    y = np.arange(len(X)) % 2
    parts = (cfc.PhaseAmplitudeCovariances, cfc.DirectPACCovariances, cfc.CrossFrequencyCovariances)
    expected = np.hstack(
        [cfc.TangentVectors().fit_transform(p().fit_transform(X, y)) for p in parts]
    )
    assert expected.shape[1] == (7 * 3 + 3) * 3
    assert cfc.CrossFrequencyFusion().fit(X, y).transform(X) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("estimator", ["oas", "lwf", "cov"])
def test_plain_covariances_equal_pyriemanns(X, estimator):
    found = cfc.TrialCovariances(estimator).fit_transform(X[..., 0])
    assert_equal(found, covariances(X[..., 0], estimator))


def test_coupling_alone_is_found_by_pa_and_not_by_band_power():
    X, y = simulated("pac", bank=True, n_trials=180, n_channels=4)
    assert cfc.PhaseAmplitudeCovariances().fit(X, y).pair_ == ("theta", "gamma")
    assert min(auc(name, X, y) for name in ("PA", "PAC-MDM", "CFC-Fusion", "CFC-SVM")) > 0.9
    for name in ("ThetaAlpha", "BetaGamma", "BP-MDM"):
        assert auc(name, X, y) == pytest.approx(0.5, abs=0.14)


def test_the_direction_of_coupling_is_found_with_phase_and_not_by_printed_dpac():
    X, y = simulated("direction", bank=True, n_trials=180, n_channels=4)
    assert auc("HPAC", X, y) > 0.95
    assert auc("dPAC", X, y) == pytest.approx(0.5, abs=0.14)


@pytest.mark.parametrize(
    ("pair", "change", "message"),
    [
        (("alpha", "betta"), lambda x: x, "Unknown band 'betta'. Did you mean 'beta'"),
        (("beta", "alpha"), lambda x: x, "a lower band for the phase"),
        ("alpha", lambda x: x, "list of names"),
        ("auto", lambda x: x[..., :1], "X has 1 band.*needs 5.*only their first band"),
    ],
)
def test_bad_bands_are_named(X, pair, change, message):
    with pytest.raises(ValueError, match=message):
        cfc.PhaseAmplitudeCovariances(pair).fit(change(X), np.arange(18) % 2)
