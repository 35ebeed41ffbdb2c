"""Linkage of distances that may be negative, such as negated similarities, for the drop-ins.

Single, complete, average and weighted linkage do not depend on where zero lies. Shifting the
distances would round them, though, so the nearest-neighbour chain takes them as they are.
"""

from typing import Any

import numpy as np

from linkwood.distances.matrix import Matrix
from linkwood.distances.methods import SINGLE, Method
from linkwood.distances.source import HUGE, UndefinedDistanceError, pair_count
from linkwood.engines.common.assembly import assemble
from linkwood.engines.common.job import Job
from linkwood.engines.planner import SCIPY_TIES_LIMIT
from linkwood.engines.stored import chain, prim
from linkwood.inputs.values import checked_weights
from linkwood.runtime.arrays import Array, Floats
from linkwood.runtime.memory import default_budget, format_size
from linkwood.runtime.pool import Pool, usable_cores


def signed_distances(data: Array, metric: Any) -> Floats:
    """New condensed distances: of a condensed vector, a square's upper half, or observations."""
    from scipy.spatial.distance import pdist, squareform

    needed = 8 * (len(data) if data.ndim == 1 else pair_count(len(data)))
    if needed > (budget := default_budget()):
        raise MemoryError(
            f"negative distances need a copy of the whole matrix, {format_size(needed)}, but only "
            f"{format_size(budget)} can be spared. Shift them so that the least is 0."
        )
    if data.ndim == 1:
        values = np.array(data, np.float64)
    elif metric == "precomputed":
        values = np.asarray(squareform(data, checks=False), np.float64)
    else:
        values = pdist(np.asarray(data, np.float64), metric)
    if np.isnan(values.min()):
        raise UndefinedDistanceError("some of the distances are NaN")
    return values


def signed_linkage(values: Floats, method: Method, ties: str, weights: Any = None) -> Floats:
    """The linkage matrix of `signed_distances`, which it overwrites."""
    if method.averaging and values.min() < -HUGE and values.max() > HUGE:
        raise UndefinedDistanceError(
            f"there are distances beyond both {-HUGE:g} and {HUGE:g}, so {method.name} linkage "
            "cannot take their mean"
        )
    matrix = Matrix(values)
    with Pool(usable_cores()) as pool:
        job = Job(matrix, method, checked_weights(weights, matrix.count), default_budget(), pool)
        if method.code == SINGLE and (matrix.count <= SCIPY_TIES_LIMIT or ties == "scipy"):
            # SciPy's order of ties comes from Prim's algorithm, which takes no negative values.
            heights, ranks = _ranked(values)
            merges = prim.run(job, Matrix(ranks).triangle)
        else:
            merges = chain.run(job, values)
            heights, ranks = _ranked(merges.height)
            merges = merges._replace(height=ranks)
    # The assembly takes no negative heights either, so it too is given their ranks.
    linkage = assemble(merges if job.weighted else merges.sorted(), matrix.count, sort=True)
    finite = linkage[:, 2] < np.inf
    linkage[finite, 2] = heights[linkage[finite, 2].astype(np.int64)]
    return linkage


def _ranked(values: Floats) -> tuple[Floats, Floats]:
    """The distinct values in order, and each value's place among them. Infinity stays as it is."""
    distinct, places = np.unique(values, return_inverse=True)
    return distinct, np.where(values < np.inf, places, np.inf)
