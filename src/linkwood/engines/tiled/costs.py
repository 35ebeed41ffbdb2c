"""Estimates that choose between a sweep and a matrix. They come from counts, never from a clock.

Costs are nanoseconds of one slow core, and only their ratios matter. They were set by the
``embeddings`` and ``tiled`` benchmarks.
"""

import math

from linkwood.distances.methods import COMPLETE, SINGLE
from linkwood.distances.source import pair_count
from linkwood.engines.common.job import Job
from linkwood.engines.tiled.plan import CENTRES, EXACT, INT8, MEMBERS, POINTS, STEP_COST, TiledPlan

#: What complete linkage has kept: nothing, long lists or a matrix of bounds, or parts as well.
NO_BOUNDS, BOUNDS, PARTS = range(3)

#: To reduce the distances of members to those of clusters, for each pair.
REDUCING_COST = 1.0
#: Single linkage takes one sweep on most data, and about this many where that has separate groups.
SPANNING_SWEEPS = 3
#: To store one pair of clusters and merge it away.
_STORED_COST = 14.0
#: To keep one cluster's list from one sweep to the next.
_LIST_COST = 6_000.0
#: To read one entry of a long list, and to contract and read one pair of a matrix of bounds.
LONG_LIST_COST, BOUND_READ_COST = 8.0, 1.5
#: To search a tile of bounds for the pairs that need computing exactly, for each pair.
_SCREENING_COST = 2.0
#: To compute the farthest pair of two clusters after that, beside so many float64 products.
_FARTHEST_COST, _FARTHEST_PRODUCTS = 300.0, 40
#: The merges that a sweep allows remove about this share of the pairs of clusters.
_REMOVED_PAIRS = 0.6
#: On the way each cluster is evaluated against so many others, counted in products of a tile: of
#: float64 for a mean, and of the cheapest precision for a farthest pair.
_MEAN_EVALUATIONS, _FARTHEST_EVALUATIONS = 140, 40
#: A matrix of bounds takes the place of about this many sweeps, and leads to rounds that cost about
#: so many steps.
_LATER_SWEEPS, _LATER_STEPS = 4, 1000
#: Each sweep halves the way to clusters of this many members, where screening begins to pay.
_SWEEPS_SCALE = 6
#: With parts, lists are quicker than a matrix down to this many clusters.
_LAST_BY_LISTS = 64
#: With parts, one exact value costs as much as screening this many pairs of members by tiles.
_PARTS_VALUE_PAIRS = 160**2
#: An item's long list holds one item in so many: for a farthest pair, and for a mean, which has no
#: matrix of bounds to go on with. Keeping more would slow the first sweep by more than it saves.
_FARTHEST_LIST_STEP, _MEAN_LIST_STEP = 200.0, 150.0
#: Where a pair costs fewer nanoseconds than this, a sweep is worth less, and the lists are shorter.
_FULL_LIST_COST = 2.0
#: A shorter one would not replace a sweep, and a longer one gains little.
SHORTEST_LONG_LIST, _LONGEST_LIST = 128, 512


def matrix_cost(plan: TiledPlan, job: Job, clusters: int) -> float:
    """To fill the matrix of these clusters in float64, and finish from it."""
    members = clusters if plan.kind == CENTRES else job.distances.count
    return pair_count(members) * plan.exact_cost + pair_count(clusters) * _STORED_COST


def starts_with_matrix(plan: TiledPlan, job: Job) -> bool:
    """Whether single linkage should fill the matrix of all items, in place of a few sweeps."""
    count = job.distances.count
    sweeps = SPANNING_SWEEPS * (pair_count(count) * plan.exact_cost + count * _LIST_COST)
    fits = plan.kind == MEMBERS and count <= plan.matrix_limit
    return fits and matrix_cost(plan, job, count) < sweeps


