"""Clusters up to a height from the pairs within it, which a filter lists without measuring all.

Under a reducible method, two clusters are never nearer than their nearest members. So no merge up
to the height joins two components of the graph of close pairs. Single and complete linkage need
only that graph. The other methods cluster each component alone.
"""

from dataclasses import dataclass, replace

import numpy as np

from linkwood.distances.filters.base import MOST_BATCH, PairFilter, filter_of
from linkwood.distances.methods import COMPLETE, SINGLE, WARD
from linkwood.distances.source import pair_count
from linkwood.engines.common.duplicates import merged_copies
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.graph import engine as graph
from linkwood.engines.graph.spanning import spanning_forest
from linkwood.engines.threshold import components
from linkwood.engines.threshold.listing import ClosePairs, sampled
from linkwood.engines.tiled.plan import INT8, make_plan
from linkwood.runtime.arrays import Floats
from linkwood.runtime.pool import Pool
from linkwood.runtime.wording import counted

#: As shares of the cost of one sweep over all pairs: the most to spend on building a filter, the
#: most that its sample may foretell, and where a search that the sample misjudged is given up.
_BUILD_SHARE, _SEARCH_SHARE, _GIVE_UP_SHARE = 0.25, 0.4, 0.8
#: The list has room for so many times the candidates foretold, and for each item so many pairs.
_ROOM_PER_CANDIDATE, _ROOM_PER_ITEM = 4, 4
#: Threads beyond the first may take this share of the spare budget.
_THREADS_SHARE = 1 / 3
#: For each pair, while the list is joined and sorted; and for each place in a thread's batch.
_SORTING_BYTES, _BATCH_BYTES = 56, 100
#: For each item: its weight, its place among the distinct items, and its merge with a copy.
_BYTES_PER_ITEM = 60


def sweep_cost(job: Job, count: int) -> float:
    """The nanoseconds that the tiled engine takes at least, for so many of the job's items."""
    return pair_count(count) * make_plan(job).pair_cost(INT8)


@dataclass
class Filtered:
    """A job whose filter has been built, and pays. It runs once."""

    reason: str
    memory: int
    _filter: PairFilter
    _copies: Merges
    #: Of each distinct item with its copies.
    _weights: Floats
    _capacity: int
    _threads: int
    _most_cost: float

    def run(self, sweep: components.Sweep, job: Job) -> Merges | None:
        """None if the job must be swept after all."""
        with _pool(job, self._threads) as pool:
            return self._run(sweep, replace(job, pool=pool))

    def _run(self, sweep: components.Sweep, job: Job) -> Merges | None:
        close = ClosePairs(job, _reach(job), self._capacity)
        finished = close.collect(self._filter, self._most_cost)
        del self._filter
        if not finished:
            return None
        job, pairs = replace(job, weights=self._weights), close.taken()
        if job.method.code == SINGLE or (job.method.code == COMPLETE and close.whole):
            merges: Merges | None = graph.merge_pairs(job, pairs, np.inf)
        else:
            forest = spanning_forest(job.distances.count, pairs, np.inf, job.pool)
            del pairs
            merges = components.run(job, forest, sweep)
        return merges and Merges.joined([self._copies, merges])


def prepared(job: Job) -> Filtered | str:
    """The job with its filter, or else why it measures every pair."""
    source, count = job.distances, job.distances.count
    if not job.method.reducible:
        return f"{job.method.name} linkage can merge items that are not close"
    if job.checkpoint is not None or job.client is not None:
        return "only sweeps use a checkpoint or Dask"
    if (chosen := filter_of(source, _reach(job))) is None:
        return "this metric has no filter at that height"
    if chosen.build_cost > _BUILD_SHARE * sweep_cost(job, count):
        return "the items are too few to repay a filter"
    batch = _BATCH_BYTES * MOST_BATCH + source.paired_bytes
    thread = max(chosen.thread_bytes + batch, components.thread_bytes(job))
    held = source.prepared_bytes + chosen.held_bytes + thread
    held += _BYTES_PER_ITEM * count + _list_bytes(job, 0)
    per_pair = _list_bytes(job, 1) - _list_bytes(job, 0)
    # The room for pairs must not depend on the workers, so further threads have a fixed share.
    spare = job.budget - held
    threads = min(1 + int(_THREADS_SHARE * spare) // thread, job.most_threads)
    room = int((1 - _THREADS_SHARE) * spare) // per_pair - MOST_BATCH
    if room < 2 * count:  # A spanning forest must leave room for further pairs.
        return "the memory budget has no room for a filter"
    copies, items, weights = merged_copies(job)
    with _pool(job, threads) as pool:
        chosen.build(items, pool)
    cost = sweep_cost(job, len(items))
    if (estimates := sampled(chosen, _SEARCH_SHARE * cost)) is None:
        return "a sample shows that too many pairs are close for a filter to pay"
    capacity = min(int(_ROOM_PER_CANDIDATE * estimates[1]) + _ROOM_PER_ITEM * count, room)
    left = counted(int(float(f"{estimates[1]:.2g}")), "pair")
    reason = f"only close pairs matter, and {chosen.description} leaves about {left} to measure"
    memory = held + (threads - 1) * thread + per_pair * (capacity + MOST_BATCH)
    most_cost = _GIVE_UP_SHARE * cost
    return Filtered(reason, memory, chosen, copies, weights, capacity, threads, most_cost)


def _pool(job: Job, threads: int) -> Pool:
    return Pool(min(job.pool.threads, threads), job.pool.progress)


def _reach(job: Job) -> float:
    """Under Ward's method, light items merge below their distance, by the root of their weight."""
    factor = float(job.weights.min()) ** 0.5 if job.method.code == WARD else 1.0
    return job.max_height / factor


def _list_bytes(job: Job, pairs: int) -> int:
    return max(graph.pairs_bytes(job, pairs), graph.pairs_bytes(job, 0) + _SORTING_BYTES * pairs)
