"""Texts and series of any length, from whatever holds them."""

from collections.abc import Iterable, Mapping, Sequence, Set
from importlib import import_module
from typing import Any

import numpy as np

from linkwood.analysis.checks import check_name_count
from linkwood.distances.items import object_array
from linkwood.distances.metrics import METRICS, Metric
from linkwood.distances.parameters import checked_parameters
from linkwood.distances.rows import is_sparse
from linkwood.distances.source import HUGE, Distances, UndefinedDistanceError, item_name
from linkwood.inputs import frames
from linkwood.inputs.values import checked_weights, is_flat, real_array
from linkwood.io.dataset import Dataset
from linkwood.io.options import TEXT_ADVICE
from linkwood.runtime.arrays import Array
from linkwood.runtime.names import match_key
from linkwood.runtime.wording import listing

Labels = Sequence[str] | None


def item_source(
    data: Any, name: Any, labels: Labels, parameters: Any = None, weights: Any = None
) -> Distances:
    metric = METRICS.get(name) if isinstance(name, str) else None
    if metric is None or metric.takes not in ("texts", "series"):
        raise ValueError(f"the data holds texts, not numbers. {TEXT_ADVICE}")
    parameters = checked_parameters(metric, parameters or {}, 0)
    items, labels = items_of(data, metric, labels)
    if not len(items):
        raise ValueError("the data is empty: there is nothing to cluster")
    weights = None if weights is None else checked_weights(weights, len(items))
    module = import_module(f"linkwood.distances.{metric.modules}")
    source = module.source_for(items, metric.name, labels, parameters, weights)
    table = data.values if isinstance(data, Dataset) else data
    if metric.takes == "series" and isinstance(table, np.ndarray) and table.ndim == 2:
        source.points, source.columns = table, getattr(data, "columns", None)
    return source


def items_of(data: Any, metric: Metric, labels: Labels) -> tuple[Array, Labels]:
    """The checked items as an array of objects, and their names. A text is its own by default."""
    if isinstance(data, Dataset):
        if data.kind != ("texts" if metric.takes == "texts" else "vectors"):
            raise ValueError(
                f"{metric.name} compares {metric.takes}, but the data was read as {data.kind}. "
                f"Read it again with metric={metric.name!r}."
            )
        data, labels = data.values, data.labels if labels is None else labels
    if metric.takes == "texts" and frames.is_frame(data):
        data = _only_column(data)
    if isinstance(data, str | bytes | Set | Mapping) or not isinstance(data, Iterable):
        raise TypeError(f"{metric.name} takes a list of {metric.takes}, not {type(data).__name__}")
    if metric.takes == "series":
        return _series(data, labels), labels
    texts = data.to_pylist() if hasattr(data, "to_pylist") else list(data)
    check_name_count(labels, len(texts))
    for row in (row for row, text in enumerate(texts) if not isinstance(text, str)):
        raise _not_text(texts[row], item_name(labels, row), metric.name)
    texts = list(map(str, texts))
    return object_array(list(map(match_key, texts))), texts if labels is None else labels


def _only_column(frame: Any) -> Any:
    headings = frames.frame_headings(frame)
    if len(headings) != 1:
        raise ValueError(
            f"the frame has the columns {listing(list(map(str, headings)))}. Pass the one that "
            "holds the texts."
        )
    return frame[headings[0]]


def _not_text(value: Any, name: str, metric: str) -> Exception:
    if value is None or type(value).__name__ == "NAType" or (np.isscalar(value) and value != value):
        return UndefinedDistanceError(f"{name} has no text. Drop it, or fill it in.")
    advice = "Decode it" if isinstance(value, bytes) else "Give one string for each item"
    return TypeError(f"{metric} compares texts, but {name} is {type(value).__name__}. {advice}.")


def _series(data: Any, labels: Labels) -> Array:
    if is_sparse(data) or (is_flat(data) and len(data)):
        raise TypeError(
            "dtw takes the dense rows of a table, or a list with an array for each series"
        )
    rows = data.to_pylist() if hasattr(data, "to_pylist") else list(data)
    check_name_count(labels, len(rows))
    for row, given in enumerate(rows):
        values = rows[row] = real_array([None] if given is None else given)
        values = values[:, 0] if values.shape[1:] == (1,) else values  # As tslearn holds them.
        if values.ndim != 1 or not len(values):
            raise ValueError(
                f"the series in {item_name(labels, row)} has the shape {values.shape}. Give each "
                "series one number for each step, and at least one step."
            )
        values = rows[row] = np.ascontiguousarray(values, np.float64)
        if not np.abs(values).max() <= HUGE:
            step = int(np.argmin(np.abs(values) <= HUGE))
            fault = "a missing value" if np.isnan(values[step]) else f"the value {values[step]:g}"
            raise UndefinedDistanceError(
                f"the series in {item_name(labels, row)} has {fault} at step {step}. Replace it, "
                "or leave that step out: series need not be equally long."
            )
    return object_array(rows)
