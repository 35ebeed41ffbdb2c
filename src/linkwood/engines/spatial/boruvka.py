"""Single linkage as the minimum spanning tree, by Borůvka's algorithm (1926) on the k-d tree.

In each round every component takes its shortest edge out. Edges are ordered by key and then by
their rows, so the spanning tree is unique. Threads share each component's bound without locks: any
value written is the key of a real edge, so a lost update costs time and changes no result.
"""

from typing import NamedTuple

import numpy as np

from linkwood.engines.common.job import Job, Merges
from linkwood.engines.common.union_find import join_sets
from linkwood.engines.spatial import kdtree
from linkwood.engines.spatial.kdtree import (
    LEAF,
    STACK,
    KdTree,
    add_gap,
    axis_count,
    box_gap,
    first_leaf,
    leaf_of,
    norm_of,
    push_children,
    rows_of,
)
from linkwood.engines.spatial.metric import embed, key_margin, point_key
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import inline, kernel, larger, smaller
from linkwood.runtime.pool import spans

_MIXED = _NONE = -1
# A task searches from this many leaves, halved for each axis, since each about doubles the time.
_TASK_LEAVES = 1 << 11
# How many rows one task relabels. It is a whole number of leaves.
_TASK_ROWS = 1 << 16
# Four times the padding of the tree's boxes, to cover both boxes and the rounding here.
_OVERLAP = 2.0**-48


class SpanningState(NamedTuple):
    tree: KdTree
    angles: Floats2D
    #: By row, and by node of the tree (``_MIXED`` if its rows differ).
    components: Indices
    node_components: Indices
    #: By row: the nearest row of another component and its key, or ``_NONE`` and a lower bound.
    neighbours: Indices
    keys: Floats
    #: By component: its shortest edge out has at most this key.
    bounds: Floats


def run(job: Job) -> Merges:
    """Heights here are keys, and so is the job's ``max_height``."""
    points, angles, axes = embed(job.distances)
    count, pool = len(points), job.pool
    tree, items = kdtree.build(points, axes, np.zeros(count), pool)
    state = SpanningState(
        tree,
        angles[items] if len(angles) else angles,
        np.arange(count),
        np.full(len(tree.boxes), _MIXED),
        np.full(count, _NONE),
        np.zeros(count),
        np.full(count, job.max_height),
    )
    tasks = spans(count, LEAF * max(_TASK_LEAVES >> points.shape[1], 2))
    merges, components, done = Merges.room_for(count - 1), count, 0
    while components > 1:
        pool.map(_search, tasks, state)
        chosen, parents = np.full(components, _NONE), np.arange(components)
        _choose_edges(state, chosen)
        joined = _join_components(state, chosen, parents, merges, done)
        if joined == done:
            break
        components, done = count - joined, joined
        state.bounds[:components] = job.max_height
        pool.map(_relabel, spans(count, _TASK_ROWS), state, chosen)
        _label_branches(state)
        pool.map(_bound_by_known_edges, spans(count, _TASK_ROWS), state)
        pool.report("merging", done, count - 1)
    return merges.head(done).renamed(items).sorted()


def _search(state: SpanningState, start: int, stop: int) -> None:
    _search_rows(state, np.empty(STACK, np.int64), start, stop)


@kernel
def _search_rows(state: SpanningState, stack: Indices, start: int, stop: int) -> None:
    for row in range(start, stop):
        component = state.components[row]
        if state.neighbours[row] == _NONE and state.keys[row] <= state.bounds[component]:
            state.neighbours[row], key = _nearest_outside(state, stack, row)
            state.keys[row] = key
            if state.neighbours[row] != _NONE and key < state.bounds[component]:
                state.bounds[component] = key


@inline
def _nearest_outside(state: SpanningState, stack: Indices, row: int) -> tuple[int, float]:
    """The nearest row of another component, if within the bound; else a lower bound on its key."""
    tree, component, margin = state.tree, state.components[row], key_margin(state.angles)
    best, least, beyond, top = _NONE, state.bounds[component], np.inf, 0
    above = node = leaf_of(tree, row)
    while True:
        if state.node_components[np.uint64(node)] != component:
            gap = box_gap(tree, node, row) - margin
            if gap > least:
                beyond = smaller(gap, beyond)
            elif node < first_leaf(tree):
                top = push_children(tree, node, row, stack, top)
            else:
                other, key = _nearest_in_leaf(state, node, row)
                beyond = smaller(key, beyond)
                if other != _NONE and (key < least or (key == least and not 0 <= best < other)):
                    best, least = other, key
        if top > 0:
            top -= 1
            node = stack[np.uint64(top)]
            continue
        clearance = _clearance(tree, above, row) - margin if above > 1 else np.inf
        if clearance > least or above == 1:
            return best, least if best != _NONE else smaller(clearance, beyond)
        node, above = above ^ 1, above >> 1


