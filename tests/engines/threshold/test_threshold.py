"""Jobs that stop at a height: replayed, beside SciPy, and when they must sweep after all."""

import threading

import numpy as np
import pytest
from engines.threshold.threshold_cases import CASES, FILTERED, data_of
from promises.test_memory import peak_of
from samples import METHODS
from scipy import sparse
from scipy.cluster import hierarchy

import linkwood as lw
from linkwood.cli import main
from linkwood.engines.threshold import components, engine
from linkwood.engines.tiled import engine as tiled

REDUCIBLE = METHODS[:5]
pytestmark = pytest.mark.filterwarnings("ignore:.* loci called")


@pytest.fixture
def filtered(monkeypatch):
    for name, value in FILTERED.items():
        monkeypatch.setattr(f"linkwood.engines.{name}", value)


@pytest.fixture
def swept(monkeypatch):
    """How many items each run of the tiled engine had."""
    counts, run = [], tiled.run
    monkeypatch.setattr(tiled, "run", lambda job: counts.append(job.distances.count) or run(job))
    return counts


def checked(data, method, metric, height, **options):
    assert lw.plan(data, method, metric, max_height=height, **options).engine == "threshold"
    tree = lw.cluster(data, method, metric, max_height=height, **options)
    lw.verify(tree, data)
    return tree.linkage


def merge_height(data, method, metric, share, **options):
    heights = lw.linkage(data, method, metric, algorithm="stored", **options)[:, 2]
    return float(heights[int(share * len(heights))])


def scattered_sets(count, copies=0):
    """Rows of a dozen features. The first few are one row, each with a feature of its own."""
    features = np.random.default_rng(0).integers(50_000, size=(count, 12))
    features[1::2, 1:], features[:copies, 1:] = features[::2, 1:], features[0, 1:]
    starts = np.arange(0, features.size + 1, 12)
    rows = sparse.csr_array((np.ones(features.size), features.ravel(), starts), (count, 50_000))
    rows.sum_duplicates()
    return rows


@pytest.mark.parametrize(("kind", "metric"), CASES)
def test_every_filter_and_method_with_a_merge_at_the_height(kind, metric, filtered, swept):
    data = data_of(kind, 150)
    for method in REDUCIBLE if metric == "euclidean" else REDUCIBLE[:4]:
        height = merge_height(data, method, metric, 0.5)
        for limit in (0.0, height):
            checked(data, method, metric, limit)
    assert not swept


@pytest.mark.parametrize("method", REDUCIBLE)
def test_the_merges_are_scipys(method, filtered):
    data = np.random.default_rng(0).normal(size=(500, 12))
    whole = hierarchy.linkage(data, method)
    tree = checked(data, method, "euclidean", whole[200, 2])
    assert np.allclose(tree[:201], whole[:201], rtol=1e-12)
    assert np.isinf(tree[201:, 2]).all()


@pytest.mark.parametrize("method", ["average", "ward"])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_weights_move_wards_reach(method, scale, filtered):
    data, weights = data_of("embeddings", 200), scale * np.linspace(0.5, 3, 200)
    height = merge_height(data, method, "euclidean", 0.77, weights=weights)
    checked(data, method, "euclidean", height, weights=weights)


@pytest.mark.parametrize("method", REDUCIBLE)
def test_a_full_list_becomes_a_forest_for_any_workers(method, filtered, monkeypatch):
    data = np.random.default_rng(0).integers(3, size=(600, 7)) + np.arange(600)[:, None] // 200 * 9
    monkeypatch.setattr(engine, "_ROOM_PER_CANDIDATE", 0)
    monkeypatch.setattr(engine, "_ROOM_PER_ITEM", 2)
    trees = [checked(data, method, "euclidean", 2.5, workers=workers) for workers in (1, 3)]
    assert np.array_equal(*trees)


@pytest.mark.parametrize(
    ("kind", "metric", "options"),
    [
        ("documents", "cosine", {}),
        ("documents", "euclidean", {"standardize": True}),
        ("embeddings", "euclidean", {"normalize": True}),
        ("genomes", "snp", {}),
        ("profiles", "alleles", {}),
    ],
)
def test_large_components_are_swept_alone(kind, metric, options, filtered, swept, monkeypatch):
    monkeypatch.setattr(components, "_SMALL", 4)
    data = data_of(kind, 200)
    data = data[:, np.unique(data.indices)] if sparse.issparse(data) else data
    height = merge_height(data, "average", metric, 0.5, **options)
    checked(data, "average", metric, height, **options)
    assert swept
    assert max(swept) < 180


def test_one_component_is_swept_with_no_copy(filtered, swept):
    checked(np.random.default_rng(0).normal(size=(500, 3)), "average", "euclidean", 3)
    assert swept == [500]


def test_a_search_that_the_sample_misjudged_is_given_up(filtered, swept, monkeypatch):
    monkeypatch.setattr(engine, "_GIVE_UP_SHARE", 1e-30)
    checked(data_of("documents", 200), "complete", "cosine", 0.3)
    assert swept == [200]


