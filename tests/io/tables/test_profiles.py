"""Allele profiles: what shows that a table holds them, and how their calls are read."""

import hashlib
import io

import numpy as np
import pandas as pd
import pytest

import linkwood as lw

pytestmark = [
    pytest.mark.usefixtures("either_parser"),
    pytest.mark.filterwarnings("error::UserWarning"),
]

RAW = "FILE\tlocA\tlocB\tlocC\niso1\t1\tINF-7\t3\niso2\t1\t7\tLNF\niso3\t2\t4\t5\n"
PLAIN = (
    "FILE\ta\tb\tc\td\niso1\t1\t1\t1\t1\niso2\t1\t1\t1\t900\niso3\t2\t2\t2\t2\niso4\t1\t1\t1\t0\n"
)
TYPES = "ST\tlocA\tlocB\tlocC\n5\t1\t1\t1\n940\t1\t1\t2\n8\t3\t3\t3\n"


def table(first_heading, calls):
    frame = pd.DataFrame(calls).add_prefix("gene").rename(index="iso{}".format)
    return frame.rename_axis(first_heading).to_csv(sep="\t")


def heights(data, **options):
    return lw.cluster(data, "complete", **options).linkage[:, 2].tolist()


@pytest.mark.parametrize(
    "gap",
    ["LNF", "PLOT3", "PLOT5", "NIPHEM", "ASM", "PAMA", "0", "-1", "-", "", "N", "3;9", "~3", "3?"],
)
def test_chewbbacas_codes_make_alleles_the_default(read, gap):
    data = read(RAW.replace("LNF", gap))
    assert "the metric is alleles by default, because of chewBBACA's codes" in data.summary
    assert heights(data) == [0, 3]


def test_a_separator_at_the_end_of_each_line_is_no_locus(read):
    assert read(RAW.replace("\n", "\t\n")).columns == ["locA", "locB", "locC"]


def test_st_names_the_rows_and_is_never_a_locus(read):
    tree = lw.cluster(read(TYPES), "single")
    assert (tree.labels, tree.cut(height=1).tolist()) == (["5", "940", "8"], [0, 0, 1])
    assert heights(read(TYPES), metric="cityblock") == [1, 6]
    described = "#Name\tST\ta\tb\t#x\tclonal_complex\ns1\t5\t1\t2\t9\t11\ns2\t5\t1\t3\t8\t\n"
    assert read(described).columns == ["a", "b"]


@pytest.mark.parametrize(
    "text", ["ST,pop,votes\nCA,10,3\nNY,5,2\n", "id,ST,hr\na,1.5,60\nb,0,70\n", "ST,x\n1,.5\n2,3\n"]
)
def test_other_things_are_headed_st_too(read, text, recwarn):
    assert read(text)._metric is None


def test_a_first_heading_is_enough_only_over_many_loci(read):
    calls = np.random.default_rng(0).integers(1, 5, (4, 100))
    for heading in ("FILE", "#Name", "#Strain"):
        with pytest.warns(UserWarning, match="looks like allele profiles.*--metric euclidean"):
            assert lw.cluster(read(table(heading, calls))).metric == "alleles"
        assert read(table(heading, calls).replace("gene", "locus"))._metric == "alleles"
    for heading in ("#OTU ID", "#NAME", "sample"):
        assert lw.cluster(read(table(heading, calls))).metric == "euclidean"
    assert read(table("FILE", calls + 0.5))._metric is None
    for text in (PLAIN, table("FILE", calls[:, :99]), table("isolate", calls)):
        with pytest.warns(UserWarning, match="may hold allele profiles.*--metric alleles"):
            assert read(text)._metric is None
    tree = lw.cluster(read(PLAIN, metric="alleles"), "single", "alleles")
    assert tree.cut(height=2).tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize("loci", [3, 210])
@pytest.mark.parametrize("spelling", ["numbers", "sha1", "64 bits"])
def test_calls_however_they_are_spelt_give_the_same_distances(read, loci, spelling):
    """A wide table is converted as it is read, and its first code comes after the sample."""
    calls = np.random.default_rng(0).integers(1, 4, (16, loci))
    spell = {
        "numbers": str,
        "sha1": lambda call: hashlib.sha1(bytes(call)).hexdigest(),
        "64 bits": lambda call: str(2**63 + call),
    }[spelling]
    cells = np.array([[spell(call) for call in row] for row in calls.tolist()], object)
    calls[-1, 1], cells[-1, 1] = 0, "LNF"
    called = (calls[:, None] > 0) & (calls > 0)
    distances = ((calls[:, None] != calls) & called).sum(axis=2)
    expected = lw.linkage(distances[np.triu_indices(16, 1)], "average")
    assert (lw.cluster(read(table("sample", cells)), "average").linkage == expected).all()


