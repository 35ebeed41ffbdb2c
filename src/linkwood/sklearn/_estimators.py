"""The two estimators."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np

try:
    from sklearn.base import (
        BaseEstimator,
        ClassNamePrefixFeaturesOutMixin,
        ClusterMixin,
        TransformerMixin,
    )
    from sklearn.utils.validation import check_array, check_is_fitted, check_memory, validate_data
except ImportError as error:
    raise ImportError(
        "linkwood.sklearn needs scikit-learn 1.7 or later: pip install 'linkwood[sklearn]'"
    ) from error

from linkwood.api import dropins
from linkwood.engines.connectivity.engine import adjacency
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.sklearn._conventions import cluster_labels
from linkwood.sklearn._fitting import build, check_parameters, checked_sample_weight, nearest_rows

#: Under ``compute_full_tree="auto"``, scikit-learn builds the whole tree for fewer clusters than
#: this number, or than this share of the samples.
_FEW_CLUSTERS, _FEW_SHARE = 100, 0.02


class _Agglomeration(BaseEstimator):
    """Clusters the rows of an array, and sets the fitted attributes that both estimators have."""

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: str | bool = "auto",
        linkage: str = "ward",
        distance_threshold: float | None = None,
        compute_distances: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.metric = metric
        self.memory = memory
        self.connectivity = connectivity
        self.compute_full_tree = compute_full_tree
        self.linkage = linkage
        self.distance_threshold = distance_threshold
        self.compute_distances = compute_distances

    def _links(self, rows: Array) -> Any:
        return self.connectivity(rows) if callable(self.connectivity) else self.connectivity

    def _fit_rows(
        self, rows: Array, links: Any, weights: Floats | None = None, names: Any = None
    ) -> None:
        count = len(rows)
        if self.n_clusters is not None and self.n_clusters > count:
            raise ValueError(f"n_clusters is {self.n_clusters}, but there are only {count} leaves.")
        ties = dropins.SETTINGS["ties"] if links is None else "auto"
        fitted = check_memory(self.memory).cache(build)(
            rows, self.linkage, self.metric, links, weights, names, ties
        )
        if self.n_clusters is None:
            clusters = 1 + int(np.count_nonzero(fitted.distances >= self.distance_threshold))
        else:
            clusters = self.n_clusters
        whole = self.compute_full_tree
        if whole == "auto":
            whole = self.n_clusters is None or clusters < max(_FEW_CLUSTERS, _FEW_SHARE * count)
        # Where scikit-learn stops early it numbers the clusters in another way. It still lists all
        # of single linkage's merges.
        early = links is not None and not whole
        kept = count - clusters if early and self.linkage != "single" else count - 1
        self.tree_ = fitted.tree
        self.children_, self.distances_ = fitted.children[:kept], fitted.distances[:kept]
        self.n_leaves_, self.n_clusters_ = count, clusters
        self.n_connected_components_ = fitted.components
        self.labels_ = cluster_labels(fitted.tree.linkage, fitted.children, clusters, early=early)


class AgglomerativeClustering(ClusterMixin, _Agglomeration):
    """Hierarchical clustering of samples: scikit-learn's estimator, without the distance matrix.

    Parameters
    ----------
    n_clusters : int or None, default=2
        How many clusters to find. None if ``distance_threshold`` is given.
    metric : str or callable, default="euclidean"
        One of SciPy's metrics, "l1", "l2", "manhattan", "haversine" (radians) or "precomputed". A
        function takes either all of X and returns the square matrix, or two rows. Of a square
        matrix, the diagonal is ignored and the lower half may be zeros.
    memory : str or joblib.Memory, optional
        Where to cache the tree. This is not the memory budget of `linkwood.cluster`.
    connectivity : sparse matrix, array_like or callable, optional
        Which samples are neighbours, or a function of X that says so. Only neighbouring clusters
        merge. Unconnected parts are linked at their closest samples, with a warning.
    compute_full_tree : "auto" or bool, default="auto"
        With ``connectivity``, False ends ``children_`` and ``distances_`` at ``n_clusters``, as
        does "auto" for at least 100 clusters that are also 2% of the samples.
    linkage : str, default="ward"
        "ward", "complete", "average", "single", "weighted", "centroid" or "median".
    distance_threshold : float, optional
        Merges at or above this distance are not made.
    compute_distances : bool, default=False
        Has no effect: ``distances_`` is always set.

    Attributes
    ----------
    labels_ : ndarray of shape (n_samples,)
        Each sample's cluster.
    n_clusters_, n_leaves_, n_connected_components_, n_features_in_ : int
    feature_names_in_ : ndarray
        Set if X's columns are named by strings.
    children_ : ndarray of shape (n_leaves - 1, 2)
        Merge ``i`` joins these two nodes into node ``n_leaves_ + i``.
    distances_ : ndarray of shape (n_leaves - 1,)
        The height of each merge.
    tree_ : linkwood.Tree
        The whole tree, to cut again, plot or export. If some distances are negative, its heights
        are shifted to start at 0.

    Examples
    --------
    >>> from linkwood.sklearn import AgglomerativeClustering
    >>> model = AgglomerativeClustering(2, linkage="complete").fit([[0], [1], [3], [7]])
    >>> model.labels_.tolist(), model.distances_.tolist()
    ([0, 0, 0, 1], [1.0, 3.0, 7.0])
    >>> model.predict([[2], [9]]).tolist()
    [0, 1]
    """

    __module__ = "linkwood.sklearn"  # Pickles name the public path.

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Cluster the rows of X.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The samples, or their square matrix of distances if the metric is "precomputed".
        y : ignored
        sample_weight : array_like of shape (n_samples,), optional
            How many copies each sample stands for. A sample of weight 0 is no leaf of the tree,
            and is labelled as `predict` would label it.

        Returns
        -------
        self

        Examples
        --------
        >>> model = AgglomerativeClustering(linkage="average")
        >>> model.fit([[0], [1], [5]], sample_weight=[3, 1, 1]).distances_.tolist()
        [1.0, 4.75]
        """
        check_parameters(self)
        X = validate_data(self, X, ensure_min_samples=2)
        given, links = self.metric == "precomputed", self._links(X)
        if given and X.shape[0] != X.shape[1]:
            raise ValueError(f"Distance matrix should be square, but its shape is {X.shape}.")
        rows, leaves, weights = X, np.arange(len(X)), None
        if sample_weight is not None:
            weights = checked_sample_weight(sample_weight, len(X))
            leaves, weights = leaves[weights > 0], weights[weights > 0]
        if len(leaves) < len(X):
            rows = X[np.ix_(leaves, leaves)] if given else X[leaves]
            links = None if links is None else adjacency(links, len(X)).tocsr()[leaves][:, leaves]
        self._fit_rows(rows, links, weights, None if rows is X else leaves)
        self._leaves, self._weights, self._rows = leaves, weights, None if given else rows
        if len(leaves) < len(X):
            labels, others = np.empty(len(X), np.intp), np.setdiff1d(np.arange(len(X)), leaves)
            left_out = X[others]
            if given:  # Only the upper half of the matrix counts.
                left_out = np.where(others[:, None] < np.arange(len(X)), left_out, X[:, others].T)
            labels[leaves], labels[others] = self.labels_, self.labels_[self._nearest(left_out)]
            self.labels_ = labels
        return self

    def fit_predict(self, X: Any, y: Any = None, sample_weight: Any = None) -> Indices:
        """Cluster the rows of X, and return ``labels_``.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The samples, or their square matrix of distances if the metric is "precomputed".
        y : ignored
        sample_weight : array_like of shape (n_samples,), optional
            How many copies each sample stands for.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each sample's cluster.

        Examples
        --------
        >>> AgglomerativeClustering(2).fit_predict([[0], [1], [3], [9]]).tolist()
        [0, 0, 0, 1]
        """
        return self.fit(X, sample_weight=sample_weight).labels_

    def predict(self, X: Any) -> Indices:
        """The label of each row's nearest training sample, under the fitted metric.

        Parameters
        ----------
        X : array_like of shape (n_rows, n_features)
            New samples. If the metric is "precomputed", their distances to the training samples.

        Returns
        -------
        ndarray of shape (n_rows,)
            Each row's cluster.

        Examples
        --------
        >>> AgglomerativeClustering(2).fit([[0], [1], [3], [9]]).predict([[2], [8]]).tolist()
        [0, 1]
        """
        check_is_fitted(self)
        return self.labels_[self._leaves[self._nearest(validate_data(self, X, reset=False))]]

    def _nearest(self, X: Array) -> Indices:
        if self._rows is None:
            return X[:, self._leaves].argmin(axis=1)
        return nearest_rows(X, self._rows, self.metric, self._weights)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.metric == "precomputed"
        return tags


