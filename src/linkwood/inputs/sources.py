"""Turns whatever the caller passes as data into a source of distances."""

import copy
import os
from collections.abc import Iterable, Mapping, Sequence, Set
from functools import partial
from typing import Any

import numpy as np

from linkwood.analysis.checks import check_name_count, checked_names
from linkwood.distances.matrix import Matrix
from linkwood.distances.metrics import METRICS, takes_items, usual_name
from linkwood.distances.objects import Objects
from linkwood.distances.rows import is_sparse
from linkwood.distances.source import Distances
from linkwood.inputs import frames
from linkwood.inputs.tables import table_source, warn_of_table
from linkwood.inputs.values import checked_weights, real_array
from linkwood.io.dataset import Dataset, split_weights
from linkwood.io.options import Options, option
from linkwood.runtime.arrays import Array, Floats, frozen
from linkwood.runtime.doubts import warn

#: How much of a square table is looked at to see whether it holds distances.
_CORNER = 512


def prepare(
    data: Any,
    metric: Any = None,
    labels: Iterable[Any] | None = None,
    *,
    weights: Any = None,
    threads: int | None = None,
    doubts: bool = False,
    leave_out: Sequence[str] = (),
    missing: float | None = None,
    metric_params: Mapping[str, Any] | None = None,
    skip_missing: bool = False,
    normalize: bool = False,
    standardize: bool = False,
    similarity: bool = False,
    transform: str | None = None,
    pseudocount: float | None = None,
) -> Distances:
    """The source for ``cluster``'s ``data``. Checks that read every distance wait for ``check``.

    ``doubts`` warns of columns that look wrong, which is wanted only when a tree is first built.
    ``leave_out`` names the columns of a frame that are no features. All its others are.
    """
    metric = usual_name(metric)
    named = METRICS.get(metric) if isinstance(metric, str) else None
    if similarity and metric not in (None, "precomputed"):
        raise ValueError(
            "similarity=True (--similarity) takes the similarities themselves, in a matrix or a "
            "list of pairs, so leave out the metric"
        )
    names = None if labels is None else checked_names(labels)
    if named is not None and named.takes == "mixed":
        data = frames.rows_as_frame(data)
    elif named is not None and named.takes == "profiles":
        data = frames.rows_as_table(data, metric)
    dataset, is_frame = None, frames.is_frame(data)
    if is_frame or not isinstance(data, np.ndarray):
        if isinstance(data, Distances):
            return data
        frames.check_row_order(data, labels=labels, weights=weights)
        data = frames.without_columns(data, leave_out) if is_frame else data
        if names is None and not (named and named.takes == "texts"):
            names = frames.index_names(data)
        dataset = _as_dataset(data, metric, threads, skip_missing, similarity)
        if dataset is not None:
            data, similarity = dataset.values, False  # Reading has used it.
            if labels is None and (dataset.labels is not None or dataset.kind != "vectors"):
                names = dataset.labels
    kind = None if dataset is None else dataset.kind
    if kind in ("distances", "pairs") and metric not in (None, "precomputed"):
        raise ValueError(f"the data holds distances already, so leave out the metric ({metric!r})")
    given = similarity or metric == "precomputed" or kind in ("distances", "pairs")
    if missing is not None and not (given and is_sparse(data)):
        raise ValueError("missing= (--missing) applies only to sparse distances and pair lists")
    for_tables: dict[str, Any] = {"normalize": normalize, "standardize": standardize}
    for_tables |= {"skip_missing": skip_missing, "transform": transform}
    if transform and dataset is not None and dataset._own_units is not None:
        raise ValueError(
            "the data was scaled as it was read, but a transform must come first. Give transform= "
            "and standardize= together, to lw.read or to lw.cluster."
        )

    if takes_items(metric) or (kind == "texts" and not callable(metric)):
        from linkwood.inputs.items import item_source

        _refuse(f"{metric}" if named else "texts'", None, **for_tables)
        return item_source(dataset or data, metric, names, metric_params, weights)
    if kind == "alignment" or (named is not None and named.takes == "alignment"):
        from linkwood.inputs.alignments import alignment_source

        # An alignment's gaps are always skipped.
        _refuse("an alignment's", metric_params, **for_tables | {"skip_missing": False})
        return alignment_source(data if dataset is None else dataset, metric, names, threads)
    if callable(metric):
        _refuse("a function's", None, **for_tables)
        return _objects(data, metric, names, metric_params)
    if isinstance(data, Distances):  # The paths of a large tree.
        _refuse("given", metric_params, **for_tables)
        check_name_count(names, data.count)
        paths = copy.copy(data)
        paths.labels = names
        return paths
    values = data if is_sparse(data) else _values(data, given)
    if given or values.ndim == 1:
        _refuse("given", metric_params, **for_tables)
        return _given(values, metric, names, missing, similarity)

    _check_shape(values, names)
    if kind is None and metric in (None, "euclidean"):
        _warn_if_distances(values)
    default = (dataset and dataset._metric) or "euclidean"
    source = table_source(
        values,
        metric or default,
        names,
        None if weights is None else checked_weights(weights, values.shape[0]),
        parameters=metric_params,
        categorical=None if dataset is None else dataset._categorical,
        threads=threads,
        pseudocount=pseudocount,
        columns=None if dataset is None else dataset.columns,
        **for_tables,
    )
    if doubts:
        warn_of_table(source, dataset, standardize or bool(transform))
    return source


