"""Vectors of few effective dimensions: all seven methods on a k-d tree, in linear memory."""

from dataclasses import replace
from typing import Any

from linkwood.distances.methods import AVERAGE, CENTROID, COMPLETE, MEDIAN, SINGLE, WARD, WEIGHTED
from linkwood.distances.metrics import QUADRATIC
from linkwood.distances.source import item_count, pair_count
from linkwood.distances.vectors import Vectors
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.rounds import run_rounds
from linkwood.engines.spatial import boruvka
from linkwood.engines.spatial.chain import run_chain
from linkwood.engines.spatial.heap import run_heap
from linkwood.engines.spatial.means import mean_distances
from linkwood.engines.spatial.metric import MONOTONE, NORMS, heights, key_limit, mean_unit
from linkwood.engines.spatial.probe import leaves_per_search
from linkwood.engines.spatial.space import SpatialSpace, needs_members
from linkwood.engines.stored import engine as stored
from linkwood.runtime.pool import Pool

# Searches for a mean measure the same members again and again, so the last clusters get a matrix.
_MATRIX_CLUSTERS = 800
# In the plane, filling the matrix is cheap, and searches are the quadratic part. So beyond this
# many items, the clusters of the matrix grow as √n. From 2√n to 4√n the time hardly changes.
_PLANE_ITEMS = 70_000
# With no more clusters than this, a round costs more in Python than the chain does in all.
_CHAIN_CLUSTERS = 512
# With up to this many columns, a k-d tree is the quickest way whatever the data.
_ALWAYS_PRUNES = 4
# No search reads fewer leaves than this on average, so a lower allowance needs no trial.
_FEWEST_LEAVES = 2.5

# The times by which the engine is chosen, in microseconds an item. They are fitted to the cliffs
# benchmark. By method: reading one column of a leaf; the tiled engine's fixed time; and its time
# for each other item.
_TIMES = {
    SINGLE: (0.16, 25, 8e-4),
    WARD: (0.37, 40, 1e-3),
    COMPLETE: (1.1, 65, 2.8e-3),
    **dict.fromkeys((AVERAGE, WEIGHTED), (0.9, 65, 2.6e-3)),
    **dict.fromkeys((CENTROID, MEDIAN), (0.1, 24, 6e-4)),
}
# A leaf takes as long as this many more columns, and the tiled engine's time doubles at so many.
_LEAF_FIXED_COLUMNS, _TILED_DOUBLING_WIDTH = 6, 100
# The tiled engine takes this much longer where it has no matrix product.
_WITHOUT_PRODUCTS = 2
# For a mean this engine sums all pairs too, in this time for each other item and column.
_SUM_PER_ITEM_AND_COLUMN = 1.5e-4

# The 8-byte words held at the peak, for each item and for each coordinate: where centres are
# enough, where a merge tree is needed too, and in each further thread's `SearchBuffers`.
_CENTRE_WORDS, _MEMBER_WORDS, _THREAD_WORDS = (24, 5), (32, 11), 5


def obstacle(job: Job) -> str | None:
    """Why this engine cannot run the job, if it cannot."""
    source = job.distances
    if not isinstance(source, Vectors) or source.sparse:
        return "it needs dense vectors"
    if source.form not in (*NORMS, *MONOTONE):
        if source.parameters and not source.definition.fitted:
            return "it takes no such metric parameters"
        return f"a k-d tree cannot bound {source.metric} distance"
    if source.form in MONOTONE and not job.method.monotone_invariant:
        return f"under {source.metric} distance it serves only single and complete linkage"
    return None


def advantage(job: Job) -> str | None:
    """Why this engine is quicker than the tiled one for the job, if it is."""
    if obstacle(job) is not None:
        return None
    width = _width(job.distances)
    if width <= _ALWAYS_PRUNES:
        return f"a k-d tree prunes well in {width} dimensions"
    affordable = _affordable_leaves(job, width)
    if affordable < _FEWEST_LEAVES:
        return None
    leaves = leaves_per_search(job.distances, job.pool)
    if leaves > affordable:
        return None
    return f"a k-d tree prunes these {width} dimensions well: a search reads {leaves:.0f} leaves"


