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
BYTES_PER_CELL, BYTES_PER_PAIR = 80, 48
#: A difference below this part of its terms has lost too many digits, and is given as NaN.
_CANCELLED = 1e-3
#: A feature's terms are padded to a multiple of this, so that loops over them have no remainder.
_PADDING = 32


class Moments(NamedTuple):
    #: By row and feature: the values, moved to where they cancel least, with 0 if missing.
    rows: Floats2D
    #: By feature: all rows' values, then their squares, and then 1 where a cell is present.
    terms: Floats2D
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
        terms = np.hstack([values, values * values, present])
        terms = np.pad(terms, ((0, 0), (0, -terms.shape[1] % _PADDING)))
        return cls(values.T.copy(), terms, starts, np.nonzero(~present)[1].copy(), formula)

    def condensed(self, drawn: Indices, items: Indices) -> Floats:
        """Among the items in this order. NaN where a pair must be computed from its own values."""
        count, (width, terms) = len(items), self.terms.shape
        panels = tiles.panel_room(count, width, np.float64, tiles.panel_memory)
        products = tiles.room_for(count, panels, np.float64)
        work = _Work(np.empty(width), panels, products, np.empty((count + 1, terms)))
        _distances(self, drawn, items, work, out := np.empty(count * (count - 1) // 2))
        return out


class _Work(NamedTuple):
    #: How often each feature was drawn, and the values times that, as a tile's panels.
    counts: Floats
    panels: Floats3D
    products: Floats2D
    #: For each row, the sums of the terms of the features that it lacks; and last, those of all.
    lacked: Floats2D


_multiply = tiles.tiler(tiles.add_product)


@kernel(wide=AVX512)
def _distances(moments: Moments, drawn: Indices, items: Indices, work: _Work, out: Floats) -> None:
    """It is one call, since each would cost a replicate's thread its turn at the GIL."""
    counts, panels, products, lacked = work
    counts[:] = 0.0
    for row in range(len(lacked)):
        lacked[row][:] = 0.0
    for feature in drawn:
        counts[feature] += 1
    for feature in range(len(counts)):
        terms, weight, lanes = moments.terms[feature], counts[feature], panels.shape[2]
        for panel in range(len(panels)):
            values, weighted = terms[panel * lanes :], panels[panel, feature]
            for lane in range(lanes):
                weighted[lane] = weight * values[lane]
        if weight:
            _add_terms(lacked[len(items)], terms, weight)
            for other in moments.absent[moments.starts[feature] : moments.starts[feature + 1]]:
                _add_terms(lacked[other], terms, weight)
    _multiply(moments.rows, items, panels, products)
    _finish(moments.formula, float(len(drawn)), items, products, lacked, out)


@inline
def _add_terms(sums: Floats, terms: Floats, weight: float) -> None:
    for at in range(len(terms)):
        sums[at] += weight * terms[at]


@routine
def _finish(
    formula: int, total: float, items: Indices, products: Floats2D, lacked: Floats2D, out: Floats
) -> None:
    own, squares, weights, at = lacked[len(items)], len(items), 2 * len(items), 0
    for down in range(len(items)):
        for across in range(down + 1, len(items)):
            one, other, product = items[down], items[across], products[down, items[across]]
            shared = own[weights + one] - lacked[other, weights + one]
            first = own[squares + one] - lacked[other, squares + one]
            second = own[squares + other] - lacked[one, squares + other]
            value = np.nan
            if formula == _CORRELATION and shared > 0:
                left = own[one] - lacked[other, one]
                right = own[other] - lacked[one, other]
                first, second = first - left * left / shared, second - right * right / shared
                product -= left * right / shared
            if formula < _COSINE:
                square = first + second - 2 * product
                if shared > 0 and square > _CANCELLED * (own[squares + one] + own[squares + other]):
                    square *= total / shared
                    value = np.sqrt(square) if formula == _EUCLIDEAN else square
            elif (
                first > _CANCELLED * own[squares + one]
                and second > _CANCELLED * own[squares + other]
            ):
                angle = 1 - product / np.sqrt(first * second)
                value = min(angle, 2.0) if angle > _CANCELLED else np.nan
            out[at], at = value, at + 1
