import io
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.cluster import hierarchy

import linkwood as lw

BACTERIA = Path(__file__).parents[2] / "examples" / "bacteria.phy"
VALUES = np.array(
    [[21, 3.1, 2], [18, 2.4, 1], [19, 2.9, 3], [2, 0.2, 1], [4, 0.9, 2], [40, 1.9, 1]]
)


def notes(result):
    return [line for line in result.err.splitlines() if "compiling" not in line]


def test_prints_the_tree_and_says_what_it_read(run):
    result = run("cluster", BACTERIA)
    assert all(f"┤ {height}\n" in result.out for height in (17, 23, 28, 43))
    assert len(notes(result)) == 1
    assert "5 items" in result.err
    assert run("cluster -q", BACTERIA)[1:] == (result.out, "")


def test_prints_the_clusters(run):
    result = run("cluster plants.csv --clusters 3")
    assert result.out == "label,cluster\noak,1\nash,1\nelm,1\nbox,2\nyew,2\nfir,3\n"
    assert "left out: site" in result.err


def test_writes_every_kind_of_file(run):
    kinds = ["csv", "tsv", "nwk", "npy", "npz", "png", "svg", "pdf", "html"]
    result = run("cluster plants.csv -k 3 --heatmap --title Plants", *(f"-oo.{k}" for k in kinds))
    assert result.out == ""
    tree = lw.load("o.npz")
    assert np.allclose(np.load("o.npy"), hierarchy.linkage(VALUES, "complete"))
    assert Path("o.nwk").read_text() == tree.to_newick() + "\n"
    assert Path("o.tsv").read_text() == Path("o.csv").read_text().replace(",", "\t")
    assert Path("o.png").read_bytes().startswith(b"\x89PNG")
    assert Path("o.pdf").read_bytes().startswith(b"%PDF")
    assert all(word in Path("o.svg").read_text() for word in ("Plants", "girth", "oak"))
    assert "Plants" in Path("o.html").read_text()


@pytest.mark.parametrize(
    ("flags", "values", "method", "metric"),
    [
        ("-m average --metric cosine --workers 1 --memory 1GB", VALUES, "average", "cosine"),
        ("--columns height,3 --algorithm naive", VALUES[:, :2], "complete", "euclidean"),
        ("--exclude girth --exclude count -m single", VALUES[:, :1], "single", "euclidean"),
        ("--transpose --ties scipy -m upgma", VALUES.T, "average", "euclidean"),
        ("--standardize -m ward", VALUES / VALUES.std(axis=0, ddof=1), "ward", "euclidean"),
        ("--metric minkowski --metric-params p=1", VALUES, "complete", "cityblock"),
    ],
)
def test_flags_reach_the_library(run, flags, values, method, metric):
    run(f"cluster plants.csv -o z.npy {flags}")
    assert np.allclose(np.load("z.npy"), hierarchy.linkage(values, method, metric))


@pytest.mark.parametrize("scaling", ["", "--standardize"])
@pytest.mark.parametrize(
    "flags",
    [
        "--weights count",
        "--weights count --columns height,girth",
        "--weights plain.txt --exclude count",
        "--weights named.csv --exclude count",
    ],
)
def test_weights_are_copies(run, flags, scaling):
    Path("plain.txt").write_text("2\n1\n3\n1\n2\n1\n")
    Path("named.csv").write_text("name,n\nfir,1\nyew,2\nbox,1\nelm,3\nash,1\noak,2\n")
    run(f"cluster plants.csv -m ward -o t.npz {flags} {scaling}")
    copies = np.repeat(VALUES[:, :2], VALUES[:, 2].astype(int), axis=0)
    copies = copies / copies.std(axis=0, ddof=1) if scaling else copies
    assert np.allclose(lw.load("t.npz").linkage[:, 2], hierarchy.linkage(copies, "ward")[-5:, 2])
    assert "medoid" in run("cut t.npz -k 2 --summary --data plants.csv").out


def test_stops_at_the_height_when_only_the_cut_is_wanted(run, monkeypatch):
    from linkwood.api import cluster as api

    limits, cluster = [], api.cluster

    def spy(*arguments, **options):
        limits.append(options["max_height"])
        return cluster(*arguments, **options)

    monkeypatch.setattr(api, "cluster", spy)
    assert run("cluster --height 23", BACTERIA).clusters == [1, 1, 2, 3, 1]
    run("cluster --height 23 -o c.csv -o t.npz", BACTERIA)
    assert limits == [23, None]
    assert lw.load("t.npz").linkage[-1, 2] == 43


