"""Lower bounds on squared distances, from matrix products of rounded rows.

Rows are rounded to float32, and from there to int8. Either way the bound on two rows is

    norm[a] + norm[b] - scale[a] * scale[b] * product(a, b)

where each ``norm`` is a squared length, lowered by all that its row can add to the error.

The bound for int8 is proved as follows. Let ``Q`` be the squared distance between the rounded rows,
and ``e`` the length of what a row lost in rounding. By the triangle inequality the true distance is
within ``e[a] + e[b]`` of ``√Q``. Since ``2xy ≤ t·x² + y²/t`` for any ``t > 0``, its square lies
between

    (1 - t)·Q - 2(e[a]² + e[b]²)/t   and   (1 + t)·(Q + 2(e[a]² + e[b]²)/t)

Integer sums are exact, so these bounds have the same bits on every processor.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.tiles import CACHE_LINE, STRIP
from linkwood.engines.tiled.integer_products import (
    PAIR_STEP,
    add_integer_products,
    has_vnni,
    leading_product,
    takes_bytes,
)
from linkwood.runtime.arrays import (
    Array,
    Float32s,
    Float32s2D,
    Float32s3D,
    Floats,
    Indices,
    Int8s2D,
    Int32s2D,
    Int32s3D,
)
from linkwood.runtime.kernels import inline, intrinsic, kernel, prefetch, reduction, routine
from linkwood.runtime.native.targets import BYTE_PRODUCTS, compiling_target, running_target

_FLOAT32_ROUNDING = 2.0**-24
#: Smaller float32 coordinates become zero, since their products would be subnormal and slow.
_LEAST_COORDINATE = 1e-18
#: For each coordinate, this covers that and the rounding of a centre that lies near the origin.
_ABSOLUTE_ERROR = 1e-23
#: An upper bound adds this many times what the lower one took off: twice, and a margin.
_UPPER_FACTOR = 2.1

#: The ``t`` of the proof. The bounds are tightest where it is the share of their distance that two
#: rows lose. Between neighbours that is about 1/70 for sentence embeddings and 1/30 for the
#: principal components of images. Between the farthest members of two clusters it is less.
NEAR_LOSS, FAR_LOSS = 1 / 56, 1 / 96
#: The rotation rounds each coordinate at most 40 times, so it moves a row by less than this share.
_ROTATION_ERROR = 64 * _FLOAT32_ROUNDING
#: A row with no coordinate above this rounds to zero, so that no product of scales is subnormal.
_LEAST_INT8_COORDINATE = 1e-12
LARGEST_INT8 = 127
#: Up to this width a sum of int8 products fits in an int32.
MOST_INT8_WIDTH = 1 << 16

#: The columns of `RoundedRows.terms`.
NORM, SCALE, CODE_SUM = range(3)


class Float32Rows(NamedTuple):
    values: Float32s2D
    #: By row: its ``NORM``.
    terms: Float32s2D
    #: The lower bound times ``stretch``, plus the errors of its two rows, is an upper bound.
    errors: Float32s
    stretch: float = 1.0

    @classmethod
    def room_for(cls, count: int, width: int) -> "Float32Rows":
        values, terms = np.empty((count, width), np.float32), np.empty((count, 1), np.float32)
        return cls(values, terms, np.empty(count, np.float32))

    def against(
        self, columns: Indices, root: bool, empty: Callable[..., Array]
    ) -> Callable[[Indices], "Products"]:
        """A function from rows to what `bounds` takes. ``empty`` gives room for the columns."""
        panels, terms = tiles.packed(self.values, columns, empty), tiles.packed(self.terms, columns)
        return lambda rows: Products(self.values, rows, self.terms, panels, terms, root)


class Int8Rows(NamedTuple):
    """Rows that are rotated, and then each rounded with a step of its own.

    The rotation is a Walsh-Hadamard transform with fixed random signs (Ailon and Chazelle, 2006).
    It spreads a row's length over all columns, so that a few large ones do not widen the step.
    """

    #: Padded with zeros to whole 32-bit words.
    values: Int8s2D
    #: By row: its ``NORM``, ``SCALE`` and ``CODE_SUM``.
    terms: Float32s2D
    #: As for `Float32Rows`.
    errors: Float32s
    stretch: float
    #: The ``t`` of the proof.
    loss: float
    #: The rotation's signs, for the first and for the last power-of-two run of columns.
    signs: Float32s2D

    @classmethod
    def room_for(cls, count: int, width: int, loss: float) -> "Int8Rows":
        run = 1 << (width.bit_length() - 1)
        # The leading bit of a quadratic Weyl sequence: no NumPy release can change these signs.
        bits = np.arange(2 * run, dtype=np.uint32) ** 2 * np.uint32(0x9E3779B1) >> 31
        signs = ((1 - 2.0 * bits) / math.sqrt(run)).astype(np.float32).reshape(2, run)
        values = np.zeros((count, -(-width // 4) * 4), np.int8)
        terms, errors = np.empty((count, 3), np.float32), np.empty(count, np.float32)
        return cls(values, terms, errors, (1 + loss) / (1 - loss), loss, signs)

    def round_from(self, source: Float32Rows, slots: Indices) -> None:
        _round_to_int8(source, self, slots, np.empty((3, source.values.shape[1]), np.float32))

    def against(
        self, columns: Indices, root: bool, empty: Callable[..., Array]
    ) -> Callable[[Indices], "Products"]:
        """As for `Float32Rows`, in the form that this processor's instructions take."""
        target, codes = running_target(BYTE_PRODUCTS), self.values[columns]
        if has_vnni(target):  # It multiplies unsigned bytes by signed ones, so these are raised.
            codes = codes.view(np.uint8) ^ 0x80
        words = (codes if takes_bytes(target) else codes.astype(np.int16)).view(np.int32)
        panels = tiles.packed(words, np.arange(len(columns)), empty)
        across, all_words = tiles.packed(self.terms, columns), self.values.view(np.int32)

        def operands(rows: Indices) -> Products:
            if takes_bytes(target):
                return Products(all_words, rows, self.terms, panels, across, root)
            words = self.values[rows].astype(np.int16).view(np.int32)
            return Products(words, np.arange(len(rows)), self.terms[rows], panels, across, root)

        return operands


