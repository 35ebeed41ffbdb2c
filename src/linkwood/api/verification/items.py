"""Distances between texts and between series, for checking."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from linkwood.runtime.arrays import Array, Floats

#: From an item and some others, by their places, to their distances.
Comparison = Callable[[int, slice], Any]


def item_comparison(metric: str, items: Array, weights: Floats, window: Any) -> Comparison:
    if metric == "dtw":
        return lambda row, others: _warped(items[row], items[others], window)
    if metric == "trigram":
        return _of_trigrams(items, weights)
    from linkwood.distances.edits import SCORERS

    # One pair at a time, RapidFuzz takes none of the vector code that built the tree.
    return lambda row, others: [SCORERS[metric](items[row], text) for text in items[others]]


def _of_trigrams(texts: Array, weights: Floats) -> Comparison:
    from scipy.sparse import csr_array

    rows: list[Counter[str]] = []
    holders: Counter[str] = Counter()
    for text, weight in zip(texts, weights.tolist(), strict=True):
        words = [f" {word} " for word in unicodedata.normalize("NFC", text.casefold()).split()]
        rows.append(Counter([w[at : at + 3] for w in words for at in range(len(w) - 2)] or [""]))
        holders.update(dict.fromkeys(rows[-1], weight))
    columns, total = {trigram: at for at, trigram in enumerate(holders)}, 1 + weights.sum()
    values = [
        np.array([n * (1 + math.log(total / (1 + holders[gram]))) for gram, n in row.items()])
        for row in rows
    ]
    units = np.concatenate([row / np.linalg.norm(row) for row in values])
    places = [columns[trigram] for row in rows for trigram in row]
    vectors = csr_array((units, places, np.cumsum([0, *map(len, rows)])))
    return lambda row, others: np.maximum(1 - vectors[others] @ vectors[[row]].toarray()[0], 0)


def _warped(series: Floats, others: Array, window: Any) -> Floats:
    """Fills the tables of all the pairs, one antidiagonal at a time, since its cells are apart."""
    count, lengths = len(series), np.array(list(map(len, others)))
    padded = np.zeros((len(others), lengths.max()))
    for row, other in enumerate(others):
        padded[row, : len(other)] = other
    reach, longer = np.inf if window is None else window, (lengths - count)[:, None]
    # By step of ``series``, counted from 1: the sums on the last antidiagonal, and the one before.
    last, before = np.full((2, len(others), count + 1), np.inf)
    before[:, 0], sums = 0, np.empty(len(others))
    for total in range(count + lengths.max() - 1):
        down = np.arange(max(0, total + 1 - lengths.max()), min(total + 1, count))
        ahead, new = total - 2 * down, np.full_like(last, np.inf)
        within = (ahead <= reach + np.maximum(longer, 0)) & (
            -ahead <= reach + np.maximum(-longer, 0)
        )
        best = np.minimum(np.minimum(last[:, down], last[:, down + 1]), before[:, down])
        gaps = np.where(within, series[down] - padded[:, total - down], np.inf)
        new[:, down + 1] = best + gaps * gaps
        last, before, ends_here = new, last, lengths + count - 2 == total
        sums[ends_here] = new[ends_here, count]
    return np.sqrt(sums)
