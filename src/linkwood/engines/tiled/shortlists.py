"""The few nearest of everything that is offered to each cluster.

Offers are ranked by `is_nearer`. That order is total, so the result does not depend on the order of
the offers.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linkwood.distances.tiles import aligned
from linkwood.engines.common.neighbour_lists import insert
from linkwood.runtime.arrays import (
    Floats,
    Floats2D,
    Indices,
    Int8s,
    Int32s,
    Int32s2D,
)
from linkwood.runtime.kernels import inline, kernel

#: A cutoff below every value.
_CLOSED = -1.0


class Shortlists(NamedTuple):
    """A cutoff is the last value of a full list, or a bound known beforehand.

    Each row ascends, except where `offers.compare` has left it less than full.
    """

    slots: Indices
    others: Int32s2D
    values: Floats2D
    lengths: Indices
    cutoffs: Floats

    @classmethod
    def empty(cls, slots: Indices, length: int, cutoffs: Floats | None = None) -> "Shortlists":
        shape, lengths = (len(slots), length), np.zeros(len(slots), np.int64)
        cutoffs = np.full(len(slots), np.inf) if cutoffs is None else cutoffs.copy()
        others, values = (aligned(shape, kind, np.zeros) for kind in (np.int32, np.float64))
        return cls(slots, others, values, lengths, cutoffs)

    @classmethod
    def closed(cls, slots: Indices) -> "Shortlists":
        """For clusters that are offered to others, and want no offers themselves."""
        return cls.empty(slots[:0], 1)._replace(slots=slots, cutoffs=np.full(len(slots), _CLOSED))

    @classmethod
    def from_rows(
        cls, slots: Indices, length: int, others: Indices, row_of: Callable[[int], Floats]
    ) -> "Shortlists":
        """From each slot's values to all the live ``others``."""
        lists = cls.empty(slots, length)
        for place, slot in enumerate(slots.tolist()):
            _offer_row(lists, place, others, row_of(slot))
        return lists

    def entries(self) -> "Entries":
        total = int(self.lengths.sum())
        entries = Entries(self.lengths.astype(np.int8), np.empty(total, np.int32), np.empty(total))
        _flatten(self, entries)
        return entries


class Entries(NamedTuple):
    """Shortlists without their empty places, to hand from a task to its sweep."""

    lengths: Int8s
    others: Int32s
    values: Floats


@inline
def offer(lists: Shortlists, place: int, other: int, value: float) -> None:
    others, values = lists.others[place], lists.values[place]
    insert(others, values, lists.lengths[place], lists.slots[place], other, value)
    lists.lengths[place] = min(lists.lengths[place] + 1, len(values))
    if lists.lengths[place] == len(values):
        lists.cutoffs[place] = values[len(values) - 1]


@kernel
def _flatten(lists: Shortlists, entries: Entries) -> None:
    at = 0
    for place in range(len(lists.slots)):
        for rank in range(lists.lengths[place]):
            entries.others[at] = lists.others[place, rank]
            entries.values[at] = lists.values[place, rank]
            at += 1


@kernel
def absorb(lists: Shortlists, start: int, entries: Entries) -> None:
    """Offer a task's entries to the lists from ``start`` on."""
    at = 0
    for place in range(len(entries.lengths)):
        for _ in range(entries.lengths[place]):
            if entries.values[at] <= lists.cutoffs[start + place]:
                offer(lists, start + place, int(np.int64(entries.others[at])), entries.values[at])
            at += 1


@kernel
def _offer_row(lists: Shortlists, place: int, others: Indices, values: Floats) -> None:
    """Offer these clusters to one list."""
    for index in range(len(others)):
        if values[index] <= lists.cutoffs[place] and others[index] != lists.slots[place]:
            offer(lists, place, others[index], values[index])
