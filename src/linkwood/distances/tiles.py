"""Every row against every column, in vector registers: the inner loop of all dense blocks.

This is how a matrix product is computed, with the multiplication open to choice. Each result is
accumulated alone, coordinate by coordinate, so unlike a BLAS product it has the same bits in a tile
of any shape, on any thread, and with row and column exchanged.

A kernel takes ``(rows, index, panels, out)``. It sets ``out[i, j]`` from ``rows[index[i]]`` and the
``j``-th row that ``packed`` put in the panels.
"""

import math
import threading
from collections.abc import Callable
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from linkwood.runtime.arrays import (
    Array,
    Floats2D,
    Floats3D,
    Indices,
    Int32s2D,
    Int32s3D,
    Reals2D,
    Reals3D,
    UInt64s2D,
    UInt64s3D,
)
from linkwood.runtime.kernels import intrinsic, kernel
from linkwood.runtime.native.targets import AVX512, POPCOUNT, compiling_target, running_target

#: Six rows by two registers of sums leave four of sixteen registers for the operands.
STRIP, REGISTERS = 6, 2
CACHE_LINE = 64
#: Up to this many columns, under AVX-512, multiplying is the quicker way to a root.
_WIDEST_FOR_NEWTON = 40

#: The magnitudes that `relative_gaps` allows, beside zero. A product of four then stays in range,
#: and the size that stands in for zero, so that 0 / 0 is 0, is lost in rounding beside any other.
RELATIVE_RANGE, _ZERO_SIZE = (1e-55, 1e70), 1e-75

#: ``step(builder, total, first, second)`` adds a coordinate. One with a span takes several pairs.
Step = Callable[..., Any]
Kernel = Callable[[Array, Indices, Array, Array], None]


def aligned(shape: tuple[int, ...], dtype: Any, new: Callable[..., Array] = np.empty) -> Array:
    """An array that starts on a cache line, so that no load of a vector spans two."""
    memory = new(math.prod(shape) * np.dtype(dtype).itemsize + CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % CACHE_LINE)


class Scratch(threading.local):
    """Gives each thread the same memory at every call, in place of ``np.empty``.

    Where the allocator returns freed memory at once, as on Dask's workers, touching a new tile's
    pages costs a good part of computing it.
    """

    memory = np.empty(0, np.uint8)

    def __call__(self, shape: tuple[int, ...], dtype: Any) -> Array:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if len(self.memory) < size:
            self.memory = aligned((size,), np.uint8)
        return np.ndarray(shape, dtype, self.memory)


class TileMemory(NamedTuple):
    """Each is used as ``np.empty`` is: for the columns of a tile, and for its values."""

    panels: Callable[..., Array]
    tile: Callable[..., Array]


#: The panels of one block at a time, on each thread.
panel_memory = Scratch()


def packed(rows: Array, index: Indices, empty: Callable[..., Array] = np.empty) -> Array:
    """These rows as panels: ``panels[p, k]`` holds coordinate ``k`` of a few rows, side by side."""
    _pack(rows, index, panels := panel_room(len(index), rows.shape[1], rows.dtype, empty))
    return panels


