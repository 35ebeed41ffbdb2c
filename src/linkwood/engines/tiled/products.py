"""Measures for dense vectors under the metrics that a matrix product gives."""

import threading
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.methods import Method
from linkwood.distances.metrics import ANGULAR
from linkwood.distances.rows import row_chunks
from linkwood.distances.vectors import Vectors
from linkwood.engines.common.job import Merges
from linkwood.engines.tiled.candidates import Candidates
from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.extremes import (
    SCREENED_PAIRS,
    Extremes,
    PairRoom,
    Parts,
    Screen,
    screen_tile,
)
from linkwood.engines.tiled.geometry import Geometry, unite_centres
from linkwood.engines.tiled.measure import DistanceTable, Measure
from linkwood.engines.tiled.pair_values import (
    CHEAP_PAIRS,
    VectorClusters,
    evaluate_pairs,
    search_lists,
)
from linkwood.engines.tiled.plan import CENTRES, EXACT, FLOAT32, INT8, MEMBERS, TiledPlan
from linkwood.engines.tiled.rounded import FAR_LOSS, NEAR_LOSS, NORM, Int8Rows, RoundedRows
from linkwood.engines.tiled.sparse_centres import SparseCentreMeasure
from linkwood.engines.tiled.tiles import Tile, whole_strips
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool, spans

#: The columns of a tile should stay in the second-level cache. Float64 rows are centred each time
#: that they are read, so more columns at once pay even where some come from the third.
_PANEL_BYTES = {INT8: 300_000, FLOAT32: 300_000, EXACT: 600_000}
#: Fewer columns than this would not pay for fetching the rows, and more gain nothing.
_FEWEST_COLUMNS, _MOST_COLUMNS = 96, 512
#: The columns of the widest panel. A tile has at least as many rows.
_PANEL_COLUMNS = 32
_VALUE_BYTES = {INT8: 1, FLOAT32: 4, EXACT: 8}
#: The rounded rows of one tile may take this many values for each pair of the plan's area.
_OPERAND_VALUES = 8
#: From this many pairs of members to a pair of clusters, screening beats a float64 product.
SCREENING_PAIRS = 16
#: One distance from differences takes as long as this many float32 products in a tile.
_DIRECT_COST = 32
#: After a table for which int8 was too loose, this many are screened in float32.
_INT8_PAUSE = 32
_NO_PARTS = Parts.none()


