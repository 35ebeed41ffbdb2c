"""Close pairs of dense rows, from their leading principal components.

Projecting on orthonormal axes never lengthens a distance. The projections ``a`` and ``b`` are
within ``r`` of each other when ``a·b + t[a] + t[b] ≥ 0``, where ``t = r²/4 - |a|²/2``. That is one
float32 product, of ``(a, t[a], 1)`` and ``(b, 1, t[b])``. Each ``t`` is raised by all that its row
can add to the error of rounding.

The rows are sorted along the first axis, and only those within ``r`` along it are multiplied.
"""

from collections.abc import Iterator

import numpy as np

from linkwood.distances import tiles
from linkwood.distances.filters.base import Candidates, PairFilter
from linkwood.distances.metrics import ANGULAR
from linkwood.distances.rows import is_plain
from linkwood.distances.source import Distances
from linkwood.distances.vectors import Vectors
from linkwood.runtime.arrays import (
    Float32s2D,
    Float32s3D,
    Floats,
    Floats2D,
    Floats3D,
    Indices,
    Int32s,
)
from linkwood.runtime.kernels import inline, kernel
from linkwood.runtime.native.targets import AVX512, running_target
from linkwood.runtime.pool import Pool, spans

#: The numbers of axes to choose from.
_AXES = (8, 16, 24, 32, 48, 64, 96, 128)
#: The most rows, and values, of each of the samples that find the axes and choose their number.
_SAMPLE_ROWS, _SAMPLE_VALUES = 1024, 1 << 20
#: A tile, which stays in the first-level cache with its columns. A task is one band of columns.
_TILE_ROWS, _BAND = 4 * tiles.STRIP, 128
#: The values that a task of `build` projects.
_BUILD_VALUES = 1 << 17
#: In units of the sample's spread. Coordinates are clipped, which lengthens no distance. The
#: smallest become zero, since subnormal products are slow, and the last number covers that.
_MOST_COORDINATE, _LEAST_COORDINATE, _ABSOLUTE_ERROR = 1e15, 1e-15, 1e-12
#: Twice the relative error of one float32 operation.
_ROUNDING = 2.0**-23
#: A row with this term is a candidate beside every other, and no product overflows.
_MOST_TERM = 1e36
#: Nanoseconds: to project a value; for the samples, by column; for a pair, beside its axes; for an
#: axis, by byte of a vector register; and to convert a value of a candidate's two rows.
_VALUE_COST, _COLUMN_COST, _PAIR_COST, _AXIS_COST, _CONVERTED_COST = 5, 1e5, 0.05, 0.6, 6

_multiply = tiles.tiler(tiles.add_product)


def filter_for(source: Distances, reach: float) -> PairFilter | None:
    if not isinstance(source, Vectors) or source.sparse:
        return None
    # The Euclidean distance within which each form keeps its rows.
    radii = {"euclidean": reach, "cityblock": reach, "sqeuclidean": reach**0.5}
    radii |= dict.fromkeys(ANGULAR, (2 * reach) ** 0.5)
    return Projections(source, radii[source.form]) if source.form in radii else None


