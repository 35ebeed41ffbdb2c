"""The interactive report: one HTML file that holds the tree, its script and its style."""

import html
import json
from base64 import b64encode
from collections.abc import Sequence
from importlib.resources import files
from io import BytesIO
from string import Template
from typing import Any

import numpy as np

from linkwood.analysis import cuts
from linkwood.analysis.cut_rules import STABLE_MIN_SIZE, Cut
from linkwood.analysis.order import with_rows_in
from linkwood.analysis.suggestions import default_cut
from linkwood.analysis.support import Support, support_caption, support_labels
from linkwood.io.export.assignments import CLUSTER, LABEL, cells
from linkwood.plot.data import PictureData
from linkwood.plot.palette import CLUSTER_COLOURS, NEUTRAL, PALE_GREY
from linkwood.plot.strips import informative, strips_of
from linkwood.runtime.arrays import Array, Floats, Indices
from linkwood.runtime.doubts import warn
from linkwood.runtime.wording import counted, listing, printable

SCRIPTS = ("tree.js", "cut.js", "elements.js", "dendrogram.js", "table.js", "controls.js")
#: A notebook stores what it shows, so a larger tree is shown as a picture.
NOTEBOOK_ITEMS = 20_000
#: In pixels: what a notebook's frame needs around the tree, and for each of its rows.
_FRAME_MARGINS, _FRAME_ROW = 330, 18


def report_html(
    linkage: Floats,
    labels: Sequence[str] | None,
    *,
    cut: Cut | None = None,
    data: PictureData | None = None,
    weights: Floats | None = None,
    title: str | None = None,
    height_label: str | None = None,
    max_height: float | None = None,
    support: Support | None = None,
    stability: Floats | None = None,
) -> str:
    """The page, opening at this cut. It is all ASCII, so no choice of encoding can spoil it.

    ``stability`` is that of the cut's clusters.
    """
    cut, data = cut or default_cut(linkage, max_height), data or PictureData()
    order = cuts.merge_order(linkage)
    ordered = with_rows_in(linkage, order)
    names = [] if labels is None else list(labels)
    contents: dict[str, Any] = {
        "children": _packed(ordered[:, :2], "<i4"),
        "heights": _packed(ordered[:, 2], "<f8"),
        "labels": names or None,
        # The script quotes nothing itself: it is given each field that differs from its name.
        "header": f"{LABEL},{CLUSTER}\n",
        "cells": {item: cell for item, cell in enumerate(cells(names, ",")) if cell != names[item]},
        "rounding": cuts.ROUNDING,
        "clusters": cut.rule.clusters or len(cut.nodes),
        "height": _finite(cut.rule.height),
        "minSize": cut.rule.min_size,
        "maxSize": cut.rule.max_size,
        "stable": cut.rule.stable,
        "stableMinSize": STABLE_MIN_SIZE,
        "previous": cut.previous
        and [_packed(cut.previous.numbers, "<f8"), cut.previous.first_free],
        "maxHeight": _finite(max_height),
        "heightLabel": "Height" if height_label is None else height_label,
        "colours": CLUSTER_COLOURS,
        "neutral": NEUTRAL,
        "paleGrey": PALE_GREY,
        "strips": _strips(data),
        "profiles": None,
    }
    # The page numbers the merges by their place in ``order``.
    renamed = np.concatenate([np.arange(len(cut.ids)), len(cut.ids) + np.argsort(order)])
    if support is not None:
        contents["support"] = np.array(support_labels(support), object)[order].tolist()
        contents["supportCaption"] = support_caption(support)
    if stability is not None:
        contents["stability"] = [_packed(renamed[cut.nodes], "<i4"), _packed(stability, "<f8")]
    if data.source is not None:
        weights = np.ones(len(cut.ids)) if weights is None else weights
        contents["profiles"] = _profiles(linkage, renamed, cut, data, weights)
    heading = html.escape(printable(title or "Hierarchical clustering"))
    return Template(_asset("report.html")).substitute(
        title=heading.encode("ascii", "xmlcharrefreplace").decode(),
        style=_asset("report.css"),
        script="\n".join(map(_asset, SCRIPTS)),
        # With no "<" in it, no name can end the script element or open a comment.
        data=json.dumps(contents, separators=(",", ":")).replace("<", "\\u003c"),
    )


def notebook_html(linkage: Floats, labels: Sequence[str] | None, **captions: Any) -> str:
    """The report in a frame that is shut off from the notebook, or a picture of a large tree."""
    items = len(linkage) + 1
    described = f"A tree of {counted(items, 'item')}"
    if items > NOTEBOOK_ITEMS:
        picture = b64encode(_picture(linkage, labels, **captions)).decode()
        return (
            f'<img alt="{described}" src="data:image/png;base64,{picture}" '
            'style="width:520px;max-width:100%">'
            f"<p>{described}. Its <code>to_html()</code> gives the interactive report.</p>"
        )
    page = html.escape(report_html(linkage, labels, **captions))
    height = _FRAME_MARGINS + _FRAME_ROW * min(max(items, 8), 36)
    return (
        f'<iframe title="{described}" sandbox="allow-scripts allow-downloads" '
        f'style="width:100%;height:{height}px;border:0" srcdoc="{page}"></iframe>'
    )


def _picture(linkage: Floats, labels: Sequence[str] | None, **captions: Any) -> bytes:
    from linkwood.plot.figure.draw import figure_of

    picture, figure = BytesIO(), figure_of(linkage, labels, **captions)
    figure.savefig(picture, format="png", dpi=160)
    return picture.getvalue()


def _strips(data: PictureData) -> list[dict[str, Any]]:
    if data.column_annotations:
        warn(f"the report leaves out {listing(list(data.column_annotations))}: it shows no columns")
    annotations = data.annotations if data.annotations or data.chosen else informative(data.texts)
    return [
        strip._asdict() | {"codes": _packed(strip.codes, "u1")}
        for strip in strips_of(annotations)[0]
    ]


def _profiles(
    linkage: Floats, renamed: Indices, cut: Cut, data: PictureData, weights: Floats
) -> dict[str, Any]:
    from linkwood.plot.report.profiles import profiles

    found = profiles(linkage, cut, data, weights)
    return {
        "nodes": _packed(renamed[found.nodes], "<i4"),
        "medoids": _packed(found.medoids, "<i4"),
        "exact": _packed(found.exact, "u1"),
        "notes": " ".join(found.notes),
        "features": found.features
        and {
            "names": found.features.names,
            "indexes": _packed(found.features.indexes, "<i4"),
            "inside": _packed(found.features.inside, "<f8"),
            "outside": _packed(found.features.outside, "<f8"),
        },
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def _packed(values: Array, dtype: str) -> str:
    return b64encode(values.astype(dtype).tobytes()).decode()


def _asset(name: str) -> str:
    return (files("linkwood.plot.report") / "assets" / name).read_text(encoding="utf-8")