RoundedRows = Float32Rows | Int8Rows


class Products(NamedTuple):
    """A tile that is yet to be computed. Its row ``i`` is ``rows[order[i]]``."""

    rows: Array
    order: Indices
    #: The terms of ``rows``.
    row_terms: Float32s2D
    panels: Array
    column_terms: Float32s3D
    #: Whether the tile holds the roots of the bounds.
    root: bool

    def whole(self, start: int, stop: int, empty: Callable[..., Array]) -> Float32s2D:
        """The bounds of the rows ``start:stop``, padded."""
        bounds(
            self, start, stop, out := tiles.room_for(stop - start, self.panels, np.float32, empty)
        )
        return out


#: The two kinds of `Products`, as a kernel's signature names them. Integers go in 32-bit words.
Float32Products = tuple[Float32s2D, Indices, Float32s2D, Float32s3D, Float32s3D, bool]
Int8Products = tuple[Int32s2D, Indices, Float32s2D, Int32s3D, Float32s3D, bool]


@reduction
def squared_length(row: Array) -> float:
    total = 0.0
    for axis in range(len(row)):
        total += np.float64(row[axis]) * np.float64(row[axis])
    return total


@routine
def round_to_float32(
    rows: Float32Rows, slot: int, anchor: Floats, offset: Floats, origin: Floats, gain: float
) -> None:
    values = rows.values[slot]
    for axis in range(len(values)):
        value = ((anchor[axis] - origin[axis]) + offset[axis]) * gain
        values[axis] = value if abs(value) > _LEAST_COORDINATE else 0.0
    # One rounding for each term of a product, and a few for the inputs and the final sums.
    norm = squared_length(values)
    error = 1.1 * (len(values) + 16) * _FLOAT32_ROUNDING * norm + len(values) * _ABSOLUTE_ERROR
    rows.terms[slot, NORM], rows.errors[slot] = norm - error, _UPPER_FACTOR * error


@kernel
def _round_to_int8(source: Float32Rows, rows: Int8Rows, slots: Indices, work: Float32s2D) -> None:
    rotated, run = work[0], rows.signs.shape[1]
    for slot in slots:
        original = source.values[slot]
        for axis in range(len(rotated)):
            rotated[axis] = original[axis]
        _rotate(rotated[:run], rows.signs[0], work[1], work[2])
        if run < len(rotated):
            _rotate(rotated[len(rotated) - run :], rows.signs[1], work[1], work[2])
        step, lost, code_squares, code_sum = quantise(rotated, LARGEST_INT8, rows.values[slot])
        norm = np.float64(step) * step * code_squares
        lost += _ROTATION_ERROR * (np.sqrt(norm) + lost)
        # The float32 error covers the way from the exact rows, and this bound's own rounding.
        error = 2 * lost * lost / rows.loss + source.errors[slot]
        rows.terms[slot, NORM] = (1 - rows.loss) * norm - error
        rows.terms[slot, SCALE] = step * np.sqrt(2 * (1 - rows.loss))
        rows.terms[slot, CODE_SUM], rows.errors[slot] = code_sum, _UPPER_FACTOR * error


@routine
def _rotate(values: Float32s, signs: Float32s, current: Float32s, following: Float32s) -> None:
    """The transform in Pease's order, whose stages are all alike and so all vectorise."""
    half, remaining = len(values) // 2, len(values)
    for axis in range(len(values)):
        current[axis] = values[axis] * signs[axis]
    while remaining > 1:
        differences = following[half:]
        for axis in range(half):
            even, odd = current[np.uint64(2 * axis)], current[np.uint64(2 * axis + 1)]
            following[axis], differences[axis] = even + odd, even - odd
        current, following, remaining = following, current, remaining // 2
    for axis in range(len(values)):
        values[axis] = current[axis]


