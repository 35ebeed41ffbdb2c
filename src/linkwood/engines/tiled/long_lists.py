"""Each item's nearest few hundred, from which clusters of a few members renew their lists.

Under complete, average and weighted linkage a sweep computes every pair of members, however few
clusters are left. So the first sweep keeps far more than a shortlist needs. Any pair that an item
does not list is at least its *radius* away, and that bounds a cluster's distance to every other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from linkwood.engines.tiled.clusters import Clusters, current_slots
from linkwood.engines.tiled.costs import LONG_LIST_COST
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.matrix import room_for
from linkwood.engines.tiled.measure import Measure
from linkwood.engines.tiled.pair_sweep import PairSweep, collector, scattered
from linkwood.engines.tiled.shortlists import Entries, Shortlists, offer
from linkwood.engines.tiled.sweep import Sweep
from linkwood.engines.tiled.sweep_tasks import compare_bands
from linkwood.engines.tiled.work import Work
from linkwood.runtime.arrays import Flags, Floats, Indices, UInt8s, UInt32s, UInt32s2D
from linkwood.runtime.kernels import inline, kernel, larger, routine, smaller

#: An entry holds an item in its low bits, and its value's code in the byte above.
_ITEM_BITS, _CODES = 24, 255
MOST_ITEMS = 1 << _ITEM_BITS
#: Means are summed in this many steps of their bound, so that the entries' order changes no bit.
_MEAN_STEPS = 2.0**40
#: Radii aim at this share of a list's room. Dropping entries from a full list is slow.
_FILL = 0.8
#: The members of the clusters that one task renews.
_TASK_MEMBERS = 2048
#: The share of the items whose clusters may be swept again where long lists proved nothing.
_MOST_SWEPT_AGAIN = 1 / 200
#: A bound that rises by a smaller share may differ only in its rounding.
_LEAST_GAIN = 1e-9


class LongLists(NamedTuple):
    """An item lists every other whose code is below its limit. Other entries mean nothing."""

    entries: UInt32s2D
    lengths: Indices
    limits: Indices
    #: By item: a code times this is a lower bound on the pair's value.
    steps: Floats
    #: By slot: how many members it had when its list from these last proved nothing.
    failed: Indices

    @classmethod
    def swept(cls, sweep: PairSweep, length: int) -> "LongLists":
        """Run a sweep of all items, keeping about this many neighbours of each."""
        executor, count = sweep.executor, len(sweep.wanted)
        # A task keeps only a shortlist's worth, so an item's neighbours must not share a band.
        items = sweep.wanted = scattered(sweep.wanted)
        cutoffs, steps = sweep.sampled_cutoffs(math.ceil(_FILL * length)), np.empty(count)
        steps[items] = cutoffs / _CODES
        usable = (steps > 0) & (steps < np.inf)
        entries = room_for(executor, "entries", (count, length), np.uint32)
        lengths, failed = np.zeros((2, count), np.int64)
        lists = cls(entries, lengths, usable * _CODES, np.where(usable, steps, 1), failed)
        room = sweep.settings.length
        collect = collector(lambda start, found: _append(lists, items[start:], found, room))
        tasks, prepare = sweep.band_tasks(cutoffs, count * room // (2 * length))
        progress = {name: getattr(lists, name) for name in ("entries", "lengths", "limits")}
        parts = compare_bands, sweep.settings, tasks, prepare, collect, progress, sweep.cost
        executor.run(Work(f"long lists {length}", *parts))
        return lists

    def bounds(self, measure: Measure, slots: Indices) -> Floats:
        """For each cluster, a value that no cluster is below which its members do not list."""
        groups = measure.groups(slots)
        radii = self.limits[groups.items] * self.steps[groups.items]
        return measure.join.reduceat(radii * groups.shares, groups.starts[:-1])

    def renewable(self, measure: Measure, slots: Indices, bounds: Floats) -> Indices:
        """The slots that these lists can tell more than their own, which had such ``bounds``."""
        slots = slots[self.failed[slots] < measure.clusters.counts[slots]]
        if len(slots) == 0:
            return slots
        return slots[bounds[slots] < self.bounds(measure, slots) * (1 - _LEAST_GAIN)]


class LongListSweep(Sweep):
    """A sweep that reads the long lists. ``live`` is by slot."""

    def __init__(self, executor: Executor, lists: LongLists, wanted: Indices, live: Flags) -> None:
        self.executor, self.lists, self.wanted, self.live = executor, lists, wanted, live
        members = executor.measure.clusters.counts[wanted].sum()
        self.cost = members * lists.entries.shape[1] * LONG_LIST_COST
        self.finer = executor.measure.finer(executor.measure.cheapest)

    def urgent(self, undecided: Indices, bounds: Floats) -> Indices:
        """Most wait until the long lists are dropped, since one sweep then serves them all.

        Under complete linkage a few are swept now, if the long lists can serve them again
        afterwards: each further merge by lists shrinks the matrix of bounds that follows.
        """
        measure, counts = self.executor.measure, self.executor.measure.clusters.counts
        undecided = self.lists.renewable(measure, undecided, bounds)
        if measure.largest and counts[undecided].sum() <= _MOST_SWEPT_AGAIN * len(counts):
            return undecided
        self.lists.failed[undecided] = counts[undecided]
        return undecided[:0]

    def run(self, known: Floats) -> Shortlists:
        executor, measure, count = self.executor, self.executor.measure, len(self.live)
        bounds = self.lists.bounds(measure, self.wanted)
        found = Shortlists.empty(self.wanted, executor.plan.length, bounds)
        owners = current_slots(measure.clusters, np.arange(count))
        owners = np.where(self.live[owners], owners, count).astype(np.uint32)
        renew = _renew_largest if measure.largest else _renew_means
        renew = renew if measure.done else _renew_items

        def renew_some(start: int, stop: int) -> None:
            listed = _ListedClusters.room_for(owners, self.lists.entries.shape[1])
            renew(self.lists, measure.clusters, listed, found, start, stop)

        executor.map(
            renew_some, measure.groups(self.wanted).pieces(max(_TASK_MEMBERS, count // 64))
        )
        return found


class _ListedClusters(NamedTuple):
    """What the members of one cluster list of the others."""

    #: By item: its cluster's slot, or the number of items if that has retired.
    owners: UInt32s
    #: By slot: a sum over the listed pairs. It is zero between two clusters.
    totals: Indices
    #: The slots that are listed, and for complete linkage their lower bounds.
    slots: UInt32s
    values: Floats
    #: By slot, for complete linkage: the highest code that one member lists.
    codes: UInt8s

    @classmethod
    def room_for(cls, owners: UInt32s, length: int) -> "_ListedClusters":
        count = max(len(owners) + 2, _CODES)
        room = np.zeros(count, np.int64), np.empty(count + length, np.uint32), np.empty(length + 1)
        return cls(owners, *room, np.zeros(count, np.uint8))


@inline
def _unpacked(entry: Any) -> tuple[np.uint64, int]:
    """The item and the code."""
    return np.uint64(entry & (MOST_ITEMS - 1)), int(np.int64(entry)) >> _ITEM_BITS


@kernel
def _append(lists: LongLists, items: Indices, found: Entries, room: int) -> None:
    """Add a task's shortlists. What stays below the limits is the same in any order of tasks."""
    at = 0
    for place in range(len(found.lengths)):
        item, code = items[place], 0
        per_step = 1 / lists.steps[item]
        for _ in range(found.lengths[place]):
            code = int(smaller(found.values[at] * per_step, _CODES))
            while code < lists.limits[item] and lists.lengths[item] == lists.entries.shape[1]:
                _lower_limit(lists, item, code)
            if code < lists.limits[item]:
                lists.entries[item, lists.lengths[item]] = code << _ITEM_BITS | found.others[at]
                lists.lengths[item] += 1
            at += 1
        if found.lengths[place] == room:  # The task may have left out anything from its last on.
            lists.limits[item] = min(lists.limits[item], code)


