"""Fills the matrix of the clusters that are left, and hands it to the stored engine."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linkwood.distances.source import pair_count, row_starts
from linkwood.engines.common.job import Merges
from linkwood.engines.stored import engine as stored
from linkwood.engines.tiled.clusters import MemberGroups
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.measure import DistanceTable, Measure
from linkwood.engines.tiled.plan import CENTRE_MATRIX, EXACT
from linkwood.engines.tiled.tiles import Tile, Window
from linkwood.engines.tiled.work import Work
from linkwood.runtime.arrays import Array, Floats, Floats2D, Indices
from linkwood.runtime.kernels import kernel, larger
from linkwood.runtime.pool import Pool

#: Wide bands prepare their columns less often, and more of them share the work out evenly.
_FEWEST_BANDS, _MOST_BANDS = 16, 256
#: In edges of a tile. A wider band would make a task too long.
_USUAL_BAND, _WIDEST_BAND = 3, 8
#: In members. A small matrix has three bands, unless they would be narrower than this.
_NARROWEST_BAND = 128


def finish(executor: Executor, slots: Indices) -> Merges:
    """The last merges of a run, with heights on SciPy's scale."""
    values = room_for(executor, "matrix", (pair_count(len(slots)),), np.float64)
    executor.run(_filling(executor, slots, values))
    return cluster_from(executor, slots, values)


def cluster_from(executor: Executor, slots: Indices, values: Floats) -> Merges:
    """As `finish`, from the condensed distances of these clusters."""
    sizes = executor.measure.clusters.sizes[slots]
    return stored.finish(executor.job, values, sizes, slots, chain_up_to=CENTRE_MATRIX)


def room_for(executor: Executor, name: str, shape: tuple[int, ...], dtype: type) -> Array:
    """A large array to fill: the one that a checkpoint holds under this name, or a new one."""
    values = executor.saver.saved_progress(name)
    if values is not None and values.shape == shape:
        return values
    # A checkpoint must not take in whatever the memory held before.
    return (np.zeros if executor.job.checkpoint else np.empty)(shape, dtype)


def cluster_apart(executor: Executor, slots: Indices, height: float) -> Merges:
    """The merges of a few clusters up to a height, as if there were no others."""
    values = np.empty(pair_count(len(slots)))
    work = _filling(executor, slots, values)
    executor.map(lambda *task: work.perform(executor.measure, task), work.tasks)
    job = replace(executor.job, max_height=height, pool=Pool())
    return stored.finish(job, values, executor.measure.clusters.sizes[slots], slots)


def _filling(executor: Executor, slots: Indices, values: Floats) -> Work:
    measure = executor.measure
    groups, starts, shifts = measure.groups(slots), row_starts(len(slots)), measure.shifts(slots)

    def collect(task: Window, results: Iterator[tuple[Window, DistanceTable]]) -> None:
        for window, table in results:
            _store(table.values, table.scale, window, shifts, measure.squared, starts, values)

    cost = pair_count(len(groups.items)) * executor.plan.exact_cost
    tasks, progress = band_pairs(groups, measure.area), {"matrix": values}
    return Work("fill", _tables, groups, tasks, as_given, collect, progress, cost, values.nbytes)


def band_pairs(groups: MemberGroups, area: int) -> list[Window]:
    """Windows of groups that cover each pair ``row < column`` once."""
    members = len(groups.items)
    edge = math.isqrt(area)
    width = min(_USUAL_BAND * edge, max(members // _USUAL_BAND, _NARROWEST_BAND))
    width = max(width, min(_WIDEST_BAND * edge, members // _FEWEST_BANDS))
    bands = groups.pieces(max(width, members // _MOST_BANDS))
    return [(*down, *across) for band, down in enumerate(bands) for across in bands[band:]]


def as_given(*window: int) -> tuple[int, ...]:
    return window


def upper_tables(
    measure: Measure, groups: MemberGroups, precision: int, *window: int
) -> Iterator[tuple[Window, Tile, float]]:
    """Tables that cover the pairs ``row < column`` of a window."""
    top, bottom, left, right = window
    rows, columns = groups.part(top, bottom), groups.part(left, right)
    for piece, tile, scale in measure.tables(rows, columns, precision, top - left):
        yield shifted(piece, top, left), tile, scale


def shifted(window: Window, down: int, across: int) -> Window:
    top, bottom, left, right = window
    return top + down, bottom + down, left + across, right + across


def _tables(
    measure: Measure, groups: MemberGroups, *window: int
) -> Iterator[tuple[Window, DistanceTable]]:
    for piece, tile, scale in upper_tables(measure, groups, EXACT, *window):
        # A Dask worker lists all its results before they are stored, so each needs its own memory.
        values = tile.values if tile.values.flags.owndata else tile.values.copy()
        yield piece, DistanceTable(values, scale)


@kernel
def _store(
    table: Floats2D,
    scale: float,
    window: Window,
    shifts: Floats,
    root: bool,
    starts: Indices,
    condensed: Floats,
) -> None:
    top, bottom, left, right = window
    for row in range(top, bottom):
        start = max(left, row + 1)
        values, others, shift = table[row - top, start - left :], shifts[start:], shifts[row]
        out = condensed[starts[row] + start : starts[row] + right]
        for at in range(len(out)):
            out[at] = larger(values[at] * scale + (shift + others[at]), 0.0)
        if root:
            for at in range(len(out)):
                out[at] = np.sqrt(out[at])
