"""Chooses an engine for a job, says why, and runs it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from linkwood.distances.matrix import Matrix
from linkwood.distances.methods import COMPLETE, SINGLE
from linkwood.distances.source import Distances, pair_count
from linkwood.engines.common.assembly import assemble
from linkwood.engines.common.job import Job, Merges
from linkwood.engines.stored import engine as stored
from linkwood.runtime.arrays import Floats
from linkwood.runtime.doubts import warn
from linkwood.runtime.memory import format_size

#: Up to this many items, ``ties="auto"`` gives SciPy's order of ties.
SCIPY_TIES_LIMIT = 1000
#: Each space leaves its last clusters, up to a few thousand, to the chain or to Prim's algorithm.
#: So up to this many items, ``algorithm="rounds"`` tells the stored space to keep to rounds.
_STORED_ROUNDS_LIMIT = 5000

_NORMALIZE = (
    " To follow cosine, leave out the metric and pass normalize=True (--normalize), which scales "
    "each row to length 1."
)

ALGORITHMS = (
    *("auto", "naive", "stored-data", "rounds", "chain", "heap", "spanning", "slink", "clink"),
    *("stored", "spatial", "tiled", "graph"),
)


@dataclass(frozen=True)
class Plan:
    """How a job would run.

    Attributes
    ----------
    engine : str
        The engine's name.
    reason : str
        Why it was chosen.
    memory : int
        The most bytes that it is expected to hold beyond the input.
    """

    engine: str
    reason: str
    memory: int
    _run: Callable[[Job], Merges] = field(repr=False, compare=False)
    #: Whether the tiled engine runs it. No other uses a checkpoint or Dask workers.
    _tiled: bool = field(default=False, repr=False, compare=False)

    def __str__(self) -> str:
        return f"engine: {self.engine}\nreason: {self.reason}\nmemory: {format_size(self.memory)}"

    def __getstate__(self) -> dict[str, Any]:
        """Only a new plan is ever run, so a pickle need not name an engine's private function."""
        return vars(self) | {"_run": None}


def link(
    job: Job, algorithm: str = "auto", ties: str = "auto", order: Any = None
) -> tuple[Floats, Merges]:
    """The linkage matrix of a job, and the merges that its engine made."""
    source = job.distances
    with job.pool as pool:
        plan = choose(job, algorithm, ties, order)
        source.check(pool)
        source.check_range(job.method)
        if source.count == 1:
            return np.empty((0, 4)), Merges.room_for(0)
        merges = plan._run(job)
        sort = job.method.reducible and job.connectivity is None
        matrix = assemble(merges, source.count, sort=sort, max_height=job.max_height, pool=pool)
        return matrix, merges


def choose(job: Job, algorithm: str, ties: str, order: Any = None) -> Plan:
    """The plan for a job. Refuses one that makes no sense, or does not fit."""
    _check_choices(job, algorithm, ties, order)
    if job.connectivity is not None:
        plan = _module_plan(job, "connectivity", "only neighbours may merge")
    elif is_graph(job.distances):
        plan = _module_plan(job, "graph", "the distances are sparse")
    elif ties == "scipy":
        plan = _like_scipy(job, 'ties="scipy" takes SciPy\'s algorithm, on a stored matrix')
    elif algorithm == "auto":
        plan = _automatic(job)
    else:
        plan = _named(job, algorithm, order)
    if not plan._tiled and (job.client is not None or job.checkpoint is not None):
        plan = replace(plan, reason=f"{plan.reason}; this engine runs locally, with no checkpoint")
        if job.checkpoint is not None:
            plan = replace(plan, _run=partial(_run_without_checkpoint, plan))
    if plan.memory > job.budget:
        work = f"{job.method.name} linkage of {job.distances.count:,} items ({plan.engine} engine)"
        job.require(plan.memory, work, _advice(job, algorithm, ties))
    return plan


def _run_without_checkpoint(plan: Plan, job: Job) -> Merges:
    """Warns before the run, and not after a crash, that nothing will be saved."""
    warn(
        f"this job takes the {plan.engine} engine, which does not use checkpoint= (--checkpoint). "
        "Only the tiled engine saves its work."
    )
    return plan._run(job)


def _engine(name: str) -> Any:
    """Engines load when they are chosen: a small job should not wait for all of them."""
    return import_module(f"linkwood.engines.{name}.engine")


def _duplicates() -> Any:
    return import_module("linkwood.engines.common.duplicates")


def is_graph(source: Distances) -> bool:
    """Whether the distances are sparse. Asking by type would import the graph's module."""
    return hasattr(source, "pairs")


