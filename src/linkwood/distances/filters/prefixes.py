"""Close pairs of sparse rows and of sets, from their rarest features (Bayardo et al., 2007).

Each entry of a row has a *mass*, such as its square, and the row's *total* is their sum. Two rows
are close only if their *overlap*, the sum of ``√(mass · mass)`` over the features that they share,
is at least ``need[a] + need[b]``, where ``need = slope · total + offset``.

The Cauchy-Schwarz inequality bounds the overlap by ``√(shared[a] · shared[b])``, where ``shared``
is the mass of a row's shared features. So whatever the other row is, each must share at least its
*floor*, ``4 · slope · (slope · total + 2 · offset)``. This gives three tests:

1. With the features in order of rarity, a row's *prefix* ends where the mass that is left falls
   below its floor. Two close rows first meet in both prefixes, so only those are indexed.
2. Where they first meet, ``left[a] · left[b] ≥ 4 · need[a] · need[b]``. So each feature's rows are
   listed by falling *ratio*, ``√(left / (2 · need))``, and a scan stops at a product below 1.
3. A row's features are hashed into a *signature* of bits. Each bit that the other row lacks stands
   for a feature that is not shared (Sandes, Teodoro and Melo, 2020).

Every row ends with a feature of no mass, at which short rows that share nothing else meet.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from linkwood.distances.filters.base import Candidates, PairFilter
from linkwood.distances.graph import row_spans
from linkwood.distances.sets import PackedSets, Sets, SparseSets
from linkwood.distances.shared_bits import listed_features
from linkwood.distances.source import Distances
from linkwood.distances.sparse_rows import SparseSums
from linkwood.distances.sums import GAPS, SQUARES, BrayCurtis
from linkwood.runtime.arrays import Float32s, Floats, Floats2D, Indices, Int32s, UInt64s2D
from linkwood.runtime.kernels import count_bits, inline, kernel, routine
from linkwood.runtime.pool import Pool

#: The slope and the offset are lowered by these, which covers all rounding.
_MARGIN, _UNDERFLOW = 1e-6, 1e-300
#: A ratio is kept within these. The most, for a row that needs nothing, outweighs the least.
_LEAST_RATIO, _MOST_RATIO = 1e-15, 1e16
#: The rank of the feature that ends every row.
_LAST = np.iinfo(np.int32).max
#: An entry is *heavy* if it has this share of the mean mass in its row.
_HEAVY = 0.6
#: A signature has about this many bits for each entry, in up to so many blocks of four words.
_BITS_PER_ENTRY, _MOST_BLOCKS = 4, 8
#: The entries that a task of `build` sorts, the entries of the index that a task of `search` scans
#: from, and the pairs of entries that one kernel call tests.
_BUILD_ENTRIES, _TASK_ENTRIES, _CALL_TESTS = 1 << 15, 512, 1 << 20
#: Nanoseconds: to index an entry, to test a block of signatures, and to compare two prefixes.
_ENTRY_COST, _BLOCK_COST, _PREFIX_COST = 40, 2.0, 25
#: The most for an entry, while the index is sorted; and for a row, beside its signatures.
_ENTRY_BYTES, _ROW_BYTES = 28, 100
#: What a task of `build` holds for each of its entries.
_SORTING_BYTES = 80
#: The columns of `_Index.terms`.
_TOTAL, _NEED, _FLOOR, _HEAVY_MASS = range(4)

#: From some items to their lengths, and the features and masses of their entries, row after row.
Entries = Callable[[Indices], tuple[Indices, Indices, Floats]]


def filter_for(source: Distances, reach: float) -> PairFilter | None:
    form = getattr(source, "formula", None)
    if isinstance(form, Sets):
        line = form.least_shared(reach)
        rows = form.unequal if isinstance(form, SparseSets) else form
    elif isinstance(form, BrayCurtis):
        line, rows = ((1 - reach) / 2, 0.0), form.gaps  # type: ignore[assignment]
    elif isinstance(form, SparseSums):
        line, rows = _line_of_sums(form, reach), form
    else:
        return None
    if line is None or line[0] <= _MARGIN:
        return None
    line = line[0] - _MARGIN, line[1] * (1 + _MARGIN) - _UNDERFLOW
    if isinstance(rows, PackedSets):
        lengths, entries = rows.sizes.astype(np.int64), partial(_entries_of_bits, rows)
    elif isinstance(rows, SparseSums):
        lengths, entries = np.diff(rows.points.indptr), partial(_entries_of_sums, rows)
    else:
        return None
    return Prefixes(lengths, entries, rows.width, line, source.paired_cost)


def _line_of_sums(form: SparseSums, reach: float) -> tuple[float, float] | None:
    """The slope and the offset. A sum is at least ``total[a] + total[b] - 2 · overlap``."""
    if form.name == "cosine":
        return (1 - reach) / 2, 0.0
    sums = {
        "euclidean": reach * reach,
        "sqeuclidean": reach,
        "cityblock": reach,
        "hamming": reach * form.width,
    }
    return (0.5, -sums[form.name] / 4) if form.name in sums else None


def _entries_of_bits(form: PackedSets, items: Indices) -> tuple[Indices, Indices, Floats]:
    lengths = form.sizes[items].astype(np.int64)
    features = listed_features(form.bits, items, int(lengths.sum()))
    return lengths, features, np.ones(len(features))


def _entries_of_sums(form: SparseSums, items: Indices) -> tuple[Indices, Indices, Floats]:
    rows = form.entries
    lengths = rows.lengths(items)
    places = np.repeat(rows.stops[items] - np.cumsum(lengths), lengths)
    places += np.arange(len(places))
    power = {SQUARES: 2, GAPS: 1}.get(rows.kind, 0)
    return lengths, rows.features[places], np.abs(rows.values[places]) ** power


class _Index(NamedTuple):
    #: By row: the signature of its heavy features, and that of all.
    heavy: UInt64s2D
    signatures: UInt64s2D
    #: By row: its ``_TOTAL``, ``_NEED`` and ``_FLOOR``, and the least ``_HEAVY_MASS``.
    terms: Floats2D
    #: Row ``r`` has the prefix ``prefixes[starts[r]:starts[r + 1]]``, as ascending ranks.
    starts: Indices
    prefixes: Int32s


class _Lists(NamedTuple):
    """The entries of all prefixes, by feature and then by falling ratio."""

    ranks: Int32s
    rows: Int32s
    ratios: Float32s


class Prefixes(PairFilter):
    description = "an index of each row's rarest features"

    def __init__(
        self, lengths: Indices, entries: Entries, width: int, line: tuple[float, float], cost: float
    ) -> None:
        """``lengths`` are the most entries that each row has."""
        self._lengths, self._entries, self._width, self._line = lengths, entries, width, line
        count, total = len(lengths), int(lengths.sum())
        self._blocks = min(1 + _BITS_PER_ENTRY * total // (256 * count), _MOST_BLOCKS)
        # Rarity only guides the order, so features of a very wide table may share a count.
        self._counted = min(width, 2 * total + 1)
        self.held_bytes = _ENTRY_BYTES * (total + self._counted)
        self.held_bytes += (_ROW_BYTES + 64 * self._blocks) * count
        self.thread_bytes = _SORTING_BYTES * (_BUILD_ENTRIES + int(lengths.max()))
        self.build_cost, self.candidate_cost = _ENTRY_COST * total, cost

    def build(self, items: Indices, pool: Pool) -> None:
        self._items, count = items, len(items)
        parts = row_spans(self._lengths[items], _BUILD_ENTRIES)
        uses = np.zeros(self._counted, np.int64)
        for start, stop in parts:
            _count_uses(self._entries(items[start:stop])[1], uses)
        ranks = np.empty_like(uses)
        ranks[np.argsort(uses, kind="stable")] = np.arange(len(uses))
        del uses
        heavy, signatures = (np.zeros((count, 4 * self._blocks), np.uint64) for _ in range(2))
        starts, none = np.zeros(count + 1, np.int64), np.empty(0, np.int32)
        index = _Index(heavy, signatures, np.empty((count, 4)), starts, none)
        found = pool.map(self._prefixes, parts, index, ranks, stage="indexing")
        prefixes, ratios = map(np.concatenate, zip(*found, strict=True))
        del found
        # Positive floats are ordered as their bits are.
        order = np.argsort((prefixes.astype(np.int64) << 32) - ratios.view(np.int32))
        rows = np.repeat(np.arange(count, dtype=np.int32), starts[1:])
        np.cumsum(starts, out=starts)
        self._index = index._replace(prefixes=prefixes)
        self._lists = _Lists(prefixes[order], rows[order], ratios[order])
        self.tasks = -(-len(order) // _TASK_ENTRIES)

    def _prefixes(
        self, index: _Index, ranks: Indices, start: int, stop: int
    ) -> tuple[Int32s, Float32s]:
        """These rows' prefixes and ratios. Their lengths are left in ``index.starts``."""
        lengths, features, masses = self._entries(self._items[start:stop])
        ranked = ranks[features % self._counted]
        order = np.argsort(np.repeat(np.arange(stop - start) << 32, lengths) | ranked)
        room = len(order) + stop - start
        out = _Lists(np.empty(room, np.int32), np.empty(0, np.int32), np.empty(room, np.float32))
        done = _index_rows(index, start, lengths, ranked[order], masses[order], self._line, out)
        return out.ranks[:done].copy(), out.ratios[:done].copy()

    def search(self, task: int) -> Iterator[Candidates]:
        lists, (first, second) = self._lists, self._room()
        entry, stop = task * _TASK_ENTRIES, min((task + 1) * _TASK_ENTRIES, len(lists.rows))
        head = other = int(lists.ranks.searchsorted(lists.ranks[entry]))
        while entry < stop:
            (entry, head, other), found, tests, passed = _scan(
                self._index, lists, (entry, head, other), stop, first, second
            )
            cost = _BLOCK_COST * self._blocks * tests + _PREFIX_COST * passed
            yield Candidates(self._items[first[:found]], self._items[second[:found]], cost)


