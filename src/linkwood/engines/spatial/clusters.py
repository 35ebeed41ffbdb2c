"""Clusters as points of a k-d tree: how one finds its nearest, and how two merge.

Let ``gap`` be the squared distance between two centres, and a cluster's variance the mean squared
distance of its members from its centre. Then a pair's key (see `metric`) is:

- Ward: gap / (1/2a + 1/2b), for sizes a and b. Centroid and median: gap.
- Complete: at least gap + both variances, and at most the span of the two boxes.
- Average and weighted: at least gap, and at most gap + both variances. On a line: gap.

Under cityblock and Chebyshev distance, ``gap`` is the distance between the centres, and no key is
below it, as any norm is convex. The "variance" is there a bound on the members' mean distance from
the centre, which serves only the upper bound of a mean.

So a key within ``best`` needs a gap within `_largest_gap`, which depends on each cluster's *bound
term*: 1/2a under Ward, minus the variance under complete Euclidean linkage, and otherwise 0. Each
node of the tree keeps the largest bound term beneath it, by which a search can skip the whole node.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from linkwood.distances.centres import centre_difference, heavier_first, union_offset
from linkwood.distances.methods import COMPLETE, WARD
from linkwood.engines.common.rounds import UNKNOWN
from linkwood.engines.common.ties import is_nearer
from linkwood.engines.spatial.kdtree import (
    EUCLIDEAN,
    STACK,
    KdTree,
    add_gap,
    axis_count,
    box_gap,
    first_leaf,
    largest_bound_term,
    leaf_of,
    norm_of,
    push_children,
    rows_of,
)
from linkwood.engines.spatial.merge_tree import (
    MergeTree,
    Traversal,
    box_span,
    farthest_key,
    mean_key,
    record_union,
    was_deferred,
)
from linkwood.engines.spatial.metric import key_margin
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import inline, smaller

# This many candidates are measured lowest bound first, and the rest in any order. Among many tied
# candidates, always choosing the lowest would take quadratic time.
_IN_ORDER = 32
# An upper bound is multiplied by this, so that rounding never lets it rule out the nearest cluster.
_BOUND_MARGIN = 1 + 1e-12
# An arc of the unit sphere exceeds its chord by less than this times the chord's square.
_ARC_EXCESS = 0.29


class SpatialClusters(NamedTuple):
    """A slot is a row of the tree, whose point is the cluster's centre."""

    tree: KdTree
    #: What to add to each point to get the exact centre (see `distances.centres`).
    offsets: Floats2D
    sizes: Floats
    #: Each cluster's variance and its node in the merge tree. Both are empty if there is no tree.
    variances: Floats
    nodes: Indices
    method: int


# There is a traversal exactly when there is a merge tree, which a type checker cannot follow.
if TYPE_CHECKING:
    OptionalTraversal = Any
else:
    OptionalTraversal = Traversal | None


class SearchBuffers(NamedTuple):
    """One thread's working memory for a search."""

    stack: Indices
    #: The slots that bounds have not ruled out, and their lower bounds.
    candidates: Indices
    lower_bounds: Floats
    traversal: OptionalTraversal

    @classmethod
    def create(cls, merge_tree: MergeTree | None) -> "SearchBuffers":
        count = 0 if merge_tree is None else len(merge_tree.points)
        traversal = None if merge_tree is None else Traversal.create(merge_tree)
        return cls(np.empty(STACK, np.int64), np.empty(count, np.int64), np.empty(count), traversal)


@inline
def centre_gap(clusters: SpatialClusters, first: int, second: int) -> float:
    if norm_of(clusters.tree.axes) == EUCLIDEAN:
        return _centre_gap(EUCLIDEAN, clusters, first, second)
    return _centre_gap(norm_of(clusters.tree.axes), clusters, first, second)


@inline
def _centre_gap(norm: int, clusters: SpatialClusters, first: int, second: int) -> float:
    points, offsets, total = clusters.tree.points, clusters.offsets, 0.0
    one, other = np.uint64(first), np.uint64(second)
    for axis in range(axis_count(clusters.tree.axes, points)):
        gap = centre_difference(
            points[other, axis], offsets[other, axis], points[one, axis], offsets[one, axis]
        )
        total = add_gap(norm, total, gap)
    return total


@inline
def _largest_gap(method: int, best: float, bound_terms: float) -> float:
    return best * bound_terms if method == WARD else best + bound_terms


@inline
def nearest(
    clusters: SpatialClusters,
    merge_tree: MergeTree | None,
    buffers: SearchBuffers,
    slot: int,
    limit: float,
) -> tuple[int, float]:
    """The nearest cluster and its key; ``UNKNOWN`` if none is within ``limit``."""
    tree, stack, method = clusters.tree, buffers.stack, clusters.method
    own_term, best, least, found = tree.bound_terms[slot], UNKNOWN, limit, 0
    if merge_tree is not None:
        least += key_margin(merge_tree.angles)
    # Start in the slot's own leaf, and search each ancestor's other child on the way up.
    above = node = leaf_of(tree, slot)
    top = 0
    while True:
        largest_gap = _largest_gap(method, least, own_term + largest_bound_term(tree, node))
        if box_gap(tree, node, slot) <= largest_gap:
            if node < first_leaf(tree):
                top = push_children(tree, node, slot, stack, top)
            else:
                best, least, found = _scan_leaf(
                    clusters, merge_tree, buffers, slot, node, best, least, found
                )
        if top > 0:
            top -= 1
            node = stack[np.uint64(top)]
        elif above > 1:
            node, above = above ^ 1, above >> 1
        else:
            break
    if merge_tree is not None:
        return _measure_candidates(clusters, merge_tree, buffers, slot, found, least, limit)
    return best, least