def test_pair_lists_and_forests(run):
    Path("pairs.txt").write_text("A B 0.01\nC D 0.02\n")
    assert run("cluster pairs.txt --format pairs -k 2").clusters == [1, 1, 2, 2]
    assert "infinity" in run("cluster pairs.txt --format pairs -k auto").err
    assert run("cluster pairs.txt --format pairs -m average --missing 1 -k 1").clusters == [1] * 4
    failed = run("cluster pairs.txt --format pairs -k 1 -o c.csv -o t.npz", status=2)
    assert "2 components" in failed.err
    assert len(lw.load("t.npz")) == 4  # The work is not lost.
    assert not Path("c.csv").exists()


def test_connectivity(run):
    Path("next.csv").write_text("from,to\noak,box\nbox,fir\nash,elm\nelm,yew\n")
    assert run("cluster plants.csv --connectivity next.csv -k 2").clusters == [1, 2, 2, 1, 2, 1]
    Path("next.csv").write_text("oak box\nbox pine\n")
    assert "line 2" in run("cluster plants.csv --connectivity next.csv", status=2).err


def test_auto_summary_and_optimal_order(run):
    result = run("cluster plants.csv --clusters auto --criterion silhouette --summary")
    assert "chose 3 clusters: the highest mean silhouette" in result.err
    assert "cophenetic correlation 0." in result.err
    rows = [line.split(",") for line in result.out.splitlines()]
    assert [row[1::2] for row in rows] == [
        ["size", "medoid"],
        ["3", "elm"],
        ["2", "box"],
        ["1", "fir"],
    ]
    run("cluster plants.csv --columns height --optimal-order -o t.npz")
    assert len(set(np.sign(np.diff(VALUES[lw.load("t.npz").leaf_order(), 0])))) == 1


def test_plan_does_no_work(run):
    assert "engine: " in run("cluster plants.csv --plan -o t.npz").out
    assert os.listdir() == ["plants.csv"]


def test_standard_input(run, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"0.5,1\n0.5,2\n9.5,9\n")))
    assert run("cluster - -k 2").out == "label,cluster\n0,1\n1,1\n2,2\n"


def test_warnings_are_plain_notes(run):
    result = run("cluster plants.csv -m centroid --algorithm chain")
    assert "linkwood: note: " in result.err
    assert "Warning" not in result.err


def test_names_are_neither_markup_nor_escapes(run, monkeypatch):
    Path("odd.csv").write_text("name,[red]\x1b[2J,x\n[bold]a[/],n,1\n\x1b[31mb,n,2\n=c(),n,9\n")
    assert "\x1b[31mb,1\n'=c(),2" in run("cluster odd.csv -k 2").out
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    for flags in ("", "-k 2", "-k 3 --summary"):
        result = run(f"cluster odd.csv {flags}")
        assert "[bold]a[/]" in result.out
        assert "\x1b" not in result.out + result.err
    assert "\x1b" not in run("cluster", "\x1b[2J.csv", status=2).err


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--bogus", "--bogus"),
        ("--linkage ward", "use --method"),
        ("--threshold=3", "use --height"),
        ("-n 3", "use --clusters"),
        ("-m ward.D2", "is 'ward' here"),
        ("-m cosine", "pass --metric cosine"),
        ("-m clink", "pass --algorithm clink"),
        ("--max-height -1", "--max-height must be 0 or more"),
        ("-k auto --max-clusters 0", "at least 2"),
        ("-k 2 -o -", "leave out -o"),
        ("-m best", "unknown method"),
        ("--algorithm fast", "--algorithm"),
        ("--ties first", "--ties"),
        ("--memory lots", "2GB"),
        ("--workers 0", "--workers"),
        ("--workers 2 --scheduler unused", "not both"),
        ("--metric-params p", "p=3"),
        ("-k 0", "whole number"),
        ("-k 2.5", "whole number"),
        ("-k 2 --height 1", "not both"),
        ("--height nan", "--height"),
        ("--height 2 --max-height 1", "--max-height"),
        ("-k 2 --criterion gap", "--clusters auto"),
        ("-k auto --criterion elbow", "silhouette"),
        ("--summary", "--clusters"),
        ("--heatmap", "figure"),
        ("--max-leaves 5", "figure"),
        ("--max-leaves 5000 -o t.png", "from 2 to 1,000"),
        ("-o t.png --orientation up", "vertical"),
        ("-o c.csv", "--clusters"),
        ("-o t.doc", ".nwk"),
        ("-o absent/t.nwk", "no folder absent"),
        ("-o t.nwk -o ./t.nwk", "twice"),
        ("-k 2 -o plants.csv", "overwritten"),
        ("-k 2 -o link.csv", "overwritten"),
        ("--checkpoint plants.csv", "overwritten"),
    ],
)
def test_bad_options_are_refused_before_the_file_is_read(run, flags, words):
    Path("link.csv").symlink_to("plants.csv")
    before = Path("plants.csv").read_text()
    result = run(f"cluster plants.csv {flags}", status=2)
    (message,) = result.err.splitlines()
    assert message.startswith("linkwood: error: ")
    assert words in message
    assert (result.out, Path("plants.csv").read_text()) == ("", before)
    assert sorted(os.listdir()) == ["link.csv", "plants.csv"]