@kernel
def _count_uses(features: Indices, uses: Indices) -> None:
    for feature in features:
        uses[feature if feature < len(uses) else feature % len(uses)] += 1


@kernel
def _index_rows(
    index: _Index,
    first_row: int,
    lengths: Indices,
    ranks: Indices,
    masses: Floats,
    line: tuple[float, float],
    out: _Lists,
) -> int:
    """Fill in these rows' terms and signatures, and list their prefixes. Returns their length."""
    (slope, offset), start, done = line, 0, 0
    for place in range(len(lengths)):
        row, stop, total, before = first_row + place, start + lengths[place], 0.0, done
        for at in range(start, stop):
            total += masses[at]
        need, floor = slope * total + offset, 4 * slope * (slope * total + 2 * offset)
        terms = index.terms[row]
        terms[_TOTAL], terms[_NEED], terms[_FLOOR] = total, need, floor
        terms[_HEAVY_MASS] = _sign(index, row, ranks[start:stop], masses[start:stop], total)
        left = total
        for at in range(start, stop + 1):
            if left < floor:
                break
            rank = ranks[at] if at < stop else _LAST
            if done == before or rank != out.ranks[done - 1]:  # Features may share a rank.
                ratio = np.sqrt(left / (2 * need)) if need > 0 else _MOST_RATIO
                out.ranks[done], out.ratios[done] = rank, min(max(ratio, _LEAST_RATIO), _MOST_RATIO)
                done += 1
            left = max(left - masses[at], 0.0) if at < stop else 0.0
        index.starts[row + 1], start = done - before, stop
    return done


