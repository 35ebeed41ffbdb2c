"""The support of branches, against pvclust and against a plain loop over SciPy."""

import io
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from Bio import Phylo
from samples import clusters_of
from scipy import sparse
from scipy.cluster.hierarchy import linkage

import linkwood as lw
from linkwood.analysis.support import fitted_support
from linkwood.inputs.sources import prepare
from linkwood.io.dataset import Dataset
from linkwood.resampling.moments import FORMULAS, Moments
from linkwood.runtime.pool import Pool

LUNG = json.loads((Path(__file__).parents[1] / "expected/lung_support.json").read_text())
EXPECTED = {
    key: np.array([branch[key] for branch in LUNG["branches"]])
    for key in ("counts", "au", "bp", "se_au", "se_bp")
}


def table(count=12, width=30, seed=0):
    random = np.random.default_rng(seed)
    return (
        random.normal(size=(count, width)) + random.normal(0, 0.6, (3, width))[np.arange(count) % 3]
    )


def by_a_loop(tree, cluster, width, replicates):
    """The plain bootstrap, with the same draws."""
    draws = (np.random.default_rng([0, at]).integers(width, size=width) for at in range(replicates))
    found = [set(clusters_of(cluster(drawn))) for drawn in draws]
    return [np.mean([own in each for each in found]) for own in clusters_of(tree.linkage)]


def test_the_fit_gives_pvclusts_values_from_its_counts():
    found = fitted_support(EXPECTED["counts"], np.full(10, 1000), np.array(LUNG["scales"]))
    for name, values in found._asdict().items():
        np.testing.assert_allclose(values, EXPECTED[name], atol=1e-9)


def test_a_whole_run_agrees_with_pvclust(reference):
    data = lw.read(reference / "data/tables/lung.csv", transpose=True, skip_missing=True)
    tree = lw.cluster(data, "average", "correlation", skip_missing=True)
    members = [{tree.labels[item] for item in own} for own in clusters_of(tree.linkage)]
    assert members == [set(branch["members"]) for branch in LUNG["branches"]]
    found = tree.support(data)
    for name in ("bp", "au"):
        errors = np.hypot(getattr(found, f"se_{name}"), EXPECTED[f"se_{name}"])
        assert (abs(getattr(found, name) - EXPECTED[name]) <= 4 * errors + 0.003).all()


@pytest.mark.parametrize(
    ("method", "metric"),
    [
        *((method, "euclidean") for method in ("single", "ward", "centroid")),
        *(("average", metric) for metric in ("correlation", "cosine", "cityblock", "seuclidean")),
    ],
)
@pytest.mark.parametrize("memory", [None, "60kB"])
def test_the_plain_bootstrap_is_a_loop_over_scipy(method, metric, memory):
    data = table()
    tree = lw.cluster(data, method, metric)
    found = tree.support(data, replicates=40, multiscale=False, memory=memory)
    expected = by_a_loop(tree, lambda drawn: linkage(data[:, drawn], method, metric), 30, 40)
    np.testing.assert_allclose(found.bp, expected)
    np.testing.assert_allclose(found.se_bp**2 * 40, found.bp * (1 - found.bp))
    assert 0 < found.bp.min() < 1
    assert np.isnan(found.au).all()


def with_gaps(values, share=0.05):
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (with_gaps, {"metric": "correlation", "skip_missing": True}),
        (with_gaps, {"metric": "spearman", "skip_missing": True, "method": "weighted"}),
        (with_gaps, {"metric": "gower"}),
        (np.asarray, {"normalize": True, "standardize": True, "method": "ward"}),
        (np.asarray, {"weights": np.arange(1, 13), "method": "average"}),
        (np.asarray, {"method": "flexible"}),
        (sparse.csr_array, {"metric": "cosine"}),
        (lambda values: np.tile(values, (25, 1)) + table(300, seed=2), {"method": "ward"}),
    ],
)
def test_a_replicate_is_clustered_as_the_data_was(make, options):
    data = make(table())
    tree = lw.cluster(data, **options)
    expected = by_a_loop(tree, lambda drawn: lw.cluster(data[:, drawn], **options).linkage, 30, 10)
    np.testing.assert_allclose(tree.support(data, replicates=10, multiscale=False).bp, expected)


@pytest.mark.parametrize("metric", FORMULAS)
@pytest.mark.parametrize("offset", [0, 1e8])
def test_moments_give_the_distances_or_say_that_they_cannot(metric, offset, instruction_set):
    random, data = np.random.default_rng(3), with_gaps(table(20) + offset, 0.2)
    data[1] = data[0] + 1e-7 * (1 + offset) * random.normal(size=30)
    drawn, items = random.integers(30, size=40), random.permutation(20)
    found = Moments.of(data, metric).condensed(drawn, items)
    expected = prepare(data[items][:, drawn], metric, skip_missing=True).condensed(Pool())
    known = ~np.isnan(found)
    np.testing.assert_allclose(found[known], expected[known], rtol=1e-9)
    assert offset or (~known).sum() == 1


