"""Finds the cluster of a new vector by the clusters' centres (Murtagh, 1983, section 3.2).

Where rows have no mean that the metric can measure, each cluster's medoid stands in for its centre.
"""

from collections.abc import Callable

import numpy as np

from linkwood.analysis.centres import cluster_means, on_sphere
from linkwood.analysis.cut_rules import Cut
from linkwood.analysis.cuts import tree_over
from linkwood.analysis.medoids import medoids
from linkwood.distances.metrics import ANGULAR
from linkwood.distances.ranks import doubled_ranks
from linkwood.distances.rows import dense_rows
from linkwood.distances.source import Distances, item_name
from linkwood.distances.vectors import Vectors
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool, spans

SEARCHES = ("nearest", "top-down")
#: The most values of new items that one task holds.
_TASK_VALUES = 1 << 20


def assign(
    linkage: Floats,
    cut: Cut,
    source: Distances,
    weights: Floats,
    new: Distances,
    search: str,
    pool: Pool,
) -> Indices:
    """The number of the cluster of each of the ``new`` items, which are checked already."""
    if search not in SEARCHES:
        raise ValueError(f"search= (--search) is 'nearest' or 'top-down', not {search!r}")
    if not (clusters := len(cut.nodes)):
        raise ValueError("this cut sets every item aside, so there is no cluster to assign to")
    vectors, queries = source, new
    if (
        not (isinstance(vectors, Vectors) and isinstance(queries, Vectors))
        or not vectors.definition.has_centres
    ):
        if search == "top-down":
            raise ValueError(
                f"search='top-down' (--search top-down) compares with centres, which "
                f"{source.metric} does not have here. Leave it out, to compare with medoids."
            )
        return cut.numbers[
            _nearest_medoids(medoids(cut.ids, source, weights, pool), source, new, pool)
        ]
    embed, groups, starts = _embedding(vectors), cut.groups(), np.arange(clusters)
    centres = cluster_means(groups, vectors, weights, embed)[:clusters]
    if search == "top-down":
        # Merges at infinity say nothing about where to turn, so begin at the nearest component.
        top = tree_over(linkage, cut.nodes)
        children = top[np.isfinite(top[:, 2]), :2].astype(np.int64)
        centres = _with_unions(centres, np.bincount(groups, weights)[:clusters], children)
        starts = np.setdiff1d(np.arange(len(centres)), children)
    compare = _comparison(vectors, centres)

    def place(start: int, stop: int) -> Indices:
        points = embed(dense_rows(queries.points, slice(start, stop)))
        found = starts[compare(points, starts).argmin(axis=1)]
        pending = [(found[rows[0]], rows) for rows in _groups(found, clusters)]
        while pending:
            node, rows = pending.pop()
            pair = children[node - clusters]
            found[rows] = pair[compare(points[rows], pair).argmin(axis=1)]
            sides = [(side, rows[found[rows] == side]) for side in pair if side >= clusters]
            pending += [(side, rows) for side, rows in sides if len(rows)]
        return found

    step = max(1, min(vectors.task_pairs // len(starts), _TASK_VALUES // vectors.width))
    found = pool.map(place, spans(queries.count, step), stage="assigning")
    return cut.numbers[np.concatenate(found)]


def _nearest_medoids(items: Indices, source: Distances, new: Distances, pool: Pool) -> Indices:
    """For each new item, the nearest of the source's ``items``; of equals, the first."""
    names = [f"medoid, {item_name(source.labels, item)}" for item in items.tolist()]
    names += [f"new {item_name(new.labels, item)}" for item in range(new.count)]
    rows = np.concatenate([source.values_of(items), new.values_of(np.arange(new.count))])
    # Of the two, only a source that allows missing cells can take them all.
    both = (new if source.has_coordinates else source).with_points(rows, names)
    known = np.arange(len(items))

    def nearest(start: int, stop: int) -> Indices:
        return both.block(len(items) + np.arange(start, stop), known).argmin(axis=1)

    tasks = spans(new.count, max(1, both.task_pairs // len(items)))
    return np.concatenate(pool.map(nearest, tasks, stage="assigning"))


def _groups(found: Indices, clusters: int) -> list[Indices]:
    """The rows that are not yet at a cluster, by the node that they are at."""
    rows = np.flatnonzero(found >= clusters)
    rows = rows[np.argsort(found[rows])]
    return np.split(rows, np.flatnonzero(np.diff(found[rows])) + 1) if len(rows) else []


def _with_unions(centres: Floats, weights: Array, children: Indices) -> Floats:
    """The centres, followed by that of each merge."""
    totals = weights.tolist()
    centres = np.concatenate([centres, np.empty((len(children), centres.shape[1]))])
    for node, (first, second) in enumerate(children.tolist(), len(totals)):
        totals.append(totals[first] + totals[second])
        share = totals[second] / totals[node]
        centres[node] = centres[first] + share * (centres[second] - centres[first])
    return centres


def _embedding(vectors: Vectors) -> Callable[[Floats], Floats]:
    """Where a metric sees only directions, they are what is averaged."""
    if vectors.metric == "haversine":
        return on_sphere
    if vectors.definition.on_ranks:
        return lambda rows: _directions(doubled_ranks(rows) - (rows.shape[1] + 1.0))
    if vectors.form == "correlation":
        return lambda rows: _directions(rows - rows.mean(axis=1, keepdims=True))
    return _directions if vectors.metric in ANGULAR else np.asarray


def _directions(rows: Floats) -> Floats:
    largest = np.abs(rows).max(axis=1, keepdims=True)
    rows = rows / np.where(largest > 0, largest, 1)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1)


def _comparison(vectors: Vectors, centres: Floats) -> Callable[[Floats, Indices], Floats]:
    """A function that ranks some of the centres by their distance from each point."""
    from scipy.spatial.distance import cdist

    metric, parameters = vectors.metric, vectors.parameters
    if metric == "haversine" or vectors.form in ANGULAR:
        metric, centres = "sqeuclidean", _directions(centres)

    def compare(points: Floats, nodes: Indices) -> Floats:
        return cdist(points, centres[nodes], metric, **parameters)

    return compare
