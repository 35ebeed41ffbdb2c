"""What an engine is given, and what it gives back."""

import sys
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.methods import Method
from linkwood.distances.source import Distances
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.memory import format_size, require
from linkwood.runtime.pool import Pool, usable_cores

# Below this many heights, NumPy's stable sort is quicker than the steps of `height_order`.
_FEW_HEIGHTS = 4096
#: An error mentions a copy of the data if that adds this share to the job's own need.
_NOTABLE_COPY = 0.1


@dataclass
class Job:
    """Checked input of at least two items. An engine is a function from a job to its merges."""

    distances: Distances
    method: Method
    #: How many copies each item stands for: positive, float64, and never written to.
    weights: Floats
    #: Bytes that the engine may hold beyond the input.
    budget: int
    pool: Pool
    #: Merges above this height need not be found.
    max_height: float = np.inf
    #: A SciPy sparse matrix whose entries say which items are neighbours.
    connectivity: Any = None
    #: A Dask client to spread blocks over.
    client: Any = None
    #: A `Checkpoint` for a long run to save itself in.
    checkpoint: Any = None
    #: The bytes of any copy of the caller's data. They have been taken out of ``budget``.
    copied: int = 0
    #: The most bytes that were held while the data was prepared.
    preparing: int = 0

    def require(self, needed: int, work: str, advice: str = "") -> None:
        """Refuse work that exceeds the budget, in the sizes that ``memory=`` counts."""
        if self.copied > _NOTABLE_COPY * needed:
            work += f", with {format_size(self.copied)} for a copy of the data,"
        require(needed + self.copied, self.budget + self.copied, work, advice)

    @cached_property
    def weighted(self) -> bool:
        return bool(np.count_nonzero(self.weights != 1.0))

    @property
    def most_threads(self) -> int:
        """How many threads a plan counts memory for. Asking for fewer does not change the plan."""
        return max(self.pool.threads, usable_cores())

    @property
    def ceiling(self) -> float:
        """The highest merge to make. It is finite: merges at infinity are left to the assembly."""
        return min(self.max_height, sys.float_info.max)


class Merges(NamedTuple):
    """A list of merges, with children before parents. A cluster is named by any of its items.

    Heights are on SciPy's scale. Merges of a reducible method need not be sorted. Whatever an
    engine leaves apart joins at infinity.
    """

    first: Indices
    second: Indices
    height: Floats

    @classmethod
    def listed(cls, found: list[tuple[int, int, float]]) -> "Merges":
        merges = cls.room_for(len(found))
        for index, merge in enumerate(found):
            merges.first[index], merges.second[index], merges.height[index] = merge
        return merges

    @classmethod
    def room_for(cls, count: int) -> "Merges":
        return cls(np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count))

    @classmethod
    def joined(cls, parts: list["Merges"]) -> "Merges":
        return cls(*map(np.concatenate, zip(cls.room_for(0), *parts, strict=True)))

    def head(self, count: int) -> "Merges":
        if count == len(self.height):
            return self
        return Merges(self.first[:count], self.second[:count], self.height[:count])

    def select(self, which: Array) -> "Merges":
        return Merges(self.first[which], self.second[which], self.height[which])

    def renamed(self, items: Indices) -> "Merges":
        """The merges of a smaller job, whose item ``i`` stood for ``items[i]``."""
        return Merges(items[self.first], items[self.second], self.height)

    def sorted(self) -> "Merges":
        """The merges in order of height. Those of equal height keep their order."""
        return self.select(height_order(self.height))


def height_order(heights: Floats) -> Indices:
    """The stable order of non-negative heights."""
    if len(heights) < _FEW_HEIGHTS:
        return heights.argsort(kind="stable")
    # NumPy sorts plain integers many times faster than it finds a stable order. So sort each
    # height's leading bits with its position behind them; the stable sort then has little to move.
    mask = (1 << len(heights).bit_length()) - 1
    order = heights.view(np.int64) & (np.iinfo(np.int64).max ^ mask)
    order |= np.arange(len(heights))
    order.sort()
    order &= mask
    nearly_sorted = heights[order]
    return (
        order
        if (nearly_sorted[1:] >= nearly_sorted[:-1]).all()
        else order[nearly_sorted.argsort(kind="stable")]
    )
