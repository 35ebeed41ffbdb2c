"""Which clusters of one tree another tree has too, in linear time (Day 1985).

In a tree's leaf order each of its clusters is a run. So a set of items is one of them only if its
first and last places are as far apart as its size, and a cluster has that very run.
"""

from typing import NamedTuple

import numpy as np

from linkwood.analysis.order import node_sizes, node_starts
from linkwood.runtime.arrays import Flags, Floats, Floats2D, Indices, Indices2D
from linkwood.runtime.kernels import kernel


class Clades(NamedTuple):
    #: Each item's place in the leaf order, and each merge's first and last place.
    places: Indices
    firsts: Indices
    lasts: Indices
    #: By place: the merge that is a right child and starts here, and any other that ends here.
    starting: Indices
    ending: Indices

    @classmethod
    def of(cls, linkage: Floats) -> "Clades":
        count, starts = len(linkage) + 1, node_starts(linkage)
        firsts, lasts = starts[count:], (starts + node_sizes(linkage) - 1)[count:]
        is_right = np.zeros(2 * count - 1, bool)
        is_right[linkage[:, 1].astype(np.int64)] = True
        rights, others = np.flatnonzero(is_right[count:]), np.flatnonzero(~is_right[count:])
        starting, ending = np.zeros((2, count), np.int64)
        starting[firsts[rights]], ending[lasts[others]] = rights, others
        return cls(starts[:count], firsts, lasts, starting, ending)

    def matches(self, linkage: Floats, items: Indices) -> Indices:
        """For each merge of a tree whose leaves are ``items``: the row that equals it, or -1."""
        rows = np.empty(len(linkage), np.int64)
        _match(self, linkage, items, np.empty((2 * len(items), 2), np.int64), rows)
        return rows

    def held(self, linkage: Floats, items: Indices) -> Flags:
        """For each of its own merges, whether that tree has it. Merges at infinity do not count."""
        found = np.zeros(len(self.places), bool)
        found[self.matches(linkage, items)[linkage[:, 2] < np.inf]] = True
        return found[:-1]


@kernel
def _match(
    clades: Clades, linkage: Floats2D, items: Indices, ends: Indices2D, rows: Indices
) -> None:
    for leaf in range(len(items)):
        ends[leaf, 0] = ends[leaf, 1] = clades.places[items[leaf]]
    for row in range(len(linkage)):
        left, right = int(linkage[row, 0]), int(linkage[row, 1])
        first, last = min(ends[left, 0], ends[right, 0]), max(ends[left, 1], ends[right, 1])
        ends[len(items) + row, 0], ends[len(items) + row, 1], rows[row] = first, last, -1
        for own in (clades.starting[first], clades.ending[last]):
            has_run = clades.firsts[own] == first and clades.lasts[own] == last
            if has_run and last + 1 - first == linkage[row, 3]:
                rows[row] = own
