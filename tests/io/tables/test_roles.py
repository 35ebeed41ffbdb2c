"""Which columns are names, features and annotations, and the doubts that are said aloud."""

import io

import numpy as np
import pandas as pd
import pytest

import linkwood as lw
from linkwood.io.tables.metadata import read_columns

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

EMBEDDED = (
    'id,n_tokens,embedding\na,10,"[1.0, 0.0]"\nb,11,"[0.0, 1.0]"\n'
    'c,500,"[0.99, 0.01]"\nd,501,"[0.01, 0.99]"\n'
)
CITIES = "city,longitude,latitude\nParis,2.35,48.86\nBerlin,13.40,52.52\nRome,12.50,41.90\n"


def cells(annotations):
    return {heading: text.cells() for heading, text in annotations.items()}


def test_an_embedding_is_read_and_numbers_beside_it_are_doubted(read, either_parser):
    with pytest.warns(UserWarning, match="n_tokens is clustered beside.*--columns embedding"):
        assert read(EMBEDDED).columns == ["n_tokens", "embedding[0]", "embedding[1]"]
    assert lw.cluster(read(EMBEDDED, columns="embedding")).cut(2).tolist() == [0, 1, 0, 1]
    assert read(EMBEDDED, columns="embedding[1]").values.ravel().tolist() == [0, 1, 0.01, 0.99]
    assert read(EMBEDDED, exclude="n_tokens,embedding[0]").columns == ["embedding[1]"]


@pytest.mark.parametrize(
    "spell",
    [np.array, np.ndarray.tolist, list, repr, lambda row: tuple(row.tolist()), np.atleast_2d],
)
@pytest.mark.parametrize("layout", [{"index": False}, {"sep": "\t"}, {"sep": ";", "header": False}])
def test_lists_as_python_and_numpy_write_them(read, either_parser, spell, layout):
    vectors = np.random.default_rng(0).integers(-999, 999, (3, 30)) / 8
    frame = pd.DataFrame({"text": ["a, b", 'c "x"', "d 1"], "vector": list(map(spell, vectors))})
    data = read(frame.to_csv(**{"index": False} | layout))
    assert (data.labels, data.values.tolist()) == (frame.text.tolist(), vectors.tolist())


def test_a_list_may_be_longer_than_the_csv_module_allows(read):
    vectors = np.random.default_rng(0).normal(size=(2, 8000))
    frame = pd.DataFrame({"text": ['a "x"', "b"], "vector": vectors.tolist()})
    for separator in ",\t":
        assert (read(frame.to_csv(sep=separator, index=False)).values == vectors).all()


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("[1.5]", "has 1 value, but another has 2"),
        ("[1.5, 2", "is not a whole list"),
        ("[1.5 ... 2.5]", r"shortened with '\.\.\.'"),
        ("", r"column 'v\[0\]' of row 'c' is missing"),
    ],
)
def test_a_faulty_list_is_named(read, last, message):
    with pytest.raises(ValueError, match=f"line 4: .*{message}"):
        read(f'id,v\na,"[1.5, 2]"\nb,"[3, 4.5]"\nc,"{last}"\n')


@pytest.mark.parametrize(
    "column",
    [
        ["[1, 2]", "[3]", "[]"],
        ["[1] Smith", "[2] Jones", "[3] Wu"],
        ["(0, 10]", "(10, 20]", "(0, 10]"],
        ["05.03.2024", "20.11.2023", "13.01.2022"],
    ],
)
def test_tags_notes_intervals_and_dates_are_annotations(read, column):
    rows = zip("abc", column, ["1234,5", "88,25", "410,75"], strict=True)
    data = read("id;other;spend\n" + "".join(";".join(row) + "\n" for row in rows))
    assert data.values.ravel().tolist() == [1234.5, 88.25, 410.75]
    assert cells(data._annotations) == {"other": column}


def test_strings_of_bits(read, either_parser):
    text = "name,fp\nm1,11100000\nm2,01100000\nm3,10000111\nm4,00000111\n"
    for content in (text, text.split("\n", 1)[1].replace(",", " ")):
        tree = lw.cluster(read(content), metric="jaccard")
        assert tree.linkage[:, 2].tolist() == pytest.approx([1 / 4, 1 / 3, 1])
    with pytest.raises(ValueError, match="line 5: the string of bits in column 'fp' has 3 values"):
        read(text.replace("00000111", "111"))


def test_short_runs_of_ones_and_zeros_stay_numbers(read):
    assert read("name,x\na,10\nb,11\nc,100\n").values.ravel().tolist() == [10, 11, 100]
    text = "name,x\na,1000\nb,1100\nc,1010\n"
    with pytest.warns(UserWarning, match="may be a string of bits"):
        assert read(text).values.shape == (3, 1)
    assert read(text, metric="jaccard").values.shape == (3, 4)