def read_columns(
    path: str | os.PathLike[str],
    metric: Any,
    threads: int | None,
    skip_missing: bool,
    similarity: bool,
    label: str | None = None,
    weights: str | None = None,
    *,
    earlier: Sequence[str] = (),
) -> tuple[Dataset, Floats | None]:
    """What the file holds, and its weights. ``label`` and ``weights`` are headings of columns."""
    from linkwood.io.reading import read_with

    options = Options(
        label=label,
        weights=weights,
        metric=metric,
        threads=threads,
        skip_missing=skip_missing,
        similarity=similarity,
        earlier=earlier,
    )
    dataset = read_with(path, options, is_called_by_user=False)
    if weights is None:
        return dataset, None
    return split_weights(dataset, weights, f"weights={weights!r} is not a column of the file")


def is_frame_table(data: Any, metric: Any) -> bool:
    """Whether it is a frame, and its columns are not this metric's objects, sequences or texts."""
    named = METRICS.get(metric) if isinstance(metric, str) else None
    return (
        frames.is_frame(data)
        and not callable(metric)
        and not (named and named.takes in ("alignment", "texts"))
    )


def _as_dataset(
    data: Any,
    metric: Any,
    threads: int | None,
    skip_missing: bool,
    similarity: bool,
) -> Dataset | None:
    """Data that has names or headings of its own, as this metric needs it. None for the rest."""
    if isinstance(data, Dataset):
        if similarity:
            raise ValueError("for what lw.read returns, give similarity=True to lw.read instead")
        dataset = data
    elif isinstance(data, str | os.PathLike):
        dataset = read_columns(data, metric, threads, skip_missing, similarity)[0]
    elif hasattr(data, "redundant_form") and hasattr(data, "ids"):  # scikit-bio's DistanceMatrix.
        if similarity:
            raise ValueError("a DistanceMatrix holds distances, so leave out similarity=True")
        return Dataset("distances", data.data, checked_names(data.ids))
    elif not is_frame_table(data, metric):
        return None
    else:
        options = Options(
            metric=metric, skip_missing=skip_missing, similarity=similarity, is_literal=True
        )
        if (found := frames.table_of(data, options)) is None:
            return None
        dataset = found
    if dataset.columns is None and metric != "gower":
        return dataset
    from linkwood.io.tables.metrics import for_metric

    return for_metric(dataset, metric if isinstance(metric, str) else None)


def _values(data: Any, given: bool) -> Array:
    values = frames.numeric_part(data)[0].values if frames.is_frame(data) else real_array(data)
    if values.ndim == 1 and not given and frames.is_series(data):
        raise ValueError(
            "a Series could be one feature or condensed distances. Pass data.to_frame() for a "
            'feature, or metric="precomputed" for distances.'
        )
    return values


def _given(
    values: Any, metric: Any, names: list[str] | None, missing: float | None, similarity: bool
) -> Distances:
    if metric not in (None, "precomputed"):
        raise ValueError(
            f"a one-dimensional array is read as condensed distances, so metric={metric!r} does "
            "not apply. For points on a line, pass data.reshape(-1, 1)."
        )
    if similarity:
        from linkwood.inputs.similarities import as_distances

        values = as_distances(values, names)
    if is_sparse(values):
        from linkwood.distances.graph import Graph

        check_name_count(names, values.shape[0])
        return Graph(values, names, missing)
    matrix = Matrix(values, names)
    check_name_count(names, matrix.count)
    return matrix


def _check_shape(values: Any, names: list[str] | None) -> None:
    if values.ndim != 2:
        raise ValueError(
            f"the data must be (items, features) or condensed distances, but its shape is "
            f"{values.shape}. To cluster images, flatten each one: data.reshape(len(data), -1)."
        )
    if 0 in values.shape:
        raise ValueError(f"the data is empty (shape {values.shape}): there is nothing to cluster")
    check_name_count(names, values.shape[0])


def _objects(data: Any, metric: Any, names: list[str] | None, parameters: Any) -> Objects:
    if hasattr(data, "to_numpy"):
        data = data.to_numpy()
    if isinstance(data, Set | Mapping) or not isinstance(data, Iterable):
        raise TypeError(f"with a function as metric, the data must be a sequence, not {type(data)}")
    if isinstance(data, np.ndarray):
        data = frozen(data)
    objects = Objects(data, partial(metric, **parameters) if parameters else metric, names)
    if objects.count == 0:
        raise ValueError("the data is empty: there is nothing to cluster")
    check_name_count(names, objects.count)
    return objects


def _refuse(kind: str, metric_params: Any, **switches: Any) -> None:
    """Stop at an option that these distances would ignore."""
    if metric_params:
        raise ValueError(f"metric_params= (--metric-params) does not apply to {kind} distances")
    for name in filter(switches.get, switches):
        raise ValueError(
            f"{option(name, switches[name])} applies to a table of observations under a "
            f"metric for vectors, not to {kind} distances"
        )


def _warn_if_distances(values: Any) -> None:
    if not 1 < values.shape[0] == values.shape[1]:
        return
    corner = (values.tocsr() if is_sparse(values) else values)[:_CORNER, :_CORNER]
    corner = corner.toarray() if is_sparse(corner) else corner
    if corner.diagonal().any() or not (corner >= 0).all():
        return
    fewer, more = sorted(np.count_nonzero(half(corner)) for half in (np.tril, np.triu))
    if np.allclose(corner, corner.T):
        warn(
            "the data is square and symmetric with a zero diagonal, but its rows are being "
            'clustered as observations. If it holds distances, pass metric="precomputed".'
        )
    elif not fewer and more > len(corner):
        warn(
            "the data is square with only one half filled in, but its rows are being clustered as "
            'observations. If it holds distances, pass D + D.T with metric="precomputed".'
        )
