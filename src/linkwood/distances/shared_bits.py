"""Counts the features that a row of bits shares with each of 512 others at once.

The others are transposed, so that each feature has a *line* with one bit for each of them. The
counts are then the sums of the lines of the features that the row has. Carry-save adders keep those
sums as binary digits, one vector for each digit (Harley and Seal's method).

So the work grows with the row's features and not with its width. A chemical fingerprint has about
one bit in 40 set. No instruction for counting bits is needed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.tiles import CACHE_LINE
from linkwood.runtime.arrays import Array, Floats, Indices, UInt8s, UInt32s, UInt64s2D, UInt64s3D
from linkwood.runtime.kernels import (
    count_bits,
    inline,
    intrinsic,
    kernel,
    prefetch,
    routine,
    trailing_zeros,
)

#: The words and the bits of a line. Column ``64 b + y`` is bit ``b`` of its byte ``y``.
_LINE_WORDS, LINE_BITS = 8, 512
#: Lines are added this many at a time, and at most so many before a count could overflow a byte.
_ADDED, _MOST_ADDED = 8, 248
#: This many of a word's features are listed without a branch.
_LISTED = 4
#: Fewer columns than this are quicker to compare one pair at a time.
_FEWEST_COLUMNS = 12


class BitColumns(NamedTuple):
    """The columns of a tile, and one thread's room to count in."""

    items: Indices
    #: ``panels[p, f]`` is the line of feature ``f`` for the ``p``-th 512 columns. The last line is
    #: empty. There are no panels for a few columns.
    panels: UInt64s3D
    features: UInt32s
    counts: UInt8s

    @classmethod
    def of(cls, bits: UInt64s2D, items: Indices, empty: Callable[..., Array]) -> "BitColumns":
        words, count = bits.shape[1], -(-len(items) // LINE_BITS) * (len(items) >= _FEWEST_COLUMNS)
        panels = empty((count, 64 * words + 1, _LINE_WORDS), np.uint64)
        _transpose(bits, items, np.empty((64, words), np.uint64), panels)
        features = np.empty(64 * words + _ADDED, np.uint32)
        return cls(items, panels, features, np.empty(LINE_BITS, np.uint8))


def paired(bits: UInt64s2D, first: Indices, second: Indices) -> Floats:
    shared = np.empty(len(first))
    _count_pairs(bits, first, second, shared)
    return shared


def listed_features(bits: UInt64s2D, items: Indices, total: int) -> Indices:
    """The features of these rows, one row after another. They have ``total`` in all."""
    features = np.empty(total + _ADDED, np.uint32)
    _list_rows(bits, items, features)
    return features[:total].astype(np.int64)


@kernel
def _list_rows(bits: UInt64s2D, items: Indices, features: UInt32s) -> None:
    done = 0
    for item in items:
        _list_features(bits[item], features[done:])
        done += _count_pair(bits[item], bits[item])


@inline
def prefetch_row(bits: UInt64s2D, row: int) -> None:
    for word in range(0, bits.shape[1], CACHE_LINE // 8):
        prefetch(bits[row], word)


@inline
def _count_pair(one: Array, other: Array) -> int:
    total = 0
    for word in range(len(one)):
        total += count_bits(one[word] & other[word])
    return total


@kernel
def _count_pairs(bits: UInt64s2D, first: Indices, second: Indices, shared: Floats) -> None:
    for pair in range(len(shared)):
        prefetch_row(bits, second[min(pair + 4, len(shared) - 1)])
        shared[pair] = _count_pair(bits[first[pair]], bits[second[pair]])


@kernel
def _transpose(bits: UInt64s2D, items: Indices, block: UInt64s2D, panels: UInt64s3D) -> None:
    """Each word of the lines holds 64 columns, whose rows are transposed together in ``block``."""
    for panel in range(len(panels)):
        lines = panels[panel]
        for word in range(_LINE_WORDS):
            for bit in range(64):
                column = panel * LINE_BITS + 64 * (bit % 8) + 8 * word + bit // 8
                row = bits[items[min(column, len(items) - 1)]]
                for at in range(len(row)):
                    block[bit, at] = row[at]
            transpose_words(block)
            for at in range(block.shape[1]):
                for bit in range(64):
                    lines[64 * at + bit, word] = block[bit, at]
            lines[len(lines) - 1, word] = 0


@inline
def transpose_words(block: UInt64s2D) -> None:
    """Transpose the 64 by 64 bits of each column, by exchanging ever smaller squares."""
    side, mask = 32, np.uint64(0xFFFFFFFF)
    while side:
        shift = np.uint64(side)
        for row in range(64):
            if row & side == 0:
                upper, lower = block[row], block[row + side]
                for at in range(len(upper)):
                    moved = ((upper[at] >> shift) ^ lower[at]) & mask
                    upper[at], lower[at] = upper[at] ^ (moved << shift), lower[at] ^ moved
        side //= 2
        mask ^= mask << np.uint64(side)


@routine
def count_shared(bits: UInt64s2D, row: int, columns: BitColumns, shared: Floats) -> None:
    """Set ``shared`` to how many features the row shares with each column."""
    if len(columns.panels) == 0:
        for at in range(len(shared)):
            shared[at] = _count_pair(bits[row], bits[columns.items[at]])
        return
    features, counts = columns.features, columns.counts
    listed = _list_features(bits[row], features)
    for panel in range(len(columns.panels)):
        out = shared[panel * LINE_BITS : (panel + 1) * LINE_BITS]
        _add_lines(columns.panels[panel], features[: min(listed, _MOST_ADDED)], counts)
        for at in range(len(out)):
            out[at] = np.int32(counts[at])
        for start in range(_MOST_ADDED, listed, _MOST_ADDED):
            rest = features[start : min(start + _MOST_ADDED, listed)]
            _add_lines(columns.panels[panel], rest, counts)
            for at in range(len(out)):
                out[at] += np.int32(counts[at])


@inline
def _list_features(words: Array, features: UInt32s) -> int:
    """List a row's features, and then the empty line up to a whole step. Returns their number."""
    count, one = np.uint64(0), np.uint64(1)
    for index in range(len(words)):
        word, at, first = words[index], count, np.uint64(64 * index)
        count += np.uint64(count_bits(word))
        while True:
            for _ in range(_LISTED):  # Whatever is written past the count is overwritten later.
                features[at] = first + trailing_zeros(word)
                word, at = word & (word - one), at + one
            if word == 0:
                break
    for offset in range(_ADDED):
        features[count + np.uint64(offset)] = 64 * len(words)
    return (int(np.int64(count)) + _ADDED - 1) // _ADDED * _ADDED


@intrinsic
def _add_lines(typing_context: Any, lines: Any, features: Any, counts: Any) -> Any:
    """Set each column's byte of ``counts`` to the sum of its bits in these features' lines."""
    from llvmlite import ir
    from numba import types
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        panel, listed, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        word = ir.IntType(64)
        vector = ir.VectorType(word, _LINE_WORDS)
        start, target = (builder.bitcast(array.data, vector.as_pointer()) for array in (panel, out))
        digits = [cgutils.alloca_once_value(builder, vector(None)) for _ in range(8)]

        def add(digit: Any, first: Any, second: Any) -> Any:
            """Add two vectors of bits to a digit, and return the carry."""
            old, odd = builder.load(digit), builder.xor(first, second)
            builder.store(builder.xor(old, odd), digit)
            return builder.or_(builder.and_(first, second), builder.and_(old, odd))

        with cgutils.for_range_slice(builder, word(0), listed.nitems, word(_ADDED)) as (at, _):
            places = (builder.gep(listed.data, [builder.add(at, word(k))]) for k in range(_ADDED))
            numbers = (builder.zext(builder.load(place), word) for place in places)
            carries = [builder.load(builder.gep(start, [number]), align=1) for number in numbers]
            for digit in digits:
                pairs = zip(carries[::2], [*carries[1::2], vector(None)], strict=False)
                carries = [add(digit, *pair) for pair in pairs]
        # Bit b of byte y of digit d must become bit d of byte y of vector b.
        rows = [builder.load(digit) for digit in digits]
        for side, byte in ((4, 0x0F), (2, 0x33), (1, 0x55)):
            shift, mask = vector(side), vector(byte * 0x0101010101010101)
            for upper in (row for row in range(8) if not row & side):
                moved = builder.xor(builder.lshr(rows[upper], shift), rows[upper + side])
                moved = builder.and_(moved, mask)
                rows[upper] = builder.xor(rows[upper], builder.shl(moved, shift))
                rows[upper + side] = builder.xor(rows[upper + side], moved)
        for place, row in enumerate(rows):
            builder.store(row, builder.gep(target, [word(place)]), align=1)

    return types.void(lines, features, counts), generate
