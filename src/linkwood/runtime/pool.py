"""The thread pool that runs kernels.

Kernels are serial and short; threads, progress and Ctrl-C all live here. A pool belongs to one
run, so concurrent callers share nothing and a forked child inherits no threads that it needs.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

from linkwood.runtime.cgroups import core_limits
from linkwood.runtime.ulimits import thread_limits

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

Result = TypeVar("Result")

#: Called with a stage's name, the work done and the stage's total, on the caller's thread.
Progress = Callable[[str, int, int], None]


def usable_cores() -> int:
    """The cores that this process may run on, within a container's quota and ``ulimit``."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([cores or 1, *core_limits(), *thread_limits()])


def spans(count: int, step: int) -> list[tuple[int, int]]:
    """``range(count)`` cut into ``(start, stop)`` pieces of at most ``step``."""
    return [(start, min(start + step, count)) for start in range(0, count, step)]


class Abandoned(Exception):
    """Ends a task whose result is no longer wanted."""


class _Running(threading.local):
    #: Set once the work that this thread does for another is no longer wanted.
    abandoned: threading.Event | None = None


_running = _Running()


@contextmanager
def until(abandoned: threading.Event) -> Iterator[None]:
    """Within this block, `check_wanted` raises on this thread once the event is set."""
    earlier, _running.abandoned = _running.abandoned, abandoned
    try:
        yield
    finally:
        _running.abandoned = earlier


def check_wanted() -> None:
    """Ctrl-C reaches only the caller's thread, so a long task calls this between its steps."""
    if _running.abandoned is not None and _running.abandoned.is_set():
        raise Abandoned


class Pool:
    """Runs tasks on ``threads`` threads, the caller's among them."""

    def __init__(self, threads: int = 1, progress: Progress | None = None) -> None:
        self.threads = threads
        self.progress = progress
        self._executor: ThreadPoolExecutor | None = None
        self._no_threads = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *details: object) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=kind is None)
            self._executor = None

    def report(self, stage: str, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(stage, done, total)

    def map(
        self,
        function: Callable[..., Result],
        tasks: Iterable[tuple[Any, ...]],
        *shared: Any,
        stage: str | None = None,
    ) -> list[Result]:
        """``function(*shared, *task)`` for each task, with the results in the tasks' order.

        A task should take well under a second, or call `check_wanted` that often. If several fail,
        the error raised is the first task's, whatever the number of threads.
        """
        tasks = list(tasks)
        if len(tasks) == 1:
            return [function(*shared, *tasks[0])]
        results: list[Any] = [None] * len(tasks)
        # Threads may pop from one deque even without the GIL. They may not share an iterator.
        waiting = deque(range(len(tasks)))
        errors: dict[int, Exception] = {}

        def work(stage: str | None) -> None:
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                try:
                    check_wanted()
                    results[index] = function(*shared, *tasks[index])
                except Exception as error:
                    errors[index] = error
                if errors:
                    return
                if stage is not None and index + 1 < len(tasks):
                    self.report(stage, index + 1, len(tasks))

        def assist() -> None:
            with until(abandoned):
                work(None)

        abandoned = threading.Event()
        try:
            running = self._start(assist, min(self.threads, len(tasks)) - 1)
            work(stage)
            waiting.clear()
            for future in running:
                if not future.cancel():
                    future.result()
        finally:  # After Ctrl-C, the other threads must leave their tasks and start no more.
            waiting.clear()
            abandoned.set()
        if errors:
            raise errors[min(errors)]
        if stage is not None and tasks:  # The other threads may have taken the last task, or all.
            self.report(stage, len(tasks), len(tasks))
        return results

    def stream(
        self, function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Result]:
        """``function(*task)`` for each task in turn. The other threads work a few tasks ahead."""
        ahead: deque[Callable[[], Result]] = deque()
        for task in tasks:
            work = partial(function, *task)
            started = self._start(work, min(self.threads - 1, 1))
            ahead.append(started[0].result if started else work)
            if len(ahead) >= self.threads:
                yield ahead.popleft()()
        while ahead:
            yield ahead.popleft()()

    def _start(self, work: Callable[[], Result], threads: int) -> "list[Future[Result]]":
        """Start ``work`` on other threads. If none can start, the caller must do all of it."""
        if threads < 1 or self._no_threads:
            return []
        try:
            # This import fails too, once the main thread has ended.
            from concurrent.futures import ThreadPoolExecutor

            self._executor = self._executor or ThreadPoolExecutor(self.threads - 1, "linkwood")
            return [self._executor.submit(work) for _ in range(threads)]
        except RuntimeError:  # A limit on threads, or the interpreter is waiting to exit.
            self._no_threads = True
            self.__exit__(None)
            return []
