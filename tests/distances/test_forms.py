"""The forms that have kernels of their own, where those are most likely to go wrong."""

from decimal import Decimal

import numpy as np
import pytest
from engines.tiled.tiled_cases import points
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

from linkwood.distances.forms import SciPyForm
from linkwood.distances.haversine import EARTH_RADIUS
from linkwood.distances.sets import SparseSets
from linkwood.distances.vectors import Vectors
from linkwood.runtime.pool import Pool

OF_SETS = ["dice", "hamming", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule"]


def both_ways(source):
    """All pairs by tiles, and then as a list."""
    assert not isinstance(source.formula, SciPyForm)
    return source.condensed(Pool()), source.paired(*np.triu_indices(source.count, 1))


@pytest.mark.parametrize(("width", "columns"), [(1, 70), (64, 5), (131, 513), (700, 1030)])
def test_shared_features_are_counted_on_each_instruction_set(width, columns, instruction_set):
    """Rows run from empty to full, so counts pass what a byte holds."""
    random = np.random.default_rng(width)
    data = random.random((1030, width)) < random.choice([0, 0.02, 0.5, 1], (1030, 1))
    down, across = random.permutation(1030)[:70], random.permutation(1030)[:columns]
    found = Vectors(data, "jaccard").block(down, across)
    np.testing.assert_array_equal(found, cdist(data[down], data[across], "jaccard"))


@pytest.mark.parametrize("metric", OF_SETS)
@pytest.mark.parametrize(("width", "form"), [(90, np.asarray), (90, "csr"), (9000, "csr")])
def test_metrics_of_sets_have_scipys_bits(metric, width, form):
    data = np.zeros((40, width), np.uint8)
    data[:, :: width // 10] = np.random.default_rng(0).random((40, 10)) < 0.5
    data[:, -1], data[7] = 1, 0
    data[8] = data[9]
    source = Vectors(sparse.csr_array(data) if form == "csr" else data, metric)
    assert isinstance(source.formula, SparseSets) == (width == 9000)
    for found in both_ways(source):
        np.testing.assert_array_equal(found, pdist(data != 0, metric))


@pytest.mark.parametrize("metric", ["dice", "sokalsneath"])
def test_two_empty_sets_have_no_distance(metric):
    source = Vectors(np.array([[1, 0], [0, 0], [1, 1], [0, 0]]), metric)
    with pytest.raises(ValueError, match="between row 1 and row 3 is undefined"):
        source.condensed(Pool())
    with pytest.raises(ValueError, match="between row 1 and row 3 is undefined"):
        source.paired(np.array([1, 3]), np.array([1, 1]))


def test_dice_of_fractions_multiplies_them_as_scipy_does():
    data = np.random.default_rng(0).random((20, 6))
    np.testing.assert_allclose(Vectors(data, "dice").condensed(Pool()), pdist(data, "dice"))


@pytest.mark.parametrize("metric", ["cosine", "cityblock", "hamming"])
def test_sparse_features_that_share_their_low_bits(metric):
    random = np.random.default_rng(0)
    data = random.integers(-2, 3, (30, 8)) * (random.random((30, 8)) < 0.5) * 1.5
    data[:, 0] = 1
    rows, features = np.nonzero(data)
    wide = sparse.csr_array((data[rows, features], (rows, features // 2 << 20 | features % 2)))
    scale = 8 / wide.shape[1] if metric == "hamming" else 1
    for found in both_ways(Vectors(wide, metric)):
        np.testing.assert_allclose(found, pdist(data, metric) * scale, rtol=1e-12, atol=1e-15)


@pytest.mark.parametrize("kind", ["noise", "twins", "offset", "scales", "islands"])
@pytest.mark.parametrize(
    ("metric", "name"),
    [("mahalanobis", "VI"), ("seuclidean", "V"), ("euclidean", "w"), ("sqeuclidean", "w")],
)
def test_whitened_rows_keep_the_digits_of_close_pairs(metric, name, kind):
    data, random = points(kind, 60, 37), np.random.default_rng(1)
    data[1] = data[0] * (1 + 1e-13)
    mixing = random.normal(size=(37, 80))
    parameters = {name: mixing @ mixing.T if name == "VI" else random.lognormal(0, 3, 37)}
    for found in both_ways(Vectors(data, metric, parameters=parameters)):
        np.testing.assert_allclose(found, pdist(data, metric, **parameters), rtol=1e-10)


def test_a_matrix_that_is_not_positive_definite_is_left_to_scipy():
    data, parameters = points("noise", 20, 2), {"VI": np.array([[1.0, 0], [0, 0]])}
    found = Vectors(data, "mahalanobis", parameters=parameters).condensed(Pool())
    np.testing.assert_allclose(found, pdist(data[:, :1]))


def jensen_shannon(first, second):
    """In 28 digits."""
    rows = [[Decimal(value) / sum(map(Decimal, row)) for value in row] for row in (first, second)]
    pairs = [*zip(*rows, strict=True), *zip(*rows[::-1], strict=True)]
    total = sum(own * (2 * own / (own + other)).ln() for own, other in pairs if own)
    return float((max(total, Decimal(0)) / 2).sqrt())


def test_jensen_shannon_at_every_size_of_share_and_distance(instruction_set):
    random = np.random.default_rng(0)
    data = random.lognormal(0, [[1], [1], [8], [60]] * 3, (12, 15)) * (
        random.random((12, 15)) < 0.7
    )
    data[4:9] = data[0] * (1 + np.logspace(-1, -5, 5)[:, None] * random.normal(size=(5, 15)))
    data = np.vstack([np.minimum(data, 1e90), data[:1], np.eye(15)[:2]])
    expected = [jensen_shannon(*data[[a, b]]) for a, b in np.transpose(np.triu_indices(15, 1))]
    for found in both_ways(Vectors(data, "jensenshannon")):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


def test_great_circles_agree_with_the_c_librarys_functions(instruction_set):
    """The arc from the cross and the dot product keeps its digits at every angle."""
    places = np.random.default_rng(0).uniform([-90, -360], [90, 360], (300, 2))
    north, east = np.radians(places).T
    units = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1)
    first, second = (units[side] for side in np.triu_indices(len(units), 1))
    angles = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(1))
    for found in both_ways(Vectors(places, "haversine")):
        np.testing.assert_allclose(found / EARTH_RADIUS, angles, rtol=0, atol=4e-15)
