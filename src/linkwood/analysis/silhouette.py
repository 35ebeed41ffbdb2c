"""Rousseeuw's mean silhouette of several cuts, from one pass over the distances."""

import numpy as np

from linkwood.analysis.cuts import cut_with_nodes, tree_over
from linkwood.distances.source import Distances, rows_per_block
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool, spans

#: One task scores up to this many items together, to share the cost of the loop over the cuts.
#: It takes fewer if they need more than this many blocks, or this many sums (8 MB).
_BATCH, _BLOCKS_PER_TASK, _MOST_SUMS = 512, 16, 1 << 20


def silhouettes(
    linkage: Floats, candidates: Indices, source: Distances, weights: Floats, pool: Pool
) -> Floats:
    """The score of each cut, for consecutive rising numbers of clusters.

    An item's summed distance to a union is the sum of those to its parts, so only the finest cut
    reads distances.
    """
    finest = int(candidates[-1])
    ids, nodes = cut_with_nodes(linkage, finest)
    members = np.argsort(ids, kind="stable")
    starts, copies = np.searchsorted(ids[members], np.arange(finest)), weights[members]
    # A union takes over the place of its first part.
    places, unions = list(range(finest)), []
    for first, second in tree_over(linkage, nodes)[: len(candidates) - 1, :2].astype(int).tolist():
        places.append(places[first])
        unions.append((places[first], places[second]))
    step = rows_per_block(source, source.count)

    def score(start: int, stop: int) -> Floats:
        items, sums = np.arange(start, stop), np.empty((finest, stop - start))
        for top, bottom in spans(len(items), step):
            block = source.block(items[top:bottom], members)
            block *= copies
            sums[:, top:bottom] = np.add.reduceat(block, starts, axis=1).T
        if np.isinf(sums).any():
            raise ValueError(
                "some distances are infinite or absent, so the silhouette is undefined; "
                "choose criterion='gap' (--criterion gap)"
            )
        return _scores(sums, np.bincount(ids, weights), ids[items], weights[items], unions)

    batch = max(1, min(_BATCH, _BLOCKS_PER_TASK * step, _MOST_SUMS // finest))
    scores = pool.map(score, spans(source.count, batch), stage="silhouettes")
    return np.sum(scores, axis=0)[::-1] / weights.sum()


def _scores(
    sums: Floats, totals: Array, own: Indices, weights: Floats, unions: list[tuple[int, int]]
) -> Floats:
    """Some items' summed silhouettes, before the first union and after each."""
    items, means, scores = np.arange(len(own)), sums / totals[:, None], []
    for union in [None, *unions]:
        if union is not None:
            kept, gone = union
            sums[kept] += sums[gone]
            totals[kept] += totals[gone]
            means[kept], means[gone], own[own == gone] = sums[kept] / totals[kept], np.inf, kept
        means[own, items] = np.inf
        outside, others = means.min(axis=0), totals[own] - 1
        inside = sums[own, items] / np.where(others > 0, others, 1)
        scale = np.maximum(inside, outside)
        counted = (others > 0) & (scale > 0)  # An item on its own scores 0.
        scores.append(weights[counted] @ ((outside - inside)[counted] / scale[counted]))
    return np.array(scores)
