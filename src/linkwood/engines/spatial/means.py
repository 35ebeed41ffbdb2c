"""Mean distances among large clusters, on all threads. Beyond the plane, every pair is summed."""

from itertools import pairwise
from typing import Any

import numpy as np

from linkwood.distances.haversine import arc
from linkwood.distances.source import pair_count, row_starts
from linkwood.engines.spatial import plane_means
from linkwood.engines.spatial.kdtree import CHEBYSHEV, CITYBLOCK, EUCLIDEAN, Axes, add_gap, norm_of
from linkwood.engines.spatial.merge_tree import MergeTree, Traversal, list_members
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import inline, kernel
from linkwood.runtime.native.targets import AVX512
from linkwood.runtime.pool import Pool

# How many members are measured at a time, so that their coordinates stay in the first cache.
_TILE = 512
# A task sums about this many distances, in some milliseconds.
_TASK_PAIRS = 1 << 23
# In the plane, the expansion takes as long as this many distances for each member and for each pair
# of clusters. So it is the quicker way from about 25,000 items on.
_EXPANSION_COST = 1500


def mean_distances(merge_tree: MergeTree, nodes: Indices, pool: Pool) -> Floats:
    """The condensed matrix of mean distances among these nodes."""
    traversal, edges = Traversal.create(merge_tree), np.zeros(len(nodes) + 1, np.int64)
    _list_all(merge_tree, traversal, nodes, edges)
    pairs = int(np.diff(edges) @ edges[:-1])
    expansion_cost = _EXPANSION_COST * (int(edges[-1]) + pair_count(len(nodes)))
    if len(merge_tree.axes) == 2 and pairs > expansion_cost:
        return plane_means.mean_distances(traversal.members, edges, pool)
    return _by_all_pairs(
        traversal.members, merge_tree.axes, len(merge_tree.angles) > 0, edges, pool
    )


def _by_all_pairs(
    members: Floats2D, axes: Axes, on_globe: bool, edges: Indices, pool: Pool
) -> Floats:
    count = len(edges) - 1
    values, starts, tasks = np.zeros(pair_count(count)), row_starts(count), []
    bounds, extras = edges.tolist(), []
    for row, (top, bottom) in enumerate(pairwise(bounds[:-1])):
        # A task is a run of later clusters, cut where their members make enough pairs.
        marks = np.arange(bottom, edges[-1], max(_TASK_PAIRS // (bottom - top), 1))
        cuts = [*np.unique(np.searchsorted(edges, marks, "right") - 1).tolist(), count]
        for start, stop in pairwise(cuts):
            means = values[starts[row] + start : starts[row] + stop]
            # If the run is large, this cluster is cut into bands, whose sums are added at the end.
            band = max(4 * _TASK_PAIRS // (bounds[stop] - bounds[start]), 1)
            tasks.append((means, top, min(top + band, bottom), start))
            for first in range(top + band, bottom, band):
                extras.append((means, np.zeros(len(means))))
                tasks.append((extras[-1][1], first, min(first + band, bottom), start))
    pool.map(_fill, tasks, members, axes, on_globe, edges, stage="averaging")
    for means, part in extras:
        means += part
    return values


@kernel
def _list_all(merge_tree: MergeTree, traversal: Traversal, nodes: Indices, edges: Indices) -> None:
    for index in range(len(nodes)):
        edges[index + 1] = list_members(merge_tree, traversal, nodes[index], edges[index])


def _fill(*arguments: Any) -> None:
    _fill_run(np.empty(_TILE), np.empty(_TILE), *arguments)


@kernel(wide=AVX512)
def _fill_run(
    lines: Floats,
    lengths: Floats,
    members: Floats2D,
    axes: Axes,
    on_globe: bool,
    edges: Indices,
    means: Floats,
    top: int,
    bottom: int,
    start: int,
) -> None:
    """Add up the means from the members ``top:bottom`` to a run of clusters, a tile at a time."""
    shares = members[len(members) - 1]
    cluster, end = start, edges[start + len(means)]
    for left in range(edges[start], end, _TILE):
        line = lines[: min(_TILE, end - left)]
        line[:] = 0.0
        for member in range(top, bottom):
            if len(axes) == 3 and on_globe:
                _add_arcs(members, member, left, line)
            elif len(axes) > 1:
                _add_unrolled(members, axes, member, left, line)
            elif norm_of(axes) == EUCLIDEAN:  # With a constant norm, the loops vectorise.
                _add_distances(EUCLIDEAN, members, member, left, lengths, line)
            elif norm_of(axes) == CITYBLOCK:
                _add_distances(CITYBLOCK, members, member, left, lengths, line)
            else:
                _add_distances(CHEBYSHEV, members, member, left, lengths, line)
        for offset in range(len(line)):
            cluster += left + offset == edges[cluster + 1]
            means[cluster - start] += shares[left + offset] * line[offset]


@inline
def _add_distances(
    norm: int, members: Floats2D, member: int, left: int, lengths: Floats, line: Floats
) -> None:
    """Add one member's share of its distances to the members from ``left`` on."""
    last = len(members) - 2
    for axis in range(last):
        others, own = members[axis, left:], members[axis, member]
        for offset in range(len(line)):
            lengths[offset] = add_gap(norm, lengths[offset] if axis else 0.0, others[offset] - own)
    others, own, share = members[last, left:], members[last, member], members[last + 1, member]
    for offset in range(len(line)):
        length = add_gap(norm, lengths[offset], others[offset] - own)
        line[offset] += share * (np.sqrt(length) if norm == EUCLIDEAN else length)


@inline
def _add_unrolled(members: Floats2D, axes: Axes, member: int, left: int, line: Floats) -> None:
    """Two or three Euclidean axes take one pass, with no store of the squares."""
    x, y, z = members[0, member], members[1, member], members[2, member]
    xs, ys, zs = members[0, left:], members[1, left:], members[2, left:]
    share = members[len(axes), member]
    for offset in range(len(line)):
        square = (xs[offset] - x) ** 2 + (ys[offset] - y) ** 2
        if len(axes) == 3:
            square += (zs[offset] - z) ** 2
        line[offset] += share * np.sqrt(square)


@inline
def _add_arcs(members: Floats2D, member: int, left: int, line: Floats) -> None:
    place, share = (members[0, member], members[1, member], members[2, member]), members[3, member]
    norths, easts, cosines = members[0, left:], members[1, left:], members[2, left:]
    for offset in range(len(line)):
        line[offset] += share * arc(place, (norths[offset], easts[offset], cosines[offset]))
