"""The tiled space: exact clustering from blocks of distances, within any memory budget.

``plan`` divides the budget, and ``costs`` chooses between the ways to go on. A ``measure`` (or
one of ``products``) turns ``tiles`` of distances between items into tables between clusters. A
``sweep`` reduces those to ``shortlists``, and an ``executor`` runs its tasks. The drivers
``reducible``, ``closest`` and ``single`` merge from the ``candidates`` of a ``space``, and hand the
last clusters' ``matrix`` to the stored engine.

A cluster's *slot* is the number that indexes its arrays: that of the item at the head of its list
of members. A union keeps the slot of its larger part.
"""

from linkwood.distances.methods import SINGLE
from linkwood.distances.source import pair_count
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.tiled import closest, reducible, single, whitening
from linkwood.engines.tiled.costs import starts_with_matrix, sweep_saving
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.plan import (
    CENTRE_MATRIX,
    CENTRES,
    MEMBERS,
    TiledPlan,
    by_products,
    least_memory,
    make_plan,
    thread_bytes,
)
from linkwood.engines.tiled.products import make_measure
from linkwood.engines.tiled.saving import Checkpointer, checkpointing
from linkwood.engines.tiled.space import TiledSpace


def memory_needed(job: Job) -> int:
    """The least budget: lists for every item, and the smallest tiles."""
    return least_memory(job)


def run(job: Job, plan: TiledPlan | None = None) -> Merges:
    if plan is None and (merges := whitening.run_whitened(run, job)) is not None:
        return merges
    with checkpointing(job, plan or make_plan(job)) as saver:
        return _run(job, saver)


def _run(job: Job, saver: Checkpointer) -> Merges:
    if saver.result is not None:
        return saver.result
    plan, method = saver.plan, job.method
    driver = single if method.code == SINGLE else reducible if method.reducible else closest
    measure = make_measure(job.distances, method, job.weights, plan, job.pool)
    with Executor(job, plan, measure, saver) as executor:
        merges = driver.run(TiledSpace(executor))
    saver.finish(merges)
    return merges


def describe(job: Job) -> tuple[str, int]:
    """How the job would run, and the most bytes that it would hold."""
    plan, count, method = make_plan(job), job.distances.count, job.method
    products = by_products(job.distances, plan.kind)
    blocks = "matrix products" if products else "blocks of distances"
    sweep_cost = 0.0 if products else pair_count(count) * plan.exact_cost
    in_rounds = method.reducible and method.code != SINGLE
    sweeps_pay = in_rounds and sweep_saving(plan, job, count) > sweep_cost
    scans_pay = plan.kind == CENTRES and not method.reducible and count > CENTRE_MATRIX
    at_once = plan.matrix_limit >= count and not sweeps_pay and not scans_pay
    if method.code == SINGLE:
        at_once = starts_with_matrix(plan, job)
    if at_once:
        reason = f"the matrix fits, and filling it by {blocks} is quickest"
    else:
        between = "cluster centres" if plan.kind == CENTRES else "items"
        reason = f"{blocks} between {between} shortlist each cluster's neighbours"
        if plan.matrix_limit > 1 and method.code != SINGLE:
            reason += f"; a matrix of up to {plan.matrix_limit:,} clusters takes over when quicker"
    if job.client is not None:
        cost = pair_count(count) * (plan.exact_cost if at_once else plan.rough_cost)
        if Executor.worth_sending(cost, 8 * pair_count(count) if at_once else 0):
            reason += "; large sweeps go to the Dask workers, and small ones run locally"
        else:
            reason += "; all of it runs locally, which is quicker than Dask"
    unused = max(plan.threads - job.most_threads, 0)
    peak = (
        plan.held if method.code == SINGLE and plan.kind == MEMBERS and not at_once else plan.peak
    )
    peak -= unused * thread_bytes(job.distances, plan.kind, plan.area, plan.double)
    if whitened := whitening.memory_for(job):
        reason = f"the whitened rows are clustered first; should two nearly coincide, {reason}"
    return reason, max(peak, whitened)
