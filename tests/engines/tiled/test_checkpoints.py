import signal
import subprocess
import sys

import numpy as np
import pytest
from engines.tiled.tiled_cases import job_for, linkage, points, replay, square_distances
from scipy import sparse

import linkwood as lw
from linkwood.distances.vectors import Vectors
from linkwood.engines.tiled import matrix
from linkwood.io.saved.checkpoint import Checkpoint


class Stopping(Checkpoint):
    """Saves after every task, and stops the run after so many saves."""

    interval = patience = 0

    def __init__(self, path, saves):
        super().__init__(path)
        self.saves = saves

    def save(self, *arguments):
        super().save(*arguments)
        self.saves -= 1
        if self.saves == 0:
            raise KeyboardInterrupt


EVERY_DRIVER = pytest.mark.parametrize(
    ("kind", "method", "members"),
    [
        ("grid", "ward", False),
        ("islands", "complete", False),
        ("star", "average", True),
        ("blobs", "single", False),
        ("blobs", "median", False),
    ],
)


@EVERY_DRIVER
def test_nothing_that_memory_held_before_is_saved(kind, method, members, tmp_path, monkeypatch):
    source, empty, saved = Vectors(points(kind, 160), "euclidean"), np.empty, []
    plan = {"area": 256, "matrix_limit": 110 if method == "median" else 60, "members": members}
    linkage(job_for(source, method), **plan)

    def used_before(*arguments, **options):
        array = empty(*arguments, **options)
        array.reshape(-1).view(np.uint8)[:] = ord("?")
        return array

    class Watched(Stopping):
        def save(self, identity, arrays, settings):
            saved.extend((name, b"????" in array.tobytes()) for name, array in arrays.items())

    monkeypatch.setattr(np, "empty", used_before)
    linkage(job_for(source, method, checkpoint=Watched(tmp_path / "run.npz", 0)), **plan)
    assert any(name.startswith("work ") for name, _ in saved)
    assert not {name for name, stale in saved if stale}


@EVERY_DRIVER
def test_a_run_stopped_again_and_again_ends_with_the_same_bits(kind, method, members, tmp_path):
    source = Vectors(points(kind, 160), "euclidean")
    plan = {"area": 256, "matrix_limit": 110 if method == "median" else 60, "members": members}
    expected = linkage(job_for(source, method), **plan)
    for stops in range(200):
        job = job_for(source, method, checkpoint=Stopping(tmp_path / "run.npz", 2 + stops))
        try:
            tree = linkage(job, **plan)
            break
        except KeyboardInterrupt:
            continue
    assert 3 <= stops < 199
    np.testing.assert_array_equal(tree, expected)


def test_sparse_centres_are_made_again_with_the_same_bits(tmp_path):
    source = Vectors(sparse.csr_array(np.maximum(points("noise"), 0)), "euclidean")
    expected = linkage(job_for(source, "ward"), matrix_limit=30)
    for stops in range(200):
        job = job_for(source, "ward", checkpoint=Stopping(tmp_path / "run.npz", 2 + stops))
        try:
            tree = linkage(job, matrix_limit=30)
            break
        except KeyboardInterrupt:
            continue
    assert 3 <= stops < 199
    np.testing.assert_array_equal(tree, expected)


def test_work_that_is_cut_up_otherwise_is_done_afresh(tmp_path, monkeypatch):
    """As by a later release, whose tasks may be as many and yet not the same."""
    source, plan = Vectors(points("noise", 160), "euclidean"), {"area": 256, "matrix_limit": 160}
    with pytest.raises(KeyboardInterrupt):
        linkage(job_for(source, "median", checkpoint=Stopping(tmp_path / "run.npz", 3)), **plan)
    bands = matrix.band_pairs
    monkeypatch.setattr(matrix, "band_pairs", lambda *arguments: bands(*arguments)[::-1])
    tree = linkage(job_for(source, "median", checkpoint=Checkpoint(tmp_path / "run.npz")), **plan)
    replay(tree, square_distances(source.points, "euclidean"), "median")


KILLED = """
import os, signal, sys
import numpy as np, linkwood as lw
from linkwood.io.saved.checkpoint import Checkpoint

def save(*arguments, real=Checkpoint.save, left=[1, 1, 0]):
    real(*arguments)
    if not left.pop(0):
        os.kill(os.getpid(), signal.SIGKILL)

Checkpoint.interval = Checkpoint.patience = 0
Checkpoint.save = save
lw.cluster(np.load(sys.argv[1]), "ward", algorithm="tiled", memory="4MB", checkpoint=sys.argv[2])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_killed_run_goes_on(tmp_path):
    data, path = points("noise", 2000), tmp_path / "run.npz"
    options = {"algorithm": "tiled", "memory": "4MB"}
    expected = lw.linkage(data, "ward", **options)
    np.save(tmp_path / "data.npy", data)
    killed = subprocess.run([sys.executable, "-c", KILLED, tmp_path / "data.npy", path])
    assert killed.returncode == -signal.SIGKILL
    assert np.load(path)["work finished"].sum() == 2
    np.testing.assert_array_equal(lw.linkage(data, "ward", checkpoint=path, **options), expected)
    np.testing.assert_array_equal(lw.linkage(data, "ward", checkpoint=path, **options), expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"data": points("noise", 50, seed=1)}, "differs in data"),
        ({"method": "complete"}, "differs in method"),
        ({"metric": "cosine"}, "differs in metric"),
        ({"weights": np.arange(1, 51)}, "differs in weights"),
        ({"max_height": 2}, "differs in max_height"),
        ({"metric_params": {"w": np.arange(12)}}, "differs in metric_params"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_kept(change, message, tmp_path):
    path = tmp_path / "run.npz"
    run = {"data": points("noise", 50), "method": "average", "algorithm": "tiled"}
    lw.cluster(**run, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        lw.cluster(**run | change, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "damage",
    [
        lambda old: old[: len(old) // 2],
        lambda old: old[:900] + b"?" * 9 + old[909:],
        lambda _: b"a,b",
    ],
)
def test_a_damaged_checkpoint_is_refused_and_kept(damage, tmp_path):
    data, path = points("noise", 50), tmp_path / "run.npz"
    lw.cluster(data, algorithm="tiled", checkpoint=path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with pytest.raises(ValueError, match="left as it is"):
        lw.cluster(data, algorithm="tiled", checkpoint=path)
    assert path.read_bytes() == damaged


def test_a_path_that_cannot_be_written_fails_before_any_work(tmp_path):
    stages = []
    with pytest.raises(OSError, match="absent"):
        lw.cluster(
            points("noise", 50),
            algorithm="tiled",
            checkpoint=tmp_path / "absent" / "run.npz",
            progress=lambda *report: stages.append(report),
        )
    assert not stages


@pytest.mark.parametrize("budget", ["1GB", "2MB"])
def test_equal_rows_do_not_bar_a_resume_under_another_budget(budget, tmp_path):
    """Only the larger budget would collapse them."""
    data = np.random.default_rng(0).normal(size=(300, 400))
    data[1] = data[0]
    options = {"algorithm": "tiled", "checkpoint": tmp_path / "run.npz"}
    first = lw.linkage(data, "ward", memory=budget, **options)
    if budget == "1GB":
        with pytest.raises(MemoryError, match="needs"):
            lw.linkage(data, "ward", memory="2MB", **options)
    np.testing.assert_array_equal(lw.linkage(data, "ward", memory="500MB", **options), first)
