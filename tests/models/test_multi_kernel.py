import mne
import numpy as np
import pytest
from samples import auc, mixed_noise, shipped, simulated
from scipy.special import softmax
from scipy.stats import linregress
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics import brier_score_loss, roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

import moabb_cfc as cfc
from moabb_cfc.models import evidence
from moabb_cfc.models.evidence import View, weigh
from moabb_cfc.models.single_features import Baseline


def views_of(blocks):
    return [View(name, "power", {name: 1}) for name in blocks]


def planted(rng, n, n_classes=2):
    codes = np.arange(n) % n_classes
    useful = rng.normal(size=(n, 6)) + 1.5 * np.eye(6)[codes]
    return {"useful": useful, "useless": 1e3 * rng.normal(size=(n, 40))}, codes


@pytest.mark.parametrize("groups", [np.arange(24), np.arange(24) // 6])
def test_left_out_outputs_are_those_of_refitted_kernel_ridge(groups):
    rng = np.random.default_rng(0)
    rows, targets = rng.normal(size=(24, 5)), rng.normal(size=(24, 2))
    kernel = rows @ rows.T
    given, factor = (None, 1) if groups[1] else (groups, evidence._ACROSS)
    intercepts = 1 + (0 if given is None else factor * (groups[:, None] == groups))
    ridge = KernelRidge(alpha=factor * 24 / evidence._TRIALS_A_RIDGE, kernel="precomputed")
    folds = {"groups": groups, "cv": LeaveOneGroupOut()}
    expected = cross_val_predict(ridge, kernel + intercepts, targets, **folds)
    assert evidence._held_out(kernel, targets, given) == pytest.approx(expected)


def test_the_weights_maximise_scikit_learns_marginal_likelihood():
    blocks, codes = planted(np.random.default_rng(1), 30)
    y, parts = 2.0 * codes - 1, [b / np.sqrt((b**2).sum(axis=1).mean()) for b in blocks.values()]
    found = evidence._most_evident(
        [np.array([p @ p.T for p in parts])], [y[:, None]], np.array([0.5, 0.5]), 0.1
    )

    def posterior(gap):
        rows = np.hstack([np.sqrt(w) * p for w, p in zip(softmax([gap, 0]), parts, strict=True)])
        shape = kernels.DotProduct(1, "fixed") + kernels.WhiteKernel(0.1, "fixed")
        process = GaussianProcessRegressor(kernels.ConstantKernel() * shape).fit(rows, y)
        return process.log_marginal_likelihood_value_ - (gap / evidence._PRIOR_SD) ** 2 / 4

    best = np.log(found[0] / found[1])
    assert posterior(best) > max(posterior(best - 0.1), posterior(best + 0.1))


@pytest.mark.parametrize("recordings", [None, np.arange(90) // 30])
def test_the_iterative_solver_for_many_trials_agrees_with_the_direct_one(monkeypatch, recordings):
    blocks, codes = planted(np.random.default_rng(2), 90, 3)
    direct = weigh(dict(blocks), views_of(blocks), codes, recordings).coef["useful"]
    monkeypatch.setattr(evidence, "_LARGEST_DIRECT", 50)
    iterated = weigh(dict(blocks), views_of(blocks), codes, recordings).coef["useful"]
    assert iterated / np.linalg.norm(iterated) == pytest.approx(
        direct / np.linalg.norm(direct), abs=1e-6
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_useless_group_changes_next_to_nothing(seed):
    rng = np.random.default_rng(seed)
    (blocks, codes), (test, truth) = planted(rng, 80), planted(rng, 1000)
    views = [View("useful", "power", {"useful": 1}), View("useless", "coupling", {"useless": 1})]
    models = [
        weigh({k: b.copy() for k, b in blocks.items()}, views[:n], codes, None) for n in (1, 2)
    ]
    alone, both = (roc_auc_score(truth, model.logits(test)[:, 1]) for model in models)
    assert both > alone - 0.015 > 0.8


@pytest.mark.parametrize(
    ("effect", "strength", "group"),
    [("power", 0.8, "power"), ("pac", 0.8, "coupling"), ("lag", 0.35, "connectivity")],
)
def test_each_planted_effect_is_found_in_its_own_group(effect, strength, group):
    X, y = simulated(effect, bank=True, n_trials=60, strength=strength)
    assert auc("MK-All", X, y) > 0.88
    weights = shipped("MK-All").fit(X, y)[-1].group_weights_
    assert max(weights, key=weights.get) == group
    assert sum(weights.values()) == pytest.approx(1)


def test_beside_an_intercept_a_features_bayes_factor_is_that_of_its_regression(rng):
    y, block = np.arange(30) % 2 - 0.5, rng.normal(size=(30, 4))
    block = block + y[:, None] * np.arange(4)
    baseline = Baseline(np.arange(30), np.ones((30, 30)), y[:, None])
    explained = np.array([linregress(x, y).rvalue ** 2 for x in block.T])
    expected = 29 / 2 * np.log(31) - 30 / 2 * np.log(1 + 30 * (1 - explained))  # Liang et al. 2008
    assert baseline.log_factors(block - block.mean(axis=0)) == pytest.approx(expected)


@pytest.mark.parametrize(("seed", "n_classes"), [(0, 2), (1, 2), (2, 3)])
def test_one_feature_among_thousands_is_found_and_thousands_of_noise_cost_nothing(seed, n_classes):
    rng, codes = np.random.default_rng(seed), np.arange(448) % n_classes
    few, many = rng.normal(size=(448, 20)), rng.normal(size=(448, 3000))
    views = [View("few", "power", {"few": 1}), View("many", "coupling", {"many": 1})]

    def score(count):
        model = weigh(
            {"few": few[:48].copy(), "many": many[:48].copy()}, views[:count], codes[:48], None
        )
        return roc_auc_score(codes[48:] == 1, model.logits({"few": few, "many": many})[48:, 1])

    many[:, 7] += 2.5 * (codes == 1)
    assert score(2) > 0.9 > 0.6 > score(1)
    many[:, 7], few[:, :4] = rng.normal(size=448), few[:, :4] + (codes == 1)[:, None]
    assert score(2) > score(1) - 0.02 > 0.7


def test_the_demos_lag_is_found_on_64_channels_from_36_trials():
    X, y = simulated("lag", bank=True, n_trials=66, n_channels=64, sfreq=160, strength=0.35)
    model = shipped("MK-Connectivity").fit(X[:36], y[:36])
    assert roc_auc_score(y[36:], model.predict_proba(X[36:])[:, 1]) > 0.9


def test_coupling_is_found_when_its_phase_wanders(rng):
    X, y = rng.normal(size=(60, 8, 256, 5)), np.arange(60) % 2
    phase, shifts = np.linspace(0, 24 * np.pi, 256), rng.uniform(0, 7, (2, 60, 1))
    X[:, 0, :, 1] = np.cos(phase + shifts[0])
    X[:, 0, :, 4] *= (1 + y[:, None] * np.cos(phase + shifts[1])) / np.sqrt(1 + y[:, None] / 2)
    assert auc("MK-Coupling", X, y) > 0.95 > 0.7 > auc("MK-Power", X, y)


def test_a_response_of_either_sign_is_seen_in_the_waveform_alone_and_in_any_unit(rng):
    X, y = rng.normal(size=(60, 8, 256, 5)), np.arange(60) % 2
    X[:, 2, :, 0] += np.outer(2 * y - 1, np.exp(-((np.arange(256) - 70) ** 2) / 50))
    X[3] *= 100  # An artefact.
    assert auc("MK-Evoked", X, y) > 0.9 > 0.7 > auc("MK-Power", X, y)
    model, in_volts = (shipped("MK-Evoked").fit(each, y) for each in (X, 1e-6 * X))
    assert in_volts.predict_proba(1e-6 * X) == pytest.approx(model.predict_proba(X), abs=1e-5)
    with pytest.raises(ValueError, match="200 samples, but the evoked response was learned on 256"):
        model.predict(X[:, :, :200])


def test_the_phase_of_a_fast_steady_response_is_seen(rng):
    X, y = rng.normal(size=(60, 8, 256, 5)), np.arange(60) % 2
    X[:, 2, :, 3] += np.outer(2 * y - 1, 0.3 * np.cos(2 * np.pi * 40 * np.arange(256) / 256))
    assert auc("MK-Evoked", X, y) > 0.9 > 0.7 > auc("MK-Power", X, y)


def test_power_alone_is_blind_to_coupling():
    assert auc("MK-Power", *simulated("pac", bank=True, strength=0.8)) < 0.68


def test_probabilities_on_unbalanced_noise_are_no_worse_than_the_class_shares():
    rng = np.random.default_rng(0)
    X, y = mixed_noise(rng, 400, 4, 128), (np.arange(400) % 5 == 0).astype(int)
    p = cfc.MultiKernelClassifier(128).fit(X[:100], y[:100]).predict_proba(X[100:])[:, 1]
    assert p.mean() == pytest.approx(0.2, abs=0.04)
    assert brier_score_loss(y[100:], p) < 0.2 * 0.8 + 0.01


def test_probabilities_match_how_often_they_come_true():
    X, y = simulated("power", n_trials=400, strength=0.4, n_channels=4)
    p = cfc.MultiKernelClassifier(128).fit(X[:150], y[:150]).predict_proba(X[150:])
    assert p.max(axis=1).mean() == pytest.approx(np.mean(p.argmax(axis=1) == y[150:]), abs=0.08)


@pytest.mark.parametrize("n_channels", [2, pytest.param(128, marks=pytest.mark.slow)])
def test_it_separates_three_unbalanced_classes_on_any_montage(n_channels):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(72, n_channels, 256)), np.array([0, 0, 0, 1, 1, 2] * 12)
    X[y == 1, : n_channels // 2] *= 1.6
    X[y == 2, n_channels // 2 :] *= 1.6
    assert cfc.MultiKernelClassifier(128).fit(X[:48], y[:48]).score(X[48:], y[48:]) > 0.9


@pytest.mark.parametrize("bank", [False, True])
def test_recentring_undoes_a_new_recordings_gains(bank):
    X, y = simulated("power", bank, strength=1.5, n_channels=4)
    gains = np.array([4, 1, 0.25, 1]).reshape(4, *[1] * (X.ndim - 2))
    model = shipped("MK-All" if bank else "MultiKernel")[-1]
    scores = [
        model.set_params(recenter=each).fit(X[:60], y[:60]).score(gains * X[60:], y[60:])
        for each in (False, True)
    ]
    assert scores[1] > max(scores[0] + 0.1, 0.85)


def test_the_pictures_name_the_views_and_find_the_region():
    names = mne.channels.make_standard_montage("biosemi64").ch_names[:40]
    line = np.arange(40)
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    sources = rng.normal(size=(80, 40, 256)) * rng.lognormal(0, 0.2, (80, 40, 1))
    sources[y == 1, :6, 50:] *= 1.4
    X = np.exp(-abs(line[:, None] - line) / 3) @ sources
    X = mne.filter.filter_data(X, 128, 8, 32, method="iir", verbose="error")
    model = cfc.MultiKernelClassifier(128).fit(X, y)
    assert model.regions_[2] > 2 * model.regions_[37]
    figures = cfc.plot_model(model, X, names)
    assert set(figures) == {"views", "regions", "scalp"}
    labels = [label.get_text() for label in figures["views"].axes[0].get_yticklabels()]
    assert [label.replace("\n", " ") for label in labels] == list(model.weights_)


def test_the_coupling_map_shows_the_coupled_channels():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(60, 3, 256, 5)), np.arange(60) % 2
    phase = np.linspace(0, 24 * np.pi, 256) + rng.uniform(0, 7, (60, 1))
    X[:, 0, :, 1] = np.cos(phase)
    X[:, 2, :, 4] *= 1 + 0.6 * (2 * y[:, None] - 1) * np.cos(phase)
    model = cfc.CrossFrequencyMultiKernel(["coupling"]).fit(X, y)
    assert (
        max(model.weights_, key=model.weights_.get) == "Coupling, theta phase with gamma amplitude"
    )
    image = cfc.plot_model(model, X)["pairs"].axes[0].images[0].get_array()
    assert np.unravel_index(image.argmax(), image.shape) == (0, 2)


def test_an_unknown_group_is_named():
    with pytest.raises(ValueError, match=r"couplng.*coupling"):
        cfc.CrossFrequencyMultiKernel(["couplng"]).fit(np.ones((4, 2, 50, 5)), [0, 1] * 2)


def test_the_names_of_bands_change_nothing(rng):
    X, y = rng.normal(size=(20, 3, 100, 3)), np.arange(20) % 2
    plain, odd = (
        cfc.CrossFrequencyMultiKernel(band_names=names).fit(X, y)
        for names in (("a", "b", "c"), ("lag", "amplitude", "late"))
    )
    assert odd.group_weights_ == plain.group_weights_
