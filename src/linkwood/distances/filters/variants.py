"""Close pairs of genomes and of allele profiles, from each row's rarest variants.

A *variant* is a site at which a row is called and departs from the consensus. Each row lists its
rarest few. Another row that is called at one of those sites, and holds another symbol, differs from
it there. So counting those gives a lower bound, whatever is uncalled, and the count stops once it
passes the limit. The row with more variants does the counting, since it holds more of the
differences.

One row is counted against a band of 64 others at once. Their planes are transposed so that a word,
or *line*, has one bit for each, and the 64 counts are held as one word for each binary digit.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linkwood.distances.filters.base import Candidates, PairFilter
from linkwood.distances.sequences import Sequences
from linkwood.distances.shared_bits import transpose_words
from linkwood.distances.source import Distances
from linkwood.distances.symbols import SymbolRows
from linkwood.runtime.arrays import Indices, UInt8s, UInt16s, UInt64s, UInt64s2D
from linkwood.runtime.kernels import inline, kernel, prefetch, routine, trailing_zeros
from linkwood.runtime.pool import Pool, spans

_BAND = 64
#: The rows that give the consensus, and those whose variants are counted to tell the rare ones.
_CONSENSUS_ROWS, _COUNTED_ROWS = 63, 2047
#: Those counts are kept in a hash table with this many bits. A collision only spoils the order.
_TABLE_BITS = 20
#: A row lists so many variants for each difference that it must find, and a few more.
_LISTED_PER_DIFFERENCE, _MORE_LISTED = 4, 8
#: The words that a task of `build` reads, and the variants that one kernel call counts.
_BUILD_WORDS, _CALL_VARIANTS = 1 << 17, 1 << 21
#: Nanoseconds: to list the variants in a word, to count a variant beside its planes, for one of
#: its planes, to transpose a word, and to measure a word of a candidate.
_WORD_COST, _VARIANT_COST, _PLANE_COST, _TRANSPOSE_COST, _MEASURED_COST = 3, 3, 0.7, 2, 0.5
#: Nanoseconds to measure any candidate, beside its words.
_CANDIDATE_COST = 50
_ONE, _HALF = np.uint64(1), np.uint64(32)


class _Planes(NamedTuple):
    """As in `bit_planes`, but a row's planes are ``words[row, layout]``."""

    words: UInt64s2D
    layout: Indices
    starts: Indices
    consensus: UInt64s


class _Variants(NamedTuple):
    """A variant has the place of its first line above 32 bits, and its symbol's digits below.

    A further 1 marks where those digits end.
    """

    listed: UInt64s2D
    #: How many each row has in all.
    counts: Indices


def filter_for(source: Distances, reach: float) -> PairFilter | None:
    if isinstance(source, Sequences):
        groups = source.planes.shape[2]
        words, starts = source.planes.reshape(source.count, -1), 3 * np.arange(groups + 1)
        layout = np.arange(3 * groups).reshape(3, groups).T.ravel()
    elif isinstance(source, SymbolRows):
        words, starts = source.planes
        layout = np.arange(words.shape[1])
    else:
        return None
    # No model gives less than the share of the sites that differ.
    limit = reach * (1 if source.metric in ("snp", "alleles") else source.width * (1 + 1e-9))
    return RareVariants(words, layout, starts, int(limit)) if limit < source.width else None


