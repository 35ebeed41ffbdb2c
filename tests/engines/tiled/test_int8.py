"""Runs that shortlist by int8 products, and the bounds that any run keeps between sweeps."""

from collections import Counter
from functools import partial

import numpy as np
import pytest
from engines.tiled.test_checkpoints import Stopping
from engines.tiled.tiled_cases import (
    METHODS,
    int8_settings,
    job_for,
    linkage,
    points,
    replay,
    square_distances,
)
from scipy import sparse

import linkwood as lw
from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled import bound_matrix, long_lists, pair_sweep
from linkwood.engines.tiled.plan import INT8

COUNT, WIDTH = 200, 40
INT8_PLAN = {"int8_cost": 1.0, "length": 16, "matrix_limit": COUNT // 2, "cell_overhead": 1e9}


@pytest.fixture
def steps(monkeypatch, sweeps):
    """Brings every kind of sweep down to small inputs, and counts those that run."""
    for name, value in int8_settings().items():
        monkeypatch.setattr(f"linkwood.engines.{name}", value)
    return sweeps


@pytest.fixture
def sweeps(monkeypatch):
    counts = Counter()

    def count(owner, method, name):
        function = getattr(owner, method)

        def counting(self, *arguments):
            counts[name(self)] += 1
            return function(self, *arguments)

        monkeypatch.setattr(owner, method, counting)

    count(pair_sweep.PairSweep, "run", lambda self: "int8" if self.precision == INT8 else "finer")
    count(long_lists.LongListSweep, "run", lambda _: "long lists")
    count(bound_matrix.MatrixSweep, "run", lambda _: "matrix")
    count(bound_matrix.BoundMatrix, "parts", lambda _: "parts")
    return counts


def in_int8(data, method, metric="euclidean", changes=None, **options):
    return linkage(job_for(Vectors(data, metric), method, **options), **INT8_PLAN | (changes or {}))


@pytest.mark.parametrize("method", METHODS[:6])
@pytest.mark.parametrize(
    "kind", ["noise", "blobs", "twins", "offset", "scales", "islands", "outliers", "grid", "star"]
)
def test_the_tree_is_exact_however_loose_the_bounds(kind, method, steps):
    data = points(kind, COUNT, WIDTH)
    replay(in_int8(data, method), square_distances(data, "euclidean"), method)


@pytest.mark.parametrize(
    ("method", "metric", "taken"),
    [
        ("ward", "euclidean", {"int8"}),
        ("single", "cosine", {"int8"}),
        ("average", "cosine", {"int8"}),
        ("average", "euclidean", {"long lists", "int8"}),
        ("complete", "cosine", {"long lists", "matrix", "parts"}),
    ],
)
@pytest.mark.parametrize("stops_early", [False, True])
def test_each_way_is_taken_and_exact_under_weights(method, metric, taken, stops_early, steps):
    data, weights = (
        points("noise", COUNT, WIDTH) / 9,
        np.random.default_rng(1).lognormal(0, 1, COUNT),
    )
    # Each way is still needed where the last few merges are left undone.
    height = (
        lw.linkage(data, method, metric, weights=weights)[-6:-4, 2].mean()
        if stops_early
        else np.inf
    )
    tree = in_int8(data, method, metric, {"length": 10}, weights=weights, max_height=height)
    replay(tree, square_distances(data, metric), method, weights, height, angular=True)
    assert taken <= steps.keys()
    assert np.isinf(tree[:, 2]).sum() == 5 * stops_early


def other_rows(metric):
    """Rows that get no int8 products. All but the first kind are full of ties."""
    random = np.random.default_rng(2)
    if metric == "euclidean":
        return points("noise", COUNT, 8)
    if metric == "cityblock":
        return random.integers(5, size=(COUNT, 9))
    rows = random.random((COUNT, 300)) < (0.1 if metric == "jaccard" else 0.004)
    rows[np.arange(COUNT), random.integers(300, size=COUNT)] = True
    return rows if metric == "jaccard" else sparse.csr_array(rows * random.random(rows.shape))


@pytest.mark.parametrize("method", METHODS[:4])
@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "jaccard", "cosine"])
def test_kept_bounds_serve_any_source(metric, method, steps):
    data, changes = other_rows(metric), {"int8_cost": None, "length": 10}
    square = square_distances(data.toarray() if metric == "cosine" else data, metric)
    tree = in_int8(data, method, metric, changes)
    replay(tree, square, method, angular=metric == "cosine")
    by_centres = metric == "cosine" and method in ("average", "weighted")
    assert ("long lists" in steps) == (method != "single" and not by_centres)
    assert ("matrix" in steps) == (method == "complete")
    assert ("parts" in steps) == (method == "complete" and metric == "euclidean")
    weights, height = np.random.default_rng(1).lognormal(0, 1, COUNT), tree[COUNT // 2, 2] * 1.001
    tree = in_int8(data, method, metric, changes, weights=weights, max_height=height)
    replay(tree, square, method, weights, height, angular=metric == "cosine")


@pytest.mark.parametrize("method", METHODS[:5])
def test_a_sampled_cutoff_that_ties_with_every_distance(method, steps):
    data = np.eye(COUNT)
    tree = in_int8(sparse.csr_array(data), method, changes={"int8_cost": None, "matrix_limit": 1})
    replay(tree, square_distances(data, "euclidean"), method)


def test_a_trial_turns_to_float32_where_int8_proves_nothing(steps):
    data = points("twins", COUNT, WIDTH) + 0.003 * points("noise", COUNT, WIDTH, seed=1)
    replay(in_int8(data, "single"), square_distances(data, "euclidean"), "single")
    assert next(iter(steps)) == "finer"


@pytest.mark.parametrize(
    ("method", "metric"),
    [
        *((method, None) for method in ("ward", "complete", "average")),
        *(("complete", metric) for metric in ("euclidean", "jaccard")),
        ("average", "cosine"),
    ],
)
def test_threads_and_stops_change_no_bit(method, metric, steps, tmp_path):
    data = np.round(points("noise", COUNT, WIDTH))  # Whole numbers, for their ties.
    run = partial(in_int8, data, method, changes={"length": 10})
    if metric is not None:
        run = partial(
            in_int8, other_rows(metric), method, metric, {"length": 10, "int8_cost": None}
        )
    expected = run()
    np.testing.assert_array_equal(run(threads=4), expected)
    for stops in range(100):
        checkpoint = Stopping(tmp_path / "run.npz", 2 + 3 * stops)
        try:
            tree = run(checkpoint=checkpoint)
            break
        except KeyboardInterrupt:
            continue
    assert 2 <= stops < 99
    np.testing.assert_array_equal(tree, expected)


@pytest.mark.parametrize("method", ["ward", "complete"])
def test_each_instruction_set_is_exact(method, steps, instruction_set):
    data = points("noise", COUNT, WIDTH)
    replay(in_int8(data, method), square_distances(data, "euclidean"), method)


def test_a_budget_too_small_for_int8_rows_keeps_the_products():
    data = points("noise", 3000, 600).astype(np.float32)
    memory = 12 * data.size + 1200 * len(data)
    assert "matrix products" in lw.plan(data, "ward", algorithm="tiled", memory=memory).reason


@pytest.mark.parametrize(
    ("method", "count", "taken"),
    [("complete", 26_000, {"long lists", "matrix", "parts"}), ("average", 20_000, {"long lists"})],
)
def test_the_planners_own_costs_reach_the_kept_bounds(method, count, taken, sweeps):
    """At the least sizes that do. The data spans four dimensions, where a k-d tree checks it."""
    random = np.random.default_rng(0)
    flat = random.random((count, 4))
    data = flat @ np.linalg.qr(random.normal(size=(100, 4)))[0].T
    tree = lw.linkage(data, method, algorithm="tiled", memory="400MB")
    assert taken <= sweeps.keys()
    np.testing.assert_allclose(tree, lw.linkage(flat, method, algorithm="spatial"), rtol=1e-9)
