"""Translates scikit-learn's parameters and metrics into linkwood's."""

import inspect
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.neighbors import NearestNeighbors

from linkwood.analysis.checks import checked_names
from linkwood.api import cluster as api
from linkwood.api.dropins import source_of
from linkwood.api.signed import signed_distances, signed_linkage
from linkwood.distances.haversine import EARTH_RADIUS
from linkwood.distances.matrix import UpperHalf
from linkwood.distances.methods import find_method
from linkwood.distances.metrics import metric_name
from linkwood.distances.source import NegativeDistanceError
from linkwood.distances.vectors import Vectors
from linkwood.engines.connectivity.bridges import bridged
from linkwood.inputs.sources import prepare
from linkwood.io.saved.tree import Origin
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.doubts import warn
from linkwood.runtime.pool import Pool, spans, usable_cores
from linkwood.sklearn._conventions import spanning_children
from linkwood.tree import Tree, pool_for

LINKAGES = ("ward", "complete", "average", "single", "weighted", "centroid", "median")

#: scikit-learn grows single linkage by its own Prim's algorithm unless the metric is one of these.
_LEFT_TO_SCIPY = ("precomputed", "cosine", "correlation", "sqeuclidean", "yule", "jensenshannon")
#: scikit-learn's neighbour search, which has trees, agrees with the fitted distances under these.
#: It defines others differently, as Bray-Curtis on signed data, or does not have them.
_SAME_IN_SCIKIT_LEARN = (
    *("euclidean", "sqeuclidean", "minkowski", "cityblock", "chebyshev", "haversine"),
    *("cosine", "correlation", "seuclidean", "mahalanobis"),
)
#: A function of all the data is given at least so many new rows a call, to repay the call.
_LEAST_NEW_ROWS = 256
#: A block of fewer rows would spend its time preparing the known ones.
_LEAST_BLOCK_ROWS = 16


class ParameterError(ValueError, TypeError):
    """Like scikit-learn's own error for a bad parameter, it is of both kinds."""


class Fitted(NamedTuple):
    tree: Tree
    children: Indices
    distances: Floats
    components: int


def check_parameters(estimator: Any) -> None:
    def expect(name: str, holds: Any, wanted: str) -> None:
        if not holds(value := getattr(estimator, name)):
            raise ParameterError(
                f"The {name!r} parameter of {type(estimator).__name__} must be {wanted}. "
                f"Got {value!r} instead."
            )

    def optional(kind: type, least: int) -> Any:
        return lambda value: value is None or (isinstance(value, kind) and least <= value < np.inf)  # type: ignore[operator]

    def among(*choices: Any) -> Any:
        return lambda value: isinstance(value, str | bool | np.bool_) and value in choices

    expect("n_clusters", optional(Integral, 1), "an int of at least 1, or None")
    expect("distance_threshold", optional(Real, 0), "a finite number of at least 0, or None")
    expect("linkage", among(*LINKAGES), f"one of {', '.join(map(repr, LINKAGES))}")
    expect("compute_full_tree", among("auto", True, False), "'auto', True or False")
    expect("compute_distances", among(True, False), "True or False")
    expect("metric", lambda value: isinstance(value, str) or callable(value), "a str or callable")
    if hasattr(estimator, "pooling_func"):
        expect("pooling_func", callable, "a callable")
    if (estimator.n_clusters is None) == (estimator.distance_threshold is None):
        raise ValueError("Exactly one of n_clusters and distance_threshold must be None.")
    if estimator.distance_threshold is not None and not estimator.compute_full_tree:
        raise ValueError("compute_full_tree must be True or 'auto' with a distance_threshold.")
    metric = _name(estimator.metric)
    if find_method(estimator.linkage).geometric and metric not in ("euclidean", "precomputed"):
        raise ValueError(
            f"{estimator.linkage} linkage needs Euclidean distances, so metric must be "
            f"'euclidean', 'l2' or 'precomputed', not {estimator.metric!r}."
        )


