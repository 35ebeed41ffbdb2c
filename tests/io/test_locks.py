"""Runs that read a file and write it back take turns."""

import errno
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import linkwood as lw
from linkwood.cli import main
from linkwood.io import atomic, locks
from linkwood.io.locks import locked

posix = pytest.mark.skipif(os.name != "posix", reason="needs flock")


def never():
    pytest.fail("it had to wait")


@pytest.fixture
def windows(monkeypatch):
    """Windows' rules: a held lock gives EACCES, and a file that is open cannot be removed."""
    fcntl = pytest.importorskip("fcntl")
    opened, turn = set(), threading.Lock()

    def locking(descriptor, mode, size):
        try:
            fcntl.flock(descriptor, mode)
        except BlockingIOError:
            raise PermissionError(errno.EACCES, "Permission denied") from None

    class System:
        def __getattr__(self, name):
            return getattr(os, name)

        def open(self, *arguments):
            with turn:
                opened.add(descriptor := os.open(*arguments))
            return descriptor

        def close(self, descriptor):
            with turn:
                opened.remove(descriptor)
                os.close(descriptor)

    def unlink(path, real=locks.Path.unlink):
        with turn:
            if opened and path.suffix == ".lock":
                raise PermissionError(errno.EACCES, "Permission denied")
            real(path)

    modes = {"LK_NBLCK": fcntl.LOCK_EX | fcntl.LOCK_NB, "LK_UNLCK": fcntl.LOCK_UN}
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, **modes))
    monkeypatch.setattr(locks, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(locks, "os", System())
    monkeypatch.setattr(locks.Path, "unlink", unlink)


@pytest.mark.parametrize("system", ["this one", "windows"])
def test_no_update_is_lost(system, tmp_path, monkeypatch, request):
    if system == "windows":
        request.getfixturevalue(system)
    monkeypatch.setattr(locks, "_PAUSE", 0)
    path = tmp_path / "count"
    path.write_text("0")

    def add_one(_):
        with locked(path, lambda: None):
            path.write_text(str(int(path.read_text()) + 1))

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(add_one, range(200)))
    assert (path.read_text(), os.listdir(tmp_path)) == ("200", ["count"])


def command(*arguments, **pipes):
    words = [sys.executable, "-m", "linkwood", "add", *map(str, arguments)]
    return subprocess.Popen(words, stderr=subprocess.PIPE, text=True, **pipes)


def test_commands_that_add_take_turns_from_the_first(tmp_path):
    state = tmp_path / "state.npz"
    with locked(state, never):
        commands = []
        for name in "ab":
            (tmp_path / name).write_text(f"name,x\n{name}1,1.5\n{name}2,2.5\n")
            commands.append(command(state, tmp_path / name))
        for process in commands:
            assert "waiting for another command" in process.stderr.readline()
    for process in commands:
        process.communicate()
        assert process.returncode == 0
    assert sorted(lw.Clink.load(state).tree().labels) == ["a1", "a2", "b1", "b2"]
    assert sorted(os.listdir(tmp_path)) == ["a", "b", "state.npz"]


def test_a_killed_command_holds_up_no_other(tmp_path, capsys):
    state, data = tmp_path / "state.npz", tmp_path / "data"
    data.write_text("name,x\na,1.5\nb,2.5\n")
    with command(state, "-", stdin=subprocess.PIPE) as process:
        process.stdin.write("1.5,2\n" * 100_000)  # More than a pipe holds, so it is being read.
        process.stdin.flush()
        process.kill()
    assert main(["add", str(state), str(data)]) == 0
    assert "waiting" not in capsys.readouterr().err
    assert sorted(os.listdir(tmp_path)) == ["data", "state.npz"]


@posix
def test_a_link_shares_the_lock_of_its_file(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "file")
    with (
        locked(tmp_path / "file", never),
        pytest.raises(ZeroDivisionError),
        locked(tmp_path / "link", lambda: 1 / 0),
    ):
        pass


@posix
def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def flock(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("fcntl.flock", flock)
    with pytest.warns(UserWarning, match=r"run.npz cannot be locked \(No locks available\)"):
        lw.cluster(np.eye(5), algorithm="tiled", checkpoint=tmp_path / "run.npz")
    assert os.listdir(tmp_path) == ["run.npz"]


def test_a_second_run_on_a_checkpoint_waits_or_is_refused(tmp_path, monkeypatch):
    data = np.random.default_rng(0).normal(size=(200, 5))
    job = {"algorithm": "tiled", "checkpoint": tmp_path / "run.npz"}
    running, waiting, reports = threading.Event(), threading.Event(), []
    monkeypatch.setattr("linkwood.io.saved.checkpoint.warn", lambda _: waiting.set())

    def pause(*report):
        running.set()
        assert waiting.wait(30)

    with ThreadPoolExecutor(1) as thread:
        first = thread.submit(lw.linkage, data, "ward", progress=pause, **job)
        assert running.wait(60)
        with pytest.raises(ValueError, match="differs in method"):
            lw.linkage(data, "median", **job)
        assert not waiting.is_set()
        second = lw.linkage(data, "ward", progress=lambda *report: reports.append(report), **job)
    assert_array_equal(first.result(), second)
    assert not [report for report in reports if report[0] == "merging"]
    assert os.listdir(tmp_path) == ["run.npz"]


def test_windows_gets_time_to_close_a_file_that_is_being_replaced(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(errno.EACCES, "Access is denied")] * 2, os.replace

    def refusing(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(os, "replace", refusing)
    with atomic.replacing(tmp_path / "file") as file:
        file.write(b"new")
    assert (tmp_path / "file").read_bytes() == b"new"
