"""Sparse distances: only some pairs are listed, and the others are farther than any of them."""

import hashlib
from collections.abc import Callable, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.methods import Method
from linkwood.distances.rounding import SHIFT_ADVICE, Rounding, agree
from linkwood.distances.source import (
    HUGE,
    Distances,
    item_name,
    pair_count,
    row_starts,
)
from linkwood.runtime.arrays import Array, Floats, Indices, Int32s
from linkwood.runtime.kernels import kernel, prefetch
from linkwood.runtime.pool import Pool, spans

#: Items are numbered in 32 bits, which saves a quarter of the memory. Pairs are numbered in 64.
Items = Int32s

#: Converts a stored index to 64 bits in a kernel, so that a callee is compiled for only one type.
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]

#: How many pairs one kernel call handles: some milliseconds of work, so that Ctrl-C acts soon.
STEP = 1 << 20

#: A pair's items lie anywhere in memory, so they are prefetched this many pairs ahead.
AHEAD = 16


class Pairs(NamedTuple):
    """Pairs of items, each with a value."""

    first: Int32s
    second: Int32s
    values: Floats

    @classmethod
    def room_for(cls, count: int) -> "Pairs":
        return cls(np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count))

    def select(self, which: Array | slice) -> "Pairs":
        return Pairs(self.first[which], self.second[which], self.values[which])

    def mirrored(self) -> "Pairs":
        return Pairs(self.second, self.first, self.values)


class Rows(NamedTuple):
    """Pairs grouped by their first item: row ``i`` is ``starts[i]:stops[i]``."""

    starts: Indices
    stops: Indices
    others: Int32s
    values: Floats

    @classmethod
    def of(cls, count: int, *parts: Pairs) -> "Rows":
        """A counting sort, so each row keeps the order given."""
        lengths = np.zeros(count, np.int64)
        steps = [(part, *span) for part in parts for span in spans(len(part.values), STEP)]
        for step in steps:
            _count_by_row(lengths, *step)
        starts, total = np.cumsum(lengths) - lengths, lengths.sum()
        rows = cls(starts, starts.copy(), np.empty(total, np.int32), np.empty(total))
        for step in steps:
            _scatter(rows, *step)
        return rows

    def pairs(self) -> Pairs:
        """The rows' entries, which must have no gaps between them."""
        first = np.repeat(np.arange(len(self.starts), dtype=np.int32), self.stops - self.starts)
        return Pairs(first, self.others, self.values)


