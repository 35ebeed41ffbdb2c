"""``--keep-columns``, ``--means`` and ``--max-size``."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

TYPED = [
    ["id", "mass", "change", "note", "cluster"],
    ["007", "1.50", "-2", "=1+1", "x"],
    ["008", "1.5e0", "-2.10", 'a "b", c', "y"],
    ["009", "NA", "+3", "two\nlines", ""],
    ["010", "40", "9", "-cmd", "z"],
]


def rows_of(text, separator=","):
    return list(csv.reader(io.StringIO(text), delimiter=separator))


@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_cells_come_back_as_they_were_typed(run, separator):
    with open("typed.txt", "w", newline="") as file:
        csv.writer(file, delimiter=separator).writerows(TYPED)
    run("cluster typed.txt --drop-missing -k 2 --keep-columns -o back.tsv -o t.npz")
    expected = [
        [*row, cluster]
        for row, cluster in zip(TYPED, ["new_cluster", "1", "1", "", "2"], strict=True)
    ]
    expected[1][3], expected[4][3] = "'=1+1", "'-cmd"
    assert rows_of(Path("back.tsv").read_text(), "\t") == expected
    assert rows_of(run("cut t.npz -k 2 --keep-columns --data typed.txt").out) == expected


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "jsonl"])
def test_other_kinds_of_table(run, kind):
    plants = pd.read_csv("plants.csv")
    plants["girth"] *= -1
    write = {"xlsx": plants.to_excel, "parquet": plants.to_parquet, "jsonl": plants.to_json}[kind]
    write(
        f"p.{kind}",
        **({"orient": "records", "lines": True} if kind == "jsonl" else {"index": False}),
    )
    back = pd.read_csv(io.StringIO(run(f"cluster p.{kind} --heights 5,20 --keep-columns").out))
    plain = pd.read_csv(io.StringIO(run("cluster plants.csv --heights 5,20").out))
    pd.testing.assert_frame_equal(back, plants.join(plain.iloc[:, 1:]))


def test_rows_that_are_no_items_have_no_cluster(run):
    rows = [
        f"{level}\t{name}\t2\t{count}\t1"
        for level in ("0.03", "0.05")
        for name, count in zip("ABC", (1, 2, 9), strict=True)
    ]
    Path("otus.shared").write_text("\n".join(["label\tGroup\tnumOtus\tOtu1\tOtu2", *rows]))
    back = rows_of(run("cluster otus.shared --level 0.05 -k 2 --keep-columns").out)
    assert [row[::5] for row in back[1:]] == [["0.05", cluster] for cluster in "112"]
    pd.read_table("otus.shared").to_parquet("otus.parquet")
    back = rows_of(run("cluster otus.parquet --level 0.05 -k 2 --keep-columns").out)
    assert [row[-1] for row in back] == ["cluster", "", "", "", "1", "1", "2"]
    Path("sums.csv").write_text("name,x,y\na,1,2\nb,2,2\nc,9,7\nd,9,8\nTotal,21,19\n")
    back = rows_of(run("cluster sums.csv -k 2 --keep-columns").out)
    assert [row[-1] for row in back[:5]] == ["cluster", "1", "1", "2", "2"]
    assert all(row[-1] == "" for row in back[5:])


def test_after_transposing_the_clusters_are_a_row(run):
    back = rows_of(run("cluster plants.csv --transpose -k 2 --keep-columns").out)
    assert back == [*rows_of(Path("plants.csv").read_text()), ["cluster", "1", "2", "2", ""]]


def test_assign_and_texts_keep_their_columns(run):
    run("cluster plants.csv -o t.npz")
    back = run("assign t.npz plants.csv --data plants.csv -k 6 --keep-columns")
    assert back.out.splitlines()[2] == "ash,18,2.4,1,north,2"
    back = run("cluster plants.csv --columns site --metric trigram -k 2 --keep-columns")
    assert back.out.splitlines()[3] == "elm,19,2.9,3,south,2"


@pytest.mark.parametrize(
    "scaling",
    [
        "",
        "--standardize",
        "--transform log2 --standardize",
        "--normalize",
        "--standardize --weights count",
    ],
)
def test_means_are_in_the_datas_own_units(run, scaling):
    plants = pd.read_csv("plants.csv")
    plants["cluster"] = run(f"cluster plants.csv -k 3 {scaling}").clusters
    copies = plants.loc[plants.index.repeat(plants["count"] if "weights" in scaling else 1)]
    expected = copies.groupby("cluster")[["height", "girth"]].mean()
    run(f"cluster plants.csv {scaling} -o t.npz")
    for line in (f"cluster plants.csv {scaling}", "cut t.npz --data plants.csv"):
        found = rows_of(run(f"{line} -k 3 --summary --means").out)
        assert found[0][3:5] == ["mean_height", "mean_girth"]
        np.testing.assert_allclose(np.array(found)[1:, 3:5].astype(float), expected, rtol=1e-11)


def test_max_size(run):
    assert run("cluster plants.csv --max-size 3").clusters == [1, 1, 1, 2, 2, 3]
    bounded = run("cluster plants.csv --max-size 2 --min-size 2 --height 3")
    assert bounded.clusters == [1, 0, 1, 2, 2, 0]
    run("cluster plants.csv --max-size 3 -o t.svg")
    assert "3 clusters of at most 3" in Path("t.svg").read_text()


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("cluster plants.csv --keep-columns", "give --clusters"),
        ("cluster plants.csv -k 2 --keep-columns -o t.png", "add -o clusters.csv"),
        ("cluster plants.csv -k 2 --max-size 3", "leave out --clusters"),
        ("cluster plants.csv --max-size 0", "at least 1"),
        ("cluster d.npy -k 2 --keep-columns", "needs a table"),
        ("cluster d.npy -k 2 --means", "needs a table"),
    ],
)
def test_senseless_flags(run, line, said):
    np.save("d.npy", np.ones(6))
    assert said in run(line, status=2).err
