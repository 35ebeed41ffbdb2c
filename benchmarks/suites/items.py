"""Texts beside RapidFuzz and string_grouper, and time series beside dtaidistance.

A peer that is not installed is left out.
"""

from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.harness import Case
from benchmarks.suites import _data
from benchmarks.suites._common import ours, verified
from benchmarks.suites.thresholds import follows_products, is_complete_linkage, top_products


def edit_matrix(words, **options):
    """A byte for each pair is the quickest that RapidFuzz offers."""
    from rapidfuzz import distance, process

    scorer = distance.Levenshtein.distance
    return process.cdist(words, words, scorer=scorer, dtype=np.uint8, workers=-1, **options)


def close_edits(words):
    """The matrix is too large to send back, so the check makes it again."""
    return edit_matrix(words, score_cutoff=1).shape


def follows_edits(make, tree, theirs):
    matrix = edit_matrix(make(), score_cutoff=1)
    first, second = np.nonzero(matrix <= 1)
    return is_complete_linkage(tree, first, second, matrix[first, second], 1)


def edits_and_fastcluster(words):
    import fastcluster
    from scipy.spatial.distance import squareform

    distances = squareform(edit_matrix(words), checks=False).astype(float)
    return fastcluster.linkage(distances, "average", preserve_input=False)


def follows_matrix(make, tree, theirs):
    from scipy.spatial.distance import squareform

    distances = squareform(edit_matrix(make()), checks=False).astype(np.float32)
    return verified(lambda: distances, "average", "precomputed", tree, theirs)


def grouped(words):
    import pandas as pd
    from string_grouper import group_similar_strings

    return len(group_similar_strings(pd.Series(words), min_similarity=0.8))


def follows_trigrams(folder, tree, theirs):
    """string_grouper drops spaces from its trigrams, so scikit-learn's check the tree."""
    return follows_products(0.2, tree, top_products(0.2, _data.names(folder)))


def walks(count, length=128):
    return np.random.default_rng(0).normal(size=(count, length)).cumsum(axis=1)


def warping_matrix(rows):
    from dtaidistance import dtw

    return np.array(dtw.distance_matrix_fast(rows, compact=True))


def follows_warping(tree, distances):
    return verified(lambda: distances, "average", "precomputed", tree, None)


def installed(name, call):
    return {name: call} if find_spec(name) else {}


def cases(data_folder):
    if _data.is_there(data_folder):
        many, few, every, warm = (
            partial(_data.lemmas, data_folder, count) for count in (60_000, 20_000, None, 8000)
        )
        yield Case(
            "complete levenshtein to 1, 60,000 lemmas",
            many,
            ours("complete", "levenshtein", max_height=1, memory="2GB"),
            {"RapidFuzz's cdist alone": close_edits},
            partial(follows_edits, many),
            5,
            warm,
        )
        for memory, target in ((None, 3), ("2GB", None)):
            yield Case(
                "average levenshtein, 20,000 lemmas" + f", in {memory}" * bool(memory),
                few,
                ours("average", "levenshtein", memory=memory),
                {"cdist and fastcluster": edits_and_fastcluster},
                partial(follows_matrix, few),
                target,
                warm,
            )
        yield Case(
            "complete trigram to 0.2, 147,306 lemmas",
            every,
            ours("complete", "trigram", max_height=0.2, memory="2GB"),
            installed("string_grouper", grouped),
            partial(follows_trigrams, data_folder),
            2,
            few,
        )
    call, peers = ours("average", "dtw", memory="2GB"), installed("dtaidistance", warping_matrix)
    name, make, warm = "average dtw, 1,000 x 128", partial(walks, 1000), partial(walks, 50)
    yield Case(name, make, call, peers, follows_warping, 10, warm)
