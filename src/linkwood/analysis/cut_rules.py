"""The ways to ask for a cut, and the clusters that each gives."""

import os
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from linkwood.analysis import cuts
from linkwood.analysis.checks import checked_count, checked_height
from linkwood.analysis.order import node_sizes
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.wording import counted

STABLE = "stable"
#: The least size of a stable cluster, unless one is given. It is HDBSCAN's default.
STABLE_MIN_SIZE = 5


@dataclass(frozen=True)
class CutRule:
    """A number of clusters; a height, a greatest size or both; or with none the stable clusters."""

    clusters: int | None = None
    height: float | None = None
    #: Smaller clusters are set aside.
    min_size: int = 1
    #: Larger clusters are split.
    max_size: int | None = None

    @property
    def stable(self) -> bool:
        return self.clusters is None and self.height is None and self.max_size is None

    @property
    def heading(self) -> str:
        """What its column is called in a table of several cuts."""
        if self.height is not None:
            return f"height_{self.height + 0.0!r}".removesuffix(".0")
        if self.max_size is not None:
            return f"max_size_{self.max_size}"
        return STABLE if self.stable else f"clusters_{self.clusters}"

    @property
    def described(self) -> str:
        """The words that follow "clusters" in a message."""
        size = "" if self.max_size is None else f" of at most {counted(self.max_size, 'item')}"
        return size + ("" if self.height is None else f" at height {self.height:.15g}")


class Earlier(NamedTuple):
    """An earlier cut, as it bears on the present items."""

    #: Each item's number then. ``SET_ASIDE`` if it had none, or was not there.
    numbers: Indices
    #: The least number above all that were in use, for these items or others.
    first_free: int


@dataclass(frozen=True, eq=False)
class Cut:
    """The clusters that a rule gives."""

    rule: CutRule
    #: Each item's cluster, as an index into ``nodes`` and ``numbers``; or ``SET_ASIDE``.
    ids: Indices
    #: Each cluster's node in the tree.
    nodes: Indices
    #: The number that each cluster is known by. They rise, with gaps if earlier ones were kept.
    numbers: Indices
    #: How many branches the cut's level crosses, small ones included. None for stable clusters.
    branches: int | None
    #: The cut whose numbers were kept, if any.
    previous: Earlier | None = None

    @property
    def set_aside(self) -> int:
        """How many items are in no cluster."""
        return int(np.count_nonzero(self.ids == cuts.SET_ASIDE))

    def assignments(self) -> Indices:
        """The number of each item's cluster, or ``SET_ASIDE``."""
        if self.previous is None:
            return self.ids
        return np.append(self.numbers, cuts.SET_ASIDE)[self.ids]

    def groups(self) -> Indices:
        """``ids``, with the items that are set aside as one more cluster."""
        return np.where(self.ids == cuts.SET_ASIDE, len(self.nodes), self.ids)


