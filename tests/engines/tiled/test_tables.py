"""Tables of the largest and the mean distances between groups, against NumPy."""

import numpy as np
import pytest
from engines.tiled.tiled_cases import forced, job_for, points, square_distances

from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.plan import EXACT
from linkwood.engines.tiled.products import make_measure


def measure_for(data, method, metric, **changes):
    job = job_for(Vectors(data, metric), method)
    return make_measure(job.distances, job.method, job.weights, forced(job, **changes), job.pool)


@pytest.mark.parametrize("area", [256, 1 << 14])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cityblock"])
def test_groups_of_every_size_in_every_precision(metric, area, instruction_set):
    random, largest = np.random.default_rng(0), metric == "sqeuclidean"
    sizes = random.permutation([*range(1, 28), 1, 1, 2, 2, 2, 64, 131])
    starts, data = np.append(0, sizes.cumsum()), points("noise", sizes.sum(), 24)
    items, owners = random.permutation(len(data)), np.repeat(np.arange(len(sizes)), sizes)
    shares = np.ones(len(data)) if largest else random.random(len(data))
    groups, join = MemberGroups(items, shares, owners, starts), np.maximum if largest else np.add
    terms = square_distances(data[items], metric) * shares * shares[:, None]
    expected = join.reduceat(join.reduceat(terms, starts[:-1], 0), starts[:-1], 1)
    changes = {"area": area, "int8_cost": None if metric == "cityblock" else 1.0}
    measure = measure_for(data, "complete" if largest else "average", metric, **changes)
    for precision in measure.tiles:
        values, scale = measure.table(groups, groups, precision)
        if precision == EXACT:
            np.testing.assert_allclose(values * scale, expected, rtol=1e-10)
        else:
            assert (values * scale <= expected).all()
            assert (values * scale >= 0.9 * expected)[~np.eye(len(sizes), dtype=bool)].all()


@pytest.mark.parametrize("scale", [1, 2.0**-500, 2.0**300])
def test_roots_of_narrow_rows_have_their_last_digit(scale, instruction_set):
    """The squares of whole numbers are exact, so only the root can be at fault."""
    data = np.random.default_rng(0).integers(-300, 300, (200, 3)) * scale
    data[:50, 1:] = 0
    groups = MemberGroups.apart(np.arange(len(data)))
    found = measure_for(data, "average", "euclidean", area=1 << 17).table(groups, groups).values
    expected = square_distances(data, "euclidean")
    np.testing.assert_array_equal(found[:50, :50], expected[:50, :50])
    np.testing.assert_array_max_ulp(found, expected, 1)