def panel_room(rows: int, width: int, dtype: Any, empty: Callable[..., Array]) -> Array:
    lanes = REGISTERS * running_target(AVX512).vector_bytes // np.dtype(dtype).itemsize
    return empty((-(-rows // lanes), width, lanes), dtype)


def room_for(rows: int, panels: Array, dtype: Any, empty: Callable[..., Array] = np.empty) -> Array:
    """An array for a kernel's results, with padding after the last row and the last column."""
    return empty((-(-rows // STRIP) * STRIP, panels.shape[0] * panels.shape[2]), dtype)


def tile(
    compute: Kernel,
    rows: Array,
    index: Indices,
    panels: Array,
    empty: Callable[..., Array] = np.empty,
) -> Array:
    """A kernel's results, padded."""
    out = room_for(len(index), panels, rows.dtype, empty)
    compute(rows, index, panels, out)
    return out


def block(compute: Kernel, rows: Array, down: Indices, across: Indices) -> Array:
    """A kernel's results for two lists of rows."""
    panels = packed(rows, across, panel_memory)
    return tile(compute, rows, down, panels)[: len(down), : len(across)]


@kernel
def _pack(
    rows: Reals2D | UInt64s2D | Int32s2D, index: Indices, panels: Reals3D | UInt64s3D | Int32s3D
) -> None:
    lanes = panels.shape[2]
    for place in range(len(panels)):
        panel = panels[place]
        for lane in range(lanes):
            row = rows[index[min(place * lanes + lane, len(index) - 1)]]
            for coordinate in range(len(row)):
                panel[coordinate, lane] = row[coordinate]


def call_llvm(builder: Any, name: str, *arguments: Any) -> Any:
    """One of LLVM's built-in functions, on vectors."""
    from llvmlite import ir
    from numba.core import cgutils

    kind = arguments[0].type
    element = {"float": "f32", "double": "f64", "i64": "i64"}[str(kind.element)]
    shape = ir.FunctionType(kind, [kind] * len(arguments))
    full_name = f"llvm.{name}.v{kind.count}{element}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, full_name), arguments)


def broadcast(builder: Any, value: Any, vector: Any) -> Any:
    """The value in every lane."""
    from llvmlite import ir

    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))


def add_product(builder: Any, total: Any, first: Any, second: Any) -> Any:
    return call_llvm(builder, "fmuladd", first, second, total)


def _add_square(builder: Any, total: Any, first: Any, second: Any) -> Any:
    gap = builder.fsub(first, second)
    return call_llvm(builder, "fmuladd", gap, gap, total)


def _add_gap(builder: Any, total: Any, first: Any, second: Any) -> Any:
    return builder.fadd(total, call_llvm(builder, "fabs", builder.fsub(first, second)))


def _keep_largest_gap(builder: Any, total: Any, first: Any, second: Any) -> Any:
    gap = call_llvm(builder, "fabs", builder.fsub(first, second))
    return builder.select(builder.fcmp_ordered(">", total, gap), total, gap)


def _count_unequal(builder: Any, total: Any, first: Any, second: Any) -> Any:
    unequal = builder.fcmp_unordered("!=", first, second)
    return builder.fadd(total, builder.select(unequal, total.type(1.0), total.type(0.0)))


def _count_unequal_bits(builder: Any, total: Any, first: Any, second: Any) -> Any:
    return builder.add(total, call_llvm(builder, "ctpop", builder.xor(first, second)))


def _add_relative_gaps(builder: Any, total: Any, *operands: Any) -> Any:
    """Several of Canberra's fractions, over one denominator, since division is the slow part."""

    def size(value: Any) -> Any:
        magnitude, least = call_llvm(builder, "fabs", value), value.type(_ZERO_SIZE)
        return builder.select(builder.fcmp_ordered(">", magnitude, least), magnitude, least)

    fractions = [
        (call_llvm(builder, "fabs", builder.fsub(one, other)), builder.fadd(size(one), size(other)))
        for one, other in zip(operands[::2], operands[1::2], strict=True)
    ]
    above, below = fractions[0]
    for gap, sizes in fractions[1:]:
        above = call_llvm(builder, "fmuladd", above, sizes, builder.fmul(gap, below))
        below = builder.fmul(below, sizes)
    return builder.fadd(total, builder.fdiv(above, below))


def _accumulate(
    builder: Any, step: Step, span: int, rows: list, panel: Any, width: Any, vector: Any
) -> list:
    """Emit the loop over the coordinates of one strip and one panel. Returns its totals."""
    from numba.core import cgutils

    totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(STRIP * REGISTERS)]
    number = width.type

    def column(coordinate: Any, register: int) -> Any:
        at = builder.add(builder.mul(coordinate, number(REGISTERS)), number(register))
        return builder.load(builder.gep(panel, [at]), align=1)

    def take_step(first: Any, length: int) -> None:
        coordinates = [builder.add(first, number(offset)) for offset in range(length)]
        columns = [[column(at, register) for at in coordinates] for register in range(REGISTERS)]
        for down, row in enumerate(rows):
            values = [builder.load(builder.gep(row, [at])) for at in coordinates]
            values = [broadcast(builder, value, vector) for value in values]
            for total, others in zip(totals[down * REGISTERS :], columns, strict=False):
                operands = chain(*zip(values, others, strict=True))
                builder.store(step(builder, builder.load(total), *operands), total)

    steps = builder.udiv(width, number(span))
    with cgutils.for_range(builder, steps) as loop:
        take_step(builder.mul(loop.index, number(span)), span)
    if span > 1:
        with cgutils.for_range(builder, width, start=builder.mul(steps, number(span))) as rest:
            take_step(rest.index, 1)
    return [builder.load(total) for total in totals]


def emit_tile(
    context: Any,
    builder: Any,
    signature: Any,
    arguments: Any,
    step: Step,
    span: int = 1,
    finish: Callable[..., Any] | None = None,
    root: Any = None,
) -> None:
    """Emit the loops of a kernel. Numba's vectoriser will not keep twelve sums in registers.

    ``finish(total, row, panel, register)`` gives what is stored in place of a vector of totals.
    Where ``root`` is true at run time, the root of that is stored.
    """
    from llvmlite import ir
    from numba.core import cgutils

    rows, index, panels, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:4], arguments, strict=False)
    )
    element = context.get_data_type(signature.args[0].dtype)
    element_bytes = context.get_abi_sizeof(element)
    vector = ir.VectorType(element, compiling_target().vector_bytes // element_bytes)
    panel_count, width, _ = cgutils.unpack_tuple(builder, panels.shape)
    number, add, times = width.type, builder.add, builder.mul
    strips = builder.sdiv(builder.extract_value(out.shape, 0), number(STRIP))

    def rows_of(strip: Any) -> list[Any]:
        places = (add(times(strip, number(STRIP)), number(down)) for down in range(STRIP))
        return [
            builder.load(builder.gep(index.data, [capped(builder, at, index.nitems)]))
            for at in places
        ]

    def address(row: Any) -> Any:
        return builder.gep(rows.data, [times(row, width)])

    def vector_at(array: Any, offset: Any) -> Any:
        start = builder.bitcast(array.data, vector.as_pointer())
        return builder.gep(start, [times(offset, number(REGISTERS))])

    with cgutils.for_range(builder, strips) as strip:
        own, following = rows_of(strip.index), rows_of(add(strip.index, number(1)))
        starts, next_starts = list(map(address, own)), list(map(address, following))
        with cgutils.for_range(builder, panel_count) as panel:
            # Rows lie scattered, so each panel fetches a line of each row of the next strip.
            line = capped(builder, times(panel.index, number(CACHE_LINE // element_bytes)), width)
            for start in next_starts:
                emit_prefetch(builder, builder.gep(start, [line]))
            source = vector_at(panels, times(panel.index, width))
            totals = _accumulate(builder, step, span, starts, source, width, vector)
            # All are finished before any is stored, so that they can share what they load.
            if finish is not None:
                places = (divmod(at, REGISTERS) for at in range(len(totals)))
                totals = [
                    finish(total, own[down], panel.index, register)
                    for total, (down, register) in zip(totals, places, strict=True)
                ]
            if root is not None:  # Roots from integers must have the same bits everywhere.
                columns = width if totals[0].type == vector else number(_WIDEST_FOR_NEWTON + 1)
                totals = _roots_if(builder, root, columns, totals)
            for at, result in enumerate(totals):
                down, register = divmod(at, REGISTERS)
                place = add(times(strip.index, number(STRIP)), number(down))
                target = vector_at(out, add(times(place, panel_count), panel.index))
                result = builder.bitcast(result, vector)
                builder.store(result, builder.gep(target, [number(register)]), align=1)


def capped(builder: Any, index: Any, count: Any) -> Any:
    """Emit ``min(index, count - 1)``."""
    last = builder.sub(count, count.type(1))
    return builder.select(builder.icmp_signed("<", index, last), index, last)


def row_term(builder: Any, terms: Any, count: int, row: Any, term: int, vector: Any) -> Any:
    """For a ``finish``: emit ``terms[row, term]`` in every lane, given ``count`` terms a row."""
    at = builder.add(builder.mul(row, row.type(count)), row.type(term))
    return broadcast(builder, builder.load(builder.gep(terms, [at])), vector)


def column_terms(
    builder: Any, terms: Any, count: int, panel: Any, register: int, term: int, vector: Any
) -> Any:
    """The same for a register's columns, from terms that were `packed` as the columns were."""
    at = builder.mul(panel, panel.type(count * REGISTERS))
    at = builder.add(at, panel.type(term * REGISTERS + register))
    return builder.load(builder.gep(builder.bitcast(terms, vector.as_pointer()), [at]), align=1)


def _roots_if(builder: Any, root: Any, width: Any, vectors: list[Any]) -> list[Any]:
    """Emit the square roots of these vectors if ``root`` is true.

    The processor's roots run beside the products of wide rows, but narrow rows would wait for them.
    """
    from numba.core import cgutils

    results = [cgutils.alloca_once_value(builder, values) for values in vectors]
    widest = _WIDEST_FOR_NEWTON if compiling_target().vector_bytes == CACHE_LINE else 0
    narrow = builder.icmp_signed("<=", width, width.type(widest))
    with builder.if_then(root), builder.if_else(narrow) as (by_newton, by_processor):
        with by_newton:
            for start in range(0, len(vectors), STRIP):
                roots = _newton_roots(builder, vectors[start : start + STRIP])
                for values, result in zip(roots, results[start:], strict=False):
                    builder.store(values, result)
        with by_processor:
            for values, result in zip(vectors, results, strict=True):
                builder.store(call_llvm(builder, "sqrt", values), result)
    return [builder.load(result) for result in results]


def _newton_roots(builder: Any, vectors: list[Any]) -> list[Any]:
    """Emit the roots of zeros, normal numbers or NaN, by Goldschmidt's form of Newton's method.

    Halving the exponent guesses the inverse root within 3.5%, and each step squares that error.
    In float64 a last step leaves an error far below the last place. In float32 the result is low by
    under 1e-5, so the root of a lower bound is still one. The vectors take each step in turn, so
    that none waits for its own last step.
    """
    from llvmlite import ir

    reals, double = vectors[0].type, str(vectors[0].type.element) == "double"
    words = ir.VectorType(ir.IntType(64 if double else 32), reals.count)
    guess = words(0x5FD6EB50C7B537A9 if double else 0x5EB75A86)

    def fused(*operands: list[Any]) -> list[Any]:
        return [call_llvm(builder, "fmuladd", *each) for each in zip(*operands, strict=True)]

    halved = [builder.lshr(builder.bitcast(values, words), words(1)) for values in vectors]
    half_inverses = [builder.bitcast(builder.sub(guess, bits), reals) for bits in halved]
    roots = list(map(builder.fmul, map(builder.fadd, vectors, vectors), half_inverses))
    for _ in range(3 if double else 2):
        errors = fused(list(map(builder.fneg, roots)), half_inverses, [reals(0.5)] * len(roots))
        roots = fused(roots, errors, roots)
        half_inverses = fused(half_inverses, errors, half_inverses)
    if not double:
        return [builder.fmul(values, reals(1 - 2.0**-20)) for values in roots]
    return fused(fused(list(map(builder.fneg, roots)), roots, vectors), half_inverses, roots)


def emit_prefetch(builder: Any, address: Any) -> None:
    from llvmlite import ir
    from numba.core import cgutils

    word, pointer = ir.IntType(32), cgutils.voidptr_t
    shape = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
    hint = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
    builder.call(hint, [builder.bitcast(address, pointer), word(0), word(3), word(1)])


def tiler(step: Step, span: int = 1) -> Any:
    """An intrinsic that fills a tile by this step."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit_tile(context, builder, signature, arguments, step, span)

    @intrinsic
    def loops(typing_context: Any, rows: Any, index: Any, panels: Any, out: Any) -> Any:
        from numba import types

        if all(array.layout == "C" for array in (rows, index, panels, out)):
            return types.void(rows, index, panels, out), generate
        return None

    return loops


_squares, _gaps = tiler(_add_square), tiler(_add_gap)
_largest_gaps, _unequal = tiler(_keep_largest_gap), tiler(_count_unequal)
_unequal_bits = tiler(_count_unequal_bits)
_relative_gaps = tiler(_add_relative_gaps, span=4)


@kernel(wide=AVX512)
def squares(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    """Squared Euclidean distances, from differences: nothing cancels."""
    _squares(rows, index, panels, out)


@kernel(wide=AVX512)
def gaps(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    _gaps(rows, index, panels, out)


@kernel(wide=AVX512)
def largest_gaps(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    _largest_gaps(rows, index, panels, out)


@kernel(wide=AVX512)
def unequal(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    _unequal(rows, index, panels, out)


@kernel(wide=POPCOUNT)
def unequal_bits(rows: UInt64s2D, index: Indices, panels: UInt64s3D, out: UInt64s2D) -> None:
    _unequal_bits(rows, index, panels, out)


@kernel(wide=AVX512)
def relative_gaps(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    """Canberra distances."""
    _relative_gaps(rows, index, panels, out)
