"""Lower bounds on the distances from one cluster centre to all the others, from small integers.

Reading the centres is what such a scan costs, so each is kept in one byte a coordinate. Those
integers, its *codes*, give a direction. The centre is split into its part along that direction and
a small residual at right angles to it. If the directions of two centres make the angle θ, then

    u·v ≤ along(u) along(v) cos θ + (along(u) residual(v) + residual(u) along(v)) sin θ
          + residual(u) residual(v)

by Cauchy-Schwarz, since a residual meets only the part of the other direction that is at right
angles to its own. The integer product gives cos θ, and |u − v|² = |u|² + |v|² − 2 u·v the bound.
It is tight both for near neighbours and for a large cluster's centre, which lies near the origin.
"""

from typing import NamedTuple

import numpy as np

from linkwood.engines.tiled.centroid.integer_products import LANES, ROWS, row_products
from linkwood.engines.tiled.geometry import Geometry
from linkwood.engines.tiled.rounded import LARGEST_INT8, quantise, squared_length
from linkwood.runtime import atomics
from linkwood.runtime.arrays import Array, Floats, Floats2D, Indices, Int8s2D, Int16s
from linkwood.runtime.kernels import inline, kernel, larger, prefetch, routine, smaller
from linkwood.runtime.pool import Pool, spans

#: A scan notes the least bound in each block of this many places, so few blocks are read again.
BLOCK = 4 * ROWS

_LARGEST_INT16, _LARGEST_INT32 = (1 << 15) - 1, (1 << 31) - 1
# The centres are those of `Float32Rows`. Rounding them moves a squared distance by less than this
# part of the two squared norms, and this much for each column. Float64 sums lose far less.
_RELATIVE_ERROR, _COLUMN_ERROR = 5 * 2.0**-24, 1e-23
# Covers squares that underflow, once they have the data's own scale again.
_UNDERFLOW = 1e-300
# 1, plus more than the rounding of a squared cosine.
_ABOVE_ONE = 1 + 1e-14
# Computing a row's bound takes about as long as reading this many more of its codes.
_ROW_OVERHEAD = 96
# A share of a scan reads about this many codes: some microseconds, of which claiming it takes 5%.
_SHARE_CODES = 1 << 18
# One task of filling the table takes a few milliseconds.
_TASK_CODES = 1 << 20
# Codes are prefetched this many bytes ahead: eight short rows at once defeat the hardware's guess.
_PREFETCH_BYTES, _CACHE_LINE = 4096, 64
# The rows of ``CentreTable.lengths``: 1 / |codes|, the two parts, and the lowered squared norm.
_INVERSE, _ALONG, _RESIDUAL, _SQUARE = range(4)