def is_several(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def checked_rules(
    clusters: Any, height: Any, min_size: Any = None, max_size: Any = None
) -> list[CutRule]:
    """The rules that a caller's arguments name. ``clusters`` or ``height`` may be a list."""
    given = height if clusters is None else clusters
    if not is_several(given) or (clusters is not None and height is not None):
        return [checked_rule(clusters, height, min_size, max_size)]
    rules = [
        checked_rule(None, each, min_size, max_size)
        if clusters is None
        else checked_rule(each, None, min_size, max_size)
        for each in given
    ]
    if not rules:
        raise ValueError("the list of cuts is empty")
    if len(set(rules)) < len(rules):
        raise ValueError("the list of cuts names one cut twice")
    return rules


def checked_rule(clusters: Any, height: Any, min_size: Any = None, max_size: Any = None) -> CutRule:
    """The rule that a caller's arguments name, checked as far as it can be without the tree."""
    if max_size is not None:
        max_size = checked_count(max_size, "max_size")
        if clusters is not None:
            raise TypeError(
                "max_size= (--max-size) decides how many clusters there are, so give it alone or "
                "with a height= (--height)"
            )
    elif (clusters is None) == (height is None):
        raise TypeError("give either a number of clusters (--clusters) or a height= (--height)")
    stable = isinstance(clusters, str) and clusters == STABLE
    if min_size is None:
        min_size = STABLE_MIN_SIZE if stable else 1
    if not _is_whole(min_size):
        raise TypeError(f"min_size= (--min-size) must be a whole number, not {min_size!r}")
    if min_size < (least := 2 if stable else 1):
        kind = " for stable clusters" if stable else ""
        raise ValueError(f"min_size= (--min-size) must be at least {least}{kind}, not {min_size}")
    if stable:
        return CutRule(min_size=int(min_size))
    if max_size is not None and min_size > max_size:
        raise ValueError("min_size= (--min-size) must be no greater than max_size= (--max-size)")
    if clusters is None:
        height = None if height is None else checked_height(height, "height")
        return CutRule(None, height, int(min_size), max_size)
    if not _is_whole(clusters):
        given = f"{len(clusters):,} values" if is_several(clusters) else repr(clusters)
        raise TypeError(
            f"the number of clusters must be a whole number, not {given}. {_advice(clusters)}"
        )
    return CutRule(clusters=int(clusters), min_size=int(min_size))


def make_cut(
    linkage: Floats, rule: CutRule, max_height: float | None = None, method: str | None = None
) -> Cut:
    """The clusters of a rule, numbered by first appearance, if the tree has such a cut."""
    if rule.stable:
        from linkwood.analysis.stable import stable_nodes

        branches = None
        ids, nodes = cuts.numbered(stable_nodes(linkage, rule.min_size, max_height))
    else:
        branches = _branch_count(linkage, rule, max_height, method)
        ids, nodes = cuts.cut_with_nodes(linkage, branches, rule.max_size)
        if rule.min_size > 1:
            large = node_sizes(linkage)[nodes] >= rule.min_size
            ids, nodes = np.where(large, np.cumsum(large) - 1, cuts.SET_ASIDE)[ids], nodes[large]
    return Cut(rule, ids, nodes, np.arange(len(nodes)), branches)


def nearest_cut(linkage: Floats, rule: CutRule) -> Cut:
    """As `make_cut`, but for a number of clusters that no cut has, it takes the nearest."""
    if rule.clusters is not None:
        standing = cuts.large_cluster_counts(linkage, rule.min_size)
        standing = standing[cuts.component_count(linkage) - 1 :]
        if not (clusters := int(np.clip(rule.clusters, standing[0], standing.max()))):
            return make_cut(linkage, CutRule(height=0.0, min_size=rule.min_size))
        rule = replace(rule, clusters=clusters)
    return make_cut(linkage, rule)


def _branch_count(
    linkage: Floats, rule: CutRule, max_height: float | None, method: str | None
) -> int:
    """Into how many branches the rule cuts the tree, before the small ones are set aside."""
    parts = cuts.component_count(linkage)
    if rule.height is not None:
        if max_height is not None and rule.height > max_height:
            raise ValueError(
                f"the tree stops at height {max_height:.15g}, so it has no cut at "
                f"{rule.height:.15g}. Cluster again with a greater max_height= (--max-height), "
                "or with none."
            )
        return max(cuts.count_at_height(linkage, rule.height), parts)
    if rule.clusters is None:
        return parts
    cuts.check_count(rule.clusters, len(linkage) + 1)
    if rule.min_size == 1:
        _check_components(rule, parts, max_height, method)
        return rule.clusters
    # Undoing a merge changes this by one at most, so it passes through every value up to its peak.
    standing = cuts.large_cluster_counts(linkage, rule.min_size)[parts - 1 :]
    _check_components(rule, int(standing[0]), max_height, method)
    if (most := int(standing.max())) < rule.clusters:
        raise ValueError(
            f"no cut has {counted(rule.clusters, 'cluster')} of at least {rule.min_size:,} items: "
            f"the most that stand at once is {most:,}. Ask for fewer clusters, or for a smaller "
            "min_size= (--min-size)."
        )
    return parts + int(np.argmax(standing == rule.clusters))


def _check_components(
    rule: CutRule, parts: int, max_height: float | None, method: str | None
) -> None:
    if rule.clusters is None or rule.clusters >= parts:
        return
    components = f"{parts:,} components"
    if rule.min_size > 1:
        components += f" of at least {rule.min_size:,} items"
    if max_height is None and method not in (None, "single"):
        raise ValueError(
            f"{method} linkage needs the distance of every pair between two clusters, and some "
            f"pairs are absent. So the tree has {components}, and no cut into {rule.clusters:,}. "
            f"Ask for at least {parts:,} clusters, give those pairs a distance with missing= "
            "(--missing), or use method='single' (--method single), which needs only a chain."
        )
    raise ValueError(
        f"the graph has {components}, which join only at infinity, so there is no cut into "
        f"{rule.clusters:,}. Ask for at least {parts:,} clusters."
        if max_height is None
        else f"the tree stops at height {max_height:.15g} with {components}, so it has no cut "
        f"into {rule.clusters:,}. Ask for at least {parts:,} clusters, or cluster again with a "
        "greater max_height= (--max-height)."
    )


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _advice(clusters: Any) -> str:
    """What to do instead, for each thing that is often passed in place of a count."""
    if isinstance(clusters, str) and clusters == "auto":
        return "To choose it, take tree.suggest_cuts(data)[0].clusters, or pass 'stable'."
    if isinstance(clusters, os.PathLike) or (isinstance(clusters, str) and "." in clusters):
        return "For a file, call tree.plot().figure.savefig(path), or write out tree.to_html()."
    if isinstance(clusters, str):
        return f"The only word that it takes is {STABLE!r}."
    if is_several(clusters):
        return "Ask for one cut at a time, by a count or a height: only cut() takes several."
    return "To cut at a height, pass height=."
