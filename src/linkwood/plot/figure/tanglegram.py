"""Two trees face to face, with a line from each item in one to the same item in the other.

Lengths are points from the top left corner of the axes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linkwood.analysis.cut_rules import Cut, CutRule, Earlier, nearest_cut
from linkwood.analysis.cuts import rows_over, tree_over
from linkwood.analysis.numbering import with_earlier_numbers
from linkwood.analysis.order import leaf_order, node_heights, node_starts
from linkwood.analysis.suggestions import default_cut
from linkwood.analysis.untangling import untangled
from linkwood.plot.figure.branches import line_width
from linkwood.plot.figure.draw import BORDER
from linkwood.plot.figure.frame import GAP, Frame
from linkwood.plot.figure.lettering import LARGEST, LINE, NORMAL, SMALL, SMALLEST, Lettering
from linkwood.plot.figure.scene import MOST_NAMED
from linkwood.plot.palette import colour
from linkwood.plot.wording import round_numbers, tick_names
from linkwood.runtime.arrays import Flags, Floats
from linkwood.runtime.wording import counted, printable

#: Of more items than this, so many are drawn, evenly spaced in the first tree.
MOST_DRAWN = 600
#: The length of a tree, of the lines between the trees, and of a name at most.
_TREE, _LINES, _LONGEST_NAME = 135.0, 95.0, 130.0
#: The room for each of so many items, and for all of too many to name.
_PITCHES, _CROWDED = {5: 20.0, 20: 13.0, 50: 9.5, MOST_NAMED: SMALLEST * LINE + 0.1}, 420.0
#: The room for a line of titles, and for the axes of heights.
_TITLE, _AXIS = 16.0, 34.0


class Side(NamedTuple):
    linkage: Floats
    #: By merge: whether the other tree lacks that cluster.
    unshared: Flags
    cut: Cut | None
    title: str
    height_label: str | None


@dataclass
class Tanglegram:
    """The trees have the same items. Once it is made, they are cut, sampled and untangled."""

    left: Side
    right: Side
    names: Sequence[str]
    findings: str
    title: str | None

    def __post_init__(self) -> None:
        count, sides = len(self.names), (self.left, self.right)
        first = self.left.cut or default_cut(self.left.linkage, None)
        second = self.right.cut or nearest_cut(self.right.linkage, CutRule(len(first.nodes)))
        second = with_earlier_numbers(second, Earlier(first.assignments(), len(first.nodes)))
        drawn = min(count, MOST_DRAWN)
        items = leaf_order(self.left.linkage)[(2 * np.arange(drawn) + 1) * count // (2 * drawn)]
        self.trees = untangled(*(tree_over(side.linkage, items) for side in sides))
        self.dashed = [side.unshared[rows_over(side.linkage, items)] for side in sides]
        self.clusters = [cut.assignments()[items] for cut in (first, second)]
        self.labels = [printable(self.names[item]) for item in items.tolist()]
        self.titles = [printable(side.title) for side in sides]
        self.axes = [printable(side.height_label or "Height") for side in sides]
        sizes = dict.fromkeys(counted(len(cut.nodes), "cluster") for cut in (first, second))
        notes = [f"Colours: {' and '.join(sizes)}; the lines have the left tree's."]
        if drawn < count:
            notes.append(f"A sample of {drawn:,} of the {count:,} items is drawn.")
            self.dashed = [np.zeros_like(flags) for flags in self.dashed]
        elif any(flags.any() for flags in self.dashed):
            unshared = counted(int(np.sum(self.dashed)), "cluster")
            notes.append(f"Dashed: the {unshared} that only one tree has.")
        notes += [f"{self.findings[:1].upper()}{self.findings[1:]}."] * bool(self.findings)
        self.notes = " ".join(notes)
        self.lettering = Lettering([*self.labels, *self.titles, *self.axes, self.title or ""])

    def margins(self, width: float) -> tuple[float, float, list[str]]:
        """The room above and below the items, and the lines of the notes."""
        lines = self.lettering.wrap(self.notes, SMALL, width)
        above = _TITLE * (any(self.titles) + bool(self.title))
        return above, _AXIS + GAP + len(lines) * SMALL * LINE, lines


def draw(picture: Tanglegram, ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return _fill(pyplot.figure(), picture)
    if not isinstance(ax, Axes):
        raise TypeError(f"ax= must be one Matplotlib Axes, not {type(ax).__name__}")
    return _paint(ax, picture)


def figure_of(picture: Tanglegram) -> Figure:
    """A figure that pyplot does not know of."""
    _fill(figure := Figure(), picture)
    return figure


def _fill(figure: Figure, picture: Tanglegram) -> Axes:
    count = len(picture.labels)
    pitch = float(np.interp(count, list(_PITCHES), list(_PITCHES.values())))
    pitch = pitch if count <= MOST_NAMED else _CROWDED / count
    width = 2 * (_TREE + _names_room(picture, pitch)) + _LINES * (1 + (count > MOST_NAMED))
    height = count * pitch + sum(picture.margins(width)[:2]) + 1
    outer = np.array([width, height]) + 2 * BORDER
    figure.set_layout_engine("none")
    figure.set_size_inches(*outer / 72)
    return _paint(figure.add_axes((*BORDER / outer, width / outer[0], height / outer[1])), picture)


def _name_size(pitch: float) -> float:
    return min(pitch / LINE, LARGEST)


def _names_room(picture: Tanglegram, pitch: float) -> float:
    if (size := _name_size(pitch)) < SMALLEST:
        return GAP
    return min(picture.lettering.widest(picture.labels, size), _LONGEST_NAME) + 2 * GAP


def _paint(ax: Axes, picture: Tanglegram) -> Axes:
    frame, count = Frame(ax, True, picture.lettering), len(picture.labels)
    ax.set_axis_off()
    ax.set_navigate(False)
    above, below, notes = picture.margins(frame.width)
    pitch = (frame.height - above - below) / count
    names = min(_names_room(picture, pitch), frame.width / 4)
    length = (frame.width - 2 * names) * _TREE / (2 * _TREE + _LINES * (1 + (names == GAP)))
    places = [above + pitch * (node_starts(tree)[:count] + 0.5) for tree in picture.trees]
    for side, (sign, zero) in enumerate(((1, length), (-1, frame.width - length))):
        tree = picture.trees[side]
        highest = float(tree[:, 2].max(where=tree[:, 2] < np.inf, initial=0)) or 1.0
        scale = _Scale(zero, -sign * (length - 2 * GAP) / highest, highest)
        _paint_tree(frame, picture, side, scale, places[side], line_width(pitch))
        _paint_axis(frame, scale, frame.height - below + GAP, picture.axes[side], length)
        title = picture.lettering.shorten(picture.titles[side], LARGEST, length + names)
        frame.write(title, zero - sign * (length - names) / 2, above - GAP, LARGEST, ha="center")
        size, ha = _name_size(pitch), "left" if sign > 0 else "right"
        for label, place in zip(picture.labels, places[side], strict=True) if names > GAP else ():
            label = picture.lettering.shorten(label, size, names - 2 * GAP + 1e-6)
            frame.write(label, zero + sign * GAP, place, size, ha=ha, va="center_baseline")
    steps = np.linspace(0, 1, 24)
    along, eased = (
        length + names + steps * (frame.width - 2 * (length + names)),
        steps**2 * (3 - 2 * steps),
    )
    curves = [
        np.column_stack(frame.share(along, a + eased * (b - a)))
        for a, b in zip(*places, strict=True)
    ]
    inks = list(map(colour, picture.clusters[0].tolist()))
    frame.add_lines(curves, "items", colors=inks, linewidths=line_width(pitch), alpha=0.75)
    frame.write("\n".join(notes), 0, frame.height, SMALL, va="bottom", alpha=0.75, gid="notes")
    title = picture.lettering.shorten(printable(picture.title or ""), LARGEST + 1, frame.width)
    frame.write(title, frame.width / 2, 0, LARGEST + 1, ha="center", va="top")
    return ax


class _Scale(NamedTuple):
    """Where a tree's leaves end, the points for a unit of height, and its top finite merge."""

    zero: float
    step: float
    highest: float

    def along(self, heights: Any) -> Any:
        return self.zero + self.step * np.minimum(heights, self.highest)


