"""Rounds of reciprocal neighbours, for complete, average, weighted and Ward linkage.

This is Algorithm B of Murtagh (1983), on lists in place of a full search.

Rounds run on the candidate lists for as long as those last, and only then does one sweep renew all
that ran out. Searches and sweeps are limited in proportion to the merges that they yield. Otherwise
a cluster that is everyone's nearest would cause a search of all after each of its merges.
"""

import numpy as np

from linkwood.engines.common.job import Merges
from linkwood.engines.common.rounds import GONE, STALE, UNKNOWN
from linkwood.engines.tiled.candidates import TIED, Candidates, combine, follow
from linkwood.engines.tiled.costs import (
    NO_BOUNDS,
    bounds_beat_matrix,
    bounds_beat_sweeps,
    matrix_cost,
    sweep_saving,
)
from linkwood.engines.tiled.islands import merge_islands
from linkwood.engines.tiled.plan import STEP_COST
from linkwood.engines.tiled.space import TiledSpace
from linkwood.runtime.arrays import Flags, Floats, Indices
from linkwood.runtime.kernels import kernel

#: Each merge allows this many searches and this many new lists, beyond a few that are always
#: allowed.
_SEARCHES, _RENEWALS, _LEAST_SEARCHES, _LEAST_RENEWALS = 16, 8, 256, 32
#: A sweep is due when a round makes fewer merges than this part of the lists it would renew.
_SWEEP_DUE = 1 / 64
#: Once small steps have cost this share of what the matrix would, the matrix takes over.
_MOST_WASTE = 1 / 2
#: The nanoseconds of a round for each slot, live or not.
_SLOT_COST = 10


def run(space: TiledSpace) -> Merges:
    job, plan, counters = space.job, space.plan, space.counters
    live, lightest = len(space.live()), float(job.weights.min())
    while live > 1:
        fits = space.fits_matrix(live)
        if fits and counters.waste > _MOST_WASTE * matrix_cost(plan, job, live):
            return space.finish(space.live())
        if not space.waiting.any():
            live = _round(space, lightest)
            continue
        saving = sweep_saving(plan, job, live, space.kept.kind) if fits else np.inf
        if saving <= 0 or not _sweep(space, saving):
            return space.finish(space.live())
        live = len(space.live())
    return space.finish()


def _sweep(space: TiledSpace, saving: float) -> bool:
    """Run the sweep that is due, or what is better than it. False if the matrix is better still."""
    if (sweep := space.plan_reading()) is None:
        sweep, first = space.plan_sweep(), bool(space.waiting.all())
        if first and sweep.cells is not None and merge_islands(space, sweep.cells):
            return True
        kept = first and sweep.cost <= saving and space.kept.fill_long_lists(sweep)
        if not first and space.measure.done and space.kept.kind == NO_BOUNDS:
            live = space.live()
            state = space.plan, space.job, len(live), sweep.precision
            if bounds_beat_sweeps(*state, sweep.cost):
                if not bounds_beat_matrix(*state):
                    return False
                kept = space.kept.fill_matrix(sweep, space.lists, live)
        if kept:
            space.learn(sweep.findings)
            return True
    if sweep.cost <= saving:
        space.renew(sweep)
    return sweep.cost <= saving


