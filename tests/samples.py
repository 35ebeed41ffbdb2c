"""Seeded point sets of the kinds that trouble clustering engines."""

import numpy as np

METHODS = ["single", "complete", "average", "weighted", "ward", "centroid", "median"]


def _grid(random, count, width):
    side = int(np.ceil(count ** (1 / width)))
    return random.permutation(np.indices([side] * width).reshape(width, -1).T[:count])


def _far_groups(random, count, width):
    return random.normal(size=(count, width)) * 1e-3 + random.integers(2, size=(count, 1)) * 1e6


def _sphere(random, count, width):
    rows = random.normal(size=(count, width))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def _outliers(random, count, width):
    return random.normal(size=(count, width)) * np.where(random.random((count, 1)) < 0.03, 1e7, 1)


def _cores_and_strays(random, count, width):
    spread = np.where(random.random((count, 1)) < 0.3, 1e3, 1e-2)
    return random.normal(size=(count, width)) * spread + random.integers(2, size=(count, 1))


KINDS = {
    "noise": lambda random, count, width: random.normal(size=(count, width)),
    "ties": lambda random, count, width: random.integers(12, size=(count, width)),
    "duplicates": lambda random, count, width: random.normal(size=(count // 3 + 1, width))[
        random.integers(count // 3 + 1, size=count)
    ],
    "grid": _grid,
    "ramp": lambda random, count, width: np.arange(count)[:, None] ** 2 * np.ones(width),
    "far groups": _far_groups,
    "sphere": _sphere,
    "outliers": _outliers,
    "cores and strays": _cores_and_strays,
    "mixed scales": lambda random, count, width: (
        random.normal(size=(count, width)) * np.logspace(-3, 3, width)
    ),
    "heavy tails": lambda random, count, width: random.standard_cauchy((count, width)),
}


def points(kind, count, width, seed=0):
    return np.asarray(KINDS[kind](np.random.default_rng(seed), count, width), np.float64)


def clusters_of(linkage):
    """The items of each merge."""
    nodes = [frozenset([item]) for item in range(len(linkage) + 1)]
    for left, right, *_ in linkage:
        nodes.append(nodes[int(left)] | nodes[int(right)])
    return nodes[len(linkage) + 1 :]
