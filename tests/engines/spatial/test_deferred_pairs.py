"""Expensive pairs of clusters go to the thread pool, so that no kernel runs for long."""

import numpy as np
import pytest
from samples import points

import linkwood as lw
from linkwood.engines.spatial import engine as spatial
from linkwood.engines.spatial import farthest, means, merge_tree


@pytest.mark.parametrize("chain_from", [1, 512])
@pytest.mark.parametrize(
    ("method", "metric"),
    [("average", "euclidean"), ("weighted", "euclidean"), ("average", "chebyshev")],
)
def test_means_of_large_clusters_go_to_the_pool_in_short_tasks(
    method, metric, chain_from, monkeypatch
):
    """The two cores meet while the strays are still too many for the matrix."""
    sizes, asked, fill, with_key = [], [], means._fill, merge_tree.MergeTree.with_key

    def counted(listed, axes, on_globe, edges, run, top, bottom, start):
        sizes.append((bottom - top) * (edges[start + len(run)] - edges[start]))
        fill(listed, axes, on_globe, edges, run, top, bottom, start)

    def noted(tree, pair, key):
        asked.append(pair)
        return with_key(tree, pair, key)

    monkeypatch.setattr(merge_tree, "_MOST_PAIRS", 500)
    monkeypatch.setattr(means, "_TASK_PAIRS", 500)
    monkeypatch.setattr(means, "_fill", counted)
    monkeypatch.setattr(merge_tree.MergeTree, "with_key", noted)
    monkeypatch.setattr(spatial, "_MATRIX_CLUSTERS", 10)
    monkeypatch.setattr(spatial, "_CHAIN_CLUSTERS", chain_from)
    data = points("cores and strays", 800, 2)
    tree = lw.linkage(data, method, metric, algorithm="spatial", workers=1)
    lw.verify(tree, data, method, metric)
    assert len(asked) == len(set(asked)) > 0
    assert max(sizes) <= 2000
    assert np.array_equal(lw.linkage(data, method, metric, algorithm="spatial", workers=3), tree)


def _on_the_globe(kind, count):
    """Two parallels whose farthest pairs are all but antipodal, or places a few metres apart."""
    turns = np.random.default_rng(0).uniform(-180, 180, count)
    if kind == "sphere":
        return np.column_stack([np.resize([20, -20.000001], count), turns])
    return 45 + points("noise", count, 2) * 1e-5


@pytest.mark.parametrize("kind", ["sphere", "grid", "far groups"])
@pytest.mark.parametrize(
    ("width", "metric"), [(2, "euclidean"), (5, "euclidean"), (2, "haversine"), (3, "cityblock")]
)
def test_long_searches_for_a_farthest_pair_go_to_the_pool(kind, width, metric, monkeypatch):
    data = _on_the_globe(kind, 700) if metric == "haversine" else points(kind, 700, width)
    options = {"method": "complete", "metric": metric, "algorithm": "spatial"}
    serial, asked, with_key = lw.linkage(data, **options), [], merge_tree.MergeTree.with_key

    def noted(tree, pair, key):
        asked.append(pair)
        return with_key(tree, pair, key)

    monkeypatch.setattr(merge_tree, "_MOST_STEPS", 25)
    monkeypatch.setattr(farthest, "_TASK_COORDINATES", 1)
    monkeypatch.setattr(merge_tree.MergeTree, "with_key", noted)
    assert np.array_equal(lw.linkage(data, **options, workers=3), serial)
    assert len(asked) == len(set(asked)) > 0
    lw.verify(serial, data, "complete", metric)