class Projections(PairFilter):
    def __init__(self, source: Vectors, radius: float) -> None:
        self._source, self._radius, (count, width) = source, radius, source.points.shape
        self._choices = sorted({min(axes, width) for axes in _AXES})
        self._sampled = max(min(_SAMPLE_ROWS, _SAMPLE_VALUES // width), _AXES[-1])
        samples = 32 * self._sampled * (width + self._sampled) + 32 * width * self._choices[-1]
        self.held_bytes = count * (4 * self._choices[-1] + 48) + samples
        self.thread_bytes = 48 * max(_BUILD_VALUES, tiles.STRIP * width)
        self.build_cost = width * (_VALUE_COST * count + _COLUMN_COST)
        in_place = source.form not in ANGULAR and is_plain(source.points)
        in_place &= source.points.dtype in (np.float32, np.float64)
        self.candidate_cost = source.paired_cost + (0 if in_place else _CONVERTED_COST * width)

    def build(self, items: Indices, pool: Pool) -> None:
        random, size = np.random.default_rng(0), min(self._sampled, len(items))
        sample = self._source.rows(np.sort(random.choice(items, size, replace=False)))
        self._centre = sample.mean(axis=0)
        sample = sample - self._centre
        self._unit = max(float(np.abs(sample).max()), self._radius) or 1.0
        axes = _principal_axes(sample / self._unit, self._choices[-1], random)
        # The axes flatter the sample that they came from, so another judges them.
        sample = self._scaled(np.sort(random.choice(items, size, replace=False)))
        axes = axes[: self._cheapest_count(_clipped(sample @ axes.T))]
        self.description = f"the distance in {len(axes)} principal components"
        self._pair_cost = _pair_cost(len(axes))
        self._items, self._rows = items, np.empty((len(items), len(axes) + 2), np.float32)
        panels = tiles.packed(axes, np.arange(len(axes)))
        step = max(_BUILD_VALUES // self._source.width, tiles.STRIP)
        ends = pool.map(self._project, spans(len(items), step), panels, stage="indexing")
        lows, highs = map(np.concatenate, zip(*ends, strict=True))
        self._order = np.argsort(lows, kind="stable")
        highs = np.maximum.reduceat(highs[self._order], np.arange(0, len(items), _BAND))
        #: For each band, the first of the sorted rows that is out of its reach.
        self._stops = lows[self._order].searchsorted(highs, "right")
        self.tasks = len(self._stops)

    def _scaled(self, items: Indices) -> Floats:
        with np.errstate(over="ignore"):
            return _clipped((self._source.rows(items) - self._centre) / self._unit)

    def _cheapest_count(self, sample: Floats) -> int:
        """More axes cost every pair more, and leave fewer candidates."""
        costs, pairs = {}, len(sample) ** 2
        for count in self._choices:
            leading = np.ascontiguousarray(sample[:, :count])
            halves = np.square(leading).sum(axis=1) / 2 - (self._radius / self._unit) ** 2 / 4
            near = np.count_nonzero(leading @ leading.T >= halves[:, None] + halves) - len(sample)
            costs[count] = _pair_cost(count) + self.candidate_cost * near / pairs
            if costs[count] < _pair_cost(count + _AXES[0]):
                break
        return min(costs, key=costs.__getitem__)

    def _project(self, panels: Floats, start: int, stop: int) -> tuple[Floats, Floats]:
        """Fill in these rows. Returns spans of the first axis, which meet for any close pair."""
        rows, radius = self._rows[start:stop], self._radius / self._unit
        scaled, count = self._scaled(self._items[start:stop]), rows.shape[1] - 2
        values = tiles.tile(_products, scaled, np.arange(stop - start), panels)
        values = _clipped(values[: stop - start, :count])
        values[np.abs(values) < _LEAST_COORDINATE] = 0
        sizes = np.einsum("ij,ij->i", scaled, scaled) + radius**2
        terms = radius**2 / 4 - np.einsum("ij,ij->i", values, values) / 2
        terms += (count + 8) * _ROUNDING * sizes + _ABSOLUTE_ERROR
        rows[:, :count], rows[:, -2], rows[:, -1] = values, np.minimum(terms, _MOST_TERM), 1
        half = radius / 2 + _ROUNDING * np.sqrt(sizes) + _ABSOLUTE_ERROR
        return values[:, 0] - half, values[:, 0] + half

    def search(self, task: int) -> Iterator[Candidates]:
        left, stop, (first, second) = task * _BAND, self._stops[task], self._room()
        columns = self._rows[self._order[left : left + _BAND]]
        columns[:, -2:] = columns[:, :-3:-1]
        panels, top = tiles.packed(columns, np.arange(len(columns))), left + 1
        tile = tiles.room_for(_TILE_ROWS, panels, np.float32, tiles.aligned)
        operands = self._rows, self._order[:stop], panels, tile, tile.view(np.int32).ravel()
        while top < stop:
            start, (top, found) = top, _search(*operands, left, top, first, second)
            one, other = (self._items[self._order[side[:found]]] for side in (first, second))
            yield Candidates(one, other, (top - start) * _BAND * self._pair_cost)


def _pair_cost(axes: int) -> float:
    return _PAIR_COST + (axes + 2) * _AXIS_COST / running_target(AVX512).vector_bytes


def _clipped(values: Floats) -> Floats:
    return np.clip(values, -_MOST_COORDINATE, _MOST_COORDINATE, out=values)


def _principal_axes(sample: Floats, count: int, random: np.random.Generator) -> Floats:
    """Orthonormal rows, the widest first, by subspace iteration (Halko et al., 2011)."""
    axes = random.normal(size=(sample.shape[1], count))
    for _ in range(2):
        axes = np.linalg.qr(sample.T @ (sample @ axes))[0]
    projected = sample @ axes
    return np.ascontiguousarray((axes @ np.linalg.eigh(projected.T @ projected)[1]).T[::-1])


@kernel(wide=AVX512)
def _products(rows: Floats2D, index: Indices, panels: Floats3D, out: Floats2D) -> None:
    _multiply(rows, index, panels, out)


@inline
def _any_plus(signs: Int32s) -> bool:
    """Numba widens integers in operators, but not in NumPy's functions."""
    every = np.int32(-1)
    for at in range(len(signs)):
        every = np.bitwise_and(every, signs[at])
    return bool(every >= 0)


@kernel(wide=AVX512)
def _search(
    rows: Float32s2D,
    order: Indices,
    panels: Float32s3D,
    tile: Float32s2D,
    signs: Int32s,
    left: int,
    top: int,
    first: Indices,
    second: Indices,
) -> tuple[int, int]:
    """Pair the band at ``left`` with the rows from ``top`` on, as places in ``order``.

    ``signs`` is the tile seen as integers. Returns the next row, and how many pairs were found.
    """
    found = 0
    while top < len(order) and found + _TILE_ROWS * _BAND <= len(first):
        down = order[top : top + _TILE_ROWS]
        _multiply(rows, down, panels, tile)
        for place in range(len(down) if _any_plus(signs) else 0):
            values = signs[place * tile.shape[1] : (place + 1) * tile.shape[1]]
            for at in range(min(_BAND, top + place - left) if _any_plus(values) else 0):
                if values[at] >= 0:
                    first[found], second[found] = top + place, left + at
                    found += 1
        top += len(down)
    return top, found