class Graph(Distances):
    """The stored entries of a SciPy sparse matrix, zeros included, from either triangle or both."""

    metric = "precomputed"

    def __init__(
        self, matrix: Any, labels: Sequence[str] | None = None, missing: float | None = None
    ) -> None:
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
            raise ValueError(f"sparse distances must be a square matrix, not {matrix.shape}")
        if matrix.dtype.kind not in "iuf":
            raise TypeError(f"sparse distances must be real numbers, not {matrix.dtype}")
        self.count = matrix.shape[0]
        if self.count > np.iinfo(np.int32).max:
            raise ValueError(f"sparse distances hold under 2³¹ items, not {self.count:,}")
        self.labels = labels
        #: The value given for an absent pair, if any.
        self.missing = _checked_missing(missing)
        entries = _entries(matrix)
        exact = Rounding(0.0, 0.0, 0.0, 0.0)
        self._rounding = Rounding.of(entries.values) if matrix.dtype.kind == "f" else exact
        entries = self._checked(entries)
        if _in_order(entries.mirrored()):
            stops = np.searchsorted(entries.second, np.arange(self.count, dtype=np.int32), "right")
            self._rows = Rows(np.append(0, stops[:-1]), stops, entries.first, entries.values)
        else:
            self._rows = Rows.of(self.count, self._distinct(entries))
        #: Each listed pair once, in sorted order, with ``first < second``.
        self.pairs = self._rows.pairs()
        self._check_missing_is_farthest()

    @property
    def absent(self) -> float:
        """The distance of a pair that is not listed."""
        return np.inf if self.missing is None else self.missing

    @property
    def full(self) -> bool:
        """Whether every pair is listed."""
        return len(self.pairs.values) == pair_count(self.count)

    def check_range(self, method: Method) -> None:
        if method.monotone_invariant:
            return
        first, second, values = self.pairs
        if values.max(initial=0) > HUGE:
            for index in np.flatnonzero((values > HUGE) & (values < np.inf))[:1]:
                self.huge_pair = first[index], second[index]
        super().check_range(method)
        if HUGE < self.absent < np.inf:
            raise ValueError(
                f"missing= (--missing) is above {HUGE:g}, and would overflow in {method.name} "
                "linkage. Give a smaller one, or inf for pairs with no link."
            )

    def paired(self, first: Indices, second: Indices) -> Floats:
        values = np.full(len(first), self.absent)
        _look_up(self._rows, np.minimum(first, second), np.maximum(first, second), values)
        return values

    def block(self, rows: Indices, columns: Indices) -> Floats:
        values = self.paired(np.repeat(rows, len(columns)), np.tile(columns, len(rows)))
        return values.reshape(len(rows), len(columns))

    def condensed(self, pool: Pool) -> Floats:
        values = np.full(pair_count(self.count), self.absent)
        values[row_starts(self.count)[self.pairs.first] + self.pairs.second] = self.pairs.values
        return values

    def subset(self, rows: Indices) -> "Graph":
        from scipy.sparse import coo_array

        places = np.full(self.count, -1)
        places[rows] = np.arange(len(rows))
        first, second = places[self.pairs.first], places[self.pairs.second]
        kept = (first >= 0) & (second >= 0)
        entries = self.pairs.values[kept], (first[kept], second[kept])
        return Graph(coo_array(entries, (len(rows), len(rows))), None, self.missing)

    def fingerprint(self) -> str:
        digest = hashlib.sha256(b"graph")
        for array in (self._rows.stops, self._rows.others, self._rows.values):
            for start, stop in spans(len(array), 16 * STEP):
                digest.update(array[start:stop].data)
        return digest.hexdigest()

    def _checked(self, entries: Pairs) -> Pairs:
        """New arrays of the entries off the diagonal, each with ``first > second``."""
        first, second, values = entries
        for index in np.flatnonzero(~(values >= -self._rounding.absolute))[:1]:
            shift = f" {SHIFT_ADVICE}." if values[index] < 0 else ""
            fault = "NaN" if np.isnan(values[index]) else f"negative ({values[index]:g})"
            raise ValueError(
                f"the distance between {self.pair_name(first[index], second[index])} is {fault}. "
                f"Distances must be 0 or more; leave out a pair that must not join.{shift}"
            )
        diagonal = first == second
        allowed = self._rounding.on_diagonal(values[diagonal].astype(np.float64))
        for index in np.flatnonzero(diagonal & (values > allowed))[:1]:
            raise ValueError(
                f"the distance from {item_name(self.labels, first[index])} to itself is "
                f"{values[index]:g}, not 0. If these are similarities, subtract each stored value "
                "from the highest possible one (--similarity)."
            )
        ordered = Pairs.room_for(len(values))
        np.maximum(first, second, out=ordered.first)
        np.minimum(first, second, out=ordered.second)
        ordered.values[:] = values
        ordered.values[values <= 0] = 0.0
        return ordered.select(~diagonal) if diagonal.any() else ordered

    def _distinct(self, entries: Pairs) -> Pairs:
        """Each pair once, mirrored. Repeats may differ only by rounding."""
        rows = Rows.of(self.count, entries)
        places, kept = np.full(self.count, -1), 0
        for start, stop in row_spans(rows.stops - rows.starts):
            kept, row, conflict = _drop_repeats(
                rows, places, entries, kept, self._rounding, start, stop
            )
            if conflict >= 0:
                other = rows.others[conflict]
                raise ValueError(
                    f"the distance between {self.pair_name(other, row)} is given as both "
                    f"{entries.values[places[other]]:.15g} and {rows.values[conflict]:.15g}. "
                    "List each pair once, or with the same value each time."
                )
        return entries.select(slice(kept)).mirrored()

    def _check_missing_is_farthest(self) -> None:
        first, second, values = self.pairs
        if self.missing is not None and values.max(initial=0) > self.missing:
            index = values.argmax()
            raise ValueError(
                f"missing= (--missing) is {self.missing}, but "
                f"{self.pair_name(first[index], second[index])} are listed at {values[index]}. "
                "An absent pair must be at least as far as every listed one."
            )


