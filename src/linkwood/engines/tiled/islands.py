"""Groups of items that lie well apart, called islands, each clustered from a small matrix.

Under a reducible method no union comes nearer to an outside cluster than its nearest part was. So
the merges inside an island are merges of the whole tree, up to the island's least distance from
everything else.
"""

import numpy as np

from linkwood.engines.common.job import Merges
from linkwood.engines.common.rounds import GONE
from linkwood.engines.common.union_find import find_root
from linkwood.engines.tiled import matrix
from linkwood.engines.tiled.cells import PivotCells
from linkwood.engines.tiled.space import NOTHING, TiledSpace
from linkwood.runtime.arrays import Flags, Indices
from linkwood.runtime.kernels import kernel

# A larger island is clustered more quickly from neighbour lists than from a matrix.
_MOST_ITEMS = 4096


def merge_islands(space: TiledSpace, cells: PivotCells) -> bool:
    """Make the merges inside each island, at the start of a run. Returns whether there were any."""
    measure, island_of = space.measure, _components(cells.floors < cells.spacing)
    item_islands = np.repeat(island_of, np.diff(cells.starts))
    divisor, found = 2 * measure.divisors(cells.slots).max(), []
    for island in np.unique(island_of):
        slots, inside = cells.slots[item_islands == island], island_of == island
        if inside.all() or not 1 < len(slots) <= min(_MOST_ITEMS, space.plan.matrix_limit):
            continue
        floor = min(cells.floors[inside][:, ~inside].min() / divisor, space.ceiling)
        height = np.sqrt(floor) if measure.squared else floor
        merges = matrix.cluster_apart(space.executor, slots, height)
        found.append(merges._replace(height=merges.height**2) if measure.squared else merges)
    measure.merge(_by_slot(Merges.joined(found), len(space.waiting)))
    space.cached.uncovered[:] = measure.clusters.counts
    gone = measure.log.second
    space.lists.neighbour[gone], space.waiting[gone] = GONE, NOTHING
    return len(gone) > 0


def _components(touching: Flags) -> Indices:
    """For each cell, the lowest cell that it is connected to."""
    labels = np.full(len(touching), -1)
    for cell in range(len(touching)):
        frontier = np.array([cell] if labels[cell] < 0 else [], np.int64)
        while len(frontier):
            labels[frontier] = cell
            frontier = np.flatnonzero(touching[frontier].any(axis=0) & (labels < 0))
    return labels


def _by_slot(merges: Merges, count: int) -> Merges:
    """Name each cluster by its slot, the larger one first, and not by any of its members."""
    _rename(merges, np.arange(count), np.ones(count, np.int64))
    return merges


@kernel
def _rename(merges: Merges, parents: Indices, counts: Indices) -> None:
    for index in range(len(merges.first)):
        first = find_root(parents, merges.first[index])
        second = find_root(parents, merges.second[index])
        if counts[first] < counts[second]:
            first, second = second, first
        merges.first[index], merges.second[index], parents[second] = first, second, first
        counts[first] += counts[second]
