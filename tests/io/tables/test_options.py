"""The general options, with which people read the file that nobody foresaw."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.spatial.distance import pdist

import linkwood as lw

pytestmark = [
    pytest.mark.usefixtures("either_parser"),
    pytest.mark.filterwarnings("error::UserWarning"),
]

N = np.nan
MARKED = pd.DataFrame({"name": ["ND", "-999", "c"], "x": ["nd", "2", "3"], "y": [4.5, -999, 6]})


def each_format(frame):
    frame.to_excel(workbook := io.BytesIO(), index=False)
    records = frame.to_json(orient="records", lines=True)
    return frame.to_csv(index=False), workbook.getvalue(), frame.to_parquet(), records


def test_further_marks_for_missing_values_leave_names_as_typed(read):
    for content in each_format(MARKED):
        data = read(content, na=["ND", -999], skip_missing=True)
        assert data.labels == ["ND", "-999", "c"]
        assert_array_equal(data.values, [[N, 4.5], [2, N], [3, 6]])


def test_marks_count_late_in_a_wide_table_and_under_decimal_commas(read):
    cells = np.full((30, 210), "1,5", object)
    cells[-1, 150], cells[-2, 7] = "oops", "-9,90"
    text = pd.DataFrame(cells).add_prefix("x").to_csv(sep=";", index=False)
    values = read(text, na="oops,-9.9", skip_missing=True).values
    assert np.argwhere(np.isnan(values)).tolist() == [[28, 7], [29, 150]]


def test_marks_count_in_matrices_pairs_and_arrays(read):
    np.save(array := io.BytesIO(), np.array([1, 99, 3]))
    for content, mark in (
        ("3\na\nb 1\nc far 3\n", "far"),
        (",a,b,c\na,0,1,99\nb,1,0,3\nc,99,3,0\n", 99),
        ("from,to,km\na,b,1\na,c,far\nb,c,3\n", "far"),
        (array.getvalue(), 99),
    ):
        assert read(content, na=mark, drop_missing=True).values.data.tolist() == [1, 3]


def test_skipped_rows_are_counted_as_the_file_counts_them(read):
    frame = pd.DataFrame({"name": ["unit", "a", "b", "c"], "x": ["kg", "1.5", "2", "oops"]})
    for content, first in zip(each_format(frame), (2, 2, 1, 1), strict=True):
        assert read(content, skip_rows=[first, first + 3]).labels == ["a", "b"]
        with pytest.raises(ValueError, match=rf"(line|row) {first + 3}: 'oops'"):
            read(content, skip_rows=first)
    assert read("a title\nand more\n2\na\nb 1\n", skip_rows="1-2").kind == "distances"


def test_patterns_and_ranges_yield_to_a_heading_that_is_spelt_so(read):
    text = "name,a1,a2,2-3,a*,b [x]\nu,1,2,3,4,5\nv,6,8,7,9,1\n"
    for wanted, columns in {
        "a?": ["a1", "a2", "a*"],
        "a*": ["a*"],
        "2-3": ["2-3"],
        "3-4,2": ["a2", "2-3", "a1"],
        "5-": ["a*", "b [x]"],
        "* [x]": ["b [x]"],
    }.items():
        assert read(text, columns=wanted).columns == columns
        assert {*read(text, exclude=wanted).columns} == {*read(text).columns} - {*columns}
    for wanted in ("c*", "4-9", "4-2"):
        with pytest.raises(ValueError, match="there is no column"):
            read(text, columns=wanted)


@pytest.mark.parametrize("similarity", [False, True])
def test_repeats(read, similarity):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(random.integers(0, 6, (90, 2)), columns=["id1", "id2"]).query("id1 != id2")
    frame["distance"] = random.integers(1, 9, len(frame)) / 8
    ends = frame[["id1", "id2"]]
    grouped = frame.groupby([ends.min(axis=1), ends.max(axis=1)]).distance
    text = frame.assign(distance=1 - frame.distance if similarity else frame.distance).to_csv(
        index=False
    )
    for how, expected in (("best", grouped.min()), ("mean", grouped.mean())):
        data = read(text, repeats=how, similarity=similarity, names=map(str, range(6)))
        assert data.values.data.tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("selves", "top", "expected"),
    [
        ((), None, 1),
        ((1.02, 1.004), None, 1),
        ((0.5, 0.5), None, 0.5),
        ((7, 9), 12, 12),
        ((), 2, 2),
    ],
)
def test_the_top(read, selves, top, expected):
    own = [*selves, "", ""]
    pairs = "a,b,0.25\nb,c,0.5\na,c,0.125\n" + "".join(map("{0},{0},{1}\n".format, "ab", selves))
    square = f",a,b,c\na,{own[0]},.25,.125\nb,.25,{own[1]},.5\nc,.125,.5,\n"
    distances = [expected - value for value in (0.25, 0.125, 0.5)]
    assert read(pairs, similarity=True, top=top).values.data.tolist() == distances
    assert read(square, similarity=True, top=top).values.tolist() == distances


def test_condensed_distances_in_any_column(read):
    distances = pdist(np.random.default_rng(0).integers(0, 99, (5, 2)) / 4, "cityblock")
    np.save(array := io.BytesIO(), distances[:, None])
    frame = pd.DataFrame({"x": distances})
    texts = frame.to_csv(), frame.to_csv(index=False, header=False), frame.T.to_csv()
    for content in (*texts, *each_format(frame), array.getvalue()):
        assert_array_equal(read(content, format="condensed").values, distances)
    with pytest.raises(ValueError, match="no matrix has 9 pairs"):
        read(frame[:9].to_csv(), format="condensed")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x\n1\n2\n", {"repeats": "best"}, "repeats.*does not apply"),
        ("x\n1\n2\n", {"repeats": "last"}, "takes best or mean"),
        ("x\n1\n2\n", {"top": 1}, "does not apply to a table"),
        ("x\n1\n2\n", {"top": "high"}, "takes a number"),
        ("x\n1\n2\n", {"skip_rows": [0]}, "counted from 1"),
        ("x\n1\n2\n", {"na": "-9,99"}, "one mark or two"),
        (">a\nACGT\n>b\nACGA\n", {"na": "N"}, "does not apply to an alignment"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(read, content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_a_features_role_lasts_from_one_batch_to_the_next(tmp_path, recwarn):
    from linkwood.cli import main

    state, first, second = (tmp_path / name for name in ("state.npz", "1.csv", "2.csv"))
    first.write_text("year,x\n2001,1.5\n2001,2\n2004,7\n")
    second.write_text("year,x\n2004,8\n2000,1\n")
    assert [main(["add", str(state), str(path)]) for path in (first, second)] == [0, 0]
    state.unlink()
    assert [main(["add", str(state), str(path)]) for path in (second, first)] == [0, 0]
    assert lw.cluster(first).assign(second, 2, data=first).tolist() == [1, 0]