@routine
def _sign(index: _Index, row: int, ranks: Indices, masses: Floats, total: float) -> float:
    """Set a row's signatures, and return the least mass of a heavy entry."""
    least, bits = total, 64 * index.heavy.shape[1]
    for at in range(len(ranks)):
        bit = (ranks[at] * 0x9E3779B1 & 0xFFFFFFFF) * bits >> 32
        word, mask = bit >> 6, np.uint64(1) << np.uint64(bit & 63)
        index.signatures[row, word] |= mask
        if masses[at] * len(ranks) >= _HEAVY * total:
            index.heavy[row, word] |= mask
            least = min(least, masses[at])
    return least


@inline
def _lacking(index: _Index, row: int, other: int, blocks: int) -> int:
    """How many bits of the row's heavy features the other's signature lacks."""
    heavy, signature, count = index.heavy[np.uint32(row)], index.signatures[np.uint32(other)], 0
    for word in range(4 * blocks):
        count += count_bits(heavy[word] & ~signature[word])
    return count


@inline
def _next_alike(index: _Index, row: int, others: Int32s, most: int, blocks: int) -> int:
    """The place of the first of the others that lacks at most so many bits, or else their end."""
    for place in range(len(others)):
        if _lacking(index, row, others[place], blocks) <= most:
            return place
    return len(others)


