"""The result of clustering. What needs compiled code or Matplotlib is imported on first use."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from linkwood.analysis import order, shape
from linkwood.analysis.checks import check_name_count, checked_linkage, checked_names
from linkwood.analysis.cut_rules import Cut, checked_rule, checked_rules, is_several
from linkwood.analysis.cuts import merge_order
from linkwood.analysis.support import Support
from linkwood.io.atomic import PathName
from linkwood.io.record import TreeRecord
from linkwood.io.saved.tree import Origin, read_tree, write_tree
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.memory import parse_size
from linkwood.runtime.pickles import as_dict
from linkwood.runtime.pool import Pool, usable_cores
from linkwood.runtime.wording import counted

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from linkwood.analysis.centres import Variance
    from linkwood.analysis.suggestions import Suggestion
    from linkwood.analysis.summary import ClusterSummary
    from linkwood.distances.source import Distances
    from linkwood.plot.data import PictureData

#: For each kind of file that the command writes, what gives it in Python.
_OTHER_FILES = {
    **dict.fromkeys((".nwk", ".newick", ".tre"), "write out tree.to_newick()"),
    **dict.fromkeys((".png", ".svg", ".pdf"), "call tree.plot().figure.savefig(path)"),
    **dict.fromkeys((".csv", ".tsv"), "write out tree.labels and tree.cut(k)"),
    ".npy": "call numpy.save(path, tree.linkage)",
    ".html": "write out tree.to_html()",
}


class Tree:
    """A hierarchy of clusters, from `cluster`, `load` or `Tree.from_linkage`.

    A tree holds no data. A method that needs it takes ``data``, in any form that `cluster` takes,
    and refuses other data than the tree's own.

    Examples
    --------
    >>> import linkwood as lw
    >>> tree = lw.cluster([[0], [1], [3], [7]], "single", labels=list("abcd"))
    >>> tree.cut(height=2).tolist()
    [0, 0, 0, 1]
    >>> tree.to_newick()
    '(d:2,(c:1,(a:0.5,b:0.5):0.5):1);'
    """

    __module__ = "linkwood"  # Pickles name the public path.

    _linkage: Floats
    _labels: list[str] | None
    _origin: Origin
    _row_numbers: list[str] | None = None

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        raise TypeError("a Tree comes from cluster(), load() or Tree.from_linkage()")

    @classmethod
    def _of(cls, linkage: Floats, labels: Sequence[str] | None, origin: Origin) -> Self:
        tree = object.__new__(cls)
        tree._linkage, tree._origin = linkage, origin
        tree._labels = None if labels is None else list(labels)
        return tree

    @classmethod
    def from_linkage(cls, Z: ArrayLike, labels: Iterable[Any] | None = None) -> Self:
        """Make a tree from a linkage matrix in SciPy's form.

        Parameters
        ----------
        Z : array of shape (n - 1, 4)
            It is checked and copied.
        labels : sequence, optional
            The items' names.

        Returns
        -------
        Tree

        Examples
        --------
        >>> import linkwood as lw
        >>> lw.Tree.from_linkage([[0, 1, 0.5, 2]], labels=["a", "b"])
        <Tree of 2 items>
        """
        linkage = checked_linkage(Z).copy()
        names = None if labels is None else checked_names(labels)
        check_name_count(names, len(linkage) + 1)
        return cls._of(linkage, names, Origin())

    @property
    def linkage(self) -> Floats:
        """SciPy's (n - 1, 4) matrix: the two clusters, the height and the rows of each merge."""
        return self._linkage

    @property
    def labels(self) -> list[str]:
        """The items' names, or their row numbers as text if they have none."""
        if self._labels is not None:
            return self._labels
        if self._row_numbers is None:
            self._row_numbers = self._record.names()
        return self._row_numbers

    @property
    def method(self) -> str | None:
        """The name of the linkage method, if it is known. A tree from CLINK has "clink"."""
        return self._origin.method

    @property
    def metric(self) -> str | None:
        """The name of the metric, if it is known."""
        return self._origin.metric

    @property
    def max_height(self) -> float | None:
        """The height at which clustering stopped, if it was given one."""
        return self._origin.max_height

    def __getstate__(self) -> dict[str, Any]:
        support = self._origin.support and tuple(self._origin.support)
        return vars(self) | {"_origin": as_dict(self._origin) | {"support": support}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        origin = Origin(**as_dict(state["_origin"]))
        support = origin.support and Support(*origin.support)
        vars(self).update(state, _origin=origin._replace(support=support))

    def __len__(self) -> int:
        return len(self._linkage) + 1

    def __repr__(self) -> str:
        facts = {"method": self.method, "metric": self.metric, "max_height": self.max_height}
        details = "".join(f", {name}={fact!r}" for name, fact in facts.items() if fact is not None)
        return f"<Tree of {counted(len(self), 'item')}{details}>"

    def cut(
        self,
        clusters: int | str | Sequence[int | str] | None = None,
        *,
        height: float | Sequence[float] | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
    ) -> Indices:
        """Put the items into clusters.

        Parameters
        ----------
        clusters : int, "stable" or a list of them, optional
            Exactly this many clusters. "stable" picks clusters at different heights, by HDBSCAN's
            excess of mass.
        height : float or list of float, optional
            In place of ``clusters``: keep the merges at or below this height.
        min_size : int, optional
            Set aside branches of fewer items. They do not count towards ``clusters``. The default
            is 1, and 5 for stable clusters.
        max_size : int, optional
            Alone or with ``height``: take the largest branches of at most this many items.
        previous : path, list of paths or mapping, optional
            Earlier assignments whose numbers the clusters keep: a table that the command wrote, or
            a mapping from each name to what this method gave it.

        Returns
        -------
        array of int
            Each item's cluster, or -1 if it is set aside. Without ``previous``, clusters are
            numbered from 0 by first appearance. A list of cuts gives a column for each.

        Examples
        --------
        >>> import linkwood as lw
        >>> tree = lw.cluster([[0], [1], [10], [11], [50]], "single", labels=list("abcde"))
        >>> tree.cut(2).tolist()
        [0, 0, 0, 0, 1]
        >>> tree.cut(2, min_size=2).tolist()
        [0, 0, 1, 1, -1]
        >>> tree.cut(height=1, previous={"a": 3, "c": 0}).tolist()
        [3, 3, 0, 0, 4]
        """
        cuts = self._record.noted_cuts(
            checked_rules(clusters, height, min_size, max_size), previous
        )
        if is_several(clusters) or is_several(height):
            return np.column_stack([cut.assignments() for cut in cuts])
        return cuts[0].assignments()

    def leaf_order(self) -> Indices:
        """List the items in the order in which the dendrogram draws them.

        Returns
        -------
        array of int
            Row numbers.

        Examples
        --------
        >>> import linkwood as lw
        >>> lw.cluster([[0], [9], [1]]).leaf_order().tolist()
        [1, 0, 2]
        """
        return order.leaf_order(self._linkage)

    def inversions(self) -> Indices:
        """Find the merges that lie below one of the two that they join.

        Returns
        -------
        array of int
            Rows of `linkage`.

        Examples
        --------
        >>> import linkwood as lw
        >>> lw.cluster([[0, 0], [10, 0], [5, 9]], "centroid").inversions().tolist()
        [1]
        """
        return shape.inversions(self._linkage)

    def balance(self) -> float:
        """Measure how evenly the tree branches, by the mean depth of its leaves.

        Returns
        -------
        float
            From 0 for a chain to 1 for the most even tree of this size.

        Examples
        --------
        >>> import linkwood as lw
        >>> lw.cluster([[0], [1], [10], [11]]).balance()
        1.0
        """
        return shape.balance(self._linkage)

    def suggest_cuts(
        self,
        data: Any = None,
        *,
        criterion: str | None = None,
        max_clusters: int | None = None,
        metric: Any = None,
    ) -> list[Suggestion]:
        """Rank the cuts into 2 to ``max_clusters`` clusters.

        Parameters
        ----------
        data : optional
            What the tree was built from.
        criterion : {"gap", "calinski-harabasz", "silhouette"}, optional
            The gap is the range of heights that gives the cut. It is the default without ``data``.
            With it, the default is Calinski-Harabasz for Euclidean vectors, and the silhouette for
            other distances among up to 20,000 items.
        max_clusters : int, optional
            By default √n, but at least 10 and at most 100.
        metric : str or callable, optional
            Needed only if it was a function, or if the tree came from `from_linkage`.

        Returns
        -------
        list of (clusters, height, score, criterion) named tuples
            The best first.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.suggest_cuts()[0].clusters
        2
        """
        from linkwood.analysis.suggestions import suggest_cuts

        source = None if data is None else self._source(data, metric)
        limits = criterion, max_clusters, self.max_height
        with pool_for(source) as pool:
            return suggest_cuts(self._linkage, source, self._record.weights, pool, *limits)

    def summary(
        self,
        clusters: int | str | None = None,
        *,
        height: float | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
        data: Any = None,
        metric: Any = None,
    ) -> list[ClusterSummary]:
        """Describe each cluster of a cut.

        Parameters
        ----------
        clusters, height, min_size, max_size, previous
            One cut, as for `cut`.
        data : optional
            What the tree was built from, for the medoids.
        metric : str or callable, optional
            Needed only if it was a function, or if the tree came from `from_linkage`.

        Returns
        -------
        list of (cluster, size, height, medoid) named tuples
            Its number, how many rows it has, the height of its last merge, and the row with the
            least summed distance to the others, which is None without ``data``.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.summary(2, data=points)[0]
        ClusterSummary(cluster=0, size=3, height=2.0, medoid=1)
        """
        from linkwood.analysis.summary import summarise

        cut = self._cut(clusters, height, min_size, max_size, previous)
        source = None if data is None else self._source(data, metric)
        with pool_for(source) as pool:
            return summarise(self._linkage, cut, source, self._record.weights, pool)

    def support(
        self,
        data: Any = None,
        *,
        replicates: int = 1000,
        seed: int | np.random.Generator | None = 0,
        multiscale: bool = True,
        method: Any = None,
        metric: Any = None,
        memory: int | str | None = None,
        workers: int | None = None,
        progress: Any = None,
    ) -> Support:
        """Find how well each branch is supported, by resampling the features or sites.

        The tree keeps the result, for `plot`, `to_html`, `to_newick` and `save`.

        Parameters
        ----------
        data : optional
            What the tree was built from. Without it, the values that the tree has kept.
        replicates : int
            How many to cluster at each scale.
        seed : int, Generator or None
            The same seed gives the same result on any number of workers. None takes a fresh one.
        multiscale : bool
            Draw 0.5 to 1.4 times the features, at ten scales, as R's pvclust does. False is the
            plain bootstrap, at one scale, which gives no ``au``.
        method, metric : optional
            Needed only if the tree does not record them.
        memory, workers, progress : optional
            As for `cluster`, but the workers are threads.

        Returns
        -------
        (bp, au, se_bp, se_au) named tuple
            Arrays with a value for each row of `linkage`: the bootstrap probability, Shimodaira's
            approximately unbiased value, and their standard errors.

        Examples
        --------
        >>> import numpy as np, linkwood as lw
        >>> points = np.random.default_rng(0).normal(size=(4, 50)) + [[0], [0], [3], [3]]
        >>> lw.cluster(points, "average").support(points, replicates=100).au.tolist()
        [1.0, 1.0, 1.0]
        """
        if data is None and self._origin.support is not None:
            return self._origin.support
        from linkwood.resampling.replicates import Replicates, resources
        from linkwood.resampling.support import branch_support, check_metric

        check_metric(metric or self.metric)
        with resources(memory, workers, progress) as (pool, budget):
            plan = Replicates.of(self._origin, method, replicates, seed, pool, budget, "bootstrap")
            found = branch_support(self._record, self._source(data, metric), plan, bool(multiscale))
        self._origin = self._origin._replace(support=found)
        return found

    def stability(
        self,
        clusters: int | str | None = None,
        *,
        height: float | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
        data: Any,
        replicates: int = 100,
        seed: int | np.random.Generator | None = 0,
        method: Any = None,
        metric: Any = None,
        memory: int | str | None = None,
        workers: int | None = None,
        progress: Any = None,
    ) -> Floats:
        """Find how well each cluster of a cut comes back, by resampling the items.

        Parameters
        ----------
        clusters, height, min_size, max_size, previous
            One cut, as for `cut`.
        data
            What the tree was built from.
        replicates, seed, method, metric, memory, workers, progress
            As for `support`.

        Returns
        -------
        array of float
            In the order of the clusters' numbers: the mean Jaccard agreement of each with its best
            match in a replicate, from 0 to 1. It is NaN if none of its items was ever drawn.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[value] for value in (*range(10), *range(50, 60))]
        >>> lw.cluster(points, "average").stability(2, data=points).tolist()
        [1.0, 1.0]
        """
        from linkwood.resampling.replicates import Replicates, resources
        from linkwood.resampling.stability import stabilities

        cut = self._cut(clusters, height, min_size, max_size, previous)
        with resources(memory, workers, progress) as (pool, budget):
            plan = Replicates.of(self._origin, method, replicates, seed, pool, budget, "stability")
            return stabilities([cut], self._source(data, metric), self._record.weights, plan)[0]

    def cophenetic_correlation(self, data: Any, *, metric: Any = None) -> float:
        """Measure how well the tree's heights agree with the distances.

        Parameters
        ----------
        data
            What the tree was built from.
        metric : str or callable, optional
            Needed only if it was a function, or if the tree came from `from_linkage`.

        Returns
        -------
        float
            Pearson's r between each pair's distance and the height at which the pair merges.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> round(tree.cophenetic_correlation(points), 2)
        0.96
        """
        from linkwood.analysis.cophenetic import cophenetic_correlation

        source = self._source(data, metric)
        with pool_for(source) as pool:
            return cophenetic_correlation(self._linkage, source, self._record.weights, pool)

    def centres(
        self,
        clusters: int | str | None = None,
        *,
        height: float | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
        data: Any,
    ) -> Floats:
        """Find the mean of each cluster's vectors; on the sphere for "haversine".

        Parameters
        ----------
        clusters, height, min_size, max_size, previous
            One cut, as for `cut`.
        data
            What the tree was built from.

        Returns
        -------
        array of shape (clusters, columns)
            In the order of the clusters' numbers.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.centres(2, data=points)[1].tolist()
        [10.5]
        """
        from linkwood.analysis.centres import cluster_centres

        cut = self._cut(clusters, height, min_size, max_size, previous)
        centres = cluster_centres(cut.groups(), self._named_source(data), self._record.weights)
        return centres[: len(cut.nodes)]

    def variance(self, data: Any) -> Variance:
        """Split the vectors' sum of squares as total = within + between, for every cut.

        Parameters
        ----------
        data
            What the tree was built from.

        Returns
        -------
        (total, within, between) named tuple
            ``within[k]`` and ``between[k]`` belong to the cut into k clusters. Where there is no
            such cut, as for k = 0, they are NaN.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.variance(points).within[3:].tolist()
        [1.0, 0.5, 0.0]
        """
        from linkwood.analysis.centres import variance

        return variance(self._linkage, self._named_source(data), self._record.weights)

    def assign(
        self,
        new_points: Any,
        clusters: int | str | None = None,
        *,
        height: float | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
        data: Any,
        search: str = "nearest",
    ) -> Indices:
        """Find the cluster of each new item. The tree does not change.

        Parameters
        ----------
        new_points
            One item or many: rows with the columns of ``data``, aligned sequences, texts or series.
        clusters, height, min_size, max_size, previous
            One cut, as for `cut`.
        data
            What the tree was built from.
        search : {"nearest", "top-down"}
            Take the nearest of the clusters' centres, or go from the root to the child with the
            nearer centre until a cluster is reached. Where items have no mean, as with alleles or
            sequences, medoids stand in for the centres, and only "nearest" is possible.

        Returns
        -------
        array of int
            Numbers as `cut` gives them. No new item is set aside.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.assign([[2], [8]], 2, data=points).tolist()
        [0, 1]
        """
        from linkwood.analysis.retrieval import assign
        from linkwood.inputs.new_items import new_items

        cut = self._cut(clusters, height, min_size, max_size, previous)
        source = self._named_source(data)
        new = new_items(self._origin, source, new_points, data)
        assert source is not None
        with pool_for(source) as pool:
            return assign(self._linkage, cut, source, self._record.weights, new, search, pool)

    def optimally_ordered(
        self, data: Any, *, metric: Any = None, memory: int | str | None = None
    ) -> Self:
        """Turn the branches so that neighbouring leaves are as close as they can be.

        It holds 8n² bytes, and takes time of up to n³.

        Parameters
        ----------
        data
            What the tree was built from.
        metric : str or callable, optional
            Needed only if it was a function, or if the tree came from `from_linkage`.
        memory : int or str, optional
            The budget, such as "2GB". By default, half of what is free.

        Returns
        -------
        Tree
            The same clusters, with the least sum of distances between neighbouring leaves.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.optimally_ordered(points).leaf_order().tolist()
        [4, 3, 2, 1, 0]
        """
        from linkwood.analysis.optimal_order import optimal_leaf_ordering

        budget = None if memory is None else parse_size(memory)
        source = self._source(data, metric)
        with pool_for(source) as pool:
            linkage = optimal_leaf_ordering(self._linkage, source, pool=pool, budget=budget)
        return self._of(linkage, self._labels, self._origin)

    def plot(
        self,
        clusters: int | str | None = None,
        *,
        height: float | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
        ax: Axes | None = None,
        orientation: str = "horizontal",
        max_leaves: int | None = None,
        heatmap: Any = None,
        metric: Any = None,
        title: str | None = None,
        data: Any = None,
        cluster_columns: bool = False,
        scale: str | None = None,
        annotate: Any = None,
        metadata: Any = None,
    ) -> Axes:
        """Draw the dendrogram, with a cut's clusters in colour.

        Parameters
        ----------
        clusters, height, min_size, max_size, previous
            One cut, if any, as for `cut`.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure of the size that suits the tree.
        orientation : {"horizontal", "vertical"}
            Whether the root is at the left or at the top.
        max_leaves : int, optional
            Name up to this many leaves, and fold a larger tree to this many tips. By default a tree
            of more than 100 is folded, or one of more than 5,000 beside a heatmap.
        heatmap : optional
            The data, whose values or distances are drawn beside the leaves; or True for ``data``.
        metric : str or callable, optional
            Needed only if it was a function, or if the tree came from `from_linkage`.
        title : str, optional
        data : optional
            What the tree was built from, with any columns to annotate.
        cluster_columns : bool
            Order the heatmap's columns by a tree of their own, and draw it.
        scale : {"rows", "columns"}, optional
            Colour the heatmap by each row's or column's z-scores. The tree does not change.
        annotate : str, list of str, mapping, Series or data frame, optional
            The headings of the columns to show as strips of colour, from ``data`` or ``metadata``.
            Or the columns themselves: a mapping goes from a title to the items' values.
        metadata : path, data frame or mapping, optional
            More columns to annotate. Its rows are matched by name.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import linkwood as lw
        >>> from matplotlib.figure import Figure
        >>> points = [[0, 5, 1], [1, 6, 1], [9, 0, 4], [8, 1, 3]]
        >>> ax = lw.cluster(points).plot(
        ...     2, heatmap=points, scale="columns", cluster_columns=True,
        ...     annotate={"site": ["north", "north", "south", "east"]}, ax=Figure().subplots(),
        ... )
        """
        from linkwood.plot.figure.column_tree import ColumnClustering
        from linkwood.plot.figure.draw import draw

        if heatmap is not None and not isinstance(heatmap, bool):
            data, heatmap = heatmap, True
        heatmap = bool(heatmap or cluster_columns or scale)
        if heatmap and data is None:
            raise TypeError(
                "a tree holds no data, so give the heatmap the data itself: heatmap=data"
            )
        return draw(
            self._linkage,
            self._labels,
            ax=ax,
            cut=self._optional_cut(clusters, height, min_size, max_size, previous),
            data=self._picture_data(data, metric, annotate, metadata),
            heatmap=heatmap,
            scale=scale,
            cluster_columns=ColumnClustering(self.method) if cluster_columns else None,
            orientation=orientation,
            max_leaves=max_leaves,
            **self._record.captions(title),
        )

    def to_html(
        self,
        clusters: int | str | None = None,
        *,
        height: float | None = None,
        min_size: int | None = None,
        max_size: int | None = None,
        previous: Any = None,
        title: str | None = None,
        data: Any = None,
        metric: Any = None,
        annotate: Any = None,
        metadata: Any = None,
    ) -> str:
        """Make an interactive report: one page, which works offline.

        Parameters
        ----------
        clusters, height, min_size, max_size, previous
            The cut that it opens at, if any, as for `cut`.
        title : str, optional
        data : optional
            What the tree was built from. The page then gives each cluster's medoid, and the
            features that set it apart.
        metric : str or callable, optional
            Needed only if it was a function, or if the tree came from `from_linkage`.
        annotate : str, list of str, mapping, Series or data frame, optional
            The headings of the columns to show as strips of colour, from ``data`` or ``metadata``.
            Or the columns themselves: a mapping goes from a title to the items' values.
        metadata : path, data frame or mapping, optional
            More columns to annotate. Its rows are matched by name.

        Returns
        -------
        str
            HTML, in ASCII.

        Examples
        --------
        >>> import linkwood as lw
        >>> points = [[0], [1], [3], [10], [11]]
        >>> tree = lw.cluster(points, "single")
        >>> tree.to_html(2, data=points).startswith("<!DOCTYPE html>")
        True
        """
        from linkwood.plot.report.page import report_html

        return report_html(
            self._linkage,
            self._labels,
            cut=self._optional_cut(clusters, height, min_size, max_size, previous),
            data=self._picture_data(data, metric, annotate, metadata),
            weights=self._record.weights,
            **self._record.captions(title),
        )

    def _repr_html_(self) -> str:
        from linkwood.plot.report.page import notebook_html

        return notebook_html(self._linkage, self._labels, **self._record.captions(None))

    def to_newick(self) -> str:
        """Write the tree as Newick text.

        Returns
        -------
        str
            Heights are halved, so the path between two tips is their merge height. Any
            `support` labels the nodes, in percent: ``AU/BP``, or the plain bootstrap's one value.

        Examples
        --------
        >>> import linkwood as lw
        >>> lw.cluster([[0], [3]], labels=["a", "b"]).to_newick()
        '(a:1.5,b:1.5);'
        """
        from linkwood.io.export.newick import newick

        return newick(self._linkage, self._labels, self._origin.support)

    def to_hclust(self) -> dict[str, Any]:
        """Give the parts of R's ``hclust``, which count from 1.

        Returns
        -------
        dict
            ``merge`` has -i for the i-th item and j for the j-th merge; then ``height``, ``order``
            and ``labels``. A forest's parts join at infinity, which R can cut but not draw.

        Examples
        --------
        >>> import linkwood as lw
        >>> lw.cluster([[0], [1], [3]]).to_hclust()["merge"].tolist()
        [[-1, -2], [-3, 1]]
        """
        linkage = order.with_rows_in(self._linkage, merge_order(self._linkage))
        nodes = linkage[:, :2].astype(np.int32)  # R's integers.
        return {
            "merge": np.where(nodes < len(self), -1 - nodes, nodes + 1 - len(self)),
            "height": linkage[:, 2].copy(),
            "order": self.leaf_order().astype(np.int32) + 1,
            "labels": list(self.labels),
        }

    def save(self, path: PathName) -> None:
        """Write a file that `load` opens, whole or not at all.

        Parameters
        ----------
        path : str or path
            By convention it ends in ``.npz``.

        Examples
        --------
        >>> import tempfile, linkwood as lw
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     lw.cluster([[0], [1], [3]]).save(f"{folder}/tree.npz")
        ...     lw.load(f"{folder}/tree.npz")
        <Tree of 3 items, method='complete', metric='euclidean'>
        """
        if (suffix := Path(path).suffix.lower()) in _OTHER_FILES:
            raise ValueError(f"save writes a .npz file. For {suffix}, {_OTHER_FILES[suffix]}.")
        write_tree(path, self._linkage, self._labels, self._origin)

    @property
    def _record(self) -> TreeRecord:
        return TreeRecord(self._linkage, self._labels, self._origin)

    def _cut(self, clusters: Any, height: Any, min_size: Any, max_size: Any, previous: Any) -> Cut:
        return self._record.noted_cuts(
            [checked_rule(clusters, height, min_size, max_size)], previous
        )[0]

    def _optional_cut(self, *arguments: Any) -> Cut | None:
        return None if all(value is None for value in arguments) else self._cut(*arguments)

    def _picture_data(self, data: Any, metric: Any, annotate: Any, metadata: Any) -> PictureData:
        from linkwood.inputs.annotations import picture_data, pictured_source

        data, source = (None, None) if data is None else pictured_source(self._record, data, metric)
        return picture_data(self._record, data, source, annotate, metadata)

    def _named_source(self, data: Any) -> Distances | None:
        """For methods that need a named metric. They refuse None, and so a function."""
        return None if self.metric == "callable" else self._source(data)

    def _source(self, data: Any, metric: Any = None) -> Distances:
        from linkwood.inputs.data_check import own_distances

        return own_distances(self._origin, len(self), data, metric, None)


def load(path: PathName) -> Tree:
    """Open a tree that `Tree.save` or the command wrote, or an ultrametric tree in Newick.

    Nothing in the file is run.

    Parameters
    ----------
    path : str or path
        The file; or Newick text itself, which ends in a semicolon.

    Returns
    -------
    Tree

    Raises
    ------
    ValueError
        If the file is damaged, is something else, or comes from a later version of the format.

    Examples
    --------
    >>> import tempfile, linkwood as lw
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lw.cluster([[0], [1], [3]]).save(f"{folder}/tree.npz")
    ...     lw.load(f"{folder}/tree.npz")
    <Tree of 3 items, method='complete', metric='euclidean'>
    """
    content = None
    if isinstance(path, str) and path.rstrip().endswith(";") and not os.path.exists(path):
        path, content = "the text", path.encode(errors="replace")
    else:
        with open(path, "rb") as file:
            is_archive = file.read(2) == b"PK"
        if is_archive:
            return Tree._of(*read_tree(path))
    from linkwood.io.newick import read_newick

    if (record := read_newick(path, content)) is None:
        raise ValueError(
            f"{os.fspath(path)} is not a saved tree, nor Newick. Make one with: "
            "linkwood cluster FILE -o tree.npz"
        )
    return Tree._of(*record)


def record_of(tree: Tree) -> TreeRecord:
    """What a tree holds, for the parts of the package that work below its public methods."""
    return tree._record


def pool_for(source: Distances | None) -> Pool:
    """All cores, but one for the caller's own function, which need not be thread-safe."""
    return Pool(usable_cores() if source is None or source.thread_safe else 1)
