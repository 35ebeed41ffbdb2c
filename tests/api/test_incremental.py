import pickle

import numpy as np
import pandas as pd
import pytest
from definitions import BACTERIA
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist, squareform

import linkwood as lw
from linkwood.api.incremental import load_either
from linkwood.cli import add, files
from linkwood.cli.console import Console
from linkwood.cli.options import Reading
from linkwood.io.dataset import Dataset
from linkwood.io.saved.archive import read_archive, write_archive

KINDS = pytest.mark.parametrize("kind", [lw.Clink, lw.Slink])
POINTS = np.random.default_rng(0).integers(1, 6, size=(40, 3)) * 1.0
NAMES = [f"p{row}" for row in range(40)]
SEQUENCES = ["ACGTACGTAC", "ACGTACGTAA", "ACGAACGTTA", "ac-TACGTAC", "TCGTACCTAC"]


def at_once(kind, data, metric=None, **options):
    method, algorithm = ("complete", "clink") if kind is lw.Clink else ("single", "slink")
    return lw.cluster(data, method, metric, algorithm=algorithm, **options).linkage


def length_gap(first, second):
    return abs(len(first) - len(second))


@KINDS
@pytest.mark.parametrize("metric", ["euclidean", "cosine", "cityblock", "canberra"])
def test_singly_in_batches_and_at_once_agree(kind, metric):
    singly, batches = kind(metric), kind(metric)
    for point in POINTS:
        singly.add(point)
    batches.add(POINTS[:7])
    batches.add(POINTS[7:9].tolist())
    batches.extend([])
    batches.extend(iter(POINTS[9:]))
    assert_array_equal(singly.pointers, batches.pointers)
    assert_array_equal(singly.tree().linkage, at_once(kind, POINTS, metric))


@KINDS
@pytest.mark.parametrize("split", [0, 1, 17])
@pytest.mark.parametrize("metric", [None, "minkowski"])
def test_saving_and_going_on_equals_one_run(kind, metric, split, tmp_path):
    items = POINTS if metric else [row[:i] for i, row in enumerate(squareform(pdist(POINTS)))]
    first, whole = (kind(metric, metric_params=metric and {"p": 3}) for _ in range(2))
    whole.extend(items, NAMES)
    first.extend(items[:split], NAMES[:split])
    first.save(tmp_path / "state.npz")
    for second in (kind.load(tmp_path / "state.npz"), pickle.loads(pickle.dumps(first))):
        second.extend(items[split:], NAMES[split:])
        assert_array_equal(second.pointers, whole.pointers)
        assert second.tree().labels == NAMES


@KINDS
def test_objects_under_a_function(kind, tmp_path):
    words, path = ["a", "bbb", "cc", "ddddddd", "eeeee"], tmp_path / "state.npz"
    clusterer = kind(length_gap)
    clusterer.extend(words[:3])
    clusterer.add(words[3])
    clusterer.save(path)
    with pytest.raises(ValueError, match="its 4 objects"):
        kind.load(path, metric=length_gap, items=words)
    clusterer = kind.load(path, metric=length_gap, items=words[:4])
    clusterer.add(words[4])
    assert_array_equal(clusterer.tree().linkage, at_once(kind, words, length_gap))


@KINDS
def test_aligned_sequences(kind, tmp_path):
    (tmp_path / "a.fasta").write_text("".join(f">s{i}\n{s}\n" for i, s in enumerate(SEQUENCES)))
    clusterer = kind("jc69")
    clusterer.add(SEQUENCES[:2])
    clusterer.save(tmp_path / "state.npz")
    clusterer = kind.load(tmp_path / "state.npz")
    for sequence in SEQUENCES[2:]:
        clusterer.add(sequence)
    assert_array_equal(clusterer.tree().linkage, at_once(kind, tmp_path / "a.fasta"))
    with pytest.raises(ValueError, match="4 sites"):
        clusterer.add("ACGT")


