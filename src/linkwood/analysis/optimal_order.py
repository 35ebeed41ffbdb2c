"""The leaf order with the least sum of distances between neighbours (Bar-Joseph et al., 2001).

With the leaves in their present order, ``costs[i, j]`` is the least sum along an ordering of the
smallest cluster that holds i and j, with those two at its ends. A merge's costs follow from its
children's by two min-plus products. Until then, its place above the diagonal holds the distances.
"""

import numpy as np

from linkwood.analysis.checks import checked_linkage
from linkwood.analysis.order import child_nodes, leaf_order, node_sizes, node_starts
from linkwood.distances.source import BLOCK_VALUES, Distances, rows_per_block
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import kernel, routine, smaller
from linkwood.runtime.memory import default_budget, require
from linkwood.runtime.native.targets import AVX512
from linkwood.runtime.pool import Pool, spans

#: Rows that share one pass over a block, so that it is read from memory once for them all.
_STRIP = 16
#: The steps of a product in one task: a few milliseconds, far more than it costs to hand over.
_TASK_STEPS = 1 << 22
#: Columns that are transposed at once, so that the rows being read stay in the cache.
_TRANSPOSED_COLUMNS = 256
#: Beside its row of costs, each leaf needs about this many numbers for the tree's own arrays.
_WORDS_PER_LEAF = 64

#: A node's leaves: where they start, where its second child starts (for a leaf: stops), and stop.
Span = tuple[int, int, int]


def optimal_leaf_ordering(
    linkage: Floats, distances: Distances, *, pool: Pool | None = None, budget: int | None = None
) -> Floats:
    """A copy of ``linkage`` with children exchanged. Infinite steps are made as few as can be."""
    linkage, count = checked_linkage(linkage), distances.count
    if count != len(linkage) + 1:
        raise ValueError(f"the tree has {len(linkage) + 1:,} items, but the data has {count:,}")
    if count < 3:
        return linkage.copy()
    pool = pool or Pool()
    require_room(count, pool, budget)
    order, (left, right) = leaf_order(linkage), child_nodes(linkage)
    starts, sizes = node_starts(linkage), node_sizes(linkage)
    middles = starts + np.concatenate([sizes[:count], sizes[left]])
    nodes = list(zip(starts.tolist(), middles.tolist(), (starts + sizes).tolist(), strict=True))
    costs, longest = _distances(distances, order, pool)
    for row in range(count - 1):
        _merge(costs, nodes[left[row]], nodes[right[row]], pool)
        pool.report("ordering", row + 1, count - 1)

    ordered, (start, middle, stop) = linkage.copy(), nodes[-1]
    first, last = _least(costs[start:middle, middle:stop])
    ends = {2 * count - 2: (first, middle + last)}
    for row in reversed(range(count - 1)):
        first, last = ends.pop(count + row)
        one, two = left[row], right[row]
        if first > last:
            one, two = ordered[row, :2] = two, one
        inner, outer = _far_ends(nodes[one], first), _far_ends(nodes[two], last)
        before, after = _junction(costs, distances, order, longest, (first, last), inner, outer)
        ends[one], ends[two] = (first, before), (after, last)
    return ordered


def require_room(count: int, pool: Pool, budget: int | None) -> None:
    scratch = pool.threads * (2 * _STRIP * count + min(count**2, 4 * BLOCK_VALUES))
    require(
        8 * (count * (count + _WORDS_PER_LEAF) + scratch),
        default_budget() if budget is None else budget,
        f"the optimal order of {count:,} leaves",
        "keep the order that the tree has",
    )


def _distances(distances: Distances, order: Indices, pool: Pool) -> tuple[Floats, float]:
    """The distances above the diagonal, and the stand-in for infinity: more than any finite sum."""
    count = len(order)
    costs = np.zeros((count, count))

    def fill(start: int, stop: int) -> float:
        block = costs[start:stop, start:] = distances.block(order[start:stop], order[start:])
        return block.max(where=block < np.inf, initial=0.0)

    pool, stripes = distances.safe_pool(pool), spans(count, rows_per_block(distances, count))
    longest = 2.0 * count * max(pool.map(fill, stripes, stage="distances")) or 1.0
    if longest * count == np.inf:
        raise ValueError("the distances are too large to add up; scale them down")
    for start, stop in stripes:
        np.minimum(costs[start:stop], longest, out=costs[start:stop])
    return costs, longest


