"""What the drop-ins for SciPy and fastcluster share: their way of taking data, and of linking it.

As in those libraries, only its dimensions say whether an array holds distances or observations.
What a small array does not need is imported where it is used, so that a script starts sooner.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from linkwood.api.quick import quick_linkage
from linkwood.distances.metrics import metric_name
from linkwood.distances.source import Distances, NegativeDistanceError
from linkwood.runtime.arrays import Array, Floats

GEOMETRIC = ("centroid", "median", "ward")
#: The drop-ins have no keyword of their own for ``ties=``, so `linkwood.patch` sets it here.
SETTINGS = {"ties": "auto"}


def numbers(data: Any) -> Array:
    """Converted to float64 as they do, except for what the engines can read in place."""
    if isinstance(data, np.ndarray) and data.dtype.kind in "biuf":
        return data if isinstance(data, np.memmap) else np.asarray(data)
    return np.asarray(data, np.float64)


def linkage(
    values: Array,
    method: Any,
    metric: Any,
    optimal_ordering: bool = False,
    metric_params: Any = None,
    before: Callable[[Array], None] | None = None,
) -> Floats:
    """`linkwood.linkage` of `numbers`, which takes negative distances where the method allows.

    ``before(values)`` is a further check, of which small, ordinary input has no need.
    """
    plain = not (optimal_ordering or metric_params)
    if plain and (matrix := quick_linkage(values, method, metric)) is not None:
        return matrix
    from linkwood.api import cluster as api

    if before is not None:
        before(values)
    data, metric = _arguments(values, metric)
    options = {"metric_params": metric_params, "ties": SETTINGS["ties"]}
    try:
        return api.linkage(data, method, metric, optimal_ordering, **options)
    except NegativeDistanceError:
        method = api.checked_method(method)
        # SciPy cannot reorder a tree with negative heights either.
        if not method.from_members or optimal_ordering:
            raise
    from linkwood.api.signed import signed_distances, signed_linkage

    return signed_linkage(signed_distances(values, metric), method, options["ties"])


def source_of(values: Array, metric: Any, weights: Floats | None = None) -> Distances:
    from linkwood.inputs.sources import prepare

    return prepare(*_arguments(values, metric), weights=weights)


def _arguments(values: Array, metric: Any) -> tuple[Any, Any]:
    """The data and metric for the library, which must not take a square for a distance matrix."""
    from linkwood.io.dataset import Dataset

    if values.ndim == 1:
        return values, None
    if values.ndim != 2:
        raise ValueError(f"the data must be 1 or 2 dimensional, not of shape {values.shape}")
    if callable(metric):
        return values.astype(np.float64, copy=False), metric
    return Dataset("vectors", values), metric_name(metric)
