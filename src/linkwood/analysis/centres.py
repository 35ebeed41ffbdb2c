"""Cluster centres, and the split of the variance that they give (Murtagh, 1983, section 3.4)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from linkwood.analysis.checks import checked_linkage
from linkwood.analysis.cuts import component_count, merge_order
from linkwood.distances.centres import centre_difference, union_offset
from linkwood.distances.metrics import METRICS
from linkwood.distances.rows import RowSource, dense_chunks, dense_rows
from linkwood.distances.source import Distances
from linkwood.runtime.arrays import Floats, Floats2D, Indices, Indices2D
from linkwood.runtime.kernels import kernel
from linkwood.runtime.pool import spans

#: A pass over the tree copies this many values (8 MB), but at least enough columns to vectorise.
_PASS_VALUES, _FEWEST_COLUMNS = 1 << 20, 4


class Variance(NamedTuple):
    """Sums of squares. ``within[k] + between[k]`` is ``total`` for the cut into k clusters."""

    total: float
    within: Floats
    between: Floats


def as_vectors(source: Distances | None, work: str) -> RowSource:
    """The source, if its rows are quantities that have means. Some cells may be missing."""
    if not isinstance(source, RowSource) or METRICS[source.metric].takes != "vectors":
        raise ValueError(
            f"{work} needs a table of vectors under a named metric. For distances, sequences, "
            "alleles, categories and other objects, a summary (--summary) gives each cluster's "
            "medoid."
        )
    return source


def cluster_centres(clusters: Indices, source: Distances | None, weights: Floats) -> Floats:
    vectors = as_vectors(source, "a cluster's centre")
    if not vectors.has_coordinates:
        return means_of_present(clusters, vectors.points, weights)
    if vectors.metric != "haversine":
        return cluster_means(clusters, vectors, weights)
    x, y, z = cluster_means(clusters, vectors, weights, on_sphere).T
    return np.degrees(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))


def means_of_present(clusters: Indices, points: Any, weights: Floats) -> Floats:
    """Each column's mean over the members that have it, and NaN if none has."""
    sums, totals = np.zeros((2, clusters.max() + 1, points.shape[1]))
    for part, rows in dense_chunks(points):
        present = ~np.isnan(rows) * weights[part, None]
        np.add.at(totals, clusters[part], present)
        np.add.at(sums, clusters[part], np.nan_to_num(rows) * present)
    return sums / np.where(totals > 0, totals, np.nan)


def on_sphere(places: Floats) -> Floats:
    north, east = np.radians(places).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], 1)


def cluster_means(
    clusters: Indices,
    vectors: RowSource,
    weights: Floats,
    embed: Callable[[Floats], Floats] = np.asarray,
) -> Floats:
    """Each cluster's mean of ``embed(rows)``, summed as offsets from a member to keep digits."""
    totals = np.bincount(clusters, weights)
    members = np.empty(len(totals), np.int64)
    members[clusters] = np.arange(len(clusters))
    anchors = embed(dense_rows(vectors.points, members))
    sums, columns = np.zeros(anchors.size), np.arange(anchors.shape[1])
    for part, rows in dense_chunks(vectors.points):
        offsets = (embed(rows) - anchors[clusters[part]]) * weights[part, None]
        np.add.at(sums, (clusters[part, None] * len(columns) + columns).ravel(), offsets.ravel())
    return anchors + sums.reshape(anchors.shape) / totals[:, None]


def variance(linkage: Floats, source: Distances | None, weights: Floats) -> Variance:
    """Each merge moves one term from between to within, so one pass serves every cut."""
    vectors, count = as_vectors(source, "the variance"), len(linkage) + 1
    if not vectors.has_coordinates:
        raise ValueError(
            "the variance, and the Calinski-Harabasz index with it, needs every cell, but some are "
            "missing. To rank cuts, use criterion='silhouette' (--criterion silhouette)."
        )
    # The caller can write to a tree's matrix, and the kernel checks no index.
    children, terms = checked_linkage(linkage)[:, :2].astype(np.int64), np.zeros(count - 1)
    node_weights, members = np.resize(weights, 2 * count - 1), np.arange(2 * count - 1) % count
    points = vectors.points.tocsc() if vectors.sparse else vectors.points
    for start, stop in spans(vectors.width, max(_FEWEST_COLUMNS, _PASS_VALUES // count)):
        columns = points[:, start:stop]
        columns = np.array(columns.toarray() if vectors.sparse else columns, np.float64, order="C")
        offsets = np.zeros((2 * count - 1, stop - start))
        _add_terms(children, columns, node_weights, members, offsets, terms)
    terms = terms[merge_order(linkage)]
    within = np.concatenate([[np.nan], np.cumsum(terms)[::-1], [0.0]])
    between = np.concatenate([[np.nan, 0.0], np.cumsum(terms[::-1])])
    total, parts = float(within[1]), component_count(linkage)
    within[:parts] = between[:parts] = np.nan
    return Variance(total, within, between)


@kernel
def _add_terms(
    children: Indices2D,
    points: Floats2D,
    weights: Floats,
    members: Indices,
    offsets: Floats2D,
    terms: Floats,
) -> None:
    """Add to each merge's term of the variance. A centre is held as a member plus an offset."""
    for row in range(len(children)):
        node, first, second = len(points) + row, children[row, 0], children[row, 1]
        weights[node], members[node] = weights[first] + weights[second], members[first]
        share, square = weights[second] / weights[node], 0.0
        for column in range(points.shape[1]):
            anchor, offset = points[members[first], column], offsets[first, column]
            other, other_offset = points[members[second], column], offsets[second, column]
            apart = centre_difference(anchor, offset, other, other_offset)
            offsets[node, column] = union_offset(anchor, offset, other, other_offset, share)
            square += apart * apart
        terms[row] += weights[first] * share * square