@pytest.mark.parametrize(("alphabet", "metric"), [("dna", "jc69"), ("protein", "poisson")])
def test_sites_are_resampled_and_ties_give_no_support(alphabet, metric):
    sequences = ["A" * 60] * 3 + ["A" * 45 + "C" * 15, "A" * 45 + "C" * 14 + "G"]
    codes = np.array([list(text.encode()) for text in sequences], np.uint8)
    data = Dataset("alignment", codes, alphabet=alphabet)
    tree = lw.cluster(data, "average", metric)
    found = tree.support(data, replicates=200, multiscale=False).bp
    assert 0.2 < found[0] < 0.47  # One of the three pairs among equal sequences.
    assert found[1:].tolist() == [1, 1, 1]


def test_a_seed_gives_the_same_on_any_workers_and_progress_is_shown():
    data, reports = table(), []
    tree = lw.cluster(data, "average")
    found = tree.support(
        data, replicates=20, workers=1, progress=lambda *said: reports.append(said)
    )
    np.testing.assert_array_equal(tree.support(data, replicates=20, workers=5), found)
    assert not np.array_equal(tree.support(data, replicates=20, seed=1), found)
    one, other = (tree.support(data, replicates=20, seed=np.random.default_rng(5)) for _ in "ab")
    assert np.array_equal(one, other)
    assert not np.array_equal(tree.support(data, replicates=20, seed=None), found)
    assert reports[-1] == ("replicates", 20, 20)


def test_a_tree_keeps_its_support(tmp_path):
    data = table()
    tree = lw.cluster(data, "average")
    with pytest.raises(TypeError, match="needs data="):
        tree.support()
    found = tree.support(data, replicates=30)
    tree.save(tmp_path / "tree.npz")
    for other in (lw.load(tmp_path / "tree.npz"), pickle.loads(pickle.dumps(tree))):
        np.testing.assert_array_equal(other.support(), found)
    labels = {
        frozenset(int(tip.name) for tip in clade.get_terminals()): clade.name
        for clade in Phylo.read(
            io.StringIO(tree.optimally_ordered(data).to_newick()), "newick"
        ).get_nonterminals()
    }
    expected = [f"{100 * au:.0f}/{100 * bp:.0f}" for au, bp in zip(found.au, found.bp, strict=True)]
    assert [labels[own] for own in clusters_of(tree.linkage)] == [*expected[:-1], None]
    (tmp_path / "tree.nwk").write_text(tree.to_newick())
    np.testing.assert_allclose(
        lw.load(tmp_path / "tree.nwk").support().au[:-1], found.au[:-1], atol=0.0051
    )


def test_merges_at_infinity_have_no_support():
    data = table()
    tree = lw.cluster(data, "average", max_height=7.5)
    found = tree.support(data, replicates=5, multiscale=False)
    assert np.isnan(found.bp).tolist() == np.isinf(tree.linkage[:, 2]).tolist()
    assert 0 < np.isnan(found.bp).sum() < 11


def test_undefined_replicates_are_left_out_or_refused():
    data, names = table(), list("abcdefghijkl")
    data[7, 4:] = 0
    tree = lw.cluster(data, "average", "correlation", labels=names)
    with pytest.warns(UserWarning, match=r"left out \d+ replicates .* row 7 is constant"):
        assert tree.support(data, replicates=300, multiscale=False).bp[-1] == 1
    data[7, 1:] = 0
    with pytest.raises(ValueError, match=r"over 10% .* row 7 is constant"):
        lw.cluster(data, "average", "correlation").support(data, replicates=30)


@pytest.mark.parametrize(
    ("data", "options", "more", "said"),
    [
        ([1.0, 2, 3], {}, {}, "given distances have none"),
        (["ab", "cd"], {"metric": "levenshtein"}, {}, "texts have none"),
        (table(), {"metric": "dtw"}, {}, "keep their order"),
        (table(width=3), {}, {}, "needs at least 4"),
        (table(), {"connectivity": sparse.eye_array(12, k=1)}, {}, "connectivity="),
        (table(), {"method": lw.LanceWilliams(0.5)}, {}, "pass it as method="),
        (table(), {}, {"replicates": 0}, "at least 1"),
        (table(), {}, {"seed": 0.5}, "whole number"),
        (table(), {}, {"memory": "1kB"}, "memory budget"),
    ],
)
def test_it_says_when_it_cannot_apply(data, options, more, said):
    with pytest.raises((ValueError, TypeError, MemoryError), match=said):
        lw.cluster(data, **options).support(data, **more)


def test_few_features_are_warned_of():
    with pytest.warns(UserWarning, match="only 5 features"):
        lw.cluster(table(width=5)).support(table(width=5), replicates=2)
