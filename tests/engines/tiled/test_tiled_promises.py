"""What a tiled run promises beside exactness: the same bits, its budget, and a bounded cost."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from engines.tiled.tiled_cases import (
    METHODS,
    cluster,
    job_for,
    linkage,
    points,
    replay,
    square_distances,
)
from scipy import sparse
from scipy.cluster.hierarchy import linkage as scipy_linkage

import linkwood as lw
from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled import islands, pair_sweep, tiles


@pytest.fixture
def computed(monkeypatch):
    """The number of pairs in each tile."""
    pairs, against = [], tiles.SourceTiles.against

    def counting(self, columns):
        tile_of = against(self, columns)
        return lambda rows: pairs.append(len(rows) * len(columns)) or tile_of(rows)

    monkeypatch.setattr(tiles.SourceTiles, "against", counting)
    return pairs


def assert_like_scipy(tree, data, method, metric="euclidean"):
    expected = scipy_linkage(data, method, metric)
    np.testing.assert_allclose(tree[:, 2], expected[:, 2], rtol=1e-9)
    np.testing.assert_array_equal(tree[:, [0, 1, 3]], expected[:, [0, 1, 3]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["grid", "blobs"])
def test_any_number_of_threads_gives_the_same_bits(kind, method):
    source = Vectors(points(kind, 300), "euclidean")

    def run(threads):
        return linkage(job_for(source, method, threads=threads), area=256, matrix_limit=100)

    with ThreadPoolExecutor(2) as callers:
        one, many = callers.map(run, [1, 5])
    np.testing.assert_array_equal(one, many)


@pytest.mark.parametrize("limit", [1, 200])
@pytest.mark.parametrize(
    ("method", "metric"),
    [*((method, "euclidean") for method in METHODS[:5]), ("average", "cosine")],
)
def test_separate_clouds_are_pruned_and_exact(method, metric, limit, monkeypatch):
    taken = []
    for module, name in ((pair_sweep, "search_nearby_cells"), (islands, "_by_slot")):

        def noting(*arguments, name=name, function=getattr(module, name)):  # noqa: B008
            taken.append(name)
            return function(*arguments)

        monkeypatch.setattr(module, name, noting)
    data = points("blobs", 1200, 24)
    tree = cluster(data, method, metric, area=1 << 14, matrix_limit=limit)
    assert_like_scipy(tree, data, method, metric)
    assert ("_by_slot" if limit > 1 and method != "single" else "search_nearby_cells") in taken


@pytest.mark.parametrize("method", METHODS[:5])
@pytest.mark.parametrize("limit", [1, 150])
def test_pruning_is_exact_where_clouds_touch(method, limit):
    random = np.random.default_rng(5)
    data = random.uniform(0, 100, (20, 2))[random.integers(20, size=900)]
    data += random.normal(size=(900, 2)) * random.lognormal(0, 0.7, (900, 1))
    assert_like_scipy(cluster(data, method, area=1 << 14, matrix_limit=limit), data, method)


@pytest.mark.parametrize("method", ["complete", "average", "centroid"])
def test_a_cluster_that_grows_by_single_items_is_not_cubic(method, computed):
    data = points("star", 300)
    tree = cluster(data, method, members=True, area=1 << 14)
    replay(tree, square_distances(data, "euclidean"), method)
    assert 0 < sum(computed) < 12 * len(data) ** 2  # Computing it anew for each item takes n³/6.


@pytest.mark.parametrize(
    ("method", "metric", "form"),
    [
        ("ward", "euclidean", np.asarray),
        ("complete", "cosine", np.asarray),
        ("single", "euclidean", np.asarray),
        ("average", "cityblock", np.asarray),
        ("complete", "mahalanobis", np.asarray),
        ("average", "cosine", sparse.csr_array),
    ],
)
def test_the_peak_stays_within_the_budget(method, metric, form):
    data, budget = form(points("noise", 2500, 16).astype(np.float32)), 8_000_000
    options = {"algorithm": "tiled", "memory": budget, "workers": 4}
    lw.linkage(data[:1500], method, metric, **options)  # Loading compiled code is not the run's.
    assert lw.plan(data, method, metric, **options).memory <= budget
    tracemalloc.start()
    try:
        tree = lw.linkage(data, method, metric, **options)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= budget
    assert_like_scipy(tree, data.toarray() if form is not np.asarray else data, method, metric)


def test_mapped_vectors_too_large_to_copy_are_read_in_place(tmp_path):
    np.save(tmp_path / "wide.npy", points("blobs", 300, 600).astype(np.float32))
    data = np.load(tmp_path / "wide.npy", mmap_mode="r")
    options = {"algorithm": "tiled", "memory": 2 * data.nbytes}
    assert "blocks of distances" in lw.plan(data, "ward", **options).reason
    assert_like_scipy(lw.linkage(data, "ward", **options), data, "ward")


def test_too_small_a_budget_is_refused():
    with pytest.raises(MemoryError, match="needs"):
        lw.linkage(points("noise", 5000), "ward", algorithm="tiled", memory="1MB")