@pytest.mark.parametrize(
    "described",
    [
        {"ID_REF": [1, 2, 3]},
        {"probe": [7, 7, 9]},
        {"Hugo_Symbol": list("ABC"), "Entrez_Gene_Id": [1, 29974, None]},
        {"name": list("ABC"), "taxonomy_id": [562, 1423, 562]},
        {"clade": list("ABC"), "NCBI_tax_id": [562, 1423, 9606]},
        {"chr": ["1", "2", "X"], "start": [100, 300, 100], "end": [200, 400, 900]},
        {"gene": list("ABC"), "txStart": [100, 300, 100], "width": [20, 40, 90]},
        {"Geneid": [5, 6, 7], "Length": [982, 2962, 70]},
    ],
    ids=" ".join,
)
def test_what_identifies_or_locates_a_gene_is_no_feature(read, described):
    frame = pd.DataFrame(described | {"s1": [0.5, 0.1, 0.7], "s2": [6, 1, 8]})
    for content in (frame.to_csv(index=False), frame.to_parquet()):
        assert read(content, transpose=True).labels == ["s1", "s2"]


def test_the_same_headings_are_features_elsewhere_or_when_chosen(read):
    assert len(read("fish,length,start,end\na,1,2,3\nb,4,5,7\n").columns) == 3
    located = "chr,start,end,x\n1,100,200,1\n2,300,450,5\n"
    assert read(located, columns="start,x").values.tolist() == [[100, 1], [300, 5]]
    with pytest.warns(UserWarning, match="the only numbers are coordinates"):
        assert read(located, exclude="x").columns == ["chr", "start", "end"]
    with pytest.warns(UserWarning, match="column 'length' is clustered, though it may describe"):
        assert read("gene,length,s1\na,1000,2\nb,400,5\n").columns == ["length", "s1"]


def test_a_repeated_name_matters_only_for_items(read):
    text = "gene\ts1\ts2\ts3\nGA\t1\t2\t3\nGA\t9\t8\t1\nGC\t9\t8\t1.2\n"
    data = read(text, transpose=True)
    assert (data.labels, data.columns) == (["s1", "s2", "s3"], ["GA", "GA", "GC"])
    with pytest.raises(ValueError, match="line 3: the name 'GA' is repeated"):
        read(text)


def test_one_row_below_many_lines_is_no_table(read):
    with pytest.raises(ValueError, match=r"line 5: only this row.*not a table"):
        read("some\nlines\nof\nprose\n1,2,3\n")


def test_annotations_follow_their_rows(read):
    text = "name,site,x,dose,y\na,north,1,5,2\nb,south,,6,3\nc,,4,7.5,1\n"
    for content in (text, pd.read_csv(io.StringIO(text)).to_parquet()):
        data = read(content, columns="x,y", drop_missing=True)
        assert cells(data._annotations) == {"site": ["north", ""], "dose": ["5", "7.5"]}


def test_a_sample_sheet_needs_no_numbers(tmp_path):
    frame = pd.DataFrame({"name": ["007", "NA"], "site": ["old town", ""]})
    frame.to_csv(tmp_path / "sheet.csv", index=False)
    frame.to_excel(tmp_path / "sheet.xlsx", index=False)
    frame.to_parquet(tmp_path / "sheet.parquet")
    frame.to_feather(tmp_path / "sheet.feather")
    (tmp_path / "qiime.tsv").write_text("name\tsite\n#q2:types\tcategorical\n007\told town\nNA\t\n")
    for path in tmp_path.iterdir():
        assert cells(read_columns(path)) == frame.to_dict("list")


@pytest.mark.parametrize(
    ("heading", "column", "reason"),
    [
        ("customer_id", [77, 78, 99, 77, 80], "its heading suggests an identifier"),
        ("n", [1, 2, 3, 4, 5], "it counts the rows"),
        ("cluster", [1, 2, 1, 3, 2], "the clusters of an earlier run"),
        ("clusters_3", [1, 2, 1, 3, 2], "the clusters of an earlier run"),
        ("height_0.5", [1, 2, 1, 3, 2], "the clusters of an earlier run"),
        ("new_height_1e-05", [0, 1, 1, 2, 2], "the clusters of an earlier run"),
    ],
)
def test_a_feature_that_looks_like_an_identifier_is_kept_with_a_warning(
    read, heading, column, reason
):
    frame = pd.DataFrame({"x": [5.5, 1, 9, 2, 7], heading: column})
    with pytest.warns(UserWarning, match=f"column '{heading}' is clustered.*{reason}") as caught:
        assert read(frame.to_csv(index=False)).columns == ["x", heading]
    assert caught[0].filename.endswith("conftest.py")
    with pytest.warns(UserWarning, match=reason):
        assert (lw.cluster(frame).linkage == lw.cluster(frame.to_numpy()).linkage).all()
    read(frame.to_csv(index=False), columns=["x", heading])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("heights", [[12, 15, 11, 15, 19], [0.9, 1.5, 1.1, 1.5, 1.9]])
