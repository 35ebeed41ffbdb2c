"""Counts the columns at which two rows hold different symbols, 64 columns at a time.

Each column's symbols are numbered from 0. A group of 64 columns is then stored as planes of bits,
one word each: the first says which columns hold a symbol at all, and the others hold the binary
digits of the numbers. Two rows differ wherever both hold a symbol and any of those planes differs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.rows import as_indices
from linkwood.runtime.arrays import (
    Floats,
    Floats2D,
    Indices,
    Indices2D,
    Int32s,
    UInt64s,
    UInt64s2D,
    UInt64s3D,
)
from linkwood.runtime.kernels import count_bits, intrinsic, kernel
from linkwood.runtime.native.targets import POPCOUNT, compiling_target
from linkwood.runtime.pool import Pool, spans

#: The rows that are compared with a panel at once. With two registers for each, their differences
#: fill half of AVX2's registers, and their differences and totals half of AVX-512's.
_STRIP, _REGISTERS = 4, 2
#: The columns that are numbered at a time: a cache line of float64, and little memory.
_NUMBERED_COLUMNS = 8


class BitPlanes(NamedTuple):
    #: A row of words for each item.
    words: UInt64s2D
    #: Group ``g`` has the words ``starts[g]:starts[g + 1]``.
    starts: Indices

    @classmethod
    def of(cls, shape: tuple[int, int], symbols: Callable[[slice], Indices2D], pool: Pool) -> Self:
        """``symbols(columns)`` gives a row for each of those columns, with 0 for no symbol."""
        count, groups = shape[0], spans(shape[1], 64)

        def encode(planes: UInt64s2D, first: int, last: int) -> int:
            table, numbers = np.empty(2 << count.bit_length(), np.int32), np.empty(count, np.uint64)
            used = 1
            for start, stop in spans(last - first, _NUMBERED_COLUMNS):
                part = symbols(slice(first + start, first + stop))
                used = max(used, _encode(part, start, table, numbers, planes))
            return used

        def store(group: int) -> None:
            planes = np.zeros((starts[group + 1] - starts[group], count), np.uint64)
            encode(planes, *groups[group])
            words[:, starts[group] : starts[group + 1]] = planes.T

        # A first pass only counts the planes, so that they are never held twice.
        starts = np.cumsum([0, *pool.map(encode, groups, np.empty((0, count), np.uint64))])
        words = np.empty((count, starts[-1]), np.uint64)
        pool.map(store, [(group,) for group in range(len(groups))])
        return cls(words, starts.astype(np.int64))

    @property
    def held(self) -> UInt64s2D:
        """The planes that say which columns hold a symbol."""
        return self.words.take(self.starts[:-1], axis=1)

    def differences(self, rows: Indices, columns: Indices) -> Floats:
        """A new block of counts."""
        # The shorter side is padded less as rows, and the longer then needs no copy as panels.
        as_given = len(rows) >= min(len(columns), 32)
        down, across = map(as_indices, (rows, columns) if as_given else (columns, rows))
        panels = tiles.packed(self.words, across, tiles.panel_memory)
        out = np.empty((-(-len(down) // _STRIP) * _STRIP, panels.shape[0] * panels.shape[2]))
        _count_block(self, down, panels, out)
        counts = out[: len(down), : len(across)]
        return np.ascontiguousarray(counts if as_given else counts.T)

    def paired_differences(self, first: Indices, second: Indices) -> Floats:
        out = np.empty(len(first))
        _count_pairs(self, as_indices(first), as_indices(second), out)
        return out


@kernel
def _encode(
    columns: Indices2D, first_bit: int, table: Int32s, numbers: UInt64s, planes: UInt64s2D
) -> int:
    """Add some columns to a group's planes, if given any, and return how many planes they need.

    ``table`` is a hash table, which gives the first row that holds each symbol.
    """
    mask, used = len(table) - 1, 1
    for column in range(len(columns)):
        symbols, bit, distinct = columns[column], np.uint64(first_bit + column), 0
        for slot in range(len(table)):
            table[slot] = -1
        for row in range(len(symbols)):
            numbers[row] = 0
            if symbols[row] == 0:
                continue
            # Fibonacci hashing, after folding in the high bits, where a float's digits are.
            folded = np.uint64(symbols[row]) ^ (np.uint64(symbols[row]) >> np.uint64(32))
            place = np.int64(folded * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(32)) & mask
            while table[place] >= 0 and symbols[table[place]] != symbols[row]:
                place = (place + 1) & mask
            if table[place] < 0:
                table[place], numbers[row] = row, 2 * distinct + 1  # The lowest bit says "held".
                distinct += 1
            numbers[row] = numbers[table[place]]
        while 1 << used < 2 * distinct:
            used += 1
        for plane in range(min(used, len(planes))):
            words, shift = planes[plane], np.uint64(plane)
            for row in range(len(words)):
                words[row] |= ((numbers[row] >> shift) & np.uint64(1)) << bit
    return used


@kernel
def _count_pairs(planes: BitPlanes, first: Indices, second: Indices, out: Floats) -> None:
    starts = planes.starts
    for pair in range(len(out)):
        one, other, total = planes.words[first[pair]], planes.words[second[pair]], 0
        for group in range(len(starts) - 1):
            differ = np.uint64(0)
            for plane in range(np.uint64(starts[group] + 1), np.uint64(starts[group + 1])):
                differ |= one[plane] ^ other[plane]
            total += count_bits(differ & one[starts[group]] & other[starts[group]])
        out[pair] = total


@kernel(wide=POPCOUNT)
def _count_block(planes: BitPlanes, rows: Indices, panels: UInt64s3D, out: Floats2D) -> None:
    """Each panel stays in the first-level cache while the rows stream past it."""
    words, last = planes.words, len(rows) - 1
    for panel in range(len(panels)):
        left = panel * panels.shape[2]
        for top in range(0, len(rows), _STRIP):
            strip = (
                words[rows[top]],
                words[rows[min(top + 1, last)]],
                words[rows[min(top + 2, last)]],
                words[rows[min(top + 3, last)]],
            )
            counts = out[top, left:], out[top + 1, left:], out[top + 2, left:], out[top + 3, left:]
            _count_strip(strip, panels[panel], planes.starts, counts)


@intrinsic
def _count_strip(typing_context: Any, strip: Any, panel: Any, starts: Any, counts: Any) -> Any:
    """`_count_pairs` for a strip of rows and a panel, in vector registers."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def arrays(kind: Any, values: Any) -> list[Any]:
            parts = cgutils.unpack_tuple(builder, values)
            return [context.make_array(kind.dtype)(context, builder, part).data for part in parts]

        rows, outputs = arrays(strip, arguments[0]), arrays(counts, arguments[3])
        columns = context.make_array(panel)(context, builder, arguments[1]).data
        bounds = context.make_array(starts)(context, builder, arguments[2])
        word, lanes = ir.IntType(64), compiling_target().vector_bytes // 8
        vector, reals = ir.VectorType(word, lanes), ir.VectorType(ir.DoubleType(), lanes)
        cells = [(row, register) for row in range(_STRIP) for register in range(_REGISTERS)]
        totals = [cgutils.alloca_once_value(builder, vector(None)) for _ in cells]
        differences = [cgutils.alloca_once(builder, vector) for _ in cells]

        def operands(plane: Any) -> list[tuple[Any, Any]]:
            """For each cell, its row's word in every lane, and its columns' words."""
            first = builder.gep(columns, [builder.mul(plane, word(_REGISTERS * lanes))])
            first = builder.bitcast(first, vector.as_pointer())
            across = [
                builder.load(builder.gep(first, [word(k)]), align=1) for k in range(_REGISTERS)
            ]
            down = [builder.load(builder.gep(row, [plane])) for row in rows]
            down = [tiles.broadcast(builder, value, vector) for value in down]
            return [(down[row], across[register]) for row, register in cells]

        with cgutils.for_range(builder, builder.sub(bounds.nitems, word(1))) as group:
            start = builder.load(builder.gep(bounds.data, [group.index]))
            stop = builder.load(builder.gep(bounds.data, [builder.add(group.index, word(1))]))
            for differ in differences:
                builder.store(vector(None), differ)
            with cgutils.for_range(builder, stop, start=builder.add(start, word(1))) as plane:
                for differ, pair in zip(differences, operands(plane.index), strict=True):
                    builder.store(builder.or_(builder.load(differ), builder.xor(*pair)), differ)
            for total, differ, held in zip(totals, differences, operands(start), strict=True):
                counted = builder.and_(builder.load(differ), builder.and_(*held))
                ones = tiles.call_llvm(builder, "ctpop", counted)
                builder.store(builder.add(builder.load(total), ones), total)
        for total, (row, register) in zip(totals, cells, strict=True):
            target = builder.gep(
                builder.bitcast(outputs[row], reals.as_pointer()), [word(register)]
            )
            builder.store(builder.sitofp(builder.load(total), reals), target, align=1)

    return types.void(strip, panel, starts, counts), generate