def _round(space: TiledSpace, lightest: float) -> int:
    """Search, merge, and ask for a sweep if it is time. Returns how many clusters are left."""
    lists, counters, measure = space.lists, space.counters, space.measure
    clusters, method = measure.clusters, measure.method.code
    stale = _most_urgent(lists, STALE, _LEAST_SEARCHES + int(counters.search_credit))

    def follow_stale(part: slice) -> None:
        follow(lists, clusters, method, stale[part], measure.done)

    def combine_pairs(part: slice) -> None:
        some = Merges._make(column[part] for column in pairs)
        follow(lists, clusters, method, np.concatenate(some[:2]), measure.done)
        combine(lists, clusters, method, some, lightest, Candidates.none(1, 2 * space.plan.length))

    space.in_parallel(follow_stale, len(stale))
    space.search(stale)

    pairs = Merges.room_for(len(lists.low) // 2)
    merged = _match(lists, clusters.counts, space.ceiling, pairs)
    if merged:
        pairs = pairs.head(merged)
        space.in_parallel(combine_pairs, merged)
        space.merge(pairs)
    live, exhausted = _retire(lists, clusters.parents, space.ceiling)

    counters.search_credit = max(counters.search_credit / 2, _SEARCHES * merged)
    counters.sweep_credit += _RENEWALS * merged
    counters.waste += STEP_COST + _SLOT_COST * len(lists.low)
    allowed = _LEAST_RENEWALS + int(counters.sweep_credit)
    if merged < _SWEEP_DUE * min(exhausted, allowed):
        space.want(_most_urgent(lists, UNKNOWN, allowed))
        counters.sweep_credit /= 4
    return live


def _most_urgent(lists: Candidates, state: int, limit: int) -> Indices:
    """Up to ``limit`` slots in this state: the neighbours of low pairs, and the lowest.

    The first kind follows a nearest-neighbour chain, so the steps number no more than a chain's.
    """
    slots = np.flatnonzero(lists.neighbour == state)
    if len(slots) <= limit:
        return slots
    keys = np.full(len(lists.low), np.inf)
    _min_incoming(lists, keys)
    keys, lows = keys[slots], lists.low[slots]
    chosen = _lowest(keys, limit // 2) & (keys < np.inf)
    lows[chosen] = -1.0
    return slots[_lowest(lows, limit)]


def _lowest(keys: Floats, count: int) -> Flags:
    """Flags for the ``count`` lowest keys, the earliest among equals."""
    last = np.partition(keys, count - 1)[count - 1]
    flags = keys < last
    flags[np.flatnonzero(keys == last)[: count - np.count_nonzero(flags)]] = True
    return flags


@kernel
def _min_incoming(lists: Candidates, keys: Floats) -> None:
    """Lower each slot's key to the least value at which another has it for a neighbour."""
    for slot in range(len(keys)):
        other = lists.neighbour[slot]
        if other >= 0:
            keys[other] = min(keys[other], lists.low[slot])


#: Marks a slot between ``_match`` and ``_retire``.
_MERGING = -4


@kernel
def _match(lists: Candidates, counts: Indices, ceiling: float, pairs: Merges) -> int:
    """Pair each cluster with its neighbour, if that has none nearer. Ties cannot block this."""
    neighbour, low, count = lists.neighbour, lists.low, 0
    for slot in range(len(neighbour)):
        other, value = neighbour[slot], low[slot]
        if other < 0 or neighbour[other] == _MERGING or neighbour[other] == GONE:
            continue
        if value <= ceiling and value <= low[other] * TIED:
            first, second = (slot, other) if counts[slot] >= counts[other] else (other, slot)
            pairs.first[count], pairs.second[count], pairs.height[count] = first, second, value
            neighbour[slot] = neighbour[other] = _MERGING
            count += 1
    return count


@kernel
def _retire(lists: Candidates, parents: Indices, ceiling: float) -> tuple[int, int]:
    """Retire the clusters that cannot merge below the ceiling, and mark those to search again.

    Returns how many clusters are live, and how many of them have run their lists out.
    """
    neighbour, live, exhausted = lists.neighbour, 0, 0
    for slot in range(len(neighbour)):
        other = neighbour[slot]
        if other >= 0 and (neighbour[other] == _MERGING or neighbour[other] == GONE):
            neighbour[slot] = STALE
    for slot in range(len(neighbour)):
        if neighbour[slot] == GONE:
            continue
        if parents[slot] != slot or lists.low[slot] > ceiling:
            neighbour[slot] = GONE
            continue
        if neighbour[slot] == _MERGING:
            neighbour[slot] = STALE if lists.lengths[slot] else UNKNOWN
        live += 1
        exhausted += neighbour[slot] == UNKNOWN
    return live, exhausted
