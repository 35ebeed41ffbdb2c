"""Reduces a tile of distances between members to the largest or the mean between their clusters.

Down the rows of a cluster this vectorises as it is. To vectorise across as well, the columns are
put in jagged-diagonal order (Saad, 1989): the first member of each cluster, the largest cluster
first, then the second member of each that has one, and so on. Each such run is folded onto the
first. A large cluster lies in one piece, which is folded in half again and again.
"""

from typing import Any, NamedTuple

import numpy as np

from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.tiles import AnyTile, fill_strip
from linkwood.runtime.arrays import Floats, Floats2D, Indices, Indices2D
from linkwood.runtime.kernels import force_store, inline, intrinsic, kernel, larger
from linkwood.runtime.native.targets import BYTE_PRODUCTS

#: A cluster with more members than this in a tile lies in one piece.
_MOST_RUNS = 24
#: The values that are folded at a time.
_LANES = 8


class ColumnLayout(NamedTuple):
    """The columns of a tile, in the order that is quickest to reduce."""

    items: Indices
    shares: Floats
    #: Each is a target, a source and a length, among the columns.
    folds: Indices2D
    #: The first group that has members here, and for each from it on, where its result ends up.
    first: int
    results: Indices
    #: Room for one row, with a vector's padding.
    running: Floats

    @classmethod
    def of(cls, groups: MemberGroups, left: int, right: int) -> "ColumnLayout":
        """For the members ``left:right``."""
        count, first = right - left, int(groups.owners[left])
        layout = cls(
            np.empty(count, np.int64),
            np.empty(count),
            np.empty((_MOST_RUNS + count // 4, 3), np.int64),
            first,
            np.empty(int(groups.owners[right - 1]) + 1 - first, np.int64),
            np.zeros(count + _LANES),
        )
        folds = _lay_out(groups, left, right, np.zeros((2, _MOST_RUNS + 1), np.int64), layout)
        return cls(layout.items, layout.shares, layout.folds[:folds], *layout[3:])


@kernel
def _lay_out(
    groups: MemberGroups, left: int, right: int, room: Indices2D, layout: ColumnLayout
) -> int:
    """Returns the number of folds."""
    longer, runs, starts = room[0], room[1], groups.starts[layout.first :]
    for group in range(len(layout.results)):
        size = min(starts[group + 1], right) - max(starts[group], left)
        if size <= _MOST_RUNS:
            longer[size - 1] += 1
    # From here on, `longer[k]` small groups have more than k members, and run k has as many.
    for run in range(_MOST_RUNS - 1, -1, -1):
        longer[run] += longer[run + 1]
    folds = 0
    for run in range(_MOST_RUNS):
        runs[run + 1] = runs[run] + longer[run]
        if run and longer[run]:
            folds = _add_fold(layout, folds, 0, runs[run], longer[run])
    end = runs[_MOST_RUNS]
    for group in range(len(layout.results)):
        start = max(starts[group], left)
        size = min(starts[group + 1], right) - start
        small = size <= _MOST_RUNS
        result = layout.results[group] = longer[size] if small else end
        for member in range(size):
            place = result + (runs[member] if small else member)
            layout.items[place] = groups.items[start + member]
            layout.shares[place] = groups.shares[start + member]
        if small:
            longer[size] += 1
            continue
        end += size
        while size > 1:
            folds = _add_fold(layout, folds, result, result + size - size // 2, size // 2)
            size -= size // 2
    return folds


@inline
def _add_fold(layout: ColumnLayout, count: int, target: int, source: int, length: int) -> int:
    layout.folds[count, 0], layout.folds[count, 1], layout.folds[count, 2] = target, source, length
    return count + 1


@kernel(wide=BYTE_PRODUCTS)
def reduce_tile(
    tile: AnyTile,
    top: int,
    bottom: int,
    rows: MemberGroups,
    columns: ColumnLayout,
    largest: bool,
    table: Floats2D,
) -> None:
    """Take the members ``top:bottom`` into their groups' table. The tile may be overwritten."""
    running, started = columns.running[: len(columns.items)], False
    for start in range(top, bottom, len(tile[0])):
        stop = min(start + len(tile[0]), bottom)
        fill_strip(tile[0], tile[1], start - top, stop - top)
        for row in range(start, stop):
            values, share, owner = tile[0][row - start], rows.shares[row], rows.owners[row]
            if largest and row + 1 < stop and rows.owners[row + 1] == owner:
                following = tile[0][row + 1 - start]  # The tile's own precision may be quicker.
                for at in range(len(running)):
                    following[at] = force_store(larger(following[at], values[at]))
                continue
            if not started:
                for at in range(len(running)):
                    running[at] = share * values[at]
            elif largest:
                for at in range(len(running)):
                    running[at] = force_store(larger(running[at], np.float64(values[at])))
            else:
                for at in range(len(running)):
                    running[at] += share * values[at]
            started = row + 1 < bottom and rows.owners[row + 1] == owner
            if not started:
                _reduce_across(columns, largest, table[owner, columns.first :])


@inline
def _reduce_across(columns: ColumnLayout, largest: bool, totals: Floats) -> None:
    running, folds, results = columns.running, columns.folds, columns.results
    for at in range(0 if largest else len(columns.shares)):
        running[at] *= columns.shares[at]
    for fold in range(len(folds)):
        for at in range(0, folds[fold, 2], _LANES):
            _fold(running, folds[fold, 0] + at, folds[fold, 1] + at, folds[fold, 2] - at, largest)
    for group in range(len(results)):
        value, total = running[np.uint64(results[group])], totals[group]
        totals[group] = force_store(larger(total, value)) if largest else total + value


@intrinsic
def _fold(
    typing_context: Any, values: Any, target: Any, source: Any, length: Any, largest: Any
) -> Any:
    """Add up to ``_LANES`` values from ``source`` to those from ``target``, or keep the larger.

    The runs are short, so a loop of Numba's would spend its time on their last few values.
    """
    from llvmlite import ir
    from numba import types

    from linkwood.distances.tiles import broadcast

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(values)(context, builder, arguments[0]).data
        reals, words = (ir.VectorType(kind, _LANES) for kind in (ir.DoubleType(), ir.IntType(64)))
        into, start = (
            builder.bitcast(builder.gep(data, [at]), reals.as_pointer()) for at in arguments[1:3]
        )
        old, new = builder.load(into, align=1), builder.load(start, align=1)
        length = broadcast(builder, arguments[3], words)
        within = builder.icmp_signed("<", words(list(range(_LANES))), length)
        new = builder.select(within, new, reals(0.0))  # No distance is below zero.
        most = builder.select(builder.fcmp_ordered(">", old, new), old, new)
        builder.store(builder.select(arguments[4], most, builder.fadd(old, new)), into, align=1)

    return types.void(values, types.int64, types.int64, types.int64, types.boolean), generate