def checked_sample_weight(sample_weight: Any, count: int) -> Floats:
    weights = np.array(sample_weight, np.float64)
    if weights.ndim == 0:
        weights = np.full(count, weights)
    if weights.shape != (count,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but X has {count} samples.")
    for row in np.flatnonzero(~((weights >= 0) & (weights < np.inf)))[:1]:
        raise ValueError(f"sample_weight[{row}] is {weights[row]}; it must be finite and >= 0.")
    if not weights.any():
        raise ValueError("Every sample_weight is zero, so there is nothing to cluster.")
    return weights


def build(
    data: Array,
    linkage: str,
    metric: Any,
    connectivity: Any,
    weights: Floats | None,
    labels: Any,
    ties: str,
) -> Fitted:
    """The whole tree. A function of its arguments alone, so that joblib can cache it."""
    metric = _name(metric)
    if _gives_matrix(metric, connectivity is not None):
        data, metric = np.asarray(metric(data)), "precomputed"
    try:
        fitted = _fit(data, linkage, metric, connectivity, weights, labels, ties)
    except NegativeDistanceError:
        if not find_method(linkage).from_members:
            raise
        fitted = _fit_signed(data, linkage, metric, connectivity, weights, labels, ties)
    if fitted.components > 1:
        warn(
            f"the number of connected components of the connectivity matrix is {fitted.components} "
            "> 1, so the closest samples of every two components are made neighbours."
        )
    return fitted


def _fit(
    data: Any,
    linkage: str,
    metric: Any,
    connectivity: Any,
    weights: Floats | None,
    labels: Any,
    ties: str,
) -> Fitted:
    unit, components = 1.0, 1
    if metric == "precomputed" and data.ndim == 2:
        data, labels = UpperHalf(data, None if labels is None else checked_names(labels)), None
    elif metric == "haversine":  # scikit-learn takes radians, on a sphere of radius 1.
        data, unit = np.degrees(data, dtype=np.float64), EARTH_RADIUS
    if connectivity is not None:
        source = prepare(data, metric, weights=weights)
        with pool_for(source) as pool:
            connectivity, components = bridged(connectivity, source, pool)
    tree, merges = api.cluster_with_merges(
        data, linkage, metric, connectivity=connectivity, weights=weights, labels=labels, ties=ties
    )
    children = tree.linkage[:, :2].astype(np.intp)
    by_prim = connectivity is None and not callable(metric) and metric not in _LEFT_TO_SCIPY
    if linkage == "single" and len(children) and (by_prim or connectivity is not None):
        children = spanning_children(tree.linkage, merges, rooted=by_prim)
    return Fitted(tree, children, tree.linkage[:, 2] / unit, components)


def _fit_signed(
    data: Array,
    linkage: str,
    metric: Any,
    connectivity: Any,
    weights: Floats | None,
    labels: Any,
    ties: str,
) -> Fitted:
    """For distances of which some are negative. A `Tree`'s heights are not, so they are shifted."""
    if metric == "precomputed" and data.ndim == 2:
        with Pool(usable_cores()) as pool:
            UpperHalf(data).check_lower_half(pool)
    values = signed_distances(data, metric)
    if connectivity is None:
        matrix, components = signed_linkage(values, find_method(linkage), ties, weights), 1
        children = matrix[:, :2].astype(np.intp)
    else:
        values -= (least := values.min())
        tree, children, _, components = _fit(
            values, linkage, "precomputed", connectivity, weights, None, ties
        )
        matrix = tree.linkage + np.array([0, 0, least, 0])
    heights = matrix[:, 2].copy()
    matrix[:, 2] -= heights.min()
    names = None if labels is None else checked_names(labels)
    origin = Origin(linkage, "precomputed", weights=weights)
    return Fitted(Tree._of(matrix, names, origin), children, heights, components)


def nearest_rows(new: Array, known: Array, metric: Any, weights: Floats | None) -> Indices:
    """For each new row, the nearest of the known ones."""
    metric, parameters = _name(metric), None
    if _gives_matrix(metric, prefer_pairs=False):
        step, count = max(len(known), _LEAST_NEW_ROWS), len(known)
        parts = (np.vstack([known, new[at : at + step]]) for at in range(0, len(new), step))
        return np.concatenate([metric(part)[count:, :count].argmin(axis=1) for part in parts])
    if not callable(metric) and metric not in _SAME_IN_SCIKIT_LEARN:
        return _nearest_by_blocks(new, known, metric, weights)
    if metric in ("seuclidean", "mahalanobis"):
        parameters = Vectors(known, metric, weights=weights).parameters
    elif metric in ("cosine", "correlation"):
        known, new = Vectors(known, metric).unit_rows(), Vectors(new, metric).unit_rows()
        metric = "euclidean"
    elif metric in ("euclidean", "sqeuclidean", "minkowski"):
        # Far from the origin, a search by matrix product loses digits.
        centre = known.mean(axis=0, dtype=np.float64)
        known, new, metric = known - centre, new - centre, "euclidean"
    algorithm = "brute" if callable(metric) else "auto"  # A tree needs the triangle inequality.
    search = NearestNeighbors(
        n_neighbors=1, algorithm=algorithm, metric=metric, metric_params=parameters
    )
    return search.fit(known).kneighbors(new, return_distance=False)[:, 0]


def _nearest_by_blocks(new: Array, known: Array, metric: str, weights: Floats | None) -> Indices:
    """By the distances that were fitted. The new rows go first, so errors give their numbers."""
    fitted: Any = source_of(known, metric, weights)
    source = fitted.with_points(np.vstack([new, known]), None)
    columns = np.arange(len(new), source.count)

    def nearest(start: int, stop: int) -> Indices:
        return source.block(np.arange(start, stop), columns).argmin(axis=1)

    with pool_for(source) as pool:
        tasks = spans(len(new), max(source.task_pairs // len(known), _LEAST_BLOCK_ROWS))
        return np.concatenate(pool.map(nearest, tasks))


def _name(metric: Any) -> Any:
    return metric if callable(metric) or metric == "precomputed" else metric_name(metric)


def _gives_matrix(metric: Any, prefer_pairs: bool) -> bool:
    """Whether to call a metric on all the data, or else on two rows.

    scikit-learn does the first without connectivity and the second with it. We follow it where a
    function takes both calls.
    """

    def takes(count: int) -> bool:
        try:
            inspect.signature(metric).bind(*range(count))
        except TypeError:
            return False
        except ValueError:  # It has no signature to read.
            pass
        return True

    return callable(metric) and (not takes(2) if prefer_pairs else takes(1))
