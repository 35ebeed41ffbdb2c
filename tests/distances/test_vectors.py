import pickle

import numpy as np
import pytest
from engines.tiled.tiled_cases import points, square_distances
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import linkwood as lw
from linkwood.distances.haversine import EARTH_RADIUS
from linkwood.distances.metrics import METRICS, QUADRATIC
from linkwood.distances.vectors import Vectors
from linkwood.runtime.pool import Pool

BINARY = ("dice", "yule", "rogerstanimoto", "russellrao", "sokalsneath")
SCIPY = [name for name, metric in METRICS.items() if metric.in_scipy]


def sample(metric, count=45, width=9):
    random = np.random.default_rng(0)
    data = random.integers(1, 4, (count, width)) * (random.random((count, width)) < 0.6)
    data[:, 0], data[:, 1] = 0, 1
    data[0, :2] = 1, 0
    data[1, :2] = 1, 1
    return data > 0 if metric in BINARY else data * (1 if metric == "hamming" else 0.1)


@pytest.mark.parametrize("form", [np.asarray, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("metric", SCIPY)
def test_every_metric_agrees_with_scipy(metric, form):
    data = sample(metric)
    source, expected = Vectors(form(data), metric), pdist(data.astype(float), metric)
    np.testing.assert_array_equal(source.scipy_condensed(Pool()), np.maximum(expected, 0))
    np.testing.assert_allclose(source.condensed(Pool()), expected, rtol=1e-12, atol=1e-15)
    paired = source.paired(*np.triu_indices(len(data), 1))
    np.testing.assert_allclose(paired, expected, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", SCIPY)
def test_a_value_depends_on_its_pair_alone(metric, form):
    source, items = Vectors(form(sample(metric)), metric), np.arange(45)
    whole = source.block(items, items)
    np.testing.assert_array_equal(whole, whole.T)
    assert not whole.diagonal().any()
    source = pickle.loads(pickle.dumps(source))
    for rows, columns in (
        (items[7:8], items[::-2]),
        (items[3:], items[[5, 1]]),
        (items[:0], items),
    ):
        np.testing.assert_array_equal(source.block(rows, columns), whole[rows][:, columns])


@pytest.mark.parametrize("metric", ["hamming", "jaccard"])
def test_packed_bits(metric):
    data = np.random.default_rng(1).random((30, 131)) < 0.3
    data[:2] = False
    np.testing.assert_array_equal(Vectors(data, metric).condensed(Pool()), pdist(data, metric))


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("metric", [*QUADRATIC, "cityblock"])
def test_near_duplicates_keep_their_digits(metric, form):
    data = points("twins", 40)
    expected = squareform(square_distances(data, metric))
    np.testing.assert_allclose(Vectors(form(data), metric).condensed(Pool()), expected, rtol=1e-8)


def test_parameters_aliases_and_weights():
    data, copies = points("noise", 30, 3), np.arange(30) % 3 + 1
    assert Vectors(data, "Manhattan").metric == "cityblock"
    for metric, parameters in (("minkowski", {"p": 3}), ("euclidean", {"w": [1, 2, 3]})):
        found = Vectors(data, metric, parameters=parameters).condensed(Pool())
        np.testing.assert_allclose(found, pdist(data, metric, **parameters))
    firsts, some = copies.cumsum() - 1, np.arange(5)
    for metric in ("seuclidean", "mahalanobis"):
        expected = squareform(pdist(data.repeat(copies, axis=0), metric))[firsts][:, firsts]
        part = Vectors(data, metric, weights=copies.astype(float)).subset(some)
        np.testing.assert_allclose(part.block(some, some), expected[:5, :5])


@pytest.mark.parametrize(
    ("first", "second", "degrees"),
    [
        ((0, 0), (0, 90), 90),
        ((90, 0), (90, 77), 0),
        ((10, 20), (10 + 2**-30, 20), 2**-30),
        ((0, 180 - 2**-40), (0, -180 + 2**-44), 2**-40 + 2**-44),
        ((30, 10), (-30 + 2**-30, 190), 180 - 2**-30),
    ],
)
def test_haversine_near_and_antipodal(first, second, degrees):
    (found,) = Vectors(np.array([first, second], float), "haversine").condensed(Pool())
    assert found == pytest.approx(EARTH_RADIUS * np.radians(degrees), rel=1e-14, abs=0)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("row", "metric", "message"),
    [
        ([1, np.nan], "euclidean", r"row 1 \('b'\) has a missing value \(NaN\) in column 1"),
        ([-np.inf, 1], "cityblock", "row 1 .* infinite value in column 0"),
        ([1e200, 1], "euclidean", "row 1 .* overflow"),
        ([0, 0], "cosine", "row 1 .* all zeros"),
        ([5, 5], "correlation", "row 1 .* constant"),
        ([91, 0], "haversine", "row 1 .* latitude 91"),
        ([-1, 2], "jensenshannon", "row 1 .* negative"),
        ([0, 1], "euclidian", "unknown metric"),
        ([2, 2], "seuclidean", "column 1 is constant"),
    ],
)
def test_bad_rows_are_named(row, metric, message, form):
    with pytest.raises(ValueError, match=message):
        Vectors(form(np.array([[1.0, 2], row, [3, 2]])), metric, ["a", "b", "c"])


def test_an_undefined_distance_names_its_pair():
    source = Vectors(np.array([[1, 0], [0, 0], [1, 1], [0, 0]]), "braycurtis")
    for compute in (source.scipy_condensed, source.condensed):
        with pytest.raises(ValueError, match="between row 1 and row 3 is undefined"):
            compute(Pool())


def test_the_fingerprint_follows_the_values_alone():
    data = np.array([[0, 1], [2, 3], [4, 5]])
    same = [data, np.asfortranarray(data, np.float16), data * np.where(data, 1.0, -1.0)]
    assert len({Vectors(values, "euclidean").fingerprint() for values in same}) == 1
    others = [data, data[::-1], data.reshape(2, 3)]
    assert len({Vectors(values, "euclidean").fingerprint() for values in others}) == 3


def test_sparse_rows_far_from_zero_keep_their_correlation():
    near = np.random.default_rng(0).integers(1, 999, (30, 12)) / 128
    near[::3, ::2] = 0
    far = near + 2.0**36 * near.all(axis=1, keepdims=True)
    found = Vectors(sparse.csr_array(far), "correlation").block(np.arange(30), np.arange(30))
    np.testing.assert_allclose(found, square_distances(near, "correlation"), rtol=1e-11)


@pytest.mark.parametrize("kind", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    "options",
    [{}, {"ties": "scipy"}, {"algorithm": "tiled"}, {"metric_params": {"w": np.arange(7.0)}}],
)
def test_rows_far_from_zero_keep_their_correlation_where_scipy_rounds_it_away(kind, options):
    near = np.random.default_rng(0).integers(1, 999, (30, 7)) / 128
    far = near + 2.0**44 * (np.arange(30)[:, None] % 3 - 1)
    parameters = options.get("metric_params", {})
    true = pdist(near, "correlation", **parameters)
    assert np.abs(pdist(far, "correlation", **parameters) - true).max() > 1e-8
    tree = lw.linkage(kind(far), "average", "correlation", **options)
    lw.verify(tree, true, "average")
    lw.verify(tree, far, "average", "correlation", metric_params=parameters)


def test_no_tree_is_right_under_a_correlation_whose_weights_are_all_zero():
    data = np.random.default_rng(0).random((6, 4))
    tree = lw.linkage(data, "average", "correlation")
    with pytest.raises(ValueError, match="merge 0 is wrong"):
        lw.verify(tree, data, "average", "correlation", metric_params={"w": [0] * 4})


@pytest.mark.parametrize("width", [1, 4, 7, 130])
@pytest.mark.parametrize("scale", [1, 1e-54, 1e69, 1e-80, 1e90])
@pytest.mark.parametrize("metric", ["braycurtis", "canberra"])
def test_ratios_of_signed_values_at_any_scale(metric, scale, width):
    random = np.random.default_rng(width)
    data = random.integers(-3, 4, (25, width)) * scale
    data[:, 0] = random.uniform(1, 2, 25) * scale
    for rows in (data, abs(data)):
        source = Vectors(rows, metric)
        assert source.form is not None or (metric == "canberra" and scale in (1e-80, 1e90))
        np.testing.assert_allclose(source.condensed(Pool()), pdist(rows, metric), rtol=1e-13)
