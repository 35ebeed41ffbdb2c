import numpy as np
import pytest

import linkwood as lw

pytestmark = pytest.mark.usefixtures("either_parser")


def listed(data):
    assert data.kind == "pairs"
    entries = data.values.tocoo()
    return {
        "".join(sorted([data.labels[row], data.labels[column]])): value
        for row, column, value in zip(entries.row, entries.col, entries.data, strict=True)
    }


@pytest.mark.parametrize(
    "text",
    [
        "B A 0.0000\nC B 3.0000\n",
        "A B 0\nB C 3\n",
        "A\tA\t0\t0\t9/9\nA\tB\t0\t0\t9/9\nB\tA\t0\t0\t9/9\nB\tC\t3\t1e-9\t4/9\nC\tB\t3\t1e-9\t4/9\n",
        "sequence_1\tsequence_2\tdistance\nA\tB\t0\nC\tB\t3\n",
        ",first,second,km\n0,A,B,0\n1,B,C,3\n",
        "A,A,0\nA,B,0\nB,A,0\nB,C,3\n",
        "from;to;km\nA;B;0,0\nB;C;3,0\n",
    ],
)
def test_layouts_keep_a_zero_and_leave_a_pair_absent(read, text):
    assert listed(read(text)) == {"AB": 0, "BC": 3}


@pytest.mark.parametrize(
    "text",
    [
        "A\tB\t98.5\t900\t1000\nB\tA\t97.5\t900\t1000\nC\tA\t80.25\t200\t1000\n",
        "A\tA\t100\t9\t9\nA\tB\t98\t9\t9\nA\tC\t80.25\t9\t9\nB\tC\tNA\t0\t9\nB\tB\t99.8\t9\t9\n",
        "Ref_file\tQuery_file\tANI\tAlign_fraction_ref\tAlign_fraction_query\tRef_name\tQuery_name\n"
        "A\tB\t98.00\t90.1\t91.2\tE. coli, a\tE. coli, b\nA\tC\t80.25\t50.1\t51.2\tE. coli, a\tc\n",
    ],
)
def test_percent_identity(read, text):
    with pytest.raises(ValueError, match="--similarity"):
        read(text)
    assert listed(read(text, similarity=True)) == {"AB": 2, "AC": 19.75}


@pytest.mark.parametrize(
    "text",
    [
        "site,species,count\nnorth,oak,3\nnorth,ash,4\nsouth,oak,1\n",
        "smoker,drinker,age\n" + "yes,no,30\nno,yes,40\nno,no,50\n" * 4,
        "x,y,z\n0,1,5\n1,2,7\n0,2,1\n2,3,4\n",
        "0.5 1.5 2\n1.5 2.5 3\n2.5 0.5 9\n4.5 0.5 9\n",
    ],
)
def test_tables_that_are_not_pair_lists(read, text):
    assert read(text).kind == "vectors"


def test_three_bare_columns_need_the_format(read):
    text = "0 1 0.5\n2 3 0.25\n"
    with pytest.raises(ValueError, match=r"--format pairs.*--format table"):
        read(text)
    assert read(text, format="table").values.shape == (2, 3)
    tree = lw.cluster(read(text, format="pairs"))
    assert tree.cut(2).tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match="2 components"):
        tree.cut(1)


def test_an_absent_pair_is_farther_than_any_listed(read):
    tree = lw.cluster(read("A B 0.01\nA C 0.02\n", format="pairs"), "complete")
    assert list(tree.labels) == ["A", "B", "C"]
    assert tree.linkage.tolist() == [[0, 1, 0.01, 2], [2, 3, np.inf, 3]]


def test_items_without_a_neighbour(read, tmp_path):
    assert read("A B 1\nB C 2\nD D 0\n").labels == ["A", "B", "C", "D"]
    names = tmp_path / "names"
    names.write_text("Z\tZ,Y\nC\n")
    data = read("A B 1\nB C 2\n", names=names)
    assert (data.labels, listed(data)) == (["Z", "C", "A", "B"], {"AB": 1, "BC": 2})


def test_the_column_of_values_can_be_chosen(read):
    assert listed(read("a,b,km,hours\nA,B,9,1\nB,C,8,2\nA,C,7,3\n", columns="hours"))["AC"] == 3


