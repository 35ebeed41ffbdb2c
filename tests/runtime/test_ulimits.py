"""The defaults keep within ``ulimit -v`` and ``ulimit -d``, set here in a real process."""

import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import os, resource
import numpy as np, psutil, linkwood as lw
from linkwood.runtime.pool import usable_cores

data = np.random.default_rng(0).normal(size=(60_000, 16))
lw.plan(data, "average", "cityblock")
limit = psutil.Process().memory_info().{field} + 400_000_000
resource.setrlimit(resource.RLIMIT_{kind}, (limit, limit))
memory = lw.plan(data, "average", "cityblock").memory
np.empty(memory, np.uint8)
os.sched_getaffinity = lambda _: range(512)
print(memory, usable_cores(), limit)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
@pytest.mark.parametrize(("kind", "field"), [("AS", "vms"), ("DATA", "data")])
def test_a_plan_and_its_threads_fit_the_address_space(kind, field):
    output = subprocess.check_output([sys.executable, "-c", SCRIPT.format(kind=kind, field=field)])
    memory, threads, limit = map(int, output.split())
    assert 50e6 < memory <= 200e6
    assert (threads - 1) * 72e6 < limit / 4


def under(flag, limit, *arguments):
    command = ["sh", "-c", f'ulimit {flag} {limit}; exec "$@"', "sh", sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=300)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_the_command_runs_or_names_the_limit(tmp_path):
    """The limits fall where NumPy, LLVM and then SciPy are loaded."""
    np.save(tmp_path / "rows.npy", np.random.default_rng(0).random((50, 3)))
    job = ["-m", "linkwood", "cluster", str(tmp_path / "rows.npy"), "-q", "--metric", "canberra"]
    assert under("-v", 2_000_000, *job).returncode == 0
    statuses = []
    for flag, limit in [("-d", 30_000), *(("-v", v) for v in range(60_000, 430_000, 60_000))]:
        done = under(flag, limit, *job)
        statuses.append(done.returncode)
        if done.returncode:
            assert done.stderr.startswith(f"linkwood: error: out of memory under ulimit {flag} ")
            assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert statuses[:3] == [2, 2, 2]


FROM_PYTHON = """
import resource, numpy as np, psutil, linkwood as lw
data = np.random.default_rng(0).normal(size=({count}, 3))
{before}
limit = psutil.Process().memory_info().vms + {room}
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
result = lw.{call}
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
@pytest.mark.parametrize(
    ("count", "before", "call"),
    [
        (50, "", "linkage(data)"),
        (2000, "", "cluster(data)"),
        (9000, "lw.plan(data)", "cluster(data, ties='scipy', memory='9GB')"),
    ],
    ids=["LLVM for a small array", "LLVM", "an array"],
)
def test_a_function_names_the_limit(count, before, call):
    script = FROM_PYTHON.format(count=count, before=before, room=50_000_000, call=call)
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.splitlines()[-1].startswith("MemoryError: out of memory under ulimit -v")


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits")
def test_the_default_budget_leaves_room_for_llvm():
    """It takes more than half of this room, so a budget that was set before would not fit."""
    call = "plan(data, 'average', algorithm='tiled')"
    script = FROM_PYTHON.format(count=20_000, before="", room=260_000_000, call=call)
    subprocess.run([sys.executable, "-c", script + "np.empty(result.memory, np.uint8)"], check=True)
