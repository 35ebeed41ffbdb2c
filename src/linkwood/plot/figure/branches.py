"""Paints the tree itself. Its coordinates are height, and points across."""

from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba

from linkwood.plot.figure.frame import Frame
from linkwood.plot.figure.layout import STEM, FigureLayout
from linkwood.plot.figure.support import paint_support
from linkwood.plot.outline import REST
from linkwood.plot.palette import NEUTRAL, colour

#: A line's ends, its colour and its width.
Stroke = tuple[list[tuple[float, float]], str, float]

#: Tips this many points apart each have room for a name.
_UNCROWDED = 8.0
#: The widths of lines for tips so far apart. Print cannot hold one much thinner than the first.
_LINE_WIDTHS = {0.3: 0.25, 2.0: 0.55, _UNCROWDED: 0.8, 14.0: 1.1, 20.0: 1.3}


def line_width(pitch: float, leaves: int = 1) -> float:
    """The width of a branch of a tree whose tips are this far apart.

    In a crowded tree, large branches have more room than twigs, and are drawn wider.
    """
    room = max(pitch, min(pitch * leaves**0.5, _UNCROWDED))
    return float(np.interp(room, list(_LINE_WIDTHS), list(_LINE_WIDTHS.values())))


def paint_branches(frame: Frame, layout: FigureLayout) -> None:
    scene, view, top = layout.scene, layout.view, layout.view.top
    pitch = (layout.stop - layout.start) / len(view.tips)
    weight = line_width(pitch)
    place = {tip: sum(band) / 2 for tip, band in layout.bands.items()}
    strokes: list[Stroke] = []
    for fork in top.forks:
        left, right = fork.children
        place[fork] = (place[left] + place[right]) / 2
        ink, width = colour(view.cluster[fork]), line_width(pitch, fork.size)
        for child in fork.children:
            # A cluster's colour stops at the cut line.
            turn, child_ink = fork.height, colour(view.cluster[child])
            if scene.line is not None and child.height <= scene.line <= turn and ink != child_ink:
                turn = scene.line
                strokes.append(([(turn, place[child]), (fork.height, place[child])], ink, width))
            ends = [(child.height, place[child]), (turn, place[child])]
            strokes.append((ends, child_ink, line_width(pitch, child.size)))
        strokes.append(([(fork.height, place[left]), (fork.height, place[right])], ink, width))

    stem = layout.height_at(layout.top - STEM + 1) - scene.highest
    stems = [
        (
            [
                (root.height, place[root]),
                (scene.highest + stem if top.trees > 1 else root.height + stem / 2, place[root]),
            ],
            colour(view.cluster[root]),
            line_width(pitch, root.size),
        )
        for root in top.roots
    ]
    _stroke(frame, strokes, "branches", capstyle="projecting")
    _stroke(frame, stems, "stems", linestyles=":" if top.trees > 1 else "-")
    _paint_wedges(frame, layout, weight)
    if scene.support:
        paint_support(frame, layout, place, [line for line, _, _ in strokes])

    inverted = [fork for fork in top.forks if any(c.height > fork.height for c in fork.children)]
    if inverted:
        spots = frame.turned([fork.height for fork in inverted], [place[f] for f in inverted])
        size = 4.5 * min(weight, 1.0)
        frame.ax.plot(*spots, "o", ms=size, mfc="white", mec=NEUTRAL, mew=weight, gid="inversions")


def _stroke(frame: Frame, strokes: list[Stroke], name: str, **style: Any) -> None:
    lines = [[frame.turned(*point) for point in line] for line, _, _ in strokes]
    style |= {
        "colors": [stroke[1] for stroke in strokes],
        "linewidths": [stroke[2] for stroke in strokes],
    }
    frame.ax.add_collection(LineCollection(lines, gid=name, **style), autolim=False)


def _paint_wedges(frame: Frame, layout: FigureLayout, weight: float) -> None:
    """A wedge's point is at its top merge. The small trees of a forest have none: a box."""
    shapes, inks = [], []
    for tip in layout.view.top.tips:
        if tip.size == 1:
            continue
        start, stop = layout.bands[tip]
        middle, half = (start + stop) / 2, max((stop - start) / 2 - 1.2, (stop - start) / 4)
        blunt = half if tip.node == REST else 0.0
        corners = [
            (tip.height, middle - blunt),
            (0.0, middle - half),
            (0.0, middle + half),
            (tip.height, middle + blunt),
        ]
        shapes.append([frame.turned(*corner) for corner in corners])
        inks.append(colour(layout.view.cluster[tip]))
    faces = [to_rgba(ink, 0.35) for ink in inks]
    wedges = PolyCollection(
        shapes, facecolors=faces, edgecolors=inks, linewidths=0.8 * weight, gid="wedges"
    )
    wedges.set_joinstyle("round")
    frame.ax.add_collection(wedges, autolim=False)
