"""Dynamic time warping: the root of the least sum of squared differences along a path.

Each cell of the table needs its neighbours first, so one pair cannot use a vector. Instead each
lane of a vector holds a pair of its own. A pair's bits do not depend on the others.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.items import Items
from linkwood.distances.rows import TASK_STEPS, as_indices
from linkwood.distances.tiles import aligned, broadcast, call_llvm
from linkwood.runtime.arrays import Array, Floats, Floats2D, Indices
from linkwood.runtime.kernels import inline, intrinsic, kernel
from linkwood.runtime.native.targets import AVX512
from linkwood.runtime.pool import check_wanted

#: The pairs that advance together. Two to four registers hide the wait for a cell's neighbour.
_LANES = 16
#: In steps of a vectorised loop: what any pair costs, and each cell of its table.
_PAIR_STEPS, _CELL_STEPS = 200, 2
#: The rows of `_Group.lanes`: each pair's value at this step, and the ends of its band.
_VALUE, _FIRST, _LAST = range(3)
#: For each series, the array that views its values.
_VIEW_BYTES = 120


def source_for(
    series: Array, metric: str, labels: Sequence[str] | None, parameters: Any, weights: Any
) -> "Warping":
    return Warping(series, metric, labels, parameters)


class _Series(NamedTuple):
    values: Floats
    starts: Indices
    lengths: Indices
    window: int


class _Group(NamedTuple):
    """The pairs in the lanes. The longer series of each runs down the table."""

    #: By column, from 1: the shorter series, and the least sums in the table's latest row.
    across: Floats2D
    sums: Floats2D
    lanes: Floats2D
    #: Its first pair, and its next row, so that a kernel can stop and go on.
    place: Indices


class Warping(Items):
    #: For a table: its values and its headings.
    points: Array | None = None
    columns: list[str] | None = None

    def __init__(
        self,
        series: Array,
        metric: str,
        labels: Sequence[str] | None,
        parameters: Mapping[str, Any],
    ) -> None:
        super().__init__(series, metric, labels, parameters)
        longest, length = int(self.lengths.max()), float(self.lengths.mean())
        self.window = min(parameters.get("window", longest), longest)
        band = min(2 * self.window + 1 + float(self.lengths.std()), length)
        self._set_pair_cost(_PAIR_STEPS + _CELL_STEPS * length * band)
        self.paired_cost = self.pair_cost // 4

    @cached_property
    def _series(self) -> _Series:
        starts = self.lengths.cumsum() - self.lengths
        return _Series(np.concatenate(self.items), starts, self.lengths, self.window)

    def __getstate__(self) -> dict[str, Any]:
        """The items hold the same values."""
        return {
            name: held for name, held in vars(self).items() if name not in ("_series", "points")
        }

    @property
    def prepared_bytes(self) -> int:
        """The values in float64, and end to end."""
        return super().prepared_bytes + 16 * int(self.lengths.sum()) + _VIEW_BYTES * self.count

    @property
    def paired_bytes(self) -> int:
        return 16 * _LANES * (int(self.lengths.max()) + 1) + 64 * self.task_pairs

    def block_bytes(self, side: int) -> int:
        return self.paired_bytes

    def block(self, rows: Indices, columns: Indices) -> Floats:
        values = self.paired(np.repeat(rows, len(columns)), np.tile(columns, len(rows)))
        return values.reshape(len(rows), len(columns))

    def paired(self, first: Indices, second: Indices) -> Floats:
        lengths, values = self.lengths, np.zeros(len(first))
        swapped = lengths[first] < lengths[second]
        down, across = np.where(swapped, second, first), np.where(swapped, first, second)
        # A group takes as long as its longest pair, so pairs of like lengths go together.
        order = np.flatnonzero(first != second)
        order = order[np.lexsort((lengths[across[order]], lengths[down[order]]))]
        down, across, sums = as_indices(down[order]), as_indices(across[order]), values[order]
        shape = int(lengths[across].max(initial=0)) + 1, _LANES
        room = aligned(shape, float), aligned(shape, float), aligned((3, _LANES), float)
        group = _Group(*room, np.zeros(2, np.int64))
        while group.place[0] < len(order):
            check_wanted()
            _warp(self._series, down, across, group, TASK_STEPS // _CELL_STEPS, sums)
        values[order] = np.sqrt(sums)
        return values


@kernel(wide=AVX512)
def _warp(
    series: _Series, down: Indices, across: Indices, group: _Group, cells: int, out: Floats
) -> None:
    """Go on from the group's place for about so many cells. ``down`` has ascending lengths."""
    start, row, lengths = group.place[0], group.place[1], series.lengths
    while start < len(out) and cells > 0:
        stop = min(start + _LANES, len(out))
        if row == 0:
            _begin(series, across[start:stop], group)
        first, last = len(group.sums), 0
        for lane in range(stop - start):
            long, short = lengths[down[start + lane]], lengths[across[start + lane]]
            low, high = row + 1 - series.window - (long - short), row + 1 + series.window
            group.lanes[_FIRST, lane], group.lanes[_LAST, lane] = low, min(high, short)
            if row < long:
                group.lanes[_VALUE, lane] = series.values[series.starts[down[start + lane]] + row]
                first, last = min(first, max(low, 1)), max(last, min(high, short))
        _next_row(group.across, group.sums, group.lanes, first, last + 1)
        row, cells = row + 1, cells - _LANES * (last + 2 - first)
        if row >= lengths[down[start]]:
            for pair in range(start, stop):
                if row == lengths[down[pair]]:
                    out[pair] = group.sums[lengths[across[pair]], pair - start]
        if row == lengths[down[stop - 1]]:
            start, row = stop, 0
    group.place[0], group.place[1] = start, row


