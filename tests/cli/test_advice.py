"""Advice must work: each flag that a reader's error or warning offers is followed to a tree."""

import ast
import io
import re
import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import linkwood.io
from linkwood.cli import main
from linkwood.io.file import Input
from linkwood.io.tables.rules import LAST_RESORTS, RULES


def saved(save, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def workbook(stream, *sheets):
    with pd.ExcelWriter(stream) as writer:
        for sheet in sheets:
            pd.DataFrame({"x": [1.5, 2, 4]}).to_excel(writer, sheet_name=sheet, index=False)


def table(**columns):
    """Five rows, with names and two measurements around these columns."""
    rest = {"p": [0.5, 0.1, 0.9, 0.3, 0.2], "q": [0.3, 0.8, 0.1, 0.7, 0.4]}
    return pd.DataFrame({"name": [*"abcde"]} | columns | rest).to_csv(index=False)


PAIRS = "a,b,{}\nb,c,{}\na,c,{}\n"
HEADED = "from,to,distance\n" + PAIRS
MATRIX = ",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\n"
PROFILES = "FILE,x,y,z\na,1,INF-7,3\nb,1,7,LNF\nc,2,4,5\n"
WIDE = pd.DataFrame(np.arange(400).reshape(4, 100) % 7 + 1, [*"abcd"]).add_prefix("w")
MOTHUR = "label,Group,numOtus,O1,O2\n1,a,2,1,2\n1,b,2,3,1\n2,a,2,1,2\n2,b,2,4,1\n"
NEXUS = (
    "#NEXUS\nbegin data; dimensions ntax=2 nchar=4; format datatype=dna; matrix\na ACGT\nb ACGA\n;"
    " end;\nbegin distances; dimensions ntax=2; matrix\na 0\nb 1 0\n; end;\n"
)
NEIGHBOURS = sparse.csr_array([[0, 1, 0], [2, 0, 3], [0, 3, 0.0]])
TWO_ARRAYS = saved(np.savez, x=np.eye(3, 2), y=np.eye(4, 2))
BITS = "01" * 10
EITHER, NOT_PAIRS = "--format pairs|--format table", "--format table"
KEEP, DIRECTION = "--columns 2-", "--similarity|--format distances"

#: The file; the flags that it is first given; what the message says; and each way to follow it.
#: A way that is only a flag's name takes its value from the message. "no" leaves a flag out.
CASES = [
    # Columns.
    (table(year=[2001, 2001, 2002, 2003, 2001]), "", "years or dates", "--exclude"),
    (table(n=[1, 2, 3, 4, 5]), "", "counts the rows", "--label|--exclude"),
    (table(user_id=[7, 7, 9, 3, 2]), "", "suggests an identifier", "--exclude"),
    (table(cluster=[1, 2, 1, 3, 2]), "", "an earlier run", "--exclude"),
    (table(n=[10234, 55012, 71000, 10981, 42000]), "", "like identifiers", "--label|--exclude"),
    (table(length=[9, 4, 7, 2, 6]).replace("name", "gene"), "", "describe the genes", "--exclude"),
    (table(taxon_id=[1, 1, 1, 2, 2]), "", "too few for identifiers", KEEP),
    (table(length=[1, 1, 3, 2, 2]).replace("name", "gene_id"), "", "locates a gene", KEEP),
    (table(IA=[9, 2, 7, 4, 4], ID=[3, 8, 1, 6, 5], IL=[5, 1, 9, 2, 2]), "", "those beside", KEEP),
    (table(y=["3.1 p", "9.0 e", ": c", "1.2 p", "1.1 b"]), "", "units or flags", "--exclude"),
    ("0\n1.5\n2\n4\n", "--format condensed", "no matrix has 4", "--header"),
    (table(ok=[True, False] * 2 + [True]), "", "true and false", KEEP),
    (table(ci=["[1.5, 2]"] * 5), "", "holds 2 numbers", "--columns ci"),
    (table(tag=[*"vwxyz"]), "--metric gower", "differs in every row", "--exclude"),
    ("id,x,y\n0.5,1,2\n0.7,2,1\n0.9,4,4\n", "", "holds fractions", "--columns 1-3"),
    ("chr,start,end\n1,100,200\n2,300,450\n", "", "only numbers are", "--columns start,end"),
    (table(v=["[1.5, 2, 3]"] * 5), "", "beside the vectors", "--columns"),
    (table(k__A=[1, 0, 1, 2, 1], k__B=[0, 1, 1, 0, 2]), "", "beside the taxa", "--columns"),
    ("site,x,y,All\na,1,2,3\nb,4,1,5\n", "", "sums the others", "--exclude"),
    (table(mass=[3750, 520, 4100, 330, 9]), "", "alone makes up", "--standardize"),
    (table(), "--columns r", "no column 'r'", "--columns p"),
    (table(v=["[1.5, 2, 3]"] * 5), "--columns v[3]", "places from 0", "--columns v[2]"),
    (table(), "--columns 1-3", "holds text", "--columns 2-3|--metric gower"),
    (table(), "--skip-rows 7", "no line 7", "--skip-rows 6"),
    (table(), "--names names.txt", "does not apply", "no --names"),
    # Cells.
    (
        table(x=[1, 5, "ND", 2, 3]),
        "--skip-missing",
        "'ND' is not",
        "--na ND|--exclude x|--skip-rows",
    ),
    (
        "x,y\n1,2\n2,3\nc,1\n",
        "--skip-missing",
        "'c' is not",
        "--na c|--exclude x|--skip-rows|--label x",
    ),
    (
        "Price,C,C\nTicker,A,B\nDate,,\nd1,1,2\nd2,3,5\n",
        "--transpose",
        "several lines",
        "--skip-rows",
    ),
    (table(x=[1, 5, None, 2, 3]), "", "is missing", "--drop-missing|--skip-missing|--exclude x"),
    ("x,y,z\n,2,1\n1,,3\n", "--drop-missing", "no row is complete", "--skip-missing|--exclude x"),
    (
        "x,k,l\n1,,u\n2,v,\n3,v,\n",
        "--metric gower --drop-missing",
        "Leave out",
        "no --drop-missing",
    ),
    (table(x=[1, 5, np.inf, 2, 3]), "", "is infinite", "--exclude x"),
    (table(x=[f"{at}.5 kg" for at in range(5)]), "", "with units", "--exclude x"),
    (table(v=["[1.5, 2, 3]"] * 4 + ["[1.5]"]), "", "equally long", "--exclude v"),
    (table(v=["[1.5, 2, 3]"] * 4 + ["[1.5, 2"]), "", "not a whole list", "--exclude v"),
    (
        "x,fp\n"
        + f"1,{BITS}\n" * 2
        + "".join(f"2,{at:020b}\n" for at in range(201))
        + f"2,{BITS}x\n",
        "",
        "not a string of bits",
        "--exclude fp",
    ),
    ('{"x": 1, "v": [1.5]}\n{"x": 2, "v": "a"}\n', "", "a list of numbers in", "--exclude v"),
    ("name,n,x\na,7,1\na,8,2\nb,9,4\n", "", "is repeated", "--label n|--exclude name"),
    ("id,n,x\na,7,1\n,8,2\n", "", "has no name", "--label n|--exclude id"),
    ("x,y\n1,2\n", "--standardize", "at least two", "no --standardize"),
    # Text and containers.
    ("colour,pain\nred,none\nblue,mild\nred,mild\n", "", "no numbers", "--metric gower|-"),
    ("x:y\na:1\nb:2\n", "", "no numbers", "--separator :|--metric levenshtein"),
    ("n,colour\n1,red\n2,blue\n3,red\n", "--exclude n", "no numeric column", "--metric gower"),
    ("toxin,0.1,1,10\nr,5.5,3.2,1.1\na,4.1,4.4,2\n", "", "header or data", "--header|--no-header"),
    (
        "sex,kind,size,7\n" + "ff,xx,ss,3\nmm,xx,ll,9\n" * 3,
        "",
        "may be a header",
        "--header|--no-header",
    ),
    ("x\ty\n1,234\t2\n3\t4\n", "", "two readings", "--decimal .|--decimal ,"),
    ("x\n1,5\n2,25\n", "", "two readings", "--decimal ,|--separator ,"),
    ("name,x\nЯн,1\nb,2\n".encode("cp1251"), "--encoding utf-8", "not valid", "--encoding cp1251"),
    ("not found at 404\n", "", "one line of text", NOT_PAIRS),
    ("chr1\t100\t200\t1.5\nchr1\t300\t450\t2\nchr1\t500\t650\t7\n", "", "BED file", "--columns 4"),
    (MOTHUR, "", "several labels", "--level 1"),
    (MOTHUR, "--level 3", "no label '3'", "--level 2"),
    (saved(workbook, "u", "v"), "", "several sheets", "--sheet v"),
    (saved(workbook, "u", "v"), "--sheet w", "no sheet", "--sheet v"),
    (TWO_ARRAYS, "", "several arrays", "--sheet y"),
    (TWO_ARRAYS, "--sheet z", "no array", "--sheet y"),
    ("1.5,2\n3,4\n5,7\n", "--names names.txt", "gives 2", "no --names"),
    (None, "", "only divides the files", "--exclude part"),
    # Allele profiles.
    (PROFILES, "--metric hamming", "counts as allele 0", "--metric alleles|--skip-missing"),
    (PROFILES, "--standardize", "are allele profiles", "no --standardize|--metric euclidean"),
    (PROFILES.replace("4", "oops"), "", "not an allele", "--exclude y"),
    ("FILE,x,y\na,1,2\nb,3,2\n", "", "may hold allele", "--metric alleles|--metric euclidean"),
    (
        WIDE.rename_axis("FILE").to_csv(),
        "",
        "looks like allele",
        "--metric alleles|--metric euclidean",
    ),
    ("ST,x,y\n1,1,0\n2,1,1\n3,0,1\n", "", "no allele number", "--metric jaccard"),
    ("ST,x,y\n1,1,2\n2,1,2\n3,2,2\n", "--metric euclidean", "a sequence type", "--columns 1-3"),
    (
        "x,y\n" + "".join(f"{at + 1},1\n" for at in range(10)),
        "--metric alleles",
        "in every row",
        "--label",
    ),
    # Pair lists.
    (PAIRS.format(0.1, 0.2, 0.3), "", "taken for a distance", DIRECTION),
    (
        "x,y,z\n1,2,.1\n2,3,.2\n1,3,.3\n1,4,.4\n",
        "--format pairs",
        "taken for a distance",
        DIRECTION,
    ),
    (PAIRS.format(99.5, 80.5, 81), "", "percent identity", DIRECTION),
    (PAIRS.format(0.1, 0.2, 0.3) + "a,a,1\n", "", "scores 1", "--similarity"),
    (HEADED.format(1, 2, 3) + "a,a,0\n", "--similarity", "distances already", "no --similarity"),
    (HEADED.format(1, 2, 3) + "a,a,7\nb,b,9\n", "", "is one item", f"--top 9|{NOT_PAIRS}"),
    (PAIRS.format(1.5, 2, 3), "--similarity", "for percentages", "--top 3"),
    (PAIRS.format(150, 20, 30), "--similarity", "above 100", "--top 150"),
    (HEADED.format(1, 2, "NA"), "", "missing or undefined", "--drop-missing"),
    (
        HEADED.format(1, 2, 3) + "b,a,5\n",
        "",
        "also on line",
        f"--repeats best|--repeats mean|{NOT_PAIRS}",
    ),
    (
        PAIRS.format(0.1, 0.2, 0.3) + "a,b,0.5\n",
        "--similarity",
        "mean is taken",
        "--repeats best|--repeats mean",
    ),
    ("0 1 0.5\n2 3 0.25\n", "", "could be two items", EITHER),
    ("size,one,other\n1,B,A\n2,C,B\n3,C,A\n", "", "taken for a pair", EITHER),
    ("age,worker,boss\n5,A,B\n7,B,C\n4,D,B\n9,C,E\n", "", "taken for an item", EITHER),
    (
        "from,to,u,w\na,b,1,2\na,c,2,1\nb,c,3,3\n",
        "",
        "could hold their",
        f"--columns w|{NOT_PAIRS}",
    ),
    (PAIRS.format("1,2", "2,2", "3,1"), "", "values are taken from", "--columns 4"),
    (HEADED.format(1, 2, 3), "--columns 1,3", "names the column of", "--columns 3"),
    (HEADED.format(1, 2, 3), "--standardize", "to a pair list", f"no --standardize|{NOT_PAIRS}"),
    ("f,g,dist,k,l\nv,v,1,A,B\nv,v,2,A,C\n", "--columns 1-3", "the one item", "--columns k,l,dist"),
    # Matrices.
    (MATRIX.replace("c,2", "c,5"), "", "not symmetric", NOT_PAIRS),
    (MATRIX.replace("\nc", "\nd"), "", "Make the names", NOT_PAIRS),
    (MATRIX.removesuffix("c,2,3,0\n"), "", "needs as many rows", NOT_PAIRS),
    ("7,0,1,2\n9,1,0,3\n8,2,3,0\n", "", "names are the numbers", f"--label 1|{NOT_PAIRS}"),
    ("x,y\n1,2\n3,4\n5,7\n", "--format condensed", "are one column", "--columns y"),
    (saved(np.save, np.arange(4.0)), "", "no matrix has 4", NOT_PAIRS),
    (saved(sparse.save_npz, sparse.triu(NEIGHBOURS)), "", "square sparse", EITHER),
    (saved(sparse.save_npz, NEIGHBOURS), "--format pairs", "not symmetric", NOT_PAIRS),
    (saved(sparse.save_npz, NEIGHBOURS[:2]), "--format pairs", "need a square", NOT_PAIRS),
    # Alignments.
    (NEXUS, "", "holds both", "--format alignment|--format distances"),
    (">a\nACGTACGTACGTACGE\n>b\nACGTACGTACGTACGA\n", "", "not a base", "--format protein"),
    (">a\nMKRVDHAC\n>b\nMKRVDHAC\n", "", "read as DNA", "--format dna|--format protein"),
    (
        f">a\n{'MKFLEQ' * 4}\n>b\n{'MKFLEP' * 4}\n>c\n{'ACGTAC' * 4}\n",
        "--metric p-distance",
        "looks like DNA",
        "--format protein",
    ),
    ("a,b\nc,d\ne,f\n", "--metric trigram", "each whole line is", "--columns 2|--format lines"),
    (
        "Acme\nAcne\nAche\n",
        "--metric trigram --format table",
        "for a heading",
        "--header|--no-header",
    ),
    ("a,b\nx,\ny,z\nw,v\n", "--metric trigram --columns b", "is empty here", "--drop-missing"),
    (
        "a,b\nx,u\ny,z\n",
        "--metric trigram --format table",
        "one column",
        "--columns b|--format lines",
    ),
    (">yes\n>no\n", "--metric trigram", "has no sequence", "--format lines"),
]


def written(content, folder):
    (folder / "names.txt").write_text("u\nv\n")
    if content is None:
        pd.DataFrame({"x": [1.5, 2, 4], "part": [1, 1, 2]}).to_parquet(
            folder / "input", partition_cols=["part"]
        )
    else:
        (folder / "input").write_bytes(content.encode() if isinstance(content, str) else content)


def followed(flags, way, message):
    """The flags with this advice, which replaces any earlier value of its flag."""
    words = shlex.split(way.removeprefix("no "))
    if offered := len(words) == 1 and re.search(
        rf"{words[0]} ('[^']*'|[\w,]*\w)(?=[,.]| or |$)", message
    ):
        words += shlex.split(offered[1])
    rivals = {"--skip-missing": "--drop-missing", NOT_PAIRS: "--similarity"}.get(way)
    kept = [
        part
        for part in re.findall(r"--\S+(?: [^-\s]\S*)?", flags)
        if part.split()[0] not in (words[0], rivals)
    ]
    return " ".join(kept).split() + ([] if way.startswith("no ") else words)


@pytest.mark.parametrize(
    ("content", "flags", "said", "ways"), CASES, ids=[case[2] for case in CASES]
)
def test_following_the_advice_gives_a_tree(run, tmp_path, capsys, content, flags, said, ways):
    written(content, tmp_path)
    main(["cluster", "input", *flags.split()])
    (message,) = [line for line in capsys.readouterr().err.splitlines() if said in line]
    ways = ways.split("|")
    # "-" stands for advice that another case follows, since this file does not suit it.
    if "-" not in ways:
        assert {*re.findall(r"--[a-z-]+", message)} <= {
            *re.findall(r"--[a-z-]+", " ".join([flags, *ways]))
        }
    for way in (way for way in ways if way != "-"):
        assert re.search(r"--[a-z-]+", way)[0] in message
        assert said not in run("cluster input -o tree.npz", *followed(flags, way, message)).err


def test_no_advice_is_without_a_case(run, tmp_path, monkeypatch, capsys):
    """Every place in the readers that offers an option is reached above, and every rule's doubt."""
    reached = set()
    for name in ("error", "warn"):

        def spy(*arguments, method=getattr(Input, name)):  # noqa: B008
            caller = sys._getframe(1)
            reached.add((Path(caller.f_code.co_filename), caller.f_lineno))
            return method(*arguments)

        monkeypatch.setattr(Input, name, spy)
    for at, (content, flags, *_) in enumerate(CASES):
        (folder := tmp_path / str(at)).mkdir()
        written(content, folder)
        monkeypatch.chdir(folder)
        main(["inspect", "input", *flags.split()])
    offering = []
    for path in Path(linkwood.io.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            is_message = isinstance(node, ast.Call) and getattr(node.func, "attr", "") in (
                "error",
                "warn",
            )
            if is_message and re.search(
                r"option\(|or_as_table|_SAY_WHICH|_AS_ALLELES|\{ask\}|\{advice\}", ast.unparse(node)
            ):
                offering.append((path, node.lineno, node.end_lineno))
    assert len(offering) > 50
    missed = [
        f"{path.name}:{first}"
        for path, first, last in offering
        if not any((path, line) in reached for line in range(first, last + 1))
    ]
    assert not missed
    said = capsys.readouterr().out
    advising = [rule for rule in (*RULES, *LAST_RESORTS) if re.search(r"--|\{\w", rule.advice)]
    assert not [rule.name for rule in advising if rule.reason.split("{")[0] not in said]
