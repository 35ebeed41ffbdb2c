"""Merges equal items at height 0 before an engine starts, since no bound can tell them apart."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.distances.metrics import ANGULAR
from linkwood.engines.common.job import Job, Merges
from linkwood.runtime.arrays import Array, Floats, Indices, Int32s, UInt64s, UInt64s2D
from linkwood.runtime.kernels import inline, kernel, prefetch
from linkwood.runtime.pool import Pool, spans

# Rows are hashed and compared in pieces of this many bytes, which stay in cache.
_TASK_BYTES = 1 << 21
# How many hashes one kernel call looks up, in some tens of milliseconds.
_HASHES_PER_CALL = 1 << 21
# How many rows early a place in the hash table is prefetched, to hide a read from memory.
_PREFETCH_ROWS = 16
# With more columns than this, parallel rows are too rare to be worth a normalised copy.
_FEW_COLUMNS = 8
# Beside its values, a distinct item has a weight and three indices.
_BYTES_PER_ITEM = 32


def copy_bytes(job: Job) -> int:
    """The most that a copy of the distinct items can take."""
    keys = job.distances.duplicate_keys()
    return 0 if keys is None else keys.nbytes + _BYTES_PER_ITEM * len(keys)


def run_distinct(engine: Callable[[Job], Merges], job: Job) -> Merges:
    """Run an engine on one of each set of equal items, weighted by the whole set."""
    merges, kept, weights = merged_copies(job)
    if not len(merges.height):
        del kept
        return engine(job)
    if len(kept) == 1:
        return merges
    weights, budget = weights[kept], job.budget - copy_bytes(job)
    rest = engine(
        replace(job, distances=job.distances.subset(kept), weights=weights, budget=budget)
    )
    return Merges.joined([merges, rest.renamed(kept)])


def merged_copies(job: Job) -> tuple[Merges, Indices, Floats]:
    """The merges of equal items, the first of each set, and by item the weight of its set."""
    keys, items = _keys(job.distances), np.arange(job.distances.count)
    originals = items if keys is None else first_equal_rows(keys, job.pool)
    copies = np.flatnonzero(originals != items)
    if not len(copies):
        return Merges.room_for(0), items, job.weights
    weights = np.bincount(originals, job.weights).astype(np.float64, copy=False)[originals]
    merges = Merges(originals[copies], copies, np.zeros(len(copies)))
    return merges, np.flatnonzero(originals == items), weights


def _keys(source: Any) -> Array | None:
    """Rows that are equal when the items are. Under an angular metric, parallel rows are equal."""
    keys = source.duplicate_keys()
    if (
        keys is not None
        and getattr(source, "form", None) in ANGULAR
        and source.width <= _FEW_COLUMNS
    ):
        return source.unit_rows()
    return keys


def first_equal_rows(keys: Array, pool: Pool) -> Indices:
    """For each row, the first row that equals it."""
    count = len(keys)
    step = max(1, _TASK_BYTES // max(keys[0].nbytes, 8))
    hashes, originals = np.empty(count, np.uint64), np.empty(count, np.int64)
    pool.map(
        lambda start, stop: _hash(_words(keys[start:stop]), hashes[start:stop]), spans(count, step)
    )
    table = np.full(1 << (count + count // 2).bit_length(), -1, np.int32)
    for start, stop in spans(count, _HASHES_PER_CALL):
        _first_equal_hashes(hashes, table, originals, start, stop)
    # A row that shares only its hash stays an item of its own.
    copies = np.flatnonzero(originals != np.arange(count))
    for start, stop in spans(len(copies), step):
        rows = copies[start:stop]
        different = rows[(keys[rows] != keys[originals[rows]]).any(axis=1)]
        originals[different] = different
    return originals


def _words(rows: Array) -> Array:
    """The rows' bytes, padded to whole 64-bit words."""
    data = np.ascontiguousarray(rows).view(np.uint8)
    if data.shape[1] % 8:
        data = np.pad(data, ((0, 0), (0, -data.shape[1] % 8)))
    return np.require(data.view(np.uint64), requirements="A")


@inline
def _mixed(value: np.uint64) -> np.uint64:
    value = (value ^ (value >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return value ^ (value >> np.uint64(29))


@kernel
def _hash(words: UInt64s2D, hashes: UInt64s) -> None:
    for row in range(len(words)):
        value = np.uint64(1)
        for column in range(words.shape[1]):
            value = _mixed(value + words[row, column])
        hashes[row] = _mixed(value)


@kernel
def _first_equal_hashes(
    hashes: UInt64s, table: Int32s, originals: Indices, start: int, stop: int
) -> None:
    mask = len(table) - 1
    for row in range(start, stop):
        prefetch(table, int(np.int64(hashes[min(row + _PREFETCH_ROWS, stop - 1)])) & mask)
        place = np.int64(hashes[row]) & mask
        while table[place] >= 0 and hashes[table[place]] != hashes[row]:
            place = (place + 1) & mask
        if table[place] < 0:
            table[place] = row
        originals[row] = table[place]
