"""``linkwood compare``."""

from pathlib import Path
from typing import Any

from linkwood.analysis.cut_rules import Cut
from linkwood.api.comparing import Comparison, compared
from linkwood.cli.checks import FIGURES, check_outputs, checked_cutting, kind_of
from linkwood.cli.console import Console, show
from linkwood.cli.output_options import Cutting
from linkwood.cli.saved import open_tree

#: A table of overlaps with more rows or columns than this is too large to read.
_MOST_SHOWN = 30


def compare_trees(
    paths: tuple[str, str],
    cutting: Cutting,
    figures: list[str],
    title: str | None,
    console: Console,
) -> None:
    if cutting.clusters == "auto" or len(rules := checked_cutting(cutting)) > 1:
        raise ValueError("compare makes one cut in both trees: give --clusters K, or stable")
    if not {kind_of(path) for path in figures} <= set(FIGURES):
        raise ValueError(f"compare draws a tanglegram, so -o takes {', '.join(FIGURES)}")
    if title and not figures:
        raise ValueError("--title is for a figure: add -o trees.png, say")
    check_outputs(figures, paths)
    with console.announcing_compilation():
        found = compared(open_tree(paths[0]), open_tree(paths[1]), rules[0] if rules else None)
    show(f"{line}\n" for line in _lines(found, console))
    stems = [Path(path).stem for path in paths]
    for path in figures:
        from linkwood.cli.pictures import one_note_on_fonts
        from linkwood.plot.figure.draw import save_figure
        from linkwood.plot.figure.tanglegram import figure_of

        with one_note_on_fonts(path):
            save_figure(
                path,
                lambda: figure_of(found._picture(stems if stems[0] != stems[1] else paths, title)),
            )
        console.note(f"wrote {path}")


def _lines(found: Comparison, console: Console) -> list[str]:
    figures = {
        "items in both": f"{found._trees[0].item_count:,}",
        "cophenetic correlation": _shown(found.cophenetic),
        "Baker's gamma": _shown(found.baker),
        "Robinson-Foulds distance": f"{found.robinson_foulds:,}",
    }
    table: list[str] = []
    if found._cuts is not None:
        figures["adjusted Rand index"] = _shown(found.adjusted_rand)
        if max(found.overlaps.shape) <= _MOST_SHOWN:
            table = [
                "",
                "Items in each cluster of A (a row) and of B:",
                *_table(found.overlaps, found._cuts),
            ]
        else:
            console.note("the table of overlaps is too large to print; lw.compare gives it")
    width = max(map(len, figures))
    return [f"{name:{width}}  {value}" for name, value in figures.items()] + table


def _shown(value: Any) -> str:
    return (
        f"{value:.4f}"
        if value == value
        else "none: a tree's heights are all equal, or not all finite"
    )


def _table(counts: Any, cuts: tuple[Cut, Cut]) -> list[str]:
    """Items that are set aside come last, as cluster 0."""
    down, across = ([*range(1, len(cut.nodes) + 1), *[0] * bool(cut.set_aside)] for cut in cuts)
    rows = [["", *across], *([name, *row] for name, row in zip(down, counts.tolist(), strict=True))]
    width = max(len(str(cell)) for row in rows for cell in row)
    return ["  ".join(f"{cell:>{width}}" for cell in row) for row in rows]
