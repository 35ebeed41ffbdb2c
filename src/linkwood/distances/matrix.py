"""Distances that the caller has already: a condensed or square matrix, read in place."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linkwood.distances.methods import Method
from linkwood.distances.rounding import SHIFT_ADVICE, Rounding, agree
from linkwood.distances.source import (
    HUGE,
    TINY,
    Distances,
    NegativeDistanceError,
    UndefinedDistanceError,
    item_count,
    item_name,
    pair_count,
    row_starts,
)
from linkwood.runtime.arrays import Array, Flags, Floats, Floats2D, Indices, Reals, UInt64s
from linkwood.runtime.kernels import inline, kernel
from linkwood.runtime.pool import Pool, spans

#: Symmetry is checked in square tiles of this side, so that a tile and its mirror stay in cache.
_TILE = 256
#: `_gather` takes this many rows at a time, so that pairs below the diagonal share cache lines.
_STRIP = 16
#: Near 2³² over the golden ratio, as in Knuth's multiplicative hash. Saved trees depend on it.
_HASH_STEP = 2654435762

_MIRROR_ADVICE = "One half of it is all zeros: fill that in with D + D.T."
_MEAN_ADVICE = "Make it symmetric first, for example as (D + D.T) / 2."


class Triangle(NamedTuple):
    """The upper triangle of either layout: the pair ``i < j`` is ``values[starts[i] + j]``."""

    values: Reals
    starts: Indices


@inline
def distance(triangle: Triangle, first: int, second: int) -> float:
    """Between two different items. Negatives, which the check limits to rounding, read as 0."""
    place = triangle.starts[min(first, second)] + max(first, second)
    return max(np.float64(triangle.values[place]), 0.0)


@inline
def row_part(triangle: Triangle, row: int, start: int, stop: int) -> slice:
    """Where the values from ``row`` to the later items ``start:stop`` lie."""
    return slice(triangle.starts[row] + start, triangle.starts[row] + stop)


class Matrix(Distances):
    """Either layout, of any real type. Only contiguous float32 and float64 need no copy."""

    metric = "precomputed"
    task_pairs = 1 << 22
    paired_cost = 60

    def __init__(self, values: Array, labels: Sequence[str] | None = None) -> None:
        self.count, self.labels = _count_items(values, labels), labels
        self.mapped = isinstance(values, np.memmap) or isinstance(values.base, np.memmap)
        self._source = self._by_rows(values)
        flags, dtype = self._source.flags, values.dtype
        self._in_place = (
            dtype.char in "fd" and dtype.isnative and flags.c_contiguous and flags.aligned
        )
        #: The size of the copy that a strided, integer or half-precision matrix needs.
        self.conversion_bytes = 0 if self._in_place else 8 * pair_count(self.count)
        self._triangle: Triangle | None = None
        self._checksums: Array | None = None

    def _by_rows(self, values: Array) -> Array:
        """A symmetric matrix in Fortran order can be read in place as its transpose."""
        return values.T if values.ndim == 2 and values.flags.f_contiguous else values

    @property
    def triangle(self) -> Triangle:
        if self._triangle is None:
            source, starts = self._source, row_starts(self.count)
            if self._in_place:
                values = source.reshape(-1)
                if source.ndim == 2:
                    starts = np.arange(self.count) * self.count
            elif source.ndim == 1:
                values = source.astype(np.float64)
            else:
                values = np.empty(pair_count(self.count))
                for row, start in enumerate(starts):
                    values[start + row + 1 : start + self.count] = source[row, row + 1 :]
            self._triangle = Triangle(values, starts)
        return self._triangle

    def block(self, rows: Indices, columns: Indices) -> Floats:
        block = np.empty((len(rows), len(columns)))
        rows, columns = (np.ascontiguousarray(side, np.int64) for side in (rows, columns))
        _gather(self.triangle, rows, columns, block)
        return block

    def paired(self, first: Indices, second: Indices) -> Floats:
        values, starts = self.triangle
        places = starts[np.minimum(first, second)] + np.maximum(first, second)
        return np.where(first == second, 0.0, np.maximum(values[places], 0.0, dtype=np.float64))

    def condensed(self, pool: Pool) -> Floats:
        if self._source.ndim == 1 and len(self._source) <= self.task_pairs:
            return np.maximum(self.triangle.values, 0.0, dtype=np.float64)
        values = np.empty(pair_count(self.count))
        pool.map(_copy_rows, self._row_spans(), self.triangle, values)
        return values

    def fingerprint(self) -> str:
        self.check(Pool())
        return hashlib.sha256(np.asarray(self._checksums).data).hexdigest()

    def check(self, pool: Pool) -> None:
        if self._checksums is not None:
            return
        if self._source.ndim == 2:
            self._check_diagonal()
        checksums, suspect = np.empty(self.count, np.uint64), np.zeros(self.count, np.bool_)
        if any(
            pool.map(_scan, self._row_spans(), self.triangle, checksums, suspect, stage="checking")
        ):
            for row in np.flatnonzero(suspect).tolist():
                self._check_row(row)
        if self._source.ndim == 2:
            self.check_lower_half(pool)
        self._checksums = checksums

    def check_range(self, method: Method) -> None:
        super().check_range(method)
        squares = method.geometric if method.rule is None else method.rule.squared
        if not squares or self.count < 2:
            return
        # One pair of ordinary size usually makes the sample needless.
        one_pair = float(self._source.flat[1 % self._source.size])
        if not TINY < one_pair < HUGE and 0 < (typical := self._rounding.typical) < TINY:
            raise ValueError(
                f"the distances are about {typical:.0e}, so small that their squares would vanish "
                f"in {method.name} linkage. Scale them up to above {TINY:g}."
            )

    def _row_spans(self) -> list[tuple[int, int]]:
        return spans(self.count, max(1, self.task_pairs // self.count))

    @cached_property
    def _rounding(self) -> Rounding:
        return Rounding.of(self._source)

    def _check_row(self, row: int) -> None:
        later = row_part(self.triangle, row, row + 1, self.count)
        values = self.triangle.values[later].astype(np.float64)
        for place in np.flatnonzero(~(values >= -self._rounding.absolute))[:1]:
            start = f"the distance between {self.pair_name(row, row + 1 + int(place))} is"
            if np.isnan(values[place]):
                raise UndefinedDistanceError(
                    f"{start} NaN. Distances must be 0 or more; use inf for a pair with no link."
                )
            raise NegativeDistanceError(f"{start} negative ({values[place]:g}). {SHIFT_ADVICE}.")
        for place in np.flatnonzero((values > HUGE) & (values < np.inf))[:1]:
            self.huge_pair = self.huge_pair or (row, row + 1 + int(place))

    def _check_diagonal(self) -> None:
        diagonal = self._source.diagonal().astype(np.float64)
        if not diagonal.any():
            return
        for top in (1, 100):
            if np.allclose(diagonal, top, rtol=self._rounding.relative):
                raise ValueError(
                    f"the diagonal is all {top}, so these look like similarities, not distances. "
                    f"Pass similarity=True (--similarity) to subtract them from {top}."
                )
        for row in np.flatnonzero(~(np.abs(diagonal) <= self._rounding.on_diagonal(diagonal)))[:1]:
            shift = f" {SHIFT_ADVICE}, and set the diagonal to 0." if diagonal[row] < 0 else ""
            raise ValueError(
                f"the distance from {item_name(self.labels, int(row))} to itself is "
                f"{diagonal[row]:g}, not 0. If the rows are observations, leave out "
                f'metric="precomputed".{shift}'
            )

    def check_lower_half(self, pool: Pool) -> None:
        square = self._source
        one_half = is_upper_half(square) != is_upper_half(square.T)
        # Distances among near-duplicates would pass for the rounding of an empty half's zeros.
        # Only those among exact duplicates, which are all alike, really are.
        strict = one_half and len(np.unique(square[0, 1:] + square[1:, 0])) > 1
        advice = _MIRROR_ADVICE if one_half else _MEAN_ADVICE
        pool.map(self._check_symmetry, spans(self.count, _TILE), strict, advice, stage="checking")

    def _check_symmetry(self, strict: bool, advice: str, start: int, stop: int) -> None:
        for left, right in spans(self.count, _TILE)[start // _TILE :]:
            upper = self._source[start:stop, left:right]
            lower = self._source[left:right, start:stop].T
            if np.array_equal(upper, lower):
                continue
            rounding = self._rounding._replace(root=0.0) if strict else self._rounding
            upper, lower = upper.astype(np.float64), lower.astype(np.float64)
            with np.errstate(invalid="ignore", over="ignore"):
                differing = np.argwhere(~agree(upper, lower, rounding))
            for row, column in differing[:1]:
                raise ValueError(
                    f"the matrix is not symmetric: between "
                    f"{self.pair_name(start + int(row), left + int(column))} it has both "
                    f"{upper[row, column]:.9g} and {lower[row, column]:.9g}. {advice}"
                )


class UpperHalf(Matrix):
    """A square matrix as scikit-learn reads it. The diagonal is ignored.

    The lower half may be all zeros. Otherwise it must mirror the upper half, since the caller may
    not know which of the two counts.
    """

    def _by_rows(self, values: Array) -> Array:
        self._half = values.ndim == 2 and is_upper_half(values)
        return values if self._half else super()._by_rows(values)

    def _check_diagonal(self) -> None:
        pass

    def check_lower_half(self, pool: Pool) -> None:
        if not self._half:
            super().check_lower_half(pool)


def is_upper_half(square: Array) -> bool:
    """Whether all is zero below the diagonal. An ordinary matrix is told by its first rows."""
    return not any(square[row, :row].any() for row in range(1, len(square)))


def _count_items(values: Array, labels: Sequence[str] | None) -> int:
    if values.ndim == 2 and values.shape[0] == values.shape[1] > 0:
        return len(values)
    if values.ndim != 1:
        raise ValueError(
            f"precomputed distances must be a square matrix or a condensed vector, not of shape "
            f'{values.shape}. If the rows are observations, leave out metric="precomputed".'
        )
    if len(values) == 0 and (labels is None or len(labels) != 1):
        raise ValueError("the data is empty: there is nothing to cluster")
    count = item_count(len(values))
    if pair_count(count) != len(values):
        raise ValueError(
            f"a one-dimensional array is read as condensed distances, but {len(values):,} is not a "
            f"possible length: {count:,} items have {pair_count(count):,} pairs and {count + 1:,} "
            f"have {pair_count(count + 1):,}. For points on a line, pass data.reshape(-1, 1)."
        )
    return count


@kernel
def _scan(triangle: Triangle, checksums: UInt64s, suspect: Flags, start: int, stop: int) -> bool:
    """In one read, checksum each row and flag those with a NaN, a negative or a huge value."""
    found = False
    for row in range(start, stop):
        values = triangle.values[row_part(triangle, row, row + 1, len(suspect))]
        checksum, faults = np.uint64(0), 0
        for place in range(len(values)):
            value = np.float64(values[place]) + 0.0
            faults += (not value >= 0.0) | bool((value > HUGE) & (value < np.inf))
            bits = np.float64(value).view(np.uint64)
            folded = np.uint32(bits ^ (bits >> np.uint64(32)))
            checksum += np.uint64(folded) * np.uint64(np.uint32(place * _HASH_STEP + 1))
        checksums[row], suspect[row] = checksum, faults > 0
        found |= faults > 0
    return found


@kernel
def _copy_rows(triangle: Triangle, condensed: Floats, start: int, stop: int) -> None:
    count = len(triangle.starts)
    for row in range(start, stop):
        values = triangle.values[row_part(triangle, row, row + 1, count)]
        copy = condensed[row * (2 * count - row - 1) // 2 :]
        for place in range(len(values)):
            copy[place] = max(np.float64(values[place]), 0.0)


@kernel
def _gather(triangle: Triangle, rows: Indices, columns: Indices, block: Floats2D) -> None:
    for strip in range(0, len(rows), _STRIP):
        for across in range(len(columns)):
            column = columns[across]
            for down in range(strip, min(strip + _STRIP, len(rows))):
                row = rows[down]
                block[down, across] = 0.0 if row == column else distance(triangle, row, column)
