"""The metrics of sets, such as Tanimoto's between chemical fingerprints.

Each is a function of two rows' sizes and of how many features they share. `shared_bits` counts
those for rows that are packed as bits, and `sparse_rows` for rows too wide to pack.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from linkwood.distances import shared_bits
from linkwood.distances.forms import Form, Parameters
from linkwood.distances.metrics import Metric
from linkwood.distances.rows import is_sparse, row_chunks, stored_values
from linkwood.distances.shared_bits import LINE_BITS, BitColumns
from linkwood.distances.tiles import TileMemory
from linkwood.runtime.arrays import Floats, Floats2D, Indices, UInt64s2D
from linkwood.runtime.kernels import inline, kernel, larger
from linkwood.runtime.native.targets import AVX512

if TYPE_CHECKING:
    from linkwood.distances.sparse_rows import SparseSums

#: A distance is a ratio of two weighted sums: of the features that both rows have, those that just
#: one has, and all that there are. The last number is the least divisor, which makes 0 / 0 into 0
#: where it is 1. Yule's is no such ratio, and is marked by its lack of weights.
Ratio = tuple[float, float, float, float, float, float, float]
_RATIOS: dict[str, Ratio] = {
    "dice": (0, 1, 0, 2, 1, 0, 0),
    "hamming": (0, 1, 0, 0, 0, 1, 1),
    "jaccard": (0, 1, 0, 1, 1, 0, 1),
    "rogerstanimoto": (0, 2, 0, 0, 1, 1, 1),
    "russellrao": (-1, 0, 1, 0, 0, 1, 1),
    "sokalsneath": (0, 2, 0, 1, 2, 0, 0),
    "sorensen": (0, 1, 0, 2, 1, 0, 1),
    "yule": (0, 0, 0, 0, 0, 0, 1),
}
#: In steps of a vectorised loop: the ratio, and the features that one step counts.
_RATIO_STEPS, _FEATURES_PER_STEP = 4, 16
#: Sparse rows are packed if that takes at most this many bits for each entry.
_MOST_BITS_PER_ENTRY = 256
#: The rows from which the usual size of a set is judged.
_SAMPLE = 64
#: The lines of a tile's columns should stay within this many bytes.
_PANEL_BYTES = 1 << 18


def form_for(metric: Metric, parameters: Parameters, points: Any) -> Form | None:
    if parameters:
        return None
    if not metric.on_presence and not all(map(_is_binary, stored_values(points, float64=False))):
        return None
    name, (count, width) = metric.form or metric.name, points.shape
    if is_sparse(points) and count * width > _MOST_BITS_PER_ENTRY * (points.nnz + count):
        from linkwood.distances.sparse_rows import SparseSums

        return SparseSets(SparseSums(points, "presence"), name)
    return PackedSets(points, name)


def _is_binary(values: Any) -> bool:
    return values.dtype == np.bool_ or not ((values != 0) & (values != 1)).any()


class Sets(Form):
    def __init__(self, points: Any, name: str, steps: int) -> None:
        super().__init__(points, _RATIO_STEPS + steps)
        self.name, self.ratio = name, _RATIOS[name]
        self.always_defined = self.ratio[-1] > 0

    #: By row: how many features it has.
    sizes: Any

    def least_shared(self, reach: float) -> tuple[float, float] | None:
        """Rows within reach share at least the sum, for both, of ``slope · size + offset``.

        Returns the slope and the offset, or None if the ratio gives no such bound.
        """
        shared, unequal, width = np.subtract(self.ratio[:3], np.multiply(reach, self.ratio[3:6]))
        if not unequal > 0:
            return None
        return unequal / (2 * unequal - shared), width * self.width / (2 * unequal - shared) / 2

    def _distances(self, shared: Floats, first: Indices, second: Indices) -> Floats:
        _paired_ratios(self.ratio, self.width, self.sizes[first], self.sizes[second], shared)
        return shared


class PackedSets(Sets):
    def __init__(self, points: Any, name: str) -> None:
        sample = points[np.arange(0, points.shape[0], 1 + points.shape[0] // _SAMPLE)]
        size = (sample.nnz if is_sparse(sample) else np.count_nonzero(sample)) // sample.shape[0]
        super().__init__(points, name, int(size + points.shape[1] // 64) // _FEATURES_PER_STEP)
        self.prepared_bytes = self.count * (self.width // 8 + 16)
        self.paired_cost += self.width // 128

    @cached_property
    def bits(self) -> UInt64s2D:
        bits = np.zeros((self.count, -(-self.width // 64) * 8), np.uint8)
        for part in row_chunks(self.count, max(self.width // 8, 1)):
            rows = self.points[part]
            rows = (rows != 0).toarray() if is_sparse(rows) else rows != 0
            bits[part, : -(-self.width // 8)] = np.packbits(rows, axis=1)
        return bits.view(np.uint64)

    @cached_property
    def sizes(self) -> Floats:
        return np.bitwise_count(self.bits).sum(axis=1, dtype=np.float64)

    @property
    def tile_limits(self) -> tuple[int, int]:
        return self.count, LINE_BITS * (2 if 128 * self.width <= _PANEL_BYTES else 1)

    def block_bytes(self, side: int) -> int:
        """The lines of the columns, a block of them on its way there, and a row's features."""
        return (self.tile_limits[1] // 8 + 16) * (self.width + 128)

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        bits, sizes, across = self.bits, self.sizes, self.sizes[columns]
        lines = BitColumns.of(bits, columns, memory.panels)

        def distances(rows: Indices) -> Floats:
            out = memory.tile((len(rows), len(columns)), np.float64)
            _tile(self.ratio, self.width, bits, sizes, rows, lines, across, out)
            return out

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        return self._distances(shared_bits.paired(self.bits, first, second), first, second)


class SparseSets(Sets):
    def __init__(self, unequal: "SparseSums", name: str) -> None:
        super().__init__(unequal.points, name, unequal.steps)
        self.unequal, self.prepared_bytes = unequal, unequal.prepared_bytes
        self.paired_cost = unequal.paired_cost

    @cached_property
    def sizes(self) -> Floats:
        return self.unequal.entries.own

    @property
    def tile_limits(self) -> tuple[int, int]:
        return self.unequal.tile_limits

    def block_bytes(self, side: int) -> int:
        return self.unequal.block_bytes(side)

    def against(self, columns: Indices, memory: TileMemory) -> Callable[[Indices], Floats]:
        unequal, across = self.unequal.against(columns, memory), self.sizes[columns]

        def distances(rows: Indices) -> Floats:
            _tile_from_unequal(
                self.ratio, self.width, self.sizes[rows], across, out := unequal(rows)
            )
            return out

        return distances

    def paired(self, first: Indices, second: Indices) -> Floats:
        shared = (self.sizes[first] + self.sizes[second] - self.unequal.paired(first, second)) / 2
        return self._distances(shared, first, second)


@inline
def _is_yule(ratio: Ratio) -> bool:
    return ratio[1] == 0 and ratio[2] == 0


@inline
def _yule(width: float, own: float, other: float, shared: float) -> float:
    apart = (own - shared) * (other - shared)
    return 2 * apart / larger(shared * (width - own - other + shared) + apart, 1.0)


@inline
def _ratio(ratio: Ratio, width: float, own: float, other: float, shared: float) -> float:
    """Both sums are whole numbers, so the distance is rounded only once, as SciPy's is."""
    unequal = own + other - 2 * shared
    above = ratio[0] * shared + ratio[1] * unequal + ratio[2] * width
    return above / larger(ratio[3] * shared + ratio[4] * unequal + ratio[5] * width, ratio[6])


@inline
def _finish_row(ratio: Ratio, width: float, own: float, others: Floats, values: Floats) -> None:
    """From the counts of shared features to distances, in place."""
    if _is_yule(ratio):
        for at in range(len(others)):
            values[at] = _yule(width, own, others[at], values[at])
    else:
        for at in range(len(others)):
            values[at] = _ratio(ratio, width, own, others[at], values[at])


@kernel(wide=AVX512)
def _tile(
    ratio: Ratio,
    width: float,
    bits: UInt64s2D,
    sizes: Floats,
    rows: Indices,
    columns: BitColumns,
    column_sizes: Floats,
    out: Floats2D,
) -> None:
    for place in range(len(rows)):
        shared_bits.prefetch_row(bits, rows[min(place + 1, len(rows) - 1)])
        shared_bits.count_shared(bits, rows[place], columns, out[place])
        _finish_row(ratio, width, sizes[rows[place]], column_sizes, out[place])


@kernel
def _tile_from_unequal(
    ratio: Ratio, width: float, row_sizes: Floats, column_sizes: Floats, tile: Floats2D
) -> None:
    for place in range(len(row_sizes)):
        values, own = tile[place], row_sizes[place]
        for at in range(len(column_sizes)):
            values[at] = (own + column_sizes[at] - values[at]) * 0.5
        _finish_row(ratio, width, own, column_sizes, values)


@kernel
def _paired_ratios(ratio: Ratio, width: float, own: Floats, others: Floats, values: Floats) -> None:
    for at in range(len(values)):
        pair = width, own[at], others[at], values[at]
        values[at] = _yule(*pair) if _is_yule(ratio) else _ratio(ratio, *pair)
