"""Distances for checking, from SciPy and NumPy and not from the kernels that built the tree."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from linkwood.api.verification.items import Comparison, item_comparison
from linkwood.api.verification.shared_cells import comparison_of
from linkwood.distances.haversine import EARTH_RADIUS
from linkwood.distances.items import lengths_of
from linkwood.distances.matrix import Matrix
from linkwood.distances.metrics import takes_items
from linkwood.distances.rows import RowSource
from linkwood.distances.source import Distances
from linkwood.runtime.arrays import Flags, Floats, Indices
from linkwood.runtime.memory import require
from linkwood.runtime.pool import spans

#: ``measure(start, stop)`` gives the distances from items ``start:stop`` to items ``:stop``.
CheckedDistances = Callable[[int, int], Floats]

#: Absolute errors that are no fault. 1 - cos loses a few dozen units in the last place of 1;
#: Jensen-Shannon is the root of such a loss; degrees in float64 are spaced up to 6e-12 km apart.
FLOORS = dict.fromkeys(("cosine", "correlation", "spearman", "trigram"), 1e-14)
FLOORS |= {"jensenshannon": 3e-8, "haversine": 1e-11}
#: The cells that one row is compared with at a time, so that the temporaries stay in the cache.
_COMPARED_CELLS = 1 << 16
#: Within this of 0 or 1, half a chord has too few digits to give its arc.
_NEAR = 1e-3


def measure_of(
    source: Distances,
    order: Indices,
    weights: Floats,
    parameters: Mapping[str, Any] | None,
    budget: int,
) -> CheckedDistances:
    """The distances among the items, which are taken in ``order``."""
    if isinstance(source, Matrix):
        return _stored(source, order)
    if takes_items(source.metric):
        items, window = source.values_of(order), (parameters or {}).get("window")
        compare = item_comparison(source.metric, items, weights[order], window)
        return _row_by_row(compare, 1 + _COMPARED_CELLS // int(lengths_of(items).mean() + 1))
    if not isinstance(source, RowSource):
        return lambda start, stop: source.block(order[start:stop], order[:stop])
    require(24 * source.count * source.width, budget, "verifying, with dense copies of the rows,")
    if not source.has_coordinates:
        return _on_shared_cells(source, order)
    points = np.asarray(source.values_of(order), np.float64, order="C")
    if source.metric == "haversine":
        return _on_earth(points)
    if source.metric in ("jaccard", "tanimoto", "sorensen") and not parameters:
        return _of_sets(points != 0, source.metric == "sorensen")
    given = {name: value for name, value in (parameters or {}).items() if value is not None}
    return _by_scipy(points, source.metric, given or _fitted(points, source.metric, weights[order]))


def _stored(matrix: Matrix, order: Indices) -> CheckedDistances:
    values, starts = matrix.triangle

    def measure(start: int, stop: int) -> Floats:
        rows, columns = order[start:stop, None], order[:stop]
        places = np.where(rows < columns, starts[rows] + columns, starts[columns] + rows)
        return np.maximum(values[np.maximum(places, 0)], 0.0, dtype=np.float64)

    return measure


def _on_shared_cells(source: RowSource, order: Indices) -> CheckedDistances:
    rows, compare = comparison_of(source.metric, source.values_of(order), source.categorical)
    step = 1 + _COMPARED_CELLS // source.width
    return _row_by_row(lambda row, others: compare(rows[row], rows[others]), step)


def _row_by_row(compare: Comparison, step: int) -> CheckedDistances:
    def measure(start: int, stop: int) -> Floats:
        block = np.zeros((stop - start, stop))
        for row in range(start, stop):  # The replay reads only the distances to earlier items.
            for left, right in spans(row, step):
                block[row - start, left:right] = compare(row, slice(left, right))
        return block

    return measure


def _of_sets(present: Flags, shared_twice: bool) -> CheckedDistances:
    """A matrix product counts the shared features, far sooner than SciPy does and as exactly."""
    ones: Any = present.astype(np.float32 if present.shape[1] < 1 << 24 else np.float64)
    sizes = present.sum(axis=1)

    def measure(start: int, stop: int) -> Floats:
        shared = (ones[start:stop] @ ones[:stop].T).astype(np.float64)
        unequal = sizes[start:stop, None] + sizes[:stop] - 2 * shared
        return unequal / np.maximum(unequal + shared * (1 + shared_twice), 1)

    return measure


def _by_scipy(points: Floats, metric: str, parameters: Mapping[str, Any]) -> CheckedDistances:
    from scipy.spatial.distance import cdist

    factor = 1.0
    if metric == "spearman":
        from scipy.stats import rankdata

        points, metric = rankdata(points, axis=1), "correlation"
    if metric == "correlation":
        weights = parameters.get("w", np.ones(points.shape[1]))
        for _ in range(2):  # The second corrects the first.
            points = points - (points * weights).sum(axis=1, keepdims=True) / np.sum(weights)
    if metric in ("cosine", "correlation") and not parameters:
        points = np.ldexp(points, -np.frexp(np.abs(points).max(axis=1, keepdims=True))[1])
        points /= np.linalg.norm(points, axis=1, keepdims=True)
        metric, factor = "sqeuclidean", 0.5
    elif metric == "euclidean":  # A power of two changes no digit, and keeps the squares in range.
        exponent = np.frexp(np.ptp(points, axis=0).max())[1]
        points, factor = np.ldexp(points, -exponent), np.ldexp(1.0, exponent)

    def measure(start: int, stop: int) -> Floats:
        block = cdist(points[start:stop], points[:stop], metric, **parameters)
        block *= factor
        # SciPy gives NaN for 0 where Jensen-Shannon rounds below it. Any other NaN must fail.
        return (np.fmax if metric == "jensenshannon" else np.maximum)(block, 0.0, out=block)

    return measure


def _fitted(points: Floats, metric: str, weights: Floats) -> dict[str, Floats]:
    if metric not in ("seuclidean", "mahalanobis"):
        return {}
    centred = points - np.average(points, axis=0, weights=weights)
    shares = weights / (weights.sum() - 1)
    if metric == "seuclidean":
        return {"V": shares @ centred**2}
    return {"VI": np.linalg.inv((centred.T * shares) @ centred)}


def _on_earth(places: Floats) -> CheckedDistances:
    """Arcs from chords, but from differences of angles for places nearly equal or opposite."""
    from scipy.spatial.distance import cdist

    north, east = np.radians(places).T
    units = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1)

    def measure(start: int, stop: int) -> Floats:
        halves = cdist(units[start:stop], units[:stop]) / 2
        angles = 2 * np.arcsin(np.minimum(halves, 1))
        rows, columns = np.nonzero(halves < _NEAR)
        angles[rows, columns] = _small_angle(places[start + rows], places[columns])
        rows, columns = np.nonzero(halves > 1 - _NEAR)
        opposite = places[columns] * [-1, 1] + [0, 180]
        angles[rows, columns] = np.pi - _small_angle(places[start + rows], opposite)
        return EARTH_RADIUS * angles

    return measure


def _small_angle(first: Floats, second: Floats) -> Floats:
    turns = 360 * np.round((first[:, 1] - second[:, 1]) / 360)
    east = (first[:, 1] - turns / 2) - (second[:, 1] + turns / 2)
    east = np.sin(np.radians(east) / 2) ** 2
    for places in (first, second):
        east *= np.sin(np.radians(90 - np.abs(places[:, 0])))
    return 2 * np.arcsin(np.sqrt(np.sin(np.radians(first[:, 0] - second[:, 0]) / 2) ** 2 + east))
