"""Takes a tree's data again, refusing any other."""

import os
from typing import Any

import numpy as np

from linkwood.distances.source import Distances
from linkwood.inputs import frames
from linkwood.inputs.sources import prepare, read_columns
from linkwood.inputs.values import is_flat
from linkwood.io.dataset import Dataset, explaining_mismatch
from linkwood.io.saved.tree import Origin
from linkwood.runtime.pool import Pool, usable_cores


def opened_as(
    origin: Origin,
    data: Any,
    metric: Any = None,
    threads: int | None = None,
    earlier: list[str] | None = None,
) -> Any:
    """A path as what its file holds, read as for the tree. Anything else stays as it is.

    For a file of new items, ``earlier`` has the tree's features. Such a file need not have the
    columns that gave the tree's labels and weights.
    """
    if not isinstance(data, str | os.PathLike):
        return data
    options = origin.options or {}
    switches = bool(options.get("skip_missing")), bool(options.get("similarity"))
    reading = origin.reading if options.get("leave_out") and earlier is None else None
    label, weights = ((reading or {}).get(name) for name in ("label", "weights"))
    metric = metric or origin.metric
    return read_columns(data, metric, threads, *switches, label, weights, earlier=earlier or ())[0]


def own_rows(origin: Origin, count: int, data: Any) -> Any:
    """A frame without the rows that were no items, such as one of totals. Other data stays."""
    dropped = (origin.reading or {}).get("dropped_rows")
    if not dropped or not frames.is_frame(data) or len(data) != count + len(dropped):
        return data
    rows = np.delete(np.arange(len(data)), dropped)
    return data.take(rows) if hasattr(data, "take") else data[rows]


def options_for(origin: Origin, data: Any) -> dict[str, Any]:
    """The tree's keywords for ``prepare``. What was read from a file holds distances already."""
    options = dict(origin.options or {})
    if isinstance(data, Dataset):
        options.pop("similarity", None)
    return options


def own_distances(
    origin: Origin, count: int, data: Any, metric: Any, threads: int | None
) -> Distances:
    """The checked distances of ``data``, under the tree's metric unless another is given."""
    if data is None:
        raise TypeError("this needs data= (--data): what the tree was built from")
    if metric is None:
        if origin.metric == "callable":
            raise ValueError("the tree's metric was a function: pass it again as metric=")
        metric = origin.metric
    if metric == origin.metric and metric not in (None, "precomputed") and is_flat(data):
        raise ValueError(
            f"the tree was built from items under the metric {metric!r}, so give data= those "
            "items, and not their distances"
        )
    same = metric == origin.metric or (callable(metric) and origin.metric == "callable")
    data = opened_as(origin, own_rows(origin, count, data), metric, threads)
    source = prepare(
        data,
        metric,
        weights=origin.weights,
        threads=threads,
        missing=origin.missing,
        metric_params=origin.metric_params if same else None,
        **options_for(origin, data),
    )
    was_read = isinstance(data, Dataset) or frames.is_frame(data)
    with explaining_mismatch(was_read):
        if source.count != count:
            raise ValueError(f"the tree has {count:,} items, but the data has {source.count:,}")
    with Pool(threads or usable_cores()) as pool:
        source.check(pool)
    with explaining_mismatch(was_read):
        if origin.fingerprint and origin.fingerprint != source.fingerprint():
            raise ValueError(
                "this is not the data that the tree was built from. Give data= (--data) the same "
                "values in the same order, read with the same options."
            )
    return source
