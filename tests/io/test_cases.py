"""Small files that are easily misread, each of which stands for a kind."""

import warnings
from pathlib import Path

import pandas as pd
import pytest

import linkwood as lw

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def groups(tree):
    clusters = tree.cut(2)
    return sorted(
        " ".join(n for n, c in zip(tree.labels, clusters, strict=True) if c == at) for at in (0, 1)
    )


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("ibs.tsv", {"similarity": True}, ["a b", "c d"]),
        ("fuzzy_ratio.csv", {"similarity": True}, ["Acme Acme Co", "Globex Globex Ltd"]),
        ("idno.tsv", {}, ["356 391", "357 394"]),
        ("eigen.eigenvec", {}, ["101 103", "102 104"]),
        ("year_T.csv", {"transpose": True}, ["Aland Borduria", "Carpania"]),
        ("qiime_level2.csv", {"metric": "braycurtis", "columns": "k__*"}, ["s1 s2", "s3 s4"]),
        ("roary.csv", {"transpose": True, "metric": "jaccard"}, ["isoA isoB", "isoC isoD"]),
        ("dummies.csv", {"columns": "age,plan_*"}, ["a b c", "d e f"]),
        ("blast_hsps.m8", {"similarity": True, "repeats": "best"}, ["a b", "c"]),
        ("foldseek_above1.tsv", {"similarity": True}, ["a b", "c"]),
        ("kinship.relatedness2", {"similarity": True, "columns": "RELATEDNESS_PHI"}, ["a b", "c"]),
        (
            "maxquant.tsv",
            {"transpose": True, "columns": "LFQ*"},
            ["LFQ.a1 LFQ.a2", "LFQ.b1 LFQ.b2"],
        ),
        ("maxquant.tsv", {"transpose": True, "columns": "4-7"}, ["LFQ.a1 LFQ.a2", "LFQ.b1 LFQ.b2"]),
        ("yfinance.csv", {"transpose": True, "skip_rows": [1, 3]}, ["AAA", "BBB CCC DDD"]),
        ("p.mdist", {"names": CASES / "p.mdist.id"}, ["a b", "c"]),
    ],
)
def test_clusters(name, options, expected):
    data = lw.read(CASES / name, **options)
    assert groups(lw.cluster(data, metric=options.get("metric"))) == expected


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("foldseek_noself.tsv", {"similarity": True}, [0.05, 0.695]),
        ("kinship.relatedness2", {"similarity": True, "columns": 7}, [0.119048, 0.475]),
        ("semicolon_names.csv", {"format": "distances"}, [3, 8]),
        ("dist_as_column.csv", {"format": "condensed"}, [1, 2, 9.5]),
        ("no_diagonal.nex", {}, [3, 5]),
        ("detect.nex", {"metric": "snp"}, [1, 2]),
    ],
)
def test_heights(name, options, expected):
    tree = lw.cluster(lw.read(CASES / name, **options), metric=options.get("metric"))
    assert tree.linkage[:, 2].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("name", "options", "shape"),
    [
        ("one_year.csv", {}, (4, 1)),
        ("mostly_colon.csv", {"skip_missing": True}, (5, 3)),
        ("dots.csv", {"skip_missing": True}, (4, 2)),
        ("nba.csv", {}, (12, 6)),
        ("gene_timecourse.csv", {}, (12, 3)),
        ("from_to.csv", {}, (12, 3)),
        ("FILE_wide.csv", {"metric": "euclidean"}, (12, 120)),
    ],
)
def test_plain_tables(name, options, shape):
    data = lw.read(CASES / name, **options)
    assert (data.kind, data.values.shape) == ("vectors", shape)
    assert lw.cluster(data, skip_missing="skip_missing" in options).metric == "euclidean"


@pytest.mark.parametrize(
    ("name", "options", "doubt"),
    [
        ("ibs.tsv", {}, "'IBS' is taken for a distance.*--similarity"),
        ("fuzzy_ratio.csv", {}, "'ratio' is taken for a distance.*--similarity"),
        ("qiime_level2.csv", {"metric": "braycurtis"}, "year, elevation are clustered.*--columns"),
        ("dummies.csv", {}, "'plan_x' is left out.*plan_y.*--columns"),
        ("FILE_wide.csv", {}, "looks like allele profiles.*'FILE'.*--metric euclidean"),
        ("empty_row.csv", {"skip_missing": True}, "dropped 1 row with no values: Borduria"),
        ("colnumber.txt", {}, "column 2 is clustered, though it counts the rows"),
        ("colnumber.txt", {}, "column 2 alone makes up"),
    ],
)
def test_doubts(name, options, doubt):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.warns(UserWarning, match=doubt):
            lw.cluster(CASES / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("blast_hsps.m8", {"similarity": True}, "--repeats best"),
        ("kinship.relatedness2", {"similarity": True}, "RELATEDNESS_PHI. Choose with.*--columns"),
        ("jury.csv", {}, "Judge A, Judge B, Judge C, Judge D, Judge E. Choose with.*--columns"),
        ("yfinance.csv", {"transpose": True}, "--skip-rows 1,3"),
        ("corr.csv", {}, "these are similarities"),
        ("names.csv", {}, "^(?!.*gower).*To compare texts"),
    ],
)
def test_refusals(name, options, message):
    with pytest.raises(ValueError, match=message):
        lw.read(CASES / name, **options)


def test_a_frame_of_correlations_is_doubted():
    frame = pd.read_csv(CASES / "corr.csv", index_col=0)
    for function in (lw.cluster, lw.linkage):
        with pytest.warns(
            UserWarning, match="looks like a matrix of similarities.*similarity=True"
        ):
            function(frame)


def test_complete_linkage_says_that_it_needs_the_absent_pair():
    path = CASES / "chain.tsv"
    with pytest.raises(ValueError, match=r"complete linkage needs.*--missing.*--method single"):
        lw.cluster(path).cut(1)
    for tree in (lw.cluster(path, "single"), lw.cluster(path, missing=1)):
        assert tree.cut(1).tolist() == [0, 0, 0]
