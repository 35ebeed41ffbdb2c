"""Splits the clusters into cells around pivots, and bounds the distance between any two cells.

Seen along the line through two pivots, the members of their cells lie in two intervals. No pair is
closer than the gap between those. In many dimensions this is far stronger than a bound from radii,
since a cloud's projection on one line is narrow.
"""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.products import PointMeasure
from linkwood.runtime.arrays import Float32s, Float32s2D, Floats, Indices
from linkwood.runtime.kernels import force_store, kernel, smaller
from linkwood.runtime.pool import check_wanted, spans

#: The table of floors grows with the square of the cells.
_MOST_CELLS = 1024
#: Pivots are drawn from a sample this many times as large, in so many turns.
_SAMPLE_PER_PIVOT, _DRAWS = 8, 8
#: Members are placed in this many tasks. Each has a table of its own, so it takes at least as many
#: members for each pivot.
_TASKS = 8


class PivotCells(NamedTuple):
    #: The clusters by cell: the ``k``-th cell is ``slots[starts[k]:starts[k+1]]``.
    slots: Indices
    starts: Indices
    #: How many members each cell has.
    members: Indices
    #: No table entry between two cells is below this.
    floors: Floats
    #: A typical entry between neighbouring pivots.
    spacing: float


def cell_count(members: int) -> int:
    """Near the root, where placing the members costs about as much as searching one cell each."""
    return min(5 * math.isqrt(members) // 4, _MOST_CELLS)


def divide_into_cells(measure: PointMeasure, slots: Indices, run: Callable[..., Any]) -> PivotCells:
    """Cells for these clusters. ``run`` is a pool's ``map``."""
    rounded, groups = measure.geometry.rounded, measure.groups(slots)
    pivots = _pivots(measure, slots, cell_count(len(groups.items)))
    count, errors = len(pivots), rounded.errors[pivots]
    cells, margins = np.empty(len(slots), np.int64), np.full((count, count), np.inf, np.float32)
    lock = threading.Lock()

    def place(start: int, stop: int) -> None:
        part, own = groups.part(start, stop), np.full_like(margins, np.inf)
        to_pivots = measure.float32_squares(pivots)
        for top, bottom in spans(len(part.items), max(1, measure.area // count)):
            check_wanted()
            squares = to_pivots(part.items[top:bottom])
            _place(rounded.errors, squares, errors, part, top, bottom, cells[start:stop], own)
        with lock:
            np.minimum(margins, own, out=margins)

    run(place, groups.pieces(max(len(groups.items) // _TASKS, _TASKS * count)))
    apart = measure.float32_squares(pivots)(pivots)[:count, :count].astype(np.float64)
    floors = np.add(margins, margins.T, dtype=np.float64)
    floors /= 2 * np.sqrt(apart + errors + errors[:, None])
    np.maximum(floors * (1 - 1e-6), 0.0, out=floors)
    members = np.bincount(cells, np.diff(groups.starts), count).astype(np.int64)
    starts = np.concatenate([[0], np.bincount(cells, minlength=count).cumsum()])
    floors = (floors if measure.root else floors * floors) * measure.bound_scale
    np.fill_diagonal(apart, np.inf)
    spacing = np.median(apart.min(axis=1)) ** (0.5 if measure.root else 1) * measure.bound_scale
    return PivotCells(slots[cells.argsort(kind="stable")], starts, members, floors, spacing)


def _pivots(measure: PointMeasure, slots: Indices, count: int) -> Indices:
    """Each turn favours clusters far from the pivots so far, so that few clouds go without one.

    This follows k-means|| (Bahmani and others, 2012).
    """
    random = np.random.default_rng(0)
    sample = random.choice(slots, min(len(slots), _SAMPLE_PER_PIVOT * count), replace=False)
    nearest, drawn = np.full(len(sample), np.inf), []
    for draw in range(_DRAWS):
        odds = nearest * nearest / random.exponential(size=len(sample))
        chosen = np.argsort(-odds, kind="stable")[: max(1, count // _DRAWS)]
        drawn.append(sample[chosen])
        if draw + 1 < _DRAWS:
            squares = measure.float32_squares(drawn[-1])(sample)[: len(sample), : len(chosen)]
            np.minimum(nearest, squares.min(axis=1), out=nearest)
    return np.unique(np.concatenate(drawn))


@kernel
def _place(
    errors: Float32s,
    squares: Float32s2D,
    pivot_errors: Float32s,
    groups: MemberGroups,
    top: int,
    bottom: int,
    cells: Indices,
    margins: Float32s2D,
) -> None:
    """Put each group in the cell nearest to its first member.

    ``margins[p, q]`` falls to the least ``|x - q|² - |x - p|²`` of the members ``x`` of cell ``p``.
    """
    for row in range(top, bottom):
        values, owner = squares[row - top], groups.owners[row]
        if groups.starts[owner] == row:
            cell, least = 0, values[0]
            for pivot in range(len(margins)):
                if values[pivot] < least:
                    cell, least = pivot, values[pivot]
            cells[owner] = cell
        cell = cells[owner]
        own = values[cell] + (errors[groups.items[row]] + pivot_errors[cell])
        margin = margins[cell]
        for pivot in range(len(margins)):
            margin[pivot] = force_store(smaller(margin[pivot], values[pivot] - own))
