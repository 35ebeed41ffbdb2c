"""Distances between sparse rows, at the cost of the features that they share.

Each metric but Chebyshev's is ``own[a] + own[b] - 2 * shared``, where the last term is a sum over
the features that both rows have. Where that cancels, the two rows are walked side by side instead.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.metrics import ANGULAR
from linkwood.distances.sums import GAPS, LARGEST, SQUARES, UNEQUAL, Sums
from linkwood.distances.tiles import TileMemory
from linkwood.runtime.arrays import Floats, Floats2D, Indices, UInt32s
from linkwood.runtime.kernels import inline, kernel, prefetch, routine
from linkwood.runtime.native.targets import AVX512

#: A difference below this part of its terms is computed again.
_CANCELLED = 1e-3
#: In steps of a vectorised loop: what any pair costs, and each entry of a row that is walked. Of
#: the entries of a row, a tile looks at only the few that another row shares.
_PAIR_STEPS, _WALKED_STEPS = 4, 32
#: A listed pair's nanoseconds for each entry of a row, and the most places to look those up in.
_ENTRY_COST, _MOST_PLACES = 4, 1 << 15
#: A tile's columns have about this many entries, whose index stays in the second-level cache.
_TILE_ENTRIES, _MOST_COLUMNS = 1 << 14, 1024
#: The most that the index takes for each entry.
INDEX_BYTES = 56


class SparseSums(Sums):
    """Under the name "presence" it counts the features that just one row has."""

    def __init__(self, points: Any, name: str) -> None:
        super().__init__(points, name)
        self._row_entries = points.nnz // self.count + 1
        self.steps = _PAIR_STEPS + self._row_entries * (
            _WALKED_STEPS if self.kind == LARGEST else 1
        )
        self.paired_cost = _ENTRY_COST * (8 + self._row_entries)
        self.prepared_bytes = 32 * (points.nnz + self.count)

    @cached_property
    def entries(self) -> "SparseRows":
        return SparseRows.of(self.points, self.name or "", self.kind)

    @property
    def tile_limits(self) -> tuple[int, int]:
        return self.count, min(max(_TILE_ENTRIES // self._row_entries, 128), _MOST_COLUMNS)

    def block_bytes(self, side: int) -> int:
        """The index of the entries of a tile's columns."""
        return INDEX_BYTES * min(side, self.tile_limits[1]) * self._row_entries

    def sums_against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        return self.entries.against(columns, memory)

    def paired_sums(self, first: Indices, second: Indices) -> Floats:
        return self.entries.paired(first, second)


class SparseRows(NamedTuple):
    """The non-zero entries of a CSR matrix. For an angle, ``values - means`` is a unit vector."""

    starts: Indices
    stops: Indices
    features: Indices
    values: Floats
    means: Floats
    #: Each row's sum of terms with itself.
    own: Floats
    width: int
    kind: int
    #: Empty, unless the rows are the centres of clusters. By entry, what rounding took from its
    #: value; and by row, an amount that is added to all its sums.
    residuals: Floats
    spreads: Floats

    @classmethod
    def of(cls, matrix: Any, form: str, kind: int) -> "SparseRows":
        count, width = matrix.shape
        kept = np.flatnonzero(matrix.data[: matrix.nnz])
        values = np.ones(len(kept)) if form == "presence" else matrix.data[kept].astype(np.float64)
        starts = np.searchsorted(kept, matrix.indptr)
        features = matrix.indices[kept].astype(np.int64)
        means, own, none = np.zeros(count), np.empty(count), np.empty(0)
        rows = cls(starts[:-1], starts[1:], features, values, means, own, width, kind, none, none)
        _prepare(rows, form in ANGULAR, form == "correlation")
        return rows

    def lengths(self, items: Indices) -> Indices:
        return self.stops[items] - self.starts[items]

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        index = _Index.of(self, columns)

        def sums(rows: Indices) -> Floats:
            _tile(self, rows, index, out := memory.tile((len(rows), len(columns)), float))
            return out

        return sums

    def paired(self, first: Indices, second: Indices) -> Floats:
        places = np.zeros(min(1 << self.width.bit_length(), _MOST_PLACES), np.uint32)
        _paired(self, first, second, places, out := np.empty(len(first)))
        return out


