"""Close pairs of texts under the Levenshtein distance, by Pass-Join (Li et al., 2011).

Cut the longer text of a pair into ``k + 1`` pieces. If ``k`` edits make the other from it, some
piece ``i`` is unchanged, with at most ``i`` edits before it and ``k - i`` after it. So all pieces
are indexed, and each text makes a *probe* for every place at which it could hold one.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkwood.distances.filters.base import Candidates, PairFilter
from linkwood.distances.items import Items
from linkwood.distances.source import Distances
from linkwood.runtime.arrays import Indices, Indices2D, UInt32s, UInt64s
from linkwood.runtime.kernels import inline, kernel, routine
from linkwood.runtime.pool import Pool, spans

#: A text's probes grow as the cube of the edits, so beyond this many a filter never pays.
_MOST_EDITS = 24
#: Only so many characters of a piece are hashed. A false match is only one more pair to test.
_HASHED = 24
#: A task has about this many probes, and a kernel call takes about so many steps.
_TASK_PROBES, _CALL_STEPS = 1 << 11, 1 << 22
#: Nanoseconds: to index a piece, to look up a probe, and for one step of testing a pair.
_PIECE_COST, _PROBE_COST, _STEP_COST = 150, 150, 3
#: The most for a piece, while the index is sorted; for a character; for a text; and for a probe.
_PIECE_BYTES, _CHARACTER_BYTES, _TEXT_BYTES, _PROBE_BYTES = 40, 8, 48, 64
#: The columns of a table of probes: its text, the length and the piece that it seeks, and the
#: first probe of that text for that length.
_TEXT, _LENGTH, _PIECE, _SIBLING = range(4)


def filter_for(source: Distances, reach: float) -> PairFilter | None:
    if not isinstance(source, Items) or not source.metric.endswith("levenshtein"):
        return None
    lengths = np.arange(source.lengths.max() + 1)
    edits = reach * (1 + 1e-9) * (1 if source.metric == "levenshtein" else lengths)
    limits = np.minimum(edits, lengths).astype(np.int64)
    return Pieces(source, limits) if limits[-1] <= _MOST_EDITS else None


class _Texts(NamedTuple):
    characters: UInt32s
    #: Text ``t`` is ``characters[starts[t]:starts[t + 1]]``, and its pieces' hashes start at
    #: ``hashes[first_piece[t]]``.
    starts: Indices
    first_piece: Indices
    hashes: UInt64s
    #: By the length of a pair's longer text, the most edits. It is -1 if no text is that long.
    limits: Indices


class Pieces(PairFilter):
    description = "an index of the pieces of each text"

    def __init__(self, source: Items, limits: Indices) -> None:
        self._source, self._limits = source, limits
        pieces, most = int((limits[source.lengths] + 1).sum()), int(limits[-1]) + 1
        self.held_bytes = _PIECE_BYTES * pieces + _TEXT_BYTES * source.count + limits.nbytes
        self.held_bytes += _CHARACTER_BYTES * int(source.lengths.sum())
        self.thread_bytes = _PROBE_BYTES * (_TASK_PROBES + most**3)
        self.build_cost, self.candidate_cost = _PIECE_COST * pieces, source.paired_cost

    def build(self, items: Indices, pool: Pool) -> None:
        lengths = self._source.lengths[items]
        limits = np.where(np.bincount(lengths, minlength=len(self._limits)), self._limits, -1)
        pieces = limits[lengths] + 1
        joined = "".join(self._source.items[items]).encode("utf-32-le", "surrogatepass")
        starts, first_piece = (np.append(0, counts.cumsum()) for counts in (lengths, pieces))
        hashes = np.empty(first_piece[-1], np.uint64)
        texts = _Texts(np.frombuffer(joined, np.uint32), starts, first_piece, hashes, limits)
        pool.map(_hash_pieces, spans(len(items), 1 << 14), texts)
        order = hashes.argsort(kind="stable")
        self._items, self._texts, self._sorted = items, texts, hashes[order]
        self._owners = np.repeat(np.arange(len(items)), pieces)[order]
        #: No text has more probes than this.
        self._probes = (self._limits[np.minimum(lengths + _MOST_EDITS, len(limits) - 1)] + 1) ** 3
        task_of = self._probes.cumsum() // _TASK_PROBES
        self._spans = list(pairwise([0, *(np.flatnonzero(np.diff(task_of)) + 1), len(items)]))
        self.tasks = len(self._spans)

    def search(self, task: int) -> Iterator[Candidates]:
        start, stop = map(int, self._spans[task])
        room = int(self._probes[start:stop].sum())
        probes, hashes = np.empty((room, 4), np.int64), np.empty(room, np.uint64)
        hashes = hashes[: _make_probes(self._texts, start, stop, probes, hashes)]
        matches = self._sorted.searchsorted(hashes), self._sorted.searchsorted(hashes, "right")
        found, diagonals = self._room(), np.empty((2, 2 * _MOST_EDITS + 3), np.int64)
        probe, cost = 0, float(_PROBE_COST * len(hashes))
        while probe < len(hashes):
            probe, count, steps = _test_matches(
                self._texts, self._owners, probes, hashes, matches, probe, diagonals, found
            )
            first, second = (self._items[ends[:count]] for ends in found)
            yield Candidates(first, second, cost + _STEP_COST * steps)
            cost = 0.0


@inline
def _bounds(length: int, edits: int, piece: int) -> tuple[int, int]:
    """Where a piece starts in a text of this length, and how long it is."""
    start = piece * length // (edits + 1)
    return start, (piece + 1) * length // (edits + 1) - start


@inline
def _hash(characters: UInt32s, start: int, size: int, length: int, piece: int) -> np.uint64:
    value = np.uint64(length * (_MOST_EDITS + 1) + piece) << np.uint64(32)
    for character in characters[start : start + min(size, _HASHED)]:
        value = (value + np.uint64(character)) * np.uint64(0x9E3779B97F4A7C15)
        value ^= value >> np.uint64(29)
    return value


@kernel
def _hash_pieces(texts: _Texts, start: int, stop: int) -> None:
    for text in range(start, stop):
        first, length = texts.starts[text], texts.starts[text + 1] - texts.starts[text]
        for piece in range(texts.limits[length] + 1):
            offset, size = _bounds(length, texts.limits[length], piece)
            value = _hash(texts.characters, first + offset, size, length, piece)
            texts.hashes[texts.first_piece[text] + piece] = value


@kernel
def _make_probes(texts: _Texts, start: int, stop: int, probes: Indices2D, hashes: UInt64s) -> int:
    """For the pieces of the texts that are at least as long. Returns how many it made."""
    count = 0
    for text in range(start, stop):
        first, own = texts.starts[text], texts.starts[text + 1] - texts.starts[text]
        for length in range(own, min(own + _MOST_EDITS + 1, len(texts.limits))):
            edits, lost, sibling = texts.limits[length], length - own, count
            for piece in range(edits + 1 if lost <= edits else 0):
                offset, size = _bounds(length, edits, piece)
                low = max(offset - piece, offset - lost - (edits - piece), 0)
                high = min(offset + piece, offset - lost + (edits - piece), own - size)
                for place in range(low, high + 1):
                    hashes[count] = _hash(texts.characters, first + place, size, length, piece)
                    probes[count, _TEXT], probes[count, _LENGTH] = text, length
                    probes[count, _PIECE], probes[count, _SIBLING] = piece, sibling
                    count += 1
    return count


@kernel
def _test_matches(
    texts: _Texts,
    owners: Indices,
    probes: Indices2D,
    hashes: UInt64s,
    matches: tuple[Indices, Indices],
    start: int,
    diagonals: Indices2D,
    found: tuple[Indices, Indices],
) -> tuple[int, int, int]:
    """List the close pairs among the matches of the probes from ``start`` on, which it uses up.

    Returns the probe to go on from, the number of pairs, and the steps that it took.
    """
    count, steps, starts = 0, 0, texts.starts
    for probe in range(start, len(hashes)):
        text, length = probes[probe, _TEXT], probes[probe, _LENGTH]
        own = texts.characters[starts[text] : starts[text + 1]]
        for match in range(matches[0][probe], matches[1][probe]):
            other = owners[match]
            if other >= text and length == len(own):  # Those find this text themselves.
                break
            if count == len(found[0]) or steps > _CALL_STEPS:
                matches[0][probe] = match
                return probe, count, steps
            longer = texts.characters[starts[other] : starts[other + 1]]
            is_close, taken = _is_within(own, longer, texts.limits[length], diagonals)
            steps += taken
            if (
                is_close
                and len(longer) == length
                and _is_first(texts, probes, hashes, probe, other)
            ):
                found[0][count], found[1][count], count = text, other, count + 1
    return len(hashes), count, steps


@inline
def _is_first(texts: _Texts, probes: Indices2D, hashes: UInt64s, probe: int, other: int) -> bool:
    """Whether no earlier probe of the same text has found the other."""
    pieces = texts.hashes[texts.first_piece[other] :]
    for earlier in range(probes[probe, _SIBLING], probe):
        if hashes[earlier] == pieces[probes[earlier, _PIECE]]:
            return False
    return True


@routine
def _is_within(short: UInt32s, long: UInt32s, limit: int, diagonals: Indices2D) -> tuple[bool, int]:
    """Whether so many edits are enough, and the steps that it took (Ukkonen, 1985).

    For each number of edits it keeps how far along ``short`` each diagonal of the table is reached.
    A diagonal is kept only while the edits that are left can still bring it to the last cell's.
    """
    goal, middle, steps = len(long) - len(short), _MOST_EDITS + 1, 4
    for edits in range(limit + 1):
        reached, before = diagonals[edits & 1], diagonals[1 - (edits & 1)]
        for diagonal in range(
            max(-edits, goal - limit + edits), min(edits, goal + limit - edits) + 1
        ):
            at, place = 0, middle + diagonal
            if abs(diagonal) < edits:
                at = before[place] + 1
            if diagonal + 1 < edits:
                at = max(at, before[place + 1] + 1)
            if diagonal - 1 > -edits:
                at = max(at, before[place - 1])
            end = min(len(short), len(long) - diagonal)
            at = first = min(at, end)
            while -diagonal <= at < end and short[at] == long[at + diagonal]:
                at += 1
            reached[place], steps = at, steps + 2 + at - first
            if diagonal == goal and at == len(short):
                return True, steps
    return False, steps
