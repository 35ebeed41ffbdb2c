"""Files as a release wrote them, which every later one must open. Never write them again.

A tree must also still know its data, so each kind of fingerprint has a file here. The files
in this folder are from 0.1.0, unless a test says otherwise, and later releases have a folder each.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from engines.tiled.tiled_cases import replay, square_distances
from numpy.testing import assert_allclose, assert_array_equal

import linkwood as lw
from linkwood.cli import main

HERE = Path(__file__).parent
BACTERIA = [17, 21, 31, 23, 30, 34, 21, 28, 39, 43]


def test_a_tree_from_python():
    tree = lw.load(HERE / "tree_v1_distances.npz")
    assert (tree.labels, tree.method) == (list("abcde"), "complete")
    assert tree.linkage[:, 2].tolist() == [17, 23, 28, 43]
    assert tree.summary(1, data=BACTERIA)[0].medoid == 0


@pytest.mark.parametrize(
    ("saved", "data", "flags"),
    [
        (
            "tree_v1_table",
            "table.csv",
            "-m average --weights count --exclude age --standardize --max-height 2 "
            "--metric minkowski --metric-params p=3",
        ),
        ("tree_v1_alignment", "alignment.fasta", "-m average --metric k80"),
        ("tree_v1_pairs", "pairs.txt", "-m average --missing 9"),
        ("0.2.0/tree_v1_places", "places.csv", "--metric haversine"),
        ("0.2.0/tree_v1_plants", "plants.csv", "-m average --metric gower --weights age"),
        ("0.2.0/tree_v1_profiles", "profiles.tsv", "-m single"),
        ("0.2.0/tree_v2_plants", "plants.csv", "-m ward --skip-missing --normalize --exclude age"),
    ],
)
def test_a_tree_from_the_command(saved, data, flags, capsys, tmp_path):
    old, data = HERE / f"{saved}.npz", str(HERE / data)
    assert main(["cluster", data, *flags.split(), "-o", str(tmp_path / "new.npz")]) == 0
    tree, new = lw.load(old), lw.load(tmp_path / "new.npz")
    assert (repr(tree), tree.labels) == (repr(new), new.labels)
    assert_allclose(tree.linkage, new.linkage, rtol=1e-9)
    assert main(["cut", str(old), "-k", "2", "--summary", "--data", data]) == 0
    assert "medoid" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("saved", "data", "row", "flags"),
    [
        ("growing_v1_places", "places.csv", "Bern,7.45,46.95", "--metric haversine"),
        ("growing_v1_profiles", "profiles.tsv", "E\t5\t5\t7\tLNF", ""),
        ("growing_v2_plants", "plants.csv", "fir,tree,40,1.9,60", "--skip-missing"),
    ],
)
def test_the_command_adds_to_a_growing_clustering(saved, data, row, flags, tmp_path):
    state, text = shutil.copy(HERE / "0.2.0" / f"{saved}.npz", tmp_path), (HERE / data).read_text()
    new, whole, tree = (tmp_path / name for name in ("new.txt", "whole.txt", "tree.npz"))
    new.write_text(f"{text.splitlines()[0]}\n{row}\n")
    whole.write_text(f"{text}{row}\n")
    assert main(["add", state, str(new)]) == 0
    assert main(["cluster", str(whole), "-m", "single", *flags.split(), "-o", str(tree)]) == 0
    grown, tree = lw.Slink.load(state).tree(), lw.load(tree)
    assert grown.labels == tree.labels
    assert_allclose(grown.linkage[:, 2], tree.linkage[:, 2])


def test_a_growing_clustering_of_distances_goes_on():
    clink = lw.Clink.load(HERE / "growing_v1_distances.npz")
    clink.extend([[31, 34, 28], [23, 21, 39, 43]], labels=["d", "e"])
    assert clink.tree().labels == list("abcde")
    assert clink.tree().linkage[:, 2].tolist() == [17, 30, 34, 43]


def test_a_growing_clustering_of_vectors_goes_on():
    import pandas as pd

    slink = lw.Slink.load(HERE / "growing_v1_vectors.npz")  # (0, 0), (1, 0), (3, 1) under p = 1
    slink.add(pd.DataFrame({"y": [1], "x": [7]}, ["d"]))
    assert slink.tree().labels == list("abcd")
    assert_array_equal(slink.tree().linkage[:, 2], [1, 3, 4])


def table(count=60, width=6):
    return np.arange(count * width).reshape(count, width) ** 3 % 1009


def resumed(saved, folder, data, method, metric, **options):
    """The tree of a run that goes on from a copy of a checkpoint, and redoes none of its merges."""
    path, reports = shutil.copy(saved, folder), []
    with np.load(path) as arrays:
        before = arrays["extra made"][0] if method == "single" else len(arrays["height"])
    options |= {"algorithm": "tiled", "checkpoint": path, "progress": lambda *r: reports.append(r)}
    tree = lw.linkage(data, method, metric, **options)
    merged = [done for name, done, total in reports if (name, total) == ("merging", len(tree))]
    assert min(merged, default=len(tree)) >= before > 0
    return tree


@pytest.mark.parametrize("release", [HERE, HERE / "0.2.0"], ids=["0.1.0", "0.2.0"])
@pytest.mark.parametrize(
    ("stage", "method", "metric"),
    [
        ("centres", "ward", "euclidean"),
        ("points", "complete", "euclidean"),
        ("members", "average", "cityblock"),
        ("closest", "median", "euclidean"),
        ("forest", "single", "euclidean"),
        ("matrix", "average", "euclidean"),
        ("finished", "weighted", "euclidean"),
    ],
)
def test_a_checkpoint_goes_on_from_its_merges(release, stage, method, metric, tmp_path):
    tree = resumed(release / f"checkpoint_v1_{stage}.npz", tmp_path, table(), method, metric)
    replay(tree, square_distances(table(), metric), method)


@pytest.mark.parametrize(
    ("stage", "method", "shape"),
    [
        ("scans", "centroid", (60, 6)),
        ("int8", "ward", (100, 24)),
        ("long_lists", "average", (130, 24)),
        ("bounds", "complete", (100, 24)),
        ("parts", "complete", (100, 24)),
    ],
)
def test_a_checkpoint_with_rounded_bounds_goes_on(stage, method, shape, tmp_path):
    saved, data = HERE / "0.2.0" / f"checkpoint_v1_{stage}.npz", table(*shape)
    tree = resumed(saved, tmp_path, data, method, "euclidean")
    replay(tree, square_distances(data, "euclidean"), method)


def sequences(letters):
    return ["".join(letters[code % len(letters)] for code in row) for row in table(60, 40)]


@pytest.mark.parametrize(
    ("name", "data", "method", "metric", "options"),
    [
        ("normalized", table() + 1, "ward", "euclidean", {"normalize": True}),
        ("dna", sequences("ACGT-"), "average", "snp", {}),
        ("protein", sequences("ARNDEFILQ-"), "average", "p-distance", {}),
    ],
)
def test_a_checkpoint_still_knows_its_data(name, data, method, metric, options, tmp_path):
    saved = HERE / "0.2.0" / f"checkpoint_v1_{name}.npz"
    tree = resumed(saved, tmp_path, data, method, metric, **options)
    lw.verify(tree, data, method, metric, **options)


def plants():
    import pandas as pd

    columns = {"name": [*"abcd"], "copies": [1, 2, 1, 3], "x": [1, 2, np.nan, 9], "y": [5, 3, 4, 0]}
    return pd.DataFrame(
        columns | {"z": [0.5, np.nan, 2, 7], "habit": ["herb", "tree", None, "tree"]}
    )


@pytest.mark.parametrize(
    ("name", "data", "options"),
    [
        (
            "v2_frame",
            lambda: plants().drop(columns="habit"),
            {"labels": "name", "weights": "copies"}
            | {"skip_missing": True, "standardize": True, "normalize": True},
        ),
        ("v2_similarities", lambda: [0.5, 0.75, 0.125], {"similarity": True}),
        ("v1_gower", lambda: plants().drop(columns="name"), {"metric": "gower"}),
        ("v1_alleles", lambda: [[1, 2, 0], [1, 3, 4], [2, 5, -1]], {"metric": "alleles"}),
        ("v1_protein", lambda: ["MKFLV", "MK-LI", "MEFQI"], {"metric": "poisson"}),
    ],
)
def test_a_tree_of_a_real_table(name, data, options):
    """These were written by 0.2.0."""
    tree, new = lw.load(HERE / f"tree_{name}.npz"), lw.cluster(data(), **options)
    assert (repr(tree), tree.labels) == (repr(new), new.labels)
    lw.verify(tree, data())
    assert tree.summary(1, data=data())[0].medoid == new.summary(1, data=data())[0].medoid


def test_growing_clusterings_remember_their_options():
    slink = lw.Slink.load(HERE / "growing_v2_vectors.npz")  # (3, 4, NaN), (4, 3, 0), normalized
    slink.add([6, 8, np.nan])
    assert_allclose(slink.tree().linkage[:, 2], [0, 0.12**0.5])
    slink = lw.Slink.load(HERE / "growing_v2_protein.npz")  # MKFLV, MKFLI under p-distance
    slink.add("MKAAV")
    assert_allclose(slink.tree().linkage[:, 2], [0.2, 0.4])


def test_a_tree_with_support_and_a_transform():
    tree, data = lw.load(HERE / "0.3.0/tree_v3_support.npz"), table(12, 10)
    new = lw.cluster(data, "average", transform="clr", pseudocount=0.5)
    lw.verify(tree, data)
    assert tree.summary(1, data=data)[0].medoid == new.summary(1, data=data)[0].medoid
    assert_allclose(tree.support().bp, [0.25, 1.0, 0.5, 0.25, 0.5, 0.0, 0.5, 0.25, 0.25, 1.0, 1.0])


@pytest.mark.parametrize(
    ("name", "metric", "items"),
    [
        ("texts", "levenshtein", ["Müller", "Muller", "Miller", "Meier"]),
        ("series", "dtw", [[0, 1, 2], [0, 0, 1, 2], [5, 1], [4, 4, 1]]),
    ],
)
def test_texts_and_series_are_still_known_and_still_grow(name, metric, items):
    """The tree has all the items, and the growing clustering the first three."""
    tree = lw.load(HERE / f"0.3.0/tree_v1_{name}.npz")
    assert tree.summary(1, data=items)[0].size == 4
    slink = lw.Slink.load(HERE / f"0.3.0/growing_v3_{name}.npz")
    slink.add(items[3])
    assert_allclose(slink.tree().linkage[:, 2], tree.linkage[:, 2])