@routine
def _lower_limit(lists: LongLists, item: int, code: int) -> None:
    """Drop the highest code from a full list that is offered this one."""
    entries, highest, length = lists.entries[item], np.uint32(0), np.uint64(0)
    for at in range(len(entries)):
        highest = max(highest, entries[at])
    limit = lists.limits[item] = min(lists.limits[item], max(_unpacked(highest)[1], code))
    for at in range(len(entries)):
        entries[length] = entry = entries[at]
        length += np.uint64(_unpacked(entry)[1] < limit)
    lists.lengths[item] = length


@kernel
def _renew_items(
    lists: LongLists,
    clusters: Clusters,
    listed: _ListedClusters,
    found: Shortlists,
    start: int,
    stop: int,
) -> None:
    """Before any merge. Counting the codes first shows which entries can make the shortlist."""
    counts = listed.totals
    for place in range(start, stop):
        item, last, below = found.slots[place], -1, 0
        entries = lists.entries[item, : lists.lengths[item]]
        for entry in entries:
            counts[np.uint64(_unpacked(entry)[1])] += 1
        while last + 1 < lists.limits[item] and below < found.values.shape[1]:
            last += 1
            below += counts[last]
        for code in range(_CODES):
            counts[code] = 0
        for entry in entries:
            other, code = _unpacked(entry)
            if code <= last:
                offer(found, place, int(np.int64(other)), code * lists.steps[item])


