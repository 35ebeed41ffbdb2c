"""A table gives one tree and the same warnings as text, as a workbook, in Arrow and as a frame."""

import gc
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist, squareform

import linkwood as lw
from linkwood.io.tables.grid import Grid

RANDOM = np.random.default_rng(0)
POINTS = RANDOM.integers(1, 400, (6, 3)) / 8
NAMES = [*"abcdef"]
PLAIN = pd.DataFrame(POINTS, columns=[*"pqr"])
NAMED = PLAIN.set_axis(pd.Index(NAMES, name="gene"))
FIRST, SECOND = np.triu_indices(6, 1)
DISTANCES = pdist(POINTS, "cityblock")
CALLS = pd.DataFrame(RANDOM.integers(1, 3, (6, 100)), pd.Index(NAMES, name="FILE")).add_prefix("g")
GAPPY = NAMED.mask(np.arange(6)[:, None] == [2, 2, 2])


def led_by(frame=PLAIN, **columns):
    return frame.assign(**columns)[[*columns, *frame]]


def pairs(heading, names=NAMES, ends=("source", "target")):
    names = np.array(names)
    return pd.DataFrame({ends[0]: names[FIRST], ends[1]: names[SECOND], heading: DISTANCES})


#: The frame, the keywords, what is truly clustered, and the number of warnings.
TABLES = {
    "plain": (PLAIN, {}, POINTS, 0),
    "id": (led_by(id=[9, 4, 7, 1, 3, 8]), {}, POINTS, 0),
    "long ids": (led_by(id=np.arange(6) + 1234567890123456001), {}, POINTS, 0),
    "padded id": (led_by(**{" id": [9, 4, 7, 1, 3, 8]}), {}, POINTS, 0),
    "years as names": (led_by(Year=range(2001, 2007)), {"standardize": True}, None, 0),
    "years": (PLAIN.assign(Year=[2001, 2002] * 3), {}, None, 1),
    "dates": (PLAIN.assign(when=[20240105, 20240106] * 3), {"metric": "cosine"}, None, 1),
    "gene ids": (led_by(NAMED, Entrez_Gene_Id=[1, 29974, 2, 144568, 8086, 65985]), {}, POINTS, 0),
    "positions": (led_by(NAMED, pos=np.arange(6) * 9001 + 10**6), {}, POINTS, 0),
    "small positions": (NAMED.assign(pos=[3, 1, 40, 1, 5, 9]), {}, None, 0),
    "totals": (pd.concat([NAMED, NAMED.sum().to_frame("Total").T]), {}, POINTS, 0),
    "empty row": (GAPPY, {"skip_missing": True}, np.delete(POINTS, 2, 0), 1),
    "empty column": (NAMED.assign(s=np.nan), {}, POINTS, 0),
    "dominant": (PLAIN.assign(mass=POINTS[:, 0] * 1000.5), {}, None, 1),
    "counts under FILE": (CALLS, {}, None, 1),
    "profiles": (led_by(CALLS.iloc[:, :7].rename_axis("name"), ST=range(11, 17)), {}, None, 0),
    "matrix": (pd.DataFrame(squareform(DISTANCES), NAMES, NAMES), {}, DISTANCES, 0),
    "pairs": (pairs("distance"), {}, DISTANCES, 0),
    "pairs of unknown values": (pairs("ratio"), {}, DISTANCES, 1),
    "pairs with no sides": (pairs("ratio", ends=("one", "other")), {}, DISTANCES, 2),
    "numbered pairs": (pairs("distance", range(1, 7)), {}, DISTANCES, 0),
    "wide pairs": (pairs("distance").assign(kind="x"), {}, DISTANCES, 0),
    "categories": (led_by(name=NAMES, kind=[*"uuvvuw"]), {"metric": "gower"}, None, 0),
}


