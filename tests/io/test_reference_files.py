"""Public files against the results of independent programs."""

import io
import json

import numpy as np
import pytest

import linkwood as lw


def expected(reference, name):
    return json.loads((reference / "expected" / f"{name}.json").read_text())


def test_matrices_and_pair_lists(reference):
    for name, right in expected(reference, "matrices")["files"].items():
        data = lw.read(reference / "data/matrices" / name)
        assert (data.labels and sorted(data.labels)) == right["labels"], name
        single, complete = (lw.cluster(data, method).linkage for method in ("single", "complete"))
        assert len(single) + 1 == right["n"], name
        np.testing.assert_allclose(single[:, 2], right["single_heights"], rtol=1e-12, err_msg=name)
        assert complete[-1, 2] == pytest.approx(right["largest_distance"], rel=1e-12), name


@pytest.mark.parametrize("name", ["skani_full_ani.txt", "skani_triangle_ani.txt"])
def test_skani(reference, name):
    path = reference / "data/matrices" / name
    with pytest.raises(ValueError, match="--similarity"):
        lw.read(path)
    tree = lw.cluster(lw.read(path, similarity=True), "complete")
    np.testing.assert_allclose(tree.linkage[:, 2], [1.42, 7.19, np.inf])


def test_upgma_matches_the_published_tree(reference):
    from scipy.cluster.hierarchy import cophenet
    from skbio import TreeNode

    folder = reference / "data/matrices"
    tree = lw.cluster(folder / "phylip_lower_mp100.phy", "average")
    published = TreeNode.read(io.StringIO((folder / "phylip_lower_mp100.upgma.nwk").read_text()))
    paths = published.cophenet().filter(list(tree.labels)).condensed_form()
    np.testing.assert_allclose(cophenet(np.array(tree.linkage)), paths, atol=1e-6)


@pytest.mark.parametrize(
    "method", ["single", "complete", "average", "weighted", "ward", "centroid", "median"]
)
def test_scaled_arrests_match_r(reference, method):
    data = lw.read(reference / "data/tables/USArrests.csv", standardize=True)
    right = expected(reference, "usarrests")["heights"][method]
    np.testing.assert_allclose(np.sort(lw.cluster(data, method).linkage[:, 2]), sorted(right), 1e-9)


def test_tables_match_pandas(reference):
    import pandas as pd

    for path in (reference / "data/tables").iterdir():
        separator = "\t" if path.suffix == ".tsv" else ","
        frame = pd.read_csv(path, sep=separator, index_col=0)
        frame = (numbers := frame.select_dtypes("number")).dropna()
        data = lw.read(path, drop_missing=len(frame) < len(numbers))
        assert (data.labels, data.columns) == (list(frame.index.astype(str)), list(frame.columns))
        np.testing.assert_allclose(data.values, frame.to_numpy(), rtol=1e-12)


def test_penguins(reference):
    path = reference / "data/tables/penguins.csv"
    with pytest.raises(ValueError, match=r"line 5: .*'bill_length_mm'.*--drop-missing"):
        lw.read(path)
    summary = lw.read(path, drop_missing=True).summary
    assert summary.startswith("342 rows, 5 numeric columns; left out: species, island, sex")


def test_vectors(reference):
    for path in (reference / "data/vectors").iterdir():
        data = lw.read(path)
        assert (data.kind, type(data.values)) == ("vectors", np.memmap)
        np.testing.assert_array_equal(data.values, np.load(path))


def test_stockholm_and_fasta_agree(reference):
    one, other = (lw.read(reference / f"data/alignments/rfam_5S.{end}") for end in ("sto", "fasta"))
    assert one.labels == other.labels
    np.testing.assert_array_equal(one.values, other.values)
