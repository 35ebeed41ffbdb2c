"""Texts and series: their distances, and everything that takes them."""

import pickle
import signal
import subprocess
import sys
import time
import unicodedata

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from distances.item_cases import TEXT_METRICS, condensed, series, texts
from engines.threshold.threshold_cases import FILTERED
from engines.tiled.tiled_cases import job_for, linkage, replay
from scipy.spatial.distance import squareform

import linkwood as lw
from linkwood.distances import edits, warping
from linkwood.distances.filters import pieces
from linkwood.distances.filters.base import PairFilter
from linkwood.inputs.sources import prepare
from linkwood.runtime.pool import Pool

EVERY_METRIC = pytest.mark.parametrize("metric", [*TEXT_METRICS, "dtw"])
NAMES = ["Acme Inc", "Acme, Inc.", "Acme Inc", "Globex", "Globex Co", "Globexx", "Acme Ink"]


def items_for(metric, count, seed=0):
    return (series if metric == "dtw" else texts)(np.random.default_rng(seed), count)


def check_blocks(source, expected):
    items = np.arange(source.count)
    square = source.block(items, items)
    np.testing.assert_allclose(square, squareform(expected), rtol=1e-12, atol=1e-15)
    np.testing.assert_array_equal(square, square.T)
    np.testing.assert_array_equal(source.block(items[3:4], items[::-1])[0], square[3, ::-1])
    first, second = np.random.default_rng(1).integers(source.count, size=(2, 100))
    np.testing.assert_allclose(source.paired(first, second), square[first, second], atol=1e-15)


@pytest.mark.parametrize("metric", TEXT_METRICS)
@pytest.mark.parametrize("longest", [5, 20, 150])
def test_texts_have_the_textbooks_distances(metric, longest, monkeypatch):
    items = texts(np.random.default_rng(longest), 40 if longest < 100 else 14, longest=longest)
    expected = condensed(items, metric)
    check_blocks(prepare(items, metric), expected)
    monkeypatch.setattr(edits, "TASK_STEPS", 1000)  # Blocks are halved, and pairs awaited.
    monkeypatch.setattr("linkwood.distances.trigrams._BATCH_CHARACTERS", 30)
    check_blocks(prepare(items, metric), expected)


@pytest.mark.parametrize("window", [None, 0, 1, 3, 10**9])
@pytest.mark.parametrize("shortest", [1, 14])
def test_warping_has_the_textbooks_distances(window, shortest, instruction_set, monkeypatch):
    items = series(np.random.default_rng(2), 21, shortest)
    parameters = {} if window is None else {"window": window}
    expected = condensed(items, "dtw", **parameters)
    check_blocks(prepare(items, "dtw", metric_params=parameters), expected)
    monkeypatch.setattr(warping, "TASK_STEPS", 1000)  # The kernel stops within a table.
    check_blocks(prepare(items, "dtw", metric_params=parameters), expected)


def test_characters_are_unicode_in_one_normal_form():
    spellings = [unicodedata.normalize(form, "Café 𝒳") for form in ("NFC", "NFD")]
    tree = lw.cluster([*spellings, "Cafe x"], "single", "levenshtein")
    assert tree.linkage[:, 2].tolist() == [0, 2]
    assert tree.labels[:2] == spellings
    assert lw.linkage(["Große Straße", "STRASSE  GROSSE"], "single", "trigram")[0, 2] == 0


@EVERY_METRIC
@pytest.mark.parametrize("method", ["single", "complete", "average", "weighted"])
def test_every_engine_gives_a_right_tree(metric, method):
    items = items_for(metric, 70)
    square = squareform(condensed(items, metric))
    for algorithm in ("auto", "stored", "tiled"):
        tree = lw.cluster(items, method, metric, algorithm=algorithm)
        replay(tree.linkage, square, method, angular=True)
    replay(linkage(job_for(prepare(items, metric), method)), square, method, angular=True)
    lw.verify(tree, items)
    wrong = tree.linkage.copy()
    wrong[-1, 2] *= 1.001
    with pytest.raises(ValueError, match="merge 68 is wrong"):
        lw.verify(wrong, items, method, metric)


