"""What the sources of texts and of series share: their items are objects of any length."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from linkwood.distances.rows import task_pairs
from linkwood.distances.source import Distances
from linkwood.runtime.arrays import Array, Indices

#: For each item: its place in the array and its length, and the same in a subset.
_ITEM_BYTES = 40


def object_array(items: Sequence[Any]) -> Array:
    """NumPy would otherwise join rows of one length, and cut the zeros from the end of a text."""
    return np.fromiter(items, object, len(items))


def lengths_of(items: Array) -> Indices:
    return np.fromiter(map(len, items), np.int64, len(items))


def _bytes_of(item: Any) -> bytes:
    if isinstance(item, str):
        return item.encode("utf-8", "surrogatepass")
    return np.add(item, 0.0, dtype="<f8").tobytes()  # This makes -0.0 into 0.0.


def digest_of(items: Array) -> str:
    digest = hashlib.sha256(b"items " + lengths_of(items).astype("<i8").tobytes())
    for item in items:
        digest.update(_bytes_of(item))
    return digest.hexdigest()


def keys_of(items: Array) -> Array:
    """A column of numbers that are equal where the items are."""
    keys = (item if isinstance(item, str) else hashlib.sha256(item).digest() for item in items)
    numbers: dict[Any, int] = {}
    return np.fromiter((numbers.setdefault(k, len(numbers)) for k in keys), np.int64)[:, None]


class HoldsItems:
    """``items`` is an array of objects: strings, or contiguous float64 arrays."""

    items: Array

    def fingerprint(self) -> str:
        return digest_of(self.items)

    @cached_property
    def _keys(self) -> Array:
        return keys_of(self.items)

    def duplicate_keys(self) -> Array:
        return self._keys

    def values_of(self, items: Indices) -> Array:
        return self.items[items]


class Items(HoldsItems, Distances):
    def __init__(
        self, items: Array, metric: str, labels: Sequence[str] | None, parameters: Mapping[str, Any]
    ) -> None:
        self.items, self.metric, self.labels, self.parameters = items, metric, labels, parameters
        self.count, self.lengths = len(items), lengths_of(items)

    def _set_pair_cost(self, steps: float) -> None:
        self.pair_cost, self.task_pairs = int(steps), task_pairs(int(steps))

    @property
    def prepared_bytes(self) -> int:
        return _ITEM_BYTES * self.count

    def with_points(self, points: Array, labels: Sequence[str] | None) -> Self:
        return type(self)(points, self.metric, labels, self.parameters)

    def subset(self, rows: Indices) -> Self:
        return self.with_points(self.items[rows], self.labels and [self.labels[at] for at in rows])
