"""The metrics that are a sum over the columns of two rows, which is then finished into a distance.

Dense rows go through the kernels of `tiles`, and sparse ones through `sparse_rows`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.forms import Form, Parameters
from linkwood.distances.metrics import ANGULAR, Metric
from linkwood.distances.ranks import doubled_ranks, rank_type
from linkwood.distances.rows import (
    dense_chunks,
    dense_rows,
    is_plain,
    is_sparse,
    row_chunks,
    stored_values,
)
from linkwood.distances.tiles import TileMemory
from linkwood.runtime.arrays import Array, Floats, Indices, Reals2D
from linkwood.runtime.kernels import kernel, larger, reduction

#: What is summed: squared gaps, gaps, unequal values, Canberra's fractions, or the largest gap.
SQUARES, GAPS, UNEQUAL, FRACTIONS, LARGEST = range(5)
_KERNELS = tiles.squares, tiles.gaps, tiles.unequal, tiles.relative_gaps, tiles.largest_gaps
#: The steps of a vectorised loop for one of Canberra's fractions.
_FRACTION_STEPS = 3


class Formula(NamedTuple):
    kind: int
    #: ``finish(sums, width)`` turns sums into distances in place.
    finish: Callable[[Floats, int], Any] = lambda sums, width: None


FORMULAS = {
    "sqeuclidean": Formula(SQUARES),
    "euclidean": Formula(SQUARES, lambda sums, width: np.sqrt(sums, out=sums)),
    **dict.fromkeys(ANGULAR, Formula(SQUARES, lambda sums, width: np.multiply(sums, 0.5, sums))),
    "cityblock": Formula(GAPS),
    "chebyshev": Formula(LARGEST),
    "hamming": Formula(UNEQUAL, lambda sums, width: np.divide(sums, width, sums)),
    "canberra": Formula(FRACTIONS),
    "presence": Formula(UNEQUAL),
}
_MINKOWSKI = {1: "cityblock", 2: "euclidean", np.inf: "chebyshev"}


def form_for(metric: Metric, parameters: Parameters, points: Any) -> Form | None:
    name = formula_name(metric, parameters)
    if name is None or "w" in parameters:
        return None
    if name == "canberra":
        return Sums(points, name) if all(map(_suits_canberra, stored_values(points))) else None
    if metric.on_ranks:
        return RankSums(points, name)
    if name == "braycurtis" and any(part.min() < 0 for part in stored_values(points)):
        return SignedBrayCurtis(points)
    formula = "cityblock" if name == "braycurtis" else name
    if is_sparse(points):
        from linkwood.distances.sparse_rows import SparseSums

        form: Form = SparseSums(points, formula)
    else:
        form = Sums(points, formula)
    return BrayCurtis(form) if name == "braycurtis" else form


def formula_name(metric: Metric, parameters: Parameters) -> str | None:
    return _MINKOWSKI.get(parameters.get("p", 2)) if "p" in metric.keywords else metric.form


def _suits_canberra(values: Floats) -> bool:
    (low, high), sizes = tiles.RELATIVE_RANGE, np.abs(values)
    return bool(sizes.max() <= high and not ((sizes < low) & (sizes > 0)).any())


class Sums(Form):
    def __init__(self, points: Any, name: str) -> None:
        self.name, (self.kind, self.finish) = name, FORMULAS[name]
        steps = points.shape[1] * (_FRACTION_STEPS if self.kind == FRACTIONS else 1)
        super().__init__(points, 1 + steps)

    def rows(self, items: Indices | slice) -> Floats:
        """These rows in float64, and of length 1 for an angle."""
        rows = dense_rows(self.points, items)
        return _unit(rows, self.name == "correlation") if self.name in ANGULAR else rows

    def _in_place(self, *dtypes: type) -> bool:
        """Whether kernels for these types can read the caller's array."""
        return self.name not in ANGULAR and is_plain(self.points) and self.points.dtype in dtypes

    def _operands(self, items: Indices) -> tuple[Floats, Indices]:
        if self._in_place(np.float64):
            return self.points, items
        return self.rows(items), np.arange(len(items))

    def sums_against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        panels = tiles.packed(*self._operands(columns), memory.panels)
        return lambda rows: tiles.tile(
            _KERNELS[self.kind], *self._operands(rows), panels, memory.tile
        )

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        sums = self.sums_against(columns, memory)

        def distances(rows: Indices) -> Floats:
            self.finish(tile := sums(rows), self.width)
            return tile

        return distances

    def squares_against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        if self.name == "euclidean":
            return self.sums_against(columns, memory)
        return super().squares_against(columns, memory)

    def paired(self, first: Indices, second: Indices) -> Floats:
        self.finish(sums := self.paired_sums(first, second), self.width)
        return sums

    def paired_sums(self, first: Indices, second: Indices) -> Floats:
        sums = np.empty(len(first))
        if self._in_place(np.float64, np.float32):
            _paired_sums(self.kind, self.points, first, self.points, second, sums)
        else:
            for part in row_chunks(len(first), self.width):
                near, far = self.rows(first[part]), self.rows(second[part])
                places = np.arange(len(near))
                _paired_sums(self.kind, near, places, far, places, sums[part])
        return sums


