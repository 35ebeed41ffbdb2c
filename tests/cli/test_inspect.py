"""``linkwood inspect``, and the note that names the features."""

import re

import numpy as np
import pandas as pd
import pytest

import linkwood as lw
from linkwood.cli.console import as_flags

TABLE = "name,year,x,site,taxid\na,2001,1.5,n,562\nb,2001,2.5,s,9606\nc,2003,9,n,1423\n"


def roles(text):
    rows = [re.split(r"\s{2,}", line) for line in text.splitlines() if re.match(r"\d", line)]
    return {row[1]: row[2] for row in rows}


def test_it_prints_the_roles_the_metric_and_the_doubts(run, tmp_path):
    (tmp_path / "t.csv").write_text(TABLE)
    result = run("inspect t.csv")
    left_out = dict.fromkeys(("site", "taxid"), "left out")
    assert roles(result.out) == {"name": "names", "year": "feature", "x": "feature"} | left_out
    assert "Metric: euclidean, the default" in result.out
    assert re.search(r"Doubts:\n- column 'year' .* --exclude year\.\n$", result.out)
    assert not result.err
    with pytest.warns(UserWarning, match="'year'"):
        assert as_flags(lw.read("t.csv").inspection) + "\n" == result.out
    settled = run("inspect t.csv --exclude year --metric gower").out
    assert (roles(settled)["year"], roles(settled)["site"]) == ("left out", "category")
    assert settled.endswith("No doubts.\n")


def test_it_lists_each_warning_that_cluster_gives(run, tmp_path):
    (tmp_path / "t.csv").write_text("n,x\n" + "".join(f"{at},.{at % 3}\n" for at in range(1, 13)))
    notes = re.findall(r"note: (?:t.csv: )?(.*)", run("cluster t.csv").err)
    assert len(notes) == 2
    assert re.findall(r"(?m)^- (.*)", run("inspect t.csv").out) == notes


@pytest.mark.parametrize(
    ("text", "role"),
    [
        (TABLE.replace("2.5", ""), "feature"),
        (TABLE.replace("2.5", "oops"), "feature"),
        (TABLE + "d,2004\n", "feature"),
        ("name,x\na,1.5\na,2\n", "feature"),
        ('name,v,x\na,"[1.5, 2]",1\nb,"[1.5, 2",2\n', "feature"),
        ("from,to,x,y\na,b,1,2\na,c,2,1\nb,c,3,3\n", "left out"),
        ("from,to,x\na,b,1\na,c,2\nb,a,3\n", "value"),
        (",w,x\nw,0,1\nx,2,0\n", "value"),
        ("x\nAcme\nGlobex\n", "names"),
    ],
)
def test_it_works_on_a_file_that_is_refused(run, tmp_path, text, role):
    (tmp_path / "t.csv").write_text(text)
    refusal = run("cluster t.csv", status=2).err.splitlines()[-1].removeprefix("linkwood: error: ")
    shown = run("inspect t.csv").out
    assert shown.startswith(f"Refused: {refusal}\n")
    assert roles(shown)["x"] == role
    with pytest.raises(ValueError) as caught:
        lw.read("t.csv")
    assert as_flags(caught.value.inspection) + "\n" == shown


def test_other_formats_and_faulty_flags(run, tmp_path):
    (tmp_path / "a.fa").write_text(">a\nACGT\n>b\nACGA\n")
    assert "Metric: jc69, the default for DNA" in run("inspect a.fa").out
    assert re.match(r"Refused: .*\nRead: 6 rows", run("inspect plants.csv --metric snp").out)
    assert "No such file" in run("inspect absent.csv", status=2).err
    assert "takes best or mean" in run("inspect a.fa --repeats all", status=2).err


def test_a_heading_cannot_steer_the_terminal(run, tmp_path):
    pd.DataFrame({"x\x1b[2J\n": [1.5, 2], "y": [1, 2]}).to_parquet(tmp_path / "t.parquet")
    assert "\x1b" not in run("inspect t.parquet").out


def test_a_wide_table_is_named_by_its_ends(run, tmp_path):
    values = np.random.default_rng(0).random((3, 500))
    pd.DataFrame(values).add_prefix("g").to_csv(tmp_path / "t.csv", index=False)
    assert "features: g0, g1, g2, g3, ..., g496, g497, g498, g499\n" in run("cluster t.csv").err
    assert [*roles(run("inspect t.csv").out)] == ["g0", "g1", "g2", "...", "g497", "g498", "g499"]
    assert lw.read("t.csv").summary == "3 rows, 500 numeric columns"
