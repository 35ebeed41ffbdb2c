"""Mean distances among large clusters in the plane, without touching most pairs of members.

Each cluster's members go into k-d trees, whose nodes have a disc and moments. Two trees are
traversed together (Dehnen, 2002): nodes that are far enough apart are summed by `multipole`, and
leaves that are not are summed pair by pair.

A large cluster has several trees, so that no two trees take long and threads can share its work.
Every sum is added up in one fixed order, so the bits do not depend on the threads.
"""

import math
from typing import NamedTuple

import numpy as np

from linkwood.distances.source import pair_count, row_starts
from linkwood.engines.spatial import kdtree, multipole
from linkwood.engines.spatial.kdtree import split
from linkwood.engines.spatial.merge_tree import distance_sum_by_pairs
from linkwood.engines.spatial.multipole import (
    MAX_ORDER,
    MOMENTS,
    distance_sum,
    enclose,
    find_moments,
)
from linkwood.runtime.arrays import Floats, Floats2D, Floats3D, Indices, Indices2D
from linkwood.runtime.kernels import inline, kernel
from linkwood.runtime.pool import Pool, spans

# The most members in a leaf. From 64 to 128 the time is the same, and larger leaves save memory.
_LEAF = 128
# A tree holds at most this many times √n of the n members, so pairs of trees number about n / 16.
_TREE_SIZE = 4
# The series of order p takes as long as this many times (p + 2)³ distances.
_SERIES_COST = 0.5
# A call returns after this much work, counted in distances: about a tenth of a second.
_CALL_WORK = 1 << 28
# Nodes are split, and their moments found, in tasks of about this many members.
_TASK_MEMBERS = 1 << 16
_PLANE = kdtree.axes_of(2, kdtree.EUCLIDEAN)


class MomentTrees(NamedTuple):
    """The roots are the first nodes, in the order of their clusters."""

    #: A column for each member, in the order of the trees: its x, its y and its share.
    members: Floats2D
    #: By root: its cluster.
    owners: Indices
    #: By node: the start and the end of its members.
    ranges: Indices2D
    #: By node: its first child, which the second follows; -1 for a leaf.
    children: Indices
    #: By node: the centre and the radius.
    discs: Floats2D
    moments: Floats2D
    #: From `multipole`.
    coefficients: Floats2D
    ratio_limits: Floats
    #: By order: the time of one series, in distances.
    series_costs: Floats


def mean_distances(members: Floats2D, edges: Indices, pool: Pool) -> Floats:
    """The condensed matrix of the clusters ``members[:, edges[i]:edges[i + 1]]``. Reorders each."""
    trees, count = _build(members, edges, pool), len(edges) - 1
    first_roots = trees.owners.searchsorted(np.arange(count + 1)).tolist()
    values, starts, tasks, parts = np.zeros(pair_count(count)), row_starts(count), [], []
    for cluster in range(count - 1):
        row = values[starts[cluster] + cluster + 1 : starts[cluster] + count]
        root, later = first_roots[cluster : cluster + 2]
        tasks.append((row, root, later))
        for other_root in range(root + 1, later):
            parts.append((row, np.zeros(len(row))))
            tasks.append((parts[-1][1], other_root, later))

    def add_row(row: Floats, root: int, start: int) -> tuple[Floats, int, int]:
        buffers = np.empty((2 * kdtree.STACK, 2), np.int64), multipole.sum_buffer()
        return row, root, _add_row(trees, *buffers, row, root, start, _CALL_WORK)

    while tasks:
        reached = pool.map(add_row, tasks, stage="averaging")
        tasks = [task for task in reached if task[2] < len(trees.owners)]
    for row, part in parts:
        row += part
    return values


