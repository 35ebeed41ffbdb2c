"""Files of texts and of series, through the command."""

import csv
import gzip
import io
from pathlib import Path

import pandas as pd
import pytest

import linkwood as lw

NAMES = ["Acme, Inc.", "Acme Inc", "Acme Inc", "#1 Globex", '1" Globex', "NA", "007", "=Acme Inc"]
TABLE = pd.DataFrame({"id": range(8), "company": NAMES, "town": list("xxxyyzzx"), "n": 2})
FASTA = ">a first\nACGT\nacgt\n>b\nACG-TACG\n>c\nTTTTTT\n"


def rows(text):
    return list(csv.reader(io.StringIO(text)))[1:]


@pytest.mark.parametrize(
    ("name", "write", "options"),
    [
        ("a.txt", lambda p: p.write_text("\r\n".join(NAMES) + "\n\n", "utf-16"), {}),
        ("a.gz", lambda p: p.write_bytes(gzip.compress("\n".join(NAMES).encode())), {}),
        ("a.csv", lambda p: p.write_text("\n".join(NAMES)), {"format": "lines"}),
        ("a.txt", lambda p: p.write_text("\n".join(["name", *NAMES])), {"header": True}),
        ("a.csv", lambda p: p.write_text("\n".join(["company", *NAMES])), {"columns": "company"}),
        ("a.csv", lambda p: TABLE[["id", "company"]].to_csv(p, index=False), {}),
        ("a.csv", lambda p: TABLE.to_csv(p), {"columns": "company"}),
        ("a.txt", lambda p: TABLE.to_csv(p, sep=";", index=False), {"columns": "2"}),
        ("a.tsv", lambda p: TABLE.to_csv(p, sep="\t", index=False), {"exclude": "town"}),
        ("a.parquet", lambda p: TABLE.to_parquet(p), {"columns": "company"}),
        (
            "a.jsonl",
            lambda p: TABLE.to_json(p, orient="records", lines=True),
            {"columns": "company"},
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_texts_stay_as_typed_in_every_format(name, write, options, tmp_path):
    write(tmp_path / name)
    data = lw.read(tmp_path / name, metric="levenshtein", **options)
    assert (data.kind, data.values.tolist(), data.labels) == ("texts", NAMES, NAMES)


def test_a_workbook_and_a_frame_hold_texts_too(tmp_path):
    TABLE[:-1].to_excel(tmp_path / "a.xlsx")
    for table in (tmp_path / "a.xlsx", TABLE[:-1]):
        data = lw.read(table, metric="trigram", columns="company", label="id")
        assert (data.values.tolist(), data.labels) == (NAMES[:-1], list("0123456"))


def test_the_output_shows_each_text_and_the_best_spelling(run):
    TABLE.to_csv("firms.csv", index=False)
    start = "cluster firms.csv --columns company --metric levenshtein --height 3"
    shown = rows(run(start).out)
    assert [text for text, _ in shown] == [*NAMES[:-1], "'=Acme Inc"]
    assert [int(cluster) for _, cluster in shown] == [1, 1, 1, 2, 2, 3, 3, 1]
    assert rows(run(start, "--summary", "--weights", "n").out)[0][-1] == "Acme Inc"
    run(
        start,
        *[
            "-o",
            "tree.npz",
            "-o",
            "old.csv",
            "-o",
            "a.html",
            "-o",
            "a.png",
            "--heatmap",
            "--annotate",
            "town",
        ],
    )
    assert run("cut tree.npz --height 3 --previous old.csv").out == run(start).out
    assert "Acme Inc" in run("cut tree.npz --height 3 --summary --data firms.csv").out
    Path("new.txt").write_text("Acme Incs\n2 Globex\n")
    TABLE[3:4].to_csv("new.csv", index=False)
    assert run("assign tree.npz new.txt --data firms.csv --height 3").clusters == [1, 2]
    assert run("assign tree.npz new.csv --data firms.csv --height 3").clusters == [2]


def test_unaligned_fasta_grows_a_clustering(run):
    Path("reads.fa").write_text(FASTA)
    Path("more.txt").write_text("TTTTT\nTTTTT\n")
    run("add state.npz reads.fa --metric levenshtein --algorithm slink")
    assert "added already" in run("add state.npz reads.fa", status=2).err
    run("add state.npz more.txt")
    assert rows(run("cut state.npz --height 1").out) == [
        *(["a", "1"], ["b", "1"], ["c", "2"], ["TTTTT", "2"], ["TTTTT", "2"])
    ]


@pytest.mark.parametrize(
    ("content", "flags"),
    [
        ("\n".join(NAMES[:4]), ""),
        ("Acme Inc\nStudio 54\nGlobex Corporation\nInitech of Texas\n", ""),
        ("name,town\nAcme,Leeds\nGlobex,Leeds\n", ""),
        ("name,staff\nAcme,3\nGlobex,40\n", "--columns name"),
        ("Acme\nGlobex\n", "--format lines"),
        (FASTA.replace("-", ""), ""),
    ],
)
def test_texts_with_no_metric_are_offered_one(run, content, flags):
    Path("input").write_text(content)
    said = run(f"cluster input {flags}", status=2).err
    assert said.count("levenshtein, normalized-levenshtein, jaro-winkler or trigram") == 1


def test_series_of_two_lengths(run):
    Path("a.csv").write_text("name,t1,t2,t3,t4\nup,0,0,1,2\nrise,0,1,2,2\ndown,2,1,0,0\n")
    Path("b.csv").write_text("name,t1,t2,t3\nfall,2,1,0\nclimb,0,1,2\n")
    assert run("cluster a.csv --metric dtw --height 0 -o a.npz -o a.png --heatmap").status == 0
    assert run("assign a.npz b.csv --data a.csv --height 0").clusters == [2, 1]
    assert run("cluster a.csv --metric dtw --height 0 --metric-params window=0").clusters == [
        1,
        2,
        3,
    ]
    run("add state.npz a.csv --metric dtw --metric-params window=0")
    assert (
        "other --metric-params" in run("add state.npz b.csv --metric-params window=1", status=2).err
    )
    run("add state.npz b.csv")
    assert len(lw.Clink.load("state.npz")) == 5
    Path("a.csv").write_text("name,t1,t2,t3\nup,0,,1\nrise,0,1,2\n")
    said = run("cluster a.csv --metric dtw", status=2).err
    assert "of row 'up' is missing" in said
    assert "--skip-missing" not in said


@pytest.mark.parametrize("title", ["# Exported in May\n# By the shop\n", "Our suppliers\n\n"])
def test_titles_above_the_header_are_skipped(run, title):
    Path("t.csv").write_text(f"{title}invoice,company\n1,Acme\n2,Acne\n3,Zenith\n")
    assert run("cluster t.csv --columns company --metric levenshtein -k 2").clusters == [1, 1, 2]
