"""Each filter against every pair, with the reach at a pair's own distance."""

import numpy as np
import pytest
from engines.threshold.threshold_cases import CASES, data_of
from samples import KINDS, points
from scipy import sparse
from scipy.spatial.distance import pdist

from linkwood.distances.filters import base, prefixes, variants
from linkwood.distances.filters.base import filter_of
from linkwood.inputs.sources import prepare
from linkwood.runtime.pool import Pool


def candidates(source, reach, items=None):
    """As a mask in the order of condensed distances."""
    chosen = filter_of(source, reach)
    chosen.build(np.arange(source.count) if items is None else items, Pool())
    listed = np.zeros((source.count, source.count), int)
    for task in range(chosen.tasks):
        for first, second, _ in chosen.search(task):
            np.add.at(listed, (first, second), 1)
    listed += listed.T
    assert listed.max() <= 1, "a pair is listed twice, or an item with itself"
    return listed[np.triu_indices(source.count, 1)] == 1


def assert_none_missed(source, values, shares=(0.002, 0.01, 0.05)):
    for reach in [0.0, *np.quantile(values, shares, method="lower").tolist()]:
        assert candidates(source, reach)[values <= reach].all(), reach


@pytest.mark.parametrize(("kind", "metric"), CASES)
def test_no_close_pair_is_missed_and_most_others_are_left_out(kind, metric):
    source = prepare(data_of(kind, 300), metric)
    values = source.condensed(Pool())
    assert_none_missed(source, values)
    assert candidates(source, np.quantile(values, 0.005)).mean() < 0.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1, 1e9), (1e-80, 0), (1e80, 0)])
def test_projections_of_hard_shapes(kind, scale, offset):
    data = points(kind, 200, 6) * scale + offset
    assert_none_missed(prepare(data, "euclidean"), pdist(data), (0.002, 0.05, 0.6))


def test_rows_far_beyond_the_sample_are_still_paired(instruction_set):
    data = points("noise", 2500, 3)
    data[1::125] = 1e60 * np.repeat(points("noise", 10, 3), 2, axis=0)
    values = pdist(data)
    assert candidates(prepare(data, "euclidean"), 0.1)[values <= 0.1].all()


@pytest.mark.parametrize("metric", ["euclidean", "cityblock", "cosine"])
@pytest.mark.parametrize("scale", [1e-80, 1, 1e80])
def test_sparse_rows_of_very_unequal_lengths(metric, scale):
    rows = data_of("documents", 200).toarray()
    rows *= scale * 10.0 ** np.random.default_rng(0).choice([-9, 0, 0, 0, 6], (200, 1))
    source = prepare(sparse.csr_array(rows), metric)
    assert_none_missed(source, source.condensed(Pool()), (0.002, 0.01, 0.03))


@pytest.mark.parametrize("metric", ["cosine", "jaccard"])
def test_hashed_features_may_share_a_rank(metric):
    rows = data_of("documents", 200)
    shape, features = (200, 1 << 40), rows.indices.astype(np.int64) * (2 * rows.nnz + 1) // 3
    wide = sparse.csr_array((rows.data, features, rows.indptr.astype(np.int64)), shape)
    assert_none_missed(prepare(wide, metric), prepare(rows, metric).condensed(Pool()), [0.01])


def test_long_rows_have_longer_signatures():
    random = np.random.default_rng(0)
    rows = (random.random((20, 4000)) < 0.1)[random.integers(20, size=200)]
    rows ^= random.random(rows.shape) < 0.01
    values, source = pdist(rows, "jaccard"), prepare(rows, "jaccard")
    assert_none_missed(source, values)
    assert not candidates(source, 0.2)[values > 0.9].any()


@pytest.mark.parametrize("limit", [0, 1, 2, 3, 4, 7, 8, 40])
def test_uncalled_loci_never_differ(limit):
    rows = data_of("profiles", 200)
    rows[:3, 1:] = 0
    first, second = (rows[side] for side in np.triu_indices(200, 1))
    values = ((first != second) & (first > 0) & (second > 0)).sum(axis=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(variants, "_CONSENSUS_ROWS", 1 + limit)
        assert candidates(prepare(rows, "alleles"), limit)[values <= limit].all()


@pytest.mark.parametrize(
    ("kind", "metric", "reach"),
    [("documents", "cosine", 0.9), ("embeddings", "cosine", 1.1), ("profiles", "alleles", 140)],
)
def test_full_batches_and_small_tasks_list_the_same_pairs(kind, metric, reach, monkeypatch):
    source = prepare(data_of(kind, 400), metric)
    whole = candidates(source, reach)
    monkeypatch.setattr(base, "MOST_BATCH", base._LEAST_BATCH)
    monkeypatch.setattr(prefixes, "_BUILD_ENTRIES", 50)
    assert whole.sum() > 2 * base._LEAST_BATCH
    assert np.array_equal(candidates(source, reach), whole)


@pytest.mark.parametrize(("kind", "metric"), [CASES[0], ("embeddings", "cosine"), CASES[-1]])
def test_only_the_given_items_are_paired(kind, metric):
    source = prepare(data_of(kind, 200), metric)
    values, given = source.condensed(Pool()), np.arange(200) % 3 > 0
    among, reach = np.outer(given, given)[np.triu_indices(200, 1)], np.quantile(values, 0.02)
    listed = candidates(source, reach, np.flatnonzero(given))
    assert listed[among & (values <= reach)].all()
    assert not listed[~among].any()


@pytest.mark.parametrize(
    ("kind", "metric", "reach"),
    [
        ("documents", "cosine", 1.0),
        ("documents", "correlation", 0.1),
        ("documents", "chebyshev", 0.1),
        ("fingerprints", "yule", 0.1),
        ("fingerprints", "russellrao", 0.1),
        ("fingerprints", "tanimoto", 1.0),
        ("embeddings", "canberra", 0.1),
        ("embeddings", "cosine", 1e308),
        ("genomes", "p-distance", 1.0),
    ],
)
def test_what_has_no_bound_has_no_filter(kind, metric, reach):
    assert filter_of(prepare(data_of(kind, 20), metric), reach) is None
