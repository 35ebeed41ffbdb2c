"""New items for ``assign``, brought into the form of the tree's own data."""

from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.distances.metrics import METRICS, takes_items
from linkwood.distances.rows import RowSource, is_sparse
from linkwood.distances.source import Distances
from linkwood.distances.vector_checks import check_magnitudes, has_missing
from linkwood.inputs import frames
from linkwood.inputs.data_check import opened_as
from linkwood.inputs.values import is_flat, real_array
from linkwood.io.dataset import Dataset
from linkwood.io.saved.tree import Origin
from linkwood.runtime.wording import listing, shown


def new_items(
    origin: Origin, source: Any, new: Any, data: Any = None, scale: Any = None
) -> Distances:
    """One item or many, prepared as the tree's own ``data`` was to give ``source``.

    ``scale`` is that of the data's columns, if they were standardized as they were read.
    """
    metric = source and METRICS.get(source.metric)
    if metric is None:
        raise ValueError(
            "assign needs a table, an alignment, texts or series under a named metric. For "
            "distances and other objects, a summary (--summary) gives each cluster's medoid."
        )
    if not (metric.takes == "texts" and isinstance(new, str)):  # That is one text, and no path.
        new = opened_as(origin, new, metric.name, earlier=getattr(source, "columns", None) or [])
    if takes_items(metric.name):
        from linkwood.inputs.items import items_of

        if metric.takes == "series" and frames.is_frame(new):
            new = frames.numeric_part(new)[0]
        items, labels = items_of(
            [new] if isinstance(new, str) or is_flat(new) else new, metric, None
        )
        return source.with_points(items, labels)
    if metric.takes == "alignment":
        from linkwood.inputs.alignments import checked_alignment

        alphabet = "protein" if isinstance(source, RowSource) else "dna"
        labels = new.labels if isinstance(new, Dataset) else None
        codes, _ = checked_alignment(new, None, labels, alphabet)
        _check_width(source, codes, "sites")
        return source.with_points(codes, labels)
    assert isinstance(source, RowSource)
    table = _matched(_new_table(new, source, data), source)
    points, options = table.values, origin.options or {}
    _check_width(source, points, "columns")
    if metric.takes == "vectors":
        from linkwood.inputs.scaling import scaled

        check_magnitudes(points, metric, table.labels, missing=options.get("skip_missing", False))
        if source.transform:
            points = source.transform.applied(points, table.labels, table.columns)
        scale = scale or getattr(source.points, "scale", None)
        points = scaled(points, scale, options.get("normalize", False), table.labels)
        if has_missing(points):
            from linkwood.distances.incomplete import IncompleteRows

            return IncompleteRows(points, metric.name, table.labels)
    return source.with_points(points, table.labels)


def _new_table(new: Any, source: RowSource, data: Any) -> Dataset:
    from linkwood.io.tables.metrics import for_metric

    if frames.is_row(new):
        new = new.to_frame().T.infer_objects()
    elif METRICS[source.metric].takes != "vectors" and not isinstance(new, Dataset):
        if isinstance(new, np.ndarray) and new.ndim == 1 and not frames.is_frame(new):
            new = new.tolist()
        is_one = isinstance(new, list | tuple) and not any(map(np.ndim, new))
        new = frames.rows_as_table([new] if is_one else new, source.metric)
    if frames.is_frame(new):
        if METRICS[source.metric].takes == "vectors" and source.columns is not None:
            new = frames.numeric_part(new)[0]
        else:
            new = frames.every_column(frames.like(new, data, source.columns), source.metric)
    elif not isinstance(new, Dataset):
        values = new.tocsr() if is_sparse(new) else real_array(new)
        new = Dataset("vectors", values[None] if values.ndim == 1 else values)
    if new.kind != "vectors" or new.values.ndim != 2 or 0 in new.values.shape:
        raise ValueError("the new points must be rows of a table, like the tree's data")
    return for_metric(new, source.metric)


def _matched(new: Dataset, source: RowSource) -> Dataset:
    """If both the new rows and the data have headings, those match their columns."""
    columns, given, kinds = source.columns, new.columns, new._categorical
    if columns and given and given != columns:
        place_of = {name: place for place, name in enumerate(given)}
        if absent := [name for name in columns if name not in place_of]:
            raise ValueError(
                f"the new points lack numeric columns that the tree's data has: {listing(absent)}"
            )
        if len(place_of) < len(given) or len(set(columns)) < len(columns):
            raise ValueError("headings repeat, so give the new points the data's columns, in order")
        places = [place_of[name] for name in columns]
        new = replace(new, values=new.values[:, places], columns=columns)
        kinds = None if kinds is None else kinds[places]
    if METRICS[source.metric].takes == "mixed" and columns and new.values.shape[1] == len(columns):
        own, other = (
            np.zeros(len(columns), bool) if k is None else k for k in (source.categorical, kinds)
        )
        for column in np.flatnonzero((own != other) & ~np.isnan(new.values).all(axis=0))[:1]:
            raise ValueError(
                f"column {shown(columns[column])} holds "
                f"{'categories' if own[column] else 'numbers or ordered categories'} in the "
                "tree's data, but not in the new points. Give it the same type in both."
            )
    return new


def _check_width(source: Any, points: Any, unit: str) -> None:
    if points.shape[1] != source.width:
        raise ValueError(
            f"the tree's data has {source.width:,} {unit}, but the new points have "
            f"{points.shape[1]:,}"
        )