def test_a_code_among_measurements_is_an_error(read):
    values = np.full((16, 210), "1.5", object)
    values[-1] = "1"
    values[-1, 5] = "LNF"
    with pytest.raises(ValueError, match="line 17: 'LNF' is not a number, but column 'gene5'"):
        read(table("sample", values))
    with pytest.raises(ValueError, match="line 4: 'oops' in column 'locB' is not an allele"):
        read(RAW.replace("\t4", "\toops"))


def test_another_metric_is_honoured_with_a_warning(read):
    with pytest.warns(UserWarning, match="no call counts as allele 0"):
        data = read(RAW, metric="hamming")
    assert heights(data, metric="hamming") == pytest.approx([1 / 3, 1])
    kept = read(RAW, metric="hamming", skip_missing=True)
    assert heights(kept, metric="hamming", skip_missing=True) == [0, 1]


@pytest.mark.parametrize("index", [None, 0])
@pytest.mark.parametrize(("text", "expected"), [(RAW, [0, 3]), (TYPES, [1, 3])])
def test_frames_and_parquet_are_read_as_text_is(read, text, expected, index):
    frame = pd.read_csv(io.StringIO(text), sep="\t", index_col=index)
    for data in (frame, read(frame.to_parquet())):
        tree = lw.cluster(data, metric="alleles")
        assert (tree.labels, tree.linkage[:, 2].tolist()) == (read(text).labels, expected)


def test_what_enterobase_says_of_a_strain_is_no_locus(read):
    loci = ["aroC", "dnaN", "hemD", "hisD", "purE", "sucA", "thrA"]
    others = "Name,Collection Year,Collection Month,Latitude,ST(MLST),HC5(cgMLST V1 + HierCC V1)"
    text = f"{others},{','.join(loci)}\nA,2015,3,51.5,19,4{',1' * 7}\nB,2016,5,48.2,3,9{',2' * 7}\n"
    assert (read(text).columns, heights(read(text))) == (loci, [7])
    assert read("county,ST,latitude,pop\na,1,32.5,100\nb,6,37.1,900\n")._metric is None


def test_one_word_that_is_a_code_proves_nothing(read):
    assert read("name,kind,h,w\na,PLOT,1,2\nb,PLOT,3,4\n").columns == ["h", "w"]


def test_leaving_out_st_under_a_metric_of_quantities_is_said(read):
    with pytest.warns(UserWarning, match="'ST' is taken for the names.*sequence type.*--columns"):
        assert read(TYPES, metric="euclidean").columns == ["locA", "locB", "locC"]
    vital = read("name,ST,HR,BP\na,1,70,120\nb,3,80,130\nc,0,65,110\n", metric="euclidean")
    assert vital.columns == ["ST", "HR", "BP"]


def typed(place, types, calls):
    frame = pd.DataFrame(calls).add_prefix("g").rename(index="iso{}".format).rename_axis("isolate")
    frame.insert(place, "ST", types)
    return frame.to_csv()


CALLS = np.random.default_rng(0).integers(1, 4, (12, 7))
TWICE, COUNTS = np.arange(12) // 2, np.random.default_rng(0).integers(1, 900, (12, 7))


@pytest.mark.parametrize(
    ("text", "metric", "is_doubted"),
    [
        (typed(0, range(1, 13), CALLS), "alleles", False),
        (typed(7, TWICE + 1, CALLS[TWICE]), "alleles", False),
        (typed(7, range(1, 13), CALLS).replace("ST", "ST (MLST)"), "alleles", False),
        (typed(7, range(1, 13), CALLS), "alleles", True),
        (typed(0, TWICE + 1, CALLS), "alleles", True),
        (typed(0, range(1, 13), CALLS[:, :3]), "alleles", True),
        (typed(7, TWICE + 1, CALLS), None, False),
        (typed(3, CALLS[:, 0] + 9, CALLS), None, False),
        (typed(0, COUNTS[::-1, 0], COUNTS), None, False),
    ],
    ids=range(9),
)
def test_st_decides_only_where_the_values_bear_it_out(read, recwarn, text, metric, is_doubted):
    data = read(text)
    assert (data._metric, "ST" in data.columns, len(recwarn)) == (metric, not metric, is_doubted)
