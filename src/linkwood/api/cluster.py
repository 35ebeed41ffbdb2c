"""The main functions: check the arguments, run the planned engine, return the result."""

import copy
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.analysis.checks import checked_height
from linkwood.analysis.cuts import plus_rounding
from linkwood.api.opening import opened_for_euclidean, read_frame, read_path, thread_count
from linkwood.api.options import ClusterOptions, checked_options
from linkwood.api.quick import quick_linkage
from linkwood.distances.methods import LanceWilliams, Method, find_method
from linkwood.distances.metrics import METRICS, usual_name
from linkwood.distances.source import Distances
from linkwood.engines import planner
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.planner import Plan
from linkwood.inputs import frames
from linkwood.inputs.copies import Copies, expected_copies, with_columns_copied
from linkwood.inputs.sources import is_frame_table, prepare
from linkwood.inputs.values import checked_weights, is_flat
from linkwood.io.dataset import Dataset
from linkwood.io.saved.tree import Origin
from linkwood.runtime.arrays import Floats
from linkwood.runtime.memory import default_budget, parse_size, require
from linkwood.runtime.native.targets import running_target
from linkwood.runtime.pool import Pool, Progress
from linkwood.runtime.progress import reporter
from linkwood.runtime.ulimits import naming_limit
from linkwood.tree import Tree

# Enough for any job that takes SciPy's order of ties. Such a job takes less time than asking the
# system how much memory is free.
_SMALL_BUDGET = 1 << 26
_NOT_METHODS = {
    "clink": "it is an algorithm of complete linkage: pass algorithm='clink' (--algorithm clink)",
    "slink": "it is an algorithm of single linkage: pass method='single' (--method single)",
    "ward.d2": "R's ward.D2 is 'ward' here",
    "ward.d": "R's ward.D is 'ward' on the square roots of the distances, with the heights squared",
    "mcquitty": "R's mcquitty is 'weighted' here",
} | {
    name: f"it is a metric: pass metric={name!r} (--metric {name})"
    for name in (*METRICS, "manhattan", "precomputed")
}


class _Default(str):
    """A default argument that can be told from the same text given by the caller."""


_EUCLIDEAN_BY_DEFAULT = _Default("euclidean")


def cluster(
    data: Any,
    method: str | LanceWilliams = "complete",
    metric: Any = None,
    *,
    labels: Iterable[Any] | None = None,
    weights: Any = None,
    algorithm: str = "auto",
    ties: str = "auto",
    max_height: float | None = None,
    connectivity: Any = None,
    memory: int | str | None = None,
    workers: Any = None,
    progress: bool | Progress | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    missing: float | None = None,
    order: Any = None,
    metric_params: Mapping[str, Any] | None = None,
    skip_missing: bool = False,
    normalize: bool = False,
    standardize: bool = False,
    similarity: bool = False,
    transform: str | None = None,
    pseudocount: float | None = None,
) -> Tree:
    """Build the exact hierarchical clustering of ``data``.

    Parameters
    ----------
    data
        An (n, d) array, tensor, sparse matrix or frame; condensed distances; a square or sparse
        matrix with ``metric="precomputed"``; scikit-bio's ``DistanceMatrix``; a frame of
        ``(name, name, value)``; texts or aligned sequences as strings; a list of series; any
        sequence with a callable metric; a path; or what `read` returns. It is never written to.
    method : str or LanceWilliams
        "single", "complete", "average" (or "upgma"), "weighted" ("wpgma"), "centroid" ("upgmc"),
        "median" ("wpgmc"), "ward", "flexible", or any rule.
    metric : str or callable, optional
        For a table: one of SciPy's, "spearman", "tanimoto", "sorensen", "haversine" (degrees;
        kilometres), "gower" (numbers and categories) or "alleles". For DNA: "jc69", "k80",
        "p-distance" or "snp". For protein: "poisson", "kimura" or "p-distance". For texts:
        "levenshtein", "normalized-levenshtein", "jaro-winkler" or "trigram". For series: "dtw". Or
        "precomputed", or a function of two items. The default is Euclidean for vectors, "alleles"
        for a table of allele profiles, "jc69" or "poisson" for an alignment's file, and as given
        for distances.
    labels : sequence or str, optional
        The items' names, or the heading of their column in a frame or file. The default is a
        DataFrame's index, or a file's names. A text is its own name.
    weights : array_like or str, optional
        How many copies each item stands for, which is positive; or the heading of a column of that.
    algorithm : str
        "auto" is exact and the quickest. The others are "naive", "stored-data", "rounds", "chain",
        "heap", "spanning", "slink" and "clink", and the spaces "stored", "spatial", "tiled" and
        "graph".
    ties : {"auto", "scipy"}
        Tied distances allow several right trees. "scipy" gives SciPy's, and needs the matrix.
        "auto" gives it up to 1,000 items, and any right one beyond.
    max_height : float, optional
        Stop here. The tree is exact up to this height, and refuses a cut above it.
    connectivity : sparse matrix, optional
        Only clusters that it makes neighbours may merge.
    memory : int or str, optional
        The budget beyond the input, such as "2GB". The default is half of what is free.
    workers : int or distributed.Client, optional
        A number of threads (all cores by default), or Dask workers. The tree does not depend on it.
    progress : bool or callable, optional
        True shows a bar on standard error. A function is called with ``(stage, done, total)``.
    checkpoint : path, optional
        Where a long tiled run saves itself, and goes on from.
    missing : float, optional
        The distance of a pair that sparse distances leave out.
    order : "row-sums" or array_like, optional
        The order in which CLINK or SLINK takes the items.
    metric_params : dict, optional
        The metric's own arguments, such as ``{"p": 3}`` for "minkowski".
    skip_missing : bool
        Compare each pair of rows on the columns that both have, as R does. NaN is missing.
    normalize : bool
        Scale each row to length 1. This is how Ward or centroid linkage runs on cosine.
    standardize : bool
        Scale each column to mean 0 and sample standard deviation 1, before any normalizing.
    similarity : bool
        The data is a matrix or pairs of similarities: subtract them from their top, such as 1.
    transform : {"log2", "relative", "hellinger", "clr", "range"}, optional
        Before any standardizing, take: log2(x + 1); shares of each item's total; their roots;
        logarithms less the item's mean logarithm; or each feature from 0 to 1.
    pseudocount : float, optional
        What to add to every value before "clr", or in place of the 1 of "log2".

    Returns
    -------
    Tree

    Raises
    ------
    ValueError, TypeError
        For bad input, naming the row or pair.
    MemoryError
        At once, for a job that cannot fit in the budget.

    Examples
    --------
    >>> import linkwood as lw
    >>> tree = lw.cluster([[0], [1], [3], [7]], "average", labels=list("abcd"))
    >>> tree.cut(2).tolist()
    [0, 0, 0, 1]
    """
    given = dict(locals())
    del given["data"], given["method"], given["metric"]
    return cluster_with_merges(data, method, metric, **given)[0]


