"""`linkwood.patch`, under libraries that call SciPy, fastcluster or scikit-learn."""

import subprocess
import sys

import fastcluster
import matplotlib
import numpy as np
import pytest
import sklearn.cluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import linkwood as lw
from linkwood.api import dropins

POINTS = np.random.default_rng(0).normal(size=(30, 5))


@pytest.fixture
def methods_run(monkeypatch):
    methods, linkage = [], dropins.linkage

    def noting(values, method, *arguments, **options):
        methods.append(method)
        return linkage(values, method, *arguments, **options)

    monkeypatch.setattr(dropins, "linkage", noting)
    return methods


def namespaces():
    modules = hierarchy, sklearn.cluster, fastcluster
    return [dict(vars(module)) for module in modules], sys.modules["fastcluster"]


def test_names_are_ours_inside_and_theirs_again_after_an_error():
    before = namespaces()
    with pytest.raises(KeyError), lw.patch():
        with lw.patch():
            pass
        assert hierarchy.ward is lw.hierarchy.ward
        assert sklearn.cluster.AgglomerativeClustering is lw.sklearn.AgglomerativeClustering
        assert sklearn.cluster.FeatureAgglomeration is lw.sklearn.FeatureAgglomeration
        assert fastcluster.linkage_vector is lw.fastcluster.linkage_vector
        assert __import__("fastcluster") is lw.fastcluster
        raise KeyError
    assert namespaces() == before


def test_a_plain_call_lasts_and_needs_neither_fastcluster_nor_scikit_learn():
    script = """
import sys
sys.modules["sklearn"] = sys.modules["fastcluster"] = None
import linkwood as lw
patched = lw.patch()
import fastcluster
from scipy.cluster.hierarchy import dendrogram, ward
print(dendrogram(ward([[0], [1], [5]]), no_plot=True)["leaves"], ward.__module__)
print(fastcluster.__name__)
patched.close()
print(sys.modules["fastcluster"])
"""
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert lines == ["[2, 0, 1] linkwood.hierarchy", "linkwood.fastcluster", "None"]


def test_the_dendrogram_follows_scipys_palette_in_scipys_place():
    linkage, options = hierarchy.ward(POINTS), {"no_plot": True, "color_threshold": 3}
    hierarchy.set_link_color_palette(["r", "g"])
    try:
        expected = hierarchy.dendrogram(linkage, **options)
        with lw.patch():
            assert hierarchy.dendrogram(linkage, **options) == expected
    finally:
        hierarchy.set_link_color_palette(None)


@pytest.mark.parametrize("method", ["average", "ward"])
def test_seaborns_clustermap(method, methods_run):
    matplotlib.use("agg")
    from matplotlib import pyplot
    from seaborn import clustermap

    rows, columns = (
        hierarchy.leaves_list(hierarchy.linkage(X, method)) for X in (POINTS, POINTS.T)
    )
    with lw.patch():
        grid = clustermap(POINTS, method=method, xticklabels=False, yticklabels=False)
    pyplot.close(grid.figure)
    assert methods_run == [method, method]
    assert_array_equal(grid.data2d, POINTS[rows][:, columns])


def test_plotlys_dendrogram(methods_run):
    from plotly.figure_factory import create_dendrogram

    expected = create_dendrogram(POINTS)
    with lw.patch():
        assert create_dendrogram(POINTS).to_json() == expected.to_json()
    assert methods_run == ["complete"]


def test_an_estimator_that_was_imported_too_early_still_links_with_ours(methods_run):
    model = sklearn.cluster.AgglomerativeClustering(3, compute_distances=True)
    expected = model.fit(POINTS).distances_
    with lw.patch():
        assert_allclose(model.fit(POINTS).distances_, expected)
    assert methods_run == ["ward"]


SURVEY = np.random.default_rng(0).integers(1, 6, size=(1100, 6))


@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted", "ward", "median"])
def test_a_patch_can_break_ties_as_scipy_does(method):
    expected, condensed = hierarchy.linkage(SURVEY, method), pdist(SURVEY)
    with lw.patch(ties="scipy"):
        with lw.patch():
            trees = [hierarchy.linkage(SURVEY, method), getattr(hierarchy, method)(condensed)]
        trees.append(fastcluster.linkage(SURVEY, method))
    for tree in trees:
        assert_array_equal(tree[:, :2], expected[:, :2])
    with lw.patch():
        assert not np.array_equal(hierarchy.linkage(SURVEY, method)[:, :2], expected[:, :2])


@pytest.mark.parametrize("method", ["single", "average"])
def test_negative_distances_follow_scipys_ties_too(method):
    distances = pdist(SURVEY, "cityblock") - 5
    expected = hierarchy.linkage(distances, method)
    with lw.patch(ties="scipy"):
        assert_array_equal(hierarchy.linkage(distances, method)[:, :2], expected[:, :2])


@pytest.mark.parametrize("method", ["single", "complete", "average", "ward"])
def test_the_estimators_follow_the_patchs_ties(method, tmp_path):
    """A tree that joblib has cached under other ties must not be served."""

    def labels(**options):
        return sklearn.cluster.AgglomerativeClustering(8, linkage=method, **options).fit_predict(
            SURVEY
        )

    expected = labels()
    with lw.patch():
        labels(memory=str(tmp_path))
    with lw.patch(ties="scipy"):
        assert_array_equal(labels(memory=str(tmp_path)), expected)
        assert len(set(labels(connectivity=sparse.eye_array(len(SURVEY), k=1)))) == 8


def test_an_unknown_order_of_ties_patches_nothing():
    before = namespaces()
    with pytest.raises(ValueError, match="'auto' or 'scipy', not 'R'"):
        lw.patch(ties="R")
    assert namespaces() == before
