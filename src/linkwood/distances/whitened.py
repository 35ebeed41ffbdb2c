"""Mahalanobis, standardised and weighted Euclidean distances.

Each is the Euclidean distance between rows that have been multiplied by a matrix, or *whitened*.
That rounds the rows, which costs a close pair its digits, so such a pair is computed again from
its differences.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.forms import Form, Parameters
from linkwood.distances.metrics import Metric
from linkwood.distances.rows import middle_row, row_chunks
from linkwood.distances.sums import formula_name
from linkwood.distances.tiles import TileMemory
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import kernel
from linkwood.runtime.native.targets import AVX512

#: The relative error that rounding the rows may cause, well inside the promised 1e-9.
_RELATIVE_ERROR = 1e-10
#: Whitening the rows of a tile costs as much as their distances, at this many columns.
_DOUBLING_WIDTH = 128


def form_for(metric: Metric, parameters: Parameters, points: Any) -> Form | None:
    if "VI" in parameters:
        try:
            factor = np.linalg.cholesky((parameters["VI"] + parameters["VI"].T) / 2)
        except np.linalg.LinAlgError:  # Some distances may then be undefined, as SciPy will find.
            return None
        return Whitened(points, np.ascontiguousarray(factor), root=True)
    if "V" in parameters:
        return Whitened(points, parameters["V"] ** -0.5, root=True)
    name = formula_name(metric, parameters)
    if "w" in parameters and name in ("euclidean", "sqeuclidean"):
        return Whitened(points, np.sqrt(parameters["w"]), root=name == "euclidean")
    return None


class Whitened(Form):
    """``factor`` is a lower triangular matrix, or the diagonal of one that has nothing else."""

    def __init__(self, points: Any, factor: Floats, root: bool) -> None:
        width, self.factor, self.root = points.shape[1], factor, root
        full = factor.ndim == 2
        super().__init__(points, 1 + width + full * width * width // _DOUBLING_WIDTH)
        self.paired_cost += 2 * width + full * width * width // 4
        # A row's error is at most its distances from the origin, column by column, times these.
        lengths = (width + 2) * np.linalg.norm(factor, axis=1) if full else 2 * factor
        self._limits = lengths * 2.0**-53 / _RELATIVE_ERROR

    @cached_property
    def _origin(self) -> Floats:
        return middle_row(self.rows, self.count)

    def _whitened(self, gaps: Floats) -> Floats:
        if self.factor.ndim == 1:
            return gaps * self.factor
        _multiply(gaps, self.factor, out := np.zeros_like(gaps))
        return out

    def _operands(self, items: Indices | slice) -> tuple[Floats, Floats]:
        """The whitened rows, and each one's part of the least distance that they give rightly."""
        gaps = self.rows(items) - self._origin
        return self._whitened(gaps), (np.abs(gaps) * self._limits).sum(axis=1)

    def whitened_rows(self) -> tuple[Floats, float]:
        """All of them, and the distance above which they give any pair's rightly."""
        rows, limit = np.empty((self.count, self.width)), 0.0
        for part in row_chunks(self.count, self.width):
            rows[part], limits = self._operands(part)
            limit = max(limit, 2 * limits.max())
        return rows, limit

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        whitened, across = self._operands(columns)
        panels = tiles.packed(whitened, np.arange(len(columns)), memory.panels)

        def distances(rows: Indices) -> Floats:
            whitened, down = self._operands(rows)
            tile = tiles.tile(tiles.squares, whitened, np.arange(len(rows)), panels, memory.tile)
            if self.root:
                self.repair(np.sqrt(tile, out=tile), rows, columns, (down, across))
            else:  # The square of a sum is at most twice the sum of the squares.
                self.repair(tile, rows, columns, (2 * down * down, 2 * across * across))
            return tile

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        squares = np.empty(len(first))
        for part in row_chunks(len(first), self.width):
            gaps = self._whitened(self.rows(first[part]) - self.rows(second[part]))
            squares[part] = np.square(gaps, out=gaps).sum(axis=1)
        return np.sqrt(squares) if self.root else squares


@kernel(wide=AVX512)
def _multiply(rows: Floats2D, factor: Floats2D, out: Floats2D) -> None:
    """Add the product to ``out``. Unlike BLAS, this gives a row the same bits among any others."""
    for row in range(len(rows)):
        sums = out[row]
        for column in range(len(factor)):
            value, terms = rows[row, column], factor[column]
            for at in range(min(column // 32 * 32 + 32, len(terms))):
                sums[at] += value * terms[at]
