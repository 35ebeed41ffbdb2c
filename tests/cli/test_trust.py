"""``--bootstrap``, ``--stability`` and ``linkwood compare``."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import linkwood as lw

DATA = Path(__file__).parents[2] / "examples/expression.csv"


def test_support_and_stability_reach_every_output(run):
    outputs = "-o t.npz -o t.nwk -o t.svg -o t.html"
    table = pd.read_csv(
        io.StringIO(
            run(f"cluster {DATA} -k 4 --bootstrap 5 --stability 7 --seed 2 --summary {outputs}").out
        )
    )
    tree = lw.cluster(DATA)
    support = tree.support(DATA, replicates=5, seed=2)
    rows = [np.flatnonzero(np.isclose(tree.linkage[:, 2], height))[0] for height in table["height"]]
    np.testing.assert_allclose(
        table[["au", "bp"]].T, [support.au[rows], support.bp[rows]], atol=6e-4
    )
    np.testing.assert_allclose(
        table["stability"], tree.stability(4, data=DATA, replicates=7, seed=2), atol=6e-4
    )
    assert Path("t.nwk").read_text().strip() == lw.load("t.npz").to_newick() == tree.to_newick()
    run("plot t.npz -k 4 --orientation vertical --min-size 2 --max-leaves 9 -o again.svg")
    for name in ("t.svg", "again.svg"):
        assert len(re.findall(r">\d+/\d+</text>", Path(name).read_text())) > 5
    assert run("cut t.npz -k 4 --summary").out.startswith("cluster,size,height,au,bp\n")


def test_values_that_no_file_would_show_are_printed(run):
    assert re.search(r"\)\d+:", run(f"cluster {DATA} --bootstrap 3 --plain-bootstrap").out)
    assert "stability" in run("cluster plants.csv --height 5 --stability 3 -o out.csv").out


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--stability 5", "give --clusters or --height"),
        ("--bootstrap 0", "--bootstrap must be at least 1"),
        ("--seed 1", "--seed goes with"),
        ("--plain-bootstrap", "goes with --bootstrap"),
        ("--bootstrap 5 --metric dtw", "--stability"),
    ],
)
def test_senseless_flags(run, flags, said):
    assert said in run(f"cluster plants.csv {flags}", status=2).err


def test_a_bootstrap_that_fails_does_not_cost_the_tree(run):
    assert "needs at least 4" in run("cluster plants.csv --bootstrap 5 -o t.npz", status=2).err
    assert len(lw.load("t.npz")) == 6


def test_compare_prints_and_draws(run):
    run("cluster plants.csv -m single -o a.nwk")
    run("cluster plants.csv -m ward --standardize --skip-rows 3 -o b.npz")
    result = run("compare a.nwk b.npz -k 2 -o both.svg --title Plants")
    with pytest.warns(UserWarning, match="ash"):
        found = lw.compare("a.nwk", "b.npz", 2)
    for figure in (found.cophenetic, found.baker, found.adjusted_rand):
        assert f"{figure:.4f}" in result.out
    assert [
        list(map(int, line.split()))[1:] for line in result.out.splitlines()[-2:]
    ] == found.overlaps.tolist()
    assert "only the first tree has: ash" in result.err
    assert Path("both.svg").read_text().count(">oak</text>") == 2
    assert "tanglegram" in run("compare a.nwk b.npz -o both.csv", status=2).err
