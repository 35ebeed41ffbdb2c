"""Finds the shortlists of some clusters among all, as independent tasks.

Either every pair is computed once and offered to both sides; or, where the data falls into separate
clouds, each cell searches the nearest cells only until the rest are provably too far.
"""

import math
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from linkwood.engines.tiled.candidates import TIED
from linkwood.engines.tiled.cells import PivotCells, cell_count, divide_into_cells
from linkwood.engines.tiled.costs import REDUCING_COST, long_list_length
from linkwood.engines.tiled.executor import Executor
from linkwood.engines.tiled.plan import EXACT, FLOAT32, INT8
from linkwood.engines.tiled.products import PointMeasure
from linkwood.engines.tiled.shortlists import Entries, Shortlists, absorb
from linkwood.engines.tiled.sweep import Findings, Sweep
from linkwood.engines.tiled.sweep_tasks import (
    Band,
    SweepSettings,
    compare_bands,
    decisive_share,
    sampled_cutoffs,
    search_nearby_cells,
    visited_members,
)
from linkwood.engines.tiled.work import Work
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.pool import spans

#: A trial of cells searches from this many places, with at most so many clusters at each.
_TRIAL_CELLS, _TRIAL_CELL_CLUSTERS = 12, 16
#: Cells are tried if the sweep costs this many times their overhead, and are taken if they promise
#: to cost less than this share of it. Both allow for the error of the estimates.
_CELL_MARGIN, _CELL_SHARE = 1.5, 0.8
#: A first sweep that leaves long lists, as one by cells cannot, is worth this many others.
_LONG_LIST_SWEEPS = 2.5
#: The most clusters in one task of a sweep by cells.
_CELL_TASK = 512
#: A trial of int8 lists this many clusters, in sweeps of at least so many times as many.
_INT8_TRIAL, _INT8_TRIAL_RATIO = 32, 32
#: Unless this share of its lists is decisive, int8 would leave too many to a second sweep.
_DECISIVE_SHARE = 0.75
#: A shortlist's first cutoff is the third nearest of one cluster in 32, so about 96 are below it.
#: One list in a hundred then holds fewer than 16.
_SAMPLE_RANK, _SAMPLE_STEP = 3, 32
#: A higher rank than this would cost more offers than its accuracy is worth.
_MOST_RANK = 10
#: With fewer clusters a sample would save little; and a larger sample would cost more than it
#: saves.
_FEWEST_SAMPLED, _MOST_SAMPLED = 2048, 4096
#: Where a pair costs more nanoseconds than this, the offers that a sample spares do not count.
_DEAREST_SAMPLED = 50
#: Enough to pass the margin of `offers`, and little enough to count as tied.
_BELOW_TIES = 1 - 1e-13
#: The clusters of one task of sampling.
_SAMPLE_TASK = 1024
#: Wide bands make fewer offers, and more of them share the work out evenly.
_FEWEST_BANDS, _MOST_BANDS = 12, 512
#: A task with few wanted clusters takes up to this many bands of the others.
_MOST_STRETCH = 4


def scattered(slots: Indices) -> Indices:
    """In an order that follows no period of the data: by steps of the golden ratio."""
    return slots[np.argsort(np.arange(len(slots), dtype=np.uint32) * np.uint32(0x9E3779B1))]


def collector(store: Callable[[int, Entries], None]) -> Callable[..., None]:
    """A work's ``collect``, which gives ``store`` each band's start and entries, one at a time."""
    locks: dict[int, threading.Lock] = {}

    def collect(task: tuple, results: Iterator[tuple[int, Entries]]) -> None:
        for start, entries in list(results):
            with locks.setdefault(start, threading.Lock()):
                store(start, entries)

    return collect


class _CellPlan(NamedTuple):
    settings: SweepSettings
    #: The wanted clusters in the order of their cells.
    wanted: Indices
    cost: float
    #: For each task: its cell, and its span of the wanted clusters.
    bands: list[tuple[int, int, int]]


