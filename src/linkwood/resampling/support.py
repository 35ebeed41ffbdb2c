"""The support of a tree's branches, when its features or sites are drawn again."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from linkwood.analysis.clades import Clades
from linkwood.analysis.support import Support, fitted_support, plain_support
from linkwood.distances.matrix import Matrix
from linkwood.distances.metrics import METRICS
from linkwood.distances.source import Distances
from linkwood.engines.planner import SCIPY_TIES_LIMIT
from linkwood.inputs.tables import table_source
from linkwood.io.record import TreeRecord
from linkwood.resampling import moments
from linkwood.resampling.replicates import Linker, Replicates
from linkwood.runtime.arrays import Flags, Indices
from linkwood.runtime.doubts import warn
from linkwood.runtime.wording import counted

#: The sizes of the replicates, in tenths of the features.
_TENTHS = np.arange(5, 15)
#: With fewer features, the smallest scale would have just one. With fewer than the second number,
#: the replicates are too few and too coarse for the theory.
_FEWEST_FEATURES, _ENOUGH_FEATURES = 4, 10
#: At each scale, up to this share of the replicates may have an undefined distance.
_MOST_UNDEFINED = 0.1
_NO_FEATURES = {
    "precomputed": "given distances have none",
    "callable": "a function's objects have none",
    "haversine": "a latitude and a longitude are no sample of features",
    "mahalanobis": "a repeated feature leaves mahalanobis undefined",
    "dtw": "the steps of a series must keep their order",
} | {name: "texts have none" for name, metric in METRICS.items() if metric.takes == "texts"}


def check_metric(metric: Any) -> None:
    if (metric := "callable" if callable(metric) else metric) in _NO_FEATURES:
        raise ValueError(
            f"support (--bootstrap) resamples features or sites, but {_NO_FEATURES[metric]}. To "
            "resample the items, ask for stability (--stability)."
        )


def branch_support(
    tree: TreeRecord, source: Any, replicates: Replicates, multiscale: bool
) -> Support:
    check_metric(source.metric)
    count, width, weights = source.count, source.width, tree.weights
    sizes = _sizes(width, multiscale)
    features = _Features(source, tree.origin.options or {}, replicates.budget)
    clades, undefined = Clades.of(tree.linkage), []
    counts, made = (
        np.zeros((len(sizes), count - 1), np.int64),
        np.full(len(sizes), replicates.count),
    )

    def held(linker: Linker, drawn: Indices, items: Indices) -> Flags:
        return clades.held(linker.linkage(features.source(drawn, items), weights[items]), items)

    def attempt(linker: Linker, random: np.random.Generator, size: int) -> Flags | str:
        """The items come in a new order, so that a branch which only ties made gains nothing."""
        drawn = random.integers(width, size=size)
        try:
            return held(linker, drawn, random.permutation(count))
        except ValueError as error:
            try:  # Only in their own order are the items named rightly.
                held(linker, drawn, np.arange(count))
            except ValueError as named:
                return str(named)
            return str(error)

    def at_each_scale(number: int, linker: Linker) -> list[Flags | str]:
        random = replicates.random(number)
        return [attempt(linker, random, size) for size in sizes.tolist()]

    def collect(number: int, results: list[Flags | str]) -> None:
        for scale, result in enumerate(results):
            if isinstance(result, str):
                made[scale] -= 1
                undefined.append((number, result))
            else:
                counts[scale] += result
        if made.min() < (1 - _MOST_UNDEFINED) * replicates.count:
            raise ValueError(
                f"over {_MOST_UNDEFINED:.0%} of the replicates have an undefined distance, so the "
                f"others would mislead. In one of them, {min(undefined)[1]}"
            )

    replicates.run(at_each_scale, collect, source, features.copied)
    if undefined:
        warn(
            f"left out {counted(len(undefined), 'replicate')} with an undefined distance, of "
            f"{replicates.count * len(sizes):,}. In one of them, {min(undefined)[1]}"
        )
    support = (
        fitted_support(counts.T, made, sizes / width)
        if multiscale
        else plain_support(counts[0], made[0])
    )
    for values in support:
        values[tree.linkage[:, 2] == np.inf] = np.nan
    return support


def _sizes(width: int, multiscale: bool) -> Indices:
    if width < (fewest := _FEWEST_FEATURES if multiscale else 2):
        raise ValueError(
            f"support (--bootstrap) resamples the features, so it needs at least {fewest}, and the "
            f"data has {width}. To resample the items, ask for stability (--stability)."
        )
    if width < _ENOUGH_FEATURES:
        warn(
            f"with only {width} features, support (--bootstrap) is a rough guide at best. "
            "Stability (--stability) resamples the items instead."
        )
    return width * _TENTHS // 10 if multiscale else np.array([width])


class _Features:
    """Makes the source of some features, which may repeat, for the items in some order."""

    def __init__(self, source: Any, options: Mapping[str, Any], budget: int) -> None:
        self.whole, self.normalize = source, bool(options.get("normalize"))
        self.takes, cells = METRICS[source.metric].takes, source.count * source.width
        is_sparse = getattr(source, "sparse", False)
        self.values = (
            source.points.tocsc() if is_sparse else source.values_of(np.arange(source.count))
        )
        size = 24 * self.values.nnz if is_sparse else self.values.nbytes
        #: A replicate's values, of up to 1.4 times the features, before and after their ordering.
        self.copied, self.moments = 4 * size, None
        room = moments.BYTES_PER_CELL * cells + moments.BYTES_PER_PAIR * source.count**2
        is_plain = not (is_sparse or self.normalize or getattr(source, "parameters", None))
        fits = 1 < source.count <= SCIPY_TIES_LIMIT and 4 * room <= budget
        if is_plain and fits and source.metric in moments.FORMULAS:
            self.moments, self.copied = (
                moments.Moments.of(self.values, source.metric),
                self.copied + room,
            )

    def source(self, drawn: Indices, items: Indices) -> Distances:
        if self.moments is None:
            return self._copy(drawn, items)
        values = self.moments.condensed(drawn, items)
        if len(cancelled := np.flatnonzero(np.isnan(values))):
            first, second = (items[side[cancelled]] for side in np.triu_indices(len(items), 1))
            values[cancelled] = self._copy(drawn, np.arange(len(items))).paired(first, second)
        return Matrix(values)

    def _copy(self, drawn: Indices, items: Indices) -> Distances:
        whole, values = self.whole, self.values[:, drawn][items]
        labels = whole.labels and [whole.labels[item] for item in items.tolist()]
        if self.takes == "alignment":
            return whole.with_points(np.ascontiguousarray(values), labels)
        parameters = {
            name: value[drawn] if np.ndim(value) else value
            for name, value in getattr(whole, "parameters", {}).items()
        }
        return table_source(
            values,
            whole.metric,
            labels,
            parameters=parameters or None,
            categorical=whole.categorical[drawn]
            if self.takes == "mixed" and whole.categorical is not None
            else None,
            threads=1,
            skip_missing=self.takes == "vectors" and not whole.has_coordinates,
            normalize=self.normalize,
        )
