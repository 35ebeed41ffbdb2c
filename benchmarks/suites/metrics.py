"""Fingerprints, sparse text, places and rows of few columns, beside an earlier release.

The targets are ratios to release 0.2.0. The last rows set one metric beside another.
"""

from functools import partial

import numpy as np

from benchmarks.harness import Case
from benchmarks.suites import _data
from benchmarks.suites._common import ours, verified
from benchmarks.suites._release import beside_release, same_sorted_heights

#: Past 1,000 items, which would take SciPy's way.
WARM_ROWS = 1200


def agree(make, method, metric, ours, theirs):
    """These files have ties, so where the trees differ, ours is replayed."""
    if same_sorted_heights(ours, theirs):
        return True
    if hasattr(rows := make(), "tocsr"):  # The verifier would make these rows dense.
        return verified(partial(sparse_distances, rows, metric), method, "precomputed", ours, None)
    return verified(make, method, metric, ours, None)


def sparse_distances(rows, metric):
    """Of rows of length 1, by SciPy's sparse products, or by differences where those cancel."""
    parts = []
    for start in range(0, rows.shape[0], 1000):
        squares = 2 - 2 * (rows[start : start + 1000] @ rows[start:].T).toarray()
        first, second = np.nonzero(squares < 1e-3)
        gaps = rows[start + first] - rows[start + second]
        squares[first, second] = np.asarray(gaps.power(2).sum(axis=1)).ravel()
        values = squares / 2 if metric == "cosine" else np.sqrt(squares)
        parts += [row[at + 1 :] for at, row in enumerate(values)]
    return np.concatenate(parts)


def row(name, load, count, method, metric, target):
    make, warm = partial(load, count), partial(load, WARM_ROWS)
    check, name = partial(agree, make, method, metric), f"{method} {metric}, {name}"
    return beside_release(name, make, warm, method, metric, target, check, WARM_ROWS)


def beside_metric(name, load, count, metric, other, target):
    make, warm = partial(load, count), partial(load, WARM_ROWS)
    call, peer = (ours("average", each, memory="2GB") for each in (metric, other))
    name = f"average {metric}, {name}"
    return Case(name, make, call, {other: peer}, None, target, warm, warm_peers=True)


def cases(data_folder):
    from linkwood.runtime.native.targets import POPCOUNT, running_target

    if not _data.is_there(data_folder):
        return
    fingerprints, places, text, shares = (
        partial(load, data_folder)
        for load in (_data.fingerprints, _data.places, _data.definitions, _data.shares)
    )
    share = 1 if "popcount" in running_target(POPCOUNT).name else 1 / 2
    for method, target in (("single", 3), ("complete", 4), ("average", 6)):
        yield row("zinc_ecfp4", fingerprints, None, method, "tanimoto", share * target)
    for method, metric in (("average", "cosine"), ("complete", "cosine"), ("ward", "euclidean")):
        yield row("TF-IDF of 30,000 definitions", text, 30_000, method, metric, 3)
    yield row("20,000 of cities_latlon", places, 20_000, "average", "haversine", 15)
    for metric in ("cityblock", "chebyshev"):
        for method, target in (("single", 30), ("complete", 30), ("average", 4)):
            yield row("cities_latlon", places, None, method, metric, target)
    for method, widths in (("complete", (10, 16, 32)), ("average", (10, 16))):
        for width in widths:
            images = partial(_data.images, data_folder, width=width)
            yield row(f"{width} columns of fashion_pca", images, None, method, "euclidean", 2)
    yield row("5,000 x 384", shares, 5000, "average", "jensenshannon", 5)

    for metric in ("dice", "rogerstanimoto", "russellrao", "sokalsneath", "yule"):
        yield beside_metric("5,000 fingerprints", fingerprints, 5000, metric, "sorensen", 1 / 2)
    for metric in ("mahalanobis", "seuclidean"):
        images = partial(_data.images, data_folder, width=20)
        yield beside_metric("10,000 x 20", images, 10_000, metric, "euclidean", 1 / 1.5)