def test_a_weight_counts_as_copies_in_the_rarity_of_a_trigram():
    weights = [3, 1, 2, 1, 1, 4, 1]
    tree = lw.cluster(NAMES, "average", "trigram", weights=weights)
    repeated = lw.linkage(np.repeat(NAMES, weights), "average", "trigram")
    np.testing.assert_allclose(tree.linkage[:, 2], repeated[-6:, 2])
    lw.verify(tree, NAMES)


@pytest.mark.parametrize(
    ("metric", "reach"),
    [*(("levenshtein", edits) for edits in (0, 1, 2.5, 5)), ("normalized-levenshtein", 1 / 3)],
)
@pytest.mark.parametrize(("letters", "longest"), [("ab", 6), ("ACGT", 14), ("ab", 60)])
def test_pieces_list_each_close_pair_once(metric, reach, letters, longest, monkeypatch):
    from rapidfuzz.process import cdist

    monkeypatch.setattr(pieces, "_TASK_PROBES", 300)
    monkeypatch.setattr(PairFilter, "_room", lambda self: (np.empty(7, int), np.empty(7, int)))
    items = texts(np.random.default_rng(3), 200, letters, longest)
    chosen, kept = pieces.filter_for(prepare(items, metric), reach), np.arange(1, 200)
    chosen.build(kept, Pool())
    batches = [batch for task in range(chosen.tasks) for batch in chosen.search(task)]
    listed = [sorted(pair) for batch in batches for pair in zip(*batch[:2], strict=True)]
    close = np.triu(cdist(items, items, scorer=edits.SCORERS[metric], dtype=np.float64) <= reach, 1)
    assert sorted(listed) == (np.argwhere(close[1:, 1:]) + 1).tolist()


@pytest.mark.parametrize("method", ["single", "complete", "average"])
@pytest.mark.parametrize(
    ("metric", "height"), [("levenshtein", 2), ("normalized-levenshtein", 0.25), ("trigram", 0.3)]
)
def test_a_threshold_job_lists_close_pairs(metric, height, method, monkeypatch):
    for name, value in FILTERED.items():
        monkeypatch.setattr(f"linkwood.engines.{name}", value)
    items = items_for(metric, 120)
    assert lw.plan(items, method, metric, max_height=height).engine == "threshold"
    lw.verify(lw.cluster(items, method, metric, max_height=height), items)


@pytest.mark.parametrize(
    "holder",
    [tuple, np.array, iter, pd.Series, pl.Series, pa.array, lambda x: pd.DataFrame({"name": x})],
)
def test_texts_come_in_any_holder_and_name_themselves(holder):
    tree = lw.cluster(holder(NAMES), "average", "levenshtein")
    assert tree.labels == NAMES
    assert [NAMES[row.medoid] for row in tree.summary(2, data=NAMES)] == ["Acme Inc", "Globex"]


def test_series_come_as_rows_or_as_a_list(tmp_path):
    rows = np.array(series(np.random.default_rng(4), 9, 6, 6))
    frame = pd.DataFrame(rows, list("abcdefghi"), [f"t{step}" for step in range(6)])
    frame.to_csv(tmp_path / "series.csv")
    tree = lw.cluster(list(rows), "average", "dtw", metric_params={"window": 1})
    holders = rows, rows[:, :, None], rows.tolist(), frame, pd.Series(list(rows))
    for data in (*holders, tmp_path / "series.csv"):
        other = lw.cluster(data, "average", "dtw", metric_params={"window": 1})
        np.testing.assert_array_equal(other.linkage, tree.linkage)
        lw.verify(tree, data)
        assert tree.summary(2, data=data) == tree.summary(2, data=rows)
    assert other.labels == list("abcdefghi")


@EVERY_METRIC
def test_a_saved_tree_takes_its_data_again_and_assigns_by_medoids(metric, tmp_path):
    items, new = items_for(metric, 40), items_for(metric, 6, seed=1)
    lw.cluster(items, "average", metric).save(tmp_path / "tree.npz")
    tree = lw.load(tmp_path / "tree.npz")
    medoids = [items[row.medoid] for row in tree.summary(3, data=items)]
    assert tree.assign(medoids, 3, data=items).tolist() == [0, 1, 2]
    assert tree.assign(medoids[2], 3, data=items).tolist() == [2]
    if metric != "trigram":
        distances = squareform(condensed([*medoids, *new], metric))[3:, :3]
        found = tree.assign(new, 3, data=items)
        np.testing.assert_allclose(distances[np.arange(6), found], distances.min(axis=1))
    assert "medoid" in tree.to_html(3, data=items)
    with pytest.raises(ValueError, match="not the data"):
        tree.summary(3, data=items[::-1])


