"""Clusters of sparse rows as sparse centres: for Ward, and for means of squares and of cosines.

A union's centre has no more entries than its parts, so all centres fit in the entries of the data.
They lie in twice that room. A new one goes after the last, and the gaps close when it is full.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from linkwood.distances.centres import centre_difference, heavier_first
from linkwood.distances.methods import WARD, Method
from linkwood.distances.sparse_rows import SparseRows
from linkwood.distances.sums import SQUARES
from linkwood.engines.common.job import Merges
from linkwood.engines.tiled.clusters import Clusters, MemberGroups, unite
from linkwood.engines.tiled.measure import Measure
from linkwood.engines.tiled.plan import CENTRE_TILE_ENTRIES, EXACT, TiledPlan
from linkwood.engines.tiled.tiles import Tile, whole_strips
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.kernels import kernel, routine
from linkwood.runtime.pool import check_wanted

#: One call for listed pairs walks about this many entries, so that Ctrl-C can act between calls.
_LISTED_ENTRIES = 1 << 23


class CentreTiles:
    """For Ward, squared distances between centres. For a mean, each centre adds its spread."""

    def __init__(self, measure: Measure, centres: SparseRows, scale: float) -> None:
        self.centres, self.scale = centres, scale
        self.area, self.memory = measure.area, measure.memory
        self._usual = measure.tiles[EXACT].shape(measure.source.count)[1]
        #: The most columns of a tile, or 0 if the centres have changed since it was found.
        self.most_columns = 0

    def shape(self, columns: int) -> tuple[int, int]:
        """However the columns are chosen, their index fits the room that is planned for it."""
        if not self.most_columns:
            longest = np.sort(self.centres.stops - self.centres.starts)[::-1][: self._usual]
            self.most_columns = max(int(longest.cumsum().searchsorted(CENTRE_TILE_ENTRIES)), 1)
        across = min(columns, self.most_columns)
        return whole_strips(self.area // 2, across), across

    def against(self, columns: Indices) -> Callable[[Indices], Tile]:
        sums = self.centres.against(columns, self.memory)
        return lambda rows: Tile(sums(rows))


class SparseCentreMeasure(Measure):
    by_members = False

    def __init__(self, source: Any, method: Method, weights: Floats, plan: TiledPlan) -> None:
        super().__init__(source, method, weights, plan)
        rows = SparseRows.of(source.points, source.form, SQUARES)
        #: Where the next centre's entries go.
        self._end = np.array([len(rows.values)])
        self.centres = rows._replace(
            stops=rows.stops.copy(),
            features=np.resize(rows.features, 2 * len(rows.values)),
            values=np.resize(rows.values, 2 * len(rows.values)),
            residuals=np.zeros(2 * len(rows.values)),
            spreads=np.zeros(source.count) if method.geometric else self.clusters.spreads,
        )
        self._tiles = CentreTiles(self, self.centres, 0.5 if source.form == "cosine" else 1.0)
        self.tiles = {EXACT: self._tiles}

    def _merge_cost(self) -> int:
        return min(self.centres.width, len(self.centres.values)) + 1

    def _unite(self, pairs: Merges) -> None:
        centres, made = self.centres, 0
        state = centres, self._end, self.clusters, self.method.code, pairs, self.done
        while (made := _unite_centres(*state, made)) < len(pairs.first):
            self._end[0] = _close_gaps(centres, centres.starts.argsort())
        self._tiles.most_columns = 0

    def groups(self, slots: Indices) -> MemberGroups:
        return MemberGroups.apart(slots)

    def shifts(self, slots: Indices) -> Floats:
        return np.zeros(len(slots))

    def cheap_values(self, first: Indices, second: Indices, enough: Floats) -> Floats:
        ends = (self.centres.lengths(first) + self.centres.lengths(second)).cumsum()
        edges, sums = np.flatnonzero(np.diff(ends // _LISTED_ENTRIES)) + 1, []
        for pairs in zip(np.split(first, edges), np.split(second, edges), strict=True):
            check_wanted()
            sums.append(self.centres.paired(*pairs))
        return self.values(np.concatenate(sums) * self._tiles.scale, first, second)


@kernel
def _unite_centres(
    centres: SparseRows,
    end: Indices,
    clusters: Clusters,
    method: int,
    pairs: Merges,
    clock: int,
    start: int,
) -> int:
    """Make the merges from ``start`` on. Returns the first that there is no room for."""
    starts, stops, own = centres.starts, centres.stops, centres.own
    for index in range(start, len(pairs.first)):
        first, second = pairs.first[index], pairs.second[index]
        lengths = stops[first] - starts[first] + stops[second] - starts[second]
        if end[0] + lengths > len(centres.values):
            return index
        heavy, light, share = heavier_first(method, clusters.sizes, first, second)
        stop, gap, square = _write_union(centres, heavy, light, share, end[0])
        starts[first], stops[first], stops[second], end[0] = end[0], stop, starts[second], stop
        # With its spread, a centre's square is the mean of its members'. For cosine that stays
        # exactly 1, so that clusters which share nothing stay exactly tied.
        own[first] = square if method == WARD else own[heavy] + share * (own[light] - own[heavy])
        unite(clusters, method, first, second, gap, clock + index + 1)
    return len(pairs.first)


@routine
def _write_union(
    centres: SparseRows, heavy: int, light: int, share: float, start: int
) -> tuple[int, float, float]:
    """Returns where its entries stop, the squared gap of its parts, and its squared length."""
    features, values, residuals = centres.features, centres.values, centres.residuals
    at, other, place = centres.starts[heavy], centres.starts[light], start
    gap, square = 0.0, 0.0
    while at < centres.stops[heavy] or other < centres.stops[light]:
        left = features[at] if at < centres.stops[heavy] else centres.width
        right = features[other] if other < centres.stops[light] else centres.width
        anchor, offset = (values[at], residuals[at]) if left <= right else (0.0, 0.0)
        far = (values[other], residuals[other]) if right <= left else (0.0, 0.0)
        step = centre_difference(anchor, offset, far[0], far[1])
        offset += share * step
        features[place], values[place] = min(left, right), anchor + offset
        residuals[place] = offset - (values[place] - anchor)
        gap, square = gap + step * step, square + values[place] ** 2
        at, other, place = at + (left <= right), other + (right <= left), place + 1
    return place, gap, square


@kernel
def _close_gaps(centres: SparseRows, order: Indices) -> int:
    """Move the centres, in the order of their starts, to the front. Returns where they end."""
    end = 0
    for slot in order:
        start, centres.starts[slot] = centres.starts[slot], end
        for at in range(start, centres.stops[slot]):
            centres.features[end], centres.values[end] = centres.features[at], centres.values[at]
            centres.residuals[end], end = centres.residuals[at], end + 1
        centres.stops[slot] = end
    return end
