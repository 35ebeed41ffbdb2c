"""Exact linkage distances from the members of two clusters.

The merges made so far form a tree over each cluster's members. Complete linkage searches two such
trees for the farthest pair by branch and bound. Average and weighted linkage list their leaves.

A few clusters can be far larger than the rest, so the number of searches does not bound a kernel's
time. A traversal therefore counts its work, and defers an expensive pair of nodes to the thread
pool. The search that needed the pair is repeated once its key is known.
"""

from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.haversine import arc
from linkwood.engines.spatial.kdtree import CHEBYSHEV, EUCLIDEAN, Axes, add_gap, axis_count, norm_of
from linkwood.engines.spatial.metric import Embedded, antipodal_key, key_margin, point_key
from linkwood.runtime.arrays import Floats, Floats2D, Indices, Indices2D
from linkwood.runtime.kernels import inline, larger, reduction, routine, smaller

# A mean over more pairs than this is deferred. They take some milliseconds.
_MOST_PAIRS = 1 << 23
# A search for the farthest pair is deferred after this many steps. The pool starts by listing all
# members, which only a longer search repays, so the limit is multiplied as the items grow.
_MOST_STEPS = 1 << 16
_ITEMS_PER_MULTIPLE, _MOST_MULTIPLE = 50_000, 128
# The places in `Traversal.counters`.
_WORK, _FIRST, _SECOND, _LIMIT = range(4)
# Work is counted in distances between points. A step through the tree takes as long as this many.
_STEP_WORK = 16
# A kernel returns once its work times the number of axes passes this: about a tenth of a second.
_CALL_WORK = 1 << 27
# More than rounding can add to a squared chord of the unit sphere.
_CHORD_ROUNDING = 1e-14


class MergeTree(NamedTuple):
    """Nodes 0 to n - 1 are the points, and node n + i is the union made i-th."""

    points: Floats2D
    angles: Floats2D
    axes: Axes
    #: By union: its two nodes.
    children: Indices2D
    #: By union: its second child's share of the mean.
    shares: Floats
    #: By node, for complete linkage only: the low corner, then the high corner.
    boxes: Floats2D
    #: The deferred pairs of nodes that the pool has measured, the lower node first, and their keys.
    known_pairs: Indices2D
    known_keys: Floats

    @classmethod
    def create(cls, embedded: Embedded, with_boxes: bool) -> "MergeTree":
        (count, width), points = embedded.points.shape, embedded.points
        boxes = np.empty((2 * count if with_boxes else 0, 2 * width))
        if with_boxes:
            boxes[:count, :width] = boxes[:count, width:] = points
        children, shares = np.empty((count, 2), np.int64), np.empty(0 if with_boxes else count)
        known = np.empty((0, 2), np.int64), np.empty(0)
        return cls(points, embedded.angles, embedded.axes, children, shares, boxes, *known)

    def with_key(self, pair: tuple[int, int], key: float) -> "MergeTree":
        pairs, keys = np.vstack([self.known_pairs, pair]), np.append(self.known_keys, key)
        return self._replace(known_pairs=pairs, known_keys=keys)


