"""The files that go with the data, and the flags for reading."""

import inspect
from dataclasses import fields
from pathlib import Path

import linkwood as lw
from linkwood.cli.options import Reading
from linkwood.io.options import Options


def test_read_has_a_keyword_for_each_option_and_the_command_a_flag():
    keywords = inspect.signature(lw.read).parameters.keys() - {"path"}
    assert keywords == {field.name for field in fields(Options)} - {
        "weights",
        "threads",
        "earlier",
        "is_literal",
        "keeps_cells",
    }
    assert keywords - {"metric"} == {field.name for field in fields(Reading)}


def test_names_match_across_files_in_either_unicode_form(run):
    Path("data.csv").write_text("name,x\ncafe\u0301,0\nb,1\nc,10\n", "utf-8")
    Path("weights.csv").write_text("c,1\nb,1\ncaf\u00e9,3\n", "utf-8")
    Path("edges.csv").write_text("caf\u00e9,c\nb,c\n", "utf-8")
    run("cluster data.csv -m average --weights weights.csv -o tree.npz")
    assert lw.load("tree.npz").linkage[:, 2].tolist() == [1, (3 * 10 + 9) / 4]
    result = run("cluster data.csv --connectivity edges.csv -k 2")
    assert (result.clusters, "cafe\u0301,1" in result.out) == ([1, 2, 2], True)


def test_a_column_of_weights_is_no_feature_under_any_metric(run):
    Path("places.csv").write_text("city,n,lon,lat\nParis,2,2.35,48.86\nBerlin,1,13.40,52.52\n")
    run("cluster places.csv --metric haversine --weights n -o tree.npz")
    assert round(lw.load("tree.npz").linkage[0, 2], 2) == 877.09
    Path("docs.csv").write_text('id,n,embedding\na,2,"[0.0, 3.0]"\nb,1,"[4.0, 0.0]"\n')
    assert "beside" not in run("cluster docs.csv --weights n -o tree.npz").err
    assert lw.load("tree.npz").linkage[0, 2] == 5
    run("cluster plants.csv --metric gower --weights count --columns site -o tree.npz")
    assert lw.load("tree.npz").linkage[:, 2].tolist() == [0, 0, 0, 0, 1]


def test_a_doubt_is_a_note(run):
    Path("birds.csv").write_text("bill,mass\n39.1,3750\n46.5,5200\n50.0,4100\n")
    assert "note: column 'mass' alone makes up over 99%" in run("cluster birds.csv -k 2").err
    assert "alone" not in run("cluster birds.csv -k 2 --standardize").err
