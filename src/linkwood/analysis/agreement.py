"""How far two trees of the same items agree, exactly, in linear memory and at most n log³ n time.

Both correlations need the sum, over all pairs of items, of a value of their merge in one tree times
a value of their merge in the other. With the larger child always on the left, the nodes that share
a first leaf form a *path*, and an item is below at most log₂ n paths. Going up a path of the first
tree, each merge adds the items of its smaller child to a set. For each of them, Fenwick trees along
the paths of the second tree give the sum of its merges' values with all that are in the set.
"""

from typing import Any, NamedTuple

import numpy as np

from linkwood.analysis.order import (
    child_nodes,
    leaf_order,
    node_sizes,
    node_starts,
    parent_merges,
    peak_heights,
)
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import kernel, routine
from linkwood.runtime.pool import spans

#: The merges of one kernel call, so that Ctrl-C can act between calls.
_CALL_MERGES = 1 << 12
#: What `_climb` does for an item, and the columns of its Fenwick trees.
_SUM, _ADD, _CLEAR = range(3)
_ITEMS, _VALUES = range(2)


class _Paths(NamedTuple):
    """A tree's nodes, path after path and each from its leaf up. All but ``leaves`` is by place."""

    #: Each item's place.
    leaves: Indices
    #: Where the node's path starts and stops, and the place of the node above its top, or -1.
    starts: Indices
    stops: Indices
    above: Indices
    #: The node's value, and the run of ``order`` that holds its items.
    values: Floats
    firsts: Indices
    sizes: Indices
    order: Indices

    @classmethod
    def of(cls, linkage: Floats, values: Floats) -> "_Paths":
        count, sizes, (left, right) = len(linkage) + 1, node_sizes(linkage), child_nodes(linkage)
        turned, is_light = linkage.copy(), sizes[left] < sizes[right]
        turned[is_light, :2] = linkage[is_light, 1::-1]
        firsts = node_starts(turned)
        nodes = firsts.argsort(kind="stable")
        places, firsts = nodes.argsort(), firsts[nodes]
        starts, stops = firsts.searchsorted(firsts), firsts.searchsorted(firsts, "right")
        above = np.where(firsts > 0, places[count + parent_merges(turned)[nodes[stops - 1]]], -1)
        by_place = np.append(np.zeros(count), values)[nodes], firsts, sizes[nodes]
        return cls(places[:count], starts, stops, above, *by_place, leaf_order(turned))


def cophenetic_and_baker(first: Floats, second: Floats) -> tuple[float, float]:
    """Pearson's and Spearman's correlation of the heights at which the trees join each pair."""
    trees = first, second
    heights = _correlation(trees, [tree[:, 2] for tree in trees])
    return heights, _correlation(trees, list(map(_ranks, trees)))


def _pairs(linkage: Floats) -> Floats:
    """How many pairs of items each merge joins."""
    sizes, (left, right) = node_sizes(linkage).astype(np.float64), child_nodes(linkage)
    return sizes[left] * sizes[right]


def _ranks(linkage: Floats) -> Floats:
    """The mean rank of each merge's pairs, in the order of the cuts. Equal heights tie."""
    levels = np.unique(peak_heights(linkage), return_inverse=True)[1]
    pairs = np.bincount(levels, _pairs(linkage))
    return (pairs.cumsum() - pairs / 2)[levels]


def _correlation(trees: tuple[Floats, Floats], values: list[Floats]) -> float:
    """NaN where a tree's values are all equal, or one is infinite."""
    paths = []
    for linkage, own in zip(trees, values, strict=True):
        if not own.min() < own.max() < np.inf:
            return np.nan
        own, pairs = own / own.max(), _pairs(linkage)
        own -= np.average(own, weights=pairs)
        paths.append(_Paths.of(linkage, own / np.sqrt(pairs @ (own * own))))
    places = len(paths[0].values)
    sums = np.zeros((places, 2))
    total = sum(_products(paths[0], paths[1], sums, *part) for part in spans(places, _CALL_MERGES))
    return float(np.clip(total, -1, 1))


@kernel
def _products(first: _Paths, second: _Paths, sums: Floats2D, start: int, stop: int) -> float:
    total = 0.0
    for place in range(start, stop):
        if first.stops[place] - first.starts[place] == 1:
            continue
        items = first.order[first.firsts[place] : first.firsts[place] + first.sizes[place]]
        new = items[first.sizes[place - 1] if place > first.starts[place] else 0 :]
        for item in new:
            total += first.values[place] * _climb(second, sums, item, _SUM)
        is_top = place + 1 == first.stops[place]
        for item in items[: len(items) - len(new)] if is_top else new:
            _climb(second, sums, item, _CLEAR if is_top else _ADD)
    return total


@routine
def _climb(paths: _Paths, sums: Floats2D, item: int, action: int) -> float:
    """Visit the place at which the item enters each path above it.

    Two items that enter a path at different places merge at the higher one. So one Fenwick tree
    counts the items that enter lower, and one sums the values at which the others enter.
    """
    total, place = 0.0, paths.leaves[item]
    while place >= 0:
        start, value = paths.starts[place], paths.values[place]
        own, tree = place - start, sums[start : paths.stops[place]]
        down, up = (own - 1, own + 1) if action == _SUM else (own, own)
        while down >= 0:
            if action == _SUM:
                total += value * tree[down, _ITEMS]
            else:
                tree[down, _VALUES] = tree[down, _VALUES] + value if action == _ADD else 0.0
            down = (down & (down + 1)) - 1
        while up < len(tree):
            if action == _SUM:
                total += tree[up, _VALUES]
            else:
                tree[up, _ITEMS] = tree[up, _ITEMS] + 1 if action == _ADD else 0.0
            up |= up + 1
        place = paths.above[place]
    return total


def overlaps(first: Indices, second: Indices) -> Any:
    """A sparse table of how many items each group of one cut shares with each of another."""
    from scipy.sparse import coo_array

    return coo_array((np.ones(len(first), np.int64), (first, second))).tocsr()


def adjusted_rand(table: Any) -> float:
    """Hubert and Arabie's index, in whole numbers until its last step."""
    both, first, second, every = (
        sum(count * (count - 1) // 2 for count in np.ravel(counts).tolist())
        for counts in (table.data, table.sum(axis=1), table.sum(axis=0), table.sum())
    )
    room = (first + second) * every - 2 * first * second
    return 2 * (both * every - first * second) / room if room else 1.0
