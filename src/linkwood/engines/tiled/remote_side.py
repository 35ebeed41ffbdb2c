"""What runs on the Dask scheduler and its workers. `remote` is the caller's side.

A job's data is a series of worker plugins, called parcels, which the scheduler also gives to any
worker that joins later. Dask keeps plugins for ever, so a scheduler plugin removes them when their
client disconnects, however that happens.
"""

import pickle
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from distributed import SchedulerPlugin, WorkerPlugin, get_worker

from linkwood.engines.tiled.measure import Measure
from linkwood.engines.tiled.products import make_measure
from linkwood.runtime.dask_client import own_version
from linkwood.runtime.pool import Abandoned, Pool, until

#: How often the scheduler offers a parcel to a worker that is still listed but did not take it.
_DELIVERY_ATTEMPTS = 3


class Shipment(NamedTuple):
    """Identifies the data of one job."""

    #: Unique to the job. The names of all its plugins start with it.
    name: str
    parcels: int
    #: The version of linkwood that pickled the data.
    version: str

    def parcel_names(self) -> list[str]:
        return [f"{self.name}-{index}" for index in range(self.parcels)]


class _ClientWatch(SchedulerPlugin):
    """Removes a job's data when its client disconnects."""

    def __init__(self, shipment: Shipment, client: str) -> None:
        self.shipment, self.client = shipment, client

    def remove_client(self, scheduler: Any, client: str) -> None:
        if client == self.client:
            scheduler.loop.add_callback(remove_parcels, self.shipment, scheduler)


async def add_parcel(
    shipment: Shipment, name: str, content: bytes, client: str, dask_scheduler: Any
) -> None:
    """On the scheduler. Unlike ``Client.register_plugin``, this outlives the loss of a worker."""
    if client not in dask_scheduler.clients:  # It died while this message was on its way.
        return
    dask_scheduler.add_plugin(_ClientWatch(shipment, client), name=shipment.name, idempotent=True)
    # A class of ours would crash a worker that joins with another linkwood, or with none.
    parcel: Any = WorkerPlugin()
    parcel.content = content
    plugin = dask_scheduler.worker_plugins[name] = pickle.dumps(parcel, 5)
    message, workers = {"op": "plugin-add", "plugin": plugin, "name": name}, None
    for _ in range(_DELIVERY_ATTEMPTS):
        replies = await dask_scheduler.broadcast(msg=message, workers=workers, on_error="return")
        workers = [
            worker
            for worker, reply in replies.items()
            if isinstance(reply, Exception) and worker in dask_scheduler.workers
        ]
    if name not in dask_scheduler.worker_plugins:  # The removal may have overtaken the parcel.
        await _remove_from_workers(name, dask_scheduler)


async def remove_parcels(shipment: Shipment, dask_scheduler: Any) -> None:
    """On the scheduler."""
    if shipment.name in dask_scheduler.plugins:
        dask_scheduler.remove_plugin(shipment.name)
    stored = dask_scheduler.worker_plugins
    for name in [name for name in shipment.parcel_names() if stored.pop(name, None)]:
        await _remove_from_workers(name, dask_scheduler)


async def _remove_from_workers(name: str, scheduler: Any) -> None:
    await scheduler.broadcast(msg={"op": "plugin-remove", "name": name}, on_error="ignore")


def perform(
    shipment: Shipment, function: Callable[..., Iterator], shared: Any, tasks: bytes, *log: Any
) -> bytes:
    """On a worker: the results of a bundle of tasks. ``log`` holds the merges made so far."""
    # Dask keeps a task's error in a reference cycle. Its traceback must not hold the measure, or
    # the job's data would stay until the next garbage collection.
    try:
        return _results(*_current_measure(shipment, log), function, shared, tasks)
    except Abandoned:
        return b""
    except Exception as error:
        error.add_note(f"On a Dask worker:\n{traceback.format_exc()}")
        error.__context__ = None
        raise error.with_traceback(None) from None


def _results(
    measure: Measure,
    abandoned: threading.Event,
    function: Callable[..., Iterator],
    shared: Any,
    tasks: bytes,
) -> bytes:
    """As bytes both ways, since Dask would take longer to walk small arrays than to send them."""
    with until(abandoned):
        results = [list(function(measure, shared, *task)) for task in pickle.loads(tasks)]
    return pickle.dumps(results, 5)


def _current_measure(shipment: Shipment, log: tuple[Any, ...]) -> tuple[Measure, threading.Event]:
    """This worker's measure, with every logged merge applied, and the sign that the job has ended.

    The first parcel keeps both.
    """
    worker = get_worker()
    if own_version() != shipment.version:  # It joined after the caller had checked the others.
        raise ValueError(f"the Dask worker at {worker.address} has linkwood {own_version()}")
    parcels: list[Any] = [worker.plugins.get(name) for name in shipment.parcel_names()]
    if None in parcels:
        raise ConnectionError(
            f"the Dask worker at {worker.address} does not have the job's data. The scheduler may "
            "have restarted; run the job again."
        )
    first = parcels[0]
    with vars(first).setdefault("lock", threading.Lock()):
        if not hasattr(first, "measure"):
            source, method, weights, plan = pickle.loads(b"".join(one.content for one in parcels))
            first.measure = make_measure(source, method, weights, plan, Pool())
            first.abandoned = abandoned = threading.Event()
            first.teardown = lambda worker: abandoned.set()  # Stops the tasks that are running.
            for parcel in parcels:
                parcel.content = b""
        # The caller makes no merge while tasks are out, so no other thread is reading.
        for start, merges in log:
            if start == first.measure.done:
                first.measure.merge(merges)
    return first.measure, first.abandoned
