import numpy as np
import pytest
from samples import KINDS, METHODS, points
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist

import linkwood as lw
from linkwood.engines.spatial import engine as spatial
from linkwood.engines.spatial import kdtree
from linkwood.engines.spatial import space as spatial_space
from linkwood.runtime.pool import Pool


def spatial_tree(data, method, metric=None, **options):
    return lw.cluster(data, method, metric, algorithm="spatial", **options)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("method", METHODS)
def test_every_merge_is_a_closest_pair(method, kind):
    for count, width in [(2, 2), (17, 1), (150, 2)]:
        data = points(kind, count, width)
        lw.verify(spatial_tree(data, method), data, method)


@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("method", METHODS)
def test_same_matrix_as_scipy_without_ties(method, width):
    data = points("noise", 1200, width)
    ours = spatial_tree(data, method).linkage
    np.testing.assert_allclose(ours, hierarchy.linkage(data, method), rtol=1e-10)


@pytest.mark.parametrize("method", ["complete", "average", "ward"])
def test_the_chain_takes_over_on_a_ramp(method, monkeypatch):
    merged, run_chain = [], spatial.run_chain

    def counted(*arguments):
        merges = run_chain(*arguments)
        merged.append(len(merges.height))
        return merges

    monkeypatch.setattr(spatial, "run_chain", counted)
    data = points("ramp", 800, 2)
    ours = spatial_tree(data, method).linkage
    assert merged[0] > 350
    np.testing.assert_allclose(ours[:, 2], hierarchy.linkage(data, method)[:, 2], rtol=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_weights_count_as_copies(method):
    data, copies = points("noise", 120, 2), np.random.default_rng(1).integers(1, 5, 120)
    expected = hierarchy.linkage(np.repeat(data, copies, axis=0), method)[-119:, 2]
    ours = spatial_tree(data, method, weights=copies).linkage
    np.testing.assert_allclose(ours[:, 2], expected, rtol=1e-10)
    assert ours[-1, 3] == 120


@pytest.mark.parametrize("kind", ["noise", "ties", "ramp"])
@pytest.mark.parametrize("method", METHODS)
def test_exact_below_max_height(method, kind):
    data = points(kind, 200, 2)
    heights = np.sort(hierarchy.linkage(data, method)[:, 2])
    tree = spatial_tree(data, method, max_height=heights[150])
    lw.verify(tree, data, method)
    assert np.isinf(tree.linkage[-1, 2]) == (heights[-1] > heights[150])


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine", "correlation"])
@pytest.mark.parametrize("method", ["single", "complete"])
def test_metrics_that_rise_with_the_chord(method, metric):
    data = points("noise", 200, 5)
    expected = hierarchy.linkage(data, method, metric)
    np.testing.assert_allclose(spatial_tree(data, method, metric).linkage, expected, rtol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("metric", ["cityblock", "chebyshev"])
@pytest.mark.parametrize("method", METHODS[:4])
def test_the_other_norms(method, metric, kind):
    weights = np.random.default_rng(0).lognormal(0, 2, 150)
    for width, scale in [(1, 1), (2, 1e-170), (2, 1), (5, 1e170)]:
        data = points(kind, 150, width) * scale
        tree = spatial_tree(data, method, metric, weights=weights)
        lw.verify(tree, data, method, metric, weights=weights)
    lower = spatial_tree(data, method, metric, weights=weights, max_height=tree.linkage[99, 2])
    lw.verify(lower, data, method, metric, weights=weights)


@pytest.mark.parametrize("power", [1, 2, np.inf])
def test_minkowski_distances_that_are_those_norms_go_to_the_tree(power):
    data, options = points("noise", 1100, 2), {"metric_params": {"p": power}}
    assert lw.plan(data, "average", "minkowski", **options).engine == "spatial"
    expected = hierarchy.linkage(pdist(data, "minkowski", p=power), "average")
    np.testing.assert_allclose(lw.linkage(data, "average", "minkowski", **options), expected)


def places(kind):
    random = np.random.default_rng(2)
    scatter = random.normal(size=(150, 2))
    world = random.uniform([-90, -180], [90, 180], (150, 2))
    return {
        "world": world,
        "centimetres": [48.85, 2.35] + scatter * 1e-7,
        "date line": ([10, 180] + scatter * 1e-7 + 180) % 360 - 180,
        "greenwich to 360": ([51, 360] + scatter * 1e-7) % 360,
        "antipodes": np.where(world[:, :1] > 0, [20, 30], [-20, -150]) + scatter * 1e-7,
        "poles": np.column_stack([90 - np.abs(scatter[:, 0]).round() * 1e-6, world[:, 1]]),
        "graticule": np.mgrid[-90:91:30, -180:181:30].reshape(2, -1).T,
    }[kind]


@pytest.mark.parametrize(
    "kind",
    ["world", "centimetres", "date line", "greenwich to 360", "antipodes", "poles", "graticule"],
)
@pytest.mark.parametrize("method", METHODS[:4])
def test_haversine_keeps_its_digits(method, kind):
    data = places(kind)
    tree = spatial_tree(data, method, "haversine")
    lw.verify(tree, data, method, "haversine")
    lower = spatial_tree(data, method, "haversine", max_height=tree.linkage[-30, 2])
    lw.verify(lower, data, method, "haversine")


@pytest.mark.parametrize("method", METHODS)
def test_same_bits_for_any_number_of_threads(method, monkeypatch):
    monkeypatch.setattr(spatial_space, "_MERGE_TASK", 100)
    data = np.random.default_rng(3).integers(150, size=(12_000, 2))
    first, *others = (spatial_tree(data, method, workers=count).linkage for count in (1, 2, 5))
    assert all(np.array_equal(first, other) for other in others)


@pytest.mark.parametrize("kind", ["noise", "ties", "ramp"])
def test_the_tree_splits_at_medians(kind):
    data = points(kind, 20_000, 2)
    tree, order = kdtree.build(data.copy(), (0, 1), np.zeros(len(data)), Pool())
    assert np.array_equal(tree.points, data[order])
    assert np.array_equal(np.sort(order), np.arange(len(data)))
    left, right = tree.boxes[2::2], tree.boxes[3::2]
    assert (left[:, 2:4] <= right[:, :2] + 1e-6).any(axis=1).all()


def test_jobs_that_it_cannot_run_are_refused_with_the_reason():
    data = points("noise", 20, 2)
    with pytest.raises(ValueError, match="only single and complete"):
        spatial_tree(data, "average", "cosine")
    with pytest.raises(ValueError, match="canberra"):
        spatial_tree(data, "single", "canberra")
    with pytest.raises(ValueError, match="dense vectors"):
        spatial_tree([1.0, 2.0, 3.0], "single")
