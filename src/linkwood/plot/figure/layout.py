"""Shares a rectangle out among the parts of a figure. Lengths are points, as in ``frame``."""

from dataclasses import dataclass

import numpy as np

from linkwood.analysis.cuts import SET_ASIDE
from linkwood.plot.figure.frame import GAP, Frame
from linkwood.plot.figure.legend import Legend
from linkwood.plot.figure.lettering import (
    LARGEST,
    LINE,
    NORMAL,
    SMALL,
    SMALLEST,
    Lettering,
    apart,
    spread_out,
    thickness,
)
from linkwood.plot.figure.scene import MOST_NAMED, MOST_WHOLE, Scene
from linkwood.plot.figure.view import View
from linkwood.plot.wording import round_numbers, tick_names
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import counted

#: The stem above a root, a cluster's bar, a tick of the axis, and the space before a name.
STEM, BAR, TICK, LABEL_PAD = 14.0, 3.5, 3.0, 3.5
#: The width of a strip, and of one that shows mixtures; and the space between strips.
STRIP, MIXED_STRIP, STRIP_GAP = 9.5, 26.0, 1.5
#: The height of the tree of a heatmap's columns.
COLUMN_TREE = 44.0
#: A heatmap leaves the tree this length, or half of what there is.
SHORTEST_TREE = 90.0
#: The most room for the name of a heatmap's column or of a strip.
LONGEST_HEADING = 120.0
#: The greatest shares of a figure's length that the tips' names and the clusters' may take.
NAMES_SHARE, CLUSTERS_SHARE = 0.4, 0.23
#: A heatmap's length: the widest column, and the limits for few columns.
WIDEST_COLUMN, SHORTEST_HEATMAP, PLAIN_HEATMAP = 24.0, 100.0, 280.0
#: It grows up to the first of these to name every column, and otherwise takes the second.
NAMED_HEATMAP, WIDE_HEATMAP = 640.0, 420.0
#: Legends may take this share of the width.
_MOST_LEGEND_SHARE = 0.7


@dataclass
class Label:
    text: str
    across: float
    size: float
    #: In a vertical figure, whether it is written level rather than running along.
    flat: bool


@dataclass
class Margins:
    """The room across that the tips do not get."""

    #: For the height axis, and the names of the strips and of a heatmap's columns.
    axis: float
    #: For the cut's caption and the columns' strips and tree, on the other side.
    far: float
    #: For notes, which lie along the bottom in either orientation.
    notes: float
    note_lines: list[str]
    tick_width: float
    label_lines: list[str]

    @classmethod
    def of(cls, scene: Scene, lettering: Lettering, width: float, height: float) -> "Margins":
        """A side margin takes at most a third of the figure, and then its text is shortened."""
        finest = tick_names(round_numbers(0, scene.highest, 8))
        tick_width = lettering.widest(finest, NORMAL)
        numbers = NORMAL * LINE if scene.horizontal else tick_width
        label = label_lines(scene, lettering, width if scene.horizontal else height)
        axis, far = 2 * GAP + TICK + 1 + numbers + len(label) * NORMAL * LINE, 2.0
        if scene.caption:
            caption = lettering.width(caption_of(scene), NORMAL)
            far = GAP + (NORMAL * LINE if scene.horizontal else min(caption, width / 3))
        headings = lettering.widest([strip.title for strip in scene.strips], SMALL)
        if (heatmap := scene.heatmap) is not None:
            size = np.clip(heatmap_length(scene, np.inf) / heatmap.width / LINE, SMALLEST, NORMAL)
            headings = max(headings, lettering.widest(heatmap.names, float(size)))
            strips = len(scene.column_strips) * (STRIP + STRIP_GAP)
            far = max(far, strips + 2 * STRIP_GAP + COLUMN_TREE * (heatmap.tree is not None))
        side = height if scene.horizontal else width
        axis = max(axis, GAP + min(headings, side / 3, LONGEST_HEADING))
        lines = lettering.wrap(scene.notes + _naming_note(scene), SMALL, width)
        notes = GAP + len(lines) * SMALL * LINE if lines else 0.0
        return cls(axis, far, notes, lines, tick_width, label)

    def across(self, horizontal: bool) -> float:
        return self.axis + self.far + (self.notes if horizontal else 0.0)


def _naming_note(scene: Scene) -> str:
    """Says how names were chosen, if there are too many for any figure of the usual size."""
    if scene.heatmap is None or scene.heatmap.kind == "distances":
        return ""
    whole = scene.max_leaves is None and MOST_NAMED < scene.count <= MOST_WHOLE
    rows = ["items"] * (whole and scene.labels is not None)
    columns = ["features"] * (len(scene.heatmap.names) * SMALLEST * LINE > NAMED_HEATMAP)
    crowded = " and ".join(rows + columns)
    return crowded and f" Where names would overlap, the most variable {crowded} are named."