class FeatureAgglomeration(
    ClassNamePrefixFeaturesOutMixin, TransformerMixin, ClusterMixin, _Agglomeration
):
    """Clusters the columns of X, and pools each cluster into one feature.

    The fitted attributes are those of `AgglomerativeClustering`, for features in place of samples.
    The tree's labels are X's column names, if it has them.

    Parameters
    ----------
    n_clusters, metric, memory, connectivity, compute_full_tree, linkage
        As for `AgglomerativeClustering`, for features in place of samples.
    pooling_func : callable, default=np.mean
        Called on each cluster's columns, with ``axis=1``.
    distance_threshold, compute_distances
        As for `AgglomerativeClustering`.

    Examples
    --------
    >>> from linkwood.sklearn import FeatureAgglomeration
    >>> FeatureAgglomeration(2).fit_transform([[1, 3, 20], [2, 4, 50]]).tolist()
    [[2.0, 20.0], [3.0, 50.0]]
    """

    __module__ = "linkwood.sklearn"  # Pickles name the public path.

    def __init__(
        self,
        n_clusters: int | None = 2,
        *,
        metric: Any = "euclidean",
        memory: Any = None,
        connectivity: Any = None,
        compute_full_tree: str | bool = "auto",
        linkage: str = "ward",
        pooling_func: Callable[..., Any] = np.mean,
        distance_threshold: float | None = None,
        compute_distances: bool = False,
    ) -> None:
        super().__init__(
            n_clusters,
            metric=metric,
            memory=memory,
            connectivity=connectivity,
            compute_full_tree=compute_full_tree,
            linkage=linkage,
            distance_threshold=distance_threshold,
            compute_distances=compute_distances,
        )
        self.pooling_func = pooling_func

    def fit(self, X: Any, y: Any = None) -> Self:
        """Cluster the columns of X.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            The data, with at least two features.
        y : ignored

        Returns
        -------
        self

        Examples
        --------
        >>> FeatureAgglomeration(2).fit([[1, 3, 20], [2, 4, 50]]).labels_.tolist()
        [0, 0, 1]
        """
        check_parameters(self)
        columns = validate_data(self, X, ensure_min_features=2).T
        names = getattr(self, "feature_names_in_", None)
        self._fit_rows(columns, self._links(columns), names=names)
        self._n_features_out = self.n_clusters_  # The mixin names the new features from this.
        return self

    def transform(self, X: Any) -> Array:
        """Pool the columns of each cluster into one.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_features)
            Data with the fitted features.

        Returns
        -------
        ndarray of shape (n_samples, n_clusters)

        Examples
        --------
        >>> FeatureAgglomeration(2).fit([[1, 3, 20], [2, 4, 50]]).transform([[0, 1, 9]]).tolist()
        [[0.5, 9.0]]
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False)
        order, sizes = np.argsort(self.labels_, kind="stable"), np.bincount(self.labels_)
        starts = np.cumsum(sizes) - sizes
        if self.pooling_func is np.mean:
            return np.add.reduceat(X[:, order], starts, axis=1, dtype=np.float64) / sizes
        groups = np.split(order, starts[1:])
        return np.array([self.pooling_func(X[:, group], axis=1) for group in groups]).T

    def inverse_transform(self, X: Any) -> Array:
        """Give every original feature its cluster's value.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_clusters) or (n_clusters,)
            Pooled features.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_features,)

        Examples
        --------
        >>> model = FeatureAgglomeration(2).fit([[1, 3, 20], [2, 4, 50]])
        >>> model.inverse_transform([[2, 20]]).tolist()
        [[2, 2, 20]]
        """
        check_is_fitted(self)
        pooled = check_array(X, dtype=None, ensure_2d=False, allow_nd=True, ensure_all_finite=False)
        if pooled.shape[-1] != self.n_clusters_:
            raise ValueError(f"X has {pooled.shape[-1]} columns, for {self.n_clusters_} clusters.")
        return pooled[..., self.labels_]

    @property
    def fit_predict(self) -> Any:
        """Not available, since the labels belong to the features and not to the samples."""
        raise AttributeError("FeatureAgglomeration has no fit_predict; use fit(X).labels_")