def clustered(data, options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        tree = lw.cluster(data, "average", **options)
    name = f"{data}: " if not hasattr(data, "columns") else "the frame: "
    return tree, [str(w.message).removeprefix(name) for w in caught if w.category is UserWarning]


@pytest.mark.parametrize("case", TABLES)
def test_a_table_and_its_frame_agree(case, tmp_path):
    frame, options, truth, warning_count = TABLES[case]
    has_index = not isinstance(frame.index, pd.RangeIndex)
    frame.to_csv(tmp_path / "t.csv", index=has_index)
    cells = frame.astype({"id": str}) if case == "long ids" else frame  # Excel keeps 15 digits.
    cells.to_excel(tmp_path / "t.xlsx", index=has_index)
    frame.to_parquet(tmp_path / "t.parquet")
    expected, said = clustered(tmp_path / "t.csv", options)
    assert len(said) == warning_count
    if truth is not None:
        assert np.allclose(expected.linkage[:, 2], hierarchy.average(truth)[:, 2])
    frames = [frame] if has_index else [frame, pa.table(frame)]
    for data in (tmp_path / "t.xlsx", tmp_path / "t.parquet", *frames):
        tree, warned = clustered(data, options)
        assert_array_equal(tree.linkage, expected.linkage)
        assert (tree.labels, tree.metric, warned) == (expected.labels, expected.metric, said)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", TABLES)
def test_a_saved_tree_takes_its_frame_again(case, tmp_path):
    frame, options, *_ = TABLES[case]
    lw.cluster(frame, "average", **options).save(tmp_path / "tree.npz")
    tree = lw.load(tmp_path / "tree.npz")
    lw.verify(tree, frame)
    assert sum(cluster.size for cluster in tree.summary(2, data=frame)) == len(tree)


@pytest.mark.parametrize(
    "case", [case for case in TABLES if "pairs" not in case or "numbered" in case]
)
def test_linkage_gives_scipys_result_unless_the_frame_plainly_holds_profiles(case, recwarn):
    frame = TABLES[case][0].select_dtypes("number").dropna(axis=1, how="all").dropna()
    ours = lw.linkage(frame, "average")
    said = " ".join(str(warning.message) for warning in recwarn)
    assert np.allclose(ours, hierarchy.average(frame.to_numpy(float))) == (case != "profiles")
    assert ("'id' is clustered" in said) == (case in ("id", "long ids", "padded id"))
    if case != "profiles":
        lw.verify(ours, frame, "average")


def test_names_and_weights_follow_the_rows_that_stay():
    frame, copies = TABLES["totals"][0], [1, 2, 1, 3, 1, 1, 9]
    tree = lw.cluster(frame, labels=[*"ABCDEFG"], weights=copies)
    assert tree.labels == [*"ABCDEF"]
    assert_array_equal(tree.linkage, lw.linkage(POINTS, "complete", weights=copies[:6]))


def test_numbers_that_a_file_is_refused_for_are_clustered_with_a_warning():
    frame = pd.DataFrame({"from": [1, 2, 1, 2], "to": [2, 1, 2, 3], "distance": [1, 5, 2, 4]})
    with pytest.warns(UserWarning, match="clustered as observations.*would be refused"):
        assert len(lw.cluster(frame)) == 4


def test_a_frame_whose_headings_repeat_keeps_every_column():
    frame = pd.DataFrame(
        np.column_stack([[9, 4, 7, 1, 3, 8], POINTS]), columns=["id", "x", "id", "y"]
    )
    with pytest.warns(UserWarning, match="'id' is clustered"):
        lw.verify(lw.cluster(frame), frame)


def test_a_frame_is_neither_copied_nor_written_to():
    values = np.asfortranarray(np.column_stack([np.arange(6), POINTS]), np.float32)
    values.flags.writeable = False
    frame = pd.DataFrame(values, NAMES, ["id", *"pqr"], copy=False)
    assert_array_equal(lw.cluster(frame).linkage, lw.cluster(values[:, 1:]).linkage)


def test_the_keywords_of_read_take_a_frame():
    frame = TABLES["years"][0].assign(site="north", flag=True)
    with pytest.warns(UserWarning, match=r"exclude='Year'.*Give such keywords to lw\.read"):
        lw.cluster(frame.drop(columns="site"))
    assert lw.read(frame, exclude="Year").columns == [*"pqr", "flag"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", ["id", "profiles", "pairs", "categories"])
def test_the_readers_copy_is_freed_without_a_garbage_collection(case):
    frame, options, *_ = TABLES[case]
    gc.collect()
    gc.disable()
    try:
        lw.plan(frame, **options)
        assert not [found for found in gc.get_objects() if type(found) is Grid]
    finally:
        gc.enable()