@pytest.mark.parametrize(
    ("last", "message"),
    [
        ("B A 0.5", "the pair 'B' and 'A' is also on line 1"),
        ("C D -1", "'C' and 'D' is negative"),
        ("C D NA", "'C' and 'D' is missing"),
        ("C D far", "'far' is not a number"),
        ("C C 0.5", "'C' and 'C' is one item"),
        ("C D", "this row has 2 cells"),
    ],
)
def test_faults_are_named_with_their_line(read, last, message):
    with pytest.raises(ValueError, match=f"input, line 4: .*{message}"):
        read(f"A B 0.1\nB C 0.2\nA C 0.3\n{last}\n")


SOURMASH = (
    "query_name,query_md5,match_name,match_md5,jaccard\n"
    "A,aa11,B,bb22,0.75\nA,aa11,C,cc33,0.125\nB,bb22,C,cc33,0.25\n"
)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "text",
    [
        "distance,target,source\n0.5,1,2\n1.25,3,1\n",
        "query,reference_id,dist,shared\n1,2,0.5,7\n1,3,1.25,9\n",
        "dist,id1,id2\n0.5,1,2\n1.25,3,1\n",
        "edge,id_a,len_a,id_b,len_b,snp_distance\ne1,1,900,2,800,0.5\ne2,1,900,3,700,1.25\n",
        "source,target,kind,distance\n1,2,x,0.5\n3,1,x,1.25\n",
    ],
)
def test_columns_are_found_by_heading(read, text):
    assert listed(read(text)) == {"12": 0.5, "13": 1.25}


@pytest.mark.parametrize("header", ["", "size one kind other\n", "Routes\nsize one kind other\n"])
def test_columns_are_found_by_their_names(read, header):
    assert listed(read(header + "0.5 B x A\n1.25 C x B\n2 C x A\n")) == {
        "AB": 0.5,
        "BC": 1.25,
        "AC": 2,
    }


def test_checksums_are_not_the_items(read):
    expected = {"AB": 0.25, "AC": 0.875, "BC": 0.75}
    for options in ({}, {"columns": "jaccard"}, {"format": "pairs"}):
        assert listed(read(SOURMASH, similarity=True, **options)) == expected
    chosen = read(SOURMASH, columns="query_md5,match_md5,jaccard", similarity=True)
    assert chosen.labels == ["aa11", "bb22", "cc33"]
    numbered = read("p,q,r,s\n9,1,2,0.5\n9,2,3,4\n", format="pairs", columns="q,r,s")
    assert listed(numbered) == {"12": 0.5, "23": 4}


def test_contigs_of_one_file_are_the_items(read):
    text = "Ref_file\tQuery_file\tANI\tAlign_fraction_ref\tRef_name\tQuery_name\n"
    text += "v.fa\tv.fa\t98.50\t90.00\tA\tB\nv.fa\tv.fa\t96.00\t80.00\tA\tC\n"
    assert listed(read(text, similarity=True)) == {"AB": 1.5, "AC": 4}
    with pytest.raises(ValueError, match=r"all 2 pairs name the one item 'v\.fa'"):
        read(text, similarity=True, columns="1,2,3")


def test_a_heading_that_means_similarity_asks(read):
    text = "record_id_l,record_id_r,match_probability\n1,2,0.99\n2,3,0.01\n3,4,0.98\n"
    with pytest.raises(ValueError, match=r"'match_probability' holds similarities.*--similarity"):
        read(text)
    assert lw.cluster(read(text, similarity=True)).cut(height=0.1).tolist() == [0, 0, 1, 1]


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("heading", ["jaccard", "cosine", "score"])
def test_a_heading_that_could_mean_either_warns(read, heading):
    text = SOURMASH.replace("jaccard", heading)
    with pytest.warns(UserWarning, match=f"'{heading}' is taken for a distance"):
        assert listed(read(text))["AB"] == 0.75
    assert listed(read(text, format="distances"))["AB"] == 0.75
    assert listed(read(text.replace(heading, f"{heading}_distance")))["AB"] == 0.75


def test_several_columns_of_values_need_a_choice(read):
    with pytest.raises(ValueError, match=r"could hold their values: jaccard, cosine.*--columns"):
        read(SOURMASH.replace("5\n", "5,0.5\n").replace("jaccard", "jaccard,cosine"))