@inline
def _nearest_in_leaf(state: SpanningState, leaf: int, row: int) -> tuple[int, float]:
    points, components, best, least = state.tree.points, state.components, _NONE, np.inf
    start, stop = rows_of(state.tree, leaf)
    for other in range(start, stop):
        length = 0.0
        for axis in range(axis_count(state.tree.axes, points)):
            gap = points[np.uint64(row), axis] - points[np.uint64(other), axis]
            length = add_gap(norm_of(state.tree.axes), length, gap)
        key = point_key(length, points, state.angles, row, other)
        key = key if components[np.uint64(other)] != components[np.uint64(row)] else np.inf
        best = other if key < least else best
        least = smaller(key, least)
    return best, least


@inline
def _clearance(tree: KdTree, node: int, row: int) -> float:
    """A lower bound on the key from a row inside a node to any row outside it.

    It holds because these points never move, so boxes overlap only by their padding.
    """
    dimensions, depth = axis_count(tree.axes, tree.points), np.inf
    box, point = tree.boxes[np.uint64(node)], tree.points[np.uint64(row)]
    for axis in range(dimensions):
        low, high = box[axis], box[dimensions + axis]
        inside = smaller(point[axis] - low, high - point[axis]) - _OVERLAP * larger(-low, high)
        depth = smaller(inside, depth)
    return add_gap(norm_of(tree.axes), 0.0, larger(depth, 0.0))


@kernel
def _choose_edges(state: SpanningState, chosen: Indices) -> None:
    """For each component, the row that has its shortest edge."""
    neighbours, keys = state.neighbours, state.keys
    for row in range(len(keys)):
        component = state.components[row]
        if keys[row] > state.bounds[component] or neighbours[row] == _NONE:
            continue
        rival = chosen[component]
        if rival == _NONE or _edge(state, row) < _edge(state, rival):
            chosen[component] = row


@inline
def _edge(state: SpanningState, row: int) -> tuple[float, int, int]:
    other = state.neighbours[row]
    return state.keys[row], min(row, other), max(row, other)


@kernel
def _join_components(
    state: SpanningState, chosen: Indices, parents: Indices, merges: Merges, done: int
) -> int:
    """Add the chosen edges, and leave in ``chosen`` each component's new number."""
    for component in range(len(chosen)):
        row = chosen[component]
        if row == _NONE:
            continue
        other = state.neighbours[row]
        if join_sets(parents, component, state.components[other]):
            merges.first[done], merges.second[done] = row, other
            merges.height[done] = state.keys[row]
            done += 1
    roots = 0
    for component in range(len(chosen)):  # A parent comes before its children.
        is_root = parents[component] == component
        chosen[component] = roots if is_root else chosen[parents[component]]
        roots += is_root
    return done


@kernel
def _relabel(state: SpanningState, numbers: Indices, start: int, stop: int) -> None:
    components = state.components
    for first in range(start, stop, LEAF):
        common = numbers[components[first]]
        for row in range(first, min(first + LEAF, stop)):
            components[row] = numbers[components[row]]
            common = common if components[row] == common else _MIXED
        state.node_components[leaf_of(state.tree, first)] = common


@kernel
def _bound_by_known_edges(state: SpanningState, start: int, stop: int) -> None:
    """Forget the edges that now lie inside a component. The others bound its shortest."""
    components, neighbours = state.components, state.neighbours
    for row in range(start, stop):
        if neighbours[row] != _NONE:
            component = components[row]
            outside = components[neighbours[row]] != component
            neighbours[row] = neighbours[row] if outside else _NONE
            key = state.keys[row] if outside else np.inf
            state.bounds[component] = smaller(key, state.bounds[component])


@kernel
def _label_branches(state: SpanningState) -> None:
    labels = state.node_components
    for node in range(first_leaf(state.tree) - 1, 0, -1):
        labels[node] = labels[2 * node] if labels[2 * node] == labels[2 * node + 1] else _MIXED
