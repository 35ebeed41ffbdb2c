"""Clusters in a k-d tree, which is rebuilt whenever half of them have been merged away."""

import threading
from collections.abc import Iterable
from typing import Any, cast

import numpy as np

from linkwood.distances.methods import COMPLETE, WARD
from linkwood.distances.vectors import Vectors
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.rounds import GONE, STALE, UNKNOWN, Nearest
from linkwood.engines.spatial import kdtree
from linkwood.engines.spatial.clusters import (
    SearchBuffers,
    SpatialClusters,
    nearest,
    remove_cluster,
    unite,
)
from linkwood.engines.spatial.farthest import largest_key
from linkwood.engines.spatial.means import mean_distances
from linkwood.engines.spatial.merge_tree import MergeTree, key_of_mean, should_return, was_deferred
from linkwood.engines.spatial.metric import Embedded, embed
from linkwood.runtime.arrays import Indices
from linkwood.runtime.kernels import kernel
from linkwood.runtime.pool import spans

# Rounds give way to the chain when they merge less than this share of the clusters.
_LEAST_MERGED_SHARE = 0.03
# How many merges make one task.
_MERGE_TASK = 1 << 13
# A call makes this many searches, halved for each axis, since each about doubles a search's time.
_CALL_SEARCHES, _FEWEST_CALL_SEARCHES = 1 << 15, 16
# A search by means takes longer by its own time for each so many pairs of members.
_PAIRS_PER_SEARCH = 64
# Searches are shared out in several tasks a thread, but none so small that Python's time counts.
_TASKS_PER_THREAD, _FEWEST_TASK_SEARCHES = 4, 256


def needs_members(job: Job) -> bool:
    """Whether the distance between two clusters depends on more than their centres and sizes.

    On a line, average and weighted linkage merge only adjacent intervals: the distance across a
    third interval is the sum of two shorter ones. So all the differences between two clusters have
    one sign, and their mean distance is exactly the distance between their centres.
    """
    on_a_line = cast(Vectors, job.distances).width == 1
    return job.method.code == COMPLETE or (job.method.averaging and not on_a_line)


