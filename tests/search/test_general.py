from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial import cKDTree

import tecluster as tec
from tecluster.search import cpu
from tecluster.search.point_sets import PointSets
from tests import reference
from tests.cuda.stand_in import cupy as stand_in
from tests.helpers import analyse, coupled


def random_sets(seed):
    """Chunks of unequal size, some with too few neighbours or no query, and a k."""
    random = np.random.default_rng(seed)
    sizes = random.choice([1, 5, 31, 32, 33, 127, 128, 129, 200], random.integers(1, 6))
    columns = random.standard_normal((random.choice([1, 2, 3, 8, 16, 17, 35]), sizes.sum())).astype(np.float32)
    queries = np.union1d([0], np.flatnonzero(random.random(sizes.sum()) < random.choice([0.1, 1, 1])))
    clock = random.permutation(np.cumsum(random.integers(1, 3, sizes.sum())))
    sets = PointSets(
        np.round(columns) if seed % 2 else columns, np.cumsum([0, *sizes]), clock, int(random.choice([0, 9])), queries
    )
    return sets, int(random.choice([1, 4, 4, 12, 40]))


@pytest.mark.parametrize("seed", range(40))
def test_neighbours_and_counts_equal_brute_force_even_among_ties(seed):
    sets, k = random_sets(seed)
    found = cpu.nearest(sets, k)
    radii = np.random.default_rng(seed).choice(np.float32([0, 0.5, 1, 2, np.inf]), len(sets.queries))
    counts = cpu.count_within(sets, radii)
    for start, stop in pairwise(sets.starts):
        clock, own = sets.clock[start:stop], (start <= sets.queries) & (sets.queries < stop)
        apart = reference.distances(sets.columns[:, start:stop].T)
        apart = np.where(np.abs(clock[:, None] - clock) <= sets.theiler, np.inf, apart)[sets.queries[own] - start]
        padded = np.pad(apart, ((0, 0), (0, k)), constant_values=np.inf)
        distances = np.sort(padded)[:, :k]
        np.testing.assert_array_equal(found.distances[own], distances)
        indices = np.where(np.isinf(distances), -1, np.argsort(padded, kind="stable")[:, :k])
        np.testing.assert_array_equal(found.indices[own], indices)
        np.testing.assert_array_equal(counts[own], (apart < radii[own, None]).sum(axis=1))


def test_many_chunks_in_one_call_equal_scipy_on_each():
    random = np.random.default_rng(0)
    chunks = [random.standard_normal(shape).astype(np.float32) for shape in ((2500, 3), (7, 1), (300, 9))]
    found, counts = tec.neighbors.knn(chunks, k=5), tec.neighbors.range_count(chunks, [0.3, np.full(7, 0.5), 2])
    for number, (chunk, radius) in enumerate(zip(chunks, (0.3, 0.5, 2), strict=True)):
        tree = cKDTree(chunk)
        distances, indices = tree.query(chunk, 6, p=np.inf)
        np.testing.assert_allclose(found.distances[number], distances[:, 1:], rtol=1e-6)
        np.testing.assert_array_equal(found.indices[number], indices[:, 1:])
        np.testing.assert_array_equal(
            counts[number], tree.query_ball_point(chunk, radius, np.inf, return_length=True) - 1
        )
    np.testing.assert_array_equal(tec.neighbors.knn(chunks[0], k=5).indices, found.indices[0])
    np.testing.assert_array_equal(tec.neighbors.range_count(np.stack([chunks[2]] * 2), 2)[1], counts[2])


def test_the_theiler_window_counts_rows_by_default_and_the_radius_is_strict():
    line = [[0], [1], [2], [3], [4], [5]]
    assert tec.neighbors.knn(line, k=1, theiler=2).indices.ravel().tolist() == [3, 4, 5, 0, 1, 2]
    assert tec.neighbors.range_count(line, 2).tolist() == [1, 2, 2, 2, 2, 1]
    assert tec.neighbors.range_count(line, 2, theiler=9, trial=[7, 7, 7, 3, 3, 3]).tolist() == [0, 0, 1, 1, 0, 0]


def test_extreme_radii_and_a_large_constant_column():
    points = np.array([[1e5, 0], [1e5, 0], [1e5, 0.1]])
    assert [tec.neighbors.range_count(points, radius)[0] for radius in (0, 1e-50, 1e50, np.inf)] == [0, 1, 2, 2]


def test_the_public_searches_rebuild_an_estimate(tmp_path):
    result = analyse(coupled(), delays=[2], theiler=3, n_surrogates=0, store=tmp_path)
    f, x, z, trial, sample = tec.read_chunk(tmp_path, source="0", target="1", delay=2)
    radii = tec.neighbors.knn(np.hstack([f, x, z]), 4, theiler=3, trial=trial, sample=sample).distances[:, -1]
    spaces = [z, np.hstack([f, z]), np.hstack([x, z])]
    counts = tec.neighbors.range_count(spaces, [radii] * 3, theiler=3, trial=[trial] * 3, sample=[sample] * 3)
    assert reference.te_from_counts(np.stack(counts, axis=1), 4) == pytest.approx(
        result["te"][0, 0, 1].item(), abs=1e-12
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tec.neighbors.knn(np.arange(9)), r"shape \(9,\).*values\[:, None\]"),
        (lambda: tec.neighbors.knn([]), "no chunks"),
        (lambda: tec.neighbors.knn([[[1, 2], [3]]]), "differ in length"),
        (lambda: tec.neighbors.knn([np.eye(9), np.eye(5)], theiler=1), "chunk 1 has 2 others.*fewer than k=4"),
        (lambda: tec.neighbors.knn([np.eye(9), np.diag([1, 1, np.nan])]), "Chunk 1 has NaN or infinity at point 2"),
        (lambda: tec.neighbors.knn(np.eye(9) * 1e60), "beyond float32"),
        (lambda: tec.neighbors.knn(np.eye(9) + 1e9), "offset.*Subtract"),
        (lambda: tec.neighbors.knn(np.append(1e9 + np.arange(9), 0)[:, None]), "offset.*Subtract"),
        (lambda: tec.neighbors.knn(list(np.eye(9))), r"Chunk 0 has the shape \(9,\)"),
        (lambda: tec.neighbors.knn([list(np.ma.masked_equal(np.eye(9), 1))]), "NaN"),
        (lambda: tec.neighbors.knn(stand_in.ndarray(np.eye(9))), r"call .get\(\)"),
        (lambda: tec.neighbors.knn(np.eye(9), sample=0), "a number for each point"),
        (lambda: tec.neighbors.range_count([np.eye(9)] * 2, {0: 1, 1: 1}), "radii must be a list"),
        (lambda: tec.neighbors.knn(np.eye(9), k=0), "k must be a whole number"),
        (lambda: tec.neighbors.knn(np.eye(9), device="gpu"), "device must be"),
        (lambda: tec.neighbors.knn(np.eye(9), sample=np.arange(9) / 10), "sample must hold whole numbers"),
        (lambda: tec.neighbors.range_count(np.eye(9), [1, 2]), r"radii has the shape \(2,\) for chunk 0"),
        (lambda: tec.neighbors.range_count([np.eye(9)] * 2, [1, 2, 3]), "an entry for each of the 2 chunks"),
        (lambda: tec.neighbors.range_count(np.eye(9), np.nan), "radii must be at least 0"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(tec.InputError, match=message):
        call()
