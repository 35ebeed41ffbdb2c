"""The state that the three drivers share, and the sweeps that renew its lists."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np

from linkwood.engines.common.job import Merges
from linkwood.engines.common.rounds import GONE, STALE, UNKNOWN
from linkwood.engines.tiled import costs, matrix
from linkwood.engines.tiled.cached_rows import CachedRows
from linkwood.engines.tiled.candidates import Candidates
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.kept_bounds import KeptBounds
from linkwood.engines.tiled.pair_sweep import PairSweep
from linkwood.engines.tiled.plan import EXACT, FLOAT32, INT8, STEP_COST
from linkwood.engines.tiled.saving import prefixed, with_prefix
from linkwood.engines.tiled.shortlists import Shortlists
from linkwood.engines.tiled.sweep import Findings, Sweep
from linkwood.runtime.arrays import Array, Indices
from linkwood.runtime.pool import spans

#: A slot that waits for no sweep. Any other waits for one of some precision.
NOTHING = 0
#: A sweep that renews less than this share of the lists counts as wasteful.
_SMALL_SWEEP = 1 / 16
#: The fewest lists that are worth a thread's waking: to update them, to search them, and to search
#: them where each candidate has many members.
_LIST_TASK, _SEARCH_TASK, _MEMBER_TASK = 256, 128, 4
#: More lists are cut into this many tasks, each at most so many times as long, for Ctrl-C's sake.
_TASKS, _TASK_GROWTH = 16, 16
#: Each call for exact values has its price. So a call asks for at least this many in all, and for
#: this many of each list where they come from a source's blocks.
_LEAST_EVALUATED, _BLOCK_BATCH = 32, 4


@dataclass
class Counters:
    """The counts that steer a run. They stand in for a clock, which would not repeat."""

    #: How many lists the next sweep may renew, and the next round may search.
    sweep_credit: float = 0.0
    search_credit: float = 0.0
    #: Nanoseconds, by the plan's costs, spent on steps too small to be efficient.
    waste: float = 0.0


class TiledSpace:
    """The clusters of a run, what is known of their neighbours, and the ways to learn more."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self.job, self.plan, self.measure = executor.job, executor.plan, executor.measure
        count = self.job.distances.count
        self.lists = Candidates.none(count, self.plan.length)
        self.cached, self.kept = CachedRows(executor), KeptBounds(executor)
        self.counters, self.findings = Counters(), Findings()
        self.ceiling = self.measure.ceiling(self.job.max_height)
        #: The precision that a slot asks for at first, which kept bounds can serve too.
        self._rough = self.measure.cheapest if self.measure.estimates else FLOAT32
        #: By slot: the least precision of the sweep that it is waiting for, or ``NOTHING``.
        self.waiting = np.zeros(count, np.int8)
        #: A driver's own arrays, to be saved with the rest.
        self.extra: dict[str, Array] = {}
        self.want(np.arange(count))
        if executor.saver.restored:
            self._restore(executor.saver.restored)
        executor.saver.state, executor.saver.restored = self._state, {}

    def _state(self) -> dict[str, Array]:
        counts = {"tally": np.array(astuple(self.counters)), "findings": np.array(self.findings)}
        own = {"waiting": self.waiting} | counts | prefixed("extra ", self.extra)
        own |= self.lists._asdict() | self.measure.log._asdict()
        return own | self.cached.state() | self.kept.state()

    def _restore(self, state: dict[str, Array]) -> None:
        self.measure.merge(Merges(*(state[name] for name in Merges._fields)))
        self.lists = Candidates(*(state[name] for name in Candidates._fields))
        self.waiting, self.counters = state["waiting"], Counters(*state["tally"].tolist())
        self.extra = with_prefix("extra ", state)
        self.cached.restore(state)
        self.kept.restore(state)
        self.learn(Findings(*state.get("findings", ())))

    def learn(self, findings: Findings) -> None:
        """Take in a sweep's trials once it has run. Until then a resumed run must repeat them."""
        self.findings = findings
        self.measure.int8_screens = findings.int8 > 0

    def live(self) -> Indices:
        return np.flatnonzero(self.lists.neighbour != GONE)

    def want(self, slots: Indices) -> None:
        """Ask for new lists at the next `renew`."""
        self.waiting[slots] = self._rough

    def _wanted(self) -> tuple[Indices, int]:
        """The waiting slots that need a sweep, as those with a cached row do not; its precision."""
        slots = np.flatnonzero(self.waiting)
        return slots[~self.cached.has_row(slots)], int(self.waiting[slots[0]])

    def plan_reading(self) -> Sweep | None:
        """A sweep for the waiting slots that reads kept bounds, if that is the quicker way."""
        wanted, precision = self._wanted()
        if precision != self._rough:
            return None
        return self.kept.reading(self.lists, wanted, self.lists.neighbour != GONE)

    def plan_sweep(self, labels: Indices | None = None) -> PairSweep:
        """The sweep that computes the waiting slots' distances."""
        (wanted, precision), others = self._wanted(), self.lists.neighbour != GONE
        others[wanted] = False
        rest, precision = np.flatnonzero(others), precision if self.measure.estimates else EXACT
        return PairSweep(self.executor, wanted, rest, precision, self.findings, labels)

    def renew(self, sweep: Sweep) -> None:
        """Give the waiting slots new lists, and search them."""
        slots, count, clock = np.flatnonzero(self.waiting), len(self.waiting), self.measure.done
        if len(sweep.wanted):
            self.lists.install(sweep.run(self.lists.low), sweep.exact, clock)
        if len(cached := slots[self.cached.has_row(slots)]):
            live = self.live()
            row_of = partial(self.cached.whole_row, others=live)
            found = Shortlists.from_rows(cached, self.plan.length, live, row_of)
            self.lists.install(found, True, clock)
            self.counters.waste += STEP_COST * len(cached)
        if sweep.findings is not None:
            self.learn(sweep.findings)
            self.cached.charge(sweep.wanted, sweep.computed)
        if len(slots) < _SMALL_SWEEP * (count - clock):
            self.counters.waste += STEP_COST + sweep.cost
        self.search(slots)
        self.waiting[slots] = NOTHING
        self.waiting[self._undecided(sweep, slots)] = sweep.finer

    def _undecided(self, sweep: Sweep, slots: Indices) -> Indices:
        """The slots that need another sweep, since this one proved no neighbour of theirs."""
        slots = slots[self.lists.neighbour[slots] == UNKNOWN]
        slots = sweep.urgent(slots[self.lists.low[slots] <= self.ceiling], self.lists.bound)
        if (found := sweep.retry(slots, self.cached.evaluate)) is None:
            return slots
        self.lists.install(found, False, self.measure.done)
        self.search(slots)
        return slots[self.lists.neighbour[slots] == UNKNOWN]

    def in_parallel(
        self, function: Callable[[slice], Any], count: int, least: int = _LIST_TASK
    ) -> None:
        """Call a function on slices of ``range(count)``, each of at least this many."""
        step = min(max(count // _TASKS, least), _TASK_GROWTH * least)
        self.executor.map(function, [(slice(*span),) for span in spans(count, step)])

    def search(self, slots: Indices) -> None:
        """Find these slots' neighbours, or run their lists out. The lists must be up to date."""
        measure = self.measure
        if measure.estimates:
            count = len(self.waiting)
            large = measure.by_members and measure.done > count // 2
            least = _MEMBER_TASK if large else _SEARCH_TASK
            self.in_parallel(
                lambda part: measure.search(self.lists, slots[part]), len(slots), least
            )
            slots = slots[self.lists.neighbour[slots] == STALE]
            # The slots that are left need tables of all their members, though the plan expects
            # `Parts` to make those needless. Counting them as waste lets the matrix take over.
            if self.kept.parts is not None:
                pairs = measure.clusters.counts[slots].sum() * count / (count - measure.done)
                self.counters.waste += pairs * self.plan.length * self.plan.pair_cost(INT8)
        batch = max(1 if measure.estimates else _BLOCK_BATCH, _LEAST_EVALUATED // (len(slots) + 1))
        self.lists.search(slots, batch, self.cached.evaluate)

    def merge(self, pairs: Merges) -> None:
        self.cached.merge(pairs)
        self.measure.merge(pairs)
        self.job.pool.report("merging", self.measure.done, len(self.waiting) - 1)

    def fits_matrix(self, clusters: int) -> bool:
        return clusters <= self.plan.matrix_limit

    def finish(self, slots: Indices | None = None) -> Merges:
        """All the merges: those made, and those of these slots from their matrix."""
        made = self.measure.heights(self.measure.log)
        if slots is None or len(slots) < 2:
            return made
        if self.kept.parts is not None and costs.parts_pay(self.job, len(slots)):
            first, second = (slots[side] for side in np.triu_indices(len(slots), 1))
            values = self.cached.evaluate(first, second, np.full(len(first), np.inf))
            values = np.sqrt(values) if self.measure.squared else values
            return Merges.joined([made, matrix.cluster_from(self.executor, slots, values)])
        # The matrix needs their memory, and a resumed run must come straight here without them.
        self.kept.release()
        self.counters.waste = np.inf
        return Merges.joined([made, matrix.finish(self.executor, slots)])
