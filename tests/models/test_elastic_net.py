import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

from moabb_cfc import ElasticNetLogistic
from moabb_cfc.models import logistic_step
from moabb_cfc.models.logistic_solver import logistic_path


def problem(rng, n, p, n_classes):
    y = np.arange(n) % n_classes
    return rng.normal(size=(n, p)) + np.eye(n_classes, p)[y] + 0.5, y


def objective(model, X, y):
    ratio, w = model.l1_ratio, model.coef_
    penalty = (1 - ratio) / 2 * (w**2).sum() + ratio * np.abs(w).sum()
    return model.C * log_loss(y, model.predict_proba(X), normalize=False) + penalty


@parametrize_with_checks([ElasticNetLogistic(), ElasticNetLogistic(l1_ratio=1.0)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("l1_ratio", [0, 0.15, 0.9, 1])
@pytest.mark.parametrize("shape", [(30, 60, 2), (30, 40, 3), (120, 6, 2), (120, 6, 4)])
def test_the_solution_is_converged_sagas(rng, shape, l1_ratio):
    X, y = problem(rng, *shape)
    saga = LogisticRegression(C=0.7, l1_ratio=l1_ratio, solver="saga", tol=1e-9, max_iter=10**5)
    ours = ElasticNetLogistic(0.7, l1_ratio).fit(X, y)
    assert objective(ours, X, y) <= objective(saga.fit(X, y), X, y) + 1e-9
    assert ours.predict_proba(X) == pytest.approx(saga.predict_proba(X), abs=1e-4)


@pytest.mark.parametrize("seed", range(30))
def test_the_optimality_conditions_hold_on_awkward_data(seed):
    rng = np.random.default_rng(seed)
    X, y = problem(rng, rng.integers(8, 80), rng.integers(4, 200), rng.integers(2, 5))
    X[:, 0], X[:, 1] = 3, X[:, 2]
    X *= 10 ** rng.uniform(-2, 2, X.shape[1])
    C, ratio = 10 ** rng.uniform(-2, 2), rng.choice([0, 0.01, 0.5, 0.999, 1])
    model = ElasticNetLogistic(C, ratio).fit(X, y)
    residual = (model.predict_proba(X) - np.eye(y.max() + 1)[y])[:, -len(model.coef_) :]
    gradient = C * residual.T @ X + (1 - ratio) * model.coef_
    excess = np.abs(gradient + ratio * np.sign(model.coef_)) - ratio * (model.coef_ == 0)
    assert (excess <= 1e-5 * C * np.linalg.norm(X, axis=0)).all()
    assert residual.sum(axis=0) == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_iterative_solver_for_large_problems_agrees(rng, monkeypatch, n_classes):
    X, y = problem(rng, 60, 40, n_classes)
    direct = ElasticNetLogistic().fit(X, y)
    monkeypatch.setattr(logistic_step, "_LARGEST_SMALL_SOLVE", 30)
    assert ElasticNetLogistic().fit(X, y).coef_ == pytest.approx(direct.coef_, abs=1e-5)
    monkeypatch.setattr(logistic_step, "_LARGEST_DIRECT_SOLVE", 0)
    assert ElasticNetLogistic().fit(X, y).coef_ == pytest.approx(direct.coef_, abs=1e-5)


def test_the_warm_started_path_chooses_as_a_grid_search_does(rng):
    X, y = problem(rng, 60, 150, 2)
    ratios = [0, 0.25, 0.5, 0.75, 1]
    search = GridSearchCV(ElasticNetLogistic(), {"l1_ratio": ratios}, cv=5).fit(X, y)
    model = ElasticNetLogistic(l1_ratio=ratios).fit(X, y)
    assert list(model.cv_scores_.values()) == pytest.approx(search.cv_results_["mean_test_score"])
    assert model.l1_ratio_ == ratios[search.cv_results_["mean_test_score"].round(9).argmax()]


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_a_warm_start_leaves_no_trace(rng, n_classes, scale):
    X, y = problem(rng, 36, 90, n_classes)
    (near,), _ = logistic_path(X, y, 1, [0.15])
    (cold,), _ = logistic_path(scale * X[:30], y[:30], 1, [0.15])
    (warm,), _ = logistic_path(scale * X[:30], y[:30], 1, [0.15], near=near)
    # At the small scale no feature gets a weight, and the classes must tie exactly.
    tolerance = 1e-6 * cold.coef.any()
    assert np.abs(warm.probabilities(X) - cold.probabilities(X)).max() <= tolerance


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_ridge_of_many_features_is_scikit_learns(rng, n_classes):
    X, y = problem(rng, 20, 300, n_classes)
    X[1] = X[0]
    expected = LogisticRegression(tol=1e-12, max_iter=10**4).fit(X, y).coef_
    assert ElasticNetLogistic(l1_ratio=0).fit(X, y).coef_ == pytest.approx(expected, abs=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
def test_next_to_no_penalty_on_unscaled_features_converges(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(60, 300)), np.arange(60) % 2
    model = ElasticNetLogistic(5e4, [0.15, 0.999][seed % 2])
    assert model.fit(X * 10 ** rng.uniform(-2, 2, 300), y).n_iter_ < model.max_iter


def test_a_warm_start_cannot_decide_what_next_to_no_weights_do(rng):
    X, y = problem(rng, 31, 20, 2)
    (near,), _ = logistic_path(X, y, 1e-10, [0])
    (cold,), (warm,) = (logistic_path(X[:30], y[:30], 1e-10, [0], near=n)[0] for n in (None, near))
    assert (warm.logits(X) == cold.logits(X)).all()