def cluster_with_merges(data: Any, method: Any, metric: Any, **options: Any) -> tuple[Tree, Merges]:
    """`cluster`, with the engine's merges: they name items, which the linkage matrix does not."""
    checked = checked_options("cluster", method, metric, options)
    job = _job(data, checked)
    matrix, merges = _run(job, checked)
    origin = Origin.of(
        "clink" if checked.algorithm == "clink" else job.method.name,
        job.distances.metric,
        job.distances.fingerprint(),
        checked.preparation,
        weights=None if checked.weights is None else job.weights,
        max_height=None if job.max_height == np.inf else checked.max_height,
    )
    origin = origin._replace(
        reading=checked.reading or None, constrained=job.connectivity is not None or None
    )
    return Tree._of(matrix, job.distances.labels, origin), merges


def linkage(
    y: Any,
    method: str | LanceWilliams = "single",
    metric: Any = _EUCLIDEAN_BY_DEFAULT,
    optimal_ordering: bool = False,
    **options: Any,
) -> Floats:
    """SciPy's ``linkage``: the same call and the same (n - 1, 4) matrix.

    Parameters
    ----------
    y
        Any data that `cluster` takes.
    method, metric
        As for `cluster`, but the default method is SciPy's. As in SciPy, a named metric is ignored
        when ``y`` is condensed. If none is named, a file gets its own default. Every column of a
        frame counts, as in SciPy, unless it plainly holds allele profiles.
    optimal_ordering : bool
        Turn the merges so that the distances between neighbouring leaves sum to least.
    **options
        The other keywords of `cluster`.

    Returns
    -------
    ndarray
        A row for each merge: its two clusters, its height, and how many items it holds.

    Examples
    --------
    >>> import linkwood as lw
    >>> lw.linkage([17, 21, 31, 23, 30, 34, 21, 28, 39, 43], "complete")[:, 2].tolist()
    [17.0, 23.0, 28.0, 43.0]
    """
    plain = not (options or optimal_ordering)
    if plain and (matrix := quick_linkage(y, method, metric)) is not None:
        return matrix
    if isinstance(metric, str) and is_flat(y):
        metric = "precomputed"
    elif metric is _EUCLIDEAN_BY_DEFAULT:
        metric = None
    checked = checked_options("linkage", method, metric, options)
    if metric == "euclidean" and isinstance(y, str | os.PathLike | Dataset):
        y = opened_for_euclidean(y, checked)
    job = _job(y, checked, is_literal=True)
    matrix = _run(job, checked)[0]
    if not optimal_ordering:
        return matrix
    from linkwood.analysis.optimal_order import optimal_leaf_ordering

    with job.pool as pool:
        budget = None if checked.memory is None else job.budget
        return optimal_leaf_ordering(matrix, job.distances, pool=pool, budget=budget)