@KINDS
@pytest.mark.parametrize(
    ("metric", "batch", "message"),
    [
        (None, [[1, 2], [1, 2]], "each of the 3 earlier items"),
        (None, [[1, 2], [1, np.nan, 2]], "item 3 to item 1 is nan"),
        (None, [[1, -2]], "-2"),
        (None, [["1", "2"]], "its distances"),
        ("euclidean", [[1, 2, 3], [1, np.nan, 3]], "row 3.*NaN"),
        ("euclidean", [[1, 2]], "2 columns"),
        ("euclidean", [[1, 2, 3], [1, 2]], "one length"),
        ("cosine", [[1, 2, 3], [0, 0, 0]], "all zeros"),
        (length_gap, ["fine", 3], "len"),
    ],
)
def test_a_refused_item_changes_nothing(kind, metric, batch, message):
    items = POINTS[:3] if metric else [[], [1], [3, 2]]
    clusterer, untouched = kind(metric), kind(metric)
    untouched.extend(items)
    clusterer.extend(items[:2])
    with pytest.raises((ValueError, TypeError), match=message):
        clusterer.extend(batch, labels=range(len(batch)))
    with pytest.raises(ValueError, match="1 new items but 2 labels"):
        clusterer.extend(items[2:], labels=["a", "b"])
    clusterer.add(items[2])
    assert_array_equal(clusterer.pointers, untouched.pointers)
    assert clusterer.tree().labels == ["0", "1", "2"]


def test_an_interrupt_changes_nothing():
    def interrupted():
        yield [3, 2]
        raise KeyboardInterrupt

    clusterer = lw.Clink()
    clusterer.extend([[], [1]])
    with pytest.raises(KeyboardInterrupt):
        clusterer.extend(interrupted())
    assert_array_equal(clusterer.pointers, [[1, 1], [1, np.inf]])


@pytest.mark.parametrize("metric", [None, "euclidean", lambda a, b: abs(a - b).sum()])
def test_the_caller_and_the_clusterer_share_no_array(metric):
    clusterer, buffer = lw.Slink(metric), np.zeros(3)
    for row, place in enumerate([0.0, 1, 3]):
        buffer[:] = np.abs(place - np.array([0, 1, 3])) if metric is None else (place, 0, 0)
        before = buffer.copy()
        clusterer.add(buffer[:row] if metric is None else buffer)
        assert_array_equal(buffer, before)
        clusterer.pointers.height[:] = -1
    assert clusterer.pointers.height.tolist() == [1, 2, np.inf]


def test_the_tree_knows_its_data_and_names():
    clusterer = lw.Clink("euclidean")
    with pytest.raises(ValueError, match="before the first item"):
        clusterer.tree()
    clusterer.add(POINTS[0])
    assert clusterer.tree().cut(1).tolist() == [0]
    clusterer.add(POINTS[1], "second")
    clusterer.add(POINTS[2])
    tree = clusterer.tree()
    assert tree.labels == ["0", "second", "2"]
    assert_allclose(tree.centres(1, data=POINTS[:3]), [POINTS[:3].mean(axis=0)])
    with pytest.raises(ValueError, match="not the data"):
        tree.centres(1, data=POINTS[1:4])


def test_frames_are_matched_by_column():
    frame, clusterer = pd.DataFrame(POINTS, NAMES, list("xyz")), lw.Clink("euclidean")
    clusterer.add(frame[:10])
    clusterer.add(frame[10:39][list("zxy")])
    clusterer.add(frame.iloc[39][list("yzx")])
    assert_array_equal(clusterer.tree().linkage, at_once(lw.Clink, POINTS))
    assert clusterer.tree().labels == NAMES
    with pytest.raises(ValueError, match="same columns"):
        clusterer.add(frame.rename(columns={"x": "w"}))


def test_a_metric_that_is_fitted_to_the_data_must_be_fixed():
    with pytest.raises(ValueError, match="earlier distances"):
        lw.Slink("seuclidean")
    clusterer = lw.Slink("seuclidean", metric_params={"V": [4, 4, 4]})
    clusterer.extend(POINTS)
    assert_allclose(clusterer.tree().linkage[:, 2], at_once(lw.Slink, POINTS / 2)[:, 2])


