"""What a caller asks for by name is what runs, or else the caller is told."""

import warnings

import numpy as np
import pytest
from engines.tiled.tiled_cases import points, replay, square_distances
from scipy.spatial.distance import pdist, squareform

import linkwood as lw
from linkwood.engines.stored import chain, prim

BACTERIA = [17, 21, 31, 23, 30, 34, 21, 28, 39, 43]


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted", "ward"])
@pytest.mark.parametrize(
    ("kind", "count"), [("noise", 2), ("noise", 5), ("noise", 70), ("ramp", 40)]
)
def test_rounds_run_on_small_input(method, kind, count, monkeypatch):
    monkeypatch.delattr(chain, "run")
    monkeypatch.delattr(prim, "run")
    rows = points(kind, count)
    for data in (rows, pdist(rows)):
        assert lw.plan(data, method, algorithm="rounds").engine == "rounds"
        tree = lw.linkage(data, method, algorithm="rounds")
        replay(tree, square_distances(rows, "euclidean"), method)


@pytest.mark.parametrize("algorithm", ["auto", "heap", "clink"])
def test_a_checkpoint_that_is_not_used_gets_a_warning(algorithm, tmp_path):
    options = {"algorithm": algorithm, "checkpoint": tmp_path / "run.npz"}
    with warnings.catch_warnings(action="error"):
        assert "no checkpoint" in lw.plan(BACTERIA, **options).reason
    with pytest.warns(UserWarning, match="does not use checkpoint=") as caught:
        lw.cluster(BACTERIA, **options)
    assert [one.filename for one in caught] == [__file__]


def test_a_saved_run_goes_on_in_its_engine(tmp_path):
    """An earlier release gave the tiled engine jobs that now take the k-d tree."""
    run = {"data": points("noise", 1100, 2), "method": "average", "metric": "cityblock"}
    assert lw.plan(**run).engine == "spatial"
    lw.cluster(**run, algorithm="tiled", checkpoint=tmp_path / "run.npz")
    assert lw.plan(**run, checkpoint=tmp_path / "run.npz").engine == "tiled"


@pytest.mark.parametrize("function", [lw.plan, lw.cluster])
@pytest.mark.parametrize("order", ["sideways", [0, 1], [0, 1, 2, 3, 3], [0.0, 1, 2, 3, 4]])
def test_plan_refuses_the_orders_that_cluster_refuses(function, order):
    with pytest.raises(ValueError, match="name each of the rows 0 to 4 once"):
        function(BACTERIA, algorithm="clink", order=order)


def test_half_a_matrix_is_not_taken_for_observations_in_silence():
    with pytest.warns(UserWarning, match=r"only one half filled in.*D \+ D.T"):
        lw.cluster(np.triu(squareform(BACTERIA)))