@inline
def _scan_leaf(
    clusters: SpatialClusters,
    merge_tree: MergeTree | None,
    buffers: SearchBuffers,
    slot: int,
    leaf: int,
    best: int,
    least: float,
    found: int,
) -> tuple[int, float, int]:
    """Without a merge tree, improve the answer. With one, list candidates and tighten the bound."""
    bound_terms, method = clusters.tree.bound_terms, clusters.method
    start, stop = rows_of(clusters.tree, leaf)
    for other in range(start, stop):
        gap = centre_gap(clusters, slot, other)
        terms = bound_terms[slot] + bound_terms[np.uint64(other)]
        if not gap <= _largest_gap(method, least, terms) or other == slot:
            continue
        if merge_tree is None:
            key = gap / terms if method == WARD else gap
            if is_nearer(slot, other, key, best, least):
                best, least = other, key
        else:
            buffers.candidates[found], buffers.lower_bounds[found] = other, gap - terms
            found += 1
            if method == COMPLETE:
                upper_bound = box_span(merge_tree, clusters.nodes[slot], clusters.nodes[other])
            else:
                upper_bound = gap + clusters.variances[slot] + clusters.variances[other]
                if len(merge_tree.angles):
                    upper_bound *= (1 + _ARC_EXCESS * np.sqrt(upper_bound)) ** 2
            least = smaller(upper_bound * _BOUND_MARGIN + key_margin(merge_tree.angles), least)
    return best, least, found


@inline
def _measure_candidates(
    clusters: SpatialClusters,
    merge_tree: MergeTree,
    buffers: SearchBuffers,
    slot: int,
    found: int,
    bound: float,
    limit: float,
) -> tuple[int, float]:
    """Measure the candidates exactly, for as long as any lower bound is within ``bound``."""
    candidates, lower_bounds, best, least = buffers.candidates, buffers.lower_bounds, UNKNOWN, limit
    for turn in range(found):
        kept, lowest = found, found - 1
        if turn < _IN_ORDER:
            kept, lowest = 0, 0
            for index in range(found):
                candidates[kept], lower_bounds[kept] = candidates[index], lower_bounds[index]
                lowest = kept if lower_bounds[kept] < lower_bounds[lowest] else lowest
                kept += lower_bounds[kept] <= bound
        if kept == 0:
            break
        other, lower_bound, found = candidates[lowest], lower_bounds[lowest], kept - 1
        candidates[lowest], lower_bounds[lowest] = candidates[found], lower_bounds[found]
        if lower_bound > bound:
            continue
        first, second = clusters.nodes[slot], clusters.nodes[other]
        if clusters.method == COMPLETE:
            key = farthest_key(merge_tree, buffers.traversal, first, second, least)
        else:
            key = mean_key(merge_tree, buffers.traversal, first, second)
        if was_deferred(merge_tree, buffers.traversal):
            break
        if is_nearer(slot, other, key, best, least):
            best, least = other, key
            bound = smaller(key * _BOUND_MARGIN + key_margin(merge_tree.angles), bound)
    return best, least


@inline
def unite(
    clusters: SpatialClusters, merge_tree: MergeTree | None, kept: int, gone: int, union: int
) -> None:
    """Merge one slot into another, as the ``union``-th merge. The caller refits the boxes."""
    points, offsets, sizes = clusters.tree.points, clusters.offsets, clusters.sizes
    heavy, light, share = heavier_first(clusters.method, sizes, kept, gone)
    sizes[kept] += sizes[gone]
    if merge_tree is not None:
        variances, nodes = clusters.variances, clusters.nodes
        euclidean, gap = norm_of(clusters.tree.axes) == EUCLIDEAN, centre_gap(clusters, kept, gone)
        within = variances[light] + (1 - share) * (gap if euclidean else 2 * gap)
        variances[kept] = (1 - share) * variances[heavy] + share * within
        nodes[kept] = record_union(merge_tree, union, nodes[heavy], nodes[light], share)
        if clusters.method == COMPLETE and euclidean:
            clusters.tree.bound_terms[kept] = -variances[kept]
    elif clusters.method == WARD:
        clusters.tree.bound_terms[kept] = 0.5 / sizes[kept]
    for axis in range(axis_count(clusters.tree.axes, points)):
        start, offset = points[heavy, axis], offsets[heavy, axis]
        step = union_offset(start, offset, points[light, axis], offsets[light, axis], share)
        # The tree needs the centre itself. Knuth's two-sum rounds it, and gives exactly the error.
        centre = start + step
        taken = centre - start
        points[kept, axis] = centre
        offsets[kept, axis] = (start - (centre - taken)) + (step - taken)
    remove_cluster(clusters, gone)


@inline
def remove_cluster(clusters: SpatialClusters, slot: int) -> None:
    for axis in range(axis_count(clusters.tree.axes, clusters.tree.points)):
        clusters.tree.points[slot, axis] = np.nan
    clusters.tree.bound_terms[slot] = -np.inf
