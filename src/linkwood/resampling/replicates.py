"""Clusters many replicates, on all threads and within one budget."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from linkwood.analysis.checks import checked_count
from linkwood.distances.methods import Method, find_method
from linkwood.distances.source import Distances
from linkwood.engines import planner
from linkwood.engines.common.job import Job
from linkwood.engines.stored import engine as stored
from linkwood.engines.stored import small
from linkwood.io.saved.tree import Origin
from linkwood.runtime.arrays import Floats
from linkwood.runtime.memory import default_budget, parse_size, require
from linkwood.runtime.pool import Pool, check_wanted, usable_cores
from linkwood.runtime.progress import reporter

#: Room for the fixed parts of any small job.
_LEAST_BYTES = 1 << 20


@contextmanager
def resources(memory: Any, workers: Any, progress: Any) -> Iterator[tuple[Pool, int | None]]:
    """The threads and the budget that these arguments ask for."""
    budget = None if memory is None else parse_size(memory)
    threads = usable_cores() if workers in (None, -1) else checked_count(workers, "workers")
    with reporter(progress) as report, Pool(threads, report) as pool:
        yield pool, budget


@dataclass
class Replicates:
    """A replicate's draws follow from the seed and its own number, never from its thread."""

    count: int
    seed: int
    method: Method
    algorithm: str
    pool: Pool
    #: The bytes for all replicates that run at once.
    budget: int

    @classmethod
    def of(
        cls,
        origin: Origin,
        method: Any,
        count: Any,
        seed: Any,
        pool: Pool,
        budget: int | None,
        flag: str,
    ) -> "Replicates":
        """``flag`` is what the command calls their number."""
        if seed is None or isinstance(seed, np.random.Generator):
            seed = np.random.default_rng(seed).integers(1 << 62)
        count, seed = checked_count(count, "replicates", flag=flag), checked_count(seed, "seed", 0)
        if origin.constrained:
            raise ValueError(
                "this tree was built with connectivity= (--connectivity), which a replicate cannot "
                "follow. Cluster again without it."
            )
        if method is None and origin.method in (None, "lance-williams"):
            raise ValueError(
                "this tree does not record its linkage method, which each replicate must use. In "
                "Python pass it as method=, or else cluster the data again."
            )
        is_clink = (method := method or origin.method) == "clink"
        chosen, algorithm = (
            find_method("complete" if is_clink else method),
            "clink" if is_clink else "auto",
        )
        return cls(count, seed, chosen, algorithm, pool, budget or default_budget())

    def random(self, number: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, number])

    def run(
        self,
        replicate: Callable[[int, "Linker"], Any],
        collect: Callable[[int, Any], None],
        model: Distances,
        copied: int,
    ) -> None:
        """Pass each replicate's result to ``collect``, one at a time and in any order.

        No replicate is larger than ``model``, and each holds ``copied`` bytes beside its engine's.
        """
        lock, pool = threading.Lock(), self.pool
        alone = Job(model, self.method, np.ones(model.count), self.budget, Pool())
        each = 2 * stored.memory_needed(alone) + 8 * model.count**2 + _LEAST_BYTES
        # Small jobs gain nothing from threads of their own, and their plan needs no more room.
        is_small = model.count <= planner.SCIPY_TIES_LIMIT and not planner.is_graph(model)
        if at_once := is_small and min(pool.threads, self.budget // (each + copied)):
            outer, inner = Pool(at_once, pool.progress), 1
        else:
            require(2 * copied, self.budget, "resampling the data")
            outer, inner, each = Pool(1, pool.progress), pool.threads, self.budget - copied
        linker = Linker(self.method, self.algorithm, each, inner)

        def perform(number: int) -> None:
            result = replicate(number, linker)
            with lock:
                collect(number, result)

        with model.safe_pool(outer) as threads:
            threads.map(perform, [(number,) for number in range(self.count)], stage="replicates")


@dataclass
class Linker:
    """Clusters one replicate."""

    method: Method
    algorithm: str
    budget: int
    threads: int

    def linkage(self, source: Distances, weights: Floats, max_height: float = np.inf) -> Floats:
        check_wanted()
        is_plain = self.algorithm == "auto" and self.method.rule is None and (weights == 1).all()
        is_plain &= source.metric == "precomputed" and not planner.is_graph(source)
        if is_plain and 1 < source.count <= small.MOST_ITEMS and 8 * source.count**2 <= self.budget:
            linkage = small.linkage(source.condensed(Pool()), source.count, self.method)
            if linkage is not None:
                return linkage
        job = Job(source, self.method, weights, self.budget, Pool(self.threads), max_height)
        return planner.link(job, self.algorithm)[0]
