"""Runs independent tasks on threads or on Dask workers, and saves the run between them."""

import threading
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, Self

import numpy as np

from linkwood.engines.common.job import Job
from linkwood.engines.tiled.measure import Measure
from linkwood.engines.tiled.plan import TiledPlan
from linkwood.engines.tiled.saving import Checkpointer
from linkwood.engines.tiled.work import Work
from linkwood.runtime.arrays import Flags

#: Work of fewer nanoseconds than this finishes locally before Dask could have scheduled it.
MIN_REMOTE_COST = 5e8
#: Receiving a result costs the caller about this many nanoseconds a byte, so work that takes less
#: to compute than to receive runs locally.
TRANSFER_COST_PER_BYTE = 10
#: Work of fewer nanoseconds than this is too short to show as a stage of the progress bar.
_MIN_REPORTED_COST = 1e9


class Executor:
    """Runs the tasks of one job. The connection to Dask opens on first use and closes on exit."""

    def __init__(self, job: Job, plan: TiledPlan, measure: Measure, saver: Checkpointer) -> None:
        self.job, self.plan, self.measure, self.saver = job, plan, measure, saver
        self._threads = plan.threads if job.distances.thread_safe else 1
        self._free_tiles = threading.Semaphore(self._threads)
        self._remote: Any = None
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: Any) -> None:
        self._stack.__exit__(*details)

    def map(
        self, function: Callable[..., Any], tasks: Iterable[tuple], alone: bool = False
    ) -> list:
        """The pool's ``map``, on no more threads at once than the budget has tiles for.

        With ``alone``, the caller's thread runs every task.
        """
        if alone or self._threads == 1:
            return [function(*task) for task in tasks]
        if self._threads >= self.job.pool.threads:
            return self.job.pool.map(function, tasks)

        def with_a_tile(*task: Any) -> Any:
            with self._free_tiles:
                return function(*task)

        return self.job.pool.map(with_a_tile, tasks)

    def run(self, work: Work) -> None:
        finished = np.zeros(len(work.tasks), bool)
        # Another release may divide the same work differently. The checksum makes it start over.
        layout = zlib.crc32(np.array(work.tasks, np.int64).tobytes())
        name = f"{work.name} {layout} {self.measure.done}"
        progress = work.progress | {"finished": finished}
        self.saver.resume_work(name, progress)
        remote = self.job.client is not None and self.worth_sending(work.cost, work.traffic)
        try:
            for _ in (self._run_on_dask if remote else self._run_local)(work, finished):
                self.saver.save_if_due(name, progress)
        except (ConnectionError, ChildProcessError) as error:
            if not remote or self.job.checkpoint is None:
                raise
            # The cluster failed, so what has been collected is sound and worth keeping.
            self.saver.due = -np.inf
            self.saver.save_if_due(name, progress)
            path = self.job.checkpoint.path
            raise type(error)(f"{error} The work so far is saved in {path}.") from None

    @staticmethod
    def worth_sending(cost: float, traffic: float) -> bool:
        """Whether work of this cost, with results of this size, is quicker on Dask."""
        return cost >= max(MIN_REMOTE_COST, TRANSFER_COST_PER_BYTE * traffic)

    def _report(self, work: Work, finished: Flags) -> None:
        if work.cost >= _MIN_REPORTED_COST:
            self.job.pool.report("distances", int(np.count_nonzero(finished)), len(finished))

    def _run_local(self, work: Work, finished: Flags) -> Iterator[None]:
        """Yields when a checkpoint is due, as soon as no task is running."""
        caller = threading.get_ident()

        def perform(index: int) -> None:
            if index != waiting[0] and time.monotonic() >= self.saver.due:
                return
            work.perform(self.measure, work.tasks[index])
            finished[index] = True
            if threading.get_ident() == caller:
                self._report(work, finished)

        while waiting := np.flatnonzero(~finished).tolist():
            self.map(perform, [(index,) for index in waiting])
            yield

    def _run_on_dask(self, work: Work, finished: Flags) -> Iterator[None]:
        """Yields after each task, since results are collected on this thread alone."""
        from linkwood.engines.tiled.remote import Remote

        if self._remote is None:
            self._remote = self._stack.enter_context(Remote(self.job, self.plan, self.measure))
        for index, results in self._remote.results(work, np.flatnonzero(~finished).tolist()):
            work.collect(work.tasks[index], results)
            finished[index] = True
            self._report(work, finished)
            yield