@inline
def _may_overlap(index: _Index, row: int, other: int, blocks: int) -> bool:
    """By the masses that the signatures leave to be shared."""
    overlap = 1.0
    for one, second in ((row, other), (other, row)):
        lost = _lacking(index, one, second, blocks) * index.terms[one, _HEAVY_MASS]
        overlap *= np.sqrt(max(index.terms[one, _TOTAL] - lost, 0.0))
    return overlap >= index.terms[row, _NEED] + index.terms[other, _NEED]


@inline
def _first_meet_at(index: _Index, row: int, other: int, rank: int) -> bool:
    """Both prefixes hold this rank, so neither walk can pass its end."""
    at, beside = index.starts[row], index.starts[other]
    while index.prefixes[at] != index.prefixes[beside]:
        lower = index.prefixes[at] < index.prefixes[beside]
        at, beside = at + lower, beside + (not lower)
    return index.prefixes[at] == rank


@kernel
def _scan(
    index: _Index,
    lists: _Lists,
    place: tuple[int, int, int],
    stop: int,
    first: Indices,
    second: Indices,
) -> tuple[tuple[int, int, int], int, int, int]:
    """Test each entry against those before it in its feature's list.

    ``place`` is the entry, the head of its list, and the next to test. Returns the place to go on
    from, and how many pairs were found, were tested, and passed the signatures.
    """
    (entry, head, at), found, tests, passed = place, 0, 0, 0
    blocks = index.heavy.shape[1] // 4
    while entry < stop:
        if lists.ranks[entry] != lists.ranks[head]:
            head = at = entry
        row, terms = lists.rows[entry], index.terms[lists.rows[entry]]
        end = _first_below(lists.ratios, at, entry, 1 / np.float64(lists.ratios[entry]))
        spare, most = terms[_TOTAL] - terms[_FLOOR], 256 * blocks
        if spare < most * terms[_HEAVY_MASS]:
            most = int(spare / terms[_HEAVY_MASS])
        while at < end:
            if found == len(first) or tests >= _CALL_TESTS:
                return (entry, head, at), found, tests, passed
            if blocks == 1:  # With a constant, the row's signature stays in registers.
                skipped = _next_alike(index, row, lists.rows[at:end], most, 1)
            else:
                skipped = _next_alike(index, row, lists.rows[at:end], most, blocks)
            at, tests = at + skipped + 1, tests + skipped + 1
            if at <= end:
                other, passed = lists.rows[at - 1], passed + 1
                if _may_overlap(index, row, other, blocks) and _first_meet_at(
                    index, row, other, lists.ranks[entry]
                ):
                    first[found], second[found] = row, other
                    found += 1
        entry, at = entry + 1, head
    return (entry, head, at), found, tests, passed


@inline
def _first_below(ratios: Float32s, low: int, high: int, least: float) -> int:
    """A binary search of falling ratios."""
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if ratios[middle] >= least else (low, middle)
    return low
