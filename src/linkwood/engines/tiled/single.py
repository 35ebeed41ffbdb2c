"""Single linkage: the spanning tree of Borůvka (1926), from lists of nearest outsiders.

The measure never merges here. Items stay items, and a union-find forest says which component each
is in.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from linkwood.distances.source import pair_count, row_starts
from linkwood.engines.common.job import Merges, height_order
from linkwood.engines.common.rounds import STALE, UNKNOWN
from linkwood.engines.common.union_find import add_edges
from linkwood.engines.tiled.candidates import TIED, Candidates, move
from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.costs import SPANNING_SWEEPS, starts_with_matrix
from linkwood.engines.tiled.extremes import Extremes
from linkwood.engines.tiled.matrix import as_given, band_pairs, shifted
from linkwood.engines.tiled.products import SCREENING_PAIRS, PointMeasure
from linkwood.engines.tiled.space import TiledSpace
from linkwood.engines.tiled.tiles import Window
from linkwood.engines.tiled.work import Work
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.kernels import kernel
from linkwood.runtime.pool import spans

#: The table's edges are tried in batches of at least this many.
_LEAST_BATCH = 4096


class SpanningEdges(NamedTuple):
    """The edges so far, with values for heights: ``made[0]`` of them."""

    #: Each item's root, between rounds.
    roots: Indices
    made: Indices
    first: Indices
    second: Indices
    height: Floats

    def add(self, edges: Merges) -> None:
        """Add the edges that close no cycle. Among lightest edges, only equal ones can."""
        own = Merges(self.first, self.second, self.height)
        self.made[0] = add_edges(self.roots, edges, own, int(self.made[0]))


def run(space: TiledSpace) -> Merges:
    count, lists, measure = len(space.waiting), space.lists, space.measure
    was_filling = space.executor.saver.saved_progress("matrix") is not None
    if starts_with_matrix(space.plan, space.job) or (was_filling and space.fits_matrix(count)):
        return space.finish(space.live())
    ends = np.zeros((2, count - 1), np.int64)
    fresh = SpanningEdges(
        np.arange(count), np.zeros(1, np.int64), ends[0], ends[1], np.zeros(count - 1)
    )
    forest = SpanningEdges(**space.extra) if space.extra else fresh
    space.extra = forest._asdict()
    while (components := count - int(forest.made[0])) > 1:
        if not space.waiting.any():
            if not _round(space, lists, forest):
                break
            continue
        sweep = space.plan_sweep(forest.roots)
        # Each pair of components takes three words in the table, and two to sort it.
        few = space.fits_matrix(2 * components) and components**2 * SCREENING_PAIRS <= count**2
        if (
            few
            and isinstance(measure, PointMeasure)
            and _table_cost(space, forest) < SPANNING_SWEEPS * sweep.cost
        ):
            _join_by_table(space, measure, forest)
            break
        space.renew(sweep)
    edges = Merges(forest.first, forest.second, forest.height).head(int(forest.made[0]))
    return measure.heights(edges).sorted()


def _round(space: TiledSpace, lists: Candidates, forest: SpanningEdges) -> bool:
    """Join each component whose lightest edge is certain, or else ask for a sweep.

    Returns whether there is anything left to do.
    """
    roots, count, before = forest.roots, len(forest.roots), forest.made[0]
    stale, best, lightest = np.empty(count, np.int64), np.full(count, -1), np.full(count, np.inf)
    space.search(stale[: _drop_joined(lists, roots, stale)])
    _lightest_edges(lists, roots, best, lightest)
    in_doubt = (lists.neighbour == UNKNOWN) & (lists.low * TIED < lightest[roots])
    in_doubt &= lists.low <= space.ceiling
    best[roots[in_doubt]] = -1
    items = best[(best >= 0) & (lightest <= space.ceiling)]
    forest.add(Merges(items, lists.neighbour[items], lists.low[items]))
    space.job.pool.report("merging", int(forest.made[0]), count - 1)
    if forest.made[0] > before:
        return True
    # Whatever joins the largest component will be found from the other end.
    wanted = np.flatnonzero(in_doubt & (roots != np.bincount(roots).argmax()))
    space.want(wanted)
    return len(wanted) > 0


@kernel
def _drop_joined(lists: Candidates, roots: Indices, stale: Indices) -> int:
    """List the items whose neighbour has joined their component, and clear their lists of such."""
    count = 0
    for item in range(len(roots)):
        if lists.neighbour[item] < 0 or roots[lists.neighbour[item]] != roots[item]:
            continue
        length = 0
        for index in range(lists.lengths[item]):
            if roots[lists.others[item, index]] != roots[item]:
                move(lists, item, index, length)
                length += 1
        lists.neighbour[item], lists.lengths[item], stale[count] = STALE, length, item
        count += 1
    return count


@kernel
def _lightest_edges(lists: Candidates, roots: Indices, best: Indices, lightest: Floats) -> None:
    for item in range(len(roots)):
        if lists.neighbour[item] >= 0 and lists.low[item] < lightest[roots[item]]:
            best[roots[item]], lightest[roots[item]] = item, lists.low[item]


def _table_cost(space: TiledSpace, forest: SpanningEdges) -> float:
    counts = np.bincount(forest.roots).astype(float)
    return (len(forest.roots) ** 2 - (counts * counts).sum()) / 2 * space.plan.rough_cost


def _join_by_table(space: TiledSpace, measure: PointMeasure, forest: SpanningEdges) -> None:
    """Kruskal's algorithm on the closest pair of each two components: one pass for them all."""
    count, items = len(forest.roots), forest.roots.argsort(kind="stable")
    owners = np.unique(forest.roots[items], return_inverse=True)[1]
    groups = MemberGroups(
        items, np.ones(count), owners, owners.searchsorted(np.arange(owners[-1] + 2))
    )
    starts, total = row_starts(groups.length), pair_count(groups.length)
    table = Extremes(np.zeros(total), np.zeros(total, np.int64))

    def collect(task: Window, results: Iterator[tuple[Window, Extremes]]) -> None:
        for (top, bottom, left, right), found in results:
            rows, columns = np.nonzero(np.arange(top, bottom)[:, None] < np.arange(left, right))
            for whole, part in zip(table, found, strict=True):
                whole[starts[top + rows] + left + columns] = part[rows, columns]

    tasks, cost = band_pairs(groups, measure.area), _table_cost(space, forest)
    progress = table._asdict()
    work = Work("table", _closest, groups, tasks, as_given, collect, progress, cost, 16 * total)
    space.executor.run(work)
    order = height_order(table.squares)
    for start, stop in spans(total, max(count, _LEAST_BATCH)):
        first, second = np.divmod(table.pairs[order[start:stop]], count)
        forest.add(Merges(first, second, table.squares[order[start:stop]] * measure.unit))
        if forest.made[0] == count - 1:
            return


def _closest(
    measure: PointMeasure, groups: MemberGroups, *window: int
) -> Iterator[tuple[Window, Extremes]]:
    top, bottom, left, right = window
    rows, columns = groups.part(top, bottom), groups.part(left, right)
    for piece, *parts in measure.pieces(rows, columns, top - left):
        yield shifted(piece, top, left), measure.closest(*parts)