class RareVariants(PairFilter):
    description = "counting the differences at each row's rarest variants"

    def __init__(self, words: UInt64s2D, layout: Indices, starts: Indices, limit: int) -> None:
        self._unfinished, self._limit = (words, layout, starts), limit
        self._sites = 64 * (len(starts) - 1)
        self._listed = min(_LISTED_PER_DIFFERENCE * (limit + 1) + _MORE_LISTED, self._sites)
        self.held_bytes = len(words) * (16 * self._listed + 40) + (2 << _TABLE_BITS)
        self.thread_bytes = 8 * _BAND * len(layout) + 9 * self._sites
        self.build_cost = _WORD_COST * words.size
        self.candidate_cost = _CANDIDATE_COST + _MEASURED_COST * len(layout)
        self._variant_cost = _VARIANT_COST + _PLANE_COST * len(layout) / (len(starts) - 1)

    def build(self, items: Indices, pool: Pool) -> None:
        def spread(count: int) -> Indices:
            return items[:: len(items) // count + 1].copy()

        def room() -> tuple[UInt64s, UInt8s]:
            return np.empty(self._sites, np.uint64), np.empty(self._sites, np.uint8)

        def list_rarest(start: int, stop: int) -> None:
            part = _Variants(listed[start:stop], counts[start:stop])
            _list_rarest(planes, items[start:stop], uses, *room(), part)

        planes = self._planes = _with_consensus(*self._unfinished, spread(_CONSENSUS_ROWS))
        uses, counted = np.zeros(1 << _TABLE_BITS, np.uint16), spread(_COUNTED_ROWS)
        step = 1 + _BUILD_WORDS // len(planes.layout)
        for start, stop in spans(len(counted), step):
            _count_uses(planes, counted[start:stop], room()[0], uses)
        listed, counts = np.zeros((len(items), self._listed), np.uint64), np.empty_like(items)
        pool.map(list_rarest, spans(len(items), step), stage="indexing")
        order = np.argsort(counts, kind="stable")
        self._items, self._variants = items[order], _Variants(listed[order], counts[order])
        self.tasks = -(-len(items) // _BAND)

    def search(self, task: int) -> Iterator[Candidates]:
        left, (first, second) = task * _BAND, self._room()
        lines = np.empty((_BAND, len(self._planes.layout)), np.uint64)
        _transpose(self._planes, self._items[left : left + _BAND], lines)
        digits = np.empty(self._limit.bit_length(), np.uint64)
        row, cost = left + 1, float(_TRANSPOSE_COST * lines.size)
        while row < len(self._items):
            row, found, counted = _search(
                self._variants, lines.ravel(), self._limit, digits, left, row, first, second
            )
            cost += self._variant_cost * counted
            yield Candidates(self._items[first[:found]], self._items[second[:found]], cost)
            cost = 0.0


def _with_consensus(words: UInt64s2D, layout: Indices, starts: Indices, sample: Indices) -> _Planes:
    """Each bit is that of most called rows. Any other choice would only lengthen the lists."""
    ones = np.zeros((len(layout), 64), np.uint8)
    for row in sample:
        ones += np.unpackbits(words[row, layout].view(np.uint8)).reshape(ones.shape)
    called = ones[np.repeat(starts[:-1], np.diff(starts))]
    return _Planes(words, layout, starts, np.packbits(2 * ones > called).view(np.uint64))


@routine
def _list_variants(planes: _Planes, row: int, variants: UInt64s) -> int:
    words, layout, count = planes.words[row], planes.layout, 0
    for group in range(len(planes.starts) - 1):
        held, end, departs = planes.starts[group], planes.starts[group + 1], np.uint64(0)
        for plane in range(held + 1, end):
            departs |= words[layout[plane]] ^ planes.consensus[plane]
        departs &= words[layout[held]]
        while departs:
            site, symbol = trailing_zeros(departs), _ONE
            for plane in range(end - 1, held, -1):
                symbol = symbol << _ONE | words[layout[plane]] >> site & _ONE
            place = site * np.uint64(len(layout)) + np.uint64(held)
            variants[count], count = place << _HALF | symbol, count + 1
            departs &= departs - _ONE
    return count


@inline
def _hashed(variant: np.uint64) -> np.uint64:
    return variant * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(64 - _TABLE_BITS)


@kernel
def _count_uses(planes: _Planes, rows: Indices, variants: UInt64s, uses: UInt16s) -> None:
    for row in rows:
        for variant in variants[: _list_variants(planes, row, variants)]:
            uses[_hashed(variant)] += uses[_hashed(variant)] < _COUNTED_ROWS


@kernel
def _list_rarest(
    planes: _Planes, rows: Indices, uses: UInt16s, variants: UInt64s, levels: UInt8s, out: _Variants
) -> None:
    """A variant's level rises by one each time that its uses are four times as many."""
    for place in range(len(rows)):
        count = out.counts[place] = _list_variants(planes, rows[place], variants)
        for at in range(count):
            used = uses[_hashed(variants[at])]
            levels[at] = (used > 1) + (used > 4) + (used > 16) + (used > 64) + (used > 256)
        listed, done, level = out.listed[place, :count], 0, 0
        while done < len(listed):
            for at in range(count):
                if levels[at] == level and done < len(listed):
                    listed[done], done = variants[at], done + 1
            level += 1


@kernel
def _transpose(planes: _Planes, rows: Indices, lines: UInt64s2D) -> None:
    for column in range(_BAND):
        words = planes.words[rows[min(column, len(rows) - 1)]]
        for plane in range(len(planes.layout)):
            lines[column, plane] = words[planes.layout[plane]]
    transpose_words(lines)


@inline
def _differing(lines: UInt64s, variant: np.uint64) -> np.uint64:
    """The rows of the band that are called at the variant's site, and hold another symbol."""
    place, symbol, differs = variant >> _HALF, variant << _HALF >> _HALF, np.uint64(0)
    called = lines[place]
    while symbol > _ONE:
        place += _ONE
        differs |= lines[place] ^ (np.uint64(0) - (symbol & _ONE))
        symbol >>= _ONE
    return differs & called


@kernel
def _search(
    variants: _Variants,
    lines: UInt64s,
    limit: int,
    digits: UInt64s,
    left: int,
    row: int,
    first: Indices,
    second: Indices,
) -> tuple[int, int, int]:
    """Pair the band at ``left`` with the rows from ``row`` on.

    Returns the next row, how many pairs were found, and how many variants were counted.
    """
    found, counted, width = 0, 0, variants.listed.shape[1]
    while row < len(variants.counts) and found + _BAND <= len(first) and counted < _CALL_VARIANTS:
        for ahead in (0, 8):
            prefetch(variants.listed, (row + 4) * width + ahead)
        near = ~np.uint64(0) >> np.uint64(max(_BAND - (row - left), 0))
        for digit in range(len(digits)):  # The counts start so that they overflow past the limit.
            digits[digit] = np.uint64(limit >> digit & 1) - _ONE
        for variant in variants.listed[row, : variants.counts[row]]:
            carry, counted = _differing(lines, variant), counted + 1
            for digit in range(len(digits)):
                digits[digit], carry = digits[digit] ^ carry, digits[digit] & carry
            near &= ~carry
            if near == 0:
                break
        while near:
            first[found], second[found] = row, left + np.int64(trailing_zeros(near))
            found, near = found + 1, near & (near - _ONE)
        row += 1
    return row, found, counted
