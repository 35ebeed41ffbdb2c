import sys
import threading

import pytest

from linkwood.runtime.pool import Pool


def test_each_task_runs_once_however_the_threads_interleave():
    """Without the GIL, threads that share an iterator take some tasks twice."""
    ran, interval = [], sys.getswitchinterval()
    tasks = [(index,) for index in range(20_000)]
    sys.setswitchinterval(1e-6)
    try:
        with Pool(4) as pool:
            results = pool.map(lambda index: ran.append(index) or index, tasks)
    finally:
        sys.setswitchinterval(interval)
    assert results == sorted(ran) == list(range(len(tasks)))


def test_the_error_is_the_first_tasks():
    second_failed = threading.Event()

    def fail(index):
        if index == 0:
            second_failed.wait(5)
        second_failed.set()
        raise ValueError(index)

    with Pool(2) as pool, pytest.raises(ValueError, match="0"):
        pool.map(fail, [(0,), (1,), (2,)])


def test_a_stage_reports_its_end_even_if_other_threads_did_all_of_it(monkeypatch):
    start, reports = Pool._start, []

    def start_and_wait(pool, work, threads):
        running = start(pool, work, threads)
        for future in running:
            future.result()
        return running

    monkeypatch.setattr(Pool, "_start", start_and_wait)
    with Pool(2, lambda *report: reports.append(report)) as pool:
        assert pool.map(abs, [(-1,), (-2,), (-3,)], stage="signs") == [1, 2, 3]
    assert reports == [("signs", 3, 3)]
