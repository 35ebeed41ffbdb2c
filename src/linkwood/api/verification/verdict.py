"""Sets up a replay, and says what it found."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from linkwood.analysis.checks import checked_height, checked_linkage
from linkwood.api.options import checked_switch
from linkwood.api.verification.measures import FLOORS, CheckedDistances, measure_of
from linkwood.api.verification.replay import (
    FORMULAS,
    ReplayState,
    VisitedNodes,
    new_state,
    visit,
    visiting_order,
)
from linkwood.distances.methods import LanceWilliams, Method, find_method
from linkwood.distances.metrics import usual_name
from linkwood.distances.source import Distances, item_name
from linkwood.inputs.data_check import opened_as, options_for, own_rows
from linkwood.inputs.frames import named_columns
from linkwood.inputs.sources import prepare, read_columns
from linkwood.inputs.values import checked_weights, is_flat
from linkwood.io.options import checked_transform
from linkwood.runtime.arrays import Floats
from linkwood.runtime.memory import default_budget, parse_size, require
from linkwood.runtime.pool import Pool, spans
from linkwood.tree import Tree

#: The relative error in a height that the package promises not to exceed.
_TOLERANCE = 1e-9


def verify(
    tree: Any,
    data: Any,
    method: str | LanceWilliams | None = None,
    metric: Any = None,
    *,
    weights: Any = None,
    missing: float | None = None,
    max_height: float | None = None,
    metric_params: Mapping[str, Any] | None = None,
    memory: int | str | None = None,
    skip_missing: bool | None = None,
    normalize: bool | None = None,
    standardize: bool | None = None,
    similarity: bool | None = None,
    transform: str | None = None,
    pseudocount: float | None = None,
) -> None:
    """Check that every merge of a tree joins a closest pair, at the right height.

    Any right order of ties passes, and heights may be off by a relative 1e-9. It takes time in
    proportion to n², and holds no distance matrix.

    Parameters
    ----------
    tree : Tree or array_like
        A tree, or a linkage matrix from any library.
    data, method, metric, weights, missing, max_height, metric_params, memory
        As for `cluster`. A tree that knows how it was built supplies those that are left out.
    skip_missing, normalize, standardize, similarity, transform, pseudocount : optional
        The same.

    Raises
    ------
    ValueError
        Naming the first wrong merge, by its row in the linkage matrix.

    Examples
    --------
    >>> import linkwood as lw
    >>> points = [[0], [1], [3]]
    >>> lw.verify([[0, 1, 1, 2], [2, 3, 3, 3]], points, "complete")
    >>> lw.verify([[0, 1, 1, 2], [2, 3, 2, 3]], points, "complete")
    Traceback (most recent call last):
    ValueError: merge 1 is wrong: it joins row 2 and cluster 3 at height 2, but they are 3 apart
    """
    options: dict[str, Any] = {}
    if isinstance(tree, Tree):
        origin, tree = tree._origin, tree.linkage
        if method is None and origin.method != "lance-williams":
            method = origin.method
        if metric is None and origin.metric == "callable":
            raise TypeError("the tree's metric was a function: pass it as metric=")
        if metric is None:
            metric = origin.metric
        if metric_params is None and (metric == origin.metric or origin.metric == "callable"):
            metric_params = origin.metric_params
        if origin.reading and "leave_out" in (origin.options or {}):  # A path named columns.
            is_own = isinstance(weights, str) and weights == origin.reading.get("weights")
            weights = None if is_own else weights
            data = opened_as(origin, data, metric)
        data = own_rows(origin, len(tree) + 1, data)
        options = options_for(origin, data)
        weights = origin.weights if weights is None else weights
        missing = origin.missing if missing is None else missing
        max_height = origin.max_height if max_height is None else max_height
    if isinstance(method, str) and method.lower() == "clink":
        raise ValueError(
            "CLINK does not always join a closest pair, so it has no merges to verify. What it "
            "promises is checked by linkwood.ultrametric.is_minimal_above(tree, distances); to "
            'see where it departs from complete linkage, pass method="complete".'
        )
    if method is None:
        raise TypeError("verify needs method=: the linkage that the tree should follow")
    if max_height is not None:
        max_height = checked_height(max_height, "max_height")
    linkage, chosen = checked_linkage(tree), find_method(method)
    budget = default_budget() if memory is None else parse_size(memory)
    if isinstance(metric, str) and is_flat(data):
        metric, metric_params = "precomputed", None  # As in SciPy, condensed distances need none.
    switches = {
        "skip_missing": skip_missing,
        "normalize": normalize,
        "standardize": standardize,
        "similarity": similarity,
    }
    options |= {name: checked_switch(name, on) for name, on in switches.items() if on is not None}
    if transform is not None or pseudocount is not None:
        transform = transform or options.get("transform")
        options |= {
            "transform": transform,
            "pseudocount": checked_transform(transform, pseudocount),
        }
    if isinstance(weights, str) and isinstance(data, str | os.PathLike):
        reading = options.get("skip_missing", False), options.pop("similarity", False)
        data, weights = read_columns(data, usual_name(metric), None, *reading, weights=weights)
    (weights,), headings = named_columns(data, weights=weights)
    options["leave_out"] = [*options.get("leave_out", ()), *headings]
    source = prepare(
        data, metric, weights=weights, missing=missing, metric_params=metric_params, **options
    )
    if source.count != len(linkage) + 1:
        raise ValueError(f"the tree has {len(linkage) + 1:,} items, but the data {source.count:,}")
    source.check(Pool())
    if len(linkage):
        copies = checked_weights(weights, source.count)
        _Check(linkage, source, chosen, max_height).run(copies, metric_params, budget)


class _Check:
    def __init__(
        self, linkage: Floats, source: Distances, method: Method, max_height: float | None
    ) -> None:
        self.linkage, self.source, self.method = linkage, source, method
        self.max_height = np.inf if max_height is None else max_height
        #: The merges before the first at infinity. After them, no pair may be left to join.
        self.last = int(np.argmax(np.append(linkage[:, 2], np.inf) == np.inf))
        self.claimed = linkage[: self.last, 2]
        self.floor = FLOORS.get(source.metric, 0.0)
        self.squared = method.geometric if method.rule is None else method.rule.squared
        #: Squares are taken in this unit, a power of two that keeps them in range.
        self.unit = np.ldexp(0.5, np.frexp(self.claimed.max(initial=0) or max_height or 1.0)[1])

    def run(self, weights: Floats, parameters: Mapping[str, Any] | None, budget: int) -> None:
        nodes = visiting_order(self.linkage, weights, self.last)
        order = nodes.name[nodes.made_by < 0]
        rule = self.method.rule
        with np.errstate(all="ignore"):
            least = np.append(self.claimed * (1 - _TOLERANCE), self.max_height) - self.floor
            least = self._working(np.maximum(least, 0.0))
            if self.max_height >= self.floor:  # A pair at exactly max_height must have merged.
                least[-1] = np.nextafter(least[-1], np.inf)
            formula = len(FORMULAS) if rule else FORMULAS.index(self.method.name)
            state = new_state(nodes, formula, _coefficients(rule, nodes, budget), least)
            self._replay(nodes, state, measure_of(self.source, order, weights, parameters, budget))
            self._judge(nodes, state)

    def _working(self, distances: Floats) -> Floats:
        return np.square(distances / self.unit) if self.squared else distances

    def _plain(self, values: Floats) -> Floats:
        return np.sqrt(values) * self.unit if self.squared else values

    def _replay(self, nodes: VisitedNodes, state: ReplayState, measure: CheckedDistances) -> None:
        count = self.source.count
        leaves = np.append(np.flatnonzero(nodes.made_by < 0), len(nodes.made_by))
        weights = nodes.weight[leaves[:-1]]
        weighted = self.method.name == "ward" and (weights != 1).any()
        step = max(1, min(self.source.task_pairs, Distances.task_pairs) // count)
        for start, stop in spans(count, min(step, 1 + count // 8)):
            block = self._working(measure(start, stop))
            if weighted:
                block *= 2 / (1 / weights[start:stop, None] + 1 / weights[:stop])
            visit(nodes, state, np.ascontiguousarray(block), leaves[start], leaves[stop])

    def _judge(self, nodes: VisitedNodes, state: ReplayState) -> None:
        true, heights = self._plain(state.heights), self.linkage[:, 2]
        right = (np.abs(self.claimed - true) <= _TOLERANCE * true + self.floor) & (true < np.inf)
        passed_over = int(state.fault[0])
        for merge in np.flatnonzero(~right[: passed_over + 1])[:1]:
            raise self._fault(merge, f"they are {true[merge]:.12g} apart")
        if passed_over <= self.last:
            pair = self._pair(np.sort(nodes.name[state.fault[1:]]))
            distance = self._plain(state.fault_distance)[0]
            raise self._fault(passed_over, f"{pair} are closer, at {distance:.12g}")
        for merge in self.last + np.flatnonzero(heights[self.last :] < np.inf)[:1]:
            raise self._fault(merge, "it follows a merge at infinity")

    def _fault(self, merge: int, reason: str) -> ValueError:
        return ValueError(
            f"merge {merge} is wrong: it joins {self._pair(self.linkage[merge, :2])} "
            f"at height {self.linkage[merge, 2]:.12g}, but {reason}"
        )

    def _pair(self, nodes: Any) -> str:
        count, labels = self.source.count, self.source.labels
        return " and ".join(
            item_name(labels, node) if node < count else f"cluster {node}"
            for node in map(int, nodes)
        )


def _coefficients(rule: LanceWilliams | None, nodes: VisitedNodes, budget: int) -> Floats:
    """The rule's coefficients for each merge and size of third cluster. Sets ``nodes.column``."""
    if rule is None:
        return np.zeros((1, 1, 4))
    merges, terms = (
        np.flatnonzero(nodes.made_by >= 0),
        (rule.alpha, rule.alpha, rule.beta, rule.gamma),
    )
    if not any(map(callable, terms)):
        return np.tile(np.array(terms, np.float64), (len(merges), 1, 1))
    thirds, nodes.column[:] = np.unique(nodes.weight, return_inverse=True)
    require(32 * len(merges) * len(thirds), budget, "verifying a rule that depends on the sizes")
    table = np.empty((len(merges), len(thirds), 4))
    for node in merges:
        one, two = nodes.weight[nodes.larger[node]], nodes.weight[node - 1]
        for place, term in enumerate(terms):
            sizes = (two, one) if place == 1 else (one, two)
            table[nodes.made_by[node], :, place] = term(*sizes, thirds) if callable(term) else term
    return table