def _paint_tree(
    frame: Frame, picture: Tanglegram, side: int, scale: _Scale, leaves: Floats, weight: float
) -> None:
    """A merge at infinity is left out, so the parts of a forest stand apart."""
    tree, dashed = picture.trees[side], [False] * len(leaves) + picture.dashed[side].tolist()
    along, across = scale.along(node_heights(tree)), leaves.tolist()
    clusters: list[int | None] = picture.clusters[side].tolist()
    strokes = []
    for node, (left, right, height, _) in enumerate(tree.tolist(), len(leaves)):
        pair = int(left), int(right)
        across.append((across[pair[0]] + across[pair[1]]) / 2)
        clusters.append(clusters[pair[0]] if clusters[pair[0]] == clusters[pair[1]] else None)
        if height < np.inf:
            strokes.append(([(along[node], across[child]) for child in pair], node, False))
            strokes += [
                ([(along[c], across[c]), (along[node], across[c])], c, dashed[c]) for c in pair
            ]
    for is_dashed, style in (
        (False, {"capstyle": "projecting"}),
        (True, {"linestyles": (0, (2, 1.5))}),
    ):
        chosen = [stroke for stroke in strokes if stroke[2] == is_dashed]
        lines = [[frame.share(*point) for point in line] for line, _, _ in chosen]
        inks = [colour(clusters[node]) for _, node, _ in chosen]
        frame.add_lines(
            lines, "unshared" if is_dashed else "branches", colors=inks, linewidths=weight, **style
        )


def _paint_axis(frame: Frame, scale: _Scale, level: float, label: str, length: float) -> None:
    ticks = round_numbers(0, scale.highest, max(int(length // 35), 1))
    lines = [[frame.share(scale.along(height), level) for height in (0, scale.highest)]]
    for tick, name in zip(ticks, tick_names(ticks), strict=True):
        lines.append([frame.share(scale.along(tick), level + down) for down in (0, 3)])
        frame.write(name, scale.along(tick), level + 5, NORMAL, ha="center", va="top")
    frame.add_lines(lines, "axis", colors=rcParams["text.color"], linewidths=0.6)
    size, middle = SMALL, scale.along(scale.highest / 2)
    label = frame.lettering.first_fitting(
        [label, label.split(",")[0] + ")" * ("," in label), "Height"], size, length + 2 * GAP
    )
    frame.write(label, middle, level + 7 + NORMAL * LINE, size, ha="center", va="top")
