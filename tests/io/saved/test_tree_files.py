import csv
import io
import os
import stat
from itertools import combinations

import numpy as np
import pytest
from scipy import sparse
from scipy.cluster import hierarchy

import linkwood as lw
from linkwood.io.atomic import check_writable, replacing
from linkwood.io.export.assignments import assignment_text
from linkwood.io.saved.archive import read_archive, write_archive

BACTERIA = [17, 21, 31, 23, 30, 34, 21, 28, 39, 43]


def test_newick_of_the_five_bacteria():
    tree = lw.cluster(BACTERIA, labels=list("abcde"))
    assert tree.to_newick() == "((e:11.5,(a:8.5,b:8.5):3):10,(c:14,d:14):7.5);"


def test_other_libraries_read_the_same_names():
    from Bio import Phylo
    from skbio import TreeNode

    names = ["a b", "t:1", "x(y)", "o'k", "x_y", "[z];", "é,1"]
    text = lw.cluster(np.arange(7)[:, None], labels=names).to_newick()
    tips = Phylo.read(io.StringIO(text), "newick").get_terminals()
    assert sorted(tip.name for tip in tips) == sorted(names)
    assert sorted(tip.name for tip in TreeNode.read([text]).tips()) == sorted(names)


@pytest.mark.parametrize("method", ["average", "centroid"])
def test_the_path_between_tips_is_their_merge_height(method):
    from Bio import Phylo

    linkage = hierarchy.linkage(np.random.default_rng(0).normal(size=(20, 6)) * 1e-7, method)
    parsed = Phylo.read(io.StringIO(lw.Tree.from_linkage(linkage).to_newick()), "newick")
    paths = [parsed.distance(str(a), str(b)) for a, b in combinations(range(20), 2)]
    assert np.allclose(paths, hierarchy.cophenet(linkage), 1e-12, 0)


def test_the_parts_of_a_forest_share_a_root():
    linkage = [[0, 1, 1, 2], [2, 4, np.inf, 3], [5, 3, np.inf, 4]]
    assert lw.Tree.from_linkage(linkage, list("abcd")).to_newick() == "(c,(a:0.5,b:0.5),d);"


@pytest.mark.parametrize("separator", [",", "\t"])
def test_names_stay_text_in_tables(separator):
    plain = ["a,b", 'say "x"', "two\nlines", "tab\there", "-1.5", "007", "", " é"]
    formulas = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =1"]
    names = plain + formulas
    text = "".join(assignment_text(names, {"cluster": np.arange(len(names))}, separator))
    header, *rows = csv.reader(io.StringIO(text), delimiter=separator)
    assert header == ["label", "cluster"]
    assert [row[0] for row in rows] == plain + ["'" + name for name in formulas]
    assert [int(row[1]) for row in rows] == list(range(1, len(names) + 1))


def test_a_long_table_has_every_row():
    lines = "".join(assignment_text(None, {"cluster": np.arange(70_000) % 3})).splitlines()
    assert lines[1:] == [f"{row},{row % 3 + 1}" for row in range(70_000)]


def test_a_saved_tree_comes_back_whole(tmp_path):
    points, names = np.random.default_rng(1).random((5, 3)), ["", "é\0", "\ud800", "a\nb", "007"]
    options = {"weights": [1, 2, 3, 4, 5], "max_height": 0.6, "metric_params": {"p": 3}}
    tree = lw.cluster(points, "average", "minkowski", labels=names, **options)
    tree.save(tmp_path / "t.npz")
    loaded = lw.load(tmp_path / "t.npz")
    assert np.array_equal(loaded.linkage, tree.linkage)
    assert (loaded.labels, repr(loaded), loaded.max_height) == (names, repr(tree), 0.6)
    lw.verify(loaded, points)
    with pytest.raises(ValueError, match="not the data"):
        loaded.summary(5, data=points + 1)
    with np.load(tmp_path / "t.npz", allow_pickle=False) as arrays:
        assert np.array_equal(arrays["linkage"], tree.linkage)


def test_a_saved_tree_remembers_the_value_of_absent_pairs(tmp_path):
    pairs = sparse.coo_array(([1.0, 2.0], ([0, 2], [1, 3])), shape=(4, 4))
    lw.cluster(pairs, "average", "precomputed", missing=9).save(tmp_path / "t.npz")
    assert lw.load(tmp_path / "t.npz").cophenetic_correlation(pairs) == pytest.approx(1)


def test_damage_never_gives_another_tree(tmp_path):
    path, tree = tmp_path / "t.npz", lw.cluster(BACTERIA, labels=list("abcde"))
    tree.save(path)
    whole = path.read_bytes()
    for length in range(0, len(whole), 37):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match=r"t\.npz"):
            lw.load(path)
    for place in [*range(0, len(whole), 7), *range(len(whole) - 250, len(whole))]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x11]) + whole[place + 1 :])
        try:
            loaded = lw.load(path)
        except ValueError:
            continue
        assert (loaded.to_newick(), repr(loaded)) == (tree.to_newick(), repr(tree))


def test_foreign_and_later_files_are_refused(tmp_path):
    path, linkage = tmp_path / "t.npz", np.array([[0, 1, 1.0, 2]])
    np.savez(path, linkage=np.array([{}], object))
    with pytest.raises(ValueError, match="not a tree that linkwood saved"):
        lw.load(path)
    for kind, version, arrays, settings, words in [
        ("checkpoint", 1, {}, {}, "holds a checkpoint, not a tree"),
        ("tree", 4, {}, {}, "upgrade"),
        ("tree", 1, {}, {}, "no linkage"),
        ("tree", 1, {"linkage": 2 * linkage}, {}, "damaged: merge 0"),
        ("tree", 1, {"linkage": linkage, "weights": np.ones(3)}, {}, "weights"),
        ("tree", 1, {"linkage": linkage}, {"max_height": "high"}, "max_height"),
        ("tree", 2, {"linkage": linkage}, {"options": {"normalize": 7}}, "option normalize"),
    ]:
        write_archive(path, kind, version, arrays, settings)
        assert read_archive(path, kind, version)[2] == settings
        with pytest.raises(ValueError, match=words):
            lw.load(path)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    check_writable(path)
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out"])


def test_links_and_permissions_survive(tmp_path):
    target, link = tmp_path / "target", tmp_path / "link"
    target.touch(0o600)
    link.symlink_to(target)
    with replacing(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (target.read_text(), stat.S_IMODE(target.stat().st_mode)) == ("new", 0o600)


def test_errors_name_the_path_that_was_asked_for(tmp_path):
    for path in (tmp_path / "absent" / "t.npz", tmp_path):
        with pytest.raises(OSError) as caught:
            check_writable(path)
        assert caught.value.filename == str(path)
