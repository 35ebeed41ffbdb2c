"""Newick as a tree and as distances, against Biopython."""

import gzip
import io
from itertools import combinations

import numpy as np
import pytest
from Bio import Phylo
from samples import points
from scipy.cluster.hierarchy import cophenet
from scipy.spatial.distance import squareform

import linkwood as lw
from linkwood.io import newick

PHYLOGENY = """[&R] ( 'it''s (a), name':0.1[&rate=1,2] , b_c : 2e-1,
  ((d:0.3,e:0)95:0.25, (f:0.5):0.125, g h:1)0.9[x [y]]:0.05 )root:9; [end]
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "tree").write_bytes(text.encode() if isinstance(text, str) else text)
        return lw.load(tmp_path / "tree")

    return load


def random_phylogeny(count, seed):
    random, parts = np.random.default_rng(seed), [f"t{tip}" for tip in range(count)]
    while len(parts) > 1:
        taken = [
            parts.pop(random.integers(len(parts)))
            for _ in range(min(random.integers(1, 5), len(parts)))
        ]
        parts.append(
            "(" + ",".join(f"{part}:{random.choice([0, random.random()])}" for part in taken) + ")"
        )
    return parts[0] + ";"


@pytest.mark.parametrize("method", ["single", "ward", "centroid"])
@pytest.mark.parametrize(
    ("kind", "highest"), [("heavy tails", None), ("grid", None), ("heavy tails", 1)]
)
def test_our_trees_come_back_with_their_heights(method, kind, highest, load):
    names = ["a b", "it's", "(x:1,y);", "é_[1]", "", '"', *map(str, range(54))]
    tree = lw.cluster(points(kind, 60, 2), method, labels=names, max_height=highest)
    back = load(tree.to_newick())
    order = [back.labels.index(name) for name in names]
    expected, found = (squareform(cophenet(each.linkage)) for each in (tree, back))
    np.testing.assert_allclose(found[order][:, order], expected, rtol=1e-13)
    assert back.labels == [names[item] for item in tree.leaf_order()]


def test_the_text_serves_in_place_of_a_file():
    tree = lw.cluster(points("heavy tails", 60, 2), "average")
    assert lw.compare(tree, tree.to_newick()).robinson_foulds == 0
    np.testing.assert_allclose(lw.load(tree.to_newick()).linkage[:, 2], tree.linkage[:, 2])
    with pytest.raises(ValueError, match=r"the text.*a parenthesis is not closed"):
        lw.load("((a:1,b:1):1,c:2;")


def test_one_tip_a_compressed_file_and_any_depth(load):
    assert load(lw.cluster([[0]], labels=["a b"]).to_newick()).labels == ["a b"]
    chain = lw.cluster(np.arange(30_000.0)[:, None] ** 2, "single")
    np.testing.assert_array_equal(
        load(gzip.compress(chain.to_newick().encode())).linkage[:, 2], chain.linkage[:, 2]
    )


def test_rounded_lengths_many_way_branches_and_support(load):
    tree = load("((a:0.3333,b:0.3334,c:0.3333)0.9:0.6667,(d:0.5,e:0.5)name:0.5);")
    np.testing.assert_allclose(tree.linkage[:, 2], [0.6666, 0.6666, 1, 2], atol=2e-4)
    np.testing.assert_array_equal(tree.support().bp, [np.nan, 0.9, np.nan, np.nan])


def test_names_comments_and_labels(read):
    data = read(PHYLOGENY)
    assert (data.kind, data.labels) == (
        "distances",
        ["it's (a), name", "b_c", "d", "e", "f", "g h"],
    )
    np.testing.assert_allclose(data.values[:5], [0.3, 0.7, 0.4, 0.775, 1.15])


@pytest.mark.parametrize("most_stored", [0, 2000])
@pytest.mark.parametrize("seed", range(3))
def test_distances_are_the_paths(seed, most_stored, read, monkeypatch):
    monkeypatch.setattr(newick, "MOST_STORED", most_stored)
    text = random_phylogeny(30, seed)
    data, theirs = read(text), Phylo.read(io.StringIO(text), "newick")
    expected = [theirs.distance(*pair) for pair in combinations(data.labels, 2)]
    np.testing.assert_allclose(np.asarray(data.values), expected, rtol=1e-13)
    for algorithm in ("auto", "tiled"):
        tree = lw.cluster(data, "average", algorithm=algorithm)
        lw.verify(tree.linkage, expected, "average")
    assert tree.labels == data.labels
    assert len(tree.summary(3, data=data)) == len(tree.stability(3, data=data, replicates=2)) == 3


def test_a_short_path_below_a_long_branch_keeps_its_digits(read):
    assert read("((a:1e-12,b:2e-12):1000.1,c:1);").values[0] == pytest.approx(
        3e-12, rel=1e-12, abs=0
    )


def test_negative_lengths_are_warned_of(read):
    with pytest.warns(UserWarning, match="1 negative length"):
        assert read("((a:-2,b:1):3,c:1);").values.tolist() == [0, 2, 5]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("((a,b),c);", "above 'a' has no length"),
        ("((a:1,b):1,c:2);", "above 'b' has no length"),
        ("((a:1,b:1):1,c:2", "parenthesis is not closed"),
        ("((a:1,b:1):1,", "ends too soon"),
        ("(a:1,\n:1);", "line 2: .* a tip has no name"),
        ("(a:1,b:x);", "'x' is not a branch's length"),
        ("(a:1,b:nan);", "'nan' is not a branch's length"),
        ("(a:1,'b:1);", "is not closed"),
        ("(a:1,b(2):1);", "out of place"),
        ("(a:1,b:1));", "out of place"),
        ("(a:1,b:1);\n(a:2,b:2);", "Keep one tree"),
    ],
)
def test_faulty_newick_says_why(text, said, load, read):
    for reader in (load, read):
        with pytest.raises(ValueError, match=said):
            reader(text)


def test_a_phylogeny_has_no_heights(load):
    with pytest.raises(ValueError, match=r"not ultrametric.*linkwood cluster"):
        load(PHYLOGENY)
