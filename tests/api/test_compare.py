"""Comparing trees, against R and against all the pairs."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from samples import clusters_of, points
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import squareform
from scipy.stats import pearsonr, spearmanr
from sklearn.metrics import adjusted_rand_score
from sklearn.metrics.cluster import contingency_matrix

import linkwood as lw
from linkwood.analysis import agreement
from linkwood.analysis.order import leaf_order
from linkwood.analysis.untangling import untangled

R = json.loads((Path(__file__).parents[1] / "expected/usarrests_trust.json").read_text())[
    "comparison"
]


def test_it_agrees_with_r(reference):
    data = lw.read(reference / "data/tables/USArrests.csv", standardize=True)
    found = lw.compare(*(lw.cluster(data, method) for method in R["methods"]))
    assert found.cophenetic == pytest.approx(R["cophenetic"], abs=1e-9)
    assert found.baker == pytest.approx(R["bakers_gamma"], abs=1e-9)
    assert found.robinson_foulds == R["robinson_foulds_rooted"]


@pytest.mark.parametrize("kind", ["heavy tails", "grid", "noise"])
@pytest.mark.parametrize("methods", [("single", "ward"), ("complete", "average"), ("ward", "ward")])
@pytest.mark.parametrize("count", [4, 33, 150])
def test_the_figures_are_those_of_all_the_pairs(kind, methods, count, monkeypatch):
    monkeypatch.setattr(agreement, "_CALL_MERGES", 7)
    data, order = (
        points("noise" if count < 5 else kind, count, 3),
        np.random.default_rng(0).permutation(count),
    )
    data = data + np.arange(count)[:, None] ** 2 * (methods[0] == "single" and kind == "noise")
    a, b = lw.cluster(data, methods[0]), lw.cluster(data[order], methods[1], labels=order)
    back = order.argsort()
    heights = cophenet(a.linkage), squareform(squareform(cophenet(b.linkage))[back][:, back])
    found = lw.compare(a, b, 3)
    if np.ptp(heights[0]):
        assert found.cophenetic == pytest.approx(pearsonr(*heights)[0], abs=1e-10)
        assert found.baker == pytest.approx(spearmanr(*heights)[0], abs=1e-10)
    others = {frozenset(order[list(items)]) for items in clusters_of(b.linkage)}
    assert found.robinson_foulds == len(set(clusters_of(a.linkage)) ^ others)
    cuts = a.cut(3), b.cut(3)[back]
    assert found.adjusted_rand == pytest.approx(adjusted_rand_score(*cuts))
    np.testing.assert_array_equal(found.overlaps, contingency_matrix(*cuts))


def test_items_in_only_one_tree_are_named_and_left_out():
    data, names = points("noise", 12, 2), list("abcdefghijkl")
    a, b = (
        lw.cluster(data[:10], labels=names[:10]),
        lw.cluster(data[1:], "single", labels=names[1:]),
    )
    with pytest.warns(UserWarning, match="left out") as said:
        found = lw.compare(a, b)
    assert [str(each.message).rpartition(": ")[2] for each in said] == ["a", "k, l"]
    assert (found.only_a, found.only_b, found.overlaps) == (["a"], ["k", "l"], None)
    shared = squareform(cophenet(a.linkage))[1:, 1:], squareform(cophenet(b.linkage))[:9, :9]
    assert found.cophenetic == pytest.approx(pearsonr(*map(squareform, shared))[0])


def test_many_way_branches_and_forests_add_no_clusters(tmp_path):
    for name, text in (("a", "((a:1,b:1,c:1):1,d:2);"), ("b", "(d:2,(c:1,b:1,a:1):1);")):
        (tmp_path / name).write_text(text)
    found = lw.compare(tmp_path / "a", tmp_path / "b")
    assert (found.robinson_foulds, found.baker) == (0, pytest.approx(1))
    data = points("noise", 40, 2)
    forest, whole = lw.cluster(data, max_height=1), lw.cluster(data)
    found = lw.compare(forest, whole.linkage, height=1, min_size=3)
    assert found.robinson_foulds == np.isinf(forest.linkage[:, 2]).sum() - 1
    assert np.isnan(found.cophenetic)
    assert found.adjusted_rand == 1


@pytest.mark.parametrize(
    ("names", "said"), [("aab", "the name 'a' twice"), ("xya", "share 1 name")]
)
def test_names_that_cannot_be_matched(names, said):
    with pytest.raises(ValueError, match=said):
        lw.compare(*(lw.cluster([[0], [1], [3]], labels=list(each)) for each in ("abc", names)))


def test_a_turned_copy_is_untangled_in_full():
    tree = lw.linkage(points("heavy tails", 200, 3), "average")
    turned, which = tree.copy(), np.random.default_rng(0).random(199) < 0.5
    turned[which, :2] = tree[which, 1::-1]
    one, other = untangled(tree, turned)
    np.testing.assert_array_equal(leaf_order(one), leaf_order(other))
    assert clusters_of(one) == clusters_of(tree)


@pytest.mark.parametrize("count", [2, 20, 700])
def test_a_tanglegram_has_a_line_for_each_item_and_keeps_text_as_text(count):
    data, names = points("heavy tails", count, 3), [f"$x_{item}$" for item in range(count)]
    trees = (lw.cluster(data, method, labels=names) for method in ("ward", "single"))
    ax = lw.compare(*trees, 2).plot(ax=Figure((8, 6)).subplots(), titles=("one", "two"))
    (lines,) = [part for part in ax.collections if part.get_gid() == "items"]
    assert len(lines.get_segments()) == min(count, 600)
    assert len(np.unique(lines.get_colors(), axis=0)) == 2
    texts = [text.get_text() for text in ax.texts if not text.get_parse_math()]
    assert texts.count(names[1]) == 2 * (count < 700)
    assert ("A sample of 600" in " ".join(texts)) == (count == 700)
