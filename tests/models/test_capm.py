"""Each equation of Huang et al. (2021) against a direct, slow transcription."""

import numpy as np
import pytest
import scipy.linalg
from pyriemann.classification import MDM
from pyriemann.geometry.distance import distance_riemann
from samples import auc, mixed_noise, simulated, spd, two_b
from sklearn.linear_model import ElasticNet
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold
from sklearn.pipeline import make_pipeline

import moabb_cfc as cfc
from moabb_cfc.models.regularised_distance import regression_weights


@pytest.mark.parametrize("scaled", [False, True])
def test_equation_1_and_the_three_representations(rng, scaled):
    X, freqs = rng.normal(size=(2, 2, 90)), (7, 20)
    t = (np.arange(90)[:, None] - np.arange(90)) / 100
    rows = []
    for signal in X.swapaxes(0, 1):
        for f in freqs:
            fb = 1.5 / f**2 if scaled else 1.5
            wavelet = np.exp(2j * np.pi * f * t) * np.exp(-(t**2) / fb) / np.sqrt(np.pi * fb)
            rows.append(signal @ wavelet.T / 100)
    Y = np.stack(rows, axis=1)
    for name, expected in (("amplitude-phase", Y), ("amplitude", abs(Y)), ("phase", np.angle(Y))):
        options = (100, name, freqs, 1.5, scaled)
        assert cfc.WaveletTransform(*options).fit_transform(X) == pytest.approx(expected, abs=1e-10)
        P = expected @ expected.conj().mT / 89
        assert cfc.WaveletCovariances(*options, 0).fit_transform(X) == pytest.approx(P, abs=1e-10)


@pytest.mark.parametrize(
    ("filters", "weight"), [("largest", None), ("per-class", 0.1), ("per-class", 0)]
)
def test_equations_2_to_8(rng, filters, weight):
    Y, z = mixed_noise(rng, 24, 7, 120).view(complex), np.repeat([-1, 1], 12)
    P = Y @ Y.conj().mT / 59
    delta = np.array([[distance_riemann(a, b) for b in P] for a in P])

    def nearest(n):
        return sorted((r for r in range(24) if r != n and z[r] == z[n]), key=lambda r: delta[n, r])[
            :5
        ]

    V = sum(
        np.exp(-delta[n, r] / 3) * (Y[n] - Y[r]) @ (Y[n] - Y[r]).conj().T
        for n in range(24)
        for r in nearest(n)
        if n in nearest(r)
    )
    plus, minus = 59 * P[z > 0].sum(axis=0), 59 * P[z < 0].sum(axis=0)
    if weight is not None:
        V *= weight * np.trace(plus + minus) / np.trace(V)
    sides = [scipy.linalg.eigh(sign * (plus - minus) - V, plus + minus)[1] for sign in (1, -1)]
    W = sides[0][:, -4:] if filters == "largest" else np.hstack([each[:, -2:] for each in sides])

    model = cfc.GraphEmbedding(4, weight, filters, sigma=3, shrinkage=0).fit(Y, z)
    assert scipy.linalg.subspace_angles(model.filters_, W).max() < 1e-7
    assert model.transform(Y) == pytest.approx(model.filters_.conj().T @ P @ model.filters_)


@pytest.mark.parametrize("n_channels", [3, 14])
def test_equations_9_to_11(rng, n_channels):
    model = cfc.CAPM(128, n_components=4, graph_weight=0, penalty=1, max_channels=3)
    model.fit(mixed_noise(rng, 20, n_channels, 128), np.arange(20) % 2)
    for w, gamma, spectral in zip(
        model.filters_[0].T, model.spatial_filters_[0], model.spectral_filters_[0], strict=True
    ):
        assert np.concatenate(gamma[:, None] * spectral) == pytest.approx(w)
        for c in range(n_channels):
            own = w[12 * c : 12 * c + 12]
            assert gamma[c] == pytest.approx(np.sign(own[0].real) * np.sqrt(sum(abs(own) ** 2)))


def test_equation_12_equal_weights_are_mdrm(rng):
    P, z = spd(rng, 40, 5, complex_=True), np.arange(40) % 2
    distances = MDM({"mean": "euclid", "distance": "riemann"}).fit(P, z).transform(P)
    found = cfc.RegularisedDistance(None).fit(P, z).decision_function(P)
    assert found == pytest.approx(distances[:, 0] ** 2 - distances[:, 1] ** 2)