def label_lines(scene: Scene, lettering: Lettering, along: float) -> list[str]:
    """The height axis's label, with its details on a second line where the axis may be short."""
    room = SHORTEST_TREE if scene.heatmap is not None else NAMES_SHARE * along
    long = lettering.width(scene.height_label, NORMAL) > room
    return (scene.height_label.replace(" (", "\n(", 1) if long else scene.height_label).split("\n")


def caption_of(scene: Scene) -> str:
    """A vertical figure has the caption beside the line, in a narrow column."""
    text = scene.caption
    if not scene.horizontal:
        for phrase in (", ", " at ", "no height", "stable clusters"):
            text = text.replace(phrase, phrase.replace(" ", "\n", 1))
    return text


def heatmap_length(scene: Scene, across: float) -> float:
    """The length along that suits the heatmap: a square, for distances."""
    assert scene.heatmap is not None
    if scene.heatmap.kind == "distances":
        return min(across, WIDE_HEATMAP)
    plain = float(np.clip(scene.heatmap.width * WIDEST_COLUMN, SHORTEST_HEATMAP, PLAIN_HEATMAP))
    named = scene.heatmap.width * SMALLEST * LINE
    if named > NAMED_HEATMAP:
        return WIDE_HEATMAP
    return max(plain, named) if scene.heatmap.names else plain


def strip_width(view: View) -> float:
    return MIXED_STRIP if view.folded else STRIP


