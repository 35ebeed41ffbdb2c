"""Writes the support of each branch beside its fork. Lengths are points, along and across."""

import numpy as np

from linkwood.plot.figure.frame import Frame
from linkwood.plot.figure.layout import FigureLayout
from linkwood.plot.figure.lettering import SMALLEST
from linkwood.plot.outline import REST, Branch
from linkwood.runtime.arrays import Flags, Floats

#: The room between a label and a line, and the height of its digits in font sizes.
_PAD, _DIGITS = 1.2, 0.85
#: No figure has room for more labels, so only the largest branches are tried.
_MOST_LABELS = 1000
#: A label may hide so many lines.
_MOST_CROSSED = 2


def paint_support(
    frame: Frame,
    layout: FigureLayout,
    places: dict[Branch, float],
    lines: list[list[tuple[float, float]]],
) -> None:
    """A label goes where it crosses the fewest lines. It is left out rather than cover another."""
    labels, leaves = layout.scene.support, len(layout.scene.support) + 1
    ends = np.array([[(layout.along_of(height), at) for height, at in line] for line in lines])
    boxes = np.hstack([ends.min(axis=1), ends.max(axis=1)]) if lines else np.empty((0, 4))
    taken, low, high = np.empty((0, 4)), (0, layout.edges[0]), (layout.zero, layout.edges[-1])
    branches = [each for each in places if each.node != REST and each.node >= leaves]
    clusters = layout.view.cluster
    # The branches that are whole clusters matter most, and then the large ones.
    tops = {c for fork in layout.view.top.forks if clusters[fork] is None for c in fork.children}
    branches.sort(key=lambda branch: (branch not in tops, -branch.size))
    for branch in branches[:_MOST_LABELS]:
        if not (text := labels[branch.node - leaves]):
            continue
        size = frame.lettering.width(text, SMALLEST) - 1, _DIGITS * SMALLEST
        (length, width), along, across = (
            frame.turned(*size),
            layout.along_of(branch.height),
            places[branch],
        )
        corners = [(along - _PAD - length, across - _PAD - width)]
        corners += [(along + _PAD, across - width / 2)] * bool(branch.children)
        corners += [(along - _PAD - length, across + _PAD)]
        options = [np.array([a, b, a + length, b + width]) for a, b in corners]
        options = [
            box
            for box in options
            if (box[:2] >= low).all()
            and (box[2:] <= high).all()
            and not _touching(taken, box).any()
        ]
        if not options:
            continue
        crossed = [int(_touching(boxes, box).sum()) for box in options]
        box = options[int(np.argmin(crossed))]
        if min(crossed) > _MOST_CROSSED:
            continue
        taken = np.vstack([taken, box + _PAD * np.array([-1, -1, 1, 1]) / 2])
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 0.2, "alpha": 0.85}
        style = {"ha": "center", "va": "center_baseline", "bbox": backing if min(crossed) else None}
        along, across = (box[:2] + box[2:]) / 2
        frame.write(text, along, across, SMALLEST, gid="support", **style)


def _touching(boxes: Floats, box: Floats) -> Flags:
    return np.all((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2]), axis=1)
