"""The medoids of all the branches of a tree at once, from one pass over the pairs."""

import numpy as np

from linkwood.analysis.cuts import plus_rounding, tree_over
from linkwood.analysis.order import child_nodes, leaf_order, node_sizes, node_starts
from linkwood.distances.source import Distances, rows_per_block
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.pool import spans


def branch_medoids(
    linkage: Floats, items: Indices, nodes: Indices, source: Distances, weights: Floats
) -> Indices:
    """For each of the nodes, the medoid of those ``items`` that it holds, or -1 if it holds none.

    A merge adds the distances between its two sides to each member's sum, so each pair is measured
    once. Ties and infinite distances are treated as in `medoids`.
    """
    small = tree_over(linkage, items)
    ordered, starts, sizes = items[leaf_order(small)], node_starts(small), node_sizes(small)
    copies, sums, infinities = weights[ordered], np.zeros(len(items)), np.zeros(len(items))
    # The medoid of each stretch of the leaf order that a branch covers.
    found = {(place, place + 1): item for place, item in enumerate(ordered.tolist())}
    for left, right in zip(*child_nodes(small), strict=True):
        start, middle, stop = int(starts[left]), starts[right], int(starts[right] + sizes[right])
        step = rows_per_block(source, int(sizes[right]))
        for top, bottom in spans(int(sizes[left]), step):
            rows, columns = slice(start + top, start + bottom), slice(middle, stop)
            parts = [(sums, source.block(ordered[rows], ordered[columns]))]
            if (infinite := np.isinf(parts[0][1])).any():
                parts = [(sums, np.where(infinite, 0, parts[0][1])), (infinities, infinite)]
            for totals, block in parts:
                totals[rows] += block @ copies[columns]
                totals[columns] += copies[rows] @ block
        members = slice(start, stop)
        scores = np.where(infinities[members] > infinities[members].min(), np.inf, sums[members])
        found[start, stop] = int(ordered[members][scores <= plus_rounding(scores.min())].min())

    places = node_starts(linkage)
    firsts = np.searchsorted(places[ordered], places[nodes])
    lasts = np.searchsorted(places[ordered], places[nodes] + node_sizes(linkage)[nodes])
    stretches = zip(firsts.tolist(), lasts.tolist(), strict=True)
    return np.array([found.get(stretch, -1) for stretch in stretches], np.int64)