def test_measured_heights_are_not_taken_for_a_cut(read, heights):
    frame = pd.DataFrame({"x": [5.5, 1, 9, 2, 7], "height_2": heights})
    assert read(frame.to_csv(index=False)).columns == ["x", "height_2"]


def test_one_column_that_makes_up_the_distance_is_doubted(read):
    frame = pd.DataFrame({"bill": [39.1, 46.5, 50.0, 41.2], "mass": [3750, 5200, 4100, 3300]})
    for data in (frame, read(frame.to_csv(index=False))):
        with pytest.warns(UserWarning, match="'mass' alone makes up over 99%.*--standardize"):
            lw.cluster(data)
        lw.cluster(data, standardize=True)
        lw.cluster(data, metric="canberra")
    lw.cluster(frame.assign(mass=frame.mass / 100))


@pytest.mark.parametrize(
    "headings", [("longitude", "latitude"), ("LNG", "Lat"), ("decimalLongitude", "north")]
)
def test_latitude_and_longitude_go_by_their_headings(read, headings):
    text = CITIES.replace("longitude,latitude", ",".join(headings))
    for data in (read(text), pd.read_csv(io.StringIO(text), index_col=0)):
        tree = lw.cluster(data, metric="haversine")
        assert tree.cut(2).tolist() == [0, 0, 1]
        assert tree.linkage[0, 2] == pytest.approx(877.09, abs=0.01)


def test_other_numbers_beside_a_place_are_left_out(read):
    data = read("pop,lon,lat\n,2.35,48.86\n7,13.40,52.52\n", metric="haversine")
    assert "left out: pop" in data.summary
    assert lw.cluster(data, metric="haversine").linkage[0, 2] == pytest.approx(877.09, abs=0.01)


def test_missing_cells_are_kept_only_when_asked(read):
    text = "gene\ts1\ts2\ng1\t1\tNA\ng2\t3\t4\ng3\t5\t8\n"
    with pytest.raises(ValueError, match=r"line 2: .*--drop-missing.*--skip-missing"):
        read(text)
    scaled = read(text, skip_missing=True, standardize=True).values
    np.testing.assert_allclose(scaled, [[-1, np.nan], [0, -(0.5**0.5)], [1, 0.5**0.5]], atol=1e-15)
    with pytest.raises(ValueError, match="is infinite"):
        read(text.replace("8", "inf"), skip_missing=True)


def test_categories_for_gower_are_the_same_by_every_route(read):
    """R's daisy gives 11/15, 4/15, 1, 13/15, 4/15 and 11/15."""
    text = (
        "species,habit,mass,woody,seen\nsp1,herb,1.0,FALSE,2020-01-01\nsp2,tree,1.1,TRUE,2020-01-02\n"
        "sp3,herb,1.4,FALSE,2020-01-03\nsp4,tree,1.5,TRUE,2020-01-01\n"
    )
    frame = pd.read_csv(io.StringIO(text), index_col=0).drop(columns="seen")
    tree = lw.cluster(frame, "average", "gower")
    assert tree.linkage[:, 2].tolist() == pytest.approx([4 / 15, 4 / 15, 5 / 6])
    with pytest.warns(UserWarning, match="'woody' is left out"):
        for_numbers = read(text), read(frame.to_parquet())
    for data in (read(text, metric="gower"), *for_numbers):
        assert (lw.cluster(data, "average", "gower").linkage == tree.linkage).all()
        assert tree.summary(1, data=data)[0].size == 4  # It is the same data.


def test_categories_alone_and_their_gaps(read):
    text = "colour,pain\nred,none\nblue,\nred,mild\nred,none\n"
    with pytest.raises(ValueError, match="--metric gower"):
        read(text)
    assert np.isnan(read(text, metric="gower").values[:, 1]).tolist() == [0, 1, 0, 0]
    assert read(text, metric="gower", drop_missing=True).labels == ["0", "2", "3"]


