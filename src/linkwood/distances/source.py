"""What every source of distances offers."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import pairwise
from math import isqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool, spans

if TYPE_CHECKING:
    from linkwood.distances.methods import Method
    from linkwood.distances.tiles import TileMemory

#: Between these, a distance can be squared, weighted and summed within the range of float64.
TINY, HUGE = 1e-100, 1e100
#: A computed distance that is no further below zero than this was rounded, and counts as 0.
ROUNDING = 1e-12
#: A prime, so that the sample of a square matrix does not keep to a few columns.
_SAMPLE_SIZE = 1009
#: The most values in a block: 2 MB, which stays in the cache while it is summed.
BLOCK_VALUES = 1 << 18


def pair_count(count: int) -> int:
    return count * (count - 1) // 2


def item_count(pairs: int) -> int:
    """The most items that have no more than this many pairs."""
    return (1 + isqrt(1 + 8 * pairs)) // 2


def row_starts(count: int) -> Indices:
    """In a condensed matrix, the pair ``i < j`` lies at ``row_starts(count)[i] + j``."""
    steps = np.arange(count - 1, -1, -1, dtype=np.int64)
    steps[:1] = -1
    return np.add.accumulate(steps, out=steps)


def typical_distance(values: Array) -> float:
    """The median of a sample of the positive, finite values; 0 if it has none."""
    sample = np.asarray(values.flat[:: values.size // _SAMPLE_SIZE + 1], np.float64)
    sample = np.sort(sample[(sample > 0) & (sample < np.inf)])
    return float(sample[(len(sample) - 1) // 2]) if len(sample) else 0.0


def item_name(labels: Sequence[str] | None, index: int) -> str:
    """How an error message calls an item."""
    return f"row {index}" if labels is None else f"row {index} ({labels[index]!r})"


class NegativeDistanceError(ValueError):
    """A distance is below zero by more than rounding. The drop-ins then take another route."""


class UndefinedDistanceError(ValueError, FloatingPointError):
    """A distance is NaN, or would be. Code written for fastcluster catches the second type."""


class Distances(ABC):
    """The distances among ``count`` items. Sources are picklable and never change their data."""

    count: int
    #: A name in ``metrics.METRICS``, "precomputed" or "callable".
    metric: str
    labels: Sequence[str] | None = None
    #: How many distances one task should compute, to stay far below a second.
    task_pairs: int = 1 << 18
    #: Whether several threads may ask for distances at once.
    thread_safe = True
    #: A pair whose finite distance exceeds ``HUGE``, once checked.
    huge_pair: tuple[int, int] | None = None
    #: Whether the items are complete vectors, so that a cluster's centre can be measured like one.
    has_coordinates = False
    #: Roughly the work of one distance, in steps of a vectorised loop; 0 if it is not known.
    pair_cost = 0
    #: Roughly the nanoseconds of one distance from ``paired``; 0 if that only asks for blocks.
    paired_cost = 0

    @property
    def prepared_bytes(self) -> int:
        """The most that the source keeps between calls, beyond the caller's data."""
        return 0

    @property
    def paired_bytes(self) -> int:
        """About the most that ``paired`` needs beside its result."""
        return 0

    def block_bytes(self, side: int) -> int:
        """About the most that ``block`` needs beside its result, with this many items a side."""
        return 0

    @abstractmethod
    def block(self, rows: Indices, columns: Indices) -> Floats:
        """A new ``(len(rows), len(columns))`` array of distances.

        A value depends on its pair alone: not on the block, nor on which item is the row. It is 0
        from an item to itself, and may be infinite. A NaN or a negative raises ``ValueError``.
        """

    @property
    def tile_limits(self) -> tuple[int, int] | None:
        """The most rows and columns that ``against`` takes. With None, square tiles are best."""
        return None

    def against(
        self, columns: Indices, memory: "TileMemory", squared: bool = False
    ) -> Callable[[Indices], Floats]:
        """A function from rows to their *tile*: their distances with these columns, or the squares.

        A source overrides this to prepare the columns once. A tile has the values of ``block``,
        except from an item to itself. It may have padding after its last row and column, and may
        lie in ``memory``, where the next tile overwrites it.
        """

        def tile(rows: Indices) -> Floats:
            values = np.ascontiguousarray(self.block(rows, columns))
            return np.square(values, out=values) if squared else values

        return tile

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest of the values, the same for any dtype or layout that holds them."""

    def check(self, pool: Pool) -> None:  # noqa: B027
        """Run the checks that read every distance, and so wait until the job is known to fit."""

    def check_range(self, method: "Method") -> None:
        """After `check`: refuse distances that the method's arithmetic would overflow."""
        if self.huge_pair is not None and method.name not in ("single", "complete"):
            raise ValueError(
                f"the distance between {self.pair_name(*self.huge_pair)} is above {HUGE:g}, and "
                f"would overflow in {method.name} linkage. Scale the distances down, or use inf "
                "for a pair with no link."
            )

    def condensed(self, pool: Pool) -> Floats:
        """A new condensed matrix, which the caller may overwrite."""
        values, starts = np.empty(pair_count(self.count)), row_starts(self.count)
        items = np.arange(self.count)

        def fill(start: int, stop: int) -> None:
            block = self.block(items[start:stop], items[start + 1 :])
            for row in range(start, stop):
                first = starts[row] + row + 1
                values[first : starts[row] + self.count] = block[row - start, row - start :]

        step = max(1, min(self.task_pairs // self.count, self.count // 16))
        pool.map(fill, spans(self.count - 1, step), stage="distances")
        return values

    def paired(self, first: Indices, second: Indices) -> Floats:
        """The distance of each ``first[i]`` to ``second[i]``. Quickest when ``first`` is sorted."""
        values = np.empty(len(first))
        edges = [*np.flatnonzero(np.diff(first, prepend=-1)).tolist(), len(first)]
        for start, stop in pairwise(edges):
            values[start:stop] = self.block(first[start : start + 1], second[start:stop])[0]
        return values

    def scipy_condensed(self, pool: Pool) -> Floats:
        """``condensed``, rounded exactly as SciPy rounds it."""
        return self.condensed(pool)

    def duplicate_keys(self) -> Array | None:
        """An array whose equal rows are equal items."""
        return None

    def subset(self, rows: Indices) -> "Distances":
        """These distinct items, in this order. A source may copy them, where that is quicker."""
        return Subset(self, rows)

    def values_of(self, items: Indices) -> Array:
        """These items as rows that ``with_points`` takes, from a source under a named metric."""
        raise NotImplementedError

    def with_points(self, points: Any, labels: Sequence[str] | None) -> "Distances":
        """Other items under the same metric, with whatever it fitted from these."""
        raise NotImplementedError

    def safe_pool(self, pool: Pool) -> Pool:
        """The pool on which to ask for distances: this one, or the caller's thread alone."""
        return pool if self.thread_safe else Pool(1, pool.progress)

    def pair_name(self, first: int, second: int) -> str:
        return f"{item_name(self.labels, first)} and {item_name(self.labels, second)}"


class Subset(Distances):
    """Some items of another source, with no copy."""

    def __init__(self, whole: Distances, rows: Indices) -> None:
        self.whole, self.rows, self.count, self.metric = whole, rows, len(rows), whole.metric
        self.task_pairs, self.thread_safe = whole.task_pairs, whole.thread_safe
        self.pair_cost, self.paired_cost = whole.pair_cost, whole.paired_cost

    def block(self, rows: Indices, columns: Indices) -> Floats:
        return self.whole.block(self.rows[rows], self.rows[columns])

    def paired(self, first: Indices, second: Indices) -> Floats:
        return self.whole.paired(self.rows[first], self.rows[second])

    def condensed(self, pool: Pool) -> Floats:
        if not self.paired_cost or pair_count(self.count) > Distances.task_pairs:
            return super().condensed(self.safe_pool(pool))
        return self.paired(*np.triu_indices(self.count, 1))

    def fingerprint(self) -> str:
        return hashlib.sha256(self.whole.fingerprint().encode() + self.rows.tobytes()).hexdigest()


def rows_per_block(source: Distances, columns: int, most: int = BLOCK_VALUES) -> int:
    """The rows of a block that fits the cache, and is quick enough to be one task."""
    return max(1, min(source.task_pairs, most) // columns)
