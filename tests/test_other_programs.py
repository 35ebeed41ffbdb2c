"""Results of R, ape and Defays' own routine, which are kept in ``expected``."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from samples import METHODS
from scipy.spatial.distance import squareform

import linkwood as lw
from linkwood import ultrametric

EXPECTED = Path(__file__).parent / "expected"
CASES = list(product(METHODS, ["auto", "naive", "spatial", "tiled"]))


def expected(program):
    return json.loads((EXPECTED / f"{program}.json").read_text())


@pytest.mark.parametrize(
    ("method", "algorithm"), [*CASES, ("flexible", "auto"), ("flexible", "naive")]
)
def test_trees_match_hclust_and_agnes(method, algorithm):
    results, data = expected("hclust"), lw.read(EXPECTED / "sites.csv", standardize=True)
    found = lw.cluster(data, method, algorithm=algorithm).linkage
    # R numbers the items -1, -2, ... and the merges 1, 2, ...
    merges = np.reshape(results[f"{method} merges"], (-1, 2))
    children = np.where(merges < 0, -merges - 1, merges + len(merges))
    assert_array_equal(found[:, :2], np.sort(children, axis=1))
    assert_allclose(found[:, 2], results[f"{method} heights"], rtol=1e-12)


@pytest.mark.parametrize("metric", ["snp", "p-distance", "jc69", "k80"])
def test_sequence_distances_match_ape(metric, tmp_path):
    """The tree of two sequences shows their distance."""
    records = (EXPECTED / "mutants.fasta").read_text().split(">")[1:]
    path, found = tmp_path / "pair.fasta", []
    for first, second in zip(*np.triu_indices(len(records), 1), strict=True):
        path.write_text(f">{records[first]}>{records[second]}")
        found.append(lw.linkage(path, "single", metric)[0, 2])
    assert_allclose(found, expected("ape")[metric], rtol=1e-12)
    whole = lw.linkage(EXPECTED / "mutants.fasta", "average", metric)
    assert_allclose(whole[:, 2], lw.linkage(expected("ape")[metric], "average")[:, 2], rtol=1e-12)


@pytest.mark.parametrize("case", expected("clink")["cases"])
def test_clink_matches_the_published_routine(case):
    clusterer = lw.Clink()
    clusterer.extend(row[:item] for item, row in enumerate(squareform(case["condensed"])))
    tree = lw.cluster(case["condensed"], "complete", algorithm="clink")
    for pointer, height in (clusterer.pointers, ultrametric.to_pointers(tree)):
        assert pointer.tolist() == case["pi"]
        assert height.tolist() == [*case["heights"], np.inf]


@pytest.mark.parametrize("method", METHODS)
def test_to_hclust_gives_rs_merges(method):
    results, data = expected("hclust"), lw.read(EXPECTED / "sites.csv", standardize=True)
    found = lw.cluster(data, method).to_hclust()
    assert_array_equal(found["merge"], np.reshape(results[f"{method} merges"], (-1, 2)))
    assert_allclose(found["height"], results[f"{method} heights"], rtol=1e-12)
    assert found["labels"] == data.labels


def test_to_hclust_gives_all_of_rs_parts(reference):
    data = lw.read(reference / "data/tables/USArrests.csv", standardize=True)
    found, results = lw.cluster(data, "average").to_hclust(), expected("usarrests_trust")["hclust"]
    for part in ("merge", "height", "order"):
        assert_allclose(found[part], results[part], rtol=1e-10)


def test_the_recipe_for_r(tmp_path):
    needs = "library(reticulate); library(pheatmap)"
    if (
        not shutil.which("Rscript")
        or subprocess.run(["Rscript", "-e", needs], capture_output=True).returncode
    ):
        pytest.skip("no R with reticulate and pheatmap")
    page = (EXPECTED.parents[1] / "docs/recipes.md").read_text("utf-8")
    checks = """
theirs <- hclust(dist(x), "ward.D2")
for (part in c("merge", "order", "labels")) stopifnot(identical(tree[[part]], theirs[[part]]))
stopifnot(all.equal(tree$height, theirs$height), identical(groups, cutree(theirs, 4)))
large <- matrix(rnorm(2e5) + 50 * (1:1e5 %% 4), ncol = 2)
stopifnot(cutree(lw_hclust(large, "ward"), k = 4) == 1:4)
"""
    (tmp_path / "recipe.R").write_text(re.search(r"```r\n(.*?)```", page, re.DOTALL)[1] + checks)
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable}
    done = subprocess.run(
        ["Rscript", "recipe.R"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "Rplots.pdf").stat().st_size > 5000
