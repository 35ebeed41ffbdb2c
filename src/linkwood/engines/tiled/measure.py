"""Linkage distances between clusters, from the distances between their members.

Every method has one form. A *table* holds the largest or the mean distance between the members of
two clusters, and their *value* is

    (table + shift[a] + shift[b]) / (divisor[a] + divisor[b])

For Ward, centroid and median the distances are squared, and so is the value: the mean squared
distance, less both spreads, is the squared distance between the centres. That identity is the
Lance-Williams rule summed up, so it holds for any distances, Euclidean or not.
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.methods import COMPLETE, WARD, Method
from linkwood.distances.source import Distances
from linkwood.distances.tiles import Scratch, TileMemory
from linkwood.engines.common.job import Merges
from linkwood.engines.tiled.candidates import Candidates
from linkwood.engines.tiled.clusters import Clusters, MemberGroups, unite_members
from linkwood.engines.tiled.extremes import Parts
from linkwood.engines.tiled.plan import EXACT, TiledPlan
from linkwood.engines.tiled.reduction import ColumnLayout, reduce_tile
from linkwood.engines.tiled.tiles import SourceTiles, Tile, Tiles, Window
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.kernels import kernel, larger
from linkwood.runtime.pool import check_wanted, spans

#: A table takes this many nanoseconds, however small.
_TABLE_COST = 40_000
#: Two clusters with this many pairs of members are listed, whatever that costs.
_FEWEST_LISTED = 128
#: One call of a merging kernel takes about this many steps, so that Ctrl-C can act between calls.
_MERGE_STEPS = 1 << 24


class DistanceTable(NamedTuple):
    """``values * scale``. There may be padding after the last row and the last column."""

    values: Array
    scale: float


class Measure:
    """Serves any source. Its state follows from the merges alone, so it can be replayed."""

    #: Whether a cluster's cost grows with its members.
    by_members = True

    def __init__(self, source: Distances, method: Method, weights: Floats, plan: TiledPlan) -> None:
        self.source, self.method = source, method
        #: The most pairs of members in one tile.
        self.area = min(plan.area, source.task_pairs)
        #: Whether values are squared heights.
        self.squared = method.geometric
        #: Whether a table holds the largest distances and not the means, and the ufunc that joins
        #: two parts of an entry. A part is first scaled by its share, which is 1 for the largest.
        self.largest = method.code == COMPLETE
        self.join: np.ufunc = np.maximum if self.largest else np.add
        self.memory = TileMemory(Scratch(), Scratch())
        #: By precision, the cheapest first. Any but ``EXACT`` gives lower bounds.
        self.tiles: dict[int, Tiles] = {
            EXACT: SourceTiles(source, self.squared, self.area, self.memory)
        }
        #: Two clusters with more pairs of members than this are quicker by a table.
        self.most_listed = max(_TABLE_COST // (source.paired_cost or _TABLE_COST), _FEWEST_LISTED)
        #: Whether int8 bounds have proved tight enough to screen the members of single pairs.
        self.int8_screens = False
        #: For complete linkage from rounded rows, once the clusters are few.
        self.parts: Parts | None = None
        self.clusters = Clusters.singletons(weights)
        self.done = 0
        #: Holds the ``log``. A kernel that unites clusters itself writes here, and sets ``done``.
        self.log_room = Merges.room_for(source.count - 1)

    @property
    def cheapest(self) -> int:
        return next(iter(self.tiles))

    @property
    def estimates(self) -> bool:
        """Whether it has lower bounds that are cheaper than exact values."""
        return self.cheapest != EXACT

    def prepare(self, precision: int, run: Callable[..., Any] | None = None) -> None:
        """Do what tiles of this precision would otherwise do on one thread. ``run`` is a map."""

    def finer(self, precision: int) -> int:
        """The next precision after this one, or ``EXACT`` again."""
        order = [*self.tiles, EXACT]
        return order[order.index(precision) + 1]

    @property
    def log(self) -> Merges:
        """The merges so far, with values for heights."""
        return self.log_room.head(self.done)

    def merge(self, pairs: Merges) -> None:
        """Move each second cluster into the first, in order."""
        for start, stop in spans(len(pairs.first), 1 + _MERGE_STEPS // self._merge_cost()):
            self._unite(Merges._make(column[start:stop] for column in pairs))
            for column, new in zip(self.log_room, pairs, strict=True):
                column[self.done : self.done + stop - start] = new[start:stop]
            self.done += stop - start

    def _merge_cost(self) -> int:
        """The steps of one merge, which scales the shares of a large cluster's members."""
        return self.source.count // 16 + 1

    def _unite(self, pairs: Merges) -> None:
        unite_members(self.clusters, self.method.code, pairs, self.done)

    def heights(self, merges: Merges) -> Merges:
        return merges._replace(height=np.sqrt(merges.height)) if self.squared else merges

    def ceiling(self, height: float) -> float:
        """A finite value just above a height. The assembly makes the exact cut."""
        return min((height * height if self.squared else height) * (1 + 1e-9), sys.float_info.max)

    def diameter(self) -> float:
        """For complete linkage, a value that few distances are above.

        It is twice the largest from the first item, which bounds them all if they obey the triangle
        inequality.
        """
        tiles = self.item_tiles(np.arange(self.source.count), np.zeros(1, np.int64), EXACT)
        columns = (tile.values[: bottom - top, 0] for (top, bottom, *_), tile in tiles)
        return (
            2 * max(float(part.max(where=part < np.inf, initial=0)) for part in columns) or np.inf
        )

    def groups(self, slots: Indices) -> MemberGroups:
        return MemberGroups.of(self.clusters, slots) if self.done else MemberGroups.apart(slots)

    def shifts(self, slots: Indices) -> Floats:
        return -self.clusters.spreads[slots] if self.method.geometric else np.zeros(len(slots))

    def divisors(self, slots: Indices) -> Floats:
        ward = self.method.code == WARD
        return 0.5 / self.clusters.sizes[slots] if ward else np.full(len(slots), 0.5)

    def values(self, means: Floats, first: Indices, second: Indices) -> Floats:
        """From entries of a table to the values of these pairs of slots, which broadcast."""
        if self.by_members and not self.method.geometric:
            return means
        shifted = np.maximum(means + (self.shifts(first) + self.shifts(second)), 0.0)
        return shifted / (self.divisors(first) + self.divisors(second))

    def search(self, lists: Candidates, slots: Indices) -> None:
        """Find those of these slots' neighbours that one kernel can. Here that is none."""

    def cheap_values(self, first: Indices, second: Indices, enough: Floats) -> Floats:
        """Exact values of the pairs that need no table, and NaN for the rest.

        A value above ``enough`` may be understated, as long as it stays above.
        """
        values, counts = np.full(len(first), np.nan), self.clusters.counts
        pairs = counts[first] * counts[second]
        cheap = np.flatnonzero(pairs <= self.most_listed)
        ends = pairs[cheap].cumsum()
        # A batch's lists, and what the source makes of them, take no more memory than a tile.
        for at in np.split(cheap, np.flatnonzero(np.diff(ends // (self.area // 4 + 1))) + 1):
            check_wanted()
            near, far, total = first[at], second[at], int(pairs[at].sum())
            down, across, entries = *np.empty((2, total), np.int64), np.empty(len(at))
            _list_pairs(self.clusters, near, far, down, across)
            distances = self.source.paired(down, across)
            distances = distances * distances if self.squared else distances
            listed = down, across, distances
            _reduce_pairs(self.clusters.shares, listed, pairs[at], self.largest, entries)
            values[at] = self.values(entries, near, far)
        return values

    def tables(
        self, rows: MemberGroups, columns: MemberGroups, precision: int, diagonal: int | None = None
    ) -> Iterator[tuple[Window, Tile, float]]:
        """Tables that cover all pairs of groups, or only those with ``row + diagonal < column``.

        Each is a tile, which the next may overwrite, and comes with its scale.
        """
        if rows.singletons and columns.singletons:
            scale = self.tiles[precision].scale
            for window, tile in self.item_tiles(rows.items, columns.items, precision, diagonal):
                yield window, tile, scale
            return
        for window, down, across in self.pieces(rows, columns, diagonal):
            values, scale = self.table(down, across, precision)
            yield window, Tile(values), scale

    def pieces(
        self, rows: MemberGroups, columns: MemberGroups, diagonal: int | None = None
    ) -> Iterator[tuple[Window, MemberGroups, MemberGroups]]:
        """The windows of `tables`, with their rows and columns."""
        # An exact table may be screened in the cheapest precision, whose tiles are the widest.
        across = self.tiles[self.cheapest].shape(len(columns.items))[1]
        for left, right in columns.pieces(across):
            part = columns.part(left, right)
            last = rows.length if diagonal is None else min(right - 1 - diagonal, rows.length)
            for top, bottom in spans(last, max(self.area // part.length, 1)):
                yield (top, bottom, left, right), rows.part(top, bottom), part

    def table(
        self, rows: MemberGroups, columns: MemberGroups, precision: int = EXACT
    ) -> DistanceTable:
        """The largest or mean distances between groups, or below ``EXACT`` lower bounds on them."""
        table, tiles = np.zeros((rows.length, columns.length)), self.tiles[precision]
        down, across = tiles.shape(len(columns.items))
        for left, right in spans(len(columns.items), across):
            layout = ColumnLayout.of(columns, left, right)
            tile_of = tiles.against(layout.items)
            for top, bottom in spans(len(rows.items), down):
                check_wanted()
                tile: Any = tile_of(rows.items[top:bottom])
                reduce_tile(tile, top, bottom, rows, layout, self.largest, table)
        return DistanceTable(table, tiles.scale)

    def item_tiles(
        self, rows: Indices, columns: Indices, precision: int, diagonal: int | None = None
    ) -> Iterator[tuple[Window, Tile]]:
        """As `tables`, for the distances between items. They are squared if values are."""
        tiles = self.tiles[precision]
        down, across = tiles.shape(len(columns))
        for left, right in spans(len(columns), across):
            tile_of = tiles.against(columns[left:right])
            last = len(rows) if diagonal is None else min(right - 1 - diagonal, len(rows))
            for top, bottom in spans(last, down):
                check_wanted()
                yield (top, bottom, left, right), tile_of(rows[top:bottom])


@kernel
def _list_pairs(
    clusters: Clusters, first: Indices, second: Indices, down: Indices, across: Indices
) -> None:
    """List all the pairs of members of each two clusters."""
    at = 0
    for index in range(len(first)):
        item = first[index]
        while item >= 0:
            other = second[index]
            while other >= 0:
                down[at], across[at] = item, other
                other, at = clusters.following[other], at + 1
            item = clusters.following[item]


@kernel
def _reduce_pairs(
    shares: Floats,
    listed: tuple[Indices, Indices, Floats],
    lengths: Indices,
    largest: bool,
    entries: Floats,
) -> None:
    """Set each entry to the largest or the mean of so many of the listed pairs' distances."""
    (down, across, distances), start = listed, 0
    for index in range(len(entries)):
        entry = 0.0
        for at in range(start, start + lengths[index]):
            term = shares[down[at]] * distances[at] * shares[across[at]]
            entry = larger(entry, term) if largest else entry + term
        entries[index], start = entry, start + lengths[index]
