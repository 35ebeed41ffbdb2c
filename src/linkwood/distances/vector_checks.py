"""Refuses vectors that have no distances, naming the first row at fault."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from linkwood.distances.metrics import ANGULAR, METRICS, Metric
from linkwood.distances.rows import is_sparse, row_chunks
from linkwood.distances.source import HUGE, TINY, UndefinedDistanceError, item_name
from linkwood.runtime.arrays import Array, Flags

Labels = Sequence[str] | None

_ADVICE = "drop it, or choose another metric= (--metric)"
#: How many values are scanned at a time: enough to make NumPy's overhead small.
_SCANNED_VALUES = 1 << 17


def check_vectors(points: Any, name: str, labels: Labels) -> None:
    metric = METRICS[name]
    check_magnitudes(points, metric, labels)
    if metric.form == "correlation":
        if (row := _first_flat_row(points, zero=False)) is not None:
            raise UndefinedDistanceError(
                f"{item_name(labels, row)} is constant, so it has no correlation; {_ADVICE}"
            )
    elif check := _CHECKS.get(metric.name):
        check(points, labels)


def check_magnitudes(points: Any, metric: Metric, labels: Labels, missing: bool = False) -> None:
    """Refuses values that are infinite or too large; and NaN, unless cells may be ``missing``."""
    limit = HUGE if metric.squares else HUGE**2
    if points.dtype.kind == "f" and (found := _first_outside(points, -limit, limit, missing)):
        row, column, value = found
        name = item_name(labels, row)
        if np.isnan(value):
            raise UndefinedDistanceError(
                f"{name} has a missing value (NaN) in column {column}; fill it in or drop the row"
                f"{offer_to_skip(metric)}"
            )
        if np.isinf(value):
            raise UndefinedDistanceError(
                f"{name} has an infinite value in column {column}; drop the row"
            )
        raise ValueError(
            f"{name} has {value:.3g} in column {column}, so large that distances would overflow; "
            f"rescale the data to below {limit:.0e}"
        )


def offer_to_skip(metric: Metric) -> str:
    """The end of a sentence that says what to do about a missing value."""
    offer = ", or pass skip_missing=True (--skip-missing) to compare the columns that a pair shares"
    return offer if metric.skips_missing else f"{offer}, under {skipping_metrics()}"


def skipping_metrics() -> str:
    *names, last = (metric.name for metric in METRICS.values() if metric.skips_missing)
    return f"{', '.join(names)} or {last}"


def has_missing(points: Any) -> bool:
    return points.dtype.kind == "f" and _first_outside(points, -np.inf, np.inf) is not None


def check_not_tiny(points: Any, metric: Metric) -> None:
    if not metric.squares or metric.form in ANGULAR:
        return
    if isinstance(points, np.ndarray) and abs(float(points[0, 0])) > TINY:  # The usual case.
        return
    if not _first_outside(points, -TINY, TINY, True) and _first_outside(points, 0, 0, True):
        raise ValueError(
            f"every value is below {TINY:g}, so small that squared distances would vanish; "
            "rescale the data"
        )


def _check_not_zero(metric: str, points: Any, labels: Labels) -> None:
    if (row := _first_flat_row(points, zero=True)) is not None:
        name = item_name(labels, row)
        raise UndefinedDistanceError(
            f"{name} is all zeros, so it has no {metric} distance; {_ADVICE}"
        )


def _check_shares(points: Any, labels: Labels) -> None:
    _check_not_zero("jensenshannon", points, labels)
    if found := _first_outside(points, 0, np.inf):
        name = item_name(labels, found[0])
        raise ValueError(f"{name} has {found[2]:g}, but jensenshannon takes no negative values")


def _check_places(points: Any, labels: Labels) -> None:
    if points.shape[1] != 2:
        raise ValueError(
            f"haversine takes two columns, latitude and longitude, not {points.shape[1]}"
        )
    for column, (angle, limit) in enumerate((("latitude", 90), ("longitude", 360))):
        if found := _first_outside(points[:, column : column + 1], -limit, limit):
            raise ValueError(
                f"{item_name(labels, found[0])} has {angle} {found[2]:g}, outside ±{limit}; "
                "haversine takes degrees, with the latitude first"
            )


_CHECKS: dict[str, Callable[[Any, Labels], None]] = {
    "cosine": partial(_check_not_zero, "cosine"),
    "haversine": _check_places,
    "jensenshannon": _check_shares,
}


def _first_outside(
    points: Any, low: float, high: float, skip_nan: bool = False
) -> tuple[int, int, float] | None:
    """The row, column and value of the first entry that is out of range or NaN."""
    dense = not is_sparse(points)
    values = points if dense else points.data[: points.nnz, None]
    step = max(1, _SCANNED_VALUES // values.shape[1])
    for start in range(0, len(values), step):
        part = values[start : start + step]
        if skip_nan:
            part = np.where(np.isnan(part), 0, part)
        least, most = np.minimum.reduce(part, None), np.maximum.reduce(part, None)
        if not (low <= float(least) and float(most) <= high):
            part = part.astype(np.float64)
            row, column = map(int, np.argwhere(~((low <= part) & (part <= high)))[0])
            value, row = float(part[row, column]), start + row
            if dense:
                return row, column, value
            return int(np.searchsorted(points.indptr, row, "right")) - 1, points.indices[row], value
    return None


def _first_flat_row(points: Any, zero: bool) -> int | None:
    """The first row that is all zeros, or all one value."""
    if is_sparse(points):
        low, high = (end(axis=1).toarray().ravel() for end in (points.min, points.max))
        return _first_false((low != high) | (zero & (low != 0)))
    for part in row_chunks(*points.shape):
        rows: Array = points[part]
        # Nearly every row is cleared by its two ends.
        differs = rows[:, 0] != (0 if zero else rows[:, -1])
        if not differs.all():
            row = _first_false(np.any(rows != (0 if zero else rows[:, :1]), axis=1))
            if row is not None:
                return part.start + row
    return None


def _first_false(flags: Flags) -> int | None:
    return None if flags.all() else int(flags.argmin())
