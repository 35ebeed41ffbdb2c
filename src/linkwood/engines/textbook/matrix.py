"""The naive algorithm, on the whole matrix."""

import numpy as np

from linkwood.distances.methods import WARD, Method, updated, ward_factor
from linkwood.distances.source import row_starts
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.stored.heap import apply_rule
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.kernels import kernel
from linkwood.runtime.pool import spans

# The distances that one task scans: a few milliseconds.
_TASK_PAIRS = 1 << 22


def naive(job: Job) -> Merges:
    """Scan the whole matrix for its least entry, merge that pair, and update a row and a column."""
    count, sizes = job.distances.count, job.weights.copy()
    values, starts = job.distances.condensed(job.pool), row_starts(count)
    row_ends = starts + count
    if job.method.code == WARD:
        for row in range(count - 1):
            factors = ward_factor(sizes[row], sizes[row + 1 :])  # type: ignore[arg-type]
            values[starts[row] + row + 1 : row_ends[row]] *= np.sqrt(factors)

    def least(start: int, stop: int) -> tuple[float, int]:
        index = start + int(values[start:stop].argmin())
        return values[index], index

    found: list[tuple[int, int, float]] = []
    for done in range(1, count):
        height, index = min(job.pool.map(least, spans(len(values), _TASK_PAIRS)))
        if height > job.ceiling:
            break
        first = int(row_ends.searchsorted(index, side="right"))
        second = int(index - starts[first])
        _contract(values, starts, sizes, job.method, first, second)
        found.append((first, second, height))
        job.pool.report("merging", done, count - 1)
    return Merges.listed(found)


def _contract(
    values: Floats, starts: Indices, sizes: Floats, method: Method, first: int, second: int
) -> None:
    """The union takes the first's row and column. The second's are erased, to infinity."""
    between, values[starts[first] + second] = values[starts[first] + second], np.inf
    others = np.flatnonzero(sizes)
    others = others[(others != first) & (others != second)]
    kept, gone = (
        starts[np.minimum(others, slot)] + np.maximum(others, slot) for slot in (first, second)
    )
    row, three_sizes = values[kept], (sizes[first], sizes[second], sizes[others])
    if method.rule is None:
        _update(method.code, row, values[gone], between, three_sizes)
    else:
        row = apply_rule(method.rule, row, values[gone], between, three_sizes)
    values[kept], values[gone] = row, np.inf
    sizes[first], sizes[second] = sizes[first] + sizes[second], 0.0


@kernel
def _update(
    method: int, row: Floats, joining: Floats, between: float, sizes: tuple[float, float, Floats]
) -> None:
    first, second, others = sizes
    for index, other in enumerate(others):
        row[index] = updated(method, row[index], joining[index], between, first, second, other)
