"""``compare``: how far two trees agree."""

import os
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from linkwood.analysis.agreement import adjusted_rand, cophenetic_and_baker, overlaps
from linkwood.analysis.clades import Clades
from linkwood.analysis.cut_rules import Cut, CutRule, checked_rule
from linkwood.analysis.cuts import SET_ASIDE, tree_over
from linkwood.analysis.order import parent_merges
from linkwood.io.record import TreeRecord
from linkwood.runtime.arrays import Flags, Floats, Indices
from linkwood.runtime.doubts import warn
from linkwood.runtime.names import places_of
from linkwood.runtime.wording import counted, listing, shown
from linkwood.tree import Tree, load, record_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A table of overlaps with more cells than this is sparse.
_MOST_DENSE = 1 << 22


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns. Its docstring describes the fields."""

    cophenetic: float
    baker: float
    robinson_foulds: int
    adjusted_rand: float | None
    overlaps: Any = field(repr=False)
    only_a: list[str] = field(repr=False)
    only_b: list[str] = field(repr=False)
    #: Both trees over the shared items, numbered as the first has them; which merges of each the
    #: other lacks; and any cuts.
    _trees: tuple[TreeRecord, TreeRecord] = field(repr=False)
    _unshared: tuple[Flags, Flags] = field(repr=False)
    _cuts: tuple[Cut, Cut] | None = field(repr=False)

    def plot(self, *, ax: "Axes | None" = None, titles: Any = None) -> "Axes":
        """Draw a tanglegram: the trees face to face, with a line for each item.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure of the size that suits the trees.
        titles : pair of str, optional
        """
        from linkwood.plot.figure.tanglegram import draw

        return draw(self._picture(titles), ax)

    def _picture(self, titles: Any, title: str | None = None) -> Any:
        from linkwood.plot.figure.tanglegram import Side, Tanglegram

        if isinstance(titles, str) or len(titles := titles or ("", "")) != 2:
            raise ValueError("titles= takes two texts, one for each tree")
        left, right = [
            Side(tree.linkage, unshared, cut, str(name), tree.origin.height_label)
            for tree, unshared, cut, name in zip(
                self._trees, self._unshared, self._cuts or (None, None), titles, strict=True
            )
        ]
        return Tanglegram(left, right, self._trees[0].names(), "; ".join(self._findings()), title)

    def _findings(self) -> list[str]:
        figures = {
            "cophenetic correlation": self.cophenetic,
            "Baker's gamma": self.baker,
            "adjusted Rand index": self.adjusted_rand,
        }
        found = [
            f"{name} {value:.2f}"
            for name, value in figures.items()
            if np.isfinite(value or 0) and value is not None
        ]
        left_out = len(self.only_a) + len(self.only_b)
        return found + [f"{counted(left_out, 'item')} in only one tree left out"] * bool(left_out)


def compare(
    a: Any,
    b: Any,
    clusters: int | str | None = None,
    *,
    height: float | None = None,
    min_size: int | None = None,
    max_size: int | None = None,
) -> Comparison:
    """Measure how far two trees agree. All figures are exact, and need no matrix of pairs.

    Items are matched by name. Those in only one tree are left out, with a warning.

    Parameters
    ----------
    a, b : Tree, linkage matrix or path
    clusters, height, min_size, max_size
        A cut to make in both, if any, as for `Tree.cut`.

    Returns
    -------
    Comparison
        ``cophenetic`` is Pearson's r between the heights at which the trees join each pair, and
        ``baker`` is Spearman's. ``robinson_foulds`` counts the clusters that just one tree has.
        For a cut, ``overlaps`` counts the items that each cluster of ``a`` (a row) shares with each
        of ``b``, and ``adjusted_rand`` sums that up. ``only_a`` and ``only_b`` name the items that
        were left out, and ``plot()`` draws a tanglegram.

    Examples
    --------
    >>> import linkwood as lw
    >>> points = [[0], [1], [2.1], [3.3], [9]]
    >>> found = lw.compare(lw.cluster(points, "single"), lw.cluster(points, "complete"), 3)
    >>> found.robinson_foulds, found.overlaps.tolist()
    (2, [[2, 1, 0], [0, 1, 0], [0, 0, 1]])
    """
    cut = clusters, height, min_size, max_size
    rule = checked_rule(*cut) if any(part is not None for part in cut) else None
    return compared(_record(a), _record(b), rule)


def _record(tree: Any) -> TreeRecord:
    if not isinstance(tree, Tree):
        tree = load(tree) if isinstance(tree, str | os.PathLike) else Tree.from_linkage(tree)
    return record_of(tree)


def compared(a: TreeRecord, b: TreeRecord, rule: CutRule | None) -> Comparison:
    own, others = _shared_items(a.names(), b.names())
    trees = _over(a, own), _over(b, others)
    only_a, only_b = (
        [names[item] for item in np.delete(np.arange(len(names)), kept).tolist()]
        for names, kept in ((a.names(), own), (b.names(), others))
    )
    for names, which in ((only_a, "first"), (only_b, "second")):
        if names:
            warn(
                f"left out {counted(len(names), 'item')} that only the {which} tree has: "
                f"{listing(names)}"
            )
    cuts = table = index = None
    if rule is not None:
        # Each tree numbers its clusters in the order of its own items.
        cuts = trees[0].cuts([rule])[0], _renumbered(trees[1].cuts([rule])[0], others)
        table = overlaps(cuts[0].groups(), cuts[1].groups())
        index = adjusted_rand(table)
        table = table.toarray() if np.prod(table.shape) <= _MOST_DENSE else table
    unshared = _unshared(*trees)
    figures = *cophenetic_and_baker(trees[0].linkage, trees[1].linkage), int(np.sum(unshared))
    return Comparison(*figures, index, table, only_a, only_b, trees, unshared, cuts)


def _shared_items(names: list[str], others: list[str]) -> tuple[Indices, Indices]:
    """The places of the items that both have, in the order of the first."""
    if names == others and len(names) > 1:
        return np.arange(len(names)), np.arange(len(names))
    for own, which in ((names, "first"), (others, "second")):
        for twice in np.flatnonzero(places_of(own, own) != np.arange(len(own)))[:1]:
            raise ValueError(
                f"the {which} tree has the name {shown(own[twice])} twice, so its items cannot be "
                "matched. Give each item its own name."
            )
    places = places_of(names, others)
    if len(shared := np.flatnonzero(places >= 0)) < 2:
        raise ValueError(
            f"the trees share {counted(len(shared), 'name')}, so there is nothing to compare: one "
            f"has {listing(names, 3)}, and the other {listing(others, 3)}. Name them alike."
        )
    return shared, places[shared]


def _over(tree: TreeRecord, items: Indices) -> TreeRecord:
    names = tree.names()
    return TreeRecord(tree_over(tree.linkage, items), [names[item] for item in items], tree.origin)


def _renumbered(cut: Cut, places: Indices) -> Cut:
    """With its clusters numbered by the first of their items, when those lie at these places."""
    firsts = np.full(len(cut.nodes) + 1, places.max())
    np.minimum.at(firsts, cut.ids, places)
    order = firsts[:-1].argsort()
    return replace(cut, ids=np.append(order.argsort(), SET_ASIDE)[cut.ids], nodes=cut.nodes[order])


def _unshared(a: TreeRecord, b: TreeRecord) -> tuple[Flags, Flags]:
    own, others = _is_cluster(a), _is_cluster(b)
    rows = Clades.of(a.linkage).matches(b.linkage, np.arange(b.item_count))
    shared = others & (rows >= 0) & own[rows]
    own[rows[shared]] = False
    return own, others & ~shared


def _is_cluster(tree: TreeRecord) -> Flags:
    """Not the root, a merge at infinity, or a step of a many-way branch."""
    heights: Floats = tree.linkage[:, 2]
    is_step = heights == heights[parent_merges(tree.linkage)[tree.item_count :]]
    is_cluster = (heights < np.inf) & ~(is_step & bool(tree.origin.many_way))
    return np.append(is_cluster[:-1], False)
