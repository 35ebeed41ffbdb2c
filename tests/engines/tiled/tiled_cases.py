"""Hard inputs, plans that force each path, and a replay that shares nothing with the engines."""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from linkwood.distances.methods import find_method
from linkwood.distances.vectors import Vectors
from linkwood.engines.common.assembly import assemble
from linkwood.engines.common.job import Job
from linkwood.engines.tiled import engine as tiled
from linkwood.engines.tiled.plan import MEMBERS, make_plan
from linkwood.runtime.arrays import frozen
from linkwood.runtime.pool import Pool

METHODS = ["single", "complete", "average", "weighted", "ward", "centroid", "median"]
KINDS = "blobs noise twins offset scales islands outliers float32 float16 grid ramp star".split()  # noqa: SIM905


def points(kind, count=160, width=12, seed=0):
    random = np.random.default_rng(seed)
    noise = random.normal(size=(count, width))
    blobs = random.normal(0, 6, (8, width))[random.integers(8, size=count)] + noise
    steps = np.arange(count, dtype=float)[:, None]
    return {
        "blobs": lambda: blobs,
        "noise": lambda: noise,
        "twins": lambda: blobs[random.integers(5, size=count)] + 1e-6 * noise,
        "offset": lambda: blobs + 1e6,
        "scales": lambda: noise * np.geomspace(1, 1e6, width),
        "islands": lambda: 1e-3 * noise + 1e6 * random.integers(2, size=(count, 1)),
        "outliers": lambda: noise * np.where(steps < 3, 1e30, 1),
        "float32": lambda: (blobs + 1e3).astype(np.float32),
        "float16": lambda: np.asfortranarray(blobs, np.float16),
        "grid": lambda: random.integers(1, 4, (count, 4)),
        "ramp": lambda: 1 + steps**2 * np.linspace(1, 2, width),
        "star": lambda: np.diag(1 + steps.ravel() / count),
        "simplex": lambda: np.eye(count),
    }[kind]()


def job_for(source, method, weights=None, threads=1, **options):
    weights = np.ones(source.count) if weights is None else weights
    return Job(source, find_method(method), frozen(weights), 1 << 30, Pool(threads), **options)


def forced(job, *, members=False, **changes):
    """A plan with small tiles and no matrix, so that small inputs take the long way."""
    plan = replace(make_plan(job), area=1024, matrix_limit=1, cell_overhead=0, threads=4)
    return replace(plan, **changes, **({"kind": MEMBERS, "cached_rows": 2} if members else {}))


def int8_settings():
    """Values under ``linkwood.engines`` with which small inputs take every kind of int8 sweep."""
    return {
        "tiled.pair_sweep._FEWEST_SAMPLED": 64,
        "tiled.pair_sweep._SAMPLE_STEP": 4,
        "tiled.pair_sweep._INT8_TRIAL_RATIO": 4,
        "tiled.costs.SHORTEST_LONG_LIST": 1,
        "tiled.costs._FARTHEST_LIST_STEP": 10,
        "tiled.costs._MEAN_LIST_STEP": 10,
        "tiled.costs._FULL_LIST_COST": 0,
        "tiled.costs._LIST_COST": 0,
        "tiled.costs._STORED_COST": 1e6,
        "tiled.costs._LATER_SWEEPS": 100,
        "tiled.costs._LATER_STEPS": 0,
        "tiled.costs.BOUND_READ_COST": 0,
        "tiled.kept_bounds.PART_MEMBERS": 3,
        "tiled.reducible.sweep_saving": lambda plan, job, clusters, kept: (
            np.inf if clusters > 8 else 0
        ),
        "tiled.reducible._MOST_WASTE": np.inf,
    }


def linkage(job, **changes):
    with job.pool:
        merges = tiled.run(job, forced(job, **changes))
    count = job.distances.count
    return assemble(merges, count, sort=job.method.reducible, max_height=job.max_height)


def cluster(data, method, metric="euclidean", **changes):
    return linkage(job_for(Vectors(data, metric), method), **changes)


def square_distances(data, metric):
    data = np.asarray(data, np.float64)
    if metric not in ("cosine", "correlation"):
        return squareform(pdist(data, metric))
    rows = data.astype(np.longdouble)
    rows -= rows.mean(axis=1, keepdims=True) * (metric == "correlation")
    rows /= np.sqrt((rows * rows).sum(axis=1, keepdims=True))
    return np.array([((rows - row) ** 2).sum(axis=1) / 2 for row in rows], np.float64)


def replay(tree, square, method, weights=None, up_to=np.inf, angular=False):
    """Asserts that each merge joins a closest pair, at its height, and that none is left undone."""
    count, power = len(square), 2 if method in ("ward", "centroid", "median") else 1
    sizes = np.ones(count) if weights is None else weights.copy()
    values, rows = square**power, {node: node for node in range(count)}
    if method == "ward":
        values *= 2 * sizes * sizes[:, None] / (sizes + sizes[:, None])
    np.fill_diagonal(values, np.inf)
    for step, (left, right, height, _) in enumerate(tree):
        a, b = rows.pop(int(left)), rows.pop(int(right))
        least = values.min() ** (1 / power)
        if least > up_to or least == np.inf:
            assert (tree[step:, 2] == np.inf).all()
            return
        # A unit vector is rounded to 1e-16, which moves the root of its distances by as much.
        slack = 1e-9 * least + angular * (2e-15 * np.sqrt(least) + 1e-30)
        assert values[a, b] ** (1 / power) <= least + slack, f"merge {step} is not a closest pair"
        assert abs(height - least) <= slack, f"merge {step} is at {height}, not {least}"
        values[a] = values[:, a] = _updated(method, values, sizes, a, b)
        values[b] = values[:, b] = values[a, a] = np.inf
        sizes[a] += sizes[b]
        rows[count + step] = a


def _updated(method, values, sizes, a, b):
    if method in ("single", "complete"):
        return (np.minimum if method == "single" else np.maximum)(values[a], values[b])
    if method == "ward":
        total = (sizes[a] + sizes) * values[a] + (sizes[b] + sizes) * values[b]
        return (total - sizes * values[a, b]) / (sizes[a] + sizes[b] + sizes)
    first, second = (
        (0.5, 0.5) if method in ("weighted", "median") else sizes[[a, b]] / sizes[[a, b]].sum()
    )
    mean = first * values[a] + second * values[b]
    return mean - first * second * values[a, b] if method in ("centroid", "median") else mean
