"""A drop-in for ``scipy.cluster.hierarchy``: change the import, and nothing else.

``linkage`` and its shortcuts, ``fclusterdata``, ``cut_tree``, ``optimal_leaf_ordering`` and
``dendrogram`` are linkwood's, with SciPy's signatures. The other names are SciPy's own. SciPy is
imported only when one of those is first used.

Examples
--------
>>> from linkwood import hierarchy
>>> Z = hierarchy.linkage([[0], [1], [3], [7]], "average")
>>> hierarchy.fcluster(Z, 2, "maxclust").tolist()
[1, 1, 1, 2]
"""

import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from linkwood.api import dropins
from linkwood.api.dropins import GEOMETRIC, numbers, source_of
from linkwood.distances.source import NegativeDistanceError
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import Pool, spans, usable_cores

if TYPE_CHECKING:
    from scipy.cluster.hierarchy import (
        ClusterNode,
        ClusterWarning,
        DisjointSet,
        cophenet,
        correspond,
        fcluster,
        from_mlab_linkage,
        inconsistent,
        is_isomorphic,
        is_monotonic,
        is_valid_im,
        is_valid_linkage,
        leaders,
        leaves_list,
        maxdists,
        maxinconsts,
        maxRstat,
        num_obs_linkage,
        set_link_color_palette,
        to_mlab_linkage,
        to_tree,
    )

__all__ = [
    "ClusterNode",
    "ClusterWarning",
    "DisjointSet",
    "average",
    "centroid",
    "complete",
    "cophenet",
    "correspond",
    "cut_tree",
    "dendrogram",
    "fcluster",
    "fclusterdata",
    "from_mlab_linkage",
    "inconsistent",
    "is_isomorphic",
    "is_monotonic",
    "is_valid_im",
    "is_valid_linkage",
    "leaders",
    "leaves_list",
    "linkage",
    "maxRstat",
    "maxdists",
    "maxinconsts",
    "median",
    "num_obs_linkage",
    "optimal_leaf_ordering",
    "set_link_color_palette",
    "single",
    "to_mlab_linkage",
    "to_tree",
    "ward",
    "weighted",
]

_METHODS = ("single", "complete", "average", "weighted", *GEOMETRIC)
_NOT_FINITE = "The condensed distance matrix must contain only finite values."
#: Distances are scanned this many at a time, so that Ctrl-C acts soon on a mapped file.
_SCANNED_DISTANCES = 1 << 24
#: A corner of this side is enough to tell a distance matrix from observations.
_CORNER = 1024


def __getattr__(name: str) -> Any:
    """SciPy's other names, among them those outside its ``__all__``, such as ``distance``."""
    if name.startswith("__") or not hasattr(_scipy(), name):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_scipy(), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def _scipy() -> Any:
    return import_module("scipy.cluster.hierarchy")


def linkage(
    y: Any, method: str = "single", metric: Any = "euclidean", optimal_ordering: bool = False
) -> Floats:
    """Cluster observations or distances, as SciPy's ``linkage`` does.

    `linkwood.linkage` is the same call with more keywords, such as ``ties="scipy"``.

    Parameters
    ----------
    y : array_like
        Condensed distances (1-D), or observations in rows (2-D). The first four methods below also
        take negative distances.
    method : str
        "single", "complete", "average", "weighted", "centroid", "median" or "ward".
    metric : str or callable
        The distance between two observations. It is ignored for condensed distances, and must be
        "euclidean" for the last three methods.
    optimal_ordering : bool
        Whether to apply `optimal_leaf_ordering` to the result.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix. Each row is a merge: two clusters, their distance, and the union's size.

    Examples
    --------
    >>> linkage([[0], [1], [3]], "average").tolist()
    [[0.0, 1.0, 1.0, 2.0], [2.0, 3.0, 2.5, 3.0]]
    """
    values = numbers(y)
    if method not in _METHODS:
        raise ValueError(f"Invalid method: {method}")
    if method in GEOMETRIC and metric != "euclidean" and values.ndim == 2:
        raise ValueError(f"`method={method}` requires the distance metric to be Euclidean")
    _warn_if_distances(values)
    return _linkage(values, method, metric, optimal_ordering)


def single(y: Any) -> Floats:
    """Single linkage: two clusters are as far apart as their nearest pair.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> single([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 2.0, 4.0]
    """
    return linkage(y, "single")


def complete(y: Any) -> Floats:
    """Complete linkage: two clusters are as far apart as their farthest pair.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> complete([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 3.0, 7.0]
    """
    return linkage(y, "complete")


def average(y: Any) -> Floats:
    """Average linkage (UPGMA): the mean distance over all pairs between two clusters.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> average([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 2.5, 5.67]
    """
    return linkage(y, "average")


def weighted(y: Any) -> Floats:
    """Weighted linkage (WPGMA): a union's two parts count equally, whatever their sizes.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> weighted([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 2.5, 5.25]
    """
    return linkage(y, "weighted")


