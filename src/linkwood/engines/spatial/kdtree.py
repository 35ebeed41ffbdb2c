"""A k-d tree (Bentley, 1975) whose points may move or be removed.

Points lie in tree order, ``LEAF`` to a leaf. Node 1 is the root, and node i has the children 2i and
2i + 1. Searches rely only on each node's box, never on the splits, so refitting the boxes keeps
the tree right wherever the points go. A removed point is NaN, and so fails every comparison.
"""

from typing import NamedTuple

import numpy as np

from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import inline, kernel, larger, routine, smaller
from linkwood.runtime.pool import Pool, spans

#: The points in a leaf: enough to spread the cost of reaching it, and few enough to scan quickly.
LEAF = 16
#: The size of a search's stack, which holds at most one node for each level of the tree.
STACK = 64
# A subtree of this many points stays in cache, and is one task.
_SUBTREE = 1 << 13
# Boxes are widened by this share of each coordinate, to hold a centre's digits beyond float64.
_PADDING = 2.0**-50
# A node's widest axis is judged from about this many of its points.
_AXIS_SAMPLE = 64
# Knuth's linear congruential generator for MMIX, which chooses the pivots.
_MULTIPLIER, _INCREMENT = 6364136223846793005, 1442695040888963407


#: The norms that a tree can measure by. A Euclidean length is kept squared, and the others are not.
EUCLIDEAN, CITYBLOCK, CHEBYSHEV = range(3)
#: A tuple's length is part of its type, so Euclidean loops over two or three axes compile unrolled.
#: For any other space the tuple holds just its norm.
Axes = tuple[int] | tuple[int, int] | tuple[int, int, int]


class KdTree(NamedTuple):
    points: Floats2D
    #: By point: its term in the bound that prunes searches (see `clusters`); -inf once removed.
    bound_terms: Floats
    #: By node: the low corner, the high corner, then the largest bound term of its points.
    boxes: Floats2D
    #: From `axes_of`.
    axes: Axes


def axes_of(dimensions: int, norm: int) -> Axes:
    if norm == EUCLIDEAN and dimensions in (2, 3):
        return (0, 1) if dimensions == 2 else (0, 1, 2)
    return (norm,)


@inline
def axis_count(axes: Axes, points: Floats2D) -> int:
    return len(axes) if len(axes) > 1 else points.shape[1]


@inline
def norm_of(axes: Axes) -> int:
    return axes[0] if len(axes) == 1 else EUCLIDEAN


@inline
def add_gap(norm: int, total: float, gap: float) -> float:
    """Take one axis into a length. A last gap of NaN makes it NaN.

    The hottest loops are inlined twice, once with a constant norm, which spares them this choice.
    """
    if norm == EUCLIDEAN:
        return total + gap * gap
    return total + abs(gap) if norm == CITYBLOCK else larger(total, abs(gap))


