"""Runs a Mahalanobis or standardised job as a Euclidean one, which has matrix products.

Whitening rounds the rows, which matters only to very close pairs. The lowest merge joins the
closest pair, so the result shows whether there were any. If so, the job runs again from blocks.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.distances.source import HUGE, TINY
from linkwood.distances.vectors import Vectors
from linkwood.distances.whitened import Whitened
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.tiled.plan import MEMBERS, make_plan

#: For each value: the whitened row's, and more than its products need.
_ROW_BYTES, _PRODUCT_BYTES = 8, 16


def memory_for(job: Job) -> int:
    """The most that `run_whitened` holds, or 0 if it does not apply."""
    source: Any = job.distances
    formula = getattr(source, "formula", None)
    if not isinstance(formula, Whitened) or not formula.root or source.sparse:
        return 0
    if job.checkpoint is not None or not job.method.from_members:
        return 0
    values = source.count * source.width
    memory = make_plan(job).peak + (_ROW_BYTES + _PRODUCT_BYTES) * values
    return min(memory, job.budget) if 2 * _ROW_BYTES * values < job.budget else 0


def run_whitened(run: Callable[[Job], Merges], job: Job) -> Merges | None:
    """None if it does not apply, or if rounding may have changed the tree."""
    if not (memory := memory_for(job)):
        return None
    source: Any = job.distances
    rows, least = source.formula.whitened_rows()
    if not (TINY < least < job.max_height and max(rows.max(), -rows.min()) < HUGE):
        return None
    euclidean = replace(job, distances=Vectors(rows, "euclidean"), budget=memory - rows.nbytes)
    if make_plan(euclidean).kind == MEMBERS:
        return None
    merges = run(euclidean)
    return merges if merges.height.min(initial=np.inf) > least else None