class SpatialSpace:
    """Heights here are keys, and so is the job's ``max_height``."""

    def __init__(self, job: Job) -> None:
        self.job, method, count = job, job.method.code, job.distances.count
        points, angles, axes = embed(job.distances)
        bound_terms = 0.5 / job.weights if method == WARD else np.zeros(count)
        tree, self.items = kdtree.build(points, axes, bound_terms, job.pool)
        self.merge_tree, tracked = None, count if needs_members(job) else 0
        if tracked:
            embedded = Embedded(points.copy(), angles[self.items] if len(angles) else angles, axes)
            self.merge_tree = MergeTree.create(embedded, with_boxes=method == COMPLETE)
        sizes, variances, nodes = job.weights[self.items], np.zeros(tracked), np.arange(tracked)
        self.clusters = SpatialClusters(
            tree, np.zeros(points.shape), sizes, variances, nodes, method
        )
        self.nearest = Nearest.stale(count)
        self.live, self.unions = count, 0
        #: Rounds stop when no more than this many clusters are left.
        self.stop_at = 1
        self._local = threading.local()

    @property
    def buffers(self) -> SearchBuffers:
        if not hasattr(self._local, "buffers"):
            self._local.buffers = SearchBuffers.create(self.merge_tree)
        return self._local.buffers

    @property
    def searches_per_call(self) -> int:
        """How many slots to search in one call: fewer as the clusters grow."""
        searches = max(_CALL_SEARCHES >> self.clusters.offsets.shape[1], _FEWEST_CALL_SEARCHES)
        if self.merge_tree is None:
            return searches
        members = self.job.distances.count // max(self.live, 1)
        cost = 1 + members**2 // _PAIRS_PER_SEARCH if self.job.method.averaging else members
        return max(searches // cost, _FEWEST_CALL_SEARCHES // 4)

    def search(self) -> None:
        def search_slots(start: int, stop: int) -> tuple[int, int, Any]:
            state = self.clusters, self.merge_tree, self.buffers, self.nearest
            return _search(*state, limit, start, stop), stop, self.take_deferred()

        limit, slots = self.job.max_height, len(self.items)
        step = max(slots // (_TASKS_PER_THREAD * self.job.pool.threads), _FEWEST_TASK_SEARCHES)
        tasks = spans(slots, min(step, self.searches_per_call))
        while tasks:
            results = self.job.pool.map(search_slots, tasks)
            self.measure_deferred(pair for _, _, pair in results)
            tasks = [(reached, stop) for reached, stop, _ in results if reached < stop]

    def take_deferred(self) -> tuple[int, int] | None:
        """The pair of nodes that this thread's last kernel deferred, if any."""
        return None if self.merge_tree is None else self.buffers.traversal.take_deferred()

    def measure_deferred(self, pairs: Iterable[tuple[int, int] | None]) -> None:
        """Find the keys of deferred pairs, on all threads."""
        for pair in sorted(set(filter(None, pairs))):
            assert self.merge_tree is not None
            if self.job.method.code == COMPLETE:
                key = largest_key(self.merge_tree, pair, self.job.pool)
            else:
                (mean,) = mean_distances(self.merge_tree, np.array(pair), self.job.pool)
                key = key_of_mean(self.merge_tree.axes, mean)
            self.merge_tree = self.merge_tree.with_key(pair, key)

    def merge(self, pairs: Merges) -> None:
        tasks = spans(len(pairs.first), _MERGE_TASK)
        self.job.pool.map(_merge, tasks, self.clusters, self.merge_tree, pairs, self.unions)
        self.unions += len(pairs.first)
        self.live -= len(pairs.first)
        if self.job.max_height < np.inf:
            self.live -= _drop_isolated(self.clusters, self.nearest.neighbour)

    def carry_on(self, merged: int) -> bool:
        if 1 < self.live <= len(self.items) // 2:
            self.rebuild()
        else:
            kdtree.refit(self.clusters.tree, self.job.pool)
        return self.live > self.stop_at and merged >= _LEAST_MERGED_SHARE * self.live

    def rebuild(self) -> Indices:
        """Drop the empty slots and build the tree afresh. Returns each new slot's old number."""
        old = self.clusters
        kept = np.flatnonzero(self.nearest.neighbour != GONE)
        points, bound_terms = old.tree.points.take(kept, axis=0), old.tree.bound_terms[kept]
        tree, order = kdtree.build(points, old.tree.axes, bound_terms, self.job.pool)
        kept = kept[order]

        def moved(values: Any) -> Any:
            return values.take(kept, axis=0) if len(values) else values

        self.clusters = SpatialClusters(tree, *map(moved, old[1:-1]), old.method)  # type: ignore[call-arg]
        # STALE, GONE and UNKNOWN are negative, and so index the three entries at the end.
        renumbered = np.full(len(self.items) + 3, STALE)
        renumbered[kept] = np.arange(len(kept))
        self.nearest = Nearest(
            renumbered[moved(self.nearest.neighbour)], moved(self.nearest.height)
        )
        self.items = moved(self.items)
        return kept

    def live_slots(self) -> Indices:
        return np.flatnonzero(self.nearest.neighbour != GONE)


@kernel
def _search(
    clusters: SpatialClusters,
    merge_tree: MergeTree | None,
    buffers: SearchBuffers,
    answers: Nearest,
    limit: float,
    start: int,
    stop: int,
) -> int:
    """Search for the stale slots among ``start:stop``. Returns the slot to go on from."""
    for slot in range(start, stop):
        if answers.neighbour[slot] == STALE:
            answer = nearest(clusters, merge_tree, buffers, slot, limit)
            if was_deferred(merge_tree, buffers.traversal):
                return slot
            answers.neighbour[slot], answers.height[slot] = answer
            if should_return(merge_tree, buffers.traversal):
                return slot + 1
    return stop


@kernel
def _merge(
    clusters: SpatialClusters,
    merge_tree: MergeTree | None,
    pairs: Merges,
    unions: int,
    start: int,
    stop: int,
) -> None:
    for index in range(start, stop):
        unite(clusters, merge_tree, pairs.first[index], pairs.second[index], unions + index)


@kernel
def _drop_isolated(clusters: SpatialClusters, neighbour: Indices) -> int:
    """Drop the clusters with no neighbour within the limit. By reducibility, none will have one."""
    dropped = 0
    for slot in range(len(neighbour)):
        if neighbour[slot] == UNKNOWN:
            remove_cluster(clusters, slot)
            neighbour[slot] = GONE
            dropped += 1
    return dropped
