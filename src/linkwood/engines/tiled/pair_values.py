"""Exact values of single pairs of clusters of dense vectors, and the search of lists by them."""

from typing import NamedTuple

import numpy as np

from linkwood.distances.methods import COMPLETE, WARD, is_geometric
from linkwood.engines.common.rounds import STALE
from linkwood.engines.tiled.candidates import TIED, Candidates, first_exact
from linkwood.engines.tiled.clusters import Clusters
from linkwood.engines.tiled.extremes import PairRoom, Parts, farthest_by_parts, farthest_square
from linkwood.engines.tiled.geometry import Geometry, square
from linkwood.engines.tiled.rounded import Int8Rows, float32_bound, int8_bound
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.kernels import inline, kernel, larger, routine, smaller

#: Two clusters with more pairs of members than this are quicker by a table.
CHEAP_PAIRS = 2048


class VectorClusters(NamedTuple):
    """What the value of a pair is computed from."""

    geometry: Geometry
    int8: Int8Rows
    clusters: Clusters
    parts: Parts
    method: int
    #: Whether a value follows from the two centres; and if not, whether it is a mean of roots.
    by_centres: bool
    root: bool
    #: A table's entry for a squared distance of 1.
    unit: float
    #: With the bounds of ``SCREENED_PAIRS`` pairs, or of none where int8 does not screen.
    room: PairRoom


@kernel
def evaluate_pairs(
    state: VectorClusters, first: Indices, second: Indices, enough: Floats, values: Floats
) -> None:
    for index in range(len(first)):
        values[index] = _value(state, first[index], second[index], enough[index])


@kernel
def search_lists(state: VectorClusters, lists: Candidates, slots: Indices) -> None:
    """Find these slots' neighbours. A slot with a candidate that needs a table stays ``STALE``."""
    for slot in slots:
        lists.neighbour[slot] = STALE
        first_exact(lists, slot)
        if lists.neighbour[slot] != STALE:
            continue
        values, enough, least = lists.values[slot], lists.bound[slot] * TIED, np.inf
        for index in range(lists.lengths[slot]):
            if least <= values[index] * TIED:
                break
            if not lists.exact[slot, index]:
                other = int(np.int64(lists.others[slot, index]))
                value = _lower_bound(state, slot, other) if least < np.inf else 0.0
                exact = value <= least
                if exact:
                    # A farthest pair may stop as soon as it has lost. A mean is as dear either way.
                    limit = smaller(least, enough) if state.method == COMPLETE else enough
                    value = _value(state, slot, other, limit)
                    exact = value <= limit
                if np.isnan(value):
                    break
                values[index] = value if exact else larger(value, values[index])
                lists.exact[slot, index] = exact
            least = smaller(least, values[index]) if values[index] <= enough else least
        first_exact(lists, slot)


@routine
def _lower_bound(state: VectorClusters, first: int, second: int) -> float:
    """From rounded rows, which are far less to read. Most candidates after the first lose by it."""
    clusters, gain = state.clusters, state.geometry.gain
    if state.by_centres:
        squared = float32_bound(state.geometry.rounded, first, second) / gain / gain
        return _centre_value(state, first, second, squared)
    member_pairs, item, total = clusters.counts[first] * clusters.counts[second], first, 0.0
    if not state.root or member_pairs > len(state.room.bounds):
        return 0.0
    while item >= 0:
        other = second
        while other >= 0:
            bound = np.sqrt(larger(int8_bound(state.int8, item, other), 0.0))
            total += clusters.shares[item] * clusters.shares[other] * bound
            other = clusters.following[other]
        item = clusters.following[item]
    return total / gain


@inline
def _centre_value(state: VectorClusters, first: int, second: int, squared: float) -> float:
    """The form of `Measure.values`, for one pair."""
    spreads, sizes, unit = state.clusters.spreads, state.clusters.sizes, state.unit
    shift = 0.0 if is_geometric(state.method) else spreads[first] * unit + spreads[second] * unit
    divisor = 0.5 / sizes[first] + 0.5 / sizes[second] if state.method == WARD else 1.0
    return larger(squared * unit + shift, 0.0) / divisor


@routine
def _value(state: VectorClusters, first: int, second: int, enough: float) -> float:
    """The exact value, any lower bound above ``enough``, or NaN for a pair that needs a table."""
    geometry, clusters = state.geometry, state.clusters
    if state.by_centres:
        return _centre_value(state, first, second, square(geometry, first, second))
    member_pairs, enough = clusters.counts[first] * clusters.counts[second], enough / state.unit
    screening = geometry, state.int8, clusters.following
    if len(state.parts.codes):
        return state.unit * farthest_by_parts(
            *screening, state.parts, (first, second), enough, state.room
        )
    if not state.root and 1 < member_pairs <= len(state.room.bounds):
        runs = (first, clusters.counts[first]), (second, clusters.counts[second])
        return state.unit * farthest_square(*screening, runs, 0.0, enough, state.room.bounds)
    if member_pairs > CHEAP_PAIRS:
        return np.nan
    item, value = first, 0.0
    while item >= 0 and value <= enough:
        other = second
        while other >= 0:
            found = square(geometry, item, other)
            if state.root:
                value += clusters.shares[item] * clusters.shares[other] * np.sqrt(found)
            else:
                value = larger(value, found)
            other = clusters.following[other]
        item = clusters.following[item]
    return state.unit * value
