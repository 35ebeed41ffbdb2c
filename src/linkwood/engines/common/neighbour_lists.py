"""What the stored and the tiled engine share in listing each cluster's nearest few.

Both read a row of values at a time. Few of them are near enough to enter a list, so `near_flags`
tests many at once in vector registers, and `insert` takes only those that it flagged.
"""

from typing import Any

import numpy as np

from linkwood.distances.tiles import broadcast
from linkwood.engines.common.ties import is_nearer
from linkwood.runtime.arrays import Array, Floats, Int32s
from linkwood.runtime.kernels import count_bits, inline, intrinsic

#: How many values `near_flags` tests at a time.
FLAG_COUNT = 32
#: A list has room for fewer than 64. It is quickest with room for a multiple of this.
LIST_STEP = 16

#: The shift, the divisor and the cutoff of a row's cluster, and those of the columns' clusters.
RowTerms = tuple[float, float, float]
ColumnTerms = tuple[Array | None, Array | None, Array]


@inline
def insert(
    others: Int32s, values: Floats, length: int, slot: int, other: int, value: float
) -> None:
    """Put a neighbour into the ascending list of ``slot``. A full list loses its last.

    The list is searched and moved by whole vectors, which leaves no branch to mispredict.
    """
    whole, below = len(values) - len(values) % LIST_STEP, np.uint64(0)
    used = min(whole, length + 1)  # The places of whole vectors that can change.
    for start in range(0, used, LIST_STEP):
        below |= _flags_below(values, start, value) << np.uint64(start)
    rank = count_bits(below & np.uint64((1 << length) - 1))
    while rank < length and not is_nearer(slot, other, value, others[rank], values[rank]):
        rank += 1
    for at in range(len(values) - 1, max(whole, rank) - 1, -1):
        others[at] = other if at == rank else others[at - 1]
        values[at] = value if at == rank else values[at - 1]
    for start in range((used - 1) // LIST_STEP * LIST_STEP, -1, -LIST_STEP):
        before = max(start - 1, 0)
        _open_place(values, start, rank, values[before], value)
        _open_place(others, start, rank, others[before], other)


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, at: Any, count: int) -> Any:
    """Emit the address of ``array[at : at + count]``, as one vector."""
    from llvmlite import ir

    first = builder.gep(context.make_array(kind)(context, builder, array).data, [at])
    vector = ir.VectorType(context.get_data_type(kind.dtype), count)
    return builder.bitcast(first, vector.as_pointer())


def _as_bits(builder: Any, flags: Any) -> Any:
    from llvmlite import ir

    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), ir.IntType(64))


@intrinsic
def _flags_below(typing_context: Any, values: Any, start: Any, value: Any) -> Any:
    """A bit for each of the ``LIST_STEP`` values from ``start`` that is below ``value``."""
    from numba import types

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        old = builder.load(
            _vector_at(context, builder, values, arguments[0], arguments[1], LIST_STEP), align=1
        )
        new = broadcast(builder, arguments[2], old.type)
        return _as_bits(builder, builder.fcmp_ordered("<", old, new))

    return types.uint64(values, types.int64, types.float64), generate


@intrinsic
def _open_place(
    typing_context: Any, entries: Any, start: Any, rank: Any, before: Any, new: Any
) -> Any:
    """Insert at ``rank``, within the ``LIST_STEP`` entries from ``start``, after ``before``."""
    from llvmlite import ir
    from numba import types

    words = ir.VectorType(ir.IntType(32), LIST_STEP)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _vector_at(context, builder, entries, arguments[0], arguments[1], LIST_STEP)
        old, places = builder.load(address, align=1), words(list(range(LIST_STEP)))
        place = builder.trunc(builder.sub(arguments[2], arguments[1]), words.element)
        place = broadcast(builder, place, words)
        carried, inserted = (broadcast(builder, value, old.type) for value in arguments[3:])
        moved = builder.shuffle_vector(old, carried, words([LIST_STEP, *range(LIST_STEP - 1)]))
        moved = builder.select(builder.icmp_signed("==", places, place), inserted, moved)
        result = builder.select(builder.icmp_signed("<", places, place), old, moved)
        builder.store(result, address, align=1)

    element = entries.dtype
    return types.void(entries, types.int64, types.int64, element, element), generate


@inline
def near_flags(
    values: Array, start: int, squared: bool, row: RowTerms, columns: ColumnTerms
) -> np.uint64:
    """A bit for each of the next values that may be below the cutoff of its row or its column.

    The test is ``value < cutoff * divisors - shifts``, with the larger of the two cutoffs, and the
    sums of the two divisors and shifts. It runs in the precision of the columns' terms, whose
    shifts may be None. Without divisors the cutoff stands alone. The value is ``squared`` if asked.
    """
    if len(values) < FLAG_COUNT:
        return np.uint64((1 << len(values)) - 1)
    at = min(start, len(values) - FLAG_COUNT)  # The last step overlaps the one before.
    return _compare(values, at, squared, row, columns) >> np.uint64(start - at)


@intrinsic
def _compare(
    typing_context: Any, values: Any, at: Any, squared: Any, row: Any, columns: Any
) -> Any:
    from numba import types
    from numba.core import cgutils

    real = columns[2].dtype

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def load(kind: Any, array: Any) -> Any:
            address = _vector_at(context, builder, kind, array, arguments[1], FLAG_COUNT)
            return builder.load(address, align=1)

        own, arrays = (cgutils.unpack_tuple(builder, terms) for terms in arguments[3:])
        shifts, divisors, cutoffs = (
            None if kind == types.none else load(kind, array)
            for kind, array in zip(columns, arrays, strict=True)
        )
        reals = cutoffs.type  # type: ignore[union-attr]
        shift, divisor, cutoff = (
            broadcast(builder, context.cast(builder, term, kind, real), reals)
            for kind, term in zip(row, own, strict=True)
        )
        value = load(values, arguments[0])
        if values.dtype != real:
            value = (builder.fpext if values.dtype == types.float32 else builder.uitofp)(
                value, reals
            )
        value = builder.select(arguments[2], builder.fmul(value, value), value)
        cutoff = builder.select(builder.fcmp_ordered(">", cutoff, cutoffs), cutoff, cutoffs)
        limit = (
            cutoff if divisors is None else builder.fmul(cutoff, builder.fadd(divisor, divisors))
        )
        if shifts is not None:
            limit = builder.fsub(limit, builder.fadd(shift, shifts))
        return _as_bits(builder, builder.fcmp_ordered("<", value, limit))

    return types.uint64(values, types.int64, types.boolean, row, columns), generate
