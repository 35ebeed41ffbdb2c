"""Similarities in an array or a sparse matrix as distances, by the rules for files."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from linkwood.distances.rows import is_sparse
from linkwood.distances.source import item_name, pair_count, row_starts
from linkwood.io.matrices.similarities import (
    MOST_OF_ONE,
    SINGLE_PRECISION,
    beyond_rounding,
    blank_no_result,
    self_score,
    usual_top,
)
from linkwood.runtime.arrays import Array, Floats


def as_distances(values: Any, labels: Sequence[str] | None) -> Any:
    """New condensed or sparse distances: their top less each similarity."""
    if values.ndim != 1 and (values.ndim != 2 or values.shape[0] != values.shape[1]):
        raise ValueError(
            "similarity=True takes a square or condensed matrix, or a frame of pairs, but the "
            f"data has shape {values.shape}"
        )
    if is_sparse(values):
        from scipy.sparse import coo_array

        entries = coo_array(values.tocsr(), dtype=np.float64)
        apart = entries.row != entries.col
        selves = entries.data[~apart]
        distances = _subtracted(entries.data[apart], selves[selves != 0])
        kept = np.flatnonzero(apart)[distances != np.inf]
        pairs = entries.row[kept], entries.col[kept]
        return coo_array((distances[distances != np.inf], pairs), shape=values.shape)
    if values.ndim == 1:
        return _subtracted(values.astype(np.float64), np.empty(0))
    diagonal = values.diagonal().astype(np.float64)
    distances = _subtracted(_condensed(values, labels), diagonal[~np.isnan(diagonal)])
    return distances if len(values) > 1 else np.zeros((1, 1))


def _subtracted(values: Floats, selves: Floats) -> Floats:
    """In place. ``selves`` is what items score against themselves, where the data says."""
    highest = np.fmax.reduce(values, initial=0)
    top = self_score(selves, True) if len(selves) else usual_top(values)
    if top == 0:
        raise ValueError(
            "each item is 0 from itself, so these are distances already. Leave out "
            'similarity=True, and pass metric="precomputed".'
        )
    if top is None:
        raise ValueError(
            "similarities need one value such as 1 or 100 all along the diagonal, but it ranges "
            f"from {selves.min():g} to {selves.max():g}. Scale them, or turn them into distances."
        )
    if highest > top * (MOST_OF_ONE if top == 1 else 1 + SINGLE_PRECISION):
        raise ValueError(f"a similarity is {highest:g}, above the top of {top:g}. Correct it.")
    if not np.isnan(values).any() and blank_no_result(values, top):
        values[np.isnan(values)] = -np.inf
    return np.maximum(np.subtract(top, values, out=values), 0, out=values)


def _condensed(square: Array, labels: Sequence[str] | None) -> Floats:
    count = len(square)
    values, starts = np.empty(pair_count(count)), row_starts(count)
    for row in range(count - 1):
        upper = square[row, row + 1 :].astype(np.float64)
        lower = square[row + 1 :, row].astype(np.float64)
        if (upper != lower).any():
            for at in np.flatnonzero(beyond_rounding(upper, lower))[:1].tolist():
                raise ValueError(
                    f"the similarities are not symmetric: between {item_name(labels, row)} and "
                    f"{item_name(labels, row + 1 + at)} they are both {upper[at]:.9g} and "
                    f"{lower[at]:.9g}. Make the two halves agree."
                )
            upper = upper / 2 + lower / 2
        values[starts[row] + row + 1 : starts[row] + count] = upper
    return values