def sweep_saving(plan: TiledPlan, job: Job, clusters: int, kept: int = NO_BOUNDS) -> float:
    """By how much a sweep, and the merges that it allows, would cheapen the matrix.

    ``kept`` says what complete linkage has kept of earlier sweeps.
    """
    count, pairs = job.distances.count, pair_count(clusters)
    evaluated = count * count / clusters
    if kept == PARTS:
        return pair_count(count) * plan.pair_cost(INT8) / 2 if clusters > _LAST_BY_LISTS else 0.0
    saving = _REMOVED_PAIRS * pairs * _STORED_COST
    if plan.kind == CENTRES:
        saving += _REMOVED_PAIRS * pairs * plan.exact_cost
    elif plan.kind == POINTS and job.method.code == COMPLETE:
        # Most of this saving comes at the end. Without kept bounds, several sweeps must share it.
        sweeps = 1 if kept == BOUNDS else 1 + math.log2(max(_SWEEPS_SCALE * clusters / count, 1))
        saving += _REMOVED_PAIRS * _cost_of_clusters(plan, count, clusters) / sweeps
        saving -= _FARTHEST_EVALUATIONS * evaluated * plan.pair_cost(INT8)
    elif plan.kind == POINTS:
        saving -= _MEAN_EVALUATIONS * evaluated * plan.exact_cost
    return saving - _LIST_COST * clusters


def _cost_of_clusters(plan: TiledPlan, count: int, clusters: int) -> float:
    """To fill complete linkage's matrix, beyond the screening that very few clusters take."""
    pairs, member_pairs = pair_count(clusters), pair_count(count)
    screened = pairs * (_FARTHEST_COST + _FARTHEST_PRODUCTS * plan.exact_cost)
    unscreened = member_pairs * max(plan.exact_cost - plan.pair_cost(INT8) - _SCREENING_COST, 0)
    return min(screened, unscreened)


def long_list_length(plan: TiledPlan, job: Job) -> int:
    """How many neighbours the first sweep should keep of each item, or 0 for only a shortlist."""
    count, code = job.distances.count, job.method.code
    step = _FARTHEST_LIST_STEP if code == COMPLETE else _MEAN_LIST_STEP
    step *= max(_FULL_LIST_COST / plan.pair_cost(INT8), 1)
    length = min(int(count // step), _LONGEST_LIST, plan.matrix_bytes // (4 * count))
    applies = plan.kind != CENTRES and job.method.from_members and code != SINGLE
    return length if applies and length >= SHORTEST_LONG_LIST else 0


def bounds_beat_sweeps(
    plan: TiledPlan, job: Job, clusters: int, precision: int, sweep_cost: float
) -> bool:
    """Whether a matrix of bounds fits, and is quicker than this sweep and those to follow."""
    cost = pair_count(job.distances.count) * plan.pair_cost(precision)
    fits = job.method.code == COMPLETE and 2 * pair_count(clusters) <= plan.matrix_bytes
    return fits and cost <= _LATER_SWEEPS * sweep_cost


def bounds_beat_matrix(plan: TiledPlan, job: Job, clusters: int, precision: int) -> bool:
    """Whether a matrix of bounds, with the rounds that it leads to, beats the exact matrix."""
    count, pairs = job.distances.count, pair_count(clusters)
    cost = pair_count(count) * plan.pair_cost(precision) + _LATER_STEPS * STEP_COST
    cost += _LATER_SWEEPS * (pairs * BOUND_READ_COST + clusters * _LIST_COST)
    spared = _cost_of_clusters(plan, count, clusters) + pairs * _STORED_COST
    if precision != EXACT:  # `Parts` then take the place of the last pass over all pairs.
        spared += pair_count(count) * (plan.pair_cost(precision) + _SCREENING_COST)
    return clusters > plan.matrix_limit or cost < spared


def parts_pay(job: Job, clusters: int) -> bool:
    """Whether the last matrix is quicker to fill from parts, a pair at a time, than by tiles."""
    return clusters <= _LAST_BY_LISTS or clusters**2 * _PARTS_VALUE_PAIRS <= job.distances.count**2
