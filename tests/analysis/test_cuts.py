"""Cuts that set items aside, and several cuts at once."""

import warnings

import numpy as np
import pytest
from samples import clusters_of
from scipy.cluster.hierarchy import linkage, to_tree
from scipy.spatial.distance import cdist

import linkwood as lw

pytestmark = pytest.mark.filterwarnings("ignore:.*every item is set aside")

METHODS = ["single", "complete", "average", "ward", "centroid"]
#: Two groups, and an outlier on either side.
STRAYS = np.array([[-90.0], [0], [1], [2], [10], [11], [13], [50]])


def scattered(seed, count=60):
    random = np.random.default_rng(seed)
    groups = random.integers(5, size=count)
    spreads = random.uniform(0.1, 1.5, 5)[groups, None]
    return random.normal(0, 4, (5, 2))[groups] + spreads * random.standard_t(3, (count, 2))


def by_appearance(ids):
    numbers = {}
    return [-1 if id < 0 else numbers.setdefault(id, len(numbers)) for id in ids]


def ids_of(nodes, count):
    ids = np.full(count, -1)
    for node in nodes:
        ids[node.pre_order()] = node.id
    return by_appearance(ids)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [2, 5])
def test_min_size_undoes_merges_until_so_many_stand(method, size):
    matrix = linkage(scattered(size).round(), method)
    tree, standing, first = lw.Tree.from_linkage(matrix), [to_tree(matrix)], {}
    while standing:
        first.setdefault(len(standing), ids_of(standing, 60))
        top = standing.pop(np.argmax([node.id for node in standing]))
        standing += [child for child in (top.left, top.right) if child.count >= size]
    for count, expected in first.items():
        assert tree.cut(count, min_size=size).tolist() == expected
    with pytest.raises(ValueError, match=f"the most that stand at once is {max(first)}"):
        tree.cut(max(first) + 1, min_size=size)


def test_min_size_at_a_height_and_in_a_forest():
    tree, stopped = lw.cluster(STRAYS, "single"), lw.cluster(STRAYS, "single", max_height=3)
    expected = [-1, 0, 0, 0, 1, 1, 1, -1]
    assert (
        tree.cut(height=3, min_size=3).tolist() == stopped.cut(2, min_size=3).tolist() == expected
    )
    assert stopped.cut("stable", min_size=3).tolist() == expected
    with pytest.raises(ValueError, match="2 components of at least 3 items"):
        stopped.cut(1, min_size=3)
    with pytest.warns(UserWarning, match="no cluster at height 3 has 4 items"):
        assert (tree.cut(height=3, min_size=4) == -1).all()


@pytest.mark.parametrize("seed", range(6))
def test_stable_clusters_are_hdbscans(seed):
    hdbscan = pytest.importorskip("sklearn.cluster").HDBSCAN
    points = scattered(seed, 150)
    tree = lw.cluster(points, "single")
    for size in (2, 3, 5, 12, 40, 80):
        expected = hdbscan(min_cluster_size=size, min_samples=1, copy=True).fit_predict(points)
        assert tree.cut("stable", min_size=size).tolist() == by_appearance(expected)


@pytest.mark.parametrize("method", METHODS[1:4])
def test_stable_clusters_have_the_greatest_mass_under_any_method(method):
    def best(node, born, size):
        """The mass and nodes of the best choice at or below a cluster, and the best below it."""
        mass, end = 0.0, node
        while True:
            large = [child for child in (end.left, end.right) if child.count >= size]
            staying = large[0].count if len(large) == 1 else 0
            mass += (end.count - staying) * (1 / end.dist - 1 / born)
            if len(large) != 1:
                break
            end = large[0]
        parts = [best(child, end.dist, size)[0] for child in large]
        inner = sum(part[0] for part in parts), [each for part in parts for each in part[1]]
        return (mass, [node]) if mass >= inner[0] else inner, inner

    matrix = linkage(scattered(1, 200), method)
    for size in (2, 4, 15):
        expected = ids_of(best(to_tree(matrix), np.inf, size)[1][1], 200)
        assert lw.Tree.from_linkage(matrix).cut("stable", min_size=size).tolist() == expected


def test_stable_clusters_do_not_depend_on_the_order_of_ties():
    points, found = scattered(3, 120).round(), set()
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(120)
        ids = lw.cluster(points[order], "single").cut("stable", min_size=4)
        found.add(tuple(by_appearance(ids[np.argsort(order)])))
    assert len(found) == 1 and max(found.pop()) > 0
    assert (lw.cluster(np.zeros((30, 1))).cut("stable") == -1).all()
    assert lw.cluster([[0]] * 12 + [[1]] * 12).cut("stable").tolist() == [0] * 12 + [1] * 12


