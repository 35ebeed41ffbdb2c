"""What a figure is to show, whatever its size."""

from collections.abc import Sequence

import numpy as np

from linkwood.analysis.cut_rules import Cut
from linkwood.analysis.cuts import SET_ASIDE, component_count, rows_over, tree_over
from linkwood.analysis.order import leaf_order
from linkwood.analysis.shape import inversions
from linkwood.analysis.support import Support, support_caption, support_labels
from linkwood.plot.data import PictureData
from linkwood.plot.figure.column_tree import ColumnClustering
from linkwood.plot.figure.cut_line import cut_line
from linkwood.plot.figure.heatmap import SCALES, DataHeatmap, Heatmap, heatmap_of
from linkwood.plot.outline import check_max_leaves
from linkwood.plot.strips import strips_of
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import counted, number, printable

ORIENTATIONS = ("horizontal", "vertical")
#: By default a new figure names this many leaves: a page of the smallest text.
MOST_NAMED = 100
#: Beside a heatmap, a tree of this many leaves is drawn whole. Beyond it, its lines would fuse.
MOST_WHOLE = 5000
#: A level up to this many times the height of the tree is drawn. A higher one would flatten it.
_HIGHEST_LEVEL = 3


class Scene:
    def __init__(
        self,
        linkage: Floats,
        labels: Sequence[str] | None,
        *,
        cut: Cut | None = None,
        data: PictureData | None = None,
        heatmap: bool = False,
        scale: str | None = None,
        cluster_columns: ColumnClustering | None = None,
        orientation: str | None = None,
        max_leaves: int | None = None,
        title: str | None = None,
        height_label: str | None = None,
        max_height: float | None = None,
        support: Support | None = None,
    ) -> None:
        if orientation not in (None, *ORIENTATIONS):
            raise ValueError(
                f"orientation= (--orientation) must be 'horizontal' or 'vertical', "
                f"not {orientation!r}"
            )
        if scale not in (None, *SCALES):
            raise ValueError(f"scale= (--scale) must be 'rows' or 'columns', not {scale!r}")
        check_max_leaves(max_leaves)
        self.labels, self.cut, self.count = labels, cut, len(linkage) + 1
        self.horizontal, self.max_leaves = orientation != "vertical", max_leaves
        self.cluster_count = 0 if cut is None else len(cut.nodes)
        self.title = printable(title or "")
        self.height_label = printable("Height" if height_label is None else height_label)
        self._take_data(data or PictureData(), heatmap, scale, cluster_columns)

        #: The tree that is drawn, the item at each of its leaves, and the items that it leaves out.
        self.linkage, self.items, self.gathered = linkage, np.arange(self.count), np.arange(0)
        whole = max_leaves or (MOST_WHOLE if heatmap else MOST_NAMED)
        if cut is not None and len(cut.nodes) and cut.set_aside and self.count > whole:
            # Outliers hang from the top of a tree, and would use up the tips of a folded one.
            order = leaf_order(linkage)
            self.gathered = order[cut.ids[order] == SET_ASIDE]
            self.items = np.flatnonzero(cut.ids != SET_ASIDE)
            self.linkage = tree_over(linkage, self.items)
        #: For each merge that is drawn, the label of its support.
        self.support = [] if support is None else support_labels(support)
        if self.support and len(self.gathered):
            self.support = [self.support[row] for row in rows_over(linkage, self.items)]
        self.trees = component_count(self.linkage)

        #: The height of the cut line, if one is drawn.
        self.line, self.caption = (None, "") if cut is None else cut_line(linkage, cut)
        heights = self.linkage[:, 2]
        #: The end of the height axis.
        self.highest = float(heights[np.isfinite(heights)].max(initial=0.0))
        for level in (max_height if self.trees > 1 else None), self.line:
            if level is not None and level < (_HIGHEST_LEVEL * self.highest or np.inf):
                self.highest = max(self.highest, level)
        if self.line is not None and self.line > self.highest:
            self.line = None
        self.highest = self.highest or 1.0
        notes = (
            []
            if support is None
            else [f"Numbers: {support_caption(support)}, where there is room."]
        )
        self.notes = " ".join(notes + self._notes(max_height))

    def _take_data(
        self, data: PictureData, heatmap: bool, scale: str | None, cluster: ColumnClustering | None
    ) -> None:
        self.heatmap: Heatmap | None = None
        annotations, column_annotations = dict(data.annotations), dict(data.column_annotations)
        if heatmap:
            self.heatmap, categories = heatmap_of(data, self.labels, scale)
            annotations |= categories
        if isinstance(self.heatmap, DataHeatmap):
            if cluster is not None:
                self.heatmap.cluster_columns(cluster)
        elif scale or cluster or column_annotations:
            asked = "scale= (--scale)" if scale else "cluster_columns= (--cluster-columns)"
            if not scale and not cluster:
                asked = f"{next(iter(column_annotations))!r} describes the columns, so it"
            raise ValueError(
                f"{asked} needs a heatmap of a table's quantities, but this one shows distances"
                if heatmap
                else f"{asked} needs heatmap= (--heatmap)"
            )
        self.strips, self.column_strips = strips_of(annotations, column_annotations)

    def _notes(self, max_height: float | None) -> list[str]:
        notes = []
        if self.trees > 1 and max_height is not None:
            notes.append(f"Dotted: {self.trees:,} trees, built only up to {number(max_height, 6)}.")
        elif self.trees > 1:
            notes.append(f"Dotted: {self.trees:,} trees that join only at infinity.")
        if inverted := len(inversions(self.linkage)):
            notes.append(
                f"{counted(inverted, 'inversion')} (a merge below one inside it), "
                "ringed unless folded."
            )
        if self.cut is not None and self.cut.set_aside:
            place = ", gathered at the end" if len(self.gathered) else ""
            notes.append(
                f"Pale grey: {counted(self.cut.set_aside, 'item')} set aside{place} "
                f"(clusters have at least {self.cut.rule.min_size:,})."
            )
        return notes + (self.heatmap.notes if self.heatmap is not None else [])
