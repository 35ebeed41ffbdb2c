"""The lower bounds that complete, average and weighted linkage keep from one sweep for the next.

The first sweep leaves `LongLists`. When those are used up, complete linkage fills a `BoundMatrix`.
Once its clusters are large, a copy of that gives the `Parts` that lead to their farthest pairs.
All of it lives in the memory that is planned for the last matrix.
"""

import numpy as np

from linkwood.distances.source import TINY, pair_count
from linkwood.engines.tiled import costs
from linkwood.engines.tiled.bound_matrix import BoundMatrix, MatrixSweep
from linkwood.engines.tiled.candidates import Candidates
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.extremes import Parts
from linkwood.engines.tiled.long_lists import MOST_ITEMS, LongLists, LongListSweep
from linkwood.engines.tiled.pair_sweep import PairSweep
from linkwood.engines.tiled.plan import EXACT
from linkwood.engines.tiled.saving import prefixed, with_prefix
from linkwood.engines.tiled.sweep import Sweep
from linkwood.runtime.arrays import Array, Flags, Indices

#: The long lists are dropped when they can renew less than this share of the lists that ran out.
_FEWEST_RENEWABLE = 1 / 8
#: Parts have this many members on average. Smaller ones take longer to search, and larger ones to
#: look into.
PART_MEMBERS = 10
#: For each pair of parts: its code, and as much again for the last matrix, which is far smaller.
_BYTES_PER_PARTS_PAIR = 4


class KeptBounds:
    def __init__(self, executor: Executor) -> None:
        self.executor, self.plan, self.measure = executor, executor.plan, executor.measure
        self.long_lists: LongLists | None = None
        self.matrix: BoundMatrix | None = None

    @property
    def parts(self) -> Parts | None:
        """The measure holds them, since it finds farthest pairs by them."""
        return self.measure.parts

    @property
    def kind(self) -> int:
        if self.parts is not None:
            return costs.PARTS
        return costs.NO_BOUNDS if self.long_lists is None and self.matrix is None else costs.BOUNDS

    def state(self) -> dict[str, Array]:
        kept = {"long ": self.long_lists, "bounds ": self.matrix, "parts ": self.parts}
        state: dict[str, Array] = {}
        for prefix, arrays in kept.items():
            state |= {} if arrays is None else prefixed(prefix, arrays._asdict())
        return state

    def restore(self, state: dict[str, Array]) -> None:
        """Under a smaller budget, what no longer fits is left out."""
        long_lists, matrix, parts = (with_prefix(p, state) for p in ("long ", "bounds ", "parts "))
        if long_lists and long_lists["entries"].nbytes <= self.plan.matrix_bytes:
            self.long_lists = LongLists(**long_lists)
        if matrix and matrix["codes"].nbytes <= self.plan.matrix_bytes:
            numbers = float(matrix["unit"]), int(matrix["precision"])
            self.matrix = BoundMatrix(matrix["slots"], matrix["starts"], matrix["codes"], *numbers)
            self.measure.parts = Parts(**parts) if parts else None

    def release(self) -> None:
        self.long_lists = self.matrix = None
        self.measure.parts = None

    def reading(self, lists: Candidates, wanted: Indices, live: Flags) -> Sweep | None:
        """A sweep that reads what is kept, if that can renew these lists and is the quicker way."""
        if self.long_lists is not None or self.matrix is not None:
            self.executor.saver.save_if_due("reading", {})
        if self.long_lists is not None:
            renewable = self.long_lists.renewable(self.measure, wanted, lists.bound)
            if len(renewable) >= _FEWEST_RENEWABLE * len(wanted):
                return LongListSweep(self.executor, self.long_lists, renewable, live)
            self.long_lists = None
        if self.matrix is None:
            return None
        pairs = self.measure.clusters.counts[wanted].sum() * len(live)
        pair_cost = self.plan.pair_cost(self.measure.cheapest) + costs.REDUCING_COST
        if MatrixSweep.cost_of(self.matrix) < pairs * pair_cost:
            self._contract(self.matrix, live)
            return MatrixSweep(self.executor, self.matrix, wanted)
        return None

    def _contract(self, matrix: BoundMatrix, live: Flags) -> None:
        self.matrix = matrix = matrix.contracted(self.executor, live)
        clusters = len(matrix.slots)
        if self.parts is not None or matrix.precision == EXACT or clusters < 2:
            return
        needed = matrix.codes.nbytes + _BYTES_PER_PARTS_PAIR * pair_count(clusters)
        if PART_MEMBERS * clusters <= len(live) and needed <= self.plan.matrix_bytes:
            self.measure.parts = matrix.parts(self.measure)

    def fill_long_lists(self, sweep: PairSweep) -> bool:
        """Run a first sweep so that it leaves long lists, if that pays. Returns whether it did."""
        length = costs.long_list_length(self.plan, self.executor.job)
        usable = sweep.cells is None and len(sweep.wanted) <= MOST_ITEMS
        if length and usable and not sweep.findings.long_lists:
            self.long_lists = LongLists.swept(sweep, length)
            sweep.findings = sweep.findings._replace(long_lists=1.0)
        return self.long_lists is not None

    def fill_matrix(self, sweep: PairSweep, lists: Candidates, live: Indices) -> bool:
        """Fill a matrix of bounds in place of this sweep. Returns whether the values allow one."""
        typical = float(np.median(lists.low[live]))
        if TINY * TINY < typical < np.inf:
            self.matrix = BoundMatrix.filled(self.executor, live, sweep.precision, typical)
        return self.matrix is not None
