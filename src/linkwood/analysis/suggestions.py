"""Ranks the cuts of a tree by a standard criterion. A higher score is better under each."""

from math import isqrt
from numbers import Integral
from typing import NamedTuple

import numpy as np

from linkwood.analysis.cut_rules import Cut, CutRule, make_cut
from linkwood.analysis.cuts import component_count, plus_rounding
from linkwood.analysis.order import peak_heights
from linkwood.analysis.silhouette import silhouettes
from linkwood.distances.source import Distances, pair_count
from linkwood.runtime.arrays import Floats, Indices
from linkwood.runtime.pool import Pool

CRITERIA = ("gap", "calinski-harabasz", "silhouette")

#: The silhouette reads every distance, so beyond this many items it has to be asked for.
_SILHOUETTE_ITEMS = 20_000
#: The limits on how many clusters are tried by default. Few people could interpret more.
_FEWEST_TRIED, _MOST_TRIED = 10, 100


class Suggestion(NamedTuple):
    clusters: int
    #: The height of the highest merge that the cut keeps.
    height: float
    score: float
    criterion: str


def suggest_cuts(
    linkage: Floats,
    source: Distances | None,
    weights: Floats,
    pool: Pool,
    criterion: str | None,
    max_clusters: int | None,
    max_height: float | None,
) -> list[Suggestion]:
    count, parts = len(linkage) + 1, component_count(linkage)
    criterion = _default(source, parts, max_height) if criterion is None else criterion
    if criterion not in CRITERIA:
        raise ValueError(f"criterion= (--criterion) is one of {', '.join(CRITERIA)}")
    if max_clusters is None:
        max_clusters = usual_limit(count, parts)
    elif not isinstance(max_clusters, Integral) or max_clusters < max(parts, 2):
        raise ValueError(
            f"max_clusters= (--max-clusters) must be a whole number, at least {max(parts, 2):,}, "
            f"not {max_clusters!r}"
        )
    candidates = np.arange(max(parts, 2), min(max_clusters, count - 1) + 1)
    levels = np.concatenate([[0.0], np.sort(peak_heights(linkage))])
    kept, dropped = levels[count - candidates], levels[count - candidates + 1]
    if criterion == "gap":
        dropped = dropped if max_height is None else np.minimum(dropped, max_height)
        scores = np.where(dropped > plus_rounding(kept), dropped - kept, np.nan)
    elif source is None:
        raise ValueError(f"the criterion {criterion!r} needs data= (--data)")
    elif not len(candidates):
        return []
    elif criterion == "silhouette":
        scores = silhouettes(linkage, candidates, source, weights, pool)
    else:
        scores = _calinski_harabasz(linkage, candidates, source, weights)
    return [
        Suggestion(int(candidates[place]), float(kept[place]), float(scores[place]), criterion)
        for place in np.argsort(-scores, kind="stable")
        if not np.isnan(scores[place])
    ]


def default_cut(linkage: Floats, max_height: float | None) -> Cut:
    """For a picture that needs one: a forest's trees, or the cut in the widest gap."""
    clusters, weights = component_count(linkage), np.ones(len(linkage) + 1)
    if clusters == 1 and (
        ranked := suggest_cuts(linkage, None, weights, Pool(), "gap", None, max_height)
    ):
        clusters = ranked[0].clusters
    return make_cut(linkage, CutRule(clusters=clusters), max_height)


def usual_limit(count: int, parts: int) -> int:
    """The most clusters to try: √n within limits, and more by a forest's extra parts."""
    return parts - 1 + min(max(isqrt(count), _FEWEST_TRIED), _MOST_TRIED)


def _default(source: Distances | None, parts: int, max_height: float | None) -> str:
    if source is None or (parts > 1 and max_height is None):
        return "gap"
    if getattr(source, "form", None) == "euclidean":
        return "calinski-harabasz"
    from linkwood.distances.graph import Graph

    listed = isinstance(source, Graph) and source.missing is None and source.pairs
    absent = listed and len(listed.values) < pair_count(source.count)
    return "silhouette" if source.count <= _SILHOUETTE_ITEMS and not absent else "gap"


def _calinski_harabasz(
    linkage: Floats, candidates: Indices, source: Distances, weights: Floats
) -> Floats:
    """The variance between the clusters over that within them, each per degree of freedom."""
    from linkwood.analysis.centres import variance

    _, within, between = variance(linkage, source, weights)
    freedom = weights.sum() - candidates
    if freedom.min() <= 0:
        raise ValueError(
            "weights count copies, and these add up to too few for the Calinski-Harabasz index; "
            "scale them up, or choose another criterion= (--criterion)"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        return between[candidates] / (candidates - 1) / (within[candidates] / freedom)