def test_the_parsers_own_message_is_ended_before_the_pointer_to_help(run):
    """Its wording differs between releases of Click."""
    message = run("cluster plants.csv --bogus", status=2).err
    assert message.endswith(tuple(f"{end} See 'linkwood cluster --help'.\n" for end in ".?"))


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_a_progress_bar(terminal, monkeypatch, capsys):
    monkeypatch.setattr("linkwood.runtime.progress._DELAY", 0)
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    monkeypatch.setenv("TERM", "xterm")
    lw.cluster(VALUES, progress=True)
    shown = capsys.readouterr().err
    assert "merging" in shown if terminal else shown == ""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("absent.csv", "absent.csv: No such file"),
        (".", "directory"),
        ("plants.csv -k 7", "from 1 to 6"),
        ("plants.csv --weights mass", "height, girth, count"),
        ("plants.csv --missing 1", "error: --missing applies"),
        ("plants.csv -m ward --metric cosine", "Euclidean"),
        ("plants.csv --optimal-order --memory 100", "optimal order of 6 leaves"),
        ("plants.csv --max-height 3 -k 1", "stops at height 3"),
    ],
)
def test_bad_input_gets_one_message(run, line, words):
    result = run(f"cluster {line}", status=2)
    assert words in result.err.splitlines()[-1]
    assert (result.out, result.err.count("error")) == ("", 1)


def test_public_files_from_end_to_end(run, reference):
    for name, flags in [
        ("tables/penguins.csv", "--drop-missing --exclude year --standardize -m ward"),
        ("matrices/mothur_amazon_column.dist", "-m single"),
        ("matrices/skani_triangle_ani.txt", "--similarity"),
        ("alignments/opuntia.aln", "-m average --metric k80"),
    ]:
        path = reference / "data" / name
        first = run(f"cluster -k auto --summary -o t.npz {flags}", path)
        assert run("cut t.npz -k auto --summary --data", path).out == first.out


def test_scheduler_and_checkpoint_change_nothing_in_the_tree(run):
    distributed = pytest.importorskip("distributed")
    np.save("points.npy", np.random.default_rng(0).normal(size=(300, 20)))
    line = "cluster points.npy --algorithm tiled -m average"
    run(f"{line} -o local.npy")
    settings = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster:
        run(f"{line} -o spread.npy --checkpoint run.npz --scheduler", cluster.scheduler_address)
    assert np.array_equal(np.load("local.npy"), np.load("spread.npy"))


def test_a_checkpoint_that_will_not_be_used_is_noted(run):
    assert "does not use --checkpoint" in run("cluster plants.csv --checkpoint run.npz").err
    assert (
        "does not use" not in run("cluster plants.csv --checkpoint run.npz --algorithm tiled").err
    )


def test_workers_may_be_minus_one_as_in_python(run):
    assert run("cluster plants.csv --workers -1").out == run("cluster plants.csv").out


def test_a_file_without_a_command(run):
    assert "linkwood cluster plants.csv" in run("plants.csv -k 2", status=2).err


@pytest.mark.parametrize("command", ["", "cluster", "cut", "plot", "assign", "add"])
def test_help_shows_no_internals(run, command):
    shown = run(f"{command} --help").out
    assert "Usage" in shown
    assert not [word for word in ("<bool>", "x>=") if word in shown]


def test_trees_are_not_taken_for_data(run):
    run("cluster plants.csv -o t.npz -o t.nwk")
    assert "linkwood cut" in run("cluster t.npz", status=2).err
    assert "distances along its paths" in run("cluster t.nwk").err
    assert run("plot t.nwk").out


def test_clink_comes_with_a_warning_of_what_it_is(run):
    for line in ("cluster plants.csv --algorithm clink", "add state.npz plants.csv"):
        assert "CLINK is not complete linkage" in run(line).err


def test_one_worker_parses_on_one_thread(run, monkeypatch):
    from linkwood.io.text import delimited
    from linkwood.io.text import lines as text

    sizes, pool = [], text.Pool
    monkeypatch.setattr(delimited, "BULK_SIZE", 0)
    monkeypatch.setattr(text, "usable_cores", lambda: 8)
    monkeypatch.setattr(text, "Pool", lambda threads: sizes.append(threads) or pool(threads))
    assert run("cluster plants.csv --workers 1").out == run("cluster plants.csv").out
    assert sizes[0] == 1 < sizes[-1]


def test_max_leaves_reaches_the_figure(run):
    run("cluster plants.csv --max-leaves 3 -o t.svg")
    assert all(word in Path("t.svg").read_text() for word in ("fir", "3 items", "2 items"))
