"""The nearest-neighbour graph and its reciprocal pairs: Murtagh (1985), section 3.5."""

from collections.abc import Mapping
from math import isqrt
from typing import Any, NamedTuple

import numpy as np

from linkwood.api.options import checked_options
from linkwood.distances.source import Distances
from linkwood.inputs.sources import prepare
from linkwood.runtime.arrays import Floats, Floats2D, Indices
from linkwood.runtime.kernels import kernel
from linkwood.runtime.pool import spans
from linkwood.tree import pool_for

# A tile of this many rows and columns stays in the second-level cache.
_TILE_ITEMS = 512


class Neighbours(NamedTuple):
    """What `nearest_neighbours` returns."""

    neighbour: Indices
    distance: Floats
    reciprocal: Indices


def nearest_neighbours(
    data: Any,
    metric: Any = None,
    *,
    metric_params: Mapping[str, Any] | None = None,
    skip_missing: bool = False,
    normalize: bool = False,
    standardize: bool = False,
    similarity: bool = False,
    transform: str | None = None,
    pseudocount: float | None = None,
) -> Neighbours:
    """Each item's nearest other item, and the pairs that are nearest to each other.

    It compares every pair once, block by block on all cores, and holds no matrix.

    Parameters
    ----------
    data, metric, metric_params, skip_missing, normalize, standardize, similarity
        As for `cluster`.
    transform, pseudocount
        The same.

    Returns
    -------
    neighbour : array of int
        Of equally near items, the first; so every path ends in a reciprocal pair. It is -1 where
        no other item is at a finite distance.
    distance : array of float
        The distance to that neighbour.
    reciprocal : (pairs, 2) array of int
        The reciprocal nearest neighbours, the lower item first.

    Examples
    --------
    >>> import linkwood as lw
    >>> graph = lw.nearest_neighbours([[0], [1], [3], [7], [9]])
    >>> graph.neighbour.tolist(), graph.reciprocal.tolist()
    ([1, 0, 1, 4, 3], [[0, 1], [3, 4]])
    """
    given = {name: value for name, value in locals().items() if name not in ("data", "metric")}
    options = checked_options("nearest_neighbours", None, metric, given)
    source = prepare(data, metric, **options.preparation)
    neighbour, distance = np.full(source.count, -1), np.full(source.count, np.inf)
    with pool_for(source) as pool:
        source.check(pool)
        strips = spans(source.count, min(_TILE_ITEMS, isqrt(source.task_pairs)))
        for index, rows in enumerate(strips):
            # Each item is compared with the others in order, so the first of equals is kept.
            for answers in pool.map(_nearest_in_tile, strips[index:], source, rows):
                for items, found, least in answers:
                    nearer = least < distance[items]
                    neighbour[items[nearer]], distance[items[nearer]] = found[nearer], least[nearer]
    items = np.arange(source.count)
    first = items[(neighbour > items) & (neighbour[neighbour] == items)]
    return Neighbours(neighbour, distance, np.column_stack([first, neighbour[first]]))


def _nearest_in_tile(
    source: Distances, row_span: tuple[int, int], start: int, stop: int
) -> list[tuple[Indices, Indices, Floats]]:
    """For the tile's rows, and for its columns if they differ: items, neighbours, distances."""
    rows, columns = np.arange(*row_span), np.arange(start, stop)
    block = source.block(rows, columns)
    on_diagonal = start == row_span[0]
    if on_diagonal:
        np.fill_diagonal(block, np.inf)
    best = block.argmin(axis=1)
    answers = [(rows, columns[best], block[rows - rows[0], best])]
    if not on_diagonal:
        best, least = np.zeros(len(columns), np.int64), np.full(len(columns), np.inf)
        _column_minima(block, best, least)
        answers.append((columns, rows[best], least))
    return answers


@kernel
def _column_minima(block: Floats2D, best: Indices, least: Floats) -> None:
    """NumPy's ``argmin`` down the columns would first transpose the block."""
    for row in range(len(block)):
        for column in range(len(least)):
            nearer = block[row, column] < least[column]
            best[column] = row if nearer else best[column]
            least[column] = block[row, column] if nearer else least[column]