def build(points: Floats2D, axes: Axes, bound_terms: Floats, pool: Pool) -> tuple[KdTree, Indices]:
    """Reorder ``points`` in place into a tree. Also returns each one's former row."""
    count, dimensions = points.shape
    leaves = 1 << ((count - 1) // LEAF).bit_length()
    order, width = np.arange(count), leaves * LEAF
    while width > _SUBTREE:
        pool.map(_split_levels, spans(count, width), points, order, axes, width, width // 2)
        width //= 2
    pool.map(_split_levels, spans(count, width), points, order, axes, width, LEAF)
    boxes = np.full((2 * leaves, 2 * dimensions + 1), -np.inf)
    boxes[:, :dimensions] = np.inf
    tree = KdTree(points, bound_terms[order], boxes, axes)
    refit(tree, pool)
    return tree, order


@kernel
def _split_levels(
    points: Floats2D,
    order: Indices,
    axes: Axes,
    width: int,
    last_width: int,
    start: int,
    stop: int,
) -> None:
    """Halve the nodes of this width along their widest axes, down to nodes of ``last_width``."""
    while width > last_width:
        for low in range(start, stop - width // 2, width):
            high = min(low + width, stop)
            split(points[low:high], order[low:high], axes, width // 2)
        width //= 2


@inline
def split(points: Floats2D, order: Indices, axes: Axes, rank: int) -> None:
    """Reorder the points, and ``order`` with them, about this rank along their widest axis."""
    _select(points, order, axes, _widest_axis(points, axes), rank)


@inline
def _widest_axis(points: Floats2D, axes: Axes) -> int:
    best, widest = 0, -1.0
    for axis in range(axis_count(axes, points)):
        low, high = np.inf, -np.inf
        for row in range(0, len(points), len(points) // _AXIS_SAMPLE | 1):
            low, high = smaller(points[row, axis], low), larger(points[row, axis], high)
        if high - low > widest:
            best, widest = axis, high - low
    return best


@inline
def _select(points: Floats2D, order: Indices, axes: Axes, axis: int, rank: int) -> None:
    """Hoare's quickselect: afterwards no row before ``rank`` lies beyond a row from ``rank`` on."""
    low, high, seed = 0, len(points), np.uint64(len(points))
    while low < rank < high:
        # The median of three rows at random places, so that no regular layout makes it slow.
        seed = seed * np.uint64(_MULTIPLIER) + np.uint64(_INCREMENT)
        first = points[low + _random_below(seed >> np.uint64(48), high - low), axis]
        second = points[low + _random_below(seed >> np.uint64(32), high - low), axis]
        third = points[low + _random_below(seed >> np.uint64(16), high - low), axis]
        pivot = larger(smaller(first, second), smaller(larger(first, second), third))
        middle = low + _partition(points[low:high], order[low:high], axes, axis, pivot)
        if middle == low:  # The pivot is the least value: set its copies aside.
            pivot = np.nextafter(pivot, np.inf)
            low += _partition(points[low:high], order[low:high], axes, axis, pivot)
        elif middle <= rank:
            low = middle
        else:
            high = middle


@inline
def _random_below(bits: np.uint64, limit: int) -> int:
    """A number below ``limit``, from the lowest 16 of these bits."""
    return (int(np.int64(bits) & 0xFFFF) * limit) >> 16


@inline
def _partition(points: Floats2D, order: Indices, axes: Axes, axis: int, pivot: float) -> int:
    """Move the rows below the pivot to the front. Swapping every row avoids a branch."""
    front = np.uint64(0)
    for row in range(len(points)):
        below = points[row, np.uint64(axis)] < pivot
        for column in range(axis_count(axes, points)):
            points[row, column], points[front, column] = points[front, column], points[row, column]
        order[row], order[front] = order[front], order[row]
        front += np.uint64(below)
    return np.int64(front)  # type: ignore[return-value]


def refit(tree: KdTree, pool: Pool) -> None:
    """Make every box tight again."""
    leaves = -(-len(tree.points) // LEAF)
    pool.map(_refit_leaves, spans(leaves, _SUBTREE // 4), tree)
    _refit_branches(tree, leaves)


@kernel
def _refit_leaves(tree: KdTree, start: int, stop: int) -> None:
    for leaf in range(start, stop):
        _refit_leaf(tree, first_leaf(tree) + leaf)


@kernel
def _refit_branches(tree: KdTree, leaves: int) -> None:
    first, last = first_leaf(tree), first_leaf(tree) + leaves - 1
    while first > 1:
        first, last = first >> 1, last >> 1
        for node in range(first, last + 1):
            _refit_branch(tree, node)


@routine
def refit_around(tree: KdTree, row: int) -> None:
    """Refit the boxes that hold one point."""
    node = leaf_of(tree, row)
    _refit_leaf(tree, node)
    while node > 1 and _refit_branch(tree, node >> 1):
        node >>= 1


@inline
def _refit_leaf(tree: KdTree, node: int) -> None:
    start, stop = rows_of(tree, node)
    points, bound_terms = tree.points[start:stop], tree.bound_terms[start:stop]
    box = tree.boxes[node]
    dimensions = axis_count(tree.axes, points)
    for axis in range(dimensions):
        low, high = np.inf, -np.inf
        for row in range(len(points)):
            low, high = smaller(points[row, axis], low), larger(points[row, axis], high)
        padding = _PADDING * larger(-low, high) if low <= high else 0.0
        box[axis], box[dimensions + axis] = low - padding, high + padding
    largest = -np.inf
    for row in range(len(bound_terms)):
        largest = larger(bound_terms[row], largest)
    box[2 * dimensions] = largest


@inline
def _refit_branch(tree: KdTree, node: int) -> bool:
    """Returns whether the box changed."""
    box, left, right = tree.boxes[node], tree.boxes[2 * node], tree.boxes[2 * node + 1]
    dimensions, changed = axis_count(tree.axes, tree.points), False
    for column in range(2 * dimensions + 1):
        if column < dimensions:
            value = smaller(left[column], right[column])
        else:
            value = larger(left[column], right[column])
        changed |= value != box[column]
        box[column] = value
    return changed


@inline
def first_leaf(tree: KdTree) -> int:
    return len(tree.boxes) >> 1


@inline
def leaf_of(tree: KdTree, row: int) -> int:
    return first_leaf(tree) + row // LEAF


@inline
def rows_of(tree: KdTree, leaf: int) -> tuple[int, int]:
    start = (leaf - first_leaf(tree)) * LEAF
    return start, min(start + LEAF, len(tree.points))


@inline
def box_gap(tree: KdTree, node: int, row: int) -> float:
    """A point's distance from a node's box, as `add_gap` has it; infinite for an empty node."""
    if norm_of(tree.axes) == EUCLIDEAN:
        return _box_gap(EUCLIDEAN, tree, node, row)
    return _box_gap(norm_of(tree.axes), tree, node, row)


@inline
def _box_gap(norm: int, tree: KdTree, node: int, row: int) -> float:
    dimensions, total = axis_count(tree.axes, tree.points), 0.0
    box, point = tree.boxes[np.uint64(node)], tree.points[np.uint64(row)]
    for axis in range(dimensions):
        gap = larger(larger(box[axis] - point[axis], point[axis] - box[dimensions + axis]), 0.0)
        total = add_gap(norm, total, gap)
    return total


@inline
def largest_bound_term(tree: KdTree, node: int) -> float:
    return tree.boxes[np.uint64(node), 2 * axis_count(tree.axes, tree.points)]


@inline
def push_children(tree: KdTree, node: int, row: int, stack: Indices, top: int) -> int:
    """Stack a node's children, with the one nearer to the point on top."""
    nearer = 2 * node + (box_gap(tree, 2 * node + 1, row) < box_gap(tree, 2 * node, row))
    stack[np.uint64(top)], stack[np.uint64(top + 1)] = nearer ^ 1, nearer
    return top + 2