def plan(
    data: Any, method: str | LanceWilliams = "complete", metric: Any = None, **options: Any
) -> Plan:
    """Say how `cluster` would run with these arguments, without running it.

    Parameters
    ----------
    data, method, metric, **options
        As for `cluster`.

    Returns
    -------
    Plan
        With ``engine``, ``reason`` and ``memory`` (bytes beyond the input).

    Examples
    --------
    >>> import numpy as np, linkwood as lw
    >>> lw.plan(np.random.default_rng(0).normal(size=(50_000, 2)), "ward").engine
    'spatial'
    """
    checked = checked_options("plan", method, metric, options)
    job = _job(data, checked)
    with job.pool:
        chosen = planner.choose(job, checked.algorithm, checked.ties, checked.order)
    # A copy leaves out the function that runs the plan, and whatever that has prepared.
    return copy.copy(replace(chosen, memory=max(chosen.memory + job.copied, job.preparing)))


def _job(data: Any, options: ClusterOptions, is_literal: bool = False) -> Job:
    with naming_limit():  # As a decorator, its frame would pass for the caller's in a warning.
        return _prepared_job(data, options, is_literal)


def _prepared_job(data: Any, options: ClusterOptions, is_literal: bool) -> Job:
    """The options are checked first, since the data may be a large file.

    ``is_literal`` says that every row and column of a frame counts, as in SciPy.
    """
    method, max_height, threads = checked_method(options.method), np.inf, thread_count(options)
    if options.max_height is not None:
        max_height = plus_rounding(checked_height(options.max_height, "max_height"))
    budget = None if options.memory is None else parse_size(options.memory)
    if method.rule is not None and options.weights is not None:
        raise ValueError(
            "weights= (--weights) does not work with a general Lance-Williams rule, under "
            "which the order in which copies merge changes the tree. Repeat the rows instead."
        )
    given, copies = data, expected_copies(data, options.metric, options.preparation)
    _require_room(copies, budget)
    names_column = isinstance(options.labels, str) or isinstance(options.weights, str)
    if names_column and isinstance(data, str | os.PathLike):
        data = read_path(data, options)
    label = options.labels
    if options.labels is not None or options.weights is not None:
        (options.labels, options.weights), headings = frames.named_columns(
            data, labels=options.labels, weights=options.weights
        )
        options.preparation |= {"leave_out": headings} if headings else {}
    if frames.is_frame(data) and is_frame_table(data, usual_name(options.metric)):
        data = read_frame(data, options, label, is_literal)
    # Reading has turned any similarities into distances.
    used: dict[str, Any] = {} if options.reading is None else {"similarity": False}
    source = prepare(
        data,
        options.metric,
        options.labels,
        weights=options.weights,
        threads=threads,
        doubts=True,
        **options.preparation | used,
    )
    copies = with_columns_copied(copies, given, source)
    if budget is not None:
        _require_room(copies, budget)
    return Job(
        source,
        method,
        checked_weights(options.weights, source.count),
        _default_budget(source, options) if budget is None else budget - copies.kept,
        Pool(thread_count(options)),  # Under ulimit, the data and the code have left less room.
        max_height,
        options.connectivity,
        None if isinstance(options.workers, int) else options.workers,
        None if options.checkpoint is None else _checkpoint(options),
        copies.kept,
        copies.peak,
    )


def _require_room(copies: Copies, budget: int | None) -> None:
    """By default the copies may take all that is free, and the run then takes half of the rest."""
    if budget is not None or copies.peak > _SMALL_BUDGET:
        advice = "pass an array of rows or distances, which needs no copy" if copies.kept else ""
        require(copies.peak, budget or 2 * default_budget(), "preparing the data", advice)


def _default_budget(source: Distances, options: ClusterOptions) -> int:
    plain = options.algorithm == "auto" and options.connectivity is None
    small = source.count <= planner.SCIPY_TIES_LIMIT and not planner.is_graph(source)
    running_target()  # This loads LLVM, whose address space must not be counted as free.
    return _SMALL_BUDGET + source.prepared_bytes if plain and small else default_budget()


def _run(job: Job, options: ClusterOptions) -> tuple[Floats, Merges]:
    with naming_limit(), reporter(options.progress) as job.pool.progress:
        return planner.link(job, options.algorithm, options.ties, options.order)


def _checkpoint(options: ClusterOptions) -> Any:
    from linkwood.io.saved.checkpoint import Checkpoint

    return Checkpoint(options.checkpoint, options.preparation)


def checked_method(method: Any) -> Method:
    if isinstance(method, str) and method.lower() in _NOT_METHODS:
        raise ValueError(f"unknown method {method!r}; {_NOT_METHODS[method.lower()]}")
    return find_method(method)
