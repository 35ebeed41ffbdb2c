"""Refuses senseless flags, and outputs that cannot be written, before any work."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from linkwood.analysis.checks import checked_count
from linkwood.analysis.cut_rules import STABLE, CutRule, checked_rules
from linkwood.analysis.suggestions import CRITERIA
from linkwood.cli.output_options import SCALE_USAGE, Cutting, Writing
from linkwood.io.atomic import check_writable
from linkwood.plot.outline import check_max_leaves

TABLES = {".csv": ",", ".tsv": "\t"}
TREES = (".nwk", ".newick", ".tre", ".npy", ".npz")
FIGURES = (".png", ".svg", ".pdf")
_KINDS = (*TABLES, *TREES, *FIGURES, ".html")


def kind_of(path: str) -> str:
    return Path(path).suffix.lower()


def checked_cutting(cutting: Cutting) -> list[CutRule]:
    """The cuts that the flags name. There are none for ``auto``, which needs the tree."""
    clusters, most = cutting.clusters, cutting.max_clusters
    flags = {"--clusters": clusters, "--height": cutting.height, "--heights": cutting.heights}
    if len(given := [name for name, value in flags.items() if value is not None]) > 1:
        raise ValueError(f"give {given[0]} or {given[1]}, but not both")
    if not cutting.given and (cutting.min_size is not None or cutting.previous):
        raise ValueError("--min-size and --previous go with a cut: give --clusters or --height")
    if clusters != "auto" and (cutting.criterion, most) != (None, None):
        raise ValueError("--criterion and --max-clusters go with --clusters auto")
    if cutting.criterion not in (None, *CRITERIA):
        raise ValueError(f"--criterion is one of {', '.join(CRITERIA)}")
    if most is not None and most < 2:
        raise ValueError(f"--max-clusters must be at least 2, not {most}")
    if clusters == "auto" and cutting.min_size is not None:
        raise ValueError("--clusters auto takes no --min-size; --clusters stable does")
    if clusters is not None and cutting.max_size is not None:
        raise ValueError("--max-size decides how many clusters there are, so leave out --clusters")
    if not cutting.given or clusters == "auto":
        return []
    if clusters is not None:
        return checked_rules(_counts(clusters), None, cutting.min_size)
    heights = cutting.height if cutting.heights is None else _heights(cutting.heights)
    return checked_rules(None, heights, cutting.min_size, cutting.max_size)


def _counts(text: str) -> list[int | str]:
    words = [word.strip() for word in text.split(",")]
    if not all(word == STABLE or (word.isdecimal() and int(word) > 0) for word in words):
        raise ValueError(
            "--clusters takes a whole number from 1, a list such as 3,5,8, auto or stable, "
            f"not {text!r}"
        )
    return [word if word == STABLE else int(word) for word in words]


def _heights(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise ValueError(f"--heights takes numbers such as 0,2.5,10, not {text!r}") from None


def check_writing(writing: Writing, has_cut: bool) -> None:
    paths = writing.output or []
    kinds = set(map(kind_of, paths))
    figure = not kinds.isdisjoint(FIGURES)
    for path in paths:
        if path in ("-", "/dev/stdout"):
            raise ValueError("to print the clusters or the tree, leave out -o")
        if kind_of(path) not in _KINDS:
            raise ValueError(f"cannot tell what to write to {path}: use {', '.join(_KINDS)}")
        if kind_of(path) in TABLES and not has_cut:
            raise ValueError(f"{path} would list clusters, so give --clusters or --height")
    for name in ("summary", "means", "stability", "keep_columns"):
        if getattr(writing, name) and not has_cut:
            flag = name.replace("_", "-")
            raise ValueError(f"--{flag} describes clusters, so give --clusters or --height")
    is_printed = not (
        paths or writing.summary or writing.means or writing.stability or writing.bootstrap
    )
    if writing.keep_columns and not (is_printed or kinds & TABLES.keys()):
        raise ValueError("--keep-columns is for a table of clusters: add -o clusters.csv")
    for name, least in (("bootstrap", 1), ("stability", 1), ("seed", 0)):
        if getattr(writing, name) is not None:
            checked_count(getattr(writing, name), name, least)
    if writing.plain_bootstrap and not writing.bootstrap:
        raise ValueError("--plain-bootstrap goes with --bootstrap N")
    if writing.seed is not None and not (writing.bootstrap or writing.stability):
        raise ValueError("--seed goes with --bootstrap or --stability. Nothing else is random.")
    if writing.bootstrap and not has_cut and kinds == {".npy"}:
        raise ValueError("a linkage matrix has no room for --bootstrap: add -o tree.npz, say")
    check_max_leaves(writing.max_leaves)
    if writing.scale is not None and (writing.scale not in ("rows", "columns") or not figure):
        raise ValueError(SCALE_USAGE)
    for name in ("heatmap", "cluster_columns", "orientation", "max_leaves"):
        if getattr(writing, name) and not figure:
            raise ValueError(f"--{name.replace('_', '-')} is for a figure: add -o tree.png, say")
    if writing.orientation not in (None, "horizontal", "vertical"):
        raise ValueError("--orientation is horizontal or vertical")
    for name in ("title", "annotate", "metadata"):
        if getattr(writing, name) and not figure and ".html" not in kinds:
            raise ValueError(f"--{name} is for a figure or a report: add -o tree.png, say")
    if writing.optimal_order and has_cut and kinds <= TABLES.keys():
        raise ValueError("--optimal-order changes no cluster: add -o tree.png or -o tree.nwk")


def check_without_data(cutting: Cutting, writing: Writing) -> None:
    needs = {
        "--heatmap": writing.heatmap,
        "--cluster-columns": writing.cluster_columns,
        "--scale": writing.scale is not None,
        "--optimal-order": writing.optimal_order,
        "--means": writing.means,
        "--keep-columns": writing.keep_columns,
        "--bootstrap": bool(writing.bootstrap),
        "--stability": bool(writing.stability),
        f"--criterion {cutting.criterion}": cutting.criterion not in (None, "gap"),
    }
    for name in filter(needs.get, needs):
        raise ValueError(f"{name} needs --data FILE, since a saved tree holds no data")


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Each output must be writable, and must be neither an input nor another output."""
    read, written = {_identity(path) for path in inputs if path is not None}, set()
    for path in outputs:
        if path is None:
            continue
        identity = _identity(path)
        if identity in read:
            raise ValueError(f"{path} is an input, and would be overwritten. Choose another name.")
        if identity in written:
            raise ValueError(f"{path} would be written twice. Give each output its own name.")
        written.add(identity)
        try:
            check_writable(path)
        except FileNotFoundError:
            folder = os.path.dirname(path) or os.path.dirname(os.path.realpath(path))
            raise ValueError(f"cannot write {path}: there is no folder {folder}") from None


def _identity(path: str) -> object:
    """The same for every name of a file, and for standard input if that is the file."""
    with suppress(OSError, AttributeError):
        status = os.fstat(sys.stdin.fileno()) if path == "-" else os.stat(path)
        if status.st_ino:  # Some network drives on Windows give 0 for every file.
            return status.st_dev, status.st_ino
    return os.path.normcase(os.path.realpath(path))
