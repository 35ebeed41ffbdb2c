"""Centroid and median linkage on dense vectors, from scans of 8-bit centres."""

import tracemalloc

import numpy as np
import pytest
from engines.tiled.test_checkpoints import Stopping
from engines.tiled.tiled_cases import KINDS, job_for, linkage, points, replay, square_distances
from numpy.testing import assert_allclose, assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import cdist

import linkwood as lw
from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled import matrix
from linkwood.engines.tiled.centroid import driver, loop
from linkwood.engines.tiled.centroid.neighbourhood import Neighbourhood
from linkwood.engines.tiled.centroid.table import CentreTable, scan
from linkwood.engines.tiled.geometry import Geometry
from linkwood.runtime.pool import Pool

both_methods = pytest.mark.parametrize("method", ["centroid", "median"])


def all_bounds(data):
    geometry = Geometry.of(Vectors(data, "euclidean"), Pool())
    table = CentreTable.of(geometry, np.arange(len(data)), Pool())
    bounds = np.empty((len(data), len(data)))
    for slot, row in enumerate(bounds):
        scan(table, geometry, slot, len(data))
        row[:] = table.bounds[: len(data)]
    return bounds


@pytest.mark.parametrize("width", [1, 17, 600])
@pytest.mark.parametrize("kind", [*KINDS, "simplex"])
def test_no_bound_is_above_its_distance(kind, width):
    data = points(kind, 45, width).astype(np.float64)
    for scale in (1.0, 1e-158, 1e60):
        assert (all_bounds(data * scale) <= cdist(data * scale, data * scale, "sqeuclidean")).all()


def test_integer_sums_do_not_overflow(instruction_set):
    data = np.repeat([[-1.0], [-1.0], [0.0], [1.0], [1.0]], 70_000, axis=1)
    assert_allclose(all_bounds(data), cdist(data, data, "sqeuclidean"), rtol=1e-5)


@pytest.mark.parametrize("kind", ["noise", "blobs", "offset"])
def test_bounds_are_tight_on_ordinary_data(kind, instruction_set):
    data = points(kind, 100, 64)
    bounds, squares = all_bounds(data), cdist(data, data, "sqeuclidean")
    assert ((0.9 * squares <= bounds) & (bounds <= squares)).all()


@both_methods
@pytest.mark.parametrize("kind", ["noise", "grid", "twins"])
def test_lists_that_run_out_are_renewed(kind, method, monkeypatch):
    """A list is stamped when it is made. Only a renewal is later than its cluster."""
    data, renewed, advance = points(kind, 150), [], loop._advance

    def watching(state, *arguments):
        before = state.lists.seen.copy()
        done = advance(state, *arguments)
        seen = state.lists.seen
        renewed.extend(np.flatnonzero((seen > before) & (seen > state.clusters.changed)))
        return done

    monkeypatch.setattr(loop, "_CALL_CODES", 1)  # It then returns after each search.
    monkeypatch.setattr(loop, "_advance", watching)
    tree = linkage(job_for(Vectors(data, "euclidean"), method), length=1)
    replay(tree, square_distances(data, "euclidean"), method)
    assert len(renewed) > 10


@pytest.mark.parametrize("length", [1, 4])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_large_cluster_is_searched_in_its_neighbourhood(length, weighted, monkeypatch):
    data, near = points("noise", 1000, 40), Neighbourhood.none(0, 40)
    weights = np.random.default_rng(0).lognormal(0, 2 * weighted, len(data))
    monkeypatch.setattr(Neighbourhood, "none", lambda slot, width: near)
    job = job_for(Vectors(data, "euclidean"), "centroid", weights)
    monkeypatch.setattr(loop, "_CALL_CODES", 1)
    radii = []
    job.pool.progress = lambda *report: radii.append(near.radius[0])
    tree = linkage(job, length=length, int8_cost=None, area=1 << 14, matrix_limit=200)
    assert_allclose(
        tree, lw.linkage(data, "centroid", weights=weights, algorithm="heap"), rtol=1e-9
    )
    assert np.count_nonzero(radii) > 3 * len(set(radii)) > 6  # Each lasts for several merges.


@both_methods
def test_threads_that_share_each_scan_change_nothing(method):
    data = points("blobs", 600, 1500)
    source = Vectors(data, "euclidean")
    assert CentreTable.of(Geometry.of(source, Pool()), np.arange(600), Pool()).useful_followers()
    one, many = (linkage(job_for(source, method, threads=n), area=1 << 16) for n in (1, 3))
    assert_array_equal(one, many)
    assert_allclose(one, hierarchy.linkage(data, method), rtol=1e-9)


@both_methods
def test_a_run_resumed_between_batches_breaks_ties_alike(method, tmp_path, monkeypatch):
    monkeypatch.setattr(driver, "_BATCH_MERGES", 7)
    source, path = Vectors(points("grid", 160), "euclidean"), tmp_path / "run.npz"
    expected, merged = linkage(job_for(source, method)), set()
    while True:
        try:
            tree = linkage(job_for(source, method, checkpoint=Stopping(path, 3)))
            break
        except KeyboardInterrupt:
            with np.load(path) as saved:
                merged.add(len(saved["height"]))
    assert len(merged) > 5
    assert_array_equal(tree, expected)


def test_the_loop_returns_often_and_its_pauses_change_nothing(monkeypatch):
    source, reports = Vectors(points("grid", 160), "euclidean"), []
    expected = linkage(job_for(source, "centroid"))
    monkeypatch.setattr(loop, "_CALL_CODES", 1)
    job = job_for(source, "centroid")
    job.pool.progress = lambda stage, done, total: reports.append(done)
    assert_array_equal(linkage(job), expected)
    assert set(range(1, 160)) <= set(reports)


@pytest.mark.parametrize(
    ("kind", "limit", "left"), [("noise", 900, 300), ("islands", 900, 900), ("islands", 700, 700)]
)
def test_the_matrix_takes_over_early_only_where_bounds_are_loose(kind, limit, left, monkeypatch):
    handed_over, finish = [], matrix.finish
    monkeypatch.setattr(driver, "CENTRE_MATRIX", 300)
    monkeypatch.setattr(driver, "_BATCH_MERGES", 100)
    monkeypatch.setattr(
        matrix,
        "finish",
        lambda executor, slots: handed_over.append(len(slots)) or finish(executor, slots),
    )
    data = points(kind, 900)
    tree = linkage(job_for(Vectors(data, "euclidean"), "median"), area=1 << 16, matrix_limit=limit)
    assert handed_over == [left]
    assert_allclose(tree, hierarchy.linkage(data, "median"), rtol=1e-9)


def test_the_peak_stays_within_the_budget():
    data, budget = points("noise", 3000, 200).astype(np.float32), 12_000_000
    options = {"algorithm": "tiled", "memory": budget}
    assert "centres" in lw.plan(data, "centroid", **options).reason
    lw.linkage(data[:1500], "centroid", **options)  # Loading compiled code is not the run's.
    tracemalloc.start()
    try:
        lw.linkage(data, "centroid", **options)
        assert tracemalloc.get_traced_memory()[1] <= budget
    finally:
        tracemalloc.stop()
