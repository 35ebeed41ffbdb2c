"""Clusters each component of the graph of close pairs alone, since no merge joins two of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from linkwood.distances.graph import row_spans
from linkwood.distances.rows import row_bytes
from linkwood.engines.common.duplicates import copy_bytes
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.union_find import add_edges
from linkwood.engines.stored import chain
from linkwood.runtime.arrays import Indices
from linkwood.runtime.pool import Pool

#: Components of up to so many items share a matrix, in batches of about so many.
_SMALL, _BATCH = 384, 96
#: A component with more than this share of the items is not worth a copy.
_MOST_SHARE = 0.9
#: For each item: the forest, its component, and its merge.
_BYTES_PER_ITEM = 150

#: Clusters a job by any other engine. None if it does not fit the job's budget.
Sweep = Callable[[Job], Merges | None]


def thread_bytes(job: Job) -> int:
    """A batch's block, the mask of its upper half, and its condensed matrix."""
    side = min(_SMALL + _BATCH, job.distances.count)
    return 24 * side * side + job.distances.block_bytes(side)


def run(job: Job, forest: Merges, sweep: Sweep) -> Merges | None:
    """None if a component is so large that the whole job had better be swept."""
    source = job.distances
    roots = np.arange(source.count)
    add_edges(roots, forest, Merges.room_for(len(forest.height)), 0)
    sizes = np.bincount(roots)
    # The largest come first, so that nothing is wasted if one of them does not fit.
    order = np.lexsort((roots, -sizes[roots]))
    sizes = -np.sort(-sizes[sizes > 1])
    bounds, large = np.append(0, np.cumsum(sizes)), int(np.count_nonzero(sizes > _SMALL))
    found = []
    for component in range(large):
        items = order[bounds[component] : bounds[component + 1]]
        share = len(items) / source.count
        copy = int(share * (copy_bytes(job) or row_bytes(source)))
        budget = job.budget - source.prepared_bytes - copy - _BYTES_PER_ITEM * source.count
        if share > _MOST_SHARE or budget <= 0:
            return None
        part = replace(job, distances=source.subset(items), weights=job.weights[items])
        if (merges := sweep(replace(part, budget=budget))) is None:
            return None
        found.append(merges.renamed(items))
        del part
    small = bounds[large:]
    batches = [(order[small[a] : small[b]],) for a, b in row_spans(sizes[large:], _BATCH)]
    return Merges.joined([*found, *job.pool.map(_by_chain, batches, job, stage="merging")])


def _by_chain(job: Job, items: Indices) -> Merges:
    values = job.distances.block(items, items)[~np.tri(len(items), dtype=bool)]
    alone = replace(job, weights=job.weights[items], pool=Pool())
    return chain.run(alone, values).renamed(items)