@pytest.mark.parametrize("cut", [{"clusters": 3, "min_size": 6}, {"clusters": "stable"}])
def test_summaries_centres_and_assign_take_the_same_cut(cut):
    points = scattered(0, 150)
    tree = lw.cluster(points, "single")
    ids = tree.cut(**cut)
    members = [np.flatnonzero(ids == id) for id in range(ids.max() + 1)]
    assert (ids < 0).any() and len(members) > 2
    medoids = [rows[cdist(points[rows], points[rows]).sum(axis=1).argmin()] for rows in members]
    rows = tree.summary(**cut, data=points)
    assert [(row.size, row.medoid) for row in rows] == list(zip(map(len, members), medoids))  # noqa: B905
    centres = np.array([points[rows].mean(axis=0) for rows in members])
    assert np.allclose(tree.centres(**cut, data=points), centres)
    assert np.array_equal(tree.assign(points, **cut, data=points), cdist(points, centres).argmin(1))


def test_the_top_down_search_passes_over_items_set_aside():
    tree = lw.cluster(STRAYS, "single")
    found = tree.assign([[-90], [5], [7], [50]], 2, min_size=3, data=STRAYS, search="top-down")
    assert found.tolist() == [0, 0, 1, 1]


def test_a_cut_with_no_cluster():
    tree = lw.cluster(STRAYS)
    assert tree.summary("stable", data=STRAYS) == []
    assert tree.centres("stable", data=STRAYS).shape == (0, 1)
    with pytest.raises(ValueError, match="no cluster to assign to"):
        tree.assign([[0]], "stable", data=STRAYS)


def test_several_cuts_give_a_column_each():
    tree = lw.cluster(STRAYS, "single")
    assert np.array_equal(tree.cut([4, 2]).T, [tree.cut(4), tree.cut(2)])
    assert np.array_equal(tree.cut(height=np.array([1.0])).T, [tree.cut(height=1)])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"clusters": 2, "min_size": 0}, ValueError, "at least 1"),
        ({"clusters": 2, "min_size": 0.1}, TypeError, "whole number"),
        ({"clusters": 1, "min_size": 9}, ValueError, "at once is 0"),
        ({"clusters": "stable", "min_size": 1}, ValueError, "at least 2 for stable"),
        ({"clusters": "stable", "height": 1}, TypeError, "either"),
        ({"clusters": []}, ValueError, "empty"),
        ({"height": [1, 1.0]}, ValueError, "twice"),
    ],
)
def test_bad_cuts(arguments, error, words):
    with pytest.raises(error, match=words):
        lw.cluster(STRAYS).cut(**arguments)


def test_a_cut_above_the_root_warns():
    tree = lw.cluster(STRAYS, "single")
    with pytest.warns(UserWarning, match="at 91 lies above the root, which is at 90.*euclidean"):
        assert not tree.cut(height=91).any()
    with warnings.catch_warnings(action="error"):
        tree.cut(height=[90, np.inf])
        lw.cluster([[0]]).cut(height=1)


@pytest.mark.parametrize("method", ["single", "ward", "centroid"])
@pytest.mark.parametrize(
    ("most", "least", "height"),
    [(1, None, None), (7, None, None), (7, 3, 1.0), (12, 4, None), (99, None, None)],
)
def test_max_size_takes_the_largest_branches_that_fit(method, most, least, height):
    tree = lw.cluster(np.random.default_rng(0).integers(8, size=(60, 2)), method)
    coarse = np.zeros(60) if height is None else tree.cut(height=height)
    branches = [*(frozenset([item]) for item in range(60)), *clusters_of(tree.linkage)]
    fit = [items for items in branches if len(items) <= most and len(set(coarse[list(items)])) == 1]
    largest = {
        items
        for items in fit
        if len(items) >= (least or 1) and not any(items < other for other in fit)
    }
    ids = tree.cut(max_size=most, min_size=least, height=height)
    assert {
        frozenset(np.flatnonzero(ids == cluster)) for cluster in range(ids.max() + 1)
    } == largest


def test_max_size_keeps_a_forests_parts_apart_and_refuses_a_count():
    tree = lw.cluster([[0], [1], [9]], max_height=2)
    assert tree.cut(max_size=3).tolist() == [0, 0, 1]
    for cut, said in (({"clusters": 2}, "decides how many"), ({"min_size": 3}, "no greater than")):
        with pytest.raises((TypeError, ValueError), match=said):
            tree.cut(max_size=2, **cut)
