import numpy as np
import pytest
from pyriemann.classification import class_distinctiveness
from pyriemann.geometry.distance import distance_riemann, pairwise_distance
from pyriemann.geometry.mean import mean_riemann
from samples import spd

from moabb_cfc.geometry.distinctiveness import distinctiveness
from moabb_cfc.geometry.matrices import join_blocks
from moabb_cfc.geometry.mean import mean_and_logs
from moabb_cfc.geometry.neighbours import Neighbours


@pytest.mark.parametrize("complex_", [False, True])
@pytest.mark.parametrize("size", [1, 2, 7, 20])
def test_mean_equals_pyriemanns(rng, size, complex_):
    matrices = spd(rng, 30, size, complex_) * rng.lognormal(size=(30, 1, 1))
    expected = mean_riemann(matrices, tol=1e-12, maxiter=500)
    assert distance_riemann(mean_and_logs(matrices)[0], expected) < 1e-7


@pytest.mark.parametrize("seed", range(5))
def test_mean_of_widely_spread_matrices_has_no_gradient(seed):
    rng = np.random.default_rng(seed)
    bases = np.linalg.qr(rng.normal(size=(12, 8, 8)))[0]
    matrices = (bases * 10 ** rng.uniform(-6, 0, (12, 1, 8))) @ bases.mT
    assert np.linalg.norm(mean_and_logs(matrices)[1].mean(axis=0)) < 1e-7


@pytest.mark.parametrize("n_classes", [2, 3])
def test_block_distinctiveness_equals_pyriemanns_on_the_dense_matrix(rng, n_classes):
    codes = np.arange(36) % n_classes
    blocks = {name: spd(rng, 36, 5) * (1 + 0.2 * name * codes[:, None, None]) for name in range(3)}
    candidates = [[0], [0, 1], [2, 1]]
    dense = [join_blocks([blocks[name] for name in names]) for names in candidates]
    expected = [class_distinctiveness(matrices, codes) for matrices in dense]
    assert distinctiveness(candidates, blocks.get, codes) == pytest.approx(expected, rel=1e-3)


def test_a_near_tie_is_solved_exactly(rng):
    codes = np.arange(30) % 2
    first = spd(rng, 30, 8)
    blocks = [first, first * (1 + 1e-5 * codes[:, None, None])]
    expected = [class_distinctiveness(matrices, codes) for matrices in blocks]
    found = distinctiveness([[0], [1]], blocks.__getitem__, codes)
    assert found == pytest.approx(expected, rel=1e-7)
    assert found.argmax() == np.argmax(expected)


@pytest.mark.parametrize(("count", "kept"), [(40, 30), (18, 14)])
@pytest.mark.parametrize("seed", range(4))
def test_pruned_neighbours_equal_those_from_all_distances(seed, count, kept):
    rng = np.random.default_rng(seed)
    matrices = spd(rng, count, 4, complex_=seed % 2)
    members = np.sort(rng.choice(count, kept, replace=False))
    distances = pairwise_distance(matrices[members]) + np.diag(np.full(kept, np.inf))
    near = distances <= np.sort(distances)[:, 4:5]
    expected = np.argwhere(np.triu(near & near.T))
    pairs, found = Neighbours(matrices).mutual(members, 5)
    assert pairs.tolist() == members[expected].tolist()
    assert found == pytest.approx(distances[tuple(expected.T)])
