"""For complete linkage: a lower bound on the distance of every two clusters, in two bytes.

A sweep computes every pair of members however few clusters are left, and complete linkage needs
many sweeps. But a maximum commutes with rounding down, so the bounds of one sweep can be kept and
merged without losing anything. Later sweeps then only read this matrix, which fits at twice as
many clusters as the exact one.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.source import pair_count, row_starts
from linkwood.engines.stored.lists import MatrixLists, fill_lists
from linkwood.engines.tiled.clusters import MemberGroups, current_slots
from linkwood.engines.tiled.costs import BOUND_READ_COST
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.extremes import LARGEST_CODE, Parts
from linkwood.engines.tiled.matrix import as_given, band_pairs, room_for, upper_tables
from linkwood.engines.tiled.measure import Measure
from linkwood.engines.tiled.shortlists import Shortlists
from linkwood.engines.tiled.sweep import Evaluate, Sweep
from linkwood.engines.tiled.tiles import Window
from linkwood.engines.tiled.work import Work
from linkwood.runtime.arrays import Array, Flags, Floats, Indices, Reals2D, UInt16s, UInt16s2D
from linkwood.runtime.kernels import kernel, prefetch, smaller
from linkwood.runtime.pool import spans

#: A typical nearest neighbour gets at least this code, so that rounding costs it under 0.4%. Values
#: that then find no code share the last one, which is still a lower bound.
_TYPICAL_CODE = 256
#: A column is copied from this many rows at a time, which fill two cache lines of its target.
_BLOCK_ROWS = 64
#: The rows of one task of a contraction.
_TASK_ROWS = 512
#: How many merges ahead a target is prefetched.
_AHEAD = 4
#: Where the matrix proves nothing for at most this share of the lists, each gets so many lists'
#: worth of finer bounds. That is quicker than a sweep of their members.
_MOST_REFINED, _REFINED_LISTS = 1 / 4, 3


class Contraction(NamedTuple):
    """Each union takes the first row of its parts, and the other rows are moved into it."""

    #: The rows that remain, ascending.
    kept: Indices
    #: The rows that are moved, and where to, in ascending order of their targets.
    moved: Indices
    targets: Indices


class BoundMatrix(NamedTuple):
    """The bound of rows ``i < j`` is ``unit * codes[starts[i] + j]``."""

    #: By row: a member of its cluster.
    slots: Indices
    starts: Indices
    codes: UInt16s
    unit: float
    #: The precision of the products that it was filled from.
    precision: int

    @classmethod
    def filled(
        cls, executor: Executor, slots: Indices, precision: int, typical: float
    ) -> "BoundMatrix":
        """The matrix of these clusters, whose nearest neighbours are about ``typical`` away."""
        measure = executor.measure
        unit = min(measure.diameter() / (LARGEST_CODE - 1), typical / _TYPICAL_CODE)
        # With the larger clusters as rows, most of a tile is reduced by whole vectors.
        slots = slots[np.argsort(-measure.clusters.counts[slots], kind="stable")]
        groups, starts = measure.groups(slots), row_starts(len(slots))
        codes = room_for(executor, "codes", (pair_count(len(slots)),), np.uint16)

        def collect(task: Window, results: Iterator[tuple[Window, Array]]) -> None:
            for window, table in results:
                _store(table, window, starts, codes)

        cost = pair_count(len(groups.items)) * executor.plan.pair_cost(precision)
        name, shared = f"bounds {precision}", (groups, precision, unit)
        tasks, progress = band_pairs(groups, 2 * measure.area), {"codes": codes}
        executor.run(
            Work(
                name, _coded_tables, shared, tasks, as_given, collect, progress, cost, codes.nbytes
            )
        )
        return cls(slots, starts, codes, unit, precision)

    def contracted(self, executor: Executor, live: Flags) -> "BoundMatrix":
        """The matrix after the merges made since, in the same memory. ``live`` is by slot."""
        slots = current_slots(executor.measure.clusters, self.slots)
        rows, first_row = np.arange(len(slots)), np.empty(len(live), np.int64)
        distinct, first_row[distinct] = np.unique(slots, return_index=True)
        targets = first_row[slots]
        kept, moved = rows[live[slots] & (targets == rows)], rows[live[slots] & (targets < rows)]
        if len(kept) == len(rows):
            return self._replace(slots=slots)
        matrix = self.codes, self.starts
        columns = [(*matrix, moved, targets[moved], *task) for task in spans(len(rows), _TASK_ROWS)]
        executor.map(_move_columns, columns)
        moved = moved[targets[moved].argsort(kind="stable")]
        contraction = Contraction(kept, moved, targets[moved])
        executor.map(_move_rows, [(*matrix, contraction, *t) for t in spans(len(kept), _TASK_ROWS)])
        return self._replace(slots=slots[kept], starts=self.starts[kept] + kept - rows[: len(kept)])

    def row(self, slot: int) -> Floats:
        """A cluster's bounds with all of ``slots``, in a matrix that is up to date."""
        own, rows = int(np.argmax(self.slots == slot)), np.arange(len(self.slots))
        places = self.starts[np.minimum(own, rows)] + np.maximum(own, rows)
        return np.where(rows == own, np.inf, self.codes[places] * self.unit)

    def parts(self, measure: Any) -> Parts:
        """The clusters of a matrix that is up to date, as the parts of later ones."""
        count, rounded = len(self.slots), measure.rounded_rows(self.precision)
        rows = [
            self.codes[at + row + 1 : at + count] for row, at in enumerate(self.starts.tolist())
        ]
        codes, groups = np.concatenate(rows), measure.groups(self.slots)
        part_at = np.zeros(measure.source.count, np.int64)
        part_at[self.slots] = np.arange(count)
        errors = np.maximum.reduceat(rounded.errors[groups.items], groups.starts[:-1])
        step = self.unit / measure.bound_scale * rounded.stretch * (1 + 1e-9)
        members = self.slots, measure.clusters.last[self.slots], measure.clusters.counts[self.slots]
        return Parts(part_at, *members, errors, row_starts(count), codes, np.array([step]))


