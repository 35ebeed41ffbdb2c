"""Writes figures and reports."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from linkwood.analysis.cut_rules import Cut
from linkwood.cli.checks import kind_of
from linkwood.cli.console import Console
from linkwood.cli.output_options import Writing
from linkwood.io.atomic import replacing
from linkwood.io.record import TreeRecord
from linkwood.plot.data import PictureData
from linkwood.runtime.doubts import warn
from linkwood.runtime.wording import listing

#: Matplotlib's warning of a character that it cannot draw.
_MISSING_GLYPH = re.compile(r"Glyph (\d+) .*missing from")


def write_pictures(
    paths: list[str],
    tree: TreeRecord,
    cuts: list[Cut],
    data: PictureData,
    stability: Any,
    writing: Writing,
    console: Console,
    workers: int | None,
) -> None:
    shared = {"cut": cuts[0] if cuts else None, "data": data, **tree.captions(writing.title)}
    if len(cuts) > 1:
        console.note(f"a picture shows one cut, so it takes the first: {cuts[0].rule.heading}")
    for path in paths:
        if kind_of(path) == ".html":
            from linkwood.plot.report.page import report_html

            page = report_html(
                tree.linkage, tree.labels, weights=tree.weights, stability=stability, **shared
            )
            with replacing(path) as file:
                file.write(page.encode())
        else:
            from linkwood.plot.figure.column_tree import ColumnClustering
            from linkwood.plot.figure.draw import save

            request = ColumnClustering(tree.origin.method, workers)
            with one_note_on_fonts(path):
                save(
                    path,
                    tree.linkage,
                    tree.labels,
                    heatmap=writing.has_heatmap,
                    scale=writing.scale,
                    cluster_columns=request if writing.cluster_columns else None,
                    orientation=writing.orientation,
                    max_leaves=writing.max_leaves,
                    **shared,
                )
        console.note(f"wrote {path}")


@contextmanager
def one_note_on_fonts(path: str) -> Iterator[None]:
    """Matplotlib warns of each character that its fonts lack, which can be hundreds of lines."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    missing = set()
    for warning in caught:
        if glyph := _MISSING_GLYPH.match(str(warning.message)):
            missing.add(chr(int(glyph[1])))
        else:
            warnings.warn(warning.message, stacklevel=1)
    if missing and kind_of(path) != ".svg":  # Its text is drawn by the viewer's fonts.
        warn(
            f"no installed font has {listing(sorted(missing))}, so {path} shows boxes there. "
            "Install a font that does, or write .svg or .html."
        )