def _affordable_leaves(job: Job, width: int) -> float:
    """How many leaves a search may read before the tiled engine is quicker."""
    source: Any = job.distances
    count, (leaf, fixed, per_item) = source.count, _TIMES[job.method.code]
    tiled = fixed + per_item * count * (1 + width / _TILED_DOUBLING_WIDTH)
    tiled *= 1 if source.form in QUADRATIC else _WITHOUT_PRODUCTS
    if job.method.averaging:
        tiled -= _SUM_PER_ITEM_AND_COLUMN * count * width
    return tiled / (leaf * (width + _LEAF_FIXED_COLUMNS))


def _width(source: Any) -> int:
    return 3 if source.metric == "haversine" else max(source.width, 2)


def memory_needed(job: Job) -> int:
    threads = min(job.most_threads, _affordable_threads(job))
    return _least_memory(job) + (threads - 1) * _thread_bytes(job)


def _thread_bytes(job: Job) -> int:
    """What each further thread sets aside for its searches, though it touches little of it."""
    if not needs_members(job):
        return 0
    listed = 0 if job.method.code == COMPLETE else _width(job.distances) + 1
    return 8 * job.distances.count * (_THREAD_WORDS + listed)


def _affordable_threads(job: Job) -> int:
    return 1 + max(job.budget - _least_memory(job), 0) // max(_thread_bytes(job), 1)


def _least_memory(job: Job) -> int:
    count, width = job.distances.count, _width(job.distances)
    per_item, per_axis = _MEMBER_WORDS if needs_members(job) else _CENTRE_WORDS
    return 8 * (count * (per_item + per_axis * width) + pair_count(_matrix_clusters(job)))


def _matrix_clusters(job: Job) -> int:
    count = job.distances.count
    if not (job.method.averaging and needs_members(job)):
        return 0
    growth = max(count / _PLANE_ITEMS, 1) ** 0.5 if _width(job.distances) == 2 else 1
    return min(int(growth * _MATRIX_CLUSTERS), count // 4, item_count(8 * count))


def run(job: Job) -> Merges:
    with Pool(min(job.pool.threads, _affordable_threads(job)), job.pool.progress) as pool:
        return _run(replace(job, pool=pool))


def _run(job: Job) -> Merges:
    keyed = replace(job, max_height=key_limit(job))
    rest = Merges.room_for(0)
    if job.method.code == SINGLE:
        merges = boruvka.run(keyed)
    elif not job.method.reducible:
        merges = run_heap(SpatialSpace(replace(job, max_height=float("inf"))), keyed.max_height)
    else:
        space = SpatialSpace(keyed)
        merges = _merge_down_to(space, max(_matrix_clusters(job), 1))
        if space.live > 1:
            assert space.merge_tree is not None
            slots = space.live_slots()
            values = mean_distances(space.merge_tree, space.clusters.nodes[slots], job.pool)
            values *= mean_unit(job)
            rest = stored.finish(job, values, space.clusters.sizes[slots], space.items[slots])
    merges = merges._replace(height=heights(job, merges.height))
    return Merges.joined([merges, rest]) if len(rest.height) else merges


def _merge_down_to(space: SpatialSpace, target: int) -> Merges:
    """Run rounds. Whenever they merge too few, run the chain until the clusters are halved."""
    few = min(_CHAIN_CLUSTERS, space.live // 8) if target == 1 else target
    space.stop_at, found = max(few, 1), []
    while space.live > target:
        if space.live > few:
            found.append(run_rounds(space, space.job, space.unions))
        if space.live > target:
            found.append(
                run_chain(space, target if space.live <= few else max(target, space.live // 2))
            )
            if space.live > target:
                space.rebuild()
    return Merges.joined(found)