def _merge(costs: Floats, left: Span, right: Span, pool: Pool) -> None:
    """Fill the costs between the leaves of two children, on both sides of the diagonal."""
    (start, middle, stop), width = left, right[2] - right[0]
    halves = [(start, middle, *_far_ends(left, start))]
    halves += [(middle, stop, start, middle)] if middle < stop else []

    def strips(top: int, bottom: int, via_start: int, via_stop: int) -> None:
        scratch = np.empty((2, min(_STRIP, bottom - top), width))
        _join(costs, top, bottom, via_start, via_stop, *right, scratch[0], scratch[1])

    step = _STRIP * max(1, _TASK_STEPS // (_STRIP * width * (right[2] - start)))
    tasks = [
        (top + low, top + high, *via)
        for top, bottom, *via in halves
        for low, high in spans(bottom - top, step)
    ]
    (pool if stop - start > step else Pool()).map(strips, tasks)
    for top, bottom in spans(width, _TRANSPOSED_COLUMNS):
        columns = slice(stop + top, stop + bottom)
        costs[start:stop, columns] = costs[columns, start:stop].T


@kernel(wide=AVX512)
def _join(
    costs: Floats2D,
    top: int,
    bottom: int,
    via_start: int,
    via_stop: int,
    start: int,
    middle: int,
    stop: int,
    reached: Floats2D,
    ended: Floats2D,
) -> None:
    """Write, below the diagonal, the costs from the leaves ``top:bottom`` to ``start:stop``.

    An ordering leaves their child by ``via_start:via_stop``, enters one half of the other child,
    and ends in its other half.
    """
    for first in range(top, bottom, len(reached)):
        rows, half = min(len(reached), bottom - first), middle - start
        _min_plus(
            costs, first, via_start, rows, costs, via_start, via_stop, start, stop, reached, 0
        )
        if middle < stop:
            _min_plus(reached, 0, half, rows, costs, middle, stop, start, middle, ended, 0)
            _min_plus(reached, 0, 0, rows, costs, start, middle, middle, stop, ended, half)
        for last in range(start, stop):
            for row in range(rows):
                costs[last, first + row] = (ended if middle < stop else reached)[row, last - start]


@routine
def _min_plus(
    left: Floats,
    left_top: int,
    left_start: int,
    rows: int,
    right: Floats,
    top: int,
    bottom: int,
    start: int,
    stop: int,
    product: Floats,
    offset: int,
) -> None:
    """The product of a block of ``left`` and ``right[top:bottom, start:stop]``, from ``offset``."""
    for via in range(top, bottom, 4):
        # Four terms to a pass. Past the end, the last one is repeated.
        b, c, d = min(via + 1, bottom - 1), min(via + 2, bottom - 1), min(via + 3, bottom - 1)
        from_a, from_b = right[via, start:stop], right[b, start:stop]
        from_c, from_d = right[c, start:stop], right[d, start:stop]
        for row in range(rows):
            to, best = left[left_top + row], product[row, offset:]
            shift = left_start - top
            to_a, to_b, to_c, to_d = to[via + shift], to[b + shift], to[c + shift], to[d + shift]
            for place in range(stop - start):
                one = smaller(to_a + from_a[place], to_b + from_b[place])
                least = smaller(one, smaller(to_c + from_c[place], to_d + from_d[place]))
                best[place] = least if via == top else smaller(best[place], least)


def _far_ends(node: Span, end: int) -> tuple[int, int]:
    """The leaves at which an ordering of a node can finish, if it begins at ``end``."""
    start, middle, stop = node
    return (middle, stop) if end < middle < stop else (start, middle)


def _junction(
    costs: Floats,
    distances: Distances,
    order: Indices,
    longest: float,
    ends: tuple[int, int],
    inner: tuple[int, int],
    outer: tuple[int, int],
) -> tuple[int, int]:
    """The two leaves where the children meet, in the best ordering between ``ends``."""
    if inner[1] - inner[0] == outer[1] - outer[0] == 1:
        return inner[0], outer[0]
    columns, found = slice(*outer), []
    for low, high in spans(inner[1] - inner[0], rows_per_block(distances, outer[1] - outer[0])):
        rows = slice(inner[0] + low, inner[0] + high)
        sums = np.minimum(distances.block(order[rows], order[columns]), longest)
        sums += costs[ends[0], rows][:, None]
        sums += costs[ends[1], columns]
        row, column = _least(sums)
        found.append((sums[row, column], rows.start + row, outer[0] + column))
    return min(found)[1:]


def _least(block: Floats) -> tuple[int, int]:
    row = int(block.min(axis=1).argmin())
    return row, int(block[row].argmin())
