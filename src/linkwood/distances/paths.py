"""Distances along the branches of a tree, such as a phylogeny, with no matrix."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from linkwood.distances.rows import as_indices
from linkwood.distances.source import Distances, pair_count
from linkwood.runtime.arrays import Floats, Floats2D, Indices, Indices2D, Int32s2D
from linkwood.runtime.kernels import inline, kernel, larger
from linkwood.runtime.pool import Pool


class _Depths(NamedTuple):
    #: By node: its distance from the root, and what rounding took from that. A short path is a
    #: difference of long depths, which would otherwise lose its digits.
    depths: Floats2D
    #: ``latest[k, i]`` is the latest of the merges that part the leaves ``i`` to ``i + 2ᵏ``.
    latest: Int32s2D


class Paths(Distances):
    """It also stands in for the condensed array of its distances, which NumPy can ask for."""

    metric, ndim, pair_cost, paired_cost = "precomputed", 1, 20, 30

    def __init__(self, children: Indices, lengths: Floats, labels: Sequence[str] | None) -> None:
        """Nodes are numbered as in a linkage matrix, with the leaves from left to right."""
        self.count, self.labels = len(children) + 1, labels
        self.shape, self._lengths = (pair_count(self.count),), lengths
        latest = np.zeros((self.count.bit_length(), self.count), np.int32)
        self._tree = _Depths(np.zeros((len(lengths), 2)), latest)
        _descend(children, lengths, np.arange(len(lengths)), self._tree)
        for level in range(1, len(latest)):
            step = 1 << level - 1
            np.maximum(
                latest[level - 1, :-step], latest[level - 1, step:], out=latest[level, :-step]
            )

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.asarray(self.condensed(Pool()), dtype)

    def block(self, rows: Indices, columns: Indices) -> Floats:
        _fill(
            self._tree,
            as_indices(rows),
            as_indices(columns),
            out := np.empty((len(rows), len(columns))),
        )
        return out

    def paired(self, first: Indices, second: Indices) -> Floats:
        _fill_pairs(self._tree, as_indices(first), as_indices(second), out := np.empty(len(first)))
        return out

    def fingerprint(self) -> str:
        parts = self._lengths.astype("<f8"), self._tree.latest[0].astype("<i4")
        return hashlib.sha256(b"paths " + b"".join(part.tobytes() for part in parts)).hexdigest()


@kernel
def _descend(children: Indices2D, lengths: Floats, lasts: Indices, tree: _Depths) -> None:
    """``lasts`` becomes each node's last leaf."""
    count, depths = len(children) + 1, tree.depths
    for row in range(len(children)):
        tree.latest[0, lasts[children[row, 0]]] = count + row
        lasts[count + row] = lasts[children[row, 1]]
    for row in range(len(children) - 1, -1, -1):
        for child in children[row]:
            above, length = depths[count + row, 0], lengths[child]
            depths[child, 0] = depth = above + length
            added = depth - above  # Knuth's sum of two numbers.
            depths[child, 1] = depths[count + row, 1] + (
                (above - (depth - added)) + (length - added)
            )


@inline
def _path(tree: _Depths, one: int, other: int) -> float:
    first, last, depths = min(one, other), max(one, other), tree.depths
    if first == last:
        return 0.0
    level = _highest_bit(last - first)
    top = max(tree.latest[level, first], tree.latest[level, last - (1 << level)])
    down = (depths[first, 0] - depths[top, 0]) + (depths[first, 1] - depths[top, 1])
    return larger(
        down + ((depths[last, 0] - depths[top, 0]) + (depths[last, 1] - depths[top, 1])), 0.0
    )


@inline
def _highest_bit(number: int) -> int:
    return int(np.float64(number).view(np.int64) >> 52) - 1023


@kernel
def _fill(tree: _Depths, rows: Indices, columns: Indices, out: Floats2D) -> None:
    for row in range(len(rows)):
        for column in range(len(columns)):
            out[row, column] = _path(tree, rows[row], columns[column])


@kernel
def _fill_pairs(tree: _Depths, first: Indices, second: Indices, out: Floats) -> None:
    for pair in range(len(out)):
        out[pair] = _path(tree, first[pair], second[pair])
