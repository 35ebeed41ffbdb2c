"""What the sources whose items are the rows of a table share.

``points`` is an array, a CSR matrix, or an object that computes its rows when it is indexed. It may
be mapped from a file, so only a few of its rows are made into dense float64 at a time.
"""

import copy
import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from linkwood.distances.source import Distances, item_name, pair_count, row_starts
from linkwood.runtime.arrays import Array, Flags, Floats, Indices
from linkwood.runtime.pool import Pool, spans

Block = Callable[[Indices, Indices], Floats]

#: A chunk of this many float64 values, and a few temporaries, stay in the second-level cache.
_CHUNK_VALUES = 1 << 15
#: How many values of each side of a block are made dense at a time.
_DENSE_VALUES = 1 << 17
#: A task does about this many steps of a vectorised loop, which takes some tens of milliseconds.
TASK_STEPS = 1 << 28
#: The middle of the data is judged from about this many rows.
_MIDDLE_SAMPLE = 64


def dense_rows(points: Any, rows: Array | slice) -> Floats:
    """Some rows, as contiguous float64. The result may be a view."""
    if isinstance(rows, np.ndarray) and is_plain(points):
        return np.asarray(points.take(rows, axis=0), float)  # Far quicker on narrow rows.
    part = points[rows]
    return np.ascontiguousarray(part if isinstance(part, np.ndarray) else part.toarray(), float)


def is_plain(points: Any) -> bool:
    """Whether it can be read in place. ``take`` would copy the whole of any other array."""
    return isinstance(points, np.ndarray) and points.flags.c_contiguous and points.flags.aligned


