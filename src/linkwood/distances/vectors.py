"""Distances between the complete rows of an array or a sparse matrix."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from linkwood.distances import scipy_euclidean
from linkwood.distances.forms import Form, SciPyForm, form_of
from linkwood.distances.methods import Method
from linkwood.distances.metrics import find_metric, metric_name
from linkwood.distances.parameters import checked_parameters, fitted_parameters
from linkwood.distances.rows import RowSource, as_indices, row_chunks, task_pairs
from linkwood.distances.source import (
    ROUNDING,
    NegativeDistanceError,
    UndefinedDistanceError,
    row_starts,
)
from linkwood.distances.tiles import TileMemory, panel_memory
from linkwood.distances.vector_checks import check_not_tiny, check_vectors
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool, spans

#: SciPy needs sparse rows made dense, which is not worth its order of ties beyond this width.
_WIDEST_FOR_SCIPY = 4096
#: Up to this many steps, one call of ``pdist`` is too short to need threads or to delay Ctrl-C.
_ONE_CALL_STEPS = 1 << 31
#: A block with fewer rows than this, and more columns, is computed with its sides exchanged.
_FEWEST_ROWS = 64


class Vectors(RowSource):
    """The rows of ``points`` under a named metric.

    ``weights`` matter only to the metrics that fit their ``parameters`` from the data.
    """

    has_coordinates = True

    def __init__(
        self,
        points: Any,
        metric: str,
        labels: Sequence[str] | None = None,
        weights: Floats | None = None,
        *,
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self.definition = definition = find_metric(metric_name(metric))
        super().__init__(points, definition.name, labels)
        check_vectors(self.points, self.metric, labels)
        self.parameters = {}
        if parameters is not None:
            self.parameters = checked_parameters(definition, parameters, self.width)
        if definition.fitted and not self.parameters:
            self.parameters = fitted_parameters(definition, self.points, weights)
        self._set_pair_cost(self.formula.steps)
        self.paired_cost = self.formula.paired_cost

    @cached_property
    def formula(self) -> Form:
        """What computes the distances, and keeps whatever it prepared for these rows."""
        return form_of(self.definition, self.parameters, self.points)

    @property
    def form(self) -> str | None:
        """The name of the formula, such as "euclidean" for Minkowski's with p = 2."""
        return self.formula.name

    def with_points(self, points: Any, labels: Sequence[str] | None) -> "Vectors":
        return Vectors(points, self.metric, labels, parameters=self.parameters)

    def check_range(self, method: Method) -> None:
        if self.points.dtype.kind == "f":
            check_not_tiny(self.points, self.definition)

    def rows(self, items: Indices | slice) -> Floats:
        """These rows as the kernels take them: float64, ranked or of length 1 if the form asks."""
        return self.formula.rows(items)

    def unit_rows(self) -> Floats:
        """New unit vectors for an angular form, whose distance is then ``|u - v|² / 2``."""
        units = np.empty((self.count, self.width))
        for part in row_chunks(self.count, self.width):
            units[part] = self.rows(part)
        return units

    @property
    def prepared_bytes(self) -> int:
        return self.formula.prepared_bytes

    def block_bytes(self, side: int) -> int:
        return self.formula.block_bytes(side)

    @property
    def tile_limits(self) -> tuple[int, int]:
        return self.formula.tile_limits

    def against(
        self, columns: Indices, memory: TileMemory, squared: bool = False
    ) -> Callable[[Indices], Floats]:
        formula = self.formula
        if formula.always_defined:
            return (formula.squares_against if squared else formula.against)(columns, memory)
        distances = formula.against(columns, memory)

        def checked(rows: Indices) -> Floats:
            tile = distances(rows)
            self._check(tile[: len(rows), : len(columns)], rows[:, None], columns)
            return np.square(tile, out=tile) if squared else tile

        return checked

    def block(self, rows: Indices, columns: Indices) -> Floats:
        rows, columns = as_indices(rows), as_indices(columns)
        values = np.empty((len(rows), len(columns)))
        # Columns cost more to prepare than rows do.
        as_given = len(rows) >= min(len(columns), 4 * self.width + 4, _FEWEST_ROWS)
        down, across, out = (rows, columns, values) if as_given else (columns, rows, values.T)
        most_down, most_across = self.tile_limits
        for left, right in spans(len(across), most_across):
            distances = self.against(across[left:right], TileMemory(panel_memory, np.empty))
            for top, bottom in spans(len(down), most_down):
                tile = distances(down[top:bottom])
                out[top:bottom, left:right] = tile[: bottom - top, : right - left]
        return self._zero_selves(values, rows[:, None], columns)

    def paired(self, first: Indices, second: Indices) -> Floats:
        """As ``block`` gives them, but for rounding."""
        first, second = as_indices(first), as_indices(second)
        if not self.paired_cost:
            return super().paired(first, second)
        values = self.formula.paired(first, second)
        if not self.formula.always_defined:
            self._check(values, first, second)
        return self._zero_selves(values, first, second)

    def _zero_selves(self, values: Floats, first: Indices, second: Indices) -> Floats:
        """Set each item's distance to itself to 0, where the formula may not. They broadcast."""
        if not (self.definition.reflexive and self.formula.always_defined):
            values[first == second] = 0
        return values

    def _check(self, values: Floats, first: Indices, second: Indices) -> None:
        if not values.min(initial=0) >= 0:
            ends = np.broadcast_arrays(first, second)
            self._zero_selves(values, first, second)
            self._clean(values, lambda at: (ends[0].flat[at], ends[1].flat[at]))

    def scipy_condensed(self, pool: Pool) -> Floats:
        """A new condensed matrix with the very bits of SciPy's ``pdist``, where those are right."""
        if not self.definition.in_scipy or (self.sparse and self.width > _WIDEST_FOR_SCIPY):
            return self.condensed(pool)
        plain = self.metric == "euclidean" and not (self.sparse or self.parameters)
        if plain and scipy_euclidean.applies(self.count, self.width):
            return scipy_euclidean.condensed(self.points, pool)
        scipy = SciPyForm(self.definition, self.parameters, self.points)
        if self.sparse or self.count**2 * scipy.steps > _ONE_CALL_STEPS:
            blocks = partial(self._in_pieces, scipy.block)
            values = self._condensed_from(blocks, pool, task_pairs(scipy.steps))
        else:
            from scipy.spatial.distance import pdist

            values = pdist(scipy.rows(slice(None)), self.metric, **self.parameters)
        if not plain:
            self._clean(values, self._pair_at)
        return values

    def _pair_at(self, position: int) -> tuple[int, int]:
        starts = row_starts(self.count)
        row = int(np.searchsorted(starts + np.arange(self.count), position)) - 1
        return row, position - starts[row]

    def _clean(self, values: Floats, pair_at: Callable[[int], tuple[int, int]]) -> None:
        """Lift what rounding put below zero, and refuse what is no distance."""
        if values.size == 0 or values.min() >= 0:
            return
        for position in np.flatnonzero(~(values >= -ROUNDING)):
            value = values.flat[position]
            if self.metric == "jensenshannon":  # The root of a sum that rounded below zero.
                values.flat[position] = 0
                continue
            advice = "drop one of them, or choose another metric= (--metric)"
            if self.metric == "dice" and value < 0:
                advice = "dice needs 0 and 1: for counts, use metric='sorensen' (--metric sorensen)"
            raise (UndefinedDistanceError if np.isnan(value) else NegativeDistanceError)(
                f"the {self.metric} distance between {self.pair_name(*pair_at(int(position)))} is "
                f"{'undefined (NaN)' if np.isnan(value) else f'negative ({value:g})'}; {advice}"
            )
        np.maximum(values, 0, out=values)

    def duplicate_keys(self) -> Array | None:
        return super().duplicate_keys() if self.definition.reflexive else None
