"""What computes the distances of complete vectors under one metric, and how it is found.

A metric's entry in the registry names the modules that may serve it, the best first. Each has a
``form_for(metric, parameters, points)``, which gives a `Form` or declines with None. SciPy
serves what all decline.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

import numpy as np

from linkwood.distances.metrics import ANGULAR, Metric
from linkwood.distances.rows import dense_rows, piece_rows
from linkwood.distances.tiles import TileMemory
from linkwood.runtime.arrays import Floats, Indices

Parameters = Mapping[str, Any]

#: Costs in steps of a vectorised loop: of a column in SciPy's compiled loops, of an entry of its
#: inverse covariance, and of a pair in its Python loops.
_SCIPY_COLUMN_COST, _SCIPY_MATRIX_COST, _PYTHON_PAIR_COST = 64, 16, 1 << 17
#: More columns than this gain nothing in a tile.
_MOST_COLUMNS = 512
#: The nanoseconds to list one pair and fetch its rows.
_PAIRED_COST = 25
#: In a row this many deviations from zero, the rounding of its mean nears the promised floor.
_FAR_FROM_ZERO = 2.0**26


class Form(ABC):
    """The distances between the rows of ``points``. It prepares nothing before it is used."""

    #: What engines know it by, if they have a way of their own for it.
    name: str | None = None
    #: Whether every pair has a distance. If not, the source checks each tile.
    always_defined = True
    #: The most that it keeps between calls.
    prepared_bytes = 0

    def __init__(self, points: Any, steps: int) -> None:
        self.points, (self.count, self.width) = points, points.shape
        #: Roughly the work of one distance, in steps of a vectorised loop.
        self.steps = steps
        #: Roughly the nanoseconds of one distance from `paired`; 0 if it has none.
        self.paired_cost = _PAIRED_COST + steps

    @abstractmethod
    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        """As `Distances.against`, for at most `tile_limits` items."""

    @abstractmethod
    def paired(self, first: Indices, second: Indices) -> Floats:
        """As `Distances.paired`. It may differ from a tile by rounding."""

    def squares_against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        distances = self.against(columns, memory)
        return lambda rows: np.square(tile := distances(rows), out=tile)

    def rows(self, items: Indices | slice) -> Floats:
        """These rows as its kernels take them."""
        return dense_rows(self.points, items)

    @property
    def tile_limits(self) -> tuple[int, int]:
        """The most rows and columns of a tile. The columns stay in the second-level cache."""
        rows = piece_rows(self.width)
        return rows, min(max(rows // 32 * 16, 16), _MOST_COLUMNS)

    def block_bytes(self, side: int) -> int:
        """The dense rows of a tile, four times over."""
        return 32 * self.width * min(side, piece_rows(self.width))

    def repair(self, tile: Floats, rows: Indices, columns: Indices, limits: Any) -> None:
        """Compute again, by `paired`, the distances that cancellation may have spoiled.

        Those are the ones within the sum of their row's and their column's ``limits``.
        """
        tile, (down, across) = tile[: len(rows), : len(columns)], limits
        if (near := np.flatnonzero(tile.min(axis=1) <= down + across.max())).size:
            places, others = np.nonzero(tile[near] <= down[near, None] + across)
            tile[near[places], others] = self.paired(rows[near[places]], columns[others])


class SciPyForm(Form):
    always_defined = False

    def __init__(self, metric: Metric, parameters: Parameters, points: Any) -> None:
        width, self.metric, self.parameters = points.shape[1], metric.name, parameters
        steps = width * (_SCIPY_MATRIX_COST * width if "VI" in parameters else _SCIPY_COLUMN_COST)
        # With weights on the columns of an angle, SciPy loops in Python.
        super().__init__(points, _PYTHON_PAIR_COST if metric.name in ANGULAR else steps)
        self.paired_cost = 0

    def rows(self, items: Indices | slice) -> Floats:
        """The rows as they are, unless SciPy's correlation would lose digits in centring them."""
        rows = super().rows(items)
        if self.metric != "correlation":
            return rows
        far = np.abs(rows[:, :1]) > _FAR_FROM_ZERO * rows.std(axis=1, keepdims=True)
        return rows - far * rows[:, :1] if far.any() else rows  # This subtraction is exact.

    def block(self, rows: Indices, columns: Indices) -> Floats:
        from scipy.spatial.distance import cdist

        return cdist(self.rows(rows), self.rows(columns), self.metric, **self.parameters)

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        def tile(rows: Indices) -> Floats:
            values = self.block(rows, columns)
            if self.metric not in ANGULAR:
                return values
            # SciPy's last bit depends on which item comes first.
            return np.where(rows[:, None] < columns, values, self.block(columns, rows).T)

        return tile

    def paired(self, first: Indices, second: Indices) -> Floats:
        raise NotImplementedError("SciPy computes only blocks")


def form_of(metric: Metric, parameters: Parameters, points: Any) -> Form:
    for module in metric.modules.split():
        form = import_module(f"linkwood.distances.{module}").form_for(metric, parameters, points)
        if form is not None:
            return form
    return SciPyForm(metric, parameters, points)
