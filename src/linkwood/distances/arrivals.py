"""Items that arrive a few at a time: checked, and put after those that came before."""

from typing import Any

import numpy as np

from linkwood.distances.source import ROUNDING
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.wording import listing


def distance_row(distances: Any, earlier: int) -> Floats:
    """A new array of one item's distances to the earlier ones. A zero for itself may follow."""
    row = _real(distances, "without a metric, an item is its distances to the earlier ones")
    if row.shape == (earlier + 1,) and row[-1] == 0:
        row = row[:-1]
    if row.shape != (earlier,):
        raise ValueError(
            f"item {earlier} needs one distance to each of the {earlier:,} earlier items, not an "
            f"array of shape {row.shape}. To add the items themselves, give the clusterer a metric."
        )
    for other in np.flatnonzero(~(row >= -ROUNDING))[:1]:
        raise ValueError(
            f"the distance from item {earlier} to item {other} is {row[other]:g}. Distances must "
            "be 0 or more; use inf for a pair with no link."
        )
    return np.maximum(row, 0.0) + 0.0


def with_vectors(earlier: Floats | None, batch: Any) -> Floats:
    if hasattr(batch, "toarray"):
        raise TypeError("the clusterer keeps its vectors dense; pass batch.toarray()")
    rows = _real(batch, "vectors must be rows of real numbers, all of one length")
    if rows.ndim != 2:
        raise ValueError(f"a batch of vectors must have shape (items, features), not {rows.shape}")
    return _stacked(earlier, rows, "columns")


def with_sequences(earlier: Array | None, batch: Array) -> Array:
    return _stacked(earlier, batch, "sites")


def column_order(earlier: list[str], given: list[str]) -> list[int] | slice:
    """Where each of the earlier columns lies among those given."""
    if given == earlier:
        return slice(None)
    if sorted(given) != sorted(earlier) or len(set(given)) < len(given):
        raise ValueError(
            f"the new items have the columns {listing(given)}, but the earlier ones have "
            f"{listing(earlier)}. Give both the same columns."
        )
    places = {name: place for place, name in enumerate(given)}
    return [places[name] for name in earlier]


def _real(values: Any, expected: str) -> Floats:
    try:
        if isinstance(values, np.ma.MaskedArray):
            values = np.ma.filled(values.astype(np.float64), np.nan)
        array = np.asarray(values)
        if array.dtype.kind in "biufO":
            return array.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise TypeError(f"{expected}. For other objects, make the metric a function of two of them.")


def _stacked(earlier: Array | None, rows: Array, unit: str) -> Array:
    if earlier is None:
        return np.array(rows, order="C")
    if rows.shape[1] != earlier.shape[1]:
        raise ValueError(
            f"the new items have {rows.shape[1]:,} {unit}, but the earlier ones have "
            f"{earlier.shape[1]:,}"
        )
    return np.concatenate([earlier, rows])