def test_equations_13_and_14(rng):
    P, z = spd(rng, 40, 5, complex_=True), np.tile([-1, 1], 20)

    def squares(matrix, side):
        values = np.linalg.eigvals(np.linalg.inv(P[z == side].mean(axis=0)) @ matrix)
        return np.log(np.sort(values.real)) ** 2

    D = np.array([squares(matrix, -1) - squares(matrix, 1) for matrix in P])
    net = ElasticNet(2 / 40, l1_ratio=0.3, fit_intercept=False, tol=1e-12).fit(D, z)
    model = cfc.RegularisedDistance(2, 0.3).fit(P, z)
    assert model.decision_function(P) == pytest.approx(net.predict(D), abs=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_the_batched_regression_equals_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    D, z = rng.normal(size=(50, 8)) + 3 * rng.normal(size=(50, 1)), rng.choice([-1.0, 1.0], 50)
    penalties, ratio = np.array([1e-4, 1, 20, 1e4]), [0.01, 0.5, 1][seed % 3]
    for penalty, b in zip(penalties, regression_weights(D, z, penalties, ratio), strict=True):
        net = ElasticNet(
            penalty / 50, l1_ratio=ratio, fit_intercept=False, tol=1e-12, max_iter=10**5
        )
        assert b == pytest.approx(net.fit(D, z).coef_, abs=1e-6)


def test_the_search_equals_a_grid_search_over_the_parts():
    X, y = simulated("power", n_trials=36, n_channels=2)
    model = cfc.CAPM(128, n_components=[4, 6], penalty=[0.1, 5], n_repeats=2, cv=3, normalise=False)
    parts = make_pipeline(
        cfc.WaveletTransform(128), cfc.GraphEmbedding(), cfc.RegularisedDistance()
    )
    grid = {
        "graphembedding__graph_weight": [0, 0.1],
        "graphembedding__n_components": [4, 6],
        "regulariseddistance__penalty": [0.1, 5],
    }
    folds = RepeatedStratifiedKFold(n_splits=3, n_repeats=2, random_state=0)

    def error(fitted, X, y):
        return np.mean((fitted.decision_function(X) - (2 * y - 1)) ** 2)

    search = GridSearchCV(parts, grid, cv=folds, scoring=error)
    expected = search.fit(X, y).cv_results_["mean_test_score"]
    assert list(model.fit(X, y).cv_errors_.values()) == pytest.approx(expected)


def test_a_candidate_with_no_weights_loses_even_where_one_class_would_score_best(rng):
    X, y = mixed_noise(rng, 40, 2, 128), np.repeat([0, 1], [34, 6])
    model = cfc.CAPM(128, n_components=4, penalty=[1e9, 1], n_repeats=1).fit(X, y)
    assert model.best_params_["penalty"] == 1
    with pytest.warns(UserWarning, match="equal weights"):
        assert cfc.RegularisedDistance(1e9).fit(spd(rng, 40, 3), y).coef_.all()


@pytest.mark.parametrize("analytic", [False, True])
def test_the_comparators_select_the_planted_band(analytic):
    X, y = simulated("power", n_channels=4)
    model = cfc.CSPClassifier(128, analytic, select_band=True, n_repeats=1, cv=3)
    assert 8 <= model.fit(X, y).band_[0] <= 12
    assert auc(model.set_params(select_band=False), X, y) > 0.9


@pytest.mark.slow
def test_many_channels_are_reduced_and_still_classified():
    X, y = simulated("power", n_trials=90, n_channels=64, strength=2)
    assert auc(cfc.CAPM(128, n_repeats=1), X, y) > 0.85


@pytest.mark.parametrize(
    ("model", "target"), [(cfc.CAPM(250), 0.73), (cfc.MultiViewEnsemble(250), 0.75)]
)
def test_accuracy_on_real_2b(real_data, model, target):
    subjects = [two_b(real_data, subject) for subject in (1, 3, 5, 7, 9)]
    assert np.mean([model.fit(*data[:2]).score(*data[2:]) for data in subjects]) >= target
