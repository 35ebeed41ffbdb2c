"""Where a figure draws its cut, and what it calls it."""

import numpy as np

from linkwood.analysis.cut_rules import Cut
from linkwood.analysis.order import peak_heights
from linkwood.runtime.arrays import Floats
from linkwood.runtime.wording import counted, number


def cut_line(linkage: Floats, cut: Cut) -> tuple[float | None, str]:
    """The height of the line, or None where no line is true to the cut, and its caption."""
    if cut.branches is None:
        return None, counted(len(cut.nodes), "stable cluster")
    caption = counted(len(cut.nodes), "cluster")
    if cut.rule.max_size is not None:
        caption += f" of at most {cut.rule.max_size:,}"
        if cut.rule.height is None:
            return None, caption
    if cut.rule.height is not None:
        return cut.rule.height, f"{caption} at {number(cut.rule.height, 6)}"

    peaks, merges_kept = peak_heights(linkage), len(cut.ids) - cut.branches
    levels = np.concatenate([[0.0], np.sort(peaks), [np.inf]])
    kept, undone = levels[merges_kept : merges_kept + 2].tolist()
    if undone == np.inf:
        return None, caption
    if kept < undone:
        return kept / 2 + undone / 2, caption
    if np.all(linkage[peaks == kept, 2] == kept):
        return kept, f"{caption}, among ties"
    return None, f"{caption}, which no height gives"