class _Index(NamedTuple):
    """A tile's columns, and their entries by feature."""

    items: Indices
    own: Floats
    means: Floats
    #: A hash table of the features, with -1 in its empty places.
    features: Indices
    #: The entries of the feature in place ``k`` are ``starts[k]:starts[k + 1]``.
    starts: UInt32s
    columns: UInt32s
    values: Floats

    @classmethod
    def of(cls, rows: SparseRows, items: Indices) -> "_Index":
        entries = int(rows.lengths(items).sum())
        places = 1 << (3 * min(entries, rows.width) // 2).bit_length()
        table = np.full(places, -1), np.zeros(places + 1, np.uint32)
        listed = np.empty(entries, np.uint32), np.empty(entries)
        _invert(rows, index := cls(items, rows.own[items], rows.means[items], *table, *listed))
        return index


@inline
def _term(kind: int, first: float, second: float) -> float:
    if kind == SQUARES:
        return first * second
    if kind == UNEQUAL:
        return 1.0 if first == second else 0.5
    return min(abs(first), abs(second)) if (first > 0) == (second > 0) else 0.0


@kernel
def _prepare(rows: SparseRows, unit: bool, centred: bool) -> None:
    for row in range(len(rows.own)):
        values = rows.values[rows.starts[row] : rows.stops[row]]
        if unit:
            rows.means[row] = _normalise(values, rows.width, centred)
        own = 0.0
        for value in values:
            own += _term(rows.kind, value, value)
        # An exact 1 leaves rows that share nothing exactly tied.
        rows.own[row] = 1.0 if unit and not centred else own


@routine
def _normalise(values: Floats, width: int, centred: bool) -> float:
    """Scale a row to unit length, about its mean if ``centred``. Returns the scaled mean."""
    if centred and len(values) == width:  # Only a full row can lie far from zero.
        for at in range(width - 1, -1, -1):
            values[at] -= values[0]
    largest, mean = 0.0, 0.0
    for value in values:
        largest = max(largest, abs(value))
        mean += value / width if centred else 0.0
    square = (width - len(values)) * (mean / largest) ** 2
    for value in values:
        square += ((value - mean) / largest) ** 2
    for at in range(len(values)):
        values[at] = values[at] / largest / np.sqrt(square)
    return mean / largest / np.sqrt(square)


@routine
def _direct(rows: SparseRows, first: int, second: int) -> float:
    at, stop = rows.starts[first], rows.stops[first]
    other, end = rows.starts[second], rows.stops[second]
    total, untouched, drift = 0.0, rows.width, rows.means[first] - rows.means[second]
    centres = len(rows.spreads) > 0
    if centres:
        total = rows.spreads[first] + rows.spreads[second]
    while at < stop or other < end:
        left = rows.features[at] if at < stop else rows.width
        right = rows.features[other] if other < end else rows.width
        near = rows.values[at] if left <= right else 0.0
        far = rows.values[other] if right <= left else 0.0
        lost = rows.residuals[at] - rows.residuals[other] if centres and left == right else 0.0
        at, other, untouched = at + (left <= right), other + (right <= left), untouched - 1
        if rows.kind == SQUARES:
            total += (near - far + lost - drift) ** 2
        elif rows.kind == LARGEST:
            total = max(total, abs(near - far))
        else:
            total += abs(near - far) if rows.kind == GAPS else 1.0 * (near != far)
    return total + untouched * drift * drift


@inline
def _place_of(index: _Index, feature: int) -> np.uint64:
    """Where a feature is in the hash table, or the empty place where it would be."""
    mask = np.uint64(len(index.features) - 1)
    place = (np.uint64(feature) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
    while index.features[place] != feature and index.features[place] >= 0:
        place = (place + np.uint64(1)) & mask
    return place


@kernel
def _invert(rows: SparseRows, index: _Index) -> None:
    """A counting sort of the columns' entries."""
    starts = index.starts
    for item in index.items:
        for feature in rows.features[rows.starts[item] : rows.stops[item]]:
            place = _place_of(index, feature)
            index.features[place] = feature
            starts[place] += 1
    for later in range(1, len(starts)):
        starts[later] += starts[later - 1]
    for column in range(len(index.items) - 1, -1, -1):
        for entry in range(rows.starts[index.items[column]], rows.stops[index.items[column]]):
            place = _place_of(index, rows.features[entry])
            starts[place] -= 1
            index.columns[starts[place]], index.values[starts[place]] = column, rows.values[entry]


@inline
def _add_shared(kind: int, rows: SparseRows, item: int, index: _Index, out: Floats) -> None:
    for entry in range(rows.starts[item], rows.stops[item]):
        place, value = _place_of(index, rows.features[entry]), rows.values[entry]
        for at in range(
            np.uint64(index.starts[place]), np.uint64(index.starts[place + np.uint64(1)])
        ):
            out[index.columns[at]] += _term(kind, value, index.values[at])


@kernel(wide=AVX512)
def _tile(rows: SparseRows, down: Indices, index: _Index, out: Floats2D) -> None:
    """Sums of squares, of gaps or of unequal features; or the largest gaps."""
    for place in range(len(down)):
        item, values, following = down[place], out[place], down[min(place + 1, len(down) - 1)]
        prefetch(rows.features, rows.starts[following])
        prefetch(rows.values, rows.starts[following])
        for column in range(len(values)):
            values[column] = 0.0
        if rows.kind == SQUARES:  # With a constant kind, the loop has no branch.
            _add_shared(SQUARES, rows, item, index, values)
        elif rows.kind != LARGEST:
            _add_shared(rows.kind, rows, item, index, values)
        own, mean, width, cancelled = rows.own[item], rows.means[item], float(rows.width), False
        for column in range(len(values)):
            both, drift = own + index.own[column], mean - index.means[column]
            values[column] = value = both - 2 * values[column] - width * drift * drift
            cancelled |= value <= _CANCELLED * both
        for column in range(len(values) if cancelled or rows.kind == LARGEST else 0):
            if rows.kind == LARGEST or values[column] <= _CANCELLED * (own + index.own[column]):
                values[column] = _direct(rows, item, index.items[column])


@kernel
def _paired(
    rows: SparseRows, first: Indices, second: Indices, places: UInt32s, out: Floats
) -> None:
    """The first row's entries go in ``places`` by the low bits of their features."""
    mask, marked, usable = np.uint64(len(places) - 1), -1, False
    for pair in range(len(out)):
        item, other, ahead = first[pair], second[pair], second[min(pair + 2, len(out) - 1)]
        prefetch(rows.features, rows.starts[ahead])
        prefetch(rows.values, rows.starts[ahead])
        features = rows.features[rows.starts[item] : rows.stops[item]]
        values = rows.values[rows.starts[item] : rows.stops[item]]
        if item != marked:
            marked, usable = item, rows.kind != LARGEST and len(features) > 0
            for at in range(len(features)):
                places[np.uint64(features[at]) & mask] = at
            for at in range(len(features)):  # Two features in one place would hide each other.
                usable &= places[np.uint64(features[at]) & mask] == at
        shared, last = 0.0, np.uint32(len(features) - 1)
        for entry in range(rows.starts[other], rows.stops[other] if usable else 0):
            feature, value = rows.features[np.uint64(entry)], rows.values[np.uint64(entry)]
            place = min(places[np.uint64(feature) & mask], last)  # It may be an earlier row's.
            shared += _term(rows.kind, values[place], value) * (features[place] == feature)
        both, drift = rows.own[item] + rows.own[other], rows.means[item] - rows.means[other]
        out[pair] = both - 2 * shared - rows.width * drift * drift
        if not usable or out[pair] <= _CANCELLED * both:
            out[pair] = _direct(rows, item, other)
