"""The rows of a job and the centres of its clusters, and their squared distances in float64.

A single pair is computed from differences. A tile comes from a matrix product, and each entry whose
error could pass a relative 2e-11 is computed again from differences.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.centres import centre_difference, heavier_first, union_offset
from linkwood.distances.rows import middle_row, row_chunks
from linkwood.distances.vectors import Vectors
from linkwood.engines.common.job import Merges
from linkwood.engines.tiled.clusters import Clusters, unite
from linkwood.engines.tiled.rounded import NORM, Float32Rows, round_to_float32, squared_length
from linkwood.runtime.arrays import Floats, Floats2D, Floats3D, Indices
from linkwood.runtime.kernels import inline, intrinsic, kernel, larger, reduction, routine
from linkwood.runtime.native.targets import AVX512
from linkwood.runtime.pool import Pool

_FLOAT64_ROUNDING = 2.0**-53
#: The relative error allowed in a product: far enough inside the promised 1e-9 to be summed.
_PRODUCT_ERROR = 2e-11
#: Rounding a centre to one number could spoil squares below this share of its squared offset.
_OFFSET_SHARE = 1e-8
#: Smaller squares are computed from differences, so that no root of a subnormal is approximated.
_LEAST_SQUARE = 1e-300
#: The largest power of two by which rows are scaled up. Its square must be finite.
_MOST_GAIN_BITS = 500
#: The second column of `Geometry.terms`.
_LIMIT = 1
#: The float64 values of a cache line, and how many lines each finished vector prefetches.
_LINE, _LINES_AHEAD = 8, 3


class Geometry(NamedTuple):
    """Slot ``i`` lies at ``rows[i] + rows[offsets[i]]``: at one member, plus a small offset.

    A union keeps its offset in the row of a slot that it absorbed. The last row stays zero, and is
    the offset of every single item.
    """

    rows: Floats2D
    offsets: Indices
    #: A point in the middle of the data, around which products cancel least.
    origin: Floats
    #: By slot: its squared distance from the origin, and its limit. A product has cancelled too far
    #: if its square is not above the sum of its two rows' limits.
    terms: Floats2D
    #: ``(position - origin) * gain``. The gain is a power of two that brings all within 1.
    rounded: Float32Rows
    gain: float

    @classmethod
    def of(cls, source: Vectors, pool: Pool) -> "Geometry":
        count, width = source.count, source.width
        rows, origin = np.empty((count + 1, width)), middle_row(source.rows, count)
        rows[count] = 0
        parts = row_chunks(count, width)

        def copy(part: slice) -> float:
            block = rows[:count][part]
            block[:] = source.rows(part)
            return _largest_coordinate(block, origin)

        largest = max(pool.map(copy, [(part,) for part in parts]))
        gain = 2.0 ** min(-math.frexp(largest)[1], _MOST_GAIN_BITS)
        offsets, terms = np.full(count, count), np.empty((count, 2))
        rounded = Float32Rows.room_for(count, width)
        geometry = cls(rows, offsets, origin, terms, rounded, gain)
        pool.map(_prepare_all, [(part.start, min(part.stop, count)) for part in parts], geometry)
        return geometry

    def against(
        self, columns: Indices, root: bool, memory: tiles.TileMemory
    ) -> Callable[[Indices], Floats]:
        """A function from rows to the tile of their squared distances, or of the roots."""
        centred = np.empty((len(columns), len(self.origin)))
        _centre_rows(self, columns, centred)
        panels = tiles.packed(centred, np.arange(len(columns)), memory.panels)
        terms, order = tiles.packed(self.terms, columns), np.arange(tiles.STRIP)
        strip = _Strip(
            tiles.aligned((len(order), len(self.origin)), np.float64),
            order,
            np.empty((len(order), 2)),
        )

        def squares(rows: Indices) -> Floats:
            out = tiles.room_for(len(rows), panels, np.float64, memory.tile)
            if _squares_by_product(self, rows, panels, terms, strip, root, out):
                _replace_cancelled(self, rows, columns, root, out)
            return out

        return squares


class _Strip(NamedTuple):
    """Room for a few rows, centred, which stay in the first cache while they meet the columns."""

    rows: Floats2D
    order: Indices
    terms: Floats2D


@kernel
def _largest_coordinate(rows: Floats2D, origin: Floats) -> float:
    largest = 0.0
    for row in range(len(rows)):
        for axis in range(len(origin)):
            largest = larger(largest, abs(rows[row, axis] - origin[axis]))
    return largest


@reduction
def _plain_square(first: Floats, second: Floats) -> float:
    total = 0.0
    for axis in range(len(first)):
        total += (first[axis] - second[axis]) * (first[axis] - second[axis])
    return total


@reduction
def _offset_square(
    first: Floats, first_offset: Floats, second: Floats, second_offset: Floats
) -> float:
    """Only the sum is reordered. `centre_difference` keeps its brackets wherever it is inlined."""
    total = 0.0
    for axis in range(len(first)):
        gap = centre_difference(first[axis], first_offset[axis], second[axis], second_offset[axis])
        total += gap * gap
    return total


@inline
def square(geometry: Geometry, first: int, second: int) -> float:
    """The squared distance between two slots, from differences."""
    rows, one, other = geometry.rows, geometry.offsets[first], geometry.offsets[second]
    if one == other:
        return _plain_square(rows[first], rows[second])
    return _offset_square(rows[first], rows[one], rows[second], rows[other])


@inline
def _centred(anchor: float, offset: float, origin: float) -> float:
    return (anchor - origin) + offset


@reduction
def _centred_norm(anchor: Floats, offset: Floats, origin: Floats) -> float:
    total = 0.0
    for axis in range(len(origin)):
        value = _centred(anchor[axis], offset[axis], origin[axis])
        total += value * value
    return total


@routine
def _prepare(geometry: Geometry, slot: int) -> None:
    """Compute all that follows from a slot's position."""
    origin, anchor = geometry.origin, geometry.rows[slot]
    offset = geometry.rows[geometry.offsets[slot]]
    round_to_float32(geometry.rounded, slot, anchor, offset, origin, geometry.gain)
    norm = _centred_norm(anchor, offset, origin)
    limit = (len(origin) + 4) * _FLOAT64_ROUNDING / _PRODUCT_ERROR * norm + _LEAST_SQUARE
    if geometry.offsets[slot] < len(geometry.offsets):
        limit += _OFFSET_SHARE * squared_length(offset)
    geometry.terms[slot, NORM], geometry.terms[slot, _LIMIT] = norm, limit


