import numpy as np
import pytest
from engines.tiled.tiled_cases import (
    KINDS,
    METHODS,
    cluster,
    job_for,
    linkage,
    points,
    replay,
    square_distances,
)
from scipy import sparse
from scipy.spatial.distance import squareform

import linkwood as lw
from linkwood.distances.matrix import Matrix
from linkwood.distances.objects import Objects
from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled import sparse_centres, whitening

ANY_METRIC = METHODS[:4]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [*KINDS, "simplex"])
def test_products_are_exact_where_they_cancel(kind, method):
    data = points(kind, 120)
    square = square_distances(data, "euclidean")
    for limit in (1, 40, len(data)):
        replay(cluster(data, method, matrix_limit=limit), square, method)


@pytest.mark.parametrize("method", ANY_METRIC)
@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "correlation"])
@pytest.mark.parametrize("kind", ["blobs", "twins", "offset", "float16", "star"])
def test_the_other_product_metrics(kind, metric, method):
    data = points(kind, 100)
    square = square_distances(data, metric)
    for limit in (1, 20):
        tree = cluster(data, method, metric, matrix_limit=limit)
        replay(tree, square, method, angular=metric != "sqeuclidean")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", ["blobs", "islands", "grid", "ramp", "star", "simplex"])
def test_any_method_from_blocks_alone(kind, method):
    square = square_distances(points(kind, 90), "euclidean")
    for limit in (1, 30):
        job = job_for(Matrix(squareform(square)), method)
        replay(linkage(job, matrix_limit=limit, cached_rows=2), square, method)


@pytest.mark.parametrize("method", METHODS)
def test_distances_that_are_not_euclidean_and_some_infinite(method):
    random = np.random.default_rng(1)
    values = random.random(80 * 79 // 2)
    values[random.random(len(values)) < 0.02] = np.inf
    replay(linkage(job_for(Matrix(values), method)), squareform(values), method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("members", [False, True])
def test_weights_and_a_greatest_height(method, members):
    data, weights = points("blobs", 100), np.random.default_rng(2).lognormal(0, 3, 100)
    square = square_distances(data, "euclidean")
    for height, limit in ((np.inf, 1), (np.inf, 30), (4.5, 1), (8.0, 30), (0.0, 1)):
        job = job_for(Vectors(data, "euclidean"), method, weights, max_height=height)
        tree = linkage(job, members=members, matrix_limit=limit)
        replay(tree, square, method, weights, up_to=height)


@pytest.mark.parametrize("method", ANY_METRIC)
@pytest.mark.parametrize("metric", ["cityblock", "chebyshev", "hamming", "jaccard", "canberra"])
def test_metrics_without_a_product(metric, method):
    data = np.random.default_rng(3).integers(2 if metric == "jaccard" else 3, size=(90, 7))
    replay(cluster(data, method, metric, matrix_limit=12), square_distances(data, metric), method)


@pytest.mark.parametrize(
    ("method", "metric"),
    [
        *((method, "cosine") for method in ANY_METRIC),
        ("ward", "euclidean"),
        ("median", "euclidean"),
    ],
)
def test_sparse_features(method, metric):
    random = np.random.default_rng(4)
    data = random.random((90, 300)) * (random.random((90, 300)) < 0.01)
    data[np.arange(90), random.integers(300, size=90)] = 1
    tree = cluster(sparse.csr_array(data), method, metric, matrix_limit=10)
    replay(tree, square_distances(data, metric), method, angular=True)


@pytest.mark.parametrize(
    ("method", "metric"),
    [
        ("ward", "euclidean"),
        ("average", "sqeuclidean"),
        ("average", "cosine"),
        ("weighted", "cosine"),
    ],
)
@pytest.mark.parametrize("kind", ["blobs", "twins", "offset", "islands", "ramp", "star"])
def test_sparse_centres_keep_their_digits(kind, method, metric, monkeypatch):
    closed, close_gaps = [], sparse_centres._close_gaps
    monkeypatch.setattr(sparse_centres, "CENTRE_TILE_ENTRIES", 100)
    monkeypatch.setattr(sparse_centres, "_LISTED_ENTRIES", 200)
    monkeypatch.setattr(
        sparse_centres, "_close_gaps", lambda *state: closed.append(1) or close_gaps(*state)
    )
    data, random = points(kind, 100), np.random.default_rng(5)
    data[random.random(data.shape) < 0.05] = 0
    data[np.flatnonzero(~data.any(axis=1)), 0] = 1
    weights, square = random.lognormal(0, 3, 100), square_distances(data, metric)
    for limit in (1, 20):
        job = job_for(Vectors(sparse.csr_array(data), metric), method, weights)
        tree = linkage(job, matrix_limit=limit)
        replay(tree, square, method, weights, angular=metric == "cosine")
    assert closed


@pytest.mark.parametrize("method", ANY_METRIC)
@pytest.mark.parametrize("metric", ["mahalanobis", "seuclidean"])
@pytest.mark.parametrize("gap", [1, 1e-13])
def test_whitened_rows_serve_unless_two_nearly_coincide(gap, metric, method, monkeypatch):
    data, results, run = points("blobs", 120, 5), [], whitening.run_whitened
    data[1] = data[0] + gap

    def noting(*arguments):
        results.append(run(*arguments))
        return results[-1]

    monkeypatch.setattr(whitening, "run_whitened", noting)
    tree = lw.linkage(data, method, metric, algorithm="tiled")
    replay(tree, square_distances(data, metric), method)
    assert (results[-1] is not None) == (gap == 1)


def test_a_function_is_called_on_the_callers_thread_alone():
    import threading

    threads, line = set(), points("noise", 60, 1)

    def gap(first, second):
        threads.add(threading.get_ident())
        return abs(first - second)

    tree = linkage(job_for(Objects(line.ravel().tolist(), gap), "average", threads=3), area=64)
    replay(tree, square_distances(line, "euclidean"), "average")
    assert threads == {threading.get_ident()}


@pytest.mark.parametrize("algorithm", ["tiled", "chain", "stored-data"])
def test_a_light_and_distant_item_costs_a_centre_no_digits(algorithm):
    data, weights = points("noise", 60, 6), np.full(60, 1e12)
    data[:10], weights[:10] = data[:10] * 2e11, 1e-12
    if algorithm == "tiled":
        tree = linkage(job_for(Vectors(data, "euclidean"), "ward", weights))
    else:
        tree = lw.linkage(data, "ward", weights=weights, algorithm=algorithm)
    replay(tree, square_distances(data, "euclidean"), "ward", weights)