def row_chunks(count: int, width: int) -> list[slice]:
    """Slices of rows that stay in the cache."""
    step = max(1, _CHUNK_VALUES // width)
    return [slice(start, start + step) for start in range(0, count, step)]


def dense_chunks(points: Any) -> Iterator[tuple[slice, Floats]]:
    return ((part, dense_rows(points, part)) for part in row_chunks(*points.shape))


def stored_values(points: Any, float64: bool = True) -> Iterator[Array]:
    """Chunks of all the values but the zeros that a sparse matrix leaves out."""
    values = points.data[: points.nnz, None] if is_sparse(points) else points
    parts = row_chunks(*values.shape)
    return (dense_rows(values, part) if float64 else values[part] for part in parts)


def piece_rows(width: int) -> int:
    """How many rows of each side of a block are made dense at a time."""
    return max(16, _DENSE_VALUES // width)


def task_pairs(steps: int) -> int:
    """How many distances of this cost one task should compute."""
    return max(64, min(Distances.task_pairs, TASK_STEPS // steps))


def row_bytes(source: Distances) -> int:
    """The most that a copy of a source's rows takes, if it has rows."""
    points: Any = getattr(source, "points", None)
    points = getattr(points, "points", points)  # They may be scaled on demand.
    return 16 * points.nnz if is_sparse(points) else getattr(points, "nbytes", 0)


def middle_row(rows: Callable[[Indices], Floats], count: int) -> Floats:
    """A point in the middle of the data: in each column, the median of a sample."""
    sample = np.sort(rows(np.arange(0, count, 1 + count // _MIDDLE_SAMPLE)), axis=0)
    return sample[len(sample) // 2].copy()


def is_sparse(data: Any) -> bool:
    return hasattr(data, "tocsr")


def as_indices(items: Indices) -> Indices:
    """As kernels take them."""
    return np.ascontiguousarray(items, np.int64)


def _with_sorted_entries(points: Any) -> Any:
    if is_sparse(points) and not points.has_canonical_format:
        points = points.copy()
        points.sum_duplicates()
    return points


class RowSource(Distances):
    """The rows of ``points``. A subclass gives their distances."""

    #: The headings, if the table has any.
    columns: list[str] | None = None
    #: Which columns hold categories, whose numbers are only compared for equality.
    categorical: Flags | None = None
    #: If ``points`` were scaled: the values that they were made from, and any transform.
    own_units: Any = None
    transform: Any = None
    #: For a subset, the row of the caller's data that each item is.
    _data_rows: Indices | None = None

    def __init__(self, points: Any, metric: str, labels: Sequence[str] | None) -> None:
        self.count, self.width = points.shape
        if self.count == 0 or self.width == 0:
            raise ValueError(f"the data is empty: it has shape {points.shape}")
        self.sparse = is_sparse(points)
        self.points, self.metric, self.labels = _with_sorted_entries(points), metric, labels
        self._data_labels = labels

    def values_of(self, items: Indices) -> Array:
        rows = self.points[items]
        return rows.toarray() if self.sparse else rows

    def with_points(self, points: Any, labels: Sequence[str] | None) -> "RowSource":
        return type(self)(points, self.metric, labels)

    def _set_pair_cost(self, steps: int) -> None:
        self.pair_cost, self.task_pairs = steps, task_pairs(steps)

    @property
    def paired_bytes(self) -> int:
        """A chunk of rows, six times over."""
        return 48 * self.width * min(max(1, _CHUNK_VALUES // self.width), self.count)

    def block_bytes(self, side: int) -> int:
        """The dense rows of a piece, four times over."""
        return 32 * self.width * min(side, piece_rows(self.width))

    def _in_pieces(self, compute: Block, rows: Indices, columns: Indices, width: int = 0) -> Floats:
        """A block, from pieces small enough to make dense. ``width`` is that of a packed row."""
        step = piece_rows(width or self.width)
        if 0 < len(rows) <= step and 0 < len(columns) <= step:
            return compute(rows, columns)
        values = np.empty((len(rows), len(columns)))
        for top, bottom in spans(len(rows), step):
            for left, right in spans(len(columns), step):
                values[top:bottom, left:right] = compute(rows[top:bottom], columns[left:right])
        return values

    def condensed(self, pool: Pool) -> Floats:
        return self._condensed_from(self.block, pool, self.task_pairs)

    def _condensed_from(self, compute: Block, pool: Pool, area: int) -> Floats:
        """Square blocks are used because they prepare each row the fewest times."""
        values, starts = np.empty(pair_count(self.count)), row_starts(self.count).tolist()

        def fill(top: int, bottom: int, left: int, right: int) -> None:
            block = compute(np.arange(top, bottom), np.arange(left, right))
            for row in range(top, bottom):
                first = max(left, row + 1)
                values[starts[row] + first : starts[row] + right] = block[row - top, first - left :]

        # Blocks on the diagonal are half wasted, so even a small matrix gets several bands.
        bands = spans(self.count, min(math.isqrt(area), max(self.count // 6, 32)))
        tasks = [(*down, *across) for at, down in enumerate(bands) for across in bands[at:]]
        pool.map(fill, tasks, stage="distances")
        return values

    def fingerprint(self) -> str:
        """A digest of the rows. A sparse matrix and its dense form have different ones."""
        points = self.points
        if self.transform and self.own_units is not None:  # Machines round logarithms differently.
            points = _with_sorted_entries(self.own_units)
        digest = hashlib.sha256(b"vectors %d %d" % (self.count, self.width))
        if is_sparse(points):
            kept = np.flatnonzero(points.data[: points.nnz])
            digest.update(np.searchsorted(kept, points.indptr).astype("<i8").data)
            parts = [kept[part] for part in row_chunks(len(kept), 1)]
            for entries in parts:
                digest.update(points.indices[entries].astype("<i8").data)
            for entries in parts:
                digest.update(self._canonical(points.data[entries]).astype("<f8").data)
        else:
            for part in row_chunks(self.count, self.width):
                digest.update(self._canonical(points[part]).data)
        return digest.hexdigest()

    def _canonical(self, values: Array) -> Floats:
        """New float64 in which values that mean the same have the same bits, as 0.0 and -0.0."""
        return np.add(values, 0.0, dtype=np.float64, order="C")

    def duplicate_keys(self) -> Array | None:
        if isinstance(self.points, np.ndarray):
            return self.points
        return None if self.sparse else self.points.duplicate_keys()

    def subset(self, rows: Indices) -> Self:
        """A copy of these rows, under the parameters of the whole."""
        part = self._named_subset(rows)
        whole = self.points
        part.points = whole.subset(rows) if hasattr(whole, "subset") else whole[rows]
        return part

    def _named_subset(self, rows: Indices) -> Self:
        part = copy.copy(self)
        part.count = len(rows)
        part.labels = None if self.labels is None else [self.labels[row] for row in rows]
        part._data_rows = rows if self._data_rows is None else self._data_rows[rows]
        return part

    def pair_name(self, first: int, second: int) -> str:
        rows = [first, second] if self._data_rows is None else self._data_rows[[first, second]]
        return " and ".join(item_name(self._data_labels, int(row)) for row in sorted(rows))

    def __getstate__(self) -> dict[str, Any]:
        """Copies and pickles leave out what was cached for these rows, and their own units."""
        return {
            name: value
            for name, value in vars(self).items()
            if name != "own_units"
            and not isinstance(getattr(type(self), name, None), cached_property)
        }
