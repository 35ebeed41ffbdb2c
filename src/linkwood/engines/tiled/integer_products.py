"""The instructions that multiply rows of small integers: VNNI's, AVX2's, ARM's or portable ones."""

from typing import Any

from linkwood.runtime.kernels import intrinsic
from linkwood.runtime.native.targets import Target, compiling_target

#: The product of one pair takes this many coordinates at a time.
PAIR_STEP = 32


def has_vnni(target: Target) -> bool:
    return "avx512vnni" in target.features or "avxvnni" in target.features


def takes_bytes(target: Target) -> bool:
    """Whether it multiplies four bytes a lane. Any other multiplies two 16-bit integers."""
    return has_vnni(target) or "dotprod" in target.features


def beats_float32(target: Target) -> bool:
    return takes_bytes(target) or "avx2" in target.features


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    from llvmlite import ir
    from numba.core import cgutils

    shape = ir.FunctionType(result, [operand.type for operand in operands])
    function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}")
    return builder.call(function, operands)


def add_integer_products(builder: Any, total: Any, row: Any, columns: Any) -> Any:
    """Each 32-bit lane of the operands holds what `takes_bytes` says."""
    from llvmlite import ir

    if has_vnni(compiling_target()):
        name = f"x86.avx512.vpdpbusd.{32 * total.type.count}"
        return _call(builder, name, total.type, total, columns, row)
    if takes_bytes(compiling_target()):
        codes = ir.VectorType(ir.IntType(8), 4 * total.type.count)
        operands = builder.bitcast(columns, codes), builder.bitcast(row, codes)
        return _call(builder, "aarch64.neon.sdot.v4i32.v16i8", total.type, total, *operands)
    halves = ir.VectorType(ir.IntType(16), 2 * total.type.count)
    return _add_halves(
        builder, total, builder.bitcast(row, halves), builder.bitcast(columns, halves)
    )


def _add_bytes(builder: Any, total: Any, first: Any, second: Any) -> Any:
    """Add the products of two vectors of signed bytes, in some order, to 32-bit totals."""
    from llvmlite import ir

    words = total.type
    halves = ir.VectorType(ir.IntType(16), 2 * words.count)
    if "avx2" in compiling_target().features:
        # One factor must be unsigned, so its signs move to the other. No code is -128, and so two
        # products fit in 16 bits.
        magnitudes, signed = (
            _call(builder, "x86.avx2.psign.b", first.type, row, first) for row in (first, second)
        )
        sums = _call(builder, "x86.avx2.pmadd.ub.sw", halves, magnitudes, signed)
        return _add_halves(builder, total, sums, halves(1))
    for start in (0, halves.count):
        places = ir.VectorType(words.element, halves.count)(
            list(range(start, start + halves.count))
        )
        parts = (builder.shuffle_vector(row, row, places) for row in (first, second))
        total = _add_halves(builder, total, *(builder.sext(part, halves) for part in parts))
    return total


def _add_halves(builder: Any, total: Any, row: Any, columns: Any) -> Any:
    """Add the products of two neighbouring 16-bit integers to each 32-bit total."""
    from llvmlite import ir

    words, halves = total.type, row.type
    if "avx2" in compiling_target().features:
        name = "x86.avx512.pmaddw.d.512" if words.count == 16 else "x86.avx2.pmadd.wd"
        return builder.add(total, _call(builder, name, words, row, columns))
    doubled = ir.VectorType(words.element, halves.count)
    products = builder.mul(builder.sext(row, doubled), builder.sext(columns, doubled))
    even, odd = (
        builder.shuffle_vector(products, products, words(list(range(first, halves.count, 2))))
        for first in (0, 1)
    )
    return builder.add(total, builder.add(even, odd))


@intrinsic
def leading_product(typing_context: Any, one: Any, other: Any) -> Any:
    """The product of two int8 rows, over the whole steps of ``PAIR_STEP`` that they hold."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = [context.make_array(one)(context, builder, row) for row in arguments]
        words, codes = (
            ir.VectorType(ir.IntType(32), PAIR_STEP // 4),
            ir.VectorType(ir.IntType(8), PAIR_STEP),
        )
        total, count = cgutils.alloca_once_value(builder, words(None)), rows[0].nitems
        starts = [builder.bitcast(row.data, codes.as_pointer()) for row in rows]
        with cgutils.for_range(builder, builder.udiv(count, count.type(PAIR_STEP))) as loop:
            operands = (builder.load(builder.gep(start, [loop.index]), align=1) for start in starts)
            builder.store(_add_bytes(builder, builder.load(total), *operands), total)
        shape, name = (
            ir.FunctionType(words.element, [words]),
            f"llvm.vector.reduce.add.v{words.count}i32",
        )
        reduce = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(reduce, [builder.load(total)])

    return types.int32(one, other), generate
