"""Jobs that stop at a height, beside release 0.2.0 and sparse_dot_topn; and how they grow.

sparse_dot_topn only lists the close pairs. Our tree is replayed against those.
"""

import heapq
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.harness import Case
from benchmarks.suites import _data
from benchmarks.suites._common import ours
from benchmarks.suites._release import beside_release, same_sorted_heights

#: Enough rows to take the way of the whole job, and so to load its compiled code.
WARM_ROWS = 20_000


def top_products(height, rows):
    from sparse_dot_topn import sp_matmul_topn

    from linkwood.runtime.pool import usable_cores

    least = 1 - height - 1e-9
    return sp_matmul_topn(rows, rows.T.tocsr(), 1000, threshold=least, n_threads=usable_cores())


def follows_products(height, tree, products):
    products = products.tocoo()
    return is_complete_linkage(tree, products.row, products.col, 1 - products.data, height)


def is_complete_linkage(tree, first, second, values, height):
    """Whether each merge joins a closest pair of clusters, and none is left within the height."""
    near, waiting = [{} for _ in range(len(tree) + 1)], []
    for one, other, value in zip(first.tolist(), second.tolist(), values.tolist(), strict=True):
        if one < other:
            near[one][other] = near[other][one] = value
            heapq.heappush(waiting, (value, one, other))

    def closest():
        while waiting and None in (near[waiting[0][1]], near[waiting[0][2]]):
            heapq.heappop(waiting)
        return waiting[0][0] if waiting else np.inf

    for *parts, merged, _ in tree[tree[:, 2] < np.inf].tolist():
        one, other = map(int, parts)
        if abs(near[one].get(other, np.inf) - merged) > 1e-9 or closest() < merged - 1e-9:
            return False
        union = {}
        for third in near[one].keys() & near[other].keys():
            if near[third] is not None:
                union[third] = near[third][len(near)] = max(near[one][third], near[other][third])
                heapq.heappush(waiting, (union[third], third, len(near)))
        near[one] = near[other] = None
        near.append(union)
    return closest() > height


def follows_tanimoto(make, height, tree, theirs):
    """Its distances tie, so right trees may differ. BLAS counts the shared bits."""
    rows, pairs = make().astype(np.float32), []
    sizes = rows.sum(axis=1, dtype=float)
    for start in range(0, len(rows), 1000):
        shared = (rows[start : start + 1000] @ rows[start:].T).astype(float)
        either = sizes[start : start + 1000, None] + sizes[start:] - shared
        values = (either - shared) / either
        first, second = np.nonzero(values <= height + 1e-9)
        pairs.append((start + first, start + second, values[first, second]))
    return is_complete_linkage(tree, *map(np.concatenate, zip(*pairs, strict=True)), height)


def near_copies(folder, count):
    """Five rows in six are the first row, with a little noise."""
    rows = _data.sentences(folder, count)
    copies = np.flatnonzero(np.arange(count) % 6)
    rows[copies] = rows[0] + np.random.default_rng(0).normal(0, 0.003, (len(copies), 384))
    return rows


def cases(data_folder):
    if not _data.is_there(data_folder):
        return
    names, sentences, prints, more_prints, near = (
        partial(load, data_folder)
        for load in (
            _data.names,
            _data.sentences,
            _data.fingerprints,
            _data.more_fingerprints,
            near_copies,
        )
    )

    def beside(name, load, count, method, metric, height, target, agree=same_sorted_heights):
        name = f"{method} {metric} to {height}, {name}"
        make, warm = partial(load, count), partial(load, 4000)
        return beside_release(name, make, warm, method, metric, target, agree, max_height=height)

    def alone(name, load, count, method, metric, height, memory="2GB", **others):
        call = ours(method, metric, max_height=height, memory=memory)
        name = f"{method} {metric} to {height}, {count:,} {name}"
        return Case(name, partial(load, count), call, warm=partial(load, WARM_ROWS), **others)

    peers = {"sparse_dot_topn": partial(top_products, 0.2)} if find_spec("sparse_dot_topn") else {}
    check = partial(follows_products, 0.2)
    yield alone(
        "names", names, 147_306, "complete", "cosine", 0.2, peers=peers, agree=check, target=3
    )
    yield beside("wordnet_minilm", sentences, None, "complete", "cosine", 0.05, 4)
    check = partial(follows_tanimoto, prints, 0.35)
    yield beside("zinc_ecfp4", prints, None, "complete", "tanimoto", 0.35, 5, check)
    yield beside("30,000 genomes", _data.genomes, 30_000, "single", "snp", 5, 5)
    yield beside("40,000 profiles", _data.profiles, 40_000, "single", "alleles", 10, 3)

    yield alone("embeddings", sentences, 50_000, "average", "cosine", 0.1)

    # Jobs that a filter does not suit.
    yield beside("wordnet_minilm", sentences, None, "single", "cosine", 0.6, 1)
    yield beside("50,000 near-copies", near, 60_000, "single", "cosine", 0.05, 1)

    # At ten times the size, the genomes and the profiles do not fit in the budget.
    yield alone("genomes", _data.genomes, 90_000, "single", "snp", 5)
    yield alone("profiles", _data.profiles, 120_000, "single", "alleles", 10)
    for times, memory in ((3, "2GB"), (10, "4GB")):
        yield alone("names", names, times * 147_306, "complete", "cosine", 0.2, memory)
        yield alone("fingerprints", more_prints, times * 29_445, "complete", "tanimoto", 0.35)
    for count in (150_000, 500_000, 1_000_000):
        yield alone("embeddings", sentences, count, "complete", "cosine", 0.05)
