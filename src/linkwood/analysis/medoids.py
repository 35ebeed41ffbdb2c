"""The exact medoid of each cluster, from as few of its distances as its metric allows."""

from collections.abc import Callable

import numpy as np

from linkwood.analysis.cuts import plus_rounding
from linkwood.distances.rows import dense_rows
from linkwood.distances.source import BLOCK_VALUES, Distances, rows_per_block
from linkwood.distances.vectors import Vectors
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.pool import Pool, spans

#: Up to this many members, all pairs cost less than the bounds.
_ALL_PAIRS_LIMIT = 256
#: The most values that are copied to bound one cluster: 128 MB.
_MOST_COPIED = 1 << 24
#: A bound rules a member out only by more than this share, which covers its rounding errors.
_BOUND_ERROR = 1e-9

#: Takes some members, their distances to all the members, and the sums of those. Gives a lower
#: bound on the sum of every member.
Bounds = Callable[[Indices, Floats, Floats], Floats]


def medoids(ids: Indices, source: Distances, weights: Floats, pool: Pool) -> Indices:
    """Each cluster's medoid: of those that tie, the first row. Negative ids are in no cluster."""
    sizes = np.bincount(ids[ids >= 0])
    stops = np.cumsum(sizes)
    members = np.argsort(ids, kind="stable")[len(ids) - sizes.sum() :]
    first, last = members[stops - sizes], members[stops - 1]
    found = np.where(weights[last] > weights[first], last, first)  # Right for one or two members.
    larger = np.flatnonzero(sizes > 2)
    for done, cluster in enumerate(larger):
        items = members[stops[cluster] - sizes[cluster] : stops[cluster]]
        found[cluster] = items[_medoid(items, source, weights[items], pool)]
        pool.report("medoids", done + 1, len(larger))
    return found


def _medoid(items: Indices, source: Distances, weights: Floats, pool: Pool) -> int:
    """Sum the distances of the most promising members, until bounds rule out all the others."""
    bounds_from = _bounds(items, source, weights) if len(items) > _ALL_PAIRS_LIMIT else None
    step = rows_per_block(source, len(items))
    infinities, sums = np.zeros(len(items)), np.full(len(items), np.inf)

    def measure(places: Indices) -> Floats:
        block = source.block(items[places], items)
        if np.isinf(block.max()):  # The fewest infinite distances win, and then the least sum.
            infinities[places] = np.einsum("ij,j", np.isinf(block), weights)
            block[np.isinf(block)] = 0
        sums[places] = np.einsum("ij,j", block, weights)
        return block

    waiting, lower, measured = np.arange(len(items)), np.zeros(len(items)), 0
    if bounds_from is None:
        pool.map(lambda start, stop: measure(waiting[start:stop]).size, spans(len(items), step))
        sums[infinities > infinities.min()] = np.inf
    else:
        while len(waiting):
            # At first each member tightens the bounds a lot, so they are measured one at a time.
            # The batches grow if the bounds turn out to rule out few.
            batch = min(step, len(waiting), 1 + measured // 8)
            places = waiting[np.argpartition(lower[waiting], batch - 1)[:batch]]
            measured += batch
            block = measure(places)
            np.maximum(lower, bounds_from(places, block, sums[places]), out=lower)
            rows, copies = np.divmod(np.flatnonzero(block == 0), len(items))  # Itself included.
            sums[copies], lower[copies] = sums[places[rows]], np.inf
            waiting = waiting[lower[waiting] <= sums.min() * (1 + _BOUND_ERROR)]
    return int(np.argmax(sums <= plus_rounding(sums.min())))


def _bounds(items: Indices, source: Distances, weights: Floats) -> Bounds | None:
    if not isinstance(source, Vectors):
        return None
    total = weights.sum()
    if source.form in ("sqeuclidean", "cosine", "correlation") and not source.sparse:
        # A sum of squares is a constant plus the total weight times the square to the mean.
        parts = [slice(*span) for span in spans(len(items), max(1, BLOCK_VALUES // source.width))]
        anchor = source.rows(items[:1])
        mean = sum(weights[part] @ (source.rows(items[part]) - anchor) for part in parts) / total
        squares = [np.square(source.rows(items[part]) - anchor - mean).sum(1) for part in parts]
        apart = np.concatenate(squares) / (1 if source.form == "sqeuclidean" else 2)
        exact = total * apart + weights @ apart
        return lambda places, block, sums: exact
    if not source.definition.triangle:
        return None
    points = None
    if source.form == "euclidean" and len(items) * source.width <= _MOST_COPIED:
        points = dense_rows(source.points, items)

    def bounds(places: Indices, block: Floats, sums: Floats) -> Floats:
        # By the triangle inequality (Newling and Fleuret's trimed).
        found = np.abs(total * block - sums[:, None]).max(axis=0)
        distances, best = block[sums.argmin()], places[sums.argmin()]
        if points is not None:  # The sum is convex, so it lies above its tangent plane.
            offsets = points - points[best]
            gradient_weights = np.divide(
                weights, distances, out=np.zeros(len(items)), where=distances > 0
            )
            np.maximum(found, sums.min() - offsets @ (gradient_weights @ offsets), out=found)
        return found

    return bounds
