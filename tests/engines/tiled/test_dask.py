"""Dask clusters on loopback: worker processes, and workers in this process that restart sooner."""

import asyncio
import gc
import os
import signal
import threading
import time
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from types import SimpleNamespace

import numpy as np
import pytest
from distances.item_cases import series, texts
from engines.threshold import threshold_cases
from engines.tiled.test_int8 import other_rows
from engines.tiled.tiled_cases import int8_settings, job_for, linkage, points

import linkwood as lw
from linkwood.cli import main
from linkwood.distances.matrix import Matrix
from linkwood.distances.objects import Objects
from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled import executor
from linkwood.inputs.sources import prepare
from linkwood.io.saved.checkpoint import Checkpoint
from linkwood.runtime.dask_client import connect
from linkwood.runtime.pool import Pool

distributed = pytest.importorskip("distributed")

ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
LOOPBACK = ON_LOOPBACK | {
    "scheduler_port": 0,
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": 50,
}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        connect(cluster.scheduler_address) as client,
    ):
        yield client


@pytest.fixture
def sent(monkeypatch):
    """Sends even small work to the workers, and lists the size of the data each time it goes."""
    from linkwood.engines.tiled import remote

    sizes, pack = [], remote.pack

    def noting(*arguments):
        sizes.append(len(content := pack(*arguments)))
        return content

    monkeypatch.setattr(remote, "pack", noting)
    monkeypatch.setattr(executor, "MIN_REMOTE_COST", 1e4)
    monkeypatch.setattr(executor, "TRANSFER_COST_PER_BYTE", 0)
    monkeypatch.setattr(executor, "_MIN_REPORTED_COST", 0)
    monkeypatch.setattr(remote, "PARCEL_BYTES", 20_000)
    return sizes


def left_behind(client):
    def held(dask_scheduler):
        return [*dask_scheduler.tasks, *dask_scheduler.worker_plugins, *dask_scheduler.plugins]

    def ours():
        on_workers = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
        return [
            name for name in chain(client.run_on_scheduler(held), *on_workers) if "linkwood" in name
        ]

    deadline = time.monotonic() + 10
    while (names := ours()) and time.monotonic() < deadline:
        time.sleep(0.05)
    return names


@pytest.mark.parametrize(
    ("kind", "method", "metric"),
    [
        ("grid", "ward", "euclidean"),
        ("noise", "complete", "cosine"),
        ("blobs", "single", "euclidean"),
        ("blobs", "average", "cityblock"),
    ],
)
def test_the_tree_has_the_same_bits_and_the_data_goes_once(kind, method, metric, client, sent):
    source = Vectors(points(kind, 400), metric)
    expected = linkage(job_for(source, method), matrix_limit=120)
    tree = linkage(job_for(source, method, client=client), matrix_limit=120)
    np.testing.assert_array_equal(tree, expected)
    assert source.points.nbytes < sum(sent) < source.points.nbytes + 8 * 400 + 4000
    assert not left_behind(client)


@pytest.mark.parametrize(
    ("method", "metric"),
    [("complete", "jaccard"), ("average", "cosine"), ("complete", "euclidean")],
)
def test_kept_bounds_of_any_source_come_from_the_workers(method, metric, client, sent, monkeypatch):
    for name, value in int8_settings().items():
        monkeypatch.setattr(f"linkwood.engines.{name}", value)
    source, plan = Vectors(other_rows(metric), metric), {"matrix_limit": 100, "cell_overhead": 1e9}
    expected = linkage(job_for(source, method), **plan)
    np.testing.assert_array_equal(linkage(job_for(source, method, client=client), **plan), expected)
    assert sent


@pytest.mark.parametrize("metric", ["levenshtein", "trigram", "dtw"])
def test_texts_and_series_go_to_the_workers(metric, client, sent):
    items = (series if metric == "dtw" else texts)(np.random.default_rng(0), 200)
    source = prepare(items, metric)
    tree = linkage(job_for(source, "average", client=client), matrix_limit=60)
    np.testing.assert_array_equal(tree, linkage(job_for(source, "average"), matrix_limit=60))
    assert sent


