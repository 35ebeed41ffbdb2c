"""Parquet, Feather and folders of Parquet files, with columns of any type."""

import io
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import linkwood as lw

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FRAME = pd.DataFrame({"x": [1.5, 2, 3], "y": [1.0, 5, 2]})
POINTS = FRAME.to_numpy().tolist()


def parquet(table, **options):
    pq.write_table(table, stream := io.BytesIO(), **options)
    return stream.getvalue()


def ipc(table, writer=pa.ipc.new_file):
    with writer(stream := io.BytesIO(), table.schema) as file:
        file.write_table(table, max_chunksize=2)
    return stream.getvalue()


def ipc_stream(table):
    return ipc(table, pa.ipc.new_stream)


@pytest.mark.parametrize("save", [parquet, ipc, ipc_stream])
@pytest.mark.parametrize(
    ("index", "names"),
    [
        (pd.MultiIndex.from_arrays([list("aab"), [1, 2, 1]]), ["a/1", "a/2", "b/1"]),
        (pd.MultiIndex.from_arrays([[7, 7, 8], [0.5, 1, 1]]), ["7/0.5", "7/1.0", "8/1.0"]),
        (pd.RangeIndex(101, 104), ["101", "102", "103"]),
        (pd.RangeIndex(3), None),
        (pd.Index([0, 1, 0]), None),
        (pd.Index([2020, 2022, 2021], name="year"), ["2020", "2022", "2021"]),
        (pd.period_range("2020", periods=3, freq="M"), ["2020-01", "2020-02", "2020-03"]),
        (pd.date_range("2020", periods=3), ["2020-01-01", "2020-01-02", "2020-01-03"]),
    ],
)
def test_a_pandas_index_is_the_names(read, save, index, names):
    data = read(save(pa.Table.from_pandas(FRAME.set_axis(index))))
    assert (data.labels, data.values.tolist()) == (names, POINTS)


def test_an_index_of_two_ends_over_one_column_is_a_pair_list(read):
    frame = pd.DataFrame({"from": [1, 2, 1], "to": [2, 3, 3], "w": [0.5, 1, 2]})
    with pytest.warns(UserWarning, match="'w' is taken for a distance"):
        data = read(frame.set_index(["from", "to"]).to_parquet())
    assert (data.kind, data.values.data.tolist()) == ("pairs", [0.5, 2, 1])


def test_what_is_no_measurement_is_left_out(read):
    others = pd.DataFrame(
        {
            "wait": pd.to_timedelta([1, 2, 3], "D"),
            "month": pd.period_range("2020", periods=3, freq="M"),
            "band": pd.interval_range(0, 3),
            "image": [b"\xff\xd8"] * 3,
            "tags": [["a"], [], None],
            "tokens": [[1, 2], [3], [4, 5, 6]],
            "source": [{"page": 1}] * 3,
            "nothing": None,
        }
    )
    data = read(FRAME.join(others).to_parquet())
    assert (data.labels, data.values.tolist()) == (None, POINTS)
    assert data.summary.endswith(f"left out: {', '.join(others)}")


@pytest.mark.parametrize(
    "ids",
    [
        [Decimal(7), Decimal(9), Decimal(8)],
        [7.0, 9.0, 8.0],
        [uuid.UUID(int=number) for number in (7, 9, 8)],
    ],
)
def test_an_id_of_any_type_gives_the_names_that_csv_does(read, ids):
    stored = pa.array([i.bytes for i in ids], pa.uuid()) if hasattr(ids[0], "bytes") else ids
    for columns in ({"id": stored, **FRAME}, {**FRAME, "id": stored}):
        data = read(parquet(pa.table(columns)))
        assert (data.labels, data.values.tolist()) == (list(map(str, ids)), POINTS)


@pytest.mark.parametrize(
    "column",
    [
        pa.FixedShapeTensorArray.from_numpy_ndarray(np.reshape(POINTS, (3, 1, 2))),
        pa.array(np.float16(POINTS).tolist(), pa.list_(pa.float32(), 2)),
        pa.array(POINTS, pa.large_list_view(pa.float64())),
        pa.array([[point] for point in POINTS]),
        pa.array([str(point) for point in POINTS], pa.string_view()),
    ],
    ids=lambda column: str(column.type)[:20],
)
def test_embeddings_of_any_type(read, column):
    data = read(ipc(pa.table({"id": list("abc"), "e": column})))
    assert (data.columns, data.values.tolist()) == (["e[0]", "e[1]"], POINTS)