@pytest.mark.parametrize("mark", [" ", ",", ", "])
def test_an_embedding_needs_no_brackets(read, either_parser, mark):
    vectors = [[0.75, 0.5, -1.25, 3e-05], [0.125, 1.5, 2.0, 0.25]]
    frame = pd.DataFrame({"id": ["a", "b"], "embedding": [mark.join(map(str, v)) for v in vectors]})
    for layout in ({}, {"sep": "\t", "header": False}):
        data = read(frame.to_csv(index=False, **layout))
        assert (data.labels, data.values.tolist()) == (["a", "b"], vectors)


def test_an_embedding_that_is_not_read_is_doubted(read):
    frame = pd.DataFrame({"id": ["a", "b"], "embedding": [b"\xff\x01", b"\xfe\x02"], "n": [3, 9]})
    with pytest.warns(UserWarning, match="'embedding' is left out"):
        read(frame.to_parquet())


def test_footnotes_and_intervals_are_no_vectors(read):
    assert read("name,source,x\na,[1],1\nb,[14],3\n").columns == ["x"]
    text = 'name,ci,x\na,"[1.5, 2.5]",1\nb,"[2.5, 3.5]",3\n'
    with pytest.warns(UserWarning, match="'ci' is left out.*2 numbers.*--columns"):
        assert read(text).columns == ["x"]
    assert read(text, columns="ci").values.tolist() == [[1.5, 2.5], [2.5, 3.5]]


def test_a_spectrums_peaks_have_no_coordinates(read):
    assert read("peak,position,width,gweight\na,10,3,5\nb,25,4,8\n").values.shape == (2, 3)
    assert read("peak,chr,start,end,x\na,1,10,30,5\nb,1,50,90,8\n").columns == ["x"]


def test_a_column_of_totals_is_doubted(read):
    with pytest.warns(UserWarning, match="'All' is clustered, though it sums the others"):
        read("site,x,y,All\na,1,2,3\nb,4,1,5\n")


def rows(**columns):
    return pd.DataFrame(columns | {"s1": [5, 60, 17, 30, 8], "s2": [9, 11, 70, 3, 41]}).to_csv(
        index=False
    )


GENES, LARGE = [*"ABCDE"], [1200345, 88120077, 5400010, 7000123, 31000555]


@pytest.mark.parametrize(
    ("columns", "is_feature", "is_doubted"),
    [
        # The values bear the heading out.
        ({"gene": GENES, "MGI": [87853, 95661, 1919, 10456, 2444]}, False, False),
        ({"gene": GENES, "pos": LARGE}, False, False),
        ({"Serial No": [12, 7, 90, 31, 4]}, False, False),
        ({"date": [20240131, 20240229, 20240331, 20240430, 20240531]}, False, False),
        # They speak against it.
        ({"gene": GENES, "MGI": [0.5, 1.25, 0.75, 2, 1]}, True, False),
        ({"gene": GENES, "MGI": [0, 1, 1, 0, 1]}, True, False),
        ({"gene": GENES, "pos": [14, 3, 52, 8, 20]}, True, False),
        ({"gene": GENES, "year": [3, 1, 2, 1, 4]}, True, False),
        # They cannot tell.
        ({"gene": GENES, "start": [1, 5, 2, 9, 4], "end": [7, 6, 9, 30, 5]}, False, True),
        ({"name": GENES, "CHR": [31, 6, 90, 12, 7], "POS": [14, 3, 52, 8, 20]}, False, True),
        ({"kcal per day": [1875, 1900, 1990, 2050, 2075]}, True, True),
        ({"year": [1999, 1987, 2004, 1990, 2011]}, True, True),
        # There are only the values to go by.
        ({"name": GENES, "built": [1999, 1987, 1999, 1990, 2011]}, True, True),
        (
            {"name": GENES, "seen": [1700000000, 1700086400, 1700000300, 1710000000, 1690000000]},
            True,
            True,
        ),
        ({"animal": [3, 7, 8, 12, 20]}, True, True),
    ],
    ids=lambda value: " ".join(value) if isinstance(value, dict) else None,
)
@pytest.mark.parametrize("transpose", [False, True])
def test_a_heading_decides_only_with_the_values(
    read, recwarn, columns, is_feature, is_doubted, transpose
):
    data, heading = read(rows(**columns), transpose=transpose), [*columns][-1]
    assert (heading in (data.labels if transpose else data.columns)) == is_feature
    assert [heading in str(warning.message) for warning in recwarn] == [True] * is_doubted


def test_blank_columns_before_the_numbers(read):
    assert read("note,memo,x,y\n,,1.5,2\n,,3,4\n").columns == ["x", "y"]


def test_a_pangenome_needs_no_numbers(read):
    text = "Gene,Non-unique Gene name,Annotation,i1,i2\ng1,,toxin,a_1,\ng2,,pilin,a_2,b_2\n"
    assert read(text, transpose=True).values.tolist() == [[1, 1], [0, 1]]