class PairSweep(Sweep):
    findings: Findings

    def __init__(
        self,
        executor: Executor,
        wanted: Indices,
        others: Indices,
        precision: int,
        findings: Findings,
        labels: Indices | None = None,
    ) -> None:
        self.executor, self.wanted, self.others, self.findings = executor, wanted, others, findings
        plan, live = executor.plan, np.concatenate([wanted, others])
        #: The members of the wanted clusters.
        self.members = self._members(wanted)
        all_members = self.members + self._members(others)
        self.settings = SweepSettings(precision, plan.list_length(precision), labels)
        self._bands: list[tuple[int, int, int]] = []
        self._by_cells: _CellPlan | None = None
        pairs = self.members * (all_members - self.members / 2)
        reducing = REDUCING_COST if all_members > len(live) else 0.0
        self.cost = pairs * (plan.pair_cost(precision) + reducing)
        # Cells go first: where they win, the rows need never be rounded to int8.
        if not self._take_cells(live, all_members) and not self._is_decisive(live):
            self.settings = self._in_float32()
            self.cost = pairs * (plan.pair_cost(FLOAT32) + reducing)
            self._take_cells(live, all_members)
        self.exact, self.finer = self.precision == EXACT, executor.measure.finer(self.precision)
        self.computed = self.cost / plan.exact_cost / max(self.members, 1)

    @property
    def precision(self) -> int:
        return self.settings.precision

    @property
    def cells(self) -> PivotCells | None:
        return self.settings.cells

    def _in_float32(self) -> SweepSettings:
        length = self.executor.plan.list_length(FLOAT32)
        return self.settings._replace(precision=FLOAT32, length=length)

    def _members(self, slots: Indices) -> int:
        measure = self.executor.measure
        return int(measure.clusters.counts[slots].sum()) if measure.by_members else len(slots)

    def _is_decisive(self, live: Indices) -> bool:
        """Int8 is tried on a few clusters. The last trial counts if this sweep is too small."""
        if self.precision != INT8:
            return True
        measure = self.executor.measure
        few, verdict = (
            self.wanted[:: len(self.wanted) // _INT8_TRIAL + 1].copy(),
            self.findings.int8,
        )
        if 0 < _INT8_TRIAL_RATIO * self._members(few) <= self.members:
            measure.prepare(INT8, self.executor.map)
            decisive = decisive_share(measure, self.settings, few, live) >= _DECISIVE_SHARE
            verdict = 1.0 if decisive else -1.0
        self.findings = self.findings._replace(int8=verdict or 1.0)
        return verdict >= 0

    def _take_cells(self, live: Indices, members: int) -> bool:
        """Sweep by cells if a trial on a few clusters shows that it is cheaper."""
        measure, plan = self.executor.measure, self.executor.plan
        first = len(self.wanted) == measure.source.count and not self.findings.long_lists
        keeps = first and long_list_length(plan, self.executor.job)
        cost = self.cost / _LONG_LIST_SWEEPS if keeps else self.cost
        if self._by_cells is None and isinstance(measure, PointMeasure):
            # Cells compute small tiles, to which int8 would add little.
            settings = self._in_float32() if self.precision == INT8 else self.settings
            row_cost = members * plan.pair_cost(settings.precision)
            overhead = _CELL_MARGIN * cell_count(members) * (plan.cell_overhead + row_cost)
            if overhead + self.findings.cell_share * self.members * row_cost < cost:
                self._by_cells = self._plan_cells(measure, settings, live)
        if self._by_cells is None or self._by_cells.cost >= _CELL_SHARE * cost:
            return False
        self.settings, self.wanted, self.cost, self._bands = self._by_cells
        return True

    def _plan_cells(
        self, measure: PointMeasure, settings: SweepSettings, live: Indices
    ) -> "_CellPlan":
        plan, cells = self.executor.plan, divide_into_cells(measure, live, self.executor.map)
        pair_cost = plan.pair_cost(settings.precision)
        divisor, step = measure.divisors(live).max(), plan.cell_overhead / pair_cost
        settings = settings._replace(cells=cells, divisor=divisor, step=step)
        is_wanted = np.zeros(measure.source.count, bool)
        is_wanted[self.wanted] = True
        places = np.flatnonzero(is_wanted[cells.slots])
        wanted, starts = cells.slots[places], places.searchsorted(cells.starts)
        trials, stride = [], len(wanted) // _TRIAL_CELLS
        for place in range(stride // 2, len(wanted), stride + 1):
            cell = int(starts.searchsorted(place, "right")) - 1
            few = wanted[starts[cell] : starts[cell + 1]][:_TRIAL_CELL_CLUSTERS]
            trials.append(visited_members(measure, settings, cell, few))
        visited = float(np.mean(trials))
        self.findings = self.findings._replace(cell_share=visited / cells.members.sum())
        cost = self.members * visited * pair_cost + len(cells.members) * plan.cell_overhead
        bands = [
            (cell, first + start, first + stop)
            for cell, (first, last) in enumerate(pairwise(starts.tolist()))
            for start, stop in spans(last - first, _CELL_TASK)
        ]
        return _CellPlan(settings, wanted, cost, bands)

    def run(self, known: Floats) -> Shortlists:
        plain, cutoffs = self.cells is None, None
        if plain and self._sample_pays():
            cutoffs = self.sampled_cutoffs(_SAMPLE_RANK * _SAMPLE_STEP)
            # Where nothing can be below the cutoff, the tied clusters are the nearest.
            cutoffs[cutoffs <= known[self.wanted] * TIED] = np.inf
        lists = Shortlists.empty(self.wanted, self.settings.length, cutoffs)
        function: Any = compare_bands if plain else search_nearby_cells
        # Cutoffs read while other tasks lower them only spare offers that would lose anyway.
        tasks, prepare = self.band_tasks(lists.cutoffs) if plain else (self._bands, self._cell_task)
        collect = collector(partial(absorb, lists))
        # Another NumPy may draw other pivots, and a checkpoint's tasks are then not these.
        layout = zlib.crc32(np.append(self.wanted, self._bands).astype(np.int64).tobytes())
        # These words are part of the checkpoint's format.
        way = "_compare_bands" if plain else "_look_outwards"
        precision = {EXACT: "False", FLOAT32: "True", INT8: "int8"}[self.precision]
        name = f"{way} {precision} {len(self.wanted)} {layout}"
        progress: dict[str, Array] = lists._asdict()
        work = Work(name, function, self.settings, tasks, prepare, collect, progress, self.cost)
        self.executor.run(work)
        return lists

    def _sample_pays(self) -> bool:
        cheap = self.executor.plan.pair_cost(self.precision) <= _DEAREST_SAMPLED
        many = min(len(self.wanted) + len(self.others), 8 * len(self.wanted)) >= _FEWEST_SAMPLED
        return cheap and many

    def sampled_cutoffs(self, below: int) -> Floats:
        """For each wanted cluster, a value that about this many others are below.

        Any cutoff is right: a list then holds the nearest of all that are below it, if only a few.
        A good one spares the offers that the list would take only to lose them again. An exact one
        leaves out the values that tie with it, which may be nearly all, as among sparse rows.
        """
        live = np.concatenate([self.wanted, self.others])
        size = min(len(live) // _SAMPLE_STEP, _MOST_SAMPLED)
        size = min(size, _MOST_RANK * len(live) // below)
        sample, rank = scattered(live)[: max(size, 1)], max(below * size // len(live), _SAMPLE_RANK)
        cutoffs = partial(sampled_cutoffs, self.executor.measure, self.settings, sample, rank)
        tasks = [
            (self.wanted[start:stop],) for start, stop in spans(len(self.wanted), _SAMPLE_TASK)
        ]
        return np.concatenate(self.executor.map(cutoffs, tasks)) * (
            _BELOW_TIES if self.exact else 1
        )

    def _cell_task(self, cell: int, start: int, stop: int) -> tuple:
        return cell, start, self.wanted[start:stop]

    def band_tasks(self, cutoffs: Floats, most: int = sys.maxsize) -> tuple[list, Any]:
        """Wanted bands against each other, nearest the diagonal first; then against the rest.

        Returns the tasks, and the function that prepares one. ``most`` limits a band's members.
        """
        measure = self.executor.measure
        wanted, others = measure.groups(self.wanted), measure.groups(self.others)
        edge, members = math.isqrt(measure.area), len(wanted.items) + len(others.items)
        widest = self.executor.plan.band_edges(self.precision) * edge
        size = max(min(widest, most, members // _FEWEST_BANDS), 2 * edge, members // _MOST_BANDS)
        bands = wanted.pieces(size)
        tasks = [
            (*bands[band], *bands[band + step], True)
            for step in range(len(bands))
            for band in range(len(bands) - step)
        ]
        stretch = min(max(size // len(wanted.items), 1), _MOST_STRETCH)
        tasks += [
            (*piece, *band, False) for piece in others.pieces(stretch * size) for band in bands
        ]

        def prepare(top: int, bottom: int, left: int, right: int, both: bool) -> tuple:
            across = Band(left, self.wanted[left:right], cutoffs[left:right].copy())
            if not both:
                return Band(top, self.others[top:bottom], None), across
            return Band(top, self.wanted[top:bottom], cutoffs[top:bottom].copy()), across

        return tasks, prepare