@routine
def quantise(values: Float32s, most: int, codes: Array) -> tuple[np.float32, float, Any, Any]:
    """Round a row to multiples of a step, of which the largest is ``most``.

    Returns the step, the length that was lost, and the sums of the codes' squares and of the codes.
    """
    largest = _largest_magnitude(values)
    step = np.float32(max(largest, np.float32(_LEAST_INT8_COORDINATE)) / most)
    inverse = np.float32(1 / step if largest > _LEAST_INT8_COORDINATE else 0)
    squares, total = np.int64(0), np.int64(0)
    for axis in range(len(values)):
        code = np.int32(np.rint(values[axis] * inverse))
        codes[axis], squares, total = code, squares + np.int32(code * code), total + code
    return step, np.sqrt(_lost_square(values, codes, np.float64(step))), squares, total


@inline
def _largest_magnitude(values: Float32s) -> np.float32:
    """Magnitudes are ordered as their bits are, and a maximum of integers vectorises."""
    bits = np.int32(0)
    for axis in range(len(values)):
        bits = max(bits, np.float32(abs(values[axis])).view(np.int32))
    return np.int32(bits).view(np.float32)


@reduction
def _lost_square(values: Float32s, codes: Array, step: float) -> float:
    total = 0.0
    for axis in range(len(values)):
        lost = values[axis] - step * np.float64(np.int32(codes[axis]))
        total += lost * lost
    return total


@reduction
def _float32_product(first: Float32s, second: Float32s) -> np.float32:
    total = np.float32(0)
    for axis in range(len(first)):
        total += first[axis] * second[axis]
    return total


@inline
def float32_bound(rows: Float32Rows, first: int, second: int) -> float:
    """The lower bound of one pair."""
    product = _float32_product(rows.values[first], rows.values[second])
    return rows.terms[first, NORM] + rows.terms[second, NORM] - 2.0 * product


@inline
def float32_upper_bound(rows: Float32Rows, first: int, second: int) -> float:
    return float32_bound(rows, first, second) + rows.errors[first] + rows.errors[second]


@inline
def prefetch_row(rows: Int8Rows, slot: int) -> None:
    for axis in range(0, rows.values.shape[1], CACHE_LINE):
        prefetch(rows.values[slot], axis)
    prefetch(rows.terms[slot], 0)
    prefetch(rows.errors, slot)


@inline
def int8_bound(rows: Int8Rows, first: int, second: int) -> float:
    """The lower bound of one pair."""
    one, other = rows.values[first], rows.values[second]
    product = leading_product(one, other)
    for axis in range(len(one) - len(one) % PAIR_STEP, len(one)):
        product += np.int64(one[np.uint64(axis)]) * np.int64(other[np.uint64(axis)])
    scaled = np.float64(product) * rows.terms[first, SCALE] * rows.terms[second, SCALE]
    return rows.terms[first, NORM] + rows.terms[second, NORM] - scaled


@intrinsic
def _bounds(
    typing_context: Any,
    rows: Any,
    index: Any,
    panels: Any,
    out: Any,
    row_terms: Any,
    column_terms: Any,
    root: Any,
) -> Any:
    """A tile of products, each turned into its bound while it is still in a register."""
    from llvmlite import ir
    from numba import types

    integers = rows.dtype == types.int32

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        down = context.make_array(row_terms)(context, builder, arguments[4]).data
        across = context.make_array(column_terms)(context, builder, arguments[5]).data
        term_count = 3 if integers else 1

        def finish(product: Any, row: Any, panel: Any, register: int) -> Any:
            floats = ir.VectorType(ir.FloatType(), product.type.count)
            of_row = partial(tiles.row_term, builder, down, term_count, row, vector=floats)
            of_columns = partial(
                tiles.column_terms, builder, across, term_count, panel, register, vector=floats
            )
            if not integers:
                scaled = builder.fadd(product, product)
            else:
                if has_vnni(compiling_target()):  # Undo the raising of the columns.
                    raised = builder.fmul(of_row(CODE_SUM), floats(128.0))
                    product = builder.sub(product, builder.fptosi(raised, product.type))
                scaled = builder.fmul(builder.sitofp(product, floats), of_columns(SCALE))
                scaled = builder.fmul(scaled, of_row(SCALE))
            bound = builder.fsub(builder.fadd(of_row(NORM), of_columns(NORM)), scaled)
            positive = builder.fcmp_ordered(">", bound, floats(0.0))
            return builder.select(positive, bound, floats(0.0))

        step = add_integer_products if integers else tiles.add_product
        tiles.emit_tile(
            context, builder, signature, arguments, step, finish=finish, root=arguments[6]
        )

    return types.void(rows, index, panels, out, row_terms, column_terms, root), generate


@kernel(wide=BYTE_PRODUCTS)
def bounds(
    products: Float32Products | Int8Products, top: int, bottom: int, out: Float32s2D
) -> None:
    """The bounds of the rows ``top:bottom``. ``out`` has room for whole strips of them."""
    rows, order, row_terms, panels, column_terms, root = products
    # The rows after ``bottom`` are only prefetched, or fill up the last strip.
    strips = out[: (bottom - top + STRIP - 1) // STRIP * STRIP]
    _bounds(rows, order[top:], panels, strips, row_terms, column_terms, root)