@pytest.mark.parametrize("given", [False, True])
def test_a_mapped_file_is_opened_by_the_workers(given, client, sent, tmp_path):
    np.save(tmp_path / "data.npy", np.abs(points("noise", 150, 149)).ravel()[: 150 * 149 // 2])
    values = np.load(tmp_path / "data.npy", mmap_mode="r")
    source = Matrix(values) if given else Vectors(values.reshape(75, 149), "cityblock")
    tree = linkage(job_for(source, "average", client=client), matrix_limit=40)
    np.testing.assert_array_equal(tree, linkage(job_for(source, "average"), matrix_limit=40))
    assert 0 < sum(sent) < values.nbytes / 10


def test_every_worker_takes_part_in_a_short_sweep(client, sent, monkeypatch):
    """Dask puts a task where its arguments are, and looks for idle workers only once a second."""
    from linkwood.engines.tiled import remote

    ran, submit = [], remote.Remote._submit

    def noting(*arguments):
        future = submit(*arguments)
        future.result()
        ran.extend(client.who_has([future])[future.key])
        return future

    monkeypatch.setattr(remote.Remote, "_submit", noting)
    linkage(job_for(Vectors(points("noise", 400), "euclidean"), "ward", client=client), area=256)
    assert set(ran[:2]) == set(client.nthreads())


def test_an_asynchronous_client_is_refused(sent):
    client = SimpleNamespace(asynchronous=True)
    with pytest.raises(TypeError, match="asynchronous=True"):
        linkage(job_for(Vectors(points("noise"), "euclidean"), "ward", client=client))


def test_a_dask_array_is_accepted(client):
    array, data = pytest.importorskip("dask.array"), points("blobs", 1200)
    tree = lw.linkage(array.from_array(data, chunks=300), "ward", workers=client)
    np.testing.assert_array_equal(tree, lw.linkage(data, "ward"))


def test_the_plan_says_what_runs_locally(client):
    def reason(*shape):
        return lw.plan(points("noise", *shape), "ward", workers=client).reason

    assert "runs locally" in reason(5000, 2)
    assert "all of it runs locally" in reason(3000, 32)
    assert "sweeps go to the Dask workers" in reason(20_000, 64)


def run_with(progress, source, client, **options):
    job = job_for(source, "ward", client=client, **options)
    object.__setattr__(job, "pool", Pool(1, progress))
    return linkage(job, area=256, matrix_limit=100)


def test_an_interrupt_cancels_the_tasks_that_are_out(client, sent):
    def interrupt(*report):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_with(interrupt, Vectors(points("noise", 900), "euclidean"), client)
    assert sent
    assert not left_behind(client)


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_a_stopped_job_leaves_the_workers_without_a_garbage_collection(error, client, sent):
    def distance(first, second):
        time.sleep(1e-4)  # So that tasks are still running when the job stops.
        return 1 / 0 if error is ZeroDivisionError and first > 40 else abs(first - second)

    def interrupt(stage, done, total):
        if error is KeyboardInterrupt and stage == "distances":
            raise error

    def sources():
        return sum(type(value) is Objects for value in gc.get_objects())

    source = Objects(list(range(300)), distance)
    job = replace(job_for(source, "average", client=client), pool=Pool(1, interrupt))
    client.run(gc.collect)
    client.run(gc.disable)
    try:
        with pytest.raises(error):
            linkage(job, area=256)
        deadline = time.monotonic() + 10
        while any(client.run(sources).values()) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert sent
        assert not any(client.run(sources).values())
    finally:
        client.run(gc.enable)


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_killed_workers_and_those_that_join_late_change_nothing(client, sent):
    source, workers = Vectors(points("noise", 600), "euclidean"), client.run(os.getpid)
    living, merged = list(workers.values()), []

    def kill(stage, done, total):
        # Both die in the second sweep, so their successors must replay merges to finish it.
        if stage == "merging":
            merged.append(done)
        while merged and stage == "distances" and living:
            os.kill(living.pop(), signal.SIGKILL)

    np.testing.assert_array_equal(run_with(kill, source, client), run_with(None, source, None))
    assert not living
    assert client.run(os.getpid).keys().isdisjoint(workers)


class LoneWorkerCluster:
    """A scheduler and one worker, on an event loop in this process."""

    def __init__(self, loop):
        self.loop, self.workers, self.started = loop, [], []

    def start(self, coroutine):
        self.started.append(future := asyncio.run_coroutine_threadsafe(coroutine, self.loop))
        return future

    async def open(self):
        self.scheduler = await distributed.Scheduler(port=0, dashboard=False, **ON_LOOPBACK)
        await self.replace_worker()

    async def replace_worker(self):
        """The scheduler loses its worker without notice, as after a kill, and another joins."""
        for address in list(self.scheduler.workers):
            await self.scheduler.remove_worker(address, stimulus_id="lost")
        self.workers.append(distributed.Worker(self.scheduler.address, nthreads=1, **ON_LOOPBACK))
        await self.workers[-1]

    async def close(self):
        for server in (*self.workers, self.scheduler):
            await server.close()


@pytest.fixture
def lone(sent):
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    cluster = LoneWorkerCluster(loop)
    cluster.start(cluster.open()).result(30)
    with connect(cluster.scheduler.address) as client:
        yield cluster, client
    cluster.start(cluster.close()).result(30)
    loop.call_soon_threadsafe(loop.stop)


def lose_workers(cluster, monkeypatch, times):
    """So many workers are lost as they begin a task."""
    from linkwood.engines.tiled import remote_side

    lost, current_measure = set(), remote_side._current_measure

    def losing(*arguments):
        # A later worker may get the same port, so its address would not tell it apart.
        if (name := distributed.get_worker().id) not in lost and len(lost) < times:
            lost.add(name)
            cluster.start(cluster.replace_worker())
        workers = cluster.scheduler.workers
        while name in lost and name in [worker.server_id for worker in list(workers.values())]:
            time.sleep(0.005)
        return current_measure(*arguments)

    monkeypatch.setattr(remote_side, "_current_measure", losing)
    return lost


SMALL = Vectors(points("noise", 150), "euclidean")


def test_a_lone_worker_may_be_lost_again_and_again(lone, monkeypatch):
    cluster, client = lone
    lost = lose_workers(cluster, monkeypatch, 5)
    np.testing.assert_array_equal(run_with(None, SMALL, client), run_with(None, SMALL, None))
    assert len(lost) == 5


def test_a_task_that_kills_every_worker_stops_the_job(lone, monkeypatch):
    cluster, client = lone
    with monkeypatch.context() as patch:
        lose_workers(cluster, patch, 30)
        with pytest.raises(OSError, match=r"same task killed 12 Dask workers.*memory") as caught:
            run_with(None, SMALL, client)
    # A task that had begun may still cost a worker, which could then not be asked what it holds.
    for future in cluster.started:
        future.result(30)
    assert not left_behind(client), caught


def test_a_worker_may_be_lost_while_the_data_goes_out(lone):
    cluster, client = lone

    async def drop(comm, **message):
        comm.abort()
        cluster.start(cluster.replace_worker())

    cluster.workers[0].handlers["plugin-add"] = drop
    np.testing.assert_array_equal(run_with(None, SMALL, client), run_with(None, SMALL, None))
    assert cluster.workers[0].address not in client.nthreads()


def test_the_data_goes_when_its_client_does(lone, monkeypatch):
    cluster, client = lone
    monkeypatch.setattr("linkwood.engines.tiled.remote.Remote.__exit__", lambda *_: None)
    with distributed.Client(cluster.scheduler.address, set_as_default=False) as other:
        run_with(None, SMALL, other)
        assert any("linkwood" in name for name in cluster.workers[0].plugins)
    assert not left_behind(client)


@pytest.mark.parametrize("event", ["closes", "restarts"])
def test_a_lost_scheduler_is_one_error_and_the_checkpoint_goes_on(event, lone, tmp_path):
    (cluster, client), merged, resumed = lone, [], []

    def lose(stage, done, total):
        if stage == "merging":
            merged.append(done)
        elif merged and cluster.scheduler.workers:
            close, restart = cluster.scheduler.close, cluster.scheduler.restart
            options = {"wait_for_workers": False, "stimulus_id": "restart"}
            cluster.start(close() if event == "closes" else restart(**options)).result(30)

    source = Vectors(points("noise", 600), "euclidean")
    checkpoint = Checkpoint(tmp_path / "run.npz")
    with pytest.raises(ConnectionError, match=r"^the Dask scheduler closed .* saved in .*run\.npz"):
        run_with(lose, source, client, checkpoint=checkpoint)
    tree = run_with(lambda *report: resumed.append(report), source, None, checkpoint=checkpoint)
    np.testing.assert_array_equal(tree, run_with(None, source, None))
    assert min(done for stage, done, _ in resumed if stage == "merging") >= merged[-1] > 0


def test_an_error_in_a_metric_function_is_not_blamed_on_dask(lone):
    def unreadable(first, second):
        with suppress(ValueError):  # There is no worker on the caller's thread.
            raise FileNotFoundError(distributed.get_worker().address)
        return abs(first - second)

    with pytest.raises(FileNotFoundError):
        linkage(job_for(Objects(range(99), unreadable), "average", client=lone[1]))


def test_a_worker_with_another_version_is_refused(client, sent, capsys, tmp_path):
    def claim(version):
        import linkwood

        linkwood.__version__ = version

    np.save(tmp_path / "data.npy", SMALL.points)
    worker = min(client.nthreads())
    client.run(claim, "0.0.9", workers=[worker])
    try:
        with pytest.raises(ValueError, match=f"worker at {worker} has linkwood 0.0.9, but"):
            run_with(None, SMALL, client)
        assert not sent
        assert main(
            ["cluster", str(tmp_path / "data.npy"), "--scheduler", client.scheduler.address]
        )
        assert "has linkwood 0.0.9" in capsys.readouterr().err
        # One that joins after the check is caught by its first task.
        client.run(claim, lw.__version__)
        with pytest.raises(ValueError, match=r"has linkwood 0\.0\.9, but"):
            run_with(lambda *_: client.run(claim, "0.0.9"), SMALL, client)
    finally:
        client.run(claim, lw.__version__)


def test_a_scheduler_without_workers_or_stopped_is_a_clear_error(monkeypatch):
    monkeypatch.setattr("linkwood.runtime.dask_client.CONNECT_SECONDS", 1)
    monkeypatch.setattr("linkwood.runtime.dask_client.WORKER_SECONDS", 0.2)
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        address = cluster.scheduler_address
        with pytest.raises(ConnectionError, match="has no workers"), connect(address):
            pass
    with pytest.raises(ConnectionError, match="no Dask scheduler answers"), connect(address):
        pass


def test_a_malformed_address_is_refused():
    with pytest.raises(ValueError, match="tcp://HOST:8786"), connect("tcp://127.0.0.1:port"):
        pass


def test_a_job_that_could_be_filtered_still_goes_to_the_workers(client, sent, monkeypatch):
    for name, value in threshold_cases.FILTERED.items():
        monkeypatch.setattr(f"linkwood.engines.{name}", value)
    given = {"data": threshold_cases.data_of("embeddings", 900), "max_height": 0.5}
    assert lw.plan(**given).engine == "threshold"
    lw.verify(lw.cluster(**given, method="single", workers=client), given["data"])
    assert sent
