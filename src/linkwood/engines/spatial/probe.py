"""How well a k-d tree would prune on these very vectors, from trial searches in a sample."""

from typing import Any

import numpy as np

from linkwood.engines.spatial import kdtree
from linkwood.engines.spatial.kdtree import (
    LEAF,
    Axes,
    KdTree,
    add_gap,
    box_gap,
    first_leaf,
    norm_of,
)
from linkwood.engines.spatial.metric import embed
from linkwood.runtime.arrays import Floats
from linkwood.runtime.kernels import kernel
from linkwood.runtime.pool import Pool

# The estimate need only be right within a small factor, and should take a few milliseconds. So it
# makes this many searches, in a sample of this many values but no fewer than so many rows.
_SEARCHES = 48
_SAMPLE_VALUES, _FEWEST_ROWS = 1 << 18, 512


def leaves_per_search(source: Any, pool: Pool) -> float:
    """How many leaves a nearest-neighbour search would have to read, on average."""
    count = source.count
    size = min(count, max(_SAMPLE_VALUES // source.width, _FEWEST_ROWS))
    rows = np.random.default_rng(0).choice(count, size, replace=False)
    points, _, axes = embed(source.subset(rows))
    leaves = _trial(points.copy(), axes, pool)
    if size == count:
        return leaves
    # The count grows as a power of n: as n itself where nothing prunes, and not at all in a plane.
    growth = np.log(leaves / _trial(points[: size // 4], axes, pool)) / np.log(4)
    return float(leaves * (count / size) ** np.clip(growth, 0, 1))


def _trial(points: Floats, axes: Axes, pool: Pool) -> float:
    tree, _ = kdtree.build(points, axes, np.zeros(len(points)), pool)
    return _mean_leaves(tree)


@kernel
def _mean_leaves(tree: KdTree) -> float:
    points, total = tree.points, 0
    for search in range(_SEARCHES):
        row, least = search * len(points) // _SEARCHES, np.inf
        for other in range(len(points)):
            key = 0.0
            for axis in range(points.shape[1]):
                key = add_gap(norm_of(tree.axes), key, points[row, axis] - points[other, axis])
            if 0 < key < least:  # Equal rows are merged before the real run.
                least = key
        for leaf in range((len(points) + LEAF - 1) // LEAF):
            total += box_gap(tree, first_leaf(tree) + leaf, row) <= least
    return total / _SEARCHES
