"""The farthest pair of two large clusters whose boxes prune badly, as on a circle or a sphere.

Members are grouped in blocks, and two blocks that may hold the answer are measured in full. A pair
of blocks is bounded by its boxes and by the parallelogram law, |a - b|² = 2|a|² + 2|b|² - |a + b|².
With the origin midway between a distant pair, that stays tight where many pairs are nearly as far.
Under any other norm only the boxes serve.
"""

from typing import NamedTuple

import numpy as np

from linkwood.engines.spatial.kdtree import EUCLIDEAN, add_gap, norm_of
from linkwood.engines.spatial.merge_tree import MergeTree
from linkwood.engines.spatial.metric import point_key
from linkwood.runtime.arrays import Floats, Floats2D, Indices, Indices2D
from linkwood.runtime.kernels import inline, kernel, larger
from linkwood.runtime.pool import Pool, spans

# The members in a block: enough for the loop over them to vectorise well.
_BLOCK = 128
# A task compares at most this many pairs of coordinates, in about a tenth of a second.
_TASK_COORDINATES = 1 << 28
# More than the relative rounding error of a bound, and than the absolute error of a squared chord.
_MARGIN = 1e-13


class MemberBlocks(NamedTuple):
    """The members of one cluster, in blocks."""

    members: Indices
    #: A row for each axis.
    points: Floats2D
    #: By block, about the midpoint: the two corners, and the greatest squared radius.
    lows: Floats2D
    highs: Floats2D
    radii: Floats

    @classmethod
    def of(cls, members: Indices, points: Floats, midpoint: Floats) -> "MemberBlocks":
        moved, starts = points - midpoint, np.arange(0, len(points), _BLOCK)
        corners = np.minimum.reduceat(moved, starts), np.maximum.reduceat(moved, starts)
        radii = np.maximum.reduceat(np.einsum("ij,ij->i", moved, moved), starts)
        return cls(members, np.ascontiguousarray(points.T), *corners, radii)


def largest_key(merge_tree: MergeTree, nodes: tuple[int, int], pool: Pool) -> float:
    """The largest key between members of two nodes, with the bits of `farthest_key`."""
    members = [_members(merge_tree, node) for node in nodes]
    points = [merge_tree.points.take(side, axis=0) for side in members]
    norm, midpoint, key = norm_of(merge_tree.axes), np.zeros(points[0].shape[1]), 0.0
    if norm == EUCLIDEAN:
        midpoint, key = _distant_pair(*points)
    down, across = (MemberBlocks.of(*side, midpoint) for side in zip(members, points, strict=True))
    # Threads share this without locks: any value in it is below some pair's key.
    best_known = np.array([key * (1 - _MARGIN)])

    def search(block: int, start: int, stop: int) -> float:
        state = merge_tree.points, merge_tree.angles, down, across, best_known, np.empty(_BLOCK)
        return _search(norm, *state, block, start, stop)

    runs = spans(len(across.radii), max(_TASK_COORDINATES // (_BLOCK**2 * len(midpoint)), 1))
    return max(
        pool.map(search, [(block, *run) for block in range(len(down.radii)) for run in runs])
    )


def _members(merge_tree: MergeTree, node: int) -> Indices:
    """A node's members in the order of the merge tree, which keeps neighbours together."""
    buffer = np.empty(len(merge_tree.points), np.int64)
    return buffer[: _list_members(merge_tree.children, node, buffer)].copy()


@kernel
def _list_members(children: Indices2D, node: int, buffer: Indices) -> int:
    """The list grows from the start of ``buffer``, and the stack of waiting nodes from its end."""
    count, listed, top = len(buffer), 0, len(buffer) - 1
    buffer[top] = node
    while top < count:
        node, top = buffer[top], top + 1
        while node >= count:
            top -= 1
            node, buffer[top] = children[node - count, 0], children[node - count, 1]
        buffer[listed] = node
        listed += 1
    return listed


def _distant_pair(first: Floats, second: Floats) -> tuple[Floats, float]:
    """The midpoint and squared distance of a pair found by three farthest-point steps."""
    end = first[0]
    for side in (second, first, second):
        gaps = side - end
        squares = np.einsum("ij,ij->i", gaps, gaps)
        start, end = end, side[squares.argmax()]
    return (start + end) / 2, float(squares.max())


@kernel
def _search(
    norm: int,
    points: Floats2D,
    angles: Floats2D,
    down: MemberBlocks,
    across: MemberBlocks,
    best_known: Floats,
    squares: Floats,
    block: int,
    start: int,
    stop: int,
) -> float:
    """The largest key from one block to a run of others. Pairs below ``best_known`` are skipped."""
    best, margin = 0.0, _MARGIN if len(angles) else 0.0
    for other in range(start, stop):
        if _bound(norm, down, across, block, other) <= best_known[0] - margin:
            continue
        columns = across.members[other * _BLOCK : (other + 1) * _BLOCK]
        line = squares[: len(columns)]
        for row in range(block * _BLOCK, min((block + 1) * _BLOCK, len(down.members))):
            threshold = best_known[0] - margin
            if not _measure(norm, down, across, row, other * _BLOCK, threshold, line):
                continue
            for place in range(len(line)):
                if line[place] > threshold:
                    key = point_key(line[place], points, angles, down.members[row], columns[place])
                    best, best_known[0] = larger(key, best), larger(line[place], best_known[0])
    return best


@inline
def _bound(norm: int, down: MemberBlocks, across: MemberBlocks, block: int, other: int) -> float:
    span, opposite = 0.0, 0.0
    for axis in range(len(down.points)):
        low, high = down.lows[block, axis], down.highs[block, axis]
        its_low, its_high = across.lows[other, axis], across.highs[other, axis]
        span = add_gap(norm, span, larger(high - its_low, its_high - low))
        opposite += larger(larger(low + its_low, -(high + its_high)), 0.0) ** 2
    radii = 2 * (down.radii[block] + across.radii[other])
    return min(span, radii - opposite) + _MARGIN * radii if norm == EUCLIDEAN else span


@inline
def _measure(
    norm: int,
    down: MemberBlocks,
    across: MemberBlocks,
    row: int,
    left: int,
    threshold: float,
    line: Floats,
) -> bool:
    """Fill ``line`` with the lengths of a row's pairs. True if any tops the threshold."""
    for axis in range(len(down.points)):
        others, own = across.points[axis, left:], down.points[axis, row]
        for place in range(len(line)):
            line[place] = add_gap(norm, line[place] if axis else 0.0, others[place] - own)
    above = 0
    for place in range(len(line)):
        above += line[place] > threshold
    return above > 0