def centroid(y: Any) -> Floats:
    """Centroid linkage (UPGMC): the distance between the clusters' means.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> centroid([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 2.5, 5.67]
    """
    return linkage(y, "centroid")


def median(y: Any) -> Floats:
    """Median linkage (WPGMC): a union's centre is midway between those of its parts.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> median([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 2.5, 5.25]
    """
    return linkage(y, "median")


def ward(y: Any) -> Floats:
    """Ward's linkage: each merge adds least to the sum of squares within clusters.

    Parameters
    ----------
    y : array_like
        Condensed distances, or observations in rows.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        The linkage matrix, as from `linkage`.

    Examples
    --------
    >>> ward([[0], [1], [3], [7]])[:, 2].round(2).tolist()
    [1.0, 2.89, 6.94]
    """
    return linkage(y, "ward")


def fclusterdata(
    X: Any,
    t: Any,
    criterion: str = "inconsistent",
    metric: Any = "euclidean",
    depth: int = 2,
    method: str = "single",
    R: Any = None,
) -> Array:
    """Cluster observations, then cut the tree with SciPy's ``fcluster``.

    Parameters
    ----------
    X : array_like of shape (n, d)
        The observations.
    t : float or int
        The threshold of the criterion, or the number of clusters for "maxclust".
    criterion : str
        "inconsistent", "distance", "maxclust", or another of ``fcluster``'s.
    metric : str or callable
        The distance between two observations.
    depth : int
        How many levels the "inconsistent" criterion looks at.
    method : str
        "single", "complete", "average", "weighted", "centroid", "median" or "ward".
    R : array_like, optional
        The inconsistency matrix, if you have it already.

    Returns
    -------
    ndarray of shape (n,)
        Each observation's cluster, numbered from 1.

    Examples
    --------
    >>> fclusterdata([[0], [1], [3], [7]], 2, "maxclust").tolist()
    [1, 1, 1, 2]
    """
    values = numbers(X)
    if values.ndim != 2:
        raise TypeError("The observation matrix X must be an n by m array.")
    if method not in _METHODS:
        raise ValueError(f"Invalid method: {method}")
    if method in GEOMETRIC and metric != "euclidean":
        # SciPy allows this here, by taking the distances as if they were Euclidean.
        values = source_of(values, metric).scipy_condensed(Pool())
    return _scipy().fcluster(_linkage(values, method, metric, False), t, criterion, depth, R)


def cut_tree(Z: Any, n_clusters: Any = None, height: Any = None) -> Indices:
    """Each item's cluster, with a column for each cut; by default, for every step.

    Parameters
    ----------
    Z : array_like of shape (n - 1, 4)
        A linkage matrix.
    n_clusters : int or array_like, optional
        Cut into so many clusters.
    height : float or array_like, optional
        Instead, keep only the merges below this height.

    Returns
    -------
    ndarray of shape (n, cuts)
        The clusters, numbered from 0 in each column.

    Examples
    --------
    >>> cut_tree(single([[0], [1], [3], [7]]), n_clusters=[2, 4]).T.tolist()
    [[0, 0, 0, 1], [0, 1, 2, 3]]
    """
    from linkwood.analysis.scipy_cuts import cut_table, in_cutting_order

    matrix, heights = in_cutting_order(_checked(Z))
    count = len(matrix) + 1
    if height is not None and n_clusters is not None:
        raise ValueError("At least one of either height or n_clusters must be None")
    if height is not None:
        levels = np.asarray(height, np.float64).ravel()
        if np.isnan(levels).any():
            raise ValueError("height must be a number, not NaN")
        return cut_table(matrix, count - heights.searchsorted(levels))
    if n_clusters is None:
        return cut_table(matrix, np.arange(count, 0, -1))
    counts = np.ceil(np.asarray(n_clusters, np.float64)).ravel()
    if not (counts >= 1).all():
        raise ValueError(f"n_clusters must be at least 1, not {counts.min():g}")
    return cut_table(matrix, np.minimum(counts, count).astype(np.int64))


def optimal_leaf_ordering(Z: Any, y: Any, metric: Any = "euclidean") -> Floats:
    """Swap the children of merges so that the distances between adjacent leaves sum to least.

    Parameters
    ----------
    Z : array_like of shape (n - 1, 4)
        A linkage matrix.
    y : array_like
        The condensed distances or the observations of its items.
    metric : str or callable
        The distance between two observations.

    Returns
    -------
    ndarray of shape (n - 1, 4)
        A linkage matrix with the same clusters and heights.

    Examples
    --------
    >>> from scipy.cluster.hierarchy import leaves_list
    >>> points = [[1], [0], [3], [7]]
    >>> order = leaves_list(optimal_leaf_ordering(single(points), points)).tolist()
    >>> min(order, order[::-1])
    [1, 0, 2, 3]
    """
    from linkwood.analysis.optimal_order import optimal_leaf_ordering as reorder

    matrix, values = _checked(Z), numbers(y)
    _warn_if_distances(values)
    source = source_of(values, metric)
    if source.count != len(matrix) + 1:
        raise ValueError(f"Z has {len(matrix) + 1} observations, but y has {source.count}.")
    _check_finite(values)
    with Pool(usable_cores()) as pool:
        try:
            source.check(pool)
            return reorder(matrix, source, pool=pool)
        except NegativeDistanceError:
            from linkwood.api.signed import signed_distances

            distances = signed_distances(values, metric)
    if (least := distances.min()) == -np.inf:
        raise ValueError(_NOT_FINITE)
    # Every order has as many adjacent pairs, so a shift changes all their sums alike.
    distances -= least
    return optimal_leaf_ordering(matrix, distances)