@inline
def _begin(series: _Series, across: Indices, group: _Group) -> None:
    """Lay these series out in the lanes, below a row that only the corner can be reached from."""
    longest = 0
    for item in across:
        longest = max(longest, series.lengths[item])
    for column in range(longest + 1):
        for lane in range(_LANES):
            group.across[column, lane], group.sums[column, lane] = 0.0, np.inf if column else 0.0
    for lane in range(_LANES):
        group.lanes[_VALUE, lane] = group.lanes[_FIRST, lane] = group.lanes[_LAST, lane] = 0.0
    for lane in range(len(across)):
        values = series.values[series.starts[across[lane]] :]
        for step in range(series.lengths[across[lane]]):
            group.across[step + 1, lane] = values[step]


@intrinsic
def _next_row(
    typing_context: Any, across: Any, sums: Any, lanes: Any, start: Any, stop: Any
) -> Any:
    """Replace a row's columns ``start:stop`` by the next row's. A lane is inf outside its band.

    sums[j] = (value - across[j])² + min(old sums[j], old sums[j - 1], new sums[j - 1])
    """
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        reals = ir.VectorType(ir.DoubleType(), _LANES)
        series, row, own = (
            builder.bitcast(
                context.make_array(kind)(context, builder, array).data, reals.as_pointer()
            )
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        )
        number, infinite = arguments[3].type, reals(float("inf"))

        def load(array: Any, at: Any) -> Any:
            return builder.load(builder.gep(array, [at]), align=1)

        def least(one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", one, other), one, other)

        value, first, last = (load(own, number(at)) for at in (_VALUE, _FIRST, _LAST))
        before = builder.sub(arguments[3], number(1))
        diagonal = cgutils.alloca_once_value(builder, load(row, before))
        left = cgutils.alloca_once_value(builder, infinite)
        builder.store(infinite, builder.gep(row, [before]), align=1)
        with cgutils.for_range(builder, arguments[4], start=arguments[3]) as loop:
            column = broadcast(builder, builder.sitofp(loop.index, reals.element), reals)
            within = builder.and_(
                builder.fcmp_ordered(">=", column, first), builder.fcmp_ordered("<=", column, last)
            )
            gap = builder.select(within, builder.fsub(value, load(series, loop.index)), infinite)
            above = load(row, loop.index)
            best = least(least(above, builder.load(diagonal)), builder.load(left))
            total = call_llvm(builder, "fmuladd", gap, gap, best)
            builder.store(total, builder.gep(row, [loop.index]), align=1)
            builder.store(total, left)
            builder.store(above, diagonal)

    return types.void(across, sums, lanes, types.int64, types.int64), generate