@pytest.mark.parametrize("rows", [1, 2, 50])
@pytest.mark.parametrize("metric", ["cosine", "tanimoto", "alleles"])
def test_equal_rows(rows, metric, filtered):
    assert not checked(np.ones((rows, 9)), "average", metric, 0.1)[:, 2].any()


def test_a_close_pair_with_no_distance_is_refused(filtered):
    with pytest.raises(ValueError, match=r"row 0 and row 2 have no site"):
        lw.cluster(["AC--", "ACGT", "--GT"], "single", "snp", max_height=1)


@pytest.mark.parametrize(
    ("copies", "method", "options", "why"),
    [
        (0, "complete", {"max_height": 1.5}, "no filter at that height"),
        (3000, "complete", {}, "too many pairs are close"),
        (0, "complete", {"memory": "14MB"}, "no room for a filter"),
        (0, "centroid", {"metric": "euclidean"}, "not close"),
    ],
)
def test_the_plan_says_why_it_measures_every_pair(copies, method, options, why):
    given = {"metric": "cosine", "max_height": 0.2, "memory": "1GB"} | options
    plan = lw.plan(scattered_sets(6000, copies), method, **given)
    assert plan.engine == "tiled"
    assert why in plan.reason


def test_few_items_do_not_repay_a_filter():
    plan = lw.plan(data_of("embeddings", 1200, 1), "single", "cosine", max_height=0.01)
    assert plan.engine != "threshold"


@pytest.mark.parametrize("method", ["single", "complete", "average"])
def test_a_group_of_near_copies_stays_within_the_plan(method, filtered):
    given = {"method": method, "metric": "cosine", "max_height": 0.2, "memory": "40MB"}
    data = scattered_sets(4000, 1500)
    whole = lw.cluster(data, **given | {"memory": "1GB"}).cut(height=0.2)
    assert np.bincount(whole).max() == 1500
    assert lw.plan(data, **given, workers=2).engine == "threshold"
    trees = [lw.cluster(data, **given, workers=2)]
    assert peak_of(lambda: trees.append(lw.cluster(data, **given, workers=2))) <= 40e6
    assert np.array_equal(trees[-1].cut(height=0.2), whole)


@pytest.mark.parametrize(("kind", "metric"), [CASES[0], ("embeddings", "cosine"), CASES[-1]])
def test_the_peak_is_within_the_plan(kind, metric, filtered):
    given = {"data": data_of(kind, 1500), "metric": metric, "max_height": 0.003, "workers": 2}
    lw.cluster(**given)
    assert peak_of(lambda: lw.cluster(**given)) <= lw.plan(**given).memory


def test_the_workers_do_not_change_the_plan(filtered):
    given = {"data": data_of("documents", 300), "metric": "cosine", "max_height": 0.3}
    for memory in range(8_000_000, 40_000_000, 2_000_000):
        few, many = (lw.plan(**given, memory=memory, workers=count) for count in (1, 64))
        assert few.engine == many.engine
        assert many.memory <= memory
    assert many.engine == "threshold"


def test_progress_and_an_interrupt():
    given = {"data": scattered_sets(6000), "metric": "cosine", "max_height": 0.2, "workers": 3}
    stages, before = set(), set(threading.enumerate())
    tree = lw.cluster(**given, progress=lambda stage, done, total: stages.add(stage))
    assert "close pairs" in stages

    def interrupt(stage, done, total):
        if stage == "close pairs":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lw.cluster(**given, progress=interrupt)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()
    assert np.array_equal(lw.cluster(**given).linkage, tree.linkage)


def test_a_checkpoint_is_still_written_and_used(filtered, swept, tmp_path):
    given = {"data": data_of("documents", 200), "metric": "cosine", "max_height": 0.3}
    given["checkpoint"] = tmp_path / "run.npz"
    assert "only sweeps use a checkpoint" in lw.plan(**given).reason
    tree = lw.cluster(**given)
    assert given["checkpoint"].exists()
    assert np.array_equal(lw.cluster(**given).linkage, tree.linkage)
    assert swept == [200, 200]


def test_a_cut_by_height_needs_no_flag(filtered, swept, tmp_path, capsys):
    data, labels = data_of("embeddings", 200), tmp_path / "labels.csv"
    np.save(tmp_path / "rows.npy", data)
    command = ["cluster", str(tmp_path / "rows.npy"), "--height", "0.5", "-o", str(labels)]
    main([*command, "--plan"])
    assert "engine: threshold" in capsys.readouterr().out
    main(command)
    found = np.loadtxt(labels, delimiter=",", skiprows=1, usecols=1)
    right = hierarchy.fcluster(hierarchy.linkage(data, "complete"), 0.5, "distance")
    assert np.array_equal(found[:, None] == found, right[:, None] == right)
    assert not swept