class CentreTable(NamedTuple):
    """The live clusters, in the first ``live[0]`` places and in no particular order."""

    live: Indices
    #: How many places the latest scan covers.
    scanned: Indices
    #: The slot in each place, and the place of each slot.
    slots: Indices
    places: Indices
    codes: Int8s2D
    #: A column for each place, and a last one for the query.
    lengths: Floats2D
    #: The codes of the centre that a scan measures from. There is only one, so it can have 16 bits.
    query: Int16s
    #: The result of the latest scan, by place and by block.
    bounds: Floats
    minima: Floats
    #: For `atomics`, which shares each scan among threads.
    counters: Indices

    @classmethod
    def of(cls, geometry: Geometry, slots: Indices, pool: Pool) -> "CentreTable":
        live = len(slots)
        rows, width = live + -live % ROWS, len(geometry.origin) + -len(geometry.origin) % LANES
        table = cls(
            live=np.array([live]),
            scanned=np.zeros(1, np.int64),
            slots=slots.copy(),
            places=np.zeros(len(geometry.offsets), np.int64),
            codes=np.zeros((rows, width), np.int8),
            lengths=np.empty((4, live + 1)),
            query=np.zeros(width, np.int16),
            bounds=np.empty(rows),
            minima=np.empty(live // BLOCK + 1),
            counters=atomics.new_counters(),
        )
        table.places[slots] = np.arange(live)
        pool.map(_fill, spans(live, 1 + _TASK_CODES // width), table, geometry)
        return table

    def useful_followers(self) -> int:
        """How many other threads a scan would give two shares each."""
        return int(self.live[0]) // (2 * _share_rows(self))


@kernel
def _fill(table: CentreTable, geometry: Geometry, start: int, stop: int) -> None:
    for place in range(start, stop):
        update(table, geometry, table.slots[place])


@inline
def update(table: CentreTable, geometry: Geometry, slot: int) -> None:
    """Take in a slot's new centre."""
    place = table.places[slot]
    _encode(geometry, slot, LARGEST_INT8, table.codes[place], table.lengths, place)


@inline
def remove(table: CentreTable, slot: int) -> None:
    """The last cluster moves into the slot's place."""
    table.live[0] -= 1
    swap(table, table.places[slot], table.live[0])


@routine
def swap(table: CentreTable, one: int, other: int) -> None:
    """Exchange the clusters in two places."""
    first, second, lengths, slots = table.codes[one], table.codes[other], table.lengths, table.slots
    for axis in range(len(first)):
        first[axis], second[axis] = second[axis], first[axis]
    for row in range(len(lengths)):
        lengths[row, one], lengths[row, other] = lengths[row, other], lengths[row, one]
    slots[one], slots[other] = slots[other], slots[one]
    table.places[slots[one]], table.places[slots[other]] = one, other


@routine
def _encode(
    geometry: Geometry, slot: int, largest: int, codes: Array, lengths: Floats2D, column: int
) -> None:
    """Round a centre to integers of at most ``largest``, and measure its two parts."""
    values, gain = geometry.rounded.values[slot], geometry.gain
    step, lost, code_square, _ = quantise(values, largest, codes)
    square, length = squared_length(values), np.sqrt(max(code_square, 1))  # 0 has no direction.
    rounded = step * np.sqrt(code_square)
    # By the law of cosines. The residual is no longer than what rounding lost.
    along = (square + rounded * rounded - lost * lost) / (2 * rounded) if code_square else 0.0
    square -= _RELATIVE_ERROR * square + _COLUMN_ERROR * len(values)
    lengths[_INVERSE, column] = 1 / length
    lengths[_SQUARE, column] = square / gain / gain - _UNDERFLOW
    lengths[_ALONG, column], lengths[_RESIDUAL, column] = along / gain, lost / gain


@kernel
def scan(table: CentreTable, geometry: Geometry, slot: int, places: int) -> None:
    """Bound the squared distances from this slot's centre to those in the first ``places``."""
    largest = min(_LARGEST_INT16, _LARGEST_INT32 // (LARGEST_INT8 * len(table.query)))
    _encode(geometry, slot, largest, table.query, table.lengths, len(table.slots))
    table.scanned[0] = places
    atomics.post(table.counters, (places + _share_rows(table) - 1) // _share_rows(table))
    share = atomics.claim_as_leader(table.counters)
    while share != atomics.NO_SHARE:
        _scan_share(table, share)
        share = atomics.claim_as_leader(table.counters)


@kernel
def follow_scans(table: CentreTable) -> None:
    share = atomics.claim_as_follower(table.counters)
    while share != atomics.NO_SHARE:
        _scan_share(table, share)
        share = atomics.claim_as_follower(table.counters)


@inline
def row_cost(table: CentreTable) -> int:
    """What a scan spends on each cluster, as a number of codes."""
    return len(table.query) + _ROW_OVERHEAD


@inline
def _share_rows(table: CentreTable) -> int:
    return BLOCK * (1 + _SHARE_CODES // (BLOCK * row_cost(table)))


@routine
def _scan_share(table: CentreTable, share: int) -> None:
    start, width = share * _share_rows(table), len(table.query)
    stop = min(start + _share_rows(table), table.scanned[0])
    for first in range(start, stop, ROWS):
        for byte in range(first * width, (first + ROWS) * width, _CACHE_LINE):
            prefetch(table.codes, byte + _PREFETCH_BYTES)
        row_products(table.codes, table.query, table.bounds, first)
    bounds, lengths = table.bounds[start:stop], table.lengths
    inverse, inverses = lengths[_INVERSE, -1], lengths[_INVERSE][start:]
    along, alongs = lengths[_ALONG, -1], lengths[_ALONG][start:]
    residual, residuals = lengths[_RESIDUAL, -1], lengths[_RESIDUAL][start:]
    square, squares = lengths[_SQUARE, -1], lengths[_SQUARE][start:]
    for index in range(len(bounds)):
        cosine = bounds[index] * inverse * inverses[index]
        sine = np.sqrt(_ABOVE_ONE - cosine * cosine)
        product = along * alongs[index] * cosine + residual * residuals[index]
        product += (along * residuals[index] + residual * alongs[index]) * sine
        bounds[index] = larger((square + squares[index]) - 2.0 * product, 0.0)
    for first in range(0, len(bounds), BLOCK):
        least = np.inf
        for bound in bounds[first : first + BLOCK]:
            least = smaller(bound, least)
        table.minima[(start + first) // BLOCK] = least
    atomics.finish(table.counters)