@pytest.mark.parametrize(
    "damage",
    [
        {"pointer": np.full(40, 99)},
        {"edges": np.full(40, 99)},
        {"edges": np.full(40, 1)},
        {"height": np.ones(3)},
        {"items": POINTS[:5]},
        {"labels": np.frombuffer(b'["a"]', np.uint8)},
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path):
    clusterer, path = lw.Clink("euclidean"), tmp_path / "state.npz"
    clusterer.extend(POINTS)
    clusterer.save(path)
    with pytest.raises(ValueError, match=r"Clink\.load"):
        lw.Slink.load(path)
    version, arrays, settings = read_archive(path, "growing clustering", 1)
    write_archive(path, "growing clustering", version, arrays | damage, settings)
    with pytest.raises(ValueError, match="damaged"):
        lw.Clink.load(path)


@pytest.fixture
def add_file(monkeypatch):
    """Runs ``linkwood add`` on a file that holds this dataset."""

    def run(path, dataset, algorithm=None, metric=None):
        monkeypatch.setattr(files, "read_data", lambda *arguments: (dataset, None))
        add.add_items(
            str(path), "data", Reading(), algorithm, metric, None, False, Console(quiet=True)
        )
        return load_either(path)

    return run


def test_adding_files_of_vectors(tmp_path, add_file):
    path = tmp_path / "state.npz"
    first, second = (Dataset("vectors", POINTS[rows], NAMES[rows]) for rows in np.s_[:9, 9:])
    add_file(path, first, algorithm="slink", metric="manhattan")
    saved = path.read_bytes()
    for dataset, options, message in [
        (first, {}, "'p0' has been added already"),
        (second, {"algorithm": "clink"}, "started with slink"),
        (second, {"metric": "cosine"}, "started with cityblock"),
        (Dataset("distances", BACTERIA), {}, "holds distances"),
    ]:
        with pytest.raises(ValueError, match=message):
            add_file(path, dataset, **options)
    assert path.read_bytes() == saved
    add_file(path, second)
    assert_array_equal(lw.Slink.load(path).tree().linkage, at_once(lw.Slink, POINTS, "cityblock"))


def test_adding_files_of_distances(tmp_path, add_file):
    path, square = tmp_path / "state.npz", squareform(BACTERIA)

    def part(names):
        rows = ["abcde".index(name) for name in names]
        return Dataset("distances", square[np.ix_(rows, rows)], list(names))

    add_file(path, part("abc"))
    with pytest.raises(ValueError, match="leave out the earlier item 'b'"):
        add_file(path, part("acde"))
    tree = add_file(path, part("dcaeb")).tree()
    assert (tree.labels, tree.linkage[:, 2].tolist()) == (list("abcde"), [17, 30, 34, 43])
    with pytest.raises(ValueError, match="none is new"):
        add_file(path, part("abcde"))


def test_a_tree_from_clink_is_not_called_complete_linkage():
    clusterer = lw.Clink("euclidean")
    clusterer.extend(POINTS)
    for tree in (clusterer.tree(), lw.cluster(POINTS, algorithm="clink")):
        assert tree.method == "clink"
        assert "Height (CLINK, euclidean)" in tree.to_html()
        with pytest.raises(ValueError, match="is_minimal_above"):
            lw.verify(tree, POINTS)


@pytest.mark.parametrize("seed", range(12))
def test_slink_joins_tied_clusters_with_their_true_neighbours(seed, tmp_path):
    random = np.random.default_rng(seed)
    values = pdist(random.integers(12, size=(60, 2)), "cityblock")
    if seed % 3 == 0:
        values = random.choice([1, 2, 3, np.inf], len(values), p=[0.01, 0.01, 0.01, 0.97])
    whole = lw.cluster(values, "single", algorithm="slink")
    lw.verify(whole, values)
    rows, slink = [row[:item] for item, row in enumerate(squareform(values))], lw.Slink()
    slink.extend(rows[:35])
    slink.save(tmp_path / "slink.npz")
    slink = lw.Slink.load(tmp_path / "slink.npz")
    slink.extend(rows[35:])
    assert_array_equal(slink.tree().linkage, whole.linkage)
    assert_array_equal(slink.pointers, lw.ultrametric.to_pointers(whole))