@kernel
def _prepare_all(geometry: Geometry, start: int, stop: int) -> None:
    for slot in range(start, stop):
        _prepare(geometry, slot)


@kernel
def _centre_rows(geometry: Geometry, slots: Indices, centred: Floats2D) -> None:
    origin = geometry.origin
    for place in range(len(slots)):
        slot, out = slots[place], centred[place]
        anchor, offset = geometry.rows[slot], geometry.rows[geometry.offsets[slot]]
        for axis in range(len(origin)):
            out[axis] = _centred(anchor[axis], offset[axis], origin[axis])


@kernel(wide=AVX512)
def _squares_by_product(
    geometry: Geometry,
    rows: Indices,
    panels: Floats3D,
    terms: Floats3D,
    strip: _Strip,
    root: bool,
    out: Floats2D,
) -> bool:
    """Returns whether any entry cancelled. Such an entry is NaN."""
    cancelled, height = False, len(strip.order)
    for top in range(0, len(rows), height):
        slots, following = (
            rows[top : top + height],
            rows[max(min(top + height, len(rows) - height), 0) :],
        )
        _centre_rows(geometry, slots, strip.rows)
        for row in range(len(slots)):
            for term in range(2):
                strip.terms[row, term] = geometry.terms[slots[row], term]
        order, block = strip.order[: len(slots)], out[top : top + height]
        cancelled |= _strip_squares(
            strip.rows, order, panels, block, strip.terms, terms, root, (geometry.rows, following)
        )
    return cancelled


