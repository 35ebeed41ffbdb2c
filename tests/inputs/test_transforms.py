"""Transforms, against vegan's ``decostand``, by every route."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.stats import zscore

import linkwood as lw
from linkwood.cli import main

VEGAN = json.loads((Path(__file__).parents[1] / "expected/distances.json").read_text())
COUNTS = np.array(VEGAN["counts"], float)
FRAME = pd.DataFrame(COUNTS, [f"site{row}" for row in range(7)], list("abcdefghi"))
each_transform = pytest.mark.parametrize("name", ["log2", "relative", "hellinger", "clr", "range"])


def expected(name):
    return np.log2(COUNTS + 1) if name == "log2" else np.reshape(VEGAN[f"counts {name}"], (7, 9))


def options(name):
    return {"transform": name} | ({"pseudocount": 0.5} if name == "clr" else {})


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("counts.csv")
    FRAME.T.to_csv("turned.csv")


@each_transform
def test_reading_transforms_after_transposing_and_before_standardizing(name):
    assert_allclose(lw.read("counts.csv", **options(name)).values, expected(name), atol=1e-14)
    found = lw.read("turned.csv", transpose=True, standardize=True, **options(name))
    assert_allclose(found.values, zscore(expected(name), ddof=1), atol=1e-13)


@each_transform
@pytest.mark.parametrize(
    "data", [COUNTS, COUNTS.astype(np.uint8), sparse.csr_array(COUNTS), FRAME, "counts.csv"]
)
def test_every_kind_of_data_gives_the_tree_of_the_transformed_values(name, data):
    tree = lw.cluster(data, "ward", **options(name))
    assert_allclose(tree.linkage, linkage(expected(name), "ward"), rtol=1e-12)
    tree.save("tree.npz")
    lw.verify(lw.load("tree.npz"), data)
    means = [expected(name)[tree.cut(3) == cluster].mean(axis=0) for cluster in range(3)]
    assert_allclose(lw.load("tree.npz").centres(3, data=data), means, atol=1e-13)


def test_missing_cells_stay_missing():
    np.save("gappy.npy", np.array(VEGAN["gappy"]))
    found = lw.read("gappy.npy", transform="range", skip_missing=True).values
    assert_allclose(found, np.reshape(VEGAN["gappy range"], (7, 9)), atol=1e-14)


@each_transform
@pytest.mark.parametrize("standardize", [False, True])
def test_the_command_remembers_it_and_assign_follows(name, standardize, capsys):
    flags = [f"--{key}={value}" for key, value in options(name).items()] + [
        "--standardize"
    ] * standardize
    assert main(["cluster", "counts.csv", "-m", "ward", "-o", "t.npz", *flags]) == 0
    values = zscore(expected(name), ddof=1) if standardize else expected(name)
    assert_allclose(lw.load("t.npz").linkage, linkage(values, "ward"), rtol=1e-12)
    FRAME.iloc[[5, 2], ::-1].to_csv("new.csv")
    assert main(["assign", "t.npz", "new.csv", "--data", "counts.csv", "-k", "7"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out))["cluster"].tolist() == [6, 3]
    assert lw.load("t.npz").assign(COUNTS[[4, 1]], 7, data="counts.csv").tolist() == [4, 1]


def test_a_heatmap_shows_the_transformed_values():
    from matplotlib.figure import Figure

    tree, figure = lw.cluster(COUNTS, transform="hellinger"), Figure((8, 6))
    plain = lw.cluster(expected("hellinger"))
    pictures = []
    for own, data in ((tree, COUNTS), (plain, expected("hellinger"))):
        figure.clear()
        own.plot(heatmap=data, ax=figure.subplots())
        pictures.append(figure.findobj(lambda part: hasattr(part, "get_extent"))[0].get_array())
    assert_allclose(*pictures, atol=1e-7)


@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("clr", 0, r"site3.* has 0 in column 'c'.*--pseudocount"),
        ("log2", -1, "site3.* has -1 in column 'c'"),
        ("relative", -2, "site3.* has -2 in column 'c'.*no negative"),
        ("hellinger", -2, "site3.* has -2 in column 'c'"),
    ],
)
def test_a_value_that_it_cannot_take_is_named(name, value, said):
    frame = FRAME + 1
    frame.loc["site3", "c"] = value
    for call in (lw.cluster, lw.read):
        with pytest.raises(ValueError, match=said):
            call(frame, transform=name)


@pytest.mark.parametrize(
    ("data", "more", "said"),
    [
        ([[0, 0], [1, 2]], {"transform": "relative"}, "row 0 adds up to 0"),
        (COUNTS, {"transform": "log"}, "one of log2, relative"),
        (COUNTS, {"pseudocount": 1}, "goes with"),
        (COUNTS, {"transform": "clr", "pseudocount": -1}, "a number from 0"),
        ([1.0, 2, 3], {"transform": "log2"}, "applies to a table"),
        (COUNTS, {"transform": "log2", "metric": "alleles"}, "does not apply"),
    ],
)
def test_senseless_transforms(data, more, said):
    with pytest.raises(ValueError, match=said):
        lw.cluster(data, **more)


@pytest.mark.parametrize("values", [np.ones(6), 1 - np.eye(4)])
def test_a_file_of_distances_takes_no_transform(values):
    np.save("distances.npy", values)
    with pytest.raises(ValueError, match="--transform"):
        lw.read("distances.npy", transform="log2")


def test_the_data_is_not_written_to():
    data = COUNTS.copy()
    lw.cluster(data, transform="range")
    assert_array_equal(data, COUNTS)