class Traversal(NamedTuple):
    """One thread's working memory for the merge tree. Most of it is seldom touched."""

    #: A stack of nodes or pairs of nodes, and a number for each.
    nodes: Indices2D
    values: Floats
    #: Listed members, a row for each axis and a last one for their shares. On the globe the three
    #: rows hold each one's `Place`.
    members: Floats2D
    #: The work so far, the two nodes of a deferred pair, and the most pairs or steps not to defer.
    counters: Indices

    @classmethod
    def create(cls, merge_tree: MergeTree) -> "Traversal":
        count, width = merge_tree.points.shape
        members = np.empty((width + 1, len(merge_tree.shares)))
        steps = _MOST_STEPS * min(1 + count // _ITEMS_PER_MULTIPLE, _MOST_MULTIPLE)
        counters = np.array([0, 0, 0, steps if len(merge_tree.boxes) else _MOST_PAIRS])
        return cls(np.empty((count + 1, 2), np.int64), np.empty(count + 1), members, counters)

    def take_deferred(self) -> tuple[int, int] | None:
        """Reset the count of work. Returns the pair of nodes that was deferred, if any."""
        first, second = self.counters[_FIRST : _SECOND + 1].tolist()
        self.counters[:_LIMIT] = 0
        return (first, second) if second else None


@inline
def was_deferred(merge_tree: MergeTree | None, traversal: Traversal) -> bool:
    """Whether the last search deferred a pair, so that its answer must not be used."""
    if merge_tree is None:
        return False
    return traversal.counters[_SECOND] != 0


@inline
def should_return(merge_tree: MergeTree | None, traversal: Traversal) -> bool:
    """Whether the kernel has run long enough, and should return so that Ctrl-C can act."""
    if merge_tree is None:
        return False
    return traversal.counters[_WORK] * merge_tree.points.shape[1] > _CALL_WORK


@routine
def _known_key(pairs: Indices2D, keys: Floats, counters: Indices, first: int, second: int) -> float:
    """The key that the pool found for two nodes. If there is none yet, the pair is deferred."""
    for place in range(len(keys)):
        if pairs[place, 0] == first and pairs[place, 1] == second:
            return keys[place]
    counters[_FIRST], counters[_SECOND] = first, second
    return np.inf


@inline
def record_union(merge_tree: MergeTree, union: int, first: int, second: int, share: float) -> int:
    """Record the union of two nodes, and return its node."""
    node = len(merge_tree.points) + union
    dimensions = axis_count(merge_tree.axes, merge_tree.points)
    merge_tree.children[union, 0], merge_tree.children[union, 1] = first, second
    if len(merge_tree.boxes) == 0:
        merge_tree.shares[union] = share
        return node
    box, left, right = merge_tree.boxes[node], merge_tree.boxes[first], merge_tree.boxes[second]
    for axis in range(dimensions):
        box[axis] = smaller(left[axis], right[axis])
        box[dimensions + axis] = larger(left[dimensions + axis], right[dimensions + axis])
    return node


@inline
def box_span(merge_tree: MergeTree, first: int, second: int) -> float:
    """The key of the farthest corners of two nodes' boxes."""
    if norm_of(merge_tree.axes) == EUCLIDEAN:
        return _box_span(EUCLIDEAN, merge_tree, first, second)
    return _box_span(norm_of(merge_tree.axes), merge_tree, first, second)


@inline
def _box_span(norm: int, merge_tree: MergeTree, first: int, second: int) -> float:
    dimensions, total = axis_count(merge_tree.axes, merge_tree.points), 0.0
    left, right = merge_tree.boxes[np.uint64(first)], merge_tree.boxes[np.uint64(second)]
    for axis in range(dimensions):
        span = larger(left[dimensions + axis] - right[axis], right[dimensions + axis] - left[axis])
        total = add_gap(norm, total, span)
    return total


@inline
def _key_bound(merge_tree: MergeTree, first: int, second: int) -> float:
    """An upper bound on the keys between members of two nodes. It is exact for two points."""
    span = box_span(merge_tree, first, second)
    if len(merge_tree.angles) == 0:
        return span
    if max(first, second) < len(merge_tree.points):
        return point_key(span, merge_tree.points, merge_tree.angles, first, second)
    if span <= 2.0:
        return span + key_margin(merge_tree.angles)
    left, right, opposite = merge_tree.boxes[first], merge_tree.boxes[second], 0.0
    for axis in range(3):
        gap = larger(left[axis] + right[axis], -(left[3 + axis] + right[3 + axis]))
        opposite += larger(gap, 0.0) ** 2
    return antipodal_key(larger(opposite, 4.0 - span - _CHORD_ROUNDING))


@inline
def farthest_key(
    merge_tree: MergeTree, traversal: Traversal, first: int, second: int, limit: float
) -> float:
    """The largest key between members of two nodes, or any that exceeds ``limit``."""
    low, high, most_steps = min(first, second), max(first, second), traversal.counters[_LIMIT]
    count, best, top = len(merge_tree.points), 0.0, np.uint64(0)
    bound, one, steps = _key_bound(merge_tree, first, second), np.uint64(1), 0
    if norm_of(merge_tree.axes) == CHEBYSHEV:  # Some pair of members attains the span of each axis.
        return bound
    while True:
        steps += 1
        if bound > best and max(first, second) >= count:
            # A later union is usually the wider; open it, and follow its farther child first.
            first, second = max(first, second), min(first, second)
            far, near = merge_tree.children[first - count, 0], merge_tree.children[first - count, 1]
            bound, other = _key_bound(merge_tree, far, second), _key_bound(merge_tree, near, second)
            swap = other > bound
            first, traversal.nodes[top, 0] = near if swap else far, far if swap else near
            traversal.nodes[top, 1], traversal.values[top] = second, smaller(bound, other)
            top += np.uint64(smaller(bound, other) > best)
            bound = larger(bound, other)
            continue
        best = larger(bound, best)
        if top == 0 or best > limit:
            traversal.counters[_WORK] += _STEP_WORK * steps
            return best
        if steps > most_steps:
            traversal.counters[_WORK] += _STEP_WORK * steps
            return _known_key(
                merge_tree.known_pairs, merge_tree.known_keys, traversal.counters, low, high
            )
        top -= one
        first, second = traversal.nodes[top, 0], traversal.nodes[top, 1]
        bound = traversal.values[top]


@routine
def list_members(merge_tree: MergeTree, traversal: Traversal, node: int, place: int) -> int:
    """Write a node's members into ``traversal.members`` from ``place`` on. Returns their end."""
    count, dimensions = len(merge_tree.points), axis_count(merge_tree.axes, merge_tree.points)
    share, top = 1.0, 0
    points = merge_tree.angles if len(merge_tree.angles) else merge_tree.points
    while True:
        while node >= count:
            union = node - count
            traversal.nodes[top, 0] = merge_tree.children[union, 1]
            traversal.values[top] = share * merge_tree.shares[union]
            node, share, top = merge_tree.children[union, 0], share - traversal.values[top], top + 1
        for axis in range(dimensions):
            traversal.members[axis, place] = points[node, axis]
        traversal.members[dimensions, place] = share
        place += 1
        if top == 0:
            return place
        top -= 1
        node, share = traversal.nodes[top, 0], traversal.values[top]


@routine
def mean_key(merge_tree: MergeTree, traversal: Traversal, first: int, second: int) -> float:
    """The key of the mean distance between members of two nodes, unless that is deferred."""
    start: Any = np.int64(0)  # A literal would compile the callees once more.
    first, second = min(first, second), max(first, second)
    middle = list_members(merge_tree, traversal, first, start)
    stop = list_members(merge_tree, traversal, second, middle)
    traversal.counters[_WORK] += _STEP_WORK * stop
    if middle * (stop - middle) <= traversal.counters[_LIMIT]:
        traversal.counters[_WORK] += middle * (stop - middle)
        if len(merge_tree.angles):
            return _arc_sum(traversal.members, start, middle, middle, stop) ** 2
        mean = distance_sum_by_pairs(
            traversal.members, merge_tree.axes, start, middle, middle, stop
        )
        return key_of_mean(merge_tree.axes, mean)
    return _known_key(
        merge_tree.known_pairs, merge_tree.known_keys, traversal.counters, first, second
    )


@inline
def key_of_mean(axes: Axes, mean: float) -> float:
    return mean * mean if norm_of(axes) == EUCLIDEAN else mean


@reduction
def _arc_sum(members: Floats2D, top: int, bottom: int, left: int, right: int) -> float:
    """As `distance_sum_by_pairs`, on the globe."""
    if bottom - top > right - left:
        top, bottom, left, right = left, right, top, bottom
    norths, easts, cosines, shares = members[0], members[1], members[2], members[3]
    total = 0.0
    for row in range(top, bottom):
        place, line = (norths[row], easts[row], cosines[row]), 0.0
        for offset in range(right - left):
            at = np.uint64(left + offset)
            line += shares[at] * arc(place, (norths[at], easts[at], cosines[at]))
        total += shares[row] * line
    return total


@reduction
def distance_sum_by_pairs(
    members: Floats2D, axes: Axes, top: int, bottom: int, left: int, right: int
) -> float:
    """The distances from the members ``top:bottom`` to ``left:right``, times both shares."""
    if bottom - top > right - left:  # The longer side is the one to vectorise.
        top, bottom, left, right = left, right, top, bottom
    dimensions, norm, total = len(axes) if len(axes) > 1 else len(members) - 1, norm_of(axes), 0.0
    for row in range(top, bottom):
        line = 0.0
        for offset in range(right - left):
            column, length = np.uint64(left + offset), 0.0
            for axis in range(dimensions):
                length = add_gap(norm, length, members[axis, row] - members[axis, column])
            line += members[dimensions, column] * (np.sqrt(length) if norm == EUCLIDEAN else length)
        total += members[dimensions, row] * line
    return total
