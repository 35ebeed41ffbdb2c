"""Measures a filter's candidates, and keeps the close pairs within a limit on their number."""

import threading

import numpy as np

from linkwood.distances.filters.base import Candidates, PairFilter
from linkwood.distances.graph import Pairs
from linkwood.engines.common.job import Job
from linkwood.engines.graph.spanning import spanning_forest
from linkwood.runtime.pool import Pool, check_wanted

#: The nanoseconds that a candidate adds to its measuring, if it is kept, sorted and merged.
_KEPT_COST = 100
#: The sample is one task in so many, up to a limit.
_TASKS_PER_SAMPLE, _MOST_SAMPLES = 32, 64


def _cost_of(batch: Candidates, chosen: PairFilter) -> int:
    """A whole number, so that a sum of them is the same in any order."""
    return int(batch.cost + len(batch.first) * (chosen.candidate_cost + _KEPT_COST))


def sampled(chosen: PairFilter, most_cost: float) -> tuple[float, float] | None:
    """Estimates of the whole search's cost and candidates. None if it would cost too much.

    Tasks differ in cost along their order, so the sample has one from each of equal runs.
    """
    size = min(-(-chosen.tasks // _TASKS_PER_SAMPLE), _MOST_SAMPLES)
    scale, cost, count = chosen.tasks / max(size, 1), 0.0, 0.0
    for task in (np.arange(size) + np.random.default_rng(0).random(size)) * scale:
        for batch in chosen.search(int(task)):
            count += scale * len(batch.first)
            cost += scale * _cost_of(batch, chosen)
            if cost > most_cost:
                return None
    return cost, count


class ClosePairs:
    """The pairs within reach, or their minimum spanning forest if they are more than ``capacity``.

    Neither depends on the order in which threads add them, since ties go to the lower items.
    """

    def __init__(self, job: Job, reach: float, capacity: int) -> None:
        #: Whether it holds every pair.
        self.whole = True
        self._job, self._reach, self._capacity = job, reach, capacity
        self._parts, self._held, self._cost = [Pairs.room_for(0)], 0, 0.0
        self._lock = threading.Lock()

    def collect(self, chosen: PairFilter, most_cost: float) -> bool:
        """Run every task. Returns False, early, if they cost more than the sample foretold."""
        tasks = [(task,) for task in range(chosen.tasks)]
        self._job.pool.map(self._run, tasks, chosen, most_cost, stage="close pairs")
        return self._cost <= most_cost

    def _run(self, chosen: PairFilter, most_cost: float, task: int) -> None:
        for batch in chosen.search(task) if self._cost <= most_cost else ():
            check_wanted()
            # A distance's last bit may depend on which item comes first.
            first = np.minimum(batch.first, batch.second)
            second = np.maximum(batch.first, batch.second)
            values = self._job.distances.paired(first, second) if len(first) else np.empty(0)
            near = Pairs(first.astype(np.int32), second.astype(np.int32), values)
            with self._lock:
                self._cost += _cost_of(batch, chosen)
                self._add(near.select(values <= self._reach))
            if self._cost > most_cost:
                return

    def _add(self, pairs: Pairs) -> None:
        if len(pairs.values):
            self._parts.append(pairs)
            self._held += len(pairs.values)
        if self._held > self._capacity:
            forest = spanning_forest(self._job.distances.count, self.taken(), self._reach, Pool())
            first, second = forest.first.astype(np.int32), forest.second.astype(np.int32)
            self._parts.append(Pairs(first, second, forest.height))
            self._held, self.whole = len(first), False

    def taken(self) -> Pairs:
        """Hands over the pairs, in sorted order."""
        pairs = Pairs(*map(np.concatenate, zip(*self._parts, strict=True)))
        self._parts, self._held = [Pairs.room_for(0)], 0
        return pairs.select(np.argsort(pairs.first.astype(np.int64) << 32 | pairs.second))