def _check_choices(job: Job, algorithm: str, ties: str, order: Any) -> None:
    method, source = job.method, job.distances
    if algorithm not in ALGORITHMS:
        raise ValueError(f"unknown algorithm {algorithm!r}; choose from {', '.join(ALGORITHMS)}")
    if ties not in ("auto", "scipy"):
        raise ValueError(f"ties must be 'auto' or 'scipy', not {ties!r}")
    if order is not None and algorithm not in ("clink", "slink"):
        raise ValueError("order= (--order) applies only to the algorithms clink and slink")
    if method.geometric and source.metric not in ("euclidean", "precomputed"):
        raise ValueError(
            f"{method.name} linkage is defined by Euclidean distance, not by {source.metric}. Use "
            "the Euclidean metric, or single, complete, average or weighted linkage."
            + (_NORMALIZE if source.metric == "cosine" else "")
        )
    allowed: tuple[str, ...]
    if job.connectivity is not None:
        allowed, cause = ("auto", "heap"), "connectivity"
    elif is_graph(source):
        allowed, cause = ("auto", "graph", "rounds"), "sparse distances"
        if not method.from_members:
            raise ValueError(
                f"{method.name} linkage needs every distance, and these are sparse. "
                "Use single, complete, average or weighted linkage."
            )
    elif ties == "scipy":
        allowed, cause = ("auto", "stored", _scipy_algorithm(job)), 'ties="scipy"'
    else:
        return
    if algorithm not in allowed:
        raise ValueError(f"algorithm {algorithm!r} does not work with {cause}; leave it at 'auto'")
    if ties == "scipy" and cause != 'ties="scipy"':
        raise ValueError(f"SciPy has no order of ties for {cause}; leave ties at 'auto'")


def _advice(job: Job, algorithm: str, ties: str) -> str:
    if job.method.rule is not None:
        return "use one of the seven standard methods, which need no matrix"
    if ties == "scipy" or algorithm != "auto":
        return "leave algorithm and ties at 'auto', which needs no matrix"
    return "cluster a sample"


def _automatic(job: Job) -> Plan:
    count = job.distances.count
    if job.method.rule is not None:
        return _heap(job, "a general rule is exact only if the closest pair always merges first")
    if count <= SCIPY_TIES_LIMIT:
        plan = _like_scipy(job, "the items are few enough for SciPy's order of ties")
        if plan.memory <= job.budget:
            return plan
    plan = _best_space(job)
    stops_early = job.max_height < np.inf and not isinstance(job.distances, Matrix)
    return _threshold(job, plan) if stops_early and plan._tiled else plan


def _threshold(job: Job, sweeps: Plan) -> Plan:
    """From the close pairs alone, where that pays. It may fall back on sweeps, so they must fit."""
    if sweeps.memory > job.budget:
        return sweeps
    filtered = _engine("threshold").prepared(job)
    if isinstance(filtered, str):
        return replace(sweeps, reason=f"{sweeps.reason}; every pair is measured, since {filtered}")

    def run_component(part: Job) -> Merges | None:
        plan = _best_space(part)
        return plan._run(part) if plan.memory <= part.budget else None

    # Other methods may sweep a large component.
    memory = max(filtered.memory, 0 if job.method.monotone_invariant else sweeps.memory)
    return Plan(
        "threshold",
        filtered.reason,
        memory,
        lambda job: filtered.run(run_component, job) or sweeps._run(job),
    )


def _best_space(job: Job) -> Plan:
    """The quickest of the stored, spatial and tiled engines that fits the budget."""
    source = job.distances
    if isinstance(source, Matrix):
        plan = _stored(job, "the distances are given")
        # Prim's algorithm reads columns, which is far too slow on a file that memory cannot cache.
        on_disk = source.mapped and source.triangle.values.nbytes > job.budget
        if plan.memory <= job.budget and not (on_disk and job.method.code == SINGLE):
            return plan
    elif source.metric == "callable":
        plan = _stored(job, "the matrix fits, so the function is called only once for each pair")
        if plan.memory <= job.budget:
            return plan
    elif job.checkpoint is None or job.checkpoint.saved_items() is None:  # Else the run goes on.
        reason = _engine("spatial").advantage(job)
        if reason is not None:
            plan = _spatial(job, reason)
            if plan.memory <= job.budget:
                return plan
    return _tiled(job)