def dendrogram(
    Z: Any,
    p: Any = 30,
    truncate_mode: str | None = None,
    color_threshold: Any = None,
    get_leaves: bool = True,
    orientation: str = "top",
    labels: Any = None,
    count_sort: Any = False,
    distance_sort: Any = False,
    show_leaf_counts: bool = True,
    no_plot: bool = False,
    no_labels: bool = False,
    leaf_font_size: Any = None,
    leaf_rotation: Any = None,
    leaf_label_func: Any = None,
    show_contracted: bool = False,
    link_color_func: Any = None,
    ax: Any = None,
    above_threshold_color: str = "C0",
) -> dict[str, Any]:
    """SciPy's dendrogram, with the same arguments, picture and result, for a tree of any depth.

    Parameters
    ----------
    Z : array_like of shape (n - 1, 4)
        A linkage matrix.
    p : int
        How many leaves or levels ``truncate_mode`` keeps.
    truncate_mode : {None, "lastp", "level"}
        Show the whole tree, only the last ``p`` clusters, or only ``p`` levels below the root.
    color_threshold : float, optional
        Each cluster below this height gets a colour. The default is 0.7 of the highest merge.
    get_leaves : bool
        Whether the result lists the leaves.
    orientation : {"top", "bottom", "left", "right"}
        The side on which the root lies.
    labels : sequence, optional
        The items' names.
    count_sort, distance_sort : bool, "ascending" or "descending"
        Order each merge's two children by their sizes, or by their heights.
    show_leaf_counts : bool
        Label a leaf that stands for several items with their number.
    no_plot, no_labels : bool
        Draw nothing, or draw no names.
    leaf_font_size, leaf_rotation : float, optional
        The size of the names in points, and their angle in degrees.
    leaf_label_func : callable, optional
        Gives a leaf's name from its number.
    show_contracted : bool
        Mark the heights of the merges that truncation hides.
    link_color_func : callable, optional
        Gives a link's colour from the number of its cluster.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is the current axes.
    above_threshold_color : str
        The colour of the links above ``color_threshold``.

    Returns
    -------
    dict
        Each link's "icoord", "dcoord" and "color_list"; and from left to right, the "leaves", their
        names "ivl", and their "leaves_color_list".

    Examples
    --------
    >>> dendrogram(single([[0], [1], [3], [7]]), no_plot=True)["leaves"]
    [3, 2, 0, 1]
    """
    options = locals().copy()
    from linkwood.analysis.checks import refuse_tree
    from linkwood.plot.scipy.dendrogram import Dendrogram

    refuse_tree(Z)
    return Dendrogram(**options).result()


def _checked(Z: Any) -> Floats:
    from linkwood.analysis.checks import checked_linkage, refuse_tree

    refuse_tree(Z)
    matrix = np.asarray(Z)
    _scipy().is_valid_linkage(matrix, throw=True, name="Z")
    return checked_linkage(matrix)


def _linkage(values: Array, method: str, metric: Any, optimal_ordering: bool) -> Floats:
    # Under any other method an infinite distance shows in the heights, which saves a pass.
    check = _check_finite if method == "single" else None
    matrix = dropins.linkage(values, method, metric, optimal_ordering, before=check)
    if len(matrix) == 0:
        raise ValueError("Linkage must be computed on at least two observations.")
    if matrix[-1, 2] == np.inf or matrix[0, 2] == -np.inf:
        raise ValueError(_NOT_FINITE)
    return matrix


def _check_finite(values: Array) -> None:
    if values.ndim == 1:
        for start, stop in spans(len(values), _SCANNED_DISTANCES):
            if not values[start:stop].max() < np.inf:
                raise ValueError(_NOT_FINITE)


def _warn_if_distances(values: Array) -> None:
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        return
    corner = values[:_CORNER, :_CORNER]
    if np.allclose(values.diagonal(), 0) and (corner >= 0).all() and np.allclose(corner, corner.T):
        warnings.warn(
            "The symmetric non-negative hollow observation matrix looks suspiciously like an "
            "uncondensed distance matrix",
            _scipy().ClusterWarning,
            stacklevel=3,
        )