class FigureLayout:
    """Along: the tree, the strips, the heatmap, the tips' names, and the clusters' bars and names.

    The legend lies to the right of them all.
    """

    def __init__(
        self, scene: Scene, view: View, lettering: Lettering, width: float, height: float
    ) -> None:
        self.scene, self.view, self.lettering = scene, view, lettering
        self.legend = Legend(scene, view, lettering, height)
        if scene.strips + scene.column_strips and self.legend.width > _MOST_LEGEND_SHARE * width:
            raise ValueError("ax= has no room for the legends. Enlarge it, or annotate less.")
        width = max(width - self.legend.width, 1.0)
        self.margins = margins = Margins.of(scene, lettering, width, height)
        if scene.horizontal:
            along, start, stop = width, margins.far, height - margins.notes - margins.axis
        else:
            along, start, stop = height - margins.notes, margins.axis, width - margins.far
        #: The room along, and where the tips begin and end across.
        self.length, self.start, self.stop = along, start, max(stop, start + 1)
        self.edges = self._edges()
        self.bands = {tip: (self.edges[at], self.edges[at + 1]) for at, tip in enumerate(view.tips)}
        #: Whether a tree is drawn whole with too many leaves to name them all.
        self.crowded = not view.folded and self.edges[1] - self.edges[0] < SMALLEST * LINE - 1e-6
        self.names = self._names(NAMES_SHARE * along)
        self.clusters = self._clusters(CLUSTERS_SHARE * along)

        end = along - (self._extent(self.clusters) + BAR + 2 * GAP if view.runs else 0.0)
        self.bar_at = end + GAP
        self.names_at = end - self._extent(self.names)
        titles = lettering.widest([strip.title for strip in scene.column_strips], SMALL)
        self.heatmap_end = self.names_at - LABEL_PAD * bool(self.names)
        self.heatmap_end = min(self.heatmap_end, along - min(titles, LONGEST_HEADING) - LABEL_PAD)
        self.names_at = self.heatmap_end + LABEL_PAD
        self.strip_width = strip_width(view)
        strips = len(scene.strips) * (self.strip_width + STRIP_GAP)
        #: Where the height axis ends, along.
        self.top = max(STEM, margins.tick_width / 2 if scene.horizontal else 0.0)
        self.heatmap_at = self.heatmap_end
        if scene.heatmap is not None:
            shared = self.heatmap_end - strips - GAP - self.top
            tree = min(shared / 2, SHORTEST_TREE)
            self.heatmap_at -= min(heatmap_length(scene, self.stop - self.start), shared - tree)
        self.strips_at = self.heatmap_at - strips
        #: Where height 0 lies, along.
        self.zero = max(
            self.strips_at - (LABEL_PAD if self.strips_at < self.heatmap_end else 1.5), self.top + 1
        )

    def height_at(self, along: float) -> float:
        return (self.zero - along) / (self.zero - self.top) * self.scene.highest

    def along_of(self, height: float) -> float:
        return self.zero - height / self.scene.highest * (self.zero - self.top)

    def outside(self, distance: float) -> float:
        """The place across that lies so far into the far margin."""
        return self.start - distance if self.scene.horizontal else self.stop + distance

    def name_beside(
        self, frame: Frame, name: str, along: float, size: float, *, flat: bool
    ) -> None:
        """Write the name of a strip or a column, in the margin of the axis."""
        if not (flat and frame.horizontal):
            name = self.lettering.shorten(name, size, self.margins.axis - GAP + 1e-6)
        if frame.horizontal:
            turn = 0 if flat else 90
            frame.write(
                name, along, self.stop + LABEL_PAD, size, ha="center", va="top", rotation=turn
            )
        else:
            frame.write(name, along, self.start - LABEL_PAD, size, ha="right", va="center_baseline")

    def _edges(self) -> Floats:
        """Each tip has room for its name, and the rest by size; beside a heatmap, all by size."""
        tips, length = self.view.tips, self.stop - self.start
        least = min(
            NORMAL * LINE, max(0.8 * length / len(tips), SMALLEST * LINE), length / len(tips)
        )
        least = least if self.scene.heatmap is None else 0.0
        shares = np.array([tip.size for tip in tips]) / self.scene.count
        return self.start + np.cumsum([0, *(least + shares * (length - least * len(tips)))])

    def _names(self, room: float) -> list[Label]:
        scene, lettering, tips, names = self.scene, self.lettering, self.view.tips, self.view.names
        centres = (self.edges[:-1] + self.edges[1:]) / 2
        pitch = float(np.diff(centres).min(initial=self.stop - self.start))
        plain = not self.view.folded and scene.heatmap is None
        size = float(np.clip(pitch / LINE, SMALLEST, LARGEST if plain else NORMAL))
        if self.view.folded and scene.heatmap is not None:
            size = SMALL
        if not self.crowded or scene.heatmap is None:
            kept = apart(centres.tolist(), [size * LINE] * len(tips), [tip.size for tip in tips])
        elif scene.labels is not None:
            spreads = scene.heatmap.row_spreads()[self.view.order]
            kept = spread_out(centres, spreads, self.start, self.stop)
        else:
            kept = []  # A few row numbers would say nothing.
        flat = not scene.horizontal and lettering.widest(names, size) + 2 <= pitch
        labels = []
        for index in kept:
            name, tip = names[index], tips[index]
            if not flat and tip.size == 1:
                name = lettering.shorten(name, size, room)
            elif not flat:
                name = lettering.first_fitting([name, counted(tip.size, "item")], size, room)
            labels.append(Label(name, centres[index], size, flat))
        return labels

    def _clusters(self, room: float) -> list[Label]:
        runs, lettering = self.view.runs, self.lettering
        spans = [(self.bands[run.first][0], self.bands[run.last][1]) for run in runs]
        narrowest = min((stop - start for start, stop in spans), default=0.0)
        size = SMALL if self.crowded else NORMAL
        if self.scene.heatmap is None or not (self.view.folded or self.crowded):
            size = float(np.clip(narrowest / LINE, SMALLEST, NORMAL))
        briefest = lettering.widest([run.names()[-1] for run in runs], size)
        flat = not self.scene.horizontal and narrowest >= briefest
        if flat and narrowest >= lettering.width(f"Cluster {len(runs)}", SMALL):
            size = SMALL if narrowest < 6 * size else size  # Smaller, rather than briefer.
        # Clusters come before the items that are set aside, and large ones before small.
        ranks = [run.size * (run.number != SET_ASIDE) for run in runs]
        centres = [(start + stop) / 2 for start, stop in spans]
        labels, widths, candidates = [], [], apart(centres, [size] * len(runs), ranks)
        for index in candidates:
            start, stop = spans[index]
            for text in runs[index].names():
                length, depth = lettering.width(text, size), thickness(text, size)
                along, across = (depth, length) if flat else (length, depth)
                if along <= room and across <= max(stop - start, size * LINE):
                    break
            labels.append(Label(text, centres[index], size, flat))
            widths.append(across)
        kept = apart([label.across for label in labels], widths, [ranks[at] for at in candidates])
        return [labels[index] for index in kept]

    def _extent(self, labels: list[Label]) -> float:
        """The room along that the labels take."""
        return max(
            (
                thickness(label.text, label.size)
                if label.flat
                else self.lettering.width(label.text, label.size)
                for label in labels
            ),
            default=0.0,
        )