def _named(job: Job, algorithm: str, order: Any) -> Plan:
    method, reason = job.method, f"algorithm={algorithm!r} was asked for"
    if algorithm in ("slink", "clink", "spanning"):
        _require_method(job, algorithm, COMPLETE if algorithm == "clink" else SINGLE)
    if method.rule is not None and algorithm not in ("heap", "naive", "stored"):
        raise ValueError(
            f"algorithm {algorithm!r} cannot run a general Lance-Williams rule: the rule has no "
            "centres, and its result depends on the order of merges. Use 'heap' or 'naive'."
        )
    if algorithm in ("slink", "clink"):
        module = _engine("pointers")
        items = module.checked_order(order, job.distances.count)
        run = partial(module.run, complete=algorithm == "clink", items=items)
        return Plan(algorithm, reason, module.memory_needed(job), run)
    if algorithm in ("naive", "stored-data"):
        return _textbook(job, algorithm, algorithm.replace("-", "_"), reason)
    if algorithm in ("rounds", "chain") and not method.reducible:
        warn(
            f"{method.name} linkage is not reducible, so algorithm={algorithm!r} only approximates "
            "it. Leave algorithm at 'auto' for the exact tree."
        )
    if algorithm == "chain":
        if method.geometric and job.distances.has_coordinates:
            return _textbook(job, "chain", "centre_chain", f"{reason}; from centres (Algorithm C)")
        return Plan(
            "chain", f"{reason}; stored (Algorithm D)", _working_copy_bytes(job), stored.run_chain
        )
    if algorithm == "rounds":
        return _rounds(job, reason)
    if algorithm == "heap":
        return _heap(job, reason)
    if algorithm == "stored":
        return _stored(job, reason)
    if algorithm == "spatial":
        obstacle = _engine("spatial").obstacle(job)
        if obstacle is not None:
            raise ValueError(f"the spatial space cannot run this job: {obstacle}")
        return _spatial(job, reason)
    if algorithm == "graph":
        raise ValueError('the graph space takes a sparse matrix with metric="precomputed"')
    return _tiled(job) if algorithm == "tiled" else _best_space(job)


def _rounds(job: Job, reason: str) -> Plan:
    """Rounds of reciprocal nearest neighbours, which for single linkage are Borůvka's."""
    if not job.method.reducible:
        return _textbook(job, "rounds", "approximate_rounds", reason)
    memory = stored.memory_needed(job, in_rounds=True) + _conversion_bytes(job)
    plan = Plan("stored", reason, memory, partial(stored.run, in_rounds=True))
    if job.distances.count > _STORED_ROUNDS_LIMIT or memory > job.budget:
        plan = _best_space(job)
    return replace(plan, engine="rounds", reason=f"{reason}; in the {plan.engine} space")


def _require_method(job: Job, algorithm: str, code: int) -> None:
    if job.method.code != code:
        name = "single" if code == SINGLE else "complete"
        raise ValueError(
            f"algorithm {algorithm!r} serves only method {name!r}, not {job.method.name!r}; "
            f"pass method={name!r} (--method {name})"
        )


def _conversion_bytes(job: Job) -> int:
    """The memory of the copy that a matrix needs if the kernels cannot read it in place."""
    return job.distances.conversion_bytes if isinstance(job.distances, Matrix) else 0


def _working_copy_bytes(job: Job) -> int:
    """The memory of a run on a working copy of the whole matrix."""
    return max(stored.memory_needed(job), 8 * pair_count(job.distances.count)) + _conversion_bytes(
        job
    )


def _scipy_algorithm(job: Job) -> str:
    return "spanning" if job.method.code == SINGLE else "chain" if job.method.reducible else "heap"


def _like_scipy(job: Job, reason: str) -> Plan:
    memory = stored.memory_needed(job) + _conversion_bytes(job)
    return Plan(_scipy_algorithm(job), reason, memory, stored.run_like_scipy)


def _heap(job: Job, reason: str) -> Plan:
    return Plan("heap", reason, _working_copy_bytes(job), stored.run_heap)


def _stored(job: Job, reason: str) -> Plan:
    return Plan("stored", reason, stored.memory_needed(job) + _conversion_bytes(job), stored.run)


def _spatial(job: Job, reason: str) -> Plan:
    spatial = _engine("spatial")
    run = partial(_duplicates().run_distinct, spatial.run)
    return Plan("spatial", reason, spatial.memory_needed(job), run)


def _tiled(job: Job) -> Plan:
    tiled, duplicates = _engine("tiled"), _duplicates()
    run, least, copy = tiled.run, tiled.memory_needed(job), duplicates.copy_bytes(job)
    reason, memory = tiled.describe(job) if least <= job.budget else ("", least)
    # Collapsing equal rows copies the others, which a mapped file may be too large for.
    collapse = least + 2 * copy <= job.budget
    if job.checkpoint is not None and (saved := job.checkpoint.saved_items()) is not None:
        collapse = saved < job.distances.count  # A resumed run goes on as it began.
    if collapse:
        run = partial(duplicates.run_distinct, run)
        memory = max(min(memory + copy, job.budget), least + copy)
    return Plan("tiled", reason, memory + _conversion_bytes(job), run, _tiled=True)


def _textbook(job: Job, name: str, function: str, reason: str) -> Plan:
    textbook = _engine("textbook")
    return Plan(name, reason, textbook.memory_needed(job, function), getattr(textbook, function))


def _module_plan(job: Job, name: str, reason: str) -> Plan:
    module = _engine(name)
    return Plan(name, reason, module.memory_needed(job), module.run)