def _build(members: Floats2D, edges: Indices, pool: Pool) -> MomentTrees:
    count = int(edges[-1])
    points, order = members[:2, :count].T.copy(), np.arange(count)

    def halved(ranges: Indices2D) -> Indices2D:
        pool.map(_split_ranges, _tasks(ranges), points, order, ranges)
        middles = ranges.sum(axis=1) // 2
        return np.column_stack([ranges[:, 0], middles, middles, ranges[:, 1]]).reshape(-1, 2)

    roots = np.column_stack([edges[:-1], edges[1:]])
    while (large := _sizes(roots) > _TREE_SIZE * math.isqrt(count)).any():
        roots = np.concatenate([roots[~large], halved(roots[large])])
    levels = [roots[roots[:, 0].argsort()]]
    while (large := _sizes(levels[-1]) > _LEAF).any():
        levels.append(halved(levels[-1][large]))
    for row in members:
        row[:count] = row[order]
    ranges = np.concatenate(levels)
    is_split = _sizes(ranges) > _LEAF
    trees = MomentTrees(
        members=members,
        owners=edges.searchsorted(levels[0][:, 0], "right") - 1,
        ranges=ranges,
        children=np.where(is_split, len(roots) + 2 * (np.cumsum(is_split) - 1), -1),
        discs=np.empty((len(ranges), 3)),
        moments=np.empty((len(ranges), MOMENTS)),
        coefficients=multipole.coefficients(),
        ratio_limits=multipole.ratio_limits(),
        series_costs=_SERIES_COST * (np.arange(MAX_ORDER + 1) + 2.0) ** 3,
    )
    pool.map(lambda *span: _describe(trees, multipole.moment_buffer(), *span), _tasks(ranges))
    return trees


def _sizes(ranges: Indices2D) -> Indices:
    return ranges[:, 1] - ranges[:, 0]


def _tasks(ranges: Indices2D) -> list[tuple[int, int]]:
    return spans(len(ranges), max(_TASK_MEMBERS // int(_sizes(ranges).max()), 1))


@kernel
def _split_ranges(
    points: Floats2D, order: Indices, ranges: Indices2D, start: int, stop: int
) -> None:
    for node in range(start, stop):
        low, high = ranges[node, 0], ranges[node, 1]
        split(points[low:high], order[low:high], _PLANE, (high - low) // 2)


@kernel
def _describe(trees: MomentTrees, buffer: Floats2D, start: int, stop: int) -> None:
    """Give these nodes their discs and moments."""
    for node in range(start, stop):
        low, high, disc = trees.ranges[node, 0], trees.ranges[node, 1], trees.discs[node]
        enclose(trees.members, low, high, disc)
        find_moments(trees.members, low, high, disc, trees.moments[node], buffer)


@kernel
def _add_row(
    trees: MomentTrees,
    stack: Indices2D,
    buffer: Floats3D,
    row: Floats,
    root: int,
    start: int,
    most_work: int,
) -> int:
    """Add to the row of later clusters the sums from one tree to the trees from ``start`` on.

    Returns the tree to go on from.
    """
    work = 0.0
    while start < len(trees.owners) and work < most_work:
        total, cost = _sum_between(trees, stack, buffer, root, start)
        row[trees.owners[start] - trees.owners[root] - 1] += total
        start, work = start + 1, work + cost
    return start


@inline
def _sum_between(
    trees: MomentTrees, stack: Indices2D, buffer: Floats3D, first: int, second: int
) -> tuple[float, float]:
    """The sum over all pairs of members of two nodes, and the work that it took."""
    discs, ranges, children = trees.discs, trees.ranges, trees.children
    stack[0, 0], stack[0, 1], top, total, work = first, second, 1, 0.0, 0.0
    while top > 0:
        top -= 1
        first, second = stack[top, 0], stack[top, 1]
        order = _order_needed(trees, first, second)
        if order > MAX_ORDER and max(children[first], children[second]) >= 0:
            # Open the node with the larger disc, unless it is a leaf.
            if children[first] < 0 or (
                children[second] >= 0 and discs[second, 2] > discs[first, 2]
            ):
                first, second = second, first
            for child in range(children[first], children[first] + 2):
                stack[top, 0], stack[top, 1], top = child, second, top + 1
            continue
        one, other = ranges[first], ranges[second]
        pairs = (one[1] - one[0]) * (other[1] - other[0])
        if order <= MAX_ORDER and trees.series_costs[order] < pairs:
            total += distance_sum(
                trees.coefficients, discs, trees.moments, first, second, order, buffer
            )
            work += trees.series_costs[order]
        else:
            total += distance_sum_by_pairs(
                trees.members, _PLANE, one[0], one[1], other[0], other[1]
            )
            work += pairs
    return total, work


@inline
def _order_needed(trees: MomentTrees, first: int, second: int) -> int:
    """The least order that is accurate enough for two nodes; above `MAX_ORDER` if none is."""
    one, other = trees.discs[first], trees.discs[second]
    distance, order = np.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2), 0
    for limit in trees.ratio_limits:
        order += one[2] + other[2] >= limit * distance
    return order
