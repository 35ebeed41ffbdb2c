"""Turns the branches of two trees so that each item lies at about the same place in both.

With one tree fixed, the sum of the squared gaps is least if each merge of the other puts first the
child whose items lie first on average. The trees take turns at that until neither gains. This can
stop short of the best, so it is tried from several starts.
"""

import numpy as np

from linkwood.analysis.order import child_nodes, leaf_order, node_sizes, node_starts
from linkwood.runtime.arrays import Flags, Floats, Indices

#: The starts number this over the items, within the limits.
_WORK, _FEWEST_STARTS, _MOST_STARTS = 20_000, 4, 200


def untangled(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The trees have the same items, under the same numbers. Their rows keep their order."""
    count, random = len(first) + 1, np.random.default_rng(0)
    best, least = (first, second), np.inf
    for start in range(min(max(_WORK // count, _FEWEST_STARTS), _MOST_STARTS)):
        one, other, last = (
            _turned(first, random.random(count - 1) < min(start, 0.5)),
            second,
            np.inf,
        )
        while True:
            other = _following(other, _places(one))
            one = _following(one, _places(other))
            if not (gaps := np.square(_places(one) - _places(other)).sum()) < last:
                break
            last = gaps
        if gaps < least:
            best, least = (one, other), gaps
    return best


def _places(linkage: Floats) -> Indices:
    return node_starts(linkage)[: len(linkage) + 1]


def _turned(linkage: Floats, which: Flags) -> Floats:
    turned = linkage.copy()
    turned[which, :2] = linkage[which, 1::-1]
    return turned


def _following(linkage: Floats, places: Indices) -> Floats:
    starts, sizes, (left, right) = node_starts(linkage), node_sizes(linkage), child_nodes(linkage)
    before = np.append(0, places[leaf_order(linkage)].cumsum())
    means = (before[starts + sizes] - before[starts]) / sizes
    return _turned(linkage, means[left] > means[right])
