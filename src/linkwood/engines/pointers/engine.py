"""SLINK and CLINK over a source of distances, a few rows at a time and never a matrix."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from operator import call
from typing import Any

import numpy as np

from linkwood.analysis.pointers import NO_EDGE, Growth
from linkwood.distances.source import Distances, pair_count
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.pointers.updates import clink, slink
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.pool import Pool, spans

#: The distances in one band of rows. Two bands are held: one is filled while the other is used.
BAND = 1 << 19
#: A band has a multiple of this many rows, since a thinner block of vectors costs about as much.
BAND_ROWS = 16
# A band has at most one row for so many earlier items, as its pairs above the diagonal are wasted.
_ITEMS_PER_ROW = 16
# With fewer items than this, a band is done before another thread could start.
_THREADED_ITEMS = 1000
# For each item: the pointer form, its copy, the order and the merges.
_BYTES_PER_ITEM = 128


def memory_needed(job: Job) -> int:
    """Two bands, and the blocks that are being computed for one of them."""
    count = job.distances.count
    held = _BYTES_PER_ITEM * count + job.distances.prepared_bytes
    return held + 16 * _band_size(count, count) + 24 * min(count * count, BAND)


def run(job: Job, *, complete: bool, items: Indices | None) -> Merges:
    """Neither method depends on the weights, and both find every merge whatever ``max_height``."""
    if items is None:  # See `checked_order`.
        items = np.argsort(_row_sums(job.distances, job.pool), kind="stable")
    form = grown(no_items(), job.distances, items, job.pool, complete=complete)
    return merges_of(form).renamed(items)


def no_items() -> Growth:
    return Growth(np.empty(0, np.int64), np.empty(0), np.empty(0, np.int64))


def merges_of(form: Growth) -> Merges:
    return Merges(*form.ends(), form.height[:-1]).sorted()


def with_room(form: Growth, count: int) -> Growth:
    """A copy, with room for ``count`` items in all."""
    copy = Growth(np.empty(count, np.int64), np.empty(count), np.full(count, NO_EDGE))
    for new, old in zip(copy, form, strict=True):
        new[: len(old)] = old
    return copy


def insert(form: Growth, band: Floats, first: int, *, complete: bool) -> None:
    """Add items from ``first`` on. ``band`` has their rows of distances, and is overwritten."""
    (clink if complete else slink)(form, band, first, np.empty(band.shape[1], np.int64))


def grown(form: Growth, source: Distances, items: Indices, pool: Pool, *, complete: bool) -> Growth:
    """A new form for all of ``items``, given the form of the first few."""
    known, count = len(form.pointer), len(items)
    form = with_room(form, count)
    pending: list[Callable[[], None]] = []
    most_rows = 1 if source.metric == "callable" else count - known
    buffers = np.empty((2, _band_size(most_rows, count)))
    for buffer, (start, stop) in zip(cycle(buffers), _bands(known, count, most_rows)):
        band, fills = _band_tasks(source, items[start:stop], items[:stop], buffer)
        _run_all(pending + fills, source, pool)
        pending = [partial(insert, form, band, start, complete=complete)]
        pool.report("inserting", pair_count(stop), pair_count(count))
    _run_all(pending, source, pool)
    return form


def _run_all(tasks: list[Callable[[], None]], source: Distances, pool: Pool) -> None:
    alone = not source.thread_safe or source.count < _THREADED_ITEMS
    (Pool() if alone else pool).map(call, [(task,) for task in tasks])


def _band_size(rows: int, columns: int) -> int:
    return min(rows * columns, max(BAND, BAND_ROWS * columns))


def _bands(start: int, count: int, most_rows: int) -> Iterator[tuple[int, int]]:
    """The ranges of rows in which the items from ``start`` on are added."""
    while start < count:
        rows = min(start // _ITEMS_PER_ROW, BAND // (start + start // _ITEMS_PER_ROW + 1))
        stop = min(count, start + min(most_rows, BAND_ROWS * max(1, rows // BAND_ROWS)))
        yield start, stop
        start = stop


def _band_tasks(
    source: Distances, rows: Indices, columns: Indices, buffer: Floats
) -> tuple[Floats, list[Callable[[], None]]]:
    """Room in the buffer for a block of distances, and short tasks that fill it."""
    band = buffer[: len(rows) * len(columns)].reshape(len(rows), len(columns))

    def fill(start: int, stop: int) -> None:
        band[:, start:stop] = source.block(rows, columns[start:stop])

    step = max(1, min(source.task_pairs, BAND // 4) // len(rows))
    return band, [partial(fill, *span) for span in spans(len(columns), step)]


def checked_order(order: Any, count: int) -> Indices | None:
    """The rows in the order in which they are inserted, or None for the order of their sums."""
    items = np.arange(count)
    if order is None:
        return items
    if isinstance(order, str) and order == "row-sums":
        return None
    given = np.asarray(order)
    are_rows = given.shape == items.shape and given.dtype.kind in "iu"
    if not are_rows or (np.sort(given) != items).any():
        raise ValueError(
            f'order= (--order) must be "row-sums", or name each of the rows 0 to {items[-1]} once'
        )
    return given.astype(np.int64)


def _row_sums(source: Distances, pool: Pool) -> Floats:
    items, sums = np.arange(source.count), np.empty(source.count)
    buffer = np.empty(_band_size(source.count, source.count))
    for start, stop in spans(source.count, len(buffer) // source.count):
        band, fills = _band_tasks(source, items[start:stop], items, buffer)
        _run_all(fills, source, pool)
        sums[start:stop] = band.sum(axis=1)
        pool.report("row sums", stop, source.count)
    return sums
