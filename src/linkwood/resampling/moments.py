"""All the distances of a small table whose features each count a given number of times.

Four metrics need only a pair's sums of values, squares and products. With 0 for a missing cell, one
matrix product gives the last. The others are each row's own sums, less its terms in the features
that the other row lacks. So the work beyond the product follows the missing cells, which are few.
"""

from typing import NamedTuple

import numpy as np

from linkwood.distances import tiles
from linkwood.runtime.arrays import Floats, Floats2D, Floats3D, Indices
from linkwood.runtime.kernels import inline, kernel, routine
from linkwood.runtime.native.targets import AVX512

#: The kernel knows a formula by its place here.
FORMULAS = ("euclidean", "sqeuclidean", "cosine", "correlation")
_EUCLIDEAN, _SQEUCLIDEAN, _COSINE, _CORRELATION = range(4)
#: What one replicate holds for each cell of the table, and for each ordered pair of rows.
BYTES_PER_CELL, BYTES_PER_PAIR = 40, 48
#: A difference below this part of its terms has lost too many digits, and is given as NaN.
_CANCELLED = 1e-3
#: The sums of a row's weights, values and squares.
_WEIGHT, _SUM, _SQUARE = range(3)


class Moments(NamedTuple):
    #: By feature and row: the values, moved to where they cancel least, with 0 if missing.
    values: Floats2D
    #: The same shape: 1 where a cell is present.
    present: Floats2D
    #: Feature ``f`` lacks the rows ``absent[starts[f]:starts[f + 1]]``.
    starts: Indices
    absent: Indices
    formula: int

    @classmethod
    def of(cls, table: Floats, metric: str) -> "Moments":
        values, formula = np.array(table.T, np.float64, order="C"), FORMULAS.index(metric)
        present = ~np.isnan(values)
        if formula != _COSINE:
            axis = int(formula != _CORRELATION)
            totals = np.nansum(values, axis, keepdims=True)
            values -= totals / np.maximum(present.sum(axis, keepdims=True), 1)
        np.nan_to_num(values, copy=False)
        if formula >= _COSINE:  # A power of two changes no angle, and keeps the squares in range.
            np.ldexp(values, -np.frexp(np.abs(values).max(axis=0))[1], out=values)
        starts = np.append(0, (~present).sum(axis=1).cumsum())
        return cls(
            values, present.astype(np.float64), starts, np.nonzero(~present)[1].copy(), formula
        )

    def condensed(self, counts: Indices, items: Indices) -> Floats:
        """Among the items in this order. NaN where a pair must be computed from its own values."""
        used, count = np.flatnonzero(counts), len(items)
        panels = tiles.panel_room(count, len(used), np.float64, tiles.panel_memory)
        products = tiles.room_for(count, panels, np.float64)
        work = _Work(
            np.empty((count, len(used))), panels, products, np.empty((count + 1, 3, count))
        )
        _distances(self, counts, used, items, work, out := np.empty(count * (count - 1) // 2))
        return out


class _Work(NamedTuple):
    #: The drawn features, each times the root of its count: by row, and as a tile's panels.
    rows: Floats2D
    panels: Floats3D
    products: Floats2D
    #: ``lacked[j, :, i]`` has i's sums over the features that j lacks. The last j lacks all.
    lacked: Floats3D


_multiply = tiles.tiler(tiles.add_product)


@kernel(wide=AVX512)
def _distances(
    moments: Moments, counts: Indices, used: Indices, items: Indices, work: _Work, out: Floats
) -> None:
    """It is one call, since each would cost a replicate's thread its turn at the GIL."""
    rows, panels, products, lacked = work
    lacked[:] = 0.0
    total, lanes = 0.0, panels.shape[2]
    for place in range(len(used)):
        feature = used[place]
        values, present, weight = moments.values[feature], moments.present[feature], counts[feature]
        root, total = np.sqrt(weight), total + weight
        for row in range(len(values)):
            rows[row, place] = root * values[row]
        for panel in range(len(panels)):
            for lane in range(lanes):
                panels[panel, place, lane] = root * values[min(panel * lanes + lane, len(rows) - 1)]
        _add_terms(lacked[len(values)], values, present, weight)
        for other in moments.absent[moments.starts[feature] : moments.starts[feature + 1]]:
            _add_terms(lacked[other], values, present, weight)
    _multiply(rows, items, panels, products)
    _finish(moments.formula, total, items, products, lacked, out)


@inline
def _add_terms(sums: Floats2D, values: Floats, present: Floats, weight: float) -> None:
    weights, totals, squares = sums[_WEIGHT], sums[_SUM], sums[_SQUARE]
    for row in range(len(values)):
        weights[row] += weight * present[row]
    for row in range(len(values)):
        totals[row] += weight * values[row]
    for row in range(len(values)):
        squares[row] += weight * values[row] * values[row]


@routine
def _finish(
    formula: int, total: float, items: Indices, products: Floats2D, lacked: Floats3D, out: Floats
) -> None:
    own, at = lacked[len(items)], 0
    for down in range(len(items)):
        for across in range(down + 1, len(items)):
            one, other, product = items[down], items[across], products[down, items[across]]
            shared = own[_WEIGHT, one] - lacked[other, _WEIGHT, one]
            first = own[_SQUARE, one] - lacked[other, _SQUARE, one]
            second = own[_SQUARE, other] - lacked[one, _SQUARE, other]
            value = np.nan
            if formula == _CORRELATION and shared > 0:
                left = own[_SUM, one] - lacked[other, _SUM, one]
                right = own[_SUM, other] - lacked[one, _SUM, other]
                first, second = first - left * left / shared, second - right * right / shared
                product -= left * right / shared
            if formula < _COSINE:
                square = first + second - 2 * product
                if shared > 0 and square > _CANCELLED * (own[_SQUARE, one] + own[_SQUARE, other]):
                    square *= total / shared
                    value = np.sqrt(square) if formula == _EUCLIDEAN else square
            elif (
                first > _CANCELLED * own[_SQUARE, one] and second > _CANCELLED * own[_SQUARE, other]
            ):
                angle = 1 - product / np.sqrt(first * second)
                value = min(angle, 2.0) if angle > _CANCELLED else np.nan
            out[at], at = value, at + 1
