"""The single-precision route may be quick, or decline; it may never change a result."""

import numpy as np
import pytest
from pyriemann.classification import class_distinctiveness
from pyriemann.geometry.base import invsqrtm, logm
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from samples import spd

from moabb_cfc.geometry.descent import Descent
from moabb_cfc.geometry.distinctiveness import distinctiveness
from moabb_cfc.geometry.logarithm import near_logs
from moabb_cfc.geometry.matrices import gram, inverses_and_log_levels, rebuild, single
from moabb_cfc.geometry.mean import TOLERANCE, cluster, mean_and_logs
from moabb_cfc.geometry.shrinkage import shrink
from moabb_cfc.geometry.tangent import TangentVectors

HARDSHIPS = ["none", "few samples", "artefact", "gains", "sizes", "flat", "ill-conditioned"]


def awkward(rng, hardship, count=24, size=20, complex_=False):
    """Shrunk covariances of two alternating classes, in a random unit."""
    rows = rng.normal(size=(count, size, 8 if hardship == "few samples" else 10 * size))
    rows = rows.view(complex) if complex_ else rows
    rows[::2] *= rng.lognormal(0, 0.2, (size, 1))
    if hardship == "artefact":
        rows[3, 0] *= 100
    if hardship in ("gains", "sizes"):
        rows *= rng.lognormal(0, 0.7, (count, size if hardship == "gains" else 1, 1))
    spectrum = np.geomspace(1e-4 if hardship == "ill-conditioned" else 0.1, 1, size)
    rows = np.linalg.qr(rng.normal(size=(size, size)))[0] * spectrum @ rows
    if hardship == "flat":
        rows[:, 0], rows[:, 1] = 0, rows[:, 2]
    amount = 1e-8 if hardship == "ill-conditioned" else 1e-2
    return shrink(gram(rows), amount) * 10.0 ** rng.choice([-40, -12, 0, 40])


@pytest.mark.parametrize("accuracy", [1e-2, 1e-3])
@pytest.mark.parametrize(("size", "ratio"), [(16, 1.5), (30, 50), (120, 3000)])
def test_logarithms_from_products_have_the_accuracy_asked(rng, size, ratio, accuracy):
    values = 7 * ratio ** rng.uniform(size=(3, size))
    vectors = np.linalg.qr(rng.normal(size=(3, size, size)))[0]
    logs, error = near_logs(single(rebuild(values, vectors)), values.min(axis=1), accuracy)
    assert error <= accuracy
    missed = np.linalg.norm(logs - rebuild(np.log(values), vectors), axis=(1, 2))
    assert (missed / np.sqrt(size) <= 1.5 * accuracy).all()


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("size", [3, 17, 70])
def test_inverses_by_halves_are_numpys(rng, size, complex_):
    matrices = spd(rng, 5, size, complex_)
    inverses, log_levels = inverses_and_log_levels(matrices)
    np.testing.assert_allclose(inverses, np.linalg.inv(matrices), atol=1e-7)
    assert size * log_levels == pytest.approx(np.linalg.slogdet(matrices)[1])


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("hardship", HARDSHIPS[:-1])
def test_the_descent_closes_in_on_pyriemanns_mean(rng, hardship, complex_):
    matrices, descent = awkward(rng, hardship, complex_=complex_), Descent()
    expected = mean_riemann(matrices / abs(matrices).max(), maxiter=200) * abs(matrices).max()
    spread = distance_riemann(matrices, expected).mean()
    for tolerance in (np.inf, 1e-2, 1e-3):
        near = descent.reach(matrices, tolerance)
        assert abs(np.sqrt(near.squared_distances).mean() - spread) <= near.spread_error
        assert near.error <= 2 * tolerance
    assert distance_riemann(near.mean, expected) < 3e-3


def test_the_descent_declines_what_single_precision_cannot_hold(rng):
    bases = np.linalg.qr(rng.normal(size=(12, 20, 20)))[0]
    beyond = [
        awkward(rng, "ill-conditioned"),
        rebuild(10 ** rng.uniform(-6, 0, (12, 20)), bases),
        -spd(rng, 12, 20) + np.eye(20),
    ]
    assert [Descent().reach(matrices, np.inf) for matrices in beyond] == [None] * 3
    with pytest.raises(ValueError, match="not positive definite"):
        mean_and_logs(beyond[-1])


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("hardship", HARDSHIPS)
def test_extrapolated_logarithms_are_those_at_the_mean(rng, hardship, complex_):
    matrices = awkward(rng, hardship, complex_=complex_)
    mean, logs = mean_and_logs(matrices)
    whitener = invsqrtm(mean)
    expected = logm(whitener @ matrices @ whitener)
    tolerance = 1e-6 if hardship == "ill-conditioned" else 5e-8
    assert np.abs(logs - expected).max() < tolerance
    assert np.linalg.norm(expected.mean(axis=0)) < tolerance


@pytest.mark.parametrize("hardship", HARDSHIPS)
@pytest.mark.parametrize("seed", range(3))
def test_screening_finds_the_exact_winner(seed, hardship):
    rng = np.random.default_rng(seed)
    codes = np.arange(24) % (2 + (seed == 2))
    blocks = [awkward(rng, hardship) for _ in range(5)]
    found = distinctiveness([[i] for i in range(5)], blocks.__getitem__, codes)
    expected = []
    for matrices in blocks:
        clusters = [cluster(matrices[codes == k], TOLERANCE) for k in set(codes)]
        means = np.array([each.mean for each in clusters])
        within = sum(np.sqrt(each.squared_distances).mean() for each in clusters)
        between = distance_riemann(means, cluster(means, TOLERANCE).mean).sum()
        expected.append(between / within * (2 if len(means) == 2 else 1))
    assert found.argmax() == np.argmax(expected)
    assert found == pytest.approx(expected, rel=0.03)


def test_a_band_in_which_all_trials_are_alike_scores_nothing(rng):
    blocks = [np.tile(np.eye(20), (24, 1, 1)), spd(rng, 24, 20)]
    flat, varied = distinctiveness([[0], [1]], blocks.__getitem__, np.arange(24) % 2)
    assert flat == 0 < varied


@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
def test_large_matrices_in_a_near_tie_are_told_apart(rng, gap):
    codes, first = np.arange(24) % 2, spd(rng, 24, 20)
    mixing = np.eye(20) + 0.1 * rng.normal(size=(20, 20))  # It changes the rounding, not the score.
    blocks = [first, mixing @ first @ mixing.T * (1 + gap * codes[:, None, None])]
    expected = [class_distinctiveness(matrices, codes) for matrices in blocks]
    found = distinctiveness([[0], [1]], blocks.__getitem__, codes)
    assert found.argmax() == np.argmax(expected)
    assert found == pytest.approx(expected, rel=gap)


@pytest.mark.parametrize("seed", range(3))
def test_what_copies_of_a_channel_make_zero_is_exactly_zero(seed):
    rows = np.random.default_rng(seed).normal(size=(30, 24, 40)).view(complex)
    rows[:, 0] = rows[:, 1] = rows[:, 2]
    matrices, model = shrink(gram(rows), 0.01), TangentVectors()
    # The imaginary parts between the three copies; a scaler would make features of any noise.
    lags = 24 * 25 // 2 + np.array([0, 1, 23])
    for vectors in (model.fit_transform(matrices[:20]), model.transform(matrices[20:])):
        assert np.flatnonzero(~vectors.any(axis=0)).tolist() == lags.tolist()
