import numpy as np
import pytest
from pyriemann.geometry.distance import distance_riemann
from pyriemann.geometry.mean import mean_riemann
from pyriemann.tangentspace import TangentSpace
from samples import spd

from moabb_cfc import NearestSPD, Recenter, TangentVectors
from moabb_cfc.geometry.matrices import join_blocks


def test_real_vectors_equal_pyriemanns(rng):
    train, test = np.split(spd(rng, 40, 6), [30])
    ours, theirs = TangentVectors(), TangentSpace()
    assert ours.fit_transform(train) == pytest.approx(theirs.fit_transform(train), abs=1e-7)
    assert ours.transform(test) == pytest.approx(theirs.transform(test), abs=1e-7)


def test_hermitian_vectors_are_real_and_as_long_as_the_distance(rng):
    matrices = spd(rng, 20, 5, complex_=True)
    vectors = TangentVectors().fit_transform(matrices)
    assert vectors.dtype == float
    assert vectors.shape == (20, 25)
    distances = [distance_riemann(each, mean_riemann(matrices)) for each in matrices]
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(distances, rel=1e-7)


def test_block_vectors_are_the_dense_ones_without_their_zeros(rng):
    matrices = join_blocks([spd(rng, 20, 6), spd(rng, 20, 2)])
    dense = TangentSpace().fit_transform(matrices)
    expected = dense[:, np.abs(dense).max(axis=0) > 1e-9]
    assert TangentVectors((3, 1)).fit_transform(matrices) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (TangentVectors((1, 1)), lambda x: x, "not block-diagonal"),
        (TangentVectors((2, 1)), lambda x: x, "do not divide"),
        (TangentVectors(), lambda x: -x, "not positive definite"),
        (TangentVectors(), np.triu, "symmetric or Hermitian"),
    ],
)
def test_unfit_matrices_are_named(rng, model, change, message):
    with pytest.raises(ValueError, match=message):
        model.fit(change(spd(rng, 5, 4)))


@pytest.mark.parametrize("unit", [1, 1e-12])
def test_nearest_spd_clips_eigenvalues_at_any_scale(rng, unit):
    basis = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    matrices = unit * np.array([(basis * v) @ basis.T for v in ([-1, 0, 2, 5], [1, 2, 3, 4])])
    repaired = NearestSPD(1e-3).fit_transform(matrices)
    assert repaired[0] / unit == pytest.approx((basis * [0.005, 0.005, 2, 5]) @ basis.T)
    assert (repaired[1] == matrices[1]).all()


@pytest.mark.parametrize("complex_", [False, True])
def test_recentring_moves_each_recordings_mean_to_the_identity(rng, complex_):
    matrices = np.concatenate([spd(rng, 10, 3, complex_) * scale for scale in (1, 50, 1e-12)])
    model = Recenter()
    train = model.fit_transform(matrices[:20], subjects=["a"] * 10 + ["b"] * 10)
    for recording in (train[:10], train[10:], model.transform(matrices[20:])):
        assert mean_riemann(recording) == pytest.approx(np.eye(3), abs=1e-6)
    assert distance_riemann(*train[:2]) == pytest.approx(distance_riemann(*matrices[:2]))


def test_recentring_refuses_a_lone_trial(rng):
    matrices = spd(rng, 10, 3)
    with pytest.raises(ValueError, match="at least 4 trials"):
        Recenter().fit(matrices).transform(matrices[:1])
