"""It fits or it says so; and the planner's choices."""

import tracemalloc

import numpy as np
import pytest
from promises.jobs import JOBS, arguments, expected, run
from samples import points

import linkwood as lw


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name", JOBS)
def test_the_peak_is_within_the_plan(name):
    expected(name)  # Loading compiled code is not the run's.
    plan = lw.plan(**arguments(name))
    assert plan.engine == JOBS[name][0]
    assert peak_of(lambda: run(name, workers=1)) <= plan.memory


@pytest.mark.parametrize("method", ["complete", "average"])
def test_threads_are_planned_for_and_kept_within_the_budget(method):
    given = {"data": points("noise", 8000, 2), "method": method, "workers": 16}
    lw.cluster(**given)
    planned = lw.plan(**given).memory
    assert peak_of(lambda: lw.cluster(**given)) <= planned
    tight = given | {"memory": planned // 2}
    assert lw.plan(**tight).engine == "spatial"
    assert peak_of(lambda: lw.cluster(**tight)) <= planned // 2


@pytest.mark.parametrize("method", ["average", "ward"])
def test_wide_rows_are_planned_under_connectivity(method):
    given = arguments("linked edges", data=points("noise", 1500, 300), method=method)
    lw.cluster(**given)
    assert peak_of(lambda: lw.cluster(**given)) <= lw.plan(**given).memory


def test_the_copy_of_an_integer_matrix_is_planned_under_connectivity():
    given = arguments("linked edges", data=np.arange(1500 * 1499 // 2))
    lw.cluster(**given)
    assert peak_of(lambda: lw.cluster(**given)) <= lw.plan(**given).memory


@pytest.mark.parametrize("name", JOBS)
def test_a_job_that_cannot_fit_is_refused_before_any_work(name):
    reports = []
    with pytest.raises(MemoryError, match=r"needs [\d.]+ [kM]B, but .* 10 kB. Raise it"):
        run(name, memory=10_000, progress=lambda *report: reports.append(report))
    assert not reports


def test_a_matrix_of_terabytes_is_refused_by_default():
    with pytest.raises(MemoryError, match=r"needs 16 TB.*needs no matrix"):
        lw.cluster(np.broadcast_to(0.0, (2_000_000, 2)), ties="scipy")


def test_a_tight_budget_gives_the_same_tree_by_another_engine():
    given = arguments("stored rounds", memory="3MB")
    assert lw.plan(**given).engine == "tiled"
    heights = lw.cluster(**given).linkage[:, 2]
    np.testing.assert_allclose(heights, expected("stored rounds")[:, 2], rtol=1e-9)
    assert peak_of(lambda: lw.cluster(**given)) <= 3_000_000


@pytest.mark.parametrize(
    ("count", "width", "method", "metric", "engine"),
    [
        (1000, 2, "single", None, "spanning"),
        (1000, 2, "average", None, "chain"),
        (1000, 2, "median", None, "heap"),
        (1001, 2, "average", None, "spatial"),
        (1001, 2, "flexible", None, "heap"),
        (5000, 3, "complete", "cosine", "spatial"),
        (5000, 3, "average", "cosine", "tiled"),
        (5000, 2, "complete", "cityblock", "spatial"),
        (5000, 2, "complete", "canberra", "tiled"),
        (20_000, 32, "ward", None, "tiled"),
        (1001, 2, "complete", lambda first, second: 1, "stored"),
    ],
)
def test_the_engine_suits_the_job(count, width, method, metric, engine):
    assert lw.plan(points("noise", count, width), method, metric, memory="1GB").engine == engine


def test_a_plane_in_many_columns_goes_to_the_tree_for_any_workers():
    data = points("noise", 20_000, 2) @ points("noise", 2, 32, seed=1)
    one, many = (lw.plan(data, "ward", memory="1GB", workers=count) for count in (1, 16))
    assert one.engine == "spatial"
    assert one == many


def test_one_repeated_row_does_not_copy_a_large_input():
    data = np.random.default_rng(0).normal(size=(1100, 2000))
    data[7] = data[3]
    options = {"algorithm": "tiled", "memory": data.nbytes // 2, "workers": 1}
    first = lw.linkage(data, "single", "chebyshev", **options)
    assert first[0].tolist() == [3, 7, 0, 2]
    assert peak_of(lambda: lw.linkage(data, "single", "chebyshev", **options)) < data.nbytes // 2
