"""What a checkpoint of a tiled run holds, when it is written, and whether it fits this job.

A run is saved only between the tasks of a sweep or a fill. The rest of its state is then as it was
when that work was planned, so a resumed run plans the same work and skips the finished tasks.
"""

import hashlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from linkwood.engines.common.job import Job, Merges
from linkwood.engines.tiled.plan import TiledPlan
from linkwood.runtime.arrays import Array


@contextmanager
def checkpointing(job: Job, plan: TiledPlan) -> Iterator["Checkpointer"]:
    """No other run can use the job's checkpoint until the block ends."""
    if job.checkpoint is None:
        yield Checkpointer(job, plan, {})
        return
    with job.checkpoint.in_use(identity := _identity(job)):
        yield Checkpointer(job, plan, identity)


class Checkpointer:
    """Does nothing for a job without a checkpoint."""

    def __init__(self, job: Job, plan: TiledPlan, identity: dict[str, str]) -> None:
        self.plan, self._file, self._identity = plan, job.checkpoint, identity
        #: The state to go on from, which is empty for a new run.
        self.restored: dict[str, Array] = {}
        #: Gives the state of the run. The driver sets it.
        self.state: Callable[[], dict[str, Array]] = dict
        #: When the next save is due, on the monotonic clock.
        self.due = np.inf
        self._work: str | None = None
        self._progress: dict[str, Array] = {}
        if self._file is None:
            return
        if (saved := self._file.load(self._identity)) is None:
            self._save({}, None)  # A path that cannot be written fails now, and not in a minute.
            return
        arrays, settings = saved
        self._work, self._progress = settings["work"], with_prefix("work ", arrays)
        self.restored = {name: arrays[name] for name in arrays if not name.startswith("work ")}
        self.plan = TiledPlan.restored(settings["plan"]).within(job.budget)
        job.require(self.plan.peak, "the run in this checkpoint")
        self.due = time.monotonic() + self._file.interval

    @property
    def result(self) -> Merges | None:
        """The merges of a run that had finished."""
        if self._work != "finished":
            return None
        return Merges(*(self.restored[name] for name in Merges._fields))

    def saved_progress(self, key: str) -> Array | None:
        """A saved array of the work under way, for one that is too large to copy."""
        return self._progress.get(key)

    def resume_work(self, name: str, progress: dict[str, Array]) -> None:
        """If this is the work that was under way, copy the saved arrays into ``progress``."""
        saved, self._progress = self._progress, {}
        if name == self._work:
            for key, array in progress.items():
                array[...] = saved[key]
        self._work = None

    def save_if_due(self, name: str, progress: dict[str, Array]) -> None:
        if time.monotonic() >= self.due:
            self._save(self.state() | prefixed("work ", progress), name)

    def finish(self, merges: Merges) -> None:
        """Keep the result, in case writing the tree fails."""
        if self._file is not None:
            self._save(merges._asdict(), "finished")

    def _save(self, arrays: dict[str, Array], work: str | None) -> None:
        start = time.monotonic()
        self._file.save(self._identity, arrays, {"work": work, "plan": self.plan.saved()})
        now = time.monotonic()
        self.due = now + max(self._file.interval, self._file.patience * (now - start))


def prefixed(prefix: str, arrays: dict[str, Any]) -> dict[str, Array]:
    """These arrays or numbers under longer names, as `with_prefix` gives them back."""
    return {prefix + name: np.asarray(array) for name, array in arrays.items()}


def with_prefix(prefix: str, arrays: dict[str, Array]) -> dict[str, Array]:
    """The arrays whose names start so, under the rest of their names."""
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _identity(job: Job) -> dict[str, Any]:
    """Everything that decides the tree, under the names that a refusal uses."""
    source = job.distances
    parameters = hashlib.sha256()
    for name, value in sorted(getattr(source, "parameters", {}).items()):
        parameters.update(name.encode() + np.asarray(value, np.float64).tobytes())
    return {
        "data": f"{source.count} {source.fingerprint()}",
        "method": job.method.name,
        "metric": source.metric,
        "metric_params": parameters.hexdigest(),
        "weights": hashlib.sha256(job.weights.tobytes()).hexdigest(),
        "max_height": repr(job.max_height),
    }