def row_spans(lengths: Indices, step: int = STEP) -> list[tuple[int, int]]:
    """Runs of rows that each hold about ``step`` entries, or one long row."""
    totals = np.cumsum(lengths + 1)
    cuts = np.searchsorted(totals, np.arange(step, totals.max(initial=0), step))
    bounds = sorted({0, *cuts.tolist(), len(lengths)})
    return list(pairwise(bounds))


def _checked_missing(missing: object) -> float | None:
    if missing is None:
        return None
    if not isinstance(missing, Real) or isinstance(missing, bool):
        raise TypeError(f"missing= (--missing) takes a number, not {missing!r}")
    if not float(missing) >= 0:
        raise ValueError(f"missing= (--missing) must be zero or more, not {missing}")
    return float(missing)


def _entries(matrix: Any) -> Pairs:
    """The stored entries, with zeros kept and repeats not summed. They may be the caller's."""
    entries = matrix.tocoo(copy=False)
    padded = False
    if matrix.format == "dia":
        padded = any(not matrix.diagonal(offset).all() for offset in matrix.offsets if offset)
    elif matrix.format == "bsr" and matrix.blocksize != (1, 1):
        padded = ((entries.data == 0) & (entries.row != entries.col)).any()
    if padded:
        raise ValueError(
            f"a stored zero in a {matrix.format.upper()} matrix may be a distance or mere padding. "
            "Pass a COO or CSR matrix, after eliminate_zeros() if they are padding."
        )
    return Pairs(entries.row, entries.col, entries.data)


@kernel
def _in_order(pairs: Pairs) -> bool:
    """Whether the pairs are sorted and distinct, as in a CSR matrix's upper triangle."""
    for index in range(1, len(pairs.first)):
        before = pairs.first[index - 1], pairs.second[index - 1]
        if (pairs.first[index], pairs.second[index]) <= before:
            return False
    return True


@kernel
def _count_by_row(lengths: Indices, pairs: Pairs, start: int, stop: int) -> None:
    for index in range(start, stop):
        prefetch(lengths, pairs.first[min(index + 2 * AHEAD, stop - 1)])
        lengths[pairs.first[index]] += 1


@kernel
def _scatter(rows: Rows, pairs: Pairs, start: int, stop: int) -> None:
    for index in range(start, stop):
        prefetch(rows.stops, pairs.first[min(index + 2 * AHEAD, stop - 1)])
        coming = rows.stops[pairs.first[min(index + AHEAD, stop - 1)]]
        prefetch(rows.others, coming)
        prefetch(rows.values, coming)
        row = pairs.first[index]
        place = rows.stops[row]
        rows.others[place], rows.values[place] = pairs.second[index], pairs.values[index]
        rows.stops[row] = place + 1


@kernel
def _drop_repeats(
    rows: Rows, places: Indices, out: Pairs, kept: int, rounding: Rounding, start: int, stop: int
) -> tuple[int, int, int]:
    """Append each pair to ``out`` once.

    Returns its new length, and the row and entry of a repeat with another value, or -1 for both.
    """
    for row in range(start, stop):
        row_start = kept
        for entry in range(rows.starts[row], rows.stops[row]):
            prefetch(places, rows.others[min(entry + AHEAD, len(rows.others) - 1)])
            other, value = rows.others[entry], rows.values[entry]
            place = places[other]
            if place < row_start:
                out.first[kept], out.second[kept], out.values[kept] = row, other, value
                places[other] = kept
                kept += 1
            elif agree(value, out.values[place], rounding):
                out.values[place] = min(value, out.values[place])
            else:
                return kept, row, entry
    return kept, -1, -1


@kernel
def _look_up(rows: Rows, first: Indices, second: Indices, out: Floats) -> None:
    for index in range(len(out)):
        row, other = first[index], second[index]
        low, high = rows.starts[row], rows.stops[row]
        while low < high:
            middle = (low + high) >> 1
            if rows.others[middle] < other:
                low = middle + 1
            else:
                high = middle
        if low < rows.stops[row] and rows.others[low] == other:
            out[index] = rows.values[low]
        elif row == other:
            out[index] = 0.0