@intrinsic
def _strip_squares(
    typing_context: Any,
    rows: Any,
    index: Any,
    panels: Any,
    out: Any,
    row_terms: Any,
    column_terms: Any,
    root: Any,
    upcoming: Any,
) -> Any:
    """A tile of products, each turned into its square while it is still in a register.

    ``upcoming`` is the uncentred rows and the next strip's slots, which are fetched meanwhile.
    """
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        down = context.make_array(row_terms)(context, builder, arguments[4]).data
        across = context.make_array(column_terms)(context, builder, arguments[5]).data
        cancelled = cgutils.alloca_once_value(builder, cgutils.false_bit)
        source, slots = (
            context.make_array(kind)(context, builder, array)
            for kind, array in zip(
                upcoming, cgutils.unpack_tuple(builder, arguments[7]), strict=True
            )
        )
        width = builder.extract_value(source.shape, 1)

        def finish(product: Any, row: Any, panel: Any, register: int) -> Any:
            slot = builder.load(builder.gep(slots.data, [tiles.capped(builder, row, slots.nitems)]))
            start = builder.gep(source.data, [builder.mul(slot, width)])
            for line in range(register, tiles.REGISTERS * _LINES_AHEAD, tiles.REGISTERS):
                axis = builder.mul(panel, panel.type(tiles.REGISTERS * _LINES_AHEAD * _LINE))
                axis = tiles.capped(builder, builder.add(axis, panel.type(line * _LINE)), width)
                tiles.emit_prefetch(builder, builder.gep(start, [axis]))
            norms, limits = (
                builder.fadd(
                    tiles.row_term(builder, down, 2, row, term, product.type),
                    tiles.column_terms(builder, across, 2, panel, register, term, product.type),
                )
                for term in (NORM, _LIMIT)
            )
            value = builder.fsub(norms, builder.fadd(product, product))
            lost = builder.fcmp_ordered("<=", value, limits)
            any_lost = cgutils.is_not_null(
                builder, builder.bitcast(lost, ir.IntType(lost.type.count))
            )
            builder.store(builder.or_(builder.load(cancelled), any_lost), cancelled)
            return builder.select(lost, product.type(math.nan), value)

        tile = context, builder, signature, arguments, tiles.add_product
        tiles.emit_tile(*tile, finish=finish, root=arguments[6])
        return builder.load(cancelled)

    return types.boolean(
        rows, index, panels, out, row_terms, column_terms, root, upcoming
    ), generate


@kernel
def _replace_cancelled(
    geometry: Geometry, rows: Indices, columns: Indices, root: bool, out: Floats2D
) -> None:
    for row in range(len(rows)):
        for column in range(len(columns)):
            if np.isnan(out[row, column]):
                value = square(geometry, rows[row], columns[column])
                out[row, column] = np.sqrt(value) if root else value


@kernel
def unite_centres(
    geometry: Geometry, clusters: Clusters, method: int, pairs: Merges, clock: int
) -> None:
    """Make these merges in order, leaving each union's centre in the first slot."""
    rows, offsets = geometry.rows, geometry.offsets
    for index in range(len(pairs.first)):
        first, second = pairs.first[index], pairs.second[index]
        heavy, light, share = heavier_first(method, clusters.sizes, first, second)
        unite(clusters, method, first, second, square(geometry, first, second), clock + index + 1)
        anchor, spare = rows[first], rows[second]
        if heavy == second:
            for axis in range(len(anchor)):
                anchor[axis], spare[axis] = spare[axis], anchor[axis]
        offset, light_offset = rows[offsets[heavy]], rows[offsets[light]]
        for axis in range(len(anchor)):
            spare[axis] = union_offset(
                anchor[axis], offset[axis], spare[axis], light_offset[axis], share
            )
        offsets[first] = second
        _prepare(geometry, first)
