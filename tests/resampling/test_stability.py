"""The stability of clusters, against fpc and against a plain loop over SciPy."""

import json
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from engines.threshold import threshold_cases
from samples import points
from scipy import sparse
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import pdist, squareform

import linkwood as lw

FPC = json.loads((Path(__file__).parents[1] / "expected/usarrests_trust.json").read_text())[
    "stability"
]


def by_a_loop(data, method, own, replicates, cut):
    agreements = [[] for _ in range(own.max() + 1)]
    for number in range(replicates):
        items = np.unique(np.random.default_rng([0, number]).integers(len(data), size=len(data)))
        found = fcluster(linkage(data[items], method), *cut)
        for cluster in set(own[items]):
            mine, others = own[items] == cluster, (found == each for each in set(found))
            agreements[cluster].append(max((mine & b).sum() / (mine | b).sum() for b in others))
    return [np.mean(values) if values else np.nan for values in agreements]


def test_it_agrees_with_fpc(reference):
    data = lw.read(reference / "data/tables/USArrests.csv", standardize=True)
    tree = lw.cluster(data, "ward")
    names = [list(np.array(tree.labels)[tree.cut(4) == cluster]) for cluster in range(4)]
    assert names == FPC["members"]
    np.testing.assert_allclose(
        tree.stability(4, data=data, replicates=2000), FPC["mean_jaccard"], atol=0.02
    )


@pytest.mark.parametrize("form", ["rows", "condensed", "square", "sparse", "function"])
@pytest.mark.parametrize(
    ("count", "memory"), [(60, None), (450, None), (450, "1.5MB"), (1700, None)]
)
def test_it_is_a_loop_over_scipy_for_any_input(form, count, memory):
    if count > 60 and (form == "function" or (form == "sparse" and (memory or count > 450))):
        count, memory = 90, None
    rows = np.random.default_rng(0).normal(size=(count, 3))
    data, metric = {
        "rows": lambda: (rows, None),
        "condensed": lambda: (pdist(rows), None),
        "square": lambda: (squareform(pdist(rows)), "precomputed"),
        "sparse": lambda: (sparse.csr_array(squareform(pdist(rows))), "precomputed"),
        "function": lambda: (list(rows), lambda a, b: np.linalg.norm(a - b)),
    }[form]()
    tree = lw.cluster(data, "average", metric)
    for rule, cut in (({"clusters": 5}, (5, "maxclust")), ({"height": 2}, (2, "distance"))):
        found = tree.stability(**rule, data=data, metric=metric, replicates=4, memory=memory)
        np.testing.assert_allclose(
            found, by_a_loop(rows, "average", tree.cut(**rule), 4, cut), atol=1e-9
        )


@pytest.mark.parametrize(("kind", "metric"), threshold_cases.CASES[::3])
def test_any_source_gives_the_same_from_subsets_as_from_its_matrix(kind, metric, monkeypatch):
    data = threshold_cases.data_of(kind, 80, 0)
    tree = lw.cluster(data, "single", metric)
    cut = {"height": np.median(tree.linkage[:, 2]) * 1.001, "data": data, "replicates": 3}
    expected = tree.stability(**cut)
    monkeypatch.setattr("linkwood.resampling.stability.SCIPY_TIES_LIMIT", 0)
    for name, value in threshold_cases.FILTERED.items():
        monkeypatch.setattr(f"linkwood.engines.{name}", value)
    np.testing.assert_array_equal(tree.stability(**cut), expected)


def test_clusters_that_only_ties_made_are_unstable():
    equal = np.ones(40 * 39 // 2)
    assert lw.cluster(equal, "complete").stability(8, data=equal)[1:].max() < 0.5


@pytest.mark.parametrize(
    "cut",
    [
        {"clusters": 3},
        {"clusters": 3, "min_size": 25},
        {"clusters": "stable", "min_size": 20},
        {"height": 30},
    ],
)
def test_far_groups_are_stable_under_every_cut(cut):
    data = np.random.default_rng(1).normal(size=(150, 4)) + 4 * np.eye(4)[np.arange(150) % 3] * 1.5
    tree = lw.cluster(data, "ward")
    found = tree.stability(**cut, data=data, workers=1)
    assert len(found) == 3
    assert found.min() > 0.97
    np.testing.assert_array_equal(tree.stability(**cut, data=data, workers=4), found)


def test_more_clusters_than_a_replicate_has_items():
    data = points("heavy tails", 6, 2)
    assert lw.cluster(data).stability(6, data=data).tolist() == [1] * 6
    assert lw.cluster(data[:1]).stability(1, data=data[:1]).tolist() == [1]


def test_it_keeps_to_the_budget():
    data = pdist(points("heavy tails", 3000, 3))
    tree = lw.cluster(data, "average")
    tree.stability(3, data=data, replicates=1, memory="6MB")
    tracemalloc.start()
    tree.stability(3, data=data, replicates=2, memory="6MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e6


def test_an_interrupt_ends_its_threads():
    data, before = points("heavy tails", 200, 3), set(threading.enumerate())

    def interrupt(*report):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lw.cluster(data).stability(3, data=data, replicates=10**6, workers=3, progress=interrupt)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()
