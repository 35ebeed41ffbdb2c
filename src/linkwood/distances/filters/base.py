"""What a filter offers, and how one is found for a source.

Each module in `_MODULES` has a ``filter_for(source, reach)``, which gives a `PairFilter` or
declines with None. Rounding may only add candidates.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from importlib import import_module
from typing import NamedTuple

import numpy as np

from linkwood.distances.source import HUGE, Distances
from linkwood.runtime.arrays import Indices
from linkwood.runtime.pool import Pool

_MODULES = ("prefixes", "projections", "variants", "pieces")
#: One batch of candidates takes about this many nanoseconds to measure, within these lengths.
_BATCH_COST, _LEAST_BATCH, MOST_BATCH = 5e7, 1 << 12, 1 << 15


class Candidates(NamedTuple):
    """A batch of pairs of items, and roughly the nanoseconds that finding them took."""

    first: Indices
    second: Indices
    cost: float


class PairFilter(ABC):
    """It prepares nothing before `build`. Its search is divided into independent tasks."""

    #: For a plan: what rules the other pairs out.
    description: str
    #: The most bytes that it holds, and that each thread adds to those.
    held_bytes: int
    thread_bytes: int
    #: Roughly the nanoseconds of `build`, and of measuring one candidate.
    build_cost: float
    candidate_cost: float
    #: How many tasks there are, once it is built.
    tasks: int

    @abstractmethod
    def build(self, items: Indices, pool: Pool) -> None:
        """Prepare to list the pairs among these items, which are in ascending order."""

    @abstractmethod
    def search(self, task: int) -> Iterator[Candidates]:
        """Every pair within reach comes from just one task, and once. A batch takes little time."""

    def _room(self) -> tuple[Indices, Indices]:
        """For the two items of each pair in a batch."""
        length = int(min(max(_BATCH_COST / self.candidate_cost, _LEAST_BATCH), MOST_BATCH))
        return np.empty(length, np.int64), np.empty(length, np.int64)


def filter_of(source: Distances, reach: float) -> PairFilter | None:
    for name in _MODULES if reach <= HUGE else ():
        module = import_module(f"linkwood.distances.filters.{name}")
        if (found := module.filter_for(source, reach)) is not None:
            return found
    return None