class ProductTiles:
    """Squared distances or their roots, from matrix products in one precision."""

    def __init__(self, measure: "PointMeasure", precision: int) -> None:
        self.measure, self.precision = measure, precision
        self.scale = measure.unit if precision == EXACT else measure.bound_scale

    def shape(self, columns: int) -> tuple[int, int]:
        width, area = len(self.measure.geometry.origin), self.measure.area
        fitting = _PANEL_BYTES[self.precision] // (width * _VALUE_BYTES[self.precision])
        fitting = min(max(fitting - fitting % _PANEL_COLUMNS, _FEWEST_COLUMNS), _MOST_COLUMNS)
        across = min(columns, fitting, max(area // _PANEL_COLUMNS, 1))
        if self.precision == EXACT:  # The tile shares that cache.
            return whole_strips(area // 2, across), across
        return whole_strips(_OPERAND_VALUES * area, max(width, across // 4)), across

    def against(self, columns: Indices) -> Callable[[Indices], Tile]:
        measure, memory = self.measure, self.measure.memory
        if self.precision == EXACT:
            distances = measure.geometry.against(columns, measure.root, memory)
            return lambda rows: Tile(distances(rows))
        rounded = measure.rounded_rows(self.precision)
        products_of = rounded.against(columns, measure.root, memory.panels)

        def tile(rows: Indices) -> Tile:
            products = products_of(rows)
            room = tiles.room_for(tiles.STRIP, products.panels, np.float32, memory.tile)
            return Tile(room, products)

        return tile


class PointMeasure(Measure):
    """Clusters as sets of points: for single and complete linkage, and means of roots."""

    def __init__(
        self, source: Vectors, method: Method, weights: Floats, plan: TiledPlan, pool: Pool
    ) -> None:
        super().__init__(source, method, weights, plan)
        self.area, self.geometry = plan.area, Geometry.of(source, pool)
        #: A table's entry for a squared distance of 1.
        self.unit = 0.5 if source.form in ANGULAR else 1.0
        #: Whether tiles hold roots of squared distances.
        self.root = source.form == "euclidean" and method.averaging
        self.squared = source.form == "euclidean" and not self.root
        gain = self.geometry.gain
        #: A table's entry for 1 in a tile of bounds.
        self.bound_scale = 1 / gain if self.root else self.unit / gain / gain
        self.most_listed, self._int8_pause = CHEAP_PAIRS, 0
        has_int8, loss = plan.int8_cost is not None, FAR_LOSS if self.largest else NEAR_LOSS
        self._int8 = Int8Rows.room_for(source.count * has_int8, source.width, loss)
        #: How many merges had been made when the int8 rows were last brought up to date.
        self._rounded_at, self._rounding = -1, threading.Lock()
        # A strong reference would be a cycle, which keeps the rows in memory after the run.
        own, order = weakref.proxy(self), (INT8, FLOAT32, EXACT)[not has_int8 :]
        self.tiles = {precision: ProductTiles(own, precision) for precision in order}

    def prepare(self, precision: int, run: Callable[..., Any] | None = None) -> None:
        """Rows are rounded to int8 only now. Many centres, and some whole runs, never need it."""
        clock = 0 if self.by_members else self.done
        with self._rounding:
            if precision == INT8 and self._rounded_at < clock:
                slots = np.flatnonzero(self.clusters.changed > self._rounded_at)
                slots = slots if self.by_members else slots[self.clusters.parents[slots] == slots]
                parts = row_chunks(len(slots), len(self.geometry.origin))
                work = partial(self._int8.round_from, self.geometry.rounded)
                (run or Pool().map)(work, [(slots[part],) for part in parts])
                self._rounded_at = clock

    def rounded_rows(self, precision: int) -> RoundedRows:
        self.prepare(precision)
        return self._int8 if precision == INT8 else self.geometry.rounded

    def diameter(self) -> float:
        return 4 * float(self.geometry.terms[:, NORM].max()) * self.unit

    def float32_squares(self, columns: Indices) -> Callable[..., Array]:
        """A function from rows to lower bounds on their squared distances, times ``gain²``."""
        products_of = self.geometry.rounded.against(columns, False, self.memory.panels)
        return lambda rows: products_of(rows).whole(0, len(rows), self.memory.tile)

    def table(
        self, rows: MemberGroups, columns: MemberGroups, precision: int = EXACT
    ) -> DistanceTable:
        member_pairs = len(rows.items) * len(columns.items)
        crowded = member_pairs >= SCREENING_PAIRS * rows.length * columns.length
        if crowded and precision == EXACT and self.largest:
            return DistanceTable(self._farthest(rows, columns), self.unit)
        return super().table(rows, columns, precision)

    def _farthest(self, rows: MemberGroups, columns: MemberGroups) -> Floats:
        """Either precision gives the same bits, so threads may race over the choice."""
        self._int8_pause = max(self._int8_pause - 1, 0)
        if self.cheapest == INT8 and not self._int8_pause:
            if (found := self._extremes(rows, columns, 1.0, INT8)) is not None:
                return found.squares
            self._int8_pause = _INT8_PAUSE
        found = self._extremes(rows, columns, 1.0, FLOAT32)
        assert found is not None
        return found.squares

    def closest(self, rows: MemberGroups, columns: MemberGroups) -> Extremes:
        """The closest pair of members of each two groups."""
        found = self._extremes(rows, columns, -1.0, FLOAT32)
        assert found is not None
        return found

    def _extremes(
        self, rows: MemberGroups, columns: MemberGroups, sign: float, precision: int
    ) -> Extremes | None:
        """None as soon as int8 has left more pairs to compute than float32 would have cost."""
        shape, rounded = (rows.length, columns.length), self.rounded_rows(precision)
        found = Extremes(np.full(shape, -np.inf), np.empty(shape, np.int64))
        # The closest pairs need only the lower bounds.
        errors = [rounded.errors[side.items] * (sign > 0) for side in (rows, columns)]
        across = self.tiles[precision].shape(len(columns.items))[1]
        greatest, allowed = np.empty(across, np.float32), 0.0
        screen = Screen(rows, columns, sign, errors[0], errors[1], rounded.stretch, found, greatest)
        for (first, last, left, right), tile in self.item_tiles(
            rows.items, columns.items, precision
        ):
            for start, stop in spans(last - first, whole_strips(self.area, across)):
                values = tile.rows(start, stop, self.memory.tile)
                top, bottom = first + start, first + stop
                allowed += (bottom - top) * (right - left) / _DIRECT_COST
                allowed += 2 * rows.spanned(top, bottom) * columns.spanned(left, right)
                allowed -= screen_tile(self.geometry, values, (top, bottom, left, right), screen)
                if precision == INT8 and allowed < 0:
                    return None
        np.abs(found.squares, out=found.squares)
        return found

    def cheap_values(self, first: Indices, second: Indices, enough: Floats) -> Floats:
        values = np.empty(len(first))
        evaluate_pairs(self._vector_clusters(), first, second, enough, values)
        return values

    def search(self, lists: Candidates, slots: Indices) -> None:
        """Find these slots' neighbours, as far as `cheap_values` can."""
        search_lists(self._vector_clusters(), lists, slots)

    def _vector_clusters(self) -> VectorClusters:
        screened = self.int8_screens and self.by_members
        if screened:
            self.prepare(INT8)
        parts = self.parts or _NO_PARTS
        room = PairRoom(np.empty(SCREENED_PAIRS * screened), np.empty(len(parts.heads), np.uint32))
        form = self.method.code, not self.by_members, self.root, self.unit
        return VectorClusters(self.geometry, self._int8, self.clusters, parts, *form, room)


class CentreMeasure(PointMeasure):
    """Clusters as centres: for Ward, centroid and median, and means of squares."""

    by_members = False

    def _merge_cost(self) -> int:
        return len(self.geometry.origin)

    def _unite(self, pairs: Merges) -> None:
        unite_centres(self.geometry, self.clusters, self.method.code, pairs, self.done)

    def groups(self, slots: Indices) -> MemberGroups:
        return MemberGroups.apart(slots)

    def shifts(self, slots: Indices) -> Floats:
        return self.clusters.spreads[slots] * (0.0 if self.method.geometric else self.unit)


def make_measure(
    source: Any, method: Method, weights: Floats, plan: TiledPlan, pool: Pool
) -> Measure:
    if plan.kind == MEMBERS:
        return Measure(source, method, weights, plan)
    if source.sparse:
        return SparseCentreMeasure(source, method, weights, plan)
    kind = CentreMeasure if plan.kind == CENTRES else PointMeasure
    return kind(source, method, weights, plan, pool)
