"""Flat clusters from a tree.

A cut keeps the lowest merges, where a merge counts as being as high as the highest one beneath it
and ties go by row. For a tree built closest pair first, that is the order of its rows.
"""

from typing import Any

import numpy as np

from linkwood.analysis.order import (
    child_nodes,
    node_sizes,
    node_starts,
    parent_merges,
    peak_heights,
)
from linkwood.runtime.arrays import Floats, Indices

#: A merge that is above a cut by no more than this share of its height counts as being at it.
#: The mean of six distances of 0.05, for example, rounds to just over 0.05.
ROUNDING = 1e-12
#: The cluster of an item that a cut leaves in none.
SET_ASIDE = -1


def plus_rounding(height: Any) -> Any:
    """The highest merge that a cut at ``height`` keeps."""
    return height * (1 + ROUNDING)


def merge_order(linkage: Floats) -> Indices:
    """The rows in the order in which ever coarser cuts take them. Children precede parents."""
    return np.argsort(peak_heights(linkage), kind="stable")


def count_at_height(linkage: Floats, height: float) -> int:
    """How many clusters the merges at or below ``height`` leave."""
    return 1 + int(np.count_nonzero(peak_heights(linkage) > plus_rounding(height)))


def component_count(linkage: Floats) -> int:
    """How many parts join only at infinity."""
    return 1 + int(np.count_nonzero(np.isinf(peak_heights(linkage))))


def check_count(clusters: int, count: int) -> None:
    if not 1 <= clusters <= count:
        raise ValueError(
            f"the number of clusters must be from 1 to {count:,}, the number of items, "
            f"not {clusters:,}"
        )


def cut_by_count(linkage: Floats, clusters: int) -> Indices:
    """Each item's cluster, of exactly this many, numbered by first appearance."""
    return cut_with_nodes(linkage, clusters)[0]


def cut_with_nodes(
    linkage: Floats, clusters: int, max_size: int | None = None
) -> tuple[Indices, Indices]:
    """Each item's cluster, and each cluster's node. One above ``max_size`` is split further."""
    count = len(linkage) + 1
    check_count(clusters, count)
    items = np.arange(count)
    if clusters == count:
        return items, items.copy()
    kept = np.zeros(count - 1, bool)
    kept[merge_order(linkage)[: count - clusters]] = True
    if max_size is not None:
        kept &= linkage[:, 3] <= max_size
    parents = parent_merges(linkage)
    joins = kept.take(parents)
    # The highest kept merge above each merge.
    top = chain_ends(np.where(joins[count:], parents[count:], items[:-1]))
    return numbered(np.where(joins[:count], top.take(parents[:count]) + count, items))


def numbered(item_nodes: Indices) -> tuple[Indices, Indices]:
    """Each item's cluster by first appearance, and each cluster's node, from each item's node.

    An item whose node is ``SET_ASIDE`` stays so.
    """
    count = len(item_nodes)
    items = np.arange(count)
    table = np.full(2 * count, count)  # One entry for each node, and the last for SET_ASIDE.
    np.minimum.at(table, item_nodes, items)
    table[SET_ASIDE] = SET_ASIDE
    nodes = item_nodes[table.take(item_nodes) == items]
    table[nodes] = items[: len(nodes)]
    return table.take(item_nodes), nodes


def large_cluster_counts(linkage: Floats, min_size: int) -> Indices:
    """For the cuts into 1, 2, ... n clusters, how many hold ``min_size`` items or more."""
    large, (left, right) = (node_sizes(linkage) >= min_size).astype(np.int64), child_nodes(linkage)
    gains = large[left] + large[right] - large[len(linkage) + 1 :]
    return np.cumsum(np.concatenate([large[-1:], gains[merge_order(linkage)[::-1]]]))


def tree_over(linkage: Floats, nodes: Indices) -> Floats:
    """The linkage matrix whose leaves are ``nodes``, of which none may lie inside another.

    Branches that hold none of them are left out. The rows are in `merge_order`.
    """
    count, (left, right) = len(linkage) + 1, child_nodes(linkage)
    starts = node_starts(linkage)
    before = np.cumsum(np.bincount(starts[nodes] + 1, minlength=count + 1))
    held = before[starts + node_sizes(linkage)] - before[starts]
    forks = (held[left] > 0) & (held[right] > 0)
    # A merge with nodes on one side only is replaced by that side.
    below = np.arange(2 * count - 1)
    below[count:] = np.where(forks, below[count:], np.where(held[left] > 0, left, right))
    below[nodes] = nodes
    rows = merge_order(linkage)
    rows = rows[forks[rows]]
    renamed = np.empty(2 * count - 1, np.int64)
    renamed[np.concatenate([nodes, count + rows])] = np.arange(2 * len(nodes) - 1)
    children = renamed[chain_ends(below)[linkage[rows, :2].astype(np.int64)]]
    heights = np.where(np.isinf(peak_heights(linkage)[rows]), np.inf, linkage[rows, 2])
    return np.column_stack([children, heights, held[count + rows]])


def rows_over(linkage: Floats, nodes: Indices) -> Indices:
    """For each merge of `tree_over`, the row that it comes from."""
    order, ranked = merge_order(linkage), linkage.copy()
    ranked[order, 2] = np.arange(len(linkage))
    return order[tree_over(ranked, nodes)[:, 2].astype(np.int64)]


def chain_ends(pointers: Indices) -> Indices:
    """Follow each pointer to an entry that points at itself, doubling the step in each pass."""
    while not np.array_equal(further := pointers.take(pointers), pointers):
        pointers = further
    return pointers