def test_sparks_dense_and_sparse_vectors(read):
    dense = {"type": 1, "size": None, "indices": None, "values": [1.0, 2.0, 3.0]}
    sparse = {"type": 0, "size": 3, "indices": [2], "values": [9.0]}
    data = read(parquet(pa.table({"features": [sparse, dense, sparse]})))
    assert data.values.tolist() == [[0, 0, 9], [1, 2, 3], [0, 0, 9]]


def test_numbers_of_any_type(read):
    table = pa.table(
        {
            "half": np.float16([1.5, 2, 3]),
            "decimal": [Decimal("0.1"), Decimal("123456.789"), Decimal(3)],
            "runs": pa.RunEndEncodedArray.from_arrays([2, 3], [4, 5]),
            "coded": pa.array([0.5, 0.5, 7]).dictionary_encode(),
        }
    )
    rows = [[1.5, 0.1, 4, 0.5], [2, 123456.789, 4, 0.5], [3, 3, 5, 7]]
    assert read(ipc(table)).values.tolist() == rows


def test_ordered_categories_are_ranks_under_gower(read):
    size = pd.Categorical(["small", "large", None], ["small", "medium", "large"], ordered=True)
    data = read(
        FRAME.assign(size=size, plot=pd.Categorical(list("uuv"))).to_parquet(), metric="gower"
    )
    np.testing.assert_array_equal(data.values[:, 2], [1, 3, np.nan])
    assert data._categorical.tolist() == [False, False, False, True]


def test_a_page_with_a_wrong_checksum_is_refused(read):
    options = {"write_page_checksum": True, "compression": "none", "write_statistics": False}
    content = parquet(pa.table(dict(FRAME)), **options)
    assert read(content).values.tolist() == POINTS
    with pytest.raises(ValueError, match=r"damaged.*integrity"):
        read(content.replace(np.float64(1.5).tobytes(), np.float64(2.5).tobytes()))
    with pytest.raises(ValueError, match="cut short or damaged"):
        read(ipc(pa.table(dict(FRAME)))[:-9])


def test_a_folder_is_its_parts_in_order(tmp_path):
    FRAME[:2].to_parquet(tmp_path / "part-2.parquet")
    FRAME[2:].to_parquet(tmp_path / "part-10.parquet")
    for other in ("_SUCCESS", ".part-2.parquet.crc", "README.md"):
        (tmp_path / other).write_text("x")
    data = lw.read(tmp_path)
    assert (data.labels, data.values.tolist()) == (["0", "1", "2"], POINTS)
    FRAME.assign(z=1).to_parquet(tmp_path / "part-11.parquet")
    with pytest.raises(ValueError, match=r"do not have the same columns \(z\)"):
        lw.read(tmp_path)
    (tmp_path / "part-11.parquet").write_bytes(FRAME.to_parquet()[:-9])
    with pytest.raises(ValueError, match=r"'part-11\.parquet' is cut short"):
        lw.read(tmp_path)


def test_the_names_of_partitions_are_a_column(tmp_path):
    FRAME.assign(id=list("abc"), site=["a/b", "a/b", "c"]).to_parquet(
        tmp_path, partition_cols=["site"]
    )
    data = lw.read(tmp_path)
    assert (data.labels, data.values.tolist()) == (list("abc"), POINTS)
    assert data._annotations["site"].cells() == ["a/b", "a/b", "c"]


def test_damage_to_the_first_version_of_feather_cannot_crash(read):
    from pyarrow.feather import write_feather

    write_feather(pa.table({"x": [1.5, 2.5]}), stream := io.BytesIO(), version=1)
    content = bytearray(stream.getvalue())
    assert read(content).values.tolist() == [[1.5], [2.5]]
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    content[start : start + 4] = b"\xf0\xff\xff\x7f"  # The offset of the table's description.
    with pytest.raises(ValueError, match="cut short or damaged"):
        read(content)