class RankSums(Sums):
    """Each row is replaced by the ranks of its values."""

    def __init__(self, points: Any, name: str) -> None:
        super().__init__(points, name)
        self.prepared_bytes = self.count * self.width * rank_type(self.width).itemsize

    @cached_property
    def _ranks(self) -> Array:
        return doubled_ranks(self.points)

    def rows(self, items: Indices | slice) -> Floats:
        return _unit(dense_rows(self._ranks, items), centred=True)


class BrayCurtis(Form):
    """For rows without negatives, whose divisor is the sum of their totals."""

    name, always_defined = "braycurtis", False

    def __init__(self, gaps: Form) -> None:
        super().__init__(gaps.points, gaps.steps)
        self.gaps, self.prepared_bytes = gaps, gaps.prepared_bytes + 8 * gaps.count
        self.paired_cost = gaps.paired_cost

    @property
    def tile_limits(self) -> tuple[int, int]:
        return self.gaps.tile_limits

    def block_bytes(self, side: int) -> int:
        return self.gaps.block_bytes(side)

    @cached_property
    def _totals(self) -> Floats:
        if is_sparse(self.points):
            return np.asarray(self.points.astype(np.float64).sum(axis=1)).ravel()
        return np.concatenate([rows.sum(axis=1) for _, rows in dense_chunks(self.points)])

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        gaps, across = self.gaps.against(columns, memory), self._totals[columns]

        def distances(rows: Indices) -> Floats:
            tile = gaps(rows)
            _divide(tile[: len(rows), : len(columns)], self._totals[rows, None] + across)
            return tile

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        return _divide(self.gaps.paired(first, second), self._totals[first] + self._totals[second])


class SignedBrayCurtis(Form):
    """The divisor is the sum of ``|u + v|``, which is a second sum of gaps."""

    name, always_defined = "braycurtis", False

    def __init__(self, points: Any) -> None:
        super().__init__(points, 1 + 2 * points.shape[1])

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        panels = tiles.packed(self.rows(columns), np.arange(len(columns)), memory.panels)
        negated = -panels

        def distances(rows: Indices) -> Floats:
            operands = tiles.gaps, self.rows(rows), np.arange(len(rows))
            gaps = tiles.tile(*operands, panels, memory.tile)
            return _divide(gaps, tiles.tile(*operands, negated))

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        values = np.empty(len(first))
        for part in row_chunks(len(first), self.width):
            near, far = self.rows(first[part]), self.rows(second[part])
            values[part] = _divide(np.abs(near - far).sum(axis=1), np.abs(near + far).sum(axis=1))
        return values


def _divide(gaps: Floats, totals: Floats) -> Floats:
    """In place. Two rows of zeros give NaN, which the source refuses."""
    with np.errstate(all="ignore"):
        return np.divide(gaps, totals, gaps)


def _unit(rows: Floats, centred: bool) -> Floats:
    if centred:
        rows = rows - rows[:, :1]  # This is exact for a row far from zero, where the mean is not.
        rows -= rows.mean(axis=1, keepdims=True)
    rows = rows / np.abs(rows).max(axis=1, keepdims=True)  # Tiny values would square to zero.
    rows /= np.sqrt(np.square(rows).sum(axis=1, keepdims=True))
    return rows


@kernel
def _paired_sums(
    kind: int, near: Reals2D, first: Indices, far: Reals2D, second: Indices, sums: Floats
) -> None:
    for pair in range(len(sums)):
        sums[pair] = _sum(kind, near[first[pair]], far[second[pair]])


@reduction
def _sum(kind: int, one: Array, other: Array) -> float:
    total, bits = 0.0, np.int64(0)
    if kind == SQUARES:
        for at in range(len(one)):
            total += (np.float64(one[at]) - np.float64(other[at])) ** 2
    elif kind == GAPS:
        for at in range(len(one)):
            total += abs(np.float64(one[at]) - np.float64(other[at]))
    elif kind == UNEQUAL:
        for at in range(len(one)):
            total += 1.0 if one[at] != other[at] else 0.0
    elif kind == FRACTIONS:
        for at in range(len(one)):
            near, far = np.float64(one[at]), np.float64(other[at])
            total += abs(near - far) / larger(abs(near) + abs(far), 1e-300)
    else:  # Magnitudes are ordered as their bits are, and a maximum of integers vectorises.
        for at in range(len(one)):
            gap = np.float64(abs(np.float64(one[at]) - np.float64(other[at])))
            bits = np.maximum(bits, gap.view(np.int64))
        total = np.int64(bits).view(np.float64)
    return total
