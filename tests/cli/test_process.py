"""What shows only in a process of its own: imports, signals, pipes and terminals."""

import errno
import io
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import linkwood as lw

COMMAND = [sys.executable, "-m", "linkwood"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and terminals")


@pytest.fixture
def chain(run):
    rows = np.arange(49_999)
    np.save("z.npy", np.column_stack([rows + 1, np.where(rows, rows + 49_999, 0), rows, rows + 2]))
    return "z.npy"


def test_light_work_loads_no_heavy_library(run):
    run("cluster plants.csv -o t.npz -o z.npy")
    code = """
import sys, linkwood
from linkwood.cli import main
assert main(["--version"]) == main(["--help"]) == main(["cluster", "--help"]) == 0
assert "numpy" not in sys.modules
linkwood.read("plants.csv")
assert not {"numba", "pyarrow", "scipy", "pandas", "charset_normalizer"} & sys.modules.keys()
assert main(["cut", "z.npy", "-k", "2", "--summary"]) == main(["plot", "t.npz"]) == 0
tree = linkwood.load("t.npz")
tree.cut(2), tree.to_newick(), tree.summary(2), tree.suggest_cuts()
assert not {"numba", "matplotlib"} & sys.modules.keys()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"linkwood {lw.__version__}\n")


def test_says_that_it_is_compiling_unless_quiet(run, monkeypatch):
    from linkwood.api import cluster as api
    from linkwood.runtime import kernels

    cluster = api.cluster

    def compiling(*arguments, **options):
        monkeypatch.setattr(kernels, "_unannounced", threading.Lock())
        kernels._announce()
        kernels._announce()
        return cluster(*arguments, **options)

    monkeypatch.setattr(api, "cluster", compiling)
    assert run("cluster plants.csv").err.count("compiling") == 1
    assert "compiling" not in run("cluster plants.csv --quiet").err
    assert not kernels.note_takers


@posix
def test_a_closed_pipe_ends_it_quietly(chain):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*COMMAND, "cut", chain, "-k", "2"], **pipes) as process:
        assert process.stdout.readline() == b"label,cluster\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


@pytest.mark.parametrize("line", ["cluster plants.csv -k 2", "--help", "cut -h", "--version", ""])
def test_a_closed_pipe_on_windows_ends_it_quietly(line, run, monkeypatch):
    class Closed(io.RawIOBase):
        def writable(self):
            return True

        def write(self, content):
            raise OSError(errno.EINVAL, "Invalid argument")

    system = SimpleNamespace(platform="win32", stdout=io.TextIOWrapper(Closed()), stderr=sys.stderr)
    monkeypatch.setattr("linkwood.cli.console.sys", SimpleNamespace(**vars(sys) | vars(system)))
    assert "error" not in run(line, status=141).err


def test_files_are_told_apart_on_a_drive_that_numbers_none(run, monkeypatch):
    def unnumbered(*arguments, stat=os.stat, **options):
        mode, _, *others = stat(*arguments, **options)
        return os.stat_result((mode, 0, *others))

    run("cluster plants.csv -k 2 -o a.csv -o b.csv")
    monkeypatch.setattr(
        "linkwood.cli.checks.os", SimpleNamespace(**vars(os) | {"stat": unnumbered})
    )
    run("cluster plants.csv -k 2 -o a.csv -o b.csv")
    assert "is an input" in run("cluster plants.csv -k 2 -o ./plants.csv", status=2).err


@posix
def test_every_kind_of_output_names_its_file_when_it_is_too_large(run):
    np.save("points.npy", np.random.default_rng(0).random((400, 2)))
    run("cluster points.npy -o t.npz -o t.png")
    names = [f"out.{kind}" for kind in ("npy", "npz", "nwk", "tsv", "png", "svg", "pdf", "html")]
    code = f"""
import resource
from linkwood.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (1024, 1024))
for name in {names}:
    assert main(["cut", "t.npz", "-q", "-k", "2", "-o", name]) == 2
"""
    done = subprocess.run([sys.executable, "-Bc", code], capture_output=True, text=True)
    said = [f"linkwood: error: {name}: File too large" for name in names]
    assert (done.stderr.splitlines(), done.returncode) == (said, 0)
    assert sorted(os.listdir()) == ["plants.csv", "points.npy", "t.npz", "t.png"]


@posix
def test_a_disk_that_fills_keeps_the_old_file(chain):
    code = """
import resource, sys
from linkwood.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
print(main(["cut", "z.npy", "-k", "2", "-o", "c.csv"]), file=sys.stderr)
sys.exit(main(["cut", "z.npy", "-k", "2"]))
"""
    Path("c.csv").write_text("old")
    with open("out", "wb") as out:
        done = subprocess.run(
            [sys.executable, "-Bu", "-c", code], stdout=out, stderr=subprocess.PIPE
        )
    assert done.stderr.decode().splitlines() == [
        "linkwood: error: c.csv: File too large",
        "2",
        "linkwood: error: standard output: File too large",
    ]
    assert (done.returncode, Path("c.csv").read_text()) == (2, "old")
    assert sorted(os.listdir()) == ["c.csv", "out", "plants.csv", "z.npy"]


@posix
def test_long_work_shows_a_bar_and_stops_on_ctrl_c(run):
    import pty

    np.save("big.npy", np.random.default_rng(0).random((20_000, 400), np.float32))
    ours, terminal = pty.openpty()
    arguments = "cluster big.npy --metric canberra -m single --algorithm slink -o t.npz"
    with subprocess.Popen(
        [*COMMAND, *arguments.split()],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        said = b""
        while b"%" not in said:
            said += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in said:
            said += os.read(ours, 4096)
        assert process.wait() == 130
    os.close(ours)
    assert b"Traceback" not in said
    assert sorted(os.listdir()) == ["big.npy", "plants.csv"]


def test_a_terminal_without_unicode_gets_ascii(run):
    run("cluster plants.csv -o t.npz")
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*COMMAND, "plot", "t.npz"], capture_output=True, env=environment)
    assert b"-- oak" in done.stdout
    assert b"\\u" not in done.stdout