@pytest.mark.parametrize(
    "text",
    [
        "trip,origin,dest,distance,fare\nt1,A,B,3,4\nt2,A,B,3.5,5\nt3,B,A,3,1\n",
        "row,col,score\n1,1,5\n1,2,7\n2,1,1\n",
        "age,smoker,drinker\n" + "30,yes,no\n40,no,yes\n50,no,no\n" * 2,
    ],
)
def test_things_with_two_ends_are_still_observations(read, text):
    assert read(text).kind == "vectors"


def test_a_table_that_may_be_pairs_is_kept_with_a_warning(read):
    with pytest.warns(UserWarning, match="may name the two ends of a pair.*--format pairs"):
        assert (
            read("n,home,away,goals,fouls\nm1,A,B,3,4\nm2,B,C,3,5\nm3,C,A,1,2\n").kind == "vectors"
        )


@pytest.mark.parametrize(
    ("separator", "names"),
    [
        ("\t", ["E. coli, K12", "1,2,3-triol; x", "B 7, 8"]),
        ("\t", ["s;1;2", "s;3;4", "s;5;6"]),
        ("\t", ["K 12 3", "B 5 6", "12 34"]),
        (" ", ["a,1,x", "b,2,y", "c,3,z"]),
        (" ", ["seq1;size=5;", "seq2;size=3;", "seq3;size=1;"]),
        (";", ["Smith, J", "Doe, 2", "X, 1"]),
        (",", ["Strain 1", "Strain 2; old", "Strain 3"]),
    ],
)
def test_names_may_hold_spaces_digits_commas_and_semicolons(read, separator, names):
    rows = [[names[0], names[1], "0.5"], [names[1], names[2], "0.25"]]
    data = read("".join(separator.join(row) + "\n" for row in rows))
    assert (data.labels, data.values.data.tolist()) == (names, [0.5, 0.25])


def test_unicode_forms_of_a_name_are_one_item_spelt_as_first_typed(read):
    text = "cafe\u0301,b,1\nc,caf\u00e9,2\n"
    assert read(text).labels == ["cafe\u0301", "b", "c"]
    assert read(text, names=["caf\u00e9"]).labels == ["caf\u00e9", "b", "c"]


@pytest.mark.parametrize(
    "text",
    [
        "age,employee,manager\n50,Ann,Bob\n70,Bob,Cy\n45,Dee,Bob\n90,Cy,Eve\n",
        "date,home,away,score\n2020-01-01,A,B,3\n2020-01-01,C,D,1\n2020-01-08,B,C,2\n",
        "year,origin,dest,distance,delay\n2013,EWR,IAH,1400,11\n2013,LGA,IAH,1416,20\n",
        "plot,row,col,yield,dist\n1,1,3,0.5,3\n2,1,4,0.7,4\n3,2,3,0.2,5\n",
    ],
)
def test_items_that_have_two_ends_stay_items(read, text):
    with pytest.warns(UserWarning, match="each row is taken for an item.*--format pairs"):
        assert read(text).kind == "vectors"
    assert read(text, format="pairs").kind == "pairs"


def test_pairs_that_no_heading_suggests_come_with_a_warning(read):
    with pytest.warns(UserWarning, match="each row is taken for a pair.*--format table"):
        assert read("size,one,other\n1,B,A\n2,C,B\n3,C,A\n").kind == "pairs"


def test_the_wind_is_no_pair_list(read):
    assert read("t,u,v,d\n1,3,4,10\n2,5,1,12\n3,8,8,11\n").kind == "vectors"


def test_kinship_is_the_value_and_a_similarity(read, recwarn):
    with pytest.raises(ValueError, match="'KINSHIP' holds similarities"):
        read("#IID1 IID2 NSNP KINSHIP\nb a 100 0.25\nc a 100 0.01\nc b 100 0.02\n")


@pytest.mark.parametrize("heading", ["shared_snps", "inverse_distance", "1-distance", "D'", "r2"])
def test_what_is_not_known_to_be_a_distance_is_doubted(read, heading):
    with pytest.warns(UserWarning, match="taken for a distance.*--similarity"):
        read(f"a,b,{heading}\np,q,0.9\np,r,0.2\nq,r,0.5\n")


@pytest.mark.parametrize("order", [("similarity", "distance"), ("distance", "similarity")])
def test_each_direction_takes_its_own_column(read, order):
    values = {"similarity": 0.75, "distance": 0.25}
    text = "a,b,{},{}\n".format(*order) + "p,q,{},{}\n".format(*map(values.get, order))
    for options in ({"similarity": True}, {"format": "distances"}):
        assert listed(read(text, **options)) == {"pq": 0.25}