@kernel
def _renew_means(
    lists: LongLists,
    clusters: Clusters,
    listed: _ListedClusters,
    found: Shortlists,
    start: int,
    stop: int,
) -> None:
    """A mean is at least the bound, less what each listed pair falls short of its radius."""
    owners, totals, slots = listed.owners, listed.totals, listed.slots
    for place in range(start, stop):
        item = slot = found.slots[place]
        bound, count = found.cutoffs[place], np.uint64(0)
        while item >= 0 and bound > 0:
            limit = lists.limits[item]
            weight = clusters.shares[item] * lists.steps[item] / bound * _MEAN_STEPS
            for entry in lists.entries[item, : lists.lengths[item]]:
                other, code = _unpacked(entry)
                if code < limit:
                    owner = slots[count] = owners[other]
                    count += np.uint64(totals[owner] == 0)
                    totals[owner] += 1 + np.int64(weight * clusters.shares[other] * (limit - code))
            item = clusters.following[item]
        for owner in slots[:count]:
            value, totals[owner] = larger(bound - bound * (totals[owner] / _MEAN_STEPS), 0.0), 0
            if value <= found.cutoffs[place] and owner != slot and owner < len(owners):
                offer(found, place, int(np.int64(owner)), value)


@kernel
def _renew_largest(
    lists: LongLists,
    clusters: Clusters,
    listed: _ListedClusters,
    found: Shortlists,
    start: int,
    stop: int,
) -> None:
    """A cluster is below the bound only if the member with the largest radius lists all of it."""
    owners, totals, slots, values, codes = listed
    for place in range(start, stop):
        item = widest = slot = found.slots[place]
        while item >= 0:
            if lists.limits[item] * lists.steps[item] == found.cutoffs[place]:
                widest = item
            item = clusters.following[item]
        listing, count = _count_listed(lists, listed, widest, slots), np.uint64(0)
        for owner in slots[:listing]:
            slots[count], values[count] = owner, codes[owner] * lists.steps[widest]
            other = owner != slot and owner < len(owners)
            count += np.uint64(other and totals[owner] == clusters.counts[owner])
            totals[owner], codes[owner] = 0, 0
        item, spare = slot, slots[count:]
        while item >= 0 and count:
            if item != widest:
                listing = _count_listed(lists, listed, item, spare)
                for at in range(count):
                    whole = totals[slots[at]] == clusters.counts[slots[at]]
                    code = np.int64(codes[slots[at]]) if whole else lists.limits[item]
                    values[at] = larger(values[at], code * lists.steps[item])
                for owner in spare[:listing]:
                    totals[owner], codes[owner] = 0, 0
            item = clusters.following[item]
        for at in range(count):
            if values[at] < found.cutoffs[place]:
                offer(found, place, int(np.int64(slots[at])), values[at])


@routine
def _count_listed(lists: LongLists, listed: _ListedClusters, item: int, slots: UInt32s) -> int:
    """Count the members of each cluster that an item lists. Returns how many ``slots`` it set."""
    count, limit = np.uint64(0), lists.limits[item]
    for entry in lists.entries[item, : lists.lengths[item]]:
        other, code = _unpacked(entry)
        if code < limit:
            owner = slots[count] = listed.owners[other]
            count += np.uint64(listed.totals[owner] == 0)
            listed.totals[owner] += 1
            listed.codes[owner] = max(listed.codes[owner], np.uint8(code))
    return int(np.int64(count))