class MatrixSweep(Sweep):
    """A sweep that reads a matrix of bounds that is up to date."""

    def __init__(self, executor: Executor, matrix: BoundMatrix, wanted: Indices) -> None:
        self.executor, self.matrix, self.wanted = executor, matrix, wanted
        self.cost, measure = self.cost_of(matrix), executor.measure
        self.finer = measure.finer(measure.cheapest)

    @staticmethod
    def cost_of(matrix: BoundMatrix) -> float:
        return pair_count(len(matrix.slots)) * BOUND_READ_COST

    def run(self, known: Floats) -> Shortlists:
        executor, matrix = self.executor, self.matrix
        row_of = np.empty(executor.job.distances.count, np.int64)
        row_of[matrix.slots] = np.arange(len(matrix.slots))
        rows = row_of[self.wanted]
        lists = MatrixLists.empty(np.full(len(matrix.slots), 0.5), False, executor.plan.length)
        lists.bounds[:] = 0.0  # No code is below this, so these lists take no offers.
        lists.bounds[rows] = lists.keys[rows, -1]
        fill_lists(lists, matrix.codes, matrix.starts, executor.job.pool)
        listed, values = lists.others[rows] >= 0, lists.keys[rows]
        values = np.where(listed, np.minimum(values, LARGEST_CODE) * matrix.unit, np.inf)
        others = matrix.slots[lists.others[rows]].astype(np.int32)
        return Shortlists(self.wanted, others, values, listed.sum(axis=1), values[:, -1].copy())

    def retry(self, undecided: Indices, evaluate: Evaluate) -> Shortlists | None:
        if not 0 < len(undecided) <= _MOST_REFINED * len(self.wanted):
            return None
        matrix, length = self.matrix, self.executor.plan.length
        count = min(_REFINED_LISTS * length, len(matrix.slots) - 1)

        def refined(slot: int) -> Floats:
            """A cluster's bounds, with the lowest raised to an exact pair of members each."""
            row = matrix.row(slot)
            lowest = np.argsort(row, kind="stable")[:count]
            found = evaluate(np.full(count, slot), matrix.slots[lowest], np.zeros(count))
            row[lowest] = np.maximum(row[lowest], found)
            return row

        return Shortlists.from_rows(undecided, length, matrix.slots, refined)


