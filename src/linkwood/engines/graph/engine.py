"""Clusters sparse distances, in memory proportional to the pairs that are listed.

All absent pairs have one distance, no less than any listed. So only clusters with a listed
pair between them can merge below it, and those that are left all merge at it.
"""

from typing import cast

import numpy as np

from linkwood.distances.graph import Graph, Pairs
from linkwood.distances.methods import COMPLETE, SINGLE
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.rounds import run_rounds
from linkwood.engines.graph import heap, space, spanning
from linkwood.engines.graph.contraction import UpdateRule

# Two items and a distance; and an item's merge, with its row of the result.
_BYTES_PER_PAIR, _BYTES_PER_ITEM = 16, 100


def memory_needed(job: Job) -> int:
    return pairs_bytes(job, len(_checked_graph(job).pairs.values))


def pairs_bytes(job: Job, pairs: int) -> int:
    """What `merge_pairs` holds, with the pairs themselves."""
    count = job.distances.count
    held = _BYTES_PER_PAIR * pairs + _BYTES_PER_ITEM * count
    if job.method.code == SINGLE:
        return held + spanning.memory_needed(count, pairs)
    for_heap = _BYTES_PER_PAIR * pairs + heap.memory_needed(count, pairs)
    return held + max(space.memory_needed(count, pairs), for_heap)


def run(job: Job) -> Merges:
    graph = _checked_graph(job)
    merges = merge_pairs(job, graph.pairs, graph.absent)
    if graph.absent > job.ceiling:
        return merges
    return Merges.joined([merges, _join_the_rest(merges, graph.count, graph.absent)])


def _checked_graph(job: Job) -> Graph:
    graph = cast(Graph, job.distances)
    if job.method.averaging and graph.missing is None and not graph.full:
        raise ValueError(
            f"{job.method.name} linkage needs a distance for the pairs that are not listed. Give "
            f"it with missing= (--missing), no less than {graph.pairs.values.max(initial=0)}, the "
            "largest listed; or use single or complete linkage."
        )
    return graph


def merge_pairs(job: Job, pairs: Pairs, absent: float) -> Merges:
    """The merges below ``absent``, from distinct pairs in sorted order."""
    if job.method.code == SINGLE:
        return spanning.spanning_forest(job.distances.count, pairs, job.ceiling, job.pool)
    limit = float(np.nextafter(absent, -np.inf))
    if job.method.code == COMPLETE:
        limit = min(limit, job.ceiling)
        if np.count_nonzero(near := pairs.values <= limit) < len(near) // 2:
            pairs = pairs.select(near)
    rule = UpdateRule(job.method.code, absent, limit)
    clusters = space.GraphSpace(
        job, pairs, rule, heap_can_finish=heap.keeps_digits(job, pairs, absent)
    )
    merges = run_rounds(clusters, job)
    pairs = clusters.remaining_pairs()
    if not len(pairs.values):
        return merges
    rest = heap.merge_closest(job, pairs, clusters.sizes, absent)
    return Merges.joined([merges, rest.renamed(clusters.items)])


def _join_the_rest(merges: Merges, count: int, height: float) -> Merges:
    """Join, at this height, the clusters that ``merges`` leave."""
    firsts = spanning.first_items(merges, count)
    return Merges(firsts[:-1], firsts[1:], np.full(len(firsts) - 1, height))