@pytest.mark.parametrize("metric", [*TEXT_METRICS[:3], "dtw"])
def test_a_clustering_grows_across_files_and_pickles(metric, tmp_path):
    items, parameters = items_for(metric, 30), {"window": 2} if metric == "dtw" else {}
    slink = lw.Slink(metric, metric_params=parameters)
    slink.extend(items[:10])
    slink.save(tmp_path / "state.npz")
    slink = pickle.loads(pickle.dumps(lw.Slink.load(tmp_path / "state.npz")))
    slink.add(items[10])
    slink.add(items[11:])
    replay(slink.tree().linkage, squareform(condensed(items, metric, **parameters)), "single")
    assert len(slink.tree().summary(2, data=items)) == 2


def test_earlier_numbers_are_kept_though_texts_repeat():
    tree = lw.cluster(NAMES, "single", "levenshtein")
    assert tree.cut(2, previous={"Globex": 4, "Acme Inc": 7}).tolist() == [7, 7, 7, 4, 4, 4, 7]


@pytest.mark.parametrize(
    ("data", "metric", "options", "said"),
    [
        (NAMES, None, {}, "levenshtein, normalized-levenshtein, jaro-winkler or trigram"),
        (NAMES, "jaro_winkler", {}, "write it as 'jaro-winkler'"),
        (pd.Series(["a", None]), "trigram", {}, "row 1 has no text"),
        (["a", 7], "levenshtein", {}, "row 1 is int"),
        ([], "levenshtein", {}, "empty"),
        (NAMES, "levenshtein", {"standardize": True}, "not to levenshtein"),
        (NAMES, "levenshtein", {"metric_params": {"p": 1}}, "takes none"),
        (NAMES, "levenshtein", {"method": "ward"}, "defined by Euclidean"),
        (pd.DataFrame({"a": NAMES, "b": NAMES}), "trigram", {}, "Pass the one"),
        ([[1, 2], [1, np.nan, 3]], "dtw", {"labels": ["a", "b"]}, "row 1 .'b'. has a missing"),
        (pd.DataFrame([[1, 2], [3, None]], ["a", "b"]), "dtw", {}, "'b'. has a missing"),
        ([[1, 2], []], "dtw", {}, "at least one step"),
        ([[1, 2], [1, np.inf]], "dtw", {}, "the value inf at step 1"),
        (np.zeros((3, 4, 2)), "dtw", {}, "one number for each step"),
        ([1, 2, 3], "dtw", {}, "an array for each series"),
        ([[1], [2]], "dtw", {"metric_params": {"window": 0.1}}, "whole number of steps"),
        ([[1, 2], [3]], None, {}, "metric='dtw'"),
    ],
)
def test_bad_input_says_why(data, metric, options, said):
    with pytest.raises((ValueError, TypeError), match=said):
        lw.cluster(data, metric=metric, **options)


def test_trigrams_cannot_grow():
    with pytest.raises(ValueError, match="takes its weights from all the items"):
        lw.Slink("trigram")


LONG_JOB = """
import sys, numpy as np, linkwood as lw
metric, random = sys.argv[1], np.random.default_rng(0)
def items(count, length):
    rows = random.integers(65, 69, (count, length), np.uint8)
    return rows if metric == "dtw" else [row.tobytes().decode() for row in rows]
lw.linkage(items(12, 5), "single", metric)
long = items(12, 200_000 if metric == "dtw" else 4_000_000)
print(flush=True)
lw.linkage(long, "single", metric, workers=2)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGINT")
@pytest.mark.parametrize("metric", ["levenshtein", "dtw"])
def test_one_pair_that_would_take_minutes_stops_at_ctrl_c(metric):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", LONG_JOB, metric], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(1.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()
