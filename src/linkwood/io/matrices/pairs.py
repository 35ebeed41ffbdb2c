"""Pair lists: two items and a value on each line, as from mothur, Mash, snp-dists and skani."""

from typing import NamedTuple

import numpy as np

from linkwood.distances.source import pair_count
from linkwood.io.dataset import Dataset
from linkwood.io.file import Input
from linkwood.io.matrices import similarities
from linkwood.io.options import option
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.wording import counted, shown


class Pairs(NamedTuple):
    """For each row: its two items, as indices into ``labels``; its value; and its line."""

    labels: list[str]
    first: Array
    second: Array
    values: Floats
    lines: Array

    def locate(self, row: int) -> tuple[str, int]:
        first, second = self.labels[self.first[row]], self.labels[self.second[row]]
        return f"{shown(first)} and {shown(second)}", self.lines[row]


def self_pair_score(file: Input, pairs: Pairs) -> float | None:
    """`stated_top` of the self pairs. An item's further hits on itself do not count."""
    rows = np.flatnonzero(pairs.first == pairs.second)
    if file.options.similarity:
        rows = rows[np.argsort(-pairs.values[rows], kind="stable")]
    rows = rows[np.unique(pairs.first[rows], return_index=True)[1]]

    def locate(at: int) -> tuple[str, int]:
        pair, line = pairs.locate(rows[at])
        return f"the pair {pair} is one item, but its value is {pairs.values[rows[at]]:g}", line

    return similarities.stated_top(file, pairs.values[rows], locate)


def pairs_dataset(file: Input, pairs: Pairs, top: float | None) -> Dataset:
    """Overwrites the values. ``top`` is None for distances."""
    labels, first, second, values, _ = pairs
    selves = np.flatnonzero(first == second)
    values[selves] = top or 0
    if not similarities.blank_no_result(values, top):
        similarities.require_defined(file, values, pairs.locate)
    similarities.to_distances(file, values, top, pairs.locate)
    values[selves] = np.nan
    keys = np.minimum(first, second).astype(np.int64) * len(labels) + np.maximum(first, second)
    rows = np.argsort(keys)
    rows = rows[~np.isnan(values)[rows]]
    keys = keys[rows]
    values[: len(rows)] = values[rows]
    keys, values = _each_pair_once(file, pairs, keys, rows, top is not None)
    return sparse_dataset(len(labels), *np.divmod(keys, len(labels)), values, labels)


def _each_pair_once(
    file: Input, pairs: Pairs, keys: Array, rows: Array, are_similarities: bool
) -> tuple[Array, Floats]:
    """Each key with one distance. Keys and values are sorted, and ``rows`` says where each was."""
    file.unused.discard("repeats")
    values, repeats = pairs.values[: len(rows)], keys[1:] == keys[:-1]
    if not repeats.any():
        return keys, values
    starts = np.flatnonzero(np.concatenate([[True], ~repeats]))
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    differ, counts = np.flatnonzero(low != high), np.diff(starts, append=len(keys))
    if how := file.options.repeats:
        file.notes.append(f"took the {how} where a pair is repeated")
        if how == "mean":
            values = values[np.lexsort((values, keys))]  # A sum's bits depend on its order.
            low[differ] = np.add.reduceat(values, starts)[differ] / counts[differ]
        return keys[starts], low
    # Distances may differ by rounding, and the two directions of a similarity by anything.
    apart = differ[similarities.beyond_rounding(low[differ], high[differ])]
    wrong = apart[counts[apart] > 2] if are_similarities else apart
    one_way = apart[pairs.first[rows[starts[apart]]] == pairs.first[rows[starts[apart] + 1]]]
    for at in [*wrong[:1], *one_way[:1]][:1]:
        records = np.sort(rows[starts[at] :][: counts[at]])
        pair, line = pairs.locate(records[-1])
        fault = (
            f"the pair {pair} is also on {file.unit} {pairs.lines[records[0]]}, and its distances "
            f"differ ({low[at]:.10g} and {high[at]:.10g})"
        )
        advice = f"Choose with {option('repeats', 'best')} or {option('repeats', 'mean')}"
        if len(wrong):
            raise file.error(f"{fault}. {advice}{file.or_as_table}", line)
        file.warn(f"{fault}, so their mean is taken. {advice}")
    if len(differ):
        low[differ] = low[differ] / 2 + high[differ] / 2
        file.notes.append("took the mean where two directions differ")
    return keys[starts], low


def sparse_dataset(
    count: int, first: Array, second: Array, values: Floats, labels: list[str] | None
) -> Dataset:
    """From pairs ``first < second``, sorted and each listed once. A zero stays an entry."""
    from scipy.sparse import csr_array

    index = np.int32 if max(count, len(values)) < 2**31 else np.int64
    starts = np.searchsorted(first, np.arange(count + 1)).astype(index)
    matrix = csr_array((values, second.astype(index), starts), shape=(count, count))
    summary = f"{counted(len(values), 'pair')} among {counted(count, 'item')}"
    if absent := pair_count(count) - len(values):
        summary += f"; {counted(absent, 'absent pair')}, farther than any listed"
    return Dataset("pairs", matrix, labels, None, summary)
