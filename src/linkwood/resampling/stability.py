"""The stability of clusters, when the items are drawn again (Hennig 2007)."""

from dataclasses import replace
from typing import Any

import numpy as np

from linkwood.analysis.cut_rules import Cut, CutRule, nearest_cut
from linkwood.analysis.cuts import SET_ASIDE, plus_rounding
from linkwood.distances.matrix import Matrix
from linkwood.distances.methods import WARD
from linkwood.distances.rows import row_bytes
from linkwood.distances.source import Distances, pair_count
from linkwood.engines.planner import SCIPY_TIES_LIMIT, is_graph
from linkwood.resampling.replicates import Linker, Replicates
from linkwood.runtime.arrays import Floats, Indices

#: Agreements are summed as whole numbers of this unit, so that their order changes no bit.
_UNIT = 2.0**-36
#: For each item: the draws, the replicate's tree and its cut. For each listed pair, its copies.
_ITEM_BYTES, _PAIR_BYTES = 200, 50


def stabilities(
    cuts: list[Cut], source: Distances, weights: Floats, replicates: Replicates
) -> list[Floats]:
    """For each cut, each cluster's mean Jaccard agreement with its best match in a replicate.

    A replicate that holds none of a cluster's items does not count for it.
    """
    count = source.count
    if source.metric != "precomputed" and (
        count <= SCIPY_TIES_LIMIT or source.metric == "callable"
    ):
        source, replicates = _measured_once(source, replicates)
    sums = [np.zeros((2, len(cut.nodes)), np.int64) for cut in cuts]

    def replicate(number: int, linker: Linker) -> list[Any]:
        random = replicates.random(number)
        items = random.permutation(np.unique(random.integers(count, size=count)))
        rules = [_scaled(cut.rule, len(items) / count, linker.method.code) for cut in cuts]
        highest = max(np.inf if rule.height is None else rule.height for rule in rules)
        linkage = linker.linkage(source.subset(items), weights[items], plus_rounding(highest))
        return [
            _best_matches(cut.ids[items], nearest_cut(linkage, rule).ids, len(cut.nodes))
            for cut, rule in zip(cuts, rules, strict=True)
        ]

    def collect(number: int, results: list[Any]) -> None:
        for total, result in zip(sums, results, strict=True):
            total += result

    replicates.run(replicate, collect, source, _copied_bytes(source))
    return [agreed * _UNIT / np.where(drawn > 0, drawn, np.nan) for agreed, drawn in sums]


def _measured_once(source: Distances, replicates: Replicates) -> tuple[Distances, Replicates]:
    """Replicates share their distances, so a matrix of them spares most of the work, if it fits."""
    if (size := 8 * pair_count(source.count)) > replicates.budget // 2 or source.count < 2:
        return source, replicates
    matrix = Matrix(source.condensed(source.safe_pool(replicates.pool)))
    return matrix, replace(replicates, budget=replicates.budget - size)


def _copied_bytes(source: Any) -> int:
    pairs = _PAIR_BYTES * len(source.pairs.values) if is_graph(source) else 0
    # A replicate holds about 63% of the items.
    return _ITEM_BYTES * source.count + pairs + 2 * row_bytes(source) // 3 + source.prepared_bytes


def _scaled(rule: CutRule, share: float, method: int) -> CutRule:
    """The rule for this share of the items. Ward's heights grow as the root of the sizes."""
    is_ward = method == WARD and rule.height is not None
    height = (rule.height or 0) * share**0.5 if is_ward else rule.height
    least = max(round(rule.min_size * share), 1 + rule.stable)
    most = rule.max_size and max(round(rule.max_size * share), 1)
    return replace(rule, height=height, min_size=least, max_size=most)


def _best_matches(own: Indices, found: Indices, clusters: int) -> Indices:
    """For each of the ``own`` clusters: its best agreement in units, and whether it was drawn."""
    sizes = np.bincount(own[own != SET_ASIDE], minlength=clusters)
    both = (own != SET_ASIDE) & (found != SET_ASIDE)
    pairs, shared = np.unique(own[both] * len(own) + found[both], return_counts=True)
    (mine, theirs), best = np.divmod(pairs, len(own)), np.zeros(clusters)
    either = sizes[mine] + np.bincount(found[found != SET_ASIDE])[theirs] - shared
    np.maximum.at(best, mine, shared / either)
    return np.array([np.rint(best / _UNIT), sizes > 0], np.int64)
