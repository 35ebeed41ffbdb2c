"""Clustering from a stored matrix: which algorithm runs, and whether it needs a copy."""

from dataclasses import replace

import numpy as np

from linkwood.distances.matrix import Matrix, Triangle
from linkwood.distances.methods import SINGLE
from linkwood.distances.source import pair_count, row_starts
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.rounds import GONE, run_rounds
from linkwood.engines.stored import boruvka, chain, heap, prim
from linkwood.engines.stored.contraction import contract
from linkwood.engines.stored.space import StoredSpace
from linkwood.runtime.arrays import Floats, Indices

#: Up to this many clusters the matrix stays in cache, and the chain beats rounds.
CHAIN_LIMIT = 1200
#: The same for single linkage, where Prim's algorithm beats lists.
PRIM_LIMIT = 3000
# Rounds that leave more than this share of the clusters do not pay for reading the matrix.
_MOST_LEFT = 0.9
# For each item: its merge, its place in the heap or the chain, and the scratch rows.
_BYTES_PER_ITEM = 200
# For each item, when the matrix is computed here: blocks, neighbour lists and contraction batches.
_LIST_BYTES = 1200
# The most that is held of the items' vectors, as float64, while the matrix is computed.
_MOST_ROW_BYTES = 1 << 25


def memory_needed(job: Job, in_rounds: bool = False) -> int:
    return _least_memory(job) + _list_bytes(job, job.distances.count, in_rounds)


def _list_bytes(job: Job, count: int, in_rounds: bool) -> int:
    """What single linkage adds to work from lists; 0 where Prim's algorithm runs instead."""
    if job.method.code != SINGLE or (count <= PRIM_LIMIT and not in_rounds):
        return 0
    extra = boruvka.memory_needed(count)
    converted = getattr(job.distances, "conversion_bytes", 0)
    return extra if _least_memory(job) + converted + extra <= job.budget else 0


def _least_memory(job: Job) -> int:
    """One float64 matrix, unless the caller's is only read."""
    source, count = job.distances, job.distances.count
    if isinstance(source, Matrix):
        return _BYTES_PER_ITEM * count + (0 if job.method.code == SINGLE else 8 * pair_count(count))
    rows = min(16 * count * getattr(source, "width", 0), _MOST_ROW_BYTES)
    rows += source.prepared_bytes
    return (_BYTES_PER_ITEM + _LIST_BYTES) * count + rows + 8 * pair_count(count)


def run(job: Job, in_rounds: bool = False) -> Merges:
    """Cluster by the quickest exact algorithm, or with ``in_rounds`` by rounds at any size."""
    if isinstance(job.distances, Matrix):
        return _cluster(job, job.distances, None, in_rounds)
    values = job.distances.condensed(job.pool)
    return _cluster(job, Matrix(values), values, in_rounds)


def finish(job: Job, values: Floats, sizes: Floats, items: Indices, chain_up_to: int = 0) -> Merges:
    """Merge another engine's last clusters, overwriting their condensed distances.

    For Ward, centroid and median these are plain distances between the centres. Up to
    ``chain_up_to`` clusters, rounds would not save enough to be worth compiling.
    """
    if len(items) < 2:
        return Merges.room_for(0)
    job = replace(job, weights=sizes.astype(float))
    if len(items) <= chain_up_to and job.method.reducible and job.method.code != SINGLE:
        return chain.run(job, values).renamed(items)
    return _cluster(job, Matrix(values), values).renamed(items)


def run_like_scipy(job: Job) -> Merges:
    """SciPy's algorithm for the method, on SciPy's distances, and so its order of ties."""
    source, method = job.distances, job.method
    if method.code == SINGLE and isinstance(source, Matrix):
        return prim.run(job, source.triangle)
    values = source.scipy_condensed(job.pool)
    if method.code == SINGLE:
        return prim.run(job, Triangle(values, row_starts(source.count)))
    if not method.reducible:
        return heap.run(job, values, like_scipy=True)
    merges = chain.run(job, values)
    # SciPy sorts before it numbers. Where rounding put a parent below its child, the three tied
    # clusters then join the other way round. Very unequal weights would make that inexact.
    return merges if job.weighted else merges.sorted()


def run_chain(job: Job) -> Merges:
    return chain.run(job, job.distances.condensed(job.pool))


def run_heap(job: Job) -> Merges:
    return heap.run(job, job.distances.condensed(job.pool))


def _merge_by_lists(job: Job, space: StoredSpace) -> Merges:
    """Run rounds. If they stall early, run serial passes while each merges enough."""
    count = space.live
    found = [run_rounds(space, job, job.distances.count - count)]
    stalled = space.live > _MOST_LEFT * count
    while stalled and space.live > 1:
        before = space.live
        found.append(space.merge_serially())
        stalled = space.live < _MOST_LEFT * before
    return Merges.joined(found)


def _cluster(job: Job, matrix: Matrix, owned: Floats | None, in_rounds: bool = False) -> Merges:
    """``owned`` is the matrix's values if they may be overwritten, and otherwise None."""
    if job.method.code == SINGLE:
        by_lists = _list_bytes(job, matrix.count, in_rounds)
        return (boruvka if by_lists else prim).run(job, matrix.triangle)
    found, items = [], np.arange(matrix.count)
    while job.method.reducible and len(items) > (1 if in_rounds else CHAIN_LIMIT):
        space = StoredSpace(job, matrix.triangle)
        merges = _merge_by_lists(job, space)
        stalled = space.live > _MOST_LEFT * len(items) and len(items) > CHAIN_LIMIT
        if stalled or space.live == len(items):
            break
        found.append(merges.renamed(items))
        if space.live == 1:
            return Merges.joined(found)
        slots, clusters = np.flatnonzero(space.nearest.neighbour != GONE), space.clusters
        del space
        owned = contract(matrix.triangle, clusters, slots, job.pool, owned)
        job, items = replace(job, weights=clusters.sizes[slots]), items[slots]
        matrix = Matrix(owned)
    values = matrix.condensed(job.pool) if owned is None else owned
    rest = (chain if job.method.reducible else heap).run(job, values)
    return Merges.joined([*found, rest.renamed(items)])