def _coded_tables(
    measure: Measure, shared: tuple[MemberGroups, int, float], *window: int
) -> Iterator[tuple[Window, Array]]:
    groups, precision, unit = shared
    for (top, bottom, left, right), tile, scale in upper_tables(
        measure, groups, precision, *window
    ):
        codes = np.empty((bottom - top, right - left), np.uint16)
        # The margin keeps the rounding of this factor from raising a code.
        factor = min(scale / unit * (1 - 1e-12), 1e300)
        for start, stop in spans(len(codes), max(measure.area // codes.shape[1], 1)):
            _encode(tile.rows(start, stop, measure.memory.tile), factor, codes[start:stop])
        yield (top, bottom, left, right), codes


@kernel
def _encode(table: Reals2D, factor: float, codes: UInt16s2D) -> None:
    for row in range(len(codes)):
        values, out = table[row], codes[row]
        for column in range(len(out)):
            out[column] = np.int32(smaller(values[column] * factor, LARGEST_CODE))


@kernel
def _store(table: UInt16s2D, window: Window, starts: Indices, codes: UInt16s) -> None:
    top, bottom, left, right = window
    for row in range(top, bottom):
        start = max(left, row + 1)
        values = table[row - top, start - left :]
        out = codes[starts[row] + start : starts[row] + right]
        for at in range(len(out)):
            out[at] = values[at]


@kernel
def _move_columns(
    codes: UInt16s, starts: Indices, moved: Indices, targets: Indices, start: int, stop: int
) -> None:
    """Give each target the pairs of its moved rows with the rows ``start:stop`` that lie between.

    Those pairs are in the moved rows' columns. Another task may be raising an entry that this one
    reads, but only to a value that the same two unions receive anyway.
    """
    for top in range(start, stop, _BLOCK_ROWS):
        bottom = min(top + _BLOCK_ROWS, stop)
        for index in range(len(moved)):
            source, target = moved[index], targets[index]
            if source <= top or target >= bottom:
                continue
            ahead = starts[targets[min(index + _AHEAD, len(moved) - 1)]]
            prefetch(codes, ahead + top)
            prefetch(codes, ahead + bottom - 1)
            for row in range(max(top, target + 1), min(bottom, source)):
                at = np.uint64(starts[target] + row)
                codes[at] = max(codes[at], codes[np.uint64(starts[np.uint64(row)] + source)])


@kernel
def _move_rows(
    codes: UInt16s, starts: Indices, contraction: Contraction, start: int, stop: int
) -> None:
    """Finish the kept rows ``start:stop``, and close the gaps within each."""
    kept, moved, targets = contraction
    move = 0
    for place in range(start, stop):
        row = kept[place]
        while move < len(moved) and targets[move] <= row:
            if targets[move] == row:
                source = moved[move]
                into = codes[starts[row] + source + 1 : starts[row] + len(starts)]
                values = codes[starts[source] + source + 1 :]
                for at in range(len(into)):
                    into[at] = max(into[at], values[at])
            move += 1
        base, sources, into_columns = starts[row], moved[move:], targets[move:]
        for index in range(len(sources)):
            to = np.uint64(base + into_columns[index])
            codes[to] = max(codes[to], codes[np.uint64(base + sources[index])])
        later, out = kept[place + 1 :], codes[base + row + 1 :]
        for at in range(len(later)):
            out[at] = codes[np.uint64(base + later[at])]
