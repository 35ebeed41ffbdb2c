"""A metric's own arguments: checked if they are given, and otherwise fitted from the data."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from linkwood.distances.metrics import Metric
from linkwood.distances.rows import dense_chunks, dense_rows
from linkwood.runtime.arrays import Floats

#: Data of up to this many values (128 MB) is copied whole, to get SciPy's very bits.
COPIED_VALUES = 1 << 24
_OPTION = "metric_params= (--metric-params)"


def checked_parameters(metric: Metric, given: Mapping[str, Any], width: int) -> dict[str, Any]:
    if not isinstance(given, Mapping):
        raise TypeError(f"metric_params must be a dict such as {{'p': 3}}, not {given!r}")
    checked: dict[str, Any] = {}
    for name, value in given.items():
        if name not in metric.keywords:
            takes = " and ".join(metric.keywords) or "none"
            raise ValueError(f"{_OPTION} has {name!r}, but {metric.name} takes {takes}")
        if name == "p":
            if not isinstance(value, Real) or not float(value) > 0:
                raise ValueError(f"{_OPTION}: p must be a positive number, not {value!r}")
            checked[name] = float(value)
        elif name == "window" and value is not None:
            if not isinstance(value, Real) or not float(value) >= 0 or float(value) % 1:
                raise ValueError(
                    f"{_OPTION}: window must be a whole number of steps from 0, not {value!r}"
                )
            checked[name] = int(float(value))
        elif value is not None:
            checked[name] = _checked_array(name, np.array(value, np.float64), width)
    return checked


def _checked_array(name: str, values: Floats, width: int) -> Floats:
    shape = (width, width) if name == "VI" else (width,)
    if values.shape != shape:
        raise ValueError(f"{_OPTION}: {name} must have shape {shape}, not {values.shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{_OPTION}: {name} must be finite")
    if (name == "w" and values.min() < 0) or (name == "V" and values.min() <= 0):
        raise ValueError(f"{_OPTION}: {name} must be positive, but has {values.min():g}")
    return values


def fitted_parameters(metric: Metric, points: Any, weights: Floats | None) -> dict[str, Floats]:
    """The variances for seuclidean or the inverse covariance for mahalanobis, as SciPy has them."""
    count, width = points.shape
    total = count if weights is None else weights.sum()
    full = metric.fitted == "VI"
    if count == 1:
        return {"VI": np.eye(width)} if full else {"V": np.ones(width)}
    if total <= (width if full else 1):
        raise ValueError(
            f"{metric.name} cannot estimate the spread of {width} columns from {total:g} rows; "
            "choose another metric= (--metric)"
        )
    spread = _spread(points, weights, full)
    variances = spread.diagonal() if full else spread
    varies = np.zeros(width, bool)
    for _, rows in dense_chunks(points):
        varies |= (rows != dense_rows(points, slice(1))).any(axis=0)
    if not (varies := varies & (variances > 0)).all():
        raise ValueError(
            f"column {varies.argmin()} is constant, so {metric.name} would divide by zero; "
            "drop it, or choose another metric= (--metric)"
        )
    if not full:
        return {"V": spread}
    if np.linalg.matrix_rank(spread / np.sqrt(variances) / np.sqrt(variances)[:, None]) < width:
        raise ValueError(
            "some columns are combinations of the others, so mahalanobis is undefined; "
            "drop them, or choose another metric= (--metric)"
        )
    return {"VI": np.ascontiguousarray(np.linalg.inv(spread).T, np.float64)}


def _spread(points: Any, weights: Floats | None, full: bool) -> Floats:
    """The covariance matrix, or its diagonal, with each row counted as ``weights`` copies."""
    count, width = points.shape
    if (weights is None or (weights == 1).all()) and count * width <= COPIED_VALUES:
        rows = dense_rows(points, slice(None))  # SciPy's own arithmetic: the last bit decides ties.
        return np.atleast_2d(np.cov(rows.T)) if full else np.var(rows, axis=0, ddof=1)
    copies = np.ones(count) if weights is None else weights
    mean = sum(copies[part] @ rows for part, rows in dense_chunks(points)) / copies.sum()
    spread = np.zeros((width, width) if full else width)
    for part, rows in dense_chunks(points):
        centred = rows - mean
        spread += (centred.T * copies[part]) @ centred if full else copies[part] @ centred**2
    return spread / (copies.sum() - 1)
