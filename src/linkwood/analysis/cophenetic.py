"""How well the heights of a tree agree with the distances, from blocks and with no matrix."""

from typing import Any

import numpy as np

from linkwood.analysis.order import leaf_order, node_starts
from linkwood.distances.source import BLOCK_VALUES, Distances, rows_per_block
from linkwood.runtime.arrays import Floats
from linkwood.runtime.pool import Pool, spans


def cophenetic_correlation(
    linkage: Floats, source: Distances, weights: Floats, pool: Pool
) -> float:
    """Pearson's r over all pairs, or NaN where either side is constant. Weights count copies."""
    count = len(linkage) + 1
    if np.isinf(linkage[:, 2]).any():
        raise ValueError("the tree has merges at infinity, so it has no cophenetic correlation")
    if count < 2:
        return np.nan
    order, unit = leaf_order(linkage), linkage[:, 2].max() or 1.0
    heights, weights = linkage[:, 2] / unit, weights[order]
    weighted = (weights != 1).any()
    # Each leaf is parted from the one before it by one merge. Any two leaves first share a cluster
    # at the latest of the merges between them.
    before = np.zeros(count, np.int64)
    before[node_starts(linkage)[linkage[:, 1].astype(np.int64)]] = np.arange(count - 1)

    def stripe(start: int, stop: int) -> Floats:
        block = source.block(order[start:stop], order[start + 1 :])
        if np.isinf(block.max()):
            raise ValueError("some distances are infinite, so there is no cophenetic correlation")
        rows = range(start, stop)
        distances = np.concatenate([block[row - start, row - start :] for row in rows]) / unit
        merges = np.concatenate([np.maximum.accumulate(before[row + 1 :]) for row in rows])
        copies = [weights[row] * weights[row + 1 :] for row in rows] if weighted else None
        return _moments(distances, heights.take(merges), copies and np.concatenate(copies))

    step = rows_per_block(source, count, BLOCK_VALUES // 2)  # The heights take as much again.
    parts = pool.map(stripe, spans(count - 1, step), stage="correlating")
    # The copies of one item are pairs too, at distance 0 and height 0.
    among_copies = np.maximum(weights * (weights - 1) / 2, 0).sum()
    totals, x, y, xx, yy, xy = np.array([*parts, [among_copies, 0, 0, 0, 0, 0]]).T
    # Pool the stripes' moments, as in Chan, Golub and LeVeque's parallel variance.
    x, y = x - x[0], y - y[0]
    x, y = x - np.average(x, weights=totals), y - np.average(y, weights=totals)
    xx, yy, xy = (
        (xx + totals * x * x).sum(),
        (yy + totals * y * y).sum(),
        (xy + totals * x * y).sum(),
    )
    return float(np.clip(xy / np.sqrt(xx * yy), -1, 1)) if xx * yy > 0 else np.nan


def _moments(x: Floats, y: Floats, weights: Any) -> Floats:
    """The total weight, the two means, and the three sums of products about them."""
    means = []
    for values in (x, y):
        first = values[0]
        values -= first  # So that equal values leave exactly no spread.
        values -= (mean := np.average(values, weights=weights))
        means.append(first + mean)
    wx, wy, total = (x, y, len(x)) if weights is None else (weights * x, weights * y, weights.sum())
    products = [np.einsum("i,i", a, b) for a, b in ((wx, x), (wy, y), (wx, y))]
    return np.array([total, *means, *products])
